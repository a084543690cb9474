"""Which columns of a published series say when each row applies, and how long a row lasts."""

import re
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from datetime import datetime, timedelta, tzinfo
from itertools import islice, pairwise
from typing import Any

import numpy as np

from cases.reading.cells import BadCell, as_text, is_blank
from cases.reading.dated_years import WEATHER_YEAR
from cases.reading.grid import REMARKS, CellGrid, plain_name
from cases.reading.hours import iso_dates, time_columns
from cases.reading.timestamps import read_cell
from cases.reading.wall_clock import HOUR_S

DAY_S = 24 * HOUR_S
# Headings of a column that numbers the periods of each day from 1, and the fewest that such a day has.
PERIOD_NUMBERS = {
    **dict.fromkeys(("hour_number", "period", "periodo"), 24),
    **dict.fromkeys(("settlement_period", "settlementperiod", "trading_period"), 48),
}
# Headings of a column that tells the two hours apart when the clocks go back. The order of rows does too.
_CLOCK_FLAGS = ("dstflag", "dst_flag", "repeated_hour_flag", "time_zone")
_INTERVAL = re.compile(
    r"(.*?\d:\d\d\D*?(?::\d\d)?[^/ ]*(?: ?[AaPp][Mm])?(?: \(\w+\))?)(?: (?:-|–|to) |/).*\d:\d\d.*"
)
_MARKET_DATES = ("settlement_date", "settlementdate", "trading_date", "delivery_date", "data_date", "gas_day")
_SAMPLE_ROWS = 400  # more than a day of five-minute steps


@dataclass(frozen=True)
class TimeLayout:
    """The columns that give a published series' times, and how they are to be read."""

    column: str  # by which messages name the times
    places: list[int]  # of all the columns that hold times and no values
    dates: Sequence[Any]
    clocks: Sequence[Any] | None  # times of day, or the numbers of periods
    is_numbered: bool
    step_s: int
    by_end: bool | None  # whether a row is labelled by its end. None if only the times can tell.
    is_utc: bool  # by its heading
    is_gas_day: bool  # whether the dates are gas days, beside a time or the number of a period
    is_plain: bool  # whether it is hourly and laid out as `with_hours` reads it


def _time_of_day_s(cell: Any, is_date: bool) -> float | None:
    with suppress(BadCell):
        written = read_cell(cell) if is_date else read_cell("2000-01-01", cell)
        return round((written.clock or timedelta()).total_seconds() / 60) * 60
    return None


def _is_timestamp(cell: Any) -> bool:
    """Whether a cell is a written time. A bare number is not: it may be a value that looks like one."""
    is_written = isinstance(cell, datetime) or (isinstance(cell, str) and bool(re.search(r"\d:\d\d", cell)))
    return is_written and (_time_of_day_s(cell, True) is not None or _time_of_day_s(cell, False) is not None)


def _without_ends(cells: Sequence[Any]) -> list[Any] | None:
    """The starts of intervals such as `00:00 - 01:00`. None if the column holds no intervals."""
    if not (isinstance(cells[0], str) and _INTERVAL.fullmatch(cells[0][:200])):
        return None
    return [match[1] if (match := _INTERVAL.fullmatch(str(cell)[:200])) else cell for cell in cells]


def _without_zone_names(cells: Sequence[Any], zone: tzinfo | None) -> list[Any] | None:
    """The cells without `DST` or the zone's own abbreviations. None if they have none."""
    if zone is None or not (isinstance(cells[0], str) and ":" in cells[0]):
        return None
    names = {"DST", *(str(zone.tzname(datetime(2020, month, 1))) for month in (1, 7))}
    suffix = re.compile(rf" \(?(?:{'|'.join(map(re.escape, sorted(names)))})\)?$", re.MULTILINE)
    # GMT and UTC alone are offsets, which need no help.
    if set(suffix.findall("\n".join(map(str, cells)))) <= {" GMT", " UTC"}:
        return None
    return [suffix.sub("", cell) if isinstance(cell, str) else cell for cell in cells]


