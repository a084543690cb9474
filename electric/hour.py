"""One hour of the grid with its stores, its fuel-limited plants and its compressor drives.

The same rows serve alone, as a warm linear program with the plants capped, and as a block in a larger model.
"""

from dataclasses import dataclass, field, fields

import numpy as np

from electric.capacity import LOSS_THRESHOLD_MW
from electric.grid import Bools, Floats, Grid, Ints
from electric.program import TYPICAL_COST, FlowEquations
from solvers.blocks import Block
from solvers.highs import Entries, LinearProgram, SolverError

_STORE_WEIGHT = 1e-3  # the value of stored energy, as a share of the least cost of shedding
REFILL_WEIGHT = 0.1  # the value of charging relative to discharging: low, so that no store feeds another


@dataclass(frozen=True, eq=False)
class Connections:
    """Where plants, stores and drives connect. A node is a bus of the grid with substations expanded."""

    parent_bus: Ints  # by node
    plant_nodes: Ints
    store_nodes: Ints
    store_plants: Ints  # the plant whose units a store of backup fuel runs, or −1
    store_groups: Ints  # the group of loads that demand response puts off, or −1
    drive_buses: Ints
    drive_mw: Floats
    # Under merit order, generators of one cost at one node are a tranche, and have a column of their own.
    tranche_nodes: Ints = field(default_factory=lambda: np.zeros(0, np.int64))
    floor_count: int = 0  # of the gas stores and electric stores that have a floor

    @property
    def supply_nodes(self) -> Ints:
        """The node of each entry of `Hour.supply_mw`."""
        return np.append(np.arange(len(self.parent_bus)), self.tranche_nodes)


@dataclass(frozen=True, eq=False)
class Hour:
    """The inputs of one hour's electric dispatch: supply, load, lines in service and the stores' offers."""

    supply_mw: Floats  # by node, and then by any tranche
    load_mw: Floats
    lines_up: Bools
    plant_mw: Floats  # with unlimited fuel
    give_mw: Floats  # by store: the most that it can discharge
    take_mw: Floats  # by store: the most that it can charge
    rank: Floats  # two rows by store, from 1 to 2: the lowest gives first, and the highest is refilled first
    deferrable_mw: Floats  # by group
    # Factors on the lines' ratings: a row for forward flow and one for reverse. Empty if all are 1.
    rating_shares: Floats = field(default_factory=lambda: np.zeros(0))
    # Under merit order, generators with a stock of fuel or water have a `rank` of 0, and run by their cost.
    # This rank, from 0 to 1, breaks ties between them.
    stock_rank: Floats = field(default_factory=lambda: np.zeros(0))

    @property
    def key(self) -> bytes:
        """The hour's inputs as a cache key."""
        return b"".join(getattr(self, each.name).tobytes() for each in fields(self))


@dataclass(frozen=True, eq=False)
class PowerPoint:
    """The electric dispatch of one hour: the load shed, and what each store gives and takes."""

    columns: Floats
    shed_mw: Floats  # by node
    give_mw: Floats
    take_mw: Floats
    shifters_neutral: bool


