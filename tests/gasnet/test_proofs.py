"""Bounds must hold by themselves: a proof that starts from the optimum would hide one that is too low."""

import numpy as np
import pytest

from gasnet.bounding import ranges
from gasnet.points import start_from
from gasnet.pooling import pooled_bound_per_h
from gasnet.proof import Incumbent, Proof
from gasnet.solve import _attempt, solve_state
from tests.gasnet.test_agreement import example


def check_blind_proof(seed, work):
    """It is told of a false point and a floor under a checked one, and so must not lose that point."""
    network, state = example(seed)
    known = solve_state(network, state, "fast")
    attempt = _attempt(network, state, known.delivery_rule)
    problem = attempt.problem
    value = problem.value(known.profit_per_h)
    tolerance = problem.tolerance(value)
    floor = value - [2, 300][seed % 3 == 0] * tolerance
    blind = Incumbent(
        floor, start_from(problem, known.dispatch)[1] * 1.2, np.zeros(len(problem.flow) + problem.links.count)
    )
    bound = Proof(problem, blind, lambda *_: None).run(attempt.root, work, for_output=True)
    assert bound.value >= value - tolerance / 5
    (least_mw, most_mw), (least, most) = ranges(problem, bound, floor)
    assert least_mw - 0.01 <= known.gas_fired_mw <= most_mw + 0.01
    assert least - 0.1 <= known.unserved_nm3_h <= most + 0.1
    pooled = pooled_bound_per_h(network, problem.layout.amounts(state), problem.reduction.island)
    assert problem.value(pooled) >= value - tolerance / 5


@pytest.mark.parametrize("seed", range(200, 216))
def test_no_bound_cuts_off_a_checked_point(seed):
    check_blind_proof(seed, work=[40, 250][seed % 4 == 1])
