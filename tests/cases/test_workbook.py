"""Workbooks in and out. openpyxl and pandas stand in for the user's spreadsheet."""

import zipfile
from datetime import date, datetime, timedelta

import openpyxl
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from cases.case import Case
from cases.format.schema import TABLES
from cases.load import bundled_cases, check_case, copy_bundled, load_case, write_template
from cases.reading import survey, survey_xlsx
from cases.reading.files import read_grid
from tests.cases.helpers import damaged, places, refused, rewrite

LOADS = [["id", "peak_mw", "notes"], ["A", 10], ["B", 20]]
SECOND_SHEET = "xl/worksheets/sheet2.xml"


def workbook(folder, change=None, **sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for name, rows in ({"case": [["key", "value"], ["format", 1]]} | sheets).items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    if change:
        change(book.worksheets[-1])
    book.save(folder / "x.xlsx")
    return folder / "x.xlsx"


@pytest.mark.parametrize("name", bundled_cases())
def test_bundled_cases_round_trip(tmp_path, name):
    case = load_case(name)
    loaded = load_case(case.save(tmp_path / "case.xlsx"))
    assert loaded == case
    assert len(loaded.warnings) == len(case.warnings)


TEXTS = st.sampled_from(["=1+1", "#N/A x", "'a", "3.0", "01", "1-2", "TRUE", "_x0041_", "a\r\nb\x01 ", "<&>"])
TEXTS |= st.text(st.characters(exclude_categories=["Cs", "Cn"], exclude_characters="\0"))


@settings(max_examples=25)
@given(TEXTS, st.floats(0, 1e30), st.sampled_from(["=1+1", "3.0", "01", "1-2", "#1", "1e3", "@a"]))
def test_text_and_every_digit_survive(tmp_path_factory, text, peak, name):
    loads = [{"id": name, "peak_mw": peak, "notes": text}]
    case = Case.from_frames(name=text, assumptions=[text, text], loads=loads)
    path = case.save(tmp_path_factory.mktemp("book") / "case.xlsx")
    assert load_case(path) == case
    book = openpyxl.load_workbook(path)
    assert [cell.value for cell in book["loads"][2][:2]] == [name, peak]
    assert not any(cell.data_type in "fe" for sheet in book for row in sheet for cell in row)


def test_saving_loses_and_overwrites_nothing(tmp_path, invest):
    path = invest.save(tmp_path / "a.xlsx")
    before = path.read_bytes()
    assert "nothing is overwritten" in str(refused(load_case("munoz-11").save, path))
    assert "as a folder" in str(refused(invest.replace(source="x" * 40_000).save, tmp_path / "b.xlsx"))
    assert ".xlsx" in refused(invest.save, tmp_path / "c.xls")[0].remedy
    assert (list(tmp_path.iterdir()), path.read_bytes()) == ([path], before)


def test_templates_document_every_column_and_can_be_filled_in(tmp_path, invest):
    filled = load_case(copy_bundled("munoz-11-invest", tmp_path / "filled.xlsx"))
    assert (filled, filled.warnings) == (invest, ())
    book = openpyxl.load_workbook(write_template(tmp_path / "empty.xlsx", all_sheets=True))
    guide = {row[:2] for row in book["guide"].values}
    for name, spec in TABLES.items():
        assert list(book[name].values) == [tuple(spec.columns)]
        assert {(name, column) for column in spec.columns} <= guide
    assert book["loads"].column_dimensions["A"].number_format == "@"
    book["loads"].append(["town", 80])
    book.save(tmp_path / "empty.xlsx")
    assert load_case(tmp_path / "empty.xlsx").loads["peak_mw"].tolist() == [80]


def test_a_blank_workbook_is_short_and_holds_a_first_case_in_the_columns_that_show(tmp_path):
    book = openpyxl.load_workbook(write_template(tmp_path / "first.xlsx"))
    assert len(book.sheetnames) <= 10
    guide = list(book["guide"].values)
    assert "--all-sheets" in str(guide[:5])
    assert {row[0] for row in guide if "Add this sheet" in str(row)} == set(TABLES) - set(book.sheetnames)
    pipe = {"length_km": 10, "diameter_mm": 500, "roughness_mm": 0.05, "availability": 0.9}
    tables = {
        "gas_nodes": [{"id": name, "min_pressure_bar": 30, "max_pressure_bar": 70} for name in "AB"],
        "pipes": [{"id": "P", "from_node": "A", "to_node": "B"} | pipe],
        "supplies": [{"id": "S", "node": "A", "kind": "field", "max_flow_nm3_h": 5e4, "cost_per_mwh": 20}],
        "generators": [{"id": "G", "capacity_mw": 100, "gas_node": "B", "efficiency": 0.5}],
        "loads": [{"id": "L", "peak_mw": 80}],
    }
    for name, rows in tables.items():
        sheet = book[name]
        shown = {c.value: c.column for c in sheet[1] if not sheet.column_dimensions[c.column_letter].hidden}
        assert len(shown) < 10
        for row in rows:
            sheet.append({shown[column]: value for column, value in row.items()})
    # A further table, added as the guide says.
    tables["batteries"] = [{"id": "Cell", "capacity_mw": 5, "energy_mwh": 10}]
    book.create_sheet("batteries").append(list(tables["batteries"][0]))
    book["batteries"].append(list(tables["batteries"][0].values()))
    gas = {"heating_value_kwh_per_nm3": 10, "temperature_k": 280, "compressibility": 0.9}
    gas |= {"relative_density": 0.6, "objective": "generation"}
    for key, value, _ in book["case"].iter_rows():
        value.value = gas.get(key.value.removeprefix("gas."), value.value)
    book.save(tmp_path / "first.xlsx")
    case = load_case(tmp_path / "first.xlsx")
    assert case == Case.from_frames(name="first", gas=gas, **tables) and not case.warnings


def test_a_short_template_keeps_and_shows_all_that_its_case_uses(tmp_path):
    case = load_case("munoz-11-invest")
    path = write_template(tmp_path / "short.xlsx", case)
    pipes = openpyxl.load_workbook(path)["pipes"]
    (cost,) = [cell for cell in pipes[1] if cell.value == "annual_cost"]
    assert load_case(path) == case and not pipes.column_dimensions[cost.column_letter].hidden


def test_a_workbook_that_pandas_made_from_the_files(tmp_path, folder, invest):
    rows = [("Format", 1), ("name", invest.name), ("source", invest.source)]
    rows += [("assumptions", sentence) for sentence in invest.assumptions]
    rows += [
        (f"{name}.{key}", value) for name in ("gas", "market") for key, value in getattr(invest, name).items()
    ]
    with pd.ExcelWriter(tmp_path / "x.xlsx", engine="openpyxl") as writer:
        pd.DataFrame(rows, columns=["Key", "Value"]).to_excel(writer, sheet_name="Case")
        for path in folder.glob("*.csv"):
            title = path.stem.replace("_", " ").title()
            pd.read_csv(path).to_excel(writer, sheet_name=title, startrow=2, startcol=1, index=False)
            writer.sheets[title]["A1"] = "Winter data"
            writer.sheets[title].merge_cells("A1:D1")
    assert load_case(tmp_path / "x.xlsx") == invest


@pytest.mark.parametrize(
    ("cell", "value", "row", "column", "words"),
    [
        ("B3", "#DIV/0!", 3, "peak_mw", "the error #DIV/0!"),
        ("C3", "#N/A", 3, "notes", "the error #N/A"),
        ("B2", "=5*2", 2, "peak_mw", "not been calculated"),
        ("A5", "=A2", 5, "id", "not been calculated"),
        ("A3", date(2024, 1, 2), 3, "id", "Format the column as text"),
        ("A3", 1.2345678901234567e17, 3, "id", "digits"),
        ("B3", datetime(2024, 5, 1), 3, "peak_mw", "date or time"),
        ("B3", "1,234", 3, "peak_mw", 'decimal_mark = "." or "," on the sheet case'),
        ("B3", True, 3, "peak_mw", "not a number"),
        ("XFD1048576", 1, None, None, "the limit is"),
        ("B2:B3", None, 2, None, "B2:B3 are merged"),
    ],
)
def test_doubtful_cells(tmp_path, cell, value, row, column, words):
    path = workbook(
        tmp_path, lambda s: s.__setitem__(cell, value) if value else s.merge_cells(cell), loads=LOADS
    )
    errors = [problem for problem in check_case(path) if problem.severity == "error"]
    assert places(errors) == [("x.xlsx#loads", row, column)]
    assert words in str(errors[0])


def test_a_formula_is_read_by_its_stored_value_unless_that_is_a_placeholder(tmp_path):
    path = workbook(tmp_path, loads=[["id", "peak_mw"], ["A", "=5*2"]])
    rewrite(path, SECOND_SHEET, lambda xml: xml.replace(b"<v />", b"<v>0</v>").replace(b"<v/>", b"<v>0</v>"))
    assert "not been calculated" in str(check_case(path))
    rewrite(path, SECOND_SHEET, lambda xml: xml.replace(b"<v>0</v>", b"<v>10</v>"))
    assert load_case(path).loads["peak_mw"].tolist() == [10]


def test_shared_text_as_excel_stores_it(tmp_path, monkeypatch):
    path = workbook(tmp_path, loads=[["id", "peak_mw", "notes"], *([name, 1, 777] for name in "ABCD")])
    rewrite(path, SECOND_SHEET, lambda xml: xml.replace(b't="n"><v>777', b't="s"><v>0'))
    texts = (
        f"<sst><si><r><t xml:space='preserve'>in </t></r><r><t>{'x' * 300_000}</t></r></si></sst>".encode()
    )
    with zipfile.ZipFile(path, "a") as archive:
        if "xl/sharedStrings.xml" not in archive.namelist():
            archive.writestr("xl/sharedStrings.xml", b"")
    rewrite(path, "xl/sharedStrings.xml", lambda _: texts)
    assert load_case(path).loads["notes"].tolist() == ["in " + "x" * 300_000] * 4
    monkeypatch.setattr(survey_xlsx, "MAX_FILE_MB", 1)
    assert "its text unpacks" in str(check_case(path))


@pytest.mark.parametrize(
    ("old", "new"),
    [
        (b"schemas.openxmlformats.org/spreadsheetml/2006/main", b"purl.oclc.org/ooxml/spreadsheetml/main"),
        (b'<family val="2"', b'<family val="34"'),
        (b"<sheetFormatPr ", b'<sheetFormatPr defaultColWidthPt="48" '),
    ],
    ids=["strict", "font family out of range", "unknown attribute"],
)
def test_workbooks_that_openpyxl_cannot_load_are_surveyed_too(tmp_path, old, new):
    path = workbook(tmp_path, loads=[["id", "peak_mw"], ["A", 10], ["B", "#N/A"]])
    parts = ("xl/workbook.xml", "xl/styles.xml", SECOND_SHEET)
    with zipfile.ZipFile(path) as archive:
        assert any(old in archive.read(part) for part in parts)
    for part in parts:
        rewrite(path, part, lambda xml: xml.replace(old, new))
    [problem] = check_case(path)
    assert problem.row == 3 and "the error #N/A" in problem.message


def test_percentages_under_a_heading_that_says_so(tmp_path):
    rows = [["id", "capacity_mw", "Forced outage rate (%)"], ["A", 1, 0.05], ["B", 1, 5], ["C", 1, "5%"]]
    path = workbook(tmp_path, lambda sheet: setattr(sheet["C2"], "number_format", "0.0%"), generators=rows)
    assert load_case(path).generators["availability"].tolist() == [0.95] * 3


def test_profiles_with_a_spreadsheets_dates(tmp_path):
    rows = [[datetime(2020, 2, 28) + timedelta(hours=hour), 0.5] for hour in range(50)]
    for table in ([["when", "a", "hour"]] + [[*row, 1] for row in rows], [["date", "a"], *rows]):
        assert load_case(workbook(tmp_path, profiles=table)).profiles["hour"].tolist() == list(range(1, 51))
    table = [["date", "time", "a"]] + [[moment.date(), moment.time(), value] for moment, value in rows]
    assert len(load_case(workbook(tmp_path, profiles=table)).profiles) == 50


def test_hidden_rows_count_with_a_warning(tmp_path):
    rows = [row[:2] for row in LOADS]
    case = load_case(workbook(tmp_path, lambda s: setattr(s.row_dimensions[3], "hidden", True), loads=rows))
    assert len(case.loads) == 2
    assert places(case.warnings) == [("x.xlsx#loads", 3, None)]


@pytest.mark.parametrize(
    ("sheets", "words"),
    [
        ({"lods": LOADS}, "Did you mean loads?"),
        ({"loads": [["A", 10]]}, "no header"),
        ({"case": [["key", "value"], ["format", 1], ["gas.temperatur_k", 280]]}, "row 3, gas.temperatur_k"),
        ({"case": [["key", "value"], ["format", 1], ["format", 1]]}, "already in row 2"),
        ({"case": [["key", "value"], ["format", 1], ["gas.temperature_k", "1.234"]]}, "ambiguous"),
        ({"case": [["key", "value"], ["format", 1], ["temperature_k", 280]]}, "gas.temperature_k"),
        ({"case": [["key", "value"]]}, "x.xlsx#case, format: the format version is missing"),
    ],
)
def test_mistakes_in_sheets_and_settings(tmp_path, sheets, words):
    [problem] = refused(load_case, workbook(tmp_path, **sheets))
    assert words in str(problem)


@pytest.mark.parametrize(
    ("change", "words"),
    [
        (lambda xml: xml + b" " * 2**21, "unpacks to more than"),
        (lambda xml: b'<!DOCTYPE a [<!ENTITY b "c">]>' + xml, "document type"),
        (lambda xml: xml.replace(b"<sheetData>", b"<sheetData>" + b"<a>" * 40), "nested"),
        (lambda xml: xml[:-50], "damaged"),
    ],
)
def test_bombs_and_damage(tmp_path, monkeypatch, change, words):
    monkeypatch.setattr(survey, "MAX_FILE_MB", 1)
    path = workbook(tmp_path, loads=LOADS)
    rewrite(path, SECOND_SHEET, change)
    assert words in str(refused(load_case, path)[0])


@pytest.fixture(scope="module")
def sound(tmp_path_factory):
    """Made once: a workbook holds the time, so its length varies, and with it what may be drawn."""
    return workbook(tmp_path_factory.mktemp("sound"), loads=LOADS).read_bytes()


@given(st.data())
def test_damaged_workbooks_give_problems_and_never_a_crash(tmp_path_factory, sound, data):
    (path := tmp_path_factory.mktemp("book") / "x.xlsx").write_bytes(sound)
    pieces = [b"0", b"99999", b"-1", b'"', b"Z", b"<f/>", b' t="s"', b' t="b"', b"nan"]
    part = data.draw(st.sampled_from([SECOND_SHEET, "xl/workbook.xml", "xl/styles.xml", None]))
    if part:
        rewrite(path, part, lambda xml: data.draw(damaged(xml, pieces)))
    else:
        path.write_bytes(data.draw(damaged(path.read_bytes(), pieces)))
    assert all(problem.remedy for problem in check_case(path))


def test_a_single_table_is_the_one_sheet_that_fits_or_the_one_named(tmp_path):
    path = workbook(tmp_path, winter=LOADS)
    assert read_grid(path, "x.xlsx", ["id"]).file == "x.xlsx#winter"
    path = workbook(tmp_path, winter=LOADS, summer=LOADS[:2])
    assert "x.xlsx#winter" in refused(read_grid, path, "x.xlsx", ["id"])[0].remedy
    grid = read_grid(tmp_path / "x.xlsx#Summer", "x.xlsx#Summer", ["id"])
    assert (grid.file, grid.rows) == ("x.xlsx#summer", [2])
    assert "'summer'" in refused(read_grid, tmp_path / "x.xlsx#sumer", "x", ["id"])[0].remedy
    (tmp_path / "old.xls").write_bytes(b"\xd0\xcf\x11\xe0")
    assert ".xlsx" in refused(load_case, tmp_path / "old.xls")[0].remedy
