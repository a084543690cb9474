"""A step by successive linear programming, with a move limit on each column.

In the first iterations the links' modes are *relaxed*: any station may boost in the direction of its flow,
and burns fuel in proportion to its boost. Those that then boost are run, and the rest are bypassed.
"""

from math import inf

from gasnet.linepack.compiled.arrays import CLOSED, FORWARD, OPEN, REVERSE, StepArrays
from gasnet.linepack.compiled.tangents import move_to_solution, write_rows
from gasnet.linepack.request import TOLERANCE_BAR
from solvers.dense_branching import branch_and_bound
from solvers.dense_simplex import copy_into
from solvers.kernels import by_reference, entry_point, kernel, source_digest

_SOURCES = source_digest("solvers/dense_*.py", "solvers/kernels.py", "gasnet/linepack/compiled/[at]*.py")
_ITERATIONS, _RELAXED_ITERATIONS, _ITERATIONS_TO_SETTLE, _MOST_FAILURES, _MOST_NODES = 80, 5, 25, 12, 60
_FIRST_BAR, _LEAST_BAR = 0.05, 1e-5  # drops below which friction's tangent is no flatter
_FIRST_REACH, _STILL = 0.05, 1e-7  # of the throughput
_TYPICAL_BOOST_BAR, _LEAST_BOOST_BAR = 5.0, 1e-4
_ACTIVE = FORWARD | REVERSE


@kernel
def _reopened_mode(step: StepArrays, k: int) -> int:
    """A closed link works again if the pressures are within its ratios, or open its non-return valve."""
    link = step.link[k]
    start_bar, end_bar = step.cell[link.start].bar, step.cell[link.end].bar
    if link.allowed & FORWARD and link.least_ratio * start_bar <= end_bar <= link.most_ratio * start_bar:
        return FORWARD
    if link.allowed & REVERSE and link.least_ratio * end_bar <= start_bar <= link.most_ratio * end_bar:
        return REVERSE
    if link.least_mw == 0 and start_bar > end_bar:
        return OPEN if link.allowed & OPEN else link.allowed & FORWARD or CLOSED
    return OPEN if link.allowed & OPEN and link.most_mw == 0 and end_bar > start_bar else CLOSED


@kernel
def _relaxed_mode(step: StepArrays, k: int, iteration: int) -> int:
    """A bypass without any flow is tried as it is and in each direction, by turns."""
    link, status = step.link[k], step.status[0]
    flow_mw = step.program.x[status.first_flow + k]
    if link.mode != OPEN:
        return _reopened_mode(step, k) if link.mode == CLOSED else link.mode
    wanted = FORWARD if flow_mw > 0 else REVERSE
    if abs(flow_mw) <= _STILL * status.throughput_mw:
        wanted = (OPEN, FORWARD, OPEN, REVERSE)[iteration % 4]
    return wanted if link.allowed & wanted else OPEN


@kernel
def _set_links(step: StepArrays, iteration: int, is_relaxed: bool) -> None:
    """Each link's trial mode, the bounds of its flow and boost, and where its fuel is burnt."""
    status, program = step.status[0], step.program
    for k in range(len(step.link)):
        link, flow, boost = step.link[k], status.first_flow + k, status.first_boost + k
        link.trial_mode = mode = _relaxed_mode(step, k, iteration) if is_relaxed else link.mode
        may_bypass = is_relaxed and link.allowed & OPEN > 0
        most_active_mw = inf if may_bypass and link.mode == OPEN else link.most_active_mw
        least_mw = 0.0 if mode & (FORWARD | CLOSED) else link.least_mw
        most_mw = 0.0 if mode & (REVERSE | CLOSED) else link.most_mw
        program.lower[flow] = max(least_mw, -most_active_mw) if mode & _ACTIVE else least_mw
        program.upper[flow] = min(most_mw, most_active_mw) if mode & _ACTIVE else most_mw
        highest = status.mw_per_bar * max(step.cell[link.start].maximum_bar, step.cell[link.end].maximum_bar)
        program.lower[boost] = -highest if mode & _ACTIVE and link.least_ratio < 1 else 0.0
        program.upper[boost] = highest if mode & _ACTIVE and link.most_ratio > 1 else 0.0
        burnt = link.fuel_fraction * (mode & _ACTIVE > 0)
        spread = max(program.x[boost], _TYPICAL_BOOST_BAR * status.mw_per_bar)
        step.column[boost].node = link.start if mode == REVERSE else link.end
        step.column[boost].into = -burnt * abs(program.x[flow]) / spread * may_bypass
        step.column[flow].into = -1 + burnt * (mode == REVERSE and not may_bypass)
        step.column[flow].into_other = 1 - burnt * (mode == FORWARD and not may_bypass)


