"""A pandapipes gas net. Its pressures are gauge, and it has set points where a case has limits."""

import math
from collections.abc import Sequence
from pathlib import Path
from statistics import fmean
from typing import Any

import numpy as np

from cases.format.spec import Field, Range
from cases.importers.draft import Draft, Row
from cases.importers.gaslib_xml import ATMOSPHERE_BAR
from cases.importers.pandapipes_fluid import set_gas
from cases.importers.pandapower_attributes import PANDAPIPES, PANDAPIPES_OPTIONS, PANDAPIPES_TABLES
from cases.importers.pandapower_tables import Net, open_net
from cases.importers.sources import AMOUNT, SIZE, Entry, each, flags, numbers, texts
from cases.rules.ids import whole
from gasnet.data import physics

_ENDS = "from_junction to_junction"
_FLOW = (*numbers("mdot_kg_per_s"), *numbers("scaling", 1.0))
# Older versions give diameter_m, and a valve's ends as those of any branch.
_BORE = (*numbers("inner_diameter_mm diameter_m", math.nan, SIZE), *numbers("loss_coefficient", 0.0, AMOUNT))
_VALVE = (*_BORE, *texts(f"junction element {_ENDS}", ""), *texts("et", "ju"), *flags("opened", True))
_ACTIVE = flags("control_active", True)
_HIGHEST_BAR = 350.0  # above any pipeline: a chain of ratios alone could give any number
_GRAVITY_M_S2 = 9.81


def _air_bar(junction: Entry) -> float:
    """The air pressure at a junction's height, by the standard atmosphere. pandapipes' zero is there."""
    return float(ATMOSPHERE_BAR * (1 - 0.0065 * junction["height_m"] / 288.15) ** 5.255)


def _largest_boost(stations: list[Entry], links: list[tuple[str, str]]) -> float:
    """A bound on the product of the ratios of compressors in series. `links` are the other connections."""
    import networkx

    ratios: dict[tuple[str, str], float] = {}
    for row in stations:
        ends = row["from_junction"], row["to_junction"]
        ratios[ends] = max(ratios.get(ends, 1.0), row["pressure_ratio"])
    # Gas can reach every junction of a zone from every other, so it may pass all the compressors within.
    zones = networkx.condensation(networkx.DiGraph([*ratios, *links, *(ends[::-1] for ends in links)]))
    zone_of, boost = zones.graph.get("mapping", {}), dict[int, float]()
    for zone in networkx.topological_sort(zones):
        inward = [(zone_of[start], ratio) for (start, end), ratio in ratios.items() if zone_of[end] == zone]
        entering = max((boost[start] * ratio for start, ratio in inward if start != zone), default=1.0)
        boost[zone] = entering * math.prod(ratio for start, ratio in inward if start == zone)
    return max(boost.values(), default=1.0)


def _diameter_mm(row: Entry) -> float:
    return row.first("inner_diameter_mm", otherwise=1000 * row["diameter_m"])


def _branch(row: Entry) -> Row:
    return {"id": row["id"], "from_node": row["from_junction"], "to_node": row["to_junction"]}


