"""Load shedding of one outage state in every hour of a load curve, from a few linear programs.

If the vectors of bus loads of all hours lie on one straight line, the least cost of shedding is convex and
piecewise linear along that line. Between two kinks, interpolating the optima at the ends is optimal, so only
the kinks need solving.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from electric.grid import Floats, Ints, checked_mw
from electric.program import Optimum

_OFF_LINE_MW = 1e-9
_OFF_BOUND_MW = 1e-8
_ZERO_PRICE = 1e-7  # the solver's dual tolerance


@dataclass(frozen=True, eq=False)
class LoadCurve:
    """Loads by hour and bus, reduced to their distinct rows. Make it once, with `of`."""

    levels_mw: Floats  # distinct rows; in order along their line, if they have one
    level_of_hour: Ints
    position: Floats | None  # of each level, from 0 to 1; None if they do not lie on one line
    proportional: bool  # every level is a scaled-down copy of the last

    @classmethod
    def of(cls, load_mw: ArrayLike) -> "LoadCurve":
        """Build the curve from one row of bus loads for each hour."""
        rows = np.asarray(load_mw, dtype=float)
        if rows.ndim != 2 or not rows.size:
            raise ValueError(f"load_mw must have shape (hours, buses), not {rows.shape}")
        rows = checked_mw(rows, rows.shape[1], "load_mw", batch=True)
        widest = rows[:, np.ptp(rows, axis=0).argmax()]
        values, first, level_of_hour = np.unique(widest, return_index=True, return_inverse=True)
        low_mw, high_mw = rows[first[0]], rows[first[-1]]
        position = (values - values[0]) / (values[-1] - values[0] or 1.0)
        if abs(low_mw + np.outer(position[level_of_hour], high_mw - low_mw) - rows).max() > _OFF_LINE_MW:
            levels_mw, level_of_hour = np.unique(rows, axis=0, return_inverse=True)
            return cls(levels_mw, level_of_hour.ravel(), None, False)
        scaled_mw = high_mw * values[0] / (values[-1] or 1.0)
        return cls(rows[first], level_of_hour, position, bool(abs(scaled_mw - low_mw).max() <= _OFF_LINE_MW))


@dataclass(frozen=True, eq=False)
class HourlyShed:
    """The hours that lose load, in rising order, and for each of them the shed by bus."""

    hours: Ints
    shed_mw: Floats


def trace(
    levels_mw: Floats, position: Floats, ends: tuple[Optimum, Optimum], solve: Callable[[Floats], Optimum]
) -> Floats:
    """The load shed by load level and bus, by parametric linear programming.

    `position` places each level on the line from 0 to 1, `ends` holds the optima at the first and last level,
    and `solve` finds the optimum for any bus loads.
    """
    shed_mw = np.zeros(levels_mw.shape)
    shed_mw[0], shed_mw[-1] = ends[0].shed_mw, ends[1].shed_mw
    spans = [(0.0, ends[0], 1.0, ends[1])]
    while spans:
        start, low, stop, high = spans.pop()
        inside = slice(np.searchsorted(position, start, "right"), np.searchsorted(position, stop))
        between = position[inside]
        if not len(between) or max(low.shed_mw.max(), high.shed_mw.max()) <= _OFF_BOUND_MW:
            continue
        gap_at_start, gap_at_stop = _gap(high, low), _gap(low, high)
        if gap_at_start == 0 or gap_at_stop == 0:
            share = (between - start) / (stop - start)
            shed_mw[inside] = low.shed_mw + np.outer(share, high.shed_mw - low.shed_mw)
            continue
        # The two tangents cross at the kink, if there is just one. No hour lies outside the clip.
        crossing = start + (stop - start) * gap_at_start / (gap_at_start + gap_at_stop)
        at = min(max(crossing, between[0]), between[-1]) if len(between) > 2 else between[0]
        middle = solve(levels_mw[0] + at * (levels_mw[-1] - levels_mw[0]))
        shed_mw[inside][between == at] = middle.shed_mw
        spans += [(start, low, at, middle), (at, middle, stop, high)]
    return shed_mw


def _gap(tangent: Optimum, point: Optimum) -> float:
    """How far the cost at `point` lies above the tangent that the duals of the optimum `tangent` define.

    It is summed from complementary slackness. A difference of two costs would lose the faint kinks that the
    tie rule makes, where shedding moves from one bus to another of equal cost.
    """
    prices = tangent.reduced_costs
    priced = np.flatnonzero(abs(prices) > _ZERO_PRICE)
    bound = np.where(prices[priced] > 0, point.upper[priced], point.lower[priced])
    slack_mw = abs(bound - point.columns[priced])
    # A price on a column without a bound is noise.
    counts = (slack_mw > _OFF_BOUND_MW) & np.isfinite(slack_mw)
    return float(abs(prices[priced][counts]) @ slack_mw[counts])
