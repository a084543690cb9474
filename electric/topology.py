"""The topology processor and the DC flow, for one set of lines in service.

A line's *law* is its flow equation: reactance × flow = angle difference + gap. The *gap* is an angle offset,
as from a phase shifter.
"""

from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import scipy  # its submodules load on first use, which spares most runs their start-up
from numpy.typing import ArrayLike

from electric.grid import Bools, Floats, Grid, Ints, checked_lines_up
from solvers.highs import Entries

_MOST_DENSE = 800  # lines and buses, up to which a full matrix gives many flows sooner than the factors do


class NoFlowError(ValueError):
    """The equations of the DC flow are singular, which takes a negative reactance."""


def components(count: int, first: Ints, second: Ints) -> Ints:
    """Label `count` nodes by connected component, given the two ends of each edge."""
    edges = scipy.sparse.coo_array((np.ones(len(first)), (first, second)), (count, count))
    return scipy.sparse.csgraph.connected_components(edges, directed=False)[1].astype(np.int64)


def _leaders(labels: Ints) -> Ints:
    """For each node, the first node with the same label."""
    return np.unique(labels, return_index=True)[1][labels]


class _Equations(NamedTuple):
    """The factorised DC flow equations of one topology."""

    factors: Any
    balanced: Bools  # by bus: all but the first of each island
    shift: Floats  # by line: the constant of its law
    resistance: Floats  # by line: the flow's coefficient in its law


