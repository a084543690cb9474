"""A list of power plants, as generators: their fuel, their units, and the node of those that burn gas."""

import math
from collections import defaultdict
from collections.abc import Collection

import numpy as np

from cases.errors import quoted, refusal, suggest
from cases.importers.maps.attaching import REMOTE_KM, attached, sized
from cases.importers.maps.context import MapImport
from cases.importers.maps.features import Feature
from cases.importers.maps.fuels import FUELS, TECHNOLOGIES, fuel_of, technology_of
from cases.importers.maps.geometry import nearest_km
from cases.importers.maps.network import PipeMap

_WEATHER_DRIVEN = ("wind", "solar")
_PUMPED_ROUND_TRIP, _BATTERY_ROUND_TRIP = 0.75, 0.85  # assumed


def _classify(job: MapImport, plant: Feature) -> None:
    """Put the fuel and the technology in the importer's own words."""
    written, machine = (plant.cells.pop(column, "") for column in ("fuel", "technology"))
    if fuel := fuel_of(written):
        plant.cells["fuel"] = fuel
    elif job.guesses.is_corrected(plant, "fuel"):
        raise job.guesses.fault(
            plant, "fuel", f"{quoted(written)} is not a known fuel", suggest(written, FUELS)
        )
    elif written:
        fuel = job.guesses.fill(plant, "fuel", "other", f"{quoted(written)} is not a known fuel.")
        job.warn("Plants whose fuel is not recognised burn no gas from the network", plant)
    elif fuel := fuel_of(machine):
        job.guesses.fill(plant, "fuel", fuel, f"From its technology, {machine}.")
    else:
        fuel = job.guesses.fill(plant, "fuel", "gas", "The list names no fuel.")
        job.warn("Plants without a fuel were taken to burn gas", plant)
    if technology := technology_of(fuel, f"{machine}" if machine else written):
        plant.cells["technology"] = technology
    else:
        usual = {"gas": "combined_cycle", "oil": "combustion_turbine"}.get(fuel, "steam")
        job.guesses.fill(
            plant, "technology", usual, f"The usual one for its fuel, since the list says {quoted(machine)}."
        )
    if fuel in job.recipe.fuel_profiles:
        plant.cells.setdefault("profile", job.recipe.fuel_profiles[fuel])


def _without_remote(job: MapImport, network: PipeMap, plants: list[Feature]) -> list[Feature]:
    """The plants without the remote ones: those not linked to the network by steps of up to REMOTE_KM."""
    reached = list(network.positions().values())
    left = (
        [(each, each.position) for each in plants if each.position and not each.get("include")]
        if reached
        else []
    )
    while left and reached:
        is_near = nearest_km([position for _, position in left], reached) <= REMOTE_KM
        reached = [left[n][1] for n in np.flatnonzero(is_near)]
        left = [left[n] for n in np.flatnonzero(~is_near)]
    remote = {plant.id for plant, _ in left if "node" not in plant.cells}
    for plant in (plant for plant in plants if plant.id in remote):
        job.leave_out(plant, f"lie over {REMOTE_KM:g} km from the network and from the other plants")
    return [plant for plant in plants if plant.id not in remote]


def counted_plants(
    job: MapImport, network: PipeMap, plants: list[Feature], supplied: Collection[str]
) -> list[Feature]:
    """The plants that enter the case, each gas-fired one with its `node` and `efficiency`."""
    for fuel in job.recipe.fuel_profiles:
        if fuel not in FUELS:
            raise refusal(
                job.recipe.file, f"{quoted(fuel)} is not a fuel", suggest(fuel, FUELS), column="fuel_profiles"
            )
    plants = _without_remote(job, network, sized(job, plants, "capacity_mw"))
    for plant in plants:
        with job.draft.reading(plant.file):
            _classify(job, plant)
    job.draft.stop_on_problems()
    left_out = set()
    for plant in plants:
        if plant["fuel"] in _WEATHER_DRIVEN and "profile" not in plant.cells:
            job.warn(
                f"Plants that run on {plant['fuel']} were left out, for lack of a series in fuel_profiles",
                plant,
            )
            left_out.add(plant.id)
    fired = [plant for plant in plants if plant["fuel"] == "gas"]
    left_out |= {plant.id for plant in fired}
    for plant in attached(job, network, fired, supplied, "supplied node"):
        left_out.remove(plant.id)
        if "efficiency" not in plant.cells:
            share = TECHNOLOGIES[plant["technology"]].gas_efficiency
            job.guesses.fill(
                plant, "efficiency", share, "Assumed for its technology, on the gross heating value."
            )
            job.warn(
                f"Gas-fired plants without an efficiency were given {share}, for {plant['technology']}",
                plant,
            )
    return [plant for plant in plants if plant.id not in left_out]


