"""Rows that people put around a table's data: units under the header, and a total at the end."""

import re
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np

from cases.errors import CaseError, Problem, quoted
from cases.format.schema import TABLES
from cases.format.spec import Field, TableSpec
from cases.reading.cells import BadCell, Notation, as_text, is_blank, parse, unit_key
from cases.reading.grid import CellGrid, plain_name
from cases.reading.units import SUFFIXES, other_names

_UNITS = {unit_key(name) for ending, others in SUFFIXES.values() for name in (ending, *others)}
_UNITS |= {unit_key(rule.unit) for spec in TABLES.values() for rule in spec.fields} | {"%"}
_UNITS |= {"btu_kwh", "mmbtu_mwh", "kj_kwh", "year"}
_NO_UNIT = (
    "",
    "unit",
    "units",
    "text",
    "name",
    "id",
    "none",
    "n_a",
    "fraction",
    "number",
    "unidad",
    "einheit",
)
_TOTAL = re.compile(r"(grand_)?totals?|sum|suma|summe|gesamt|totale|итого|всего|合计")


def _numeric(rule: Field) -> bool:
    return rule.type in ("number", "integer")


def _rule(heading: str, spec: TableSpec) -> Field | None:
    """The field for a heading, in the unit that the heading names. None if the heading is not known."""
    name = plain_name(heading)
    if name in spec.columns or spec.further:
        return spec.field(name)
    conversion = other_names(spec.columns).get(name)
    return replace(conversion.target, unit=conversion.spelling) if conversion else None


def _without_row(grid: CellGrid, position: int) -> CellGrid:
    kept, line = slice(1, None) if position == 0 else slice(position), grid.rows[position]
    return replace(
        grid,
        columns=[cells[kept] for cells in grid.columns],
        rows=grid.rows[kept],
        ragged=[each - (each > position) for each in grid.ragged if each != position],
        problems=[problem for problem in grid.problems if problem.row != line or problem.severity != "error"],
    )


def _units_row(grid: CellGrid, spec: TableSpec) -> list[str] | None:
    """The first row's units, if that is all that it holds."""
    cells = ["" if is_blank(column[0]) else as_text(column[0]) for column in grid.columns]
    units = ["" if unit_key(cell) in _NO_UNIT else cell for cell in cells]
    # Dashes alone say that nothing has a unit.
    marked = (_rule(heading, spec) for heading, cell in zip(grid.header, cells, strict=True) if cell)
    dashes = not any(units) and any(rule and _numeric(rule) for rule in marked)
    if not (dashes or any(unit_key(unit) in _UNITS for unit in units if unit)):
        return None
    if any(re.match(r"[-+.]?\d(?!/)", cell) for cell in cells):
        return None
    # A bus may be called K or m.
    named = (_rule(heading, spec) for heading, unit in zip(grid.header, units, strict=True) if unit)
    return units if all(rule is None or _numeric(rule) for rule in named) else None


def _with_units(grid: CellGrid, spec: TableSpec, units: Sequence[str]) -> CellGrid:
    """Merge a row of units into the header. It must agree with any heading that has a unit already."""
    header, problems = list(grid.header), []
    for place, (heading, unit) in enumerate(zip(grid.header, units, strict=True)):
        rule, key = _rule(heading, spec), unit_key(unit)
        if rule is None and unit:
            joined = (f"{heading} {each}" for each in (unit, key, f"per {key}"))
            header[place] = next((each for each in joined if _rule(each, spec)), f"{heading} {unit}")
        elif rule and key == "%" and (rule.range.high == 1 or rule.unit == "pu"):
            header[place] = f"{heading} %"
        elif rule and unit and key != unit_key(rule.unit) and (rule.unit or key in _UNITS - {"pu", "year"}):
            message = f"the row of units says {quoted(unit)}, and the column is {'in ' * bool(rule.unit)}"
            remedy = "Convert the values, or end the column's name in their unit."
            place_in_file = (grid.file, grid.rows[0], plain_name(heading))
            problems.append(Problem(*place_in_file, message + (rule.unit or "a plain number"), remedy))
    if problems:
        raise CaseError(problems)
    return replace(_without_row(grid, 0), header=header)


def _numbers(cells: Sequence[Any], rule: Field, mark: str) -> list[float]:
    notation = Notation(mark, True) if mark else Notation.of(cells, ",")
    with suppress(BadCell):
        plain = Field("", "", rule.unit)
        return [0.0 if is_blank(cell) else float(parse(cell, plain, notation)) for cell in cells]
    return []


def _is_total(grid: CellGrid, spec: TableSpec, mark: str) -> bool:
    """Whether the last row cannot be data, or holds the sum of a column."""
    rules = [_rule(heading, spec) for heading in grid.header]
    known = [(rule, cells) for rule, cells in zip(rules, grid.columns, strict=True) if rule]
    if len(grid.rows) - 1 in grid.ragged or spec.fields[0].type != "text":
        return True
    if any(rule.required and is_blank(cells[-1]) for rule, cells in known):
        return True
    columns = {rule.name: _numbers(cells, rule, mark) for rule, cells in known if _numeric(rule)}
    counts = np.maximum(columns.pop("count", [])[:-1] or 1, 1)
    sums = [
        (np.sum(each[:-1] * weight), each[-1])
        for each in map(np.array, columns.values())
        if len(each)
        for weight in (1, counts)
    ]
    return any(last > 0 and abs(total - last) <= 0.005 * last for total, last in sums)


def without_margins(grid: CellGrid, spec: TableSpec, decimal_mark: str) -> CellGrid:
    """The grid without a row of units under its header, or a total at its end.

    Raises CaseError where a row of units contradicts the header.
    """
    if len(grid.rows) > 1 and (units := _units_row(grid, spec)):
        grid = _with_units(grid, spec, units)
    last = [cells[len(grid.rows) - 1] for cells in grid.columns] if len(grid.rows) > 1 else []
    keys = [cell for cell, heading in zip(last, grid.header, strict=False) if plain_name(heading) == spec.key]
    labels = (*keys, next((cell for cell in last if not is_blank(cell)), None))
    label = next(
        (each for each in labels if isinstance(each, str) and _TOTAL.fullmatch(plain_name(each))), None
    )
    if not (label and _is_total(grid, spec, decimal_mark)):
        return grid
    message, remedy = (
        f"the row {quoted(label)} is taken for a sum, and is not read",
        "Rename it if it should count.",
    )
    warning = Problem(grid.file, grid.rows[-1], None, message, remedy, "warning")
    grid = _without_row(grid, len(grid.rows) - 1)
    return replace(grid, problems=[*grid.problems, warning])
