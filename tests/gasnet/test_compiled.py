"""The compiled simplex method against SciPy's HiGHS, and the compiled optimal flow against SCIP."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numba import njit
from scipy.optimize import Bounds, LinearConstraint, milp

from gasnet.compiled.single_state import compiled_outcome
from gasnet.data.economics import prices_of
from gasnet.refine import hides_output, with_long_proof
from gasnet.solve import solve_state
from solvers.dense_branching import branch_and_bound
from solvers.dense_program import dense_program
from solvers.kernels import by_reference
from tests.gasnet.test_agreement import random_state
from tests.networks import line_case, network_of, nodes, pipe, random_case, valved_case


@njit(_nrt=False)
def solved(program):
    return branch_and_bound(by_reference(program), 10_000)[0]


@settings(max_examples=100, deadline=None)
@given(st.integers(0, 10**6), st.integers(1, 7), st.integers(1, 8), st.integers(0, 2))
def test_two_goals_in_turn_with_whole_numbers(seed, rows, columns, integers):
    """Small whole coefficients make ties and degenerate vertices common."""
    random, program = np.random.default_rng(seed), dense_program(rows, columns, 1e-9)
    program.matrix[:], program.gain[:] = (
        random.integers(-3, 4, (rows, columns)),
        random.integers(-1, 2, (2, columns)),
    )
    program.lower[:], program.upper[:] = -random.integers(0, 3, columns), random.integers(0, 6, columns)
    program.x[:] = random.uniform(-4, 8, columns)
    middle, widths = random.integers(-3, 4, rows) / 2, random.choice([0, 2, 5, np.inf], (2, rows))
    program.row["lower"], program.row["upper"] = middle - widths[0], middle + widths[1]
    is_whole = np.arange(columns) < integers
    program.partner[is_whole] = np.flatnonzero(is_whole)
    held = [LinearConstraint(program.matrix.copy(), middle - widths[0], middle + widths[1])]
    bounds, best = Bounds(program.lower.copy(), program.upper.copy()), []
    for gain in program.gain:
        if (found := milp(-gain, constraints=held, bounds=bounds, integrality=is_whole)).success:
            best.append(-found.fun)
            held.append(LinearConstraint(gain, best[-1] - 1e-8, np.inf))
    if seed % 2:  # a solve under other bounds must leave nothing behind but its point
        program.upper[:] -= 1 * (program.upper > 0)
        solved(program)
        program.upper[:] = bounds.ub
    assert solved(program) == bool(best)
    if best:
        assert program.gain @ program.x == pytest.approx(best, abs=1e-4)
        assert (abs(program.matrix @ program.x - middle) <= widths.max(axis=0) + 1e-7).all()


def test_one_pipe_passes_what_its_pressures_allow():
    """√(1e7·(50² − 30²)) Nm³/h, at 0.005 MW each. The cut proves it, since the network is radial."""
    network = network_of(line_case())
    idle = solve_state(network, ((len(network.component_ids) - 1, 0.0),)).dispatch
    outcome = compiled_outcome(network, (), idle)
    assert outcome.gas_fired_mw == pytest.approx(0.005 * (1e7 * 1600) ** 0.5, abs=0.01)
    assert outcome.proven


def test_a_station_starts_against_its_flow():
    """Bypassed, the station lets gas from the plant's node B flow to the town at C, which is at 30 bar too.

    Running, it draws C down to 10 bar. The town's own pipe then carries 49,000 Nm³/h and not 40,000, which
    leaves 4,000 over for the plant.
    """
    network = network_of(
        line_case(
            gas_nodes=nodes(("A", 30, 50), ("B", 30, 50), ("C", 10, 50)),
            pipes=[pipe("P", "A", "B", 1e7), pipe("Q", "A", "C", 1e6)],
            compressors=[{"id": "K", "from_node": "C", "to_node": "B", "max_ratio": 4, "fuel_fraction": 0}],
            generators=[{"id": "G", "capacity_mw": 660, "gas_node": "B", "efficiency": 0.5}],
            gas_demands=[{"id": "town", "node": "C", "flow_nm3_h": 45_000}],
        )
    )
    bypassed = solve_state(network, ((network.component_ids.index("K"), 0.0),)).dispatch
    assert bypassed.link_flow_nm3_h == pytest.approx([-5000], abs=1)
    fuel_nm3_h = (1e7 * 1600) ** 0.5 + (1e6 * 2400) ** 0.5 - 45_000
    assert compiled_outcome(network, (), bypassed).gas_fired_mw == pytest.approx(0.005 * fuel_nm3_h, abs=0.01)


def test_a_long_proof_closes_the_range_of_output_where_gas_is_shed():
    """Both pipes pass 126,491 Nm³/h. The town wants more than that, and the plant has its own pipe."""
    network = network_of(
        line_case(
            gas={"objective": "generation"},
            gas_nodes=nodes(("A", 30, 50), ("B", 30, 50), ("C", 30, 50)),
            pipes=[pipe("P", "A", "B", 1e7), pipe("Q", "A", "C", 1e7)],
            gas_demands=[{"id": "town", "node": "C", "flow_nm3_h": 2e5}],
        )
    )
    found = solve_state(network, (), "fast")
    loose = replace(found, proven=False, profit_bound_per_h=np.inf, gas_fired_range_mw=(0.0, 1000.0))
    assert hides_output(loose) and not hides_output(proven := with_long_proof(network, (), loose))
    assert proven.gas_fired_range_mw == pytest.approx([0.005 * (1e7 * 1600) ** 0.5] * 2, abs=0.01)


@pytest.mark.parametrize("make", [random_case, lambda seed: random_case(seed, equipment=True), valved_case])
def test_the_global_optimum_lies_between_the_point_and_its_bound(make):
    proven = 0
    for seed in range(1, 8):
        network = network_of(make(seed))
        state, start = random_state(network, seed), solve_state(network, (), "fast").dispatch
        exact = solve_state(network, state, "minlp")
        if start is None or exact.delivery_rule or not (found := compiled_outcome(network, state, start)):
            continue
        slack = 3 * prices_of(network).tolerance(exact.profit_per_h)
        assert found.profit_per_h - slack <= exact.profit_bound_per_h, seed
        assert exact.profit_per_h <= found.profit_bound_per_h + slack, seed
        assert compiled_outcome(network, state, start).profit_per_h == found.profit_per_h
        proven += found.proven
    assert proven
