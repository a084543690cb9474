"""The pipes and nodes of a map as one network, with its self-loops and islands reported."""

from dataclasses import dataclass, replace

import networkx as nx

from cases.errors import listed, quoted, refusal, suggest
from cases.format.schema import HOURS_PER_YEAR
from cases.importers.maps.context import MapImport
from cases.importers.maps.features import Feature
from cases.importers.maps.geometry import NearestPlace, Position, route_km
from cases.importers.maps.joining import ENDS, joined, single_routes
from cases.importers.maps.layers import read_layer
from cases.importers.maps.pipe_sizes import check_axes, fill_diameters, fill_lengths, is_capacity_only

MAX_PRESSURE_BAR, MIN_PRESSURE_BAR, ROUGHNESS_MM = 75.0, 40.0, 0.012  # all assumed
_MOST_MIN_OVER_MAX = 0.6  # keeps a working range in networks of low pressure


@dataclass
class PipeMap:
    """The network inside the study's area, and the pipes that cross its border."""

    nodes: dict[str, Feature]
    pipes: list[Feature]
    border_pipes: list[Feature]

    def positions(self) -> dict[str, Position]:
        """The position of each node that has one."""
        return {key: node.position for key, node in self.nodes.items() if node.position}

    def parts(self) -> list[set[str]]:
        """The nodes of each connected part, the largest first."""
        graph = nx.Graph((pipe["from_node"], pipe["to_node"]) for pipe in self.pipes)
        return sorted(nx.connected_components(graph), key=lambda part: (-len(part), min(part)))

    def pipes_at(self, node: str) -> list[Feature]:
        """The pipes and capacity links that end at a node."""
        return [pipe for pipe in self.pipes if node in (pipe["from_node"], pipe["to_node"])]


def _listed_nodes(job: MapImport, pipes: list[Feature]) -> dict[str, Feature]:
    is_named = all(end in pipe.cells for pipe in pipes for end in ENDS)
    wanted = {pipe[end] for pipe in pipes for end in ENDS} if is_named else None
    nodes: dict[str, Feature] = {}
    for node in read_layer(job, "nodes", wanted):
        if (first := nodes.setdefault(node.id, node)) is not node:
            job.draft.problems += node.fault("id", f"it is already in row {first.row}", "Keep one.").problems
    return nodes


def _complete_from_nodes(job: MapImport, pipe: Feature, nodes: dict[str, Feature]) -> None:
    """A pipe without countries takes those of its nodes. One without a route runs straight between them."""
    for end in ENDS if not pipe.routes else ():
        if end not in pipe.cells:
            raise pipe.fault(
                end, "the pipe has neither this node nor a route", "Give its nodes or its coordinates."
            )
        if job.recipe.sources["nodes"] and pipe[end] not in nodes:
            raise job.guesses.fault(
                pipe, end, f"there is no node {quoted(pipe[end])} in service", "Add it to the nodes."
            )
    for end, column in zip(ENDS, ("from_country", "to_country"), strict=True):
        if pipe.get(end) in nodes and column in nodes[pipe[end]].cells:
            pipe.cells.setdefault(column, nodes[pipe[end]][column])
    ends = [nodes[pipe[end]].position for end in ENDS if pipe.get(end) in nodes]
    if not pipe.routes and len(route := [position for position in ends if position]) == 2:
        pipe.routes = [route]


def _in_bounds(job: MapImport, pipe: Feature) -> bool:
    inside = [job.is_in_bounds(route[at]) for route in pipe.routes for at in ENDS.values()]
    if all(inside) or pipe.get("include"):
        return True
    if any(inside):
        job.leave_out(pipe, "cross the bounds")
    else:
        job.draft.note("Pipes outside the bounds were left out", pipe.id)
    return False


def _without_self_loops(job: MapImport, network: PipeMap) -> None:
    """Note the map's size as read, to compare with the publisher's figures, and then remove self-loops."""
    pipes, parts = network.pipes, len(network.parts())
    job.draft.note(
        f"As read, the map has {len(pipes):,} pipe{'s' * (len(pipes) != 1)} and "
        f"{sum(pipe['length_km'] for pipe in pipes):,.0f} km in {parts} part{'s' * (parts != 1)}"
    )
    for pipe in (pipe for pipe in pipes if pipe["from_node"] == pipe["to_node"]):
        job.warn("Self-loops, which are pipes with both ends at one node, were left out", pipe)
        job.guesses.record(pipe, "to_node", pipe["to_node"], "Both ends are here, so the pipe is left out.")
    network.pipes = [pipe for pipe in pipes if pipe["from_node"] != pipe["to_node"]]
    used = {pipe[end] for pipe in network.pipes for end in ENDS}
    network.nodes = {key: node for key, node in network.nodes.items() if key in used}


