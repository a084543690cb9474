"""The compiled loop over the hours of a year. It returns whenever a decision needs the operator."""

from coupling.operation.hourly.debit import (
    debit_without_solving,
    optimality_gap,
    prepare_debit,
    prepare_injection,
    read_debit,
)
from coupling.operation.hourly.decisions import (
    dispatch_power,
    is_short_of_gas,
    prepare_joint_dispatch,
    read_joint_dispatch,
    solve_coupled,
    update_schedule,
)
from coupling.operation.hourly.floors import (
    hold_filling,
    limit_to_filling,
    offer_floors,
    read_floors,
    set_floor_goals,
)
from coupling.operation.hourly.gas_flows import prepare_gas_flows, record_gas_flows
from coupling.operation.hourly.linepack import book_packing, hold_packing, prepare_packing
from coupling.operation.hourly.merit import (
    book_gas_cost,
    cost_gap_mw,
    drawn_mw,
    injection_gap_mw,
    read_running,
    set_cost_goals,
    set_injection_goals,
)
from coupling.operation.hourly.model import (
    CLOSE_HOUR,
    DEBIT_GAS,
    DISPATCH_POWER,
    OPEN_HOUR,
    HourlyModel,
    YearInputs,
    YearRecord,
)
from coupling.operation.schedule.floors import GAS_FLOOR_WEIGHT
from coupling.operation.schedule.gas_stores import NOISE_NM3
from coupling.operation.storage.state_of_charge import (
    GIVE,
    LEVEL,
    PLACE,
    TAKE,
    close_hour,
    make_offer,
    take_limits,
)
from electric.capacity import LOSS_THRESHOLD_MW
from gasnet.compiled.inputs import set_outages, set_plants, set_terminals
from gasnet.compiled.optimal_flow import LOCAL_OPTIMUM, NOT_FOUND, PROVEN
from gasnet.compiled.saved_point import transfer_point
from gasnet.compiled.station_trials import forget_trials
from gasnet.data.network import Floats
from solvers.dense_program import copy_into
from solvers.kernels import by_reference, entry_point, inlined_kernel, kernel, source_digest

_SOURCES = source_digest(
    "solvers/dense_*.py",
    "solvers/kernels.py",
    "gasnet/compiled/*.py",
    "electric/dense_hour.py",
    "coupling/operation/storage/state_of_charge.py",
    "coupling/operation/hourly/[dglm]*.py",
    "coupling/operation/hourly/floors.py",
)
# A large network has a full search this often, and after an outage. Other hours may track the last optimum.
_SEARCH_EVERY_H = 24
_JOINT, _PACKING, _FLOORS, _DEBIT, _FILLING, _INJECTION, _GAS_FLOWS, _DONE = range(8)


@kernel
def _flow_share(curve: Floats, fill_share: float) -> float:
    """Interpolate a withdrawal curve: linear between its points, and constant beyond them."""
    fills, flows = curve[0], curve[1]
    for point in range(len(fills)):
        if fill_share < fills[point]:
            if not point:
                return flows[0]
            along = (fill_share - fills[point - 1]) / (fills[point] - fills[point - 1])
            return flows[point - 1] + along * (flows[point] - flows[point - 1])
    return flows[-1]


@kernel
def _offer_stores(model: HourlyModel, year: YearInputs, now: int) -> None:
    """Set each store's offer for this hour, and the electric stores' weights in the dispatch."""
    stores, offer, gas = model.stores, model.offer, model.control[0].gas_stores
    if year.store_limits.shape[1]:
        take_limits(stores, model.store_state, year.store_limits[now])
    make_offer(stores, model.store_state, year.works[now], year.inflow[now], offer)
    for k in range(gas):
        share = _flow_share(model.withdrawal_curves[k], model.store_state[LEVEL, k] / stores[k].high)
        offer[GIVE, k] = min(offer[GIVE, k], share * year.works[now, k] * stores[k].most_out)
    for k in range(len(stores) - gas):
        for row in range(2):  # PLACE, then REFILL_PLACE
            place = offer[PLACE + row, gas + k] - gas
            model.rank[row, k] = (1 + place / (len(stores) - gas)) * model.rank_scale[k]


