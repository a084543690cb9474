"""The optimal gas flow by successive linear programming, from the model's last operating point.

Each step solves the linear program of the balances and the watched limits, and then the gas flow of its
answer. In an ordinary hour the first or second flow meets every limit and the pooled bound. Where limits
bind, each column has a move limit that shrinks when the column turns back (Griffith and Stewart's method),
and the result is a local optimum with a bound.
"""

from math import inf

from gasnet.compiled.flow import solve_flow
from gasnet.compiled.limits import check_limits, unwatch_slack_limits, write_rows
from gasnet.compiled.model import FORWARD, OPEN, REVERSE, GasModel
from gasnet.compiled.relaxation import MOST_NODES, bound_goals, write_cut
from gasnet.compiled.tree import build_tree
from solvers.dense_branching import branch_and_bound
from solvers.dense_simplex import beats, best_within_bounds, copy_into, maximise
from solvers.kernels import kernel

NOT_FOUND, LOCAL_OPTIMUM, PROVEN = range(3)
_MARGIN = 0.015  # of the highest potential: under a bar
_STEPS, _STEPS_TO_EXPLORE, _STEPS_TO_COMMIT, _STEPS_TO_GIVE_UP = 60, 25, 5, 3
_START_RELUCTANCE = 3.0  # to start a station, against that to move a supply
_SETTLED = 10.0  # tolerances: once the goals change by less, the steps only restore feasibility
_LOCKED = 2  # a station that has stopped this often in one solve stays stopped


@kernel
def _set_link_bounds(gas: GasModel, may_start: bool) -> None:
    """A bypassed station may start to compress in the direction in which its gas already flows."""
    status, program, most_mw = gas.status[0], gas.program, 2 * gas.status[0].throughput_mw
    for e in range(status.links):
        link, boost, flow = gas.edge[e], status.first_boost + e, status.first_link_flow + e
        link.trial_mode, program.reluctance[boost] = link.mode, 1.0
        if link.mode == OPEN and may_start and link.stops < _LOCKED:
            wanted = FORWARD if link.flow_mw >= -status.flow_tolerance_mw else REVERSE
            link.trial_mode = wanted if link.allowed & wanted else OPEN
            program.reluctance[boost] = _START_RELUCTANCE
        highest = max(gas.node[link.start].maximum, gas.node[link.end].maximum)
        least, most = min(link.least_ratio - 1, 0.0) * highest, max(1 - 1 / link.most_ratio, 0.0) * highest
        if link.trial_mode == REVERSE:
            least, most = -most, -least
        elif link.trial_mode != FORWARD:
            least = most = 0.0
        program.lower[boost], program.upper[boost] = least, most
        is_chord = link.is_present and not link.is_in_tree
        program.lower[flow], program.upper[flow] = -most_mw * is_chord, most_mw * is_chord
    for n in range(len(gas.node) - 1):
        if gas.node[n].parent < 0:
            program.upper[status.first_reference + gas.node[n].island] = gas.node[n].maximum
    for island in range(status.islands, status.most_islands):
        program.upper[status.first_reference + island] = 0.0


@kernel
def _take_link_modes(gas: GasModel) -> None:
    """A station without a boost is bypassed if it can be, which saves its fuel."""
    status, x = gas.status[0], gas.program.x
    for e in range(status.links):
        link, j = gas.edge[e], status.first_boost + e
        if link.trial_mode & (FORWARD | REVERSE):
            is_idle = abs(x[j]) <= 10 * gas.program.tolerance[-1] and link.allowed & OPEN
            link.stops += 1 if is_idle and link.mode != OPEN else 0
            link.mode, x[j] = (OPEN, 0.0) if is_idle else (link.trial_mode, x[j])


@kernel
def _centre_pressures(gas: GasModel) -> None:
    """Shift the potentials of an island that is out of its limits, if a shift brings all of it within."""
    node, status, turn = gas.node, gas.status[0], 0
    while turn < len(node) - 1:
        first, island, least, most = turn, node[node[turn].visit].island, -inf, inf
        while turn < len(node) - 1 and node[node[turn].visit].island == island:
            own, turn = node[node[turn].visit], turn + 1
            least, most = max(least, own.floor - own.potential), min(most, own.ceiling - own.potential)
        if least <= most and not least <= 0 <= most:
            gas.program.x[status.first_reference + island] += (least + most) / 2
            for place in range(first, turn):
                node[node[place].visit].potential += (least + most) / 2


