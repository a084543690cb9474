"""A compiled primal simplex method for small, dense linear programs that are solved millions of times.

A call of HiGHS costs over 100 µs before its first pivot. These programs have few active rows, start near
their optimum and take a few pivots, or about 3 µs in all.

- Two objectives, or *goals*, are maximised lexicographically: the second only among the optima of the first.
- The start is any point `x`. A column stays where it is, even between its bounds, unless moving it restores
  feasibility or improves a goal. So no basis is kept between solves, and the matrix may change freely.
- An inequality row enters the tableau only once a solution violates it.
"""

from math import inf
from typing import NamedTuple

import numpy as np

from solvers.highs import Vector
from solvers.kernels import Records, kernel, record_type

GOALS = 2
_LEAST_GAIN, _LEAST_PIVOT = 2e-10, 1e-9
_ROWS_ADDED_AT_ONCE = 0.3  # those violated by at least this share of the largest violation
_MOVE_COST_WEIGHT = 1e-7

_ROW = record_type("lower upper value first_dual second_dual", flags="is_active")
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
    # Work arrays. The tableau gives each basic variable, then each goal, in the nonbasic variables.
    tableau: Vector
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
        tableau=np.zeros((rows + GOALS + 1, columns)),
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
def _load_tableau(program: DenseProgram) -> tuple[int, int]:
    """Make the active rows basic and the movable columns nonbasic. Returns how many there are of each."""
    x, tableau, nonbasic, rows, columns = program.x, program.tableau, program.nonbasic, 0, 0
    for j in range(len(x)):
        lower, upper = program.lower[j], program.upper[j]
        low = min(max(program.centre[j] - program.move[j], lower), upper)
        high = min(max(program.centre[j] + program.move[j], lower), upper)
        x[j] = min(max(x[j], low), high)
        if high > low:
            variable = nonbasic[columns]
            variable.index, variable.value, variable.lower, variable.upper = j, x[j], low, high
            variable.move_cost = program.move_cost[j]
            columns += 1
    for i in range(len(program.row)):
        row = program.row[i]
        row.is_active = row.lower == row.upper or (row.is_active and (row.lower > -inf or row.upper < inf))
        row.first_dual = row.second_dual = 0.0
        if row.is_active:
            variable = program.basic[rows]
            variable.index, variable.lower, variable.upper = -1 - i, row.lower, row.upper
            variable.value, variable.move_cost = dot(program.matrix[i], x), 1.0
            for k in range(columns):
                tableau[rows, k] = program.matrix[i, nonbasic[k].index]
            rows += 1
    for goal in range(GOALS):
        for k in range(columns):
            tableau[rows + goal, k] = program.gain[goal, nonbasic[k].index]
    return rows, columns


@kernel
def _price_infeasibility(tableau: Vector, basic: Records, rows: int, columns: int, slack: float) -> bool:
    """Phase one: put the gradient of −Σ violations in the last row. Returns whether any bound is violated."""
    any_violated, last = False, rows + GOALS
    for i in range(rows):
        variable = basic[i]
        sign = 1.0 * (variable.value < variable.lower - slack) - (variable.value > variable.upper + slack)
        if sign:
            for k in range(columns):
                tableau[last, k] = sign * tableau[i, k] + (tableau[last, k] if any_violated else 0.0)
            any_violated = True
    return any_violated


@kernel
def _usable_slope(nonbasic: Records, k: int, slope: float) -> float:
    """The size of a slope if nonbasic variable k can move up it, and otherwise 0 or less.

    The callers spend much of the solver's time here, so it has no branch that a processor could mispredict.
    """
    variable = nonbasic[k]
    return max(slope * (variable.value < variable.upper), -slope * (variable.value > variable.lower))


@kernel
def _entering_for_feasibility(
    tableau: Vector, nonbasic: Records, rows: int, columns: int, by_index: bool
) -> tuple[int, float]:
    """The nonbasic variable that removes violations at the least loss in the goals, or −1, and its slope."""
    chosen, best, firsts, seconds, slopes = -1, -inf, tableau[rows], tableau[rows + 1], tableau[rows + GOALS]
    for k in range(columns):
        sign, variable = 2.0 * (slopes[k] > 0) - 1, nonbasic[k]
        gain = min(sign * (firsts[k] + 1e-4 * seconds[k]), 0.0) - _MOVE_COST_WEIGHT * variable.move_cost
        score = -float(variable.index) if by_index else gain / abs(slopes[k])
        if (_usable_slope(nonbasic, k, slopes[k]) > _LEAST_PIVOT) & (score > best):
            chosen, best = k, score
    return chosen, slopes[chosen]


@kernel
def _entering_for_goals(
    tableau: Vector, nonbasic: Records, rows: int, columns: int, by_index: bool
) -> tuple[int, float]:
    """The nonbasic variable that best raises the first goal, or else the second, or −1, and its slope."""
    for goal in range(GOALS):
        chosen, best, slopes, firsts = -1, -inf, tableau[rows + goal], tableau[rows]
        for k in range(columns):
            slope = _usable_slope(nonbasic, k, slopes[k]) * ((goal == 0) | (abs(firsts[k]) <= _LEAST_GAIN))
            score = -float(nonbasic[k].index) if by_index else slope
            if (slope > _LEAST_GAIN) & (score > best):
                chosen, best = k, score
        if chosen >= 0:
            return chosen, slopes[chosen]
    return -1, 0.0


@kernel
def _bound_ahead(value: float, lower: float, upper: float, rate: float, slack: float) -> float:
    """The bound at which a basic variable stops. One that is violated stops as soon as it is met."""
    if rate > 0:
        return lower if value < lower - slack else upper if value <= upper + slack else inf
    return upper if value > upper + slack else lower if value >= lower - slack else -inf


