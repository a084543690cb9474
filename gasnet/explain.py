"""Explains why a plant is curtailed, a demand is shed or a minimum pressure cannot be met.

That output, flow or pressure is maximised, for a plant or demand with no other delivery allowed to fall. The
limits with a non-zero dual value at the optimum are the ones that bind.
"""

from dataclasses import dataclass, field
from typing import Literal

import numpy as np

from gasnet.data.dispatch import SNAP_MW, Dispatch
from gasnet.data.economics import mwh_per_nm3
from gasnet.data.network import Floats, Ints, Network
from gasnet.data.state import State
from gasnet.formulation.branching import settle
from gasnet.formulation.links import CLOSED, OPEN
from gasnet.formulation.points import start_from
from gasnet.formulation.problem import Box, problem_of
from gasnet.formulation.reduction import edges
from gasnet.heuristic.successive_lp import Point, SuccessiveLp

Cause = Literal["cut", "supply", "pressure", "equipment", "economics", "extension", "unknown"]
_DUAL = 1e-6
_HOLD = 1e-7  # slack on the other deliveries, so that rounding leaves the start feasible


@dataclass(frozen=True)
class Limit:
    """One binding limit, as data, which the report puts into words."""

    cause: Cause
    component: str
    rule: str  # which of the component's limits it is
    quantities: dict[str, float] = field(default_factory=dict)  # by names that end in their unit


@dataclass(frozen=True)
class Explanation:
    """The limits that hold back one plant, demand or node, the main one first."""

    subject: str
    kind: str  # "plant", "demand" or "node"
    cause: Cause
    limits: tuple[Limit, ...]


def explain(network: Network, state: State, dispatch: Dispatch, delivery_rule: bool) -> list[Explanation]:
    """Explain each curtailed plant, each shed demand and each node below its minimum pressure."""
    explainer = _Explainer(network, state, dispatch, delivery_rule)
    plants, demands, nodes = network.plants, network.demands, network.nodes
    held_back = explainer.problem.layout.available_mw(state) - dispatch.output_mw > SNAP_MW
    shed = demands.flow_nm3_h - dispatch.served_nm3_h > 1e-6 * demands.flow_nm3_h
    found = [("plant", plants.ids[g], explainer.plant(g)) for g in np.flatnonzero(held_back).tolist()]
    found += [("demand", demands.ids[d], explainer.demand(d)) for d in np.flatnonzero(shed).tolist()]
    if delivery_rule and network.minimum_pressure == "all":
        low = np.flatnonzero(dispatch.pressure_bar < nodes.min_pressure_bar - 1e-3).tolist()
        found += [("node", nodes.ids[n], limits) for n in low if (limits := explainer.node(n))]
    return [Explanation(subject, kind, limits[0].cause, tuple(limits)) for kind, subject, limits in found]