@kernel
def _limits_bind(gas: GasModel) -> bool:
    status = gas.status[0]
    for i in range(status.first_limit_row, status.first_limit_row + status.watched):
        if max(abs(gas.program.row[i].first_dual), abs(gas.program.row[i].second_dual)) > 1e-9:
            return True
    return False


@kernel
def _set_move_limits(gas: GasModel, is_committed: bool) -> None:
    """From each column's `reach_mw`. Units start and stop freely until they are committed."""
    program = gas.program
    copy_into(program.centre, program.x)
    for j in range(len(program.x)):
        column = gas.column[j]
        program.move[j] = column.reach_mw / max(abs(column.intake_mw), 1.0) if column.is_limited else inf
        if column.to_mw > 0 and not is_committed:
            program.move[j] = inf
        elif program.partner[j] == j:
            program.move[j] = 0.0 if is_committed else inf


@kernel
def _adapt_reach(gas: GasModel, may_grow: bool, is_settled: bool) -> None:
    """Halve the reach of a column that turned back, and extend that of one that pressed on."""
    program, longest_mw = gas.program, 0.0
    for j in range(len(program.x)):
        if gas.column[j].is_limited:
            longest_mw = max(longest_mw, abs(program.x[j] - program.centre[j]) * max(abs(gas.column[j].intake_mw), 1.0))
    for j in range(len(program.x)):
        column, step = gas.column[j], program.x[j] - program.centre[j]
        if is_settled:
            column.reach_mw = min(column.reach_mw, 0.2 * longest_mw)
        elif step * column.step < 0:
            column.reach_mw = 0.5 * min(column.reach_mw, longest_mw)
        elif may_grow and step * column.step > 0 and abs(step) >= 0.99 * program.move[j]:
            column.reach_mw *= 1.6
        column.step = step if step != 0 else column.step


@kernel
def _extend_reach(gas: GasModel, least_mw: float) -> None:
    for j in range(len(gas.column)):
        gas.column[j].reach_mw = max(4 * gas.column[j].reach_mw, least_mw)


@kernel
def _keep_best(gas: GasModel, first: float, second: float) -> None:
    gas.status[0].first_best, gas.status[0].second_best = first, second
    for j in range(len(gas.column)):
        gas.column[j].best = gas.program.x[j]
    for e in range(gas.status[0].links):
        gas.edge[e].best_mode = gas.edge[e].mode


@kernel
def return_to_best(gas: GasModel) -> None:
    status, has_moved = gas.status[0], gas.status[0].needs_flow
    for j in range(len(gas.column)):
        has_moved |= gas.column[j].best != gas.program.x[j]
        gas.program.x[j] = gas.column[j].best
    for e in range(status.links):
        has_moved |= gas.edge[e].best_mode != gas.edge[e].mode
        gas.edge[e].mode = gas.edge[e].best_mode
    if has_moved:
        solve_flow(gas)


@kernel
def _meets_bound(gas: GasModel) -> bool:
    status, tolerance = gas.status[0], gas.program.tolerance
    return not beats(status.first_bound, status.second_bound, status.first_best, status.second_best, tolerance)


@kernel
def _is_pooled(gas: GasModel) -> bool:
    """Whether the latest linear program was the pooled relaxation itself."""
    status = gas.status[0]
    for e in range(status.links):
        if gas.edge[e].mode & (FORWARD | REVERSE) and gas.edge[e].fuel_fraction > 0:
            return False
    return not (status.watched or status.burns_fuel or status.is_congested) and status.islands == status.pools


