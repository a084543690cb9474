"""The accumulator of composite and sequential runs: named arrays of weighted sums, which jobs add up.

To record one more quantity, declare a field in a subclass of `WeightedSums` and compute its values. It is
then added over jobs and kept in checkpoints. A sum *by group* also gets an interval: draws and years go to
groups by their number, and the spread between the groups gives the sampling error. Variants share the groups.
"""

from dataclasses import dataclass, field, fields, replace
from typing import Self

import numpy as np

from coupling.operation.schedule.gas_schedule import HIGH, LOW, VALUE
from coupling.solving.jobs import Arrays
from coupling.system.calendar import Calendar
from gasnet.data.network import Floats, Ints

# Each index is summed four times: for the dispatch that was found, for the least and the most that an optimal
# dispatch could lose, and with unlimited fuel.
UNLIMITED = HIGH + 1
OUTCOMES = (VALUE, LOW, HIGH, UNLIMITED)


def _widened(by_state: Floats, states: int) -> Floats:
    return np.hstack([by_state, np.zeros((len(by_state), max(states - by_state.shape[1], 0)))])


def _add_by_state(earlier: Floats, later: Floats) -> Floats:
    """Add two sums by gas state. The later may have more columns, as solved states are only ever added."""
    return _widened(earlier, later.shape[1]) + later


@dataclass(eq=False, kw_only=True)
class WeightedSums(Arrays):
    """Sums over draws, states or years, each with its sampling weight or its probability.

    `+` adds each field, unless the field's metadata gives another function as "merge".
    """

    month_hour: Floats  # lost hours and energy by month and hour: see `by_month_and_hour`
    point_hour: Floats  # the same by load point and hour of the day: see `by_hour_of_day`
    audit: Floats  # the comparison of staged and joint coupling: see `audit_sums`
    seen: Floats = field(metadata={"merge": _add_by_state})  # a column for each solved gas state

    def __add__(self, later: "WeightedSums") -> Self:
        """These sums with those of later steps added."""
        merges = {each.name: each.metadata.get("merge", np.add) for each in fields(self)}
        return replace(
            self, **{name: merge(getattr(self, name), getattr(later, name)) for name, merge in merges.items()}
        )

    def seen_in(self, states: list[int]) -> Floats:
        """The columns of `seen` for these numbers of gas states. A state that was solved later has zeros."""
        return _widened(self.seen, max(states) + 1)[:, states]


def add_by_group(sums: Floats, values: Floats, weight: Floats, group: Ints) -> None:
    """Add weighted samples to `sums` in place. The last axis is the group, and in `values` the sample."""
    for total, row in zip(sums.reshape(-1, sums.shape[-1]), values.reshape(-1, len(group)), strict=True):
        if row.any():
            total += np.bincount(group, row * weight, len(total))


def sum_by(place: Ints, values: Floats | Ints, size: int) -> Floats:
    """For each of `size` places: the sum of the values that belong to it."""
    return np.bincount(place, values, size).astype(float, copy=False)


def by_month_and_hour(calendar: Calendar, hour: Ints, loss_h: Floats, lost_mwh: Floats) -> Floats:
    """Hours with lost load and energy lost, by `Calendar.month_hour`, from weighted values by `hour`."""
    cell = calendar.month_hour[hour]
    return np.array([sum_by(cell, each, 12 * calendar.slots) for each in (loss_h, lost_mwh)])


def by_hour_of_day(point_mw: Floats, calendar: Calendar, hour: Ints, weight: Floats | float = 1.0) -> Floats:
    """Hours with lost load and energy lost, by load point and hour of the day, from MW by row and point."""
    rows, points = np.nonzero(point_mw)
    cell, size = points * calendar.slots + calendar.slot[hour[rows]], point_mw.shape[1] * calendar.slots
    weights = np.broadcast_to(weight, len(point_mw))[rows]
    sums = [sum_by(cell, each, size) for each in (weights, weights * point_mw[rows, points])]
    return np.reshape(sums, (2, -1, calendar.slots))
