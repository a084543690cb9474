"""One hour's power dispatch, as in `electric.hour`, as a block of a compiled `DenseProgram`.

The DC flow is written with shift factors (PTDFs). The columns are the plants' outputs, the load served and
the other supply at each node, any tranches, each store's discharge and charge, and a *steering* term for each
line whose flow is not fixed by its reactance, such as a DC link. The rows are each island's balance, each
limited line's flow, and the limits that `HourProgram` puts on backup fuel and on demand response. Each
store with a floor has one more column and one more row, which the caller writes.
"""

from dataclasses import dataclass
from math import inf
from typing import NamedTuple

import numpy as np

from electric.grid import Bools, Floats, Grid, Ints
from electric.hour import REFILL_WEIGHT, Connections
from electric.topology import NoFlowError, Topology
from solvers.dense_program import DenseProgram
from solvers.kernels import kernel

MOST_SHIFT_FACTORS = 1_000_000  # lines times nodes, for a full matrix of them
_MOST_ISLANDS, _MOST_STEERING_MW, _LEAST_FACTOR = 12, 1e6, 1e-11


class GridBlock(NamedTuple):
    """The first index of each kind of column and row within the block, and the data for an hour's bounds."""

    first_served: int
    first_supply: int
    first_give: int
    first_take: int
    first_below: int
    first_steering: int
    columns: int
    first_line_row: int
    first_plant_row: int
    first_floor_row: int
    first_group_row: int
    rows: int
    shed_cost: Floats  # by node, with ties broken, as a multiple of the lowest cost
    lines: Ints  # the lines that have a limit, and so a row
    limits_mw: Floats  # for those lines: the least flow, the most, and the flow that phase shifts alone drive
    backed_plants: Ints  # the plants with backup fuel, each of which has a row


@dataclass(frozen=True, eq=False)
class ShiftFactors:
    """The line flows as a linear function of the injections, with one set of lines in service."""

    island: Ints  # by node
    by_node: Floats  # by limited line: its flow for 1 MW into each node
    by_steering: Floats
    shifted_mw: Floats


class DenseGrid:
    """Builds a grid's block, and writes its rows into programs whenever lines fail or return."""

    def __init__(self, grid: Grid, at: Connections) -> None:
        lines, nodes, stores = grid.lines, len(grid.buses.ids), len(at.store_nodes)
        self._grid, self._at = grid, at
        limited = np.flatnonzero(np.isfinite(lines.rating_mw) | np.isfinite(lines.min_flow_mw))
        self.is_too_large = len(limited) * nodes > MOST_SHIFT_FACTORS
        limited = limited[: 0 if self.is_too_large else None]
        self._steered = np.flatnonzero((lines.is_link | (lines.series_pu == 0)) & bool(len(limited)))
        backed = np.unique(at.store_plants[at.store_plants >= 0])
        self._deferring = np.unique(at.parent_bus[at.store_nodes[at.store_groups >= 0]])
        groups = int(at.store_groups.max(initial=-1)) + 1
        columns = np.cumsum(
            [
                len(at.plant_nodes),
                nodes,
                len(at.supply_nodes),
                stores,
                stores,
                at.floor_count,
                len(self._steered),
            ]
        )
        rows = np.cumsum(
            [
                min(nodes, _MOST_ISLANDS),
                len(limited),
                len(backed),
                at.floor_count,
                groups + len(self._deferring),
            ]
        )
        self.block = GridBlock(
            **dict(zip(GridBlock._fields, [*columns.tolist(), *rows.tolist()], strict=False)),
            shed_cost=grid.buses.ranked_cost_per_mwh / grid.buses.shed_cost_per_mwh.min(),
            lines=limited,
            limits_mw=np.array([lines.min_flow_mw[limited], lines.rating_mw[limited], 0.0 * limited]),
            backed_plants=backed,
        )
        every = np.arange(nodes)
        self._node = np.concatenate(
            [
                at.plant_nodes,
                every,
                at.supply_nodes,
                at.store_nodes,
                at.store_nodes,
                np.zeros(at.floor_count, np.int64),
            ]
        )
        self._sign = np.repeat([1.0, -1.0, 1.0, 1.0, -1.0, 0.0], np.diff(columns[:-1], prepend=0))

    def shift_factors(self, lines_up: Bools) -> ShiftFactors | None:
        """Compute the shift factors with these lines in service.

        Returns None if the grid is too large, has too many islands, or has no unique DC flow.
        """
        if self.is_too_large:
            return None
        topology, limited = Topology(self._grid, lines_up), self.block.lines
        nodes = len(topology.island)
        if topology.island.max() >= self.block.first_line_row:
            return None
        if not len(limited):
            return ShiftFactors(topology.island, np.zeros((0, nodes)), np.zeros((0, 0)), np.zeros(0))
        gaps = np.zeros((len(self._steered), len(lines_up)))
        try:
            shifted_mw = topology.flow_mw(np.zeros(nodes))
            by_node = topology.flow_mw(np.eye(nodes)) - shifted_mw
            own = topology.resistance[self._steered] * topology.steerable[self._steered]
            gaps[np.arange(len(gaps)), self._steered] = own
            by_steering = topology.driven_mw(gaps) if len(gaps) else gaps
        except NoFlowError:
            return None
        by_node, by_steering = (
            np.where(abs(each) > _LEAST_FACTOR, each, 0.0).T[limited] for each in (by_node, by_steering)
        )
        return ShiftFactors(topology.island, by_node, by_steering, shifted_mw[limited])

    def write_store_rows(self, program: DenseProgram) -> None:
        """Write the rows for backup fuel and demand response. The block must be last in the program."""
        block, at = self.block, self._at
        matrix = program.matrix[-block.rows :, -block.columns :]
        gives = block.first_give + np.arange(len(at.store_nodes))
        for row, plant in enumerate(block.backed_plants, block.first_plant_row):
            matrix[row, [plant, *gives[at.store_plants == plant]]] = 1.0
        defers = at.store_groups >= 0
        matrix[block.first_group_row + at.store_groups[defers], gives[defers]] = 1.0
        for row, bus in enumerate(self._deferring, block.rows - len(self._deferring)):
            matrix[row, gives[defers & (at.parent_bus[at.store_nodes] == bus)]] = 1.0
            matrix[row, block.first_served + np.flatnonzero(at.parent_bus == bus)] = -1.0
            program.row["upper"][row - block.rows] = 0.0

    def write_flow_rows(self, program: DenseProgram, factors: ShiftFactors) -> None:
        """Write the islands' balances, the lines' flows and the steering terms' bounds for these factors."""
        block = self.block
        matrix, rows = program.matrix[-block.rows :, -block.columns :], program.row[-block.rows :]
        islands, steering = np.arange(block.first_line_row), slice(block.first_steering, None)
        matrix[islands, : block.first_steering] = self._sign * (
            factors.island[self._node] == islands[:, None]
        )
        rows["upper"][islands] = np.where(islands <= factors.island.max(), 0.0, inf)
        rows["lower"][islands] = -rows["upper"][islands]
        lines = slice(block.first_line_row, block.first_plant_row)
        matrix[lines, : block.first_steering] = self._sign * factors.by_node[:, self._node]
        matrix[lines, steering], block.limits_mw[2] = factors.by_steering, factors.shifted_mw
        most_mw = _MOST_STEERING_MW * factors.by_steering.any(axis=0)
        program.lower[-block.columns :][steering], program.upper[-block.columns :][steering] = (
            -most_mw,
            most_mw,
        )


