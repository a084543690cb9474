import pytest

import firmgas
from tests.gasnet.test_closed_forms import station_case
from tests.networks import line_case, pipe, plant, supply

CCGT = plant("G", "B", capacity_mw=400, efficiency_curve="ccgt")
DEMAND = [{"id": "D", "node": "B", "flow_nm3_h": 150_000}]


def reasons(case, *down):
    rows = firmgas.solve_gas(case, down).to_dict()["explanations"]
    return {row["id"]: (row["cause"], set(row["components"])) for row in rows}


@pytest.mark.parametrize(
    ("case", "down", "expected"),
    [
        (line_case(), (), ("pressure", {"A", "B"})),
        (line_case(), ("P",), ("cut", {"P"})),
        (line_case(), ("S",), ("supply", {"S"})),
        (line_case(supplies=[supply("S", "A", 5e4)]), (), ("supply", {"S"})),
        (line_case(supplies=[supply("S", "A", 5e4), supply("T", "A", 5e4)]), ("T",), ("supply", {"S", "T"})),
        (line_case(supplies=[supply("S", "A", 3e4)], generators=[CCGT]), (), ("supply", {"S"})),
        (line_case(supplies=[supply("S", "A", 1e6, cost=41)]), (), ("economics", {"G"})),
        (
            line_case(supplies=[supply("S", "A", 1e4), supply("T", "A", 1e6, cost=41)]),
            (),
            ("economics", {"G"}),
        ),
        (line_case(pipes=[pipe("P", "A", "B", 1e7, max_flow_nm3_h=1e4)]), (), ("equipment", {"P"})),
        (station_case(), (), ("pressure", {"A", "B", "C"})),
        (station_case(unit_max_flow_nm3_h=70_000), (), ("equipment", {"C"})),
        (station_case(unit_max_power_mw=0.2, efficiency=0.8), (), ("equipment", {"A", "B", "C"})),
    ],
)
def test_the_limit_that_holds_a_plant_back_is_named(case, down, expected):
    assert reasons(case, *down) == {"G": expected}


def test_a_plant_at_full_output_needs_no_explanation():
    assert reasons(line_case(generators=[CCGT])) == {}


def test_shed_demand_names_its_limits():
    assert reasons(line_case(gas_demands=DEMAND, generators=[])) == {"D": ("pressure", {"A", "B"})}


def test_an_infeasible_state_names_the_limits_in_conflict():
    found = reasons(station_case().vary({"gas_nodes.M.min_pressure_bar": 55}), "C")
    assert found["M"] == ("pressure", {"M", "A"})


def test_munoz_without_its_import_is_short_of_pressure_not_of_gas():
    cause, components = reasons("munoz-11", "IMPORT")["CC10"]
    assert cause == "pressure"
    assert {"3", "5"} <= components
