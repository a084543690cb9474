"""The "average" distribution of Cárdenas Ulloa: one distribution that stands in for the twelve monthly ones.

It is chosen so that the sum of twelve draws from it is distributed like the sum of one draw from each month.
"""

from collections.abc import Sequence
from functools import reduce

import numpy as np

from gasnet.data.network import Floats


def on_levels(shares: Floats, states: int) -> Floats:
    """The probabilities of `states` evenly spaced levels from 0 to 1, from samples in that range.

    A sample between two levels is split between them, so that the mean is kept.
    """
    places = shares * (states - 1)
    below = np.minimum(places.astype(np.int64), states - 2)
    part = places - below
    return (np.bincount(below, 1 - part, states) + np.bincount(below + 1, part, states)).astype(float) / len(
        shares
    )


def misfit(law: Floats, months: Sequence[Floats]) -> float:
    """The squared distance between the distributions of a year's sum under `law` and under `months`."""
    return float(((reduce(np.convolve, [law] * len(months)) - reduce(np.convolve, months)) ** 2).sum())


def average_law(months: Sequence[Floats]) -> Floats:
    """The distribution with the least `misfit`.

    SLSQP searches from several starts: the mean of the months, a uniform distribution, and each month's own.
    """
    from scipy.optimize import minimize

    target, states = reduce(np.convolve, months), len(months[0])
    scale = float(target @ target)

    def objective(law: Floats) -> tuple[float, Floats]:
        all_but_one = reduce(np.convolve, [law] * (len(months) - 1))
        error = np.convolve(all_but_one, law) - target
        return float(error @ error) / scale, 2 * len(months) * np.correlate(error, all_but_one) / scale

    starts = [np.mean(months, axis=0), np.full(states, 1 / states), *months]
    whole = {"type": "eq", "fun": lambda law: law.sum() - 1, "jac": np.ones_like}
    options = {"ftol": 1e-16, "maxiter": 300}
    ends = (
        minimize(
            objective,
            start,
            jac=True,
            method="SLSQP",
            bounds=[(0, 1)] * states,
            constraints=whole,
            options=options,
        ).x
        for start in starts
    )
    laws = [starts[0], *(np.where(law > 1e-9, law, 0) for law in ends)]
    return min((law / law.sum() for law in laws if law.sum() > 0), key=lambda law: misfit(law, months))
