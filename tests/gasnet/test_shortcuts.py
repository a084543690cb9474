"""Reductions, repairs and the search's moves, on networks small enough to work by hand."""

import numpy as np
import pytest

from gasnet.checker import violations
from gasnet.formulation.links import OPEN
from gasnet.formulation.points import start_from, to_dispatch
from gasnet.formulation.problem import problem_of
from gasnet.solve import first_pass, solve_state
from gasnet.stages.warm_start import adopted
from tests.networks import line_case, network_of, nodes, pipe, plant, state_of, supply


def chain(middle_max_bar):
    """A to B by way of M and N, with resistances of 1, 2 and 1 in 1e7, and the middle pipe turned round."""
    return network_of(
        line_case(
            gas_nodes=nodes(("A", 30, 50), ("M", 30, middle_max_bar), ("N", 30, 50), ("B", 30, 50)),
            pipes=[pipe("P", "A", "M", 1e7), pipe("Q", "N", "M", 5e6), pipe("R", "N", "B", 1e7)],
        )
    )


def test_pipes_in_series_become_one_and_keep_the_pressures_between_them():
    network = chain(50)
    assert len(problem_of(network, (), False).flow) == 1
    dispatch = solve_state(network).dispatch
    flow = np.sqrt(1600 * 1e7 / 4)
    assert dispatch.pipe_flow_nm3_h == pytest.approx([flow, -flow, flow], rel=1e-5)
    assert dispatch.pressure_bar**2 == pytest.approx([2500, 2100, 1300, 900], rel=1e-5)


def test_a_limit_between_pipes_in_series_still_binds():
    assert solve_state(chain(40)).gas_fired_mw == pytest.approx(0.005 * np.sqrt(700 * 1e7 / 3), rel=1e-4)


def test_a_harmless_failure_takes_no_search_and_no_relaxation(monkeypatch):
    twins = [pipe(name, "A", "B", 1e8, availability=0.9) for name in "PQ"]
    network = network_of(line_case(pipes=twins))
    parent = solve_state(network)
    for step in ("run_transport", "run_search"):
        monkeypatch.delattr(f"gasnet.stages.attempt.Attempt.{step}")
    outcome = first_pass(network, state_of(network, P=0), "auto", parent)
    assert outcome.proven and outcome.gas_fired_mw == 1000
    assert outcome.dispatch.pipe_flow_nm3_h == pytest.approx([0, 2e5])


@pytest.mark.parametrize(("spur_max_bar", "is_adopted"), [(50, True), (31, False)])
def test_a_pipe_that_carried_nothing_is_lost_for_free_unless_it_held_the_pressure_down(
    spur_max_bar, is_adopted
):
    case = line_case(
        gas_nodes=nodes(("A", 30, 50), ("B", 30, 80), ("C", 30, spur_max_bar)),
        pipes=[pipe("P", "A", "B", 1e8), pipe("spur", "A", "C", 1e8, availability=0.9)],
    )
    network = network_of(case)
    parent, state = solve_state(network), state_of(network, spur=0)
    assert parent.gas_fired_mw == pytest.approx(1000 if is_adopted else 0.005 * np.sqrt(61e8), rel=1e-4)
    assert (adopted(network, state, parent) is not None) == is_adopted
    assert first_pass(network, state, "fast", parent).gas_fired_mw == 1000


@pytest.mark.parametrize("from_a_dispatch", [False, True])
def test_plants_are_shut_rather_than_households_when_their_minimum_is_what_limits_the_pipe(from_a_dispatch):
    """One pipe passes 126,491 Nm³/h down to the plants' 30 bar, and 158,000 down to the households' 2."""
    case = line_case(
        gas={"minimum_pressure": "delivery"},
        gas_nodes=nodes(("A", 2, 50), ("B", 30, 50), ("C", 30, 50), ("D", 2, 50)),
        pipes=[
            *(pipe(name, "A", "B", 1e7, availability=0.9) for name in "PQ"),
            pipe("R", "B", "C", 1e10),
            pipe("T", "C", "D", 1e10),
        ],
        gas_demands=[{"id": "homes", "node": "D", "flow_nm3_h": 1.5e5}],
        generators=[plant("G", "B"), plant("H", "C")],
    )
    network = network_of(case)
    parent = solve_state(network) if from_a_dispatch else None
    outcome = first_pass(network, state_of(network, P=0), "fast", parent)
    assert (outcome.gas_fired_mw, outcome.unserved_nm3_h) == (0, 0)


def test_regulators_back_to_back_turn_round_when_the_other_side_must_feed():
    """The west is cheap and feeds both plants. Without it, gas must pass the pair the other way."""
    regulators = [{"id": end, "from_node": end, "to_node": "M", "can_bypass": True} for end in ("W", "E")]
    case = line_case(
        gas_nodes=nodes(
            ("A", 20, 45), ("W", 20, 45), ("M", 1, 80), ("E", 1, 80), ("B", 30, 80), ("Z", 1, 80)
        ),
        pipes=[pipe("P", "A", "W", 1e9), pipe("Q", "E", "B", 1e9), pipe("R", "Z", "E", 1e9)],
        control_valves=regulators,
        supplies=[supply("west", "A", 1e6, availability=0.9), supply("east", "Z", 1e6, cost=20)],
        generators=[plant("G", "A"), plant("H", "B")],
    )
    network = network_of(case)
    outcome = first_pass(network, state_of(network, west=0), "fast", solve_state(network))
    assert outcome.proven and outcome.gas_fired_mw == 2000


def test_gas_that_goes_round_a_loop_of_valves_is_taken_out():
    valves = [{"id": name, "from_node": "A", "to_node": "B"} for name in "UV"]
    network = network_of(line_case(pipes=[], valves=valves))
    problem = problem_of(network, (), False)
    _, x = start_from(problem, solve_state(network).dispatch)
    x[problem.links.columns[0]] = np.array([7e5, -5e5]) / problem.scale.flow_nm3_h
    dispatch = to_dispatch(problem, np.array([OPEN, OPEN]), x)
    assert dispatch.link_flow_nm3_h == pytest.approx([2e5, 0])
    assert violations(network, problem.amounts, dispatch, False) == []
