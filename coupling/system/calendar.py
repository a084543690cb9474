"""The hours of a study's year: their months, their days, and which days are holidays."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime
from functools import cached_property

import numpy as np

from gasnet.data.network import Bools, Floats, Ints

WEEKDAYS = ("monday", "tuesday", "wednesday", "thursday", "friday", "saturday", "sunday")
WEEKENDS = {"sunday": (6,), "saturday_sunday": (5, 6), "friday_saturday": (4, 5), "none": ()}
LEAP_YEAR_H = 8784
CLOCK_CHANGES = {"clocks_forward_hour": 1, "clocks_back_hour": -1}  # keys of [time], with their shifts


@dataclass(frozen=True)
class Calendar:
    """Maps the hours of a study's year to dates and times of day, and lists its weather years."""

    hours: int = 1
    weather_years: tuple[str, ...] = ("",)
    first_day: int = 1  # the day of the calendar year on which the study's year starts, from 1
    ordered: bool = True  # False where the hours are points of a duration curve
    first_hour: int = 0  # the hour of the day at which the year starts; 0 is midnight
    leap_year: bool | None = None  # if None, only a year of 8,784 hours has a 29 February
    weights: tuple[float, ...] = ()  # of the weather years; if none, they are equally likely
    by_the_hour: bool = False  # record risk for each hour of the year, rather than by hour of the day
    # For daylight saving: the first hour after each change of the clocks, from 0, and its shift in hours.
    clock_changes: tuple[tuple[int, int], ...] = ()
    time_zone: str = ""  # the time zone in which other dated inputs are read

    @property
    def has_days(self) -> bool:
        """Whether the hours run in time order, so that daily indices and events have a meaning."""
        return self.ordered and self.hours > 1

    @property
    def has_leap_day(self) -> bool:
        """Whether the year has a 29 February."""
        return self.hours == LEAP_YEAR_H if self.leap_year is None else self.leap_year

    @cached_property
    def _clock(self) -> Ints:
        """By hour: the clock time, in hours since midnight of the first day."""
        hours = np.arange(self.hours)
        return self.first_hour + hours + sum(shift * (hours >= first) for first, shift in self.clock_changes)

    @cached_property
    def day(self) -> Ints:
        """The day of each hour, from 0. Days change at midnight."""
        return self._clock // 24

    @property
    def days(self) -> int:
        """The number of days, of which the first and the last may be short."""
        return int(self.day[-1]) + 1

    @cached_property
    def last_hours(self) -> Ints:
        """The last hour of each day, from 0."""
        return np.searchsorted(self.day, np.arange(self.days), "right") - 1

    @cached_property
    def hour_of_day(self) -> Ints:
        """The clock time of each hour, from 0 to 23."""
        return self._clock % 24

    @cached_property
    def _dates(self) -> Ints:
        """The month and the day of the month of each hour, both from 0."""
        lengths = [31, 28 + self.has_leap_day, 31, 30, 31, 30, 31, 31, 30, 31, 30, 31]
        dates = np.array([(month, day) for month, days in enumerate(lengths) for day in range(days)])
        return dates.T[:, (self.day + self.first_day - 1) % len(dates)]

    @property
    def month(self) -> Ints:
        """The month of each hour, from 0."""
        return self._dates[0]

    @property
    def slots(self) -> int:
        """The number of time slots in which risk is recorded: the 24 hours of the day, or every hour."""
        return self.hours if self.by_the_hour else 24

    @cached_property
    def slot(self) -> Ints:
        """By hour: the time slot in which its risk is recorded."""
        return np.arange(self.hours) if self.by_the_hour else self.hour_of_day

    @cached_property
    def month_hour(self) -> Ints:
        """By hour: its month and slot as one index, month × `slots` + slot."""
        return self.month * self.slots + self.slot

    @cached_property
    def weather_odds(self) -> Floats:
        """The probability of each weather year."""
        weights = np.array(self.weights or [1.0] * len(self.weather_years))
        return weights / weights.sum()

    @cached_property
    def hour_odds(self) -> Floats:
        """The probability of each position in the system's hourly arrays, for an hour picked at random."""
        if not self.weights:
            return np.full(size := self.hours * len(self.weather_years), 1 / size)
        return np.repeat(self.weather_odds / self.hours, self.hours)

    def mean(self, hourly: Floats) -> float:
        """The mean of an hourly array, with each weather year weighted by its probability."""
        return float(hourly @ self.hour_odds if self.weights else hourly.mean())

    def find(self, moment: datetime) -> int | None:
        """The first hour, from 0, with the date and time of day of `moment`, ignoring its year. Or None."""
        same = (
            (self.month == moment.month - 1)
            & (self._dates[1] == moment.day - 1)
            & (self.hour_of_day == moment.hour)
        )
        return int(same.argmax()) if same.any() else None

    def part(self, first: int, hours: int, years: Sequence[int]) -> "Calendar":
        """The calendar of `hours` hours from hour `first`, which counts from 0, in these weather years."""
        days, hour = divmod(int(self._clock[first]), 24)
        labels = tuple(self.weather_years[year] for year in years)
        weights = self.weights if len(years) > 1 else ()
        changes = tuple((at - first, shift) for at, shift in self.clock_changes if first < at < first + hours)
        start = self.first_day + days, self.ordered, hour, self.has_leap_day
        return Calendar(hours, labels, *start, weights, True, changes, self.time_zone)

    def daily_peaks(self, load_mw: Floats) -> Bools:
        """By weather year and hour: whether the hour is the first with its day's highest load."""
        firsts = np.flatnonzero(np.diff(self.day, prepend=-1))
        day = np.repeat(np.arange(len(firsts)), np.diff(firsts, append=self.hours))
        is_highest = load_mw == np.maximum.reduceat(load_mw, firsts, axis=1)[:, day]
        hours = np.arange(self.hours)
        return hours == np.minimum.reduceat(np.where(is_highest, hours, self.hours), firsts, axis=1)[:, day]

    def is_holiday(self, first_weekday: str, weekend: str, listed_days: Ints) -> Bools:
        """By hour: whether it falls on a weekend or on one of `listed_days`, which count from 1."""
        weekday = (self.day + WEEKDAYS.index(first_weekday)) % 7
        return np.isin(weekday, WEEKENDS[weekend]) | np.isin(self.day + 1, listed_days)
