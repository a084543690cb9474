import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import integrate, stats

from coupling.system.laws import Empirical, Exponential, Gamma, Lognormal, Weibull, parametric

PAIRS = [
    (Exponential(40), stats.expon(scale=40)),
    (Weibull(30 * math.gamma(1 + 1 / 0.6), 0.6), stats.weibull_min(0.6, scale=30)),
    (Weibull(30 * math.gamma(1.25), 4), stats.weibull_min(4, scale=30)),
    (Gamma(12, 0.4), stats.gamma(0.4, scale=30)),
    (Gamma(90, 3), stats.gamma(3, scale=30)),
    (Lognormal(30 * math.exp(1.125), 1.5), stats.lognorm(1.5, scale=30)),
    (Empirical((0, 0.25, 1), (10, 20, 50)), stats.uniform(10, 40)),
]
P = np.array([0, 1e-6, 0.1, 0.5, 0.9, 0.9999])


@pytest.mark.parametrize(("law", "reference"), PAIRS, ids=lambda law: getattr(law, "family", ""))
def test_laws_agree_with_scipy(law, reference):
    hours = reference.ppf(P[1:])
    assert law.mean_h == pytest.approx(reference.mean())
    assert law.quantile(P) == pytest.approx(reference.ppf(P))
    assert law.survival(hours) == pytest.approx(1 - P[1:])
    assert law.hazard(hours) == pytest.approx(reference.pdf(hours) / reference.sf(hours))
    assert law.survival(0) == 1
    areas = [integrate.quad(reference.sf, 0, end, limit=200)[0] for end in law.residual_quantile(P)]
    assert np.array(areas) / reference.mean() == pytest.approx(P, abs=1e-7)


def test_the_published_laws_of_line_4_6_have_their_published_scales():
    # Salgado Duarte and del Castillo Serpa, table 2. What it calls the gamma's scale is a rate.
    assert 1 / Gamma(1074.23, 0.771964).scale_h == pytest.approx(0.000718622, rel=1e-5)
    assert math.log(Lognormal(1559.38, 1.51337).median_h) == pytest.approx(6.2069, abs=1e-4)


def test_a_fixed_duration_leaves_a_uniform_residual():
    law = Empirical((0, 1), (8, 8))
    assert law.survival([7.9, 8]).tolist() == [1, 0]
    assert law.residual_quantile(P) == pytest.approx(8 * P)
    assert law.hazard([1, 9]).tolist() == [0, math.inf]


@given(
    st.sampled_from(["weibull", "gamma", "lognormal"]),
    st.floats(0.2, 4),
    st.lists(st.floats(0, 1, exclude_max=True), min_size=2, max_size=8),
)
def test_residual_quantiles_are_finite_and_rise(family, shape, probabilities):
    hours = parametric(family, 100, shape).residual_quantile(sorted(probabilities))
    assert np.isfinite(hours).all()
    assert (np.diff(hours) >= -1e-6 * hours[1:] - 1e-9).all()


@given(st.lists(st.integers(1, 6), min_size=2, max_size=8))
def test_an_empirical_law_has_the_mean_and_residual_mean_of_its_draws(durations):
    law = Empirical(tuple(np.linspace(0, 1, len(durations))), tuple(sorted(durations)))
    grid = (np.arange(20_000) + 0.5) / 20_000
    draws = law.quantile(grid)
    assert law.mean_h == pytest.approx(draws.mean(), rel=1e-5)
    assert law.residual_quantile(grid).mean() == pytest.approx((draws**2).mean() / 2 / draws.mean(), rel=1e-4)


@pytest.mark.parametrize(
    "make",
    [
        lambda: Exponential(0),
        lambda: Weibull(1, math.nan),
        lambda: Empirical((0, 0.9), (1, 2)),
        lambda: Empirical((0, 1), (2, 1)),
        lambda: Empirical((0, 1), (0, 0)),
    ],
)
def test_impossible_laws_are_refused(make):
    with pytest.raises(ValueError, match="must"):
        make()
