"""The table of a sweep, as people save it."""

import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from cases.errors import CaseError
from cases.inputs.sweep_table import read_variants
from tests.cases.helpers import damaged, places, refused

CLEAN = "variant,load_mw,pipes.P9.availability,pipes.P1.diameter_mm\nbase,2800,,\nfirm,3000,0.9995,914.4\n"
CHANGES = [
    {"variant": "base", "load_mw": 2800},
    {"variant": "firm", "load_mw": 3000, "pipes.P9.availability": 0.9995, "pipes.P1.diameter_mm": 914.4},
]


@pytest.mark.parametrize(
    "text",
    [
        CLEAN,
        CLEAN.replace("\n", ",Remarks\n"),
        "Variants of pipes.csv\n\n" + CLEAN.replace(",", ";").replace("0.9", "0,9").replace("4.4", "4,4"),
        CLEAN.replace("diameter_mm", "Diameter (in)").replace("914.4", "36"),
        CLEAN.replace("availability", "forced_outage_rate").replace("0.9995", "0.05%"),
        "," + CLEAN.replace("base", "0,base").replace("firm", "1,firm"),
    ],
)
def test_spellings(tmp_path, invest, text):
    (tmp_path / "v.csv").write_text(text)
    assert read_variants(tmp_path / "v.csv", invest) == CHANGES


@pytest.mark.parametrize("delimiter", ",;\t")
def test_a_header_of_dotted_paths_alone(tmp_path, invest, delimiter):
    (tmp_path / "v.csv").write_text("pipes.P1.length_km,gas.temperature_c\n9,10\n".replace(",", delimiter))
    assert read_variants(tmp_path / "v.csv", invest) == [
        {"pipes.P1.length_km": 9, "gas.temperature_k": 283.15}
    ]


def test_a_workbook(tmp_path, invest):
    pd.DataFrame(CHANGES).to_excel(tmp_path / "v.xlsx")
    assert read_variants(tmp_path / "v.xlsx", invest) == CHANGES


@pytest.mark.parametrize(
    ("text", "row", "column", "words"),
    [
        ("variant;load_mw\na;2.800\n", 2, "load_mw", "thousands separator"),
        ("variant,load_mw,\na,2800,5\n", 1, "", "no name"),
        ("pipes.length_km,pipes.length_mi\n1,1\n", 1, "pipes.length_km", "twice"),
        ("variant,lod_mw\na,1\n", 2, "lod_mw", "Did you mean 'load_mw'?"),
    ],
)
def test_mistakes(tmp_path, invest, text, row, column, words):
    (tmp_path / "v.csv").write_text(text)
    problems = refused(read_variants, tmp_path / "v.csv", invest)
    assert places(problems) == [("v.csv", row, column)]
    assert words in str(problems[0])


@given(st.data())
def test_damage_gives_problems_and_never_a_crash(tmp_path_factory, invest, data):
    path = tmp_path_factory.mktemp("sweep") / "v.csv"
    path.write_bytes(data.draw(damaged(CLEAN.encode(), [b",", b".", b";", b'"', b"\n", b"%", b"scale"])))
    try:
        assert read_variants(path, invest)
    except CaseError as error:
        assert all(problem.remedy for problem in error.problems)
