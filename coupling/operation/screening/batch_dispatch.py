"""Batch dispatch of hours without stores. Hours that bounds cannot settle go to the operator one by one."""

from dataclasses import replace
from functools import cached_property, lru_cache
from typing import TYPE_CHECKING

import numpy as np

from coupling.operation.goals import Operation
from coupling.operation.operator import Operator
from coupling.operation.schedule.gas_schedule import HIGH, LOW, VALUE, Caps, GasSchedule, caps_of
from coupling.operation.schedule.redispatch import (
    ceilings_mw,
    is_certain,
    may_raise_output,
    most_output,
    redispatch_rows,
    ties_of,
)
from coupling.operation.schedule.scheduler import GasScheduler
from coupling.operation.screening.shared_shedding import SharedShedding
from coupling.operation.screening.shedding import Served, Shedding
from coupling.states.hours import Hours
from coupling.states.situations import Situations
from electric.capacity import LOSS_THRESHOLD_MW
from electric.grid import Bools, Floats, Ints
from electric.hour import Hour
from gasnet.data.network import Network
from gasnet.data.state import State
from gasnet.formulation.attachment import TOLERANCE_MW, bare_ports
from gasnet.solve import tries_compiled

if TYPE_CHECKING:
    from coupling.operation.schedule.compiled_redispatch import Redispatch  # numba is slow to import

# `ceilings_mw` is computed only if at least this many hours of one gas schedule are left: fewer are faster to
# dispatch one by one. With the compiled optimal flow the threshold is ten times as high.
_WORTH_A_BOUND = 3
_NEGLIGIBLE = 0.003  # share of the loss not worth refining: far below one job's sampling error
# Most rows of one job whose upper bound is tightened. Each takes a dispatch for every node with a plant.
_MOST_TIGHTENED_ROWS = 200
_NOISE_NM3_H, _ROUNDING_MW = 1e-3, 1e-5


def has_unserved_gas_in_band(gas_scheduler: GasScheduler, met: Situations, first: Caps) -> Bools:
    """By situation: whether its band has several demand levels and may leave gas unserved.

    The amount is then known only between the band's corners, so the band must be split.
    """
    widths = np.ptp(gas_scheduler.levels.bands, axis=1)[met.band]
    return np.asarray((widths > 1) & (first.unserved_nm3_h[:, HIGH] > _NOISE_NM3_H))


def _worth_refining(stakes: Floats, whole: float) -> list[int]:
    """The positions of `stakes`, largest first, without those that sum to a negligible share of `whole`."""
    rising = np.argsort(stakes, kind="stable")
    return rising[np.cumsum(stakes[rising]) > _NEGLIGIBLE * whole][::-1].tolist()


