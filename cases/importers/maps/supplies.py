"""Where gas enters and leaves a map's network: terminals, fields, stores and border crossings."""

import math
from dataclasses import replace

from cases.importers.maps.attaching import attached, sized
from cases.importers.maps.context import MapImport
from cases.importers.maps.features import Feature
from cases.importers.maps.network import MAX_PRESSURE_BAR, PipeMap
from cases.importers.maps.pipe_sizes import is_too_short

_GAS_SPEED_M_S = 8.0  # assumed, in a pipe at its capacity
_STORE_COLUMNS = ("inventory_nm3", "initial_share", "max_injection_nm3_h", "refill_nm3_h")
_FORWARD, _REVERSE = "max_flow_nm3_h", "max_reverse_flow_nm3_h"


def _capacity_nm3_h(job: MapImport, pipe: Feature) -> float:
    """As stated, or else at a usual speed and the pipe's highest pressure. 0 without a diameter."""
    if _FORWARD in pipe.cells:
        return float(pipe[_FORWARD])
    gas, area_m2 = job.recipe.gas, math.pi * (pipe.get("diameter_mm", 0) / 1000) ** 2 / 4
    pressure_bar = pipe.get("max_pressure_bar", MAX_PRESSURE_BAR)
    compression = pressure_bar / 1.01325 * 273.15 / gas["temperature_k"] / gas["compressibility"]
    return float(round(3600 * _GAS_SPEED_M_S * area_m2 * compression))


def _pipe_crossing(job: MapImport, network: PipeMap, pipe: Feature) -> Feature | None:
    """The point at which a pipe from abroad ends. Its capacity holds both ways, unless it has two."""
    side, at = ("from", 0) if pipe["from_country"] == job.recipe.country else ("to", -1)
    cells = {
        column: pipe[column]
        for column in ("from_country", "to_country", _FORWARD, _REVERSE)
        if column in pipe.cells
    }
    cells |= {
        column: cell for column, cell in pipe.outages().items() if "failures_per_km_year" not in pipe.cells
    }
    crossing = replace(pipe, layer="crossings", cells=cells, routes=[], estimates=dict(pipe.estimates))
    crossing.position = pipe.routes[at][at] if pipe.routes else None
    if pipe.get(f"{side}_node") in network.nodes:
        cells["node"] = pipe[f"{side}_node"]
    if _FORWARD not in cells and (flow_nm3_h := _capacity_nm3_h(job, pipe)):
        cells[_FORWARD], crossing.estimates[_FORWARD] = flow_nm3_h, f"Its diameter at {_GAS_SPEED_M_S:g} m/s."
    job.guesses.correct(crossing)
    if _FORWARD in cells:
        cells.setdefault(_REVERSE, cells[_FORWARD])
    if not crossing.get("include", True):
        job.draft.note("Crossings were left out on request", crossing.id)
    elif "node" not in cells and not crossing.position:
        job.leave_out(crossing, "end at no node of the network", column="node")
    elif is_too_short(pipe) and "include" not in cells:
        job.leave_out(crossing, "are far shorter than the distance between their ends")
    elif "node" not in cells and not job.is_in_bounds(crossing.position):
        job.draft.note("Crossings outside the bounds were left out", crossing.id)
    else:
        return crossing
    return None


def _directed(job: MapImport, crossing: Feature) -> Feature:
    """The crossing with its role, and with `max_flow_nm3_h` as its capacity in the direction of that role."""
    is_outward = bool(job.recipe.country) and crossing.get("from_country") == job.recipe.country
    neighbour = crossing.get("to_country" if is_outward else "from_country", "")
    inward, outward = (_REVERSE, _FORWARD) if is_outward else (_FORWARD, _REVERSE)
    beyond = f"It leads to {neighbour}. " if neighbour else ""
    if neighbour in job.recipe.exports_to:
        role, reason = "export", "exports_to names that country."
    elif crossing.get(outward) and not crossing.get(inward):
        role, reason = "export", "It has capacity outwards only."
    else:
        role, reason = "import", "Gas is taken to be on offer there."
    role = job.guesses.fill(crossing, "role", role, beyond + reason)
    own = outward if role == "export" else inward
    # A correction of the flow holds in the direction of the role, and so does a single capacity.
    is_single = _REVERSE not in crossing.cells and "from_country" not in crossing.cells
    flow_nm3_h = crossing.get(_FORWARD if is_single or job.guesses.is_corrected(crossing, _FORWARD) else own)
    crossing.cells.pop(_FORWARD, None)
    if flow_nm3_h is not None:
        crossing.cells[_FORWARD] = flow_nm3_h
    return crossing


