"""Slips that leave a case valid and change its answer."""

import shutil

import pytest
from hypothesis import given
from hypothesis import strategies as st

import firmgas
from firmgas import Case, check_case, load_case
from tests.cases.helpers import AB, FAULTS, edit, places, refused, two_nodes

UNIT = {"id": "G", "capacity_mw": 100}


def said(case):
    return [warning.message for warning in case.warnings]


def test_a_reserve_store_draws_no_warning():
    assert check_case(FAULTS / "store-warning") == []


@pytest.mark.parametrize(
    ("objective", "penalty", "second", "is_open"),
    [
        ("profit", 0, {}, True),
        ("profit", 0, {"price_per_mwh": 35}, True),
        ("profit", 0, {"price_per_mwh": 36}, False),
        ("profit", 0, {"priority": 1}, False),
        ("profit", 1000, {}, False),
        ("generation", 0, {}, False),
    ],
)
def test_priorities_that_no_penalty_tells_apart(objective, penalty, second, is_open):
    homes = {"id": "H", "node": "a", "flow_nm3_h": 1000}
    case = two_nodes(
        gas={"objective": objective},
        market={"gas_price_per_mwh": 35, "shortfall_penalty_per_mwh": penalty},
        gas_demands=[homes, homes | {"id": "I", "priority": 2} | second],
    )
    assert any("curtailed first" in message for message in said(case)) == is_open


def test_a_curve_that_is_split_by_letter_case():
    split, unused = check_case(FAULTS / "curve-split")
    assert places([split, unused]) == [("outage_curves.csv", 3, "curve")] * 2
    assert "'coal' differs from 'Coal' (row 2)" in split.message and unused.message == "nothing uses 'coal'"


@pytest.mark.parametrize(
    ("tables", "place"),
    [
        ({"generators": [UNIT, UNIT | {"id": "g"}]}, ("generators", 2, "id")),
        ({"generators": [UNIT], "batteries": [UNIT | {"id": "g", "energy_mwh": 1}]}, ("batteries", 1, "id")),
        ({"loads": [{"id": name, "peak_mw": 1} for name in ("ÁVILA", "x", "Ávila")]}, ("loads", 3, "id")),
        (
            {
                "profiles": {"weather_year": ["Dry", "dry"], "hour": [1, 1], "shape": [1, 1]},
                "generators": [UNIT | {"profile": "shape"}],
            },
            ("profiles", 2, "weather_year"),
        ),
    ],
)
def test_names_that_differ_only_in_letter_case(tables, place):
    warnings = Case.from_frames(**tables).warnings
    assert places(warnings) == [place] and "only in letter case" in warnings[0].message


@given(st.lists(st.text("aAbB", min_size=1, max_size=2), min_size=1, max_size=8, unique=True))
def test_each_further_spelling_is_reported_once(names):
    case = Case.from_frames(loads=[{"id": name, "peak_mw": 1} for name in names])
    assert len(case.warnings) == len(names) - len({name.lower() for name in names})


@pytest.mark.parametrize(
    ("table", "rows"),
    [
        ("efficiency_curves", {"curve": ["spare"], "output_mw": [100], "efficiency": [0.5]}),
        ("withdrawal_curves", {"curve": "spare", "fill_share": [0, 1], "flow_share": [0.5, 1]}),
        ("outage_curves", {"curve": ["spare"], "temperature_c": [0], "unavailability": [0.1]}),
        ("duration_curves", {"profile": "spare", "share_of_time": [0, 1], "level": [1, 0.5]}),
        ("facilities", {"id": ["spare"], "availability": [0.9]}),
        ("profiles", {"hour": [1, 2], "spare": [1, 0.5]}),
    ],
)
def test_what_nothing_uses(table, rows):
    assert said(Case.from_frames(generators=[UNIT], **{table: rows})) == ["nothing uses 'spare'"]


