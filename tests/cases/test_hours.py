"""Profiles with dates in place of hours. pandas makes the calendars that they are checked against."""

from datetime import datetime

import numpy as np
import pandas as pd
import pytest
from hypothesis import assume, given, settings
from hypothesis import strategies as st

import firmgas
from cases.case import Case
from cases.compiling.system import compile_case
from cases.inputs.forecast import read_forecast
from cases.load import check_case, load_case
from tests.cases.helpers import FAULTS, places

MADRID = 'time_zone = "Europe/Madrid"'
JANUARY = pd.date_range("2021-01-12", periods=72, freq="h")


def write(folder, stamps, header="timestamp", settings=""):
    (folder / "case.toml").write_text(f"format = 1\n{settings}\n")
    (folder / "loads.csv").write_text("id,peak_mw,profile\nL,10,town\n")
    rows = "".join(f"{stamp};{i / 1024}\n" for i, stamp in enumerate(stamps))
    (folder / "profiles.csv").write_text(f"{header};town\n{rows}")
    return folder


def assert_read(folder, hours):
    case = load_case(folder)
    assert case.profiles["hour"].tolist() == list(range(1, hours + 1))
    assert case.profiles["town"].tolist() == [i / 1024 for i in range(hours)]
    assert {"timestamp", "date", "time", "month", "day"}.isdisjoint(case.profiles)
    return case


def local(day, zone="Europe/Madrid"):
    return pd.date_range(day, periods=72, freq="h", tz=zone)


@pytest.mark.parametrize(
    ("header", "spelling"),
    [
        ("timestamp", "%Y-%m-%d %H:%M:%S"),
        ("Date/Time", "%Y-%m-%dT%H:%MZ"),
        ("time", "%d/%m/%Y %H:%M"),
        ("hour", "%m/%d/%Y %I:%M %p"),
        ("", "%Y-%m-%d %H:%M:%S"),
        ("Start (CET)", "%d.%m.%Y %H:%M"),
        ("fecha", "%d-%b-%y %H:%M"),
        ("datetime", "%Y%m%d%H%M"),
        ("date;time", "%Y-%m-%d;%H:%M"),
        ("date;hour", "%B %d, %Y;%H"),
        ("Year;Month;Day;Period", "%Y;%m;%d;%H"),
    ],
)
def test_spellings(tmp_path, header, spelling):
    assert not assert_read(write(tmp_path, JANUARY.strftime(spelling), header), 72).warnings


def test_hours_that_end_at_24_and_day_numbers(tmp_path):
    assert_read(write(tmp_path, [f"{t:%Y-%m-%d} {t.hour + 1}:00" for t in JANUARY]), 72)
    assert_read(write(tmp_path, [f"{44208 + hour / 24:.5f}" for hour in range(72)]), 72)


def test_a_frame_with_timestamps():
    profiles = pd.DataFrame({"town": 0.5}, index=local("2021-10-30"))
    assert Case.from_frames(profiles=profiles).profiles["hour"].tolist() == list(range(1, 73))


def test_an_ambiguous_order_is_settled_by_a_setting(tmp_path):
    stamps = pd.date_range("2020-04-03", periods=48, freq="h").strftime("%d/%m/%Y %H:%M")
    [problem] = check_case(write(tmp_path, stamps))
    assert places([problem]) == [("profiles.csv", 2, "timestamp")]
    assert "4 March 2020 or 3 April 2020" in problem.message
    assert "date_order" in problem.remedy
    assert_read(write(tmp_path, stamps, settings='date_order = "dmy"'), 48)
    assert "h after the row before" in str(check_case(write(tmp_path, stamps, settings='date_order = "mdy"')))


@pytest.mark.parametrize(
    ("day", "row", "words"), [("2021-03-27", 28, "2 h after"), ("2021-10-30", 29, "repeats")]
)
def test_a_change_of_the_clocks_needs_a_zone_or_offsets(tmp_path, day, row, words):
    times = local(day)
    stamps = times.strftime("%Y-%m-%d %H:%M")
    [problem] = check_case(write(tmp_path, stamps))
    assert problem.row == row
    assert words in problem.message
    assert "time_zone" in problem.remedy
    assert check_case(write(tmp_path, stamps, settings='time_zone = "America/Chicago"'))
    assert_read(write(tmp_path, stamps, settings=MADRID), 72)
    assert_read(write(tmp_path, times), 72)
    ending = [f"{t:%Y-%m-%d};{t.hour + 1}" for t in times]
    assert_read(write(tmp_path, ending, "date;hour_ending", MADRID), 72)
    market = [f"{t:%Y-%m-%d};{(t - t.normalize()) // pd.Timedelta(hours=1) + 1}" for t in times]
    assert_read(write(tmp_path, market, "date;hour", MADRID), 72)


