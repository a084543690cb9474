"""The equations of a step, linearised at a point, with the pipes' pressures and flows eliminated.

Friction and storage make each pipe a tridiagonal system, which one sweep reduces to a relation between its
two ends. Inverting the nodes' balances then gives every pressure as a linear function of the LP's columns.
"""

from math import inf, sqrt

from gasnet.data.network import Floats
from gasnet.linepack.compiled.arrays import CLOSED, FORWARD, OPEN, REVERSE, StepArrays
from solvers.dense_program import copy_into, fill
from solvers.kernels import kernel

_NEAR_BAR = 0.1  # a node this near a limit has its row from the start, which saves solving again
_LEAST_SPAN_BAR = 20.0  # friction's error in bar² is divided by the sum of two pressures, or by this


@kernel
def _linepack_tangent(step: StepArrays, index: int) -> tuple[float, float]:
    """A cell's linepack as offset + slope·p."""
    cell, status = step.cell[index], step.status[0]
    slope = cell.volume * (status.linear + 2 * status.square * cell.bar)
    return -cell.volume * status.square * cell.bar**2, slope


@kernel
def _linearise_friction(step: StepArrays, index: int, least_bar: float) -> None:
    """Linearise a segment's pipe law.

    Its slope is zero at zero flow, so it is given at least the slope at a pressure drop of `least_bar`.
    """
    segment = step.segment[index]
    start_bar, end_bar = max(step.cell[segment.start].bar, 0.1), max(step.cell[segment.end].bar, 0.1)
    least_mw = sqrt(least_bar * max(start_bar + end_bar, _LEAST_SPAN_BAR) / segment.resistance)
    slope = 2 * segment.resistance * max(abs(segment.flow_mw), least_mw)
    drop = start_bar**2 - segment.lift * end_bar**2
    friction = segment.resistance * segment.flow_mw * abs(segment.flow_mw)
    segment.ahead, segment.back = 2 * start_bar / slope, 2 * segment.lift * end_bar / slope
    segment.offset = segment.flow_mw - (drop + friction) / slope


@kernel
def _balance_nodes(step: StepArrays, least_bar: float) -> float:
    """Fill `response` with the matrix of the nodes' balances. Returns the total linepack's constant term."""
    cell, matrix, status, linepack_mw = step.cell, step.response, step.status[0], 0.0
    for n in range(status.nodes):
        offset, slope = _linepack_tangent(step, n)
        fill(matrix[n], 0.0)
        matrix[n, n] = status.stores * slope + status.mw_per_bar * (cell[n].reference >= 0)
        cell[n].inflow_mw, cell[n].weight = status.stores * (cell[n].held_mw - offset), slope
        linepack_mw += offset
    # In the pipe so far: the flows at its start and end as a + b·p_first − c·p_end, and its linepack's slope.
    in_a = in_b = in_c = out_a = out_b = out_c = end_weight = 0.0
    for index in range(len(step.segment)):
        own = step.segment[index]
        if not own.is_up:
            continue
        _linearise_friction(step, index, least_bar)
        if own.start < status.nodes:
            in_a, in_b, in_c = out_a, out_b, out_c = own.offset, own.ahead, own.back
            end_weight = 0.0
        else:
            offset, slope = _linepack_tangent(step, own.start)
            pivot = out_c + own.ahead + status.stores * slope
            own.base = (out_a - own.offset + status.stores * (cell[own.start].held_mw - offset)) / pivot
            own.by_first, own.by_next = out_b / pivot, own.back / pivot
            in_a, in_b, in_c = in_a - in_c * own.base, in_b - in_c * own.by_first, in_c * own.by_next
            out_a, out_b = own.offset + own.ahead * own.base, own.ahead * own.by_first
            out_c, weight = own.back - own.ahead * own.by_next, end_weight + slope
            linepack_mw += offset + weight * own.base
            cell[own.first_node].weight += weight * own.by_first
            end_weight = weight * own.by_next
        if own.end < status.nodes:
            first, last = own.first_node, own.end
            matrix[first, first] += in_b
            matrix[first, last] -= in_c
            matrix[last, first] -= out_b
            matrix[last, last] += out_c
            cell[first].inflow_mw -= in_a
            cell[last].inflow_mw += out_a
            cell[last].weight += end_weight
    return linepack_mw