def _add_bridge(job: MapImport, network: PipeMap, node: Feature) -> None:
    """A pipe from the node to the one that it is `joined_to`, of the size of its widest pipe."""
    other = network.nodes.get(node["joined_to"])
    if other is None or other is node or not (node.position and other.position):
        message = f"{quoted(node['joined_to'])} is not another node with coordinates"
        raise job.guesses.fault(
            node, "joined_to", message, suggest(node["joined_to"], sorted(network.positions()))
        )
    model = max(
        network.pipes_at(node.id),
        key=lambda pipe: (pipe.get("diameter_mm", 0), pipe.get("max_flow_nm3_h", 0), pipe.id),
    )
    route = [node.position, other.position]
    cells = model.cells | {"from_node": node.id, "to_node": other.id, "length_km": round(route_km(route), 3)}
    cells.pop("max_reverse_flow_nm3_h", None)
    bridge = replace(model, id=job.unique_id(f"{node.id} to {other.id}"), cells=cells, routes=[route])
    job.guesses.correct(bridge)
    job.warn("Pipes that are not on the map were added, each as wide as the widest at its first node", bridge)
    network.pipes.append(bridge)


def _join_islands(job: MapImport, network: PipeMap) -> None:
    """Add the pipes that the user asks for, and report the islands that are left."""
    for node in network.nodes.values():
        if node.get("joined_to", "none") != "none":
            with job.draft.reading(node.file):
                _add_bridge(job, network, node)
    positions, (main, *islands) = network.positions(), network.parts()
    while islands:
        nearest = NearestPlace({key: positions[key] for key in main if key in positions})
        gaps = [
            (*nearest.to(positions[key])[::-1], key, number)
            for number, island in enumerate(islands)
            for key in island
            if key in positions
        ]
        gap_km, target, key, number = min(gaps, default=(float("inf"), "", min(islands[0]), 0))
        island, node = islands.pop(number), network.nodes[key]
        reason = f"Its island of {len(island)} nodes comes within {gap_km:.1f} km of {target}."
        if (
            target
            and gap_km <= job.recipe.bridge_km
            and not any("joined_to" in network.nodes[each].cells for each in island)
        ):
            job.guesses.fill(node, "joined_to", target, f"{reason} Write none to leave it apart.")
            _add_bridge(job, network, node)
            main |= island
            continue
        if target:
            job.guesses.record(node, "joined_to", None, f"{reason} Name that node to add a pipe.")
        length_km = sum(pipe["length_km"] for pipe in network.pipes if pipe["from_node"] in island)
        item = f"{len(island)} nodes at {key}"
        job.draft.warn("Islands have no pipe to the main network", item, length_km, "km")


def _fill_pressures(job: MapImport, network: PipeMap) -> None:
    """A node takes the highest rating of its pipes. One that only capacity links reach needs no pressures."""
    pipes_at: dict[str, list[Feature]] = {}
    for pipe in (pipe for pipe in network.pipes if not is_capacity_only(pipe)):
        for end in ENDS:
            pipes_at.setdefault(pipe[end], []).append(pipe)
    for key, pipes in pipes_at.items():
        node = network.nodes[key]
        highs, lows = (
            [pipe[column] for pipe in pipes if column in pipe.cells]
            for column in ("max_pressure_bar", "min_pressure_bar")
        )
        if "max_pressure_bar" in node.cells:
            pass
        elif not highs:
            job.guesses.fill(node, "max_pressure_bar", MAX_PRESSURE_BAR, "Assumed.")
            job.draft.note(f"Nodes were assumed to hold at most {MAX_PRESSURE_BAR:g} bar", key)
        elif min(highs) < max(highs):
            ratings = listed(f"{each:.4g}" for each in sorted(set(highs)))
            job.guesses.fill(
                node, "max_pressure_bar", max(highs), f"The highest of its pipes' {ratings} bar."
            )
            job.draft.note("Nodes whose pipes differ in their pressure rating were given the highest", key)
        elif all("max_pressure_bar" in pipe.estimates for pipe in pipes):
            job.guesses.fill(node, "max_pressure_bar", highs[0], pipes[0].estimates["max_pressure_bar"])
        node.cells.setdefault("max_pressure_bar", max(highs, default=None))
        if lows:
            node.cells.setdefault("min_pressure_bar", min(lows))
        elif "min_pressure_bar" not in node.cells:
            least_bar = min(MIN_PRESSURE_BAR, round(_MOST_MIN_OVER_MAX * node["max_pressure_bar"], 1))
            job.guesses.fill(node, "min_pressure_bar", least_bar, "Assumed.")
            least = f"{MIN_PRESSURE_BAR:g} bar, or {_MOST_MIN_OVER_MAX:.0%} of their maximum if that is less"
            job.draft.note(f"Nodes were assumed to need {least}", key)


