"""Creates nodes for pipes that are given only as lines: where ends meet, or where one ends on another."""

from collections import Counter, defaultdict
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from itertools import pairwise

import networkx as nx
import numpy as np
import shapely
from shapely.ops import substring

from cases.importers.maps.context import MapImport
from cases.importers.maps.features import Feature, Route
from cases.importers.maps.geometry import KM_PER_DEGREE, NearestPlace, Position, position_name, route_km

ENDS = {"from_node": 0, "to_node": -1}  # and where each lies in a route
_SAME_PLACE_KM = 0.02
# In multiples of `join_km`. Ends that pipes already connect by a shorter path are not joined again.
_SHORTEST_DETOUR = 3


@dataclass(frozen=True, order=True)
class _Junction:
    """A way to join a pipe's end to another pipe."""

    gap_km: float
    node: str
    pipe_id: str
    share: float  # of the other pipe's route, up to the junction
    end: str  # the other pipe's node, if the junction is at one


def _piece(job: MapImport, pipe: Feature, number: int, route: Route, ends: Mapping[str, str]) -> Feature:
    """A part of a pipe, with its share of the pipe's length."""
    cells = {column: cell for column, cell in pipe.cells.items() if column not in ENDS} | dict(ends)
    cells["length_km"] = pipe["length_km"] * route_km(route) / (sum(map(route_km, pipe.routes)) or 1)
    piece = replace(pipe, id=job.unique_id(f"{pipe.id}/{number}"), cells=cells, routes=[route], estimates={})
    if cells.keys() & {"availability", "mttf_h"}:
        job.warn("Parts of pipes each fail as often as the whole: give failures_per_km_year instead", piece)
    job.guesses.correct(piece)
    return piece


def single_routes(job: MapImport, pipe: Feature) -> list[Feature]:
    """The pipe, or one pipe for each of its branches. Named ends make any route a single pipe."""
    if len(pipe.routes) <= 1:
        return [pipe]
    if all(end in pipe.cells for end in ENDS):
        return [replace(pipe, routes=[[point for route in pipe.routes for point in route]])]
    job.draft.note("Pipes with several branches became a pipe for each, with a share of the length", pipe.id)
    return [_piece(job, pipe, number, route, {}) for number, route in enumerate(pipe.routes, 1)]


def _name_ends(job: MapImport, pipes: list[Feature], positions: dict[str, Position]) -> set[str]:
    """Give each nameless pipe end the named node beside it, or else a name made from its position.

    Returns the names that were made.
    """
    ends = sorted(
        (pipe.routes[0][at], pipe.get(column, ""))
        for pipe in pipes
        if pipe.routes
        for column, at in ENDS.items()
    )
    # A correction may use the name that an end gets from its position, which does not make it a named node.
    unnamed = {position_name(position): position for position, _ in reversed(ends)}
    made = {node for _, node in ends if node in unnamed and node not in positions}
    for position, node in ends:
        if node and node not in made:
            positions.setdefault(node, position)
    named = NearestPlace(positions)
    for pipe in pipes:
        for column, at in ENDS.items():
            if column in pipe.cells:
                continue
            position = pipe.routes[0][at]
            node, gap_km = named.to(position)
            if gap_km > max(job.recipe.join_km, _SAME_PLACE_KM):
                made.add(node := position_name(position))
            elif gap_km > _SAME_PLACE_KM:
                _record(job, pipe, column, node, f"The nearest node is {gap_km:.2f} km from this end.")
            pipe.cells[column] = node
    positions |= {node: unnamed[node] for node in made}
    return made


def _record(job: MapImport, pipe: Feature, column: str, node: str, reason: str) -> None:
    job.guesses.record(pipe, column, node, f"{reason} A new name leaves the end apart.")
    job.draft.note(
        f"Ends of pipes were joined to another pipe within {job.recipe.join_km:g} km", f"{pipe.id} {column}"
    )