def _periods_in_a_day(dates: Sequence[Any], cells: Sequence[Any], fewest: int) -> int | None:
    """The usual last number of a day. None unless the cells are whole numbers that start again each day."""
    texts = [as_text(cell).removesuffix(".0") for cell in islice(cells, 3 * _SAMPLE_ROWS)]
    if not all(text.isdecimal() and len(text) < 4 for text in texts):
        return None
    rows = list(zip(dates, map(int, texts), strict=False))
    if any(day != next_day and after == number + 1 for (day, number), (next_day, after) in pairwise(rows)):
        return None
    highest = max(fewest, *(number for _, number in rows))
    # A day on which the clocks go back has one hour more.
    return next((count for count in (24, 48, 96, 288) if highest <= count + count // 24), None)


def _step_s(dates: Sequence[Any], clocks: Sequence[Any] | None) -> int:
    """The usual time between rows, from their times of day alone: the order of day and month is not known."""
    cells = list(islice(dates if clocks is None else clocks, _SAMPLE_ROWS))
    seconds = [_time_of_day_s(cell, clocks is None) for cell in cells]
    if len(seconds) < 2 or None in seconds:
        return HOUR_S
    steps_s = np.abs((np.diff(np.array(seconds, dtype=float)) + DAY_S / 2) % DAY_S - DAY_S / 2)
    step_s = int(np.sort(steps_s)[(len(steps_s) - 1) // 2]) or (DAY_S if dates[0] != dates[1] else HOUR_S)
    # Two rows two hours apart are more likely a change of the clocks.
    return step_s if DAY_S % step_s == 0 and (len(seconds) > 2 or step_s != 2 * HOUR_S) else HOUR_S


def _time_of_day_column(names: list[str], dates: Sequence[Any], others: list[int]) -> int | None:
    """Which of the other columns of times completes the dates. None if they have their own times."""
    if any(not is_blank(cell) and _time_of_day_s(cell, True) for cell in islice(dates, 2)):
        return None
    # The number of a period tells the two hours apart when the clocks go back, which a time does not.
    usable = [place for place in others if names[place] not in _CLOCK_FLAGS]
    return min(usable, key=lambda place: names[place] not in PERIOD_NUMBERS, default=None)


def _labelled_by_end(words: list[str]) -> bool | None:
    """Whether the heading says that rows are labelled by their end. None if it does not say."""
    if not {"beginning", "begin", "start", "from"}.isdisjoint(words):
        return False
    return None if {"ending", "end", "he"}.isdisjoint(words) else True


def time_layout(grid: CellGrid, zone: tzinfo | None) -> TimeLayout | None:
    """Work out which columns give the times, and how. None for a table without dates."""
    if not len(grid.rows):
        return None
    names = [plain_name(name) for name in grid.header]
    starts = [_without_ends(cells) for cells in grid.columns]
    columns = [own or cells for own, cells in zip(starts, grid.columns, strict=True)]
    bare = [_without_zone_names(cells, zone) for cells in columns]
    columns = [own or cells for own, cells in zip(bare, columns, strict=True)]
    # A spreadsheet's day numbers are known for dates only by their heading.
    header = ["date" if name in _MARKET_DATES else name for name in names]
    places, first_clock = time_columns(CellGrid(grid.file, header, columns, grid.rows))
    if not places:
        return None
    usual = [] if first_clock is None else [first_clock]
    further = [
        place
        for place, name in enumerate(names)
        if place not in (*places, *usual)
        and name not in (WEATHER_YEAR, *REMARKS)
        and (name in (*PERIOD_NUMBERS, *_CLOCK_FLAGS) or _is_timestamp(columns[place][0]))
    ]
    dates = columns[places[0]] if len(places) == 1 else iso_dates(grid, places)
    clock = _time_of_day_column(names, dates, [*usual, *further])
    label = names[places[-1] if clock is None else clock]
    clocks, count = None if clock is None else columns[clock], None
    if clocks is not None and _is_timestamp(clocks[0]) and _time_of_day_s(clocks[0], True) is not None:
        dates, clocks = clocks, None  # whole timestamps beside the dates
    elif clocks is not None:
        count = _periods_in_a_day(dates, clocks, PERIOD_NUMBERS.get(label, 24))
        count = count if label in PERIOD_NUMBERS or count == 24 else None
    step_s = DAY_S // count if count else _step_s(dates, clocks)
    is_gas_day = clocks is not None and "gasday" in names[places[0]].replace("_", "")
    is_renamed = time_columns(grid)[0] != places
    return TimeLayout(
        column=names[places[-1]] or f"column {places[-1] + 1}",
        places=[*places, *usual, *further],
        dates=dates,
        clocks=clocks,
        is_numbered=bool(count),
        step_s=step_s,
        by_end=False if any(starts) or step_s == DAY_S else _labelled_by_end(label.split("_")),
        is_utc="utc" in label.split("_"),
        is_gas_day=is_gas_day,
        is_plain=step_s == HOUR_S and not (any(starts) or any(bare) or further or is_gas_day or is_renamed),
    )
