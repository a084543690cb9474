"""Reliability impacts in simulated years, in which stores may link a loss to earlier hours."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from coupling.operation.hourly.years import HourlyYears
from coupling.operation.operator import Operator
from coupling.operation.schedule.gas_schedule import HIGH, LOW, VALUE
from coupling.operation.schedule.scheduler import GasScheduler
from coupling.operation.screened_years import ScreenedYears
from coupling.operation.screening.batch_dispatch import BatchDispatch
from coupling.operation.screening.hour_screening import HourScreen
from coupling.operation.storage.electric_stores import Chronology
from coupling.operation.storage.inputs import inputs_of
from coupling.operation.years import Operators, Years
from coupling.solving.jobs import SolvedStates, Unsolved
from coupling.states.hours import Hours
from coupling.states.importance_years import is_stationary
from coupling.states.situations import situations_of_rows
from coupling.states.steps import Steps
from coupling.studies.marginal.fuel import fuelled_shares
from coupling.studies.marginal.impacts import (
    GAP_SHARE,
    HourlyImpacts,
    bounded,
    no_impacts,
    split,
    summed,
    unproven_impacts,
)
from coupling.studies.marginal.increments import increments_of, twin_of
from coupling.studies.marginal.single_hours import impacts_in_hours
from coupling.studies.marginal.tracing import netted, traced
from coupling.system.fleet import grouped
from coupling.system.resources import HydroUnit, Triangle, Turbine
from coupling.system.sites import Sites
from coupling.system.system import Component
from coupling.system.variant import Variant
from gasnet.data.dispatch import SNAP_MW
from gasnet.data.economics import mwh_per_nm3
from gasnet.data.network import Bools, Floats, Ints
from gasnet.data.state import State

# Simulates these years of a variant with these operators, on the run's own random numbers.
Simulate = Callable[[Variant, range, Operators], Years]
_EFFICIENCY = 0.5  # weighs stored gas against electricity in `traced`, and changes no total


@dataclass(frozen=True, eq=False)
class Trajectory:
    """The lost load and the store levels in each hour of some whole years."""

    lost_mw: Floats  # the value, low and high
    stored_mwh: dict[str, Floats]  # by id: the store's level, as the electricity it can deliver

    @classmethod
    def of(
        cls, operator: Operator, at: Ints, lost_mw: Floats, levels: Floats, span: slice = slice(None)
    ) -> "Trajectory":
        """The trajectory over `span`, from the losses `lost_mw` in the hours `at` and every hour's levels."""
        by_hour, network = np.zeros((len(levels), 3)), operator.sites.variant.network
        by_hour[at], stores = lost_mw, operator.stores
        mwh = np.where(
            stores["holds_gas"], _EFFICIENCY * mwh_per_nm3(network) if network else 0, stores["out_share"]
        )
        ids = [each.id for each in operator.components]
        return cls(by_hour[span], dict(zip(ids, (levels[span] * mwh).T, strict=True)))


