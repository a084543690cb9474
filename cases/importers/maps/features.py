"""`Feature`: one row of a map's layer, with its cells parsed."""

from dataclasses import dataclass, field
from typing import Any

from cases.errors import CaseError, refusal
from cases.importers.maps.geometry import Position

Route = list[Position]
OUTAGE_COLUMNS = ("availability", "mttf_h", "mttr_h", "failures_per_km_year")
FROM_PROFILE = "profile"  # written in place of a size that is the peak of the row's series


@dataclass
class Feature:
    """A pipe, node, station, supply, crossing, plant, zone, demand or load, and where it was written."""

    layer: str
    file: str
    row: int | None
    id: str
    cells: dict[str, Any] = field(default_factory=dict)  # in the layer's own units, without the empty ones
    position: Position | None = None
    routes: list[Route] = field(default_factory=list)  # of a pipe: one, or one for each of its branches
    outline: Any = None  # of a zone: a Shapely polygon
    sized_by_profile: bool = False  # if so, its size is the factor that converts the series' unit
    estimates: dict[str, str] = field(default_factory=dict)  # by column: why the cell is unreliable
    doubt: str = ""  # why the row should be left out, as the end of the sentence "Supplies that ..."

    def __getitem__(self, column: str) -> Any:
        return self.cells[column]

    def get(self, column: str, otherwise: Any = None) -> Any:
        """A cell, or `otherwise` if it is empty."""
        return self.cells.get(column, otherwise)

    def outages(self) -> dict[str, float]:
        """The feature's own outage data, by column."""
        return {column: self.cells[column] for column in OUTAGE_COLUMNS if column in self.cells}

    def fault(self, column: str | None, message: str, remedy: str) -> CaseError:
        """An error in this row, to be raised."""
        return refusal(self.file, f"{message} (id {self.id!r})", remedy, row=self.row, column=column)
