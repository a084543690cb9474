"""Errors that involve more than one cell, and the helpers that all such rules share."""

from collections import defaultdict
from collections.abc import Iterator, Mapping
from dataclasses import replace

import numpy as np

from cases.errors import Problem, listed
from cases.format.schema import COMPONENT_TABLES, LINK_TABLES, PIPE_TABLES
from cases.reading.settings import Settings
from cases.reading.table import Table
from gasnet.data.network import Floats

Tables = Mapping[str, Table]
_MOST_DIGITS = 295
# Roughness enters by its logarithm, but the diameter is divided by it first.
_POWERS_IN_K = {
    "pipes": {"weymouth_k": 1, "diameter_mm": 5, "length_km": -1, "friction_factor": -1, "roughness_mm": -1},
    "resistors": {"weymouth_k": 1, "diameter_mm": 4, "drag_factor": -1},
}
_ORDERED = (
    ("gas_nodes", "min_pressure_bar", "max_pressure_bar"),
    ("compressors", "min_ratio", "max_ratio"),
    ("compressors", "min_inlet_pressure_bar", "max_outlet_pressure_bar"),
    ("control_valves", "min_ratio", "max_ratio"),
    ("supplies", "min_flow_nm3_h", "max_flow_nm3_h"),
    ("generators", "min_flow_m3_s", "max_flow_m3_s"),
    ("interconnections", "min_mw", "mode_mw"),
    ("interconnections", "mode_mw", "max_mw"),
)


def groups(table: Table) -> dict[str, list[int]]:
    """The positions of the rows under each key."""
    found = defaultdict(list)
    for position, key in enumerate(table.keys):
        found[key].append(position)
    return {key: positions for key, positions in found.items() if key}


def rise_m(tables: Tables) -> Floats:
    """How much higher each pipe ends than it starts."""
    height = dict(zip(tables["gas_nodes"].keys, tables["gas_nodes"]["elevation_m"].tolist(), strict=True))
    ends = zip(tables["pipes"]["from_node"], tables["pipes"]["to_node"], strict=True)
    return np.array([height.get(end, np.nan) - height.get(start, np.nan) for start, end in ends], dtype=float)


def least_flow_nm3_h(table: Table) -> Floats:
    """The least flow of each pipe or link: its limit on backward flow, which is 0 or less."""
    if "min_flow_nm3_h" in table.spec.columns:
        return np.where(table.has("min_flow_nm3_h"), table["min_flow_nm3_h"], -np.inf)
    reverse = "max_reverse_flow_nm3_h"
    return 0.0 - np.where(table.has(reverse), table[reverse], table["max_flow_nm3_h"])


def needs(table: Table, rows: np.ndarray, column: str, reason: str, otherwise: str = "") -> list[Problem]:
    """Errors for those of these rows that lack a value in the column; just one if the whole column does."""
    missing = rows & table.lacks(column)
    if len(table) > 1 and missing.all():
        message = f"the column is missing or empty, and {reason}"
        return [Problem(table.file, None, column, message, f"Add {column}{otherwise}.")]
    return table.flag(missing, column, f"a value is missing, and {reason}", f"Fill it in{otherwise}.")


def warns(table: Table, rows: np.ndarray, column: str, message: str, remedy: str) -> list[Problem]:
    """One warning for all of these rows, placed at the first of them."""
    if not rows.any():
        return []
    first, *others = np.flatnonzero(rows).tolist()
    warning = table.problem(first, column, message, remedy, "warning")
    more = f", as in rows {listed((table.rows[i] for i in others), 30)}" if others else ""
    return [replace(warning, message=warning.message + more)]


def excludes(table: Table, column: str, *others: str) -> Iterator[Problem]:
    """An error for each row that fills in this column together with any of the others."""
    clash = np.zeros(len(table), dtype=bool)
    for other in others:
        clash |= table.has(other)
    message = f"it cannot be given together with {' or '.join(others)}"
    yield from table.flag(table.has(column) & clash, column, message, "Keep one, and leave the other empty.")


def _limits(tables: Tables) -> Iterator[Problem]:
    for name, low, high in _ORDERED:
        table = tables[name]
        message = f"{{{low}:g}} is above {high}, which is {{{high}:g}}"
        yield from table.flag(table[low] > table[high], low, message, "Lower it, or raise the maximum.")
    for name in (*PIPE_TABLES, *LINK_TABLES, "lines"):
        table = tables[name]
        start, end = ("from_bus", "to_bus") if name == "lines" else ("from_node", "to_node")
        looped = table.has(start) & (table[start] == table[end])
        yield from table.flag(looped, end, f"both ends are at {{{end}!r}}", "Correct one end.")


