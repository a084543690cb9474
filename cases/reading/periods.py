"""The instants at which the rows of a published series begin and end."""

from collections.abc import Iterator
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta, timezone, tzinfo

import numpy as np
from numpy.typing import NDArray

from cases.errors import refusal
from cases.reading.cells import as_text
from cases.reading.conventions import Conventions
from cases.reading.grid import CellGrid
from cases.reading.hours import written_times
from cases.reading.time_layout import DAY_S, TimeLayout
from cases.reading.wall_clock import HOUR_S, Seconds, zone_offsets_s

_NEVER_S = np.iinfo(np.int64).min // 10**9  # what pandas makes of a time that the clocks skipped


@dataclass(frozen=True)
class Periods:
    """The rows of one file in order of time. Instants are seconds since 1970, in UTC if `zone` is known."""

    grid: CellGrid
    layout: TimeLayout
    positions: NDArray[np.intp]  # in the grid
    begin_s: Seconds
    end_s: Seconds
    zone: tzinfo | None


def wall_clock_s(instants_s: Seconds, zone: tzinfo | None) -> Seconds:
    """UTC instants as local clock times, both in seconds since 1970. No zone means UTC."""
    return instants_s + zone_offsets_s(instants_s, zone or UTC)


def shown(instant_s: int, zone: tzinfo | None) -> str:
    """An instant as messages write it: the local date and time, to the minute."""
    return f"{datetime.fromtimestamp(int(instant_s), zone or UTC):%Y-%m-%d %H:%M}"


def _localised(clock_s: Seconds, zone: tzinfo, *, skipped_to_next: bool = False) -> Seconds:
    """Local times as UTC instants. Of two rows with the same time, the first is in summer time."""
    import pandas as pd

    index = pd.to_datetime(clock_s, unit="s").as_unit("ns")
    local = index.tz_localize(
        zone, ambiguous=~index.duplicated(), nonexistent="shift_forward" if skipped_to_next else "NaT"
    )
    return local.to_numpy("datetime64[ns]").astype(np.int64) // 10**9


def _starts_by_convention(
    day_s: Seconds | None, clock_s: Seconds, shift_s: int, zone: tzinfo
) -> Iterator[Seconds]:
    """When each row begins, under each labelling convention. A label lies `shift_s` after its row's start."""
    if day_s is not None:
        # Markets count the periods since midnight, so a day has more or fewer when the clocks change.
        days_s, day = np.unique(day_s, return_inverse=True)
        yield _localised(days_s, zone, skipped_to_next=True)[day] + clock_s - day_s - shift_s
    yield _localised(clock_s - shift_s, zone)
    ends_s = _localised(clock_s, zone)
    yield np.where(ends_s == _NEVER_S, _NEVER_S, ends_s - shift_s)
    first = datetime.fromtimestamp(int(clock_s[0]), UTC).replace(tzinfo=zone)
    standard = (first.utcoffset() or timedelta()) - (first.dst() or timedelta())
    yield clock_s - shift_s - int(standard.total_seconds())


def _labels(
    grid: CellGrid, layout: TimeLayout, order: str
) -> tuple[Seconds | None, Seconds, Seconds | None, bool]:
    """The rows' time labels: their midnights, clock times and UTC offsets, and whether they mark ends.

    The midnights are None unless the periods of each day are numbered.
    """
    if not layout.is_numbered or layout.clocks is None:
        times = written_times(grid, layout.column, layout.dates, layout.clocks, order)
        starts_late = times.clock_s.min() % DAY_S == layout.step_s <= HOUR_S
        by_end = times.has_24 or starts_late if layout.by_end is None else layout.by_end
        return None, times.clock_s, times.offset_s, bool(by_end)
    day_s = written_times(grid, layout.column, layout.dates, None, order).clock_s
    texts = [as_text(cell).removesuffix(".0") for cell in layout.clocks]
    most = (DAY_S + HOUR_S) // layout.step_s
    for row, text in zip(grid.rows, texts, strict=True):
        if not (text.isdecimal() and len(text) < 4 and int(text) <= most):
            remedy = f"Number the periods of each day from 1 to {DAY_S // layout.step_s}."
            raise refusal(
                grid.file, f"{text[:20]!r} is not a period of a day", remedy, row=row, column=layout.column
            )
    numbers = np.array(texts, dtype=np.int64)
    return (
        day_s,
        day_s + numbers * layout.step_s,
        None,
        bool(numbers.min() > 0) and layout.by_end is not False,
    )


