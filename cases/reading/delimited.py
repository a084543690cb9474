"""The one reading layer: bytes to text, and text to a grid of cells under its header."""

import codecs
import csv
import io
import re
import unicodedata
from collections.abc import Callable, Collection, Iterator, Sequence
from dataclasses import dataclass, field
from itertools import islice
from pathlib import Path
from typing import Any

from cases.errors import CaseError, Problem, listed, refusal
from cases.format.escaping import unescape
from cases.format.limits import MAX_CELLS, MAX_FILE_MB, MAX_TITLE_ROWS, check_size

Recogniser = Callable[[str], bool]  # of headings that cannot be listed
WORKBOOKS = (".xlsx", ".xlsm", ".xlsb", ".xls", ".ods")
REMARKS = ("note", "notes", "remarks", "comment", "comments")  # headings of columns meant for people
BULK_LETTERS = 2**20  # from here on, importing Arrow takes less time than it saves
_MOST_ODD_LINES = 10_000
_HEAD_LETTERS = 130_000  # keeps a stray quote below the csv module's limit on the size of a cell
_DELIMITERS = (",", ";", "\t", "|")
# UTF-32 comes first because its little-endian mark starts with that of UTF-16.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
)
# Accented letters as UTF-8 writes them, or a longer run of high bytes than Western words have.
_NOT_WESTERN = re.compile(rb"[\xc2\xc3][\x80-\xbf]|\xe2\x80|[\x80-\xff]{4}")
_AS_UTF8 = "Save it as plain text in UTF-8 (in a spreadsheet, as CSV UTF-8)."


@dataclass
class Grid:
    """A table before its cells are understood, from a file or from a frame."""

    file: str
    header: list[str]
    columns: list[Sequence[Any]]
    rows: Sequence[int]
    header_row: int | None = None
    delimiter: str = ","
    ragged: list[int] = field(default_factory=list)  # positions of rows whose cells cannot be placed
    problems: list[Problem] = field(default_factory=list)
    above: Sequence[tuple[int, Sequence[Any]]] = ()  # the rows taken for a title, with their numbers

    @property
    def is_text(self) -> bool:
        """Whether it comes from a delimited file, in which numbers and text look alike."""
        return self.header_row is not None and bool(self.delimiter)


def plain_name(name: object) -> str:
    """A header without its case, spaces and punctuation: `Flow (Nm³/h)` is `flow_nm3_h`."""
    text = unicodedata.normalize("NFKC", unicodedata.normalize("NFKC", str(name)).lower())
    return re.sub(r"[\W_]+", "_", text).strip("_")


def read_bytes(path: Path, label: str, most_mb: int = MAX_FILE_MB) -> bytes:
    try:
        if not path.is_file():
            raise refusal(label, "there is no such file", "Check the path.")
        if path.stat().st_size > most_mb * 2**20:
            raise refusal(label, f"the file is larger than {most_mb} MB", "Check that it is the right one.")
        return path.read_bytes()
    except OSError as error:
        raise refusal(label, f"it cannot be read ({error.strerror})", "Check its permissions.") from None


def decode(data: bytes, label: str, problems: list[Problem]) -> str:
    """Text from bytes. A guess at the encoding is added to `problems` as a warning."""
    if data.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0", b"\x1f\x8b")):
        raise refusal(label, "this is a workbook or an archive, not text", _AS_UTF8)
    encoding = next((name for mark, name in _MARKS if data.startswith(mark)), None)
    if encoding is None and b"\0" in data[:2]:
        encoding = "utf-16-be" if data[0] == 0 else "utf-16-le"
    try:
        text = data.decode(encoding or "utf-8")
    except UnicodeDecodeError as error:
        row = data.count(b"\n", 0, error.start) + 1
        text = data.decode("cp1252", errors="replace")
        if encoding or "\ufffd" in text or _NOT_WESTERN.search(data):
            raise refusal(label, "the text is in an unknown or mixed encoding", _AS_UTF8, row=row) from None
        message = "the text is not UTF-8, so it was read as Windows-1252"
        problems.append(Problem(label, row, None, message, f"If names look wrong: {_AS_UTF8}", "warning"))
    if "\0" in text:
        raise refusal(label, "the file holds binary data", _AS_UTF8)
    return text.lstrip("\ufeff").rstrip("\x1a")


def read_text(path: Path, label: str, problems: list[Problem]) -> str:
    return decode(read_bytes(path, label), label, problems)