def read_network(job: MapImport) -> PipeMap:
    """The layers `pipes` and `nodes`, joined and completed. Raises CaseError."""
    draft, country = job.draft, job.recipe.country
    pipes = read_layer(job, "pipes")
    draft.stop_on_problems()
    nodes = _listed_nodes(job, pipes)
    draft.stop_on_problems()
    for pipe in pipes:
        with draft.reading(pipe.file):
            _complete_from_nodes(job, pipe, nodes)
    draft.stop_on_problems()
    check_axes(pipes)
    ends_abroad = [
        sum(pipe.get(f"{end}_country", country) != country for end in ("from", "to")) * bool(country)
        for pipe in pipes
    ]
    border_pipes = [pipe for pipe, abroad in zip(pipes, ends_abroad, strict=True) if abroad == 1]
    pipes = [
        pipe for pipe, abroad in zip(pipes, ends_abroad, strict=True) if not abroad and _in_bounds(job, pipe)
    ]
    fill_lengths(job, pipes)
    fill_diameters(job, pipes)
    draft.stop_on_problems()
    pipes = [piece for pipe in pipes for piece in single_routes(job, pipe)]
    positions = {key: node.position for key, node in nodes.items() if node.position}
    network = PipeMap({}, joined(job, pipes, positions), border_pipes)
    for pipe in network.pipes:
        for key in (pipe[end] for end in ENDS if pipe[end] not in network.nodes):
            node = network.nodes[key] = nodes.get(key) or Feature("nodes", pipe.file, pipe.row, key)
            job.guesses.correct(node)
            is_moved = key not in nodes and {"latitude", "longitude"} <= node.cells.keys()
            node.position = (node["longitude"], node["latitude"]) if is_moved else positions.get(key)
    _without_self_loops(job, network)
    if not network.pipes:
        where = f" with both ends in {country}" if country else ""
        remedy = "A case needs a network: check the country, the year and the bounds."
        raise refusal(job.recipe.sources["pipes"][0].label, f"there is no pipe in service{where}", remedy)
    _join_islands(job, network)
    _fill_pressures(job, network)
    return network


def add_network(job: MapImport, network: PipeMap) -> None:
    """Write the nodes, pipes and capacity links into the case."""
    draft = job.draft
    for key, node in network.nodes.items():
        east, north = node.position or (None, None)
        with draft.reading(node.file, node.row):
            limits = {column: node.get(column) for column in ("min_pressure_bar", "max_pressure_bar")}
            draft.add("gas_nodes", id=key, **limits, latitude=north, longitude=east)
    for pipe in network.pipes:
        branch = {"id": pipe.id, **{end: pipe[end] for end in ENDS}} | pipe.outages()
        with draft.reading(pipe.file, pipe.row):
            if is_capacity_only(pipe):
                draft.note("Pipes with a capacity and no diameter became capacity links", pipe.id)
                flows = {column: pipe.get(column) for column in ("max_flow_nm3_h", "max_reverse_flow_nm3_h")}
                if per_km := branch.pop("failures_per_km_year", None):
                    if not pipe["length_km"]:
                        raise pipe.fault("length_km", "failures_per_km_year needs it", "Fill it in.")
                    branch["mttf_h"] = HOURS_PER_YEAR / (per_km * pipe["length_km"])
                draft.add("capacity_links", **branch, **flows)
                continue
            if "roughness_mm" not in pipe.cells:
                draft.note(f"Pipes were assumed to have a roughness of {ROUGHNESS_MM} mm")
            if "max_flow_nm3_h" in pipe.cells:
                draft.note("The stated capacity of a pipe with a diameter is no limit: its pressures decide")
            if not pipe["length_km"] and "failures_per_km_year" in branch:
                branch = {column: branch[column] for column in ("id", *ENDS)}  # no length, so no failures
            size = {column: pipe[column] for column in ("length_km", "diameter_mm")}
            draft.add_friction("pipes", branch, **size, roughness_mm=pipe.get("roughness_mm", ROUGHNESS_MM))
