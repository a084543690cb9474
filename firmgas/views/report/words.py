"""Numbers, names and users' text, as the report writes them."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any

from firmgas.views.report.rounding import digits as digits
from firmgas.views.report.rounding import is_estimate as is_estimate
from firmgas.views.report.rounding import number as number
from firmgas.views.report.rounding import percent as percent

_NAMES = {
    "lolp": ("LOLP", "Probability of lost load"),
    "lole_h": ("LOLE", "Hours with lost load"),
    "eens_mwh": ("EENS", "Energy not served"),
    "edns_mw": ("EDNS", "Demand not served"),
    "neens_ppm": ("NEENS", "Energy not served, over demand"),
    "lole_d": ("Daily-peak LOLE", "Daily peaks with lost load"),
    "loss_days": ("Days with loss", "Days with any lost load"),
    "lolf": ("LOLF", "Events a year"),
    "lold_h": ("LOLD", "Length of an event"),
    "loss_year_probability": ("Years with loss", "Share of years with lost load"),
    "cvar95_mwh": ("CVaR", "Energy not served in the worst 5% of years (CVaR)"),
    "lole_with_reactive_h": ("LOLE with Mvar", "Hours short of active or reactive power"),
    "reactive_ens_mvarh": ("Reactive energy lost", "Reactive energy not served"),
    "n_minus_1_formula": ("N−1 by formula", "N−1 gas index by formula"),
    "n_minus_1_network": ("N−1 by the network", "N−1 gas index by the network"),
    "unserved_gas_nm3_h": ("Unserved gas", "Gas demand not served"),
}
_UNITS = {"_nm3_h": "Nm³/h", "_mwh": "MWh", "_mw": "MW", "_per_h": "per h", "_h": "h", "_bar": "bar"}
_UNITS |= {"_d": "days", "_ppm": "ppm", "_mvarh": "Mvarh"}
_TWINS = {"lole_h": "lolp", "edns_mw": "eens_mwh"}
# Plots that repeat for each index would be too many with these, which tables still show.
_MINOR = ("neens_ppm", "loss_days", "lold_h", "loss_year_probability", "cvar95_mwh", "lole_d")
_ENTITIES = str.maketrans({"&": "&amp;", "<": "&lt;", ">": "&gt;", "%": "&#37;", "$": "&#36;"})


def literal(text: object) -> str:
    """Escape text for Plotly, which would otherwise interpret tags, %{templates} and $maths$ in it."""
    return str(text).translate(_ENTITIES)


def hover(title: object, *lines: str) -> str:
    """Plotly hover text: a bold title over the lines that are not empty, all escaped."""
    return "<br>".join([f"<b>{literal(title)}</b>", *(literal(line) for line in lines if line)])


def shortened(text: object, most: int = 24) -> str:
    """The text cut to `most` characters, with an ellipsis if anything was cut."""
    whole = str(text)
    return whole if len(whole) <= most else whole[: most - 1] + "…"


def counted(count: int, noun: str) -> str:
    """A count with its noun, such as "1 hour" or "1,200 hours"."""
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def value_of(value: Any) -> float:
    """The point value of an estimate or of a plain number; 0 for None."""
    return (value["value"] if is_estimate(value) else value) or 0.0


def cell(value: Any) -> str:
    """Any value as a table shows it. An estimate is followed by its interval in brackets."""
    if is_estimate(value):
        text, interval = digits(value)
        return f"{text} ({interval})" if interval else text
    if isinstance(value, bool):
        return "yes" if value else "no"
    if value is None or isinstance(value, float):
        return number(value)
    return f"{value:,}" if isinstance(value, int) else str(value)


def unit_of(key: str) -> str:
    """The unit that a result's key implies, such as MWh for eens_mwh; empty if it has none."""
    if key.startswith("n_minus_1"):
        return "%"
    return next((unit for suffix, unit in _UNITS.items() if key.endswith(suffix)), "")


def name_of(key: str, spelled_out: bool = False) -> str:
    """An index's short or spelled-out name. One that is not listed here is named after its key."""
    if key in _NAMES:
        return _NAMES[key][spelled_out]
    stem = next((key.removesuffix(suffix) for suffix in _UNITS if key.endswith(suffix)), key)
    words = stem.replace("_", " ")
    return words.upper() if len(words) <= 4 and words.startswith(("lol", "e")) else words.capitalize()


def label_of(key: str, verb: str = "") -> str:
    """A heading for a result's key: its name, an optional verb such as "removed", and its unit."""
    return f"{name_of(key)} {verb}".strip() + (f", {unit_of(key)}" if unit_of(key) else "")


def figure_of(estimate: Mapping[str, Any]) -> str:
    """An estimate's value without its interval, rounded as it would be beside that interval."""
    return digits(estimate)[0]


def amount(value: Any, key: str) -> str:
    """A value followed by the unit of its key."""
    return f"{cell(value)} {unit_of(key)}".strip()


def joined(names: Iterable[str], most: int = 6) -> str:
    """Names as "A, B and C". A list longer than `most` ends in a count of the rest."""
    words = list(names)
    if len(words) > most:
        words = [*words[: most - 1], f"{len(words) - most + 1} more"]
    return " and ".join(filter(None, [", ".join(words[:-1]), *words[-1:]]))


def telling_indices(rows: Sequence[Mapping[str, Any]], minor: bool = False) -> list[str]:
    """The indices worth a look: not those that are surely zero, nor those that a one-hour case repeats."""
    keys = list(dict.fromkeys(key for row in rows for key, value in row.items() if is_estimate(value)))
    keys = [key for key in keys if minor or key not in _MINOR]
    distinct = [k for k in keys if k not in _TWINS or any(row.get(k) != row.get(_TWINS[k]) for row in rows)]
    return [key for key in distinct if any(row[key]["high"] != 0 for row in rows if row.get(key))] or distinct
