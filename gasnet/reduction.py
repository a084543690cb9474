"""Network reduction: a smaller network with exactly the same operating points.

Failed parts go. Nodes that must share a pressure become one: those joined by a short pipe or a bare bypass,
and those along a level pipe that can carry nothing (a dead end, or an island without supply). Parallel
pipes become one.
"""

from dataclasses import dataclass

import numpy as np

from gasnet.network import Bools, Floats, Ints, Mode, Network
from gasnet.state import ABSENT, ACTIVE, layout_of


class _Groups:
    """Disjoint sets of nodes."""

    def __init__(self, size: int) -> None:
        self._leader = list(range(size))

    def _find(self, node: int) -> int:
        leader = self._leader
        while leader[node] != node:
            leader[node] = leader[leader[node]]
            node = leader[node]
        return node

    def join(self, starts: Ints, ends: Ints) -> Bools:
        """Join each pair, and say which pairs were apart until then."""
        apart = []
        for start, end in zip(starts.tolist(), ends.tolist(), strict=True):
            start, end = self._find(start), self._find(end)
            self._leader[end] = start
            apart.append(start != end)
        return np.array(apart, dtype=bool)

    def labels(self) -> Ints:
        return np.unique([self._find(node) for node in range(len(self._leader))], return_inverse=True)[1]


def edges(network: Network, amounts: Floats) -> tuple[Ints, Ints, Bools]:
    """The ends of every pipe and then every link, and whether gas can pass."""
    layout, pipes, links = layout_of(network), network.pipes, network.links
    up = np.concatenate([amounts[layout.pipes] > 0, layout.link_modes(amounts) != Mode.CLOSED])
    starts = np.concatenate([pipes.from_node, links.from_node])
    return starts, np.concatenate([pipes.to_node, links.to_node]), up


def islands(network: Network, amounts: Floats) -> Ints:
    """For each node, a label that it shares with the nodes it is connected to."""
    starts, ends, up = edges(network, amounts)
    groups = _Groups(len(network.nodes.ids))
    groups.join(starts[up], ends[up])
    return groups.labels()


def _peel(starts: Ints, ends: Ints, present: Bools, anchored: Bools) -> list[tuple[int, int]]:
    """(edge, leaf) pairs in the order in which unanchored leaves can be cut off."""
    touching: list[set[int]] = [set() for _ in anchored]
    first, second = starts.tolist(), ends.tolist()
    for edge in np.flatnonzero(present).tolist():
        touching[first[edge]].add(edge)
        touching[second[edge]].add(edge)
    order = []
    for node in np.flatnonzero(~anchored).tolist():
        while len(touching[node]) == 1 and not anchored[node]:
            edge = touching[node].pop()
            order.append((edge, node))
            node = first[edge] + second[edge] - node
            touching[node].discard(edge)
    return order


@dataclass(frozen=True, eq=False)
class Reduction:
    node: Ints  # for each node, its reduced node
    supplied: Bools  # for each node, whether its island has a supply
    pipe: Ints  # for each pipe, its reduced pipe, or -1 if it carries nothing
    pipe_share: Floats  # its signed share of that pipe's flow
    lead_pipe: Ints  # for each reduced pipe, a pipe with its ends, direction and lift
    links: Ints  # the links that remain
    still: Bools  # for each of those, whether it can carry nothing
    tied: Bools  # for each link, whether its ends were merged for its sake
    tied_order: list[tuple[int, int]]  # (link, leaf): an order in which node balances give those links' flows


def reduce_network(network: Network, amounts: Floats, link_cap_nm3_h: float) -> Reduction:
    layout, pipes, links = layout_of(network), network.pipes, network.links
    node_count, pipe_count = len(network.nodes.ids), len(pipes.ids)
    starts, ends, up = edges(network, amounts)
    modes = layout.link_modes(amounts)
    sources = network.supplies.node[layout.supply_nm3_h(amounts) > 0]

    island = islands(network, amounts)
    supplied = np.isin(island, island[sources])
    # A station that burns no fuel can drive gas round an island that has no supply.
    fans = (modes & ACTIVE != 0) & (links.max_ratio > 1) & (links.fuel_fraction == 0)
    still = ~(supplied | np.isin(island, island[links.from_node[fans]]))[starts]
    anchored = np.zeros(node_count, dtype=bool)
    anchored[sources] = anchored[network.demands.node] = True
    anchored[network.plants.node[amounts[layout.plants] != ABSENT]] = True
    still[[edge for edge, _ in _peel(starts, ends, up, anchored)]] = True

    groups = _Groups(node_count)
    tied = (modes == Mode.OPEN) & (np.minimum(links.max_flow_nm3_h, -links.min_flow_nm3_h) >= link_cap_nm3_h)
    forest = tied.copy()
    forest[tied] = groups.join(links.from_node[tied], links.to_node[tied])
    level = pipes.lift == 1
    idle = up[:pipe_count] & still[:pipe_count] & level
    groups.join(pipes.from_node[idle], pipes.to_node[idle])
    node = groups.labels()

    start, end = node[pipes.from_node], node[pipes.to_node]
    kept = np.flatnonzero(up[:pipe_count] & ~(level & (start == end)))
    pair = np.minimum(start, end) * node_count + np.maximum(start, end)
    bundle = np.where(level, pair, -1 - np.arange(pipe_count))[kept]
    _, first, member = np.unique(bundle, return_index=True, return_inverse=True)
    conductance = np.sqrt(pipes.weymouth_k[kept])
    pipe, share = np.full(pipe_count, -1), np.zeros(pipe_count)
    pipe[kept] = member
    direction = np.where(start[kept] == start[kept[first]][member], 1.0, -1.0)
    share[kept] = direction * conductance / np.bincount(member, conductance)[member]

    remaining = np.flatnonzero(up[pipe_count:] & ~tied)
    order = _peel(links.from_node, links.to_node, forest, np.zeros(node_count, bool)) if tied.any() else []
    return Reduction(
        node, supplied, pipe, share, kept[first], remaining, still[pipe_count:][remaining], tied, order
    )
