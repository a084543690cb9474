"""Gas-fired units that are partly out.

Each share at which a plant's units can be derated is a further plant of the network, a *derated part*, whose
curve is cut at that share. A state gives only the sum of the units' shares, from which follows how many are
whole and how many are in each part. So the solvers see nothing but whole units.
"""

from functools import lru_cache
from itertools import count as naturals
from itertools import product

_STEPS = 10**9  # shares are whole multiples of one over this, so that their sums are exact

Units = tuple[int, ...]  # how many are whole, and then how many are at each derated share


def in_steps(amount: float) -> int:
    """A share, or a sum of shares, as a whole number of steps."""
    return round(amount * _STEPS)


def _combinations(count: int, shares: int) -> list[Units]:
    """The ways in which `count` units can be whole, derated or out, those with fewer derated first."""
    derated = (each for each in product(range(count + 1), repeat=shares) if sum(each) <= count)
    return [(whole, *each) for each in sorted(derated, key=sum) for whole in range(count - sum(each) + 1)]


@lru_cache(maxsize=1024)
def units_by_sum(count: int, shares: tuple[float, ...]) -> dict[int, Units]:
    """For each sum of the shares of `count` units, `in_steps`: the first combination that has it."""
    steps, found = (_STEPS, *map(in_steps, shares)), dict[int, Units]()
    for units in _combinations(count, len(shares)):
        found.setdefault(sum(n * step for n, step in zip(units, steps, strict=True)), units)
    return found


def with_distinct_sums(count: int, shares: tuple[float, ...]) -> tuple[float, ...]:
    """The shares, raised if need be in their last decimals until no two combinations have the same sum.

    The sum must identify the combination, since two units at 50% and one at 100% may burn different amounts.
    """
    combinations = len(_combinations(count, len(shares)))
    tried = (
        tuple((in_steps(share) + times * (count + 1) ** k) / _STEPS for k, share in enumerate(shares))
        for times in naturals()
    )
    return next(each for each in tried if len(units_by_sum(count, each)) == combinations)
