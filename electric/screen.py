"""The flow check, which finds the load shed in many states without a linear program.

No dispatch sheds at less cost than each island would as a copper plate. So if some trial dispatch sheds just
that much and keeps every flow within its limits, it is optimal.
"""

import numpy as np

from electric.grid import Bools, Floats, Ints
from electric.outages import Outages

_OVERLOAD_MW = 1e-9  # rounding in the flows, far below the threshold for lost load
_REDISPATCH_STEPS, _WORTH_A_STEP = 6, 2  # most redispatch steps, and fewest states that repay one
_AIM, _OVERSHOOT = 0.98, 1.5  # the target flow as a share of its limit, and a factor on the step there
_LARGEST_STEP = 0.9  # as a share of the range in which a bus's output can move
_LEAST_SLOPE = 1e-2  # of an overload; longer steps would magnify rounding into an imbalance
_TINY = 1e-30


def check(states: Outages, supply_mw: Floats, load_mw: Floats) -> tuple[Floats, Bools]:
    """The copper-plate shedding by state and bus, and a mask of the states in which it is proven optimal."""
    grid = states.base.grid
    shed_mw = copper_plate_mw(states.island, grid.buses.ranked_cost_per_mwh, supply_mw, load_mw)
    served_mw, settled = load_mw - shed_mw, np.zeros(len(load_mw), dtype=bool)
    rest, injection_mw, flow_mw = np.flatnonzero(states.has_flows), np.zeros(0), np.zeros(0)
    most_mw, least_mw = grid.lines.rating_mw + _OVERLOAD_MW, grid.lines.min_flow_mw - _OVERLOAD_MW
    # Each bus first serves itself, which keeps flows short. Failing that, all generators share alike, and
    # then output is moved away from the overloads.
    for attempt in range(2 + _REDISPATCH_STEPS):
        if len(rest) < (1 if attempt < 2 else _WORTH_A_STEP):
            break
        some = rest if len(rest) < len(settled) else slice(None)
        island = states.island[some] if len(states.island) > 1 else states.island
        if attempt < 2:
            injection_mw = trial_mw(island, supply_mw[some], served_mw[some], 1.0 - attempt)
        else:
            output_mw = injection_mw + served_mw[some]
            room_mw = np.maximum(np.minimum(output_mw, supply_mw[some] - output_mw), 0)
            injection_mw = injection_mw + _redispatch_step_mw(states, rest, island, room_mw, flow_mw)
        flow_mw = states.flow_mw(injection_mw, rest)
        failed = ~((flow_mw <= most_mw) & (flow_mw >= least_mw)).all(axis=1)
        settled[rest[~failed]] = True
        rest, injection_mw, flow_mw = rest[failed], injection_mw[failed], flow_mw[failed]
    return shed_mw, settled


def _redispatch_step_mw(
    states: Outages, rest: Ints, island: Ints, room_mw: Floats, flow_mw: Floats
) -> Floats:
    """Changes of output by state and bus: a gradient step that reduces the sum of squared overloads.

    No bus moves by more than its `room_mw`, and each island stays in balance.
    """
    lines = states.base.grid.lines
    excess_mw = flow_mw - np.clip(flow_mw, _AIM * lines.min_flow_mw, _AIM * lines.rating_mw)
    _, slope = states.slopes(excess_mw, rest)
    slope = slope - _island_total(island, room_mw * slope) / np.maximum(_island_total(island, room_mw), _TINY)
    slope *= room_mw > 0
    enough = (excess_mw**2).sum(axis=1) / np.maximum((room_mw * slope**2).sum(axis=1), _TINY)
    most = _LARGEST_STEP / np.maximum(abs(slope).max(axis=1), _LEAST_SLOPE * abs(excess_mw).max(axis=1))
    return -np.minimum(_OVERSHOOT * enough, most)[:, None] * room_mw * slope


def _island_total(island: Ints, values: Floats) -> Floats:
    """For each state and bus, the sum over the bus's island."""
    if not island.any():
        return values.sum(axis=1, keepdims=True)
    labels = island + (island.max() + 1) * np.arange(len(values))[:, None]
    return np.bincount(labels.ravel(), values.ravel())[labels]


def copper_plate_mw(island: Ints, cost: Floats, supply_mw: Floats, load_mw: Floats) -> Floats:
    """The load shed by state and bus without line limits: each island sheds its cheapest buses first."""
    shed_mw, lacking_mw = np.zeros(load_mw.shape), _island_total(island, load_mw - supply_mw)
    if len(short := np.flatnonzero((lacking_mw > 0).any(axis=1))):
        labels, cheapest = island[short] if len(island) > 1 else island, np.argsort(cost)
        # Island by island, and within each the cheapest bus first.
        order = cheapest[np.argsort(labels[:, cheapest], axis=1, kind="stable")]
        starts = np.diff(np.take_along_axis(labels, order, 1), prepend=-1) > 0
        ranked_mw = load_mw[short[:, None], order]
        before_mw = ranked_mw.cumsum(axis=1) - ranked_mw
        before_mw -= np.maximum.accumulate(before_mw * starts, axis=1)
        lacking_mw = np.broadcast_to(lacking_mw, load_mw.shape)[short[:, None], order]
        shed_mw[short[:, None], order] = np.clip(lacking_mw - before_mw, 0, ranked_mw)
    return shed_mw


def trial_mw(island: Ints, supply_mw: Floats, served_mw: Floats, local_share: float) -> Floats:
    """Net injections by state and bus, for a trial dispatch that serves `served_mw`.

    Each bus first covers `local_share` of min(supply, load) itself. The rest of an island's load is shared in
    proportion to the spare supply.
    """
    local_mw = local_share * np.minimum(supply_mw, served_mw)
    spare_mw, wanted_mw = supply_mw - local_mw, served_mw - local_mw
    used = _island_total(island, wanted_mw) / np.maximum(_island_total(island, spare_mw), _OVERLOAD_MW)
    return used * spare_mw - wanted_mw