class _Explainer:
    """Finds the binding limits around one dispatch."""

    def __init__(self, network: Network, state: State, dispatch: Dispatch, delivery_rule: bool) -> None:
        self.network, self.state, self.dispatch = network, state, dispatch
        self.problem = problem = problem_of(network, state, delivery_rule)
        self.program = SuccessiveLp(problem)
        modes, self.x = start_from(problem, dispatch)
        self.stated = problem.with_units(problem.stated_box(), state).with_modes(modes)
        self.held = settle(problem, self.stated, self.x)
        self.held.lower[problem.served] = np.maximum(
            dispatch.served_nm3_h / problem.scale.flow_nm3_h - _HOLD, 0
        )
        self.held.lower[problem.pieces] = np.maximum(self.x[problem.pieces] - _HOLD, 0)
        self.held.lower = np.minimum(self.held.lower, self.held.upper)
        self.island = problem.reduction.island

    def plant(self, plant: int) -> list[Limit]:
        problem, plants = self.problem, self.network.plants
        node, curve = plants.node[plant], plants.curves[plant]
        if not problem.reduction.supplied[node]:
            return self._cut(node)
        if self.network.extension:
            return [Limit("extension", plants.ids[plant], "extension")]
        nearby = (self.island[self.network.supplies.node] == self.island[node]) & (
            problem.layout.supply_nm3_h(problem.amounts) > 0
        )
        gas_per_mwh = (problem.prices.purchase[nearby].min() + problem.prices.fuel) / mwh_per_nm3(
            self.network
        )
        owed = self.dispatch.fuel_nm3_h[plant] < plants.service.firm_nm3_h[plant] * (1 - 1e-6)
        gas_per_mwh -= owed * problem.prices.firm[plant] / mwh_per_nm3(self.network)
        if (problem.prices.electricity * curve.output_mw <= gas_per_mwh * curve.fuel_mw).all():
            return [Limit("economics", plants.ids[plant], "fuel_cost")]
        mine = problem.level_plant == plant
        limits = self._push(
            problem.level[mine], problem.level_mw[mine] / plants.unit_mw[plant], node, plants.ids[plant]
        )
        floor_bar, bar = plants.service.min_pressure_bar[plant], self.dispatch.pressure_bar[node]
        if (
            floor_bar > max(bar - 1e-3, self.network.nodes.min_pressure_bar[node])
            and limits[0].cause != "supply"
        ):
            inlet = Limit("pressure", plants.ids[plant], "inlet_pressure", {"pressure_bar": floor_bar})
            return [inlet, *limits]
        return limits

    def demand(self, demand: int) -> list[Limit]:
        demands = self.network.demands
        if not self.problem.reduction.supplied[demands.node[demand]]:
            return self._cut(demands.node[demand])
        if self.network.extension:
            return [Limit("extension", demands.ids[demand], "extension")]
        return self._push(
            self.problem.served[[demand]], np.ones(1), demands.node[demand], demands.ids[demand]
        )

    def node(self, node: int) -> list[Limit]:
        """The limits that keep a node below its minimum pressure, even with every delivery given up."""
        problem, nodes = self.problem, self.network.nodes
        box = self.stated.copy()
        box.lower[problem.pressure] = 0.0
        reduction, along = problem.reduction, problem.reduction.along[node]
        ends = np.array([reduction.far[node], reduction.node[node]])
        point = self._maximise(box, ends, np.array([along, 1 - along]))
        if point is None or (reach := reduction.at_nodes(point.x)[node]) >= problem.floor[node] - 1e-6:
            return []
        reach_bar = np.sqrt(reach * problem.scale.squared_bar)
        bars = {"pressure_bar": nodes.min_pressure_bar[node], "reachable_bar": round(reach_bar, 1)}
        return [Limit("pressure", nodes.ids[node], "below_minimum", bars), *self._binding(point, node)]

    def _cut(self, node: int) -> list[Limit]:
        network, amounts = self.network, self.problem.amounts
        inside = self.island == self.island[node]
        starts, ends, up = edges(network, amounts)
        severed = np.flatnonzero(~up & (inside[starts] != inside[ends]) & (amounts[: len(up)] == 0))
        limits = [Limit("cut", network.component_ids[e], "out") for e in severed]
        limits += self._failed_supplies(node)
        return limits or [Limit("cut", network.nodes.ids[node], "disconnected")]

    def _failed_supplies(self, node: int) -> list[Limit]:
        supplies = self.network.supplies
        out = (self.problem.amounts[self.problem.layout.supplies] == 0) & (
            self.island[supplies.node] == self.island[node]
        )
        return [Limit("supply", supplies.ids[s], "out") for s in np.flatnonzero(out)]

    def _maximise(self, box: Box, columns: Ints, weights: Floats) -> Point | None:
        cost = np.zeros(self.problem.size)
        np.add.at(cost, columns, weights)
        self.program.set_objective(cost)
        return self.program.converge(box, self.x)

    def _push(self, columns: Ints, weights: Floats, node: int, subject: str) -> list[Limit]:
        problem, box = self.problem, self.held.copy()
        box.lower[columns], box.upper[columns] = 0.0, self.stated.upper[columns]
        point = self._maximise(box, columns, weights)
        if point is None:
            return [Limit("unknown", subject, "unknown")]
        reduced = problem.reduction.node[node]
        if point.x[reduced] < problem.floor[node] - 1e-6:  # shut off under the delivery rule
            box.lower[reduced] = problem.floor[node]
            if (point := self._maximise(box, columns, weights)) is None:
                return self.node(node) or [Limit("pressure", subject, "minimum_not_held")]
        limits = self._binding(point, node)
        box.lower[columns] = np.maximum(point.x[columns] - _HOLD, 0)
        if limits and not self._loses_money(box, point.x):
            return limits
        return [Limit("economics", subject, "gas_cost")]

    def _loses_money(self, box: Box, x: Floats) -> bool:
        self.program.set_objective(self.problem.cost)
        best, now = self.program.converge(box, x), self.problem.value(self.dispatch.profit_per_h)
        return best is not None and not best.slack and best.value < now - 10 * self.problem.tolerance(now)

    def _binding(self, point: Point, node: int) -> list[Limit]:
        """The case's limits that have a non-zero dual value at this point, the most important first."""
        problem, network = self.problem, self.network
        dual = point.solution.reduced_costs()[: problem.size]
        limits = []
        if side := network.side_constraints:
            duals = point.solution.row_duals()[: len(problem.row_upper)][-len(side.names) :]
            binding = [name for name, each in zip(side.names, duals, strict=True) if abs(each) > _DUAL]
            limits += [Limit("extension", name, "extension_constraint") for name in binding]
        capped = problem.supply_of[(dual[problem.supply] > _DUAL) & (problem.upper[problem.supply] > 0)]
        for supply in dict.fromkeys(capped.tolist()):
            name, flow = network.supplies.ids[supply], problem.layout.supply_nm3_h(problem.amounts)[supply]
            limits.append(Limit("supply", name, "supply_maximum", {"flow_nm3_h": flow}))
        pressures, equipment = self._pressure_limits(point, dual), self._equipment_limits(point, dual)
        if not pressures and not equipment:
            return limits + (self._failed_supplies(node) if limits else [])
        flow_limited = any(limit.cause == "equipment" for limit in equipment)
        return (equipment + pressures if flow_limited else pressures + equipment) + limits

    def _pressure_limits(self, point: Point, dual: Floats) -> list[Limit]:
        problem, nodes = self.problem, self.network.nodes
        pressure_bar = np.sqrt(np.maximum(problem.reduction.at_nodes(point.x), 0) * problem.scale.squared_bar)
        node_dual, limits = dual[problem.reduction.node], []
        for rule, limit_bar, sign in (
            ("minimum_pressure", nodes.min_pressure_bar, -1),
            ("maximum_pressure", nodes.max_pressure_bar, 1),
        ):
            binding = (sign * node_dual > _DUAL) & (np.abs(pressure_bar - limit_bar) < 1e-3)
            for n in sorted(np.flatnonzero(binding), key=lambda n: -abs(node_dual[n])):
                limits.append(Limit("pressure", nodes.ids[n], rule, {"pressure_bar": limit_bar[n]}))
        return limits

    def _equipment_limits(self, point: Point, dual: Floats) -> list[Limit]:
        problem, network, links, modes = self.problem, self.network, self.problem.links, point.box.modes
        rows, x = np.abs(point.solution.row_duals()) > _DUAL, point.x
        names = [network.links.ids[link] for link in problem.reduction.links]
        active = (modes != OPEN) & (modes != CLOSED)
        at_bound = (np.abs(dual) > _DUAL) & (np.abs(x) > _HOLD)
        pinned = np.isclose(x[links.inlet], links.inlet_floor) | np.isclose(
            x[links.outlet], links.outlet_ceiling
        )
        binding: list[tuple[Cause, Ints, str]] = [
            ("equipment", np.flatnonzero(at_bound[links.columns].any(axis=0)), "flow"),
            ("equipment", links.powered[rows[self.program.power_rows]], "power"),
            (
                "pressure",
                np.flatnonzero(active & rows[self.program.ratio_rows].reshape(2, -1).any(axis=0)),
                "ratio",
            ),
            (
                "pressure",
                np.flatnonzero(
                    active & (pinned & at_bound[links.inlet] | pinned & at_bound[links.outlet]).any(axis=0)
                ),
                "station_pressure",
            ),
        ]
        limits = [Limit(cause, names[k], rule) for cause, found, rule in binding for k in found]
        pipes, flow = network.pipes, np.append(x[problem.flow], 0)[problem.reduction.pipe]
        flow = flow * problem.reduction.pipe_share * problem.scale.flow_nm3_h
        full = np.isclose(flow, pipes.max_flow_nm3_h) | np.isclose(flow, pipes.min_flow_nm3_h)
        full &= np.append(np.abs(dual[problem.flow]) > _DUAL, False)[problem.reduction.pipe]
        return [Limit("equipment", pipes.ids[p], "flow") for p in np.flatnonzero(full)] + limits
