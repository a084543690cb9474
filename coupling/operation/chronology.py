"""The stores followed from hour to hour, with the operator called only where no certificate holds."""

from dataclasses import dataclass, field, replace
from functools import cached_property, partial
from typing import NamedTuple

import numpy as np

from coupling.operation.bulk import Bulk
from coupling.operation.caps import HIGH, LOW, VALUE, Caps, Plan
from coupling.operation.cycling import GIVE, LEVEL, PLACE, advance, close_hour, make_offer, may_run_low
from coupling.operation.following import Following
from coupling.operation.operator import Operation
from coupling.operation.packing import Packed, packing_of
from coupling.operation.planner import Care, Planner
from coupling.operation.shedding import Served
from coupling.operation.stocking import Switches, inflow_of, limits_of, switching_share
from coupling.operation.withdrawal import GasStores, reserves, with_injection
from coupling.solving.jobs import SolvedStates
from coupling.states.history import History
from coupling.states.hours import Hours
from coupling.system.resources import BackupTank
from coupling.system.stores import BACKUP, STOCK
from electric.capacity import LOSS_THRESHOLD_MW
from electric.grid import Bools, Floats, Ints
from electric.hour import Hour
from gasnet.linepack.pipework import Pack
from gasnet.network import Network
from gasnet.state import State, layout_of

_STOCK_RANK = 0.04  # below the worth of a refill, so that plants with a stock charge batteries
_UNDECIDED = 0.999  # bands are narrowed only while the whole of a loss is in doubt


@dataclass(frozen=True, eq=False)
class Followed:
    served: Served
    levels: Floats  # by hour and store
    backup_mw: dict[int, float]  # by hour
    packed: dict[int, Packed] = field(default_factory=dict)  # by hour, while the pipes are followed


class _Inputs(NamedTuple):
    """Each by hour."""

    works: Floats  # of each store
    inflow: Floats
    deferrable_mw: Floats  # by group of loads
    limits: Floats  # as `limits_of` gives
    switching: Floats  # as `switching_share` gives, or nothing


