"""Simulates years without a gas network, or with one whose few distinct states are solved once per study.

Only the hours that could lose load, or keep a store from charging at its full rate, are dispatched.
"""

from dataclasses import replace
from functools import cached_property

import numpy as np

from coupling.operation.audit import Audit
from coupling.operation.gas_shortfalls import GasShortfalls, total_and_classes
from coupling.operation.schedule.gas_schedule import LOW, VALUE, Caps
from coupling.operation.screening.batch_dispatch import BatchDispatch, has_unserved_gas_in_band
from coupling.operation.screening.event_scan import can_scan_events, reserve_histogram, short_hours
from coupling.operation.screening.hour_screening import HourScreen, can_screen_hours, most_rows
from coupling.operation.storage.electric_stores import Chronology, StorageResult
from coupling.operation.storage.state_of_charge import lost_on_copper_plate
from coupling.operation.years import Operators, Shortfalls, Years, with_fuel
from coupling.states.history import History
from coupling.states.hours import Hours
from coupling.states.situations import situations_in_time
from coupling.states.steps import Steps, all_times
from gasnet.data.network import Floats, Ints


class TooManyHours(Exception):
    """Screening left more hours than fit in memory, so the years must be simulated in smaller blocks."""


def _without_stores(batch_dispatch: BatchDispatch, hours: Hours) -> StorageResult:
    return StorageResult(batch_dispatch.run(hours), np.zeros((len(hours), 0)), {})


