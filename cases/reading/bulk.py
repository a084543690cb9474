"""Reads large delimited files a column at a time with Arrow. Only unusual cells are parsed in Python."""

import re
from collections.abc import Iterator, Sequence
from functools import cached_property
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv
from numpy.typing import NDArray

from cases.format.escaping import unescape
from cases.reading.cells import EITHER_WAY, LongColumn, Notation

_SPACES = "".join(letter for letter in map(chr, range(0x3001)) if letter.isspace())  # those of str.strip
_PLAIN = r"^[+-]?([0-9]+(\.[0-9]*)?|\.[0-9]+)([eE][+-]?[0-9]{1,4})?$"
_BLOCK_BYTES = 2**22


def _mask(flags: Any) -> NDArray[np.bool_]:
    return np.asarray(flags.to_numpy(zero_copy_only=False))


class ArrowColumn(LongColumn):
    """A long column of text held by Arrow, whose cells become Python strings only on demand."""

    def __init__(self, cells: Any) -> None:
        self._cells = cells

    def __len__(self) -> int:
        return len(self._cells)

    def __getitem__(self, position: Any) -> Any:
        if isinstance(position, slice):
            return ArrowColumn(self._cells[position])
        return unescape(self._cells[position].as_py().strip())

    def __iter__(self) -> Iterator[str]:
        return _texts(self._cells)

    def at(self, positions: NDArray[np.intp]) -> Iterator[str]:
        """The text of the cells at these positions."""
        return _texts(self._cells.take(positions)) if len(positions) else iter(())

    @cached_property
    def _mark(self) -> str:
        data = (chunk.buffers()[2] for chunk in self._cells.chunks)
        return "," if any(b"," in each.to_pybytes() for each in data if each) else "."

    @cached_property
    def _values(self) -> NDArray[np.float64]:
        """The cells as numbers, with NaN where a cell is not a plain number with this decimal mark."""
        cells = self._cells
        if self._mark == ",":
            cells = pc.replace_substring(pc.replace_substring(cells, ".", "?"), ",", ".")
        try:
            numbers = cells.cast(pa.float64())
        except pa.ArrowInvalid:
            cells = pc.utf8_trim(cells, _SPACES)
            numbers = pc.if_else(pc.match_substring_regex(cells, _PLAIN), cells, "nan").cast(pa.float64())
        values = numbers.to_numpy() + 0.0
        values[np.isinf(values)] = np.nan
        return values

    def _either_way(self, cells: Any) -> NDArray[np.bool_]:
        return _mask(pc.match_substring_regex(pc.utf8_trim(cells, _SPACES), f"^{EITHER_WAY.pattern}$"))

    def notation_samples(self) -> Iterator[str]:
        """The cells that can reveal the column's number notation.

        These are each distinct cell that Arrow could not parse, and the first whose decimal mark is
        unambiguous.
        """
        odd, start = np.isnan(self._values), 0
        if odd.any():
            yield from _texts(pa.chunked_array([self._cells.filter(odd).unique()]))
        for chunk in self._cells.chunks:
            telling = _mask(pc.match_substring(chunk, self._mark)) & ~odd[start : start + len(chunk)]
            if telling.any() and (telling := telling & ~self._either_way(chunk)).any():
                yield self[start + int(telling.argmax())]
                return
            start += len(chunk)

    def numbers(self, notation: Notation) -> NDArray[np.float64]:
        """The parsed numbers, with NaN for the cells that must be read one by one."""
        values = self._values
        del self._values  # the caller owns the array, which spares a copy of the whole table
        if notation.mark != self._mark:
            values[self._either_way(self._cells)] = np.nan
        return values


def _texts(cells: Any) -> Iterator[str]:
    return (unescape(cell.strip()) for chunk in cells.chunks for cell in chunk.to_pylist())


def read_columns(
    text: str, delimiter: str, first_line: int, width: int, most_odd: int
) -> tuple[list[Sequence[Any]], Sequence[int], list[tuple[int, str]]] | None:
    """The columns from `first_line` on, the line of each row, and the lines of another width.

    None for what Arrow would split differently from the csv module, or past `most_odd` such lines.
    """
    quotes = '"' in text
    if quotes and re.search(r' "|" ', text):
        return None
    odd: list[tuple[int, str]] = []

    def set_aside(row: Any) -> str:
        odd.append((row.number, row.text))
        return "skip" if len(odd) <= most_odd else "error"

    names = [str(place) for place in range(width)]
    try:
        table = pyarrow.csv.read_csv(
            pa.BufferReader(text.encode()),
            # Arrow knows the number of a line only when it reads on one thread.
            pyarrow.csv.ReadOptions(
                use_threads=False, block_size=_BLOCK_BYTES, skip_rows=first_line - 1, column_names=names
            ),
            pyarrow.csv.ParseOptions(
                delimiter=delimiter,
                newlines_in_values=quotes,
                ignore_empty_lines=False,
                invalid_row_handler=set_aside,
            ),
            pyarrow.csv.ConvertOptions(check_utf8=False, column_types=dict.fromkeys(names, pa.string())),
        )
    except pa.ArrowInvalid:
        return None
    end = first_line + len(table) + len(odd)
    if quotes and end - 1 != text.count("\n") + text.count("\r") - text.count("\r\n") + (text[-1] > "\r"):
        return None  # a cell spans lines
    empty = np.arange(len(table))
    for place, cells in enumerate(table.columns):
        if len(empty):
            empty = empty[_mask(pc.equal(pc.utf8_trim(cells.take(empty) if place else cells, _SPACES), ""))]
    rows: Sequence[int] = range(first_line, end)
    if odd or len(empty):
        lines = np.setdiff1d(np.arange(first_line, end), [line for line, _ in odd], assume_unique=True)
        kept = np.ones(len(table), dtype=bool)
        kept[empty] = False
        rows, table = lines[kept].tolist(), table.filter(kept) if len(empty) else table
    return [ArrowColumn(cells) for cells in table.columns], rows, odd
