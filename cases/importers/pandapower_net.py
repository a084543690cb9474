"""A pandapower net, as its DC power flow reads it."""

import json
import math
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np

from cases.importers.draft import Draft, Row
from cases.importers.pandapower_attributes import PANDAPOWER, PANDAPOWER_OPTIONS, PANDAPOWER_TABLES
from cases.importers.pandapower_grid import PandapowerGrid
from cases.importers.pandapower_tables import Net, open_net
from cases.importers.power import UNLIMITED_MW, Power, polynomial_slope
from cases.importers.sources import SIZE, Entry, each, flags, limits, numbers, texts
from cases.rules.ids import whole

_SCALING = numbers("scaling", 1.0)
_PHASES = (*numbers("p_a_mw p_b_mw p_c_mw", 0.0), *_SCALING)
_WARD = numbers("ps_mw pz_mw", 0.0)
_MOTOR = (
    *numbers("pn_mech_mw"),
    *numbers("efficiency_percent", 100.0, SIZE),
    *numbers("loading_percent", 100.0),
)
_UNIT = (*numbers("p_mw", 0.0), *_SCALING, *limits("max_p_mw min_p_mw"), *flags("slack", False))
_STORE = (
    *_UNIT,
    *limits("sn_mva"),
    *limits("max_e_mwh"),
    *numbers("min_e_mwh", 0.0),
    *numbers("soc_percent", math.nan),
)
Cost = Callable[[float, float], float]  # per MWh, between two outputs


def _phases_mw(row: Entry) -> float:
    return float(sum(row[f"p_{phase}_mw"] for phase in "abc") * row["scaling"])


def _add_loads(network: PandapowerGrid) -> None:
    def shunt_mw(row: Entry) -> float:
        kv = network.kv[row["bus"]]
        return float(row["p_mw"] * row["step"] * (kv / row.first("vn_kv", otherwise=kv)) ** 2)

    def motor_mw(row: Entry) -> float:
        return float(row["pn_mech_mw"] * row["loading_percent"] / row["efficiency_percent"] * row["scaling"])

    def add(row: Entry, load_mw: Callable[[Entry], float]) -> None:
        network.power.load(row["id"], row["at"][0], load_mw(row))
        if row.cells.get("controllable"):
            network.draft.warn("Controllable loads are firm at their set points", row["id"], load_mw(row))
        if load_mw(row) and not row["id"].startswith("load"):
            network.draft.note("Other elements' active power, at rated voltage, became loads", row["id"])

    for table, fields, load_mw in (
        (
            "load",
            (*numbers("p_mw"), *_SCALING, *flags("controllable", False)),
            lambda row: row["p_mw"] * row["scaling"],
        ),
        ("motor", (*_MOTOR, *_SCALING), motor_mw),
        ("asymmetric_load", _PHASES, _phases_mw),
        ("asymmetric_sgen", _PHASES, lambda row: -_phases_mw(row)),
        ("ward", _WARD, lambda row: row["ps_mw"] + row["pz_mw"]),
        ("xward", _WARD, lambda row: row["ps_mw"] + row["pz_mw"]),
        (
            "shunt",
            (*numbers("p_mw", 0.0), *numbers("step", 1.0), *numbers("vn_kv", math.nan, SIZE)),
            shunt_mw,
        ),
    ):
        each(network.draft, network.elements(table, ["bus"], fields), add, load_mw)


def _piecewise(row: Entry, points: Any) -> Cost:
    """Each point is the start and end of a range of output, and its cost per MWh."""
    try:
        start_mw, end_mw, price = np.array(
            json.loads(points) if isinstance(points, str) else points, dtype=float
        ).T
        mean = float(np.average(price, weights=end_mw - start_mw))
    except (TypeError, ValueError, ZeroDivisionError, OverflowError, RecursionError):
        raise row.fault(
            "points", "they are not ranges with a cost", "Give [[from, to, cost], ...]."
        ) from None
    return lambda low_mw, high_mw: mean


def _polynomial(row: Entry) -> Cost:
    terms = [row["cp2_eur_per_mw2"], row["cp1_eur_per_mw"], 0.0]
    return lambda low_mw, high_mw: polynomial_slope(terms, low_mw, high_mw)


def _costs(draft: Draft, net: Net) -> dict[str, Cost]:
    rows = net.rows(draft, "poly_cost", texts("element et"), numbers("cp1_eur_per_mw cp2_eur_per_mw2", 0.0))
    costs = [(row, _polynomial(row)) for row in rows]
    if rows := net.rows(draft, "pwl_cost", texts("element et"), texts("power_type", "p")):
        pairs = zip(rows, net.column("pwl_cost", "points"), strict=True)
        costs += [(row, _piecewise(row, points)) for row, points in pairs if row["power_type"] == "p"]
    if costs:
        draft.note("Cost curves became one cost per MWh: their mean slope")
    return {f"{row['et']}_{whole(row['element'])}": cost for row, cost in costs}


