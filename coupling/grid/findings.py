"""The findings of sampling or enumeration on a grid: those of the copper plate, plus what the grid adds."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from coupling.chronology.book import Entry
from coupling.evaluation import Evaluation
from coupling.grid.operator import LEAST, MOST, UNLIMITED, VALUE
from coupling.grid.sampling import GROUPS, hour_odds
from coupling.grid.scene import Board
from coupling.grid.tally import EXTRA_CAUSED, EXTRA_EENS, MEASURES, Tally
from coupling.indices.estimate import Estimate
from coupling.indices.findings import Findings, GridRisk, Rows, Timing, Visits
from coupling.indices.weights import Mean
from coupling.solving.table import StateTable
from coupling.system.variant import Variant
from electric.grid import Floats

_GAS = "unserved_gas_nm3_h"
Stage = tuple[int, Tally]  # the draws or states so far, and their sums


@dataclass(frozen=True, eq=False)
class GridFindings(Findings):
    variant: Variant
    plate: Evaluation
    stages: list[Stage]  # after each round of draws, or each contingency order
    sampled: bool
    entries: list[Entry]
    rerun: Callable[[float], "GridFindings"]
    step: int
    complete: bool = True

    @property
    def table(self) -> StateTable | None:
        return self.plate.table

    @property
    def tally(self) -> Tally:
        return self.stages[-1][1]

    @property
    def _per(self) -> float:
        """What turns a sum into a mean."""
        return 1 / self.step if self.sampled else 1.0

    @property
    def left_out(self) -> float:
        left = 0.0 if self.sampled else 1 - float(self.tally.weight.sum())
        return left if left > 1e-13 else 0.0

    @cached_property
    def _missed(self) -> float:
        """The probability of events that no draw or state may have shown."""
        if not self.sampled:
            return self.left_out
        odds = hour_odds(self.variant.system)
        return min((1 - 0.025 ** (1 / self.step)) / (len(odds) * float(odds.min())), 1.0)

    @cached_property
    def _limits(self) -> list[float]:
        system = self.variant.system
        energy_mwh = system.energy_mwh + max(-self.plate.firm_mw, 0) * self.hours
        return [1.0, energy_mwh * float(system.load_steps[0].max()), -(-self.hours // 24)]

    def _unseen(self, measure: int, most: float) -> float:
        """What missed events could add. As in a sequential run, none is larger than the largest seen."""
        by_size = self.sampled and MEASURES[measure] == "eens_mwh"
        largest = float(self.tally.grid[MOST, measure].max()) if by_size else 0.0
        return self._missed * min(largest or most, most)

    def _influence(self, sums: Floats) -> Floats:
        if not self.sampled:
            return np.zeros(1)
        groups = min(self.step, GROUPS)
        return (
            (sums - self.tally.weight * sums.sum() / self.step)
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
        stops = fuelled and bool(self.variant.network and self.variant.drives)
        rises = stops or not self.variant.wiring.is_plate
        falls = fuelled and self.variant.joint and self.variant.network is not None
        demand_nm3_h, means = self.variant.most_gas_demand_nm3_h, {}
        for place, (name, most) in enumerate(zip(MEASURES, self._limits, strict=True)):
            if name in plate:
                unseen = self._unseen(place, most)
                means[name] = self._plus(plate[name], extra[:, place], most, unseen * falls, unseen * rises)
        return means | {
            _GAS: self._plus(plate[_GAS], gas, demand_nm3_h, 0.0, self._missed * demand_nm3_h * stops)
        }

    def _extra(self, *sets: int) -> Floats:
        return (self.tally.grid - self.tally.plate)[list(sets)]

    def means(self) -> dict[str, Mean]:
        return self._means(self.plate.means(), self._extra(VALUE, LEAST, MOST), self.tally.unserved_nm3_h)

    def means_as_found(self) -> dict[str, Mean]:
        gas = self.tally.unserved_nm3_h[[0, 0, 0]]
        return self._means(self.plate.means_as_found(), self._extra(VALUE, VALUE, VALUE), gas)

    def shifted(self, firm_mw: float) -> "GridFindings":
        return self.rerun(firm_mw)

    def _unlimited(self, plate: dict[str, Mean]) -> dict[str, Mean]:
        return self._means(plate, self._extra(*[UNLIMITED] * 3), 0 * self.tally.unserved_nm3_h, fuelled=False)

    def unlimited_fuel(self) -> dict[str, Estimate]:
        return self.indices(self._unlimited(self.plate.unlimited_means()))

    def gas_network_cost(self) -> dict[str, Estimate]:
        if self.variant.network is None:
            return self.indices(dict.fromkeys(self.means(), Mean.bounded(0.0, 0.0, 0.0)))
        extra = self._extra(VALUE, LEAST, MOST) - self._extra(UNLIMITED)
        return self.indices(self._means(self.plate.gas_cost_means(), extra, self.tally.unserved_nm3_h))

    def cancelling(self, other: Findings) -> list[str]:
        if not isinstance(other, GridFindings) or self.variant.drives or other.variant.drives:
            return []
        return [name for name in self.plate.cancelling(other.plate) if name == _GAS]

    def visits(self) -> Visits:
        """What the grid adds goes to the same state's first entry, where the copper plate has met it."""
        visits = self.plate.visits()
        first = {state: place for place, state in reversed(list(enumerate(visits.states)))}
        risks = np.array([visits.eens_mwh, visits.gas_caused_eens_mwh])
        for (_, state), seen in zip(self.entries, self.tally.seen.T, strict=False):
            if state in first:
                risks[:, first[state]] += seen[[EXTRA_EENS, EXTRA_CAUSED]] * self._per
        return replace(visits, eens_mwh=risks[0], gas_caused_eens_mwh=risks[1])

    def timing(self) -> Timing:
        timing = self.plate.timing()
        return replace(
            timing, month_hour=np.maximum(timing.month_hour + self.tally.month_hour * self._per, 0)
        )

    def effort(self) -> dict[str, Any]:
        left_out = max(self.left_out, self.plate.weights.left_out)
        return {"draws": self.step if self.sampled else None, "years": None, "probability_left_out": left_out}

    def _as_at(self, place: int) -> "GridFindings":
        return replace(self, stages=self.stages[: place + 1], step=self.stages[place][0])

    def convergence(self) -> Rows:
        unit = "draws" if self.sampled else "states"
        return [{unit: step} | self._as_at(place).indices() for place, (step, _) in enumerate(self.stages)]

    def curtailment(self) -> Iterator[tuple[Estimate, float]]:
        plants = self.variant.network.plants.ids if self.variant.network else ()
        for plant, (lost, often) in zip(self.variant.gas_fired, self.plate.curtailment(), strict=False):
            more_mw, oftener = self.tally.curtailed[:, plants.index(plant.id)]
            if more_mw.any():
                stopped = self._plus(
                    Mean.bounded(0, 0, 0),
                    more_mw[None][[0, 0, 0]],
                    plant.capacity_mw,
                    0.0,
                    self._missed * plant.capacity_mw,
                )
                more = stopped.estimate()
                error = float(np.hypot(lost.std_error, more.std_error))
                lost = Estimate(lost.value + more.value, error, lost.low + more.low, lost.high + more.high)
            yield lost, often + float(oftener.sum()) * self._per

    def tables(self) -> dict[str, Rows]:
        if self.sampled:
            return {}
        rows, before = [], np.zeros(4)
        for order, (states, tally) in enumerate(self.stages):
            now = np.array([states, tally.weight.sum(), *tally.grid[VALUE, :2, 0] * [self.hours, 1]])
            count, probability, lole_h, eens_mwh = (now - before).tolist()
            row = {"order": order, "states": int(count), "probability": probability}
            rows.append(
                row | {"lole_h": lole_h, "eens_mwh": eens_mwh, "probability_left": max(1 - now[1], 0.0)}
            )
            before = now
        return {"orders": rows}

    def _share_of(self, total: Mean, measure: int, sums: Floats, most: float) -> Mean:
        """A point has the share of the total that it had in the states that were dispatched."""
        whole = self.tally.grid[:, measure]
        share = float(sums.sum() / whole[VALUE].sum()) if sums.any() else 0.0
        value, influence = share * total.value, share * total.influence
        if share and self.sampled:
            influence[-GROUPS:] += (
                self._influence(sums - share * whole[VALUE]) * total.value / (whole[VALUE].sum() / self.step)
            )
        # Whatever is in doubt may fall on this point alone.
        down, up = (abs(float((whole[end] - whole[VALUE]).sum())) * self._per for end in (LEAST, MOST))
        found, unseen = (value, self._unseen(measure, most)) if self.sampled else (float(sums.sum()), 0.0)
        high = found + up + self.left_out * most
        return Mean(value, found - down, high, influence, total.counts, (0.0, unseen), (0.0, most))

    def grid_risk(self) -> GridRisk:
        means, tally = self.means(), self.tally
        energy_mwh = Board(self.variant, self.plate.firm_mw).point_energy_mwh()
        points = [
            (
                self._share_of(means["lolp"], 0, tally.points[0, place], 1.0),
                self._share_of(means["eens_mwh"], 1, tally.points[1, place], float(most_mwh)),
            )
            for place, most_mwh in enumerate(energy_mwh)
        ]
        found = tally.grid[VALUE, :2].sum(axis=1)
        scale = np.array([means["lolp"].value, means["eens_mwh"].value]) / np.where(found > 0, found, 1)
        cost = self._unlimited(dict.fromkeys(means, Mean.bounded(0.0, 0.0, 0.0)))
        return GridRisk(
            {name: cost[name] for name in MEASURES[:2]}, points, tally.point_hour * scale[:, None, None]
        )
