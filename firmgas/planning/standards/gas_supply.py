"""A deterministic test of the gas supply to protected customers, over some days of high demand."""

from dataclasses import dataclass, replace
from math import log, pi, sqrt
from typing import ClassVar

import numpy as np

from cases.errors import suggest
from coupling.studies.outlook import Window, outlook
from coupling.system.resources import Stocking
from coupling.system.system import Component, Outage, System
from coupling.system.variant import Variant
from firmgas.errors import UsageError
from firmgas.planning.conditions import best_amount
from firmgas.planning.standards.losses import NOTHING_LOST, after_loss
from firmgas.planning.standards.stress_tests import Stressed
from gasnet.data.network import Bools, Demands, Floats

EVERYONE = "all"


def return_level(maxima: Floats, odds: Floats, years: float) -> float:
    """The value that a year's maximum exceeds once in so many years, by a Gumbel law fitted by moments.

    `maxima` are those of two or more years, and `odds` are the probabilities of those years.
    """
    deviation = sqrt(np.cov(maxima, aweights=odds))
    return float(odds @ maxima) - deviation * sqrt(6) / pi * (np.euler_gamma + log(-log(1 - 1 / years)))


def _highest_spells(system: System, hourly: Floats, hours: int) -> tuple[list[int], Floats]:
    """For each weather year, the first hour and the mean of its highest spell of `hours` hours.

    `hourly` has a row for each weather year. A spell starts with a day. If the case is shorter than the
    spell, its hours are repeated.
    """
    firsts = np.flatnonzero(np.diff(system.calendar.day, prepend=-1))
    firsts = firsts[firsts + hours <= system.hours] if hours <= system.hours else firsts
    means = np.column_stack(
        [hourly[:, (first + np.arange(hours)) % system.hours].mean(axis=1) for first in firsts]
    )
    return firsts[means.round(6).argmax(axis=1)].tolist(), means.max(axis=1)


def _without_chance(each: Component) -> Component:
    """A gas component with nothing random: it never fails, and its deliveries are on time.

    A gas-fired plant is switched off instead, since it is no protected customer.
    """
    if each.kind == "generator":
        return replace(each.held(up=False), stocking=Stocking())
    on_time = tuple(replace(one, late_probability=0.0) for one in each.stocking.deliveries)
    each, best = replace(each, stocking=replace(each.stocking, deliveries=on_time)), best_amount(each.outage)
    if best in (0, each.count):
        return each.held(up=bool(best))
    return replace(each, outage=Outage((float(each.count), best), (0.0, 1.0)), process=None)


def _gas_side(variant: Variant) -> Variant:
    """The gas network alone, with nothing random. Electric drives are taken to have their power.

    The test asks whether the gas can be delivered, so prices play no part: a cheap store is not drained while
    other gas is to be had, and no gas is too dear. Only a user's own extension of the model keeps them.
    """
    system, network = variant.system, variant.network
    assert network is not None
    used = {each.facility for each in system.gas_components}
    gas_only = replace(
        system,
        network=network if network.extension else replace(network, objective="generation"),
        merit_order=False,
        gas_components=tuple(map(_without_chance, system.gas_components)),
        facilities=tuple(_without_chance(each) for each in system.facilities if each.id in used),
        other_generators=(),
        storage=(),
        lines=(),
        loads=(),
        load_uncertainty=0.0,
        grid=None,
        drives=(),
        rating_profiles={},
        reserve=None,
        emergency_steps=(),
    )
    built = variant.built & {each.id for each in system.gas_components}
    return Variant(gas_only, built, named_indices=variant.named_indices)


def _average_year(system: System) -> System:
    """The system with one weather year, in which each hour of each profile is the mean over the years."""
    odds = system.calendar.weather_odds
    profiles = {name: odds @ values.reshape(len(odds), -1) for name, values in system.profiles.items()}
    return replace(
        system, profiles=profiles, calendar=replace(system.calendar, weather_years=("",), weights=())
    )


