"""Rows whose profile is in MW or in units of gas, and not per unit. Their size is the word `profile`."""

from dataclasses import replace

import numpy as np

from cases.errors import Problem
from cases.format.spec import TableSpec
from cases.reading.grid import CellGrid, plain_name
from cases.reading.table import Table
from cases.reading.units import other_names

# The column that each table's `profile` multiplies.
SIZES = {
    "loads": "peak_mw",
    "generators": "capacity_mw",
    "gas_demands": "flow_nm3_h",
    "supplies": "max_flow_nm3_h",
}
_WORD = "profile"


def with_unit_sizes(grid: CellGrid, spec: TableSpec) -> tuple[CellGrid, set[int]]:
    """Replace each size that is the word `profile` by 1. Returns the grid and those rows' numbers.

    The 1 then goes through unit conversion like any other size.
    """
    if (size := SIZES.get(spec.name)) is None:
        return grid, set()
    columns, rows = list(grid.columns), set[int]()
    for place, name in enumerate(map(plain_name, grid.header)):
        marked = [isinstance(cell, str) and cell.strip().lower() == _WORD for cell in columns[place]]
        if any(marked) and name in (size, *other_names({size: spec.columns[size]})):
            columns[place] = [
                "1" if mark else cell for mark, cell in zip(marked, columns[place], strict=True)
            ]
            rows.update(row for mark, row in zip(marked, grid.rows, strict=True) if mark)
    return replace(grid, columns=columns), rows


def sized_by_profiles(
    tables: dict[str, Table], marked: dict[str, set[int]], problems: list[Problem]
) -> dict[str, Table]:
    """The tables with those rows sized by their profile's peak, and the profile divided by it."""
    profiles, tables, peaks = tables["profiles"], dict(tables), dict[str, float]()
    for name, rows in marked.items():
        table, size = tables[name], SIZES[name]
        sizes = table[size].copy()
        for position in np.flatnonzero(np.isin(table.rows, list(rows))).tolist():
            profile = plain_name(table["profile"][position])
            if profile in profiles.columns and profile not in profiles.spec.columns:
                peaks[profile] = float(np.nanmax(profiles[profile], initial=0.0))
                sizes[position] *= peaks[profile] / table.row(position).get("count", 1)
            elif not profiles.unreadable:
                remedy = "Name a column of the hourly profiles in `profile`, or give a number."
                problems.append(
                    table.problem(position, size, "there is no profile to take the size from", remedy)
                )
        tables[name] = replace(table, columns=table.columns | {size: sizes})
    if not peaks:
        return tables
    for name, table in tables.items():
        for rule in (rule for rule in table.spec.fields if rule.refers_to == "profiles"):
            shared = np.isin([plain_name(each) for each in table[rule.name]], list(peaks))
            shared &= ~(np.isin(table.rows, list(marked.get(name, ()))) & (rule.name == "profile"))
            message = "this profile gives another row its size, so it is not per unit"
            problems += table.flag(shared, rule.name, message, "Use a copy of the column, per unit.")
    per_unit = {profile: profiles[profile] / (peak or 1.0) for profile, peak in peaks.items()}
    return tables | {"profiles": replace(profiles, columns=profiles.columns | per_unit)}
