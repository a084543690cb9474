"""The distribution of loss-of-load events by their length and their depth."""

import numpy as np

from coupling.indices.estimator import Rows
from coupling.indices.losses import Losses
from coupling.indices.weighted_sums import sum_by
from electric.capacity import LOSS_THRESHOLD_MW
from gasnet.data.network import Floats

# A class covers sizes above one edge and up to the next; the last is open. Checkpoints store sums by class.
_EDGES_H = (0, 1, 2, 4, 8, 12, 24, 48, 72, 168)
_EDGES_MW = (0, *(digit * 10**power for power in range(5) for digit in (1, 2, 5)))


def event_sums(losses: Losses, weight: Floats) -> Floats:
    """Weighted sums of the events and of their energy, by class of length and class of depth."""
    length = np.searchsorted(_EDGES_H[1:], losses.event_length_h)
    depth = np.searchsorted(_EDGES_MW[1:], losses.event_depth_mw - LOSS_THRESHOLD_MW)
    cell, weight = length * len(_EDGES_MW) + depth, weight[losses.event_year]
    sums = [
        sum_by(cell, each, len(_EDGES_H) * len(_EDGES_MW))
        for each in (weight, weight * losses.event_energy_mwh)
    ]
    return np.reshape(sums, (2, len(_EDGES_H), len(_EDGES_MW)))


def event_table(sums: Floats, lolf: float, eens_mwh: float) -> Rows:
    """A row for each class that has an event, with the class's part of `lolf` and of `eens_mwh`."""
    (events, mwh), ends_h, ends_mw = sums, (*_EDGES_H[1:], None), (*_EDGES_MW[1:], None)
    return [
        {
            "over_h": _EDGES_H[length],
            "up_to_h": ends_h[length],
            "over_mw": _EDGES_MW[depth],
            "up_to_mw": ends_mw[depth],
            "lolf": float(lolf * events[length, depth] / events.sum()),
            "eens_mwh": float(eens_mwh * mwh[length, depth] / mwh.sum()),
        }
        for length, depth in np.argwhere(events).tolist()
    ]
