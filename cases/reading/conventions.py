"""The settings that say how a case's files are written. They guide the reading, and are not case data."""

import re
from collections.abc import Mapping
from dataclasses import dataclass
from datetime import tzinfo
from typing import Any

from cases.errors import Problem, nearest, quoted
from cases.reading.seasons import Season
from cases.reading.text import is_encoding
from cases.reading.timestamps import DATE_ORDERS

FILE_KEYS = (
    "decimal_mark",
    "date_order",
    "time_zone",
    "encoding",
    "gas_day_start",
)  # a series may have its own
KEYS = (*FILE_KEYS, "leap_day", "season")


@dataclass(frozen=True)
class Conventions:
    """How a case's files write numbers, dates and text. An empty field was not declared."""

    decimal_mark: str = ""
    date_order: str = ""
    zone: tzinfo | None = None
    drop_leap_days: bool = False
    encoding: str = ""
    gas_day_start_h: int | None = None
    season: Season | None = None
    gas: Mapping[str, Any] | None = None  # the section [gas], which turns kg and kWh into Nm³


def read_conventions(
    values: Mapping[str, Any], file: str, lines: Mapping[str, int], problems: list[Problem]
) -> Conventions:
    """The conventions that the settings declare. An invalid one is added to `problems`."""

    def report(key: str, what: str, remedy: str) -> None:
        problems.append(Problem(file, lines.get(key), key, f"{quoted(values[key])} is not {what}", remedy))

    mark, order, name, encoding, day_start, leap_day, months = (values.get(key, "") for key in KEYS)
    if mark not in ("", ".", ","):
        report("decimal_mark", "a decimal mark", 'Write "." or ",".')
        mark = ""
    if (order := str(order).lower()) not in ("", *DATE_ORDERS):
        report("date_order", "an order of day, month and year", 'Write "dmy", "mdy" or "ymd".')
        order = ""
    if leap_day not in ("", "keep", "drop"):
        report("leap_day", "a known choice", 'Write "keep" or "drop".')
    if encoding != "" and not is_encoding(str(encoding)):
        report("encoding", "an encoding", 'Give its usual name, such as "cp1251", "gbk" or "shift_jis".')
        encoding = ""
    start = re.fullmatch(r"([01]?\d|2[0-3]):00(:00)?", str(day_start))
    if day_start != "" and not start:
        report("gas_day_start", "a full hour of the day", 'Write it as "05:00" or "06:00".')
    if (season := Season.of(months)) is None and months != "":
        report("season", "a season", 'Give its first and last day as month and day: "11-01 to 03-31".')
    zone = None
    if name != "":
        from zoneinfo import ZoneInfo, available_timezones

        try:
            zone = ZoneInfo(str(name))
        except (KeyError, ValueError, OSError):
            near = nearest(str(name), sorted(available_timezones()), 0.6)
            remedy = f"Did you mean {near!r}?" if near else 'Give its IANA name, such as "Europe/Madrid".'
            report("time_zone", "a time zone", remedy)
    return Conventions(
        mark, order, zone, leap_day == "drop", str(encoding), int(start[1]) if start else None, season
    )
