"""The findings of sampling or enumeration on a grid: those of the copper plate, plus what the grid adds."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from coupling.estimate import Estimate
from coupling.indices.composite_sums import EXTRA_CAUSED, EXTRA_EENS, MEASURES, UNLIMITED, StateSums
from coupling.indices.findings import Findings, GridRisk, Rows, Timing, Visits
from coupling.indices.plate import PlateFindings
from coupling.operation.caps import HIGH, LOW, VALUE
from coupling.solving.jobs import Entry
from coupling.solving.table import StateTable
from coupling.states.composite import GROUPS, RARE_SHARE, hour_odds
from coupling.states.weights import Mean
from coupling.system.sites import Sites
from coupling.system.variant import Variant
from electric.grid import Floats

ENOUGH_EVENTS = 30  # groups of draws that show what the grid adds
_GAS = "unserved_gas_nm3_h"
Stage = tuple[int, StateSums]  # the draws or states so far, and their sums


@dataclass(frozen=True, eq=False)
class CompositeFindings(Findings):
    variant: Variant
    plate: PlateFindings
    stages: list[Stage]  # after each round of draws, or each contingency order
    sampled: bool
    entries: list[Entry]
    rerun: Callable[[float], "CompositeFindings"]
    step: int
    complete: bool = True

    @property
    def table(self) -> StateTable | None:
        return self.plate.table

    @property
    def sums(self) -> StateSums:
        return self.stages[-1][1]

    @property
    def audit(self) -> Floats:  # type: ignore[override]
        return self.sums.audit if self.sums.audit.any() else self.plate.audit

    @property
    def _per(self) -> float:
        """What turns a sum into a mean."""
        return 1 / self.step if self.sampled else 1.0

    @property
    def left_out(self) -> float:
        left = 0.0 if self.sampled else 1 - float(self.sums.weight.sum())
        return left if left > 1e-13 else 0.0

    @cached_property
    def _missed(self) -> float:
        """The probability of events that no draw or state may have shown."""
        if not self.sampled:
            return self.left_out
        odds = hour_odds(self.variant.system)
        return min((1 - 0.025 ** (1 / self.step)) / (len(odds) * float(odds.min()) * (1 - RARE_SHARE)), 1.0)

    @cached_property
    def _limits(self) -> list[float]:
        system = self.variant.system
        energy_mwh = system.energy_mwh + max(-self.plate.firm_mw, 0) * self.hours
        return [1.0, energy_mwh * float(system.load_steps[0].max()), int(system.calendar.day[-1]) + 1]

    def _unseen(self, measure: int, most: float) -> float:
        """What missed events could add. As in a sequential run, none is larger than the largest seen."""
        # The ratio of the two sums is the size of a group's events, whatever their weights.
        odds, energy = self.sums.grid[HIGH, :2]
        by_size = self.sampled and MEASURES[measure] == "eens_mwh"
        largest = float((energy / np.where(odds > 0, odds, 1)).max()) if by_size else 0.0
        return self._missed * min(largest or most, most)

    def _influence(self, sums: Floats) -> Floats:
        if not self.sampled:
            return np.zeros(1)
        groups = min(self.step, GROUPS)
        return (
            (sums - self.sums.weight * sums.sum() / self.step)
            / self.step
            * np.sqrt(groups / max(groups - 1, 1))
        )

    def _plus(self, plate: Mean, extra: Floats, most: float, down: float, up: float) -> Mean:
        """`extra` has sums by group for the value, its low and its high. The two samples are independent.

        What was not visited or drawn could move it `down` or `up`.
        """
        value, low, high = (
            np.array([plate.value, plate.low, plate.high]) + extra.sum(axis=1) * self._per
        ).tolist()
        if not self.sampled:
            low, high, down, up = low - down, high + up, 0.0, 0.0
        elif 0 < np.count_nonzero(extra[VALUE]) < ENOUGH_EVENTS:
            # A few events, perhaps favoured ones of little weight, do not speak for those that were not seen.
            low, high = low - down, high + up
        ours = self._influence(extra[0])
        influence, counts = np.broadcast_arrays(plate.influence, plate.counts)
        return Mean(
            value,
            min(low, value),
            max(high, value),
            np.append(influence, ours),
            np.append(counts, np.ones(len(ours))),
            (plate.unseen[0] + down, plate.unseen[1] + up),
            (0.0, most),
            plate.jumps,
        )

    def _means(
        self, plate: dict[str, Mean], extra: Floats, gas: Floats, fuelled: bool = True
    ) -> dict[str, Mean]:
        """`extra` is by value, low and high, then measure and group. `fuelled`: the gas network has a say."""
        assert self.variant.wiring is not None
        # A copper plate is a bound, but its bands are the widest.
        falls = fuelled and self.variant.is_banded
        stops = fuelled and bool(self.variant.network and self.variant.drives)
        rises = stops or falls or not self.variant.wiring.is_plate
        demand_nm3_h, means = self.variant.most_gas_demand_nm3_h, {}
        for place, (name, most) in enumerate(zip(MEASURES, self._limits, strict=True)):
            if name in plate:
                unseen = self._unseen(place, most)
                means[name] = self._plus(plate[name], extra[:, place], most, unseen * falls, unseen * rises)
        return means | {
            _GAS: self._plus(plate[_GAS], gas, demand_nm3_h, 0.0, self._missed * demand_nm3_h * stops)
        }

    def _extra(self, *sets: int) -> Floats:
        return (self.sums.grid - self.sums.plate)[list(sets)]

    def means(self) -> dict[str, Mean]:
        return self._means(self.plate.means(), self._extra(VALUE, LOW, HIGH), self.sums.unserved_nm3_h)

    def means_as_found(self) -> dict[str, Mean]:
        gas = self.sums.unserved_nm3_h[[0, 0, 0]]
        return self._means(self.plate.means_as_found(), self._extra(VALUE, VALUE, VALUE), gas)

    def shifted(self, firm_mw: float) -> "CompositeFindings":
        return self.rerun(firm_mw)

    def _unlimited(self, plate: dict[str, Mean]) -> dict[str, Mean]:
        return self._means(plate, self._extra(*[UNLIMITED] * 3), 0 * self.sums.unserved_nm3_h, fuelled=False)

    def unlimited_fuel(self) -> dict[str, Estimate]:
        return self.indices(self._unlimited(self.plate.unlimited_means()))

    def gas_network_cost(self) -> dict[str, Estimate]:
        if self.variant.network is None:
            return self.indices(dict.fromkeys(self.means(), Mean.bounded(0.0, 0.0, 0.0)))
        extra = self._extra(VALUE, LOW, HIGH) - self._extra(UNLIMITED)
        return self.indices(self._means(self.plate.gas_cost_means(), extra, self.sums.unserved_nm3_h))

    def cancelling(self, other: Findings) -> list[str]:
        if not isinstance(other, CompositeFindings) or self.variant.drives or other.variant.drives:
            return []
        return [name for name in self.plate.cancelling(other.plate) if name == _GAS]

    def visits(self) -> Visits:
        """What the grid adds goes to the same state's first entry, where the copper plate has met it."""
        visits = self.plate.visits()
        first = {state: place for place, state in reversed(list(enumerate(visits.states)))}
        risks = np.array([visits.eens_mwh, visits.gas_caused_eens_mwh])
        for (_, state), seen in zip(self.entries, self.sums.seen.T, strict=False):
            if state in first:
                risks[:, first[state]] += seen[[EXTRA_EENS, EXTRA_CAUSED]] * self._per
        return replace(visits, eens_mwh=risks[0], gas_caused_eens_mwh=risks[1])

    def timing(self) -> Timing:
        timing = self.plate.timing()
        return replace(timing, month_hour=np.maximum(timing.month_hour + self.sums.month_hour * self._per, 0))

    def effort(self) -> dict[str, Any]:
        left_out = max(self.left_out, self.plate.weights.left_out)
        return {"draws": self.step if self.sampled else None, "years": None, "probability_left_out": left_out}

    def _as_at(self, place: int) -> "CompositeFindings":
        return replace(self, stages=self.stages[: place + 1], step=self.stages[place][0])

    def convergence(self) -> Rows:
        unit = "draws" if self.sampled else "states"
        return [{unit: step} | self._as_at(place).indices() for place, (step, _) in enumerate(self.stages)]

    def curtailment(self) -> Iterator[tuple[Estimate, float]]:
        plants = self.variant.network.plants.ids if self.variant.network else ()
        for plant, (lost, often) in zip(self.variant.gas_fired, self.plate.curtailment(), strict=False):
            more_mw, oftener = np.split(self.sums.curtailed[:, plants.index(plant.id)], [3])
            if more_mw.any():
                known = Mean.bounded(lost.value, lost.low, lost.high)
                both = self._plus(
                    known, more_mw, plant.capacity_mw, 0.0, self._missed * plant.capacity_mw
                ).estimate()
                lost = replace(both, std_error=float(np.hypot(lost.std_error, both.std_error)))
            yield lost, often + float(oftener.sum()) * self._per

    def tables(self) -> dict[str, Rows]:
        if self.sampled:
            return {}
        rows, before = [], np.zeros(4)
        for order, (states, totals) in enumerate(self.stages):
            now = np.array([states, totals.weight.sum(), *totals.grid[VALUE, :2, 0] * [self.hours, 1]])
            count, probability, lole_h, eens_mwh = (now - before).tolist()
            row = {"order": order, "states": int(count), "probability": probability}
            rows.append(
                row | {"lole_h": lole_h, "eens_mwh": eens_mwh, "probability_left": max(1 - now[1], 0.0)}
            )
            before = now
        return {"orders": rows}

    def _share_of(self, total: Mean, measure: int, sums: Floats, most: float) -> Mean:
        """A point has the share of the total that it had in the states that were dispatched."""
        whole = self.sums.grid[:, measure]
        share = float(sums.sum() / whole[VALUE].sum()) if sums.any() else 0.0
        value, influence = share * total.value, share * total.influence
        if share and self.sampled:
            influence[-GROUPS:] += (
                self._influence(sums - share * whole[VALUE]) * total.value / (whole[VALUE].sum() / self.step)
            )
        # Whatever is in doubt may fall on this point alone.
        down, up = (abs(float((whole[end] - whole[VALUE]).sum())) * self._per for end in (LOW, HIGH))
        found, unseen = (value, self._unseen(measure, most)) if self.sampled else (float(sums.sum()), 0.0)
        high = found + up + self.left_out * most
        return Mean(value, found - down, high, influence, total.counts, (0.0, unseen), (0.0, most))

    def grid_risk(self) -> GridRisk:
        means, totals = self.means(), self.sums
        energy_mwh = Sites(self.variant, self.plate.firm_mw).point_energy_mwh()
        points = [
            (
                self._share_of(means["lolp"], 0, totals.points[0, place], 1.0),
                self._share_of(means["eens_mwh"], 1, totals.points[1, place], float(most_mwh)),
            )
            for place, most_mwh in enumerate(energy_mwh)
        ]
        found = totals.grid[VALUE, :2].sum(axis=1)
        scale = np.array([means["lolp"].value, means["eens_mwh"].value]) / np.where(found > 0, found, 1)
        cost = self._unlimited(dict.fromkeys(means, Mean.bounded(0.0, 0.0, 0.0)))
        return GridRisk(
            {name: cost[name] for name in MEASURES[:2]}, points, totals.point_hour * scale[:, None, None]
        )
