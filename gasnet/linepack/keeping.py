"""The operating policy for linepack: keep the pipes full, draw on them last, and refill them first.

Each step is optimised alone, without foresight. A *plan* is an earlier dispatch whose deliveries a step must
repeat. The *state of rest* is the steady state to which the pipes return when nothing is short.
"""

from dataclasses import replace
from functools import lru_cache

import numpy as np

from gasnet.data.dispatch import Dispatch
from gasnet.data.economics import mwh_per_nm3, prices_of
from gasnet.data.network import Floats, Network
from gasnet.data.state import layout_of
from gasnet.linepack.pipework import Pack, Pipework
from gasnet.linepack.request import Request, Setting, Step
from gasnet.linepack.step import take_step

DELIVERY_GAIN = 1000.0  # a MWh that is delivered is worth this many MWh of linepack
_SUPPLY_COST = 0.01  # so that no more is bought than is needed, and the cheapest first
# Linepack above the target is worth less than gas costs, so none is bought, but it is not wasted either.
_SURPLUS_GAIN = _SUPPLY_COST / 10
_SPARE_NM3_H = 1.0


def _by_cost(network: Network) -> Floats:
    _, rank = np.unique(prices_of(network).purchase, return_inverse=True)
    return -_SUPPLY_COST * (1 + rank / max(len(rank), 1))


def for_profit(setting: Setting, steady: Dispatch | None, tip: float = 1e-5) -> Request:
    """Build the request that maximises the network's profit, with linepack valued at its replacement cost.

    That cost is the price of the dearest supply that has gas to spare in the `steady` dispatch. So no plant
    runs on linepack unless it could pay for the refill. `tip` breaks ties: it is a share of the electricity
    price that is added to the gains, so that a plant which just breaks even runs, and free gas is used before
    linepack.
    """
    network = setting.network
    prices, per_mwh = prices_of(network), 1 / mwh_per_nm3(network)
    taken_nm3_h = steady.supply_nm3_h if steady else 0.0
    spare = layout_of(network).supply_nm3_h(setting.amounts) > taken_nm3_h + _SPARE_NM3_H
    worth = max([0.0, min(prices.purchase, default=0.0), *prices.purchase[spare]]) * per_mwh
    served = (prices.sale + prices.shortfall) * per_mwh
    scale = (
        100
        * DELIVERY_GAIN
        / (
            abs(np.concatenate([served, prices.firm * per_mwh, [1000 * prices.electricity, worth]])).max()
            or 1.0
        )
    )
    tip *= abs(prices.electricity) * scale
    return Request(
        supply_gain=-prices.purchase * per_mwh * scale,
        owed_gain=prices.untaken * per_mwh * scale,
        served_gain=served * scale,
        output_gain=prices.electricity * scale + 20 * tip,
        fuel_gain=-prices.fuel * per_mwh * scale,
        firm_gain=prices.firm * per_mwh * scale,
        below_gain=worth * scale + tip,
    )


def with_filling(request: Request, network: Network, target_nm3: float) -> Request | None:
    """Extend a request from `for_profit`, so that gas which no user takes refills the pipes to the target.

    Returns None if some user could not pay for the dearest supply, since the refill would then outbid that
    user.
    """
    yields = [
        np.diff(c.output_mw, prepend=0) / np.maximum(np.diff(c.fuel_mw, prepend=0), 1e-9)
        for c in network.plants.curves
    ]
    least = [each[each > 0].min(initial=1.0) for each in yields]
    margin = np.append(request.served_gain, np.multiply(request.output_gain, least) + request.fuel_gain).min(
        initial=100 * DELIVERY_GAIN
    )
    worth = max(request.below_gain, -np.min(request.supply_gain, initial=0.0))
    if (margin := margin - worth) <= 0:
        return None
    # Every supply costs a little, so that none fills the pipes beyond the target.
    return replace(
        request,
        supply_gain=request.supply_gain - margin / 100,
        target_nm3=target_nm3,
        below_gain=worth + margin / 10,
        above_gain=margin / 1000,
    )


def for_delivery(setting: Setting, plan: Dispatch | Step, target_nm3: float) -> Request:
    """Build the request that serves the customers as the plan does, and then fills the pipes to the target.

    The plants' output is capped at the plan's, and earns nothing.
    """
    network = setting.network
    return Request(
        supply_gain=_by_cost(network),
        owed_gain=_SUPPLY_COST / 100,
        served_gain=DELIVERY_GAIN,
        class_nm3_h=np.bincount(network.demands.service_class, plan.served_nm3_h).astype(float),
        output_mw=plan.output_mw,
        target_nm3=target_nm3,
        below_gain=1.0,
        above_gain=_SURPLUS_GAIN,
    )


@lru_cache(maxsize=4096)
def at_rest(
    pipework: Pipework, network: Network, amounts: bytes, rule: bool, plan: Dispatch, fill: float
) -> Pack:
    """Find the state of rest: the steady state that delivers what the plan does, with the pipes filled.

    `fill` runs from 0, the emptiest such state, to 1, the fullest. `amounts` is `Layout.amounts` as bytes,
    for the cache, and `rule` is the delivery rule.
    """
    return _filled(
        pipework, Setting(network, np.frombuffer(amounts), rule, np.inf), pipework.steady(plan), plan, fill
    )


def at_rest_near(
    pipework: Pipework, network: Network, amounts: Floats, near: Pack, fill: float
) -> Pack | None:
    """As `at_rest`, but first find a locally optimal plan, starting from a similar steady state.

    Returns None if no plan is found within the maximum pressures.
    """
    setting = Setting(network, amounts, network.minimum_pressure == "delivery", np.inf)
    plan = take_step(pipework, setting, near, replace(for_profit(setting, None), below_gain=0.0))
    if plan is None or plan.overpressure_bar >= 1e-3:
        return None
    return _filled(pipework, replace(setting, delivery_rule=plan.delivery_rule), plan.pack, plan, fill)


def _filled(pipework: Pipework, setting: Setting, first: Pack, plan: Dispatch | Step, fill: float) -> Pack:
    """The steady state at this `fill` that delivers what the plan does, or `first` if none is found.

    Under the profit objective no supply gives more than in the plan, apart from the stations' fuel.
    """
    network, rule = setting.network, setting.delivery_rule
    fuel_nm3_h = network.links.fuel_fraction.sum() * plan.supply_nm3_h.sum() + _SPARE_NM3_H
    request = Request(
        supply_gain=_by_cost(network) / 100,
        supply_nm3_h=plan.supply_nm3_h + fuel_nm3_h if network.objective == "profit" else np.inf,
        served_gain=DELIVERY_GAIN,
        served_nm3_h=plan.served_nm3_h,
        output_gain=DELIVERY_GAIN,
        output_mw=plan.output_mw,
    )

    def nearest(target_nm3: float | None, below: float, above: float) -> Pack:
        asked = replace(request, target_nm3=target_nm3, below_gain=below, above_gain=above)
        step = take_step(pipework, setting, first, asked)
        return step.pack if step and step.delivery_rule == rule and step.overpressure_bar < 1e-3 else first

    full = nearest(None, 1.0, 1.0)
    if fill == 1:
        return full
    up = setting.amounts[layout_of(network).pipes] > 0
    least_nm3, most_nm3 = (pipework.held_nm3(each, up) for each in (nearest(None, -1.0, -1.0), full))
    return nearest(least_nm3 + fill * (most_nm3 - least_nm3), 1.0, -1.0)
