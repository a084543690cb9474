"""The hours with lost load in a block of simulated years, from which sequential indices are computed."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from coupling.indices.gas_losses import GasLosses
from coupling.indices.spells import SPELL_H
from coupling.operation.gas_shortfalls import GasShortfalls
from coupling.operation.schedule.gas_schedule import VALUE
from coupling.operation.years import Shortfalls
from coupling.states.steps import all_times
from coupling.system.sites import Sites
from coupling.system.system import System
from coupling.system.user_index import Index, year_value
from gasnet.data.network import Bools, Floats, Ints


@dataclass(frozen=True, eq=False)
class Losses:
    """The shortfalls of a block of consecutive years. Times count hours from the start of the block.

    Most hours lose nothing, so only those that do are held. The properties that return flags have one entry
    for each of them, and `total` adds such entries up by year.
    """

    system: System
    weather: Ints  # the weather year of each year
    load_factor: Floats  # by year: the ratio of its load to the forecast
    active: Shortfalls  # in MW
    reactive: Shortfalls  # in Mvar
    gas_shortfalls: GasShortfalls
    # These return every hour of the block. That is slow, so they are called only for an index that needs
    # them.
    load_mw: Callable[[], Floats]
    unserved_gas_nm3_h: Callable[[], Floats]
    gas_end: int = VALUE  # which of the gas shortfalls count: their VALUE, or their LOW or HIGH bound

    @classmethod
    def of_everything(cls, sites: Sites) -> "Losses":
        """The worst case: each weather year at its highest load step, with all load and gas demand lost."""
        system, scale = sites.variant.system, sites.variant.system.load_steps[0].max()
        load_mw, every_hour = system.load_mw * scale, np.arange(len(system.load_mw))
        weather = np.arange(len(load_mw) // system.hours)
        return cls(
            system,
            weather,
            np.full(len(weather), scale),
            # A capacity credit may add a flat load, which can be lost too.
            Shortfalls(every_hour, load_mw + max(-sites.firm_mw, 0)),
            Shortfalls.of(system.load_mvar * scale),
            GasShortfalls.of_everything(sites.variant),
            lambda: load_mw,
            lambda: np.full(len(load_mw), sites.variant.most_gas_demand_nm3_h),
        )

    @cached_property
    def _year(self) -> Ints:
        return self.active.at // self.system.hours

    @cached_property
    def _hour(self) -> Ints:
        return self.active.at - self._year * self.system.hours

    def total(self, values: Floats | Bools | None) -> Floats:
        """By year: the sum of one value for each hour with a loss. None counts those hours."""
        return np.bincount(self._year, values, len(self.weather)).astype(float)

    def hours(self) -> Floats:
        """By year: the number of hours with a loss."""
        return self.total(None)

    def energy(self) -> Floats:
        """By year: the energy that is not served."""
        return self.total(self.active.amount)

    @property
    def is_daily_peak(self) -> Bools:
        """Whether the hour has the highest load of its day."""
        return self.system.is_daily_peak[self.weather[self._year] * self.system.hours + self._hour]

    @cached_property
    def is_first_of_year(self) -> Bools:
        """Whether no earlier hour of the same year has a loss."""
        return np.diff(self._year, prepend=-1) != 0

    @property
    def is_first_of_day(self) -> Bools:
        """Whether no earlier hour of the same day has a loss."""
        return self.is_first_of_year | (np.diff(self.system.calendar.day[self._hour], prepend=-1) != 0)

    @cached_property
    def is_first_of_event(self) -> Bools:
        """Whether the hour before it has no loss, or lies in another year."""
        return self.is_first_of_year | (np.diff(self.active.at, prepend=-2) > 1)

    @cached_property
    def _event_starts(self) -> Ints:
        return np.flatnonzero(self.is_first_of_event)

    @cached_property
    def event_year(self) -> Ints:
        """By event: its year. An event is a run of consecutive hours with a loss."""
        return self._year[self._event_starts]

    @cached_property
    def event_length_h(self) -> Floats:
        """By event: its number of hours."""
        return np.diff(self._event_starts, append=len(self.active.at)).astype(float)

    @cached_property
    def event_depth_mw(self) -> Floats:
        """By event: the most load that it loses in one hour."""
        return np.maximum.reduceat(self.active.amount, self._event_starts)

    @property
    def event_energy_mwh(self) -> Floats:
        """By event: the energy that is not served."""
        return np.add.reduceat(self.active.amount, self._event_starts)

    def total_of_events(self, values: Floats | Bools) -> Floats:
        """By year: the sum of one value for each event."""
        return np.bincount(self.event_year, values, len(self.weather)).astype(float)

    def _largest(self, year: Ints, values: Floats) -> Floats:
        largest = np.zeros(len(self.weather))
        np.maximum.at(largest, year, values)
        return largest

    def largest_of_events(self, values: Floats) -> Floats:
        """By year: the largest of one value for each event, or 0 in a year without any."""
        return self._largest(self.event_year, values)

    def worst_spell_share(self) -> Floats:
        """By year: the largest share of the load of any 72 consecutive hours that is lost in them."""
        at, hours = self.active.at, self.system.hours
        length = min(SPELL_H, hours)
        # For each hour with a loss: the starts of the 72-hour windows in which it is the first such hour.
        first = np.maximum.reduce([at - length + 1, np.append(-1, at)[:-1] + 1, at - self._hour])
        count = np.maximum(np.minimum(at, at - self._hour + hours - length) + 1 - first, 0)
        loss = np.repeat(np.arange(len(at)), count)
        start = first[loss] + np.arange(len(loss)) - (np.cumsum(count) - count)[loss]
        lost_mwh, load_mwh = (
            np.append(0, np.cumsum(each)) for each in (self.active.amount, self.system.load_mw)
        )
        year = self._year[loss]
        position = start + (self.weather[year] - year) * hours
        lost_mwh = lost_mwh[np.searchsorted(at, start + length)] - lost_mwh[loss]
        load_mwh = (load_mwh[position + length] - load_mwh[position]) * self.load_factor[year]
        # Deferred load, and the flat load of a firm margin, can be lost too, but no share exceeds 1.
        return self._largest(year, lost_mwh / np.maximum(np.maximum(load_mwh, lost_mwh), 1e-300))

    def gas(self, priority: float | None = None) -> GasLosses:
        """The curtailment of all gas customers, or of those of one priority."""
        spans, network, column = self.gas_shortfalls, self.system.network, 0
        if network and priority is not None and len(spans.at):
            column = 1 + network.demands.priorities.tolist().index(priority)
        nm3_h = spans.nm3_h[:, self.gas_end, column]
        own = nm3_h > 0
        return GasLosses(
            self.system.calendar, len(self.weather), spans.at[own], spans.length_h[own], nm3_h[own]
        )

    def of_reactive_power(self) -> "Losses":
        """The same years, with the shortfalls of reactive power in place of those of active power."""
        return replace(self, active=self.reactive)

    def hours_of_either_power(self) -> Floats:
        """By year: the number of hours that are short of active power, reactive power or both."""
        if not len(self.reactive.at):
            return self.hours()
        years = all_times([self.active.at, self.reactive.at]) // self.system.hours
        return np.bincount(years, minlength=len(self.weather)).astype(float)

    def user_values(self, index: Index) -> Floats:
        """By year: the value of a user's index, whose function reads every hour of one year."""
        lost_mw = np.zeros(len(self.weather) * self.system.hours)
        lost_mw[self.active.at] = self.active.amount
        columns = (self.load_mw(), lost_mw, self.unserved_gas_nm3_h())
        years = zip(*(np.reshape(each, (-1, self.system.hours)) for each in columns), strict=True)
        return np.array([year_value(index, *year) for year in years])
