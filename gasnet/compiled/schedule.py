"""The gas schedule: the dispatch with the most profit, and bounds on the optimum's output and gas served."""

from math import inf

from gasnet.compiled.inputs import plant_output_mw
from gasnet.compiled.model import GasModel
from gasnet.compiled.optimal_flow import NOT_FOUND, PROVEN, optimise
from gasnet.data.dispatch import SNAP_MW
from gasnet.data.network import Floats
from solvers.dense_program import copy_into, fill
from solvers.dense_simplex import maximise
from solvers.kernels import inlined_kernel, kernel

ALL_PLANTS, ALL_DEMANDS = -1, -2


@kernel
def set_profit_goal(gas: GasModel, tolerance_per_h: float) -> None:
    """Make the network's profit the only goal, to be found within a tenth of this tolerance."""
    status, program = gas.status[0], gas.program
    copy_into(program.gain[0], program.matrix[status.profit_row])
    fill(program.gain[1], 0.0)
    program.row[status.profit_row].lower, program.tolerance[0] = -inf, tolerance_per_h / 10
    for index in range(len(gas.plant)):
        if gas.plant[index].first_piece >= 0:  # no grid takes the output in this problem
            program.upper[gas.plant[index].output] = 0.0


@inlined_kernel
def schedule_gas(gas: GasModel, tolerance_per_h: float) -> int:
    """Maximise the profit. Returns as `optimise`, with PROVEN for a profit within tolerance of its bound."""
    set_profit_goal(gas, tolerance_per_h)
    gas.status[0].tracks_with_cut = True  # the bound sets the ranges of output and unserved gas
    found, status = optimise(gas), gas.status[0]
    return (
        PROVEN if found != NOT_FOUND and status.first_bound <= status.first_best + tolerance_per_h else found
    )


@kernel
def scheduled_output_mw(gas: GasModel, units: Floats, output_mw: Floats) -> None:
    """Fill in each plant's output, with rounding at zero and at its limit removed."""
    for index in range(len(gas.plant)):
        plant, mw = gas.plant[index], plant_output_mw(gas, index)
        limit_mw = max(units[index], 0.0) * plant.share * plant.unit_mw
        output_mw[index] = limit_mw if mw >= limit_mw - SNAP_MW and mw > 0 else mw * (mw > SNAP_MW)


@kernel
def scheduled_extreme_mw(gas: GasModel, quantity: int, sign: float) -> float:
    """Bound a quantity at the true optimum, from above (`sign` 1) or below (−1).

    `quantity` is a plant's index for its output, ALL_PLANTS for the total, or ALL_DEMANDS for the gas served.
    Call it after `schedule_gas` has returned LOCAL_OPTIMUM. The true optimum lies in the relaxation and earns
    at least as much as that point, so the bound is the extreme over such points.
    """
    status, program, gain = gas.status[0], gas.program, gas.program.gain[0]
    fill(gain, 0.0)
    for index in range(len(gas.plant)):
        plant = gas.plant[index]
        if quantity in (index, ALL_PLANTS):
            first, last = (
                (plant.first_piece, plant.last_piece)
                if plant.first_piece >= 0
                else (plant.output, plant.output)
            )
            for j in range(first, last + 1):
                gain[j] = sign * gas.column[j].output_mw
    for index in range(status.demands if quantity == ALL_DEMANDS else 0):
        gain[status.first_served + index] = sign
    profit = program.row[status.profit_row]
    profit.lower, profit.is_active = status.first_best - 1e-12 * abs(status.first_best), True
    copy_into(program.centre, program.x)
    extreme_mw = sign * program.value[0] if maximise(program) else sign * inf
    copy_into(program.x, program.centre)
    return extreme_mw
