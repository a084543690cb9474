"""What may be assumed of the pressure in a part that hangs on one node and has no station that boosts.

Where no gas flows, pressure is arbitrary, and moving it changes no flow. So bounds need only cover points in
which such a part has no more than the node that it hangs on, unless it has a supply; and no less than that
node, or than the lowest pressure at which it can deliver. That ties its pressures before a valve is decided.
"""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from gasnet.links import CLOSED, FORWARD, OPEN, REVERSE
from gasnet.network import Floats, Ints
from gasnet.problem import Box, Problem


@dataclass(frozen=True, eq=False)
class Pendants:
    below: Ints  # these nodes have no more pressure
    above: Ints  # than these
    raised: Ints  # these have at least the lesser
    anchor: Ints  # of what these have
    floor: Floats  # and this
    intake: Floats  # by node: the most that flows anywhere in the smallest part without supply that holds it

    def capped(self, problem: Problem, box: Box) -> Box:
        """Gas runs downhill there, so none need go round."""
        box, links, intake = box.copy(), problem.links, self.intake
        for columns, ends in (
            (problem.flow, [problem.pipe_from, problem.pipe_to]),
            (links.columns, links.inlet),
        ):
            most = intake[ends].min(axis=0)
            box.lower[columns] = np.maximum(box.lower[columns], np.minimum(-most, box.upper[columns]))
            box.upper[columns] = np.minimum(box.upper[columns], np.maximum(most, box.lower[columns]))
        return box


def _walk(problem: Problem, roots: list[int]) -> tuple[list[int], list[int], list[bool]]:
    """Depth first: the nodes in order, their parents, and whether each subtree hangs on its parent alone."""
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
def pendants_of(problem: Problem) -> Pendants:
    links, count = problem.links, problem.node_count
    if not (problem.is_gated or (links.modes & CLOSED).any()):
        none = np.zeros(0, dtype=np.int64)
        return Pendants(none, none, none, none, np.zeros(0), np.full(count, np.inf))
    # Gas can gain pressure at these nodes, or cannot be at rest there under any pressure.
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
    return Pendants(
        below,
        np.array(above)[below],
        raised,
        np.array(parent)[tops],
        -np.array(most)[tops, 3],
        np.array(intake),
    )
