"""Units in time: laws, maintenance, facilities, the cap and failure profiles."""

import numpy as np
import pandas as pd
import pytest
from scipy import integrate, stats

import firmgas
from tests.chronology.helpers import EXACT, agrees, power, simulate

UNIT = {"id": "unit", "capacity_mw": 10, "mttf_h": 40, "mttr_h": 10}
POINTS = {"law": "seen", "probability": [0, 0.5, 1], "duration_h": [2, 6, 26]}  # a mean of 10 hours
REPAIRS = {
    "exponential": ({}, stats.expon(scale=10).sf),
    "weibull": ({"repair_shape": 2}, stats.weibull_min(2, scale=20 / np.sqrt(np.pi)).sf),
    "gamma": ({"repair_shape": 0.5}, stats.gamma(0.5, scale=20).sf),
    "lognormal": ({"repair_shape": 1}, stats.lognorm(1, scale=10 / np.sqrt(np.e)).sf),
    "seen": ({"mttr_h": None}, lambda hours: np.interp(hours, [2, 6, 26], [1, 0.5, 0])),
}


@pytest.mark.parametrize("law", REPAIRS)
def test_every_law_is_stationary_from_the_first_hour(law):
    unit = UNIT | {"failure_law": "weibull", "failure_shape": 4, "repair_law": law} | REPAIRS[law][0]
    result = simulate(power([5] * 24, generators=[unit], empirical_laws=POINTS), 40_000)
    np.testing.assert_allclose(result.table("by_hour")["lole_h"], 0.2, atol=4 * np.sqrt(0.2 * 0.8 / 40_000))


@pytest.mark.parametrize("law", REPAIRS)
def test_repairs_follow_their_law(law):
    """With failures far apart, a year is out throughout if what is left of a repair outlasts it."""
    columns, survival = REPAIRS[law]
    unit = UNIT | {"failure_law": "gamma", "failure_shape": 400, "repair_law": law} | columns
    result = simulate(power([5] + [0] * 10 + [5], generators=[unit], empirical_laws=POINTS), 100_000)
    both_ends = 2 * 0.2 - result.indices["loss_year_probability"].value
    assert both_ends == pytest.approx(integrate.quad(survival, 11, 2000, points=[26, 100])[0] / 50, abs=0.005)


def test_frequency_and_duration_of_a_markov_unit():
    result = simulate(power([5] * 500, generators=[UNIT]), 4000)
    fails = 0.2 * (1 - np.exp(-1 / 40 - 1 / 10))
    events = 0.2 + 499 * 0.8 * fails
    agrees(result.indices["lolf"], events)
    agrees(result.indices["lold_h"], 0.2 * 500 / events)
    days = [24] * 20 + [20]
    agrees(result.indices["loss_days"], sum(1 - 0.8 * (1 - fails) ** (hours - 1) for hours in days))
    agrees(result.indices["neens_ppm"], 200_000)


def test_maintenance_takes_its_units_out_and_wraps_round_the_year():
    windows = [
        {"component": "unit", "start_h": 4, "duration_h": 3, "units": 1},
        {"component": "unit", "start_h": 5, "duration_h": 1},
    ]
    case = power([25] * 6, generators=[{"id": "unit", "count": 3, "capacity_mw": 10}], maintenance=windows)
    for method in (EXACT, firmgas.Sequential(years=3)):
        assert firmgas.assess(case, method).table("by_hour")["eens_mwh"].tolist() == pytest.approx(
            [5, 0, 0, 0, 5, 25]
        )
    failing = case.vary({"generators.mttf_h": 4, "generators.mttr_h": 1})
    lole_h = 3 * (1 - 0.8**3) + 3
    assert firmgas.assess(failing, EXACT).lole_h.value == pytest.approx(lole_h)
    agrees(simulate(failing, 5000).lole_h, lole_h)
    with pytest.raises(firmgas.UsageError, match="plain estimator"):
        firmgas.assess(failing, firmgas.Sampling(estimator="plain"))


