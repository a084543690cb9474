"""Parses one cell, however it was typed, into a value of its field's type."""

import math
import re
import unicodedata
from abc import abstractmethod
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from datetime import date, time, timedelta
from decimal import Decimal
from numbers import Real
from typing import Any

import numpy as np
from numpy.typing import NDArray

from cases.errors import quoted, suggest
from cases.format.schema import AT_THE_TOP
from cases.format.spec import Field

# Far beyond any real quantity, and far from overflowing when squared.
LARGEST = 1e30
_FLAGS = dict.fromkeys(("true", "yes", "y", "1", "1.0", "verdadero", "sí", "si", "wahr", "vrai"), True)
_FLAGS |= dict.fromkeys(("false", "no", "n", "0", "0.0", "falso", "falsch", "faux"), False)
EITHER_WAY = re.compile(r"[+-]?[1-9][0-9]{0,2}([.,])[0-9]{3}")
# Thousands have one separator throughout and no exponent, so 1 234,567 and 1,234E+05 have decimal commas.
_WRITTEN_WITH = {
    mark: re.compile(
        rf"[+-]?(?:(?:[0-9]+(?:[{mark}][0-9]*)?|[{mark}][0-9]+)(?:[eE][+-]?[0-9]{{1,4}})?"
        rf"|[1-9][0-9]{{0,2}}([ '\u2019{group}])[0-9]{{3}}(?:\1[0-9]{{3}})*(?:[{mark}][0-9]*)?)"
    )
    for mark, group in (".,", ",.")
}
_WITH_UNIT = re.compile(
    r"([+−-]?[0-9.,][0-9.,'\u2019\s]*+(?:[eE][+-]?[0-9]+)?+)\s*+((?:[A-Za-z]|[°$€£]).{0,30})"
)
_UNIT_WORDS = {
    **dict.fromkeys(("hour", "hours", "hr", "hrs"), "h"),
    **dict.fromkeys(("d", "days"), "day"),
    **dict.fromkeys(("yr", "years"), "year"),
    **dict.fromkeys(("inch", "inches"), "in"),
    **dict.fromkeys(("mile", "miles"), "mi"),
    "feet": "ft",
    "bara": "bar",
    "degrees": "deg",
}
_SHEET_ERROR = re.compile(r"#(N/A|NAME\?|(REF|VALUE|DIV/0|NUM|NULL|SPILL)!)")
_AS_TEXT = "Format the column as text in the spreadsheet, then type the names again."
# Readers of files that are not part of a case give a remedy of their own in place of this one.
SET_DECIMAL_MARK = f'Drop the thousands separator, or set decimal_mark = "." or "," {AT_THE_TOP}.'


class BadCell(Exception):
    """A cell that cannot be read, with the remedy. The caller adds the file, row and column."""

    def __init__(self, message: str, remedy: str) -> None:
        self.message, self.remedy = message, remedy


@dataclass(frozen=True)
class Notation:
    """What is known of a file's decimal mark. Only a declared one makes `1,234` a thousand."""

    mark: str = "."  # empty if unknown
    declared: bool = False

    @classmethod
    def of(cls, cells: Iterable[object], delimiter: str) -> "Notation":
        """Infer the decimal mark from the cells that can be read only one way, if they agree."""
        seen: set[str] = set()
        for cell in cells:
            if isinstance(cell, str) and ("," in cell or ("." in cell and "." not in seen)):
                digits = (
                    united[1].strip() if cell[-1] > "9" and (united := _WITH_UNIT.fullmatch(cell)) else cell
                )
                marks = [mark for mark, pattern in _WRITTEN_WITH.items() if pattern.fullmatch(digits)]
                seen.update(marks if len(marks) == 1 else ())
        if not seen and delimiter == ",":
            return cls(".")
        return cls(seen.pop() if len(seen) == 1 else "")


class Percent(float):
    """A number that its spreadsheet shows as a percentage: 0.05 for 5%."""


class LongColumn(Sequence[str]):
    """A column of text that can turn its plain numbers into an array at once."""

    @abstractmethod
    def at(self, positions: NDArray[np.intp]) -> Iterator[str]:
        """The text of the cells at these positions."""
        ...

    @abstractmethod
    def notation_samples(self) -> Iterable[str]:
        """A few cells from which `Notation.of` infers the same decimal mark as from all."""

    @abstractmethod
    def numbers(self, notation: Notation) -> NDArray[np.float64]:
        """The cells as numbers, as `parse` would read them; NaN where `parse` itself is needed."""


def as_text(cell: object) -> str:
    """A cell as stripped text. A whole number is written without a decimal point."""
    # pandas turns whole-number ids into floats as soon as one of them is missing.
    whole = isinstance(cell, float | np.floating) and float(cell).is_integer()
    return f"{cell:.0f}" if whole else str(cell).strip()


def is_blank(cell: object) -> bool:
    """Whether a cell is empty: None, NaN, or only white space."""
    if isinstance(cell, str):
        return not cell.strip()
    return cell is None or (isinstance(cell, float | np.floating) and math.isnan(cell))


