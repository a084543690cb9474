"""Chooses changes of a station's mode that no linearisation proposes, for the optimal flow to try.

A station burns its fuel however little it boosts, and one that starts against its flow must first push that
flow back to zero. A trial takes several LP steps, and most gain nothing. So a model remembers its trials, and
repeats one only once it looks much more promising, or after `forget_trials`.
"""

from math import inf

from gasnet.compiled.flow import clear_weights, find_sensitivities
from gasnet.compiled.model import FORWARD, OPEN, REVERSE, GasModel
from gasnet.compiled.stations import LOCKED
from solvers.kernels import kernel

_RETRY_FACTOR = 2.0
_FIRST_BOOST = 0.5  # of the most that a station can give


@kernel
def forget_trials(gas: GasModel) -> None:
    """Make the next congested solve try every change again."""
    gas.status[0].has_tried_starts = False
    for e in range(gas.status[0].links):
        gas.edge[e].tried_gain = gas.edge[e].tried_boost = 0.0


@kernel
def bypass_next_station(gas: GasModel) -> bool:
    """Bypass the running station with the least boost for its fuel. Returns False if none is left to try."""
    status, x, chosen, least = gas.status[0], gas.program.x, -1, inf
    for e in range(status.links):
        link, boost = gas.edge[e], abs(x[status.first_boost + e])
        burnt_mw = link.fuel_fraction * abs(link.flow_mw)
        is_new = link.tried_boost == 0 or _RETRY_FACTOR * boost < link.tried_boost - status.flow_tolerance_mw
        may_stop = link.mode & (FORWARD | REVERSE) and link.allowed & OPEN and is_new
        may_help = burnt_mw > 0 or abs(link.flow_mw) <= status.flow_tolerance_mw
        if may_stop and may_help and boost / max(burnt_mw, 1e-12) < least:
            chosen, least = e, boost / max(burnt_mw, 1e-12)
        link.stops = LOCKED * (link.mode == OPEN)
    if chosen >= 0:
        link, j = gas.edge[chosen], status.first_boost + chosen
        link.mode, link.stops, link.tried_boost, x[j] = OPEN, LOCKED, max(abs(x[j]), 1e-12), 0.0
    return chosen >= 0


@kernel
def _estimate_starts(gas: GasModel) -> None:
    """Set each bypassed station's `start_gain` and `start_boost`, from the prices of the congestion cut.

    The gain is the price of a boost times the most boost, less the value of the fuel. It is reduced by the
    share of that boost which goes into turning the flow round.
    """
    status, node = gas.status[0], gas.node
    for e in range(status.links):
        link = gas.edge[e]
        wanted, sign = (FORWARD, 1.0) if link.drop_price > 0 else (REVERSE, -1.0)
        is_free = link.mode == OPEN and link.allowed & wanted > 0
        link.start_boost = sign * (1 - 1 / link.most_ratio) * node[link.end].maximum * is_free
        fuel_value = abs(node[link.start].price * link.fuel_fraction * link.flow_mw)
        link.start_gain = link.drop_price * link.start_boost - fuel_value
    for e in range(status.links):
        link, share = gas.edge[e], 0.0
        if link.start_gain > _RETRY_FACTOR * link.tried_gain and link.start_boost * link.flow_mw < 0:
            clear_weights(gas)
            link.weight = 1.0
            find_sensitivities(gas)
            share = abs(link.flow_mw) / max(abs(link.drop_price * link.start_boost), 1e-12)
        link.start_gain *= max(1 - share, 0.0)
        link.start_boost *= max(share, _FIRST_BOOST)


@kernel
def force_best_start(gas: GasModel, least_gain: float) -> bool:
    """Start the bypassed station that promises most. Returns False if none promises `least_gain`.

    The station then runs, whatever its flow and boost, until its `is_forced` is cleared.
    """
    status, chosen = gas.status[0], -1
    _estimate_starts(gas)
    for e in range(status.links):
        if gas.edge[e].start_gain > max(least_gain, _RETRY_FACTOR * gas.edge[e].tried_gain):
            chosen, least_gain = e, gas.edge[e].start_gain
    if chosen >= 0:
        link = gas.edge[chosen]
        link.mode, link.is_forced = FORWARD if link.start_boost > 0 else REVERSE, True
        link.tried_gain, gas.program.x[status.first_boost + chosen] = link.start_gain, link.start_boost
    return chosen >= 0
