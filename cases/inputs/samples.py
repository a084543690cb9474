"""Samples of what plants had available, from the scenarios of a dispatch model or from history."""

from dataclasses import dataclass
from datetime import datetime
from pathlib import Path
from typing import Any

import numpy as np

from cases.errors import CaseError, Problem, listed, quoted
from cases.format.spec import NOT_NEGATIVE, POSITIVE, Field, Range, TableSpec
from cases.reading.files import read_grid
from cases.reading.grid import frame_grid
from cases.reading.table import Table, abridged, typed_table
from cases.rules.consistency import excludes, groups, needs
from gasnet.data.network import Floats

SAMPLES = TableSpec(
    "samples",
    "A row for each sample.",
    (
        Field("generator", "The plant.", type="text", required=True),
        Field("month", "1 is January.", "", Range(1, 12), "integer"),
        Field("date", "Instead of the month, as 2015-12-31.", type="text"),
        Field("scenario", "A label. All scenarios are equally likely.", type="text"),
        Field("available_mw", "What the plant could give.", "MW", NOT_NEGATIVE),
        Field("energy_mwh", "Instead of that: its energy over `duration_h`.", "MWh", NOT_NEGATIVE),
        Field("duration_h", "Such as the month's peak hours.", "h", POSITIVE),
        Field("capacity_mw", "The plant's capacity. Default: its largest sample.", "MW", POSITIVE),
    ),
)


@dataclass(frozen=True, eq=False)
class Samples:
    """Observed values of the available capacity, grouped by month."""

    capacity_mw: float
    shares: list[Floats]  # of that capacity, for each month


def _months(table: Table, problems: list[Problem]) -> Floats:
    months, faults = table["month"].copy(), []
    for position in np.flatnonzero(table.has("date")).tolist():
        try:
            months[position] = datetime.fromisoformat(table["date"][position]).month
        except ValueError:
            message = f"{quoted(table['date'][position])} is not a date"
            faults.append(
                table.problem(position, "date", message, "Write it as 2015-12-31, or give a month.")
            )
    problems += abridged(faults)
    return months


def _refuse(problems: list[Problem]) -> None:
    if any(problem.severity == "error" for problem in problems):
        raise CaseError(problems)


def read_samples(source: Any) -> dict[str, Samples]:
    """Read each generator's samples from a file or a frame. Raises CaseError."""
    if isinstance(source, str | Path):
        grid = read_grid(Path(source), str(source), SAMPLES.columns)
    else:
        grid = frame_grid(source, SAMPLES.name, SAMPLES.key)
    table, problems = typed_table(grid, SAMPLES)
    for column, other in (("month", "date"), ("available_mw", "energy_mwh")):
        problems += needs(table, table.lacks(other), column, "a sample needs it", f", or give {other}")
        problems += excludes(table, column, other)
    problems += needs(table, table.has("energy_mwh"), "duration_h", "energy_mwh needs it")
    if not len(table):
        problems.append(Problem(table.file, None, None, "there are no samples", "Add a row for each."))
    months, found = _months(table, problems), {}
    _refuse(problems)
    mw = np.where(table.has("available_mw"), table["available_mw"], table["energy_mwh"] / table["duration_h"])
    for name, rows in groups(table).items():
        given = set(table["capacity_mw"][rows][table.has("capacity_mw")[rows]].tolist())
        capacity_mw = max(given, default=float(mw[rows].max()))
        if absent := sorted(set(range(1, 13)) - set(months[rows].tolist())):
            message = f"there is no sample for month {listed(absent)}"
            problems.append(table.problem(rows[0], "month", message, "Give at least one for each month."))
        elif len(given) > 1 or not 0 < mw[rows].max() <= capacity_mw * (1 + 1e-9):
            message = (
                f"it must be one number, above 0 and not below the largest sample, {mw[rows].max():g} MW"
            )
            problems.append(
                table.problem(rows[int(mw[rows].argmax())], "capacity_mw", message, "Correct one of them.")
            )
        else:
            shares = np.minimum(mw[rows] / capacity_mw, 1)
            found[name] = Samples(capacity_mw, [shares[months[rows] == month] for month in range(1, 13)])
    _refuse(problems)
    return found
