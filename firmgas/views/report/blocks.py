"""What a section is made of. All text here is plain: the page escapes it."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from firmgas.documents import Document
from firmgas.views.report.words import cell

Row = dict[str, Any]
# A figure in Plotly's JSON form. Plotly's own objects would take longer to build than the rest of the report.
Chart = dict[str, Any]
_PROSE = ("index", "cause", "limits", "description", "built", "built_with", "down")


@dataclass(frozen=True)
class Plot:
    """A Plotly figure with its title and note. `name` is what a result's `plot` method takes."""

    name: str
    title: str
    figure: Chart
    note: str = ""
    wide: bool = False
    aspect: float | None = None  # width over height, for a plot whose height follows its width


@dataclass(frozen=True)
class ReportTable:
    """A table whose cells are already text. A `folded` one is collapsed until the reader opens it."""

    title: str
    headings: Sequence[str]
    rows: Sequence[Sequence[str]]
    folded: bool = True
    prose: Sequence[int] = ()  # the columns of text, which stand left and wrap

    @classmethod
    def of(
        cls, title: str, rows: Sequence[Row], columns: Mapping[str, str], folded: bool = True
    ) -> "ReportTable":
        """Format rows as a table. `columns` maps keys to headings; one that is all empty is dropped."""
        keys = [key for key in columns if any(row.get(key) is not None for row in rows)]
        cells = [[cell(row.get(key)) for key in keys] for row in rows]
        prose = [place for place, key in enumerate(keys) if key in _PROSE]
        return cls(title, [columns[key] for key in keys], cells, folded, prose)


@dataclass(frozen=True)
class Gauge:
    """A small bar on a card. Its length and interval are shares of the card's width."""

    label: str
    text: str
    length: float
    low: float
    high: float


@dataclass(frozen=True)
class Card:
    """One headline figure, with its unit and an optional note, gauges and badge."""

    title: str
    value: str
    unit: str = ""
    note: str = ""
    gauges: Sequence[Gauge] = ()
    badge: str = ""
    tone: str = ""  # of the badge: "good", "bad" or "unsure"


@dataclass(frozen=True)
class Section:
    """One titled part of the report: an opening paragraph, and any cards, plots, tables and facts."""

    title: str
    lead: str = ""
    cards: Sequence[Card] = ()
    plots: Sequence[Plot] = ()
    tables: Sequence[ReportTable] = ()
    facts: Sequence[tuple[str, str | list[str]]] = ()


def rows_of(document: Document, table: str) -> list[Row]:
    """The rows of one of a result's tables; empty if it has no such table."""
    return document.get("tables", {}).get(table, [])
