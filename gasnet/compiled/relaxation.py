"""Upper bounds on a dispatch: pooled gas, tightened by a cut on the network's congestion rent.

The *pooled* relaxation treats each connected part of the network as one node, and capacity links join these
nodes. A feasible point that reaches its optimum is optimal.

Where limits bind, the duals give a price μ of gas at each node and a price λ of pressure drop along each
pipe. For any steady flow, with withdrawals w and potentials π, the balances and the pipe law give

    Σ μ·w = Σ [(μ_end − μ_start)·f − λ·r·f·|f|] + Σ λ·(π_start − π_end),

with like terms for the links. Σ μ·w is the congestion *rent*. It is at most the sum of each term's maximum
within its own limits, which is a valid cut for any prices. This Lagrangian relaxation is tight on a radial
network without station fuel.
"""

from math import inf, sqrt

from gasnet.compiled.flow import clear_weights, find_sensitivities, is_burning_fuel
from gasnet.compiled.limits import free_network_rows, ratio_limit_link, read_limit
from gasnet.compiled.model import CLOSED, FORWARD, OPEN, REVERSE, GasModel
from solvers.dense_branching import branch_and_bound
from solvers.dense_program import copy_into, fill
from solvers.kernels import Records, kernel

MOST_NODES = 60  # of a branch and bound


@kernel
def pool_gas(gas: GasModel) -> None:
    """Replace the network's rows by one balance for each pool. Station fuel may account for any surplus."""
    status, program = gas.status[0], gas.program
    free_network_rows(gas)
    fill(program.move, inf)
    for pool in range(status.pools):
        i = status.first_balance_row + pool
        fill(program.matrix[i], 0.0)
        program.row[i].lower, program.row[i].upper = -inf if status.burns_fuel else 0.0, 0.0
        program.row[i].is_active = True
    for j in range(len(program.x)):
        column = gas.column[j]
        if column.node >= 0:
            program.matrix[status.first_balance_row + gas.node[column.node].pool, j] = column.intake_mw
    for e in range(status.links):
        link, j = gas.edge[e], status.first_link_flow + e
        if link.is_capacity_only:
            program.matrix[status.first_balance_row + gas.node[link.start].pool, j] += 1.0
            program.matrix[status.first_balance_row + gas.node[link.end].pool, j] -= 1.0


@kernel
def _may_gain_by_surplus(gas: GasModel) -> bool:
    """Whether it might pay to take in gas only for stations to burn it, as under a take-or-pay contract.

    It cannot if every source can be turned down to nothing, at no loss in the goals or in profit.
    """
    status, program = gas.status[0], gas.program
    may_gain = status.pools > 1 or gas.side_factors.shape[2] > 0
    for j in range(len(program.x)):
        if gas.column[j].intake_mw < 0:
            gain = max(program.gain[0, j], program.gain[1, j], program.matrix[status.profit_row, j])
            may_gain |= program.lower[j] > 0 or gain > 0
        elif gas.column[j].intake_mw > 0:
            may_gain |= program.lower[j] < 0
    return may_gain


@kernel
def equals_relaxation(gas: GasModel) -> bool:
    """Whether this point's LP, without its limit rows, has the optimum of the pooled relaxation."""
    status = gas.status[0]
    if status.is_congested or status.islands > status.pools or is_burning_fuel(gas):
        return False
    return not (status.burns_fuel and _may_gain_by_surplus(gas))


@kernel
def bound_goals(gas: GasModel, most_rent: float) -> None:
    """Set the upper bounds on the goals from the pooled relaxation, leaving `x` unchanged.

    The congestion cut is included if its bound, `most_rent`, is finite.
    """
    status, program = gas.status[0], gas.program
    copy_into(program.centre, program.x)
    pool_gas(gas)
    program.row[status.cut_row].upper, program.row[status.cut_row].is_active = most_rent, True
    _, first, second = branch_and_bound(program, MOST_NODES)
    # The relaxation holds every feasible point, so only rounding can make it look infeasible.
    status.first_bound, status.second_bound = (first, second) if first > -inf else (inf, inf)
    status.has_bound = True
    copy_into(program.x, program.centre)


@kernel
def _find_prices(gas: GasModel, goal: int) -> None:
    """Compute the prices of gas and of pressure drop, and the links' `ratio_price`, from one goal's duals."""
    node, status, rows = gas.node, gas.status[0], gas.program.row
    clear_weights(gas)
    for n in range(len(node) - 1):
        balance = rows[status.first_balance_row + node[n].island]
        node[n].price = balance.second_dual if goal else balance.first_dual
    for e in range(status.links):
        gas.edge[e].ratio_price = 0.0
    for place in range(status.monitored):
        row, e = rows[status.first_limit_row + place], ratio_limit_link(gas, gas.monitored[place])
        before = node[gas.edge[e].end].weight if e >= 0 else 0.0
        read_limit(gas, gas.monitored[place], row.second_dual if goal else row.first_dual)
        if e >= 0:
            gas.edge[e].ratio_price += node[gas.edge[e].end].weight - before
    find_sensitivities(gas)


@kernel
def _set_node_ranges(gas: GasModel) -> None:
    """Set each node's lowest potential, and the range of the total withdrawal from its subtree."""
    node, status, program = gas.node, gas.status[0], gas.program
    for n in range(len(node) - 1):
        node[n].least_take_mw = node[n].most_take_mw = node[n].weight = 0.0
        node[n].lowest = 0.0 if status.delivery_rule else node[n].minimum
    for j in range(len(program.x)):
        column = gas.column[j]
        if column.node >= 0:
            ends, at = (
                (column.intake_mw * program.lower[j], column.intake_mw * program.upper[j]),
                node[column.node],
            )
            at.least_take_mw, at.most_take_mw = at.least_take_mw + min(ends), at.most_take_mw + max(ends)
            if ends[0] > 0:
                at.lowest = max(at.lowest, column.floor)
    for turn in range(len(node) - 2, -1, -1):
        child = node[node[turn].visit]
        if child.parent >= 0:
            node[child.parent].least_take_mw += child.least_take_mw
            node[child.parent].most_take_mw += child.most_take_mw


