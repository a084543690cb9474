"""The mappings that all importers of power systems share."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from cases.importers.draft import Draft, Row
from cases.importers.shapes import Shapes

UNLIMITED_MW = 1e7  # above any power system: files write such numbers where they mean no limit


class Power:
    """Adds buses, lines, loads and resources to a draft. Amounts are in MW: one number, or one an hour."""

    def __init__(self, draft: Draft, base_mva: float | None = None) -> None:
        self.draft, self.shapes = draft, Shapes(draft)
        self._unlimited: list[Row] = []
        self._ids: set[str] = set()
        if base_mva is not None:
            draft.sections["grid"]["base_mva"] = base_mva

    def free_id(self, name: str, kind: str) -> str:
        """For sources that name each kind on its own, while a case has one set of ids."""
        key = name
        while key in self._ids:
            key = f"{kind}_{key}"
        if key != name:
            self.draft.note("Names that another component has too were given a prefix", key)
        self._ids.add(key)
        return key

    def bus(self, key: str, x: float = math.nan, y: float = math.nan) -> None:
        self.draft.add("buses", id=key, x=x, y=y)

    def line(self, key: str, ends: Sequence[str], rating_mw: float, **cells: Any) -> None:
        """Without `reactance_pu`, a transfer link."""
        if ends[0] == ends[1]:
            self.draft.note("Branches with both ends at one bus were dropped", key)
            return
        limit_mw = rating_mw if rating_mw < UNLIMITED_MW else None
        self.draft.add("lines", id=key, from_bus=ends[0], to_bus=ends[1], rating_mw=limit_mw, **cells)

    def link(self, key: str, ends: Sequence[str], low_mw: float, high_mw: float, **cells: Any) -> None:
        """A flow that is chosen freely between two limits."""
        if low_mw > 0 or high_mw < 0:
            self.draft.note("Limits that force a flow through a link were relaxed to allow none", key)
        forward_mw, backward_mw = (min(max(0.0, mw), UNLIMITED_MW) for mw in (high_mw, -low_mw))
        if forward_mw == backward_mw == 0:
            self.draft.note("Links without capacity were dropped", key)
            return
        reverse = {} if backward_mw == forward_mw else {"reverse_rating_mw": backward_mw}
        self.line(key, ends, forward_mw, **reverse, **cells)

    def load(self, key: str, bus: str, load_mw: ArrayLike) -> None:
        """What is negative becomes a generator."""
        peak_mw, profile = self.shapes.split(f"load_{key.removeprefix('load_')}", np.maximum(load_mw, 0))
        if peak_mw > 0:
            self.draft.add("loads", id=key, bus=bus, peak_mw=peak_mw, profile=profile)
        if np.min(load_mw) < 0:
            infeed_mw, key = np.maximum(np.negative(load_mw), 0), self.free_id(f"{key}_infeed", "load")
            self.draft.note("Negative loads became generators that never fail and may be curtailed", key)
            self.draft.artefacts.add(key)
            self.generator(key, bus, infeed_mw)

    def generator(
        self,
        key: str,
        bus: str,
        available_mw: ArrayLike,
        *,
        rated_mw: float = 0.0,
        scheduled_mw: float = math.nan,
        cost_per_mwh: float = math.nan,
        **cells: Any,
    ) -> Row | None:
        capacity_mw, profile = self.shapes.split(f"output_{key}", np.maximum(available_mw, 0), rated_mw)
        if capacity_mw == 0:
            self.draft.note("Generators that can give no active power were dropped", key)
            return None
        if scheduled_mw < 0 or scheduled_mw > capacity_mw:
            self.draft.note("Set points outside 0 to the capacity were moved into that range", key)
        row = self.draft.add(
            "generators",
            id=key,
            bus=bus,
            capacity_mw=capacity_mw,
            profile=profile,
            scheduled_mw=float(np.clip(scheduled_mw, 0, capacity_mw)),
            # Turning a unit down saves its fuel.
            up_cost_per_mwh=cost_per_mwh,
            down_cost_per_mwh=-cost_per_mwh,
            **cells,
        )
        if capacity_mw >= UNLIMITED_MW:
            self._unlimited.append(row)
        return row

    def pass_inflow(self, name: str, bus: str, inflow_mw: ArrayLike, **cells: Any) -> None:
        """A store with an inflow, which a case's batteries lack."""
        key = self.free_id(f"{name}_inflow", "store")
        self.draft.note(
            "Inflows to stores became generators, and cannot be stored. A store keeps only the power that "
            "its inflow never takes, which understates what the two can do",
            key,
        )
        self.generator(key, bus, inflow_mw, **cells)

    def total_mw(self, table: str, column: str) -> float:
        return float(np.nansum([row[column] for row in self.draft.tables[table]]))

    def finish(self) -> Draft:
        """Settle what depends on the whole system."""
        generators = self.draft.tables["generators"]
        for row in self._unlimited:
            self.draft.note(
                "Sources without a limit were given the whole peak load as their capacity", row["id"]
            )
            row["capacity_mw"] = float(np.fmax(self.total_mw("loads", "peak_mw"), row["scheduled_mw"]))
        if any(not math.isnan(row["scheduled_mw"]) for row in generators):
            for row in (row for row in generators if math.isnan(row["scheduled_mw"])):
                row["scheduled_mw"] = row["capacity_mw"] if row["id"] in self.draft.artefacts else 0.0
        buses = [row["id"] for row in self.draft.tables["buses"]]
        if len(buses) > 1 and not self.draft.tables["lines"]:
            key = self.free_id("no_transfer", "line")
            self.draft.note(
                "A line of 0 MW keeps the buses apart, since a case without lines is one node", key
            )
            self.draft.artefacts.add(key)
            self.line(key, buses[:2], 0.0)
        if not self.draft.tables["loads"]:
            self.draft.note("There is no electric load: add a loads table before an adequacy study")
        return self.draft


def polynomial_slope(coefficients: Sequence[float], low_mw: float, high_mw: float) -> float:
    """The mean marginal cost over a range of output. The highest power comes first."""
    curve = np.poly1d(coefficients or [0.0])
    if not low_mw < high_mw < UNLIMITED_MW:
        return float(curve.deriv()(low_mw))
    return float((curve(high_mw) - curve(low_mw)) / (high_mw - low_mw))
