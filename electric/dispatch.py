"""The least-cost load shedding of electric states, by DC optimal power flow.

A state is the MW available from each generator, the load at each bus and the lines in service. Shedding is
the last resort: its cost is minimised first, and the cost of redispatch only among the dispatches that tie.
"""

from contextlib import suppress
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from electric.capacity import LOSS_THRESHOLD_MW
from electric.curve import HourlyShed, LoadCurve, trace
from electric.grid import Bools, Floats, Grid, Ints, checked_lines_up, checked_mw
from electric.outages import Outages, distinct_rows
from electric.program import NetworkProgram, Optimum
from electric.relief import Relief
from electric.screen import check
from electric.topology import NoFlowError, Topology
from solvers.highs import SolverError

_STEPS_PER_MW = 1e7
_NOISE_MW = 1e-9
_SLACK_MW = 2e-7  # above the solver's tolerance, so that a second LP can serve the load that the first did
_MOVE_CHARGE = 1e-9  # the charge on any move from the schedule, as a share of the cost of shedding
_CACHED_TOPOLOGIES = 256
_WORTH_A_CHECK = 4  # with fewer states of a small grid, solving them is faster than checking them
_WORTH_FACTORS = 200  # number of states that repays a factorisation of their own
LARGE_GRID = 400  # buses: from here on, an LP with only the binding limits beats the full one
_CHUNK_VALUES = 32_768  # arrays of the flow check stay in the processor's cache


@dataclass(frozen=True, eq=False)
class GridDispatch:
    """A state's whole operating point. Outputs and flows are one optimum among what may be several."""

    shed_mw: Floats
    output_mw: Floats
    flow_mw: Floats
    shed_cost_per_h: float
    redispatch_cost_per_h: float
    shifters_neutral: bool  # no dispatch was feasible with the phase shifts, so they were set to 0


