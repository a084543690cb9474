from contextlib import suppress
from datetime import UTC, date, datetime, time, timedelta, timezone
from zoneinfo import ZoneInfo

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from cases.reading.cells import BadCell
from cases.reading.timestamps import CalendarWords, read_cell

MADRID = ZoneInfo("Europe/Madrid")


def read(*cells, order=None, zone=None):
    written = [read_cell(*cell) if isinstance(cell, tuple) else read_cell(cell) for cell in cells]
    calendar = CalendarWords.of(written, order, zone)
    return [datetime.fromtimestamp(calendar.seconds(cell), UTC).replace(tzinfo=None) for cell in written]


@pytest.mark.parametrize(
    "cell",
    [
        *(
            "2020-04-23 14:30",
            "2020-04-23T14:30:00.000Z",
            "2020/4/23 2:30 PM",
            "20200423T1430",
            "202004231430",
        ),
        *("23/04/2020 14:30", "4/23/2020 2:30:00\u202fpm", "23.04.2020, 14:30", "23-04-2020 14h30"),
        *("23-Apr-20 14:30", "Thursday, April 23rd, 2020 at 2:30 p.m.", "23APR2020:14:30:00"),
        *("23 de abril de 2020 2:30 p. m.", "2020-04-23 16:30+02:00", "Thu, 23 Apr 2020 09:30:00 -0500"),
        *("43944.6041666667", "43944,604166667", 43944 + 14.5 / 24, datetime(2020, 4, 23, 14, 30)),
        *(("2020-04-23", "14:30"), ("23/4/2020 00:00", "1430"), (43944, 14.5 / 24), ("20200423", "2:30 pm")),
        (date(2020, 4, 23), time(14, 30)),
    ],
)
def test_spellings_of_one_instant(cell):
    assert read(cell) == [datetime(2020, 4, 23, 14, 30)]


@pytest.mark.parametrize(
    "names",
    [
        "Jan February Mar Apr May June Jul Aug Sept October Nov Dec",
        "ene febrero marzo abr mayo jun julio ago setiembre oct noviembre dic",
        "Januar Feb Mrz April Mai Juni Juli August Sep Okt Nov Dezember",
        "janv. févr. mars avr. mai juin juil. août sept. octobre nov. déc.",
        "janeiro fev março abril maio junho julho agosto set out novembro dez",
    ],
)
def test_month_names_in_each_language(names):
    assert read(*(f"Weds 5 {name} 2020" for name in names.split())) == [
        datetime(2020, month, 5) for month in range(1, 13)
    ]


def test_midnight_and_noon():
    cells = ["2020-02-28 24:00", "2020-02-29 12:00 AM", "2020-02-29", "2020-02-29 12 pm"]
    assert read(*cells) == [datetime(2020, 2, 29)] * 3 + [datetime(2020, 2, 29, 12)]


def test_one_date_or_the_setting_settles_the_order():
    assert read("03/04/2020", "13/04/2020")[0] == read("03/04/2020", order="dmy")[0] == datetime(2020, 4, 3)
    assert read("03/04/2020", "04/13/2020")[0] == read("03/04/2020", order="mdy")[0] == datetime(2020, 3, 4)


@pytest.mark.parametrize(
    ("cells", "options", "words"),
    [
        (["03/04/2020"], {}, "4 March 2020 or 3 April 2020.*--date-order"),
        (["25/04/20"], {}, "25 April 2020 or 20 April 2025"),
        (["13/04/2020", "04/13/2020"], {}, "mixes orders"),
        (["13/04/2020", "43894"], {}, "may have been swapped"),
        (["04/13/2020"], {"order": "dmy"}, "not a date in the order dmy"),
        (["2021-02-29"], {}, "not a date of the calendar"),
        (["2020-04-23 24:01"], {}, "impossible time"),
        (["2020-04-23 14:30 PM"], {}, "impossible time"),
        (["2020-04-23 14:30 CST"], {}, "does not name one time zone"),
        (["2020-04-23 14:30Z", "2020-04-23 15:30"], {}, "no offset.*--time-zone"),
        (["2020-03-29 02:30"], {"zone": MADRID}, "does not exist"),
        (["2020-10-25 02:30"], {"zone": MADRID}, r"came twice.*\+0200 or \+0100"),
        (["2020"], {}, "neither a date"),
        (["43,944"], {}, "neither a date"),
        (["April 2020"], {}, "not a date"),
        (["5 jui 2020"], {}, "not a date"),
        ([("2020-04-23", "14.30")], {}, "not a time of day"),
        ([("2020-04-23 10:00", "14:30")], {}, "a time other than"),
    ],
)
def test_doubt_is_refused_with_its_cause(cells, options, words):
    with pytest.raises(BadCell, match=words):
        read(*cells, **options)


def test_a_night_on_which_the_clocks_change():
    start, end = read("2020-03-29 01:00", "2020-03-29 04:00", zone=MADRID)
    assert end - start == timedelta(hours=2)


moments = st.datetimes(datetime(1970, 1, 2), datetime(2068, 1, 1)).map(lambda t: t.replace(microsecond=0))
FORMS = {
    "%Y-%m-%dT%H:%M:%S": "ymd",
    "%d/%m/%Y %H:%M:%S": "dmy",
    "%m/%d/%y %I:%M:%S %p": "mdy",
    "%d.%m.%y %H:%M:%S": "dmy",
    "%y/%m/%d %H:%M:%S": "ymd",
    "%b %d, %Y %H:%M:%S": "mdy",
    "%Y%m%d%H%M%S": "ymd",
}


@settings(max_examples=200)
@given(st.lists(moments, min_size=1, max_size=3), st.sampled_from(list(FORMS)))
def test_a_file_is_read_rightly_or_refused_but_never_misread(times, form):
    cells = [moment.strftime(form) for moment in times]
    assert read(*cells, order=FORMS[form]) == times
    with suppress(BadCell):
        assert read(*cells) == times


@given(moments, st.integers(-48, 56))
def test_offsets(moment, quarters):
    local = moment.replace(tzinfo=UTC).astimezone(timezone(timedelta(minutes=15 * quarters)))
    assert read(local.isoformat(), local, zone=MADRID) == [moment, moment]


@settings(max_examples=300)
@given(
    st.text("0123456789/-.:, TZ+apm", max_size=24) | st.text() | st.floats() | st.integers() | st.datetimes()
)
def test_nothing_else_is_raised(cell):
    for cells in (cell, ("2020-01-01", cell)):
        with suppress(BadCell):
            assert 1899 <= read(cells)[0].year <= 2201
