"""A grid of cells to typed columns, checked one column at a time."""

import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray

from cases.cells import LARGEST, BadCell, Notation, is_blank, parse
from cases.errors import Problem, Severity, listed, nearest
from cases.reading import Grid, plain_name
from cases.spec import Field, TableSpec
from gasnet.network import Bools

Column = NDArray[Any]
MOST_ALIKE = 10  # problems of one kind that are listed one by one

_DTYPES = {"number": float, "integer": float, "text": object, "flag": bool}
_BLANKS = {"number": np.nan, "integer": np.nan, "text": "", "flag": False}
_UNIT = re.compile(r"_(km|mm|m|bar|nm3_h|mw|h|pu|per_mwh|per_km_year)$")
# Other names for a column. Were they kept as the user's own, the answer would be silently wrong.
_SYNONYMS = {
    **dict.fromkeys(
        ("for", "efor", "eford", "forced_outage_rate", "unavailability", "avail"), "availability"
    ),
    **dict.fromkeys(("mtbf", "mtbf_h", "failure_rate", "failures_per_year"), "mttf_h"),
    **dict.fromkeys(("units", "n_units", "quantity", "number_of_units"), "count"),
    **dict.fromkeys(("height", "height_m", "altitude", "altitude_m"), "elevation_m"),
    "from": "from_node",
    "to": "to_node",
    "node": "gas_node",
    "curve": "efficiency_curve",
}
_NEVER_OWN = ("availability", "mttf_h", "mttr_h", "failures_per_km_year", "candidate", "count")


@dataclass(frozen=True, eq=False)
class Table:
    """Every column of the schema, then the user's own. A blank is NaN or "", unless it has a default.

    The arrays are shared between cases and never written to.
    """

    spec: TableSpec
    file: str
    rows: Sequence[int]
    columns: dict[str, Column]
    # The rest only keeps one mistake from being reported again by the rules that follow.
    bad: dict[str, Bools] = field(default_factory=dict)
    unreadable: bool = False

    def __len__(self) -> int:
        return len(self.rows)

    def __getitem__(self, column: str) -> Column:
        return self.columns[column]

    @property
    def keys(self) -> Column:
        return self.columns[self.spec.key]

    def has(self, column: str) -> Bools:
        """Rows with a usable value."""
        values = self.columns[column]
        return values != "" if values.dtype == object else ~np.isnan(values)

    def lacks(self, column: str) -> Bools:
        """Rows left blank, as opposed to filled in wrongly."""
        blank = ~self.has(column)
        return blank & ~self.bad[column] if column in self.bad else blank

    def problem(
        self, position: int, column: str | None, message: str, remedy: str, severity: Severity = "error"
    ) -> Problem:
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
    return _BLANKS[rule.type] if rule.default is None else rule.default


def _blank_column(rule: Field, length: int) -> Column:
    return np.full(length, blank_value(rule), dtype=_DTYPES[rule.type])


def empty_table(spec: TableSpec, *, unreadable: bool = False) -> Table:
    columns = {rule.name: _blank_column(rule, 0) for rule in spec.fields}
    return Table(spec, spec.name, (), columns, unreadable=unreadable)


def _plain_numbers(cells: Sequence[Any], rule: Field, notation: Notation) -> Column | None:
    """The whole column at once, if it is all good numbers in the usual notation."""
    try:
        if not isinstance(cells, np.ndarray) and (
            notation.mark != "." or re.search(r"[^0-9.eE+\-]", "".join(cells))
        ):
            return None
        values = np.array(cells, dtype=float) + 0.0
    except (TypeError, ValueError):
        return None
    good = (np.abs(values) <= LARGEST) & ~rule.range.excludes(values)
    return values if good.all() and (rule.type == "number" or (values % 1 == 0).all()) else None


def _column(cells: Sequence[Any], rule: Field, notation: Notation) -> tuple[Column, dict[int, BadCell]]:
    if rule.type in ("number", "integer") and (plain := _plain_numbers(cells, rule, notation)) is not None:
        return plain, {}
    values, faults = _blank_column(rule, len(cells)), {}
    for position, cell in enumerate(cells):
        try:
            if not is_blank(cell):
                values[position] = parse(cell, rule, notation)
            elif rule.required:
                raise BadCell("a value is missing", "Fill it in.")
        except BadCell as fault:
            values[position], faults[position] = _BLANKS[rule.type], fault
    return values, faults


