"""Outage data: their rules, and the one set of them that holds for each component."""

from collections import Counter
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import replace

import numpy as np

from cases.errors import Problem, Severity, quoted, suggest
from cases.format.columns.common import FAILURE
from cases.format.schema import FAILING_TABLES, HOURS_PER_YEAR, STATE_TABLES
from cases.reading.table import Table, abridged, blank_value
from cases.rules.consistency import Tables, excludes, groups, needs, repeats
from cases.rules.ids import whole
from cases.rules.temperatures import outage_curves
from coupling.system.laws import FAMILIES, Empirical, Law, parametric
from gasnet.data.network import Bools, Floats

SIDES = {"failure": "mttf_h", "repair": "mttr_h"}
# Lets three states of 0.333333 each sum to 1.
PROBABILITY_TOLERANCE = 1e-5
_MOST_SIGMA = 10  # beyond it, a lognormal's quantiles overflow
_MEAN_TOLERANCE = 1e-3
_MOST_DERATED_COMBINATIONS = 10_000  # of one gas-fired row: (count + 1) to the power of its partial states
_DISPLACED = ("failures_per_km_year", "redraw_h", "outage_curve", "temperature_series")  # by a row of outages


def kept(table: Table, rows: Bools) -> Table:
    """A copy of the table with only these rows, which keep their row numbers for messages."""
    columns = {name: values[rows] for name, values in table.columns.items()}
    return replace(table, rows=[table.rows[i] for i in np.flatnonzero(rows).tolist()], columns=columns)


def among(table: Table, ids: Iterable[str]) -> Bools:
    """Which of the table's rows have one of these ids."""
    wanted = set(ids)
    return np.array([key in wanted for key in table.keys], dtype=bool)


def empirical_laws(table: Table, problems: list[Problem] | None = None) -> dict[str, Empirical]:
    """The table's duration distributions by name. Invalid ones are left out, and go to `problems`."""
    laws = {}
    for name, rows in groups(table).items():
        points = table["probability"][rows], table["duration_h"][rows]
        try:
            if not np.isnan(points).any():
                laws[whole(name)] = Empirical(*(tuple(column.tolist()) for column in points))
        except ValueError as error:
            if problems is not None:
                problems.append(table.problem(rows[0], None, str(error), "Correct the law's points."))
    return laws


def law_of(name: str, mean_h: float, shape: float, empirical: Mapping[str, Empirical]) -> Law:
    """The duration distribution that a name stands for: a parametric family or an empirical law."""
    family = name.lower() or FAMILIES[0]
    return parametric(family, mean_h, shape) if family in FAMILIES else empirical[whole(name)]


def _empirical_means_h(table: Table, side: str, empirical: Mapping[str, Empirical]) -> Floats:
    laws = (empirical.get(whole(name)) if name else None for name in table[f"{side}_law"])
    return np.array([law.mean_h if law else np.nan for law in laws], dtype=float)


def _with_means(table: Table, empirical: Mapping[str, Empirical]) -> Table:
    if not empirical:
        return table
    means = {mean: _empirical_means_h(table, side, empirical) for side, mean in SIDES.items()}
    filled = {mean: np.where(np.isnan(values), table[mean], values) for mean, values in means.items()}
    return replace(table, columns=table.columns | filled)


def attached(tables: Tables, ids: Iterable[str] | None = None) -> dict[str, Table]:
    """The tables with the rows of `outages` (those of `ids`, if given) moved to their components."""
    merged, outages = dict(tables), tables["outages"]
    chosen = np.ones(len(outages), dtype=bool) if ids is None else among(outages, ids)
    source = {outages.keys[i]: i for i in np.flatnonzero(chosen).tolist()}
    for name in FAILING_TABLES if source else ():
        table = tables[name]
        rows, columns = among(table, source), dict(table.columns)
        for rule in (
            *FAILURE,
            *(f for f in table.spec.fields if f.name in _DISPLACED),
        ):
            columns[rule.name] = table[rule.name].copy()
            given = rule.name in outages.spec.columns
            picked = [source[key] for key in table.keys[rows]]
            columns[rule.name][rows] = outages[rule.name][picked] if given else blank_value(rule)
        merged[name] = replace(table, columns=columns)
    for name in STATE_TABLES:
        merged[name] = kept(tables[name], ~among(tables[name], source))
    return merged | {"outages": kept(outages, ~chosen)}


