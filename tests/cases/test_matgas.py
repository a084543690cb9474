"""A small network written for these tests, whose conversions can be done on paper."""

import contextlib
import math
import re

import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import firmgas
from cases.compiling.system import compile_case
from cases.errors import CaseError
from cases.format.schema import TABLES
from cases.importers.formats import import_case
from cases.importers.matlab import parse_script
from tests.cases.helpers import FAULTS, damaged, refused

NM3_H_PER_KG_S = 3600 * 273.15 * 287.05 / (101325 * 0.6)


def text(pa=1, m=1, kg_s=1):
    """The same network in any base units."""
    low, high = 2e6 / pa, 8e6 / pa
    return f"""function mgc = small
mgc.gas_specific_gravity = 0.6;
mgc.specific_heat_capacity_ratio = 1.4;
mgc.temperature = 280; % K
mgc.sound_speed = 350
mgc.units = 'si';
mgc.is_per_unit = {int(pa != 1)};
mgc.base_pressure = {pa}; mgc.base_length = {m}; mgc.base_flow = {kg_s};
mgc.junction = [
1 {low} {high} {6e6 / pa} 1 1 'it''s 100% a name' 1 50 4
2 {low} {high} {low} 0 1 'b' 2 51 5
3 {low} {high} {low} 0 1 'c' 3 52 6
4 {low} {high} {low} 0 0 'd' 4 53 7
];
%column_names% elevation
mgc.junction_data = [0; 0; {300 / m}; 0];
mgc.pipe = [
1 1 2 0.6 {5e4 / m} 0.01 {low} {7e6 / pa} 1 0
2 2 4 0.6 {5e4 / m} 0.01 {low} {high} 1 1
3 2 3 0.6 {5e4 / m} 0.01 {low} {high} 0 1
];
mgc.ne_pipe = [1 2 3 0.6 {5e4 / m} 0.01 {low} {high} 1 125];
mgc.compressor = [
1 2 3 1 1.5 {3e6 / kg_s} -Inf Inf {low} {high} {low} {high} 1 10 0
2 2 3 1.1 1.5 1e100 {-9 / kg_s} {9 / kg_s} {low} {high} {low} {high} 1 10 1
3 2 3 1 1.5 1e100 {-9 / kg_s} {9 / kg_s} {low} {high} {low} {high} 1 10 2
];
mgc.regulator = [1 3 2 0.5 1 {-9 / kg_s} {9 / kg_s} 1];
mgc.loss_resistor = [1 2 3 {2e5 / pa} 1 1];
% id status to_junction fr_junction
mgc.valve = [1 1 2 3];
%column_names% flow_direction
mgc.valve_data = [-1];
mgc.receipt = [
1 1 0 {90 / kg_s} {40 / kg_s} 0 1 {9 * kg_s}
2 1 {5 / kg_s} {20 / kg_s} 0 1 1 {0.5 * kg_s}
];
mgc.delivery = [
1 2 0 {90 / kg_s} {30 / kg_s} 0 1
2 3 {2 / kg_s} {12 / kg_s} 0 1 1
];
%column_names% priority
% higher is served first
mgc.delivery_data = [1; 0.5];
mgc.transfer = [1 3 {-4 / kg_s} {6 / kg_s} 0 1 1 {1 * kg_s} {2 * kg_s}];
mgc.price_zone = [1 2 3];
end
"""


def imported(folder, content):
    (folder / "a.m").write_bytes(content.encode() if isinstance(content, str) else content)
    return import_case("matgas", folder / "a.m")


def test_network(tmp_path):
    case = imported(tmp_path, text()).case
    nodes = case.gas_nodes.drop(columns=["id", "latitude", "longitude"]).to_numpy().tolist()
    assert nodes == [[60, 60, 0, 4, 50], [20, 70, 0, 5, 51], [20, 80, 300, 6, 52]]
    assert case.pipes[["id", "candidate"]].to_numpy().tolist() == [["pipe_1", False], ["ne_pipe_1", True]]
    assert case.pipes["min_flow_nm3_h"][0] == 0
    assert case.valves.loc[0, ["from_node", "to_node", "max_flow_nm3_h"]].tolist() == ["3", "2", 0]
    stations = case.compressors
    assert stations[["can_bypass", "bidirectional"]].to_numpy().tolist() == [[1, 1], [0, 0], [1, 0]]
    assert stations["min_flow_nm3_h"][1:].tolist() == pytest.approx([0, -9 * NM3_H_PER_KG_S])
    assert stations["unit_max_power_mw"].dropna().tolist() == [3]
    valves = case.control_valves.set_index("id")
    assert valves.loc["regulator_1", ["min_ratio", "can_bypass"]].tolist() == [0.5, True]
    assert valves.loc["loss_resistor_1", ["min_ratio", "max_ratio"]].tolist() == [18 / 20, 78 / 80]


