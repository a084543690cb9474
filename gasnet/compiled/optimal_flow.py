"""The optimal gas flow by successive linear programming, from the model's last operating point.

Each step solves the linear program of the balances and the watched limits, and then the gas flow of its
answer. In an ordinary hour the first or second flow meets every limit and the pooled bound. Where limits
bind, each column has a move limit that shrinks when the column turns back (Griffith and Stewart's method),
and the result is a local optimum with a bound.
"""

from math import inf

from gasnet.compiled.flow import solve_flow
from gasnet.compiled.limits import check_limits, unwatch_slack_limits, watch_near_limits, write_rows
from gasnet.compiled.model import FORWARD, OPEN, REVERSE, GasModel
from gasnet.compiled.relaxation import MOST_NODES, bound_goals, write_cut
from gasnet.compiled.tree import build_tree
from solvers.dense_branching import branch_and_bound
from solvers.dense_simplex import beats, best_within_bounds, copy_into, maximise
from solvers.kernels import inlined_kernel, kernel

NOT_FOUND, LOCAL_OPTIMUM, PROVEN = range(3)
_MARGIN = 0.015  # of the highest potential: under a bar
# What a descent is for: to show that its start is feasible, to improve on that, or to try a change of modes.
_CONFIRM, _IMPROVE, _START, _BYPASS = range(4)
_STEPS_TO_CONFIRM, _STEPS_TO_COMMIT, _STEPS_TO_EXPLORE, _STEPS_TO_SETTLE, _STEPS = 6, 5, 25, 35, 60
_MOST_FAILURES, _MOST_STARTS = 12, 8
_PINNED_REACH = 1e-6  # of the throughput
_MINOR_BOOST = 0.5
_START_RELUCTANCE = 3.0  # to start a station, against that to move a supply
_SETTLED = 10.0  # tolerances: once the goals change by less, the steps only restore feasibility
_MOST_REVERSALS, _STILL = 1, 1e-5  # in one solve; and a flow that counts as none, of the throughput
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
        if is_chord and link.is_capacity_only:
            program.lower[flow], program.upper[flow] = (
                max(link.least_mw, -most_mw),
                min(link.most_mw, most_mw),
            )
    for n in range(len(gas.node) - 1):
        if gas.node[n].parent < 0:
            program.upper[status.first_reference + gas.node[n].island] = gas.node[n].maximum
    for island in range(status.islands, status.most_islands):
        program.upper[status.first_reference + island] = 0.0


@kernel
def _take_link_modes(gas: GasModel) -> bool:
    """A station without a boost is bypassed if it can be, which saves its fuel. Returns whether any started.

    Of the stations that would start together, only those with much of the largest boost do.
    """
    status, x, largest, has_started = gas.status[0], gas.program.x, 0.0, False
    for e in range(status.links):
        if gas.edge[e].trial_mode != gas.edge[e].mode:
            largest = max(largest, abs(x[status.first_boost + e]))
    for e in range(status.links):
        link, j = gas.edge[e], status.first_boost + e
        if link.trial_mode & (FORWARD | REVERSE):
            is_minor = link.mode == OPEN and link.fuel_fraction > 0 and abs(x[j]) < _MINOR_BOOST * largest
            is_idle = (is_minor or abs(x[j]) <= 10 * gas.program.tolerance[-1]) and link.allowed & OPEN
            link.stops += 1 if is_idle and link.mode != OPEN else 0
            has_started |= link.mode == OPEN and not is_idle
            link.mode, x[j] = (OPEN, 0.0) if is_idle else (link.trial_mode, x[j])
    return has_started


