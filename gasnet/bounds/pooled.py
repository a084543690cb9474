"""The pooled upper bound on the profit: each island as one node, with its gas allocated in merit order.

It needs no LP. By duality, at any gas price from zero up, an island's profit is at most the sum of what each
seller and buyer would earn by trading freely at that price. The bound takes the best such price.
"""

from functools import lru_cache

import numpy as np

from gasnet.data.economics import firm_nm3_h, mwh_per_nm3, prices_of
from gasnet.data.network import Floats, Ints, Network
from gasnet.data.state import layout_of


@lru_cache(maxsize=512)
def _earnings(network: Network) -> tuple[Ints, Floats]:
    """Each trader's node, and its surplus per unit at each candidate gas price, shape (traders, prices).

    The traders are uncontracted supplies, contracted supplies, demands, plants, and the plants' firm gas. The
    candidate prices are those at which some trader starts or stops trading.
    """
    prices, curves = prices_of(network), network.plants.curves
    fuel = [curve.fuel_mw / mwh_per_nm3(network) for curve in curves]
    margin = [prices.electricity * c.output_mw - prices.fuel * f for c, f in zip(curves, fuel, strict=True)]
    costs, worth = (
        np.append(prices.purchase, prices.purchase - prices.untaken),
        prices.sale + prices.shortfall,
    )
    bids = [(m[f > 0] / f[f > 0]).max(initial=0.0) for m, f in zip(margin, fuel, strict=True)]
    firm = bids + prices.firm
    price = np.unique(np.maximum(np.concatenate([costs, worth, bids, firm, [0.0]]), 0))
    units = [(m[:, None] - f[:, None] * price).max(axis=0) for m, f in zip(margin, fuel, strict=True)]
    earned = np.vstack(
        [
            price - costs[:, None],
            worth[:, None] - price,
            *units,
            np.clip(firm[:, None] - price, 0, prices.firm[:, None]),
        ]
    )
    nodes = network.supplies.node, network.supplies.node, network.demands.node, network.plants.node
    return np.concatenate([*nodes, network.plants.node]), np.maximum(earned, 0)


def pooled_bound_per_h(network: Network, amounts: Floats, island: Ints) -> float:
    """An upper bound on the profit with these available `amounts`, given each node's `island`."""
    layout, prices, (node, earned) = layout_of(network), prices_of(network), _earnings(network)
    available = layout.supply_nm3_h(amounts)
    owed = np.minimum(network.supplies.min_flow_nm3_h, available)
    firm = firm_nm3_h(network, amounts)
    size = np.concatenate(
        [available - owed, owed, network.demands.flow_nm3_h, layout.plant_units(amounts), firm]
    )
    totals = np.zeros((len(island), earned.shape[1]))
    np.add.at(totals, island[node], size[:, None] * earned)
    return float(totals.min(axis=1).sum() - prices.penalty_per_h - prices.untaken @ owed - prices.firm @ firm)
