"""Changes to a case: values named by dotted paths, and investments."""

from collections.abc import Iterable, Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from cases.content import Content, validated
from cases.errors import CaseError, Problem, quoted, suggest
from cases.format.schema import COMPONENT_TABLES, DESCRIBING_TABLES, SECTIONS, TABLES
from cases.reading.cells import BadCell, Notation, parse
from cases.reading.settings import typed_settings
from cases.reading.table import Table
from cases.reading.units import other_names, suggest_field
from cases.rules.changes import FACTOR, change_table, with_cells
from cases.rules.outages import among, kept
from cases.rules.projects import PROJECT_TABLES, carried_out, offers_of, without_projects
from coupling.system.calendar import CLOCK_CHANGES

SHORTHANDS = ("load_mw", "gas_demand_scale")
_FROM_TIMESTAMPS = ("first_day", "first_hour", "first_weekday", "leap_year")


def _change(settings: dict[str, Any], tables: dict[str, Table], path: str, value: object) -> None:
    head, _, rest = path.partition(".")
    if path == "gas_demand_scale":
        change_table(tables, "gas_demands", "flow_nm3_h.scale", value)
    elif path == "load_mw":
        loads = tables["loads"]
        if not loads["peak_mw"].any():
            raise BadCell("the case has no load to scale", "Add a row with a peak above 0 to loads.")
        total_mw, wanted_mw = loads["peak_mw"].sum(), float(parse(value, FACTOR))
        peaks = {column: loads[column] / total_mw * wanted_mw for column in ("peak_mw", "peak_mvar")}
        tables["loads"] = replace(loads, columns=loads.columns | peaks)
    elif head in SECTIONS:
        if conversion := other_names(SECTIONS[head]).get(rest):
            rest, value = (
                conversion.target.name,
                None if value is None else conversion.value(value, Notation(), None),
            )
        if rest not in SECTIONS[head]:
            raise BadCell(f"[{head}] has no key {quoted(rest)}", suggest_field(rest, SECTIONS[head]))
        settings[head][rest] = None if value is None else parse(value, SECTIONS[head][rest])
    elif head in TABLES:
        change_table(tables, head, rest, value, settings["gas"])
    else:
        names = [*TABLES, *SECTIONS, *SHORTHANDS]
        raise BadCell(f"{quoted(head)} is not a table, a section or a shorthand", suggest(head, names))


def varied(content: Content, changes: Mapping[str, object]) -> Content:
    """The case with the value at each dotted path changed, validated again. Raises CaseError."""
    values, tables, problems = content.settings.values(), dict(content.tables), []
    for path, value in changes.items():
        try:
            _change(values, tables, str(path), value)
        except BadCell as fault:
            problems.append(Problem("changes", None, str(path), fault.message, fault.remedy))
    if problems:
        raise CaseError(problems)
    settings, problems = typed_settings(values, content.settings.file, content.settings.lines)
    return validated(settings, tables, [*content.reading_warnings, *problems])


def _carried_out(content: Content, ids: Iterable[str]) -> dict[str, Table]:
    problems: list[Problem] = []
    tables = carried_out(content.settings, content.tables, ids, problems)
    if problems:
        raise CaseError(problems)
    return tables


def altered(content: Content, ids: Iterable[str]) -> Content:
    """The case with these investments' changes to existing rows. New rows remain candidates."""
    return validated(content.settings, without_projects(_carried_out(content, ids)), ())


def built(content: Content, ids: Iterable[str]) -> Content:
    """The case with these investments and their prerequisites built. Those they exclude are withdrawn."""
    offers, ids = offers_of(content.tables), list(ids)
    if problems := [
        Problem(
            "candidates", None, None, f"{quoted(key)} is not a candidate", suggest(str(key), offers.costs)
        )
        for key in ids
        if key not in offers.costs
    ]:
        raise CaseError(problems)
    chosen = offers.closed(ids)
    if clash := offers.clash(chosen):
        message = f"{quoted(clash[0])} and {quoted(clash[1])} exclude each other"
        raise CaseError([Problem("candidates", None, None, message, "Build one of them.")])
    tables, gone = _carried_out(content, chosen), offers.ruled_out(chosen)
    for name in COMPONENT_TABLES:
        if (rows := among(tables[name], chosen)).any():
            tables[name] = with_cells(tables[name], "candidate", rows, False)
    # A row that is ruled out goes, with whatever describes it.
    dropped = dict.fromkeys(DESCRIBING_TABLES, gone) | dict.fromkeys(PROJECT_TABLES, chosen | gone)
    for name, keys in dropped.items():
        tables[name] = kept(tables[name], ~among(tables[name], keys))
    rules = tables["project_rules"]
    tables["project_rules"] = kept(rules, ~np.isin(rules["other"], list(chosen | gone)))
    return validated(content.settings, tables, content.reading_warnings)


def earlier_fingerprints(content: Content) -> set[str]:
    """The fingerprints that earlier releases gave this case, so that their checkpoints still open.

    Those releases knew no pipe volumes, or took less of the calendar from timestamps. A checkpoint's work is
    keyed by its inputs, so whatever these differences change is computed again.
    """
    settings, pipes = content.settings, content.tables["pipes"]
    unchanging = settings.sections["time"] | dict.fromkeys(CLOCK_CHANGES)
    times = settings.sections["time"], unchanging, unchanging | dict.fromkeys(_FROM_TIMESTAMPS)
    hollow = replace(pipes, columns=pipes.columns | {"volume_m3": np.full(len(pipes), np.nan)})
    return {
        Content(each, {**content.tables, "pipes": table}, ()).fingerprint
        for each in (replace(settings, sections=settings.sections | {"time": time}) for time in times)
        for table in (pipes, hollow)
    }
