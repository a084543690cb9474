"""Sentences and tables on the terminal, within its width and in the units that a document asks for.

`tables` and `wrapping` load rich, so they are imported late: `--help` does not need them.
"""

import sys
from collections.abc import Callable, Iterable, Iterator, Sequence, Sized
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

from firmgas.runtime.progress import end_progress, progress_cleared

if TYPE_CHECKING:
    from firmgas.cli.tables import TerminalColumn

TOP = 12  # the rows shown of a table that has more than twice as many


@dataclass(frozen=True)
class _Manner:
    """The settings that terminal output follows: its units, where it was saved, and whether to cut tables."""

    converted_document: dict[str, Any] | None = None
    saved_in: Path | None = None
    all_rows: bool = False


_MANNER: ContextVar[_Manner] = ContextVar("manner", default=_Manner())  # noqa: B039 (it is frozen)


@contextmanager
def manner(**changes: Any) -> Iterator[None]:
    """Change the settings of terminal output within this context."""
    before = _MANNER.set(replace(_MANNER.get(), **changes))
    try:
        yield
    finally:
        _MANNER.reset(before)


def present(show: Callable[[Any], None], document: dict[str, Any]) -> None:
    """Show a document in the units that it asks for, and with the report's digits."""
    from firmgas.views.report.rounding import rounded_alike
    from firmgas.views.units import for_display, has_other_units

    with manner(converted_document=document if has_other_units(document) else None):
        show(rounded_alike(for_display(document)))


def _printable(text: str, stream: Any) -> str:
    """Replace control characters, which could steer the terminal, and any that its encoding lacks."""
    text = "".join(c if c.isprintable() or c == "\n" else "?" for c in text)
    encoding = getattr(stream, "encoding", None) or "utf-8"
    return text.encode(encoding, "replace").decode(encoding)


def _shown(text: str) -> str:
    if document := _MANNER.get().converted_document:
        from firmgas.views.units import reworded

        text = reworded(text, document)
    return _printable(text, sys.stdout)


def say(text: str = "", hanging: int = 0) -> None:
    """Print text to standard output, wrapped to the terminal. Later lines are indented by `hanging`."""
    from firmgas.cli.wrapping import columns_of, wrapped

    end_progress()
    print(wrapped(_shown(text), columns_of(sys.stdout), hanging))


def note(text: str) -> None:
    """Print a message to standard error, wrapped, without disturbing the progress bar."""
    from firmgas.cli.wrapping import columns_of, wrapped

    with progress_cleared():
        print(wrapped(_printable(text, sys.stderr), columns_of(sys.stderr), 2), file=sys.stderr)


def cell(value: Any) -> str:
    """A value formatted as in the report's tables, but blank for None."""
    from firmgas.views.report import words

    return "" if value is None else words.cell(value)


def is_cut(rows: Sized, top: int = TOP) -> bool:
    """Whether a table shows only its `top` rows: it has over twice as many, and not all were asked for."""
    return len(rows) > 2 * top and not _MANNER.get().all_rows


def rows_shown(rows: Sequence[Any], top: int = TOP) -> Sequence[Any]:
    """The rows that the terminal shows: all of them, or the first `top` of a long table."""
    return rows[:top] if is_cut(rows, top) else rows


def say_where(more: int, file: str | None) -> None:
    """Say how many rows were left out and where they are.

    `file` is a table that --out writes; None in a command without --out.
    """
    folder = _MANNER.get().saved_in
    if file is None:
        where = ": see --all-rows or --json"
    else:
        where = f" in {folder / file}.csv" if folder else f": see --json, or {file}.csv of --out DIR"
    say(f"  ... and {more:,} more{where}")


def _column(heading: str, values: Sequence[Any]) -> "TerminalColumn":
    from firmgas.cli.tables import TerminalColumn
    from firmgas.cli.wrapping import is_number

    cells = [_shown(cell(value)).replace("\n", " ") for value in values]
    if any(isinstance(value, dict) for value in values):
        return TerminalColumn(_shown(heading), cells, "estimate")
    return TerminalColumn(
        _shown(heading), cells, "number" if all(map(is_number, filter(None, cells))) else "text"
    )


def fits_unwrapped(header: Sequence[str], rows: Sequence[Sequence[Any]]) -> bool:
    """Whether this table fits the terminal's width without wrapping its cells."""
    from firmgas.cli.tables import fits
    from firmgas.cli.wrapping import columns_of

    return fits(list(map(_column, header, zip(*rows, strict=True))), columns_of(sys.stdout))


def show_table(
    title: str,
    header: Sequence[str],
    rows: Iterable[Sequence[Any]],
    file: str | None = None,
    top: int = TOP,
    keys: int = 1,
) -> None:
    """Print a table; of a long one, the `top` rows and where the rest are.

    The first `keys` columns name the rows.
    """
    from firmgas.cli.tables import table_lines
    from firmgas.cli.wrapping import columns_of

    if not (rows := list(rows)):
        return
    shown = rows_shown(rows, top)
    columns = list(map(_column, header, zip(*shown, strict=True)))
    say(f"\n{title}" if title else "")
    print("\n".join(table_lines(columns, columns_of(sys.stdout), keys)))
    if len(shown) < len(rows):
        say_where(len(rows) - len(shown), file)


def show_rows(
    title: str,
    rows: Sequence[dict[str, Any]],
    headings: dict[str, str],
    file: str | None = None,
    *,
    top: int = TOP,
    keys: int = 1,
    first: tuple[str, Callable[[dict[str, Any]], Any]] | None = None,
) -> None:
    """Print dict rows as a table. `headings` maps keys to headings.

    `first` says which rows lead a table that is too long to show, in words and as a key to sort by.
    """
    if first and is_cut(rows, top):
        title, rows = f"{title}, {first[0]} first", sorted(rows, key=first[1])
    cells = ([row.get(key) for key in headings] for row in rows)
    show_table(title, list(headings.values()), cells, file, top, keys)
