"""Limits that vary by the hour, and fuel that can run out, worked by hand."""

import numpy as np
import pytest

import firmgas
from tests.chronology.helpers import EXACT, NM3_PER_MWH, agrees, field, gas, one_year, power, simulate

LAKE = {"id": "lake", "capacity_mw": 40, "count": 2, "stock_mwh": 100}
TWO_BUSES = {
    "buses": {"id": ["A", "B"]},
    "lines": [{"id": "L", "from_bus": "A", "to_bus": "B", "reactance_pu": 0.1}],
}


def lost(case):
    return one_year(case)["lost_mw"].tolist()


@pytest.mark.parametrize("method", [EXACT, firmgas.Sequential(years=1)])
def test_a_well_gives_less_as_homes_ask_for_more(method):
    """More levels than a study starts with. The plant gets 150·well − 50·heat MW."""
    well, heat = np.linspace(1, 0.4, 13), np.linspace(0, 1, 13) ** 2
    homes = [{"id": "homes", "node": "b", "flow_nm3_h": 50 * NM3_PER_MWH, "profile": "heat"}]
    case = gas(
        [90] * 13, [field(150, profile="well")], gas_demands=homes, profiles={"well": well, "heat": heat}
    )
    expected = np.maximum(90 - 150 * well + 50 * heat, 0).sum()
    assert firmgas.assess(case, method).eens_mwh.value == pytest.approx(expected, rel=1e-4)


def test_a_battery_keeps_to_each_hours_limits():
    """It takes 10 of 50 spare MW, then 40, loses 20 as it shrinks, and gives 8 and the last 22."""
    shapes = {"out": [1, 1, 0.2, 1], "into": [0.25, 1, 1, 1], "size": [1, 1, 0.3, 1]}
    battery = {"id": "B", "capacity_mw": 40, "energy_mwh": 100, "initial_share": 0}
    battery |= {"profile": "out", "charge_profile": "into", "energy_profile": "size"}
    case = power([0, 0, 90, 90], shapes, generators=[{"id": "G", "capacity_mw": 50}], batteries=[battery])
    assert lost(case) == pytest.approx([0, 0, 32, 18])


def test_withdrawal_in_proportion_to_what_is_left_decays_geometrically():
    tank = field(100, kind="storage", inventory_nm3=1000 * NM3_PER_MWH, withdrawal_curve="salt")
    curve = {"curve": "salt", "fill_share": [0, 0.8], "flow_share": [0, 1]}
    case, expected = (
        gas([100] * 6, [tank], withdrawal_curves=curve),
        [0, 0, 0, *(100 - 100 * 0.875 ** np.arange(1, 4))],
    )
    assert lost(case) == pytest.approx(expected, abs=0.01)
    assert simulate(case, 1).eens_mwh.value == pytest.approx(sum(expected), abs=0.02)


def test_a_late_cargo_leaves_the_plant_idle_for_its_delay():
    tank = field(100, kind="lng", inventory_nm3=400 * NM3_PER_MWH, initial_share=0.5)
    cargo = {
        "component": "field",
        "start_h": 2,
        "amount_nm3": 400 * NM3_PER_MWH,
        "late_probability": 0.3,
        "delay_h": 3,
    }
    agrees(simulate(gas([100] * 6, [tank], deliveries=[cargo]), 500).eens_mwh, 0.3 * 300)


def test_coal_that_is_late_by_an_exponential_time():
    """The hour k after it is due is lost if the delay exceeds k hours."""
    train = {"component": "lake", "start_h": 0, "amount_mwh": 100, "late_probability": 0.5, "delay_h": 4}
    case = power(
        [10] * 8, generators=[LAKE | {"initial_share": 0}], deliveries=[train | {"delay_law": "exponential"}]
    )
    agrees(simulate(case, 800).lole_h, 0.5 * np.exp(-np.arange(8) / 4).sum())


