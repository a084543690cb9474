"""Compressor stations that are given as points, as links between two halves of a node."""

from collections import Counter
from collections.abc import Mapping
from dataclasses import replace

import numpy as np
from scipy.sparse import coo_array, diags_array
from scipy.sparse.linalg import spsolve

from cases.errors import quoted, suggest
from cases.importers.maps.attaching import attached
from cases.importers.maps.context import MapImport
from cases.importers.maps.features import Feature
from cases.importers.maps.geometry import NearestPlace
from cases.importers.maps.joining import ENDS
from cases.importers.maps.network import PipeMap
from cases.importers.maps.pipe_sizes import is_capacity_only

ASSUMED_STATION = {"count": 2.0, "max_ratio": 1.5, "fuel_fraction": 0.003}
_SEPARATOR = " | "


def _potentials(
    network: PipeMap, supply: Mapping[str, float], uptake: Mapping[str, float]
) -> dict[str, float]:
    """A stand-in for pressure: gas runs from higher to lower, in a linear flow with all supplies pro rata.

    A pipe's conductance is the root of D⁵/L, as in its flow law. In a part where nothing takes gas, all nodes
    take the same.
    """
    keys = sorted(network.nodes)
    index, injection = {key: n for n, key in enumerate(keys)}, np.zeros(len(keys))
    grounded = np.zeros(len(keys))
    for part in network.parts():
        nodes = sorted(part)
        given, taken = (np.array([sizes.get(key, 0.0) for key in nodes]) for sizes in (supply, uptake))
        taken = taken if taken.any() else np.ones(len(nodes))
        if given.any():
            injection[[index[key] for key in nodes]] = given / given.sum() - taken / taken.sum()
        grounded[index[nodes[0]]] = 1
    start, end = (np.array([index[pipe[column]] for pipe in network.pipes]) for column in ENDS)
    conductance = [
        (pipe.get("diameter_mm", 900) / 1000) ** 2.5 / max(pipe["length_km"], 0.1) ** 0.5
        for pipe in network.pipes
    ]
    links = coo_array((conductance, (start, end)), shape=(len(keys),) * 2)
    links = (links + links.T).tocsc()
    laplacian = diags_array(links.sum(axis=0) + grounded) - links
    return dict(zip(keys, spsolve(laplacian.tocsc(), injection).tolist(), strict=True))


def _outlet_pipes(
    job: MapImport, station: Feature, pipes: list[Feature], levels: Mapping[str, float], is_source: bool
) -> list[Feature]:
    """The pipes that the user names, or else those by which gas is likely to leave the node."""
    node, by_id = station["node"], {pipe.id: pipe for pipe in pipes}

    def fall(pipe: Feature) -> float:
        return round(levels[node] - levels[pipe["to_node" if pipe["from_node"] == node else "from_node"]], 9)

    ranked = sorted(pipes, key=lambda pipe: (-fall(pipe), pipe.id))
    # Each side needs a pipe, unless a supply feeds the inlet.
    leaving = min(max(sum(fall(pipe) > 0 for pipe in pipes), 1), max(len(pipes) - (not is_source), 1))
    reason = f"Gas is likely to leave by these. The node's pipes are: {_SEPARATOR.join(sorted(by_id))}."
    named = job.guesses.fill(
        station, "outlet_pipes", _SEPARATOR.join(sorted(pipe.id for pipe in ranked[:leaving])), reason
    )
    if named in by_id:
        return [by_id[named]]
    names = list(dict.fromkeys(name.strip() for name in named.split(_SEPARATOR.strip())))
    if strays := [name for name in names if name not in by_id]:
        message = f"{quoted(strays[0])} is not a pipe at the station's node, {node}"
        raise job.guesses.fault(
            station, "outlet_pipes", message, f"{suggest(strays[0], by_id)} Put | between pipes."
        )
    return [by_id[name] for name in names]


def _placed(job: MapImport, network: PipeMap, stations: list[Feature], sources: set[str]) -> list[Feature]:
    """Place each station at the nearest junction: a node with two pipes, or with a pipe and a supply.

    A node takes one station: the one that names it, or else the nearest.
    """
    pipes_at = Counter(pipe[end] for pipe in network.pipes if not is_capacity_only(pipe) for end in ENDS)
    junctions = {key for key, count in pipes_at.items() if count + (key in sources) >= 2}
    nearest = NearestPlace(
        {key: position for key, position in network.positions().items() if key in junctions}
    )
    named = [station for station in stations if "node" in station.cells or not station.position]
    others = [
        (*nearest.to(each.position)[::-1], each.id, each)
        for each in stations
        if "node" not in each.cells and each.position
    ]
    found: dict[str, Feature] = {}
    for station in attached(job, network, named, junctions):
        node = station["node"]
        if not pipes_at[node] or found.setdefault(node, station) is not station:
            has = f"the station {found[node].id}" if node in found else "no pipe with a diameter"
            fault = job.guesses.fault(station, "node", f"{node} has {has}", "Choose another node.")
            job.draft.problems += fault.problems
    for distance_km, node, _, station in sorted(others):
        if node in found and distance_km <= job.recipe.max_distance_km:
            detail = f"That is {found[node].id}, at {node}."
            job.leave_out(station, "share their nearest junction with a nearer station", detail, "node")
        elif attached(job, network, [station], junctions - found.keys(), "junction"):
            found[station["node"]] = station
    return sorted(found.values(), key=lambda station: station.id)


def split_nodes(
    job: MapImport,
    network: PipeMap,
    stations: list[Feature],
    supply: Mapping[str, float],
    uptake: Mapping[str, float],
) -> list[Feature]:
    """Give each station an outlet node, and move its outlet pipes there. All else stays at the inlet.

    `supply` and `uptake` are what can enter and leave at each node, in any one unit.
    """
    stations = _placed(job, network, stations, set(supply))
    levels = _potentials(network, supply, uptake) if stations else {}
    for station in stations:
        node = network.nodes[station["node"]]
        with job.draft.reading(station.file):
            pipes = [pipe for pipe in network.pipes_at(node.id) if not is_capacity_only(pipe)]
            leaving = _outlet_pipes(job, station, pipes, levels, node.id in supply)
            outlet = station.cells["outlet"] = f"{node.id} outlet"
            while outlet in network.nodes:
                outlet = station.cells["outlet"] = f"{outlet}+"
            network.nodes[outlet], levels[outlet] = replace(node, id=outlet), levels[node.id]
            for pipe in leaving:
                pipe.cells["from_node" if pipe["from_node"] == node.id else "to_node"] = outlet
    return [station for station in stations if "outlet" in station.cells]


def add_stations(job: MapImport, stations: list[Feature]) -> None:
    """Write the stations into the case. Each can compress either way, or be bypassed."""
    for station in stations:
        if reason := station.estimates.get("count"):
            job.guesses.record(station, "count", station.get("count"), reason)
        cells = {
            column: job.guesses.fill(station, column, value, "Assumed.")
            for column, value in ASSUMED_STATION.items()
        }
        job.draft.note(
            "Stations became links that compress either way, with no limit on their flow or power",
            station.id,
        )
        with job.draft.reading(station.file, station.row):
            ends = {"from_node": station["node"], "to_node": station["outlet"]}
            job.draft.add(
                "compressors", id=station.id, **ends, **cells, **station.outages(), bidirectional=True
            )
