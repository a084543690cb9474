"""A small network written for these tests, whose conversions can be done on paper."""

import contextlib
import re
import zipfile

import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from cases.errors import CaseError
from cases.importers.formats import import_case
from cases.load import load_case
from tests.cases.helpers import damaged, edit, places, refused
from tests.cases.importing import read_or_refused


def values(**quantities):
    """`length="5 km"` as `<length value="5" unit="km"/>`."""
    parts = ((tag.replace("__", "-"), *str(text).partition(" ")) for tag, text in quantities.items())
    return "".join(
        f'<{tag} value="{value}"' + (f' unit="{unit}"/>' if unit else "/>") for tag, value, _, unit in parts
    )


def terms(prefix, *coefficients):
    return values(**{f"{prefix}_coeff_{n}": value for n, value in enumerate(coefficients, 1)})


LIMITS = values(pressureMin="20 bar", pressureMax="79 barg")
SOURCE = values(
    gasTemperature="10 Celsius",
    calorificValue="36 MJ_per_m_cube",
    normDensity="0.8 kg_per_m_cube",
    pseudocriticalPressure="46 bar",
    pseudocriticalTemperature="190 K",
    coefficient__A__heatCapacity=4 * 8.314462618,
    coefficient__B__heatCapacity=0,
    coefficient__C__heatCapacity=0,
)
PIPE = values(length="5000 m", diameter="0.5 m", roughness="0.002 cm", pressureMax="75 bar")
DROP = values(
    pressureDifferentialMin="1 barg",
    pressureDifferentialMax="9 bar",
    pressureLossIn="1 bar",
    pressureInMin="40 bar",
)
NET = f"""<?xml version="1.0" encoding="UTF-8"?>
<network xmlns="http://gaslib.zib.de/Gas" xmlns:f="http://gaslib.zib.de/Framework">
<f:information><f:title>Cádiz</f:title></f:information>
<f:nodes>
<source id="in" x="1" y="2">{LIMITS}{SOURCE}</source>
<innode id="mid">{LIMITS}{values(height="0.2 km")}</innode>
<sink id="out">{values(pressureMin="2000000 Pa", pressureMax="80 bar")}</sink>
</f:nodes><f:connections>
<pipe id="p" from="in" to="mid">{PIPE}{values(flowMin="-2 m_cube_per_s", heatTransferCoefficient=2)}</pipe>
<compressorStation id="c" from="mid" to="out" internalBypassRequired="0">
{values(pressureInMin="24 barg", pressureOutMax="70 bar", dragFactorIn=5)}</compressorStation>
<controlValve id="v" from="out" to="mid">{DROP}{values(flowMin="5 m_cube_per_hour")}</controlValve>
<resistor id="r" from="in" to="out">{values(pressureLoss="2 bar")}</resistor>
<resistor id="z" from="in" to="out">{values(dragFactor=0, diameter="1 m")}</resistor>
</f:connections></network>"""
SCN = """<boundaryValue><scenario id="one">
<node type="entry" id="in"><pressure bound="lower" value="49" unit="barg"/>
<flow bound="both" value="300" unit="1000m_cube_per_hour"/></node>
<node type="exit" id="out"><power bound="both" value="2000" unit="MW"/></node>
</scenario><scenario id="two"/></boundaryValue>"""
SPEEDS = values(speedMin="2000 per_min", speedMax="6000 per_min")
# Head = n/100 − 10·Q. At top speed it meets the surge line 50·Q at Q = 1, and the choke line 5·Q at Q = 4.
TURBO = (
    SPEEDS
    + terms("n_isoline", 0, 0.01, 0, -10, 0, 0, 0, 0, 0)
    + terms("eta_ad_isoline", 0.8, 0, 0, 0, 0, 0, 0, 0, 0)
    + terms("surgeline", 0, 50, 0)
    + terms("chokeline", 0, 5, 0)
)
# Power = 2·n − 100·T, in kW.
DRIVE = terms("power_fun", 0, 2, 0, -100, 0, 0, 0, 0, 0)
CS = f"""<compressorStations><compressorStation id="c"><compressors>
<turboCompressor id="a" drive="d">{TURBO}</turboCompressor>
<turboCompressor id="b" drive="d">{TURBO}</turboCompressor>
</compressors><drives><gasTurbine id="d">{DRIVE}</gasTurbine></drives><configurations>
<configuration><stage><compressor id="a"/><compressor id="b"/></stage></configuration>
</configurations></compressorStation></compressorStations>"""


def write(folder):
    for name, text in (("a.net", NET), ("a.scn", SCN), ("a.cs", CS)):
        (folder / name).write_text(text, "utf-8")
    return [folder / name for name in ("a.net", "a.scn", "a.cs")]


@pytest.fixture
def files(tmp_path):
    return write(tmp_path)


