"""Hourly tables that have dates or timestamps in place of `hour`."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from datetime import UTC, datetime, timedelta, tzinfo
from functools import cache
from itertools import islice
from typing import Any

import numpy as np
from numpy.typing import NDArray

from cases.errors import CaseError, Problem, listed, refusal
from cases.format.schema import AT_THE_TOP
from cases.format.spec import TableSpec
from cases.reading.cells import BadCell, as_text, is_blank
from cases.reading.conventions import Conventions
from cases.reading.dated_years import WEATHER_YEAR, DatedYears
from cases.reading.grid import REMARKS, CellGrid, plain_name
from cases.reading.start import Start
from cases.reading.timestamps import (
    CHECK_DATE_ORDER,
    SET_DATE_ORDER,
    WRITE_OFFSET,
    CalendarWords,
    Written,
    read_cell,
)
from cases.reading.wall_clock import Seconds, on_wall_clock, zone_offsets_s

HOUR = "hour"
_STAMPS = "timestamp time_stamp datetime date_time date fecha fecha_hora datum utc_timestamp timestamp_utc"
_CLOCKS = "hour time hora zeit hour_ending hour_beginning he period"
TIME_COLUMNS = (*_STAMPS.split(), *_CLOCKS.split(), "month", "day")
_HOUR_S, _DAY_S = 3600, 86400
_MOST_LISTED = 10
_DATE_THEN_CLOCK = re.compile(r"(.*\d)[ T]+(\d\d?:\d\d[^/]*)")
_SET_ORDER = f'Set date_order = "dmy", "mdy" or "ymd" {AT_THE_TOP}.'
# Remedies that name a case's settings, in place of those that name an outage log's flags.
_REMEDIES_IN_A_CASE = {
    SET_DATE_ORDER: _SET_ORDER,
    CHECK_DATE_ORDER: _SET_ORDER,
    WRITE_OFFSET: "Write an offset such as +01:00, or drop it and set time_zone.",
}
_SET_ZONE = f'If the clocks changed, set time_zone {AT_THE_TOP}, as in "Europe/Madrid".'
_UTC_HEADING = re.compile(r"(?<![a-z])utc\W*$|^utc[_ ][a-z]", re.IGNORECASE)


@dataclass(frozen=True)
class Times:
    """The times of a table's rows, as they were written."""

    clock_s: Seconds  # since 1970 on the wall clock
    offset_s: Seconds | None  # from UTC, where the cells give it
    has_24: bool = False  # whether a day ends with hour 24


def is_hourly(spec: TableSpec) -> bool:
    """Whether the table has a row for each hour and columns that the user names, as profiles has."""
    return spec.further is not None and HOUR in spec.columns


def _is_date(cell: Any) -> bool:
    """Whether a cell is a date. A spreadsheet's day number is not, since a count of hours looks alike."""
    try:
        return not is_blank(cell) and not read_cell(cell).serial
    except BadCell:
        return False


def time_columns(grid: CellGrid) -> tuple[list[int], int | None]:
    """The columns that hold the date, and the one that holds the hour or the time of day."""
    names = [plain_name(name) for name in grid.header]
    clocks = [names.index(name) for name in _CLOCKS.split() if name in names]
    if {"year", "month", "day"} <= set(names):
        dates = [names.index(name) for name in ("year", "month", "day")]
    else:
        # Whatever its heading, a column that starts with a date is no profile.
        first = (
            place
            for place, cells in enumerate(grid.columns)
            if names[place] not in (WEATHER_YEAR, *REMARKS) and _is_date(cells[0])
        )
        stamps = (names.index(name) for name in _STAMPS.split() if name in names)
        dates = list(islice(first, 1)) or list(islice(stamps, 1))
        if not dates and clocks and HOUR not in names:
            dates = clocks[:1] if names[clocks[0]] == "time" else []
    return dates, next((place for place in clocks if place not in dates), None)


def _stop(grid: CellGrid, column: str, faults: Iterator[tuple[int, str, str]]) -> None:
    problems = [
        Problem(grid.file, grid.rows[i], column, message, remedy)
        for i, message, remedy in islice(faults, _MOST_LISTED)
    ]
    if problems:
        raise CaseError([*grid.problems[:_MOST_LISTED], *problems])


def _offset_s(written: Written) -> int | None:
    return (
        None
        if written.offset is None
        else int((written.offset.utcoffset(None) or timedelta()).total_seconds())
    )