@kernel
def _bypass_reversed_stations(gas: GasModel) -> bool:
    """Bypass each running station whose flow has turned back, or would. Returns whether there was any."""
    status, any_reversed = gas.status[0], False
    for e in range(status.links):
        link = gas.edge[e]
        through_mw = link.flow_mw if link.mode == FORWARD else -link.flow_mw
        may_stop = (
            link.mode & (FORWARD | REVERSE) and link.allowed & OPEN and link.reversals < _MOST_REVERSALS
        )
        if may_stop and through_mw <= _STILL * status.throughput_mw:
            link.mode, link.reversals, gas.program.x[status.first_boost + e] = OPEN, link.reversals + 1, 0.0
            any_reversed = True
    return any_reversed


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
            longest_mw = max(
                longest_mw, abs(program.x[j] - program.centre[j]) * max(abs(gas.column[j].intake_mw), 1.0)
            )
    for j in range(len(program.x)):
        column, step = gas.column[j], program.x[j] - program.centre[j]
        if is_settled:
            column.reach_mw = min(column.reach_mw, 0.03 * longest_mw)
        elif step * column.step < 0:
            column.reach_mw = 0.5 * min(column.reach_mw, longest_mw)
        elif may_grow and step * column.step > 0 and abs(step) >= 0.99 * program.move[j]:
            column.reach_mw *= 1.6
        column.step = step if step != 0 else column.step


@kernel
def _extend_reach(gas: GasModel, factor: float, least_mw: float) -> None:
    for j in range(len(gas.column)):
        gas.column[j].reach_mw = max(factor * gas.column[j].reach_mw, least_mw)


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
    return not beats(
        status.first_bound, status.second_bound, status.first_best, status.second_best, tolerance
    )


@kernel
def _is_pooled(gas: GasModel) -> bool:
    """Whether the latest linear program was the pooled relaxation itself."""
    status = gas.status[0]
    for e in range(status.links):
        if gas.edge[e].mode & (FORWARD | REVERSE) and gas.edge[e].fuel_fraction > 0:
            return False
    return not (status.watched or status.burns_fuel or status.is_congested) and status.islands == status.pools


@kernel
def _reset_reach(gas: GasModel, reach_mw: float) -> None:
    for j in range(len(gas.column)):
        gas.column[j].step, gas.column[j].reach_mw = 0.0, reach_mw


@kernel
def _has_settled(gas: GasModel, first: float, second: float) -> bool:
    """Whether limits bind, and the latest step changed the goals from these values by very little."""
    value, tolerance = gas.program.value, gas.program.tolerance
    is_still = (
        abs(value[0] - first) <= _SETTLED * tolerance[0] and abs(value[1] - second) <= _SETTLED * tolerance[1]
    )
    return is_still and _limits_bind(gas)


@inlined_kernel
def _descend(gas: GasModel, aim: int) -> None:
    """Steps from the current flow. Any feasible point that beats the status's best replaces it."""
    status, program, value, tolerance = gas.status[0], gas.program, gas.program.value, gas.program.tolerance
    reach_mw = status.throughput_mw * (
        _PINNED_REACH if aim == _CONFIRM else min(max(3 / len(gas.node), 0.03), 1.0)
    )
    _reset_reach(gas, reach_mw if status.is_congested else inf)
    margin = _MARGIN * status.throughput_mw * (not status.is_congested)
    starts_freely = aim == _IMPROVE and not (status.is_congested and status.burns_fuel)
    first = second = -inf
    is_feasible, is_settled, was_solved, failures = False, False, True, 0
    for step in range(_STEPS_TO_CONFIRM if aim == _CONFIRM else _STEPS):
        status.iterations += 1
        may_start = (
            (starts_freely and not is_settled)
            or (aim == _START and step == 0)
            or (aim == _IMPROVE and not was_solved)
        )
        _set_link_bounds(gas, status.watched > 0 and may_start)
        _set_move_limits(gas, (step >= _STEPS_TO_COMMIT and was_solved) or aim == _CONFIRM)
        write_rows(gas, margin)
        is_pooled = step == 0 and _is_pooled(gas)
        was_solved, first_bound, second_bound = branch_and_bound(program, MOST_NODES)
        if is_pooled and was_solved:
            status.first_bound, status.second_bound, status.has_bound = first_bound, second_bound, True
        gains = was_solved and beats(value[0], value[1], status.first_best, status.second_best, tolerance)
        if margin > 0 and status.watched and (not gains or _limits_bind(gas)):
            margin, status.is_congested = 0.0, True
            copy_into(program.x, program.centre)
            _reset_reach(gas, reach_mw)
            continue
        if not gains and (
            (is_feasible and was_solved)
            or (aim > _IMPROVE and (step > 0 or aim == _START) and not is_settled)
        ):
            copy_into(program.x, program.centre)
            return
        is_settled = was_solved and (
            is_settled or step >= _STEPS_TO_SETTLE or (margin == 0 and _has_settled(gas, first, second))
        )
        first, second = value[0], value[1]
        if aim == _CONFIRM and not was_solved:
            copy_into(program.x, program.centre)
            return
        if aim == _CONFIRM:
            is_settled = False
        elif was_solved:
            _adapt_reach(gas, step < _STEPS_TO_EXPLORE, is_settled)
        elif (failures := failures + 1) > _MOST_FAILURES:
            break
        else:
            _extend_reach(gas, 4.0, _PINNED_REACH * status.throughput_mw)
        if not _take_link_modes(gas) and aim == _START and step == 0:
            copy_into(program.x, program.centre)
            return_to_best(gas)
            return
        has_flow = solve_flow(gas)
        if has_flow and aim != _CONFIRM and not is_settled and _bypass_reversed_stations(gas):
            has_flow = solve_flow(gas)
            _extend_reach(gas, 1.0, reach_mw)
        if not has_flow:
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
        if is_feasible and (is_settled or aim == _CONFIRM):
            return
    status.needs_flow = True