def _entry_points(job: MapImport, network: PipeMap, points: list[Feature], taken: set[str]) -> list[Feature]:
    """Crossings with no capacity in either direction take that of the largest pipe at their node."""
    found = []
    for point in attached(job, network, points, network.nodes):
        if point["node"] in taken and not point.get("include"):
            job.leave_out(point, "have no capacity, and share their node with another source,")
            continue
        taken.add(point["node"])
        point.cells[_FORWARD] = max(_capacity_nm3_h(job, pipe) for pipe in network.pipes_at(point["node"]))
        point.estimates[_FORWARD] = "The capacity of the largest pipe at its node."
        found.append(_directed(job, point))
    return found


def _crossings(
    job: MapImport, network: PipeMap, points: list[Feature], supplies: list[Feature]
) -> list[Feature]:
    rated = [point for point in points if {_FORWARD, _REVERSE} & point.cells.keys()]
    unrated = [point for point in points if not {_FORWARD, _REVERSE} & point.cells.keys()]
    # A correction that gives one entry point a capacity does not make the list one of border capacities.
    if any(not job.guesses.is_corrected(point, _FORWARD) or _REVERSE in point.cells for point in rated):
        for pipe in network.border_pipes:
            job.draft.note("Pipes that cross the border were replaced by the list of crossings", pipe.id)
        rated, unrated = rated + unrated, []
    else:
        rated += filter(None, (_pipe_crossing(job, network, pipe) for pipe in network.border_pipes))
    directed = [_directed(job, crossing) for crossing in rated]
    found = attached(
        job,
        network,
        sized(job, [each for each in directed if each["role"] != "closed"], _FORWARD),
        network.nodes,
    )
    taken = {each["node"] for each in (*found, *supplies) if each.get("kind") != "storage"}
    return found + [each for each in _entry_points(job, network, unrated, taken) if each["role"] != "closed"]


def gas_sources(
    job: MapImport, network: PipeMap, supplies: list[Feature], points: list[Feature]
) -> tuple[list[Feature], list[Feature]]:
    """The supplies and imports, then the exports, each with its `node` and its `max_flow_nm3_h`."""
    supplies = attached(job, network, sized(job, supplies, _FORWARD), network.nodes)
    for supply in supplies:
        kind = "storage" if supply.get("max_injection_nm3_h") else "import"
        job.guesses.fill(supply, "kind", kind, "The list does not say. It decides only which toll is paid.")
    crossings = _crossings(job, network, points, supplies)
    for each in (*supplies, *crossings):
        if reason := each.estimates.get(_FORWARD):
            job.warn(f"{each.layer.capitalize()} have a capacity that is an estimate", each)
            job.guesses.record(each, _FORWARD, each[_FORWARD], reason)
    imports, exports = ([each for each in crossings if each["role"] == role] for role in ("import", "export"))
    job.warn_of_all("Border crossings became supplies that always offer their whole capacity", imports)
    job.warn_of_all("Border crossings became firm demands for their whole capacity", exports)
    return supplies + imports, exports


def _store_cells(job: MapImport, supply: Feature) -> dict[str, float]:
    if not supply.get("inventory_nm3"):
        return {}
    if not job.recipe.follows_stores:
        job.warn(
            "Gas stores and tanks never run empty, since the case has no series and inventories is not set",
            supply,
        )
        return {}
    if supply["kind"] == "lng" and "refill_nm3_h" not in supply.cells:
        job.warn("LNG tanks never run empty, since no refill_nm3_h says how cargoes arrive", supply)
        return {}
    if reason := supply.estimates.get("inventory_nm3"):
        job.guesses.record(supply, "inventory_nm3", supply["inventory_nm3"], reason)
    job.guesses.fill(supply, "initial_share", 1.0, "Assumed to start full.")
    return {column: supply[column] for column in _STORE_COLUMNS if column in supply.cells}


def add_supplies(job: MapImport, supplies: list[Feature]) -> None:
    """Write the supplies and imports into the case."""
    for supply in supplies:
        with job.draft.reading(supply.file, supply.row):
            job.draft.add(
                "supplies",
                id=supply.id,
                node=supply["node"],
                kind=supply.get("kind", "import"),
                max_flow_nm3_h=supply[_FORWARD],
                profile=supply.get("profile"),
                **_store_cells(job, supply),
                **supply.outages(),
            )