def _clock(cell: Any) -> tuple[float, int | None]:
    """Seconds into the day, from a time or from the number of an hour; and the offset from UTC."""
    if isinstance(cell, timedelta):
        return cell.total_seconds(), None
    if isinstance(cell, datetime) and cell.year <= 1900:  # a spreadsheet's 24:00
        return _DAY_S, None
    if number := re.fullmatch(r"(?:HE ?)?([01]?\d|2[0-5])(?:[.,]0+)?", as_text(cell)):
        return int(number[1]) * _HOUR_S, None
    written = read_cell("2000-01-01", cell)
    return (written.clock or timedelta()).total_seconds(), _offset_s(written)


def written_times(
    grid: CellGrid, column: str, dates: Sequence[Any], clocks: Sequence[Any] | None, order: str
) -> Times:
    """Parse each row's date and time. Each distinct day is parsed once, which keeps decades quick."""
    read_day, read_clock = cache(read_cell), cache(_clock)
    days: list[Written] = []
    within: list[tuple[float, int | None]] = []

    def read() -> Iterator[tuple[int, str, str]]:
        for i, (cell, clock) in enumerate(zip(dates, clocks or [None] * len(dates), strict=True)):
            try:
                if is_blank(cell) or (clocks and is_blank(clock)):
                    raise BadCell("the date or the time is missing", "Fill it in.")
                if isinstance(cell, datetime):
                    cell = cell.isoformat()
                parts = _DATE_THEN_CLOCK.fullmatch(cell) if isinstance(cell, str) and not clocks else None
                try:
                    day = read_day(parts[1] if parts else cell)
                    own = ((day.clock or timedelta()).total_seconds(), _offset_s(day))
                    within.append(read_clock(parts[2] if parts else clock) if parts or clocks else own)
                except BadCell:
                    read_cell(cell)  # its message quotes the whole cell
                    raise
                days.append(day)
            except BadCell as fault:
                yield i, fault.message, _REMEDIES_IN_A_CASE.get(fault.remedy, fault.remedy)

    _stop(grid, column, read())
    firsts = {id(day): (i, day) for i, day in reversed(list(enumerate(days)))}
    bare = {key: (i, replace(day, clock=None, offset=None)) for key, (i, day) in reversed(firsts.items())}
    calendar, midnight_s = CalendarWords.of((day for _, day in bare.values()), order or None, None), {}

    def place() -> Iterator[tuple[int, str, str]]:
        for key, (i, day) in sorted(bare.items(), key=lambda item: item[1][0]):
            try:
                midnight_s[key] = calendar.seconds(day)
            except BadCell as fault:
                yield i, fault.message, _REMEDIES_IN_A_CASE.get(fault.remedy, fault.remedy)
                return  # one setting settles them all

    _stop(grid, column, place())
    seconds = np.array([midnight_s[id(day)] + clock[0] for day, clock in zip(days, within, strict=True)])
    offsets = [offset for _, offset in within]
    if 0 < offsets.count(None) < len(offsets):
        fault = ("this time has no offset from UTC, while others have one", "Add its offset.")
        _stop(grid, column, iter([(offsets.index(None), *fault)]))
    # Adding 1/24 of a day row after row leaves a spreadsheet's times a little off the hour.
    clock_s, has_24 = np.round(seconds / 60).astype(np.int64) * 60, any(s == _DAY_S for s, _ in within)
    return Times(clock_s, None if None in offsets else np.array(offsets), has_24)


def _by_end(times: Times, headings: Sequence[str], zone: tzinfo | None) -> bool:
    """Whether hours are labelled by their end. A file that starts at 01:00 is taken to start a day.

    That may be 01:00 as written or in the case's zone, as long as it is not midnight in the other.
    """
    if "hour_beginning" in headings:
        return False
    named = not {"hour_ending", "he", "period"}.isdisjoint(headings)
    firsts_s = {int(times.clock_s[0]) % _DAY_S}
    if zone and times.offset_s is not None:
        instant_s = times.clock_s[:1] - times.offset_s[:1]
        firsts_s.add(int((instant_s + zone_offsets_s(instant_s, zone))[0]) % _DAY_S)
    return times.has_24 or (_HOUR_S in firsts_s and 0 not in firsts_s) or (named and firsts_s != {0})


