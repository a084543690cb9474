"""Tests two assumptions of the fitted laws: that components fail independently, and without a trend."""

import math
from collections.abc import Sequence

import numpy as np
import pandas as pd
from scipy import stats

from coupling.records.fitting import FEWEST_TO_TEST, SIGNIFICANCE
from gasnet.data.network import Floats, Ints


def pearson(durations: Sequence[Floats]) -> tuple[Floats, Ints, Floats]:
    """Pearson's r between components, the number of pairs, and the two-sided p-value, as matrices.

    The nth duration of one component is paired with the nth of the other.
    """
    sizes = np.array([len(hours) for hours in durations])
    pairs = np.minimum.outer(sizes, sizes)
    padded = pd.DataFrame({place: pd.Series(hours, dtype=float) for place, hours in enumerate(durations)})
    r = padded.corr(min_periods=3).to_numpy().clip(-1, 1)
    return r, pairs, pearson_p_value(r, pairs)


def pearson_p_value(r: Floats, pairs: Ints) -> Floats:
    """The two-sided p-value of a correlation r between that many independent normal pairs."""
    return stats.beta.sf(r**2, 0.5, (pairs - 2) / 2)


def trend(hours: Floats) -> tuple[float, float, str]:
    """The Mann-Kendall test of successive times to failure: tau, two-sided p and the verdict.

    Unlike the Laplace test it holds for any law, so irregular failures are not taken for ageing.
    """
    if len(hours) < FEWEST_TO_TEST or hours.min() == hours.max():
        return math.nan, math.nan, "untested"
    tau, p_value = map(float, stats.kendalltau(np.arange(len(hours)), hours))
    return tau, p_value, "none" if p_value >= SIGNIFICANCE else "deteriorating" if tau < 0 else "improving"
