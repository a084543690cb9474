"""Hourly inputs of the stores: availability, inflows, deliveries, limits and switching to backup fuel."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from coupling.operation.operator import Operator
from coupling.states.history import History
from coupling.system.stores import Stores
from coupling.system.system import Component
from gasnet.data.network import Floats

_STAYS_SWITCHED_H = 24
_NOISE_MW = 0.01


def _inflow(history: History, store: Component) -> Floats:
    """A store's inflow and deliveries, by hour. A delivery delayed beyond the year's end never comes."""
    (rate, profile), inflow = store.store.inflow, np.zeros(history.size)
    inflow += rate * history.hourly(history.system.profile(profile)) if profile else rate
    for number, due in enumerate(store.stocking.deliveries):
        late, length = history.mishap_numbers(f"delivery {number} {store.id}", 2).T
        delay_h = due.delay_h * (-np.log(length) if due.is_random else 1.0) * (late < due.late_probability)
        hour = due.hour + np.ceil(np.minimum(delay_h, history.hours)).astype(np.int64)
        years = np.flatnonzero(hour < history.hours)
        inflow[years * history.hours + hour[years]] += due.amount
    return inflow


def _limits(history: History, components: Sequence[Component], stores: Stores) -> list[Floats]:
    """Three hourly series for each store: its limits on outflow, inflow and level. Empty if none varies."""
    if not any(any(each.limit_profiles) for each in components):
        return []
    return [
        store[field] / (shape.max() or 1) * history.hourly(shape)
        for each, store in zip(components, stores, strict=True)
        for field, name in zip(("most_out", "most_in", "high"), each.limit_profiles, strict=True)
        for shape in [history.system.profile(name)]
    ]


def _switching_share(history: History, store: Component) -> Floats:
    """By hour: the share of a plant's units that would succeed in a switch to backup fuel begun then."""
    if not (failure := store.stocking.switch_failure):
        return np.ones(history.size)
    draws = [
        history.mishap_numbers(f"switch {unit} {store.id}", history.hours).ravel()
        for unit in range(store.count)
    ]
    return (np.array(draws) >= failure).mean(axis=0)


class Inputs(NamedTuple):
    """The stores' inputs, each with a row for each hour."""

    works: Floats  # availability of each store
    inflow: Floats
    deferrable_mw: Floats  # by group of loads
    limits: Floats  # three columns for each store, from `_limits`; none if no limit varies
    switching: Floats  # by store, from `_switching_share`; no columns if no plant must switch


def inputs_of(history: History, operator: Operator, span: slice) -> Inputs:
    """The inputs of the operator's stores, for a span of the history's hours."""
    components, size = operator.components, history.size
    ones, switching = np.ones(size), any(each.stocking.switches for each in components)
    columns = (
        [ones if c.traits.is_backup_fuel else history.amount(c).hourly(size) for c in components],
        [_inflow(history, each) for each in components],
        [history.load(history.system.deferrable_mw(bus)) for bus in operator.groups],
        _limits(history, components, operator.stores),
        [_switching_share(history, each) for each in components if switching],
    )
    return Inputs(*(np.ascontiguousarray(np.reshape(each, (len(each), size)).T[span]) for each in columns))


class Switches:
    """Tracks dual-fuel plants as they switch to backup fuel.

    A plant starts to switch when that fuel is first called for, and is back on gas a day after the last call.
    """

    def __init__(self, components: Sequence[Component], shares: Floats) -> None:
        """`shares` is one year of `Inputs.switching`: the share of units whose switch would succeed."""
        self._plants = {k: each for k, each in enumerate(components) if each.stocking.switches}
        self._shares, self._spells = shares, dict[int, tuple[int, int]]()  # hours of the first and last call

    def _most_mw(self, store: int, now: int) -> float:
        first, latest = self._spells.get(store, (now, now))
        first, plant = first if now - latest <= _STAYS_SWITCHED_H else now, self._plants[store]
        self._spells[store] = first, now
        ready = min(max(now + 1 - first - plant.stocking.switch_h, 0.0), 1.0)
        return float(plant.capacity_mw * ready * self._shares[first, store])

    def restrict(self, now: int, give_mw: Floats, given_mw: Callable[[], Floats]) -> None:
        """Limit the offers of backup fuel in `give_mw`, in place, to the capacity that has switched by `now`.

        `given_mw` dispatches the hour with the current offers. Only the plants that it calls on start to
        switch. Limiting one may bring a call on another, so it is run until no new plant is called.
        """
        waiting = set(self._plants)
        while waiting and (called := waiting.intersection(np.flatnonzero(given_mw() > _NOISE_MW).tolist())):
            waiting -= called
            for store in called:
                give_mw[store] = min(give_mw[store], self._most_mw(store, now))
