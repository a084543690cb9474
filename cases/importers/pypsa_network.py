"""The electric part of a PyPSA network, as its linear power flow and its dispatch limits read it."""

import math
import re
from collections import defaultdict
from pathlib import Path
from typing import Any

import numpy as np

from cases.importers.draft import Draft
from cases.importers.power import UNLIMITED_MW, Power
from cases.importers.pypsa_components import Components, nominal
from cases.importers.pypsa_tables import open_network
from cases.importers.sources import AMOUNT, SIZE, Entry, each, flags, numbers, texts
from cases.reading.grid import plain_name

BASE_MVA = 100.0
_ELECTRIC = re.compile(r"|ac|dc|el|elec|electric|electricity|power|low_voltage")
_SHEDDING = re.compile(r"load|load_?shed(ding)?|lost_load|unserved(_energy)?|voll")
_BRANCH = (
    *texts("bus0 bus1"),
    *texts("type", ""),
    *numbers("x r", 0.0),
    *nominal("s_nom"),
    *numbers("s_max_pu", 1.0),
)
_PARALLEL = numbers("num_parallel", 1.0, AMOUNT)
_TRANSFORMER = (*numbers("phase_shift tap_position", 0.0), *numbers("tap_ratio", 1.0))
_TRANSFORMER_TYPE = numbers("s_nom vsc vscr phase_shift tap_neutral tap_step", 0.0)
_DISPATCHED = (*nominal("p_nom"), *numbers("p_max_pu", 1.0), *numbers("marginal_cost", 0.0))
_LINK = (
    *texts("bus0 bus1"),
    *texts("bus2", ""),
    *_DISPATCHED,
    *numbers("p_min_pu", 0.0),
    *numbers("efficiency", 1.0),
)
_GENERATOR = (
    *_DISPATCHED,
    *texts("carrier", ""),
    *numbers("sign", 1.0),
    *numbers("p_min_pu", 0.0),
    *numbers("p_set", math.nan),
)
_STORAGE_UNIT = (
    *nominal("p_nom"),
    *numbers("p_max_pu max_hours efficiency_store efficiency_dispatch", 1.0),
    *numbers("p_min_pu", -1.0),
    *numbers("state_of_charge_initial inflow", 0.0),
    *flags("cyclic_state_of_charge", False),
)
_STORE = (
    *nominal("e_nom"),
    *numbers("e_max_pu", 1.0),
    *numbers("e_min_pu e_initial", 0.0),
    *flags("e_cyclic", False),
)


