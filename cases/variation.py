"""Changes to a case, named by dotted paths."""

from collections.abc import Iterable, Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from cases.content import Content, validated
from cases.errors import CaseError, Problem, quoted, suggest
from cases.format.schema import COMPONENT_TABLES, FAILING_TABLES, SECTIONS, STATE_TABLES, TABLES
from cases.format.spec import NOT_NEGATIVE, Field
from cases.reading.cells import BadCell, Notation, is_blank, parse
from cases.reading.settings import typed_settings
from cases.reading.table import Table, blank_value
from cases.reading.units import Conversion, other_names
from cases.rules.outages import among, attached, availability, effective, kept
from gasnet.network import Bools

_FACTOR = Field("scale", "", range=NOT_NEGATIVE)
SHORTHANDS = ("load_mw", "gas_demand_scale")
# Setting a column clears those that say the same thing another way. A repair time is always kept.
_REPLACES = {
    "availability": ("mttf_h", "failures_per_km_year"),
    "mttf_h": ("availability", "failures_per_km_year"),
    "failures_per_km_year": ("availability", "mttf_h"),
    "weymouth_k": ("diameter_mm", "roughness_mm", "friction_factor", "drag_factor"),
    "friction_factor": ("roughness_mm",),
    "roughness_mm": ("friction_factor",),
    "efficiency": ("efficiency_curve",),
    "efficiency_curve": ("efficiency",),
}


def _with(table: Table, column: str, rows: Bools, values: Any) -> Table:
    changed = table[column].copy()
    changed[rows] = values
    return replace(table, columns=table.columns | {column: changed})


def _select(table: Table, path: str) -> tuple[Bools, str, Conversion | None, bool]:
    """The rows and the column that `[ID.]COLUMN[.scale]` names, its other unit, and whether to multiply."""
    scale = path.endswith(".scale")
    key, dotted, column = path.removesuffix(".scale").rpartition(".")
    conversion = None if column in table.columns else other_names(table.spec.columns).get(column)
    column = conversion.target.name if conversion else column
    if column not in table.columns:
        raise BadCell(f"{table.spec.name} has no column {quoted(column)}", suggest(column, table.columns))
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
    times = float(parse(factor, _FACTOR))
    values = (conversion.scaled(values, times) if conversion else values * times) + 0.0
    given = values[~np.isnan(values)]
    for value in given if rule.type == "integer" else (given.min(), given.max()):
        parse(value, rule)
    return values


def _change_table(
    tables: dict[str, Table], name: str, path: str, value: object, density: float | None = None
) -> None:
    table = tables[name]
    rows, column, conversion, scale = _select(table, path)
    rule = table.spec.field(column)
    if name in FAILING_TABLES and column in (*TABLES["outages"].columns, "failures_per_km_year"):
        # A row of outages would hide the new value, so it moves here first.
        tables |= attached(tables, table.keys[rows])
        table = tables[name]
    if scale:
        table = _with(table, column, rows, _scaled(tables, table, column, rows, value, conversion))
    elif value is None and not rule.required:
        table = _with(table, column, rows, blank_value(rule))
    elif is_blank(value):
        raise BadCell(f"{quoted(value)} is not a value", "Give one. None clears an optional cell.")
    else:
        number = conversion.value(value, Notation(), density) if conversion else parse(value, rule)
        table = _with(table, column, rows, number)
    filled = rows & table.has(column)
    for other in _REPLACES.get(column, ()) if column in table.spec.columns else ():
        if other in table.spec.columns:
            table = _with(table, other, filled, blank_value(table.spec.columns[other]))
    tables[name] = table
    for states, owner in STATE_TABLES.items():
        if name == owner and column in ("availability", "mttf_h"):
            tables[states] = kept(tables[states], ~among(tables[states], table.keys[filled]))
            tables[name] = _with(table, "redraw_h", filled, np.nan)


def _change(settings: dict[str, Any], tables: dict[str, Table], path: str, value: object) -> None:
    head, _, rest = path.partition(".")
    if path == "gas_demand_scale":
        _change_table(tables, "gas_demands", "flow_nm3_h.scale", value)
    elif path == "load_mw":
        loads = tables["loads"]
        if not loads["peak_mw"].any():
            raise BadCell("the case has no load to scale", "Add a row with a peak above 0 to loads.")
        total_mw, wanted_mw = loads["peak_mw"].sum(), float(parse(value, _FACTOR))
        peaks = {column: loads[column] / total_mw * wanted_mw for column in ("peak_mw", "peak_mvar")}
        tables["loads"] = replace(loads, columns=loads.columns | peaks)
    elif head in SECTIONS:
        if conversion := other_names(SECTIONS[head]).get(rest):
            rest, value = (
                conversion.target.name,
                None if value is None else conversion.value(value, Notation(), None),
            )
        if rest not in SECTIONS[head]:
            raise BadCell(f"[{head}] has no key {quoted(rest)}", suggest(rest, SECTIONS[head]))
        settings[head][rest] = None if value is None else parse(value, SECTIONS[head][rest])
    elif head in TABLES:
        _change_table(tables, head, rest, value, settings["gas"].get("relative_density"))
    else:
        names = [*TABLES, *SECTIONS, *SHORTHANDS]
        raise BadCell(f"{quoted(head)} is not a table, a section or a shorthand", suggest(head, names))


def varied(content: Content, changes: Mapping[str, object]) -> Content:
    values, tables, problems = content.settings.values(), dict(content.tables), []
    for path, value in changes.items():
        try:
            _change(values, tables, str(path), value)
        except BadCell as fault:
            problems.append(Problem("changes", None, str(path), fault.message, fault.remedy))
    if problems:
        raise CaseError(problems)
    settings, problems = typed_settings(values, content.settings.file, content.settings.lines)
    return validated(settings, tables, [*content.reading_warnings, *problems])


def built(content: Content, ids: Iterable[str]) -> Content:
    tables = dict(content.tables)
    home = {key: name for name in COMPONENT_TABLES for key in tables[name].keys[tables[name]["candidate"]]}
    problems = []
    for key in ids:
        if key in home:
            table = tables[home[key]]
            tables[home[key]] = _with(table, "candidate", table.keys == key, False)
        else:
            message = f"{quoted(key)} is not a candidate"
            problems.append(Problem("candidates", None, None, message, suggest(str(key), home)))
    return validated(content.settings, tables, [*content.reading_warnings, *problems])
