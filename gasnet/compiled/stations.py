"""Starts and bypasses compressor stations between the steps of the optimal flow."""

from gasnet.compiled.model import FORWARD, OPEN, REVERSE, GasModel
from solvers.kernels import kernel

_MINOR_BOOST = 0.5  # of the largest boost among the stations that would start together
_START_COST = 3.0  # the `move_cost` of starting a station, where that of moving a supply is 1
_MOST_REVERSALS = 1  # how often in one solve a station is bypassed because its flow has reversed
_ZERO_FLOW = 1e-5  # of the throughput
LOCKED = 2  # a station that has stopped this often in one solve stays stopped


@kernel
def set_link_bounds(gas: GasModel, may_start: bool) -> None:
    """Set the bounds of the boosts, the link flows outside the tree, and the islands' reference potentials.

    With `may_start`, a bypassed station may start to compress in the direction in which its gas already
    flows.
    """
    status, program, most_mw = gas.status[0], gas.program, 2 * gas.status[0].throughput_mw
    for e in range(status.links):
        link, boost, flow = gas.edge[e], status.first_boost + e, status.first_link_flow + e
        link.trial_mode, program.move_cost[boost] = link.mode, 1.0
        if link.mode == OPEN and may_start and link.stops < LOCKED:
            wanted = FORWARD if link.flow_mw >= -status.flow_tolerance_mw else REVERSE
            link.trial_mode = wanted if link.allowed & wanted else OPEN
            program.move_cost[boost] = _START_COST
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
def take_link_modes(gas: GasModel) -> bool:
    """Update the stations' modes from the LP's boosts. Returns whether any station started.

    A station without a boost is bypassed if it can be, which saves its fuel. Of the fuel-burning stations
    that would start together, only those with at least `_MINOR_BOOST` of the largest boost do.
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
            is_idle = is_idle and not link.is_forced
            link.stops += 1 if is_idle and link.mode != OPEN else 0
            has_started |= link.mode == OPEN and not is_idle
            link.mode, x[j] = (OPEN, 0.0) if is_idle else (link.trial_mode, x[j])
    return has_started


@kernel
def bypass_reversed_stations(gas: GasModel) -> bool:
    """Bypass each running station whose flow has stopped or reversed. Returns whether there was any."""
    status, any_reversed = gas.status[0], False
    for e in range(status.links):
        link = gas.edge[e]
        through_mw = link.flow_mw if link.mode == FORWARD else -link.flow_mw
        may_stop = (
            link.mode & (FORWARD | REVERSE) and link.allowed & OPEN and link.reversals < _MOST_REVERSALS
        )
        if may_stop and not link.is_forced and through_mw <= _ZERO_FLOW * status.throughput_mw:
            link.mode, link.reversals, gas.program.x[status.first_boost + e] = OPEN, link.reversals + 1, 0.0
            any_reversed = True
    return any_reversed
