import copy
import pickle
import subprocess
import sys

import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from cases.case import Case
from cases.compiling.system import compile_case
from cases.format.schema import TABLES
from cases.load import load_case
from tests.cases.helpers import AB, refused, two_nodes


def cell(frame, key, column):
    return frame.set_index("id").loc[key, column]


def test_nothing_reached_through_a_case_changes_it(invest):
    with pytest.raises(AttributeError):
        invest.name = "other"
    with pytest.raises(TypeError):
        invest.gas["compressibility"] = 1
    pipes = invest.pipes
    pipes.loc[0, ["length_km", "id", "candidate"]] = [1.0, "other", True]
    compile_case(invest).network.nodes.max_pressure_bar[:] = 0
    invest.vary({"pipes.length_km": 1}).build("LOOP9")
    assert invest.replace() == load_case("munoz-11-invest")


def test_a_frame_passed_in_is_not_kept():
    loads = pd.DataFrame({"id": ["a"], "peak_mw": [5.0]})
    case = Case.from_frames(loads=loads)
    loads.loc[0, "peak_mw"] = 9.0
    assert case.loads["peak_mw"].tolist() == [5]


def test_every_table_has_every_column_and_feeds_back(invest):
    frames = {name: getattr(invest, name) for name in TABLES}
    assert all(list(frames[name]) == list(spec.columns) for name, spec in TABLES.items())
    assert frames["valves"].empty
    assert frames["generators"]["gas_node"].isna().tolist() == [True, True, False, False]
    assert (invest.gas["objective"], invest.market["storage_toll_per_mwh"]) == ("profit", 0)
    about = {key: getattr(invest, key) for key in ("name", "source", "assumptions", "gas", "market")}
    assert Case.from_frames(**about, **frames) == invest
    assert invest.replace(pipes=invest.pipes.set_index("id"), loads=invest.loads.convert_dtypes()) == invest


def test_copies_are_equal(invest):
    assert len({invest, pickle.loads(pickle.dumps(invest)), copy.deepcopy(invest)}) == 1


def test_the_fingerprint_sees_every_change(invest):
    changes = [{}, {"load_mw": 3200.001}, {"gas.compressibility": 0.81}, {"pipes.P1.id": "Q"}]
    cases = [*map(invest.vary, changes), invest.build("LOOP6"), invest.replace(pipes=invest.pipes[::-1])]
    assert len({case.fingerprint for case in cases}) == len(cases)


def test_replace_merges_settings_and_removes_tables(invest):
    case = invest.replace(name="new", market={"gas_price_per_mwh": 1}, compressors=None)
    assert (case.name, case.source, len(case.compressors)) == ("new", invest.source, 0)
    assert dict(case.market) == dict(invest.market) | {"gas_price_per_mwh": 1}
    assert refused(invest.replace, gas={"temperature_k": None})[0].column == "gas.temperature_k"


def test_vary_paths(invest):
    case = invest.vary(
        {
            "pipes.P1.id": "a.b.scale",
            "pipes.a.b.scale.length_km.scale": 2,
            "supplies.cost_per_mwh": 20,
            "supplies.LNG.cost_per_mwh": 25,
            "market.gas_price_per_mwh": 31,
            "gas_demand_scale": 0.5,
            "generators.TH1.availability": None,
        }
    )
    assert case.pipes["length_km"].tolist()[:2] == [510, 22]
    assert case.supplies["cost_per_mwh"].tolist() == [25, 20, 20, 20]
    assert case.market["gas_price_per_mwh"] == 31
    assert case.gas_demands["flow_nm3_h"].tolist() == [100000, 100000, 75000, 25000]
    assert compile_case(case).other_generators[0].outage.probabilities == (1, 0, 0)


def test_load_mw_keeps_the_shares():
    case = Case.from_frames(loads={"id": ["a", "b"], "peak_mw": [10, 30]})
    assert case.vary({"load_mw": 100}).loads["peak_mw"].tolist() == [25, 75]