@kernel
def _set_pressure_limits(step: StepArrays, is_relaxed: bool) -> None:
    """Those of the nodes, raised for the offtakes that are not shut and narrowed for the running stations."""
    cell, program = step.cell, step.program
    for n in range(step.status[0].nodes):
        cell[n].floor_bar, cell[n].ceiling_bar = cell[n].minimum_bar, cell[n].maximum_bar
    for j in range(len(program.x)):
        column = step.column[j]
        if column.needs_bar > 0 and column.upper > 0:
            program.upper[j] = column.upper * (not column.is_shut)
            if not column.is_shut:
                cell[column.node].floor_bar = max(cell[column.node].floor_bar, column.needs_bar)
    for k in range(len(step.link)):
        link = step.link[k]
        if link.trial_mode & _ACTIVE and not (is_relaxed and link.mode == OPEN):
            inlet, outlet = (link.end, link.start) if link.trial_mode == REVERSE else (link.start, link.end)
            cell[inlet].floor_bar = max(cell[inlet].floor_bar, link.least_inlet_bar)
            cell[outlet].ceiling_bar = min(cell[outlet].ceiling_bar, link.most_outlet_bar)


@kernel
def _take_modes(step: StepArrays, was_solved: bool) -> bool:
    """Bypass the stations that do not boost, and shut the one-way links whose pressures hold the rest back.

    Returns whether any link now differs from its trial.
    """
    status, program, has_changed = step.status[0], step.program, False
    for k in range(len(step.link)):
        link, rows = step.link[k], program.row[status.first_link_row + 3 * k :]
        link.mode = link.trial_mode
        is_still = abs(program.x[status.first_flow + k]) <= _STILL * status.throughput_mw
        is_pressed = (
            not was_solved
            or max(abs(rows[0].first_dual), abs(rows[1].first_dual), abs(rows[2].first_dual)) > 1e-9
        )
        is_one_way = link.least_mw == 0 or link.most_mw == 0 or not link.allowed & OPEN
        is_idle = abs(program.x[status.first_boost + k]) <= _LEAST_BOOST_BAR * status.mw_per_bar
        if link.allowed & CLOSED and is_one_way and is_still and is_pressed:
            link.mode = CLOSED
        elif link.mode & _ACTIVE and link.allowed & OPEN and is_idle:
            link.mode = OPEN
        has_changed |= link.mode != link.trial_mode
    return has_changed


@kernel
def _shortfall_bar(step: StepArrays, j: int, is_urgent: bool) -> float:
    """How far an offtake is from its pressure, after a program without a solution.

    The least violation may lie in any row, so the pressure at the start counts too. That of a node that
    stores no gas can jump, and counts only once nothing else has helped.
    """
    node = step.cell[step.column[j].node]
    return step.column[j].needs_bar - min(node.bar, node.start_bar if node.volume > 0 or is_urgent else inf)


@kernel
def _give_up_offtakes(step: StepArrays, is_urgent: bool) -> None:
    """Shut those at the lowest node, which may let the others keep their pressure; if urgent, several."""
    worst_bar = 1e-7
    for turn in range(2):
        for j in range(len(step.column)):
            column = step.column[j]
            if column.upper > 0 and not column.is_shut and column.needs_bar > 0:
                shortfall_bar = _shortfall_bar(step, j, is_urgent) * (
                    column.needs_bar > step.cell[column.node].minimum_bar
                )
                worst_bar = max(worst_bar, shortfall_bar)
                column.is_shut = turn > 0 and shortfall_bar > worst_bar * (0.5 if is_urgent else 0.99)


@kernel
def _gate_offtakes(step: StepArrays, may_open: bool) -> bool:
    """Shut the offtakes whose pressure is held for nothing, and open those that have it.

    Returns whether any changed.
    """
    status, program, has_changed = step.status[0], step.program, False
    for j in range(len(program.x)):
        column = step.column[j]
        if column.needs_bar == 0 or column.upper == 0:
            continue
        node, was_shut = step.cell[column.node], column.is_shut
        is_held = program.row[status.first_node_row + column.node].first_dual < -1e-9
        if was_shut:
            column.is_shut = not (may_open and node.bar > column.needs_bar + TOLERANCE_BAR)
        elif is_held and column.needs_bar > max(node.minimum_bar, node.bar - TOLERANCE_BAR):
            column.is_shut = _is_idle(step, column.node)
        has_changed |= column.is_shut != was_shut
    return has_changed


