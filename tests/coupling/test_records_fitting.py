import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import optimize, stats

from coupling.records.dependence import pearson, pearson_p_value, trend
from coupling.records.fitting import choose, empirical_law, fit_families, fit_family, kaplan_meier
from coupling.records.history import Flag, OutageRecord, Sample, history, tally

H = 3600
# Salgado Duarte and del Castillo Serpa, table 2: the times to failure of line 4-6.
TRUTH = {
    "exponential": stats.expon(scale=1074.23),
    "weibull": stats.weibull_min(0.846821, scale=986.934),
    "gamma": stats.gamma(0.771964, scale=1 / 0.000718622),
    "lognormal": stats.lognorm(1.51337, scale=math.exp(6.2069)),
}


def observed(law, failures, rng):
    """A renewal process cut at a fixed time, as a log cuts it."""
    window = failures * law.mean()
    ends = np.append(0, law.rvs(4 * failures + 100, random_state=rng).cumsum())
    ends = ends[ends < window]
    return Sample(np.diff(ends), np.array([window - ends[-1]]))


def fit(family, sample, seed=0):
    return fit_family(family, sample, 99, np.random.default_rng(seed))


@pytest.mark.parametrize("family", TRUTH)
def test_censored_fits_agree_with_scipy(family):
    hours = TRUTH[family].rvs(60, random_state=1)
    sample = Sample(hours[hours < 1500], np.full((hours >= 1500).sum(), 1500.0))
    data = stats.CensoredData(sample.complete_h, right=sample.censored_h)
    law = TRUTH[family].dist
    reference = law(*law.fit(data, floc=0))
    ours = fit(family, sample)
    assert ours.law.quantile([0.1, 0.9]) == pytest.approx(reference.ppf([0.1, 0.9]), rel=1e-3)
    expected = reference.logpdf(sample.complete_h).sum() + reference.logsf(sample.censored_h).sum()
    assert ours.log_likelihood == pytest.approx(expected, abs=1e-5)


def test_a_spell_of_unknown_age_counts_as_a_residual_life():
    sample = Sample(np.array([3.0, 9, 14, 20, 31]), np.array([12.0]), np.array([40.0]))

    def loss(x):
        law = stats.weibull_min(x[0], scale=x[1])
        return -(law.logpdf(sample.complete_h).sum() + law.logsf([12, 40]).sum() - math.log(law.mean()))

    law = fit("weibull", sample).law
    best = optimize.minimize(loss, [1.5, 20], method="Nelder-Mead").x
    assert (law.shape, law.scale_h) == pytest.approx(best, rel=1e-3)


@pytest.mark.parametrize("failures", [15, 45])
@pytest.mark.parametrize("family", TRUTH)
def test_a_true_law_is_rejected_one_time_in_twenty(family, failures):
    rng = np.random.default_rng(failures)
    samples = [observed(TRUTH[family], failures, rng) for _ in range(200)]
    p = np.array([fit(family, s, i).p_value for i, s in enumerate(samples) if len(s.complete_h) >= 5])
    assert 0.01 < (p < 0.05).mean() < 0.09
    # Sharper: p is uniform. Against the tables for a fixed law its mean would be about 0.7.
    assert p.mean() == pytest.approx(0.5, abs=0.065)


def test_the_test_changes_above_25_durations():
    hours = TRUTH["exponential"].rvs(26, random_state=3)
    small, large = fit("exponential", Sample(hours[:25])), fit("exponential", Sample(hours))
    assert (small.test, large.test) == ("kolmogorov-smirnov", "chi-square")
    assert small.statistic == pytest.approx(stats.kstest(hours[:25], "expon", (0, hours[:25].mean()))[0])
    counts = np.histogram(stats.expon.cdf(hours, scale=hours.mean()), np.linspace(0, 1, 6))[0]
    assert large.statistic == pytest.approx(stats.chisquare(counts)[0])


def test_two_kinds_of_repair_get_an_empirical_law_with_their_mean():
    rng = np.random.default_rng(0)
    sample = Sample(np.append(rng.uniform(1, 2, 40), rng.uniform(90, 110, 40)))
    candidates = fit_families(sample, 99, [0])
    assert [candidate.rejected for candidate in candidates] == [True] * 4
    law = choose(sample, candidates)
    assert (law.family, law.mean_h) == ("empirical", pytest.approx(sample.complete_h.mean()))
    assert law.survival(50) == pytest.approx(0.5, abs=0.01)


def test_constant_durations_have_no_shape():
    sample = Sample(np.full(12, 8.0))
    candidates = fit_families(sample, 99, [0])
    assert [candidate.law.family for candidate in candidates] == ["exponential"]
    assert choose(sample, candidates).quantile([0, 0.99]).tolist() == [8, 8]


def test_a_few_durations_give_an_untested_exponential_with_its_exact_interval():
    (only,) = fit_families(Sample(np.array([100.0, 300]), np.array([200.0])), 99, [0])
    assert (only.law.mean_h, only.test) == (300, None)
    assert (only.mean_low_h, only.mean_high_h) == pytest.approx(1200 / stats.chi2.ppf([0.975, 0.025], [6, 4]))


