"""What an evaluator makes of a history: the hours in which load is lost."""

from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np
from numba import njit

from coupling.chronology.book import Book
from coupling.chronology.gas import GasPath
from coupling.states.history import History
from coupling.system.variant import Variant
from electric.capacity import LOSS_THRESHOLD_MW
from gasnet.network import Floats, Ints

RESERVE_BINS = 8192
SPAN_H = 32
_WHOLE_HOURS, _STRIDE = 2_000_000, 64


@dataclass(frozen=True, eq=False)
class Shortfalls:
    at: Ints = field(default_factory=lambda: np.zeros(0, dtype=np.int64))  # rising
    amount: Floats = field(default_factory=lambda: np.zeros(0))

    @classmethod
    def of(cls, hourly: Floats) -> "Shortfalls":
        at = np.flatnonzero(hourly > LOSS_THRESHOLD_MW)
        return cls(at, hourly[at])


@dataclass(frozen=True, eq=False)
class Losses:
    mw: Shortfalls
    mvar: Shortfalls = field(default_factory=Shortfalls)


@dataclass(frozen=True, eq=False)
class GridLosses:
    generation: Shortfalls  # on a copper plate with unlimited fuel
    at: Ints  # the hours that lose load on the grid
    point_mw: Floats  # and what each of `Wiring.points` loses in them


@dataclass(frozen=True, eq=False)
class Balance:
    """The same object stands for several of the four losses where they cannot differ."""

    value: Losses
    least: Losses  # with the most gas-fired output that unproven and binned states allow
    most: Losses
    unlimited: Losses  # with unlimited fuel
    gas: GasPath | None
    reserve: Floats  # as `note_reserve` fills it
    grid: GridLosses | None = None


Evaluator = Callable[[History, Book, float], Balance]
"""Called with perfect capacity to add, in MW. It raises Unsolved if the book lacks a state."""


def reserve_range_mw(variant: Variant) -> tuple[float, float]:
    system = variant.system
    peak_mw = float(system.load_mw.max() * system.load_steps[0].max())
    return -peak_mw, max(variant.installed_mw, 1.0)


@njit(cache=True, inline="always")
def reserve_weight(year: int, hours: int, span: int) -> int:
    """The first years count whole. Later ones lend one span in 64, so that the rest can be skipped."""
    return 1 if year * hours < _WHOLE_HOURS else _STRIDE * ((year + span) % _STRIDE == 0)


@njit(cache=True, inline="always")
def note_reserve(histogram: Floats, limits_mw: tuple[float, float], reserve_mw: float, weight: int) -> None:
    """Each bin keeps its hours and their MW, so a reserve that takes few values is known exactly."""
    place = (reserve_mw - limits_mw[0]) / (limits_mw[1] - limits_mw[0]) * RESERVE_BINS
    index = int(min(max(place, 0.0), RESERVE_BINS - 1.0))
    histogram[0, index] += weight
    histogram[1, index] += weight * reserve_mw


@njit(cache=True)
def reserve_histogram(
    reserve_mw: Floats, first_year: int, hours: int, limits_mw: tuple[float, float]
) -> Floats:
    histogram = np.zeros((2, RESERVE_BINS))
    for year in range(len(reserve_mw) // hours):
        for hour in range(hours):
            weight = reserve_weight(first_year + year, hours, hour // SPAN_H)
            if weight:
                note_reserve(histogram, limits_mw, reserve_mw[year * hours + hour], weight)
    return histogram
