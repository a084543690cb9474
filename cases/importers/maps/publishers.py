"""The lists of SciGRID_gas, Global Energy Monitor and powerplantmatching, in a layer's own columns."""

import ast
import re
from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass, field
from typing import Any

from cases.errors import quoted
from cases.reading.cells import BadCell, as_text, is_blank

Cells = Mapping[str, Any]  # one row, by its plain headings
_NET_OVER_GROSS = 0.901  # heating values of methane: 802.3 and 890.4 kJ/mol
_BEST_NET_EFFICIENCY = 0.64  # of any combined cycle: a higher figure counts heat as well


@dataclass
class Translation:
    """A publisher's row in the layer's own columns, with the reasons why any of it is unreliable."""

    cells: dict[str, Any]
    estimates: dict[str, str] = field(default_factory=dict)
    doubt: str = ""


@dataclass(frozen=True)
class Publisher:
    """A known layout, and how to read it. All headings are plain: in lower case, without punctuation."""

    name: str
    layers: Collection[str]
    signature: Collection[str]  # any two of these headings show that a file has this layout
    required: Collection[str]  # the headings that it must then have
    remark: str
    translate: Callable[[str, Cells], Translation] = lambda layer, row: Translation({})
    headings: Mapping[str, str] = field(default_factory=dict)  # read as they stand, by column; "" for none


def _literal(row: Cells, heading: str, kind: type) -> Any:
    """A list or dict, which SciGRID_gas's CSV files write as Python does. It is parsed, never run."""
    cell = row.get(heading)
    if isinstance(cell, kind) or is_blank(cell) or cell == "None":
        return cell if isinstance(cell, kind) else kind()
    try:
        value = ast.literal_eval(re.sub(r"(?<=[ \[])nan(?=[,\]}])", "None", str(cell)))
    except (ValueError, SyntaxError, TypeError, MemoryError, RecursionError):
        value = None
    if not isinstance(value, kind):
        message = f"{heading} should be a {kind.__name__}, and is {quoted(cell)}"
        raise BadCell(message, "Use the file as SciGRID_gas publishes it.")
    return value


# SciGRID_gas does not say at which temperature its cubic metres are. They are read as standard ones.
_SCIGRID_PARAMETERS = {
    "pipes": {
        **{name: name for name in ("length_km", "diameter_mm", "max_pressure_bar")},
        "max_cap_M_m3_per_d": "max_flow_msm3_d",
    },
    "stations": {"num_turb": "count"},
    "supplies": {
        "max_cap_store2pipe_M_m3_per_d": "max_flow_msm3_d",
        "max_supply_M_m3_per_d": "max_flow_msm3_d",
        "max_cap_pipe2store_M_m3_per_d": "max_injection_msm3_d",
        "max_workingGas_M_m3": "inventory_msm3",
    },
    "crossings": {
        **{name: name for name in ("from_country", "to_country")},
        "max_cap_from_to_M_m3_per_d": "max_flow_msm3_d",
        "max_cap_to_from_M_m3_per_d": "max_reverse_flow_msm3_d",
    },
    "plants": {"capacity_E_MW": "capacity_mw"},
    "demands": {"max_demand_M_m3_per_d": "flow_msm3_d"},
}


def _scigrid_route(row: Cells) -> dict[str, Any]:
    cells: dict[str, Any] = {}
    if len(ends := _literal(row, "node_id", list)) >= 2:
        cells |= {"from_node": ends[0], "to_node": ends[-1]}
    if "geometry" not in row:
        north, east = (_literal(row, heading, list) for heading in ("lat", "long"))
        if len(north) != len(east):
            raise BadCell("lat and long differ in length", "Use the file as SciGRID_gas publishes it.")
        cells["geometry"] = {"type": "LineString", "coordinates": list(zip(east, north, strict=True))}
    return cells


def _scigrid_supply(found: Translation, row: Cells, parameters: Cells) -> None:
    if "max_supply_M_m3_per_d" in parameters:
        found.cells["kind"] = "field"
        # Nearly every field of IGGIELGN has 1,230 million m³ a day, about what the whole EU burns.
        found.doubt = "are fields of SciGRID_gas, whose flows are not credible"
    elif "max_cap_pipe2store_M_m3_per_d" in parameters:
        found.cells["kind"] = "storage"
        if str(row.get("name")).startswith("VGS"):
            found.doubt = "are virtual stores, which count other stores again"
        elif "max_flow_msm3_d" in found.estimates:
            found.doubt = "are stores with no published withdrawal rate"
    else:
        found.cells["kind"] = "lng"


def _scigrid(layer: str, row: Cells) -> Translation:
    if layer == "nodes":
        return Translation({})
    parameters, methods = (_literal(row, heading, dict) for heading in ("param", "method"))
    names = _SCIGRID_PARAMETERS.get(layer, {}) | {name: name for name in ("start_year", "end_year")}
    found = Translation({column: parameters[key] for key, column in names.items() if key in parameters})
    for key, column in names.items():
        method = str(methods.get(key) or "raw").partition("(")[0]
        if method != "raw" and key.endswith("_year"):
            found.cells.pop(column, None)
        elif method != "raw" and key != "length_km":
            found.estimates[column] = f"SciGRID_gas estimated it ({method})."
    if as_text(row.get("name")) not in ("", "None"):
        found.cells["id"] = re.sub(r"_\[\d*\]$", "", as_text(row["name"]))
    if layer == "pipes":
        found.cells |= _scigrid_route(row)
    elif layer == "supplies":
        _scigrid_supply(found, row, parameters)
    elif layer == "plants":
        found.cells["fuel"] = "gas"
    elif layer == "stations" and isinstance(count := found.cells.get("count"), float):
        found.cells["count"] = max(round(count), 1) if abs(count) < 1e6 else count
    return found


