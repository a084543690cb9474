"""Groups of hours that differ only in load and profiles, for the convolution on a copper plate."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property, reduce
from itertools import product
from operator import add

import numpy as np

from coupling.system.fleet import Facilities, fleet_table, grouped, working_capacity
from coupling.system.levels import Band, Levels
from coupling.system.resources import HydroUnit
from coupling.system.system import Component, System
from electric.capacity import CapacityTable, CopperPlate
from electric.conditional import ConditionalTable
from gasnet.data.network import Ints

_HOURS_AT_ONCE = 8784
# An independent group of profiled units: its availability, and its capacity table by profile.
Series = tuple[float, dict[str, CapacityTable]]


@dataclass(frozen=True, eq=False)
class Period:
    """Hours that share one capacity table, one derating of the plants and one probability."""

    system: System
    hours: Ints  # positions in the system's hourly arrays
    derate: int  # the hours' common row of `Levels.derates`
    fleet: CapacityTable  # the capacity table of the resources without a profile
    series: list[Series]
    _parts: dict[Band, "Period | None"] = field(default_factory=dict, init=False)

    @property
    def share(self) -> float:
        """The probability that a random hour falls in this period."""
        return len(self.hours) * self.hour_odds

    @property
    def hour_odds(self) -> float:
        """The probability of each one of its hours, which is the same for all."""
        return float(self.system.calendar.hour_odds[self.hours[0]])

    def within(self, levels: Levels | None, band: Band) -> "Period | None":
        """The part of the period whose gas demand level is in this band, or None if there is none."""
        if levels is None or band == (0, len(levels)):
            return self
        if band not in self._parts:
            level = levels.of_hour[self.hours]
            hours = self.hours[(level >= band[0]) & (level < band[1])]
            self._parts[band] = replace(self, hours=hours) if len(hours) else None
        return self._parts[band]

    def surpluses(self, hours: Ints) -> Iterator[tuple[Ints, ConditionalTable]]:
        """Yield chunks of hours, each with the distribution by hour of profiled capacity less the load."""
        load, profile = CapacityTable.of(*self.system.load_steps), self.system.profile
        for some in np.array_split(hours, len(hours) // (_HOURS_AT_ONCE + 1) + 1):
            table = ConditionalTable.scaled(load, -self.system.load_mw[some])
            table = replace(table, levels_mw=table.levels_mw - self.system.held_mw[some, None])
            for odds, capacities in self.series:
                parts = (ConditionalTable.scaled(mw, profile(name)[some]) for name, mw in capacities.items())
                table += reduce(add, parts).or_nothing(odds)
            yield some, table

    def _copper_plate(self, hours: Ints) -> CopperPlate:
        parts = list(self.surpluses(hours))
        tables = [table.mixed(np.full(len(some), 1 / len(some))) for some, table in parts]
        return CopperPlate(
            self.fleet, CapacityTable.mixture(tables, [len(some) / len(hours) for some, _ in parts])
        )

    @cached_property
    def copper_plate(self) -> CopperPlate:
        """The copper-plate model of a random hour of the period."""
        return self._copper_plate(self.hours)

    @cached_property
    def copper_plates(self) -> list[tuple[CopperPlate, dict[str, tuple[int, float]]]]:
        """The copper-plate models of all hours and of the daily peaks, each with the indices that it gives.

        An index is given as its row in the model's risk (0 for LOLP, 1 for MW not served) and a factor on
        that row.
        """
        system = self.system
        copper_plates = [
            (self.copper_plate, {"lolp": (0, self.share), "eens_mwh": (1, self.share * system.hours)})
        ]
        if system.calendar.has_days and len(peaks := self.hours[system.is_daily_peak[self.hours]]):
            copper_plates.append(
                (self._copper_plate(peaks), {"lole_d": (0, len(peaks) * self.hour_odds * system.hours)})
            )
        return copper_plates


def _independent(units: list[Component], facilities: Facilities) -> tuple[list[Component], list[Series]]:
    """Split units into those without a profile and independent series of the rest.

    A facility whose members differ in profile is one series.
    """

    def by_profile(members: list[Component], odds: Facilities) -> dict[str, CapacityTable]:
        return {
            name: working_capacity(own, odds) for name, own in grouped(members, lambda u: u.profile).items()
        }

    by_facility = grouped(units, lambda unit: unit.facility)
    mixed = {name: own for name, own in by_facility.items() if name and len({u.profile for u in own}) > 1}
    rest = [unit for unit in units if unit.facility not in mixed]
    series = [(facilities[name], by_profile(members, {})) for name, members in mixed.items()]
    series += [
        (1.0, {name: mw}) for name, mw in by_profile([u for u in rest if u.profile], facilities).items()
    ]
    return [unit for unit in rest if not unit.profile], series


def periods_of(system: System, fleet: Sequence[Component], levels: Levels | None) -> list[Period]:
    """Group the hours into periods, by maintenance, hydro month, plant derating and probability."""
    calendar = system.calendar
    planned = [each for each in (*fleet, *system.facilities) if each.maintenance]
    month = calendar.month * any(isinstance(unit.model, HydroUnit) for unit in fleet)
    dates = np.column_stack([month, *(each.in_maintenance(calendar.hours) for each in planned)])
    seasons, season = np.unique(dates.astype(np.int64), axis=0, return_inverse=True)
    season = np.tile(season.ravel(), len(calendar.weather_years))
    periods, derate = [], levels.derate_of[levels.of_hour] if levels else 0 * season
    odds = calendar.hour_odds
    for index, (month_now, *units_out) in enumerate(seasons.tolist()):
        less = {each.id: each.less(units) for each, units in zip(planned, units_out, strict=True)}
        facilities = {each.id: less.get(each.id, each).availability for each in system.facilities}
        steady, series = _independent([less.get(unit.id, unit) for unit in fleet], facilities)
        table, hours = fleet_table(steady, facilities, month_now), np.flatnonzero(season == index)
        for row, each in product(np.unique(derate[hours]).tolist(), np.unique(odds[hours]).tolist()):
            if len(own := hours[(derate[hours] == row) & (odds[hours] == each)]):
                periods.append(Period(system, own, row, table, series))
    return periods