@kernel
def _is_idle(step: StepArrays, node: int) -> bool:
    """Whether no offtake at this node takes any gas."""
    for j in range(len(step.column)):
        if step.column[j].node == node and step.column[j].needs_bar > 0 and step.program.x[j] > 1e-9:
            return False
    return True


@kernel
def _set_move_limits(step: StepArrays, is_committed: bool) -> None:
    """Units start and stop freely until they are committed."""
    program = step.program
    copy_into(program.centre, program.x)
    for j in range(len(program.x)):
        column = step.column[j]
        program.move[j] = column.reach_mw / column.size_mw if column.size_mw > 0 else inf
        if program.partner[j] == j:
            program.move[j] = 0.0 if is_committed else inf


@kernel
def _adapt_reach(step: StepArrays, is_settling: bool) -> bool:
    """Halve the reach of a column that turned back, and extend that of one that pressed on, if any did."""
    program, longest_mw, is_pressing = step.program, 0.0, False
    for j in range(len(program.x)):
        longest_mw = max(longest_mw, abs(program.x[j] - program.centre[j]) * step.column[j].size_mw)
    for j in range(len(program.x)):
        column, change = step.column[j], program.x[j] - program.centre[j]
        if is_settling:
            column.reach_mw = min(column.reach_mw, 0.2 * longest_mw)
        elif change * column.step < 0:
            column.reach_mw = 0.4 * min(column.reach_mw, longest_mw)
        elif change * column.step > 0 and abs(change) >= 0.99 * program.move[j]:
            column.reach_mw, is_pressing = 1.5 * column.reach_mw, True
        column.step = change if change != 0 else column.step
    return is_pressing


@kernel
def _extend_reach(step: StepArrays, factor: float, least_share: float) -> None:
    for j in range(len(step.column)):
        column = step.column[j]
        column.reach_mw = max(factor * column.reach_mw, least_share * step.status[0].throughput_mw)


@entry_point
def search_step(arrays: StepArrays, sources: int = _SOURCES) -> bool:
    """Go from the arrays' point to a local optimum. Returns False if it found none within the limits."""
    step = by_reference(arrays)
    status, program = step.status[0], step.program
    _extend_reach(step, 0.0, _FIRST_REACH)
    relaxed_until, failures, was_solved, value = _RELAXED_ITERATIONS * (len(step.link) > 0), 0, True, -inf
    for iteration in range(_ITERATIONS):
        status.iterations, is_relaxed = iteration + 1, iteration < relaxed_until
        _set_links(step, iteration, is_relaxed)
        _set_pressure_limits(step, is_relaxed)
        _set_move_limits(step, iteration >= _RELAXED_ITERATIONS and was_solved)
        write_rows(step, max(_FIRST_BAR / 10.0**iteration, _LEAST_BAR), is_relaxed)
        had_failed, was_solved = not was_solved, branch_and_bound(program, _MOST_NODES)[0]
        error_bar, is_early = move_to_solution(step), iteration < _ITERATIONS_TO_SETTLE
        if not was_solved:
            if (failures := failures + 1) > _MOST_FAILURES:
                return False
            _extend_reach(step, 4.0, 1e-4 * failures)
            if not had_failed:  # the move limits alone may be the cause
                continue
            relaxed_until = iteration + 2
            _give_up_offtakes(step, failures > _MOST_FAILURES // 3)
            for n in range(status.nodes):  # pipes that stand at a limit may cross it by rounding alone
                step.cell[n].minimum_bar -= 2 * TOLERANCE_BAR / _MOST_FAILURES
        has_changed = _take_modes(step, was_solved) | (not was_solved or _gate_offtakes(step, is_early))
        gain, value = program.value[0] - value, program.value[0]
        is_level = was_solved and not has_changed and abs(gain) <= program.tolerance[0]
        is_pressing = was_solved and _adapt_reach(step, not is_early or (is_level and not is_relaxed))
        if is_level and is_relaxed:
            relaxed_until = iteration + 1
        may_gain = is_relaxed or has_changed or (is_pressing and gain > program.tolerance[0])
        if was_solved and error_bar <= TOLERANCE_BAR and not may_gain:
            return True
        if has_changed or iteration + 1 == relaxed_until:
            _extend_reach(step, 1.0, 0.002 * is_early)
    return False
