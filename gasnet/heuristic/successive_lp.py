"""Successive linear programming: Newton's method on the pipe law, with an LP solved at each step."""

from dataclasses import dataclass

import numpy as np

from gasnet.data.network import Floats, Ints
from gasnet.formulation.problem import Box, GasProblem
from gasnet.formulation.program import Program
from solvers.highs import Solution, SolverError

FEASIBLE = 1e-6  # residual of a squared pressure, the largest of which is 100
ROUGH = 0.05  # the looser residual that is enough to compare trial points
_ITERATIONS = 60
_PENALTY = 100.0  # the cost of a unit of slack, as a multiple of the largest objective coefficient
_PENALTY_RAISES = 2


@dataclass(frozen=True, eq=False)
class Point:
    """The point at which the iteration stopped. It obeys the pipe and link laws only if `slack` is 0."""

    box: Box
    zeroed_box: Box  # `box`, with the flows that pressure limits forbid fixed at zero
    x: Floats
    value: float  # net of the penalty on slack
    slack: float
    solution: Solution


class SuccessiveLp(Program):
    """The LP with linearised laws. Its own rows are one for each pipe, then one for each power limit.

    Those rows and the ratio limits have penalised slack variables, so that a poor linearisation stays
    feasible.
    """

    def __init__(self, problem: GasProblem) -> None:
        super().__init__(problem)
        pipes, links, powered = len(problem.flow), problem.links.count, len(problem.links.powered)
        self.pipe_rows = self.first_own_row + np.arange(pipes)
        self.power_rows = self.first_own_row + pipes + np.arange(powered)
        slack = np.arange(problem.size, problem.size + 2 * pipes + links)
        surplus, deficit, self._link_slack = slack[:pipes], slack[pipes : 2 * pipes], slack[2 * pipes :]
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
            (self.ratio_rows[:links], self._link_slack, 1.0),
            (self.ratio_rows[links:], self._link_slack, -1.0),
            (self.power_rows, self._link_slack[problem.links.powered], -1.0),
        )
        self.lp.set_bounds(np.zeros(len(self.cost)), np.full(len(self.cost), np.inf))
        self._slope = np.ones(pipes)
        # Scale the least flow to each pipe: a small flow in a main could fill a thin pipe at low pressure.
        most = np.maximum(problem.upper[problem.pipe_from], problem.upper[problem.pipe_to])
        self._size = np.minimum(np.sqrt(most / problem.resistance), 1.0)
        self._at = np.zeros(problem.size)

    def set_objective(self, cost: Floats) -> None:
        """Replace the objective, keeping the penalty on slack."""
        self.cost[: len(cost)] = cost
        self.lp.set_cost(self.cost)

    def linearise(self, x: Floats, least_flow: float = 1e-3) -> None:
        """Linearise the pipe law at x. The tangent is flat at zero flow, so use at least `least_flow`."""
        problem, flow = self.problem, x[self.problem.flow]
        slope = 2 * problem.resistance * np.maximum(np.abs(flow), least_flow * self._size)
        changed = np.abs(slope - self._slope) > 1e-6 * slope
        self._slope = np.where(changed, slope, self._slope)
        self.lp.set_entries(self.pipe_rows[changed], problem.flow[changed], -slope[changed])
        offset = (problem.resistance * np.abs(flow) - self._slope) * flow
        self.lp.set_row_bounds(self.first_own_row, offset, offset)
        self._at = x

    def solve(self, box: Box) -> Solution | None:
        """Solve the present linearisation within a box. None if it is infeasible or the solver fails."""
        if len(self.power_rows):
            self._linearise_power(box)
        try:
            return super().solve(box)
        except SolverError:
            return None  # harmless here: this program only proposes points

    def _load(self, box: Box) -> bool:
        if (loaded := super()._load(box)) and not self.lp.work and self._at[self.problem.flow].any():
            start = np.zeros(len(self.cost))
            start[: self.problem.size] = np.minimum(np.maximum(self._at, box.lower), box.upper)
            self.lp.start_at(start)
        return loaded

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
        """Iterate from x, or from zero flow, until the pipe law holds within `residual_limit`.

        Returns None if no such point is found, or once the LP's optimistic value falls to `must_beat`.
        """
        point = self._iterate(box, x, residual_limit, must_beat)
        # Near zero flow, a little slack in pressure admits much gas, which can outweigh the penalty.
        for _ in range(_PENALTY_RAISES):
            if point is None or not 0 < point.slack < ROUGH:
                break
            self.cost[self.problem.size :] *= 100
            self.lp.set_cost(self.cost)
            point = self._iterate(box, point.x, residual_limit, -np.inf) or point
        if len(self.cost) > self.problem.size and self.cost[-1] < -self.penalty:
            self.cost[self.problem.size :] = -self.penalty
            self.lp.set_cost(self.cost)
        return point

    def _iterate(self, box: Box, x: Floats | None, residual_limit: float, must_beat: float) -> Point | None:
        problem, flow = self.problem, self.problem.flow
        steps = _Steps(box, flow, least_flow=1.0 if x is None else 0.02)
        if x is None:
            x = np.zeros(problem.size)
            x[problem.pressure] = box.upper[problem.pressure]
        fallback = None
        for _ in range(_ITERATIONS):
            self.linearise(x, steps.least_flow)
            solution = self.solve(steps.trusted(x))
            if solution is None:
                break
            columns, duals = solution.columns(), solution.row_duals()[self.pipe_rows]
            new, slack = columns[: problem.size], columns[problem.size :]
            held = steps.measure(x, new)
            if solution.value <= must_beat and not held:
                break

            error = problem.pipe_residual(new) - slack[: len(flow)] + slack[len(flow) : 2 * len(flow)]
            worst = float(np.abs(error).max(initial=0.0))
            total_slack = float(slack.sum()) if slack.max(initial=0.0) > FEASIBLE / 10 else 0.0
            if not total_slack:
                worst = max(worst, problem.links.power_excess(box.modes, new))
            # What the linearisation overstates, and what the step promised, both priced by the duals.
            loss = float(duals @ error)
            gain = (
                float(self.cost[: problem.size] @ (new - x) + duals @ problem.pipe_residual(x))
                if held
                else 0.0
            )
            noise = problem.tolerance(solution.value) * (0.05 if residual_limit <= FEASIBLE else 2)
            noise = max(noise, 0.01 * self.penalty * total_slack)
            blocked = held and total_slack > 0
            wants_room = steps.patient and (gain > noise or blocked)
            if worst <= residual_limit:
                fallback = Point(box, steps.box, new, solution.value - loss, total_slack, solution)
                if abs(loss) <= noise and not wants_room:
                    break
            if steps.stop_fading(new[flow], problem.drop(new) / problem.resistance, duals):
                new[flow] = np.clip(new[flow], steps.box.lower[flow], steps.box.upper[flow])
            elif wants_room and abs(loss) < max(0.25 * gain, noise * blocked):
                steps.radius *= 2
            else:
                steps.shrink(0.4 if abs(loss) > noise else 0.1)
            x = new
        return fallback if fallback is not None and fallback.value > must_beat else None


