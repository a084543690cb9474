"""`Draft`, a case that an importer is filling in, and the conversions that importers share."""

import math
from collections import defaultdict
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from cases.case import Case
from cases.errors import CaseError, Problem, listed
from cases.importers.gas_amounts import most_gas_mw
from cases.reading.table import abridged
from gasnet.data.network import Floats

Row = dict[str, Any]
Origin = tuple[str, int | None]  # a file and a line in it
WARNING = "Warning: "
_NO_LIMIT = 1e20  # files write such numbers where they mean none


@dataclass
class Draft:
    """A case under construction, with the notes, warnings and problems that its import has raised."""

    file: str
    name: str
    source: str
    gas: dict[str, Any] = field(default_factory=dict)
    market: dict[str, Any] = field(default_factory=dict)
    # The other sections of case.toml.
    sections: dict[str, dict[str, Any]] = field(default_factory=lambda: defaultdict(dict))
    profiles: dict[str, Floats] = field(default_factory=dict)
    weather_years: list[str] = field(default_factory=list)  # if there are several
    time_zone: str = ""
    technologies: dict[str, str] = field(default_factory=dict)  # of generators, where the source says
    artefacts: set[str] = field(default_factory=set)  # ids of rows that stand for no equipment
    boundless: list[Row] = field(default_factory=list)  # gas supplies that have no limit in the source
    tables: dict[str, list[Row]] = field(default_factory=lambda: defaultdict(list))
    nodes: dict[str, Row] = field(default_factory=dict)
    problems: list[Problem] = field(default_factory=list)
    _notes: dict[str, list[str]] = field(default_factory=dict)
    _warnings: dict[tuple[str, str], dict[str, float]] = field(default_factory=dict)
    _measured: set[str] = field(default_factory=set)  # the warnings that were given an amount
    _attributes: dict[str, dict[str, None]] = field(default_factory=lambda: defaultdict(dict))  # by warning
    _origins: dict[tuple[str, int], Origin] = field(default_factory=dict)
    _origin: Origin | None = None

    def note(self, sentence: str, *items: str) -> None:
        """Record what does not carry over exactly. Items under one sentence are counted and listed."""
        self._notes.setdefault(sentence, []).extend(items)

    def warn(
        self,
        sentence: str,
        item: str = "",
        amount: float | None = None,
        unit: str = "MW",
        attribute: str = "",
    ) -> None:
        """Record a change that can move an index, with the amount that it concerns.

        If no amount is given and there is a gas network, the most gas that can flow through the items is
        reported. `attribute` is the source's name for what the sentence is about.
        """
        self._attributes[sentence].update({attribute: None} if attribute else {})
        self._measured.update([] if amount is None else [sentence])
        amounts = self._warnings.setdefault((sentence, unit), {})
        amounts[item] = max(amounts.get(item, 0.0), abs(float(amount or 0)))

    def warn_of_gas(self, sentence: str, item: str, flow_nm3_h: float) -> None:
        """Warn of a change to a gas flow, with its size in MW of gas."""
        self.warn(sentence, item, flow_nm3_h * self.gas["heating_value_kwh_per_nm3"] / 1000, "MW of gas")

    def sentences(self) -> list[str]:
        """The import's warnings and notes as sentences. Warnings lead, those with known amounts first."""

        def said(sentence: str, items: Sequence[str]) -> str:
            return f"{sentence} ({len(items)}: {listed(items, 4)})." if items else f"{sentence}."

        warnings = []
        for (sentence, unit), amounts in sorted(self._warnings.items(), key=lambda w: not any(w[1].values())):
            total, bound = sum(amounts.values()), ""
            if self.nodes and sentence not in self._measured:
                total = most_gas_mw(self.tables, self.gas["heating_value_kwh_per_nm3"], amounts)
                unit, bound = "MW of gas", "up to "
            size = f"{total:,.0f}" if total >= 1000 else f"{total:.4g}"
            concerned = f". This concerns {bound}{size} {unit}" if 0 < total < _NO_LIMIT else ""
            largest = sorted(filter(None, amounts), key=lambda item: -amounts[item])
            named = f": {listed(self._attributes[sentence], 4)}" if self._attributes[sentence] else ""
            warnings.append(WARNING + said(sentence + named + concerned, largest))
        return warnings + [said(*note) for note in self._notes.items()]

    @contextmanager
    def reading(self, file: str, line: int | None = None) -> Iterator[None]:
        """The context for reading one record. A CaseError in it is kept, so that all are listed at once."""
        self._origin = (file, line)
        try:
            yield
        except CaseError as error:
            self.problems += error.problems
        finally:
            self._origin = None

    def stop_on_problems(self) -> None:
        """Raise CaseError if any problems were gathered, abridging those that are alike."""
        alike = defaultdict(list)
        for problem in dict.fromkeys(self.problems):
            alike[problem.file, problem.column, problem.remedy].append(problem)
        if alike:
            raise CaseError(problem for group in alike.values() for problem in abridged(group))

    def add(self, table: str, **cells: Any) -> Row:
        """Add a row to a table and return it. Its place in the source is kept for messages."""
        # Twelve digits drop the noise of unit conversions, such as 81.01325000000001.
        row = {
            name: float(f"{cell:.12g}") if isinstance(cell, float) else cell for name, cell in cells.items()
        }
        self.tables[table].append(row)
        self._origins[table, len(self.tables[table])] = self._origin or (self.file, None)
        if table == "gas_nodes":
            self.nodes[cells["id"]] = row
        return row

    def narrow(self, node: str, low_bar: float, high_bar: float) -> bool:
        """Tighten a node's pressure limits. Returns whether they changed."""
        row = self.nodes[node]
        before = (row["min_pressure_bar"], row["max_pressure_bar"])
        after = (max(before[0], round(low_bar, 9)), min(before[1], round(high_bar, 9)))
        row["min_pressure_bar"], row["max_pressure_bar"] = after
        return not all(map(math.isclose, before, after))

    def pressure_range(self, nodes: Sequence[str]) -> tuple[float, float]:
        """The lowest minimum and the highest maximum pressure of these gas nodes, in bar."""
        rows = [self.nodes[node] for node in nodes]
        return min(row["min_pressure_bar"] for row in rows), max(row["max_pressure_bar"] for row in rows)

    def flow_limits(self, key: str, low_nm3_h: float, high_nm3_h: float) -> Row:
        """A connection's flow limits, relaxed if need be to allow zero flow, which an outage may need."""
        if low_nm3_h > 0 or high_nm3_h < 0:
            sentence = "Limits that force a flow through a connection were relaxed to allow none"
            self.warn_of_gas(sentence, key, max(low_nm3_h, -high_nm3_h))
        return {"min_flow_nm3_h": limit(min(low_nm3_h, 0.0)), "max_flow_nm3_h": limit(max(high_nm3_h, 0.0))}

    def add_friction(self, table: str, branch: Row, **size: float) -> None:
        """Add a pipe or resistor, or a short pipe where its size leaves it no resistance."""
        if any(size.get(name) == 0 for name in ("length_km", "friction_factor", "drag_factor")):
            self.note("Pipes and resistors without resistance became short pipes", branch["id"])
            self.add("short_pipes", **branch)
        else:
            ends = [
                self.nodes.get(branch[end], {}).get("elevation_m", 0.0) for end in ("from_node", "to_node")
            ]
            if 0 < size.get("length_km", 0) < (rise_km := abs(ends[1] - ends[0]) / 1000):
                self.warn("Pipes shorter than their rise were given that as their length", branch["id"])
                size["length_km"] = rise_km
            self.add(table, **branch, **size)

    def add_fixed_loss(self, branch: Row, loss_bar: float) -> None:
        """Add a resistor that loses the same pressure at any flow, as a two-way control valve."""
        if loss_bar == 0:
            self.add_friction("resistors", branch, drag_factor=0)
            return
        sentence = (
            "Resistors with a fixed loss became two-way control valves, with every ratio that it can give"
        )
        self.warn(sentence, branch["id"])
        inlet_bar = self.pressure_range([branch["from_node"], branch["to_node"]])
        self.add(
            "control_valves", **branch, **drop_ratios(loss_bar, loss_bar, *inlet_bar), bidirectional=True
        )

    def finish(self) -> Case:
        """Validate the draft as a case. Any error points to its place in the source files."""
        self.stop_on_problems()
        about = {"name": self.name, "source": self.source, "gas": self.gas, "market": self.market}
        about["time_zone"] = self.time_zone
        parts: dict[str, Any] = {**about, **self.sections, **self.tables}
        if self.profiles:
            hours, years = self.sections["time"]["hours"], self.weather_years or [""]
            labels = {"weather_year": np.repeat(years, hours)} if self.weather_years else {}
            parts["profiles"] = {
                "hour": np.tile(np.arange(hours) + 1.0, len(years)),
                **labels,
                **self.profiles,
            }
        try:
            return Case.from_frames(assumptions=self.sentences(), **parts)
        except CaseError as error:
            raise CaseError(map(self._at_origin, error.problems)) from None

    def _at_origin(self, problem: Problem) -> Problem:
        """A problem in the finished tables, moved to the source file and line that it came from."""
        file, line = self._origins.get((problem.file, problem.row or 1), (self.file, None))
        return replace(problem, file=file, row=line if problem.row else None)


def limit(value: float) -> float | None:
    """The value, or None if it is so large that the source means no limit."""
    return value if abs(value) < _NO_LIMIT else None


def drop_ratios(least_bar: float, most_bar: float, low_inlet_bar: float, high_inlet_bar: float) -> Row:
    """The narrowest limits on outlet ÷ inlet pressure that allow a range of pressure drops.

    They allow every drop from `least_bar` to `most_bar`, at every inlet pressure between the two given.
    """
    return {
        "min_ratio": 1 - most_bar / low_inlet_bar if low_inlet_bar > max(most_bar, 0) else 0.0,
        "max_ratio": 1 - least_bar / high_inlet_bar if high_inlet_bar > max(least_bar, 0) else 0.0,
    }