def test_units(files):
    case = import_case("gaslib", files).case
    nodes = case.gas_nodes[["min_pressure_bar", "max_pressure_bar", "elevation_m"]]
    assert nodes.to_numpy().tolist() == [[50.01325, 75, 0], [20, 75, 200], [20, 80, 0]]
    pipe = case.pipes.loc[0, ["length_km", "diameter_mm", "roughness_mm", "min_flow_nm3_h"]]
    assert pipe.tolist() == [5, 500, 0.02, -7200]
    assert case.supplies["max_flow_nm3_h"].tolist() == [300_000]
    assert case.gas_demands["flow_nm3_h"].tolist() == [200_000]
    gas = [case.gas[key] for key in ("heating_value_kwh_per_nm3", "temperature_k", "relative_density")]
    assert gas == pytest.approx([10, 283.15, 0.8 / 1.2923], rel=1e-4)
    assert case.gas["heat_capacity_ratio"] == pytest.approx(4 / 3, abs=1e-4)
    assert case.gas["compressibility"] == pytest.approx(0.89, abs=0.02)  # methane at 50 bar and 10 °C


def test_drops_in_bar_become_the_ratios_that_hold_them(files):
    case = import_case("gaslib", files).case
    valves = case.control_valves.set_index("id")
    assert valves.loc["v", ["min_ratio", "max_ratio"]].tolist() == pytest.approx([30 / 40, 78 / 80])
    assert valves.loc["r", ["min_ratio", "max_ratio"]].tolist() == pytest.approx([18 / 20, 78 / 80])
    assert valves[["can_bypass", "bidirectional"]].to_numpy().tolist() == [[True, False], [False, True]]
    assert case.short_pipes["id"].tolist() == ["z"]


def test_machines(files):
    case = import_case("gaslib", files).case
    station, z = case.compressors.iloc[0], case.gas["compressibility"]
    assert station[["count", "can_bypass", "can_close", "efficiency"]].tolist() == [2, False, True, 0.8]
    assert station["unit_max_power_mw"] == pytest.approx(10.5)
    flow_nm3_h = 4 * 3600 * 70 / 1.01325 * 273.15 / 283.15 / z
    assert station["unit_max_flow_nm3_h"] == pytest.approx(flow_nm3_h, rel=3e-3)
    zrt = z * 283.15 * 101325 / (273.15 * 0.8)
    assert 4 * zrt * (station["max_ratio"] ** 0.25 - 1) == pytest.approx(50_000, rel=3e-3)

    edit(files[2], '<compressor id="b"/>', '</stage><stage><compressor id="b"/>')
    in_series = import_case("gaslib", files).case.compressors.iloc[0]
    assert (in_series["count"], in_series["max_ratio"]) == (1, pytest.approx(station["max_ratio"] ** 2))
    assert import_case("gaslib", files[:2]).case.compressors["max_ratio"][0] == pytest.approx(70 / 25.01325)


def test_a_piston_compressor(files):
    piston = values(operatingVolume="0.01 m_cube", maximalCompressionRatio=2, adiabaticEfficiency=0.9)
    turbo = import_case("gaslib", files).case.compressors.iloc[0]
    files[2].write_text(CS.replace(TURBO, SPEEDS + piston).replace("turboCompressor", "pistonCompressor"))
    station = import_case("gaslib", files).case.compressors.iloc[0]
    assert station[["max_ratio", "efficiency"]].tolist() == [2, 0.9]
    assert station["unit_max_flow_nm3_h"] == pytest.approx(turbo["unit_max_flow_nm3_h"] / 4, rel=3e-3)


def test_notes_name_what_was_lost(files, tmp_path):
    imported = import_case("gaslib", files[::-1])
    text = "\n".join(imported.notes)
    for words in (
        "heatTransferCoefficient (1)",
        "MW of gas (1: two)",
        "stations were dropped. This concerns up to",
        "none. This concerns 0.05 MW of gas (1: v)",
    ):
        assert words in text
    assert load_case(imported.case.save(tmp_path / "out")).assumptions == imported.notes


@pytest.mark.parametrize(
    ("file", "old", "new", "words"),
    [
        (0, '"5000" unit="m"', '"3" unit="mile"', "'mile' is not known"),
        (0, '"79" unit="barg"', '"79"', "the unit is missing"),
        (0, 'value="5000"', 'value="5,0"', "not a number"),
        (0, 'value="5000"', 'value="-5"', "out of range"),
        (0, 'to="mid"', 'to="mud"', "no node 'mud'"),
        (0, 'B-heatCapacity value="0"', 'B-heatCapacity value="1e300"', "not the properties of a gas"),
        (0, "</network>", "", "not valid XML"),
        (1, 'id="out"', 'id="other"', "no such node"),
        (2, 'compressorStation id="c"', 'compressorStation id="x"', "no compressor station 'x'"),
        (2, 'drive="d"', 'drive="x"', "drive"),
    ],
)
def test_faults_name_their_file(files, file, old, new, words):
    edit(files[file], old, new)
    [problem] = refused(import_case, "gaslib", files)
    assert problem.file == str(files[file])
    assert words in str(problem)


