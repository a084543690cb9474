"""Indices of sampling or enumeration on a copper plate, by convolution given each gas state's output."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from coupling.estimate import Estimate
from coupling.indices.estimator import IndexEstimator, Rows, Timing, VisitedStates
from coupling.indices.gas_side import GasSide
from coupling.indices.reserve import timing_of
from coupling.operation.audit import SUMS
from coupling.operation.schedule.gas_schedule import HIGH, LOW, VALUE
from coupling.solving.table import StateTable
from coupling.states.means import Mean
from coupling.states.sources import Ensemble, trace_steps
from coupling.states.weights import Values, Weights
from coupling.system.emergency import with_only_steps
from coupling.system.levels import Band
from coupling.system.periods import Period
from coupling.system.variant import GRID_INPUTS, Variant
from gasnet.data.dispatch import Outcome
from gasnet.data.network import Floats
from gasnet.data.state import State

_GAS = "unserved_gas_nm3_h"
ByBand = dict[Band, dict[str, Floats]]  # by index: rows of value, low and high, over the band's states


@dataclass(frozen=True, eq=False)
class CopperPlateEstimator(IndexEstimator):
    """The results of sampling or enumeration for one variant on a copper plate.

    `step` is the number of draws or states, and `firm_mw` any perfectly reliable capacity that is added.
    """

    variant: Variant
    gas: GasSide
    step: int
    complete: bool = True
    firm_mw: float = 0.0
    audit: Floats = field(default_factory=lambda: np.zeros(SUMS))
    companions: tuple[IndexEstimator, ...] = ()

    @property
    def table(self) -> StateTable | None:
        """The solved gas states at the highest gas demand."""
        return self.gas.tables[self.variant.networks[0]] if self.variant.networks else None

    @property
    def unit(self) -> str:
        """What `step` counts: "draws" or "states"."""
        return "draws" if self.gas.ensemble.draws else "states"

    @property
    def left_out(self) -> float:
        """The probability of the gas states that are neither enumerated nor represented by draws."""
        return self.weights.left_out

    @cached_property
    def weights(self) -> Weights:
        """The weight of each gas state at this step."""
        return self.gas.ensemble.weights(self.step)

    def _risks(self, periods: Sequence[Period], unlimited_fuel: bool, convolve: bool) -> ByBand:
        """Each electric index in these periods, by band of gas demand and gas state."""
        fleet_mw, gas = None if convolve else self.gas.ensemble.fleet_mw, self.gas
        risks: ByBand = {band: defaultdict(float) for band in gas.parts}  # type: ignore[arg-type]
        for band, states, period in gas.over(periods):
            caps = gas.caps(band, period.derate, most=not unlimited_fuel)
            output_mw = np.tile(caps.limit_mw.sum(axis=1), (3, 1)) if unlimited_fuel else caps.total_mw.T
            for copper_plate, indices in period.copper_plates:
                firm_mw = output_mw[[VALUE, HIGH, LOW]] + self.firm_mw
                risk = copper_plate.bounds(
                    firm_mw + (0 if fleet_mw is None else fleet_mw[states]), fleet_mw is None
                )
                for name, (row, weight) in indices.items():
                    risks[band][name] += risk[row] * weight
        return risks

    def _limits(self, periods: Sequence[Period], convolve: bool) -> dict[str, Floats]:
        """The least and the most of each electric index in any state.

        If the other generators are drawn, these are followed by the index at each of their capacity levels,
        with all gas-fired plants at full output.
        """
        limits: dict[str, Floats] = defaultdict(float)  # type: ignore[arg-type]
        for period in periods:
            derate = self.gas.levels.derates[period.derate].max(initial=1) if self.gas.levels else 1
            for copper_plate, indices in period.copper_plates:
                most_mw, fleet_mw = self.variant.installed_gas_mw * derate, copper_plate.fleet.levels_mw
                ends_mw = np.array([most_mw + copper_plate.rounding_mw, -copper_plate.rounding_mw])
                if convolve or self.gas.ensemble.fleet_mw is None:
                    ends = copper_plate.risk(ends_mw + self.firm_mw)
                else:
                    ends = copper_plate.risk_of_supply(
                        np.append(ends_mw + fleet_mw[[-1, 0]], most_mw + fleet_mw) + self.firm_mw
                    )
                for name, (row, weight) in indices.items():
                    limits[name] += ends[row] * weight
        return limits

    def _by_state(self, risks: ByBand, limits: dict[str, Floats]) -> dict[str, Values]:
        sums = {name: np.zeros((3, len(self.gas.ensemble.states))) for name in limits}
        for band, states in self.gas.parts.items():
            for name, total in sums.items():
                risks[band][name] += np.zeros((3, len(states)))
                total[:, states] += risks[band][name]
        return {
            name: Values(total[VALUE], total[LOW], total[HIGH], *limits[name][:2])
            for name, total in sums.items()
        }

    def power_values(self, periods: Sequence[Period], convolve: bool = False) -> dict[str, Values]:
        """Each electric index by state. With `convolve`, other generators are convolved even if drawn."""
        return self._by_state(self._risks(periods, False, convolve), self._limits(periods, convolve))

    @cached_property
    def by_band(self) -> ByBand:
        """Each index's contribution from the hours of each band, by state."""
        risks = self._risks(self.variant.periods, False, False)
        for band, _, period in self.gas.over(self.variant.periods):
            risks[band][_GAS] += self.gas.caps(band, period.derate).unserved_nm3_h.T * period.share
        return risks

    @cached_property
    def values(self) -> dict[str, Values]:
        """Each index by state, with its bounds."""
        gas = {_GAS: np.array([0.0, self.variant.most_gas_demand_nm3_h])}
        return self._by_state(self.by_band, self._ends | gas)

    @cached_property
    def _ends(self) -> dict[str, Floats]:
        return self._limits(self.variant.periods, False)

    @cached_property
    def _unlimited_by_band(self) -> ByBand:
        return self._risks(self.variant.periods, True, False)

    @cached_property
    def unlimited_values(self) -> dict[str, Values]:
        """Each electric index in each state, if its working units had unlimited fuel."""
        limits = {name: np.array([v.least, v.most]) for name, v in self.values.items() if name != _GAS}
        return self._by_state(self._unlimited_by_band, limits)

    @cached_property
    def _added(self) -> dict[str, Values]:
        """What the gas network adds to each index, by state. Errors from merged capacity levels cancel."""
        added = dict(self.values)
        for name, unlimited_values in self.unlimited_values.items():
            own = self.values[name]
            gaps = np.array(
                [
                    own.value - unlimited_values.value,
                    own.low - unlimited_values.low,
                    own.high - unlimited_values.high,
                ]
            )
            gaps *= abs(gaps) > 1e-12 * own.high
            added[name] = Values(gaps[VALUE], gaps.min(axis=0), gaps.max(axis=0), 0.0, own.most - own.least)
        return added

    def averaged(self, values: dict[str, Values], step: int | None = None) -> dict[str, Mean]:
        """The expectation of each of these quantities, at this step or an earlier one."""
        weights = self.weights if step is None else self.gas.ensemble.weights(step)
        means = {name: weights.mean(each) for name, each in values.items()}
        for name, ends in self._ends.items() if self.gas.ensemble.fleet_mw is not None else ():
            # The capacity outage table shows how large the events are that the draws may have missed.
            excess, odds = ends[2:] - ends[0], self.variant.periods[0].fleet.probabilities
            if name in means and values is not self._added:
                means[name] = means[name].at_least(
                    (0.0, odds @ excess**3 / (odds @ excess**2 or 1) * weights.most_per_draw)
                )
        return means

    def means(self, step: int | None = None, as_found: bool = False) -> dict[str, Mean]:
        """The indices' means. Those with unlimited fuel are exact, so states estimate only what gas adds."""
        whole = self.variant.network is None or self.gas.ensemble.fleet_mw is not None
        values = self.values if whole else self._added
        if as_found:
            values = {name: Values.known(each.value, each.least, each.most) for name, each in values.items()}
        means = self.averaged(values, step)
        for name, exact in {} if whole else self._unlimited.items():
            known = Mean.bounded(*[exact.value] * 3) if as_found else exact
            means[name] = replace(
                known + means[name], limits=(self.values[name].least, self.values[name].most)
            )
        return means

    def means_as_found(self) -> dict[str, Mean]:
        """The means if each state's best dispatch is taken to be optimal."""
        return self.means(as_found=True)

    def binned_share(self) -> float:
        """The share of the gap between the bounds that is due to binning gas demand or capacity."""
        if not (
            self.variant.is_banded or any(period.copper_plate.rounding_mw for period in self.variant.periods)
        ):
            return 0.0
        whole = self.open_width()
        return min(self.open_width(as_found=True) / whole, 1.0) if whole else 1.0

    def open_width(self, as_found: bool = False) -> float:
        """The expected gap between the main index's bounds, over the states visited."""
        estimator = replace(self, gas=replace(self.gas, as_found=True)) if as_found else self
        values = estimator.values[self.main_index]
        return float(self.weights.by_state() @ (values.high - values.low))

    def shifted(self, firm_mw: float) -> "CopperPlateEstimator":
        """The same states with this much perfect capacity added; if negative, as much constant load."""
        companions = tuple(each.shifted(firm_mw) for each in self.companions[:1])
        return replace(self, firm_mw=firm_mw, companions=companions)

    @cached_property
    def _unlimited(self) -> dict[str, Mean]:
        return convolved(self.variant, self.firm_mw)

    def unlimited_means(self) -> dict[str, Mean]:
        """The means with unlimited fuel: exact, or from the same draws if the other generators are drawn."""
        means = (
            self._unlimited if self.gas.ensemble.fleet_mw is None else self.averaged(self.unlimited_values)
        )
        return means | {_GAS: Mean.bounded(0.0, 0.0, 0.0)}

    def gas_cost_means(self) -> dict[str, Mean]:
        """The means of what the gas network adds to each index."""
        return self.averaged(self._added)

    def cancelling(self, other: IndexEstimator) -> list[str]:
        """The indices that are identical in both runs, so that their bounds cancel in a difference."""
        if not isinstance(other, CopperPlateEstimator) or self.gas is not other.gas:
            return []
        # Runs with the same gas states may still differ in load, other generators or the hours' weights.
        differences = self.variant.differences(other.variant) - GRID_INPUTS
        if not differences and self.firm_mw == other.firm_mw:
            return list(self.values)
        return [] if "calendar" in differences else [_GAS]

    def visits(self) -> VisitedStates:
        """Each gas state in each band, with its dispatch, probability and share of the risk."""
        gas, weight, levels = self.gas, self.weights.by_state(), self.gas.levels
        states, outcomes, columns = list[State](), list[Outcome](), [np.zeros((4, 0))]
        draws = np.where(self.weights.is_exact, np.inf, self.weights.draws)
        for band, own in gas.parts.items() if levels else ():
            assert levels is not None
            schedules = [
                gas.schedule(gas.corners(band)[0], gas.ensemble.states[state]) for state in own.tolist()
            ]
            states, outcomes = (
                states + [p.state for p in schedules],
                outcomes + [p.outcome for p in schedules],
            )
            lost, unlimited_values = (
                each[band]["eens_mwh"][VALUE] for each in (self.by_band, self._unlimited_by_band)
            )
            share = levels.hours[slice(*band)].sum() / levels.hours.sum()
            parts = weight[own] * np.array([share + 0 * lost, lost, lost - unlimited_values])
            columns.append(np.vstack([parts, draws[own] * share]))
        probability, eens_mwh, caused_mwh, evidence = np.hstack(columns)
        return VisitedStates(
            states,
            outcomes,
            probability,
            eens_mwh,
            caused_mwh,
            [schedule.outcome for schedule in gas.schedules()],
            evidence,
        )

    def timing(self) -> Timing:
        """The risk by month and hour, and the distribution of the reserve."""
        weight = self.weights.by_state() / self.weights.by_state().sum()
        parts = [
            (period, self.gas.caps(band, period.derate, most=True).total_mw[:, VALUE], weight[states])
            for band, states, period in self.gas.over(self.variant.periods)
            if weight[states].any()
        ]
        timing = timing_of(*zip(*parts, strict=True))
        if any(each.is_emergency_step for each in self.variant.fleet):  # the reserve does not count them
            without = replace(self.variant, system=with_only_steps(self.variant.system, ()))
            return replace(timing, reserve_mw=replace(self, variant=without).timing().reserve_mw)
        return timing

    def convergence(self) -> Rows:
        """The indices after each of a growing number of draws or states."""
        return [{self.unit: step} | self.indices(self.means(step=step)) for step in trace_steps(self.step)]

    def curtailment(self) -> Iterator[tuple[Estimate, float]]:
        """For each gas-fired plant: the expected MW lost for lack of fuel, and the probability of that."""
        plants = self.variant.plants
        lost_mw = np.zeros((len(self.gas.ensemble.states), 4, len(plants)))
        for band, states, period in self.gas.over(self.variant.periods) if plants else ():
            lost_mw[states] += period.share * self.gas.caps(band, period.derate).curtailment
        for plant, (value, low, high, often) in zip(plants, lost_mw.T, strict=True):
            if plant in self.variant.present_plants:
                lost = self.weights.mean(Values(value, low, high, 0.0, plant.capacity_mw))
                yield lost.estimate(), float(self.weights.by_state() @ often)


def convolved(variant: Variant, firm_mw: float) -> dict[str, Mean]:
    """The exact electric indices of a copper plate with unlimited fuel, by convolution."""
    copper_plate = variant.fully_fuelled_copper_plate
    sure = Ensemble(copper_plate.gas, [()], None, np.ones(1), np.zeros(1), np.zeros(0, np.int64), None)
    means = CopperPlateEstimator(copper_plate, GasSide.of(sure), 1, firm_mw=firm_mw).means()
    return {name: mean for name, mean in means.items() if name != _GAS}
