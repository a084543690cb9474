"""The operator's hour while the gas in the pipes is followed.

It takes the steps of the steady hour: the gas network plans, the grid does what it can, the coupling's leeway
is used, and the gas that is really burnt is debited. Each gas problem is one implicit step of an hour.
"""

from collections import defaultdict
from dataclasses import dataclass, replace
from functools import lru_cache

import numpy as np

from coupling.operation.caps import VALUE, Plan, caps_of
from coupling.operation.leeway import ties_of
from coupling.operation.operator import Choice, Operation, Operator, cleaned, stoppable
from coupling.operation.withdrawal import GasStores
from electric.hour import Hour, PowerPoint
from gasnet.attachment import TOLERANCE_MW
from gasnet.dispatch import SNAP_MW
from gasnet.linepack.keeping import DELIVERY_GAIN, at_rest, for_delivery, for_profit, with_filling
from gasnet.linepack.pipework import Pack, Pipework
from gasnet.linepack.program import Warm
from gasnet.linepack.request import Consumer, Request, Setting, Step
from gasnet.linepack.step import take_step
from gasnet.network import Bools, Floats
from gasnet.state import ABSENT, ACTIVE, State, layout_of

_SEGMENT_KM = 25.0
_FULL, _FULL_WHILE_SHUT_IN = 1 - 1e-4, 0.95
_TIE = 1e-3  # of the plants' sales: profits that differ by less are equal
_STORE_WEIGHT = 0.01  # of the least cost of shedding
_RESERVE_COST = 0.03  # above that of any other supply
_NOISE_NM3_H = 0.5
_SPENT = 2e-3  # flows that differ by less than this share are the same
_WORK_PER_STEP = 10  # in small LPs
_MOST_REMEMBERED = 20_000
_pipework_of = lru_cache(maxsize=8)(Pipework)


class _NoStep(Exception):
    """No operating point was found."""


@dataclass(frozen=True, eq=False)
class Packed:
    operation: Operation
    start: Pack
    pack: Pack  # at the hour's end
    packed_nm3: float  # what came in, less what went out
    is_full: bool
    is_spent: bool = False  # the pipes have no more to give, so steady hours hold until something changes


