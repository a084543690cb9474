"""Reads a log of outages into records by component."""

import math
import re
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field, replace
from datetime import UTC, tzinfo
from enum import Enum, auto
from pathlib import Path
from typing import Any

from cases.errors import CaseError, Problem, Severity, listed, nearest, quoted, refusal, suggest
from cases.format.spec import Field, Range
from cases.reading.cells import SET_DECIMAL_MARK, BadCell, Notation, Percent, is_blank, parse
from cases.reading.files import read_grid
from cases.reading.grid import CellGrid, frame_grid, plain_name
from cases.reading.table import abridged
from cases.reading.timestamps import CalendarWords, Written, read_cell
from coupling.records.history import SECONDS_PER_HOUR, Derate, OutageRecord

_NAMES = {
    "id": "component component_id unit unit_id asset asset_id equipment line componente equipo linea línea",
    "start": "start_date start_datetime outage_start event_start started begin inicio fecha_inicio",
    "start_time": "hora_inicio",
    "end": "end_date end_datetime outage_end event_end ended restored fin fecha_fin",
    "end_time": "hora_fin",
    "duration_h": "duration_hours hours_out",
    "kind": "type outage_type event_type tipo",
    "planned": "is_planned scheduled",
    "capacity_mw": "maximum_mw max_mw net_maximum_capacity net_maximum_capacity_mw nmc installed_capacity "
    "installed_capacity_mw installed_mw nominal_power",
    "available_mw": "net_available_capacity net_available_capacity_mw nac available_capacity "
    "available_capacity_mw avail_qty available available_pct available_percent",
    "derate_mw": "derating_mw derated_mw mw_reduction reduction_mw unavailable_mw unavailable_capacity "
    "unavailable_capacity_mw mw_lost lost_mw derate derate_pct derate_percent",
}
_SIZES = ("capacity_mw", "available_mw", "derate_mw")
COLUMNS = tuple(_NAMES)
_ROLES = {name: role for role, names in _NAMES.items() for name in (role, *names.split())}


class _Kind(Enum):
    """What a log's event means for a unit's availability."""

    FORCED = auto()  # an outage, or a derate if the record leaves the unit some capacity
    FORCED_OUTAGE = auto()
    FORCED_DERATE = auto()
    PLANNED = auto()
    PLANNED_DERATE = auto()
    NO_LOSS = auto()


# The short ones are event types of NERC's GADS. A reserve shutdown (RS) and the inactive states (IR, MB, RU)
# stop the clock as planned work does.
_WORDS = {
    _Kind.FORCED: "forced unplanned unscheduled failure fault trip forzada forzado falla avería",
    _Kind.FORCED_OUTAGE: "fo u1 u2 u3 sf",
    _Kind.FORCED_DERATE: "d1 d2 d3 derate derating forced_derate forced_derating unplanned_derate partial",
    _Kind.PLANNED: "planned scheduled maintenance planned_maintenance scheduled_maintenance programada "
    "programado planificada mantenimiento po mo pe me se rs ir mb ru",
    _Kind.PLANNED_DERATE: "d4 pd dm dp de planned_derate planned_derating maintenance_derate",
    _Kind.NO_LOSS: "nc",
}
_KINDS = {word: kind for kind, words in _WORDS.items() for word in words.split()}
# Why a record that can be read is neither an outage nor a derate of a known size, and the remedy.
_UNSIZED = (
    "the derate has no size, so it is left out and the availability is overstated",
    "Give capacity_mw, and available_mw or derate_mw.",
)
_PLANNED_DERATE = ("a planned derate is left out", "If it matters, lower the unit's profile in the case.")
_NO_LOSS = ("the record takes no capacity from the unit, so it is left out", "Check its kind and its MW.")
_MW = Field("", "", "MW", Range(0, 1e7))
_PERCENT = Field("", "", range=Range(0, 100))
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
    """A log's records by component, with the clock on which its times were read."""

    file: str
    records: dict[str, list[OutageRecord]]  # by component
    calendar: CalendarWords
    warnings: tuple[Problem, ...]

    @property
    def zone(self) -> tzinfo | None:
        """The time zone in which the log's years begin. None for a log of plain clock times."""
        return self.calendar.zone or (UTC if self.calendar.needs_offsets else None)

    def seconds(self, cell: object) -> float:
        """A further instant, such as the end of observation, on the log's clock. Raises BadCell."""
        written = read_cell(cell)
        if written.offset and not self.zone:
            remedy = "Leave it out, or set --time-zone (time_zone in Python)."
            raise BadCell(f"{written.text} has an offset from UTC, and the log has none", remedy)
        return replace(CalendarWords.of([written], self._order, self.zone), needs_offsets=False).seconds(
            written
        )

    @property
    def _order(self) -> str | None:
        return self.calendar.orders[0] if len(self.calendar.orders) == 1 else None


