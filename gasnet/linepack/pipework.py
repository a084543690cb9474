"""The pipes cut into segments, and the gas that they hold.

A pipe of n segments has n + 1 *points*, each holding the gas within half a segment of it. A *cell* is the
unit of the mass balance: either a node of the network with the end points of its working pipes, or a point
inside a pipe. The nodes come first.
"""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from gasnet.data.dispatch import Dispatch
from gasnet.data.network import Bools, Floats, Ints, Network
from gasnet.data.physics import NORMAL_PRESSURE_PA, NORMAL_TEMPERATURE_K, Gas

_NORMAL_BAR = NORMAL_PRESSURE_PA / 1e5
_PSI_PER_BAR, _RANKINE_PER_K = 14.503774, 1.8
_SEGMENTS_WITHOUT_LENGTH, _MOST_SEGMENTS = 4, 200


@dataclass(frozen=True)
class StorageLaw:
    """The gas that a cubic metre of pipe holds at p bar: p·(linear + square·p) Nm³."""

    linear: float
    square: float = 0.0

    @classmethod
    def of(cls, gas: Gas, real: bool) -> "StorageLaw":
        """The law with the gas's constant compressibility z or, if `real`, with the CNGA formula.

        That formula is 1/z = 1 + 344,400·psig·10^(1.785·G)/°R^3.825, where G is the relative density.
        """
        ideal = NORMAL_TEMPERATURE_K / (_NORMAL_BAR * gas.temperature_k)
        if not real:
            return cls(ideal / gas.compressibility)
        per_bar = 344_400 * _PSI_PER_BAR * 10 ** (1.785 * gas.relative_density)
        per_bar /= (_RANKINE_PER_K * gas.temperature_k) ** 3.825
        return cls(ideal * (1 - per_bar * _NORMAL_BAR), ideal * per_bar)

    def nm3_per_m3(self, bar: Floats) -> Floats:
        """The gas held at these pressures."""
        return bar * (self.linear + self.square * bar)

    def bar(self, nm3_per_m3: Floats) -> Floats:
        """The inverse of `nm3_per_m3`."""
        return 2 * nm3_per_m3 / (self.linear + np.sqrt(self.linear**2 + 4 * self.square * nm3_per_m3))

    def slope(self, bar: Floats) -> Floats:
        """The derivative of `nm3_per_m3` by the pressure."""
        return self.linear + 2 * self.square * bar


@dataclass(frozen=True)
class Linepack:
    """The data on pipes that only linepack needs: their volumes and lengths, and how full they are kept."""

    volume_m3: tuple[float, ...]  # 0 for a resistor
    length_km: tuple[float, ...]  # 0 where it is not known
    law: StorageLaw
    fill: float = 1.0  # from 0, the emptiest steady state, to 1, the fullest
    segment_km: float | None = None
    start_fill: float | None = None  # at the start of each year, if not `fill`


class Flows(NamedTuple):
    """The flow through each link, from each supply and to each plant."""

    link_nm3_h: Floats
    supply_nm3_h: Floats
    fuel_nm3_h: Floats


@dataclass(frozen=True, eq=False)
class Pack:
    """The state of the pipes at one moment. A failed pipe is shut in, and keeps its gas until its repair."""

    point_bar: Floats
    node_bar: Floats
    # The fields below are not part of the physical state. They are the first guess of the next step.
    flow_nm3_h: Floats  # by segment
    link_mode: Ints
    flows: Flows | None = None

    @property
    def key(self) -> bytes:
        """The rounded pressures as bytes, for use as a cache key."""
        return np.round(np.append(self.point_bar, self.node_bar), 6).tobytes()


