"""The known outages in a study of one state or one event: those of `down`, and those of a scenario."""

from collections import Counter
from collections.abc import Collection, Iterable
from dataclasses import replace

import numpy as np

from cases.case import Case, content_of
from cases.errors import listed
from cases.forced_outages import forced_windows
from cases.format.schema import FAILING_TABLES
from cases.rules.outages import availability, effective, unit_counts
from cases.scenario_rows import split_outage
from coupling.system.system import System
from firmgas.errors import UsageError
from firmgas.runtime.scenario import ScenarioChoice, require_built
from gasnet.data.network import Bools, Ints


def require_units(name: str, units: int, count: int) -> None:
    """Refuse an outage of no units, or of more than the component has."""
    if not 1 <= units <= count:
        raise UsageError(f"{name!r} has {count} unit(s), so {units} cannot be down.")


def _never_working(case: Case) -> set[str]:
    tables = effective(content_of(case).tables)
    return {key for name in FAILING_TABLES for key in tables[name].keys[availability(tables[name]) == 0]}


class KnownOutages:
    """A case under its scenario, with the outages that `down` and the scenario prescribe.

    Attributes:
        case: The case under the scenario. Outages of `down` that have a window are part of that.
        named: The ids that `down` names.
        lasting: The units out in every hour: by `down`, or because the scenario sets an availability of 0.
    """

    def __init__(self, case: Case, choice: ScenarioChoice) -> None:
        ids = unit_counts(content_of(case).tables)
        parts = {text: split_outage(text, ids) for text in choice.down}
        timed = tuple(text for text in choice.down if parts[text][2] is not None)
        scenario = replace(choice, down=timed)
        self.case, self.named = scenario.applied(case), [name for name, _, _ in parts.values()]
        self.record = scenario.record(case) if scenario else None
        self._counts = counts = unit_counts(content_of(self.case).tables)
        self.lasting = Counter[str]()
        for name, units, _ in (parts[text] for text in choice.down if text not in timed):
            count = int(counts[name])
            self.lasting[name] = count if units is None else self.lasting[name] + units
            require_units(name, self.lasting[name], count)
        for name in sorted(_never_working(self.case) - _never_working(case)) if choice.ids else ():
            self.lasting[name] = int(counts[name])

    def require_built(self, system: System) -> None:
        """Raise UsageError if `down` names a candidate, which does not exist until it is built."""
        for name in self.named:
            require_built(name, {each.id for each in system.components if each.candidate})

    def by_hour(self, system: System, ids: Collection[str]) -> dict[str, Ints]:
        """For each of `ids` that is ever out: the number of its units that are out in each hour."""
        out = {name: np.full(system.hours, units) for name, units in self.lasting.items()}
        for window in forced_windows(content_of(self.case)):
            units = out.setdefault(window["component"], np.zeros(system.hours, dtype=np.int64))
            units[(window["start_h"] + np.arange(window["duration_h"])) % system.hours] += window["units"]
        return {
            name: np.minimum(units, int(self._counts[name])) for name, units in out.items() if name in ids
        }


def in_force(by_hour: dict[str, Ints], hour: int) -> dict[str, int]:
    """The units that are out in one hour, counted from 0."""
    return {name: int(units[hour]) for name, units in by_hour.items() if units[hour]}


def fullest_hours(by_hour: Iterable[Ints], hours: int) -> Bools:
    """A mask of the hours in which the largest number of the known outages are in force."""
    in_force = sum((units / units.max() for units in by_hour), np.zeros(hours))
    return in_force == in_force.max()


def all_at_once(by_hour: dict[str, Ints], hours: int) -> dict[str, int]:
    """The outages for a study that has no hour. They must all be in force together at some time."""
    found = in_force(by_hour, int(fullest_hours(by_hour.values(), hours).argmax()))
    if apart := [name for name, units in by_hour.items() if found.get(name, 0) < units.max()]:
        raise UsageError(
            f"A gas state has no hour, and the outage of {listed(apart)} is never in force together with all "
            "the others. Name the components of one state with --down, or study the outages in time with "
            "`firmgas run` or `firmgas replay`."
        )
    return found
