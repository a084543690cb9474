"""A variant's independent random quantities, and their conversion into hourly states."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cache
from math import sqrt

import numpy as np
import scipy  # its submodules load on first use, which spares most runs their start-up

from coupling.states.hours import Hours
from coupling.states.situations import situations_of_rows
from coupling.system.fleet import grouped
from coupling.system.resources import HydroUnit, Triangle, Turbine
from coupling.system.sites import ByRow, Sites
from coupling.system.system import Component, Outage
from coupling.system.variant import Variant
from gasnet.data.network import Floats, Ints

Uniforms = Callable[[str], Floats]  # a uniform random number for each row, from the named stream


@dataclass(frozen=True)
class QuantityColumn:
    """One independent random quantity: a whole component, or a single unit if it has maintenance."""

    component: Component
    unit: int | None
    outage: Outage


def columns_of(variant: Variant, with_storage: bool = False) -> list[QuantityColumn]:
    """The columns of a variant's components, followed by those of their facilities."""
    network = variant.system.gas_components if variant.network else ()
    components = [each for each in (*network, *variant.fleet, *variant.lines) if variant.has(each)]
    components += variant.storage if with_storage else ()
    used = {each.facility for each in components}
    columns = []
    for each in (*components, *(facility for facility in variant.system.facilities if facility.id in used)):
        outage = (each.less(each.count - 1) if each.maintenance else each).outage
        possible = [pair for pair in zip(outage.amounts, outage.probabilities, strict=True) if pair[1] > 0]
        outage = Outage(*zip(*possible, strict=True))
        units = range(each.count) if each.maintenance else [None]
        columns += [QuantityColumn(each, unit, outage) for unit in units]
    return columns


class Quantities:
    """Turns values of the columns into hourly states, applying maintenance, facilities and weather."""

    def __init__(self, sites: Sites, columns: list[QuantityColumn] | None = None) -> None:
        self.sites, self._variant = sites, sites.variant
        self.columns, hours = columns or columns_of(sites.variant), sites.variant.system.hours
        self._places: dict[str, list[int]] = {}
        for place, column in enumerate(self.columns):
            self._places.setdefault(column.component.id, []).append(place)
        self.planned = {
            each.component.id: each.component.in_maintenance(hours) for each in self.columns if each.unit == 0
        }

    def hours(
        self, amounts: Floats, hour: Ints, factor: Floats | float = 1.0, uniforms: Uniforms | None = None
    ) -> Hours:
        """The states with these `amounts` (by column and row), hours and load factors.

        `uniforms` is needed only for wind, rivers and interconnections.
        """
        (amount, capacity_mw), variant = self.readers(amounts, hour, uniforms), self._variant
        hours = self.electric(amount, capacity_mw, hour, factor)
        if variant.levels is None:
            return hours
        gas = {at: amount(each) for at, each in enumerate(variant.system.gas_components) if variant.has(each)}
        met, situation = situations_of_rows(variant.levels, gas, hour)
        return replace(hours, situations=met, situation=situation)

    def electric(self, amount: ByRow, capacity_mw: ByRow, hour: Ints, factor: Floats | float) -> Hours:
        """The electric side of the states, without the gas network."""
        sites = self.sites
        supply_mw, lines_up = sites.fleet_mw(capacity_mw, len(hour)), sites.lines_up(amount, len(hour))
        return Hours(hour, supply_mw, sites.load_mw(hour, factor), lines_up, None, 0 * hour)

    def readers(self, amounts: Floats, hour: Ints, uniforms: Uniforms | None) -> tuple[ByRow, ByRow]:
        """Two functions of a component, each by row: its available amount, and its capacity in MW.

        Both allow for maintenance and for the outages of its facility.
        """
        system = self._variant.system

        def own(name: str) -> Floats:
            """The component's available amount after maintenance, ignoring its facility."""
            if name not in self.planned:
                return amounts[self._places[name][0]]
            out = self.planned[name][hour % system.hours]
            return np.sum([amounts[place] * (out <= k) for k, place in enumerate(self._places[name])], axis=0)

        def amount(component: Component) -> Floats:
            return own(component.id) * own(component.facility) if component.facility else own(component.id)

        driven_mw = self._driven_mw(amount, hour, uniforms) if uniforms else {}

        def capacity_mw(unit: Component) -> Floats:
            if unit.id in driven_mw:
                return driven_mw[unit.id]
            return amount(unit) * (
                unit.unit_mw * system.profile(unit.profile)[hour] if unit.profile else unit.unit_mw
            )

        return amount, capacity_mw

    def _driven_mw(self, amount: ByRow, hour: Ints, uniforms: Uniforms) -> dict[str, Floats]:
        """By id and row: the output of wind turbines, hydro units and interconnections."""
        system, outputs_mw = self._variant.system, {}
        score = cache(lambda name: scipy.special.ndtri(uniforms(name)))
        for unit in self._variant.fleet:
            if isinstance(model := unit.model, Triangle):
                outputs_mw[unit.id] = amount(unit) * model.quantile_mw(uniforms(f"tie {unit.id}"))
            elif isinstance(model, Turbine):
                site = model.site
                common = sqrt(site.correlation) * score(f"region {site.region}")
                speed_m_s = site.speed_m_s(common + sqrt(1 - site.correlation) * score(f"site {site.id}"))
                outputs_mw[unit.id] = amount(unit) * unit.unit_mw * model.output_pu(speed_m_s)
        plants = grouped(self._variant.fleet, lambda unit: getattr(unit.model, "plant", None))
        for plant, units in plants.items():
            if plant is not None:
                month = system.calendar.month[hour % system.hours]
                usable_m3_s = plant.river.usable_m3_s(score(f"river {plant.river.id}"), month)
                rows = [(unit.model, amount(unit)) for unit in units if isinstance(unit.model, HydroUnit)]
                outputs_mw |= zip(
                    [unit.id for unit in units], plant.outputs_mw(usable_m3_s, rows), strict=True
                )
        return outputs_mw
