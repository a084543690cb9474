"""Sums by day: shortfalls, store levels, the days on which stores run out, and the gas balance."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import partial

import numpy as np

from coupling.indices.weighted_sums import sum_by
from coupling.operation.gas_shortfalls import GasShortfalls
from coupling.operation.hourly.years import HourlyYears
from coupling.operation.schedule.gas_schedule import HIGH, LOW, VALUE
from coupling.operation.years import Shortfalls, Years
from coupling.system.calendar import Calendar
from coupling.system.resources import Stocking
from coupling.system.variant import Variant
from gasnet.data.network import Floats, Ints

LEVEL_BINS = 256  # between empty and full. An empty store has one more bin of its own.
# A withdrawal curve that falls to zero never lets a store empty. Such a store counts as run out once its
# curve allows less than this share of its highest rate.
_SPENT_FLOW_SHARE = 0.1
_EMPTY_SHARE = 1e-6  # of a store's size: less is the solvers' rounding
_ZERO = partial(np.zeros, 1)  # a sum that takes its shape from the first years that are added


def _merged_bins(*histograms: Floats) -> Floats:
    """Add up histograms that hold only the bins in use, as rows of a bin's number and its two sums."""
    entries = np.hstack(histograms)
    # A stable sort merges runs that are already in order, which is much quicker than np.unique.
    entries = entries[:, np.argsort(entries[0], kind="stable")]
    firsts = np.flatnonzero(np.diff(entries[0], prepend=-1))
    return np.vstack([entries[0, firsts], np.add.reduceat(entries[1:], firsts, axis=1)])


@dataclass(eq=False, kw_only=True)
class DailySums:
    """Sums over years, each with its sampling weight. Those from an earlier release's checkpoint are zero."""

    daily_years: Floats = field(default_factory=partial(np.zeros, 2))  # the number of years, and their weight
    # By day: rows of the hours with lost load, the MWh lost and the Nm³ of unserved gas.
    daily_shortfalls: Floats = field(default_factory=_ZERO)
    # For their intervals: the same sums at the LOW and at the HIGH bounds of unproven dispatches; the sums of
    # the squares of their terms; and for each row, the largest term of any day.
    daily_bounds: Floats = field(default_factory=_ZERO)
    daily_squares: Floats = field(default_factory=_ZERO)
    daily_largest: Floats = field(default_factory=_ZERO, metadata={"merge": np.maximum})
    # The levels at the end of each day, for stores that are not full. The rows hold the number of a bin,
    # counted by store, day and level; the weight of its years; and their weighted levels.
    level_bins: Floats = field(default_factory=partial(np.zeros, (3, 0)), metadata={"merge": _merged_bins})
    # By store and day: the weight of the years in which it first runs out on that day.
    run_outs: Floats = field(default_factory=_ZERO)
    # As `gas_flow_sums` gives them, if the run `solves_gas_flows`.
    gas_flows: Floats = field(default_factory=_ZERO)
    unneeded_fuel: Floats = field(default_factory=_ZERO)


def run_out_share(stocking: Stocking) -> float:
    """The share of its size at which a store counts as run out.

    The share is 0, unless a withdrawal curve nearly stops the flow sooner. It is then the lowest fill at
    which the curve allows a tenth of its highest rate.
    """
    fills, flows = stocking.withdrawal_curve or ((0.0,), (1.0,))
    least = _SPENT_FLOW_SHARE * max(flows)
    if flows[0] >= least:
        return 0.0
    above = next(point for point, flow in enumerate(flows) if flow >= least)
    return float(np.interp(least, flows[above - 1 : above + 1], fills[above - 1 : above + 1]))


def _day_ends(years: Years, calendar: Calendar) -> tuple[Ints, Ints]:
    """The rows of `years.levels` that end a day, and their times."""
    if years.level_times is None:
        starts = np.arange(0, years.history.size, calendar.hours)
        return (times := np.add.outer(starts, calendar.last_hours).ravel()), times
    hour = years.level_times % calendar.hours
    rows = np.flatnonzero(calendar.last_hours[calendar.day[hour]] == hour)
    return rows, years.level_times[rows]


def _level_bins(years: Years, calendar: Calendar) -> Floats:
    rows, times = _day_ends(years, calendar)
    sizes = years.operator.stores["high"]
    store, place = np.nonzero((years.levels[rows] < sizes).T & (sizes > 0)[:, None])
    level, times = years.levels[rows[place], store], times[place]
    cell = store * calendar.days + calendar.day[times % calendar.hours]
    number = cell * (LEVEL_BINS + 1) + np.ceil(np.maximum(level, 0) / sizes[store] * LEVEL_BINS)
    return _merged_bins(np.array([number, (weight := years.weight_at(times)), weight * level]))


