"""The layers of a map, the columns of each, and the headings under which lists usually give them."""

from functools import cache

from cases.format.columns.common import FAILURE, FLOW
from cases.format.schema import TABLES
from cases.format.spec import NOT_NEGATIVE, POSITIVE, Field, Range, TableSpec
from cases.importers.maps.features import OUTAGE_COLUMNS
from cases.reading.units import Conversion, other_names

_SHARE = Range(0, 1, low_excluded=True)


def _texts(*names: str) -> tuple[Field, ...]:
    return tuple(Field(name, "", type="text") for name in names)


def _flows(*names: str) -> tuple[Field, ...]:
    return tuple(Field(name, "", FLOW, NOT_NEGATIVE) for name in names)


def _position(prefix: str = "") -> tuple[Field, ...]:
    return tuple(Field(prefix + name, "", "°") for name in ("latitude", "longitude"))


_EVERY = (
    *_texts("id", "country", "status", "geometry"),
    *(Field(name, "", type="integer") for name in ("start_year", "end_year")),
    Field("include", "", type="flag"),
)
_POINT = (*_EVERY, *_position(), *_texts("node"))
_PRESSURES = (
    Field("min_pressure_bar", "", "bar", NOT_NEGATIVE),
    Field("max_pressure_bar", "", "bar", POSITIVE),
)
_CAPACITIES = (*_texts("from_country", "to_country"), *_flows("max_flow_nm3_h", "max_reverse_flow_nm3_h"))
_DEMAND = (*_flows("flow_nm3_h"), *_texts("profile"), Field("priority", "", "", NOT_NEGATIVE))
_OUTAGES = tuple(rule for rule in FAILURE if rule.name in OUTAGE_COLUMNS)
_COUNT = Field("count", "", "", Range(1, 1000), "integer")
_FIELDS = {
    "pipes": (
        *_EVERY,
        *_texts("from_node", "to_node"),
        *_position("from_"),
        *_position("to_"),
        Field("length_km", "", "km", NOT_NEGATIVE),
        Field("diameter_mm", "", "mm", POSITIVE),
        Field("roughness_mm", "", "mm", POSITIVE),
        *_PRESSURES,
        *_CAPACITIES,
        *_OUTAGES,
        TABLES["pipes"].columns["failures_per_km_year"],
    ),
    "nodes": (
        *_EVERY,
        *_position(),
        *_PRESSURES,
        *_texts("zone", "joined_to"),
        Field("demand_weight", "", "", NOT_NEGATIVE),
    ),
    "stations": (
        *_POINT,
        *_OUTAGES,
        _COUNT,
        Field("max_ratio", "", "", Range(1)),
        Field("fuel_fraction", "", "", Range(0, 1, high_excluded=True)),
        *_texts("outlet_pipes"),
    ),
    "supplies": (
        *_POINT,
        *_OUTAGES,
        Field("kind", "", type="text", choices=("lng", "field", "import", "storage")),
        *_flows("max_flow_nm3_h", "max_injection_nm3_h", "refill_nm3_h"),
        Field("inventory_nm3", "", "Nm³", NOT_NEGATIVE),
        Field("initial_share", "", "", Range(0, 1)),
        *_texts("profile"),
    ),
    "crossings": (
        *_POINT,
        *_OUTAGES,
        *_CAPACITIES,
        Field("role", "", type="text", choices=("import", "export", "closed")),
        *_texts("profile"),
    ),
    "plants": (
        *_POINT,
        *_OUTAGES,
        *_texts("fuel", "technology", "profile"),
        Field("capacity_mw", "", "MW", NOT_NEGATIVE),
        _COUNT,
        Field("efficiency", "", "", _SHARE),
        Field("energy_mwh", "", "MWh", NOT_NEGATIVE),
    ),
    "zones": (*_EVERY, *_position(), *_DEMAND),
    "demands": (*_POINT, *_DEMAND),
    "loads": (*_EVERY, Field("peak_mw", "", "MW", NOT_NEGATIVE), *_texts("profile")),
}
LAYERS = {name: TableSpec(name, "", fields) for name, fields in _FIELDS.items()}
# The column that says how large a row is, which every file of the layer must have.
SIZE_COLUMNS = {
    "supplies": "max_flow_nm3_h",
    "plants": "capacity_mw",
    "zones": "flow_nm3_h",
    "demands": "flow_nm3_h",
    "loads": "peak_mw",
}

# Headings that are read without a mapping, the likeliest first. None of them leaves a unit open.
_COMMON_HEADINGS = {
    "id": "name",
    "latitude": "lat y",
    "longitude": "lon long lng x",
    "country": "country_code country_area",
    "geometry": "wkt wktformat geom",
    "node": "gas_node",
    "from_country": "from_country_code",
    "to_country": "to_country_code",
}
_OWN_HEADINGS = {
    "pipes": {
        "from_node": "from",
        "to_node": "to",
        "from_latitude": "from_lat lat1 start_lat start_latitude",
        "from_longitude": "from_lon lon1 start_lon start_longitude",
        "to_latitude": "to_lat lat2 end_lat end_latitude",
        "to_longitude": "to_lon lon2 end_lon end_longitude",
    },
    "stations": {"count": "units"},
    "plants": {
        "id": "name plant_name station_name plant",
        "capacity_mw": "installed_capacity_mw",
        "fuel": "fuel_type fueltype primary_fuel",
        "count": "units",
    },
    "zones": {"id": "name zone"},
}


@cache
def conversions(layer: str) -> dict[str, Conversion]:
    """The names under which the layer's columns may be given in other units."""
    # A plant may have a heat rate, which `other_names` offers only beside a gas node.
    burning = {"gas_node": LAYERS[layer].columns["node"]} if layer == "plants" else {}
    return other_names(LAYERS[layer].columns | burning)


@cache
def column_of(layer: str, name: str) -> str | None:
    """The layer's column that this name gives, in its own unit or another. None if there is none."""
    if name in LAYERS[layer].columns:
        return name
    return conversions(layer)[name].target.name if name in conversions(layer) else None


@cache
def usual_headings(layer: str) -> dict[str, list[str]]:
    """Other headings for the layer's columns, by column."""
    headings = _COMMON_HEADINGS | _OWN_HEADINGS.get(layer, {})
    found = {column: names.split() for column, names in headings.items() if column in LAYERS[layer].columns}
    # A capacity of gas is a flow, in whatever unit follows the word.
    for name in ("max_flow_nm3_h", *conversions(layer)):
        if name.startswith("max_flow_") and column_of(layer, name):
            found[name] = [name.replace("max_flow", "capacity")]
    return found
