import csv
import json

import pandas as pd
import pyarrow.parquet as pq
import pytest
from hypothesis import given
from hypothesis import strategies as st

import firmgas
from firmgas import Sampling
from tests.networks import pipe
from tests.radial import radial_case

METHOD = Sampling(draws=200, seed=5)


@pytest.fixture(scope="module")
def case():
    pipes = [
        pipe("=1+1", "A", "B", 1e9, availability=0.9),
        pipe("<script>", "C", "B", 1e9, candidate=True, annual_cost=1),
    ]
    return radial_case(pipes=pipes)


@pytest.fixture(scope="module")
def result(case):
    return firmgas.assess(case, METHOD, importance=True)


def test_a_result_reads_back_whole(result, case, tmp_path):
    loaded = firmgas.load_result(result.save(tmp_path))
    assert loaded == result
    assert (loaded.provenance["case"]["hash"], loaded.provenance["seed"]) == (case.fingerprint, 5)
    assert {"firmgas", "highspy", "pyscipopt"} <= loaded.provenance["versions"].keys()


def test_a_screening_and_a_sweep_read_back_whole(case, tmp_path):
    screening = firmgas.screen(case, METHOD, budget=1)
    assert firmgas.load_result(screening.save(tmp_path / "screen")).portfolio == screening.portfolio
    frame = firmgas.sweep(case, {"load_mw": [300, 400.5]}, METHOD, out=tmp_path / "sweep")
    pd.testing.assert_frame_equal(firmgas.load_result(tmp_path / "sweep"), frame)


def test_tables_are_exported_with_ids_as_text(result, case, tmp_path):
    result.save(tmp_path)
    with (tmp_path / "importance.csv").open(encoding="utf-8-sig") as file:
        assert "'=1+1" in [row["id"] for row in csv.DictReader(file)]
    table = pq.read_table(tmp_path / "importance.parquet")
    assert table.to_pylist() == result.table("importance").to_dict("records")
    assert json.loads(table.schema.metadata[b"firmgas"])["case_hash"] == case.fingerprint


def test_a_new_result_replaces_the_old_one_and_nothing_else(result, case, tmp_path):
    (tmp_path / "notes.txt").write_text("mine")
    result.save(tmp_path)
    firmgas.assess(case, METHOD).save(tmp_path)
    assert not (tmp_path / "importance.csv").exists()
    assert (tmp_path / "notes.txt").read_text() == "mine"


@pytest.mark.parametrize("name", ["result.json", "report.html", "outages.csv"])
def test_a_file_that_is_in_the_way_is_left_alone(result, tmp_path, name):
    (tmp_path / name).write_text("{}")
    with pytest.raises(firmgas.UsageError, match=name):
        result.save(tmp_path)
    assert [(path.name, path.read_text()) for path in tmp_path.iterdir()] == [(name, "{}")]


def test_a_newer_format_is_refused(result, tmp_path):
    (tmp_path / "result.json").write_text(json.dumps(result.to_dict() | {"format": 2}))
    with pytest.raises(firmgas.UsageError, match="Upgrade"):
        firmgas.load_result(tmp_path)


@given(
    st.binary()
    | st.dictionaries(
        st.sampled_from(["format", "kind", "versions"]), st.sampled_from([1, "result", [], None])
    ).map(lambda d: json.dumps(d).encode())
)
def test_anything_else_is_refused_with_a_message(tmp_path_factory, content):
    path = tmp_path_factory.getbasetemp() / "junk.json"
    path.write_bytes(content)
    with pytest.raises(firmgas.UsageError, match="junk"):
        firmgas.load_result(path)
