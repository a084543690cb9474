"""Small cases in which every feature may meet every other, by chance."""

import numpy as np

from tests.operation.crossing.areas import draw_areas
from tests.operation.crossing.chance import draw_chance, draw_partial_outages
from tests.operation.crossing.costs import draw_costs
from tests.operation.crossing.draft import CaseDraft
from tests.operation.crossing.drives import draw_supply_drives
from tests.operation.crossing.floors import draw_floors
from tests.operation.crossing.networks import (
    draw_branches,
    draw_capacity_links,
    draw_contracts,
    draw_gas,
    draw_mesh,
    draw_power,
    draw_service,
)
from tests.operation.crossing.projects import Offer
from tests.operation.crossing.quota import draw_quota
from tests.operation.crossing.reserve import draw_reserve
from tests.operation.crossing.stores import draw_cycling_stores, draw_limits, draw_stocks, draw_stores
from tests.operation.crossing.weather import draw_weather

PENALTY = "shortfall_penalty_per_mwh"


class Crossing(CaseDraft):
    """With `timed`, it may have stores. Otherwise so few fail that all states can be listed.

    With `meshed`, the gas network is larger and has loops, and its stores cycle.
    """

    def __init__(self, seed, timed, meshed=False):
        super().__init__(seed, timed, more_hours=3 * meshed)
        stores, stocks = [draw_stores] * timed + [draw_cycling_stores] * meshed, [draw_stocks] * timed
        for draw in (
            draw_mesh if meshed else draw_branches,
            draw_gas,
            draw_power,
            *stores,
            draw_chance,
            draw_contracts,
            draw_service,
            draw_limits,
            *stocks,
        ):
            draw(self)
        for line in self.rows("lines"):
            self.limit(line, "rating_profile", 0.25)
            self.limit(line, "reverse_rating_profile", 0.15)
        draw_weather(self)
        if self.settings["gas"]["objective"] == "profit" and not self.settings["market"][PENALTY]:
            for demand in self.rows("gas_demands"):  # else it is open who is curtailed, as `check` warns
                demand["priority"] = 1
        if seed % 5 == 2:
            draw_capacity_links(self)

    def with_linepack(self):
        for pipe in self.tables.get("pipes", ()):
            pipe |= {"volume_m3": self.between(100, 2000), "length_km": 20}
        self.settings["gas"] |= {"temperature_k": 288.15, "compressibility": 0.9, "relative_density": 0.6}
        self.settings["gas"] |= {"linepack": True, "storage_law": self.pick(["constant", "cnga"])}
        self.settings["gas"]["linepack_fill"] = self.pick([1, 1, 0.5])
        return self

    def with_merit_order(self):
        draw_costs(self)
        return self

    def with_areas(self):
        draw_areas(self)
        return self

    def with_supply_drives(self):
        draw_supply_drives(self)
        return self

    def with_floors(self):
        draw_floors(self)
        return self

    def with_quota(self):
        draw_quota(self)
        return self

    def with_reserve(self):
        self.random = np.random.default_rng([self.seed, self.timed, 28])
        draw_reserve(self)
        return self

    def with_partial_outages(self):
        self.random = np.random.default_rng([self.seed, self.timed, 29])
        draw_partial_outages(self)
        return self

    def offer(self):
        """On its tables as they now are."""
        self.random = np.random.default_rng([self.seed, self.timed, 1])
        return Offer(self)

    def case(self):
        """Without projects."""
        return self.case_of(self.tables)
