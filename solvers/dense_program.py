"""A small, dense linear program as arrays, for the compiled simplex method of `solvers.dense_simplex`."""

from math import inf
from typing import NamedTuple

import numpy as np

from solvers.highs import Vector
from solvers.kernels import Records, kernel, record_type

GOALS = 2

_ROW = record_type("lower upper value first_dual second_dual", flags="is_active is_loaded")
_VARIABLE = record_type("value lower upper move_cost", "index")  # a column, or a row as −1 − its index
_BRANCH = record_type("whole kept_bound first_goal second_goal", "column", "is_second")
_MOST_BRANCHES = 128


class DenseProgram(NamedTuple):
    """Maximise `gain`·x within the bounds of the columns and rows, and within `move` of `centre`."""

    matrix: Vector
    gain: Vector  # by goal and column
    x: Vector
    lower: Vector
    upper: Vector
    centre: Vector
    move: Vector
    move_cost: Vector  # by column: a tie-break among the columns that restore feasibility at no loss
    row: Records  # a dual is the gain in a goal for each unit that the row's bound is raised
    value: Vector  # of each goal, at `x`
    tolerance: Vector  # within which two values of each goal are equal; last, that of feasibility
    # For `solvers.dense_branching`: a whole number must lie between a column and its partner (−1 for none).
    partner: Records
    branch: Records
    incumbent: Vector
    was_at_upper: Records  # by column: whether the last solve ended at its upper bound
    # Work arrays, as `solvers.dense_tableau` fills them.
    tableau: Vector
    size: Records  # the numbers of basic and of nonbasic variables
    basic: Records
    nonbasic: Records


def dense_program(rows: int, columns: int, feasibility_tolerance: float) -> DenseProgram:
    """Allocate a program with unbounded rows, and every column fixed at zero."""
    row = np.zeros(rows, _ROW)
    row["lower"], row["upper"] = -inf, inf
    x, lower, upper, centre, incumbent = np.zeros((5, columns))
    return DenseProgram(
        matrix=np.zeros((rows, columns)),
        gain=np.zeros((GOALS, columns)),
        x=x,
        lower=lower,
        upper=upper,
        centre=centre,
        move=np.full(columns, inf),
        move_cost=np.ones(columns),
        row=row,
        value=np.zeros(GOALS),
        tolerance=np.full(GOALS + 1, feasibility_tolerance),
        partner=np.full(columns, -1),
        branch=np.zeros(_MOST_BRANCHES, _BRANCH),
        incumbent=incumbent,
        was_at_upper=np.zeros(columns, np.bool_),
        tableau=np.zeros((1 + GOALS + rows, columns + -columns % 8)),  # so that all rows are aligned alike
        size=np.zeros(2, np.int64),
        basic=np.zeros(rows, _VARIABLE),
        nonbasic=np.zeros(columns, _VARIABLE),
    )


@kernel
def copy_into(target: Vector, source: Vector) -> None:
    """Copy `source` into the start of `target`. A kernel cannot assign a slice, which may allocate."""
    for index in range(len(source)):
        target[index] = source[index]


@kernel
def fill(target: Vector, value: float) -> None:
    """Set every entry of `target` to `value`."""
    for index in range(len(target)):
        target[index] = value


@kernel
def dot(first: Vector, second: Vector) -> float:
    """The dot product of two vectors."""
    total = 0.0
    for index in range(len(first)):
        total += first[index] * second[index]
    return total


@kernel
def beats(first: float, second: float, other_first: float, other_second: float, tolerance: Vector) -> bool:
    """Whether a solution is better than another: in the first goal, or in the second if the first ties."""
    if abs(first - other_first) > tolerance[0]:
        return first > other_first
    return second > other_second + tolerance[1]


@kernel
def best_within_bounds(program: DenseProgram, goal: int) -> float:
    """An upper bound on a goal, from the columns' bounds alone."""
    total = 0.0
    for j in range(len(program.x)):
        gain = program.gain[goal, j]
        if gain != 0:
            total += gain * (program.upper[j] if gain > 0 else program.lower[j])
    return total