def _junctions(
    pipes: list[Feature], reach_km: Mapping[str, float], positions: Mapping[str, Position]
) -> Iterator[_Junction]:
    """Every way to join these nodes to a pipe within their reach."""
    routed = [pipe for pipe in pipes if pipe.routes]
    lines = np.array([shapely.LineString(pipe.routes[0]) for pipe in routed])
    tree = shapely.STRtree(lines)
    for node, reach in reach_km.items():
        here = np.array(positions[node])
        km_per_degree = KM_PER_DEGREE * np.array([np.cos(np.radians(here[1])), 1])
        box = shapely.box(*(here - reach / km_per_degree), *(here + reach / km_per_degree))
        for index in tree.query(box).tolist():
            pipe = routed[index]
            # In km east and north of the node, where distances are true.
            line = shapely.LineString((np.array(pipe.routes[0]) - here) * km_per_degree)
            gap_km = line.distance(origin := shapely.Point(0, 0))
            if gap_km > reach or node in (pipe["from_node"], pipe["to_node"]):
                continue
            end_km, end = min((route_km([here, pipe.routes[0][at]]), pipe[end]) for end, at in ENDS.items())
            foot = np.array(line.interpolate(line.project(origin)).coords[0]) / km_per_degree + here
            share = np.nan_to_num(lines[index].project(shapely.Point(foot)) / (lines[index].length or 1))
            is_at_end = end_km <= reach
            yield _Junction(end_km if is_at_end else gap_km, node, pipe.id, float(share), end * is_at_end)


def _cut(job: MapImport, pipe: Feature, cuts: list[tuple[float, str]]) -> Iterator[Feature]:
    line = shapely.LineString(pipe.routes[0])
    stops = [(0.0, pipe["from_node"]), *sorted(cuts), (1.0, pipe["to_node"])]
    job.draft.note("Pipes were cut where another ends on them", pipe.id)
    for number, ((start, first), (stop, last)) in enumerate(pairwise(stops), 1):
        route = list(substring(line, start, stop, normalized=True).coords)
        yield _piece(
            job, pipe, number, route * (1 if route[1:] else 2), {"from_node": first, "to_node": last}
        )


def joined(job: MapImport, pipes: list[Feature], positions: dict[str, Position]) -> list[Feature]:
    """The pipes with a node at each end. `positions` has those of the listed nodes, and gains the others.

    Ends at one place share a node. An end that meets no other is joined to the nearest pipe within `join_km`:
    at that pipe's end if it is within reach, and else at its side. Named ends are never moved.
    """
    made = _name_ends(job, pipes, positions)
    if not made:
        return pipes
    by_id, graph = {pipe.id: pipe for pipe in pipes}, nx.MultiGraph()
    graph.add_weighted_edges_from((pipe["from_node"], pipe["to_node"], pipe["length_km"]) for pipe in pipes)
    degree = Counter(pipe[end] for pipe in pipes for end in ENDS)
    reach_km = {node: max(_SAME_PLACE_KM, job.recipe.join_km * (degree[node] == 1)) for node in made}
    merged, used = nx.utils.UnionFind(), dict[str, _Junction]()
    cuts: dict[str, list[tuple[float, str]]] = defaultdict(list)
    for junction in sorted(_junctions(pipes, reach_km, positions)):
        node, other = junction.node, by_id[junction.pipe_id]
        along = {other["from_node"]: junction.share, other["to_node"]: 1 - junction.share}
        links = (
            {junction.end: 0.0}
            if junction.end
            else {end: share * other["length_km"] for end, share in along.items()}
        )
        detour_km = _SHORTEST_DETOUR * reach_km[node]
        near_km = nx.single_source_dijkstra_path_length(graph, node, cutoff=detour_km)
        is_tied = any(near_km.get(end, np.inf) + km <= detour_km for end, km in links.items())
        if node in used or is_tied or any(each in near_km for _, each in cuts[other.id]):
            continue
        used[node] = junction
        graph.add_weighted_edges_from((node, end, km) for end, km in links.items())
        if junction.end:
            merged.union(node, junction.end)
        else:
            cuts[other.id].append((junction.share, node))
    # A group of joined ends takes the name of the one that stayed in place.
    names = {
        node: min(group, key=lambda each: (each in made, each in used and bool(used[each].end), each))
        for group in merged.to_sets()
        for node in group
    }
    for pipe in pipes:
        for end in ENDS:
            junction_here, pipe.cells[end] = used.get(pipe[end]), names.get(pipe[end], pipe[end])
            if junction_here:
                where = f"{'an end' if junction_here.end else 'the side'} of {junction_here.pipe_id}"
                _record(job, pipe, end, pipe[end], f"This end is {junction_here.gap_km:.2f} km from {where}.")
    return [
        piece
        for pipe in pipes
        for piece in (
            _cut(job, pipe, [(share, names.get(node, node)) for share, node in cuts[pipe.id]])
            if cuts[pipe.id]
            else [pipe]
        )
    ]
