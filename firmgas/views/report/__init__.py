"""The HTML report of any stored result, and each of its plots as a Plotly figure."""

from __future__ import annotations

from typing import TYPE_CHECKING

from cases.errors import suggest
from firmgas.documents import Document
from firmgas.views.report.blocks import Plot
from firmgas.views.report.page import page
from firmgas.views.report.rounding import rounded_alike
from firmgas.views.report.sections import sections_of
from firmgas.views.report.words import literal
from firmgas.views.units import for_display, reworded

if TYPE_CHECKING:
    from plotly.graph_objects import Figure

__all__ = ["plot", "plot_names", "render"]


def render(document: Document) -> str:
    """One HTML page that needs no other file and no network."""
    shown = rounded_alike(for_display(document))
    return page(shown, reworded(sections_of(shown), shown))


def plot_names(document: Document) -> tuple[str, ...]:
    """The plots of this document's report, in the page's order."""
    return tuple(_plots(document))


def plot(document: Document, name: str) -> Figure:
    """One plot of the report, with its title."""
    from plotly.graph_objects import Figure

    plots = _plots(document)
    if name not in plots:
        raise KeyError(f"This result has no plot {name!r}. {suggest(name, plots)}")
    figure = Figure(plots[name].figure)
    title = {"text": literal(plots[name].title), "x": 0.01, "font": {"size": 16}}
    return figure.update_layout(title=title, margin_t=60, height=figure.layout.height + 50)


def _plots(document: Document) -> dict[str, Plot]:
    sections = reworded(sections_of(rounded_alike(for_display(document))), document)
    return {each.name: each for section in sections for each in section.plots}
