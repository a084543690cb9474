"""A load forecast: the column `hour`, then MW for any of a case's loads."""

from collections.abc import Collection
from pathlib import Path
from typing import Any

import numpy as np

from cases.errors import CaseError, Problem, listed, refusal, suggest
from cases.format.spec import NOT_NEGATIVE, Field, TableSpec
from cases.reading.files import read_grid
from cases.reading.grid import frame_grid, plain_name
from cases.reading.table import typed_table
from gasnet.network import Floats

_SPEC = TableSpec(
    "forecast",
    "",
    (Field("hour", "", "h", NOT_NEGATIVE, "integer", required=True),),
    further=Field("any other", "", "MW", NOT_NEGATIVE, required=True),
)


def read_forecast(source: Any, load_ids: Collection[str], most_hours: int) -> dict[str, Floats]:
    """MW by load and hour, from a file or a frame. Raises CaseError with every problem."""
    meant: dict[str, list[str]] = {}
    for name in load_ids:
        meant.setdefault(plain_name(name), []).append(name)
    if isinstance(source, str | Path):
        grid = read_grid(Path(source), Path(source).name, ["hour", *meant])
    else:
        grid = frame_grid(source, _SPEC.name, "hour")
    table, problems = typed_table(grid, _SPEC)
    columns = [name for name in table.columns if name != "hour"]
    for name in columns:
        if len(loads := meant.get(name, [])) != 1:
            message = f"it could be any of {listed(loads)}" if loads else "the case has no load of this name"
            remedy = "Rename one of those loads." if loads else suggest(name, load_ids)
            problems.append(Problem(grid.file, grid.header_row, name, message, remedy))
    if table.has("hour").all():
        skips = np.diff(table["hour"], prepend=table["hour"][:1] - 1) != 1
        problems += table.flag(skips, "hour", "it does not follow the row above", "Let hours rise by 1.")
    if errors := [problem for problem in problems if problem.severity == "error"]:
        raise CaseError(errors)
    if not columns:
        raise refusal(grid.file, "it forecasts no load", f"Add a column of MW for any of {listed(load_ids)}.")
    if not 2 <= len(table) <= most_hours:
        raise refusal(grid.file, f"it has {len(table)} hours", f"Give from 2 to {most_hours}.")
    return {meant[name][0]: table[name] for name in columns}
