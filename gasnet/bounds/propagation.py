"""Bound tightening by interval arithmetic, on the pipe law, node balances, link modes and offtakes."""

from weakref import WeakKeyDictionary

import numpy as np

from gasnet.bounds.radial_subnetworks import RadialSubnetworks
from gasnet.data.network import Floats, Ints
from gasnet.formulation.links import MODES
from gasnet.formulation.problem import Box, GasProblem

_ROUNDS = 12
_CROSSING = 1e-6  # how far a lower bound may exceed its upper bound before the box counts as empty


def _signed_root(value: Floats) -> Floats:
    # Equal pressure limits can differ by 1e-14 in rounding, whose square root would allow a false flow.
    size = np.abs(value)
    return np.copysign(np.sqrt(size * (size > 1e-12)), value)


class Propagator:
    """Tightens the boxes of one problem without solving an LP.

    A link is in one mode at a time, so while tightening, its open column stands for its net flow in any mode.
    """

    def __init__(self, problem: GasProblem, radial_subnetworks: RadialSubnetworks | None = None) -> None:
        self._radial_subnetworks = radial_subnetworks
        self.problem, links = problem, problem.links
        rows, columns, values = problem.matrix.parts()
        active = np.zeros(problem.size, dtype=bool)
        active[links.columns[1:]] = True
        # The forward and reverse columns then keep only their fuel, which is deducted at the outlet.
        values = np.where(active[columns], np.where(values > 0, values - 1, 0.0), values)
        kept = (rows < problem.node_count) & (values != 0)
        self._rows, self._columns, self._values = rows[kept], columns[kept], values[kept]
        self._rising = self._values > 0
        self._watched = slice(problem.node_count + len(problem.flow) + links.count)

    def __call__(self, box: Box, rounds: int = _ROUNDS) -> Box | None:
        """A box with the same feasible points and narrower bounds, or None if it can have none."""
        problem, links, modes, watched = self.problem, self.problem.links, box.modes, self._watched
        lower, upper = links.restrict(modes, box.lower, box.upper)
        if (lower > upper + _CROSSING).any():
            return None
        net, stated = links.columns[0], (lower[links.columns], upper[links.columns])
        lower[net], upper[net] = links.net_range(modes, lower, upper)
        ratios = links.ratio_range(modes, lower)
        for _ in range(rounds):
            before = upper[watched] - lower[watched]
            self._pipe_flows(lower, upper)
            self._balances(lower, upper)
            self._pressures(lower, upper, *ratios)
            if (lower > upper + _CROSSING).any():
                return None
            lower, upper = np.minimum(lower, upper), np.maximum(lower, upper)
            if (upper[watched] - lower[watched] >= 0.98 * before - 1e-4).all():
                break
        if not (modes := self._modes(modes, lower, upper)).all():
            return None
        # Back to a column for each mode, which is 0 while the link is in another.
        low, high = lower[net], upper[net]
        low, high, alone = np.array([low, low, -high]), np.array([high, high, -low]), modes == MODES[:3, None]
        lower[links.columns] = np.maximum(stated[0], np.where(alone, low, np.minimum(low, 0)))
        upper[links.columns] = np.minimum(stated[1], np.where(alone, high, np.maximum(high, 0)))
        on = problem.units_on
        lower[on], upper[on] = np.ceil(lower[on] - 1e-4), np.floor(upper[on] + 1e-4)
        if (lower > upper + _CROSSING).any():
            return None
        return Box(modes, np.minimum(lower, upper), np.maximum(lower, upper))

    def _pipe_flows(self, lower: Floats, upper: Floats) -> None:
        problem = self.problem
        flow, start, end, lift = problem.flow, problem.pipe_from, problem.pipe_to, problem.lift
        least = _signed_root((lower[start] - lift * upper[end]) / problem.resistance)
        most = _signed_root((upper[start] - lift * lower[end]) / problem.resistance)
        lower[flow], upper[flow] = np.maximum(lower[flow], least), np.minimum(upper[flow], most)

    def _balances(self, lower: Floats, upper: Floats) -> None:
        rows, columns, values, rising = self._rows, self._columns, self._values, self._rising
        ends = values * lower[columns], values * upper[columns]
        low, high = np.minimum(*ends), np.maximum(*ends)
        at_most, at_least = low - np.bincount(rows, low)[rows], high - np.bincount(rows, high)[rows]
        np.minimum.at(upper, columns, np.where(rising, at_most, at_least) / values)
        np.maximum.at(lower, columns, np.where(rising, at_least, at_most) / values)

    def _pressures(self, lower: Floats, upper: Floats, low_ratio: Floats, high_ratio: Floats) -> None:
        problem, links = self.problem, self.problem.links
        start, end, lift = problem.pipe_from, problem.pipe_to, problem.lift
        least, most = (problem.resistance * f * np.abs(f) for f in (lower[problem.flow], upper[problem.flow]))
        np.maximum.at(lower, start, lift * lower[end] + least)
        np.minimum.at(upper, start, lift * upper[end] + most)
        np.maximum.at(lower, end, (lower[start] - most) / lift)
        np.minimum.at(upper, end, (upper[start] - least) / lift)
        if links.count:
            # The small terms keep a ratio of 0 or infinity from meeting a pressure of 0.
            np.maximum.at(lower, links.end, low_ratio * lower[links.start])
            np.minimum.at(upper, links.end, high_ratio * (np.abs(upper[links.start]) + 1e-100))
            np.maximum.at(lower, links.start, lower[links.end] / high_ratio)
            np.minimum.at(upper, links.start, (upper[links.end] + 1e-20) / (low_ratio + 1e-100))
        if radial := self._radial_subnetworks:
            upper[radial.below] = np.minimum(upper[radial.below], upper[radial.above])
            np.maximum.at(lower, radial.above, lower[radial.below])
            lower[radial.raised] = np.maximum(
                lower[radial.raised], np.minimum(lower[radial.entry], radial.floor)
            )
        if problem.is_gated:
            node, floor, takes = (
                problem.offtake_node,
                problem.offtake_floor,
                lower[problem.offtake] > _CROSSING,
            )
            np.maximum.at(lower, node[takes], floor[takes])
            upper[problem.offtake[upper[node] < floor - _CROSSING]] = 0.0

    def _modes(self, modes: Ints, lower: Floats, upper: Floats) -> Ints:
        """The modes that the ranges of pressure and net flow still allow."""
        links = self.problem.links
        low, high = lower[links.columns[0]] - _CROSSING, upper[links.columns[0]] + _CROSSING
        least, most = lower[links.inlet], upper[links.inlet] + _CROSSING  # row 1 is the other end
        active = (most[::-1] >= links.min_squared_ratio * least) & (
            least[::-1] <= links.max_squared_ratio * most
        )
        may_open = (least <= most[::-1]).all(axis=0) | links.is_capacity_only
        allowed = [may_open, active[0] & (high >= 0), active[1] & (low <= 0)]
        return modes & (MODES @ np.array([*allowed, (low <= 0) & (high >= 0)]))


_root_boxes: WeakKeyDictionary[GasProblem, Box | None] = WeakKeyDictionary()


def root_box(problem: GasProblem) -> Box | None:
    """The case's limits with the flow and pressure ranges tightened, or None if they are infeasible."""
    if problem not in _root_boxes:
        _root_boxes[problem] = _tightened(problem)
    return _root_boxes[problem]


def _tightened(problem: GasProblem) -> Box | None:
    box = problem.stated_box()
    tight = Propagator(problem)(box)
    if tight is None:
        return None
    # Other columns keep their stated bounds, which the rounding of a product cannot move off a whole number.
    for columns in (problem.pressure, problem.flow):
        box.lower[columns], box.upper[columns] = tight.lower[columns], tight.upper[columns]
    return box
