"""An object's summary, stated once and written as text for `print` or as HTML for a notebook."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from html import escape
from textwrap import wrap

MOST_ROWS = 15
_MOST_WARNINGS = 3
_WIDTH = 80
_CELL_LETTERS, _SENTENCE_LETTERS = 48, 600
_NUMERIC = re.compile(r"[-−–<]?\d|–$")
# Text takes the page's colour and the rules are translucent, so that any theme can be read.
_RULE = "border-bottom:1px solid rgba(128,128,128,.35)"
_FAINT = "opacity:.75;font-size:.9em"
_WARNING = "border-left:3px solid #e69f00;background:rgba(230,159,0,.12);padding:.3em .6em"


@dataclass(frozen=True)
class Listing:
    """A table of text. Its columns come in order of importance, since narrow output drops the last."""

    title: str
    headings: Sequence[str]
    rows: Sequence[Sequence[str]]
    whole: str = ""  # the code that gives all of it. Only then is a long one cut.

    def shown(self) -> Sequence[Sequence[str]]:
        """The rows to display: only the first few, if the reader can be told where the rest are."""
        return self.rows[:MOST_ROWS] if self.whole else self.rows

    def rest(self) -> str:
        """A line on how many rows were left out and where to find them; empty if none were."""
        left = len(self.rows) - len(self.shown())
        return f"{left:,} more row{'s' * (left > 1)}: {self.whole}" if left else ""

    def numeric(self) -> list[bool]:
        """Which columns hold numbers and are aligned right. The first, which names the row, never is."""
        columns = zip(*self.shown(), strict=True)
        return [
            place > 0 and all(map(_NUMERIC.match, filter(None, cells))) for place, cells in enumerate(columns)
        ]


@dataclass(frozen=True)
class Summary:
    """What an object shows when printed. All text here is unescaped, and may be the user's."""

    title: str
    scope: Sequence[str] = ()  # what it covers, in a few words each
    lead: str = ""
    warnings: Sequence[str] = ()
    listings: Sequence[Listing] = ()
    hint: str = ""  # where to look next

    def cautions(self) -> list[str]:
        """The first few warnings, then a count of any others."""
        shown = [f"Warning: {text}" for text in self.warnings[:_MOST_WARNINGS]]
        left = len(self.warnings) - len(shown)
        return shown + [f"{left:,} more in .warnings"] * (left > 0)


def _clean(text: str, most: int = _SENTENCE_LETTERS) -> str:
    """The text as one line of at most `most` characters, without control characters."""
    line = " ".join("".join(letter if letter.isprintable() else " " for letter in text[: 2 * most]).split())
    return line if len(line) <= most else line[: most - 1] + "…"


def _text_table(listing: Listing) -> list[str]:
    rows = [[_clean(cell, _CELL_LETTERS) for cell in row] for row in (listing.headings, *listing.shown())]
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    while len(widths) > 2 and sum(widths) + 2 * len(widths) - 2 > _WIDTH:
        widths.pop()
    pads = [str.rjust if numeric else str.ljust for numeric in listing.numeric()]
    lines = [
        "  ".join(pad(cell, width) for cell, width, pad in zip(row, widths, pads, strict=False)).rstrip()
        for row in rows
    ]
    dropped = ", ".join(rows[0][len(widths) :])
    return [
        *wrap(_clean(listing.title), _WIDTH),
        *lines,
        *wrap(f"No room for: {dropped}" * bool(dropped), _WIDTH),
        listing.rest(),
    ]


def as_text(summary: Summary) -> str:
    """A summary as wrapped plain text, for `print`."""

    def lines(*texts: str) -> list[str]:
        return [line for text in texts for line in wrap(_clean(text), _WIDTH, break_on_hyphens=False)]

    blocks = [lines(summary.title, "; ".join(summary.scope)), lines(summary.lead), lines(*summary.cautions())]
    blocks += [_text_table(listing) for listing in summary.listings if listing.rows]
    texts = ("\n".join(filter(None, block)) for block in [*blocks, lines(summary.hint)])
    return "\n\n".join(filter(None, texts))


def _block(text: str, style: str = "") -> str:
    return f'<div style="margin:.4em 0;{style}">{escape(_clean(text))}</div>' if text else ""


def _html_table(listing: Listing) -> str:
    sides = ["right" if numeric else "left" for numeric in listing.numeric()]

    def row(cells: Sequence[str], tag: str) -> str:
        written = (
            f'<{tag} style="text-align:{side};padding:.2em .7em;{_RULE}">{escape(_clean(cell, 200))}</{tag}>'
            for cell, side in zip(cells, sides, strict=True)
        )
        return f"<tr>{''.join(written)}</tr>"

    return (
        _block(listing.title, "font-weight:600;margin-top:.9em")
        + '<div style="overflow-x:auto"><table style="border-collapse:collapse;margin:0 0 .8em;color:inherit;'
        + f'font-size:.95em;font-variant-numeric:tabular-nums"><thead>{row(listing.headings, "th")}</thead>'
        + f"<tbody>{''.join(row(cells, 'td') for cells in listing.shown())}</tbody></table></div>"
        + _block(listing.rest(), _FAINT)
    )


def as_html(summary: Summary) -> str:
    """A summary as an HTML fragment with inline styles, for a notebook."""
    parts = [
        _block(summary.title, "font-weight:600;font-size:1.15em"),
        _block(" · ".join(summary.scope), _FAINT),
        _block(summary.lead),
        *(_block(text, _WARNING) for text in summary.cautions()),
        *(_html_table(listing) for listing in summary.listings if listing.rows),
        _block(summary.hint, _FAINT),
    ]
    # Without these classes, a notebook would typeset whatever stands between two dollar signs.
    return f'<div class="firmgas tex2jax_ignore mathjax_ignore" style="max-width:64em">{"".join(parts)}</div>'


class Shown:
    """A base for objects that print a summary, also in a notebook. `repr` stays one line, for logs."""

    __slots__ = ()

    def _summary(self) -> Summary:
        raise NotImplementedError

    def __str__(self) -> str:
        return as_text(self._summary())

    def _repr_html_(self) -> str:
        return as_html(self._summary())
