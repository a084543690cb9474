"""Rules that share a shortfall among buses, by choosing among the dispatches of least shedding cost.

*Proportional* sharing minimises the largest share of a bus's load that is shed, then the next largest, and so
on. That lexicographic minimum is unique. *Local* sharing first does the same for two quantities of each area:
what it sheds beyond its own deficit, as a share of its load, and then what it sheds as a share of that
deficit. An area's deficit is its load less its own resources.
"""

from dataclasses import replace

import numpy as np

from electric.capacity import LOSS_THRESHOLD_MW
from electric.grid import Bools, Floats, Grid, Ints
from electric.hour import Connections, Hour, HourProgram, PowerPoint
from solvers.blocks import Block
from solvers.highs import Entries, LinearProgram

_LEAST_PRICE = 1e-6  # a constraint with a smaller dual value does not bind
_LEAST_LEVEL = 1e-12
_SLACK_MW = 1e-7


def _without_noise(shed_mw: Floats) -> Floats:
    """Round the shedding of one row or many, and drop what is too little to count at a bus."""
    least_mw = np.minimum(1e-3 * shed_mw.sum(axis=-1, keepdims=True), LOSS_THRESHOLD_MW)
    return np.round(shed_mw, 7) * (shed_mw > least_mw)


def _part(part_mw: Floats, whole_mw: Floats) -> Floats:
    return np.clip(part_mw / np.where(whole_mw > 0, whole_mw, np.inf), 0, 1)


def _on_copper_plate(supply_mw: Floats, load_mw: Floats, cost: Floats, areas: Ints) -> Floats:
    """The rule's shedding by row and node, if no line limits it. Several areas must have one cost."""
    short_mw, shed_mw = (load_mw - supply_mw).sum(axis=1, keepdims=True), np.zeros(load_mw.shape)
    if len(np.unique(areas)) > 1:
        members = areas[:, None] == np.unique(areas)
        deficit_mw = np.maximum((load_mw - supply_mw) @ members, 0)
        area_mw = deficit_mw * _part(short_mw, deficit_mw.sum(axis=1, keepdims=True))
        return load_mw * (_part(area_mw, load_mw @ members) @ members.T)
    for each in np.unique(cost):
        class_mw = load_mw[:, cost == each].sum(axis=1, keepdims=True)
        shed_mw[:, cost == each] = load_mw[:, cost == each] * _part(short_mw, class_mw)
        short_mw = short_mw - class_mw
    return shed_mw


def shared_in_islands(
    supply_mw: Floats, load_mw: Floats, cost: Floats, areas: Ints | None, island: Ints
) -> Floats:
    """The rule's shedding by row and node, if each island is a copper plate. `areas` selects local sharing.

    It is NaN in an island that is short and has no closed form: one with several areas, if their costs differ
    or one of them reaches into another island.
    """
    shed_mw, is_used = np.zeros(load_mw.shape), (load_mw + supply_mw).any(axis=0)
    areas = 0 * island if areas is None else areas
    for each in np.unique(island[load_mw.any(axis=0)]):
        nodes = is_used & (island == each)
        own_mw = _on_copper_plate(supply_mw[:, nodes], load_mw[:, nodes], cost[nodes], areas[nodes])
        is_split = np.isin(areas[is_used & ~nodes], areas[nodes]).any()
        if np.ptp(areas[nodes]) and (is_split or np.ptp(cost[nodes & load_mw.any(axis=0)])):
            own_mw[own_mw.any(axis=1)] = np.nan
        shed_mw[:, nodes] = own_mw
    return np.where(np.isnan(shed_mw), np.nan, _without_noise(np.nan_to_num(shed_mw)))


