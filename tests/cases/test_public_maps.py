"""Maps and lists as SciGRID_gas, Global Energy Monitor and powerplantmatching publish them."""

import json
import re
import shutil

import numpy as np
import pandas as pd
import pytest
from typer.testing import CliRunner

import firmgas
from cases.importers import default_outages
from firmgas.cli import app
from tests.cases.importing import cells, noted

TRACKER = "data/gem-europe-gas-tracker/Europe-Gas-Tracker-2024-01.xlsx"
MAINLAND_SPAIN = [[-10, 35.9], [-1, 35.9], [1, 39.5], [4, 41.5], [4, 44], [-10, 44]]
# The countries at which an IGGIN pipe ends, and those of them that have no pipe of their own.
IGGIN = (
    "AL AT BA BE BG BY CH CZ DE DK EE ES FI FR GB GR HR HU IE IT LT LU LV MK NL NO PL PT RO RS RU SE SI TR UA"
)
WITHOUT_PIPES = ("BA", "LU", "MK", "RU", "UA")


@pytest.fixture(scope="module")
def releases(reference):
    return reference / "data/scigrid-gas"


@pytest.fixture(scope="module")
def tracked_units(reference):
    return pd.read_excel(reference / TRACKER, "Gas plants - data", engine="calamine")


def fired(case):
    return case.generators.dropna(subset="gas_node")


def test_spain_has_its_published_size(reference, releases, tmp_path):
    words = ["import", "scigrid", releases / "iggielgn", "--country", "ES", "--plants", reference / TRACKER]
    done = CliRunner().invoke(app, [*map(str, words), "--out", str(tmp_path / "spain"), "--json"])
    assert "As read, the map has 231 pipes and 9,707 km in 5 parts." in json.loads(done.stdout)["notes"]
    case = firmgas.load_case(tmp_path / "spain")
    assert case.warnings == () and (len(case.pipes), len(case.compressors)) == (231 - 7, 18)
    large = fired(case).query("capacity_mw >= 300")
    assert (len(large), round(large["capacity_mw"].sum())) == (49, 24_315)
    assert (case.supplies["kind"] == "lng").sum() == 7


@pytest.mark.parametrize("almeria", ["import", "closed"])
def test_spain_serves_its_record_day(releases, tracked_units, almeria):
    """On 16 December 2009, 1,127 GWh went to conventional demand and 711 GWh to power plants."""
    keys = {"country": "ES", "year": 2009, "bounds": MAINLAND_SPAIN, "gas_demand_gwh_d": 1127}
    keys["guesses"] = [{"layer": "crossings", "id": "Almeria", "column": "role", "value": almeria}]
    case = firmgas.import_case("scigrid", releases / "iggielgn", tracked_units, **keys).case
    assert "El Musel" not in set(case.supplies["id"])
    assert firmgas.solve_gas(case).gas_fired_mw == pytest.approx(fired(case)["capacity_mw"].sum())
    # Every plant runs at the same share of its capacity, and counts as a firm demand.
    plants = fired(case)
    fuel_mw = plants["capacity_mw"] / plants["efficiency"]
    flows_nm3_h = fuel_mw / fuel_mw.sum() * 711e6 / 24 / case.gas["heating_value_kwh_per_nm3"]
    burning = pd.DataFrame({"id": plants["id"], "node": plants["gas_node"], "flow_nm3_h": flows_nm3_h})
    state = firmgas.solve_gas(case.replace(generators=None).add("gas_demands", burning))
    assert state.proven and state.unserved_gas_nm3_h == pytest.approx(0, abs=1)


@pytest.mark.parametrize("country", IGGIN.split())
def test_every_country_of_iggin_solves_or_is_refused(releases, country, tmp_path):
    # Italy has pipes of 24 bar that feed nodes of 40, so some of its demand goes unserved, at a longer solve.
    keys = {"country": country, "gas_demand_gwh_d": 0 if country == "IT" else 5, "default_outages": True}
    if country in WITHOUT_PIPES:
        with pytest.raises(firmgas.CaseError, match=f"no pipe in service with both ends in {country}"):
            firmgas.import_case("scigrid", releases / "iggin", **keys)
        return
    case = firmgas.import_case("scigrid", releases / "iggin", **keys).case
    assert [each for each in firmgas.check_case(case.save(tmp_path)) if each.severity == "error"] == []
    state = firmgas.solve_gas(case)
    assert state.proven and state.unserved_gas_nm3_h == pytest.approx(0, abs=1)


def test_that_list_is_every_country_of_iggin(releases):
    codes = " ".join(pd.read_csv(releases / "iggin/IGGIN_PipeSegments.csv", sep=";")["country_code"])
    assert set(re.findall(r"[A-Z]{2}", codes)) == {*IGGIN.split(), "XX"}


