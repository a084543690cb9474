"""GasPowerModels.jl: a matgas file, a MATPOWER file and the JSON file that links deliveries to generators.

A linked generator takes energy_factor × standard_density × (a·P² + b·P + c) of the gas file's unit of flow.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from cases.errors import CaseError, listed, quoted, refusal, suggest
from cases.importers.draft import Draft, Row
from cases.importers.matgas import GasFile, gas_network
from cases.importers.matgas_market import add_market
from cases.importers.matgas_tables import records
from cases.importers.matlab import read_script
from cases.importers.matlab_records import MatlabRecord
from cases.importers.matpower import add_matpower
from cases.importers.sources import read_json
from cases.rules.ids import whole
from gasnet.data.network import Floats

BEST_EFFICIENCY = 0.6  # given to the best unit where the files' own figures would put it above 1
_CURVED_SHARES = (0.05, 0.2, 0.4, 0.6, 0.8, 1.0)
_J_PER_KWH = 3.6e6


@dataclass(frozen=True)
class _Link:
    """One entry of the link file, which ties a gas delivery to the generator that burns it."""

    file: str
    key: str
    delivery: str
    gen: str
    heat_rate: list[float]
    active: bool

    def fault(self, part: str, message: str, remedy: str) -> CaseError:
        return refusal(self.file, message, remedy, column=f"delivery_gen.{self.key}.{part}")


@dataclass(frozen=True)
class _Plant:
    """A gas-fired generator, with its gas delivery and its fuel use at each of some outputs."""

    row: Row
    delivery: MatlabRecord
    outputs_mw: Floats
    fuel_nm3_h: Floats


def _member(value: Any, path: str, file: str, above: str = "") -> Any:
    for key in path.split("."):
        if not isinstance(value, dict) or key not in value:
            remedy = "Add it, as in the link files of GasPowerModels.jl."
            raise refusal(file, "it is missing", remedy, column=above + path)
        value = value[key]
    return value


def _links(path: Path) -> tuple[list[_Link], list[str]]:
    """The links, and the file's other keys."""
    file, document, links = str(path), read_json(path), []
    written = _member(document, "it.dep.delivery_gen", file)
    if not isinstance(written, dict):
        raise refusal(
            file, "it is not an object", "Give each link under a key.", column="it.dep.delivery_gen"
        )
    for key, value in written.items():
        parts = ("delivery.id", "gen.id", "heat_rate_curve_coefficients")
        delivery, gen, rate = (_member(value, part, file, f"delivery_gen.{key}.") for part in parts)
        status = value.get("status", 1)
        link = _Link(file, key, whole(str(delivery)), whole(str(gen)), rate, status == 1)
        if status not in (0, 1):
            raise link.fault("status", f"{quoted(status)} is neither 0 nor 1", "Write 1 for a link in use.")
        if not (
            isinstance(rate, list)
            and len(rate) == 3
            and all(type(c) in (int, float) and abs(c) < 1e20 for c in rate)
        ):
            raise link.fault(
                parts[2], "it is not three numbers", "Give the quadratic, linear and constant terms."
            )
        links.append(link)
    return links, [key for key in document if key != "it"]


def _plant(link: _Link, row: Row, delivery: MatlabRecord, nm3_h_per_w: float) -> _Plant:
    square, _, constant = link.heat_rate
    shares = np.array(_CURVED_SHARES if square or constant else (1.0,))
    outputs_mw = row["capacity_mw"] * shares
    fuel_nm3_h = nm3_h_per_w * np.polyval(np.array(link.heat_rate, dtype=float), outputs_mw)
    if not (fuel_nm3_h > 1e-30).all():
        raise link.fault("heat_rate_curve_coefficients", "the unit would burn no gas", "Give a rate above 0.")
    return _Plant(row, delivery, outputs_mw, fuel_nm3_h)


def _plants(
    gas: GasFile, generators: dict[str, Row | None], links: list[_Link], nm3_h_per_w: float
) -> list[_Plant]:
    draft, plants = gas.draft, dict[str, _Plant]()
    known = {record.name("id") for record in records(gas.script, draft.file)["delivery"]}
    live = {record.name("id"): record for record in gas.points if record.table == "delivery"}
    for link in links:
        with draft.reading(link.file):
            for part, key, names in (("delivery", link.delivery, known), ("gen", link.gen, generators)):
                if key not in names:
                    raise link.fault(
                        f"{part}.id", f"there is no {part} {quoted(key)}", suggest(key, sorted(names))
                    )
            row = generators[link.gen]
            if not link.active or row is None:
                draft.note("Links with status 0, or to a generator that was dropped, were not used", link.key)
            elif link.delivery not in live:
                sentence = "Generators whose delivery is out of service were given no capacity"
                draft.warn(sentence, row["id"], row["capacity_mw"])
                row |= {"capacity_mw": 0.0, "scheduled_mw": 0.0}
            elif link.gen in plants:
                raise link.fault("gen.id", f"generator {link.gen} is linked twice", "Keep one of its links.")
            else:
                plants[link.gen] = _plant(link, row, live[link.delivery], nm3_h_per_w)
                if any(link.heat_rate[::2]):
                    draft.warn(
                        "Heat rates with a quadratic or constant term became six points from 5% up",
                        row["id"],
                        row["capacity_mw"],
                    )
    draft.stop_on_problems()
    return list(plants.values())


