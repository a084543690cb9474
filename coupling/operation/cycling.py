"""What a store can give and take in an hour, who goes first, and what is left: stated here alone, for all."""

from math import inf

import numpy as np
from numba import njit

from coupling.system.stores import BACKUP, GAS, Stores
from gasnet.network import Bools, Floats, Ints

_NOTHING = 1e-7


@njit(cache=True)
def offers(stores: Stores, level: Floats, works: Floats, inflow: Floats) -> tuple[Floats, Floats, Floats]:
    """The most that each can give and take in the coming hour, and its place in the order of giving.

    Within a kind the cheapest goes first, and then the one that would last longest.
    """
    give, take, lasts_h, place = np.zeros((4, len(stores)))
    for k in range(len(stores)):
        store, held = stores[k], _held(stores[k], level[k], inflow[k])
        give[k] = min(works[k] * store.most_out, (held - store.low) * store.out_share)
        take[k] = (works[k] > 0) * min(store.most_in, max(store.high - held, 0) / store.in_share)
        lasts_h[k] = (held - store.low) / max(store.most_out, _NOTHING)
        for other in range(k):
            alike = stores[other].kind == store.kind and stores[other].price == store.price
            place[other if alike and lasts_h[k] > lasts_h[other] * (1 + 1e-9) else k] += 1
    return give, take, place


@njit(cache=True, inline="always")
def _held(store: np.void, level: float, inflow: float) -> float:
    """Gas can flow on into the network in the hour that it arrives. Oil must first fit in its tank."""
    return level + inflow if store["kind"] == GAS else min(level + inflow, store["high"])


@njit(cache=True)
def close_hour(
    stores: Stores, state: Floats, inflow: Floats, given: Floats, taken: Floats, last: bool
) -> Floats:
    """Update `state`, whose rows are levels and hours waited. Gives the load that has waited too long."""
    late, level, waited_h = np.zeros(len(stores)), state[0], state[1]
    for k in range(len(stores)):
        store = stores[k]
        now = _held(store, level[k], inflow[k]) + taken[k] * store.in_share - given[k] / store.out_share
        level[k] = (
            store.high if now > store.high - _NOTHING else store.low if now < store.low + _NOTHING else now
        )
        waited_h[k] = waited_h[k] + 1 if level[k] < 0 else 0
        if level[k] < 0 and (waited_h[k] > store.window_h or (last and store.window_h < inf)):
            late[k], level[k], waited_h[k] = -level[k], 0.0, 0.0
    return late


@njit(cache=True)
def _on_a_plate(
    margin_mw: float, give: Floats, take: Floats, place: Floats, group: Ints, room_mw: Floats
) -> float:
    """Cut the offers down to what one node uses of them, by rank. Gives the load that is lost."""
    left_mw = abs(margin_mw)
    for k in np.argsort(place if margin_mw < 0 else -place):
        give[k] = min(give[k], left_mw, room_mw[group[k]] if group[k] >= 0 else inf) * (margin_mw < 0)
        take[k] = min(take[k], left_mw) * (margin_mw >= 0)
        left_mw -= give[k] + take[k]
        if group[k] >= 0:
            room_mw[group[k]] -= give[k]
    return left_mw * (margin_mw < 0)


@njit(cache=True)
def advance(
    time: int,
    stop: int,
    stores: Stores,
    state: Floats,
    inputs: tuple[Floats, Floats, Bools, Ints, Floats],
    known: tuple[Floats, Bools, Bools],
    record: tuple[Floats, Floats, Floats],
) -> int:
    """Follow a year's stores through the hours that need no solver. Gives the first that does, or `stop`.

    - `inputs`: what works and what flows in, by hour and store; by store, whether it is gas that goes by its
      cost, and its group of loads; and what each group can put off, by hour.
    - `known`, by hour: the power that is surely spare; whether that is all there is to know; and whether all
      is served with the gas stores shut (column 0) or filling (column 1).
    - `record` gets the load lost, the load that waited too long, and the levels.
    """
    (works, inflow, cheap, group, deferrable_mw), (spare_mw, exact, quiet) = inputs, known
    lost_mw, late_mw, levels = record
    gas = stores["kind"] == GAS
    has_gas, has_cheap = gas.any(), cheap.any()
    for now in range(time, stop):
        idle = quiet[now, 0] and not has_cheap if has_gas else spare_mw[now] >= 0
        for k in range(len(stores)):
            idle &= state[0, k] >= stores[k].high
        if not idle:
            give, take, place = offers(stores, state[0], works[now], inflow[now])
            shut = has_gas and quiet[now, int(take[gas].sum() > 0)] and not give[cheap].any()
            if shut or (not has_gas and spare_mw[now] >= take.sum()):
                give[:] = 0.0
            elif exact[now] and not has_gas:
                give[stores["kind"] == BACKUP] = 0.0
                lost_mw[now] = _on_a_plate(spare_mw[now], give, take, place, group, deferrable_mw[now].copy())
            else:
                return now
            late_mw[now] = close_hour(stores, state, inflow[now], give, take, now == stop - 1)
        for k in range(len(stores)):
            levels[now, k] = state[0, k]
    return stop


@njit(cache=True)
def may_run_low(stores: Stores, works: Floats, inflow: Floats, drawn: Bools) -> bool:
    """Whether a gas store could fail to give its full flow, if it gave that in each of these hours."""
    for k in np.flatnonzero(stores["kind"] == GAS):
        level = stores[k].start
        for now in range(len(drawn)):
            level = min(
                level + inflow[now, k] - drawn[now] * works[now, k] * stores[k].most_out, stores[k].high
            )
            if level < 0:
                return True
    return False
