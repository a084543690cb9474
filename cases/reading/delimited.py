"""Splits delimited text into a grid of cells under its header."""

import csv
import io
import re
from collections.abc import Collection, Iterator, Sequence
from itertools import islice

from cases.errors import CaseError, Problem, refusal
from cases.format.escaping import unescape
from cases.format.limits import MAX_CELLS, MAX_TITLE_ROWS, check_size
from cases.reading.grid import CellGrid, Recogniser, header_score, no_header, titled_grid

BULK_LETTERS = 2**20  # from this many characters, Arrow saves more time than its import takes
_MOST_ODD_LINES = 10_000
_HEAD_LETTERS = 130_000  # keeps a stray quote below the csv module's limit on the size of a cell
_DELIMITERS = (",", ";", "\t", "|")


def _records(text: str, delimiter: str) -> Iterator[tuple[int, list[str]]]:
    """Each record that is not empty, with the line that it starts on."""
    reader = csv.reader(io.StringIO(text, newline=""), delimiter=delimiter, skipinitialspace=True)
    line = 1
    for record in reader:
        cells = [cell.strip() for cell in record]
        if any(cells):
            yield line, cells
        line = reader.line_num + 1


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
    """Refuse a quoted cell that is not closed properly, which would swallow the rows after it."""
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


def _is_comment(cells: Sequence[str], named: int) -> bool:
    return len(cells) == 1 < named and cells[0].startswith("#")


def _misfit(grid: CellGrid, line: int, cells: Sequence[str], named: int) -> Problem | None:
    if len(cells) >= named and not any(cells[len(grid.header) :]):
        return None
    remedy = (
        f"Give it one cell for each column, empty ones too, and quote cells that hold {grid.delimiter!r}."
    )
    return Problem(
        grid.file, line, None, f"the row has {len(cells)} cells but the header has {named}", remedy
    )


def _fill(grid: CellGrid, text: str) -> None:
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


def _fill_in_bulk(grid: CellGrid, text: str, below: Sequence[tuple[int, list[str]]]) -> bool:
    """Fill the grid as `_fill` does, with Arrow, and return whether that was possible.

    `below` has the first records under the header.
    """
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


def split(text: str, label: str, known: Collection[str], also: Recogniser | None = None) -> CellGrid:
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