class Packing:
    def __init__(self, operator: Operator) -> None:
        variant = operator.sites.variant
        assert operator.planner and variant.network and variant.system.linepack
        self._operator, self._planner, layout = operator, operator.planner, layout_of(variant.network)
        self.pipework = _pipework_of(variant.network, variant.system.linepack, _SEGMENT_KM)
        built = (k for k, each in enumerate(variant.system.gas_components) if variant.has(each))
        self.intact = layout.state({position: layout.full[position] for position in built})
        self.built = layout.amounts(self.intact)[layout.pipes] != ABSENT
        self._known: dict[object, Packed] = {}
        self._warm = defaultdict[tuple[bool, bool], Warm](Warm)
        self._steps: dict[object, Step] = {}
        self.rest = lru_cache(maxsize=4096)(self._rest)

    def _plan(self, level: int, state: State) -> Plan:
        return self._planner.plan(self._planner.levels.network_of(level), state)

    def _rest(self, level: int, state: State, fill: float | None = None) -> Pack:
        """The pipes in a steady hour. An outage never leaves them fuller than the intact network does."""
        plan, pipework = self._plan(level, state), self.pipework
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

    def _is_best(self, hour: Hour, point: PowerPoint, refills: bool = True) -> bool:
        """Whether unlimited fuel would do no better."""
        program = self._operator.program
        goals = program.goals(hour)
        goals[:, program.takes] *= refills
        if not (
            point.shed_mw.any() or point.give_mw.any() or (refills and (point.take_mw < hour.take_mw).any())
        ):
            return True
        return bool(
            (goals @ (program.solve(hour, hour.plant_mw).columns - point.columns) <= TOLERANCE_MW).all()
        )

    def falls_short(self, hour: Hour, steady: Operation) -> bool:
        """Whether, for want of gas, a steady hour sheds gas or load or draws on an electric store."""
        if steady.caps.unserved_nm3_h[0, VALUE] > _NOISE_NM3_H:
            return True
        hour = self._operator.reduced(hour)
        return not (steady.plant_mw >= hour.plant_mw).all() and not self._is_best(
            hour, steady.point, refills=False
        )

    def settle(self, hour: Hour, level: int, state: State, gas: GasStores | None, pack: Pack) -> Packed:
        reduced = self._operator.reduced(hour)
        if (key := (reduced.key, level, state, gas and gas.key, pack.key)) not in self._known:
            if len(self._known) >= _MOST_REMEMBERED:
                self._known, self._steps = {}, {}
            try:
                self._known[key] = _Hour(self, reduced, level, state, gas, pack).operate()
            except _NoStep:
                self._known[key] = Packed(
                    self._unsolved(hour, level, state, gas), pack, pack, 0.0, is_full=False
                )
        return self._known[key]

    def _unsolved(self, hour: Hour, level: int, state: State, gas: GasStores | None) -> Operation:
        """The steady hour, with bounds that reach from unlimited fuel to none."""
        steady, solve = self._operator.settle(hour, level, state, gas), self._operator.program.solve
        ends_mw = [solve(hour, mw).shed_mw.sum() for mw in (hour.plant_mw, 0 * hour.plant_mw)]
        return replace(steady, lost_mw=np.array([steady.lost_mw[VALUE], *ends_mw]))

    def step(self, setting: Setting, pack: Pack, request: Request, key: object = None) -> Step:
        """A step that knows nothing of the grid has a `key`, and is taken only once."""
        if (step := self._steps.get(key)) is None:
            is_plan = request.target_nm3 is None
            warm = self._warm[is_plan, bool(request.consumer)]
            if (step := take_step(self.pipework, setting, pack, request, warm)) is None:
                raise _NoStep
            # A plan burns more than is really burnt, and is nearer to the last plan than to the last step.
            warm.flow_nm3_h = step.pack.flow_nm3_h if is_plan else None
            self._planner.budget.charge(object(), _WORK_PER_STEP)
            self._steps |= {key: step} if key else {}
        return step


packing_of = lru_cache(maxsize=2)(Packing)


