"""Bounds must hold by themselves: a proof that starts from the optimum would hide one that is too low."""

import numpy as np
import pyomo.environ as pyo
import pytest

from gasnet.bounds.pooled import pooled_bound_per_h
from gasnet.bounds.spatial_branching import Incumbent, SpatialBranchAndBound
from gasnet.bounds.transport import plant_ranges_mw, ranges
from gasnet.data.state import layout_of
from gasnet.formulation.model import build_model
from gasnet.formulation.points import start_from
from gasnet.service import with_most_output
from gasnet.solve import attempt_at, solve_state
from solvers.algebraic import maximise_with_scip
from tests.gasnet.test_agreement import example


def check_blind_proof(seed, work):
    """It is told of a false point and a floor under a checked one, and so must not lose that point."""
    network, state = example(seed)
    known = solve_state(network, state, "fast")
    attempt = attempt_at(network, state, known.delivery_rule)
    problem = attempt.problem
    value = problem.value(known.profit_per_h)
    tolerance = problem.tolerance(value)
    floor = value - [2, 300][seed % 3 == 0] * tolerance
    blind = Incumbent(
        floor, start_from(problem, known.dispatch)[1] * 1.2, np.zeros(len(problem.flow) + problem.links.count)
    )
    bound = SpatialBranchAndBound(problem, blind, lambda *_: None).run(attempt.root, work, for_output=True)
    assert bound.value >= value - tolerance / 5
    (least_mw, most_mw), (least, most) = ranges(problem, bound, floor)
    assert least_mw - 0.01 <= known.gas_fired_mw <= most_mw + 0.01
    assert least - 0.1 <= known.unserved_nm3_h <= most + 0.1
    if bound.nodes and len(problem.level):
        low_mw, high_mw = plant_ranges_mw(problem, bound)
        assert (low_mw - 0.02 <= known.dispatch.output_mw).all()
        assert (known.dispatch.output_mw <= high_mw + 0.02).all()
    pooled = pooled_bound_per_h(network, problem.layout.amounts(state), problem.reduction.island)
    assert problem.value(pooled) >= value - tolerance / 5


@pytest.mark.parametrize("seed", range(200, 216))
def test_no_bound_cuts_off_a_checked_point(seed):
    check_blind_proof(seed, work=[40, 250][seed % 4 == 1])


def test_the_bound_on_joint_output_is_what_scip_finds_with_as_much_gas_served():
    held_back = 0
    for seed in range(200, 224):
        network, state = example(seed)
        known, available_mw = solve_state(network, state), layout_of(network).available_mw(state).sum()
        if not known.proven or known.gas_fired_mw > available_mw - 1:
            continue
        model = build_model(network, state, known.delivery_rule)
        served_nm3_h = known.dispatch.served_nm3_h.sum() * (1 - 1e-7)
        if served_nm3_h:
            model.served_as_much = pyo.Constraint(expr=sum(model.served_nm3_h.values()) / served_nm3_h >= 1)
        model.objective.set_value(sum(model.output_mw.values()) / available_mw)
        assert maximise_with_scip(model, 1e-7, 100_000, lean=True).found
        expected_mw = pyo.value(sum(model.output_mw.values()))
        most_mw = with_most_output(network, state, known, stage=2).most_mw
        assert most_mw == pytest.approx(expected_mw, abs=0.05 + 1e-3 * available_mw), seed
        held_back += expected_mw < available_mw - 1
    assert held_back >= 5
