"""A case's year: how long it is, and every profile hour by hour."""

from collections.abc import Iterator

import numpy as np

from cases.format.schema import HOURS_PER_YEAR
from cases.reading.grid import plain_name
from cases.reading.settings import Settings
from cases.reading.table import Table
from cases.rules.consistency import Tables, groups
from cases.rules.ids import names_in, whole
from cases.rules.temperatures import along, failure_profiles
from coupling.system.calendar import CLOCK_CHANGES, Calendar
from gasnet.data.network import Floats

_DATED = ("day_curves", "duration_curves", "rivers", "maintenance", "deliveries")


def weather_years(profiles: Table) -> tuple[str, ...]:
    """The labels of the profiles' weather years, in order. One empty label if there are none."""
    return tuple(dict.fromkeys(profiles["weather_year"])) or ("",)


def hours_of(settings: Settings, tables: Tables) -> int:
    """The number of hours in the case's year.

    The profiles decide it, or else `hours` under [time]. Failing both, it is a whole year if any table is
    dated, and otherwise one hour.
    """
    if len(profiles := tables["profiles"]):
        return len(profiles) // len(weather_years(profiles))
    dated = any(len(tables[name]) for name in _DATED)
    return int(settings.sections["time"]["hours"] or (HOURS_PER_YEAR if dated else 1))


def profile_users(tables: Tables) -> Iterator[tuple[Table, str]]:
    """Every column that names profiles."""
    for table in tables.values():
        yield from ((table, rule.name) for rule in table.spec.fields if rule.refers_to == "profiles")


def reserve_profile(settings: Settings, tables: Tables) -> str:
    """The operating reserve's profile, spelt as in the table that defines it. Empty if it has none."""
    name, known = settings.sections["power"]["operating_reserve_profile"] or "", names_in(tables, "profiles")
    alike = [each for each in known if name and plain_name(each) == plain_name(name)]
    return alike[0] if len(alike) == 1 else name


def used_profiles(settings: Settings | None, tables: Tables) -> set[str]:
    """The profiles that rows or settings name."""
    named = {name for table, column in profile_users(tables) for name in table[column]}
    return (named | {reserve_profile(settings, tables) if settings else ""}) - {""}


def calendar_of(settings: Settings, tables: Tables) -> Calendar:
    """The case's hours, days and weather years."""
    time, hourly = settings.sections["time"], tables["profiles"]
    weights = dict(
        zip(map(whole, tables["weather_years"].keys), tables["weather_years"]["weight"].tolist(), strict=True)
    )
    return Calendar(
        hours_of(settings, tables),
        weather_years(hourly),
        int(time["first_day"] or 1),
        used_profiles(settings, tables).isdisjoint(tables["duration_curves"].keys),
        int(time["first_hour"] or 0),
        time["leap_year"],
        tuple(weights[whole(name)] for name in weather_years(hourly)) if weights else (),
        clock_changes=tuple((int(time[key]) - 1, shift) for key, shift in CLOCK_CHANGES.items() if time[key]),
        time_zone=settings.time_zone,
    )


def timeline(settings: Settings, tables: Tables) -> tuple[Calendar, dict[str, Floats]]:
    """The case's calendar, and the hourly values of each profile in use, weather years end to end."""
    time, hourly = settings.sections["time"], tables["profiles"]
    days, durations = tables["day_curves"], tables["duration_curves"]
    calendar, used = calendar_of(settings, tables), used_profiles(settings, tables)
    holiday = calendar.is_holiday(
        time["first_weekday"] or "monday", time["weekend"] or "sunday", tables["holidays"]["day"]
    )
    hours, shapes = np.arange(calendar.hours), {}
    for name, positions in groups(days).items():
        rows = np.array(positions)[np.argsort(days["hour"][positions])][calendar.hour_of_day]
        shapes[name] = np.where(holiday, days["holiday"][rows], days["ordinary"][rows])
    for name, positions in groups(durations).items():
        rows = np.array(positions)[np.argsort(durations["share_of_time"][positions])]
        shapes[name] = np.interp(
            (hours + 0.5) / calendar.hours, durations["share_of_time"][rows], durations["level"][rows]
        )
    repeats = len(calendar.weather_years)
    shapes = {name: np.tile(shape, repeats) for name, shape in shapes.items()}
    for name, (first, *_) in groups(curves := tables["temperature_curves"]).items():
        shapes[name] = along(tables, "temperature_curves", name, curves["temperature_series"][first])
    named = {name: shapes[name] if name in shapes else hourly[name].copy() for name in sorted(used)}
    return calendar, named | failure_profiles(tables)