@kernel
def _descend(gas: GasModel) -> None:
    """Steps from the current flow. Any feasible point that beats the status's best replaces it."""
    status, program, value, tolerance = gas.status[0], gas.program, gas.program.value, gas.program.tolerance
    reach_mw = status.throughput_mw * min(max(3 / len(gas.node), 0.03), 1.0)
    for j in range(len(gas.column)):
        gas.column[j].step, gas.column[j].reach_mw = 0.0, reach_mw if status.is_congested else inf
    margin, has_rival = _MARGIN * status.throughput_mw * (not status.is_congested), status.first_best > -inf
    first = second = -inf
    is_feasible, is_settled, was_solved, failures = False, False, False, 0
    for step in range(_STEPS):
        status.iterations += 1
        _set_link_bounds(gas, status.watched > 0 and not is_settled)
        _set_move_limits(gas, step >= _STEPS_TO_COMMIT and was_solved)
        write_rows(gas, margin)
        is_pooled = step == 0 and _is_pooled(gas)
        was_solved, first_bound, second_bound = branch_and_bound(program, MOST_NODES)
        if is_pooled and was_solved:
            status.first_bound, status.second_bound, status.has_bound = first_bound, second_bound, True
        if margin > 0 and status.watched and (not was_solved or _limits_bind(gas)):
            margin, status.is_congested = 0.0, True
            copy_into(program.x, program.centre)
            for j in range(len(gas.column)):
                gas.column[j].reach_mw = min(gas.column[j].reach_mw, reach_mw)
            continue
        gains = was_solved and beats(value[0], value[1], status.first_best, status.second_best, tolerance)
        if not gains and ((is_feasible and was_solved) or (has_rival and step >= _STEPS_TO_GIVE_UP)):
            copy_into(program.x, program.centre)
            if margin == 0 or not status.watched:
                return
            margin = 0.0
            continue
        is_settled = was_solved and (
            is_settled
            or step >= _STEPS_TO_EXPLORE + 10
            or (abs(value[0] - first) <= _SETTLED * tolerance[0] and abs(value[1] - second) <= _SETTLED * tolerance[1] and margin == 0 and _limits_bind(gas))
        )
        first, second = value[0], value[1]
        if was_solved:
            _adapt_reach(gas, step < _STEPS_TO_EXPLORE, is_settled)
        elif (failures := failures + 1) > 12:
            break
        else:
            _extend_reach(gas, 1e-6 * status.throughput_mw)
        _take_link_modes(gas)
        if not solve_flow(gas):
            return
        _centre_pressures(gas)
        if status.watched > len(gas.watched) - 8:
            unwatch_slack_limits(gas, _MARGIN * status.throughput_mw)
        is_feasible = check_limits(gas) and was_solved
        if is_feasible and beats(first, second, status.first_best, status.second_best, tolerance):
            _keep_best(gas, first, second)
            if not (status.has_bound or _meets_bound(gas)):
                bound_goals(gas, inf)
            if _meets_bound(gas):
                return
        if is_feasible and is_settled:
            return
    status.needs_flow = True


@kernel
def _try_bypasses(gas: GasModel) -> None:
    """A running station burns fuel however little it boosts, which no tangent shows. Try each one bypassed."""
    status = gas.status[0]
    for e in range(status.links):
        link = gas.edge[e]
        if not (link.best_mode & (FORWARD | REVERSE) and link.allowed & OPEN) or _meets_bound(gas):
            continue
        return_to_best(gas)
        if link.fuel_fraction > 0 or abs(link.flow_mw) <= status.flow_tolerance_mw:
            link.mode, link.stops, gas.program.x[status.first_boost + e] = OPEN, _LOCKED, 0.0
            status.is_congested = True
            if solve_flow(gas):
                check_limits(gas)
                _descend(gas)
            link.stops *= link.best_mode == OPEN


@kernel
def _tighten_bound(gas: GasModel) -> None:
    """Add the cut at the best point, for the first goal that is short of its bound."""
    status, program = gas.status[0], gas.program
    for j in range(len(gas.column)):
        gas.column[j].reach_mw = 1e-4 * status.throughput_mw
    _set_link_bounds(gas, False)
    _set_move_limits(gas, False)
    write_rows(gas, 0.0)
    has_duals = maximise(program)
    copy_into(program.x, program.centre)
    if has_duals:
        bound_goals(gas, write_cut(gas, int(status.first_bound <= status.first_best + program.tolerance[0])))
    else:
        bound_goals(gas, inf)


@kernel
def optimise(gas: GasModel, tries_bypasses: bool) -> int:
    """Maximise the program's goals over the steady flows. Returns NOT_FOUND, LOCAL_OPTIMUM or PROVEN.

    The status then holds the best values and their bounds. After a LOCAL_OPTIMUM the program's rows are
    those of the relaxation, for further bounds.
    """
    status, program = gas.status[0], gas.program
    if (status.needs_tree and not build_tree(gas)) or (status.needs_flow and not solve_flow(gas)):
        return NOT_FOUND
    unwatch_slack_limits(gas, 3 * _MARGIN * status.throughput_mw)
    status.first_best, status.second_best, status.has_bound = -inf, -inf, False
    status.first_bound, status.second_bound = best_within_bounds(program, 0), best_within_bounds(program, 1)
    for e in range(status.links):
        gas.edge[e].stops = 0
    _descend(gas)
    if status.first_best == -inf:
        status.needs_flow = True
        return NOT_FOUND
    if tries_bypasses:
        _try_bypasses(gas)
    return_to_best(gas)
    status.is_congested = not _meets_bound(gas)
    if status.is_congested:
        _tighten_bound(gas)
    return PROVEN if _meets_bound(gas) else LOCAL_OPTIMUM
