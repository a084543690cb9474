"""Rules for the attributes of a source that its importer does not read.

An attribute is either harmless, which means that it cannot change an index, or it gives a warning. One that
is known to matter warns only where it differs from its default. An unknown one warns wherever it has a value.
"""

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from fnmatch import fnmatchcase
from typing import Any

from cases.format.spec import Range
from cases.importers.draft import Draft
from cases.reading.cells import as_text, is_blank

UNKNOWN = "Attributes that the importer does not know were dropped: check that the source does not use them"
ZERO, ONE = Range(0, 0), Range(1, 1)
_WORDS = {"true": 1.0, "false": 0.0} | dict.fromkeys(("na", "n/a", "none", "missing"), math.nan)


def _matches(name: str, patterns: str) -> bool:
    return any(fnmatchcase(name, pattern) for pattern in patterns.split())


def _value(cell: Any) -> float | str:
    """A number if the cell holds one or a flag, NaN if it is empty, and otherwise its text."""
    text = "nan" if is_blank(cell) else as_text(cell).lower()
    try:
        return _WORDS[text] if text in _WORDS else float(text.replace(",", "."))
    except ValueError:
        return text


@dataclass(frozen=True)
class Dropped:
    """An attribute that a case cannot hold, and that can move an index."""

    subject: str  # what is lost, in the plural
    default: Range | str = ""  # the values at which it has no effect. An empty cell never has one.

    def has_effect(self, cell: Any) -> bool:
        """Whether this value differs from the default, so that dropping it changes the model."""
        value = _value(cell)
        if isinstance(value, str):
            return value != self.default
        return not math.isnan(value) and (isinstance(self.default, str) or bool(self.default.excludes(value)))


@dataclass(frozen=True)
class Attributes:
    """The attributes of a source that are not read. Names are separated by spaces, and may hold *."""

    harmless: str = ""
    dropped: Mapping[str, Dropped] = field(default_factory=dict)

    def rule(self, name: str) -> Dropped | None:
        """The rule for an attribute that is known to matter when it is dropped, or None."""
        return next((rule for names, rule in self.dropped.items() if _matches(name, names)), None)

    def is_harmless(self, name: str) -> bool:
        """Whether the attribute is listed as safe to drop without a warning."""
        return self.rule(name) is None and _matches(name, self.harmless)

    def warn_of_tables(self, draft: Draft, rows_by_table: Mapping[str, int]) -> None:
        """Warn of the tables that were not read, unless they are harmless or empty."""
        for name, rows in rows_by_table.items():
            if rows and not self.is_harmless(name):
                draft.warn("Tables that a case cannot hold were dropped", f"{name} ({rows})")

    def warn(
        self, draft: Draft, table: str, name: str, values: Iterable[tuple[str, Iterable[Any], float | None]]
    ) -> None:
        """Warn of one attribute that was not read. `values` holds each row's id, its cells and its MW."""
        if self.is_harmless(name):
            return
        rule = self.rule(name)
        for key, cells, size_mw in values:
            if not any(map((rule or Dropped("")).has_effect, cells)):
                continue
            if rule is None:
                draft.warn(UNKNOWN, f"{table}.{name}")
                return
            draft.warn(f"{rule.subject} were dropped", key, size_mw, attribute=f"{table}.{name}")