@given(
    st.sampled_from(["2019-03-09", "2019-03-30", "2019-10-26", "2019-11-02", "2020-02-28", "2019-04-06"]),
    st.sampled_from(["Europe/Madrid", "America/New_York", "Australia/Sydney", "Asia/Kolkata"]),
    st.integers(1, 70),
)
def test_a_lost_hour_is_always_found(tmp_path_factory, day, zone, lost):
    folder, setting = tmp_path_factory.mktemp("case"), f'time_zone = "{zone}"'
    stamps = list(local(day, zone).strftime("%Y-%m-%d %H:%M"))
    assert_read(write(folder, stamps, settings=setting), 72)
    hour = stamps.pop(lost)
    problems = check_case(write(folder, stamps, settings=setting))
    # Without one of its two repeated hours, a file cannot be told from one in standard time.
    assert [problem.row for problem in problems] == [lost + 2] or hour in stamps


@pytest.mark.parametrize("start", ["00:00", "01:00"])
def test_several_years_become_weather_years(tmp_path, start):
    years = [
        pd.date_range(f"{y}-01-01 {start}", periods=n, freq="h") for y, n in ((2017, 8760), (2020, 8784))
    ]
    stamps = years[0].append(years[1]).astype(str)
    [problem] = check_case(write(tmp_path, stamps))
    assert 'leap_day = "drop"' in problem.remedy
    profiles = load_case(write(tmp_path, stamps, settings='leap_day = "drop"')).profiles
    assert profiles["weather_year"].tolist() == ["2017"] * 8760 + ["2020"] * 8760
    assert profiles["hour"].tolist() == 2 * list(range(1, 8761))
    leap = 8760 + (31 + 28) * 24
    assert (profiles["town"] * 1024).tolist() == [*range(leap), *range(leap + 24, len(stamps))]
    assert "weather_year" in check_case(write(tmp_path, stamps[24:]))[0].remedy


def test_weather_years_of_the_users_own(tmp_path):
    rows = [
        f"{name};{t}"
        for name, day in (("wet", "2021-10-30"), ("dry", "2019-10-26"))
        for t in local(day).tz_localize(None)
    ]
    profiles = load_case(write(tmp_path, rows, "weather_year;timestamp", MADRID)).profiles
    assert profiles["hour"].tolist() == 2 * list(range(1, 73))
    del rows[80]
    assert places(check_case(write(tmp_path, rows, "weather_year;timestamp", MADRID))) == [
        ("profiles.csv", 82, "timestamp")
    ]


def calendar(case):
    return compile_case(case).calendar


def test_timestamps_set_the_calendar():
    case = load_case(FAULTS / "dated-start")
    assert [case.time[key] for key in ("first_day", "first_hour", "first_weekday")] == [349, 17, "friday"]
    assert calendar(case).month_hour.tolist() == [11 * 24 + hour for hour in (17, 18, 19)]
    result = firmgas.assess(case, firmgas.Enumeration())
    months, hours = result.table("by_month"), result.table("by_hour")
    assert hours.loc[hours["eens_mwh"] > 0, "hour"].tolist() == [19]  # the one that starts at 18:00
    assert months.loc[months["eens_mwh"] > 0, "month"].tolist() == [12]


@settings(max_examples=25)
@given(
    st.sampled_from(["2020-02-27", "2020-02-29", "2020-03-30", "2021-02-27", "2023-12-30", "2024-12-30"]),
    st.sampled_from([0, 2, 17, 23]),
    st.sampled_from([2, 30, 100]),
)
def test_every_hour_has_its_month_and_its_day_curve(tmp_path_factory, day, hour, count):
    times = pd.date_range(f"{day} {hour}:00", periods=count, freq="h")
    case = Case.from_frames(
        profiles=pd.DataFrame({"town": 1.0}, index=times),
        day_curves={"profile": "work", "hour": range(1, 25), "ordinary": np.arange(24) / 24, "holiday": 2},
        loads=[{"id": "L", "peak_mw": 1, "profile": "work"}],
    )
    system = compile_case(case)
    assert system.calendar.month_hour.tolist() == (24 * (times.month - 1) + times.hour).tolist()
    assert system.calendar.day.tolist() == (times.normalize() - times[0].normalize()).days.tolist()
    assert system.profiles["work"] == pytest.approx(np.where(times.weekday == 6, 2, times.hour / 24))
    assert system.calendar.find(times[-1]) == count - 1
    part = system.calendar.part(1, count - 1, [0])
    assert [*part.month + 1, *part.hour_of_day] == [*times.month[1:], *times.hour[1:]]
    assert load_case(case.save(tmp_path_factory.mktemp("case"))) == case


