"""Closes the small imbalance that station fuel leaves after an LP step, without a further LP."""

from math import inf

from gasnet.compiled.flow import solve_flow
from gasnet.compiled.model import GasModel
from solvers.kernels import kernel

_MOST_IMBALANCE = 1e-3  # of the throughput
_MOST_ROUNDS = 3


@kernel
def _is_in_other_rows(gas: GasModel, j: int) -> bool:
    """Whether any row with a bound reads this column, apart from the network's balances and limits."""
    program, status = gas.program, gas.status[0]
    for i in range(len(program.row)):
        is_network_row = status.cut_row <= i < status.first_limit_row + len(gas.monitored)
        has_bound = program.row[i].lower > -inf or program.row[i].upper < inf
        if has_bound and not is_network_row and program.matrix[i, j] != 0:
            return True
    return False


@kernel
def _move_marginal_column(gas: GasModel, island: int, deficit_mw: float) -> bool:
    """Cover an island's deficit with a column that is between its bounds. Returns False if there is none.

    No limit binds, so any such column is marginal, and the point stays optimal for the LP.
    """
    program, slopes = gas.program, gas.program.matrix[gas.status[0].first_balance_row + island]
    for j in range(len(program.x)):
        if gas.column[j].node >= 0 and slopes[j] != 0:
            move, room = (
                -deficit_mw / slopes[j],
                min(program.x[j] - program.lower[j], program.upper[j] - program.x[j]),
            )
            if room > 2 * abs(move) and not _is_in_other_rows(gas, j):
                program.x[j] += move
                for goal in range(len(program.value)):
                    program.value[goal] += program.gain[goal, j] * move
                return True
    return False


@kernel
def close_balances(gas: GasModel) -> bool:
    """Try to balance each island after a step in which no limit bound. Returns as `solve_flow`."""
    status = gas.status[0]
    for _ in range(_MOST_ROUNDS):
        has_moved = False
        for n in range(len(gas.node) - 1):
            root = gas.node[n]
            is_small = status.flow_tolerance_mw < abs(root.below_mw) < _MOST_IMBALANCE * status.throughput_mw
            if root.parent < 0 and is_small:
                has_moved |= _move_marginal_column(gas, root.island, root.below_mw)
        if not has_moved:
            break
        if not solve_flow(gas):
            return False
    return True
