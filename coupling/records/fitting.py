"""Fits each family of distributions to a sample of durations, tests the fits, and chooses one."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import special

from coupling.records.history import Sample
from coupling.records.likelihood import MAX_LOG_SHAPE, Fits, fit_many
from coupling.system.laws import FAMILIES, Empirical, Law, parametric
from gasnet.data.network import Floats

SIGNIFICANCE = 0.05
FEWEST_TO_TEST = 5
MOST_FOR_KS = 25
_BLOCK_CELLS = 200_000


@dataclass(frozen=True)
class Candidate:
    """A fitted law with its goodness-of-fit test, which needs at least FEWEST_TO_TEST complete durations."""

    law: Law
    mean_low_h: float  # the 95% interval of the mean
    mean_high_h: float
    log_likelihood: float
    bic: float
    test: str | None = None
    statistic: float = math.nan
    p_value: float = math.nan

    @property
    def rejected(self) -> bool:
        """Whether the goodness-of-fit test rejects the law at the level SIGNIFICANCE."""
        return self.p_value < SIGNIFICANCE


def _statistic(levels: Floats) -> Floats:
    """By row: its distance from uniform. Kolmogorov-Smirnov up to MOST_FOR_KS values, else chi-square."""
    size = levels.shape[1]
    if size <= MOST_FOR_KS:
        return np.abs(np.sort(levels) - (np.arange(size) + 0.5) / size).max(axis=1) + 0.5 / size
    # Classes of equal probability, each expecting at least five durations.
    classes = min(size // 5, math.ceil(2 * size**0.4))
    member = np.minimum(np.nan_to_num(levels) * classes, classes - 1).astype(int)
    member += classes * np.arange(len(levels))[:, None]
    counts = np.bincount(member.ravel(), minlength=classes * len(levels)).reshape(-1, classes)
    return (counts**2).sum(axis=1) * classes / size - size


def _refits(law: Law, sample: Sample, count: int, rng: np.random.Generator) -> Fits:
    """A parametric bootstrap: refit the law to `count` samples drawn from it, of the shape of `sample`."""

    def uniform(like: Floats) -> Floats:
        return np.maximum(rng.random((count, len(like))), 1e-12)

    # A spell cut off by the end of the records has the same distribution of age as a residual life.
    parts = (
        law.quantile(uniform(sample.complete_h)),
        law.residual_quantile(uniform(sample.censored_h)),
        law.residual_quantile(uniform(sample.residual_h)),
    )
    return fit_many(law.family, *(np.maximum(part, 1e-300) for part in parts))


def fit_family(family: str, sample: Sample, resamples: int, rng: np.random.Generator) -> Candidate | None:
    """The maximum-likelihood law and its test, or None where the sample cannot determine its parameters.

    The standard tables of both tests assume a law fixed in advance, and would pass almost any fitted one. So
    the p-value comes from a parametric bootstrap: samples are drawn from the law and refitted.
    """
    size, shaped = len(sample.complete_h), family != "exponential"
    if not sample.events or (shaped and size < FEWEST_TO_TEST):
        return None
    fit = fit_many(family, sample.complete_h[None], sample.censored_h[None], sample.residual_h[None])
    mean_h, shape, log_likelihood = float(fit.mean_h[0]), float(fit.shape[0]), float(fit.log_likelihood[0])
    if not math.isfinite(mean_h + log_likelihood) or abs(math.log(shape)) > MAX_LOG_SHAPE - 1e-6:
        return None
    law = parametric(family, mean_h, shape)
    bic = (1 + shaped) * math.log(sample.events) - 2 * log_likelihood
    # The exponential's interval, from the chi-square law of the exposure.
    orders = [sample.events + bool(len(sample.censored_h)), sample.events]
    low_h, high_h = (sample.exposure_h / special.gammaincinv(orders, [0.975, 0.025])).tolist()
    if size < FEWEST_TO_TEST:
        return Candidate(law, low_h, high_h, log_likelihood, bic)

    block = max(_BLOCK_CELLS // size, 1)
    statistics, means_h = np.empty((2, resamples))
    for first in range(0, resamples, block):
        refits = _refits(law, sample, min(block, resamples - first), rng)
        statistics[first : first + block] = _statistic(refits.levels)
        means_h[first : first + block] = refits.mean_h
    statistic = float(_statistic(fit.levels)[0])
    # Chi-square takes few values in a small sample. Counting ties in full would reject too seldom.
    beyond = (statistics > statistic).sum() + (statistics == statistic).sum() / 2
    if shaped:
        low_h, high_h = (mean_h**2 / np.quantile(means_h, [0.975, 0.025], method="nearest")).tolist()
    test = "chi-square" if size > MOST_FOR_KS else "kolmogorov-smirnov"
    p_value = float(1 + beyond) / (1 + resamples)
    return Candidate(law, low_h, high_h, log_likelihood, bic, test, statistic, p_value)


def fit_families(sample: Sample, resamples: int, key: Sequence[int]) -> list[Candidate]:
    """A fit for each family that can be fitted to the sample. `key` seeds the bootstrap."""
    fits = (
        fit_family(family, sample, resamples, np.random.default_rng([place, *key]))
        for place, family in enumerate(FAMILIES)
    )
    return [fit for fit in fits if fit]


def kaplan_meier(sample: Sample) -> tuple[Floats, Floats]:
    """The complete durations in order, and the estimated distribution function just after each."""
    hours = np.sort(sample.complete_h)
    at_risk = np.arange(len(hours), 0, -1) + (sample.censored_h >= hours[:, None]).sum(axis=1)
    return hours, 1 - np.cumprod(1 - 1 / at_risk)


def empirical_law(sample: Sample) -> Empirical:
    """The law through the middle of each Kaplan-Meier step. Without censoring it has the sample's mean."""
    hours, levels = kaplan_meier(sample)
    if levels[-1] < 1:
        # The longest spell is censored. Ending it there would bias the mean down, so extend it by the mean.
        longest_h = sample.censored_h.max() + sample.complete_h.mean()
        hours, levels = np.append(hours, longest_h), np.append(levels, 1)
    middles = (np.append(0, levels[:-1]) + levels) / 2
    return Empirical((0.0, *middles.tolist(), 1.0), tuple(np.pad(hours, 1, mode="edge").tolist()))


def choose(sample: Sample, candidates: Sequence[Candidate], family: str = "auto") -> Law | None:
    """The law to use: `family` if fitted, else the accepted fit of least BIC, else the empirical law."""
    if family == Empirical.family and len(sample.complete_h) >= FEWEST_TO_TEST:
        return empirical_law(sample)
    passed = sorted((fit for fit in candidates if not fit.rejected), key=lambda fit: fit.bic)
    if wanted := [fit for fit in candidates if fit.law.family == family] or passed:
        return wanted[0].law
    return empirical_law(sample) if candidates else None
