"""Limits on the size of inputs. Each is checked before the work that it bounds."""

import re

from cases.errors import refusal

MAX_FILE_MB = 1024  # also of a workbook once it is unpacked
MAX_SETTINGS_MB = 1
MAX_ROWS = 2_000_000
MAX_COLUMNS = 5_000
MAX_CELLS = 100_000_000
MAX_SHEET_CELLS = 10_000_000
MAX_SHEETS = 200
MAX_TITLE_ROWS = 30
MAX_NESTING = 32
MAX_VARIANTS = 100_000
MAX_FAULTS = 1_000  # in one column; the cells below them are not checked

_DEEP_KEY = re.compile(rf"""(?m)(?:^|[{{,])[ \t\[]*+(?:[\w"' \t-]++\.){{{MAX_NESTING}}}[\w"' \t.-]*+[=\]]""")


def check_size(label: str, rows: int, columns: int, most_cells: int = MAX_CELLS) -> None:
    """Refuse a table that has more rows, columns or cells than the limits."""
    counts = (
        (rows, MAX_ROWS, "rows"),
        (columns, MAX_COLUMNS, "columns"),
        (rows * columns, most_cells, "cells"),
    )
    for count, most, what in counts:
        if count > most:
            remedy = "Delete what the study does not use, and any stray cell far from the rest."
            if what == "cells" and most < MAX_CELLS:
                remedy += " A table this large belongs in a CSV file."
            raise refusal(label, f"it spans {count:,} {what}, and the limit is {most:,}", remedy)


def check_nesting(label: str, toml: str) -> None:
    """Refuse TOML with very long dotted keys or deep brackets, on which the parser is slow or overflows."""
    bare = re.sub(r'"""[\s\S]*?"""|"(?:[^"\\\n]|\\.)*+"?|\'[^\'\n]*+\'|#.*', "_", toml)
    depth = deepest = 0
    for bracket in re.findall(r"[][{}]", bare):
        depth += 1 if bracket in "[{" else -1
        deepest = max(deepest, depth)
    if deepest > MAX_NESTING or _DEEP_KEY.search(bare):
        message = f"it is nested more than {MAX_NESTING} levels deep"
        raise refusal(label, message, "Write plain key = value lines under each section.")