class Dispatcher:
    """Evaluates states of one grid. It holds warm solvers, so give each thread its own.

    A state that sheds no more than `LOSS_THRESHOLD_MW` in all comes back as exact zeros, so any positive
    entry means lost load. With `by_bus`, `available_mw` has a column for each bus instead of each generator.
    """

    def __init__(self, grid: Grid) -> None:
        self.grid = grid
        self.solves = 0  # linear programs so far
        self._is_large, self._switches = len(grid.buses.ids) >= LARGE_GRID, grid.lines.series_pu == 0
        self._topology = lru_cache(_CACHED_TOPOLOGIES // (16 if self._is_large else 1))(
            lambda key: Topology(grid, np.frombuffer(key, dtype=bool))
        )
        self.restart()

    def __reduce__(self) -> tuple[Any, ...]:
        return Dispatcher, (self.grid,)

    def restart(self) -> None:
        """Discard the warm bases, so that later results repeat to the last bit whatever came before."""
        self._shedding: NetworkProgram | None = None
        self._relief = Relief(self.grid)

    def shed(
        self,
        available_mw: ArrayLike,
        load_mw: ArrayLike,
        lines_up: ArrayLike | None = None,
        by_bus: bool = False,
    ) -> Floats:
        """Shed MW by state and bus. Each argument has a row for each state, or one row that all share.

        If every argument is one-dimensional, so is the result.
        """
        supply = self._supply_mw(available_mw, by_bus, batch=True)
        load = checked_mw(load_mw, len(self.grid.buses.ids), "load_mw", batch=True)
        up = checked_lines_up(self.grid, lines_up, batch=True)
        if supply.ndim == load.ndim == up.ndim == 1:
            return _cleaned(self._solve(supply, load, up).shed_mw, load)
        counts = {len(array) for array in (supply, load, up) if array.ndim == 2}
        if len(counts) > 1:
            raise ValueError(f"every array must have the same number of states (rows), not {sorted(counts)}")
        (count,) = counts
        supply, load = (np.broadcast_to(array, (count, array.shape[-1])) for array in (supply, load))
        up = np.broadcast_to(up, (count, up.shape[-1]))
        shed_mw = np.zeros(load.shape)
        left = []
        for rows in self._same_switches(up):
            with suppress(NoFlowError):  # the linear program needs no unique flow
                rows = self._check(supply, load, up, rows, shed_mw)
            left += rows.tolist()
        solved: dict[bytes, Floats] = {}
        # Sort by topology, so that the warm LP changes least from one state to the next.
        for row in sorted(left, key=lambda row: up[row].tobytes()):
            key = supply[row].tobytes() + load[row].tobytes() + up[row].tobytes()
            if key not in solved:
                solved[key] = self._solve(supply[row], load[row], up[row]).shed_mw
            shed_mw[row] = solved[key]
        return _cleaned(shed_mw, load)

    def shed_over(
        self,
        available_mw: ArrayLike,
        curve: LoadCurve,
        lines_up: ArrayLike | None = None,
        by_bus: bool = False,
    ) -> HourlyShed:
        """One outage state through every hour of a load curve: what `shed` gives, with far fewer solves."""
        supply_mw, up = self._supply_mw(available_mw, by_bus), checked_lines_up(self.grid, lines_up)
        checked_mw(curve.levels_mw[0], len(self.grid.buses.ids), "each hour of the curve")
        shed_mw = None
        if curve.position is not None:
            peak = self._solve(supply_mw, curve.levels_mw[-1], up)
            # Without phase shifts, a dispatch that serves the peak can be scaled down to any other hour.
            if curve.proportional and peak.shed_mw.max() <= _NOISE_MW and not self.grid.lines.shift_rad.any():
                return HourlyShed(np.zeros(0, dtype=np.int64), np.zeros((0, len(supply_mw))))
            trough = self._solve(supply_mw, curve.levels_mw[0], up)
            if not (trough.shifters_neutral or peak.shifters_neutral):
                traced_mw = trace(
                    curve.levels_mw, curve.position, (trough, peak), lambda mw: self._solve(supply_mw, mw, up)
                )
                shed_mw = _cleaned(traced_mw, curve.levels_mw)
        if shed_mw is None:
            shed_mw = self.shed(supply_mw, curve.levels_mw, up, by_bus=True)
        hours = np.flatnonzero(shed_mw.max(axis=1)[curve.level_of_hour])
        return HourlyShed(hours, shed_mw[curve.level_of_hour[hours]])

    def dispatch(
        self,
        available_mw: ArrayLike,
        load_mw: ArrayLike,
        lines_up: ArrayLike | None = None,
        economic: bool = False,
    ) -> GridDispatch:
        """The corrective dispatch of one state, with outputs, flows and costs.

        `economic` minimises the sum of both costs instead, and so sheds wherever redispatch would cost more.
        """
        grid, generators = self.grid, self.grid.generators
        available = checked_mw(available_mw, len(generators.ids), "available_mw")
        load, up = checked_mw(load_mw, len(grid.buses.ids), "load_mw"), checked_lines_up(grid, lines_up)
        served_mw, least_mw = load, np.zeros(len(load))
        if not economic:
            served_mw = np.clip(load - self._solve(grid.by_bus(available), load, up).shed_mw, 0, load)
            least_mw = np.maximum(served_mw - _SLACK_MW, 0)
        # Corrective dispatch leaves the schedule only where it must, so no exchange of output may pay.
        up_cost, down_cost = generators.up_cost_per_mwh, generators.down_cost_per_mwh
        saving = -up_cost.min(initial=np.inf) - down_cost.min(initial=np.inf)
        markup = 0.0 if economic else max(saving / 2, 0) + _MOVE_CHARGE * grid.buses.shed_cost_per_mwh.max()
        # Each generator is two sources: up to its schedule, which saves the cost down, and beyond.
        costs = np.concatenate([-down_cost - markup, up_cost + markup])
        program = NetworkProgram(grid, np.tile(generators.bus, 2), costs)
        schedule_mw = generators.schedule_mw(load.sum())
        kept_mw = np.minimum(schedule_mw, available)
        self.solves += 1
        optimum = program.solve(np.concatenate([kept_mw, available - kept_mw]), served_mw, up, least_mw)

        shed_mw = load - served_mw + (optimum.shed_mw if economic else 0)
        shed_mw = _cleaned(shed_mw, load)
        output_mw = optimum.columns[program.sources].reshape(2, len(available)).sum(axis=0)
        raised_mw, lowered_mw = np.maximum(output_mw - schedule_mw, 0), np.maximum(schedule_mw - output_mw, 0)
        return GridDispatch(
            shed_mw,
            output_mw,
            optimum.columns[program.flows],
            float(grid.buses.shed_cost_per_mwh @ shed_mw),
            float(generators.up_cost_per_mwh @ raised_mw + generators.down_cost_per_mwh @ lowered_mw),
            optimum.shifters_neutral,
        )

    def _supply_mw(self, available_mw: ArrayLike, by_bus: bool, batch: bool = False) -> Floats:
        ids = self.grid.buses.ids if by_bus else self.grid.generators.ids
        available = checked_mw(available_mw, len(ids), "available_mw", batch)
        return available if by_bus else self.grid.by_bus(available)

    def _same_switches(self, lines_up: Bools) -> list[Ints]:
        """The rows, grouped by the state of their switches. Each group can share one factorisation."""
        if not self._switches.any() or not len(lines_up):
            return [np.arange(len(lines_up))]
        _, group = distinct_rows(lines_up[:, self._switches])
        return np.split(np.argsort(group, kind="stable"), np.cumsum(np.bincount(group))[:-1])

    def _check(
        self, supply_mw: Floats, load_mw: Floats, lines_up: Bools, rows: Ints, shed_mw: Floats
    ) -> Ints:
        """Fill in the rows of `shed_mw` that the flow check settles, and return the others."""
        if len(rows) < (fewest := 1 if self._is_large else _WORTH_A_CHECK):
            return rows
        up = lines_up if len(rows) == len(lines_up) else lines_up[rows]
        # What is out in all of many states, such as a line not yet built, is left out of the factors.
        factorised = up.any(axis=0) if len(rows) >= _WORTH_FACTORS else up[0] | ~self._switches
        base, damaged = self._topology(factorised.tobytes()), (up != factorised).any(axis=1)
        size, left = max(_CHUNK_VALUES // load_mw.shape[1], 32), []
        for some in rows[~damaged], rows[damaged]:
            if len(some) < fewest:
                left.append(some)
                continue
            for chunk in (some[first : first + size] for first in range(0, len(some), size)):
                shed_mw[chunk], settled = check(
                    Outages(base, lines_up[chunk]), supply_mw[chunk], load_mw[chunk]
                )
                left.append(chunk[~settled])
        return np.concatenate(left)

    def _solve(self, supply_mw: Floats, load_mw: Floats, lines_up: Bools) -> Optimum:
        self.solves += 1
        if self._is_large:
            with suppress(NoFlowError, SolverError):
                state = Outages(self._topology((lines_up | ~self._switches).tobytes()), lines_up[None])
                if (optimum := self._relief.solve(state, supply_mw, load_mw)) is not None:
                    return optimum
        if self._shedding is None:
            # Shedding does not depend on which generator of a bus runs, so each bus is one free source.
            self._shedding = NetworkProgram(self.grid, np.arange(len(load_mw)), np.zeros(len(load_mw)))
        return self._shedding.solve(supply_mw, load_mw, lines_up)


def _cleaned(shed_mw: Floats, load_mw: Floats) -> Floats:
    """Apply the threshold for lost load, and round away the noise that depends on the solver's path."""
    lost = shed_mw.sum(axis=-1) > LOSS_THRESHOLD_MW + _NOISE_MW
    cleaned_mw = np.zeros(shed_mw.shape)
    if not lost.any():
        return cleaned_mw
    # Decimal data often fall exactly half way between two steps, where noise would decide. Round off centre.
    rounded_mw = np.floor(shed_mw[lost] * _STEPS_PER_MW + np.pi / 6) / _STEPS_PER_MW
    cleaned_mw[lost] = np.minimum(np.maximum(rounded_mw, 0), load_mw[lost])
    return cleaned_mw