class _PandapipesReader:
    """Adds a pandapipes net's junctions and elements to a draft, in the case format's units."""

    def __init__(self, draft: Draft, net: Net) -> None:
        self.draft, self.net = draft, net
        fields = (
            *numbers("pn_bar", within=AMOUNT),
            *numbers("tfluid_k", within=SIZE),
            *numbers("height_m", 0.0, Range(-20000, 20000)),
        )
        rows = net.rows(draft, "junction", fields, flags("in_service", True))
        self.junctions = {row["index"]: row for row in rows}
        mean_bar = fmean(row["pn_bar"] + _air_bar(row) for row in rows)
        if len({row["tfluid_k"] for row in rows}) > 1:
            draft.warn("The junctions' temperatures (tfluid_k) differ, and the gas has their mean throughout")
        self.nm3_h = 3600 / set_gas(draft, net, fmean(row["tfluid_k"] for row in rows), mean_bar)  # of 1 kg/s
        self.shut: set[str] = set()  # pipes behind a closed valve

    def _live(self, row: Entry, table: str, ends: str) -> bool:
        row.cells |= {end: row.among(end, self.junctions, "junction") for end in ends.split()}
        row.cells["id"] = f"{table}_{row['index']}"
        live = all(each["in_service"] for each in (row, *(self.junctions[row[end]] for end in ends.split())))
        if not live or row["id"] in self.shut:
            self.draft.note("Elements out of service or shut off were dropped", row["id"])
        return live and row["id"] not in self.shut

    def elements(self, table: str, ends: str, *fields: Sequence[Field]) -> list[Entry]:
        kept = []
        for row in self.net.rows(self.draft, table, texts(ends), flags("in_service", True), *fields):
            with self.draft.reading(row.file, row.line):
                kept += [row] * self._live(row, table, ends)
        return kept

    def absolute_bar(self, junction: str, gauge_bar: float) -> float:
        return gauge_bar + _air_bar(self.junctions[junction])

    def nodes(self, grids: list[Entry]) -> None:
        """Add the junctions. Until `limit_pressures`, only those at an external grid have a maximum."""
        held_bar = {row["junction"]: self.absolute_bar(row["junction"], row["p_bar"]) for row in grids}
        places = {
            row["index"]: row
            for row in self.net.rows(self.draft, "junction_geodata", numbers("x y", math.nan))
        }
        for key, row in self.junctions.items():
            with self.draft.reading(row.file, row.line):
                limits = {"min_pressure_bar": _air_bar(row), "max_pressure_bar": held_bar.get(key, math.inf)}
                place = {axis: places[key][axis] for axis in "xy" if key in places}
                if row["in_service"]:
                    self.draft.add("gas_nodes", id=key, **limits, elevation_m=row["height_m"], **place)

    def limit_pressures(self, grids: list[Entry], stations: list[Entry]) -> None:
        """Cap pressures at the highest given, raised by compressors and by the weight of the gas."""
        given = [(key, row["pn_bar"]) for key, row in self.junctions.items()]
        given += [(row["junction"], row["p_bar"]) for row in grids]
        given_bar = max(self.absolute_bar(*each) for each in given)
        links = [
            (row["from_node"], row["to_node"])
            for table in ("pipes", "resistors", "valves", "short_pipes", "control_valves")
            for row in self.draft.tables.get(table, ())
        ]
        gas = physics.Gas(
            *(self.draft.gas[key] for key in ("temperature_k", "compressibility", "relative_density"))
        )
        fall_m = float(np.ptp([row["height_m"] for row in self.junctions.values()]))
        head = math.exp(min(_GRAVITY_M_S2 * fall_m / gas.zrt_j_per_kg, 10)) if gas.zrt_j_per_kg > 0 else 1.0
        top_bar = max(min(given_bar * _largest_boost(stations, links) * head, _HIGHEST_BAR), given_bar)
        for key in self.draft.nodes:
            self.draft.narrow(key, 0.0, top_bar)
        self.draft.warn(
            f"pandapipes has no pressure limits, so they run from the atmosphere's to {top_bar:.4g} bar. Set "
            "min_pressure_bar in gas_nodes, or the pipes will carry more than the real ones may"
        )

    def valve(self, row: Entry) -> None:
        if row["et"] == "pi":
            self.shut.update([] if row["opened"] else [f"pipe_{whole(row['element'])}"])
            if row["opened"] and row["loss_coefficient"]:
                self.draft.warn(
                    "The losses of valves at the ends of pipes were dropped", f"valve_{row['index']}"
                )
            return
        if row["junction"]:
            row.cells |= {"from_junction": row["junction"], "to_junction": row["element"]}
        row.cells["in_service"] = row["opened"]
        if not self._live(row, "valve", _ENDS):
            return
        if row["loss_coefficient"]:
            size = {"drag_factor": row["loss_coefficient"], "diameter_mm": _diameter_mm(row)}
            self.draft.add("resistors", **_branch(row), **size)
        else:
            self.draft.add("valves", **_branch(row))

    def pipe(self, row: Entry) -> None:
        length_km, diameter_mm = row["length_km"], _diameter_mm(row)
        size = {"roughness_mm": row["k_mm"]}
        if row["loss_coefficient"] and not length_km:
            self.draft.add(
                "resistors", **_branch(row), drag_factor=row["loss_coefficient"], diameter_mm=diameter_mm
            )
            return
        if row["loss_coefficient"] and 0 < row["k_mm"] < diameter_mm:
            rough = float(physics.nikuradse_friction(np.array(diameter_mm), np.array(row["k_mm"])))
            size = {"friction_factor": rough + row["loss_coefficient"] * diameter_mm / (1e6 * length_km)}
        self.draft.add_friction("pipes", _branch(row), length_km=length_km, diameter_mm=diameter_mm, **size)

    def compressor(self, row: Entry) -> None:
        self.draft.warn("Compressors burn no fuel, and take any ratio up to their own", row["id"])
        self.draft.add("compressors", **_branch(row), max_ratio=row["pressure_ratio"], fuel_fraction=0.0)

    def pump(self, row: Entry) -> None:
        self.draft.warn("Pumps became short pipes, and raise no pressure", row["id"])
        self.draft.add("short_pipes", **_branch(row))

    def control(self, row: Entry) -> None:
        if not row["control_active"]:
            self.draft.add("short_pipes", **_branch(row))
            return
        if "controlled_p_bar" in row.cells:
            held = row.among("controlled_junction", self.junctions, "junction")
            set_bar = self.absolute_bar(held, row["controlled_p_bar"])
            limit = {"max_outlet_pressure_bar": set_bar} if held == row["to_junction"] else {}
            if not limit and held in self.draft.nodes:
                self.draft.narrow(held, 0.0, set_bar)
        else:
            limit = {"max_flow_nm3_h": row["controlled_mdot_kg_per_s"] * self.nm3_h}
        self.draft.warn(
            "Controls became valves that lower the pressure, with their set point as a limit", row["id"]
        )
        self.draft.add(
            "control_valves", **_branch(row), **limit, min_ratio=0.0, max_ratio=1.0, can_bypass=False
        )

    def point(self, row: Entry, sign: int) -> None:
        cells, flow_nm3_h = (
            {"id": row["id"], "node": row["junction"]},
            sign * row["mdot_kg_per_s"] * row["scaling"] * self.nm3_h,
        )
        if row["id"].startswith("mass_storage"):
            self.draft.warn_of_gas(
                "Mass storage keeps its set point, and never runs out", row["id"], flow_nm3_h
            )
        if flow_nm3_h > 0:
            self.draft.add("gas_demands", **cells, flow_nm3_h=flow_nm3_h)
        elif flow_nm3_h < 0:
            self.draft.add("supplies", **cells, kind="import", max_flow_nm3_h=-flow_nm3_h)

    def external_grid(self, row: Entry) -> None:
        demand_nm3_h = float(sum(demand["flow_nm3_h"] for demand in self.draft.tables["gas_demands"]))
        sentence = "External grids can each supply all demand, and any plants that are attached"
        self.draft.warn_of_gas(sentence, row["id"], demand_nm3_h)
        cells = {"id": row["id"], "node": row["junction"], "kind": "import", "max_flow_nm3_h": demand_nm3_h}
        self.draft.boundless.append(self.draft.add("supplies", **cells))


