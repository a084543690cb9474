"""The year as sampling and enumeration see it: groups of hours that differ only in load and series."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from coupling.levels import DemandLevels
from coupling.system.fleet import Facilities, fleet_table, grouped, working_capacity
from coupling.system.resources import HydroUnit
from coupling.system.system import Component, System
from electric.capacity import CapacityTable, CopperPlate
from electric.conditional import ConditionalTable
from gasnet.network import Floats, Ints

_HOURS_AT_ONCE = 8784


@dataclass(frozen=True, eq=False)
class Period:
    system: System
    hours: Ints  # positions in the system's hourly arrays
    levels: tuple[int, ...]  # as in `DemandLevels.of_hour`
    fleet: CapacityTable  # of the resources without a profile
    series: dict[str, CapacityTable]  # the working capacity that follows each profile
    derates: Floats  # the profile of each of the gas network's plants

    @property
    def share(self) -> float:
        return len(self.hours) / len(self.system.load_mw)

    def surpluses(self, hours: Ints) -> Iterator[tuple[Ints, ConditionalTable]]:
        """Some hours at a time: what follows a profile, less the load."""
        load = CapacityTable.of(*self.system.load_steps)
        for some in np.array_split(hours, len(hours) // (_HOURS_AT_ONCE + 1) + 1):
            table = ConditionalTable.scaled(load, -self.system.load_mw[some])
            for name, capacity in self.series.items():
                table += ConditionalTable.scaled(capacity, self.system.profile(name)[some])
            yield some, table

    def _plate(self, hours: Ints) -> CopperPlate:
        parts = list(self.surpluses(hours))
        tables = [table.mixed(np.full(len(some), 1 / len(some))) for some, table in parts]
        return CopperPlate(
            self.fleet, CapacityTable.mixture(tables, [len(some) / len(hours) for some, _ in parts])
        )

    @cached_property
    def plate(self) -> CopperPlate:
        return self._plate(self.hours)

    @cached_property
    def plates(self) -> list[tuple[CopperPlate, dict[str, tuple[int, float]]]]:
        """Each plate, and the indices that it adds to: by which row of its risk, and with what weight."""
        system = self.system
        plates = [(self.plate, {"lolp": (0, self.share), "eens_mwh": (1, self.share * system.hours)})]
        if system.calendar.has_days and len(peaks := self.hours[system.is_daily_peak[self.hours]]):
            plates.append(
                (self._plate(peaks), {"lole_d": (0, len(peaks) / len(system.calendar.weather_years))})
            )
        return plates


def periods_of(
    system: System, fleet: Sequence[Component], levels: DemandLevels, derates: Floats
) -> list[Period]:
    """`derates` is by hour and gas-fired plant."""
    calendar = system.calendar
    planned = [each for each in (*fleet, *system.facilities) if each.maintenance]
    month = calendar.month * any(isinstance(unit.model, HydroUnit) for unit in fleet)
    dates = np.column_stack([month, *(each.in_maintenance(calendar.hours) for each in planned)]).astype(
        np.int64
    )
    seasons, season = np.unique(dates, axis=0, return_inverse=True)
    season = np.tile(season.ravel(), len(calendar.weather_years))
    kinds, kind = np.unique(np.column_stack([levels.of_hour.T, derates]), axis=0, return_inverse=True)
    periods, kind = [], kind.ravel()
    for index, (month_now, *units_out) in enumerate(seasons.tolist()):
        less = {each.id: each.less(units) for each, units in zip(planned, units_out, strict=True)}
        facilities: Facilities = {each.id: less.get(each.id, each).availability for each in system.facilities}
        by_profile = grouped((less.get(unit.id, unit) for unit in fleet), lambda unit: unit.profile)
        table = fleet_table(by_profile.pop("", []), facilities, month_now)
        series = {name: working_capacity(units, facilities) for name, units in by_profile.items()}
        hours = np.flatnonzero(season == index)
        for place in np.unique(kind[hours]).tolist():
            triple = tuple(kinds[place, :3].astype(int).tolist())
            periods.append(
                Period(system, hours[kind[hours] == place], triple, table, series, kinds[place, 3:])
            )
    return periods
