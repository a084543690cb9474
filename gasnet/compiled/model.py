"""A gas network as the arrays that the compiled dispatch works on.

Gas flows are in MW of heating value. The *throughput* is the network's scale of flow, to which tolerances
refer. A *potential* is a squared pressure, scaled so that the highest limit equals the throughput in MW,
which keeps the coefficients of the linear program near 1. On a slope it is also weighted by height, so that
every pipe obeys: potential at start − at end = resistance·f·|f|.

A *link* is a compressor station, a valve or a regulator, and its *boost* is the rise in potential across it.
An *island* is a set of nodes whose pressures are tied by pipes and open links. The program's two *goals* are
objectives that are maximised lexicographically.
"""

from collections import Counter
from dataclasses import dataclass
from itertools import pairwise
from math import inf
from typing import NamedTuple

import numpy as np

from gasnet.data.economics import mwh_per_nm3, prices_of, scale_of
from gasnet.data.network import Floats, Ints, Mode, Network
from gasnet.data.state import layout_of
from solvers.dense_move_limits import MOVE_FIELDS
from solvers.dense_program import DenseProgram, dense_program
from solvers.kernels import Records, record_type

OPEN, FORWARD, REVERSE, CLOSED = map(int, Mode)
LIMITS_PER_LINK = 3  # beside that on its flow: the highest ratio, the lowest, and the boost that it is given
_SPARE_ISLANDS, _SPARE_LIMIT_ROWS = 10, 40

NODE = record_type(
    "minimum maximum per_squared_bar"  # potentials
    " floor ceiling withdrawal_mw below_mw potential weight price"
    " lowest least_take_mw most_take_mw",
    "island pool group parent edge sign depth visit first_edge",  # node[k].visit: the kth node in tree order
)
# The links come first, then the corridors. A corridor is all the pipes between the same two nodes.
EDGE = record_type(
    "resistance flow_mw slope least_mw most_mw weight drop_price ratio_price start_gain start_boost"
    " tried_gain tried_boost"  # at the station's last forced start and its last trial bypass, or 0
    " fuel_fraction least_ratio most_ratio unit_most_mw unit_power least_inlet most_outlet units",
    "start end allowed mode trial_mode best_mode stops reversals loop loop_count",
    "is_present is_in_tree is_forced is_capacity_only",
)
PIPE = record_type("conductance least_mw most_mw", "edge sign", "is_up")
COLUMN = record_type(
    f"{MOVE_FIELDS} intake_mw floor output_mw cost_gain best"
    " from_mw to_mw from_fuel_mw to_fuel_mw",  # the piece of a unit's efficiency curve
    "node",
)
SUPPLY = record_type("contract_mw", "column contract_column")
PLANT = record_type(
    "unit_mw unit_fuel_mw count firm_mw share",
    "output first_piece last_piece output_row firm_column firm_row fleet_column",
)
STATUS = record_type(
    "throughput_mw mw_per_nm3_h electricity_price fuel_toll head_exponent flow_tolerance_mw"
    " first_best second_best first_bound second_bound",
    "links demands first_served first_boost first_link_flow first_reference first_output"
    " first_balance_row first_limit_row first_side_row first_class_row profit_row cut_row most_islands"
    " islands pools loops monitored iterations",
    "is_supported delivery_rule burns_fuel needs_tree needs_flow is_congested is_on_limits"
    " has_bound may_track may_keep_start has_tried_starts tracks_with_cut",
)


class GasModel(NamedTuple):
    """One network's data, with its latest operating point, from which the next solve starts."""

    program: DenseProgram
    status: Records  # one record
    node: Records
    edge: Records
    pipe: Records
    column: Records
    supply: Records
    plant: Records
    edges_at_nodes: Ints  # from each node's `first_edge` on
    loops_at_edge: Ints  # by edge: ±(1 + each loop through it), by its direction in the loop
    jacobian: Floats  # its Cholesky factor; then a row each for the loops' resistance and a right-hand side
    side_factors: Floats  # of a user's constraints: for a MW of output and of fuel, by plant and constraint
    monitored: Ints  # for each of the program's limit rows, the number of its limit


