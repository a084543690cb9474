"""LNG tanks and gas storage, hour by hour.

A gas state is solved with its plants at their most, but they burn only what the load needs. So an hour's
draw on each supply lies between that state's and the same state's with the plants off. A store that cannot
give its draw is shut for the hour, which is another gas state.
"""

from dataclasses import replace
from typing import cast

import numpy as np
from numba import njit

from coupling.chronology.book import Book, Entry, Unsolved
from coupling.chronology.gas import GasPath, gas_amounts, gas_path, situations
from coupling.chronology.storage import new_year, one_hour
from coupling.states.history import History
from coupling.states.steps import Steps
from coupling.system.resources import Inventory
from coupling.system.variant import Variant
from gasnet.network import Bools, Demands, Floats, Ints, Network
from gasnet.state import State, layout_of

_NOISE_NM3_H = 5.0  # the solvers leave about 2
_INJECTION_PRIORITY = 0.01  # of the least urgent demand's


def injection_networks(variant: Variant) -> list[Network]:
    """For each level of demand: the network with each store's injection as a demand that is served last."""
    if not any(cast(Inventory, each.model).max_injection_nm3_h for each in variant.inventories):
        return []
    limits = {each.id: cast(Inventory, each.model).max_injection_nm3_h for each in variant.inventories}
    networks = []
    for network in variant.levels.networks:
        demands, supplies = network.demands, network.supplies
        priority = np.where(demands.priority > 0, demands.priority, 1.0)
        wider = Demands(
            demands.ids + tuple(f"injection at {name}" for name in supplies.ids),
            np.append(demands.node, supplies.node),
            np.append(demands.flow_nm3_h, [limits.get(name, 0.0) for name in supplies.ids]),
            np.zeros(len(demands.ids) + len(supplies.ids)),
            np.append(priority, np.full(len(supplies.ids), _INJECTION_PRIORITY * priority.min(initial=1))),
        )
        networks.append(replace(network, demands=wider, objective="generation"))
    return networks


@njit(cache=True)
def _draws(idle: Floats, full: Floats, share: float, merit: Ints, draws: Floats) -> None:
    """Each supply's flow when the plants run at this share of their most. The cheapest gas is added first."""
    fuel = 0.0
    for supply in merit:
        fuel += max(full[supply] - idle[supply], 0.0) * share
    for supply in merit:
        rise = full[supply] - idle[supply]
        added = min(rise, fuel) if rise > 0 else rise * share
        draws[supply] = idle[supply] + added
        fuel -= max(added, 0.0)


@njit(cache=True)
def _operate(
    situation: Ints,
    rows: Ints,
    book: tuple[Floats, Floats, Floats, Floats, Floats],
    merit: Ints,
    stores: tuple[Ints, Floats, Floats, Floats],
    need_mw: Floats,
    hours: int,
    storage: tuple[Floats, Floats],
) -> tuple[Ints, Floats, Bools]:
    """By hour, the set of stores that are shut and every store's level; and which of `rows` were lacking.

    `rows` is by situation, set of shut stores, and plants on, plants off or injection.
    """
    output_mw, unserved, supplied, most_supplied, injectable = book
    supply_of, capacity, initial, refill = stores
    devices, working = storage
    shut_in, levels, lacking = (
        np.zeros(len(need_mw), np.int64),
        np.empty(refill.shape),
        np.zeros(rows.shape, np.bool_),
    )
    draws, level, state = np.zeros(len(merit)), initial.copy(), new_year(devices)
    trial = state.copy()
    for time in range(len(need_mw)):
        if time % hours == 0:
            level[:], state[:] = initial, new_year(devices)
        for store in range(len(level)):
            level[store] += refill[store, time]
        now, shut, before, full = situation[time], 0, -1, 0
        while shut != before:
            before = shut
            for kind in range(2):
                lacking[now, shut, kind] = rows[now, shut, kind] < 0
            # A lacking state is stood in for, so that one pass finds most of those that the year needs.
            full, idle = max(rows[now, shut, 0], 0), max(rows[now, shut, 1], 0)
            most_mw, burnt_mw = output_mw[full, 0], need_mw[time]
            if len(devices):
                trial[:] = state
                trial[2] = working[:, time]
                burnt_mw += one_hour(most_mw - need_mw[time], devices, trial, time % hours == hours - 1)[1]
            _draws(
                supplied[idle],
                supplied[full],
                min(max(burnt_mw / max(most_mw, 1e-9), 0.0), 1.0),
                merit,
                draws,
            )
            for store in range(len(level)):
                if draws[supply_of[store]] > level[store] + _NOISE_NM3_H:
                    shut |= 1 << store
        if len(devices):
            state[:] = trial
        spare = 0.0
        for supply in range(len(draws)):
            spare += most_supplied[full, supply] - draws[supply]
        for supply in supply_of:
            spare -= most_supplied[full, supply] - draws[supply]
        for store in range(len(level)):
            supply = supply_of[store]
            level[store] = min(max(level[store] - draws[supply], 0.0), capacity[store])
            room = min(capacity[store] - level[store], spare)
            if room > 0 and rows.shape[2] > 2 and max(draws[supply], unserved[full, 0]) <= _NOISE_NM3_H:
                lacking[now, 0, 2] = rows[now, 0, 2] < 0
                works = most_supplied[max(rows[now, 0, 0], 0), supply] > 0
                taken = min(room, injectable[max(rows[now, 0, 2], 0), supply]) * works
                level[store] += taken
                spare -= taken
            levels[store, time] = level[store]
        shut_in[time] = shut
    return shut_in, levels, lacking


