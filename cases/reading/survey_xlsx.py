"""The survey of an .xlsx workbook."""

import posixpath
import re
from functools import cache
from xml.etree.ElementTree import Element
from zipfile import ZipFile

from cases.format.limits import MAX_FILE_MB, MAX_SHEET_CELLS, check_size
from cases.reading.survey import (
    UNCALCULATED,
    Fault,
    Place,
    Survey,
    ZippedXml,
    check_sheets,
    error_cell,
    local_name,
)

_TRUE = ("1", "true")


@cache
def _column_number(letters: str) -> int:
    if not re.fullmatch("[A-Za-z]{1,3}", letters):
        raise ValueError(f"{letters[:10]!r} is not a column")
    return sum((ord(letter) - 64) * 26**power for power, letter in enumerate(reversed(letters.upper())))


def _place(reference: str) -> Place:
    """The row and column of a reference such as B3. openpyxl's own function is slower, also to import."""
    letters = reference.rstrip("0123456789")
    return int(reference[len(letters) :]), _column_number(letters)


def is_percent_format(number_format: str) -> bool:
    """Whether a number format shows a fraction as per cent. A quoted or escaped % is only a label."""
    return "%" in re.sub(r'"[^"]*"|\\.', "", number_format)


class Xlsx(ZippedXml):
    """The sheets of an .xlsx or .xlsm file, each surveyed on request."""

    def __init__(self, archive: ZipFile, label: str) -> None:
        super().__init__(archive, label)
        if "xl/workbook.xml" not in self._parts or len(self._parts) < len(archive.namelist()):
            raise ValueError("it has no list of sheets, or two")
        book = self._tree("xl/workbook.xml")
        targets = {link.get("Id"): link.attrib["Target"] for link in self._tree("xl/_rels/workbook.xml.rels")}
        self.sheets: dict[str, str] = {}  # the part that holds each
        self.hidden: set[str] = set()
        for sheet in book.iterfind("{*}sheets/{*}sheet"):
            [link] = (value for key, value in sheet.items() if key.endswith("}id"))
            part = posixpath.normpath(posixpath.join("/xl", targets[link]))[1:].lower()
            if "chartsheets/" not in part:
                self.sheets[sheet.attrib["name"]] = part
            if sheet.get("state", "visible") != "visible":
                self.hidden.add(sheet.attrib["name"])
        check_sheets(label, len(self.sheets))
        # Libraries that cannot calculate store 0 for each formula, and ask for a calculation on opening.
        self._uncalculated = any(each.get("fullCalcOnLoad") in _TRUE for each in book)
        self._percent_styles = self._read_percent_styles()
        self._text_lengths = self._read_text_lengths()

    def _read_percent_styles(self) -> set[str]:
        styles = self._tree("xl/styles.xml")
        formats = {"9": "0%", "10": "0.00%"}  # built in
        for own in styles.iterfind("{*}numFmts/{*}numFmt"):
            formats[own.attrib["numFmtId"]] = own.get("formatCode", "")
        used = (formats.get(style.get("numFmtId", ""), "") for style in styles.iterfind("{*}cellXfs//{*}xf"))
        return {str(index) for index, code in enumerate(used) if is_percent_format(code)}

    def _read_text_lengths(self) -> list[int]:
        """The length of each shared text. Cells refer to these, so a small file can unpack to a lot."""
        lengths: list[int] = []
        if "xl/sharedstrings.xml" in self._parts:
            for text, parents in self._stream("xl/sharedstrings.xml", "si", "sst"):
                lengths += [sum(map(len, text.itertext()))] if parents else []
                if max(len(lengths), int(text.get("uniqueCount", 0))) > MAX_SHEET_CELLS:
                    raise ValueError(f"it holds more than {MAX_SHEET_CELLS:,} texts")
        return lengths

    def survey(self, sheet: str, label: str) -> Survey:
        """Survey one sheet. `label` names it in an error."""
        found = Survey()
        row = rows = columns = letters = 0
        for element, _ in self._stream(self.sheets[sheet], "row", "mergeCell"):
            if local_name(element.tag) == "mergeCell":
                corners = element.attrib["ref"].split(":")
                found.merge(_place(corners[0]), _place(corners[-1]))
                continue
            row, column = int(element.get("r", row + 1)), 0
            if element.get("hidden") in _TRUE:
                found.hidden_rows.append(row)
            for cell in element:
                row, column = _place(name) if (name := cell.get("r")) else (row, column + 1)
                contents = {local_name(child.tag): child.text or "" for child in cell}
                value = contents.get("v", contents.get("is"))
                if value is None and "f" not in contents:
                    continue
                if row > rows or column > columns:
                    rows, columns = max(row, rows), max(column, columns)
                    check_size(label, rows, columns, MAX_SHEET_CELLS)
                if fault := self._fault(cell, "f" in contents, value):
                    found.faults[row, column] = fault
                elif cell.get("t") == "s" and value:
                    letters += self._text_lengths[int(value)]
                    if letters > MAX_FILE_MB * 2**20:
                        raise ValueError(f"its text unpacks to more than {MAX_FILE_MB} MB")
                elif cell.get("s") in self._percent_styles:
                    found.percents.append((row, column))
        return found

    def _fault(self, cell: Element, formula: bool, value: str | None) -> Fault | None:
        if cell.get("t") == "e":
            return error_cell(value or "")
        if formula and (
            value is None or (not value and cell.get("t") != "str") or (self._uncalculated and value == "0")
        ):
            return UNCALCULATED
        return None
