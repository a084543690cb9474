"""Network reduction: a smaller network with exactly the same operating points.

Failed components are removed. Nodes that must share a pressure are merged: those joined by a short pipe or a
plain bypass, and those along a level pipe that can carry nothing (a dead end, or an island without supply).
Parallel pipes are merged, and so are pipes in series if the limits of the nodes between them cannot bind.

The graph searches use plain lists, which are several times faster than arrays when read one entry at a time.
"""

from collections.abc import Iterable
from dataclasses import dataclass, field

import numpy as np

from gasnet.data.network import Bools, Floats, Ints, Mode, Network
from gasnet.data.state import ABSENT, ACTIVE, layout_of

_OPEN, _CLOSED = int(Mode.OPEN), int(Mode.CLOSED)


class _Groups:
    """Disjoint sets of nodes (union–find). Each set is represented by its lowest node."""

    def __init__(self, size: int) -> None:
        self._leader = list(range(size))

    def join(self, chosen: Iterable[int], starts: list[int], ends: list[int]) -> list[int]:
        """Merge the ends of the `chosen` edges. Returns the edges that merged two different sets."""
        leader, apart = self._leader, []
        for edge in chosen:
            start, end = starts[edge], ends[edge]
            while leader[start] != start:
                leader[start] = start = leader[leader[start]]
            while leader[end] != end:
                leader[end] = end = leader[leader[end]]
            if start != end:
                leader[max(start, end)] = min(start, end)
                apart.append(edge)
        return apart

    def leaders(self) -> list[int]:
        leader = self._leader
        for node, above in enumerate(leader):
            leader[node] = leader[above]
        return leader


def _where(mask: Bools) -> list[int]:
    return mask.nonzero()[0].tolist()


def edges(network: Network, amounts: Floats) -> tuple[Ints, Ints, Bools]:
    """The ends of every pipe and then every link, and whether gas can pass."""
    layout, pipes, links = layout_of(network), network.pipes, network.links
    up = np.concatenate([amounts[layout.pipes] > 0, layout.link_modes(amounts) != _CLOSED])
    starts = np.concatenate([pipes.from_node, links.from_node])
    return starts, np.concatenate([pipes.to_node, links.to_node]), up


def _islands(size: int, present: list[int], starts: list[int], ends: list[int]) -> Ints:
    groups = _Groups(size)
    groups.join(present, starts, ends)
    return np.array(groups.leaders())


def islands(network: Network, amounts: Floats) -> Ints:
    """For each node, the lowest node that it is connected to. That labels its island."""
    starts, ends, up = edges(network, amounts)
    return _islands(len(network.nodes.ids), _where(up), starts.tolist(), ends.tolist())


def _peel(
    present: list[int], starts: list[int], ends: list[int], is_kept: list[bool]
) -> list[tuple[int, int]]:
    """Remove dead ends repeatedly, sparing the nodes in `is_kept`. Returns (edge, leaf) pairs in order."""
    # The sum of a node's edges is the edge itself once only one is left.
    degree, total = [0] * len(is_kept), [0] * len(is_kept)
    for edge in present:
        for node in (starts[edge], ends[edge]):
            degree[node] += 1
            total[node] += edge
    order = []
    for node in range(len(is_kept)):
        while degree[node] == 1 and not is_kept[node]:
            edge, degree[node] = total[node], 0
            order.append((edge, node))
            node = starts[edge] + ends[edge] - node
            degree[node] -= 1
            total[node] -= edge
    return order


@dataclass(eq=False, slots=True)
class _Run:
    """Pipes in series or parallel, merged into one. Each member carries a signed share of the flow."""

    start: int
    end: int
    lift: float
    resistance: float  # 1 / weymouth_k
    members: list[tuple[int, float]]
    # The nodes that it passes, each with the resistance from the start to there.
    passed: list[tuple[int, float]] = field(default_factory=list)

    def turn(self) -> None:
        self.start, self.end = self.end, self.start
        self.members = [(pipe, -share) for pipe, share in self.members]
        self.passed = [(node, self.resistance - before) for node, before in self.passed]

    def extend(self, other: "_Run") -> None:
        self.passed.append((self.end, self.resistance))
        self.passed += [(node, self.resistance + before) for node, before in other.passed]
        self.members += other.members
        self.end, self.resistance = other.end, self.resistance + other.resistance


def _in_parallel(network: Network, present: list[int], leader: list[int]) -> list[_Run]:
    pipes, bundles = network.pipes, dict[object, _Run]()
    starts, ends, lifts = pipes.from_node.tolist(), pipes.to_node.tolist(), pipes.lift.tolist()
    conductance = np.sqrt(pipes.weymouth_k).tolist()
    for pipe in present:
        start, end, lift = leader[starts[pipe]], leader[ends[pipe]], lifts[pipe]
        if lift != 1 or start != end:
            key = pipe if lift != 1 else (start, end) if start < end else (end, start)
            if (run := bundles.get(key)) is None:
                run = bundles[key] = _Run(start, end, lift, 0.0, [])
            run.members.append((pipe, conductance[pipe] if start == run.start else -conductance[pipe]))
            run.resistance += conductance[pipe]
    for run in bundles.values():
        run.members = [(pipe, share / run.resistance) for pipe, share in run.members]
        run.resistance **= -2
    return list(bundles.values())