def effective(tables: Tables) -> dict[str, Table]:
    """The tables with every component's outage data in its own row, with the means of laws and of curves."""
    merged, empirical = attached(tables), empirical_laws(tables["empirical_laws"])
    up = {pair: 1 - out.mean() for pair, out in outage_curves(merged).items()}
    for name in FAILING_TABLES:
        merged[name] = table = _with_means(merged[name], empirical)
        if table.has("outage_curve").any():
            rows = zip(table["outage_curve"], table["temperature_series"], table["availability"], strict=True)
            means = np.array([up.get((curve, series), own) for curve, series, own in rows])
            merged[name] = replace(table, columns=table.columns | {"availability": means})
    return merged


def availability(table: Table) -> Floats:
    """The availability of one unit in each row, from whichever outage data the row has."""
    failures_per_h = 1 / table["mttf_h"]
    if "failures_per_km_year" in table.spec.columns:
        per_km = table["failures_per_km_year"] * table["length_km"] / HOURS_PER_YEAR
        failures_per_h = np.where(table.has("mttf_h"), failures_per_h, per_km)
    from_rates = np.nan_to_num(1 / (1 + failures_per_h * table["mttr_h"]), nan=1.0)
    return np.where(table.has("availability"), table["availability"], from_rates)


def _means(table: Table) -> Iterator[Problem]:
    rates = [column for column in ("mttf_h", "failures_per_km_year") if column in table.spec.columns]
    yield from excludes(table, "availability", *rates)
    no_availability = table.lacks("availability")
    no_rate = no_availability & (
        table.lacks("outage_curve") if "outage_curve" in table.spec.columns else True
    )
    for rate in rates:
        yield from needs(table, table.has(rate) & no_availability, "mttr_h", f"{rate} needs it")
        no_rate = no_rate & table.lacks(rate)
    yield from needs(table, table.has("mttr_h") & no_rate, "mttf_h", "mttr_h needs it", ", or availability")
    for law in ("failure_law", "repair_law"):
        yield from needs(table, table.has(law) & table.lacks("mttf_h"), "mttr_h", f"{law} needs it")


def _laws(table: Table, names: list[str], empirical: Mapping[str, Empirical]) -> Iterator[Problem]:
    for side, mean in SIDES.items():
        law, shape = f"{side}_law", f"{side}_shape"
        family = np.array([name.lower() for name in table[law]], dtype=object)
        unknown = [
            i
            for i, name in enumerate(table[law])
            if name and family[i] not in FAMILIES and whole(name) not in names
        ]
        yield from abridged(
            table.problem(
                i,
                law,
                f"{quoted(table[law][i])} is not a known law",
                suggest(table[law][i], [*FAMILIES, *names]),
            )
            for i in unknown
        )
        shaped = np.isin(family, FAMILIES[1:])
        yield from needs(table, shaped, shape, f"this {law} needs it")
        stray = table.has(shape) & ~shaped & ~np.isin(np.arange(len(table)), unknown)
        remedy = "Give a shape with weibull, gamma and lognormal, and with no other law."
        yield from table.flag(stray, shape, "its law takes no shape", remedy)
        remedy = f"Give the standard deviation of the duration's logarithm, at most {_MOST_SIGMA}."
        wide = (family == "lognormal") & (table[shape] > _MOST_SIGMA)
        yield from table.flag(wide, shape, f"{{{shape}:g}} is out of range", remedy)
        differs = abs(table[mean] / _empirical_means_h(table, side, empirical) - 1) > _MEAN_TOLERANCE
        message = f"{{{mean}:g}} is not the mean of the law {{{law}!r}}"
        yield from table.flag(differs, mean, message, "Correct it, or leave it empty.")