class YearImpacts:
    """Measures the impacts in a block of simulated years, by dispatching again only what may lose load."""

    def __init__(self, years: Years, simulate: Simulate) -> None:
        self._years, self._simulate, self._history, self._operator = (
            years,
            simulate,
            years.history,
            years.operator,
        )
        self._increments, self._length = increments_of(years.history.variant), years.history.hours
        self._impacts = no_impacts(self._increments, len(years.history.years))

    def by_year(self) -> Floats:
        """The impacts of each year, in the layout of `no_impacts`."""
        years, increments, operator = self._years, self._increments, self._operator
        if not len(at := years.lost(HIGH).at):
            return self._impacts
        again, direct = np.unique(at // self._length), None
        if len(operator.stores) == operator.gas_count:
            lost_mw = years.lost_mw[np.searchsorted(years.at, at)]
            direct, again = (
                (at, impacts_in_hours(increments, operator, self._hours(at), self._states(at), lost_mw)),
                again[:0],
            )
        elif increments.is_pooled:
            direct, again = self._with_fixed_gas_output(again)
        if direct:
            self._record(*direct)
            again = np.union1d(again, direct[0][self._is_short_of_stored_gas(direct[0])] // self._length)
        for span in self._spans(again):
            self._record(*self._simulated_again(span, direct))
        firm, _ = split(self._impacts)
        firm.squares[:] = firm.impact**2 * self._history.weight  # the run applies the weight once more
        return self._impacts

    def _record(self, times: Ints, hourly: HourlyImpacts) -> None:
        """Set the impacts of the years in which these times fall."""
        year = times // self._length
        sums = summed(
            self._increments,
            hourly,
            lambda each: self._available(each, times),
            year,
            len(self._history.years),
        )
        self._impacts[:, np.unique(year)] = sums[:, np.unique(year)]

    def _available(self, resource: Component, times: Ints) -> tuple[Floats, Floats]:
        """The `Availability` at these times.

        A new unit has its mean availability, unless that varies in time. Then its outages are drawn.
        """
        history = self._history
        if isinstance(resource.model, HydroUnit | Triangle):
            own = history.capacity_mw(resource)[times] / resource.capacity_mw
            return own, own
        new = twin_of(replace(resource, process=None) if is_stationary(resource) else resource)
        weather = history.system.profile(resource.profile)[history.position(times)]
        if isinstance(model := resource.model, Turbine):
            weather = model.output_pu(history.wind_speed_m_s(model.site)[times])
        new_units, own_units = (history.amount(each).when(times) for each in (new, resource))
        return new_units * weather / resource.count, own_units * weather / resource.count

    def _hours(self, times: Ints) -> Hours:
        """The electric side of these hours."""
        no_situation = Steps(np.zeros(1, np.int64), np.zeros(1, np.int64))
        return HourScreen(self._history, self._operator.sites).hours(times, None, no_situation)

    @cached_property
    def _store_inflow(self) -> Floats:
        return inputs_of(self._history, self._operator, slice(None)).inflow

    def _shares_left(self, times: Ints) -> dict[str, Floats]:
        """By gas store: the share of its maximum flow that its level allows at these times."""
        operator, system, shares = self._operator, self._history.system, {}
        for k, (store, record) in enumerate(
            zip(operator.components[: operator.gas_count], operator.stores, strict=False)
        ):
            level = np.where(times % self._length, self._years.levels[times - 1, k], record["start"])
            profile = system.profile(store.profile)
            flow_nm3_h = record["most_out"] * profile[self._history.position(times)] / (profile.max() or 1)
            held = (level + self._store_inflow[times, k] - record["low"]) / np.maximum(flow_nm3_h, 1e-9)
            curve = [store.stocking.flow_share(fill) for fill in (level / record["high"]).tolist()]
            shares[store.id] = np.minimum(held, curve * self._history.amount(store).when(times))
        return shares

    def _states(self, times: Ints) -> list[State]:
        """The gas network's state at each of these times, with the gas stores as full as they were."""
        history, variant = self._history, self._history.variant
        if variant.levels is None or not len(times):
            return [()] * len(times)
        left = self._shares_left(times)
        amounts = {
            position: np.minimum(history.amount(each).when(times), left.get(each.id, np.inf))
            for position, each in enumerate(variant.system.gas_components)
            if variant.has(each)
        }
        met, situation = situations_of_rows(variant.levels, amounts, history.position(times))
        return [met.states[each] for each in situation.tolist()]

    def _is_short_of_stored_gas(self, times: Ints) -> Bools:
        """By time: whether a plant lacks gas while a store's level limits its flow.

        Gas that was burnt in earlier hours then affects the loss.
        """
        is_limited, stores = np.zeros(len(times), bool), self._operator.components
        for store, left in zip(stores, self._shares_left(times).values(), strict=False):
            is_limited |= left < self._history.amount(store).when(times) - 1e-9
        if not is_limited.any():
            return is_limited
        return is_limited & (
            (self._years.limit_mw[times] - self._years.plant_mw[times]).sum(axis=1) > SNAP_MW
        )

    def _spans(self, years: Ints) -> list[slice]:
        """The spans of hours to simulate again for these years. Screened years are quickest as a block."""
        if isinstance(self._years, ScreenedYears):
            return [slice(0, self._history.size)] * bool(len(years))
        return [slice(year * self._length, (year + 1) * self._length) for year in years.tolist()]

    def _traced(self, base: Trajectory, other: Trajectory) -> Floats:
        extra_mwh = np.column_stack([other.stored_mwh[name] - mwh for name, mwh in base.stored_mwh.items()])
        holds_gas = np.isin(list(base.stored_mwh), [each.id for each in self._history.variant.inventories])
        for kind in holds_gas, ~holds_gas:
            extra_mwh[:, kind] = netted(extra_mwh[:, kind])
        return traced(self._avoided(base, other), extra_mwh / self._increments.step_mw, self._length)

    def _avoided(self, base: Trajectory, other: Trajectory) -> Floats:
        return (base.lost_mw - other.lost_mw)[:, VALUE] / self._increments.step_mw

    def _electric_impacts(
        self, base: Trajectory, trajectory: Callable[[Sites], Trajectory], lost_mw: Floats
    ) -> HourlyImpacts:
        """The impacts of perfect capacity and of the electric stores, in every hour of `base`."""
        increments = self._increments

        def with_firm(node: int | None) -> Trajectory:
            sites = Sites(increments.variant)
            sites.firm_by_node_mw = increments.firm_mw(node)
            return trajectory(sites)

        firm = self._traced(base, helped := with_firm(None))
        nodes = {
            node: firm if increments.sites.is_one_node else self._traced(base, with_firm(node))
            for node in increments.nodes
        }

        stores = {
            store.id: np.array(
                [self._avoided(base, trajectory(increments.with_store(store, new))) for new in (True, False)]
            )
            for store in increments.storage
        }
        unproven = unproven_impacts(increments, lost_mw, self._avoided(base, helped))
        return HourlyImpacts(firm, unproven, nodes, stores=stores)

    def _with_fixed_gas_output(self, years: Ints) -> tuple[tuple[Ints, HourlyImpacts], Ints]:
        """The hours with an impact, and their impacts, on one node with the gas-fired output held fixed.

        Only the electric stores are dispatched again. Also returns the `years` in which that shortcut does
        not reproduce the run, and which must be simulated again in full.
        """
        increments, history, effort = self._increments, self._history, self._operator.solve_effort
        times = np.add.outer(years * self._length, np.arange(self._length)).ravel()
        hours = self._hours(times)
        gas_mw = self._years.plant_mw[times].sum(axis=1, keepdims=True) if increments.variant.network else 0.0

        def trajectory(sites: Sites) -> Trajectory:
            operator = Operator(
                Sites(replace(sites.variant, unlimited_fuel=True)), SolvedStates(), effort, False
            )
            supplied = replace(hours, supply_mw=hours.supply_mw + gas_mw + sites.firm_by_node_mw)
            followed = Chronology(BatchDispatch(operator), history, supplied, times).run()
            return Trajectory.of(
                operator, times[followed.served.rows], followed.served.lost_mw, followed.levels
            )

        base, lost_mw = trajectory(increments.sites), np.zeros((history.size, 3))
        lost_mw[self._years.at] = self._years.lost_mw
        errors = [(base.lost_mw - lost_mw)[:, VALUE]]
        if len(self._years.levels) == history.size:  # an event scan keeps no levels
            own = Trajectory.of(self._operator, self._years.at, self._years.lost_mw, self._years.levels)
            errors += [mwh - own.stored_mwh[name] for name, mwh in base.stored_mwh.items()]
        # The shortcut cannot honour merit order for a plant's fuel stock, nor a floor on a store's level.
        is_by_cost = increments.costs_matter and self._operator.stores["is_generator"].any()
        has_rule = is_by_cost or len(self._operator.floored) > 0
        differing = times[has_rule | (abs(np.array(errors)[:, times]) > increments.step_mw).any(axis=0)]
        times, hourly = _nonzero_hours(self._electric_impacts(base, trajectory, lost_mw))
        shares = fuelled_shares(increments, self._operator, self._states(times), history.position(times))
        hourly.test_units = [hourly.firm * each for each in shares]
        return (times, hourly), np.unique(differing // self._length)

    def _trajectory(self, sites: Sites, span: slice) -> Trajectory:
        """Simulate a span of whole years again, for this system and with each hour at its own gas demand."""
        variant, effort = sites.variant, replace(self._operator.solve_effort, tolerance=0.0)
        solved = self._operator.gas_scheduler.solved if self._operator.gas_scheduler else SolvedStates()
        numbers = self._history.years[span.start // self._length : span.stop // self._length]
        while True:
            try:
                years = self._simulate(variant, numbers, Operators(sites, solved, effort))
                return Trajectory.of(years.operator, years.at, years.lost_mw, years.levels)
            except Unsolved as unsolved:  # the study's tables do not hold the networks with test units
                assert variant.levels is not None
                scheduler, networks = (
                    GasScheduler(variant.levels, solved, effort),
                    {n.fingerprint: n for n in variant.networks},
                )
                found = {
                    (name, state): scheduler.schedule(networks[name], state, prove=True).outcome
                    for name, state in sorted(unsolved.entries)
                }
                solved = SolvedStates(solved.outcomes | found)

    def _simulated_again(
        self, span: slice, direct: tuple[Ints, HourlyImpacts] | None
    ) -> tuple[Ints, HourlyImpacts]:
        """The hours with an impact in a span of years, and their impacts, by simulating each increment.

        On a large gas network the test units are not simulated if their `direct` impacts are given, which
        leave out their effect on the gas stores. Their bounds then allow for any such effect.
        """
        increments, years, scheduler = self._increments, self._years, self._operator.gas_scheduler
        if isinstance(years, HourlyYears):
            base = Trajectory.of(self._operator, years.at, years.lost_mw, years.levels, span)
        else:
            base = self._trajectory(increments.sites, span)
        hourly = self._electric_impacts(base, lambda sites: self._trajectory(sites, span), base.lost_mw)
        for unit, plant in enumerate(increments.tested):
            at_bus = hourly.nodes[increments.node_of(plant)]
            if direct and scheduler and not scheduler.is_small:
                value, is_proven = np.zeros(self._history.size), np.zeros(len(at_bus), bool)
                value[direct[0]] = direct[1].test_units[unit][VALUE]
                value = value[span]
            else:
                tested = self._trajectory(increments.with_test_unit(unit), span)
                gap_mw = sum(each.lost_mw[:, HIGH] - each.lost_mw[:, LOW] for each in (base, tested))
                is_unproven = np.reshape(gap_mw > GAP_SHARE * increments.step_mw, (-1, self._length))
                # An optimality gap in one hour's loss leaves the impacts of all earlier hours of its year
                # unproven.
                value, is_proven = (
                    self._traced(base, tested),
                    (is_unproven[:, ::-1].cumsum(axis=1) == 0)[:, ::-1].ravel(),
                )
            hourly.test_units.append(bounded(value, -np.inf, np.inf, at_bus, is_proven))
        if merit := self._operator.merit if increments.costs_matter else None:
            offers = grouped(
                increments.fleet, lambda unit: (increments.node_of(unit), merit.cost_with_gas(unit))
            )
            for (_, cost_per_mwh), units in offers.items():
                impact = self._traced(
                    base, self._trajectory(increments.with_generator(units[0], cost_per_mwh), span)
                )
                hourly.at_cost |= dict.fromkeys([unit.id for unit in units], impact)
        times, hourly = _nonzero_hours(hourly)
        self._impacts[:, span.start // self._length : span.stop // self._length] = 0.0
        return times + span.start, hourly


def _nonzero_hours(hourly: HourlyImpacts) -> tuple[Ints, HourlyImpacts]:
    """The hours in which anything has an impact, and the impacts in just those."""
    series = [
        hourly.firm,
        hourly.unproven_impacts,
        *hourly.nodes.values(),
        *hourly.test_units,
        *hourly.stores.values(),
        *hourly.at_cost.values(),
    ]
    rows = np.flatnonzero((abs(np.vstack(series)) > 1e-6).any(axis=0))
    return rows, HourlyImpacts(
        hourly.firm[rows],
        hourly.unproven_impacts[:, rows],
        {node: each[rows] for node, each in hourly.nodes.items()},
        [each[:, rows] for each in hourly.test_units],
        {name: each[:, rows] for name, each in hourly.stores.items()},
        {name: each[rows] for name, each in hourly.at_cost.items()},
    )
