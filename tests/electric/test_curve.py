import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from electric.curve import LoadCurve
from electric.dispatch import Dispatcher
from tests.electric.grids import load_system, random_states, seeds, triangle


def every_hour(dispatcher, available, load, up=None):
    result, shed = dispatcher.shed_over(available, LoadCurve.of(load), up), np.zeros(np.shape(load))
    assert result.shed_mw.any(axis=1).all()
    shed[result.hours] = result.shed_mw
    return shed


def test_a_year_takes_a_few_solves():
    factor, dispatcher = np.random.default_rng(1).uniform(0.3, 1, 8736), Dispatcher(triangle())
    shed = every_hour(dispatcher, [300], np.outer(factor, [0, 60, 90]))
    assert shed == pytest.approx(np.outer(np.maximum(80 * factor - 60, 0), [0, 0, 1.5]), abs=1e-6)
    assert dispatcher.solves == 3  # both ends and the kink


def test_shedding_moves_on_between_equal_buses():
    load = np.linspace(0, 100, 500)
    shed = every_hour(Dispatcher(triangle(rating=500)), [30], np.outer(load, [1, 1, 1]))
    assert shed == pytest.approx(np.clip(np.outer(load, [1, 2, 3]) - 30, 0, load[:, None]), abs=1e-6)


@given(seeds, st.sampled_from(["proportional", "with a base", "opposed", "scattered", "flat"]))
def test_a_curve_equals_its_hours_solved_apart(seed, kind):
    grid, available, load, up = random_states(seed)
    rng = np.random.default_rng(seed)
    factor = rng.uniform(0, 2, (60, 1)).round(2)
    hours = {
        "proportional": factor * load[0],
        "with a base": factor * load[0] + load[1],
        "opposed": factor * load[0] + (2 - factor) * load[1],
        "scattered": factor * load[0] + rng.random((60, 1)) * load[1],
        "flat": 0 * factor + load[0],
    }[kind]
    for k in range(3):
        expected = Dispatcher(grid).shed(available[k], hours, up[k])
        assert every_hour(Dispatcher(grid), available[k], hours, up[k]) == pytest.approx(expected, abs=1e-6)


def test_a_shift_may_shed_at_low_load_only():
    # The shift drives 175 MW back along L1. Load at bus 2 offsets it from 172 MW, and overloads it from 352.
    grid, load = triangle(shift_deg=[0, 30, 0]), np.outer([50, 120, 200, 300], [0, 0, 1])
    assert every_hour(Dispatcher(grid), [300], load)[:, 2].tolist() == [0, 30, 0, 0]


def test_stressed_rts_years_equal_their_hours(reference):
    rts = load_system(reference / "cases" / "rts-79", rating_share=0.4)
    rts.line_outage *= 50
    load, dispatcher = np.outer(rts.factors, rts.peak_mw), Dispatcher(rts.grid)
    hours = np.r_[np.argsort(rts.factors)[::150], rts.factors.argmax()]
    for available, up in zip(*rts.draw(3, 12), strict=True):
        expected = Dispatcher(rts.grid).shed(available, load[hours], up)
        assert every_hour(dispatcher, available, load, up)[hours] == pytest.approx(expected, abs=1e-6)
    assert dispatcher.solves < 12 * 40


def test_a_curve_of_the_wrong_shape_is_refused():
    with pytest.raises(ValueError, match=r"\(hours, buses\)"):
        LoadCurve.of([1, 2, 3])
    with pytest.raises(ValueError, match="each hour of the curve"):
        Dispatcher(triangle()).shed_over([1], LoadCurve.of([[1, 2]]))
