"""Kernels that move gas into or out of the pipes during an hour of steady flow.

The coupled program has one column for each node, after the injections into store: the gas that the pipes
around that node take in. A steady flow must therefore carry this gas, and the gas stores are debited with it.
"""

from coupling.operation.hourly.debit import prepare_debit
from coupling.operation.hourly.model import HourlyModel, YearInputs
from gasnet.compiled.optimal_flow import LOCAL_OPTIMUM, NOT_FOUND
from gasnet.data.network import Floats
from solvers.dense_program import fill
from solvers.kernels import kernel

_NOISE_NM3 = 0.01
_FUEL_COST = 2.0  # against 1 for gas that is moved, so that no plant burns more to empty the pipes sooner
_WITHIN_LIMITS = 0.98  # of a move that ends on the network's limits, which leaves the debit room to converge


@kernel
def _first_column(model: HourlyModel) -> int:
    """The coupled program's column for the gas packed at the first node."""
    status = model.coupled.status[0]
    return status.first_served + status.demands + model.control[0].gas_stores


@kernel
def prepare_packing(model: HourlyModel, year: YearInputs, now: int) -> bool:
    """Set the goal of moving as much of `to_pack_nm3` as possible. Returns False if there is none."""
    gas, program, first, is_due = model.coupled, model.coupled.program, _first_column(model), False
    for node in range(len(model.to_pack_nm3)):
        is_due |= abs(model.to_pack_nm3[node]) > _NOISE_NM3
    if not is_due:
        return False
    prepare_debit(model, year, now, False)
    fill(program.gain[1], 0.0)
    for j in range(len(program.x)):
        program.gain[0, j] = -_FUEL_COST * gas.column[j].intake_mw * (gas.column[j].output_mw > 0)
    for j in range(first - model.control[0].gas_stores, first):
        program.upper[j] = 0.0
    for node in range(len(model.to_pack_nm3)):
        due_mw = gas.status[0].mw_per_nm3_h * model.to_pack_nm3[node]
        program.lower[first + node], program.upper[first + node] = min(due_mw, 0.0), max(due_mw, 0.0)
        program.gain[0, first + node] = 1.0 if due_mw > 0 else -1.0
    return True


@kernel
def hold_packing(model: HourlyModel, found: int) -> None:
    """Fix the packing columns at the solution, whose status is `found`, before the gas stores are debited."""
    program, first = model.coupled.program, _first_column(model)
    share = _WITHIN_LIMITS if found == LOCAL_OPTIMUM and model.control[0].debits else 1.0
    for j in range(first, first + len(model.to_pack_nm3)):
        is_whole = program.x[j] == program.lower[j] + program.upper[j]
        held_mw = 0.0 if found == NOT_FOUND else program.x[j] * (1.0 if is_whole else share)
        program.lower[j] = program.upper[j] = held_mw


@kernel
def book_packing(model: HourlyModel, packed_nm3: Floats) -> None:
    """Add the gas moved in this hour to `packed_nm3`, take it off `to_pack_nm3`, and clear the columns."""
    program, first = model.coupled.program, _first_column(model)
    for node in range(len(model.to_pack_nm3)):
        moved_nm3 = program.upper[first + node] / model.coupled.status[0].mw_per_nm3_h
        model.to_pack_nm3[node] -= moved_nm3
        packed_nm3[node] += moved_nm3
        program.lower[first + node] = program.upper[first + node] = 0.0
