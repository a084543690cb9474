"""The widths of a table's columns, in which rich draws it. No number is cut, folded or left out.

As room runs short, headings and sentences wrap, intervals move under their values, a last column of sentences
moves under its rows, and then the table goes on in further blocks, each with the columns that name the rows.
Left to choose the widths itself, rich would shorten or fold numbers.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import count

from rich.cells import cell_len
from rich.table import Table
from rich.text import Text

from firmgas.cli.wrapping import is_number, lines_of, rendered, rich_text, words_of

_INDENT, _GAP = "  ", "  "
_SENTENCE = 28  # the narrowest column in which a sentence can be read
_LABEL = 14  # and a name of a few words, if that keeps the table in one block


@dataclass(frozen=True)
class TerminalColumn:
    """A table's column of formatted cells, which knows how narrow it can be made."""

    heading: str
    cells: Sequence[str]
    kind: str  # "number", "estimate" or "text"

    @property
    def full(self) -> int:
        """The width of the widest cell, unwrapped."""
        return max(map(cell_len, self.cells))

    def least(self, most: int, sentence: int = _SENTENCE) -> int:
        """The least width at which the column is readable. Text wider than `most` is folded."""
        words = [word for text in self.cells for word in words_of(text)]
        own = max(map(cell_len, words), default=0)
        if self.kind == "text":
            numbers = max((len(word) for word in " ".join(words).split() if is_number(word)), default=0)
            own = max(min(max(own, min(self.full, sentence)), most), numbers)
        return max(own, min(max(map(cell_len, words_of(self.heading)), default=0), most))


def _taken(widths: Sequence[int]) -> int:
    return len(_INDENT) + sum(widths) + len(_GAP) * (len(widths) - 1)


def _widened(columns: Sequence[TerminalColumn], least: Sequence[int], room: int) -> list[int]:
    """Column widths that use spare room first to keep rows on one line, and then headings."""
    widths = list(least)

    def grow(wanted: Sequence[int], partly: Sequence[bool]) -> None:
        for place in sorted(range(len(widths)), key=lambda place: wanted[place] - widths[place]):
            spare = room - _taken(widths)
            if wanted[place] - widths[place] <= spare or partly[place]:
                widths[place] = max(widths[place], min(wanted[place], widths[place] + spare))

    grow([column.full for column in columns], [column.kind == "text" for column in columns])
    for lines in (3, 2, 1):
        wanted = [
            next(w for w in count(max(width, 1)) if len(lines_of(column.heading, w)) <= lines)
            for column, width in zip(columns, widths, strict=True)
        ]
        grow(wanted, [False] * len(columns))
    return widths


def _row(
    columns: Sequence[TerminalColumn], widths: Sequence[int], cells: Sequence[str], heading: bool
) -> list[str]:
    """The lines of one row. Rows are drawn singly, so that a remark can stand between two of them."""
    table = Table(box=None, show_header=False, padding=(0, 0, 0, len(_GAP)))
    wraps = not heading and any(cell_len(text) > width for text, width in zip(cells, widths, strict=True))
    texts = []
    for column, width, text in zip(columns, widths, cells, strict=True):
        table.add_column(
            width=width,
            justify="right" if column.kind == "number" else "left",
            vertical="bottom" if heading else "top",
            overflow="fold",
        )
        # In a row that takes two lines anyway, every interval goes under its value.
        stacked = wraps and column.kind == "estimate" and text.endswith(")")
        texts.append(Text("\n".join(words_of(text))) if stacked else rich_text(text, width))
    table.add_row(*texts)
    return rendered(table, _taken(widths))


def _block(
    columns: Sequence[TerminalColumn], widths: Sequence[int], under: TerminalColumn | None, room: int
) -> list[str]:
    lines = _row(columns, widths, [column.heading for column in columns], heading=True)
    for row in range(len(columns[0].cells)):
        lines += _row(columns, widths, [column.cells[row] for column in columns], heading=False)
        if under and under.cells[row]:
            text, indent = f"{under.heading}: {under.cells[row]}".removeprefix(": "), 3 * _INDENT
            lines += [indent + line for line in lines_of(text, room - len(indent))]
    return lines


def fits(columns: Sequence[TerminalColumn], room: int) -> bool:
    """Whether the columns fit in `room` with each row on one line."""
    return _taken([max(column.full, column.least(room)) for column in columns]) <= room


def table_lines(columns: Sequence[TerminalColumn], room: int, keys: int = 1) -> list[str]:
    """Lay out a table within `room` characters. The first `keys` columns name the rows."""
    columns = [column for place, column in enumerate(columns) if place < keys or any(column.cells)]
    inner, under = room - len(_INDENT), None
    least = [column.least(inner) for column in columns]
    last = columns[-1]
    remark = last.kind == "text" and (last.full > _SENTENCE or not last.heading)
    if remark and _taken(least) > room and len(columns) > keys:
        under, columns, least = last, columns[:-1], least[:-1]
    if _taken(least) > room >= _taken(tight := [column.least(inner, _LABEL) for column in columns]):
        least = tight
    if len(columns) > keys and _taken([*least[:keys], max(least[keys:])]) > room:
        # Narrow the columns of names, so that any other column fits beside them.
        least[keys:] = [column.least(inner // 2) for column in columns[keys:]]
        share = max((room - _taken([0] * keys + [max(least[keys:])])) // keys, 1)
        least[:keys] = [column.least(share) for column in columns[:keys]]
    elif len(columns) == keys:
        least = [column.least((room - _taken([0] * keys)) // keys) for column in columns]
    blocks = [list(range(keys))]
    for place in range(keys, len(columns)):
        if len(blocks[-1]) > keys and _taken([least[each] for each in (*blocks[-1], place)]) > room:
            blocks.append(list(range(keys)))
        blocks[-1].append(place)
    lines: list[str] = []
    for block in blocks:
        own = [columns[place] for place in block]
        widths = _widened(own, [least[place] for place in block], room)
        lines += [""] * bool(lines) + _block(own, widths, under if block is blocks[-1] else None, room)
    return lines
