"""The sections of the report, in order. Each returns None where the document has nothing for it."""

from collections.abc import Callable

from firmgas.documents import Document
from firmgas.report import gasmap, indices, investment, provenance, risk, sweep
from firmgas.report.blocks import Section

SECTIONS: list[Callable[[Document], Section | None]] = [
    investment.ranking,
    investment.portfolio,
    sweep.curves,
    indices.indices,
    gasmap.network,
    risk.causes,
    risk.outages,
    risk.curtailment,
    risk.importance,
    indices.convergence,
    provenance.coverage,
    provenance.case,
]


def sections_of(document: Document) -> list[Section]:
    return [section for build in SECTIONS if (section := build(document)) is not None]
