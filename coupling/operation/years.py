"""The results of a block of simulated years, and of the same years with unlimited fuel or no grid."""

from abc import ABC, abstractmethod
from dataclasses import dataclass, field, replace
from functools import cached_property, partial
from typing import Any

import numpy as np

from coupling.operation.audit import SUMS, Audit
from coupling.operation.gas_shortfalls import GasShortfalls
from coupling.operation.operator import Operator
from coupling.operation.schedule.gas_schedule import VALUE
from coupling.operation.schedule.scheduler import SolveEffort
from coupling.operation.screening.batch_dispatch import BatchDispatch
from coupling.solving.jobs import SolvedStates
from coupling.states.history import History
from coupling.states.hours import Hours
from coupling.system.sites import Sites
from coupling.system.system import Component
from electric.capacity import LOSS_THRESHOLD_MW
from gasnet.data.dispatch import SNAP_MW
from gasnet.data.network import Floats, Ints

_AUDITED_YEARS, _AUDITED_WITH_LINEPACK = 500, 10  # a year with linepack is slow to simulate again


@dataclass(frozen=True, eq=False)
class Shortfalls:
    """The times with a shortfall, and its amount at each."""

    at: Ints = field(default_factory=lambda: np.zeros(0, dtype=np.int64))  # rising
    amount: Floats = field(default_factory=lambda: np.zeros(0))

    @classmethod
    def of(cls, amount: Floats, at: Ints | None = None) -> "Shortfalls":
        """Keep the amounts above the loss threshold. `at` gives their times, if they are not every hour."""
        short = np.flatnonzero(amount > LOSS_THRESHOLD_MW)
        return cls(short if at is None else at[short], amount[short])


class Operators:
    """A job's operator, and operators for the same system with unlimited fuel or without its grid."""

    def __init__(self, sites: Sites, solved: SolvedStates, solve_effort: SolveEffort) -> None:
        self._solve_effort, variant = solve_effort, sites.variant
        self._new_operator = partial(Operator, sites, solved, solve_effort, variant.joint)
        self.own = BatchDispatch(self._new_operator(by_cost=variant.system.merit_order))
        self.audit = Audit(self.own.operator) if variant.audited else None
        self.simulators: dict[Operator, Any] = {}  # `HourlyYears` keeps its compiled models here

    def _without_gas(self, sites: Sites) -> BatchDispatch:
        # Without a gas network, only stocks make lost load depend on the merit order.
        has_stocks = any(each.traits.is_generator for each in sites.variant.storage)
        by_cost = has_stocks and sites.variant.system.merit_order
        return BatchDispatch(Operator(sites, SolvedStates(), self._solve_effort, False, by_cost))

    @cached_property
    def thresholds(self) -> BatchDispatch:
        """The dispatch that tests the reserve. It has its own solvers, so it changes no other result."""
        return BatchDispatch(self._new_operator())

    @cached_property
    def unlimited(self) -> BatchDispatch:
        """The dispatch of the same system with unlimited fuel."""
        sites = self.own.sites
        return self._without_gas(Sites(replace(sites.variant, unlimited_fuel=True), sites.firm_mw))

    @cached_property
    def copper_plate(self) -> BatchDispatch:
        """The dispatch of the same system with unlimited fuel, on a copper plate."""
        return self._without_gas(
            Sites(self.own.sites.variant.fully_fuelled_copper_plate, self.own.sites.firm_mw)
        )


