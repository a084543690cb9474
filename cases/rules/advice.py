"""Warnings on a valid case: likely unit mistakes and other slips."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from cases.errors import Problem, listed
from cases.format.schema import FAILING_TABLES, HOURS_PER_YEAR, SECTIONS
from cases.format.spec import Field
from cases.reading.settings import Settings
from cases.reading.table import Table
from cases.rules.candidates import candidate_advice
from cases.rules.consistency import Tables, groups, warns
from cases.rules.islands import island_advice
from cases.rules.names import name_advice
from cases.rules.pipes import negligible_pipes
from cases.rules.stocks import delivered_cost_per_mwh
from cases.rules.timeline import hours_of, profile_users

# A gas flow column whose largest value is below this is more likely in kg/s or Mm³/day.
_SMALL_FLOW_NM3_H = 200
_SPIKY = ("failure_profile", "refill_profile")


def _unit_remedy(rule: Field) -> str:
    unit = f"in {rule.unit}" if rule.unit else "the right quantity"
    return f"Check that it is {unit}: it is usually {rule.usual}."


def _unusual(settings: Settings, tables: Tables) -> Iterator[Problem]:
    for section, rules in SECTIONS.items():
        for key, rule in rules.items():
            value = settings.sections[section][key]
            if isinstance(value, float) and rule.usual.excludes(value):
                place = (settings.file, settings.lines.get(key), f"{section}.{key}")
                yield Problem(*place, f"{value:g} is unusual", _unit_remedy(rule), "warning")
    # Failure rates and cargoes may well be many times their mean.
    spiky = {name for table, column in profile_users(tables) if column in _SPIKY for name in table[column]}
    for table in tables.values():
        for column, values in table.columns.items():
            if table.spec.further and column in spiky:
                continue
            rule = table.spec.field(column)
            if rule.type == "number" and (odd := np.flatnonzero(rule.usual.excludes(values)).tolist()):
                more = f", as in rows {listed(table.rows[i] for i in odd[1:])}" if odd[1:] else ""
                message = f"{values[odd[0]]:g} is unusual{more}"
                yield table.problem(odd[0], column, message, _unit_remedy(rule), "warning")
    for name, column in (("supplies", "max_flow_nm3_h"), ("gas_demands", "flow_nm3_h")):
        if 0 < tables[name][column].max(initial=0) < _SMALL_FLOW_NM3_H:
            remedy = "Check that they are in Nm³/h, not in kg/s or Mm³/day."
            yield Problem(tables[name].file, None, column, "all the flows are very small", remedy, "warning")


def _overfull_year(settings: Settings, tables: Tables) -> Iterator[Problem]:
    periods, hours = settings.sections["time"]["periods_per_year"] or 0, hours_of(settings, tables)
    if periods * hours > 1.05 * HOURS_PER_YEAR:  # twelve long months, or 53 weeks, are still a year
        place = (settings.file, settings.lines.get("periods_per_year"), "time.periods_per_year")
        message = f"{periods:g} periods of {hours:,} hours are more than a year"
        yield Problem(*place, message, f"At most {HOURS_PER_YEAR / hours:.4g} fit in one.", "warning")


def _suspect(tables: Tables) -> Iterator[Problem]:
    for name in (*FAILING_TABLES, "outages"):
        table = tables[name]
        message, remedy = "repair takes longer than running does", "Check that they are not swapped."
        yield from warns(table, table["mttr_h"] > table["mttf_h"], "mttr_h", message, remedy)
    for table in tables.values():
        if table.spec.key == "id" and len(table) > 1 and table.keys[-1].lower() in ("total", "totals", "sum"):
            message = f"{table.keys[-1]!r} is counted like any other row"
            yield table.problem(len(table) - 1, "id", message, "Delete it if it is a total.", "warning")
    plants, curves = tables["generators"], tables["efficiency_curves"]
    idle = plants.has("efficiency") & plants.has("efficiency_curve")
    yield from warns(plants, idle, "efficiency", "its curve is used instead", "Keep one of them.")
    for positions in groups(curves).values():
        points = sorted(zip(curves["output_mw"][positions], curves["efficiency"][positions], strict=True))
        if (np.diff([output / efficiency for output, efficiency in points if output]) < 0).any():
            message = "the curve burns less fuel at a higher output"
            yield curves.problem(positions[0], "efficiency", message, "Check its points.", "warning")
    for table in (table for table in tables.values() if "bus" in table.spec.columns):
        if not len(tables["buses"]) and table.has("bus").any():
            message, remedy = "the case has no buses, so this has no effect", "Add buses and lines to use it."
            yield Problem(table.file, None, "bus", message, remedy, "warning")


def _area_advice(tables: Tables) -> Iterator[Problem]:
    """Warnings on areas that have no effect, and on load that no area would count."""
    if not (buses := tables["buses"]).has("area").any():
        return
    if not len(tables["lines"]):
        message, remedy = "a case without lines is one node, so this has no effect", "Add lines to use it."
        yield Problem(buses.file, None, "area", message, remedy, "warning")
        return
    is_left_out = buses.lacks("area") & np.isin(buses.keys, tables["loads"]["bus"])
    message = "the bus has load but no area, so the indices by area leave its lost load out"
    yield from warns(buses, is_left_out, "area", message, "Give it an area.")


def _undecided_stores(settings: Settings, supplies: Table) -> list[Problem]:
    """Gas stores that are dispatched by cost, and whose cost equals that of another supply.

    A reserve is drawn on last whatever it costs. Every store is one under joint coupling or the generation
    objective, and so is a store that costs no less than every supply without an inventory.
    """
    sections = settings.sections
    if sections["gas"]["objective"] == "generation" or sections["operation"]["coupling"] == "joint":
        return []
    if sections["operation"]["dispatch"] == "merit_order":  # it has a rule for equal costs
        return []
    costs, stores = delivered_cost_per_mwh(supplies, sections["market"]), supplies.has("inventory_nm3")
    by_cost = stores & (costs < costs[~stores].max(initial=-np.inf))
    tied = np.array([(costs == cost).sum() > 1 for cost in costs], dtype=bool)
    message = "the store is dispatched by its cost, which equals that of another supply"
    remedy = "Make it cheaper to use it first, or dearer to use it later."
    return warns(supplies, by_cost & tied, "cost_per_mwh", message, remedy)


def _undecided_priorities(settings: Settings, demands: Table) -> Iterator[Problem]:
    """Gas demands of equal price whose priorities differ, where no shortfall penalty tells them apart."""
    market = settings.sections["market"]
    if settings.sections["gas"]["objective"] == "generation" or market["shortfall_penalty_per_mwh"] != 0:
        return
    prices = np.where(demands.has("price_per_mwh"), demands["price_per_mwh"], market["gas_price_per_mwh"])
    if len(set(zip(prices, demands["priority"], strict=True))) > len(set(prices)):
        message = (
            "the shortfall penalty is 0, so it is left open which of these priorities is curtailed first, "
            "and the draw on gas stores and the lost load can depend on that"
        )
        remedy = "Set shortfall_penalty_per_mwh above 0, or give demands of equal price the same priority."
        yield Problem(demands.file, None, "priority", message, remedy, "warning")


def advice(settings: Settings, tables: Tables) -> Iterator[Problem]:
    """The warnings on a valid case: unusual values, ineffective candidates, islands and misspelt names."""
    if not any(map(len, tables.values())):
        remedy = "Add CSV files such as generators.csv and loads.csv."
        yield Problem(settings.file, None, None, "the case has no tables", remedy, "warning")
    unusual, narrow = list(_unusual(settings, tables)), list(negligible_pipes(settings, tables))
    reported, refused = ({(each.file, each.column) for each in found} for found in (unusual, narrow))
    for each in (*unusual, *(each for each in narrow if (each.file, each.column) not in reported)):
        ending = ", and studies refuse a pipe so narrow" * ((each.file, each.column) in refused)
        yield replace(each, severity="warning", message=each.message + ending)
    yield from _suspect(tables)
    yield from _area_advice(tables)
    yield from _overfull_year(settings, tables)
    yield from _undecided_stores(settings, tables["supplies"])
    yield from candidate_advice(settings, tables)
    yield from _undecided_priorities(settings, tables["gas_demands"])
    yield from island_advice(settings, tables)
    yield from name_advice(settings, tables)
