"""The candidate investments, their costs, and the combinations of them that may be built."""

import heapq
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from math import fsum

Portfolio = frozenset[str]


@dataclass(frozen=True, eq=False)
class Offers:
    """The candidates and projects that can be built, with their costs, prerequisites and exclusions."""

    costs: Mapping[str, float]  # the annual cost of each candidate and project on its own
    needs: Mapping[str, tuple[str, ...]] = field(default_factory=dict)
    exclusions: tuple[tuple[str, str], ...] = ()
    parts: Portfolio = frozenset()  # the ids that are built only as part of a project

    @cached_property
    def choices(self) -> dict[str, Portfolio]:
        """By id of each candidate or project that can be chosen: it and all its prerequisites."""
        return {name: self.closed([name]) for name in self.costs if name not in self.parts}

    def closed(self, ids: Iterable[str]) -> Portfolio:
        """These ids together with all their prerequisites, direct or indirect."""
        found = list(ids)
        for name in found:
            found += [other for other in self.needs.get(name, ()) if other not in found]
        return frozenset(found)

    def cost(self, portfolio: Iterable[str]) -> float:
        """The total annual cost of a set."""
        return fsum(self.costs[name] for name in portfolio)

    def clash(self, portfolio: Portfolio) -> tuple[str, str] | None:
        """A pair in the set that may not be built together, or None."""
        return next((pair for pair in self.exclusions if portfolio.issuperset(pair)), None)

    def ruled_out(self, portfolio: Portfolio) -> Portfolio:
        """The ids that cannot be built once `portfolio` is, and the parts that only those ids would bring."""
        barred = {name for name in self.costs if self.clash(portfolio | self.closed([name]))}
        left = self.closed(name for name in self.choices if name not in barred)
        return frozenset(barred | (self.parts - left - portfolio))

    def larger(self, portfolio: Portfolio) -> list[Portfolio]:
        """The allowed sets with one choice more."""
        sets = dict.fromkeys(portfolio | more for more in self.choices.values())
        return [each for each in sets if each != portfolio and not self.clash(each)]

    def without(self, portfolio: Portfolio, less: str) -> Portfolio:
        """The set without `less`, the choices that need `less`, and the parts that only those brought."""
        return self.closed(k for k, needed in self.choices.items() if k in portfolio and less not in needed)

    def smaller(self, portfolio: Portfolio) -> list[Portfolio]:
        """The sets with one choice fewer."""
        return list(
            dict.fromkeys(self.without(portfolio, name) for name in self.choices if name in portfolio)
        )

    def most(self, order: Iterable[str] | None = None) -> Portfolio:
        """A maximal allowed set, built by adding choices in `order`: by default, the most expensive first."""
        chosen: Portfolio = frozenset()
        by_cost = sorted(self.choices, key=lambda name: -self.cost(self.choices[name]))
        for name in by_cost if order is None else order:
            if not self.clash(more := chosen | self.choices[name]):
                chosen = more
        return chosen

    def by_cost(self) -> Iterator[Portfolio]:
        """Yield every allowed set in order of rising cost, and at equal cost the smaller set first."""
        empty: Portfolio = frozenset()
        heap, seen = [(0.0, 0, list[str](), empty)], {empty}
        while heap:
            yield (portfolio := heapq.heappop(heap)[-1])
            for each in self.larger(portfolio):
                if each not in seen:
                    seen.add(each)
                    heapq.heappush(heap, (self.cost(each), len(each), sorted(each), each))
