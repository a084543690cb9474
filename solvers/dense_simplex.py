"""A compiled primal simplex method for small, dense linear programs that are solved millions of times.

A call of HiGHS costs over 100 µs before its first pivot. These programs have few active rows, start near
their optimum and take a few pivots, or about 3 µs in all.

- Two objectives, or *goals*, are maximised lexicographically: the second only among the optima of the first.
- The start is any point `x`. A column stays where it is, even between its bounds, unless moving it restores
  feasibility or improves a goal. So the matrix may change freely between solves. `load_tableau` has the one
  exception, for columns that follow their upper bound.
- An inequality row enters the tableau only once a solution violates it.
"""

from math import inf

from solvers.dense_program import GOALS, DenseProgram, copy_into
from solvers.dense_tableau import (
    FIRST_BASIC,
    FIRST_GOAL,
    PHASE_ONE,
    add_violated_rows,
    load_tableau,
    read_tableau,
    reload_bounds,
)
from solvers.highs import Vector
from solvers.kernels import Records, kernel

_LEAST_GAIN, _LEAST_PIVOT = 2e-10, 1e-9
_MOVE_COST_WEIGHT = 1e-7


@kernel
def _price_infeasibility(tableau: Vector, basic: Records, rows: int, columns: int, slack: float) -> bool:
    """Phase one: put the gradient of −Σ violations in its row. Returns whether any bound is violated."""
    any_violated, slopes = False, tableau[PHASE_ONE]
    for i in range(rows):
        variable = basic[i]
        sign = 1.0 * (variable.value < variable.lower - slack) - (variable.value > variable.upper + slack)
        if sign:
            for k in range(columns):
                slopes[k] = sign * tableau[FIRST_BASIC + i, k] + (slopes[k] if any_violated else 0.0)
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
    tableau: Vector, nonbasic: Records, columns: int, by_index: bool
) -> tuple[int, float]:
    """The nonbasic variable that removes violations at the least loss in the goals, or −1, and its slope."""
    chosen, best = -1, -inf
    slopes, firsts, seconds = tableau[PHASE_ONE], tableau[FIRST_GOAL], tableau[FIRST_GOAL + 1]
    for k in range(columns):
        sign, variable = 2.0 * (slopes[k] > 0) - 1, nonbasic[k]
        gain = min(sign * (firsts[k] + 1e-4 * seconds[k]), 0.0) - _MOVE_COST_WEIGHT * variable.move_cost
        score = -float(variable.index) if by_index else gain / abs(slopes[k])
        if (_usable_slope(nonbasic, k, slopes[k]) > _LEAST_PIVOT) & (score > best):
            chosen, best = k, score
    return chosen, slopes[chosen]


@kernel
def _entering_for_goals(
    tableau: Vector, nonbasic: Records, columns: int, by_index: bool
) -> tuple[int, float]:
    """The nonbasic variable that best raises the first goal, or else the second, or −1, and its slope."""
    for goal in range(GOALS):
        chosen, best, slopes, firsts = -1, -inf, tableau[FIRST_GOAL + goal], tableau[FIRST_GOAL]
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
        rate, variable = direction * tableau[FIRST_BASIC + i, k], basic[i]
        if abs(rate) > _LEAST_PIVOT:
            bound = _bound_ahead(variable.value, variable.lower, variable.upper, rate, slack)
            longest = min(longest, max((bound - variable.value) / rate + slack / 4 / abs(rate), 0.0))
    if longest >= room:
        return -1, room
    chosen, step, largest = -1, room, 0.0
    for i in range(rows):
        rate, variable = direction * tableau[FIRST_BASIC + i, k], basic[i]
        if abs(rate) > max(largest, _LEAST_PIVOT):
            bound = _bound_ahead(variable.value, variable.lower, variable.upper, rate, slack)
            if (bound - variable.value) / rate <= longest:
                chosen, step, largest = i, max((bound - variable.value) / rate, 0.0), abs(rate)
    return chosen, step


@kernel
def _pivot(tableau: Vector, height: int, columns: int, i: int, k: int) -> None:
    """Exchange the basic variable of row i with the nonbasic variable of column k."""
    # The compiler vectorises the update only if its source lies outside all the rows that it may change.
    inverse, pivot_row, new_row = 1 / tableau[i, k], tableau[i], tableau[PHASE_ONE]
    for column in range(columns):
        new_row[column] = -inverse * pivot_row[column]
    new_row[k] = inverse
    for other in range(FIRST_GOAL, height):
        factor, row = tableau[other, k], tableau[other]
        if other != i and factor != 0:
            for column in range(columns):
                row[column] += factor * new_row[column]
            row[k] = factor * inverse
    copy_into(pivot_row, new_row[:columns])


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
            k, slope = _entering_for_feasibility(tableau, nonbasic, columns, by_index)
        else:
            k, slope = _entering_for_goals(tableau, nonbasic, columns, by_index)
        if k < 0:
            return not is_infeasible
        entering, direction = nonbasic[k], 1.0 if slope > 0 else -1.0
        end = entering.upper if direction > 0 else entering.lower
        i, step = _leaving(tableau, basic, rows, k, direction, abs(end - entering.value), slack)
        if step == inf:
            return False
        for other in range(rows):
            basic[other].value += direction * step * tableau[FIRST_BASIC + other, k]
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
        _pivot(tableau, FIRST_BASIC + rows, columns, FIRST_BASIC + i, k)
    return False


@kernel
def _solve_loaded(program: DenseProgram) -> bool:
    """Pivot from the present tableau until its optimum violates none of the rows that it leaves out."""
    size, slack = program.size, program.tolerance[GOALS]
    while True:
        is_feasible = _simplex(program.tableau, program.basic, program.nonbasic, size[0], size[1], slack)
        read_tableau(program)
        if not is_feasible or not add_violated_rows(program):
            return is_feasible


@kernel
def maximise(program: DenseProgram) -> bool:
    """Solve the LP, starting from `x` and leaving the solution there. Returns whether it is feasible.

    If it is not, `x` is a point with the least sum of violations of the active rows.
    """
    load_tableau(program)
    return _solve_loaded(program)


@kernel
def maximise_again(program: DenseProgram) -> bool:
    """As `maximise`, from the basis of the last solve.

    Only the columns' bounds may have changed, and they must lie within those that `maximise` last saw.
    """
    reload_bounds(program)
    return _solve_loaded(program)
