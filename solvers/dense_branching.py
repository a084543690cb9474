"""Depth-first branch and bound on a `DenseProgram`, in compiled code.

Each discrete choice is a pair of columns with x[column] ≥ n ≥ x[partner] for some whole number n. A column
that is its own partner is an integer variable. Columns are branched on in the order of their indices.

This search shares no code with `solvers.search_tree`. That one keeps a heap of Python objects and calls
Python to solve each node. A kernel can do neither, and cannot allocate memory. So this one changes a single
program's bounds in place, and undoes the changes from a stack of fixed size.
"""

from math import ceil, inf

from solvers.dense_program import DenseProgram, beats, copy_into
from solvers.dense_simplex import maximise, maximise_again
from solvers.kernels import kernel

_ROUNDING = 1e-7


@kernel
def _open_choice(program: DenseProgram) -> int:
    """The first column that has no whole number between itself and its partner, or −1."""
    for j in range(len(program.x)):
        partner = program.partner[j]
        if partner >= 0 and ceil(program.x[partner] - _ROUNDING) > program.x[j] + _ROUNDING:
            return j
    return -1


@kernel
def branch_and_bound(program: DenseProgram, most_nodes: int) -> tuple[bool, float, float]:
    """Solve the program with its discrete choices, starting from `x` and leaving the best point there.

    Returns whether a point was found, and an upper bound on each goal. The bounds are the point's own values,
    or those of the root's LP if the search stopped at `most_nodes`.
    """
    depth, first, second, root_first, root_second = 0, -inf, -inf, inf, inf
    is_complete, value = True, program.value
    for node in range(most_nodes + len(program.branch)):
        is_feasible = maximise_again(program) if node else maximise(program)
        j = _open_choice(program) if is_feasible else -1
        if node == 0:
            if j < 0:
                return is_feasible, value[0] if is_feasible else -inf, value[1]
            root_first, root_second = value[0], value[1]
        if is_feasible and beats(value[0], value[1], first, second, program.tolerance):
            if j < 0:
                first, second = value[0], value[1]
                copy_into(program.incumbent, program.x)
            elif depth < len(program.branch):
                branch = program.branch[depth]
                branch.column, branch.is_second, branch.kept_bound = j, False, program.lower[j]
                branch.first_goal, branch.second_goal = value[0], value[1]
                branch.whole = program.lower[j] = min(ceil(program.x[j]), program.upper[j])
                depth += 1
                continue
            else:
                is_complete = False
        while depth:
            branch = program.branch[depth - 1]
            partner = program.partner[branch.column]
            if branch.is_second:
                program.upper[partner] = branch.kept_bound
            else:
                program.lower[branch.column] = branch.kept_bound
                may_improve = beats(branch.first_goal, branch.second_goal, first, second, program.tolerance)
                if may_improve and branch.whole - 1 >= program.lower[partner]:
                    if node < most_nodes:
                        branch.is_second, branch.kept_bound = True, program.upper[partner]
                        program.upper[partner] = branch.whole - 1
                        break
                    is_complete = False
            depth -= 1
        if not depth:
            break
    for level in range(depth - 1, -1, -1):  # only where the nodes ran out in a dive
        branch, is_complete = program.branch[level], False
        if branch.is_second:
            program.upper[program.partner[branch.column]] = branch.kept_bound
        else:
            program.lower[branch.column] = branch.kept_bound
    if first > -inf:
        copy_into(program.x, program.incumbent)
        value[0], value[1] = first, second
    return first > -inf, first if is_complete else root_first, second if is_complete else root_second
