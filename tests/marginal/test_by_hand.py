"""Marginal credits against closed forms and hand-worked years."""

import pytest

import firmgas
from tests.marginal.systems import (
    EXACT,
    ONE_YEAR,
    SHARED_PIPE_CREDIT,
    SHARED_PIPE_ENLARGED,
    gas_unit,
    on_a_wide_grid,
    shaped,
    shared_pipe,
    two_buses,
    unit,
    with_gas,
)
from tests.networks import supply

PARTS = ["credit", "lost_to_outages", "lost_to_gas", "lost_to_grid", "lost_to_energy", "lost_to_merit_order"]
# A grid that never binds must change nothing, although every increment is then dispatched in full.
BOTH_WAYS = pytest.mark.parametrize("placed", [lambda case: case, on_a_wide_grid], ids=["plate", "grid"])


def table(case, method, **options):
    found = firmgas.marginal_credit(case, method, **options)
    for frame in found.resources, found.classes:
        assert frame[PARTS].astype(float).sum(axis=1).tolist() == pytest.approx([1] * len(frame))
    return found.resources.set_index("id")


def near(expected):
    return pytest.approx(expected, abs=2e-3)


@pytest.mark.parametrize("method", [firmgas.Sampling(draws=2000), firmgas.Sequential(years=40)], ids=repr)
def test_a_small_independent_unit_is_credited_with_its_availability(method):
    case = firmgas.load_case("rbts")
    found, units = firmgas.marginal_credit(case, method, copper_plate=True, load_mw=215), case.generators
    for name, up_h, down_h in zip(units["id"], units["mttf_h"], units["mttr_h"], strict=True):
        credit = found.credit[name]
        assert [credit.low, credit.value, credit.high] == pytest.approx([up_h / (up_h + down_h)] * 3)


@BOTH_WAYS
@pytest.mark.parametrize("coupling", ["staged", "joint"])
def test_a_shared_pipe_lowers_the_credit_although_a_plant_is_at_full_output(placed, coupling):
    rows = table(placed(shared_pipe()), EXACT, coupling=coupling)
    for name in "G1", "G2":
        assert rows.credit[name] == near(SHARED_PIPE_CREDIT)
        assert rows.lost_to_outages[name] == near(0.1)
        assert rows.lost_to_gas[name] == near(0.9 * 0.162 / 0.352)
        assert rows.enlarged_credit[name] == near(SHARED_PIPE_ENLARGED)
    assert rows.credit["COAL"] == near(0.8)
    assert rows.enlarged_credit["COAL"] == near(0.8 * 0.19 / 0.352)
    assert (rows.credit_high - rows.credit_low).max() < 2e-3


@BOTH_WAYS
def test_a_derated_unit_leaves_room_in_the_pipe(placed):
    """The pipe is full while the unit is whole (0.6), and has room while it is at half (0.3) or out (0.1)."""
    states = [{"generator": "G", "share": s, "probability": p} for s, p in ((1, 0.6), (0.5, 0.3), (0, 0.1))]
    plant = {"id": "G", "capacity_mw": 250, "gas_node": "B", "efficiency": 0.5}
    case = placed(with_gas(generators=[plant], loads=[{"id": "L", "peak_mw": 280}])).add(
        "generator_states", states
    )
    rows = table(case, EXACT)
    assert [rows.credit["G"], rows.enlarged_credit["G"]] == near([0.75 * 0.4, 0.5 * 0.3])


def test_unlimited_fuel_leaves_only_the_outages():
    assert table(shared_pipe(), EXACT, no_gas=True).credit["G1"] == near(0.9)


@BOTH_WAYS
def test_an_efficient_plant_gains_what_it_makes_of_the_gas_that_it_takes_from_another(placed):
    generators = [gas_unit("CCGT", 100), gas_unit("OCGT", 300, efficiency=0.3)]
    rows = table(placed(with_gas(generators=generators, loads=[{"id": "L", "peak_mw": 250}])), EXACT)
    assert [rows.credit["CCGT"], rows.credit["OCGT"]] == near([1 - 0.3 / 0.5, 0])


@BOTH_WAYS
def test_a_plant_whose_gas_is_too_dear_counts_only_under_joint_coupling(placed):
    tables = {"generators": [gas_unit("G", 100)], "loads": [{"id": "L", "peak_mw": 150}]}
    case = placed(with_gas(supplies=[supply("S", "A", 1e6, cost=60)], **tables))
    assert [table(case, EXACT, coupling=each).credit["G"] for each in ("staged", "joint")] == near([0, 1])


def test_a_unit_behind_a_full_line_counts_only_while_the_line_has_room():
    rows = table(two_buses(), EXACT)
    assert rows.credit["FAR"] == near(0.9 * 0.1 / 0.28)
    assert rows.lost_to_grid["FAR"] == near(0.9 * 0.18 / 0.28)
    assert rows.enlarged_credit["FAR"] == near(0)
    assert [rows.credit["NEAR"], rows.lost_to_grid["NEAR"]] == near([0.8, 0])
    # Against perfect capacity behind that line, the unit at the load is worth more than its nameplate.
    assert table(two_buses(), EXACT, bus="NORTH").credit["NEAR"] == near(0.8 * 0.28 / 0.1)


