"""The accumulators of a sequential run. Their memory does not grow with the number of years."""

import io
from dataclasses import MISSING, dataclass, field, fields, replace
from functools import partial
from itertools import accumulate, pairwise
from math import prod
from typing import NamedTuple

import numpy as np

from coupling.indices.daily_sums import DailySums, daily_sums
from coupling.indices.definition import Quantile, TailMean
from coupling.indices.event_sizes import event_sums
from coupling.indices.gas_state_sums import GasStateSums, gas_state_sums
from coupling.indices.histogram import Histogram
from coupling.indices.losses import Losses
from coupling.indices.outage_sums import OUTAGE_COLUMNS, outage_sums
from coupling.indices.registry import definition_of
from coupling.indices.selection import means_behind, reported_indices, yearly_means
from coupling.indices.spells import spell_sums
from coupling.indices.threshold_sums import THRESHOLD_INDICES, threshold_measures
from coupling.indices.weighted_sums import (
    OUTCOMES,
    UNLIMITED,
    WeightedSums,
    add_by_group,
    by_hour_of_day,
    by_month_and_hour,
)
from coupling.operation.gas_shortfalls import GasShortfalls
from coupling.operation.hourly.years import HourlyYears
from coupling.operation.schedule.gas_schedule import HIGH, LOW, VALUE
from coupling.operation.years import Shortfalls, Years
from coupling.states.strata import SCHEDULE_YEARS
from coupling.system.sites import Sites
from coupling.system.thresholds import thresholds_of
from coupling.system.variant import Variant
from gasnet.data.network import Floats

YEAR_COLUMNS = {"loss_h": "lole_h", "unserved_mwh": "eens_mwh", "events": "lolf"}  # of the tables of years
PLACE_INDICES = ("lole_h", "eens_mwh")  # the indices kept for each load point and weather year
# The indices of a stored `Part` without `keys`. This is a stored format, so it must never change.
_FIRST_STORED = (
    *("lole_h", "eens_mwh", "lole_d", "loss_days", "lolf", "loss_year_probability"),
    *("lole_with_reactive_h", "reactive_ens_mvarh"),
)
GROUPS = SCHEDULE_YEARS  # so the years of a group are all of one stratum
WORST_YEARS = 20
_WORST_YEAR = np.dtype([(name, float) for name in ("year", "weather", *YEAR_COLUMNS, "weight")])
EVENT_TABLE = "events_by_size"


class Measures(NamedTuple):
    """What is measured of each year. The last axis of every array is the year, or the group of years."""

    indices: dict[str, Floats]  # by key, each with a row for each of OUTCOMES
    unserved_gas_nm3_h: Floats  # the value, the least and the most
    curtailment: Floats  # by plant: the MW lost (value, least and most), and the share of hours with any
    generation: Floats  # on a grid: the PLACE_INDICES with unlimited fuel on a copper plate
    points: Floats  # on a grid: the PLACE_INDICES of each load point
    thresholds: Floats  # as `threshold_measures` gives
    # Under merit order, by generator and then for the system: energy, gas, cost, and its lower bound.
    running: Floats


@dataclass(frozen=True)
class MeasureLayout:
    """Where each of a variant's `Measures` lies among the rows of the one array that stores them."""

    keys: tuple[str, ...]
    plants: int
    points: int
    thresholds: int = 0
    running: int = 0

    @classmethod
    def of(cls, variant: Variant) -> "MeasureLayout":
        """The layout for this variant's indices, gas-fired plants and load points."""
        plants = len(variant.network.plants.ids) if variant.network else 0
        points = len(variant.wiring.points) if variant.wiring else 0
        running = (len(variant.generators) + 1) * variant.system.merit_order
        return cls(tuple(yearly_means(variant)), plants, points, len(thresholds_of(variant)), running)

    @property
    def _shapes(self) -> list[tuple[int, ...]]:
        on_grid = len(PLACE_INDICES) * bool(self.points)
        return [
            (len(OUTCOMES), len(self.keys)),
            (3,),
            (self.plants, 4),
            (on_grid,),
            (self.points, on_grid),
            (self.thresholds, len(THRESHOLD_INDICES), 3),
            (self.running, 4),
        ]

    def zeros(self, columns: int) -> Floats:
        """An array with a row for each measure."""
        return np.zeros((sum(map(prod, self._shapes)), columns))

    def named(self, rows: Floats) -> Measures:
        """The rows of such an array by name. They are views: writing to one writes to the array."""
        spans = pairwise(accumulate(map(prod, self._shapes), initial=0))
        indices, *others = (
            rows[start:stop].reshape(*shape, rows.shape[1])
            for (start, stop), shape in zip(spans, self._shapes, strict=True)
        )
        return Measures(dict(zip(self.keys, indices.swapaxes(0, 1), strict=True)), *others)

    def arranged(self, rows: Floats, keys: tuple[str, ...]) -> Floats:
        """Convert rows that hold the indices `keys` to this layout. An index that they lack gets zeros."""
        if keys == self.keys:
            return rows
        stored, own = replace(self, keys=keys).named(rows), self.named(arranged := self.zeros(rows.shape[1]))
        for key in own.indices.keys() & keys:
            own.indices[key][:] = stored.indices[key]
        for target, source in zip(own[1:], stored[1:], strict=True):
            target[:] = source
        return arranged