def _states(states: Table, owners: Table) -> Iterator[Problem]:
    by_owner = groups(states)
    # A row with a wrong name would leave its group short as well.
    all_placed = set(states.keys) <= set(owners.keys) - {""}
    for positions in by_owner.values():
        yield from repeats(states, positions, "share")
        total = states["probability"][positions].sum()
        if all_placed and abs(total - 1) > PROBABILITY_TOLERANCE:
            remedy = "List every state, the fully available one too, so that they sum to 1."
            yield states.problem(positions[0], "probability", f"the probabilities sum to {total:g}", remedy)
    listed = among(owners, by_owner)
    message = f"the {owners.spec.kind} also has rows in {states.spec.name}"
    for column in ("availability", "mttf_h", "failure_profile", "outage_curve", "hydro_plant"):
        if column in owners.spec.columns:
            yield from owners.flag(listed & owners.has(column), column, message, "Keep one or the other.")
    if all_placed and not states.unreadable:
        remedy = f"Add its rows to {states.spec.name}, or leave this empty."
        yield from owners.flag(
            ~listed & owners.has("redraw_h"), "redraw_h", "it has no states to draw", remedy
        )


def _gas_fired_states(states: Table, generators: Table) -> Iterator[Problem]:
    """Errors for partial outages of gas-fired units that the gas network cannot represent."""
    derated = Counter(states.keys[(states["share"] > 0) & (states["share"] < 1)].tolist())
    shares = np.array([derated[key] for key in generators.keys], dtype=float) * generators.has("gas_node")
    message = "the row's units can be partly out, and this is not modelled for derated gas-fired units"
    remedy = "Leave it empty, or replace the row's generator_states by an availability."
    for column in ("backup_fuel_mwh", "firm_nm3_h"):
        yield from generators.flag((shares > 0) & (generators[column] > 0), column, message, remedy)
    too_many = shares * np.log(generators["count"] + 1) > np.log(_MOST_DERATED_COMBINATIONS)
    message = "so many units with so many partial states have too many combinations"
    yield from generators.flag(
        too_many, "count", message, "Split the row into several, or merge some states."
    )


def unit_counts(tables: Tables) -> dict[str, float]:
    """The number of units of each component and facility, by id."""
    return {
        key: table["count"][i] if "count" in table.spec.columns else 1
        for table in (tables[name] for name in FAILING_TABLES)
        for i, key in enumerate(table.keys)
    }


def _targets(tables: Tables) -> Iterator[Problem]:
    if any(tables[name].unreadable for name in FAILING_TABLES):
        return
    counts, outages, windows = unit_counts(tables), tables["outages"], tables["maintenance"]
    # A log may cover more equipment than the case does, so a stray row of outages is only a warning.
    for table in (outages, windows):
        severity: Severity = "warning" if table is outages else "error"
        yield from abridged(
            table.problem(
                i, table.spec.key, f"{quoted(key)} is not a component", suggest(key, counts), severity
            )
            for i, key in enumerate(table.keys)
            if key and key not in counts
        )
    too_many = windows["units"] > np.array([counts.get(key, np.nan) for key in windows.keys], dtype=float)
    yield from windows.flag(
        too_many, "units", "it has fewer than {units:g} units", "Lower it, or leave it empty."
    )


def broken_outage_rules(tables: Tables) -> Iterator[Problem]:
    """Errors in outage data: laws, mean times, state tables and the components they name."""
    points, found = tables["empirical_laws"], []  # type: ignore[var-annotated]
    empirical, names = empirical_laws(points, found), [whole(name) for name in groups(points)]
    yield from found
    reserved = np.array([name.lower() in FAMILIES for name in points.keys], dtype=bool)
    yield from points.flag(reserved, "law", "{law!r} is the name of a family of laws", "Rename it.")
    for table in (tables[name] for name in (*FAILING_TABLES, "outages")):
        if len(table):
            faults = list(_laws(table, names, empirical))
            # A faulty law gives no mean time, and also reporting that as missing would mislead.
            yield from faults or (() if found else _means(_with_means(table, empirical)))
    for states, owners in STATE_TABLES.items():
        yield from _states(tables[states], tables[owners])
    if len(tables["generator_states"]):
        yield from _gas_fired_states(tables["generator_states"], tables["generators"])
    yield from _targets(tables)