@pytest.mark.parametrize(
    ("header", "hours", "first_hour"),
    [
        ("hour", (17, 18), 17),
        ("HE", (17, 18), 16),
        ("hour", (23, 24), 22),
        ("hour", (1, 2), 0),
        ("hour_beginning", (1, 2), 1),
    ],
)
def test_hours_labelled_by_their_end(tmp_path, header, hours, first_hour):
    case = load_case(write(tmp_path, [f"2021-02-01;{hour}" for hour in hours], f"date;{header}"))
    assert calendar(case).month_hour[0] == 24 + first_hour


def test_a_year_from_new_year_is_the_case_with_numbered_hours():
    dated = pd.DataFrame({"town": 1.0}, index=pd.date_range("2021-01-01", periods=3, freq="h"))
    assert Case.from_frames(profiles=dated) == Case.from_frames(profiles={"hour": [1, 2, 3], "town": 1.0})


def test_a_stated_key_is_kept_and_an_inherited_one_is_not(tmp_path):
    case = load_case(write(tmp_path, JANUARY, settings="[time]\nfirst_day = 40"))
    assert case.time["first_day"] == 40 and places(case.warnings) == [("case.toml", 3, "time.first_day")]
    assert case.replace(profiles=case.profiles).time["first_day"] == 40
    assert case.replace(profiles=pd.DataFrame({"town": 1.0}, index=JANUARY)).time["first_day"] == 12
    assert not check_case(write(tmp_path, JANUARY, settings="[time]\nfirst_day = 12"))


def test_a_column_of_remarks_is_no_profile(tmp_path):
    case = assert_read(write(tmp_path, [f"{t};checked" for t in JANUARY], "timestamp;Notes"), 72)
    assert places(case.warnings) == [("profiles.csv", 1, "notes")]


def test_leap_days(tmp_path):
    times = pd.date_range("2020-02-28", periods=72, freq="h")
    assert not assert_read(write(tmp_path, times), 72).warnings
    [warning] = assert_read(write(tmp_path, times[times.day != 29]), 48).warnings
    assert "29 February is left out of 2020" in warning.message
    [problem] = check_case(write(tmp_path, [str(t).replace("2020", "2021") for t in times[:25]]))
    assert "not a date of the calendar" in problem.message


@pytest.mark.parametrize(
    ("stamps", "words"),
    [
        (JANUARY[JANUARY.day != 13], "25 h after"),
        (JANUARY[::-1], "earlier"),
        (JANUARY.insert(30, JANUARY[29] + pd.Timedelta("30min"))[:31], "Average"),
        (["2021-01-01 00:00+01:00", "2021-01-01 01:00"], "no offset"),
        (["2021-01-01 00:00", "soon"], "'soon' is not a date"),
        (["2021-01-01 00:00", ""], "missing"),
    ],
)
def test_what_is_not_hourly_is_one_problem(tmp_path, stamps, words):
    [problem] = check_case(write(tmp_path, stamps))
    assert words in str(problem)


@pytest.mark.parametrize(
    ("setting", "words"),
    [
        ('time_zone = "Madrid"', "Europe/Madrid"),
        ("date_order = 3", "dmy"),
        ('timezone = "UTC"', "'time_zone'"),
    ],
)
def test_bad_settings(tmp_path, setting, words):
    [problem] = check_case(write(tmp_path, JANUARY, settings=setting))
    assert (problem.file, problem.row) == ("case.toml", 2)
    assert words in problem.remedy


@given(
    st.lists(st.text("0129-/: TZ+.", max_size=20) | st.datetimes(datetime(1800, 1, 1)).map(str), max_size=4)
)
def test_any_stamps_give_problems_and_never_a_crash(tmp_path_factory, stamps):
    folder = write(tmp_path_factory.mktemp("case"), ["2021-01-01 00:00", *stamps], settings=MADRID)
    assert all(problem.remedy for problem in check_case(folder))


def assert_calendar(case, times):
    """`times` are the beginnings of the case's hours, in its zone."""
    found, wall = calendar(case), times.tz_localize(None)
    assert found.month_hour.tolist() == (24 * (wall.month - 1) + wall.hour).tolist()
    assert found.day.tolist() == (wall.normalize() - wall[0].normalize()).days.tolist()


