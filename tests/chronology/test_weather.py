"""Wind, rivers, interconnections, reactive power and the shapes of load."""

import numpy as np
import pytest
from scipy import special, stats

import firmgas
from tests.chronology.helpers import EXACT, agrees, hourly, one_year, power, simulate

SPEED = stats.weibull_min(2, scale=8 / special.gamma(1.5))
RAMP = {"curve": "ramp", "speed_m_s": [4, 14, 20], "output_pu": [0, 1, 1]}
SWITCH = {"curve": "ramp", "speed_m_s": [SPEED.median(), 50], "output_pu": [1, 1]}


def farms(load_mw, sites, curve=RAMP, **turbine):
    return power(
        load_mw,
        generators=[
            {"id": f"farm{i}", "capacity_mw": 10, "wind_site": f"s{i}", "power_curve": "ramp"} | turbine
            for i in range(len(sites))
        ],
        wind_sites=[{"id": f"s{i}", "mean_speed_m_s": 8} | site for i, site in enumerate(sites)],
        power_curves=curve,
    )


def both(case, years, index, expected, tolerance=1e-3):
    assert firmgas.assess(case, EXACT).indices[index].value == pytest.approx(expected, rel=tolerance)
    agrees(simulate(case, years).indices[index], expected)


def test_a_turbine_follows_its_curve_and_stops_in_storms():
    case = farms([5] * 100, [{}], mttf_h=9, mttr_h=1)
    both(case, 1000, "lolp", 0.1 + 0.9 * (SPEED.cdf(9) + SPEED.sf(20)))
    short_mw = SPEED.expect(lambda v: 5 - max(v - 4, 0), ub=9) + 5 * SPEED.sf(20)
    both(case, 1000, "edns_mw", 0.5 + 0.9 * short_mw)


@pytest.mark.parametrize(
    ("site", "correlation"), [({}, 0), ({"region": "r", "correlation": 0.6}, 0.6), ({"region": "r"}, 1)]
)
def test_two_sites_are_calm_together_as_sheppard_says(site, correlation):
    both(
        farms([5] * 100, [site, site], SWITCH),
        1000,
        "lolp",
        1 / 4 + np.arcsin(correlation) / (2 * np.pi),
        3e-3,
    )


def test_calms_last_as_the_correlation_time_says():
    result = simulate(farms([5] * 200, [{"correlation_time_h": 10}], SWITCH), 2000)
    agrees(result.lolp, 0.5)
    agrees(result.indices["lolf"], 0.5 + 199 * np.arccos(np.exp(-0.1)) / (2 * np.pi))


def river(load_mw, means, std=0, law="normal", **tables):
    flows = {"river": "r", "month": range(1, 13), "mean_m3_s": means, "std_m3_s": std}
    defaults = {
        "hydro_plants": [{"id": "upper", "river": "r", "mw_per_m3_s": 2}],
        "generators": [{"id": "unit", "capacity_mw": 100, "hydro_plant": "upper"}],
    }
    rivers = [{"id": "r", "environmental_flow_m3_s": 1, "flow_law": law}]
    return power(load_mw, rivers=rivers, river_flows=flows, **defaults | tables)


def test_units_share_their_plants_water_and_plants_share_the_river():
    plants = [
        {"id": "upper", "river": "r", "mw_per_m3_s": 2},
        {"id": "lower", "river": "r", "mw_per_m3_s": 1, "withdrawal_m3_s": 3},
    ]
    generators = [
        {"id": "twins", "count": 2, "capacity_mw": 8, "hydro_plant": "upper", "min_flow_m3_s": 3},
        {"id": "single", "capacity_mw": 9, "hydro_plant": "lower", "max_flow_m3_s": 5},
    ]
    case = river([100] * 8760, [0.5, 3, 4, 6, 7.5, 30] + [0] * 6, hydro_plants=plants, generators=generators)
    # None runs; the same; one twin; one at its most, and the lower plant; both twins; all at their most.
    output_mw = np.array([0, 0, 6, 8 + 2, 13 + 3.5, 16 + 5] + [0] * 6)
    days = np.array([31, 28, 31, 30, 31, 30, 31, 31, 30, 31, 30, 31])
    for method in (EXACT, firmgas.Sequential(years=1)):
        np.testing.assert_allclose(
            firmgas.assess(case, method).table("by_month")["eens_mwh"], (100 - output_mw) * 24 * days
        )


@pytest.mark.parametrize(
    ("law", "flow"),
    [
        ("normal", stats.norm(10, 5)),
        ("lognormal", stats.lognorm(np.sqrt(np.log(1.25)), scale=10 / np.sqrt(1.25))),
    ],
)
def test_a_rivers_law(law, flow):
    both(river([12] * 100, 10, 5, law), 1000, "lolp", flow.cdf(7), 3e-3)


