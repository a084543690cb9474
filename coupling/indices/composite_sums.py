"""Accumulates the losses of sampled or enumerated states, both on the grid and on a copper plate."""

from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import numpy as np

from coupling.indices.weighted_sums import (
    OUTCOMES,
    UNLIMITED,
    WeightedSums,
    add_by_group,
    by_hour_of_day,
    by_month_and_hour,
    sum_by,
)
from coupling.operation.audit import SUMS, Audit
from coupling.operation.schedule.gas_schedule import HIGH, LOW, VALUE
from coupling.operation.screening.batch_dispatch import BatchDispatch
from coupling.states.hours import Hours
from coupling.system.sites import Sites
from electric.capacity import LOSS_THRESHOLD_MW
from electric.grid import Floats, Ints

MEASURES = ("lolp", "eens_mwh", "lole_d")
LOLP, EENS = MEASURES.index("lolp"), MEASURES.index("eens_mwh")
_ROUNDING_MW = 1e-5


class GridGasSums(NamedTuple):
    """What the grid adds in each solved gas state. `GridGasSums(*array)` names an array's rows."""

    eens_mwh: Floats
    gas_caused_eens_mwh: Floats
    eens_gap_mwh: Floats  # between the least and the most that an optimal dispatch could lose
    banded_eens_mwh: Floats  # the part of that gap which is due to the bands of gas demand


@dataclass(eq=False, kw_only=True)
class StateSums(WeightedSums):
    """Weighted sums over the dispatched states of a grid. The last axis of the fields below is the group.

    `month_hour` holds what the grid adds to a copper plate, and `seen` the rows of `GridGasSums`.
    """

    weight: Floats  # the group's draws, or its probability
    grid: Floats  # by OUTCOMES and MEASURES
    plate: Floats  # the same on a copper plate
    unserved_nm3_h: Floats  # value, low and high of what stopped stations and narrower bands add
    curtailed: Floats  # what they add to `Caps.curtailment`, by its four rows and by plant
    points: Floats  # LOLP and EENS, by load point

    first_stored = (
        *("weight", "grid", "plate", "unserved_nm3_h", "curtailed", "points"),
        *("point_hour", "month_hour", "audit", "seen"),
    )

    @classmethod
    def empty(cls, sites: Sites, groups: int, solved: int) -> "StateSums":
        """All zeros, for this number of groups and of solved gas states."""
        points, slots = len(sites.wiring.points), sites.variant.system.calendar.slots
        return cls(
            weight=np.zeros(groups),
            grid=np.zeros((len(OUTCOMES), len(MEASURES), groups)),
            plate=np.zeros((len(OUTCOMES), len(MEASURES), groups)),
            unserved_nm3_h=np.zeros((3, groups)),
            curtailed=np.zeros((4, len(sites.plant_nodes), groups)),
            points=np.zeros((2, points, groups)),
            point_hour=np.zeros((2, points, slots)),
            month_hour=np.zeros((2, 12 * slots)),
            audit=np.zeros(SUMS),
            seen=np.zeros((len(GridGasSums._fields), solved)),
        )

    def record(
        self, batch_dispatch: BatchDispatch, audit: Audit | None, hours: Hours, weight: Floats, group: Ints
    ) -> None:
        """Dispatch these hours and add their losses. Raises Unsolved if a gas state is not yet solved."""
        scheduler, system = batch_dispatch.gas_scheduler, batch_dispatch.sites.variant.system
        entries = scheduler.entries(hours.situations) if scheduler and hours.curve is None else None
        is_drawn = len(self.weight) > 1
        if not len((served := batch_dispatch.run(hours, weight=weight if is_drawn else None)).rows):
            return
        some, weight, group = hours.take(served.rows), weight[served.rows], group[served.rows]
        hour, add = some.hour % system.hours, partial(add_by_group, weight=weight, group=group)
        first = batch_dispatch.first_caps(hours.situations).take(some.situation)

        unlimited_mw = batch_dispatch.updated_shed_mw(hours, served, first.limit_mw).sum(axis=1)
        short_mw = some.need_mw - first.limit_mw.sum(axis=1)
        lost_mw = np.vstack([served.lost_mw.T, unlimited_mw])
        plate_mw = np.vstack(
            [batch_dispatch.copper_plate_loss_mw(some).T, short_mw * (short_mw > LOSS_THRESHOLD_MW)]
        )
        plate_mw = np.where(abs(plate_mw - lost_mw) < _ROUNDING_MW, lost_mw, plate_mw)
        peak = system.is_daily_peak[some.hour] * system.hours
        grid, plate = (
            np.stack([mw > 0, mw * system.hours, (mw > 0) * peak], axis=1) for mw in (lost_mw, plate_mw)
        )
        add(self.grid, grid)
        add(self.plate, plate)
        extra = grid - plate
        extra_h, extra_mwh = extra[VALUE, LOLP] * weight * system.hours, extra[VALUE, EENS] * weight
        self.month_hour += by_month_and_hour(system.calendar, hour, extra_h, extra_mwh)

        point_mw = batch_dispatch.sites.wiring.by_point(served.shed_mw)
        rows, points = np.nonzero(point_mw)
        np.add.at(self.points[LOLP], (points, group[rows]), weight[rows])
        np.add.at(
            self.points[EENS], (points, group[rows]), weight[rows] * (point_mw[rows, points] * system.hours)
        )
        self.point_hour += by_hour_of_day(point_mw, system.calendar, hour, weight * system.hours)
        if scheduler is None or hours.situations is None:
            return
        corners = (
            scheduler.entries(hours.situations.take(some.situation[:1]))
            if entries is None
            else entries[some.situation]
        )
        # An hour's gas demand lies between two solved levels. Its optimality gap is split between the two,
        # and the other sums go to the nearer one.
        nearer, other = np.broadcast_to(corners, (len(hour), 2)).T
        gap_mwh, solved = (grid[HIGH, EENS] - grid[LOW, EENS]) * weight, self.seen.shape[1]
        caused_mwh = (extra[VALUE, EENS] - extra[UNLIMITED, EENS]) * weight
        self.seen += GridGasSums(
            eens_mwh=sum_by(nearer, extra_mwh, solved),
            gas_caused_eens_mwh=sum_by(nearer, caused_mwh, solved),
            eens_gap_mwh=sum_by(np.append(nearer, other), np.tile(gap_mwh / 2, 2), solved),
            banded_eens_mwh=sum_by(nearer, gap_mwh * served.caps.binned, solved),
        )
        add(self.unserved_nm3_h, (served.caps.unserved_nm3_h - first.unserved_nm3_h).T)
        add(self.curtailed, np.moveaxis(served.caps.curtailment - first.curtailment, 0, -1))
        if audit:
            self.audit += audit.of_hours(hours, served, unlimited_mw, weight)