def around(box: Box, columns: Ints, x: Floats, radius: float) -> Box:
    """A copy of the box with these columns kept within `radius` of x: a trust region."""
    box = box.copy()
    box.lower[columns] = np.maximum(box.lower[columns], x[columns] - radius)
    box.upper[columns] = np.minimum(box.upper[columns], x[columns] + radius)
    return box


class _Steps:
    """Step control. Newton steps are free while they contract, and a trust region stops oscillation."""

    def __init__(self, box: Box, flow: Ints, least_flow: float) -> None:
        self.box, self._flow, self.least_flow = box, flow, least_flow
        self.radius = self._step = self._last_step = np.inf
        self._count = 0
        self._fading = np.zeros(len(flow))

    @property
    def patient(self) -> bool:
        return self._count < _ITERATIONS / 2

    def trusted(self, x: Floats) -> Box:
        return self.box if np.isinf(self.radius) else around(self.box, self._flow, x, self.radius)

    def measure(self, x: Floats, new: Floats) -> bool:
        """Note a step, and say whether the trust region held it back."""
        self._last_step, self._step = self._step, float(np.abs((new - x)[self._flow]).max(initial=0.0))
        self._count += 1
        self.least_flow = min(self.least_flow, max(0.1 * self._step, 1e-6), 0.1)
        return self._step > 0.999 * self.radius

    def shrink(self, factor: float) -> None:
        if self._count > 2 and self._step > min(0.999 * self.radius, 0.6 * self._last_step):
            self.radius = factor * self._step

    def stop_fading(self, new: Floats, pushed: Floats, duals: Floats) -> bool:
        """Fix at zero the flows that pressure limits forbid, which each Newton step would only halve.

        `new` holds the pipes' flows, and `pushed` their pressure drops over their resistances. Returns
        whether any flow was fixed.
        """
        if self._count < 2:
            return False
        unpushed = (np.abs(pushed) < 0.02 * new**2) & (np.abs(new) > 1e-6) & (duals != 0)
        self._fading += np.where(unpushed, np.where(np.abs(pushed) < 1e-6 * new**2, 1.0, 0.5), 0.0)
        zero_allowed = (self.box.lower[self._flow] <= 0) & (self.box.upper[self._flow] >= 0)
        stopped = self._flow[unpushed & (self._fading >= 2) & zero_allowed]
        if len(stopped):
            self.box, self.radius = self.box.copy(), np.inf
            self.box.lower[stopped] = self.box.upper[stopped] = 0.0
            self._step, self._count = np.inf, min(self._count, 1)
        return bool(len(stopped))
