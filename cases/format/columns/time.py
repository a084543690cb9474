"""The tables that give shapes in time."""

from cases.format.columns.common import DEGREES, SERIES, name
from cases.format.spec import FRACTION, NOT_NEGATIVE, POSITIVE, Field, Range, TableSpec

_PROFILE = name("profile", "The profile that this row belongs to.")


def _level(column: str, description: str) -> Field:
    return Field(column, description, "pu", NOT_NEGATIVE, required=True, usual=Range(0, 3))


TABLES = (
    TableSpec(
        "profiles",
        "Hourly shapes, a column for each. Wherever a profile is named, a day curve, a temperature curve or "
        "a duration curve may be named instead.",
        (
            Field("hour", "Rises by 1 from row to row.", "h", NOT_NEGATIVE, "integer", required=True),
            name(
                "weather_year",
                "Names a run of rows. Runs are equally long, and may restart `hour`.",
                blank="one year",
            ),
        ),
        further=_level("any other", "A profile."),
    ),
    TableSpec(
        "weather_years",
        "How likely each weather year of the profiles is. Without this table, all are equally likely.",
        (
            name("weather_year", "As in profiles."),
            Field("weight", "In proportion to its probability.", "", POSITIVE, required=True),
        ),
    ),
    TableSpec(
        "day_curves",
        "Profiles built from two typical days, with 24 rows each.",
        (
            _PROFILE,
            Field("hour", "1 starts at midnight.", "", Range(1, 24), "integer", required=True),
            _level("ordinary", "On an ordinary day."),
            _level("holiday", "On a holiday or a day of the weekend."),
        ),
    ),
    TableSpec(
        "holidays",
        "Holidays beside the weekend.",
        (Field("day", "1 is the study's first day.", "", Range(1), "integer", required=True),),
    ),
    TableSpec(
        "temperature_curves",
        "Profiles that follow a temperature, a row for each point: linear between points, and level beyond.",
        (
            _PROFILE,
            DEGREES,
            Field("level", "At that temperature.", "pu", NOT_NEGATIVE, required=True),
            SERIES,
        ),
    ),
    TableSpec(
        "duration_curves",
        "Profiles without an order in time, linear between points. Sequential runs cannot use them, nor can "
        "a case that also uses hourly data.",
        (
            _PROFILE,
            Field("share_of_time", "Rises from 0 to 1.", "", FRACTION, required=True),
            _level("level", "What is reached or exceeded for that share of the time."),
        ),
    ),
)
