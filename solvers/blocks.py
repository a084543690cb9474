"""A block of linear rows and columns, which one model can hand to another."""

from dataclasses import dataclass, replace

import numpy as np

from solvers.highs import Entries, Vector


@dataclass(frozen=True, eq=False)
class Block:
    """lower ≤ x ≤ upper, and row_lower ≤ matrix·x ≤ row_upper."""

    matrix: Entries
    lower: Vector
    upper: Vector
    row_lower: Vector
    row_upper: Vector

    @classmethod
    def empty(cls) -> "Block":
        """A block with no rows and no columns."""
        return cls(Entries.join(([], [], [])), *np.zeros((4, 0)))

    def widened(self, size: int) -> "Block":
        """A copy with free columns added, up to `size` columns in all."""
        free = np.full(size - len(self.lower), np.inf)
        return replace(self, lower=np.append(self.lower, -free), upper=np.append(self.upper, free))

    def with_rows(self, rows: Vector, floors: Vector | list[float]) -> "Block":
        """A copy with the further constraints rows·x ≥ floors, from a dense array."""
        row, column = np.nonzero(rows)
        return replace(
            self,
            matrix=Entries.join(self.matrix.parts(), (len(self.row_lower) + row, column, rows[row, column])),
            row_lower=np.append(self.row_lower, floors),
            row_upper=np.append(self.row_upper, np.full(len(floors), np.inf)),
        )

    def excess(self, x: Vector) -> float:
        """The most by which a point breaks a bound or a row."""
        rows, columns, values = self.matrix.parts()
        sums = np.bincount(rows, values * x[columns], len(self.row_lower))
        gaps = self.lower - x, x - self.upper, self.row_lower - sums, sums - self.row_upper
        return float(np.concatenate(gaps).max(initial=0.0))