def _log_grid(source: Any, known: Collection[str]) -> CellGrid:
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
    return setting if remedy == SET_DECIMAL_MARK else remedy


def _kind(cell: object) -> str:
    return plain_name(whole_id(str(cell))).removesuffix("_outage")


def _is_not_a_failure(cell: object, form: LogFormat) -> bool:
    """Whether a cell names a kind that must not pass for a forced outage. Short codes could be anything."""
    word = _kind(cell)
    is_known = word in _KINDS and (len(word) > 2 or word in ("po", "mo", "pe", "me", "rs"))
    return word in form.planned or (is_known and _KINDS[word] not in (_Kind.FORCED, _Kind.FORCED_OUTAGE))


def _find_columns(grid: CellGrid, form: LogFormat, problems: list[Problem]) -> dict[str, int]:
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
    if places.keys().isdisjoint(_SIZES[1:]):
        absent = [role for role in absent if role != "capacity_mw"]
    else:
        absent = [role for role in absent if role not in _SIZES[1:]]
    unused, reported = [], set(form.columns)
    for place, name in enumerate(names):
        cells = [cell for cell in grid.columns[place] if not is_blank(cell)]
        if name in roles or not cells or (not name and place == 0 and str(cells[0]) in ("0", "1")):
            continue
        title = grid.header[place] or f"column {place + 1}"
        near = nearest(name, [name for name, role in roles.items() if role in absent], 0.8)
        meant = roles[near] if near else None
        if not marked and any(_is_not_a_failure(cell, form) for cell in set(cells)):
            meant = "kind"
        elif "derate_mw" in absent and re.search(r"derat|reduc|avail", name) and "mw" in name.split("_"):
            meant = "available_mw" if re.search(r"(?<!un)avail", name) else "derate_mw"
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

    def __init__(self, grid: CellGrid, places: Mapping[str, int], form: LogFormat) -> None:
        self.grid, self.places = grid, places
        self.kinds = _KINDS | dict.fromkeys(map(_kind, form.forced), _Kind.FORCED)
        self.kinds |= dict.fromkeys(map(_kind, form.planned), _Kind.PLANNED)
        written = [
            cell for role in ("duration_h", *_SIZES) if role in places for cell in grid.columns[places[role]]
        ]
        mark = form.decimal_mark
        self.notation = Notation(mark, declared=True) if mark else Notation.of(written, grid.delimiter)
        self.faults: dict[tuple[str, str], list[Problem]] = {}

    def cell(self, i: int, role: str) -> Any:
        cell = self.grid.columns[self.places[role]][i] if role in self.places else None
        return None if is_blank(cell) else cell

    def report(self, i: int, role: str, fault: BadCell) -> None:
        column, remedy = self.grid.header[self.places[role]], with_decimal_setting(fault.remedy)
        problem = Problem(self.grid.file, self.grid.rows[i], column, fault.message, remedy)
        self.faults.setdefault((role, remedy), []).append(problem)

    def value(self, i: int, role: str) -> Any:
        """A row's parsed value in the column with this role. None if it is absent, blank or faulty."""
        cell = self.cell(i, role)
        try:
            if cell is not None:
                return self._parse(i, role, cell)
            open_ended = role in ("end", "duration_h") and self.cell(i, "end_time") is None
            if role in self.places and not open_ended and role not in _SIZES:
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
        if role in _SIZES:
            if not self._in_percent(role):
                return parse(cell, _MW, self.notation)
            points = 100 * cell if isinstance(cell, Percent) else cell
            return parse(cell.rstrip("% ") if isinstance(cell, str) else points, _PERCENT, self.notation)
        value = parse(cell, {"id": _ID, "planned": _IS_PLANNED, "duration_h": _DURATION}[role], self.notation)
        return whole_id(value) if isinstance(value, str) else value

    def _in_percent(self, role: str) -> bool:
        return bool(re.search(r"(?i)%|pct|percent", self.grid.header[self.places[role]]))

    def lost_share(self, i: int) -> tuple[float, bool] | None:
        """The share of the capacity that a record takes, and whether it adds to that of others."""
        available, derate = self.value(i, "available_mw"), self.value(i, "derate_mw")
        role, given = ("derate_mw", derate) if available is None else ("available_mw", available)
        if given is None:
            return None
        whole = 100.0 if self._in_percent(role) else self.value(i, "capacity_mw")
        if (
            whole is None
            and available is not None
            and derate is not None
            and not self._in_percent("derate_mw")
        ):
            whole = available + derate
        if given and (whole is None or given > whole):
            message = "the unit's capacity is not given" if whole is None else f"{given:g} is above {whole:g}"
            self.report(i, role, BadCell(message, "Give the whole unit's capacity in capacity_mw."))
            return None
        share = given / whole if given else 0.0
        return (share, True) if available is None else (1 - share, False)

    def record(self, i: int, start_s: float, end_s: float) -> OutageRecord | None:
        """An outage or a forced derate. Any other record is left out, with a warning."""
        kind = self.value(i, "kind") or (_Kind.PLANNED if self.value(i, "planned") else _Kind.FORCED)
        size, row = None if kind is _Kind.FORCED_OUTAGE else self.lost_share(i), self.grid.rows[i]
        # Some logs write a derate of 0 beside a full outage.
        is_whole = size is None or size[0] == 1 or (size == (0, True) and kind is _Kind.PLANNED)
        if is_whole and kind in (_Kind.FORCED, _Kind.FORCED_OUTAGE, _Kind.PLANNED):
            return OutageRecord(row, start_s, end_s, kind is _Kind.PLANNED)
        if kind in (_Kind.PLANNED, _Kind.PLANNED_DERATE):
            reason = _PLANNED_DERATE
        elif kind is _Kind.NO_LOSS or (size and not size[0]):
            reason = _NO_LOSS
        elif size is None:
            reason = _UNSIZED
        else:
            return Derate(row, start_s, end_s, False, *size)
        self.faults.setdefault(reason, []).append(Problem(self.grid.file, row, None, *reason, "warning"))
        return None

    def seconds(self, i: int, role: str, written: Written | None, calendar: CalendarWords) -> float | None:
        try:
            return calendar.seconds(written) if written else None
        except BadCell as fault:
            self.report(i, role, fault)
            return None


def _doubts(
    file: str, records: Mapping[str, Sequence[OutageRecord]], times: Sequence[Written]
) -> list[Problem]:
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
    calendar = CalendarWords.of(times, form.date_order, form.zone)
    records: dict[str, list[OutageRecord]] = {}
    for i, (start, end) in edges.items():
        name = rows.value(i, "id") or Path(grid.file).stem
        start_s, end_s = rows.seconds(i, "start", start, calendar), rows.seconds(i, "end", end, calendar)
        duration_h = rows.value(i, "duration_h")
        if start_s is None:
            rows.record(i, 0, 0)  # for the faults of its other cells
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
        if record := rows.record(i, start_s, end_s):
            records.setdefault(name, []).append(record)
    problems += [problem for alike in rows.faults.values() for problem in abridged(alike)]
    if any(problem.severity == "error" for problem in problems):
        raise CaseError(sorted(problems, key=lambda problem: (problem.severity != "error", problem.row or 0)))
    if not records:
        message, remedy = "the log has no outage, and no derate with a size", _UNSIZED[1]
        raise refusal(grid.file, message, remedy)
    warnings = (*problems, *_doubts(grid.file, records, times))
    return OutageLog(grid.file, dict(sorted(records.items())), calendar, warnings)
