"""Probability distributions (*laws*) of the time to failure and the time to repair.

A *spell* is one such duration: an unbroken stretch in service or under repair.
"""

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass
from functools import cached_property
from typing import ClassVar

import numpy as np
import scipy  # its submodules load on first use, which spares most runs their start-up
from numpy.typing import ArrayLike

from gasnet.data.network import Floats


def _floats(values: ArrayLike) -> Floats:
    return np.asarray(values, dtype=float)


def _log(values: ArrayLike) -> Floats:
    with np.errstate(divide="ignore"):
        return np.log(_floats(values))


class Law(ABC):
    """A duration's distribution. Methods take arrays of hours from 0 up, or of probabilities in [0, 1)."""

    family: ClassVar[str]
    mean_h: float

    @abstractmethod
    def quantile(self, probability: ArrayLike) -> Floats:
        """The duration that is not exceeded with this probability."""

    @abstractmethod
    def residual_quantile(self, probability: ArrayLike) -> Floats:
        """The quantile of the remaining duration of a spell that is under way at a random instant.

        The remaining duration has the density survival(t) / mean. A sequential run that draws its first
        spells from it is in the steady state from its first hour.
        """

    @abstractmethod
    def log_survival(self, hours: ArrayLike) -> Floats:
        """The log of the probability of lasting longer than `hours`."""
        ...

    @abstractmethod
    def log_density(self, hours: ArrayLike) -> Floats:
        """The log of the probability density at this duration."""
        ...

    def survival(self, hours: ArrayLike) -> Floats:
        """The probability of lasting longer than `hours`."""
        return np.exp(self.log_survival(hours))

    def hazard(self, hours: ArrayLike) -> Floats:
        """The rate per hour at which a spell of this age ends. Infinite where none lasts so long."""
        alive = self.log_survival(hours)
        with np.errstate(invalid="ignore"):
            return np.where(alive > -np.inf, np.exp(self.log_density(hours) - alive), np.inf)


@dataclass(frozen=True)
class Exponential(Law):
    """A duration with a constant hazard rate: the memoryless law of a Markov model."""

    family: ClassVar[str] = "exponential"
    mean_h: float

    def __post_init__(self) -> None:
        if not 0 < self.mean_h < math.inf:
            raise ValueError(f"the mean must be positive and finite: {self}")

    def quantile(self, probability: ArrayLike) -> Floats:
        """The quantile −mean·ln(1 − p)."""
        return -self.mean_h * np.log1p(-_floats(probability))

    def residual_quantile(self, probability: ArrayLike) -> Floats:
        """The same as `quantile`, as the law has no memory."""
        return self.quantile(probability)

    def log_survival(self, hours: ArrayLike) -> Floats:
        """The log survival −t/mean."""
        return -_floats(hours) / self.mean_h

    def log_density(self, hours: ArrayLike) -> Floats:
        """The log density −t/mean − ln(mean)."""
        return self.log_survival(hours) - math.log(self.mean_h)


@dataclass(frozen=True)
class Shaped(Law):
    """Base class of the laws that are set by a mean and a shape parameter."""

    mean_h: float
    shape: float

    def __post_init__(self) -> None:
        if not (0 < self.mean_h < math.inf and 0 < self.shape < math.inf):
            raise ValueError(f"the mean and the shape must be positive and finite: {self}")

    @abstractmethod
    def _share_beyond(self, hours: Floats) -> Floats:
        """The share of the mean that is due to spells longer than this."""

    def residual_quantile(self, probability: ArrayLike) -> Floats:
        """The quantile of the remaining duration of a spell under way, by Newton's method."""
        wanted = _floats(probability).ravel()
        hours = wanted * self.mean_h
        # The residual life's distribution is concave, so Newton's method approaches the root from below.
        moving = np.flatnonzero(wanted > 0)
        while moving.size:
            now = hours[moving]
            step = (self._share_beyond(now) - (1 - wanted[moving])) * self.mean_h / self.survival(now) - now
            hours[moving] = now + np.maximum(step, 0)
            moving = moving[step > 1e-10 * now + 1e-14 * self.mean_h]
        return hours.reshape(np.shape(probability))


