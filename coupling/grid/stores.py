"""Batteries, demand response and backup fuel on a grid, hour by hour and without foresight.

Each hour is one linear program. It sheds at least cost, then takes as little from the stores as it can, then
refills them with whatever the generators and the lines have to spare.
"""

from dataclasses import replace

import numpy as np

from coupling.chronology import storage as device
from coupling.grid.scene import Board, Scene
from coupling.states.history import History
from coupling.system.resources import BackupTank
from electric.dispatch import LOSS_THRESHOLD_MW
from electric.grid import Bools, Buses, Floats, Grid, Ints, Lines
from electric.program import NetworkProgram

# As shares of the least cost of shedding. Refilling is worth less than output, so no store feeds another.
_OUTPUT_COST, _REFILL_VALUE = 1e-2, 1e-3
_NOTHING_MWH = 1e-7


def _with_inlets(grid: Grid, nodes: Ints, value_per_mwh: Floats) -> Grid:
    """Each store refills through a bus of its own, whose load is cheap to shed."""
    lines, count = grid.lines, len(nodes)
    names, inlets = tuple(f"\0{k}" for k in range(count)), len(grid.buses.ids) + np.arange(count)
    joined = Lines(
        lines.ids + names,
        np.append(lines.from_bus, nodes),
        np.append(lines.to_bus, inlets),
        np.append(lines.series_pu, np.full(count, np.nan)),
        np.append(lines.rating_mw, np.full(count, np.inf)),
        np.append(-lines.min_flow_mw, np.zeros(count)),
        shift_deg=np.pad(np.degrees(lines.shift_rad), (0, count)),
    )
    costs = np.append(grid.buses.ranked_cost_per_mwh, value_per_mwh)
    return replace(grid, buses=Buses(grid.buses.ids + names, costs), lines=joined)


class Stores:
    def __init__(self, board: Board, history: History) -> None:
        self._board, self._hours, stores = board, history.hours, history.variant.storage
        self._devices, self._working = device.devices_of(history)
        tanks = {
            place: plant.model
            for place, plant in enumerate(board.plants)
            if isinstance(plant.model, BackupTank) and history.variant.has(plant)
        }
        self._plants = list(tanks)
        self._tank_mwh = np.array([tank.energy_mwh for tank in tanks.values()])
        self._delivery_mw = np.array([tank.refill_mw for tank in tanks.values()])
        self.ids = [each.id for each in (*stores, *(board.plants[place] for place in tanks))]
        self._nodes = np.array([board.wiring.node_of(name) for name in self.ids], dtype=np.int64)
        # Backup fuel gives first, then batteries, the longest-lasting ahead, and load is put off last.
        columns = self._devices.T
        lasts_h = (columns[device.HIGH_MWH] - columns[device.LOW_MWH]) / np.maximum(
            columns[device.OUT_MW], 1e-9
        )
        rank = 1 + np.argsort(np.lexsort((-lasts_h, columns[device.DEFERS]))) / max(len(stores), 1)
        least = board.grid.buses.shed_cost_per_mwh.min()
        self._grid = _with_inlets(board.grid, self._nodes[: len(stores)], least * _REFILL_VALUE * rank)
        self._costs = (
            least * _OUTPUT_COST * np.append(rank, 0.5 + 0.01 * np.arange(len(tanks)) / max(len(tanks), 1))
        )

    def operate(self, scene: Scene, plant_mw: Floats, short: Bools) -> tuple[Floats, Floats, Floats]:
        """Shed by hour and node, each store's level by hour, and the output on backup fuel.

        `short` marks the hours that shed without the stores.
        """
        nodes, count = scene.load_mw.shape[1], len(self._devices)
        program = NetworkProgram(
            self._grid, np.append(np.arange(nodes), self._nodes), np.append(np.zeros(nodes), self._costs)
        )
        out_mw, in_mw, low, high, in_share, out_share, start, window_h, _ = self._devices.T
        supply_mw, idle_mw = (
            self._board.supply_mw(scene, plant_mw),
            (scene.plant_mw - plant_mw)[:, self._plants],
        )
        shed_mw, backup_mw = np.zeros(scene.load_mw.shape), np.zeros(len(scene))
        levels_mwh = np.repeat(np.append(high, self._tank_mwh)[:, None], len(scene), axis=1)
        for first in range(0, len(scene), self._hours):
            level, tank, waited_h = start.copy(), self._tank_mwh.copy(), np.zeros(count)
            time, end = first, first + self._hours
            shortfalls = np.append(first + np.flatnonzero(short[first:end]), end)
            while True:
                if (level >= high).all() and (tank >= self._tank_mwh).all():
                    time = int(shortfalls[np.searchsorted(shortfalls, time)])
                if time == end:
                    break
                tank, works = np.minimum(tank + self._delivery_mw, self._tank_mwh), self._working[:, time]
                wanted_mw = works * np.minimum(in_mw, (high - level) / in_share)
                if short[time] or wanted_mw.any():
                    stored_mw = works * np.minimum(out_mw, (level - low) * out_share)
                    optimum = program.solve(
                        np.concatenate([supply_mw[time], stored_mw, np.minimum(idle_mw[time], tank)]),
                        np.append(scene.load_mw[time], wanted_mw),
                        np.append(scene.lines_up[time], np.ones(count, dtype=bool)),
                    )
                    given_mw, burnt_mw = np.split(optimum.columns[program.sources][nodes:], [count])
                    level += (wanted_mw - optimum.shed_mw[nodes:]) * in_share - given_mw / out_share
                    level = np.where(level > high - _NOTHING_MWH, high, np.maximum(level, low))
                    tank, backup_mw[time] = np.maximum(tank - burnt_mw, 0), burnt_mw.sum()
                    shed_mw[time] = np.where(
                        optimum.shed_mw[:nodes] > _NOTHING_MWH, optimum.shed_mw[:nodes], 0
                    )
                waited_h = np.where(level < 0, waited_h + 1, 0)
                late = (level < 0) & ((waited_h > window_h) | ((time == end - 1) & (window_h < np.inf)))
                if late.any():
                    # Load that has waited too long is lost at the bus where it waits.
                    np.add.at(shed_mw[time], self._nodes[:count][late], -level[late])
                    level[late] = waited_h[late] = 0
                levels_mwh[:, time] = np.append(level, tank)
                time += 1
        shed_mw[shed_mw.sum(axis=1) <= LOSS_THRESHOLD_MW] = 0
        return shed_mw, levels_mwh, backup_mw
