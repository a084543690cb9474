"""The coefficients of the network's objective, and the scaled units in which solvers work."""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from gasnet.data.dispatch import Dispatch
from gasnet.data.network import Floats, Network
from gasnet.data.state import ABSENT, layout_of

# Under the generation objective, a MWh of unserved gas outweighs this many MWh of electricity.
SERVICE_WEIGHT = 1000.0
PROOF_SHARE_OF_SALES = 5e-6
PROOF_SHARE_OF_PROFIT = 1e-6
PROOF_SHARE_OF_PENALTY = 2e-8  # solvers resolve the served demand no more finely than this


@dataclass(frozen=True, eq=False)
class Prices:
    """The objective's coefficients: per MWh for electricity, and per Nm³ for gas."""

    electricity: float
    fuel: float  # the toll on gas delivered to plants
    purchase: Floats  # by supply
    untaken: Floats  # by supply: the take-or-pay charge on contracted gas that is not taken
    sale: Floats  # by demand, net of the toll
    shortfall: Floats  # by demand: the penalty on unserved gas
    sales_per_h: float  # at full output and full service
    penalty_per_h: float  # at no service
    firm: Floats  # by plant: the penalty on firm gas that is not delivered
    firm_penalty_per_h: float  # if no firm gas is delivered

    def profit_per_h(
        self, dispatch: Dispatch, wanted_nm3_h: Floats, owed_nm3_h: Floats, firm_nm3_h: Floats
    ) -> float:
        """The objective at a dispatch's flows, given each demand, take-or-pay amount and plant's firm gas."""
        return float(
            self.electricity * dispatch.unit_output_mw.sum()
            - self.fuel * dispatch.fuel_nm3_h.sum()
            + self.sale @ dispatch.served_nm3_h
            - self.shortfall @ (wanted_nm3_h - dispatch.served_nm3_h)
            - self.purchase @ dispatch.supply_nm3_h
            - self.untaken @ np.maximum(owed_nm3_h - dispatch.supply_nm3_h, 0)
            - self.firm @ np.maximum(firm_nm3_h - dispatch.fuel_nm3_h, 0)
        )

    def tolerance(self, profit_per_h: float) -> float:
        """The largest gap between a profit and its bound at which it counts as proven."""
        floor = PROOF_SHARE_OF_SALES * self.sales_per_h + PROOF_SHARE_OF_PENALTY * (
            self.penalty_per_h + self.firm_penalty_per_h
        )
        return floor + PROOF_SHARE_OF_PROFIT * abs(profit_per_h)


def mwh_per_nm3(network: Network) -> float:
    """The heating value of the gas."""
    return network.heating_value_kwh_per_nm3 / 1000


@lru_cache(maxsize=512)
def prices_of(network: Network) -> Prices:
    """The coefficients of the network's objective, whether that is profit or generation."""
    energy, supplies, demands, plants = (
        mwh_per_nm3(network),
        network.supplies,
        network.demands,
        network.plants,
    )
    layout = layout_of(network)
    installed_mw = float(layout.plant_units(layout.intact) @ plants.unit_mw)
    penalty = SERVICE_WEIGHT if network.objective == "generation" else network.shortfall_penalty_per_mwh
    firm = energy * penalty * plants.service.priority * (plants.service.firm_nm3_h > 0)
    firm_penalty_per_h = float(firm @ firm_nm3_h(network, layout.full))
    if network.objective == "generation":
        free = np.zeros(len(supplies.ids))
        shortfall = SERVICE_WEIGHT * energy * demands.priority
        sales = installed_mw or energy * float(demands.flow_nm3_h.sum())
        return Prices(
            1.0,
            0.0,
            free,
            free,
            np.zeros(len(demands.ids)),
            shortfall,
            sales or 1.0,
            float(shortfall @ demands.flow_nm3_h),
            firm,
            firm_penalty_per_h,
        )
    sale = energy * (demands.price_per_mwh - network.transport_toll_per_mwh)
    purchase = energy * supplies.cost_per_mwh
    shortfall = energy * network.shortfall_penalty_per_mwh * demands.priority
    sales = abs(network.electricity_price_per_mwh) * installed_mw + float(np.abs(sale) @ demands.flow_nm3_h)
    # Where nothing is sold, the cheapest flow that has a cost sets the scale.
    costs = np.abs(np.concatenate([purchase, shortfall]))
    cheapest = float(costs[costs > 0].min()) if costs.any() else 1.0
    return Prices(
        electricity=network.electricity_price_per_mwh,
        fuel=energy * network.transport_toll_per_mwh,
        purchase=purchase,
        untaken=energy * supplies.untaken_cost_per_mwh,
        sale=sale,
        shortfall=shortfall,
        sales_per_h=sales or cheapest * float(demands.flow_nm3_h.sum()) or 1.0,
        penalty_per_h=float(shortfall @ demands.flow_nm3_h),
        firm=firm,
        firm_penalty_per_h=firm_penalty_per_h,
    )


@dataclass(frozen=True)
class Scale:
    """Solver units, chosen to put flows, squared pressures and profit within a few powers of ten of 1."""

    flow_nm3_h: float
    squared_bar: float
    money_per_h: float
    link_cap_nm3_h: float  # bounds circulation through stations, which nothing else limits


@lru_cache(maxsize=512)
def _most_fuel_nm3_h(network: Network) -> Floats:
    fuel_mw = np.array([curve.fuel_mw.max() for curve in network.plants.curves]) * network.plants.count
    return fuel_mw / mwh_per_nm3(network)


def firm_nm3_h(network: Network, amounts: Floats) -> Floats:
    """The firm gas owed to each plant: at most what all its units can burn, and none if it is not built."""
    owed = np.minimum(network.plants.service.firm_nm3_h, _most_fuel_nm3_h(network))
    return owed * (amounts[layout_of(network).plants] != ABSENT)


def scale_of(network: Network, amounts: Floats, prices: Prices) -> Scale:
    """The solver units for a state with these available amounts."""
    layout = layout_of(network)
    supply = float(network.supplies.max_flow_nm3_h[amounts[layout.supplies] != ABSENT].sum())
    uptake = (
        network.demands.flow_nm3_h.sum() + _most_fuel_nm3_h(network)[amounts[layout.plants] != ABSENT].sum()
    )
    throughput = float(min(supply, 2 * uptake) or uptake or 1.0)
    return Scale(
        flow_nm3_h=throughput / 10,
        squared_bar=float(network.nodes.max_pressure_bar.max()) ** 2 / 100,
        money_per_h=prices.sales_per_h / 10,
        link_cap_nm3_h=2 * throughput,
    )
