"""The optimal gas flow by successive linear programming, starting from the model's last operating point.

Each step solves the LP of the balances and the monitored limits, and then the gas flow at its solution. In an
ordinary hour the first or second flow meets every limit and reaches the pooled bound, which proves it
optimal. Where limits bind, the steps have move limits, and the result is a local optimum with an upper bound.
"""

from math import inf

from gasnet.compiled.balance import close_balances
from gasnet.compiled.flow import solve_flow
from gasnet.compiled.limits import (
    check_limits,
    drop_slack_limits,
    free_network_rows,
    monitor_near_limits,
    write_rows,
)
from gasnet.compiled.model import GasModel
from gasnet.compiled.relaxation import MOST_NODES, bound_goals, equals_relaxation, write_cut
from gasnet.compiled.station_trials import bypass_next_station, force_best_start
from gasnet.compiled.stations import bypass_reversed_stations, set_link_bounds, take_link_modes
from gasnet.compiled.tree import build_tree
from solvers.dense_branching import branch_and_bound
from solvers.dense_move_limits import adapt_move_limits, apply_move_limits, widen_move_limits
from solvers.dense_program import beats, best_within_bounds, copy_into
from solvers.dense_simplex import maximise
from solvers.kernels import inlined_kernel, kernel

NOT_FOUND, LOCAL_OPTIMUM, PROVEN = range(3)
_MARGIN = 0.015  # how far inside its limits a step aims, as a share of the highest potential: under a bar
# The purposes of a local search: to confirm that its first point is feasible, to improve on that point, to
# try starting stations, to try bypassing one, or to try one that has been forced to run.
_CONFIRM, _IMPROVE, _START, _BYPASS, _FORCED = range(5)
_STEPS_TO_CONFIRM, _STEPS_TO_COMMIT, _STEPS_TO_EXPLORE, _STEPS_TO_SETTLE, _STEPS = 6, 5, 25, 35, 60
_STEPS_TO_CENTRE = 2
_STEPS_PER_GRADIENT = 4  # in tracking, whose margin absorbs the error of older derivatives
_STEPS_TO_TRACK, _TRACKING_MARGIN = 10, 0.002  # that margin is under 0.1 bar
_MOST_FAILURES, _MOST_STARTS, _MOST_VAIN_FORCED_STARTS, _MOST_SEARCHES = 12, 8, 2, 100
_LEAST_FORCED_GAIN = 100.0  # in tolerances: what a forced start must promise
_LEAST_MOVE = 1e-6  # of the throughput
_SETTLED = 10.0  # once the goals change by fewer tolerances than this, the steps only restore feasibility


@kernel
def _centre_pressures(gas: GasModel) -> None:
    """Shift the potentials of an island that is out of its limits, if a shift brings all of it within.

    The shift hides those limits from the LP, and may break a station's ratio, which the LP then restores by
    shifting back. So only the first `_STEPS_TO_CENTRE` steps of a search may use it.
    """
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
    """Whether any monitored limit has a dual value other than zero in the latest LP."""
    status = gas.status[0]
    for i in range(status.first_limit_row, status.first_limit_row + status.monitored):
        if max(abs(gas.program.row[i].first_dual), abs(gas.program.row[i].second_dual)) > 1e-9:
            return True
    return False


@kernel
def _set_move_limits(gas: GasModel, is_committed: bool) -> None:
    """Apply the move limits. The plants' units start and stop freely until they are committed."""
    apply_move_limits(gas.program, gas.column, is_committed)
    for j in range(len(gas.column)):
        if gas.column[j].to_mw > 0 and not is_committed:  # a piece of an efficiency curve
            gas.program.move[j] = inf


@kernel
def _keep_best(gas: GasModel, first: float, second: float) -> None:
    """Store the current point as the best one, with these values of the two goals."""
    gas.status[0].first_best, gas.status[0].second_best = first, second
    for j in range(len(gas.column)):
        gas.column[j].best = gas.program.x[j]
    for e in range(gas.status[0].links):
        gas.edge[e].best_mode = gas.edge[e].mode


