"""The scenario that a study is asked to run under: named ones, further outages and a weather year."""

import re
from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass, replace
from typing import Any

from cases.case import Case, case_of, content_of
from cases.errors import CaseError, Problem
from cases.forced_outages import forced_windows
from cases.rules.outages import unit_counts
from cases.rules.scenarios import overwriting_path
from cases.scenario_rows import split_outage
from cases.variation import altered
from coupling.system.variant import Variant
from firmgas.documents.common import ScenarioRecord
from firmgas.errors import UsageError

Names = str | Iterable[str]
Down = Names | Mapping[str, int]
_ARGUMENTS = "--down and --weather-year"  # the id of the scenario that these two make


def as_texts(given: Down | None) -> tuple[str, ...]:
    """One name or several, or a mapping of ids to the number of units out, as a tuple of texts."""
    if isinstance(given, Mapping):
        return tuple(f"{name}:{units}" for name, units in given.items())
    if isinstance(given, str) or not isinstance(given, Iterable):
        return () if given is None else (str(given),)
    return tuple(map(str, given))


def require_effect(name: str, variant: Variant) -> None:
    """Refuse the outage of a component whose network the study leaves out."""
    system = variant.system
    is_gas = any(each.id == name and each.kind != "generator" for each in system.gas_components)
    is_line = any(each.id == name for each in system.lines)
    has_lines = variant.wiring is not None and not variant.wiring.is_copper_plate
    if (is_gas and not variant.network) or (is_line and not has_lines):
        raise UsageError(
            f"An outage of {name!r} has no effect, because --no-gas or --copper-plate leaves its network out "
            "of the study. Remove the outage or the flag."
        )


def require_built(name: str, candidates: Collection[str]) -> None:
    """Refuse the outage of a candidate, in a study that does not build it."""
    if name in candidates:
        raise UsageError(f"{name!r} is a candidate, so it cannot be down until it is built.")


@dataclass(frozen=True)
class ScenarioChoice:
    """The options `scenario`, `down` and `weather_year`, which act together as one scenario.

    It is false in a test if none of the three is given.
    """

    ids: tuple[str, ...] = ()
    down: tuple[str, ...] = ()
    weather_year: str | None = None

    @classmethod
    def of(
        cls, scenario: Names | None, down: Down | None = (), weather_year: object = None
    ) -> "ScenarioChoice":
        """Build the choice from a study's arguments, in any of the forms that users may give."""
        year = None if weather_year is None else str(weather_year)
        if year is not None and not year.strip():
            raise UsageError("The weather year is empty. Name one of the case's, or leave it out.")
        return cls(tuple(dict.fromkeys(as_texts(scenario))), as_texts(down), year)

    def __bool__(self) -> bool:
        return bool(self.ids or self.down or self.weather_year)

    def applied(self, case: Case, investments: Collection[str] = ()) -> Case:
        """The case with these investments' changes to existing rows, and then with the scenario in force.

        In that order, a project that sets a value cannot undo the scenario's change to it.
        """
        ids = self.ids
        try:
            if self.down or self.weather_year:
                case = case.with_scenario(_ARGUMENTS, down=self.down, weather_year=self.weather_year)
                ids += (_ARGUMENTS,)
            if investments:
                return case_of(altered(content_of(case), investments, ids))
            return case.under(*ids) if ids else case
        except CaseError as error:
            raise CaseError(map(self._at_flag, error.problems)) from None

    def _at_flag(self, problem: Problem) -> Problem:
        """A problem with `down` or `weather_year`, placed at that flag instead of a row of scenarios."""
        message, count = re.subn(rf" \(\w+ {_ARGUMENTS!r}\)", "", problem.message)
        if count and problem.column == "weather_year":
            flag = "--weather-year" if self.weather_year else "--down"
            return replace(problem, file=flag, row=None, column=None, message=message)
        return replace(problem, message=message)

    def components_down(self, case: Case) -> list[str]:
        """The ids of the components that `down` takes out."""
        ids = unit_counts(content_of(case).tables) if self.down else ()
        return [split_outage(text, ids)[0] for text in self.down]

    def refuse_overwriting(self, case: Case, changes: Mapping[str, Any]) -> None:
        """Refuse a change by path that the scenario would overwrite, since that is applied last."""
        content = content_of(case)
        for path, value in changes.items() if self.ids else ():
            if found := overwriting_path(content.settings, content.tables, self.ids, path, value):
                raise UsageError(
                    f"Changing {path} would have no effect, because the scenario then sets {found}. Leave "
                    "the change out, or edit the scenario's own value."
                )

    def record(self, case: Case) -> ScenarioRecord:
        """The description of the scenario that a result stores. `case` is the base case."""
        tables, stressed = content_of(case).tables, self.applied(case)
        own, changes = tables["scenarios"], tables["scenario_changes"]
        descriptions = dict(zip(own.keys, own["description"], strict=True))
        years = [set(content_of(each).tables["profiles"]["weather_year"]) - {""} for each in (case, stressed)]
        is_chosen = len(years[1]) == 1 and (len(years[0]) > 1 or self.weather_year)
        rows = [changes.row(i) for name in self.ids for i in range(len(changes)) if changes.keys[i] == name]
        return {
            "ids": list(self.ids),
            "description": "; ".join(filter(None, map(descriptions.get, self.ids))),
            "down": list(self.down),
            "weather_year": years[1].pop() if is_chosen else None,
            "outages": forced_windows(content_of(stressed)),
            "changes": [{"path": row["path"], "value": row["text"] or row["value"]} for row in rows],
        }
