"""The linear program (LP) of one time step: its bounds, its objective, and its equations linearised."""

from dataclasses import dataclass, field, replace

import numpy as np

from gasnet.data.network import Floats, Ints
from gasnet.data.state import layout_of
from gasnet.formulation.branching import BranchNode
from gasnet.formulation.links import MODES
from gasnet.formulation.problem import Box
from gasnet.linepack.equations import equations_of
from gasnet.linepack.pipework import Pack, Pipework
from gasnet.linepack.request import STEADY_H, Request, Setting
from gasnet.linepack.stations import Stations
from solvers.highs import Entries, LinearProgram, SolverError

_NOISE, _SAME_SLOPE = 1e-6, 3e-3
# A point counts as better only if its objective is higher by the value of this much gas: a 5,000th of all
# withdrawals. It is valued at a gain of 1, or at a consumer's smallest gain if that is less.
_GAP = 0.02
_CHANGE_COST = 1e-4  # of gas moved to or from a node: all else equal, pressures stay as they are
_EXCESS_COST, _THROTTLE_COST, _SLACK_COST = 1e6, 1e8, 1e9  # for each bar; other gains are at most 1e5


@dataclass(eq=False)
class Warm:
    """A warm start: the LP of one step, kept for the next similar step. It affects only ties."""

    shape: tuple[object, ...] = ()
    lp: LinearProgram | None = None
    tangents: Floats = field(default_factory=lambda: np.zeros(0))
    ratios: Floats = field(default_factory=lambda: np.zeros(0))
    flow_nm3_h: Floats | None = None  # where to start, if not from the flows of the step before


