"""Expectations that remember each draw's part in their error, so that they can be added and subtracted."""

from dataclasses import KW_ONLY, dataclass, replace
from functools import cached_property
from math import exp, inf

import numpy as np

from coupling.estimate import Z_95, Estimate
from gasnet.network import Floats

Sides = tuple[float, float]  # downwards and upwards
NEVER_SEEN = 3.688879454113936  # −ln 0.025: so many events may be due where none came
_FEW_EVENTS_SQUARED = 40.0  # after about six events, the next may be twice the largest
_MOST_GROWTH, _LEAST_SKEW = 2.0, -0.5  # in a long tail


@dataclass(frozen=True, eq=False)
class Mean:
    value: float
    low: float  # without the sampling error
    high: float
    influence: Floats  # of one draw of each distinct kind
    counts: Floats
    limits: Sides  # of the quantity itself
    # The influence of one more event: `unseen` at least, `typical` while events are few, `largest` at most.
    typical: Sides = (0.0, 0.0)
    largest: Sides = (inf, inf)
    unseen: Sides = (0.0, 0.0)
    reach: Sides = (inf, inf)  # the farthest that all which was not seen could move it
    _: KW_ONLY
    has_long_tail: bool = False  # events differ widely in size, and the largest were not sought out
    least_events: float = 0.0  # where it is known that the spread does not come from a few rare events

    @classmethod
    def bounded(cls, value: float, low: float, high: float) -> "Mean":
        none = 0.0, 0.0
        return cls(
            value,
            low,
            high,
            np.zeros(1),
            np.zeros(1),
            (-inf, inf),
            largest=none,
            reach=none,
            least_events=inf,
        )

    @classmethod
    def of_groups(cls, sums: Floats, sizes: Floats, whole: Floats, most: float, weight: float) -> "Mean":
        """`sums` has rows of groups of draws: the quantity, then any bounds on it.

        It is part of a `whole`, whose events show how large its own may be. No draw has more than `weight`.
        """
        count, groups = float(sizes.sum()), int(np.count_nonzero(sizes))
        value, *bounds = (sums.sum(axis=1) / count).tolist()
        influence = (sums[0] - sizes * value) / count * np.sqrt(groups / max(groups - 1, 1))
        largest = most * weight / count
        typical = min(float(whole @ whole / abs(whole).sum()) / count, largest) if whole.any() else largest
        ends, counts = [value, *bounds], (sizes > 0).astype(float)
        sizes_of_events = (abs(value) * weight / count, typical), (largest, largest)
        return cls(value, min(ends), max(ends), influence, counts, (0.0, most), *sizes_of_events)

    def __neg__(self) -> "Mean":
        sides = (each[::-1] for each in (self.typical, self.largest, self.unseen, self.reach))
        limits = -self.limits[1], -self.limits[0]
        ends = -self.value, -self.high, -self.low
        return Mean(*ends, -self.influence, self.counts, limits, *sides, has_long_tail=self.has_long_tail)

    def __add__(self, other: "Mean") -> "Mean":
        """Of two means on the same draws."""

        def both(name: str, operation: np.ufunc) -> Sides:
            down, up = operation(getattr(self, name), getattr(other, name)).tolist()
            return down, up

        return Mean(
            self.value + other.value,
            self.low + other.low,
            self.high + other.high,
            self.influence + other.influence,
            np.maximum(self.counts, other.counts),
            both("limits", np.add),
            both("typical", np.maximum),
            both("largest", np.add),
            both("unseen", np.maximum),
            both("reach", np.add),
            has_long_tail=self.has_long_tail or other.has_long_tail,
            least_events=min(self.least_events, other.least_events),
        )

    def __sub__(self, other: "Mean") -> "Mean":
        return self + -other

    def beside(self, other: "Mean") -> "Mean":
        """The sum of two means on draws of their own."""
        ours, theirs = (np.broadcast_arrays(each.influence, each.counts) for each in (self, other))
        influence, counts = map(np.append, ours, theirs)
        total = self + replace(other, influence=np.zeros(1), counts=np.zeros(1))
        return replace(total, influence=influence, counts=counts)

    def at_least(self, unseen: Sides) -> "Mean":
        return replace(self, unseen=(max(self.unseen[0], unseen[0]), max(self.unseen[1], unseen[1])))

    @cached_property
    def _drawn(self) -> tuple[Floats, Floats]:
        """The influences of the draws that were made, without what is only rounding, and their counts."""
        influence, counts = np.broadcast_arrays(self.influence, self.counts)
        kept = (counts > 0) & (abs(influence) > 1e-13 * abs(self.value))
        return influence[kept], counts[kept]

    def events(self, sign: int = 1) -> float:
        """How many equal events would show as much as those that move it up, or down."""
        influence, counts = np.maximum(sign * self._drawn[0], 0), self._drawn[1]
        influence = influence / (influence.max(initial=0) or 1)
        return float((counts @ influence) ** 2 / (counts @ influence**2 or 1))

    def _error(self, sign: int) -> float:
        """As Fay and Feuer's limit: that of a gamma law with the draws' skew, after one more large event."""
        (influence, counts), side = self._drawn, int(sign > 0)
        squared = max(self.events(sign), self.least_events) ** 2
        sizes, growth = np.maximum(sign * influence, 0), 1 + _FEW_EVENTS_SQUARED / max(squared, 1)
        top = float(sizes.max(initial=0))
        if self.has_long_tail and top:
            # The next may exceed the largest by as much as that exceeds a typical one.
            growth = max(
                growth, min(float(counts @ (sizes / top) / (counts @ (sizes / top) ** 2)), _MOST_GROWTH)
            )
        likely = max(top * growth, self.typical[side] * exp(-(squared**0.5) / 4))
        jump = max(min(likely, self.largest[side]), self.unseen[side])
        if not (spread := float(np.sqrt(counts @ influence**2 + jump**2))):
            return 0.0
        skew = counts @ (sign * influence / spread) ** 3 + (jump / spread) ** 3
        skew = np.clip(skew, _LEAST_SKEW if self.has_long_tail else -1, 1)
        # Wilson and Hilferty's quantile, multiplied out so that it holds without skew.
        step = Z_95 - skew / 3
        quantile = step * (1 + skew * step / 3 + (skew * step) ** 2 / 27)
        return min(max(jump + spread * float(quantile), NEVER_SEEN * jump), self.reach[side])

    def estimate(self) -> Estimate:
        return self._estimate

    @cached_property
    def _estimate(self) -> Estimate:
        (influence, counts), (least, most) = self._drawn, self.limits
        value = float(np.clip(self.value, least, most))
        low, high = max(self.low - self._error(-1), least), min(self.high + self._error(1), most)
        return Estimate(
            value, float(np.sqrt(counts @ influence**2)), float(min(low, value)), float(max(high, value))
        )

    @property
    def sampling_width(self) -> float:
        """The part of the interval that more draws would narrow."""
        found, bounds = self.estimate(), np.clip([self.low, self.high], *self.limits)
        return max(found.high - found.low - float(np.ptp(bounds)), 0.0)

    def is_within(self, cv: float, scale: float | None = None) -> bool:
        """Whether its error is this share of a scale, by default its value, and its interval agrees."""
        error = max(self.estimate().std_error, self.sampling_width / (2.5 * Z_95))
        return error <= cv * (self.value if scale is None else scale)