@kernel
def _bypass_next_station(gas: GasModel) -> bool:
    """From the best point, bypass the running station with the least boost for its fuel that is yet untried.

    A station burns its fuel however little it boosts, which no tangent shows. Returns False if none is left.
    """
    status, chosen, least = gas.status[0], -1, inf
    return_to_best(gas)
    for e in range(status.links):
        link = gas.edge[e]
        burnt_mw = link.fuel_fraction * abs(link.flow_mw)
        if link.mode & (FORWARD | REVERSE) and link.allowed & OPEN and not link.was_tried:
            boost = abs(gas.program.x[status.first_boost + e]) / max(burnt_mw, 1e-12)
            if boost < least and (burnt_mw > 0 or abs(link.flow_mw) <= status.flow_tolerance_mw):
                chosen, least = e, boost
        link.stops = _LOCKED * (link.mode == OPEN)
    if chosen < 0:
        return False
    link = gas.edge[chosen]
    link.mode, link.stops, link.was_tried, status.is_congested = OPEN, _LOCKED, True, True
    gas.program.x[status.first_boost + chosen] = 0.0
    if not solve_flow(gas):
        return False
    check_limits(gas)
    return True


@inlined_kernel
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
    unwatch_slack_limits(gas, (1 if status.is_congested else 3) * _MARGIN * status.throughput_mw)
    status.first_best, status.second_best, status.has_bound = -inf, -inf, False
    status.first_bound, status.second_bound = best_within_bounds(program, 0), best_within_bounds(program, 1)
    for e in range(status.links):
        gas.edge[e].stops, gas.edge[e].reversals, gas.edge[e].was_tried = 0, 0, False
    aim, starts = _CONFIRM if status.is_on_limits else _IMPROVE, 0
    tries_bypasses |= not status.is_congested  # stations have started freely until now
    if status.is_on_limits:
        watch_near_limits(gas, _MARGIN * status.throughput_mw / 10)
    status.is_on_limits = False
    while True:
        first, second = status.first_best, status.second_best
        _descend(gas, aim)
        has_gained = beats(status.first_best, status.second_best, first, second, program.tolerance)
        if aim == _CONFIRM and not _meets_bound(gas):
            aim = _IMPROVE
            continue
        if status.first_best == -inf:
            status.needs_flow = True
            return NOT_FOUND
        if _meets_bound(gas):
            break
        tries_bypasses |= aim == _START and has_gained
        if (
            status.burns_fuel
            and starts < _MOST_STARTS
            and (aim == _IMPROVE or (aim == _START and has_gained))
        ):
            aim, starts, status.is_congested = _START, starts + 1, True
            return_to_best(gas)
        elif tries_bypasses and _bypass_next_station(gas):
            aim = _BYPASS
        else:
            break
    return_to_best(gas)
    status.is_congested = not _meets_bound(gas)
    if status.is_congested:
        _tighten_bound(gas)
    return PROVEN if _meets_bound(gas) else LOCAL_OPTIMUM
