"""Finds the pipes' states of rest, and takes one-hour time steps from any other pressures.

A *state of rest* is the steady flow that the operator returns the pipes to, at the case's `linepack_fill`.
"""

from collections import defaultdict
from dataclasses import dataclass, replace
from functools import lru_cache

import numpy as np
import scipy  # its submodules load on first use

from coupling.operation.goals import Operation
from coupling.operation.operator import Operator
from coupling.operation.schedule.gas_schedule import GasSchedule
from electric.hour import Hour, PowerPoint
from gasnet.data.dispatch import Dispatch, Outcome
from gasnet.data.network import Bools, Ints, Mode, Network
from gasnet.data.state import ABSENT, State, layout_of
from gasnet.formulation.attachment import TOLERANCE_MW
from gasnet.linepack.keeping import at_rest, at_rest_near
from gasnet.linepack.pipework import Pack, Pipework
from gasnet.linepack.program import Warm
from gasnet.linepack.request import Request, Setting, Step
from gasnet.linepack.step import take_step, takes_compiled_steps

OVERPRESSURE_BAR = 0.01  # a node that is less above its maximum counts as within it
_SEGMENT_KM = 25.0
# Levels of demand share states of rest, so that at most this many are solved: intact, and for each outage.
_REST_LEVELS, _REST_LEVELS_IN_OUTAGE = 100, 5
_WORK_PER_STEP = 10  # in small LPs
_pipework_of = lru_cache(maxsize=8)(Pipework)


class NoStep(Exception):
    """The solver found no operating point for the end of an implicit step."""


@dataclass(frozen=True, eq=False)
class LinepackOperation:
    """The result of an hour with linepack. Without a `step`, it is the steady one and no gas was packed."""

    operation: Operation
    start: Pack
    step: Step | None = None
    packed_nm3: float = 0.0  # the gas that entered the pipes, less what left them
    refill_nm3: float = 0.0  # the most that the pipes were to gain
    is_spent: bool = False  # the usable linepack is exhausted, so hours are steady until an input changes
    is_left_to_loop: bool = False  # the compiled loop is to find the steady result, in place of `operation`

    @property
    def pack(self) -> Pack:
        """The pipes' pressures at the hour's end."""
        return self.step.pack if self.step else self.start


