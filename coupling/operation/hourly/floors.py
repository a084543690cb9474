"""Kernels for the stores' floors, as `schedule/floors.py` states them, and for refilling gas stores to them.

Each store that has a floor has a row, its withdrawal less what comes from below the floor, and a column for
the latter. The rows are unbounded in an hour in which no floor matters.
"""

from math import inf

from coupling.operation.hourly.model import HourlyModel, YearInputs
from coupling.operation.schedule.floors import GAS_FLOOR_WEIGHT
from coupling.operation.schedule.gas_stores import NOISE_NM3, PREFERENCE
from coupling.operation.storage.state_of_charge import GIVE, LEVEL, PLACE, TAKE, held_in
from electric.capacity import LOSS_THRESHOLD_MW
from electric.dense_hour import set_store_goals
from solvers.dense_program import fill
from solvers.kernels import kernel


@kernel
def _limit_draw(model: HourlyModel, index: int, above_mw: float, below_mw: float) -> None:
    """Bound the row and the column of the floor at this index of `model.floors`."""
    program, block = model.coupled.program, model.grid
    program.row[len(program.row) - block.rows + block.first_floor_row + index].upper = above_mw
    program.upper[len(program.x) - block.columns + block.first_below + index] = below_mw


@kernel
def offer_floors(model: HourlyModel, year: YearInputs, now: int) -> None:
    """Split each store's offer at its floor. An electric store that is below its floor is refilled first."""
    control, mw, gas = model.control[0], model.coupled.status[0].mw_per_nm3_h, model.control[0].gas_stores
    control.has_binding_floor = control.has_store_to_fill = False
    for index in range(len(model.floors)):
        own = model.floors[index]
        k, store = own.store, model.stores[own.store]
        spare = held_in(store, model.store_state[LEVEL, k], year.inflow[now, k]) - year.floors[now, k]
        unit = mw if k < gas else 1.0
        own.above_mw = unit * min(max(spare, 0.0) * store.out_share, model.offer[GIVE, k])
        own.below_mw = unit * model.offer[GIVE, k] - own.above_mw
        control.has_binding_floor |= own.below_mw > (mw * NOISE_NM3 if k < gas else LOSS_THRESHOLD_MW)
        if k < gas:
            own.weight = GAS_FLOOR_WEIGHT * (1 + PREFERENCE * model.offer[PLACE, k] / gas)
            model.to_floor_nm3[k] = min(-spare, model.offer[TAKE, k]) * (spare < -NOISE_NM3)
            control.has_store_to_fill |= model.to_floor_nm3[k] > 0
        else:
            own.weight = 1 + (model.offer[PLACE, k] - gas) / (len(model.stores) - gas)
            model.rank[1, k - gas] += spare < -LOSS_THRESHOLD_MW
        _limit_draw(model, index, inf, 0.0)
    hold_filling(model, False)


@kernel
def set_floor_goals(model: HourlyModel) -> None:
    """Change a prepared debit into the least draw from below the floors, followed by goal 3."""
    program, status, first = model.coupled.program, model.coupled.status[0], model.control[0].gas_stores
    fill(program.gain[0], 0.0)
    fill(program.gain[1], 0.0)
    program.tolerance[1] = program.tolerance[0] = GAS_FLOOR_WEIGHT * program.tolerance[0]
    for k in range(first):
        program.upper[status.first_served + status.demands + k] = 0.0
    for k in range(first, len(model.stores)):
        if model.stores[k].may_have_floor:
            set_store_goals(
                program, model.grid, k - first, model.offer[GIVE, k], model.offer[TAKE, k], model.rank
            )
    for index in range(len(model.floors)):
        own = model.floors[index]
        _limit_draw(model, index, own.above_mw, own.below_mw)
        program.gain[0, len(program.x) - model.grid.columns + model.grid.first_below + index] = -own.weight


@kernel
def read_floors(model: HourlyModel) -> bool:
    """Copy the electric stores' flows, and limit each store to what it must give from below its floor.

    Returns False if a plant starts to switch fuel, which the operator handles.
    """
    program, block, first = model.coupled.program, model.grid, model.control[0].gas_stores
    x, is_plain = program.x[len(program.x) - block.columns :], True
    for k in range(first, len(model.stores)):
        if model.stores[k].may_have_floor:
            model.used[GIVE, k] = x[block.first_give + k - first]
            model.used[TAKE, k] = x[block.first_take + k - first]
            is_plain &= not (model.switches[k] and model.used[GIVE, k] > LOSS_THRESHOLD_MW)
    for index in range(len(model.floors)):
        _limit_draw(model, index, model.floors[index].above_mw + x[block.first_below + index], 0.0)
    return is_plain


@kernel
def limit_to_filling(model: HourlyModel) -> bool:
    """Limit a prepared injection to what lifts stores to their floors. Returns whether any can take gas."""
    program, status, any_room = model.coupled.program, model.coupled.status[0], False
    for k in range(model.control[0].gas_stores):
        j = status.first_served + status.demands + k
        program.upper[j] = min(program.upper[j], status.mw_per_nm3_h * model.to_floor_nm3[k])
        any_room |= program.upper[j] > 0
    return any_room


@kernel
def hold_filling(model: HourlyModel, is_held: bool) -> None:
    """Keep each injection at least as just solved, or with `is_held` false free it again."""
    program, status = model.coupled.program, model.coupled.status[0]
    for j in range(
        status.first_served + status.demands, status.first_served + status.demands + len(model.to_floor_nm3)
    ):
        program.lower[j] = program.x[j] * is_held
