"""The chronological source of states: what happens to every component in a block of years.

It knows nothing of how load is served, so any evaluator can read it. Time counts hours from its start.
"""

from collections.abc import Sequence
from copy import deepcopy
from functools import cached_property, reduce
from math import exp, sqrt
from typing import cast

import numpy as np
from numba import njit
from scipy import special

from coupling.methods import Sequential
from coupling.states.importance_sampling import Tilts, picked
from coupling.states.importance_years import Anchors
from coupling.states.renewal import key_of, uniforms, unit_steps
from coupling.states.steps import Steps
from coupling.states.strata import Strata, stratum_count
from coupling.system.resources import HydroPlant, HydroUnit, Site, Triangle, Turbine
from coupling.system.system import Component, Cycle
from coupling.system.variant import Variant
from gasnet.data.network import Bools, Floats, Ints


@njit(cache=True)
def _admitted(starts: Ints, ends: Ints, most: int) -> Bools:
    """Which outages begin while fewer than `most` are under way. They must be sorted by their start."""
    admitted, busy_until = np.zeros(len(starts), dtype=np.bool_), np.zeros(most, dtype=np.int64)
    for index in range(len(starts)):
        free = busy_until.argmin()
        if busy_until[free] <= starts[index]:
            admitted[index], busy_until[free] = True, ends[index]
    return admitted


@njit(cache=True)
def _smoothed(scores: Floats, memory: float) -> Floats:
    """Turn each row of independent normal scores into a stationary first-order autoregression, in place."""
    fresh = sqrt(1 - memory**2)
    for row in scores:
        for hour in range(1, len(row)):
            row[hour] = memory * row[hour - 1] + fresh * row[hour]
    return scores


def components_of(variant: Variant) -> list[Component]:
    """The components and facilities whose outages affect this variant."""
    network = variant.system.gas_components if variant.network else ()
    parts = [
        each for each in (*network, *variant.fleet, *variant.storage, *variant.lines) if variant.has(each)
    ]
    used = {each.facility for each in parts}
    return parts + [each for each in variant.system.facilities if each.id in used]


