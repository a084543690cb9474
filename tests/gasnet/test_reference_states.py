"""Single outages against a separate implementation that solves one global MINLP for each."""

import json

import numpy as np
import pytest

import firmgas
from cases.compiling.system import compile_case
from gasnet.solve import solve_state
from tests.networks import state_of

PROFIT_NOISE = 25  # what the reference's own solver tolerances leave in a profit


def solved(reference, name, solver, every=1):
    folder = reference / "cases" / name
    network = compile_case(firmgas.load_case(folder)).network
    expected = json.loads((folder / "expected_states.json").read_text())[::every]
    return [
        (row, solve_state(network, state_of(network, **dict.fromkeys(row["down"], 0)), solver))
        for row in expected
    ]


@pytest.mark.parametrize(
    ("name", "solver", "every"),
    [
        ("munoz-11", "auto", 1),
        ("munoz-11", "milp", 1),
        ("munoz-11", "minlp", 1),
        ("gaslib-40", "auto", 1),
        pytest.param("gaslib-40", "minlp", 4, marks=pytest.mark.slow),
    ],
)
def test_exact_solvers_prove_the_reference_optima(reference, name, solver, every):
    for row, outcome in solved(reference, name, solver, every):
        assert outcome.proven, row
        assert outcome.gas_fired_mw == pytest.approx(row["gas_fired_mw"], abs=0.5), row
        assert outcome.unserved_nm3_h == pytest.approx(row["unserved_gas_nm3_h"], abs=2.5), row
        assert outcome.profit_per_h == pytest.approx(row["profit_per_h"], abs=PROFIT_NOISE), row


def test_fast_is_near_on_gaslib_40_and_its_bounds_hold(reference):
    pairs = solved(reference, "gaslib-40", "fast")
    errors_mw = np.array([abs(outcome.gas_fired_mw - row["gas_fired_mw"]) for row, outcome in pairs])
    assert np.mean(errors_mw <= 5) >= 0.9
    assert errors_mw.max() <= 50
    for row, outcome in pairs:
        assert outcome.profit_bound_per_h >= row["profit_per_h"] - PROFIT_NOISE, row
        assert not row["proven"] or outcome.profit_per_h <= row["profit_per_h"] + PROFIT_NOISE, row
        assert (
            outcome.gas_fired_range_mw[0] - 0.5 <= row["gas_fired_mw"] <= outcome.gas_fired_range_mw[1] + 0.5
        )


def test_fast_reaches_the_best_known_profits_on_gaslib_135(reference):
    for row, outcome in solved(reference, "gaslib-135", "fast"):
        assert outcome.profit_per_h >= 0.995 * row["profit_per_h"], row
