"""Kernels for the real flows of gas, which only the table of the gas balance needs.

A debit settles what the stores give and take, and leaves open which plants and supplies carry the rest. The
flows with the least fuel and the cheapest gas take a further solve, so `flow_weights` samples the hours.
"""

from coupling.operation.hourly.debit import break_ties, fuel_mw, hold_decisions
from coupling.operation.hourly.model import HourlyModel, YearInputs, YearRecord
from coupling.operation.storage.state_of_charge import GIVE, TAKE
from gasnet.compiled.inputs import supplied_mw
from gasnet.compiled.model import FORWARD, REVERSE, GasModel
from solvers.kernels import kernel


@kernel
def prepare_gas_flows(model: HourlyModel, year: YearInputs, now: int, with_slack: bool) -> None:
    """Set the goal of the least fuel and the cheapest gas, with the stores' flows as they were decided."""
    program, status = model.coupled.program, model.coupled.status[0]
    hold_decisions(model, year, now, with_slack)
    for k in range(model.control[0].gas_stores):
        supply, left_mw = (
            model.coupled.supply[model.store_supply[k]],
            status.mw_per_nm3_h * model.used[GIVE, k],
        )
        if supply.contract_column >= 0:
            program.upper[supply.contract_column] = min(program.upper[supply.contract_column], left_mw)
            left_mw -= program.upper[supply.contract_column]
        program.upper[supply.column] = left_mw
        j = status.first_served + status.demands + k
        program.upper[j], program.gain[0, j] = status.mw_per_nm3_h * model.used[TAKE, k], 1.0
    break_ties(model)


@kernel
def record_gas_flows(gas: GasModel, stores: int, record: YearRecord, now: int, is_real: bool) -> None:
    """Record the hour's flows of gas from each supply, and to customers, plants, stations and stores.

    Unless the flows are the real ones (`is_real`), all the plants' fuel is marked as possibly not needed.
    """
    hour, x, status = record.hour[now], gas.program.x, gas.status[0]
    for index in range(len(gas.supply)):
        record.supply_nm3_h[now, index] = supplied_mw(gas, index) / status.mw_per_nm3_h
    hour.served_nm3_h = hour.fuel_nm3_h = hour.station_fuel_nm3_h = hour.injected_nm3_h = 0.0
    first_injection = status.first_served + status.demands
    for j in range(status.first_served, first_injection):
        hour.served_nm3_h += x[j] / status.mw_per_nm3_h
    for j in range(first_injection, first_injection + stores):
        hour.injected_nm3_h += x[j] / status.mw_per_nm3_h
    for j in range(len(x)):
        hour.fuel_nm3_h += fuel_mw(gas, j) * x[j] / status.mw_per_nm3_h
    for link in gas.edge[: status.links]:
        if link.mode & (FORWARD | REVERSE):
            hour.station_fuel_nm3_h += link.fuel_fraction * abs(link.flow_mw) / status.mw_per_nm3_h
    hour.unneeded_fuel_nm3_h = hour.fuel_nm3_h * (not is_real)
