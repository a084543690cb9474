"""Simulates the electric stores hour by hour.

A compiled single-bus rule dispatches them where that is exact. The operator dispatches the other hours.
"""

from dataclasses import dataclass
from functools import partial

import numpy as np

from coupling.operation.goals import Operation
from coupling.operation.schedule.gas_schedule import LOW, Caps
from coupling.operation.screening.batch_dispatch import BatchDispatch
from coupling.operation.screening.shedding import Served
from coupling.operation.storage.followed_hours import merged_losses, widen
from coupling.operation.storage.inputs import Switches, inputs_of
from coupling.operation.storage.state_of_charge import (
    GIVE,
    LEVEL,
    OFFER_ROWS,
    PLACE,
    REFILL_PLACE,
    STOCK_RANK,
    advance,
    close_hour,
    make_offer,
)
from coupling.states.history import History
from coupling.states.hours import Hours
from electric.grid import Bools, Floats, Ints


@dataclass(frozen=True, eq=False)
class StorageResult:
    """The result of a chronological simulation: losses, store levels and output on backup fuel."""

    served: Served
    levels: Floats  # by hour and store
    backup_mw: dict[int, float]  # by row


def _spare_power(batch_dispatch: BatchDispatch, hours: Hours, risky: Served) -> tuple[Floats, Bools]:
    """By row: a lower bound on supply less load, and whether the single-bus rule is exact for that hour.

    On a grid the bound is 0, or −∞ where load is shed, and the rule is never exact.
    """
    operator = batch_dispatch.operator
    if not operator.sites.is_one_node:
        spare_mw = np.zeros(len(hours))
        spare_mw[risky.rows[risky.shed_mw.any(axis=1)]] = -np.inf
        return spare_mw, np.zeros(len(hours), dtype=bool)
    fixed = not (operator.has_backup or any(map(operator.can_redispatch, operator.sites.variant.networks)))

    def of(caps: Caps) -> Floats:
        low_mw, high_mw = caps.total_mw[:, LOW:].T
        return np.array([low_mw, caps.full | (fixed & (low_mw == high_mw))])

    low_mw, exact = known = of(batch_dispatch.first_caps(hours.situations)).take(hours.situation, axis=1)
    known[:, risky.rows] = of(risky.caps)
    spare_mw = low_mw + hours.supply_mw[:, 0] - hours.load_mw[:, 0]
    return spare_mw, (exact > 0) & ((spare_mw >= 0) | (not operator.drives))


class Chronology:
    """A chronological simulation of the stores over a history, or over one `year` of it.

    `hours` holds a row for each of `times`.

    Screening has shown that every other hour serves its load and refills every store at its full rate.
    """

    def __init__(
        self,
        batch_dispatch: BatchDispatch,
        history: History,
        hours: Hours,
        times: Ints,
        year: int | None = None,
    ) -> None:
        self._batch_dispatch, self._operator, self._history, self._hours = (
            batch_dispatch,
            batch_dispatch.operator,
            history,
            hours,
        )
        span = slice(None) if year is None else slice(year * history.hours, (year + 1) * history.hours)
        self._times, self._inputs = (
            times - (span.start or 0),
            inputs_of(history, batch_dispatch.operator, span),
        )
        self._rank_scale = np.where(batch_dispatch.operator.stores["is_generator"], STOCK_RANK, 1.0)
        self._operations: dict[int, Operation] = {}  # by row

    def _settle(self, row: int, offer: Floats) -> Operation:
        """Have the operator dispatch one row of `hours` with these offers of the stores."""
        (give, take), places = offer[:PLACE].copy(), offer[[PLACE, REFILL_PLACE]]
        rank, deferrable_mw = (
            (1 + places / len(give)) * self._rank_scale,
            self._inputs.deferrable_mw[self._times[row]],
        )
        return self._operator.settle(
            *self._batch_dispatch.hour(self._hours, row, give, take, rank, deferrable_mw)
        )

    def _year(
        self, year: slice, spare_mw: Floats, exact: Bools, record: tuple[Floats, Floats, Floats]
    ) -> None:
        """Simulate one year, and fill in `record`.

        Its arrays are, by hour: the load lost where the operator was not called, the deferred load that was
        not served in time, and the stores' levels.
        """
        stores, length, given = self._operator.stores.copy(), self._history.hours, self._inputs
        works, inflow, (_, late_mw, levels) = given.works[year], given.inflow[year], record
        inputs = works, inflow, self._operator.at.store_groups, given.deferrable_mw[year], given.limits[year]
        state, offer = np.array([stores["start"], np.zeros(len(stores))]), np.zeros((OFFER_ROWS, len(stores)))
        switches, now = Switches(self._operator.components, given.switching[year]), -1
        while (now := advance(now + 1, stores, state, inputs, (spare_mw, exact), record)) < length:
            make_offer(stores, state, works[now], inflow[now], offer)
            row = int(np.searchsorted(self._times, year.start + now))
            settle = partial(self._settle, row, offer)
            switches.restrict(now, offer[GIVE], lambda settle=settle: settle().point.give_mw)  # type: ignore[misc]
            self._operations[row] = operation = settle()
            used = np.array([operation.point.give_mw, operation.point.take_mw])
            close_hour(stores, state, inflow[now], used, now == length - 1, late_mw[now])
            levels[now] = state[LEVEL]

    def run(self) -> StorageResult:
        """Simulate each year, and widen the bounds on its losses for any uncertainty in the store levels."""
        batch_dispatch, hours, times, stores = (
            self._batch_dispatch,
            self._hours,
            self._times,
            self._operator.stores,
        )
        risky, size, length = batch_dispatch.at_risk(hours), len(self._inputs.works), self._history.hours
        spare_mw, exact = np.full(size, np.inf), np.zeros(size, bool)
        spare_mw[times], exact[times] = _spare_power(batch_dispatch, hours, risky)
        lost_mw, (late_mw, levels) = np.zeros(size), np.zeros((2, size, len(stores)))
        for year in (slice(start, start + length) for start in range(0, size, length)):
            self._year(year, spare_mw[year], exact[year], (lost_mw[year], late_mw[year], levels[year]))
        operations = self._operations
        served = merged_losses(batch_dispatch, hours, risky, (lost_mw[times], late_mw[times]), operations)
        gaps_mwh = {int(times[row]): each.store_gaps_mwh for row, each in operations.items()}
        widen(served.lost_mw, times[served.rows], gaps_mwh, spare_mw < 0, length)
        backs = stores["is_backup_fuel"]
        return StorageResult(
            served, levels, {row: float(each.point.give_mw @ backs) for row, each in operations.items()}
        )