def test_the_geojson_of_a_release_gives_the_same_case_as_its_csv(releases, tmp_path):
    for path in (releases / "iggin").iterdir():
        if path.name != "IGGIN_PipeSegments.csv":
            shutil.copyfile(path, tmp_path / path.name)
    one, other = (
        firmgas.import_case("scigrid", each, country="ES") for each in (releases / "iggin", tmp_path)
    )
    assert one.case.pipes.equals(other.case.pipes) and noted(other, "60 pipes and 6,230 km")
    # 18% of Spain's diameters are published, and the others estimated.
    assert len(one.guesses.query("column == 'diameter_mm'")) == round(60 * 0.82)


@pytest.mark.parametrize(
    ("file", "old", "new", "words"),
    [
        ("PipeSegments", "lat;long", "long;lat", "latitude and longitude seem swapped"),
        ("Compressors", "lat;long", "long;lat", "latitude and longitude seem swapped"),
        ("LNGs", ";lat;", ";north;", "lat: the column is missing"),
        ("LNGs", ";param;", ";other;", "param: the column is missing"),
        ("PipeSegments", ";country_code;", ";other;", "country_code: the column is missing"),
        ("PipeSegments", "{'diameter_mm': 923", "{'diameter_mm': print(923", "param should be a dict"),
    ],
)
def test_a_damaged_release_is_refused(releases, tmp_path, file, old, new, words):
    for name in {"PipeSegments", "LNGs", file}:
        text = (releases / f"iggin/IGGIN_{name}.csv").read_text("utf-8")
        (tmp_path / f"IGGIN_{name}.csv").write_text(text.replace(old, new, name == file), "utf-8")
    with pytest.raises(firmgas.CaseError, match=f"IGGIN_{file}.csv.*{words}"):
        firmgas.import_case("scigrid", tmp_path, country="ES")


@pytest.mark.parametrize(
    ("country", "words"), [("ZZ", "not a country"), ("JP", "no pipe in Japan"), (None, "Choose one country")]
)
def test_an_unknown_country_is_refused(releases, country, words):
    with pytest.raises(firmgas.CaseError, match=words):
        firmgas.import_case("scigrid", releases / "iggin", country=country)


def test_powerplantmatching_is_filtered_by_date_and_place(reference, releases):
    path = reference / "data/powerplantmatching/powerplants.csv"
    keys = {"country": "ES", "year": 2023, "bounds": MAINLAND_SPAIN, "max_distance_km": 100}
    case = firmgas.import_case("scigrid", releases / "iggielgn", path, **keys).case
    plants = pd.read_csv(path).query("Country == 'Spain' and not DateOut < 2023 and not DateIn > 2023")
    plants = plants.query("lat > 35.9 and not (lon > 1 and lat < 40.3) and Fueltype not in ('Wind', 'Solar')")
    size_mw = case.generators["count"] * case.generators["capacity_mw"]
    assert size_mw.sum() == pytest.approx(plants["Capacity"].sum())
    assert size_mw[fired(case).index].sum() == pytest.approx(
        plants.query("Fueltype == 'Natural Gas'")["Capacity"].sum()
    )


def test_the_trackers_routes_and_terminals_make_a_network(reference):
    book = reference / TRACKER
    found = firmgas.import_case("map", {"country": "PL", "pipes": book, "supplies": book, "join_km": 5})
    listed = pd.read_excel(book, "Gas pipelines - data", engine="calamine")
    own = listed.query(
        "StartCountry == EndCountry == 'Poland' and Status == 'Operating' and WKTFormat != '--'"
    )
    assert noted(found, "As read", f"{own['LengthMergedKm'].astype(float).sum():,.0f} km")
    assert "lng" in cells(found.case.supplies, "kind").values()


def test_the_default_outage_data_are_those_of_their_sources(reference):
    curves = pd.read_csv(next((reference / "data/murphy-outages").glob("*.csv")), comment="#")
    for name, points in curves.replace("hydro_and_psh", "hydro").groupby("prime_mover"):
        assert tuple(points["deg_celsius"]) == default_outages.TEMPERATURES_C
        assert 100 * points["outage_frac"].to_numpy() == pytest.approx(default_outages.OUTAGE_PERCENT[name])
    reports = pd.read_csv(reference / "data/phmsa-incidents/incidents.csv").query(
        "IYEAR <= 2020 and ON_OFF_SHORE == 'ONSHORE' and SHUTDOWN_DUE_ACCIDENT_IND == 'YES' "
        "and SYSTEM_TYPE.str.startswith('GT') and SYSTEM_PART_INVOLVED.str.startswith('ONSHORE PIPELINE')"
    )
    shut = pd.to_datetime(reports["RESTART_DATETIME"]) - pd.to_datetime(reports["SHUTDOWN_DATETIME"])
    hours = (shut / np.timedelta64(1, "h")).dropna()
    ours = (
        default_outages.PIPE_SHUTDOWNS_PER_KM_YEAR,
        default_outages.PIPE_MEDIAN_H,
        default_outages.PIPE_MEAN_H,
    )
    assert (len(reports) / 5_282_311, hours.median(), hours.mean()) == pytest.approx(ours, rel=0.01)
