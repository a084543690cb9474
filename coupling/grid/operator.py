"""Scenes to shed load: the gas network first, then the grid, and round again while compressors stop."""

from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

import numpy as np

from coupling.chronology.book import Book
from coupling.grid.scene import Board, Scene
from coupling.levels import bounded, derated
from electric.curve import HourlyShed, LoadCurve
from electric.dispatch import Dispatcher
from electric.grid import Bools, Floats, Ints
from gasnet.state import layout_of

if TYPE_CHECKING:
    from coupling.grid.joint import Joint

VALUE, LEAST, MOST, UNLIMITED = range(4)


@dataclass(frozen=True, eq=False)
class Settled:
    """Each row of a scene at some output of the plants."""

    plant_mw: Floats
    shed_mw: Floats
    gas: Ints  # the row of the book, once every station that lost its power has stopped


@dataclass(frozen=True, eq=False)
class Served:
    """The rows of a scene that may lose load. All others lose none."""

    rows: Ints
    scene: Scene  # of those rows
    shed_mw: Floats  # by row and node
    lost_mw: Floats  # by VALUE, LEAST, MOST and UNLIMITED, then row
    plant_mw: Floats  # by the same four, then row and plant: outputs that bound the loss so
    gas: Ints  # as `Scene.gas`, after stations have stopped


