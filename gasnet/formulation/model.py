"""The gas problem as a Pyomo model: the readable statement that the array forms are tested against.

Variables are in solver units (`model.scale`). The expressions `flow_nm3_h`, `squared_pressure_bar2`,
`supply_nm3_h`, `served_nm3_h`, `output_mw`, `fuel_nm3_h` and `profit_per_h` give them in the case's units.
"""

from collections import defaultdict
from typing import Any

import numpy as np
import pyomo.environ as pyo

from gasnet.data.economics import firm_nm3_h, mwh_per_nm3, prices_of, scale_of
from gasnet.data.network import Floats, Mode, Network, SideConstraints
from gasnet.data.state import State, layout_of
from gasnet.errors import ExtensionError

Model = Any  # a pyo.ConcreteModel, whose components are attributes made at run time
DIRECTIONS = {"ahead": 1, "back": -1}
MODE_NAMES = {Mode.OPEN: "open", Mode.FORWARD: "forward", Mode.REVERSE: "reverse", Mode.CLOSED: "closed"}


def build_model(
    network: Network,
    state: State,
    delivery_rule: bool,
    flow_ranges_nm3_h: tuple[Floats, Floats] | None = None,
) -> Model:
    """Build the Pyomo model of one gas state.

    With `delivery_rule`, minimum pressures hold only where gas is delivered. `flow_ranges_nm3_h` gives known
    lower and upper bounds on the pipes' flows.
    """
    builder = _FormulationBuilder(network, state, delivery_rule)
    builder.node_pressure_limits()
    builder.pipe_weymouth(flow_ranges_nm3_h)
    builder.link_modes()
    builder.link_pressures()
    builder.supply_limits()
    builder.demand_limits()
    builder.plant_curves()
    builder.plant_service()
    builder.node_balance()
    if delivery_rule:
        builder.node_delivery_pressure()
    if network.side_constraints:
        builder.side_constraints(network.side_constraints)
    builder.profit()
    return builder.model


def objective_of(model: Model) -> Model:
    """The one active objective, whatever an extension has named it."""
    if len(active := list(model.component_data_objects(pyo.Objective, active=True))) != 1:
        raise ExtensionError(
            f"The extended model has {len(active)} active objectives, and needs one. To replace the profit, "
            "use model.objective.set_value(...), or deactivate it before adding another."
        )
    return active[0]