def _grouped(levels: int, most: int) -> Ints:
    """Split the demand levels into at most `most` consecutive groups. Map each to its group's highest."""
    size = -(-levels // most)
    return np.minimum(np.arange(levels) // size * size + size, levels) - 1


@lru_cache(maxsize=8192)
def _rest_from(
    pipework: Pipework, first: GasSchedule, network: Network, state: State, intact: State, fill: float
) -> Pack | None:
    """Find a state of rest by the compiled search, starting from the intact network's schedule `first`.

    The result depends only on the arguments, so it is the same whichever year asks for it first.
    """
    assert first.outcome.dispatch is not None
    near = None if state == intact else _rest_from(pipework, first, network, intact, intact, fill)
    amounts = layout_of(network).amounts(state)
    return at_rest_near(pipework, network, amounts, near or pipework.steady(first.outcome.dispatch), fill)


class PipeSteps:
    """Solves and caches the states of rest and the implicit steps of one operator's gas network."""

    def __init__(self, operator: Operator) -> None:
        variant = operator.sites.variant
        assert operator.gas_scheduler and variant.network and variant.system.linepack
        self.operator, self.gas_scheduler, layout = (
            operator,
            operator.gas_scheduler,
            layout_of(variant.network),
        )
        self.pipework = _pipework_of(variant.network, variant.system.linepack, _SEGMENT_KM)
        self.intact, self.is_compiled = variant.intact, takes_compiled_steps(self.pipework)
        self._top, self._scheduled = variant.networks[0], dict[tuple[int, State], GasSchedule]()
        self.built = layout.amounts(self.intact)[layout.pipes] != ABSENT
        self._warm = defaultdict[tuple[bool, bool], Warm](Warm)
        self._steps: dict[object, Step] = {}
        self.rest_level = _grouped(len(self.gas_scheduler.levels), _REST_LEVELS)
        self._rest_level_in_outage = _grouped(len(self.gas_scheduler.levels), _REST_LEVELS_IN_OUTAGE)
        self._own_rest = lru_cache(maxsize=4096)(self._solve_rest)
        self.supplied_pipes = lru_cache(maxsize=1024)(self._supplied_pipes)

    def take_schedule(self, level: int, states: set[State], dispatch: Dispatch) -> None:
        """Use the compiled loop's local optimum as the current hour's steady schedule in these states."""
        network = self.gas_scheduler.levels.network_of(level)
        ranges = (dispatch.gas_fired_mw,) * 2, (dispatch.unserved_nm3_h,) * 2
        outcome = Outcome(dispatch, np.inf, False, *ranges, network.minimum_pressure == "delivery")
        self._scheduled = {(level, state): GasSchedule(network, state, outcome) for state in states}

    def schedule(self, level: int, state: State) -> GasSchedule:
        """The gas schedule that steady flow would give at this demand level and in this state."""
        return self._scheduled.get((level, state)) or self.gas_scheduler.schedule(
            self.gas_scheduler.levels.network_of(level), state
        )

    def _solve_rest(self, level: int, state: State, fill: float) -> Pack | None:
        network = self.gas_scheduler.levels.network_of(level)
        if (
            self.is_compiled
            and (first := self.gas_scheduler.schedule(self._top, self.intact)).outcome.dispatch
        ):
            return _rest_from(self.pipework, first, network, state, self.intact, fill)
        schedule = self.gas_scheduler.schedule(network, state)
        if schedule.outcome.dispatch is None:
            return None
        amounts, rule = layout_of(schedule.network).amounts(state).tobytes(), schedule.outcome.delivery_rule
        return at_rest(self.pipework, schedule.network, amounts, rule, schedule.outcome.dispatch, fill)

    def rest(self, level: int, state: State, at_start: bool = False) -> Pack:
        """The pipes' state of rest. An outage never leaves them fuller than the intact network does."""
        linepack, level = self.pipework.linepack, int(self.rest_level[level])
        fill = linepack.start_fill if at_start and linepack.start_fill is not None else linepack.fill
        whole = self._own_rest(level, self.intact, fill) or self.pipework.still(
            self.gas_scheduler.levels.network
        )
        if state == self.intact:
            return whole
        if len(self.rest_level) > _REST_LEVELS:
            level = int(self._rest_level_in_outage[level])
        own = self._own_rest(level, state, fill) or whole
        point_bar, node_bar = (
            np.minimum(own.point_bar, whole.point_bar),
            np.minimum(own.node_bar, whole.node_bar),
        )
        return replace(own, point_bar=point_bar, node_bar=node_bar)

    def _supplied_pipes(self, state: State) -> Bools:
        """Whether each pipe is in service and connected to a supply that is in service."""
        network = self.gas_scheduler.levels.network
        layout, pipes, links = layout_of(network), network.pipes, network.links
        amounts = layout.amounts(state)
        up, passes = amounts[layout.pipes] > 0, layout.link_modes(amounts) != Mode.CLOSED
        ends = np.hstack(
            [[pipes.from_node[up], pipes.to_node[up]], [links.from_node[passes], links.to_node[passes]]]
        )
        graph = scipy.sparse.coo_array(
            (np.ones(ends.shape[1]), tuple(ends)), shape=(self.pipework.nodes,) * 2
        )
        island = scipy.sparse.csgraph.connected_components(graph, directed=False)[1]
        return up & np.isin(
            island[pipes.from_node], island[network.supplies.node[amounts[layout.supplies] > 0]]
        )

    def is_best(self, hour: Hour, point: PowerPoint, refills: bool = True) -> bool:
        """Whether unlimited fuel would not improve this dispatch. Charging counts only with `refills`."""
        program = self.operator.program
        goals = program.goals(hour)
        goals[:, program.takes] *= refills
        if not (
            point.shed_mw.any() or point.give_mw.any() or (refills and (point.take_mw < hour.take_mw).any())
        ):
            return True
        return bool(
            (goals @ (program.solve(hour, hour.plant_mw).columns - point.columns) <= TOLERANCE_MW).all()
        )

    def step(self, setting: Setting, pack: Pack, request: Request, key: object = None) -> Step:
        """Take one time step from `pack`, or raise `NoStep`. With a `key`, the result is cached under it."""
        if (step := self._steps.get(key)) is None:
            is_plan = request.target_nm3 is None
            warm = self._warm[is_plan, bool(request.consumer)]
            if (step := take_step(self.pipework, setting, pack, request, warm)) is None:
                raise NoStep
            # A step for profit burns more than the load needs, so it starts best from the last such step.
            warm.flow_nm3_h = step.pack.flow_nm3_h if is_plan else None
            self.gas_scheduler.budget.charge(object(), _WORK_PER_STEP)
            self._steps |= {key: step} if key else {}
        return step
