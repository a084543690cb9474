"""The stratified mean of weighted years. A stratum is one weather year at one load step."""

from dataclasses import replace

import numpy as np

from coupling.states.means import Mean
from coupling.states.strata import Strata
from gasnet.data.network import Floats, Ints


def _cells(strata: Strata, stratum: Ints, years: Floats) -> Ints:
    """The cell of each stratum. A cell is one stratum, except for one cell that pools the sparse strata.

    A stratum is sparse if no year has drawn it, or less than one is expected to.
    """
    count = len(strata.shares)
    drawn = np.bincount(stratum, years, count)
    is_pooled = (strata.shares * years.sum() < 1 - 1e-9) | (drawn == 0)
    if not drawn[is_pooled].any() and strata.shares[is_pooled].any():
        is_pooled[np.argmax(np.where(drawn > 0, strata.probabilities, -1))] = True
    return np.where(is_pooled, count, np.arange(count))


class StratifiedYears:
    """Estimates means from years that were drawn by strata, with importance weights.

    `years` and `weight` are sums over groups of years. All years of a group belong to one stratum.
    """

    def __init__(self, strata: Strata, years: Floats, weight: Floats, most_weight: float) -> None:
        self._years, self._weight, self._most_weight = years, weight, most_weight
        stratum, size = strata.schedule[: len(years)], len(strata.shares) + 1
        cell_of = _cells(strata, stratum, years)
        self.has_every_stratum = bool((cell_of[strata.shares > 0] < size - 1).all())
        self._cell = cell = cell_of[stratum]
        probability, share = (
            np.bincount(cell_of, each, size)[cell] for each in (strata.probabilities, strata.shares)
        )
        self._groups_in_cell, self._years_in_cell = np.bincount(cell)[cell], np.bincount(cell, years)[cell]
        # Scale each cell to its exact share of the years, since it got a whole number of them.
        self._scale, self._mean_weight = share * years.sum() / self._years_in_cell, probability / share

    def _sum_of_others(self, values: Floats) -> Floats:
        return np.bincount(self._cell, values)[self._cell] - values

    def _controlled(self, sums: Floats) -> Floats:
        """Reduce the variance with the weights as a control variate, as their mean in each cell is known.

        Each group's coefficient is estimated from the other groups of its cell, so that it adds no bias.
        """
        squares = np.maximum(self._sum_of_others(self._weight**2), self._mean_weight**2)
        coefficient = self._sum_of_others(self._weight * sums[0]) / squares
        return sums + coefficient * (self._mean_weight * self._years - self._weight)

    def _residual(self, sums: Floats) -> Floats:
        return sums - self._years * np.bincount(self._cell, sums)[self._cell] / self._years_in_cell

    def mean(self, sums: Floats, whole: Floats, most: float) -> Mean:
        """The stratified mean. The arguments are as in `Mean.of_groups`.

        Only the variation within cells counts as sampling error.
        """
        sums, years, groups = self._controlled(sums) * self._scale, self._years, self._groups_in_cell
        whole = whole * self._scale
        if has_cells := self._cell.min() < self._cell.max():
            # A loss that every year of a stratum shares says nothing about the size of a random event.
            spread = np.where(groups > 1, np.maximum(self._residual(whole), 0), whole)
            whole = spread if spread.max() > 1e-9 * whole.max() else whole
        mean = Mean.of_groups(sums, years, whole, most, self._most_weight)
        within = self._residual(sums[0]) / years.sum() * np.sqrt(groups / np.maximum(groups - 1, 1))
        # A cell with one year has no variance of its own, so use its distance from the overall mean.
        alone = sums[0] / years.sum() - mean.value * self._mean_weight * self._scale * years / years.sum()
        mean = replace(mean, influence=np.where(groups > 1, within, alone))
        # If even the most extreme year is near its cell's mean, the variance comes from many losses.
        farthest = int(np.argmax(abs(mean.influence)))
        if has_cells and abs(mean.influence[farthest]) * years.sum() < abs(sums[0, farthest]) / 2:
            mean = replace(
                mean, least_events=float(np.count_nonzero(sums[0, self._cell == self._cell[farthest]])) / 2
            )
        return mean
