"""What a workbook's XML says and its values do not.

calamine reads error cells and formulas that were never calculated as empty, and lays a sheet out densely
however far apart its cells are. So each sheet is surveyed here first.
"""

import posixpath
import re
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cache
from xml.parsers import expat
from zipfile import ZipFile

from cases.errors import refusal
from cases.format.limits import MAX_FILE_MB, MAX_NESTING, MAX_SHEET_CELLS, MAX_SHEETS, check_size

Place = tuple[int, int]  # row and column, from 1
_PERCENT_FORMATS = ("9", "10")  # built in: 0% and 0.00%
_LABELS = re.compile(r'"[^"]*"|\\.')  # in a number format, where a % among them scales nothing
_RECALCULATE = "Open the workbook in a spreadsheet, recalculate it and save it, or type the value."


@dataclass
class Survey:
    faults: dict[Place, tuple[str, str]] = field(default_factory=dict)  # a message and a remedy
    percents: list[Place] = field(default_factory=list)
    merged: list[tuple[str, int, int]] = field(default_factory=list)  # the range, its first and last row
    hidden_rows: list[int] = field(default_factory=list)


@cache
def _column_number(letters: str) -> int:
    if not re.fullmatch("[A-Za-z]{1,3}", letters):
        raise ValueError(f"{letters[:10]!r} is not a column")
    return sum((ord(letter) - 64) * 26**power for power, letter in enumerate(reversed(letters.upper())))


def _place(reference: str) -> Place:
    letters = reference.rstrip("0123456789")
    return int(reference[len(letters) :]), _column_number(letters)


class Package:
    """The parts of an .xlsx file. Raises CaseError past a limit, and ValueError or the like if damaged."""

    def __init__(self, archive: ZipFile, label: str) -> None:
        self._archive, self._label = archive, label
        # zipfile never unpacks more than an entry declares, and fails its checksum if there is more.
        if sum(entry.file_size for entry in archive.infolist()) > MAX_FILE_MB * 2**20:
            remedy = "Keep tables this large as CSV files, in a folder."
            raise refusal(label, f"the workbook unpacks to more than {MAX_FILE_MB} MB", remedy)
        self._parts = {name.lower().replace("\\", "/"): name for name in archive.namelist()}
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
        if len(self.sheets) > MAX_SHEETS:
            raise refusal(label, f"it has more than {MAX_SHEETS} sheets", "Delete those that are not used.")
        # Libraries that cannot calculate store 0 for each formula, and ask for a calculation on opening.
        self._uncalculated = any(each.get("fullCalcOnLoad") in ("1", "true") for _, each in book)
        self._percent_styles = self._read_percent_styles()
        self._text_lengths = self._read_text_lengths()

    def _walk(
        self,
        part: str,
        start: Callable[[str, dict[str, str]], None],
        end: Callable[[str, str], None] | None = None,
    ) -> None:
        """Calls `start` with each tag and its attributes, and `end` with the tag and its text."""
        depth, text = 0, list[str]()

        def opened(tag: str, attributes: dict[str, str]) -> None:
            nonlocal depth
            depth += 1
            if depth > MAX_NESTING:
                raise ValueError(f"it is nested more than {MAX_NESTING} levels deep")
            text.clear()
            start(tag.rpartition(":")[2], attributes)

        def closed(tag: str) -> None:
            nonlocal depth
            depth -= 1
            if end:
                end(tag.rpartition(":")[2], "".join(text))

        def no_entities(*_: object) -> None:
            raise ValueError("it declares a document type, which no spreadsheet does")

        parser = expat.ParserCreate()
        parser.buffer_text = True
        parser.StartElementHandler, parser.EndElementHandler = opened, closed
        parser.CharacterDataHandler, parser.StartDoctypeDeclHandler = text.append, no_entities
        with self._archive.open(self._parts[part]) as stream:
            while block := stream.read(2**20):
                parser.Parse(block)
        parser.Parse(b"", True)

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
            elif section == "numFmts" and "%" in _LABELS.sub("", attributes.get("formatCode", "")):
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

    def _fault(self, kind: str | None, formula: bool, value: str | None) -> tuple[str, str] | None:
        if kind == "e":
            return f"the cell holds the error {(value or '')[:20]}", "Mend its formula, or type the value."
        if formula and (
            value is None or (not value and kind != "str") or (self._uncalculated and value == "0")
        ):
            return "the cell holds a formula that has not been calculated", _RECALCULATE
        return None
