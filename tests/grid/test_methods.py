"""The three methods on a grid, against brute force and published figures."""

import json
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import firmgas
from firmgas import Enumeration, Sampling, Sequential
from tests.grid.systems import EXACT, agrees, brute_force, by, rows, timed, triangle

DAYS = np.tile([1.0, 0.6, 0.8], 16)  # long enough to be traced as a curve


@pytest.fixture(scope="module")
def expected():
    return brute_force(triangle(DAYS))


@pytest.mark.parametrize("hours", [3, 48])
def test_enumeration_equals_brute_force_by_bus_and_hour(expected, hours):
    lolp, bus_lolp, bus_mw = (each[:hours] for each in expected)
    result = firmgas.assess(triangle(DAYS[:hours]), EXACT)
    assert (result.lole_h.value, result.eens_mwh.value) == pytest.approx((lolp.sum(), bus_mw.sum()))
    assert result.eens_mwh.high - result.eens_mwh.low < 1e-6
    assert list(result.table("by_bus")["lole_h"]) == pytest.approx(bus_lolp.sum(axis=0))
    assert list(result.table("by_bus")["eens_mwh"]) == pytest.approx(bus_mw.sum(axis=0))
    days = max(hours // 24, 1)
    assert list(result.table("by_hour")["lole_h"]) == pytest.approx(days * lolp[:24])
    assert list(result.table("by_bus_hour")["eens_mwh"]) == pytest.approx(days * bus_mw[:24].T.ravel())


@pytest.mark.parametrize("method", [Sampling(draws=20_000, seed=1), Sequential(years=1500, seed=1)])
def test_random_methods_agree_with_brute_force(expected, method):
    lolp, bus_lolp, bus_mw = expected
    result = firmgas.assess(triangle(DAYS), method)
    assert agrees(result.lole_h, lolp.sum()) and agrees(result.eens_mwh, bus_mw.sum())
    table = result.table("by_bus")
    for column, values in ("lole_h", bus_lolp), ("eens_mwh", bus_mw):
        assert (abs(table[column] - values.sum(axis=0)) <= 4 * table[f"{column}_std_error"]).all()
    for name in ("by_bus", "by_bus_hour", "by_hour", "causes"):
        assert result.table(name)["eens_mwh"].sum() == pytest.approx(result.eens_mwh.value)


def test_intervals_of_sampling_cover_the_truth_about_as_often_as_they_say(expected):
    case, truth = triangle(DAYS[:3]), expected[2][:3]
    results = [firmgas.assess(case, Sampling(draws=600, seed=seed)) for seed in range(40)]
    assert sum(each.eens_mwh.low <= truth.sum() <= each.eens_mwh.high for each in results) >= 34
    at_b = np.array(
        [each.table("by_bus").loc[1, ["eens_mwh", "eens_mwh_std_error"]] for each in results], float
    )
    assert at_b[:, 0].std() == pytest.approx(at_b[:, 1].mean(), rel=0.35)


@settings(max_examples=8)
@given(st.tuples(*[st.integers(5, 90)] * 3), st.integers(1, 40))
def test_what_is_left_of_an_enumeration_bounds_the_truth(ratings, max_states):
    case = triangle([1.0], ratings=ratings)
    lolp, _, bus_mw = brute_force(case)
    result = firmgas.assess(case, Enumeration(tolerance=0, max_states=max_states))
    assert result.lolp.low - 1e-9 <= lolp[0] <= result.lolp.high + 1e-9
    assert result.eens_mwh.low - 1e-6 <= bus_mw.sum() <= result.eens_mwh.high + 1e-6
    table = result.table("by_bus")
    assert ((table["eens_mwh_low"] - 1e-6 <= bus_mw[0]) & (bus_mw[0] <= table["eens_mwh_high"] + 1e-6)).all()
    assert result.eens_mwh.low >= firmgas.assess(case, EXACT, copper_plate=True).eens_mwh.value - 1e-9


def test_orders_count_the_units_that_are_out():
    orders = firmgas.assess(triangle(), EXACT).table("orders")
    by_units_out = np.poly1d([0.1, 0.9]) ** 5 * np.poly1d([0.2, 0.8])
    assert list(orders["probability"]) == pytest.approx(by_units_out.coeffs[::-1])


def test_the_causes_are_the_copper_plate_and_the_rest(expected):
    unlimited = brute_force(triangle(DAYS[:3], ratings=(999,) * 3).vary({"lines.availability": 1}))[2].sum()
    result = firmgas.assess(triangle(DAYS[:3]), EXACT)
    causes = {"generation": unlimited, "grid": expected[2][:3].sum() - unlimited, "gas": 0}
    assert by(result, "causes", "eens_mwh", "cause") == pytest.approx(causes)
    assert result.grid_cost["eens_mwh"].value == pytest.approx(causes["grid"])


@pytest.mark.parametrize("method", [Sampling(draws=2000), Sequential(years=20)])
def test_no_event_does_not_rule_one_out(method):
    case = triangle(ratings=(999,) * 3).vary({"generators.availability": 1, "lines.availability": 1 - 1e-9})
    result = firmgas.assess(case, replace(method, estimator="plain"))
    assert result.eens_mwh.value == 0 < result.eens_mwh.high
    assert (result.table("by_bus")["lolp_high"] > 0).all()


def radial(**more):
    """40 MW of load behind a line of 30 MW, beside two units of 10 MW."""
    tables = {
        "buses": {"id": ["A", "B"]},
        "lines": [{"id": "L", "from_bus": "A", "to_bus": "B", "rating_mw": 30}],
        "generators": [
            {"id": "BIG", "bus": "A", "capacity_mw": 100},
            {"id": "LOCAL", "bus": "B", "capacity_mw": 10, "count": 2} | timed(0.9),
        ],
        "loads": rows("id bus peak_mw", ("D", "B", 40)),
        "time": {"hours": 100},
    }
    return firmgas.Case.from_frames(**(tables | more))


@pytest.mark.parametrize("method", [EXACT, Sampling(draws=20_000), Sequential(years=800)])
def test_maintenance_and_a_facility_that_a_line_shares(method):
    case = radial(
        maintenance=rows("component start_h duration_h units", ("LOCAL", 0, 50, 1)),
        facilities=[{"id": "YARD"} | timed(0.95)],
    ).vary({"lines.L.facility": "YARD"})
    with_line_mw, without_mw = 10 * (0.1 + 0.01) / 2, 40 - (9 + 18) / 2
    expected_mwh = 100 * (0.95 * with_line_mw + 0.05 * without_mw)
    found = firmgas.assess(case, method).eens_mwh
    assert found.value == pytest.approx(expected_mwh) if method is EXACT else agrees(found, expected_mwh)


def test_a_link_has_a_limit_each_way_and_losses_are_load():
    case = radial(lines=rows("id from_bus to_bus rating_mw reverse_rating_mw", ("L", "B", "A", 99, 15)))
    assert firmgas.assess(case, EXACT).eens_mwh.value == pytest.approx(100 * (40 - 15 - 18))
    lossy = case.vary({"power.loss_fraction": 0.1, "power.load_uncertainty": 0.02})
    assert firmgas.assess(lossy, EXACT).eens_mwh.value == pytest.approx(100 * (44 - 15 - 18))


def test_weather_and_neighbours_are_drawn_but_not_enumerated():
    tie = rows("id bus min_mw mode_mw max_mw", ("TIE", "B", 0, 2, 7))
    site = rows("id mean_speed_m_s weibull_shape", ("S", 5, 1))
    curve = rows("curve speed_m_s output_pu", ("C", 5, 1), ("C", 1000, 1))
    units = [
        {"id": "BIG", "bus": "A", "capacity_mw": 100},
        {"id": "WIND", "bus": "B", "capacity_mw": 2, "wind_site": "S", "power_curve": "C"},
    ]
    case = radial(generators=units, interconnections=tie, wind_sites=site, power_curves=curve)
    for method in Sampling(draws=5000), Sequential(years=50):
        assert agrees(firmgas.assess(case, method).eens_mwh, 100 * (10 - 3 - 2 / np.e))
    with pytest.raises(firmgas.UsageError, match="sampling or sequential"):
        firmgas.assess(case, EXACT)


def test_rbts_gives_the_reference_indices():
    result = firmgas.assess("rbts", Enumeration())
    assert (result.lole_h.value, result.eens_mwh.value) == pytest.approx((11.086, 132.69), rel=0.005)
    assert result.eens_mwh.low <= 132.69 <= result.eens_mwh.high


def test_rts_79_at_four_fifths_of_its_ratings_agrees_with_tindemans_and_strbac(reference):
    published = json.loads((reference / "data/composite/expected.json").read_text())["published"][2]
    case = firmgas.load_case("rts-79").vary({"lines.rating_mw.scale": 0.8})
    indices = firmgas.assess(case, Sampling(draws=200_000)).indices
    for name, error in ("lolp", published["lolp_se"]), ("edns_mw", published["edns_se"]):
        assert indices[name].std_error < error
        assert abs(indices[name].value - published[name]) <= 2 * np.hypot(error, indices[name].std_error)