def test_a_project_or_a_curve_can_be_the_only_user():
    profiles = {"hour": [1, 2], "flat": [1, 1], "temperature_c": [0, 5]}
    case = Case.from_frames(loads=[{"id": "L", "peak_mw": 1}], profiles=profiles)
    assert said(case) == ["nothing uses 'flat', 'temperature_c'"]
    assert not case.add(
        projects=[{"id": "shift", "annual_cost": 1}],
        project_changes=[{"project": "shift", "path": "loads.L.profile", "text": "flat"}],
        temperature_curves=[{"profile": "heat", "temperature_c": 0, "level": 1}],
        loads=[{"id": "M", "peak_mw": 1, "profile": "heat"}],
    ).warnings


def test_a_gas_island_that_cannot_serve_its_customers():
    case = two_nodes(
        supplies=[{"id": n, "node": n, "kind": "field", "max_flow_nm3_h": 5000} for n in "ab"],
        gas_demands=[{"id": "town", "node": "b", "flow_nm3_h": 8000}],
    )
    assert said(case) == ["the island of 'b' needs 8,000 Nm³/h, and with nothing out it has only 5,000 Nm³/h"]
    assert not case.vary({"gas_demand_scale": 5 / 8}).warnings
    link = {"id": "link", **AB, "weymouth_k": 1e6}
    assert not case.add("pipes", link | {"candidate": True, "annual_cost": 1}).warnings
    assert not case.add("pipes", link).vary({"gas_demand_scale": 2}).warnings


def test_an_electric_island_is_judged_hour_by_hour():
    case = Case.from_frames(
        buses=[{"id": name} for name in "abc"],
        lines=[{"id": "ab", "from_bus": "a", "to_bus": "b", "reactance_pu": 0.1}],
        generators=[
            UNIT | {"bus": "a"},
            {"id": "sun", "bus": "c", "count": 2, "capacity_mw": 50, "profile": "p"},
        ],
        loads=[{"id": "town", "bus": "c", "peak_mw": 60, "profile": "q"}],
        profiles={"hour": [1, 2], "p": [1, 0.2], "q": [1, 0.5]},
    )
    assert said(case) == ["the island of 'c' needs 30 MW, and with nothing out it has only 20 MW"]
    assert not case.add("batteries", id="battery", bus="c", capacity_mw=10, energy_mwh=10).warnings


@pytest.fixture
def widened(tmp_path):
    """The case of the hair pipe, with the narrowest pipe that is accepted."""
    folder = shutil.copytree(FAULTS / "hair-pipe", tmp_path / "case")
    edit(folder / "pipes.csv", "1e-15", "0.05")
    return load_case(folder)


def test_a_pipe_too_narrow_to_solve_for_is_refused(widened):
    place = [("pipes.csv", 12, "weymouth_k")]
    (warning,) = check_case(FAULTS / "hair-pipe")
    assert places([warning]) == place and "studies refuse" in warning.message
    assert places(refused(firmgas.assess, FAULTS / "hair-pipe", firmgas.Enumeration())) == place
    resistor = {"id": "R", "from_node": 1, "to_node": 11, "drag_factor": 1e20, "diameter_mm": 500}
    for case, column in (
        (widened.vary({"pipes.X.weymouth_k": 0.04}), "weymouth_k"),
        (widened.vary({"pipes.P9.diameter_mm": 0.66}), "diameter_mm"),
        (widened.add("resistors", resistor), "diameter_mm"),
    ):
        (problem,) = refused(firmgas.solve_gas, case)
        assert problem.column == column and "too little to solve for" in problem.message
        assert places(case.warnings) == places([problem])
    project = {"projects": [{"id": "p", "annual_cost": 1}]}
    project["project_changes"] = [{"project": "p", "path": "pipes.X.weymouth_k", "value": 1e-15}]
    assert places(refused(firmgas.screen, widened.add(**project))) == place


@pytest.mark.parametrize("ends", [(1, 10), (1, 11), (4, 9)])
def test_the_narrowest_pipe_allowed_changes_nothing(widened, ends):
    """It carries under 20 Nm³/h, which is about 0.1 MW."""
    without = firmgas.contingencies(widened.replace(pipes=widened.pipes[:-1]))
    found = firmgas.contingencies(widened.vary({"pipes.X.from_node": ends[0], "pipes.X.to_node": ends[1]}))
    assert found["gas_fired_mw"][:-1].tolist() == pytest.approx(without["gas_fired_mw"].tolist(), abs=0.5)
