"""Estimates, from a sample of losses under staged coupling, how much joint coupling would avoid."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from coupling.operation.operator import Operator
from coupling.operation.schedule.gas_schedule import VALUE
from coupling.operation.screening.batch_dispatch import BatchDispatch
from coupling.operation.screening.shedding import Served
from coupling.states.hours import Hours
from electric.grid import Floats, Ints
from gasnet.data.dispatch import SNAP_MW

SUMS = 5
_WORK_PER_JOB, _BATCH = 300, 4  # in small LPs, and in hours


def audit_sums(caused: float, examined: Floats, saved: Floats) -> Floats:
    """Five sums from which to estimate the share of the gas-caused loss that joint coupling would avoid.

    `caused` is the total loss that the gas network adds, and `examined` holds the losses that were sampled
    from that total. `saved` has a row for each sampled loss: the share that joint coupling avoided, and an
    upper bound on that share. The sums are the loss caused, the loss that the sample represents, and the
    estimate, lower bound and upper bound of the loss avoided.
    """
    if not len(examined):
        return np.array([caused, 0.0, 0.0, 0.0, caused])
    saved, rest = np.clip(saved, 0, 1), max(caused - examined.sum(), 0.0)
    avoided, avoidable = examined @ saved
    return np.array([caused, caused, avoided + rest * saved[:, 0].mean(), avoided, avoidable + rest])


class Audit:
    """Dispatches a sample of a staged study's losses again under joint coupling.

    The audit has its own operator and no budget for proofs, so the study's results do not depend on it.
    """

    def __init__(self, staged: Operator) -> None:
        assert staged.gas_scheduler is not None
        self._staged_scheduler = staged.gas_scheduler
        self.batch_dispatch = BatchDispatch(
            Operator(
                staged.sites,
                staged.gas_scheduler.solved,
                replace(staged.solve_effort, effort=0.0),
                joint=True,
                by_cost=staged.merit is not None,
            )
        )

    def sums(
        self, keys: Floats, caused: Floats, saved: Callable[[Ints], Floats], batch: int = _BATCH
    ) -> Floats:
        """Sample losses until the work limit is reached, and return their `audit_sums`.

        `keys` and `caused` have an entry for each hour or year, and entries with equal keys are examined
        once. `saved` is called with `batch` positions at a time, and returns their rows for `audit_sums`.
        """
        gas_scheduler, places = self.batch_dispatch.gas_scheduler, np.flatnonzero(caused > 0)
        assert gas_scheduler is not None
        if gas_scheduler.budget.first_work > _WORK_PER_JOB or not len(places):
            return audit_sums(caused.sum(), np.zeros(0), np.zeros(0))
        gas_scheduler.adopt_schedules(self._staged_scheduler)
        _, first, kind = np.unique(keys[places], return_index=True, return_inverse=True)
        # Sample without replacement, with probability proportional to the loss.
        weights, shares = np.bincount(kind, caused[places]), list[Floats]()
        order = np.argsort(np.random.default_rng(0).exponential(1 / weights))
        while len(shares) < len(order) and gas_scheduler.budget.first_work <= _WORK_PER_JOB:
            shares.extend(saved(places[first[order[len(shares) : len(shares) + batch]]]))
        return audit_sums(caused.sum(), weights[order[: len(shares)]].astype(float), np.array(shares))

    def of_hours(self, hours: Hours, served: Served, unlimited_mw: Floats, weight: Floats | float) -> Floats:
        """The `audit_sums` of independent hours, which no store links.

        `unlimited_mw` is the load that each row of `served` would lose with unlimited fuel.
        """
        lost_mw, some = served.lost_mw[:, VALUE], hours.take(served.rows)
        caused_mw = (lost_mw - unlimited_mw) * (lost_mw > unlimited_mw + SNAP_MW)
        parts = np.column_stack([some.supply_mw, some.load_mw, some.lines_up, some.situation, lost_mw])

        def saved(places: Ints) -> Floats:
            joint, joint_mw = self.batch_dispatch.run(some.take(places)), np.zeros((len(places), 2))
            joint_mw[joint.rows] = joint.lost_mw[:, :2]
            saved_mw = lost_mw[places, None] - joint_mw
            return saved_mw * (saved_mw > SNAP_MW) / caused_mw[places, None]

        return self.sums(parts @ np.random.default_rng(0).random(parts.shape[1]), caused_mw * weight, saved)
