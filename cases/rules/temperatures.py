"""Temperatures, and the profiles and failure rates that follow them by a curve."""

from collections.abc import Iterator

import numpy as np

from cases.errors import Problem, listed
from cases.format.schema import FAILING_TABLES
from cases.format.spec import is_temperature
from cases.reading.table import Table
from cases.rules.consistency import Tables, excludes, groups, needs, repeats
from gasnet.data.network import Floats

_VALUES = {"temperature_curves": "level", "outage_curves": "unavailability"}
_WELL_BEYOND_C = 5.0


def series_of(tables: Tables) -> list[str]:
    """The names of the profiles that hold temperatures."""
    return list(filter(is_temperature, tables["profiles"].columns))


def _celsius(tables: Tables, series: str) -> Floats:
    series = series or series_of(tables)[0]
    values = tables["profiles"][series]
    return (values - 32) / 1.8 if series.lower().endswith("_f") else values


def along(tables: Tables, name: str, curve: str, series: str) -> Floats:
    """The values of a curve in table `name` at each hour's temperature.

    `series` names the temperature profile, and may be empty if the case has only one.
    """
    table = tables[name]
    rows = np.flatnonzero(table.keys == curve)
    rows = rows[np.argsort(table["temperature_c"][rows])]
    return np.interp(_celsius(tables, series), table["temperature_c"][rows], table[_VALUES[name]][rows])


def outage_curves(tables: Tables) -> dict[tuple[str, str], Floats]:
    """The unavailability by hour, for each pair of a curve and a series that some row names."""
    pairs = {
        pair
        for table in (tables[name] for name in FAILING_TABLES)
        for pair in zip(table["outage_curve"], table["temperature_series"], strict=True)
    }
    return {pair: along(tables, "outage_curves", *pair) for pair in sorted(pairs) if pair[0]}


def failure_profile_name(curve: str, series: str) -> str:
    """The name of the failure profile made from an outage curve.

    It starts with a null character, which no user's name can.
    """
    return f"\0outages {curve!r} {series!r}"


def failure_profiles(tables: Tables) -> dict[str, Floats]:
    """The failure profile for each outage curve: an hourly multiplier on the failure rate.

    It is u / (1 − u) at each hour's unavailability u, divided by the same at the mean unavailability.
    """
    return {
        failure_profile_name(*pair): out / (1 - out) * (1 - out.mean()) / (out.mean() or 1)
        for pair, out in outage_curves(tables).items()
    }


def _series(tables: Tables, table: Table, rows: np.ndarray, column: str) -> Iterator[Problem]:
    known, named = series_of(tables), table["temperature_series"]
    if tables["profiles"].unreadable:
        return
    if not known:
        remedy = "Add a column temperature_c to profiles."
        yield from table.flag(rows, column, "it needs temperatures, and the case has none", remedy)
        return
    stray = table.has("temperature_series") & np.array([name not in known for name in named], dtype=bool)
    message = "{temperature_series!r} is not a temperature in profiles"
    yield from table.flag(stray, "temperature_series", message, f"Name one of {listed(known)}.")
    yield from needs(
        table, rows & (len(known) > 1), "temperature_series", "profiles has several temperatures"
    )


def broken_temperature_rules(tables: Tables) -> Iterator[Problem]:
    """Errors in temperature curves and outage curves, and in the series that they read."""
    for table in (tables[name] for name in _VALUES):
        for positions in groups(table).values():
            yield from repeats(table, positions, "temperature_c")
    curves = tables["temperature_curves"]
    yield from _series(tables, curves, np.ones(len(curves), dtype=bool), "temperature_c")
    for first, *others in groups(curves).values():
        differs = np.isin(np.arange(len(curves)), others) & (
            curves["temperature_series"] != curves["temperature_series"][first]
        )
        yield from curves.flag(
            differs, "temperature_series", "it differs from the curve's first row", "Give a curve one."
        )
    for table in (tables[name] for name in FAILING_TABLES if len(tables[name])):
        curved = table.has("outage_curve")
        yield from _series(tables, table, curved, "outage_curve")
        yield from needs(
            table, table.has("temperature_series"), "outage_curve", "temperature_series needs it"
        )
        yield from needs(table, curved, "mttr_h", "outage_curve needs it")
        rates = ("availability", "mttf_h", "failures_per_km_year", "failure_profile")
        yield from excludes(table, "outage_curve", *(each for each in rates if each in table.spec.columns))
    freezing = {name for name in series_of(tables) if (tables["profiles"][name] < 0).any()}
    for table in tables.values() if freezing else ():
        for column in (rule.name for rule in table.spec.fields if rule.refers_to == "profiles"):
            rows = np.array([name in freezing for name in table[column]], dtype=bool)
            remedy = "Name a curve of temperature_curves."
            yield from table.flag(rows, column, "a temperature is no multiplier", remedy)


def temperature_advice(tables: Tables) -> Iterator[Problem]:
    """Warnings on a valid case's temperature curves, such as fuel outages counted twice."""
    plants, curves = tables["generators"], tables["temperature_curves"]
    if (plants.has("outage_curve") & plants.has("gas_node")).any():
        message = (
            "curves fitted to outage records may already count lack of fuel, which the gas network adds again"
        )
        remedy = "For gas-fired plants, use curves from which fuel outages were removed."
        yield Problem(plants.file, None, "outage_curve", message, remedy, "warning")
    uses = [("outage_curves", *pair) for pair in outage_curves(tables)]
    uses += [
        ("temperature_curves", name, curves["temperature_series"][rows[0]])
        for name, rows in groups(curves).items()
    ]
    for name, curve, series in uses:
        table, coldest_c = tables[name], _celsius(tables, series).min()
        rows = np.flatnonzero(table.keys == curve)
        end = int(rows[table["temperature_c"][rows].argmin()])
        if coldest_c < table["temperature_c"][end] - _WELL_BEYOND_C and len(rows) > 1:
            message = f"the temperature falls to {coldest_c:.3g} °C, and the curve is level below this point"
            yield table.problem(end, "temperature_c", message, "Add a colder point.", "warning")
