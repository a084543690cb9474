"""A case as one workbook, a sheet for each table."""

import io
import math
import re
from collections.abc import Collection, Iterable, Iterator, Sequence
from itertools import chain
from typing import Any
from zipfile import ZIP_DEFLATED, ZipFile

from openpyxl import Workbook
from openpyxl.cell import WriteOnlyCell
from openpyxl.styles import Font
from openpyxl.utils import get_column_letter
from openpyxl.worksheet._writer import WorksheetWriter
from openpyxl.worksheet.datavalidation import DataValidation
from openpyxl.writer.excel import ExcelWriter

from cases.content import Content, used_columns
from cases.errors import listed, quoted, refusal
from cases.format.limits import MAX_SHEET_CELLS
from cases.format.schema import FORMAT, SECTIONS, TABLES, TOP_KEYS
from cases.format.spec import Field
from cases.reading.conventions import KEYS
from cases.reading.table import Table
from cases.reading.units import other_names
from cases.reading.written_settings import SETTINGS_SHEET, SHEET_COLUMNS

GUIDE_SHEET = "guide"
_SHEET_ROWS, _CELL_LETTERS = 1_048_576, 32_767  # Excel's own limits
_AS_FOLDER = "Save the case as a folder instead."
# XML cannot hold control characters, and a sheet spells them _x0001_.
_ESCAPED = re.compile(r"[\x00-\x08\x0b-\x1f]|_(?=x[0-9A-Fa-f]{4})")
# What a first case needs: its sheets, and the columns that show beside the required ones.
_OUTAGES = ("availability", "mttf_h", "mttr_h")
FIRST_SHEETS = {
    "gas_nodes": ("min_pressure_bar", "max_pressure_bar"),
    "pipes": ("length_km", "diameter_mm", "roughness_mm", *_OUTAGES),
    "compressors": ("count", *_OUTAGES),
    "supplies": ("cost_per_mwh", *_OUTAGES),
    "gas_demands": ("profile",),
    "generators": ("count", "gas_node", "efficiency", *_OUTAGES),
    "loads": ("profile",),
    "profiles": (),
}
_HOW_TO_GROW = (
    "This workbook starts with the few sheets that a first case needs. Their rarer columns are folded away: "
    "click a + above them.",
    "To add a table, such as buses, lines or batteries, add a sheet of that name. Type the names of its "
    "columns in row 1: they are listed below.",
    "For a workbook with every sheet and column, run firmgas new FILE.xlsx --all-sheets.",
)
_ADVICE = (
    f"Settings are on the sheet {SETTINGS_SHEET}; add a row with the key assumptions for each assumption.",
    "Every table is optional. Sheets and optional columns that you do not need may stay empty.",
    "To give a column in another unit, rename it as the last column here shows.",
    "Then run firmgas check on this file. This sheet is not read.",
)


def _cell(sheet: Any, value: object) -> Any:
    if value is None or isinstance(value, bool):
        return value
    if isinstance(value, int | float):
        if math.isnan(value) or float(f"{value:.16g}") == value:
            return None if math.isnan(value) else value
        # openpyxl would round the number to 16 digits.
        text, kind = repr(value), "n"
    else:
        text, kind = _ESCAPED.sub(lambda match: f"_x{ord(match[0]):04X}_", str(value)), "s"
        if not text:
            return None
    cell = WriteOnlyCell(sheet, text)
    cell.data_type = kind  # left to itself, openpyxl stores =1+1 as a formula and #N/A as an error
    if kind == "s":
        cell.number_format = "@"
    return cell


def _check(sheet: str, texts: Iterable[object]) -> None:
    for text in texts:
        if isinstance(text, str) and (
            len(_ESCAPED.sub("_x0000_", text)) > _CELL_LETTERS or re.search("[\ufffe\uffff]", text)
        ):
            raise refusal(sheet, f"a cell of a workbook cannot hold {quoted(text)}", _AS_FOLDER)


class _BookWriter(ExcelWriter):
    """Streams each sheet into the archive.

    openpyxl would use a temporary file for each, and on a full disk print a traceback for every one of them.
    """

    def __init__(self, out: io.BytesIO) -> None:
        super().__init__(Workbook(write_only=True), ZipFile(out, "w", ZIP_DEFLATED))

    def stream(self, sheet: Any, rows: Iterable[Sequence[object]]) -> None:
        """Write the rows of the book's last sheet. Everything else about it must be set already."""
        with self._archive.open(f"xl/worksheets/sheet{len(self.workbook.worksheets)}.xml", "w") as entry:
            sheet._writer = WorksheetWriter(sheet, entry)
            sheet._writer.write_top()
            try:
                for row in rows:
                    sheet.append(row)
            finally:
                sheet.close()

    def write_worksheet(self, sheet: Any) -> None:
        sheet._drawing, sheet._rels = None, sheet._writer._rels
        self.manifest.append(sheet)