def _begins(
    times: Times, by_end: bool, given: Sequence[Any] | None, zone: tzinfo | None
) -> tuple[Seconds, Seconds]:
    """When each row begins: as written, and on the case's clocks."""
    written_s = times.clock_s - _HOUR_S * by_end
    if zone is None or times.offset_s is not None:
        return written_s, on_wall_clock(written_s, times.offset_s, 0 * written_s, zone)
    local_s = written_s.copy()
    for span in DatedYears.of(written_s, written_s, given).spans:
        steps_s = np.full(span.stop - span.start, _HOUR_S)
        steps_s[_missing_leap_days(times.clock_s[span])] += _DAY_S
        local_s[span] = on_wall_clock(written_s[span], None, steps_s.cumsum() - _HOUR_S, zone)
    return written_s, local_s


def _shown(clock_s: int) -> str:
    return f"{datetime(1970, 1, 1) + timedelta(seconds=int(clock_s)):%Y-%m-%d %H:%M}"


def _missing_leap_days(clock_s: Seconds) -> list[int]:
    """The rows that follow a 29 February left out whole, as files of 8,760 hours a year do."""
    jumps = np.flatnonzero(np.diff(clock_s) == _DAY_S + _HOUR_S).tolist()
    return [i + 1 for i in jumps if _shown(clock_s[i])[5:13] in ("02-28 23", "02-29 00")]