def checkpoint_mark(variant: Variant) -> str:
    """A suffix for checkpoint keys, so that stored years are reused only if they have the named indices."""
    asked = sorted(means_behind(map(definition_of, variant.named_indices)).keys() - set(_FIRST_STORED))
    return f" with {asked}" if asked else ""


@dataclass(eq=False, kw_only=True)
class YearTotals(DailySums, WeightedSums):
    """The sums over years that need no interval. `seen` holds the rows of `GasStateSums`."""

    reserve: Floats  # the histogram of the hourly reserve
    spells: Floats  # as `spell_sums` gives, in a look-ahead
    # By gas node: the largest excess over its maximum pressure.
    overpressure_bar: Floats = field(default_factory=lambda: np.zeros(1), metadata={"merge": np.maximum})
    events: Floats = field(default_factory=lambda: np.zeros(1))  # as `event_sums` gives

    @classmethod
    def empty(cls) -> "YearTotals":
        """Zeros, which take their shapes from the first years that are added."""
        zeros = {each.name: np.zeros(1) for each in fields(cls) if each.default_factory is MISSING}
        return cls(**zeros | {"seen": np.zeros((len(GasStateSums._fields), 0))})


_BY_YEAR = {"merge": partial(np.append, axis=-1)}
_BY_OUTAGE = {"merge": partial(np.append, axis=0)}


@dataclass(eq=False, kw_only=True)
class Part(YearTotals):
    """The totals of some consecutive years and the measures of each, as a job returns them."""

    measures: Floats = field(metadata=_BY_YEAR)  # by row of the `MeasureLayout`, without the weight
    weather: Floats = field(metadata=_BY_YEAR)
    weight: Floats = field(metadata=_BY_YEAR)
    # The indices among the measures. The first releases did not store their names.
    keys: np.ndarray = field(
        default_factory=lambda: np.array(_FIRST_STORED), metadata={"merge": lambda first, _: first}
    )
    # As `outage_sums` gives, for years of the compiled loop.
    outages: np.ndarray = field(default_factory=lambda: np.zeros(0, dtype=str), metadata=_BY_OUTAGE)
    by_outage: Floats = field(default_factory=lambda: np.zeros((0, OUTAGE_COLUMNS)), metadata=_BY_OUTAGE)

    # In a study of marginal credits: as `no_impacts` lays them out.
    impacts: Floats = field(default_factory=lambda: np.zeros((0, 0)), metadata=_BY_YEAR)

    first_stored = (
        *("measures", "weather", "weight", "month_hour", "reserve", "seen", "point_hour", "audit", "spells"),
        *("outages", "by_outage", "overpressure_bar"),
    )

    @classmethod
    def can_decode(cls, data: bytes) -> bool:
        """Years that were stored with their days, but without the sums for intervals, are run again."""
        stored = np.load(io.BytesIO(data), allow_pickle=False)
        return super().can_decode(data) and ("daily_years" in stored) == ("daily_squares" in stored)


def worst_year_values(sites: Sites) -> dict[str, float]:
    """The value of each yearly mean in the worst weather year, if all load and gas demand were lost."""
    losses = Losses.of_everything(sites)
    return {key: float(each.of_years(losses).max()) for key, each in yearly_means(sites.variant).items()}


