"""The pilot sample's model of storage: each store is derated to the output it can sustain in an outage."""

from itertools import accumulate
from math import inf
from typing import NamedTuple

import numpy as np

from coupling.system.system import Component
from coupling.system.variant import Variant
from gasnet.data.economics import mwh_per_nm3
from gasnet.data.network import Floats, Ints

PLANT_EFFICIENCY = 0.5  # an assumed efficiency, to express gas as electricity
_DAILY_PEAK_H = 4


class _Store(NamedTuple):
    """A store's limits in electric terms. Gas counts as the electricity that it can generate."""

    most_mw: float
    energy_mwh: float
    initial_share: float
    inflow_mw: float
    intake_mw: float = 0.0  # from the system, in hours without a shortage
    cycles_daily: bool = False


def _store(variant: Variant, component: Component) -> _Store:
    system, store, most_mw, mwh = variant.system, component.store, component.capacity_mw, 1.0
    limits, (rate, profile) = store.limits, store.inflow
    if store.traits.charges_from_grid:
        energy_mwh = store.size * limits.out_share
        if store.traits.defers_load:
            energy_mwh = min(energy_mwh, most_mw * min(limits.window_h, system.hours))
        return _Store(most_mw, energy_mwh, 1.0, 0.0, cycles_daily=True)
    if store.traits.holds_gas:
        assert variant.network is not None
        supplies, mwh = variant.network.supplies, mwh_per_nm3(variant.network) * PLANT_EFFICIENCY
        most_mw = supplies.max_flow_nm3_h[supplies.ids.index(component.id)] * mwh
    delivered = sum(each.amount for each in component.stocking.deliveries) / system.hours
    inflow = rate * system.profile(profile).mean() + delivered
    return _Store(most_mw, store.size * mwh, limits.initial_share, inflow * mwh, limits.most_in * mwh)


class Endurance:
    """The output that each store can sustain, given its usual fill in each hour.

    An instance is falsy if no store has both power and energy.
    """

    def __init__(self, variant: Variant) -> None:
        system, components = variant.system, [each for each in variant.stores if not each.is_emergency_step]
        self._hours, self._stores = system.hours, {each.id: _store(variant, each) for each in components}
        self._fuels = [each for each in self._stores.values() if not each.cycles_daily]
        days = system.load_mw[: len(system.load_mw) // 24 * 24].reshape(-1, 24)
        self._daily_swing_mw = float(np.ptp(days, axis=1).mean()) if len(days) else 0.0
        # By load step and hour of all weather years: the share to which the fuel stores are full without
        # outages.
        self._fill = np.ones((len(system.load_steps[0]), len(system.load_mw)))
        self._spare = self._fill  # the part of that fill which no later hour needs

    def __bool__(self) -> bool:
        return any(each.most_mw and each.energy_mwh for each in self._stores.values())

    def draw_down(self, draw_mw: Floats) -> None:
        """Compute the usual fill of the fuel stores, pooled, from their output by load step and hour."""
        if not (energy_mwh := sum(each.energy_mwh for each in self._fuels)):
            return
        start = sum(each.energy_mwh * each.initial_share for each in self._fuels) / energy_mwh
        intake_mw = sum(each.inflow_mw + each.intake_mw for each in self._fuels)
        changes = np.where(draw_mw > 0, -draw_mw, intake_mw).reshape(-1, self._hours) / energy_mwh
        fill, spare = np.zeros((2, *changes.shape))
        for year, own in enumerate(changes):
            fill[year] = list(
                accumulate(own[:-1].tolist(), lambda now, change: min(max(now + change, 0), 1), initial=start)
            )
            # Fuel taken now is lacking later, unless the stores would have overflowed in between.
            overflow = np.append(0, np.cumsum(np.maximum(fill[year] + own - 1, 0))[:-1])
            spare[year] = np.minimum.accumulate((fill[year] + overflow)[::-1])[::-1] - overflow
        self._fill, self._spare = fill.reshape(draw_mw.shape), np.maximum(spare, 0).reshape(draw_mw.shape)

    def shares(
        self, hour: Ints, step: Ints | int, length_h: Floats | float, in_outage: bool = False
    ) -> dict[str, Floats]:
        """By id: the share of its full output that a store can sustain for `length_h` from `hour`.

        A length of 0 gives the full output, and an infinite one only the inflow. With `in_outage`, only fuel
        that later hours can spare counts, since using more would just move the loss to them.
        """
        found = {}
        for name, store in self._stores.items():
            fill, least_mw = (self._spare if in_outage else self._fill)[step, hour], store.inflow_mw
            if store.cycles_daily:
                # However long the outage, it recharges at night, as far as the load falls then.
                fill = np.ones(len(hour))
                least_mw = min(store.most_mw / 2, store.energy_mwh / _DAILY_PEAK_H, self._daily_swing_mw / 2)
            lasting_mw = np.divide(
                store.energy_mwh * fill, length_h, out=np.full(len(hour), inf), where=np.greater(length_h, 0)
            )
            found[name] = np.minimum((lasting_mw + least_mw) / (store.most_mw or 1), 1)
        return found


def fuel_supply_failures(variant: Variant) -> list[tuple[float, float, float]]:
    """List the late deliveries and failed switches of fuel that the pilot does not draw.

    Each has its probability, the most energy in MWh that it can cost, and the hours that this energy lasts.
    """
    found = []
    for each in variant.stores:
        store, stocking = _store(variant, each), each.stocking
        mwh_per_unit = store.energy_mwh / each.store.size if each.traits.holds_gas else 1
        losses = [(due.late_probability, due.amount * mwh_per_unit) for due in stocking.deliveries]
        losses.append((stocking.switch_failure * each.count, store.energy_mwh / each.count))
        found += [(odds, mwh, mwh / store.most_mw) for odds, mwh in losses if odds and store.most_mw]
    return found
