"""Load shedding in one state of a large grid, by a linear program with lazily added line limits.

It starts from the trial dispatch of `screen.py`, adds a row for each overloaded line, and solves again until
none is overloaded. Leaving out limits can only lower the cost, so a dispatch that meets them all is optimal.
"""

import numpy as np

from electric.grid import Floats, Grid, Ints
from electric.outages import Outages
from electric.program import Optimum, cost_scale
from electric.screen import copper_plate_mw, trial_mw
from solvers.highs import Entries, LinearProgram, Solution

_OVERLOAD_MW = 1e-7  # ten times the solver's tolerance
_NO_SLOPE = 1e-12  # rounding, where a bus cannot reach a line
_NEW_LIMITS = 20  # in one round. Relieving the worst overloads relieves most of the others.
_MOST_LIMITS = 120  # with more of these dense rows, the whole network's sparse LP is faster
_ONLY = np.zeros(1, dtype=np.int64)


class Relief:
    """Minimises shedding by adding line limits as they are violated.

    The limits that were binding in one state are the first that the next one tries.
    """

    def __init__(self, grid: Grid) -> None:
        self._grid, self._value = grid, grid.buses.ranked_cost_per_mwh * cost_scale(grid)
        self._bound = np.zeros(0, dtype=np.int64)

    def solve(self, state: Outages, supply_mw: Floats, load_mw: Floats) -> Optimum | None:
        """The optimum of the single state in `state`, or None if the whole network's LP is needed."""
        if not state.has_flows[0]:
            return None
        lines, up, island = self._grid.lines, state.lines_up[0], state.island
        least_shed_mw = copper_plate_mw(island, self._value, supply_mw[None], load_mw[None])[0]
        start_mw = trial_mw(island, supply_mw[None], (load_mw - least_shed_mw)[None], 1.0)[0]
        moves = _Moves(state, self._value, supply_mw, load_mw, least_shed_mw, start_mw)
        flow_mw, new = moves.start_flow_mw, self._bound[up[self._bound]]
        solution = None
        while True:
            excess_mw = np.maximum(flow_mw - lines.rating_mw, lines.min_flow_mw - flow_mw)
            over = np.flatnonzero(excess_mw > _OVERLOAD_MW)
            if solution is not None and not len(over):
                break
            worst = over[np.argsort(-excess_mw[over], kind="stable")[:_NEW_LIMITS]]
            new = np.union1d(worst, new) if solution is None and len(over) else worst
            if np.isin(new, moves.watched).any() or len(moves.watched) + len(new) > _MOST_LIMITS:
                return None
            moves.watch(new)
            if (solution := moves.solve()) is None:
                return None
            shed_mw, output_mw, flow_mw = moves.point(solution)
        at_bus, on_line = moves.prices(solution)
        self._bound = np.flatnonzero(on_line)
        return Optimum(
            np.concatenate([load_mw - shed_mw, output_mw, flow_mw]),
            np.concatenate([0 * load_mw, 0 * supply_mw, np.where(up, lines.min_flow_mw, 0.0)]),
            np.concatenate([load_mw, supply_mw, np.where(up, lines.rating_mw, 0.0)]),
            shed_mw,
            False,
            lambda: np.concatenate([self._value - at_bus, at_bus, on_line]),
        )


