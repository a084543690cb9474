"""The index estimator: the interface through which every method's results become indices and tables."""

from abc import ABC, abstractmethod
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from math import exp, prod
from typing import Any, Protocol

import numpy as np

from coupling.estimate import Estimate
from coupling.indices.registry import RESERVE_ENERGY, RESERVE_HOURS, RUNNING_COST
from coupling.solving.table import StateTable
from coupling.states.means import NEVER_SEEN, Mean
from coupling.system.variant import Variant
from gasnet.data.network import Floats
from gasnet.data.state import State

Rows = list[dict[str, Any]]


class StateOutcome(Protocol):
    """The properties of a gas state's dispatch that the result tables read."""

    @property
    def gas_fired_mw(self) -> float:
        """The total output of the gas-fired plants."""
        ...

    @property
    def unserved_nm3_h(self) -> float:
        """The gas demand that is not served."""
        ...

    @property
    def proven(self) -> float:
        """The share, from 0 to 1, of the state's time in which its dispatch is proven optimal."""
        ...

    @property
    def delivery_rule(self) -> bool:
        """Whether minimum pressures apply only where gas is delivered."""
        ...

    @property
    def is_solved(self) -> bool:
        """Whether any dispatch was found."""
        ...


@dataclass(frozen=True, eq=False)
class VisitedStates:
    """The gas states of a run. A state appears once for each level of gas demand."""

    states: list[State]
    outcomes: Sequence[StateOutcome]
    probability: Floats
    # Each state's contribution to EENS, and to gas-caused EENS. Both include the state's probability.
    eens_mwh: Floats
    gas_caused_eens_mwh: Floats
    distinct: Sequence[StateOutcome]  # the outcomes without repeats
    evidence: Floats  # by state: the number of draws or years that met it; infinite if it is enumerated


@dataclass(frozen=True, eq=False)
class Timing:
    """Where in the year the risk lies, and how the reserve is distributed."""

    month_hour: Floats  # LOLE in hours (row 0) and EENS (row 1), by `Calendar.month_hour`
    reserve_mw: list[float]  # the reserve's quantile at each of RESERVE_ODDS


@dataclass(frozen=True, eq=False)
class GridRisk:
    """Where on the grid load is lost, and how much of that the grid causes."""

    cost: dict[str, Mean]  # what the grid adds to a copper plate's LOLP and EENS, with unlimited fuel
    points: list[tuple[Mean, Mean]]  # LOLP and EENS at each of `Wiring.points`
    point_hour: Floats  # LOLE in hours and EENS, by point and hour of the day


RESERVE_ODDS = (0.0001, 0.001, 0.01, 0.02, 0.05, *(tenth / 10 for tenth in range(1, 10)), 0.95, 0.99)