class _Hour:
    def __init__(
        self, packing: Packing, hour: Hour, level: int, state: State, gas: GasStores | None, pack: Pack
    ) -> None:
        self.packing, self.operator, self.hour, self.level = packing, packing._operator, hour, level
        self.state, self.gas, self.pack, self.key = state, gas, pack, (level, gas and gas.key, pack.key)
        self.network = packing._planner.levels.network_of(level)
        self.supply_nm3_h = np.full(len(self.network.supplies.ids), np.inf)
        if gas:
            self.supply_nm3_h[gas.supply] = gas.give_nm3
        self.idle = self.operator.program.solve(hour, 0 * hour.plant_mw)
        self.needs_gas = not packing._is_best(hour, self.idle)

    def _consumer(self, gain: Floats, point: PowerPoint, joint: bool) -> Consumer:
        program, driven = self.operator.program, slice(None if joint else 0)
        block = program.block(self.hour, point.shifters_neutral)
        return Consumer(block, gain, program.plants, self.operator.stations[driven], program.drives[driven])

    def _grid_gain(self) -> Floats:
        served, kept = self.operator.program.goals(self.hour)
        return (served + _STORE_WEIGHT * kept) / served.max()

    def _choice(self, step: Step, powered: bool = False) -> Choice:
        """What the grid makes of the step's outputs. With `powered`, running stations are served first."""
        limit_mw, operator = self.hour.plant_mw, self.operator
        plant_mw = np.where(
            step.output_mw > limit_mw - SNAP_MW, limit_mw, step.output_mw * (step.output_mw > SNAP_MW)
        )
        if not self.needs_gas and not (powered and self.idle.shed_mw.any()):
            return Choice(None, plant_mw, self.idle)
        running = powered & (step.pack.link_mode[operator.stations] & ACTIVE > 0)
        return cleaned(Choice(None, plant_mw, operator.grid_with(self.hour, plant_mw, running)), self.hour)

    def _staged(self, state: State) -> tuple[Plan, Setting, Step, Choice]:
        packing, operator = self.packing, self.operator
        while True:
            plan = packing._plan(self.level, state)
            setting = Setting(
                self.network, layout_of(self.network).amounts(state), plan.outcome.delivery_rule
            )
            request = replace(for_profit(setting, plan.outcome.dispatch), supply_nm3_h=self.supply_nm3_h)
            choice = self._choice(step := packing.step(setting, self.pack, request, (state, self.key)))
            if ties_of(self.network).split and self._may_improve(choice):
                consumer = self._consumer(_TIE * request.output_gain * self._grid_gain(), choice.point, False)
                choice = self._choice(
                    step := packing.step(setting, self.pack, replace(request, consumer=consumer))
                )
            if (state := operator.stopped_in(plan, choice.point)) == plan.state:
                return plan, setting, step, choice

    def _may_improve(self, choice: Choice) -> bool:
        short = self.needs_gas and (choice.plant_mw < self.hour.plant_mw).any()
        return bool(short) and not self.packing._is_best(self.hour, choice.point)

    def _for_customers(self, state: State) -> Packed | None:
        """An hour that needs no plant takes one step, if no plant could outbid a customer or the refill."""
        packing, network, layout = self.packing, self.network, layout_of(self.network)
        if self.needs_gas or self.gas or network.plants.terms or self.idle.shed_mw.any():
            return None
        plan = packing._plan(self.level, state)
        setting = Setting(network, layout.amounts(state), plan.outcome.delivery_rule)
        up, rest = setting.amounts[layout.pipes] > 0, packing.rest(self.level, state)
        request = with_filling(
            for_profit(setting, plan.outcome.dispatch), network, packing.pipework.held_nm3(rest, up)
        )
        if request is None or np.min(request.served_gain, initial=np.inf) <= 10 * np.max(request.output_gain):
            return None
        outages = tuple(pair for pair in state if pair[0] < layout.plants.start)
        step = packing.step(
            setting, self.pack, replace(request, output_mw=0.0), ("customers", outages, self.key)
        )
        return self._outcome(plan, step, Choice(None, plan.plant_mw, self.idle), rest, up, step.served_nm3_h)

    def operate(self) -> Packed:
        if packed := self._for_customers(state := self.state):
            return packed
        packing, operator, layout = self.packing, self.operator, layout_of(self.network)
        plan, setting, step, choice = self._staged(state)
        up, rest = (
            setting.amounts[layout.pipes] > 0,
            packing.rest(self.level, state if operator.joint else plan.state),
        )
        request = replace(
            for_delivery(setting, step, packing.pipework.held_nm3(rest, up)), supply_nm3_h=self.supply_nm3_h
        )
        served_nm3_h = step.served_nm3_h
        if operator.joint:
            network = stoppable(self.network, tuple(operator.stations.tolist()))
            setting = replace(setting, network=network, amounts=layout.amounts(state))
            request = replace(request, output_mw=np.inf)
            if self._may_improve(choice):
                consumer = self._consumer(DELIVERY_GAIN / 10 * self._grid_gain(), choice.point, True)
                best = replace(request, served_gain=100 * DELIVERY_GAIN, consumer=consumer)
                step = packing.step(
                    setting, self.pack, replace(best, supply_gain=0.0, below_gain=0.0, above_gain=0.0)
                )
                choice = self._choice(step, powered=True)
        step = self._debited(setting, request, choice, (plan.state, state)) or step
        return self._outcome(plan, step, choice, rest, up, served_nm3_h)

    def _debited(self, setting: Setting, request: Request, choice: Choice, states: object) -> Step | None:
        """The step that gives just what was decided, and leaves most in the pipes, if that is found."""
        program, point, operator = self.operator.program, choice.point, self.operator
        if self.gas:
            cost = np.array(request.supply_gain)
            cost[self.gas.supply] -= _RESERVE_COST * self.gas.reserve * (1 + self.gas.rank)
            request = replace(request, supply_gain=cost)
        burns = self.needs_gas and choice.plant_mw.any()
        if not burns and not (operator.joint and operator.dark(point.shed_mw).any()):
            key = states, np.round(request.class_nm3_h, 2).tobytes(), self.key
            return self.packing.step(setting, self.pack, replace(request, output_mw=0.0), key)
        wanted, gain = np.append(np.arange(program.bus_count), program.takes), np.zeros(program.size)
        gain[wanted], decided = DELIVERY_GAIN, np.append(wanted, program.gives)
        consumer = self._consumer(gain, point, operator.joint)
        consumer.block.upper[decided] = point.columns[decided]
        step = self.packing.step(setting, self.pack, replace(request, consumer=consumer))
        lack_nm3_h = np.sum(request.class_nm3_h) - step.served_nm3_h.sum()
        lack_mw = (point.columns - step.columns)[
            wanted
        ].sum() + lack_nm3_h * self.network.heating_value_kwh_per_nm3 / 1000
        return step if lack_mw <= 10 * SNAP_MW + 1e-4 * point.columns[wanted].sum() else None

    def _outcome(
        self, plan: Plan, step: Step, choice: Choice, rest: Pack, up: Bools, served_nm3_h: Floats
    ) -> Packed:
        held_nm3, three, gas_nm3 = (
            self.packing.pipework.held_nm3,
            np.ones((1, 3)),
            np.zeros((2, self.operator.gas_count)),
        )
        wanted_nm3_h = self.network.demands.flow_nm3_h.sum()
        unserved_nm3_h = (short := wanted_nm3_h - served_nm3_h.sum()) * (short > _NOISE_NM3_H)
        caps = replace(
            caps_of([plan]),
            plant_mw=np.tile(choice.plant_mw, (1, 3, 1)),
            total_mw=three * choice.plant_mw.sum(),
            unserved_nm3_h=three * unserved_nm3_h,
        )
        if self.gas:
            gas_nm3[0] = np.minimum(step.supply_nm3_h[self.gas.supply], self.gas.give_nm3)
        operation = Operation(
            choice.point, np.full(3, choice.point.shed_mw.sum()), choice.plant_mw, caps, plan.state, gas_nm3
        )
        stations_nm3_h = self.network.links.fuel_fraction @ (
            abs(step.link_flow_nm3_h) * (step.pack.link_mode & ACTIVE > 0)
        )
        packed_nm3 = (
            step.supply_nm3_h.sum() - step.served_nm3_h.sum() - step.fuel_nm3_h.sum() - stations_nm3_h
        )
        parts = (up, _FULL), (self.packing.built & ~up, _FULL_WHILE_SHUT_IN)
        is_full = all(held_nm3(step.pack, pipes) >= share * held_nm3(rest, pipes) for pipes, share in parts)
        steady_mw, close_nm3_h = plan.plant_mw, _SPENT * wanted_nm3_h
        lag_nm3_h, lag_mw = unserved_nm3_h - plan.outcome.unserved_nm3_h, (steady_mw - choice.plant_mw).sum()
        is_still = (
            abs(packed_nm3) <= _SPENT * (step.served_nm3_h.sum() + step.fuel_nm3_h.sum()) + _NOISE_NM3_H
        )
        no_better = is_still and lag_nm3_h >= -close_nm3_h and lag_mw >= -SNAP_MW
        if no_better and (lag_nm3_h > close_nm3_h or lag_mw > _SPENT * steady_mw.sum()):
            # Without foresight the pipes can settle where the steady state does better, which then holds.
            operation = self.operator.settle(self.hour, self.level, self.state, self.gas)
        # With every plant fuelled in full, or none at all, the load no longer bears on who gets gas.
        settled = not steady_mw.any() or (steady_mw >= self.hour.plant_mw).all()
        is_spent = bool(no_better and settled and unserved_nm3_h and plan.state == self.state)
        return Packed(operation, self.pack, step.pack, float(packed_nm3), is_full, is_spent and not self.gas)
