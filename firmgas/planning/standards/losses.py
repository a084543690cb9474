"""The outage in a stress test: the largest gas supply, the largest source of energy, or a named component."""

from collections import defaultdict
from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from cases.errors import suggest
from coupling.indices.reserve import follows_weather
from coupling.system.system import Component, System
from coupling.system.variant import Variant
from firmgas.errors import UsageError
from firmgas.planning.conditions import Conditions
from gasnet.data.network import Floats
from gasnet.data.state import layout_of

NOTHING_LOST, LARGEST_GAS_SUPPLY, LARGEST_GENERATOR = "none", "largest_gas_supply", "largest_generator"
_SAME = 1e-9  # sizes that differ by this share tie for the largest


def _over_period(system: System, hourly: Floats) -> float:
    """The sum of an hourly rate over one of the case's periods, averaged over the weather years."""
    return system.calendar.mean(hourly) * system.hours


def _within_stock(system: System, source: Component, amount: float) -> float:
    """An amount of gas or energy, capped by the source's opening stock, inflow and deliveries."""
    if not (source.traits.holds_gas or source.traits.is_generator):
        return amount
    limits, (rate, profile) = source.store.limits, source.store.inflow
    delivered = sum(each.amount for each in source.stocking.deliveries)
    inflow = rate * _over_period(system, system.profile(profile))
    return min(amount, limits.high * limits.initial_share + inflow + delivered)


def _gas_supplies_nm3(variant: Variant) -> dict[str, float]:
    """The gas that each supply can give in the period. Supplies behind one facility count as that one."""
    sizes, system = defaultdict[str, float](float), variant.system
    if (network := variant.network) is None:
        return {}
    conditions, hours = Conditions(replace(variant, wiring=None)), np.arange(len(system.load_mw))
    supplies = system.gas_components[layout_of(network).supplies]
    for supply, flow_nm3_h in zip(supplies, network.supplies.max_flow_nm3_h.tolist(), strict=True):
        if variant.has(supply):
            hourly = flow_nm3_h * conditions.units(supply, hours, ()) * system.profile(supply.profile)
            sizes[supply.facility or supply.id] += _within_stock(system, supply, _over_period(system, hourly))
    return sizes


def _generators_mwh(variant: Variant) -> dict[str, float]:
    """The energy that one unit of each row can give in the period, or all the units behind a facility.

    A weather-driven fleet and an emergency step are no single contingency, and are left out.
    """
    sizes, system = defaultdict[str, float](float), variant.system
    conditions, hours = Conditions(replace(variant, wiring=None)), np.arange(len(system.load_mw))
    fleet_mw = conditions.fleet_mw(hours, ())
    stocked = [each for each in variant.storage if each.traits.is_generator]
    for each in (*variant.fleet, *(variant.gas_fired if variant.network else ()), *stocked):
        is_fleet = each.kind == "generator" and each.availability == 1 and follows_weather(variant, each)
        if each.is_emergency_step or (is_fleet and not each.facility):
            continue
        units = conditions.units(each, hours, ())
        hourly = fleet_mw.get(each.id, units * each.unit_mw * system.profile(each.profile))
        row_mwh = _within_stock(system, each, _over_period(system, hourly))
        sizes[each.facility or each.id] += row_mwh / (1 if each.facility else max(units.max(), 1))
    return sizes


def _largest(sizes: Mapping[str, float], what: str) -> list[str]:
    if not (most := max(sizes.values(), default=0)):
        raise UsageError(f"The study has no {what} to lose. Name another component, or {NOTHING_LOST}.")
    return [name for name, size in sizes.items() if size >= most * (1 - _SAME)]


def _named(variant: Variant, name: str) -> str:
    gas = variant.system.gas_components if variant.network else ()
    lines = variant.system.lines if variant.lines else ()
    parts = (*gas, *variant.fleet, *variant.system.other_generators, *variant.system.storage, *lines)
    known = dict.fromkeys(filter(None, (name for each in parts for name in (each.id, each.facility))))
    if name not in known:
        remedy = suggest(name, [LARGEST_GAS_SUPPLY, LARGEST_GENERATOR, NOTHING_LOST, *known])
        raise UsageError(f"The study has no component {name!r} to lose. {remedy}")
    return name


def _without(variant: Variant, name: str, one_unit: bool, sequential: bool) -> tuple[Variant, str]:
    system = variant.system
    component = next(each for each in system.components if each.id == name)
    units = 1 if one_unit else component.count
    windows = *component.maintenance, (0, system.hours, units)
    lost = replace(component, maintenance=windows, planned=component.as_foreseen().maintenance)
    variant = replace(variant, system=system.changed(frozenset([name]), lambda _: lost))
    what = f"one unit of {name}" if units < component.count else name
    return variant if sequential else variant.with_constant_gas_outages(), f"{what} is out"


def after_loss(variant: Variant, lose: str, sequential: bool) -> list[tuple[Variant, str]]:
    """The variant with `lose` out in every hour, and a phrase that says so.

    If several components tie for the largest, there is one such pair for each.
    """
    if lose == NOTHING_LOST:
        return [(variant, "")]
    if lose == LARGEST_GAS_SUPPLY:
        names = _largest(_gas_supplies_nm3(variant), "gas supply")
    elif lose == LARGEST_GENERATOR:
        names = _largest(_generators_mwh(variant), "generator")
    else:
        names = [_named(variant, lose)]
    return [_without(variant, name, lose == LARGEST_GENERATOR, sequential) for name in names]
