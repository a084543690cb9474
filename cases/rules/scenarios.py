"""Scenarios: the case under each of them, and the rules that keep that case valid."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from math import isnan

import numpy as np

from cases.errors import Problem, listed, quoted, suggest
from cases.format.schema import SCENARIO_TABLES, TABLES
from cases.reading.cells import BadCell
from cases.reading.settings import Settings
from cases.reading.table import Table, blank_value, empty_table
from cases.rules.changes import change_path
from cases.rules.consistency import Tables, excludes, groups
from cases.rules.dates import CaseDates, first_years
from cases.rules.ids import whole
from cases.rules.outages import among, kept, unit_counts
from cases.rules.timeline import hours_of, weather_years
from cases.rules.windows import BadColumn, start_and_duration_h, without_length

ErrorsOf = Callable[[Settings, Tables], list[Problem]]


def without_scenarios(tables: Tables, ids: Iterable[str] | None = None) -> dict[str, Table]:
    """The same tables without these scenarios, or without any."""
    if ids is None:
        return {**tables, **{name: empty_table(TABLES[name]) for name in SCENARIO_TABLES}}
    ids = list(ids)
    return {**tables, **{name: kept(tables[name], ~among(tables[name], ids)) for name in SCENARIO_TABLES}}


def named_weather_year(name: str, labels: Sequence[str]) -> str:
    """The case's label for the weather year that a user typed. Raises BadCell if there is no such year."""
    for label in (name, *(each for each in labels if whole(each) == whole(name))):
        if label and label in labels:
            return label
    remedy = f"Name one of {listed(labels, 20)}." if labels[0] else "Leave it out: the profiles name none."
    raise BadCell(f"the case has no weather year {quoted(name)}", remedy)


def _with_time(settings: Settings, **keys: float | None) -> Settings:
    return replace(settings, sections=settings.sections | {"time": settings.sections["time"] | keys})


def _value(changes: Table, position: int) -> object:
    number = changes["value"][position]
    return changes["text"][position] or (None if isnan(number) else float(number))


def overwriting_path(
    settings: Settings, tables: Tables, ids: Sequence[str], path: str, value: object
) -> str | None:
    """The path of the first change in these scenarios that would overwrite `path` = `value`, or None."""

    def after(*changes: tuple[str, object]) -> object:
        sections, changed = {name: dict(keys) for name, keys in settings.sections.items()}, dict(tables)
        for each in changes:
            change_path(sections, changed, *each)
        new = {name: table for name, table in changed.items() if table is not tables[name]}
        return sections, {
            (name, key): repr(own[key].tolist()) for name, own in new.items() for key in own.columns
        }

    changes, earlier = tables["scenario_changes"], (path, value)
    for position in np.flatnonzero(among(changes, ids)).tolist():
        later = changes["path"][position], _value(changes, position)
        # A change that cannot be made is refused where it is applied.
        with suppress(BadCell):
            differs = not later[0].endswith("scale") and after(later, earlier) != after(later)
            if differs and (later[0] == path or after(earlier, later) == after(later)):
                return later[0]
    return None


def _changed(
    settings: Settings, tables: Tables, ids: Sequence[str], problems: list[Problem]
) -> tuple[Settings, dict[str, Table]]:
    """The case without its scenarios, and with the changes that these make."""
    changes, changed = tables["scenario_changes"], without_scenarios(tables)
    sections, rows = {name: dict(keys) for name, keys in settings.sections.items()}, groups(changes)
    for position in (position for name in ids for position in rows.get(name, ())):
        path = changes["path"][position]
        try:
            if path.partition(".")[0] in SCENARIO_TABLES:
                raise BadCell("a scenario cannot change scenarios", "Name another table.")
            if path.partition(".")[0] in ("project_changes", "project_rules", "boosters"):
                remedy = "Change the rows themselves: a scenario acts on the case as projects leave it."
                raise BadCell("a scenario cannot change what a project does", remedy)
            change_path(sections, changed, path, _value(changes, position))
        except BadCell as fault:
            problems.append(changes.problem(position, "path", fault.message, fault.remedy))
    return replace(settings, sections=sections), changed


def _component(row: dict, counts: dict[str, float]) -> str:
    key = row["component"] if row["component"] in counts else whole(row["component"])
    if key not in counts:
        raise BadColumn("component", f"{quoted(key)} is not a component", suggest(key, counts))
    if row["units"] > counts[key]:
        message = f"{quoted(key)} has fewer than {row['units']:g} units"
        raise BadColumn("units", message, f"Give at most {counts[key]:g}, or leave it out for all.")
    return key


