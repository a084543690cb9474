"""The rows of a MATLAB data file as records with named columns."""

import re
from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass, field

from cases.errors import CaseError, Problem, quoted, refusal
from cases.importers.attributes import Attributes
from cases.importers.draft import Draft
from cases.importers.matlab import Matrix, Script
from cases.importers.matlab_arithmetic import NUMBER


@dataclass
class MatlabRecord:
    """One row, or the file's scalars. It remembers the columns that were asked for."""

    table: str
    file: str
    line: int | None
    cells: dict[str, str]
    asked: set[str] = field(default_factory=set)
    lines: Mapping[str, int] = field(default_factory=dict)  # of the cells that stand elsewhere

    def fault(self, column: str | None, message: str, remedy: str) -> CaseError:
        """An error, for the caller to raise, that names this record's file, line and column."""
        row = self.lines.get(column or "", self.line)
        return refusal(
            self.file, message, remedy, row=row, column=f"{self.table}.{column}" if column else None
        )

    def text(self, column: str) -> str:
        """A cell's text, which marks the column as read. Raises CaseError if it is missing."""
        self.asked.add(column)
        if column not in self.cells:
            raise self.fault(column, "it is missing", "Add it.")
        return self.cells[column]

    def number(self, column: str, default: float | None = None) -> float:
        """A cell as a number, or the default if it is missing. Raises CaseError otherwise."""
        if column not in self.cells and default is not None:
            return default
        text = self.text(column)
        if not NUMBER.fullmatch(text):
            raise self.fault(column, f"{quoted(text)} is not a number", "Write a plain number.")
        return float(text)

    def finite(self, column: str, default: float | None = None) -> float:
        """As `number`, but refusing NaN and any magnitude of 1e20 or more."""
        value = self.number(column, default)
        if not abs(value) < 1e20:
            raise self.fault(column, f"{value:g} is not a finite number", "Write a number of a real size.")
        return value

    def positive(self, column: str, default: float | None = None) -> float:
        """As `number`, but refusing any value that is not between 1e-12 and 1e12."""
        value = self.number(column, default)
        if not 1e-12 < value < 1e12:
            raise self.fault(column, f"{value:g} is out of range", "It must be above 0, and of a real size.")
        return value

    def choice(self, column: str, choices: tuple[int, ...] = (0, 1), default: int | None = None) -> int:
        """A cell as one of these integer codes. The words true and false count as 1 and 0."""
        word = self.cells.get(column, "").lower()
        value = float(word == "true") if word in ("true", "false") else self.number(column, default)
        self.asked.add(column)
        if value not in choices:
            raise self.fault(column, f"{value:g} is not one of {choices}", "Check the order of the columns.")
        return int(value)

    def name(self, column: str) -> str:
        """An id or a reference to one. They are whole numbers, so 3.0 is 3."""
        return re.sub(r"^(\d+)\.0*$", r"\1", self.text(column))

    def warn_of_unread(self, draft: Draft, attributes: Attributes, key: str = "") -> None:
        """Warn of the columns that were never read, where `attributes` says that they matter."""
        for name, cell in self.cells.items():
            if name not in self.asked:
                attributes.warn(draft, self.table, name, [(key, [cell], None)])

    @property
    def key(self) -> str:
        """The record's id in the case. It starts with the table, since matgas numbers each table apart."""
        return f"{self.table}_{self.name('id')}"


def scalars(script: Script, file: str, struct: str = "mgc") -> MatlabRecord:
    """A script's scalar values as one record, each with its own line for messages."""
    cells = {name: value for name, (_, value) in script.scalars.items()}
    return MatlabRecord(
        struct, file, None, cells, lines={name: line for name, (line, _) in script.scalars.items()}
    )


def declared(matrix: Matrix) -> list[str] | None:
    """The column names from a table's %column_names% line, or None if it has none."""
    marked = re.match(r"%+\s*column_names\s*%(.*)", matrix.heading)
    return marked[1].replace(",", " ").split() if marked else None


def named_rows(
    table: str, matrix: Matrix, names: list[str], file: str, problems: list[Problem]
) -> list[MatlabRecord]:
    """A record for each row. Rows of an unusual length are added to `problems`."""
    widths, rows = Counter(len(cells) for _, cells in matrix.rows), []
    usual = max(widths, key=lambda width: (widths[width], width), default=0)
    for line, cells in matrix.rows:
        # A lost value would shift all that follow it into the wrong columns.
        if len(cells) != usual:
            message = f"the row has {len(cells)} values, and others in {table} have {usual}"
            remedy = "Give every row the same columns, with points for decimals and text in quotes."
            problems.append(Problem(file, line, None, message, remedy))
        further = [f"column {n + 1}" for n in range(len(names), len(cells))]
        rows.append(MatlabRecord(table, file, line, dict(zip(names + further, cells, strict=False))))
    return rows
