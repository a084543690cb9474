"""Goals 4 and 5 of `coupling.operation.goals`: an hour's withdrawals from gas stores, and its injections.

Once shedding and the electric stores are decided, the gas network is dispatched for the plants' actual
output: with the least gas from reserves, then at least cost, then with the most gas injected into storage.
"""

from dataclasses import dataclass, replace
from functools import lru_cache

import numpy as np

from coupling.operation.schedule.gas_schedule import GasConditions
from coupling.operation.schedule.scheduler import GasScheduler
from gasnet.data.dispatch import Dispatch
from gasnet.data.economics import firm_nm3_h, prices_of
from gasnet.data.network import Bools, Demands, Floats, Ints, Network
from gasnet.data.state import State, layout_of
from gasnet.formulation.attachment import HELD_SLACK_MW, Attachment, CoupledPoint, Ports

PREFERENCE = 0.01  # the most that a store's rank adds to the weight of its gas
NOISE_NM3 = 0.05


@dataclass(frozen=True, eq=False)
class GasStores:
    """What each gas store can give and take in one hour."""

    network: Network
    supply: Ints  # each store's position among the network's supplies
    reserve: Bools  # drawn on only as a last resort, whatever other gas costs
    injection_nm3_h: Floats  # at most, in any hour
    give_nm3: Floats
    take_nm3: Floats
    rank: Floats  # from 0 to 1: the lowest is drawn on first, and the highest is refilled first
    to_floor_nm3: Floats  # the part of `take_nm3` that would refill the store up to its floor

    @property
    def key(self) -> bytes:
        """The hour's offers as a cache key."""
        return np.array([self.give_nm3, self.take_nm3, self.rank, self.to_floor_nm3]).tobytes()

    def limited(self, state: State) -> State:
        """`state`, with each store's supply derated if the store holds less than an hour's full flow."""
        layout, give_nm3 = layout_of(self.network), self.give_nm3 * (self.give_nm3 > NOISE_NM3)
        short = give_nm3 < layout.supply_nm3_h(layout.amounts(state))[self.supply] - NOISE_NM3
        shares = give_nm3[short] / self.network.supplies.max_flow_nm3_h[self.supply[short]]
        positions = layout.supplies.start + self.supply[short]
        return layout.state(dict(state) | dict(zip(positions.tolist(), shares.tolist(), strict=True)))


def reserves(network: Network, supply: Ints, present: Bools, joint: bool) -> Bools:
    """By gas store: whether it is a reserve, which is drawn on only as a last resort.

    Under joint coupling every store is. Under staged coupling, a store is dispatched by its cost instead if
    some `present` supply without an inventory is more expensive.
    """
    costs, others = prices_of(network).purchase, present.copy()
    others[supply] = False
    return joint | (costs[supply] >= costs[others].max(initial=-np.inf))


@lru_cache(maxsize=256)
def _with_injection(network: Network, supply: tuple[int, ...], flows_nm3_h: tuple[float, ...]) -> Network:
    """The network with the stores' injections as further demands, which earn nothing."""
    demands, count = network.demands, len(supply)
    wider = Demands(
        demands.ids + tuple(f"injection at {network.supplies.ids[each]}" for each in supply),
        np.append(demands.node, network.supplies.node[list(supply)]),
        np.append(demands.flow_nm3_h, flows_nm3_h),
        np.append(demands.price_per_mwh, np.full(count, network.transport_toll_per_mwh)),
        np.append(demands.priority, np.zeros(count)),
    )
    return replace(network, demands=wider)


@lru_cache(maxsize=256)
def _without_firm_gas(network: Network) -> Network:
    terms = replace(network.plants.service, priority=np.zeros(len(network.plants.ids)))
    return replace(network, plants=replace(network.plants, terms=terms))


def _interruptible(network: Network, state: State, dispatch: Dispatch) -> tuple[Network, Dispatch]:
    """Drop the penalty on undelivered firm gas, so that a plant that is not needed is not made to burn it."""
    if not (penalty := prices_of(network).firm).any():
        return network, dispatch
    lacking_nm3_h = np.maximum(
        firm_nm3_h(network, layout_of(network).amounts(state)) - dispatch.fuel_nm3_h, 0
    )
    return _without_firm_gas(network), replace(
        dispatch, profit_per_h=dispatch.profit_per_h + float(penalty @ lacking_nm3_h)
    )


