"""The usual stress scenarios: each large supply or corridor lost during the worst spell of each weather year.

docs/scenarios.md defines these terms for users.
"""

from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace

import numpy as np

from cases.case import Case, content_of
from cases.errors import listed
from cases.format.schema import FAILING_TABLES, SCENARIO_TABLES
from cases.rules.dates import CaseDates
from coupling.methods import require_whole
from coupling.system.calendar import Calendar
from coupling.system.system import Component
from coupling.system.variant import Variant
from firmgas.documents.common import Row
from firmgas.errors import UsageError
from firmgas.planning.conditions import Conditions
from firmgas.planning.supply_standard import GasHours
from firmgas.runtime.options import StudySettings
from gasnet.data.network import Floats, Ints
from gasnet.data.state import layout_of
from gasnet.solve import first_pass

SPELL_DAYS = 14
_LARGE_SHARE = 0.1  # of the spell's mean demand
_MOST_OF_A_KIND, _MOST_IN_ALL_YEARS = 5, 20  # of supplies, and again of corridors
_CARRYING = {"pipe", "compressor", "capacity_link"}  # a corridor has at least one of these


@dataclass(frozen=True)
class _Loss:
    """Components that are lost together, and the flow or power that they stand for."""

    ids: tuple[str, ...]
    size: float


def _worst_spell(demand: Floats, calendar: Calendar, days: int) -> Ints:
    """The hours of the `days` days in a row with the highest total demand; of equal spells, the first."""
    day = calendar.day if calendar.has_days else np.zeros(calendar.hours, dtype=np.int64)
    by_day = np.bincount(day, demand)
    totals = np.convolve(by_day, np.ones(min(days, len(by_day))), "valid")
    first = int((totals >= totals.max() * (1 - 1e-9)).argmax())
    return np.flatnonzero((day >= first) & (day < first + days))


def _by_facility(sizes: Iterable[tuple[Component, float]]) -> list[_Loss]:
    totals = defaultdict[str, float](float)
    for component, size in sizes:
        totals[component.facility or component.id] += size
    return [_Loss((name,), size) for name, size in totals.items()]


def _corridors(variant: Variant) -> list[_Loss]:
    """Each corridor with its flow in the intact network, at the highest demand.

    Of corridors in series, with no junction between them, only the one with the largest flow is kept.
    """
    network, layout = variant.networks[0], layout_of(variant.networks[0])
    if (dispatch := first_pass(network, (), "fast").dispatch) is None:
        return []
    members, net_flow = defaultdict(list), defaultdict[tuple[int, int], float](float)
    for part, branches, flows in (
        (layout.pipes, network.pipes, dispatch.pipe_flow_nm3_h),
        (layout.links, network.links, dispatch.link_flow_nm3_h),
    ):
        columns = branches.from_node.tolist(), branches.to_node.tolist(), flows.tolist()
        for component, start, end, flow in zip(variant.system.gas_components[part], *columns, strict=True):
            if variant.has(component):
                members[ends := (min(start, end), max(start, end))].append(component)
                net_flow[ends] += flow if start < end else -flow
    meeting = Counter(node for ends in members for node in ends)
    route = {ends: {ends} for ends in members}
    for node in (node for node, count in meeting.items() if count == 2):
        joined = set().union(*(route[ends] for ends in members if node in ends))
        route |= dict.fromkeys(joined, joined)
    losses = {
        ends: _Loss(tuple(sorted({each.facility or each.id for each in own})), abs(net_flow[ends]))
        for ends, own in members.items()
        if any(each.kind in _CARRYING for each in own)
    }
    kept = {_largest_first(losses[each] for each in route[ends] & losses.keys())[0] for ends in losses}
    return list(kept)


def _largest_first(losses: Iterable[_Loss]) -> list[_Loss]:
    """Sizes are rounded so that solver noise does not decide the order."""
    return sorted(losses, key=lambda each: (-float(f"{each.size:.5g}"), each.ids))