def test_a_facility_takes_all_its_units_with_it():
    units = [UNIT | {"id": name, "facility": "intake"} for name in "ab"]
    case = power([5] * 50, generators=units, facilities=[{"id": "intake", "mttf_h": 90, "mttr_h": 10}])
    lolp = 0.1 + 0.9 * 0.2**2
    assert firmgas.assess(case, EXACT).lolp.value == pytest.approx(lolp)
    agrees(simulate(case, 5000).lolp, lolp)
    removed = {"intake": 0.1 * (1 - 0.2**2) * 50, "a": 0.9 * 0.2**2 * 50}
    exact, rerun = (
        firmgas.assess(case, method, importance=True).table("importance").set_index("id")
        for method in (EXACT, firmgas.Sequential(years=5000))
    )
    for name, hours in removed.items():
        assert exact["removed_lole_h"][name] == pytest.approx(hours)
        assert abs(rerun["removed_lole_h"][name] - hours) < 4 * rerun["removed_lole_h_std_error"][name] < 0.5
    assert rerun["when_out_lole_h"]["intake"] == pytest.approx(50)


@pytest.mark.parametrize("cap", [1, 2])
def test_the_cap_allows_so_many_outages_at_once_and_no_more(cap):
    def lolp(load_mw):
        case = power([load_mw] * 200, generators=[UNIT | {"count": 4}])
        return firmgas.assess(case, firmgas.Sequential(years=200, max_outages=cap)).lolp.value

    assert lolp(40 - 10 * cap) == 0 < lolp(41 - 10 * cap)


def test_the_cap_favours_no_unit():
    units = [UNIT | {"id": "a", "capacity_mw": 1}, UNIT | {"id": "b", "capacity_mw": 100}]
    case = power([50], generators=units)
    agrees(firmgas.assess(case, firmgas.Sequential(years=50_000, max_outages=1)).lolp, (1 - 0.8**2) / 2)


def test_a_failure_profile_follows_the_equation_of_its_chain():
    cold = [2.0] * 4 + [0.0] * 4 + [10.0] * 8 + [1.0] * 8
    case = power([5] * 24, {"cold": cold}, generators=[UNIT | {"failure_profile": "cold"}])
    down = [(2 / 40) / (2 / 40 + 1 / 10)]
    for pace in cold[:-1]:
        rate = pace / 40 + 1 / 10
        down.append(pace / 40 / rate + (down[-1] - pace / 40 / rate) * np.exp(-rate))
    np.testing.assert_allclose(simulate(case, 40_000).table("by_hour")["lole_h"], down, atol=0.01)


def test_multi_state_units_keep_their_state_between_draws():
    states = {"generator": "unit", "share": [1, 0.5, 0], "probability": [0.6, 0.3, 0.1]}
    case = power(
        [7] * 100, generators=[{"id": "unit", "capacity_mw": 10, "redraw_h": 20}], generator_states=states
    )
    result = simulate(case, 5000)
    agrees(result.eens_mwh, 100 * (0.3 * 2 + 0.1 * 7))
    agrees(result.indices["lolf"], 0.4 + 99 * 0.6 * 0.4 * (1 - np.exp(-1 / 20)))


@pytest.mark.parametrize("law", ["weibull", "empirical"])
def test_a_fit_drops_into_a_case(tmp_path, law):
    random = np.random.default_rng(3)
    up_h, down_h = 200 * random.weibull(1.5, 120) + 1, 30 * random.weibull(1.2, 120) + 1
    ends = pd.Timestamp("2020-01-01") + pd.to_timedelta(np.cumsum(up_h + down_h), "h").round("min")
    starts = ends - pd.to_timedelta(down_h, "h").round("min")
    pd.DataFrame({"id": "unit", "start": starts, "end": ends, "kind": "forced"}).to_csv(
        tmp_path / "log.csv", index=False
    )
    fitted = firmgas.fit_outages(tmp_path / "log.csv", start="2020-01-01", law=law, resamples=99).save(
        tmp_path / "fit"
    )
    folder = power([5] * 1000, generators=[UNIT | {"mttr_h": 1}]).save(tmp_path / "case")
    for table in ("outages.csv", "empirical_laws.csv"):
        if (fitted / table).exists():
            (folder / table).write_bytes((fitted / table).read_bytes())
    exact = firmgas.assess(folder, EXACT).lolp.value
    assert exact == pytest.approx(down_h.sum() / (up_h + down_h).sum(), rel=0.03)
    agrees(simulate(folder, 2000).lolp, exact)