def _add_store(job: MapImport, plant: Feature) -> bool:
    """Add the plant as a battery if possible, and return whether it was. Otherwise it stays a generator."""
    if not (job.recipe.follows_stores and plant.get("energy_mwh")):
        job.warn("Hydro plants and stores of electricity have no limit on their energy", plant)
        return False
    usual = _BATTERY_ROUND_TRIP if plant["fuel"] == "battery" else _PUMPED_ROUND_TRIP
    round_trip = job.guesses.fill(plant, "efficiency", usual, "Assumed, for a round trip.")
    sizes = {column: plant[column] for column in ("capacity_mw", "energy_mwh")}
    job.draft.add("batteries", id=plant.id, **sizes, **plant.outages(), charge_efficiency=round_trip)
    return True


def _unit_count(job: MapImport, plant: Feature) -> float:
    if plant.get("count", 1) > 1 and not job.guesses.is_corrected(plant, "count"):
        job.warn("Plants with a count were read with capacity_mw as that of all their units together", plant)
    if "count" not in plant.cells and (technology := TECHNOLOGIES.get(plant["technology"])):
        count = min(math.ceil(plant["capacity_mw"] / technology.largest_unit_mw), 1000)
        reason = f"{plant['capacity_mw']:g} MW in equal units of at most {technology.largest_unit_mw:g} MW."
        job.guesses.fill(plant, "count", count, reason)
        if count > 1:
            job.warn(
                "Plants were split into equal units, by the largest size that is usual for their technology",
                plant,
            )
    return float(plant.get("count", 1))


def add_plants(job: MapImport, plants: list[Feature]) -> None:
    """Write generators and batteries into the case. Wind or solar plants with one profile become one row."""
    draft, fleets = job.draft, defaultdict(list)
    for plant in plants:
        with draft.reading(plant.file, plant.row):
            if plant["fuel"] in _WEATHER_DRIVEN and not plant.outages():
                fleets[plant["fuel"], plant["profile"]].append(plant)
                continue
            if plant["technology"] in ("pumped", "battery") and _add_store(job, plant):
                continue
            if plant["technology"] == "hydro" and "profile" not in plant.cells:
                job.warn("Hydro plants and stores of electricity have no limit on their energy", plant)
            count, is_fired = _unit_count(job, plant), plant["fuel"] == "gas"
            fuel = {"gas_node": plant["node"], "efficiency": plant["efficiency"]} if is_fired else {}
            size = {"count": count, "capacity_mw": plant["capacity_mw"] / count}
            draft.add(
                "generators", id=plant.id, **size, **fuel, **plant.outages(), profile=plant.get("profile")
            )
            draft.technologies[plant.id] = plant["technology"]
    for (fuel_name, profile), fleet in fleets.items():
        key = fleet[0].id if len(fleet) == 1 else job.unique_id(fuel_name.capitalize())
        if len(fleet) > 1:
            draft.note(
                f"Plants that run on {fuel_name} were pooled in the row {key}", *(each.id for each in fleet)
            )
        draft.add(
            "generators", id=key, capacity_mw=sum(each["capacity_mw"] for each in fleet), profile=profile
        )
        draft.technologies[key] = fuel_name
