"""Tables as people type them: units in rows and cells, totals, code pages, one efficiency."""

import json

import pytest
from hypothesis import given
from hypothesis import strategies as st
from typer.testing import CliRunner

import firmgas
from cases.case import Case
from cases.load import check_case, load_case
from cases.reading import delimited
from firmgas.cli import app
from tests.cases.helpers import AB, GAS, places, refused, two_nodes
from tests.cases.importing import cells


def write(folder, settings="", encoding="utf-8", **tables):
    (folder / "case.toml").write_text(f"format = 1\n{settings}\n", encoding)
    for name, text in tables.items():
        (folder / f"{name}.csv").write_text(text, encoding)
    return folder


@pytest.mark.parametrize(
    "text",
    [
        "id,capacity_mw,availability,mttr_h\n,MW,-,hours\ng,1500,0.9,48",
        "id,capacity,availability,mttr\n[-],[GW],[%],[days]\ng,1.5,90,2",
        "id;Capacity (kW);availability;mttr_h\nunit;kW;p.u.;h\ng;1500000;0,9;48",
        "capacity_mw,id,availability,mttr_h\n-,,-,-\n1500,g,0.9,48",
        "id,capacity_mw,availability,mttr_days\ng,1 500 MW,90 %,2 days",
        "id;capacity_gw;availability;mttr_h\ng;1,5GW;0,9;4.8e1h",
    ],
)
def test_units_in_a_row_or_in_the_cells(tmp_path, text):
    case = load_case(write(tmp_path, generators=text))
    assert cells(case.generators, "capacity_mw", "availability", "mttr_h") == {"g": (1500, 0.9, 48)}
    assert not case.warnings


@pytest.mark.parametrize(
    ("text", "words"),
    [("id,peak_mw\n,kW\nL,5", "row of units says 'kW'"), ("id,peak_mw\nL,5 kW", "column's unit, MW")],
)
def test_another_unit_than_the_columns_is_named(tmp_path, text, words):
    [problem] = check_case(write(tmp_path, loads=text))
    assert places([problem]) == [("loads.csv", 2, "peak_mw")] and words in problem.message


def test_cells_with_units_tell_the_decimal_mark(tmp_path):
    case = load_case(write(tmp_path, loads="id;peak_mw\na;1,5 MW\nb;1,250 MW"))
    assert case.loads["peak_mw"].tolist() == [1.5, 1.25]


def test_names_that_look_like_units_are_data(tmp_path):
    assert load_case(write(tmp_path, buses="id\nK\nm")).buses["id"].tolist() == ["K", "m"]
    assert len(Case.from_frames(profiles={"hour": [1, 2], "p": [1, 1]}).profiles) == 2


@pytest.mark.parametrize(
    ("last", "ids"),
    [
        ("Total,,250", "ab"),
        ("TOTAL:,3,150", "ab"),
        (",Sum,1", "ab"),
        ("Total,9", "ab"),
        ("Total,1,70", "abT"),
    ],
)
def test_a_closing_total_is_left_out_with_a_warning(tmp_path, last, ids):
    case = load_case(write(tmp_path, generators=f"id,count,capacity_mw\na,2,100\nb,1,50\n{last}\n"))
    assert "".join(key[0] for key in case.generators["id"]) == ids
    assert [warning.row for warning in case.warnings] == [4]


@pytest.mark.parametrize("bulk_letters", [0, 10**6])
def test_both_around_profiles(tmp_path, monkeypatch, bulk_letters):
    monkeypatch.setattr(delimited, "BULK_LETTERS", bulk_letters)
    case = load_case(write(tmp_path, profiles="hour,town\nh,pu\n1,0.5\n2,0.75\nTotal,1.25\n"))
    assert case.profiles["town"].tolist() == [0.5, 0.75]


_CELLS = st.sampled_from(["", "-", "MW", "%", "h", "Total", "1", "2 MW", "1e400 MW", "1,5", "x", "[kW]", "°"])


