"""Successive linear programming: Newton's method on the pipe law, with the LP choosing the vertex."""

from dataclasses import dataclass

import numpy as np

from gasnet.network import Floats
from gasnet.problem import Box, Problem
from gasnet.program import Program
from solvers.highs import Solution, SolverError

FEASIBLE = 1e-6  # residual of a squared pressure, the largest of which is 100
ROUGH = 0.05
_ITERATIONS = 60
_PENALTY = 100.0  # on a unit of slack, over the most that a unit of flow is worth
_PENALTY_RAISES = 2


@dataclass(frozen=True, eq=False)
class Point:
    """Where the iteration settled. It obeys the laws only if `slack` is 0."""

    box: Box
    x: Floats
    value: float  # net of the penalty on slack
    slack: float
    solution: Solution


class Successive(Program):
    """Own rows: a linearised law for each pipe, then for each power limit. All rows have elastic slack."""

    def __init__(self, problem: Problem) -> None:
        super().__init__(problem)
        pipes, links, powered = len(problem.flow), problem.links.count, len(problem.links.powered)
        self.pipe_rows = self.first_own_row + np.arange(pipes)
        self.power_rows = self.first_own_row + pipes + np.arange(powered)
        surplus, deficit, self._link_slack = np.split(
            problem.size + np.arange(2 * pipes + links), [pipes, 2 * pipes]
        )
        self.penalty = _PENALTY * max(1.0, float(np.abs(problem.cost).max()))
        self.cost = np.concatenate([problem.cost, np.full(2 * pipes + links, -self.penalty)])
        self._open(
            self.cost,
            pipes + powered,
            (self.pipe_rows, problem.pipe_from, 1.0),
            (self.pipe_rows, problem.pipe_to, -problem.lift),
            (self.pipe_rows, problem.flow, -1.0),
            (self.pipe_rows, surplus, -1.0),
            (self.pipe_rows, deficit, 1.0),
            (self.ratio_rows, np.tile(self._link_slack, 2), np.repeat([1.0, -1.0], links)),
            (self.power_rows, self._link_slack[problem.links.powered], -1.0),
        )
        self.lp.set_bounds(np.zeros(len(self.cost)), np.full(len(self.cost), np.inf))
        self._slope = np.ones(pipes)
        self._at = np.zeros(problem.size)

    def set_objective(self, cost: Floats) -> None:
        self.cost[: len(cost)] = cost
        self.lp.set_cost(self.cost)

    def linearise(self, x: Floats, least_flow: float = 1e-3) -> None:
        """The tangent is flat at zero flow, so the slope is taken at `least_flow` or more."""
        problem, flow = self.problem, x[self.problem.flow]
        slope = 2 * problem.resistance * np.maximum(np.abs(flow), least_flow)
        changed = np.abs(slope - self._slope) > 1e-6 * slope
        self._slope = np.where(changed, slope, self._slope)
        self.lp.set_entries(self.pipe_rows[changed], problem.flow[changed], -slope[changed])
        offset = (problem.resistance * np.abs(flow) - self._slope) * flow
        self.lp.set_row_bounds(self.first_own_row, offset, offset)
        self._at = x

    def solve(self, box: Box) -> Solution | None:
        if len(self.power_rows):
            self._linearise_power(box)
        try:
            return super().solve(box)
        except SolverError:
            return None  # harmless here: this program only proposes points

    def _linearise_power(self, box: Box) -> None:
        links, rows = self.problem.links, self.power_rows
        columns, values, upper = links.power_tangents(box.modes, self._at)
        both = links.columns[1:, links.powered].ravel()
        self.lp.set_entries(np.tile(rows, 2), both, np.zeros(len(both)))
        self.lp.set_entries(np.tile(rows, 3), columns.ravel(), values.ravel())
        self.lp.set_row_bounds(int(rows[0]), np.full(len(rows), -np.inf), upper)

    def converge(
        self, box: Box, x: Floats | None, residual_limit: float = FEASIBLE, must_beat: float = -np.inf
    ) -> Point | None:
        """Iterate from x, or from nothing. Gives up once the optimistic LP falls to `must_beat`."""
        point = self._iterate(box, x, residual_limit, must_beat)
        if point is None or residual_limit > FEASIBLE:
            return point
        # Near zero flow a little pressure buys a lot of gas, and can outbid the penalty.
        for _ in range(_PENALTY_RAISES):
            if point is None or not 0 < point.slack < ROUGH:
                break
            self.cost[self.problem.size :] *= 100
            self.lp.set_cost(self.cost)
            point = self._iterate(box, point.x, residual_limit, -np.inf)
        if self.cost[-1] < -self.penalty and len(self.cost) > self.problem.size:
            self.cost[self.problem.size :] = -self.penalty
            self.lp.set_cost(self.cost)
        return point

    def _iterate(self, box: Box, x: Floats | None, residual_limit: float, must_beat: float) -> Point | None:
        problem, flow = self.problem, self.problem.flow
        least_flow, radius, last_step = (1.0 if x is None else 0.02), np.inf, np.inf
        if x is None:
            x = np.zeros(problem.size)
            x[problem.pressure] = box.upper[problem.pressure]
        for iteration in range(_ITERATIONS):
            self.linearise(x, least_flow)
            solution = self.solve(box if np.isinf(radius) else self._trusted(box, x, radius))
            if solution is None:
                return None
            columns, duals = solution.columns(), solution.row_duals()[self.pipe_rows]
            new, slack = columns[: problem.size], columns[problem.size :]
            step = float(np.abs(new[flow] - x[flow]).max(initial=0.0))
            held = step > 0.999 * radius
            if solution.value <= must_beat and not held:
                return None

            residual = problem.pipe_residual(new)
            error = residual - slack[: len(flow)] + slack[len(flow) : 2 * len(flow)]
            worst = float(np.abs(error).max(initial=0.0))
            total_slack = float(slack.sum()) * (slack.max(initial=0.0) > FEASIBLE / 10)
            if not total_slack:
                worst = max(worst, problem.links.power_excess(box.modes, new))
            # What the linearisation overstates, and what the step promised, both priced by the duals.
            loss = float(duals @ error)
            gain = float(self.cost[: problem.size] @ (new - x) + duals @ problem.pipe_residual(x))
            noise = problem.tolerance(solution.value) * (0.05 if residual_limit <= FEASIBLE else 2)
            if total_slack:
                noise = max(noise, 0.01 * self.penalty * total_slack)
            blocked = held and total_slack > 0 and iteration < _ITERATIONS / 2
            if worst <= residual_limit and abs(loss) <= noise and not (held and (gain > noise or blocked)):
                return Point(box, new, solution.value - loss, total_slack, solution)

            if (held and gain > noise and abs(loss) < 0.25 * gain) or (blocked and abs(loss) < noise):
                radius *= 2
            elif iteration >= 2 and (held or step > 0.6 * last_step):
                radius = step * (0.4 if abs(loss) > noise else 0.1)
            x, last_step = new, step
            least_flow = min(least_flow, max(0.1 * step, 1e-6), 0.1)
        return None

    def _trusted(self, box: Box, x: Floats, radius: float) -> Box:
        flow, box = self.problem.flow, box.copy()
        box.lower[flow] = np.maximum(box.lower[flow], x[flow] - radius)
        box.upper[flow] = np.minimum(box.upper[flow], x[flow] + radius)
        return box
