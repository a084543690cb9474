"""The sections of the report, in order. Each returns None where the document has nothing for it."""

from collections.abc import Callable

from firmgas.documents import Document
from firmgas.views.report import (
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
from firmgas.views.report.blocks import Section

SECTIONS: list[Callable[[Document], Section | None]] = [
    plan.plan,
    investment.portfolio,
    investment.ranking,
    sweep.curves,
    worth.credit,
    worth.wind,
    worth.replay,
    linepack.ride_through,
    grid.look_ahead,
    linepack.removed,
    gasmap.network,
    risk.causes,
    seasons.timing,
    grid.buses,
    risk.outages,
    risk.curtailment,
    risk.importance,
    seasons.years,
    standard.standard,
    indices.indices,
    seasons.reserve,
    indices.convergence,
    provenance.coverage,
    provenance.case,
]


def sections_of(document: Document) -> list[Section]:
    """The sections that apply to this result, in the report's order."""
    return [section for build in SECTIONS if (section := build(document)) is not None]
