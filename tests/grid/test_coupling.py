"""Staged and joint coupling, and electric compressors, against answers by hand."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import firmgas
from coupling.operation.schedule.redispatch import most_output
from coupling.solving import table
from firmgas import Sampling, Sequential
from gasnet.formulation.attachment import Attachment
from tests.grid.systems import EXACT, NM3_PER_MW, agrees, by, congested, driven, rows, timed

METHODS = [EXACT, Sampling(draws=4000), Sequential(years=4000)]


def matches(estimate, expected):
    return (
        agrees(estimate, expected)
        if estimate.std_error > 1e-9
        else estimate.value == pytest.approx(expected, abs=2e-3)
    )


@pytest.mark.parametrize("method", METHODS)
def test_joint_coupling_gives_scarce_gas_to_the_plant_that_the_grid_can_use(method):
    staged, both = (firmgas.assess(congested(), method, coupling=each) for each in ("staged", "joint"))
    assert matches(staged.eens_mwh, 0.1 * (90 - 20))
    # FAR makes the 20 MW that its line carries, and the other 80% of the gas makes 64 MW at NEAR.
    assert matches(both.eens_mwh, 0.1 * (90 - 20 - 64))
    assert both.eens_mwh.value / staged.eens_mwh.value == pytest.approx(6 / 70, rel=1e-3)
    assert by(both, "causes", "eens_mwh", "cause") == pytest.approx(
        {"generation": 0, "grid": 0, "gas": both.eens_mwh.value}
    )


@settings(max_examples=10)
@given(st.integers(0, 100), st.integers(1, 120), st.integers(0, 50))
def test_joint_coupling_finds_the_best_split_and_leaves_households_their_gas(line_mw, load_mw, homes_mw):
    homes = rows("id node flow_nm3_h", ("HOMES", "N", homes_mw * NM3_PER_MW))
    case = congested(gas_demands=homes).vary(
        {"lines.rating_mw": line_mw, "load_mw": load_mw, "supplies.WELL2.availability": 0}
    )
    far_mw = min(line_mw, 100 - homes_mw)
    result = firmgas.assess(case, EXACT, coupling="joint")
    lost_mw = max(load_mw - far_mw - 0.8 * (100 - homes_mw - far_mw), 0)
    assert (result.eens_mwh.value, result.eens_mwh.low) == pytest.approx((lost_mw, lost_mw), abs=0.02)
    assert result.lolp.value == pytest.approx(float(lost_mw > 1e-9))
    assert result.unserved_gas_nm3_h.value == 0


def test_a_joint_point_that_fails_the_checker_is_not_used_and_widens_the_interval(monkeypatch):
    monkeypatch.setattr(Attachment, "holds", lambda *_: False)
    most_output.cache_clear()
    found = firmgas.assess(congested(), EXACT, coupling="joint").eens_mwh
    assert found.low <= 0.6 and (found.value, found.high) == pytest.approx((7, 7))


def test_joint_coupling_on_a_copper_plate_runs_a_plant_that_would_not_pay():
    market = {"electricity_price_per_mwh": 45}
    case = congested(market=market).vary(
        {"supplies.cost_per_mwh": 20, "gas.objective": "profit", "load_mw": 150}
    )
    staged, both = (firmgas.assess(case, EXACT, copper_plate=True, coupling=c) for c in ("staged", "joint"))
    assert staged.eens_mwh.value == pytest.approx(50)
    assert (both.eens_mwh.value, both.lolp.value) == pytest.approx((0.1 * 50, 0.1), abs=1e-3)


@pytest.fixture(scope="module")
def munoz():
    return firmgas.load_case("munoz-11").vary({"gas.objective": "generation"})


def test_on_munoz_11_both_couplings_lose_the_same_load(munoz):
    method = Sampling(draws=2000, estimator="conditional")  # whose draws do not depend on the coupling
    staged, both = (firmgas.assess(munoz, method, coupling=c) for c in ("staged", "joint"))
    assert staged.gas_network_cost["eens_mwh"].low > 0
    assert both.lolp.value == pytest.approx(staged.lolp.value)
    unproven_mwh = sum(each.precision["width"]["unproven"] for each in (staged, both))
    assert abs(both.eens_mwh.value - staged.eens_mwh.value) <= unproven_mwh + 1e-4 < both.eens_mwh.std_error


@pytest.mark.parametrize("coupling", ["staged", "joint"])
@pytest.mark.parametrize("method", METHODS)
def test_a_blackout_stops_a_compressor_and_so_a_plant(method, coupling):
    result = firmgas.assess(driven(), method, coupling=coupling)
    assert matches(result.eens_mwh, 0.05 * (2 + 50))
    assert matches(result.unserved_gas_nm3_h, 0.05 * 1000)
    dark = result.lolp.value
    assert by(result, "by_bus", "eens_mwh") == pytest.approx({"TOWN": 50 * dark, "PUMP": 2 * dark})
    causes = {"generation": 0, "grid": 2 * dark, "gas": 50 * dark}
    assert by(result, "causes", "eens_mwh", "cause") == pytest.approx(causes)
    assert by(result, "curtailment", "curtailment_mw", "id") == pytest.approx({"PLANT": 100 * dark})
    assert matches(firmgas.assess(driven(), method, no_gas=True).eens_mwh, 0.05 * 2)


@pytest.mark.parametrize("plate", [False, True])
def test_joint_coupling_keeps_a_drive_alive_that_staged_shedding_would_stop(plate):
    case = driven().vary({"load_mw": 135, "lines.availability": 1})
    staged, both = (firmgas.assess(case, EXACT, coupling=c, copper_plate=plate) for c in ("staged", "joint"))
    assert staged.eens_mwh.value == pytest.approx(137 - 30)
    assert both.eens_mwh.value == pytest.approx(137 - 130, abs=0.01)
    protected = case.vary({"buses.PUMP.shed_cost_per_mwh": 200})
    assert firmgas.assess(protected, EXACT, copper_plate=plate).eens_mwh.value == pytest.approx(7)


def test_stations_stop_one_after_another():
    """The first blackout starves the plant that feeds the second station's bus."""
    base = driven()
    station = base.compressors.iloc[0].to_dict()
    plant = base.generators.iloc[0].to_dict()
    case = base.replace(
        gas_nodes=rows(
            "id min_pressure_bar max_pressure_bar", ("LOW", 20, 30), ("HIGH", 45, 70), ("FAR", 45, 70)
        ),
        compressors=[station, station | {"id": "C2", "to_node": "FAR", "bus": "TOWN"}],
        generators=[plant, plant | {"id": "PLANT2", "gas_node": "FAR", "bus": "ISLE"}],
        buses={"id": ["TOWN", "PUMP", "ISLE"]},
        loads=rows("id bus peak_mw", ("D", "TOWN", 80), ("D2", "ISLE", 7)),
    )
    lost = by(firmgas.assess(case, EXACT), "by_bus", "eens_mwh")
    assert lost == pytest.approx({"TOWN": 0.05 * 82, "PUMP": 0.05 * 2, "ISLE": 0.05 * 7})


