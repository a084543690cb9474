"""The sections as one HTML page, with its style, script and Plotly inside."""

import json
from collections.abc import Sequence
from importlib.resources import files

from firmgas.documents import Document
from firmgas.views.report import lead
from firmgas.views.report.blocks import Plot, Section
from firmgas.views.report.provenance import scope
from firmgas.views.report.verdict import verdict_parts
from firmgas.views.units import reworded

_KINDS = {
    "result": "Adequacy assessment",
    "screening": "Investment screening",
    "plan": "Least-cost plan",
    "sweep": "Sweep",
    "credit": "Capacity credit",
    "wind_limit": "Limit on wind",
    "ride_through": "Ride-through",
    "replay": "One simulated year",
}


def _asset(name: str) -> str:
    return files("firmgas.views.report").joinpath(name).read_text(encoding="utf-8")


def plot_rows(plots: Sequence[Plot]) -> list[list[Plot]]:
    """Arrange plots in rows. Two share a row only if about as high, so that no panel is half empty."""
    rows: list[list[Plot]] = []
    for plot in plots:
        pair = [*rows[-1], plot] if rows else []
        heights = [each.figure["layout"]["height"] for each in pair]
        if len(pair) == 2 and not any(each.wide for each in pair) and max(heights) <= 1.6 * min(heights):
            rows[-1] = pair
        else:
            rows.append([plot])
    return rows


def page(document: Document, sections: list[Section]) -> str:
    """The whole report as self-contained HTML, with the verdict, key figures and warnings on top."""
    from jinja2 import Environment, StrictUndefined
    from plotly.offline import get_plotlyjs

    figures = {plot.name: plot.figure for section in sections for plot in section.plots}
    environment = Environment(
        autoescape=True, undefined=StrictUndefined, trim_blocks=True, lstrip_blocks=True
    )
    return environment.from_string(_asset("page.html")).render(
        name=reworded(document["case"]["name"], document),
        kind=_KINDS[document["kind"]],
        complete=document["summary"]["complete"],
        verdict=reworded(verdict_parts(document), document),
        key_figures=reworded(lead.figures(document), document),
        warnings=reworded(lead.warnings(document), document),
        plot_rows=plot_rows,
        scope=reworded(scope(document), document),
        sections=sections,
        # Without a "<", nothing in the data can end its script element.
        figures=json.dumps(figures, separators=(",", ":"), allow_nan=False).replace("<", "\\u003c"),
        plotly=get_plotlyjs() if figures else "",
        style=_asset("page.css"),
        script=_asset("page.js"),
    )
