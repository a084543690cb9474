"""The sentences of a result that contain quantities: its warnings, and the limits that bind.

A result holds each of them twice: in words, and as the data from which the words are written. To show one in
other units, it is written again from the data.
"""

from collections.abc import Callable, Iterable, Sequence
from typing import TYPE_CHECKING, NamedTuple, cast

from firmgas.documents.caveats import with_warning_kinds
from firmgas.documents.common import LimitRecord, Quantity, Sentence, Warned
from firmgas.documents.tables import Limited

if TYPE_CHECKING:
    from gasnet.explain import Limit


class LimitWording(NamedTuple):
    """How one kind of limit is put into words. `several` names a list of components that all have it."""

    one: str
    several: str | None = None
    is_own: bool = False  # the clause is about the plant, demand or node being explained, and omits its id


LIMITS = {
    "out": LimitWording("{id} is out", "{ids} are out"),
    "disconnected": LimitWording("no supply is connected to it", is_own=True),
    "supply_maximum": LimitWording("{id} is at its maximum of {flow}", "{ids} are at their maximum flow"),
    "minimum_pressure": LimitWording(
        "node {id} is at its minimum of {pressure}", "nodes {ids} are at their minimum pressure"
    ),
    "maximum_pressure": LimitWording(
        "node {id} is at its maximum of {pressure}", "nodes {ids} are at their maximum pressure"
    ),
    "flow": LimitWording("{id} is at its flow limit", "{ids} are at their flow limit"),
    "power": LimitWording("{id} is at its power limit", "{ids} are at their power limit"),
    "ratio": LimitWording(
        "{id} is at a limit of its pressure ratio", "{ids} are at a limit of their pressure ratio"
    ),
    "station_pressure": LimitWording(
        "{id} is at its inlet or outlet pressure limit", "{ids} are at their inlet or outlet pressure limit"
    ),
    "inlet_pressure": LimitWording("it needs {pressure} at its inlet", is_own=True),
    "below_minimum": LimitWording("its minimum is {pressure} and it can reach {reachable}", is_own=True),
    "minimum_not_held": LimitWording("its minimum pressure cannot be held", is_own=True),
    "fuel_cost": LimitWording("its fuel costs more than its electricity earns", is_own=True),
    "gas_cost": LimitWording("more gas is available, but it costs more than it would earn", is_own=True),
    "extension": LimitWording("the extended model sets this dispatch, and its limits are not analysed"),
    "extension_constraint": LimitWording("the extension's constraint {id} binds"),
    "unknown": LimitWording("no single limit could be isolated", is_own=True),
    # Only a secure plan finds these.
    "power_short": LimitWording("power is short{buses}"),
    "no_pressures": LimitWording("no pressures lie within the nodes' limits"),
    "service_cost": LimitWording("all gas could be delivered, but that does not pay at the case's prices"),
    "staged": LimitWording("staged coupling withholds gas that joint coupling could deliver"),
    "supply_minimum": LimitWording("{id} cannot inject its minimum", "{ids} cannot inject their minimum"),
}
QuantityWriter = Callable[[float, str], str]  # from a number and the label of its unit


def quantity_text(value: float, unit: str) -> str:
    """A quantity with four significant digits, or all of its whole digits if there are more."""
    return f"{value:,.0f} {unit}" if value >= 1000 else f"{value:.4g} {unit}"


def limit_text(limit: LimitRecord, names_subject: bool, write: QuantityWriter = quantity_text) -> str:
    """One limit as a clause. With `names_subject`, a clause such as "it needs 40 bar" starts with the id."""
    wording, buses = LIMITS[limit["rule"]], limit.get("buses")
    text = wording.one.format(
        id=limit["component"],
        buses=f" at {', '.join(buses)}" if buses else "",
        flow=write(limit.get("flow_nm3_h", 0.0), "Nm³/h"),
        pressure=write(limit.get("pressure_bar", 0.0), "bar"),
        reachable=write(limit.get("reachable_bar", 0.0), "bar"),
    )
    return f"{limit['component']}: {text}" if names_subject and wording.is_own else text


def limits_text(
    limits: Iterable[LimitRecord], names_subject: bool, write: QuantityWriter = quantity_text
) -> str:
    """Several limits as one line."""
    return "; ".join(limit_text(limit, names_subject, write) for limit in limits)


def limit_record(limit: "Limit") -> LimitRecord:
    """A limit of the gas network, as a result stores it."""
    quantities = {name: float(value) for name, value in limit.quantities.items()}
    return cast(LimitRecord, {"rule": limit.rule, "component": limit.component, **quantities})


def limit_columns(limits: Iterable[LimitRecord], most: int) -> Limited:
    """A row's columns for the first `most` limits that differ. Plants and demands often share a limit."""
    distinct = list({limit_text(limit, True): limit for limit in limits}.values())[:most]
    return {"limits": limits_text(distinct, True) or None, "binding_limits": distinct}


def in_bar(value: float) -> Quantity:
    """A pressure for a sentence, rounded to two significant digits."""
    return {"value": float(f"{value:.2g}"), "unit": "bar"}


def sentence_text(sentence: Sentence, write: QuantityWriter = quantity_text) -> str:
    """The pieces of a sentence, joined."""
    return "".join(each if isinstance(each, str) else write(each["value"], each["unit"]) for each in sentence)


def warned(warnings: Sequence[str | Sentence]) -> Warned:
    """The keys of a result that hold these warnings.

    A warning that contains a quantity is also stored in pieces, so that it can be shown in other units.
    """
    texts = [each if isinstance(each, str) else sentence_text(each) for each in warnings]
    parts = [each for each in warnings if not isinstance(each, str)]
    entries: Warned = {"warnings": texts, "warning_parts": parts} if parts else {"warnings": texts}
    return with_warning_kinds(entries)
