"""The grid hour by hour, for sequential runs."""

from dataclasses import replace
from functools import cached_property

import numpy as np

from coupling.chronology.balance import Balance, GridLosses, Losses, Shortfalls
from coupling.chronology.book import Book
from coupling.chronology.gas import GasPath
from coupling.chronology.hourly import HourlyPlate, Operation
from coupling.grid.operator import UNLIMITED, VALUE, Operator, Served
from coupling.grid.scene import Board, Scene
from coupling.grid.stores import Stores
from coupling.states.history import History
from coupling.system.resources import BackupTank
from electric.grid import Floats, Ints

_LEAST_SPAN_H = 4  # on average, for checking the ends of spans to pay


class HourlyGrid(HourlyPlate):
    def __init__(self, history: History, book: Book, firm_mw: float = 0.0) -> None:
        """Raises Unsolved."""
        super().__init__(history, book, firm_mw)
        self._board, size, system = Board(history.variant, firm_mw), history.size, history.system
        self._operator = Operator(self._board, book)
        hour = history.hourly(np.arange(len(system.load_mw), dtype=float)).astype(np.int64)
        load_mw = self._board.load_mw(hour, history.load(system.profile("")))
        rows = np.repeat(self.gas.rows, np.diff(self.gas.at, append=size), axis=1) if self.gas else None
        self._scene = self._board.scene(
            lambda each: history.amount(each).hourly(size), history.capacity_mw, load_mw, rows
        )
        risky = self._hours_at_risk(self._scene)
        served = self._operator.run(self._scene.take(risky))
        self._served: Served = replace(served, rows=risky[served.rows])
        if rows is not None and (served.gas != served.scene.gas).any():
            rows = rows.copy()
            rows[:, self._served.rows] = served.gas
            changes = np.diff(rows, prepend=-1).any(axis=0) | (np.arange(size) % history.hours == 0)
            self.gas = GasPath(book, np.flatnonzero(changes), rows[:, changes])

    def _hours_at_risk(self, scene: Scene) -> Ints:
        """While only a load of one shape changes, the hours with the most and the least speak for all."""
        every, board = np.arange(len(scene)), self._board
        if len(set(board.profiles) - {""}) > 1:
            return every
        floor_mw, starts = self._operator.floor_mw(scene), every % self.history.hours == 0
        for part in (scene.supply_mw, scene.lines_up, floor_mw):
            starts[1:] |= (part[1:] != part[:-1]).any(axis=1)
        if starts.sum() * _LEAST_SPAN_H > len(scene):
            return every
        first, span = np.flatnonzero(starts), np.cumsum(starts) - 1
        sheds = np.zeros(len(first), dtype=bool)
        for extreme in [np.maximum] if board.proportional else [np.maximum, np.minimum]:
            ends = np.flatnonzero(self.load_mw == extreme.reduceat(self.load_mw, first)[span])
            ends = ends[np.diff(span[ends], prepend=-1) > 0]
            sheds |= self._operator.shed_mw(scene.take(ends), floor_mw[ends]).any(axis=1)
        return np.flatnonzero(sheds[span])

    @cached_property
    def _stores(self) -> Stores | None:
        tanks = any(isinstance(plant.model, BackupTank) for plant in self.plants)
        return Stores(self._board, self.history) if tanks or self.history.variant.storage else None

    def _plant_mw(self, kind: int) -> Floats:
        """By hour and plant, for one of the four kinds of loss."""
        scene, book = self._scene, self._operator.book
        if kind == UNLIMITED or not len(scene.gas):
            return scene.plant_mw
        plant_mw = np.minimum(book.plant_mw[scene.gas[0]], scene.plant_mw)
        plant_mw[self._served.rows] = self._served.plant_mw[kind]
        return plant_mw

    def _run(self, kind: int) -> tuple[Operation, Ints, Floats]:
        """With the hours that shed, and their shed by node."""
        served, lost_mw = self._served, np.zeros(self.history.size)
        lost_mw[served.rows] = served.lost_mw[kind]
        if self._stores is None:
            rows = np.flatnonzero(served.lost_mw[kind])
            return Operation(lost_mw, 0 * lost_mw, {}), served.rows[rows], served.shed_mw[rows]
        shed_mw, levels_mwh, backup_mw = self._stores.operate(self._scene, self._plant_mw(kind), lost_mw > 0)
        lost_mw = shed_mw.sum(axis=1)
        operation = Operation(lost_mw, backup_mw, dict(zip(self._stores.ids, levels_mwh, strict=True)))
        return operation, np.flatnonzero(lost_mw), shed_mw[lost_mw > 0]

    def as_run(self) -> tuple[Operation, Floats]:
        operation, hours, shed_mw = self._run(VALUE)
        wiring, by_bus = self._board.wiring, {}
        for point, mw in zip(wiring.points, wiring.by_point(shed_mw).T, strict=True):
            if mw.any() and point.feeder is None and not wiring.is_plate:
                by_bus[point.bus] = np.bincount(hours, mw, self.history.size).astype(float)
        return replace(operation, bus_mw=by_bus), self._plant_mw(VALUE).sum(axis=1)

    def balance(self) -> Balance:
        """Reactive power and the reserve stay those of the whole system."""
        plate, served = super().balance(), self._served
        operation, hours, shed_mw = self._run(VALUE)
        value = Losses(Shortfalls.of(operation.lost_mw), plate.value.mvar)

        def losses(kind: int, on_plate: Losses) -> Losses:
            same = all(np.array_equal(part[kind], part[VALUE]) for part in (served.lost_mw, served.plant_mw))
            return Losses(value.mw if same else Shortfalls.of(self._run(kind)[0].lost_mw), on_plate.mvar)

        least, most, unlimited = map(losses, range(1, 4), (plate.least, plate.most, plate.unlimited))
        grid = GridLosses(plate.unlimited.mw, hours, self._board.wiring.by_point(shed_mw))
        return Balance(value, least, most, unlimited, self.gas, plate.reserve, grid)


def grid_balance(history: History, book: Book, firm_mw: float) -> Balance:
    return HourlyGrid(history, book, firm_mw).balance()
