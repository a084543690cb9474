"""Countries by name or code, as different lists write them."""

import re
from functools import cache

import pycountry

from cases.errors import nearest, quoted, refusal
from cases.reading.cells import as_text, is_blank

# Codes and names that energy data use and ISO 3166 does not have.
_OTHER_NAMES = {
    "GB": ("uk", "great britain", "britain", "england", "scotland", "wales"),
    "GR": ("el",),
    "TR": ("turkey",),
    "RU": ("russia",),
    "MK": ("macedonia",),
    "XK": ("xk", "kosovo"),
}


@cache
def _codes() -> dict[str, str]:
    spellings = ("alpha_2", "alpha_3", "name", "official_name", "common_name")
    codes = {
        name.casefold(): country.alpha_2
        for country in pycountry.countries
        for spelling in spellings
        if (name := dict(country).get(spelling))
    }
    return codes | {name: code for code, names in _OTHER_NAMES.items() for name in names}


def country_code(cell: object) -> str:
    """The two-letter code. Text that names no country, such as XX for the sea, stays as it is."""
    text = "" if is_blank(cell) else as_text(cell)
    return _codes().get(text.casefold(), text)


def country_codes(cell: object) -> list[str]:
    """The codes in a cell that holds one country, or a list of them such as `['DE', 'DK']`."""
    if isinstance(cell, str) and cell.startswith("["):
        cell = re.findall(r"[^\[\],'\"\s][^\[\],'\"]*", cell)
    return [
        code for each in (cell if isinstance(cell, list | tuple) else [cell]) if (code := country_code(each))
    ]


def country_name(code: str) -> str:
    """The country's usual name in English."""
    names = dict(pycountry.countries.get(alpha_2=code) or {})
    return str(names.get("common_name", names.get("name", code)))


def known_country(given: object, file: str, key: str) -> str:
    """The code of a country that the user asks for. Raises CaseError if there is no such country."""
    text = as_text(given)
    if code := _codes().get(text.casefold()):
        return code
    remedy = "Give its name in English, or its two-letter code, such as ES."
    if near := nearest(text, (name for name in _codes() if len(name) > 3)):
        remedy = f"Did you mean {_codes()[near]}, for {country_name(_codes()[near])}?"
    raise refusal(file, f"{quoted(text)} is not a country", remedy, column=key)
