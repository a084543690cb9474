"""Output in US units. A result always holds the format's own units, and only its views are converted.

A key's ending tells its unit. Tables take the ending of the new unit. The terminal and the report are written
for the format's units, so they are given converted numbers under the old keys (`for_display`), and their own
words for units are changed afterwards (`reworded`). Users' text is masked in between, and so stays as it is.
"""

import re
from collections.abc import Callable, Iterator
from dataclasses import dataclass, fields, is_dataclass, replace
from typing import Any, Literal, TypeVar, get_args

from cases.reading.units import SUFFIXES
from coupling.methods import require_choice

Document = dict[str, Any]
Units = Literal["si", "us"]
Anything = TypeVar("Anything")
CHOICE = "output_units"  # the key of a document that asks for other units


@dataclass(frozen=True)
class _Unit:
    label: str  # of the format's own unit
    us_ending: str  # as cases may spell it
    us_label: str

    @property
    def size(self) -> float:
        return float(SUFFIXES[self.label][1][self.us_ending].factor)


_BY_ENDING = {
    "nm3_h": _Unit("Nm³/h", "mmscfd", "MMscf/d"),
    "nm3": _Unit("Nm³", "mmscf", "MMscf"),
    "bar": _Unit("bar", "psia", "psia"),
    "km": _Unit("km", "mi", "mi"),
    "mm": _Unit("mm", "in", "in"),
}
_BY_LABEL = {unit.label: unit for unit in _BY_ENDING.values()}
_LABELS = "|".join(_BY_LABEL)
# A component's id may follow a colon. Neither a rate per unit nor the path of a sweep is converted.
_KEY = re.compile(rf"(?s)(\w+(?<!_per)_)({'|'.join(_BY_ENDING)})(:.*)?")
_WORD = re.compile(rf"(?<!/)(?<!per )(?<!\ba )\b({_LABELS})(?!\w)")
_AMOUNT = re.compile(rf"(?<![\w.])(\d[\d,]*(?:\.\d+)?(?:e[+-]\d+)?) ({_LABELS})(?!\w)")
_INDEX = re.compile(r"(?<![\w.])unserved_gas\w*_nm3_h\b")  # a target is shown by its key
_PROSE = ("text", "warnings", "limits")  # sentences of our own, with amounts in them
_AS_GIVEN = ("case", "method", "options", "units_down")
# Unicode keeps these code points for a program's own use.
_MASKS = {label[0]: chr(0xFDD0 + place) for place, label in enumerate([*_BY_LABEL, "unserved"])}
_UNMASK = str.maketrans({mask: letter for letter, mask in _MASKS.items()})


def require_units(units: str) -> None:
    require_choice("units", units, get_args(Units))


def in_units(document: Document, units: str) -> Document:
    """The same numbers, with the units that their views are to have."""
    require_units(units)
    own = {key: value for key, value in document.items() if key != CHOICE}
    return own if units == "si" else own | {CHOICE: units}


def is_us(document: Document) -> bool:
    return document.get(CHOICE) == "us"


def as_shown(document: Document, key: str, value: float) -> float:
    """A constant in the unit of this key, to compare with what `for_display` gives."""
    return value / unit.size if is_us(document) and (unit := _unit_of(key)) else value


def _unit_of(key: object) -> _Unit | None:
    return _BY_ENDING[named[2]] if isinstance(key, str) and (named := _KEY.fullmatch(key)) else None


def _us_key(key: str) -> str:
    return (
        f"{named[1]}{_BY_ENDING[named[2]].us_ending}{named[3] or ''}"
        if (named := _KEY.fullmatch(key))
        else key
    )


def _masked(text: str) -> str:
    return re.sub(rf"\b({_LABELS})", lambda word: _MASKS[word[0][0]] + word[0][1:], text)


def _us_amount(amount: re.Match[str]) -> str:
    unit = _BY_LABEL[amount[2]]
    value = float(amount[1].replace(",", "")) / unit.size
    return f"{value:,.0f} {unit.us_label}" if value >= 1000 else f"{value:.4g} {unit.us_label}"


def _names(value: Any) -> Iterator[str]:
    """Whatever a user wrote that looks like an amount, such as the id "Ring 70 bar"."""
    if isinstance(value, dict):
        value = [item for key, item in value.items() if key not in _PROSE]
    if isinstance(value, list):
        yield from (name for item in value for name in _names(item))
    elif isinstance(value, str) and _AMOUNT.search(value):
        yield value


def _converted(document: Document, rename: Callable[[str], str], keep: Callable[[str], str]) -> Document:
    names = sorted(set(_names(document)), key=len, reverse=True)

    def prose(text: str) -> str:
        for name in names:
            text = text.replace(name, _masked(name))
        return keep(_AMOUNT.sub(_us_amount, text).translate(_UNMASK))

    def walk(value: Any, key: str, unit: _Unit | None, given: bool) -> Any:
        if isinstance(value, dict):
            given |= key in _AS_GIVEN
            # A limit or an estimate has the unit of the index beside it.
            own = {
                name: _unit_of(value.get("index") if name in ("limit", "estimate") else name)
                for name in value
                if not given
            }
            return {
                keep(name if given else rename(name)): walk(item, name, own.get(name) or unit, given)
                for name, item in value.items()
            }
        if isinstance(value, list):
            return [walk(item, key, unit, given) for item in value]
        if isinstance(value, str):
            if key == "index" and not given:
                return rename(value)
            text = prose(value) if key in _PROSE else value
            return keep(text if keep is str else _INDEX.sub(lambda name: _MASKS["u"] + name[0][1:], text))
        return value / unit.size if unit and type(value) in (int, float) else value

    return walk(document, "", None, False)


def for_tables(document: Document) -> Document:
    """Keys and numbers in the units that it asks for."""
    return _converted(document, _us_key, str) if is_us(document) else document


def for_display(document: Document) -> Document:
    """Numbers in the units that it asks for. Whatever is written from it must go through `reworded`."""
    return _converted(document, str, _masked) if is_us(document) else document


def relabelled(text: str) -> str:
    """With US units, but still masked, so that it can be measured and then be part of a longer text."""
    text = _INDEX.sub(lambda name: _us_key(name[0]), text)
    return _WORD.sub(lambda word: _BY_LABEL[word[1]].us_label, text)


def reworded(written: Anything, document: Document) -> Anything:
    """Text, or any lists, figures and sections that hold it, as written from `for_display(document)`."""

    def walk(value: Any) -> Any:
        if isinstance(value, str):
            return relabelled(value).translate(_UNMASK)
        if isinstance(value, dict):
            # To Plotly, a bar is a type of trace.
            return {key: item if key == "type" else walk(item) for key, item in value.items()}
        if isinstance(value, list | tuple):
            return [walk(item) for item in value]
        if is_dataclass(value) and not isinstance(value, type):
            return replace(value, **{each.name: walk(getattr(value, each.name)) for each in fields(value)})
        return value

    return walk(written) if is_us(document) else written
