"""What staged coupling loses that joint coupling would avoid, from the losses that matter most."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from coupling.operation.bulk import Bulk, Served
from coupling.operation.caps import VALUE
from coupling.operation.operator import Operator
from coupling.states.hours import Hours
from electric.grid import Floats, Ints
from gasnet.dispatch import SNAP_MW

# The sums of an audit: what the gas network adds to the loss, how much of that was looked at again, how much
# of that joint coupling did avoid, and how much it may.
CAUSED, EXAMINED, AVOIDED, AVOIDABLE = range(4)
_WORK_PER_JOB, _BATCH = 300, 4  # in small LPs, and in hours


class Audit:
    """It has an operator of its own, and proves nothing, so that the study's numbers do not depend on it."""

    def __init__(self, staged: Operator) -> None:
        assert staged.planner is not None
        self._plans = staged.planner.plans
        self.bulk = Bulk(
            Operator(staged.sites, staged.planner.solved, replace(staged.care, effort=0.0), joint=True)
        )

    def sums(
        self, keys: Floats, caused: Floats, saved: Callable[[Ints], Floats], batch: int = _BATCH
    ) -> Floats:
        """Hours or years with equal keys are alike. `saved` gives the shares that are and may be avoided."""
        planner, sums = self.bulk.planner, np.zeros(4)
        assert planner is not None
        planner.plans |= self._plans
        sums[CAUSED], places = caused.sum(), np.flatnonzero(caused > 0)
        _, first, kind = np.unique(keys[places], return_index=True, return_inverse=True)
        weights = np.bincount(kind, caused[places])
        order = np.argsort(-weights, kind="stable")
        for some in np.split(order, range(batch, len(order), batch)) if len(order) else ():
            if planner.budget.first_work > _WORK_PER_JOB:
                break
            sums[EXAMINED] += weights[some].sum()
            sums[AVOIDED:] += weights[some] @ np.clip(saved(places[first[some]]), 0, 1)
        return sums

    def of_hours(self, hours: Hours, served: Served, unlimited_mw: Floats, weight: Floats | float) -> Floats:
        lost_mw, some = served.lost_mw[:, VALUE], hours.take(served.rows)
        caused_mw = (lost_mw - unlimited_mw) * (lost_mw > unlimited_mw + SNAP_MW)
        parts = np.column_stack([some.supply_mw, some.load_mw, some.lines_up, some.situation, lost_mw])

        def saved(places: Ints) -> Floats:
            joint, joint_mw = self.bulk.run(some.take(places)), np.zeros((len(places), 2))
            joint_mw[joint.rows] = joint.lost_mw[:, :2]
            saved_mw = lost_mw[places, None] - joint_mw
            return saved_mw * (saved_mw > SNAP_MW) / caused_mw[places, None]

        return self.sums(parts @ np.random.default_rng(0).random(parts.shape[1]), caused_mw * weight, saved)
