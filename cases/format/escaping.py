"""CSV files that a spreadsheet opens without running their text as formulas."""

import csv
import io
import re
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

if TYPE_CHECKING:
    import pandas as pd

# The apostrophe is listed so that text which starts with one is read back unchanged.
_TRIGGERS = ("=", "+", "-", "@", "\t", "\r", "'")
WHOLE = re.compile(r"([0-9]+)[.,]0+")


class Verbatim(str):
    """An id such as 3.0 that must not be shortened to 3. A file writes it with an apostrophe in front."""


def escape(text: str) -> str:
    """Put an apostrophe before text that a spreadsheet would run as a formula or would alter."""
    return "'" + text if isinstance(text, Verbatim) or text.startswith(_TRIGGERS) else text


def unescape(text: str) -> str:
    """Undo `escape`. Any other leading apostrophe is part of the text."""
    if not text.startswith("'"):
        return text
    if WHOLE.fullmatch(text, 1):
        return Verbatim(text[1:])
    return text[1:] if text.startswith(_TRIGGERS, 1) else text


def _cell(value: object) -> str:
    if type(value) is float:  # by far the most usual, and quick to test
        return repr(value).removesuffix(".0") if value == value else ""
    if value is None:
        return ""
    if isinstance(value, bool | np.bool_):
        return "true" if value else "false"
    if isinstance(value, float | np.floating):
        return "" if np.isnan(value) else repr(float(value)).removesuffix(".0")
    if isinstance(value, int | np.integer):
        return str(value)
    return escape(value if isinstance(value, str) else str(value))


def csv_bytes(header: Iterable[object], rows: Iterable[Sequence[object]]) -> bytes:
    """A CSV file whose numbers keep every digit. None and NaN are empty cells."""
    out = io.StringIO()
    writer = csv.writer(out)
    writer.writerow(escape(str(name)) for name in header)
    writer.writerows([_cell(value) for value in row] for row in rows)
    text = out.getvalue()
    # Without a byte-order mark Excel takes UTF-8 for the local code page.
    return text.encode("ascii" if text.isascii() else "utf-8-sig")


def write_csv(frame: "pd.DataFrame", path: str | Path) -> None:
    """Write a frame without its index. Text such as `=1+1` gets a leading apostrophe; see `unescape`."""
    cells = frame.astype(object).where(frame.notna(), None)
    Path(path).write_bytes(csv_bytes(frame.columns, cells.itertuples(index=False, name=None)))
