"""A log of outages to records by component."""

import math
import re
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field, replace
from datetime import UTC, tzinfo
from pathlib import Path
from typing import Any

from cases.errors import CaseError, Problem, Severity, listed, nearest, quoted, refusal, suggest
from cases.format.spec import Field, Range
from cases.reading.cells import BadCell, Notation, is_blank, parse
from cases.reading.files import read_grid
from cases.reading.grid import Grid, frame_grid, plain_name
from cases.reading.table import abridged
from cases.reading.timestamps import Calendar, Written, read_cell
from coupling.records.history import SECONDS_PER_HOUR, Record

_NAMES = {
    "id": "component component_id unit unit_id asset asset_id equipment line componente equipo linea línea",
    "start": "start_date start_datetime outage_start event_start started begin inicio fecha_inicio",
    "start_time": "hora_inicio",
    "end": "end_date end_datetime outage_end event_end ended restored fin fecha_fin",
    "end_time": "hora_fin",
    "duration_h": "duration_hours hours_out",
    "kind": "type outage_type event_type tipo",
    "planned": "is_planned scheduled",
}
COLUMNS = tuple(_NAMES)
_ROLES = {name: role for role, names in _NAMES.items() for name in (role, *names.split())}
# The short ones are event types of NERC's GADS. A reserve shutdown stops the clock as planned work does.
_PLANNED = "planned scheduled maintenance planned_maintenance scheduled_maintenance po mo pe me rs "
_PLANNED += "programada programado planificada mantenimiento"
_FORCED = "forced unplanned unscheduled failure fault trip fo u1 u2 u3 sf forzada forzado falla avería"
_KINDS = dict.fromkeys(_PLANNED.split(), True) | dict.fromkeys(_FORCED.split(), False)
_ID = Field("id", "", type="text", required=True)
_IS_PLANNED = Field("planned", "", type="flag")
_DURATION = Field("duration_h", "", "h", Range(-1e6, 1e6))
_CHOOSE = "with --column {role}=NAME (columns in Python)"


@dataclass(frozen=True)
class LogFormat:
    """What the user has settled about a log."""

    date_order: str | None = None
    zone: tzinfo | None = None
    decimal_mark: str | None = None
    columns: Mapping[str, str] = field(default_factory=dict)  # from one of COLUMNS to the log's name for it
    planned: Collection[str] = ()  # further words of the kind column
    forced: Collection[str] = ()


@dataclass(frozen=True, eq=False)
class OutageLog:
    file: str
    records: dict[str, list[Record]]  # by component
    calendar: Calendar
    warnings: tuple[Problem, ...]

    @property
    def zone(self) -> tzinfo | None:
        """In which years begin. None for a log of plain clock times."""
        return self.calendar.zone or (UTC if self.calendar.needs_offsets else None)

    def seconds(self, cell: object) -> float:
        """A further instant, such as the end of observation, on the log's clock. Raises BadCell."""
        written = read_cell(cell)
        if written.offset and not self.zone:
            remedy = "Leave it out, or set --time-zone (time_zone in Python)."
            raise BadCell(f"{written.text} has an offset from UTC, and the log has none", remedy)
        return replace(Calendar.of([written], self._order, self.zone), needs_offsets=False).seconds(written)

    @property
    def _order(self) -> str | None:
        return self.calendar.orders[0] if len(self.calendar.orders) == 1 else None


def _log_grid(source: Any, known: Collection[str]) -> Grid:
    if not isinstance(source, str | Path):
        return frame_grid(source, "log", "id")
    grid = read_grid(Path(source), str(source), known)
    # Sorting a sheet together with its header leaves records above it, which must not pass for a title.
    for row, above in grid.above:
        cells = ["" if cell is None else str(cell) for cell in above]
        full = sum(map(bool, cells)) >= max(sum(map(bool, grid.header)) - 1, 2)
        if full and any(map(_is_date, cells)) and all(problem.row != row for problem in grid.problems):
            message = f"this looks like a record, but the header is below it, in row {grid.header_row}"
            grid.problems.append(Problem(grid.file, row, None, message, "Move the header to the top."))
    return grid


def _is_date(cell: str) -> bool:
    try:
        return bool(read_cell(cell))
    except BadCell:
        return False


def whole_id(text: str) -> str:
    """An id without the .0 that a spreadsheet gives to a number."""
    return re.sub(r"^(\d+)[.,]0$", r"\1", text)


def with_decimal_setting(remedy: str) -> str:
    """The remedy for an ambiguous number, in a file that has no case.toml."""
    setting = "Drop the thousands separator, or set --decimal-mark (decimal_mark in Python)."
    return setting if "decimal_mark" in remedy else remedy


