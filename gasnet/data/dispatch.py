"""The results of a gas solve: a `Dispatch` is an operating point, and an `Outcome` adds its bounds."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from gasnet.data.network import Floats, Ints

SNAP_MW = 0.01  # a smaller difference in power is taken as solver noise


@dataclass(frozen=True, eq=False)
class Dispatch:
    """One steady operating point. Each array has an entry for every component, failed or not."""

    pressure_bar: Floats
    pipe_flow_nm3_h: Floats
    link_flow_nm3_h: Floats  # at the inlet, and negative from `to_node` to `from_node`
    link_mode: Ints
    supply_nm3_h: Floats
    served_nm3_h: Floats
    units_on: Ints
    unit_output_mw: Floats  # plants × units, the running ones first
    fuel_nm3_h: Floats
    output_mw: Floats  # by plant, with solver noise at the units' limits removed
    unserved_nm3_h: float
    profit_per_h: float

    @cached_property
    def gas_fired_mw(self) -> float:
        """The total output of the plants."""
        return float(self.output_mw.sum())


@dataclass(frozen=True, eq=False)
class Outcome:
    """The best checked dispatch of a state, an upper bound on the profit, and ranges for the optimum.

    The ranges contain the true optimum's total output and unserved gas, and have zero width if it is
    `proven`.
    """

    dispatch: Dispatch | None
    profit_bound_per_h: float
    proven: bool
    gas_fired_range_mw: tuple[float, float]
    unserved_range_nm3_h: tuple[float, float]
    delivery_rule: bool  # minimum pressures hold only where gas is withdrawn
    work: int = 0  # the effort spent, in small LPs
    plant_range_mw: tuple[float, ...] = ()  # if known: every plant's least output, then their most
    # An upper bound on the output of any point that serves as much gas as the optimum.
    most_mw: float = np.inf

    @property
    def is_solved(self) -> bool:
        """Whether a feasible dispatch was found."""
        return self.dispatch is not None

    @property
    def profit_per_h(self) -> float:
        """The dispatch's profit, or minus infinity without one."""
        return self.dispatch.profit_per_h if self.dispatch else -np.inf

    @property
    def gas_fired_mw(self) -> float:
        """The dispatch's total output or, without a dispatch, the middle of its range."""
        return self.dispatch.gas_fired_mw if self.dispatch else sum(self.gas_fired_range_mw) / 2

    @property
    def unserved_nm3_h(self) -> float:
        """The dispatch's unserved gas or, without a dispatch, the middle of its range."""
        return self.dispatch.unserved_nm3_h if self.dispatch else sum(self.unserved_range_nm3_h) / 2


def snapped(unit_output_mw: Floats, min_mw: Floats, max_mw: Floats) -> Floats:
    """Each plant's output, after rounding any unit within SNAP_MW of a limit to that limit."""
    for limit in (min_mw[:, None], max_mw[:, None]):
        near = (np.abs(unit_output_mw - limit) <= SNAP_MW) & (unit_output_mw > 0)
        unit_output_mw = np.where(near, limit, unit_output_mw)
    return unit_output_mw.sum(axis=1)
