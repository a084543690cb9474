"""How often intervals hold the truth over many seeds, and how wide they are for that."""

from collections import defaultdict
from dataclasses import dataclass, replace
from unittest.mock import patch

import numpy as np
from scipy import optimize

import firmgas
from coupling.solving.runner import Runner
from coupling.studies.credit import credits
from coupling.studies.study import Study
from firmgas.options import Settings
from tests.estimates.systems import Row, Small

ONE_ROUND = patch("coupling.studies.sequential.trace_steps", lambda last: [last])  # the same years, sooner


@dataclass(frozen=True)
class Cell:
    covered: float
    width: (
        float | None
    )  # the median, over the range of the middle 95% of the values; None if they are all one
    bias: float  # in standard errors of the mean over the seeds, plus a hundredth of the width

    @classmethod
    def of(cls, estimates, truth):
        value, low, high = np.array([(each.value, each.low, each.high) for each in estimates]).T
        noise, spread = 1e-9 * abs(truth) + 1e-15, np.ptp(np.quantile(value, [0.025, 0.975]))
        return cls(
            np.mean((low - noise <= truth) & (truth <= high + noise)),
            np.median(high - low) / spread if spread > 1000 * noise else None,
            (value.mean() - truth)
            / (value.std() / np.sqrt(len(value)) + np.median(high - low) / 100 + 1000 * noise),
        )


@ONE_ROUND
def cells(small, method, seeds, with_credit=False):
    """By quantity. One study serves all seeds, so that its gas states are solved once."""
    base = Settings().variant(small.case, method, building=None)
    study, variants = Study("auto", Runner()), [base, replace(base, built=frozenset({small.candidate.id}))]
    exact, found = small.exact(), defaultdict(list)
    truths = {
        "LOLE": exact["lole_h"],
        "EENS": exact["eens_mwh"],
        "removed": exact["eens_mwh"] - small.built.exact()["eens_mwh"],
    }
    if small.of("plant"):
        truths["gas adds"] = exact["eens_mwh"] - small.exact(fuel=False)["eens_mwh"]
    if small.of("line"):
        truths["grid adds"] = (
            small.exact(fuel=False)["eens_mwh"] - small.exact(fuel=False, grid=False)["eens_mwh"]
        )
    truths |= small.credits() if with_credit else {}
    for seed in seeds:
        without, built = study.run(replace(method, seed=seed), variants)
        indices = without.indices()
        estimates = {
            "LOLE": indices["lole_h"],
            "EENS": indices["eens_mwh"],
            "removed": built.reduction_from(without)["eens_mwh"],
        }
        if "gas adds" in truths:
            estimates["gas adds"] = without.gas_network_cost()["eens_mwh"]
        if "grid adds" in truths:
            estimates["grid adds"] = without.grid_risk().cost["eens_mwh"].estimate()
        # The command refuses a credit where no load was lost.
        if with_credit and indices["eens_mwh"].value:
            estimates |= credits(without, built, "eens_mwh", small.candidate.mw)
        for name, estimate in estimates.items():
            found[name].append(estimate)
    return {name: Cell.of(found[name], truth) for name, truth in truths.items() if found[name]}


@ONE_ROUND
def wind_limit_cell(years, seeds, target_lolp=0.015):
    """Wind whose output is known takes the place of a unit that never fails, beside ten that do."""
    wind, rows = (
        np.linspace(0, 0.6, 168),
        (Row("g", "local", 100, 0.05, 10, 50), Row("coal", "local", 200, 0)),
    )
    small = Small(rows, 1000, Row("wind", "local", 100, 0))
    case = small.case.replace(profiles=small.case.profiles.assign(wind=wind)).vary(
        {"generators.wind.profile": "wind"}
    )
    truth = optimize.brentq(
        lambda mw: small.exact(mw * (wind[:, None] - 1))["lole_h"] / 168 - target_lolp, 0, 200
    )
    runs = (
        firmgas.wind_limit(case, "coal", firmgas.Sequential(years=years, seed=s), target_lolp=target_lolp)
        for s in seeds
    )
    return Cell.of([each.wind_mw for each in runs], truth)


def methods(small, draws=None, years=None):
    """Each that the system can take, by name."""
    found = {f"years {name}": firmgas.Sequential(years=years, estimator=name) for name in ("tilted", "plain")}
    # Without a gas network the first two are one, and without any network they are exact.
    names = (
        ["stratified"] * bool(small.of("line", "plant"))
        + ["conditional"] * bool(small.of("plant"))
        + ["plain"]
    )
    names *= not small.battery
    return {f"draws {name}": firmgas.Sampling(draws=draws, estimator=name) for name in names} | found