def _meant(name: str, absent: list[str]) -> str | None:
    """The absent column that `name` misspells, or gives in another unit."""
    if _SYNONYMS.get(name) in absent:
        return _SYNONYMS[name]
    for column in absent:
        stem = _UNIT.sub("", column)
        if name.replace("_", "") == column.replace("_", "") or (
            (stem != column or column in _NEVER_OWN) and f"{name}_".startswith(f"{stem}_")
        ):
            return column
    return None if name in ("country", "county") else nearest(name, absent)  # not a misspelt count


def _match_header(grid: Grid, spec: TableSpec, problems: list[Problem]) -> tuple[dict[str, int], set[str]]:
    """Where each column is, and the columns that a reported mistake has made unusable."""

    def report(column: str | None, message: str, remedy: str, severity: Severity = "error") -> None:
        problems.append(Problem(grid.file, grid.header_row, column, message, remedy, severity))

    names = [plain_name(name) for name in grid.header]
    absent = [name for name in spec.columns if name not in names]
    places: dict[str, int] = {}
    lost = set()
    for place, name in enumerate(names):
        if not name:
            cells = grid.columns[place]
            row_numbers = place == 0 and all(str(cell).isdigit() for cell in cells)
            if not row_numbers and not all(map(is_blank, cells)):
                remedy = (
                    "Name it or delete it. A decimal comma in a comma-separated file has this effect too."
                )
                report(None, f"column {place + 1} has values but no name", remedy)
        elif name in places:
            report(name, "the column appears twice", "Keep one of them.")
        elif name in spec.columns or spec.further:
            places[name] = place
        elif meant := _meant(name, absent):
            unit = spec.columns[meant].unit
            remedy = (
                f"Did you mean {meant!r}{f', in {unit}' if unit else ''}? Rename it, converting if need be."
            )
            report(name, f"{spec.name} has no such column", remedy)
            lost.add(meant)
        elif name in _NEVER_OWN:
            report(
                name, f"{spec.name} cannot take this column", "Delete it, or rename it to keep it as a note."
            )
        else:
            near = nearest(name, spec.columns)
            remedy = (
                f"If you meant {near!r}, move its values there." if near else "Rename it if it should count."
            )
            report(name, f"not a column of {spec.name}: it is kept, but has no effect", remedy, "warning")
            places[name] = place
    for name in absent:
        if spec.columns[name].required and name not in lost and (grid.header or grid.rows):
            report(name, "the column is missing", f"Add a column named {name}.")
            lost.add(name)
    return places, lost


def typed_table(grid: Grid, spec: TableSpec, decimal_mark: str = "") -> tuple[Table, list[Problem]]:
    """The table, with a blank wherever a cell is at fault, and all that is wrong in its header and cells."""
    problems = abridged(grid.problems)
    places, lost = _match_header(grid, spec, problems)
    numeric = [place for name, place in places.items() if spec.field(name).type in ("number", "integer")]
    written = (grid.columns[place] for place in numeric if not isinstance(grid.columns[place], np.ndarray))
    notation = (
        Notation(decimal_mark, declared=True)
        if decimal_mark
        else Notation.of((cell for cells in written for cell in cells), grid.delimiter)
    )
    size = len(grid.rows)
    table = Table(spec, grid.file, grid.rows, {}, unreadable=spec.key in lost)
    for name in spec.columns | places:
        rule = spec.field(name)
        faults: dict[int, BadCell] = {}
        if name in places:
            table.columns[name], faults = _column(grid.columns[places[name]], rule, notation)
        else:
            table.columns[name] = _blank_column(rule, size)
        misplaced = [] if name == spec.key else grid.ragged
        if faults or misplaced or name in lost:
            table.bad[name] = np.full(size, name in lost)
            table.bad[name][[*faults, *misplaced]] = True
            table.columns[name][table.bad[name]] = _BLANKS[rule.type]
        reported = set(grid.ragged)
        problems += abridged(
            table.problem(i, name, fault.message, fault.remedy)
            for i, fault in faults.items()
            if i not in reported
        )
    return table, problems
