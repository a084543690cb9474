"""Means and quantiles over simulated years, with an allowance for events that no year has shown."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from coupling.estimate import Estimate
from coupling.indices.histogram import Histogram
from coupling.indices.sequential_sums import YearSums
from coupling.indices.stratified import StratifiedYears
from coupling.operation.schedule.gas_schedule import HIGH, LOW, VALUE
from coupling.states import rare_risk
from coupling.states.importance_sampling import UNSEEN_MARGIN
from coupling.states.means import NEVER_SEEN, Mean
from coupling.states.rare_risk import WHOLE, Parts, RareRisk
from coupling.states.strata import Strata
from gasnet.data.network import Bools, Floats

_YEARS_FOR_SPREAD = 5  # fewer years say too little about how much years differ
_RARE_WEATHER = 0.2  # a weather year is rare if its probability is below this ÷ their number


def _containing_value(found: Estimate) -> Estimate:
    """The estimate, with its interval widened if needed to contain its value."""
    return replace(found, low=min(found.low, found.value), high=max(found.high, found.value))


@dataclass(frozen=True, eq=False)
class YearSampling:
    """How the years of a run were sampled, as far as the intervals of its indices depend on it."""

    is_certain: bool  # nothing in the years is random
    only_strata_vary: bool  # nothing is random but the weather year and the step of load
    strata: Strata | None  # None with the plain estimator
    most_weight: float  # the largest importance weight that a year can have
    drawn_strata: Callable[[int], Bools]  # whether each stratum is drawn within this many years
    rare_risk: RareRisk | None
    is_capped: bool  # the number of simultaneous outages is limited
    too_rare: Callable[[int], float]  # the probability of the single outages that this many years may miss
    control: dict[str, Mean]  # the control variate: exact copper-plate indices with unlimited fuel, or empty
    worst_year: dict[str, float]  # each index's largest value in a year: see `worst_year_values`


@dataclass(frozen=True, eq=False)
class SampledYears:
    """The first `count` years of a run, as a sample from which means and quantiles are estimated."""

    sampling: YearSampling
    sums: YearSums
    count: int
    weather_odds: Floats  # the probability of each weather year

    @cached_property
    def _stratified(self) -> StratifiedYears | None:
        if (strata := self.sampling.strata) is None:
            return None
        years, weight = self.sums.years[: self.count], self.sums.weight[: self.count]
        return StratifiedYears(strata, years, weight, self.sampling.most_weight)

    @cached_property
    def _is_drawn(self) -> Bools:
        return self.sampling.drawn_strata(self.count)

    @cached_property
    def is_exact(self) -> bool:
        """Whether the means have no sampling error."""
        has_every_stratum = self._stratified is not None and self._stratified.has_every_stratum
        return self.sampling.is_certain or (self.sampling.only_strata_vary and has_every_stratum)

    @cached_property
    def _unexamined(self) -> float:
        """The probability of the single outages and rare weather years that the run has likely missed."""
        odds = self.weather_odds
        is_missed = ~self._is_drawn.reshape(len(odds), -1).any(axis=1) & (odds * len(odds) < _RARE_WEATHER)
        return self.sampling.too_rare(self.count) + UNSEEN_MARGIN * float(odds[is_missed].sum())

    def _unseen(self, mean: Mean, most: float, like: tuple[int, float], parts: Parts) -> float:
        """The allowance for unseen events: the risk that the simulated years may have missed."""
        allowance, (measure, factor) = self._unexamined * most, like
        if (pilot := self.sampling.rare_risk) and most:
            events = pilot.unseen(parts, measure, self.count, float(mean.influence.max()) / factor)
            allowance += factor * (events + pilot.undrawn(parts, measure, self._is_drawn))
        return allowance

    def ordinary_mean(self, sums: Floats) -> Mean:
        """The mean of a quantity that every year has, such as a cost, so that no rare event dominates it."""
        sums, most = sums[:, : self.count], float(abs(sums).max())
        if self._stratified:
            mean = self._stratified.mean(sums, sums[0], most)
        else:
            mean = Mean.of_groups(sums, self.sums.years[: self.count], sums[0], most, 1.0)
        mean = replace(mean, limits=(-np.inf, np.inf))
        if self.is_exact:
            return replace(mean, influence=0 * mean.influence, reach=(0.0, 0.0))
        return (
            replace(mean, typical=(0.0, 0.0), least_events=np.inf)
            if self.count >= _YEARS_FOR_SPREAD
            else mean
        )

    def mean(
        self,
        sums: Floats,
        most: float,
        whole: Floats | None = None,
        like: tuple[int, float] | None = None,
        parts: Parts = (WHOLE, None),
    ) -> Mean:
        """The mean of a quantity over the years, with an allowance for unseen events.

        Args:
            sums: A column for each group of years, and rows for the quantity and any bounds on it.
            most: The largest value that the quantity can have in one year.
            whole: The sums of what the quantity is a part of, such as the system's EENS for that of one bus.
            like: The measure of the pilot run that sizes the allowance, and the factor that turns it into
                this quantity. By default it is the pilot's LOLP times `most`.
            parts: The system that the quantity belongs to, and any system whose value was subtracted.
        """
        whole, sums = (sums[0] if whole is None else whole)[: self.count], sums[:, : self.count]
        if self._stratified:
            mean = self._stratified.mean(sums, whole, most)
        else:
            mean = replace(
                Mean.of_groups(sums, self.sums.years[: self.count], whole, most, 1.0), has_long_tail=True
            )
        if self.is_exact:
            return replace(mean, influence=0 * mean.influence, reach=(0.0, 0.0))
        unseen = self._unseen(mean, most, like or (rare_risk.LOLP, most), parts) / NEVER_SEEN
        return mean.at_least((0.0, min(unseen, mean.largest[1])))

    def _exact_histograms(self, key: str) -> list[Histogram]:
        """Histograms by VALUE, LOW and HIGH, with each stratum at its true probability.

        They are exact if all years of a stratum are alike.
        """
        weight, odds = self.sums.weight[: self.count], self.sums.years[: self.count] / self.count
        if strata := self.sampling.strata:
            stratum = strata.schedule[: len(weight)]
            odds = strata.probabilities[stratum] / np.bincount(stratum)[stratum]
        values = np.round(self.sums.measures.indices[key][:, : self.count] / weight, 12)
        return [Histogram.of(values[end], odds) for end in (VALUE, LOW, HIGH)]

    def exact_tail_mean(self, key: str, share: float) -> Estimate:
        """The mean of an index in its worst `share` of years, in a run that `is_exact`."""
        own, low, high = self._exact_histograms(key)
        ends = low.tail_mean(share, low.least), high.tail_mean(share, high.most)
        return _containing_value(Estimate(own.tail_mean(share, own.total / own.weight), 0.0, *ends))

    def quantile(self, key: str, exceedance: float, unseen: float) -> Estimate:
        """The least yearly value of an index that is exceeded with at most this probability.

        `unseen` is the allowance for unseen events on the probability that a year has any loss, as
        `Mean.unseen` holds it. If the years are too few to bound the quantile, its upper end is the value in
        a year that loses everything.
        """
        if self.is_exact:
            own, low, high = self._exact_histograms(key)
            ends = low.least[low.bin_at(exceedance, 1)], high.most[high.bin_at(exceedance, 1)]
            return _containing_value(Estimate(own.quantile(exceedance, 1), 0.0, *map(float, ends)))
        own, low, high = (self.sums.histograms[key, end] for end in (VALUE, LOW, HIGH))
        most = high.upper_limit(exceedance, unseen * self.count, self.sampling.most_weight)
        most = most if most < np.inf else max(self.sampling.worst_year[key], float(high.most[-1]))
        value, error = own.quantile(exceedance, self.count), own.quantile_error(exceedance)
        return _containing_value(Estimate(value, error, low.lower_limit(exceedance), most))
