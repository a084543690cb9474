"""`CellGrid`, a table whose cells are not yet parsed, and the search for its header row."""

import re
import unicodedata
from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass, field
from typing import Any

from cases.errors import CaseError, Problem, listed, refusal

Recogniser = Callable[[str], bool]  # of headings that cannot be listed
REMARKS = ("note", "notes", "remarks", "comment", "comments")  # headings of columns meant for people


@dataclass
class CellGrid:
    """A table whose cells are not yet parsed, from a file or from a frame."""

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


def header_score(cells: Sequence[Any], known: Collection[str], also: Recogniser | None) -> int:
    """How many different known column names a row holds, to tell the header from a title."""
    texts = {cell for cell in cells if isinstance(cell, str) and any(map(str.isalpha, cell))}
    return len({name for text in texts if (name := plain_name(text)) in known or (also and also(text))})


def no_header(label: str, known: Collection[str]) -> CaseError:
    """The error for a table without a header row, which suggests some column names."""
    remedy = f"Start it with a row of column names ({listed(known, 4)})."
    return refusal(label, "no header row was found", remedy)


def titled_grid(
    label: str, header: list[str], header_row: int, above: Sequence[tuple[int, Sequence[Any]]], delimiter: str
) -> CellGrid:
    """A grid with its header and no rows yet. A row above the header that looks like data is an error."""
    grid = CellGrid(label, header, [], [], header_row, delimiter, above=above)
    # Sorting a sheet together with its header leaves data above it, which must not pass for a title.
    for line, cells in above:
        filled = [str(cell) for cell in cells if cell != ""]
        if len(filled) > sum(map(bool, header)) / 2 and any(
            re.fullmatch(r"[\d.,]+", cell) for cell in filled
        ):
            message = f"this looks like data, but the header is below it, in row {header_row}"
            grid.problems.append(Problem(label, line, None, message, "Move the header to the top."))
    return grid


def frame_grid(frame: Any, label: str, key: str) -> CellGrid:
    """The cells of a pandas frame, or of anything that makes one, such as a list of dicts."""
    import pandas as pd

    def as_objects(cells: pd.Series) -> list[Any]:
        # Series.where would do the same, at several times the cost on the short columns of a case.
        values = cells.astype(object).to_numpy()
        return [
            None if is_missing else each for each, is_missing in zip(values, pd.isna(values), strict=True)
        ]

    try:
        frame = frame if isinstance(frame, pd.DataFrame) else pd.DataFrame(frame)
    except (TypeError, ValueError) as error:
        raise refusal(label, f"this is not a table ({error})", "Pass a pandas DataFrame.") from None
    if key in frame.index.names and key not in frame.columns:
        frame = frame.reset_index(key)
    elif isinstance(frame.index, pd.DatetimeIndex) and key == "hour" and "hour" not in frame.columns:
        frame = frame.rename_axis("timestamp").reset_index(allow_duplicates=True)
    columns = [
        cells.to_numpy(float, na_value=float("nan")) if cells.dtype.kind == "f" else as_objects(cells)
        for _, cells in frame.items()
    ]
    return CellGrid(label, [str(name) for name in frame.columns], columns, range(1, len(frame) + 1))
