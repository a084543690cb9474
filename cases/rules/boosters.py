"""Boosters, which are candidate compressor stations within a pipe: their rules, and the split of the pipe."""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from cases.errors import Problem
from cases.format.columns.common import COMPONENT, POSITION
from cases.format.schema import HOURS_PER_YEAR
from cases.reading.table import Table, blank_value
from cases.rules.consistency import Tables, repeats_of

_ENDS = ("from_node", "to_node")


def _row(table: Table, key: str) -> dict[str, Any]:
    return table.row(table.keys.tolist().index(key))


def _with_row(table: Table, row: Mapping[str, Any], like: str) -> Table:
    """The table with this row replacing the one with its id, or else appended.

    Faults in an appended row are reported at the row that it is `like`.
    """
    keys = table.keys.tolist()
    order = [*range(len(table)), *[keys.index(like)] * (row["id"] not in keys)]
    columns = {name: values[order] for name, values in table.columns.items()}
    for name, values in columns.items():
        values[keys.index(row["id"]) if row["id"] in keys else -1] = row[name]
    return replace(table, rows=[table.rows[i] for i in order], columns=columns, bad={})


def _new_ids(station: str, pipe: str) -> tuple[str, str, str]:
    return f"{station}_inlet", f"{station}_outlet", f"{pipe}_after_{station}"


def broken_booster_rules(tables: Tables) -> Iterator[Problem]:
    """Errors in boosters. Each must be a candidate station with an existing pipe's two ends."""
    boosters, stations, pipes = tables["boosters"], tables["compressors"], tables["pipes"]
    yield from repeats_of(boosters)
    for position in range(len(boosters)):
        name, within = boosters.keys[position], boosters["pipe"][position]
        station, pipe = _row(stations, name), _row(pipes, within)
        if not station["candidate"]:
            remedy = "Make it one, or draw it between two pipes with nodes of its own."
            yield boosters.problem(position, "compressor", f"{name!r} is not a candidate", remedy)
        if pipe["candidate"]:
            remedy = "Draw the new pipe as two, with the station between them, and bundle them in a project."
            yield boosters.problem(position, "pipe", f"{within!r} is a candidate itself", remedy)
        if {station[end] for end in _ENDS} != {pipe[end] for end in _ENDS}:
            message = (
                f"{within!r} joins {pipe['from_node']!r} and {pipe['to_node']!r}, and the station does not"
            )
            yield boosters.problem(position, "pipe", message, "Give the station the pipe's two ends.")
        if taken := {*tables["gas_nodes"].keys, *pipes.keys}.intersection(_new_ids(name, within)):
            message = f"building it makes a row called {min(taken)!r}, which the case has already"
            yield boosters.problem(position, "compressor", message, "Rename that row.")


def with_booster(tables: Tables, name: str) -> dict[str, Table]:
    """The tables with the booster's pipe split in two around its station.

    The part before the station keeps the pipe's id and all its outages, and therefore its random numbers.
    """
    booster, nodes, pipes = _row(tables["boosters"], name), tables["gas_nodes"], tables["pipes"]
    station, pipe = _row(tables["compressors"], name), _row(pipes, booster["pipe"])
    (inlet, outlet, second), share = _new_ids(name, pipe["id"]), booster["position"]
    start, end = (_row(nodes, station[each]) for each in _ENDS)
    limits = {"min_pressure_bar": min, "max_pressure_bar": max}
    for key, offset in ((inlet, -0.04), (outlet, 0.04)):
        # On a map, the inlet and the outlet are drawn slightly apart.
        along = {"elevation_m": share} | {field.name: share + offset for field in POSITION}
        node = {column: start[column] + at * (end[column] - start[column]) for column, at in along.items()}
        node |= {column: pick(start[column], end[column]) for column, pick in limits.items()}
        if share > 0 if key == inlet else share < 1:
            nodes = _with_row(nodes, start | node | {"id": key}, start["id"])
    inlet, outlet = inlet if share > 0 else start["id"], outlet if share < 1 else end["id"]

    if rate := np.nan_to_num(pipe["failures_per_km_year"] * pipe["length_km"]):
        pipe |= {"mttf_h": HOURS_PER_YEAR / rate, "failures_per_km_year": np.nan}
    shape = {"id": second} | {field.name: blank_value(field) for field in COMPONENT}
    parts = [(share, start["id"], inlet), (1 - share, outlet, end["id"])]
    for own, (part, *ends) in zip(({}, shape), [each for each in parts if each[0]], strict=False):
        size = {"length_km": pipe["length_km"] * part, "weymouth_k": pipe["weymouth_k"] / part}
        size["volume_m3"] = pipe["volume_m3"] * part
        joined = dict(zip(_ENDS, ends[:: 1 if pipe["from_node"] == start["id"] else -1], strict=True))
        pipes = _with_row(pipes, pipe | size | joined | own, pipe["id"])
    stations = _with_row(tables["compressors"], station | {"from_node": inlet, "to_node": outlet}, name)
    return {"gas_nodes": nodes, "pipes": pipes, "compressors": stations}
