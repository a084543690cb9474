"""The survey of an .ods workbook, whose one part holds every sheet and repeats equal cells by a count."""

from itertools import product
from xml.etree.ElementTree import Element
from zipfile import ZipFile

from cases.format.limits import MAX_FILE_MB, MAX_SHEET_CELLS, check_size
from cases.reading.survey import UNCALCULATED, Survey, ZippedXml, check_sheets, error_cell, local_name

_OFFICE, _STYLE, _TABLE, _TEXT = (
    f"{{urn:oasis:names:tc:opendocument:xmlns:{name}:1.0}}" for name in ("office", "style", "table", "text")
)
_LIBREOFFICE = "{urn:org:documentfoundation:names:experimental:calc:xmlns:calcext:1.0}"


def _count(element: Element, attribute: str) -> int:
    if (count := int(element.get(attribute, 1))) < 1:
        raise ValueError(f"{local_name(attribute)} is {count}")
    return count


class Ods(ZippedXml):
    """The sheets of an .ods file. All are surveyed at once, as calamine lays out all on opening it."""

    def __init__(self, archive: ZipFile, label: str) -> None:
        super().__init__(archive, label)
        self.sheets: dict[str, Survey] = {}
        self.hidden: set[str] = set()
        self._letters = self._earlier_cells = self._height = self._width = 0
        found, rows, hiding_styles = Survey(), range(1, 1), set()
        for element, parents in self._stream("content.xml", "style", "table-row", "table"):
            if local_name(element.tag) == "style":
                if element.find(f"{{*}}table-properties[@{_TABLE}display='false']") is not None:
                    hiding_styles.add(element.get(f"{_STYLE}name", ""))
            elif local_name(element.tag) == "table-row":
                [*_, sheet] = (
                    parent.attrib[f"{_TABLE}name"] for parent in parents if local_name(parent.tag) == "table"
                )
                rows = range(rows.stop, rows.stop + _count(element, f"{_TABLE}number-rows-repeated"))
                self._survey_row(element, rows, found, f"{label}#{sheet}")
            else:  # a sheet, which comes after its rows
                self.sheets[sheet := element.attrib[f"{_TABLE}name"]] = found
                check_sheets(label, len(self.sheets))
                if element.get(f"{_TABLE}style-name") in hiding_styles:
                    self.hidden.add(sheet)
                self._earlier_cells += self._height * self._width
                found, rows, self._height, self._width = Survey(), range(1, 1), 0, 0

    def survey(self, sheet: str, label: str) -> Survey:
        """The survey of one sheet."""
        return self.sheets[sheet]

    def _survey_row(self, row: Element, rows: range, found: Survey, label: str) -> None:
        columns = range(1, 1)
        for cell in row:
            columns = range(columns.stop, columns.stop + _count(cell, f"{_TABLE}number-columns-repeated"))
            down, across = (_count(cell, f"{_TABLE}number-{axis}-spanned") for axis in ("rows", "columns"))
            if down * across > 1:
                found.merge((rows[0], columns[0]), (rows[0] + down - 1, columns[0] + across - 1))
            if not any(key.startswith(_OFFICE) or key == f"{_TABLE}formula" for key in cell.attrib):
                continue
            self._check_limits(cell, rows, columns, label)
            places, kind = product(rows, columns), cell.get(f"{_OFFICE}value-type")
            text = cell.findtext(f"{_TEXT}p")
            if "error" in (kind, cell.get(f"{_LIBREOFFICE}value-type")):
                found.faults |= dict.fromkeys(places, error_cell(text or ""))
            elif kind == "percentage":
                found.percents += places
            # A formula whose result is empty text has a paragraph and no type.
            elif kind is None and text is None:
                found.faults |= dict.fromkeys(places, UNCALCULATED)
        if self._height == rows[-1] and row.get(f"{_TABLE}visibility", "visible") != "visible":
            found.hidden_rows += rows

    def _check_limits(self, cell: Element, rows: range, columns: range, label: str) -> None:
        self._height, self._width = rows[-1], max(self._width, columns[-1])
        check_size(label, self._height, self._width, MAX_SHEET_CELLS)
        spaces = sum(_count(space, f"{_TEXT}c") for space in cell.iter(f"{_TEXT}s"))
        self._letters += (spaces + sum(map(len, cell.itertext()))) * len(rows) * len(columns)
        if self._letters > MAX_FILE_MB * 2**20 or self._earlier_cells > 2 * MAX_SHEET_CELLS:
            raise ValueError("it unpacks to too many cells, or too much text")