def _kind(cell: object) -> str:
    return plain_name(whole_id(str(cell))).removesuffix("_outage")


def _find_columns(grid: Grid, form: LogFormat, problems: list[Problem]) -> dict[str, int]:
    def report(column: str | None, message: str, remedy: str, severity: Severity = "error") -> None:
        problems.append(Problem(grid.file, grid.header_row, column, message, remedy, severity))

    names = [plain_name(name) for name in grid.header]
    chosen = {*form.columns, *(("kind", "planned") if form.columns.keys() & {"kind", "planned"} else ())}
    roles = {name: role for name, role in _ROLES.items() if role not in chosen}
    for role, name in form.columns.items():
        roles[plain_name(name)] = role
        if plain_name(name) not in names:
            report(name, "the log has no such column", suggest(name, grid.header))
    places: dict[str, int] = {}
    for place, name in enumerate(names):
        if name in roles and (first := places.setdefault(roles[name], place)) != place:
            remedy = f"Keep one, or choose {_CHOOSE.format(role=roles[name])}."
            report(grid.header[place], f"this and {grid.header[first]!r} both give {roles[name]}", remedy)
    for edge in ("start", "end"):
        if edge not in places and f"{edge}_time" in places:
            places[edge] = places.pop(f"{edge}_time")
    if "kind" in places and "planned" in places:
        remedy = f"Keep one, or choose {_CHOOSE.format(role='kind')}."
        report("planned", "the kind of outage is given by two columns", remedy)

    marked = "kind" in places or "planned" in places
    absent = [role for role in COLUMNS if role not in places and not (marked and role in ("kind", "planned"))]
    unused, reported = [], set(form.columns)
    for place, name in enumerate(names):
        cells = [cell for cell in grid.columns[place] if not is_blank(cell)]
        if name in roles or not cells or (not name and place == 0 and str(cells[0]) in ("0", "1")):
            continue
        title = grid.header[place] or f"column {place + 1}"
        near = nearest(name, [name for name, role in roles.items() if role in absent], 0.8)
        meant = roles[near] if near else None
        if not marked and any(_KINDS.get(_kind(cell)) or _kind(cell) in form.planned for cell in set(cells)):
            meant = "kind"
        elif all(re.fullmatch(r"\d\d?:\d\d(:\d\d)?( ?[ap]m)?", str(cell).lower()) for cell in cells):
            before = next((role for role, at in places.items() if at == place - 1), "")
            meant = f"{before}_time" if f"{before}_time" in absent and not name.startswith("dur") else meant
        if meant == "duration_h" and "end" in places:
            meant = None
        if meant:
            remedy = f"If so, name it {meant}, or choose it {_CHOOSE.format(role=meant)}. If not, delete it."
            report(title, f"the column is not read, but seems to hold {meant}", remedy)
            reported.add(meant)
        else:
            unused.append(title)
    # Without an id the log is of one component, unless a column that is not read might name several.
    needed = ["start", *(["id"] if unused else []), *([] if "duration_h" in places else ["end"])]
    for role in needed:
        if role not in places and role not in reported:
            report(role, "the column is missing", f"Add it, or choose it {_CHOOSE.format(role=role)}.")
    if "id" not in places and not unused:
        report(None, "every record is taken as of one component", "If not, add a column named id.", "warning")
    if unused:
        report(None, f"not read: {listed(unused)}", f"The columns that count: {listed(COLUMNS)}.", "warning")
    if not marked and not reported.intersection(("kind", "planned")):
        remedy = "If some are planned work, add a column named kind that says forced or planned."
        report(None, "every record is taken as a forced outage", remedy, "warning")
    return places


