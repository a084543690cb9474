"""Linear relaxations: every true operating point satisfies them, so their optimum is an upper bound."""

import numpy as np

from gasnet.network import Floats
from gasnet.problem import Box, Problem
from gasnet.program import Program
from solvers.highs import Solution

# Tangents are taken at these shares of the way from the focus to the lower (−) or upper (+) end.
_REACH = np.array([-1.0, -0.3, 0.0, 0.3, 1.0])[:, None]
_MARGIN = 1e-6  # added to each range found by an LP, against its rounding
_LEAST_GAIN = 0.05  # a range is worth an LP only if this share of it might go


def _lines_below(low: Floats, high: Floats, focus: Floats) -> tuple[Floats, Floats]:
    """Slopes and intercepts of lines under f·|f| on [low, high]. A repeated line has intercept −∞."""
    # From a negative `low`, the line through the curve's end touches the curve again at `first`.
    first = np.maximum(low, -low * (np.sqrt(2) - 1))
    focus = np.clip(focus, first, np.maximum(high, first))
    points = focus + _REACH * np.where(_REACH < 0, focus - first, high - focus)
    slope, intercept = 2 * points, -(points**2)

    width = high - low
    rise = high * np.abs(high) - low * np.abs(low)
    chord = np.where(width > 1e-9, rise / np.maximum(width, 1e-9), 2 * np.abs(low))
    concave = first >= high
    slope = np.where(concave, chord, slope)
    intercept = np.where(concave, low * np.abs(low) - chord * low, intercept)
    intercept[1:][concave | (np.diff(points, axis=0) < 1e-9)] = -np.inf
    return slope, intercept


class Transport(Program):
    """The relaxation without the pipe law. Its first own row is the profit, to be given a floor."""

    def __init__(self, problem: Problem) -> None:
        super().__init__(problem)
        self._open_with(0)

    def _open_with(self, rows: int, *entries: tuple[object, object, object]) -> None:
        priced = np.flatnonzero(self.problem.cost)
        self._open(
            self.problem.cost, 1 + rows, (self.first_own_row, priced, self.problem.cost[priced]), *entries
        )
        self._set_floor(-np.inf)

    def _set_floor(self, value: float) -> None:
        self.lp.set_row_bounds(self.first_own_row, np.array([value]), np.array([np.inf]))

    def maxima(self, box: Box, floor: float, objectives: Floats) -> Floats:
        """The most of each objective among the points worth `floor` or more; −∞ if there is none."""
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
        self._set_floor(-np.inf)
        self.lp.set_cost(self.problem.cost)


class Envelope(Transport):
    """Adds lines below and above each pipe's law, which close in on it as the flow's range narrows."""

    def __init__(self, problem: Problem, focus: Floats) -> None:
        Program.__init__(self, problem)
        self.focus = focus  # flows near which the lines are densest
        lines, pipes = 2 * len(_REACH), len(problem.flow)
        self._rows = self.first_own_row + 1 + np.arange(lines * pipes)
        self._flows = np.tile(problem.flow, lines)
        self._slopes = np.ones(len(self._rows))
        self._ranges = b""
        self._open_with(
            len(self._rows),
            (self._rows, np.tile(problem.pipe_from, lines), 1.0),
            (self._rows, np.tile(problem.pipe_to, lines), -np.tile(problem.lift, lines)),
            (self._rows, self._flows, -1.0),
        )

    def _load(self, box: Box) -> bool:
        problem = self.problem
        low, high = box.lower[problem.flow], box.upper[problem.flow]
        if (ranges := low.tobytes() + high.tobytes()) != self._ranges:
            below, floor = _lines_below(low, high, self.focus)
            above, ceiling = _lines_below(-high, -low, -self.focus)
            slopes = (np.concatenate([below, above]) * problem.resistance).ravel()
            free = np.full_like(floor, np.inf)
            lower = (np.concatenate([floor, -free]) * problem.resistance).ravel()
            upper = (np.concatenate([free, -ceiling]) * problem.resistance).ravel()
            changed = (slopes != self._slopes) & (np.isfinite(lower) | np.isfinite(upper))
            self.lp.set_entries(self._rows[changed], self._flows[changed], -slopes[changed])
            self.lp.set_row_bounds(self.first_own_row + 1, lower, upper)
            self._slopes, self._ranges = np.where(changed, slopes, self._slopes), ranges
        return super()._load(box)

    def tighten(self, box: Box, floor: float) -> Box | None:
        """Narrow each flow's range to what points worth `floor` or more can carry; None if there are none."""
        problem, box = self.problem, box.copy()
        flows = problem.flow
        width = box.upper[flows] - box.lower[flows]
        worth_it = problem.resistance * width**2 > 1e-6
        seen_low, seen_high = np.full(len(flows), np.inf), np.full(len(flows), -np.inf)
        self._set_floor(floor)
        feasible = self._load(box)
        for sign, pipe in ((sign, pipe) for sign in (1, -1) for pipe in np.flatnonzero(worth_it)):
            column = flows[pipe]
            room = box.upper[column] - seen_high[pipe] if sign > 0 else seen_low[pipe] - box.lower[column]
            if not feasible or room < _LEAST_GAIN * width[pipe]:
                continue
            solution = self._extreme(column, sign)
            if solution is None:
                feasible = False
                continue
            reached = solution.columns()[flows]
            seen_low, seen_high = np.minimum(seen_low, reached), np.maximum(seen_high, reached)
            if sign > 0:
                box.upper[column] = min(box.upper[column], reached[pipe] + _MARGIN)
            else:
                box.lower[column] = max(box.lower[column], reached[pipe] - _MARGIN)
        self._restore()
        return box if feasible else None

    def _extreme(self, column: int, sign: int) -> Solution | None:
        cost = np.zeros(self.problem.size)
        cost[column] = sign
        self.lp.set_cost(cost)
        return self.lp.solve()

    def pressure_worth(self, solution: Solution) -> Floats:
        """For each pipe, how much the bound moves with the lines that stand in for its law."""
        return np.abs(solution.row_duals()[self._rows]).reshape(2 * len(_REACH), -1).sum(axis=0)
