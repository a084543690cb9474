"""Tilted years, weighted, must be as good as plain ones for anything that is measured on them."""

import numpy as np
import pytest

import firmgas
from cases.compiling.system import compile_case
from coupling.states.history import History
from coupling.states.importance_sampling import TILTED_SHARE, Tilt
from coupling.system.variant import Variant
from tests.estimates.systems import SYSTEMS

HOURS, YEARS = 60, 20_000
UNITS = {
    "exponential": {"count": 2},
    "worn": {"failure_law": "weibull", "failure_shape": 3, "repair_law": "lognormal", "repair_shape": 0.8},
    "brief": {"mttf_h": 20, "mttr_h": 0.5},
}


@pytest.fixture(scope="module")
def history():
    case = firmgas.Case.from_frames(
        generators=[
            {"id": name, "capacity_mw": 1, "mttf_h": 400, "mttr_h": 10} | own for name, own in UNITS.items()
        ]
        + [{"id": "staged", "capacity_mw": 1, "redraw_h": 15}],
        generator_states=[
            {"generator": "staged", "share": share, "probability": odds}
            for share, odds in ((1, 0.9), (0.5, 0.09), (0, 0.01))
        ],
        loads=[{"id": "load", "peak_mw": 3, "profile": "shape"}],
        profiles=[
            {"weather_year": w, "hour": h + 1, "shape": 1} for w in ("mild", "cold") for h in range(HOURS)
        ],
        power={"load_uncertainty": 0.1},
    )
    late, steps = np.arange(2 * HOURS) ** 3.0, np.arange(1, 8) / 28
    tilts = (
        Tilt(0.7, {"exponential": 3, "worn": 4, "staged": 3}, late / late.sum(), steps),
        Tilt(0.3, {"brief": 5, "worn": 1}, np.full(2 * HOURS, 0.5 / HOURS), steps[::-1]),
    )
    return History(Variant(compile_case(case)), firmgas.Sequential(), range(YEARS), tilts)


def holds(history, by_year, expected):
    weighted = history.weight * by_year
    return abs(weighted.mean() - expected) < 4 * weighted.std() / np.sqrt(YEARS)


def test_weather_and_load_keep_their_odds(history):
    assert history.weather.mean() > 0.6 and history.weight.max() <= 2.5
    assert holds(history, 1, 1) and holds(history, history.weather, 0.5)
    assert holds(history, history.load_step == 6, 0.006)


@pytest.mark.parametrize(
    ("name", "out", "spells_an_hour"),
    [
        ("exponential", 1 / 41, None),
        ("worn", 1 / 41, 1 / 410),
        ("brief", 1 / 41, None),
        ("staged", 0.055, None),
    ],
)
def test_units_keep_their_laws_in_every_hour(history, name, out, spells_an_hour):
    (component,) = (each for each in history.components if each.id == name)
    lost = 1 - history.units(component)[-1].hourly(history.size).reshape(YEARS, HOURS)
    assert lost.mean() > 1.05 * out
    assert all(
        holds(history, lost[:, hours].mean(axis=1), out) for hours in (slice(None), slice(5), slice(-5, None))
    )
    if spells_an_hour:
        assert holds(history, (np.diff(lost) > 0).mean(axis=1), spells_an_hour)
    if name == "exponential":
        stays = out + (1 - out) * np.exp(-8 / 400 - 8 / 10)
        assert holds(history, (lost[:, 8:] * lost[:, :-8]).mean(axis=1), out * stays)


def test_a_tilted_year_is_replayed_alone_and_by_any_workers():
    case, method = SYSTEMS["battery"].case, firmgas.Sequential(years=300, seed=2)
    result = firmgas.assess(case, method)
    worst = result.table("worst_years").iloc[0]
    year = firmgas.replay(case, int(worst.year), method).summary
    assert worst.weight < 1 and (year["unserved_mwh"], year["weight"]) == pytest.approx(
        (worst.unserved_mwh, worst.weight)
    )
    assert firmgas.assess(case, method, workers=2) == result


def test_a_sweep_gives_what_each_run_gives():
    case, method = SYSTEMS["ample fleet"].case, firmgas.Sequential(years=50)
    frame = firmgas.sweep(case, {"load_mw": [640, 750]}, method)
    assert frame.eens_mwh[1] == firmgas.assess(case, method, load_mw=750).eens_mwh.value > 0


@pytest.mark.parametrize("lean", [2.0, 400.0])  # products of the second would overflow
def test_a_years_weight_is_that_of_its_hours_taken_one_by_one(lean):
    units = [{"id": name, "capacity_mw": 1, "mttf_h": 12, "mttr_h": 4} for name in "AB"]
    case = firmgas.Case.from_frames(
        generators=units,
        loads=[{"id": "load", "peak_mw": 1, "profile": "shape"}],
        profiles=[{"hour": hour + 1, "shape": 1} for hour in range(HOURS)],
    )
    odds = np.arange(1, HOURS + 1) / np.arange(1, HOURS + 1).sum()
    tilt = Tilt(1.0, {"A": lean, "B": lean}, odds, np.ones(1))
    history = History(Variant(compile_case(case)), firmgas.Sequential(), range(30), (tilt,))
    is_up = np.array([history.amount(each).hourly(history.size) for each in history.components]) > 0
    log_ratios = (np.where(is_up, -lean, 0) - np.log(0.25 + 0.75 * np.exp(-lean))).sum(axis=0)
    ratio = np.exp(log_ratios).reshape(30, HOURS) @ odds
    assert history.weight == pytest.approx(1 / (1 - TILTED_SHARE + TILTED_SHARE * ratio), rel=1e-9)
