"""The gas network's problems in one hour of steady flow, with bounds for whatever is not proven optimal."""

from dataclasses import dataclass, replace

import numpy as np

from coupling.operation.coupled_system import CoupledSystem, stoppable
from coupling.operation.goals import Decision, Operation, cascade, snapped, with_cheapest_infeeds
from coupling.operation.schedule.even_shares import helper_count, least_sums
from coupling.operation.schedule.floors import GAS_FLOOR_WEIGHT, FloorProblem, Floors
from coupling.operation.schedule.gas_schedule import (
    HIGH,
    LOW,
    VALUE,
    Caps,
    GasConditions,
    GasSchedule,
    caps_of,
)
from coupling.operation.schedule.gas_stores import GasStores, withdrawals
from coupling.operation.schedule.least_cost import Running, infeed_goals, least_cost, priced
from coupling.operation.schedule.redispatch import (
    debit_rows,
    is_certain,
    redispatch_rows,
    tied_caps_mw,
    ties_of,
)
from electric.grid import Floats
from electric.hour import Hour, PowerPoint
from gasnet.data.dispatch import SNAP_MW, Dispatch
from gasnet.data.economics import mwh_per_nm3
from gasnet.data.network import Network
from gasnet.data.state import ACTIVE, State, layout_of
from gasnet.formulation.attachment import HELD_SLACK_MW, TOLERANCE_MW, Attachment, Ports
from gasnet.solve import tries_compiled

_SAME_SHARE = 1e-7


@dataclass(frozen=True, eq=False)
class SteadyDecision(Decision):
    """A `Decision`, with the checked steady gas flow that fuels the plants up to their caps."""

    dispatch: Dispatch | None  # None if no operating point of the gas network was found
    gaps_mw: tuple[float, float] = (0.0, 0.0)  # optimality gaps of goals 2 and 3

    def as_schedule(self) -> GasSchedule:
        """The gas schedule with this decision's dispatch, which differs if a tie was broken."""
        outcome = self.schedule.outcome
        if not self.dispatch or self.dispatch is outcome.dispatch:
            return self.schedule
        ranges = outcome.gas_fired_range_mw, outcome.unserved_range_nm3_h
        return self.schedule.with_dispatch(self.dispatch, *ranges)