@pytest.mark.parametrize("line", ["mgc.sound_speed = 350", f"mgc.gas_molar_mass = {8.314 * 280 / 350**2}"])
def test_the_pipe_law_is_that_of_gasmodels(tmp_path, line):
    case = imported(tmp_path, text().replace("mgc.sound_speed = 350", line)).case
    kg_s_squared_per_pa_squared = 0.6 * (math.pi * 0.3**2) ** 2 / (0.01 * 5e4 * 350**2)
    expected = 1e10 * NM3_H_PER_KG_S**2 * kg_s_squared_per_pa_squared
    assert compile_case(case).network.pipes.weymouth_k[0] == pytest.approx(expected)


def test_market(tmp_path):
    case = imported(tmp_path, text()).case
    kg_per_mwh = 3600 / NM3_H_PER_KG_S / 0.0105
    demands, supplies = case.gas_demands, case.supplies
    assert demands["id"].tolist() == ["delivery_1", "delivery_2", "delivery_2_min", "transfer_1"]
    assert (demands["flow_nm3_h"] / NM3_H_PER_KG_S).tolist() == pytest.approx([30, 10, 2, 6])
    assert demands["priority"].tolist() == [50, 0.5, 50, 0]
    assert (demands["price_per_mwh"] / kg_per_mwh).tolist() == pytest.approx([0, 0, 0, 1])
    assert (supplies["min_flow_nm3_h"] / NM3_H_PER_KG_S).tolist() == pytest.approx([40, 5, 0])
    assert (supplies["max_flow_nm3_h"] / NM3_H_PER_KG_S).tolist() == pytest.approx([40, 20, 4])
    assert (supplies["cost_per_mwh"] / kg_per_mwh).tolist() == pytest.approx([0, 0.5, 2])


def test_notes_name_what_was_lost(tmp_path):
    notes = "\n".join(imported(tmp_path, text()).notes)
    for words in ("dropped (2: pipe_2, pipe_3)", "price_zone (1)", "compressor.operating_cost (3)", "Slack"):
        assert words in notes


def assert_same_tables(one, other):
    for name in TABLES:
        pd.testing.assert_frame_equal(getattr(one, name), getattr(other, name), rtol=1e-9)


def test_per_unit_gives_the_same_case(tmp_path):
    assert_same_tables(imported(tmp_path, text()).case, imported(tmp_path, text(4e6, 5000, 250)).case)


def test_the_published_pair_of_si_and_per_unit_files(reference):
    folder = reference / "data" / "gaspowermodels" / "test"
    si, per_unit = (import_case("matgas", folder / f"GasLib-11-{end}.m").case for end in ("SI", "GPF"))
    # The two files disagree on these limits: 7.0e6 Pa in one, and 1.5 times 4.0e6 Pa in the other.
    assert_same_tables(si.vary({f"gas_nodes.{node}.max_pressure_bar": 60 for node in (4, 8)}), per_unit)


@pytest.mark.parametrize(
    ("old", "new", "row", "words"),
    [
        ("'si'", "'usc'", 6, "only 'si'"),
        ("= 280", "= kelvin(7) + 0", 4, "not run"),
        ("= 280", "= 280,5", 4, "decimal point"),
        ("mgc.temperature = 280;", "", None, "mgc.temperature: it is missing"),
        ("'b' 2", "2", 11, "9 values"),
        ("'c'", "'c", 12, "quote"),
        ("[0; 0; 300.0; 0]", "[0; 0]", 16, "2 rows"),
        ("[0; 0; 300.0; 0]", "[0; 0; x; 0]", 16, "not a number"),
        ("1 1 2 0.6", "1 1 9 0.6", 18, "no junction 9"),
        ("1 1 2 0.6", "1 1 2 -0.6", 18, "out of range"),
        ("1 125];", "1 125", 22, "not closed"),
        ("1 10 2", "1 10 7", 26, "directionality"),
        ("end\n", "mgc.pipe = [];", 47, "twice"),
    ],
)
def test_faults_name_their_line(tmp_path, old, new, row, words):
    [problem] = refused(imported, tmp_path, text().replace(old, new, 1))
    assert (problem.file, problem.row) == (str(tmp_path / "a.m"), row)
    assert words in str(problem)