@kernel
def _open_hour(model: HourlyModel, year: YearInputs, record: YearRecord, now: int) -> None:
    """Load the hour's outages, demands and store offers. Any change in them requires a new gas schedule."""
    control, amounts, shares = model.control[0], model.amounts, model.level_shares[year.level[now]]
    _offer_stores(model, year, now)
    if len(model.floors):
        offer_floors(model, year, now)
    has_changed, has_failed = control.level != year.level[now], control.mode_row != year.mode_row[now]
    while control.event < len(year.event_hour) and year.event_hour[control.event] <= now:
        position = year.event_position[control.event]
        amounts[position], control.event = year.event_amount[control.event], control.event + 1
        has_changed, has_failed = True, has_failed or position < control.first_plant
    control.level, control.mode_row = year.level[now], year.mode_row[now]
    for index in range(len(model.supply_nm3_h)):
        share = shares[model.supply_profile[index]] * max(amounts[control.first_supply + index], 0.0)
        flow_nm3_h = share * model.rated_supply_nm3_h[index]
        for k in range(control.gas_stores):
            if model.store_supply[k] == index and model.offer[GIVE, k] < flow_nm3_h - NOISE_NM3:
                flow_nm3_h = model.offer[GIVE, k] * (model.offer[GIVE, k] > NOISE_NM3)
        has_changed |= flow_nm3_h != model.supply_nm3_h[index]
        model.supply_nm3_h[index] = flow_nm3_h
    control.is_new_outage |= has_failed
    control.has_last_debit &= not has_failed
    control.may_track = control.is_large and not has_failed and now % _SEARCH_EVERY_H > 0
    if not control.may_track:
        forget_trials(model.schedule)
        forget_trials(model.coupled)
    control.needs_schedule |= has_changed or has_failed
    if control.needs_schedule:
        for index in range(len(model.demand_nm3_h)):
            model.demand_nm3_h[index] = shares[model.demand_profile[index]] * model.rated_demand_nm3_h[index]
        for index in range(len(model.plant_share)):
            model.plant_share[index], units = (
                shares[model.plant_profile[index]],
                amounts[control.first_plant + index],
            )
            model.limit_mw[index] = (
                max(units, 0.0) * model.plant_share[index] * model.schedule.plant[index].unit_mw
            )
        for stage in range(2):
            gas = model.coupled if stage else model.schedule
            if has_failed:
                set_outages(gas, amounts, year.link_modes[control.mode_row, stage])
            set_plants(gas, amounts[control.first_plant :], model.plant_share)
            set_terminals(gas, model.supply_nm3_h, model.demand_nm3_h)
    copy_into(record.limit_mw[now], model.limit_mw)


@kernel
def _record_decisions(model: HourlyModel, year: YearInputs, record: YearRecord, now: int) -> None:
    """Write the hour's shed load and its gas schedule, with their bounds, into the record."""
    control, hour, lost_mw = model.control[0], record.hour[now], 0.0
    for node in range(len(model.served_mw)):
        lost_mw += year.load_mw[now, node] - model.served_mw[node]
    for node in range(len(model.served_mw) if lost_mw > LOSS_THRESHOLD_MW else 0):
        record.shed_mw[now, node] = round(year.load_mw[now, node] - model.served_mw[node], 7)
        hour.lost_mw += record.shed_mw[now, node]
    hour.least_lost_mw = hour.most_lost_mw = hour.lost_mw
    copy_into(record.scheduled_mw[now], model.scheduled_mw)
    hour.output_mw, hour.least_output_mw = control.output_mw, control.least_output_mw
    hour.most_output_mw, hour.is_proven = control.most_output_mw, control.schedule_status == PROVEN
    nm3_h_per_mw = 1 / model.schedule.status[0].mw_per_nm3_h
    hour.unserved_nm3_h = nm3_h_per_mw * control.unserved_mw
    hour.least_unserved_nm3_h = nm3_h_per_mw * control.least_unserved_mw
    hour.most_unserved_nm3_h = nm3_h_per_mw * control.most_unserved_mw
    copy_into(record.class_mw[now], model.class_mw)


