"""The steady gas flow of given injections and boosts, by Newton's method on the loop flows.

A *chord* is an edge outside the spanning tree. With the flow of each chord given, the node balances fix the
flows of the tree, and those fix the potentials. Newton's method moves the chords' flows until each chord
obeys its pipe law too. An island's imbalance ends at its root, in `below_mw`, and the next LP removes it.
"""

from math import sqrt

from gasnet.compiled.model import FORWARD, REVERSE, GasModel
from gasnet.data.network import Floats
from solvers.kernels import Records, kernel

_LOOP_TOLERANCE = 1e-8  # of the highest potential; the checker allows 1e-7
_FLOW_TOLERANCE = 5e-8  # of all supply and demand; the checker allows 1e-7
_LEAST_FLOW = 1e-7  # of the throughput: a pipe's law is flat at zero flow, which would be singular
_ITERATIONS = 60


@kernel
def _set_withdrawals(gas: GasModel) -> None:
    """Set each node's withdrawal and pressure limits, which depend on the offtakes and stations in use."""
    node, status, x, total_mw = gas.node, gas.status[0], gas.program.x, 0.0
    for n in range(len(node) - 1):
        node[n].withdrawal_mw, node[n].ceiling = 0.0, node[n].maximum
        node[n].floor = 0.0 if status.delivery_rule else node[n].minimum
    for j in range(len(x)):
        column = gas.column[j]
        if column.node >= 0:
            at, taken_mw = node[column.node], column.intake_mw * x[j]
            at.withdrawal_mw += taken_mw
            total_mw -= min(taken_mw, 0.0)
            if taken_mw > gas.program.tolerance[-1]:
                at.floor = max(at.floor, column.floor)
    status.flow_tolerance_mw = _FLOW_TOLERANCE * total_mw + 5e-7 * status.mw_per_nm3_h
    for e in range(status.links):
        link = gas.edge[e]
        if not link.is_in_tree:
            link.flow_mw = x[status.first_link_flow + e] * link.is_present
        if link.mode & (FORWARD | REVERSE):
            inlet, outlet = (link.start, link.end) if link.mode == FORWARD else (link.end, link.start)
            node[inlet].floor = max(node[inlet].floor, link.least_inlet)
            node[outlet].ceiling = min(node[outlet].ceiling, link.most_outlet)


@kernel
def _sweep_tree(node: Records, edge: Records, boosts: Floats, references: Floats) -> None:
    """Compute flows from the leaves to the roots, then potentials back. A link's flow is at its inlet."""
    count = len(node) - 1
    for n in range(count):
        node[n].below_mw = node[n].withdrawal_mw
    for e in range(len(edge)):
        chord = edge[e]
        if chord.is_present and not chord.is_in_tree:
            node[chord.start].below_mw += chord.flow_mw * (1 - chord.fuel_fraction * (chord.mode == REVERSE))
            node[chord.end].below_mw -= chord.flow_mw * (1 - chord.fuel_fraction * (chord.mode == FORWARD))
    for turn in range(count - 1, -1, -1):
        child = node[node[turn].visit]
        if child.parent >= 0:
            branch, drawn_mw = edge[child.edge], child.below_mw
            branch.flow_mw = child.sign * drawn_mw
            if branch.mode == (FORWARD if child.sign > 0 else REVERSE):  # the child is the station's outlet
                drawn_mw /= 1 - branch.fuel_fraction
                branch.flow_mw = child.sign * drawn_mw
            elif branch.mode & (FORWARD | REVERSE):
                drawn_mw *= 1 - branch.fuel_fraction
            node[child.parent].below_mw += drawn_mw
    for turn in range(count):
        child = node[node[turn].visit]
        if child.parent < 0:
            child.potential = references[child.island]
            continue
        branch = edge[child.edge]
        drop = branch.resistance * branch.flow_mw * abs(branch.flow_mw)
        if child.edge < len(boosts):
            drop = -boosts[child.edge]
        child.potential = node[child.parent].potential - child.sign * drop


@kernel
def _factorise(gas: GasModel) -> None:
    """Compute the Cholesky factor of the Jacobian of the loops' pressure drops by their flows.

    The diagonal is at least √(|residual|·resistance) of its loop, which bounds a step from almost no flow.
    """
    status, matrix, loops = gas.status[0], gas.jacobian, gas.status[0].loops
    for i in range(loops):
        for k in range(i + 1):
            matrix[i, k] = 0.0
    for e in range(status.links, len(gas.edge)):
        pipe = gas.edge[e]
        pipe.slope = 2 * pipe.resistance * max(abs(pipe.flow_mw), _LEAST_FLOW * status.throughput_mw)
        for a in range(pipe.loop_count):
            one = gas.loops_at_edge[e, a]
            for b in range(a + 1):
                other = gas.loops_at_edge[e, b]
                matrix[abs(one) - 1, abs(other) - 1] += pipe.slope if one * other > 0 else -pipe.slope
    for i in range(loops):
        matrix[i, i] = max(matrix[i, i], sqrt(abs(matrix[-1, i]) * matrix[-2, i]))
        for k in range(i + 1):
            rest = matrix[i, k]
            for before in range(k):
                rest -= matrix[i, before] * matrix[k, before]
            matrix[i, k] = rest / matrix[k, k] if k < i else sqrt(max(rest, 1e-14 * matrix[i, i]))


