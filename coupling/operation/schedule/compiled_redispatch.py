"""The best redispatch of a gas schedule by the compiled optimal flow, tried before the optimiser."""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from coupling.operation.schedule.gas_schedule import GasSchedule
from electric.dense_hour import DenseGrid, GridBlock, set_grid_goals, set_grid_limits
from electric.grid import Grid
from electric.hour import Connections, Hour
from gasnet.compiled.model import Additions
from gasnet.compiled.single_state import CompiledState
from gasnet.data.dispatch import SNAP_MW, Dispatch
from gasnet.data.network import Floats
from gasnet.formulation.attachment import TOLERANCE_MW, bare_ports
from solvers.dense_program import DenseProgram
from solvers.kernels import by_reference, entry_point, source_digest

_SOURCES = source_digest("solvers/dense_program.py", "solvers/kernels.py", "electric/dense_hour.py")
Floors = tuple[Floats, Floats]  # rows over the network's ports and their floors, as `redispatch_rows` gives


@dataclass(frozen=True, eq=False)
class Redispatch:
    """A checked dispatch that the coupling allows, and upper bounds on the goals of any other."""

    dispatch: Dispatch
    bounds: Floats
    work: int


@entry_point
def _set_grid_hour(
    arrays: DenseProgram,
    grid: GridBlock,
    by_hour: tuple[Floats, ...],
    tables: tuple[Floats, Floats],
    sources: int = _SOURCES,
) -> None:
    program, block = by_reference(arrays), by_reference(grid)
    set_grid_limits(program, block, by_hour[0], by_hour[1], by_hour[2], tables[0])
    set_grid_goals(program, block, by_hour[3], by_hour[4], by_hour[5], tables[1])


def _allowed_redispatch(
    schedule: GasSchedule, joint: bool, floors: Floors, additions: Additions | None
) -> CompiledState:
    assert schedule.outcome.dispatch is not None
    problem = CompiledState(schedule.network, schedule.state, schedule.outcome.dispatch, additions)
    problem.program.tolerance[:2] = TOLERANCE_MW / 10
    if joint:
        problem.hold_service(schedule.outcome.dispatch)
    else:
        problem.hold_profit(floors[1][0] / bare_ports(schedule.network).mw_per_money)
    return problem


def _solved(
    problem: CompiledState, schedule: GasSchedule, floors: Floors, start_value: float = -np.inf
) -> Redispatch | None:
    if (dispatch := problem.maximise(start_value)) is None:
        return None
    margins_mw = floors[0] @ bare_ports(schedule.network).point(dispatch).columns - floors[1]
    is_within = margins_mw.min(initial=0.0) >= -10 * problem.program.tolerance[-1]
    return Redispatch(dispatch, problem.bounds, problem.work) if is_within else None


def most_total_output(schedule: GasSchedule, joint: bool, floors: Floors) -> Redispatch | None:
    """The dispatch in which all plants together give the most."""
    problem = _allowed_redispatch(schedule, joint, floors, None)
    problem.program.gain[0, problem.gas.plant["output"]] = 1.0
    return _solved(problem, schedule, floors, schedule.outcome.gas_fired_mw + SNAP_MW)


class GridRedispatch:
    """The dispatch that best meets the grid's two goals, on a grid that feeds no compressor."""

    def __init__(self, grid: Grid, at: Connections) -> None:
        self._grid, self._lines = DenseGrid(grid, at), len(grid.lines.ids)
        self._additions = Additions((), self._grid.block.columns - len(at.plant_nodes), self._grid.block.rows)
        self._shift_factors = lru_cache(128)(lambda up: self._grid.shift_factors(np.frombuffer(up, bool)))

    def solve(self, hour: Hour, schedule: GasSchedule, joint: bool, floors: Floors) -> Redispatch | None:
        """The best redispatch that keeps to `floors`, or None if the compiled optimal flow finds none."""
        if (factors := self._shift_factors(hour.lines_up.tobytes())) is None:
            return None
        problem = _allowed_redispatch(schedule, joint, floors, self._additions)
        self._grid.write_store_rows(problem.program)
        self._grid.write_flow_rows(problem.program, factors)
        limits = hour.supply_mw, hour.plant_mw, hour.deferrable_mw
        by_hour = (*limits, hour.load_mw, hour.give_mw, hour.take_mw)
        shares = hour.rating_shares if len(hour.rating_shares) else np.ones((2, self._lines))
        # Copies all have one array type, so that numba compiles the function once.
        arrays = tuple(np.array(each, dtype=float, order="C") for each in (*by_hour, shares, hour.rank))
        _set_grid_hour(problem.program, self._grid.block, arrays[:-2], (arrays[-2], arrays[-1]))
        return _solved(problem, schedule, floors)
