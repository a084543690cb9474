"""The hours of a study's year: their months, their days, and which days are holidays."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from gasnet.network import Bools, Ints

WEEKDAYS = ("monday", "tuesday", "wednesday", "thursday", "friday", "saturday", "sunday")
WEEKENDS = {"sunday": (6,), "saturday_sunday": (5, 6), "friday_saturday": (4, 5), "none": ()}
_LEAP_YEAR_H = 8784


@dataclass(frozen=True)
class Calendar:
    """The first hour starts at midnight. Only a year of 8,784 hours has a 29 February."""

    hours: int = 1
    weather_years: tuple[str, ...] = ("",)
    first_day: int = 1  # of the calendar year
    ordered: bool = True  # False where the hours are points of a duration curve

    @property
    def has_days(self) -> bool:
        return self.ordered and self.hours > 1

    @cached_property
    def day(self) -> Ints:
        return np.arange(self.hours) // 24

    @cached_property
    def month(self) -> Ints:
        """Of each hour, from 0."""
        lengths = [31, 28 + (self.hours == _LEAP_YEAR_H), 31, 30, 31, 30, 31, 31, 30, 31, 30, 31]
        months = np.repeat(np.arange(12), lengths)
        return months[(self.day + self.first_day - 1) % len(months)]

    @cached_property
    def month_hour(self) -> Ints:
        """Of each hour: 24 × its month + its hour of the day."""
        return self.month * 24 + np.arange(self.hours) % 24

    def is_holiday(self, first_weekday: str, weekend: str, listed_days: Ints) -> Bools:
        """By hour. `listed_days` count from 1."""
        weekday = (self.day + WEEKDAYS.index(first_weekday)) % 7
        return np.isin(weekday, WEEKENDS[weekend]) | np.isin(self.day + 1, listed_days)
