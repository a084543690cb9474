"""The joint states of independent components, in order of falling probability."""

import heapq
from collections.abc import Iterator, Mapping
from math import prod

from coupling.system.system import Outage


def likeliest_first(outages: Mapping[int, Outage]) -> Iterator[tuple[float, dict[int, float]]]:
    """Yield each joint state once: its probability, and the amounts that differ from the likeliest."""
    ranked = {
        key: sorted(zip(outage.probabilities, outage.amounts, strict=True), reverse=True)
        for key, outage in outages.items()
    }
    top = prod(levels[0][0] for levels in ranked.values())
    odds = {key: [probability / levels[0][0] for probability, _ in levels] for key, levels in ranked.items()}
    order = sorted((key for key in ranked if len(ranked[key]) > 1), key=lambda key: -odds[key][1])
    yield top, {}

    # A state is a chain of (place in `order`, rank of the level). Each chain is pushed by exactly one
    # predecessor, which is at least as likely, so the heap yields every state once and in order.
    heap: list[tuple[float, tuple[tuple[int, int], ...]]] = []

    def push(chain: tuple[tuple[int, int], ...]) -> None:
        place, rank = chain[-1]
        if place < len(order) and rank < len(odds[order[place]]):
            heapq.heappush(heap, (-top * prod(odds[order[place]][rank] for place, rank in chain), chain))

    push(((0, 1),))
    while heap:
        probability, chain = heapq.heappop(heap)
        yield -probability, {order[place]: ranked[order[place]][rank][1] for place, rank in chain}
        place, rank = chain[-1]
        push((*chain[:-1], (place, rank + 1)))
        push((*chain, (place + 1, 1)))
        if rank == 1:
            push((*chain[:-1], (place + 1, 1)))


def likeliest_amounts(outages: Mapping[int, Outage]) -> dict[int, float]:
    """The most probable amount of each component."""
    return {key: max(zip(o.probabilities, o.amounts, strict=True))[1] for key, o in outages.items()}