def _in_series(network: Network, runs: list[_Run], leader: list[int], fixed: set[int]) -> list[_Run]:
    """Merge pipes in series. Pressure is monotonic along them, so looser limits between cannot bind."""
    touching: dict[int, list[_Run]] = {}
    for run in runs:
        for node in (run.start, run.end):
            if node not in fixed:
                touching.setdefault(node, []).append(run)
    between = {
        n: pair for n, pair in touching.items() if len(pair) == 2 and pair[0].lift == pair[1].lift == 1
    }
    if not between:
        return runs
    lows, highs = np.zeros(len(leader)), np.full(len(leader), np.inf)
    np.maximum.at(lows, leader, network.nodes.min_pressure_bar)
    np.minimum.at(highs, leader, network.nodes.max_pressure_bar)
    low, high, gone = lows.tolist(), highs.tolist(), set()
    for node, (first, second) in between.items():
        before, after = first.start + first.end - node, second.start + second.end - node
        if before == after or low[node] > min(low[before], low[after]):
            continue
        if high[node] >= max(high[before], high[after]):
            if first.end != node:
                first.turn()
            if second.start != node:
                second.turn()
            first.extend(second)
            gone.add(second)
            if pair := between.get(after):
                pair[pair.index(second)] = first
    return [run for run in runs if run not in gone]


@dataclass(frozen=True, eq=False)
class Reduction:
    """The reduced network, and the mapping of the whole network's nodes, pipes and links onto it."""

    node: Ints  # for each node, its reduced node; within a run of pipes, the one at the run's start
    far: Ints  # for each node, the reduced node at the end of its run
    along: Floats  # for each node within a run, the share of the squared pressure drop before it; else 0
    island: Ints  # for each node, as `islands` gives it
    supplied: Bools  # for each node, whether its island has a supply
    pipe: Ints  # for each pipe, its reduced pipe, or -1 if it carries nothing
    pipe_share: Floats  # its signed share of that pipe's flow
    pipe_from: Ints  # for each reduced pipe
    pipe_to: Ints
    lift: Floats
    weymouth_k: Floats
    links: Ints  # the links that remain
    still: Bools  # for each of those, whether it can carry nothing
    tied: Bools  # for each link, whether it is always open and was removed by merging its ends
    tied_order: list[tuple[int, int]]  # (link, leaf): an order in which node balances give those links' flows

    def at_nodes(self, squared_pressure: Floats) -> Floats:
        """The squared pressure at every node, from those at the reduced nodes."""
        near = squared_pressure[self.node]
        return near + self.along * (squared_pressure[self.far] - near)


def reduce_network(network: Network, amounts: Floats, link_cap_nm3_h: float) -> Reduction:
    """Reduce the network with these available `amounts`.

    An always open link is merged away only if its flow limits are at least `link_cap_nm3_h`.
    """
    layout, pipes, links = layout_of(network), network.pipes, network.links
    node_count, pipe_count = len(network.nodes.ids), len(pipes.ids)
    edge_from, edge_to, up = edges(network, amounts)
    starts, ends, present = edge_from.tolist(), edge_to.tolist(), _where(up)
    modes = layout.link_modes(amounts)
    sources = network.supplies.node[layout.supply_nm3_h(amounts) > 0]

    island, fed = _islands(node_count, present, starts, ends), np.zeros(node_count, dtype=bool)
    fed[island[sources]] = True
    supplied = fed[island]
    # A capacity link, or a station that burns no fuel, can drive gas round an island that has no supply.
    fans = (modes & ACTIVE != 0) & (links.max_ratio > 1) & (links.fuel_fraction == 0)
    fans |= links.is_capacity_only & (modes == _OPEN)
    fed[island[links.from_node[fans]]] = True
    still = ~fed[island[edge_from]]
    is_kept = np.zeros(node_count, dtype=bool)
    is_kept[sources] = is_kept[network.demands.node] = True
    is_kept[network.plants.node[amounts[layout.plants] != ABSENT]] = True
    still[[edge for edge, _ in _peel(present, starts, ends, is_kept.tolist())]] = True

    groups = _Groups(node_count)
    tied = (modes == _OPEN) & (np.minimum(links.max_flow_nm3_h, -links.min_flow_nm3_h) >= link_cap_nm3_h)
    tied &= ~links.is_capacity_only
    link_from, link_to = starts[pipe_count:], ends[pipe_count:]
    forest = groups.join(_where(tied), link_from, link_to)
    groups.join(_where((up & still)[:pipe_count] & (pipes.lift == 1)), starts, ends)
    leader, remaining = groups.leaders(), (up[pipe_count:] & ~tied).nonzero()[0]

    fixed = _where(is_kept) + [side[link] for link in remaining.tolist() for side in (link_from, link_to)]
    runs = _in_parallel(network, _where(up[:pipe_count]), leader)
    runs = _in_series(network, runs, leader, {leader[node] for node in fixed})
    near, far, along = list(range(node_count)), list(range(node_count)), [0.0] * node_count
    pipe, share = [-1] * pipe_count, [0.0] * pipe_count
    for index, run in enumerate(runs):
        for member, part in run.members:
            pipe[member], share[member] = index, part
        for node, before in run.passed:
            near[node], far[node], along[node] = run.start, run.end, before / run.resistance
    number = {node: index for index, node in enumerate(sorted({near[node] for node in leader}))}
    return Reduction(
        node=np.array([number[near[node]] for node in leader]),
        far=np.array([number[far[node]] for node in leader]),
        along=np.array([along[node] for node in leader]),
        island=island,
        supplied=supplied,
        pipe=np.array(pipe, dtype=np.int64),
        pipe_share=np.array(share),
        pipe_from=np.array([number[run.start] for run in runs], dtype=np.int64),
        pipe_to=np.array([number[run.end] for run in runs], dtype=np.int64),
        lift=np.array([run.lift for run in runs]),
        weymouth_k=np.array([1 / run.resistance for run in runs]),
        links=remaining,
        still=still[pipe_count:][remaining],
        tied=tied,
        tied_order=_peel(forest, link_from, link_to, [False] * node_count) if forest else [],
    )