class _Settled(NamedTuple):
    operation: Operation
    used: Floats  # of the offer
    packed: Packed | None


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
        self._rank_scale = np.where(self._stores["kind"][self._gas :] == STOCK, _STOCK_RANK, 1.0)
        self._operations: dict[int, Operation] = {}  # by hour
        self._packed: dict[int, Packed] = {}  # by hour
        self._packing = packing_of(bulk.operator) if bulk.operator.has_linepack else None
        self._alike: dict[object, tuple[_Settled, bool]] = {}  # and whether the steady hour falls short
        self._levels = bulk.planner.levels.of_hour[hours.hour] if bulk.planner else hours.situation

    def _by_hour(self, columns: list[Floats]) -> Floats:
        return np.ascontiguousarray(np.reshape(columns, (len(columns), self._history.size)).T[self._span])

    @cached_property
    def _inputs(self) -> _Inputs:
        history, components = self._history, self._operator.components
        ones, switching = np.ones(history.size), any(each.stocking.switches for each in components)
        columns = (
            [
                ones if isinstance(c.model, BackupTank) else history.amount(c).hourly(history.size)
                for c in components
            ],
            [inflow_of(history, each) for each in components],
            [history.load(history.system.deferrable_mw(bus)) for bus in self._operator.groups],
            limits_of(history, components, self._stores),
            [switching_share(history, each) for each in components if switching],
        )
        return _Inputs(*map(self._by_hour, columns))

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
        variant = self._history.variant
        fixed = not (operator.has_backup or any(map(operator.has_leeway, variant.networks)))

        def of(caps: Caps) -> Floats:
            low_mw, high_mw = caps.total_mw[:, LOW:].T
            return np.array([low_mw, caps.full | (fixed & (low_mw == high_mw))])

        low_mw, exact = known = of(first).take(hours.situation, axis=1)
        known[:, risky.rows] = of(risky.caps)
        spare_mw = low_mw + hours.supply_mw[:, 0] - hours.load_mw[:, 0]
        return spare_mw, (exact > 0) & ((spare_mw >= 0) | (not len(operator.at.drive_mw)))

    def _wanting(self, risky: Served) -> Bools:
        """The hours that a steady gas network may fail, with the electric stores idle."""
        hours = self._hours
        wanting = self._bulk.first_caps(hours.situations).unserved_nm3_h[hours.situation, HIGH] > 0
        sheds = risky.shed_mw.any(axis=1) & (
            ~risky.caps.full | self._operator.dark(risky.shed_mw).any(axis=1)
        )
        wanting[risky.rows] = sheds | (risky.caps.unserved_nm3_h[:, HIGH] > 0)
        return wanting

    def _asked(self, time: int, offer: Floats) -> tuple[Hour, int, State, GasStores | None]:
        """The offer is given with or without the gas stores."""
        (give, take, place), count = offer[: PLACE + 1].copy(), len(self._stores) - self._gas
        gas, stores = len(give) - count, None
        if gas:
            assert self._bulk.planner is not None
            network = self._bulk.planner.levels.network_of(int(self._levels[time]))
            own = {"give_nm3": give[:gas], "take_nm3": take[:gas], "rank": place[:gas] / gas}
            stores = replace(self._gas_stores, network=network, **own)
        rank = (1 + (place[gas:] - gas) / max(count, 1)) * self._rank_scale
        electric = give[gas:], take[gas:], rank, self._inputs.deferrable_mw[time]
        return *self._bulk.hour(self._hours, time, *electric), stores

    def _settle(self, time: int, offer: Floats, pack: Pack | None, is_spent: bool) -> _Settled:
        """One hour by the operator. `pack` is the state of the pipes, unless they are full."""
        hours, gas = self._hours, offer.shape[1] - len(self._stores) + self._gas

        def settled(done: Operation, packed: Packed | None = None) -> _Settled:
            return _Settled(
                done, np.hstack([done.gas_nm3[:, :gas], [done.point.give_mw, done.point.take_mw]]), packed
            )

        if pack is None or is_spent:
            parts = offer[: PLACE + 1], hours.supply_mw[time], hours.lines_up[time], hours.load_mw[time]
            state = b"".join(part.tobytes() for part in (*parts, self._inputs.deferrable_mw[time]))
            ratings = self._bulk.sites.ratings
            rated = ratings.of_hour[hours.hour[time]] if ratings else 0
            if (key := (self._levels[time], hours.situation[time], rated, state)) not in self._alike:
                done = self._operator.settle(*(asked := self._asked(time, offer)))
                self._alike[key] = (
                    settled(done),
                    bool(self._packing and self._packing.falls_short(asked[0], done)),
                )
            steady, falls_short = self._alike[key]
            if is_spent or not falls_short:
                return steady
            pack = self._rest_before(time)
        assert self._packing is not None
        packed = self._packing.settle(*self._asked(time, offer), pack)
        return settled(packed.operation, packed)

    def _rest_before(self, time: int) -> Pack:
        """A year starts with the pipes as the intact network keeps them."""
        packing, met = self._packing, self._hours.situations
        assert packing is not None and met is not None
        if time % self._history.hours == 0:
            return packing.rest(int(self._levels[time]), packing.intact)
        if before := self._packed.get(time - 1):
            return before.pack
        return packing.rest(int(self._levels[time - 1]), met.states[self._hours.situation[time - 1]])

    def _year(
        self, year: slice, first: int, known: tuple[Floats, Bools, Bools], wanting: Bools
    ) -> tuple[Floats, Floats, Floats]:
        """With the stores from `first` on: the load lost in hours that needed no operator, the load that
        waited too long, and the levels."""
        stores, length, gas = self._stores[first:].copy(), self._history.hours, self._gas - first
        components, given = self._operator.components[first:], self._inputs
        works, inflow = (np.ascontiguousarray(each[year, first:]) for each in (given.works, given.inflow))
        cheap = np.append(
            ~self._gas_stores.reserve if gas else np.zeros(0, bool), np.zeros(len(stores) - gas, bool)
        )
        group, limits = (
            np.append(np.full(gas, -1), self._operator.at.store_groups),
            given.limits[year, 3 * first :],
        )
        inputs = works, inflow, cheap, group, given.deferrable_mw[year], np.ascontiguousarray(limits)
        state, offer = np.array([stores["start"], np.zeros(len(stores))]), np.zeros((4, len(stores)))
        _, late_mw, levels = record = np.zeros(length), np.zeros(works.shape), np.zeros(works.shape)
        pipes, now = Following((self._levels[year], self._hours.situation[year]), known, wanting), -1
        if (packing := self._packing) and (fill := packing.pipework.linepack.start_fill) is not None:
            pipes.start(packing.rest(int(self._levels[year.start]), packing.intact, fill))
        switches = Switches(components, given.switching[year, first:])
        while (now := advance(now + 1, stores, state, inputs, pipes.known, record)) < length:
            make_offer(stores, state, works[now], inflow[now], offer)
            for k in range(gas):
                share = components[k].stocking.flow_share(state[LEVEL, k] / stores["high"][k])
                offer[GIVE, k] = min(offer[GIVE, k], share * works[now, k] * stores["most_out"][k])
            settle = partial(self._settle, year.start + now, offer, pipes.pack, now < pipes.spent_until)
            switches.restrict(now, offer[GIVE], lambda settle=settle: settle().used[GIVE])  # type: ignore[misc]
            self._operations[year.start + now], used, packed = settle()
            if now >= pipes.spent_until:
                pipes.take(now, packed)
            self._packed |= {year.start + now: packed} if packed else {}
            close_hour(stores, state, inflow[now], used, now == length - 1, late_mw[now])
            levels[now] = state[LEVEL]
        return record

    def run(self, every_level: bool = False) -> Followed:
        """A year in which no gas store can run low does not follow them, unless for `every_level`."""
        hours, stores, gas, length = self._hours, self._stores, self._gas, self._history.hours
        risky, (works, inflow, *_) = self._bulk.at_risk(hours), self._inputs
        (spare_mw, exact), quiet = self._known(risky), np.zeros((len(hours), 2), dtype=bool)
        if gas:
            quiet[:, 0] = self._quiet(filling=False)
        drawn = ~quiet[:, 0] | bool(gas and not self._gas_stores.reserve.all())
        years = [slice(start, start + length) for start in range(0, len(hours), length)]
        # Gas below the point where withdrawal starts to fall counts as none.
        usable = stores[:gas].copy()
        slow_nm3 = usable["high"] * [
            each.stocking.full_flow_above for each in self._operator.components[:gas]
        ]
        usable["start"], usable["high"] = usable["start"] - slow_nm3, usable["high"] - slow_nm3
        always = every_level or bool((usable["start"] < 0).any())
        tracked = [gas and (always or may_run_low(usable, works[y], inflow[y], drawn[y])) for y in years]
        wanting = self._wanting(risky) if self._packing else np.zeros(len(hours), dtype=bool)
        if self._packing and self._packing.pipework.linepack.start_fill is not None:
            wanting[::length] = True
        tracked = [gas and (each or wanting[y].any()) for each, y in zip(tracked, years, strict=True)]
        if any(tracked) and stores["most_in"][:gas].any():
            quiet[:, 1] = self._quiet(filling=True)
        lost_mw, (late_mw, levels) = np.zeros(len(hours)), np.zeros((2, len(hours), len(stores)))
        followed = np.repeat(np.array(tracked, dtype=bool) | (gas < len(stores) or not gas), length)
        for year, first in (
            (y, 0 if t else gas) for y, t in zip(years, tracked, strict=True) if followed[y.start]
        ):
            known = spare_mw[year], exact[year], quiet[year]
            lost_mw[year], late_mw[year, first:], levels[year, first:] = self._year(
                year, first, known, wanting[year]
            )
        served, operations = (
            self._gathered(risky, followed, lost_mw, late_mw[:, gas:]),
            self._operations.items(),
        )
        _widen(served, {time: each.doubt_mwh for time, each in operations}, spare_mw < 0, length)
        backs = stores["kind"][gas:] == BACKUP
        backup_mw = {time: float(each.point.give_mw @ backs) for time, each in operations if every_level}
        return Followed(served, levels, backup_mw, self._packed)

    def _gathered(self, risky: Served, followed: Bools, lost_mw: Floats, late_mw: Floats) -> Served:
        hours, operations = self._hours, self._operations
        times = np.array(list(operations), dtype=np.int64)
        listed = lost_mw > LOSS_THRESHOLD_MW
        listed[np.flatnonzero(late_mw) // max(late_mw.shape[1], 1)] = True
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
