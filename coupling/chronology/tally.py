"""The recorders of a sequential run. They take the same memory however many years pass."""

from dataclasses import dataclass

import numpy as np

from coupling.chronology.balance import RESERVE_BINS, Balance, GridLosses, Losses, Shortfalls
from coupling.chronology.gas import GasPath
from coupling.grid.tally import by_hour_of_day
from coupling.ledger import Arrays
from coupling.states.history import History
from coupling.states.steps import all_times
from coupling.system.variant import Variant
from gasnet.dispatch import SNAP_MW
from gasnet.network import Floats

MEASURES = (
    "lole_h",
    "eens_mwh",
    "lole_d",
    "loss_days",
    "lolf",
    "loss_year_probability",
    "lole_with_reactive_h",
    "reactive_ens_mvarh",
)
# The rows of a year's measures: four sets as in `Balance`, then unserved gas, then four rows for each plant.
# On a grid the hours and the energy follow: lost by generation alone, and then at each point.
VALUE, LEAST, MOST, UNLIMITED, UNSERVED = (index * len(MEASURES) for index in range(5))
PLANTS = UNSERVED + 3
HOURS, EENS, EVENTS = (MEASURES.index(name) for name in ("lole_h", "eens_mwh", "lolf"))
SPREAD_ROWS = (HOURS, EENS, EVENTS, LEAST + EENS, MOST + EENS)  # those whose distribution is kept
# What each row of the book has seen.
SEEN_H, SEEN_EENS, SEEN_CAUSED, OPEN_EENS, OPEN_H = range(5)
GROUPS = 4096
WORST_YEARS = 20
_BINS_PER_OCTAVE, _LOWEST_OCTAVE, _BINS = 256, -21, 64 * 256


@dataclass(eq=False)
class Part(Arrays):
    """What some consecutive years add."""

    measures: Floats  # by row and year
    weather: Floats
    month_hour: Floats
    reserve: Floats
    seen: Floats
    point_hour: Floats

    def __add__(self, later: "Part") -> "Part":
        return Part(
            np.concatenate([self.measures, later.measures], axis=1),
            np.append(self.weather, later.weather),
            self.month_hour + later.month_hour,
            self.reserve + later.reserve,
            self.seen + later.seen,
            self.point_hour + later.point_hour,
        )


