"""Valid assumptions on pressure in radial subnetworks: parts attached at one node, with no compressor.

Where no gas flows, pressure is arbitrary, and changing it changes no flow. A relaxation therefore need only
cover points at which the subnetwork's pressure is (a) at most that of its attachment node, unless it has a
supply, and (b) at least the lesser of that node's and the lowest at which it can deliver. This links
pressures across a valve whose mode is not yet decided.
"""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from gasnet.data.network import Floats, Ints
from gasnet.formulation.links import CLOSED, FORWARD, OPEN, REVERSE
from gasnet.formulation.problem import Box, GasProblem


@dataclass(frozen=True, eq=False)
class RadialSubnetworks:
    """The pressure and flow limits that the radial subnetworks add, as arrays of nodes.

    With squared pressures π: π[below] ≤ π[above], and π[raised] ≥ min(π[entry], floor).
    """

    below: Ints  # nodes in a subnetwork without supply
    above: Ints  # the attachment node of each
    raised: Ints  # nodes in any radial subnetwork
    entry: Ints  # the attachment node of each
    floor: Floats  # the lowest squared pressure at which that subnetwork can deliver
    intake: Floats  # by node: the total offtake of the smallest subnetwork without supply that contains it

    def capped(self, problem: GasProblem, box: Box) -> Box:
        """The box with each flow limited to its subnetwork's `intake`, since no gas need circulate there."""
        box, links, intake = box.copy(), problem.links, self.intake
        for columns, ends in (
            (problem.flow, [problem.pipe_from, problem.pipe_to]),
            (links.columns, links.inlet),
        ):
            most = intake[ends].min(axis=0)
            box.lower[columns] = np.maximum(box.lower[columns], np.minimum(-most, box.upper[columns]))
            box.upper[columns] = np.minimum(box.upper[columns], np.maximum(most, box.lower[columns]))
        return box


def _walk(problem: GasProblem, roots: list[int]) -> tuple[list[int], list[int], list[bool]]:
    """A depth-first search: the nodes in order, their parents, and which subtrees join only at the parent."""
    links, count = problem.links, problem.node_count
    beside: list[list[int]] = [[] for _ in range(count)]
    for start, end in zip(
        np.append(problem.pipe_from, links.start).tolist(),
        np.append(problem.pipe_to, links.end).tolist(),
        strict=True,
    ):
        beside[start].append(end)
        beside[end].append(start)
    order, place, parent = list[int](), [-1] * count, [-1] * count
    stack = [(root, -1) for root in reversed(roots)]
    while stack:
        node, before = stack.pop()
        if place[node] < 0:
            place[node], parent[node] = len(order), before
            order.append(node)
            stack += [(other, node) for other in beside[node]]
    low = [min((place[other] for other in others), default=0) for others in beside]
    for node in reversed(order):
        if parent[node] >= 0:
            low[parent[node]] = min(low[parent[node]], low[node])
    return order, parent, [before >= 0 and low[node] >= place[before] for node, before in enumerate(parent)]


@lru_cache(maxsize=64)
def radial_subnetworks_of(problem: GasProblem) -> RadialSubnetworks:
    """Find a problem's radial subnetworks. None are needed if no link can close and no offtake is gated."""
    links, count = problem.links, problem.node_count
    if not (problem.is_gated or (links.modes & CLOSED).any()):
        none = np.zeros(0, dtype=np.int64)
        return RadialSubnetworks(none, none, none, none, np.zeros(0), np.full(count, np.inf))
    # At these nodes gas can gain pressure, or equal pressures do not mean zero flow.
    active, sloped = links.modes & (FORWARD | REVERSE) != 0, problem.lift != 1
    awkward = active & ((links.max_squared_ratio > 1) | (links.fuel > 0))
    awkward |= (links.modes & CLOSED == 0) & (links.modes != OPEN) | links.is_capacity_only
    fixed, supplied, floor = np.zeros(count, bool), np.zeros(count, bool), problem.upper[:count].copy()
    fixed[links.inlet[:, awkward]] = fixed[problem.pipe_from[sloped]] = fixed[problem.pipe_to[sloped]] = True
    supplied[problem.reduction.node[problem.network.supplies.node]] = True
    np.minimum.at(floor, problem.offtake_node, problem.offtake_floor)
    order, parent, hangs = _walk(problem, np.lexsort([~supplied, ~fixed]).tolist())

    # By node, over its subtree.
    most = np.array([fixed, supplied, problem.lower[:count], -floor]).T.tolist()
    uptake = problem.offtake_flows(problem.upper)
    taken, intake = np.bincount(problem.offtake_node, uptake, count).tolist(), [np.inf] * count
    for node in reversed(order):
        if parent[node] >= 0:
            taken[parent[node]] += taken[node]
            most[parent[node]] = list(map(max, most[parent[node]], most[node]))
    above, top = [-1] * count, [-1] * count
    for node in order:
        if (before := parent[node]) >= 0:
            is_fixed, is_supplied, least, _ = most[node]
            is_free = hangs[node] and not is_fixed
            is_under = is_free and not is_supplied and least <= problem.lower[before]
            above[node] = before if is_under else above[before]
            intake[node] = taken[node] if is_free and not is_supplied else intake[before]
            top[node] = node if is_free and top[before] < 0 else top[before]
    ends = np.unique(links.inlet[:, links.modes & CLOSED != 0])
    below, raised = ends[np.array(above)[ends] >= 0], np.flatnonzero((np.array(top) >= 0) & problem.is_gated)
    tops = np.array(top)[raised]
    return RadialSubnetworks(
        below,
        np.array(above)[below],
        raised,
        np.array(parent)[tops],
        -np.array(most)[tops, 3],
        np.array(intake),
    )
