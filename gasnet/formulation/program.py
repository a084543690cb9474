"""The base of the successive LP and the relaxations: the shared linear rows, on one warm HiGHS model."""

from typing import Any

import numpy as np

from gasnet.data.network import Floats
from gasnet.formulation.problem import Box, GasProblem
from solvers.highs import Entries, LinearProgram, Solution

_MOST_KNOWN = 64


class Program:
    """A linear program that is solved over one box after another.

    Its rows are the problem's, then a lower and an upper limit on each link's pressure ratio, then those of
    the subclass.
    """

    def __init__(self, problem: GasProblem) -> None:
        self.problem = problem
        self.ratio_rows = len(problem.row_upper) + np.arange(2 * problem.links.count)
        self.first_own_row = len(problem.row_upper) + len(self.ratio_rows)
        self._ratios = np.full(len(self.ratio_rows), np.nan)
        self._modes = b""
        self._starts, self._ends = (
            np.concatenate([end, end]) for end in (problem.links.start, problem.links.end)
        )

    def _open(self, cost: Floats, own_rows: int, *own_entries: tuple[Any, Any, Any]) -> None:
        problem = self.problem
        self.matrix = Entries.join(
            problem.matrix.parts(),
            (self.ratio_rows, self._ends, 1.0),
            (self.ratio_rows, self._starts, -1.0),
            *own_entries,
        )
        self.lp = LinearProgram(cost, self.matrix, self.first_own_row + own_rows)
        self.lp.set_row_bounds(0, problem.row_lower, problem.row_upper)

    def ratio_terms(self, box: Box) -> tuple[Floats, Floats, Floats]:
        """For each ratio row: the factor on the start's squared pressure, and the row's bounds."""
        low, high = self.problem.links.ratio_range(box.modes, box.lower)
        free, unlimited = np.full(len(low), np.inf), np.isinf(high)
        lower = np.concatenate([np.where(low > 0, 0.0, -np.inf), -free])
        upper = np.concatenate([free, np.where(unlimited, np.inf, 0.0)])
        return np.concatenate([np.where(low > 0, low, 1.0), np.where(unlimited, 1.0, high)]), lower, upper

    def _load_modes(self, box: Box) -> None:
        if box.modes.tobytes() == self._modes and not len(self.problem.links.powered):
            return
        known = self.problem.known_ratio_terms
        if len(self.problem.links.powered) or (terms := known.get(box.modes.tobytes())) is None:
            terms = self.ratio_terms(box)
            if len(known) < _MOST_KNOWN:
                known[box.modes.tobytes()] = terms
        ratios, lower, upper = terms
        changed = ratios != self._ratios
        values = (self._starts == self._ends) - ratios
        self.lp.set_entries(self.ratio_rows[changed], self._starts[changed], values[changed])
        self.lp.set_row_bounds(len(self.problem.row_upper), lower, upper)
        self._ratios, self._modes = ratios, box.modes.tobytes()

    def _load(self, box: Box) -> bool:
        """Load a box's bounds and modes into the model. Returns False if the bounds contradict each other."""
        lower, upper = self.problem.links.restrict(box.modes, box.lower, box.upper)
        if (lower > upper + 1e-9).any():
            return False
        self._load_modes(box)
        self.lp.set_bounds(np.minimum(lower, upper), upper)
        return True

    def solve(self, box: Box) -> Solution | None:
        """The optimum within a box, or None if it is infeasible."""
        return self.lp.solve() if self._load(box) else None