def _with_forced(planned: Table, outages: Table, forced: dict[int, tuple[str, int, int]]) -> Table:
    """The table of maintenance with these rows of outages. They keep their places, for later messages."""
    positions = list(forced)
    new = dict(zip(("component", "start_h", "duration_h"), zip(*forced.values(), strict=True), strict=True))
    new |= {"units": tuple(outages["units"][positions]), "forced": (True,) * len(forced)}
    columns = {
        name: np.append(
            old, np.array(new.get(name, [blank_value(planned.spec.field(name))] * len(forced)), old.dtype)
        )
        for name, old in planned.columns.items()
    }
    file = f"{planned.file} or {outages.file}" if len(planned) else outages.file
    return Table(planned.spec, file, [*planned.rows, *(outages.rows[i] for i in positions)], columns)


def _in_weather_year(settings: Settings, tables: Tables, label: str) -> tuple[Settings, dict[str, Table]]:
    profiles = tables["profiles"]
    if settings.sections["time"]["first_year"]:
        year = first_years(settings, weather_years(profiles))[label]
        settings = _with_time(settings, first_year=year and float(year))
    alone = {"profiles": kept(profiles, profiles["weather_year"] == label)}
    return settings, {**tables, **alone, "weather_years": empty_table(TABLES["weather_years"])}


def _stresses(
    settings: Settings, changed: Tables, tables: Tables, ids: Sequence[str], problems: list[Problem]
) -> tuple[str | None, dict[int, tuple[str, int, int]]]:
    """The weather year of these scenarios, and by row each outage's component, start and duration."""
    scenarios, outages = tables["scenarios"], tables["scenario_outages"]
    dates, counts, rows = CaseDates(settings, changed), unit_counts(changed), groups(outages)
    chosen, chooser, forced = None, "", {}
    for name in ids:
        place, label = groups(scenarios)[name][0], None
        try:
            if given := scenarios["weather_year"][place]:
                label = named_weather_year(given, dates.calendar.weather_years)
        except BadCell as fault:
            problems.append(scenarios.problem(place, "weather_year", fault.message, fault.remedy))
        for position in rows.get(name, ()):
            try:
                key = _component(row := outages.row(position), counts)
                start_h, duration_h, label = start_and_duration_h(dates, row, label, "outage")
                forced[position] = key, start_h, duration_h
            except BadColumn as fault:
                problems.append(outages.problem(position, fault.column, fault.message, fault.remedy))
        if label and chosen and label != chosen:
            message = f"it is in the weather year {label!r}, and the scenario {chooser!r} is in {chosen!r}"
            problems.append(scenarios.problem(place, "weather_year", message, "Study them one at a time."))
        if not chosen:
            chosen, chooser = label, name
    return chosen, forced


def under_scenarios(
    settings: Settings, tables: Tables, ids: Sequence[str], errors_of: ErrorsOf, problems: list[Problem]
) -> tuple[Settings, dict[str, Table]]:
    """A valid case's settings and tables with these scenarios in force, and with no table of scenarios.

    Faults are added to `problems`, and the result is then of no use.
    """
    changes, before = tables["scenario_changes"], len(problems)
    settings, changed = _changed(settings, tables, ids, problems)
    if len(problems) == before and (rows := np.flatnonzero(among(changes, ids)).tolist()):
        for each in errors_of(settings, changed):
            # The fault is laid on the change of the column at fault, if there is one.
            place = next((i for i in rows if f".{each.column}." in f".{changes['path'][i]}."), rows[0])
            message = f"with its changes, {each.place}: {each.message}"
            problems.append(changes.problem(place, "path", message, each.remedy))
    if len(problems) > before:
        return settings, changed
    label, forced = _stresses(settings, changed, tables, ids, problems)
    if forced:
        hours = hours_of(settings, changed)
        changed["maintenance"] = _with_forced(changed["maintenance"], tables["scenario_outages"], forced)
        if hours_of(settings, changed) != hours:
            # Maintenance would turn a case of a single hour into a whole year.
            settings = _with_time(settings, hours=float(hours))
    return _in_weather_year(settings, changed, label) if label else (settings, changed)


def _unordered(settings: Settings, tables: Tables) -> Iterator[Problem]:
    outages = tables["scenario_outages"]
    if len(outages) and not CaseDates(settings, tables).calendar.ordered:
        message = "an outage has a place in time, and the case's duration curves have none"
        remedy = "Give the profiles by the hour, or set its availability to 0 in scenario_changes."
        yield from outages.flag(np.ones(len(outages), dtype=bool), "component", message, remedy)


def broken_scenario_rules(
    settings: Settings, tables: Tables, errors_of: ErrorsOf
) -> dict[str, list[Problem]]:
    """The errors of each faulty scenario, in an otherwise valid case. Each must leave a valid case."""
    found = {}
    for name in tables["scenarios"].keys:
        own = without_scenarios(tables, set(tables["scenarios"].keys) - {name})
        outages = own["scenario_outages"]
        problems = [*excludes(outages, "start_h", "start"), *excludes(outages, "duration_h", "end")]
        problems += without_length(outages)
        problems += [*excludes(own["scenario_changes"], "value", "text"), *_unordered(settings, own)]
        if not problems:
            under_scenarios(settings, own, [name], errors_of, problems)
        if problems:
            found[name] = problems
    return found
