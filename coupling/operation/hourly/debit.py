"""Goals 4 and 5 in compiled form: what the gas stores give and take, once the hour's power is dispatched."""

from coupling.operation.hourly.decisions import grid_does_as_well, hold_service, prepare_coupled, total
from coupling.operation.hourly.model import HourlyModel, YearInputs
from coupling.operation.schedule.gas_stores import NOISE_NM3, PREFERENCE
from coupling.operation.storage.state_of_charge import GIVE, PLACE, TAKE
from electric.capacity import LOSS_THRESHOLD_MW
from gasnet.compiled.inputs import supplied_mw
from gasnet.compiled.model import GasModel
from solvers.dense_program import best_within_bounds, dot, fill
from solvers.kernels import kernel

_GOAL_TOLERANCE = 1e-6  # of the throughput: the checker tells no smaller flows apart from rounding
# Where gas is short, the decisions may lie on pressure limits, and leave a debit no room to converge in. It
# may then fall short of them by this share of the throughput. That is 2.5 MW of gas on a national network.
_DEBIT_SLACK = 1e-5
_TIE_BREAK = 1e-6  # a gain for each MW of gas, which is too small to outweigh a goal or to open a gap


@kernel
def _hold_power(model: HourlyModel, slack_mw: float) -> None:
    """In the coupled program, fix the load served and the electric stores' flows as they were decided."""
    program, block, first = model.coupled.program, model.grid, model.control[0].gas_stores
    column = len(program.x) - block.columns
    for j in range(column + block.first_served, column + block.first_steering):
        program.gain[0, j] = program.gain[1, j] = 0.0
    kept = max(1 - slack_mw / max(total(model.served_mw), LOSS_THRESHOLD_MW), 0.0)
    for node in range(len(model.served_mw)):
        j = column + block.first_served + node
        program.lower[j], program.upper[j] = kept * model.served_mw[node], model.served_mw[node]
    for k in range(first, len(model.stores)):
        j = column + block.first_give + k - first
        if model.rank_scale[k - first] > 0:  # otherwise it is a plant with a stock, which runs by its cost
            program.lower[j] = program.upper[j] = model.used[GIVE, k]
        j = column + block.first_take + k - first
        program.lower[j], program.upper[j] = max(model.used[TAKE, k] - slack_mw, 0.0), model.used[TAKE, k]


@kernel
def _price_store(model: HourlyModel, k: int, goal: int, gain: float) -> None:
    """Add `gain` to a goal for each MW of gas that store `k` gives."""
    supply, gains = model.coupled.supply[model.store_supply[k]], model.coupled.program.gain[goal]
    gains[supply.column] += gain
    if supply.contract_column >= 0:
        gains[supply.contract_column] += gain


@kernel
def break_ties(model: HourlyModel) -> None:
    """Among debits that are equal for the stores, prefer less fuel and cheaper gas.

    The stores' levels do not depend on this. The gas balance does: the plants could run at their caps.
    """
    gas, mw_per_money = model.coupled, model.control[0].mw_per_money
    for j in range(len(gas.program.x)):
        cost_mw = fuel_mw(gas, j) - mw_per_money * gas.column[j].cost_gain
        gas.program.gain[1, j] -= _TIE_BREAK * cost_mw


@kernel
def fuel_mw(gas: GasModel, column: int) -> float:
    """The gas that plants burn for each unit of a column. Supplies give gas, and offtakes are no plants."""
    is_offtake = gas.status[0].first_served <= column < gas.status[0].first_output
    return 0.0 if is_offtake else max(gas.column[column].intake_mw, 0.0)


@kernel
def _allow_injection(model: HourlyModel) -> bool:
    """Make maximum injection into the gas stores the second goal. Returns whether any store can take gas."""
    status, program, count = model.coupled.status[0], model.coupled.program, model.control[0].gas_stores
    any_room = False
    fill(program.gain[1], 0.0)
    for k in range(count):
        j = status.first_served + status.demands + k
        may_take = model.control[0].unserved_mw == 0 and model.used[GIVE, k] <= NOISE_NM3
        program.upper[j] = status.mw_per_nm3_h * model.offer[TAKE, k] * may_take
        program.gain[1, j] = 1 + PREFERENCE * model.offer[PLACE, k] / count
        any_room |= program.upper[j] > 0
    return any_room


@kernel
def hold_decisions(model: HourlyModel, year: YearInputs, now: int, with_slack: bool) -> None:
    """Reset the coupled program, with the outcomes of goals 1 to 3 fixed and no goals of its own."""
    gas, program = model.coupled, model.coupled.program
    prepare_coupled(model, year, now, model.caps_mw)
    slack_mw = _DEBIT_SLACK * gas.status[0].throughput_mw * with_slack
    hold_service(model, False, slack_mw)
    _hold_power(model, slack_mw * model.control[0].is_short_of_gas)
    program.tolerance[0] = program.tolerance[1] = _GOAL_TOLERANCE * gas.status[0].throughput_mw


@kernel
def _cost_matters(model: HourlyModel) -> bool:
    """Whether there is a merit order, a store below its floor, or an offer of gas that is no reserve."""
    has_cost = model.control[0].by_cost or model.control[0].has_store_to_fill
    for k in range(model.control[0].gas_stores):
        has_cost |= not model.is_reserve[k] and model.offer[GIVE, k] > NOISE_NM3
    return has_cost


