"""The declaration of version 1 of the case format. It drives validation, writing and docs/case-format.md."""

from cases.format import projects, scenarios
from cases.format.columns import gas, grid, outages, power, time
from cases.format.columns.common import PRICE
from cases.format.spec import ANY, FRACTION, NOT_NEGATIVE, POSITIVE, Field, Range
from coupling.system.calendar import WEEKDAYS, WEEKENDS

FORMAT = 1
SETTINGS_FILE = "case.toml"
AT_THE_TOP = f"at the top of {SETTINGS_FILE}"  # in remedies; for a workbook, its sheet takes this place
GUESSES_FILE = "guesses.csv"  # what the import of a map had to guess; it is no table of the case
HOURS_PER_YEAR = 8760

_GROUPS = (gas, power, grid, outages, time, projects, scenarios)
TABLES = {spec.name: spec for group in _GROUPS for spec in group.TABLES}
SCENARIO_TABLES = tuple(spec.name for spec in scenarios.TABLES)
# In the order of their arrays in a compiled network.
PIPE_TABLES = ("pipes", "resistors")
LINK_TABLES = ("compressors", "control_valves", "valves", "short_pipes", "capacity_links")
COMPONENT_TABLES = tuple(name for name, spec in TABLES.items() if spec.kind)
FAILING_TABLES = (*COMPONENT_TABLES, "facilities")  # a facility can fail, but is no investment
STORE_TABLES = tuple(name for name, spec in TABLES.items() if spec.store_column)
SOURCE_TABLES = ("generators", "interconnections", *STORE_TABLES)
PROFILE_TABLES = ("profiles", "day_curves", "duration_curves", "temperature_curves")
# Tables of states, and the table whose rows take them.
STATE_TABLES = {"supply_states": "supplies", "generator_states": "generators"}

