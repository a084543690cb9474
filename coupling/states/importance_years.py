"""Importance sampling of whole years.

A tilted year has one *anchor* hour, whose state is drawn from a tilted distribution. Each unit's history then
runs forwards and backwards from there by its true laws. The year's likelihood ratio is the mean of its hours'
ratios, so its weight stays bounded however long the year is, and is valid for anything measured on the year.
"""

from collections.abc import Sequence
from functools import lru_cache
from math import exp

import numpy as np
from numba import njit

from coupling.states.forced_outages import can_force, forced_outages
from coupling.states.importance_sampling import (
    TILTED_SHARE,
    Tilt,
    Tilts,
    hour_odds,
    log_mean_factor,
    plain_share,
)
from coupling.states.renewal import anchored, key_of, uniforms
from coupling.states.steps import Steps, all_times
from coupling.states.strata import Strata
from coupling.system.system import Component, Cycle, Outage, Redraw, System
from gasnet.data.network import Floats, Ints

_LARGEST_EXPONENT = 600


def is_stationary(component: Component) -> bool:
    """Whether the probability of the component's own outage is the same in every hour."""
    process = component.process
    return not isinstance(process, Cycle) or process == Cycle(process.failure, process.repair)


def can_tilt(system: System, component: Component) -> bool:
    """Whether importance sampling can change the odds of this component's outages."""
    return component.process is not None and (is_stationary(component) or can_force(system, component))


@lru_cache(maxsize=16_384)
def _odds(tilts: Tilts, name: str, process: Cycle | Redraw) -> tuple[Floats, Floats, Floats]:
    """Tables for one unit: its possible shares; their cumulative probabilities by tilt; and two rows by tilt.

    The two rows are the lean, and the log likelihood ratio when the unit is fully available.
    """
    if isinstance(process, Redraw):
        outage = process.states
    else:
        outage = Outage.of_units(1, process.failure.mean_h / (process.failure.mean_h + process.repair.mean_h))
    logs = np.array([tilt.log_factors(name, outage) for tilt in tilts])
    leans, usual = (
        np.array([tilt.leans.get(name, 0.0) for tilt in tilts]),
        int(np.argmax(outage.probabilities)),
    )
    whole = logs[:, usual] - leans * (1 - outage.amounts[usual])
    return (
        np.array(outage.amounts),
        np.cumsum(outage.probabilities * np.exp(logs), axis=1),
        np.array([leans, whole]),
    )


@lru_cache(maxsize=64)
def _log_hour_odds(system: System, tilt: Tilt, forced: tuple[Component, ...]) -> Floats:
    """By weather year and hour: the log of the anchor's probability over the forced units' normalisers."""
    with np.errstate(divide="ignore"):
        logs = np.log(tilt.hours).reshape(-1, system.hours)
    for each in forced:
        if lean := tilt.leans.get(each.id):
            out = forced_outages(system, each.process).probability(tilt.least_outage_h.get(each.id, 0))
            logs -= each.count * log_mean_factor(out, lean)
    return logs


def _without_short_outages(steps: Steps, least_h: int, size: int) -> Steps:
    """A unit's history in which it counts as out only once an outage has lasted `least_h` hours."""
    is_long = (steps.value == 0) & (np.diff(steps.at, append=size) > least_h)
    counted_from = steps.at[is_long] + least_h
    at = all_times([steps.at, counted_from])
    return Steps(at, 1.0 - np.isin(at, counted_from))