class Operator:
    """It starts with cold solvers, so one made for each job gives the same numbers in any worker."""

    def __init__(self, board: Board, book: Book) -> None:
        self.board, self.book, variant = board, book, board.variant
        self.dispatcher = Dispatcher(board.grid)
        self._traced: dict[tuple[LoadCurve, bytes, bytes], HourlyShed] = {}
        layout = layout_of(variant.network) if variant.network else None
        drives = variant.drives if layout else ()
        self._stations = [layout.position[drive.station] for drive in drives if layout]
        self._drive_buses = [board.wiring.bus_of(drive.bus) for drive in drives]
        # Of an unproven state only the total is bounded, so each plant may bear all that is missing.
        self._known = np.ptp(book.output_mw, axis=1) == 0
        others_mw = book.available_mw.sum(axis=1, keepdims=True) - book.available_mw
        least_mw = np.clip(book.output_mw[:, [1]] - others_mw, 0, book.plant_mw)
        self._floor_mw = np.where(self._known[:, None], book.plant_mw, least_mw)
        self._joint: Joint | None = None
        if variant.joint and variant.network:
            from coupling.grid import joint  # Pyomo is slow to import

            self._joint = joint.Joint(board, book, self.dispatcher)

    def floor_mw(self, scene: Scene) -> Floats:
        """By row and plant: the least that it gives while no station stops."""
        return np.min([scene.plant_mw, *(self._floor_mw[rows] for rows in scene.gas)], axis=0)

    def over(self, supply_mw: Floats, lines_up: Bools, curve: LoadCurve) -> HourlyShed:
        key = curve, supply_mw.tobytes(), lines_up.tobytes()
        if key not in self._traced:
            if len(self._traced) >= 16:
                self._traced.clear()
            self._traced[key] = self.dispatcher.shed_over(supply_mw, curve, lines_up, by_bus=True)
        return self._traced[key]

    def shed_mw(self, scene: Scene, plant_mw: Floats) -> Floats:
        supply_mw = self.board.supply_mw(scene, plant_mw)
        if scene.curve is None or scene.hour is None:
            return self.dispatcher.shed(supply_mw, scene.load_mw, scene.lines_up, by_bus=True)
        shed_mw, left = np.zeros(supply_mw.shape), np.arange(len(scene))
        while len(left):
            same = (plant_mw[left] == plant_mw[left[0]]).all(axis=1)
            traced = self.over(supply_mw[left[0]], scene.lines_up[left[0]], scene.curve)
            rows = left[same][np.isin(scene.hour[left[same]], traced.hours)]
            shed_mw[rows] = traced.shed_mw[np.searchsorted(traced.hours, scene.hour[rows])]
            left = left[~same]
        return shed_mw

    def _moved(self, scene: Scene, known: Settled, plant_mw: Floats) -> Settled:
        """Only the rows whose outputs differ are dispatched again."""
        shed_mw, rows = known.shed_mw.copy(), np.flatnonzero((plant_mw != known.plant_mw).any(axis=1))
        if len(rows):
            shed_mw[rows] = self.shed_mw(scene.take(rows), plant_mw[rows])
        return replace(known, plant_mw=plant_mw, shed_mw=shed_mw)

    def _stopped(self, gas: Ints, dark: Bools) -> Ints:
        """The rows of the book with these stations out. Raises Unsolved."""
        network, gas = self.board.variant.network, gas.copy()
        assert network is not None
        rows, layout, entries = np.flatnonzero(dark.any(axis=1)), layout_of(network), []
        kinds, kind = np.unique(np.column_stack([gas[rows], dark[rows]]), axis=0, return_inverse=True)
        for row, *flags in kinds.tolist():
            name, state = self.book.entries[row]
            out = {station: 0.0 for station, flag in zip(self._stations, flags, strict=True) if flag}
            entries.append((name, layout.state(dict(state) | out)))
        gas[rows] = self.book.rows(entries)[kind.ravel()]
        return gas

    def _staged(self, scene: Scene, known: Settled, gas: Ints, outputs_mw: Floats) -> Settled:
        """A station whose bus sheds any load stops for the hour. None starts again, so this ends."""
        while True:
            known = self._moved(scene, known, np.minimum(outputs_mw[gas], scene.plant_mw))
            dark = self.board.wiring.by_point(known.shed_mw)[:, self._drive_buses] > 0
            after = self._stopped(gas, dark) if dark.any() else gas
            if (after == gas).all():
                return replace(known, gas=gas)
            gas = after

    def gas_fired_mw(self, scene: Scene) -> Floats:
        """The plants' total by VALUE, LEAST, MOST and UNLIMITED, as a copper plate has it."""
        capacity_mw, book = scene.plant_mw.sum(axis=1), self.book
        if not len(scene.gas):
            return np.tile(capacity_mw, (4, 1))
        value_mw = np.minimum(book.plant_mw[scene.gas[0]], scene.plant_mw).sum(axis=1)
        solved_mw = bounded(*(book.output_mw[rows].T for rows in scene.gas))
        ranged_mw = derated(solved_mw, value_mw, book.available_mw[scene.gas[0]].sum(axis=1), capacity_mw)
        return np.vstack([ranged_mw[[0, 2, 1]], capacity_mw])

    def run(self, scene: Scene) -> Served:
        """Raises Unsolved."""
        floor_mw = self.floor_mw(scene)
        shed_mw = self.shed_mw(scene, floor_mw)
        rows = np.flatnonzero(shed_mw.any(axis=1))
        scene, floor = scene.take(rows), Settled(floor_mw[rows], shed_mw[rows], rows)
        if not len(scene.gas):
            lost_mw, plant_mw = np.tile(floor.shed_mw.sum(axis=1), (4, 1)), np.array([floor.plant_mw] * 4)
            return Served(rows, scene, floor.shed_mw, lost_mw, plant_mw, scene.gas)
        return self._with_gas(rows, scene, floor)

    def _with_gas(self, rows: Ints, scene: Scene, floor: Settled) -> Served:
        unlimited = self._moved(scene, floor, scene.plant_mw)
        unlimited_mw, need_mw = unlimited.shed_mw.sum(axis=1), (scene.load_mw - scene.supply_mw).sum(axis=1)
        # Every gas state is asked for before any joint model is solved, as a lacking one repeats the job.
        staged = [self._staged(scene, floor, scene.gas[0], self.book.plant_mw)]
        staged += [self._staged(scene, staged[0], gas, self.book.plant_mw) for gas in scene.gas[1:]]
        worst = [self._staged(scene, *pair, self._floor_mw) for pair in zip(staged, scene.gas, strict=True)]
        lows, highs, settled = [], [], []
        for gas, found, pessimistic in zip(scene.gas, staged, worst, strict=True):
            known = self._known[gas] & self._known[found.gas]
            if self._joint:
                found, least_mw = self._joint.improved(scene, gas, found, unlimited)
                lows.append(np.where(known, least_mw, unlimited_mw))
            else:
                least_mw = np.maximum(unlimited_mw, need_mw - self.book.output_mw[gas, 2])
                lows.append(np.where(known, found.shed_mw.sum(axis=1), least_mw))
            highs.append(np.where(known, found.shed_mw.sum(axis=1), pessimistic.shed_mw.sum(axis=1)))
            settled.append((found, known[:, None], pessimistic))
        value, value_mw = settled[0][0], settled[0][0].shed_mw.sum(axis=1)
        lost_mw = [
            value_mw,
            np.min([value_mw, *lows], axis=0),
            np.max([value_mw, *highs], axis=0),
            unlimited_mw,
        ]
        plant_mw = [
            value.plant_mw,
            np.max([np.where(known, found.plant_mw, scene.plant_mw) for found, known, _ in settled], axis=0),
            np.min([np.where(known, found.plant_mw, low.plant_mw) for found, known, low in settled], axis=0),
            scene.plant_mw,
        ]
        gas = np.array([each.gas for each in staged])
        return Served(rows, scene, value.shed_mw, np.array(lost_mw), np.array(plant_mw), gas)
