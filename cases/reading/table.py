"""Converts a grid of cells into typed columns, checking one column at a time."""

import re
from collections.abc import Callable, Iterable, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from decimal import Decimal
from functools import lru_cache, partial
from itertools import chain
from typing import Any

import numpy as np
from numpy.typing import NDArray

from cases.errors import CaseError, Problem, Severity, listed, quoted
from cases.format.escaping import Verbatim
from cases.format.limits import MAX_FAULTS
from cases.format.spec import Field, TableSpec
from cases.reading.cells import LARGEST, BadCell, LongColumn, Notation, Percent, is_blank, parse
from cases.reading.change_values import with_words_in_text
from cases.reading.conventions import Conventions
from cases.reading.grid import CellGrid, plain_name
from cases.reading.header import match_header
from cases.reading.hours import with_hours
from cases.reading.margins import without_margins
from cases.reading.outage_dates import with_outage_dates
from cases.reading.start import Start
from cases.reading.units import Conversion, Gas
from gasnet.data.network import Bools

Column = NDArray[Any]
MOST_ALIKE = 10  # problems of one kind that are listed one by one

_UNDECLARED = Conventions()
_DTYPES = {"number": float, "integer": float, "text": object, "flag": bool}
_BLANKS = {"number": np.nan, "integer": np.nan, "text": "", "flag": False}


@dataclass(frozen=True, eq=False)
class Table:
    """A typed table: every column of the schema, then the user's own.

    A blank is NaN or "", unless it has a default. The arrays are shared between cases and never written to.
    """

    spec: TableSpec
    file: str
    rows: Sequence[int]
    columns: dict[str, Column]
    # These two only keep one mistake from being reported again by the rules that follow.
    bad: dict[str, Bools] = field(default_factory=dict)
    unreadable: bool = False
    start: Start | None = None  # where the rows had dates

    def __len__(self) -> int:
        return len(self.rows)

    def __getitem__(self, column: str) -> Column:
        return self.columns[column]

    @property
    def keys(self) -> Column:
        """The first column, which names each row or group of rows."""
        return self.columns[self.spec.key]

    def has(self, column: str) -> Bools:
        """Which rows have a usable value in this column."""
        values = self.columns[column]
        return values != "" if values.dtype == object else ~np.isnan(values)

    def lacks(self, column: str) -> Bools:
        """Which rows leave this column blank, as opposed to filling it in wrongly."""
        blank = ~self.has(column)
        return blank & ~self.bad[column] if column in self.bad else blank

    def problem(
        self, position: int, column: str | None, message: str, remedy: str, severity: Severity = "error"
    ) -> Problem:
        """A problem at one of the table's rows, with its file, its row number and the row's key."""
        key = self.keys[position]
        named = f"{message} ({self.spec.key} {key!r})" if isinstance(key, str) and key else message
        text = message if column == self.spec.key else named
        return Problem(self.file, self.rows[position], column, text, remedy, severity)

    def flag(
        self, rows: Bools, column: str, message: str, remedy: str, severity: Severity = "error"
    ) -> list[Problem]:
        """A problem for each of these rows. `message` may name their cells, as in `{length_km:g}`."""
        if not rows.any():
            return []
        return abridged(
            self.problem(i, column, message.format_map(self.row(i)), remedy, severity)
            for i in np.flatnonzero(rows).tolist()
        )

    def row(self, position: int) -> dict[str, Any]:
        """The values of one row, by column."""
        return {name: values[position] for name, values in self.columns.items()}


def abridged(alike: Iterable[Problem]) -> list[Problem]:
    """Problems of one kind, with a long tail folded into one entry."""
    found = list(alike)
    if len(found) <= MOST_ALIKE + 1:
        return found
    first, rest = found[MOST_ALIKE], found[MOST_ALIKE + 1 :]
    message = f"{first.message}, and likewise rows {listed((problem.row for problem in rest), 30)}"
    return [
        *found[:MOST_ALIKE],
        Problem(first.file, first.row, first.column, message, first.remedy, first.severity),
    ]


def blank_value(rule: Field) -> Any:
    """What an empty cell of this field holds: its default, or else its type's blank."""
    return _BLANKS[rule.type] if rule.default is None else rule.default


