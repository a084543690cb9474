"""Flow-range tightening by interval arithmetic on the pipe law and the node balances."""

from functools import lru_cache

import numpy as np

from gasnet.network import Floats
from gasnet.problem import Box, Problem

_ROUNDS = 12
_CROSSING = 1e-6


def _signed_root(value: Floats) -> Floats:
    # Rounding leaves 1e-14 where limits touch, and its root would let gas through.
    return np.sign(value) * np.sqrt(np.abs(value) * (np.abs(value) > 1e-12))


def propagate(problem: Problem, box: Box, rounds: int = _ROUNDS) -> Box | None:
    """A box with the same feasible points and narrower bounds, or None if it can have none."""
    lower, upper = problem.links.restrict(box.modes, box.lower, box.upper)
    flow, start, end, lift = problem.flow, problem.pipe_from, problem.pipe_to, problem.lift
    balance = (problem.matrix.rows < problem.node_count) & (problem.matrix.values != 0)
    rows, columns, values = (part[balance] for part in problem.matrix.parts())
    rising = values > 0
    for _ in range(rounds):
        before = lower.copy(), upper.copy()
        least = _signed_root((lower[start] - lift * upper[end]) / problem.resistance)
        most = _signed_root((upper[start] - lift * lower[end]) / problem.resistance)
        lower[flow], upper[flow] = np.maximum(lower[flow], least), np.minimum(upper[flow], most)

        ends = values * lower[columns], values * upper[columns]
        low, high = np.minimum(*ends), np.maximum(*ends)
        at_most, at_least = low - np.bincount(rows, low)[rows], high - np.bincount(rows, high)[rows]
        np.minimum.at(upper, columns, np.where(rising, at_most, at_least) / values)
        np.maximum.at(lower, columns, np.where(rising, at_least, at_most) / values)

        least, most = (problem.resistance * f * np.abs(f) for f in (lower[flow], upper[flow]))
        np.maximum.at(lower, start, lift * lower[end] + least)
        np.minimum.at(upper, start, lift * upper[end] + most)
        np.maximum.at(lower, end, (lower[start] - most) / lift)
        np.minimum.at(upper, end, (upper[start] - least) / lift)

        if (lower > upper + _CROSSING).any():
            return None
        lower, upper = np.minimum(lower, upper), np.maximum(lower, upper)
        if max((lower - before[0]).max(), (before[1] - upper).max()) < 1e-3:
            break
    return Box(box.modes, lower, upper)


@lru_cache(maxsize=64)
def root_box(problem: Problem) -> Box | None:
    """The stated limits, with the ranges of pipe flows and pressures tightened."""
    box = problem.stated_box()
    tight = propagate(problem, box)
    if tight is None:
        return None
    # Other columns keep their stated bounds, which the rounding of a product cannot move off a whole number.
    for columns in (problem.pressure, problem.flow):
        box.lower[columns], box.upper[columns] = tight.lower[columns], tight.upper[columns]
    return box