@kernel
def _close_hour(model: HourlyModel, year: YearInputs, record: YearRecord, now: int) -> None:
    """Update and record the store levels.

    Debits that were not proven optimal may have drawn too much gas. That amount is accumulated, and lowers
    the bound on a later shortfall only if a gas store then limits its flow.
    """
    control, hour, stores, mw = (
        model.control[0],
        record.hour[now],
        model.stores,
        model.schedule.status[0].mw_per_nm3_h,
    )
    hour.is_short, hour.is_curtailed, missing_mw, room_mwh = hour.lost_mw > 0, False, 0.0, 0.0
    for plant in range(len(model.limit_mw)):
        hour.is_curtailed |= record.scheduled_mw[now, plant] < model.limit_mw[plant]
    book_packing(model, record.packed_nm3[now])
    if control.by_cost:
        book_gas_cost(model, record, now)
    is_last = now == len(year.level) - 1
    close_hour(stores, model.store_state, year.inflow[now], model.used, is_last, record.late_mw[now])
    for k in range(record.drawn.shape[1]):
        given, taken = model.used[GIVE, k], model.used[TAKE, k]
        record.drawn[now, k] = given / stores[k].out_share - taken * stores[k].in_share
    for k in range(len(stores)):
        record.levels[now, k] = model.store_state[LEVEL, k]
        if k < control.gas_stores:
            missing_mw += mw * (year.works[now, k] * stores[k].most_out - model.offer[GIVE, k])
            room_mwh += mw * (stores[k].high - model.store_state[LEVEL, k])
        else:
            hour.is_short |= model.used[GIVE, k] > 0 or model.used[TAKE, k] < model.offer[TAKE, k]
            hour.backup_mw += model.used[GIVE, k] * stores[k].is_backup_fuel
    lacks_gas = hour.unserved_nm3_h > 0 or (hour.is_short and hour.is_curtailed)
    control.has_run_low |= lacks_gas and missing_mw > mw * NOISE_NM3
    if hour.unserved_nm3_h > 0 or (hour.lost_mw > 0 and hour.is_curtailed):
        hour.spared_mw = min(control.kept_gas_mwh, missing_mw)
        control.kept_gas_mwh -= min(hour.spared_mw, hour.lost_mw + mw * hour.unserved_nm3_h)
    control.kept_gas_mwh = min(control.kept_gas_mwh + hour.gas_gap_mwh, room_mwh)


@kernel
def _read_stores(model: HourlyModel, record: YearRecord, now: int, step: int) -> float:
    """Copy the flows of a solved debit or injection. Returns its optimality gap, in MW of gas."""
    gap_mw = read_debit(model, step == _DEBIT or model.control[0].by_cost)
    if step == _FILLING:
        hold_filling(model, True)
    if not model.control[0].by_cost:
        return gap_mw
    read_running(model, record, now)
    if step == _DEBIT:
        return min(cost_gap_mw(model, record, now), drawn_mw(model))
    return injection_gap_mw(model)


@kernel
def _prepare_step(model: HourlyModel, year: YearInputs, now: int, step: int, with_slack: bool) -> bool:
    """Set up the coupled program for one step of the hour. Returns whether that step needs a solve."""
    control = model.control[0]
    if step == _JOINT:
        prepare_joint_dispatch(model, year, now)
    elif step == _PACKING:
        return prepare_packing(model, year, now)
    elif step == _FLOORS:
        if not control.has_binding_floor:
            return False
        prepare_debit(model, year, now, with_slack)
        set_floor_goals(model)
    elif step == _DEBIT:
        if not control.debits or (control.is_first_solve and debit_without_solving(model)):
            return False
        control.has_cost = prepare_debit(model, year, now, with_slack)
        if control.by_cost:
            set_cost_goals(model)
    elif step == _GAS_FLOWS:
        if control.has_cost or not (control.debits and year.flow_weight[now] > 0):
            return False
        transfer_point(model.coupled, model.saved_point, True)
        prepare_gas_flows(model, year, now, with_slack)
    else:
        is_due = control.has_cost and (step == _INJECTION or control.has_store_to_fill)
        if not (is_due and prepare_injection(model) and (step == _INJECTION or limit_to_filling(model))):
            return False
        if control.by_cost:
            set_injection_goals(model, step == _FILLING)
    return True


