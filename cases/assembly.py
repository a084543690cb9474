"""Builds a valid case's content from settings and frames that are given in Python."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

from cases.addition import extended
from cases.content import Content, validated
from cases.errors import CaseError, Problem, nearest, suggest
from cases.format.schema import SCENARIO_TABLES, TABLES
from cases.reading.conventions import read_conventions
from cases.reading.grid import frame_grid
from cases.reading.series import read_profiles
from cases.reading.settings import typed_settings
from cases.reading.start import dated, with_first_year
from cases.reading.table import Table, empty_table, typed_table
from cases.reading.written_settings import WrittenSettings, in_own_units
from cases.rules.timeline import weather_years


def section_keys(section: str, keys: Any) -> Any:
    """The keys given for a section, in the format's own units. Raises CaseError."""
    if not isinstance(keys, Mapping):
        return keys
    problems: list[Problem] = []
    values, _ = in_own_units(WrittenSettings("settings", {}, {}), section, keys, "", problems)
    if problems:
        raise CaseError(problems)
    return values


def new_rows(table: object, rows: Any, columns: dict[str, Any]) -> Any:
    """The rows that `Case.add` was given for one table, whole or by column."""
    if not isinstance(table, str):
        raise TypeError('Name the table first, as in case.add("pipes", frame).')
    if (rows is None) == (not columns):
        raise TypeError(
            f"Give the new rows of {table} in one way: as a table, or as keywords for its columns."
        )
    return columns if rows is None else rows


def assembled(
    values: Mapping[str, Any],
    tables: dict[str, Table],
    frames: Mapping[str, Any],
    found: Sequence[Problem],
    time: object,
    adding: bool = False,
) -> Content:
    """Build and validate a case from settings, typed tables and new frames.

    `time` has only the keys of [time] that this call gave. Dated profiles replace the other keys of the
    calendar.
    """
    settings, problems = typed_settings(values, "settings", {})
    conventions = replace(read_conventions(values, "settings", {}, problems), gas=settings.sections["gas"])
    for name, frame in frames.items():
        if name not in TABLES:
            problems.append(Problem(name, None, None, "there is no such table", suggest(name, TABLES)))
            if (meant := nearest(name, TABLES)) and meant not in frames:
                tables[meant] = empty_table(TABLES[meant], unreadable=True)
            continue
        try:
            if adding:
                tables[name], faults = extended(tables[name], frame, conventions)
            else:
                grid = frame_grid(frame, name, TABLES[name].key)
                if name == "profiles":
                    tables[name], faults = read_profiles(grid, conventions)
                else:
                    tables[name], faults = typed_table(grid, TABLES[name], conventions=conventions)
        except CaseError as error:
            tables[name], faults = empty_table(TABLES[name], unreadable=True), list(error.problems)
        problems += faults
    if "profiles" in frames and (start := tables["profiles"].start):
        stated = time if isinstance(time, Mapping) else ()
        settings = dated(settings, start, stated, len(tables["day_curves"]) > 0, problems)
        settings = with_first_year(settings, start, weather_years(tables["profiles"])[0], stated)
    inherited = not adding and frames.keys().isdisjoint(SCENARIO_TABLES)
    return validated(settings, tables, dict.fromkeys([*found, *problems]), drop_unfit_scenarios=inherited)
