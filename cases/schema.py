"""Case format 1, declared once. It drives validation, writing and docs/case-format.md."""

from cases.spec import ANY, FRACTION, NOT_NEGATIVE, POSITIVE, Field, Range, TableSpec

FORMAT = 1
SETTINGS_FILE = "case.toml"
HOURS_PER_YEAR = 8760

_FLOW, _PRICE, _NO_LIMIT = "Nm³/h", "money/MWh", "no limit"
_USUAL_BAR = Range(0, 350)


def _name(name: str, description: str, table: str = "", *, blank: str = "") -> Field:
    return Field(name, description, type="text", required=not blank, blank=blank, refers_to=table)


def _flag(name: str, description: str, default: bool) -> Field:
    return Field(name, description, type="flag", default=default)


_ID = _name("id", "The row's name.")
_NODE = _name("node", "Where it is connected.", "gas_nodes")
_BUS = _name("bus", "Where it is connected.", "buses", blank="allowed without lines")
_COUNT = Field("count", "Identical units that fail independently.", "", Range(1, 1000), "integer", default=1)
_ENDS = (
    _ID,
    _name("from_node", "Where positive flow enters.", "gas_nodes"),
    _name("to_node", "Where positive flow leaves.", "gas_nodes"),
)
_FLOW_LIMITS = (
    Field("min_flow_nm3_h", "Limit on backward flow; 0 forbids it.", _FLOW, Range(high=0), blank=_NO_LIMIT),
    Field("max_flow_nm3_h", "Limit on forward flow.", _FLOW, NOT_NEGATIVE, blank=_NO_LIMIT),
)
_FAILURE = (
    Field("availability", "Probability that one unit works.", "", FRACTION, usual=Range(0.3, 1)),
    Field("mttf_h", "Mean time to failure of one unit.", "h", POSITIVE),
    Field("mttr_h", "Mean time to repair of one unit.", "h", POSITIVE),
)
_INVESTMENT = (
    _flag("candidate", "An investment, absent until a study builds it.", False),
    Field("annual_cost", "Yearly cost of the whole row. A candidate needs it.", "money/year", NOT_NEGATIVE),
)
_COMPONENT = _FAILURE + _INVESTMENT
_DIAMETER = Field("diameter_mm", "Inner diameter.", "mm", POSITIVE, usual=Range(50, 3000))
_K = Field("weymouth_k", "K of f·abs(f) = K·(p_from² − p_to²), on level ground.", "(Nm³/h)²/bar²", POSITIVE)
_WHILE_ACTIVE = (
    _flag("bidirectional", "It can also work from `to_node` to `from_node`.", False),
    Field("min_inlet_pressure_bar", "Holds while it works.", "bar", NOT_NEGATIVE, blank=_NO_LIMIT),
    Field("max_outlet_pressure_bar", "Holds while it works.", "bar", POSITIVE, blank=_NO_LIMIT),
)
_BYPASS = "Gas can pass it either way at equal pressures."
_UNUSED_PROFILE = _name("profile", "Reserved: studies refuse a value here.", "profiles", blank="constant")

