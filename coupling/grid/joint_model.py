"""One Pyomo model of both networks, and the checked gas dispatch that comes of solving it.

Gas customers keep, in each class of priority, what the gas network alone would serve them. What gas is left
goes where it sheds electric load at least cost.
"""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np
import pyomo.environ as pyo

from electric.grid import Bools, Floats, Generators, Grid
from electric.model import dispatch_block
from gasnet.checker import violations
from gasnet.dispatch import Dispatch, snapped
from gasnet.model import MODE_NAMES, Model, build_model
from gasnet.network import Network
from gasnet.state import State, layout_of
from solvers.algebraic import maximise_with_scip

GAP_MW = 0.01
_SCALE = 1000.0  # keeps the tie rule above the solver's tolerances
_SERVICE_SLACK = 1e-7  # of all gas demand: the checker's own tolerance
_EDGE_NODES = 200_000  # nodes times the network's size, so that results repeat
_SEEDS = 2


@dataclass(frozen=True)
class GasState:
    network: Network
    state: State
    delivery_rule: bool
    served_nm3_h: tuple[float, ...]  # by demand


@dataclass(frozen=True, eq=False)
class GridState:
    grid: Grid
    supply_mw: Floats  # by node
    load_mw: Floats
    lines_up: Bools
    plant_nodes: list[int]
    plant_mw: Floats  # the most that each can give
    drives: Mapping[tuple[str, ...], Mapping[str, float]]  # by the nodes of a bus: each station's MW


@dataclass(frozen=True, eq=False)
class Solved:
    dispatch: Dispatch | None  # it has passed the checker
    bound: float  # on the maximum, in MW


def _gas_model(gas: GasState) -> Model:
    model, demands = build_model(gas.network, gas.state, gas.delivery_rule), gas.network.demands
    model.del_component("objective")
    model.service = pyo.ConstraintList()
    slack_nm3_h = _SERVICE_SLACK * demands.flow_nm3_h.sum()
    for priority in np.unique(demands.priority):
        members = np.flatnonzero(demands.priority == priority).tolist()
        owed_nm3_h = sum(gas.served_nm3_h[member] for member in members) - slack_nm3_h
        served = sum(model.served[demands.ids[member]] for member in members)
        model.service.add(served >= owed_nm3_h / model.scale.flow_nm3_h)
    return model


def joint_model(gas: GasState, power: GridState) -> Model:
    """The objective is minus the cost of shedding, in thousandths of a MW at the cheapest bus."""
    model, plants, grid = _gas_model(gas), gas.network.plants.ids, power.grid
    # Shedding does not depend on which of a node's other generators runs, so each node has one.
    nodes = np.array([*range(len(power.supply_mw)), *power.plant_nodes])
    names = (*(f"at {bus}" for bus in grid.buses.ids), *(f"plant {plant}" for plant in plants))
    sources = Generators(names, nodes, 0.0 * nodes, 0.0 * nodes, 0.0 * nodes)
    available_mw = [*power.supply_mw.tolist(), *(model.output_mw[plant] for plant in plants)]
    model.grid = dispatch_block(
        replace(grid, generators=sources), available_mw, power.load_mw, power.lines_up
    )
    for plant, most_mw in zip(plants, power.plant_mw.tolist(), strict=True):
        model.grid.output_mw[f"plant {plant}"].setub(most_mw)
    model.drive_power = pyo.ConstraintList()
    for buses, stations in power.drives.items():
        drawn_mw = sum(
            stations[link] * chosen
            for (link, mode), chosen in model.link_mode.items()
            if link in stations and mode in ("forward", "reverse")
        )
        model.drive_power.add(sum(model.grid.served_mw[bus] for bus in buses) >= drawn_mw)
    cost = model.grid.ranked_shed_cost_per_h / grid.buses.shed_cost_per_mwh.min()
    model.objective = pyo.Objective(expr=-_SCALE * cost, sense=pyo.maximize)
    return model


def most_output(gas: GasState, known_mw: float) -> Solved:
    """The most gas-fired output in all, which is the joint optimum on a copper plate that is short."""
    model = _gas_model(gas)
    model.objective = pyo.Objective(expr=_SCALE * pyo.quicksum(model.output_mw.values()), sense=pyo.maximize)
    return solve(model, gas, known_mw)


def solve(model: Model, gas: GasState, known: float) -> Solved:
    """`known` is reached by a checked point. A run that does not find as much has proven nothing."""
    network = gas.network
    nodes = _EDGE_NODES // max(len(network.pipes.ids) + len(network.links.ids), 20)
    for seed in range(_SEEDS):
        answer = maximise_with_scip(model, _SCALE * GAP_MW / 2, nodes, _SCALE * (known - 1), seed)
        if answer.found and answer.bound / _SCALE >= known - GAP_MW:
            dispatch = _dispatch(model, network)
            if not violations(network, layout_of(network).amounts(gas.state), dispatch, gas.delivery_rule):
                return Solved(dispatch, answer.bound / _SCALE)
    return Solved(None, np.inf)


def _dispatch(model: Model, network: Network) -> Dispatch:
    def values(component: Model, ids: tuple[str, ...]) -> Floats:
        return np.array([pyo.value(component[name]) for name in ids], dtype=float)

    plants, demands = network.plants, network.demands
    unit_mw = np.zeros((len(plants.ids), int(plants.count.max(initial=0))))
    units_on = np.zeros(len(plants.ids), dtype=np.int64)
    for (plant, piece), units in model.units.items():
        place, count = plants.ids.index(plant), round(units.value)
        ends_mw = plants.curves[place].output_mw[piece : piece + 2]
        along = np.clip(model.along[plant, piece].value - np.arange(count), 0, 1)
        unit_mw[place, units_on[place] : units_on[place] + count] = ends_mw[0] + along * np.ptp(ends_mw)
        units_on[place] += count
    modes = {name: int(mode) for mode, name in MODE_NAMES.items()}
    taken = {link: modes[name] for (link, name), chosen in model.link_mode.items() if chosen.value > 0.5}
    served_nm3_h, supply_nm3_h = (
        values(model.served_nm3_h, demands.ids),
        values(model.supply_nm3_h, network.supplies.ids),
    )
    # Nothing in this objective presses the charge for untaken gas down to what is owed.
    for supply, untaken in model.untaken.items():
        untaken.set_value(max(untaken.ub - model.supply[supply].value, 0.0), skip_validation=True)
    return Dispatch(
        pressure_bar=np.sqrt(np.maximum(values(model.squared_pressure_bar2, network.nodes.ids), 0)),
        pipe_flow_nm3_h=values(model.flow_nm3_h, network.pipes.ids),
        link_flow_nm3_h=values(model.flow_nm3_h, network.links.ids),
        link_mode=np.array([taken[link] for link in network.links.ids], dtype=np.int64),
        supply_nm3_h=supply_nm3_h,
        served_nm3_h=served_nm3_h,
        units_on=units_on,
        unit_output_mw=unit_mw,
        fuel_nm3_h=values(model.fuel_nm3_h, plants.ids),
        output_mw=snapped(unit_mw, np.array([curve.output_mw[0] for curve in plants.curves]), plants.unit_mw),
        unserved_nm3_h=float((demands.flow_nm3_h - served_nm3_h).sum()),
        profit_per_h=float(pyo.value(model.profit_per_h)),
    )
