"""Indices of sampling or enumeration on a grid: those of the copper plate, plus what the grid adds."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from coupling.estimate import Estimate
from coupling.indices.composite_sums import EENS, LOLP, MEASURES, GridGasSums, StateSums
from coupling.indices.copper_plate import CopperPlateEstimator
from coupling.indices.estimator import GridRisk, IndexEstimator, Rows, Timing, VisitedStates
from coupling.indices.weighted_sums import UNLIMITED
from coupling.operation.schedule.gas_schedule import HIGH, LOW, VALUE
from coupling.solving.jobs import Entry
from coupling.solving.table import StateTable
from coupling.states.composite import GROUPS, MOST_WEIGHT
from coupling.states.means import NEVER_SEEN, Mean
from coupling.system.sites import Sites
from coupling.system.variant import Variant
from electric.grid import Floats

_GAS = "unserved_gas_nm3_h"
Stage = tuple[int, StateSums]  # the draws or states so far, and their sums


@dataclass(frozen=True, eq=False)
class CompositeEstimator(IndexEstimator):
    """The results of sampling or enumeration for one variant on a grid.

    Each index is that of `copper_plate`, plus the mean difference between the grid and a copper plate over
    the states that were dispatched.
    """

    variant: Variant
    copper_plate: CopperPlateEstimator
    stages: list[Stage]  # after each round of draws, or each contingency order
    sampled: bool
    entries: list[Entry]
    rerun: Callable[[float], "CompositeEstimator"]
    step: int
    too_rare: float  # the probability of the single outages that the draws may have missed
    complete: bool = True
    companions: tuple[IndexEstimator, ...] = ()

    @property
    def table(self) -> StateTable | None:
        """The solved gas states at the highest gas demand."""
        return self.copper_plate.table

    @property
    def sums(self) -> StateSums:
        """The sums over all states so far."""
        return self.stages[-1][1]

    @property
    def audit(self) -> Floats:  # type: ignore[override]
        """The sums that compare staged with joint coupling, as `audit_sums` gives them."""
        return self.sums.audit if self.sums.audit.any() else self.copper_plate.audit

    @property
    def _per(self) -> float:
        """The factor that turns a sum into a mean."""
        return 1 / self.step if self.sampled else 1.0

    @property
    def unit(self) -> str:
        """What `step` counts: "draws" or "states"."""
        return self.copper_plate.unit

    @property
    def _unvisited(self) -> float:
        """The probability of the grid's states that an enumeration did not visit."""
        left = 0.0 if self.sampled else 1 - float(self.sums.weight.sum())
        return left if left > 1e-13 else 0.0

    @property
    def left_out(self) -> float:
        """The probability left unvisited: that of the grid's states or of the gas states, if larger."""
        return max(self._unvisited, self.copper_plate.left_out)

    @cached_property
    def _limits(self) -> list[float]:
        """The largest possible value of each of MEASURES."""
        system = self.variant.system
        energy_mwh = (
            system.energy_mwh + (max(-self.copper_plate.firm_mw, 0) + system.held_mw.max()) * self.hours
        )
        return [1.0, energy_mwh * float(system.load_steps[0].max()), int(system.calendar.day[-1]) + 1]

    def _part(self, sums: Floats, whole: Floats, most: float, falls: bool, rises: bool) -> Mean:
        """The mean of a correction to the copper plate. `sums` is by value, low and high, then group.

        `falls` and `rises` say whether unvisited states could lower it and raise it.
        """
        sides = np.array([falls, rises])
        if not self.sampled:
            ends, (down, up) = sums.sum(axis=1).tolist(), sides * self._unvisited * most
            # Each bound corrects the copper plate's own bound, and narrower bands may move it past the value.
            return Mean.bounded(ends[VALUE], ends[LOW] - down, ends[HIGH] + up)
        mean = Mean.of_groups(sums, self.sums.weight, whole, most, MOST_WEIGHT)
        unseen = min(self.too_rare * most / NEVER_SEEN, mean.largest[1])
        return replace(mean, typical=tuple(sides * mean.typical[1]), unseen=tuple(sides * unseen))

    def _means(
        self, copper_plate: dict[str, Mean], extra: Floats, gas: Floats, gas_limited: bool = True
    ) -> dict[str, Mean]:
        """The copper plate's means plus the grid's corrections.

        `extra` is by value, low and high, then measure and group. `gas_limited` is false for unlimited fuel.
        """
        assert self.variant.wiring is not None
        # The grid only adds losses, but its narrower bands of gas demand can lower the copper plate's figure.
        falls = gas_limited and self.variant.is_banded
        stops = gas_limited and bool(self.variant.network and self.variant.drives)
        rises = stops or falls or not self.variant.wiring.is_copper_plate
        whole = self.sums.grid[HIGH if gas_limited else UNLIMITED]
        parts = {
            name: (self._part(extra[:, k], whole[k], most, falls, rises), most)
            for k, (name, most) in enumerate(zip(MEASURES, self._limits, strict=True))
        }
        demand_nm3_h = self.variant.most_gas_demand_nm3_h
        parts[_GAS] = self._part(gas, gas[VALUE], demand_nm3_h, False, stops), demand_nm3_h
        return {
            name: replace(copper_plate[name].beside(part), limits=(0.0, most))
            for name, (part, most) in parts.items()
            if name in copper_plate
        }

    def binned_share(self) -> float:
        """The share of the gap between the bounds that is due to binning gas demand or capacity."""
        if self.variant.is_banded:  # then the grid's bands replace the copper plate's
            seen = GridGasSums(*self.sums.seen)
            binned, whole = seen.banded_eens_mwh.sum(), seen.eens_gap_mwh.sum()
        else:
            low, high = self._extra(LOW, HIGH)[:, EENS].sum(axis=1) * self._per
            binned, whole = (
                self.copper_plate.open_width(as_found=True),
                self.copper_plate.open_width() + high - low,
            )
        return min(float(binned / whole), 1.0) if whole > 0 else self.copper_plate.binned_share()

    def _extra(self, *sets: int) -> Floats:
        """The sums on the grid less those on a copper plate, for these of the OUTCOMES."""
        return (self.sums.grid - self.sums.plate)[list(sets)]

    def means(self) -> dict[str, Mean]:
        """The mean of each index."""
        return self._means(self.copper_plate.means(), self._extra(VALUE, LOW, HIGH), self.sums.unserved_nm3_h)

    def means_as_found(self) -> dict[str, Mean]:
        """The means if each state's best dispatch is taken to be optimal."""
        gas = self.sums.unserved_nm3_h[[0, 0, 0]]
        return self._means(self.copper_plate.means_as_found(), self._extra(VALUE, VALUE, VALUE), gas)

    def shifted(self, firm_mw: float) -> "CompositeEstimator":
        """Repeat the run with this much perfect capacity added; if negative, as much constant load."""
        companions = tuple(each.shifted(firm_mw) for each in self.companions[:1])
        return replace(self.rerun(firm_mw), companions=companions)

    def _unlimited(self, copper_plate: dict[str, Mean]) -> dict[str, Mean]:
        return self._means(
            copper_plate, self._extra(*[UNLIMITED] * 3), 0 * self.sums.unserved_nm3_h, gas_limited=False
        )

    def unlimited_means(self) -> dict[str, Mean]:
        """The means on the grid with unlimited fuel."""
        return self._unlimited(self.copper_plate.unlimited_means())

    def gas_cost_means(self) -> dict[str, Mean]:
        """The means of what the gas network adds to each index."""
        extra = self._extra(VALUE, LOW, HIGH) - self._extra(UNLIMITED)
        return self._means(self.copper_plate.gas_cost_means(), extra, self.sums.unserved_nm3_h)

    def cancelling(self, other: IndexEstimator) -> list[str]:
        """The indices that are identical in both runs. Only unserved gas can be, and not with drives."""
        if not isinstance(other, CompositeEstimator) or self.variant.drives or other.variant.drives:
            return []
        return [name for name in self.copper_plate.cancelling(other.copper_plate) if name == _GAS]

    def visits(self) -> VisitedStates:
        """The copper plate's gas states, with the grid's added risk on the first entry of each."""
        visits = self.copper_plate.visits()
        first = {state: place for place, state in reversed(list(enumerate(visits.states)))}
        risks = np.array([visits.eens_mwh, visits.gas_caused_eens_mwh])
        seen = GridGasSums(*self.sums.seen * self._per)
        for (_, state), *added in zip(self.entries, seen.eens_mwh, seen.gas_caused_eens_mwh, strict=False):
            if state in first:
                risks[:, first[state]] += added
        return replace(visits, eens_mwh=risks[0], gas_caused_eens_mwh=risks[1])

    def timing(self) -> Timing:
        """The risk by month and hour, including the grid's, and the distribution of the reserve."""
        timing = self.copper_plate.timing()
        return replace(timing, month_hour=np.maximum(timing.month_hour + self.sums.month_hour * self._per, 0))

    def _as_at(self, place: int) -> "CompositeEstimator":
        return replace(self, stages=self.stages[: place + 1], step=self.stages[place][0], companions=())

    def convergence(self) -> Rows:
        """The indices after each round of draws, or each contingency order."""
        return [
            {self.unit: step} | self._as_at(place).indices() for place, (step, _) in enumerate(self.stages)
        ]

    def curtailment(self) -> Iterator[tuple[Estimate, float]]:
        """For each gas-fired plant: the expected MW lost for lack of fuel, and the probability of that."""
        plants = self.variant.network.plants.ids if self.variant.network else ()
        for plant, (lost, often) in zip(
            self.variant.present_plants, self.copper_plate.curtailment(), strict=False
        ):
            more_mw, oftener = np.split(self.sums.curtailed[:, plants.index(plant.id)], [3])
            if more_mw.any():
                more = self._part(more_mw, more_mw[VALUE], plant.capacity_mw, False, True)
                known = Mean.bounded(lost.value, lost.low, lost.high)
                both = replace(known + more, limits=(0.0, plant.capacity_mw)).estimate()
                lost = replace(both, std_error=float(np.hypot(lost.std_error, both.std_error)))
            yield lost, often + float(oftener.sum()) * self._per

    def tables(self) -> dict[str, Rows]:
        """For an enumeration, the table `orders`: probability and risk by contingency order."""
        if self.sampled:
            return {}
        rows, before = [], np.zeros(4)
        for order, (states, totals) in enumerate(self.stages):
            now = np.array(
                [states, totals.weight.sum(), *totals.grid[VALUE, [LOLP, EENS], 0] * [self.hours, 1]]
            )
            count, probability, lole_h, eens_mwh = (now - before).tolist()
            row = {"order": order, "states": int(count), "probability": probability}
            rows.append(
                row | {"lole_h": lole_h, "eens_mwh": eens_mwh, "probability_left": max(1 - now[1], 0.0)}
            )
            before = now
        return {"orders": rows}

    def _share_of(self, total: Mean, measure: int, sums: Floats, most: float, guess: float) -> Mean:
        """A load point's index: the system's `total`, times the point's share in the dispatched states.

        If no draw lost load, its share is `guess`, and its interval runs from none of the total to all.
        """
        whole = self.sums.grid[:, measure]
        if self.sampled and not whole[VALUE].any():
            high = min(total.estimate().high, most)
            return Mean.bounded(min(guess * total.value, high), 0.0, high)
        share = float(sums.sum() / whole[VALUE].sum()) if sums.any() else 0.0
        value, influence = share * total.value, share * total.influence
        if share and self.sampled:
            influence[-GROUPS:] += (sums - share * whole[VALUE]) * total.value / whole[VALUE].sum()
        # All of the system's unproven range could fall on this one point.
        down, up = (abs(float((whole[end] - whole[VALUE]).sum())) * self._per for end in (LOW, HIGH))
        found = value if self.sampled else float(sums.sum())
        mean = Mean(
            value, found - down, found + up + self._unvisited * most, influence, total.counts, (0.0, most)
        )
        if not self.sampled:
            return mean
        own = self._part(sums[None], whole[VALUE], most, False, True)
        return replace(mean, typical=own.typical, unseen=own.unseen)

    def grid_risk(self) -> GridRisk:
        """What the grid adds to LOLP and EENS, and those indices at each load point."""
        means, totals = self.means(), self.sums
        energy_mwh = (sites := Sites(self.variant, self.copper_plate.firm_mw)).point_energy_mwh()
        shares = energy_mwh / (energy_mwh[[point.area is None for point in sites.wiring.points]].sum() or 1.0)
        points = [
            (
                self._share_of(means["lolp"], LOLP, totals.points[LOLP, place], 1.0, share),
                self._share_of(means["eens_mwh"], EENS, totals.points[EENS, place], most_mwh, share),
            )
            for place, (most_mwh, share) in enumerate(zip(energy_mwh.tolist(), shares.tolist(), strict=True))
        ]
        found = totals.grid[VALUE, [LOLP, EENS]].sum(axis=1)
        scale = np.array([means["lolp"].value, means["eens_mwh"].value]) / np.where(found > 0, found, 1)
        cost = self._unlimited(dict.fromkeys(means, Mean.bounded(0.0, 0.0, 0.0)))
        return GridRisk(
            {name: cost[name] for name in ("lolp", "eens_mwh")},
            points,
            totals.point_hour * scale[:, None, None],
        )