_GAS_NODES = (
    _ID,
    Field("min_pressure_bar", "Lowest absolute pressure.", "bar", NOT_NEGATIVE, required=True),
    Field("max_pressure_bar", "Highest absolute pressure.", "bar", POSITIVE, required=True, usual=_USUAL_BAR),
    Field("elevation_m", "Height. It acts on pipes only.", "m", Range(-20000, 20000), default=0.0),
    Field("x", "Position on the map, eastward."),
    Field("y", "Position on the map, northward."),
)
_PIPES = (
    *_ENDS,
    Field("length_km", "Length.", "km", POSITIVE, usual=Range(0, 2000)),
    _DIAMETER,
    Field("roughness_mm", "Wall roughness.", "mm", POSITIVE, usual=Range(0.0005, 5)),
    Field("friction_factor", "Darcy factor, instead of roughness.", "", POSITIVE, usual=Range(0.003, 0.1)),
    _K,
    *_FLOW_LIMITS,
    Field("failures_per_km_year", "Failure rate, instead of `mttf_h`.", "1/(km·year)", NOT_NEGATIVE),
    *_COMPONENT,
)
_RESISTORS = (
    *_ENDS,
    Field("drag_factor", "Pressure loss over the dynamic pressure.", "", POSITIVE),
    _DIAMETER,
    _K,
    *_FLOW_LIMITS,
    *_COMPONENT,
)
_COMPRESSORS = (
    *_ENDS,
    _COUNT,
    Field("min_ratio", "Lowest outlet over inlet pressure while compressing.", "", Range(1), default=1.0),
    Field("max_ratio", "Highest outlet over inlet pressure.", "", Range(1), required=True),
    Field(
        "fuel_fraction",
        "Share of the inlet flow burnt while compressing.",
        range=Range(0, 1, high_excluded=True),
        required=True,
        usual=Range(0, 0.1),
    ),
    _flag("can_bypass", _BYPASS, True),
    _flag("can_close", "It can shut, carrying nothing and tying no pressures.", False),
    *_WHILE_ACTIVE,
    *_FLOW_LIMITS,
    Field("unit_max_flow_nm3_h", "Flow that one unit can compress.", _FLOW, POSITIVE, blank=_NO_LIMIT),
    Field("unit_max_power_mw", "Shaft power of one unit.", "MW", POSITIVE, blank=_NO_LIMIT),
    Field("efficiency", "Isentropic efficiency. A power limit needs it.", "", Range(0, 1, low_excluded=True)),
    *_COMPONENT,
)
_CONTROL_VALVES = (
    *_ENDS,
    Field("min_ratio", "Lowest outlet over inlet pressure while regulating.", "", FRACTION, default=0.0),
    Field("max_ratio", "Highest outlet over inlet pressure while regulating.", "", FRACTION, default=1.0),
    _flag("can_bypass", _BYPASS, False),
    *_WHILE_ACTIVE,
    *_FLOW_LIMITS,
    *_COMPONENT,
)
_SUPPLIES = (
    _ID,
    _NODE,
    Field(
        "kind",
        "Decides which market toll it pays.",
        type="text",
        required=True,
        choices=("lng", "field", "import", "storage"),
    ),
    Field("max_flow_nm3_h", "Most that it can inject.", _FLOW, NOT_NEGATIVE, required=True),
    Field("cost_per_mwh", "Price of its gas.", _PRICE, blank="allowed under the generation objective"),
    Field("toll_per_mwh", "Entry toll, on top of the market's.", _PRICE, NOT_NEGATIVE, default=0.0),
    Field("min_flow_nm3_h", "Contracted take: less is allowed, at a cost.", _FLOW, NOT_NEGATIVE, default=0.0),
    Field(
        "untaken_cost_per_mwh",
        "Charge on gas left untaken below `min_flow_nm3_h`.",
        _PRICE,
        NOT_NEGATIVE,
        blank="`cost_per_mwh` (take or pay)",
    ),
    *_COMPONENT,
)
_SUPPLY_STATES = (
    _name("supply", "The supply that takes this state.", "supplies"),
    Field("share", "Share of its maximum flow that is available.", "", FRACTION, required=True),
    Field("probability", "Probability of the state.", "", FRACTION, required=True),
)
_GAS_DEMANDS = (
    _ID,
    _NODE,
    Field("flow_nm3_h", "Flow wanted.", _FLOW, NOT_NEGATIVE, required=True),
    Field("priority", "Multiplies the shortfall penalty.", "", NOT_NEGATIVE, default=1.0),
    Field("price_per_mwh", "What it pays for gas.", _PRICE, blank="the market's `gas_price_per_mwh`"),
    _UNUSED_PROFILE,
)
_GENERATORS = (
    _ID,
    _COUNT,
    Field("capacity_mw", "Capacity of one unit.", "MW", NOT_NEGATIVE, required=True, usual=Range(0, 25000)),
    _BUS,
    _name("gas_node", "Where it draws its fuel.", "gas_nodes", blank="burns no network gas"),
    _name("efficiency_curve", "Its curve.", "efficiency_curves", blank="allowed without `gas_node`"),
    _UNUSED_PROFILE,
    *_COMPONENT,
)
_CURVES = (
    _name("curve", "The curve that this point belongs to."),
    Field("output_mw", "Output of one unit.", "MW", NOT_NEGATIVE, required=True),
    Field("efficiency", "Output over fuel. It may be 0 at 0 MW only.", "", FRACTION, required=True),
)
_LOADS = (
    _ID,
    Field("peak_mw", "The load when its profile is 1.", "MW", NOT_NEGATIVE, required=True),
    _BUS,
    _name("profile", "A column of profiles.", "profiles", blank="constant"),
)
_LINES = (
    _ID,
    _name("from_bus", "One end.", "buses"),
    _name("to_bus", "The other end.", "buses"),
    Field("reactance_pu", "Series reactance, on one base for all lines.", "pu", POSITIVE, required=True),
    Field("rating_mw", "Limit on flow, either way.", "MW", POSITIVE, required=True),
    *_COMPONENT,
)
_LINK = _ENDS + _FLOW_LIMITS + _COMPONENT

