"""GasLib: a network (.net), a nomination (.scn) and optionally the compressors' machines (.cs)."""

import math
from collections import Counter
from collections.abc import Sequence
from pathlib import Path
from statistics import fmean

from cases.errors import listed, refusal, suggest
from cases.importers import gaslib_xml as xml
from cases.importers.attributes import UNKNOWN, Attributes
from cases.importers.draft import Draft, Row, drop_ratios, limit
from cases.importers.gaslib_files import ROOTS, gaslib_files
from cases.importers.gaslib_machines import AMBIENT_CELSIUS, read_station
from cases.importers.gaslib_xml import BAR, BAR_DIFFERENCE, METRES, NM3_H, GaslibElement
from gasnet.data import physics

_MOLAR_GAS_CONSTANT = 8.314462618
NOT_READ = Attributes(
    "id alias x y geo* path meta scenarioProbability "
    # The flow is isothermal, and the density gives the molar mass.
    "heatTransferCoefficient soilTemperature gasCoolerExisting gasPreheaterExisting molarMass "
    # Nominations take the place of a node's own range of flow.
    "flowMin flowMax "
    # Stations warn that they burn no fuel and have no losses at their inlets and outlets.
    "fuelGasVertex diameterIn diameterOut"
)


def _node(draft: Draft, node: GaslibElement) -> None:
    placed = node.attribute("x", "") and node.attribute("y", "")
    draft.add(
        "gas_nodes",
        id=node.attribute("id"),
        min_pressure_bar=node.quantity("pressureMin", BAR),
        max_pressure_bar=node.quantity("pressureMax", BAR),
        elevation_m=node.quantity("height", xml.HEIGHT, 0.0),
        **({axis: node.number(axis) for axis in "xy"} if placed else {}),
    )


def _set_gas(draft: Draft, sources: list[GaslibElement]) -> physics.Gas:
    def mean(tag: str, units: xml.Units = xml.PLAIN) -> float:
        values = [
            source.positive(tag, units) if units != xml.PLAIN else source.quantity(tag) for source in sources
        ]
        if max(values) != min(values):
            draft.warn("The sources' gases differ, and one gas with their mean properties is used", tag)
        return fmean(values)

    temperature_k = mean("gasTemperature", xml.KELVIN)
    pressure_bar = fmean(fmean(draft.pressure_range([node])) for node in draft.nodes)
    # Papay's formula, in pressure and temperature relative to the pseudocritical point.
    p = min(max(pressure_bar, 0) / mean("pseudocriticalPressure", BAR), 4)
    t = temperature_k / mean("pseudocriticalTemperature", xml.KELVIN)
    z = round(1 - 3.52 * p * math.exp(-2.26 * t) + 0.274 * p**2 * math.exp(-1.878 * t), 4)
    draft.note(f"Compressibility is a constant {z}: Papay's formula at {pressure_bar:.1f} bar, mid-range")
    molar_heat = sum(mean(f"coefficient-{c}-heatCapacity") * temperature_k**n for n, c in enumerate("ABC"))
    if not 2 < molar_heat / _MOLAR_GAS_CONSTANT < 20 or z <= 0:
        raise sources[0].fault(
            "these are not the properties of a gas", "Check the sources' values and units."
        )
    air_kg_per_nm3 = physics.Gas(temperature_k, z, 1.0).normal_density_kg_per_nm3
    gas = physics.Gas(temperature_k, z, mean("normDensity", xml.KG_PER_NM3) / air_kg_per_nm3)
    draft.gas = {
        "heating_value_kwh_per_nm3": mean("calorificValue", xml.KWH_PER_NM3),
        "temperature_k": round(temperature_k, 9),
        "compressibility": z,
        "relative_density": gas.relative_density,
        "heat_capacity_ratio": round(molar_heat / (molar_heat - _MOLAR_GAS_CONSTANT), 4),
        "objective": "generation",
    }
    return gas