@given(st.lists(st.lists(_CELLS, min_size=3, max_size=4), max_size=4))
def test_any_margins_give_problems_and_never_a_crash(tmp_path_factory, rows):
    text = "\n".join(map(";".join, [["id", "count", "capacity_mw", "mttr"], *rows]))
    assert all(problem.remedy for problem in check_case(write(tmp_path_factory.mktemp("c"), generators=text)))


@pytest.mark.parametrize(
    ("encoding", "name"), [("cp1251", "Москва"), ("GBK", "北京电厂"), ("shift_jis", "東京表")]
)
def test_a_case_names_its_encoding(tmp_path, encoding, name):
    loads = f"id,peak_mw\n{name},5"
    assert "encoding =" in check_case(write(tmp_path, "", encoding, loads=loads))[0].remedy
    case = load_case(write(tmp_path, f'name = "{name}"\nencoding = "{encoding}"', encoding, loads=loads))
    assert (case.name, case.loads["id"][0], case.warnings) == (name, name, ())
    mixed = load_case(write(tmp_path, f'name = "{name}"\nencoding = "{encoding}"', loads=loads))
    assert mixed == case and places(mixed.warnings) == [("loads.csv", None, None)]


@pytest.mark.parametrize("encoding", ["cyrilic", "hex", "unicode_escape", "utf-7"])
def test_what_is_no_encoding_of_tables(tmp_path, encoding):
    problems = check_case(write(tmp_path, f'encoding = "{encoding}"', loads="id,peak_mw\nL,5"))
    assert places(problems) == [("case.toml", 2, "encoding")]


def plant(**rating):
    """1,000 MW of gas for a unit of 600 MW."""
    return two_nodes(
        short_pipes=[{"id": "p", **AB}],
        supplies=[{"id": "s", "node": "a", "kind": "field", "max_flow_nm3_h": 100_000}],
        generators=[{"id": "g", "capacity_mw": 600, "gas_node": "b", **rating}],
        efficiency_curves=[{"curve": "c", "output_mw": mw, "efficiency": 0.3} for mw in (0, 600)],
    )


def test_one_efficiency_or_heat_rate_in_place_of_a_curve():
    varied = plant(efficiency_curve="c").vary({"generators.g.heat_rate_kj_per_kwh": 9000})
    for case in (plant(efficiency=0.4), plant(heat_rate_kj_per_kwh=9000), varied):
        assert firmgas.solve_gas(case).gas_fired_mw == pytest.approx(400, abs=0.01)
    assert "heat rate" in refused(plant)[0].remedy
    assert "curve is used" in str(plant(efficiency=0.4, efficiency_curve="c").warnings)


def test_other_units_in_frames_and_paths(invest):
    warm = {key: value for key, value in GAS.items() if key != "temperature_k"} | {"temperature_c": 20}
    assert Case.from_frames(gas=warm).gas["temperature_k"] == 293.15
    assert invest.replace(gas={"temperature_f": 32}).gas["temperature_k"] == 273.15
    changes = {"gas.temperature_c": 5, "pipes.P9.diameter_in": "24 in", "pipes.P9.forced_outage_rate": 0.01}
    case = invest.vary(changes | {"pipes.P9.forced_outage_rate.scale": 3, "supplies.max_flow_mm3_day": 24})
    assert cells(case.pipes, "diameter_mm", "availability")["P9"] == pytest.approx((609.6, 0.97))
    assert (case.gas["temperature_k"], set(case.supplies["max_flow_nm3_h"])) == (278.15, {1e6})
    assert "same quantity" in refused(Case.from_frames, gas=GAS | warm)[0].message


def test_set_takes_other_units():
    def indices(change):
        result = CliRunner().invoke(
            app, ["run", "rbts", "--copper-plate", "--draws", "200", "--seed", "1", "--json", "--set", change]
        )
        assert result.exit_code == 0
        return json.loads(result.stdout)["indices"]

    assert indices("loads.peak_gw=0.05") == indices("loads.peak_mw=50")