def _are_equal(some: Shortfalls, others: Shortfalls) -> bool:
    return np.array_equal(some.at, others.at) and np.array_equal(some.amount, others.amount)


def _losses(years: Years, lost: Shortfalls) -> Losses:
    """The `Losses` of these years under the best dispatch found, whose lost load is `lost`."""
    history, system = years.history, years.history.system
    return Losses(
        system,
        history.weather,
        system.load_steps[0][history.load_step],
        lost,
        Shortfalls.of(years.short_mvar()) if system.load_mvar.any() else Shortfalls(),
        years.gas_shortfalls(),
        lambda: history.load(system.load_mw),
        lambda: years.unserved_nm3_h,
    )


def _measures(years: Years, lost: list[Shortfalls], found: Losses) -> Floats:
    """The measures of each year, as `MeasureLayout` orders them. `lost` has an entry for each of OUTCOMES."""
    history, variant, has_reactive = years.history, years.history.variant, found.system.load_mvar.any()
    layout, means = MeasureLayout.of(variant), yearly_means(variant)
    named = layout.named(rows := layout.zeros(len(history.years)))
    # The outcomes are usually the same, and each index is then computed once.
    losses = [found if _are_equal(each, found.active) else replace(found, active=each) for each in lost]
    if variant.network:
        if not found.gas_shortfalls.is_exact:
            losses[LOW], losses[HIGH] = (replace(losses[end], gas_end=end) for end in (LOW, HIGH))
        losses[UNLIMITED] = replace(
            losses[UNLIMITED],
            reactive=Shortfalls.of(years.short_mvar(unlimited_fuel=True)) if has_reactive else Shortfalls(),
            gas_shortfalls=GasShortfalls.none(),
            unserved_gas_nm3_h=lambda: np.zeros(history.size),
        )
    for key, mean in means.items():
        if variant.network or not mean.is_of_gas:
            values = mean.of_years(found)
            named.indices[key][:] = [values if each is found else mean.of_years(each) for each in losses]
    named.unserved_gas_nm3_h[:], curtailment = np.split(years.gas_means(), [len(named.unserved_gas_nm3_h)])
    named.curtailment[:] = curtailment.reshape(named.curtailment.shape)
    named.thresholds[:] = threshold_measures(years, found)
    if isinstance(years, HourlyYears) and years.tranches:
        named.running[:] = years.generators.by_year(history.hours)
    if variant.wiring:
        generation = replace(found, active=years.generation)
        named.generation[:] = [means[key].of_years(generation) for key in PLACE_INDICES]
        point_mw, by_year = variant.wiring.by_point(years.shed_mw), np.moveaxis(named.points, -1, 0)
        np.add.at(by_year, years.at // history.hours, np.stack([point_mw > 0, point_mw], axis=2))
    return rows


def part_of(years: Years, solved: int) -> Part:
    """Reduce a block of simulated years to its measures. `solved` is the number of solved gas states."""
    history, wiring, calendar = years.history, years.history.variant.wiring, years.history.system.calendar
    lost = [*map(years.lost, (VALUE, LOW, HIGH)), years.unlimited]
    at, weight = lost[VALUE].at, years.weight_at(lost[VALUE].at)
    point_hour, spells = np.zeros((2, 0, calendar.slots)), np.zeros(1)
    if wiring:
        point_mw = wiring.by_point(years.shed_mw)
        point_hour = by_hour_of_day(point_mw, calendar, years.at % history.hours, years.weight_at(years.at))
    if calendar.by_the_hour:
        losses = [(each.at, each.amount) for each in lost[:UNLIMITED]]
        spells = spell_sums(losses, history.hours, history.weight)
    found = _losses(years, lost[VALUE])
    part = Part(
        measures=_measures(years, lost, found),
        keys=np.array(list(yearly_means(history.variant))),
        events=event_sums(found, history.weight),
        weather=history.weather.astype(float),
        weight=history.weight,
        month_hour=by_month_and_hour(calendar, at % history.hours, weight, lost[VALUE].amount * weight),
        reserve=years.reserve,
        seen=gas_state_sums(years, lost, solved),
        point_hour=point_hour,
        audit=years.audit(),
        spells=spells,
        **daily_sums(years, lost, found.gas_shortfalls),
    )
    if isinstance(years, HourlyYears) and history.variant.network:
        (part.outages, part.by_outage), part.overpressure_bar = outage_sums(years), years.overpressure_bar()
    return part


class YearSums:
    """Running sums over all the years of one variant.

    Years are summed in groups, by their number modulo GROUPS. That is enough to estimate sampling errors, and
    to pair the years of two variants.
    """

    def __init__(self, variant: Variant) -> None:
        self.layout, calendar = MeasureLayout.of(variant), variant.system.calendar
        self.years, self.weight, self.groups = np.zeros(GROUPS), np.zeros(GROUPS), self.layout.zeros(GROUPS)
        self.totals, self.by_outage = YearTotals.empty(), dict[str, Floats]()
        self.impacts = np.zeros((0, GROUPS))  # the weighted sums of `Part.impacts`
        self.left_out = set[str]()  # the indices and tables that some years of an older checkpoint lack
        # By index, and then by VALUE, LOW and HIGH: the distribution of its yearly values.
        estimates = (each.over_years for each in reported_indices(variant).values())
        self._tails = {each.of for each in estimates if isinstance(each, TailMean | Quantile)}
        self.histograms: dict[tuple[str, int], Histogram] = {}
        self.by_weather = np.zeros((4, len(calendar.weather_years)))  # years, weight and the PLACE_INDICES
        self.worst = np.zeros(0, _WORST_YEAR)  # the years that lose most energy, the worst first

    @property
    def measures(self) -> Measures:
        """The weighted sums of each measure, by group of years."""
        return self.layout.named(self.groups)

    def _add_to_histograms(self, key: str, outcomes: Floats, weight: Floats) -> None:
        """Add years to an index's histograms. A bound that equals the value shares the value's histogram."""
        earlier = [self.histograms.get((key, end)) for end in range(len(outcomes))]
        for end, (before, values) in enumerate(zip(earlier, outcomes, strict=True)):
            if end != VALUE and before is earlier[VALUE] and np.array_equal(values, outcomes[VALUE]):
                self.histograms[key, end] = self.histograms[key, VALUE]
            else:
                self.histograms[key, end] = Histogram.of(values, weight, before)

    def add(self, years: range, part: Part) -> None:
        """Add the measures of these years, each with its sampling weight."""
        weight, group = part.weight, np.arange(years.start, years.stop) % GROUPS
        self.years += np.bincount(group, minlength=GROUPS)
        self.weight += np.bincount(group, weight, GROUPS)
        measures = self.layout.arranged(part.measures, keys := tuple(part.keys.tolist()))
        self.left_out |= set(self.layout.keys).difference(keys)
        self.left_out |= {EVENT_TABLE} if part.events.size == 1 else set()
        add_by_group(self.groups, measures, weight, group)
        if len(part.impacts):
            self.impacts = self.impacts if len(self.impacts) else np.zeros((len(part.impacts), GROUPS))
            add_by_group(self.impacts, part.impacts, weight, group)
        self.totals += part
        for outage, row in zip(part.outages.tolist(), part.by_outage, strict=True):
            self.by_outage[outage] = self.by_outage.get(outage, 0.0) + row
        indices = self.layout.named(measures).indices
        for key in self._tails.union(YEAR_COLUMNS.values()):
            self._add_to_histograms(key, indices[key][: UNLIMITED if key in self._tails else LOW], weight)
        risks = (weight * indices[key][VALUE] for key in PLACE_INDICES)
        for sums, values in zip(self.by_weather, (weight**0, weight, *risks), strict=True):
            np.add.at(sums, part.weather.astype(np.int64), values)
        columns = (indices[key][VALUE] for key in YEAR_COLUMNS.values())
        these = np.rec.fromarrays(
            [np.arange(years.start, years.stop), part.weather, *columns, weight], _WORST_YEAR
        )
        least_mwh = self.worst["unserved_mwh"][-1] if len(self.worst) == WORST_YEARS else 0.0
        both = np.append(
            self.worst, these[(these["unserved_mwh"] > 0) & (these["unserved_mwh"] >= least_mwh)]
        )
        self.worst = both[np.lexsort((both["year"], -both["unserved_mwh"]))[:WORST_YEARS]]