@kernel
def _is_ideal_for_stores(model: HourlyModel, gas: GasModel) -> bool:
    """Whether a point draws on no gas store, and injects all that each can take. None can do better."""
    status, x, holds = gas.status[0], gas.program.x, True
    for k in range(model.control[0].gas_stores):
        holds &= supplied_mw(gas, model.store_supply[k]) == 0
        most_mw = status.mw_per_nm3_h * model.offer[TAKE, k] * (model.control[0].unserved_mw == 0)
        holds &= x[status.first_served + status.demands + k] == most_mw
    return holds


@kernel
def _last_debit_is_feasible(model: HourlyModel) -> bool:
    """Whether the coupled program's point is a checked flow, within the hour's limits and service of gas."""
    status, program = model.coupled.status[0], model.coupled.program
    holds = model.control[0].has_last_debit and not status.needs_flow
    for j in range(status.first_served + status.demands):
        holds &= program.x[j] <= program.upper[j]
    for j in range(status.first_output, status.first_output + len(model.caps_mw)):
        holds &= program.x[j] <= program.upper[j]
    for each in range(len(model.class_mw)):
        served_mw = dot(program.matrix[status.first_class_row + each], program.x)
        holds &= abs(served_mw - model.class_mw[each]) <= 10 * program.tolerance[-1]
    return holds


@kernel
def debit_without_solving(model: HourlyModel) -> bool:
    """Settle goals 4 and 5 from a known point, if one is ideal for the stores. Returns whether one is.

    The schedule's point fuels the hour's power dispatch. The last debit's point serves too, if it is still
    feasible and the grid does as well with the fuel that it delivers.
    """
    control = model.control[0]
    if control.has_binding_floor or _cost_matters(model):
        return False
    if _is_ideal_for_stores(model, model.schedule):  # a joint dispatch may have replaced that point
        is_settled = not control.is_joint or grid_does_as_well(model, model.schedule)
    else:
        is_settled = _is_ideal_for_stores(model, model.coupled) and _last_debit_is_feasible(model)
        is_settled = is_settled and grid_does_as_well(model, model.coupled)
    if not is_settled:
        return False
    for k in range(control.gas_stores):
        model.used[GIVE, k], model.used[TAKE, k] = 0.0, model.offer[TAKE, k] * (control.unserved_mw == 0)
    return True


@kernel
def prepare_debit(model: HourlyModel, year: YearInputs, now: int, with_slack: bool) -> bool:
    """Goals 4 and 5: draw the least gas from reserves, then minimise cost, then inject the most into store.

    Returns whether cost matters. If so, `prepare_injection` must follow as a separate solve, and the result
    has the hour's real flows of gas. Otherwise the plants may burn more than the load needs.
    """
    control, gas, program = model.control[0], model.coupled, model.coupled.program
    hold_decisions(model, year, now, with_slack)
    for k in range(control.gas_stores):
        model.used[GIVE, k] = model.used[TAKE, k] = 0.0
    has_cost = _cost_matters(model)
    if has_cost:
        program.tolerance[1] /= 1000  # the stores' ranks break its ties
        for j in range(len(program.x)):
            program.gain[1, j] = control.mw_per_money * gas.column[j].cost_gain
        break_ties(model)
    else:
        _allow_injection(model)
    for k in range(control.gas_stores):
        rank = model.offer[PLACE, k] / control.gas_stores
        _price_store(model, k, 0, -(1 + PREFERENCE * rank) * model.is_reserve[k])
        _price_store(model, k, 1, -PREFERENCE / 10 * (1 + rank) * has_cost)
    return has_cost


@kernel
def prepare_injection(model: HourlyModel) -> bool:
    """Goal 5 alone, with each store's withdrawal capped as just solved. Returns whether any can take gas."""
    gas, program = model.coupled, model.coupled.program
    fill(program.gain[0], 0.0)
    program.tolerance[1] = program.tolerance[0]
    for k in range(model.control[0].gas_stores):
        supply = gas.supply[model.store_supply[k]]
        program.upper[supply.column] = program.x[supply.column]
        if supply.contract_column >= 0:
            program.upper[supply.contract_column] = program.x[supply.contract_column]
    any_room = _allow_injection(model)
    break_ties(model)
    return any_room


@kernel
def read_debit(model: HourlyModel, with_withdrawals: bool) -> float:
    """Copy the gas stores' flows from the solution. Returns its optimality gap, in MW of gas."""
    gas, status, x = model.coupled, model.coupled.status[0], model.coupled.program.x
    for k in range(model.control[0].gas_stores):
        mw = status.mw_per_nm3_h
        if with_withdrawals:
            given_mw = supplied_mw(gas, model.store_supply[k])
            model.used[GIVE, k] = min(given_mw / mw * (given_mw > 1e-3 * mw), model.offer[GIVE, k])
        model.used[TAKE, k] = min(x[status.first_served + status.demands + k] / mw, model.offer[TAKE, k])
    return optimality_gap(model)


@kernel
def optimality_gap(model: HourlyModel) -> float:
    """The gap of the coupled program's first goal, or of its second if the first has none."""
    control, program, status = model.control[0], model.coupled.program, model.coupled.status[0]
    first_gap, second_gap = status.first_bound - status.first_best, status.second_bound - status.second_best
    if control.has_ties and not control.is_joint and control.output_mw < total(model.limit_mw):
        # Another schedule of the same profit might have capped the plants more favourably.
        first_gap = best_within_bounds(program, 0) - status.first_best
        second_gap = best_within_bounds(program, 1) - status.second_best
    return first_gap if first_gap > program.tolerance[0] else second_gap * (second_gap > program.tolerance[1])
