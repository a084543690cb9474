"""Years whose safe hours are sifted out, against the same years with every hour dispatched."""

from unittest.mock import patch

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import firmgas
from coupling.operation.operator import Operator
from coupling.operation.schedule.scheduler import SolveEffort
from coupling.operation.screened_years import ScreenedYears
from coupling.operation.screening.hour_screening import HourScreen
from coupling.solving.jobs import SolvedStates
from coupling.states.history import History
from coupling.states.steps import Steps
from coupling.system.sites import Sites
from electric.hour import Hour
from firmgas.runtime.options import StudySettings
from tests.chronology.helpers import field, gas, hourly, power, simulate

HOURS, BUSES = 48, "ABCDE"


def meshed(seed, stores=True):
    """A ring with a chord and a spur. The chord may be a link or a switch, and a line may shift its phase."""
    rng = np.random.default_rng(seed)

    def failing(mttf_h):
        return {"mttf_h": mttf_h, "mttr_h": rng.uniform(2, 8)}

    def at():
        return {"bus": rng.choice(list(BUSES))}

    lines = [
        {"id": a + b, "from_bus": a, "to_bus": b, "reactance_pu": rng.uniform(0.05, 0.3), **failing(80)}
        | {"rating_mw": rng.uniform(20, 60), "reverse_rating_mw": rng.uniform(20, 60)}
        for a, b in ("AB", "BC", "CD", "DA", "AC", "DE")
    ]
    lines[0]["shift_deg"], lines[1]["rating_profile"] = rng.choice([0, 2]), rng.choice([None, "rating"])
    lines[4]["reactance_pu"] = rng.choice([0.1, 0, np.nan])
    generators = [
        *(
            {"id": f"G{k}", "count": 2, "capacity_mw": rng.uniform(8, 18), **at(), **failing(40)}
            for k in "123"
        ),
        {"id": "solar", "count": 2, "capacity_mw": 15, "profile": "sun", **at(), **failing(30)},
        {"id": "farm", "capacity_mw": 20, "wind_site": "hill", "power_curve": "ramp", **at()},
    ]
    tables = {
        "batteries": [
            {"id": "big", "capacity_mw": 12, "energy_mwh": 30, "initial_share": 0.3, **at()},
            {
                "id": "frail",
                "capacity_mw": 5,
                "energy_mwh": 22,
                "charge_efficiency": 0.8,
                **at(),
                **failing(20),
            },
        ],
        "demand_response": [
            {"id": "wait", "bus": "B", "capacity_mw": 8, "energy_mwh": 20, "payback_mw": 1, "payback_h": 3}
        ],
    }
    return firmgas.Case.from_frames(
        buses=[{"id": bus, "shed_cost_per_mwh": rng.uniform(1000, 2000)} for bus in BUSES],
        lines=lines,
        generators=generators,
        loads=[
            {"id": f"L{bus}", "bus": bus, "peak_mw": rng.uniform(15, 35), "profile": shape}
            for bus, shape in zip("BCDE", ("homes", "homes", "works", None), strict=True)
            if bus != "E" or seed % 2
        ],
        profiles=hourly(
            **{name: rng.uniform(0.3, 1, HOURS) for name in ("homes", "works", "sun")},
            rating=rng.uniform(0.6, 1, HOURS),
        ),
        wind_sites=[{"id": "hill", "mean_speed_m_s": 8}],
        power_curves=[
            {"curve": "ramp", "speed_m_s": v, "output_pu": pu} for v, pu in ((3, 0), (12, 1), (25, 1))
        ],
        power={"load_uncertainty": 0.05},
        **(tables if stores else {}),
    )


def assert_sifting_changes_nothing(case, years=3, seed=1, **options):
    method, sifted = firmgas.Sequential(years=years, seed=seed, estimator="plain"), []

    def noted(sieve, times, *others, hours=HourScreen.hours):
        sifted.append(len(times))
        return hours(sieve, times, *others)

    with patch.object(HourScreen, "hours", noted):
        quick = firmgas.assess(case, method, **options)
    with patch("coupling.operation.screened_years.can_screen_hours", return_value=False):
        slow = firmgas.assess(case, method, **options)
    assert 0 < max(sifted) < years * quick.summary["hours"] and slow.eens_mwh.value > 0
    for name, estimate in quick.indices.items():
        ends = [(each.value, each.low, each.high) for each in (estimate, slow.indices[name])]
        assert ends[0] == pytest.approx(ends[1], abs=1e-5), name
    for name in "reserve", "causes":
        ours, theirs = (each.table(name).select_dtypes(float) for each in (quick, slow))
        np.testing.assert_allclose(ours, theirs, atol=1e-5)


