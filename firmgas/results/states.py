"""What `solve_gas` and `solve_grid` return: the dispatch of one state."""

from __future__ import annotations

from typing import TYPE_CHECKING

from cases.errors import suggest
from cases.showing.blocks import Report
from coupling.estimate import Estimate
from coupling.public import public
from firmgas.documents import frame_of
from firmgas.documents.states import DispatchTables, GasStateRecord, GridStateRecord, GridTables
from firmgas.results.base import View

if TYPE_CHECKING:
    import pandas as pd


_GAS_TABLES = (*DispatchTables.__annotations__, "explanations")
_GRID_TABLES = tuple(GridTables.__annotations__)


@public
class GasState(View[GasStateRecord]):
    """The best dispatch found for one state of the gas network. Its numbers are None if none was found."""

    __slots__ = ()

    @property
    def down(self) -> tuple[str, ...]:
        """The components that are out, wholly or in part."""
        return tuple(self._document["down"])

    @property
    def gas_fired_mw(self) -> float | None:
        """The output of all gas-fired plants."""
        return self._document["gas_fired_mw"]

    @property
    def unserved_gas_nm3_h(self) -> float | None:
        """The non-electric demand that is shed."""
        return self._document["unserved_gas_nm3_h"]

    @property
    def profit_per_h(self) -> float | None:
        """The value of the case's objective, even where an extension maximises another."""
        return self._document["profit_per_h"]

    @property
    def profit_bound_per_h(self) -> float | None:
        """An upper bound on the profit of any feasible dispatch."""
        return self._document["profit_bound_per_h"]

    @property
    def proven(self) -> bool:
        """Whether the dispatch is proven optimal: its profit meets the upper bound."""
        return bool(self._document["proven"])

    @property
    def minimum_pressure(self) -> str:
        """The rule that was applied: "delivery" also where the state has no solution under "all"."""
        return str(self._document["minimum_pressure"])

    @property
    def table_names(self) -> tuple[str, ...]:
        """What `table` takes."""
        return _GAS_TABLES

    def table(self, name: str) -> pd.DataFrame:
        """One table as a frame: nodes, pipes, equipment, supplies, demands, plants or explanations."""
        if name not in _GAS_TABLES:
            raise KeyError(f"A gas state has no table {name!r}. {suggest(name, _GAS_TABLES)}")
        return frame_of(self.to_dict()[name])

    def _report(self) -> Report:
        from firmgas.views.states import gas_report

        return gas_report(self._document)

    def __repr__(self) -> str:
        return f"<GasState down={list(self.down)}: {self.gas_fired_mw} MW, proven={self.proven}>"


@public
class GridState(View[GridStateRecord]):
    """One state of the grid after corrective dispatch, from `solve_grid`."""

    __slots__ = ()

    @property
    def shed_mw(self) -> Estimate:
        """All load that is shed. Its interval covers what is not proven."""
        return Estimate(**self._document["shed_mw"])

    @property
    def shed_cost_per_h(self) -> float:
        """The cost of the load that is shed, at each bus's shedding cost."""
        return float(self._document["shed_cost_per_h"])

    @property
    def redispatch_cost_per_h(self) -> float:
        """The cost of moving generators up and down from their schedule."""
        return float(self._document["redispatch_cost_per_h"])

    @property
    def table_names(self) -> tuple[str, ...]:
        """What `table` takes."""
        return _GRID_TABLES

    def table(self, name: str) -> pd.DataFrame:
        """One table as a frame: buses, lines or generators."""
        if name not in _GRID_TABLES:
            raise KeyError(f"A grid state has no table {name!r}. {suggest(name, _GRID_TABLES)}")
        return frame_of(self.to_dict()[name])

    def _report(self) -> Report:
        from firmgas.views.states import grid_report

        return grid_report(self._document)

    def __repr__(self) -> str:
        return f"<GridState down={self._document['down']}: {self.shed_mw} MW shed>"