durations = st.lists(st.integers(1, 10**7).map(lambda seconds: seconds / H), min_size=5, max_size=30)


@given(durations, st.integers(1, 10**8))
def test_any_sample_gets_a_law_and_wider_families_fit_no_worse(hours, censored_s):
    sample = Sample(np.array(hours), np.array([censored_s / H]))
    fits = {candidate.law.family: candidate for candidate in fit_families(sample, 9, [0])}
    for family in fits.keys() & {"weibull", "gamma"}:
        assert fits[family].log_likelihood >= fits["exponential"].log_likelihood - 1e-6
    assert 0 < choose(sample, list(fits.values())).mean_h < math.inf
    steps, levels = kaplan_meier(sample)
    reference = stats.ecdf(stats.CensoredData(hours, right=sample.censored_h)).cdf
    assert levels[np.searchsorted(steps, steps, "right") - 1] == pytest.approx(reference.evaluate(steps))
    assert empirical_law(sample).durations_h[-1] >= max(*hours, censored_s / H)


def test_pearson_gives_the_p_values_of_table_5():
    r = np.array([-0.3086, 0.4336, -0.5660, 0.7059, 0.6280])
    assert pearson_p_value(r, np.array(7)) == pytest.approx(
        [0.5006, 0.3311, 0.1853, 0.0763, 0.1310], abs=1e-4
    )
    a, b = np.random.default_rng(0).exponential(size=(2, 12))
    r, pairs, p = pearson([a, b[:7], b[:2]])
    assert (r[0, 1], p[0, 1]) == pytest.approx(tuple(stats.pearsonr(a[:7], b[:7])))
    assert pairs[0, 1] == 7
    assert np.isnan(r[0, 2])


def test_wear_is_found_and_irregularity_is_not_taken_for_it():
    rng = np.random.default_rng(0)
    ageing = np.diff(rng.exponential(size=150).cumsum() ** (1 / 3))  # a power-law process
    assert (trend(ageing)[2], trend(ageing[::-1])[2]) == ("deteriorating", "improving")
    alarms = [trend(rng.weibull(0.5, 30))[2] != "none" for _ in range(600)]
    assert np.mean(alarms) == pytest.approx(0.05, abs=0.025)


def records(*spans):
    return [
        OutageRecord(row, start * H, end * H, bool(planned))
        for row, (start, end, *planned) in enumerate(spans, 1)
    ]


def test_planned_work_stops_the_clock_and_the_last_spell_is_censored():
    log = records((10, 12), (20, 50, True), (100, 105))
    past = history(log, 0, 200 * H, start_known=True)
    up = past.to_failure
    assert (up.residual_h.tolist(), up.complete_h.tolist(), up.censored_h.tolist()) == ([10], [58], [95])
    assert past.to_repair.complete_h.tolist() == [2, 5]
    cut = history(log, 11 * H, 103 * H, start_known=False)
    assert (cut.to_failure.exposure_h, cut.to_repair.events, cut.to_repair.censored_h.tolist()) == (
        58,
        0,
        [3],
    )


def test_doubtful_records_are_flagged_and_spoil_only_their_own_spell():
    spans = [(0, 1), (10, 11), (20, 30), (22, 23), (25, 26), (40, 41), (40, 41), (45, 45), (50, 51), (60, 55)]
    past = history(
        records(*spans, (70, 71), (75, math.inf), (80, 81), (90, 92), (92, 93)), 0, 99 * H, start_known=False
    )
    assert {record.row: why for record, why in past.flagged.items()} == {
        3: (Flag.OVERLAP, 4),
        4: (Flag.OVERLAP, 3),
        5: (Flag.OVERLAP, 3),
        7: (Flag.DUPLICATE, 6),
        8: (Flag.MOMENTARY, None),
        10: (Flag.REVERSED, None),
        12: (Flag.UNFINISHED, 15),
        14: (Flag.OVERLAP, 15),
        15: (Flag.OVERLAP, 14),
    }
    assert (past.to_failure.complete_h.tolist(), past.to_failure.censored_h.size) == ([9, 9], 0)


@given(st.lists(st.tuples(st.integers(0, 300), st.integers(-3, 15), st.booleans()), min_size=1, max_size=15))
def test_every_record_is_sound_or_flagged_and_the_hours_add_up(spans):
    log = records(*((start, start + length, planned) for start, length, planned in spans))
    past = history(log, -H, 400 * H, start_known=True)
    assert sorted(record.row for record in (*past.accepted, *past.flagged)) == list(range(1, len(log) + 1))
    clock = np.zeros(401)
    for record in past.accepted:
        clock[int(record.start_s / H) + 1 : int(record.end_s / H) + 1] += 1
    assert clock.max() <= 1
    counts = tally(past, np.array([-1, 150, 400]) * H)
    assert counts["in_service_h"].tolist() == [(clock[:151] == 0).sum(), (clock[151:] == 0).sum()]
    if not past.flagged and past.to_repair.events:
        assert past.to_failure.exposure_h == (clock == 0).sum()
