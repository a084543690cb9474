"""Warnings on candidates that cannot work as they are drawn."""

from collections.abc import Iterator

import numpy as np

from cases.errors import Problem, listed
from cases.format.schema import COMPONENT_TABLES, LINK_TABLES, PIPE_TABLES, SOURCE_TABLES
from cases.reading.settings import Settings
from cases.reading.table import Table
from cases.rules.consistency import Tables, warns
from cases.rules.outages import availability, effective
from cases.rules.projects import altering, carried_out, offers_of

_SIZES = ("capacity_mw", "max_mw", "max_flow_nm3_h", "rating_mw")


def _candidates(table: Table) -> Iterator[tuple[int, dict]]:
    return ((i, table.row(i)) for i in np.flatnonzero(table["candidate"]).tolist())


def _circulating(tables: Tables) -> Iterator[Problem]:
    """Warnings on candidate stations in parallel with a pipe, through which the gas would flow back."""
    stations, offers = tables["compressors"], offers_of(tables)
    moved = {path.split(".")[1] for path in tables["project_changes"]["path"] if path.endswith("_node")}
    for position, row in _candidates(stations):
        ends = row["from_node"], row["to_node"]
        bundles = [offers.closed([name]) for name in offers.costs if row["id"] in offers.closed([name])]
        rerouting = moved if any(bundle & altering(tables) for bundle in bundles) else set()
        beside = [
            key
            for table in (tables[name] for name in (*PIPE_TABLES, "short_pipes"))
            for i, key in enumerate(table.keys)
            if not table["candidate"][i] and key not in rerouting
            if {table["from_node"][i], table["to_node"][i]} == set(ends)
            # A check valve keeps the gas from coming back.
            if table["min_flow_nm3_h" if table["from_node"][i] == ends[0] else "max_flow_nm3_h"][i] != 0
        ]
        if beside and row["id"] not in tables["boosters"].keys:
            message = (
                f"it lies beside {listed(map(repr, beside))}, through which what it compresses flows back"
            )
            remedy = f"To put it within the pipe, add the row {row['id']}, {beside[0]} to the table boosters."
            yield stations.problem(position, "to_node", message, remedy, "warning")
        if row["max_ratio"] == 1:
            message, remedy = "it cannot raise the pressure", "Give a ratio above 1."
            yield stations.problem(position, "max_ratio", message, remedy, "warning")


def _mismatched(tables: Tables) -> Iterator[Problem]:
    """Warnings on candidate stations whose limits leave no pressure at which they could compress."""
    nodes, stations = tables["gas_nodes"], tables["compressors"]
    low, high = (dict(zip(nodes.keys, nodes[f"{end}_pressure_bar"], strict=True)) for end in ("min", "max"))
    for position, row in _candidates(stations):
        start, end = row["from_node"], row["to_node"]
        inlet_bar = np.fmax(low[start], row["min_inlet_pressure_bar"])
        outlet_bar = np.fmin(high[end], row["max_outlet_pressure_bar"])
        too_high = inlet_bar > high[start] or inlet_bar * row["min_ratio"] > outlet_bar
        too_low = min(high[start] * row["max_ratio"], outlet_bar) < low[end]
        if (too_high or too_low) and not (row["bidirectional"] or row["id"] in tables["boosters"].keys):
            message = f"no pressures within the limits of {start!r} and {end!r} let it compress"
            remedy = "Check its ratios, its direction and those limits."
            yield stations.problem(position, "max_ratio", message, remedy, "warning")


def _dead_ends(tables: Tables) -> Iterator[Problem]:
    """Warnings on candidate branches that lead to nothing, even once every candidate is built."""
    gas = [(name, end) for name in (*PIPE_TABLES, *LINK_TABLES) for end in ("from_node", "to_node")]
    grid = [("lines", "from_bus"), ("lines", "to_bus")]
    for ends, others in (
        (gas, [("supplies", "node"), ("gas_demands", "node"), ("generators", "gas_node")]),
        (grid, [(name, "bus") for name in (*SOURCE_TABLES, "loads", "compressors", "supplies")]),
    ):
        used = [
            *tables["project_changes"]["text"],
            *(k for name, at in ends + others for k in tables[name][at]),
        ]
        for name, column in ends:
            for position, row in _candidates(tables[name]):
                if used.count(row[column]) == 1:
                    message = f"nothing else is at {row[column]!r}, so it can carry nothing"
                    yield tables[name].problem(position, column, message, "Check its ends.", "warning")


def _empty(tables: Tables) -> Iterator[Problem]:
    merged = effective(tables)
    for table in (merged[name] for name in COMPONENT_TABLES if merged[name]["candidate"].any()):
        never = table["candidate"] & (availability(table) == 0)
        yield from warns(table, never, "availability", "the candidate never works", "Correct it.")
        for column in (column for column in _SIZES if column in table.columns):
            rows = table["candidate"] & (table[column] == 0)
            # The row may be meant for the other direction, or for reactive power.
            rows &= table["min_flow_nm3_h"] == 0 if "min_flow_nm3_h" in table.columns else True
            rows &= ~(table.columns.get("max_reverse_flow_nm3_h", np.zeros(1)) > 0)
            for other in {"reverse_rating_mw", "capability_curve"} & table.columns.keys():
                rows &= ~table.has(other)
            yield from warns(table, rows, column, "the candidate has a size of 0", "Give its size.")


def _idle_projects(settings: Settings, tables: Tables) -> Iterator[Problem]:
    offers, projects = offers_of(tables), tables["projects"]
    for position, name in enumerate(projects.keys):
        needed = offers.closed([name])
        before, after = (carried_out(settings, tables, ids, []) for ids in (needed - {name}, needed))
        bundles = len(needed) > 1 and name not in altering(tables)
        if not bundles and all(_same(before[key], after[key]) for key in tables):
            remedy = "Give it new values in project_changes, or candidates to include in project_rules."
            yield projects.problem(position, "id", f"{name!r} changes nothing", remedy, "warning")


def _same(one: Table, other: Table) -> bool:
    return one is other or all(
        np.array_equal(values, other[name], equal_nan=values.dtype != object)
        for name, values in one.columns.items()
    )


def candidate_advice(settings: Settings, tables: Tables) -> Iterator[Problem]:
    """Warnings on candidates and projects that are valid but are unlikely to work as meant."""
    if offers_of(tables).costs:
        for rule in (_circulating, _mismatched, _dead_ends, _empty):
            yield from rule(tables)
        yield from _idle_projects(settings, tables)
