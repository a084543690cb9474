"""The transport bound on the profit, and the ranges of output and unserved gas in an unproven state."""

from dataclasses import dataclass

import numpy as np

from gasnet.bounds.relaxation import Transport
from gasnet.data.network import Floats
from gasnet.formulation.branching import BranchNode, split_units
from gasnet.formulation.problem import Box, GasProblem
from solvers.search_tree import Order, SearchTree

_TRANSPORT_SOLVES = 8
_NEAR_HULL = 0.03  # stop solving boxes once one comes within this share of the range of their hull


@dataclass(frozen=True, eq=False)
class Bound:
    """An upper bound: no point's objective exceeds `value`.

    Any point better than the best known lies in one of the open `nodes` of the branch and bound.
    """

    value: float
    nodes: list[BranchNode]
    relaxation: Transport
    least_mw: float | None = None  # a lower bound on those points' total output, if one was computed


def transport_bound(problem: GasProblem, root: Box) -> Bound:
    """Bound the profit by the LP without the pipe law, branching on the number of running units.

    It is cheap, and exact wherever pressure does not limit the network.
    """
    relaxation = Transport(problem)

    def solve(box: Box) -> BranchNode | None:
        return BranchNode.of(box, relaxation.solve(box), problem.size)

    tree = SearchTree([solve(root)], Order.DIVE)
    whole = tree.open_nodes()
    for node in tree.explore(lambda: tree.solves < _TRANSPORT_SOLVES * len(problem.fleet_on)):
        if boxes := split_units(problem, node.box, node.x):
            tree.add(map(solve, boxes))
        else:
            tree.accept(node)
    return Bound(tree.bound(), whole, relaxation)


def plant_ranges_mw(problem: GasProblem, bound: Bound) -> Floats:
    """Each plant's least (row 0) and most (row 1) output, from the variable bounds of the open nodes."""
    level, pieces = problem.level, problem.pieces - problem.level[:1]
    lower, upper = (np.array([getattr(n.box, end)[level] for n in bound.nodes]) for end in ("lower", "upper"))
    starts = problem.chains.starts
    for piece in pieces[::-1].tolist():
        lower[:, piece - 1] = np.maximum(lower[:, piece - 1], lower[:, piece])
    lower[:, starts], upper[:, starts] = np.ceil(lower[:, starts] - 1e-4), np.floor(upper[:, starts] + 1e-4)
    for piece in pieces.tolist():
        upper[:, piece] = np.minimum(upper[:, piece], upper[:, piece - 1])
    low, high = (
        np.add.reduceat(x * problem.level_mw, np.flatnonzero(starts), axis=1) for x in (lower, upper)
    )
    return np.array([low.min(axis=0), high.max(axis=0)])


def ranges(problem: GasProblem, bound: Bound, floor: float) -> Floats:
    """The range of gas-fired MW (row 0) and of unserved Nm³/h (row 1), for objectives of `floor` or more."""
    objectives = np.zeros((2, problem.size))
    objectives[0, problem.level], objectives[1, problem.served] = problem.level_mw, -1.0
    objectives, relaxation = np.concatenate([-objectives, objectives]), bound.relaxation
    nodes, reach = sorted(bound.nodes, key=lambda node: -node.value), np.full(4, -np.inf)
    if nodes:
        parts = [
            np.array([getattr(node.box, part) for node in nodes]) for part in ("modes", "lower", "upper")
        ]
        hull = Box(np.bitwise_or.reduce(parts[0]), parts[1].min(axis=0), parts[2].max(axis=0))
        reach = outer = relaxation.maxima(hull, floor, objectives)
    if nodes and np.isfinite(outer).all():
        reach, near = np.full(4, -np.inf), _NEAR_HULL * np.tile(outer[:2] + outer[2:], 2) + 1e-9
        if bound.least_mw is not None:
            reach[0] = outer[0] = min(outer[0], -bound.least_mw)
        reach = outer if len(nodes) == 1 else reach
        for node in nodes:
            if not (wanted := reach < outer - near).any():
                break
            relaxation.lp.resume_from(node.basis)
            reach[wanted] = np.maximum(reach[wanted], relaxation.maxima(node.box, floor, objectives[wanted]))
        reach = np.where(reach < outer - near, reach, outer)
    found = np.array([-reach[:2], reach[2:]]).T
    found[1] = found[1] * problem.scale.flow_nm3_h + problem.network.demands.flow_nm3_h.sum()
    return found
