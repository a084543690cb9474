"""The quick copper plate, for supply that changes only when something fails or is repaired.

It jumps from event to event, and looks at single hours only in spans whose peak load might not be covered.
"""

from functools import lru_cache

import numpy as np
from numba import njit

from coupling.chronology.balance import (
    RESERVE_BINS,
    SPAN_H,
    Balance,
    Losses,
    Shortfalls,
    note_reserve,
    reserve_range_mw,
    reserve_weight,
)
from coupling.chronology.book import Book
from coupling.chronology.gas import gas_path
from coupling.states.history import History
from coupling.states.steps import Steps
from coupling.system.resources import HydroUnit, Triangle, Turbine
from coupling.system.system import Component
from coupling.system.variant import Variant
from electric.capacity import LOSS_THRESHOLD_MW
from gasnet.network import Floats, Ints


def _is_known_series(unit: Component) -> bool:
    return bool(unit.profile) and not (unit.process or unit.facility or unit.maintenance)


def can_skip(variant: Variant) -> bool:
    weather = any(isinstance(unit.model, Turbine | HydroUnit | Triangle) for unit in variant.fleet)
    series = any(unit.profile and not _is_known_series(unit) for unit in variant.fleet)
    gas = variant.network is not None and any(plant.profile or plant.model for plant in variant.gas_fired)
    return not (
        weather or series or gas or variant.storage or variant.inventories or variant.system.load_mvar.any()
    )


@lru_cache(maxsize=4)
def _needs(variant: Variant) -> tuple[Floats, Floats]:
    """For each weather year and step of load: what the units must cover by hour, and at most in each span."""
    system = variant.system
    known_mw = sum(
        unit.capacity_mw * unit.availability * system.profile(unit.profile)
        for unit in variant.fleet
        if _is_known_series(unit)
    )
    need_mw = (np.outer(system.load_steps[0], system.load_mw) - known_mw).reshape(-1, system.hours)
    return need_mw, np.maximum.reduceat(need_mw, np.arange(0, system.hours, SPAN_H), axis=1)


@njit(cache=True)
def _scan(
    series: tuple[Ints, Floats, Ints, Floats],
    needs: tuple[Floats, Floats],
    need_of_year: Ints,
    first_year: int,
    limits_mw: tuple[float, float],
) -> tuple[Ints, Floats, Floats]:
    """`series` holds Steps end to end, where each one stops, and the MW of a value of 1."""
    at, value, stops, unit_mw = series
    hours, spans = needs[0].shape[1], needs[1].shape[1]
    change_mw, net_mw, drop_mw = np.zeros(hours), np.zeros(spans), np.zeros(spans)
    place, year_began = np.zeros(len(stops), np.int64), np.zeros(len(stops), np.int64)
    place[1:] = stops[:-1]
    times, short_mw, found = np.empty(2 * hours, np.int64), np.empty(2 * hours), 0
    histogram = np.zeros((2, RESERVE_BINS))
    for year in range(len(need_of_year)):
        if found + hours > len(times):
            times, short_mw = np.concatenate((times, times)), np.concatenate((short_mw, short_mw))
        start, supply_mw = year * hours, 0.0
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
                net_mw[hour // np.uint64(SPAN_H)] += step_mw
                drop_mw[hour // np.uint64(SPAN_H)] += min(step_mw, 0.0)
            place[one] = index
        need_mw, peak_mw = needs[0][need_of_year[year]], needs[1][need_of_year[year]]
        for span in range(spans):
            weight = reserve_weight(first_year + year, hours, span)
            if weight or supply_mw + drop_mw[span] < peak_mw[span]:
                now_mw = supply_mw
                for now in range(span * SPAN_H, min((span + 1) * SPAN_H, hours)):
                    now_mw += change_mw[now]
                    if need_mw[now] - now_mw > LOSS_THRESHOLD_MW:
                        times[found], short_mw[found] = start + now, need_mw[now] - now_mw
                        found += 1
                    if weight:
                        note_reserve(histogram, limits_mw, now_mw - need_mw[now], weight)
            supply_mw += net_mw[span]
            net_mw[span] = drop_mw[span] = 0.0
        for one in range(len(stops)):
            for index in range(year_began[one] + 1, place[one] + 1):
                change_mw[np.uint64(at[index] - start)] = 0.0
    return times[:found], short_mw[:found], histogram


def skipping_balance(history: History, book: Book, firm_mw: float) -> Balance:
    variant = history.variant
    gas = gas_path(history, book) if variant.network else None
    series = [(Steps.constant(1.0), firm_mw)]
    series += [
        (steps, unit.unit_mw)
        for unit in variant.fleet
        if not _is_known_series(unit)
        for steps in history.units(unit)
    ]
    series += [(Steps(gas.at, gas.output_mw[0]), 1.0)] if gas else []
    at, value = (
        np.concatenate([steps.at for steps, _ in series]),
        np.concatenate([steps.value for steps, _ in series]),
    )
    packed = (
        at,
        value,
        np.cumsum([len(steps.at) for steps, _ in series]),
        np.array([mw for _, mw in series], dtype=float),
    )
    need_of_year = history.load_step * len(variant.system.calendar.weather_years) + history.weather

    def scan() -> tuple[Losses, Floats]:
        times, short_mw, reserve = _scan(
            packed, _needs(variant), need_of_year, history.years.start, reserve_range_mw(variant)
        )
        return Losses(Shortfalls(times, short_mw)), reserve

    losses, reserve = scan()
    if gas is None:
        return Balance(losses, losses, losses, losses, None, reserve)

    def with_gas(output_mw: Floats) -> Losses:
        if np.array_equal(output_mw, gas.output_mw[0]):
            return losses
        value[-len(output_mw) :] = output_mw
        return scan()[0]

    unlimited = with_gas(book.available_mw.sum(axis=1)[gas.rows[0]])
    return Balance(losses, with_gas(gas.output_mw[2]), with_gas(gas.output_mw[1]), unlimited, gas, reserve)