class _FormulationBuilder:
    """Adds the model's variables and named constraints, with one method for each group."""

    def __init__(self, network: Network, state: State, delivery_rule: bool) -> None:
        self.network, self.delivery_rule = network, delivery_rule
        self.layout = layout_of(network)
        self.amounts = self.layout.amounts(state)
        self.prices = prices_of(network)
        self.model: Model = pyo.ConcreteModel("gas")
        self.model.scale = self.scale = scale_of(network, self.amounts, self.prices)
        self.unit = self.scale.flow_nm3_h
        self.floor = network.nodes.min_pressure_bar**2 / self.scale.squared_bar
        self.ceiling = network.nodes.max_pressure_bar**2 / self.scale.squared_bar
        self.inflow: dict[int, list[Any]] = defaultdict(list)
        self.offtake: dict[int, list[Any]] = defaultdict(list)

    def _pressure(self, node: int) -> Any:
        return self.model.squared_pressure[self.network.nodes.ids[node]]

    def node_pressure_limits(self) -> None:
        model, ids = self.model, self.network.nodes.ids
        floor = 0 * self.floor if self.delivery_rule else self.floor
        model.squared_pressure = pyo.Var(
            ids, bounds=dict(zip(ids, zip(floor, self.ceiling, strict=True), strict=True))
        )
        model.squared_pressure_bar2 = pyo.Expression(
            ids, rule=lambda _, node: self.scale.squared_bar * model.squared_pressure[node]
        )

    def pipe_weymouth(self, ranges_nm3_h: tuple[Floats, Floats] | None) -> None:
        """The pipe law f·|f| = K·(p_from² − lift·p_to²).

        A binary splits f by direction, because solvers are not reliable on f·|f| itself.
        """
        model, pipes = self.model, self.network.pipes
        up = {pipes.ids[p]: p for p in np.flatnonzero(self.amounts[self.layout.pipes] > 0)}
        resistance = self.unit**2 / (pipes.weymouth_k * self.scale.squared_bar)
        low, high = ranges_nm3_h or (pipes.min_flow_nm3_h, pipes.max_flow_nm3_h)
        reach = np.sqrt(self.ceiling.max() * np.maximum(pipes.lift, 1) / resistance)
        model.resistance = {pipe: float(resistance[p]) for pipe, p in up.items()}
        model.pipe_flow = pyo.Var(up, DIRECTIONS)
        model.pipe_loss = pyo.Var(up, DIRECTIONS, bounds=(0, None))
        model.pipe_ahead = pyo.Var(up, within=pyo.Binary)
        model.pipe_direction = pyo.Constraint(up, DIRECTIONS)
        model.pipe_friction = pyo.Constraint(up, DIRECTIONS)
        model.pipe_weymouth = pyo.Constraint(up)
        model.flow_nm3_h = pyo.Expression(pipes.ids + self.network.links.ids, initialize=0.0)
        for pipe, p in up.items():
            for direction, sign in DIRECTIONS.items():
                flow = model.pipe_flow[pipe, direction]
                flow.bounds = np.clip(
                    sorted([sign * low[p] / self.unit, sign * high[p] / self.unit]), 0, reach[p]
                )
                chosen = model.pipe_ahead[pipe] if sign > 0 else 1 - model.pipe_ahead[pipe]
                model.pipe_direction[pipe, direction] = flow <= flow.ub * chosen
                model.pipe_friction[pipe, direction] = (
                    model.pipe_loss[pipe, direction] == resistance[p] * flow**2
                )
            drop = self._pressure(pipes.from_node[p]) - pipes.lift[p] * self._pressure(pipes.to_node[p])
            model.pipe_weymouth[pipe] = drop == model.pipe_loss[pipe, "ahead"] - model.pipe_loss[pipe, "back"]
            flow = model.pipe_flow[pipe, "ahead"] - model.pipe_flow[pipe, "back"]
            model.flow_nm3_h[pipe] = self.unit * flow
            self.inflow[pipes.from_node[p]].append(-flow)
            self.inflow[pipes.to_node[p]].append(flow)

    def link_modes(self) -> None:
        """A station or valve takes one mode, and carries gas in that one only. Fuel comes off the inlet."""
        model, links, cap = self.model, self.network.links, self.scale.link_cap_nm3_h
        modes = self.layout.link_modes(self.amounts)
        self.choices = {
            (link, name): (k, mode)
            for k, link in enumerate(links.ids)
            for mode, name in MODE_NAMES.items()
            if modes[k] & mode
        }
        model.link_mode = pyo.Var(self.choices, within=pyo.Binary)
        model.link_flow = pyo.Var(self.choices)
        model.link_one_mode = pyo.Constraint(
            links.ids, rule=lambda _, link: sum(model.link_mode[link, :]) == 1
        )
        model.link_flow_limit = pyo.Constraint(self.choices, ["min", "max"])
        for choice, (k, mode) in self.choices.items():
            running = max(self.amounts[self.layout.links][k], 1) * links.unit_max_flow_nm3_h[k]
            low, high = max(links.min_flow_nm3_h[k], -cap), min(links.max_flow_nm3_h[k], cap)
            limits = {
                Mode.OPEN: (low, high),
                Mode.FORWARD: (0, min(high, running)),
                Mode.REVERSE: (max(low, -running), 0),
                Mode.CLOSED: (0, 0),
            }
            flow = model.link_flow[choice]
            flow.bounds = np.array(limits[mode]) / self.unit
            model.link_flow_limit[choice, "min"] = flow >= flow.lb * model.link_mode[choice]
            model.link_flow_limit[choice, "max"] = flow <= flow.ub * model.link_mode[choice]
            self.inflow[links.from_node[k]].append(
                -flow * (1 - links.fuel_fraction[k] * (mode == Mode.REVERSE))
            )
            self.inflow[links.to_node[k]].append(flow * (1 - links.fuel_fraction[k] * (mode == Mode.FORWARD)))
        for link in links.ids:
            model.flow_nm3_h[link] = self.unit * sum(model.link_flow[link, :])

    def link_pressures(self) -> None:
        """The pressure limits of each mode, as big-M constraints: excess ≤ M·(1 − the mode's binary)."""
        model, links, squared_bar = self.model, self.network.links, self.scale.squared_bar
        model.link_pressure = pyo.Constraint(pyo.Any)
        model.link_power = pyo.Constraint(pyo.Any)
        model.link_squared_ratio = pyo.Var(pyo.Any, dense=False)
        for choice, (k, mode) in self.choices.items():
            ends = (links.from_node[k], links.to_node[k])[:: -1 if mode == Mode.REVERSE else 1]
            (inlet, outlet), (top_in, top_out) = map(self._pressure, ends), self.ceiling[list(ends)]
            rules: dict[str, tuple[Any, float]] = {}
            if links.is_capacity_only[k]:
                continue
            if mode == Mode.OPEN:
                rules = {"no_rise": (outlet - inlet, top_out), "no_drop": (inlet - outlet, top_in)}
            elif mode != Mode.CLOSED:
                least, most = links.min_ratio[k] ** 2, links.max_ratio[k] ** 2
                floor = links.min_inlet_pressure_bar[k] ** 2 / squared_bar
                ceiling = min(links.max_outlet_pressure_bar[k] ** 2 / squared_bar, top_out)
                rules = {
                    "min_ratio": (least * inlet - outlet, least * top_in),
                    "max_ratio": (outlet - most * inlet, top_out),
                    "min_inlet": (floor - inlet, floor),
                    "max_outlet": (outlet - ceiling, top_out - ceiling),
                }
                if np.isfinite(links.unit_max_power_mw[k]):
                    rules["power"] = (outlet - self._powered_ratio(choice) * inlet, top_out)
            for name, (excess, largest) in rules.items():
                if largest > 0:
                    model.link_pressure[*choice, name] = excess <= largest * (1 - model.link_mode[choice])

    def _powered_ratio(self, choice: tuple[str, str]) -> Any:
        """A variable for the squared ratio that the running units have the power to give."""
        model, network, (k, mode) = self.model, self.network, self.choices[choice]
        ratio = model.link_squared_ratio[choice]
        ratio.bounds = (1, max(network.links.max_ratio[k], 1) ** 2)
        flow = model.link_flow[choice] * (-1 if mode == Mode.REVERSE else 1)
        power_mw = self.amounts[self.layout.links][k] * network.links.unit_max_power_mw[k]
        head = ratio ** (network.head_exponent / 2) - 1
        model.link_power[choice] = flow * head <= power_mw / (network.head_mw_per_nm3_h * self.unit)
        return ratio

    def supply_limits(self) -> None:
        model, supplies = self.model, self.network.supplies
        available = self.layout.supply_nm3_h(self.amounts) / self.unit
        model.supply = pyo.Var(supplies.ids)
        model.untaken = pyo.Var(supplies.ids)
        model.supply_contract = pyo.Constraint(supplies.ids)
        model.supply_nm3_h = pyo.Expression(
            supplies.ids, rule=lambda _, supply: self.unit * model.supply[supply]
        )
        for s, supply in enumerate(supplies.ids):
            owed = min(supplies.min_flow_nm3_h[s] / self.unit, available[s])
            model.supply[supply].bounds, model.untaken[supply].bounds = (0, available[s]), (0, owed)
            model.supply_contract[supply] = model.supply[supply] + model.untaken[supply] >= owed
            self.inflow[supplies.node[s]].append(model.supply[supply])

    def demand_limits(self) -> None:
        model, demands = self.model, self.network.demands
        model.served = pyo.Var(demands.ids)
        model.served_nm3_h = pyo.Expression(
            demands.ids, rule=lambda _, demand: self.unit * model.served[demand]
        )
        for d, demand in enumerate(demands.ids):
            model.served[demand].bounds = (0, demands.flow_nm3_h[d] / self.unit)
            self.inflow[demands.node[d]].append(-model.served[demand])
            self.offtake[demands.node[d]].append(model.served[demand])

    def plant_curves(self) -> None:
        """A whole number of units runs on each piece of the curve, each somewhere along that piece."""
        model, plants = self.model, self.network.plants
        pieces = {
            plant: range(max(len(curve.output_mw) - 1, 1))
            for plant, curve in zip(plants.ids, plants.curves, strict=True)
        }
        index = [(plant, piece) for plant in plants.ids for piece in pieces[plant]]
        model.units = pyo.Var(index, within=pyo.NonNegativeIntegers)
        model.along = pyo.Var(index, bounds=(0, None))
        model.plant_piece = pyo.Constraint(
            index, rule=lambda _, *piece: model.along[piece] <= model.units[piece]
        )
        model.plant_units = pyo.Constraint(plants.ids)
        model.output_mw = pyo.Expression(plants.ids)
        model.fuel_nm3_h = pyo.Expression(plants.ids)
        for g, (plant, available) in enumerate(
            zip(plants.ids, self.layout.plant_units(self.amounts), strict=True)
        ):
            curve = plants.curves[g]
            for total, points in (
                (model.output_mw, curve.output_mw),
                (model.fuel_nm3_h, curve.fuel_mw / mwh_per_nm3(self.network)),
            ):
                rise = np.diff(points, append=points[-1])
                total[plant] = sum(
                    points[k] * model.units[plant, k] + rise[k] * model.along[plant, k] for k in pieces[plant]
                )
            for piece in pieces[plant]:
                model.units[plant, piece].setub(available)
                self.offtake[plants.node[g]].append(model.units[plant, piece])
            model.plant_units[plant] = sum(model.units[plant, :]) <= available
            self.inflow[plants.node[g]].append(-model.fuel_nm3_h[plant] / self.unit)

    def plant_service(self) -> None:
        """Firm gas, towards which a plant's fuel counts first, and each plant's minimum inlet pressure."""
        model, plants = self.model, self.network.plants
        owed = firm_nm3_h(self.network, self.amounts) / self.unit
        floors = plants.service.min_pressure_bar**2 / self.scale.squared_bar
        model.firm_shortfall = pyo.Var(
            [plant for plant, x in zip(plants.ids, owed, strict=True) if x], bounds=(0, None)
        )
        model.plant_pressed = pyo.Var(
            [plant for plant, x in zip(plants.ids, floors, strict=True) if x], within=pyo.Binary
        )
        model.plant_firm, model.plant_pressure = pyo.Constraint(pyo.Any), pyo.Constraint(pyo.Any)
        for g, plant in enumerate(plants.ids):
            if owed[g]:
                model.firm_shortfall[plant].setub(owed[g])
                model.plant_firm[plant] = (
                    model.fuel_nm3_h[plant] / self.unit + model.firm_shortfall[plant] >= owed[g]
                )
            if floors[g]:
                pressed = model.plant_pressed[plant]
                model.plant_pressure[plant, "units"] = sum(model.units[plant, :]) <= plants.count[g] * pressed
                model.plant_pressure[plant, "inlet"] = self._pressure(plants.node[g]) >= floors[g] * pressed

    def node_balance(self) -> None:
        ids = self.network.nodes.ids
        self.model.node_balance = pyo.Constraint(ids)
        for node, flows in self.inflow.items():
            self.model.node_balance[ids[node]] = sum(flows) == 0

    def node_delivery_pressure(self) -> None:
        """The minimum pressure holds at a node only while gas is withdrawn there."""
        model, ids = self.model, self.network.nodes.ids
        outlets = [ids[node] for node in self.offtake]
        model.delivering = pyo.Var(outlets, within=pyo.Binary)
        model.node_delivery = pyo.Constraint(outlets)
        model.node_delivery_pressure = pyo.Constraint(outlets)
        for node, offtakes in self.offtake.items():
            delivering = model.delivering[ids[node]]
            model.node_delivery[ids[node]] = (
                sum(offtakes) <= sum(offtake.ub for offtake in offtakes) * delivering
            )
            model.node_delivery_pressure[ids[node]] = self._pressure(node) >= self.floor[node] * delivering

    def side_constraints(self, rows: SideConstraints) -> None:
        """A user's linear constraints."""
        model, unit_mw = self.model, self.unit * mwh_per_nm3(self.network)
        served = list(model.served_nm3_h.values())[: rows.served.shape[1]]
        named = [*model.supply_nm3_h.values(), *served, *model.output_mw.values(), *model.fuel_nm3_h.values()]
        model.side_constraint = pyo.ConstraintList()
        for factors, *limits_mw in zip(rows.coefficients.tolist(), rows.lower_mw, rows.upper_mw, strict=True):
            total_mw = sum(factor * each for factor, each in zip(factors, named, strict=True) if factor)
            lower, upper = (float(mw) / unit_mw if np.isfinite(mw) else None for mw in limits_mw)
            model.side_constraint.add((lower, total_mw / unit_mw, upper))

    def profit(self) -> None:
        model, prices, supplies, demands = (
            self.model,
            self.prices,
            self.network.supplies,
            self.network.demands,
        )
        plants = sum(
            prices.electricity * model.output_mw[plant] - prices.fuel * model.fuel_nm3_h[plant]
            for plant in self.network.plants.ids
        )
        sales = sum(prices.sale[d] * model.served_nm3_h[demand] for d, demand in enumerate(demands.ids))
        shortfall = sum(
            prices.shortfall[d] * (demands.flow_nm3_h[d] - model.served_nm3_h[demand])
            for d, demand in enumerate(demands.ids)
        )
        shortfall += sum(
            prices.firm[self.network.plants.ids.index(plant)] * self.unit * short
            for plant, short in model.firm_shortfall.items()
        )
        purchases = sum(
            prices.purchase[s] * model.supply_nm3_h[supply]
            + prices.untaken[s] * self.unit * model.untaken[supply]
            for s, supply in enumerate(supplies.ids)
        )
        model.profit_per_h = pyo.Expression(expr=plants + sales - purchases - shortfall)
        model.objective = pyo.Objective(expr=model.profit_per_h / self.scale.money_per_h, sense=pyo.maximize)