def test_wrong_sets_of_files(files):
    assert ".scn file is missing" in str(refused(import_case, "gaslib", files[0])[0])
    assert "file too" in str(refused(import_case, "gaslib", [*files, files[1]])[0])
    assert "no such file" in str(refused(import_case, "gaslib", [files[0].with_name("b.net")])[0])
    assert "'gaslib'" in str(refused(import_case, "gaslb", files)[0])


@pytest.mark.parametrize("entity", ['"ha"', 'SYSTEM "a.scn"'])
@pytest.mark.parametrize("encoding", ["utf-8", "utf-16"])
def test_entities_are_refused(files, entity, encoding):
    text = NET.replace("<network", f"<!DOCTYPE network [<!ENTITY e {entity}>]><network").replace(
        "Cádiz", "&e;"
    )
    files[0].write_text(text, encoding)
    assert "entities" in str(refused(import_case, "gaslib", files)[0])


@pytest.mark.parametrize(
    ("declared", "encoding"),
    [("UTF-8", "utf-8-sig"), ("UTF-8", "utf-16"), ("UTF-8", "cp1252"), ("cp850", "cp850")],
)
def test_encodings(files, declared, encoding):
    files[0].write_text(NET.replace("UTF-8", declared), encoding)
    assert import_case("gaslib", files).case.name == "Cádiz"


def test_plants(files, tmp_path):
    plants = tmp_path / "plants.csv"
    plants.write_text(
        "id;gas_node;count;capacity_mw;efficiency;min_output_mw\nA;out;2;400;0,5;170\nB;mid;;55;;\n"
    )
    imported = import_case("gaslib", files, plants)
    points = [["A", 170, 0.5], ["A", 400, 0.5], ["B", 0, 0.55], ["B", 55, 0.55]]
    assert imported.case.efficiency_curves.to_numpy().tolist() == points
    assert any("burn 170,000 Nm³/h" in note and "only 100,000" in note for note in imported.notes)
    assert import_case("gaslib", files, pd.read_csv(plants, sep=";", decimal=",")) == imported

    plants.write_text("id,gas_node,capacity_mw\nA,out,1\nB,outt,1\nA,mid,2\n")
    expected = [(str(plants), 3, "gas_node"), (str(plants), 4, "id")]
    assert places(refused(import_case, "gaslib", files, plants)) == expected


@settings(max_examples=150)
@given(st.data())
def test_damaged_files_are_read_or_refused(tmp_path_factory, data):
    files = write(tmp_path_factory.mktemp("gaslib"))
    path = data.draw(st.sampled_from(files))
    text = path.read_text("utf-8")
    if data.draw(st.booleans()):
        path.write_bytes(data.draw(damaged(text.encode(), [b"<", b'"', b"&", b"/>", b"-"])))
    else:
        start, end = data.draw(
            st.sampled_from([match.span() for match in re.finditer(r'(?<==")[^"]*', text)])
        )
        value = data.draw(st.sampled_from(["", "0", "-1", "1e300", "-1e300", "1e-300", "nan", "in"]))
        path.write_text(text[:start] + value + text[end:], "utf-8")
    with contextlib.suppress(CaseError):
        assert len(import_case("gaslib", files).case.gas_nodes) == 3


def zipped(folder, **more):
    with zipfile.ZipFile(folder / "lib.zip", "w", zipfile.ZIP_DEFLATED) as archive:
        for name, text in (
            {"a.net": NET, "a.scn": SCN, "a.cs": CS, "._a.net": "", "a.cdf": ""} | more
        ).items():
            archive.writestr(f"GasLib/{name}", text)
    return folder / "lib.zip"


def test_an_archive_gives_the_case_of_its_files(files, tmp_path):
    loose = import_case("gaslib", files).case
    assert import_case("gaslib", zipped(tmp_path)).case.replace(source=loose.source) == loose
    path = zipped(tmp_path, **{"b.scn": SCN})
    assert "lib.zip#GasLib/a.scn" in refused(import_case, "gaslib", path)[0].remedy
    for chosen in (f"{path}#GasLib/a.scn", f"{path}#a.scn", [path, files[1]]):
        assert import_case("gaslib", chosen).case.replace(source=loose.source) == loose
    assert "b.scn" in refused(import_case, "gaslib", f"{path}#bb.scn")[0].remedy


@given(st.data())
def test_damaged_archives_are_read_or_refused(tmp_path_factory, data):
    path = zipped(tmp_path_factory.mktemp("zip"))
    path.write_bytes(data.draw(damaged(path.read_bytes(), [b"\0\0", b"\xff\xff"])))
    read_or_refused("gaslib", path)