def _blank_column(rule: Field, length: int) -> Column:
    return np.full(length, blank_value(rule), dtype=_DTYPES[rule.type])


def empty_table(spec: TableSpec, *, unreadable: bool = False) -> Table:
    """A table with the schema's columns and no rows. `unreadable` marks one whose file failed."""
    columns = {rule.name: _blank_column(rule, 0) for rule in spec.fields}
    return Table(spec, spec.name, (), columns, unreadable=unreadable)


def _plain_numbers(cells: Sequence[Any], notation: Notation) -> Column:
    """Convert a column of plain numbers in bulk. Cells that need parsing one by one become NaN."""
    if isinstance(cells, LongColumn):
        return cells.numbers(notation)
    if isinstance(cells, np.ndarray):
        return cells + 0.0
    kinds = set(map(type, cells))
    if kinds <= {float, Percent} or (
        kinds == {str} and notation.mark == "." and not re.search(r"[^0-9.eE+\-]", "".join(cells))
    ):
        with suppress(ValueError):
            return np.array(cells, dtype=float) + 0.0
    return np.full(len(cells), np.nan)


def _column(
    cells: Sequence[Any], rule: Field, notation: Notation, read: Callable[[Any], Any] | None
) -> tuple[Column, dict[int, BadCell]]:
    """A column's typed values, and its faults by position. `read` replaces `parse` if units are converted."""
    values, left = _blank_column(rule, len(cells)), np.arange(len(cells))
    if rule.type in ("number", "integer") and not read:
        values = _plain_numbers(cells, notation)
        good = (np.abs(values) <= LARGEST) & ~rule.range.excludes(values)
        left = np.flatnonzero(~(good & (values % 1 == 0) if rule.type == "integer" else good))
        values[left] = blank_value(rule)
    read = read or partial(parse, field=rule, notation=notation)
    read_text, faults = lru_cache(2**16)(read), dict[int, BadCell]()
    remaining = cells.at(left) if isinstance(cells, LongColumn) else (cells[i] for i in left.tolist())
    for position, cell in zip(left.tolist(), remaining, strict=True):
        try:
            if not is_blank(cell):
                values[position] = read_text(cell) if isinstance(cell, str) else read(cell)
            elif rule.required:
                raise BadCell("a value is missing", "Fill it in.")
        except BadCell as fault:
            values[position], faults[position] = _BLANKS[rule.type], fault.with_traceback(None)
            if len(faults) == MAX_FAULTS:
                break
    return values, faults


def _as_percent(cell: Any, notation: Notation) -> Any:
    """Read a bare number under a heading that says % as a percentage."""
    if isinstance(cell, Percent) or (isinstance(cell, str) and cell.rstrip().endswith("%")):
        return cell
    return float(Decimal(repr(parse(cell, Field("", ""), notation))).scaleb(-2))


def _check_percent(cells: Sequence[Any], heading: str, notation: Notation) -> None:
    """Raises BadCell if the cells could as well be fractions."""
    bare = []
    for cell in cells:
        with suppress(BadCell):
            bare += (
                [] if is_blank(cell) or isinstance(cell, Percent) else [parse(cell, Field("", ""), notation)]
            )
        if bare and float(bare[-1]) > 1:
            return
    if any(bare):
        message = f"{quoted(heading)} says %, but no value is above 1, so they may be fractions"
        raise BadCell(message, "Write % in each cell, as in 0.5%, or drop it from the heading.")


def cell_reader(
    cells: Sequence[Any],
    heading: str,
    rule: Field,
    conversion: Conversion | None,
    notation: Notation,
    gas: Gas | None,
) -> Callable[[Any], Any] | None:
    """How to read a column that is in another unit, or in per cent. Raises BadCell if it cannot be."""
    read: Callable[[Any], Any] = partial(parse, field=rule, notation=notation)
    if conversion:
        conversion.check(gas)
        read = partial(conversion.value, notation=notation, gas=gas)
    if "%" in heading and rule.type == "number" and (rule.range.high == 1 or rule.unit == "pu"):
        _check_percent(cells, heading, notation)
        return lambda cell: read(_as_percent(cell, notation))
    return read if conversion else None