@pytest.mark.parametrize("method", [EXACT, Sequential(years=1)])
def test_gas_demand_is_refined_on_a_grid(method):
    shape = np.linspace(0, 1, 30) ** 2
    homes = rows("id node flow_nm3_h profile", ("HOMES", "N", 100 * NM3_PER_MW, "cold"))
    case = congested(gas_demands=homes, profiles={"hour": range(1, 31), "cold": shape}).vary(
        {"supplies.WELL2.availability": 1, "gas.demand_levels": 3}
    )
    truth_mwh = np.maximum(90 - 20 - 0.8 * 100 * (1 - shape), 0).sum()
    assert firmgas.assess(case, method).eens_mwh.value == pytest.approx(truth_mwh)


def test_an_unproven_gas_state_widens_the_interval(monkeypatch):
    solve = table.first_pass
    monkeypatch.setattr(
        table, "first_pass", lambda *a: replace(solve(*a), proven=False, gas_fired_range_mw=(100, 200))
    )
    case = congested(
        supplies=[{"id": "W", "node": "N", "kind": "field", "max_flow_nm3_h": 30_000} | timed(1)]
    )
    found = firmgas.assess(case, EXACT, solver="fast").eens_mwh
    # As found, NEAR has 40 MW. For all that is known it could have everything, or nothing.
    assert (found.low, found.value, found.high) == pytest.approx((0, 30, 90))
