"""Other tools' tables, from files or frames, as typed rows that keep their file and line for messages."""

import importlib
import json
import math
from collections.abc import Collection, Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from os import PathLike
from pathlib import Path
from types import ModuleType
from typing import Any

from cases.errors import CaseError, Problem, quoted, refusal, suggest
from cases.format.spec import ANY, Field, Range, TableSpec
from cases.importers.attributes import Attributes
from cases.importers.draft import Draft
from cases.reading.cells import LARGEST, SET_DECIMAL_MARK
from cases.reading.files import read_grid
from cases.reading.grid import CellGrid, frame_grid, plain_name
from cases.reading.table import Table, typed_table
from cases.reading.text import read_text
from cases.rules.ids import whole
from gasnet.data.network import Floats

# How Python, R and Julia write what a case leaves empty.
_SPELLINGS: dict[object, float | None] = dict.fromkeys(("NA", "NaN", "nan", "N/A", "missing"))
_SPELLINGS |= dict.fromkeys((math.inf, "inf", "Inf"), LARGEST)
_SPELLINGS |= dict.fromkeys((-math.inf, "-inf", "-Inf"), -LARGEST)
FINITE = Range(-1e12, 1e12)
SIZE = Range(1e-9, 1e12)
AMOUNT = Range(0, 1e12)


def texts(names: str, default: str | None = None) -> tuple[Field, ...]:
    """Columns of text, which are required unless they have a default."""
    return tuple(
        Field(name, "", type="text", required=default is None, default=default) for name in names.split()
    )


def numbers(names: str, default: float | None = None, within: Range = FINITE) -> tuple[Field, ...]:
    """Columns of numbers, required unless they have a default. A default of NaN leaves a blank empty."""
    return tuple(
        Field(name, "", "", within, required=default is None, default=default) for name in names.split()
    )


def limits(names: str, default: float = math.nan) -> tuple[Field, ...]:
    """Numbers that may be infinite."""
    return numbers(names, default, ANY)


def flags(names: str, default: bool) -> tuple[Field, ...]:
    """True-or-false fields with one default, from names separated by spaces."""
    return tuple(Field(name, "", type="flag", default=default) for name in names.split())


@dataclass
class Entry:
    """One row of a source."""

    file: str
    line: int
    cells: dict[str, Any]

    def __getitem__(self, column: str) -> Any:
        return self.cells[column]

    def first(self, *columns: str, otherwise: float = math.nan) -> float:
        """The first of these numbers that is given."""
        return next((self[name] for name in columns if not math.isnan(self[name])), otherwise)

    def fault(self, column: str | None, message: str, remedy: str) -> CaseError:
        """An error, for the caller to raise, that names this row's file, line and column."""
        return refusal(self.file, message, remedy, row=self.line, column=column)

    def among(self, column: str, names: Collection[str], what: str) -> str:
        """The cell as one of these names. Raises CaseError, calling it a `what`, if it is none of them."""
        for name in (self[column], whole(self[column])):
            if name in names:
                return str(name)
        raise self.fault(column, f"there is no {what} {quoted(self[column])}", suggest(self[column], names))


def each(draft: Draft, rows: Iterable[Entry], add: Any, *arguments: Any) -> None:
    """Call `add(row, *arguments)` for every row, and keep the faults of all."""
    for row in rows:
        with draft.reading(row.file, row.line):
            add(row, *arguments)


def by_key(rows: Iterable[Entry], column: str) -> dict[str, Entry]:
    """The rows by their value in this column. A repeated value raises CaseError."""
    found: dict[str, Entry] = {}
    for row in rows:
        if (first := found.setdefault(row[column], row)) is not row:
            raise row.fault(
                column, f"{quoted(row[column])} is already in row {first.line}", "Rename one of them."
            )
    return found


def _typed(grid: CellGrid, fields: Sequence[Field]) -> Table:
    table, problems = typed_table(grid, TableSpec(grid.file, "", tuple(fields)), typed_by_hand=False)
    if errors := [reworded(problem) for problem in problems if problem.severity == "error"]:
        raise CaseError(errors)
    return table


def reworded(problem: Problem) -> Problem:
    """The problem without any advice to edit case.toml, which an imported source does not have."""
    return (
        replace(problem, remedy="Write it without a thousands separator, and with a decimal point.")
        if problem.remedy == SET_DECIMAL_MARK
        else problem
    )


def _plain(cells: Sequence[Any], rule: Field) -> list[Any]:
    if rule.type == "text" and rule.required:
        return list(cells)
    return [_SPELLINGS.get(cell, cell) if isinstance(cell, str | float) else cell for cell in cells]


