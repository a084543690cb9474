"""What a workbook says and its values do not.

calamine reads error cells and formulas that were never calculated as empty, and lays a sheet out densely
however far apart its cells are. So each sheet is surveyed first.
"""

from collections.abc import Callable
from dataclasses import dataclass, field
from xml.parsers import expat
from zipfile import ZipFile

from cases.errors import refusal
from cases.format.limits import MAX_FILE_MB, MAX_NESTING, MAX_SHEETS

Place = tuple[int, int]  # row and column, from 1
Fault = tuple[str, str]  # a message and a remedy
UNCALCULATED = (
    "the cell holds a formula that has not been calculated",
    "Open the workbook in a spreadsheet, recalculate it and save it, or type the value.",
)


@dataclass
class Survey:
    faults: dict[Place, Fault] = field(default_factory=dict)
    percents: list[Place] = field(default_factory=list)
    merged: list[tuple[str, int, int]] = field(default_factory=list)  # the range, its first and last row
    hidden_rows: list[int] = field(default_factory=list)

    def merge(self, first: Place, last: Place) -> None:
        from openpyxl.utils import get_column_letter

        corners = (f"{get_column_letter(column)}{row}" for row, column in (first, last))
        self.merged.append((":".join(corners), first[0], last[0]))


def error_cell(text: str) -> Fault:
    return f"the cell holds the error {text[:20]}", "Mend its formula, or type the value."


def check_sheets(label: str, count: int) -> None:
    if count > MAX_SHEETS:
        raise refusal(label, f"it has more than {MAX_SHEETS} sheets", "Delete those that are not used.")


class ZippedXml:
    """Raises CaseError past a limit, and ValueError or the like if damaged."""

    def __init__(self, archive: ZipFile, label: str) -> None:
        self._archive, self._label = archive, label
        # zipfile never unpacks more than an entry declares, and fails its checksum if there is more.
        if sum(entry.file_size for entry in archive.infolist()) > MAX_FILE_MB * 2**20:
            remedy = "Keep tables this large as CSV files, in a folder."
            raise refusal(label, f"the workbook unpacks to more than {MAX_FILE_MB} MB", remedy)
        self._parts = {name.lower().replace("\\", "/"): name for name in archive.namelist()}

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
