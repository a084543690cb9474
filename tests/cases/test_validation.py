"""Each mistake is reported once, where it was made, and all of them together."""

import pickle

import pytest

from cases.case import Case
from cases.errors import CaseError
from cases.format.page import PAGE, reference_page
from cases.load import bundled_cases, check_case, copy_bundled, load_case
from tests.cases.helpers import AB, FAULTS, edit, places, refused, two_nodes

# The file, the text to replace and its replacement; then the row, the column and some words of the problem.
MISTAKES = [
    ("pipes.csv", "P2,2,3,", "P2,2,33,", 3, "to_node", "'33' is not in gas_nodes.csv"),
    ("pipes.csv", "P3,4,3,", "P3,4,4,", 4, "to_node", "both ends"),
    ("pipes.csv", "P5,3,9,88", "P5,3,9,NaN", 6, "length_km", "not a finite number"),
    ("pipes.csv", "P6,5,6,114", "P6,5,6,", 7, "length_km", "or give weymouth_k"),
    ("pipes.csv", "true,8000000", "true,", 13, "annual_cost", "a candidate needs it"),
    ("supplies.csv", "FIELD,", "P1,", 3, "id", "pipes.csv, row 2"),
    ("supplies.csv", "5,import", "5,imprt", 4, "kind", "Did you mean 'import'?"),
    ("compressors.csv", "0.95", "95", 2, "availability", "write 0.95"),
    ("compressors.csv", "8,3,", "8,2.5,", 2, "count", "whole"),
    ("gas_nodes.csv", "3,30,50", "3,60,50", 4, "min_pressure_bar", "60 is above"),
    ("gas_demands.csv", "flow_nm3_h", "flow_lb_s", 1, "flow_lb_s", "Did you mean 'flow_nm3_h', in Nm³/h"),
    ("generators.csv", "CC3,3,400", "CC3,3,1200", 4, "capacity_mw", "last point"),
    ("generators.csv", "availability", "availabilty", 1, "availabilty", "Did you mean 'availability'?"),
    ("loads.csv", "3200", "inf", 2, "peak_mw", "not a finite number"),
    ("case.toml", "format = 1", "format = 2", 1, "format", "format 2 is unknown"),
    ("case.toml", "temperature_k", "temperatur_k", 13, "gas.temperatur_k", "Did you mean 'temperature_k'?"),
    ("case.toml", "= 1000", "= nan", 20, "market.shortfall_penalty_per_mwh", "not a finite number"),
]
ALONE = [
    ("case.toml", "[gas]", "[gas", 11, None, "not valid TOML"),
    ("case.toml", "[market]", "[markets]", 17, "markets", "Did you mean 'market'?"),
    ("case.toml", "format = 1", "format = 1\nobjective = 'profit'", 2, "objective", "under [gas]"),
    ("case.toml", "compressibility = 0.8", "", 11, "gas.compressibility", "the key is missing"),
    ("case.toml", "= 0.8", "= true", 14, "gas.compressibility", "not a number"),
    ("gas_nodes.csv", "id,", "idd,", 1, "idd", "Did you mean 'id'?"),
    ("gas_nodes.csv", "9,30,60", "9,30", 10, None, "2 cells"),
    ("gas_nodes.csv", "9,30,60", ",30,60", 10, "id", "missing"),
    ("pipes.csv", "diameter_mm", "diameter_ft", 1, "diameter_ft", "Did you mean 'diameter_mm'"),
    ("pipes.csv", "availability", "EFOR", 1, "efor", "'availability'"),
    ("efficiency_curves.csv", "400,400", "400,4oo", 4, "output_mw", "not a finite number"),
    ("efficiency_curves.csv", "250", "170", 3, "output_mw", "already in row 2"),
    ("loads.csv", "id,peak_mw\nLOAD,3200", "id\nLOAD", 1, "peak_mw", "the column is missing"),
    ("loads.csv", "peak_mw\nLOAD,3200", "peak_mw,count\nLOAD,3200,2", 1, "count", "cannot take"),
    ("loads.csv", "peak_mw\nLOAD,3200", "peak_mw,profile\nLOAD,3200,year", 2, "profile", "has none"),
]


@pytest.mark.parametrize(("file", "old", "new", "row", "column", "words"), MISTAKES + ALONE)
def test_one_mistake_is_one_problem(folder, file, old, new, row, column, words):
    edit(folder / file, old, new)
    problems = check_case(folder)
    assert places(problems) == [(file, row, column)]
    assert words in str(problems[0])
    assert problems[0].severity == "error"