def read_pandapipes(source: Any) -> Draft:
    """Draft a gas case from a pandapipes net, given as the object or as its file."""
    net = open_net(source, "pandapipes", "junction")
    is_file, title = isinstance(source, Path), net.values.get("name")
    name = title if isinstance(title, str) and title else source.stem if is_file else "pandapipes net"
    draft = Draft(net.label, name, f"pandapipes file {source.name}" if is_file else "pandapipes net")
    reader = _PandapipesReader(draft, net)
    # An external grid that sets only a temperature supplies no gas.
    grids = reader.elements("ext_grid", "junction", numbers("p_bar", math.nan, AMOUNT), texts("type", "pt"))
    grids = [row for row in grids if row["type"] != "t" and not math.isnan(row["p_bar"])]
    stations = reader.elements("compressor", _ENDS, numbers("pressure_ratio", within=Range(1, 1000)))
    reader.nodes(grids)
    each(draft, net.rows(draft, "valve", _VALVE), reader.valve)
    each(draft, reader.elements("pipe", _ENDS, _BORE, numbers("length_km k_mm", within=AMOUNT)), reader.pipe)
    each(draft, stations, reader.compressor)
    each(draft, reader.elements("pump", _ENDS), reader.pump)
    for table, fields in (
        ("press_control", (*numbers("controlled_p_bar"), *texts("controlled_junction"))),
        ("flow_control", numbers("controlled_mdot_kg_per_s")),
    ):
        each(draft, reader.elements(table, _ENDS, fields, _ACTIVE), reader.control)
    for table, sign in (("sink", 1), ("source", -1), ("mass_storage", 1)):
        each(draft, reader.elements(table, "junction", _FLOW), reader.point, sign)
    each(draft, grids, reader.external_grid)
    reader.limit_pressures(grids, stations)
    draft.note("pandapipes has no prices, so the objective is generation. Heat transfer was dropped")
    draft.warn("Friction is Nikuradse's without the laminar term 64/Re, so slow flows lose too little")
    net.note_unused(draft, PANDAPIPES_TABLES, PANDAPIPES, PANDAPIPES_OPTIONS)
    return draft
