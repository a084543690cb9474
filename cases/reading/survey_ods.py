"""The survey of an .ods workbook, whose one part holds every sheet and repeats equal cells by a count."""

from itertools import product
from zipfile import ZipFile

from cases.format.limits import MAX_FILE_MB, MAX_SHEET_CELLS, check_size
from cases.reading.survey import UNCALCULATED, Survey, ZippedXml, check_sheets, error_cell

_CELLS = ("table-cell", "covered-table-cell")


def _count(attributes: dict[str, str], name: str) -> int:
    if (count := int(attributes.get(name, 1))) < 1:
        raise ValueError(f"{name} is {count}")
    return count


class Ods(ZippedXml):
    def __init__(self, archive: ZipFile, label: str) -> None:
        super().__init__(archive, label)
        self.sheets: dict[str, Survey] = {}
        self.hidden: set[str] = set()
        self._hiding: set[str] = set()  # styles
        self._style = self._sheet = ""
        self._text: str | None = None
        self._cell: dict[str, str] = {}
        self._rows, self._column, self._size = range(1, 1), 1, (0, 0)
        self._cell_letters = self._letters = self._done_cells = 0
        self._hidden_row = False
        self._walk("content.xml", self._start, self._end)

    def survey(self, sheet: str, label: str) -> Survey:
        return self.sheets[sheet]

    def _start(self, tag: str, attributes: dict[str, str]) -> None:
        if tag == "style":
            self._style = attributes.get("style:name", "")
        elif tag == "table-properties" and attributes.get("table:display") == "false":
            self._hiding.add(self._style)
        elif tag == "table":
            self._sheet = attributes["table:name"]
            self.sheets[self._sheet] = Survey()
            check_sheets(self._label, len(self.sheets))
            self.hidden.update([self._sheet] if attributes.get("table:style-name") in self._hiding else [])
            self._done_cells += self._size[0] * self._size[1]
            self._rows, self._size = range(1, 1), (0, 0)
        elif tag == "table-row":
            first = self._rows.stop
            self._rows, self._column = (
                range(first, first + _count(attributes, "table:number-rows-repeated")),
                1,
            )
            self._hidden_row = attributes.get("table:visibility", "visible") != "visible"
        elif tag in _CELLS:
            self._cell, self._text, self._cell_letters = attributes, None, 0
        elif tag == "s":
            self._cell_letters += _count(attributes, "text:c")

    def _end(self, tag: str, text: str) -> None:
        self._cell_letters += len(text)
        if tag == "p":
            self._text = text
        elif tag in _CELLS:
            columns = range(self._column, self._column + _count(self._cell, "table:number-columns-repeated"))
            self._column = columns.stop
            self._note_merged(columns[0])
            if any(key.startswith("office:") or key == "table:formula" for key in self._cell):
                self._filled(columns)

    def _note_merged(self, column: int) -> None:
        rows, columns = (_count(self._cell, f"table:number-{axis}-spanned") for axis in ("rows", "columns"))
        if rows * columns > 1:
            row = self._rows[0]
            self.sheets[self._sheet].merge((row, column), (row + rows - 1, column + columns - 1))

    def _filled(self, columns: range) -> None:
        found, cell, label = self.sheets[self._sheet], self._cell, f"{self._label}#{self._sheet}"
        self._size = (self._rows[-1], max(self._size[1], columns[-1]))
        check_size(label, *self._size, MAX_SHEET_CELLS)
        self._letters += self._cell_letters * len(self._rows) * len(columns)
        # calamine lays out every sheet as it opens the file.
        if self._letters > MAX_FILE_MB * 2**20 or self._done_cells > 2 * MAX_SHEET_CELLS:
            raise ValueError("it unpacks to too many cells, or too much text")
        places, kind = product(self._rows, columns), cell.get("office:value-type")
        if "error" in (kind, cell.get("calcext:value-type")):
            found.faults |= dict.fromkeys(places, error_cell(self._text or ""))
        elif kind == "percentage":
            found.percents += places
        # A formula whose result is empty text has a paragraph and no type.
        elif kind is None and self._text is None:
            found.faults |= dict.fromkeys(places, UNCALCULATED)
        if self._hidden_row:
            found.hidden_rows += self._rows
            self._hidden_row = False
