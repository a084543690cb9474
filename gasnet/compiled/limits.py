"""The network's limits: how far a flow violates them, and their linearisations as rows of the LP.

Limits are numbered: each node's pressure, each edge's flow, and then three for each link. Only *monitored*
limits have a row. A limit is monitored from when a flow violates it until a flow leaves it well slack.
"""

from math import inf

from gasnet.compiled.flow import clear_weights, find_sensitivities, is_burning_fuel
from gasnet.compiled.model import FORWARD, LIMITS_PER_LINK, REVERSE, GasModel
from solvers.dense_program import dot, fill
from solvers.kernels import Records, kernel

_HIGHEST_RATIO, _BOOST = 0, 2  # of the limits of a link. The lowest ratio is 1.
_PRESSURE_TOLERANCE = 4e-8  # of the highest potential; the checker allows 1e-7
_MOST_NEW_ROWS = 8
_TYPICAL_BOOST = 0.1  # of the highest potential


@kernel
def _highest_ratio(edge: Records, e: int, head_exponent: float) -> tuple[float, float]:
    """The highest squared ratio that a station's power allows at its flow, and its derivative by the flow."""
    link = edge[e]
    through_mw = link.flow_mw if link.mode == FORWARD else -link.flow_mw
    if link.unit_power == inf or through_mw <= 0:
        return link.most_ratio, 0.0
    base = 1 + link.units * link.unit_power / through_mw
    ratio = min(base, 1e3) ** (1 / head_exponent)
    if ratio >= link.most_ratio:
        return link.most_ratio, 0.0
    return ratio, -ratio * (base - 1) / (base * head_exponent * link.flow_mw)


@kernel
def _link_limit(gas: GasModel, e: int, kind: int, weight: float) -> tuple[float, float, float]:
    """As `read_limit`, for the highest ratio, the lowest ratio or the boost of link e."""
    node, link, status = gas.node, gas.edge[e], gas.status[0]
    if kind == _BOOST:  # the tree gives the other links their boost
        if link.is_in_tree or link.is_capacity_only or not link.is_present:
            return 0.0, -inf, inf
        node[link.end].weight += weight
        node[link.start].weight -= weight
        rise = node[link.end].potential - node[link.start].potential
        return rise - gas.program.x[status.first_boost + e], 0.0, 0.0
    if not link.mode & (FORWARD | REVERSE):
        return 0.0, -inf, inf
    inlet, outlet = (
        (node[link.start], node[link.end]) if link.mode == FORWARD else (node[link.end], node[link.start])
    )
    ratio, slope = link.least_ratio, 0.0
    if kind == _HIGHEST_RATIO:
        ratio, slope = _highest_ratio(gas.edge, e, status.head_exponent)
    outlet.weight += weight
    inlet.weight -= weight * ratio
    link.weight -= weight * slope * inlet.potential
    excess = outlet.potential - ratio * inlet.potential
    return (excess, -inf, 0.0) if kind == _HIGHEST_RATIO else (excess, 0.0, inf)


@kernel
def _flow_range_mw(edge: Records, e: int) -> tuple[float, float]:
    own = edge[e]
    if own.mode == FORWARD:
        return 0.0, min(own.most_mw, own.units * own.unit_most_mw)
    if own.mode == REVERSE:
        return max(own.least_mw, -own.units * own.unit_most_mw), 0.0
    return own.least_mw, own.most_mw


@kernel
def read_limit(gas: GasModel, limit: int, weight: float) -> tuple[float, float, float]:
    """A limit's value and bounds. Adds `weight` times its gradient to the nodes' and edges' weights."""
    nodes, edges = len(gas.node) - 1, len(gas.edge)
    if limit < nodes:
        node = gas.node[limit]
        node.weight += weight
        return node.potential, node.floor, node.ceiling
    if limit < nodes + edges:
        gas.edge[limit - nodes].weight += weight
        least_mw, most_mw = _flow_range_mw(gas.edge, limit - nodes)
        return gas.edge[limit - nodes].flow_mw, least_mw, most_mw
    e, kind = divmod(limit - nodes - edges, LIMITS_PER_LINK)
    return _link_limit(gas, e, kind, weight)


