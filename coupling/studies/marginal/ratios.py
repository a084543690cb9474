"""Marginal credits and their parts: each is the ratio of two mean impacts over the same draws or years."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from math import inf

import numpy as np

from coupling.estimate import Estimate
from coupling.states.importance_years import is_stationary
from coupling.states.means import Mean, Sides
from coupling.studies.marginal.impacts import ResourceSums, split
from coupling.studies.marginal.increments import Increments
from coupling.system.resources import HydroUnit, Triangle, Turbine
from coupling.system.system import Component
from gasnet.data.network import Bools, Floats

_ROUNDING = 1e-9


@dataclass(frozen=True)
class CreditShares:
    """A resource's marginal credit, and the reasons why it is below 1, as shares of its nameplate MW.

    `credit` and the `lost_to_` parts add up to 1. A part that cannot arise is None. `enlarged_credit` is the
    credit of a MW added to the existing units, which shares their outages.
    """

    credit: Estimate
    lost_to_outages: Estimate
    lost_to_grid: Estimate | None
    lost_to_gas: Estimate | None
    lost_to_energy: Estimate | None
    lost_to_merit_order: Estimate | None
    enlarged_credit: Estimate


def _availability_range(increments: Increments, resource: Component) -> Sides:
    """The least and the most of a new unit's capacity that can be expected to work in any hour."""
    profile = increments.variant.system.profile(resource.profile)
    most = resource.availability if is_stationary(resource) else 1.0
    if isinstance(resource.model, HydroUnit | Triangle):
        return 0.0, 1.0
    is_steady = is_stationary(resource) and not (
        resource.maintenance or resource.facility or isinstance(resource.model, Turbine)
    )
    return most * float(profile.min()) * is_steady, most * float(profile.max())


class MarginalCredits:
    """Estimates marginal credits from the summed impacts of a run."""

    def __init__(
        self,
        increments: Increments,
        impacts: Floats,
        mean: Callable[[Floats], Mean],
        is_sampled: bool,
        unvisited: float = 0.0,
    ) -> None:
        """`impacts` is in the layout of `no_impacts`, by group of draws or years.

        `mean` estimates a quantity from its sums by group, with any further rows as bounds on it.
        `unvisited` is the probability of the states that an enumeration left out.
        """
        self.increments, self.unvisited, self._mean = increments, unvisited, mean
        firm, self._sums = split(impacts)
        self.firm = mean(firm.impact[None])  # the fall in EENS for one perfect MW
        total = float(firm.impact.sum())
        # If perfect capacity does not lower EENS at all, there is nothing to compare with.
        self.has_risk = self.firm.value > 0 and total > 0
        if not self.has_risk:
            return
        # The effective number of draws or years with lost load (Kish).
        self.events = total**2 / float(firm.squares.sum()) if is_sampled else inf
        # As shares of the firm impact: what optimality gaps may have overstated, what they or unvisited
        # states may have left out, and the size of one more event.
        self._uncertain = min(float(firm.uncertain.sum()) / total, 1.0)
        self._possible = float(firm.possible.sum()) / total
        self._possible += unvisited * increments.variant.system.hours / self.firm.value
        event = max(1 / self.events, self.firm.unseen[1] / self.firm.value)
        self._event = event / (1 + event) * is_sampled

    def firm_impact(self) -> Estimate:
        """The fall in EENS, in MWh, for one more MW of perfect capacity."""
        # A MW that keeps an electric drive running, or relieves a line, may save more than a MWh in its hour.
        firm = self.firm if self.increments.is_pooled else replace(self.firm, limits=(0.0, inf))
        found, value = firm.estimate(), firm.value
        low, high = max(found.low - self._uncertain * value, 0.0), found.high + self._possible * value
        return Estimate(found.value, found.std_error, low, high)

    def _ratio(self, sums: Floats, hourly: Sides, limits: Sides) -> Estimate:
        """A mean impact over that of perfect capacity. `sums` has its value and any bounds, by group.

        In an event that was not seen, or whose loss is in doubt, the ratio may be anywhere within `hourly`.
        """
        top, firm = self._mean(sums), self.firm
        ends = np.array([top.value, top.low, top.high]) / firm.value
        value, low, high = (np.round(ends, 12) * (abs(ends) > _ROUNDING) + 0.0).tolist()
        least, most = min(hourly[0], low), max(hourly[1], high)

        def moved(ratio: float, removed: float, added: float) -> float:
            weight = 1 - self._uncertain + self._possible
            return (ratio - self._uncertain * removed + self._possible * added) / max(weight, _ROUNDING)

        low, high = (
            (least, most) if self._uncertain == 1 else (moved(low, most, least), moved(high, least, most))
        )
        influence = (top.influence - value * firm.influence) / firm.value
        influence = influence * (abs(influence) > _ROUNDING)
        unseen = (value - least) * self._event, (most - value) * self._event
        limits = min(limits[0], least), max(limits[1], most)
        return Mean(
            value, max(low, least), min(high, most), influence, firm.counts, limits, unseen=unseen
        ).estimate()

    def shares(self, members: Sequence[Component]) -> CreditShares:
        """The credit of one more MW that is spread over these resources in proportion to their capacity."""
        increments = self.increments
        weights = np.array([each.capacity_mw for each in members]) / sum(each.capacity_mw for each in members)
        places = {each.id: place for place, each in enumerate(increments.resources)}
        by_member = self._sums[[places[each.id] for each in members]]
        sums, on_grid = ResourceSums(*np.tensordot(weights, by_member, 1)), not increments.sites.is_one_node
        least, most = np.transpose([_availability_range(increments, each) for each in members])
        is_gas, is_store = (
            np.isin([each.id for each in members], [each.id for each in group])
            for group in (increments.plants, increments.storage)
        )

        is_by_cost = ~(is_gas | is_store) & increments.costs_matter

        def within(low: Floats | float, high: Floats) -> Sides:
            return round(float(np.sum(weights * low)), 12), round(float(weights @ high), 12)

        def ratio(rows: Sequence[Floats], hourly: Sides, below: float = 0.0) -> Estimate:
            # On a grid, a MW at one bus may avoid more lost load than perfect capacity does elsewhere.
            return self._ratio(np.array(rows), hourly, (below, inf) if on_grid else hourly)

        def lost_by(is_limited: Bools) -> Estimate | None:
            own = ResourceSums(*np.tensordot(weights * is_limited, by_member, 1))
            rows = [own.at_bus - each for each in (own.new, own.new_low, own.new_high)]
            return ratio(rows, within(0.0, most * is_limited)) if is_limited.any() else None

        assured = least * ~(is_gas | is_store | is_by_cost | on_grid)
        never_fails = np.array([each.outage.is_certain for each in members], dtype=bool)
        available = within(least, most)
        return CreditShares(
            ratio([sums.new, sums.new_low, sums.new_high], within(assured, most)),
            1 - self._ratio(sums.available[None], available, available),
            ratio([sums.available - sums.at_bus], within(-most, most), -inf) if on_grid else None,
            lost_by(is_gas),
            lost_by(is_store),
            lost_by(is_by_cost),
            ratio(
                [sums.enlarged, sums.enlarged_low, sums.enlarged_high],
                within(assured * never_fails, np.maximum(most, ~never_fails)),
            ),
        )
