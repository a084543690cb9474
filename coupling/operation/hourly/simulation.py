"""Runs the compiled loop through a year, and calls the operator for each hour that the loop cannot decide."""

from dataclasses import dataclass, field
from functools import lru_cache, partial
from itertools import pairwise

import numpy as np

from coupling.operation.goals import Operation
from coupling.operation.hourly.loop import run_hours
from coupling.operation.hourly.model import (
    CLOSE_HOUR,
    DEBIT_GAS,
    DISPATCH_POWER,
    OPEN_HOUR,
    YearInputs,
    YearRecord,
    hourly_model,
)
from coupling.operation.hourly.no_gas import loop_levels
from coupling.operation.hourly.pipe_contents import PipeContents
from coupling.operation.linepack.pipes import LinepackOperation
from coupling.operation.operator import Operator
from coupling.operation.schedule.floors import Floors
from coupling.operation.schedule.gas_schedule import HIGH, LOW, VALUE
from coupling.operation.schedule.gas_stores import GasStores
from coupling.operation.schedule.scheduler import GasScheduler
from coupling.operation.storage.inputs import Switches
from coupling.operation.storage.state_of_charge import GIVE, LEVEL, PLACE, TAKE
from coupling.system.thresholds import thresholds_of
from electric.dense_hour import DenseGrid
from electric.grid import Bools, Floats
from electric.hour import Hour
from gasnet.compiled.optimal_flow import NOT_FOUND
from gasnet.compiled.points import start_from, to_dispatch
from gasnet.data.state import ACTIVE, State, layout_of
from gasnet.linepack.request import Step

# A job may spend this much, in small LPs, on having the optimiser look for better local optima in hours that
# lose no load either way. On a large network one such search would use it up.
_REFINING_WORK = 1500
_KEPT_SHIFT_FACTORS = 4_000_000
_GAS_FLOWS = "served_nm3_h", "fuel_nm3_h", "station_fuel_nm3_h", "injected_nm3_h", "unneeded_fuel_nm3_h"


@dataclass(eq=False)
class OperatedHours:
    """The hours of a year that the operator dispatched, by their number in the year."""

    operations: dict[int, Operation] = field(default_factory=dict)
    packed: dict[int, LinepackOperation] = field(default_factory=dict)
    start_linepack_nm3: float = 0.0


