import math
from contextlib import suppress
from datetime import UTC, datetime

import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from cases.errors import CaseError
from cases.inputs.block_diagram import read_layout
from cases.inputs.outage_log import LogFormat, read_outage_log
from coupling.system.laws import Empirical, Exponential, Weibull

DAY = datetime(2020, 4, 23, tzinfo=UTC).timestamp()
CLEAN = "id,start,end,kind\n3,2020-04-23 06:00,2020-04-23 07:30,forced\n3,2020-04-23 12:00,,planned\n"
SPANS = {"3": [(6, 7.5, False), (12, math.inf, True)]}


@pytest.fixture
def saved(tmp_path):
    def save(text, encoding="utf-8", name="log.csv"):
        (tmp_path / name).write_bytes(text.encode(encoding))
        return tmp_path / name

    return save


def spans(source, **form):
    return {
        name: [((r.start_s - DAY) / 3600, (r.end_s - DAY) / 3600, r.planned) for r in records]
        for name, records in read_outage_log(source, LogFormat(**form)).records.items()
    }


def faults(read, *arguments, **options):
    with pytest.raises(CaseError) as caught:
        read(*arguments, **options)
    return [problem for problem in caught.value.problems if problem.severity == "error"]


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
@pytest.mark.parametrize(
    "text",
    [
        CLEAN,
        "Averías\r\n\r\nLínea;Inicio;Fin;Tipo\r\n3,0;43944,25;43944,3125;Forzada\r\n;;;\r\n3;43944,5;;Programada\r\n",
        "Unit\tStart Date\tStart Time\tEnd Date\tEnd Time\tEvent type\n"
        "3\t4/23/2020\t6:00 AM\t4/23/2020\t7:30 AM\tU1\n3.0\t4/23/2020\t12:00 PM\t\t\tPO\n",
        "id;start_time;Duration (h);planned\n3;23.04.2020 06:00;1,5;no\n3;23.04.2020 12:00;;yes\n",
    ],
)
def test_logs_as_people_save_them(saved, text, encoding):
    assert spans(saved(text, encoding)) == SPANS


def test_a_frame_of_timestamps(saved):
    assert spans(pd.read_csv(saved(CLEAN), parse_dates=["start", "end"], dtype={"id": float})) == SPANS


def test_the_users_own_columns_and_words(saved):
    text = "id,Circuit,Off,On,Why\n1,3,2020-04-23 06:00,2020-04-23 07:30,storm\n2,3,2020-04-23 12:00,,Paint\n"
    columns = {"id": "Circuit", "start": "off", "end": "On", "kind": "Why"}
    assert spans(saved(text), columns=columns, planned=["paint"], forced=["Storm"]) == SPANS


def test_every_fault_is_reported_at_once(saved):
    text = "id,start,end,kind\n,2020-01-01,2020-01-02,forced\nA,soon,03/04/2020,storm\nA,2020-01-05\n"
    found = faults(spans, saved(text))
    assert {(p.row, p.column) for p in found} == {(2, "id"), (3, "start"), (3, "end"), (3, "kind"), (4, None)}
    assert all(p.file.endswith("log.csv") and p.remedy for p in found)


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (CLEAN.replace("kind", "cause"), "seems to hold kind"),
        (CLEAN.replace("kind", "knid"), "seems to hold kind"),
        (CLEAN.replace("id,", "circuit,"), "id: the column is missing"),
        (CLEAN.replace("kind", "unit"), "both give id"),
        ("id,start,at,end,at2\nA,2020-01-01,10:00,2020-01-02,11:00\n", "seems to hold start_time"),
        ("id,start,start_time,end\nA,2020-01-01,,2020-01-02\n", "has no time of day"),
        ("id,start,duration_min\nA,2020-01-01,90\n", "duration_min"),
        ("id,start,end,duration_h\nA,2020-01-01,2020-01-02,1440\n", "not the 24.00 h"),
        ("id;start;duration_h\nA;2020-01-01;1,234\n", "--decimal-mark"),
        ("A,2020-01-01 10:00,2020-01-02 10:00,forced\n" + CLEAN, "header is below it"),
        ("id,start,end\n", "no records"),
    ],
)
def test_what_would_be_misread_is_refused(saved, text, words):
    assert words in str(faults(spans, saved(text))[0])


