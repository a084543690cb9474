"""The operator's goals 1 to 3 in compiled form: the gas schedule and the power dispatch.

The goals are numbered as in `coupling.operation.goals`. Where a kernel cannot certify an outcome that affects
the results, the operator decides the hour instead.
"""

from math import inf

from coupling.operation.hourly.model import HourlyModel, YearInputs, YearRecord
from coupling.operation.storage.state_of_charge import GIVE, TAKE
from electric.capacity import LOSS_THRESHOLD_MW
from electric.dense_hour import set_grid_goals, set_grid_limits
from gasnet.compiled.inputs import copy_point, plant_output_mw
from gasnet.compiled.model import GasModel
from gasnet.compiled.optimal_flow import LOCAL_OPTIMUM, NOT_FOUND, PROVEN, optimise
from gasnet.compiled.schedule import (
    ALL_DEMANDS,
    ALL_PLANTS,
    schedule_gas,
    scheduled_extreme_mw,
    scheduled_output_mw,
)
from gasnet.data.dispatch import SNAP_MW
from gasnet.data.network import Floats
from gasnet.formulation.attachment import TOLERANCE_MW
from solvers.dense_program import DenseProgram, best_within_bounds, copy_into, fill
from solvers.dense_simplex import maximise
from solvers.kernels import inlined_kernel, kernel


@kernel
def total(values: Floats) -> float:
    """The sum of an array."""
    found = 0.0
    for index in range(len(values)):
        found += values[index]
    return found


@kernel
def _may_be_tracked(model: HourlyModel) -> bool:
    """Whether a gas schedule that only follows the last optimum is accepted without a search.

    It must serve all gas demand and fuel every plant in full. If curtailment is not reported, the first is
    enough: an hour in which the grid needs more output goes to the operator, who searches for it.
    """
    gas, program, holds = model.schedule, model.schedule.program, True
    for j in range(gas.status[0].first_served, gas.status[0].first_served + gas.status[0].demands):
        holds &= program.x[j] >= program.upper[j] - program.tolerance[-1]
    for plant in range(0 if model.control[0].is_approximate else len(model.limit_mw)):
        holds &= plant_output_mw(gas, plant) >= model.limit_mw[plant] - SNAP_MW
    return holds


