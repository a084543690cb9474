"""The fast solver: a local search over link modes and unit commitment, judged by successive LP."""

from collections.abc import Iterator

import numpy as np

from gasnet.branching import Tree, hold_deliveries, settle, split_choices, split_modes, split_units
from gasnet.links import FORWARD, MODES, OPEN, REVERSE
from gasnet.network import Floats, Ints
from gasnet.problem import Box, Problem
from gasnet.successive import ROUGH, Point, Successive

_PASSES = 6
_COMMIT_SOLVES = 24


def _better(first: Point | None, second: Point | None) -> Point | None:
    if first is None or second is None:
        return first or second
    return second if (not second.slack, second.value) > (not first.slack, first.value) else first


class Search:
    def __init__(self, problem: Problem, root: Box) -> None:
        self.problem, self.root = problem, root
        self.program = Successive(problem)
        self._committed: set[bytes] = set()
        self.closest: Point | None = None  # the latest rough point, for another solver to start from

    def cold(self, ceiling: float) -> Point | None:
        """A point from nothing. The search stops early when it reaches `ceiling`, a known bound."""
        best = None
        for start in self._starts():
            best = _better(best, self._descend(start, ceiling))
            if best is not None and self._reaches(best, ceiling):
                break
        return best

    def warm(self, modes: Ints, x: Floats, ceiling: float) -> Point | None:
        """A point from that of a nearby state."""
        return self._descend(self.program.converge(self.root.with_modes(modes), x, ROUGH), ceiling)

    def repair(self, modes: Ints, x: Floats, goal: float) -> Point | None:
        """Newton's steps from a nearby point, with its modes and deliveries, if they reach `goal`."""
        box = self.root.copy()
        box.modes = modes
        hold_deliveries(self.problem, box, x)
        point = self.program.converge(box, x, must_beat=goal - self.problem.tolerance(goal))
        return None if point is None or split_units(self.problem, box, point.x) else point

    def polish(self, box: Box, x: Floats, must_beat: float = -np.inf) -> Point | None:
        """The point that obeys the pipe law, with the choices that x has made."""
        box, pieces = settle(self.problem, box, x), self.problem.pieces
        chosen = x[pieces]

        def merit(option: Box) -> tuple[bool, float]:
            keeps = np.allclose(
                np.clip(chosen, option.lower[pieces], option.upper[pieces]), chosen, atol=1e-5
            )
            return keeps, self._promise(option)

        for _ in range(2 * len(pieces) + 1):
            point = self.program.converge(box, x, must_beat=must_beat)
            if point is None or point.slack:
                return point
            # A unit skips a piece of its curve only if the curve is not convex, or burning more gas pays.
            options = split_choices(self.problem, box, point.x)
            if not options:
                return point
            box, x = max(options, key=merit), point.x
        return None

    def _promise(self, box: Box) -> float:
        solution = self.program.solve(box)
        return -np.inf if solution is None else solution.value

    def _reaches(self, point: Point, ceiling: float) -> bool:
        return not point.slack and point.value >= ceiling - self.problem.tolerance(point.value)

    def _starts(self) -> Iterator[Point | None]:
        """Modes rounded from a solve that leaves them open, then every link passive where it can be."""
        yield self._rounded_start(self.root)
        modes = self.root.modes
        if (modes & (modes - 1)).any():
            yield self.program.converge(self.root.with_modes(modes & -modes), None, ROUGH)
        if self.problem.delivery_rule:
            # With the minimums left open, the flows can be too far from the truth to choose deliveries by.
            held = self.root.copy()
            np.maximum.at(held.lower, self.problem.offtake_node, self.problem.offtake_floor)
            yield self._rounded_start(held)

    def _rounded_start(self, box: Box) -> Point | None:
        problem, links, program = self.problem, self.problem.links, self.program
        # An undecided station compresses for free, so a small charge keeps it from doing so idly.
        cost = problem.cost.copy()
        charge = 1e-3 * links.fuel * (self.root.modes & (OPEN | FORWARD | REVERSE) == OPEN | FORWARD)
        np.add.at(cost, links.end, -charge)
        np.add.at(cost, links.start, charge)
        program.set_objective(cost)
        point = program.converge(box, None, 10 * ROUGH)
        while point is not None and (options := split_modes(problem, point.box, point.x)):
            nearest = links.nearest_modes(point.box.modes, point.x)
            if (
                self._promise(point.box.with_modes(nearest))
                >= point.value - 0.01 * abs(point.value) / self._spread
            ):
                break
            point = program.converge(max(options, key=self._promise), point.x, 10 * ROUGH)
        program.set_objective(problem.cost)
        if point is None:
            return None
        modes = links.nearest_modes(point.box.modes, point.x)
        return program.converge(box.with_modes(modes), point.x, ROUGH)

    @property
    def _spread(self) -> float:
        return max(1.0, float(np.abs(self.problem.cost).max()))

    def _descend(self, point: Point | None, ceiling: float) -> Point | None:
        if point is None:
            return None
        self.closest = point = self._switch_modes(point, ceiling)
        if (choices := point.box.modes.tobytes() + point.box.lower.tobytes()) in self._committed:
            return None
        self._committed.add(choices)
        best = self._commit(point, ceiling)
        if best is None or self._reaches(best, min(ceiling, point.value)):
            return best
        # Whole units change what the stations are worth, and the other way round.
        switched = self._switch_modes(best, ceiling)
        if switched is not best:
            best = _better(best, self.polish(switched.box, switched.x))
        return best

    def _switch_modes(self, point: Point, ceiling: float) -> Point:
        program, tolerance = self.program, self.problem.tolerance(point.value) / 2
        for _ in range(_PASSES):
            before = point
            for links, mode in self._moves(point):
                if self._reaches(point, ceiling):
                    return point
                modes = point.box.modes.copy()
                modes[links] = mode
                if (modes == point.box.modes).all():
                    continue
                trial = program.converge(point.box.with_modes(modes), point.x, ROUGH, point.value + tolerance)
                if trial is not None and trial.value > point.value + tolerance:
                    point = trial
            if point is before:
                break
        return point

    def _moves(self, point: Point) -> Iterator[tuple[Ints, int]]:
        """Links to put into a mode: singly, and together where they share an end, as parallel stations do."""
        links, modes = self.problem.links, point.box.modes
        duals = point.solution.row_duals()[self.program.ratio_rows].reshape(2, -1).sum(axis=0)
        # An open link gains from another mode only if its tie between the pressures costs something.
        gains = np.where(links.max_squared_ratio > 1, duals, -duals)
        pull = np.array([np.abs(duals), gains, -gains, np.abs(duals)])
        possible = (self.root.modes & MODES[:, None] != 0) & (modes != MODES[:, None])
        promising = possible & ((modes != OPEN) | (pull > 1e-7))
        for row in np.flatnonzero(promising.any(axis=1)).tolist():
            for group in links.groups:
                if promising[row, group].any() and len(movers := group[possible[row, group]]) > 1:
                    yield movers, int(MODES[row])
            for link in np.flatnonzero(promising[row]):
                yield np.array([link]), int(MODES[row])

    def _commit(self, point: Point, ceiling: float) -> Point | None:
        """Whole units and deliveries, by branch and bound on the program linearised at the latest point."""
        problem, program = self.problem, self.program
        if not split_choices(problem, point.box, point.x):
            best = self.polish(point.stilled, point.x)
            if best is not None and not best.slack:
                return best
        best = None
        program.linearise(point.x)
        tree = Tree(problem, program.solve, point.stilled, -np.inf)
        dive = 2 * (len(problem.offtake) if problem.delivery_rule else 0) + 4 * len(problem.units_on)
        for node in tree.nodes(lambda: tree.solves < _COMMIT_SOLVES + 2 * dive):
            if options := split_choices(problem, node.box, node.x):
                tree.branch(options)
            else:
                best = _better(best, self.polish(node.box, node.x, tree.cutoff))
                if best is not None and not best.slack:
                    tree.cutoff = best.value + problem.tolerance(best.value)
                    program.linearise(best.x)
            if (
                best is not None
                and not best.slack
                and (self._reaches(best, ceiling) or tree.solves > _COMMIT_SOLVES)
            ):
                break
        return best
