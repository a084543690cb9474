"""The array forms, the Pyomo model and the solvers against each other, on seeded random meshed networks."""

import numpy as np
import pyomo.environ as pyo
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import firmgas
from gasnet.bounds.relaxation import _lines_below
from gasnet.checker import violations
from gasnet.data.economics import prices_of
from gasnet.data.state import layout_of
from gasnet.formulation.model import build_model
from gasnet.solve import solve_state
from solvers.algebraic import maximise_with_scip
from solvers.ipopt import ipopt_available
from tests.networks import network_of, random_case


def random_state(network, seed):
    layout, rng = layout_of(network), np.random.default_rng(seed)
    failed = rng.choice(len(layout.full), seed % 3, replace=False).tolist()
    return layout.state({position: float(rng.integers(layout.full[position])) for position in failed})


def example(seed):
    network = network_of(random_case(seed, equipment=seed % 2 == 0))
    return network, random_state(network, seed)


def close(network, profit_per_h):
    return pytest.approx(profit_per_h, abs=3 * prices_of(network).tolerance(profit_per_h))


@pytest.mark.parametrize("seed", range(24))
def test_auto_agrees_with_minlp_and_fast_stays_within_its_bounds(seed):
    network, state = example(seed)
    fast, auto, minlp = (solve_state(network, state, solver) for solver in ("fast", "auto", "minlp"))
    assert auto.proven and minlp.proven
    assert auto.delivery_rule == minlp.delivery_rule
    assert auto.profit_per_h == close(network, minlp.profit_per_h)
    slack = prices_of(network).tolerance(minlp.profit_per_h)
    assert fast.profit_per_h - slack <= minlp.profit_per_h <= fast.profit_bound_per_h + slack
    low, high = fast.gas_fired_range_mw
    assert low - 0.1 <= minlp.gas_fired_mw <= high + 0.1
    low, high = fast.unserved_range_nm3_h
    assert low - 5 <= minlp.unserved_nm3_h <= high + 5


@pytest.mark.parametrize("seed", range(100, 116))
def test_the_pyomo_model_alone_has_the_optimum_of_the_array_form(seed):
    """SCIP gets no start, no floor and no tightened ranges, so it owes nothing to the array form."""
    network, state = example(seed)
    auto = solve_state(network, state, "auto")
    model = build_model(network, state, auto.delivery_rule)
    assert maximise_with_scip(model, 1e-7, 100_000).found
    assert pyo.value(model.profit_per_h) == close(network, auto.profit_per_h)


@pytest.mark.parametrize("seed", [1, 2, 3, 5, 6])
def test_milp_agrees_with_auto(seed):
    network, state = example(seed)
    milp, auto = solve_state(network, state, "milp"), solve_state(network, state, "auto")
    assert milp.profit_per_h == close(network, auto.profit_per_h)
    assert milp.profit_bound_per_h >= auto.profit_per_h - prices_of(network).tolerance(auto.profit_per_h)


@pytest.mark.skipif(not ipopt_available(), reason="the ipopt extra is not installed")
@pytest.mark.parametrize("seed", range(1, 9))
def test_ipopt_finds_a_checked_point_of_its_own_from_a_poor_start(seed):
    from gasnet.formulation.branching import settle
    from gasnet.formulation.points import start_from
    from gasnet.heuristic.interior_point import solve_interior
    from gasnet.solve import attempt_at

    network, state = example(seed)
    auto = solve_state(network, state, "auto")
    attempt = attempt_at(network, state, auto.delivery_rule)
    modes, x = start_from(attempt.problem, auto.dispatch)
    box = settle(attempt.problem, attempt.root.with_modes(modes), x)
    x[attempt.problem.flow] *= 0.5
    assert attempt.accept(box.modes, solve_interior(attempt.search.program, box, x))
    assert attempt.profit_per_h == close(network, auto.profit_per_h)


@given(st.integers(0, 10_000))
@settings(max_examples=60)
def test_every_state_gets_a_checked_point_and_fewer_units_never_pay(seed):
    network, state = example(seed)
    layout, outcome = layout_of(network), solve_state(network, state, "fast")
    assert violations(network, layout.amounts(state), outcome.dispatch, outcome.delivery_rule) == []
    fewer = solve_state(network, layout.state(dict(state) | {layout.plants.start: 0.0}), "fast")
    if fewer.delivery_rule == outcome.delivery_rule:
        assert fewer.profit_per_h <= outcome.profit_bound_per_h + prices_of(network).tolerance(
            fewer.profit_per_h
        )


@given(st.floats(-10, 10), st.floats(0, 10), st.floats(-12, 12))
@settings(max_examples=300)
def test_the_envelope_stays_under_the_pipe_law_and_meets_it_at_both_ends(low, width, focus):
    aims = np.array([[focus], [np.nan], [np.nan], [np.nan]])
    slope, intercept, _ = _lines_below(np.array([low]), np.array([low + width]), aims)
    flow = np.linspace(low, low + width, 101)
    gap = flow * np.abs(flow) - (slope * flow + intercept).max(axis=0)
    assert gap.min() >= -1e-9
    assert gap[[0, -1]] == pytest.approx(0, abs=1e-7)


def test_users_can_extend_the_model_and_solve_it_through_pyomo():
    model = firmgas.gas_model("munoz-11")
    model.quota = pyo.Constraint(expr=model.output_mw["CC3"] <= 800)
    pyo.SolverFactory("scip_direct").solve(model)
    assert pyo.value(sum(model.output_mw.values())) == pytest.approx(1200, abs=0.1)
    # One 400 MW unit's margin less than the intact profit.
    assert pyo.value(model.profit_per_h) == pytest.approx(194_384.5 - 400 * (73.304 - 12.661 / 0.57), abs=5)
