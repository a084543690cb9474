"""A load forecast: the column `hour`, then MW for any of a case's loads."""

from collections.abc import Collection
from dataclasses import dataclass
from datetime import datetime
from pathlib import Path
from typing import Any
from zoneinfo import ZoneInfo

import numpy as np

from cases.errors import CaseError, Problem, listed, refusal, suggest
from cases.format.spec import NOT_NEGATIVE, Field, TableSpec
from cases.reading.conventions import Conventions
from cases.reading.files import read_grid
from cases.reading.grid import frame_grid, plain_name
from cases.reading.hours import TIME_COLUMNS
from cases.reading.table import Table, typed_table
from coupling.system.calendar import Calendar
from gasnet.data.network import Floats

_SPEC = TableSpec(
    "forecast",
    "",
    (Field("hour", "", "h", NOT_NEGATIVE, "integer", required=True),),
    further=Field("any other", "", "MW", NOT_NEGATIVE, required=True),
)


@dataclass(frozen=True)
class Forecast:
    """The hourly MW of each forecast load, and the hour of the case's year at which they start."""

    load_mw: dict[str, Floats]
    start_hour: int  # of the case's year, from 1
    first_label: int = 1  # the number by which the user knows its first hour


def _dated_start(table: Table, moment: datetime, calendar: Calendar, start_hour: int) -> int:
    """The hour of the case's year, from 1, at which a dated forecast starts.

    A case of one day or less stands for any date.
    """
    if calendar.hours == 1:
        return 1
    on_time = np.flatnonzero(calendar.hour_of_day == moment.hour) + 1
    if start_hour > 1 and start_hour in on_time:
        return start_hour
    if start_hour == 1 and (found := calendar.find(moment)) is not None:
        return found + 1
    if start_hour == 1 and calendar.hours <= 24 and len(on_time):
        return int(on_time[0])
    where = f"the time of day of start_hour {start_hour}" if start_hour > 1 else "in the case's year"
    message = f"it starts on {moment:%d %B at %H:00}, which is not {where}"
    choice = f"Let start_hour be one of {listed(on_time, 3)}, or number" if len(on_time) else "Number"
    raise refusal(table.file, message, f"{choice} the hours from 1.", row=table.rows[0])


def _numbered_start(table: Table, first: int, calendar: Calendar, start_hour: int) -> int:
    if start_hour not in (1, first):
        message = f"it starts at hour {first} of the case's year, and start_hour is {start_hour}"
    elif first > calendar.hours > 1:
        message = f"it starts at hour {first}, and the case's year has {calendar.hours}"
    else:
        return first if calendar.hours > 1 else 1
    remedy = "Number the hours as the case does, or from 1 to count from start_hour."
    raise refusal(table.file, message, remedy, row=table.rows[0], column="hour")


def read_forecast(
    source: Any, load_ids: Collection[str], most_hours: int, calendar: Calendar, start_hour: int
) -> Forecast:
    """Read a load forecast from a file or a frame. Raises CaseError with every problem.

    A forecast whose hours count from 0 or 1 starts at `start_hour`. Other hour numbers, and dates, give the
    start themselves.
    """
    meant: dict[str, list[str]] = {}
    for name in load_ids:
        meant.setdefault(plain_name(name), []).append(name)
    if isinstance(source, str | Path):
        grid = read_grid(Path(source), Path(source).name, [*TIME_COLUMNS, *meant])
    else:
        grid = frame_grid(source, _SPEC.name, "hour")
    zone = ZoneInfo(calendar.time_zone) if calendar.time_zone else None
    table, problems = typed_table(grid, _SPEC, conventions=Conventions(zone=zone))
    columns = [name for name in table.columns if name != "hour"]
    for name in columns:
        if len(loads := meant.get(name, [])) != 1:
            message = f"it could be any of {listed(loads)}" if loads else "the case has no load of this name"
            remedy = "Rename one of those loads." if loads else suggest(name, load_ids)
            problems.append(Problem(grid.file, grid.header_row, name, message, remedy))
    if table.has("hour").all():
        skips = np.diff(table["hour"], prepend=table["hour"][:1] - 1) != 1
        problems += table.flag(skips, "hour", "it does not follow the row above", "Let hours rise by 1.")
    if errors := [problem for problem in problems if problem.severity == "error"]:
        raise CaseError(errors)
    if not columns:
        raise refusal(grid.file, "it forecasts no load", f"Add a column of MW for any of {listed(load_ids)}.")
    if not 2 <= len(table) <= most_hours:
        raise refusal(grid.file, f"it has {len(table)} hours", f"Give from 2 to {most_hours}.")
    load_mw, first = {meant[name][0]: table[name] for name in columns}, int(table["hour"][0])
    if table.start:
        return Forecast(load_mw, _dated_start(table, table.start.moment, calendar, start_hour))
    if first > 1:
        return Forecast(load_mw, _numbered_start(table, first, calendar, start_hour), first)
    return Forecast(load_mw, start_hour)
