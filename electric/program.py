"""The DC optimal power flow as one warm-started linear program, in which a state changes only bounds."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from electric.grid import Bools, Floats, Grid, Ints
from electric.topology import components
from solvers.highs import Entries, LinearProgram, Solution, SolverError

TYPICAL_COST = 1e4  # large enough for the tie rule to stand well clear of the solver's dual tolerance


def cost_scale(grid: Grid) -> float:
    """The factor that centres the shedding costs on `TYPICAL_COST` for the solver."""
    value = grid.buses.ranked_cost_per_mwh
    return float(TYPICAL_COST / np.sqrt(value.min() * value.max()))


@dataclass(frozen=True, eq=False)
class Optimum:
    """An optimal dispatch with its bounds and duals. Columns are as in `FlowEquations`, without angles."""

    columns: Floats
    lower: Floats
    upper: Floats
    shed_mw: Floats
    shifters_neutral: bool  # the phase shifts had to be dropped
    prices: Callable[[], Floats]

    @cached_property
    def reduced_costs(self) -> Floats:
        """The reduced cost of each column, computed on first use."""
        return self.prices()[: len(self.columns)]


class FlowEquations:
    """The DC power flow equations: a balance for each bus, then a law for each line with a reactance.

    Columns are the load served by bus, the sources, the flows and the angles, in that order.
    """

    def __init__(self, grid: Grid, source_bus: Ints) -> None:
        lines, bus_count = grid.lines, len(grid.buses.ids)
        self._lines, self.bus_count = lines, bus_count
        self.sources = slice(bus_count, bus_count + len(source_bus))
        self.flows = slice(self.sources.stop, self.sources.stop + len(lines.ids))
        columns = np.arange(self.flows.stop + bus_count)
        flow, angle = columns[self.flows], columns[self.flows.stop :]

        # Each law is written in MW, and angles are scaled so that a typical coefficient is 1.
        self._ac = ac = np.flatnonzero(~lines.is_link)
        series_pu, law = lines.series_pu[ac], bus_count + np.arange(len(ac))
        resists = series_pu != 0
        typical_pu = np.median(abs(series_pu[resists])) if resists.any() else 1.0
        divisor_pu = np.where(resists, series_pu, typical_pu)
        self._shift_mw = -grid.base_mva * lines.shift_rad[ac] / divisor_pu
        self.column_count, self.row_count = len(columns), bus_count + len(ac)
        self.matrix = Entries.join(
            (columns[:bus_count], columns[:bus_count], -1.0),
            (source_bus, columns[self.sources], 1.0),
            (lines.from_bus, flow, -1.0),
            (lines.to_bus, flow, 1.0),
            (law[resists], flow[ac[resists]], 1.0),
            (law, angle[lines.from_bus[ac]], -typical_pu / divisor_pu),
            (law, angle[lines.to_bus[ac]], typical_pu / divisor_pu),
        )

    def column_bounds(self, lines_up: Bools) -> tuple[Floats, Floats]:
        """The columns' lower and upper bounds for these lines in service, with no load and no sources."""
        lower, upper = np.zeros(self.column_count), np.zeros(self.column_count)
        lower[self.flows] = np.where(lines_up, self._lines.min_flow_mw, 0.0)
        upper[self.flows] = np.where(lines_up, self._lines.rating_mw, 0.0)
        lower[self.flows.stop :], upper[self.flows.stop :] = -np.inf, np.inf
        return lower, upper

    def law_bounds(self, lines_up: Bools, shifters_neutral: bool = False) -> tuple[Floats, Floats]:
        """Bounds on the lines' flow equations. That of a line which is out is free, so it ties no angles."""
        play_mw, shift_mw = np.where(lines_up[self._ac], 0.0, np.inf), self._shift_mw * (not shifters_neutral)
        return shift_mw - play_mw, shift_mw + play_mw


class NetworkProgram(FlowEquations):
    """Maximise the value of the load served, less the cost of the sources that feed it."""

    def __init__(self, grid: Grid, source_bus: Ints, source_cost_per_mwh: Floats) -> None:
        super().__init__(grid, source_bus)
        cost = np.zeros(self.column_count)
        cost[: self.bus_count], cost[self.sources] = grid.buses.ranked_cost_per_mwh, -source_cost_per_mwh
        self._program = LinearProgram(cost * cost_scale(grid), self.matrix, self.row_count)
        self._topology: bytes | None = None

    def solve(
        self, source_mw: Floats, load_mw: Floats, lines_up: Bools, least_served_mw: Floats | float = 0.0
    ) -> Optimum:
        """The optimal dispatch of one state. Phase shifts are set to 0 if it is infeasible with them."""
        changed = self.sources.stop
        if (topology := lines_up.tobytes()) != self._topology:
            self._lower, self._upper = self.column_bounds(lines_up)
            self._program.set_row_bounds(self.bus_count, *self.law_bounds(lines_up))
            self._topology, changed = topology, self.column_count
        lower, upper = self._lower.copy(), self._upper.copy()
        lower[: self.bus_count], upper[: self.bus_count] = least_served_mw, load_mw
        upper[self.sources] = source_mw
        self._program.set_bounds(lower[:changed], upper[:changed])

        solution = self._solved(lines_up, lower, upper)
        if neutral := solution is None:
            # Only a phase shift can overload a line whatever is shed. An operator would run it back.
            self._program.set_row_bounds(self.bus_count, *self.law_bounds(lines_up, shifters_neutral=True))
            self._topology = None
            solution = self._solved(lines_up, lower, upper)
        if solution is None:
            raise SolverError("HiGHS failed numerically: it found no dispatch for a grid state that has one")
        columns = solution.columns()[: self.flows.stop]
        return Optimum(
            columns, lower, upper, load_mw - columns[: self.bus_count], neutral, solution.reduced_costs
        )

    def _solved(self, lines_up: Bools, lower: Floats, upper: Floats) -> Solution | None:
        try:
            return self._program.solve()
        except SolverError:
            # With no reference bus, rounding beside a tiny reactance can make the LP unbounded. So fix one
            # angle in each synchronous area.
            tying = lines_up & ~self._lines.is_link
            area = components(self.bus_count, self._lines.from_bus[tying], self._lines.to_bus[tying])
            lower, upper = lower.copy(), upper.copy()
            fixed = self.flows.stop + np.unique(area, return_index=True)[1]
            lower[fixed], upper[fixed], self._topology = 0.0, 0.0, None
            self._program.set_bounds(lower, upper)
            return self._program.solve()
