"""Large files take a vectorised path with the same results, and files past a limit are refused."""

import subprocess
import sys
from unittest.mock import patch

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from cases.errors import CaseError
from cases.format import limits
from cases.format.spec import Field, TableSpec
from cases.load import check_case, load_case
from cases.reading import delimited
from cases.reading.cells import LongColumn
from cases.reading.table import typed_table

SPEC = TableSpec("t", "", (Field("id", "", type="text"), Field("a", ""), Field("b", "", "pu", required=True)))
CELLS = st.sampled_from(
    [*["0.5", "2", "1,5", "1.234", "1,234", "1e3", "1,5e3", "-0", "+.5", "7.", " 3 ", "\xa04", "5%", "", " "],
     *["nan", "inf", "1e99", "0x10", "1_0", "1 234,5", "1,234,567", "'=x", '"1,25"', '"a\nb"', "#", "\uff11"]]
)  # fmt: skip
CELLS |= st.floats(0, 10).map(repr)


def outcome(text, mark, bulk_letters):
    with patch.object(delimited, "BULK_LETTERS", bulk_letters):
        grid = delimited.split(text, "t.csv", SPEC.columns)
    table, problems = typed_table(grid, SPEC, mark)
    return list(table.rows), {name: list(map(repr, cells)) for name, cells in table.columns.items()}, problems


@settings(max_examples=200)
@given(
    st.lists(
        st.lists(CELLS, min_size=3, max_size=3) | st.sampled_from([[], ["# note"], [""] * 3]), max_size=5
    ),
    st.sampled_from(",;\t"),
    st.sampled_from(["\n", "\r\n", "\r"]),
    st.sampled_from(["", ".", ","]),
    st.sampled_from([[], [["Title"], []]]),
)
def test_both_paths_agree(rows, delimiter, newline, mark, title):
    text = newline.join(delimiter.join(row) for row in [*title, ["id", "a", "b"], *rows])
    plain = outcome(text, mark, 10**9)
    try:
        assert outcome(text, mark, 0) == plain
    except CaseError as error:
        assert set(error.problems) <= set(plain[2])  # it stops at rows of the wrong width


@pytest.mark.parametrize("marks", [",.", ";,"])
def test_a_large_table_keeps_every_digit_and_row_number(tmp_path, marks):
    values = np.random.default_rng(1).random((8760, 8))
    rows = [",".join(map(repr, [hour, *row])) for hour, row in enumerate(values.tolist(), 1)]
    lines = ["Weather", "", "hour," + ",".join("abcdefgh"), *rows[:99], "", "# spring", *rows[99:]]
    text = "\r\n".join(lines).translate(str.maketrans(",.", marks))
    assert isinstance(delimited.split(text, "", ["hour"]).columns[1], LongColumn)
    (tmp_path / "case.toml").write_text("format = 1")
    (tmp_path / "profiles.csv").write_bytes(text.encode())
    assert (load_case(tmp_path).profiles[list("abcdefgh")].to_numpy() == values).all()
    (tmp_path / "profiles.csv").write_bytes(text.encode() + b"x")
    [problem] = check_case(tmp_path)
    assert (problem.row, problem.column) == (len(lines), "h")


@pytest.mark.parametrize(
    ("file", "text", "words"),
    [
        ("loads.csv", "id,peak_mw" + "\n" * (limits.MAX_ROWS + 1), "2,000,001 rows"),
        ("loads.csv", "id,peak_mw" + ",x" * limits.MAX_COLUMNS, "5,002 columns"),
        ("loads.csv", "id,peak_mw" + ",x" * 999 + "\nA" * 100_000, "cells"),
        ("loads.csv", "id,peak_mw" + "\nA,x" * 5000, "reading stopped"),
        ("case.toml", "#" * 2**21, "larger than 1 MB"),
        ("case.toml", "a = " + "[" * 1000, "nested"),
        ("case.toml", "a." * 100_000 + "a = 1", "nested"),
    ],
    ids=["rows", "columns", "cells", "faults", "size", "brackets", "dotted key"],
)
def test_limits(tmp_path, file, text, words):
    (tmp_path / "case.toml").write_text("format = 1")
    (tmp_path / file).write_text(text)
    assert words in str(check_case(tmp_path)[-1])


def test_brackets_and_stops_in_text_are_not_nesting(tmp_path):
    (tmp_path / "case.toml").write_text(f'format = 1\nsource = "{"[a. " * 99}="')
    assert load_case(tmp_path).source.startswith("[a. ")


def test_a_small_case_loads_no_heavy_library():
    script = (
        "import sys; from cases.load import load_case; load_case('munoz-11');"
        "sys.exit(', '.join({'pandas', 'pyarrow', 'openpyxl', 'python_calamine'} & set(sys.modules)) or 0)"
    )
    subprocess.run([sys.executable, "-c", script], check=True)
