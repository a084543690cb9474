"""Accumulates the results of the compiled hourly loop by outage of the gas network."""

import json
from dataclasses import dataclass

import numpy as np

from coupling.indices.estimator import VisitedStates
from coupling.operation.hourly.years import HourlyYears
from coupling.operation.schedule.gas_schedule import VALUE
from coupling.operation.years import Shortfalls
from gasnet.data.network import Floats

# The columns of the sums. All are weighted sums over hours but the last, which counts years.
_HOURS, _OUTPUT, _UNSERVED, _PROVEN, _DELIVERY_RULE, _UNSOLVED, _EENS, _CAUSED, _YEARS = range(9)
OUTAGE_COLUMNS = _YEARS + 1


@dataclass(frozen=True)
class MeanOutcome:
    """An outage's gas dispatch, averaged over the hours in which it occurred."""

    gas_fired_mw: float
    unserved_nm3_h: float
    proven: float  # the share of those hours
    delivery_rule: bool  # in any of them
    is_solved: bool  # in all of them


def outage_sums(years: HourlyYears) -> tuple[np.ndarray, Floats]:
    """The outages that occurred, as JSON text for checkpoints, and a row of sums for each."""
    states, spans = years.network_outages
    sums, weight = np.zeros((len(states), OUTAGE_COLUMNS)), years.weight_at(spans.at)
    by_span = np.vstack([np.diff(spans.at, append=years.history.size), years.hourly_sums(spans.at)])
    np.add.at(sums[:, : _PROVEN + 1], spans.value, (by_span * weight).T)
    for time, operation in years.operations.items():
        sums[spans.when(np.array([time])), [_DELIVERY_RULE, _UNSOLVED]] += (
            operation.delivery_rule,
            not operation.is_solved,
        )

    def by_outage(short: Shortfalls) -> Floats:
        return np.bincount(
            spans.when(short.at), short.amount * years.weight_at(short.at), len(states)
        ).astype(float)

    sums[:, _EENS] = by_outage(years.lost(VALUE))
    sums[:, _CAUSED] = sums[:, _EENS] - by_outage(years.unlimited)
    met = np.unique(spans.at // years.history.hours * len(states) + spans.value)
    sums[:, _YEARS] = np.bincount(met % len(states))
    return np.array([json.dumps(state) for state in states]), sums


def outage_visits(by_outage: dict[str, Floats], years: int, is_certain: bool) -> VisitedStates:
    """Turn the sums by outage over this number of `years` into the input of the outage tables."""
    met = {name: row for name, row in by_outage.items() if row[_HOURS] > 0}
    sums = np.array(list(met.values()))
    outcomes = [
        MeanOutcome(
            float(row[_OUTPUT] / row[_HOURS]),
            float(row[_UNSERVED] / row[_HOURS]),
            float(row[_PROVEN] / row[_HOURS]),
            bool(row[_DELIVERY_RULE]),
            not row[_UNSOLVED],
        )
        for row in sums
    ]
    return VisitedStates(
        [tuple(map(tuple, json.loads(name))) for name in met],
        outcomes,
        sums[:, _HOURS] / sums[:, _HOURS].sum(),
        sums[:, _EENS] / years,
        sums[:, _CAUSED] / years,
        outcomes,
        np.full(len(sums), np.inf) if is_certain else sums[:, _YEARS],
    )