@kernel
def ratio_limit_link(gas: GasModel, limit: int) -> int:
    """The link whose ratio or boost this limit applies to, or −1 for a limit on a pressure or a flow."""
    return max((limit - (len(gas.node) - 1) - len(gas.edge)) // LIMITS_PER_LINK, -1)


@kernel
def _monitor(gas: GasModel, limit: int, excess: float, first_new: int) -> None:
    """Monitor a violated limit, if it is among the `_MOST_NEW_ROWS` most violated of those without a row.

    The new rows start at `first_new`, and hold their violation in `value`.
    """
    status, rows = gas.status[0], gas.program.row[gas.status[0].first_limit_row :]
    for place in range(first_new):
        if gas.monitored[place] == limit:
            return
    place = status.monitored
    if place < min(first_new + _MOST_NEW_ROWS, len(gas.monitored)):
        status.monitored += 1
    else:
        for other in range(first_new, status.monitored):
            if rows[other].value < (excess if place == status.monitored else rows[place].value):
                place = other
    if place < status.monitored:
        gas.monitored[place], rows[place].value, rows[place].is_active = limit, excess, True


@kernel
def check_limits(gas: GasModel) -> bool:
    """Whether the flow meets every balance and limit. The limits that it violates most become monitored."""
    node, edge, status, nodes = gas.node, gas.edge, gas.status[0], len(gas.node) - 1
    first_new, slack, holds = status.monitored, _PRESSURE_TOLERANCE * status.throughput_mw, True
    for n in range(nodes):
        holds &= node[n].parent >= 0 or abs(node[n].below_mw) <= status.flow_tolerance_mw
        excess = max(node[n].floor - node[n].potential, node[n].potential - node[n].ceiling)
        if excess > slack:
            holds = False
            _monitor(gas, n, excess, first_new)
    for e in range(len(edge)):
        least_mw, most_mw = _flow_range_mw(edge, e)
        excess = max(least_mw - edge[e].flow_mw, edge[e].flow_mw - most_mw)
        if excess > status.flow_tolerance_mw:
            holds = False
            _monitor(gas, nodes + e, excess, first_new)
    for e in range(status.links):
        if edge[e].mode & (FORWARD | REVERSE) or (edge[e].is_present and not edge[e].is_in_tree):
            for kind in range(LIMITS_PER_LINK):
                value, lower, upper = _link_limit(gas, e, kind, 0.0)
                if max(lower - value, value - upper) > slack:
                    holds = False
                    limit = nodes + len(edge) + LIMITS_PER_LINK * e + kind
                    _monitor(gas, limit, max(lower - value, value - upper), first_new)
    return holds


@kernel
def monitor_near_limits(gas: GasModel, most_slack: float) -> None:
    """Monitor only the limits with a slack below `most_slack`, leaving some rows for later violations."""
    status = gas.status[0]
    status.monitored = 0
    for limit in range(len(gas.node) - 1 + len(gas.edge) + LIMITS_PER_LINK * status.links):
        value, lower, upper = read_limit(gas, limit, 0.0)
        if (
            min(value - lower, upper - value) < most_slack
            and status.monitored < len(gas.monitored) - _MOST_NEW_ROWS
        ):
            gas.monitored[status.monitored] = limit
            status.monitored += 1


@kernel
def drop_slack_limits(gas: GasModel, least_slack: float) -> None:
    """Stop monitoring the limits with a slack of `least_slack` or more."""
    status, kept = gas.status[0], 0
    for place in range(status.monitored):
        value, lower, upper = read_limit(gas, gas.monitored[place], 0.0)
        if min(value - lower, upper - value) < least_slack:
            gas.monitored[kept], kept = gas.monitored[place], kept + 1
    status.monitored = kept


@kernel
def free_network_rows(gas: GasModel) -> None:
    """Remove the bounds of the rows of the congestion cut, the islands' balances and the limits."""
    status = gas.status[0]
    for i in range(status.cut_row, status.first_limit_row + len(gas.monitored)):
        gas.program.row[i].lower, gas.program.row[i].upper = -inf, inf


@kernel
def _write_gradient(gas: GasModel, i: int, island: int) -> None:
    """Fill a row from the latest sensitivities, for the columns of one island."""
    node, status, row = gas.node, gas.status[0], gas.program.matrix[i]
    for j in range(len(row)):
        column = gas.column[j]
        is_there = column.node >= 0 and node[column.node].island == island
        row[j] = node[column.node].price * column.intake_mw if is_there else 0.0
    for e in range(status.links):
        link = gas.edge[e]
        if link.is_present and node[link.start].island == island:
            row[status.first_boost + e] = -link.drop_price
            if not link.is_in_tree:
                row[status.first_link_flow + e] = link.weight + node[link.start].price
        if link.is_present and not link.is_in_tree and node[link.end].island == island:
            row[status.first_link_flow + e] -= node[link.end].price


@kernel
def _charge_for_starts(gas: GasModel, i: int, island: int) -> None:
    """Charge the fuel of each station that may start to the balance row i, in proportion to its boost.

    Otherwise a station would start for the smallest gain, and only then be seen to burn its whole fuel.
    """
    status = gas.status[0]
    for e in range(status.links):
        link = gas.edge[e]
        if link.trial_mode != link.mode and gas.node[link.start].island == island:
            fuel_mw = link.fuel_fraction * link.flow_mw
            gas.program.matrix[i, status.first_boost + e] += fuel_mw / (_TYPICAL_BOOST * status.throughput_mw)


@kernel
def _node_of(gas: GasModel, limit: int) -> int:
    nodes, link = len(gas.node) - 1, ratio_limit_link(gas, limit)
    return limit if limit < nodes else gas.edge[link if link >= 0 else limit - nodes].start


@kernel
def _floor_for_idle_offtakes(gas: GasModel, n: int, floor: float) -> float:
    """Raise a monitored node's floor to that of the idle offtakes which have enough pressure to start.

    Returns the new floor. The node's other idle offtakes stay shut for this step.
    """
    program, potential = (
        gas.program,
        gas.node[n].potential + _PRESSURE_TOLERANCE * gas.status[0].throughput_mw,
    )
    for j in range(len(program.x)):
        column = gas.column[j]
        if column.node == n and column.floor > gas.node[n].floor and column.intake_mw * program.upper[j] > 0:
            if column.floor <= potential or program.lower[j] > 0:
                floor = max(floor, column.floor)
            else:
                program.move[j] = 0.0
    return floor


@kernel
def _write_limit_gradient(gas: GasModel, limit: int, i: int) -> None:
    """Fill row i with the derivatives of a limit by the columns."""
    node, status, row = gas.node, gas.status[0], gas.program.matrix[i]
    clear_weights(gas)
    _, lower, upper = read_limit(gas, limit, 1.0)
    if lower == -inf and upper == inf:
        fill(row, 0.0)
        return
    find_sensitivities(gas)
    root = _node_of(gas, limit)
    while node[root].parent >= 0:
        root = node[root].parent
    _write_gradient(gas, i, node[root].island)
    row[status.first_reference + node[root].island] = node[root].weight
    if lower == upper and ratio_limit_link(gas, limit) >= 0:
        row[status.first_boost + ratio_limit_link(gas, limit)] -= 1.0


@kernel
def write_rows(gas: GasModel, margin: float, with_limits: bool, kept: int) -> None:
    """Write the linearisations of each island's balance, and if asked each monitored limit, at `x`.

    The rows aim inside their limits by `margin`, so that the true, nonlinear flow still meets them. The first
    `kept` limits keep the derivatives that their rows have.
    """
    node, status, program, nodes = gas.node, gas.status[0], gas.program, len(gas.node) - 1
    free_network_rows(gas)
    clear_weights(gas)
    for n in range(nodes):
        node[n].price = 1.0
    if is_burning_fuel(gas):
        find_sensitivities(gas)
    else:
        for e in range(status.links):
            gas.edge[e].drop_price = 0.0
    for n in range(nodes):
        if node[n].parent < 0:
            i = status.first_balance_row + node[n].island
            _write_gradient(gas, i, node[n].island)
            _charge_for_starts(gas, i, node[n].island)
            program.row[i].lower = program.row[i].upper = dot(program.matrix[i], program.x) - node[n].below_mw
    for place in range(status.monitored * with_limits):
        limit, i = gas.monitored[place], status.first_limit_row + place
        if place >= kept:
            _write_limit_gradient(gas, limit, i)
        value, lower, upper = read_limit(gas, limit, 0.0)
        if limit < nodes:
            lower = _floor_for_idle_offtakes(gas, limit, lower)
        inside = min(margin, max(upper - lower, 0.0) / 4) * (limit < nodes or upper < inf)
        offset = dot(program.matrix[i], program.x) - value
        program.row[i].lower, program.row[i].upper = lower + inside + offset, upper - inside + offset
