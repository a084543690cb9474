"""The record of a comparison of results."""

from typing import Literal

from firmgas.documents.common import Displayed, Indices, Provenance, StandardRecord, SummaryRecord, Warned
from firmgas.documents.tables import StudyTables


class ComparedRecord(Provenance, Warned):
    """What a comparison keeps of one result."""

    name: str
    subject: str  # which system of the result its indices are for, if it has several: "with the plan"
    summary: SummaryRecord
    indices: Indices
    standards: list[StandardRecord]
    tables: StudyTables  # only those by day


class ComparisonRecord(Displayed):
    """The result of `compare`."""

    format: int
    kind: Literal["comparison"]
    results: list[ComparedRecord]
    warnings: list[str]  # on how the results differ in more than their systems