@njit(cache=True)
def _summed_ratios(
    series: tuple[Ints, Floats, Ints],
    leans: Floats,
    ratios: Floats,
    hours_before: Floats,
    first: Ints,
    hours: int,
) -> Floats:
    """By year and tilt: the sum over the hours of the likelihood ratio times the odds of being the anchor.

    `series` holds the units' joined `Steps` and the end of each. `leans` is by unit and tilt, and `ratios`
    has each tilt's ratio with all units available. `hours_before` has a column for each tilt, in which a year
    begins at its `first`. The ratios are updated by products, which cost far less than exponentials.
    """
    (at, value, stops), tilts, ratios = series, len(ratios), ratios.copy()
    sums, factor = np.zeros((len(first), tilts)), np.ones((hours, tilts))
    on_failure, on_repair = np.exp(leans), np.exp(-leans)
    place, share = np.zeros(len(stops), np.int64), np.ones(len(stops))
    place[1:] = stops[:-1]
    is_step, steps = np.zeros(hours, np.uint8), np.zeros(hours + 1, np.uint64)
    for year in range(len(first)):
        start, count, is_step[0] = year * hours, 0, 1
        for unit in range(len(stops)):
            index = place[unit]
            while index < stops[unit] and at[index] < start + hours:
                hour, fall = np.uint64(at[index] - start), share[unit] - value[index]
                for tilt in range(tilts if fall else 0):
                    whole = on_failure[unit, tilt] if fall > 0 else on_repair[unit, tilt]
                    factor[hour, tilt] *= whole if abs(fall) == 1 else exp(leans[unit, tilt] * fall)
                is_step[hour], share[unit] = 1, value[index]
                index += 1
            place[unit] = index
        for now in range(hours):  # lists the hours with a step in order, faster than a sort
            steps[np.uint64(count)] = now
            count += is_step[now]
        steps[count], is_step[:], before = hours, 0, hours_before[first[year] :]
        for step in range(count):
            begin, end = steps[step], steps[step + 1]
            for tilt in range(tilts):
                ratios[tilt] *= factor[begin, tilt]
                sums[year, tilt] += (before[end, tilt] - before[begin, tilt]) * ratios[tilt]
                factor[begin, tilt] = 1.0
    return sums


