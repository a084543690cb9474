"""The electric grid of a case, as arrays."""

from collections.abc import Mapping

import numpy as np

from cases.rules import Tables
from cases.settings import Settings
from coupling.grid.wiring import Drive, Wiring
from coupling.system import Component
from electric.grid import Buses, Floats, Generators, Grid, Lines

_SHED_COST_PER_MWH = 10_000.0
_BASE_MVA = 100.0
SOURCE_TABLES = ("generators", "interconnections", "batteries", "demand_response")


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
    generators = tables["generators"]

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


def drives_of(tables: Tables) -> tuple[Drive, ...]:
    stations = tables["compressors"]
    return tuple(
        Drive(stations.keys[i], stations["bus"][i], float(stations["drive_mw"][i]))
        for i in np.flatnonzero(stations.has("drive_mw")).tolist()
    )


def wiring_of(settings: Settings, tables: Tables, components: Mapping[str, Component]) -> Wiring | None:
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
    return Wiring(grid)
