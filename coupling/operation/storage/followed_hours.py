"""Collects the losses of a chronological simulation, and widens their bounds for uncertain store levels."""

from collections.abc import Mapping

import numpy as np

from coupling.operation.goals import Operation
from coupling.operation.schedule.gas_schedule import LOW, VALUE
from coupling.operation.screening.batch_dispatch import BatchDispatch
from coupling.operation.screening.shedding import Served
from coupling.states.hours import Hours
from electric.capacity import LOSS_THRESHOLD_MW
from electric.grid import Bools, Floats, Ints


def merged_losses(
    batch_dispatch: BatchDispatch,
    hours: Hours,
    risky: Served,
    losses_mw: tuple[Floats, Floats],
    operations: Mapping[int, Operation],
) -> Served:
    """Merge the operator's results and the other losses into one `Served`.

    `risky` is the result of `BatchDispatch.at_risk`, and `operations` has the operator's results by row.
    `losses_mw` holds two arrays: by row, the load lost where the operator was not called; and by row and
    store, the deferred load that was not served in time.
    """
    (lost_mw, late_mw), operated = losses_mw, np.array(list(operations), dtype=np.int64)
    listed = lost_mw > LOSS_THRESHOLD_MW
    listed[np.flatnonzero(late_mw) // max(late_mw.shape[1], 1)] = True
    listed[risky.rows] = listed[operated] = True
    rows = np.flatnonzero(listed)
    caps = batch_dispatch.first_caps(hours.situations).take(hours.situation[rows])
    caps.put(np.searchsorted(rows, risky.rows), risky.caps)
    shed_mw = np.zeros((len(rows), hours.load_mw.shape[1]))
    shed_mw[:, 0] = lost_mw[rows] * (lost_mw[rows] > LOSS_THRESHOLD_MW)
    served = Served(rows, caps, caps.plant_mw[:, VALUE].copy(), shed_mw, np.tile(shed_mw[:, :1], 3))
    if operations:
        served.put(Served.of(operated, list(operations.values())))
    # Load that has waited too long is lost at the bus where it waits.
    np.add.at(served.shed_mw.T, batch_dispatch.operator.at.store_nodes, late_mw[rows].T)
    served.lost_mw[:] += late_mw[rows].sum(axis=1, keepdims=True)
    return served


def widen(
    lost_mw: Floats, at: Ints, gaps_mwh: Mapping[int, tuple[float, float]], is_short: Bools, hours: int
) -> None:
    """Widen the bounds of `lost_mw`, in place, for the uncertainty in the electric stores' levels.

    `gaps_mwh` holds `Operation.store_gaps_mwh` by time: how much more and less energy the stores might have
    kept. Extra energy lowers LOW for later losses of the same year. Missing energy raises HIGH in the next
    hour that `is_short`. `at` gives the time of each row, and `hours` is the length of a year.
    """
    for year in sorted({time // hours for time, gaps in gaps_mwh.items() if max(gaps) > LOSS_THRESHOLD_MW}):
        more_mwh = less_mwh = 0.0
        for place in np.flatnonzero(at // hours == year).tolist():
            more, less = gaps_mwh.get(int(at[place]), (0.0, 0.0))
            spared_mw, due_mw = min(more_mwh, lost_mw[place, LOW]), (less_mwh + less) * is_short[at[place]]
            lost_mw[place, LOW:] += -spared_mw, due_mw
            more_mwh, less_mwh = more_mwh + more - spared_mw, less_mwh + less - due_mw
