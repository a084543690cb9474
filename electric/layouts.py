"""The usual substation layouts, drawn around the lines and generators of a bus."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from itertools import pairwise, zip_longest
from math import inf

from electric.grid import Grid
from electric.substation import Element, Substation


def _breaker(first: str, second: str) -> Element:
    return Element(f"breaker {first}-{second}", "breaker", (first, second))


def _busbar(node: str) -> Element:
    return Element(f"busbar {node}", "busbar", (node,))


def _single_bus(circuits: Sequence[str]) -> Iterator[Element]:
    yield _busbar("main")
    yield from (_breaker("main", circuit) for circuit in circuits)


def _ring(circuits: Sequence[str]) -> Iterator[Element]:
    yield from map(_busbar, circuits)
    if len(circuits) > 1:
        yield from (_breaker(*pair) for pair in pairwise([*circuits, circuits[0]]))


def _breaker_and_a_half(circuits: Sequence[str]) -> Iterator[Element]:
    yield from map(_busbar, ("north", "south"))
    for first in range(0, len(circuits), 2):  # an odd circuit out has two breakers to itself
        yield from (_breaker(*pair) for pair in pairwise(["north", *circuits[first : first + 2], "south"]))


LAYOUTS: dict[str, Callable[[Sequence[str]], Iterator[Element]]] = {
    "single_bus": _single_bus,
    "ring": _ring,
    "breaker_and_a_half": _breaker_and_a_half,
}


def _banks(transformers: int) -> list[str]:
    return [f"T{number}" for number in range(1, transformers + 1)]


def reserved_names(transformers: int) -> list[str]:
    """The node names that a layout may use beside those of its lines, generators and feeders."""
    banks = _banks(transformers)
    return [*banks, *(f"{bank} mv" for bank in banks), "main", "north", "south", "mv"]


def standard_substation(
    grid: Grid,
    bus: str,
    layout: str,
    feeder_shares: Mapping[str, float] | None = None,
    transformers: int = 1,
    transformer_rating_mw: float = inf,
) -> Substation:
    """A substation whose circuits are the bus's lines and generators, alternating with its transformers.

    The transformers, T1 and up, feed one medium-voltage busbar, which supplies each feeder through a breaker.
    With no transformers, each feeder is a circuit itself. Lines and transformers have an arrester. If
    `feeder_shares` is None there is one feeder, F1; leave it empty for a bus without load.
    """
    if layout not in LAYOUTS:
        raise ValueError(f"the layout must be one of {', '.join(LAYOUTS)}, not {layout!r}")
    if transformers < 0:
        raise ValueError("transformers must be at least 0")
    shares = {"F1": 1.0} if feeder_shares is None else feeder_shares
    return _drawn(bus, layout, *grid.attached(bus), shares, transformers, transformer_rating_mw)


def redrawn(station: Substation, layout: str, lines: list[str], generators: list[str]) -> Substation:
    """`station` rebuilt in a standard layout for just these lines and generators, in this order.

    Its other terminals are attached to an arbitrary node, so their circuits must never be in service.
    """
    banks = [each for each in station.elements if each.kind == "transformer"]
    shares = {each.id: each.load_share for each in station.feeders}
    drawn = _drawn(
        station.bus, layout, lines, generators, shares, len(banks), banks[0].rating_mw if banks else inf
    )
    elements = (*(each for each in drawn.elements if each.kind != "feeder"), *station.feeders)
    elements = elements or (_busbar("main"),)
    return Substation(
        station.bus, elements, dict.fromkeys(station.terminals, elements[0].nodes[0]) | dict(drawn.terminals)
    )


def _drawn(
    bus: str,
    layout: str,
    lines: list[str],
    generators: list[str],
    shares: Mapping[str, float],
    transformers: int,
    transformer_rating_mw: float,
) -> Substation:
    banks = _banks(transformers) if shares else []
    sources, outlets = [*lines, *generators], banks or list(shares)
    names = [*sources, *shares, *reserved_names(len(banks))]
    if clashes := sorted({name for name in names if names.count(name) > 1}):
        raise ValueError(f"substation {bus}: the layout would give two nodes the name {', '.join(clashes)}")
    # Alternating keeps one breaker's fault from taking out two sources, or two transformers.
    circuits = [name for pair in zip_longest(sources, outlets) for name in pair if name is not None]

    elements = list(LAYOUTS[layout](circuits))
    elements += [Element(f"arrester {node}", "arrester", (node,)) for node in [*lines, *banks]]
    for bank in banks:
        elements += [
            Element(f"transformer {bank}", "transformer", (bank, f"{bank} mv"), transformer_rating_mw),
            _breaker(f"{bank} mv", "mv"),
        ]
    if banks:
        elements += [_busbar("mv"), *(_breaker("mv", feeder) for feeder in shares)]
    elements += [
        Element(f"feeder {name}", "feeder", (name,), load_share=share) for name, share in shares.items()
    ]
    return Substation(bus, tuple(elements), {name: name for name in sources})