def _whole_ids(ids: Column, cells: Sequence[Any]) -> Column:
    """The ids with 3.0 shortened to 3, unless decimals tell ids apart, as in 3.0 beside 3.1 or beside 3."""
    decimal = {key: match for key in set(ids) if (match := re.fullmatch(r"([0-9]+)[.,]([0-9]+)", key))}
    whole = {key: match[1] for key, match in decimal.items() if not match[2].strip("0")}
    if not whole or len(set(whole.values()).difference(ids)) < len(decimal):
        return ids
    if any(isinstance(cell, Verbatim) for cell in cells):
        return ids
    return np.array([whole.get(key, key) for key in ids], dtype=object)


def notation_of(grid: CellGrid, places: Iterable[int], decimal_mark: str) -> Notation:
    """The declared decimal mark, or else the one that the columns at these places agree on."""
    if decimal_mark:
        return Notation(decimal_mark, declared=True)
    written = (grid.columns[place] for place in places if not isinstance(grid.columns[place], np.ndarray))
    telling = (cells.notation_samples() if isinstance(cells, LongColumn) else cells for cells in written)
    return Notation.of(chain.from_iterable(telling), grid.delimiter)


def typed_table(
    grid: CellGrid,
    spec: TableSpec,
    decimal_mark: str = "",
    conventions: Conventions = _UNDECLARED,
    *,
    typed_by_hand: bool = True,
    dated: bool = True,
) -> tuple[Table, list[Problem]]:
    """The table, with a blank wherever a cell is at fault, and all that is wrong in its header and cells.

    Unless `dated`, no column is taken for dates. Raises CaseError where the table is too faulty to go on.
    """
    grid = without_margins(grid, spec, decimal_mark) if typed_by_hand else grid
    grid, kept, start = with_hours(grid, spec, conventions) if dated else (grid, None, None)
    grid = (
        with_outage_dates(grid, conventions.date_order)
        if {"start", "start_h"} <= spec.columns.keys()
        else grid
    )
    grid = with_words_in_text(grid) if {"path", "value", "text"} <= spec.columns.keys() else grid
    problems = abridged(grid.problems)
    header = match_header(grid, spec, problems)
    places, lost = header.places, header.lost
    numeric = [place for name, place in places.items() if spec.field(name).type in ("number", "integer")]
    notation = notation_of(grid, numeric, decimal_mark)
    size, reported = len(grid.rows), set(grid.ragged)
    table = Table(spec, grid.file, grid.rows, {}, unreadable=spec.key in lost, start=start)
    for name in spec.columns | places:
        rule, conversion = spec.field(name), header.conversions.get(name)
        faults: dict[int, BadCell] = {}
        table.columns[name], written = _blank_column(rule, size), name
        if name in places:
            cells, heading = grid.columns[places[name]], grid.header[places[name]]
            written = plain_name(heading)
            try:
                read = cell_reader(cells, heading, rule, conversion, notation, conventions.gas)
                table.columns[name], faults = _column(cells, rule, notation, read)
            except BadCell as fault:
                problems.append(Problem(grid.file, grid.header_row, written, fault.message, fault.remedy))
                lost.add(name)
            # Frames and sheets tell numbers from text themselves. References follow their target's spelling.
            if name == spec.key and rule.type == "text" and not rule.refers_to and grid.is_text:
                table.columns[name] = _whole_ids(table.columns[name], cells)
        misplaced = [] if name == spec.key else grid.ragged
        if faults or misplaced or name in lost:
            table.bad[name] = np.full(size, name in lost)
            table.bad[name][[*faults, *misplaced]] = True
            table.columns[name][table.bad[name]] = _BLANKS[rule.type]
        problems += abridged(
            table.problem(i, written, fault.message, fault.remedy)
            for i, fault in faults.items()
            if i not in reported
        )
        if len(faults) == MAX_FAULTS:
            message = f"reading stopped here, after {MAX_FAULTS:,} faults in the column"
            raise CaseError([*problems, table.problem(max(faults), written, message, "Mend them first.")])
    return (table if kept is None else _only(table, kept)), problems


def _only(table: Table, kept: Bools) -> Table:
    for arrays in (table.columns, table.bad):
        for name, values in arrays.items():
            arrays[name] = values[kept]  # in place, so that one column at a time is held twice
    return replace(table, rows=np.asarray(table.rows)[kept].tolist())
