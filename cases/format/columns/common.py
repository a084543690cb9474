"""Columns that several tables share."""

from cases.format.spec import FRACTION, NOT_NEGATIVE, POSITIVE, Field, Range

FLOW, PRICE, NO_LIMIT = "Nm³/h", "money/MWh", "no limit"
_SHAPES = Range(0.05, 10_000)


def name(column: str, description: str, table: str = "", *, blank: str = "") -> Field:
    """A text column, which may refer to another table. It is optional if `blank` says what empty means."""
    return Field(column, description, type="text", required=not blank, blank=blank, refers_to=table)


def component(column: str, description: str) -> Field:
    """A required column that holds the id of a component."""
    return Field(column, description, type="text", required=True, names_component=True)


def flag(column: str, description: str, default: bool) -> Field:
    """A true-or-false column with a default."""
    return Field(column, description, type="flag", default=default)


def profile(column: str, description: str, blank: str = "constant") -> Field:
    """An optional column that names one of the case's profiles."""
    return name(column, description, "profiles", blank=blank)


ID = name("id", "The row's name.")
BUS = name("bus", "Where it is connected.", "buses", blank="allowed without lines")
COUNT = Field("count", "Identical units that fail independently.", "", Range(1, 1000), "integer", default=1)
POSITION = (
    Field("x", "Position on the map, eastward."),
    Field("y", "Position on the map, northward."),
    Field(
        "latitude", "Degrees north. With `longitude`, it takes the place of `x` and `y`.", "°", Range(-90, 90)
    ),
    Field("longitude", "Degrees east; negative in the west.", "°", Range(-180, 180)),
)
REDRAW = Field(
    "redraw_h",
    "Mean time between fresh draws of a unit's state, where it has a table of states.",
    "h",
    POSITIVE,
    blank="allowed outside sequential runs",
)
FAILURE = (
    Field("availability", "Probability that one unit works.", "", FRACTION, usual=Range(0.3, 1)),
    Field("mttf_h", "Mean time to failure of one unit.", "h", POSITIVE),
    Field("mttr_h", "Mean time to repair of one unit.", "h", POSITIVE),
    name("failure_law", "`weibull`, `gamma`, `lognormal` or an empirical law.", blank="`exponential`"),
    Field("failure_shape", "Weibull or gamma shape, or the lognormal's sigma.", "", _SHAPES),
    name("repair_law", "The same for the time to repair.", blank="`exponential`"),
    Field("repair_shape", "Its shape.", "", _SHAPES),
)
SERIES = name(
    "temperature_series", "The column of profiles that the curve reads.", blank="the only temperature"
)
DEGREES = Field("temperature_c", "The temperature.", "°C", Range(-273.15, 100), required=True)
FAILURE_IN_TIME = (
    profile("failure_profile", "Multiplies the failure rate."),
    name("outage_curve", "Its unavailability by temperature, with `mttr_h`.", "outage_curves", blank="none"),
    SERIES,
)
# Listed once in the reference page, since every component takes them.
COMPONENT = (
    *FAILURE,
    *FAILURE_IN_TIME,
    name("facility", "All its units are out while this is.", "facilities", blank="none"),
    flag("candidate", "An investment, absent until a study builds it.", False),
    Field("annual_cost", "Yearly cost of the whole row. A candidate needs it.", "money/year", NOT_NEGATIVE),
)