@given(
    st.lists(st.lists(st.floats(allow_nan=False).map(repr) | st.text("a%;]' =."), min_size=1), max_size=4),
    st.sampled_from([" ", "\t", ", ", " ... more\n"]),
    st.sampled_from(["\n", ";", ";\r\n", " % it's ]\n", "\n%{\n9\n%}\n"]),
)
def test_matrices_in_any_layout(rows, between_cells, between_rows):
    def written(cell):
        return cell if re.search(r"\d|inf", cell) else "'" + cell.replace("'", "''") + "'"

    body = between_rows.join(between_cells.join(map(written, row)) for row in rows)
    assert [cells for _, cells in parse_script(f"m.t = [{body}];", "a.m").matrices["t"].rows] == rows


@settings(max_examples=200)
@given(st.data())
def test_damaged_files_are_read_or_refused(tmp_path_factory, data):
    content = text(4e6, 5000, 250)
    if data.draw(st.booleans()):
        content = data.draw(damaged(content.encode(), [b"'", b"]", b"[", b"%", b"\n", b";", b"=", b"..."]))
    else:
        start, end = data.draw(st.sampled_from([match.span() for match in re.finditer(r"[\d.]*\d", content)]))
        value = data.draw(st.sampled_from(["0", "-1", "Inf", "-Inf", "1e300", "1e-300", "NaN", "'a'"]))
        content = content[:start] + value + content[end:]
    with contextlib.suppress(CaseError):
        assert compile_case(imported(tmp_path_factory.mktemp("matgas"), content).case).network


def test_the_default_speed_of_sound_is_that_of_gasmodels():
    result = import_case("matgas", FAULTS / "matgas-sound-speed/line.m")
    sound_squared, area_m2 = 8.314 * 288.15 / (0.02896 * 0.6), math.pi * 0.5**2 / 4
    kg_s = area_m2 * math.sqrt((6e6**2 - 3e6**2) * 0.5 / (0.01 * 80_000 * sound_squared))
    flow_nm3_h = firmgas.solve_gas(result.case).table("pipes")["flow_nm3_h"][0]
    assert flow_nm3_h * 0.6 * 1.29228 / 3600 == pytest.approx(kg_s, rel=1e-4) and round(kg_s, 1) == 68.7
    assert any("+11.8%" in warning for warning in result.warnings)


@pytest.mark.parametrize(
    ("file", "kg_s"),
    [
        # 60 bar times 0.5 cannot reach the delivery's 40 bar.
        ("matgas-regulator/reg_oneway.m", 50),
        ("matgas-regulator/reg_twoway.m", 50),
        ("matgas-regulator/reg_dir9_head.m", 0),
        ("matgas-extension/ext_limits.m", 50 - 20),
    ],
)
def test_regulators_and_extension_tables_are_those_of_gasmodels(file, kg_s):
    state = firmgas.solve_gas(import_case("matgas", FAULTS / file).case)
    assert state.unserved_gas_nm3_h == pytest.approx(kg_s * NM3_H_PER_KG_S, abs=1)


def test_gas_flows_back_through_a_regulator_that_must_lower_the_pressure(tmp_path):
    content = (FAULTS / "matgas-regulator/reg_twoway.m").read_text()
    case = imported(tmp_path, content.replace("1 2 3 0 0.5 -100", "1 3 2 0 0.5 -30")).case
    assert firmgas.solve_gas(case).unserved_gas_nm3_h == pytest.approx(20 * NM3_H_PER_KG_S, abs=1)


def test_an_extension_may_not_contradict_its_table(tmp_path):
    content = (FAULTS / "matgas-extension/ext_limits.m").read_text().replace("flow_max", "diameter")
    [problem] = refused(imported, tmp_path, content)
    assert problem.column == "pipe_limits.diameter"