def _bounds(node: GaslibElement, tag: str, units: xml.Units) -> tuple[float, float]:
    low, high = -math.inf, math.inf
    for item in node.children(tag):
        side, value = item.attribute("bound"), item.value(units)
        if side not in ("lower", "upper", "both"):
            raise item.fault(f"the bound {side!r} is unknown", "Write lower, upper or both.", tag)
        low, high = low if side == "upper" else max(low, value), high if side == "lower" else min(high, value)
    if low > high:
        raise node.fault("the lower bound is above the upper", "Correct one of them.", tag)
    return low, high


def _nominate(draft: Draft, nomination: GaslibElement, node: GaslibElement) -> None:
    key, side = node.attribute("id"), nomination.attribute("type")
    if side not in ("entry", "exit"):
        raise nomination.fault(f"the type {side!r} is unknown", "Write entry or exit.")
    draft.narrow(key, *_bounds(nomination, "pressure", BAR))
    low, high = _bounds(nomination, "flow", NM3_H)
    if nomination.has("power"):
        low_kw, high_kw = _bounds(nomination, "power", xml.KW)
        kwh_per_nm3 = draft.gas["heating_value_kwh_per_nm3"]
        low, high = max(low, low_kw / kwh_per_nm3), min(high, high_kw / kwh_per_nm3)
    if high == math.inf:
        high = node.quantity("flowMax", NM3_H)
        draft.warn_of_gas("Nominations with no upper bound took the node's flowMax", key, high)
    elif high > node.quantity("flowMax", NM3_H, math.inf):
        draft.note("Nominations above the node's flowMax were kept", key)
    if high < 0:
        draft.note("Negative nominations turned an entry into a demand, or an exit into a supply", key)
        side, high = "exit" if side == "entry" else "entry", -(low if low > -math.inf else high)
    elif low < high:
        draft.warn_of_gas("Nominations given as a range took its upper end", key, high - max(low, 0))
    if side == "entry":
        draft.add("supplies", id=key, node=key, kind="import", max_flow_nm3_h=high)
    else:
        draft.add("gas_demands", id=key, node=key, flow_nm3_h=high)


def _scenario(draft: Draft, root: GaslibElement, nodes: dict[str, GaslibElement]) -> list[GaslibElement]:
    """Apply the first scenario, and return the elements that were read."""
    scenarios = list(root.children("scenario"))
    if not scenarios:
        raise root.fault("the file has no scenario", "Add one, or give another .scn file.")
    for other in scenarios[1:]:
        draft.warn("Scenarios after the first were dropped", other.attribute("id", "?"))
    nominations = [*scenarios[0].children("node"), *scenarios[0].children("innode")]
    for nomination in nominations:
        with draft.reading(root.file):
            key = nomination.attribute("id")
            if key not in nodes:
                raise nomination.fault(
                    "the network has no such node", "Use the scenario of this network.", "id"
                )
            if nomination.tag == "innode":
                draft.narrow(key, *_bounds(nomination, "pressure", BAR))
            else:
                _nominate(draft, nomination, nodes[key])
    nominated = {nomination.attribute("id", "") for nomination in nominations}
    for key, node in nodes.items():
        if node.tag != "innode" and key not in nominated:
            draft.note("Sources and sinks that the scenario does not mention have no flow", key)
    return [scenarios[0], *nominations]


def _while_active(arc: GaslibElement) -> Row:
    return {
        "can_bypass": arc.attribute("internalBypassRequired", "1") in ("1", "true"),
        "min_inlet_pressure_bar": arc.quantity("pressureInMin", BAR, 0.0),
        "max_outlet_pressure_bar": limit(arc.quantity("pressureOutMax", BAR, math.inf)),
    }


def _loss_bar(arc: GaslibElement) -> float:
    return sum(arc.quantity(f"pressureLoss{end}", BAR_DIFFERENCE, 0.0) for end in ("In", "Out"))