def _records(text: str, delimiter: str) -> Iterator[tuple[int, list[str]]]:
    """Each record that is not empty, with the line that it starts on."""
    reader = csv.reader(io.StringIO(text, newline=""), delimiter=delimiter, skipinitialspace=True)
    line = 1
    for record in reader:
        cells = [cell.strip() for cell in record]
        if any(cells):
            yield line, cells
        line = reader.line_num + 1


def header_score(cells: Sequence[Any], known: Collection[str], also: Recogniser | None) -> int:
    texts = {cell for cell in cells if isinstance(cell, str) and any(map(str.isalpha, cell))}
    return len({name for text in texts if (name := plain_name(text)) in known or (also and also(text))})


def no_header(label: str, known: Collection[str]) -> CaseError:
    remedy = f"Start it with a row of column names ({listed(known, 4)})."
    return refusal(label, "no header row was found", remedy)


def _find_header(text: str, label: str, known: Collection[str], also: Recogniser | None) -> tuple[str, int]:
    """The delimiter and the line under which the most known columns appear."""
    best = (0, 0, ",", 0)
    for delimiter in _DELIMITERS:
        for line, cells in islice(_records(text[:_HEAD_LETTERS], delimiter), MAX_TITLE_ROWS + 1):
            score = header_score(cells, known, also)
            # A whole line can pass for one heading, so a tie goes to the delimiter that cuts it.
            if score > best[0] or ((score, line) == (best[0], best[3]) and len(cells) > best[1]):
                best = (score, len(cells), delimiter, line)
    if not text or text.isspace():
        raise refusal(label, "the file is empty", no_header(label, known).problems[0].remedy)
    if not best[0]:
        raise no_header(label, known)
    return best[2:]


def _check_quotes(text: str, label: str, delimiter: str) -> None:
    """A quote that is never closed would swallow the rows after it."""
    inside = re.compile(rf'(?:^|(?<=[\r\n{re.escape(delimiter)}])) *"(?:[^"]|"")*+("|\Z)')
    for match in inside.finditer(text) if '"' in text else ():
        after = text[match.end() : match.end() + 100].lstrip(" \xa0")[:1]
        if not match[1] or after not in ("", "\r", "\n", delimiter):
            row = text.count("\n", 0, match.start()) + 1
            remedy = 'End the cell with a quote, and write a quote inside it as "".'
            raise refusal(label, "a quoted cell is not closed properly", remedy, row=row)


def _named(header: Sequence[str]) -> int:
    """How many columns there are, without nameless ones at the end."""
    return max(i for i, cell in enumerate(header) if cell) + 1


def titled_grid(
    label: str, header: list[str], header_row: int, above: Sequence[tuple[int, Sequence[Any]]], delimiter: str
) -> Grid:
    """A grid with no rows yet."""
    grid = Grid(label, header, [], [], header_row, delimiter, above=above)
    # Sorting a sheet together with its header leaves data above it, which must not pass for a title.
    for line, cells in above:
        filled = [str(cell) for cell in cells if cell != ""]
        if len(filled) > sum(map(bool, header)) / 2 and any(
            re.fullmatch(r"[\d.,]+", cell) for cell in filled
        ):
            message = f"this looks like data, but the header is below it, in row {header_row}"
            grid.problems.append(Problem(label, line, None, message, "Move the header to the top."))
    return grid


def _is_comment(cells: Sequence[str], named: int) -> bool:
    return len(cells) == 1 < named and cells[0].startswith("#")


def _misfit(grid: Grid, line: int, cells: Sequence[str], named: int) -> Problem | None:
    if len(cells) >= named and not any(cells[len(grid.header) :]):
        return None
    remedy = (
        f"Give it one cell for each column, empty ones too, and quote cells that hold {grid.delimiter!r}."
    )
    return Problem(
        grid.file, line, None, f"the row has {len(cells)} cells but the header has {named}", remedy
    )


def _fill(grid: Grid, text: str) -> None:
    width, named, body, rows = len(grid.header), _named(grid.header), list[list[str]](), []
    for line, cells in _records(text, grid.delimiter):
        if line <= (grid.header_row or 0) or _is_comment(cells, named):
            continue
        if problem := _misfit(grid, line, cells, named):
            grid.problems.append(problem)
            grid.ragged.append(len(body))
        body.append((cells + [""] * (width - len(cells)))[:width])
        rows.append(line)
    columns = zip(*body, strict=True) if body else [() for _ in grid.header]
    escapes = "'" in text
    grid.columns = [[unescape(cell) for cell in column] if escapes else column for column in columns]
    grid.rows = rows