class BatchDispatch(Shedding):
    """Dispatches many independent hours at once, and calls the operator only where bounds do not suffice."""

    def __init__(self, operator: Operator) -> None:
        super().__init__(operator.sites)
        self.operator, self.gas_scheduler = operator, operator.gas_scheduler
        self.first_caps = lru_cache(maxsize=1)(
            lambda met: (
                scheduler.first_caps(met) if (scheduler := operator.gas_scheduler) else Caps.without_gas(1)
            )
        )

    def at_risk(self, hours: Hours) -> Served:
        """The rows that shed load with the plants at their lower bounds, or that `has_unserved_gas_in_band`.

        Each row's band of gas demand levels is split until its bounds are within the tolerance. The result's
        `plant_mw` and `shed_mw` are at the lower bounds, and its `lost_mw` is not filled in.
        """
        met, ranges_mw = hours.situations, self.operator.ranges_mw
        first = self.first_caps(met)
        floor_mw = ranges_mw(first)[:, LOW][hours.situation]
        if (suspects := self.may_shed(hours, floor_mw)).all():
            shed_mw = self.shed_mw(hours, floor_mw)
        else:
            shed_mw = np.zeros(hours.load_mw.shape)
            shed_mw[suspects] = self.shed_mw(hours.take(np.flatnonzero(suspects)), floor_mw[suspects])
        risky, gas_scheduler = shed_mw.any(axis=1), self.gas_scheduler
        if gas_scheduler and met:
            bands = np.array(gas_scheduler.levels.bands)[met.band]
            risky |= has_unserved_gas_in_band(gas_scheduler, met, first)[hours.situation]
        rows = np.flatnonzero(risky)
        served = Served(
            rows, first.take(hours.situation[rows]), floor_mw[rows], shed_mw[rows], np.zeros((len(rows), 3))
        )
        if gas_scheduler and met and self.sites.variant.is_banded:
            self._split_bands(hours.take(rows), served, bands[hours.situation[rows]], gas_scheduler)
        return served

    def _split_bands(self, hours: Hours, served: Served, bands: Ints, gas_scheduler: GasScheduler) -> None:
        """Split the rows' demand `bands` until their bounds are within the tolerance. Updates `served`."""
        assert hours.situations is not None
        tolerance = self.operator.solve_effort.tolerance
        levels, met, places = gas_scheduler.levels, hours.situations, np.arange(len(hours))
        level, found, index = levels.of_hour[hours.hour], served.caps, places
        ranges_mw = self.operator.ranges_mw(found)
        while True:
            width_mw = (ranges_mw[:, HIGH] - ranges_mw[:, LOW]).sum(axis=1)[index]
            lost_mw, (_, least, most) = served.shed_mw[places].sum(axis=1), found.unserved_nm3_h.T
            wide = (lost_mw > 0) & (width_mw > tolerance * lost_mw)
            wide |= (most - least > tolerance * most + _NOISE_NM3_H)[index]
            wide &= bands[:, 1] - bands[:, 0] > 1
            if found is not served.caps:
                served.caps.put(places[~wide], found.take(index[~wide]))
            if not len(places := places[wide]):
                return
            # These bands have all been split equally often, so the first level identifies each.
            parents = bands[wide][np.unique(bands[wide, 0], return_index=True)[1]].tolist()
            parts = [part for first, stop in parents for part in levels.split((first, stop))]
            part = np.searchsorted([first for first, _ in parts], level[places], "right") - 1
            keys, index = np.unique(hours.situation[places] * len(parts) + part, return_inverse=True)
            situation, own = np.divmod(keys, len(parts))
            found = gas_scheduler.caps(
                [met.states[each] for each in situation], [parts[each] for each in own], met.derate[situation]
            )
            bands, ranges_mw = np.array(parts)[part], self.operator.ranges_mw(found)
            floor_mw = ranges_mw[index, LOW]
            known = replace(
                served, rows=places, plant_mw=served.plant_mw[places], shed_mw=served.shed_mw[places]
            )
            served.shed_mw[places], served.plant_mw[places] = (
                self.updated_shed_mw(hours, known, floor_mw),
                floor_mw,
            )

    def run(self, hours: Hours, weight: Floats | None = None) -> Served:
        """The load lost in each row, with bounds that contain the result of a full dispatch.

        Sampled rows have a `weight`, which decides where the budget for proofs is spent.
        """
        served, is_operated = self._least_cost(hours, weight)
        places = np.flatnonzero(served.shed_mw.any(axis=1) & ~is_operated)
        if self.sites.wiring.shares_shedding and len(places):
            some, least_cost = hours.take(served.rows[places]), served.shed_mw[places] @ self.cost
            served.shed_mw[places] = self._shared.shed_mw(some, served.plant_mw[places], least_cost)
        return served

    @cached_property
    def _shared(self) -> SharedShedding:
        return SharedShedding(self)

    def _least_cost(self, hours: Hours, weight: Floats | None) -> tuple[Served, Bools]:
        """The result of `run` before any sharing rule, and a mask of its rows that the operator dispatched.

        In the other rows, buses of equal shedding cost are shed in the order of the buses.
        """
        floor = self.at_risk(hours)
        caps = floor.caps
        if self.sites.variant.is_banded:
            ranges_mw = self.operator.ranges_mw(caps).copy()
        else:  # every row has the caps of its situation, and situations are far fewer
            ranges_mw = self.operator.ranges_mw(self.first_caps(hours.situations))
            ranges_mw = ranges_mw.take(hours.situation[floor.rows], axis=0)
        shed_mw = self.updated_shed_mw(hours, floor, ranges_mw[:, VALUE])
        served = replace(floor, plant_mw=ranges_mw[:, VALUE].copy(), shed_mw=shed_mw)
        value_mw, most_mw = shed_mw.sum(axis=1), floor.shed_mw.sum(axis=1)
        copper_plate_mw = hours.take(floor.rows).need_mw - caps.total_mw[:, HIGH] - _ROUNDING_MW
        least_mw = np.maximum(
            self.updated_shed_mw(hours, served, ranges_mw[:, HIGH]).sum(axis=1), copper_plate_mw
        )
        served.lost_mw.T[:] = value_mw, np.minimum(least_mw, value_mw), np.maximum(most_mw, value_mw)
        if self.gas_scheduler is None or hours.situations is None:
            return served, np.zeros(len(served.rows), dtype=bool)
        least_total_mw = caps.total_mw[:, LOW].copy()
        needs_operator = self.operator.drives.may_lose_power(floor.shed_mw)
        if any(map(self.operator.shares_gas, self.sites.variant.networks)):
            needs_operator |= floor.shed_mw.any(axis=1) & ~caps.full
        if any(map(self.operator.can_redispatch, self.sites.variant.networks)):
            places = np.flatnonzero(floor.shed_mw.any(axis=1) & ~caps.full & ~needs_operator)
            needs_operator[places] = self._redispatch_hours(hours, served, places)
        if len(rows := served.rows[needs_operator]):
            found = [self.settle(hours, row, prove=weight is None) for row in rows.tolist()]
            if weight is not None:
                stakes = weight[rows] * [each.provable_mw for each in found]
                for place in _worth_refining(stakes, float(weight[served.rows] @ served.lost_mw[:, VALUE])):
                    if self.gas_scheduler.budget.allows(None, 1):
                        found[place] = self.settle(hours, int(rows[place]))
            served.put(Served.of(rows, found))
        if weight is not None and not self.operator.drives:
            self._tighten_upper_bounds(hours, served, ranges_mw, least_total_mw, weight[served.rows])
        return served, needs_operator

    def _tighten_upper_bounds(
        self, hours: Hours, served: Served, ranges_mw: Floats, total_mw: Floats, weight: Floats
    ) -> None:
        """Lower HIGH in the rows that matter most, using the lower bound `total_mw` on all plants together.

        That bound is often above the sum of the plants' own lower bounds.
        """
        value_mw, _, high_mw = served.lost_mw.T
        stakes = weight * np.clip(total_mw - ranges_mw[:, LOW].sum(axis=1), 0, high_mw - value_mw)
        if places := sorted(_worth_refining(stakes, float(weight @ value_mw))[:_MOST_TIGHTENED_ROWS]):
            low_mw, most_mw = ranges_mw[places, LOW], ranges_mw[places, HIGH]
            bound_mw = self.most_shed_mw(hours.take(served.rows[places]), low_mw, most_mw, total_mw[places])
            high_mw[places] = np.clip(bound_mw, value_mw[places], high_mw[places])

    def settle(self, hours: Hours, row: int, prove: bool = True) -> Operation:
        """Dispatch one row with the operator, with the stores idle."""
        return self.operator.settle(*self._idle_hour(hours, row), prove=prove)

    def _idle_hour(self, hours: Hours, row: int) -> tuple[Hour, int, State]:
        idle = np.zeros(len(self.operator.at.store_nodes))
        return self.hour(
            hours, row, idle, idle, np.zeros((2, len(idle))), np.zeros(len(self.operator.groups))
        )

    def hour(self, hours: Hours, row: int, *stores: Floats) -> tuple[Hour, int, State]:
        """One row as the operator's input: the electric hour, the gas demand level and the gas state."""
        met, situation = hours.situations, hours.situation[row]
        limit_mw = self.first_caps(met).limit_mw[situation]
        limits = *stores, self.sites.rating_shares(hours.hour[row])
        hour = Hour(hours.supply_mw[row], hours.load_mw[row], hours.lines_up[row], limit_mw, *limits)
        if self.gas_scheduler is None or met is None:
            return hour, 0, ()
        return hour, int(self.gas_scheduler.levels.of_hour[hours.hour[row]]), met.states[situation]

    def _redispatch_hours(self, hours: Hours, served: Served, places: Ints) -> Bools:
        """Settle these `places` of `served` by bounds on redispatch, one gas schedule at a time.

        Returns a mask over `places` of the rows that still need the operator.
        """
        assert self.gas_scheduler is not None and hours.situations is not None
        cost, known = self.cost, served.take(places)
        unlimited_mw = self.updated_shed_mw(hours, known, known.caps.limit_mw)
        known.lost_mw[:, LOW] = np.minimum(unlimited_mw.sum(axis=1), known.lost_mw[:, VALUE])
        served.put(known)
        caused = np.flatnonzero(known.lost_mw[:, HIGH] > known.lost_mw[:, LOW] + TOLERANCE_MW)
        caused = np.union1d(caused, np.flatnonzero((known.shed_mw - unlimited_mw) @ cost > TOLERANCE_MW))
        rows = known.rows[caused]
        keys = np.column_stack([hours.situation[rows], self.gas_scheduler.levels.of_hour[hours.hour[rows]]])
        keys, index = np.unique(keys, axis=0, return_inverse=True)
        groups = np.split(
            caused[np.argsort(index.ravel(), kind="stable")], np.cumsum(np.bincount(index.ravel()))
        )
        schedules: dict[int, GasSchedule] = {}  # of each row that is left
        for (situation, level), members in zip(keys.tolist(), groups, strict=False):
            schedule = self.gas_scheduler.own(level, hours.situations.states[situation])
            done = self._bounded(hours, known.take(members), schedule, unlimited_mw[members] @ cost)
            served.put(done)
            if len(done.rows) < len(members):
                schedules |= dict.fromkeys({*known.rows[members].tolist()} - {*done.rows.tolist()}, schedule)
        left = np.isin(known.rows, list(schedules))
        if spared := self._without_shedding(hours, schedules):
            served.put(spared)
            left &= ~np.isin(known.rows, spared.rows)
        return left

    def _without_shedding(self, hours: Hours, schedules: dict[int, GasSchedule]) -> Served | None:
        """Of rows with these gas schedules, those that a joint redispatch in compiled code serves in full.

        Zero shedding is optimal, so they need only a check of the grid, and not the operator's own LPs.
        """
        operator, scheduler = self.operator, self.gas_scheduler
        assert scheduler is not None
        tried: dict[tuple[bytes, GasSchedule], Redispatch | None] = {}
        found: dict[int, Redispatch] = {}
        for row, schedule in sorted(schedules.items()) if operator.keeps_full_service else ():
            network = schedule.network
            if ties_of(network).total or not is_certain(schedule, joint=True):
                continue
            if not tries_compiled(network, scheduler.solver, schedule.outcome.delivery_rule):
                continue
            hour = self._idle_hour(hours, row)[0]
            if (key := (hour.key, schedule)) not in tried:
                floors = redispatch_rows(bare_ports(network), schedule, joint=True)
                tried[key] = operator.compiled_redispatch.solve(hour, schedule, True, floors)
            if best := tried[key]:
                found[row] = best
        if not found:
            return None
        rows, plant_mw = np.array(list(found)), np.array([each.dispatch.output_mw for each in found.values()])
        shed_mw, caps = self.shed_mw(hours.take(rows), plant_mw), caps_of([schedules[row] for row in found])
        spared = Served(rows, caps, plant_mw, shed_mw, np.zeros((len(rows), 3)))
        spared = spared.take(np.flatnonzero(~shed_mw.any(axis=1)))
        for row in spared.rows.tolist():
            scheduler.budget.charge(found[row], found[row].work)
        return spared

    def _bounded(self, hours: Hours, known: Served, schedule: GasSchedule, bound: Floats) -> Served:
        """The results of those rows of `known` that are settled without the operator. All have this schedule.

        A row is settled if the schedule, or its redispatch for the most output, meets a lower bound on the
        cost of shedding. `bound` is that cost with unlimited fuel. On a single node without drives, all rows
        are settled.
        """
        assert self.gas_scheduler is not None
        joint, some, best = self.operator.joint, hours.take(known.rows), schedule
        short = self.copper_plate_cost(some, schedule.outcome.gas_fired_range_mw[0]) > 0
        if may_raise_output(schedule, joint) and short.any():
            best = self.gas_scheduler.most_output(schedule, joint)
        plant_mw, drives = best.plant_mw[None].repeat(len(some), axis=0), self.operator.drives
        shed_mw = self.updated_shed_mw(hours, known, plant_mw)
        low_mw, high_mw = best.outcome.gas_fired_range_mw
        least_cost, lost_mw = (
            self.copper_plate_cost(some, high_mw),
            shed_mw.sum(axis=1)[:, None].repeat(3, axis=1),
        )
        found = Served(known.rows, caps_of([schedule]).take(0 * known.rows), plant_mw, shed_mw, lost_mw)
        if self.sites.is_one_node and not len(drives):
            ends_mw = np.transpose([least_cost, self.copper_plate_cost(some, low_mw)])
            lost_mw[:, LOW:] = ends_mw * (ends_mw > LOSS_THRESHOLD_MW)
            return found
        done = shed_mw @ self.cost <= np.maximum(bound, least_cost) + TOLERANCE_MW
        if not is_certain(schedule, joint):
            return found.take(done & (self.operator.keeps_full_service and schedule.serves_all))
        is_compiled = tries_compiled(
            schedule.network, self.gas_scheduler.solver, schedule.outcome.delivery_rule
        )
        if (~done).sum() >= _WORTH_A_BOUND * (1 + 9 * is_compiled) and not (joint and len(drives)):
            ceiling_mw = np.tile(ceilings_mw(schedule, joint), (len(some), 1))
            done |= (shed_mw - self.updated_shed_mw(hours, found, ceiling_mw)) @ self.cost <= TOLERANCE_MW
        return found.take(done & ~drives.may_lose_power(shed_mw))

    def copper_plate_loss_mw(self, hours: Hours) -> Floats:
        """By row: the load lost without the grid, as VALUE, LOW and HIGH.

        The demand bands are not split, so the result is consistent with the exact convolution.
        """
        met, joint, solver = hours.situations, self.operator.joint, self.operator.solve_effort.solver
        total_mw, need_mw = self.first_caps(met).total_mw[hours.situation], hours.need_mw
        if self.gas_scheduler and met and len(short := np.flatnonzero(need_mw > total_mw[:, LOW])):

            def most(network: Network, state: State) -> GasSchedule:
                assert self.gas_scheduler is not None
                schedule = self.gas_scheduler.schedule(network, state)
                return most_output(schedule, joint, solver) if may_raise_output(schedule, joint) else schedule

            some, index = np.unique(hours.situation[short], return_inverse=True)
            total_mw[short] = self.gas_scheduler.first_caps(met.take(some), most).total_mw[index]
        lost_mw = need_mw[:, None] - total_mw[:, [VALUE, HIGH, LOW]]
        return lost_mw * (lost_mw > LOSS_THRESHOLD_MW)
