"""Many hours without stores at once. Whatever no certificate settles goes to the operator, one by one."""

from dataclasses import dataclass, fields, replace
from functools import lru_cache

import numpy as np

from coupling.operation.caps import HIGH, LOW, VALUE, Caps, Plan, caps_of
from coupling.operation.leeway import ceilings_mw, is_certain, is_open, most_output
from coupling.operation.operator import Operation, Operator
from coupling.operation.planner import Planner
from coupling.states.hours import Hours
from electric.capacity import LOSS_THRESHOLD_MW
from electric.curve import HourlyShed, LoadCurve
from electric.dispatch import Dispatcher
from electric.grid import Bools, Floats, Ints
from electric.hour import Hour
from gasnet.attachment import TOLERANCE_MW
from gasnet.network import Network
from gasnet.state import State

_LEAST_SPAN_H = 4  # on average, for checking the ends of spans to pay
_WORTH_A_BOUND = 3  # fewer hours of one plan are solved sooner than their bounds
_NOISE_NM3_H = 1e-3


@dataclass(frozen=True, eq=False)
class Served:
    """Some rows of many hours. The others lose no load, and have the caps of their situation."""

    rows: Ints
    caps: Caps
    plant_mw: Floats  # by row and plant: what it may give on gas
    shed_mw: Floats  # by row and node
    lost_mw: Floats  # by row: value, low and high

    @classmethod
    def of(cls, rows: Ints, operations: list[Operation]) -> "Served":
        caps = Caps(*(np.concatenate([getattr(o.caps, f.name) for o in operations]) for f in fields(Caps)))
        parts = zip(*((o.plant_mw, o.point.shed_mw, o.lost_mw) for o in operations), strict=True)
        return cls(rows, caps, *map(np.array, parts))

    def take(self, places: Ints | Bools) -> "Served":
        arrays = (each[places] for each in (self.plant_mw, self.shed_mw, self.lost_mw))
        return Served(self.rows[places], self.caps.take(places), *arrays)

    def put(self, other: "Served") -> None:
        """Its rows must be among these."""
        at = np.searchsorted(self.rows, other.rows)
        self.caps.put(at, other.caps)
        self.plant_mw[at], self.shed_mw[at], self.lost_mw[at] = other.plant_mw, other.shed_mw, other.lost_mw


