"""Shorten the explanations of what limits gas delivery. Each is a list of clauses between semicolons."""

import re
from collections import defaultdict
from collections.abc import Sequence

from firmgas.views.report.blocks import Row
from firmgas.views.report.words import joined

_MOST_ALIKE, _MOST_NAMED, _SHORT = 3, 5, 30
_PLURALS = {
    r"node (.+) is at its minimum of \S+ \S+": "nodes {} are at their minimum pressure",
    r"node (.+) is at its maximum of \S+ \S+": "nodes {} are at their maximum pressure",
    r"(.+) is at its maximum of (\S+) \S+": "{} are at their maximum flow",
    r"(.+) is at its flow limit": "{} are at their flow limit",
    r"(.+) is at its power limit": "{} are at their power limit",
    r"(.+) is at a limit of its pressure ratio": "{} are at a limit of their pressure ratio",
    r"(.+) is at its inlet or outlet pressure limit": "{} are at their inlet or outlet pressure limit",
    r"(.+) is out": "{} are out",
}


def _kind(clause: str) -> tuple[str, re.Match[str] | None]:
    for pattern, plural in _PLURALS.items():
        if found := re.fullmatch(pattern, clause):
            return plural, found
    return clause, None


def _size(clause: re.Match[str]) -> float:
    try:
        return float(clause[2].replace(",", ""))
    except (IndexError, ValueError):
        return 0.0


def condensed(reason: str) -> str:
    """Merge many clauses of one kind into one, which names only the largest limits or supplies."""
    kinds = defaultdict(list)
    for clause in reason.split("; "):
        kind, found = _kind(clause)
        kinds[kind].append(found)
    clauses = []
    for kind, matches in kinds.items():
        alike = [found for found in matches if found]
        if len(alike) > _MOST_ALIKE:
            alike.sort(key=lambda found: -_size(found))
            clauses.append(kind.format(joined((found[1] for found in alike), _MOST_NAMED)))
        else:
            clauses += [found[0] for found in alike] or [kind]
    return "; ".join(clauses)


def by_reason(explanations: Sequence[Row]) -> list[list[Row]]:
    """Group the explanations that have the same kind, cause and limits, the largest group first."""
    groups = defaultdict(list)
    for row in explanations:
        groups[row["kind"], row["cause"], frozenset(row["text"].split("; "))].append(row)
    return sorted(groups.values(), key=lambda group: -len(group))


def said_once(rows: Sequence[Row]) -> list[Row]:
    """A long reason under `limits` gets a number where it first stands, if later rows can refer to it."""
    reasons = [condensed(row["limits"]) if row.get("limits") else None for row in rows]
    numbers: dict[str, int] = {}
    shown = []
    for row, reason in zip(rows, reasons, strict=True):
        if reason in numbers:
            reason = f"as [{numbers[reason]}]"
        elif reason and len(reason) > _SHORT and reasons.count(reason) > 1:
            numbers[reason] = len(numbers) + 1
            reason = f"[{len(numbers)}] {reason}"
        shown.append(row | {"limits": reason})
    return shown
