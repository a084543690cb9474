"""Measures each year's shortfalls at the thresholds before lost load: reserve and emergency steps."""

from dataclasses import replace

import numpy as np

from coupling.indices.losses import Losses
from coupling.indices.registry import INDICES, YearlyMean
from coupling.operation.threshold_shortfalls import threshold_shortfalls
from coupling.operation.years import Shortfalls, Years
from coupling.system.thresholds import thresholds_of
from gasnet.data.network import Floats

THRESHOLD_INDICES = ("lole_h", "eens_mwh", "loss_days")  # each is measured as if a shortfall were lost load


def threshold_measures(years: Years, found: Losses) -> Floats:
    """Each year's indices of falling short of the operating reserve and of each emergency step.

    The array's axes are the threshold, the index in THRESHOLD_INDICES, its value or low or high bound, and
    the year. `found` is the lost load of the same years.
    """
    thresholds = thresholds_of(years.history.variant)
    measures = np.zeros((len(thresholds), len(THRESHOLD_INDICES), 3, len(years.history.years)))
    if not thresholds:
        return measures
    times, short_mw = threshold_shortfalls(years, thresholds)
    for number, end in np.ndindex(len(thresholds), 3):
        losses = replace(found, active=Shortfalls.of(short_mw[number, :, end], times))
        for row, key in zip(measures[number], THRESHOLD_INDICES, strict=True):
            mean = INDICES[key].over_years
            assert isinstance(mean, YearlyMean)
            row[end] = mean.of_years(losses)
    return measures
