"""Proofs on networks full of valves, where they assume most about pressures that do not matter."""

import numpy as np
import pyomo.environ as pyo
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from gasnet.bounds.propagation import root_box
from gasnet.bounds.spatial_branching import Incumbent, SpatialBranchAndBound
from gasnet.data.economics import prices_of
from gasnet.formulation.model import build_model
from gasnet.formulation.problem import problem_of
from gasnet.formulation.routes import without_loops
from gasnet.solve import solve_state
from solvers.algebraic import maximise_with_scip
from tests.networks import network_of, valved_case


def check_bound(seed):
    """The proof is shown no point, so a cut that removed the optimum could not be put right by one."""
    network = network_of(valved_case(seed))
    rule = solve_state(network, (), "fast").delivery_rule
    model, problem = build_model(network, (), rule), problem_of(network, (), rule)
    assert maximise_with_scip(model, 1e-7, 100_000, lean=True).found
    optimum = pyo.value(model.profit_per_h)
    slack = 3 * prices_of(network).tolerance(optimum)
    nothing = np.zeros(problem.size), np.zeros(len(problem.flow) + problem.links.count)
    proof = SpatialBranchAndBound(
        problem, Incumbent(problem.value(optimum - 100 * slack), *nothing), lambda *_: None
    )
    bound = problem.objective(proof.run(root_box(problem), 500).value)
    assert optimum - slack <= bound <= optimum + 1e-3 * abs(optimum) + 30 * slack


@pytest.mark.parametrize("seed", range(1, 9))
def test_a_bound_holds_the_optimum_of_the_pyomo_model_and_comes_near_it(seed):
    check_bound(seed)


@given(st.lists(st.tuples(st.integers(0, 5), st.integers(0, 5), st.integers(0, 4)), min_size=1, max_size=14))
@settings(max_examples=150, derandomize=True, deadline=None)
def test_taking_out_loops_keeps_every_balance_and_orders_what_is_left(edges):
    tails, heads, before = map(list, zip(*edges, strict=True))
    order = without_loops(tails, heads, after := list(before))
    taken = np.subtract(before, after)
    assert (taken >= 0).all() and (np.bincount(tails, taken, 6) == np.bincount(heads, taken, 6)).all()
    assert sorted(order) == np.flatnonzero(after).tolist()
    assert not any(heads[later] == tails[edge] for at, edge in enumerate(order) for later in order[at:])