def test_assumptions_are_said(saved):
    alone = read_outage_log(saved("start,end\n2020-01-01,2020-01-02\n"), LogFormat())
    assert "as of one component" in str(alone.warnings[0])
    log = read_outage_log(
        saved("id,start,end,note\nL1,2020-01-01,2020-01-02,x\nl1,2020-02-01,,y\n"), LogFormat()
    )
    said = " ".join(map(str, log.warnings))
    assert all(
        words in said for words in ("not read: note", "as a forced", "two components", "no time of day")
    )


cells = st.sampled_from(
    ["", "A", "2020-01-01", "1/2/2020 3:00", "10:00", "-1", "1e400", "planned", "0.5", "gamma"]
)


@given(
    st.lists(st.sampled_from(["id", "start", "end", "end_time", "kind", "duration_h", "x"]), max_size=5),
    st.lists(cells | st.text(max_size=4), min_size=10, max_size=10),
)
def test_any_log_gives_records_or_a_case_error(header, values):
    with suppress(CaseError):
        frame = pd.DataFrame([values[: len(header)], values[5 : 5 + len(header)]], columns=header)
        assert sum(map(len, spans(frame).values())) == 2


BLOCK_COLUMNS = ["from_node", "to_node", "mttf_h", "mttr_h", "availability", "failure_law", "failure_shape"]


@given(
    st.lists(st.fixed_dictionaries({"id": cells}, optional=dict.fromkeys(BLOCK_COLUMNS, cells)), max_size=3)
)
def test_any_diagram_gives_blocks_or_a_case_error(rows):
    with suppress(CaseError):
        assert set(read_layout(rows).blocks) == {row["id"] for row in rows}


def test_a_diagram_with_laws_and_a_shared_block(saved):
    saved("law;probability;duration_h\ncrew;0;2\ncrew;1;4,5\n", name="empirical_laws.csv")
    text = (
        "ID,From node,To node,one_way,mttf_h,mttr_h,availability,failure_law,failure_shape,repair_law\n"
        "A,1.0,2,yes,,,,,,\nA,2,3,yes,100,,,Weibull,2,crew\nB,1,3,,,10,90%,,,\n"
    )
    layout = read_layout(saved(text))
    assert (layout.blocks["A"].failure, layout.blocks["A"].repair) == (
        Weibull(100, 2),
        Empirical((0, 1), (2, 4.5)),
    )
    assert (layout.blocks["B"].failure.mean_h, layout.blocks["B"].repair) == (
        pytest.approx(90),
        Exponential(10),
    )
    assert layout.networks["diagram"].arcs == (
        ("A", "1", "2"),
        ("A", "2", "3"),
        ("B", "1", "3"),
        ("B", "3", "1"),
    )


def test_every_fault_of_a_diagram_is_reported_at_once():
    times = {"mttf_h": 100, "mttr_h": 5}
    rows = {
        "mttr_h": {"mttf_h": 100},
        "availability": {**times, "availability": 0.9},
        "failure_law": {**times, "failure_law": "weibul"},
        "failure_shape": {**times, "failure_law": "gamma"},
        "repair_shape": {**times, "repair_shape": 2},
        "needed": {**times, "needed": 2},
        "mttf_h": {**times, "failure_law": "own"},
        "to_node": {**times, "to_node": "a"},
    }
    table = [{"id": name, "from_node": "a", "to_node": "b"} | row for name, row in rows.items()]
    laws = [{"law": "own", "probability": p, "duration_h": 10} for p in (0, 1)]
    assert [problem.column for problem in faults(read_layout, table, laws)] == list(rows)
    twice = [{"id": "A", "availability": up} for up in (0.9, 0.8)]
    assert "one block, but differ" in faults(read_layout, twice)[0].message


def test_a_workbook_gives_the_same_records(tmp_path):
    from openpyxl import Workbook

    book = Workbook()
    book.active.append(["id", "start", "end", "kind"])
    book.active.append([3, datetime(2020, 4, 23, 6), datetime(2020, 4, 23, 7, 30), "forced"])
    book.active.append([3, datetime(2020, 4, 23, 12), None, "planned"])
    book.save(tmp_path / "log.xlsx")
    assert spans(tmp_path / "log.xlsx") == SPANS