class _Rows:
    """Reads the cells of a log, and keeps every fault."""

    def __init__(self, grid: Grid, places: Mapping[str, int], form: LogFormat) -> None:
        self.grid, self.places = grid, places
        self.kinds = _KINDS | {_kind(w): False for w in form.forced} | {_kind(w): True for w in form.planned}
        durations = grid.columns[places["duration_h"]] if "duration_h" in places else ()
        mark = form.decimal_mark
        self.notation = Notation(mark, declared=True) if mark else Notation.of(durations, grid.delimiter)
        self.faults: dict[tuple[str, str], list[Problem]] = {}

    def cell(self, i: int, role: str) -> Any:
        cell = self.grid.columns[self.places[role]][i] if role in self.places else None
        return None if is_blank(cell) else cell

    def report(self, i: int, role: str, fault: BadCell) -> None:
        column, remedy = self.grid.header[self.places[role]], with_decimal_setting(fault.remedy)
        problem = Problem(self.grid.file, self.grid.rows[i], column, fault.message, remedy)
        self.faults.setdefault((role, remedy), []).append(problem)

    def value(self, i: int, role: str) -> Any:
        """None where the cell is absent, blank or at fault."""
        cell = self.cell(i, role)
        try:
            if cell is not None:
                return self._parse(i, role, cell)
            open_ended = role in ("end", "duration_h") and self.cell(i, "end_time") is None
            if role in self.places and not open_ended:
                raise BadCell("a value is missing", "Fill it in.")
        except BadCell as fault:
            self.report(i, role, fault)
        return None

    def _parse(self, i: int, role: str, cell: Any) -> Any:
        if role in ("start", "end"):
            clock = self.cell(i, f"{role}_time")
            if clock is None and f"{role}_time" in self.places:
                raise BadCell("the date has no time of day", f"Fill in {role}_time.")
            return read_cell(cell, clock)
        if role == "kind":
            if _kind(cell) not in self.kinds:
                remedy = "Write forced or planned, or declare the word with --forced or --planned."
                raise BadCell(f"{quoted(cell)} is not a known kind of outage", remedy)
            return self.kinds[_kind(cell)]
        value = parse(cell, {"id": _ID, "planned": _IS_PLANNED, "duration_h": _DURATION}[role], self.notation)
        return whole_id(value) if isinstance(value, str) else value

    def seconds(self, i: int, role: str, written: Written | None, calendar: Calendar) -> float | None:
        try:
            return calendar.seconds(written) if written else None
        except BadCell as fault:
            self.report(i, role, fault)
            return None


def _doubts(file: str, records: Mapping[str, Sequence[Record]], times: Sequence[Written]) -> list[Problem]:
    found = []
    spellings: dict[str, str] = {}
    for name, own in records.items():
        if (first := spellings.setdefault(name.casefold().replace(" ", ""), name)) != name:
            message = f"{name!r} and {first!r} are taken as two components"
            found.append(Problem(file, own[0].row, "id", message, "If one, spell them alike.", "warning"))
    if not any(written.clock for written in times):
        message = "no time of day is given, so outages are counted from midnight"
        found.append(Problem(file, None, None, message, "Add the times if repairs take hours.", "warning"))
    return found


def read_outage_log(source: Any, form: LogFormat) -> OutageLog:
    """Read a file or a frame. Raises CaseError with every cell that cannot be read.

    Records that can be read but cannot be true are kept, for `coupling.records.history` to flag.
    """
    grid = _log_grid(source, [*_ROLES, *map(plain_name, form.columns.values())])
    if not len(grid.rows):
        raise refusal(grid.file, "the log has no records", "Add a row for each outage: id, start and end.")
    problems = abridged(grid.problems)
    rows = _Rows(grid, _find_columns(grid, form, problems), form)
    places = sorted(set(range(len(grid.rows))).difference(grid.ragged))
    edges = {i: (rows.value(i, "start"), rows.value(i, "end")) for i in places}
    times = [written for pair in edges.values() for written in pair if written]
    calendar = Calendar.of(times, form.date_order, form.zone)
    records: dict[str, list[Record]] = {}
    for i, (start, end) in edges.items():
        name = rows.value(i, "id") or Path(grid.file).stem
        planned = bool(rows.value(i, "kind")) | bool(rows.value(i, "planned"))
        start_s, end_s = rows.seconds(i, "start", start, calendar), rows.seconds(i, "end", end, calendar)
        duration_h = rows.value(i, "duration_h")
        if start_s is None:
            continue
        if end_s is None:
            end_s = math.inf if duration_h is None else start_s + round(duration_h * SECONDS_PER_HOUR)
        # An hour allows for a rounded duration, and for a change of the clocks.
        elif (
            duration_h is not None
            and abs((spent_h := (end_s - start_s) / SECONDS_PER_HOUR) - duration_h) > 1.01
        ):
            message = f"{duration_h:g} h is not the {spent_h:.2f} h from start to end"
            rows.report(i, "duration_h", BadCell(message, "Correct one of them, or delete this column."))
        records.setdefault(name, []).append(Record(grid.rows[i], start_s, end_s, planned))
    problems += [problem for alike in rows.faults.values() for problem in abridged(alike)]
    if any(problem.severity == "error" for problem in problems):
        raise CaseError(sorted(problems, key=lambda problem: (problem.severity != "error", problem.row or 0)))
    warnings = (*problems, *_doubts(grid.file, records, times))
    return OutageLog(grid.file, dict(sorted(records.items())), calendar, warnings)
