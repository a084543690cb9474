"""The operator's hour while the gas in the pipes is followed.

It takes the steps of the steady hour: the gas network plans, the grid does what it can, any redispatch
is used, and the gas that is really burnt is debited. Each gas problem is one implicit step of an hour.
"""

from dataclasses import replace

import numpy as np

from coupling.operation.linepack.pipes import Packed, PipeSteps
from coupling.operation.operator import Choice, Operation, cleaned, stoppable
from coupling.operation.schedule.gas_schedule import GasSchedule, caps_of
from coupling.operation.schedule.gas_stores import GasStores
from coupling.operation.schedule.redispatch import ties_of
from electric.hour import Hour, PowerPoint
from gasnet.data.dispatch import SNAP_MW
from gasnet.data.economics import mwh_per_nm3
from gasnet.data.network import Floats
from gasnet.data.state import ACTIVE, State, layout_of
from gasnet.linepack.keeping import DELIVERY_GAIN, for_delivery, for_profit, with_filling
from gasnet.linepack.pipework import Pack
from gasnet.linepack.request import Consumer, Request, Setting, Step

_TIE = 1e-3  # of the plants' sales: profits that differ by less are equal
_TIE_TIP = 1e-7
_STORE_WEIGHT = 0.05  # of the least cost of shedding
_RESERVE_COST = 0.03  # above that of any other supply
NOISE_NM3_H = 0.5
_SPENT = 2e-3  # flows that differ by less than this share are the same