class Years(ABC):
    """The results of a block of simulated years, from which the indices are computed.

    Subclasses differ in how they dispatch the hours. Times count hours from the start of the block. An hour
    that is not in `at` loses no load.
    """

    hours: Hours  # some or all of the block's hours, as rows
    times: Ints  # the time of each row of `hours`
    at: Ints  # the times of the rows that may lose load
    lost_mw: Floats  # for each of `at`: VALUE, LOW and HIGH
    shed_mw: Floats  # for each of `at`, by node
    reserve: Floats  # the histogram of supply less load, from `reserve_histogram`
    levels: Floats  # by hour and store, at the hour's end
    level_times: Ints | None = None  # of the rows of `levels`, if hours with every store full were skipped

    def __init__(self, history: History, operators: Operators, operator: Operator) -> None:
        self.history, self.operator, self._operators = history, operator, operators

    @property
    @abstractmethod
    def plant_mw(self) -> Floats:
        """By hour and plant: the output that its gas supply allows."""

    @property
    @abstractmethod
    def limit_mw(self) -> Floats:
        """By hour and plant: its capacity with unlimited fuel."""

    @property
    @abstractmethod
    def unserved_nm3_h(self) -> Floats:
        """Unserved gas demand, by hour."""

    @property
    @abstractmethod
    def backup_mw(self) -> Floats:
        """Output on backup fuel, by hour. It is complete only if no hour was skipped."""

    @abstractmethod
    def gas_means(self) -> Floats:
        """Hourly means, with a column for each year.

        The rows are unserved gas (VALUE, LOW and HIGH), then the four quantities of `Caps.curtailment` for
        each plant.
        """

    @abstractmethod
    def gas_shortfalls(self) -> GasShortfalls:
        """The gas that customers do not get, in all and by priority class, with bounds."""

    @abstractmethod
    def _lost_with_fuel(self, batch_dispatch: BatchDispatch) -> Shortfalls:
        """The load lost in the same years by an operator with unlimited fuel."""

    @abstractmethod
    def _joint_loss_mwh(self, year: int) -> Floats:
        """The energy that one of the years loses under joint coupling, and a lower bound on it."""

    @property
    def threshold_dispatch(self) -> BatchDispatch:
        """The dispatch with which `threshold_shortfalls` tests the reserve."""
        return self._operators.thresholds

    def weight_at(self, times: Ints) -> Floats:
        """The sampling weight of the year in which each of these times falls."""
        return self.history.weight[times // self.history.hours]

    def lost(self, end: int) -> Shortfalls:
        """The lost load: its value or a bound, as `end` is VALUE, LOW or HIGH."""
        return Shortfalls.of(self.lost_mw[:, end], self.at)

    @cached_property
    def unlimited(self) -> Shortfalls:
        """The load lost in the same years with unlimited fuel."""
        return (
            self._lost_with_fuel(self._operators.unlimited)
            if self.operator.gas_scheduler
            else self.lost(VALUE)
        )

    @cached_property
    def generation(self) -> Shortfalls:
        """The load lost in the same years with unlimited fuel, on a copper plate."""
        return self._lost_with_fuel(self._operators.copper_plate)

    def audit(self) -> Floats:
        """The `audit_sums` of these years: how much of the gas-caused loss joint coupling would avoid."""
        audited = _AUDITED_WITH_LINEPACK if self.operator.has_linepack else _AUDITED_YEARS
        if (audit := self._operators.audit) is None or self.history.years.start >= audited:
            return np.zeros(SUMS)
        return self._audit_sums(audit)

    def _audit_sums(self, audit: Audit) -> Floats:
        """The audit's sums, from whole years simulated again under joint coupling."""
        length, count = self.history.hours, len(self.history.years)
        lost, unlimited = self.lost(VALUE), self.unlimited
        lost_mwh, least_mwh = (
            np.bincount(each.at // length, each.amount, count) for each in (lost, unlimited)
        )
        caused_mwh = (lost_mwh - least_mwh) * (lost_mwh > least_mwh + SNAP_MW)

        def saved(years: Ints) -> Floats:
            saved_mwh = lost_mwh[years[0]] - self._joint_loss_mwh(int(years[0]))
            return (saved_mwh * (saved_mwh > SNAP_MW) / caused_mwh[years[0]])[None]

        keys = (
            np.bincount(lost.at // length, lost.amount * np.sqrt(2 + lost.at % length), count)
            + np.pi * least_mwh
        )
        return audit.sums(keys, caused_mwh * self.history.weight, saved, batch=1)

    def short_mvar(self, unlimited_fuel: bool = False) -> Floats:
        """The shortfall of reactive power by hour, for the system as a whole."""
        history, variant = self.history, self.history.variant
        plant_mw = self.limit_mw if unlimited_fuel else self.plant_mw
        outputs = [(unit, history.capacity_mw(unit)) for unit in variant.fleet]
        rows = np.array([plant.part_of or plant.id for plant in variant.plants], dtype=str)
        present = filter(variant.has, variant.plants)
        outputs += [(plant, plant_mw[:, rows == plant.id].sum(axis=1)) for plant in present]
        return np.maximum(
            history.load(history.system.load_mvar) - sum(self._mvar(*pair) for pair in outputs), 0
        )

    def _mvar(self, unit: Component, output_mw: Floats) -> Floats | float:
        """The reactive capability of a component's running units, which share `output_mw` equally."""
        if unit.capability is None:
            return 0.0
        working = np.sum(
            [np.ceil(steps.hourly(self.history.size)) for steps in self.history.units(unit)], axis=0
        )
        runs = (output_mw > 0) | (unit.unit_mw == 0)  # a condenser makes no MW
        return working * runs * unit.capability.limit_mvar(output_mw / np.maximum(working, 1))


def with_fuel(batch_dispatch: BatchDispatch, sites: Sites, hours: Hours, limit_mw: Floats) -> Hours:
    """Convert hours of `sites` for an operator without a gas network, with the plants at `limit_mw`.

    Supply and load are pooled if that operator has no grid.
    """
    supply_mw = sites.supply_mw(hours.supply_mw, limit_mw)
    hours = replace(hours, supply_mw=supply_mw, situations=None, situation=0 * hours.situation)
    if batch_dispatch.sites.variant.wiring is not None:
        return hours
    pooled = {name: getattr(hours, name).sum(axis=1, keepdims=True) for name in ("supply_mw", "load_mw")}
    return replace(hours, lines_up=hours.lines_up[:, :0], **pooled)