def _coordinates(tables: Tables) -> Iterator[Problem]:
    for table in (tables["gas_nodes"], tables["buses"]):
        yield from needs(table, table.has("latitude"), "longitude", "latitude needs it")
        yield from needs(table, table.has("longitude"), "latitude", "longitude needs it")


def _pressure_limits(tables: Tables) -> Iterator[Problem]:
    """Errors in pressure limits. A node has both, or neither if it is a zone, which has no pressure."""
    nodes, plants = tables["gas_nodes"], tables["generators"]
    ends = {
        node
        for name in (*PIPE_TABLES, *LINK_TABLES)
        for end in ("from_node", "to_node")
        for node in tables[name][end]
        if name != "capacity_links"
    }
    is_piped = np.array([key in ends for key in nodes.keys], dtype=bool)
    low, high = "min_pressure_bar", "max_pressure_bar"
    for column, other in (low, high), (high, low):
        reason = "a node at a pipe, station or valve needs it"
        yield from needs(nodes, is_piped, column, reason, ", or join the node by capacity_links only")
        reason = f"{other} needs it"
        yield from needs(nodes, nodes.has(other) & ~is_piped, column, reason, ", or give neither for a zone")
    zones = set(nodes.keys[nodes.lacks(low) & nodes.lacks(high) & ~is_piped])
    in_zone = np.array([key in zones for key in plants["gas_node"]], dtype=bool)
    yield from plants.flag(
        in_zone & (plants["min_inlet_pressure_bar"] > 0),
        "min_inlet_pressure_bar",
        "{gas_node!r} is a zone, which has no pressure",
        "Leave it empty, or give that node pressure limits.",
    )


def _equipment(tables: Tables) -> Iterator[Problem]:
    pipes, resistors, stations = tables["pipes"], tables["resistors"], tables["compressors"]
    reason, by_size = "it sets the pressure drop", pipes.lacks("weymouth_k")
    for column in ("length_km", "diameter_mm"):
        yield from needs(pipes, by_size, column, reason, ", or give weymouth_k")
    by_roughness = by_size & pipes.lacks("friction_factor")
    yield from needs(pipes, by_roughness, "roughness_mm", reason, ", or give friction_factor or weymouth_k")
    yield from excludes(pipes, "weymouth_k", "diameter_mm", "roughness_mm", "friction_factor")
    yield from excludes(pipes, "friction_factor", "roughness_mm")
    yield from excludes(pipes, "failures_per_km_year", "mttf_h")
    per_km = pipes.has("failures_per_km_year") & ~by_size
    yield from needs(pipes, per_km, "length_km", "failures_per_km_year needs it")
    steep = abs(rise_m(tables)) > 1000 * pipes["length_km"] * (1 + 1e-9)
    message = "{length_km:g} km is less than the difference in elevation between its ends"
    yield from pipes.flag(steep, "length_km", message, "Correct it, or elevation_m in gas_nodes.")
    too_rough = pipes["roughness_mm"] >= pipes["diameter_mm"]
    yield from pipes.flag(too_rough, "roughness_mm", "it is not below the diameter", "Give both in mm.")
    for column in ("drag_factor", "diameter_mm"):
        yield from needs(resistors, resistors.lacks("weymouth_k"), column, reason, ", or give weymouth_k")
    yield from excludes(resistors, "weymouth_k", "drag_factor", "diameter_mm")
    yield from needs(stations, stations.has("unit_max_power_mw"), "efficiency", "unit_max_power_mw needs it")


def _conductance(tables: Tables) -> Iterator[Problem]:
    """Errors for sizes that are each above zero but give a pipe constant K too extreme for a float."""
    remedy = "Give its real size. A link without resistance belongs in short_pipes."
    for name, powers in _POWERS_IN_K.items():
        table = tables[name]
        digits = np.nan_to_num([power * np.log10(table[column]) for column, power in powers.items()])
        digits[1:] *= table.lacks("weymouth_k")
        beyond, worst = abs(digits.sum(axis=0)) > _MOST_DIGITS, abs(digits).argmax(axis=0)
        for place, column in enumerate(powers):
            message = f"{{{column}:g}} is too small to compute the pressure drop from"
            yield from table.flag(beyond & (worst == place), column, message, remedy)


def repeats(table: Table, positions: list[int], column: str) -> Iterator[Problem]:
    """An error for each of these rows whose number in the column repeats an earlier row's."""
    first: dict[float, int] = {}
    for position in positions:
        value = float(table[column][position])
        if first.setdefault(value, position) != position:
            message = f"{value:g} is already in row {table.rows[first[value]]}"
            yield table.problem(position, column, message, "Keep one row for each value.")


