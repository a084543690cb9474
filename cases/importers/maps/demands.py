"""Gas demand on a map: at points, at the border, and spread over the nodes of each zone."""

from collections.abc import Collection
from dataclasses import replace

import shapely

from cases.errors import quoted, suggest
from cases.importers.maps.context import MapImport
from cases.importers.maps.features import Feature
from cases.importers.maps.geometry import NearestPlace
from cases.importers.maps.network import PipeMap

NO_ZONE = "none"


def _assign_zone(job: MapImport, node: Feature, zones: list[Feature], centres: NearestPlace) -> None:
    """Give a node without a zone the smallest zone whose outline holds it, or else the nearest centre's."""
    if "zone" in node.cells or not node.position:
        return
    point = shapely.Point(node.position)
    around = sorted(
        (zone.outline.area, zone.id) for zone in zones if zone.outline and zone.outline.covers(point)
    )
    centre, distance_km = centres.to(node.position)
    if around:
        job.guesses.fill(node, "zone", around[0][1], "It lies inside this zone's outline.")
    elif centre:
        job.guesses.fill(node, "zone", centre, f"The nearest centre of a zone, at {distance_km:.0f} km.")
    elif any(zone.outline for zone in zones):
        job.guesses.fill(node, "zone", NO_ZONE, "It lies outside every zone's outline.")


def _members(job: MapImport, zone: Feature, nodes: list[Feature]) -> list[Feature]:
    """The nodes of a zone. If it has none: the node nearest to it, or all nodes if it has no position."""
    if own := [node for node in nodes if node.get("zone") == zone.id]:
        return own
    if same := [node for node in nodes if node.id == zone.id]:
        return same
    if not zone.position:
        job.warn("Zones with no place and no node of their own were spread over the whole network", zone)
        return nodes
    key, distance_km = NearestPlace({node.id: node.position for node in nodes if node.position}).to(
        zone.position
    )
    if not key:
        raise zone.fault(
            "latitude", "no node has coordinates", "Give the nodes coordinates, or a column zone."
        )
    job.warn("Zones that hold no node were put on the nearest one", zone)
    [node] = (node for node in nodes if node.id == key)
    job.guesses.record(
        node, "demand_weight", 1.0, f"It also takes all of {zone.id}, from {distance_km:.0f} km."
    )
    return [node]


def zone_demands(
    job: MapImport, network: PipeMap, zones: list[Feature], supplied: Collection[str]
) -> list[Feature]:
    """A demand at each node of each zone, in proportion to the nodes' `demand_weight`.

    Nodes that no supply can reach take none, unless the user has given them a zone.
    """
    nodes = (
        [node for key, node in network.nodes.items() if key in supplied or "zone" in node.cells]
        if zones
        else []
    )
    centres = NearestPlace({zone.id: zone.position for zone in zones if zone.position and not zone.outline})
    names, demands, weighted = [zone.id for zone in zones], [], set()
    for node in nodes:
        with job.draft.reading(node.file):
            if node.get("zone", NO_ZONE) not in (NO_ZONE, *names):
                raise job.guesses.fault(
                    node, "zone", f"there is no zone {quoted(node['zone'])}", suggest(node["zone"], names)
                )
            _assign_zone(job, node, zones, centres)
    for zone in zones:
        with job.draft.reading(zone.file):
            members = _members(job, zone, nodes)
            for node in members if len(members) > 1 else ():
                if "demand_weight" not in node.cells:
                    weighted.add(zone.id)
                job.guesses.fill(
                    node, "demand_weight", 1.0, "Nodes share their zone's demand by this weight."
                )
            if zone.id in weighted:
                job.warn("The demand of zones was shared among their nodes without knowing where it is", zone)
            if not (total := sum(node.get("demand_weight", 1.0) for node in members)):
                raise zone.fault(
                    None, "all of the zone's nodes have a demand_weight of 0", "Give one a weight."
                )
            for node in members:
                if share := node.get("demand_weight", 1.0) / total:
                    cells = zone.cells | {"node": node.id, "flow_nm3_h": zone["flow_nm3_h"] * share}
                    key = zone.id if len(members) == 1 else job.unique_id(f"{zone.id} at {node.id}")
                    demands.append(replace(zone, id=key, cells=cells))
    return demands


def add_demands(job: MapImport, demands: list[Feature]) -> None:
    """Write gas demands into the case. An export's flow is its capacity."""
    for demand in demands:
        with job.draft.reading(demand.file, demand.row):
            job.draft.add(
                "gas_demands",
                id=demand.id,
                node=demand["node"],
                flow_nm3_h=demand.get("flow_nm3_h", demand.get("max_flow_nm3_h")),
                priority=demand.get("priority"),
                profile=demand.get("profile"),
            )
