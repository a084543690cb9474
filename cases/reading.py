"""The one reading layer: bytes to text, and text to a grid of cells under its header."""

import codecs
import csv
import io
import re
import unicodedata
from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass, field
from itertools import islice
from pathlib import Path
from typing import Any

from cases.errors import Problem, listed, refusal
from cases.spreadsheet import unescape

MAX_FILE_MB = 512
MAX_TITLE_ROWS = 30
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


def plain_name(name: object) -> str:
    """A header without its case, spaces and punctuation: `Flow (Nm³/h)` is `flow_nm3_h`."""
    text = unicodedata.normalize("NFKC", unicodedata.normalize("NFKC", str(name)).lower())
    return re.sub(r"[\W_]+", "_", text).strip("_")


def read_bytes(path: Path, label: str) -> bytes:
    try:
        if not path.is_file():
            raise refusal(label, "there is no such file", "Check the path.")
        if path.stat().st_size > MAX_FILE_MB * 2**20:
            raise refusal(
                label, f"the file is larger than {MAX_FILE_MB} MB", "Check that it is the right one."
            )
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


def _find_header(text: str, label: str, known: Collection[str]) -> tuple[str, int]:
    """The delimiter and the line under which the most known columns appear."""
    best = (0, ",", 0)
    for delimiter in _DELIMITERS:
        # The cut keeps a stray quote below the csv module's limit on the size of a cell.
        for line, cells in islice(_records(text[:100_000], delimiter), MAX_TITLE_ROWS + 1):
            score = len({plain_name(cell) for cell in cells}.intersection(known))
            if score > best[0]:
                best = (score, delimiter, line)
    if not best[0]:
        remedy = f"Start it with a row of column names ({listed(known, 4)}), separated by commas."
        raise refusal(label, "no header row was found" if text.strip() else "the file is empty", remedy)
    return best[1:]


def _check_quotes(text: str, label: str, delimiter: str) -> None:
    """A quote that is never closed would swallow the rows after it."""
    inside = re.compile(rf'(?:^|(?<=[\r\n{re.escape(delimiter)}])) *"(?:[^"]|"")*+("|\Z)')
    for match in inside.finditer(text) if '"' in text else ():
        after = text[match.end() : match.end() + 100].lstrip(" \xa0")[:1]
        if not match[1] or after not in ("", "\r", "\n", delimiter):
            row = text.count("\n", 0, match.start()) + 1
            remedy = 'End the cell with a quote, and write a quote inside it as "".'
            raise refusal(label, "a quoted cell is not closed properly", remedy, row=row)


def split(text: str, label: str, known: Collection[str]) -> Grid:
    """The cells of a delimited text. `known` names columns by which its header can be recognised."""
    delimiter, header_row = _find_header(text, label, known)
    _check_quotes(text, label, delimiter)
    try:
        records = list(_records(text, delimiter))
    except csv.Error as error:
        raise refusal(label, f"it is not valid CSV ({error})", "Check that it is the right file.") from None
    start = [line for line, _ in records].index(header_row)
    header = [unescape(cell) for cell in records[start][1]]
    named = max(i for i, cell in enumerate(header) if cell) + 1
    rows: list[int] = []
    grid = Grid(label, header, [], rows, header_row, delimiter)
    body: list[list[str]] = []
    # Sorting a sheet together with its header leaves data above it, which must not pass for a title.
    for line, cells in records[:start]:
        if sum(map(bool, cells)) > named / 2 and any(re.fullmatch(r"[\d.,]+", cell) for cell in cells):
            message = f"this looks like data, but the header is below it, in row {header_row}"
            grid.problems.append(Problem(label, line, None, message, "Move the header to the top."))
    for line, cells in records[start + 1 :]:
        if len(cells) == 1 < named and cells[0].startswith("#"):
            continue
        if len(cells) < named or any(cells[len(header) :]):
            remedy = (
                f"Give it one cell for each column, empty ones too, and quote cells that hold {delimiter!r}."
            )
            message = f"the row has {len(cells)} cells but the header has {named}"
            grid.problems.append(Problem(label, line, None, message, remedy))
            grid.ragged.append(len(body))
        body.append((cells + [""] * (len(header) - len(cells)))[: len(header)])
        rows.append(line)
    columns = zip(*body, strict=True) if body else [() for _ in header]
    grid.columns = [[unescape(cell) for cell in column] if "'" in text else column for column in columns]
    return grid


def read_grid(path: Path, label: str, known: Collection[str]) -> Grid:
    warnings: list[Problem] = []
    grid = split(read_text(path, label, warnings), label, known)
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
    columns = [
        cells.to_numpy(float, na_value=float("nan"))
        if cells.dtype.kind == "f"
        else cells.astype(object).where(cells.notna(), None).tolist()
        for _, cells in frame.items()
    ]
    return Grid(label, [str(name) for name in frame.columns], columns, range(1, len(frame) + 1))
