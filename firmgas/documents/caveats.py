"""The kinds of warning. The HTML report chooses its headline by a warning's kind, not by its text."""

from collections.abc import Mapping
from typing import Any, Self, TypeVar, cast

from firmgas.documents.common import WarningKind

Record = TypeVar("Record", bound=Mapping[str, Any])


class Caveat(str):
    """The text of a warning, which carries its kind until the result's record is finished."""

    kind: WarningKind

    def __new__(cls, text: str, kind: WarningKind = "other") -> Self:
        """The text, marked with this kind."""
        caveat = super().__new__(cls, text)
        caveat.kind = kind
        return caveat


def kind_of(warning: str) -> WarningKind:
    """A warning's kind, which is "other" for plain text."""
    return warning.kind if isinstance(warning, Caveat) else "other"


def with_warning_kinds(record: Record) -> Record:
    """The record with `warning_kinds`, if any of its warnings is still a `Caveat`."""
    warnings = record.get("warnings", ())
    if not any(isinstance(each, Caveat) for each in warnings):
        return record
    return cast(Record, {**record, "warning_kinds": list(map(kind_of, warnings))})
