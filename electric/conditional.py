"""Capacity tables that depend on a condition, such as the hour or the wind: one table in each row."""

from dataclasses import dataclass

import numpy as np

from electric.capacity import CapacityTable, Floats

_MOST_COLUMNS = 128
_BLOCK = 2_000_000


@dataclass(frozen=True, eq=False)
class ConditionalTable:
    """Capacity levels and their probabilities, with a row for each condition."""

    levels_mw: Floats
    probabilities: Floats
    rounding_mw: float = 0.0

    @classmethod
    def known(cls, levels_mw: Floats) -> "ConditionalTable":
        """A table with one certain level in each row."""
        return cls(levels_mw[:, None], np.ones((len(levels_mw), 1)))

    @classmethod
    def scaled(cls, table: CapacityTable, factors: Floats) -> "ConditionalTable":
        """The table scaled by each factor, with a row for each."""
        table = table.coarsened(_MOST_COLUMNS)
        levels_mw = np.outer(factors, table.levels_mw)
        rounding_mw = table.rounding_mw * float(abs(factors).max())
        return cls(levels_mw, np.broadcast_to(table.probabilities, levels_mw.shape), rounding_mw)

    def __add__(self, other: "ConditionalTable") -> "ConditionalTable":
        """The sum of two capacities that are independent once the row is known."""
        rows, columns = len(self.levels_mw), self.levels_mw.shape[1] * other.levels_mw.shape[1]
        parts = []
        for some in np.array_split(np.arange(rows), min(rows * columns // _BLOCK + 1, rows)):
            levels = self.levels_mw[some, :, None] + other.levels_mw[some, None, :]
            weights = self.probabilities[some, :, None] * other.probabilities[some, None, :]
            parts.append(_merged(levels.reshape(len(some), -1), weights.reshape(len(some), -1)))
        return ConditionalTable(
            np.concatenate([part.levels_mw for part in parts]),
            np.concatenate([part.probabilities for part in parts]),
            self.rounding_mw + other.rounding_mw + max(part.rounding_mw for part in parts),
        )

    def or_nothing(self, availability: float) -> "ConditionalTable":
        """This capacity with probability `availability`, and otherwise 0 MW."""
        if availability == 1:
            return self
        probabilities = np.pad(
            availability * self.probabilities, ((0, 0), (0, 1)), constant_values=1 - availability
        )
        return ConditionalTable(np.pad(self.levels_mw, ((0, 0), (0, 1))), probabilities, self.rounding_mw)

    def mixed(self, weights: Floats) -> CapacityTable:
        """The unconditional table, when the rows have these probabilities."""
        table = CapacityTable.of(self.levels_mw.ravel(), (self.probabilities * weights[:, None]).ravel())
        return CapacityTable(table.levels_mw, table.probabilities, self.rounding_mw)


def _merged(levels_mw: Floats, weights: Floats) -> ConditionalTable:
    """Reduce each row to `_MOST_COLUMNS` levels. Neighbours merge at their mean, which is preserved."""
    if levels_mw.shape[1] <= _MOST_COLUMNS:
        return ConditionalTable(levels_mw, weights)
    least = levels_mw.min(axis=1, keepdims=True)
    step_mw = np.ptp(levels_mw, axis=1, keepdims=True) / (_MOST_COLUMNS - 1)
    cell = np.rint((levels_mw - least) / np.where(step_mw > 0, step_mw, 1)).astype(np.int64)
    cell = (cell + _MOST_COLUMNS * np.arange(len(cell))[:, None]).ravel()
    mass, moment = (
        np.bincount(cell, each.ravel(), len(least) * _MOST_COLUMNS).reshape(len(least), -1).astype(float)
        for each in (weights, weights * levels_mw)
    )
    merged = np.where(mass > 0, moment / np.where(mass > 0, mass, 1), least)
    return ConditionalTable(merged, mass, float(step_mw.max()))
