"""Goals 4 and 5 under merit order, with steady flow: the least running cost, and then the most injection.

The goals are listed in `coupling.operation.goals`, and `coupling.system.merit_order` defines the infeeds.
Costs are divided by `MeritOrder.typical_per_mwh`, so they are in MW. `hourly/merit.py` has the compiled form.
"""

from dataclasses import dataclass, replace
from functools import lru_cache

import numpy as np

from coupling.operation.schedule.gas_schedule import GasConditions
from coupling.operation.schedule.gas_stores import NOISE_NM3, PREFERENCE, GasStores, Injections
from coupling.operation.schedule.scheduler import GasScheduler
from coupling.system.merit_order import GAS_WEIGHT, STORE_WEIGHT, MeritOrder, gas_prices
from electric.hour import Hour, HourProgram, PowerPoint
from gasnet.data.dispatch import Dispatch
from gasnet.data.economics import mwh_per_nm3, prices_of
from gasnet.data.network import Floats, Network
from gasnet.data.state import layout_of
from gasnet.formulation.attachment import Attachment, Ports

_TIE_SHARE = 1e-5  # scales the tie-breaking weights where they share one objective with the cost


@dataclass(frozen=True, eq=False)
class Running:
    """The merit-order dispatch of one hour: the output of each infeed, and the gas flow that fuels it."""

    infeed_mw: Floats  # as `MeritOrder` orders them
    dispatch: Dispatch | None = None  # the steady gas flow that fuels them, if there is one
    cost_gap_per_h: float = 0.0  # how much less a better dispatch might have cost


def infeed_goals(merit: MeritOrder, hour: Hour) -> Floats:
    """Two objective rows over the infeeds, to maximise in order: −cost, and −(tie-breaking weight)."""
    weight = merit.place_weight.copy()
    weight[merit.first_store :] = STORE_WEIGHT * (1 + PREFERENCE * hour.stock_rank) * merit.is_stock
    return -np.array([merit.cost_per_mwh / merit.typical_per_mwh, weight])


def cheapest_infeeds(
    merit: MeritOrder, program: HourProgram, hour: Hour, point: PowerPoint, plant_mw: Floats
) -> Floats | None:
    """The least-cost infeeds that serve the same load as `point`, or None if there are none.

    The gas flows are already fixed, so the gas-fired plants run first, as near to `plant_mw` as they can.
    """
    cost, ties = infeed_goals(merit, hour)
    gain = cost + _TIE_SHARE * ties
    gain[: len(plant_mw)] = 1 + abs(cost).max()
    return program.best_infeeds(hour, point, plant_mw, gain)


@lru_cache(maxsize=256)
def priced(network: Network, typical_per_mwh: float) -> Network:
    """A copy of the network whose objective is profit, with merit-order gas prices and no shortfall penalty.

    Its price of electricity only sets the solvers' scale.
    """
    price, rebate = gas_prices(network)
    return replace(
        network,
        supplies=replace(network.supplies, cost_per_mwh=price, untaken_cost_per_mwh=rebate),
        objective="profit",
        electricity_price_per_mwh=typical_per_mwh,
        shortfall_penalty_per_mwh=0.0,
    )


def _gas_cost_goal(network: Network, ports: Ports) -> Floats:
    """Minus the cost of gas in a `priced` network: its profit without its sales."""
    goal, sale = np.zeros(ports.size), prices_of(network).sale / mwh_per_nm3(network)
    goal[ports.profit], goal[ports.served[: len(sale)]] = 1 / ports.mw_per_money, -sale
    goal /= network.electricity_price_per_mwh
    goal[ports.outputs] = -1.0
    return goal


def _injection_cost_goal(network: Network, ports: Ports) -> Floats:
    """`_gas_cost_goal` with a small penalty on all supply, so that no plant wastes gas that is free."""
    goal = _gas_cost_goal(network, ports)
    goal[ports.supplies] -= GAS_WEIGHT
    return goal


def least_cost(
    merit: MeritOrder,
    infeeds: tuple[np.ndarray, Floats],
    stores: GasStores,
    conditions: GasConditions,
    attachment: Attachment,
    known: tuple[Dispatch, PowerPoint],
    gas_scheduler: GasScheduler,
) -> tuple[Running, Floats, float]:
    """Solve goals 4 and 5 under merit order.

    Returns the dispatch, each gas store's withdrawal and injection as two rows, and the optimality gap of the
    withdrawals in MW of gas.

    `infeeds` holds the infeeds' columns in the block, and their `infeed_goals`. `conditions` has a `priced`
    network. `attachment` fixes the gas served and goals 2 and 3, and caps the plants. `known` is feasible.
    """
    (network, state, _), (dispatch, point), (columns, own_goals) = conditions, known, infeeds
    layout, ports = layout_of(network), attachment.ports
    owed_nm3_h = np.minimum(network.supplies.min_flow_nm3_h, layout.supply_nm3_h(layout.amounts(state)))
    limits_nm3_h = network.demands.flow_nm3_h, owed_nm3_h, 0 * dispatch.fuel_nm3_h
    dispatch = replace(dispatch, profit_per_h=prices_of(network).profit_per_h(dispatch, *limits_nm3_h))
    goals, drawn = (
        np.array([_gas_cost_goal(network, ports), np.zeros(ports.size)]),
        ports.supplies[stores.supply],
    )
    goals[:, columns], goals[1, ports.supplies] = own_goals, -GAS_WEIGHT
    goals[1, drawn] -= STORE_WEIGHT * (1 + PREFERENCE * stores.rank)
    start, bounds = ports.point(dispatch, point.columns), np.full(2, np.inf)
    found, gaps_mw = gas_scheduler.maximise_in_order(
        conditions, attachment, goals, start, bounds, prove=gas_scheduler.is_small
    )
    infeed_mw, dispatch = np.maximum(found.columns[columns], 0.0), found.dispatch
    is_idle = dispatch.supply_nm3_h[stores.supply] <= NOISE_NM3
    room_nm3 = stores.take_nm3 * is_idle * (known[0].unserved_nm3_h <= NOISE_NM3)
    if room_nm3.any():
        stored = np.append(drawn, columns[merit.first_store :])
        attachment.block.upper[stored] = np.maximum(found.columns[stored], 0.0)
        injections = Injections(stores, conditions, attachment, found, gas_scheduler)
        cost_goal = _injection_cost_goal(network, injections.ports)
        if (filling_nm3 := np.minimum(room_nm3, stores.to_floor_nm3)).any():
            # Dearer plants may run, to spare gas for a store that is below its floor.
            total_cost_goal = cost_goal.copy()
            total_cost_goal[columns] = own_goals[0] - merit.place_weight
            injections.maximise(filling_nm3, total_cost_goal)
            infeed_mw = np.maximum(injections.found.columns[columns], 0.0)
        injections.block.upper[columns] = infeed_mw  # the load is fixed, so this fixes every infeed
        room_nm3, dispatch = injections.maximise(room_nm3, cost_goal), injections.found.dispatch
    give_nm3 = np.minimum(np.round(dispatch.supply_nm3_h[stores.supply], 2), stores.give_nm3)
    customers_nm3_h = dispatch.served_nm3_h[: len(ports.served)]
    running = Running(
        infeed_mw, replace(dispatch, served_nm3_h=customers_nm3_h), gaps_mw[0] * merit.typical_per_mwh
    )
    return (
        running,
        np.array([give_nm3, room_nm3]),
        float(min(gaps_mw.max(), ports.mw_per_nm3_h * give_nm3.sum())),
    )
