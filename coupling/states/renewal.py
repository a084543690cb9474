"""Draws the outage histories of single units over whole years.

Each unit and each year has a random stream of its own, so any year can be drawn alone. A stream is
SplitMix64, started from the unit's key and the year. The state in an hour is the state at its first instant.

Each kernel that draws a history writes the hours of its changes into `at`, and the unit's new available share
into `value`. It returns the number of changes, or −1 if those arrays are too short.
"""

from collections.abc import Callable
from functools import lru_cache
from math import ceil, expm1, floor, inf, log, log1p

import numpy as np
from numba import njit
from numpy.typing import ArrayLike
from scipy import special

from coupling.methods import UsageError
from coupling.states.steps import Steps
from coupling.states.streams import stream
from coupling.system.laws import Exponential, Law
from coupling.system.system import Cycle, Redraw
from gasnet.data.network import Floats, Ints

_GAMMA, _FIRST, _SECOND = map(np.uint64, (0x9E3779B97F4A7C15, 0xBF58476D1CE4E5B9, 0x94D049BB133111EB))
# Quantiles are tabulated against the logit of their probability, which is smooth in both tails.
_LOGIT, _PER_LOGIT = 20.0, 200
_LOGITS = np.linspace(-_LOGIT, _LOGIT, round(2 * _LOGIT * _PER_LOGIT) + 1)
_SHORTEST_CYCLE_H = 0.01


@lru_cache(maxsize=100_000)
def key_of(seed: int, name: str, unit: int = 0) -> np.uint64:
    """The key of the random stream that has this name, such as that of one unit of a component."""
    return stream(seed, name, unit).integers(2**64, dtype=np.uint64)


@njit(cache=True, inline="always")
def _mix(z: np.uint64) -> np.uint64:
    z = (z ^ (z >> np.uint64(30))) * _FIRST
    z = (z ^ (z >> np.uint64(27))) * _SECOND
    return z ^ (z >> np.uint64(31))


@njit(cache=True, inline="always")
def _start(key: np.uint64, year: int) -> np.uint64:
    return _mix(key ^ _mix(np.uint64(year + 1) * _GAMMA))


@njit(cache=True, inline="always")
def _next(state: np.uint64) -> tuple[np.uint64, float]:
    """Advance a random stream. Returns its new state, and a uniform number strictly between 0 and 1."""
    state += _GAMMA
    return state, (float(np.int64(_mix(state) >> np.uint64(12))) + 0.5) * 2.0**-52


@njit(cache=True)
def uniforms(key: np.uint64, years: Ints, size: int) -> Floats:
    """`size` uniform numbers for each of these years, with a row for each year."""
    numbers = np.empty((len(years), size))
    for year in range(len(years)):
        state = _start(key, years[year])
        for index in range(size):
            state, numbers[year, index] = _next(state)
    return numbers


@njit(cache=True)
def _chain(
    key: np.uint64,
    first: int,
    years: int,
    hours: int,
    up_odds: float,
    stays_h: Floats,
    at: Ints,
    value: Floats,
) -> int:
    """Draw a unit with exponential times to failure and repair. By the hour, it is a Markov chain.

    `up_odds` is its availability. `stays_h` has the scales of its geometric stays, when down and when up.
    """
    size = 0
    for year in range(years):
        state, number = _next(_start(key, first + year))
        up, hour = int(number < up_odds), 0
        while hour < hours:
            if size == len(at):
                return -1
            at[size], value[size] = year * hours + hour, up
            size += 1
            state, number = _next(state)
            hour += int(min(-log(number) * stays_h[up], hours)) + 1
            up = 1 - up
    return size


@njit(cache=True, inline="always")
def _duration(quantiles: Floats, number: float) -> float:
    place = (min(max(log(number / (1 - number)), -_LOGIT), _LOGIT - 1e-9) + _LOGIT) * _PER_LOGIT
    index = int(place)
    return quantiles[index] + (place - index) * (quantiles[index + 1] - quantiles[index])


@njit(cache=True, inline="always")
def _after(clock: Floats, now: float, running: float) -> float:
    """The time at which a unit has aged by `running` hours since `now`, or ∞ if not within the year.

    `clock` has the unit's age at each hour, which is the running sum of its failure profile.
    """
    hour = floor(now)
    reading = clock[hour] + (now - hour) * (clock[hour + 1] - clock[hour]) + running
    if reading >= clock[-1]:
        return inf
    hour = int(np.searchsorted(clock, reading, side="right")) - 1
    return max(now, hour + (reading - clock[hour]) / (clock[hour + 1] - clock[hour]))


