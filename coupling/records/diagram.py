"""Reliability block diagrams: blocks that fail independently, on paths between two nodes."""

from collections.abc import Hashable, Iterable
from dataclasses import dataclass

import networkx as nx
import numpy as np
from scipy import special

from coupling.system.laws import Law
from gasnet.data.network import Bools, Floats

SOURCE, TARGET = 0, 1


@dataclass(frozen=True)
class DiagramBlock:
    """A k-out-of-n block: `count` identical units, of which `needed` must work.

    A unit has both a failure law and a repair law, or else only a constant `availability`.
    """

    id: str
    failure: Law | None = None
    repair: Law | None = None
    availability: float = 1.0
    count: int = 1
    needed: int = 1

    @property
    def unit_unavailability(self) -> float:
        """One unit's steady-state unavailability: MTTR / (MTTF + MTTR), whatever the laws' shapes."""
        if self.failure and self.repair:
            return self.repair.mean_h / (self.failure.mean_h + self.repair.mean_h)
        return 1 - self.availability

    def unavailability(self, of_unit: Floats | float) -> Floats:
        """The probability that fewer than `needed` units work, if each is down with `of_unit`."""
        return special.bdtrc(self.count - self.needed, self.count, of_unit)


@dataclass(frozen=True, eq=False)
class Diagram:
    """A reliability block diagram. It works while working blocks form a path from SOURCE to TARGET."""

    blocks: tuple[DiagramBlock, ...]
    arcs: tuple[tuple[tuple[int, int], ...], ...]  # by block: its (tail, head) nodes in each place

    @classmethod
    def of_block(cls, block: DiagramBlock) -> "Diagram":
        """The diagram that consists of one block."""
        return cls((block,), (((SOURCE, TARGET),),))

    @classmethod
    def between(
        cls, arcs: Iterable[tuple[DiagramBlock, Hashable, Hashable]], source: Hashable, target: Hashable
    ) -> "Diagram":
        """Build a diagram from directed arcs, dropping those on no path between `source` and `target`."""
        arcs = [(block, tail, head) for block, tail, head in arcs if tail != head]
        # A node is on some path between two others if it is on a cycle through an edge that joins them.
        graph = nx.Graph([(source, target), *((tail, head) for _, tail, head in arcs)])
        useful = next(nodes for nodes in nx.biconnected_components(graph) if {source, target} <= nodes)
        numbers = {source: SOURCE, target: TARGET}
        found: dict[DiagramBlock, list[tuple[int, int]]] = {}
        for block, tail, head in arcs:
            if tail in useful and head in useful:
                ends = numbers.setdefault(tail, len(numbers)), numbers.setdefault(head, len(numbers))
                found.setdefault(block, []).append(ends)
        return cls(tuple(found), tuple(map(tuple, found.values())))

    def works(self, up: Bools) -> Bools:
        """Whether the diagram works, for each column of `up`, which says by row whether a block works."""
        leaving: dict[int, list[tuple[int, int]]] = {}
        for block, arcs in enumerate(self.arcs):
            for tail, head in arcs:
                leaving.setdefault(tail, []).append((block, head))
        nowhere = np.zeros(up.shape[1], dtype=bool)
        reached, waiting = {SOURCE: ~nowhere}, {SOURCE: None}
        while waiting:
            del waiting[tail := next(iter(waiting))]
            for block, head in leaving.get(tail, ()):
                before = reached.get(head, nowhere)
                if (newly := reached[tail] & up[block] & ~before).any():
                    reached[head], waiting[head] = before | newly, None
        return reached.get(TARGET, nowhere)