@pytest.mark.parametrize("seed", range(4))
def test_on_a_grid_with_weather_and_stores(seed):
    assert_sifting_changes_nothing(meshed(seed, stores=seed > 0), seed=seed, copper_plate=seed == 3)


def test_behind_a_gas_network_with_backup_fuel():
    rng, fails = np.random.default_rng(0), {"mttf_h": 20, "mttr_h": 4}
    case = gas(
        rng.uniform(30, 90, HOURS),
        [field(80, **fails)],
        {"backup_fuel_mwh": 150, "backup_refill_mw": 3},
        batteries=[{"id": "battery", "capacity_mw": 10, "energy_mwh": 25}],
    )
    assert_sifting_changes_nothing(case)


def test_load_that_has_waited_too_long_is_lost_in_a_safe_hour():
    """Of 6 MWh put off in hour 2, 1 MW is paid back in each of the next three hours."""
    waiting = {"id": "wait", "capacity_mw": 8, "energy_mwh": 20, "payback_mw": 1, "payback_h": 3}
    case = power(
        [5, 16, 5, 5, 5, 5, 5], generators=[{"id": "unit", "capacity_mw": 10}], demand_response=[waiting]
    )
    with patch("coupling.operation.screened_years.can_scan_events", return_value=False):
        assert simulate(case, 2).eens_mwh.value == pytest.approx(3)


def test_a_block_with_too_many_hours_in_doubt_is_halved():
    whole = simulate(case := meshed(0, stores=False), 6)
    with patch("coupling.operation.screened_years.most_rows", return_value=1):
        assert simulate(case, 6).eens_mwh.value == pytest.approx(whole.eens_mwh.value)


@settings(max_examples=10, deadline=None)
@given(st.integers(0, 10_000), st.sampled_from([0.0, 15.0, -15.0]))
def test_the_linear_program_serves_a_safe_hour_and_any_charging(seed, firm_mw):
    method, rng = firmgas.Sequential(years=1, seed=seed), np.random.default_rng(seed)
    sites = Sites(StudySettings().variant(meshed(seed), method), firm_mw)
    operator, none = Operator(sites, SolvedStates(), SolveEffort(), joint=False), np.zeros(0)
    sieve, situation = (
        HourScreen(History(sites.variant, method, range(1)), sites),
        Steps(*np.zeros((2, 1), int)),
    )
    is_at_risk, margin_mw = sieve.hours_at_risk(operator, situation, np.zeros((1, 0)))
    hours = sieve.hours(np.arange(HOURS), None, situation)
    assert margin_mw == pytest.approx(-hours.need_mw)
    for row in np.flatnonzero(~is_at_risk):
        take_mw = operator.stores["most_in"] * rng.integers(0, 2, 3)
        stores = 0 * take_mw, take_mw, np.ones((2, 3)), np.zeros(1), sites.rating_shares(row)
        hour = Hour(hours.supply_mw[row], hours.load_mw[row], hours.lines_up[row], none, *stores)
        point = operator.program.solve(hour, none)
        assert not point.shed_mw.any() and point.take_mw == pytest.approx(take_mw)


def test_early_proofs_let_the_years_of_a_banded_case_be_screened(monkeypatch):
    """The first pass proves no corner of utility's bands, so at first nearly every hour is kept."""
    screened, kept_shares = ScreenedYears._screened, {}

    def watched(years, is_whole):
        found = screened(years, is_whole)
        if years.history.variant.network:
            kept_shares[len(years.history.years)] = len(found[0]) / years.history.size
        if len(kept_shares) == 2:
            raise KeyboardInterrupt  # the long run has begun
        return found

    monkeypatch.setattr(ScreenedYears, "_screened", watched)
    with pytest.raises(KeyboardInterrupt):
        firmgas.assess("utility", firmgas.Sequential(years=15), workers=1)
    early, later = kept_shares.values()
    assert early > 0.9 and later < 0.1