# The tables whose rows are components, or describe the one that their first column names.
DESCRIBING_TABLES = tuple(
    name
    for name, spec in TABLES.items()
    if spec.kind or spec.fields[0].names_component or spec.fields[0].refers_to in COMPONENT_TABLES
)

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
    Field(
        "demand_levels",
        "How many levels of gas demand a study starts with. It adds more wherever they matter.",
        "",
        Range(2, 1000),
        "integer",
        blank="6",
    ),
    Field(
        "linepack", "Whether pipes [hold gas](linepack.md) in sequential runs.", type="flag", default=False
    ),
    Field(
        "linepack_fill", "How full they are kept: 0 is the emptiest steady state.", "", FRACTION, default=1.0
    ),
    Field(
        "linepack_segment_km",
        "The longest piece of a pipe that has one flow.",
        "km",
        Range(0.1),
        blank="25; in a ride-through 10, or a hundredth of all pipes if that is more",
    ),
    Field(
        "storage_law",
        "How much gas a pipe holds: by the `constant` compressibility, or as the real gas of `cnga`.",
        type="text",
        default="constant",
        choices=("constant", "cnga"),
    ),
)
_PRICED = "allowed if the profit objective does not use it"
_MARKET = (
    Field("electricity_price_per_mwh", "Earned by gas-fired output.", PRICE, ANY, blank=_PRICED),
    Field("gas_price_per_mwh", "Paid by gas demands that have no price of their own.", PRICE, blank=_PRICED),
    Field("shortfall_penalty_per_mwh", "On gas demand not served.", PRICE, NOT_NEGATIVE, blank=_PRICED),
    Field("value_of_lost_load_per_mwh", "Values investments.", PRICE, NOT_NEGATIVE, blank="not valued"),
    Field("regasification_toll_per_mwh", "On gas from `lng` supplies.", PRICE, NOT_NEGATIVE, default=0.0),
    Field("storage_toll_per_mwh", "On gas from `storage` supplies.", PRICE, NOT_NEGATIVE, default=0.0),
    Field(
        "transport_toll_per_mwh", "On gas delivered to demands and plants.", PRICE, NOT_NEGATIVE, default=0.0
    ),
    Field(
        "currency",
        "What money is counted in, such as `EUR`. It only labels amounts.",
        type="text",
        blank="none",
    ),
)
_POWER = (
    Field(
        "loss_fraction",
        "Losses, as a share of the load, that generation must also cover.",
        range=Range(0, 1),
        blank="none",
        usual=Range(0, 0.3),
    ),
    Field(
        "load_uncertainty",
        "Standard deviation of a year's load over its forecast, in seven steps.",
        range=Range(0, 1 / 3, high_excluded=True),
        blank="none",
    ),
    Field(
        "operating_reserve_mw",
        "The [reserve](operation.md#operating-reserve) to be held above the load.",
        "MW",
        NOT_NEGATIVE,
        blank="none",
    ),
    Field("operating_reserve_profile", "The profile that multiplies it.", type="text", blank="constant"),
)
_GRID = (
    Field("base_mva", "The base of all reactances.", "MVA", POSITIVE, blank="100"),
    Field(
        "critical_lolp",
        "A substation is expanded if its bus has a higher LOLP in a first pass.",
        "",
        Range(0, 1),
        blank="all are expanded",
    ),
)
_DATED = "that of dated profiles; else"
_TIME = (
    Field(
        "hours",
        "The length of a year, or of the period that is studied.",
        "h",
        Range(1, 100_000),
        "integer",
        blank="that of `profiles`; else 8760 with curves, rivers or maintenance; else 1",
    ),
    Field(
        "periods_per_year",
        "How many such periods make a year: 1 for a winter that holds all the risk. "
        "[Benefits and targets](planning.md#cases-shorter-than-a-year) use it.",
        "",
        Range(0, 8784, low_excluded=True),
        blank="1 if `hours` is a whole year; else unknown",
    ),
    Field(
        "first_year",
        "The calendar year that the first weather year starts in. It only serves to read and show dates.",
        "",
        Range(1900, 2200),
        "integer",
        blank=f"{_DATED} that in the weather year's name, if any",
    ),
    Field(
        "first_day",
        "The day of the calendar year that it starts on.",
        "",
        Range(1, 366),
        "integer",
        blank=f"{_DATED} 1",
    ),
    Field(
        "first_hour", "The time of day that it starts at.", "", Range(0, 23), "integer", blank=f"{_DATED} 0"
    ),
    Field(
        "first_weekday",
        "The weekday that it starts on.",
        type="text",
        blank=f"{_DATED} `monday`",
        choices=WEEKDAYS,
    ),
    Field(
        "leap_year",
        "Whether its calendar has a 29 February.",
        type="flag",
        blank=f"{_DATED} only with 8784 hours",
    ),
    *(
        Field(
            f"clocks_{way}_hour",
            f"The first hour of the year, from 1, after the clocks go {way} by an hour.",
            "",
            Range(2, 100_000),
            "integer",
            blank=f"{_DATED} they do not",
        )
        for way in ("forward", "back")
    ),
    Field(
        "weekend",
        "The days that are always holidays.",
        type="text",
        blank="`sunday`",
        choices=tuple(WEEKENDS),
    ),
)
_OPERATION = (
    Field(
        "coupling",
        "Who decides where scarce gas goes, unless a study says otherwise; see [Coupling](coupling.md).",
        type="text",
        default="staged",
        choices=("staged", "joint"),
    ),
    Field(
        "dispatch",
        "Whether gas-fired plants and stocks run last, or all plants run by cost; see "
        "[Merit order](operation.md#merit-order).",
        type="text",
        default="last_resort",
        choices=("last_resort", "merit_order"),
    ),
    Field(
        "shedding",
        "How a shortfall is shared among buses of equal shedding cost; see [Areas](operation.md#areas).",
        type="text",
        default="bus_order",
        choices=("bus_order", "proportional", "local"),
    ),
    Field(
        "foresight_h",
        "How far ahead the operator knows profiles, maintenance and deliveries; see "
        "[Foresight](operation.md#foresight).",
        "h",
        NOT_NEGATIVE,
        "integer",
        blank="0",
    ),
)
SECTIONS = {
    "gas": {field.name: field for field in _GAS},
    "market": {field.name: field for field in _MARKET},
    "power": {field.name: field for field in _POWER},
    "grid": {field.name: field for field in _GRID},
    "time": {field.name: field for field in _TIME},
    "operation": {field.name: field for field in _OPERATION},
}
TOP_KEYS = {
    "format": f"The version of this format: {FORMAT}. Required.",
    "name": "The title of the case. Default: the folder's name.",
    "source": "Where the data come from.",
    "assumptions": "A list of sentences on what was assumed rather than known.",
    "decimal_mark": '`"."` or `","`. It settles numbers such as `1,234` in the tables.',
    "date_order": "Settles dates such as `03/04/2020` in profiles; see [Files](files.md).",
    "time_zone": "The zone whose days, months and hours of the day count. Timestamps are converted to it.",
    "leap_day": "What to do with 29 February in dated profiles.",
    "gas_day_start": 'The hour at which the days of daily profiles start, such as `"06:00"`.',
    "season": 'The days to cut out of each year of dated profiles, such as `"11-01 to 03-31"`.',
    "series": "A section that names published files to take the profiles from.",
    "encoding": 'That of files which are not Unicode, such as `"cp1251"` or `"gbk"`.',
}