@njit(cache=True)
def _renewal(
    key: np.uint64,
    first: int,
    hours: int,
    down_per_up: float,
    quantiles: Floats,
    clocks: Floats,
    clock_of_year: Ints,
    forced: Floats,
    at: Ints,
    value: Floats,
) -> int:
    """Draw a unit that alternates between up and down, with any laws of duration and any failure profile.

    `quantiles` is indexed by whether the unit is up, then by whether the spell began before the year.
    `forced` has by year the start and the end of an outage that must occur, or infinities. The time before
    that outage is drawn again until the unit works at its start.
    """
    size = 0
    for year in range(len(clock_of_year)):
        clock = clocks[clock_of_year[year]]
        state, number = _next(_start(key, first + year))
        up, now, under_way = int(number * (1 + clock[1] * down_per_up) < 1), 0.0, 1
        begin, forced_start = size, forced[year, 0]
        up *= forced_start >= 0
        while now <= hours - 1:
            hour = year * hours + ceil(now)
            if size and at[size - 1] == hour:
                size -= 1
            elif size == len(at):
                return -1
            at[size], value[size] = hour, up
            size += 1
            state, number = _next(state)
            duration = _duration(quantiles[up, under_way], number)
            if now >= forced_start:
                now, forced_start = forced[year, 1], inf
            else:
                now = min(_after(clock, now, duration), forced_start) if up else now + duration
            if now >= forced_start and not up:
                state, number = _next(state)
                size, up, now, under_way = begin, int(number * (1 + clock[1] * down_per_up) < 1), 0.0, 1
            else:
                up, under_way = 1 - up, 0
    return size


@njit(cache=True)
def _redraws(
    key: np.uint64, first: int, years: int, hours: int, mean_h: float, states: Floats, at: Ints, value: Floats
) -> int:
    """Draw a multi-state unit, whose state is drawn anew after exponential times with the mean `mean_h`.

    `states` has a row of available shares and a row of their cumulative probabilities.
    """
    size = 0
    for year in range(years):
        state, hour = _start(key, first + year), 0
        while hour < hours:
            if size == len(at):
                return -1
            state, number = _next(state)
            at[size], value[size] = year * hours + hour, states[0, np.searchsorted(states[1, :-1], number)]
            size += 1
            state, number = _next(state)
            hour += int(min(-log(number) * mean_h, hours)) + 1
    return size


