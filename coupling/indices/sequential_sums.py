"""The recorders of a sequential run. They take the same memory however many years pass."""

from dataclasses import dataclass, field

import numpy as np

from coupling.indices.composite_sums import by_hour_of_day
from coupling.indices.outage_sums import OUTAGE_COLUMNS, outage_sums
from coupling.indices.spells import spell_sums
from coupling.operation.audit import SUMS
from coupling.operation.hourly.years import HourlyYears
from coupling.operation.screened_years import ScreenedYears
from coupling.operation.screening.event_scan import RESERVE_BINS
from coupling.operation.years import Shortfalls, Years
from coupling.solving.jobs import Arrays
from coupling.states.history import History
from coupling.states.steps import all_times
from coupling.states.strata import SCHEDULE_YEARS
from coupling.system.user_index import year_value
from coupling.system.variant import Variant
from gasnet.data.network import Floats, Ints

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
# The rows of a year's measures: four sets of them, then unserved gas, then four rows for each plant,
# then four for each index of the user's: its value, least and most, and with unlimited fuel.
# On a grid the hours and the energy follow: lost by generation alone, and then at each point.
VALUE, LEAST, MOST, UNLIMITED, UNSERVED = (index * len(MEASURES) for index in range(5))
PLANTS = UNSERVED + 3
HOURS, EENS, EVENTS = (MEASURES.index(name) for name in ("lole_h", "eens_mwh", "lolf"))
SPREAD_ROWS = (HOURS, EENS, EVENTS, LEAST + EENS, MOST + EENS)  # those whose distribution is kept
# The rows of sums by solved gas state. The first five count it as the nearer corner of a demand band, and the
# rest as either corner.
SEEN_YEARS, BINNED_EENS, SEEN_H, SEEN_EENS, SEEN_CAUSED, OPEN_EENS, OPEN_H, CORNER_H = range(8)
GROUPS = SCHEDULE_YEARS  # so the years of a group are all of one stratum
WORST_YEARS = 20
_BINS_PER_OCTAVE, _LOWEST_OCTAVE, _BINS = 256, -21, 64 * 256


@dataclass(eq=False)
class Part(Arrays):
    """The measures of some consecutive years, as a job returns them to be added to `YearSums`."""

    measures: Floats  # by row and year
    weather: Floats
    weight: Floats
    month_hour: Floats
    reserve: Floats
    seen: Floats
    point_hour: Floats
    audit: Floats
    spells: Floats  # as `spell_sums` gives, in a look-ahead
    # As `outage_sums` gives, for years of the compiled loop.
    outages: np.ndarray = field(default_factory=lambda: np.zeros(0, dtype=str))
    by_outage: Floats = field(default_factory=lambda: np.zeros((0, OUTAGE_COLUMNS)))
    overpressure_bar: Floats = field(default_factory=lambda: np.zeros(1))  # the most, by gas node

    def __add__(self, later: "Part") -> "Part":
        return Part(
            np.concatenate([self.measures, later.measures], axis=1),
            np.append(self.weather, later.weather),
            np.append(self.weight, later.weight),
            self.month_hour + later.month_hour,
            self.reserve + later.reserve,
            self.seen + later.seen,
            self.point_hour + later.point_hour,
            self.audit + later.audit,
            self.spells + later.spells,
            np.append(self.outages, later.outages),
            np.vstack([self.by_outage, later.by_outage]),
            np.maximum(self.overpressure_bar, later.overpressure_bar),
        )