def _set_heating_value(gas: GasFile, plants: list[_Plant], nm3_h_per_w: float) -> float:
    heating_value = 3600 / (nm3_h_per_w * _J_PER_KWH)
    best = max(((1000 * p.outputs_mw / (heating_value * p.fuel_nm3_h)).max() for p in plants), default=0)
    if best > 1:
        gas.draft.note(
            f"With the files' heating value of {heating_value:.3g} kWh/Nm³, their heat rates mean "
            f"efficiencies up to {best:.3g}. The heating value was raised to bring that to "
            f"{BEST_EFFICIENCY}, and each plant burns the same kg per MWh as in GasPowerModels"
        )
        heating_value *= best / BEST_EFFICIENCY
    gas.draft.gas["heating_value_kwh_per_nm3"] = float(heating_value)
    return float(heating_value)


def _offtake(gas: GasFile, delivery: MatlabRecord, wanted_nm3_h: float) -> str:
    """The node at which a delivery's plants draw their gas."""
    draft, junction = gas.draft, delivery.name("junction_id")
    if not delivery.choice("is_dispatchable"):
        draft.note("Fixed deliveries to generators were replaced by the fuel that these burn", delivery.key)
        return junction
    most_nm3_h = delivery.number("withdrawal_max") * gas.scale.nm3_h
    if most_nm3_h >= wanted_nm3_h:
        return junction
    draft.note("Deliveries that limit their generators' fuel became a node behind a short pipe", delivery.key)
    draft.add("gas_nodes", **draft.nodes[junction] | {"id": delivery.key})
    draft.add(
        "short_pipes", id=delivery.key, from_node=junction, to_node=delivery.key, max_flow_nm3_h=most_nm3_h
    )
    draft.artefacts.add(delivery.key)
    return delivery.key


def _attach(gas: GasFile, plants: list[_Plant], heating_value: float) -> None:
    for delivery in {plant.delivery.key: plant.delivery for plant in plants}.values():
        served = [plant for plant in plants if plant.delivery is delivery]
        with gas.draft.reading(delivery.file, delivery.line):
            node = _offtake(gas, delivery, sum(plant.fuel_nm3_h[-1] for plant in served))
            for plant in served:
                key, efficiency = (
                    plant.row["id"],
                    1000 * plant.outputs_mw / (heating_value * plant.fuel_nm3_h),
                )
                plant.row.update(gas_node=node, efficiency_curve=key)
                for output_mw, share in (
                    (0.0, efficiency[0]),
                    *zip(plant.outputs_mw, efficiency, strict=True),
                ):
                    gas.draft.add("efficiency_curves", curve=key, output_mw=output_mw, efficiency=share)


def read_gaspowermodels(paths: Sequence[Path]) -> Draft:
    """Draft a coupled case from a matgas file, a MATPOWER file and their JSON link file."""
    link_files = [path for path in paths if path.suffix.lower() == ".json"]
    scripts = {path: read_script(path) for path in paths if path not in link_files}
    gas_files, power_files = (
        [p for p in scripts if table in scripts[p].matrices] for table in ("junction", "bus")
    )
    if [len(paths), len(gas_files), len(power_files), len(link_files)] != [3, 1, 1, 1]:
        message = (
            f"there are {len(gas_files)} matgas, {len(power_files)} MATPOWER and {len(link_files)} link files"
        )
        raise refusal(
            listed(paths) or "gaspowermodels", message, "Give one of each: two .m files and one .json."
        )
    (gas_file,), (power_file,), (link_file,) = gas_files, power_files, link_files
    gas = gas_network(gas_file, scripts[gas_file])
    draft = gas.draft
    draft.sections["operation"]["coupling"] = "joint"
    draft.name = f"{gas_file.stem} and {power_file.stem}"
    draft.source = f"GasPowerModels files {gas_file.name}, {power_file.name} and {link_file.name}"
    generators = add_matpower(draft, scripts[power_file], str(power_file))
    links, other_keys = _links(link_file)
    # Per unit, the energy factor is so small that it needs a range of its own.
    flow_per_w = gas.head.finite("energy_factor") * gas.head.positive("standard_density")
    if not flow_per_w > 1e-30:
        raise gas.head.fault(
            "energy_factor", "it is not above 0", "Give the volume of gas that holds one joule."
        )
    plants = _plants(gas, generators, links, flow_per_w * gas.scale.nm3_h)
    _attach(gas, plants, _set_heating_value(gas, plants, flow_per_w * gas.scale.nm3_h))
    linked = {plant.delivery.key for plant in plants}
    add_market(
        draft, [point for point in gas.points if point.key not in linked], gas.scale, take_or_pay=False
    )
    gas.note_unused()
    if other_keys:
        draft.note(f"Keys of the link file not used: {', '.join(other_keys)}")
    return draft