@njit(cache=True)
def _through(
    key: np.uint64,
    first: int,
    hours: int,
    anchors: tuple[Ints, Floats],
    quantiles: Floats,
    states: Floats,
    old: tuple[Ints, Floats],
    at: Ints,
    value: Floats,
) -> int:
    """Condition the history `old` on the unit's available share in one hour of each year.

    `anchors` has that hour by year, and the share, or a negative number for none. A year with another share
    is drawn anew, backwards from that hour and then forwards. With no `states`, the unit is up or down.
    """
    size = stop = 0
    for year in range(len(anchors[0])):
        anchor, wanted, begin, start, now = anchors[0][year], anchors[1][year], size, stop, 0.0
        while stop < len(old[0]) and old[0][stop] < (year + 1) * hours:
            now = old[1][stop] if old[0][stop] <= year * hours + anchor else now
            stop += 1
        if size + hours > len(at):
            return -1
        if wanted < 0 or wanted == now:
            for index in range(start, stop):
                at[size], value[size] = old[0][index], old[1][index]
                size += 1
            continue
        state, number = _next(_start(key, first + year))
        length = _duration(quantiles[int(wanted), 2], number)
        state, number = _next(state)
        for sign, time in ((-1, anchor - number * length), (1, anchor + (1 - number) * length + 1e-9)):
            share = wanted
            while time <= hours - 1:
                if sign < 0 and (size == begin or at[size - 1] > year * hours + max(ceil(time), 0)):
                    at[size], value[size] = year * hours + max(ceil(time), 0), share
                    size += 1
                if time <= 0 and sign < 0:
                    break
                state, chance = _next(state)
                share = states[0, np.searchsorted(states[1, :-1], chance)] if states.size else 1 - share
                if sign > 0:
                    size -= at[size - 1] == year * hours + ceil(time)
                    at[size], value[size] = year * hours + ceil(time), share
                    size += 1
                state, chance = _next(state)
                time += sign * _duration(quantiles[int(share), 0], chance)
            for index in range((size - begin) // 2 * (sign < 0)):
                one, other = begin + index, size - 1 - index
                at[one], at[other], value[one], value[other] = at[other], at[one], value[other], value[one]
    return size


@lru_cache(maxsize=1024)
def _quantiles(law: Law) -> Floats:
    """Three rows of a law's quantiles, at `_LOGITS`.

    They are of any spell's length, of the rest of the spell that is under way at a random instant, and of
    that spell's whole length.
    """
    probabilities = special.expit(_LOGITS)
    with np.errstate(all="ignore"):
        durations = np.array([law.quantile(probabilities), law.residual_quantile(probabilities)])
    own, left = np.nan_to_num(durations, nan=1e18, posinf=1e18)
    met = np.cumsum(np.append(own[0] * probabilities[0], (own[1:] + own[:-1]) / 2 * np.diff(probabilities)))
    return np.array([own, left, np.interp(probabilities, met / met[-1], own)])


def survival(law: Law, hours: ArrayLike, remaining: bool = False) -> Floats:
    """The probability that a spell lasts longer than `hours`.

    With `remaining`, only the rest of the spell that is under way at a random instant counts.
    """
    logits = np.interp(hours, _quantiles(law)[int(remaining)], _LOGITS, left=-inf, right=inf)  # type: ignore[arg-type]
    return special.expit(-logits)


def duration_exceeded(law: Law, probability: float, remaining: bool = False) -> float:
    """The inverse of `survival`."""
    return float(np.interp(-special.logit(probability), _LOGITS, _quantiles(law)[int(remaining)]))


def length_met(law: Law, probabilities: Floats) -> Floats:
    """The lengths that an outage which is under way at a random instant exceeds with these probabilities."""
    return np.interp(-special.logit(probabilities), _LOGITS, _quantiles(law)[2])


@lru_cache(maxsize=256)
def _both_quantiles(down: Law, up: Law) -> Floats:
    return np.array([_quantiles(down), _quantiles(up)])


def _states(process: Redraw) -> Floats:
    return np.array([process.states.amounts, np.cumsum(process.states.probabilities)])


def _filled(kernel: Callable[..., int], arguments: tuple[object, ...], changes: float) -> Steps:
    room = int(1.2 * changes) + 64
    while True:
        at, value = np.empty(room, dtype=np.int64), np.empty(room)
        if (size := kernel(*arguments, at, value)) >= 0:
            return Steps(at[:size], value[:size])
        room *= 2


def unit_steps(
    process: Cycle | Redraw,
    key: np.uint64,
    years: range,
    hours: int,
    failure_profiles: Floats,
    profile_of_year: Ints,
    forced: Floats | None = None,
) -> Steps:
    """Draw one unit's available share through these years.

    `failure_profiles` has a row for each weather year, and `profile_of_year` picks the row of each year.
    With `forced`, as in `_renewal`, each outage is a step of its own, even if two are in adjacent hours.
    """
    span = key, years.start, len(years), hours
    if isinstance(process, Redraw):
        return _filled(
            _redraws,
            (*span, float(process.mean_h), _states(process)),
            len(years) * (1 + hours / (1 + process.mean_h)),
        )
    mttf_h, mttr_h = process.failure.mean_h, process.repair.mean_h
    changes = len(years) * (1 + hours * min(2 / (mttf_h + mttr_h), 1))
    if (
        isinstance(process.failure, Exponential)
        and isinstance(process.repair, Exponential)
        and not process.profile
        and forced is None
    ):
        up_odds, forgets = mttf_h / (mttf_h + mttr_h), -expm1(-1 / mttf_h - 1 / mttr_h)
        stays_h = np.array([-1 / log1p(-odds * forgets) for odds in (up_odds, 1 - up_odds)])
        return _filled(_chain, (*span, up_odds, stays_h), changes)
    if mttf_h / max(failure_profiles.max(), 1) + mttr_h < _SHORTEST_CYCLE_H:
        raise UsageError(
            f"A unit with mttf_h {mttf_h:g} and mttr_h {mttr_h:g} fails too often to be followed. "
            "Give both in hours."
        )
    quantiles = _both_quantiles(process.repair, process.failure)
    clocks = np.pad(np.cumsum(failure_profiles, axis=1), ((0, 0), (1, 0)))
    forced = np.full((len(years), 2), inf) if forced is None else forced
    return _filled(
        _renewal,
        (key, years.start, hours, mttr_h / mttf_h, quantiles, clocks, profile_of_year, forced),
        changes,
    )


def anchored(
    steps: Steps,
    process: Cycle | Redraw,
    key: np.uint64,
    years: range,
    hours: int,
    anchors: tuple[Ints, Floats],
) -> Steps:
    """A stationary unit's history, conditioned on its available share in one hour of each year."""
    if isinstance(process, Redraw):
        tables = _both_quantiles(*[Exponential(process.mean_h)] * 2), _states(process)
    else:
        tables = _both_quantiles(process.repair, process.failure), np.zeros((2, 0))
    return _filled(
        _through, (key, years.start, hours, anchors, *tables, (steps.at, steps.value)), len(steps.at) + hours
    )
