"""The tables of a fit."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from cases.format.schema import HOURS_PER_YEAR
from coupling.records.dependence import pearson, trend
from coupling.records.fitting import SIGNIFICANCE, Candidate
from coupling.records.history import OutageHistory, Sample, tally
from coupling.system.laws import Empirical, Law
from gasnet.data.network import Floats


@dataclass(frozen=True, eq=False)
class Side:
    """A component's times to failure, or its times to repair."""

    name: str  # "failure" or "repair"
    sample: Sample
    candidates: Sequence[Candidate]
    law: Law | None


@dataclass(frozen=True, eq=False)
class FittedComponent:
    """One component's outage history, with the laws fitted to its times to failure and to repair."""

    id: str
    past: OutageHistory
    sides: tuple[Side, Side]
    failures_h: Floats  # since observation began
    derated_share: float = 0.0  # of its capacity, on average over its hours in service

    def law_name(self, side: Side) -> str | None:
        """The name of a fitted law in the tables: its family, or a name of its own if it is empirical."""
        if isinstance(side.law, Empirical):
            return f"{self.id} {side.name}"
        return side.law.family if side.law else None

    @property
    def has_laws(self) -> bool:
        """Whether both the times to failure and the times to repair have a law."""
        return all(side.law for side in self.sides)

    @property
    def means_h(self) -> tuple[float, float]:
        """The MTTF and MTTR of an equivalent two-state unit, which loses as much output as this one.

        Derates therefore shorten the MTTF.
        """
        mttf_h, mttr_h = (side.law.mean_h if side.law else math.nan for side in self.sides)
        if not 0 < self.derated_share < 1:
            return mttf_h, mttr_h
        available = mttf_h / (mttf_h + mttr_h) * (1 - self.derated_share)
        return mttr_h * available / (1 - available), mttr_h


def _frame(columns: str, rows: Iterator[Sequence[Any]]) -> pd.DataFrame:
    return pd.DataFrame(list(rows), columns=columns.split())


def _outages(components: Sequence[FittedComponent]) -> Iterator[Sequence[Any]]:
    for one in components:
        laws = [(one.law_name(side), getattr(side.law, "shape", math.nan)) for side in one.sides]
        if one.has_laws:
            yield one.id, *one.means_h, *laws[0], *laws[1]


def _empirical_laws(components: Sequence[FittedComponent]) -> Iterator[Sequence[Any]]:
    for one in components:
        for side, mean_h in zip(one.sides, one.means_h, strict=True):
            if one.has_laws and isinstance(side.law, Empirical):
                scale = mean_h / side.law.mean_h
                for probability, hours in zip(side.law.probabilities, side.law.durations_h, strict=True):
                    yield one.law_name(side), probability, hours * scale


def _fits(components: Sequence[FittedComponent]) -> Iterator[Sequence[Any]]:
    for one in components:
        for side in one.sides:
            for fit in side.candidates:
                law, sizes = fit.law, (len(side.sample.complete_h), len(side.sample.censored_h))
                yield (
                    *(one.id, side.name, law.family, *sizes, law.mean_h, fit.mean_low_h, fit.mean_high_h),
                    *(getattr(law, "shape", math.nan), fit.log_likelihood, fit.bic),
                    *(fit.test, fit.statistic, fit.p_value, fit.rejected, law is side.law),
                )


def _durations(components: Sequence[FittedComponent]) -> Iterator[Sequence[Any]]:
    for one in components:
        for side in one.sides:
            for observed in ("residual", "complete", "censored"):
                for hours in getattr(side.sample, f"{observed}_h").tolist():
                    yield one.id, side.name, hours, observed


def _with_rates(counts: pd.DataFrame) -> pd.DataFrame:
    served, forced = counts["in_service_h"], counts["forced_out_h"]
    return counts.assign(
        failures_per_year=counts["failures"] * HOURS_PER_YEAR / served.where(served > 0),
        repairs_per_h=counts["repairs"] / forced.where(forced > 0),
        observed_availability=(served - counts["equivalent_derated_h"]) / (served + forced),
    )


def _summary(components: Sequence[FittedComponent], yearly: pd.DataFrame) -> pd.DataFrame:
    totals = _with_rates(yearly.drop(columns="year").groupby("id", sort=False).sum().reset_index())
    mttf_h, mttr_h = np.array([one.means_h for one in components]).T
    trends = _frame(
        "trend_tau trend_p_value trend", (trend(c.past.to_failure.complete_h) for c in components)
    )
    return totals.assign(fitted_availability=mttf_h / (mttf_h + mttr_h)).join(trends)


def _independence(components: Sequence[FittedComponent]) -> pd.DataFrame:
    r, pairs, p_value = pearson([one.past.to_failure.complete_h for one in components])
    names = np.array([one.id for one in components], dtype=object)
    i, j = np.nonzero(np.triu(np.isfinite(r), 1))
    columns = {"id": names[i], "other_id": names[j], "pairs": pairs[i, j], "r": r[i, j]}
    return pd.DataFrame(columns | {"p_value": p_value[i, j], "dependent": p_value[i, j] < SIGNIFICANCE})


def fit_frames(
    components: Sequence[FittedComponent], years: range, edges_s: Floats
) -> dict[str, pd.DataFrame]:
    """All tables of a fit, by name. `edges_s` holds the start, each new year, and the end of the log."""
    counts = [pd.DataFrame({"id": one.id, "year": years} | tally(one.past, edges_s)) for one in components]
    yearly = pd.concat(counts, ignore_index=True)
    flagged = (
        (record.row, one.id, flag.value, other_row)
        for one in components
        for record, (flag, other_row) in one.past.flagged.items()
    )
    return {
        "outages": _frame(
            "id mttf_h mttr_h failure_law failure_shape repair_law repair_shape", _outages(components)
        ),
        "empirical_laws": _frame("law probability duration_h", _empirical_laws(components)),
        "components": _summary(components, yearly),
        "fits": _frame(
            "id time_to law complete censored mean_h mean_low_h mean_high_h shape log_likelihood bic "
            "test statistic p_value rejected chosen",
            _fits(components),
        ),
        "yearly": _with_rates(yearly),
        "durations": _frame("id time_to duration_h observed", _durations(components)),
        "flagged": _frame("row id flag other_row", iter(sorted(flagged))).astype({"other_row": "Int64"}),
        "independence": _independence(components),
    }
