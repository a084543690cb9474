"""Linear relaxations. Every feasible operating point satisfies them, so their optimum is an upper bound."""

import numpy as np

from gasnet.bounds.radial_subnetworks import radial_subnetworks_of
from gasnet.data.network import Bools, Floats, Ints
from gasnet.formulation.links import CLOSED, FORWARD, OPEN, REVERSE, LinkLaws
from gasnet.formulation.problem import Box, GasProblem
from gasnet.formulation.program import Program
from solvers.highs import Solution

_LINES = 6  # cuts per pipe: three on each side if flow may go either way, else five tangents and a chord
_SPREAD = np.array([0.0, 0.5, 1.0, 0.25, 0.75])[:, None]  # default tangent points, as shares of the range
_MARGIN = 1e-6  # added to each range found by an LP, against its rounding
_KEPT = 0.87  # lines are recomputed once their range has shrunk to this share
_LEAST_GAIN = 0.05  # a range gets an LP only if it might shrink by this share


def first_tangent(low: Floats) -> Floats:
    """The flow at which the tangent to f·|f| passes through the curve at `low`; `low` itself if positive."""
    return np.maximum(low, low * (1 - np.sqrt(2)))


def _lines_below(low: Floats, high: Floats, aims: Floats) -> tuple[Floats, Floats, Bools]:
    """Slopes and intercepts of five lines under f·|f| on [low, high], and where all five are the chord.

    The first line passes through the curve at `low`. The others are tangents at the four flows `aims`, or at
    default points where those are out of range.
    """
    first = first_tangent(low)
    points = first + _SPREAD * (high - first)
    points[1:] = np.where((aims > first) & (aims <= high), aims, points[1:])
    width, end = high - low, low * np.abs(low)
    chord = np.where(width > 1e-9, (high * np.abs(high) - end) / np.maximum(width, 1e-9), 2 * np.abs(low))
    concave = first >= high
    return np.where(concave, chord, 2 * points), np.where(concave, end - chord * low, -(points**2)), concave


class Transport(Program):
    """The relaxation that omits the pipe law. One extra row can set a lower bound on the profit."""

    def __init__(self, problem: GasProblem) -> None:
        super().__init__(problem)
        self._open_with(0)

    def _open_with(self, rows: int, *entries: tuple[object, object, object]) -> None:
        priced = np.flatnonzero(self.problem.cost)
        self._open(
            self.problem.cost, 1 + rows, (self.first_own_row, priced, self.problem.cost[priced]), *entries
        )
        self._goal = self.problem.cost, -np.inf
        self._set_floor(-np.inf)

    def set_goal(self, objective: Floats, floor: float) -> None:
        """From now on, maximise `objective` among the points whose profit is at least `floor`."""
        self._goal = objective, floor
        self._restore()

    def _set_floor(self, value: float) -> None:
        self.lp.set_row_bounds(self.first_own_row, np.array([value]), np.array([np.inf]))

    def maxima(self, box: Box, floor: float, objectives: Floats) -> Floats:
        """Each objective's maximum among points with a profit of at least `floor`; −∞ if there is none."""
        found = np.full(len(objectives), -np.inf)
        self._set_floor(floor)
        if self._load(box):
            for index, objective in enumerate(objectives):
                self.lp.set_cost(objective)
                if (solution := self.lp.solve()) is None:
                    break
                found[index] = solution.value
        self._restore()
        return found

    def _restore(self) -> None:
        self._set_floor(self._goal[1])
        self.lp.set_cost(self._goal[0])


