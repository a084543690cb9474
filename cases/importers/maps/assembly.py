"""Builds a case from a map's recipe: reads the layers, attaches them to the network and writes them."""

from collections import defaultdict
from collections.abc import Iterable
from pathlib import Path
from typing import Any

from cases.errors import refusal
from cases.importers.draft import Draft
from cases.importers.maps.attaching import attached, check_not_swapped, sized
from cases.importers.maps.columns import LAYERS
from cases.importers.maps.context import MapImport
from cases.importers.maps.countries import country_name
from cases.importers.maps.demands import add_demands, zone_demands
from cases.importers.maps.features import Feature
from cases.importers.maps.guesses import Guesses
from cases.importers.maps.layers import read_layer
from cases.importers.maps.network import add_network, read_network
from cases.importers.maps.power_plants import add_plants, counted_plants
from cases.importers.maps.profiles import add_profiles
from cases.importers.maps.recipe import Recipe, checked_recipe, written_recipe
from cases.importers.maps.scigrid import with_scigrid_layers
from cases.importers.maps.stations import add_stations, split_nodes
from cases.importers.maps.supplies import add_supplies, gas_sources

_CREDITS = {
    "SciGRID_gas": "SciGRID_gas (Diettrich, Pluta and Medjroubi, DLR; CC BY 4.0)",
    "Global Energy Monitor": "Global Energy Monitor (CC BY 4.0)",
}
_PLACED_LAYERS = ("stations", "supplies", "crossings", "plants", "zones", "demands")


def _started(recipe: Recipe, guesses: Any) -> MapImport:
    settings = recipe.settings
    name = settings.name or (country_name(recipe.country) if recipe.country else "Imported map")
    draft = Draft(recipe.file, name, settings.source, time_zone=settings.time_zone)
    for section, values in settings.sections.items():
        draft.sections[section] = {key: value for key, value in values.items() if value is not None}
    draft.gas = draft.sections["gas"]
    for sentence in settings.assumptions:
        draft.note(sentence.removesuffix("."))
    if assumed := ", ".join(f"{key} {value:g}" for key, value in recipe.assumed_gas.items()):
        draft.note(f"The gas was assumed to have {assumed}")
    return MapImport(recipe, draft, Guesses(guesses, recipe.gas))


def _totals(job: MapImport, layers: dict[str, list[Feature]]) -> None:
    """Turn the recipe's total gas demand into one zone, and its total load into one load."""
    recipe = job.recipe
    if recipe.gas_demand_gwh_d is not None:
        flow_nm3_h = recipe.gas_demand_gwh_d * 1e6 / 24 / recipe.gas["heating_value_kwh_per_nm3"]
        layers["zones"] = [
            Feature("zones", recipe.file, None, job.unique_id("Demand"), {"flow_nm3_h": flow_nm3_h})
        ]
    if recipe.load_mw is not None:
        layers["loads"] = [
            Feature("loads", recipe.file, None, job.unique_id("Load"), {"peak_mw": recipe.load_mw})
        ]


def _by_node(sizes: Iterable[tuple[str, float]]) -> dict[str, float]:
    totals: dict[str, float] = defaultdict(float)
    for node, size in sorted(sizes):
        totals[node] += size
    return dict(totals)


def _note_what_is_missing(job: MapImport) -> None:
    draft = job.draft
    for table, sentence in (
        ("supplies", "No gas enters the network: add supplies or crossings"),
        (
            "gas_demands",
            "There is no gas demand beside the power plants: give zones, demands or gas_demand_gwh_d",
        ),
        ("loads", "There is no electric load: give loads or load_mw before an adequacy study"),
    ):
        if not draft.tables.get(table):
            draft.warn(sentence, amount=0)
    if draft.tables.get("generators"):
        draft.note("All plants and loads are on one copper plate: there is no electric grid")


def _source_text(job: MapImport) -> str:
    sources = (source for layer in job.recipe.sources.values() for source in layer)
    files = dict.fromkeys(source.table.name for source in sources if isinstance(source.table, Path))
    credits = [_CREDITS.get(name, name) for name in job.publishers]
    return " ".join(
        f"{lead}{', '.join(names)}."
        for lead, names in (("Data of ", credits), ("Read from ", files))
        if names
    )


def read_map(source: Any, keys: dict[str, Any], guesses: Any) -> tuple[Draft, Guesses]:
    """The case of a recipe, and its guesses. `keys` replace those of the recipe. Raises CaseError."""
    written = written_recipe(source)
    # A path that the caller gives counts from the working folder, and not from the recipe's.
    if isinstance(keys.get("plants"), str | Path) and "folder" in written.values:
        keys = keys | {"plants": Path(keys["plants"]).absolute()}
    written.values.update(keys)
    recipe = checked_recipe(with_scigrid_layers(written), "")
    job = _started(recipe, guesses)
    draft = job.draft

    network = read_network(job)
    layers = {layer: read_layer(job, layer) for layer in LAYERS if layer not in ("pipes", "nodes")}
    draft.stop_on_problems()
    check_not_swapped(job, network, [feature for layer in _PLACED_LAYERS for feature in layers[layer]])
    _totals(job, layers)

    supplies, exports = gas_sources(job, network, layers["supplies"], layers["crossings"])
    draft.stop_on_problems()
    sources = {supply["node"] for supply in supplies}
    if "scigrid" in written.values and not sources:
        message = f"no terminal, store or border crossing brings gas to the network of {draft.name}"
        raise refusal(
            written.values["scigrid"], message, "Add its supplies in a recipe, with the key scigrid."
        )
    supplied = {node for part in network.parts() if part & sources or not sources for node in part}
    plants = counted_plants(job, network, layers["plants"], supplied)
    points = attached(job, network, sized(job, layers["demands"], "flow_nm3_h"), supplied, "supplied node")
    zones, loads = sized(job, layers["zones"], "flow_nm3_h"), sized(job, layers["loads"], "peak_mw")
    add_profiles(job, [*loads, *plants, *supplies, *exports, *points, *zones])
    draft.stop_on_problems()
    demands = [*zone_demands(job, network, zones, supplied), *points, *exports]

    nm3_per_mwh = 1000 / recipe.gas["heating_value_kwh_per_nm3"]
    uptake = [(each["node"], each.get("flow_nm3_h", each.get("max_flow_nm3_h"))) for each in demands]
    uptake += [
        (each["node"], nm3_per_mwh * each["capacity_mw"] / each["efficiency"])
        for each in plants
        if each["fuel"] == "gas"
    ]
    supply = _by_node((each["node"], each["max_flow_nm3_h"]) for each in supplies)
    stations = split_nodes(job, network, layers["stations"], supply, _by_node(uptake))

    add_network(job, network)
    add_stations(job, stations)
    add_supplies(job, supplies)
    add_demands(job, demands)
    add_plants(job, plants)
    for load in loads:
        draft.add("loads", id=load.id, peak_mw=load["peak_mw"], profile=load.get("profile"))
    draft.stop_on_problems()
    draft.problems += job.guesses.unused()
    _note_what_is_missing(job)
    draft.source = draft.source or _source_text(job)
    return draft, job.guesses
