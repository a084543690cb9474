"""One change to a table, named by a dotted path."""

from dataclasses import replace
from typing import Any

import numpy as np

from cases.errors import quoted, suggest
from cases.format.schema import FAILING_TABLES, STATE_TABLES, TABLES
from cases.format.spec import NOT_NEGATIVE, Field
from cases.reading.cells import BadCell, Notation, is_blank, parse
from cases.reading.table import Table, blank_value
from cases.reading.units import Conversion, Gas, other_names, suggest_field
from cases.rules.outages import among, attached, availability, effective, kept
from gasnet.data.network import Bools

FACTOR = Field("scale", "", range=NOT_NEGATIVE)
# Setting a column clears those that say the same thing another way. A repair time is always kept.
REPLACES = {
    "availability": ("mttf_h", "failures_per_km_year", "outage_curve", "temperature_series"),
    "mttf_h": ("availability", "failures_per_km_year", "outage_curve", "temperature_series"),
    "failures_per_km_year": ("availability", "mttf_h", "outage_curve", "temperature_series"),
    "outage_curve": ("availability", "mttf_h", "failures_per_km_year", "failure_profile"),
    "weymouth_k": ("diameter_mm", "roughness_mm", "friction_factor", "drag_factor"),
    "diameter_mm": ("volume_m3",),
    "friction_factor": ("roughness_mm",),
    "roughness_mm": ("friction_factor",),
    "efficiency": ("efficiency_curve",),
    "efficiency_curve": ("efficiency",),
}


def with_cells(table: Table, column: str, rows: Bools, values: Any) -> Table:
    """A copy of the table with these rows of one column set to the values."""
    changed = table[column].copy()
    changed[rows] = values
    return replace(table, columns=table.columns | {column: changed})


def selected(table: Table, path: str) -> tuple[Bools, str, Conversion | None, bool]:
    """The rows and the column that `[ID.]COLUMN[.scale]` names, its other unit, and whether to multiply."""
    scale = path.endswith(".scale")
    key, dotted, column = path.removesuffix(".scale").rpartition(".")
    conversion = None if column in table.columns else other_names(table.spec.columns).get(column)
    column = conversion.target.name if conversion else column
    if column not in table.columns:
        remedy = suggest_field(
            column, {name: replace(table.spec.field(name), name=name) for name in table.columns}
        )
        raise BadCell(f"{table.spec.name} has no column {quoted(column)}", remedy)
    if not len(table):
        raise BadCell(f"the case has no {table.spec.name}", "Add the table with `replace` first.")
    keys = [f"{number:.0f}" for number in table.keys] if dotted and table.keys.dtype != object else table.keys
    rows = np.array([name == key for name in keys]) if dotted else np.ones(len(table), dtype=bool)
    if not rows.any():
        raise BadCell(f"{table.spec.name} has no row {quoted(key)}", suggest(key, dict.fromkeys(keys)))
    return rows, column, conversion, scale


def _scaled(
    tables: dict[str, Table],
    table: Table,
    column: str,
    rows: Bools,
    factor: object,
    conversion: Conversion | None,
) -> Any:
    rule = table.spec.field(column)
    if rule.type not in ("number", "integer"):
        raise BadCell(f"{column} is not a number", "Set it instead of scaling it.")
    values = table[column][rows]
    if column == "availability" and table.spec.name in FAILING_TABLES:
        for states in STATE_TABLES:
            if among(tables[states], table.keys[rows]).any():
                raise BadCell(f"a row with {states} has no single availability", "Set it, or name one row.")
        values = availability(effective(tables)[table.spec.name])[rows]
    if np.isnan(values).all():
        raise BadCell(f"{column} has no value to scale", "Set it instead, or scale a column that is given.")
    times = float(parse(factor, FACTOR))
    values = (conversion.scaled(values, times) if conversion else values * times) + 0.0
    given = values[~np.isnan(values)]
    for value in given if rule.type == "integer" else (given.min(), given.max()):
        parse(value, rule)
    return values


def change_table(
    tables: dict[str, Table], name: str, path: str, value: object, gas: Gas | None = None
) -> None:
    """Set or scale the cells that the path selects, replacing the table in `tables`.

    Data that the new value supersedes are cleared. Raises BadCell for an invalid value.
    """
    table = tables[name]
    rows, column, conversion, scale = selected(table, path)
    rule = table.spec.field(column)
    if name in FAILING_TABLES and column in (
        *TABLES["outages"].columns,
        "failures_per_km_year",
        "outage_curve",
    ):
        # A row of outages would hide the new value, so it moves here first.
        tables |= attached(tables, table.keys[rows])
        table = tables[name]
    if scale:
        table = with_cells(table, column, rows, _scaled(tables, table, column, rows, value, conversion))
    elif value is None and not rule.required:
        table = with_cells(table, column, rows, blank_value(rule))
    elif is_blank(value):
        raise BadCell(f"{quoted(value)} is not a value", "Give one. None clears an optional cell.")
    else:
        number = conversion.value(value, Notation(), gas) if conversion else parse(value, rule)
        table = with_cells(table, column, rows, number)
    filled = rows & table.has(column)
    for other in REPLACES.get(column, ()) if column in table.spec.columns else ():
        if other in table.spec.columns:
            table = with_cells(table, other, filled, blank_value(table.spec.columns[other]))
    tables[name] = table
    for states, owner in STATE_TABLES.items():
        if name == owner and column in ("availability", "mttf_h"):
            tables[states] = kept(tables[states], ~among(tables[states], table.keys[filled]))
            tables[name] = with_cells(table, "redraw_h", filled, np.nan)