@dataclass(frozen=True)
class Additions:
    """The columns and rows that a caller adds to the gas network's own program, such as those of a grid."""

    injection_nodes: tuple[int, ...] = ()  # each gets a column after those of the demands
    columns: int = 0  # after the plants' outputs, which are the network's last columns
    rows: int = 0  # after the network's own


def _height_weights(network: Network) -> Floats:
    """By node, a factor on squared pressure that takes the slope out of every pipe's law."""
    pipes, links, weight = network.pipes, network.links, np.ones(len(network.nodes.ids))
    if (pipes.lift == 1).all():
        return weight
    start, end = np.append(pipes.from_node, links.from_node), np.append(pipes.to_node, links.to_node)
    lift, known = np.append(pipes.lift, np.ones(len(links.ids))), np.zeros(len(weight), dtype=bool)
    while not known.all():
        known[known.argmin()] = True
        while (reach := known[start] != known[end]).any():
            ahead, back = reach & known[start], reach & known[end]
            weight[end[ahead]] = weight[start[ahead]] * lift[ahead]
            weight[start[back]] = weight[end[back]] / lift[back]
            known[start[reach]] = known[end[reach]] = True
    return weight


def _obeys_weights(network: Network, weight: Floats) -> bool:
    """Whether the height weights hold on every edge. They fail if a link joins two heights within a loop.

    Such a network is left to the general optimiser.
    """
    pipes, links = network.pipes, network.links
    ratios = (
        weight[pipes.to_node] / weight[pipes.from_node] / pipes.lift,
        weight[links.to_node] / weight[links.from_node],
    )
    return np.allclose(np.concatenate(ratios), 1, rtol=1e-10, atol=0)


def _nodes(network: Network, throughput_mw: float) -> Records:
    node, weight = np.zeros(len(network.nodes.ids) + 1, NODE), _height_weights(network)
    own = node[:-1]  # the last record only ends the last node's edges
    own["per_squared_bar"] = (
        weight * throughput_mw / (weight.max() * network.nodes.max_pressure_bar.max() ** 2)
    )
    own["minimum"] = own["per_squared_bar"] * network.nodes.min_pressure_bar**2
    own["potential"] = own["maximum"] = own["per_squared_bar"] * network.nodes.max_pressure_bar**2
    return node


def _edges_and_pipes(network: Network, node: Records) -> tuple[Records, Records]:
    pipes, links, mw, count = network.pipes, network.links, mwh_per_nm3(network), len(network.links.ids)
    ends = np.sort(np.column_stack([pipes.from_node, pipes.to_node]), axis=1)
    corridors, corridor = np.unique(ends, axis=0, return_inverse=True)
    edge, pipe = np.zeros(count + len(corridors), EDGE), np.zeros(len(pipes.ids), PIPE)
    edge["start"], edge["end"] = np.vstack([np.column_stack([links.from_node, links.to_node]), corridors]).T
    link, scale = edge[:count], node["per_squared_bar"][links.from_node]
    link["least_mw"], link["most_mw"] = mw * links.min_flow_nm3_h, mw * links.max_flow_nm3_h
    link["is_capacity_only"] = links.is_capacity_only
    link["least_ratio"], link["most_ratio"] = links.min_ratio**2, links.max_ratio**2
    link["fuel_fraction"], link["unit_most_mw"] = links.fuel_fraction, mw * links.unit_max_flow_nm3_h
    link["unit_power"] = mw * links.unit_max_power_mw / network.head_mw_per_nm3_h
    link["least_inlet"] = scale * links.min_inlet_pressure_bar**2
    link["most_outlet"] = scale * links.max_outlet_pressure_bar**2
    pipe["edge"], pipe["sign"] = count + corridor.ravel(), np.where(pipes.from_node == ends[:, 0], 1, -1)
    pipe["conductance"] = mw * np.sqrt(pipes.weymouth_k / node["per_squared_bar"][pipes.from_node])
    limits_mw = np.sort(mw * pipe["sign"] * np.array([pipes.min_flow_nm3_h, pipes.max_flow_nm3_h]), axis=0)
    pipe["least_mw"], pipe["most_mw"] = limits_mw
    return edge, pipe