class IndexEstimator(ABC):
    """The index estimator of one variant: turns the results of a run into indices with intervals."""

    variant: Variant
    step: int  # the number of draws, states or years behind the results
    complete: bool
    audit: Floats  # the sums that compare staged with joint coupling: see `audit_sums`
    companions: tuple["IndexEstimator", ...] = ()  # a run for each threshold: see `thresholds.companion`

    @property
    def hours(self) -> int:
        """The number of hours in the study's year."""
        return self.variant.system.hours

    @property
    @abstractmethod
    def table(self) -> StateTable | None:
        """The table of solved gas states at the highest gas demand, or None without a gas network."""

    @property
    @abstractmethod
    def unit(self) -> str:
        """What `step` counts, as `Method.unit` names it."""

    @property
    def left_out(self) -> float:
        """The probability of the states that the run neither visited nor sampled."""
        return 0.0

    @property
    def fails_freely(self) -> bool:
        """Whether the number of simultaneous outages is unlimited."""
        return True

    @property
    def main_index(self) -> str:
        """The index that the stopping rule watches: EENS, or unserved gas if there is no electric load."""
        return "eens_mwh" if self.variant.system.load_mw.any() else "unserved_gas_nm3_h"

    @abstractmethod
    def binned_share(self) -> float:
        """The share of the gap between the main index's bounds that is due to binning.

        Binning groups levels of gas demand or of capacity, so branch and bound cannot remove that share.
        """

    @abstractmethod
    def means(self) -> dict[str, Mean]:
        """The means by key: lolp, eens_mwh, unserved_gas_nm3_h and any other index that is an expectation."""

    @abstractmethod
    def means_as_found(self) -> dict[str, Mean]:
        """The `means` without optimality gaps, as if the best dispatch found in each state were optimal."""

    @abstractmethod
    def shifted(self, firm_mw: float) -> "IndexEstimator":
        """The results on the same draws with this much perfect capacity added; if negative, flat load."""

    @abstractmethod
    def unlimited_means(self) -> dict[str, Mean]:
        """The `means` if every available gas-fired unit had unlimited fuel."""

    @abstractmethod
    def gas_cost_means(self) -> dict[str, Mean]:
        """What the gas network adds to each mean. Call it only for a variant with a gas network."""

    @abstractmethod
    def cancelling(self, other: "IndexEstimator") -> list[str]:
        """The keys of the means that are identical in both runs, so that their optimality gaps cancel."""

    @abstractmethod
    def visits(self) -> VisitedStates:
        """The gas states that the run met, with their probabilities and their parts of EENS."""

    @abstractmethod
    def timing(self) -> Timing:
        """Risk by month and hour, and the quantiles of the reserve."""

    @abstractmethod
    def convergence(self) -> Rows:
        """The rows of the convergence table: the indices after a growing number of steps."""

    @abstractmethod
    def curtailment(self) -> Iterable[tuple[Estimate, float]]:
        """For each gas-fired plant: the expected MW lost for lack of fuel, and the probability of that."""

    def running_means(self) -> dict[str, Mean]:
        """The running cost and the gas burn, which only a sequential run under merit order has."""
        return {}

    def running_cost_saving(self, base: "IndexEstimator") -> Estimate | None:
        """The running cost of `base`, a run on the same years, less this run's. Bounds are ignored."""
        if not ((theirs := base.running_means()) and (ours := self.running_means())):
            return None
        saving = theirs[RUNNING_COST] - ours[RUNNING_COST]
        return replace(saving, low=saving.value, high=saving.value).estimate()

    def threshold_means(self) -> list[dict[str, Mean]]:
        """For each threshold (reserve or emergency step): the means if a shortfall there were lost load."""
        return [each.means() for each in self.companions]

    def _reserve_indices(self, means: dict[str, Mean]) -> dict[str, Estimate]:
        """The indices of the operating reserve, from the first of `threshold_means` or a difference."""
        return {
            RESERVE_HOURS: means["lolp"].estimate().scaled(self.hours),
            RESERVE_ENERGY: means["eens_mwh"].estimate(),
        }

    def unlimited_fuel(self) -> dict[str, Estimate]:
        """The indices if every available gas-fired unit had unlimited fuel."""
        return self.indices(self.unlimited_means())

    def gas_network_cost(self) -> dict[str, Estimate]:
        """What the gas network adds to each index, compared with unlimited fuel."""
        if self.variant.network is None:
            return self.indices(dict.fromkeys(self.means(), Mean.bounded(0.0, 0.0, 0.0)))
        return self.indices(self.gas_cost_means())

    def effort(self) -> dict[str, Any]:
        """The size of the run, for the summary: draws, years and the probability left out."""
        sizes = {unit: self.step if unit == self.unit else None for unit in ("draws", "years")}
        return sizes | {"probability_left_out": self.left_out}

    def demand_levels(self) -> tuple[int, float]:
        """The number of starting levels of gas demand, and an hour's largest distance from one, in Nm³/h."""
        levels = self.variant.levels
        return len(self.variant.networks), levels.error_nm3_h if levels else 0.0

    def spells(self) -> Floats | None:
        """The sums by 72-hour window (see `spell_sums`) of a sequential look-ahead, or else None."""
        return None

    def grid_risk(self) -> GridRisk | None:
        """Where on the grid load is lost, or None for a run without a grid."""
        return None

    def tables(self) -> dict[str, Rows]:
        """The result tables that only this method has, by name."""
        return {}

    def left_out_indices(self) -> list[str]:
        """The indices that are missing because some of the work came from an older checkpoint."""
        return []

    def quantile_over_periods(self, key: str, periods: float) -> Estimate:
        """A quantile index over `periods` independent periods. Only a sequential run has such indices."""
        raise KeyError(key)

    def indices(self, means: dict[str, Mean] | None = None) -> dict[str, Estimate]:
        """The full set of indices, from the means of this run or from differences of means."""
        found = {name: mean.estimate() for name, mean in (means or self.means()).items()}
        energy_mwh = self.variant.system.energy_mwh
        if means is None and self.variant.system.reserve and (crossed := self.threshold_means()):
            found |= self._reserve_indices(crossed[0])
        return {
            "lolp": found["lolp"],
            "lole_h": found["lolp"].scaled(self.hours),
            "eens_mwh": found["eens_mwh"],
            "edns_mw": found["eens_mwh"].scaled(1 / self.hours),
            "neens_ppm": found["eens_mwh"].scaled(1e6 / energy_mwh if energy_mwh else 0.0),
        } | found

    def overpressure_bar(self) -> Floats:
        """By gas node: the most by which linepack raised its pressure above the maximum."""
        return np.zeros(1)

    def avoidable_mwh(self) -> Estimate:
        """The EENS that joint coupling would avoid: the gas-caused EENS × the share avoided in the audit."""
        caused, sampled, estimated, avoided, avoidable = self.audit.tolist()
        added = self.gas_network_cost()["eens_mwh"]
        if not sampled:
            return Estimate(0.0, 0.0, 0.0, added.high)
        found, low, high = (
            added.scaled(estimated / sampled),
            added.low * avoided / caused,
            added.high * avoidable / caused,
        )
        return replace(found, low=min(low, found.value), high=max(high, found.value))

    def reduction_from(self, base: "IndexEstimator", as_found: bool = False) -> dict[str, Estimate]:
        """How much lower each index is than in a run on the same draws."""
        theirs, ours = (each.means_as_found() if as_found else each.means() for each in (base, self))
        for name in self.cancelling(base):
            theirs[name] = ours[name] = Mean.bounded(0.0, 0.0, 0.0)
        odds = self._differing_outage_probability(base)
        shared = (name for name in ours if name in theirs)
        found = self.indices({name: paired_difference(theirs[name], ours[name], odds) for name in shared})
        if self.variant.system.reserve and base.variant.system.reserve:
            for before, after in zip(base.threshold_means()[:1], self.threshold_means(), strict=False):
                less = {
                    name: paired_difference(before[name], after[name], odds) for name in ("lolp", "eens_mwh")
                }
                found |= self._reserve_indices(less)
        return found

    def _differing_outage_probability(self, other: "IndexEstimator") -> float:
        """The probability of an outage among the components in which the two variants differ."""
        ours, theirs = (
            {(c.id, c.outage) for c in each.variant.system.components if each.variant.has(c)}
            for each in (self, other)
        )
        return 1 - prod(max(outage.probabilities) for _, outage in ours ^ theirs)


def _padded(mean: Mean, other: Mean) -> Mean:
    """Pad `mean` to the number of draws in `other`.

    A run with a grid or an electric drive appends draws of its own, which do not affect a copper plate.
    """
    own, theirs = (np.broadcast(each.influence, each.counts).size for each in (mean, other))
    if own >= theirs:
        return mean
    none = np.zeros(theirs - own)
    return mean.beside(replace(Mean.bounded(0.0, 0.0, 0.0), influence=none, counts=none, limits=(0.0, 0.0)))


def paired_difference(base: Mean, other: Mean, odds: float) -> Mean:
    """`base` less `other` on shared samples, with an allowance for events that the sample missed.

    If the two means rest on few events, so does their difference. Also, the components in which the two
    variants differ are out with probability `odds`, so they may not have failed in any sampled event.
    """
    events, largest = base.events(), float(abs(base.influence).max())
    apart = min(largest * exp(-odds * events / 3), odds * abs(base.value) / NEVER_SEEN)
    unseen = max(largest * exp(-events / 4), apart)
    return (_padded(base, other) - _padded(other, base)).at_least((unseen, unseen))