def _run_outs(years: Years, calendar: Calendar) -> Floats:
    """By store and day: the weight of the years in which the store first runs out on that day.

    A store runs out when its level falls to the threshold. A store that starts there must first rise above
    it.
    """
    stores, found = years.operator.stores, []
    for component, store, level in zip(years.operator.components, stores, years.levels.T, strict=True):
        threshold = (run_out_share(component.stocking) + _EMPTY_SHARE) * store["high"]
        times = np.flatnonzero(level <= threshold)
        times = times if years.level_times is None else years.level_times[times]
        is_new = np.where(times % calendar.hours, np.diff(times, prepend=-2) > 1, store["start"] > threshold)
        times = times[is_new]
        times = times[np.diff(times // calendar.hours, prepend=-1) > 0]
        found.append(sum_by(calendar.day[times % calendar.hours], years.weight_at(times), calendar.days))
    return np.array(found)


def _lost_by_day(years: Years, lost: Shortfalls) -> tuple[Ints, Floats]:
    """For each simulated day with lost load: its day of the year, and rows of its weighted hours and MWh."""
    calendar = years.history.system.calendar
    year, hour = np.divmod(lost.at, calendar.hours)
    firsts = np.flatnonzero(np.diff(year * calendar.days + calendar.day[hour], prepend=-1))
    amounts = np.array([np.diff(firsts, append=len(hour)), np.add.reduceat(lost.amount, firsts)])
    return calendar.day[hour[firsts]], amounts * years.history.weight[year[firsts]]


def _unserved_by_day(years: Years, spans: GasShortfalls, end: int) -> tuple[Ints, Floats]:
    """For each simulated day with unserved gas: its day of the year, and a row of its weighted Nm³."""
    if not len(spans.at):
        return spans.at, np.zeros((1, 0))
    calendar = years.history.system.calendar
    year, start = np.divmod(spans.at, calendar.hours)
    stop = start + spans.length_h
    # Cut each span into one piece for each day that it touches.
    pieces = calendar.day[stop - 1] - calendar.day[start] + 1
    span = np.repeat(np.arange(len(pieces)), pieces)
    day = calendar.day[start[span]] + np.arange(len(span)) - (np.cumsum(pieces) - pieces)[span]
    midnights = np.append(0, calendar.last_hours + 1)
    length_h = np.minimum(stop[span], midnights[day + 1]) - np.maximum(start[span], midnights[day])
    weighted_nm3_h = spans.nm3_h[:, end, 0] * years.history.weight[year]
    firsts = np.flatnonzero(np.diff(year[span] * calendar.days + day, prepend=-1))
    return day[firsts], np.add.reduceat(weighted_nm3_h[span] * length_h, firsts)[None]


def _shortfall_sums(years: Years, lost: Sequence[Shortfalls], spans: GasShortfalls) -> dict[str, Floats]:
    """The fields of `DailySums` that hold shortfalls."""
    days = years.history.system.calendar.days

    def terms(end: int) -> list[tuple[Ints, Floats]]:
        both = _lost_by_day(years, lost[end]), _unserved_by_day(years, spans, end)
        return [(day, row) for day, rows in both for row in rows]

    def summed(rows: list[tuple[Ints, Floats]]) -> Floats:
        return np.array([sum_by(day, row, days) for day, row in rows])

    found = summed(own := terms(VALUE))
    is_proven = spans.is_exact and (years.lost_mw == years.lost_mw[:, :1]).all()
    return {
        "daily_shortfalls": found,
        "daily_bounds": np.array([found if is_proven else summed(terms(end)) for end in (LOW, HIGH)]),
        "daily_squares": summed([(day, row**2) for day, row in own]),
        "daily_largest": np.array([row.max(initial=0) for _, row in own]),
    }


def _summed_over_years(years: Years, hourly: Floats) -> Floats:
    """By hour of the year: the weighted sum over the years of an array that has a row for each hour."""
    by_year = hourly.reshape(-1, years.history.hours, *hourly.shape[1:])
    return np.einsum("y,y...->...", years.history.weight, by_year)


def solves_gas_flows(variant: Variant) -> bool:
    """Whether a sequential run solves each hour's real flows of gas, with the fuel that the load needs."""
    return bool(
        variant.network and (variant.inventories or variant.system.merit_order or variant.floored_stores)
    )


def gas_flow_sums(years: HourlyYears) -> dict[str, Floats]:
    """Weighted sums in Nm³: `gas_flows_nm3_h` by day, and the total of `unneeded_fuel_nm3_h`."""
    by_hour = _summed_over_years(years, years.flow_weight[:, None] * years.gas_flows_nm3_h())
    first_hours = np.append(0, years.history.system.calendar.last_hours[:-1] + 1)
    return {
        "gas_flows": np.add.reduceat(by_hour, first_hours),
        "unneeded_fuel": _summed_over_years(years, years.flow_weight * years.unneeded_fuel_nm3_h).sum(
            keepdims=True
        ),
    }


def daily_sums(years: Years, lost: Sequence[Shortfalls], unserved_gas: GasShortfalls) -> dict[str, Floats]:
    """The fields of `DailySums` for a block of years. `lost` is their lost load by VALUE, LOW and HIGH."""
    history, calendar = years.history, years.history.system.calendar
    sums = {"daily_years": np.array([len(history.years), history.weight.sum()])}
    sums |= _shortfall_sums(years, lost, unserved_gas)
    if len(years.operator.stores):
        sums |= {"level_bins": _level_bins(years, calendar), "run_outs": _run_outs(years, calendar)}
    if isinstance(years, HourlyYears) and solves_gas_flows(history.variant):
        sums |= gas_flow_sums(years)
    return sums
