"""Windows of time that are given in hours or by dates, as those of forced outages and of floors are."""

from collections.abc import Iterable, Sequence
from math import isnan

from cases.errors import Problem, listed
from cases.reading.cells import BadCell
from cases.reading.outage_dates import Moment, read_moment
from cases.reading.table import Table
from cases.rules.dates import CaseDates


class BadColumn(BadCell):
    """A fault in a row of windows, with the column to blame."""

    def __init__(self, column: str, message: str, remedy: str) -> None:
        super().__init__(message, remedy)
        self.column = column


def _outside(dates: CaseDates, moment: Moment, labels: Sequence[str]) -> BadCell:
    spans = listed(dict.fromkeys(dates.span(label) for label in labels), 4)
    where = f"the weather year {labels[0]!r}" if len(labels) == 1 and labels[0] else "the case"
    return BadCell(f"{moment} is not an hour of {where}", f"Give a date within {spans}.")


def _weather_year_of(dates: CaseDates, moment: Moment) -> str | None:
    """The one weather year that holds a date, or None if it may be in any. Raises BadCell."""
    dated = [label for label, year in dates.first_years.items() if year]
    if len(dates.first_years) == 1 or not (dated and moment.year):
        return None
    holding = [label for label in dated if dates.find(moment, dates.first_years[label]) is not None]
    if not holding:
        raise _outside(dates, moment, dated)
    # The instant at which one year ends is also the start of the next.
    holding = [
        each for each in holding if dates.find(moment, dates.first_years[each]) != dates.hours
    ] or holding
    if len(holding) > 1:
        raise BadCell(f"{moment} is in the weather years {listed(holding)}", "Name the weather year.")
    return holding[0]


def _hour_of(dates: CaseDates, moment: Moment, label: str, first_year: int | None, after: int = -1) -> int:
    if (hour := dates.find(moment, first_year, after)) is not None:
        return hour
    if dates.find(moment, first_year) is None:
        raise _outside(dates, moment, [label])
    remedy = (
        "Give the time at which it is over. For a whole day, that is the next day. If it runs past the "
        "case's end into its first days, write it as two."
    )
    raise BadCell(f"{moment} is not after its start", remedy)


def start_and_duration_h(
    dates: CaseDates, row: dict, label: str | None, noun: str
) -> tuple[int, int, str | None]:
    """A row's start and duration in hours, and its weather year if `label` or a date gives one.

    Messages call the row a `noun`. Raises BadColumn.
    """
    column = "start" if row["start"] else "start_h"
    try:
        if (row["start"] or row["end"]) and not dates.calendar.has_days:
            column = "start" if row["start"] else "end"
            raise BadCell("the case has no dates", "Give it hourly profiles, or set hours under [time].")
        start_h, first_year = 0 if isnan(row["start_h"]) else int(row["start_h"]), None
        if row["start"]:
            start = read_moment(row["start"])
            label = _weather_year_of(dates, start) if label is None else label
            own = label or dates.calendar.weather_years[0]
            start_h = _hour_of(dates, start, own, dates.first_years[own])
            first_year = dates.first_year_of(start, start_h) if not start.offset else None
        length = f"The case has {dates.hours:,} hours, counted from 0."
        if dates.hours == 1:
            length = "The case is a single hour: give it hourly profiles, or set hours under [time]."
        if start_h >= dates.hours:
            raise BadCell(f"{row['start'] or start_h} is past the year's end", length)
        column, end_h = "end" if row["end"] else "duration_h", dates.hours
        if row["end"]:
            end = read_moment(row["end"])
            label = _weather_year_of(dates, end) if label is None else label
            own = label or dates.calendar.weather_years[0]
            end_h = _hour_of(dates, end, own, dates.first_years[own] or first_year, start_h)
        elif not isnan(row["duration_h"]):
            if abs(row["duration_h"] - round(row["duration_h"])) > 1e-6:
                raise BadCell(f"{row['duration_h']:g} is not a whole number of hours", "Round it.")
            if (end_h := start_h + round(row["duration_h"])) > dates.hours:
                remedy = length if dates.hours == 1 else f"Give at most {dates.hours - start_h:,} hours."
                raise BadCell(f"the {noun} lasts past the year's end", remedy)
    except BadCell as fault:
        raise BadColumn(column, fault.message, fault.remedy) from None
    return start_h, end_h - start_h, label


def without_length(table: Table) -> Iterable[Problem]:
    """An error for each row with a start alone: a forgotten cell must not stretch it to the year's end."""
    starts = table.has("start_h") | table.has("start")
    endless = starts & table.lacks("duration_h") & table.lacks("end")
    return table.flag(endless, "duration_h", "it has a start and no length", "Give this, or end.")
