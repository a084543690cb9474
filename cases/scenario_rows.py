"""Parses a scenario's short text, as on the command line, into rows of the scenario tables."""

import re
from collections.abc import Collection, Mapping, Sequence
from dataclasses import replace
from numbers import Real
from typing import Any

from cases.errors import Problem, quoted, suggest
from cases.reading.cells import BadCell
from cases.reading.outage_dates import UnsettledDate, read_moment
from cases.rules.consistency import Tables
from coupling.methods import UsageError

_FORMS = "Write ID, ID:N, ID@8-17, ID@2018-02-24..2018-03-09 or ID@2018-02-24+14d."
_HOUR = r"[0-9]{1,6}"
_LASTING = re.compile(r"(.+?) ?\+ ?([0-9]{1,6}) ?(h|hours?|d|days?|w|weeks?)", re.IGNORECASE)
_HOURS_IN = {"h": 1, "d": 24, "w": 168}
_UNTIL = re.compile(r"\.\.| to |(?<=[0-9])[-/](?=[0-9]{4}-[0-9]{2}-)")


def _hours(first: int, last: int, hours: range) -> dict[str, Any]:
    if not hours[0] <= first <= last <= hours[-1]:
        raise BadCell(f"its hours must rise within {hours[0]:,} to {hours[-1]:,}", _FORMS)
    return {"start_h": first - hours[0], "duration_h": last - first + 1}


def _window(text: str, hours: range) -> dict[str, Any]:
    """The columns that say when an outage is. Raises BadCell."""
    if match := re.fullmatch(rf"({_HOUR})(?: ?(?:-|\.\.|to) ?({_HOUR}))?", text):
        return _hours(int(match[1]), int(match[2] or match[1]), hours)
    if match := _LASTING.fullmatch(text):
        if not (duration_h := int(match[2]) * _HOURS_IN[match[3][0].lower()]):
            raise BadCell("it lasts no time", _FORMS)
        if re.fullmatch(_HOUR, match[1]):
            return _hours(int(match[1]), int(match[1]) + duration_h - 1, hours)
        return {"start": str(read_moment(match[1])), "duration_h": duration_h}
    if re.fullmatch(r"[^:]+\+ ?[0-9.,]+ ?[a-z]*", text, re.IGNORECASE):  # after a time, + is a UTC offset
        raise BadCell("its length is not a whole number with a unit", "Write +36h, +14d or +2w.")
    ends = [part.strip() for part in _UNTIL.split(text, maxsplit=1)]
    if any(re.fullmatch(r"[0-9]{0,6}([.,][0-9]*)?", part) for part in ends):
        raise BadCell("its window is neither whole hours nor dates", _FORMS)
    start, end = read_moment(ends[0]), read_moment(ends[-1])
    if end.hour is None and ":" not in ends[-1]:
        end = replace(end, hour=24)
    elif len(ends) == 1:
        return {"start": str(start), "duration_h": 1}
    return {"start": str(start), "end": str(end)}


def split_outage(text: str, ids: Collection[str]) -> tuple[str, int | None, str | None]:
    """The id, the units and the window of `ID[:N][@WINDOW]`. Raises UsageError unless `ids` has the id."""

    def split(head: str) -> tuple[str, int | None]:
        match = None if head in ids else re.fullmatch(rf"(.+):({_HOUR})", head, re.DOTALL)
        return (match[1], int(match[2])) if match else (head, None)

    # An id may itself hold @ or a colon.
    head, at, window = (text, "", "") if split(text)[0] in ids or "@" not in text else text.rpartition("@")
    name, units = split(head if head in ids else head.strip())
    if name not in ids:
        raise UsageError(f"The case has no component {quoted(name)}. {suggest(name, ids)} {_FORMS}")
    return name, units, window.strip() if at else None


def outage_row(text: str, ids: Collection[str], hours: int, first_hour: int = 1) -> dict[str, Any]:
    """Parse `ID[:N][@WINDOW]` into a row of scenario_outages, without its scenario.

    A window is `FIRST-LAST` in hours that count from `first_hour`, `FIRST..LAST` in dates, or a start with a
    length such as `+14d`. The last hour or day is included, and one alone is the whole window. Without a
    window, it is all `hours`.

    Raises:
        UsageError: If the text has another form, or its id is not among `ids`.
    """
    name, units, window = split_outage(text, ids)
    try:
        if units == 0:
            raise BadCell("no unit is out", "Give at least 1, or leave the number out for all.")
        when = {} if window is None else _window(window, range(first_hour, first_hour + hours))
        return {"component": name, "units": units} | when
    except BadCell as fault:
        # The date_order of case.toml does not apply to an argument, so it is no remedy here.
        remedy = _FORMS if isinstance(fault, UnsettledDate) else fault.remedy
        raise UsageError(f"The outage {quoted(text)} cannot be read: {fault.message}. {remedy}") from None


def change_rows(changes: Mapping[str, Any]) -> Sequence[dict[str, Any]]:
    """Changes as `Case.vary` takes them, as rows of scenario_changes without their scenario."""
    return [
        {"path": path, "value" if isinstance(value, Real) and not isinstance(value, bool) else "text": value}
        for path, value in changes.items()
    ]


def at_argument(problem: Problem, before: Tables, given: Mapping[str, Sequence[str]]) -> Problem:
    """A problem in a new row, placed at the text that made the row. `given` has those texts by table."""
    if problem.file == "scenarios":
        return replace(problem, file="scenario", row=None)
    if problem.file in given and problem.row and problem.row > len(before[problem.file]):
        text = given[problem.file][problem.row - len(before[problem.file]) - 1]
        return replace(problem, file=str(text), row=None, column=None)
    return problem
