"""Tabulates a SciPy distribution as an empirical outage law, so that the case can be saved."""

from typing import Any

import numpy as np

from coupling.methods import UsageError
from coupling.system.laws import Empirical

# Even steps in the logit of the probability reach one in 10^10 in both tails, and keep a mean within 0.02%.
_LOGITS = np.linspace(-23, 23, 1151)
_MOST_ERROR_OF_MEAN = 0.002


def with_law(laws: Any, name: str, distribution: Any) -> Any:
    """The frame `empirical_laws` with this law added or replaced. The distribution needs `ppf` or `icdf`."""
    import pandas as pd

    quantile: Any = getattr(distribution, "ppf", None) or getattr(distribution, "icdf", None)
    probabilities = 1 / (1 + np.exp(-_LOGITS))
    try:
        hours, mean_h = np.asarray(quantile(probabilities), dtype=float), float(distribution.mean())
    except (TypeError, AttributeError):
        raise UsageError(
            f"The law {name} must be a SciPy distribution with its parameters, such as "
            f"scipy.stats.weibull_min(1.5, scale=40); not {distribution!r}."
        ) from None
    if not (np.isfinite(hours).all() and hours[0] >= 0 and hours[-1] > 0):
        raise UsageError(f"The law {name} must give durations above 0 hours only. Truncate the distribution.")
    probabilities = np.concatenate([[0], probabilities, [1]])
    hours = np.pad(np.maximum.accumulate(hours), 1, mode="edge")
    if not abs(Empirical(tuple(probabilities), tuple(hours)).mean_h / mean_h - 1) <= _MOST_ERROR_OF_MEAN:
        raise UsageError(
            f"The law {name} has no mean, or one that its quantiles cannot reproduce within "
            f"{_MOST_ERROR_OF_MEAN:.1%}. Use a continuous distribution, and truncate a very long tail."
        )
    points = pd.DataFrame({"law": name, "probability": probabilities, "duration_h": hours})
    return pd.concat([others, points]) if len(others := laws[laws["law"] != name]) else points
