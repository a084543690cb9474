"""The case as users hold it."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from pathlib import Path
from types import MappingProxyType
from typing import TYPE_CHECKING, Any, NoReturn

import numpy as np

from cases.content import Content, validated
from cases.errors import CaseError, Problem, nearest, suggest
from cases.reading import frame_grid
from cases.schema import TABLES
from cases.settings import typed_settings
from cases.table import Table, empty_table, typed_table
from cases.variation import built, varied
from cases.writing import write_case

if TYPE_CHECKING:
    import pandas as pd


class Case:
    """A gas network, a power system or both: immutable, picklable and always valid.

    Get one from `load_case`, `import_case` or `Case.from_frames`. `replace`, `vary` and `build` return a
    new case, or raise `CaseError` with every problem found. Two cases are equal if their fingerprints are.

    Each table is a property that returns a fresh pandas frame, with every column of the format and its
    defaults filled in. Editing the frame leaves the case as it was: pass it to `replace`.
    """

    __slots__ = ("_content",)
    _content: Content

    def __init__(self, *args: object, **kwargs: object) -> None:
        raise TypeError("make a case with load_case, import_case or Case.from_frames")

    @classmethod
    def from_frames(
        cls,
        *,
        name: str = "Unnamed case",
        source: str = "",
        assumptions: Sequence[str] = (),
        gas: Mapping[str, Any] | None = None,
        market: Mapping[str, Any] | None = None,
        **tables: Any,
    ) -> Case:
        """Build a case in code.

        Each further keyword names a table and takes a frame with that table's columns, or anything that
        `pandas.DataFrame` accepts, such as a list of dicts. None and NaN are empty cells. `gas` and
        `market` take the keys of those sections of case.toml.
        """
        values: dict[str, Any] = {"name": name, "source": source, "assumptions": assumptions}
        values |= {key: keys for key, keys in (("gas", gas), ("market", market)) if keys is not None}
        return _assemble(values, {name: empty_table(spec) for name, spec in TABLES.items()}, tables, ())

    def replace(
        self,
        *,
        name: str | None = None,
        source: str | None = None,
        assumptions: Sequence[str] | None = None,
        gas: Mapping[str, Any] | None = None,
        market: Mapping[str, Any] | None = None,
        **tables: Any,
    ) -> Case:
        """A copy with some parts replaced, given as in `from_frames`.

        A table is replaced whole, and None removes it. `gas` and `market` are merged into the present
        keys, and a key set to None goes back to its default.
        """
        content = self._content
        values = content.settings.values()
        given = {"name": name, "source": source, "assumptions": assumptions, "gas": gas, "market": market}
        for key, value in given.items():
            if value is not None:
                merge = isinstance(value, Mapping) and isinstance(values[key], dict)
                values[key] = {**values[key], **value} if merge else value  # type: ignore[dict-item]
        stale = {content.tables[name].file for name in tables if name in TABLES}
        warnings = [warning for warning in content.reading_warnings if warning.file not in stale]
        return _assemble(values, dict(content.tables), tables, warnings)

    def vary(self, changes: Mapping[str, Any]) -> Case:
        """A copy with single values changed, in the order given. The keys are paths:

        - `gas.KEY` or `market.KEY` sets a key of case.toml;
        - `TABLE.COLUMN` sets a column in every row, and `TABLE.ID.COLUMN` in one;
        - either of those two followed by `.scale` multiplies instead;
        - `load_mw` scales all peaks to this total, and `gas_demand_scale` multiplies all gas demands.

        None clears a value. A new value displaces those that said the same thing another way: setting
        `availability` drops the row's `mttf_h` and keeps its repair time.

        >>> case.vary({"load_mw": 2800, "pipes.P9.availability": 0.999})  # doctest: +SKIP
        """
        return case_of(varied(self._content, changes))

    def build(self, *candidate_ids: str) -> Case:
        """A copy in which these candidates exist like any other component."""
        return case_of(built(self._content, candidate_ids))

    def save(self, path: str | Path) -> Path:
        """Write the case to a new or empty folder, from which `load_case` reads an equal one."""
        return write_case(self._content, path)

    @property
    def name(self) -> str:
        """The title of the case."""
        return self._content.settings.name

    @property
    def source(self) -> str:
        """Where its data come from."""
        return self._content.settings.source

    @property
    def assumptions(self) -> tuple[str, ...]:
        """What was assumed rather than known."""
        return self._content.settings.assumptions

    @property
    def gas(self) -> Mapping[str, Any]:
        """Every key of [gas], read-only: its value, else its default, else None."""
        return MappingProxyType(self._content.settings.sections["gas"])

    @property
    def market(self) -> Mapping[str, Any]:
        """Every key of [market], read-only: its value, else its default, else None."""
        return MappingProxyType(self._content.settings.sections["market"])

    @property
    def fingerprint(self) -> str:
        """SHA-256 of the content. The order of rows counts; how the files were spelt does not."""
        return self._content.fingerprint

    @property
    def warnings(self) -> tuple[Problem, ...]:
        """What is allowed but looks like a mistake."""
        return self._content.warnings

    @property
    def gas_nodes(self) -> pd.DataFrame:
        """Junctions of the gas network, with their pressure limits."""
        return self._frame("gas_nodes")

    @property
    def pipes(self) -> pd.DataFrame:
        """Gas pipes."""
        return self._frame("pipes")

    @property
    def resistors(self) -> pd.DataFrame:
        """Local pressure losses."""
        return self._frame("resistors")

    @property
    def compressors(self) -> pd.DataFrame:
        """Compressor stations."""
        return self._frame("compressors")

    @property
    def control_valves(self) -> pd.DataFrame:
        """Pressure regulators."""
        return self._frame("control_valves")

    @property
    def valves(self) -> pd.DataFrame:
        """Valves that open or close."""
        return self._frame("valves")

    @property
    def short_pipes(self) -> pd.DataFrame:
        """Connections without friction."""
        return self._frame("short_pipes")

    @property
    def supplies(self) -> pd.DataFrame:
        """Where gas enters."""
        return self._frame("supplies")

    @property
    def supply_states(self) -> pd.DataFrame:
        """The states of supplies that can be partly out."""
        return self._frame("supply_states")

    @property
    def gas_demands(self) -> pd.DataFrame:
        """Gas users other than the generators."""
        return self._frame("gas_demands")

    @property
    def generators(self) -> pd.DataFrame:
        """Power plants, gas-fired or not."""
        return self._frame("generators")

    @property
    def efficiency_curves(self) -> pd.DataFrame:
        """Operating points of gas-fired units."""
        return self._frame("efficiency_curves")

    @property
    def loads(self) -> pd.DataFrame:
        """Electric demand."""
        return self._frame("loads")

    @property
    def buses(self) -> pd.DataFrame:
        """Nodes of the electric grid."""
        return self._frame("buses")

    @property
    def lines(self) -> pd.DataFrame:
        """Branches of the electric grid."""
        return self._frame("lines")

    @property
    def profiles(self) -> pd.DataFrame:
        """Hourly shapes, a column for each."""
        return self._frame("profiles")

    def _frame(self, name: str) -> pd.DataFrame:
        import pandas as pd

        table = self._content.tables[name]
        columns = {}
        for column, values in table.columns.items():
            if values.dtype == object:
                values = np.where(table.has(column), values, np.array(None))
            columns[column] = values.astype(int) if table.spec.field(column).type == "integer" else values
        return pd.DataFrame(columns, copy=True)

    def __setattr__(self, name: str, value: object) -> NoReturn:
        raise AttributeError("a case is immutable: `replace` and `vary` return a changed copy")

    def __delattr__(self, name: str) -> NoReturn:
        raise AttributeError("a case is immutable: `replace` and `vary` return a changed copy")

    def __reduce__(self) -> tuple[Any, ...]:
        return case_of, (self._content,)

    def __eq__(self, other: object) -> bool:
        return self.fingerprint == other.fingerprint if isinstance(other, Case) else NotImplemented

    def __hash__(self) -> int:
        return hash(self.fingerprint)

    def __repr__(self) -> str:
        sizes = [f"{name}: {len(table)}" for name, table in self._content.tables.items() if len(table)]
        return f"<Case {', '.join([repr(self.name), *sizes])}>"


def case_of(content: Content) -> Case:
    case = object.__new__(Case)
    object.__setattr__(case, "_content", content)
    return case


def content_of(case: Case) -> Content:
    return case._content


def _assemble(
    values: Mapping[str, Any], tables: dict[str, Table], frames: Mapping[str, Any], found: Sequence[Problem]
) -> Case:
    settings, problems = typed_settings(values, "settings", {})
    for name, frame in frames.items():
        if name not in TABLES:
            problems.append(Problem(name, None, None, "there is no such table", suggest(name, TABLES)))
            if (meant := nearest(name, TABLES)) and meant not in frames:
                tables[meant] = empty_table(TABLES[meant], unreadable=True)
            continue
        try:
            tables[name], faults = typed_table(frame_grid(frame, name, TABLES[name].key), TABLES[name])
        except CaseError as error:
            tables[name], faults = empty_table(TABLES[name], unreadable=True), list(error.problems)
        problems += faults
    return case_of(validated(settings, tables, [*found, *problems]))
