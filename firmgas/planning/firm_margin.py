"""The search for a firm margin: the flat load at which an index reaches its limit."""

from collections.abc import Callable
from math import isfinite

import numpy as np

from coupling.estimate import Z_95, Estimate


def load_at_limit_mw(
    at: Callable[[float], Estimate],
    excess: Callable[[float], float],
    sizes_mw: tuple[float, float, float],
    share_of_interval: float,
) -> Estimate | None:
    """The added load, in MW, at which an index reaches its limit. None if it never does.

    Bisection finds that load for the index's value and for both ends of its interval. Each evaluation may be
    a whole run, so the three searches share their evaluations.

    Args:
        at: Gives the index with this much flat load added.
        excess: Gives how far a value of the index lies beyond the limit.
        sizes_mw: The first step, the largest load to try, and the tolerance.
        share_of_interval: The search also stops once it is within this share of the load's interval.
    """
    (stride, most, tolerance), known = sizes_mw, {0.0: at(0.0)}

    def bracket(end: str) -> tuple[float, float]:
        above = min((mw for mw in known if excess(getattr(known[mw], end)) > 0), default=np.inf)
        return max((mw for mw in known if mw < above), default=-np.inf), above

    def root(end: str) -> float:
        below, above = bracket(end)
        if not isfinite(above - below):
            return -most if isfinite(above) else most
        under, over = (excess(getattr(known[mw], end)) for mw in (below, above))
        return below + (above - below) * under / (under - over)

    for end in ("value", "low", "high"):
        while not isfinite((ends := bracket(end))[1] - ends[0]):
            side, edge = (1, ends[0]) if isfinite(ends[0]) else (-1, ends[1])
            # With no loss left, the upper end is what the draws cannot rule out, and no more MW lower it.
            if abs(edge) >= most or (side < 0 and not known[edge].value):
                break
            mw = side * min(2 * abs(edge) or stride, most)
            known[mw] = at(mw)
        if abs(root("value")) >= most:
            return None
    while True:
        closed = [ends for ends in map(bracket, ("value", "low", "high")) if isfinite(ends[1] - ends[0])]
        below, above = max(closed, key=lambda ends: ends[1] - ends[0])
        span = max(ends[1] for ends in closed) - min(ends[0] for ends in closed)
        if above - below <= max(tolerance, share_of_interval * span):
            break
        known[(below + above) / 2] = at((below + above) / 2)
    value = root("value")
    low, high = (bracket(end)[side] for end, side in (("high", 0), ("low", 1)))
    low, high = min(max(low, -most), value), max(min(high, most), value)
    error = (root("low") - root("high")) / (2 * Z_95) if known[0.0].std_error else 0.0
    return Estimate(value, max(error, 0.0), low, high)
