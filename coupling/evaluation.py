"""The link from gas to power: each state's gas-fired output, turned into lost load and then into indices."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from coupling.indices.estimate import Estimate
from coupling.indices.findings import Findings, Rows, Timing, Visits
from coupling.indices.reserve import timing_of
from coupling.indices.weights import Mean, Values, Weights
from coupling.levels import bounded, derated
from coupling.periods import Period
from coupling.solving.table import StateTable
from coupling.states.sources import Ensemble, trace_steps
from coupling.system.variant import Variant
from gasnet.dispatch import SNAP_MW, Outcome
from gasnet.network import Floats


class GasSide:
    """The outcomes of an ensemble as arrays, shared by the variants that differ only in load or fleet."""

    def __init__(self, ensemble: Ensemble, tables: Sequence[StateTable]) -> None:
        """There is a table for each level of gas demand, and none without a network."""
        self.ensemble, self.tables = ensemble, tables
        nothing = Outcome(None, 0.0, True, (0.0, 0.0), (0.0, 0.0), False)
        self.outcomes = [[table[state] for state in ensemble.states] for table in tables]
        self.outcomes = self.outcomes or [[nothing] * len(ensemble.states)]
        columns = [
            [
                (o.gas_fired_mw, *o.gas_fired_range_mw, o.unserved_nm3_h, *o.unserved_range_nm3_h)
                for o in level
            ]
            for level in self.outcomes
        ]
        # By level, then value, low or high, then state.
        self.output_mw, self.unserved_nm3_h = np.split(np.array(columns).transpose(0, 2, 1), 2, axis=1)

    @cached_property
    def available_mw(self) -> Floats:
        """States × plants: what each plant would give with unlimited fuel."""
        if not self.tables:
            return np.zeros((len(self.ensemble.states), 0))
        return np.array([self.tables[0].layout.available_mw(state) for state in self.ensemble.states])

    @cached_property
    def plant_mw(self) -> Floats:
        """By level, state and plant."""
        return np.array(
            [
                [
                    o.dispatch.output_mw if o.dispatch else mw / 2
                    for o, mw in zip(level, self.available_mw, strict=True)
                ]
                for level in self.outcomes
            ]
        )

    def output_in(self, period: Period, unlimited_fuel: bool = False) -> Floats:
        """Rows of each state's gas-fired output: its value, its least and its most."""
        if unlimited_fuel:
            return np.tile(self.available_mw @ period.derates, (3, 1))
        solved_mw = bounded(*self.output_mw[list(period.levels)])
        if (period.derates == 1).all():
            return solved_mw
        capacity_mw = self.available_mw * period.derates
        value_mw = np.minimum(self.plant_mw[period.levels[0]], capacity_mw).sum(axis=1)
        return derated(solved_mw, value_mw, self.available_mw.sum(axis=1), capacity_mw.sum(axis=1))


