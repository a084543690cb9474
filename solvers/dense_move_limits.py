"""Move limits for successive linear programming on a `DenseProgram` (Griffith and Stewart's method).

A linearisation holds only near its point, so each column may move by at most its *move limit* in one
iteration. The limit shrinks when the column oscillates, and grows when it keeps the column from moving on.

The functions take one record for each column, with the fields of `MOVE_FIELDS`: `scale` converts the column
to the unit in which all moves are compared, and is 0 for a column without a limit. `move_limit` is in that
common unit, and `last_move` is the column's latest change other than zero.
"""

from math import inf

from solvers.dense_program import DenseProgram, copy_into
from solvers.kernels import Records, kernel

MOVE_FIELDS = "scale move_limit last_move"


@kernel
def apply_move_limits(program: DenseProgram, columns: Records, fixes_integers: bool) -> None:
    """Limit the next solve's moves from the current `x`. Integer columns are either fixed or left free."""
    copy_into(program.centre, program.x)
    for j in range(len(program.x)):
        program.move[j] = columns[j].move_limit / columns[j].scale if columns[j].scale > 0 else inf
        if program.partner[j] == j:
            program.move[j] = 0.0 if fixes_integers else inf


@kernel
def adapt_move_limits(
    program: DenseProgram, columns: Records, shrink: float, growth: float, shrinks_all: bool
) -> bool:
    """Update the limits after a solve. Returns whether any column moved on in its direction to its limit.

    Such a column's limit is multiplied by `growth`. That of a column which reversed becomes `shrink` times
    the lesser of itself and the longest move of any column. With `shrinks_all`, every limit is instead capped
    at `shrink` times the longest move, which forces convergence.
    """
    longest, any_at_limit = 0.0, False
    for j in range(len(program.x)):
        longest = max(longest, abs(program.x[j] - program.centre[j]) * columns[j].scale)
    for j in range(len(program.x)):
        column, move = columns[j], program.x[j] - program.centre[j]
        if shrinks_all:
            column.move_limit = min(column.move_limit, shrink * longest)
        elif move * column.last_move < 0:
            column.move_limit = shrink * min(column.move_limit, longest)
        elif move * column.last_move > 0 and abs(move) >= 0.99 * program.move[j]:
            column.move_limit, any_at_limit = growth * column.move_limit, True
        column.last_move = move if move != 0 else column.last_move
    return any_at_limit


@kernel
def widen_move_limits(columns: Records, factor: float, least: float) -> None:
    """Multiply every limit by `factor`, and raise it to at least `least`."""
    for j in range(len(columns)):
        columns[j].move_limit = max(factor * columns[j].move_limit, least)