class StepProgram:
    """The LP of the step that follows `start`. Call `linearise` before `solve`.

    `at` numbers its columns and rows, and `first` is the first point of linearisation. `root` is the root of
    the branch and bound: the columns' bounds and the links' modes before any is fixed. Two objective values
    count as equal within `gap`.
    """

    def __init__(
        self, pipework: Pipework, setting: Setting, start: Pack, request: Request, warm: Warm
    ) -> None:
        self.pipework, self.setting, self.start = pipework, setting, start
        self.at = at = equations_of(pipework, setting.network)
        self.up = setting.amounts[layout_of(setting.network).pipes] > 0
        self._flowing, self._is_steady = self.up[pipework.segment_pipe], setting.duration_h == np.inf
        self._per_nm3 = 1 / (at.unit_nm3_h * (STEADY_H if self._is_steady else setting.duration_h))
        self._volume = pipework.by_cell(pipework.point_m3, self.up) * self._per_nm3
        self._held = pipework.by_cell(pipework.point_nm3(start), self.up) * self._per_nm3
        self._resistance = at.unit_nm3_h**2 / pipework.weymouth_k

        self.size = at.columns + (len(request.consumer.gain) if request.consumer else 0)
        gains = abs(request.consumer.gain) if request.consumer else np.zeros(0)
        self.first, self.gap = np.zeros(self.size), _GAP * gains[gains > 0].min(initial=1.0)
        self.first[pipework.point_cell], self.first[at.flow] = (
            start.point_bar,
            start.flow_nm3_h / at.unit_nm3_h,
        )
        self.first[: pipework.nodes] = start.node_bar
        # The law of friction is divided by this, to be in bar.
        self._span_bar = np.maximum(self.first[pipework.start] + self.first[pipework.end], 20)
        self._cost, self._row_lower, self._row_upper = np.zeros(self.size), *np.zeros((2, at.rows))
        self._matrix, box = at.matrix, Box(start.link_mode, *np.zeros((2, self.size)))
        self._bound_pipes(box)
        self._bound_terminals(box, request)
        self.stations = Stations(at, setting, self._attach(box, request))
        self.root = replace(box, modes=self.stations.modes)
        self._warm, self._fills = warm, self._is_steady or request.target_nm3 is not None
        if warm.shape != (shape := (at, request.consumer and request.consumer.block.matrix)):
            warm.shape, warm.lp = shape, None
        elif warm.lp:
            warm.lp.set_cost(self._cost)
        if warm.flow_nm3_h is not None:
            self.first[at.flow] = warm.flow_nm3_h / at.unit_nm3_h * self._flowing

    @property
    def lp(self) -> LinearProgram:
        """The HiGHS model, which exists once the program has been linearised."""
        assert self._warm.lp is not None, "call linearise() before solving the step"
        return self._warm.lp

    def _bound_pipes(self, box: Box) -> None:
        at, network, pipework = self.at, self.setting.network, self.pipework
        floor_bar, ceiling_bar = network.nodes.min_pressure_bar, network.nodes.max_pressure_bar
        box.upper[at.pressure] = 2 * ceiling_bar.max()
        if not self.setting.delivery_rule:  # a node that is already too low must fall no further
            box.lower[: pipework.nodes] = np.minimum(
                floor_bar, np.inf if self._is_steady else self.start.node_bar
            )
        self._row_lower[at.change] = self._row_upper[at.change] = bar = np.minimum(
            self.start.node_bar, ceiling_bar
        )
        box.upper[at.rise], box.upper[at.fall] = ceiling_bar - bar, np.inf
        capacity = self._volume[: pipework.nodes] * pipework.law.linear
        self._cost[at.rise] = self._cost[at.fall] = -_CHANGE_COST * (capacity + 0.1)
        limits = np.array([network.pipes.min_flow_nm3_h, network.pipes.max_flow_nm3_h])
        limits = np.where(self._flowing, limits[:, pipework.segment_pipe] / at.unit_nm3_h, 0)
        most = ceiling_bar.max() * np.sqrt(np.maximum(pipework.lift, 1) / self._resistance)
        box.lower[at.flow], box.upper[at.flow] = np.clip(limits, -most, most)
        self._cost[at.throttle] = -np.where(np.isfinite(limits[::-1]), _THROTTLE_COST, _SLACK_COST)
        self._cost[at.excess] = -_EXCESS_COST

    def _bound_terminals(self, box: Box, request: Request) -> None:
        at, network, amounts = self.at, self.setting.network, self.setting.amounts
        layout, unit, cost = layout_of(network), at.unit_nm3_h, self._cost
        available = np.minimum(layout.supply_nm3_h(amounts), request.supply_nm3_h)
        owed = np.minimum(network.supplies.min_flow_nm3_h, available)
        box.upper[at.supply] = np.array([available - owed, owed]) / unit
        cost[at.supply[0]], cost[at.supply[1]] = request.supply_gain, request.supply_gain + request.owed_gain
        box.upper[at.served] = np.minimum(network.demands.flow_nm3_h, request.served_nm3_h) / unit
        cost[at.served], self._row_upper[at.classes] = request.served_gain, request.class_nm3_h / unit
        box.upper[at.output], cost[at.output] = request.output_mw / at.unit_mw, request.output_gain
        box.upper[at.fuel], cost[at.fuel] = np.inf, request.fuel_gain
        self._row_upper[at.count] = units = layout.plant_units(amounts)
        box.upper[at.output] = np.minimum(box.upper[at.output], units * network.plants.unit_mw / at.unit_mw)
        box.upper[at.units] = box.upper[at.along] = units[at.piece_plant]
        box.upper[at.firm], cost[at.firm] = network.plants.service.firm_nm3_h / unit, request.firm_gain
        self._row_upper[at.piece] = self._row_upper[at.beyond_firm] = np.inf
        box.lower[at.below], box.upper[at.above] = -np.inf, np.inf
        cost[at.below], cost[at.above] = request.below_gain, request.above_gain
        self._target = self._held.sum() if request.target_nm3 is None else request.target_nm3 * self._per_nm3

    def _attach(self, box: Box, request: Request) -> tuple[Ints, Ints, Floats]:
        at, none = self.at, np.zeros(0, dtype=np.int64)
        if (consumer := request.consumer) is None:
            return none, none, np.zeros(0)
        block, own, plants = consumer.block, slice(at.columns, None), len(consumer.plants)
        box.lower[own], box.upper[own] = block.lower / at.unit_mw, block.upper / at.unit_mw
        self._cost[own], fed = consumer.gain, at.rows + np.arange(plants)
        self._matrix = Entries.join(
            at.matrix.parts(),
            (fed, at.output, 1.0),
            (fed, at.columns + consumer.plants, -1.0),
            (at.rows + plants + block.matrix.rows, at.columns + block.matrix.columns, block.matrix.values),
        )
        self._row_lower = np.concatenate([self._row_lower, np.zeros(plants), block.row_lower / at.unit_mw])
        self._row_upper = np.concatenate(
            [self._row_upper, np.full(plants, np.inf), block.row_upper / at.unit_mw]
        )
        return consumer.stations, at.columns + consumer.drives, box.upper[at.columns + consumer.drives]

    def _friction_bar(self, x: Floats) -> Floats:
        """The residual of each segment's pipe law at x, in bar."""
        pipework, flow = self.pipework, x[self.at.flow]
        drop = x[pipework.start] ** 2 - pipework.lift * x[pipework.end] ** 2
        return (drop - self._resistance * flow * abs(flow)) / self._span_bar * self._flowing

    def linearise(self, x: Floats, least_bar: float) -> None:
        """Linearise the pipe law, the storage law and the stations' power limits at x.

        The pipe law's slope is zero at zero flow, so it is given at least the slope at a drop of `least_bar`.
        """
        at, pipework, bar, flow = self.at, self.pipework, x[self.at.pressure], x[self.at.flow]
        least = np.sqrt(least_bar * self._span_bar / self._resistance)
        near = np.maximum(bar, 0.1)
        slopes = (
            near[pipework.start],
            -pipework.lift * near[pipework.end],
            -self._resistance * np.maximum(abs(flow), least),
        )
        ends, friction = (
            np.array([pipework.start, pipework.end, at.flow]),
            2 * np.array(slopes) / self._span_bar,
        )
        if self._warm.lp:  # keep a slope that has hardly changed, which spares the LP's factorisation
            before = self._warm.tangents[: friction.size].reshape(friction.shape)
            friction = np.where(abs(friction - before) > _SAME_SLOPE * abs(friction), friction, before)
        capacity = self._volume * pipework.law.slope(bar)
        base, stores = self._volume * pipework.law.nm3_per_m3(bar) - capacity * bar, not self._is_steady
        power, self._power_limit = self.stations.power_tangents(x)
        tangents = Entries.join(
            (np.tile(at.law, 3), ends.ravel(), friction.ravel()),
            (at.balance, at.pressure, -capacity * stores),
            (at.total[0], at.pressure, capacity),
            power,
        )
        offset, freedom = (
            (friction * x[ends]).sum(axis=0) - self._friction_bar(x),
            np.where(self._flowing, 0, np.inf),
        )
        self._row_lower[at.law], self._row_upper[at.law] = offset - freedom, offset + freedom
        for side in self._row_lower, self._row_upper:
            side[at.balance], side[at.total] = (base - self._held) * stores, self._target - base.sum()
        if (warm := self._warm).lp is None:
            starts = np.tile(self.setting.network.links.from_node, 2)
            matrix = Entries.join(self._matrix.parts(), tangents.parts(), (at.ratio.ravel(), starts, -1.0))
            warm.lp = LinearProgram(self._cost, matrix, len(self._row_lower))
            warm.ratios = np.ones(at.ratio.shape)
        else:
            warm.lp.set_entries(*(part[tangents.values != warm.tangents] for part in tangents.parts()))
        self.lp.set_row_bounds(0, self._row_lower, self._row_upper)
        warm.tangents, self._point, self._modes = tangents.values, x, b""

    def error_bar(self, node: BranchNode) -> float:
        """The largest error of the node's point in the nonlinear equations, in bar."""
        x, at = node.x, self.at
        friction = self._friction_bar(x) - x[at.throttle[0]] + x[at.throttle[1]]
        # An error of mass is weighted by 100, since it would add up from step to step.
        law = self.pipework.law
        mass = 100 * law.square / law.linear * ((x - self._point)[at.pressure] * (self._volume > 0)) ** 2
        power = self.stations.misfit(node.box.modes, x).min(axis=0)[at.powered] if len(at.powered) else []
        return float(abs(np.concatenate([friction, mass, power])).max(initial=0.0))

    def _load_modes(self, modes: Ints) -> None:
        at, ratios = self.at, self.stations.ratios(modes)
        tied = (ratios > 0) & (ratios < np.inf)
        side, link = np.nonzero(tied & (ratios != self._warm.ratios))
        self.lp.set_entries(
            at.ratio[side, link], self.setting.network.links.from_node[link], -ratios[side, link]
        )
        self._warm.ratios[side, link], free = ratios[side, link], np.full(len(modes), np.inf)
        power = np.where(modes[at.powered] == MODES[1:3, None], self._power_limit, np.inf).ravel()
        lower = np.concatenate([np.where(tied[0], 0, -np.inf), -free, np.full(len(power), -np.inf)])
        self.lp.set_row_bounds(
            int(at.ratio[0, 0]), lower, np.concatenate([free, np.where(tied[1], 0, np.inf), power])
        )

    def solve(self, box: Box, elastic: bool, radius: float) -> BranchNode | None:
        """Solve the LP within a box. Returns None if it is infeasible, or if HiGHS fails.

        `elastic` allows throttling and overpressure, at a high cost. `radius` is a trust region: no flow may
        differ by more from that at the point of linearisation.
        """
        at, lower, upper = self.at, box.lower.copy(), box.upper.copy()
        if len(box.modes):
            self.stations.restrict(box.modes, lower, upper)
            if box.modes.tobytes() != self._modes:
                self._load_modes(box.modes)
                self._modes = box.modes.tobytes()
        if elastic:
            upper[at.throttle] = upper[at.excess] = np.inf
        if radius < np.inf:
            lower[at.flow] = np.maximum(lower[at.flow], self._point[at.flow] - radius)
            upper[at.flow] = np.minimum(upper[at.flow], self._point[at.flow] + radius)
        if (lower > upper).any():
            return None
        self.lp.set_bounds(lower, upper)
        try:
            solution = self.lp.solve()
        except SolverError:
            return None
        return BranchNode.of(box, solution)

    def is_enough(self, node: BranchNode) -> bool:
        """Whether the point meets the whole request, so that other choices could save only a little cost."""
        at, x, upper, gain = self.at, node.x, self.root.upper, self._cost
        own, classes = np.arange(at.columns, self.size), np.bincount(at.kind, upper[at.served])
        lacks = (
            np.minimum(classes, self._row_upper[at.classes]) - np.bincount(at.kind, x[at.served]),
            (upper - x)[at.output] * (gain[at.output] > 0),
            np.where(gain[own] > 0, upper[own] - x[own], x[own] * (gain[own] < 0)),
            x[at.throttle].ravel(),
            x[at.excess],
        )
        burnt = self.setting.network.links.fuel_fraction @ x[at.link[1:]].sum(axis=0)
        exhausted = (upper - x)[at.supply].sum() + burnt < _NOISE and not self._is_steady
        # A node at its maximum pressure may have made a less efficient plant run.
        exhausted &= not (x[at.fuel].any() and (upper - x)[at.rise].min() < _NOISE and (x[at.rise] > 0).any())
        filled = (
            not self._fills
            or exhausted
            or (gain[at.above[0]] < gain[at.below[0]] > 0 and x[at.below[0]] > -_NOISE)
        )
        # The point may also burn linepack at a loss, only to bring a node down to its maximum pressure.
        is_forced = not self._fills and x[at.below[0]] < -_NOISE and (upper - x)[at.rise].min() < _NOISE
        return bool(filled and not is_forced and np.concatenate(lacks).max() < _NOISE)