class History:
    """The outages, weather and load of a block of years. Each is drawn when it is first asked for."""

    def __init__(self, variant: Variant, method: Sequential, years: range, tilts: Tilts = ()) -> None:
        self.variant, self.system, self.years = variant, variant.system, years
        self.hours, self.size = self.system.hours, self.system.hours * len(years)
        self._seed, self._cap = method.seed, method.max_outages
        self.components = components_of(variant)
        self._facilities = {each.id: each for each in self.system.facilities}
        self._strata = None if method.estimator == "plain" else Strata(self.system, tilts, method.seed)
        self._anchors = None
        if tilts and self._strata:
            self._anchors = Anchors(self.system, tilts, method.seed, years, self._strata)
        self._even = self.system.profile("")  # the failure profile of a component that has none
        self._own: dict[str, list[Steps]] = {}
        self._units: dict[str, list[Steps]] = {}
        self._speeds: dict[Site, Floats] = {}
        self._hydro: dict[str, Floats] = {}

    def _numbers(self, name: str, size: int) -> Floats:
        """`size` uniform numbers for each year. A null begins the stream's name, so no id can share it."""
        return uniforms(key_of(self._seed, f"\0{name}"), np.arange(self.years.start, self.years.stop), size)

    def mishap_numbers(self, name: str, size: int) -> Floats:
        """`size` uniform numbers for each year, for late deliveries and failed switches of fuel."""
        return self._numbers(name, size)

    @cached_property
    def weather(self) -> Ints:
        """The weather year of each year."""
        if self._strata:
            return self._strata.weather_and_step(self._strata.of_years(self.years))[0]
        return picked(self.system.calendar.weather_odds, self._numbers("weather", 1)[:, 0])

    @cached_property
    def load_step(self) -> Ints:
        """Which of the system's `load_steps` each year takes."""
        if self._strata:
            return self._strata.weather_and_step(self._strata.of_years(self.years))[1]
        return np.searchsorted(np.cumsum(self.system.load_steps[1])[:-1], self._numbers("load", 1)[:, 0])

    @cached_property
    def weight(self) -> Floats:
        """Each year's importance weight: the number of plain years that it stands for."""
        if (anchors := self._anchors) is None:
            return np.ones(len(self.years))
        return anchors.weights(
            [(each, self._drawn(each)) for each in self.components if anchors.leans_on(each)]
        )

    def hourly(self, values: Floats) -> Floats:
        """One of the system's hourly arrays, laid out over these years by their weather years."""
        return values.reshape(-1, self.hours)[self.weather].ravel()

    def position(self, times: Ints) -> Ints:
        """The position of each of these hours in the system's hourly arrays."""
        if len(times) == self.size:
            return np.add.outer(self.weather * self.hours, np.arange(self.hours)).ravel()
        year, hour = np.divmod(times, self.hours)
        return self.weather[year] * self.hours + hour

    def load(self, forecast: Floats) -> Floats:
        """As `hourly`, for a load: each year is scaled by its error of forecast."""
        return self.hourly(forecast) * np.repeat(self.system.load_steps[0][self.load_step], self.hours)

    def _drawn(self, component: Component) -> list[Steps]:
        if self._anchors is None or not self._anchors.leans_on(component):
            return self._by_own_laws(component)
        if component.id not in self._own:
            if self._anchors.is_forced(component):
                units = self._by_own_laws(component, self._anchors.forced_spells(component))
            else:
                units = self._anchors.held(component, self._by_own_laws(component))
            self._own[component.id] = units
        return self._own[component.id]

    def _by_own_laws(self, component: Component, forced: Floats | None = None) -> list[Steps]:
        """Draw each unit's failures and repairs from its own laws, around any `forced` outages."""
        process = component.process
        if process is None:
            return [Steps.constant(component.availability)] * component.count
        name, lead_in_h = (process.profile, process.lead_in_h) if isinstance(process, Cycle) else ("", 0)
        failure_profiles = (self.system.profile(name) if name else self._even).reshape(
            -1, hours := lead_in_h + self.hours
        )
        keys = (key_of(self._seed, component.id, unit) for unit in range(component.count))
        units = [
            unit_steps(
                process,
                key,
                self.years,
                hours,
                failure_profiles,
                self.weather,
                None if forced is None else forced[unit],
            )
            for unit, key in enumerate(keys)
        ]
        return (
            [each.without_first(lead_in_h, hours, len(self.years)) for each in units] if lead_in_h else units
        )

    @cached_property
    def _capped(self) -> dict[str, list[Steps]]:
        drawn = {each.id: deepcopy(self._drawn(each)) for each in self.components if each.process}
        units = [(name, unit, steps) for name, each in drawn.items() for unit, steps in enumerate(each)]
        if not units:
            return drawn
        out = [np.flatnonzero(steps.value < 1) for _, _, steps in units]
        spells = []
        for (name, unit, steps), places in zip(units, out, strict=True):
            # Outages that begin in the same hour queue by lot, not by the order of the tables.
            lot = self._numbers(f"queue {unit} {name}", 1)[steps.at[places] // self.hours, 0]
            spells.append((steps.at[places], np.append(steps.at, self.size)[places + 1], lot))
        starts, ends, lots = (np.concatenate(column) for column in zip(*spells, strict=True))
        order = np.lexsort((lots, starts))
        admitted = _admitted(starts[order], ends[order], min(cast(int, self._cap), len(units)))[
            np.argsort(order)
        ]
        for (_, _, steps), places, kept in zip(
            units, out, np.split(admitted, np.cumsum(list(map(len, out)))), strict=False
        ):
            steps.value[places[~kept]] = 1.0
        return drawn

    def units(self, component: Component) -> list[Steps]:
        """The share of each unit that is left by failures, maintenance and its facility's outages."""
        if component.id not in self._units:
            units = (self._capped.get(component.id) if self._cap else None) or self._drawn(component)
            if component.maintenance:
                out = component.in_maintenance(self.hours)
                planned = (
                    Steps.joined([Steps.of(out <= unit)] * len(self.years), self.hours)
                    for unit in range(len(units))
                )
                units = [
                    own.combined(schedule, np.multiply) for own, schedule in zip(units, planned, strict=True)
                ]
            if component.facility:
                shared = self.amount(self._facilities[component.facility])
                units = [own.combined(shared, np.multiply) for own in units]
            self._units[component.id] = units
        return self._units[component.id]

    def amount(self, component: Component) -> Steps:
        """The number of the component's units that are available, or for a supply the available share."""
        units = self.units(component)
        while len(units) > 1:
            pairs = (units[first : first + 2] for first in range(0, len(units), 2))
            units = [reduce(lambda one, other: one.combined(other, np.add), pair) for pair in pairs]
        return units[0]

    def _scores(self, weights: Sequence[tuple[str, float]], correlation_time_h: float) -> Floats:
        scores = np.sum(
            [weight * special.ndtri(self._numbers(name, self.hours)) for name, weight in weights if weight],
            axis=0,
        )
        return (_smoothed(scores, exp(-1 / correlation_time_h)) if correlation_time_h else scores).ravel()

    def wind_speed_m_s(self, site: Site) -> Floats:
        """The wind speed at a site in each hour, correlated with that of other sites in its region."""
        if site not in self._speeds:
            weights = (
                (f"region {site.region}", sqrt(site.correlation)),
                (f"site {site.id}", sqrt(1 - site.correlation)),
            )
            self._speeds[site] = site.speed_m_s(self._scores(weights, site.correlation_time_h))
        return self._speeds[site]

    def _run_river(self, plant: HydroPlant) -> None:
        river = plant.river
        scores = self._scores([(f"river {river.id}", 1.0)], river.correlation_time_h)
        usable_m3_s = river.usable_m3_s(scores.reshape(-1, self.hours), self.system.calendar.month).ravel()
        units = [(each, each.model) for each in self.variant.fleet if isinstance(each.model, HydroUnit)]
        for each in dict.fromkeys(model.plant for _, model in units if model.plant.river == river):
            members = [(unit, model) for unit, model in units if model.plant == each]
            rows = [(model, self.amount(unit).hourly(self.size)) for unit, model in members]
            self._hydro |= zip(
                [unit.id for unit, _ in members], each.outputs_mw(usable_m3_s, rows), strict=True
            )

    def capacity_mw(self, component: Component) -> Floats:
        """What a resource can give in each hour. For a gas-fired plant, that is with unlimited fuel."""
        model = component.model
        if isinstance(model, HydroUnit):
            if component.id not in self._hydro:
                self._run_river(model.plant)
            return self._hydro[component.id]
        working = self.amount(component).hourly(self.size)
        if isinstance(model, Triangle):
            return working * model.quantile_mw(self._numbers(f"tie {component.id}", self.hours).ravel())
        if isinstance(model, Turbine):
            working = working * model.output_pu(self.wind_speed_m_s(model.site))
        elif component.profile:
            working = working * self.hourly(self.system.profile(component.profile))
        return working * component.unit_mw


def drawn_strata(variant: Variant, method: Sequential, tilts: Tilts, years: int) -> Bools:
    """Whether each stratum of weather year and step of load is among the first years of a run."""
    if (count := stratum_count(variant.system)) == 1:
        return np.ones(1, dtype=bool)
    if method.estimator == "plain":
        history = History(variant, method, range(years))
        stratum = history.weather * len(variant.system.load_steps[1]) + history.load_step
    else:
        stratum = Strata(variant.system, tilts, method.seed).schedule[:years]
    return np.bincount(stratum, minlength=count) > 0