class _Levelling:
    """A sequence of linear programs that minimises the shares of load shed lexicographically.

    It adds to the hour's block a column for a level t, and a row for each group of nodes: shed ≤ base +
    t·weight. Each optimum is held by fixing every column and row that has a nonzero dual value. That needs no
    slack, which would let small amounts of shedding leak to buses that should have none.
    """

    def __init__(self, block: Block, groups: Bools) -> None:
        group, node = np.nonzero(groups)
        self._groups, self._level = groups, len(block.lower)
        self._rows = len(block.row_lower) + np.arange(len(groups))
        levels = self._rows, np.full(len(groups), self._level), 1.0
        matrix = Entries.join(block.matrix.parts(), (self._rows[group], node, 1.0), levels)
        self._program = LinearProgram(np.zeros(self._level + 1), matrix, self._rows[-1] + 1)

    def start(self, block: Block, columns: Floats) -> None:
        """Begin an hour with the bounds of `block`, and `columns` as its dispatch so far."""
        free = np.full(len(self._rows), np.inf)
        self.columns, self._load_mw = columns, self._groups @ block.upper[: self._groups.shape[1]]
        self._lower, self._upper = np.append(block.lower, 0.0), np.append(block.upper, np.inf)
        self._row_lower, self._row_upper = np.append(block.row_lower, -free), np.append(block.row_upper, free)

    def maximise(self, gain: Floats) -> tuple[float, Bools]:
        """Find and hold the optimum of `gain`. Returns the level, and by group whether its row binds."""
        self._program.set_cost(gain)
        self._program.set_bounds(self._lower, self._upper)
        self._program.set_row_bounds(0, self._row_lower, self._row_upper)
        if (solution := self._program.solve()) is None:  # by rounding alone, so the last dispatch stands
            return np.nan, np.ones(len(self._rows), dtype=bool)
        columns = np.clip(solution.columns(), self._lower, self._upper)
        fixed = np.flatnonzero(abs(solution.reduced_costs()[:-1]) > _LEAST_PRICE)
        self.columns = columns[:-1]
        self._lower[fixed] = self._upper[fixed] = columns[fixed]
        binds = abs(solution.row_duals()) > _LEAST_PRICE
        bound = np.where(np.isfinite(self._row_lower), self._row_lower, self._row_upper)
        self._row_lower[binds] = self._row_upper[binds] = bound[binds]
        return float(columns[-1]), binds[self._rows]

    def equalise(self, groups: Ints, base_mw: Floats, weight_mw: Floats) -> Floats:
        """Minimise the largest level (shed − base)/weight of `groups`, then the next. Returns the levels."""
        rows, levels, is_open = self._rows[groups], np.zeros(len(groups)), weight_mw > 0
        self._row_lower[rows] = self._load_mw[groups] - base_mw
        self._program.set_entries(rows, np.full(len(rows), self._level), weight_mw)
        while is_open.any():
            level, binds = self.maximise(np.append(np.zeros(self._level), -weight_mw[is_open].sum()))
            done = (
                is_open & binds[groups] if level > _LEAST_LEVEL and binds[groups][is_open].any() else is_open
            )
            # The rows of these groups no longer follow the level.
            for bounds in self._row_lower, self._row_upper:
                bounds[rows[done]] -= np.nan_to_num(level, nan=1.0) * weight_mw[done]
            self._program.set_entries(rows[done], np.full(done.sum(), self._level), np.zeros(done.sum()))
            levels[done], is_open = level, is_open & ~done
        return levels


class SharingProgram(HourProgram):
    """The hour's linear program, with a sharing rule in place of the tie rule.

    `areas` numbers each node's area for local sharing. If it is None, sharing is proportional.
    """

    def __init__(self, grid: Grid, at: Connections, areas: Ints | None) -> None:
        super().__init__(grid, at)
        self._at, self._cost = at, grid.buses.shed_cost_per_mwh / grid.buses.shed_cost_per_mwh.min()
        nodes = np.eye(self.bus_count, dtype=bool)
        self._members = nodes[:0] if areas is None else np.unique(areas)[:, None] == areas
        self._groups, self._levelling = np.vstack([self._members, nodes]), list[_Levelling]()

    def solve(
        self, hour: Hour, fuelled_mw: Floats, driven_mw: Floats | float = 0.0, served_mw: Floats | float = 0.0
    ) -> PowerPoint:
        """As `HourProgram.solve`, and then share any shedding by the rule, at the same total cost."""
        point = super().solve(hour, fuelled_mw, driven_mw, served_mw)
        if not point.shed_mw.any():
            return point
        block, is_ranked = self.block(hour, point.shifters_neutral), hour.rank[0] > 0
        block.upper[self.plants], block.upper[self.gives[is_ranked]] = fuelled_mw, point.give_mw[is_ranked]
        block.lower[self.takes] = np.maximum(point.take_mw - _SLACK_MW, 0)
        for held, least_mw in (self.drives, driven_mw), (slice(self.bus_count), served_mw):
            block.lower[held] = np.minimum(least_mw, point.columns[held])
        columns = self._shared(hour, block, point.columns)
        shed_mw = _without_noise(hour.load_mw - columns[: self.bus_count])
        return replace(point, columns=columns, shed_mw=shed_mw, give_mw=columns[self.gives])

    def _shared(self, hour: Hour, block: Block, columns: Floats) -> Floats:
        """The columns of the dispatch within `block` that the rule chooses."""
        self._levelling = self._levelling or [_Levelling(block, self._groups)]
        (levelling,), areas = self._levelling, np.arange(len(self._members))
        levelling.start(block, columns)
        levelling.maximise(np.append(self.goals(hour)[0], 0.0))
        if len(areas):
            load_mw = self._members @ hour.load_mw
            deficit_mw = np.maximum(load_mw - self._members @ self._resources_mw(hour, block), 0)
            is_within = ~(levelling.equalise(areas, deficit_mw, load_mw) > _LEAST_LEVEL)
            levelling.equalise(areas[is_within], np.zeros(is_within.sum()), deficit_mw[is_within])
        levelling.equalise(len(areas) + np.arange(self.bus_count), np.zeros(self.bus_count), hour.load_mw)
        return levelling.columns

    def _resources_mw(self, hour: Hour, block: Block) -> Floats:
        """By node: its generators, its plants with the fuel that they have, and what its stores give."""
        at, give_mw = self._at, block.upper[self.gives]
        backs = at.store_plants >= 0
        backup_mw = np.bincount(at.store_plants[backs], give_mw[backs], len(at.plant_nodes))
        plant_mw = np.minimum(block.upper[self.plants], hour.plant_mw - backup_mw)
        nodes = np.concatenate([at.supply_nodes, at.plant_nodes, at.store_nodes])
        resource_mw = np.concatenate([hour.supply_mw, plant_mw, give_mw])
        return np.bincount(nodes, resource_mw, self.bus_count).astype(float)