def _control_valve(draft: Draft, arc: GaslibElement, branch: Row) -> None:
    cells = _while_active(arc)
    if arc.has("pressureSet"):
        draft.warn("Control valves' set pressures became upper limits on their outlets", branch["id"])
        set_bar = arc.quantity("pressureSet", BAR)
        cells["max_outlet_pressure_bar"] = min(cells["max_outlet_pressure_bar"] or math.inf, set_bar)
    loss_bar = _loss_bar(arc)
    least_bar = loss_bar + arc.quantity("pressureDifferentialMin", BAR_DIFFERENCE, 0.0)
    most_bar = loss_bar + arc.quantity("pressureDifferentialMax", BAR_DIFFERENCE, math.inf)
    low_bar, high_bar = draft.pressure_range([branch["from_node"]])
    ratios = drop_ratios(least_bar, most_bar, max(low_bar, cells["min_inlet_pressure_bar"]), high_bar)
    if least_bar > 0 or most_bar < high_bar:
        sentence = "Control valves' pressure drops and losses in bar became every ratio that they can give"
        draft.warn(sentence, branch["id"])
    draft.add("control_valves", **branch, **cells, **ratios)


def _compressor(
    draft: Draft, arc: GaslibElement, branch: Row, machines: GaslibElement | None, gas: physics.Gas
) -> None:
    key, cells = branch["id"], _while_active(arc)
    drag = sum(arc.quantity(f"dragFactor{end}", default=0.0) for end in ("In", "Out"))
    if _loss_bar(arc) or drag:
        draft.warn("Pressure losses at the inlets and outlets of stations were dropped", key)
    low_bar, high_inlet_bar = draft.pressure_range([branch["from_node"]])
    low_bar = max(low_bar, cells["min_inlet_pressure_bar"], xml.ATMOSPHERE_BAR)
    high_bar = min(draft.pressure_range([branch["to_node"]])[1], cells["max_outlet_pressure_bar"] or math.inf)
    ratio = max(high_bar / low_bar, 1.0)
    draft.warn("Stations burn no fuel, because a nomination balances without it", key)
    if machines is None:
        draft.warn("Stations without data in a .cs file are one unit, limited only by their pressures", key)
    else:
        station = read_station(machines, gas, draft.gas["heat_capacity_ratio"])
        draft.warn(
            "Compressor diagrams became their most flow (at the highest inlet pressure), ratio, efficiency "
            f"and drive power (in air at {AMBIENT_CELSIUS:g} °C); their least flow and ratio were dropped",
            key,
        )
        if not station.uniform:
            draft.warn("Stations with unlike, spare or serial machines became equal units in parallel", key)
        inlet_kg_per_m3 = 1e5 * min(high_inlet_bar, high_bar) / gas.zrt_j_per_kg
        inlet_kg_h = 3600 * station.unit.inlet_flow_m3_s * inlet_kg_per_m3
        ratio = min(ratio, station.unit.ratio)
        cells |= {
            "count": station.count,
            "unit_max_flow_nm3_h": inlet_kg_h / gas.normal_density_kg_per_nm3,
            "unit_max_power_mw": limit(station.unit.power_mw),
            "efficiency": station.unit.efficiency,
        }
    draft.add("compressors", **branch, **cells, max_ratio=ratio, fuel_fraction=0.0, can_close=True)