@dataclass(frozen=True)
class GasSupplyTest:
    """Some days of high gas demand, in which only protected customers take gas and nothing fails at random.

    Attributes:
        days: The length of the test.
        return_period_years: The demand is that which is exceeded once in so many years. If None, the days
            are those of highest demand in the average of the weather years.
        demand_factor: Multiplies the demand of the highest such days, in place of a fitted factor.
        lose: What is out throughout, as `after_loss` takes it.
        protected: Ids of gas demands, or "all". If empty, those of the highest priority.
        opening_stock_share: How full every store is at the start. If None, as in the case's first hour.
    """

    days: int
    return_period_years: float | None = None
    demand_factor: float | None = None
    lose: str = NOTHING_LOST
    protected: tuple[str, ...] = ()
    opening_stock_share: float | None = None

    is_random: ClassVar[bool] = False
    reads_history: ClassVar[bool] = True

    def _is_protected(self, demands: Demands) -> Bools:
        if not self.protected:
            return demands.priority == demands.priority[demands.flow_nm3_h > 0].max(initial=0)
        if self.protected == (EVERYONE,):
            return np.ones(len(demands.ids), dtype=bool)
        for name in self.protected:
            if name not in demands.ids:
                remedy = suggest(name, [EVERYONE, *demands.ids])
                raise UsageError(f"The protected customer {name!r} is not among the gas_demands. {remedy}")
        return np.isin(demands.ids, self.protected)

    def _factor(self, highest_nm3_h: Floats, odds: Floats) -> tuple[float, list[str]]:
        """The factor on the highest demand on record, and phrases on what it assumes."""
        years, count = self.return_period_years, int(np.count_nonzero(odds))
        if self.demand_factor or not years:
            return self.demand_factor or 1.0, []
        if count == 1:
            return 1.0, [f"that the highest demand of the only weather year is a 1-in-{years:g} demand"]
        doubt = f"that a 1-in-{years:g} demand can be extrapolated from {count} weather years"
        return return_level(highest_nm3_h, odds, years) / float(highest_nm3_h.max()), [doubt] * (
            count < years
        )

    def variants(self, variant: Variant, sequential: bool) -> list[Stressed]:
        """The gas network in the days of the test, with one variant for each loss that it asks for."""
        if variant.network is None:
            raise UsageError("It needs a study with a gas network.")
        if not variant.system.calendar.ordered:
            raise UsageError("A duration curve has no days in a row. Give the case's profiles by the hour.")
        demands, hours, gas = variant.network.demands, 24 * self.days, _gas_side(variant)
        system = gas.system if self.return_period_years else _average_year(gas.system)
        is_protected, odds = self._is_protected(demands), system.calendar.weather_odds
        flows = zip(demands.flow_nm3_h * is_protected, system.demand_profiles, strict=True)
        demand_nm3_h = sum((flow * system.profile(name) for flow, name in flows), 0 * system.profile(""))
        if not demand_nm3_h.any():
            raise UsageError("No protected customer has any demand. Add rows to gas_demands, or name others.")
        firsts, highest_nm3_h = _highest_spells(system, demand_nm3_h.reshape(len(odds), -1), hours)
        year, (factor, assumed) = int(highest_nm3_h.argmax()), self._factor(highest_nm3_h, odds)

        # The other customers are cut off from the start, so that the stores are kept for the protected ones.
        names = tuple(
            f"\0{'protected' if own else 'cut off'} {name}"
            for own, name in zip(is_protected, system.demand_profiles, strict=True)
        )
        scaled = zip(names, is_protected * factor, system.demand_profiles, strict=True)
        profiles = {**system.profiles, **{name: share * system.profile(old) for name, share, old in scaled}}
        system = replace(
            system,
            demand_profiles=names,
            profiles=profiles,
            case_hash=repr((system.case_hash, self, "without prices")),
        )
        share = self.opening_stock_share
        stocks = {} if share is None else {each.id: share for each in gas.inventories}
        window = Window(firsts[year], hours, (year,), {}, stocks, None)
        tested = outlook(replace(gas, system=system), window, (), sequential)

        if not self.return_period_years and len(variant.system.calendar.weather_years) == 1:
            assumed.append("that the only weather year is an average one")
        if 1 < system.hours < hours:
            assumed.append(f"that the case's {system.hours:,} hours repeat")
        if gas.inventories and share is None and firsts[year]:
            assumed.append("that the stores are then as full as in the case's first hour")
        label = system.calendar.weather_years[year] or (
            "the case" if self.return_period_years else "an average year"
        )
        first_day = system.calendar.day[firsts[year]] + 1
        times = f"{factor:.3g} times " * (factor != 1)
        note = (
            f"the protected customers, {is_protected.sum()} of {len(is_protected)}, take {times}their demand "
            f"of days {first_day} to {first_day + self.days - 1} of {label}"
        )
        return [
            Stressed(lost, "; ".join(filter(None, [note, loss])), tuple(assumed))
            for lost, loss in after_loss(tested, self.lose, sequential)
        ]
