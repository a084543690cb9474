"""A whole case as arrays: the gas network, the other generators, the load and what can fail."""

from dataclasses import dataclass
from math import comb

from gasnet.network import Floats, Network


@dataclass(frozen=True)
class Outage:
    """How much of a component is available, by falling amount.

    An amount is a number of units, or for a supply the share of its maximum flow.
    """

    amounts: tuple[float, ...]
    probabilities: tuple[float, ...]

    @classmethod
    def of_units(cls, count: int, availability: float) -> "Outage":
        """Identical units that fail independently."""
        up = range(count, -1, -1)
        return cls(
            tuple(float(n) for n in up),
            tuple(comb(count, n) * availability**n * (1 - availability) ** (count - n) for n in up),
        )


@dataclass(frozen=True)
class Component:
    id: str
    kind: str  # a kind of `Pipes` or `Links`, or "supply", "generator" or "line"
    outage: Outage
    unit_mw: float = 0.0  # generators only
    candidate: bool = False
    annual_cost: float = 0.0


@dataclass(frozen=True, eq=False)
class System:
    network: Network | None  # None in an electric-only case
    gas_components: tuple[Component, ...]  # one for each of `network.component_ids`, in that order
    other_generators: tuple[Component, ...]  # those that burn no network gas
    lines: tuple[Component, ...]
    load_mw: Floats  # by hour; a single entry in a case without profiles