@pytest.mark.parametrize("on_a_grid", [False, True])
def test_a_reservoir_runs_last_spills_and_charges_a_battery(on_a_grid):
    """Hour 1 spills the flood but for 10 MWh to the battery. Then 100 + 5 + 10 MWh meet 70 and 70."""
    plants = [LAKE | {"inflow_mw": 50, "inflow_profile": "rain"}, {"id": "G", "capacity_mw": 20}]
    battery = {"id": "B", "capacity_mw": 10, "energy_mwh": 10, "initial_share": 0}
    case = power([20, 90, 90], {"rain": [1, 0, 0.1]}, generators=plants, batteries=[battery])
    if on_a_grid:
        case = case.vary({"generators.bus": "A", "batteries.bus": "B", "loads.bus": "B"}).replace(**TWO_BUSES)
        assert firmgas.solve_grid(case, hour=2).shed_mw.value == 0
    hours = one_year(case)
    assert hours["stored_mwh:lake"].tolist() == pytest.approx([100, 30, 0])
    assert hours["lost_mw"].tolist() == pytest.approx([0, 0, 25])


def test_a_switch_takes_its_time_again_after_a_day_on_gas():
    plant = {"backup_fuel_mwh": 1000, "backup_switch_h": 1.25}
    well = [0, 0, 0, 1, 0] + [1] * 24 + [0]
    case = gas([100] * 30, [field(100, profile="well")], plant, profiles={"well": well})
    assert lost(case) == pytest.approx([100, 25] + [0] * 27 + [100])


def test_each_unit_may_fail_to_switch_and_then_stays_failed():
    plant = {"count": 2, "backup_fuel_mwh": 1000, "backup_switch_failure": 0.2}
    result = simulate(gas([200] * 3, [field(0)], plant), 500)
    agrees(result.eens_mwh, 0.2 * 600)
    agrees(result.indices["loss_year_probability"], 1 - 0.8**2)


@pytest.mark.parametrize(
    ("tables", "words"),
    [
        ({"deliveries": [{"component": "lakes", "start_h": 0, "amount_mwh": 1}]}, "Did you mean 'lake'"),
        ({"deliveries": [{"component": "lake", "start_h": 0, "amount_nm3": 1}]}, "Give amount_mwh"),
        ({"deliveries": [{"component": "lake", "start_h": 2, "amount_mwh": 1}]}, "past the year's end"),
        ({"deliveries": [{"component": "lake", "start_h": 0, "amount_mwh": 1, "delay_h": 2}]}, "never late"),
        ({"generators": [{"id": "G", "capacity_mw": 1, "inflow_mw": 1}]}, "inflow_mw needs it"),
        (
            {"withdrawal_curves": {"curve": "c", "fill_share": [0, 1], "flow_share": [1, 0]}},
            "falls as the store",
        ),
        ({}, "sequential"),
    ],
)
def test_what_cannot_be_honoured_is_refused(tables, words):
    with pytest.raises(firmgas.CaseError, match=words):
        firmgas.assess(power([1, 1], **{"generators": [LAKE]} | tables))


@pytest.mark.parametrize("method", [EXACT, firmgas.Sampling(draws=20_000), firmgas.Sequential(years=1)])
def test_a_line_has_each_hours_rating_in_each_direction(method):
    """More ratings than there are groups of hours. The load is behind the line's reverse limit."""
    back = np.linspace(0, 1, 41)
    case = power([60] * 41, {"back": back, "ahead": 0 * back}, generators=[{"id": "G", "capacity_mw": 99}])
    case = case.vary({"generators.bus": "B", "loads.bus": "A"}).replace(**TWO_BUSES)
    case = case.vary(
        {"lines.rating_mw": 80, "lines.rating_profile": "ahead", "lines.reverse_rating_profile": "back"}
    )
    found = firmgas.assess(case, method).eens_mwh
    assert found.value == pytest.approx(np.maximum(60 - 80 * back, 0).sum(), abs=4 * found.std_error + 1e-6)
    assert firmgas.solve_grid(case, hour=11).table("lines")["flow_mw"].tolist() == pytest.approx([-20])