@BOTH_WAYS
def test_hours_before_a_loss_count_if_they_spare_or_charge_a_battery_that_runs_out(placed):
    """The battery is full after hour 1, gives 15 MWh in hour 2, takes 5 in hour 3 and runs out in hour 4.

    So a MW counts 0 in hour 1, 1 in hours 2, 4 and 5, and the charging efficiency of 0.8 in hour 3.
    """
    case = firmgas.Case.from_frames(
        generators=[unit("BASE", 100), *(unit(f"IN_{n}", 1e-6, profile=f"in_{n}") for n in (1, 2, 3))],
        batteries=[{"id": "B", "capacity_mw": 20, "energy_mwh": 25, "charge_efficiency": 0.8}],
        **shaped(
            [50, 115, 95, 119, 110], **{f"in_{n}": [float(h == n) for h in range(1, 6)] for n in (1, 2, 3)}
        ),
    )
    rows = table(placed(case), ONE_YEAR)
    assert rows.credit[["BASE", "IN_1", "IN_2", "IN_3"]].tolist() == near([1, 0, 1 / 3.8, 0.8 / 3.8])
    assert [rows.credit["B"], rows.enlarged_credit["B"]] == near([1.25 / 3.8] * 2)
    assert rows.lost_to_energy["B"] == near(1 - 1.25 / 3.8)


@BOTH_WAYS
def test_a_battery_that_is_short_of_power_and_not_of_energy_is_like_perfect_capacity(placed):
    battery = {"id": "B", "capacity_mw": 10, "energy_mwh": 100}
    case = firmgas.Case.from_frames(
        generators=[unit("BASE", 100)], batteries=[battery], **shaped([105, 130, 90])
    )
    assert table(placed(case), ONE_YEAR).credit["B"] == near(1)


@BOTH_WAYS
def test_a_reservoir_is_worth_its_hours_of_water(placed):
    """It gives 30 MW for two hours, 40 in the third and nothing in the fourth. One MW more brings 2 MWh."""
    lake = unit("LAKE", 50, stock_mwh=100)
    case = firmgas.Case.from_frames(generators=[unit("BASE", 100), lake], **shaped([130, 130, 145, 130]))
    assert table(placed(case), ONE_YEAR).credit["LAKE"] == near(2 / 4)


@BOTH_WAYS
def test_hours_that_spare_a_gas_tank_count_and_more_gas_fired_capacity_does_not(placed):
    """The tank holds 250 MWh of output. Hours 2 to 5 each need 100, so a MW in any of them saves a MWh."""
    tank = supply("S", "A", 30_000, kind="lng", inventory_nm3=50_000)
    generators = [unit("BASE", 100), gas_unit("G", 120), unit("SUN", 1e-6, profile="sun")]
    tables = shaped([90, 200, 200, 200, 200], sun=[1, 1, 0, 0, 0])
    rows = table(
        placed(with_gas({"objective": "generation"}, supplies=[tank], generators=generators, **tables)),
        ONE_YEAR,
    )
    assert rows.credit[["BASE", "SUN", "G"]].tolist() == near([1, 1 / 4, 0])
    assert rows.lost_to_gas["G"] == near(1)


def test_on_a_large_network_the_plants_effect_on_a_tank_is_bounded_and_not_simulated(monkeypatch):
    monkeypatch.setattr("coupling.operation.schedule.scheduler._SMALL_NETWORK_EDGES", 0)
    tank, generators = (
        supply("S", "A", 30_000, kind="lng", inventory_nm3=50_000),
        [unit("BASE", 100), gas_unit("G", 120)],
    )
    case = with_gas({"objective": "generation"}, supplies=[tank], generators=generators, **shaped([200] * 4))
    found = firmgas.marginal_credit(case, ONE_YEAR)
    assert [found.credit["G"].value, found.credit["G"].high] == near([0, 1])
    assert found.to_dict()["perfect_impact_h"]["value"] == pytest.approx(4, abs=0.01)


def test_under_merit_order_a_dear_unit_does_not_spare_a_reservoir():
    """The reservoir runs alone in two hours, and is then short in two in which the oil unit runs."""
    generators = [
        unit("BASE", 100),
        unit("LAKE", 50, stock_mwh=100, cost_per_mwh=10),
        unit("OIL", 20, cost_per_mwh=99),
    ]
    tables = {"generators": generators} | shaped([130, 130, 170, 170])
    rows = table(firmgas.Case.from_frames(operation={"dispatch": "merit_order"}, **tables), ONE_YEAR)
    assert [rows.credit["BASE"], rows.credit["OIL"], rows.lost_to_merit_order["OIL"]] == near([1, 0.5, 0.5])
    assert table(firmgas.Case.from_frames(**tables), ONE_YEAR).credit["OIL"] == near(1)