@kernel
def _invert(matrix: Floats) -> None:
    """Gauss–Jordan elimination in place. The balances are diagonally dominant, so no rows are swapped.

    The matrix has a spare last row for the pivot's, which lets the compiler vectorise the update.
    """
    size, new_row = len(matrix) - 1, matrix[-1]
    for k in range(size):
        pivot_row, inverse = matrix[k], 1 / matrix[k, k]
        for j in range(size):
            new_row[j] = inverse * pivot_row[j]
        new_row[k] = inverse
        for i in range(size):
            row, factor = matrix[i], matrix[i, k]
            if i != k and factor != 0:
                for j in range(size):
                    row[j] -= factor * new_row[j]
                row[k] = -factor * inverse
        copy_into(pivot_row, new_row)


@kernel
def _highest_ratio(step: StepArrays, k: int) -> tuple[float, float]:
    """The highest ratio that a station's power allows at its flow, and its derivative by the flow."""
    link, status = step.link[k], step.status[0]
    flow_mw = step.program.x[status.first_flow + k]
    if link.power_mw == inf or flow_mw == 0:
        return link.most_ratio, 0.0
    base = 1 + link.power_mw / abs(flow_mw)
    ratio = min(base, 1e3) ** (1 / status.head_exponent)
    if ratio >= link.most_ratio:
        return link.most_ratio, 0.0
    return ratio, -ratio * (base - 1) / (base * status.head_exponent * flow_mw)


@kernel
def _write_difference(step: StepArrays, i: int, outlet: int, inlet: int, ratio: float) -> float:
    """Write p_outlet − ratio·p_inlet as row i, without its constant term. Returns that term."""
    matrix, status = step.program.matrix, step.status[0]
    row, high, low = matrix[i], matrix[status.first_node_row + outlet], matrix[status.first_node_row + inlet]
    for j in range(len(row)):
        row[j] = high[j] - ratio * low[j]
    return status.mw_per_bar * (step.cell[outlet].base_bar - ratio * step.cell[inlet].base_bar)


@kernel
def _write_link_rows(step: StepArrays, k: int, is_relaxed: bool) -> None:
    """Write a link's rows: its boost, its highest ratio and its lowest. Relaxed, it may also have ratio 1."""
    link, status, program = step.link[k], step.status[0], step.program
    first, rows = status.first_link_row + 3 * k, program.row[status.first_link_row + 3 * k :]
    for i in range(3):
        rows[i].lower, rows[i].upper = -inf, inf
    if link.trial_mode == CLOSED or link.is_capacity_only:
        return
    inlet, outlet = (link.end, link.start) if link.trial_mode == REVERSE else (link.start, link.end)
    rows[0].lower = rows[0].upper = -_write_difference(step, first, outlet, inlet, 1.0)
    program.matrix[first, status.first_boost + k] -= 1.0
    if link.trial_mode & (FORWARD | REVERSE):
        (most, slope), least = _highest_ratio(step, k), link.least_ratio
        if is_relaxed and link.allowed & OPEN:
            least, most = min(least, 1.0), max(most, 1.0)
        slope *= status.mw_per_bar * step.cell[inlet].bar
        offset = _write_difference(step, first + 1, outlet, inlet, most)
        program.matrix[first + 1, status.first_flow + k] -= slope
        rows[1].upper = -offset - slope * program.x[status.first_flow + k]
        rows[1].is_active |= step.cell[outlet].bar > most * step.cell[inlet].bar - _NEAR_BAR
        if least != 1 and least > 0:  # else the boost's own bounds hold it
            rows[2].lower = -_write_difference(step, first + 2, outlet, inlet, least)


