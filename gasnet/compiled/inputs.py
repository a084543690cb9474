"""Sets the hour's outages, demands, supply limits and plant ratings in a `GasModel`."""

from math import inf

from gasnet.compiled.model import CLOSED, GasModel
from gasnet.data.network import Floats, Ints
from solvers.kernels import kernel


@kernel
def set_outages(gas: GasModel, amounts: Floats, link_modes: Ints) -> None:
    """Set which pipes and links work, from the results of `Layout.amounts` and `Layout.link_modes`."""
    status, edge = gas.status[0], gas.edge
    for k in range(len(gas.pipe)):
        status.needs_tree |= gas.pipe[k].is_up != (amounts[k] > 0)
        gas.pipe[k].is_up = amounts[k] > 0
    for k in range(status.links):
        link, allowed = edge[k], link_modes[k]
        link.units = max(amounts[len(gas.pipe) + k], 1.0)
        if allowed == link.allowed:
            continue
        # A failed station may shut its bypass only beside a working one, which the bypass would short.
        shuts = link.allowed != 0 and allowed & ~link.allowed & CLOSED
        was_forced_shut = link.allowed == CLOSED or link.allowed & ~allowed & CLOSED
        mode = (
            CLOSED
            if shuts
            else link.mode
            if link.mode & allowed and not was_forced_shut
            else allowed & -allowed
        )
        status.needs_tree |= CLOSED in (mode, link.mode) or link.allowed == 0
        status.needs_flow |= mode != link.mode
        if mode != link.mode:
            gas.program.x[status.first_boost + k] = 0.0
        link.allowed, link.mode = allowed, mode


@kernel
def _set_piece(gas: GasModel, index: int, j: int, output_mw: float, fuel_mw: float) -> None:
    """Set the output and fuel per unit of column j, which belongs to the plant `index`, in all its rows."""
    status, plant, column, program = gas.status[0], gas.plant[index], gas.column[j], gas.program
    column.output_mw, column.intake_mw, column.cost_gain = output_mw, fuel_mw, -status.fuel_toll * fuel_mw
    program.matrix[status.profit_row, j] = status.electricity_price * output_mw + column.cost_gain
    program.move_cost[j] = column.scale = max(fuel_mw, 1.0)
    if plant.first_piece >= 0:
        program.matrix[plant.output_row, j] = output_mw
    if plant.firm_column >= 0:
        program.matrix[plant.firm_row, j] = fuel_mw
    for row in range(gas.side_factors.shape[2]):
        factors = gas.side_factors[0, index, row], gas.side_factors[1, index, row]
        program.matrix[status.first_side_row + row, j] = factors[0] * output_mw + factors[1] * fuel_mw


@kernel
def _derate(gas: GasModel, index: int, share: float) -> None:
    """Truncate a plant's efficiency curve at this share of its rating.

    A unit that is held below the curve's first point burns that point's fuel.
    """
    plant = gas.plant[index]
    plant.share, most_mw, gas.status[0].needs_flow = share, share * plant.unit_mw, True
    if plant.first_piece < 0:
        _set_piece(gas, index, plant.output, 1.0, plant.unit_fuel_mw / plant.unit_mw)
        return
    first = gas.column[plant.first_piece]
    _set_piece(gas, index, plant.first_piece, min(first.to_mw, most_mw), first.to_fuel_mw * (share > 0))
    for j in range(plant.first_piece + 1, plant.last_piece + 1):
        piece = gas.column[j]
        width_mw = piece.to_mw - piece.from_mw
        kept = min(max((most_mw - piece.from_mw) / width_mw, 0.0), 1.0)
        _set_piece(gas, index, j, kept * width_mw, kept * (piece.to_fuel_mw - piece.from_fuel_mw))


@kernel
def set_plants(gas: GasModel, units: Floats, shares: Floats) -> None:
    """Set each plant's working units (below 0 if it is not built), and the usable share of their rating."""
    lower, upper = gas.program.lower, gas.program.upper
    for index in range(len(gas.plant)):
        plant, working = gas.plant[index], max(units[index], 0.0)
        if shares[index] != plant.share:
            _derate(gas, index, shares[index])
        upper[plant.output], most_fuel_mw = working * plant.share * plant.unit_mw, 0.0
        if plant.first_piece < 0:
            most_fuel_mw = plant.share * plant.unit_fuel_mw
        else:
            fuel_mw = 0.0
            for j in range(plant.first_piece, plant.last_piece + 1):
                upper[j], fuel_mw = working * (gas.column[j].output_mw > 0), fuel_mw + gas.column[j].intake_mw
                most_fuel_mw = max(most_fuel_mw, fuel_mw)
            if gas.column[plant.first_piece].to_mw == 0:  # without a minimum output, every unit can be on
                lower[plant.first_piece] = upper[plant.first_piece] = working
        if plant.fleet_column >= 0:
            upper[plant.fleet_column] = inf
        if plant.firm_column >= 0:
            upper[plant.firm_column] = min(plant.firm_mw, plant.count * most_fuel_mw) * (units[index] >= 0)


@kernel
def set_terminals(gas: GasModel, supply_nm3_h: Floats, demand_nm3_h: Floats) -> None:
    """Set the most that each supply can give, and the flow that each demand asks for."""
    status, program = gas.status[0], gas.program
    for index in range(len(gas.supply)):
        supply, most_mw = gas.supply[index], status.mw_per_nm3_h * supply_nm3_h[index]
        program.upper[supply.column] = most_mw - min(supply.contract_mw, most_mw)
        if supply.contract_column >= 0:
            program.upper[supply.contract_column] = min(supply.contract_mw, most_mw)
    for index in range(status.demands):
        j = status.first_served + index
        program.lower[j], program.upper[j] = 0.0, status.mw_per_nm3_h * demand_nm3_h[index]


@kernel
def plant_output_mw(gas: GasModel, index: int) -> float:
    """The output that a plant can make from the fuel that it takes at the current point."""
    plant, x, output_mw = gas.plant[index], gas.program.x, 0.0
    if plant.first_piece < 0:
        return x[plant.output]
    for j in range(plant.first_piece, plant.last_piece + 1):
        output_mw += x[j] * gas.column[j].output_mw
    return output_mw


@kernel
def supplied_mw(gas: GasModel, index: int) -> float:
    """The gas that a supply gives at the current point, including any under a take-or-pay contract."""
    supply, x = gas.supply[index], gas.program.x
    return x[supply.column] + (x[supply.contract_column] if supply.contract_column >= 0 else 0.0)


@kernel
def copy_point(target: GasModel, source: GasModel, is_on_limits: bool) -> None:
    """Start the next solve of one model from the point of another, of the same network and state.

    `is_on_limits` is as in `points.start_from`.
    """
    for j in range(source.status[0].first_output + len(source.plant)):
        target.program.x[j] = source.program.x[j]
    for n in range(len(source.node)):
        target.node[n].potential = source.node[n].potential
    for e in range(len(source.edge)):
        target.edge[e].flow_mw, target.edge[e].mode = source.edge[e].flow_mw, source.edge[e].mode
    status = target.status[0]
    status.needs_tree, status.is_congested, status.is_on_limits = True, is_on_limits, is_on_limits
