"""Screens hours with participation factors: a feasible dispatch proves that an hour loses no load.

Each source supplies a fixed share of all that is drawn, with the stores charging at any rate that they can.
Line flows are then linear in the few load shapes, so an hour costs one comparison for each source and line.
The shares are fitted anew only when they fail. The kernels are plain loops over separate arrays, which numba
compiles soonest and vectorises best.
"""

from typing import NamedTuple

import numpy as np
from numba import njit

from electric.outages import Rerouting
from gasnet.data.network import Bools, Floats, Ints

_ROUNDING_MW = 1e-9  # far below the threshold for lost load
_REDISPATCH_STEPS = 12
_AIM, _LARGEST_STEP = 0.9, 0.9  # of a limit, and of a source's room in one step
_LEAST_SLOPE = 1e-2  # longer steps would magnify rounding into an imbalance
_SPARE = 1.4  # times what is drawn
_TINY = 1e-30
_compiled = njit(cache=True, fastmath={"reassoc", "nsz"}, error_model="numpy")


class Supply(NamedTuple):
    """The available generation of each source, which is a node that has any."""

    known_mw: Floats  # by position in the system's hourly arrays, with nothing out
    at: Ints  # the hours at which it changes otherwise, rising
    source: Ints
    change_mw: Floats
    weather_source: Ints
    weather_mw: Floats  # by those sources and hour


class Demand(NamedTuple):
    """The parts of what is drawn: each load shape, one constant load, and each store's charging."""

    total_mw: Floats  # by part
    shapes: Floats  # by position and shape
    first: Ints  # by year: the position of its first hour
    factor: Floats  # by year


class LineFlows(NamedTuple):
    """The intact grid's flow sensitivities and line limits, and the hours at which its lines change."""

    base_mw: (
        Floats  # by line: of 1 MW from each source, of each part of demand as an infeed, and of the shifts
    )
    limits_mw: Floats  # by group of ratings: the least and the most of each line
    group: Ints  # by position
    at: Ints  # the hours at which lines fail or return, from 0
    reaches: Bools  # by those and source: whether it is joined to all demand


@_compiled
def _reroute(base_mw: Floats, outages: Rerouting, state: int, flow_mw: Floats) -> None:
    """Fill `flow_mw` with the flow sensitivities after the line outages of this state."""
    kinds, lines, places, stopping, driven_mw = outages
    kind = kinds[state]
    for row in range(len(base_mw)):
        for line in range(base_mw.shape[1]):
            flow_mw[row, line] = base_mw[row, line]
        for one in range(places.shape[1]):
            gap, place = 0.0, places[kind, one]
            for other in range(places.shape[1]):
                gap += stopping[kind, one, other] * base_mw[row, lines[places[kind, other]]]
            if gap != 0:
                for line in range(base_mw.shape[1]):
                    flow_mw[row, line] += gap * driven_mw[place, line]


@_compiled
def _take_shares(
    share: Floats,
    flow_mw: Floats,
    total_mw: Floats,
    slopes: Floats,
    least_mw: Floats,
    most_mw: Floats,
    shared: Floats,
) -> None:
    """Compute the line flows under the participation factors `share`.

    `slopes` receives the flow per unit of each load shape. `least_mw` and `most_mw` receive the range of what
    the constant load, the stores' charging and the phase shifts add. `shared` is work space.
    """
    sources, shapes, lines = len(share), len(slopes), len(shared)
    for line in range(lines):
        shared[line] = 0.0
        least_mw[line] = most_mw[line] = flow_mw[len(flow_mw) - 1, line]
    for source in range(sources):
        own = share[source]
        if own > 0:
            for line in range(lines):
                shared[line] += own * flow_mw[source, line]
    for part in range(len(total_mw)):
        mw, row = total_mw[part], sources + part
        if part < shapes:
            for line in range(lines):
                slopes[part, line] = mw * shared[line] - flow_mw[row, line]
        elif mw > 0:
            least = 1.0 if part == shapes else 0.0  # of its most: a store may take nothing
            for line in range(lines):
                added_mw = mw * shared[line] - flow_mw[row, line]
                least_mw[line] += min(added_mw, least * added_mw)
                most_mw[line] += max(added_mw, least * added_mw)


@_compiled
def _overloads(
    load: Floats,
    slopes: Floats,
    least_mw: Floats,
    most_mw: Floats,
    limits_mw: Floats,
    group: int,
    now_mw: Floats,
) -> int:
    """Count the violated line limits. `now_mw` receives the flows that the load shapes cause."""
    count = 0
    for line in range(len(now_mw)):
        now_mw[line] = 0.0
    for shape in range(len(load)):
        own = load[shape]
        for line in range(len(now_mw)):
            now_mw[line] += own * slopes[shape, line]
    for line in range(len(now_mw)):
        count += now_mw[line] + least_mw[line] + _ROUNDING_MW < limits_mw[group, 0, line]
        count += now_mw[line] + most_mw[line] - _ROUNDING_MW > limits_mw[group, 1, line]
    return count


@_compiled
def _worst(
    now_mw: Floats, least_mw: Floats, most_mw: Floats, limits_mw: Floats, group: int
) -> tuple[int, float]:
    """The most overloaded line, and the change in its flow that would bring it within its limit."""
    worst, excess_mw, wanted_mw = 0, 0.0, 0.0
    for line in range(len(now_mw)):
        for side in range(2):
            mw, limit_mw = (
                now_mw[line] + (most_mw[line] if side else least_mw[line]),
                limits_mw[group, side, line],
            )
            if (mw - limit_mw) * (2 * side - 1) > excess_mw:
                worst, excess_mw, wanted_mw = line, abs(mw - limit_mw), _AIM * limit_mw - mw
    return worst, wanted_mw