@settings(max_examples=60)
@given(
    st.sampled_from(["2019-03-09", "2019-03-30", "2019-10-26", "2019-11-02", "2020-02-28", "2020-12-31"]),
    st.integers(2, 23),
    st.sampled_from(
        ["Europe/Madrid", "America/Chicago", "America/Havana", "Pacific/Auckland", "Asia/Kolkata"]
    ),
    st.sampled_from(["UTC", "Asia/Tokyo", "America/New_York", "own", "no offset", "heading"]),
)
def test_the_calendar_follows_the_cases_zone(tmp_path_factory, day, hour, zone, written):
    times = pd.date_range(f"{day} {hour}:00", periods=72, freq="h", tz=zone)
    stamps = times.tz_convert({"own": zone, "no offset": zone, "heading": "UTC"}.get(written, written))
    stamps = stamps.tz_localize(None) if written in ("no offset", "heading") else stamps
    header = "utc_timestamp" if written == "heading" else "timestamp"
    assume(stamps[0].hour != 1)  # that would label hours by their end
    case = assert_read(write(tmp_path_factory.mktemp("case"), stamps, header, f'time_zone = "{zone}"'), 72)
    assert_calendar(case, times)
    assert calendar(case).part(30, 40, [0]).hour_of_day.tolist() == times.hour[30:70].tolist()
    saved = load_case(case.save(tmp_path_factory.mktemp("case")))
    assert_calendar(saved, times)
    in_utc = pd.DataFrame({"town": 1.0}, index=times[5:].tz_convert("UTC"))
    assume(1 not in (in_utc.index[0].hour, times[5].hour))
    assert_calendar(saved.replace(profiles=in_utc), times[5:])


def test_days_with_lost_load_are_local_days():
    """Five winter evenings lose load across midnight UTC, and one summer night across local midnight."""
    times = pd.date_range("2021-01-01", periods=8760, freq="h", tz="America/Chicago")
    short = (times.month == 1) & (times.day <= 5) & times.hour.isin([17, 18])
    short |= (times >= "2021-07-10 23:00-05:00") & (times < "2021-07-11 01:00-05:00")
    case = Case.from_frames(
        time_zone="America/Chicago",
        generators=[{"id": "G", "capacity_mw": 90}],
        loads=[{"id": "L", "peak_mw": 100, "profile": "town"}],
        profiles=pd.DataFrame({"town": np.where(short, 1, 0.6)}, index=times.tz_convert("UTC")),
    )
    result = firmgas.assess(case, firmgas.Sequential(years=1, estimator="plain"))
    assert result.indices["loss_days"].value == 7
    exact = firmgas.assess(case, firmgas.Enumeration())
    assert exact.indices["lole_d"].value == pytest.approx(7)
    assert exact.table("by_hour").query("eens_mwh > 0")["hour"].tolist() == [1, 18, 19, 24]


@pytest.mark.parametrize("zone", ["Europe/Madrid", "Australia/Sydney"])
def test_standard_time_and_hours_by_their_end_follow_the_zone(tmp_path, zone):
    times = pd.date_range("2021-03-26 05:00", periods=300, freq="h", tz=zone)
    standard = times.tz_convert("Etc/GMT-1" if zone == "Europe/Madrid" else "Etc/GMT-10").tz_localize(None)
    assert_calendar(load_case(write(tmp_path, standard, settings=f'time_zone = "{zone}"')), times)
    ends = (times + pd.Timedelta(hours=1)).tz_convert("UTC")
    assert_calendar(load_case(write(tmp_path, ends, "hour_ending", f'time_zone = "{zone}"')), times)


@pytest.mark.parametrize("cut_in", ["UTC", "America/Chicago"])
def test_years_in_utc_are_cut_where_the_file_starts_one(tmp_path, cut_in):
    times = pd.date_range("2019-01-01", periods=8760 + 8784, freq="h", tz=cut_in).tz_convert(
        "America/Chicago"
    )
    setting = 'time_zone = "America/Chicago"\nleap_day = "drop"'
    case = load_case(write(tmp_path, times.tz_convert("UTC"), settings=setting))
    assert_calendar(case, times[:8760])
    kept = np.flatnonzero((times.month != 2) | (times.day != 29))
    assert (case.profiles["town"] * 1024).tolist() == kept.tolist()


def test_clocks_that_change_by_half_an_hour_draw_a_warning(tmp_path):
    stamps = local("2021-10-02", "Australia/Lord_Howe").tz_convert("UTC")
    [warning] = load_case(write(tmp_path, stamps, settings='time_zone = "Australia/Lord_Howe"')).warnings
    assert "not by an hour" in warning.message


def test_a_forecast_in_utc_finds_its_local_hour():
    times = local("2021-03-27")
    case = Case.from_frames(time_zone="Europe/Madrid", profiles=pd.DataFrame({"town": 1.0}, index=times))
    forecast = pd.DataFrame({"L": 1.0}, index=times[40:50].tz_convert("UTC"))
    assert read_forecast(forecast, ["L"], 100, calendar(case), 1).start_hour == 41