def _generator(row: Entry, power: Power, table: str, costs: dict[str, Cost], slacks: list[Row]) -> None:
    key, set_mw, is_slack = row["id"], row["p_mw"] * row["scaling"], table == "ext_grid" or row["slack"]
    # As in the optimal power flow, limits count only where the unit can be controlled.
    most_mw = row["max_p_mw"] if row["controllable"] else math.nan
    if is_slack:
        most_mw, set_mw = row.first("max_p_mw", otherwise=math.inf), 0.0
    elif set_mw < 0 and not 0 < most_mw < UNLIMITED_MW:
        power.draft.warn("Generators that only consume became firm loads of their set point", key, set_mw)
        power.load(key, row["at"][0], -set_mw)
        return
    elif not most_mw < UNLIMITED_MW:
        sentence = (
            "Generators that are not controllable, or have no max_p_mw, have their set point as capacity"
        )
        power.draft.warn(sentence, key, most_mw := set_mw)
    power.drop_minimum(key, least_mw := max(row.first("min_p_mw", otherwise=0.0), 0.0))
    price = costs[key](least_mw, most_mw) if key in costs else math.nan
    added = power.generator(key, row["at"][0], most_mw, scheduled_mw=set_mw, cost_per_mwh=price)
    slacks += [added] if added and is_slack else []


def _battery(row: Entry, power: Power) -> None:
    key, energy_mwh = row["id"], row["max_e_mwh"] - row["min_e_mwh"]
    rated_mw = row.first("sn_mva", otherwise=abs(row["p_mw"] * row["scaling"]))
    out_mw, in_mw = -row.first("min_p_mw", otherwise=-rated_mw), row.first("max_p_mw", otherwise=rated_mw)
    if not energy_mwh < 1e12:
        power.draft.warn("Storage without max_e_mwh was dropped: give it one to keep it", key, out_mw)
        return
    # Steps are one hour, so power beyond the store's energy per hour has no effect.
    out_mw, in_mw = min(out_mw, energy_mwh), min(in_mw, energy_mwh)
    if energy_mwh > 0 and not out_mw > 0:
        sentence = "Storage that can give no power was dropped: give it a min_p_mw below 0 to keep it"
        power.draft.warn(sentence, key, energy_mwh, "MWh")
        return
    power.draft.warn("Storage became lossless batteries, and its set points were dropped", key, out_mw)
    if math.isnan(row["soc_percent"]):
        power.draft.warn("Storage without soc_percent starts full", key, energy_mwh, "MWh")
    stored_mwh = row.first("soc_percent", otherwise=100.0) / 100 * row["max_e_mwh"] - row["min_e_mwh"]
    share = min(max(stored_mwh / energy_mwh, 0.0), 1.0) if energy_mwh > 0 else 0.0
    power.battery(key, row["at"][0], out_mw, in_mw, energy_mwh, initial_share=share)


def _schedule_slacks(power: Power, slacks: list[Row]) -> None:
    fixed_mw = sum(
        row["capacity_mw"] for row in power.draft.tables["generators"] if row["id"] in power.draft.artefacts
    )
    short_mw = power.total_mw("loads", "peak_mw") - power.total_mw("generators", "scheduled_mw") - fixed_mw
    for row in slacks:
        power.draft.note(
            "Slacks are scheduled to share what the other set points leave of the load", row["id"]
        )
        row["scheduled_mw"] = min(max(short_mw / len(slacks), 0.0), row["capacity_mw"])


def read_pandapower(source: Any) -> Draft:
    """Draft a power case from a pandapower net, given as the object or as its file."""
    net = open_net(source)
    is_file, title = isinstance(source, Path), net.values.get("name")
    name = title if isinstance(title, str) and title else source.stem if is_file else "pandapower net"
    draft = Draft(net.label, name, f"pandapower file {source.name}" if is_file else "pandapower net")
    base_mva = net.base_mva(draft)
    power = Power(draft, base_mva)
    network = PandapowerGrid(power, net, base_mva)
    _add_loads(network)
    costs, slacks = _costs(draft, net), list[Row]()
    for table in ("ext_grid", "gen", "sgen"):
        rows = network.elements(table, ["bus"], _UNIT, flags("controllable", table == "gen"))
        each(draft, rows, _generator, power, table, costs, slacks)
    if len({row["va_degree"] for row in net.rows(draft, "ext_grid", numbers("va_degree", 0.0))}) > 1:
        draft.warn("The different angles (va_degree) of external grids, which fix flows, were dropped")
    each(draft, network.elements("storage", ["bus"], _STORE), _battery, power)
    _schedule_slacks(power, slacks)
    draft.note(
        "The flow is DC, and ratings are read as MW at rated voltage. Resistances, voltages, reactive power, "
        "names and results were dropped"
    )
    net.note_unused(draft, PANDAPOWER_TABLES, PANDAPOWER, PANDAPOWER_OPTIONS)
    return power.finish()