@pytest.mark.parametrize(
    ("rule", "perfect_h", "lake"),
    [
        # The lake runs down to its floor of 30 MWh early. Both peak hours share that, and 0.6 MWh more.
        ({"store_floors": [{"component": "LAKE", "share": 0.3}]}, 2, 0.6 / 2),
        # At 60 MWh, it must go below the floor in hour 3, where a perfect MW now saves water too.
        ({"store_floors": [{"component": "LAKE", "share": 0.6}]}, 3, 1.2 / 3),
        # It is kept for the first peak hour, the only one in sight in time, and gives the second nothing.
        ({"operation": {"dispatch": "merit_order", "foresight_h": 2}}, 1, 0),
    ],
)
def test_behind_a_floor_only_the_water_that_it_holds_back_counts(rule, perfect_h, lake):
    generators = [
        unit("BASE", 100),
        unit("LAKE", 50, stock_mwh=100, cost_per_mwh=10),
        unit("OIL", 20, cost_per_mwh=99),
    ]
    tables = {"generators": generators, "operation": {"dispatch": "merit_order"}} | rule
    case = firmgas.Case.from_frames(**tables, **shaped([130, 130, 130, 170, 170]))
    found = firmgas.marginal_credit(case, ONE_YEAR)
    assert found.to_dict()["perfect_impact_h"]["value"] == near(perfect_h)
    assert [found.credit["LAKE"].value, found.credit["OIL"].value] == near([lake, 1])


def test_a_floor_on_a_gas_tank_leaves_only_the_hours_of_the_loss_to_count():
    """Oil runs once the tank is at its floor. The 150 MWh below that then leave the last two hours short."""
    tank = supply("S", "A", 30_000, kind="lng", inventory_nm3=50_000)
    generators = [gas_unit("G", 120), unit("OIL", 60, cost_per_mwh=500), unit("SUN", 1e-6, profile="sun")]
    case = with_gas(
        {"objective": "generation"},
        operation={"dispatch": "merit_order"},
        supplies=[tank],
        generators=generators,
        store_floors=[{"component": "S", "share": 0.6}],
        **shaped([50, 50, 50, 50, 160, 160], sun=[1, 1, 1, 1, 1, 0]),
    )
    assert table(case, ONE_YEAR).credit[["G", "OIL", "SUN"]].tolist() == near([0, 1, 1 / 2])


def test_backup_fuel_restores_the_credit_for_as_long_as_it_lasts():
    """The pipe is full, and the dual-fuel plant's tank runs it for one of the three hours."""
    generators = [gas_unit("G", 250), gas_unit("DUAL", 50, efficiency=0.4, backup_fuel_mwh=50)]
    rows = table(with_gas(generators=generators, **shaped([300] * 3)), ONE_YEAR)
    assert [rows.credit["G"], rows.credit["DUAL"]] == near([0, 1 / 3])


def test_maintenance_and_failures_that_come_with_the_load_are_lost_to_outages():
    """Only hours 3 and 4 lose load. One unit is in maintenance in one of them, and one fails only then."""
    frost = {"id": "FROST", "capacity_mw": 1, "mttf_h": 1e-3, "mttr_h": 1e3, "failure_profile": "cold"}
    case = firmgas.Case.from_frames(
        generators=[unit("BASE", 100), unit("PLANNED", 1), frost],
        maintenance=[{"component": "PLANNED", "start_h": 2, "duration_h": 1}],
        **shaped([50, 50, 150, 150], cold=[0, 1, 1, 1]),
    )
    rows = table(case, firmgas.Sequential(years=20, estimator="plain"))
    assert rows.lost_to_outages["PLANNED"] == near(0.5)
    assert rows.lost_to_outages["FROST"] > 0.95


@pytest.mark.parametrize("method", [EXACT, ONE_YEAR], ids=["enumeration", "sequential"])
def test_an_emergency_step_has_no_row_and_the_hours_that_it_covers_do_not_count(method):
    case = firmgas.Case.from_frames(
        generators=[unit("BASE", 100), unit("SUN", 1, profile="sun")],
        emergency_steps=[{"id": "IMPORT", "order": 1, "kind": "emergency_import", "capacity_mw": 20}],
        **shaped([110, 130], sun=[1, 0.25]),
    )
    assert table(case, method).credit.to_dict() == near({"BASE": 1, "SUN": 0.25})


def test_a_class_is_the_mean_of_its_members_by_capacity():
    generators = [
        unit("A", 100, 0.9, **{"class": "steam"}),
        unit("B", 50, 0.6, count=2, **{"class": "steam"}),
    ]
    found = firmgas.marginal_credit(shared_pipe().add("generators", generators), EXACT, load_mw=500)
    assert list(found.class_credit) == ["gas-fired", "other", "steam"]
    assert found.class_credit["steam"].value == near(0.75)
    assert found.classes.set_index("id").accredited_mw["steam"] == near(150)