class Bulk:
    def __init__(self, operator: Operator) -> None:
        self.operator, self.sites, self.planner = operator, operator.sites, operator.planner
        self.dispatcher = Dispatcher(self.sites.grid)
        self._traced = lru_cache(maxsize=16)(self._trace)
        self.first_caps = lru_cache(maxsize=1)(
            lambda met: self.planner.first_caps(met) if self.planner else Caps.without_gas(1)
        )

    def _trace(self, supply: bytes, lines_up: bytes, curve: LoadCurve) -> HourlyShed:
        return self.dispatcher.shed_over(
            np.frombuffer(supply), curve, np.frombuffer(lines_up, bool), by_bus=True
        )

    def over(self, supply_mw: Floats, lines_up: Bools, curve: LoadCurve) -> HourlyShed:
        return self._traced(supply_mw.tobytes(), lines_up.tobytes(), curve)

    def shed_mw(self, hours: Hours, plant_mw: Floats) -> Floats:
        """By row and node, with the plants capped so."""
        supply_mw = self.sites.supply_mw(hours.supply_mw, plant_mw)
        if self.sites.is_one_node:
            return (short_mw := hours.load_mw - supply_mw) * (short_mw > LOSS_THRESHOLD_MW)
        if hours.curve is None or hours.on_curve is None:
            return self.dispatcher.shed(supply_mw, hours.load_mw, hours.lines_up, by_bus=True)
        shed_mw, left = np.zeros(supply_mw.shape), np.arange(len(hours))
        while len(left):
            same = (plant_mw[left] == plant_mw[left[0]]).all(axis=1)
            traced = self.over(supply_mw[left[0]], hours.lines_up[left[0]], hours.curve)
            rows = left[same][np.isin(hours.on_curve[left[same]], traced.hours)]
            shed_mw[rows] = traced.shed_mw[np.searchsorted(traced.hours, hours.on_curve[rows])]
            left = left[~same]
        return shed_mw

    def moved_mw(self, hours: Hours, known: Served, plant_mw: Floats) -> Floats:
        """As `shed_mw`, for the rows of `known`. Only those that it does not answer are dispatched."""
        safe = (plant_mw >= known.plant_mw).all(axis=1) & ~known.shed_mw.any(axis=1)
        shed_mw, places = (
            known.shed_mw.copy(),
            np.flatnonzero((plant_mw != known.plant_mw).any(axis=1) & ~safe),
        )
        if len(places):
            shed_mw[places] = self.shed_mw(hours.take(known.rows[places]), plant_mw[places])
        return shed_mw

    def _may_shed(self, hours: Hours, plant_mw: Floats) -> Bools:
        """While only a load of one shape changes, the hours with the most and the least speak for all."""
        if self.sites.is_one_node or not hours.in_order or len(set(self.sites.profiles) - {""}) > 1:
            return np.ones(len(hours), dtype=bool)
        starts = hours.hour % self.sites.variant.system.hours == 0
        for part in (hours.supply_mw, hours.lines_up, plant_mw):
            starts[1:] |= (part[1:] != part[:-1]).any(axis=1)
        if starts.sum() * _LEAST_SPAN_H > len(hours):
            return np.ones(len(hours), dtype=bool)
        first, span, load_mw = np.flatnonzero(starts), np.cumsum(starts) - 1, hours.load_mw.sum(axis=1)
        sheds = np.zeros(len(first), dtype=bool)
        for extreme in [np.maximum] if self.sites.proportional else [np.maximum, np.minimum]:
            ends = np.flatnonzero(load_mw == extreme.reduceat(load_mw, first)[span])
            ends = ends[np.diff(span[ends], prepend=-1) > 0]
            sheds |= self.shed_mw(hours.take(ends), plant_mw[ends]).any(axis=1)
        return sheds[span]

    def at_risk(self, hours: Hours, planner: Planner | None = None, tolerance: float | None = None) -> Served:
        """The rows that shed with the plants at their least, or whose unserved gas lies between two levels.

        Each is taken to narrower bands while that matters to it. A `planner` takes the place of the study's.
        """
        met, ranges_mw = hours.situations, self.operator.ranges_mw
        first = planner.first_caps(met) if planner and met else self.first_caps(met)
        floor_mw = ranges_mw(first)[:, LOW][hours.situation]
        if (suspects := self._may_shed(hours, floor_mw)).all():
            shed_mw = self.shed_mw(hours, floor_mw)
        else:
            shed_mw = np.zeros(hours.load_mw.shape)
            shed_mw[suspects] = self.shed_mw(hours.take(np.flatnonzero(suspects)), floor_mw[suspects])
        risky, planner = shed_mw.any(axis=1), planner or self.planner
        if planner and met:
            bands = np.array(planner.levels.bands)[met.band]
            risky |= ((bands[:, 1] - bands[:, 0] > 1) & (first.unserved_nm3_h[:, HIGH] > _NOISE_NM3_H))[
                hours.situation
            ]
        rows = np.flatnonzero(risky)
        served = Served(
            rows, first.take(hours.situation[rows]), floor_mw[rows], shed_mw[rows], np.zeros((len(rows), 3))
        )
        if planner and met:
            self._narrow(
                hours.take(rows),
                served,
                bands[hours.situation[rows]],
                planner,
                tolerance or self.operator.care.tolerance,
            )
        return served

    def _narrow(self, hours: Hours, served: Served, bands: Ints, planner: Planner, tolerance: float) -> None:
        assert hours.situations is not None
        levels, met, places = planner.levels, hours.situations, np.arange(len(hours))
        level, ranges_mw = levels.of_hour[hours.hour], self.operator.ranges_mw(served.caps)
        while True:
            width_mw, lost_mw = (
                (ranges_mw[:, HIGH] - ranges_mw[:, LOW]).sum(axis=1),
                served.shed_mw[places].sum(axis=1),
            )
            _, least, most = served.caps.unserved_nm3_h[places].T
            wide = (lost_mw > 0) & (width_mw > tolerance * lost_mw) | (
                most - least > tolerance * most + _NOISE_NM3_H
            )
            wide &= bands[:, 1] - bands[:, 0] > 1
            if not len(places := places[wide]):
                return
            # All these bands are equally deep, so each is known by its first level.
            parents = bands[wide][np.unique(bands[wide, 0], return_index=True)[1]].tolist()
            parts = [part for first, stop in parents for part in levels.split((first, stop))]
            part = np.searchsorted([first for first, _ in parts], level[places], "right") - 1
            keys, index = np.unique(hours.situation[places] * len(parts) + part, return_inverse=True)
            situation, own = np.divmod(keys, len(parts))
            found = planner.caps(
                [met.states[each] for each in situation], [parts[each] for each in own], met.derate[situation]
            )
            bands, ranges_mw = np.array(parts)[part], self.operator.ranges_mw(found)[index]
            served.shed_mw[places] = self.moved_mw(
                hours, replace(served.take(places), rows=places), ranges_mw[:, LOW]
            )
            served.plant_mw[places] = ranges_mw[:, LOW]
            served.caps.put(places, found.take(index))

    def run(self, hours: Hours, risky: Served | None = None) -> Served:
        """Each row as the operator would settle it, or bounded so. `risky` is what `at_risk` gave."""
        floor = self.at_risk(hours) if risky is None else risky
        caps, ranges_mw = floor.caps, self.operator.ranges_mw(floor.caps)
        shed_mw = self.moved_mw(hours, floor, ranges_mw[:, VALUE])
        served = replace(floor, plant_mw=ranges_mw[:, VALUE].copy(), shed_mw=shed_mw)
        need_mw = (hours.load_mw[floor.rows] - hours.supply_mw[floor.rows]).sum(axis=1)
        least_mw = np.maximum(
            self.moved_mw(hours, served, ranges_mw[:, HIGH]).sum(axis=1),
            need_mw - caps.total_mw[:, HIGH] - 1e-5,
        )
        value_mw = shed_mw.sum(axis=1)
        served.lost_mw[:] = np.transpose(
            [value_mw, np.minimum(least_mw, value_mw), np.maximum(floor.shed_mw.sum(axis=1), value_mw)]
        )
        if self.planner is None or hours.situations is None:
            return served
        alone = np.asarray(self.operator.dark(floor.shed_mw).any(axis=1))
        if any(map(self.operator.has_leeway, self.sites.variant.networks)):
            places = np.flatnonzero(floor.shed_mw.any(axis=1) & ~caps.full & ~alone)
            alone[places] = self._use_leeway(hours, served, places)
        if alone.any():
            served.put(
                Served.of(
                    served.rows[alone], [self.settle(hours, row) for row in served.rows[alone].tolist()]
                )
            )
        return served

    def settle(self, hours: Hours, row: int) -> Operation:
        """One row by the operator, with the stores idle."""
        operator, idle = self.operator, np.zeros(len(self.operator.at.store_nodes))
        hour, level, state = self.hour(hours, row, idle, idle, idle, np.zeros(len(operator.groups)))
        return operator.settle(hour, level, state)

    def hour(self, hours: Hours, row: int, *stores: Floats) -> tuple[Hour, int, State]:
        met, situation = hours.situations, hours.situation[row]
        limit_mw = self.first_caps(met).limit_mw[situation]
        hour = Hour(hours.supply_mw[row], hours.load_mw[row], hours.lines_up[row], limit_mw, *stores)
        if self.planner is None or met is None:
            return hour, 0, ()
        return hour, int(self.planner.levels.of_hour[hours.hour[row]]), met.states[situation]

    def _use_leeway(self, hours: Hours, served: Served, places: Ints) -> Bools:
        """Settle what bounds can, plan by plan. Says which of these places are left."""
        assert self.planner is not None and hours.situations is not None
        cost, left = self._cost, np.zeros(len(places), dtype=bool)
        known = served.take(places)
        unlimited_mw = self.moved_mw(hours, known, known.caps.limit_mw)
        known.lost_mw[:, LOW] = np.minimum(unlimited_mw.sum(axis=1), known.lost_mw[:, VALUE])
        served.put(known)
        caused = np.flatnonzero(known.lost_mw[:, HIGH] > known.lost_mw[:, LOW] + TOLERANCE_MW)
        caused = np.union1d(caused, np.flatnonzero((known.shed_mw - unlimited_mw) @ cost > TOLERANCE_MW))
        rows = known.rows[caused]
        keys = np.column_stack([hours.situation[rows], self.planner.levels.of_hour[hours.hour[rows]]])
        keys, index = np.unique(keys, axis=0, return_inverse=True)
        groups = np.split(
            caused[np.argsort(index.ravel(), kind="stable")], np.cumsum(np.bincount(index.ravel()))
        )
        for (situation, level), members in zip(keys.tolist(), groups, strict=False):
            plan = self.planner.own(level, hours.situations.states[situation])
            done = self._bounded(hours, known.take(members), plan, unlimited_mw[members] @ cost)
            served.put(done)
            left[members] = ~np.isin(known.rows[members], done.rows)
        return left

    @property
    def _cost(self) -> Floats:
        cost = self.sites.grid.buses.shed_cost_per_mwh
        return cost / cost.min()

    def _plate_cost(self, hours: Hours, gas_fired_mw: float) -> Floats:
        order = np.argsort(self._cost, kind="stable")
        load_mw = hours.load_mw[:, order]
        short_mw = (load_mw.sum(axis=1) - hours.supply_mw.sum(axis=1) - gas_fired_mw)[:, None]
        return np.clip(short_mw - (load_mw.cumsum(axis=1) - load_mw), 0, load_mw) @ self._cost[order]

    def _bounded(self, hours: Hours, known: Served, plan: Plan, bound: Floats) -> Served:
        """Those rows of one plan in which a dispatch at hand meets a bound on the cost of shedding."""
        assert self.planner is not None
        joint, some, best = self.operator.joint, hours.take(known.rows), plan
        if not is_certain(plan, joint) and not self.sites.is_one_node:
            return known.take(np.zeros(0, dtype=np.int64))
        short = self._plate_cost(some, plan.outcome.gas_fired_range_mw[0]) > 0
        if is_open(plan, joint) and short.any():
            best = self.planner.most_output(plan, joint)
        plant_mw = np.tile(best.plant_mw, (len(some), 1))
        shed_mw, (low_mw, high_mw) = self.moved_mw(hours, known, plant_mw), best.outcome.gas_fired_range_mw
        bound = np.maximum(bound, self._plate_cost(some, high_mw))
        done = (shed_mw @ self._cost <= bound + TOLERANCE_MW) & ~self.operator.dark(shed_mw).any(axis=1)
        found = Served(
            known.rows,
            caps_of([plan]).take(0 * known.rows),
            plant_mw,
            shed_mw,
            np.tile(shed_mw.sum(axis=1), (3, 1)).T,
        )
        if self.sites.is_one_node and not len(self.operator.at.drive_mw):
            ends_mw = np.transpose([self._plate_cost(some, mw) for mw in (high_mw, low_mw)])
            found.lost_mw[:, LOW:] = ends_mw * (ends_mw > LOSS_THRESHOLD_MW)
            return found
        if (
            (~done).sum() >= _WORTH_A_BOUND
            and is_certain(plan, joint)
            and not (joint and len(self.operator.at.drive_mw))
        ):
            ceiling_mw = np.tile(ceilings_mw(plan, joint), (len(some), 1))
            done |= (shed_mw - self.moved_mw(hours, found, ceiling_mw)) @ self._cost <= TOLERANCE_MW
        return found.take(done & is_certain(plan, joint) & ~self.operator.dark(shed_mw).any(axis=1))

    def plate_mw(self, hours: Hours) -> Floats:
        """By row: value, low and high of what a copper plate loses, just as its convolution has it."""
        met, joint, solver = hours.situations, self.operator.joint, self.operator.care.solver
        total_mw, need_mw = (
            self.first_caps(met).total_mw[hours.situation],
            (hours.load_mw - hours.supply_mw).sum(axis=1),
        )
        if self.planner and met and len(short := np.flatnonzero(need_mw > total_mw[:, LOW])):

            def most(network: Network, state: State) -> Plan:
                assert self.planner is not None
                plan = self.planner.plan(network, state)
                return most_output(plan, joint, solver) if is_open(plan, joint) else plan

            some, index = np.unique(hours.situation[short], return_inverse=True)
            total_mw[short] = self.planner.first_caps(met.take(some), most).total_mw[index]
        lost_mw = need_mw[:, None] - total_mw[:, [VALUE, HIGH, LOW]]
        return lost_mw * (lost_mw > LOSS_THRESHOLD_MW)