class _Builder:
    """Lays out the columns and the rows that do not depend on the flows.

    A plant with one constant efficiency is one column, its output. Any other is a chain of columns: the
    units that are on, then how many units' worth of each piece of the efficiency curve is in use.
    """

    def __init__(self, network: Network, node: Records, most_share: Floats) -> None:
        self.network, self.node, self.most_share = network, node, most_share
        self.mw, self.prices = mwh_per_nm3(network), prices_of(network)
        self.columns: list[dict[str, float]] = []
        self.rows: list[tuple[dict[int, float], float, float]] = []
        self.gains: dict[int, float] = {}
        self.partners: dict[int, int] = {}
        self.supply, self.plant = (
            np.zeros(len(network.supplies.ids), SUPPLY),
            np.zeros(len(most_share), PLANT),
        )

    def column(self, gain: float = 0.0, **fields: float) -> int:
        """Add a column with this profit per unit and these fields of `COLUMN`. Returns its index."""
        self.gains[len(self.columns)] = gain
        self.columns.append({"node": -1} | fields)
        return len(self.columns) - 1

    def block(self, count: int) -> int:
        """Add columns that take no gas, and return the first."""
        for _ in range(count):
            self.column()
        return len(self.columns) - count

    def row(self, entries: dict[int, float], lower: float = -inf, upper: float = inf) -> int:
        """Add a row with these coefficients by column. Returns its index."""
        self.rows.append((entries, lower, upper))
        return len(self.rows) - 1

    def _plant_floor(self, index: int) -> float:
        at = self.node[self.network.plants.node[index]]
        return max(
            at["minimum"], at["per_squared_bar"] * self.network.plants.service.min_pressure_bar[index] ** 2
        )

    def add_plant_chains(self) -> None:
        plants = self.network.plants
        shapes = [curve.output_mw.tobytes() + curve.fuel_mw.tobytes() for curve in plants.curves]
        # Branching on the units of a whole fleet of equal plants first avoids trying each of their orders.
        sizes = Counter(shape for shape, c in zip(shapes, plants.curves, strict=True) if c.output_mw[0] > 0)
        fleets = {shape: {self.column(): -1.0} for shape, size in sizes.items() if size > 1}
        for index, (curve, plant) in enumerate(zip(plants.curves, self.plant, strict=True)):
            plant["unit_mw"], plant["unit_fuel_mw"] = curve.output_mw[-1], curve.fuel_mw[-1]
            plant["count"], plant["first_piece"], plant["fleet_column"] = plants.count[index], -1, -1
            if len(curve.output_mw) == 2 and curve.output_mw[0] == curve.fuel_mw[0] == 0:
                continue
            points = [(0.0, 0.0), *zip(curve.output_mw, curve.fuel_mw, strict=True)]
            if (share := self.most_share[index]) > 1:  # above its rating a unit keeps its last efficiency
                points.append((share * points[-1][0], share * points[-1][1]))
            plant["first_piece"] = first = len(self.columns)
            for (from_mw, from_fuel_mw), (to_mw, to_fuel_mw) in pairwise(points):
                plant["last_piece"] = piece = self.column(
                    node=plants.node[index],
                    floor=self._plant_floor(index),
                    from_mw=from_mw,
                    to_mw=to_mw,
                    from_fuel_mw=from_fuel_mw,
                    to_fuel_mw=to_fuel_mw,
                )
                if piece > first:
                    self.row({piece - 1: curve.output_mw[-1], piece: -curve.output_mw[-1]}, lower=0.0)
                if piece > first + 1:
                    self.partners[piece - 1] = piece
            self.partners[first] = first
            if fleet := fleets.get(shapes[index]):
                plant["fleet_column"], fleet[first] = min(fleet), 1.0
        for fleet in fleets.values():
            self.partners[min(fleet)] = min(fleet)
            self.row(fleet, 0.0, 0.0)

    def add_supplies(self) -> None:
        """Add the supplies. Take-or-pay gas is a column of its own, cheaper by the charge that it avoids."""
        supplies = self.network.supplies
        self.supply["contract_mw"] = self.mw * supplies.min_flow_nm3_h
        for index, supply in enumerate(self.supply):
            cost, rebate = self.prices.purchase[index] / self.mw, self.prices.untaken[index] / self.mw
            source = {"node": supplies.node[index], "intake_mw": -1.0}
            supply["column"], supply["contract_column"] = self.column(-cost, cost_gain=-cost, **source), -1
            if supply["contract_mw"] > 0:
                supply["contract_column"] = self.column(rebate - cost, cost_gain=rebate - cost, **source)

    def add_offtakes(self, injection_nodes: tuple[int, ...]) -> int:
        """Add the demands, then the injections into gas stores. Returns the first column."""
        first, worth = len(self.columns), (self.prices.sale + self.prices.shortfall) / self.mw
        nodes = [*self.network.demands.node, *injection_nodes]
        for at, gain in zip(nodes, np.pad(worth, (0, len(injection_nodes))), strict=True):
            self.column(gain, node=at, intake_mw=1.0, floor=self.node["minimum"][at])
        return first

    def add_firm_gas(self) -> None:
        self.plant["firm_column"] = -1
        for index in np.flatnonzero(self.prices.firm).tolist():
            plant = self.plant[index]
            plant["firm_mw"] = self.mw * self.network.plants.service.firm_nm3_h[index]
            plant["firm_column"] = self.column(self.prices.firm[index] / self.mw)
            plant["firm_row"] = self.row({int(plant["firm_column"]): -1.0}, lower=0.0)

    def add_side_constraints(self, first_served: int) -> Floats:
        """Add a user's constraints. Returns their coefficients on the plants' output and fuel.

        Those enter the rows later, since they depend on the hour's ratings.
        """
        if (side := self.network.side_constraints) is None:
            return np.zeros((2, len(self.plant), 0))
        for supplied, served, *limits_mw in zip(
            side.supply, side.served, side.lower_mw, side.upper_mw, strict=True
        ):
            entries = dict(enumerate(served / self.mw, first_served))
            for supply, factor in zip(self.supply, supplied / self.mw, strict=True):
                entries |= {int(j): factor for j in (supply["column"], supply["contract_column"]) if j >= 0}
            self.row(entries, *limits_mw)
        return np.array([side.output.T, side.fuel.T / self.mw])

    def add_outputs(self) -> int:
        """Add each plant's output column, and return the first. A chain may deliver less than it could."""
        first = len(self.columns)
        for index, plant in enumerate(self.plant):
            if plant["first_piece"] >= 0:
                plant["output"] = self.column()
                plant["output_row"] = self.row({int(plant["output"]): -1.0}, lower=0.0)
            else:
                plant["output"] = self.column(
                    node=self.network.plants.node[index], floor=self._plant_floor(index)
                )
        return first


