"""The HTML report, and each of its plots as a Plotly figure."""

from jinja2 import Environment
from plotly.graph_objects import Bar, Figure

from cases.errors import suggest
from firmgas.documents import Document, plain

_PAGE = """<!doctype html><meta charset="utf-8"><title>{{ d.case.name }}</title><h1>{{ d.case.name }}</h1>
{% if not d.summary.complete %}<p>Partial result</p>{% endif %}
{% for name, e in (d.indices or d.base or {}).items() %}<p>{{ name }}: {{ e.value }} ({{ e.low }} to {{ e.high }})
{% endfor %}<p>{{ d.case.source }}<p>{{ d.case.hash }}"""


def render(document: Document) -> str:
    return Environment(autoescape=True).from_string(_PAGE).render(d=plain(document))


def plot_names(document: Document) -> tuple[str, ...]:
    return ("causes",) if document.get("tables", {}).get("causes") else ()


def plot(document: Document, name: str) -> Figure:
    if name not in plot_names(document):
        raise KeyError(f"This result has no plot {name!r}. {suggest(name, plot_names(document))}")
    rows = document["tables"]["causes"]
    return Figure(Bar(x=[row["cause"] for row in rows], y=[row["eens_mwh"] for row in rows]))