@kernel
def _solve_loops(matrix: Floats, loops: int) -> None:
    """Solve with the Cholesky factor, in place of the right-hand side."""
    side = matrix[-1]
    for i in range(loops):
        for k in range(i):
            side[i] -= matrix[i, k] * side[k]
        side[i] /= matrix[i, i]
    for i in range(loops - 1, -1, -1):
        side[i] /= matrix[i, i]
        for k in range(i):
            side[k] -= matrix[i, k] * side[i]


@kernel
def solve_flow(gas: GasModel) -> bool:
    """Solve the flows and potentials at the program's `x`. Returns whether Newton's method converged."""
    node, edge, status, side = gas.node, gas.edge, gas.status[0], gas.jacobian[-1]
    boosts = gas.program.x[status.first_boost : status.first_boost + status.links]
    _set_withdrawals(gas)
    for iteration in range(_ITERATIONS):
        _sweep_tree(node, edge, boosts, gas.program.x[status.first_reference :])
        worst = 0.0
        for e in range(status.links, len(edge)):
            chord = edge[e]
            if chord.loop >= 0:
                drop = node[chord.start].potential - node[chord.end].potential
                side[chord.loop] = drop - chord.resistance * chord.flow_mw * abs(chord.flow_mw)
                worst = max(worst, abs(side[chord.loop]))
        has_converged = worst <= _LOOP_TOLERANCE * status.throughput_mw
        if not (has_converged and iteration and status.loops):  # else the last factor is near enough
            _factorise(gas)
        if has_converged:
            status.needs_flow = False
            return True
        _solve_loops(gas.jacobian, status.loops)
        for e in range(status.links, len(edge)):
            if edge[e].loop >= 0:
                edge[e].flow_mw += side[edge[e].loop]
    for e in range(len(edge)):
        edge[e].flow_mw = 0.0
    status.needs_flow = True
    return False


@kernel
def is_burning_fuel(gas: GasModel) -> bool:
    """Whether any station that burns fuel is running."""
    for e in range(gas.status[0].links):
        if gas.edge[e].mode & (FORWARD | REVERSE) and gas.edge[e].fuel_fraction > 0:
            return True
    return False


@kernel
def clear_weights(gas: GasModel) -> None:
    """Reset the weights and prices that `find_sensitivities` reads."""
    for n in range(len(gas.node)):
        gas.node[n].weight = gas.node[n].price = 0.0
    for e in range(len(gas.edge)):
        gas.edge[e].weight = 0.0


@kernel
def find_sensitivities(gas: GasModel) -> None:
    """Differentiate a weighted sum of potentials, flows and islands' deficits, by the adjoint method.

    The weights are each node's and edge's `weight`, and each root's `price` for its island's deficit. On
    return, a node's `price` is the derivative by a withdrawal there, an edge's `drop_price` that by a
    further pressure drop along it, and a root's `weight` that by its island's reference potential.
    The effect of a station's fuel on the pressures is neglected, which only slows convergence a little.
    """
    node, edge, status, side = gas.node, gas.edge, gas.status[0], gas.jacobian[-1]
    for e in range(len(edge)):
        edge[e].drop_price = 0.0
    for turn in range(len(node) - 2, -1, -1):
        child = node[node[turn].visit]
        if child.parent >= 0:
            edge[child.edge].drop_price = -child.sign * child.weight
            node[child.parent].weight += child.weight
    for loop in range(status.loops):
        side[loop] = 0.0
    for e in range(len(edge)):
        own = edge[e]
        own.weight += own.drop_price * own.slope
        if own.mode & (FORWARD | REVERSE) and own.fuel_fraction > 0:
            root = own.start
            while node[root].parent >= 0:
                root = node[root].parent
            own.weight += node[root].price * (
                own.fuel_fraction if own.mode == FORWARD else -own.fuel_fraction
            )
        for place in range(own.loop_count):
            loop = gas.loops_at_edge[e, place]
            side[abs(loop) - 1] += own.weight if loop > 0 else -own.weight
    _solve_loops(gas.jacobian, status.loops)
    for e in range(len(edge)):
        own, shift = edge[e], 0.0
        for place in range(own.loop_count):
            loop = gas.loops_at_edge[e, place]
            shift += side[loop - 1] if loop > 0 else -side[-loop - 1]
        own.drop_price, own.weight = own.drop_price - shift, own.weight - shift * own.slope
    for turn in range(len(node) - 1):
        child = node[node[turn].visit]
        if child.parent >= 0:
            child.price = node[child.parent].price + child.sign * edge[child.edge].weight