@dataclass(frozen=True, eq=False)
class Evaluation(Findings):
    """The findings of sampling or enumeration."""

    variant: Variant
    gas: GasSide
    step: int
    complete: bool = True
    firm_mw: float = 0.0

    @property
    def table(self) -> StateTable | None:
        return next(iter(self.gas.tables), None)

    @cached_property
    def weights(self) -> Weights:
        return self.gas.ensemble.weights(self.step)

    def power_values(
        self, periods: Sequence[Period], unlimited_fuel: bool = False, convolve: bool = False
    ) -> dict[str, Values]:
        """Each electric index in each state. With `convolve`, a fleet that was drawn is convolved instead."""
        fleet_mw = None if convolve else self.gas.ensemble.fleet_mw
        risks: dict[str, Floats] = defaultdict(lambda: np.zeros((3, len(self.gas.ensemble.states))))
        limits: dict[str, Floats] = defaultdict(lambda: np.zeros(2))
        for period in periods:
            output_mw = self.gas.output_in(period, unlimited_fuel)
            most_mw = self.variant.installed_gas_mw * period.derates.max(initial=1)
            for plate, indices in period.plates:
                slack_mw = np.array([0, plate.rounding_mw, -plate.rounding_mw]) + self.firm_mw
                firm_mw = output_mw[[0, 2, 1]] + slack_mw[:, None]
                extremes_mw = np.array([most_mw, 0]) + slack_mw[1:]
                if fleet_mw is None:
                    risk, ends = plate.risk(firm_mw.ravel()).reshape(2, 3, -1), plate.risk(extremes_mw)
                else:
                    risk = plate.risk_of_supply(firm_mw + fleet_mw)
                    ends = plate.risk_of_supply(extremes_mw + plate.fleet.levels_mw[[-1, 0]])
                for name, (row, weight) in indices.items():
                    risks[name] += risk[row] * weight
                    limits[name] += ends[row] * weight
        return {name: Values(risk[0], risk[1], risk[2], *limits[name]) for name, risk in risks.items()}

    @cached_property
    def level_shares(self) -> Floats:
        """The share of the hours that each level of gas demand stands for."""
        nearest = self.variant.levels.of_hour[0]
        return np.bincount(nearest, minlength=len(self.gas.outcomes)) / len(nearest)

    @cached_property
    def values(self) -> dict[str, Values]:
        unserved = self.gas.unserved_nm3_h
        value, low, high = sum(
            bounded(*unserved[list(each.levels)]) * each.share for each in self.variant.periods
        )  # type: ignore[misc]
        gas = Values(value, low, high, 0.0, self.variant.most_gas_demand_nm3_h)
        return self.power_values(self.variant.periods) | {"unserved_gas_nm3_h": gas}

    def means(self, values: dict[str, Values] | None = None, step: int | None = None) -> dict[str, Mean]:
        weights = self.weights if step is None else self.gas.ensemble.weights(step)
        return {name: weights.mean(each) for name, each in (values or self.values).items()}

    def means_as_found(self) -> dict[str, Mean]:
        return self.means({name: Values.known(v.value, v.least, v.most) for name, v in self.values.items()})

    def shifted(self, firm_mw: float) -> "Evaluation":
        return replace(self, firm_mw=firm_mw)

    def unlimited_means(self) -> dict[str, Mean]:
        """Exact, by convolution."""
        variant = self.variant if self.variant.network is None else replace(self.variant, unlimited_fuel=True)
        sure = Ensemble(variant.gas, [()], None, np.ones(1), np.zeros(1), np.zeros(0, np.int64), None)
        return Evaluation(variant, GasSide(sure, []), 1).means()

    def unlimited_fuel(self) -> dict[str, Estimate]:
        return self.indices(self.unlimited_means())

    def gas_cost_means(self) -> dict[str, Mean]:
        excess = {}
        for name, unlimited in self.power_values(self.variant.periods, unlimited_fuel=True).items():
            gap = self.values[name] - unlimited
            excess[name] = Values(gap.value, gap.low, gap.high, 0.0, gap.most)
        return self.means(self.values | excess)

    def gas_network_cost(self) -> dict[str, Estimate]:
        return self.indices(self.gas_cost_means())

    def cancelling(self, other: Findings) -> list[str]:
        if not isinstance(other, Evaluation) or self.gas is not other.gas:
            return []
        ours, theirs = (
            (each.variant.fleet, each.variant.gas_fired, each.variant.system.facilities, each.firm_mw)
            for each in (self, other)
        )
        return list(self.values) if ours == theirs else ["unserved_gas_nm3_h"]

    def visits(self) -> Visits:
        gas, weight = self.gas, self.weights.by_state()
        eens_mwh = np.zeros((2, len(gas.outcomes), len(weight)))
        for period in self.variant.periods:
            for sums, unlimited_fuel in zip(eens_mwh, (False, True), strict=True):
                sums[period.levels[0]] += (
                    weight * self.power_values([period], unlimited_fuel)["eens_mwh"].value
                )
        return Visits(
            gas.ensemble.states * len(gas.outcomes),
            [outcome for level in gas.outcomes for outcome in level],
            np.outer(self.level_shares, weight).ravel(),
            eens_mwh[0].ravel(),
            (eens_mwh[0] - eens_mwh[1]).ravel(),
            [table[state] for table in gas.tables for state in dict.fromkeys(gas.ensemble.states)],
        )

    def timing(self) -> Timing:
        weight = self.weights.by_state()
        outputs_mw = [self.gas.output_in(period)[0] for period in self.variant.periods]
        return timing_of(self.variant.periods, outputs_mw, weight / weight.sum())

    def effort(self) -> dict[str, Any]:
        draws = self.step if self.gas.ensemble.draws else None
        return {"draws": draws, "years": None, "probability_left_out": self.weights.left_out}

    def convergence(self) -> Rows:
        unit = "draws" if self.gas.ensemble.draws else "states"
        return [{unit: step} | self.indices(self.means(step=step)) for step in trace_steps(self.step)]

    def _lost_mw(self, level: int) -> Floats:
        """Value, low and high, by state and plant."""
        available, outcomes = self.gas.available_mw, self.gas.outcomes[level]
        lost = np.maximum(available - self.gas.plant_mw[level], 0)
        proven = np.array([[outcome.proven] for outcome in outcomes])
        # Only the total is bounded, so one plant may bear all of it or as little as the rest leave.
        total = available.sum(axis=1, keepdims=True)
        least, most = total - self.gas.output_mw[level, [2, 1], :, None]
        low, high = np.maximum(least - (total - available), 0), np.minimum(most, available)
        return np.array([lost, np.where(proven, lost, low), np.where(proven, lost, high)])

    def curtailment(self) -> Iterator[tuple[Estimate, float]]:
        if (network := self.variant.network) is None:
            return
        by_level = np.array([self._lost_mw(level) for level in range(len(self.gas.tables))])
        lost = np.sum(
            [bounded(*by_level[list(each.levels)]) * each.share for each in self.variant.periods], axis=0
        )
        often = self.weights.by_state() @ np.tensordot(self.level_shares, by_level[:, 0] > SNAP_MW, 1)
        for plant in self.variant.gas_fired:
            place = network.plants.ids.index(plant.id)
            value, low, high = lost[:, :, place]
            yield (
                self.weights.mean(Values(value, low, high, 0.0, plant.capacity_mw)).estimate(),
                float(often[place]),
            )
