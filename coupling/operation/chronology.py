"""The stores followed from hour to hour, with the operator called only where no certificate holds."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from coupling.operation.bulk import Bulk, Served
from coupling.operation.caps import HIGH, LOW, VALUE, Plan
from coupling.operation.cycling import advance, close_hour, may_run_low, offers
from coupling.operation.leeway import ties_of
from coupling.operation.operator import Operation
from coupling.operation.planner import Care, Planner
from coupling.operation.withdrawal import GasStores, reserves, with_injection
from coupling.solving.jobs import SolvedStates
from coupling.states.history import History
from coupling.states.hours import Hours
from coupling.system.resources import BackupTank, Inventory
from coupling.system.stores import BATTERY
from electric.capacity import LOSS_THRESHOLD_MW
from electric.grid import Bools, Floats, Ints
from gasnet.network import Network
from gasnet.state import State, layout_of

_UNDECIDED = 0.999  # bands are narrowed only while the whole of a loss is in doubt


@dataclass(frozen=True, eq=False)
class Followed:
    served: Served
    levels: Floats  # by hour and store
    backup_mw: dict[int, float]  # by hour


class _Witnesses(Planner):
    """Any checked dispatch shows what can be done, so none needs a proof."""

    def plan(self, network: Network, state: State, prove: bool = False) -> Plan:
        return super().plan(network, state).as_found()


class Chronology:
    """`hours` has every hour of the history, or of its year of this number."""

    def __init__(self, bulk: Bulk, history: History, hours: Hours, year: int | None = None) -> None:
        self._bulk, self._operator, self._history, self._hours = bulk, bulk.operator, history, hours
        self._span = slice(None) if year is None else slice(year * history.hours, (year + 1) * history.hours)
        self._stores, self._gas = bulk.operator.stores, bulk.operator.gas_count

    def _by_hour(self, columns: list[Floats]) -> Floats:
        return np.ascontiguousarray(np.reshape(columns, (len(columns), self._history.size)).T[self._span])

    @cached_property
    def _inputs(self) -> tuple[Floats, Floats, Floats]:
        """By hour: what works of each store, what flows into it, and what each group of loads can put off."""
        history, system, works, inflow = self._history, self._history.system, [], []
        for store in self._operator.components:
            model, none = store.model, np.zeros(history.size)
            works.append(
                none + 1 if isinstance(model, BackupTank) else history.amount(store).hourly(history.size)
            )
            if isinstance(model, Inventory):
                inflow.append(model.refill_nm3_h * history.hourly(system.profile(model.refill_profile)))
            else:
                inflow.append(none + model.refill_mw if isinstance(model, BackupTank) else none)
        loads = [history.load(system.deferrable_mw(bus)) for bus in self._operator.groups]
        return self._by_hour(works), self._by_hour(inflow), self._by_hour(loads)

    @cached_property
    def _gas_stores(self) -> GasStores:
        variant, none = self._history.variant, np.zeros(0)
        network = variant.network
        assert network is not None
        supply = np.array([network.supplies.ids.index(c.id) for c in self._operator.components[: self._gas]])
        present = np.array(list(map(variant.has, variant.system.gas_components[layout_of(network).supplies])))
        spared = reserves(network, supply, present, self._operator.joint)
        return GasStores(network, supply, spared, self._stores["most_in"][: self._gas], none, none, none)

    def _quiet(self, filling: bool) -> Bools:
        """The hours in which all load, gas and charging are served with the gas stores shut."""
        hours, planner, stores, operator = self._hours, self._bulk.planner, self._gas_stores, self._operator
        assert planner is not None and hours.situations is not None
        charging_mw = np.bincount(
            operator.at.store_nodes, self._stores["most_in"][self._gas :], hours.load_mw.shape[1]
        )
        # Charging is not in proportion to the load, so no hour speaks for another.
        loaded = replace(hours, load_mw=hours.load_mw + charging_mw, in_order=not charging_mw.any())
        shut = replace(stores, give_nm3=np.zeros(self._gas))
        met = replace(hours.situations, states=list(map(shut.limited, hours.situations.states)))
        flows = tuple(stores.supply.tolist()), tuple(stores.injection_nm3_h.tolist())
        levels = (
            planner.levels.on(with_injection(stores.network, *flows, True)) if filling else planner.levels
        )
        witnesses = _Witnesses(levels, SolvedStates(), Care("fast"))
        quiet = np.ones(len(hours), dtype=bool)
        for some, source in (loaded, planner), (replace(loaded, situations=met), witnesses):
            risky = self._bulk.at_risk(some, source, tolerance=_UNDECIDED)
            fed = source.first_caps(some.situations or met).unserved_nm3_h[some.situation, HIGH] == 0
            fed[risky.rows] = (risky.caps.unserved_nm3_h[:, HIGH] == 0) & ~risky.shed_mw.any(axis=1)
            quiet &= fed
        return quiet

    def _known(self, risky: Served) -> tuple[Floats, Bools]:
        """By hour: the power that is surely spare, and whether one node's merit order settles the hour."""
        hours, operator, first = self._hours, self._operator, self._bulk.first_caps(self._hours.situations)
        if not operator.sites.is_one_node:
            spare_mw = np.zeros(len(hours))
            spare_mw[risky.rows[risky.shed_mw.any(axis=1)]] = -np.inf
            return spare_mw, np.zeros(len(hours), dtype=bool)
        network = self._history.variant.network
        fixed = not (
            operator.joint or operator.has_backup or (operator.planner and network and ties_of(network).total)
        )
        low_mw, exact = (
            np.array(
                [
                    caps.total_mw[:, LOW],
                    caps.full | (fixed & (caps.total_mw[:, LOW] == caps.total_mw[:, HIGH])),
                ]
            )
            for caps in (first, risky.caps)
        )
        both = low_mw[:, hours.situation]
        both[:, risky.rows] = exact
        spare_mw = both[0] + hours.supply_mw[:, 0] - hours.load_mw[:, 0]
        return spare_mw, (both[1] > 0) & ((spare_mw >= 0) | (not len(operator.at.drive_mw)))

    def _settle(self, time: int, first: int, state: Floats, last: bool) -> tuple[Operation, Floats]:
        """One hour by the operator, with the stores from `first` on. Also the load that waited too long."""
        works, inflow, deferrable_mw = (each[time] for each in self._inputs)
        stores, inflow, gas = self._stores[first:], inflow[first:], self._gas - first
        give, take, place = offers(stores, state[0], works[first:], inflow)
        rank = 1 + (place[gas:] - gas) / max(len(stores) - gas, 1)
        tanks = (
            replace(self._gas_stores, give_nm3=give[:gas], take_nm3=take[:gas], rank=place[:gas] / gas)
            if gas
            else None
        )
        operation = self._operator.settle(
            *self._bulk.hour(self._hours, time, give[gas:], take[gas:], rank, deferrable_mw), tanks
        )
        point, (drawn_nm3, stored_nm3) = operation.point, operation.gas_nm3[:, :gas]
        given, taken = np.append(drawn_nm3, point.give_mw), np.append(stored_nm3, point.take_mw)
        return operation, close_hour(stores, state, inflow, given, taken, last)

    def run(self, every_level: bool = False) -> Followed:
        """A year in which no gas store can run low does not follow them, unless for `every_level`."""
        hours, stores, gas, length = self._hours, self._stores, self._gas, self._history.hours
        risky, (works, inflow, deferrable_mw) = self._bulk.at_risk(hours), self._inputs
        spare_mw, exact = self._known(risky)
        quiet, cheap = np.zeros((len(hours), 2), dtype=bool), np.zeros(len(stores), dtype=bool)
        if gas:
            quiet[:, 0], cheap[:gas] = self._quiet(filling=False), ~self._gas_stores.reserve
        group, filling = np.append(np.full(gas, -1), self._operator.at.store_groups), False
        lost_mw, (late_mw, levels) = np.zeros(len(hours)), np.zeros((2, len(hours), len(stores)))
        operations: dict[int, Operation] = {}
        followed = np.ones(len(hours), dtype=bool)
        for start in range(0, len(hours), length):
            year = slice(start, start + length)
            tracks = gas and (
                every_level or may_run_low(stores, works[year], inflow[year], ~quiet[year, 0] | cheap.any())
            )
            if (first := 0 if tracks else gas) == len(stores):
                followed[year] = False
                continue
            if tracks and not filling and (filling := bool(stores["most_in"][:gas].any())):
                quiet[:, 1] = self._quiet(filling=True)
            state = np.array([stores["start"][first:], np.zeros(len(stores) - first)])
            inputs = (
                works[year, first:],
                inflow[year, first:],
                cheap[first:],
                group[first:],
                deferrable_mw[year],
            )
            known, record = (
                (spare_mw[year], exact[year], quiet[year]),
                (lost_mw[year], late_mw[year, first:], levels[year, first:]),
            )
            now = -1
            while (now := advance(now + 1, length, stores[first:], state, inputs, known, record)) < length:
                operations[start + now], record[1][now] = self._settle(
                    start + now, first, state, now == length - 1
                )
                record[2][now] = state[0]
        served = self._gathered(risky, followed, lost_mw, late_mw[:, gas:], operations)
        _widen(served, {time: each.doubt_mwh for time, each in operations.items()}, spare_mw < 0, length)
        backs = stores["kind"][gas:] < BATTERY
        return Followed(
            served, levels, {t: float(each.point.give_mw[backs].sum()) for t, each in operations.items()}
        )

    def _gathered(
        self,
        risky: Served,
        followed: Bools,
        lost_mw: Floats,
        late_mw: Floats,
        operations: dict[int, Operation],
    ) -> Served:
        hours, times = self._hours, np.array(list(operations), dtype=np.int64)
        listed = late_mw.any(axis=1) | (lost_mw > LOSS_THRESHOLD_MW)
        listed[risky.rows] = listed[times] = True
        rows = np.flatnonzero(listed)
        caps = self._bulk.first_caps(hours.situations).take(hours.situation[rows])
        caps.put(np.searchsorted(rows, risky.rows), risky.caps)
        shed_mw = np.zeros((len(rows), hours.load_mw.shape[1]))
        shed_mw[:, 0] = lost_mw[rows] * (lost_mw[rows] > LOSS_THRESHOLD_MW)
        served = Served(rows, caps, caps.plant_mw[:, VALUE].copy(), shed_mw, np.tile(shed_mw[:, :1], 3))
        if not followed.all():
            served.put(self._bulk.run(hours, risky.take(~followed[risky.rows])))
        if operations:
            served.put(Served.of(times, list(operations.values())))
        # Load that has waited too long is lost at the bus where it waits.
        np.add.at(served.shed_mw.T, self._operator.at.store_nodes, late_mw[rows].T)
        served.lost_mw[:] += late_mw[rows].sum(axis=1, keepdims=True)
        return served


def _widen(served: Served, doubts_mwh: dict[int, tuple[float, float]], short: Bools, hours: int) -> None:
    """What the stores might have kept may spare a later loss. What they might lack is due when short."""
    years: Ints = served.rows // hours
    for year in sorted(
        {time // hours for time, doubt in doubts_mwh.items() if max(doubt) > LOSS_THRESHOLD_MW}
    ):
        more_mwh = less_mwh = 0.0
        for place in np.flatnonzero(years == year).tolist():
            more, less = doubts_mwh.get(int(served.rows[place]), (0.0, 0.0))
            spared_mw = min(more_mwh, served.lost_mw[place, LOW])
            due_mw = (less_mwh + less) * short[served.rows[place]]
            served.lost_mw[place, LOW:] += -spared_mw, due_mw
            more_mwh, less_mwh = more_mwh + more - spared_mw, less_mwh + less - due_mw
