"""Linepack changes only by the gas that enters and leaves the pipes. A MW takes 200 Nm³/h."""

import numpy as np
import pytest

import firmgas
from tests.chronology.helpers import hourly
from tests.linepack.balance import check_mass_balance
from tests.linepack.pipes import GAS, held_nm3, one_pipe
from tests.operation.test_crossing_linepack import operated_year

ONE = firmgas.Sequential(years=1, estimator="plain")


def out(**windows):
    """Maintenance, from each component's first hour out (counted from 0) and its duration."""
    return [
        {"component": name, "start_h": start, "duration_h": hours} for name, (start, hours) in windows.items()
    ]


def pipe(name, start, end, km, mm):
    return {
        "id": name,
        "from_node": start,
        "to_node": end,
        "length_km": km,
        "diameter_mm": mm,
        "friction_factor": 0.011,
    }


def boosted_line(maintenance, station=None):
    """A station lifts gas from 50 bar into a long pipe. The supply has 10,000 Nm³/h to spare."""
    return firmgas.Case.from_frames(
        gas=GAS | {"objective": "generation", "linepack": True},
        time={"hours": 24},
        gas_nodes={
            "id": list("ABCD"),
            "min_pressure_bar": [30, 30, 30, 35],
            "max_pressure_bar": [50, 50, 80, 80],
        },
        pipes=[pipe("P1", "A", "B", 20, 500), pipe("P2", "C", "D", 150, 600)],
        compressors=[
            {"id": "K", "from_node": "B", "to_node": "C", "max_ratio": 2, "fuel_fraction": 0}
            | (station or {})
        ],
        supplies=[{"id": "S", "node": "A", "kind": "import", "max_flow_nm3_h": 190_000}],
        gas_demands=[{"id": "H", "node": "D", "flow_nm3_h": 100_000}],
        generators=[{"id": "CC", "capacity_mw": 400, "gas_node": "D", "efficiency": 0.5}],
        loads=[{"id": "L", "peak_mw": 400}],
        maintenance=maintenance,
    )


NON_RETURN = {"min_flow_nm3_h": 0}


def test_a_harmless_outage_leaves_the_gas_in_the_pipes():
    """The long pipe holds 1.9 million Nm³ above its floor, and the two outages together take 7 hours."""
    result = firmgas.assess(case := boosted_line(out(K=(2, 4), S=(3, 6)), NON_RETURN), ONE)
    assert (result.eens_mwh.value, result.unserved_gas_nm3_h.value, result.warnings[1:]) == (0, 0, ())
    assert firmgas.replay(case, 1, ONE).hours["packed_nm3_h"][3:9].tolist() == pytest.approx([-180_000] * 6)


def test_a_repair_refills_the_pipes_only_with_spare_gas():
    case = boosted_line(out(K=(2, 8)), NON_RETURN)
    gained_nm3 = firmgas.replay(case, 1, ONE).hours["linepack_nm3"].diff()
    assert gained_nm3[4:8].tolist() == pytest.approx([-180_000] * 4, abs=1)
    assert gained_nm3[10:].tolist() == pytest.approx([10_000] * 14, abs=1)
    check_mass_balance(operated_year(case, ONE))


def test_an_unbuilt_station_does_not_let_joint_coupling_close_the_bypass_beside_it():
    case = boosted_line(out(K=(2, 4)), {"drive_mw": 5})
    (station,) = case.compressors.to_dict("records")
    offered = case.replace(
        compressors=[station, station | {"id": "NEW", "candidate": True, "annual_cost": 1}]
    )
    for each in case, offered:
        pressures = operated_year(each, ONE, coupling="joint").packed[2].pack.node_bar
        assert pressures[1] == pytest.approx(pressures[2]) and pressures[1] > 50


def test_gas_that_flows_back_through_a_bypass_draws_a_warning():
    case = boosted_line(out(K=(2, 4)))
    for result in firmgas.assess(case, ONE), firmgas.replay(case, 1, ONE):
        assert any(
            "A and B" in each.replace("B and A", "A and B") and "above the maximum" in each
            for each in result.warnings
        )
    assert not firmgas.replay(boosted_line(out(K=(2, 4)), NON_RETURN), 1, ONE).warnings


@pytest.mark.parametrize("station", [None, NON_RETURN])
def test_idle_capacity_burns_nothing_to_lower_a_pressure(station):
    case = boosted_line(out(K=(2, 12)), station).vary({"load_mw": 100})
    assert firmgas.replay(case, 1, ONE).hours["packed_nm3_h"].min() == pytest.approx(-120_000, abs=1)


def test_idle_capacity_burns_nothing_to_let_a_weak_supply_in():
    """The pipe falls by the load's 80,000 Nm³/h until the supply at 45 bar can add its 60,000."""
    case = firmgas.Case.from_frames(
        gas=GAS | {"objective": "generation", "linepack": True},
        time={"hours": 40},
        gas_nodes={
            "id": ["HI", "LO", "C", "D"],
            "min_pressure_bar": [1, 1, 30, 35],
            "max_pressure_bar": [80, 45, 80, 80],
        },
        pipes=[pipe("P", "C", "D", 100, 700)],
        short_pipes=[{"id": "SP", "from_node": "HI", "to_node": "C"}],
        control_valves=[{"id": "CV", "from_node": "LO", "to_node": "C"}],
        supplies={
            "id": ["S", "S2"],
            "node": ["HI", "LO"],
            "kind": "import",
            "max_flow_nm3_h": [500_000, 60_000],
        },
        generators=[{"id": "CC", "capacity_mw": 1600, "gas_node": "D", "efficiency": 0.5}],
        loads=[{"id": "L", "peak_mw": 400}],
        maintenance=out(S=(2, 34)),
    )
    hours = firmgas.replay(case, 1, ONE).hours
    assert hours["lost_mw"].sum() == 0
    assert hours["packed_nm3_h"][2:18].tolist() == pytest.approx([-80_000] * 16, abs=1)
    assert hours["packed_nm3_h"][20:36].tolist() == pytest.approx([-20_000] * 16, abs=1)


def test_a_tank_pays_for_the_linepack_of_a_new_demand_and_gets_it_back():
    """No hour is followed. With less demand the pipe's outlet rises, and it holds more at rest."""
    shares = [1.0] * 3 + [0.5] * 3 + [1.0] * 3
    case = one_pipe(
        mw=400,
        hours=9,
        supply={"kind": "lng", "max_flow_nm3_h": 300_000, "inventory_nm3": 1e7},
        gas={"linepack": True},
        gas_demands=[{"id": "H", "node": "B", "flow_nm3_h": 80_000, "profile": "cold"}],
        profiles=hourly(cold=shares),
    )
    hours = firmgas.replay(case, 1, ONE).hours
    outlet_bar = np.sqrt(70**2 - (70**2 - 67.543**2) * (np.array([160_000, 120_000]) / 160_000) ** 2)
    rise_nm3 = np.diff(held_nm3(2 / 3 * (70**3 - outlet_bar**3) / (70**2 - outlet_bar**2)))[0]
    assert not hours["pipes_followed"].any()
    assert hours["packed_nm3_h"].tolist() == pytest.approx([0, 0, 0, rise_nm3, 0, 0, -rise_nm3, 0, 0], abs=30)
    drawn_nm3 = -np.diff(hours["stored_nm3:S"], prepend=1e7)
    assert drawn_nm3 == pytest.approx(
        80_000 * (1 + np.array(shares)) + hours["packed_nm3_h"].to_numpy(), abs=1
    )
