"""The parts of a result other than its indices: the summary, curtailment, reserve and risk in time."""

from typing import Any

import numpy as np

from coupling.indices.estimator import RESERVE_ODDS, IndexEstimator, Timing, VisitedStates
from coupling.indices.estimator import Rows as Rows
from coupling.indices.reserve import margins
from coupling.system.variant import Variant


def summary(estimator: IndexEstimator, visits: VisitedStates) -> dict[str, Any]:
    """The `summary` of a result: the size of the run, and how much of it was solved and proven."""
    variant, network = estimator.variant, estimator.variant.network
    strict = network is not None and network.minimum_pressure == "all"
    proven = float(visits.probability @ [outcome.proven for outcome in visits.outcomes]) if network else 1.0
    # Only sequential runs follow reactive power. It never changes the active indices.
    unassessed = variant.system.load_mvar.any() and "reactive_ens_mvarh" not in estimator.means()
    levels, error_nm3_h = estimator.demand_levels()
    return {
        "complete": estimator.complete,
        "hours": estimator.hours,
        "peak_load_mw": float(variant.system.load_mw.max()),
        **estimator.effort(),
        "gas_states": len(visits.distinct),
        "probability_proven": min(proven, 1.0),
        "delivery_rule_states": sum(strict and outcome.delivery_rule for outcome in visits.distinct),
        "unsolved_states": sum(not outcome.is_solved for outcome in visits.distinct),
        "gas_demand_levels": levels,
        "gas_demand_error_nm3_h": error_nm3_h,
        "not_assessed": ["reactive power"] if unassessed else [],
    }


def curtailment(estimator: IndexEstimator) -> Rows:
    """For each gas-fired plant, the output that its available units lose for lack of fuel."""
    return [
        {"id": plant.id, "capacity_mw": plant.capacity_mw, "curtailment_mw": lost_mw, "probability": often}
        for plant, (lost_mw, often) in zip(
            estimator.variant.present_plants, estimator.curtailment(), strict=False
        )
    ]


def reserve(variant: Variant, timing: Timing) -> dict[str, Any]:
    """The deterministic reserve margins, and the reserve that is available with a probability of 95%."""
    return margins(variant) | {"reserve_95_mw": timing.reserve_mw[RESERVE_ODDS.index(0.05)]}


def in_time(variant: Variant, timing: Timing) -> dict[str, Rows]:
    """The reserve's quantiles and, where the case has dates, the risk by month and by hour of the day."""
    quantiles = zip(RESERVE_ODDS, timing.reserve_mw, strict=True)
    tables: dict[str, Rows] = {"reserve": [{"probability": odds, "reserve_mw": mw} for odds, mw in quantiles]}
    calendar, risks = variant.system.calendar, timing.month_hour.reshape(2, 12, -1)
    if not calendar.has_days:
        return tables

    def row(risk: np.ndarray) -> dict[str, float]:
        return {"lole_h": float(risk[0].sum()), "eens_mwh": float(risk[1].sum())}

    months, hours = np.unique(calendar.month).tolist(), np.unique(calendar.slot).tolist()
    return tables | {
        "by_month": [{"month": month + 1} | row(risks[:, month]) for month in months],
        "by_hour": [{"hour": hour + 1} | row(risks[:, :, hour]) for hour in hours],
        "by_month_hour": [
            {"month": month + 1, "hour": hour + 1} | row(risks[:, month, hour])
            for month in months
            for hour in hours
        ],
    }
