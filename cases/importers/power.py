"""The mappings that all importers of power systems share."""

import math
from collections.abc import Sequence
from itertools import permutations
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from cases.importers.draft import Draft, Row
from cases.importers.shapes import Shapes

UNLIMITED_MW = 1e7  # above any power system: files write such numbers where they mean no limit
FORCED_FLOW = "Limits that force a flow through a link were relaxed to allow none"


class Power:
    """Adds buses, lines, loads and resources to a draft. Amounts are in MW: one number, or one an hour."""

    def __init__(self, draft: Draft, base_mva: float | None = None) -> None:
        self.draft, self.shapes = draft, Shapes(draft)
        self._unlimited: list[Row] = []
        self._ids: set[str] = set()
        self._buses: set[str] = set()
        self._store_buses: set[str] = set()
        if base_mva is not None:
            draft.sections["grid"]["base_mva"] = base_mva

    def free_id(self, name: str, kind: str) -> str:
        """Reserve a unique id for this name, prefixed by its kind if another component has it.

        Some sources name each kind separately, while a case has one set of ids.
        """
        key = name
        while key in self._ids:
            key = f"{kind}_{key}"
        if key != name:
            self.draft.note("Names that another component has too were given a prefix", key)
        self._ids.add(key)
        return key

    def bus(self, key: str, x: float = math.nan, y: float = math.nan, *, area: str = "") -> None:
        """Add a bus to the draft, with its coordinates and its area if they are known."""
        self._buses.add(key)
        self.draft.add("buses", id=key, x=x, y=y, area=area)

    def _complete_areas(self) -> None:
        """Give each store's own bus its neighbour's area. If there is only one area, remove the column."""
        buses = {row["id"]: row for row in self.draft.tables["buses"]}
        for line in self.draft.tables["lines"]:
            for near, far in permutations((line["from_bus"], line["to_bus"])):
                if near in self._store_buses and far in buses:
                    buses[near]["area"] = buses[near]["area"] or buses[far]["area"]
        if len({row["area"] for row in buses.values()} - {""}) < 2:
            for row in buses.values():
                del row["area"]

    def _branch(
        self, key: str, ends: Sequence[str], ahead_mw: ArrayLike, back_mw: ArrayLike, **cells: Any
    ) -> None:
        if ends[0] == ends[1]:
            self.draft.note("Branches with both ends at one bus were dropped", key)
            return
        ahead, ahead_profile = self.shapes.split(f"limit_{key}", np.fmin(ahead_mw, UNLIMITED_MW))
        back, back_profile = self.shapes.split(f"reverse_limit_{key}", np.fmin(back_mw, UNLIMITED_MW))
        # A line of 0 MW still ties its ends' angles.
        if not (ahead or back or "reactance_pu" in cells):
            self.draft.note("Links without capacity were dropped", key)
            return
        limits: Row = {"rating_mw": ahead if ahead < UNLIMITED_MW or ahead_profile else None}
        limits |= (
            {}
            if back == ahead and (ahead < UNLIMITED_MW or not back_profile)
            else {"reverse_rating_mw": back}
        )
        limits |= {"rating_profile": ahead_profile}
        if back_profile != ahead_profile and back:
            limits["reverse_rating_profile"] = back_profile or self.shapes.constant()
        self.draft.add("lines", id=key, from_bus=ends[0], to_bus=ends[1], **limits, **cells)

    def line(self, key: str, ends: Sequence[str], rating_mw: ArrayLike, **cells: Any) -> None:
        """Add an AC branch, whose `cells` include `reactance_pu`. A rating of NaN means no limit."""
        self._branch(key, ends, rating_mw, rating_mw, **cells)

    def link(
        self, key: str, ends: Sequence[str], low_mw: ArrayLike, high_mw: ArrayLike, **cells: Any
    ) -> None:
        """Add a controllable link, whose flow is chosen freely between two limits."""
        back_mw = np.negative(low_mw)
        if (forced_mw := -min(np.min(back_mw), np.min(high_mw))) > 0:
            self.draft.warn(FORCED_FLOW, key, forced_mw)
        self._branch(key, ends, np.maximum(high_mw, 0.0), np.maximum(back_mw, 0.0), **cells)

    def own_bus(self, name: str) -> str:
        """Add a separate bus for a store whose limits a battery cannot express, so that links can."""
        key = f"{name}_bus"
        while key in self._buses:
            key += "_"
        self.draft.note(
            "Stores were given a bus of their own, behind limits that a copper plate ignores", name
        )
        self.bus(key)
        self._store_buses.add(key)
        return key

    def tie(
        self, name: str, ends: Sequence[str], low_mw: ArrayLike, high_mw: ArrayLike, **outage: Any
    ) -> None:
        """Add the link from a store's own bus. It stands for no equipment, unless it has outage data."""
        key = self.free_id(f"{name}_link", "store")
        self.draft.artefacts.update(() if outage else [key])
        self.link(key, ends, low_mw, high_mw, **outage)

    def least(self, key: str, values: ArrayLike, what: str, unit: str = "MW", size: float = 1.0) -> float:
        """The lowest of a series that a case cannot vary, with a warning if it does vary.

        The warning gives the series' range times `size`, in `unit`.
        """
        if spread := float(np.ptp(values)):
            self.draft.warn(f"{what} that vary were held at their lowest", key, spread * size, unit)
        return float(np.min(values))

    def battery(
        self, name: str, bus: str, out_mw: ArrayLike, in_mw: ArrayLike, energy_mwh: ArrayLike, **cells: Any
    ) -> Row | None:
        """Add a store whose limits may vary by hour. One that can give nothing is dropped with a note."""
        if not (np.max(out_mw) > 0 and np.max(energy_mwh) > 0 and cells.get("discharge_efficiency") != 0):
            self.draft.note("Stores without capacity were dropped", name)
            return None
        if cells.get("charge_efficiency") == 0:
            in_mw, cells["charge_efficiency"] = 0.0, 1.0
        cells |= self.limit(name, "capacity_mw", "profile", np.minimum(out_mw, UNLIMITED_MW))
        cells |= self.limit(name, "charge_mw", "charge_profile", np.minimum(in_mw, UNLIMITED_MW))
        cells |= self.limit(name, "energy_mwh", "energy_profile", energy_mwh)
        return self.draft.add("batteries", id=self.free_id(name, "store"), bus=bus, **cells)

    def limit(self, name: str, column: str, profile: str, values: ArrayLike) -> Row:
        """The cells of an amount's highest value, and of the profile that multiplies it."""
        found = self.shapes.split(f"{column.rpartition('_')[0]}_{name}", np.maximum(values, 0))
        return dict(zip((column, profile), found, strict=True))

    def load(self, key: str, bus: str, load_mw: ArrayLike) -> None:
        """Add a load with its profile. Any negative part becomes a generator, with a warning."""
        peak_mw, profile = self.shapes.split(f"load_{key.removeprefix('load_')}", np.maximum(load_mw, 0))
        if peak_mw > 0:
            self.draft.add("loads", id=key, bus=bus, peak_mw=peak_mw, profile=profile)
        if np.min(load_mw) < 0:
            infeed_mw, key = np.maximum(np.negative(load_mw), 0), self.free_id(f"{key}_infeed", "load")
            sentence = "Negative loads became generators that never fail and may be curtailed"
            self.draft.warn(sentence, key, infeed_mw.max())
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
        count: int = 1,
        **cells: Any,
    ) -> Row | None:
        """Add a generator, unless it has no capacity. Amounts are for all `count` units together."""
        capacity_mw, profile = self.shapes.split(f"output_{key}", np.maximum(available_mw, 0), rated_mw)
        if capacity_mw == 0:
            self.draft.note("Generators that can give no active power were dropped", key)
            return None
        if scheduled_mw < 0 or scheduled_mw > capacity_mw:
            self.draft.note("Set points outside 0 to the capacity were moved into that range", key)
        count = count if capacity_mw < UNLIMITED_MW else 1
        row = self.draft.add(
            "generators",
            id=key,
            bus=bus,
            count=count,
            capacity_mw=capacity_mw / count,
            profile=profile,
            scheduled_mw=float(np.clip(scheduled_mw, 0, capacity_mw)),
            cost_per_mwh=cost_per_mwh,
            # Turning a unit down saves its fuel.
            up_cost_per_mwh=cost_per_mwh,
            down_cost_per_mwh=-cost_per_mwh,
            **cells,
        )
        if capacity_mw >= UNLIMITED_MW:
            self._unlimited.append(row)
        return row

    def inflow(self, name: str, bus: str, inflow_mw: ArrayLike) -> None:
        """Add a generator for the inflow to a store that has a bus of its own."""
        key = self.free_id(f"{name}_inflow", "store")
        self.draft.artefacts.add(key)
        self.generator(key, bus, inflow_mw)

    def drop_minimum(self, key: str, least_mw: float) -> None:
        """Warn that a generator's minimum output, if it has one, is not modelled."""
        if least_mw > 0:
            self.draft.warn(
                "Minimum outputs were dropped: a generator may run anywhere from 0", key, least_mw
            )

    def total_mw(self, table: str, column: str) -> float:
        """The sum of one column over a table's rows so far, skipping blanks."""
        return float(np.nansum([row[column] for row in self.draft.tables[table]]))

    def finish(self) -> Draft:
        """Complete the draft with what depends on the whole system, such as sizes for unlimited sources."""
        generators = self.draft.tables["generators"]
        for row in self._unlimited:
            row["capacity_mw"] = float(np.fmax(self.total_mw("loads", "peak_mw"), row["scheduled_mw"]))
            sentence = "Sources without a limit were given the whole peak load as their capacity"
            self.draft.warn(f"{sentence}, which hides any lack of generation", row["id"], row["capacity_mw"])
        if any(not math.isnan(row["scheduled_mw"]) for row in generators):
            for row in (row for row in generators if math.isnan(row["scheduled_mw"])):
                row["scheduled_mw"] = row["capacity_mw"] if row["id"] in self.draft.artefacts else 0.0
        self._complete_areas()
        buses = [row["id"] for row in self.draft.tables["buses"]]
        if len(buses) > 1 and not self.draft.tables["lines"]:
            key = self.free_id("no_transfer", "line")
            self.draft.note(
                "A line of 0 MW keeps the buses apart, since a case without lines is one node", key
            )
            self.draft.artefacts.add(key)
            self.draft.add("lines", id=key, from_bus=buses[0], to_bus=buses[1], rating_mw=0.0)
        if not self.draft.tables["loads"]:
            self.draft.note("There is no electric load: add a loads table before an adequacy study")
        return self.draft


def polynomial_slope(coefficients: Sequence[float], low_mw: float, high_mw: float) -> float:
    """The mean marginal cost over a range of output. The highest power comes first."""
    curve = np.poly1d(coefficients or [0.0])
    if not low_mw < high_mw < UNLIMITED_MW:
        return float(curve.deriv()(low_mw))
    return float((curve(high_mw) - curve(low_mw)) / (high_mw - low_mw))