class HourlySimulator:
    """Simulates years hour by hour. Each starts from the same point, so none depends on those before it."""

    def __init__(self, operator: Operator, finds_gas_flows: bool = False) -> None:
        """With `finds_gas_flows`, each hour's real flows of gas are solved even if no store needs them."""
        self.operator, variant = operator, operator.sites.variant
        self._network, self._grid = loop_levels(variant).network, DenseGrid(operator.sites.grid, operator.at)
        self._layout, self.model = layout_of(self._network), hourly_model(operator, self._grid)
        self._control, self._refining_work = self.model.control[0], 0
        self._control["debits"] |= finds_gas_flows
        self.foreseen_floors: dict[int, Floats] = {}  # by weather year
        grid = self._grid  # if the cache referred to `self`, the last years' record would outlive the job
        size = max(grid.block.rows * grid.block.columns, 1)
        self._shift_factors = lru_cache(_KEPT_SHIFT_FACTORS // size + 1)(
            lambda lines_up: grid.shift_factors(np.frombuffer(lines_up, bool))
        )
        self._tries_approximate = bool(self._control["is_large"]) and _allows_approximate_hours(operator)
        if variant.network:
            # On a large network such a search takes seconds, and hardly any two hours could share it.
            self._gas_scheduler.searches_for_redispatch = self._gas_scheduler.is_small
            self._start_from_intact()
        self._first_arrays = [(array, array.copy()) for array in _changing_arrays(self.model)]

    @property
    def _gas_scheduler(self) -> GasScheduler:
        assert self.operator.gas_scheduler is not None
        return self.operator.gas_scheduler

    def _start_from_intact(self) -> None:
        """Start valves and stations in their modes of the intact state, which all jobs share."""
        variant = self.operator.sites.variant
        top = variant.networks[0]
        self._gas_scheduler.solved.numbers([(top.fingerprint, variant.intact)])
        if (dispatch := self._gas_scheduler.schedule(top, variant.intact).outcome.dispatch) is not None:
            self._gas_scheduler.intact = dispatch
            for gas in self.model.schedule, self.model.coupled:
                start_from(gas, dispatch)

    def simulate(
        self, year: YearInputs, lines_up: Bools, switching: Floats, record: YearRecord
    ) -> OperatedHours:
        """Fill the record of one year. `lines_up` and `switching` are by hour, as in `Hours` and `Inputs`.

        The gas stores' levels affect lost load and unserved gas only if gas is short while a store is too low
        to give its full flow. If no levels are reported, a large network's year is first tried with schedules
        and debits that only track the last optimum, and is simulated again if that happens.
        """
        if not (
            self._tries_approximate and self._run(year, lines_up, switching, record, is_approximate=True)
        ):
            for array in record:
                array[...] = 0
            self._run(year, lines_up, switching, record, is_approximate=False)
        return self._operated

    def _run(
        self, year: YearInputs, lines_up: Bools, switching: Floats, record: YearRecord, is_approximate: bool
    ) -> bool:
        """Simulate the year from its start. Returns False if approximation may have changed a shortfall."""
        for array, first in self._first_arrays:
            array[...] = first
        self.model.store_state[LEVEL] = self.model.stores["start"]
        self._control["level"] = self._control["mode_row"] = -1
        self._control["is_approximate"] = is_approximate
        self._year, self._lines_up, self._record, self._operated = year, lines_up, record, OperatedHours()
        self._switches = Switches(self.operator.components, switching)
        self._allow_refining()
        self._pipes = pipes = (
            PipeContents(self.operator, self.model, year, record) if self.operator.has_linepack else None
        )
        if pipes:
            self._operated.packed, self._operated.start_linepack_nm3 = pipes.followed, pipes.start_nm3
        line_changes = {0, *(np.flatnonzero((lines_up[1:] != lines_up[:-1]).any(axis=1)) + 1).tolist()}
        for now, stop in pairwise(
            [*sorted(line_changes.union(pipes.changes if pipes else ())), len(lines_up)]
        ):
            if now in line_changes:
                self._set_lines(lines_up[now])
            if pipes and now in pipes.changes:
                pipes.change_rest(now)
            stage = OPEN_HOUR
            while True:
                now, stage = run_hours(self.model, year, record, now, stop, stage)
                if is_approximate and self._control["has_run_low"]:
                    return False
                if now == stop:
                    break
                stage = self._operate(now, stage)
        return True

    def _set_lines(self, lines_up: Bools) -> None:
        """Write the shift factors for these lines in service into the compiled programs."""
        factors = self._shift_factors(lines_up.tobytes())
        self._control["has_grid"] = factors is not None
        if factors is not None:
            for program in self.model.power, self.model.coupled.program:
                self._grid.write_flow_rows(program, factors)

    def _allow_refining(self) -> None:
        """Let the loop hand unproven hours to the global solver while the job's budget for that lasts."""
        budget = _REFINING_WORK * self.operator.solve_effort.effort
        scheduler = self.operator.gas_scheduler
        affordable = bool(scheduler and scheduler.is_small and self._refining_work < budget)
        self._control["may_refine_schedule"] = self._control["may_refine_debit"] = affordable

    def _operator_inputs(self, now: int) -> tuple[Hour, int, State, GasStores | None]:
        """The arguments of `Operator.settle` for this hour, with the stores' present offers."""
        model, year, gas = self.model, self._year, self.operator.gas_count
        (give, take, place), level = model.offer[: PLACE + 1].copy(), int(year.level[now])
        shares = model.rating_shares[year.rating_set[now]] if self.operator.sites.ratings else np.zeros(0)
        limits = (
            model.limit_mw.copy(),
            give[gas:],
            take[gas:],
            model.rank.copy(),
            year.deferrable_mw[now],
            shares,
            (place[gas:] - gas) / max(len(place) - gas, 1) if self.operator.merit else np.zeros(0),
        )
        hour = Hour(year.supply_mw[now], year.load_mw[now], self._lines_up[now], *limits)
        changed = np.flatnonzero(model.amounts != self._layout.intact)
        state = self._layout.state(dict(zip(changed.tolist(), model.amounts[changed].tolist(), strict=True)))
        if not (self._control["debits"] and self.operator.gas_scheduler):
            return hour, level, state, None
        network, most_in = self._gas_scheduler.levels.network_of(level), self.operator.stores["most_in"][:gas]
        offers = give[:gas], take[:gas], place[:gas] / gas, model.to_floor_nm3.copy()
        return hour, level, state, GasStores(network, model.store_supply, model.is_reserve, most_in, *offers)

    def _floors(self) -> Floors | None:
        """This hour's floors, if any of them cuts a store's offer."""
        if not self._control["has_binding_floor"]:
            return None
        own, is_free = (
            self.model.floors.copy(),
            self.model.stores["may_have_floor"][self.operator.gas_count :],
        )
        return Floors(own["store"], own["above_mw"], own["weight"], is_free)

    def _suggest_schedule(self, level: int, state: State) -> None:
        """Give the optimiser the compiled schedule to start from."""
        network = self._gas_scheduler.levels.network_of(level)
        if (
            self._control["schedule_status"] != NOT_FOUND
            and (network, state) not in self._gas_scheduler.schedules
        ):
            amounts = self._layout.amounts(state)
            self._gas_scheduler.starts[network, state] = to_dispatch(self.model.schedule, network, amounts)

    def _operate(self, now: int, stage: int) -> int:
        """Have the operator decide what the loop could not. Returns the stage at which the loop resumes."""
        if self.operator.gas_scheduler is None:
            self._record_operation(now, self._settle(now, with_debit=True)[0], None, is_own_state=True)
            return CLOSE_HOUR
        if self._pipes:
            self._pipes.take_over()
        _, level, state, stores = self._operator_inputs(now)
        limited, budget = stores.limited(state) if stores else state, self._gas_scheduler.budget
        if not (self._pipes and self._pipes.is_compiled and self._pipes.must_follow(now)):
            self._suggest_schedule(level, limited)
        work_before, with_debit = budget.work, stage == DEBIT_GAS or bool(self._control["may_refine_debit"])
        # A floor may call on backup fuel, so it must be known before any plant starts to switch.
        with_debit |= bool(self._control["has_binding_floor"] and self.model.switches.any())
        settle = partial(self._settle, now, with_debit)
        if now not in self._operated.operations:  # otherwise the offers are already restricted
            self._switches.restrict(now, self.model.offer[GIVE], lambda: self._used(settle()[0])[GIVE])
        operation, packed = settle()
        if self._pipes and packed and packed.is_left_to_loop:
            self._pipes.keep(now, packed)
            return DISPATCH_POWER
        if not (with_debit or packed or self._loop_can_debit(operation, limited)):
            operation, with_debit = self._settle(now, with_debit=True)[0], True
        self._record_operation(now, operation, packed, operation.state == limited)
        if (
            stores
            and with_debit
            and self._year.flow_weight[now]
            and not (packed or operation.running)
            and self._loop_can_debit(operation, limited)
        ):
            self._record_flows_of_debit(now)
        self._refining_work += budget.work - work_before
        self._allow_refining()
        return CLOSE_HOUR if with_debit or packed or not stores else DEBIT_GAS

    def _loop_can_debit(self, operation: Operation, state: State) -> bool:
        """Whether the loop can debit the gas stores for this operation.

        It cannot if a drive may have lost power, or if the minimum pressures had to be relaxed.
        """
        is_usual_rule = operation.delivery_rule == (self._network.minimum_pressure == "delivery")
        is_powered = operation.state == state and not self.operator.drives.may_lose_power(
            operation.point.shed_mw
        )
        return (
            bool(self._control["has_grid"])
            and operation.dispatch is not None
            and is_usual_rule
            and is_powered
        )

    def _settle(self, now: int, with_debit: bool) -> tuple[Operation, LinepackOperation | None]:
        """Dispatch the hour with steady flow, or as a step with linepack where that is needed."""
        hour, level, state, stores = self._operator_inputs(now)
        if not (pipes := self._pipes) or not pipes.must_follow(now):
            if with_debit or not stores:
                steady = self.operator.settle(hour, level, state, stores, floors=self._floors())
            else:
                steady = self.operator.settle(hour, level, stores.limited(state))
            if not (pipes and pipes.may_follow(now) and pipes.falls_short(hour, steady)):
                return steady, None
        packed = pipes.follow(now, hour, level, state, stores)
        return packed.operation, packed

    def _used(self, operation: Operation) -> Floats:
        """Two rows by store: what each gives and what it takes."""
        return np.hstack([operation.gas_nm3, [operation.point.give_mw, operation.point.take_mw]])

    def _record_flows_of_debit(self, now: int) -> None:
        """Have the loop debit an hour that the operator has debited, and keep only its flows of gas.

        The operator settles the stores' flows alone, and leaves open what the plants burn from other gas.
        """
        record, hour = self._record, self._record.hour[now]
        rows = (each[now : now + 1] for each in record if each is not record.supply_nm3_h)
        before = [(array, array.copy()) for array in (*rows, *(each for each, _ in self._first_arrays))]
        self._control["may_refine_debit"] = False
        run_hours(self.model, self._year, record, now, now + 1, DEBIT_GAS)
        flows_nm3_h = {name: hour[name] for name in _GAS_FLOWS}
        for array, values in before:
            array[...] = values
        for name, flow_nm3_h in flows_nm3_h.items():
            hour[name] = flow_nm3_h

    def _record_gas_flows(self, now: int, operation: Operation, step: Step | None) -> None:
        """Record the flows of a step with linepack, or else those of the operator's steady gas schedule.

        The schedule runs the plants at their caps, so the fuel that the load may not need is recorded too.
        The loop replaces all this if it goes on to debit the gas stores. Under merit order, the operator's
        own debit gives the real flows.
        """
        running = operation.running
        if not (flows := step or (running.dispatch if running else operation.dispatch)):
            return
        hour, links, point = self._record.hour[now], self._network.links, operation.point
        is_running = (flows.pack if isinstance(flows, Step) else flows).link_mode & ACTIVE > 0
        self._record.supply_nm3_h[now] = flows.supply_nm3_h
        hour["served_nm3_h"], hour["fuel_nm3_h"] = flows.served_nm3_h.sum(), flows.fuel_nm3_h.sum()
        hour["station_fuel_nm3_h"] = links.fuel_fraction @ (abs(flows.link_flow_nm3_h) * is_running)
        if running:
            self._record.fuel_nm3_h[now], hour["injected_nm3_h"] = (
                flows.fuel_nm3_h,
                operation.gas_nm3[TAKE].sum(),
            )
        elif not step and (output_mw := flows.output_mw.sum()):
            taken_mw = self.model.served_mw.sum() + point.take_mw.sum() - point.give_mw.sum()
            needed_share = np.clip((taken_mw - self._year.supply_mw[now].sum()) / output_mw, 0, 1)
            hour["unneeded_fuel_nm3_h"] = hour["fuel_nm3_h"] * (1 - needed_share)

    def _record_operation(
        self, now: int, operation: Operation, packed: LinepackOperation | None, is_own_state: bool
    ) -> None:
        """Write the operator's decisions into the model and the record."""
        model, control, record, caps = self.model, self._control, self._record, operation.caps
        self._operated.operations[now] = operation
        model.used[...] = self._used(operation)
        model.served_mw[:] = self._year.load_mw[now] - operation.point.shed_mw
        record.shed_mw[now], record.granted_mw[now] = operation.point.shed_mw, operation.plant_mw
        record.scheduled_mw[now], hour = caps.plant_mw[0, VALUE], record.hour[now]
        ranges = {
            "lost_mw": operation.lost_mw,
            "output_mw": caps.total_mw[0],
            "unserved_nm3_h": caps.unserved_nm3_h[0],
        }
        for name, ends in ranges.items():
            hour[name], hour[f"least_{name}"], hour[f"most_{name}"] = ends[[VALUE, LOW, HIGH]]
        hour["gas_gap_mwh"], hour["is_proven"] = operation.gas_gap_mwh, np.ptp(caps.total_mw) == 0
        self._record_gas_flows(now, operation, packed.step if packed else None)
        hour["cost_gap"] = operation.running.cost_gap_per_h if operation.running else 0.0
        if operation.running:
            record.infeed_mw[now] = operation.running.infeed_mw
        if self._pipes and packed:
            self._pipes.keep(now, packed)
        if (dispatch := operation.dispatch) is None or not is_own_state:
            return
        # The loop goes on from the optimiser's point, which may have found better modes for the stations.
        mw = model.schedule.status[0]["mw_per_nm3_h"]
        model.class_mw[:] = mw * np.bincount(model.service_class, dispatch.served_nm3_h, len(model.class_mw))
        model.caps_mw[:] = model.limit_mw if self.operator.joint else dispatch.unit_output_mw.sum(axis=1)
        control["unserved_mw"], control["output_mw"] = mw * dispatch.unserved_nm3_h, dispatch.gas_fired_mw
        control["is_short_of_gas"] = (operation.plant_mw < model.limit_mw).any()
        control["needs_schedule"], control["is_new_outage"], control["has_last_debit"] = True, False, False
        start_from(model.schedule, dispatch, is_on_limits=True)
        start_from(model.coupled, dispatch)


def _allows_approximate_hours(operator: Operator) -> bool:
    """Whether nothing is reported that depends on the gas schedules and debits, but for their shortfalls.

    A reserve and marginal credits also read the output that the load does not need. Under the other rules
    here, the debits set the running cost, the use of other stores or the linepack.
    """
    variant = operator.sites.variant
    reads_spare_output = variant.marginal or thresholds_of(variant)
    has_other_effects = operator.merit or len(operator.floored) or operator.has_linepack
    return variant.only_indices and not (reads_spare_output or has_other_effects)


def _changing_arrays(arrays: tuple) -> list[np.ndarray]:
    """The arrays of a model, nested ones included, that must be reset before each year."""
    found = []
    for name, each in zip(arrays._fields, arrays, strict=True):  # type: ignore[attr-defined]
        if isinstance(each, tuple):
            found += _changing_arrays(each)
        elif isinstance(each, np.ndarray) and name not in ("tableau", "level_shares", "rating_shares"):
            found.append(each)
    return found
