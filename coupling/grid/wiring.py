"""What a system has on its electric grid."""

from dataclasses import dataclass

from electric.grid import Grid


@dataclass(frozen=True)
class Drive:
    """The motors of a compressor station."""

    station: str
    bus: str
    mw: float


@dataclass(frozen=True, eq=False)
class Wiring:
    """The grid's generators are the case's, then its interconnections and stores. Candidates are included."""

    grid: Grid
