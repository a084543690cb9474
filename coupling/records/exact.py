"""The exact unavailability of a block diagram, by a frontier-based binary decision diagram.

Blocks are decided one at a time. The frontier is the nodes that touch both decided and undecided blocks.
Outcomes that leave the same frontier nodes reaching each other have the same future, and are merged. So
the work grows with the number of blocks, but exponentially only with the width of the frontier.
"""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from coupling.records.diagram import SOURCE, TARGET, Diagram
from gasnet.data.network import Floats, Ints

MAX_STATES = 300_000
_CUT, _JOINED = 0, 1  # the first two entries of every layer
_TARGET_BIT = 1 << TARGET
_BLOCK_CELLS = 4_000_000

# As bit sets: the nodes that the source reaches, then those that each frontier node reaches.
_State = tuple[int, ...]


@dataclass(frozen=True, eq=False)
class Decisions:
    """A block diagram as a binary decision diagram, with one layer for each block in `order`."""

    order: tuple[int, ...]
    layers: tuple[Ints, ...]  # for each state: its successors if the block is down, and if it is up

    def unavailability(self, down: Floats) -> Floats:
        """The diagram's unavailability for each column of `down`, whose rows are those of the blocks."""
        width = max(_BLOCK_CELLS // max(map(len, self.layers)), 1)
        return np.concatenate([self._cut(down[:, i : i + width]) for i in range(0, down.shape[1], width)])

    def _cut(self, down: Floats) -> Floats:
        # Use only sums of products, with no subtraction, so that a tiny unavailability keeps its digits.
        cut = ends = np.repeat([[1.0], [0.0]], down.shape[1], axis=1)
        for block, layer in zip(self.order[::-1], self.layers[::-1], strict=True):
            cut = np.vstack([ends, down[block] * cut[layer[:, 0]] + (1 - down[block]) * cut[layer[:, 1]]])
        return cut[-1]


def _greedy_order(ends: Sequence[set[int]], first_node: int) -> tuple[int, list[int]]:
    """An estimate of the number of states needed, and an order of blocks that keeps the frontier narrow."""
    touching: dict[int, list[int]] = {}
    for block, nodes in enumerate(ends):
        for node in nodes:
            touching.setdefault(node, []).append(block)
    left = set(range(len(ends)))
    frontier = {first_node: None} if first_node in touching else {}  # oldest first
    order, cost = [], 0
    while left:
        near = [block for node in frontier for block in touching[node]] or [min(left)]
        block = min(near, key=lambda b: sum((n not in frontier) - (len(touching[n]) == 1) for n in ends[b]))
        order.append(block)
        left.remove(block)
        for node in sorted(ends[block]):
            touching[node].remove(block)
            frontier[node] = None
            if not touching[node]:
                del frontier[node]
        cost += 3 ** len(frontier)
    return cost, order


def _opened(reached: int, reach: dict[int, int], arcs: Sequence[tuple[int, int]]) -> int:
    """Add arcs to `reach`, in place. Returns what the source now reaches."""
    for tail, head in arcs:
        onward = reach[head]
        if reached >> tail & 1:
            reached |= onward
        for node, seen in reach.items():
            if seen >> tail & 1:
                reach[node] = seen | onward
    return reached


def decide(diagram: Diagram, max_states: int = MAX_STATES) -> Decisions | None:
    """Build the binary decision diagram, or return None if it needs more than `max_states` states."""
    ends = [{node for arc in arcs for node in arc} for arcs in diagram.arcs]
    _, order = min(_greedy_order(ends, node) for node in (SOURCE, TARGET))
    undecided = Counter(node for nodes in ends for node in nodes)
    frontier: list[int] = []
    states: dict[_State, int] = {(1 << SOURCE,): 2}
    layers = []
    for block in order:
        entering = {node: 1 << node for node in sorted(ends[block]) if node not in frontier}
        undecided.subtract(ends[block])
        after = [node for node in (*frontier, *entering) if undecided[node]]
        live = sum(1 << node for node in {*after, TARGET, *([SOURCE] if undecided[SOURCE] else [])})
        following: dict[_State, int] = {}
        successors = []
        for reached, *rows in states:
            reach = dict(zip(frontier, rows, strict=True)) | entering
            for arcs in ((), diagram.arcs[block]):
                if not arcs and not diagram.blocks[block].unit_unavailability:
                    successors.append(_CUT)  # the block is never down, so this branch has probability 0
                    continue
                now = _opened(reached, reach, arcs) & live
                if now & _TARGET_BIT or not now:
                    successors.append(_JOINED if now else _CUT)
                    continue
                # Paths back into what the source reaches, or on from the target, change nothing.
                kept = (_TARGET_BIT if reach[n] & _TARGET_BIT else reach[n] & live & ~now for n in after)
                successors.append(following.setdefault((now, *kept), len(following) + 2))
            if len(following) > max_states:
                return None
        layers.append(np.array(successors, dtype=np.int64).reshape(-1, 2))
        frontier, states, max_states = after, following, max_states - len(following)
    return Decisions(tuple(order), tuple(layers))