@pytest.mark.parametrize(
    ("table", "sizes", "column"),
    [
        ("resistors", {"drag_factor": 1e-320, "diameter_mm": 500}, "drag_factor"),
        ("resistors", {"drag_factor": 1, "diameter_mm": 1e-200}, "diameter_mm"),
        ("resistors", {"weymouth_k": 1e-320}, "weymouth_k"),
        ("pipes", {"length_km": 1e-320, "diameter_mm": 500, "roughness_mm": 0.05}, "length_km"),
        ("pipes", {"length_km": 1e-100, "diameter_mm": 500, "friction_factor": 1e-250}, "friction_factor"),
        ("pipes", {"length_km": 10, "diameter_mm": 500, "roughness_mm": 1e-320}, "roughness_mm"),
        ("pipes", {"weymouth_k": 1e-320}, "weymouth_k"),
    ],
)
def test_a_size_that_gives_no_flow_law_is_refused(table, sizes, column):
    (problem,) = refused(two_nodes, **{table: [{"id": "x", **AB, **sizes}]})
    assert problem.column == column and "too small" in problem.message


def test_a_constant_far_below_any_real_pipes_is_warned_of():
    case = two_nodes(pipes=[{"id": "x", **AB, "weymouth_k": 1e-15}])
    assert any(each.column == "weymouth_k" and "unusual" in each.message for each in case.warnings)


def test_all_mistakes_are_listed_at_once(folder):
    for file, old, new, *_ in MISTAKES:
        edit(folder / file, old, new)
    with pytest.raises(CaseError) as caught:
        load_case(folder)
    error = pickle.loads(pickle.dumps(caught.value))
    assert set(places(error.problems)) == {(file, row, column) for file, _, _, row, column, _ in MISTAKES}
    assert len(str(error).splitlines()) == 1 + len(MISTAKES)


def test_common_columns_of_the_users_own_are_not_taken_for_misspellings():
    own = dict.fromkeys(("name", "country", "fuel", "type", "owner", "year", "comment"), "x")
    case = Case.from_frames(generators=[{"id": "g", "capacity_mw": 1, **own}])
    assert [warning.column for warning in case.warnings] == list(own)


def test_a_mistake_in_every_row_is_folded():
    generators = [{"id": n, "capacity_mw": 1, "availability": 95} for n in range(500)]
    problems = refused(Case.from_frames, generators=generators)
    assert len(problems) == 11
    assert "459 more" in str(problems[-1])


PIPE = {"id": "p", **AB, "weymouth_k": 1e8}
SUPPLY = {"id": "s", "node": "a", "kind": "lng", "max_flow_nm3_h": 1e5}
STATION = {"id": "c", **AB, "max_ratio": 1.5, "fuel_fraction": 0}
STATES = [{"supply": "s", "share": 1, "probability": 0.9}, {"supply": "s", "share": 0, "probability": 0.1}]
GRID = {
    "buses": {"id": [1, 2]},
    "lines": [{"id": "l", "from_bus": 1, "to_bus": 2, "reactance_pu": 0.1, "rating_mw": 9}],
}


@pytest.mark.parametrize(
    ("tables", "column"),
    [
        ({"pipes": [PIPE | {"diameter_mm": 500}]}, "weymouth_k"),
        ({"pipes": [PIPE | {"mttf_h": 100}]}, "mttr_h"),
        ({"pipes": [PIPE | {"mttr_h": 100}]}, "mttf_h"),
        ({"pipes": [PIPE | {"availability": 0.9, "mttf_h": 90, "mttr_h": 10}]}, "availability"),
        ({"pipes": [PIPE | {"failures_per_km_year": 0.1, "mttr_h": 10}]}, "length_km"),
        ({"pipes": [PIPE | {"min_flow_nm3_h": 5}]}, "min_flow_nm3_h"),
        ({"resistors": [{"id": "r", **AB, "drag_factor": 3}]}, "diameter_mm"),
        ({"compressors": [STATION | {"unit_max_power_mw": 9}]}, "efficiency"),
        ({"compressors": [STATION | {"min_ratio": 2}]}, "min_ratio"),
        ({"compressors": [STATION | {"can_close": "maybe"}]}, "can_close"),
        ({"control_valves": [{"id": "v", **AB, "max_ratio": 1.2}]}, "max_ratio"),
        ({"supplies": [SUPPLY | {"min_flow_nm3_h": 2e5}]}, "min_flow_nm3_h"),
        ({"supplies": [SUPPLY], "gas": {"objective": "profit"}}, "cost_per_mwh"),
        ({"supplies": [SUPPLY], "supply_states": STATES[:1]}, "probability"),
        ({"supplies": [SUPPLY | {"availability": 0.9}], "supply_states": STATES}, "availability"),
        ({"generators": [{"id": "g", "capacity_mw": 9, "gas_node": "a"}]}, "efficiency_curve"),
        ({"loads": [{"id": "d", "peak_mw": 9}], **GRID}, "bus"),
        ({"loads": [{"id": "d", "peak_mw": 9, "bus": 3}], **GRID}, "bus"),
        ({"profiles": {"hour": [1, 2, 4], "year": [1, 1, 1]}}, "hour"),
        ({"profiles": {"hour": [1, 2], "year": [1, None]}}, "year"),
        ({"pipe": [PIPE]}, None),
        ({"pipes": "pipes.csv"}, None),
    ],
)
def test_rules_across_cells(tables, column):
    assert [problem.column for problem in refused(two_nodes, **tables)] == [column]


