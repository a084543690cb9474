"""Estimates the usual fill of each store at the start of a look-ahead."""

from dataclasses import replace

import numpy as np

from coupling.methods import Method, Sequential
from coupling.operation.years import Operators
from coupling.solving.jobs import SolvedStates
from coupling.states.history import History
from coupling.studies.outlook import Window, outlook
from coupling.studies.sequential import operate_years
from coupling.studies.study import Study
from coupling.system.sites import Sites
from coupling.system.variant import Variant

_YEARS = 8  # enough for a mean level, which only sets the start of a look-ahead


def usual_shares(study: Study, asked: Method, variant: Variant, window: Window) -> dict[str, float]:
    """Each store's mean fill at the window's start, over a few plain years run from their first hour."""
    before = Window(0, window.first + 1, window.weather_years, {}, {}, None)
    count = min(asked.most_steps, _YEARS)
    method = Sequential(years=count, seed=asked.seed or 0, max_outages=asked.max_outages, estimator="plain")
    (variant,) = study.prepared(method, [outlook(replace(variant, audited=False), before, (), True)])

    def shares(solved: SolvedStates) -> dict[str, float]:
        operators = Operators(Sites(variant), solved, study.solve_effort(method, variant))
        years = operate_years(History(variant, method, range(count)), operators, every_hour=True)
        levels = years.levels[window.first - 1 :: before.hours].mean(axis=0)
        return {
            each.id: float(np.clip(level / (each.store.size or 1), 0, 1))
            for each, level in zip(years.operator.components, levels, strict=True)
            if not each.traits.defers_load
        }

    return study.run_here(variant, shares)
