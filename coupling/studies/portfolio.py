"""Searches for the set of candidate investments that removes most risk within a budget."""

from collections.abc import Callable
from itertools import islice, takewhile

from coupling.system.offers import Offers, Portfolio

Risk = Callable[[list[Portfolio]], list[float]]
MOST_EXHAUSTIVE = 64


def best_portfolio(offers: Offers, budget: float, risk_of: Risk) -> tuple[Portfolio, str]:
    """The best set found, and the search used: "exhaustive" or "greedy". Of equal sets the cheaper wins."""

    def fits(portfolio: Portfolio) -> bool:
        return offers.cost(portfolio) <= budget * (1 + 1e-12)

    def best(options: list[Portfolio]) -> Portfolio:
        risks = risk_of(options)
        near = [
            option for option, risk in zip(options, risks, strict=True) if risk <= min(risks) * (1 + 1e-9)
        ]
        return min(near, key=lambda option: (offers.cost(option), sorted(option)))

    everything = list(islice(takewhile(fits, offers.by_cost()), MOST_EXHAUSTIVE + 1))
    if len(everything) <= MOST_EXHAUSTIVE:
        return best(everything), "exhaustive"

    # Greedy search: add the candidate that removes most risk per unit of cost, until none helps or fits.
    chosen: Portfolio = frozenset()
    singles = list(filter(fits, offers.larger(chosen)))
    while options := list(filter(fits, offers.larger(chosen))):
        now, *risks = risk_of([chosen, *options])
        gains = [
            (now - risk) / max(offers.cost(option - chosen), 1e-12)
            for option, risk in zip(options, risks, strict=True)
        ]
        if max(gains) <= 0:
            break
        chosen = options[gains.index(max(gains))]
    # Cheap picks can crowd out one large candidate, and later picks can make an early one needless.
    return best([chosen, *singles, *offers.smaller(chosen)]), "greedy"
