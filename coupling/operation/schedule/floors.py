"""Keeps the stores above their floors, as far as the hour's load and gas deliveries allow.

This step follows goal 3 of `coupling.operation.goals`. With the load served and the gas delivered fixed, it
minimises the draw from below the floors, and then optimises goal 3 again. Demand response and emergency steps
do not change. `hourly/floors.py` has the compiled form.
"""

from dataclasses import dataclass, replace

import numpy as np

from electric.grid import Bools, Floats, Ints
from electric.hour import Hour, HourProgram, PowerPoint
from gasnet.formulation.attachment import HELD_SLACK_MW
from solvers.blocks import Block
from solvers.highs import LinearProgram

# Below their floors, stores are used in their usual order. This low weight puts gas stores before electric.
GAS_FLOOR_WEIGHT = 0.1


@dataclass(frozen=True, eq=False)
class Floors:
    """One hour's storage floors: the levels below which stores are used only to avoid a shortfall.

    Arrays have an entry for each store that has a floor. Gas is counted in MW of heating value.
    """

    store: Ints  # its position among all stores
    above_mw: Floats  # the part of its offer that lies above its floor
    weight: Floats  # the penalty on each MW drawn from below the floor
    is_free: Bools  # by electric store: whether its flows may change

    @property
    def key(self) -> bytes:
        """Bytes that are equal for two hours with the same storage floors, so a dispatch can be reused."""
        return self.above_mw.tobytes() + self.weight.tobytes()


class FloorProblem:
    """The hour's linear program, with one more column for each floor: the MW drawn from below that floor."""

    def __init__(self, program: HourProgram, hour: Hour, point: PowerPoint, floors: Floors) -> None:
        self._program, self._hour, self._point, self._floors = program, hour, point, floors
        self.size = program.size + len(floors.store)
        self.goals = np.zeros((2, self.size))
        self.goals[0, program.size :] = -floors.weight
        self.goals[1, : program.size] = program.goals(hour)[1]

    def constrained(self, block: Block, supplies: Ints) -> Block:
        """Add the floors to a block of at least `size` columns. `supplies` has the gas stores' columns."""
        program, floors, below = self._program, self._floors, np.arange(self._program.size, self.size)
        fixed = np.concatenate([program.gives[~floors.is_free], program.takes[~floors.is_free]])
        lower, upper, served = block.lower.copy(), block.upper.copy(), slice(program.bus_count)
        lower[fixed] = upper[fixed] = self._point.columns[fixed]
        lower[served], lower[below] = np.maximum(self._point.columns[served] - HELD_SLACK_MW, 0.0), 0.0
        upper[served] = self._point.columns[served]
        rows = np.zeros((len(below), len(lower)))
        rows[np.arange(len(below)), [below, np.append(supplies, program.gives)[floors.store]]] = [
            [1.0],
            [-1.0],
        ]
        return replace(block, lower=lower, upper=upper).with_rows(rows, -floors.above_mw)

    def start(self, gas_drawn_mw: Floats) -> Floats:
        """A feasible starting point: the dispatch that ignores the floors, with the new columns filled in.

        `gas_drawn_mw` is what each gas store gives in that dispatch.
        """
        drawn_mw = np.append(gas_drawn_mw, self._point.columns[self._program.gives])[self._floors.store]
        return np.append(self._point.columns, np.maximum(drawn_mw - self._floors.above_mw, 0.0))

    def result(self, columns: Floats, gas_count: int) -> tuple[PowerPoint, Floats]:
        """The grid's dispatch in the solution `columns`, and the most MW that each store may then give."""
        program, floors, own = self._program, self._floors, columns[: self._program.size].copy()
        limit_mw = np.full(gas_count + len(program.gives), np.inf)
        limit_mw[floors.store] = floors.above_mw + np.maximum(columns[program.size : self.size], 0.0)
        own[program.gives] = np.clip(
            own[program.gives], 0.0, np.minimum(self._hour.give_mw, limit_mw[gas_count:])
        )
        own[program.takes] = np.clip(own[program.takes], 0.0, self._hour.take_mw)
        point = replace(self._point, columns=own, give_mw=own[program.gives], take_mw=own[program.takes])
        return point, limit_mw

    def solve_without_gas(self) -> tuple[Hour, PowerPoint]:
        """Solve for a system with no gas network. Returns the hour with reduced offers, and its dispatch."""
        block = self._program.block(self._hour, self._point.shifters_neutral).widened(self.size)
        block, columns = self.constrained(block, np.zeros(0, np.int64)), self.start(np.zeros(0))
        for goal in self.goals:
            program = LinearProgram(goal, block.matrix, len(block.row_lower))
            program.set_bounds(block.lower, block.upper)
            program.set_row_bounds(0, block.row_lower, block.row_upper)
            columns = solution.columns() if (solution := program.solve()) else columns
            block = block.with_rows(goal[None], [float(goal @ columns) - HELD_SLACK_MW])
        point, limit_mw = self.result(columns, 0)
        return replace(self._hour, give_mw=np.minimum(self._hour.give_mw, limit_mw)), point
