"""Ready-made sets of criteria, against closed forms and against cases edited by hand."""

import json
from math import log, pi, sqrt

import numpy as np
import pandas as pd
import pytest
from scipy.stats import gumbel_r
from typer.testing import CliRunner

import firmgas
from firmgas import Enumeration, Sequential, UsageError, load_standard
from firmgas.cli import app
from firmgas.planning.standards.gas_supply import return_level

EXACT, ONE = Enumeration(tolerance=0), Sequential(years=1)
FAILING = {"availability": 0.9, "mttr_h": 20}


def town(stock_nm3, *more, demands=({"id": "HOMES", "flow_nm3_h": 1000},), **tables):
    """Without IMPORT, FIELD gives 400 Nm³/h, and the store must give the rest."""
    store = {"id": "STORE", "kind": "storage", "max_flow_nm3_h": 9000, "inventory_nm3": 2 * stock_nm3}
    supplies = [
        {"id": "IMPORT", "kind": "import", "max_flow_nm3_h": 1500},
        {"id": "FIELD", "kind": "field", "max_flow_nm3_h": 400},
        store | {"initial_share": 0.5},
        *more,
    ]
    return firmgas.Case.from_frames(
        gas={"heating_value_kwh_per_nm3": 10, "objective": "generation"},
        gas_nodes=[{"id": "N"}],
        supplies=[FAILING | {"node": "N"} | each for each in supplies],
        gas_demands=[{"node": "N"} | each for each in demands],
        **({"time": {"hours": 720}} | tables),
    )


def unserved(case, **parameters):
    result = firmgas.assess(case, ONE, standard=load_standard("eu-gas", **parameters))
    return [each["estimate"].value for each in result.standards], result.standards


@pytest.mark.parametrize("spare_nm3", [-50_000, -10, 0, 10])
def test_thirty_days_pass_just_if_the_stock_covers_the_daily_gap(spare_nm3):
    found, rows = unserved(town(30 * 24 * (1000 - 400) + spare_nm3))
    assert found == pytest.approx([0, 0, max(-spare_nm3, 0)], abs=1e-3)
    assert [each["verdict"] for each in rows] == ["meets", "meets", "fails" if spare_nm3 < 0 else "meets"]
    assert "IMPORT is out" in rows[2]["stress"] and "only weather year" in rows[0]["assumed"][0]


@pytest.mark.parametrize(
    ("cost_per_mwh", "rule"),
    [
        (5, {"gas.objective": "profit"}),
        (5000, {"gas.objective": "profit"}),
        (5, {"operation.dispatch": "merit_order"}),
    ],
)
def test_prices_do_not_decide_whether_the_stock_is_enough(cost_per_mwh, rule):
    market = {"electricity_price_per_mwh": 100, "gas_price_per_mwh": 30, "shortfall_penalty_per_mwh": 1000}
    costs = {"IMPORT": 20, "FIELD": 20, "STORE": cost_per_mwh}
    prices = {f"supplies.{name}.cost_per_mwh": cost for name, cost in costs.items()}
    # A store that ran first would be empty early, and the field alone cannot serve the homes.
    assert unserved(town(720 * 600, market=market).vary(prices | rule))[0] == pytest.approx([0] * 3, abs=1e-3)


def test_only_protected_customers_draw_on_the_stock():
    demands = [{"id": "HOMES", "flow_nm3_h": 1000, "priority": 2}, {"id": "WORKS", "flow_nm3_h": 300}]
    plant = {"id": "G", "capacity_mw": 5, "gas_node": "N", "efficiency": 0.5} | FAILING
    case = town(720 * 600, demands=demands, generators=[plant], loads=[{"id": "L", "peak_mw": 5}])
    assert unserved(case)[0][2] == pytest.approx(0, abs=1e-3)
    assert unserved(case, protected="all")[0][2] == pytest.approx(720 * 300)
    assert unserved(case, protected=["HOMES"], opening_stock_share=0.25)[0][2] == pytest.approx(720 * 300)
    assert unserved(case, protected="WORKS, HOMES", infrastructure="FIELD")[0][2] == pytest.approx(
        0, abs=1e-3
    )
    with pytest.raises(UsageError, match=r"eu-gas, row \d+: .*'Peak week'.*Did you mean 'HOMES'"):
        unserved(case, protected="HOMS")


def test_supplies_behind_a_facility_are_one_and_known_outages_stay():
    twins = [{"id": k, "kind": "lng", "max_flow_nm3_h": 800, "facility": "PORT"} for k in "AB"]
    case = town(
        1000, *twins, demands=[{"id": "HOMES", "flow_nm3_h": 2000}], facilities=[{"id": "PORT"} | FAILING]
    )
    found, rows = unserved(case)
    assert found[2] == pytest.approx(720 * 100 - 1000) and "PORT is out" in rows[2]["stress"]
    without_field = case.with_scenario("s", down="FIELD").under("s")
    assert unserved(without_field)[0][2] == pytest.approx(720 * 500 - 1000)


