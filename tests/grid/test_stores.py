"""Batteries, demand response and backup fuel on a grid, against hours worked by hand."""

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import firmgas
from firmgas import Sequential
from tests.grid.systems import congested, rows, timed


def town(load_mw, line_mw=30, **more):
    tables = {
        "buses": {"id": ["A", "B"]},
        "lines": [{"id": "L", "from_bus": "A", "to_bus": "B", "reactance_pu": 0.1, "rating_mw": line_mw}],
        "generators": rows("id bus capacity_mw", ("G", "A", 100)),
        "loads": rows("id bus peak_mw profile", ("D", "B", 100, "day")),
        "profiles": {"hour": range(1, len(load_mw) + 1), "day": [mw / 100 for mw in load_mw]},
    }
    return firmgas.Case.from_frames(**(tables | more))


def battery(bus, **more):
    return {"id": "BAT", "bus": bus, "capacity_mw": 10, "energy_mwh": 12} | more


def hours(case, **options):
    return firmgas.replay(case, 1, **options).hours


def test_a_battery_gives_behind_the_bottleneck_and_refills_through_it():
    year = hours(town([38, 38, 26, 45, 0, 0], batteries=[battery("B", charge_efficiency=0.5)]))
    assert list(year["lost_mw"]) == pytest.approx([0, 4, 0, 13, 0, 0])
    assert list(year["lost_mw:B"]) == pytest.approx([0, 4, 0, 13, 0, 0])
    assert list(year["stored_mwh:BAT"]) == pytest.approx([4, 0, 2, 0, 5, 10])


def test_a_battery_before_the_bottleneck_cannot_help():
    year = hours(town([38, 38], batteries=[battery("A")]))
    assert (list(year["lost_mw"]), list(year["stored_mwh:BAT"])) == (pytest.approx([8, 8]), [12, 12])


def test_batteries_give_before_load_is_put_off_and_do_not_feed_each_other():
    response = [{"id": "DR", "bus": "B", "capacity_mw": 10, "payback_h": 2}]
    year = hours(town([45, 30, 30, 30], batteries=[battery("B")], demand_response=response))
    assert list(year["stored_mwh:BAT"]) == pytest.approx([2] * 4)
    assert list(year["lost_mw"]) == pytest.approx([0, 0, 5, 0])


def test_backup_fuel_replaces_the_gas_that_the_needed_plant_lacks():
    changes = {"supplies.WELL2.availability": 0, "generators.NEAR.backup_fuel_mwh": 100, "time.hours": 3}
    year = hours(congested().vary(changes))
    assert list(year["backup_fuel_mw"]) == pytest.approx([70, 30, 0])
    assert list(year["lost_mw"]) == pytest.approx([0, 40, 70])


@settings(max_examples=10)
@given(st.lists(st.integers(0, 130), min_size=2, max_size=12), st.booleans(), st.integers(0, 99))
def test_without_a_bottleneck_a_store_acts_as_on_a_copper_plate(load_mw, defers, seed):
    store = battery("A", discharge_efficiency=0.8, initial_share=0.3) | timed(0.8)
    stores = {"batteries": [store]}
    if defers:
        stores = {"demand_response": [{"id": "DR", "bus": "B", "capacity_mw": 15, "payback_h": 3}]}
    case = town(load_mw, None, **stores).vary({"generators.availability": 0.8, "generators.mttr_h": 2})
    grid, plate = (
        firmgas.assess(case, Sequential(years=5, seed=seed), copper_plate=c) for c in (False, True)
    )
    assert (grid.eens_mwh.value, grid.lole_h.value) == pytest.approx(
        (plate.eens_mwh.value, plate.lole_h.value)
    )