@kernel
def _return_to_best(gas: GasModel) -> None:
    """Restore the best point, and solve its flow if it is not the current one."""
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
    """Whether the best point is within the tolerances of the upper bound, and so optimal."""
    status, tolerance = gas.status[0], gas.program.tolerance
    return not beats(
        status.first_bound, status.second_bound, status.first_best, status.second_best, tolerance
    )


@kernel
def _first_move_limit_mw(gas: GasModel) -> float:
    return gas.status[0].throughput_mw * min(max(3 / len(gas.node), 0.03), 1.0)


@kernel
def _reset_move_limits(gas: GasModel, move_limit_mw: float) -> None:
    for j in range(len(gas.column)):
        gas.column[j].last_move, gas.column[j].move_limit = 0.0, move_limit_mw


@kernel
def _has_settled(gas: GasModel, first: float, second: float) -> bool:
    """Whether limits bind, and the latest step changed the goals from these values by very little."""
    value, tolerance = gas.program.value, gas.program.tolerance
    is_unchanged = (
        abs(value[0] - first) <= _SETTLED * tolerance[0] and abs(value[1] - second) <= _SETTLED * tolerance[1]
    )
    return is_unchanged and _limits_bind(gas)


@inlined_kernel
def _local_search(gas: GasModel, purpose: int) -> None:
    """Take LP steps from the current flow. A feasible point that beats the best one replaces it."""
    status, program, value, tolerance = gas.status[0], gas.program, gas.program.value, gas.program.tolerance
    move_limit_mw = _LEAST_MOVE * status.throughput_mw if purpose == _CONFIRM else _first_move_limit_mw(gas)
    _reset_move_limits(gas, move_limit_mw if status.is_congested else inf)
    margin = _MARGIN * status.throughput_mw * (not status.is_congested)
    starts_freely = purpose == _IMPROVE and not (status.is_congested and status.burns_fuel)
    first, second, was_congested = -inf, -inf, status.is_congested
    steps_to_gain = 0 if purpose == _START else 1 if purpose == _BYPASS else 3
    is_feasible, is_settled, was_solved, failures = False, False, True, 0
    for step in range(_STEPS_TO_CONFIRM if purpose == _CONFIRM else _STEPS):
        status.iterations += 1
        may_start = (
            (starts_freely and not is_settled)
            or (purpose == _START and step == 0)
            or (purpose == _IMPROVE and not was_solved)
        )
        # An uncongested point lies well inside its limits, so the first step from it leaves their rows out.
        with_limits = status.monitored > 0 and (step > 0 or status.is_congested)
        set_link_bounds(gas, with_limits and may_start)
        _set_move_limits(gas, (step >= _STEPS_TO_COMMIT and was_solved) or purpose == _CONFIRM)
        write_rows(gas, margin, with_limits, 0)
        is_pooled = step == 0 and equals_relaxation(gas)
        was_solved, first_bound, second_bound = branch_and_bound(program, MOST_NODES)
        if is_pooled and was_solved:
            status.first_bound, status.second_bound, status.has_bound = first_bound, second_bound, True
        gains = was_solved and beats(value[0], value[1], status.first_best, status.second_best, tolerance)
        if margin > 0 and status.monitored and (not gains or _limits_bind(gas)):
            margin, status.is_congested = 0.0, True
            copy_into(program.x, program.centre)
            _reset_move_limits(gas, move_limit_mw)
            continue
        if not gains and (
            (is_feasible and was_solved) or (purpose > _IMPROVE and step >= steps_to_gain and not is_settled)
        ):
            copy_into(program.x, program.centre)
            return
        is_settled = was_solved and (
            is_settled or step >= _STEPS_TO_SETTLE or (margin == 0 and _has_settled(gas, first, second))
        )
        if purpose == _CONFIRM and not was_solved:
            copy_into(program.x, program.centre)
            return
        if purpose == _CONFIRM:
            is_settled = False
        elif was_solved:
            shrink, growth = 0.03 if is_settled else 0.5, 1.6 if step < _STEPS_TO_EXPLORE else 1.0
            adapt_move_limits(program, gas.column, shrink, growth, is_settled)
        elif (failures := failures + 1) > _MOST_FAILURES:
            break
        else:
            widen_move_limits(gas.column, 4.0, _LEAST_MOVE * status.throughput_mw)
        if not take_link_modes(gas) and purpose == _START and step == 0:
            copy_into(program.x, program.centre)
            _return_to_best(gas)
            return
        has_flow = solve_flow(gas)
        # A station that ran at the last optimum may need more boost to hold its flow, which the next LP sees.
        may_bypass = not (
            is_settled or purpose == _CONFIRM or (was_congested and purpose == _IMPROVE and was_solved)
        )
        if has_flow and may_bypass and bypass_reversed_stations(gas):
            has_flow = solve_flow(gas)
            widen_move_limits(gas.column, 1.0, move_limit_mw)
        if not has_flow or (margin > 0 and was_solved and not close_balances(gas)):
            return
        first, second = value[0], value[1]
        if step < _STEPS_TO_CENTRE:
            _centre_pressures(gas)
        if status.monitored > len(gas.monitored) - 8:
            drop_slack_limits(gas, _MARGIN * status.throughput_mw)
        is_feasible = check_limits(gas) and was_solved
        if is_feasible and beats(first, second, status.first_best, status.second_best, tolerance):
            _keep_best(gas, first, second)
            if not (status.has_bound or _meets_bound(gas)):
                bound_goals(gas, inf)
            if _meets_bound(gas):
                return
        if is_feasible and (is_settled or purpose == _CONFIRM):
            return
    status.needs_flow = True


