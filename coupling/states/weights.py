"""Expectations over weighted states: some at their exact probability, the rest through draws.

Enumeration has no draws and plain sampling has no exact states, so one estimator serves every method.
"""

from dataclasses import dataclass

import numpy as np

from coupling.estimate import Z_95, Estimate
from gasnet.network import Floats, Ints


@dataclass(frozen=True, eq=False)
class Values:
    """A quantity in each state, bounds on it where the state is unproven, and its limits over all states."""

    value: Floats
    low: Floats
    high: Floats
    least: float
    most: float

    @classmethod
    def known(cls, value: Floats, least: float, most: float) -> "Values":
        return cls(value, value, value, least, most)

    def __sub__(self, other: "Values") -> "Values":
        limits = self.least - other.most, self.most - other.least
        return Values(self.value - other.value, self.low - other.high, self.high - other.low, *limits)

    def times(self, factor: Floats) -> "Values":
        ends = np.array([self.low * factor, self.high * factor])
        limits = np.outer([self.least, self.most], [factor.min(), factor.max()])
        return Values(self.value * factor, ends.min(axis=0), ends.max(axis=0), limits.min(), limits.max())


@dataclass(frozen=True, eq=False)
class Mean:
    """An expectation that remembers each draw's part in its error, so that two of them can be compared."""

    value: float
    low: float  # without the sampling error
    high: float
    influence: Floats  # of one draw of each distinct kind
    counts: Floats
    unseen: tuple[float, float]  # how far events that no draw showed could move it down and up
    limits: tuple[float, float]
    # The influence of a typical rare event down and up, judged from all states and not from the draws alone.
    jumps: tuple[float, float] = (0.0, 0.0)

    @classmethod
    def bounded(cls, value: float, low: float, high: float) -> "Mean":
        return cls(value, low, high, np.zeros(1), np.zeros(1), (0.0, 0.0), (-np.inf, np.inf))

    def __sub__(self, other: "Mean") -> "Mean":
        return Mean(
            self.value - other.value,
            self.low - other.high,
            self.high - other.low,
            self.influence - other.influence,
            np.maximum(self.counts, other.counts),
            (max(self.unseen[0], other.unseen[1]), max(self.unseen[1], other.unseen[0])),
            (self.limits[0] - other.limits[1], self.limits[1] - other.limits[0]),
            (max(self.jumps[0], other.jumps[1]), max(self.jumps[1], other.jumps[0])),
        )

    def estimate(self) -> Estimate:
        """The interval is Wilson's, with the size of a typical jump in place of 1: rare events are skewed."""
        variance = float((self.counts * self.influence**2).sum())
        if variance > (1e-13 * abs(self.value)) ** 2:
            drawn = float((self.counts * self.influence**3).sum()) / variance
            shifts = Z_95**2 / 2 * np.maximum([-drawn, drawn], np.where(self.jumps, self.jumps, -np.inf))
            down, up = (np.hypot(Z_95 * variance**0.5, shifts) + shifts).tolist()
        else:
            variance, (down, up) = 0.0, self.unseen
        least, most = self.limits
        value = float(np.clip(self.value, least, most))
        low, high = max(self.low - down, least), min(self.high + up, most)
        return Estimate(value, variance**0.5, float(min(low, value)), float(max(high, value)))


@dataclass(frozen=True, eq=False)
class Weights:
    exact: Floats  # by state; 0 for one that counts through its draws
    row_state: Ints  # the state of each distinct kind of draw
    counts: Floats  # how often each kind was drawn

    @property
    def rest(self) -> float:
        """The probability of the states that are not exact."""
        rest = 1 - float(self.exact.sum())
        return rest if rest > 1e-13 else 0.0

    @property
    def tail_counts(self) -> Floats:
        return self.counts * (self.exact[self.row_state] == 0)

    @property
    def left_out(self) -> float:
        """The probability that neither exact states nor draws stand for."""
        return 0.0 if self.tail_counts.any() else self.rest

    def by_state(self) -> Floats:
        """The share of probability that each state stands for."""
        tail = self.tail_counts
        if not tail.any():
            return self.exact
        return self.exact + self.rest * np.bincount(self.row_state, tail, len(self.exact)) / tail.sum()

    def mean(self, values: Values) -> Mean:
        weight, tail, rest = self.by_state(), self.tail_counts, self.rest
        value, low, high = (float(weight @ part) for part in (values.value, values.low, values.high))
        limits, draws = (values.least, values.most), float(tail.sum())
        if not draws:
            filled = value / (1 - rest)
            low, high = low + rest * values.least, high + rest * values.most
            return Mean(filled, low, high, np.zeros(max(len(tail), 1)), np.zeros(1), (0.0, 0.0), limits)
        drawn = values.value[self.row_state]
        average = float(tail @ drawn) / draws
        influence = (tail > 0) * (drawn - average) * rest / np.sqrt(draws * max(draws - 1, 1))
        missed = rest * (1 - 0.025 ** (1 / draws))
        unseen = missed * (average - values.least), missed * (values.most - average)
        spread = values.value - value
        jump = float(weight @ spread**3) / (float(weight @ spread**2) or 1) * rest / draws
        return Mean(value, low, high, influence, self.counts, unseen, limits, (max(-jump, 0), max(jump, 0)))
