"""Reads any file that holds a table into a grid of cells."""

import re
from collections.abc import Collection
from pathlib import Path

from cases.errors import Problem
from cases.reading.delimited import split
from cases.reading.grid import CellGrid, Recogniser
from cases.reading.text import read_text

WORKBOOKS = (".xlsx", ".xlsm", ".xlsb", ".xls", ".ods")


def read_grid(
    path: Path,
    label: str,
    known: Collection[str],
    also: Recogniser | None = None,
    encoding: str | None = None,
) -> CellGrid:
    """The table in a delimited file, in a workbook, or in the sheet that `book.xlsx#Sheet` names."""
    named = re.fullmatch(r"(?is)(.+\.(?:xls[xm]?|ods))#(.+)", path.name)
    if named or path.suffix.lower() in WORKBOOKS:
        from cases.reading.workbook import read_sheet

        if named:
            return read_sheet(
                path.with_name(named[1]), label.removesuffix(f"#{named[2]}"), named[2], known, also
            )
        return read_sheet(path, label, None, known, also)
    warnings: list[Problem] = []
    grid = split(read_text(path, label, warnings, encoding), label, known, also)
    grid.problems += warnings
    return grid
