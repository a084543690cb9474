"""The fast solver: a local search over link modes and unit commitment, evaluated by successive LP."""

from collections.abc import Hashable, Iterator

import numpy as np

from gasnet.data.network import Floats, Ints
from gasnet.formulation.branching import (
    BranchNode,
    hold_deliveries,
    settle,
    split_choices,
    split_modes,
    split_units,
)
from gasnet.formulation.links import CLOSED, FORWARD, OPEN, REVERSE
from gasnet.formulation.problem import Box, GasProblem
from gasnet.heuristic.moves import Moves, with_deliveries
from gasnet.heuristic.successive_lp import ROUGH, Point, SuccessiveLp
from solvers.search_tree import Order, SearchTree

_LEVEL_MOVES, _MOST_MOVES = 2, 60  # moves in a row that may gain nothing, and moves in all
_PATIENCE, _LITTLE_PATIENCE = 30, 3  # how many moves may fail in a row
_COMMIT_SOLVES = 24


def _better(first: Point | None, second: Point | None) -> Point | None:
    if first is None or second is None:
        return first or second
    return second if (not second.slack, second.value) > (not first.slack, first.value) else first


class LocalSearch:
    """The local search on one problem. A `ceiling` is a known upper bound, at which a search stops early."""

    def __init__(self, problem: GasProblem, root: Box) -> None:
        self.problem, self.root = problem, root
        self.program = SuccessiveLp(problem)
        self._patience = _PATIENCE
        self._committed: set[bytes] = set()
        self.closest: Point | None = (
            None  # the latest nearly converged point, for another solver to start from
        )

    def cold(self, ceiling: float) -> Point | None:
        """Search without a starting point, from up to three initial sets of modes."""
        best, self._patience = None, _PATIENCE
        for start in self._starts():
            best = _better(best, self._descend(start, ceiling))
            if best is not None and self._reaches(best, ceiling):
                break
        return best

    def warm(self, modes: Ints, x: Floats, ceiling: float, expected: float = np.inf) -> Point | None:
        """Search from a similar state's point. Few moves are tried if its modes already earn `expected`."""
        box = self.root.copy()
        box.modes = modes
        hold_deliveries(self.problem, box, x)
        point = self.program.converge(box, x, ROUGH)
        self._patience = _PATIENCE if point is None or point.value < expected else _LITTLE_PATIENCE
        return self._descend(point, ceiling)

    def repair(self, modes: Ints, x: Floats, goal: float) -> Point | None:
        """Newton steps from a nearby point, keeping its modes and offtakes. None if they miss `goal`."""
        box = self.root.copy()
        box.modes = modes
        hold_deliveries(self.problem, box, x)
        point = self.program.converge(box, x, must_beat=goal - self.problem.tolerance(goal))
        return None if point is None or split_units(self.problem, box, point.x) else point

    def polish(self, box: Box, x: Floats, must_beat: float = -np.inf) -> Point | None:
        """Converge to a point that obeys the pipe law, keeping the discrete choices nearest to x."""
        box, pieces = settle(self.problem, box, x), self.problem.pieces
        chosen = x[pieces]

        def merit(option: Box) -> tuple[bool, float]:
            keeps = np.allclose(
                np.clip(chosen, option.lower[pieces], option.upper[pieces]), chosen, atol=1e-5
            )
            return keeps, self._lp_value(option)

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

    def pressure_duals(self, modes: Ints, x: Floats) -> Floats:
        """The dual value of squared pressure across each pipe and then each link, at a feasible point."""
        program, box = self.program, self.root.copy()
        box.modes = modes
        hold_deliveries(self.problem, box, x)
        program.linearise(x)
        if (solution := program.solve(box)) is None:
            return np.zeros(len(program.pipe_rows) + len(modes))
        duals = solution.row_duals()
        return np.abs(
            np.append(duals[program.pipe_rows], duals[program.ratio_rows].reshape(2, -1).sum(axis=0))
        )

    def _lp_value(self, box: Box) -> float:
        solution = self.program.solve(box)
        return -np.inf if solution is None else solution.value

    def _reaches(self, point: Point, ceiling: float) -> bool:
        return not point.slack and point.value >= ceiling - self.problem.tolerance(point.value)

    def _starts(self) -> Iterator[Point | None]:
        """Starting points: modes rounded from a solve that leaves them undecided, then all links passive."""
        problem, held, modes = self.problem, self.root, self.root.modes
        if problem.is_gated:
            held = with_deliveries(problem, self.root, self.root, self.root.upper[problem.offtake] > 0)
        yield self._rounded_start(held)
        if (modes & (modes - 1)).any():
            yield self.program.converge(held.with_modes(modes & -modes), None, ROUGH)
        if problem.is_gated:
            yield self._rounded_start(self.root)

    def _rounded_start(self, box: Box) -> Point | None:
        problem, links, program = self.problem, self.problem.links, self.program
        # An undecided station compresses for free, so a small charge deters needless compression.
        cost = problem.cost.copy()
        charge = 1e-3 * links.fuel * (self.root.modes & (OPEN | FORWARD | REVERSE) == OPEN | FORWARD)
        np.add.at(cost, links.end, -charge)
        np.add.at(cost, links.start, charge)
        program.set_objective(cost)
        point = program.converge(box, None, 10 * ROUGH)
        while point is not None and (options := split_modes(problem, point.box, point.x)):
            enough = point.value - 0.01 * abs(point.value) / self._spread
            if self._lp_value(point.box.with_modes(links.nearest_modes(point.box.modes, point.x))) >= enough:
                break
            best = self._along_flows(point, enough) or max(options, key=self._lp_value)
            point = program.converge(best, point.x, 10 * ROUGH)
        program.set_objective(problem.cost)
        if point is None:
            return None
        modes = links.nearest_modes(point.box.modes, point.x)
        return program.converge(box.with_modes(modes), point.x, ROUGH)

    def _along_flows(self, point: Point, enough: float) -> Box | None:
        """Fix undecided links in the direction of their flow, the largest flows first.

        Fewer are fixed until the LP's value is at least `enough`. None if that leaves fewer than two.
        """
        modes, net = point.box.modes, self.problem.links.net_flow(point.x)
        along = modes & (OPEN | np.where(net > 0, FORWARD, REVERSE))
        busy = np.flatnonzero((np.abs(net) > 1e-6) & (along != 0) & (modes & CLOSED != 0))
        busy = busy[np.argsort(-np.abs(net[busy]), kind="stable")]
        while len(busy) > 1:
            box = point.box.copy()
            box.modes[busy] = along[busy]
            if self._lp_value(box) >= enough:
                return box
            busy = busy[: len(busy) // 3]
        return None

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
        # Committing whole units changes which modes are best, and the reverse.
        switched = self._switch_modes(best, ceiling)
        if switched is not best:
            best = _better(best, self.polish(switched.box, switched.x))
        return best

    def _switch_modes(self, point: Point, ceiling: float) -> Point:
        """Apply `Moves` while they improve the objective. Failed moves are retried once no other is left."""
        program, tolerance = self.program, self.problem.tolerance(point.value) / 2
        failed: set[Hashable] = set()
        level, patience, gained = _LEVEL_MOVES, self._patience, False
        for _ in range(_MOST_MOVES):
            if self._reaches(point, ceiling):
                break
            moves, trial = Moves(program, self.root, point, tolerance), None
            if level and (box := moves.free()):
                # Where several limits meet, a move may gain nothing and yet clear the way for the next.
                level -= 1
                trial = program.converge(box, point.x, ROUGH, point.value - tolerance / 10)
            for move in moves.others() if trial is None else ():
                if patience and move.name not in failed and (box := move.change(point.box)):
                    if trial := program.converge(box, point.x, ROUGH, point.value + tolerance):
                        break
                    failed.add(move.name)
                    patience -= 1
            if trial is None:
                if not (gained and patience):
                    break
                failed, gained = set(), False
                continue
            if trial.value > point.value + tolerance:
                level, patience, gained = _LEVEL_MOVES, self._patience, bool(failed)
            point = trial
        return point

    def _commit(self, point: Point, ceiling: float) -> Point | None:
        """Decide units and offtakes by branch and bound, on the program linearised at the latest point."""
        problem, program = self.problem, self.program
        if not split_choices(problem, point.box, point.x):
            best = self.polish(point.zeroed_box, point.x)
            if best is not None and not best.slack:
                return best
        best = None
        program.linearise(point.x)

        def solve(box: Box) -> BranchNode | None:
            return BranchNode.of(box, program.solve(box), problem.size)

        tree = SearchTree([solve(point.zeroed_box)], Order.DIVE)
        dive = 2 * (len(problem.offtake) if problem.is_gated else 0) + 4 * len(problem.units_on)
        for node in tree.explore(lambda: tree.solves < _COMMIT_SOLVES + 2 * dive):
            if boxes := split_choices(problem, node.box, node.x):
                tree.add(map(solve, boxes))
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