def _zone_clocks(first_s: int, elapsed_s: Seconds, zone: tzinfo) -> Iterator[Seconds]:
    """The local time that each row should show, under each convention for labelling an hour."""

    def instant(clock_s: int) -> int:
        return int(datetime.fromtimestamp(clock_s, UTC).replace(tzinfo=zone).timestamp())

    for label_s in (0, _HOUR_S):  # the hour's beginning, or that plus one hour
        instants = instant(first_s - label_s) + elapsed_s
        clock_s = instants + zone_offsets_s(instants, zone)
        yield clock_s + label_s
        # Markets number the hours within each day: 1 to 23 in spring, and 1 to 25 in autumn.
        days, day = np.unique(clock_s // _DAY_S * _DAY_S, return_inverse=True)
        yield days[day] + instants - np.array([instant(each) for each in days.tolist()])[day] + label_s


def _breaks(times: Times, leaps: list[int], zone: tzinfo | None) -> Iterator[tuple[int, str, str]]:
    """Rows that do not come one hour after the row before."""
    clock_s, due_s = times.clock_s, np.full(len(times.clock_s) - 1, _HOUR_S)
    due_s[np.array(leaps, dtype=int) - 1] += _DAY_S
    steps_s = np.diff(clock_s if times.offset_s is None else clock_s - times.offset_s)
    errors_s = steps_s - due_s
    # A file with no gap at all keeps standard time, whatever the zone.
    by_zone = zone and times.offset_s is None and errors_s.any()
    if zone and by_zone:
        for expected_s in _zone_clocks(int(clock_s[0]), np.concatenate([[0], due_s.cumsum()]), zone):
            errors_s = min(errors_s, np.diff(clock_s - expected_s), key=np.count_nonzero)
            if not errors_s.any():
                break
    wrong = np.flatnonzero(errors_s)
    # Past one break, the changes of the clocks would be looked for in the wrong rows.
    for i in wrong[: 1 if by_zone or len(wrong) > len(errors_s) / 2 else None].tolist():
        step_h, remedy = steps_s[i] / _HOUR_S, "Give one row for each hour, in order."
        if step_h < 0:
            message = f"{_shown(clock_s[i + 1])} is earlier than the row before"
        elif step_h == 0:
            message = f"{_shown(clock_s[i + 1])} repeats the row before"
        else:
            message = f"{_shown(clock_s[i + 1])} is {step_h:g} h after the row before"
        if 0 < step_h < 1:
            remedy = "Average the values to one row for each hour."
        elif step_h in (0, 2) and not zone and times.offset_s is None:
            remedy += f" {_SET_ZONE}"
        yield i + 1, message, remedy


def _counts_hours(cells: Sequence[Any]) -> bool:
    """Whether an `hour` column runs on through the days."""
    return any(
        re.fullmatch(r"(2[6-9]|[3-9]\d|[1-9]\d\d+)(\.0)?", as_text(cell)) for cell in islice(cells, 27)
    )


def _has_clock(cell: Any) -> bool:
    try:
        return bool(read_cell(cell).clock)
    except BadCell:
        return False


def iso_dates(grid: CellGrid, places: Sequence[int]) -> list[str]:
    """Join separate columns, such as year, month and day, into one date text for each row."""
    rows = zip(*(grid.columns[place] for place in places), strict=True)
    return ["-".join(as_text(cell).removesuffix(".0") for cell in cells) for cells in rows]


def _continuous(
    grid: CellGrid, column: str, times: Times, years: DatedYears, zone: tzinfo | None
) -> list[int]:
    """The rows that follow a missing leap day. Raises CaseError at any other break within a year."""
    missing: list[int] = []

    def breaks() -> Iterator[tuple[int, str, str]]:
        for span in years.spans:
            year = Times(times.clock_s[span], None if times.offset_s is None else times.offset_s[span])
            leaps = _missing_leap_days(year.clock_s)
            missing.extend(span.start + i for i in leaps)
            yield from (
                (span.start + i, message, remedy) for i, message, remedy in _breaks(year, leaps, zone)
            )

    _stop(grid, column, breaks())
    return missing


def with_hours(
    grid: CellGrid, spec: TableSpec, conventions: Conventions
) -> tuple[CellGrid, NDArray[np.bool_] | None, Start | None]:
    """Replace the grid's dates and times by hours from 1. Raises CaseError at a gap or an ambiguity.

    Returns the grid, the rows to keep (None for all), and the start of the calendar.
    """
    if not is_hourly(spec) or not len(grid.rows):
        return grid, None, None
    names = [plain_name(name) for name in grid.header]
    places, clock = time_columns(grid)
    dropped = [place for place, name in enumerate(names) if name in REMARKS]
    warnings = [
        Problem(grid.file, grid.header_row, names[place], "remarks are not read", "Delete them.", "warning")
        for place in dropped
    ]
    if not places:
        return _without(grid, dropped, {}, warnings), None, None
    column = names[places[-1]] or f"column {places[-1] + 1}"

    def warn(position: int, message: str, remedy: str) -> None:
        warnings.append(Problem(grid.file, grid.rows[position], column, message, remedy, "warning"))

    dates = grid.columns[places[0]] if len(places) == 1 else iso_dates(grid, places)
    clocks = None if clock is None else grid.columns[clock]
    dropped += places
    # Beside whole timestamps, or counting on through the days, a column of hours adds nothing to the dates.
    if any(map(_has_clock, islice(dates, 2))):
        clocks = None
    elif clocks is not None and _counts_hours(clocks):
        warn(0, "the dates are not read, since the hours are numbered", "Delete them.")
        return _without(grid, dropped, {}, warnings), None, None
    times = written_times(grid, column, dates, clocks, conventions.date_order)
    given = names.index(WEATHER_YEAR) if WEATHER_YEAR in names else None
    headings = [place for place in (*places, clock) if place is not None]
    if times.offset_s is None and any(_UTC_HEADING.search(as_text(grid.header[place])) for place in headings):
        times = replace(times, offset_s=0 * times.clock_s)
    by_end = _by_end(times, [names[place] for place in headings], conventions.zone)
    labels = None if given is None else grid.columns[given]
    try:
        years = DatedYears.of(*_begins(times, by_end, labels, conventions.zone), labels)
        leaps = _continuous(grid, column, times, years, conventions.zone)
        kept = years.kept(conventions.drop_leap_days)
    except BadCell as fault:
        raise refusal(grid.file, fault.message, fault.remedy, column=column) from None
    if leaps and not conventions.drop_leap_days:
        message = f"29 February is left out of {listed(_shown(times.clock_s[i])[:4] for i in leaps)}"
        warn(leaps[0], message, 'Add its hours if it should count, or else set leap_day = "drop".')
    added = {HOUR: years.hours(kept)} | ({WEATHER_YEAR: years.labels} if years.labels else {})
    dropped += [place for place in (clock, given if years.labels else None) if place is not None]
    start = years.start(kept)
    if start and start.has_unusual_clocks:
        message = (
            "the clocks change more than once in one direction, or not by an hour, and days will not follow"
        )
        warn(0, message, 'To cut days at one offset from UTC, set a time_zone such as "Etc/GMT-1".')
    return _without(grid, dropped, added, warnings), None if kept.all() else kept, start


def _without(
    grid: CellGrid, places: Sequence[int], added: dict[str, Any], warnings: list[Problem]
) -> CellGrid:
    kept = [place for place in range(len(grid.header)) if place not in places]
    return replace(
        grid,
        header=[*(grid.header[place] for place in kept), *added],
        columns=[*(grid.columns[place] for place in kept), *added.values()],
        problems=[*grid.problems, *warnings],
    )