class ScreenedYears(Years):
    """A block of years, simulated by screening all hours and dispatching those that remain."""

    def __init__(
        self,
        history: History,
        operators: Operators,
        every_hour: bool = False,
        batch_dispatch: BatchDispatch | None = None,
    ) -> None:
        """Simulate the years, or raise `Unsolved` or `TooManyHours`.

        With `every_hour`, no hour is skipped, as the replay of a year needs. Give `batch_dispatch` if the
        history is of another variant than the one that `operators` dispatches.
        """
        self._batch_dispatch = batch_dispatch or operators.own
        super().__init__(history, operators, self._batch_dispatch.operator)
        self._met, self.situation = None, Steps(np.zeros(1, np.int64), np.zeros(1, np.int64))
        self.entries = np.zeros((0, 2), np.int64)
        if gas_scheduler := self._batch_dispatch.gas_scheduler:
            self._met, self.situation = situations_in_time(gas_scheduler.levels, history)
            self.entries = gas_scheduler.entries(self._met)
        self.caps = self._batch_dispatch.first_caps(self._met)
        if can_scan_events(history.variant) and not every_hour:
            self.times, self.hours, self.reserve, levels = self._scanned()
            self._storage_result = replace(_without_stores(self._batch_dispatch, self.hours), levels=levels)
            self.level_times = self.times
        else:
            is_whole = every_hour or not can_screen_hours(history.variant)
            self.times, self.hours, self.reserve = self._screened(is_whole)
            self._storage_result = self._dispatched(self._batch_dispatch, self.hours)
        self.served, self.levels = self._storage_result.served, self._storage_result.levels
        self.at, self.lost_mw, self.shed_mw = (
            self.times[self.served.rows],
            self.served.lost_mw,
            self.served.shed_mw,
        )

    def _scanned(self) -> tuple[Ints, Hours, Floats, Floats]:
        """Find by the event scan the hours in which a copper plate may lose load.

        Returns their times; the hours as rows, whose load is the gas-fired output needed after the stores
        have acted; the reserve histogram; and the stores' levels in those hours.
        """
        history, situation = self.history, self.situation
        gas_mw, least_mw = (
            replace(situation, value=self.caps.total_mw[situation.value, k]) for k in (VALUE, LOW)
        )
        times, need_mw, reserve = short_hours(
            history, gas_mw, least_mw, self._batch_dispatch.sites.firm_mw, self.operator.stores
        )
        levels = np.zeros((len(times), len(self.operator.stores)))
        load_mw = (self._after_stores(times, need_mw, levels) if levels.size else need_mw)[:, None]
        parts = history.position(times), 0 * load_mw, load_mw, np.ones((len(times), 0), bool)
        return times, Hours(*parts, self._met, situation.when(times)), reserve, levels

    def _screened(self, is_whole: bool) -> tuple[Ints, Hours, Floats]:
        """The times, rows and reserve histogram from hour screening. With `is_whole`, all hours are kept."""
        history, situation, met, gas_scheduler = (
            self.history,
            self.situation,
            self._met,
            self._batch_dispatch.gas_scheduler,
        )
        screen, gas_mw = HourScreen(history, self._batch_dispatch.sites), self.caps.total_mw[:, VALUE]
        if is_whole:
            hours = screen.hours(times := np.arange(history.size), met, situation)
            return times, hours, reserve_histogram(gas_mw[hours.situation] - hours.need_mw, history)
        least_mw = self.operator.ranges_mw(self.caps)[:, LOW]
        is_at_risk, margin_mw = screen.hours_at_risk(self.operator, situation, least_mw)
        if gas_scheduler and met:
            index = situation.hourly(history.size)
            is_at_risk |= has_unserved_gas_in_band(gas_scheduler, met, self.caps)[index]
            margin_mw += (gas_mw - least_mw.sum(axis=1))[index]
        if len(times := np.flatnonzero(is_at_risk)) > most_rows(history.variant) and len(history.years) > 1:
            raise TooManyHours
        return times, screen.hours(times, met, situation), reserve_histogram(margin_mw, history)

    def _dispatched(self, batch_dispatch: BatchDispatch, hours: Hours) -> StorageResult:
        if len(batch_dispatch.operator.stores):
            return Chronology(batch_dispatch, self.history, hours, self.times).run()
        return _without_stores(batch_dispatch, hours)

    def _after_stores(self, times: Ints, need_mw: Floats, levels: Floats) -> Floats:
        """What remains of `need_mw` at these times once the stores have acted. Fills in their `levels`."""
        history, operator, system = self.history, self.operator, self.history.system
        hour, factor = (
            history.position(times),
            system.load_steps[0][history.load_step[times // history.hours]],
        )
        loads_mw = np.reshape(
            [system.deferrable_mw(bus)[hour] * factor for bus in operator.groups],
            (len(operator.groups), len(hour)),
        )
        ends = np.searchsorted(times, np.arange(1, len(history.years) + 1) * history.hours)
        return lost_on_copper_plate(
            operator.stores,
            operator.at.store_groups,
            -need_mw,
            np.ascontiguousarray(loads_mw.T),
            ends,
            levels,
        )

    @cached_property
    def _unlimited_mw(self) -> Floats:
        """By row of `served`: the load lost with unlimited fuel, if no electric store links the hours."""
        known = self.served
        if len(self.operator.stores):  # the known shedding includes the stores' help, so it cannot be reused
            return self._batch_dispatch.shed_mw(self.hours.take(known.rows), known.caps.limit_mw).sum(axis=1)
        return self._batch_dispatch.updated_shed_mw(
            self.hours, known, self.caps.limit_mw[self.hours.situation[known.rows]]
        ).sum(axis=1)

    def _lost_with_fuel(self, batch_dispatch: BatchDispatch) -> Shortfalls:
        is_same_grid = batch_dispatch.sites.variant.wiring is self.history.variant.wiring
        if is_same_grid and not self.history.variant.storage:
            return Shortfalls.of(self._unlimited_mw, self.at)
        hours = with_fuel(
            batch_dispatch, self._batch_dispatch.sites, self.hours, self.caps.limit_mw[self.hours.situation]
        )
        served = self._dispatched(batch_dispatch, hours).served
        return Shortfalls.of(served.lost_mw[:, VALUE], self.times[served.rows])

    def _audit_sums(self, audit: Audit) -> Floats:
        if len(self.operator.stores):
            return super()._audit_sums(audit)
        return audit.of_hours(self.hours, self.served, self._unlimited_mw, self.weight_at(self.at))

    def _joint_loss_mwh(self, year: int) -> Floats:
        assert self._operators.audit is not None
        rows, batch_dispatch = (
            np.flatnonzero(self.times // self.history.hours == year),
            self._operators.audit.batch_dispatch,
        )
        joint = Chronology(batch_dispatch, self.history, self.hours.take(rows), self.times[rows], year).run()
        return joint.served.lost_mw[:, :2].sum(axis=0)

    @cached_property
    def plant_mw(self) -> Floats:
        """By hour and plant: the output that its gas supply allows."""
        plant_mw = self.caps.plant_mw[self.situation.hourly(self.history.size), VALUE]
        plant_mw[self.at] = self.served.plant_mw
        return plant_mw

    @property
    def limit_mw(self) -> Floats:
        """By hour and plant: its capacity with unlimited fuel."""
        return self.caps.limit_mw[self.situation.hourly(self.history.size)]

    @property
    def unserved_nm3_h(self) -> Floats:
        """Unserved gas demand, by hour."""
        unserved_nm3_h = self.caps.unserved_nm3_h[self.situation.hourly(self.history.size), VALUE]
        unserved_nm3_h[self.at] = self.served.caps.unserved_nm3_h[:, VALUE]
        return unserved_nm3_h

    @property
    def backup_mw(self) -> Floats:
        """Output on backup fuel, by hour."""
        backup_mw = np.zeros(self.history.size)
        backup_mw[self.times[list(self._storage_result.backup_mw)]] = list(
            self._storage_result.backup_mw.values()
        )
        return backup_mw

    @cached_property
    def _own_caps(self) -> tuple[Ints, Ints, Caps]:
        """The times, situations and caps of the dispatched hours whose caps are not their situation's."""
        caps, situation = self.served.caps, self.hours.situation[self.served.rows]
        differs = np.zeros(len(situation), dtype=bool)
        for name in "limit_mw", "plant_mw", "unserved_nm3_h", "class_nm3_h":
            own, usual = getattr(caps, name), getattr(self.caps, name).take(situation, axis=0)
            differs[np.unravel_index(np.flatnonzero(own != usual), own.shape)[0]] = True
        return self.at[differs], situation[differs], caps.take(differs)

    def gas_shortfalls(self) -> GasShortfalls:
        """The unserved gas over time: that of each hour's situation, or of its own dispatch if it had one."""
        if not len(self.entries):
            return GasShortfalls.none()
        spans, (own, situation, caps) = self.situation, self._own_caps
        by_situation, dispatched = total_and_classes(self.caps), total_and_classes(caps)
        differs = (dispatched != by_situation[situation]).any(axis=(1, 2))
        own, size = own[differs], self.history.size
        at = all_times([spans.at, own, own[own + 1 < size] + 1])
        nm3_h = by_situation.take(spans.when(at) if len(own) else spans.value, axis=0)
        nm3_h[np.searchsorted(at, own)] = dispatched[differs]
        return GasShortfalls.of(self.history.variant, at, np.diff(at, append=size), nm3_h)

    def gas_means(self) -> Floats:
        """As `Years.gas_means`. It sums over the situations, and then corrects the dispatched hours."""
        history, spans = self.history, self.situation
        if not len(self.entries):
            return np.zeros((3, len(history.years)))

        def of(caps: Caps) -> Floats:
            return np.hstack(
                [caps.unserved_nm3_h, np.moveaxis(caps.curtailment, 1, 2).reshape(len(caps.total_mw), -1)]
            )

        first, years, (own, situation, caps) = of(self.caps), len(history.years), self._own_caps
        cell, length_h = (
            spans.at // history.hours * len(first) + spans.value,
            np.diff(spans.at, append=history.size),
        )
        sums = np.bincount(cell, length_h, years * len(first)).reshape(years, -1) @ first
        if len(own):
            np.add.at(sums, own // history.hours, of(caps) - first[situation])
        return np.maximum(sums.T, 0) / history.hours
