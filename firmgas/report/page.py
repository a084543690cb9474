"""The sections as one HTML page, with its style, script and Plotly inside."""

import json
from importlib.resources import files

from firmgas.documents import Document
from firmgas.report.blocks import Section
from firmgas.report.provenance import scope
from firmgas.report.verdict import verdict
from firmgas.units import reworded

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
    return files("firmgas.report").joinpath(name).read_text(encoding="utf-8")


def page(document: Document, sections: list[Section]) -> str:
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
        verdict=reworded(verdict(document), document),
        warnings=reworded(document.get("warnings", ()), document),
        scope=reworded(scope(document), document),
        sections=sections,
        # Without a "<", nothing in the data can end its script element.
        figures=json.dumps(figures, separators=(",", ":"), allow_nan=False).replace("<", "\\u003c"),
        plotly=get_plotlyjs() if figures else "",
        style=_asset("page.css"),
        script=_asset("page.js"),
    )