def _named(row: Cells, *headings: str) -> str:
    return " ".join(as_text(row[heading]) for heading in headings if not is_blank(row.get(heading)))


def _gem_unit(layer: str, row: Cells) -> Translation:
    name = re.sub(r"(?i) power (station|plant)\b", "", _named(row, "plant_name", "unit_name"))
    return Translation({"id": name, "count": 1})


def _gem_pipeline(layer: str, row: Cells) -> Translation:
    found = Translation({"id": _named(row, "pipelinename", "segmentname")})
    sizes = sorted(map(float, re.findall(r"\d+(?:\.\d+)?", _named(row, "diameter"))))
    if sizes and (unit := _named(row, "diameterunits")) in ("in", "mm"):
        found.cells[f"diameter_{unit}"] = sizes[-1]
        if len(sizes) > 1:
            found.estimates[f"diameter_{unit}"] = f"The largest of {row['diameter']} {unit}."
    if isinstance(yearly := row.get("capacitybcm_y"), float):
        found.cells["max_flow_gsm3_d"] = yearly / 365
    if _named(row, "fuel") not in ("", "Gas"):
        found.doubt = "carry no natural gas"
    elif not _named(row, "wktformat").strip("-"):
        found.doubt = "have no route"
    return found


def _gem_terminal(layer: str, row: Cells) -> Translation:
    found = Translation({"id": _named(row, "terminalname", "unitname"), "kind": "lng"})
    if isinstance(yearly := row.get("capacityinbcm_y"), float):
        found.cells["max_flow_gsm3_d"] = yearly / 365
    if _named(row, "facilitytype") != "Import":
        found.doubt = "are not import terminals"
    return found


def _powerplantmatching(layer: str, row: Cells) -> Translation:
    found = Translation({})
    net = re.fullmatch(r"0[.,](\d+)", _named(row, "efficiency"))
    if net and 0 < (share := float(f"0.{net[1]}")) <= _BEST_NET_EFFICIENCY:
        found.cells["efficiency"] = round(share * _NET_OVER_GROSS, 4)
    return found


_STANDARD = "its cubic metres are read as standard ones, at 15 °C"
_SCIGRID, _GEM = "SciGRID_gas", "Global Energy Monitor"
_SCIGRID_REMARK = f"{_STANDARD}, and its pressures as absolute"
_GEM_YEARS = {"start_year": "startyear1", "end_year": "stopyear"}
PUBLISHERS = (
    Publisher(
        _SCIGRID,
        (*_SCIGRID_PARAMETERS, "nodes"),
        ("param", "method", "uncertainty"),
        ("id", "lat", "long", "country_code", "param", "method"),
        _SCIGRID_REMARK,
        _scigrid,
    ),
    # Tables that others have flattened from it: with the ends still in lists, or with a column for each end.
    Publisher(
        _SCIGRID,
        ("pipes",),
        ("source_id", "node_id", "lat_mean"),
        ("lat", "long", "country_code", "diameter_mm"),
        _SCIGRID_REMARK,
        lambda layer, row: Translation(_scigrid_route(row)),
        {"id": "name"},
    ),
    Publisher(
        _SCIGRID,
        ("pipes",),
        ("max_cap_m_m3_per_d", "is_h_gas", "is_bothdirection"),
        ("from_node", "to_node", "length_km", "diameter_mm", "from_country_code", "to_country_code"),
        _SCIGRID_REMARK,
        headings={"max_flow_msm3_d": "max_cap_m_m3_per_d"},
    ),
    Publisher(
        _GEM,
        ("plants",),
        ("unit_name", "gem_unit_id", "gem_location_id", "wiki_url"),
        ("plant_name", "fuel", "capacity_mw", "status", "latitude", "longitude"),
        "each row is one unit, and burns the first of its fuels",
        _gem_unit,
        {"end_year": "retired_year", "technology": "turbine_engine_technology"},
    ),
    Publisher(
        _GEM,
        ("pipes",),
        ("pipelinename", "wktformat", "diameterunits"),
        ("pipelinename", "status", "wktformat", "diameter", "diameterunits", "startcountry", "endcountry"),
        _STANDARD,
        _gem_pipeline,
        {"from_country": "startcountry", "to_country": "endcountry", "length_km": "lengthmergedkm"}
        | _GEM_YEARS,
    ),
    Publisher(
        _GEM,
        ("supplies",),
        ("terminalname", "terminalid", "facilitytype"),
        ("terminalname", "status", "facilitytype", "capacityinbcm_y", "latitude", "longitude"),
        _STANDARD,
        _gem_terminal,
        _GEM_YEARS,
    ),
    Publisher(
        "powerplantmatching",
        ("plants",),
        ("fueltype", "datein", "dateout", "projectid"),
        ("name", "fueltype", "capacity", "country", "lat", "lon"),
        f"its efficiencies are multiplied by {_NET_OVER_GROSS} for the gross heating value, and those above "
        f"{_BEST_NET_EFFICIENCY} are not used",
        _powerplantmatching,
        {
            "id": "name",
            "capacity_mw": "capacity",
            "start_year": "datein",
            "end_year": "dateout",
            "energy_mwh": "storagecapacity_mwh",
            "efficiency": "",
        },
    ),
)


def publisher_of(layer: str, headings: Collection[str]) -> Publisher | None:
    """The publisher whose layout these plain headings have, if any."""
    fitting = (each for each in PUBLISHERS if layer in each.layers)
    return next((each for each in fitting if len(set(each.signature).intersection(headings)) >= 2), None)