def entries(
    draft: Draft, grid: CellGrid, fields: Sequence[Field], *, ignored: Collection[str] | None = ()
) -> list[Entry]:
    """The grid's rows, typed by these `fields`.

    Any other column gets a note, unless it is in `ignored`. With `ignored` None, no column gets one.
    """
    if not len(grid.rows):
        return []
    rules, names = {rule.name: rule for rule in fields}, [plain_name(name) for name in grid.header]
    places = [place for place, name in enumerate(names) if name in rules]
    columns: list[Sequence[Any]] = [_plain(grid.columns[place], rules[names[place]]) for place in places]
    table = _typed(replace(grid, header=[names[place] for place in places], columns=columns), fields)
    label = Path(grid.file).name
    for warning in grid.problems:
        draft.note(f"In {label}, {warning.message}")
    if ignored is not None and (
        unused := [name for name in names if name and name not in (*rules, *ignored)]
    ):
        draft.note(f"Columns of {label} not used: {', '.join(unused)}")
    cells = zip(*(values.tolist() for values in table.columns.values()), strict=True)
    return [
        Entry(grid.file, line, dict(zip(table.columns, row, strict=True)))
        for line, row in zip(table.rows, cells, strict=True)
    ]


def csv_entries(draft: Draft, path: Path, fields: Sequence[Field], others: Attributes) -> list[Entry]:
    """The rows of a CSV file, each named by its first field. `others` sorts the columns that are not read."""
    known = [rule.name for rule in fields]
    grid = read_grid(path, str(path), known)
    rows = entries(draft, grid, fields)
    for name, cells in zip(map(plain_name, grid.header), grid.columns, strict=True):
        if name and name not in known:
            values = ((row[known[0]], [cell], None) for row, cell in zip(rows, cells, strict=True))
            others.warn(draft, path.stem, name, values)
    return rows


def own_grid(source: Any, name: str, known: Collection[str]) -> CellGrid:
    """A table that the user adds to an import: a file, or a frame."""
    if isinstance(source, str | PathLike):
        return read_grid(Path(source), str(source), known)
    return frame_grid(source, name, "id")


def series(
    grid: CellGrid, names: Iterable[str], within: Range = FINITE, default: float | None = None
) -> dict[str, Floats]:
    """Whole columns of numbers, by their headings."""
    headings = {f"column_{n}": name for n, name in enumerate(dict.fromkeys(names))}
    if not headings:
        return {}
    if not len(grid.rows):
        raise refusal(grid.file, "the table has no rows", "Give a row for each period.")
    columns = [grid.columns[_place(grid, name)] for name in headings.values()]
    try:
        table = _typed(
            replace(grid, header=list(headings), columns=columns),
            numbers(" ".join(headings), default, within),
        )
    except CaseError as error:
        problems = (replace(each, column=headings.get(each.column or "")) for each in error.problems)
        raise CaseError(problems) from None
    return {name: table[column] for column, name in headings.items()}


def _place(grid: CellGrid, name: str) -> int:
    places = [place for place, heading in enumerate(grid.header) if heading == name]
    places = places or [n for n, heading in enumerate(grid.header) if plain_name(heading) == plain_name(name)]
    if len(places) != 1:
        message, remedy = ("appears twice", "Keep one.") if places else ("is missing", "Add it.")
        raise refusal(grid.file, f"the column {message}", remedy, row=grid.header_row, column=name)
    return places[0]


def files_under(folder: Path, depth: int) -> dict[str, Path]:
    """CSV files by their names in lower case. Of two with one name, the nearer counts."""

    def found() -> Iterator[Path]:
        for level in range(depth + 1):
            yield from sorted(folder.glob("*/" * level + "*.[cC][sS][vV]"))

    return {path.name.lower(): path for path in reversed(list(found()))}


def read_json(path: Path) -> Any:
    """A JSON file's content. Raises CaseError if it cannot be read or parsed."""
    return parse_json(read_text(path, str(path), []), str(path))


def parse_json(text: str, label: str) -> Any:
    """Parse JSON text. A fault raises CaseError, with `label` as the file's name."""
    remedy = "Check that it is the right file, and whole."
    try:
        return json.loads(text)
    except json.JSONDecodeError as error:
        raise refusal(label, f"it is not valid JSON ({error.msg})", remedy, row=error.lineno) from None
    except (RecursionError, ValueError):
        raise refusal(label, "it is nested too deeply, or a number is too long", remedy) from None


def optional(module: str, extra: str, file: object) -> ModuleType:
    """Import a library that only some sources need, or raise CaseError saying how to install it."""
    try:
        return importlib.import_module(module)
    except ImportError:
        message = f"reading this needs {module}, which is not installed"
        raise refusal(file, message, f'Install it with: pip install "firmgas[{extra}]"') from None
