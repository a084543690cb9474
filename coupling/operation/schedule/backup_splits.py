"""On a copper plate with backup fuel: the worst and the best way to split the gas among the plants.

Without backup fuel only the plants' total output matters. With it the split matters too, because gas that
goes to a dual-fuel plant takes up units that could have run on the other fuel. In each function, `limit_mw`
is each plant's output with unlimited gas, and `is_backed` marks the plants that have backup fuel.
"""

import numpy as np

from gasnet.data.network import Bools, Floats


def worst_split_mw(total_mw: float, limit_mw: Floats, is_backed: Bools) -> Floats | None:
    """Caps that serve the grid no better than any outputs on gas that sum to at least `total_mw`.

    The dual-fuel plants get all the gas that they can burn. Returns None if there is too little for that.
    """
    rest_mw, others_mw = total_mw - limit_mw[is_backed].sum(), limit_mw[~is_backed].sum()
    if rest_mw < 0:
        return None
    return np.where(is_backed, limit_mw, limit_mw * min(rest_mw / (others_mw or 1.0), 1.0))


def best_split_mw(total_mw: float, limit_mw: Floats, is_backed: Bools) -> Floats:
    """Caps that serve the grid at least as well as any outputs on gas that sum to at most `total_mw`.

    The other plants get the gas first. Each dual-fuel plant may then have all that is left.
    """
    others_mw = limit_mw[~is_backed].sum()
    left_mw, share = max(total_mw - others_mw, 0.0), min(total_mw / (others_mw or 1.0), 1.0)
    return np.where(is_backed, np.minimum(limit_mw, left_mw), limit_mw * share)
