"""Islands and DC flows in many states, each with its own lines out, from one factorised topology.

This is the compensation method. A *gap* is an angle offset in a line's flow equation, as from a phase
shifter. A line that is out acts like a line with exactly the gap that stops its flow. So k outages cost k
solves and a system of k equations, which loses one rank for each island that they cut off.
"""

from typing import NamedTuple

import numpy as np

from electric.grid import Bools, Floats, Ints
from electric.topology import Topology, components

# If less than this share of a transfer between a line's ends can take other paths, its outage splits an
# island.
_LEAST_BYPASS = 1e-7


def distinct_rows(flags: Bools) -> tuple[Ints, Ints]:
    """The position of each distinct row's first occurrence, and each row's index among the distinct rows."""
    packed = np.ascontiguousarray(np.packbits(flags, axis=1))
    _, first, kind = np.unique(packed.view(f"V{packed.shape[1]}").ravel(), True, True)
    return first, kind


class Rerouting(NamedTuple):
    """The arrays behind `Outages.rerouted_mw`, for compiled code. A *kind* is a distinct set of lines out."""

    kind: Ints  # by state
    lines: Ints  # the lines that are out in any state
    places: Ints  # by kind: the positions in `lines` of its outages, padded to one length
    stopping: Floats  # by kind: the matrix from those lines' flows to the gaps that stop them
    driven_mw: Floats  # for a unit gap in each of `lines`: the flow on every line

    @classmethod
    def of_none(cls, states: int) -> "Rerouting":
        """The rerouting for this many states that have no line out."""
        kind, lines, places = (np.zeros(shape, np.int64) for shape in (states, 0, (1, 0)))
        return cls(kind, lines, places, np.zeros((1, 0, 0)), np.zeros((0, 0)))


class Outages:
    """DC flows for many outage states at once, from the factorisation of the topology `base`.

    `lines_up` has a row for each state. Every state must have the same switches closed as `base`, and no line
    in service that is out in `base`.
    """

    def __init__(self, base: Topology, lines_up: Bools) -> None:
        self.base, self.lines_up = base, lines_up
        self.island = base.island[None]  # labels from 0, by state and bus; one row if all states share it
        # False for a state whose flows are not valid: its outages leave parts joined only by transfer links,
        # or its reactances cancel.
        self.has_flows = np.ones(len(lines_up), dtype=bool)
        self._lines = np.flatnonzero(base.lines_up & ~lines_up.all(axis=0))
        if not len(self._lines):
            return
        first, self._kind = distinct_rows(out := ~lines_up[:, self._lines])
        counts = out[first].sum(axis=1)
        # Each kind's outages as positions in `_lines`, padded with entries that are masked out below.
        self._places = np.argsort(~out[first], axis=1, kind="stable")[:, : counts.max()]
        gaps = np.zeros((len(self._lines), lines_up.shape[1]))
        gaps[np.arange(len(gaps)), self._lines] = 1
        self._driven_mw = base.driven_mw(gaps)

        # On this scale the singular values are shares, from 0 to 1 where no reactance is negative.
        lines, counted = self._lines[self._places], np.arange(counts.max()) < counts[:, None]
        root = np.sqrt(abs(base.resistance[lines])) * counted
        scale = root[:, :, None] * root[:, None, :]
        left, bypass, right = np.linalg.svd(
            self._driven_mw[self._places[:, :, None], lines[:, None, :]] * scale
        )
        kept = bypass > _LEAST_BYPASS
        inverse = (left * (kept / np.maximum(bypass, _LEAST_BYPASS))[:, None, :]) @ right
        self._stopping = -inverse * scale  # the gaps that stop the flows, per MW of each
        if (cuts := counts - kept.sum(axis=1)).any():
            island = np.tile(base.island, (len(first), 1))
            island[cuts > 0] = self._islands(lines_up[first[cuts > 0]])
            self.island = island[self._kind]
            self.has_flows = (island.max(axis=1) - base.island.max() == cuts)[self._kind]

    @property
    def rerouting(self) -> Rerouting:
        """The outages' effect on flows, as plain arrays for a compiled loop."""
        if not len(self._lines):
            return Rerouting.of_none(len(self.lines_up))
        parts = self._kind, self._lines, self._places, self._stopping, self._driven_mw
        return Rerouting._make(map(np.ascontiguousarray, parts))

    def _islands(self, lines_up: Bools) -> Ints:
        """Island labels by state and bus, from one graph that holds all the states side by side."""
        lines, buses = self.base.grid.lines, len(self.base.island)
        state, line = np.nonzero(lines_up)
        ends = (end[line] + state * buses for end in (lines.from_bus, lines.to_bus))
        labels = components(len(lines_up) * buses, *ends).reshape(-1, buses)
        return labels - labels.min(axis=1, keepdims=True)

    def flow_mw(self, injection_mw: Floats, states: Ints) -> Floats:
        """Flow by line, for some of the states. The injections must balance in each island."""
        return self.rerouted_mw(self.base.flow_mw(injection_mw), states)

    def rerouted_mw(self, flow_mw: Floats, states: Ints) -> Floats:
        """Convert flows in the base topology to the flows with each state's lines out."""
        if not len(self._lines):
            return flow_mw
        kind, rows = self._kind[states], np.arange(len(states))[:, None]
        places, gaps = self._places[kind], np.zeros((len(states), len(self._lines)))
        gaps[rows, places] = np.einsum("sij,sj->si", self._stopping[kind], flow_mw[rows, self._lines[places]])
        return (flow_mw + gaps @ self._driven_mw) * self.lines_up[states]

    def slopes(self, weights: Floats, states: Ints) -> tuple[Floats, Floats]:
        """As `Topology.slopes`, with a state for each row of weights."""
        if len(self._lines):
            kind, rows = self._kind[states], np.arange(len(states))[:, None]
            places, weights = self._places[kind], weights.copy()
            by_gap = (weights @ self._driven_mw.T)[rows, places]
            weights[rows, self._lines[places]] += np.einsum("si,sij->sj", by_gap, self._stopping[kind])
        return self.base.slopes(weights)
