"""Moves a `DenseProgram` into its simplex tableau, keeps the two in step, and reads the solution back.

The tableau has a column for each nonbasic variable. Its first row is for phase one, the next are the goals,
and each later one gives a basic variable. A variable is a column of the program, or the value of a row.
"""

from math import inf

from solvers.dense_program import GOALS, DenseProgram, dot
from solvers.kernels import kernel

PHASE_ONE, FIRST_GOAL, FIRST_BASIC = 0, 1, 1 + GOALS
_ROWS_ADDED_AT_ONCE = 0.3  # those violated by at least this share of the largest violation


@kernel
def _range_of(program: DenseProgram, j: int) -> tuple[float, float]:
    """The values that a column's bounds and its move limit allow."""
    lower, upper, centre, move = program.lower[j], program.upper[j], program.centre[j], program.move[j]
    return min(max(centre - move, lower), upper), min(max(centre + move, lower), upper)


@kernel
def _copy_row(program: DenseProgram, i: int, value: float) -> None:
    """Copy constraint i to the end of the tableau, as a basic variable that now has this `value`.

    Only its coefficients on nonbasic columns are copied, which is all of them before the first pivot.
    """
    row, place, coefficients = program.row[i], program.size[0], program.matrix[i]
    variable, own = program.basic[place], program.tableau[FIRST_BASIC + place]
    variable.index, variable.lower, variable.upper = -1 - i, row.lower, row.upper
    variable.value, variable.move_cost, row.is_loaded, program.size[0] = value, 1.0, True, place + 1
    for k in range(program.size[1]):
        j = program.nonbasic[k].index
        own[k] = coefficients[j] if j >= 0 else 0.0


@kernel
def load_tableau(program: DenseProgram) -> None:
    """Make the active rows basic and the movable columns nonbasic.

    A column that gains by rising, and ended the last solve at its upper bound, starts at that bound again.
    Otherwise every demand that has risen would cost an iteration.
    """
    x, tableau, columns = program.x, program.tableau, 0
    for j in range(len(x)):
        low, high = _range_of(program, j)
        x[j] = high if program.was_at_upper[j] and program.gain[0, j] > 0 else min(max(x[j], low), high)
        if high > low:
            variable = program.nonbasic[columns]
            variable.index, variable.value, variable.lower, variable.upper = j, x[j], low, high
            variable.move_cost = program.move_cost[j]
            for goal in range(GOALS):
                tableau[FIRST_GOAL + goal, columns] = program.gain[goal, j]
            columns += 1
    program.size[0], program.size[1] = 0, columns
    for i in range(len(program.row)):
        row = program.row[i]
        row.is_active = row.lower == row.upper or (row.is_active and (row.lower > -inf or row.upper < inf))
        row.first_dual, row.second_dual, row.is_loaded = 0.0, 0.0, False
        if row.is_active:
            _copy_row(program, i, dot(program.matrix[i], x))


@kernel
def reload_bounds(program: DenseProgram) -> None:
    """Copy the columns' bounds into the tableau. They must lie within those with which it was loaded."""
    rows, basic = program.size[0], program.basic
    for i in range(rows):
        if basic[i].index >= 0:
            basic[i].lower, basic[i].upper = _range_of(program, basic[i].index)
    for k in range(program.size[1]):
        variable = program.nonbasic[k]
        if variable.index >= 0:
            variable.lower, variable.upper = _range_of(program, variable.index)
            value = min(max(variable.value, variable.lower), variable.upper)
            for i in range(rows if value != variable.value else 0):
                basic[i].value += (value - variable.value) * program.tableau[FIRST_BASIC + i, k]
            variable.value = value


@kernel
def read_tableau(program: DenseProgram) -> None:
    """Copy the solution, the duals and the goals' values from the tableau into the program."""
    x = program.x
    for i in range(program.size[0]):
        variable = program.basic[i]
        if variable.index >= 0:
            x[variable.index] = min(max(variable.value, variable.lower), variable.upper)
        else:
            row = program.row[-1 - variable.index]
            row.value, row.first_dual, row.second_dual = variable.value, 0.0, 0.0
    for k in range(program.size[1]):
        variable = program.nonbasic[k]
        if variable.index >= 0:
            x[variable.index] = variable.value
        else:
            row = program.row[-1 - variable.index]
            row.value = variable.value
            row.first_dual, row.second_dual = (
                program.tableau[FIRST_GOAL, k],
                program.tableau[FIRST_GOAL + 1, k],
            )
    for j in range(len(x)):
        program.was_at_upper[j] = (x[j] == program.upper[j]) & (x[j] > program.lower[j])
    for goal in range(GOALS):
        program.value[goal] = dot(program.gain[goal], x)


@kernel
def _add_row_after_pivots(program: DenseProgram, i: int) -> None:
    """Add constraint i in mid-solve. Each basic column in it is replaced by that column's tableau row."""
    rows, own = program.size[0], program.tableau[FIRST_BASIC + program.size[0]]
    _copy_row(program, i, program.row[i].value)
    for place in range(rows):
        j, other = program.basic[place].index, program.tableau[FIRST_BASIC + place]
        factor = program.matrix[i, j] if j >= 0 else 0.0
        if factor != 0:
            for k in range(program.size[1]):
                own[k] += factor * other[k]


@kernel
def add_violated_rows(program: DenseProgram) -> bool:
    """Add the most violated of the rows that were left out. Returns whether there were any."""
    worst, slack = 0.0, program.tolerance[GOALS]
    for i in range(len(program.row)):
        row = program.row[i]
        if not row.is_loaded and (row.lower > -inf or row.upper < inf):
            row.value = dot(program.matrix[i], program.x)
            worst = max(worst, row.lower - row.value, row.value - row.upper)
    for i in range(len(program.row)):
        row = program.row[i]
        excess = max(row.lower - row.value, row.value - row.upper)
        if worst <= slack:  # the next solve starts with the rows that bind in this one
            row.is_active = row.is_loaded and excess >= -1000 * slack
        elif excess >= _ROWS_ADDED_AT_ONCE * worst and not row.is_loaded:
            row.is_active = True
            _add_row_after_pivots(program, i)
    return worst > slack
