"""Output in other units: US ones, standard cubic metres, or gas as energy.

A result always holds the format's own units, and only its views are converted.

The ending of a key tells its unit. Tables get converted numbers under keys with the new ending
(`for_tables`). Views get them under the stored keys (`for_display`), and take labels from `unit_label`.
"""

import re
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass
from functools import partial
from typing import Any, Literal, TypeVar, cast, get_args

from cases.reading.units import HEATING_VALUE, SUFFIXES
from coupling.methods import require_choice
from firmgas.documents.sentences import limits_text, quantity_text, sentence_text
from firmgas.errors import UsageError

AnyRecord = Mapping[str, Any]  # conversion goes by the endings of keys, whatever the kind of record
Record = TypeVar("Record", bound=AnyRecord)
Units = Literal["si", "us", "sm3", "gwh", "kwh", "therms", "mmbtu"]
CHOICE = "output_units"  # the key of a document that asks for other units


@dataclass(frozen=True)
class _ShownUnit:
    """A unit for output, and its size in the unit that results are stored in."""

    ending: str  # as cases may spell it
    label: str
    size: float  # in the format's own unit


_BY_ENDING = {"nm3_h": "Nm³/h", "nm3": "Nm³", "bar": "bar", "km": "km", "mm": "mm"}  # the format's own labels
# For each choice, the ending and the label that replace each of those. Units that are not listed stay.
_REPLACEMENTS = {
    "us": {
        "Nm³/h": ("mmscfd", "MMscf/d"),
        "Nm³": ("mmscf", "MMscf"),
        "bar": ("psia", "psia"),
        "km": ("mi", "mi"),
        "mm": ("in", "in"),
    },
    "sm3": {"Nm³/h": ("msm3_d", "MSm³/d"), "Nm³": ("msm3", "MSm³")},
    **{
        label.lower(): {"Nm³/h": (f"{label.lower()}_d", f"{label}/d"), "Nm³": (label.lower(), label)}
        for label in ("GWh", "kWh", "therms", "MMBtu")
    },
}
# A component's id may follow a colon. Neither a rate per unit nor the path of a sweep is converted. The
# only dot in a key is that of a number, as in unserved_gas_priority2.5_nm3.
_KEY = re.compile(rf"(?s)(\w+(?:(?<=\d)\.\d+)?(?<!_per)_)({'|'.join(_BY_ENDING)})(:.*|_low|_high)?")
_AS_GIVEN = ("case", "method", "options", "units_down")
_IN_UNIT_OF_ROW = ("mean", "p05", "p95", "size", "initial", "run_out_level")  # a store's, by its row's `unit`
_SHOWN = ContextVar[Mapping[str, _ShownUnit]]("shown_units")  # while a view is being written
_CURRENCY = ContextVar("currency", default="")


def require_units(units: str) -> None:
    """Raise UsageError unless this names one of the systems of output units."""
    require_choice("units", units, get_args(Units))


def in_units(document: Record, units: str) -> Record:
    """The document, marked for display in these units. Raises UsageError if it cannot be converted."""
    require_units(units)
    own = {key: value for key, value in document.items() if key != CHOICE}
    chosen = own if units == "si" else own | {CHOICE: units}
    _shown_units(chosen)
    return cast(Record, chosen)


def _shown_units(document: AnyRecord) -> dict[str, _ShownUnit]:
    """The units that the document asks for, by the label of the format's own."""
    shown = {}
    for own, (ending, label) in _REPLACEMENTS.get(document.get(CHOICE, ""), {}).items():
        unit, about = SUFFIXES[own][1][ending], document.get("case", {})
        if unit.per and HEATING_VALUE not in about:
            raise UsageError(
                f"This result does not record the heating value, so its gas cannot be shown in {label}. "
                "Run the study again, or choose si, us or sm3."
            )
        # A case without a heating value has no gas network, and all its amounts of gas are zero.
        kwh_per_nm3 = (about[HEATING_VALUE] or 1) if unit.per else 1
        shown[own] = _ShownUnit(ending, label, float(unit.factor) / kwh_per_nm3)
    return shown