def repeats_of(table: Table) -> Iterator[Problem]:
    """An error for each repeated key, in a table that takes one row for each key."""
    for key, (first, *others) in groups(table).items():
        for position in others:
            message = f"{key!r} is already in row {table.rows[first]}"
            yield table.problem(position, table.spec.key, message, "Keep one row for each.")


def _plants(tables: Tables) -> Iterator[Problem]:
    curves, generators = tables["efficiency_curves"], tables["generators"]
    fired, curved = generators.has("gas_node"), generators.has("efficiency_curve")
    unrated, reason = fired & generators.lacks("efficiency"), "a gas-fired unit needs it"
    yield from needs(generators, unrated, "efficiency_curve", reason, ", or give efficiency or a heat rate")
    idle = fired & ~curved & generators.has("efficiency") & (generators["capacity_mw"] == 0)
    yield from generators.flag(idle, "capacity_mw", "a gas-fired unit has 0 MW", "Give its full output.")
    yield from needs(
        generators, generators.has("efficiency_curve"), "gas_node", "a unit with a curve needs it"
    )
    useless = (curves["efficiency"] == 0) & (curves["output_mw"] > 0)
    yield from curves.flag(useless, "efficiency", "it is 0 at {output_mw:g} MW", "It must be above 0.")
    top_mw = {}
    for curve, positions in groups(curves).items():
        yield from repeats(curves, positions, "output_mw")
        top_mw[curve] = curves["output_mw"][positions].max()
        if top_mw[curve] == 0:
            yield curves.problem(positions[0], "output_mw", "the curve ends at 0 MW", "Add its full output.")
    for position, curve in enumerate(generators["efficiency_curve"]):
        capacity, top = generators["capacity_mw"][position], top_mw.get(curve, np.nan)
        if abs(capacity - top) > 1e-9 * top > 0:
            message = f"{capacity:.12g} MW differs from the last point of curve {curve!r}, {top:.12g} MW"
            yield generators.problem(position, "capacity_mw", message, "Make them equal: both are per unit.")


def _settings(settings: Settings, tables: Tables) -> Iterator[Problem]:
    """Errors for missing keys that have no default and that this case needs."""
    if not len(tables["gas_nodes"]):
        return
    needed = {"gas.heating_value_kwh_per_nm3": "a gas network"}
    if tables["compressors"].has("unit_max_power_mw").any():
        needed |= dict.fromkeys(("gas.temperature_k", "gas.compressibility"), "a compressor's power limit")
    if any(tables[name].has("diameter_mm").any() for name in PIPE_TABLES) or (abs(rise_m(tables)) > 0).any():
        keys = ("gas.temperature_k", "gas.compressibility", "gas.relative_density")
        needed |= dict.fromkeys(keys, "the pressure drop in pipes")
    if settings.sections["gas"]["objective"] == "profit" and "objective" not in settings.bad:
        supplies, demands, reason = tables["supplies"], tables["gas_demands"], "the profit objective"
        yield from needs(supplies, supplies.lacks("cost_per_mwh"), "cost_per_mwh", f"{reason} needs it")
        uses = {
            "market.electricity_price_per_mwh": tables["generators"].has("gas_node").any(),
            "market.gas_price_per_mwh": demands.lacks("price_per_mwh").any(),
            "market.shortfall_penalty_per_mwh": len(demands)
            or (tables["generators"]["firm_nm3_h"] > 0).any(),
        }
        needed |= {path: reason for path, used in uses.items() if used}
    for path, reason in needed.items():
        section, key = path.split(".")
        if settings.sections[section][key] is None and key not in settings.bad:
            other = ', or set objective = "generation" under [gas]' if section == "market" else ""
            message, remedy = (
                f"the key is missing, and {reason} needs it",
                f"{settings.how_to_add(section, key)}{other}.",
            )
            yield Problem(settings.file, settings.lines.get(section), path, message, remedy)


def broken_rules(settings: Settings | None, tables: Tables) -> Iterator[Problem]:
    """Errors between the settings and the rows of components. `settings` is None if unreadable."""
    if settings:
        yield from _settings(settings, tables)
    for table in (tables[name] for name in COMPONENT_TABLES):
        yield from needs(table, table["candidate"], "annual_cost", "a candidate needs it")
    for rule in (_limits, _coordinates, _pressure_limits, _equipment, _conductance, _plants):
        yield from rule(tables)
