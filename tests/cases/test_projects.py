"""Projects, boosters and the rules between investments, as a case holds them."""

from contextlib import suppress
from math import sqrt

import pytest
from hypothesis import given
from hypothesis import strategies as st

import firmgas
from firmgas import CaseError
from tests.grid.test_substations import custom
from tests.networks import line_case, nodes, pipe, plant, supply

STATION = {"id": "C", "from_node": "A", "to_node": "B", "max_ratio": 1.2, "fuel_fraction": 0}
NEW = {"candidate": True, "annual_cost": 1}


def projects(changes=(), rules=(), names="XY", **tables):
    return line_case(
        projects=[{"id": name, "annual_cost": 1} for name in names],
        project_changes=[
            {"project": name, "path": path, "text" if isinstance(value, str) else "value": value}
            for name, path, value in changes
        ],
        project_rules=[dict(zip(("project", "rule", "other"), rule, strict=True)) for rule in rules],
        **tables,
    )


def said(case):
    """`line_case` has a curve to spare, which draws a warning of its own."""
    return " ".join(str(each) for each in firmgas.check_case(case) if each.file != "efficiency_curves")


def test_building_a_project_makes_its_changes_and_brings_what_it_needs(tmp_path):
    case = projects(
        [
            ("X", "generators.G.count", 2),
            ("Y", "generators.G.count.scale", 3),
            ("Y", "supplies.S.kind", "lng"),
        ],
        [("Y", "requires", "X"), ("Y", "includes", "Q"), ("X", "excludes", "R")],
        pipes=[pipe("P", "A", "B", 1e7), pipe("Q", "A", "B", 1e7, **NEW), pipe("R", "A", "B", 1e7, **NEW)],
    )
    built = case.build("Y")
    assert (built.generators["count"][0], built.supplies["kind"][0]) == (6, "lng")
    assert built.pipes[["id", "candidate"]].values.tolist() == [["P", False], ["Q", False]]
    assert built.projects.empty and built == case.build("X").build("Y")
    assert list(case.build("R").pipes["id"]) == ["P", "R"]
    with pytest.raises(CaseError, match="exclude each other"):
        case.build("Y", "R")
    assert all(firmgas.load_case(case.save(tmp_path / name)) == case for name in ("folder", "book.xlsx"))


def test_a_store_that_is_ruled_out_takes_its_deliveries_along():
    case = projects([("X", "generators.G.count", 2)])
    (own,) = case.supplies.to_dict("records")
    tank = own | NEW | {"id": "LNG", "inventory_nm3": 100}
    case = case.replace(
        supplies=[own, tank],
        deliveries=[{"component": "LNG", "start_h": 5, "amount_nm3": 50}],
        project_rules=[{"project": "X", "rule": "excludes", "other": "LNG"}],
    )
    assert case.build("X").deliveries.empty and len(case.build("LNG").deliveries) == 1


@pytest.mark.parametrize(
    ("position", "backwards", "squared_bar"),
    [
        # The first half loses d, and the second 1.44·(2500 − d) − 900, which is d too.
        (0.5, False, 2 * (1.44 * 2500 - 900) / 2.44),
        (0.5, True, 2 * (1.44 * 2500 - 900) / 2.44),
        (0, False, 60**2 - 900),
        (1, False, 2500 - 900),  # the inlet keeps the pipe's minimum of 30 bar
    ],
)
def test_a_booster_cuts_its_pipe_in_two(position, backwards, squared_bar):
    case = line_case(
        pipes=[
            pipe(
                "P", *"AB"[:: -1 if backwards else 1], 1e7, length_km=100, failures_per_km_year=0.01, mttr_h=9
            )
        ],
        compressors=[STATION | NEW],
        boosters=[{"compressor": "C", "pipe": "P", "position": position}],
    )
    built = case.build("C")
    assert firmgas.solve_gas(built).gas_fired_mw == pytest.approx(0.005 * sqrt(1e7 * squared_bar), abs=0.02)
    assert built.pipes["length_km"].sum() == 100
    assert built.pipes["mttf_h"].dropna().tolist() == [8760]
    assert not said(case)


