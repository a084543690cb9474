"""Solves a time step by successive linear programming, with a move limit on each column.

In the first iterations the links' modes are *relaxed*: any station may boost in the direction of its flow,
and burns fuel in proportion to its boost. The stations that then boost are run, and the rest are bypassed. An
*offtake* is a plant or a demand. It either has its minimum pressure or is *shut*, and takes no gas.
"""

from math import inf

from gasnet.linepack.compiled.arrays import CLOSED, FORWARD, OPEN, REVERSE, StepArrays
from gasnet.linepack.compiled.tangents import move_to_solution, write_rows
from gasnet.linepack.request import TOLERANCE_BAR
from solvers.dense_branching import branch_and_bound
from solvers.dense_move_limits import adapt_move_limits, apply_move_limits, widen_move_limits
from solvers.kernels import by_reference, entry_point, kernel, source_digest

_SOURCES = source_digest("solvers/dense_*.py", "solvers/kernels.py", "gasnet/linepack/compiled/[at]*.py")
_ITERATIONS, _RELAXED_ITERATIONS, _ITERATIONS_TO_SETTLE, _MOST_FAILURES, _MOST_NODES = 80, 5, 25, 12, 60
_FIRST_BAR, _LEAST_BAR = 0.05, 1e-5  # pressure drops that set the least slope of the linearised pipe law
_FIRST_MOVE, _ZERO_FLOW = 0.05, 1e-7  # of the throughput
_TYPICAL_BOOST_BAR, _LEAST_BOOST_BAR = 5.0, 1e-4
_ACTIVE = FORWARD | REVERSE


@kernel
def _reopened_mode(step: StepArrays, k: int) -> int:
    """The mode to try for a closed link. It opens if its end pressures fit its ratios or direction."""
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
    """The mode to try for a link while modes are relaxed. A bypassed station may boost along its flow.

    If it has no flow, the iterations try it bypassed, forwards and in reverse, by turns.
    """
    link, status = step.link[k], step.status[0]
    flow_mw = step.program.x[status.first_flow + k]
    if link.mode != OPEN:
        return _reopened_mode(step, k) if link.mode == CLOSED else link.mode
    wanted = FORWARD if flow_mw > 0 else REVERSE
    if abs(flow_mw) <= _ZERO_FLOW * status.throughput_mw:
        wanted = (OPEN, FORWARD, OPEN, REVERSE)[iteration % 4]
    return wanted if link.allowed & wanted else OPEN


@kernel
def _set_links(step: StepArrays, iteration: int, is_relaxed: bool) -> None:
    """Set each link's trial mode, the bounds of its flow and boost, and the node at which it burns fuel."""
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
    """Set each node's pressure limits, including those of its open offtakes and its running stations."""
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
    """Update the links' modes after an LP. Returns whether any differs from its trial mode.

    A station without a boost is bypassed. A one-way link without flow is closed if its pressure rows bind.
    """
    status, program, has_changed = step.status[0], step.program, False
    for k in range(len(step.link)):
        link, rows = step.link[k], program.row[status.first_link_row + 3 * k :]
        link.mode = link.trial_mode
        has_no_flow = abs(program.x[status.first_flow + k]) <= _ZERO_FLOW * status.throughput_mw
        is_binding = (
            not was_solved
            or max(abs(rows[0].first_dual), abs(rows[1].first_dual), abs(rows[2].first_dual)) > 1e-9
        )
        is_one_way = link.least_mw == 0 or link.most_mw == 0 or not link.allowed & OPEN
        is_idle = abs(program.x[status.first_boost + k]) <= _LEAST_BOOST_BAR * status.mw_per_bar
        if link.allowed & CLOSED and is_one_way and has_no_flow and is_binding:
            link.mode = CLOSED
        elif link.mode & _ACTIVE and link.allowed & OPEN and is_idle:
            link.mode = OPEN
        has_changed |= link.mode != link.trial_mode
    return has_changed


@kernel
def _shortfall_bar(step: StepArrays, j: int, is_urgent: bool) -> float:
    """How far an offtake is below its minimum pressure, after an infeasible LP.

    The LP may have put its violation in any row, so the pressure at the step's start counts too. At a node
    that stores no gas the pressure can jump, so there it counts only if `is_urgent`.
    """
    node = step.cell[step.column[j].node]
    return step.column[j].needs_bar - min(node.bar, node.start_bar if node.volume > 0 or is_urgent else inf)


@kernel
def _shed_offtakes(step: StepArrays, is_urgent: bool) -> None:
    """Shut the offtakes furthest below their minimum pressure, so that the others may keep theirs.

    If `is_urgent`, shut all that have at least half of the largest shortfall.
    """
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
def _switch_offtakes(step: StepArrays, may_open: bool) -> bool:
    """Shut idle offtakes whose minimum pressure binds, and reopen shut ones that have their pressure.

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


@entry_point
def search_step(arrays: StepArrays, sources: int = _SOURCES) -> bool:
    """Iterate from the point in the arrays to a local optimum. Returns False if no feasible one is found."""
    step = by_reference(arrays)
    status, program = step.status[0], step.program
    widen_move_limits(step.column, 0.0, _FIRST_MOVE * status.throughput_mw)
    relaxed_until, failures, was_solved, value = _RELAXED_ITERATIONS * (len(step.link) > 0), 0, True, -inf
    for iteration in range(_ITERATIONS):
        status.iterations, is_relaxed = iteration + 1, iteration < relaxed_until
        _set_links(step, iteration, is_relaxed)
        _set_pressure_limits(step, is_relaxed)
        apply_move_limits(program, step.column, iteration >= _RELAXED_ITERATIONS and was_solved)
        write_rows(step, max(_FIRST_BAR / 10.0**iteration, _LEAST_BAR), is_relaxed)
        had_failed, was_solved = not was_solved, branch_and_bound(program, _MOST_NODES)[0]
        error_bar, is_early = move_to_solution(step), iteration < _ITERATIONS_TO_SETTLE
        if not was_solved:
            if (failures := failures + 1) > _MOST_FAILURES:
                return False
            widen_move_limits(step.column, 4.0, 1e-4 * failures * status.throughput_mw)
            if not had_failed:  # the move limits alone may be the cause
                continue
            relaxed_until = iteration + 2
            _shed_offtakes(step, failures > _MOST_FAILURES // 3)
            for n in range(status.nodes):  # rounding alone can take a node at its minimum below it
                step.cell[n].minimum_bar -= 2 * TOLERANCE_BAR / _MOST_FAILURES
        has_changed = _take_modes(step, was_solved) | (not was_solved or _switch_offtakes(step, is_early))
        gain, value = program.value[0] - value, program.value[0]
        # Once the linepack is at its target, stations that keep changing modes for no gain are only a tie.
        is_at_target = (
            status.stores > 0 and program.x[status.below_column] > -_ZERO_FLOW * status.throughput_mw
        )
        has_stalled = was_solved and (is_at_target or not has_changed) and abs(gain) <= program.tolerance[0]
        is_ending = not is_early or (has_stalled and not is_relaxed)
        shrink = 0.2 if is_ending else 0.4
        is_at_limit = was_solved and adapt_move_limits(program, step.column, shrink, 1.5, is_ending)
        if has_stalled and is_relaxed:
            relaxed_until = iteration + 1
        may_gain = is_relaxed or has_changed or (is_at_limit and gain > program.tolerance[0])
        if was_solved and error_bar <= TOLERANCE_BAR and not may_gain:
            return True
        if has_changed or iteration + 1 == relaxed_until:
            widen_move_limits(step.column, 1.0, 0.002 * is_early * status.throughput_mw)
    return False
