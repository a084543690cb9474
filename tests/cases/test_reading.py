"""Files as people save them give the clean file's case, or a message that names the cause."""

import csv
import re

import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from cases.format.escaping import unescape, write_csv
from cases.format.spec import Field
from cases.load import check_case, copy_bundled, load_case
from cases.reading.cells import Notation, parse
from tests.cases.helpers import damaged, edit, places


def european(text):
    return text.replace(",", ";").replace(".", ",")


def header(change):
    return lambda text: change(text.split("\n")[0]) + text[text.index("\n") :]


SPELLINGS = {
    "CRLF": lambda text: text.replace("\n", "\r\n"),
    "CR": lambda text: text.replace("\n", "\r"),
    "semicolons and decimal commas": european,
    "tabs": lambda text: text.replace(",", "\t"),
    "sep line": lambda text: "sep=;\n" + european(text),
    "quoted decimal commas": lambda text: re.sub(r"(\d+)\.(\d+)", r'"\1,\2"', text),
    "all quoted": lambda text: re.sub(r"[^,\n]+", r'"\g<0>"', text),
    "spaces": lambda text: text.replace(",", " , "),
    "shouted header": header(lambda line: line.upper().replace("_", " ")),
    "units in brackets": header(lambda line: line.replace("_km", " (km)").replace("_nm3_h", " [Nm³/h]")),
    "title": lambda text: "Network data, winter\n\n" + text,
    "empty rows": lambda text: text.replace("\n", "\n,,\n\n"),
    "trailing separators": lambda text: text.replace("\n", ",,\n"),
    "comment": lambda text: text + "# checked\n",
    "percent": lambda text: text.replace("0.99", "99%"),
    "Excel's flags": lambda text: text.replace("true", "TRUE"),
}


@pytest.mark.parametrize("spelling", SPELLINGS)
def test_spellings(folder, invest, spelling):
    for path in folder.glob("*.csv"):
        path.write_bytes(SPELLINGS[spelling](path.read_text()).encode())
    case = load_case(folder)
    assert case == invest
    assert not case.warnings