class Pipework:
    """A network's pipes as segments, points and cells, with the maps between them."""

    def __init__(
        self, network: Network, linepack: Linepack, segment_km: float, is_for_one_event: bool = False
    ) -> None:
        """`segment_km` is the longest segment, unless the case gives its own.

        `is_for_one_event` marks a ride-through, which can afford the slower search on a larger network.
        """
        self.is_for_one_event = is_for_one_event
        pipes, self.network, self.linepack, self.law = network.pipes, network, linepack, linepack.law
        volume_m3, length_km = np.array(linepack.volume_m3), np.array(linepack.length_km)
        counts = np.ceil(length_km / (linepack.segment_km or segment_km) - 1e-9)
        counts = np.where(length_km > 0, np.clip(counts, 1, _MOST_SEGMENTS), _SEGMENTS_WITHOUT_LENGTH)
        self.segments = counts = np.where(volume_m3 > 0, counts, 1).astype(np.int64)
        self.segment_pipe = np.repeat(np.arange(len(counts)), counts)
        self.point_pipe = pipe = np.repeat(np.arange(len(counts)), counts + 1)
        place = np.arange(len(pipe)) - np.searchsorted(pipe, pipe)
        self._along, inner = place / counts[pipe], (place > 0) & (place < counts[pipe])
        self.point_m3 = (volume_m3 / counts)[pipe] * np.where(inner, 1, 0.5)
        self.nodes = len(network.nodes.ids)
        self.cells = self.nodes + int(inner.sum())
        self._ends = pipes.from_node[pipe], pipes.to_node[pipe]
        self.point_node = np.where(self._along <= 0.5, *self._ends)  # the nearer end of its pipe
        self.point_cell = np.where(
            inner, self.nodes + np.cumsum(inner) - 1, np.where(place, *self._ends[::-1])
        )
        self.start, self.end = self.point_cell[place < counts[pipe]], self.point_cell[place > 0]
        # So that the segments in series obey the whole pipe's steady law, on a slope too.
        lift = pipes.lift ** (1 / counts)
        series = np.array([(each ** np.arange(n)).sum() for each, n in zip(lift, counts, strict=True)])
        self.lift, self.weymouth_k = lift[self.segment_pipe], (pipes.weymouth_k * series)[self.segment_pipe]

    def by_cell(self, by_point: Floats, up: Bools) -> Floats:
        """Sum a quantity over each cell's points, counting only the pipes that are `up`."""
        return np.bincount(self.point_cell, by_point * up[self.point_pipe], self.cells).astype(float)

    def point_nm3(self, pack: Pack) -> Floats:
        """The gas held at each point."""
        return self.point_m3 * self.law.nm3_per_m3(pack.point_bar)

    def held_nm3(self, pack: Pack, pipes: Bools) -> float:
        """The total linepack of the selected pipes."""
        return float(self.point_nm3(pack) @ pipes[self.point_pipe])

    def towards(self, start: Pack, target: Pack, moved: Floats) -> Pack:
        """Interpolate by mass between two states. `moved` is the share of the way to `target`, by node."""

        def between(start_bar: Floats, target_bar: Floats, share: Floats) -> Floats:
            first, last = self.law.nm3_per_m3(start_bar), self.law.nm3_per_m3(target_bar)
            is_there = (share == 1) | (start_bar == target_bar)
            return np.where(is_there, target_bar, self.law.bar(first + share * (last - first)))

        point_bar = between(start.point_bar, target.point_bar, moved[self.point_node])
        return replace(target, point_bar=point_bar, node_bar=between(start.node_bar, target.node_bar, moved))

    def still(self, network: Network) -> Pack:
        """Pipes without flow, at the highest pressure that all nodes allow: the start if no flow is found."""
        bar, modes = network.nodes.max_pressure_bar.min(), network.links.modes
        pressures = np.full(len(self.point_pipe), bar), np.full(self.nodes, bar)
        return Pack(*pressures, np.zeros(len(self.start)), modes & -modes)

    def steady(self, dispatch: Dispatch) -> Pack:
        """The state of a steady dispatch. The squared pressure is taken as linear along each pipe."""
        first, last = (dispatch.pressure_bar[end] ** 2 for end in self._ends)
        point_bar = np.sqrt(first + self._along * (last - first))
        flow_nm3_h = dispatch.pipe_flow_nm3_h[self.segment_pipe]
        flows = Flows(dispatch.link_flow_nm3_h, dispatch.supply_nm3_h, dispatch.fuel_nm3_h)
        return Pack(point_bar, dispatch.pressure_bar, flow_nm3_h, dispatch.link_mode, flows)