@inlined_kernel
def _track(gas: GasModel) -> bool:
    """Follow the last optimum to the new bounds: one long step, then short ones until the flow is feasible.

    No station starts. Returns whether a feasible point was found. With `tracks_with_cut`, its bound
    has the congestion cut of the last LP's duals.
    """
    status, program, least_mw = gas.status[0], gas.program, _LEAST_MOVE * gas.status[0].throughput_mw
    _reset_move_limits(gas, _first_move_limit_mw(gas))
    kept = 0
    for step in range(_STEPS_TO_TRACK):
        status.iterations += 1
        set_link_bounds(gas, False)
        _set_move_limits(gas, False)
        write_rows(
            gas, _TRACKING_MARGIN * status.throughput_mw, True, kept * (step % _STEPS_PER_GRADIENT > 0)
        )
        kept = status.monitored
        was_solved = branch_and_bound(program, MOST_NODES)[0]
        if was_solved:
            adapt_move_limits(program, gas.column, 0.2, 1.0, True)
        widen_move_limits(gas.column, 1.0 if was_solved else 4.0, least_mw)
        take_link_modes(gas)
        if not solve_flow(gas):
            return False
        if step < _STEPS_TO_CENTRE:
            _centre_pressures(gas)
        if status.monitored > len(gas.monitored) - 8:
            drop_slack_limits(gas, _MARGIN * status.throughput_mw)
            kept = 0
        if check_limits(gas) and was_solved:
            _keep_best(gas, program.value[0], program.value[1])
            status.is_congested = _limits_bind(gas) or not _meets_bound(gas)
            if not _meets_bound(gas):
                bound_goals(gas, write_cut(gas, 0) if status.tracks_with_cut else inf)
            return True
    return False


@inlined_kernel
def _keep_start(gas: GasModel) -> bool:
    """After a search that found no point, make the starting flow the best. Returns whether it is feasible.

    Only the columns that move no gas, such as those of a grid, may change.
    """
    _return_to_best(gas)  # which is still the start
    _reset_move_limits(gas, 0.0)
    set_link_bounds(gas, False)
    apply_move_limits(gas.program, gas.column, False)
    free_network_rows(gas)
    if not (branch_and_bound(gas.program, MOST_NODES)[0] and solve_flow(gas) and check_limits(gas)):
        return False
    _keep_best(gas, gas.program.value[0], gas.program.value[1])
    return True