class HourProgram(FlowEquations):
    """The linear program of one hour with stores, fuel-limited plants and drives.

    It adds columns for what each store takes and for each drive's power, and the rows described in
    `__init__`.
    """

    def __init__(self, grid: Grid, at: Connections) -> None:
        nodes, plants, stores = len(grid.buses.ids), len(at.plant_nodes), len(at.store_nodes)
        super().__init__(grid, np.concatenate([at.supply_nodes, at.plant_nodes, at.store_nodes]))
        first_plant = nodes + len(at.supply_nodes)
        self.plants, self.gives = first_plant + np.arange(plants), first_plant + plants + np.arange(stores)
        self.infeeds = np.concatenate([self.plants, np.arange(nodes, first_plant), self.gives])
        self.takes = self.column_count + np.arange(stores)
        self.drives = self.column_count + stores + np.arange(len(at.drive_mw))
        self.size, self._drive_mw = self.column_count + stores + len(at.drive_mw), at.drive_mw
        self._cost = grid.buses.ranked_cost_per_mwh / grid.buses.shed_cost_per_mwh.min()

        backs, defers = at.store_plants >= 0, at.store_groups >= 0
        deferring = at.parent_bus[at.store_nodes[defers]]
        buses = np.unique(np.append(deferring, at.drive_buses))
        self._buses, members = len(buses), np.flatnonzero(np.isin(at.parent_bus, buses))
        first_group = self.row_count + plants
        first_bus = first_group + int(at.store_groups.max(initial=-1)) + 1
        self._matrix = Entries.join(
            self.matrix.parts(),
            (at.store_nodes, self.takes, -1.0),
            # Gas and backup fuel share a plant's units.
            (self.row_count + np.arange(plants), self.plants, 1.0),
            (self.row_count + at.store_plants[backs], self.gives[backs], 1.0),
            # Only load that is there can be put off,
            (first_group + at.store_groups[defers], self.gives[defers], 1.0),
            # and neither that nor a drive's power can be shed as well.
            (first_bus + np.searchsorted(buses, deferring), self.gives[defers], 1.0),
            (first_bus + np.searchsorted(buses, at.drive_buses), self.drives, 1.0),
            (first_bus + np.searchsorted(buses, at.parent_bus[members]), members, -1.0),
        )
        self._program = LinearProgram(np.zeros(self.size), self._matrix, first_bus + len(buses))

    def goals(self, hour: Hour) -> Floats:
        """Two objective rows to maximise in order: the value of the load served, then of stored energy."""
        goals = np.zeros((2, self.size))
        goals[0, : self.bus_count] = self._cost
        goals[1, self.gives], goals[1, self.takes] = -hour.rank[0], REFILL_WEIGHT * hour.rank[1]
        return goals

    def block(self, hour: Hour, shifters_neutral: bool = False) -> Block:
        """The hour's constraints and bounds as a block, with the plants limited only by their capacity."""
        lower, upper = self.column_bounds(hour.lines_up)
        if len(hour.rating_shares):
            upper[self.flows] *= hour.rating_shares[0]
            lower[self.flows] *= hour.rating_shares[1]
        upper[: self.sources.stop] = np.concatenate(
            [hour.load_mw, hour.supply_mw, hour.plant_mw, hour.give_mw]
        )
        laws, balanced = self.law_bounds(hour.lines_up, shifters_neutral), np.zeros(self.bus_count)
        limits_mw = np.concatenate([hour.plant_mw, hour.deferrable_mw, np.zeros(self._buses)])
        return Block(
            self._matrix,
            np.append(lower, np.zeros(self.size - self.column_count)),
            np.concatenate([upper, hour.take_mw, self._drive_mw]),
            np.concatenate([balanced, laws[0], np.full(len(limits_mw), -np.inf)]),
            np.concatenate([balanced, laws[1], limits_mw]),
        )

    def solve(
        self, hour: Hour, fuelled_mw: Floats, driven_mw: Floats | float = 0.0, served_mw: Floats | float = 0.0
    ) -> PowerPoint:
        """Dispatch the hour with the plants capped at `fuelled_mw`.

        If possible, each drive gets `driven_mw` and each node is served at least `served_mw`.
        """
        served, kept = self.goals(hour)
        self._program.set_cost((served + _STORE_WEIGHT * kept) * TYPICAL_COST / np.sqrt(self._cost.max()))
        for is_held, neutral in (True, False), (True, True), (False, False), (False, True):
            block = self.block(hour, neutral)
            block.upper[self.plants], block.lower[self.drives] = fuelled_mw, driven_mw * is_held
            block.lower[: self.bus_count] = served_mw * is_held
            self._program.set_bounds(block.lower, block.upper)
            self._program.set_row_bounds(0, block.row_lower, block.row_upper)
            if (solution := self._program.solve()) is not None:
                columns = np.clip(solution.columns(), block.lower, block.upper)
                shed_mw = np.round(hour.load_mw - columns[: self.bus_count], 7)
                shed_mw *= shed_mw.sum() > LOSS_THRESHOLD_MW
                return PowerPoint(columns, shed_mw, columns[self.gives], columns[self.takes], neutral)
        raise SolverError("HiGHS failed numerically: it found no dispatch for an hour that is feasible")

    def best_infeeds(self, hour: Hour, point: PowerPoint, fuelled_mw: Floats, gain: Floats) -> Floats | None:
        """The `infeeds` that maximise `gain`, or None if the plants' caps `fuelled_mw` leave no dispatch.

        The load served, and the flows of every store that has a rank, stay as at `point`.
        """
        block, cost = self.block(hour, point.shifters_neutral), np.zeros(self.size)
        held = np.concatenate([np.arange(self.bus_count), self.gives[hour.rank[0] > 0], self.takes])
        block.lower[held] = block.upper[held] = point.columns[held]
        block.upper[self.plants], cost[self.infeeds] = fuelled_mw, gain * TYPICAL_COST
        self._program.set_cost(cost)
        self._program.set_bounds(block.lower, block.upper)
        self._program.set_row_bounds(0, block.row_lower, block.row_upper)
        solution = self._program.solve()
        return None if solution is None else np.maximum(solution.columns()[self.infeeds], 0.0)
