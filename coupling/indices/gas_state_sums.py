"""Accumulates the hours of simulated years by the solved gas state in which they were spent."""

from typing import NamedTuple

import numpy as np

from coupling.indices.estimator import VisitedStates
from coupling.indices.weighted_sums import (
    UNLIMITED,
    sum_by,
)
from coupling.operation.schedule.gas_schedule import HIGH, LOW, VALUE
from coupling.operation.screened_years import ScreenedYears
from coupling.operation.years import Shortfalls, Years
from coupling.solving.jobs import SolvedStates
from gasnet.data.network import Floats, Ints


class GasStateSums(NamedTuple):
    """Sums over the hours spent in each solved gas state. `GasStateSums(*array)` names an array's rows.

    An hour whose gas demand lies between two solved levels counts for the nearer one, except in the last
    three fields, where it counts half for each.
    """

    years: Floats  # the number of years that met the state
    banded_eens_mwh: Floats  # the part of `eens_gap_mwh` that is due to the bands of gas demand
    hours: Floats
    eens_mwh: Floats
    gas_caused_eens_mwh: Floats
    eens_gap_mwh: Floats  # between the least and the most that an optimal dispatch could lose
    lole_gap_h: Floats
    shared_hours: Floats


def gas_state_sums(years: Years, lost: list[Shortfalls], solved: int) -> Floats:
    """The rows of `GasStateSums`, with a column for each of the `solved` gas states."""
    if not (isinstance(years, ScreenedYears) and len(years.entries)):
        return np.zeros((len(GasStateSums._fields), solved))
    spans, count, served = years.situation, len(years.entries), years.served

    def by_situation(lost: Shortfalls) -> list[Floats]:
        """The weighted energy lost, and the weighted hours with a loss."""
        situation, weight = spans.when(lost.at), years.weight_at(lost.at)
        return [sum_by(situation, each, count) for each in (lost.amount * weight, weight)]

    def for_nearer(sums: Floats | Ints) -> Floats:
        return sum_by(years.entries[:, 0], sums, solved)

    def for_both(sums: Floats | Ints) -> Floats:
        return (for_nearer(sums) + sum_by(years.entries[:, 1], sums, solved)) / 2

    mwh, loss_h = zip(*map(by_situation, lost), strict=True)
    rows = np.flatnonzero(served.caps.binned)
    banded = Shortfalls(years.at[rows], np.ptp(served.lost_mw[rows], axis=1) * served.caps.binned[rows])
    hours = np.bincount(spans.value, np.diff(spans.at, append=years.history.size) * years.weight_at(spans.at))
    is_met = np.zeros((len(years.history.years), count), dtype=bool)
    is_met[spans.at // years.history.hours, spans.value] = True
    sums = GasStateSums(
        years=for_nearer(np.count_nonzero(is_met, axis=0)),
        banded_eens_mwh=for_nearer(by_situation(banded)[0]),
        hours=for_nearer(hours),
        eens_mwh=for_nearer(mwh[VALUE]),
        gas_caused_eens_mwh=for_nearer(mwh[VALUE] - mwh[UNLIMITED]),
        eens_gap_mwh=for_both(mwh[HIGH] - mwh[LOW]),
        lole_gap_h=for_both(loss_h[HIGH] - loss_h[LOW]),
        shared_hours=for_both(hours),
    )
    return np.array(sums)


def state_visits(seen: GasStateSums, solved: SolvedStates, years: int, is_certain: bool) -> VisitedStates:
    """The gas states met in `years` simulated years, with their probabilities and their parts of EENS."""
    met = np.flatnonzero(seen.hours).tolist()
    entries = list(solved.outcomes)
    outcomes = [solved.outcomes[entries[row]] for row in met]
    return VisitedStates(
        [entries[row][1] for row in met],
        outcomes,
        seen.hours[met] / seen.hours.sum(),
        seen.eens_mwh[met] / years,
        seen.gas_caused_eens_mwh[met] / years,
        outcomes,
        np.full(len(met), np.inf) if is_certain else seen.years[met],
    )
