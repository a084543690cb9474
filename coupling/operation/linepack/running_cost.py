"""The objective of a step with linepack under merit order."""

from dataclasses import replace

import numpy as np

from coupling.operation.schedule.gas_stores import PREFERENCE, GasStores
from coupling.operation.schedule.least_cost import infeed_goals
from coupling.system.merit_order import GAS_WEIGHT, STORE_WEIGHT, MeritOrder, gas_prices
from electric.hour import Hour
from gasnet.data.network import Floats, Network
from gasnet.linepack.request import Request

_DEAREST = 0.2  # the highest cost of a MWh, against 1 for a MWh of linepack
_COST_TIE = 1e-3  # of the typical cost: the worth of a tie weight of 1


def at_least_cost(
    request: Request, merit: MeritOrder, network: Network, hour: Hour, stores: GasStores
) -> tuple[Request, Floats]:
    """A request for delivery that then minimises the running cost, and its gain on each infeed.

    Linepack stays a resource of last resort: its refill outranks any saving in cost.
    """
    (price, rebate), toll = gas_prices(network), network.transport_toll_per_mwh
    cost, ties = infeed_goals(merit, hour) * merit.typical_per_mwh
    weight = np.full(len(price), GAS_WEIGHT)
    weight[stores.supply] += STORE_WEIGHT * (1 + PREFERENCE * stores.rank)
    supply_cost = price + _COST_TIE * merit.typical_per_mwh * weight
    scale = _DEAREST / max(abs(cost).max(), (price + abs(toll)).max(initial=merit.typical_per_mwh))
    infeed_gain = scale * (cost + _COST_TIE * ties)
    infeed_gain[merit.first_store :][~merit.is_stock] = _DEAREST  # goal 3 has decided that they give
    return replace(
        request,
        supply_gain=-scale * supply_cost,
        owed_gain=scale * rebate,
        fuel_gain=-scale * toll,
        above_gain=0.9
        * scale
        * min(supply_cost - rebate * (network.supplies.min_flow_nm3_h > 0), default=0.0),
    ), infeed_gain
