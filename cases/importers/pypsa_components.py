"""PyPSA's components as rows, with each attribute that varies in time in place of its static value."""

import math
import re
from collections.abc import Sequence
from contextlib import suppress
from datetime import datetime, timedelta

from cases.errors import refusal
from cases.format.spec import Field
from cases.importers.draft import Draft
from cases.importers.pypsa_tables import STANDARD_TYPES, Tables, component_table
from cases.importers.shapes import Clock, start_of
from cases.importers.sources import (
    AMOUNT,
    Entry,
    by_key,
    entries,
    flags,
    limits,
    numbers,
    optional,
    series,
    texts,
)
from cases.reading.cells import BadCell
from cases.reading.timestamps import Calendar, read_cell
from cases.rules.ids import whole

_EPOCH = datetime(1970, 1, 1)
_BINDING = re.compile(r"^(global_constraints|processes) |(?<!q)(?<!v_mag_pu)_set$|ramp_limit")


def nominal(size: str) -> tuple[Field, ...]:
    """A capacity, and what an optimisation made of it."""
    return (*limits(f"{size} {size}_opt", 0.0), *flags(f"{size}_extendable", False))


def _labels(cells: Sequence[str]) -> list[str]:
    """Snapshots' names, with dates in ISO form however a spreadsheet has spelt them."""
    if all(moments := [start_of(cell) for cell in cells]):
        return list(map(str, moments))
    with suppress(BadCell):
        written = [read_cell(cell) for cell in cells]
        calendar = Calendar.of(written, None, None)
        if not all(each.serial and not each.clock for each in written):
            return [str(_EPOCH + timedelta(minutes=round(calendar.seconds(each) / 60))) for each in written]
    return list(map(whole, cells))


class Components:
    def __init__(self, draft: Draft, tables: Tables) -> None:
        self.draft, self.tables = draft, tables
        self._read: set[str | tuple[str, str]] = set(STANDARD_TYPES)
        self._labels, self._names, steps_h = self._snapshots()
        file = tables.snapshots.file if tables.snapshots else tables.label
        self.clock = Clock(draft, steps_h, file, start_of(self._names[0]))
        if self.clock.hours == 1:
            del draft.sections["time"]
        self._solved = any(
            row[f"{size}_opt"] > 0
            for name, size in (
                ("generators", "p_nom"),
                ("links", "p_nom"),
                ("lines", "s_nom"),
                ("stores", "e_nom"),
            )
            if name in tables.static
            for row in entries(draft, tables.static[name], limits(f"{size}_opt", 0.0), ignored=None)
        )

    def _snapshots(self) -> tuple[list[str], list[str], list[float]]:
        """Their labels in the table's index, their own names, and their hours. A series may use either."""
        grid = self.tables.snapshots
        if grid is None or not len(grid.rows):
            return ["now"], ["now"], [1.0]
        # Older versions have one weighting for all purposes.
        fields = (*texts("snapshot name position", ""), *numbers("generators weightings", math.nan, AMOUNT))
        rows = entries(self.draft, grid, fields, ignored=None)
        index = grid.columns[grid.header.index("") if "" in grid.header else 0]
        own = [row["snapshot"] or row["name"] or label for row, label in zip(rows, index, strict=True)]
        labels, names = _labels(index), _labels(own)
        if not start_of(names[0]) and re.search(r"\d[/.-]\w+[/.-]\d", names[0]):
            self.draft.warn(f"Dates such as {names[0]} can be read in several ways, so they set no calendar")
        return labels, names, [row.first("generators", "weightings", otherwise=1.0) for row in rows]

    def _vary(self, rows: dict[str, Entry], name: str, attribute: str) -> None:
        grid = self.tables.varying[name, attribute]
        self._read.add((name, attribute))
        position = {label: n for n, label in enumerate(_labels(grid.columns[0]))}
        labels = self._labels if position.keys() == set(self._labels) else self._names
        if len(grid.rows) != len(labels) or len(position) < len(labels) or position.keys() != set(labels):
            message = f"its {len(grid.rows)} rows are not the {len(self._labels)} snapshots of the network"
            raise refusal(grid.file, message, "Give one row for each, labelled as in the table of snapshots.")
        headed = zip(grid.header[1:], grid.columns[1:], strict=True)
        if strays := [key or "unnamed column" for key, cells in headed if key not in rows and any(cells)]:
            remedy = "Correct its heading, or delete it."
            raise refusal(
                grid.file, f"it is not one of the {name}", remedy, row=grid.header_row, column=strays[0]
            )
        order = [position[label] for label in labels]
        # A set point may be left open, and is only a schedule here.
        blank = math.nan if (name, attribute) == ("generators", "p_set") else None
        for key, values in series(grid, filter(rows.__contains__, grid.header[1:]), default=blank).items():
            rows[key].cells[attribute] = self.clock.hourly(values[order])
            if (name, attribute) == ("loads", "p_set"):
                self.clock.warn_of_hidden_load(key, values[order])

    def rows(self, name: str, *fields: Sequence[Field], varying: str = "") -> list[Entry]:
        """The active components. Those of the `varying` attributes that have a series hold an array."""
        self._read.add(name)
        if name not in self.tables.static:
            return []
        rules = [*texts("name"), *flags("active", True), *(rule for group in fields for rule in group)]
        rows = by_key(entries(self.draft, self.tables.static[name], rules, ignored=None), "name")
        for attribute in varying.split():
            if (name, attribute) in self.tables.varying:
                self._vary(rows, name, attribute)
        for key in (key for key, row in rows.items() if not row["active"]):
            self.draft.note("Components that are not active were dropped", key)
        return [row for row in rows.values() if row["active"]]

    def size(self, row: Entry, column: str) -> float:
        if not row[f"{column}_extendable"]:
            return float(row[column])
        which = "optimised" if self._solved else "present"
        size, unit = (
            float(row[f"{column}_opt" if self._solved else column]),
            "MWh" if column == "e_nom" else "MW",
        )
        self.draft.warn(f"Extendable components were given their {which} size", row["name"], size, unit)
        return size

    def types(self, name: str, users: list[Entry], fields: Sequence[Field]) -> dict[str, Entry]:
        """Standard types. Files hold only those that PyPSA does not ship."""
        wanted = {row["type"] for row in users} - {""}
        found = {row["name"]: row for row in self.rows(name, fields)} if wanted else {}
        if wanted - found.keys():
            shipped = component_table(optional("pypsa", "pypsa", self.tables.label).Network(), name)
            found = (
                by_key(entries(self.draft, shipped, [*texts("name"), *fields], ignored=None), "name") | found
            )
        return found

    def note_unused(self) -> None:
        static, varying = self.tables.static, self.tables.varying
        unused = [f"{name} ({len(grid.rows)})" for name, grid in static.items() if name not in self._read]
        unused = sorted(unused + [".".join(key) for key in varying if key not in self._read])
        if binding := [name for name in unused if _BINDING.search(name)]:
            self.draft.warn(f"Tables and series that bind the dispatch were dropped: {', '.join(binding)}")
        if others := [name for name in unused if name not in binding]:
            self.draft.note(f"Tables and series not used: {', '.join(others)}")