class _Reader:
    def __init__(self, power: Power, parts: Components) -> None:
        self.power, self.draft, self.parts = power, power.draft, parts
        rows = parts.rows("buses", texts("carrier", "AC"), numbers("v_nom", 1.0, SIZE), numbers("x y", 0.0))
        self.buses = {row["name"]: row for row in rows}
        self.lines = self.placed("lines", _BRANCH, _PARALLEL, numbers("length", 0.0), varying="s_max_pu")
        self.transformers = self.placed("transformers", _BRANCH, _PARALLEL, _TRANSFORMER, varying="s_max_pu")
        self.electric = {row[end] for row in (*self.lines, *self.transformers) for end in ("bus0", "bus1")}
        self.electric |= {
            key for key, bus in self.buses.items() if _ELECTRIC.fullmatch(plain_name(bus["carrier"]))
        }
        # What stands at the buses of other carriers, by bus and role.
        self.beyond: dict[str, dict[str, list[Entry]]] = defaultdict(lambda: defaultdict(list))

    def placed(self, name: str, *fields: Any, varying: str = "") -> list[Entry]:
        rows = self.parts.rows(name, *fields, varying=varying)
        for row in rows:
            with self.draft.reading(row.file, row.line):
                row.cells |= {
                    end: row.among(end, self.buses, "bus")
                    for end in ("bus", "bus0", "bus1")
                    if end in row.cells
                }
        self.draft.stop_on_problems()
        return rows

    def on_grid(self, name: str, *fields: Any, varying: str = "") -> list[Entry]:
        rows = self.placed(name, texts("bus"), *fields, varying=varying)
        for row in (row for row in rows if row["bus"] not in self.electric):
            self.beyond[row["bus"]][name].append(row)
        return [row for row in rows if row["bus"] in self.electric]

    def bus(self, row: Entry, mapped: bool) -> None:
        if row["name"] in self.electric:
            self.power.bus(row["name"], *([row["x"], row["y"]] if mapped else []))
        else:
            self.draft.note("Buses of other carriers were dropped, with their loads and sources", row["name"])

    def branch(self, row: Entry, kind: str, **cells: float) -> None:
        size_mva = self.parts.size(row, "s_nom")
        if size_mva == 0 and row["s_nom_extendable"]:
            self.draft.note("Branches that are still to be built were dropped", row["name"])
            return
        if size_mva == 0:
            self.draft.note("Lines with s_nom 0 have no limit, as in a power flow", row["name"])
        rating_mw = size_mva * self.parts.steady(row, "s_max_pu") if size_mva else math.inf
        self.power.line(self.power.free_id(row["name"], kind), (row["bus0"], row["bus1"]), rating_mw, **cells)

    def line(self, row: Entry, types: dict[str, Entry]) -> None:
        bus = self.buses[row["bus0"]]
        # Among DC buses, resistance shares out the flow by the same equations.
        part = "r" if bus["carrier"] == "DC" else "x"
        ohm = row[part]
        if row["type"] and row["num_parallel"] == 0:
            self.draft.note("Branches that are still to be built were dropped", row["name"])
            return
        if row["type"]:
            ohm = (
                types[row.among("type", types, "line type")][f"{part}_per_length"]
                * row["length"]
                / row["num_parallel"]
            )
        self.branch(row, "line", reactance_pu=ohm * BASE_MVA / bus["v_nom"] ** 2)

    def transformer(self, row: Entry, types: dict[str, Entry]) -> None:
        own_pu = row["x"]
        if row["type"]:
            kind, count = types[row.among("type", types, "transformer type")], row["num_parallel"]
            if not (count and kind["s_nom"] and kind["vsc"] >= abs(kind["vscr"])):
                raise row.fault(
                    "type", "it gives no reactance", "Check s_nom, vsc and vscr, and num_parallel."
                )
            own_pu = math.sqrt(kind["vsc"] ** 2 - kind["vscr"] ** 2) / 100 / count
            tap = 1 + (row["tap_position"] - kind["tap_neutral"]) * kind["tap_step"] / 100
            row.cells |= {"s_nom": kind["s_nom"], "phase_shift": kind["phase_shift"], "tap_ratio": tap}
        if not row["s_nom"] > 0:
            raise row.fault(
                "s_nom", "it is not above 0, and the reactance is per unit of it", "Give its rating."
            )
        reactance_pu = own_pu * BASE_MVA / row["s_nom"]
        self.branch(
            row,
            "transformer",
            reactance_pu=reactance_pu,
            tap_ratio=row["tap_ratio"],
            shift_deg=row["phase_shift"],
        )

    def link(self, row: Entry) -> None:
        ends = row["bus0"], row["bus1"]
        if row["bus2"]:
            self.draft.note("The further ports of links were dropped", row["name"])
        if ends[0] not in self.electric:
            self.beyond[ends[0]]["out" if ends[1] in self.electric else "links"].append(row)
        if ends[1] not in self.electric:
            self.beyond[ends[1]]["in" if ends[0] in self.electric else "links"].append(row)
        if self.electric.issuperset(ends):
            size_mw, efficiency = self.parts.size(row, "p_nom"), self.parts.steady(row, "efficiency")
            if efficiency != 1:
                self.draft.note("Links are lossless, and limited to what they would deliver", row["name"])
            low_mw, high_mw = (size_mw * self.parts.steady(row, f"p_{end}_pu") for end in ("min", "max"))
            self.power.link(
                self.power.free_id(row["name"], "link"), ends, low_mw, high_mw * min(efficiency, 1)
            )

    def load(self, row: Entry) -> None:
        self.power.load(row["name"], row["bus"], -row["sign"] * row["p_set"])

    def shunt(self, row: Entry) -> None:
        if load_mw := -row["sign"] * row["g"] * self.buses[row["bus"]]["v_nom"] ** 2:
            self.draft.note("Shunt conductances became loads, at rated voltage", row["name"])
            self.power.load(f"shunt_{row['name']}", row["bus"], load_mw)

    def generator(self, row: Entry) -> None:
        if _SHEDDING.fullmatch(plain_name(row["carrier"])):
            self.draft.note("Generators that stand for load shedding were dropped", row["name"])
            return
        if np.any(row["p_min_pu"]):
            self.draft.note("Minimum outputs were dropped: a generator may run anywhere from 0", row["name"])
        size_mw, set_mw = (
            self.parts.size(row, "p_nom") * row["sign"],
            float(np.ravel(row["p_set"])[0]) * row["sign"],
        )
        if np.ndim(row["p_set"]):
            self.draft.note("Set points that vary were held at those of the first snapshot", row["name"])
        if size_mw == 0 and set_mw > 0 and not row["p_nom_extendable"]:
            self.draft.note("Generators with p_nom 0 were given their set points as capacity", row["name"])
            available_mw = np.nan_to_num(row["p_set"]) * row["sign"]
        else:
            available_mw = size_mw * row["p_max_pu"]
        key, price = self.power.free_id(row["name"], "generator"), float(np.mean(row["marginal_cost"]))
        self.power.generator(
            key, row["bus"], available_mw, rated_mw=size_mw, scheduled_mw=set_mw, cost_per_mwh=price
        )

    def battery(
        self, row: Entry, bus: str, energy_mwh: float, start_mwh: float | None, **cells: float
    ) -> None:
        """`start_mwh` is None where the store is cyclic."""
        if not (energy_mwh > 0 and cells["capacity_mw"] > 0):
            self.draft.note("Stores without capacity were dropped", row["name"])
            return
        if start_mwh is None:
            self.draft.note("Cyclic stores start each year full", row["name"])
        if cells["charge_efficiency"] == 0:
            cells |= {"charge_mw": 0.0, "charge_efficiency": 1.0}
        share = 1.0 if start_mwh is None else min(max(start_mwh / energy_mwh, 0.0), 1.0)
        key = self.power.free_id(row["name"], "store")
        self.draft.add("batteries", id=key, bus=bus, energy_mwh=energy_mwh, initial_share=share, **cells)

    def storage_unit(self, row: Entry) -> None:
        size_mw, steady = self.parts.size(row, "p_nom"), self.parts.steady
        out_mw, out_share = size_mw * steady(row, "p_max_pu"), steady(row, "efficiency_dispatch")
        passed_mw = np.minimum(row["inflow"] * out_share, out_mw)
        if np.any(passed_mw > 0):
            self.power.pass_inflow(row["name"], row["bus"], passed_mw)
        self.battery(
            row,
            row["bus"],
            size_mw * row["max_hours"],
            None if row["cyclic_state_of_charge"] else row["state_of_charge_initial"],
            capacity_mw=out_mw - max(float(np.max(passed_mw)), 0.0),
            charge_mw=max(-size_mw * steady(row, "p_min_pu"), 0.0),
            charge_efficiency=steady(row, "efficiency_store"),
            discharge_efficiency=out_share,
        )

    def store(self, row: Entry, charger: Entry | None = None, discharger: Entry | None = None) -> None:
        size_mwh, steady = self.parts.size(row, "e_nom"), self.parts.steady
        low_mwh, high_mwh = size_mwh * float(np.max(row["e_min_pu"])), size_mwh * steady(row, "e_max_pu")
        (in_mw, in_share), (out_mw, out_share) = (
            (self.parts.size(link, "p_nom") * steady(link, "p_max_pu"), steady(link, "efficiency"))
            if link
            else (min(high_mwh - low_mwh, UNLIMITED_MW), 1.0)
            for link in (charger, discharger)
        )
        self.battery(
            row,
            discharger["bus1"] if discharger else row["bus"],
            high_mwh - low_mwh,
            None if row["e_cyclic"] else row["e_initial"] - low_mwh,
            capacity_mw=out_mw * out_share,
            charge_mw=in_mw,
            charge_efficiency=in_share,
            discharge_efficiency=out_share,
        )

    def converter(self, row: Entry) -> None:
        self.draft.note("Links from other carriers became generators with unlimited fuel", row["name"])
        size_mw, efficiency = self.parts.size(row, "p_nom"), row["efficiency"]
        price = float(np.mean(row["marginal_cost"]) / (np.mean(efficiency) or math.nan))
        key, rated_mw = self.power.free_id(row["name"], "link"), size_mw * float(np.max(efficiency))
        self.power.generator(
            key, row["bus1"], size_mw * row["p_max_pu"] * efficiency, rated_mw=rated_mw, cost_per_mwh=price
        )

    def other_carrier(self, found: dict[str, list[Entry]]) -> None:
        """A store alone between two links is a battery. Any other bus only fuels the links that leave it."""
        if {role: len(rows) for role, rows in found.items()} == {"stores": 1, "in": 1, "out": 1}:
            self.draft.note(
                "Stores between a charging and a discharging link became batteries",
                found["stores"][0]["name"],
            )
            each(self.draft, found["stores"], self.store, found["in"][0], found["out"][0])
            return
        each(self.draft, found["out"], self.converter)
        for row in found["in"]:
            self.draft.note(
                "Links to other carriers were dropped, with the power that they draw", row["name"]
            )


