"""Dispatches one hour with linepack, by the goals of `coupling.operation.goals`.

Each gas problem is a *step*: one hour of transient flow, from the pressures at the end of the hour before.
The first step maximises the gas network's profit, and caps the plants. The last one delivers only the fuel
that the grid needs, and its pressures are those from which the next hour starts.
"""

from dataclasses import dataclass, replace
from functools import cached_property, partial

import numpy as np

from coupling.operation.coupled_system import stoppable
from coupling.operation.goals import Decision, Operation, cascade, operate, snapped, with_cheapest_infeeds
from coupling.operation.linepack.pipes import LinepackOperation, PipeSteps
from coupling.operation.linepack.running_cost import at_least_cost
from coupling.operation.schedule.gas_schedule import GasSchedule, caps_of
from coupling.operation.schedule.gas_stores import GasStores
from coupling.operation.schedule.redispatch import ties_of
from electric.hour import Hour, PowerPoint
from gasnet.data.dispatch import SNAP_MW, Dispatch
from gasnet.data.economics import mwh_per_nm3
from gasnet.data.network import Floats
from gasnet.data.state import ACTIVE, State, layout_of
from gasnet.linepack.keeping import DELIVERY_GAIN, for_delivery, for_profit, with_filling
from gasnet.linepack.pipework import Pack
from gasnet.linepack.request import Consumer, Request, Setting, Step

_TIE = 1e-3  # of the plants' sales: profits that differ by less are equal
_TIE_TIP = 1e-7  # the preference for more output while the grid breaks ties
_STORE_WEIGHT = 0.05  # of the least cost of shedding
_RESERVE_COST = 0.03  # added to the cost of a reserve, so that every other supply is used first
NOISE_NM3_H = 0.5
_SAME_FLOW = 2e-3  # flows within this share are equal


@dataclass(frozen=True, eq=False)
class StepDecision(Decision):
    """A decision whose caps on the plants come from `step`. `schedule` is the steady one, for comparison."""

    setting: Setting
    step: Step


