"""One offline HTML page for a fit or an availability."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from html import escape
from typing import TYPE_CHECKING

from plotly.offline import get_plotlyjs

from firmgas.records.text import fit_tables, readable

if TYPE_CHECKING:
    import pandas as pd
    from plotly.graph_objects import Figure

    from cases.errors import Problem

MOST_FIGURES = 60  # more would stall a browser
_STYLE = """
body { font: 15px/1.5 system-ui, sans-serif; color: #222; max-width: 78em; margin: 2em auto; padding: 0 1em }
.table { overflow-x: auto; margin: 1em 0 }
table { font-size: 13px; white-space: nowrap; border-collapse: collapse; font-variant-numeric: tabular-nums }
th, td { padding: .2em .6em; text-align: right; border-bottom: 1px solid #ddd }
th:first-child, td:first-child { text-align: left }
.warnings { background: #fff6e0; padding: .8em 1em .8em 2em }
"""


def _table(frame: pd.DataFrame) -> str:
    return f'<div class="table">{readable(frame).to_html(index=False, border=0, escape=True)}</div>'


def _figure(figure: Figure, number: int) -> str:
    options = {"displaylogo": False}
    return figure.to_html(full_html=False, include_plotlyjs=False, div_id=f"figure-{number}", config=options)


def _page(title: str, lead: str, warnings: Sequence[Problem], parts: Sequence[str]) -> str:
    notes = "".join(f"<li>{escape(str(warning))}</li>" for warning in warnings)
    return (
        '<!doctype html><html lang="en"><head><meta charset="utf-8">'
        f'<meta name="viewport" content="width=device-width"><title>{escape(title)}</title>'
        f"<style>{_STYLE}</style><script>{get_plotlyjs()}</script></head>"
        f"<body><h1>{escape(title)}</h1><p>{escape(lead)}</p>"
        + (f'<ul class="warnings">{notes}</ul>' if notes else "")
        + "\n".join(parts)
        + "</body></html>"
    )


def fit_page(
    start: str,
    end: str,
    warnings: Sequence[Problem],
    frames: Mapping[str, pd.DataFrame],
    plot: Callable[[str | None], Figure],
) -> str:
    """The HTML report of an outage fit: its tables, an overview, and plots by component."""
    tables = fit_tables(frames["outages"], frames["components"], frames["independence"])
    parts = [f"<h2>{title}</h2>{_table(frame)}" for title, frame in tables.items()]
    parts += [_figure(plot(None), 0), "<h2>Each component</h2>"]
    fits = frames["fits"].drop(columns=["log_likelihood", "statistic"])
    names = frames["components"].sort_values("failures", ascending=False, kind="stable")["id"].tolist()
    if len(names) > MOST_FIGURES:
        parts.append(f"<p>The {MOST_FIGURES} that failed most. fits.csv has all {len(names)}.</p>")
    for number, name in enumerate(sorted(names[:MOST_FIGURES]), 1):
        parts += [_figure(plot(name), number), _table(fits[fits["id"] == name].drop(columns="id"))]
    return _page("Outage laws", f"Observed from {start} to {end}.", warnings, parts)


def availability_page(
    subject: str, lines: Sequence[str], warnings: Sequence[Problem], figure: Figure, blocks: pd.DataFrame
) -> str:
    """The HTML report of an availability study: its figures, plot and table of blocks."""
    parts = [_figure(figure, 0), "<h2>Blocks</h2>", _table(blocks)]
    return _page(f"Availability of {subject}", " ".join(lines), warnings, parts)