@pytest.mark.parametrize(
    "encoding", ["utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "utf-32-le", "cp1252"]
)
def test_encodings(folder, invest, encoding):
    edit(folder / "supplies.csv", "LNG,", "Cádiz,")
    for path in folder.iterdir():
        path.write_bytes(path.read_text("utf-8").encode(encoding))
    case = load_case(folder)
    assert case == invest.vary({"supplies.LNG.id": "Cádiz"})
    assert any("Windows-1252" in str(warning) for warning in case.warnings) == (encoding == "cp1252")


@pytest.mark.parametrize(
    ("data", "cause"),
    [
        ("id,peak_mw\nШижд,1\n".encode("cp1251"), "encoding"),
        ("id,peak_mw\nCádiz,1\n".encode() + b"Le\xf3n,2\n", "encoding"),
        (b"PK\x03\x04", "workbook"),
        (b"id,peak_mw\nA,1\0\n", "binary"),
        (b"", "empty"),
        (b"LOAD,3200\n", "no header"),
        (b"id,peak_mw\nA,3200,5\n", "3 cells"),
        (b"id,peak_mw\nA\n", "1 cells"),
        (b"id,peak_mw,\nA,3200,5\n", "no name"),
        (b'id,peak_mw,notes\nA,1,"open\nB,2,\n', "quoted cell"),
        (b"A,100\nid,peak_mw\nZ,200\n", "header is below"),
        (b"id,peak_mw,Peak MW\nA,1,2\n", "twice"),
        (b'id,peak_mw\nA,"3,200"\n', "decimal_mark"),
        (b"id;peak_mw\nA;3.200\n", "decimal_mark"),
        (b"id;peak_mw\nA;3.200\nB;0,5\n", "decimal_mark"),
        (b"id,peak_mw\nA,1_000\n", "not a finite number"),
        (b"id,peak_mw\nA,1e999\n", "not a finite number"),
        (b"id,peak_mw\nA,50%\n", "not a finite number"),
        ("id,peak_mw\nA,10³\n".encode(), "not a finite number"),
    ],
)
def test_what_cannot_be_read_for_certain_is_refused(folder, data, cause):
    (folder / "loads.csv").write_bytes(data)
    [error] = [problem for problem in check_case(folder) if problem.severity == "error"]
    assert error.file == "loads.csv"
    assert cause in str(error)


@pytest.mark.parametrize(("mark", "peak"), [(",", 3.2), (".", 3200)])
def test_the_declared_mark_settles_ambiguous_numbers(tmp_path, mark, peak):
    (tmp_path / "case.toml").write_text(f'format = 1\ndecimal_mark = "{mark}"\n')
    (tmp_path / "loads.csv").write_text("id;peak_mw\nA;3,200\n")
    assert load_case(tmp_path).loads["peak_mw"].tolist() == [peak]


def test_rows_are_counted_as_an_editor_shows_them(folder):
    (folder / "loads.csv").write_text('Loads\n\nid,peak_mw,notes\nA,1,"two\nlines"\n\nB,-1,\n')
    assert places(check_case(folder))[0] == ("loads.csv", 7, "peak_mw")


def test_a_frame_saved_by_pandas_with_its_index_and_float_ids(folder, invest):
    pd.read_csv(folder / "generators.csv").to_csv(folder / "generators.csv")
    assert ",3.0," in (folder / "generators.csv").read_text()
    assert load_case(folder) == invest


@given(
    st.integers(-(10**12), 10**12),
    st.sampled_from([(",", "."), (".", ","), (" ", ","), ("'", "."), ("", ",")]),
)
def test_numbers_in_any_locale(hundredths, marks):
    text = f"{hundredths / 100:,.2f}".translate(dict(zip(map(ord, ",."), marks, strict=True)))
    assert parse(text, Field("x", ""), Notation("")) == hundredths / 100


@given(st.lists(st.text("=+-@'\t\r\n\",; a1é", min_size=1), min_size=1))
def test_written_text_is_never_a_formula_and_reads_back(tmp_path_factory, texts):
    path = tmp_path_factory.mktemp("csv") / "out.csv"
    write_csv(pd.DataFrame({"=text": texts, "number": -1.5, "blank": None}), path)
    with path.open(encoding="utf-8-sig", newline="") as file:
        rows = list(csv.reader(file))
    assert not any(row[0].startswith(tuple("=+-@\t\r")) for row in rows)
    assert [unescape(row[0]) for row in rows] == ["=text", *texts]
    assert all(row[1:] == ["-1.5", ""] for row in rows[1:])


@settings(max_examples=200)
@given(st.data())
def test_damaged_files_give_problems_and_never_a_crash(tmp_path_factory, data):
    folder = copy_bundled("munoz-11-invest", tmp_path_factory.mktemp("case"))
    path = data.draw(st.sampled_from(sorted(folder.iterdir())))
    pieces = [b",", b";", b'"', b"\n", b"\r", b"nan", b"-", b"0", b"{x}", b"[", b"=", b"1e400", b"\xff"]
    path.write_bytes(data.draw(damaged(path.read_bytes(), pieces)))
    for problem in check_case(folder):
        assert problem.remedy
        assert len(str(problem).splitlines()) == 1


@pytest.mark.parametrize(
    ("written", "read"),
    [
        ("1.0 2.0 LNG", "1 2 LNG"),
        ("1,0 2,00 3", "1 2 3"),
        ("1.0 1.1", "1.0 1.1"),
        ("1.0 1", "1.0 1"),
        ("'1.0 2", "1.0 2"),
    ],
)
def test_ids_lose_a_spreadsheets_decimals_unless_those_mean_something(tmp_path, written, read):
    (tmp_path / "case.toml").write_text("format = 1")
    (tmp_path / "loads.csv").write_text("id;peak_mw\n" + "".join(f"{name};1\n" for name in written.split()))
    assert load_case(tmp_path).loads["id"].tolist() == read.split()


@pytest.mark.parametrize(("text", "value"), [("1,234E+05", 123_400), ("1 234,567", 1234.567)])
def test_three_decimals_are_not_thousands_beside_an_exponent_or_another_separator(text, value):
    assert parse(text, Field("x", ""), Notation("")) == value