def _add_sheet(
    book: _BookWriter,
    name: str,
    header: Sequence[str],
    rows: Iterable[Sequence[object]],
    widths: Sequence[int] = (),
    folded: Collection[str] = (),
) -> None:
    sheet = book.workbook.create_sheet(name)
    sheet.freeze_panes = "A2"
    for place, column in enumerate(header):
        letter = get_column_letter(place + 1)
        sheet.column_dimensions[letter].width = widths[place] if widths else max(12, len(column) + 3)
        if column in folded:
            sheet.column_dimensions[letter].outlineLevel = 1
            sheet.column_dimensions[letter].hidden = True
        if name in TABLES:
            _explain(sheet, letter, TABLES[name].field(column))
    cells = [_cell(sheet, column) for column in header]
    for cell in cells:
        cell.font = Font(bold=True)
    book.stream(sheet, chain([cells], ([_cell(sheet, value) for value in row] for row in rows)))


def _explain(sheet: Any, letter: str, field: Field) -> None:
    """Add a tip to a heading, and format a text column as text so that 1-2 does not become a date."""
    if field.type == "text":
        sheet.column_dimensions[letter].number_format = "@"
    if tip := " ".join(filter(None, (field.description, _needs(field)))).replace("`", ""):
        hint = DataValidation(prompt=tip[:255], showInputMessage=True, sqref=f"{letter}1")
        sheet.data_validations.append(hint)


def _needs(field: Field) -> str:
    values = listed(field.choices, 20) or (f"a name in {field.refers_to}" if field.refers_to else field.range)
    empty = field.blank if field.default is None else str(field.default).lower().removesuffix(".0")
    parts = {"Unit": field.unit, "Values": "true or false" if field.type == "flag" else str(values)}
    said = [f"{label}: {text}." for label, text in (parts | {"If empty": empty}).items() if text]
    return " ".join(["Required."] * field.required + said)


def _guide(short: bool) -> Iterator[Sequence[object]]:
    yield from (("", "", line) for line in (*_HOW_TO_GROW * short, *_ADVICE))
    names = [*FIRST_SHEETS, *TABLES] if short else TABLES
    groups = {name: (TABLES[name].description, TABLES[name].columns) for name in names}
    groups |= {f"{SETTINGS_SHEET}: {name}.": ("", keys) for name, keys in SECTIONS.items()}
    for name, (description, fields) in groups.items():
        yield ()
        absent = short and name in TABLES and name not in FIRST_SHEETS
        yield (name, "", description.replace("`", ""), "Add this sheet if you need it." * absent)
        others = other_names(fields)
        for field in fields.values():
            units = {each.unit: other for other, each in reversed(others.items()) if each.target is field}
            words = (field.description, _needs(field), ", ".join(sorted(units.values())))
            yield (name, field.name, *(each.replace("`", "") for each in words))


def _settings(content: Content, template: bool) -> Iterator[tuple[str, object, str]]:
    values = {"format": FORMAT, **content.settings.values(), **dict.fromkeys(KEYS if template else ())}
    for key, value in sorted(values.items(), key=lambda item: item[0] in SECTIONS):
        if key in SECTIONS:
            for name, field in SECTIONS[key].items():
                if template or name in value:
                    meaning = f"{field.description} {_needs(field)}"
                    yield f"{key}.{name}", value.get(name), meaning.replace("`", "")
        else:
            meaning = TOP_KEYS.get(key, "How the tables are written.").replace("`", "")
            yield from ((key, each, meaning) for each in (value if isinstance(value, list) else [value]))


def _rows(table: Table, header: Sequence[str]) -> Iterator[Sequence[object]]:
    used = set(used_columns(table))
    columns = (table[column].tolist() if column in used else [None] * len(table) for column in header)
    return zip(*columns, strict=True)


def _rarer(table: Table) -> list[str]:
    shown = (*FIRST_SHEETS.get(table.spec.name, table.columns), *used_columns(table))
    return [field.name for field in table.spec.fields if not field.required and field.name not in shown]


def workbook_bytes(content: Content, template: bool = False, short: bool = False) -> bytes:
    """The case as an .xlsx file.

    A template also has the tables, columns and keys that the case does not use, and a guide to them. Of the
    unused tables, a `short` one has only those that a first case needs.
    """
    settings = list(_settings(content, template))
    headers = {
        name: list(table.columns)
        if template and (not short or name in FIRST_SHEETS or len(table))
        else used_columns(table)
        for name, table in content.tables.items()
    }
    _check(SETTINGS_SHEET, (value for _, value, _ in settings))
    for name, table in content.tables.items():
        if len(table) >= _SHEET_ROWS or (len(table) + 1) * len(headers[name]) > MAX_SHEET_CELLS:
            message = f"{len(table):,} rows of {len(headers[name])} columns are too many for a sheet"
            raise refusal(name, message, _AS_FOLDER)
        _check(name, chain.from_iterable(cells for cells in table.columns.values() if cells.dtype == object))
    book = _BookWriter(out := io.BytesIO())
    book.workbook.calculation.fullCalcOnLoad = False
    if template:
        header = ("sheet", "column", "meaning", "values", "other names")
        _add_sheet(book, GUIDE_SHEET, header, _guide(short), (20, 30, 90, 60, 60))
    _add_sheet(book, SETTINGS_SHEET, (*SHEET_COLUMNS, "meaning"), settings, (38, 40, 100))
    for name, table in content.tables.items():
        if headers[name]:
            _add_sheet(book, name, headers[name], _rows(table, headers[name]), (), _rarer(table) * short)
    book.save()
    return out.getvalue()