@inlined_kernel
def update_schedule(model: HourlyModel) -> bool:
    """Goal 1: schedule the gas network by its own objective. Returns False if no solution was found.

    The schedule holds until a demand, an outage or a store's offer changes. If it is not proven optimal, the
    ranges of total output and unserved gas in the true optimum are bounded too. On a large network,
    tracking the last optimum replaces the search for as long as `_may_be_tracked` allows.
    """
    control, gas, status = model.control[0], model.schedule, model.schedule.status[0]
    status.may_track = (
        control.may_track and control.schedule_status == LOCAL_OPTIMUM and control.may_track_schedule
    )
    while True:  # a loop, so that the solver is compiled in once
        control.schedule_status = schedule_gas(gas, control.tolerance_per_h)
        control.may_track_schedule = control.schedule_status != NOT_FOUND and _may_be_tracked(model)
        if control.may_track_schedule or not status.may_track:
            break
        status.may_track = False
    control.needs_schedule, control.has_plant_floors = False, False
    if control.schedule_status == NOT_FOUND:
        return False
    scheduled_output_mw(gas, model.amounts[control.first_plant :], model.scheduled_mw)
    fill(model.class_mw, 0.0)
    wanted_mw = 0.0
    for index in range(status.demands):
        model.class_mw[model.service_class[index]] += gas.program.x[status.first_served + index]
        wanted_mw += gas.program.upper[status.first_served + index]
    unserved_mw, output_mw = wanted_mw - total(model.class_mw), total(model.scheduled_mw)
    unserved_mw *= unserved_mw > 10 * gas.program.tolerance[-1]
    control.output_mw = control.least_output_mw = control.most_output_mw = output_mw
    control.unserved_mw = control.least_unserved_mw = control.most_unserved_mw = unserved_mw
    if control.schedule_status == PROVEN:
        control.is_new_outage &= unserved_mw == 0
        return True
    for end in range(4):
        quantity, sign = (ALL_PLANTS, ALL_DEMANDS)[end // 2], (-1.0, 1.0)[end % 2]
        if (end == 1 and output_mw >= total(model.limit_mw)) or (end == 3 and unserved_mw == 0):
            continue
        extreme_mw = scheduled_extreme_mw(gas, quantity, sign)
        if end == 0 and extreme_mw < output_mw - SNAP_MW:
            control.least_output_mw = max(extreme_mw, 0.0)
        elif end == 1 and extreme_mw > output_mw + SNAP_MW:
            control.most_output_mw = min(extreme_mw, total(model.limit_mw))
        elif end == 2 and wanted_mw - extreme_mw > unserved_mw + status.flow_tolerance_mw:
            control.most_unserved_mw = wanted_mw - max(extreme_mw, 0.0)
        elif end == 3 and wanted_mw - extreme_mw < unserved_mw - status.flow_tolerance_mw:
            control.least_unserved_mw = max(wanted_mw - extreme_mw, 0.0)
    return True


@kernel
def _schedule_needs_search(model: HourlyModel) -> bool:
    """Whether the global solver should try to improve on the locally optimal schedule, whatever the load."""
    control = model.control[0]
    may_serve_more = control.least_unserved_mw < control.unserved_mw
    may_give_more = control.most_output_mw > control.output_mw
    return (may_serve_more and control.is_new_outage) or (
        control.may_refine_schedule and (may_serve_more or may_give_more)
    )


@kernel
def _set_grid_hour(model: HourlyModel, program: DenseProgram, year: YearInputs, now: int) -> None:
    """Write the grid's limits and goals into `program`, leaving served load and electric stores free."""
    first, shares = model.control[0].gas_stores, model.rating_shares[year.rating_set[now]]
    set_grid_limits(program, model.grid, year.supply_mw[now], model.limit_mw, year.deferrable_mw[now], shares)
    give_mw, take_mw = model.offer[GIVE][first:], model.offer[TAKE][first:]
    set_grid_goals(program, model.grid, year.load_mw[now], give_mw, take_mw, model.rank)


@kernel
def _solve_power(power: DenseProgram, caps_mw: Floats) -> tuple[float, float]:
    """Dispatch the grid with these caps on the plants. Returns its two goals' values, or −∞ if infeasible."""
    copy_into(power.upper, caps_mw)
    return (power.value[0], power.value[1]) if maximise(power) else (-inf, -inf)


@kernel
def _falls_below(goals: tuple[float, float], others: tuple[float, float]) -> bool:
    """Whether either of the grid's two goals is worse than in `others`, beyond its tolerance."""
    return goals[0] < others[0] - LOSS_THRESHOLD_MW or goals[1] < others[1] - TOLERANCE_MW / 100


@kernel
def _read_power(model: HourlyModel, program: DenseProgram, year: YearInputs, now: int) -> bool:
    """Copy the served load and the electric stores' flows from the solution of `program`.

    Returns False if a compressor's bus sheds load or a plant starts to switch fuel: the operator handles
    both.
    """
    block, first, x = (
        model.grid,
        model.control[0].gas_stores,
        program.x[len(program.x) - model.grid.columns :],
    )
    is_plain, rounding_mw = True, max(10 * program.tolerance[-1], LOSS_THRESHOLD_MW / 10)
    for node in range(len(model.served_mw)):
        load_mw, served_mw = year.load_mw[now, node], x[block.first_served + node]
        model.served_mw[node] = served_mw if served_mw < load_mw - rounding_mw else load_mw
        is_plain &= not (model.is_driven[node] and model.served_mw[node] < load_mw)
    for k in range(first, len(model.stores)):
        model.used[GIVE, k], model.used[TAKE, k] = (
            x[block.first_give + k - first],
            x[block.first_take + k - first],
        )
        is_plain &= not (model.switches[k] and model.used[GIVE, k] > rounding_mw)
    return is_plain


@kernel
def _only_total_counts(model: HourlyModel) -> bool:
    """Whether any split of the same total output would allow the hour's dispatch.

    That is so on a copper plate, as long as no plant burns backup fuel.
    """
    holds = model.control[0].is_copper_plate
    for k in range(len(model.stores)):
        holds &= not (model.stores[k].is_backup_fuel and model.used[GIVE, k] > 0)
    return holds


@kernel
def _holds_at_least_output(model: HourlyModel, goals: tuple[float, float]) -> bool:
    """Whether the grid still reaches `goals` with the least output that the optimal schedule might allow."""
    control, spare_mw = model.control[0], total(model.limit_mw) - model.control[0].least_output_mw
    by_total = _only_total_counts(model)
    control.has_plant_floors &= not by_total
    for attempt in range(1 if by_total or control.has_plant_floors else 2):
        for plant in range(0 if control.has_plant_floors else len(model.floor_mw)):
            floor_mw = model.limit_mw[plant] - spare_mw  # the others cannot give more than their limits
            if by_total:
                floor_mw = model.scheduled_mw[plant] * control.least_output_mw / control.output_mw
            elif attempt and model.scheduled_mw[plant] > 0:
                floor_mw = scheduled_extreme_mw(model.schedule, plant, -1.0)
            model.floor_mw[plant] = min(max(floor_mw, 0.0), model.scheduled_mw[plant])
        control.has_plant_floors |= attempt > 0
        if not _falls_below(_solve_power(model.power, model.floor_mw), goals):
            return True
    return False


@kernel
def grid_does_as_well(model: HourlyModel, gas: GasModel) -> bool:
    """Whether the plants get enough fuel in `gas` for the hour's power dispatch, or for one just as good.

    Such a dispatch sheds no more load and uses the electric stores no more.
    """
    control, caps_mw = model.control[0], model.power.upper[: len(model.caps_mw)]
    for plant in range(len(caps_mw)):
        caps_mw[plant] = min(plant_output_mw(gas, plant), model.caps_mw[plant])
    return not _falls_below(_solve_power(model.power, caps_mw), (control.served_goal, control.stores_goal))


@kernel
def hold_service(model: HourlyModel, is_joint: bool, slack_mw: float) -> None:
    """Fix the gas served to each class of customers at the schedule's. With `is_joint`, more is allowed."""
    program, status, is_short = (
        model.coupled.program,
        model.coupled.status[0],
        model.control[0].unserved_mw > 0,
    )
    for j in range(status.first_served, status.first_served + status.demands):
        program.lower[j] = 0.0 if is_short else program.upper[j]
    for each in range(len(model.class_mw)):
        row = program.row[status.first_class_row + each]
        row.lower = model.class_mw[each] - slack_mw if is_short else -inf
        row.upper = inf if is_joint or not is_short else model.class_mw[each]


@kernel
def prepare_coupled(model: HourlyModel, year: YearInputs, now: int, caps_mw: Floats) -> None:
    """Reset the coupled program: no goals, no injection into gas stores, and their full offers available."""
    gas, program, status = model.coupled, model.coupled.program, model.coupled.status[0]
    fill(program.gain[0], 0.0)
    fill(program.gain[1], 0.0)
    copy_into(program.upper[status.first_output :], caps_mw)
    for j in range(gas.supply[0].column if len(gas.supply) else status.first_served, status.first_served):
        program.upper[j] = model.schedule.program.upper[j]
    for k in range(model.control[0].gas_stores):
        program.upper[status.first_served + status.demands + k] = 0.0
    _set_grid_hour(model, program, year, now)


@kernel
def dispatch_power(model: HourlyModel, year: YearInputs, record: YearRecord, now: int) -> int:
    """Goals 2 and 3: dispatch the grid with the plants capped by the gas schedule.

    Returns PROVEN if this dispatch is final, LOCAL_OPTIMUM if joint coupling may improve it, and NOT_FOUND if
    the operator must decide.
    """
    control, power = model.control[0], model.power
    if not control.has_grid or control.schedule_status == NOT_FOUND or _schedule_needs_search(model):
        return NOT_FOUND
    _set_grid_hour(model, power, year, now)
    goals = _solve_power(power, model.scheduled_mw)
    if goals[0] == -inf or not _read_power(model, power, year, now):
        return NOT_FOUND
    is_full, is_unproven = control.output_mw >= total(model.limit_mw), control.schedule_status != PROVEN
    control.served_goal, control.stores_goal, control.is_short_of_gas = goals[0], goals[1], False
    if not is_full and _falls_below(goals, (best_within_bounds(power, 0), best_within_bounds(power, 1))):
        control.is_short_of_gas = _falls_below(goals, _solve_power(power, model.limit_mw))
    if (
        control.stops_when_short
        and now >= control.call_until
        and (control.is_short_of_gas or control.unserved_mw > 0)
    ):
        return NOT_FOUND
    # A dispatch that serves every customer is open to joint coupling, whatever the optimal schedule is.
    is_open = control.is_joint and control.unserved_mw == 0 and not control.has_drives
    may_give_less = control.least_output_mw < control.output_mw or (
        is_unproven and not is_full and not _only_total_counts(model)
    )
    if may_give_less and not is_open and not _holds_at_least_output(model, goals):
        return NOT_FOUND
    copy_into(record.granted_mw[now], model.scheduled_mw)
    copy_into(model.caps_mw, model.limit_mw if control.is_joint else model.scheduled_mw)
    if not control.is_short_of_gas:
        return PROVEN
    if control.is_joint:
        return LOCAL_OPTIMUM if control.least_unserved_mw == control.most_unserved_mw else NOT_FOUND
    is_pooled = control.is_copper_plate and not control.has_backup
    is_known = not is_unproven or (is_pooled and control.most_output_mw == control.output_mw)
    return PROVEN if is_known and not control.can_redispatch else NOT_FOUND


@kernel
def prepare_joint_dispatch(model: HourlyModel, year: YearInputs, now: int) -> None:
    """Goals 2 and 3 under joint coupling: any gas that the customers leave may go to any plant."""
    prepare_coupled(model, year, now, model.limit_mw)
    hold_service(model, True, 0.0)
    model.coupled.program.tolerance[0] = model.coupled.program.tolerance[1] = TOLERANCE_MW / 10


@kernel
def read_joint_dispatch(model: HourlyModel, year: YearInputs, record: YearRecord, now: int) -> bool:
    """Copy the joint dispatch into the model and the record. Returns False if the operator must decide."""
    for plant in range(len(model.limit_mw)):
        record.granted_mw[now, plant] = plant_output_mw(model.coupled, plant)
    copy_point(model.schedule, model.coupled, False)  # the debit starts from there
    return _read_power(model, model.coupled.program, year, now)


@kernel
def is_short_of_gas(model: HourlyModel) -> bool:
    """Whether the plants or the gas customers need more gas than the network delivers."""
    return model.control[0].is_short_of_gas or model.control[0].unserved_mw > 0


@inlined_kernel
def solve_coupled(model: HourlyModel, is_first: bool) -> int:
    """Solve the coupled program, and return the solver's status.

    The hour's first solve starts from the previous hour's point. If that fails or gas is short, it starts
    from the schedule's, which is always feasible for the gas network. A later solve starts from the result
    of the one before, which is feasible for it.
    """
    found = NOT_FOUND
    for attempt in range(1 if is_first and is_short_of_gas(model) else 0, 2):
        model.coupled.status[0].may_keep_start = attempt > 0 or not is_first
        if attempt:
            copy_point(model.coupled, model.schedule, is_short_of_gas(model))
        found = optimise(model.coupled)
        if found != NOT_FOUND:
            break
    return found
