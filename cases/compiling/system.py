"""Compiles a case into a `System`: the arrays that studies run on."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np

from cases.case import Case, content_of
from cases.compiling.components import components_of
from cases.compiling.grid import drives_of, wiring_of
from cases.compiling.partial_outages import part_components, with_derated_parts
from cases.errors import CaseError
from cases.format.schema import LINK_TABLES, PIPE_TABLES, STORE_TABLES
from cases.reading.table import Table
from cases.rules.consistency import Tables, groups, least_flow_nm3_h, rise_m
from cases.rules.floors import floor_profiles
from cases.rules.outages import effective
from cases.rules.pipes import gas_of, level_k, negligible_pipes
from cases.rules.reserve import is_release
from cases.rules.stocks import delivered_cost_per_mwh
from cases.rules.timeline import reserve_profile, timeline
from coupling.system.emergency import with_sized_steps
from coupling.system.system import Component, EmergencyStep, Load, Reserve, System
from gasnet.data import physics
from gasnet.data.network import (
    Curve,
    Demands,
    Floats,
    Ints,
    Links,
    Mode,
    Network,
    Nodes,
    Pipes,
    Plants,
    Service,
    Supplies,
)
from gasnet.linepack.pipework import Linepack, StorageLaw

_MODES = {
    "compressors": Mode.FORWARD,
    "control_valves": Mode.FORWARD | Mode.CLOSED,
    "valves": Mode.OPEN | Mode.CLOSED,
    "short_pipes": Mode.OPEN,
    "capacity_links": Mode.OPEN,
}
_OPTIONAL_MODES = {"can_bypass": Mode.OPEN, "can_close": Mode.CLOSED, "bidirectional": Mode.REVERSE}
_RATING = ("efficiency_curve", "capacity_mw", "efficiency")
_DEMAND_LEVELS = 6


def _filled(table: Table, column: str, blank: Any) -> Floats:
    """A column, with `blank` in its empty cells, or throughout if this table has no such column."""
    if column not in table.spec.columns:
        return np.full(len(table), blank, dtype=float)
    return np.where(table.has(column), table[column], blank)


def _stacked(tables: Sequence[Table], column: str, blank: float) -> Floats:
    return np.concatenate([_filled(table, column, blank) for table in tables])


def _positions(names: Any, node: Mapping[str, int]) -> Ints:
    return np.array([node[name] for name in names], dtype=np.int64)


def _branches(tables: Sequence[Table], node: Mapping[str, int]) -> dict[str, Any]:
    """The arrays that pipes and links share: ids, kinds, end nodes and flow limits."""
    return {
        "ids": tuple(key for table in tables for key in table.keys),
        "kinds": tuple(table.spec.kind for table in tables for _ in table.keys),
        "from_node": np.concatenate([_positions(table["from_node"], node) for table in tables]),
        "to_node": np.concatenate([_positions(table["to_node"], node) for table in tables]),
        "min_flow_nm3_h": np.concatenate([least_flow_nm3_h(table) for table in tables]),
        "max_flow_nm3_h": _stacked(tables, "max_flow_nm3_h", np.inf),
    }


def _nodes(table: Table) -> Nodes:
    """The gas nodes. A zone gets placeholder pressure limits so wide that they never bind."""
    has_pressure = table.has("max_pressure_bar")
    highest_bar = table["max_pressure_bar"][has_pressure].max(initial=0.0) or 1.0
    return Nodes(
        tuple(table.keys),
        _filled(table, "min_pressure_bar", 0.0),
        _filled(table, "max_pressure_bar", highest_bar),
        zones=frozenset(table.keys[~has_pressure]) or None,
    )


def _pipes(tables: Tables, node: Mapping[str, int], gas: physics.Gas) -> Pipes:
    pipes, resistors = tables["pipes"], tables["resistors"]
    pipe_k, lift = physics.on_slope(gas, level_k(pipes, gas), rise_m(tables))
    return Pipes(
        **_branches([tables[name] for name in PIPE_TABLES], node),
        weymouth_k=np.concatenate([pipe_k, level_k(resistors, gas)]),
        lift=np.concatenate([lift, np.ones(len(resistors))]),
    )


def _linepack(settings: Mapping[str, Any], tables: Tables) -> Linepack | None:
    pipes, none = tables["pipes"], [0.0] * len(tables["resistors"])
    if not (settings["linepack"] and len(pipes)):
        return None
    by_size_m3 = np.pi / 4 * (pipes["diameter_mm"] / 1000) ** 2 * 1000 * pipes["length_km"]
    return Linepack(
        (*_filled(pipes, "volume_m3", by_size_m3).tolist(), *none),
        (*_filled(pipes, "length_km", 0.0).tolist(), *none),
        StorageLaw.of(gas_of(settings), real=settings["storage_law"] == "cnga"),
        settings["linepack_fill"],
        settings["linepack_segment_km"],
    )


def _modes(table: Table) -> Ints:
    modes = np.full(len(table), int(_MODES[table.spec.name]), dtype=np.int64)
    for column, mode in _OPTIONAL_MODES.items():
        if column in table.spec.columns:
            modes[table[column]] |= int(mode)
    return modes


def _links(tables: Tables, node: Mapping[str, int]) -> Links:
    links = [tables[name] for name in LINK_TABLES]
    return Links(
        **_branches(links, node),
        modes=np.concatenate([_modes(table) for table in links]),
        count=_stacked(links, "count", 1).astype(np.int64),
        min_ratio=_stacked(links, "min_ratio", 1),
        max_ratio=_stacked(links, "max_ratio", 1),
        fuel_fraction=_stacked(links, "fuel_fraction", 0),
        unit_max_flow_nm3_h=_stacked(links, "unit_max_flow_nm3_h", np.inf),
        unit_max_power_mw=_stacked(links, "unit_max_power_mw", np.inf) * _stacked(links, "efficiency", 1),
        min_inlet_pressure_bar=_stacked(links, "min_inlet_pressure_bar", 0),
        max_outlet_pressure_bar=_stacked(links, "max_outlet_pressure_bar", np.inf),
    )


def _supplies(table: Table, node: Mapping[str, int], market: Mapping[str, float]) -> Supplies:
    cost = _filled(table, "cost_per_mwh", 0.0)
    return Supplies(
        ids=tuple(table.keys),
        node=_positions(table["node"], node),
        max_flow_nm3_h=table["max_flow_nm3_h"].copy(),
        cost_per_mwh=delivered_cost_per_mwh(table, market),
        min_flow_nm3_h=table["min_flow_nm3_h"].copy(),
        untaken_cost_per_mwh=_filled(table, "untaken_cost_per_mwh", np.maximum(cost, 0)),
    )


def _plants(tables: Tables, node: Mapping[str, int]) -> Plants:
    points, generators = tables["efficiency_curves"], tables["generators"]
    curves = {}
    for name, positions in groups(points).items():
        rising = np.array(positions)[np.argsort(points["output_mw"][positions])]
        output = points["output_mw"][rising]
        curves[name] = Curve(output, output / np.where(output > 0, points["efficiency"][rising], 1))
    fired = generators.has("gas_node")
    floor_bar = _filled(generators, "min_inlet_pressure_bar", 0.0)
    service = Service(generators["firm_nm3_h"][fired], generators["firm_priority"][fired], floor_bar[fired])
    return Plants(
        ids=tuple(generators.keys[fired]),
        node=_positions(generators["gas_node"][fired], node),
        count=generators["count"][fired].astype(np.int64),
        curves=tuple(
            curves[name] if name else Curve(np.array([0, mw]), np.array([0, mw / efficiency]))
            for name, mw, efficiency in zip(*(generators[column][fired] for column in _RATING), strict=True)
        ),
        terms=service if service.firm_nm3_h.any() or service.min_pressure_bar.any() else None,
    )


def _network(case: Case, tables: Tables) -> Network:
    nodes, demands = tables["gas_nodes"], tables["gas_demands"]
    node = {key: position for position, key in enumerate(nodes.keys)}
    gas, market = gas_of(case.gas), {key: value or 0.0 for key, value in case.market.items()}
    head, exponent = physics.compression_head(
        gas.temperature_k, gas.compressibility, case.gas["heat_capacity_ratio"]
    )
    plants = _plants(tables, node)
    candidates = {
        key
        for name in (*PIPE_TABLES, *LINK_TABLES, "supplies", "generators")
        for key in tables[name].keys[tables[name]["candidate"]]
        if name != "generators" or key in plants.ids
    }
    return Network(
        nodes=_nodes(nodes),
        pipes=_pipes(tables, node, gas),
        links=_links(tables, node),
        supplies=_supplies(tables["supplies"], node, market),
        demands=Demands(
            ids=tuple(demands.keys),
            node=_positions(demands["node"], node),
            flow_nm3_h=demands["flow_nm3_h"].copy(),
            price_per_mwh=_filled(demands, "price_per_mwh", market["gas_price_per_mwh"]),
            priority=demands["priority"].copy(),
        ),
        plants=plants,
        heating_value_kwh_per_nm3=case.gas["heating_value_kwh_per_nm3"],
        electricity_price_per_mwh=market["electricity_price_per_mwh"],
        shortfall_penalty_per_mwh=market["shortfall_penalty_per_mwh"],
        transport_toll_per_mwh=market["transport_toll_per_mwh"],
        head_mw_per_nm3_h=head,
        head_exponent=exponent,
        objective=case.gas["objective"],
        minimum_pressure=case.gas["minimum_pressure"],
        candidates=frozenset(candidates),
    )


def _loads(table: Table) -> tuple[Load, ...]:
    reactive = np.where(table.has("reactive_profile"), table["reactive_profile"], table["profile"])
    columns = [table[name] for name in ("id", "bus", "peak_mw", "profile", "peak_mvar")]
    return tuple(Load(*row) for row in zip(*(each.tolist() for each in (*columns, reactive)), strict=True))


def _emergency_steps(table: Table) -> tuple[EmergencyStep, ...]:
    release_mw = np.where(is_release(table), table["capacity_mw"], 0.0)
    columns = table["kind"], table["order"], release_mw, _filled(table, "load_share", 0.0), table["profile"]
    return tuple(
        EmergencyStep(key, kind, int(order), None if np.isnan(mw) else float(mw), float(share), profile)
        for key, kind, order, mw, share, profile in zip(table.keys, *columns, strict=True)
    )


def compile_case(case: Case) -> System:
    """The arrays of a case, candidates included and flagged."""
    content = content_of(case)
    if problems := list(negligible_pipes(content.settings, content.tables)):
        raise CaseError(problems)
    tables: Tables = effective(content.tables)
    network = _network(case, tables) if len(tables["gas_nodes"]) else None
    if network:
        network, tables = with_derated_parts(network, tables)
    components, generators = components_of(tables), tables["generators"]
    components |= part_components(network.plants, components) if network else {}
    calendar, profiles = timeline(content.settings, tables)

    def group(*ids: Iterable[str]) -> tuple[Component, ...]:
        return tuple(components[key] for keys in ids for key in keys)

    stocked, reserve_mw = generators.has("stock_mwh"), case.power["operating_reserve_mw"]
    releases = set(tables["emergency_steps"].keys[is_release(tables["emergency_steps"])])
    stores = [key for name in STORE_TABLES for key in tables[name].keys if key not in releases]
    system = System(
        network=network,
        gas_components=group(network.component_ids if network else ()),
        other_generators=group(
            generators.keys[~generators.has("gas_node") & ~stocked], tables["interconnections"].keys
        ),
        lines=group(tables["lines"].keys),
        storage=group(stores, generators.keys[stocked]),
        facilities=group(tables["facilities"].keys),
        loads=_loads(tables["loads"]),
        calendar=calendar,
        profiles=profiles | floor_profiles(content.settings, tables),
        loss_fraction=case.power["loss_fraction"] or 0.0,
        load_uncertainty=case.power["load_uncertainty"] or 0.0,
        demand_profiles=tuple(tables["gas_demands"]["profile"]),
        most_demand_levels=int(case.gas["demand_levels"] or _DEMAND_LEVELS),
        grid=wiring_of(content.settings, tables, components),
        drives=drives_of(tables),
        rating_profiles={
            key: (ahead, back or ahead)
            for key, ahead, back in zip(
                *(tables["lines"][c] for c in ("id", "rating_profile", "reverse_rating_profile")), strict=True
            )
            if ahead or back
        },
        linepack=_linepack(case.gas, tables),
        merit_order=case.operation["dispatch"] == "merit_order",
        foresight_h=int(case.operation["foresight_h"] or 0),
        case_hash=content.base_fingerprint,
        periods_per_year=case.time["periods_per_year"],
        emergency_steps=_emergency_steps(tables["emergency_steps"]),
        reserve=None
        if reserve_mw is None
        else Reserve(reserve_mw, reserve_profile(content.settings, tables)),
    )
    return with_sized_steps(system)
