"""The set of candidates that removes most risk within a budget, each set judged as a whole."""

from collections.abc import Callable, Iterator, Mapping
from itertools import islice

Portfolio = frozenset[str]
Risk = Callable[[list[Portfolio]], list[float]]
MOST_EXHAUSTIVE = 64


def _affordable(costs: list[tuple[str, float]], budget: float) -> Iterator[Portfolio]:
    yield frozenset()
    for index, (name, cost) in enumerate(costs):
        if cost <= budget:
            yield from (rest | {name} for rest in _affordable(costs[index + 1 :], budget - cost))


def best_portfolio(costs: Mapping[str, float], budget: float, risk_of: Risk) -> tuple[Portfolio, str]:
    """The best set found, and the name of the search. Of equally good sets the cheaper wins."""
    budget *= 1 + 1e-12

    def cost(portfolio: Portfolio) -> float:
        return sum(costs[name] for name in portfolio)

    def best(options: list[Portfolio]) -> Portfolio:
        risks = risk_of(options)
        near = [
            option for option, risk in zip(options, risks, strict=True) if risk <= min(risks) * (1 + 1e-9)
        ]
        return min(near, key=lambda option: (cost(option), sorted(option)))

    everything = list(islice(_affordable(list(costs.items()), budget), MOST_EXHAUSTIVE + 1))
    if len(everything) <= MOST_EXHAUSTIVE:
        return best(everything), "exhaustive"

    # Add whichever removes most risk per unit of cost, given what is chosen, until nothing helps or fits.
    chosen: Portfolio = frozenset()
    singles = [frozenset({name}) for name in costs if costs[name] <= budget]
    while options := [chosen | one for one in singles if not one <= chosen and cost(chosen | one) <= budget]:
        now, *risks = risk_of([chosen, *options])
        gains = [
            (now - risk) / max(cost(option - chosen), 1e-12)
            for option, risk in zip(options, risks, strict=True)
        ]
        if max(gains) <= 0:
            break
        chosen = options[gains.index(max(gains))]
    # Cheap picks can crowd out one large one, and later picks can make an early one needless.
    return best([chosen, *singles, *(chosen - {name} for name in sorted(chosen))]), "greedy"