def as_shown(document: AnyRecord, key: str, value: float) -> float:
    """A constant in the unit of this key, to compare with what `for_display` gives."""
    return value / unit.size if (unit := _unit_of(key, _shown_units(document))) else value


def _unit_of(key: object, shown: Mapping[str, _ShownUnit]) -> _ShownUnit | None:
    return (
        shown.get(_BY_ENDING[named[2]]) if isinstance(key, str) and (named := _KEY.fullmatch(key)) else None
    )


def _shown_key(key: str, shown: Mapping[str, _ShownUnit]) -> str:
    if (named := _KEY.fullmatch(key)) and (unit := _unit_of(key, shown)):
        return f"{named[1]}{unit.ending}{named[3] or ''}"
    return key


def _rewritten(entries: AnyRecord, shown: Mapping[str, _ShownUnit]) -> AnyRecord:
    """These entries, with each sentence that has its quantities as data written again in the shown units.

    The results of earlier releases have only the words, which keep their own units and say so.
    """

    def write(value: float, label: str) -> str:
        unit = shown.get(label)
        return quantity_text(value / unit.size, unit.label) if unit else quantity_text(value, label)

    if limits := entries.get("binding_limits"):
        key = "limits" if "limits" in entries else "text"
        return {**entries, key: limits_text(limits, key == "limits", write)}
    if sentences := entries.get("warning_parts"):
        converted = {sentence_text(each): sentence_text(each, write) for each in sentences}
        return {**entries, "warnings": [converted.get(each, each) for each in entries["warnings"]]}
    return entries


def _converted(document: AnyRecord, rename: Callable[[str], str]) -> Any:
    shown = _shown_units(document)

    def walk(value: Any, key: str, unit: _ShownUnit | None, given: bool) -> Any:
        if isinstance(value, dict):
            given |= key in _AS_GIVEN
            value = value if given else _rewritten(value, shown)
            # A limit or an estimate has the unit of the index beside it.
            own = {
                name: _unit_of(value.get("index") if name in ("limit", "estimate") else name, shown)
                for name in value
                if not given
            }
            if not given and (of_row := shown.get(_BY_ENDING.get(value.get("unit", ""), ""))):
                own |= dict.fromkeys(_IN_UNIT_OF_ROW, of_row)
                value = {**value, "unit": rename(f"level_{value['unit']}").removeprefix("level_")}
            return {
                name if given else rename(name): walk(item, name, own.get(name) or unit, given)
                for name, item in value.items()
            }
        if isinstance(value, list):
            return [walk(item, key, unit, given) for item in value]
        if key == "index" and isinstance(value, str) and not given:
            return rename(value)
        return value / unit.size if unit and type(value) in (int, float) else value

    return walk(document, "", None, False)


def for_tables(document: AnyRecord) -> AnyRecord:
    """The document with its keys and numbers converted to its output units."""
    return (
        _converted(document, partial(_shown_key, shown=_shown_units(document)))
        if CHOICE in document
        else document
    )


def for_display(document: Record) -> Record:
    """The document with its numbers in its output units, under the stored keys."""
    return _converted(document, str) if CHOICE in document else document


@contextmanager
def labelled_for(document: AnyRecord) -> Iterator[None]:
    """Within this context, `unit_label` gives the document's output units, and `currency` its money."""
    before = _SHOWN.set(_shown_units(document))
    money_before = _CURRENCY.set(document.get("case", {}).get("currency", ""))
    try:
        yield
    finally:
        _SHOWN.reset(before)
        _CURRENCY.reset(money_before)


def currency() -> str:
    """The currency of the current view's money. Empty if its case names none."""
    return _CURRENCY.get()


def unit_label(stored: str) -> str:
    """The unit in which the current view shows numbers that are stored in this one: "psia" for "bar"."""
    unit = _SHOWN.get({}).get(stored)
    return unit.label if unit else stored