class SteadyHour:
    """A `GasHour` with steady flow. Its arguments are those of `Operator.settle`."""

    def __init__(
        self,
        system: CoupledSystem,
        hour: Hour,
        level: int,
        state: State,
        gas: GasStores | None,
        prove: bool,
        floors: Floors | None,
    ) -> None:
        assert system.gas_scheduler is not None
        self.system, self.scheduler, self.program = system, system.gas_scheduler, system.program
        self.hour, self.level, self.state, self.gas, self.prove = hour, level, state, gas, prove
        self.floors = floors

    def schedule(self, state: State) -> SteadyDecision:
        """Solve the gas schedule of this state, and dispatch the grid with the plants capped by it."""
        schedule = self.scheduler.own(self.level, state)
        point = self.system.grid_with(self.hour, schedule.plant_mw, False)
        return SteadyDecision(schedule, schedule.plant_mw, point, schedule.outcome.dispatch)

    def break_ties(self, decision: SteadyDecision) -> SteadyDecision:
        """Of the gas dispatches as profitable as the schedule, choose the one that serves the grid best."""
        system, schedule = self.system, decision.schedule
        # Joint coupling needs a tie broken only if that can change what the customers get.
        ties = ties_of(schedule.network)
        matters = ties.total or (ties.split and system.drives)
        if matters if system.joint else system.can_redispatch(schedule.network):
            decision = self._improved(decision, schedule.conditions, joint=False)
        if ties.split and (system.drives or not system.joint):
            return self._shared(decision, schedule.conditions, joint=False)
        return decision

    def redispatch(self, decision: SteadyDecision) -> SteadyDecision:
        """Of the gas dispatches that keep the customers' deliveries, choose the best for the grid."""
        schedule = decision.as_schedule()
        conditions = self._joint_conditions(schedule)
        best = self._improved(replace(decision, schedule=schedule), conditions, joint=True)
        return self._shared(best, conditions, joint=True)

    def debit(self, stages: list[SteadyDecision], final: SteadyDecision) -> Operation:
        """The hour's result, with the gas stores' flows and the bounds on lost load."""
        schedules, decided = [each.schedule for each in stages], stages[-1].as_schedule()
        caps, joint = caps_of([decided]), self.system.joint
        conditions = self._joint_conditions(decided) if joint else decided.conditions
        kept = decided.outcome.dispatch if joint else None
        point, running, gas_nm3, gas_gap_mwh = self._store_flows(schedules[-1], final, conditions, kept)
        lost_mw, store_gaps_mwh = self._bounds(schedules, final, caps)
        found = Operation(
            point,
            lost_mw,
            final.plant_mw,
            caps,
            decided.state,
            gas_nm3,
            store_gaps_mwh,
            provable_mw=min(final.gaps_mw[0], lost_mw[VALUE]) * is_certain(schedules[-1], joint),
            gas_gap_mwh=gas_gap_mwh,
            dispatch=final.dispatch,
            delivery_rule=schedules[-1].outcome.delivery_rule,
            is_solved=final.dispatch is not None,
        )
        if running:
            return found.with_running(running)
        if self.gas and not final.dispatch:  # without an operating point, the gas flows are unknown
            return with_cheapest_infeeds(self.system, self.hour, found, final.plant_mw)
        return found

    def _joint_conditions(self, schedule: GasSchedule) -> GasConditions:
        """The gas problem of joint coupling, in which the operator chooses which stations have power."""
        amounts = layout_of(schedule.network).amounts(self.state)
        network = stoppable(schedule.network, self.system.stations, amounts)
        return network, self.state, schedule.outcome.delivery_rule

    def _store_flows(
        self, schedule: GasSchedule, final: SteadyDecision, conditions: GasConditions, kept: Dispatch | None
    ) -> tuple[PowerPoint, Running | None, Floats, float]:
        """Solve goals 4 and 5. Under joint coupling, `kept` has the customers' deliveries.

        Returns the grid's dispatch, the merit-order dispatch if there is one, the gas stores' withdrawals and
        injections as two rows, and the optimality gap of the withdrawals in MW of gas.
        """
        hour, gas, joint, is_small = self.hour, self.gas, self.system.joint, self.scheduler.is_small
        if not (gas and final.dispatch):
            return final.point, None, np.zeros((2, self.system.gas_count)), 0.0
        caps_mw = hour.plant_mw if joint else schedule.plant_mw
        has_ties = not joint and ties_of(schedule.network).split and (caps_mw < hour.plant_mw).any()
        if has_ties and is_small:
            caps_mw = tied_caps_mw(schedule, self.system.solve_effort.solver)
        caps_mw = np.maximum(caps_mw, final.dispatch.unit_output_mw.sum(axis=1))
        kept = kept or final.dispatch
        final, limit_mw, floor_gap_mw = self._within_floors(final, conditions, caps_mw, kept)
        assert final.dispatch is not None
        if merit := self.system.merit:
            conditions = priced(conditions[0], merit.typical_per_mwh), *conditions[1:]
        goals = self.program.goals(hour)
        held = self._attachment(conditions[0], final, joint)
        held = held.holding(goals, goals @ final.point.columns - HELD_SLACK_MW)
        held = held.holding(*debit_rows(held.ports, conditions[0], kept, final.dispatch))
        if self.system.sites.wiring.shares_shedding:  # or shedding could move between nodes
            nodes = slice(self.program.bus_count)
            held.block.lower[nodes] = np.maximum(final.point.columns[nodes] - HELD_SLACK_MW, 0)
        upper, stores = held.block.upper, np.append(held.ports.supplies[gas.supply], self.program.gives)
        upper[held.ports.outputs], upper[stores] = caps_mw, np.minimum(upper[stores], limit_mw)
        if merit:
            infeeds, known = (self.program.infeeds, infeed_goals(merit, hour)), (final.dispatch, final.point)
            running, gas_nm3, gap_mw = least_cost(
                merit, infeeds, gas, conditions, held, known, self.scheduler
            )
        else:
            running, (gas_nm3, gap_mw) = (
                None,
                withdrawals(gas, conditions, held, final.dispatch, self.scheduler),
            )
        if has_ties and not is_small:  # an equally profitable dispatch might have needed no reserves
            gap_mw = float(held.ports.mw_per_nm3_h * gas_nm3[0] @ (gas.reserve | bool(merit)))
        return final.point, running, gas_nm3, gap_mw + floor_gap_mw

    def _within_floors(
        self, final: SteadyDecision, conditions: GasConditions, caps_mw: Floats, kept: Dispatch
    ) -> tuple[SteadyDecision, Floats | float, float]:
        """Minimise the draw from below the storage floors.

        Returns the new decision, the most MW that each store may then give, and the optimality gap in MW.
        """
        if not (self.floors and self.gas and final.dispatch):
            return final, np.inf, 0.0
        problem = FloorProblem(self.program, self.hour, final.point, self.floors)
        columns = problem.start(mwh_per_nm3(conditions[0]) * final.dispatch.supply_nm3_h[self.gas.supply])
        padded = replace(final, point=replace(final.point, columns=columns))
        held = self._attachment(conditions[0], padded, self.system.joint)
        ports = held.ports
        held = replace(held, block=problem.constrained(held.block, ports.supplies[self.gas.supply]))
        held = held.holding(*debit_rows(ports, conditions[0], kept, final.dispatch))
        held.block.upper[ports.outputs], known = caps_mw, ports.point(final.dispatch, columns)
        found, gaps_mw = self.scheduler.maximise_in_order(
            conditions, held, problem.goals, known, np.array([0.0, np.inf]), self.scheduler.is_small
        )
        point, limit_mw = problem.result(found.columns, self.system.gas_count)
        return (
            replace(final, point=point, dispatch=found.dispatch),
            limit_mw,
            gaps_mw.max() / GAS_FLOOR_WEIGHT,
        )

    def _attachment(self, network: Network, decision: SteadyDecision, joint: bool) -> Attachment:
        """The grid as a block of the gas problem. Each plant's infeed is limited by its fuel."""
        program, stations = self.program, self.system.stations
        ports = Ports(network, len(decision.point.columns))
        links = np.zeros((len(program.plants), ports.size))
        links[np.arange(len(links)), [ports.outputs, program.plants]] = [[1.0], [-1.0]]
        block = program.block(self.hour, decision.point.shifters_neutral).widened(ports.size)
        driven = slice(None if joint else 0)
        block = block.with_rows(links, np.zeros(len(links)))
        if joint and self.system.drives.supply_count:
            block = block.with_rows(*self._supply_rows(decision))
        return Attachment(block, ports, np.zeros(ports.size), stations[driven], program.drives[driven])

    def _supply_rows(self, decision: SteadyDecision) -> tuple[Floats, Floats]:
        """`Drives.supply_rows` for this hour, relaxed so that `decision` is feasible."""
        assert decision.dispatch is not None
        network, drives = decision.schedule.network, self.system.drives
        return drives.supply_rows(network, self.state, self.hour, decision.point, decision.dispatch)

    def _with(
        self, decision: SteadyDecision, dispatch: Dispatch, joint_columns: Floats | None = None
    ) -> SteadyDecision:
        """The decision with another gas dispatch, and with the grid dispatched again under its caps.

        `joint_columns` is the solution of a joint problem. The drives that it relies on keep their power.
        """
        system = self.system
        if joint_columns is None:
            point = system.grid_with(self.hour, dispatch.output_mw, False)
        else:
            running = dispatch.link_mode[system.stations] & ACTIVE > 0
            least_mw = system.drives.least_served_mw(*self._supply_rows(decision), joint_columns)
            point = system.grid_with(self.hour, dispatch.output_mw, running, least_mw)
        return SteadyDecision(decision.schedule, dispatch.output_mw, snapped(point, self.hour), dispatch)

    def _gaps_mw(self, point: PowerPoint, bounds: Floats) -> tuple[float, float]:
        """How far `point` falls short of these upper bounds on goals 2 and 3: both 0 if it is optimal."""
        gaps_mw = bounds - self.program.goals(self.hour) @ point.columns
        first_mw, second_mw = np.where(gaps_mw > TOLERANCE_MW, gaps_mw, 0.0).tolist()
        return first_mw, second_mw

    def _improved(self, decision: SteadyDecision, conditions: GasConditions, joint: bool) -> SteadyDecision:
        """The allowed gas redispatch that is best by goals 2 and 3, with its optimality gaps.

        The grid's dispatch within `best_caps_mw` gives upper bounds, which often end the search early.
        """
        hour, schedule, system = self.hour, decision.schedule, self.system
        if decision.dispatch is None or (decision.plant_mw >= hour.plant_mw).all():
            return decision
        if (compiled := self._compiled_redispatch(decision, joint)) and not any(compiled.gaps_mw):
            return compiled
        goals, reusable = self.program.goals(hour), joint and conditions[1] == schedule.state
        best_mw = system.best_caps_mw(schedule, hour.plant_mw, joint, HIGH if joint else VALUE)
        bounds = goals @ self.program.solve(hour, best_mw).columns
        if not any(self._gaps_mw(decision.point, bounds)):
            return decision
        is_bounded = compiled or system.total_bounds_redispatch(schedule.network, joint)
        if is_bounded and not self.scheduler.searches_for_redispatch:
            best = compiled or replace(decision, gaps_mw=(np.inf, np.inf))
            return replace(best, gaps_mw=min(best.gaps_mw, self._gaps_mw(best.point, bounds)))
        if reusable and (latest := system.latest_redispatch.get(schedule)):
            point = system.grid_with(hour, latest.output_mw, False)
            if not (any(self._gaps_mw(point, bounds)) or system.drives.may_lose_power(point.shed_mw)):
                return SteadyDecision(schedule, latest.output_mw, snapped(point, hour), latest)
        attachment = self._attachment(conditions[0], decision, joint)
        attachment = attachment.holding(*redispatch_rows(attachment.ports, schedule, joint))
        known = attachment.ports.point(decision.dispatch, decision.point.columns)
        prove = self.prove and is_certain(schedule, joint)
        found, gaps_mw = self.scheduler.maximise_in_order(conditions, attachment, goals, known, bounds, prove)
        if (goals @ (found.columns - known.columns)[: self.program.size]).max() > SNAP_MW:
            decision = self._with(decision, found.dispatch, found.columns if joint else None)
            if reusable:
                system.latest_redispatch[schedule] = found.dispatch
        return replace(decision, gaps_mw=(gaps_mw[0], gaps_mw[1]))

    def _shared(self, decision: SteadyDecision, conditions: GasConditions, joint: bool) -> SteadyDecision:
        """Among the allowed gas dispatches that tie on goals 2 and 3, the one that the sharing rule prefers.

        Proportional sharing evens out the share of load served at each node. Local sharing evens out the
        share of each node's gas-fired capacity that has fuel, which then decides each area's deficit.
        """
        hour, system, program, point = self.hour, self.system, self.program, decision.point
        is_short = point.shed_mw.any() and (decision.plant_mw < hour.plant_mw).any()
        if not (decision.dispatch and is_short and system.shares_gas(decision.schedule.network)):
            return decision
        nodes = np.arange(program.bus_count)
        if is_local := system.sites.wiring.sharing_areas is not None:
            members, whole_mw = nodes[:, None] == system.at.plant_nodes, hour.plant_mw
        else:
            members, whole_mw = nodes[:, None] == nodes, hour.load_mw
            loaded = hour.load_mw > 0
            if np.ptp(point.shed_mw[loaded] / hour.load_mw[loaded]) < _SAME_SHARE:
                return decision
        members = members[members @ whole_mw > 0]
        helpers = program.size + np.arange(helper_count(len(members)))
        padded = replace(decision, point=replace(point, columns=np.append(point.columns, 0.0 * helpers)))
        held, goals = self._attachment(conditions[0], padded, joint), program.goals(hour)
        held = held.holding(*redispatch_rows(held.ports, decision.schedule, joint))
        held = held.holding(goals, goals @ point.columns - HELD_SLACK_MW)
        known, shares = (
            held.ports.point(decision.dispatch, padded.point.columns),
            np.zeros((len(members), held.ports.size)),
        )
        shares[:, held.ports.outputs if is_local else nodes] = (
            members * (whole_mw.sum() / (members @ whole_mw))[:, None]
        )
        held, sums, columns = least_sums(held, known.columns, shares, helpers, whole_mw.sum())
        known, bounds = replace(known, columns=columns), np.full(len(sums), np.inf)
        found, _ = self.scheduler.maximise_in_order(conditions, held, sums, known, bounds, self.prove)
        even = self._with(padded, found.dispatch, found.columns if joint else None)
        return replace(even, gaps_mw=decision.gaps_mw)

    def _compiled_redispatch(self, decision: SteadyDecision, joint: bool) -> SteadyDecision | None:
        """The best allowed redispatch that the compiled optimal flow finds, with its gaps, or None."""
        system, schedule = self.system, decision.schedule
        solver, delivery_rule = system.solve_effort.solver, schedule.outcome.delivery_rule
        has_drives = len(system.stations) or (joint and system.drives)
        if has_drives or not tries_compiled(schedule.network, solver, delivery_rule):
            return None
        floors = redispatch_rows(Ports(schedule.network, 0), schedule, joint)
        if (found := system.compiled_redispatch.solve(self.hour, schedule, joint, floors)) is None:
            return None
        self.scheduler.budget.charge(object(), found.work)
        if not any(gaps_mw := self._gaps_mw(decision.point, found.bounds)):
            return decision
        tried = self._with(decision, found.dispatch)
        own_gaps_mw = self._gaps_mw(tried.point, found.bounds)
        return (
            replace(tried, gaps_mw=own_gaps_mw)
            if own_gaps_mw < gaps_mw
            else replace(decision, gaps_mw=gaps_mw)
        )

    def _extreme_case(self, unsure: GasSchedule, end: int) -> Decision:
        """The last decision of the cascade from an unproven schedule, with all plants at LOW or at HIGH.

        `end` selects the bound. Driven supplies start again from their limits before any shedding. At the
        HIGH end no further station stops.
        """

        def at_end(state: State) -> Decision:
            schedule = unsure if state == unsure.state else self.scheduler.own(self.level, state)
            plant_mw = self.system.extreme_caps_mw(schedule, end)
            return Decision(schedule, plant_mw, self.program.solve(self.hour, plant_mw))

        start = self.system.drives.with_supplies_of(unsure.state, self.state)
        return cascade(self.system, self.hour, start, at_end, stops_stations=end == LOW)[-1]

    def _bounds(
        self, schedules: list[GasSchedule], final: SteadyDecision, caps: Caps
    ) -> tuple[Floats, tuple[float, float]]:
        """Bounds that allow for all optimality gaps: `Operation.lost_mw` and `Operation.store_gaps_mwh`.

        The range of unserved gas in `caps` is also widened, in place.
        """
        system, hour, point = self.system, self.hour, final.point
        cost = system.sites.grid.buses.shed_cost_per_mwh
        low_mw = high_mw = value_mw = float(point.shed_mw.sum())
        more_mwh, less_mwh = final.gaps_mw[1], 0.0
        if final.gaps_mw[0]:
            low_mw = (point.shed_mw @ cost - final.gaps_mw[0] * cost.min()) / cost.max()
        if unsure := [schedule for schedule in schedules if not is_certain(schedule, joint=False)]:
            first, last = caps_of(unsure[:1]), self._extreme_case(unsure[0], LOW)
            schedule = last.schedule
            if not (system.joint and is_certain(schedule, joint=True) and schedule is schedules[0]):
                if system.can_redispatch(schedule.network):
                    best_mw = system.best_caps_mw(unsure[0], hour.plant_mw, system.joint, HIGH)
                    best = self.program.solve(hour, best_mw)
                else:
                    best = self._extreme_case(unsure[0], HIGH).point
                worst = point if system.keeps_full_service and schedule.serves_all else last.point
                low_mw, high_mw = min(low_mw, best.shed_mw.sum()), max(high_mw, worst.shed_mw.sum())
                is_ranked = hour.rank[0] > 0  # goal 4 decides the output of the stores of rank 0
                kept = [each.take_mw.sum() - each.give_mw[is_ranked].sum() for each in (best, point, worst)]
                more_mwh, less_mwh = max(more_mwh, kept[0] - kept[1]), max(kept[1] - kept[2], 0.0)
                # A better dispatch may have left the driven supplies their power.
                powered = [caps_of(schedules[:1])] * bool(system.drives.supply_count)
                caps.widen_unserved(first, caps_of([schedule]), *powered)
        if not len(system.stations):
            short_mw = hour.load_mw.sum() - hour.supply_mw.sum() - hour.give_mw.sum() - schedules[0].most_mw
            low_mw = max(low_mw, min(short_mw - SNAP_MW, value_mw))
        return np.array([value_mw, max(low_mw, 0.0), high_mw]), (more_mwh, less_mwh)