@_compiled
def _shift_shares(share: Floats, most: Floats, flow_mw: Floats, line: int, wanted: float) -> None:
    """Shift the sources' shares within their limits, to change a line's flow per MW drawn by `wanted`."""
    rooms = mean = square = 0.0
    for source in range(len(share)):
        room = min(share[source], most[source] - share[source])
        rooms, mean = rooms + room, mean + room * flow_mw[source, line]
    mean, steepest = mean / max(rooms, _TINY), _LEAST_SLOPE
    for source in range(len(share)):
        room, slope = min(share[source], most[source] - share[source]), flow_mw[source, line] - mean
        square, steepest = square + room * slope * slope, max(steepest, abs(slope) if room > 0 else 0.0)
    step = min(max(wanted / max(square, _TINY), -_LARGEST_STEP / steepest), _LARGEST_STEP / steepest)
    for source in range(len(share)):
        room = min(share[source], most[source] - share[source])
        share[source] += step * room * (flow_mw[source, line] - mean)


@_compiled
def mark_safe_hours(
    supply: Supply, demand: Demand, flows: LineFlows, outages: Rerouting, safe: Bools, margin_mw: Floats
) -> None:
    """Fill in `safe` and `margin_mw` (supply less load), each by year and hour.

    An hour is safe if some participation factors serve its load and any charging within all limits.
    """
    known_mw, at, changed, change_mw, weather_source, weather_mw = supply
    (total_mw, profiles, firsts, factors), (base_mw, limits_mw, groups, lines_at, reaches) = demand, flows
    sources, shapes, lines, hours = known_mw.shape[1], profiles.shape[1], base_mw.shape[1], safe.shape[1]
    stepped_mw, supply_mw, share, most = (
        np.zeros(sources),
        np.zeros(sources),
        np.zeros(sources),
        np.zeros(sources),
    )
    load, least_mw, most_mw, now_mw = np.zeros(shapes), np.zeros(lines), np.zeros(lines), np.zeros(lines)
    flow_mw, slopes = np.zeros((len(base_mw), lines)), np.zeros((shapes, lines))
    event, state, fitted, charging_mw = 0, np.int64(-1), False, 0.0
    for part in range(shapes + 1, len(total_mw)):
        charging_mw += total_mw[part]
    for year in range(len(firsts)):
        for hour in range(hours):
            now, position, load_mw = year * hours + hour, firsts[year] + hour, total_mw[shapes]
            while event < len(at) and at[event] == now:
                stepped_mw[changed[event]] += change_mw[event]
                event += 1
            if state + 1 < len(lines_at) and lines_at[state + 1] == now:
                state, fitted = state + 1, False
                _reroute(base_mw, outages, state, flow_mw)
            for shape in range(shapes):
                load[shape] = profiles[position, shape] * factors[year]
                load_mw += load[shape] * total_mw[shape]
            for source in range(sources):
                supply_mw[source] = stepped_mw[source] + known_mw[position, source]
            for place in range(len(weather_source)):
                supply_mw[weather_source[place]] += weather_mw[place, now]
            drawn_mw, all_mw, lacking, group = load_mw + charging_mw, 0.0, 0, groups[position]
            for source in range(sources):
                all_mw += supply_mw[source]
                lacking += drawn_mw * share[source] > supply_mw[source] + _ROUNDING_MW
            margin_mw[year, hour] = all_mw - load_mw
            if (
                fitted
                and not lacking
                and not _overloads(load, slopes, least_mw, most_mw, limits_mw, group, now_mw)
            ):
                safe[year, hour] = True
                continue
            # Sources give the same part of what they have, and then overloads are eased. Supply that changes
            # by the hour would soon fail again, so it is counted only as far as the rest leaves too little.
            usable_mw, steady_mw = 0.0, 0.0
            for source in range(sources):
                most[source] = max(supply_mw[source], 0.0) * reaches[state, source]
                usable_mw, steady_mw = (
                    usable_mw + most[source],
                    steady_mw + min(max(stepped_mw[source], 0.0), most[source]),
                )
            if usable_mw <= drawn_mw + _ROUNDING_MW:
                continue
            counted = min(
                max(float(_SPARE * drawn_mw - steady_mw), _TINY) / max(usable_mw - steady_mw, _TINY), 1.0
            )
            for source in range(sources):
                own_mw = min(max(stepped_mw[source], 0.0), most[source])
                share[source] = own_mw + counted * (most[source] - own_mw)
                share[source] /= steady_mw + counted * (usable_mw - steady_mw)
                most[source] /= max(drawn_mw, _ROUNDING_MW)
            for _ in range(_REDISPATCH_STEPS):
                _take_shares(share, flow_mw, total_mw, slopes, least_mw, most_mw, now_mw)
                fitted = safe[year, hour] = not _overloads(
                    load, slopes, least_mw, most_mw, limits_mw, group, now_mw
                )
                if fitted:
                    break
                worst, wanted_mw = _worst(now_mw, least_mw, most_mw, limits_mw, group)
                _shift_shares(share, most, flow_mw, worst, wanted_mw / max(drawn_mw, _ROUNDING_MW))