@pytest.mark.parametrize("name", ["gas_node.csv", "nodes.csv", "gas_nodes.xlsx", "gas_nodes.csv.txt"])
def test_a_misnamed_table_is_one_error(folder, name):
    (folder / "gas_nodes.csv").rename(folder / name)
    [problem] = refused(load_case, folder)
    assert problem.file == name
    assert "gas_nodes.csv?" in problem.remedy


def test_other_files_and_columns_do_no_harm(folder, invest):
    for name in ("notes.txt", "expected.json", "~$pipes.csv", "pipes.xlsx", "results.csv"):
        (folder / name).write_text("anything")
    (folder / "loads.csv").unlink()
    (folder / "Loads.CSV").write_text("id,peak_mw,Notes\nLOAD,3200,007\n")
    case = load_case(folder)
    assert set(places(case.warnings)) == {("results.csv", None, None), ("Loads.CSV", 1, "notes")}
    assert case.loads["notes"].tolist() == ["007"]
    assert case.replace(loads=case.loads.drop(columns="notes")) == invest


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"pipes.diameter_mm.scale": 0.001}, "in mm"),
        ({"pipes.length_km.scale": 1000}, "in km"),
        ({"gas_nodes.max_pressure_bar.scale": 14.5}, "in bar"),
        ({"gas.temperature_k": 8}, "in K"),
        ({"gas.heating_value_kwh_per_nm3": 38}, "in kWh/Nm³"),
        ({"gas_demand_scale": 24e-6}, "Mm³/day"),
        ({"generators.TH1.availability": 0.05}, "0.05 is unusual"),
        ({"generators.TH1.mttf_h": 50, "generators.TH1.mttr_h": 950}, "swapped"),
        ({"generators.bus": "north"}, "no buses"),
        ({"pipes.P9.to_node": 3, "pipes.LOOP9.to_node": 3}, "no supply can reach '10'"),
    ],
)
def test_warnings(invest, changes, words):
    [warning] = invest.vary(changes).warnings
    assert warning.severity == "warning"
    assert words in str(warning)


def test_what_is_not_a_case(tmp_path, folder, invest):
    (tmp_path / "case.xlsx").write_bytes(b"PK\x03\x04")
    causes = {
        tmp_path / "case.xlsx": "workbook is damaged",
        tmp_path: "no case.toml",
        folder / "pipes.csv": "a case is a folder",
        "munoz11": "Did you mean 'munoz-11'?",
        "x" * 5000: "cannot be read",
    }
    for source, cause in causes.items():
        [problem] = check_case(source)
        assert cause in str(problem)
    assert load_case(folder / "case.toml") == invest
    assert "munoz-11" in str(refused(copy_bundled, "munoz", tmp_path / "new")[0])


def test_bundled_cases_are_clean():
    assert set(bundled_cases()) >= {"munoz-11", "munoz-11-invest", "belgian-20"}
    for name, title in bundled_cases().items():
        assert (load_case(name).name, check_case(name)) == (title, [])


def test_reference_cases_are_clean_and_equal_the_bundled_ones(reference):
    for path in (reference / "cases").iterdir():
        # The published data of northeast are not physical, and a station of utility lies beside its pipe.
        allowed = {"warning"} if path.name in ("northeast", "utility") else set()
        assert {problem.severity for problem in check_case(path)} == allowed
    for name in ("munoz-11", "munoz-11-invest"):
        assert load_case(reference / "cases" / name) == load_case(name)


def test_the_format_page_is_current():
    assert PAGE.read_text("utf-8") == reference_page(), "run python -m cases.format.page"


def test_a_pipe_cannot_climb_more_than_its_length():
    assert places(check_case(FAULTS / "pipe-steeper-than-long")) == [("pipes.csv", 2, "length_km")]


def test_a_latitude_needs_its_longitude_and_both_have_a_range():
    buses = [{"id": "A", "latitude": 40.4}, {"id": "B", "latitude": 95, "longitude": -3.7}]
    with pytest.raises(CaseError) as caught:
        Case.from_frames(buses=buses)
    assert [(each.row, each.column) for each in caught.value.problems] == [(1, "longitude"), (2, "latitude")]