def _large(losses: Iterable[_Loss], demand: float, most: int) -> list[_Loss]:
    """Up to `most` of those above the share of demand that counts as large, and always the largest."""
    ranked = _largest_first(each for each in losses if each.size > 0)
    large = ranked[:1] + [each for each in ranked[1:] if each.size >= _LARGE_SHARE * demand]
    return list({each.ids: each for each in large}.values())[:most]


def _losses(variant: Variant, days: int, most: int) -> Iterator[tuple[str, Ints, _Loss]]:
    """For each weather year and each large loss: the year's label, the hours of its spell, and the loss."""
    system, network, conditions = variant.system, variant.network, Conditions(variant)
    corridors = _corridors(variant) if network else []
    for place, label in enumerate(system.calendar.weather_years):
        year = place * system.hours + np.arange(system.hours)
        if network:
            whole = GasHours(conditions, network, year)
            demand = whole.demand_nm3_h.sum(axis=1) + whole.fuel_nm3_h.sum(axis=1)
            spell = _worst_spell(demand, system.calendar, days)
            flows = GasHours(conditions, network, year[spell]).supply_nm3_h().tolist()
            sources = _by_facility(
                zip(system.gas_components[layout_of(network).supplies], flows, strict=True)
            )
        else:
            spell = _worst_spell(demand := system.load_mw[year], system.calendar, days)
            fleet_mw = conditions.fleet_mw(year[spell], ())
            units = [(each, float(fleet_mw[each.id].mean())) for each in variant.fleet]
            units += [(each, each.capacity_mw) for each in variant.storage if each.traits.is_generator]
            sources = _by_facility(pair for pair in units if not pair[0].is_emergency_step)
        large = [each for kind in (sources, corridors) for each in _large(kind, demand[spell].mean(), most)]
        yield from ((label, spell, each) for each in {each.ids: each for each in large}.values())


def generated(case: Case, settings: StudySettings, spell_days: int, largest: int | None) -> Case:
    """The case with the usual scenarios in place of its own. They suit it as `settings` change it."""
    require_whole("spell_days", spell_days, 1)
    if largest is not None:
        require_whole("largest", largest, 1)
    studied = replace(settings, scenario=()).loaded(case)
    variant, content = Variant(settings.system(studied), unlimited_fuel=settings.no_gas), content_of(studied)
    calendar, dates = variant.system.calendar, CaseDates(content.settings, content.tables)
    most = largest or int(np.clip(_MOST_IN_ALL_YEARS // len(calendar.weather_years), 1, _MOST_OF_A_KIND))
    table_of = {key: name for name in FAILING_TABLES for key in content.tables[name].keys}
    rows: dict[str, list[Row]] = {name: [] for name in SCENARIO_TABLES}
    for label, spell, loss in _losses(variant, spell_days, most):
        name, when = "_".join(filter(None, ["+".join(loss.ids), "lost", label])), ""
        if calendar.has_days:
            ends = (
                replace(dates.moment(hour, dates.first_years[label]), hour=None) for hour in spell[[0, -1]]
            )
            when = " from {} to {}".format(*ends)
        description = f"{listed(loss.ids)} {'is' if len(loss.ids) == 1 else 'are'} lost{when}"
        rows["scenarios"].append({"id": name, "weather_year": label or None, "description": description})
        for key in loss.ids:
            if calendar.ordered:
                window = {"start_h": int(spell[0]), "duration_h": len(spell)}
                rows["scenario_outages"].append({"scenario": name, "component": key} | window)
            else:
                path = f"{table_of[key]}.{key}.availability"
                rows["scenario_changes"].append({"scenario": name, "path": path, "value": 0})
    if not rows["scenarios"]:
        raise UsageError(
            "The case has no gas supply, corridor or generator whose loss could make a scenario. Write your "
            "own in the table scenarios."
        )
    return case.under().add(**rows)
