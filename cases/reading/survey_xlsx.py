"""The survey of an .xlsx workbook."""

import posixpath
import re
from functools import cache
from zipfile import ZipFile

from cases.format.limits import MAX_FILE_MB, MAX_SHEET_CELLS, check_size
from cases.reading.survey import UNCALCULATED, Fault, Place, Survey, ZippedXml, check_sheets, error_cell

_PERCENT_FORMATS = ("9", "10")  # built in: 0% and 0.00%
LABELS = re.compile(r'"[^"]*"|\\.')  # in a number format, where a % among them scales nothing


@cache
def _column_number(letters: str) -> int:
    if not re.fullmatch("[A-Za-z]{1,3}", letters):
        raise ValueError(f"{letters[:10]!r} is not a column")
    return sum((ord(letter) - 64) * 26**power for power, letter in enumerate(reversed(letters.upper())))


def _place(reference: str) -> Place:
    letters = reference.rstrip("0123456789")
    return int(reference[len(letters) :]), _column_number(letters)


class Xlsx(ZippedXml):
    def __init__(self, archive: ZipFile, label: str) -> None:
        super().__init__(archive, label)
        if "xl/workbook.xml" not in self._parts or len(self._parts) < len(archive.namelist()):
            raise ValueError("it has no list of sheets, or two")
        book = self._elements("xl/workbook.xml")
        links = self._elements("xl/_rels/workbook.xml.rels")
        targets = {link["Id"]: link["Target"] for tag, link in links if tag == "Relationship"}
        self.sheets: dict[str, str] = {}  # the part that holds each
        self.hidden: set[str] = set()
        for sheet in (attributes for tag, attributes in book if tag == "sheet"):
            [link] = (value for key, value in sheet.items() if key.endswith(":id"))
            part = posixpath.normpath(posixpath.join("/xl", targets[link]))[1:].lower()
            if "chartsheets/" not in part:
                self.sheets[sheet["name"]] = part
            if sheet.get("state", "visible") != "visible":
                self.hidden.add(sheet["name"])
        check_sheets(label, len(self.sheets))
        # Libraries that cannot calculate store 0 for each formula, and ask for a calculation on opening.
        self._uncalculated = any(each.get("fullCalcOnLoad") in ("1", "true") for _, each in book)
        self._percent_styles = self._read_percent_styles()
        self._text_lengths = self._read_text_lengths()

    def _elements(self, part: str) -> list[tuple[str, dict[str, str]]]:
        found: list[tuple[str, dict[str, str]]] = []
        if part in self._parts:
            if self._archive.getinfo(self._parts[part]).file_size > MAX_FILE_MB * 2**20 // 32:
                raise ValueError(f"{part} is implausibly large")
            self._walk(part, lambda tag, attributes: found.append((tag, attributes)))
        return found

    def _read_percent_styles(self) -> set[str]:
        formats, section, styles = set(_PERCENT_FORMATS), "", []
        for tag, attributes in self._elements("xl/styles.xml"):
            if tag in ("numFmts", "cellStyleXfs", "cellXfs", "dxfs"):
                section = tag
            elif (section, tag) == ("cellXfs", "xf"):
                styles.append(attributes.get("numFmtId"))
            elif section == "numFmts" and "%" in LABELS.sub("", attributes.get("formatCode", "")):
                formats.add(attributes["numFmtId"])
        return {str(index) for index, number_format in enumerate(styles) if number_format in formats}

    def _read_text_lengths(self) -> list[int]:
        lengths: list[int] = []

        def start(tag: str, attributes: dict[str, str]) -> None:
            if tag == "si":
                lengths.append(0)
            if max(len(lengths), int(attributes.get("uniqueCount", 0))) > MAX_SHEET_CELLS:
                raise ValueError(f"it holds more than {MAX_SHEET_CELLS:,} texts")

        def end(tag: str, text: str) -> None:
            if tag == "t":
                lengths[-1] += len(text)

        if "xl/sharedstrings.xml" in self._parts:
            self._walk("xl/sharedstrings.xml", start, end)
        return lengths

    def survey(self, sheet: str, label: str) -> Survey:
        found = Survey()
        row = column = rows = columns = letters = 0
        cell: dict[str, str] = {}
        formula, value = False, None

        def start(tag: str, attributes: dict[str, str]) -> None:
            nonlocal row, column, cell, formula, value
            if tag == "c":
                row, column = _place(attributes["r"]) if "r" in attributes else (row, column + 1)
                cell, formula, value = attributes, False, None
            elif tag == "f":
                formula = True
            elif tag == "row":
                row, column = int(attributes.get("r", row + 1)), 0
                if attributes.get("hidden") in ("1", "true"):
                    found.hidden_rows.append(row)
            elif tag == "mergeCell":
                ends = [_place(corner)[0] for corner in attributes["ref"].split(":")]
                found.merged.append((attributes["ref"], min(ends), max(ends)))

        def end(tag: str, text: str) -> None:
            nonlocal value, rows, columns, letters
            if tag in ("v", "is"):
                value = text
            elif tag == "c" and (formula or value is not None):
                if row > rows or column > columns:
                    rows, columns = max(row, rows), max(column, columns)
                    check_size(label, rows, columns, MAX_SHEET_CELLS)
                if fault := self._fault(cell.get("t"), formula, value):
                    found.faults[row, column] = fault
                elif cell.get("t") == "s" and value:
                    letters += self._text_lengths[int(value)]
                    if letters > MAX_FILE_MB * 2**20:
                        raise ValueError(f"its text unpacks to more than {MAX_FILE_MB} MB")
                elif cell.get("s") in self._percent_styles:
                    found.percents.append((row, column))

        self._walk(self.sheets[sheet], start, end)
        return found

    def _fault(self, kind: str | None, formula: bool, value: str | None) -> Fault | None:
        if kind == "e":
            return error_cell(value or "")
        if formula and (
            value is None or (not value and kind != "str") or (self._uncalculated and value == "0")
        ):
            return UNCALCULATED
        return None
