"""Batteries, demand response, backup fuel and stored gas, in years that can be followed by hand."""

from pathlib import Path
from unittest.mock import patch

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import firmgas
from tests.chronology.helpers import NM3_PER_MWH, field, gas, one_year, power, simulate

FAULTS = Path(__file__).parents[1] / "cases" / "faults"
FIRM = [{"id": "firm", "capacity_mw": 10}]
BATTERY = {"id": "battery", "capacity_mw": 4, "energy_mwh": 6}


def near(values):
    return pytest.approx(values, abs=0.02)


def test_a_battery_keeps_its_limits_and_its_losses():
    battery = BATTERY | {
        "charge_mw": 5,
        "charge_efficiency": 0.8,
        "discharge_efficiency": 0.5,
        "initial_share": 0,
    }
    hours = one_year(power([0, 0, 12, 20, 10], generators=FIRM, batteries=[battery]))
    assert hours["stored_mwh:battery"].tolist() == pytest.approx([4, 6, 2, 0, 0])
    assert hours["lost_mw"].tolist() == pytest.approx([0, 0, 0, 9, 0])


def test_the_longer_battery_gives_first():
    batteries = [BATTERY | {"id": "short", "energy_mwh": 4}, BATTERY | {"id": "long", "energy_mwh": 8}]
    assert one_year(power([14, 18], generators=FIRM, batteries=batteries))["lost_mw"].tolist() == [0, 0]


@pytest.mark.parametrize(("window_h", "lost_mw"), [(2, [1, 0, 3, 0, 2]), (None, [1, 0, 0, 0, 0])])
def test_load_that_waits_too_long_is_lost(window_h, lost_mw):
    response = {"id": "response", "capacity_mw": 4, "payback_mw": 1, "payback_h": window_h}
    assert (
        one_year(power([15, 10, 0, 10, 12], generators=FIRM, demand_response=[response]))["lost_mw"].tolist()
        == lost_mw
    )


@given(st.lists(st.integers(0, 20), min_size=2, max_size=12), st.integers(1, 8), st.integers(1, 20))
def test_one_battery_does_as_well_as_foresight_could(load_mw, power_mw, energy_mwh):
    from scipy.optimize import linprog

    battery = {"id": "battery", "capacity_mw": power_mw, "energy_mwh": energy_mwh}
    lost_mwh = one_year(power(load_mw, generators=FIRM, batteries=[battery]))["lost_mw"].sum()
    short_mw, sums = np.array(load_mw) - 10.0, np.tril(np.ones((len(load_mw),) * 2))
    limits = [(0, min(mw, power_mw)) if mw > 0 else (max(mw, -power_mw), 0) for mw in short_mw]
    room = np.repeat([energy_mwh, 0], len(load_mw))
    best = linprog(-1.0 * (short_mw > 0), np.vstack([sums, -sums]), room, bounds=limits)
    assert lost_mwh == pytest.approx(np.maximum(short_mw, 0).sum() + best.fun, abs=1e-6)


def test_a_backup_tank_carries_a_plant_through_a_pipe_outage():
    outage = [{"component": "pipe", "start_h": 1, "duration_h": 4}]
    case = gas([60] * 6, [field(100)], {"backup_fuel_mwh": 150, "backup_refill_mw": 5}, maintenance=outage)
    hours = one_year(case)
    assert hours["backup_fuel_mw"].tolist() == near([0, 60, 60, 40, 5, 0])
    assert hours["lost_mw"].tolist() == near([0, 0, 0, 20, 55, 0])
    result = simulate(case, 2)
    assert (result.eens_mwh.value, result.unlimited_fuel["eens_mwh"].value) == near((75, 0))
    assert result.table("outages")[["down", "gas_caused_eens_mwh"]].to_numpy().tolist() == [
        ["pipe", near(75)]
    ]


def test_backup_fuel_cannot_run_a_failed_unit():
    outage = [{"component": "plant", "start_h": 0, "duration_h": 1}]
    case = gas([60] * 2, [field(0)], {"backup_fuel_mwh": 500}, maintenance=outage)
    assert one_year(case)["lost_mw"].tolist() == near([60, 0])


def tank(mwh, **more):
    store = {"id": "tank", "kind": "lng", "max_flow_nm3_h": 100 * NM3_PER_MWH, "cost_per_mwh": 20}
    return store | {"inventory_nm3": mwh * NM3_PER_MWH} | more


def stored_mwh(hours):
    return (hours["stored_nm3:tank"] / NM3_PER_MWH).tolist()


def test_a_dear_tank_gives_only_what_the_load_needs_beyond_the_field():
    hours = one_year(gas([30, 70, 70, 70, 50], [field(40), tank(75)]))
    assert stored_mwh(hours) == near([75, 45, 15, 0, 0])
    assert hours["lost_mw"].tolist() == near([0, 0, 0, 15, 10])


def test_a_cheap_tank_goes_first_and_cargoes_refill_it():
    supplies = [field(40), tank(100, cost_per_mwh=5, refill_nm3_h=500 * NM3_PER_MWH, refill_profile="ship")]
    hours = one_year(gas([60] * 4, supplies, profiles={"ship": [0, 0, 1, 0]}))
    assert stored_mwh(hours) == near([40, 0, 100, 40])
    assert hours["lost_mw"].tolist() == near([0, 0, 0, 0])