@pytest.mark.parametrize(
    ("changes", "rules", "place", "words"),
    [
        ([("X", "generators.H.count", 2)], [], ("project_changes", 1, "path"), "no row 'H'"),
        ([("X", "generators.G.cuont", 2)], [], ("project_changes", 1, "path"), "Did you mean 'count'"),
        ([("X", "generators.G.count", 0.5)], [], ("project_changes", 1, "path"), "whole number"),
        ([("X", "load_mw", 2)], [], ("project_changes", 1, "path"), "not a table"),
        ([("X", "pipes.P.candidate", "true")], [], ("project_changes", 1, "path"), "project_rules"),
        (
            [("X", "pipes.P.to_node", "Z")],
            [],
            ("project_changes", 1, "path"),
            "once it is built, pipes, row 1",
        ),
        ([("Z", "generators.G.count", 2)], [], ("project_changes", 1, "project"), "not in projects"),
        (
            [("X", "generators.count", 2), ("Y", "generators.G.count", 3)],
            [],
            ("project_changes", 2, "path"),
            "same cell",
        ),
        ([], [("X", "requires", "P")], ("project_rules", 1, "other"), "candidate = true"),
        (
            [],
            [("X", "requires", "Y"), ("Y", "excludes", "X")],
            ("project_rules", 1, "project"),
            "never be built",
        ),
        (
            [],
            [("X", "includes", "Y"), ("Y", "includes", "X")],
            ("project_rules", 1, "project"),
            "only included",
        ),
    ],
)
def test_a_faulty_project_is_refused_at_its_row(changes, rules, place, words):
    with pytest.raises(CaseError) as caught:
        projects(changes, rules)
    first = caught.value.problems[0]
    assert (first.file, first.row, first.column) == place
    assert words in str(first)


@pytest.mark.parametrize(
    ("tables", "words"),
    [
        ({"compressors": [STATION | NEW]}, "flows back"),
        ({"compressors": [STATION | NEW], "pipes": [pipe("P", "A", "B", 1e7, min_flow_nm3_h=0)]}, None),
        ({"compressors": [STATION | NEW | {"max_ratio": 1}], "pipes": []}, "cannot raise"),
        ({"compressors": [STATION | NEW | {"min_inlet_pressure_bar": 55}], "pipes": []}, "no pressures"),
        ({"supplies": [supply("S", "A", 1e6), supply("T", "B", 0, **NEW)]}, "size of 0"),
        ({"generators": [plant("G", "B"), plant("H", "B", availability=0, **NEW)]}, "never works"),
        (
            {
                "gas_nodes": nodes(("A", 30, 50), ("B", 30, 80), ("Z", 30, 80)),
                "pipes": [pipe("P", "A", "B", 1e7), pipe("Q", "B", "Z", 1e7, **NEW)],
            },
            "nothing else is at 'Z'",
        ),
        (
            {
                "projects": [{"id": "X", "annual_cost": 1}],
                "project_changes": [{"project": "X", "path": "generators.G.count", "value": 1}],
            },
            "changes nothing",
        ),
    ],
)
def test_check_warns_of_a_candidate_that_cannot_work(tables, words):
    warnings = said(line_case(**tables))
    assert words in warnings if words else not warnings


_PARTS = st.sampled_from(
    ["generators", "pipes", "projects", "gas", "G", "P", "id", "count", "scale", "to_node", "", "é"]
)


@given(st.lists(_PARTS, min_size=1, max_size=4), st.sampled_from([None, -1, 0, 2, 1e29, "A", "true"]))
def test_any_change_is_refused_or_can_be_built(parts, value):
    case = None
    with suppress(CaseError):
        case = projects([("X", ".".join(parts), value)], names="X")
    assert case is None or case.build("X").projects.empty


def test_a_line_that_is_ruled_out_takes_its_terminal_along():
    case = custom(
        projects=[{"id": "X", "annual_cost": 1}],
        project_changes=[{"project": "X", "path": "loads.peak_mw", "value": 1}],
    ).vary({"lines.L2.annual_cost": 1, "lines.L2.candidate": True})
    built = case.replace(project_rules=[{"project": "X", "rule": "excludes", "other": "L2"}]).build("X")
    assert built.terminals["component"].tolist() == ["L1"]