def withdrawals(
    stores: GasStores,
    conditions: GasConditions,
    attachment: Attachment,
    dispatch: Dispatch,
    gas_scheduler: GasScheduler,
) -> tuple[Floats, float]:
    """Each store's withdrawal and injection as two rows, and the optimality gap of the draw on reserves.

    The gap is in MW of gas. `attachment` fixes the gas served and goals 2 and 3, and caps the plants.
    `dispatch` is feasible for it.
    """
    network, dispatch = _interruptible(conditions[0], conditions[1], dispatch)
    conditions, ports = (network, *conditions[1:]), attachment.ports
    goals, drawn, offers = (
        np.zeros((2, ports.size)),
        ports.supplies[stores.supply],
        stores.give_nm3 > NOISE_NM3,
    )
    goals[0, drawn] = -(1 + PREFERENCE * stores.rank) * stores.reserve * offers
    if (offers & ~stores.reserve).any():
        goals[1, ports.profit] = 1.0
        goals[1, ports.outputs] = -prices_of(network).electricity * ports.mw_per_money
        goals[1, drawn] = -PREFERENCE / 10 * (1 + stores.rank)
    known, bounds = ports.point(dispatch), np.array([0.0, np.inf])
    found, gaps_mw = gas_scheduler.maximise_in_order(
        conditions, attachment, goals, known, bounds, prove=gas_scheduler.is_small
    )
    give_nm3 = np.minimum(np.round(found.dispatch.supply_nm3_h[stores.supply], 2), stores.give_nm3)
    # A store injects only if it is not withdrawing and all gas demand is served.
    room_nm3 = stores.take_nm3 * (give_nm3 <= NOISE_NM3) * (dispatch.unserved_nm3_h <= NOISE_NM3)
    if room_nm3.any():
        attachment.block.upper[drawn] = found.columns[drawn]
        injections = Injections(stores, conditions, attachment, ports.point(found.dispatch), gas_scheduler)
        if (filling_nm3 := np.minimum(room_nm3, stores.to_floor_nm3)).any():
            injections.maximise(filling_nm3)
        room_nm3 = injections.maximise(room_nm3)
    return np.array([give_nm3, room_nm3]), float(gaps_mw[0])


class Injections:
    """Goal 5: the gas problem with each store's injection as a further demand. `known` is feasible."""

    def __init__(
        self,
        stores: GasStores,
        conditions: GasConditions,
        attachment: Attachment,
        known: CoupledPoint,
        gas_scheduler: GasScheduler,
    ) -> None:
        wide = _with_injection(
            conditions[0], tuple(stores.supply.tolist()), tuple(stores.injection_nm3_h.tolist())
        )
        self.ports, self._customers = Ports(wide, attachment.ports.first), len(attachment.ports.served)
        # No row reads the last column, the profit, so the first injection can take its place.
        self.block, self._taken = (
            attachment.block.widened(self.ports.size),
            self.ports.served[self._customers :],
        )
        self._attachment, self._conditions = (
            replace(attachment, block=self.block, ports=self.ports),
            (wide, *conditions[1:]),
        )
        idle = replace(known.dispatch, served_nm3_h=np.append(known.dispatch.served_nm3_h, 0 * stores.rank))
        self.found = self.ports.point(idle, known.columns[: self.ports.first])
        self._weights, self._gas_scheduler = 1 + PREFERENCE * stores.rank, gas_scheduler

    def maximise(self, room_nm3: Floats, *later_goals: Floats) -> Floats:
        """Maximise the injections up to `room_nm3`, then any `later_goals`. Returns each store's injection.

        The injections become lower bounds for later calls.
        """
        block, taken, scheduler = self.block, self._taken, self._gas_scheduler
        block.upper[taken] = room_nm3 * self.ports.mw_per_nm3_h
        goals = np.array([np.zeros(self.ports.size), *later_goals])
        goals[0, taken] = self._weights
        bounds = np.append(self._weights @ block.upper[taken], np.full(len(later_goals), np.inf))
        self.found, _ = scheduler.maximise_in_order(
            self._conditions, self._attachment, goals, self.found, bounds, prove=scheduler.is_small
        )
        block.lower[taken] = np.minimum(self.found.columns[taken], block.upper[taken]) - HELD_SLACK_MW
        return np.minimum(np.round(self.found.dispatch.served_nm3_h[self._customers :], 2), room_nm3)