def test_the_return_level_is_that_of_a_gumbel_law_with_the_same_moments():
    maxima = np.array([3.0, 5.5, 4.0, 9.0])
    scale = maxima.std(ddof=1) * sqrt(6) / pi
    law = gumbel_r(maxima.mean() - np.euler_gamma * scale, scale)
    assert (law.mean(), law.std()) == pytest.approx((maxima.mean(), maxima.std(ddof=1)))
    assert return_level(maxima, np.full(4, 0.25), 20) == pytest.approx(law.isf(1 / 20))


def test_peak_demands_are_fitted_to_the_weather_years_unless_factors_are_given():
    days = np.full((2, 40), 0.5)
    days[0, 3:10], days[1, 20:27] = 0.8, 1.0  # one cold week in each year
    profiles = {"weather_year": np.repeat(["mild", "cold"], 960), "hour": np.tile(np.arange(1, 961), 2)}
    profiles["heat"] = np.repeat(days.ravel(), 24)
    case = town(
        1000, demands=[{"id": "HOMES", "flow_nm3_h": 2000, "profile": "heat"}], profiles=profiles, time={}
    )
    steps = -sqrt(6) / pi * (np.euler_gamma + log(-log(0.95)))
    week_nm3_h = 2000 * (0.9 + steps * 0.2 / sqrt(2))
    found, rows = unserved(case)
    assert found[0] == pytest.approx(168 * (week_nm3_h - 1900) - 1000)
    assert "days 21 to 27 of cold" in rows[0]["stress"] and "from 2 weather years" in rows[0]["assumed"][0]
    # Both cold weeks lie in the average year's highest 30 days, each at half of its excess.
    assert found[2] == pytest.approx(24 * (2000 * (15 + 7 * 0.15 + 7 * 0.25) - 30 * 400) - 1000)
    found, rows = unserved(case, peak_week_factor=1.5, opening_stock_share=1)
    assert found[0] == pytest.approx(168 * (3000 - 1900) - 2000) and rows[0]["assumed"] == []


def test_a_plan_finds_that_a_large_new_supply_becomes_the_one_to_lose():
    def offer(name, flow_nm3_h, cost):
        return {
            "id": name,
            "kind": "lng",
            "max_flow_nm3_h": flow_nm3_h,
            "candidate": True,
            "annual_cost": cost,
        }

    # With HUGE lost instead of IMPORT, 1900 Nm³/h remain, so B is needed too.
    offers = offer("HUGE", 5000, 1), offer("A", 50, 5), offer("B", 800, 6), offer("C", 1500, 20)
    case = town(1000, *offers, demands=[{"id": "HOMES", "flow_nm3_h": 2000}], time={"hours": 24})
    plan = firmgas.plan(case, ONE, standard="eu-gas")
    assert (plan.built, plan.proven) == (("HUGE", "B"), True)
    assert "HUGE is out" in plan.standards[2]["stress"]
    assert "IMPORT is out" in plan.to_dict()["base_standards"][2]["stress"]


def test_screenings_and_sweeps_judge_each_variant_by_its_own_tests():
    new = {"id": "NEW", "kind": "lng", "max_flow_nm3_h": 600, "candidate": True, "annual_cost": 1}
    case, column = town(1000, new, time={"hours": 24}), "Largest infrastructure lost: unserved_gas_nm3"
    screening = firmgas.screen(case, ONE, standard="eu-gas")
    assert (screening.standard["verdict"], screening.candidates.verdict[0]) == ("fails", "meets")
    frame = firmgas.sweep(case, {"supplies.FIELD.max_flow_nm3_h": [700, 1000]}, ONE, standard="eu-gas")
    assert list(frame[column]) == pytest.approx([720 * 300 - 1000, 0], abs=1e-3)
    assert list(frame.verdict_3) == ["fails", "meets"] and "Peak week" in frame._repr_html_()


def test_the_stress_study_applies_the_tests_under_each_scenario():
    case = town(720 * 600, time={"hours": 24}).with_scenario("low", changes={"fuel_stock_share": 0.25})
    found = firmgas.stress(case, ONE, standard="eu-gas").to_dict()
    assert found["base_run"]["standard"]["verdict"] == "meets"
    assert found["scenarios"][0]["standard"]["estimate"]["value"] == pytest.approx(720 * 300)


@pytest.fixture(scope="module")
def week():
    profiles = {"weather_year": ["mild"] * 4 + ["cold"] * 4, "hour": [1, 2, 3, 4] * 2}
    return firmgas.Case.from_frames(
        gas={"heating_value_kwh_per_nm3": 10, "objective": "generation"},
        gas_nodes=[{"id": "N"}],
        supplies=[
            {"id": k, "node": "N", "kind": "field", "max_flow_nm3_h": q}
            for k, q in (("BIG", 9e4), ("LOW", 6e3))
        ],
        generators=[
            {"id": "GAS", "capacity_mw": 100, "gas_node": "N", "efficiency": 0.5} | FAILING,
            {"id": "COAL", "count": 2, "capacity_mw": 120} | FAILING,
            {"id": "SOLAR", "capacity_mw": 300, "profile": "sun"},
        ],
        loads=[{"id": "L", "peak_mw": 300, "profile": "load"}],
        profiles=profiles | {"load": [0.6, 0.72, 0.7, 0.5, 0.9, 1, 0.8, 0.7], "sun": [0, 0, 0.3, 0] * 2},
    )


