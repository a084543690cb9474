"""Goals that make some shares as even as a gas network allows, for the sharing rules.

The gas problem is not convex, so it has no dual values to show which share is the least. Maximising the least
share, then the sum of the two least, and so on, needs none and gives the same lexicographic optimum. The sum
of the k least shares is the most that k·t − Σ d can be, where each d ≥ t − share and d ≥ 0.
"""

import numpy as np

from electric.grid import Floats, Ints
from gasnet.formulation.attachment import Attachment


def helper_count(shares: int) -> int:
    """The number of columns that `least_sums` needs: for each k, one t and a d for each share."""
    return shares * (shares + 1)


def least_sums(
    attachment: Attachment, columns: Floats, shares: Floats, helpers: Ints, whole_mw: float
) -> tuple[Attachment, Floats, Floats]:
    """Add the constraints for the sums of the k least shares, for every k.

    Returns the extended attachment, a goal row for each k, and the feasible point `columns` with its t and d
    filled in. `shares` has a row over the block's columns for each share, scaled to run from 0 to `whole_mw`.
    `helpers` are the unused columns that become t and d.
    """
    count, columns = len(shares), columns.copy()
    goals, rows, values = np.zeros(shares.shape), np.tile(shares, (count, 1, 1)), shares @ columns
    for k, (level, *gaps) in enumerate(helpers.reshape(count, -1).tolist()):
        goals[k, level], goals[k, gaps] = 1.0, -1 / (k + 1)
        rows[k, :, level], rows[k, np.arange(count), gaps] = -1.0, 1.0
        columns[level] = np.sort(values)[k]
        columns[gaps] = np.maximum(columns[level] - values, 0)
    attachment.block.lower[helpers], attachment.block.upper[helpers] = 0.0, whole_mw
    return attachment.holding(rows.reshape(count**2, -1), np.zeros(count**2)), goals, columns
