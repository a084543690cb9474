"""The event scan: a fast copper-plate simulation for supply that changes only at failures and repairs.

It jumps from event to event. Single hours are examined only in spans whose peak load might not be covered, or
in which a store might not be full.
"""

from collections.abc import Iterator
from functools import lru_cache, partial

import numpy as np
from numba import njit

from coupling.states.history import History
from coupling.states.steps import Steps, all_times
from coupling.system.resources import HydroUnit, Triangle, Turbine
from coupling.system.stores import Stores
from coupling.system.system import Component
from coupling.system.variant import Variant
from electric.capacity import LOSS_THRESHOLD_MW
from gasnet.data.network import Floats, Ints

RESERVE_BINS = 8192
_SPAN_H = 32
_WHOLE_HOURS, _STRIDE = 2_000_000, 64


def _reserve_range_mw(variant: Variant) -> tuple[float, float]:
    system = variant.system
    peak_mw = float(system.load_mw.max() * system.load_steps[0].max())
    return -peak_mw, max(variant.installed_mw, 1.0)


@njit(cache=True, inline="always")
def _weight(year: int, hours: int, span: int) -> int:
    """A span's weight in the reserve histogram. After the first years, one span in 64 stands for all."""
    return 1 if year * hours < _WHOLE_HOURS else _STRIDE * ((year + span) % _STRIDE == 0)


@njit(cache=True, inline="always")
def _note(histogram: Floats, limits_mw: tuple[float, float], reserve_mw: float, weight: float) -> None:
    """Add a reserve to the histogram. A bin sums hours and MW, so a reserve with few values stays exact."""
    place = (reserve_mw - limits_mw[0]) / (limits_mw[1] - limits_mw[0]) * RESERVE_BINS
    index = int(min(max(place, 0.0), RESERVE_BINS - 1.0))
    histogram[0, index] += weight
    histogram[1, index] += weight * reserve_mw


