"""Shorten long lists of the limits that bind. Rows from earlier releases have only words, which stay."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from typing import Any

from firmgas.documents.common import LimitRecord, Row
from firmgas.documents.sentences import LIMITS, limit_text, quantity_text
from firmgas.documents.states import ExplanationRow
from firmgas.views.units import unit_label
from firmgas.views.words import joined

_MOST_ALIKE, _MOST_NAMED, _SHORT = 3, 5, 30


def _labelled(value: float, stored_unit: str) -> str:
    """A quantity as text. The view's numbers are already converted, so only its unit's label changes."""
    return quantity_text(value, unit_label(stored_unit))


def condensed(limits: Sequence[LimitRecord], names_subject: bool) -> list[str]:
    """One clause for each binding limit. Many limits of one kind share a clause that names the largest."""
    by_rule = defaultdict(list)
    for limit in limits:
        by_rule[limit["rule"]].append(limit)
    clauses = []
    for rule, alike in by_rule.items():
        if len(alike) > _MOST_ALIKE and (several := LIMITS[rule].several):
            alike.sort(key=lambda limit: -limit.get("flow_nm3_h", 0.0))
            clauses.append(several.format(ids=joined((limit["component"] for limit in alike), _MOST_NAMED)))
        else:
            clauses += [limit_text(limit, names_subject, _labelled) for limit in alike]
    return clauses


def by_reason(explanations: Sequence[ExplanationRow]) -> list[list[ExplanationRow]]:
    """Group the explanations that have the same kind, cause and limits, the largest group first."""
    groups = defaultdict(list)
    for row in explanations:
        clauses = [limit_text(limit, False) for limit in row.get("binding_limits", ())] or [row["text"]]
        groups[row["kind"], row["cause"], frozenset(clauses)].append(row)
    return sorted(groups.values(), key=lambda group: -len(group))


def said_once(rows: Sequence[Mapping[str, Any]]) -> list[Row]:
    """The rows with their `limits` condensed.

    A long reason that recurs is numbered at its first use, and later rows give only that number.
    """
    reasons = [
        "; ".join(condensed(row.get("binding_limits", ()), True)) or row.get("limits") or None for row in rows
    ]
    numbers: dict[str, int] = {}
    shown = []
    for row, reason in zip(rows, reasons, strict=True):
        if reason in numbers:
            reason = f"as [{numbers[reason]}]"
        elif reason and len(reason) > _SHORT and reasons.count(reason) > 1:
            numbers[reason] = len(numbers) + 1
            reason = f"[{len(numbers)}] {reason}"
        shown.append({**row, "limits": reason})
    return shown