def test_a_tank_keeps_its_withdrawal_limit_and_serves_households():
    homes = [{"id": "homes", "node": "b", "flow_nm3_h": 20 * NM3_PER_MWH}]
    hours = one_year(gas([0, 50, 50], [tank(80, max_flow_nm3_h=50 * NM3_PER_MWH)], gas_demands=homes))
    assert stored_mwh(hours) == near([60, 10, 0])
    assert hours["lost_mw"].tolist() == near([0, 20, 50])
    assert (hours["unserved_gas_nm3_h"] / NM3_PER_MWH).tolist() == near([0, 0, 10])


def test_storage_takes_in_only_spare_gas_that_can_reach_it():
    store = tank(45, kind="storage", node="b", initial_share=0, max_injection_nm3_h=20 * NM3_PER_MWH)
    outage = [{"component": "pipe", "start_h": 2, "duration_h": 1}]
    hours = one_year(gas([0, 45, 0, 0, 0, 80], [field(50), store], maintenance=outage))
    assert stored_mwh(hours) == near([20, 25, 25, 45, 45, 15])
    assert not hours["lost_mw"].any()


def test_charging_a_battery_burns_stored_gas():
    battery = {"id": "battery", "capacity_mw": 30, "energy_mwh": 30, "initial_share": 0}
    assert stored_mwh(one_year(gas([10, 10], [tank(100)], batteries=[battery]))) == near([60, 50])


def test_only_a_store_that_goes_by_a_tied_cost_draws_a_warning():
    case = gas([1], [field(40), tank(75, cost_per_mwh=10), field(40, id="import", cost_per_mwh=30)])
    assert [(each.row, each.column) for each in case.warnings] == [(2, "cost_per_mwh")]
    reserve = [{"gas.objective": "generation"}, {"operation.coupling": "joint"}]
    reserve.append({"supplies.import.cost_per_mwh": 10})
    for change in (*reserve, {"supplies.tank.cost_per_mwh": 5}, {"market.regasification_toll_per_mwh": 1}):
        assert not case.vary(change).warnings


def test_equal_warnings_are_given_once():
    tanks = [tank(75, id=name, cost_per_mwh=5) for name in "abc"]
    [warning] = gas([1], [field(40), *tanks]).warnings
    assert warning.row == 2 and "as in rows 3, 4" in warning.message


def test_every_year_starts_with_full_stores():
    case = gas([60] * 3, [tank(130)])
    assert simulate(case, 5).eens_mwh.value == near(50)
    assert firmgas.assess(case, firmgas.Enumeration(), no_gas=True).eens_mwh.value == 0


@pytest.mark.parametrize("seed", range(3))
def test_skipping_the_hours_with_full_stores_changes_nothing(seed):
    rng = np.random.default_rng(seed)
    units = {"count": 6, "capacity_mw": 10, "mttf_h": 60, "mttr_h": 8}
    sizes = [
        {"capacity_mw": int(rng.integers(2, 15)), "energy_mwh": int(rng.integers(5, 60))} for _ in range(3)
    ]
    case = power(
        rng.uniform(25, 55, 150).tolist(),
        {"wind": rng.random(150).tolist()},
        generators=[units | {"id": "unit"}, units | {"id": "varying", "count": 2, "profile": "wind"}],
        batteries=[
            sizes[0] | {"id": "lossy", "charge_efficiency": 0.8, "discharge_efficiency": 0.9},
            sizes[1] | {"id": "low", "initial_share": rng.choice([0.2, 1])},
        ],
        demand_response=[sizes[2] | {"id": "waiting", "payback_h": 4}],
    )
    quick = simulate(case, 15, seed)
    with patch("coupling.operation.screened_years.can_scan_events", return_value=False):
        slow = simulate(case, 15, seed)
    for name, estimate in quick.indices.items():
        assert estimate.value == pytest.approx(slow.indices[name].value, abs=1e-7), name


def test_a_lossy_store_backs_a_battery_up_and_leaves_it_the_daily_cycle():
    """The battery carries each night. The 4,800 MWh that it cannot are just what the other store can give."""
    case, method = (
        firmgas.load_case(FAULTS / "lossy-store-first"),
        firmgas.Sequential(years=1, estimator="plain"),
    )
    alone = case.replace(batteries=case.batteries[case.batteries["id"] == "BAT"])
    assert firmgas.assess(alone, method).eens_mwh.value == pytest.approx(4800)
    assert firmgas.assess(case, method).eens_mwh.value == pytest.approx(0, abs=1e-6)


@pytest.mark.parametrize(
    ("efficiency", "levels_mwh"), [(0.5, [[2, 4], [20, 20]]), (0.9, [[6, 6], [15.56, 17.56]])]
)
def test_only_much_higher_losses_change_the_order(efficiency, levels_mwh):
    large = BATTERY | {"id": "large", "energy_mwh": 20, "discharge_efficiency": efficiency}
    hours = one_year(power([14, 8], generators=FIRM, batteries=[BATTERY, large]))
    assert [hours[f"stored_mwh:{name}"].tolist() for name in ("battery", "large")] == list(
        map(near, levels_mwh)
    )
