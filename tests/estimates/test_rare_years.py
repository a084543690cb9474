"""Strata of weather and load, long and temperature-driven outages, and rare losses among frequent ones."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

import firmgas
from cases.compiling.system import compile_case
from coupling.solving.runner import Runner
from coupling.states.forced_outages import ForcedOutages
from coupling.states.history import History
from coupling.states.importance_sampling import Tilt
from coupling.states.strata import Strata
from coupling.studies.study import Study
from coupling.system.laws import Exponential
from coupling.system.system import Cycle
from coupling.system.variant import Variant
from firmgas.runtime.options import StudySettings
from tests.estimates.coverage import hidden_risk_cells
from tests.estimates.hidden_risks import HIDDEN_RISKS, LOAD_STEPS

HOURS, YEARS = 60, 20_000
FROST = np.where(abs(np.arange(HOURS) - 30) < 8, 20.0, 0.5)


def weather_case(weights, peaks_mw, **more):
    """Two hours of each weather year, against 100 MW that never fail."""
    return firmgas.Case.from_frames(
        generators=[{"id": "G", "capacity_mw": 100}],
        loads=[{"id": "L", "peak_mw": 200, "profile": "shape"}],
        profiles=[
            {"weather_year": f"y{k}", "hour": hour, "shape": mw / 200}
            for k, mw in enumerate(peaks_mw)
            for hour in (1, 2)
        ],
        weather_years=[{"weather_year": f"y{k}", "weight": each} for k, each in enumerate(weights)],
        **more,
    )


@settings(max_examples=20)
@given(st.lists(st.floats(1e-3, 1), min_size=2, max_size=12), st.integers(0, 99), st.integers(1, 4096))
def test_each_stratum_gets_its_share_of_any_number_of_years(weights, seed, years):
    strata = Strata(compile_case(weather_case(weights, [50] * len(weights))), (), seed)
    odds, drawn = np.array(weights) / sum(weights), np.bincount(strata.schedule[:years], None, len(weights))
    assert (abs(drawn - odds * years) <= 1 + odds * len(weights)).all()


def test_weather_and_load_alone_leave_no_sampling_error():
    weights, peaks_mw = (0.7, 0.299, 0.001), (90, 105, 200)
    case = weather_case(weights, peaks_mw, power={"load_uncertainty": 0.05})
    exact_mwh = sum(
        2 * weight * odds * max(mw * (1 + 0.05 * step) - 100, 0)
        for weight, mw in zip(weights, peaks_mw, strict=True)
        for step, odds in LOAD_STEPS
    )
    found = firmgas.assess(case, firmgas.Sequential(years=301)).eens_mwh
    assert (found.low, found.value, found.high) == pytest.approx([exact_mwh] * 3)


@pytest.mark.parametrize(("estimator", "years"), [("plain", 100), ("tilted", 3)])
def test_a_weather_year_that_was_not_drawn_is_allowed_for(estimator, years):
    case = weather_case([0.1249] * 8 + [0.0008], [100.01] * 8 + [200])
    result = firmgas.assess(case, firmgas.Sequential(years=years, seed=1, estimator=estimator))
    assert result.eens_mwh.high > 0.02 * 0.9992 + 200 * 0.0008
    assert estimator == "tilted" or "y8" not in set(result.table("weather_years")["weather_year"])


def chain_out(paces, mttf_h, mttr_h):
    """By hour, for exponential times: the solution of the two-state equation."""
    rates = paces / mttf_h
    steady = rates / (rates + 1 / mttr_h)
    out = [steady[0]]
    for rate, level in zip(rates[:-1], steady[:-1], strict=True):
        out.append(level + (out[-1] - level) * np.exp(-rate - 1 / mttr_h))
    return np.array(out)


@settings(max_examples=10)
@given(st.floats(200, 1e6), st.floats(1, 500), st.integers(0, 20))
def test_the_renewal_equation_gives_the_markov_chains_probabilities(mttf_h, mttr_h, least_h):
    outages = ForcedOutages(Cycle(Exponential(mttf_h), Exponential(mttr_h), "frost"), FROST[None])
    lasting = chain_out(FROST, mttf_h, mttr_h)[: HOURS - least_h] * np.exp(-least_h / mttr_h)
    assert outages.probability(least_h)[0] == pytest.approx(np.append(np.zeros(least_h), lasting), rel=5e-3)


def test_forced_outages_keep_their_laws():
    times = {"capacity_mw": 1, "mttf_h": 4000, "mttr_h": 5}
    case = firmgas.Case.from_frames(
        generators=[
            {"id": "cold", "count": 3, "failure_profile": "frost"} | times,
            {"id": "slow", "repair_law": "gamma", "repair_shape": 2} | times,
        ],
        loads=[{"id": "load", "peak_mw": 1}],
        profiles={"hour": range(1, HOURS + 1), "frost": FROST},
    )
    hours = np.full(HOURS, 1 / HOURS)
    tilts = (
        Tilt(0.5, {"cold": 5, "slow": 4}, hours, np.ones(1)),
        Tilt(0.5, {"slow": 16}, hours, np.ones(1), {"slow": 25}),
    )
    history = History(Variant(compile_case(case)), firmgas.Sequential(), range(YEARS), tilts)
    cold, slow = (
        each.count - history.amount(each).hourly(history.size).reshape(YEARS, HOURS)
        for each in history.components
    )

    def assert_mean(by_year, expected, cv):
        weighted = history.weight * by_year
        error = weighted.std() / np.sqrt(YEARS)
        assert abs(weighted.mean() - expected) < 4 * error and error < cv * expected

    out = chain_out(FROST, 4000, 5)
    assert_mean(1, 1, 0.01)
    assert_mean(cold.mean(axis=1), 3 * out.mean(), 0.03)
    assert_mean((cold == 3).mean(axis=1), (out**3).mean(), 0.05)
    # The chance that what is left of a repair exceeds 30 hours, for a gamma law of shape 2.
    longer = (stats.gamma.sf(30, 1, scale=2.5) + stats.gamma.sf(30, 2, scale=2.5)) / 2
    assert_mean(slow[:, 20:51].all(axis=1), longer * 5 / 4005, 0.2)
    assert_mean(slow[:, 0], 5 / 4005, 0.2)


def test_the_exact_values_agree_with_the_arithmetic():
    """A rupture is under way with probability 1/2001, and has outlasted the tank with exp(−12.07/100)."""
    rupture_mwh = 994 / 2001 * np.exp(-0.1207) * (168 - 12.07)
    assert HIDDEN_RISKS["rupture and tank"].exact["eens_mwh"] == pytest.approx(50.4 + rupture_mwh, rel=0.01)
    assert HIDDEN_RISKS["rare winter"].exact["eens_mwh"] == pytest.approx(43.7, abs=0.05)


@pytest.mark.parametrize("name", ["long repair", "cold snap", "dry year", "spent stock"])
@pytest.mark.parametrize("estimator", ["tilted", "plain"])
def test_rare_losses_among_frequent_ones_are_covered(name, estimator):
    method = firmgas.Sequential(years=300, estimator=estimator)
    for index, cell in hidden_risk_cells(HIDDEN_RISKS[name], method, range(20)).items():
        assert cell.covered >= 17 / 20 and abs(cell.bias) < 3.5, index


@pytest.mark.parametrize("name", ["rupture and tank", "looped pipe"])
def test_an_outage_that_empties_a_tank_is_found(name):
    system = HIDDEN_RISKS[name]
    found = firmgas.assess(system.case, firmgas.Sequential(years=300)).eens_mwh
    assert abs(found.value - system.exact["eens_mwh"]) < 3 * found.std_error < 0.3 * found.value


@pytest.mark.parametrize("estimator", ["tilted", "plain"])
def test_a_late_delivery_that_no_year_drew_is_allowed_for(estimator):
    """Without its delivery the oil plant lacks 4,000 MWh. The small unit costs 10 MWh one year in ten."""
    case = firmgas.Case.from_frames(
        generators=[
            {"id": "oil", "capacity_mw": 500, "stock_mwh": 10_000, "initial_share": 0.1},
            {"id": "small", "capacity_mw": 10, "mttf_h": 27, "mttr_h": 3, "profile": "first"},
        ],
        deliveries=[
            {"component": "oil", "start_h": 1, "amount_mwh": 4000, "late_probability": 1e-3, "delay_h": 20}
        ],
        loads=[{"id": "load", "peak_mw": 510, "profile": "shape"}],
        profiles={"hour": range(1, 11), "shape": [1] + [500 / 510] * 9, "first": [1] + [0] * 9},
    )
    found = firmgas.assess(case, firmgas.Sequential(years=100, seed=1, estimator=estimator)).eens_mwh
    assert found.value < 2 and 1 + 4000 * 1e-3 < found.high < 20


def test_a_store_that_only_a_high_step_of_load_empties_is_allowed_for():
    """These seeds draw dry years, but none in which the load is high enough to empty the reservoir early."""
    method = firmgas.Sequential(estimator="plain")
    assert hidden_risk_cells(HIDDEN_RISKS["dry year"], method, (6, 11, 18, 27))["EENS"].covered == 1


def test_a_rare_cold_winter_fails_the_standard():
    result = firmgas.assess(HIDDEN_RISKS["rare winter"].case, firmgas.Sequential(years=200, seed=1))
    assert 43.2 < result.eens_mwh.low < result.eens_mwh.high < 44.2


@pytest.mark.slow
def test_weights_stay_even_on_a_real_system(reference):
    method = firmgas.Sequential()
    variant = StudySettings().variant(firmgas.load_case(reference / "cases/britain"), method, building=None)
    weight = History(variant, method, range(300), Study("auto", Runner()).tilts(method, variant)).weight
    assert weight.mean() == pytest.approx(1, abs=0.12) and weight.sum() ** 2 / (weight @ weight) > 180
