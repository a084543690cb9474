"""`Content`, the data of a valid case, and `validated`, through which every case is made."""

import hashlib
import json
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from cases.errors import CaseError, Problem
from cases.format.schema import SECTIONS
from cases.reading.settings import Settings
from cases.reading.table import Table, blank_value
from cases.rules.advice import advice
from cases.rules.consistency import broken_rules
from cases.rules.floors import broken_floor_rules
from cases.rules.grid import broken_grid_rules
from cases.rules.ids import duplicate_ids, resolve
from cases.rules.outages import broken_outage_rules
from cases.rules.projects import broken_project_rules
from cases.rules.resources import broken_resource_rules
from cases.rules.scenarios import broken_scenario_rules, without_scenarios
from cases.rules.temperatures import temperature_advice


@dataclass(frozen=True, eq=False)
class Content:
    """The validated settings and tables behind a `Case`."""

    settings: Settings
    tables: Mapping[str, Table]  # every table of the schema
    reading_warnings: tuple[Problem, ...]
    is_unpickled: bool = False  # set by pickles of earlier releases, which may lack tables, columns and keys

    def __setstate__(self, state: Mapping[str, Any]) -> None:
        vars(self).update(state, is_unpickled=True)

    @cached_property
    def warnings(self) -> tuple[Problem, ...]:
        """The warnings from reading and the advice on likely mistakes, without repeats."""
        found = (
            *self.reading_warnings,
            *advice(self.settings, self.tables),
            *temperature_advice(self.tables),
        )
        return tuple(dict.fromkeys(found))

    @cached_property
    def fingerprint(self) -> str:
        """A SHA-256 hash of the case's data, by which results and checkpoints identify it."""
        # Unused tables, columns and keys are left out, so that additions to the format keep fingerprints
        # unchanged. So is `first_year`: it changes no result, and earlier releases did not take it from
        # timestamps.
        settings = self.settings
        keys = {
            f"{section}.{key}": value
            for section, values in settings.sections.items()
            for key, value in values.items()
            if value != SECTIONS[section][key].default and key != "first_year"
        }
        text = [settings.name, settings.source, list(settings.assumptions), keys]
        digest = hashlib.sha256(json.dumps(text, sort_keys=True).encode())
        for name, table in sorted(self.tables.items()):
            for column in sorted(used_columns(table)):
                values = table[column]
                digest.update(json.dumps([name, column, len(table)]).encode())
                if values.dtype == object:
                    digest.update(json.dumps(values.tolist()).encode())
                else:
                    digest.update(np.where(table.has(column), values, np.inf).astype("<f8").tobytes())
        return digest.hexdigest()

    @cached_property
    def base_fingerprint(self) -> str:
        """The fingerprint of the case without its scenarios, which have no bearing on a study of it."""
        if not len(self.tables["scenarios"]):
            return self.fingerprint
        return Content(self.settings, without_scenarios(self.tables), ()).fingerprint


def used_columns(table: Table) -> list[str]:
    """The columns worth writing: the user's own, and those with a value other than the default."""
    if not len(table):
        return []
    return [
        name
        for name, values in table.columns.items()
        if name not in table.spec.columns
        or (table.has(name) & (values != blank_value(table.spec.columns[name]))).any()
    ]


def _checked(
    settings: Settings | None, tables: Mapping[str, Table]
) -> tuple[dict[str, Table], list[Problem]]:
    tables, unknown = resolve(tables)
    problems = [*duplicate_ids(tables), *unknown, *broken_rules(settings, tables)]
    problems += [*broken_outage_rules(tables), *broken_resource_rules(settings, tables)]
    problems += broken_grid_rules(settings, tables)
    if settings and not _errors(problems):
        problems += broken_floor_rules(settings, tables)
    return tables, problems


def _errors(problems: Iterable[Problem]) -> list[Problem]:
    return [problem for problem in problems if problem.severity == "error"]


def _project_errors(settings: Settings, tables: Mapping[str, Table]) -> list[Problem]:
    return broken_project_rules(settings, tables, lambda built: _errors(_checked(settings, built)[1]))


def errors_of(settings: Settings, tables: Mapping[str, Table]) -> list[Problem]:
    """The errors of a case that has no scenarios."""
    tables, problems = _checked(settings, tables)
    return _errors(problems) or _errors(_project_errors(settings, tables))


def left_out(scenario_id: str) -> str:
    """The sentence which warns that a scenario was dropped because it does not fit the edited case."""
    return f"The scenario {scenario_id!r} no longer fits, and is left out of the changed case."


def validated(
    settings: Settings | None,
    tables: Mapping[str, Table],
    found: Iterable[Problem],
    *,
    drop_unfit_scenarios: bool = False,
) -> Content:
    """Apply every rule. Raises CaseError with these problems and those `found` before, if any is an error.

    With `drop_unfit_scenarios`, a scenario that does not fit the case is left out with a warning instead.
    That is for edits of other parts of a case, such as cutting a few days out of its profiles.
    """
    tables, problems = _checked(settings, tables)
    problems = [*found, *problems]
    if settings and not _errors(problems):
        problems += _project_errors(settings, tables)
    if settings and not _errors(problems):
        unfit = broken_scenario_rules(settings, tables, errors_of)
        if unfit and drop_unfit_scenarios:
            tables = without_scenarios(tables, unfit)
            problems += [
                replace(own[0], remedy=left_out(name), severity="warning") for name, own in unfit.items()
            ]
        else:
            problems += [problem for own in unfit.values() for problem in own]
    if settings is None or _errors(problems):
        raise CaseError(sorted(problems, key=lambda p: (p.severity != "error", p.file, p.row or 0)))
    return Content(settings, tables, tuple(problems))
