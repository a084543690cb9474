"""Files as the first release wrote them. Every later release must open them whole."""

import json
import shutil
from pathlib import Path

import pytest

import firmgas
from coupling.solving import table
from tests.radial import brute_force, radial_case

STORED = Path(__file__).parent / "stored"
EXACT = firmgas.Enumeration(tolerance=0)


@pytest.mark.parametrize("name", ["case-1", "case-1.xlsx"])
def test_a_case_of_format_1(name):
    assert firmgas.load_case(STORED / name) == radial_case()


def test_a_result_of_format_1(tmp_path):
    result = firmgas.load_result(STORED / "result-1.json")
    assert result.eens_mwh.value == pytest.approx(brute_force()["eens_mwh"])
    stored = json.loads((STORED / "result-1.json").read_text("utf-8"))
    assert all(len(result.table(name)) == len(rows) for name, rows in stored["tables"].items())
    assert firmgas.load_result(result.save(tmp_path)) == result


def test_a_checkpoint_of_format_1(tmp_path, monkeypatch):
    checkpoint = shutil.copy(STORED / "checkpoint-1.sqlite", tmp_path)
    monkeypatch.setattr(table, "first_pass", None)
    result = firmgas.assess(STORED / "case-1", EXACT, checkpoint=checkpoint)
    assert result.eens_mwh.value == pytest.approx(brute_force()["eens_mwh"])
