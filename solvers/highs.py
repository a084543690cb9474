"""HiGHS: a linear program that is changed in place and solved warm, and a one-off mixed-integer solve."""

import weakref
from collections import deque
from dataclasses import dataclass
from itertools import accumulate
from threading import Event
from typing import Any

import numpy as np
from highspy import Highs, HighsModelStatus, MatrixFormat, ObjSense
from numpy.typing import NDArray

from solvers.interruption import check_deadline_if_stoppable, run_interruptibly

Vector = NDArray[np.float64]
Indices = NDArray[np.int64]
Basis = Any

_LP_OPTIONS = {
    "output_flag": False,
    "presolve": "off",
    "solver": "simplex",
    "simplex_strategy": 0,  # primal after a change of cost, dual after a change of bounds
    "simplex_scale_strategy": 0,  # callers scale, and tolerances then mean what they say
    "simplex_dual_edge_weight_strategy": 1,  # Devex: no weights to rebuild after a coefficient changes
    "primal_feasibility_tolerance": 1e-8,
    "small_matrix_value": 1e-12,
}
_MOST_PIVOTS = 100_000
_WORK_PER_SOLVE, _WORK_PER_ROW_PIVOT, _PIVOTS_PER_START = 0.75, 1.5e-4, 5  # fitted to measured times
_LEAST_ROWS_TO_GUESS = 100  # a smaller program is solved as fast from scratch


class SolverError(RuntimeError):
    """The solver gave neither an optimum nor a proof of infeasibility."""


class _QuietHighs(Highs):
    """A HiGHS instance that prints nothing, even while it is constructed."""

    def enableCallbacks(self) -> None:
        """Turn output off first."""
        # The constructor calls this, and highspy 1.16.0 prints its banner here.
        self.setOptionValue("output_flag", False)
        super().enableCallbacks()


_idle: deque[Highs] = deque(maxlen=16)


def _idle_solver() -> Highs:
    """A HiGHS instance, reused from a finished program if possible: making one costs several small LPs."""
    try:
        return _idle.pop()
    except IndexError:
        highs = _QuietHighs()
        for name, value in _LP_OPTIONS.items():
            highs.setOptionValue(name, value)
        return highs


def _release(highs: Highs) -> None:
    highs.clearModel()
    _idle.append(highs)


@dataclass(frozen=True, eq=False)
class Entries:
    """Entries of a sparse matrix. Repeated positions add up."""

    rows: Indices
    columns: Indices
    values: Vector

    @classmethod
    def join(cls, *parts: tuple[Any, Any, Any]) -> "Entries":
        """Collect (rows, columns, values) parts. Rows and values may be scalars."""
        ends = list(accumulate(len(columns) for _, columns, _ in parts))
        joined = cls(np.empty(ends[-1], np.int64), np.empty(ends[-1], np.int64), np.empty(ends[-1]))
        for end, (rows, columns, values) in zip(ends, parts, strict=True):
            part = slice(end - len(columns), end)
            joined.rows[part], joined.columns[part], joined.values[part] = rows, columns, values
        return joined

    def parts(self) -> tuple[Indices, Indices, Vector]:
        """The rows, columns and values, as `join` takes them."""
        return self.rows, self.columns, self.values


class Solution:
    """An optimum. Its vectors are converted on demand, since many callers need the value only."""

    def __init__(self, value: float, raw: Any) -> None:
        self.value = value
        self._raw = raw

    def columns(self) -> Vector:
        """The value of each variable."""
        return np.array(self._raw.col_value)

    def reduced_costs(self) -> Vector:
        """The reduced cost of each variable."""
        return np.array(self._raw.col_dual)

    def row_duals(self) -> Vector:
        """The gain in the objective per unit that each row's bound is raised."""
        return np.array(self._raw.row_dual)


def _load(highs: Highs, cost: Vector, matrix: Entries, bounds: list[Vector], integer: Any) -> None:
    row_count = len(bounds[2])
    positions = matrix.columns * row_count + matrix.rows
    order = positions.argsort(kind="stable")
    positions, values = positions[order], matrix.values[order]
    if (repeats := positions[1:] == positions[:-1]).any():
        firsts = np.append(True, ~repeats).nonzero()[0]
        positions, values = positions[firsts], np.add.reduceat(values, firsts)
    starts = positions.searchsorted(np.arange(len(cost)) * row_count)
    highs.passModel(
        len(cost), row_count, len(values), int(MatrixFormat.kColwise), int(ObjSense.kMaximize), 0.0,
        cost, *bounds, starts, positions % max(row_count, 1), values, integer,
    )  # fmt: skip