class Anchors:
    """The tilt and the anchor hour of each of some years, and the importance weights of those years."""

    def __init__(self, system: System, tilts: Tilts, seed: int, years: range, strata: Strata) -> None:
        self._system, self._tilts, self._seed, self._years = system, tilts, seed, years
        self._year_numbers = np.arange(years.start, years.stop)
        kind, place = uniforms(key_of(seed, "\0anchor"), self._year_numbers, 2).T
        self._weather, self._load_step = strata.weather_and_step(stratum := strata.of_years(years))
        self._tilt, self._hour = strata.tilt_of(stratum, kind), np.zeros(len(years), dtype=np.int64)
        for number, tilt in enumerate(tilts, 1):
            own = self._tilt == number
            first = self._weather[own] * system.hours
            low, high = tilt.hours_before[first], tilt.hours_before[first + system.hours]
            position = np.searchsorted(tilt.hours_before[1:], low + place[own] * (high - low), "right")
            self._hour[own] = np.clip(position - first, 0, system.hours - 1)

    def leans_on(self, component: Component) -> bool:
        """Whether any tilt changes the odds of this component."""
        return any(component.id in tilt.leans for tilt in self._tilts) and can_tilt(self._system, component)

    def is_forced(self, component: Component) -> bool:
        """Whether the component is tilted by imposing outages (`forced_spells`) rather than by `held`.

        That is needed if its failure rate varies in time, or if a tilt asks for a long outage.
        """
        lasts = any(component.id in tilt.least_outage_h for tilt in self._tilts)
        return (
            (lasts or not is_stationary(component))
            and self.leans_on(component)
            and can_force(self._system, component)
        )

    def _numbers(self, component: Component, size: int) -> Floats:
        return uniforms(key_of(self._seed, f"\0anchor {component.id}"), self._year_numbers, size)

    def forced_spells(self, component: Component) -> Floats:
        """By unit and year: the start and end of an outage imposed across the anchor, or infinities."""
        outages, name = forced_outages(self._system, component.process), component.id
        numbers = self._numbers(component, 4 * component.count).reshape(-1, component.count, 4)
        spells = np.full((component.count, len(self._years), 2), np.inf)
        for number, tilt in enumerate(self._tilts, 1):
            years, least_h = np.flatnonzero(self._tilt == number), tilt.least_outage_h.get(name, 0)
            out = outages.probability(least_h)[self._weather[years], self._hour[years]]
            # Forcing this share of the units, and leaving the rest to chance, gives the tilted odds.
            share = -np.expm1(-log_mean_factor(out, tilt.leans.get(name, 0.0)))
            rows, units = np.nonzero(numbers[years, :, 0] < share[:, None])
            for year, unit in zip(years[rows].tolist(), units.tolist(), strict=True):
                anchor = self._weather[year], self._hour[year]
                spells[unit, year] = outages.draw(*anchor, least_h, numbers[year, unit, 1:])
        return spells

    def held(self, component: Component, units: list[Steps]) -> list[Steps]:
        """The units' histories, conditioned on a state at the anchor that is drawn from the tilt.

        `units` are their unconditional histories. A year that has another state at its anchor is drawn anew.
        """
        process, name, seed = component.process, component.id, self._seed
        assert process is not None
        shares, odds, (leans, _) = _odds(self._tilts, name, process)
        chance = self._numbers(component, len(units)).T
        wanted = shares[(chance[:, :, None] >= odds[self._tilt - 1, :-1]).sum(axis=2)]
        wanted = np.ascontiguousarray(np.where((self._tilt > 0) & (leans[self._tilt - 1] > 0), wanted, -1.0))
        span = self._years, self._system.hours
        return [
            anchored(
                steps, process, key_of(seed, f"\0anchored {name}", unit), *span, (self._hour, wanted[unit])
            )
            for unit, steps in enumerate(units)
        ]

    def _leaned_series(self, component: Component, units: list[Steps]) -> list[tuple[Steps, Floats]]:
        """Each unit's history, with two rows by tilt: the lean, and the log ratio when it is available."""
        if not self.is_forced(component):
            return [(steps, _odds(self._tilts, component.id, component.process)[2]) for steps in units]
        leans = np.array([[tilt.leans.get(component.id, 0.0), 0.0] for tilt in self._tilts]).T
        least_h = np.array([tilt.least_outage_h.get(component.id, 0) for tilt in self._tilts])
        size = len(self._years) * self._system.hours
        return [
            (_without_short_outages(steps, hours, size) if hours else steps, leans * (least_h == hours))
            for hours in np.unique(least_h).tolist()
            for steps in units
        ]

    def weights(self, drawn: Sequence[tuple[Component, list[Steps]]]) -> Floats:
        """The importance weight of each year, from the unit histories of every tilted component.

        weight = 1 / (plain share + Σ tilt's share × the year's likelihood ratio under that tilt).
        """
        system, count, hours = self._system, len(self._years), self._system.hours
        never_out = Steps.constant(1.0), np.zeros((2, len(self._tilts)))
        series, by_tilt = zip(
            never_out, *(pair for each in drawn for pair in self._leaned_series(*each)), strict=True
        )
        at, value = (np.concatenate([getattr(each, part) for each in series]) for part in ("at", "value"))
        sizes, (leans, whole) = np.array([len(each.at) for each in series]), np.swapaxes(by_tilt, 0, 1).copy()
        stops, hours_before = np.cumsum(sizes), np.column_stack([tilt.hours_before for tilt in self._tilts])
        logs, forced = whole.sum(axis=0), tuple(each for each, _ in drawn if self.is_forced(each))
        ratios = np.exp(np.minimum(logs, _LARGEST_EXPONENT))
        sums = _summed_ratios((at, value, stops), leans, ratios, hours_before, self._weather * hours, hours)
        may_overflow = abs(logs) + abs(leans).sum(axis=0) > _LARGEST_EXPONENT
        for number, tilt in enumerate(self._tilts):
            # The normalisers of forced units differ from hour to hour, so every hour needs its own logarithm.
            if may_overflow[number] or any(each.id in tilt.leans for each in forced):
                before = np.roll(value, 1)
                before[stops - sizes] = 1.0
                change = np.bincount(at, np.repeat(leans[:, number], sizes) * (before - value), count * hours)
                hourly = logs[number] + np.cumsum(change).reshape(count, hours)
                hourly += _log_hour_odds(system, tilt, forced)[self._weather]
                sums[:, number] = np.exp(np.minimum(hourly, _LARGEST_EXPONENT)).sum(axis=1)
        natural = hour_odds(system)[self._weather * hours] * hours * system.load_steps[1][self._load_step]
        shares = np.transpose([tilt.share * tilt.steps[self._load_step] for tilt in self._tilts])
        return 1 / (plain_share(self._tilts) + TILTED_SHARE * (shares * sums).sum(axis=1) / natural)