class _Moves:
    """The linear program of changes to the trial dispatch.

    Columns: load shed, output raised, output lowered, and controllable flows (`Topology.steerable`). Rows:
    each island's balance, then each watched line. Output is counted from the trial dispatch, so that the
    simplex method moves only what it must.
    """

    def __init__(
        self,
        state: Outages,
        value: Floats,
        supply_mw: Floats,
        load_mw: Floats,
        least_shed_mw: Floats,
        start_mw: Floats,
    ) -> None:
        self._state, self._load_mw, self._least_shed_mw = state, load_mw, least_shed_mw
        self._output_mw = np.clip(start_mw + load_mw - least_shed_mw, 0, supply_mw)
        self.start_flow_mw = state.flow_mw(start_mw[None], _ONLY)[0]
        loads, sources = np.flatnonzero(load_mw), np.flatnonzero(supply_mw)
        self._steered = np.flatnonzero(state.base.steerable & state.lines_up[0])
        self._bus, self._loads = np.concatenate([loads, sources, sources]), len(loads)
        self._sign = np.repeat([1.0, 1.0, -1.0], [len(loads), len(sources), len(sources)])
        free, output_mw = np.full(len(self._steered), np.inf), self._output_mw[sources]
        self._lower = np.append(0.0 * self._bus, -free)
        self._upper = np.concatenate([load_mw[loads], supply_mw[sources] - output_mw, output_mw, free])
        self._cost = np.append(-value[loads], np.zeros(len(self._upper) - len(loads)))
        self._island = state.island[0]
        self.watched = np.zeros(0, dtype=np.int64)
        self._by_bus, self._by_steering = np.zeros((0, len(load_mw))), np.zeros((0, len(free)))

    def watch(self, lines: Ints) -> None:
        """Add the flow limits of these lines to the program."""
        if len(lines):
            chosen = lines[:, None] == np.arange(len(self.start_flow_mw))
            by_gap, by_bus = self._state.slopes(1.0 * chosen, 0 * lines)
            by_steering = by_gap[:, self._steered] * self._state.base.resistance[self._steered]
            self.watched = np.append(self.watched, lines)
            self._by_bus = np.vstack([self._by_bus, by_bus * (abs(by_bus) > _NO_SLOPE)])
            self._by_steering = np.vstack([self._by_steering, by_steering * (abs(by_steering) > _NO_SLOPE)])

    def solve(self) -> Solution | None:
        """The least-cost changes within the watched limits, or None if there are none."""
        lines, lacking_mw = self._state.base.grid.lines, np.bincount(self._island, self._least_shed_mw)
        slopes = np.hstack([self._by_bus[:, self._bus] * self._sign, self._by_steering])
        columns, rows = np.nonzero(slopes.T)
        matrix = Entries.join(
            (self._island[self._bus], np.arange(len(self._bus)), self._sign),
            (len(lacking_mw) + rows, columns, slopes[rows, columns]),
        )
        program = LinearProgram(self._cost, matrix, len(lacking_mw) + len(slopes))
        program.set_bounds(self._lower, self._upper)
        unshed_mw = self.start_flow_mw[self.watched] - self._by_bus @ self._least_shed_mw
        limits_mw = (each[self.watched] - unshed_mw for each in (lines.min_flow_mw, lines.rating_mw))
        program.set_row_bounds(0, *(np.append(lacking_mw, each) for each in limits_mw))
        return program.solve()

    def point(self, solution: Solution) -> tuple[Floats, Floats, Floats]:
        """Shed and output by bus, and flow by line."""
        moved_mw, steered_mw = np.split(solution.columns(), [len(self._bus)])
        base, buses, loads = self._state.base, len(self._island), self._loads
        shed_mw = np.bincount(self._bus[:loads], moved_mw[:loads], buses).astype(float)
        output_mw = self._output_mw + np.bincount(self._bus[loads:], (moved_mw * self._sign)[loads:], buses)
        flow_mw = base.flow_mw((output_mw + shed_mw - self._load_mw)[None])
        if steered_mw.any():
            gaps = np.zeros(flow_mw.shape)
            gaps[0, self._steered] = steered_mw * base.resistance[self._steered]
            flow_mw = flow_mw + base.driven_mw(gaps)
        return shed_mw, output_mw, self._state.rerouted_mw(flow_mw, _ONLY)[0]

    def prices(self, solution: Solution) -> tuple[Floats, Floats]:
        """The dual values: of a further MW at each bus, and of a further MW of flow allowed on each line."""
        of_island, of_limit = np.split(solution.row_duals(), [self._island.max() + 1])
        on_line = np.zeros(len(self.start_flow_mw))
        on_line[self.watched] = of_limit
        return -of_island[self._island] - of_limit @ self._by_bus, on_line
