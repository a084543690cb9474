"""`average_states`: a multi-state model of each plant, from monthly samples."""

from __future__ import annotations

from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from cases.inputs.samples import read_samples
from coupling.methods import UsageError, require_whole
from coupling.solving.progress import counted
from coupling.system.average import average_law, misfit, on_levels

if TYPE_CHECKING:
    import pandas as pd

_MOST_STATES = 101


def average_states(samples: str | Path | pd.DataFrame, states: int = 11) -> pd.DataFrame:
    """For each plant, the law whose twelvefold convolution best fits that of its twelve monthly laws.

    Args:
        samples: A file or a frame with a row for each scenario or day: `generator`, `month` or `date`, and
            `available_mw` or `energy_mwh` with `duration_h`; `capacity_mw` is optional.
        states: The number of evenly spaced levels.

    Returns:
        A `generator_states` table. Its `attrs["fits"]` gives each plant's capacity, the misfit, and the
        misfit of simply pooling the months.
    """
    import pandas as pd

    require_whole("states", states, 2)
    if states > _MOST_STATES:
        raise UsageError(f"states must be at most {_MOST_STATES}, not {states}.")
    rows, fits, shares = [], [], np.arange(states) / (states - 1)
    for name, plant in counted("plants", read_samples(samples).items()):
        months = [on_levels(month, states) for month in plant.shares]
        law = average_law(months)
        rows += [(name, shares[state], law[state]) for state in np.flatnonzero(law)[::-1]]
        fits.append(
            {
                "generator": name,
                "capacity_mw": plant.capacity_mw,
                "mean_mw": float(law @ shares) * plant.capacity_mw,
                "sample_mean_mw": float(np.mean(months, axis=0) @ shares) * plant.capacity_mw,
                "misfit": misfit(law, months),
                "pooled_misfit": misfit(np.mean(months, axis=0), months),
            }
        )
    frame = pd.DataFrame(rows, columns=["generator", "share", "probability"])
    frame.attrs = {"fits": fits}
    return frame