class Topology:
    """Islands and flows. The equations are factorised once, at the first flow."""

    def __init__(self, grid: Grid, lines_up: ArrayLike | None = None) -> None:
        self.grid = grid
        self.lines_up = checked_lines_up(grid, lines_up).copy()
        self.island = self._joined_by(self.lines_up)  # a label for each bus, from 0

    def energised(self, supply_mw: Floats) -> Bools:
        """The buses whose island has some supply, given the supply by bus."""
        return np.bincount(self.island, supply_mw)[self.island] > 0

    def flow_mw(self, injection_mw: Floats) -> Floats:
        """Flow by line, given generation less load by bus: one row, or one for each state.

        The first bus of each island takes up its imbalance. Transfer links share the exchange between
        synchronous areas in proportion to their limits, and carry nothing inside an area. A switch that
        closes a loop of switches carries nothing.
        """
        factors, balanced, shift, _ = self._equations
        rows = np.atleast_2d(injection_mw)
        if self._is_dense(len(rows)):
            by_gap, by_bus = self._dense
            return injection_mw @ by_bus.T + by_gap @ shift
        known = np.empty((len(rows), len(shift) + len(balanced)))
        known[:, : len(shift)] = shift
        known[:, len(shift) :] = rows * balanced
        return factors.solve(known.T).T[:, : len(shift)].reshape(*injection_mw.shape[:-1], len(shift))

    @property
    def resistance(self) -> Floats:
        """By line: the gap in its law that would drive 1 MW through it alone. A switch has none."""
        return self._equations.resistance

    @cached_property
    def steerable(self) -> Bools:
        """By line: whether its flow is controllable, as on a transfer link or a switch that closes a loop."""
        return self.lines_up & (self.grid.lines.is_link | ~self._carrying)

    def driven_mw(self, gaps: Floats) -> Floats:
        """The loop flows in MW that angle offsets on the lines cause, as phase shifters would.

        `gaps` holds the offsets. It and the result have a row for each case, and a column for each line.
        """
        known = np.zeros((len(gaps), self._equations.factors.shape[0]))
        known[:, : gaps.shape[1]] = gaps
        return self._equations.factors.solve(known.T).T[:, : gaps.shape[1]]

    def slopes(self, weights: Floats) -> tuple[Floats, Floats]:
        """The sensitivities of `weights @ flow` to each line's gap, and to each bus's injection (PTDFs).

        `weights` has the shape (rows, lines), and the results (rows, lines) and (rows, buses).
        """
        if self._is_dense(len(weights)):
            return weights @ self._dense[0], weights @ self._dense[1]
        return self._solved_slopes(weights)

    def _is_dense(self, rows: int) -> bool:
        size = self._equations.factors.shape[0]
        return size <= _MOST_DENSE and (rows > size or "_dense" in vars(self))

    def _solved_slopes(self, weights: Floats) -> tuple[Floats, Floats]:
        known, count = np.zeros((len(weights), self._equations.factors.shape[0])), weights.shape[1]
        known[:, :count] = weights
        slopes = self._equations.factors.solve(known.T, "T").T
        return slopes[:, :count], slopes[:, count:] * self._equations.balanced

    @cached_property
    def _dense(self) -> tuple[Floats, Floats]:
        """The full matrices of `slopes` for each line's own flow: (lines, lines) and (lines, buses)."""
        by_gap, by_bus = self._solved_slopes(np.eye(len(self.lines_up)))
        return np.ascontiguousarray(by_gap), np.ascontiguousarray(by_bus)

    def _joined_by(self, chosen: Bools) -> Ints:
        lines = self.grid.lines
        return components(len(self.grid.buses.ids), lines.from_bus[chosen], lines.to_bus[chosen])

    @cached_property
    def _carrying(self) -> Bools:
        """The lines in service, less the switches that close a loop, whose flow no law decides."""
        lines, carrying = self.grid.lines, self.lines_up.copy()
        switches = np.flatnonzero(carrying & (lines.series_pu == 0))
        if len(switches):
            from scipy.cluster.hierarchy import DisjointSet  # slow to import, and seldom needed

            joined = DisjointSet(range(len(self.island)))
            carrying[switches] = [joined.merge(lines.from_bus[k], lines.to_bus[k]) for k in switches]
        return carrying

    @cached_property
    def _equations(self) -> _Equations:
        """One law for each line and one balance for each bus, in the flows and one potential per bus.

        Flows stay among the unknowns so that a reactance may be 0. The first bus of a synchronous area has
        angle 0, which frees its potential to drive the transfer links as if they were resistors.
        """
        lines, carrying = self.grid.lines, self._carrying
        count, buses = len(lines.ids), np.arange(len(self.island))
        slack = _leaders(self.island)
        area = _leaders(self._joined_by(carrying & ~lines.is_link)) if lines.is_link.any() else slack
        balanced, has_angle = buses != slack, buses != area

        width_mw = np.clip(lines.rating_mw - lines.min_flow_mw, 1e-3, 1e6)
        resistance = np.where(carrying, np.where(lines.is_link, 1 / width_mw, lines.series_pu), 1.0)
        parts: list[tuple[Any, Any, Any]] = [
            (np.arange(count), np.arange(count), resistance),
            (count + buses[~balanced], count + buses[~balanced], 1.0),
        ]
        for end, sign in (lines.from_bus, 1.0), (lines.to_bus, -1.0):
            by_angle = np.flatnonzero(carrying & ~lines.is_link & has_angle[end])
            by_area = np.flatnonzero(carrying & lines.is_link)
            leaving = np.flatnonzero(self.lines_up & balanced[end])
            parts += [
                (by_angle, count + end[by_angle], -sign),
                (by_area, count + area[end[by_area]], -sign),
                (count + end[leaving], leaving, sign),
            ]
        rows, columns, values = Entries.join(*parts).parts()
        try:
            # The pattern is symmetric, and pivots on the diagonal without padding halve the time of a solve.
            factors = scipy.sparse.linalg.splu(
                scipy.sparse.csc_array((values, (rows, columns)), (count + len(buses),) * 2),
                "MMD_AT_PLUS_A",
                diag_pivot_thresh=1e-3,
                relax=1,
                options={"SymmetricMode": True},
            )
        except RuntimeError as error:
            raise NoFlowError(
                "the DC flow has no unique solution: positive and negative reactances cancel around a loop"
            ) from error
        return _Equations(factors, balanced, -self.grid.base_mva * lines.shift_rad * carrying, resistance)