class LinearProgram:
    """Maximise cost·x within column and row bounds, all of which start at zero."""

    def __init__(self, cost: Vector, matrix: Entries, row_count: int) -> None:
        self._highs = _idle_solver()
        weakref.finalize(self, _release, self._highs).atexit = False
        self._columns = np.arange(len(cost), dtype=np.int32)
        self._rows = np.arange(row_count, dtype=np.int32)
        columns, rows = np.zeros(len(cost)), np.zeros(row_count)
        _load(self._highs, cost, matrix, [columns, columns, rows, rows], np.zeros(len(cost), np.int32))
        # A warm start that takes more pivots than this has stalled, and a fresh start ends far sooner.
        self._warm_pivots = 500 + 3 * (len(cost) + row_count)
        self._highs.setOptionValue("simplex_iteration_limit", self._warm_pivots)
        self.work = 0.0  # effort so far, in small LPs: unlike time, it repeats exactly

    def set_cost(self, cost: Vector) -> None:
        """Replace the objective's coefficients."""
        self._highs.changeColsCost(len(cost), self._columns, cost)

    def set_bounds(self, lower: Vector, upper: Vector) -> None:
        """Bound the first len(lower) columns."""
        self._highs.changeColsBounds(len(lower), self._columns[: len(lower)], lower, upper)

    def set_row_bounds(self, first: int, lower: Vector, upper: Vector) -> None:
        """Bound len(lower) consecutive rows, starting at row `first`."""
        self._highs.changeRowsBounds(len(lower), self._rows[first : first + len(lower)], lower, upper)

    def set_entries(self, rows: Indices, columns: Indices, values: Vector) -> None:
        """Change single coefficients of the matrix, keeping the warm basis."""
        change = self._highs.changeCoeff
        for row, column, value in zip(rows.tolist(), columns.tolist(), values.tolist(), strict=True):
            change(row, column, value)

    def basis(self) -> Basis:
        """The current simplex basis, for `resume_from`."""
        return self._highs.getBasis()

    def resume_from(self, basis: Basis) -> None:
        """Restore a basis from `basis()`, so that the next solve starts from that earlier optimum."""
        self._highs.setBasis(basis)

    def start_at(self, x: Vector) -> None:
        """Guess a first basis from a point near the optimum, once the bounds are set."""
        if not self.work and len(self._rows) >= _LEAST_ROWS_TO_GUESS:
            self._highs.setSolution(len(x), self._columns, x)

    def solve(self) -> Solution | None:
        """The optimum, or None if there is no feasible point."""
        check_deadline_if_stoppable()
        self._highs.run()
        pivots = max(self._highs.getInfoValue("simplex_iteration_count")[1], 0)
        self.work += _WORK_PER_SOLVE + _WORK_PER_ROW_PIVOT * len(self._rows) * (pivots + _PIVOTS_PER_START)
        status = self._highs.getModelStatus()
        if status not in (HighsModelStatus.kOptimal, HighsModelStatus.kInfeasible):
            status = self._solve_afresh()
        if status == HighsModelStatus.kInfeasible:
            return None
        if status != HighsModelStatus.kOptimal:
            name = self._highs.modelStatusToString(status)
            raise SolverError(f"HiGHS could not solve a linear program, and stopped with the status {name!r}")
        return Solution(self._highs.getObjectiveValue(), self._highs.getSolution())

    def _solve_afresh(self) -> Any:
        # A basis kept through many changes of coefficients can turn singular.
        self._highs.clearSolver()
        self._highs.setOptionValue("presolve", "on")
        self._highs.setOptionValue("simplex_iteration_limit", max(_MOST_PIVOTS, self._warm_pivots))
        try:
            self._highs.run()
        finally:
            self._highs.setOptionValue("presolve", "off")
            self._highs.setOptionValue("simplex_iteration_limit", self._warm_pivots)
        return self._highs.getModelStatus()


def _run_until_interrupted(highs: Highs, event: Any) -> None:
    """Solve in a thread, so that Ctrl-C and a time limit can stop it at the next callback of `event`."""
    stopped = Event()
    event.subscribe(lambda each: each.interrupt(stopped.is_set()))

    def solve() -> None:
        highs.run()
        # On Windows, a thread that ends while it still owns HiGHS's helpers can deadlock.
        highs.resetThreadScheduler(False)

    run_interruptibly(solve, stopped.set)


def solve_large(cost: Vector, matrix: Entries, bounds: list[Vector]) -> float | None:
    """The maximum of one large LP within (lower, upper, row lower, row upper), or None if none is found."""
    highs = _QuietHighs()
    _load(highs, cost, matrix, bounds, np.zeros(len(cost), np.int32))
    _run_until_interrupted(highs, highs.cbSimplexInterrupt)
    return highs.getObjectiveValue() if highs.getModelStatus() == HighsModelStatus.kOptimal else None


def solve_mixed_integer(
    cost: Vector, matrix: Entries, bounds: list[Vector], integer: NDArray[np.bool_], gap: float, nodes: int
) -> tuple[Vector | None, float]:
    """Maximise within (lower, upper, row lower, row upper); give the best point and an upper bound."""
    highs = _QuietHighs()
    options = {"output_flag": False, "mip_rel_gap": 0.0, "mip_abs_gap": gap, "mip_max_nodes": nodes}
    for name, value in (options | {"mip_feasibility_tolerance": 1e-8}).items():
        highs.setOptionValue(name, value)
    _load(highs, cost, matrix, bounds, integer.astype(np.int32))
    _run_until_interrupted(highs, highs.cbMipInterrupt)
    status, solution = highs.getModelStatus(), highs.getSolution()
    if status == HighsModelStatus.kInfeasible:
        return None, -np.inf
    if status not in (HighsModelStatus.kOptimal, HighsModelStatus.kSolutionLimit):
        return None, np.inf
    bound = highs.getInfo().mip_dual_bound if integer.any() else highs.getObjectiveValue()
    return (np.array(solution.col_value) if solution.value_valid else None), bound
