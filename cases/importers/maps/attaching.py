"""Attaches each row that has coordinates to a node, and detects swapped latitude and longitude."""

from collections.abc import Collection, Sequence

from cases.errors import CaseError, quoted, suggest
from cases.importers.maps.context import MapImport
from cases.importers.maps.features import Feature
from cases.importers.maps.geometry import NearestPlace, nearest_km
from cases.importers.maps.network import PipeMap
from cases.reading.table import abridged
from cases.rules.ids import whole

REMOTE_KM = 500.0  # a place this far from all else is taken to be overseas or misplaced


def check_not_swapped(job: MapImport, network: PipeMap, features: Sequence[Feature]) -> None:
    """Raises CaseError for rows that are remote as written, and near the network with their axes swapped."""
    nodes = list(network.positions().values())
    placed = [(each, each.position) for each in features if each.position and "node" not in each.cells]
    if not (nodes and placed):
        return
    written_km = nearest_km([position for _, position in placed], nodes)
    swapped_km = nearest_km([(north, east) for _, (east, north) in placed], nodes)
    remedy = (
        "Swap them here, or in the pipes if those are at fault. In GeoJSON and WKT, longitude comes first."
    )
    problems = [
        problem
        for (feature, _), far_km, near_km in zip(placed, written_km, swapped_km, strict=True)
        if far_km > REMOTE_KM and near_km <= min(job.recipe.max_distance_km, REMOTE_KM / 2)
        for problem in feature.fault(
            "latitude",
            f"latitude and longitude seem swapped: it is {far_km:,.0f} km from the network as written, and "
            f"{near_km:.0f} km the other way round",
            remedy,
        ).problems
    ]
    if problems:
        raise CaseError(abridged(problems))


def attached(
    job: MapImport,
    network: PipeMap,
    features: Sequence[Feature],
    suitable: Collection[str],
    kind: str = "node",
) -> list[Feature]:
    """The features that have a `node`: their own, or the nearest suitable one within `max_distance_km`.

    The others are left out, with a warning. `kind` says in the guesses what makes a node suitable.
    """
    positions, limit_km = network.positions(), job.recipe.max_distance_km
    nearest, found = NearestPlace({key: positions[key] for key in suitable if key in positions}), []
    for feature in features:
        with job.draft.reading(feature.file):
            if "node" in feature.cells:
                feature.cells["node"] = _own_node(job, network, feature)
            elif feature.position is None:
                raise feature.fault("latitude", "it has neither coordinates nor a node", "Give one of them.")
            elif not positions:
                remedy = "Name its node, or give the pipes or the nodes coordinates."
                raise feature.fault("node", "no node has coordinates to attach it by", remedy)
            else:
                node, distance_km = nearest.to(feature.position)
                detail = f"The nearest {kind} is {node}, at {distance_km:.1f} km." if node else ""
                if distance_km > limit_km and not (node and feature.get("include")):
                    job.leave_out(feature, f"have no {kind} within {limit_km:g} km", detail, "node")
                    continue
                job.guesses.fill(feature, "node", node, detail)
                sentence = (
                    f"{feature.layer.capitalize()} were attached to the nearest {kind} within {limit_km:g} km"
                )
                job.draft.note(sentence, feature.id)
            found.append(feature)
    return found


def _own_node(job: MapImport, network: PipeMap, feature: Feature) -> str:
    for name in (feature["node"], whole(feature["node"])):
        if name in network.nodes:
            return str(name)
    message = f"no pipe ends at {quoted(feature['node'])}"
    raise job.guesses.fault(feature, "node", message, suggest(feature["node"], sorted(network.nodes)))


def sized(job: MapImport, features: Sequence[Feature], column: str) -> list[Feature]:
    """The features whose size in this column is above zero. The others are left out."""
    for feature in features:
        if column not in feature.cells:
            job.leave_out(feature, f"have no {column}", column=column)
        elif not feature[column]:
            job.draft.note(f"{feature.layer.capitalize()} whose {column} is 0 were left out", feature.id)
    return [feature for feature in features if feature.get(column)]
