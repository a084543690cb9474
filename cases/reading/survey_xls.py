"""The survey of an .xls workbook, and its values: xlrd gives both."""

import io
from typing import Any

import xlrd

from cases.format.limits import MAX_SHEET_CELLS, check_size
from cases.reading.survey import Survey, check_sheets, error_cell
from cases.reading.survey_xlsx import is_percent_format


class Xls:
    """An .xls workbook, opened with xlrd. Raises ValueError if it is damaged."""

    def __init__(self, data: bytes, label: str) -> None:
        try:
            self._book = xlrd.open_workbook(
                file_contents=data, formatting_info=True, ragged_rows=True, logfile=io.StringIO()
            )
        except Exception as error:  # xlrd has assertions, and several classes of its own
            raise ValueError(str(error)) from None
        self.sheets = {sheet.name: sheet for sheet in self._book.sheets()}
        check_sheets(label, len(self.sheets))
        self.hidden = {name for name, sheet in self.sheets.items() if sheet.visibility}

    def _is_percent(self, cell: Any) -> bool:
        number_format = self._book.format_map[self._book.xf_list[cell.xf_index].format_key]
        return is_percent_format(number_format.format_str or "")

    def survey(self, sheet: str, label: str) -> Survey:
        """Find the sheet's error cells, percent formats, merged ranges and hidden rows."""
        cells, found = self.sheets[sheet], Survey()
        check_size(label, cells.nrows, cells.ncols, MAX_SHEET_CELLS)
        found.hidden_rows = [row + 1 for row, about in cells.rowinfo_map.items() if about.hidden]
        for top, bottom, left, right in cells.merged_cells:
            found.merge((top + 1, left + 1), (bottom, right))
        for row, line in enumerate(cells.get_rows(), 1):
            for column, cell in enumerate(line, 1):
                if cell.ctype == xlrd.XL_CELL_ERROR:
                    found.faults[row, column] = error_cell(xlrd.error_text_from_code[cell.value])
                elif cell.ctype == xlrd.XL_CELL_NUMBER and self._is_percent(cell):
                    found.percents.append((row, column))
        return found

    def _value(self, cell: Any) -> Any:
        if cell.ctype == xlrd.XL_CELL_DATE:
            moment = xlrd.xldate_as_datetime(cell.value, self._book.datemode)
            return moment.time() if 0 <= cell.value < 1 else moment
        return {xlrd.XL_CELL_BOOLEAN: bool(cell.value), xlrd.XL_CELL_ERROR: ""}.get(cell.ctype, cell.value)

    def rows(self, sheet: str) -> list[list[Any]]:
        """The sheet's values, with every row padded to the same width."""
        cells = self.sheets[sheet]
        return [[*map(self._value, line), *[""] * (cells.ncols - len(line))] for line in cells.get_rows()]
