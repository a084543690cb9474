"""The dates of a study's hours and days, as a result stores them."""

from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property
from typing import cast

from cases.case import Case, content_of
from cases.rules.dates import CaseDates
from coupling.system.calendar import Calendar
from firmgas.documents.common import Row, TimeSpan
from firmgas.documents.tables import StudyTables

# By table: the columns that hold a day's number, each with the column for its date.
_DAY_COLUMNS = {
    "by_day": {"day": "date"},
    "stores_by_day": {"day": "date"},
    "gas_by_day": {"day": "date"},
    "stores": {"earliest_day": "earliest_date", "median_day": "median_date"},
}


class StudyDates:
    """Dates such as "2018-02-24", or "24 Feb" where the year is unknown or several weather years are mixed.

    Hours and days count from 1 in `calendar`, which is the case's or a part of it. `weather_years` are those
    studied, if they are fewer than the calendar's. A case of one hour or of duration curves has no dates.
    """

    def __init__(self, case: Case, calendar: Calendar, weather_years: Sequence[str] = ()) -> None:
        content, labels = content_of(case), weather_years or calendar.weather_years
        self._dates, self._calendar = CaseDates(content.settings, content.tables, calendar), calendar
        self._year = self._dates.first_years[labels[0]] if len(labels) == 1 else None

    @cached_property
    def _days(self) -> list[str | None]:
        moments = (self._dates.moment(hour, self._year) for hour in self._calendar.last_hours.tolist())
        return [str(replace(each, hour=None)) if self._calendar.has_days else None for each in moments]

    def date(self, day: int | None) -> str | None:
        """The date of a day."""
        return None if day is None else self._days[day - 1]

    def time(self, hour: int | None) -> str | None:
        """The date and clock time at which an hour begins. The hour after the last is the study's end."""
        return str(self._dates.moment(hour - 1, self._year)) if hour and self._calendar.has_days else None

    def span(self, first_hour: int, hours: int) -> TimeSpan:
        """The dates and times at which a run of consecutive hours begins and ends."""
        return {"start": self.time(first_hour), "end": self.time(first_hour + hours)}

    def add_to(self, tables: StudyTables) -> None:
        """Add a column of dates after each column of day numbers in the daily tables."""
        named = cast(dict[str, list[Row]], tables)
        for name in named.keys() & _DAY_COLUMNS.keys():
            named[name] = [self._dated(row, _DAY_COLUMNS[name]) for row in named[name]]

    def _dated(self, row: Row, columns: dict[str, str]) -> Row:
        dated = {}
        for key, value in row.items():
            dated[key] = value
            if key in columns:
                dated[columns[key]] = self.date(value)
        return dated


def time_of(case: Case, calendar: Calendar, position: int) -> str | None:
    """When an hour begins, given its number from 1 among the hours of all weather years laid end to end."""
    year, hour = divmod(position - 1, calendar.hours)
    return StudyDates(case, calendar, calendar.weather_years[year : year + 1]).time(hour + 1)
