"""Which column of a table each heading stands for."""

import re
from collections.abc import Mapping
from dataclasses import dataclass, field

from cases.errors import Problem, Severity, nearest
from cases.format.spec import TableSpec
from cases.reading.cells import as_text, is_blank
from cases.reading.grid import CellGrid, plain_name
from cases.reading.units import QUANTITIES, Conversion, in_own_unit, other_names, respelt

_UNIT = re.compile(r"_(km|mm|m|m_s|m3_s|bar|nm3|nm3_h|mw|mwh|h|pu|per_mwh|per_km_year)$")
# Common synonyms of columns. If they were kept as the user's own columns, results would be silently wrong.
_SYNONYMS = {
    **dict.fromkeys(("for", "efor", "eford", "outage_rate"), "forced_outage_rate"),
    **dict.fromkeys(("mtbf", "mtbf_h"), "mttf_h"),
    "failure_rate": "failures_per_year",
    "heat_rate": "heat_rate_btu_per_kwh",
    "avail": "availability",
    **dict.fromkeys(("units", "n_units", "quantity", "number_of_units"), "count"),
    **dict.fromkeys(("height", "height_m", "altitude", "altitude_m"), "elevation_m"),
    "from": "from_node",
    "to": "to_node",
    "node": "gas_node",
    "curve": "efficiency_curve",
}
_NEVER_OWN = ("availability", "mttf_h", "mttr_h", "failures_per_km_year", "candidate", "count")
_NOT_COUNT = ("country", "county")


@dataclass
class Header:
    """The position of each of a table's columns in its file, and any conversion of its unit."""

    places: dict[str, int] = field(default_factory=dict)
    conversions: dict[str, Conversion] = field(default_factory=dict)  # of columns given in another unit
    lost: set[str] = field(default_factory=set)  # columns that a reported mistake has made unusable


def _meant(name: str, spec: TableSpec, absent: list[str], others: Mapping[str, Conversion]) -> str | None:
    """The absent column, or the other name for one, that `name` misspells or gives in an unknown unit."""
    aliases = [other for other, conversion in others.items() if conversion.target.name in absent]
    if (synonym := _SYNONYMS.get(name)) in (*absent, *aliases):
        return synonym
    if (close := respelt(name, spec.columns, 0.85)) in (*absent, *aliases):
        return None if name in _NOT_COUNT else close
    for column in absent:
        stem = _UNIT.sub("", column)
        if name.replace("_", "") == column.replace("_", "") or (
            (stem != column or column in _NEVER_OWN) and f"{name}_".startswith(f"{stem}_")
        ):
            return column
    quantities = [other for other in aliases if other in QUANTITIES.get(others[other].target.name, ())]
    if longer := next((other for other in quantities if name.startswith(f"{other}_")), None):
        return longer
    if (close := respelt(name, spec.columns)) in (*absent, *aliases) or (
        close := nearest(name, [*absent, *quantities])
    ):
        return None if name in _NOT_COUNT else close
    # A misspelt name in a unit that is not known.
    close = nearest(name, aliases, 0.85)
    return others[close].target.name if close else None


def _rename(name: str, meant: str, spec: TableSpec, others: Mapping[str, Conversion]) -> str:
    if meant in others:
        return f"Did you mean {meant!r}, which gives {others[meant].target.name!r}? Rename it if so."
    return in_own_unit(spec.columns[meant], name)


def match_header(grid: CellGrid, spec: TableSpec, problems: list[Problem]) -> Header:
    """Match the headings to the schema's columns. Unknown, repeated or missing ones are reported."""

    def report(column: str | None, message: str, remedy: str, severity: Severity = "error") -> None:
        problems.append(Problem(grid.file, grid.header_row, column, message, remedy, severity))

    names = [plain_name(name) for name in grid.header]
    others = {} if spec.further or set(names) <= set(spec.columns) else other_names(spec.columns)
    given = [others[name].target.name if name in others else name for name in names]
    absent = [name for name in spec.columns if name not in given]
    header = Header()
    places, lost = header.places, header.lost
    for place, name in enumerate(names):
        if not name:
            cells = grid.columns[place]
            row_numbers = place == 0 and all(as_text(cell).isdigit() for cell in cells)
            if not row_numbers and not all(map(is_blank, cells)):
                remedy = (
                    "Name it or delete it. A decimal comma in a comma-separated file has this effect too."
                )
                report(None, f"column {place + 1} has values but no name", remedy)
        elif (column := given[place]) in places:
            first = names[places[column]]
            message = "the column appears twice" if first == name else f"{first} gives the same quantity"
            report(name, message, "Keep one of them.")
        elif column in spec.columns or spec.further:
            places[column] = place
            if name in others:
                header.conversions[column] = others[name]
                if caution := others[name].unit.caution:
                    report(name, "it is read as absolute pressure", caution, "warning")
        elif meant := _meant(name, spec, absent, others):
            report(name, f"{spec.name} has no such column", _rename(name, meant, spec, others))
            lost.add(others[meant].target.name if meant in others else meant)
        elif name in _NEVER_OWN:
            report(
                name, f"{spec.name} cannot take this column", "Delete it, or rename it to keep it as a note."
            )
        else:
            near = nearest(name, spec.columns)
            remedy = "Rename it if it should count."
            if near:
                unit = spec.columns[near].unit
                remedy = f"If you meant {near!r}, move its values there{f', in {unit}' if unit else ''}."
            report(name, f"not a column of {spec.name}: it is kept, but has no effect", remedy, "warning")
            places[name] = place
    for name in absent:
        if spec.columns[name].required and name not in lost and (grid.header or grid.rows):
            report(name, "the column is missing", f"Add a column named {name}.")
            lost.add(name)
    return header