@kernel
def write_rows(step: StepArrays, least_bar: float, is_relaxed: bool) -> None:
    """Linearise at the latest point, and write the rows for pressures, links, references and linepack."""
    cell, status, program, references = step.cell, step.status[0], step.program, 0
    linepack_mw, total = _balance_nodes(step, least_bar), program.matrix[status.total_row]
    _invert(step.response)
    for j in range(len(total)):
        if step.column[j].node >= 0:
            total[j] = 0.0
    for n in range(status.nodes):
        node, response, row = cell[n], step.response[n], program.matrix[status.first_node_row + n]
        node.base_bar = 0.0
        for other in range(status.nodes):
            node.base_bar += response[other] * cell[other].inflow_mw
        for j in range(len(row)):
            column = step.column[j]
            if column.node >= 0:
                rise_bar = response[column.node] * column.into + response[column.other] * column.into_other
                row[j] = status.mw_per_bar * rise_bar
                total[j] += node.weight * rise_bar
        linepack_mw += node.weight * node.base_bar
        limits = program.row[status.first_node_row + n]
        limits.lower = status.mw_per_bar * (node.floor_bar - node.base_bar)
        limits.upper = status.mw_per_bar * (node.ceiling_bar - node.base_bar)
        limits.is_active |= min(node.bar - node.floor_bar, node.ceiling_bar - node.bar) < _NEAR_BAR
        if node.reference >= 0:  # nothing may flow between the node and its reference
            i, references = status.first_reference_row + references, references + 1
            program.row[i].lower = program.row[i].upper = -_write_difference(step, i, n, n, 0.0)
            program.matrix[i, node.reference] -= 1.0
    program.row[status.total_row].lower = program.row[status.total_row].upper = status.target_mw - linepack_mw
    for k in range(len(step.link)):
        _write_link_rows(step, k, is_relaxed)


@kernel
def _move_cell(step: StepArrays, index: int, bar: float) -> float:
    """Set a cell's pressure. Returns the error of its linearised linepack, in bar.

    The error is weighted by 100, since errors of mass would add up from step to step.
    """
    cell, status = step.cell[index], step.status[0]
    error_bar = 100 * status.square / status.linear * (bar - cell.bar) ** 2 * (cell.volume > 0)
    cell.bar = bar
    return error_bar


@kernel
def move_to_solution(step: StepArrays) -> float:
    """Set the pressures and flows that the linearisation gives at `x`. Returns its largest error in bar."""
    cell, status, program, error_bar = step.cell, step.status[0], step.program, 0.0
    for j in range(len(program.x)):
        column = step.column[j]
        if column.node >= 0:
            cell[column.node].inflow_mw += column.into * program.x[j]
            cell[column.other].inflow_mw += column.into_other * program.x[j]
    for n in range(status.nodes):
        bar = 0.0
        for other in range(status.nodes):
            bar += step.response[n, other] * cell[other].inflow_mw
        error_bar = max(error_bar, _move_cell(step, n, bar))
    for index in range(len(step.segment) - 1, -1, -1):
        own = step.segment[index]
        if not own.is_up:
            continue
        end_bar = cell[own.end].bar
        if own.start >= status.nodes:
            bar = own.base + own.by_first * cell[own.first_node].bar + own.by_next * end_bar
            error_bar = max(error_bar, _move_cell(step, own.start, bar))
        start_bar = cell[own.start].bar
        own.flow_mw = own.offset + own.ahead * start_bar - own.back * end_bar
        unexplained = start_bar**2 - own.lift * end_bar**2 - own.resistance * own.flow_mw * abs(own.flow_mw)
        error_bar = max(error_bar, abs(unexplained) / max(start_bar + end_bar, _LEAST_SPAN_BAR))
    for k in range(len(step.link)):
        link = step.link[k]
        if link.trial_mode & (FORWARD | REVERSE):
            inlet, outlet = (link.end, link.start) if link.trial_mode == REVERSE else (link.start, link.end)
            error_bar = max(error_bar, cell[outlet].bar - _highest_ratio(step, k)[0] * cell[inlet].bar)
    return error_bar