def _entries(variant: Variant, states: list[State], levels: list[int], positions: list[int]) -> list[Entry]:
    """In the order of the kernel's `rows`."""
    layout, injecting = layout_of(variant.levels.networks[0]), injection_networks(variant)
    off = dict.fromkeys(range(layout.plants.start, layout.plants.stop), 0.0)
    shuts = [
        {position: 0.0 for bit, position in enumerate(positions) if shut >> bit & 1}
        for shut in range(2 ** len(positions))
    ]
    related: dict[State, list[tuple[State, State]]] = {
        state: [(layout.state(dict(state) | shut), layout.state(dict(state) | shut | off)) for shut in shuts]
        for state in set(states)
    }
    entries = []
    for state, level in zip(states, levels, strict=True):
        name = variant.levels.networks[level].fingerprint
        for full, idle in related[state]:
            entries += [(name, full), (name, idle)]
            entries += [(injecting[level].fingerprint, related[state][-1][1])] if injecting else []
    return entries


def path_with_inventories(
    history: History, book: Book, need_mw: Floats, storage: tuple[Floats, Floats]
) -> tuple[GasPath, Floats]:
    """Given what the load needs from gas in each hour: the path, and each store's level. Raises Unsolved."""
    variant, amounts = history.variant, gas_amounts(history)
    network, met = variant.levels.networks[0], situations(history, amounts)
    layout, models = layout_of(network), [cast(Inventory, each.model) for each in variant.inventories]
    positions = [layout.position[each.id] for each in variant.inventories]
    entries = _entries(variant, met.states, [levels[0] for levels in met.levels], positions)
    rows = np.array([book.row_of.get(entry, -1) for entry in entries], dtype=np.int64)
    supply_of = np.array(positions) - layout.supplies.start
    stored = np.isin(np.arange(len(network.supplies.ids)), supply_of)
    stores = (
        supply_of,
        np.array([model.capacity_nm3 for model in models]),
        np.array([model.capacity_nm3 * model.initial_share for model in models]),
        np.array(
            [
                model.refill_nm3_h * history.hourly(history.system.profile(model.refill_profile))
                for model in models
            ]
        ),
    )
    shut, levels_nm3, lacking = _operate(
        np.repeat(met.index, np.diff(met.at, append=history.size)),
        rows.reshape(len(met.states), 2 ** len(models), -1),
        (
            book.output_mw,
            book.unserved_nm3_h,
            book.supply_nm3_h,
            book.most_supply_nm3_h,
            book.injection_nm3_h,
        ),
        np.lexsort((stored, network.supplies.cost_per_mwh)),
        stores,
        need_mw,
        history.hours,
        storage,
    )
    if lacking.any():
        raise Unsolved({entries[index] for index in np.flatnonzero(lacking).tolist()})
    for bit, position in enumerate(positions):
        amounts[position] = amounts[position].combined(Steps.of(1.0 - (shut >> bit & 1)), np.multiply)
    return gas_path(history, book, amounts), levels_nm3