def read_pypsa(source: Any) -> Draft:
    tables = open_network(source)
    origin = f"PyPSA network {source.name}" if isinstance(source, Path) else "PyPSA network"
    draft = Draft(tables.label, tables.name or origin, origin)
    power, parts = Power(draft, BASE_MVA), Components(draft, tables)
    reader = _Reader(power, parts)
    each(draft, reader.buses.values(), reader.bus, any(bus["x"] or bus["y"] for bus in reader.buses.values()))
    each(
        draft,
        reader.lines,
        reader.line,
        parts.types("line_types", reader.lines, numbers("x_per_length r_per_length", 0.0)),
    )
    each(
        draft,
        reader.transformers,
        reader.transformer,
        parts.types("transformer_types", reader.transformers, _TRANSFORMER_TYPE),
    )
    each(
        draft,
        reader.placed("links", _LINK, varying="p_min_pu p_max_pu efficiency marginal_cost"),
        reader.link,
    )
    sign = numbers("sign", -1.0)
    for name, fields, varying, add in (
        ("generators", _GENERATOR, "p_min_pu p_max_pu p_set marginal_cost", reader.generator),
        ("loads", (*numbers("p_set", 0.0), *sign), "p_set", reader.load),
        ("shunt_impedances", (*numbers("g", 0.0), *sign), "", reader.shunt),
        (
            "storage_units",
            _STORAGE_UNIT,
            "p_min_pu p_max_pu efficiency_store efficiency_dispatch inflow",
            reader.storage_unit,
        ),
        ("stores", _STORE, "e_min_pu e_max_pu", reader.store),
    ):
        each(draft, reader.on_grid(name, fields, varying=varying), add)
    for found in reader.beyond.values():
        reader.other_carrier(found)
    draft.note(
        "The flow is linear, and s_nom is read as MW. Resistances, reactive power, commitment, ramp and "
        "energy limits, standing losses, build years and all costs but the mean marginal one were dropped"
    )
    parts.note_unused()
    return power.finish()
