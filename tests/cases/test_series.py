"""Time series as operators publish them. pandas makes the calendars and the means to check them against."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import firmgas
from tests.cases.helpers import FAULTS, damaged, places

ZONE = 'time_zone = "Europe/Madrid"'
HOUR = pd.Timedelta(hours=1)


def write(folder, top="", profile="town", **files):
    (folder / "case.toml").write_text(f"format = 1\n{top}\n")
    (folder / "loads.csv").write_text(f"id,peak_mw,profile\nL,10,{profile}\n")
    for name, text in files.items():
        (folder / f"{name}.csv").write_text(text)
    return folder


def table(header, labels, values):
    return f"{header},town\n" + "".join(
        f"{label},{value}\n" for label, value in zip(labels, values, strict=True)
    )


def errors(folder):
    return [problem for problem in firmgas.check_case(folder) if problem.severity == "error"]


@pytest.mark.parametrize("name", ["dst-suffix", "hour-number", "intervals", "settlement-periods"])
def test_the_layouts_of_four_operators(name):
    case = firmgas.load_case(FAULTS / "published-series" / name)
    assert firmgas.assess(case, firmgas.Enumeration()).eens_mwh.value == pytest.approx(20)
    assert len(case.profiles) == 72 + (name != "intervals")  # the clocks go back, except in UTC


def gas_day(time):
    return (time.tz_localize(None) - 6 * HOUR).normalize()


LAYOUTS = {
    "timestamp": lambda t, step: t.isoformat(),
    "Start": lambda t, step: f"{t:%Y-%m-%d %H:%M}",
    "Time": lambda t, step: f"{t:%Y-%m-%d %H:%M %Z}",
    "Interval end": lambda t, step: f"{t + step:%Y-%m-%d %H:%M}",
    "Time (UTC)": lambda t, step: (
        f"{t.tz_convert('UTC'):%d.%m.%Y %H:%M} - {(t + step).tz_convert('UTC'):%d.%m.%Y %H:%M}"
    ),
    "MTU": lambda t, step: f"{t:%d/%m/%Y %H:%M:%S} - {t + step:%d/%m/%Y %H:%M:%S}",
    "Date,Interval": lambda t, step: f"{t:%Y-%m-%d,%H:%M} - {t + step:%H:%M}",
    "Date,Time of day": lambda t, step: f"{t:%Y-%m-%d,%H:%M}",
    "From,To": lambda t, step: f"{t:%Y-%m-%d %H:%M},{t + step:%Y-%m-%d %H:%M}",
    "Date,Period": lambda t, step: f"{t:%d-%b-%y},{(t - t.normalize()) // step + 1}",
    "Gas day,Time": lambda t, step: f"{gas_day(t):%Y-%m-%d},{t:%H:%M}",
    "Gas day,Period": lambda t, step: (
        f"{gas_day(t):%Y-%m-%d},{(t - (gas_day(t) + 6 * HOUR).tz_localize(t.tz)) // step + 1}"
    ),
}


@settings(max_examples=60)
@given(
    st.sampled_from(sorted(LAYOUTS)),
    st.sampled_from([15, 30, 60]),
    st.sampled_from(["2021-03-27", "2021-10-30"]),
)
def test_any_layout_gives_the_hourly_means_across_a_change_of_the_clocks(
    tmp_path_factory, header, minutes, day
):
    step = pd.Timedelta(minutes=minutes)
    times = pd.date_range(day, periods=50 * 60 // minutes, freq=step, tz="Europe/Madrid")
    values = pd.Series(np.arange(len(times)) % 7 / 8, times)
    text = table(header, [LAYOUTS[header](time, step) for time in times], values)
    top = f'{ZONE}\ngas_day_start = "06:00"'
    case = firmgas.load_case(write(tmp_path_factory.mktemp("case"), top, profiles=text))
    assert case.profiles["town"].tolist() == pytest.approx(values.resample("h").mean().tolist())
    assert (case.time["first_day"], case.time["first_hour"]) == (times[0].dayofyear, None)


def test_a_peak_that_averaging_hides_is_a_warning():
    frame = pd.DataFrame(
        {"town": [0.5, 0.5, 0.6, 1.0], "flat": 1.0}, pd.date_range("2021-01-01", periods=4, freq="30min")
    )
    case = firmgas.Case.from_frames(profiles=frame)
    assert case.profiles["town"].tolist() == [0.5, 0.8]
    how, hidden = (warning for warning in case.warnings if "averag" in warning.message)
    assert "30 minutes" in how.message and (hidden.row, hidden.column) == (4, "town")
    assert "from 1, at 2021-01-01 01:30, to 0.8" in hidden.message


@pytest.mark.parametrize("order", [1, -1])
def test_a_gas_day_starts_at_its_hour_in_local_time(tmp_path, order):
    text = table("Gas day", ["2021-03-26", "2021-03-27", "2021-03-28"][::order], [0.1, 0.2, 0.3][::order])
    case = firmgas.load_case(write(tmp_path, f'{ZONE}\ngas_day_start = "06:00"', profiles=text))
    assert case.profiles["town"].tolist() == [0.1] * 24 + [0.2] * 23 + [0.3] * 24
    assert case.time["first_hour"] == 6
    assert "gas_day_start" in firmgas.load_case(write(tmp_path, profiles=text)).warnings[0].remedy


def test_the_hour_that_the_clocks_skip_may_be_listed_without_values(tmp_path):
    labels = [f"28.03.2021 {hour:02d}:00 - 28.03.2021 {hour + 1:02d}:00" for hour in range(5)]
    write(tmp_path, ZONE, profiles=table("MTU", labels, [0.1, 0.2, "N/A", 0.3, 0.4]))
    assert firmgas.load_case(tmp_path).profiles["town"].tolist() == [0.1, 0.2, 0.3, 0.4]


def test_periods_that_run_on_through_the_days_are_hours(tmp_path):
    labels = [f"2021-01-0{1 + hour // 24},{hour + 1}" for hour in range(48)]
    assert "30 minutes" not in str(
        firmgas.check_case(write(tmp_path, profiles=table("date,period", labels, [1] * 48)))
    )


HALVES = [f"2021-01-01 {n // 2:02d}:{30 * (n % 2):02d}" for n in range(8)]


@pytest.mark.parametrize(
    ("labels", "values", "row", "words"),
    [
        (HALVES[:3] + HALVES[4:], [1] * 7, 5, "02:00 follows a gap of 0.5 h"),
        (HALVES[:4] + HALVES[3:], [1] * 9, 6, "already covered by profiles.csv, row 5"),
        (HALVES, [1, 1, "", 1, 1, 1, 1, 1], 4, "a value is missing"),
        (HALVES, [1, 1, 1, -1, 1, 1, 1, 1], 5, "out of range"),
    ],
)
def test_nothing_is_filled_in(tmp_path, labels, values, row, words):
    [problem] = errors(write(tmp_path, profiles=table("time", labels, values)))
    assert (problem.file, problem.row) == ("profiles.csv", row) and words in problem.message


def test_seasons_of_several_files_become_weather_years(tmp_path):
    days = pd.date_range("2019-02-27", "2022-01-20")
    values = pd.Series((days.year - 2018) / 10 + days.day / 1000, days).astype(object)
    values["2020-07-01"] = "lost"  # outside the season, as is the missing day
    values = values.drop("2021-08-01")
    files = {
        f"load_{year}": table("date", part.index.date, part)
        for year, part in values.groupby(values.index.year)
    }
    top = 'season = "12-30 to 03-01"\n{}[series]\nload = "load_*.csv"'
    [problem] = errors(write(tmp_path, top.format(""), **files))
    assert "leap_day" in problem.remedy
    case = firmgas.load_case(write(tmp_path, top.format('leap_day = "drop"\n')))
    kept = pd.concat(
        [values["2019-12-30":"2020-03-01"].drop("2020-02-29"), values["2020-12-30":"2021-03-01"]]
    )
    assert case.profiles["town"].tolist() == np.repeat(kept.tolist(), 24).tolist()
    assert case.profiles["weather_year"].value_counts().to_dict() == {"2019-20": 62 * 24, "2020-21": 62 * 24}
    assert case.time["first_day"] == 364 and "2018-19, 2021-22" in str(case.warnings)
    assert firmgas.load_case(case.save(tmp_path / "saved")) == case


def test_seasons_are_equally_long_whenever_the_clocks_change(tmp_path):
    """They went back on 25 October 2020, before the season, and on 31 October 2021, within it."""
    days = pd.date_range("2020-10-01", "2021-11-30")
    write(tmp_path, f'{ZONE}\nseason = "10-28 to 11-01"', profiles=table("date", days.date, [1] * len(days)))
    assert firmgas.load_case(tmp_path).profiles["weather_year"].value_counts().tolist() == [120, 120]


def test_two_series_share_their_hours_and_may_share_a_name(tmp_path):
    files = {"a": table("time", HALVES, np.arange(8) / 8), "b": table("time", HALVES[2:], [1] * 6)}
    top = '[series]\none = "a.csv"\ntwo = ["b.csv"]'
    assert firmgas.load_case(write(tmp_path, top, "one.town", **files)).profiles["one_town"].tolist() == [
        2.5 / 8,
        4.5 / 8,
        6.5 / 8,
    ]
    assert "two.town" in errors(write(tmp_path, top))[0].remedy


@pytest.mark.parametrize(
    ("top", "column", "words"),
    [
        ('[series]\nx = "b*.csv"', "series.x", "no file"),
        ('[series]\nx = "../a.csv"', "series.x", "inside the case"),
        ('[series]\nx = { file = "a.csv" }', "series.x", "'files'"),
        ('[series]\nx = { files = "a.csv", time_zone = "Madrid" }', "series.x", "Europe/Madrid"),
        ('series = "a.csv"', "series", "Under [series]"),
        ('season = "winter"', "season", "11-01 to 03-31"),
        ('gas_day_start = "05:30"', "gas_day_start", "full hour"),
    ],
)
def test_bad_settings(tmp_path, top, column, words):
    problems = errors(write(tmp_path, top, a=table("time", HALVES, [1] * 8)))
    assert any(problem.column == column and words in str(problem) for problem in problems)


def test_a_series_in_mw_gives_the_size(tmp_path):
    write(
        tmp_path,
        profiles="hour,town,wind\n1,2,30\n2,8,60\n",
        generators="id,count,capacity_mw,profile\nW,3,profile,wind\n",
    )
    (tmp_path / "loads.csv").write_text("id,Peak (GW),profile\nL,Profile,Town\n")
    case = firmgas.load_case(tmp_path)
    assert (case.loads["peak_mw"][0], case.generators["capacity_mw"][0]) == (8000, 20)
    assert case.profiles[["town", "wind"]].to_numpy().tolist() == [[0.25, 0.5], [1, 1]]
    (tmp_path / "loads.csv").write_text("id,peak_mw,profile\nL,profile,town\nM,5,town\nN,profile,\n")
    assert sorted(places(errors(tmp_path))) == [("loads.csv", 3, "profile"), ("loads.csv", 4, "peak_mw")]


@given(st.data())
def test_damaged_series_are_read_or_refused(tmp_path_factory, data):
    name = data.draw(st.sampled_from(["dst-suffix", "hour-number", "intervals", "settlement-periods"]))
    folder = tmp_path_factory.mktemp("case")
    for path in (FAULTS / "published-series" / name).iterdir():
        content = path.read_bytes()
        pieces = [b",", b"\n", b"0", b"99", b" - ", b":", b" DST"]
        (folder / path.name).write_bytes(
            data.draw(damaged(content[:400], pieces)) + content[400:] if path.stem == "profiles" else content
        )
    assert all(problem.remedy for problem in firmgas.check_case(folder))


def test_a_british_winter_from_the_files_as_published(reference, tmp_path):
    source = reference / "data/britain"
    for path in (*source.glob("DemandData_*"), *source.glob("*DM_Ldz_*")):
        (tmp_path / path.name).write_bytes(path.read_bytes())
    zones = ["EM", "NE", "NO", "NT", "NW", "SC", "SE", "SO", "SW", "WM", "WN", "WS"]
    names = ["dm.EA kWhd", "ndm.EA", *(f"{kind}.{zone}" for kind in ("dm", "ndm") for zone in zones)]
    top = """time_zone = "Europe/London"
        gas_day_start = "05:00"
        season = "11-01 to 03-31"
        gas = { heating_value_kwh_per_nm3 = 10, objective = "generation" }
        series = { power = "DemandData_*.csv", dm = "DM_*.csv", ndm = "NDM_*.csv" }"""
    write(
        tmp_path,
        top,
        loads="id,peak_mw,profile\nGB,profile,ND\n",
        gas_nodes="id,min_pressure_bar,max_pressure_bar\nA,1,70\n",
        gas_demands="id,node,flow_kwh_d,profile\n" + "".join(f"{name},A,profile,{name}\n" for name in names),
    )
    case = firmgas.load_case(tmp_path)
    gwh_a_day = (
        sum(row.flow_nm3_h * case.profiles[row.profile] for row in case.gas_demands.itertuples()) * 240 / 1e6
    )
    assert round(gwh_a_day.max()) == 3739
    assert pd.Timestamp("2017-11-01") + gwh_a_day.idxmax() * HOUR == pd.Timestamp("2018-03-01 05:00")
    load = pd.concat(map(pd.read_csv, sorted(source.glob("DemandData_*"))))
    in_winter = pd.to_datetime(load["SETTLEMENT_DATE"], format="%d-%b-%y").between("2017-11-01", "2018-03-31")
    expected_mw = load["ND"][in_winter].to_numpy().reshape(-1, 2).mean(axis=1)
    assert (case.profiles["nd"] * case.loads["peak_mw"][0]).tolist() == pytest.approx(expected_mw.tolist())


def test_settlement_dates_that_a_spreadsheet_turned_into_day_numbers(tmp_path):
    labels = [f"44208,{period}" for period in range(1, 5)]  # 12 January 2021
    case = firmgas.load_case(
        write(tmp_path, profiles=table("SETTLEMENT_DATE,SETTLEMENT_PERIOD", labels, [0, 1, 1, 1]))
    )
    assert case.profiles["town"].tolist() == [0.5, 1] and case.time["first_day"] == 12