@dataclass(frozen=True)
class Weibull(Shaped):
    """The Weibull distribution, with survival exp(−(t/scale)^shape). A shape above 1 means wear-out."""

    family: ClassVar[str] = "weibull"

    @property
    def scale_h(self) -> float:
        """The scale parameter, mean / Γ(1 + 1/shape)."""
        return self.mean_h * math.exp(-math.lgamma(1 + 1 / self.shape))

    def quantile(self, probability: ArrayLike) -> Floats:
        """The quantile scale·(−ln(1 − p))^(1/shape)."""
        return self.scale_h * (-np.log1p(-_floats(probability))) ** (1 / self.shape)

    def log_survival(self, hours: ArrayLike) -> Floats:
        """The log survival −(t/scale)^shape."""
        with np.errstate(over="ignore"):
            return -((_floats(hours) / self.scale_h) ** self.shape)

    def log_density(self, hours: ArrayLike) -> Floats:
        """The log of the density (shape/scale)·(t/scale)^(shape − 1)·survival."""
        power = scipy.special.xlogy(self.shape - 1, _floats(hours) / self.scale_h)
        return math.log(self.shape / self.scale_h) + power + self.log_survival(hours)

    def _share_beyond(self, hours: Floats) -> Floats:
        return scipy.special.gammaincc(1 + 1 / self.shape, -self.log_survival(hours))


@dataclass(frozen=True)
class Gamma(Shaped):
    """The gamma distribution, with a density proportional to t^(shape − 1)·exp(−t/scale)."""

    family: ClassVar[str] = "gamma"

    @property
    def scale_h(self) -> float:
        """The scale parameter, mean / shape."""
        return self.mean_h / self.shape

    def quantile(self, probability: ArrayLike) -> Floats:
        """The quantile, from the inverse of the regularised lower incomplete gamma function."""
        return self.scale_h * scipy.special.gammaincinv(self.shape, _floats(probability))

    def log_survival(self, hours: ArrayLike) -> Floats:
        """The log of the regularised upper incomplete gamma function at t/scale."""
        return _log(scipy.special.gammaincc(self.shape, _floats(hours) / self.scale_h))

    def log_density(self, hours: ArrayLike) -> Floats:
        """The log of the density t^(shape − 1)·exp(−t/scale) / (Γ(shape)·scale^shape)."""
        x = _floats(hours) / self.scale_h
        return scipy.special.xlogy(self.shape - 1, x) - x - math.lgamma(self.shape) - math.log(self.scale_h)

    def _share_beyond(self, hours: Floats) -> Floats:
        return scipy.special.gammaincc(self.shape + 1, hours / self.scale_h)


@dataclass(frozen=True)
class Lognormal(Shaped):
    """A duration whose logarithm is normal, with standard deviation `shape`."""

    family: ClassVar[str] = "lognormal"

    @property
    def median_h(self) -> float:
        """The median, mean·exp(−shape²/2)."""
        return self.mean_h * math.exp(-(self.shape**2) / 2)

    def _score(self, hours: ArrayLike) -> Floats:
        return _log(_floats(hours) / self.median_h) / self.shape

    def quantile(self, probability: ArrayLike) -> Floats:
        """The quantile median·exp(shape·Φ⁻¹(p))."""
        return self.median_h * np.exp(self.shape * scipy.special.ndtri(_floats(probability)))

    def log_survival(self, hours: ArrayLike) -> Floats:
        """The log of Φ(−z), where z = ln(t/median) / shape."""
        return scipy.special.log_ndtr(-self._score(hours))

    def log_density(self, hours: ArrayLike) -> Floats:
        """The log of the density φ(z) / (shape·t), where z = ln(t/median) / shape."""
        # Written in terms of z alone, so that the result at 0 hours is −inf rather than NaN.
        score = self._score(hours)
        spread = self.median_h * self.shape * math.sqrt(2 * math.pi)
        return -score * (score / 2 + self.shape) - math.log(spread)

    def _share_beyond(self, hours: Floats) -> Floats:
        return scipy.special.ndtr(self.shape - self._score(hours))


