"""The reserve's distribution and the risk by month and hour, for sampling and enumeration."""

from collections.abc import Sequence

import numpy as np

from coupling.indices.findings import RESERVE_ODDS, Timing
from coupling.system.periods import Period
from electric.capacity import CapacityTable
from gasnet.network import Floats

_MOST_PAIRS = 2_000_000
_HALVINGS = 40
_LOAD_LEVELS = 4000


def _supply(period: Period, output_mw: Floats, weight: Floats) -> CapacityTable:
    gas = CapacityTable.of(output_mw, weight).coarsened(1000)
    return period.fleet.coarsened(_MOST_PAIRS // len(gas.levels_mw)) + gas


def timing_of(periods: Sequence[Period], outputs_mw: Sequence[Floats], weights: Sequence[Floats]) -> Timing:
    """`outputs_mw` and `weights` are gas-fired output and its probability, by period and state."""
    calendar = periods[0].system.calendar
    supplies = list(map(_supply, periods, outputs_mw, weights))
    month_hour = np.zeros((2, 12 * calendar.slots))
    for period, supply in zip(periods, supplies, strict=True):
        for hours, surplus in period.surpluses(period.hours):
            risks = (supply.shortfall(-surplus.levels_mw) * surplus.probabilities).sum(axis=2)
            for sums, risk in zip(month_hour, risks * period.hour_odds * calendar.hours, strict=True):
                np.add.at(sums, calendar.month_hour[hours % calendar.hours], risk)

    pairs = [
        (supply, period.plate.load.coarsened(_LOAD_LEVELS))
        for period, supply in zip(periods, supplies, strict=True)
    ]
    ends_mw = np.array([supply.levels_mw[[0, -1]] + load.levels_mw[[0, -1]] for supply, load in pairs])
    odds = np.array(RESERVE_ODDS) * (1 - 1e-9)
    low, high = np.full(len(odds), ends_mw.min() - 1), np.full(len(odds), ends_mw.max() + 1)
    for _ in range(_HALVINGS):
        middle, below = (low + high) / 2, np.zeros(len(odds))
        for period, (supply, load) in zip(periods, pairs, strict=True):
            below += period.share * supply.shortfall(middle[:, None] - load.levels_mw)[0] @ load.probabilities
        low, high = np.where(below < odds, middle, low), np.where(below < odds, high, middle)
    return Timing(month_hour, (np.round(high, 4) + 0.0).tolist())
