"""The distribution of a quantity over weighted years, and its quantiles with confidence intervals.

The method is explained under "Quantiles over years" in docs/intervals.md.
"""

from bisect import bisect_left
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import special

from gasnet.data.network import Floats

_BINS_PER_OCTAVE = 256  # so the values in a bin differ by less than 0.3%
_LEAST, _MOST = 2.0**-100, 2.0**100  # the values that get bins of their own
_TAIL = 0.025  # the probability outside a 95% interval, on each side
_ROUNDING = 1e-9
# How the fields of two bins combine, in the order of the fields.
_MERGES = (np.minimum, np.add, np.add, np.add, np.add, np.minimum, np.maximum, np.maximum)


def _from_top(values: Floats, operation: np.ufunc = np.add) -> Floats:
    """For each bin: the sum, or another accumulation, over that bin and all higher ones."""
    return operation.accumulate(values[::-1])[::-1]


def _above(values: Floats, operation: np.ufunc = np.add) -> Floats:
    """For each bin: the sum, or another accumulation, over all strictly higher bins."""
    return np.append(_from_top(values, operation)[1:], 0.0)


class Histogram(NamedTuple):
    """Years, sorted into narrow bins by their value. Only bins that hold a year are kept, in rising order."""

    number: NDArray[np.int16]
    weight: Floats  # the sum of the years' sampling weights
    total: Floats  # the weighted sum of their values
    squares: Floats  # the sum of their squared weights
    years: Floats
    least: Floats  # the smallest value in the bin
    most: Floats  # the largest value in the bin
    heaviest: Floats  # the largest weight of a year in the bin

    @classmethod
    def of(cls, values: Floats, weight: Floats, earlier: "Histogram | None" = None) -> "Histogram":
        """The histogram of years with these values and sampling weights, and of any `earlier` years."""
        number = np.floor(np.log2(np.clip(values, _LEAST, _MOST)) * _BINS_PER_OCTAVE).astype(np.int16)
        own = cls(number, weight, weight * values, weight**2, np.ones(len(values)), values, values, weight)
        bins = [np.hstack(each) for each in zip(*filter(None, (earlier, own)), strict=True)]
        order = np.argsort(bins[0], kind="stable")
        firsts = np.flatnonzero(np.diff(bins[0][order], prepend=np.nan))
        return cls._make(how.reduceat(each[order], firsts) for how, each in zip(_MERGES, bins, strict=True))

    def bin_at(self, exceedance: float, total: float) -> int:
        """The lowest bin that is exceeded with at most this probability.

        Importance weights add up to their `total` only on average. So they are accumulated from the top,
        where the years are best sampled.
        """
        return int(np.argmax(_above(self.weight) <= max(exceedance, 0) * total * (1 + _ROUNDING)))

    def quantile(self, exceedance: float, total: float) -> float:
        """The mean value in the bin that `bin_at` gives."""
        at = self.bin_at(exceedance, total)
        return float(np.clip(self.total[at] / self.weight[at], self.least[at], self.most[at]))

    def tail_mean(self, share: float, values: Floats) -> float:
        """The mean of `values` (by bin) over the top `share` of weight. The weights must be probabilities."""
        return float(np.clip(share - _above(self.weight), 0, self.weight) @ values / share)

    def quantile_error(self, exceedance: float) -> float:
        """The quantile's standard error: how far it moves with one standard error of its probability."""
        years = self.years.sum()
        tail = slice(self.bin_at(exceedance, years), None)
        weight = self.squares[tail].sum() / self.weight[tail].sum()
        error = np.sqrt(exceedance * (1 - exceedance) * weight / years)
        return (self.quantile(exceedance - error, years) - self.quantile(exceedance + error, years)) / 2

    @property
    def _is_unweighted(self) -> bool:
        return bool(abs(np.array([self.weight, self.squares]) / self.years - 1).max() < _ROUNDING)

    def lower_limit(self, exceedance: float) -> float:
        """The lower 95% confidence limit of the quantile that is exceeded with probability `exceedance`.

        It is the highest value that significantly more than that share of years reach, or else 0. The test is
        binomial for unweighted years, and uses a gamma approximation for weighted ones.
        """
        weight, squares, reached = (_from_top(each) for each in (self.weight, self.squares, self.years))
        years, is_unweighted = reached[0], self._is_unweighted

        def is_not_significant(at: int) -> bool:
            if is_unweighted:
                return bool(special.betainc(reached[at], years - reached[at] + 1, exceedance) >= _TAIL)
            size = squares[at] / weight[at]
            return bool(special.gammainc(weight[at] / size, exceedance * years / size) >= _TAIL)

        shown = bisect_left(range(len(weight)), True, key=is_not_significant)
        return float(self.least[shown - 1]) if shown else 0.0

    def upper_limit(self, exceedance: float, unseen: float, most_weight: float) -> float:
        """The upper 95% confidence limit of that quantile, or infinity if the years are too few to give one.

        It is the lowest value that significantly less than the share `exceedance` of years exceed. With
        weights, one extra year is assumed above each value. Its weight is the largest of: the heaviest year
        seen above that value, a typical year with a loss, and `unseen` (at most `most_weight`).
        """
        years = self.years.sum()
        tail = slice(self.bin_at(exceedance, years), None)
        if self._is_unweighted:
            exceeding = _above(self.years[tail])
            p_value = special.betaincc(exceeding + 1, years - exceeding, exceedance)
        else:
            loses = self.most > 0
            typical = self.squares[loses].sum() / self.weight[loses].sum() if loses.any() else most_weight
            missed = np.maximum(
                _above(self.heaviest[tail], np.maximum), max(typical, min(unseen, most_weight))
            )
            weight, squares = _above(self.weight[tail]) + missed, _above(self.squares[tail]) + missed**2
            p_value = special.gammaincc(weight**2 / squares, exceedance * years * weight / squares)
        return float(self.most[tail][_from_top(p_value, np.maximum) <= _TAIL].min(initial=np.inf))