def _measures(history: History, short: Shortfalls, mvar: Shortfalls) -> Floats:
    hours, years, at = history.hours, len(history.years), short.at
    year, hour = np.divmod(at, hours)
    first = np.diff(year, prepend=-1) != 0
    peak = history.system.is_daily_peak[history.weather[year] * hours + hour]
    weights = (
        None,
        short.amount,
        peak,
        first | (np.diff(history.system.calendar.day[hour], prepend=-1) != 0),
        first | (np.diff(at, prepend=-2) > 1),
        first,
    )
    rows = [np.bincount(year, each, years) for each in weights]
    either = np.bincount(all_times([at, mvar.at]) // hours, minlength=years) if len(mvar.at) else rows[0]
    return np.array([*rows, either, np.bincount(mvar.at // hours, mvar.amount, years)], dtype=float)


def _user_measures(years: Years, losses: list[Shortfalls]) -> Floats:
    """By year (columns). `losses` are the value, the least, the most, and that with unlimited fuel."""
    history, indices = years.history, years.history.variant.user_indices
    found = np.zeros((len(indices), len(losses), len(history.years)))
    if indices:
        load_mw, gas_nm3_h = (
            np.reshape(each, (-1, history.hours))
            for each in (history.load(history.system.load_mw), years.unserved_nm3_h)
        )
        lost_mw = np.array([np.bincount(each.at, each.amount, history.size) for each in losses], dtype=float)
        for year, by_end in enumerate(lost_mw.reshape(len(losses), -1, history.hours).swapaxes(0, 1)):
            for end, own_mw in enumerate(by_end):
                own_nm3_h = gas_nm3_h[year] * (end < len(losses) - 1)
                is_same = (
                    end and np.array_equal(own_mw, by_end[0]) and np.array_equal(own_nm3_h, gas_nm3_h[year])
                )
                found[:, end, year] = (
                    found[:, 0, year]
                    if is_same
                    else [year_value(each, load_mw[year], own_mw, own_nm3_h) for each in indices]
                )
        found[:, 1], found[:, 2] = found[:, :3].min(axis=1), found[:, :3].max(axis=1)
    return found.reshape(-1, len(history.years))


def _seen(years: ScreenedYears, losses: list[Shortfalls], solved: int) -> Floats:
    spans, size, seen = years.situation, years.history.size, np.zeros((CORNER_H + 1, len(years.entries)))
    if not len(years.entries):
        return seen

    def summed(times: Ints, amounts: Floats | float) -> Floats:
        return np.bincount(spans.when(times), amounts * years.weight_at(times), seen.shape[1]).astype(float)

    value, least, most, unlimited = (
        np.array([summed(short.at, each) for each in (short.amount, 1.0)]) for short in losses
    )
    seen[[SEEN_H, CORNER_H]] = np.bincount(
        spans.value, np.diff(spans.at, append=size) * years.weight_at(spans.at)
    )
    met = np.unique(spans.at // years.history.hours * len(years.entries) + spans.value)
    seen[SEEN_YEARS] = np.bincount(met % len(years.entries))
    seen[BINNED_EENS] = summed(years.at, np.ptp(years.served.lost_mw, axis=1) * years.served.caps.binned)
    seen[SEEN_EENS], seen[SEEN_CAUSED], seen[[OPEN_EENS, OPEN_H]] = (
        value[0],
        value[0] - unlimited[0],
        most - least,
    )
    nearer, other = (
        np.array([np.bincount(each, row, solved) for row in seen], dtype=float) for each in years.entries.T
    )
    nearer[OPEN_EENS:] = (nearer + other)[OPEN_EENS:] / 2
    return nearer


def part_of(years: Years, solved: int) -> Part:
    """Reduce a block of simulated years to its measures. `solved` is the number of solved gas states."""
    history, wiring, count = years.history, years.history.variant.wiring, len(years.history.years)
    losses, calendar = [*map(years.lost, range(3)), years.unlimited], history.system.calendar
    reactive = [
        Shortfalls.of(years.short_mvar(free)) if history.system.load_mvar.any() else Shortfalls()
        for free in (False, True)
    ]
    measures = [_measures(history, losses[0], reactive[0])]
    for short, mvar in zip(losses[1:], [reactive[0], *reactive], strict=True):
        same = np.array_equal(short.at, losses[0].at) and np.array_equal(short.amount, losses[0].amount)
        measures.append(
            measures[0] if same and not history.system.load_mvar.any() else _measures(history, short, mvar)
        )
    measures += [years.gas_means(), _user_measures(years, losses)]
    point_hour, cell = np.zeros((2, 0, calendar.slots)), calendar.month_hour[losses[0].at % history.hours]
    if wiring:
        point_mw = wiring.by_point(years.shed_mw)
        points = np.zeros((count, point_mw.shape[1], 2))
        np.add.at(points, years.at // history.hours, np.stack([point_mw > 0, point_mw], axis=2))
        measures += [
            _measures(history, years.generation, Shortfalls())[[HOURS, EENS]],
            points.reshape(count, -1).T,
        ]
        point_hour = by_hour_of_day(point_mw, calendar, years.at % history.hours, years.weight_at(years.at))
    month_hour = np.array(
        [
            np.bincount(cell, each * years.weight_at(losses[0].at), 12 * calendar.slots)
            for each in (1.0, losses[0].amount)
        ],
        dtype=float,
    )
    weather, seen = history.weather.astype(float), np.zeros((CORNER_H + 1, solved))
    if isinstance(years, ScreenedYears):
        seen = _seen(years, losses, solved)
    return Part(
        np.concatenate(measures),
        weather,
        history.weight,
        month_hour,
        years.reserve,
        seen,
        point_hour,
        years.audit(),
        spell_sums([(each.at, each.amount) for each in losses[:3]], history.hours, history.weight)
        if calendar.by_the_hour
        else np.zeros(1),
        *(*outage_sums(years), years.overpressure_bar()) if isinstance(years, HourlyYears) else (),
    )


class YearSums:
    """Running sums over all the years of one variant.

    Years are summed in groups, by their number modulo GROUPS. That is enough to estimate sampling errors, and
    to pair the years of two variants.
    """

    def __init__(self, variant: Variant) -> None:
        self.user_row = PLANTS + (4 * len(variant.network.plants.ids) if variant.network else 0)
        self.grid_row = self.user_row + 4 * len(variant.user_indices)
        points = len(variant.wiring.points) if variant.wiring else 0
        slots, self.spells = variant.system.calendar.slots, np.zeros(1)
        rows, self.point_hour = self.grid_row + 2 * (points + bool(points)), np.zeros((2, points, slots))
        self.years, self.weight, self.groups = np.zeros(GROUPS), np.zeros(GROUPS), np.zeros((rows, GROUPS))
        self.month_hour, self.reserve = np.zeros((2, 12 * slots)), np.zeros((2, RESERVE_BINS))
        self.seen = np.zeros((CORNER_H + 1, 0))
        # For each of SPREAD_ROWS and each narrow bin: the weight of its years, their sum, their squared
        # weights and their number.
        self.spreads = np.zeros((len(SPREAD_ROWS), 4, _BINS))
        self.by_weather = np.zeros(
            (4, len(variant.system.calendar.weather_years))
        )  # years, weight, LOLE and EENS
        self.audit, self.by_outage = np.zeros(SUMS), dict[str, Floats]()
        self.overpressure_bar = np.zeros(1)
        self.worst = np.zeros((6, 0))  # year, weather year, hours, EENS, events and weight

    def add(self, years: range, part: Part) -> None:
        """Add the measures of these years, each with its sampling weight."""
        measures, weight, weighted, done = part.measures, part.weight, part.measures * part.weight, 0
        while done < len(years):
            group = (years.start + done) % GROUPS
            size = min(len(years) - done, GROUPS - group)
            self.years[group : group + size] += 1
            self.groups[:, group : group + size] += weighted[:, done : done + size]
            self.weight[group : group + size] += weight[done : done + size]
            done += size
        self.month_hour += part.month_hour
        self.reserve += part.reserve
        self.point_hour += part.point_hour
        self.audit += part.audit
        for outage, row in zip(part.outages.tolist(), part.by_outage, strict=True):
            self.by_outage[outage] = self.by_outage.get(outage, 0.0) + row
        self.spells = self.spells + part.spells
        self.overpressure_bar = np.maximum(self.overpressure_bar, part.overpressure_bar)
        self.seen = np.pad(self.seen, ((0, 0), (0, part.seen.shape[1] - self.seen.shape[1]))) + part.seen
        for spread, values in zip(self.spreads, measures[list(SPREAD_ROWS)], strict=True):
            octave = np.log2(np.maximum(values, 2.0**_LOWEST_OCTAVE)) - _LOWEST_OCTAVE
            cell = np.minimum(octave * _BINS_PER_OCTAVE, _BINS - 1).astype(np.int64)
            for sums, each in zip(spread, (weight, weight * values, weight**2, weight**0), strict=True):
                np.add.at(sums, cell, each)
        for sums, values in zip(
            self.by_weather, (weight**0, weight, weighted[HOURS], weighted[EENS]), strict=True
        ):
            np.add.at(sums, part.weather.astype(np.int64), values)
        these = np.array(
            [np.arange(years.start, years.stop), part.weather, *measures[[HOURS, EENS, EVENTS]], weight]
        )
        least_mwh = self.worst[3, -1] if self.worst.shape[1] == WORST_YEARS else 0.0
        both = np.concatenate([self.worst, these[:, (these[3] > 0) & (these[3] >= least_mwh)]], axis=1)
        self.worst = both[:, np.lexsort((both[0], -both[3]))[:WORST_YEARS]]
