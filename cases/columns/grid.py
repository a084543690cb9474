"""The tables of the electric grid."""

from cases.columns.common import COMPONENT, ID, NO_LIMIT, PRICE, name
from cases.spec import NOT_NEGATIVE, POSITIVE, Field, Range, TableSpec

_BUSES = (
    ID,
    Field(
        "shed_cost_per_mwh",
        "Cost of load shed here. The cheapest bus is shed first.",
        PRICE,
        POSITIVE,
        blank="the market's `value_of_lost_load_per_mwh`, else 10000",
    ),
    Field("x", "Position on the map, eastward."),
    Field("y", "Position on the map, northward."),
)
_LINES = (
    ID,
    name("from_bus", "Where positive flow enters.", "buses"),
    name("to_bus", "Where positive flow leaves.", "buses"),
    Field(
        "reactance_pu",
        "Series reactance, on `base_mva`. 0 is a closed switch.",
        "pu",
        blank="a transfer limit or DC link, whose flow is chosen freely",
    ),
    Field("rating_mw", "Limit on flow.", "MW", NOT_NEGATIVE, blank=NO_LIMIT),
    Field("reverse_rating_mw", "Limit on flow towards `from_bus`.", "MW", NOT_NEGATIVE, blank="`rating_mw`"),
    Field("tap_ratio", "Of a transformer. It multiplies the reactance.", "", POSITIVE, default=1.0),
    Field("shift_deg", "Phase shift of a transformer.", "°", Range(-360, 360), default=0.0),
    *COMPONENT,
)

TABLES = (
    TableSpec("buses", "Nodes of the electric grid.", _BUSES),
    TableSpec(
        "lines",
        "Lines, transformers and transfer limits. A failed one carries nothing and ties no angles.",
        _LINES,
        "line",
    ),
)