class LinepackHour:
    """A `GasHour` that starts from the pressures of `pack`, and may add `refill_nm3` to the pipes."""

    def __init__(
        self,
        pipes: PipeSteps,
        hour: Hour,
        level: int,
        state: State,
        gas: GasStores | None,
        pack: Pack,
        refill_nm3: float,
    ) -> None:
        self.pipes, self.operator, self.hour, self.level = pipes, pipes.operator, hour, level
        if gas and self.operator.drives.supply_count:  # shedding lowers what a driven store still offers
            state = self.operator.drives.with_supplies_of(state, gas.limited(state))
        self.state, self.gas, self.pack, self.key = state, gas, pack, (level, gas and gas.key, pack.key)
        self.network = pipes.gas_scheduler.levels.network_of(level)
        layout, self.refill_nm3 = layout_of(self.network), refill_nm3
        self.target_nm3 = pipes.pipework.held_nm3(pack, layout.amounts(state)[layout.pipes] > 0) + refill_nm3
        self.supply_nm3_h = np.full(len(self.network.supplies.ids), np.inf)
        if gas:
            self.supply_nm3_h[gas.supply] = gas.give_nm3
        lack_mw = min(hour.load_mw.sum() - hour.supply_mw.sum() - hour.give_mw.sum(), hour.plant_mw.sum())
        is_plainly_short = self.operator.sites.wiring.is_copper_plate and lack_mw > SNAP_MW
        self.needs_gas = is_plainly_short or not pipes.is_best(hour, self.idle)

    @cached_property
    def idle(self) -> PowerPoint:
        """The grid's dispatch with the plants off."""
        return self.operator.program.solve(self.hour, 0 * self.hour.plant_mw)

    def result(self) -> LinepackOperation:
        """Dispatch the hour, by a single step where that is known to be enough."""
        return self._as_scheduled() or self._for_customers() or operate(self.operator, self, self.state)

    def schedule(self, state: State) -> StepDecision:
        """The most profitable step, and the grid's dispatch within its caps."""
        setting = self._setting(schedule := self.pipes.schedule(self.level, state))
        request = replace(for_profit(setting, schedule.outcome.dispatch), supply_nm3_h=self.supply_nm3_h)
        step = self.pipes.step(setting, self.pack, request, (state, self.key))
        return self._decision(schedule, setting, step)

    def break_ties(self, decision: StepDecision) -> StepDecision:
        """The most profitable step again, with a small reward for serving the grid."""
        if not (ties_of(self.network).split and self._may_improve(decision)):
            return decision
        schedule, setting = decision.schedule, decision.setting
        # The grid's needs break the ties, so they must outweigh the usual preference for more output.
        request = for_profit(setting, schedule.outcome.dispatch, _TIE_TIP)
        consumer = self._consumer(_TIE * request.output_gain * self._grid_gain(), decision.point, False)
        request = replace(request, supply_nm3_h=self.supply_nm3_h, consumer=consumer)
        return self._decision(schedule, setting, self.pipes.step(setting, self.pack, request))

    def redispatch(self, decision: StepDecision) -> StepDecision:
        """Joint coupling: the step that serves the grid best, with supplies derated if their buses shed."""
        operator, drives = self.operator, self.operator.drives
        staged_state = drives.with_supplies_of(self.state, decision.schedule.state)
        staged = replace(decision, setting=self._joint_setting(decision, staged_state))
        if not self._may_improve(decision):
            return staged
        decide = partial(self._joint_step, decision)
        joint = cascade(operator, self.hour, self.state, decide, stops_stations=False)[-1]
        if not (drives.supply_count and drives.may_lose_power(joint.point.shed_mw)):
            return joint
        # This shedding may have reached supplies that the staged dispatch spared.
        keeps_gas = joint.step.served_nm3_h.sum() >= decision.step.served_nm3_h.sum() - NOISE_NM3_H
        gain = operator.program.goals(self.hour)[0] @ (joint.point.columns - decision.point.columns)
        return joint if keeps_gas and gain >= 0 else staged

    def _joint_setting(self, decision: StepDecision, state: State) -> Setting:
        """The setting of a joint step in this state, in which the operator may stop driven stations."""
        amounts = layout_of(self.network).amounts(state)
        network = stoppable(self.network, self.operator.stations, amounts)
        return replace(decision.setting, network=network, amounts=amounts)

    def _joint_step(self, decision: StepDecision, state: State) -> StepDecision:
        """The step that serves the grid best, with the customers' deliveries weighted far above it."""
        setting = self._joint_setting(decision, state)
        request = replace(
            self._for_delivery(decision.setting, decision.step),
            output_mw=np.inf,
            served_gain=100 * DELIVERY_GAIN,
            consumer=self._consumer(DELIVERY_GAIN / 10 * self._grid_gain(), decision.point, True),
            supply_gain=0.0,
            below_gain=0.0,
            above_gain=0.0,
        )
        step = self.pipes.step(setting, self.pack, request)
        return self._decision(decision.schedule, setting, step, powered=True)

    def debit(self, stages: list[StepDecision], final: StepDecision) -> LinepackOperation:
        """The hour's result, from a step in which the plants burn only what the grid takes."""
        staged, joint = stages[-1], self.operator.joint
        request, served_nm3_h = self._for_delivery(staged.setting, staged.step), staged.step.served_nm3_h
        request = replace(request, output_mw=np.inf if joint else self._caps_mw(staged))
        step, is_delivered = self._debited(final.setting, request, final, (staged.schedule.state, self.state))
        if not is_delivered:  # the schedule was feasible only by burning gas that the grid cannot take
            final, served_nm3_h = (
                self._decision(final.schedule, final.setting, step, joint),
                step.served_nm3_h,
            )
        return self._outcome(step, final, served_nm3_h)

    def _caps_mw(self, decision: StepDecision) -> Floats:
        """The most that each plant may generate under staged coupling.

        Under merit order that is the most that it gets in any step of equal profit, since plants that are
        equally profitable for the gas network can differ in running cost. A large network skips this search.
        """
        caps_mw, setting = decision.step.output_mw.copy(), decision.setting
        if self.operator.merit and not self.pipes.is_compiled and ties_of(self.network).split:
            request = for_profit(setting, decision.schedule.outcome.dispatch, _TIE_TIP)
            for plant in np.flatnonzero(decision.plant_mw < self.hour.plant_mw):
                gain = request.output_gain * (1 + _TIE * (np.arange(len(caps_mw)) == plant))
                favouring = replace(request, output_gain=gain, supply_nm3_h=self.supply_nm3_h)
                step = self.pipes.step(setting, self.pack, favouring)
                caps_mw[plant] = max(caps_mw[plant], step.output_mw[plant])
        return caps_mw

    def _consumer(self, gain: Floats, point: PowerPoint, joint: bool) -> Consumer:
        """The grid as a block of the step's problem, with `gain` on its columns."""
        program, driven = self.operator.program, slice(None if joint else 0)
        block = program.block(self.hour, point.shifters_neutral)
        return Consumer(block, gain, program.plants, self.operator.stations[driven], program.drives[driven])

    def _grid_gain(self) -> Floats:
        """One objective on the grid's columns: least cost of shedding, then least use of electric stores."""
        served, kept = self.operator.program.goals(self.hour)
        return (served + _STORE_WEIGHT * kept) / served.max()

    def _setting(self, schedule: GasSchedule) -> Setting:
        """The network, outages and pressure rule of a step that is planned from this steady schedule."""
        amounts = layout_of(self.network).amounts(schedule.state)
        return Setting(self.network, amounts, schedule.outcome.delivery_rule)

    def _decision(
        self, schedule: GasSchedule, setting: Setting, step: Step, powered: bool = False
    ) -> StepDecision:
        """Dispatch the grid within the step's outputs. With `powered`, running stations are served first."""
        limit_mw, operator = self.hour.plant_mw, self.operator
        plant_mw = np.where(
            step.output_mw > limit_mw - SNAP_MW, limit_mw, step.output_mw * (step.output_mw > SNAP_MW)
        )
        if self.needs_gas or (powered and self.idle.shed_mw.any()):
            running = powered & (step.pack.link_mode[operator.stations] & ACTIVE > 0)
            point = snapped(operator.grid_with(self.hour, plant_mw, running), self.hour)
        else:
            point = self.idle
        return StepDecision(schedule, plant_mw, point, setting, step)

    def _for_delivery(self, setting: Setting, plan: Step | Dispatch) -> Request:
        """The request to serve the customers as `plan` does, and to refill the pipes with any spare gas."""
        return replace(for_delivery(setting, plan, self.target_nm3), supply_nm3_h=self.supply_nm3_h)

    def _may_improve(self, decision: Decision) -> bool:
        """Whether more gas for the plants could improve the grid's dispatch."""
        short = self.needs_gas and (decision.plant_mw < self.hour.plant_mw).any()
        return bool(short) and not self.pipes.is_best(self.hour, decision.point)

    def _for_customers(self) -> LinepackOperation | None:
        """Dispatch the hour by one step with the plants off, or return None if that may not be optimal.

        It is optimal if the grid needs no gas-fired output, and no plant could outbid a customer for gas.
        """
        pipes, network, layout = self.pipes, self.network, layout_of(self.network)
        if self.needs_gas or self.gas or network.plants.terms or self.idle.shed_mw.any():
            return None
        setting = self._setting(schedule := pipes.schedule(self.level, self.state))
        request = with_filling(for_profit(setting, schedule.outcome.dispatch), network, self.target_nm3)
        if request is None or np.min(request.served_gain, initial=np.inf) <= 10 * np.max(request.output_gain):
            return None
        outages = tuple(pair for pair in self.state if pair[0] < layout.plants.start)
        step = pipes.step(
            setting,
            self.pack,
            replace(request, output_mw=0.0),
            ("customers", outages, self.key, round(self.refill_nm3, 1)),
        )
        return self._outcome(step, Decision(schedule, schedule.plant_mw, self.idle), step.served_nm3_h)

    def _as_scheduled(self) -> LinepackOperation | None:
        """On a large network, keep the steady gas schedule's caps, which saves the step for profit.

        Returns None unless that schedule serves all customers and load, and a step can deliver its gas.
        """
        if not self.pipes.is_compiled or len(self.operator.stations):
            return None
        schedule = self.pipes.schedule(self.level, self.state)
        if not (schedule.serves_all and (steady := schedule.outcome.dispatch)):
            return None
        point = self.operator.program.solve(self.hour, steady.output_mw) if self.needs_gas else self.idle
        if not self.pipes.is_best(self.hour, point) or self.operator.drives.may_lose_power(point.shed_mw):
            return None
        setting, decision = self._setting(schedule), Decision(schedule, steady.output_mw, point)
        request = self._for_delivery(setting, steady)
        step, is_delivered = self._debited(setting, request, decision, self.state)
        return self._outcome(step, decision, steady.served_nm3_h) if is_delivered else None

    def _debited(
        self, setting: Setting, request: Request, decision: Decision, states: object
    ) -> tuple[Step, bool]:
        """The hour's last step, and whether it delivers all the gas and power of `decision`.

        It refills the pipes as far as it can, and then draws least on the stores, or costs least under merit
        order. `states` identifies the outages in the cache of steps.
        """
        program, point, operator = self.operator.program, decision.point, self.operator
        if merit := operator.merit:
            assert self.gas is not None
            request, infeed_gain = at_least_cost(request, merit, self.network, self.hour, self.gas)
        elif self.gas:
            cost = np.array(request.supply_gain)
            cost[self.gas.supply] -= _RESERVE_COST * self.gas.reserve * (1 + self.gas.rank)
            request = replace(request, supply_gain=cost)
        burns = merit or (self.needs_gas and decision.plant_mw.any())
        if not burns and not (operator.joint and operator.drives.may_lose_power(point.shed_mw)):
            key = states, np.round(request.class_nm3_h, 2).tobytes(), self.key, round(self.refill_nm3, 1)
            step, lack_mw, decided_mw = (
                self.pipes.step(setting, self.pack, replace(request, output_mw=0.0), key),
                0.0,
                0.0,
            )
        else:
            wanted, gain = np.append(np.arange(program.bus_count), program.takes), np.zeros(program.size)
            gain[wanted], decided = DELIVERY_GAIN, np.append(wanted, program.gives[self.hour.rank[0] > 0])
            if merit:
                gain[program.infeeds] = infeed_gain
            consumer = self._consumer(gain, point, operator.joint)
            consumer.block.upper[decided] = point.columns[decided]
            step = self._without_waste(setting, replace(request, consumer=consumer))
            lack_mw, decided_mw = (point.columns - step.columns)[wanted].sum(), point.columns[wanted].sum()
        lack_mw += (np.sum(request.class_nm3_h) - step.served_nm3_h.sum()) * mwh_per_nm3(self.network)
        return step, lack_mw <= 10 * SNAP_MW + 1e-4 * decided_mw

    def _without_waste(self, setting: Setting, request: Request) -> Step:
        """A step whose plants generate only what the grid takes, or the minimum output of their units.

        Gas always has a value, so the first attempt burns more only to bring a node below its maximum
        pressure.
        """
        step, plants = self.pipes.step(setting, self.pack, request), self.network.plants
        taken_mw = step.columns[self.operator.program.plants]
        units = np.ceil((taken_mw - SNAP_MW) / np.maximum(plants.unit_mw, SNAP_MW))
        needed_mw = np.maximum(taken_mw, units * [curve.output_mw[0] for curve in plants.curves])
        if (step.output_mw <= needed_mw + SNAP_MW).all():
            return step
        return self.pipes.step(
            setting, self.pack, replace(request, output_mw=np.minimum(needed_mw, step.output_mw))
        )

    def _taken_mw(self, step: Step) -> Floats:
        """The most that the grid takes from each plant in this step, with room for the solver's rounding."""
        return np.minimum(step.output_mw + SNAP_MW / 10 * (step.output_mw > 0), self.hour.plant_mw)

    def _steady_shed_mw(self, steady: GasSchedule) -> float:
        """The load shed with steady flow. On a large network, no redispatch of the schedule is tried."""
        if self.pipes.is_compiled:
            return float(self.operator.program.solve(self.hour, steady.plant_mw).shed_mw.sum())
        return float(self.operator.settle(self.hour, self.level, self.state, self.gas).point.shed_mw.sum())

    def _compare_with_steady(
        self, steady: GasSchedule, decision: Decision, unserved_nm3_h: float
    ) -> tuple[bool, bool]:
        """Compare a decision with steady flow, and return two flags.

        The first says that neither the customers nor the plants get more gas. The second says that steady
        flow is better: it serves the customers at least as well, and sheds less load, or sheds the same and
        delivers more gas.
        """
        close_nm3_h = _SAME_FLOW * self.network.demands.flow_nm3_h.sum()
        lag_nm3_h, lag_mw = (
            unserved_nm3_h - steady.outcome.unserved_nm3_h,
            (steady.plant_mw - decision.plant_mw).sum(),
        )
        no_better = bool(lag_nm3_h >= -close_nm3_h and lag_mw >= -SNAP_MW)
        serves_less = bool(lag_nm3_h > close_nm3_h)
        if lag_nm3_h < -close_nm3_h or not (serves_less or self._may_improve(decision)):
            return no_better, False
        # The plants' total does not decide this: joint coupling and the grid also choose which plants run.
        if abs(more_shed_mw := decision.point.shed_mw.sum() - self._steady_shed_mw(steady)) > SNAP_MW:
            return no_better, bool(more_shed_mw > 0)
        return no_better, serves_less or bool(lag_mw > _SAME_FLOW * steady.plant_mw.sum())

    def _outcome(self, step: Step, decision: Decision, served_nm3_h: Floats) -> LinepackOperation:
        """The hour's result from its last step.

        If the step leaves the linepack unchanged and steady flow does better, it is the steady result.
        """
        schedule, three, gas_nm3 = decision.schedule, np.ones((1, 3)), np.zeros((2, self.operator.gas_count))
        wanted_nm3_h = self.network.demands.flow_nm3_h.sum()
        unserved_nm3_h = (short := wanted_nm3_h - served_nm3_h.sum()) * (short > NOISE_NM3_H)
        demands = self.network.demands
        class_nm3_h = demands.by_priority(demands.flow_nm3_h - served_nm3_h) * (unserved_nm3_h > 0)
        caps = replace(
            caps_of([schedule]),
            plant_mw=np.tile(decision.plant_mw, (1, 3, 1)),
            total_mw=three * decision.plant_mw.sum(),
            unserved_nm3_h=three * unserved_nm3_h,
            class_nm3_h=np.tile(class_nm3_h, (1, 3, 1)),
        )
        if self.gas:
            gas_nm3[0] = np.minimum(step.supply_nm3_h[self.gas.supply], self.gas.give_nm3)
        operation = Operation(
            decision.point,
            np.full(3, decision.point.shed_mw.sum()),
            decision.plant_mw,
            caps,
            schedule.state,
            gas_nm3,
        )
        operation = with_cheapest_infeeds(self.operator, self.hour, operation, self._taken_mw(step))
        withdrawn_nm3_h = step.served_nm3_h.sum() + step.fuel_nm3_h.sum()
        packed_nm3 = float(step.supply_nm3_h.sum() - withdrawn_nm3_h - step.station_fuel_nm3_h(self.network))
        is_still = abs(packed_nm3) <= _SAME_FLOW * withdrawn_nm3_h + NOISE_NM3_H
        no_better, is_worse = (
            self._compare_with_steady(schedule, decision, unserved_nm3_h) if is_still else (False, False)
        )
        if is_worse and self.gas:  # the steady schedule assumed full stores
            is_worse = self._compare_with_steady(
                self.pipes.schedule(self.level, self.gas.limited(schedule.state)), decision, unserved_nm3_h
            )[1]
        # With every plant fuelled in full, or none at all, the load no longer bears on who gets gas.
        settled = not schedule.plant_mw.any() or (schedule.plant_mw >= self.hour.plant_mw).all()
        is_spent = bool(no_better and settled and unserved_nm3_h and schedule.state == self.state)
        is_spent &= not self.operator.gas_count
        if is_worse:
            # Without foresight the pipes can settle where the steady state does better, which then holds.
            if self.pipes.is_compiled:
                return LinepackOperation(operation, self.pack, is_spent=is_spent, is_left_to_loop=True)
            steady = self.operator.settle(self.hour, self.level, self.state, self.gas)
            return LinepackOperation(steady, self.pack, is_spent=is_spent)
        return LinepackOperation(operation, self.pack, step, packed_nm3, self.refill_nm3, is_spent)