def _fill_in_bulk(grid: Grid, text: str, below: Sequence[tuple[int, list[str]]]) -> bool:
    """Whether Arrow could do what `_fill` does. `below` are the first records under the header."""
    from cases.reading.bulk import read_columns

    named = _named(grid.header)
    # Rows may end in a separator that the header lacks, or the other way round.
    width = max(named, len(below[0][1])) if below else 0
    found = width and read_columns(text, grid.delimiter, below[0][0], width, _MOST_ODD_LINES)
    if not found:
        return False
    columns, rows, odd = found
    if any(any(column) for column in columns[len(grid.header) :]):
        return False
    records = [(line, cells) for line, each in odd for _, cells in _records(each, grid.delimiter)]
    misfits = [_misfit(grid, line, cells, named) for line, cells in records if not _is_comment(cells, named)]
    if not all(misfits) or (misfits and not rows):
        return False
    # The rest of a table this large is not worth the wait: it cannot be used anyway.
    if misfits:
        raise CaseError([problem for problem in misfits if problem][:10])
    grid.columns = (columns + [[""] * len(rows)] * (len(grid.header) - width))[: len(grid.header)]
    grid.rows = rows
    return True


def split(text: str, label: str, known: Collection[str], also: Recogniser | None = None) -> Grid:
    """The cells of a delimited text. `known` names columns by which its header can be recognised."""
    lines = max(text.count("\n"), text.count("\r"))
    check_size(label, lines, 1)
    delimiter, header_row = _find_header(text, label, known, also)
    head = list(islice(_records(text[:_HEAD_LETTERS], delimiter), MAX_TITLE_ROWS + 2))
    start = [line for line, _ in head].index(header_row)
    check_size(label, lines, len(head[start][1]))
    if len(text) > MAX_CELLS:
        check_size(label, lines + 1, text.count(delimiter) // (lines + 1))
    _check_quotes(text, label, delimiter)
    if len(text) > _HEAD_LETTERS and len(head) == start + 1 and text[_HEAD_LETTERS - 1] not in "\r\n":
        message = f"the title and header take more than {_HEAD_LETTERS:,} characters"
        raise refusal(label, message, "Shorten them.", row=header_row)
    grid = titled_grid(
        label, [unescape(cell) for cell in head[start][1]], header_row, head[:start], delimiter
    )
    try:
        if len(text) < BULK_LETTERS or not _fill_in_bulk(grid, text, head[start + 1 :]):
            _fill(grid, text)
    except csv.Error as error:
        raise refusal(label, f"it is not valid CSV ({error})", "Check that it is the right file.") from None
    return grid


def read_grid(path: Path, label: str, known: Collection[str], also: Recogniser | None = None) -> Grid:
    """The table in a delimited file, in a workbook, or in the sheet that `book.xlsx#Sheet` names."""
    named = re.fullmatch(r"(?is)(.+\.xls[xm])#(.+)", path.name)
    if named or path.suffix.lower() in WORKBOOKS:
        from cases.reading.workbook import read_sheet

        if named:
            return read_sheet(
                path.with_name(named[1]), label.removesuffix(f"#{named[2]}"), named[2], known, also
            )
        return read_sheet(path, label, None, known, also)
    warnings: list[Problem] = []
    grid = split(read_text(path, label, warnings), label, known, also)
    grid.problems += warnings
    return grid


def frame_grid(frame: Any, label: str, key: str) -> Grid:
    """The cells of a pandas frame, or of anything that makes one, such as a list of dicts."""
    import pandas as pd

    try:
        frame = frame if isinstance(frame, pd.DataFrame) else pd.DataFrame(frame)
    except (TypeError, ValueError) as error:
        raise refusal(label, f"this is not a table ({error})", "Pass a pandas DataFrame.") from None
    if key in frame.index.names and key not in frame.columns:
        frame = frame.reset_index(key)
    elif isinstance(frame.index, pd.DatetimeIndex) and label == "profiles" and "hour" not in frame.columns:
        frame = frame.rename_axis("timestamp").reset_index(allow_duplicates=True)
    columns = [
        cells.to_numpy(float, na_value=float("nan"))
        if cells.dtype.kind == "f"
        else cells.astype(object).where(cells.notna(), None).tolist()
        for _, cells in frame.items()
    ]
    return Grid(label, [str(name) for name in frame.columns], columns, range(1, len(frame) + 1))