@inlined_kernel
def _decide(model: HourlyModel, year: YearInputs, record: YearRecord, now: int, stage: int) -> int:
    """Optimise the hour's goals from `stage` on. Returns the stage that needs the operator, or CLOSE_HOUR."""
    control, status, step = model.control[0], model.coupled.status[0], _FLOORS
    if stage == DISPATCH_POWER:
        if control.needs_schedule:
            update_schedule(model)
        found = (
            NOT_FOUND
            if control.operated_from <= now < control.operated_until
            else dispatch_power(model, year, record, now)
        )
        if found == NOT_FOUND:
            return DISPATCH_POWER
        step = _JOINT if found == LOCAL_OPTIMUM else _PACKING
    control.has_cost, control.is_first_solve, gap_mwh = False, stage == DISPATCH_POWER, 0.0
    # Where a large network is short of gas, a debit without slack is hardly ever proven, so none is tried.
    with_slack = control.is_large and control.is_short_of_gas and control.schedule_status != PROVEN
    while step != _DONE:  # one loop, so that the solver is compiled into it once
        if not _prepare_step(model, year, now, step, with_slack):
            step += 1
            continue
        may_track = control.is_approximate or (control.may_track and control.by_cost)
        was_congested = status.is_congested
        status.may_track = may_track and step >= _DEBIT
        follows_floors = step == _DEBIT and control.has_binding_floor
        found = solve_coupled(model, control.is_first_solve or (step <= _DEBIT and not follows_floors))
        if step == _GAS_FLOWS:
            gas = model.schedule if found == NOT_FOUND else model.coupled
            record_gas_flows(gas, control.gas_stores, record, now, found != NOT_FOUND)
            transfer_point(model.coupled, model.saved_point, False)
            break
        control.has_last_debit = control.is_first_solve and step == _DEBIT and found != NOT_FOUND
        control.is_first_solve = False
        # The floors' goal seldom presses against the pipes' limits, but the least cost after it does again.
        status.is_congested |= was_congested and step == _FLOORS and may_track
        if _FLOORS <= step <= _DEBIT and found != PROVEN and is_short_of_gas(model) and not with_slack:
            with_slack = True
            continue
        if step == _JOINT:
            if found != PROVEN or not read_joint_dispatch(model, year, record, now):
                return DISPATCH_POWER
        elif step == _PACKING:
            hold_packing(model, found)
        elif found == NOT_FOUND or (step == _FLOORS and not read_floors(model)):
            return DEBIT_GAS
        elif step == _FLOORS:
            gap_mwh += optimality_gap(model) / GAS_FLOOR_WEIGHT
        else:
            gap_mwh += _read_stores(model, record, now, step)
        step += 1
    if (gap_mwh > 0 or record.hour[now].cost_gap > 0) and control.may_refine_debit:
        return DEBIT_GAS
    record.hour[now].gas_gap_mwh = gap_mwh
    if control.has_cost:
        record_gas_flows(model.coupled, control.gas_stores, record, now, True)
    if stage == DISPATCH_POWER:
        _record_decisions(model, year, record, now)
    return CLOSE_HOUR


@entry_point
def run_hours(
    arrays: HourlyModel,
    inputs: YearInputs,
    results: YearRecord,
    now: int,
    stop: int,
    stage: int,
    sources: int = _SOURCES,
) -> tuple[int, int]:
    """Simulate from `stage` of hour `now` until `stop`, or until the operator is needed.

    Returns the hour and stage reached. `sources` ties numba's cache to every file that is compiled into this
    one.
    """
    model, year, record = by_reference(arrays), by_reference(inputs), by_reference(results)
    while now < stop:
        if stage == OPEN_HOUR:
            _open_hour(model, year, record, now)
            stage = DISPATCH_POWER
        if stage != CLOSE_HOUR:
            stage = _decide(model, year, record, now, stage)
            if stage != CLOSE_HOUR:
                return now, stage
        _close_hour(model, year, record, now)
        now, stage = now + 1, OPEN_HOUR
    return now, stage
