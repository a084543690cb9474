"""Spatial branch and bound, which proves a dispatch optimal or narrows the gap to its upper bound.

The relaxation's optimum violates many pipe laws and link modes, mostly with no effect on the bound. A
violation raises the bound by about its size times its dual value, at the relaxed point or at the best
feasible one. That estimate selects the ranges to tighten and the branches to try.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from gasnet.bounds.propagation import Propagator
from gasnet.bounds.radial_subnetworks import radial_subnetworks_of
from gasnet.bounds.relaxation import Envelope, first_tangent
from gasnet.bounds.transport import Bound
from gasnet.data.dispatch import SNAP_MW
from gasnet.data.network import Floats
from gasnet.formulation.branching import (
    BranchNode,
    settle,
    split_choices,
    split_deliveries,
    split_flow,
    split_link,
    split_offtake,
    split_power,
    split_units,
)
from gasnet.formulation.links import CLOSED
from gasnet.formulation.problem import Box, GasProblem
from gasnet.formulation.routes import Routes
from solvers.search_tree import Order, SearchTree

_NARROWED_AT_ONCE = 6
_LONG_WORK_PER_PIPE = 20  # with less work, a proof cannot afford to tighten every range
_TRIAL_BRANCHES = 5
_LEAST_PROGRESS = 0.3  # a step is repeated while it closes this share of the gap
_LINK_FAVOUR = 5.0  # branching on a mode is favoured, as one branch settles it and a flow needs many
_INCIDENTAL_WEIGHT = 1e-3  # of a violation that lies on no route that is short of pressure
_FIRST_SEARCH = 32  # from this many explored nodes on, a relaxed point may start a full local search
_WORK_PER_ROUND = 0.5  # the work charged for one round of interval propagation


@dataclass(frozen=True, eq=False)
class Incumbent:
    """The best feasible point. `duals` is the dual value of pressure across each pipe, then each link."""

    value: float
    x: Floats
    duals: Floats


Offer = Callable[[Box, Floats, bool], Incumbent | None]
"""Gets a relaxed point and whether to search around it. Returns a better feasible point, if it finds one."""


class _Options(NamedTuple):
    """The possible branches at a node: one for each pipe and link, then offtakes, units and power."""

    size: Floats  # of the violation
    prior: Floats  # a bonus that is added to its measured gain
    untried: Floats  # the gain to assume until it has been tried
    best_child_weight: float  # in a branch's gain: the weight of the child whose bound falls most
    boxes: Callable[[int], list[Box]]


class SpatialBranchAndBound:
    """One run of spatial branch and bound. It calls `offer` to look for better feasible points."""

    def __init__(self, problem: GasProblem, best: Incumbent, offer: Offer) -> None:
        self.problem, self.best, self._offer = problem, best, offer
        self.relaxation = Envelope(problem, best.x[problem.flow])
        self._propagate, self._pipes = Propagator(problem, radial_subnetworks_of(problem)), len(problem.flow)
        self._routes = Routes(problem)
        self._tried: set[bytes] = set()
        self._other_floor: float | None = None  # while the objective is not the problem's own
        # Pseudocosts: the gain per unit of violation so far, for pipes, links, offtakes, units and power.
        self._gains, self._trials = np.zeros((2, len(best.duals) + 3))

    @property
    def _least_profit(self) -> float:
        """The objective that a point must exceed: the incumbent's, plus a margin that prunes its box."""
        return self.best.value + 0.5 * self.problem.tolerance(self.best.value)

    @property
    def _floor(self) -> float:
        return self._least_profit if self._other_floor is None else self._other_floor

    def _gap(self, node: BranchNode) -> float:
        scale = abs(node.value) + 1 if self._floor == -np.inf else np.inf
        return min(node.value - self._floor, scale)

    def run(self, root: Box, work_limit: float, for_output: bool = False) -> Bound:
        """Bound the objective within `root`, spending about `work_limit`.

        With `for_output`, a long run that leaves a gap spends half as much work again on a lower bound for
        the plants' total output.
        """
        root = radial_subnetworks_of(self.problem).capped(self.problem, root)
        first = self._narrow(self._cut(self._solve(root, None, rounds=12), 3), work_limit)
        if is_long := work_limit >= _LONG_WORK_PER_PIPE * self._pipes:
            first = self._narrow_all(first, work_limit / 2)
        left = self._explore([first], work_limit)
        least_mw = self._least_output_mw(left, work_limit / 2) if for_output and is_long and left else None
        left = [node for node in left if node.value > self._floor]
        return Bound(max([self._floor, *(node.value for node in left)]), left, self.relaxation, least_mw)

    def _explore(self, nodes: list[BranchNode | None], work_limit: float) -> list[BranchNode]:
        """Branch on the node with the highest bound until the work runs out. Returns the open nodes."""
        tree = SearchTree(nodes, Order.BEST_FIRST, self._floor)
        leaves = []  # nodes with nothing to branch on, whose bounds still count
        for number, loose in enumerate(tree.explore(lambda: self.relaxation.lp.work <= work_limit), 1):
            if node := self._narrow(loose, work_limit * (number > 1)):
                self._seek_feasible_point(node, number)
                tree.cutoff = self._floor
                if (children := self._branch(node)) is None:
                    leaves.append(node)
                else:
                    tree.add(children)
        return [node for node in leaves if node.value > self._floor] + tree.open_nodes()

    def _least_output_mw(self, nodes: list[BranchNode], work: float) -> float | None:
        """A lower bound on the total output of any better point, by branch and bound on the output.

        Lost load depends on output, not profit. Where gas is shed, a small gap in profit can hide much
        output.
        """
        problem, lp, gap = self.problem, self.relaxation.lp, max(map(self._gap, nodes))
        per_mw = float(np.abs(problem.cost[problem.level]).sum() / (problem.level_mw.sum() or 1.0))
        if not per_mw or self._floor == -np.inf:
            return None
        objective = np.zeros(problem.size)
        objective[problem.level] = -per_mw * problem.level_mw
        self.relaxation.set_goal(objective, self._least_profit)
        self._other_floor = floor = float(objective @ self.best.x) + per_mw * SNAP_MW / 2
        lowest = [self._solve(node.box, replace(node, value=np.inf), rounds=1) for node in nodes]
        is_wide = any(node and self._gap(node) > gap / 2 for node in lowest)
        value = max(
            [floor, *(node.value for node in self._explore(lowest, lp.work + work if is_wide else 0))]
        )
        self._other_floor = None
        self.relaxation.set_goal(problem.cost, -np.inf)
        return -value / per_mw

    def _solve(self, box: Box | None, above: BranchNode | None, rounds: int = 3) -> BranchNode | None:
        """Solve the relaxation in `box`, a part of the node `above`. None if the box can be pruned."""
        lp = self.relaxation.lp
        lp.work += _WORK_PER_ROUND * rounds
        if not (box := box and self._propagate(box, rounds)):
            return None
        if above:
            lp.resume_from(above.basis)
        if not (solution := self.relaxation.solve(box)) or solution.value <= self._floor:
            return None
        x, reduced = solution.columns(), solution.reduced_costs()
        # Reduced-cost tightening: a column can leave its bound by at most the gap over its reduced cost.
        room = 1.001 * (solution.value - self._floor) / np.maximum(np.abs(reduced), 1e-6) + 1e-6
        box.lower = np.where(reduced > 1e-6, np.maximum(box.lower, x - room), box.lower)
        box.upper = np.where(reduced < -1e-6, np.minimum(box.upper, x + room), box.upper)
        return BranchNode(box, x, min(solution.value, above.value if above else np.inf), solution, lp.basis())

    def _cut(self, node: BranchNode | None, rounds: int) -> BranchNode | None:
        """Add tangent cuts at the node's point, where it violates the convex part of a pipe's law."""
        problem = self.problem
        while node and (rounds := rounds - 1) >= 0:
            residual = problem.pipe_residual(node.x)
            flow, low, high = (each[problem.flow] for each in (node.x, node.box.lower, node.box.upper))
            convex = np.where(residual < 0, flow > first_tangent(low), -flow > first_tangent(-high))
            earned = np.abs(residual) * self.relaxation.pipe_duals(node.solution) * convex
            if earned.sum() <= 0.05 * self._gap(node):
                break
            self.relaxation.add_tangents(np.flatnonzero(earned > 0.02 * earned.max()), node.box, node.x)
            node = self._solve(node.box, node, rounds=1)
        return node

    def _violations(self, node: BranchNode, at_best: float = 1.0) -> tuple[Floats, Floats]:
        """For each pipe and link: the size of its violation, and about how much that raises the bound."""
        problem, links, modes = self.problem, self.problem.links, node.box.modes
        misfit = 10 * links.misfit(modes, node.x).min(axis=0) * (modes & (modes - 1) != 0)
        size = np.append(np.abs(problem.pipe_residual(node.x)), misfit)
        size[size < 1e-6] = 0.0
        duals = self.best.duals * at_best
        duals[: self._pipes] += self.relaxation.pipe_duals(node.solution)
        # An undecided link has no dual of its own, but the pipes that meet it do.
        beside = np.zeros(problem.node_count)
        for end in (problem.pipe_from, problem.pipe_to):
            np.maximum.at(beside, end, duals[: self._pipes])
        duals[self._pipes :] += 0.3 * np.maximum(beside[links.start], beside[links.end])
        earned = size * (duals + 1e-4 * duals.max(initial=0.0) + 1e-12)
        unpaid = links.fuel * np.abs(node.x[links.columns[0]] * node.solution.row_duals()[links.start])
        earned[self._pipes :] += unpaid * (size[self._pipes :] > 0)
        return size, earned

    def _narrow(self, node: BranchNode | None, work_limit: float) -> BranchNode | None:
        """Tighten by LPs the flow ranges with the costliest violations, while that narrows the gap well."""
        problem, relaxation = self.problem, self.relaxation
        while node and node.value > self._floor and relaxation.lp.work < work_limit:
            residual, before, box = problem.pipe_residual(node.x), node, node.box
            if np.abs(residual) @ relaxation.pipe_duals(node.solution) < 0.1 * self._gap(node):
                break
            earned, (low, high) = self._violations(node)[1], relaxation.flow_ranges(box)
            # A link's range matters only if it may rule out that the link is shut.
            earned[self._pipes :] *= box.modes & CLOSED != 0
            ends = []
            for edge in np.argsort(-earned, kind="stable")[:_NARROWED_AT_ONCE].tolist():
                if earned[edge] > 0.01 * earned.max():
                    sign = 1 if edge < self._pipes and residual[edge] > 0 else -1
                    near, far = (-high[edge], -low[edge]) if sign > 0 else (low[edge], high[edge])
                    both = edge >= self._pipes or first_tangent(near) >= far  # as a chord has two ends
                    ends += [(edge, sign), (edge, -sign)][: 1 + both]
            node = self._tightened(node, ends)
            if node and before.value - node.value < _LEAST_PROGRESS * self._gap(before):
                break
        return node if node and node.value > self._floor else None

    def _narrow_all(self, node: BranchNode | None, work_limit: float) -> BranchNode | None:
        """Tighten every range that could hide part of the gap, since one violation can replace another."""
        problem, relaxation = self.problem, self.relaxation
        while node and relaxation.lp.work < work_limit:
            before, width = node, (node.box.upper[problem.flow] - node.box.lower[problem.flow])
            duals = self.best.duals[: self._pipes] + relaxation.pipe_duals(node.solution)
            pipes = np.flatnonzero(duals * problem.resistance * width**2 > 0.1 * self._gap(node)).tolist()
            node = self._tightened(node, [(pipe, sign) for sign in (1, -1) for pipe in pipes])
            if node and before.value - node.value < _LEAST_PROGRESS / 3 * self._gap(before):
                break
        return node

    def _tightened(self, node: BranchNode, ends: list[tuple[int, int]]) -> BranchNode | None:
        self.relaxation.lp.resume_from(node.basis)
        box = self.relaxation.tighten(node.box, self._least_profit, ends)
        return self._cut(self._solve(box, node, rounds=6), 3)

    def _options(self, node: BranchNode) -> _Options:
        problem, box, x, gap, pipes = self.problem, node.box, node.x, self._gap(node), self._pipes
        size, earned = self._violations(node)
        others = [split(problem, box, x) for split in (split_deliveries, split_units, split_power)]
        loose, edges = (box.modes & CLOSED != 0) & (size[pipes:] > 0), len(size)
        short_flows = (
            self._routes.flows_short_of_pressure(box, x) if loose.any() or others[0] else np.zeros(edges + 1)
        )
        short_flows[pipes:edges] *= loose
        if is_short := bool(short_flows.any()):
            earned = self._violations(node, at_best=0.0)[1]
        earned[pipes:] *= np.where(loose, _INCIDENTAL_WEIGHT, _LINK_FAVOUR)
        size[pipes:][loose] = gap
        size = np.append(size, [gap * bool(boxes) for boxes in others])
        earned = np.append(earned, size[-3:] * [_INCIDENTAL_WEIGHT if is_short else 1, 1, 1])
        prior = 0.003 * earned
        if is_short:
            prior[: edges + 1] += (
                0.1 * gap * np.append(short_flows[:edges], short_flows[edges:].max()) / short_flows.max()
            )
        if short_flows[edges:].any():
            others[0] = split_offtake(problem, box, int(short_flows[edges:].argmax()))

        def boxes(choice: int) -> list[Box]:
            if choice < pipes or choice >= edges:
                return split_flow(box, problem.flow[choice], x) if choice < pipes else others[choice - edges]
            link = choice - pipes
            return self._routes.split(box, link, x) if loose[link] else split_link(box, link)

        # While a route is short of pressure, favour branches that lower the bounds of both children.
        return _Options(size, prior, np.maximum(0.1 * earned, 3 * prior), 0.03 if is_short else 0.2, boxes)

    def _branch(self, node: BranchNode) -> list[BranchNode] | None:
        """Strong branching: the children of the best of a few trial branches. None if nothing is violated."""
        if (gap := self._gap(node)) <= 0:
            return []
        size, prior, untried, best_child_weight, boxes_of = self._options(node)
        expected_gain = np.where(
            self._trials > 0, size * self._gains / np.maximum(self._trials, 1) + prior, untried
        )
        best, most = None, -np.inf
        for choice in np.argsort(-expected_gain, kind="stable")[:_TRIAL_BRANCHES].tolist():
            if not size[choice] or (self._trials[choice] and expected_gain[choice] <= most):
                continue
            boxes = boxes_of(choice)
            children = [child for each in boxes if (child := self._cut(self._solve(each, node), 1))]
            drops = [node.value - child.value for child in children] + [gap] * (len(boxes) - len(children))
            gain = (1 - best_child_weight) * min(drops) + best_child_weight * max(drops)
            self._gains[choice] += gain / size[choice]
            self._trials[choice] += 1
            if len(children) < 2:
                return children
            if gain + prior[choice] > most:
                best, most = children, gain + prior[choice]
        return best

    def _seek_feasible_point(self, node: BranchNode, number: int) -> None:
        """Seek a feasible point near the node's, if no discrete choice is open or `number` is 2^k."""
        problem = self.problem
        decided = not split_choices(problem, node.box, node.x)
        if not (decided or number & (number - 1) == 0 or self.best.value == -np.inf):
            return
        nearly_true = decided and np.abs(problem.pipe_residual(node.x)).max(initial=0.0) < 1e-3
        box = settle(problem, node.box, node.x)
        choices = box.modes.tobytes() + box.upper[problem.offtake].tobytes()
        if nearly_true or choices not in self._tried:
            self._tried.add(choices)
            if better := self._offer(node.box, node.x, number >= _FIRST_SEARCH and not decided):
                self.best = better
                self.relaxation.focus_on(better.x[problem.flow])