@kernel
def _leaving(
    tableau: Vector, basic: Records, rows: int, k: int, direction: float, room: float, slack: float
) -> tuple[int, float]:
    """Harris's ratio test: the basic variable that stops the move, or −1, and the length of the move."""
    longest = room
    for i in range(rows):
        rate, variable = direction * tableau[i, k], basic[i]
        if abs(rate) > _LEAST_PIVOT:
            bound = _bound_ahead(variable.value, variable.lower, variable.upper, rate, slack)
            longest = min(longest, max((bound - variable.value) / rate + slack / 4 / abs(rate), 0.0))
    if longest >= room:
        return -1, room
    chosen, step, largest = -1, room, 0.0
    for i in range(rows):
        rate, variable = direction * tableau[i, k], basic[i]
        if abs(rate) > max(largest, _LEAST_PIVOT):
            bound = _bound_ahead(variable.value, variable.lower, variable.upper, rate, slack)
            if (bound - variable.value) / rate <= longest:
                chosen, step, largest = i, max((bound - variable.value) / rate, 0.0), abs(rate)
    return chosen, step


@kernel
def _pivot(tableau: Vector, height: int, columns: int, i: int, k: int) -> None:
    """Exchange the basic variable of row i with the nonbasic variable of column k."""
    inverse, pivot_row = 1 / tableau[i, k], tableau[i]
    for column in range(columns):
        pivot_row[column] *= -inverse
    pivot_row[k] = inverse
    for other in range(height):
        factor, row = tableau[other, k], tableau[other]
        if other != i and factor != 0:
            row[k] = 0.0
            for column in range(columns):
                row[column] += factor * pivot_row[column]


@kernel
def _simplex(
    tableau: Vector, basic: Records, nonbasic: Records, rows: int, columns: int, slack: float
) -> bool:
    """Pivot to the optimum. Returns whether it is feasible."""
    bland_from = 30 + 3 * (rows + columns)
    for iteration in range(4 * bland_from):
        is_infeasible = _price_infeasibility(tableau, basic, rows, columns, slack)
        by_index = iteration > bland_from  # Bland's rule against cycling
        if is_infeasible:
            k, slope = _entering_for_feasibility(tableau, nonbasic, rows, columns, by_index)
        else:
            k, slope = _entering_for_goals(tableau, nonbasic, rows, columns, by_index)
        if k < 0:
            return not is_infeasible
        entering, direction = nonbasic[k], 1.0 if slope > 0 else -1.0
        end = entering.upper if direction > 0 else entering.lower
        i, step = _leaving(tableau, basic, rows, k, direction, abs(end - entering.value), slack)
        if step == inf:
            return False
        for other in range(rows):
            basic[other].value += direction * step * tableau[other, k]
        if i < 0:
            entering.value = end
            continue
        leaving, value = basic[i], entering.value + direction * step
        at_lower = abs(leaving.value - leaving.lower) <= abs(leaving.value - leaving.upper)
        entering.value, leaving.value = (leaving.lower if at_lower else leaving.upper), value
        entering.index, leaving.index = leaving.index, entering.index
        entering.lower, leaving.lower = leaving.lower, entering.lower
        entering.upper, leaving.upper = leaving.upper, entering.upper
        entering.move_cost, leaving.move_cost = leaving.move_cost, entering.move_cost
        _pivot(tableau, rows + GOALS, columns, i, k)
    return False


@kernel
def _read_tableau(program: DenseProgram, rows: int, columns: int) -> None:
    """Copy the solution, the duals and the goals' values from the tableau into the program."""
    for i in range(rows):
        variable = program.basic[i]
        if variable.index >= 0:
            program.x[variable.index] = min(max(variable.value, variable.lower), variable.upper)
    for k in range(columns):
        variable = program.nonbasic[k]
        if variable.index >= 0:
            program.x[variable.index] = variable.value
        else:
            row = program.row[-1 - variable.index]
            row.first_dual, row.second_dual = program.tableau[rows, k], program.tableau[rows + 1, k]
    for goal in range(GOALS):
        program.value[goal] = dot(program.gain[goal], program.x)


@kernel
def _activate_violated(program: DenseProgram) -> bool:
    """Add the most violated of the rows that were left out. Returns whether there were any."""
    worst, slack = 0.0, program.tolerance[GOALS]
    for i in range(len(program.row)):
        row = program.row[i]
        if row.lower > -inf or row.upper < inf:
            row.value = dot(program.matrix[i], program.x)
            if not row.is_active:
                worst = max(worst, row.lower - row.value, row.value - row.upper)
    for i in range(len(program.row)):
        row = program.row[i]
        excess = max(row.lower - row.value, row.value - row.upper)
        if worst > slack:
            row.is_active |= excess >= _ROWS_ADDED_AT_ONCE * worst
        else:  # the next solve starts with the rows that bind in this one
            row.is_active &= excess >= -1000 * slack
    return worst > slack


@kernel
def maximise(program: DenseProgram) -> bool:
    """Solve the LP, starting from `x` and leaving the solution there. Returns whether it is feasible.

    If it is not, `x` is a point with the least sum of violations of the active rows.
    """
    while True:
        rows, columns = _load_tableau(program)
        is_feasible = _simplex(
            program.tableau, program.basic, program.nonbasic, rows, columns, program.tolerance[GOALS]
        )
        _read_tableau(program, rows, columns)
        if not is_feasible or not _activate_violated(program):
            return is_feasible


@kernel
def beats(first: float, second: float, other_first: float, other_second: float, tolerance: Vector) -> bool:
    """Whether one pair of values of the goals is lexicographically better than another."""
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