@inlined_kernel
def _tighten_bound(gas: GasModel) -> int:
    """Add the congestion cut at the best point, for the first goal that is short of its bound.

    Returns that goal, or −1 if the LP gave no duals for it.
    """
    status, program = gas.status[0], gas.program
    _reset_move_limits(gas, 1e-4 * status.throughput_mw)
    set_link_bounds(gas, False)
    _set_move_limits(gas, False)
    write_rows(gas, 0.0, True, 0)
    has_duals = maximise(program)
    copy_into(program.x, program.centre)
    goal = int(status.first_bound <= status.first_best + program.tolerance[0]) if has_duals else -1
    bound_goals(gas, write_cut(gas, goal) if has_duals else inf)
    return goal


@kernel
def optimise(gas: GasModel) -> int:
    """Maximise the program's goals over the steady flows. Returns NOT_FOUND, LOCAL_OPTIMUM or PROVEN.

    The status then holds the best values and their bounds. After a LOCAL_OPTIMUM the program's rows are
    those of the relaxation, for further bounds. If the status `may_track` and limits bound the last solve,
    the first feasible point of `_track` is taken without a search, and a search has no trials. With
    `may_keep_start`, the starting flow is the result if it is feasible and the search finds no other.

    A point that is short of its bound gets trials of the stations' modes, each followed by a local search:
    starts that the LP proposes, then bypasses, and then forced starts.
    """
    status, program = gas.status[0], gas.program
    if (status.needs_tree and not build_tree(gas)) or (status.needs_flow and not solve_flow(gas)):
        return NOT_FOUND
    drop_slack_limits(gas, (1 if status.is_congested else 3) * _MARGIN * status.throughput_mw)
    _keep_best(gas, -inf, -inf)
    status.first_bound, status.second_bound = best_within_bounds(program, 0), best_within_bounds(program, 1)
    status.has_bound = False
    for e in range(status.links):
        gas.edge[e].stops = gas.edge[e].reversals = 0
    if status.may_track and status.is_congested and not status.is_on_limits:
        if _track(gas):
            return PROVEN if _meets_bound(gas) else LOCAL_OPTIMUM
        if status.may_keep_start:
            _return_to_best(gas)
        if status.needs_flow and not solve_flow(gas):
            return NOT_FOUND
    purpose, starts, vain_starts = _CONFIRM if status.is_on_limits else _IMPROVE, 0, 0
    if status.is_on_limits:
        monitor_near_limits(gas, _MARGIN * status.throughput_mw / 10)
    status.is_on_limits = False
    for search in range(_MOST_SEARCHES + 1):
        first, second = status.first_best, status.second_best
        _local_search(gas, purpose)
        has_gained = beats(status.first_best, status.second_best, first, second, program.tolerance)
        for e in range(status.links):
            gas.edge[e].is_forced = False
        if purpose == _CONFIRM and not _meets_bound(gas):
            purpose = _IMPROVE
            continue
        is_last = status.may_track or search == _MOST_SEARCHES or status.first_best == -inf
        if status.first_best == -inf and not (status.may_keep_start and _keep_start(gas)):
            status.needs_flow = True
            return NOT_FOUND
        _return_to_best(gas)
        status.is_congested = not _meets_bound(gas)
        if not status.is_congested:
            return PROVEN
        vain_starts += purpose == _FORCED and not has_gained
        may_start = not status.has_tried_starts or (has_gained and purpose in (_START, _FORCED))
        if status.burns_fuel and may_start and starts < _MOST_STARTS and not is_last:
            purpose, starts, status.has_tried_starts = _START, starts + 1, True
            continue
        purpose = _BYPASS
        if is_last or not bypass_next_station(gas):
            purpose, goal = _FORCED, _tighten_bound(gas)
            is_last |= goal < 0 or vain_starts == _MOST_VAIN_FORCED_STARTS or _meets_bound(gas)
            if is_last or not force_best_start(gas, _LEAST_FORCED_GAIN * program.tolerance[goal]):
                break
        if solve_flow(gas):
            check_limits(gas)
        else:
            _return_to_best(gas)
    return PROVEN if _meets_bound(gas) else LOCAL_OPTIMUM
