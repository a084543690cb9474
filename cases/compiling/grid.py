"""The electric grid of a case, as arrays."""

from collections.abc import Mapping
from dataclasses import replace
from math import inf, isnan

import numpy as np

from cases.format.schema import SOURCE_TABLES
from cases.reading.settings import Settings
from cases.rules.consistency import Tables
from cases.rules.grid import CUSTOM, DRIVEN_TABLES, has_load, rows_at
from coupling.system.system import Component
from coupling.system.wiring import Drive, Station, Wiring
from electric.grid import Buses, Floats, Generators, Grid, Lines
from electric.layouts import standard_substation
from electric.substation import Element, Substation

_SHED_COST_PER_MWH = 10_000.0
_BASE_MVA = 100.0


def _lines(tables: Tables, bus: Mapping[str, int]) -> Lines:
    lines = tables["lines"]
    rating_mw = np.where(lines.has("rating_mw"), lines["rating_mw"], np.inf)
    return Lines(
        ids=tuple(lines.keys),
        from_bus=np.array([bus[name] for name in lines["from_bus"]], dtype=np.int64),
        to_bus=np.array([bus[name] for name in lines["to_bus"]], dtype=np.int64),
        reactance_pu=lines["reactance_pu"].copy(),
        rating_mw=rating_mw,
        reverse_rating_mw=np.where(lines.has("reverse_rating_mw"), lines["reverse_rating_mw"], rating_mw),
        tap_ratio=lines["tap_ratio"].copy(),
        shift_deg=lines["shift_deg"].copy(),
    )


def _generators(tables: Tables, bus: Mapping[str, int], components: Mapping[str, Component]) -> Generators:
    sources = [components[key] for name in SOURCE_TABLES for key in tables[name].keys]
    # A reserve release has no bus.
    sources, generators = [each for each in sources if each.bus], tables["generators"]

    def padded(column: str) -> Floats:
        return np.pad(np.nan_to_num(generators[column]), (0, len(sources) - len(generators)))

    return Generators(
        ids=tuple(each.id for each in sources),
        bus=np.array([bus[each.bus] for each in sources], dtype=np.int64),
        capacity_mw=np.array([each.capacity_mw for each in sources], dtype=float),
        up_cost_per_mwh=padded("up_cost_per_mwh"),
        down_cost_per_mwh=padded("down_cost_per_mwh"),
        scheduled_mw=padded("scheduled_mw") if generators.has("scheduled_mw").any() else None,
    )


def _or(value: float, blank: float) -> float:
    return blank if isnan(value) else float(value)


def _feeders(tables: Tables, bus: str) -> list[Element]:
    rows = [tables["feeders"].row(i) for i in rows_at(tables["feeders"], bus)]
    return [
        Element(
            row["id"],
            "feeder",
            (row["node"] or row["id"],),
            _or(row["rating_mw"], inf),
            load_share=row["load_share"] / sum(each["load_share"] for each in rows),
            shed_cost_per_mwh=_or(row["shed_cost_per_mwh"], 0) or None,
        )
        for row in rows
    ]


def _station(tables: Tables, grid: Grid, position: int) -> Station:
    row, kinds, ends = tables["substations"].row(position), tables["element_outages"], tables["terminals"]
    bus, feeders = row["bus"], _feeders(tables, row["bus"])
    own = [tables["substation_elements"].row(i) for i in rows_at(tables["substation_elements"], bus)]
    if row["layout"] == CUSTOM:
        elements = [
            Element(
                each["id"],
                each["kind"],
                tuple(filter(None, (each["node"], each["to_node"]))),
                _or(each["rating_mw"], inf),
                _or(each["reactance_pu"], 0),
            )
            for each in own
        ]
        terminals = {ends.keys[i]: ends["node"][i] for i in rows_at(ends, bus)}
        substation = Substation(bus, (*elements, *feeders), terminals)
    else:
        feeders = feeders or [Element("F1", "feeder", ("F1",), load_share=1.0)] * has_load(tables, bus)
        shares, count = {each.id: each.load_share for each in feeders}, int(_or(row["transformers"], 1))
        drawn = standard_substation(
            grid, bus, row["layout"], shares, count, _or(row["transformer_rating_mw"], inf)
        )
        substation = replace(
            drawn, elements=(*(each for each in drawn.elements if each.kind != "feeder"), *feeders)
        )
    by_kind = {kind: (kinds["mttf_h"][i], kinds["mttr_h"][i]) for i, kind in enumerate(kinds.keys)}
    times_h = {each["id"]: (each["mttf_h"], each["mttr_h"]) for each in own if not isnan(each["mttf_h"])}
    return Station(substation, row["layout"], bool(row["always"]), times_h, by_kind)


def drives_of(tables: Tables) -> tuple[Drive, ...]:
    """The electric drives of the compressor stations that have one, and then those of the supplies."""
    return tuple(
        Drive(row["id"], row["bus"], float(row["drive_mw"]), name == "supplies", bool(row["protected"]))
        for name in DRIVEN_TABLES
        for row in map(tables[name].row, np.flatnonzero(tables[name].has("drive_mw")).tolist())
    )


def wiring_of(settings: Settings, tables: Tables, components: Mapping[str, Component]) -> Wiring | None:
    """The case's grid and substations as the dispatch takes them. None if it has no lines."""
    if not len(tables["lines"]):
        return None
    buses = tables["buses"]
    bus = {key: position for position, key in enumerate(buses.keys)}
    usual_cost = settings.sections["market"]["value_of_lost_load_per_mwh"] or _SHED_COST_PER_MWH
    grid = Grid(
        Buses(
            tuple(buses.keys),
            np.where(buses.has("shed_cost_per_mwh"), buses["shed_cost_per_mwh"], usual_cost),
        ),
        _lines(tables, bus),
        _generators(tables, bus, components),
        settings.sections["grid"]["base_mva"] or _BASE_MVA,
    )
    stations = tuple(_station(tables, grid, position) for position in range(len(tables["substations"])))
    areas = tuple(buses["area"]) if buses.has("area").any() else ()
    critical_lolp, shedding = (
        settings.sections["grid"]["critical_lolp"],
        settings.sections["operation"]["shedding"],
    )
    return Wiring(grid, stations, critical_lolp, areas=areas, shedding=shedding)
