"""Blocks that fail independently, and the paths that they open between two nodes."""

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
    """`count` identical units, of which `needed` must work.

    A unit has both laws or neither. Without them it has only an availability, the same at every instant.
    """

    id: str
    failure: Law | None = None
    repair: Law | None = None
    availability: float = 1.0
    count: int = 1
    needed: int = 1

    @property
    def unit_unavailability(self) -> float:
        """In the long run, which depends on the laws through their means only."""
        if self.failure and self.repair:
            return self.repair.mean_h / (self.failure.mean_h + self.repair.mean_h)
        return 1 - self.availability

    def unavailability(self, of_unit: Floats | float) -> Floats:
        return special.bdtrc(self.count - self.needed, self.count, of_unit)


@dataclass(frozen=True, eq=False)
class Diagram:
    """It works while the arcs of working blocks lead from node SOURCE to node TARGET."""

    blocks: tuple[DiagramBlock, ...]
    arcs: tuple[tuple[tuple[int, int], ...], ...]  # of each block, which may stand in several places

    @classmethod
    def of_block(cls, block: DiagramBlock) -> "Diagram":
        return cls((block,), (((SOURCE, TARGET),),))

    @classmethod
    def between(
        cls, arcs: Iterable[tuple[DiagramBlock, Hashable, Hashable]], source: Hashable, target: Hashable
    ) -> "Diagram":
        """From one-way arcs. Dead ends, islands and loops off the way are dropped."""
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
        """For each column of `up`, which has a row for each block."""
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