def _measures(history: History, losses: Losses) -> Floats:
    hours, years, at = history.hours, len(history.years), losses.mw.at
    year, hour = np.divmod(at, hours)
    first = np.diff(year, prepend=-1) != 0
    peak = history.system.is_daily_peak[history.weather[year] * hours + hour]
    weights = (
        None,
        losses.mw.amount,
        peak,
        first | (np.diff(hour // 24, prepend=-1) != 0),
        first | (np.diff(at, prepend=-2) > 1),
        first,
    )
    rows = [np.bincount(year, each, years) for each in weights]
    mvar = losses.mvar
    either = np.bincount(all_times([at, mvar.at]) // hours, minlength=years) if len(mvar.at) else rows[0]
    return np.array([*rows, either, np.bincount(mvar.at // hours, mvar.amount, years)], dtype=float)


def _gas_measures(history: History, gas: GasPath) -> list[Floats]:
    """Means over each year's hours."""
    share, year = np.diff(gas.at, append=history.size) / history.hours, gas.at // history.hours
    rows, (value_mw, low_mw, high_mw) = list(gas.unserved_nm3_h), gas.output_mw
    for plant in range(gas.book.plant_mw.shape[1]):
        available_mw = gas.available_mw(plant).value
        lost_mw = np.maximum(available_mw - gas.plant_mw(plant).value, 0)
        # Only the total is bounded, so one plant may bear all of the doubt.
        bounds = (
            np.maximum(lost_mw - (high_mw - value_mw), 0),
            np.minimum(lost_mw + value_mw - low_mw, available_mw),
        )
        rows += [lost_mw, *bounds, 1.0 * (lost_mw > SNAP_MW)]
    return [np.bincount(year, row * share, len(history.years)).astype(float) for row in rows]


def _seen(history: History, balance: Balance) -> Floats:
    if (gas := balance.gas) is None:
        return np.zeros((OPEN_H + 1, 0))
    size = len(gas.book.row_of)

    def by_row(short: Shortfalls) -> Floats:
        rows = gas.rows[0][np.searchsorted(gas.at, short.at, "right") - 1]
        return np.array(
            [np.bincount(rows, short.amount, size), np.bincount(rows, minlength=size)], dtype=float
        )

    eens_mwh = by_row(balance.value.mw)[0]
    hours = np.bincount(gas.rows[0], np.diff(gas.at, append=history.size), size)
    caused_mwh = eens_mwh - by_row(balance.unlimited.mw)[0]
    return np.array([hours, eens_mwh, caused_mwh, *(by_row(balance.most.mw) - by_row(balance.least.mw))])


def _grid_measures(history: History, grid: GridLosses | None) -> Floats:
    years = len(history.years)
    if grid is None:
        return np.zeros((0, years))
    points = np.zeros((years, grid.point_mw.shape[1], 2))
    np.add.at(points, grid.at // history.hours, np.stack([grid.point_mw > 0, grid.point_mw], axis=2))
    return np.vstack(
        [_measures(history, Losses(grid.generation))[[HOURS, EENS]], points.reshape(years, -1).T]
    )


def part_of(history: History, balance: Balance) -> Part:
    sets = (balance.value, balance.least, balance.most, balance.unlimited)
    measured = {losses: _measures(history, losses) for losses in dict.fromkeys(sets)}
    gas = _gas_measures(history, balance.gas) if balance.gas else np.zeros((3, len(history.years)))
    short, grid = balance.value.mw, balance.grid
    cell = history.system.calendar.month_hour[short.at % history.hours]
    return Part(
        np.concatenate([*(measured[losses] for losses in sets), gas, _grid_measures(history, grid)]),
        history.weather.astype(float),
        np.array([np.bincount(cell, each, 12 * 24) for each in (None, short.amount)], dtype=float),
        balance.reserve,
        _seen(history, balance),
        by_hour_of_day(grid.point_mw, grid.at % history.hours) if grid else np.zeros((2, 0, 24)),
    )


class Tally:
    """Years are summed in groups, by their number modulo GROUPS. That keeps errors, and pairs variants."""

    def __init__(self, variant: Variant) -> None:
        self.grid_row = PLANTS + (4 * len(variant.network.plants.ids) if variant.network else 0)
        points = len(variant.wiring.points) if variant.wiring else 0
        rows, self.point_hour = self.grid_row + 2 * (points + bool(points)), np.zeros((2, points, 24))
        self.years, self.sums, self.largest = np.zeros(GROUPS), np.zeros((rows, GROUPS)), np.zeros(rows)
        self.month_hour, self.reserve = np.zeros((2, 12 * 24)), np.zeros((2, RESERVE_BINS))
        self.seen = np.zeros((OPEN_H + 1, 0))
        # For each of SPREAD_ROWS and each narrow bin: the years in it, their sum and their sum of squares.
        self.spreads = np.zeros((len(SPREAD_ROWS), 3, _BINS))
        self.by_weather = np.zeros((3, len(variant.system.calendar.weather_years)))  # years, LOLE and EENS
        self.worst = np.zeros((5, 0))  # year, weather year, hours, EENS and events

    def add(self, years: range, part: Part) -> None:
        measures, done = part.measures, 0
        while done < len(years):
            group = (years.start + done) % GROUPS
            size = min(len(years) - done, GROUPS - group)
            self.years[group : group + size] += 1
            self.sums[:, group : group + size] += measures[:, done : done + size]
            done += size
        self.largest = np.maximum(self.largest, measures.max(axis=1))
        self.month_hour += part.month_hour
        self.reserve += part.reserve
        self.point_hour += part.point_hour
        self.seen = np.pad(self.seen, ((0, 0), (0, part.seen.shape[1] - self.seen.shape[1]))) + part.seen
        for spread, values in zip(self.spreads, measures[list(SPREAD_ROWS)], strict=True):
            octave = np.log2(np.maximum(values, 2.0**_LOWEST_OCTAVE)) - _LOWEST_OCTAVE
            cell = np.minimum(octave * _BINS_PER_OCTAVE, _BINS - 1).astype(np.int64)
            for power, sums in enumerate(spread):
                np.add.at(sums, cell, values**power)
        for sums, values in zip(self.by_weather, (1.0, measures[HOURS], measures[EENS]), strict=True):
            np.add.at(sums, part.weather.astype(np.int64), values)
        these = np.array([np.arange(years.start, years.stop), part.weather, *measures[[HOURS, EENS, EVENTS]]])
        least_mwh = self.worst[3, -1] if self.worst.shape[1] == WORST_YEARS else 0.0
        both = np.concatenate([self.worst, these[:, (these[3] > 0) & (these[3] >= least_mwh)]], axis=1)
        self.worst = both[:, np.lexsort((both[0], -both[3]))[:WORST_YEARS]]