@kernel
def _flow_range_mw(gas: GasModel, e: int, has_bridges: bool) -> tuple[float, float]:
    """Bound an edge's flow by its own limits and its end pressures, and a bridge's by the balance too.

    A bridge is an edge that lies on no loop.
    """
    node, edge, status = gas.node, gas.edge[e], gas.status[0]
    start, end, least_mw, most_mw = node[edge.start], node[edge.end], edge.least_mw, edge.most_mw
    if e >= status.links:
        least_mw = max(least_mw, -sqrt(max(end.maximum - start.lowest, 0.0) / edge.resistance))
        most_mw = min(most_mw, sqrt(max(start.maximum - end.lowest, 0.0) / edge.resistance))
    else:  # the limit on circulation through stations that every formulation has
        least_mw, most_mw = max(least_mw, -2 * status.throughput_mw), min(most_mw, 2 * status.throughput_mw)
    if has_bridges and edge.is_in_tree and not edge.loop_count:
        root = child = end if end.edge == e and end.parent >= 0 else start
        while root.parent >= 0:
            root = node[root.parent]
        most_in_mw, most_out_mw = child.least_take_mw - root.least_take_mw, -child.least_take_mw
        if status.burns_fuel:  # stations on either side may burn more
            most_in_mw, most_out_mw = (
                most_in_mw * 2 ** (e < status.links),
                most_out_mw * 2 ** (e < status.links),
            )
        else:
            most_in_mw = min(most_in_mw, child.most_take_mw)
            most_out_mw = min(most_out_mw, root.most_take_mw - child.most_take_mw)
        ahead_mw, back_mw = (most_in_mw, most_out_mw) if child.sign > 0 else (most_out_mw, most_in_mw)
        least_mw, most_mw = max(least_mw, -max(back_mw, 0.0)), min(most_mw, max(ahead_mw, 0.0))
    return least_mw, most_mw


@kernel
def _pipe_rent(gap: float, friction: float, least_mw: float, most_mw: float) -> float:
    """The maximum of gap·f − friction·f·|f| over a range of f that contains zero."""
    peak_mw = gap / (2 * abs(friction)) if friction != 0 else 0.0
    rent = 0.0
    for flow_mw in (least_mw, most_mw, min(max(peak_mw, least_mw), most_mw)):
        rent = max(rent, gap * flow_mw - friction * flow_mw * abs(flow_mw))
    return rent


@kernel
def _link_rent(node: Records, edge: Records, e: int, least_mw: float, most_mw: float) -> float:
    """The largest rent on a link's flow in any mode. The rent on its ratio is added to its nodes' weights."""
    link, rent, lowest, highest = edge[e], 0.0, inf, 0.0
    start, end, kept = node[link.start], node[link.end], 1 - link.fuel_fraction
    if link.allowed & OPEN:
        rent = max((end.price - start.price) * least_mw, (end.price - start.price) * most_mw)
        lowest = highest = 1.0
    if link.allowed & FORWARD:
        rent = max(rent, (kept * end.price - start.price) * min(most_mw, link.units * link.unit_most_mw))
        lowest, highest = min(lowest, link.least_ratio), max(highest, link.most_ratio)
    if link.allowed & REVERSE:
        rent = max(rent, (kept * start.price - end.price) * min(-least_mw, link.units * link.unit_most_mw))
        lowest, highest = min(lowest, 1 / link.most_ratio), max(highest, 1 / link.least_ratio)
    price = link.drop_price + link.ratio_price
    ratio = highest if price > 0 else lowest
    if not link.allowed & CLOSED and ratio < inf:
        start.weight += price * ratio
        end.weight -= price
    return rent


@kernel
def write_cut(gas: GasModel, goal: int) -> float:
    """Write the congestion cut's row from the duals of the latest LP. Returns the row's upper bound."""
    node, edge, status, rent, has_bridges = gas.node, gas.edge, gas.status[0], 0.0, True
    _find_prices(gas, goal)
    _set_node_ranges(gas)
    for e in range(status.links):  # the loops are known only for the pipes that are in service
        has_bridges &= edge[e].is_in_tree or edge[e].allowed == CLOSED
    for e in range(len(edge)):
        own = edge[e]
        if own.is_present if e >= status.links else own.allowed != CLOSED:
            least_mw, most_mw = _flow_range_mw(gas, e, has_bridges)
            if e < status.links:
                rent += _link_rent(node, edge, e, least_mw, most_mw)
                continue
            gap = node[own.end].price - node[own.start].price
            rent += _pipe_rent(gap, own.drop_price * own.resistance, least_mw, most_mw)
            node[own.start].weight += own.drop_price
            node[own.end].weight -= own.drop_price
    for n in range(len(node) - 1):
        rent += node[n].weight * (node[n].maximum if node[n].weight > 0 else node[n].lowest)
    cut, largest = gas.program.matrix[status.cut_row], 1e-12
    for n in range(len(node) - 1):
        largest = max(largest, abs(node[n].price))
    for j in range(len(cut)):
        column = gas.column[j]
        cut[j] = node[column.node].price * column.intake_mw / largest if column.node >= 0 else 0.0
    return rent / largest + gas.program.tolerance[-1]
