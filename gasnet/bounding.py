"""Upper bounds and proofs from the linear relaxations, and the ranges that hold what stays unproven."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from gasnet.branching import Node, Tree, settle, split_choices, split_units
from gasnet.network import Floats
from gasnet.problem import Box, Problem
from gasnet.relaxation import Envelope, Transport

_TRANSPORT_SOLVES = 8
_TIGHTENING_ROUNDS = 12
_RANGED_BOXES = 40


@dataclass(frozen=True, eq=False)
class Bound:
    """No point is worth more than `value`, and any that beats the incumbent lies in one of `boxes`."""

    value: float
    boxes: list[Box]
    relaxation: Transport


def _bound_of(tree: Tree, relaxation: Transport, closed: list[Node], floor: float) -> Bound:
    nodes = [node for node in closed if node.value > tree.cutoff] + tree.remaining()
    value = max(floor, tree.dropped, *(node.value for node in nodes + closed))
    return Bound(value, [node.box for node in nodes], relaxation)


def transport_bound(problem: Problem, root: Box) -> Bound:
    """Cheap, and exact wherever pressure is not what limits the network."""
    relaxation = Transport(problem)
    tree = Tree(problem, relaxation.solve, root, -np.inf)
    for node in tree.nodes(lambda: tree.solves < _TRANSPORT_SOLVES):
        if options := split_units(problem, node.box, node.x):
            tree.branch(options)
        else:
            tree.cutoff = tree.dropped = node.value
    value = _bound_of(tree, relaxation, [], -np.inf).value
    return Bound(value, [root] if value > -np.inf else [], relaxation)


class Proof:
    """Spatial branch and bound on the envelope relaxation.

    `offer` gets each promising point of the relaxation, and returns the value of the best true point so far.
    """

    def __init__(self, problem: Problem, focus: Floats, best: float, offer: Callable[[Box, Floats], float]):
        self.problem, self.best, self._offer = problem, best, offer
        self.relaxation = Envelope(problem, focus)
        self._tried: set[bytes] = set()

    @property
    def _cutoff(self) -> float:
        return self.best + 0.9 * self.problem.tolerance(self.best)

    def run(self, root: Box, work_limit: float) -> Bound:
        box = self._tighten(root, work_limit / 2)
        if box is None:
            return Bound(self.best, [], self.relaxation)
        tree = Tree(self.problem, self.relaxation.solve, box, self._cutoff)
        closed = []
        for node in tree.nodes(lambda: self.relaxation.lp.work < work_limit):
            if options := split_choices(self.problem, node.box, node.x):
                tree.branch(options)
                continue
            self._try(node)
            tree.cutoff = self._cutoff
            if node.value > tree.cutoff and (options := self._split_flow(node)):
                tree.branch(options, dive=False)
            else:
                closed.append(node)
        return _bound_of(tree, self.relaxation, closed, self.best)

    def _tighten(self, box: Box, work_limit: float) -> Box | None:
        """Rounds of tightening, each on the closer envelope that the last one left, while they pay."""
        problem, flow = self.problem, self.problem.flow
        for _ in range(_TIGHTENING_ROUNDS):
            solution = self.relaxation.solve(box)
            if solution is None:
                return None
            if solution.value <= self._cutoff or self.relaxation.lp.work > work_limit:
                break
            tight = self.relaxation.tighten(box, self.best - problem.tolerance(self.best))
            if tight is None:
                return None
            before, after = (problem.resistance @ (b.upper[flow] - b.lower[flow]) ** 2 for b in (box, tight))
            box = tight
            if after > 0.7 * before:
                break
        return box

    def _try(self, node: Node) -> None:
        box = settle(self.problem, node.box, node.x)
        choices = box.modes.tobytes() + box.upper[self.problem.offtake].tobytes()
        if choices not in self._tried or np.abs(self.problem.pipe_residual(node.x)).max(initial=0) < 1e-3:
            self._tried.add(choices)
            self.best = max(self.best, self._offer(node.box, node.x))

    def _split_flow(self, node: Node) -> list[Box]:
        problem, box, x = self.problem, node.box, node.x
        links = problem.links
        if links.power_excess(links.nearest_modes(box.modes, x), x) > 1e-6:
            columns = links.columns[1:, links.powered].ravel()
            score = x[columns] - box.lower[columns]
        else:
            residual = np.abs(problem.pipe_residual(x))
            worth = self.relaxation.pressure_worth(node.solution)
            columns, score = (
                problem.flow,
                residual * (worth + 1e-3 * worth.max(initial=0) + 1e-9) * (residual > 1e-7),
            )
        if not score.any():
            return []
        column = columns[score.argmax()]
        low, high = box.lower[column], box.upper[column]
        at = float(np.clip(x[column], low + 0.15 * (high - low), high - 0.15 * (high - low)))
        if min(-low, high) > 0.1 * (high - low):
            at = 0.0
        return [box.narrowed(column, upper=at), box.narrowed(column, lower=at)]


def ranges(problem: Problem, bound: Bound, floor: float) -> Floats:
    """The least and most gas-fired MW (row 0) and unserved Nm³/h (row 1) of points worth `floor` or more."""
    objectives = np.zeros((2, problem.size))
    objectives[0, problem.level], objectives[1, problem.served] = problem.level_mw, -1.0
    boxes = bound.boxes
    if len(boxes) > _RANGED_BOXES:
        stacked = [np.array([getattr(box, part) for box in boxes]) for part in ("modes", "lower", "upper")]
        boxes = [Box(np.bitwise_or.reduce(stacked[0]), stacked[1].min(axis=0), stacked[2].max(axis=0))]
    reach = np.full(4, -np.inf)
    for box in boxes:
        reach = np.maximum(
            reach, bound.relaxation.maxima(box, floor, np.concatenate([-objectives, objectives]))
        )
    found = np.array([-reach[:2], reach[2:]]).T
    found[1] = found[1] * problem.scale.flow_nm3_h + problem.network.demands.flow_nm3_h.sum()
    return found
