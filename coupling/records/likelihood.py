"""Maximum likelihood with censoring, for many samples at once.

A bootstrap refits hundreds of samples for each law, which `scipy.stats` would do one at a time.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy import special

from gasnet.data.network import Floats

# A fit that reaches this bound on |log(shape)| has durations that are constant, or nearly so.
MAX_LOG_SHAPE = 9.0
_STEP = 1e-4  # of the finite differences
_Curve = Callable[[Floats, Floats], Floats]


@dataclass(frozen=True)
class _Kernel:
    """A family of distributions, in terms of z = log(duration / scale) and the shape k."""

    log_density: _Curve  # of z
    log_survival: _Curve
    log_mean: Callable[[Floats], Floats]  # at scale 1
    first_shape: Callable[[Floats], Floats]  # a first guess of the shape, from the spread of z
    width: Callable[[Floats], Floats]  # roughly the spread of z, from the shape


_KERNELS = {
    "weibull": _Kernel(
        lambda z, k: np.log(k) + k * z - np.exp(k * z),
        lambda z, k: -np.exp(k * z),
        lambda k: special.gammaln(1 + 1 / k),
        lambda spread: 1.28 / spread,
        lambda k: 1 / k,
    ),
    "gamma": _Kernel(
        lambda z, k: k * z - np.exp(z) - special.gammaln(k),
        lambda z, k: np.log(special.gammaincc(k, np.exp(z))),
        np.log,
        lambda spread: (1 + np.sqrt(1 + 4 * spread**2)) / (2 * spread**2),
        lambda k: k**-0.5,
    ),
    "lognormal": _Kernel(
        lambda z, k: -((z / k) ** 2) / 2 - np.log(k * np.sqrt(2 * np.pi)),
        lambda z, k: special.log_ndtr(-z / k),
        lambda k: k**2 / 2,
        lambda spread: spread,
        lambda k: k,
    ),
}


@dataclass(frozen=True, eq=False)
class Fits:
    """Maximum-likelihood fits of one family, with an entry for each sample."""

    mean_h: Floats
    shape: Floats  # NaN for the exponential
    log_likelihood: Floats
    levels: Floats  # the fitted distribution function at each complete duration, a row for each sample


def fit_many(family: str, complete_h: Floats, censored_h: Floats, residual_h: Floats) -> Fits:
    """Fit the family to each row of the three arrays, which together are one sample.

    The likelihood of a censored spell is its survival, and that of a residual spell is survival / mean.
    """
    unfinished_h = np.hstack([censored_h, residual_h])
    exposure_h = complete_h.sum(axis=1) + unfinished_h.sum(axis=1)
    events = complete_h.shape[1] + residual_h.shape[1]
    mean_h = exposure_h / events
    if family == "exponential":
        levels = -np.expm1(-complete_h / mean_h[:, None])
        return Fits(mean_h, np.full_like(mean_h, np.nan), -events * (np.log(mean_h) + 1), levels)

    kernel = _KERNELS[family]
    complete, unfinished = np.log(complete_h), np.log(unfinished_h)

    def score(rows: np.ndarray, log_scale: Floats, log_shape: Floats) -> Floats:
        shape, shift = np.exp(log_shape)[:, None], log_scale[:, None]
        total = kernel.log_density(complete[rows] - shift, shape).sum(axis=1)
        total += kernel.log_survival(unfinished[rows] - shift, shape).sum(axis=1)
        return total - residual_h.shape[1] * (log_scale + kernel.log_mean(shape[:, 0]))

    def offset(log_shape: Floats) -> Floats:
        # The gamma's scale is strongly correlated with its shape, so the search uses the mean instead.
        return log_shape if family == "gamma" else np.zeros_like(log_shape)

    with np.errstate(all="ignore"):
        # An unfinished spell that outlasts the rest must widen the first guess, or its survival is 0.
        longest = np.maximum(unfinished, complete.mean(axis=1, keepdims=True))
        spread = np.maximum(np.hstack([complete, longest]).std(axis=1), 1e-9)
        log_shape = np.clip(np.log(kernel.first_shape(spread)), -MAX_LOG_SHAPE, MAX_LOG_SHAPE)
        centre = np.log(mean_h) if family == "gamma" else complete.mean(axis=1)
        if family == "weibull":
            powers = np.exp(log_shape)[:, None] * np.hstack([complete, unfinished])
            centre = (special.logsumexp(powers, axis=1) - np.log(events)) / np.exp(log_shape)
        best = _maximise(lambda rows, x, y: score(rows, x - offset(y), y), centre, log_shape, kernel.width)
        log_scale, shape = centre - offset(log_shape), np.exp(log_shape)
        levels = -np.expm1(kernel.log_survival(complete - log_scale[:, None], shape[:, None]))
        return Fits(np.exp(log_scale + kernel.log_mean(shape)), shape, best - complete.sum(axis=1), levels)


def _maximise(
    score: Callable[[np.ndarray, Floats, Floats], Floats],
    centre: Floats,
    log_shape: Floats,
    width: Callable[[Floats], Floats],
) -> Floats:
    """Maximise `score` for each row by damped Newton steps, and return the maxima.

    `centre` and `log_shape` are updated in place.
    """
    rows = np.arange(len(centre))
    best = score(rows, centre, log_shape)
    for _ in range(100):
        x, y, here = centre[rows], log_shape[rows], best[rows]
        unit = width(np.exp(y))
        east, west, north, south, corner = (
            score(rows, x + i * _STEP * unit, y + j * _STEP)
            for i, j in ((1, 0), (-1, 0), (0, 1), (0, -1), (1, 1))
        )
        gx, gy = (east - west) * _STEP / 2, (north - south) * _STEP / 2
        xx, yy, xy = 2 * here - east - west, 2 * here - north - south, east + north - corner - here
        # Where the surface is not concave, shift its curvature until it is.
        least = (xx + yy) / 2 - np.hypot((xx - yy) / 2, xy)
        xx, yy = xx - 2 * np.minimum(least, 0), yy - 2 * np.minimum(least, 0)
        dx, dy = np.array([yy * gx - xy * gy, xx * gy - xy * gx]) / (xx * yy - xy**2)
        length = np.hypot(dx, dy)
        share = 1 / np.maximum(length, 1)
        trying = np.flatnonzero(length > 1e-7)
        rose = np.zeros(len(rows), dtype=bool)
        for _ in range(20):
            if not trying.size:
                break
            new_x = (x + share * dx * unit)[trying]
            new_y = np.clip(y + share * dy, -MAX_LOG_SHAPE, MAX_LOG_SHAPE)[trying]
            there = score(rows[trying], new_x, new_y)
            up = there > here[trying]
            moved = rows[trying[up]]
            centre[moved], log_shape[moved], best[moved] = new_x[up], new_y[up], there[up]
            rose[trying[up]] = True
            share /= 2
            trying = trying[~up]
        rows = rows[rose & (length > 1e-4)]
        if not rows.size:
            break
    return best
