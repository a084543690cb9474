"""The gas in a variant's pipes: as they rest in a steady hour, and one step on from any other state."""

from collections import defaultdict
from dataclasses import dataclass, replace
from functools import lru_cache

import numpy as np

from coupling.operation.caps import Plan
from coupling.operation.operator import Operation, Operator
from electric.hour import Hour, PowerPoint
from gasnet.attachment import TOLERANCE_MW
from gasnet.linepack.keeping import at_rest
from gasnet.linepack.pipework import Pack, Pipework
from gasnet.linepack.program import Warm
from gasnet.linepack.request import Request, Setting, Step
from gasnet.linepack.step import take_step
from gasnet.state import ABSENT, State, layout_of

_SEGMENT_KM = 25.0
_WORK_PER_STEP = 10  # in small LPs
_pipework_of = lru_cache(maxsize=8)(Pipework)


class NoStep(Exception):
    """No operating point was found."""


@dataclass(frozen=True, eq=False)
class Packed:
    operation: Operation
    start: Pack
    pack: Pack  # at the hour's end
    packed_nm3: float  # what came in, less what went out
    is_full: bool
    is_spent: bool = False  # the pipes have no more to give, so steady hours hold until something changes


class Pipes:
    def __init__(self, operator: Operator) -> None:
        variant = operator.sites.variant
        assert operator.planner and variant.network and variant.system.linepack
        self.operator, self.planner, layout = operator, operator.planner, layout_of(variant.network)
        self.pipework = _pipework_of(variant.network, variant.system.linepack, _SEGMENT_KM)
        self.intact = variant.intact
        self.built = layout.amounts(self.intact)[layout.pipes] != ABSENT
        self._warm = defaultdict[tuple[bool, bool], Warm](Warm)
        self._steps: dict[object, Step] = {}
        self.rest = lru_cache(maxsize=4096)(self._rest)

    def plan(self, level: int, state: State) -> Plan:
        return self.planner.plan(self.planner.levels.network_of(level), state)

    def _rest(self, level: int, state: State, fill: float | None = None) -> Pack:
        """The pipes in a steady hour. An outage never leaves them fuller than the intact network does."""
        plan, pipework = self.plan(level, state), self.pipework
        layout, (network, _, rule), dispatch = layout_of(plan.network), plan.place, plan.outcome.dispatch
        if dispatch is None and state == self.intact:
            return pipework.still(network)
        if dispatch is None:
            return self.rest(level, self.intact)
        amounts = layout.amounts(state)
        own = at_rest(
            pipework,
            network,
            amounts.tobytes(),
            rule,
            dispatch,
            pipework.linepack.fill if fill is None else fill,
        )
        if state == self.intact:
            return own
        whole, shut_in = self.rest(level, self.intact), amounts[layout.pipes][pipework.point_pipe] <= 0
        point_bar = np.where(shut_in, whole.point_bar, np.minimum(own.point_bar, whole.point_bar))
        return replace(own, point_bar=point_bar, node_bar=np.minimum(own.node_bar, whole.node_bar))

    def is_best(self, hour: Hour, point: PowerPoint, refills: bool = True) -> bool:
        """Whether unlimited fuel would do no better."""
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
        """A step that knows nothing of the grid has a `key`, and is taken only once."""
        if (step := self._steps.get(key)) is None:
            is_plan = request.target_nm3 is None
            warm = self._warm[is_plan, bool(request.consumer)]
            if (step := take_step(self.pipework, setting, pack, request, warm)) is None:
                raise NoStep
            # A plan burns more than is really burnt, and is nearer to the last plan than to the last step.
            warm.flow_nm3_h = step.pack.flow_nm3_h if is_plan else None
            self.planner.budget.charge(object(), _WORK_PER_STEP)
            self._steps |= {key: step} if key else {}
        return step