def gas_model(
    network: Network, most_share: Floats | None = None, additions: Additions | None = None
) -> GasModel:
    """Build the arrays of a network. The functions of `inputs` must give it a state before it is solved.

    `most_share` is the highest share of its rating that each plant will be given.
    """
    added, prices, mw = additions or Additions(), prices_of(network), mwh_per_nm3(network)
    throughput_mw = 10 * mw * scale_of(network, layout_of(network).full, prices).flow_nm3_h
    node, links = _nodes(network, throughput_mw), len(network.links.ids)
    edge, pipe = _edges_and_pipes(network, node)
    build = _Builder(network, node, np.ones(len(network.plants.ids)) if most_share is None else most_share)
    nodes, status = len(node) - 1, np.zeros(1, STATUS)
    may_close = int(np.count_nonzero(network.links.modes & CLOSED)) + len(network.candidates)
    may_close += int(network.links.is_capacity_only.sum())  # these join no islands
    islands = min(nodes, max(nodes - len(edge), 0) + _SPARE_ISLANDS + may_close)

    build.add_plant_chains()
    build.add_supplies()
    status["first_served"] = first_served = build.add_offtakes(added.injection_nodes)
    build.add_firm_gas()
    for name, count in ("first_boost", links), ("first_link_flow", links), ("first_reference", islands):
        status[name] = build.block(count)
    status["first_output"] = build.add_outputs()
    build.block(added.columns)

    status["first_side_row"] = len(build.rows)
    side_factors = build.add_side_constraints(first_served)
    classes = network.demands.service_class
    status["first_class_row"] = len(build.rows)
    for each in np.unique(classes):
        build.row(dict.fromkeys(first_served + np.flatnonzero(classes == each), 1.0))
    status["profit_row"], status["cut_row"] = build.row(build.gains), build.row({})
    status["first_balance_row"], status["first_limit_row"] = len(build.rows), len(build.rows) + islands
    limit_rows = min(nodes + len(edge) + LIMITS_PER_LINK * links + 8, _SPARE_LIMIT_ROWS + 2 * links)

    rows = len(build.rows) + islands + limit_rows + added.rows
    program, column = (
        dense_program(rows, len(build.columns), 1e-10 * throughput_mw),
        np.zeros(len(build.columns), COLUMN),
    )
    for record, fields in zip(column, build.columns, strict=True):
        for name, value in fields.items():
            record[name] = value
    for index, (entries, lower, upper) in enumerate(build.rows):
        program.matrix[index, list(entries)] = list(entries.values())
        program.row[index]["lower"], program.row[index]["upper"] = lower, upper
    column["scale"] = column["node"] >= 0  # only columns that move gas or pressure have a move limit
    column["scale"][status["first_boost"][0] : status["first_output"][0]] = 1.0
    program.partner[list(build.partners)] = list(build.partners.values())

    for name, setting in {
        "throughput_mw": throughput_mw,
        "mw_per_nm3_h": mw,
        "electricity_price": prices.electricity,
        "fuel_toll": prices.fuel / mw,
        "head_exponent": network.head_exponent / 2,
        "links": links,
        "demands": len(network.demands.ids),
        "most_islands": islands,
        "delivery_rule": network.minimum_pressure == "delivery",
        "burns_fuel": network.links.fuel_fraction.any(),
        "needs_tree": True,
        "is_supported": _obeys_weights(network, node["per_squared_bar"]) and not network.extension,
    }.items():
        status[name] = setting
    build.plant["share"] = np.nan
    ends = np.append(edge["start"], edge["end"])
    node["first_edge"] = np.searchsorted(np.sort(ends), np.arange(len(node)))
    loops = _most_loops(edge, nodes)
    return GasModel(
        program,
        status,
        node,
        edge,
        pipe,
        column,
        build.supply,
        build.plant,
        edges_at_nodes=np.argsort(ends, kind="stable") % max(len(edge), 1),
        loops_at_edge=np.zeros((len(edge), loops), dtype=np.int64),
        jacobian=np.zeros((loops + 2, loops)),
        side_factors=np.ascontiguousarray(side_factors),
        monitored=np.zeros(limit_rows, dtype=np.int64),
    )


def _most_loops(edge: Records, nodes: int) -> int:
    """Count the independent loops with everything in service: the edges outside a spanning forest."""
    leader, loops = list(range(nodes)), 0

    def leader_of(node: int) -> int:
        while leader[node] != node:
            node = leader[node]
        return node

    for start, end in zip(edge["start"].tolist(), edge["end"].tolist(), strict=True):
        start, end = leader_of(start), leader_of(end)
        leader[start], loops = end, loops + (start == end)
    return max(loops, 1)
