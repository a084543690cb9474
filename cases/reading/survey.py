"""Survey a workbook for what its cell values do not show, such as errors and hidden rows.

calamine reads error cells and formulas that were never calculated as empty, and lays a sheet out densely
however far apart its cells are. So each sheet is surveyed first.

`openpyxl.load_workbook` cannot do the survey. It finds no sheets in a file saved as Strict Open XML, refuses
a whole file for one style or attribute that it does not know, and does not read .ods.
"""

from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import lru_cache
from xml.etree.ElementTree import Element, iterparse
from zipfile import ZipFile

from defusedxml import DTDForbidden
from defusedxml.ElementTree import iterparse as safe_iterparse

from cases.errors import refusal
from cases.format.limits import MAX_FILE_MB, MAX_NESTING, MAX_SHEETS

_MOST_ELEMENTS = 1_000_000  # of XML, held in memory at once
Place = tuple[int, int]  # row and column, from 1
Fault = tuple[str, str]  # a message and a remedy
UNCALCULATED = (
    "the cell holds a formula that has not been calculated",
    "Open the workbook in a spreadsheet, recalculate it and save it, or type the value.",
)


@dataclass
class Survey:
    """What a sheet's values hide: faulty cells, percent formats, merged ranges and hidden rows."""

    faults: dict[Place, Fault] = field(default_factory=dict)
    percents: list[Place] = field(default_factory=list)
    merged: list[tuple[str, int, int]] = field(default_factory=list)  # the range, its first and last row
    hidden_rows: list[int] = field(default_factory=list)

    def merge(self, first: Place, last: Place) -> None:
        """Record a merged range from its first and last cell, each a row and a column from 1."""
        from openpyxl.utils import get_column_letter

        corners = (f"{get_column_letter(column)}{row}" for row, column in (first, last))
        self.merged.append((":".join(corners), first[0], last[0]))


def error_cell(text: str) -> Fault:
    """The message and remedy for a cell that holds a spreadsheet error, such as #DIV/0!."""
    return f"the cell holds the error {text[:20]}", "Mend its formula, or type the value."


def check_sheets(label: str, count: int) -> None:
    """Refuse a workbook that has more sheets than the limit."""
    if count > MAX_SHEETS:
        raise refusal(label, f"it has more than {MAX_SHEETS} sheets", "Delete those that are not used.")


@lru_cache(maxsize=256)
def local_name(tag: str) -> str:
    """An XML tag without its namespace, which differs between the variants of a format."""
    return tag.rpartition("}")[2]


class ZippedXml:
    """A workbook that is a zip archive of XML parts, read within the limits on size.

    Raises CaseError past a limit, and ValueError or the like if the file is damaged.
    """

    def __init__(self, archive: ZipFile, label: str) -> None:
        self._archive, self._label = archive, label
        # zipfile never unpacks more than an entry declares, and fails its checksum if there is more.
        if sum(entry.file_size for entry in archive.infolist()) > MAX_FILE_MB * 2**20:
            remedy = "Keep tables this large as CSV files, in a folder."
            raise refusal(label, f"the workbook unpacks to more than {MAX_FILE_MB} MB", remedy)
        self._parts = {name.lower().replace("\\", "/"): name for name in archive.namelist()}

    def _tree(self, part: str) -> Element:
        """The whole of a small part, or an empty element if the workbook has no such part."""
        return next(self._stream(part))[0] if part in self._parts else Element("absent")

    def _stream(self, part: str, *tags: str) -> Iterator[tuple[Element, list[Element]]]:
        """Each complete element with one of these tags, and its parents. Without tags, only the root.

        An element is dropped from the tree once it has been yielded, so a large sheet needs little memory.
        """
        with self._archive.open(self._parts[part]) as stream:
            try:
                # Entities can only be declared before the root. The rest goes to the much faster C parser.
                next(safe_iterparse(stream, ("start",), forbid_dtd=True))
            except DTDForbidden:
                raise ValueError("it declares a document type, which no spreadsheet does") from None
            stream.seek(0)
            parents: list[Element] = []
            held = 0
            for event, element in iterparse(stream, ("start", "end")):
                if event == "start":
                    parents.append(element)
                    if len(parents) > MAX_NESTING:
                        raise ValueError(f"it is nested more than {MAX_NESTING} levels deep")
                    if (held := held + 1) > _MOST_ELEMENTS:
                        raise ValueError(f"{part} is implausibly large")
                    continue
                parents.pop()
                if local_name(element.tag) in tags if tags else not parents:
                    yield element, parents
                    held = 0
                    if parents:
                        parents[-1].remove(element)
