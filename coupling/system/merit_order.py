"""The running costs of a variant's generators and gas supplies, for dispatch in merit order.

A *tranche* is all the generators at one node that have one cost, no stock and no network gas. The *infeeds*
of an hour are, in this order: each gas-fired plant, any perfect capacity at each node, each tranche, and each
electric store.
"""

from collections.abc import Sequence

import numpy as np

from coupling.system.sites import Sites
from coupling.system.stores import gas_node_marks
from coupling.system.system import Component
from gasnet.data.network import Floats, Ints, Network
from gasnet.data.state import layout_of

# Ties in cost are broken by minimising the sum of weight × MW. Each of these weights outranks the next.
STORE_WEIGHT, GAS_WEIGHT, _PLACE_WEIGHT = 1.0, 1e-3, 1e-6


def gas_prices(network: Network) -> tuple[Floats, Floats]:
    """By supply: the gas price per MWh used for dispatch, and the rebate within a take-or-pay contract.

    The net price is kept at 0 or more, since a plant would otherwise burn gas for power that nobody takes.
    """
    price = np.maximum(network.supplies.cost_per_mwh, 0.0)
    return price, np.minimum(network.supplies.untaken_cost_per_mwh, price)


def _plant_classes(sites: Sites) -> Ints:
    """A number for each gas-fired plant, shared by interchangeable plants, whatever their ids or order."""
    variant = sites.variant
    if (network := variant.network) is None:
        return np.zeros(0, np.int64)
    plants, marks, keys = network.plants, gas_node_marks(variant), []
    for k, (plant, curve) in enumerate(zip(variant.plants, plants.curves, strict=True)):
        is_linear = len(curve.output_mw) == 2 and curve.output_mw[0] == 0
        size_mw = (curve.output_mw[-1] or 1.0) if is_linear else 1.0
        shape = tuple(np.round(np.append(curve.output_mw, curve.fuel_mw) / size_mw, 9))
        terms = plant.cost_per_mwh, shape, plants.service.min_pressure_bar[k]
        keys.append((sites.plant_nodes[k], marks[plant.id], *terms, plants.node[k]))
    ranked = sorted(set(keys))
    return np.array([ranked.index(key) for key in keys], np.int64)


class MeritOrder:
    """A variant's tranches, and each infeed's cost and tie-breaking weight. `stores` are electric ones."""

    def __init__(self, sites: Sites, stores: Sequence[Component]) -> None:
        variant, network, nodes = sites.variant, sites.variant.system.network, len(sites.grid.buses.ids)
        self.fuel_per_mwh: dict[str, float] = {}  # by gas-fired plant: MWh of gas per MWh, at full output
        self.cheapest_gas_per_mwh = 0.0  # delivered to a plant; also the price of unlimited fuel
        prices = np.zeros(0)
        if network:
            supplies = variant.system.gas_components[layout_of(network).supplies]
            prices = gas_prices(network)[0][np.array(list(map(variant.has, supplies)), dtype=bool)]
            self.cheapest_gas_per_mwh = float(min(prices, default=0.0)) + network.transport_toll_per_mwh
            self.fuel_per_mwh = {
                name: float(curve.fuel_mw[-1] / (curve.output_mw[-1] or 1.0))
                for name, curve in zip(network.plants.ids, network.plants.curves, strict=True)
            }
        keys = [(sites.wiring.node_of(unit.id), self.cost_with_gas(unit)) for unit in variant.fleet]
        tranches = sorted(set(keys))
        self.tranche_nodes = np.array([node for node, _ in tranches], np.int64)
        self.tranche_of = np.array(list(map(tranches.index, keys)), np.int64)  # by unit of the fleet
        self.plant_class = _plant_classes(sites)
        self.first_tranche = len(variant.plants) + nodes
        self.first_store = self.first_tranche + len(tranches)
        # By infeed: its running cost, excluding any gas that it draws from the network.
        self.cost_per_mwh = np.array(
            [
                *(plant.cost_per_mwh for plant in variant.plants),
                *[0.0] * nodes,
                *(cost for _, cost in tranches),
                *(store.cost_per_mwh for store in stores),
            ]
        )
        self.is_stock = np.array([store.traits.is_generator for store in stores], dtype=bool)
        places = np.concatenate(
            [self.plant_class, np.zeros(nodes), 1 + self.tranche_nodes, 0 * self.is_stock]
        )
        self.place_weight = _PLACE_WEIGHT * places / max(nodes, self.plant_class.max(initial=0))
        # The solvers divide costs by this typical price, which keeps their coefficients near 1.
        costs = prices if prices.any() else abs(self.cost_per_mwh)
        self.typical_per_mwh = float(np.median(costs[costs > 0])) if costs.any() else 1.0

    def cost_with_gas(self, unit: Component) -> float:
        """A generator's cost for each MWh, with any gas at the price of unlimited fuel."""
        return unit.cost_per_mwh + self.cheapest_gas_per_mwh * self.fuel_per_mwh.get(unit.id, 0.0)