def test_each_near_term_stress_equals_the_look_ahead_edited_by_hand(week):
    def lole_h(case=week, **more):
        return firmgas.look_ahead(case, EXACT, hours=4, **more).lole_h.value

    result = firmgas.look_ahead(week, EXACT, hours=4, standard="bal-007")
    by_hand = [
        lole_h(),
        lole_h(load_mw=315),
        lole_h(down="COAL:1"),
        lole_h(down="BIG"),
        lole_h(weather_year="cold"),
    ]
    assert [each["estimate"].value for each in result.standards] == pytest.approx(by_hand)
    assert len(set(by_hand)) == 5 and all(each["assumed"] for each in result.standards)
    assert "one unit of COAL is out" in result.standards[2]["stress"]
    # History takes the place of a forecast, and a figure that the user gives is no longer assumed.
    own = load_standard("bal-007", base_lole_h=3)
    forecast = {"hour": [1, 2, 3, 4], "L": [10.0] * 4}
    rows = firmgas.look_ahead(week, EXACT, forecast=pd.DataFrame(forecast), standard=own).standards
    assert rows[4]["estimate"].value == pytest.approx(by_hand[4]) and rows[0]["assumed"] == []


def test_the_energy_contingency_is_no_weather_driven_fleet_and_no_emergency_step(week):
    """Both could give more energy than a coal unit. A solar plant that can fail is one unit."""
    step = {"id": "HELP", "order": 1, "kind": "emergency_import", "capacity_mw": 200}
    sunny = week.vary({"generators.SOLAR.capacity_mw": 3000})
    standard = load_standard("bal-007")._targets[2]

    def lost(case):
        return firmgas.look_ahead(case, EXACT, hours=4, target=standard).standard["stress"]

    assert lost(sunny.replace(emergency_steps=[step])) == "one unit of COAL is out"
    assert (
        lost(sunny.vary({"generators.SOLAR.availability": 0.9, "generators.SOLAR.mttr_h": 5}))
        == "SOLAR is out"
    )


def test_a_standard_outside_its_period_warns_or_is_refused(week):
    assert any(
        "meant for a look-ahead" in each for each in firmgas.assess(week, EXACT, standard="bal-007").warnings
    )
    with pytest.raises(UsageError, match="Use it in a run"):
        firmgas.look_ahead(week, EXACT, hours=4, standard="eu-gas")
    with pytest.raises(UsageError, match=r"'Fuel contingency' cannot be judged. The study has no gas supply"):
        firmgas.look_ahead(week, EXACT, hours=4, standard="bal-007", no_gas=True)


@pytest.mark.parametrize(
    ("outage_h", "rotatable_mw", "verdicts"),
    [(11, 31, ["fails", "meets", "meets"]), (12, 30, ["fails", "fails", "fails"])],
)
def test_ercot_limits_duration_and_magnitude_strictly(tmp_path, outage_h, rotatable_mw, verdicts):
    case = firmgas.Case.from_frames(
        generators=[{"id": "G", "capacity_mw": 50}],
        loads=[{"id": "L", "peak_mw": 30}],
        maintenance=[{"component": "G", "start_h": 5, "duration_h": outage_h}],
        time={"hours": 48, "periods_per_year": 1},
    )
    words = ["run", str(case.save(tmp_path / "case")), "--standard", "ercot", "--years", "2"]
    refused = CliRunner().invoke(app, words)
    assert refused.exit_code == 2 and "rotatable_mw=VALUE" in refused.stderr
    words += ["--parameter", f"rotatable_mw={rotatable_mw}", "--target", "lolp=1"]
    rows = json.loads(CliRunner().invoke(app, [*words, "--json"]).stdout)["standards"]
    assert [each["estimate"]["value"] for each in rows[:3]] == [1, outage_h, 30]
    assert [each["verdict"] for each in rows] == [*verdicts, "meets"]
    printed = CliRunner().invoke(app, [*words, "--out", str(tmp_path / "out")]).stdout
    for text in (printed, (tmp_path / "out/report.html").read_text("utf-8")):
        assert "Magnitude" in text and "Not assessed" in " ".join(text.split())


def test_a_study_that_is_stopped_in_a_stress_test_gives_no_verdict(week, monkeypatch):
    def stopped(*_):
        raise KeyboardInterrupt

    monkeypatch.setattr("firmgas.planning.standards.stress_tests.StressRuns._run", stopped)
    with pytest.raises(firmgas.Interrupted) as caught:
        firmgas.look_ahead(week, EXACT, hours=4, standard="bal-007")
    assert caught.value.result.standard is None and "no verdicts" in " ".join(
        str(caught.value.result).split()
    )