@dataclass(frozen=True)
class Empirical(Law):
    """An empirical distribution, whose quantile function is linear between the given points.

    A duration that is listed twice has a positive probability, which the density and the hazard leave out.
    """

    family: ClassVar[str] = "empirical"
    probabilities: tuple[float, ...]
    durations_h: tuple[float, ...]

    def __post_init__(self) -> None:
        p, t = _floats(self.probabilities), _floats(self.durations_h)
        if not (len(p) == len(t) > 1 and p[0] == 0 and p[-1] == 1 and (np.diff(p) >= 0).all()):
            raise ValueError("the probabilities must rise from 0 to 1, one for each duration")
        if not (t[0] >= 0 and (np.diff(t) >= 0).all() and t[-1] < np.inf and self.mean_h > 0):
            raise ValueError("the durations must be finite, never fall, and have a positive mean")

    @cached_property
    def _points(self) -> tuple[Floats, Floats, Floats]:
        """The durations from 0 in hours, the survival at each, and the area under the survival up to it."""
        hours, alive = _floats((0, *self.durations_h)), 1 - _floats((0, *self.probabilities))
        return hours, alive, np.append(0, np.cumsum(np.diff(hours) * (alive[1:] + alive[:-1]) / 2))

    @cached_property
    def _densities(self) -> Floats:
        """The probability density between each point and the next."""
        hours, alive, _ = self._points
        widths = np.diff(hours)
        return np.append(-np.diff(alive) / np.where(widths > 0, widths, np.inf), 0)

    @property
    def mean_h(self) -> float:  # type: ignore[override]
        """The mean duration: the area under the survival curve."""
        return float(self._points[2][-1])

    def quantile(self, probability: ArrayLike) -> Floats:
        """The quantile, by linear interpolation between the points."""
        hours, alive, _ = self._points
        return np.interp(_floats(probability), 1 - alive[1:], hours[1:])

    def residual_quantile(self, probability: ArrayLike) -> Floats:
        """The duration at which the area under the survival curve reaches this share of the mean."""
        hours, alive, areas = self._points
        area = _floats(probability) * self.mean_h
        i = np.searchsorted(areas, area, side="right") - 1
        left = area - areas[i]
        # The smaller root of alive·x − density·x²/2 = left, in the form that holds at density 0.
        root = np.sqrt(np.maximum(alive[i] ** 2 - 2 * self._densities[i] * left, 0))
        return hours[i] + 2 * left / np.maximum(alive[i] + root, np.finfo(float).tiny)

    def log_survival(self, hours: ArrayLike) -> Floats:
        """The log of the survival, which is linear between the points."""
        points, alive, _ = self._points
        i = np.searchsorted(points, _floats(hours), side="right") - 1
        return _log(np.maximum(alive[i] - self._densities[i] * (_floats(hours) - points[i]), 0))

    def log_density(self, hours: ArrayLike) -> Floats:
        """The log of the density, which is constant between the points."""
        return _log(self._densities[np.searchsorted(self._points[0], _floats(hours), side="right") - 1])


_SHAPED: dict[str, type[Weibull | Gamma | Lognormal]] = {
    law.family: law for law in (Weibull, Gamma, Lognormal)
}
FAMILIES = (Exponential.family, *_SHAPED)


def parametric(family: str, mean_h: float, shape: float = math.nan) -> Law:
    """The law of one of FAMILIES with this mean and shape. The exponential ignores the shape."""
    return Exponential(mean_h) if family == Exponential.family else _SHAPED[family](mean_h, shape)
