""".ods and .xls workbooks, as odfpy and xlwt write them."""

from datetime import datetime, timedelta

import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from cases.load import check_case, load_case
from tests.cases.helpers import damaged, rewrite

xlwt = pytest.importorskip("xlwt")
pytest.importorskip("odf")
SETTINGS = {"case": [["key", "value"], ["format", 1]]}
LOADS = [["id", "peak_mw", "peak_mvar"], ["A", 10, 777], ["B", 20, 3]]


def ods(folder, **sheets):
    with pd.ExcelWriter(folder / "x.ods", engine="odf") as book:
        for name, rows in (SETTINGS | sheets).items():
            pd.DataFrame(rows).to_excel(book, sheet_name=name, header=False, index=False)
    return folder / "x.ods"


def xls(folder, change=None, **sheets):
    book, dated = xlwt.Workbook(), xlwt.easyxf(num_format_str="yyyy-mm-dd hh:mm")
    for name, rows in (SETTINGS | sheets).items():
        sheet = book.add_sheet(name, cell_overwrite_ok=True)
        for row, cells in enumerate(rows):
            for column, cell in enumerate(cells):
                sheet.write(row, column, cell, *[dated] * isinstance(cell, datetime))
    if change:
        change(sheet)
    book.save(folder / "x.xls")
    return folder / "x.xls"


def spoilt(folder, attributes):
    """The cell 777 of an .ods file, with other attributes."""
    path = ods(folder, loads=LOADS)
    own = b'office:value-type="float" office:value="777"'
    rewrite(path, "content.xml", lambda xml: xml.replace(own, attributes))
    return path


@pytest.mark.parametrize("write", [ods, xls])
def test_numbers_flags_and_dates(tmp_path, write):
    hours = [[datetime(2021, 3, 1, 22) + timedelta(hours=hour), hour / 4] for hour in range(4)]
    generators = [["id", "capacity_mw", "candidate", "annual_cost"], [7, 0.1, True, 5], ["Süd", 2, False, 5]]
    case = load_case(write(tmp_path, generators=generators, profiles=[["time", "p"], *hours]))
    assert case.generators[generators[0]].to_numpy().tolist() == [["7", 0.1, True, 5], generators[2]]
    assert (case.profiles["p"].tolist(), case.time["first_day"], case.time["first_hour"]) == (
        [0, 0.25, 0.5, 0.75],
        60,
        22,
    )


@pytest.mark.parametrize(
    ("change", "words"),
    [
        (lambda sheet: sheet.row(1).set_cell_error(2, "#DIV/0!"), "#DIV/0!"),
        (lambda sheet: sheet.merge(1, 2, 2, 2), "C2:C3 are merged"),
        (lambda sheet: setattr(sheet.row(1), "hidden", True), "hidden"),
    ],
)
def test_what_the_values_of_an_xls_do_not_show(tmp_path, change, words):
    [problem] = check_case(xls(tmp_path, change, loads=LOADS))
    assert (problem.file, problem.row) == ("x.xls#loads", 2) and words in problem.message


@pytest.mark.parametrize(
    ("attributes", "words"),
    [
        (b'office:value-type="error"', "holds the error"),
        (b'office:value-type="float" office:value="1" table:number-rows-spanned="2"', "C2:C3 are merged"),
        (b'office:value-type="float" office:value="1" table:number-columns-repeated="999999999"', "columns"),
    ],
)
def test_what_the_values_of_an_ods_do_not_show(tmp_path, attributes, words):
    [problem] = check_case(spoilt(tmp_path, attributes))
    assert problem.file == "x.ods#loads" and words in problem.message


def test_hidden_rows_and_sheets_of_an_ods_count_with_a_warning(tmp_path):
    def hide(xml):
        styles = (
            b'<office:automatic-styles xmlns:style="urn:oasis:names:tc:opendocument:xmlns:style:1.0">'
            b'<style:style style:name="h"><style:table-properties table:display="false"/></style:style>'
            b"</office:automatic-styles>"
        )
        xml = xml.replace(b"<office:automatic-styles/>", styles)
        xml = xml.replace(b'table:name="loads"', b'table:name="loads" table:style-name="h"')
        return b'<table:table-row table:visibility="collapse">'.join(xml.rsplit(b"<table:table-row>", 1))

    rewrite(path := ods(tmp_path, loads=[row[:2] for row in LOADS]), "content.xml", hide)
    case = load_case(path)
    assert len(case.loads) == 2
    assert {(each.row, "hidden" in each.message) for each in case.warnings} == {(3, True), (None, True)}


def test_percentages_under_a_heading_that_says_so(tmp_path):
    rows = [["id", "capacity_mw", "availability %"], ["A", 1, 777], ["B", 1, 90]]
    old = xls(
        tmp_path, lambda sheet: sheet.write(1, 2, 0.9, xlwt.easyxf(num_format_str="0%")), generators=rows
    )
    free = ods(tmp_path, generators=rows)
    rewrite(
        free,
        "content.xml",
        lambda xml: xml.replace(b'"float" office:value="777"', b'"percentage" office:value="0.9"'),
    )
    assert [load_case(path).generators["availability"].tolist() for path in (old, free)] == [[0.9, 0.9]] * 2


@given(st.data(), st.booleans())
def test_damaged_ones_give_problems_and_never_a_crash(tmp_path_factory, data, old):
    path, pieces = (
        (xls if old else ods)(tmp_path_factory.mktemp("b"), loads=LOADS),
        [b"0", b"\xff\xff", b'"', b"-1"],
    )
    if old:
        path.write_bytes(data.draw(damaged(path.read_bytes(), pieces)))
    else:
        rewrite(path, "content.xml", lambda xml: data.draw(damaged(xml, pieces)))
    assert all(problem.remedy for problem in check_case(path))