@kernel
def set_grid_limits(
    program: DenseProgram,
    block: GridBlock,
    supply_mw: Floats,
    plant_mw: Floats,
    deferrable_mw: Floats,
    rating_shares: Floats,
) -> None:
    """Set the hour's limits on other supply, line flows, plants with backup fuel and demand response.

    `rating_shares` has two rows, by line: the usable share of the rating forwards and backwards.
    """
    column, row = len(program.x) - block.columns, program.row[len(program.row) - block.rows :]
    for node in range(len(supply_mw)):
        program.upper[column + block.first_supply + node] = supply_mw[node]
    for k in range(len(block.lines)):
        line, own = block.lines[k], row[block.first_line_row + k]
        own.lower = block.limits_mw[0, k] * rating_shares[1, line] - block.limits_mw[2, k]
        own.upper = block.limits_mw[1, k] * rating_shares[0, line] - block.limits_mw[2, k]
    for k in range(len(block.backed_plants)):
        row[block.first_plant_row + k].upper = plant_mw[block.backed_plants[k]]
    for group in range(len(deferrable_mw)):
        row[block.first_group_row + group].upper = deferrable_mw[group]


@kernel
def set_store_goals(
    program: DenseProgram, block: GridBlock, store: int, give_mw: float, take_mw: float, rank: Floats
) -> None:
    """Set the bounds of one store's discharge and charge, and their gains in the second goal."""
    j = len(program.x) - block.columns + block.first_give + store
    program.lower[j], program.upper[j], program.gain[1, j] = 0.0, give_mw, -rank[0, store]
    j += block.first_take - block.first_give
    program.lower[j], program.upper[j], program.gain[1, j] = 0.0, take_mw, REFILL_WEIGHT * rank[1, store]


@kernel
def set_grid_goals(
    program: DenseProgram, block: GridBlock, load_mw: Floats, give_mw: Floats, take_mw: Floats, rank: Floats
) -> None:
    """Set the bounds of the load served and the stores, and the goals of `HourProgram.goals`.

    The first goal is the value of the load served, and the second ranks the stores. Other gains must be zero.
    """
    column = len(program.x) - block.columns
    for node in range(len(load_mw)):
        j = column + block.first_served + node
        program.lower[j], program.upper[j], program.gain[0, j] = 0.0, load_mw[node], block.shed_cost[node]
        program.x[j] = load_mw[node]
    for store in range(len(give_mw)):
        set_store_goals(program, block, store, give_mw[store], take_mw[store], rank)