def _written_number(cell: str, notation: Notation, percent: bool) -> float:
    text = (
        unicodedata.normalize("NFKC", cell).strip().replace("−", "-") if not cell.isascii() else cell.strip()
    )
    if any(unicodedata.category(letter) == "No" for letter in cell):
        text = cell  # normalising would turn 10³ into 103
    shift = 0
    if percent and text.endswith("%"):
        text, shift = text[:-1].rstrip(), -2
    marks = [mark for mark, pattern in _WRITTEN_WITH.items() if pattern.fullmatch(text)]
    if either := EITHER_WAY.fullmatch(text):
        if either[1] != notation.mark and not notation.declared:
            raise BadCell(
                f"{quoted(cell)} is ambiguous: its {either[1]!r} may mark decimals or thousands",
                SET_DECIMAL_MARK,
            )
        marks = [notation.mark]
    if not marks:
        raise BadCell(
            f"{quoted(cell)} is not a finite number", "Write a plain number, or leave an optional cell empty."
        )
    digits = re.sub(rf"[^0-9eE+\-{marks[0]}]", "", text).replace(",", ".")
    # Dividing a float by 100 would make 99.9% differ from 0.999 in the last bit.
    return float(Decimal(digits).scaleb(shift) if shift else digits)


def unit_key(unit: str) -> str:
    """One spelling for `Nm³/h`, `[nm3 per hour]` and `nm3_h`. Any currency is left out."""
    text = re.sub(r"^\W*(money|usd|eur|gbp|1(?=/))(?=\W)", "", unicodedata.normalize("NFKC", unit).lower())
    words = re.findall(r"[^\W_]+|%", "deg" if text.strip(" []()") == "°" else text.replace("p.u", "pu"))
    return "_".join(_UNIT_WORDS.get(word, word) for word in words if word != "per")


def _without_unit(cell: str, field: Field) -> str:
    """Strip the column's own unit from a cell, as from `64 km`. Any other unit raises BadCell."""
    if not (match := _WITH_UNIT.fullmatch(cell.strip())) or not field.unit:
        return cell
    if unit_key(match[2]) != unit_key(field.unit):
        remedy = "Write a plain number. Another unit goes at the end of the column's name, for all its cells."
        raise BadCell(f"{quoted(cell)} is not a finite number in the column's unit, {field.unit}", remedy)
    return match[1]


def _number(cell: Any, field: Field, notation: Notation) -> float:
    if isinstance(cell, str):
        value = _written_number(
            _without_unit(cell, field), notation, percent=field.range.high == 1 or field.unit == "pu"
        )
    elif isinstance(cell, int) and abs(cell) > LARGEST:
        value = math.inf  # float() would overflow
    elif isinstance(cell, Real | Decimal) and not isinstance(cell, bool):
        value = float(cell)
    else:
        shown = f"the date or time {cell}" if isinstance(cell, date | time | timedelta) else quoted(cell)
        raise BadCell(f"{shown} is not a number", "Give a number.")
    if not abs(value) <= LARGEST:
        raise BadCell(f"{quoted(cell)} is not a finite number", "Give a number, or no value for no limit.")
    if field.type == "integer" and not value.is_integer():
        raise BadCell(f"{value:g} is not a whole number", "Give a whole number.")
    if field.range.excludes(value):
        hint = f" For {value:g}%, write {value / 100:g}." if field.range.high == 1 < value <= 100 else ""
        raise BadCell(f"{value:.12g} is out of range", f"It must be {field.range}.{hint}")
    return value + 0.0  # no negative zero


def _text(cell: object, field: Field) -> str:
    text = unicodedata.normalize("NFC", as_text(cell)).replace("\xa0", " ").strip()
    if field.choices:
        if text.lower() not in field.choices:
            raise BadCell(f"{quoted(text)} is not a known choice", suggest(text, field.choices))
        return text.lower()
    is_name = field.required or field.refers_to
    if is_name and isinstance(cell, date | time | timedelta):
        raise BadCell(f"{text} is a date or a time, as a spreadsheet makes of names such as 1-2", _AS_TEXT)
    if is_name and isinstance(cell, float) and abs(cell) >= 1e15:
        raise BadCell(f"{cell:g} is a number too long to have kept its digits", _AS_TEXT)
    if is_name and _SHEET_ERROR.fullmatch(text):
        raise BadCell(f"{text} is a spreadsheet's error", "Mend its formula, or type the name.")
    if re.search(r"[\x00-\x1f\ud800-\udfff]" if is_name else r"[\x00\ud800-\udfff]", text):
        raise BadCell(f"{quoted(text)} holds a line break or a control character", "Remove it.")
    return text


def parse(cell: object, field: Field, notation: Notation = Notation()) -> float | str | bool:
    """The value of a cell that is not blank. Raises BadCell."""
    if field.type == "text":
        return _text(cell, field)
    if field.type == "flag":
        flag = _FLAGS.get(as_text(cell).lower())
        if flag is None:
            raise BadCell(f"{quoted(cell)} is neither true nor false", "Write true or false.")
        return flag
    return _number(cell.item() if isinstance(cell, np.generic) else cell, field, notation)
