"""Expectations over gas states, of which some count at their exact probability and the rest are sampled.

Enumeration has no draws and plain sampling has no exact states, so one estimator serves every method.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from coupling.states.interactions import Interactions
from coupling.states.means import NEVER_SEEN, Mean
from gasnet.data.network import Bools, Floats, Ints


@dataclass(frozen=True, eq=False)
class Values:
    """A quantity by gas state, with bounds for the optimality gaps. `least` and `most` limit any state."""

    value: Floats
    low: Floats
    high: Floats
    least: float
    most: float

    @classmethod
    def known(cls, value: Floats, least: float, most: float) -> "Values":
        """Values that are exact, so that both bounds equal them."""
        return cls(value, value, value, least, most)

    def __sub__(self, other: "Values") -> "Values":
        limits = self.least - other.most, self.most - other.least
        return Values(self.value - other.value, self.low - other.high, self.high - other.low, *limits)

    def times(self, factor: Floats) -> "Values":
        """These values multiplied by a factor for each state, which may be negative."""
        ends = np.array([self.low * factor, self.high * factor])
        limits = np.outer([self.least, self.most], [factor.min(), factor.max()])
        return Values(self.value * factor, ends.min(axis=0), ends.max(axis=0), limits.min(), limits.max())


@dataclass(frozen=True, eq=False)
class Weights:
    """The weight of each gas state in an expectation, and the terms of its sampling error.

    An *exact* state counts at its known probability, and any other through its draws. If there are exact
    states, the first is the likeliest.
    """

    probability: Floats  # by state; 0 where it is not known
    is_exact: Bools
    stands_for: Floats  # by state: the probability that its draws together represent
    noise: Floats  # by state: the influence of one of its draws, per unit of the quantity
    row_state: Ints  # the state of each distinct kind of draw
    counts: Floats  # how often each kind of draw occurred
    most_per_draw: float = 0.0  # the largest probability that one draw can represent
    too_rare: float = 0.0  # the probability of single outages that are neither exact nor likely to be drawn
    control: Interactions | None = None  # the control variate, if there is one

    @property
    def rest(self) -> float:
        """The probability of the states that are not exact."""
        rest = 1 - float(self.probability @ self.is_exact)
        return rest if rest > 1e-13 else 0.0

    @cached_property
    def draws(self) -> Floats:
        """By state: the number of draws through which it counts. It is 0 for an exact state."""
        return np.bincount(self.row_state, self.counts, len(self.is_exact)).astype(float) * ~self.is_exact

    @property
    def left_out(self) -> float:
        """The probability that neither exact states nor draws represent."""
        return 0.0 if self.draws.any() else self.rest

    @cached_property
    def _weight(self) -> Floats:
        """By state: its weight. A control variate adjusts those of exact states, possibly below zero."""
        weight = self.probability * self.is_exact + self.stands_for * ~self.is_exact
        return self.control.corrected(weight) if self.control and self.draws.any() else weight

    @property
    def leverage(self) -> Floats:
        """By state: how much a mean changes for a unit change in that state's value."""
        return np.abs(self._weight)

    def by_state(self) -> Floats:
        """The probability that each state represents, for tables. It is never negative."""
        weight = np.maximum(self._weight, 0)
        return weight / weight.sum() if self.draws.any() else weight

    def mean(self, values: Values) -> Mean:
        """The expectation of a quantity, with its bounds and sampling error."""
        weight, least, most = self._weight, values.least, values.most
        value, ends = float(weight @ values.value), weight * np.array([values.low, values.high])
        low, high = float(ends.min(axis=0).sum()), float(ends.max(axis=0).sum())
        usual = float(values.value[0 if self.is_exact.any() else weight.argmax()])
        if not self.draws.any():
            rest = self.rest
            value = value + rest * usual if self.counts.any() else value / (1 - rest)
            known = Mean.bounded(value, low + rest * least, high + rest * most)
            return replace(known, influence=np.zeros(max(len(self.counts), 1)), limits=(least, most))
        low, high = min(low, value), max(high, value)
        excess = values.value - (self.control.summed(values.value) if self.control else usual)
        count, added = self.counts.sum(), excess * self.noise * ~self.is_exact
        centre = 0.0 if self.is_exact.any() else self.draws @ added / count
        influence = (added[self.row_state] - centre) * np.sqrt(count / max(count - 1, 1))
        # Visited states are known exactly, so only the unvisited probability can move the mean.
        met = self.probability * (is_met := self.is_exact | (self.draws > 0))
        unmet = max(1 - float(met.sum()), 0.0)
        reach = low - met @ values.low - unmet * least, met @ values.high + unmet * most - high
        room, seen = np.array([usual - least, most - usual]), values.value[is_met]
        shown = np.array([max(usual - seen.min(), -excess[is_met].min()), seen.max() - usual])
        if self.control:
            # The control variate counts overlapping effects twice, so it can err downwards.
            shown[0] = shown.max()
        sides = (
            np.where(shown > 0, shown, room) * self.most_per_draw,
            np.full(2, (most - least) * self.most_per_draw),
            room * min(self.too_rare / NEVER_SEEN, self.most_per_draw),
            np.maximum(reach, 0),
        )
        return Mean(value, low, high, influence, self.counts, (least, most), *map(tuple, sides))