class Envelope(Transport):
    """The transport relaxation plus a linear outer approximation of each pipe's law.

    The tangents and chords that enclose f·|f| are redrawn as the range of the flow narrows.
    """

    def __init__(self, problem: GasProblem, focus: Floats) -> None:
        Program.__init__(self, problem)
        pipes = len(problem.flow)
        self._aims = np.full((4, pipes), np.nan)  # tangent points: `focus`, then three from `add_tangents`
        self._aims[0], self._turn = focus, np.zeros(pipes, dtype=np.int64)
        self._rows = self.first_own_row + 1 + np.arange(_LINES * pipes)
        self._flows = np.tile(problem.flow, _LINES)
        self._slopes = np.ones(len(self._rows))
        self._low, self._high = (
            np.full(pipes, np.inf),
            np.full(pipes, -np.inf),
        )  # the flow ranges for which the lines were last drawn
        # Relax "minimum pressure or no gas": the squared pressure is at least the minimum times the share of
        # gas that the offtake takes.
        ruled = np.flatnonzero(problem.is_gated & (problem.upper[problem.offtake] > 1e-6))
        rule_rows, offtakes = (
            self.first_own_row + 1 + len(self._rows) + np.arange(len(ruled)),
            problem.offtake[ruled],
        )
        radial = radial_subnetworks_of(problem)
        radial_rows = self.first_own_row + 1 + len(self._rows) + len(ruled) + np.arange(len(radial.below))
        signed = len(ruled) + len(radial_rows)
        self._open_with(
            len(self._rows) + signed,
            (radial_rows, radial.above, 1.0),
            (radial_rows, radial.below, -1.0),
            (rule_rows, problem.offtake_node[ruled], 1.0),
            (rule_rows, offtakes, -problem.offtake_floor[ruled] / problem.upper[offtakes]),
            (self._rows, np.tile(problem.pipe_from, _LINES), 1.0),
            (self._rows, np.tile(problem.pipe_to, _LINES), -np.tile(problem.lift, _LINES)),
            (self._rows, self._flows, -1.0),
        )
        self.lp.set_row_bounds(
            self.first_own_row + 1 + len(self._rows), np.zeros(signed), np.full(signed, np.inf)
        )

    def focus_on(self, flows: Floats) -> None:
        """Keep a tangent at each of these flows, usually those of the best feasible point."""
        self._aims[0], self._low[:] = flows, np.inf

    def add_tangents(self, pipes: Ints, box: Box, x: Floats) -> None:
        """Tighten the outer approximation of these pipes' law f·|f| with a tangent at their flows in `x`.

        A pipe has a fixed number of tangents, so the new one replaces an earlier one.
        """
        flows = self.problem.flow[pipes]
        one_way = box.lower[flows] * box.upper[flows] >= 0
        self._aims[1 + self._turn[pipes] % 3 * one_way, pipes] = x[flows]
        self._turn[pipes] += 1
        self._low[pipes] = np.inf

    def _load(self, box: Box) -> bool:
        problem, pipes = self.problem, len(self.problem.flow)
        low, high = box.lower[problem.flow], box.upper[problem.flow]
        # Lines that still hold are kept until their range has shrunk enough, as each change costs pivots.
        stale = (low < self._low) | (high > self._high) | (high - low < _KEPT * (self._high - self._low))
        if stale.any():
            low, high = self._low, self._high = (
                np.where(stale, low, self._low),
                np.where(stale, high, self._high),
            )
            # The lines above are those below, turned about the origin.
            both = np.concatenate([low, -high]), np.concatenate([high, -low])
            slope, intercept, concave = _lines_below(*both, np.concatenate([self._aims, -self._aims], axis=1))
            below = np.arange(_LINES)[:, None] < np.where(concave[:pipes], 1, 3 + 2 * concave[pipes:])
            up, down = [0, 1, 2, 3, 4, 4], [4, 4, 3, 2, 1, 0]
            slopes = (np.where(below, slope[up, :pipes], slope[down, pipes:]) * problem.resistance).ravel()
            lower = np.where(below, intercept[up, :pipes] * problem.resistance, -np.inf)
            upper = np.where(below, np.inf, -intercept[down, pipes:] * problem.resistance)
            changed = slopes != self._slopes
            self.lp.set_entries(self._rows[changed], self._flows[changed], -slopes[changed])
            self.lp.set_row_bounds(self.first_own_row + 1, lower.ravel(), upper.ravel())
            self._slopes = slopes
        return super()._load(box)

    def flow_ranges(self, box: Box) -> tuple[Floats, Floats]:
        """The least and most flow in the box, for the pipes and then the links."""
        flow, (low, high) = self.problem.flow, self.problem.links.net_range(box.modes, box.lower, box.upper)
        return np.append(box.lower[flow], low), np.append(box.upper[flow], high)

    def tighten(self, box: Box, floor: float, ends: list[tuple[int, int]]) -> Box | None:
        """Tighten flow bounds by one LP each, among points with a profit of at least `floor`.

        `ends` lists the bounds as (edge, sign), with 1 for an upper bound and −1 for a lower. Returns None if
        no such point exists.
        """
        problem, links, pipes, box = self.problem, self.problem.links, len(self.problem.flow), box.copy()
        low, high = self.flow_ranges(box)
        seen_low, seen_high = high, low
        self._set_floor(floor)
        feasible = self._load(box)
        for edge, sign in ends:
            room = high[edge] - seen_high[edge] if sign > 0 else seen_low[edge] - low[edge]
            if not feasible or room <= _LEAST_GAIN * (high[edge] - low[edge]):
                continue
            cost = np.zeros(problem.size)
            if edge < pipes:
                cost[problem.flow[edge]] = sign
            else:
                cost[links.columns[:, edge - pipes]] = sign, sign, -sign
            self.lp.set_cost(cost)
            if (solution := self.lp.solve()) is None:
                feasible = False
                continue
            x = solution.columns()
            reached = np.concatenate([x[problem.flow], links.net_flow(x)])
            seen_low, seen_high = np.minimum(seen_low, reached), np.maximum(seen_high, reached)
            limit = reached[edge] + sign * _MARGIN
            self._low[edge : edge + 1] = np.inf
            if edge >= pipes:
                _limit_net_flow(links, box, edge - pipes, sign, limit)
            elif sign > 0:
                box.upper[problem.flow[edge]] = min(high[edge], limit)
            else:
                box.lower[problem.flow[edge]] = max(low[edge], limit)
        self._restore()
        return box if feasible and box.modes.all() else None

    def pipe_duals(self, solution: Solution) -> Floats:
        """By pipe: the dual value of its cuts, as the change in the bound per unit of squared pressure."""
        return np.abs(solution.row_duals()[self._rows]).reshape(_LINES, -1).sum(axis=0)


def _limit_net_flow(links: LinkLaws, box: Box, link: int, sign: int, limit: float) -> None:
    """Narrow a box to sign·(net flow) ≤ sign·limit."""
    bypass, forward, reverse = links.columns[:, link]
    if sign * limit < 0:
        box.modes[link] &= ~(CLOSED | (FORWARD if sign > 0 else REVERSE))
    along, against, mode = (forward, reverse, REVERSE) if sign > 0 else (reverse, forward, FORWARD)
    reach = sign * limit
    box.upper[along] = min(box.upper[along], max(reach, 0))
    if box.modes[link] == mode:
        box.lower[against] = max(box.lower[against], -reach)
    reach = reach if box.modes[link] == OPEN else max(reach, 0)
    if sign > 0:
        box.upper[bypass] = min(box.upper[bypass], reach)
    else:
        box.lower[bypass] = max(box.lower[bypass], -reach)
