"""Accumulates the losses of sampled or enumerated states, on the grid and on a copper plate beside it."""

from dataclasses import dataclass, fields

import numpy as np

from coupling.operation.audit import SUMS, Audit
from coupling.operation.schedule.gas_schedule import HIGH, LOW, VALUE
from coupling.operation.screening.batch_dispatch import BatchDispatch
from coupling.solving.jobs import Arrays
from coupling.states.hours import Hours
from coupling.system.calendar import Calendar
from coupling.system.sites import Sites
from electric.capacity import LOSS_THRESHOLD_MW
from electric.grid import Floats, Ints

UNLIMITED = 3
MEASURES = ("lolp", "eens_mwh", "lole_d")
EXTRA_EENS, EXTRA_CAUSED, OPEN_EENS, BINNED_EENS = range(4)  # the rows of `StateSums.seen`
_ROUNDING_MW = 1e-5


def by_hour_of_day(point_mw: Floats, calendar: Calendar, hour: Ints, weight: Floats | float = 1.0) -> Floats:
    """Hours with lost load and energy lost, by load point and hour of the day, from MW by row and point."""
    rows, points = np.nonzero(point_mw)
    cell, weights = (
        points * calendar.slots + calendar.slot[hour[rows]],
        np.broadcast_to(weight, len(point_mw))[rows],
    )
    sums = [
        np.bincount(cell, weights * each, point_mw.shape[1] * calendar.slots)
        for each in (1.0, point_mw[rows, points])
    ]
    return np.array(sums, dtype=float).reshape(2, -1, calendar.slots)


@dataclass(eq=False)
class StateSums(Arrays):
    """Weighted sums over dispatched states.

    Draws are summed in groups, along the last axis. The groups give the sampling error, and pair the draws of
    two variants.
    """

    weight: Floats  # by group: its draws, or its probability
    grid: Floats  # by VALUE, LOW, HIGH and UNLIMITED, then measure and group
    plate: Floats
    unserved_nm3_h: Floats  # what stopped stations and narrower bands add, by value, low and high, then group
    curtailed: Floats  # the same for `Caps.curtailment`
    points: Floats  # LOLP and EENS, by point and group
    point_hour: Floats
    month_hour: Floats  # what the grid adds
    audit: Floats
    seen: Floats

    @classmethod
    def empty(cls, sites: Sites, groups: int, solved: int) -> "StateSums":
        """All zeros, for this number of groups and of solved gas states."""
        losses, points, plants = (4, len(MEASURES), groups), len(sites.wiring.points), len(sites.plant_nodes)
        shapes = [
            groups,
            losses,
            losses,
            (3, groups),
            (4, plants, groups),
            (2, points, groups),
            (2, points, slots := sites.variant.system.calendar.slots),
        ]
        return cls(*(np.zeros(shape) for shape in [*shapes, (2, 12 * slots), SUMS, (4, solved)]))

    def __add__(self, later: "StateSums") -> "StateSums":
        """The sum of both. `later` knows at least as many solved gas states, as they are never removed."""
        seen = np.pad(self.seen, ((0, 0), (0, later.seen.shape[1] - self.seen.shape[1]))) + later.seen
        sums = (getattr(self, each.name) + getattr(later, each.name) for each in fields(self)[:-1])
        return StateSums(*[*sums, seen])

    def note(
        self, batch_dispatch: BatchDispatch, audit: Audit | None, hours: Hours, weight: Floats, group: Ints
    ) -> None:
        """Dispatch these hours and add their losses. Raises Unsolved if a gas state is not yet solved."""
        entries = (
            batch_dispatch.gas_scheduler.entries(hours.situations)
            if batch_dispatch.gas_scheduler and hours.curve is None
            else None
        )
        drawn = len(self.weight) > 1
        if not len((served := batch_dispatch.run(hours, weight=weight if drawn else None)).rows):
            return
        system, some, weight, group = (
            batch_dispatch.sites.variant.system,
            hours.take(served.rows),
            weight[served.rows],
            group[served.rows],
        )
        hour, first = (
            some.hour % system.hours,
            batch_dispatch.first_caps(hours.situations).take(some.situation),
        )

        def add(sums: Floats, values: Floats) -> None:
            for total, row in zip(
                sums.reshape(-1, len(self.weight)), values.reshape(-1, len(hour)), strict=True
            ):
                if row.any():
                    total += np.bincount(group, row * weight, len(total))

        unlimited_mw = batch_dispatch.moved_mw(hours, served, first.limit_mw).sum(axis=1)
        fuelled_mw = some.need_mw - first.limit_mw.sum(axis=1)
        lost_mw = np.vstack([served.lost_mw.T, unlimited_mw])
        plate_mw = np.vstack([batch_dispatch.plate_mw(some).T, fuelled_mw * (fuelled_mw > LOSS_THRESHOLD_MW)])
        plate_mw = np.where(abs(plate_mw - lost_mw) < _ROUNDING_MW, lost_mw, plate_mw)
        peak = system.is_daily_peak[some.hour] * system.hours
        grid, plate = (
            np.stack([mw > 0, mw * system.hours, (mw > 0) * peak], axis=1) for mw in (lost_mw, plate_mw)
        )
        add(self.grid, grid)
        add(self.plate, plate)
        extra, cell = grid - plate, system.calendar.month_hour[hour]
        self.month_hour[0] += np.bincount(
            cell, extra[VALUE, 0] * weight * system.hours, self.month_hour.shape[1]
        )
        self.month_hour[1] += np.bincount(cell, extra[VALUE, 1] * weight, self.month_hour.shape[1])

        point_mw = batch_dispatch.sites.wiring.by_point(served.shed_mw)
        rows, points = np.nonzero(point_mw)
        for sums, each in zip(
            self.points, (np.ones(len(rows)), point_mw[rows, points] * system.hours), strict=True
        ):
            np.add.at(sums, (points, group[rows]), weight[rows] * each)
        self.point_hour += by_hour_of_day(point_mw, system.calendar, hour, weight * system.hours)
        if batch_dispatch.gas_scheduler is None or hours.situations is None:
            return
        corners = (
            batch_dispatch.gas_scheduler.entries(hours.situations.take(some.situation[:1]))
            if entries is None
            else entries[some.situation]
        )
        nearer, other = np.broadcast_to(corners, (len(hour), 2)).T
        open_mwh = (grid[HIGH, 1] - grid[LOW, 1]) * weight
        self.seen[EXTRA_EENS] += np.bincount(nearer, extra[VALUE, 1] * weight, self.seen.shape[1])
        self.seen[EXTRA_CAUSED] += np.bincount(
            nearer, (extra[VALUE, 1] - extra[UNLIMITED, 1]) * weight, self.seen.shape[1]
        )
        self.seen[BINNED_EENS] += np.bincount(nearer, open_mwh * served.caps.binned, self.seen.shape[1])
        self.seen[OPEN_EENS] += np.bincount(
            np.append(nearer, other), np.tile(open_mwh / 2, 2), self.seen.shape[1]
        )
        add(self.unserved_nm3_h, (served.caps.unserved_nm3_h - first.unserved_nm3_h).T)
        add(self.curtailed, np.moveaxis(served.caps.curtailment - first.curtailment, 0, -1))
        if audit:
            self.audit += audit.of_hours(hours, served, unlimited_mw, weight)