def test_an_interconnection_is_triangular():
    tie = {"id": "tie", "min_mw": 10, "mode_mw": 40, "max_mw": 100, "mttf_h": 19, "mttr_h": 1}
    law = stats.triang(1 / 3, loc=10, scale=90)
    both(power([25, 70] * 50, interconnections=[tie]), 1000, "lolp", 0.05 + 0.95 * law.cdf([25, 70]).mean())


def test_reactive_power_comes_from_capability_curves_and_circles():
    case = firmgas.Case.from_frames(
        profiles=hourly(sun=[1, 0.5, 0, 1], p=[1, 1, 1, 3], q=[1, 1, 1, 0]),
        loads=[{"id": "load", "peak_mw": 30, "profile": "p", "peak_mvar": 55, "reactive_profile": "q"}],
        generators=[{"id": "unit", "count": 2, "capacity_mw": 10, "profile": "sun", "capability_curve": "c"}],
        capability_curves={"curve": "c", "output_mw": [0, 10], "max_mvar": [10, 6]},
        interconnections=[{"id": "tie", "min_mw": 30, "mode_mw": 30, "max_mw": 30, "rating_mva": 50}],
    )
    assert one_year(case)["lost_mvar"].tolist() == pytest.approx([55 - 40 - 12, 0, 55 - 40, 0])
    indices = simulate(case, 2).indices
    assert [indices[name].value for name in ("lole_h", "lole_with_reactive_h", "reactive_ens_mvarh")] == [
        1,
        3,
        18,
    ]


def test_day_curves_follow_weekends_and_holidays():
    curves = {
        "profile": "day",
        "hour": range(24, 0, -1),
        "ordinary": np.arange(24, 0, -1) / 24,
        "holiday": 0.25,
    }
    case = firmgas.Case.from_frames(
        loads=[{"id": "load", "peak_mw": 24, "profile": "day"}],
        day_curves=curves,
        holidays={"day": [5]},
        time={"hours": 120, "first_weekday": "friday", "weekend": "saturday_sunday", "first_day": 31},
    )
    ordinary, holiday = list(range(1, 25)), [6] * 24
    assert one_year(case)["load_mw"].tolist() == pytest.approx(ordinary + holiday * 2 + ordinary + holiday)
    months = firmgas.assess(case, EXACT).table("by_month")
    assert (months["month"].tolist(), months["lole_h"].tolist()) == ([1, 2], [24, 96])


def test_a_duration_curve_with_losses():
    case = firmgas.Case.from_frames(
        loads=[{"id": "load", "peak_mw": 100, "profile": "curve"}],
        duration_curves={"profile": "curve", "share_of_time": [0, 1], "level": [1, 0.4]},
        generators=[{"id": "unit", "capacity_mw": 77}],
        power={"loss_fraction": 0.1},
    )
    result = firmgas.assess(case, EXACT)
    assert (result.lole_h.value, result.eens_mwh.value) == pytest.approx((4380, 4380 * 33 / 2))
    assert result.reserve["reserve_95_mw"] == pytest.approx(77 - 110 * 0.97, abs=0.01)
    assert "lole_d" not in result.indices and "by_month" not in result.table_names


def test_weather_years_keep_their_series_together():
    profiles = {
        "weather_year": [1985] * 2 + [1986] * 2,
        "hour": [1, 2] * 2,
        "cold": [1, 1, 2, 1],
        "wind": [1, 1, 0, 1],
    }
    case = firmgas.Case.from_frames(
        profiles=profiles,
        loads=[{"id": "load", "peak_mw": 10, "profile": "cold"}],
        generators=[{"id": "farm", "capacity_mw": 10, "profile": "wind"}],
    )
    assert firmgas.assess(case, EXACT).eens_mwh.value == pytest.approx(20 / 2)
    assert simulate(case, 7).eens_mwh.value == pytest.approx(20 / 2)  # stratified years leave no error
    table = simulate(case, 100).table("weather_years")
    assert (table["weather_year"].tolist(), table["eens_mwh"].tolist()) == (["1985", "1986"], [0, 20])


def test_many_failing_series_stay_within_their_interval():
    """So many joint states are merged. Equal units in one row need no merging, and give the exact answer."""
    shape = np.random.default_rng(0).uniform(0.3, 1, 40)
    unit = {"capacity_mw": 10, "availability": 0.8}
    rows = [unit | {"id": f"u{i}", "profile": f"p{i}"} for i in range(10)]
    apart = firmgas.assess(
        power([45] * 40, {f"p{i}": shape for i in range(10)}, generators=rows), EXACT
    ).eens_mwh
    exact = stats.binom(10, 0.8).pmf(range(11)) @ np.maximum(45 - 10 * np.outer(range(11), shape), 0).sum(
        axis=1
    )
    assert apart.low < exact < apart.high
    assert apart.value == pytest.approx(exact, rel=1e-6)