class PackedHour:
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
        self.state, self.gas, self.pack, self.key = state, gas, pack, (level, gas and gas.key, pack.key)
        self.network = pipes.gas_scheduler.levels.network_of(level)
        layout, self.refill_nm3 = layout_of(self.network), refill_nm3
        self.target_nm3 = pipes.pipework.held_nm3(pack, layout.amounts(state)[layout.pipes] > 0) + refill_nm3
        self.supply_nm3_h = np.full(len(self.network.supplies.ids), np.inf)
        if gas:
            self.supply_nm3_h[gas.supply] = gas.give_nm3
        self.idle = self.operator.program.solve(hour, 0 * hour.plant_mw)
        self.needs_gas = not pipes.is_best(hour, self.idle)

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

    def _staged(self, state: State) -> tuple[GasSchedule, Setting, Step, Choice]:
        pipes, operator = self.pipes, self.operator
        while True:
            schedule = pipes.schedule(self.level, state)
            setting = Setting(
                self.network, layout_of(self.network).amounts(state), schedule.outcome.delivery_rule
            )
            request = replace(for_profit(setting, schedule.outcome.dispatch), supply_nm3_h=self.supply_nm3_h)
            choice = self._choice(step := pipes.step(setting, self.pack, request, (state, self.key)))
            if ties_of(self.network).split and self._may_improve(choice):
                # The grid's needs break the ties, so they must outweigh the usual preference for more output.
                request = replace(
                    for_profit(setting, schedule.outcome.dispatch, _TIE_TIP), supply_nm3_h=self.supply_nm3_h
                )
                consumer = self._consumer(_TIE * request.output_gain * self._grid_gain(), choice.point, False)
                choice = self._choice(
                    step := pipes.step(setting, self.pack, replace(request, consumer=consumer))
                )
            if (state := operator.stopped_in(schedule, choice.point)) == schedule.state:
                return schedule, setting, step, choice

    def _may_improve(self, choice: Choice) -> bool:
        short = self.needs_gas and (choice.plant_mw < self.hour.plant_mw).any()
        return bool(short) and not self.pipes.is_best(self.hour, choice.point)

    def _for_customers(self, state: State) -> Packed | None:
        """An hour that needs no plant takes one step, if no plant could outbid a customer or the refill."""
        pipes, network, layout = self.pipes, self.network, layout_of(self.network)
        if self.needs_gas or self.gas or network.plants.terms or self.idle.shed_mw.any():
            return None
        schedule = pipes.schedule(self.level, state)
        setting = Setting(network, layout.amounts(state), schedule.outcome.delivery_rule)
        request = with_filling(for_profit(setting, schedule.outcome.dispatch), network, self.target_nm3)
        if request is None or np.min(request.served_gain, initial=np.inf) <= 10 * np.max(request.output_gain):
            return None
        outages = tuple(pair for pair in state if pair[0] < layout.plants.start)
        step = pipes.step(
            setting,
            self.pack,
            replace(request, output_mw=0.0),
            ("customers", outages, self.key, round(self.refill_nm3, 1)),
        )
        return self._outcome(schedule, step, Choice(None, schedule.plant_mw, self.idle), step.served_nm3_h)

    def _as_scheduled(self) -> Packed | None:
        """On a large network, a steady schedule that lacks nothing stands, if a step delivers it."""
        if not self.pipes.is_compiled or len(self.operator.stations):
            return None
        schedule, network = self.pipes.schedule(self.level, self.state), self.network
        if not (schedule.serves_all and (steady := schedule.outcome.dispatch)):
            return None
        point = self.operator.program.solve(self.hour, steady.output_mw) if self.needs_gas else self.idle
        if not self.pipes.is_best(self.hour, point):
            return None
        setting = Setting(network, layout_of(network).amounts(self.state), schedule.outcome.delivery_rule)
        request = replace(for_delivery(setting, steady, self.target_nm3), supply_nm3_h=self.supply_nm3_h)
        choice = Choice(None, steady.output_mw, point)
        step, is_delivered = self._debited(setting, request, choice, self.state)
        return self._outcome(schedule, step, choice, steady.served_nm3_h) if is_delivered else None

    def operate(self) -> Packed:
        if packed := self._as_scheduled() or self._for_customers(self.state):
            return packed
        state, operator, layout = self.state, self.operator, layout_of(self.network)
        schedule, setting, step, choice = self._staged(state)
        request = replace(for_delivery(setting, step, self.target_nm3), supply_nm3_h=self.supply_nm3_h)
        served_nm3_h = step.served_nm3_h
        if operator.joint:
            network = stoppable(self.network, tuple(operator.stations.tolist()))
            setting = replace(setting, network=network, amounts=layout.amounts(state))
            request = replace(request, output_mw=np.inf)
            if self._may_improve(choice):
                consumer = self._consumer(DELIVERY_GAIN / 10 * self._grid_gain(), choice.point, True)
                best = replace(request, served_gain=100 * DELIVERY_GAIN, consumer=consumer)
                step = self.pipes.step(
                    setting, self.pack, replace(best, supply_gain=0.0, below_gain=0.0, above_gain=0.0)
                )
                choice = self._choice(step, powered=True)
        step, is_delivered = self._debited(setting, request, choice, (schedule.state, state))
        if not is_delivered:  # the plan needed gas to be burnt that nobody takes
            choice, served_nm3_h = self._choice(step, powered=operator.joint), step.served_nm3_h
        return self._outcome(schedule, step, choice, served_nm3_h)

    def _debited(
        self, setting: Setting, request: Request, choice: Choice, states: object
    ) -> tuple[Step, bool]:
        """The step that leaves most in the pipes, and whether it gives all that was decided."""
        program, point, operator = self.operator.program, choice.point, self.operator
        if self.gas:
            cost = np.array(request.supply_gain)
            cost[self.gas.supply] -= _RESERVE_COST * self.gas.reserve * (1 + self.gas.rank)
            request = replace(request, supply_gain=cost)
        burns = self.needs_gas and choice.plant_mw.any()
        if not burns and not (operator.joint and operator.dark(point.shed_mw).any()):
            key = states, np.round(request.class_nm3_h, 2).tobytes(), self.key, round(self.refill_nm3, 1)
            step, lack_mw, decided_mw = (
                self.pipes.step(setting, self.pack, replace(request, output_mw=0.0), key),
                0.0,
                0.0,
            )
        else:
            wanted, gain = np.append(np.arange(program.bus_count), program.takes), np.zeros(program.size)
            gain[wanted], decided = DELIVERY_GAIN, np.append(wanted, program.gives)
            consumer = self._consumer(gain, point, operator.joint)
            consumer.block.upper[decided] = point.columns[decided]
            step = self._without_waste(setting, replace(request, consumer=consumer))
            lack_mw, decided_mw = (point.columns - step.columns)[wanted].sum(), point.columns[wanted].sum()
        lack_mw += (np.sum(request.class_nm3_h) - step.served_nm3_h.sum()) * mwh_per_nm3(self.network)
        return step, lack_mw <= 10 * SNAP_MW + 1e-4 * decided_mw

    def _without_waste(self, setting: Setting, request: Request) -> Step:
        """A step whose plants make only what the grid takes, or the least at which their units can run.

        Gas always has a worth, so the first try burns more only to get a node below its maximum pressure.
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

    def _steady_shed_mw(self, steady: GasSchedule) -> float:
        """On a large network only the plan's own caps are tried, without any redispatch."""
        if self.pipes.is_compiled:
            return float(self.operator.program.solve(self.hour, steady.plant_mw).shed_mw.sum())
        return float(self.operator.settle(self.hour, self.level, self.state, self.gas).point.shed_mw.sum())

    def _against(self, steady: GasSchedule, choice: Choice, unserved_nm3_h: float) -> tuple[bool, bool]:
        """Whether the step does no better for plants and customers than a steady state, and whether worse."""
        close_nm3_h = _SPENT * self.network.demands.flow_nm3_h.sum()
        lag_nm3_h, lag_mw = (
            unserved_nm3_h - steady.outcome.unserved_nm3_h,
            (steady.plant_mw - choice.plant_mw).sum(),
        )
        no_better = bool(lag_nm3_h >= -close_nm3_h and lag_mw >= -SNAP_MW)
        if lag_nm3_h > close_nm3_h and not no_better:  # fuel that saves no load makes up for nothing
            return False, self._steady_shed_mw(steady) <= choice.point.shed_mw.sum() + SNAP_MW
        lacks_fuel = lag_mw > _SPENT * steady.plant_mw.sum() and self._may_improve(choice)
        return no_better, no_better and bool(lag_nm3_h > close_nm3_h or lacks_fuel)

    def _outcome(self, schedule: GasSchedule, step: Step, choice: Choice, served_nm3_h: Floats) -> Packed:
        three, gas_nm3 = np.ones((1, 3)), np.zeros((2, self.operator.gas_count))
        wanted_nm3_h = self.network.demands.flow_nm3_h.sum()
        unserved_nm3_h = (short := wanted_nm3_h - served_nm3_h.sum()) * (short > NOISE_NM3_H)
        caps = replace(
            caps_of([schedule]),
            plant_mw=np.tile(choice.plant_mw, (1, 3, 1)),
            total_mw=three * choice.plant_mw.sum(),
            unserved_nm3_h=three * unserved_nm3_h,
        )
        if self.gas:
            gas_nm3[0] = np.minimum(step.supply_nm3_h[self.gas.supply], self.gas.give_nm3)
        operation = Operation(
            choice.point,
            np.full(3, choice.point.shed_mw.sum()),
            choice.plant_mw,
            caps,
            schedule.state,
            gas_nm3,
        )
        withdrawn_nm3_h = step.served_nm3_h.sum() + step.fuel_nm3_h.sum()
        packed_nm3 = float(step.supply_nm3_h.sum() - withdrawn_nm3_h - step.station_fuel_nm3_h(self.network))
        is_still = abs(packed_nm3) <= _SPENT * withdrawn_nm3_h + NOISE_NM3_H
        no_better, is_worse = self._against(schedule, choice, unserved_nm3_h) if is_still else (False, False)
        if is_worse and self.gas:  # the plan took the stores to be full
            is_worse = self._against(
                self.pipes.schedule(self.level, self.gas.limited(schedule.state)), choice, unserved_nm3_h
            )[1]
        # With every plant fuelled in full, or none at all, the load no longer bears on who gets gas.
        settled = not schedule.plant_mw.any() or (schedule.plant_mw >= self.hour.plant_mw).all()
        is_spent = bool(no_better and settled and unserved_nm3_h and schedule.state == self.state)
        is_spent &= not self.gas
        if is_worse:
            # Without foresight the pipes can settle where the steady state does better, which then holds.
            if self.pipes.is_compiled:
                return Packed(operation, self.pack, is_spent=is_spent, is_left_to_loop=True)
            steady = self.operator.settle(self.hour, self.level, self.state, self.gas)
            return Packed(steady, self.pack, is_spent=is_spent)
        return Packed(operation, self.pack, step, packed_nm3, self.refill_nm3, is_spent)
