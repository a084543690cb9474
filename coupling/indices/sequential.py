"""Estimates indices and tables from the sums over the years of a sequential run."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np

from coupling.estimate import Estimate
from coupling.indices import sequential_sums as rows
from coupling.indices.estimator import RESERVE_ODDS, GridRisk, IndexEstimator, Rows, Timing, Visits
from coupling.indices.outage_sums import outage_visits
from coupling.indices.sequential_sums import MEASURES, YearSums
from coupling.indices.stratified import StratifiedYears
from coupling.indices.yearly import cvar_mwh, quantiles, year_tables
from coupling.solving.jobs import SolvedStates
from coupling.solving.table import StateTable
from coupling.states import rare_risk
from coupling.states.importance_sampling import UNSEEN_MARGIN
from coupling.states.means import NEVER_SEEN, Mean
from coupling.states.rare_risk import GENERATION, WHOLE, WITH_GRID, Parts, RareRisk
from coupling.states.strata import Strata
from coupling.system.sites import Sites
from coupling.system.user_index import year_value
from coupling.system.variant import GAS_INPUTS, Variant
from gasnet.data.network import Bools, Floats

# Which of the pilot's measures bounds each index. Any other index takes the pilot's LOLP times its limit.
_PILOT_MEASURES = {
    "eens_mwh": rare_risk.EENS,
    "lolf": rare_risk.EVENTS,
    "loss_year_probability": rare_risk.EVENTS,
    "unserved_gas_nm3_h": rare_risk.UNSERVED_GAS,
}
_RARE_WEATHER = 0.2  # of an even share of the probability


@dataclass(frozen=True, eq=False)
class Chance:
    """How the years of a run were sampled, as far as the intervals of its indices depend on it."""

    is_certain: bool  # nothing in them is random
    only_strata_vary: bool  # nothing is random but the weather year and the step of load
    strata: Strata | None  # None for plain years
    most_weight: float  # of any year
    drawn_strata: Callable[[int], Bools]  # whether each stratum is among so many years
    rare_risk: RareRisk | None
    is_capped: bool  # only so many units may be out at once
    too_rare: Callable[[int], float]  # the probability of single outages that so many years may well not show
    control: dict[str, Mean]  # the exact indices of a copper plate with unlimited fuel, if they are used


@dataclass(frozen=True, eq=False)
class SequentialEstimator(IndexEstimator):
    """The index estimator of a sequential run, with an allowance for rare events that no year has shown."""

    sites: Sites
    sums: YearSums
    step: int
    state_tables: Mapping[str, StateTable]  # by their network's fingerprint
    solved: SolvedStates
    rerun: Callable[[float], "SequentialEstimator"]
    chance: Chance
    trace: Rows = field(default_factory=list)
    complete: bool = True

    @property
    def variant(self) -> Variant:  # type: ignore[override]
        """The variant that was simulated."""
        return self.sites.variant

    @property
    def audit(self) -> Floats:  # type: ignore[override]
        """The `audit_sums` of the audited years."""
        return self.sums.audit

    @property
    def fails_freely(self) -> bool:
        """Whether the years were drawn without a cap on simultaneous outages."""
        return not self.chance.is_capped

    @property
    def table(self) -> StateTable | None:
        """The table of solved gas states at the highest gas demand, or None without a gas network."""
        networks = self.variant.networks
        return self.state_tables[networks[0].fingerprint] if networks else None

    @cached_property
    def _stratified(self) -> StratifiedYears | None:
        if (strata := self.chance.strata) is None:
            return None
        years, weight = self.sums.years[: self.step], self.sums.weight[: self.step]
        return StratifiedYears(strata, years, weight, self.chance.most_weight)

    @cached_property
    def _is_drawn(self) -> Bools:
        return self.chance.drawn_strata(self.step)

    @cached_property
    def _is_exact(self) -> bool:
        """Whether the means have no sampling error."""
        has_every_stratum = self._stratified is not None and self._stratified.has_every_stratum
        return self.chance.is_certain or (self.chance.only_strata_vary and has_every_stratum)

    @cached_property
    def _unexamined(self) -> float:
        """The probability of the outages and the rare weather years about which nothing is known."""
        odds = self.variant.system.calendar.weather_odds
        is_missed = ~self._is_drawn.reshape(len(odds), -1).any(axis=1) & (odds * len(odds) < _RARE_WEATHER)
        return self.chance.too_rare(self.step) + UNSEEN_MARGIN * float(odds[is_missed].sum())

    def _unseen(self, mean: Mean, most: float, name: str, parts: Parts) -> float:
        """An allowance for what the years have not shown, summed over the sources of risk."""
        allowance = self._unexamined * most
        if (pilot := self.chance.rare_risk) and most:
            measure = _PILOT_MEASURES.get(name, rare_risk.LOLP)
            per = most if measure == rare_risk.LOLP else 1.0
            events = pilot.unseen(parts, measure, self.step, float(mean.influence.max()) / per)
            allowance += per * (events + pilot.undrawn(parts, measure, self._is_drawn))
        return allowance

    def _mean(
        self,
        sums: Floats,
        most: float,
        whole: Floats | None = None,
        name: str = "",
        parts: Parts = (WHOLE, None),
    ) -> Mean:
        """The mean of a quantity over years, with an allowance for unseen events.

        `sums` has a column for each group of years, and rows for the quantity and any bounds. The quantity
        may be part of a `whole`.
        """
        whole, sums = (sums[0] if whole is None else whole)[: self.step], sums[:, : self.step]
        if self._stratified:
            mean = self._stratified.mean(sums, whole, most)
        else:
            mean = replace(
                Mean.of_groups(sums, self.sums.years[: self.step], whole, most, 1.0), has_long_tail=True
            )
        if self._is_exact:
            return replace(mean, influence=0 * mean.influence, reach=(0.0, 0.0))
        unseen = self._unseen(mean, most, name, parts) / NEVER_SEEN
        return mean.at_least((0.0, min(unseen, mean.largest[1])))

    @cached_property
    def _limits(self) -> dict[str, float]:
        """The largest yearly value of each measure that applies to the case."""
        system, hours = self.variant.system, self.hours
        scale, days = system.load_steps[0].max(), int(system.calendar.day[-1]) + 1
        loads = system.load_mw, system.load_mvar
        mwh, mvarh = (float(load.reshape(-1, hours).sum(axis=1).max() * scale) for load in loads)
        # A flat load that a credit adds can be lost too.
        mwh += max(-self.sites.firm_mw, 0) * hours
        limits = dict(zip(MEASURES, (hours, mwh, days, days, hours, 1, hours, mvarh), strict=True))
        absent = (
            set() if system.calendar.has_days else {"lole_d", "loss_days", "lolf", "loss_year_probability"}
        )
        absent |= set() if mvarh else {"lole_with_reactive_h", "reactive_ens_mvarh"}
        return {name: most for name, most in limits.items() if name not in absent}

    @cached_property
    def _user_limits(self) -> dict[str, float]:
        """An upper limit on each user-defined index: its worst value in a year that loses all load
        and gas.
        """
        system = self.variant.system
        load_mw = system.load_mw.reshape(-1, self.hours) * system.load_steps[0].max()
        gas_nm3_h = np.full(self.hours, self.variant.most_gas_demand_nm3_h)
        added_mw = max(-self.sites.firm_mw, 0)
        return {
            index.name: max(year_value(index, mw, mw + added_mw, gas_nm3_h) for mw in load_mw)
            for index in self.variant.user_indices
        }

    def _means(self, sets: tuple[int, int, int], less: int | None = None) -> dict[str, Mean]:
        groups, hours, means, wired = self.sums.groups, self.hours, {}, self.variant.wiring is not None
        for name, most in self._limits.items():
            index, (key, per) = MEASURES.index(name), ("lolp", hours) if name == "lole_h" else (name, 1)
            sums = groups[[first + index for first in sets]] / per
            exact = self.chance.control.get(key) if less is None and index <= rows.EENS else None
            row = (self.sums.grid_row if wired else rows.UNLIMITED) if exact else less
            part = sums - (0 if row is None else groups[row + index] / per)
            subtracted = GENERATION if exact else None if less is None else WITH_GRID
            parts = WITH_GRID if sets[0] == rows.UNLIMITED else WHOLE, subtracted
            mean = self._mean(part, most / per, sums[0], name, parts)
            if exact:
                mean = exact if sets[0] == row else replace(exact + mean, limits=(exact.low, mean.limits[1]))
            # More fuel can join two events into one or split one in two, so that difference has no sign.
            means[key] = (
                replace(mean, limits=(-hours, hours)) if less is not None and name == "lolf" else mean
            )
        unserved = self._mean(
            groups[rows.UNSERVED : rows.PLANTS], self.variant.most_gas_demand_nm3_h, name="unserved_gas_nm3_h"
        )
        for place, (name, most) in enumerate(self._user_limits.items()):
            own = groups[self.sums.user_row + 4 * place :][:4]
            sums = own[[first // len(MEASURES) for first in sets]]
            means[name] = self._mean(sums - (0 if less is None else own[-1]), most, sums[0])
        return means | {
            "unserved_gas_nm3_h": unserved if sets[0] == rows.VALUE else Mean.bounded(0.0, 0.0, 0.0)
        }

    @cached_property
    def _scale(self) -> Floats:
        """What turns sums of hours and of energy into parts of LOLE and EENS."""
        means, sums = self.means(), self.sums.groups[[rows.HOURS, rows.EENS]].sum(axis=1)
        wholes = [means["lolp"].estimate().value * self.hours, means["eens_mwh"].estimate().value]
        return wholes / np.where(sums > 0, sums, np.inf)

    def binned_share(self) -> float:
        """The share of the bounds on EENS that is due to banding gas demand."""
        if self.sums.by_outage:
            return 0.0
        binned, whole = self.sums.seen[[rows.BINNED_EENS, rows.OPEN_EENS]].sum(axis=1).tolist()
        proven = all(each.proven for each in self.solved.outcomes.values())
        return min(binned / whole, 1.0) if whole > 0 else float(proven)

    def means(self) -> dict[str, Mean]:
        """The mean over years of each index that is an expectation."""
        return dict(self._own_means)

    @cached_property
    def _own_means(self) -> dict[str, Mean]:
        return self._means((rows.VALUE, rows.LEAST, rows.MOST))

    def means_as_found(self) -> dict[str, Mean]:
        """The means with their bounds collapsed, as if every dispatch found were optimal."""
        return {name: replace(mean, low=mean.value, high=mean.value) for name, mean in self.means().items()}

    def _event_duration_h(self, means: dict[str, Mean]) -> Estimate:
        """The mean duration of an event, LOLE / LOLF, with the error of the linearised ratio."""
        share, events = means["lolp"], means["lolf"]
        if not events.value:
            return Estimate(0.0, 0.0, 0.0, float(self.hours))
        ratio = share.value * self.hours / events.value
        influence = (share.influence * self.hours - ratio * events.influence) / events.value
        low, high = share.low * self.hours / events.high, share.high * self.hours / max(events.low, 1e-300)
        typical = 0.0 if self._is_exact else ratio / max(events.value * self.step, events.events(), 1)
        return Mean(
            ratio, low, high, influence, share.counts, (1.0, self.hours), (typical, typical)
        ).estimate()

    def indices(self, means: dict[str, Mean] | None = None) -> dict[str, Estimate]:
        """The full set of indices. For the run's own means it includes event duration and CVaR."""
        if means is not None:
            return super().indices(means)
        means = self.means()
        found = super().indices(means)
        if "lolf" in means:
            found["lold_h"] = self._event_duration_h(means)
        most_mwh = means["eens_mwh"].limits[1]
        return found | {
            "cvar95_mwh": cvar_mwh(self.sums, self.step, found["eens_mwh"], most_mwh, self.chance.is_certain)
        }

    def shifted(self, firm_mw: float) -> "SequentialEstimator":
        """Simulate the same years again with this much perfect capacity added."""
        return self.rerun(firm_mw)

    def unlimited_fuel(self) -> dict[str, Estimate]:
        """The indices of the same years with unlimited fuel."""
        return self.indices(self._means((rows.UNLIMITED,) * 3))

    def gas_network_cost(self) -> dict[str, Estimate]:
        """What the gas network adds to each index, from differences within the same years."""
        if self.variant.network is None:
            return self.indices(dict.fromkeys(self.means(), Mean.bounded(0.0, 0.0, 0.0)))
        return self.indices(self._means((rows.VALUE, rows.LEAST, rows.MOST), less=rows.UNLIMITED))

    def reduction_from(self, base: IndexEstimator, as_found: bool = False) -> dict[str, Estimate]:
        """How much lower each index is than in `base`.

        Errors cancel best between estimates of one kind, so both use a control variate or neither does.
        """
        if isinstance(base, SequentialEstimator) and bool(base.chance.control) != bool(self.chance.control):
            ours, theirs = (replace(each, chance=replace(each.chance, control={})) for each in (self, base))
            return ours.reduction_from(theirs, as_found)
        return super().reduction_from(base, as_found)

    def cancelling(self, other: IndexEstimator) -> list[str]:
        """The means whose inputs and yearly sums are the same in both runs."""
        if not isinstance(other, SequentialEstimator) or self.variant.gas != other.variant.gas:
            return []

        def agree(some: slice) -> bool:
            return np.allclose(self.sums.groups[some], other.sums.groups[some], rtol=1e-12, atol=0)

        # Equal sums may be a coincidence of the sample, so the inputs must agree too.
        differences = self.variant.differences(other.variant)
        if not differences and self.sites.firm_mw == other.sites.firm_mw and agree(slice(None)):
            return list(self.means())
        same_gas = differences.isdisjoint(GAS_INPUTS) and agree(slice(rows.UNSERVED, rows.PLANTS))
        return ["unserved_gas_nm3_h"] if same_gas else []

    def demand_levels(self) -> tuple[int, float]:
        """The compiled loop takes every hour at its own level."""
        return (len(self.variant.levels or ()), 0.0) if self.sums.by_outage else super().demand_levels()

    def overpressure_bar(self) -> Floats:
        """By gas node: the largest excess over its maximum pressure in any year."""
        return self.sums.overpressure_bar

    def visits(self) -> Visits:
        """The gas states that the years met, with their probabilities and their parts of EENS."""
        if self.sums.by_outage:
            return outage_visits(self.sums.by_outage, self.step, self.chance.is_certain)
        seen = self.sums.seen / self.step
        met = np.flatnonzero(seen[rows.SEEN_H]).tolist()
        entries = list(self.solved.outcomes)
        outcomes = [self.solved.outcomes[entries[row]] for row in met]
        return Visits(
            [entries[row][1] for row in met],
            outcomes,
            seen[rows.SEEN_H, met] / seen[rows.SEEN_H].sum(),
            seen[rows.SEEN_EENS, met],
            seen[rows.SEEN_CAUSED, met],
            outcomes,
            np.full(len(met), np.inf) if self.chance.is_certain else self.sums.seen[rows.SEEN_YEARS, met],
        )

    def timing(self) -> Timing:
        """Risk by month and hour, and the quantiles of the reserve."""
        counts, sums = self.sums.reserve
        return Timing(self.sums.month_hour * self._scale[:, None], quantiles(counts, sums, RESERVE_ODDS))

    def spells(self) -> Floats:
        """The `spell_sums` of all years, in a look-ahead."""
        return self.sums.spells

    def effort(self) -> dict[str, Any]:
        """The size of the run, for the summary."""
        return {"draws": None, "years": self.step, "probability_left_out": 0.0}

    def convergence(self) -> Rows:
        """The indices after each round of years."""
        return [
            *(row for row in self.trace if row["years"] < self.step),
            {"years": self.step} | self.indices(),
        ]

    def curtailment(self) -> Iterator[tuple[Estimate, float]]:
        """For each gas-fired plant: the mean MW lost for lack of fuel, and the share of hours with any."""
        network, totals = self.variant.network, self.sums
        for plant in self.variant.gas_fired if network else ():
            assert network
            first = rows.PLANTS + 4 * network.plants.ids.index(plant.id)
            lost = self._mean(totals.groups[first : first + 3], plant.capacity_mw)
            yield lost.estimate(), float(totals.groups[first + 3].sum() / totals.weight.sum())

    def grid_risk(self) -> GridRisk | None:
        """LOLP and EENS by load point, and what the grid adds to a copper plate. None without a grid."""
        if self.variant.wiring is None:
            return None
        totals, total = self.sums, self.means()
        sums, energy_mwh = totals.groups[totals.grid_row :], self.sites.point_energy_mwh()
        cost, points = {}, []
        for place, (name, row, per) in enumerate(
            [("lolp", rows.HOURS, self.hours), ("eens_mwh", rows.EENS, 1)]
        ):
            whole, lost = total[name], totals.groups[row] / per
            added = totals.groups[rows.UNLIMITED + row] - sums[place]
            cost[name] = self._mean(added[None] / per, whole.limits[1], lost, name, (WITH_GRID, GENERATION))
            limits = energy_mwh.tolist() if place else [1.0] * len(energy_mwh)
            means = (
                self._mean(own[None] / per, most, lost)
                for own, most in zip(sums[2 + place :: 2], limits, strict=True)
            )
            # The whole gap between the system's bounds may fall on one point alone.
            down, up = whole.value - whole.low, whole.high - whole.value
            values = (own.sum() * self._scale[place] / per for own in sums[2 + place :: 2])
            points.append(
                [
                    replace(m, value=v, low=min(v, m.value) - down, high=max(v, m.value) + up)
                    for m, v in zip(means, values, strict=True)
                ]
            )
        return GridRisk(cost, list(zip(*points, strict=True)), totals.point_hour * self._scale[:, None, None])

    def tables(self) -> dict[str, Rows]:
        """The tables drawn from individual years and weather years."""
        return year_tables(self.sums, self.step, self.variant.system.calendar.weather_years)
