"""The checker must notice each kind of fault in an otherwise sound dispatch."""

from dataclasses import replace

import pytest

import firmgas
from gasnet.checker import violations, violations_after_outage
from gasnet.data.network import Mode
from gasnet.data.state import layout_of
from gasnet.solve import solve_state
from gasnet.stages.attempt import Attempt
from tests.networks import network_of, random_case, state_of, valved_case


@pytest.fixture(scope="module")
def network():
    return network_of(firmgas.load_case("munoz-11"))


@pytest.fixture(scope="module")
def dispatch(network):
    return solve_state(network, state_of(network, IMPORT=0), "fast").dispatch


def broken(network, dispatch, **down):
    return violations(
        network, layout_of(network).amounts(state_of(network, IMPORT=0, **down)), dispatch, False
    )


def test_a_sound_dispatch_passes(network, dispatch):
    assert broken(network, dispatch) == []


@pytest.mark.parametrize(
    ("field", "index", "change", "fault"),
    [
        ("pressure_bar", 0, 0.001, "pipe law: P1"),
        ("pressure_bar", 2, 0.001, "maximum pressure: 3"),
        ("pressure_bar", 4, -0.001, "minimum pressure: 5"),
        ("pressure_bar", 7, 0.001, "equal pressures: C1"),
        ("pressure_bar", 0, float("nan"), "pipe law: P1"),
        ("pipe_flow_nm3_h", 1, 5, "balance: 3"),
        ("link_flow_nm3_h", 0, 5, "balance: 8"),
        ("supply_nm3_h", 3, 5, "supply: STORAGE"),
        ("served_nm3_h", 0, 5, "demand: D2"),
        ("fuel_nm3_h", 0, -5, "fuel: CC3"),
        ("unit_output_mw", (0, 0), 1, "unit output: CC3"),
        ("output_mw", 0, 1, "plant output: CC3"),
        ("link_mode", 0, Mode.FORWARD - Mode.OPEN, "direction or unit flow: C1"),
        ("link_mode", 0, Mode.CLOSED - Mode.OPEN, "mode: C1"),
    ],
)
def test_a_small_change_is_caught(network, dispatch, field, index, change, fault):
    values = getattr(dispatch, field).copy()
    values[index] += change
    assert fault in broken(network, replace(dispatch, **{field: values}))


@pytest.mark.parametrize(
    ("field", "fault"), [("profit_per_h", "profit"), ("unserved_nm3_h", "unserved total")]
)
def test_a_wrong_total_is_caught(network, dispatch, field, fault):
    assert broken(network, replace(dispatch, **{field: getattr(dispatch, field) + 10})) == [fault]


@pytest.mark.parametrize(
    ("down", "fault"),
    [({"P1": 0}, "pipe law: P1"), ({"LNG": 0}, "supply: LNG"), ({"CC3": 2}, "units available: CC3")],
)
def test_using_what_is_out_is_caught(network, dispatch, down, fault):
    assert fault in broken(network, dispatch, **down)


@pytest.mark.parametrize("solver", ["fast", "milp", "minlp"])
def test_a_point_that_fails_the_check_is_neither_no_output_nor_full_output(network, monkeypatch, solver):
    monkeypatch.setattr("gasnet.stages.attempt.violations", lambda *_: ["pipe law: P1"])
    monkeypatch.setattr(Attempt, "run_proof", lambda *_: None)
    monkeypatch.setattr("gasnet.stages.pyomo_solvers._MILP_ROUNDS", 1)
    outcome = solve_state(network, (), solver)
    assert (outcome.dispatch, outcome.proven, outcome.gas_fired_range_mw) == (None, False, (0, 1600))


def test_a_bound_below_a_checked_point_is_not_believed(network, monkeypatch):
    from solvers.algebraic import Answer

    monkeypatch.setattr(
        "gasnet.stages.pyomo_solvers.maximise_with_scip",
        lambda model, gap, nodes, floor, seed: Answer(False, floor),
    )
    outcome = solve_state(network, state_of(network, IMPORT=0), "minlp")
    assert not outcome.proven
    assert outcome.profit_bound_per_h > outcome.profit_per_h


@pytest.mark.parametrize("seed", range(6))
def test_the_check_after_an_outage_finds_what_the_whole_check_does(seed):
    network = network_of(valved_case(seed) if seed % 2 else random_case(seed, equipment=True))
    layout, outcome = layout_of(network), solve_state(network, (), "fast")
    for position in range(layout.plants.start):
        amounts = layout.amounts(((position, layout.full[position] - 1),))
        whole = violations(network, amounts, outcome.dispatch, outcome.delivery_rule)
        assert violations_after_outage(network, amounts, outcome.dispatch, position) == whole
