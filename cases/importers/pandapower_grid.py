"""The buses, switches and branches of a pandapower net."""

import json
import math
from collections.abc import Sequence
from contextlib import suppress
from typing import Any

from cases.format.spec import Field
from cases.importers import pandapower_transformers as transformers
from cases.importers.pandapower_tables import Net
from cases.importers.power import Power
from cases.importers.sources import AMOUNT, SIZE, Entry, each, flags, limits, numbers, texts
from cases.rules.ids import whole

_SWITCHED = {"l": "line", "t": "trafo", "t3": "trafo3w"}
_X_OVER_Z = 1 / math.sqrt(5)  # pandapower gives a switch twice as much resistance as reactance
_ENDS = ("from_bus", "to_bus")


def _point(geo: Any) -> list[float]:
    """The coordinates of a GeoJSON point. A map is no reason to refuse a net."""
    with suppress(TypeError, ValueError, KeyError, OverflowError, RecursionError):
        while isinstance(geo, str):  # a workbook holds JSON within JSON
            geo = json.loads(geo)
        x, y = geo["coordinates"]
        if abs(float(x)) + abs(float(y)) < 1e20:
            return [float(x), float(y)]
    return []


class PandapowerGrid:
    """Adds the grid, and then finds the bus of the case that each element stands at."""

    def __init__(self, power: Power, net: Net, base_mva: float) -> None:
        self.power, self.draft, self.net, self.base_mva = power, power.draft, net, base_mva
        buses = net.rows(self.draft, "bus", numbers("vn_kv", within=SIZE), flags("in_service", True))
        self.kv = {bus["index"]: bus["vn_kv"] for bus in buses}
        self._live = {bus["index"]: bus["index"] for bus in buses if bus["in_service"]}
        self._open: set[tuple[str, str, str]] = set()  # table, index and bus
        self._fused: list[Sequence[str]] = []
        self._switches: list[Entry] = []
        switch = (
            texts("bus element et"),
            flags("closed", True),
            numbers("z_ohm", 0.0, AMOUNT),
            limits("in_ka"),
        )
        each(self.draft, net.rows(self.draft, "switch", *switch), self._switch)
        self._fuse()
        each(self.draft, buses, self._bus, dict(zip(self.kv, net.column("bus", "geo"), strict=True)))
        rows = net.rows(self.draft, "trafo_characteristic_table", transformers.CHARACTERISTICS)
        self._steps = {(row["id_characteristic"], row["step"]): row for row in rows}
        self._add_branches()

    def elements(self, table: str, buses: Sequence[str], *fields: Sequence[Field]) -> list[Entry]:
        """The rows in service, each with its `id` and with `at`, its buses in the case."""
        rows = self.net.rows(self.draft, table, texts(" ".join(buses)), flags("in_service", True), *fields)
        kept = []
        for row in rows:
            with self.draft.reading(row.file, row.line):
                own = {column: row.among(column, self.kv, "bus") for column in buses}
                at = [
                    None if (table, row["index"], bus) in self._open else self._live.get(bus)
                    for bus in own.values()
                ]
                row.cells |= own | {"id": f"{table}_{row['index']}", "at": at}
                # A three-winding transformer stays in service with two live buses.
                if row["in_service"] and sum(bus is not None for bus in at) >= min(len(at), 2):
                    kept.append(row)
                else:
                    self.draft.note("Elements out of service or switched off were dropped", row["id"])
        return kept

    def _switch(self, row: Entry) -> None:
        bus = row.cells["bus"] = row.among("bus", self.kv, "bus")
        if row["et"] != "b":
            table = _SWITCHED[row.among("et", ["b", *_SWITCHED], "element type")]
            self._open |= set() if row["closed"] else {(table, whole(row["element"]), bus)}
            return
        other = row.cells["element"] = row.among("element", self.kv, "bus")
        if row["closed"] and bus in self._live and other in self._live:
            if row["z_ohm"]:
                self._switches.append(row)
            else:
                self._fused.append((bus, other))

    def _fuse(self) -> None:
        import networkx

        order = {key: position for position, key in enumerate(self.kv)}
        for group in networkx.connected_components(networkx.Graph(self._fused)):
            self._live |= dict.fromkeys(group, min(group, key=order.__getitem__))

    def _bus(self, bus: Entry, places: dict[str, Any]) -> None:
        key = bus["index"]
        if key not in self._live:
            self.draft.note("Buses out of service were dropped", key)
        elif self._live[key] != key:
            self.draft.note("Buses joined by closed switches became one", f"{key} into {self._live[key]}")
        else:
            self.power.bus(key, *_point(places[key]))

    def _per_ohm(self, bus: str) -> float:
        return float(self.base_mva / self.kv[bus] ** 2)

    def _allowed_mw(self, row: Entry, rated_mw: float) -> float:
        if allowed_mw := rated_mw * row["max_loading_percent"] / 100:
            return float(allowed_mw)
        self.draft.note(
            "Branches with a limit of 0 have none, as in pandapower's optimal power flow", row["id"]
        )
        return math.inf

    def _line(self, row: Entry) -> None:
        rated_mw = math.sqrt(3) * self.kv[row["from_bus"]] * row["max_i_ka"] * row["df"] * row["parallel"]
        rating_mw = self._allowed_mw(row, rated_mw)
        ohm = row["x_ohm_per_km"] * row["length_km"] / row["parallel"]
        if row["parallel"] > 1:
            self.draft.warn("Parallel circuits are one line, and fail together", row["id"], rated_mw)
        self.power.line(row["id"], row["at"], rating_mw, reactance_pu=ohm * self._per_ohm(row["from_bus"]))

    def _impedance(self, row: Entry) -> None:
        if row.first("xtf_pu", "xft_pu") != row["xft_pu"]:
            self.draft.warn("Impedances that differ by direction were given xft_pu", row["id"], row["sn_mva"])
        sentence = "Impedances are limited to their sn_mva, as in pandapower's optimal power flow"
        self.draft.warn(
            f"{sentence}: clear rating_mw where that is only their base", row["id"], row["sn_mva"]
        )
        reactance_pu = row["xft_pu"] * self.base_mva / row["sn_mva"]
        self.power.line(row["id"], row["at"], row["sn_mva"], reactance_pu=reactance_pu)

    def _switch_line(self, row: Entry) -> None:
        key, bus = f"switch_{row['index']}", row["bus"]
        reactance_pu = row["z_ohm"] * _X_OVER_Z * self._per_ohm(bus)
        ends, rating_mw = (
            (self._live[bus], self._live[row["element"]]),
            math.sqrt(3) * self.kv[bus] * row["in_ka"],
        )
        self.power.line(key, ends, rating_mw, reactance_pu=reactance_pu)
        self.draft.artefacts.add(key)

    def _transformer(self, row: Entry) -> None:
        leg = transformers.two_windings(row, self._steps)
        cells = leg.cells(self.base_mva, self.kv[row["hv_bus"]], self.kv[row["lv_bus"]])
        self.power.line(row["id"], row["at"], self._allowed_mw(row, leg.sn_mva * row["df"]), **cells)

    def _star(self, row: Entry) -> None:
        centre, centre_kv = row["id"], self.kv[row["hv_bus"]]
        self.draft.note("Three-winding transformers became a bus and a line for each winding", centre)
        self.power.bus(centre)
        for (side, leg), bus in zip(
            transformers.three_windings(row, self._steps).items(), row["at"], strict=True
        ):
            if bus is not None:
                ends = (bus, centre) if side == "hv" else (centre, bus)
                cells = leg.cells(self.base_mva, centre_kv, self.kv[row[f"{side}_bus"]])
                self.power.line(f"{centre}_{side}", ends, self._allowed_mw(row, leg.sn_mva), **cells)

    def _dc_line(self, row: Entry) -> None:
        most_mw = abs(row.first("max_p_mw", "p_mw"))
        self.draft.warn(
            "DC lines became lossless links, in the direction of their set point", row["id"], most_mw
        )
        self.power.link(row["id"], row["at"], *((-most_mw, 0) if row["p_mw"] < 0 else (0, most_mw)))
        if least_mw := row.first("min_p_mw", otherwise=0.0):
            self.draft.warn("The least flows (min_p_mw) of DC lines were dropped", row["id"], least_mw)

    def _add_branches(self) -> None:
        line = (
            *numbers("length_km x_ohm_per_km"),
            *limits("max_i_ka"),
            *numbers("parallel df", 1.0, SIZE),
            *numbers("max_loading_percent", 100.0),
        )
        impedance = (*numbers("xft_pu"), *numbers("xtf_pu", math.nan), *numbers("sn_mva", within=SIZE))
        for table, buses, fields, add in (
            ("line", _ENDS, line, self._line),
            ("trafo", ("hv_bus", "lv_bus"), transformers.TWO_WINDINGS, self._transformer),
            ("trafo3w", ("hv_bus", "mv_bus", "lv_bus"), transformers.THREE_WINDINGS, self._star),
            ("impedance", _ENDS, impedance, self._impedance),
            ("dcline", _ENDS, (*numbers("p_mw"), *limits("max_p_mw min_p_mw")), self._dc_line),
        ):
            each(self.draft, self.elements(table, buses, fields), add)
        each(self.draft, self._switches, self._switch_line)
