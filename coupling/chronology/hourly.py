"""The copper plate hour by hour, for everything that varies or remembers: weather, stores, reactive power."""

from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from coupling.chronology.balance import Balance, Losses, Shortfalls, reserve_histogram, reserve_range_mw
from coupling.chronology.book import Book
from coupling.chronology.gas import GasPath, gas_path
from coupling.chronology.inventory import path_with_inventories
from coupling.chronology.storage import burn_backup, devices_of, operate
from coupling.levels import derated
from coupling.states.history import History
from coupling.states.steps import Steps
from coupling.system.resources import BackupTank
from coupling.system.system import Component
from gasnet.network import Floats


@dataclass(frozen=True, eq=False)
class Operation:
    lost_mw: Floats
    backup_mw: Floats
    levels_mwh: dict[str, Floats]  # of batteries, demand response and backup tanks, by id
    bus_mw: dict[str, Floats] = field(default_factory=dict)  # lost at each bus that loses any


class HourlyPlate:
    def __init__(self, history: History, book: Book, firm_mw: float = 0.0) -> None:
        """Raises Unsolved."""
        self.history, variant = history, history.variant
        self._reactive = bool(variant.system.load_mvar.any())
        self.load_mw = history.load(variant.system.load_mw)
        self.fleet_mw, self._fleet_mvar = np.full(history.size, firm_mw), np.zeros(history.size)
        for unit in variant.fleet:
            output_mw = history.capacity_mw(unit)
            self.fleet_mw += output_mw
            self._fleet_mvar += self._mvar(unit, output_mw)
        self._storage = devices_of(history)
        self.gas: GasPath | None = None
        self.inventories_nm3 = np.zeros((0, history.size))
        if variant.inventories:
            need_mw = self.load_mw - self.fleet_mw
            self.gas, self.inventories_nm3 = path_with_inventories(history, book, need_mw, self._storage)
        elif variant.network:
            self.gas = gas_path(history, book)

    def _mvar(self, unit: Component, output_mw: Floats) -> Floats | float:
        """A unit gives reactive power only while it runs. The working units of a row share its output."""
        if not self._reactive or unit.capability is None:
            return 0.0
        working = np.sum(
            [np.ceil(steps.hourly(self.history.size)) for steps in self.history.units(unit)], axis=0
        )
        runs = (output_mw > 0) | (unit.unit_mw == 0)  # a condenser makes no MW
        return working * runs * unit.capability.limit_mvar(output_mw / np.maximum(working, 1))

    @cached_property
    def plants(self) -> dict[Component, tuple[Floats, Floats]]:
        """For each gas-fired plant: what it can give on the gas that reaches it, and with unlimited fuel."""
        network, plants = self.history.variant.network, {}
        for plant in self.history.variant.gas_fired if self.gas and network else ():
            assert self.gas and network
            capacity_mw = self.history.capacity_mw(plant)
            fuelled_mw = self.gas.plant_mw(network.plants.ids.index(plant.id)).hourly(self.history.size)
            plants[plant] = np.minimum(fuelled_mw, capacity_mw), capacity_mw
        return plants

    @cached_property
    def gas_fired_mw(self) -> Floats:
        """Rows: value, low, high, and with unlimited fuel."""
        gas, size = self.gas, self.history.size
        if gas is None or not self.plants:
            return np.zeros((4, size))
        value, unlimited = np.sum(list(self.plants.values()), axis=0)
        solved_mw = np.array([Steps(gas.at, row).hourly(size) for row in gas.output_mw])
        available_mw = Steps(gas.at, gas.book.available_mw.sum(axis=1)[gas.rows[0]]).hourly(size)
        return np.vstack([derated(solved_mw, value, available_mw, unlimited), unlimited])

    def operation(self, gas_fired_mw: Floats) -> Operation:
        """Backup fuel is burnt first, then batteries give, then load is put off."""
        history, levels_mwh = self.history, {}
        margin_mw, backup_mw = self.fleet_mw + gas_fired_mw - self.load_mw, np.zeros(history.size)
        for plant, (output_mw, capacity_mw) in self.plants.items():
            if isinstance(tank := plant.model, BackupTank):
                idle_mw = np.minimum(capacity_mw - output_mw, self.gas_fired_mw[3] - gas_fired_mw - backup_mw)
                burnt_mw, levels_mwh[plant.id] = burn_backup(
                    margin_mw, history.hours, idle_mw, tank.energy_mwh, tank.refill_mw
                )
                margin_mw, backup_mw = margin_mw + burnt_mw, backup_mw + burnt_mw
        if not history.variant.storage:
            return Operation(np.maximum(-margin_mw, 0), backup_mw, levels_mwh)
        lost_mw, stored_mwh = operate(margin_mw, history.hours, *self._storage)
        levels_mwh |= zip([each.id for each in history.variant.storage], stored_mwh, strict=True)
        return Operation(lost_mw, backup_mw, levels_mwh)

    def as_run(self) -> tuple[Operation, Floats]:
        """With the best gas dispatches known, and the gas-fired output that they give."""
        return self.operation(self.gas_fired_mw[0]), self.gas_fired_mw[0]

    def short_mvar(self, unlimited_fuel: bool = False) -> Floats:
        plants_mvar = sum(
            self._mvar(plant, outputs[unlimited_fuel]) for plant, outputs in self.plants.items()
        )
        return np.maximum(
            self.history.load(self.history.system.load_mvar) - self._fleet_mvar - plants_mvar, 0
        )

    def balance(self) -> Balance:
        history, (value_mw, low_mw, high_mw, unlimited_mw) = self.history, self.gas_fired_mw
        mvar = Shortfalls.of(self.short_mvar()) if self._reactive else Shortfalls()
        losses = Losses(Shortfalls.of(self.operation(value_mw).lost_mw), mvar)

        def with_gas(output_mw: Floats, unlimited_fuel: bool = False) -> Losses:
            if np.array_equal(output_mw, value_mw):
                return losses
            reactive = Shortfalls.of(self.short_mvar(True)) if self._reactive and unlimited_fuel else mvar
            return Losses(Shortfalls.of(self.operation(output_mw).lost_mw), reactive)

        reserve_mw = self.fleet_mw + value_mw - self.load_mw
        reserve = reserve_histogram(
            reserve_mw, history.years.start, history.hours, reserve_range_mw(history.variant)
        )
        return Balance(
            losses, with_gas(high_mw), with_gas(low_mw), with_gas(unlimited_mw, True), self.gas, reserve
        )


def hourly_balance(history: History, book: Book, firm_mw: float) -> Balance:
    return HourlyPlate(history, book, firm_mw).balance()
