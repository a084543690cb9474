import json

import pytest
from hypothesis import given
from hypothesis import strategies as st

import firmgas
from tests.cases.helpers import damaged, edit, places, refused
from tests.cases.importing import cells, dc_flows, hourly_mw, noted, read_or_refused

SMALL = {
    "SourceData/bus.csv": "Bus ID,MW Load,Area\n1,30,1\n2,10,1\n",
    "SourceData/branch.csv": (
        "UID,From Bus,To Bus,X,Cont Rating,Perm OutRate,Duration,Tr Ratio\nA1,1,2,0.1,50,0.5,10,0\n"
    ),
    "SourceData/gen.csv": (
        "GEN UID,Bus ID,Unit Type,MW Inj,PMax MW,FOR,MTTF Hr,MTTR Hr\n"
        "1_CT,1,CT,20,60,0.1,450,50\n2_PV,2,PV,0,10,0,0,0\n"
    ),
    "SourceData/timeseries_pointers.csv": (
        "Simulation,Category,Object,Parameter,Data File\n"
        "DAY_AHEAD,Area,1,MW Load,../timeseries_data_files/LOAD/load.csv\n"
        "DAY_AHEAD,Generator,2_PV,PMax MW,../timeseries_data_files/PV/pv.csv\n"
        "REAL_TIME,Area,1,MW Load,../timeseries_data_files/LOAD/absent.csv\n"
    ),
    "timeseries_data_files/Load/Load.csv": "Year,Month,Day,Period,1\n2020,2,1,1,20\n2020,2,1,2,48\n",
    "timeseries_data_files/PV/pv.csv": "Year,Month,Day,Period,2_PV\n2020,2,1,1,4\n2020,2,1,2,12\n",
}


def small(folder):
    for name, text in SMALL.items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_text(text)
    return folder


@pytest.fixture(scope="module")
def rts(reference):
    return firmgas.import_case("rts-gmlc", reference / "data/rts-gmlc").case


def test_the_published_layout_of_folders(tmp_path):
    result = firmgas.import_case("rts-gmlc", small(tmp_path))
    case = result.case
    assert case == firmgas.import_case("rts-gmlc", tmp_path / "SourceData").case
    assert hourly_mw(case, "loads", "load_1") == pytest.approx([15, 36])
    assert hourly_mw(case, "generators", "2_PV") == pytest.approx([4, 10])
    assert cells(case.lines, "mttf_h", "mttr_h") == {"A1": (17520, 10)}
    assert (case.time["first_day"], case.time["first_weekday"]) == (32, "saturday")
    assert noted(result, "cut off", "2_PV") and noted(result, "not used", "REAL_TIME")


def test_a_kind_leaves_the_files_own_outage_data(tmp_path):
    outages = [{"kind": "generators", "availability": 0.5}, {"id": "A1", "availability": 0.75}]
    case = firmgas.import_case("rts-gmlc", small(tmp_path), outages=outages).case
    assert cells(case.generators, "availability", "mttf_h") == {"1_CT": (None, 450), "2_PV": (0.5, None)}
    assert cells(case.lines, "availability", "mttf_h") == {"A1": (0.75, None)}


@pytest.mark.parametrize(
    ("study", "shares"),
    [
        (
            "same_case_rebuilt_from_source_csvs",
            {"WIND": 810 / 2507.9, "PV": 250 / 1554.5, "RTPV": 250 / 1161.4},
        ),
        ("full_renewables_copper_plate_no_storage_no_csp", {}),
    ],
)
def test_the_reference_indices(reference, rts, study, shares):
    """In these studies hydro never fails, and there is neither CSP nor storage."""
    expected = json.loads((reference / "data/rts-gmlc/expected.json").read_text())[study]["recomputed_here"]
    units = rts.generators
    kind = units["id"].str.split("_").str[1]
    units["capacity_mw"] *= kind.map(shares).fillna(1.0) if shares else 1.0
    units.loc[kind == "HYDRO", ["mttf_h", "mttr_h"]] = float("nan")
    case = rts.replace(generators=units[kind != "CSP"], batteries=None)
    indices = firmgas.assess(case, firmgas.Enumeration(), copper_plate=True).indices
    for name in ("lole_h", "eens_mwh"):
        assert indices[name].value == pytest.approx(expected[name], rel=1e-6)
    # Their daily peak is that of the net load, so for this index the series come off the load here too.
    units, loads, shapes = case.generators, case.loads, case.profiles
    shaped = units[units["profile"].notna()]
    net_mw = shapes[loads["profile"]].to_numpy() @ loads["peak_mw"].to_numpy()
    net_mw -= shapes[shaped["profile"]].to_numpy() @ shaped["capacity_mw"].to_numpy()
    netted = case.replace(
        generators=units.drop(shaped.index),
        loads=[{"id": "net", "bus": "101", "peak_mw": net_mw.max(), "profile": "net"}],
        profiles={"hour": shapes["hour"], "net": net_mw.clip(0) / net_mw.max()},
    )
    lole_d = firmgas.assess(netted, firmgas.Enumeration(), copper_plate=True).indices["lole_d"]
    assert lole_d.value == pytest.approx(expected["lole_daily_peak_d"], rel=1e-6)


def test_the_tables_agree_with_the_published_matpower_file(reference, rts):
    other = firmgas.import_case("matpower", reference / "data/rts-gmlc/RTS_GMLC.m").case
    assert list(rts.lines["rating_mw"]) == list(other.lines["rating_mw"])
    ours, theirs = (list(dc_flows(case, slack="113").values()) for case in (rts, other))
    assert ours == pytest.approx(theirs, abs=1e-6)
    assert cells(rts.batteries, "capacity_mw", "energy_mwh", "charge_efficiency") == {
        "313_STORAGE_1": (50, 150, 0.85)
    }
    # The file's cost of this unit runs from 1085.77625 at 8 MW to 2298.06357 at 20.
    costs = [case.generators["up_cost_per_mwh"].iloc[0] for case in (rts, other)]
    assert costs == pytest.approx([(2298.06357 - 1085.77625) / 12] * 2, rel=1e-4)


@pytest.mark.parametrize(
    ("file", "old", "new", "row", "column"),
    [
        ("SourceData/gen.csv", "1_CT,1,", "1_CT,9,", 2, "bus_id"),
        ("SourceData/gen.csv", "PMax MW", "PMax", 1, "pmax_mw"),
        ("SourceData/branch.csv", "0.5", "-0.5", 2, "perm_outrate"),
        ("SourceData/timeseries_pointers.csv", "pv.csv", "sun.csv", 3, "data_file"),
        ("timeseries_data_files/PV/pv.csv", "1,2,12", "1,3,12", 3, "Period"),
        ("timeseries_data_files/PV/pv.csv", "1,2,12", "1,2,", 3, "2_PV"),
        ("timeseries_data_files/PV/pv.csv", "2020,2,1,2,12\n", "", None, None),
    ],
)
def test_a_fault_is_placed(tmp_path, file, old, new, row, column):
    edit(small(tmp_path) / file, old, new)
    assert places(refused(firmgas.import_case, "rts-gmlc", tmp_path)) == [(str(tmp_path / file), row, column)]


@given(st.data(), st.sampled_from(sorted(SMALL)))
def test_damaged_tables_are_read_or_refused(tmp_path_factory, data, file):
    folder = small(tmp_path_factory.mktemp("rts"))
    (folder / file).write_bytes(
        data.draw(damaged(SMALL[file].encode(), [b"NA", b"inf", b"0", b"-1", b",", b"\n", b"1e25"]))
    )
    read_or_refused("rts-gmlc", folder)
