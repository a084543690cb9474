"""Sample means that keep each sample's influence, and their 95% confidence intervals.

Keeping the influences lets means on the same samples be added and subtracted with the right error. The
interval is explained under "The sampling error" in docs/intervals.md.
"""

from dataclasses import KW_ONLY, dataclass, replace
from functools import cached_property
from math import exp, inf

import numpy as np

from coupling.estimate import Z_95, Estimate
from gasnet.data.network import Floats

Sides = tuple[float, float]  # one value for the lower limit and one for the upper
NEVER_SEEN = 3.688879454113936  # −ln 0.025: if this many events are expected, the chance of none is 2.5%
# Empirical: with n effective events, the extra event is 1 + 40/n² times the largest, so twice at n ≈ 6.
_FEW_EVENTS_SQUARED = 40.0
_MOST_GROWTH, _LEAST_SKEW = 2.0, -0.5  # limits that apply if `Mean.has_long_tail`


@dataclass(frozen=True, eq=False)
class Mean:
    """A sample mean, with all that is needed for its confidence interval.

    A sample's *influence* is its contribution to the error of the mean, so the variance is the
    sum of counts × influence². The interval allows for one extra event that the samples did not show.
    """

    value: float
    low: float  # `low` and `high` bound the value over the optimality gaps, before sampling error
    high: float
    influence: Floats  # of one sample of each distinct kind, or of each group of samples
    counts: Floats
    limits: Sides  # the least and the most that the quantity can physically be
    # The influence of the extra event, on each side: about `typical` while events are few, at most `largest`,
    # and at least `unseen`.
    typical: Sides = (0.0, 0.0)
    largest: Sides = (inf, inf)
    unseen: Sides = (0.0, 0.0)
    reach: Sides = (inf, inf)  # the most that all unvisited states together could move the mean
    _: KW_ONLY
    # True if events differ widely in size, and no importance sampling favoured the largest.
    has_long_tail: bool = False
    least_events: float = 0.0  # a floor on the number of events, where losses are known to be frequent

    @classmethod
    def bounded(cls, value: float, low: float, high: float) -> "Mean":
        """A value between known bounds, with no sampling error."""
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
        """The mean of samples that were summed in groups of these `sizes`.

        The first row of `sums` is the quantity by group, and any further rows are bounds on it. The quantity
        is part of a `whole`, such as one bus's share of EENS, whose events show how large its own may be.
        `most` is the largest value of one sample, and `weight` the largest importance weight.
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
        """The sum of two means over the same samples, so that their correlation is accounted for."""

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
        """The sum of two means over independent sets of samples."""
        ours, theirs = (np.broadcast_arrays(each.influence, each.counts) for each in (self, other))
        influence, counts = map(np.append, ours, theirs)
        total = self + replace(other, influence=np.zeros(1), counts=np.zeros(1))
        return replace(total, influence=influence, counts=counts)

    def at_least(self, unseen: Sides) -> "Mean":
        """The same mean, with the influence of the extra event raised to at least `unseen`."""
        return replace(self, unseen=(max(self.unseen[0], unseen[0]), max(self.unseen[1], unseen[1])))

    @cached_property
    def _drawn(self) -> tuple[Floats, Floats]:
        """The influences and counts of the samples drawn, omitting influences that are rounding error."""
        influence, counts = np.broadcast_arrays(self.influence, self.counts)
        kept = (counts > 0) & (abs(influence) > 1e-13 * abs(self.value))
        return influence[kept], counts[kept]

    def events(self, sign: int = 1) -> float:
        """The effective number of events, (Σu)²/Σu², among influences u of this sign (Kish)."""
        influence, counts = np.maximum(sign * self._drawn[0], 0), self._drawn[1]
        influence = influence / (influence.max(initial=0) or 1)
        return float((counts @ influence) ** 2 / (counts @ influence**2 or 1))

    def _error(self, sign: int) -> float:
        """The sampling margin of the 95% interval: the upper one for sign 1, and the lower for -1.

        It follows Fay and Feuer: add one large event, `jump`, to the samples, and take the 97.5% quantile of
        a gamma distribution with the resulting variance and a shape of 1/skew².
        """
        (influence, counts), side = self._drawn, int(sign > 0)
        squared = max(self.events(sign), self.least_events) ** 2
        sizes, growth = np.maximum(sign * influence, 0), 1 + _FEW_EVENTS_SQUARED / max(squared, 1)
        top = float(sizes.max(initial=0))
        if self.has_long_tail and top:
            # The next event may exceed the largest by the factor by which that exceeds a typical one.
            growth = max(
                growth, min(float(counts @ (sizes / top) / (counts @ (sizes / top) ** 2)), _MOST_GROWTH)
            )
        likely = max(top * growth, self.typical[side] * exp(-(squared**0.5) / 4))
        jump = max(min(likely, self.largest[side]), self.unseen[side])
        if not (spread := float(np.sqrt(counts @ influence**2 + jump**2))):
            return 0.0
        skew = counts @ (sign * influence / spread) ** 3 + (jump / spread) ** 3
        skew = np.clip(skew, _LEAST_SKEW if self.has_long_tail else -1, 1)
        # Wilson and Hilferty's gamma quantile, expanded so that it also holds at a skew of zero.
        step = Z_95 - skew / 3
        quantile = step * (1 + skew * step / 3 + (skew * step) ** 2 / 27)
        return min(max(jump + spread * float(quantile), NEVER_SEEN * jump), self.reach[side])

    def estimate(self) -> Estimate:
        """The value, its standard error and its 95% interval, kept within the physical limits."""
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
        """The part of the interval's width that more samples would narrow."""
        found, bounds = self.estimate(), np.clip([self.low, self.high], *self.limits)
        return max(found.high - found.low - float(np.ptp(bounds)), 0.0)

    def is_within(self, cv: float, scale: float | None = None) -> bool:
        """Whether the standard error is at most `cv` times `scale`, which is by default the value.

        The interval must also be at most a quarter wider than that error implies, since a standard error from
        few events is unreliable.
        """
        error = max(self.estimate().std_error, self.sampling_width / (2.5 * Z_95))
        return error <= cv * (self.value if scale is None else scale)
