"""Kernels for goals 4 and 5 under merit order, as `schedule/least_cost.py` states them.

They change the goals that `debit.prepare_debit` and `debit.prepare_injection` have set.
"""

from math import inf

from coupling.operation.hourly.debit import fuel_mw
from coupling.operation.hourly.model import HourlyModel, YearRecord
from coupling.operation.schedule.gas_stores import PREFERENCE
from coupling.operation.storage.state_of_charge import GIVE, PLACE, TAKE
from coupling.system.merit_order import STORE_WEIGHT
from gasnet.compiled.optimal_flow import PROVEN
from gasnet.compiled.relaxation import bound_goals
from gasnet.data.dispatch import SNAP_MW
from solvers.dense_program import copy_into
from solvers.kernels import kernel

_RESOLUTION = 1e-6  # of the throughput: a smaller gap is rounding


@kernel
def _set_cost(model: HourlyModel, goal: int) -> None:
    """Make a goal of the coupled program the least running cost."""
    gas, toll = model.coupled, model.costs.search[0].fuel_toll
    for j in range(len(gas.column)):
        gas.program.gain[goal, j] = model.costs.gain[0, j] - toll * fuel_mw(gas, j)
    gas.program.tolerance[goal] = model.costs.search[0].tolerance_mw


@kernel
def set_cost_goals(model: HourlyModel) -> None:
    """Goal 4: the least running cost. At equal cost, the least use of stores, by their places."""
    gas, program, first = model.coupled, model.coupled.program, model.control[0].gas_stores
    _set_cost(model, 0)
    copy_into(program.gain[1], model.costs.gain[1])
    program.tolerance[1] = program.tolerance[0]
    for k in range(first):
        supply = gas.supply[model.store_supply[k]]
        weight = STORE_WEIGHT * (1 + PREFERENCE * model.offer[PLACE, k] / first)
        program.gain[1, supply.column] -= weight
        if supply.contract_column >= 0:
            program.gain[1, supply.contract_column] -= weight
    first_give, stores = (
        len(program.x) - model.grid.columns + model.grid.first_give,
        len(model.stores) - first,
    )
    for k in range(stores):
        rank = (model.offer[PLACE, first + k] - first) / stores
        program.gain[1, first_give + k] = -STORE_WEIGHT * (1 + PREFERENCE * rank) * (model.rank_scale[k] == 0)


@kernel
def set_injection_goals(model: HourlyModel, is_filling: bool) -> None:
    """Goal 5: the most injection, and then the least cost.

    No generator changes its output, except that those without a stock may do so to fill a store to its floor.
    """
    program, infeeds = model.coupled.program, model.costs.infeed_column
    first = model.coupled.status[0].first_served + model.coupled.status[0].demands
    copy_into(program.gain[0, first:], program.gain[1, first : first + model.control[0].gas_stores])
    _set_cost(model, 1)
    for j in range(len(program.x)):
        program.gain[1, j] += model.costs.gain[1, j]
    # With no infeed higher, the balance keeps each as it is.
    for each in range(len(infeeds) - len(model.rank_scale) if is_filling else 0, len(infeeds)):
        program.upper[infeeds[each]] = program.x[infeeds[each]]


@kernel
def read_running(model: HourlyModel, record: YearRecord, now: int) -> None:
    """Copy the infeeds and the plants' fuel from the coupled program's solution."""
    gas, x, costs = model.coupled, model.coupled.program.x, model.costs
    for each in range(len(costs.infeed_column)):
        record.infeed_mw[now, each] = x[costs.infeed_column[each]]
    first, stores = model.control[0].gas_stores, len(model.rank_scale)
    for k in range(stores):
        model.used[GIVE, first + k] = record.infeed_mw[now, len(costs.infeed_column) - stores + k]
    for index in range(len(gas.plant)):
        plant, burnt_mw = gas.plant[index], 0.0
        ends = (
            (plant.first_piece, plant.last_piece) if plant.first_piece >= 0 else (plant.output, plant.output)
        )
        for j in range(ends[0], ends[1] + 1):
            burnt_mw += x[j] * fuel_mw(gas, j)
        record.fuel_nm3_h[now, index] = burnt_mw / gas.status[0].mw_per_nm3_h


@kernel
def _is_capped_in_doubt(model: HourlyModel) -> bool:
    """Whether a plant runs at a cap that another schedule, as good or better, might raise."""
    control, first = model.control[0], model.coupled.status[0].first_output
    if control.is_joint or not (control.has_ties or control.schedule_status != PROVEN):
        return False
    for plant in range(len(model.limit_mw)):
        cap_mw = model.caps_mw[plant]
        if (
            cap_mw < model.limit_mw[plant] - SNAP_MW
            and model.coupled.program.x[first + plant] > cap_mw - SNAP_MW
        ):
            return True
    return False


@kernel
def cost_gap_mw(model: HourlyModel, record: YearRecord, now: int) -> float:
    """Record the optimality gap of goal 4. Returns it, or else that of its ties, in MW of gas."""
    gas, status = model.coupled, model.coupled.status[0]
    if _is_capped_in_doubt(model):
        copy_into(gas.program.upper[status.first_output :], model.limit_mw)
        bound_goals(gas, inf)
    least_mw = max(_RESOLUTION * status.throughput_mw, 10 * gas.program.tolerance[-1])
    first_gap, second_gap = status.first_bound - status.first_best, status.second_bound - status.second_best
    first_gap *= first_gap > least_mw
    record.hour[now].cost_gap = first_gap * model.costs.search[0].typical_per_mwh
    return first_gap if first_gap > 0 else second_gap * (second_gap > least_mw)


@kernel
def injection_gap_mw(model: HourlyModel) -> float:
    """The optimality gap of goal 5, in MW of gas."""
    status = model.coupled.status[0]
    gap_mw = status.first_bound - status.first_best
    return gap_mw * (gap_mw > model.coupled.program.tolerance[0])


@kernel
def drawn_mw(model: HourlyModel) -> float:
    """The gas that all stores give. No better dispatch can spare more."""
    total_nm3 = 0.0
    for k in range(model.control[0].gas_stores):
        total_nm3 += model.used[GIVE, k]
    return total_nm3 * model.coupled.status[0].mw_per_nm3_h


@kernel
def book_gas_cost(model: HourlyModel, record: YearRecord, now: int) -> None:
    """Record the cost of the hour's gas, and the mean price of what was bought.

    Gas that goes into a store is credited at that store's price, since it is charged again as it comes out.
    """
    costs, hour, mw = model.costs, record.hour[now], model.coupled.status[0].mw_per_nm3_h
    paid = total_mw = untaken = 0.0
    for index in range(len(model.supply_nm3_h)):
        bought_mw = mw * record.supply_nm3_h[now, index]
        owed_mw = min(model.coupled.supply[index].contract_mw, mw * model.supply_nm3_h[index])
        paid, total_mw = paid + bought_mw * costs.price[0, index], total_mw + bought_mw
        untaken += max(owed_mw - bought_mw, 0.0) * costs.price[1, index]
    hour.gas_cost, hour.gas_price = paid + untaken, paid / total_mw if total_mw > 0 else 0.0
    for k in range(model.control[0].gas_stores):
        hour.gas_cost -= mw * model.used[TAKE, k] * costs.price[0, model.store_supply[k]]