def _has_no_number(grid: CellGrid, layout: TimeLayout, position: int) -> bool:
    cells = (cells[position] for place, cells in enumerate(grid.columns) if place not in layout.places)
    return not any(letter.isdigit() for cell in cells for letter in str(cell))


def periods_of(grid: CellGrid, layout: TimeLayout, conventions: Conventions) -> Periods:
    """The instants at which a file's rows begin and end. Gaps are left to the caller.

    Raises CaseError at a time that cannot be read, or that two rows share.
    """
    day_s, clock_s, offset_s, by_end = _labels(grid, layout, conventions.date_order)
    step_s, zone = layout.step_s, conventions.zone
    day_start_s = HOUR_S * (conventions.gas_day_start_h or 0)
    if layout.is_gas_day and conventions.gas_day_start_h is None:
        message, remedy = (
            "the start of a gas day is not known",
            'Set gas_day_start in case.toml, as in "06:00".',
        )
        raise refusal(grid.file, message, remedy, row=grid.header_row, column=layout.column)
    if step_s == DAY_S and not (clock_s % DAY_S).any():
        clock_s = clock_s + day_start_s
    elif layout.is_gas_day and day_s is not None:
        day_s, clock_s = day_s + day_start_s, clock_s + day_start_s
    elif layout.is_gas_day:
        # The small hours of a gas day fall on the next date.
        by_end = bool(layout.by_end)
        clock_s = clock_s + DAY_S * (clock_s % DAY_S < day_start_s + step_s * by_end)
    positions, shift_s = np.arange(len(clock_s)), step_s * by_end
    positions = positions[::-1] if clock_s[0] > clock_s[-1] else positions
    clock_s = clock_s[positions]
    if offset_s is not None:
        begin_s = clock_s - offset_s[positions] - shift_s
        zone = zone or timezone(timedelta(seconds=int(offset_s[positions[0]])))
    elif zone is None or layout.is_utc:
        begin_s = clock_s - shift_s
    elif step_s > HOUR_S:
        begin_s = _localised(clock_s - shift_s, zone, skipped_to_next=True)
    else:

        def misfits(begin_s: Seconds) -> int:
            # Some operators list the hour that the clocks skipped, without values.
            skipped = positions[begin_s == _NEVER_S].tolist()
            filled = sum(not _has_no_number(grid, layout, position) for position in skipped)
            return filled + int(np.count_nonzero(np.diff(np.sort(begin_s[begin_s != _NEVER_S])) != step_s))

        begin_s = min(
            _starts_by_convention(None if day_s is None else day_s[positions], clock_s, shift_s, zone),
            key=misfits,
        )
    for position in positions[begin_s == _NEVER_S].tolist():
        if not _has_no_number(grid, layout, position):
            message, remedy = (
                f"this time does not exist in {zone}: the clocks went forward",
                "Check time_zone.",
            )
            raise refusal(grid.file, message, remedy, row=grid.rows[position], column=layout.column)
    in_order = np.argsort(begin_s, kind="stable")[np.count_nonzero(begin_s == _NEVER_S) :]
    if not len(in_order):
        raise refusal(grid.file, "it has no values", "Check that it is the right file.")
    positions, begin_s = positions[in_order], begin_s[in_order]
    end_s = begin_s + step_s
    if step_s > HOUR_S and zone:
        # A day or a block of hours is an hour longer or shorter when the clocks change.
        end_s[:-1] = np.where(np.abs(begin_s[1:] - end_s[:-1]) <= HOUR_S, begin_s[1:], end_s[:-1])
    return Periods(grid, layout, positions, begin_s, end_s, zone)
