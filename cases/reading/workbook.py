"""The sheets of a workbook as grids."""

import io
import zlib
from collections.abc import Callable, Collection, Iterator
from contextlib import contextmanager
from itertools import islice
from pathlib import Path
from typing import Any
from xml.etree.ElementTree import ParseError
from zipfile import BadZipFile, ZipFile

from python_calamine import CalamineError, CalamineWorkbook

from cases.errors import CaseError, Problem, listed, quoted, refusal, suggest
from cases.format.limits import MAX_TITLE_ROWS
from cases.reading.cells import Percent, as_text, is_blank
from cases.reading.grid import CellGrid, Recogniser, header_score, no_header, titled_grid
from cases.reading.survey import Survey
from cases.reading.survey_ods import Ods
from cases.reading.survey_xls import Xls
from cases.reading.survey_xlsx import Xlsx
from cases.reading.text import read_bytes

_AS_XLSX = "Open it in a spreadsheet and save it as an Excel workbook (.xlsx), without a password."
_DAMAGE = (BadZipFile, CalamineError, ParseError, zlib.error, EOFError, OSError, RuntimeError)
Record = tuple[int, list[Any]]


@contextmanager
def _undamaged(label: str) -> Iterator[None]:
    try:
        yield
    except CaseError:
        raise
    except BaseException as error:
        # A panic in calamine arrives as a class that cannot be imported and is no Exception.
        expected = isinstance(error, (*_DAMAGE, ValueError, LookupError, OverflowError))
        if not expected and type(error).__name__ != "PanicException":
            raise
        raise refusal(
            label, f"the workbook is damaged or has a password ({str(error)[:100]})", _AS_XLSX
        ) from None


def _opened(data: bytes, label: str) -> tuple[Xlsx | Ods | Xls, Callable[[str], list[list[Any]]]]:
    """Open a workbook by its content, not its suffix. Returns its surveyor and a reader of sheets."""
    if not data.startswith(b"PK"):
        return (old := Xls(data, label)), old.rows
    archive = ZipFile(io.BytesIO(data))
    package = (Ods if "content.xml" in archive.namelist() else Xlsx)(archive, label)
    values = CalamineWorkbook.from_filelike(io.BytesIO(data))
    return package, lambda sheet: values.get_sheet_by_name(sheet).to_python(skip_empty_area=False)


class Workbook:
    """An open .xlsx, .xlsm, .xls or .ods file. Any other file, or a damaged one, is refused."""

    def __init__(self, path: Path, label: str) -> None:
        data, self.label = read_bytes(path, label), label
        if not data.startswith((b"PK", b"\xd0\xcf\x11\xe0")) or path.suffix.lower() == ".xlsb":
            raise refusal(label, "this is not an .xlsx, .xlsm, .xls or .ods workbook", _AS_XLSX)
        with _undamaged(label):
            self._package, self._rows = _opened(data, label)
        self.sheets = list(self._package.sheets)

    def place(self, sheet: str) -> str:
        """How messages name a sheet: the file's label, "#" and the sheet's name."""
        return f"{self.label}#{sheet}"

    def _records(self, sheet: str) -> tuple[list[Record], Survey]:
        with _undamaged(self.place(sheet)):
            survey = self._package.survey(sheet, self.place(sheet))
            rows = self._rows(sheet)
            for row, column in survey.percents:
                if row <= len(rows) and column <= len(rows[0]) and type(rows[row - 1][column - 1]) is float:
                    rows[row - 1][column - 1] = Percent(rows[row - 1][column - 1])
        faulty = {row for row, _ in survey.faults}
        rows += [[""] * len(rows[0] if rows else ())] * (max(faulty, default=0) - len(rows))
        numbered = enumerate(rows, 1)
        return [
            (row, cells) for row, cells in numbered if row in faulty or not all(map(is_blank, cells))
        ], survey

    def is_empty(self, sheet: str) -> bool:
        """Whether the sheet has no rows with content."""
        return not self._records(sheet)[0]

    def grid(self, sheet: str, known: Collection[str], also: Recogniser | None = None) -> CellGrid | None:
        """A sheet's table, or None if it has no header row. Cells keep their types, and text its spaces."""
        records, survey = self._records(sheet)
        scores = [header_score(cells, known, also) for _, cells in islice(records, MAX_TITLE_ROWS + 1)]
        if not any(scores):
            return None
        start = scores.index(max(scores))
        header_row, header = records[start]
        grid = titled_grid(self.place(sheet), list(map(as_text, header)), header_row, records[:start], "")
        body = records[start + 1 :]
        grid.rows = [row for row, _ in body]
        grid.columns = list(zip(*(cells for _, cells in body), strict=True)) or [() for _ in header]
        _report(grid, survey, header_row)
        if sheet in self._package.hidden:
            remedy = "Delete or rename it if it should not count."
            grid.problems.append(
                Problem(grid.file, None, None, "the sheet is hidden, but read", remedy, "warning")
            )
        return grid


def _report(grid: CellGrid, survey: Survey, header_row: int) -> None:
    spoilt = set()
    for (row, column), fault in survey.faults.items():
        if row >= header_row:
            name = "".join(grid.header[column - 1 : column]) or f"column {column}"
            grid.problems.append(Problem(grid.file, row, name, *fault))
            spoilt.add(row)
    last_row = max(grid.rows, default=header_row)
    for cells, first, last in survey.merged:
        # The value is in the first cell only: the others would be read as empty.
        if last >= header_row and first <= last_row:
            remedy = "Unmerge them, and give each cell its own value."
            grid.problems.append(Problem(grid.file, first, None, f"the cells {cells} are merged", remedy))
            spoilt.update(range(first, min(last, last_row) + 1))
    grid.ragged = [position for position, row in enumerate(grid.rows) if row in spoilt]
    if hidden := sorted(set(survey.hidden_rows).intersection(grid.rows)):
        message = f"hidden or filtered rows are read like the others: {listed(hidden)}"
        remedy = "Delete them if they should not count."
        grid.problems.append(Problem(grid.file, hidden[0], None, message, remedy, "warning"))


def read_sheet(
    path: Path, label: str, sheet: str | None, known: Collection[str], also: Recogniser | None
) -> CellGrid:
    """The sheet of this name, or else the only one that holds such a table."""
    book = Workbook(path, label)
    chosen = [name for name in book.sheets if sheet is None or name.casefold() == sheet.casefold()]
    if sheet is not None and not chosen:
        raise refusal(label, f"there is no sheet {quoted(sheet)}", suggest(sheet, book.sheets))
    grids = {name: grid for name in chosen if (grid := book.grid(name, known, also))}
    if not grids:
        raise no_header(label if sheet is None else book.place(sheet), known)
    if len(grids) > 1:
        remedy = f"Name one after the file, as in {book.place(next(iter(grids)))}."
        raise refusal(label, f"the table could be in any of the sheets {listed(grids)}", remedy)
    return next(iter(grids.values()))
