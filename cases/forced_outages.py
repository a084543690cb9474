"""A case's forced outages: the rows of `maintenance` marked `forced`, which scenarios add."""

from math import isnan
from typing import TypedDict

import numpy as np

from cases.content import Content
from cases.rules.dates import CaseDates
from cases.rules.outages import unit_counts


class ForcedOutageRecord(TypedDict):
    """One forced outage, as results also record it. Its dates are None in a case that has none."""

    component: str
    units: int
    start_h: int  # from 0
    duration_h: int
    start: str | None
    end: str | None  # when it is back in service


def forced_windows(content: Content) -> list[ForcedOutageRecord]:
    """Each forced outage, with its dates."""
    table = content.tables["maintenance"]
    if not (rows := [table.row(position) for position in np.flatnonzero(table["forced"]).tolist()]):
        return []
    dates, counts = CaseDates(content.settings, content.tables), unit_counts(content.tables)
    first_year, *others = dates.first_years.values()

    def date(hour: int) -> str | None:
        hour = hour if hour <= dates.hours else hour % dates.hours
        return str(dates.moment(hour, None if others else first_year)) if dates.calendar.has_days else None

    windows = []
    for row in rows:
        units = counts[row["component"]] if isnan(row["units"]) else row["units"]
        start_h, duration_h = int(row["start_h"]), int(row["duration_h"])
        windows.append(
            ForcedOutageRecord(
                component=row["component"],
                units=int(units),
                start_h=start_h,
                duration_h=duration_h,
                start=date(start_h),
                end=date(start_h + duration_h),
            )
        )
    return windows