@njit(cache=True)
def _histogram(
    reserve_mw: Floats, first_year: int, weights: Floats, limits_mw: tuple[float, float]
) -> Floats:
    histogram, hours = np.zeros((2, RESERVE_BINS)), len(reserve_mw) // len(weights)
    for year in range(len(weights)):
        for hour in range(hours):
            weight = _weight(first_year + year, hours, hour // _SPAN_H)
            if weight:
                _note(histogram, limits_mw, reserve_mw[year * hours + hour], weight * weights[year])
    return histogram


def reserve_histogram(reserve_mw: Floats, history: History) -> Floats:
    """The reserve histogram from every hour's reserve, with the same weights as the event scan uses."""
    return _histogram(reserve_mw, history.years.start, history.weight, _reserve_range_mw(history.variant))


def _is_steady(component: Component) -> bool:
    """Whether a store has the same limits in every hour, and is sure to be full after enough spare hours."""
    varies = component.process or component.facility or component.maintenance or any(component.limit_profiles)
    refills = component.traits.stays_full and component.store.limits.most_in > 0
    return refills and component.availability == 1 and not varies


def depends_on_weather(unit: Component) -> bool:
    """Whether the unit's output is drawn for each hour, as for wind, rivers and interconnections."""
    return isinstance(unit.model, Turbine | HydroUnit | Triangle)


def can_scan_events(variant: Variant) -> bool:
    """Whether the event scan is exact for this variant: a copper plate with no hourly random draws."""
    weather = any(map(depends_on_weather, variant.fleet))
    gas = variant.steady or len(variant.stores) > len(variant.storage)
    # The scan keeps no levels, which the test of an operating reserve needs.
    needs_levels = variant.network or variant.system.reserve
    stores = variant.storage and (needs_levels or not all(map(_is_steady, variant.storage)))
    return not (
        weather or gas or stores or variant.is_banded or variant.wiring or variant.system.load_mvar.any()
    )


def _lacking(history: History, unit: Component) -> Steps:
    """For a unit with a profile: its lost output in units, as a negative amount, by hour of outage."""
    steps = history.amount(unit)
    lengths = np.diff(steps.at, append=history.size) * (steps.value < unit.count)
    times = np.repeat(steps.at - lengths.cumsum() + lengths, lengths) + np.arange(lengths.sum())
    at = all_times([steps.at, times])
    return Steps(
        at, (steps.when(at) - unit.count) * history.system.profile(unit.profile)[history.position(at)]
    )


def fleet_steps(history: History) -> Iterator[tuple[Component, Steps]]:
    """Each generator's availability as steps, in units. Those that depend on the weather are left out.

    For a generator with a profile, the steps are relative to its full output.
    """
    for unit in history.variant.fleet:
        if not depends_on_weather(unit):
            for steps in [_lacking(history, unit)] if unit.profile else history.units(unit):
                yield unit, steps


def _refilling(stores: Stores) -> Floats:
    """The MW that charge all stores at once, followed by three times that this charging needs.

    They are the hours to replace one hour's discharge, to fill from empty, and to fill from the initial
    level.
    """
    rate = stores["most_in"] * stores["in_share"]
    amounts = (
        stores["most_out"] / stores["out_share"],
        stores["high"] - stores["low"],
        stores["high"] - stores["start"],
    )
    return np.array([stores["most_in"].sum(), *((each / rate).max(initial=0) for each in amounts)])


@lru_cache(maxsize=4)
def _needs(variant: Variant) -> tuple[Floats, Floats]:
    """The hourly net load, and its peak in each block of `_SPAN_H` hours.

    Net load is the load less the full output of the units that follow a profile, such as wind. Both arrays
    have a row for each pair of a weather year and a step of load forecast error.
    """
    system = variant.system
    known_mw = sum(unit.capacity_mw * system.profile(unit.profile) for unit in variant.fleet if unit.profile)
    need_mw = (np.outer(system.load_steps[0], system.load_mw) - known_mw).reshape(-1, system.hours)
    return need_mw, np.maximum.reduceat(need_mw, np.arange(0, system.hours, _SPAN_H), axis=1)


@njit(cache=True)
def _scan(
    series: tuple[Ints, Floats, Ints, Floats],
    needs: tuple[Floats, Floats],
    need_of_year: Ints,
    first_year: int,
    weights: Floats,
    limits_mw: tuple[float, float],
    refilling: Floats,
) -> tuple[Ints, Floats, Floats]:
    """The kernel of `short_hours`. `series` holds joined `Steps`, the end of each, and its MW per unit."""
    (at, value, stops, unit_mw), (refill_mw, hour_h, all_h, first_h) = series, refilling
    hours, spans = needs[0].shape[1], needs[1].shape[1]
    change_mw, net_mw, drop_mw = np.zeros(hours), np.zeros(spans), np.zeros(spans)
    place, year_began = np.zeros(len(stops), np.int64), np.zeros(len(stops), np.int64)
    place[1:] = stops[:-1]
    times, short_mw, found = np.empty(2 * hours, np.int64), np.empty(2 * hours), 0
    histogram = np.zeros((2, RESERVE_BINS))
    for year in range(len(need_of_year)):
        if found + hours > len(times):
            times, short_mw = np.concatenate((times, times)), np.concatenate((short_mw, short_mw))
        start, supply_mw, owed_h = year * hours, 0.0, first_h
        for one in range(len(stops)):
            index, stop, size_mw = place[one], stops[one], unit_mw[one]
            while index + 1 < stop and at[index + 1] <= start:
                index += 1
            year_began[one] = index
            supply_mw += value[index] * size_mw
            while index + 1 < stop and at[index + 1] < start + hours:
                index += 1
                hour, step_mw = np.uint64(at[index] - start), (value[index] - value[index - 1]) * size_mw
                change_mw[hour] += step_mw
                net_mw[hour // np.uint64(_SPAN_H)] += step_mw
                drop_mw[hour // np.uint64(_SPAN_H)] += min(step_mw, 0.0)
            place[one] = index
        need_mw, peak_mw = needs[0][need_of_year[year]], needs[1][need_of_year[year]]
        for span in range(spans):
            weight = _weight(first_year + year, hours, span)
            if weight or owed_h > 0 or supply_mw + drop_mw[span] < peak_mw[span]:
                now_mw = supply_mw
                for now in range(span * _SPAN_H, min((span + 1) * _SPAN_H, hours)):
                    now_mw += change_mw[now]
                    short = need_mw[now] - now_mw > (0.0 if refill_mw else LOSS_THRESHOLD_MW)
                    if short or owed_h > 0:
                        times[found], short_mw[found] = start + now, need_mw[now] - now_mw
                        found += 1
                        owed_h = (
                            min(max(owed_h, 0) + hour_h, all_h)
                            if short
                            else owed_h - (now_mw - need_mw[now] >= refill_mw)
                        )
                    if weight:
                        _note(histogram, limits_mw, now_mw - need_mw[now], weight * weights[year])
            supply_mw += net_mw[span]
            net_mw[span] = drop_mw[span] = 0.0
        for one in range(len(stops)):
            for index in range(year_began[one] + 1, place[one] + 1):
                change_mw[np.uint64(at[index] - start)] = 0.0
    return times[:found], short_mw[:found], histogram


def short_hours(
    history: History, gas_mw: Steps, least_gas_mw: Steps, firm_mw: float, stores: Stores
) -> tuple[Ints, Floats, Floats]:
    """The hours that may lose load, the gas-fired output that each needs, and the reserve histogram.

    An hour may lose load if it does so with the gas-fired plants at `least_gas_mw`. The hours after it are
    included too, until the stores are certain to be full again.
    """
    variant = history.variant
    fleet = [(steps, unit.unit_mw) for unit, steps in fleet_steps(history)]
    series = [(Steps.constant(1.0), firm_mw), *fleet, (gas_mw, 1.0)]
    at, value = (np.concatenate([getattr(steps, part) for steps, _ in series]) for part in ("at", "value"))
    packed = (
        at,
        value,
        np.cumsum([len(steps.at) for steps, _ in series]),
        np.array([mw for _, mw in series], dtype=float),
    )
    need_of_year = history.load_step * len(variant.system.calendar.weather_years) + history.weather
    scan = partial(
        _scan,
        packed,
        _needs(variant),
        need_of_year,
        history.years.start,
        history.weight,
        _reserve_range_mw(variant),
        _refilling(stores),
    )
    times, short_mw, reserve = scan()
    if not np.array_equal(gas_mw.value, least_gas_mw.value):
        value[-len(gas_mw.at) :] = least_gas_mw.value
        times, short_mw, _ = scan()
    return times, short_mw + least_gas_mw.when(times), reserve
