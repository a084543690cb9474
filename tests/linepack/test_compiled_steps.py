"""The compiled search, which large networks use: on cases with known answers, and beside the general one."""

from dataclasses import replace

import numpy as np
import pytest

import firmgas
from gasnet.linepack import step
from gasnet.linepack.checker import violations
from gasnet.linepack.compiled.step import compiled_step
from tests.linepack import test_conservation, test_runs
from tests.linepack.balance import check_mass_balance
from tests.linepack.pipes import GAS, drained_h, one_pipe
from tests.operation import test_crossing_linepack as crossing
from tests.operation.test_crossing_linepack import operated_year

ONE = test_runs.ONE


@pytest.fixture
def compiled(monkeypatch):
    """Every network takes compiled steps. Gives a list of whether each search found a point."""
    found = []

    def watched(*problem):
        found.append((result := compiled_step(*problem)) is not None)
        return result

    monkeypatch.setattr(step, "_COMPILED_EDGES", 0)
    monkeypatch.setattr("gasnet.linepack.compiled.step.compiled_step", watched)
    return found


def test_a_pipe_drains_as_finite_volumes_say(compiled):
    found = firmgas.ride_through(one_pipe(km=90, mm=650), "S", hours=12)
    assert found.hours_to_curtailment == pytest.approx(drained_h(90, 650, 800, 40), rel=0.02)
    assert compiled and all(compiled)


@pytest.mark.parametrize(
    "check",
    [
        test_runs.test_the_pipe_gives_only_what_is_burnt_and_refills_with_what_is_spare,
        test_runs.test_a_lasting_shortage_tends_to_the_steady_result,
        test_runs.test_a_look_ahead_starts_from_the_linepack_that_is_known,
        test_conservation.test_a_harmless_outage_leaves_the_gas_in_the_pipes,
        test_conservation.test_a_repair_refills_the_pipes_only_with_spare_gas,
        test_conservation.test_idle_capacity_burns_nothing_to_let_a_weak_supply_in,
        test_conservation.test_a_tank_pays_for_the_linepack_of_a_new_demand_and_gets_it_back,
    ],
)
def test_cases_that_were_worked_by_hand(compiled, check):
    check()
    assert compiled and all(compiled)


@pytest.mark.parametrize("peak_mw", [90, 400])
def test_one_trial_at_the_peak_spares_the_hours_that_rise_to_it(compiled, peak_mw):
    """With the far supply out, the pipe rests far emptier. It stays full while the near plant is enough."""
    load_mw = np.linspace(10, peak_mw, 12)
    case = firmgas.Case.from_frames(
        gas=GAS | {"objective": "generation", "linepack": True},
        gas_nodes={"id": ["A", "B"], "min_pressure_bar": [30, 30], "max_pressure_bar": [70, 70]},
        pipes=[test_conservation.pipe("P", "A", "B", 150, 400)],
        supplies=[{"id": f"S{node}", "node": node, "kind": "import", "max_flow_nm3_h": 3e5} for node in "AB"],
        generators={
            "id": ["near", "far"],
            "capacity_mw": [100, 900],
            "gas_node": ["A", "B"],
            "efficiency": 0.5,
        },
        loads=[{"id": "L", "peak_mw": 1, "profile": "rising"}],
        profiles={"hour": range(1, 13), "rising": load_mw},
        maintenance=test_conservation.out(SB=(1, 11)),
    )
    year = operated_year(case, ONE)
    assert not year.lost_mw.any()
    is_released = year.packed_nm3.sum(axis=1) < -1
    assert not is_released[load_mw <= 100].any() and is_released[load_mw > 200].all()
    assert list(year.packed) == ([1] if peak_mw < 100 else list(range(1, 12)))


def test_overpressure_is_left_to_the_general_search(compiled):
    test_conservation.test_gas_that_flows_back_through_a_bypass_draws_a_warning()
    assert not all(compiled)


@pytest.mark.parametrize("seed", crossing.WITH_PIPES)
def test_random_cases_conserve_gas(compiled, seed):
    crossing.test_every_hour_conserves_gas(seed)
    assert any(compiled)


def test_it_serves_as_much_as_the_general_search_on_a_meshed_network(monkeypatch):
    """Each step of a day in which Belgium's largest supply is out, from the same pressures."""
    problems = []

    def general(pipework, setting, start, request, warm=None):
        problems.append(
            (pipework, setting, start, request, found := step.take_step(pipework, setting, start, request))
        )
        return found

    monkeypatch.setattr(step, "_COMPILED_EDGES", np.inf)
    monkeypatch.setattr("gasnet.linepack.ride.take_step", general)
    firmgas.ride_through("rts-79-belgian", "S_Voeren", hours=12, step_minutes=60)
    assert problems[-1][-1].served_nm3_h.sum() < 0.9 * problems[0][-1].served_nm3_h.sum()
    for pipework, setting, start, request, expected in problems:
        setting = replace(setting, delivery_rule=expected.delivery_rule)
        found = compiled_step(pipework, setting, start, request)
        assert violations(pipework, setting, start, found) == []
        assert found.served_nm3_h.sum() >= expected.served_nm3_h.sum() * (1 - 1e-4)


def test_a_national_network_conserves_gas(reference):
    """Three cold days with small stores and unreliable supplies."""
    case = firmgas.load_case(reference / "cases" / "britain")
    days = case.profiles[case.profiles["weather_year"].astype(str) == "2018"].iloc[1368:1440]
    case = case.replace(
        profiles=days.drop(columns="weather_year").assign(hour=range(1, 73)),
        supplies=case.supplies.assign(inventory_nm3=case.supplies["inventory_nm3"] / 10, availability=0.9),
    )
    year = operated_year(case.vary({"gas.linepack": True}), ONE)
    assert year.packed and year.packed_nm3[np.setdiff1d(range(72), list(year.packed))].any()
    check_mass_balance(year)