def _connection(
    draft: Draft, arc: GaslibElement, stations: dict[str, GaslibElement], gas: physics.Gas
) -> None:
    key, ends = arc.attribute("id"), [arc.attribute("from"), arc.attribute("to")]
    for end in ends:
        if end not in draft.nodes:
            raise arc.fault(f"the network has no node {end!r}", suggest(end, draft.nodes))
    flows = arc.quantity("flowMin", NM3_H, -math.inf), arc.quantity("flowMax", NM3_H, math.inf)
    branch = {"id": key, "from_node": ends[0], "to_node": ends[1], **draft.flow_limits(key, *flows)}
    if arc.tag == "pipe":
        limits = arc.quantity("pressureMin", BAR, 0.0), arc.quantity("pressureMax", BAR, math.inf)
        if draft.narrow(ends[0], *limits) | draft.narrow(ends[1], *limits):
            draft.note("Pipes' pressure limits were moved to their end nodes", key)
        size = {f"{tag}_mm": 1000 * arc.quantity(tag, METRES) for tag in ("diameter", "roughness")}
        draft.add_friction("pipes", branch, length_km=arc.quantity("length", METRES) / 1000, **size)
    elif arc.tag == "resistor" and arc.has("pressureLoss"):
        draft.add_fixed_loss(branch, arc.quantity("pressureLoss", BAR_DIFFERENCE))
    elif arc.tag == "resistor":
        draft.warn("Resistors use the mean of the gas densities at their ends, not the inlet's", key)
        size = {
            "drag_factor": arc.quantity("dragFactor"),
            "diameter_mm": 1000 * arc.quantity("diameter", METRES),
        }
        draft.add_friction("resistors", branch, **size)
    elif arc.tag == "shortPipe":
        draft.add("short_pipes", **branch)
    elif arc.tag == "valve":
        if arc.quantity("pressureDifferentialMax", BAR_DIFFERENCE, math.inf) < draft.pressure_range(ends)[1]:
            draft.warn("Limits on the pressure difference across closed valves were dropped", key)
        draft.add("valves", **branch)
    elif arc.tag == "controlValve":
        _control_valve(draft, arc, branch)
    elif arc.tag == "compressorStation":
        _compressor(draft, arc, branch, stations.pop(key, None), gas)
    else:
        raise arc.fault("this kind of connection is unknown", "Replace it with one of GasLib's kinds.")


def read_gaslib(paths: Sequence[Path]) -> Draft:
    """Draft a gas case from GasLib's network and nomination files, and any compressor file."""
    roots = gaslib_files(paths)
    network = roots[".net"]
    titles = [item.text for item in network.within("information") if item.tag == "title" and item.text]
    source = (
        f"GasLib files {', '.join(Path(roots[kind].file).name for kind in ROOTS.values() if kind in roots)}"
    )
    draft = Draft(network.file, titles[0] if titles else Path(network.file).stem, source)
    draft.note("GasLib has no prices, so the objective is generation")
    draft.note("An entry supplies anything up to its nomination, and an exit may be served in part")
    nodes, arcs = network.within("nodes"), network.within("connections")
    for node in nodes:
        with draft.reading(network.file):
            _node(draft, node)
    draft.stop_on_problems()
    sources = [node for node in nodes if node.tag == "source"]
    if not sources:
        raise network.fault("the network has no source", "Add one: the properties of the gas come from it.")
    gas = _set_gas(draft, sources)
    read = _scenario(draft, roots[".scn"], {node.attribute("id"): node for node in nodes})
    stations = {item.attribute("id"): item for item in roots[".cs"].children()} if ".cs" in roots else {}
    for arc in arcs:
        with draft.reading(network.file):
            _connection(draft, arc, stations, gas)
    draft.stop_on_problems()
    if stations:
        message = f"the network has no compressor station {listed(map(repr, stations))}"
        raise refusal(roots[".cs"].file, message, "Use the .cs file of this network.")
    unread = sum((element.unread() for element in (*nodes, *arcs, *read)), Counter[str]())
    if unread:
        draft.note(f"Elements not used: {', '.join(f'{tag} ({n})' for tag, n in sorted(unread.items()))}")
    # A scenario may have an element for a connection, which holds the values that it overrides.
    overrides = [item for item in read[0].children() if item.tag not in ("node", "innode", "meta")]
    left = [(read[0].tag, name) for name in read[0].unread_attributes()]
    left += [(item.tag, name) for item in overrides for name in item.unread() or [item.tag]]
    left += [
        (element.tag, name)
        for element in (*nodes, *arcs, *read[1:])
        for name in (*element.unread(), *element.unread_attributes())
    ]
    for owner, name in left:
        if not NOT_READ.is_harmless(name):
            draft.warn(UNKNOWN, f"{owner}.{name}")
    return draft