def test_outage_data_displace_each_other():
    case = two_nodes(
        valves=[{"id": "v", **AB, "mttf_h": 90, "mttr_h": 10}],
        supplies=[{"id": "s", "node": "a", "kind": "lng", "max_flow_nm3_h": 1e5}],
        supply_states={"supply": "s", "share": [1, 0.5], "probability": [0.5, 0.5]},
    )

    def chances(changes):
        return [part.outage.probabilities[0] for part in compile_case(case.vary(changes)).gas_components]

    assert chances({"valves.availability": 1, "supplies.s.availability": 0.8}) == [1, 0.8]
    assert chances({"valves.availability.scale": 0.5}) == pytest.approx([0.45, 0.5])
    assert chances({"valves.availability": 0.2, "valves.mttf_h": 30}) == pytest.approx([0.75, 0.5])
    assert cell(case.vary({"valves.availability": 0.5}).valves, "v", "mttr_h") == 10


def test_bad_changes_are_all_named(invest):
    changes = {
        "pipe.length_km": (1, "'pipes'"),
        "pipes.lenght_km": (1, "'length_km'"),
        "pipes.LOOP99.length_km": (1, "'LOOP9'"),
        "market.gas_price": (1, "gas_price_per_mwh"),
        "pipes.availability": (float("nan"), "not a value"),
        "pipes.availability.scale": (1.5, "out of range"),
        "pipes.mttr_h.scale": (2, "no value to scale"),
        "pipes.id.scale": (2, "not a number"),
        "generators.count.scale": (1.5, "whole"),
        "valves.availability": (1, "no valves"),
        "load_mw": (-1, "out of range"),
        "gas_demand_scale": (None, "not a number"),
    }
    problems = refused(invest.vary, {path: value for path, (value, _) in changes.items()})
    assert [problem.column for problem in problems] == list(changes)
    assert all(changes[problem.column][1] in str(problem) for problem in problems)
    assert refused(invest.vary, {"gas_nodes.3.min_pressure_bar": 99})[0].row == 4


def test_build(invest):
    assert compile_case(invest.build("LOOP9", "LOOP6")).network.candidates == {"LINK1_9"}
    assert "not a candidate" in str(refused(invest.build, "P1")[0])


NAMES = st.sampled_from(
    ["01", "1", "1.0", "NA", "nan", "<script>", "=1+1", "'=1", "-", "#1", "id", 'a,"b";c']
)
NAMES |= st.text(
    st.characters(codec="ascii", categories=["L", "N", "P", "S"]) | st.sampled_from("ñ北"), min_size=1
)


@given(
    st.dictionaries(NAMES, st.floats(0, 1e30), min_size=1),
    st.text(st.characters(exclude_categories=["Cs"], exclude_characters="\0")),
)
def test_save_round_trips(tmp_path_factory, peaks, text):
    case = Case.from_frames(
        name=text,
        assumptions=[text],
        buses={"id": list(peaks)},
        loads={"id": list(peaks), "bus": list(peaks), "peak_mw": list(peaks.values()), "notes": text},
    )
    loaded = load_case(case.save(tmp_path_factory.mktemp("saved")))
    assert loaded == case
    assert dict(zip(loaded.loads["id"], loaded.loads["peak_mw"], strict=True)) == peaks


def test_reference_cases_round_trip(reference, tmp_path):
    for path in (reference / "cases").iterdir():
        case = load_case(path)
        assert load_case(case.save(tmp_path / path.name)) == case


def test_save_overwrites_nothing(invest, tmp_path):
    (tmp_path / "thesis.txt").write_text("mine")
    assert "thesis.txt" in str(refused(invest.save, tmp_path)[0])
    assert "cannot be written" in str(refused(invest.save, tmp_path / "thesis.txt")[0])
    assert [(path.name, path.read_text()) for path in tmp_path.iterdir()] == [("thesis.txt", "mine")]


def test_loading_and_compiling_do_not_import_pandas():
    script = (
        "import sys, cases.importers; from cases.load import load_case;"
        "from cases.compiling.system import compile_case;"
        "compile_case(load_case('munoz-11').vary({'load_mw': 1})); sys.exit('pandas' in sys.modules)"
    )
    subprocess.run([sys.executable, "-c", script], check=True)
