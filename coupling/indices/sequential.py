"""Estimates indices and tables from the sums over the years of a sequential run."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property, partial
from math import expm1, log1p
from typing import Any

import numpy as np

from coupling.estimate import Estimate
from coupling.indices.daily import daily_tables
from coupling.indices.definition import IndexDefinition, Quantile, Ratio, TailMean, YearlyMean
from coupling.indices.estimator import RESERVE_ODDS, GridRisk, IndexEstimator, Rows, Timing, VisitedStates
from coupling.indices.event_sizes import event_table
from coupling.indices.gas_state_sums import GasStateSums, state_visits
from coupling.indices.outage_sums import outage_visits
from coupling.indices.ratios import ratio_of_means
from coupling.indices.registry import UNSERVED_GAS
from coupling.indices.running import generator_rows, running_means
from coupling.indices.sampled_years import SampledYears, YearSampling
from coupling.indices.selection import class_indices, means_behind, reported_indices, yearly_means
from coupling.indices.sequential_sums import EVENT_TABLE, PLACE_INDICES, Measures, YearSums
from coupling.indices.threshold_sums import THRESHOLD_INDICES
from coupling.indices.weighted_sums import UNLIMITED
from coupling.indices.yearly import quantiles, tail_mean, year_tables
from coupling.operation.schedule.gas_schedule import HIGH, LOW, VALUE
from coupling.solving.jobs import SolvedStates
from coupling.solving.table import StateTable
from coupling.states import rare_risk
from coupling.states.means import Mean
from coupling.states.rare_risk import GENERATION, WHOLE, WITH_GRID, Parts
from coupling.system.sites import Sites
from coupling.system.thresholds import thresholds_of
from coupling.system.variant import GAS_INPUTS, Variant
from gasnet.data.network import Floats


def _no_risk(key: str) -> Mean:
    return Mean.bounded(0.0, 0.0, 0.0)


@dataclass(frozen=True, eq=False)
class SequentialEstimator(IndexEstimator):
    """The index estimator of a sequential run."""

    sites: Sites
    sums: YearSums
    step: int
    state_tables: Mapping[str, StateTable]  # by their network's fingerprint
    solved: SolvedStates
    rerun: Callable[[float], "SequentialEstimator"]
    sampling: YearSampling
    trace: Rows = field(default_factory=list)
    complete: bool = True
    unit = "years"

    @property
    def variant(self) -> Variant:  # type: ignore[override]
        """The variant that was simulated."""
        return self.sites.variant

    @property
    def audit(self) -> Floats:  # type: ignore[override]
        """The `audit_sums` of the audited years."""
        return self.sums.totals.audit

    @property
    def fails_freely(self) -> bool:
        """Whether the years were drawn without a cap on simultaneous outages."""
        return not self.sampling.is_capped

    @property
    def table(self) -> StateTable | None:
        """The table of solved gas states at the highest gas demand, or None without a gas network."""
        networks = self.variant.networks
        return self.state_tables[networks[0].fingerprint] if networks else None

    @cached_property
    def _sample(self) -> SampledYears:
        return SampledYears(self.sampling, self.sums, self.step, self.variant.system.calendar.weather_odds)

    @cached_property
    def _measures(self) -> Measures:
        return self.sums.measures

    @cached_property
    def _reported(self) -> dict[str, IndexDefinition]:
        found, left_out = reported_indices(self.variant).items(), self.sums.left_out
        return {key: each for key, each in found if left_out.isdisjoint(means_behind([each]))}

    @cached_property
    def _yearly_means(self) -> dict[str, YearlyMean]:
        return yearly_means(self.variant)

    def _kept_as(self, key: str) -> tuple[str, int]:
        """The index's key in `means`, and its divisor there. LOLE is kept as LOLP, divided by the hours."""
        return ("lolp", self.hours) if key == "lole_h" else (key, 1)

    def _most(self, key: str) -> float:
        """The largest value that the index can have in one year."""
        worst_year = self.sampling.worst_year
        return worst_year[key] and worst_year[self._yearly_means[key].at_most or key]

    def _mean(self, key: str, sums: Floats, whole: Floats, parts: Parts) -> Mean:
        """The mean of an index, or of a part of it, in the form that `_kept_as` gives."""
        like = {
            "hours": None,
            "energy": (rare_risk.EENS, 1.0),
            # A year that loses everything is one event, and no event adds more than it does.
            "events": (rare_risk.EVENTS, self.sampling.worst_year[key]),
            "gas volume": (rare_risk.UNSERVED_GAS, float(self.hours)),
            "gas days": (rare_risk.GAS_DAYS, 1.0),
            "gas events": (rare_risk.GAS_EVENTS, 1.0),
        }[self._yearly_means[key].grows_with]
        _, divisor = self._kept_as(key)
        if part_of := self._yearly_means[key].part_of:
            whole = self._measures.indices[part_of][VALUE]
        mean = self._sample.mean(sums / divisor, self._most(key) / divisor, whole / divisor, like, parts)
        # Importance sampling favours long outages. In a count, a brief outage adds as much and has a large
        # weight, so the tail is long.
        is_count = self._yearly_means[key].grows_with in ("gas days", "gas events")
        return replace(mean, has_long_tail=True) if is_count else mean

    def _index_mean(self, key: str, unlimited_fuel: bool, sums: Floats | None = None) -> Mean:
        """The mean of one index. LOLP and EENS may use the exact copper plate as a control variate.

        `sums` replaces the index's own value and bounds, for a shortfall that is measured in the same way.
        """
        by_outcome, on_grid = self._measures.indices[key], self.variant.wiring is not None
        if sums is None:
            sums = by_outcome[[UNLIMITED] * 3 if unlimited_fuel else [VALUE, LOW, HIGH]]
        system = WITH_GRID if unlimited_fuel else WHOLE
        exact = self.sampling.control.get(self._kept_as(key)[0]) if key in PLACE_INDICES else None
        if exact is None:
            return self._mean(key, sums, sums[0], (system, None))
        if unlimited_fuel and not on_grid:
            return exact
        control = self._measures.generation[PLACE_INDICES.index(key)] if on_grid else by_outcome[UNLIMITED]
        added = self._mean(key, sums - control, sums[0], (system, GENERATION))
        return replace(exact + added, limits=(exact.low, added.limits[1]))

    def _added_by_gas(self, key: str) -> Mean:
        """What the gas network adds to one index, from differences within the same years."""
        sums = self._measures.indices[key]
        mean = self._mean(key, sums[[VALUE, LOW, HIGH]] - sums[UNLIMITED], sums[VALUE], (WHOLE, WITH_GRID))
        if self._reported[key].firm_mw == "lowers or raises":
            return replace(mean, limits=(-self._most(key), self._most(key)))
        return mean

    def _means(self, of_load: Callable[[str], Mean], of_gas: Callable[[str], Mean]) -> dict[str, Mean]:
        """The reported means, from one function for those of lost load and one for those of gas customers."""
        keys = [key for key in self._reported if key in self._yearly_means]
        of_customers = [key for key in keys if self._yearly_means[key].is_of_gas]
        found = {self._kept_as(key)[0]: of_load(key) for key in keys if key not in of_customers}
        return found | {key: of_gas(key) for key in (UNSERVED_GAS, *of_customers)}

    @cached_property
    def _known_means(self) -> dict[str, Mean]:
        sums, most = self._measures.unserved_gas_nm3_h, self.variant.most_gas_demand_nm3_h
        return {UNSERVED_GAS: self._sample.mean(sums, most, like=(rare_risk.UNSERVED_GAS, 1.0))}

    def _own_mean(self, key: str) -> Mean:
        """The mean of any yearly quantity that the run records, whether or not it is reported."""
        if key not in self._known_means:
            is_zero = self._yearly_means[key].is_of_gas and not self.variant.network
            self._known_means[key] = _no_risk(key) if is_zero else self._index_mean(key, unlimited_fuel=False)
        return self._known_means[key]

    @cached_property
    def _scale(self) -> Floats:
        """The factors that turn sums of hours and of energy into parts of LOLE and EENS."""
        means, sums = (
            self.means(),
            np.array([self._measures.indices[key][VALUE].sum() for key in PLACE_INDICES]),
        )
        wholes = [means["lolp"].estimate().value * self.hours, means["eens_mwh"].estimate().value]
        return wholes / np.where(sums > 0, sums, np.inf)

    def binned_share(self) -> float:
        """The share of the gap between the bounds on EENS that is due to banding gas demand."""
        if self.sums.by_outage:
            return 0.0
        seen = GasStateSums(*self.sums.totals.seen)
        binned, whole = float(seen.banded_eens_mwh.sum()), float(seen.eens_gap_mwh.sum())
        proven = all(each.proven for each in self.solved.outcomes.values())
        return min(binned / whole, 1.0) if whole > 0 else float(proven)

    def means(self) -> dict[str, Mean]:
        """The mean over years of each index that is an expectation."""
        return self._means(self._own_mean, self._own_mean)

    def running_means(self) -> dict[str, Mean]:
        """The running cost and the gas burn, under merit order."""
        return running_means(self._sample, self._measures.running)

    def threshold_means(self) -> list[dict[str, Mean]]:
        """By threshold: the means of its shortfalls, which were measured in the same years."""
        return self._threshold_means

    @cached_property
    def _threshold_means(self) -> list[dict[str, Mean]]:
        if not (thresholds := thresholds_of(self.variant)):
            return []
        # A year can fall short of its whole reserve as well as of its load.
        worst_year = dict(self.sampling.worst_year)
        worst_year["eens_mwh"] += float(thresholds[0].held_mw.max()) * self.hours
        wider = replace(self, sampling=replace(self.sampling, worst_year=worst_year))
        return [
            {
                self._kept_as(key)[0]: wider._index_mean(key, False, sums)
                for key, sums in zip(THRESHOLD_INDICES, by_index, strict=True)
                if key in self._reported
            }
            for by_index in self._measures.thresholds
        ]

    def means_as_found(self) -> dict[str, Mean]:
        """The means with their bounds collapsed, as if every dispatch found were optimal."""
        return {name: replace(mean, low=mean.value, high=mean.value) for name, mean in self.means().items()}

    def _ratio(self, ratio: Ratio) -> Estimate:
        _, factor = self._kept_as(ratio.numerator)
        top, count = self._own_mean(ratio.numerator), self._own_mean(ratio.denominator)
        most = self._most(ratio.at_most or ratio.numerator)
        return ratio_of_means(ratio, top, factor, count, most, self.step, self._sample.is_exact)

    def _tail_mean(self, tail: TailMean) -> Estimate:
        mean, most = self._own_mean(tail.of), self._most(tail.of)
        edge = self._quantile(Quantile(tail.of, tail.share))
        found = tail_mean(tail, self.sums, self.step, mean, edge, most)
        if not self._sample.is_exact:
            return found
        exact = self._sample.exact_tail_mean(tail.of, tail.share)
        value = exact.value if tail.uses_exact_odds else found.value
        return Estimate(value, 0.0, min(exact.low, value), max(exact.high, value))

    def _quantile(self, quantile: Quantile) -> Estimate:
        unseen = self._own_mean("loss_year_probability").unseen[1]
        return self._sample.quantile(quantile.of, quantile.share, unseen)

    def quantile_over_periods(self, key: str, periods: float) -> Estimate:
        """A quantile of a yearly maximum, taken over `periods` independent periods in place of one.

        The overall maximum stays below a value only if every period's maximum does, so its quantile p is the
        quantile p^(1/periods) of one period.
        """
        quantile = self._reported[key].over_years
        assert isinstance(quantile, Quantile)
        return self._quantile(replace(quantile, share=-expm1(log1p(-quantile.share) / periods)))

    @cached_property
    def _own_indices(self) -> dict[str, Estimate]:
        found = super().indices() | {key: mean.estimate() for key, mean in self.running_means().items()}
        for key, definition in self._reported.items():
            match definition.over_years:
                case Ratio() as ratio:
                    found[key] = self._ratio(ratio)
                case TailMean() as tail:
                    found[key] = self._tail_mean(tail)
                case Quantile() as quantile:
                    found[key] = self._quantile(quantile)
        return found

    def indices(self, means: dict[str, Mean] | None = None) -> dict[str, Estimate]:
        """The full set of indices. Ratios, tail means and quantiles are included only if `means` is None."""
        return dict(self._own_indices) if means is None else super().indices(means)

    def shifted(self, firm_mw: float) -> "SequentialEstimator":
        """Simulate the same years again with this much perfect capacity added."""
        return self.rerun(firm_mw)

    def unlimited_means(self) -> dict[str, Mean]:
        """The means of the same years with unlimited fuel."""
        return self._means(partial(self._index_mean, unlimited_fuel=True), _no_risk)

    def gas_cost_means(self) -> dict[str, Mean]:
        """What the gas network adds to each mean, from differences within the same years."""
        return self._means(self._added_by_gas, self._own_mean)

    def reduction_from(self, base: IndexEstimator, as_found: bool = False) -> dict[str, Estimate]:
        """How much lower each index is than in `base`.

        Errors cancel best between estimates of one kind, so both use a control variate or neither does.
        """
        if isinstance(base, SequentialEstimator) and bool(base.sampling.control) != bool(
            self.sampling.control
        ):
            ours, theirs = (
                replace(each, sampling=replace(each.sampling, control={})) for each in (self, base)
            )
            return ours.reduction_from(theirs, as_found)
        return super().reduction_from(base, as_found)

    def cancelling(self, other: IndexEstimator) -> list[str]:
        """The means whose inputs and yearly sums are the same in both runs."""
        if not isinstance(other, SequentialEstimator) or self.variant.gas != other.variant.gas:
            return []

        agree = partial(np.allclose, rtol=1e-12, atol=0)
        # Equal sums may be a coincidence of the sample, so the inputs must agree too.
        differences = self.variant.differences(other.variant)
        if (
            not differences
            and self.sites.firm_mw == other.sites.firm_mw
            and self.sums.layout == other.sums.layout
            and agree(self.sums.groups, other.sums.groups)
        ):
            return list(self.means())
        same_gas = differences.isdisjoint(GAS_INPUTS) and agree(
            self._measures.unserved_gas_nm3_h, other._measures.unserved_gas_nm3_h
        )
        ours, theirs = self._measures.indices, other._measures.indices
        of_gas = [key for key in self.means() if key in theirs and self._yearly_means[key].is_of_gas]
        return [UNSERVED_GAS, *(key for key in of_gas if agree(ours[key], theirs[key]))] if same_gas else []

    def demand_levels(self) -> tuple[int, float]:
        """The number of gas demand levels, and their error in Nm³/h, which is 0 in the hourly loop."""
        return (len(self.variant.levels or ()), 0.0) if self.sums.by_outage else super().demand_levels()

    def overpressure_bar(self) -> Floats:
        """By gas node: the largest excess over its maximum pressure in any year."""
        return self.sums.totals.overpressure_bar

    def visits(self) -> VisitedStates:
        """The gas states that the years met, with their probabilities and their parts of EENS."""
        if self.sums.by_outage:
            return outage_visits(self.sums.by_outage, self.step, self.sampling.is_certain)
        seen = GasStateSums(*self.sums.totals.seen)
        return state_visits(seen, self.solved, self.step, self.sampling.is_certain)

    def timing(self) -> Timing:
        """Risk by month and hour, and the quantiles of the reserve."""
        counts, sums = self.sums.totals.reserve
        return Timing(
            self.sums.totals.month_hour * self._scale[:, None], quantiles(counts, sums, RESERVE_ODDS)
        )

    def spells(self) -> Floats:
        """The `spell_sums` of all years, in a look-ahead."""
        return self.sums.totals.spells

    def convergence(self) -> Rows:
        """The indices after each round of years."""
        return [
            *(row for row in self.trace if row["years"] < self.step),
            {"years": self.step} | self.indices(),
        ]

    def curtailment(self) -> Iterator[tuple[Estimate, float]]:
        """For each gas-fired plant: the mean MW lost for lack of fuel, and the share of hours with any."""
        network = self.variant.network
        for plant in self.variant.present_plants:
            assert network
            *lost_mw, share = self._measures.curtailment[network.plants.ids.index(plant.id)]
            lost = self._sample.mean(np.array(lost_mw), plant.capacity_mw)
            yield lost.estimate(), float(share.sum() / self.sums.weight.sum())

    def grid_risk(self) -> GridRisk | None:
        """LOLP and EENS by load point, and what the grid adds to a copper plate. None without a grid."""
        if self.variant.wiring is None:
            return None
        measures, cost, points = self._measures, {}, []
        for row, key in enumerate(PLACE_INDICES):
            name, divisor = self._kept_as(key)
            whole, lost = self._own_mean(key), measures.indices[key][VALUE]
            added = measures.indices[key][UNLIMITED] - measures.generation[row]
            cost[name] = self._mean(key, added[None], lost, (WITH_GRID, GENERATION))
            limits = self.sites.point_energy_mwh() if key == "eens_mwh" else np.ones(len(measures.points))
            # The whole gap between the system's bounds may fall on one point alone.
            down, up, by_point = whole.value - whole.low, whole.high - whole.value, []
            for sums, most in zip(measures.points[:, row], limits.tolist(), strict=True):
                mean = self._sample.mean(sums[None] / divisor, most, lost / divisor)
                value = sums.sum() * self._scale[row] / divisor
                low, high = sorted((value, mean.value))
                by_point.append(replace(mean, value=value, low=low - down, high=high + up))
            points.append(by_point)
        point_hour = self.sums.totals.point_hour * self._scale[:, None, None]
        return GridRisk(cost, list(zip(*points, strict=True)), point_hour)

    def tables(self) -> dict[str, Rows]:
        """The tables of individual years, weather years, events, gas customers and days."""
        calendar = self.variant.system.calendar
        tables, found = year_tables(self.sums, self.step, calendar.weather_years), self._own_indices
        if calendar.has_days and EVENT_TABLE not in self.sums.left_out:
            totals = found["lolf"].value, found["eens_mwh"].value
            tables[EVENT_TABLE] = event_table(self.sums.totals.events, *totals)
        if (classes := class_indices(self.variant)) and "unserved_gas_nm3" in found:
            tables["gas_classes"] = [self._gas_class(*each) for each in classes.items()]
        if len(self._measures.running):
            tables["by_generator"] = generator_rows(self.variant, self._sample, self._measures.running)
        if calendar.ordered and self.sums.totals.daily_years[0] == self.step:  # older checkpoints lack days
            tables |= daily_tables(self.variant, self.sums.totals, found, self._sample.is_exact)
        return tables

    def _gas_class(self, priority: float, keys: dict[str, str]) -> dict[str, Any]:
        """The row of `gas_classes` for one priority. `keys` is that priority's entry in `class_indices`."""
        assert self.variant.network is not None
        count = int((self.variant.network.demands.priority == priority).sum())
        estimates = {column: self._own_mean(key).estimate() for column, key in keys.items()}
        return {"priority": priority, "demands": count} | estimates

    def left_out_indices(self) -> list[str]:
        """The indices that are missing because some years came from a checkpoint of an older release."""
        return [key for key in reported_indices(self.variant) if key not in self._reported]