TABLES = {
    spec.name: spec
    for spec in (
        TableSpec("gas_nodes", "Junctions of the gas network.", _GAS_NODES),
        TableSpec(
            "pipes",
            "Give `length_km`, `diameter_mm` and either `roughness_mm` or `friction_factor`; or give "
            "`weymouth_k`, which only a length may accompany. A failed pipe carries nothing and ties no "
            "pressures.",
            _PIPES,
            "pipe",
        ),
        TableSpec(
            "resistors",
            "Local losses, such as filters and meters. Give `drag_factor` and `diameter_mm`, or "
            "`weymouth_k`. A failed resistor is closed.",
            _RESISTORS,
            "resistor",
        ),
        TableSpec(
            "compressors",
            "Stations of `count` units in parallel. One available unit is enough to compress, within the "
            "limits per unit. A station with no unit left keeps its bypass, if it has one.",
            _COMPRESSORS,
            "compressor",
        ),
        TableSpec(
            "control_valves",
            "Regulators, which lower the pressure in the direction of flow, or close. A failed one closes.",
            _CONTROL_VALVES,
            "control_valve",
        ),
        TableSpec("valves", "Open, at equal pressures, or closed. A failed one is closed.", _LINK, "valve"),
        TableSpec(
            "short_pipes", "Always open, at equal pressures. A failed one is closed.", _LINK, "short_pipe"
        ),
        TableSpec("supplies", "Where gas enters. A failed supply injects nothing.", _SUPPLIES, "supply"),
        TableSpec(
            "supply_states",
            "Supplies that can be partly out, a row for each state. A supply's probabilities sum to 1, and "
            "it takes no other outage data.",
            _SUPPLY_STATES,
        ),
        TableSpec("gas_demands", "Gas users other than the generators.", _GAS_DEMANDS),
        TableSpec(
            "generators",
            "Power plants. A gas-fired one has a `gas_node` and an `efficiency_curve` that ends at its "
            "`capacity_mw`.",
            _GENERATORS,
            "generator",
        ),
        TableSpec(
            "efficiency_curves",
            "Operating points of gas-fired units, a row for each. A unit is off or between its lowest and "
            "highest point, and fuel is linear between points. A curve may be one point, or start at 0 MW.",
            _CURVES,
        ),
        TableSpec("loads", "Electric demand.", _LOADS),
        TableSpec("buses", "Nodes of the electric grid.", (_ID,)),
        TableSpec("lines", "Branches of the electric grid.", _LINES, "line"),
        TableSpec(
            "profiles",
            "Hourly shapes, a column for each. Without this table a case is one period of one hour.",
            (Field("hour", "Rises by 1 from row to row.", "h", NOT_NEGATIVE, "integer", required=True),),
            further=Field("any other", "A profile.", "pu", NOT_NEGATIVE, required=True, usual=Range(0, 3)),
        ),
    )
}
# In the order of their arrays in a compiled network.
PIPE_TABLES = ("pipes", "resistors")
LINK_TABLES = ("compressors", "control_valves", "valves", "short_pipes")
COMPONENT_TABLES = tuple(name for name, spec in TABLES.items() if spec.kind)

_PHYSICS = "allowed if no pipe size, drag factor, slope or power limit needs it"
_GAS = (
    Field(
        "heating_value_kwh_per_nm3",
        "Energy in the gas, on the same basis as prices and efficiencies.",
        "kWh/Nm³",
        POSITIVE,
        blank="allowed without a gas network",
        usual=Range(2.5, 15),
    ),
    Field("temperature_k", "Of the flowing gas.", "K", POSITIVE, blank=_PHYSICS, usual=Range(230, 350)),
    Field("compressibility", "The factor z.", "", POSITIVE, blank=_PHYSICS, usual=Range(0.6, 1.2)),
    Field(
        "relative_density", "Density over that of air.", "", POSITIVE, blank=_PHYSICS, usual=Range(0.06, 1)
    ),
    Field("heat_capacity_ratio", "For compression power.", "", Range(1, 2, low_excluded=True), default=1.3),
    Field(
        "objective",
        "`generation` drops the economics: it serves gas demand first, then generates all it can.",
        type="text",
        default="profit",
        choices=("profit", "generation"),
    ),
    Field(
        "minimum_pressure",
        "Whether minimum pressures hold at all nodes, or only where gas is withdrawn.",
        type="text",
        default="all",
        choices=("all", "delivery"),
    ),
)
_PRICED = "allowed if the profit objective does not use it"
_MARKET = (
    Field("electricity_price_per_mwh", "Earned by gas-fired output.", _PRICE, ANY, blank=_PRICED),
    Field("gas_price_per_mwh", "Paid by gas demands that have no price of their own.", _PRICE, blank=_PRICED),
    Field("shortfall_penalty_per_mwh", "On gas demand not served.", _PRICE, NOT_NEGATIVE, blank=_PRICED),
    Field("value_of_lost_load_per_mwh", "Values investments.", _PRICE, NOT_NEGATIVE, blank="not valued"),
    Field("regasification_toll_per_mwh", "On gas from `lng` supplies.", _PRICE, NOT_NEGATIVE, default=0.0),
    Field("storage_toll_per_mwh", "On gas from `storage` supplies.", _PRICE, NOT_NEGATIVE, default=0.0),
    Field(
        "transport_toll_per_mwh", "On gas delivered to demands and plants.", _PRICE, NOT_NEGATIVE, default=0.0
    ),
)
SECTIONS = {
    "gas": {field.name: field for field in _GAS},
    "market": {field.name: field for field in _MARKET},
}
TOP_KEYS = {
    "format": f"The version of this format: {FORMAT}. Required.",
    "name": "The title of the case. Default: the folder's name.",
    "source": "Where the data come from.",
    "assumptions": "A list of sentences on what was assumed rather than known.",
    "decimal_mark": '`"."` or `","`. It settles numbers such as `1,234` in the tables.',
}
