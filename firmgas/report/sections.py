"""The sections of the report, in order. Each returns None where the document has nothing for it."""

from collections.abc import Callable

from firmgas.documents import Document
from firmgas.report import (
    gasmap,
    grid,
    indices,
    investment,
    linepack,
    plan,
    provenance,
    risk,
    seasons,
    standard,
    sweep,
    worth,
)
from firmgas.report.blocks import Section

SECTIONS: list[Callable[[Document], Section | None]] = [
    plan.plan,
    standard.standard,
    investment.ranking,
    investment.portfolio,
    sweep.curves,
    worth.credit,
    worth.wind,
    worth.replay,
    linepack.ride_through,
    grid.look_ahead,
    indices.indices,
    linepack.removed,
    grid.buses,
    seasons.timing,
    seasons.years,
    gasmap.network,
    risk.causes,
    risk.outages,
    risk.curtailment,
    risk.importance,
    seasons.reserve,
    indices.convergence,
    provenance.coverage,
    provenance.case,
]


def sections_of(document: Document) -> list[Section]:
    return [section for build in SECTIONS if (section := build(document)) is not None]
