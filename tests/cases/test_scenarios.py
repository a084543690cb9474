"""Scenarios: their tables, their dates, and the case under each."""

import pickle

import numpy as np
import pandas as pd
import pytest

import firmgas
from cases.case import Case, content_of
from cases.load import load_case
from cases.variation import earlier_fingerprints
from tests.cases.helpers import AB, places, refused, two_nodes

HOURS = 72 * 24  # 1 January to 13 March
PLANTS = [
    {"id": "G", "count": 3, "capacity_mw": 50, "mttf_h": 200, "mttr_h": 20},
    {"id": "Oil", "capacity_mw": 20, "stock_mwh": 400},
]
LOAD = [{"id": "L", "peak_mw": 100, "profile": "load"}]


def profiles(*years):
    return pd.concat(
        pd.DataFrame({"hour": range(1, HOURS + 1), "weather_year": year, "load": 0.8 + 0.1 * place})
        for place, year in enumerate(years)
    )


def dated(first, hours, zone=None, **keys):
    shape = pd.DataFrame({"load": 1.0}, pd.date_range(first, periods=hours, freq="h", tz=zone))
    return Case.from_frames(generators=PLANTS, loads=LOAD, profiles=shape, time_zone=zone or "", **keys)


@pytest.fixture(scope="module")
def base():
    return Case.from_frames(generators=PLANTS, loads=LOAD, profiles=profiles("2017", "2018"))


def stressed(case, weather_year=None, **outage):
    rows = (
        {"scenario": "s", "component": "G"}
        | ({} if {"end", "duration_days"} & outage.keys() else {"duration_h": 1})
        | outage
    )
    return case.add(scenarios={"id": "s", "weather_year": weather_year}, scenario_outages=rows)


def windows(case):
    return case.under("s").maintenance[["start_h", "duration_h"]].to_numpy().tolist()


def test_a_scenario_equals_the_case_edited_by_hand(base):
    planned = {"component": "Oil", "start_h": 0, "duration_h": 5}
    case = base.add(
        maintenance=planned,
        weather_years={"weather_year": [2017, 2018], "weight": [9, 1]},
        scenarios={"id": "s", "weather_year": 2018},
        scenario_outages={"scenario": "s", "component": "G", "start_h": 30, "duration_h": 48, "units": 2},
        scenario_changes={"scenario": "s", "path": ["generators.Oil.initial_mwh", "load_mw"], "value": 120},
    )
    by_hand = Case.from_frames(
        generators=[PLANTS[0], PLANTS[1] | {"initial_share": 0.3}],
        loads=[LOAD[0] | {"peak_mw": 120}],
        profiles=profiles("2017", "2018")[HOURS:],
        maintenance=[planned, {"component": "G", "start_h": 30, "duration_h": 48, "units": 2, "forced": 1}],
    )
    assert case.under("s") == by_hand


def test_having_scenarios_changes_no_result(base):
    case, method = stressed(base, start_h=3, duration_h=4), firmgas.Sequential(years=6, seed=2)
    assert case != base == case.under()
    assert base.fingerprint in earlier_fingerprints(content_of(case))
    assert (
        firmgas.assess(case, method).to_dict()["indices"] == firmgas.assess(base, method).to_dict()["indices"]
    )


def test_other_outages_keep_their_random_numbers(base):
    case = base.replace(generators=[PLANTS[0], {"id": "H", "capacity_mw": 10}], profiles=profiles("a", "b"))
    case = case.vary({"profiles.load": 1.0}).with_scenario("s", down="H@101-900", weather_year="b")
    method = firmgas.Sequential(years=3, seed=5, estimator="plain")
    before, after = (firmgas.replay(each, 2, method).hours["lost_mw"] for each in (case, case.under("s")))
    # With at most one unit of G left, H serves 10 MW of the shortfall.
    in_window = (np.arange(HOURS) >= 100) & (np.arange(HOURS) < 900)
    assert before[in_window].any() and before[~in_window].any()
    assert after.tolist() == pytest.approx((before + 10 * ((before > 0) & in_window)).tolist())


@pytest.mark.parametrize("method", [firmgas.Enumeration(), firmgas.Sampling(draws=2000, seed=1)])
def test_static_methods_honour_the_window_of_a_plant(method):
    plants, load = [{"id": "G", "count": 2, "capacity_mw": 50}], [{"id": "L", "peak_mw": 80}]
    case = Case.from_frames(generators=plants, loads=load, time={"hours": 100})
    found = firmgas.assess(case.with_scenario("s", down="G:1@11-35").under("s"), method).eens_mwh
    assert found.value == pytest.approx(25 * 30, abs=1e-6 + 4 * (found.std_error or 0))


LINKS = {
    "pipes": {"weymouth_k": 1e6},
    "compressors": {"max_ratio": 1.5, "fuel_fraction": 0, "can_bypass": False},
    "capacity_links": {"max_flow_nm3_h": 1e5},
}


@pytest.mark.parametrize(
    ("table", "component"), [*((name, "X") for name in LINKS), ("pipes", "S"), ("pipes", "G"), ("pipes", "F")]
)
def test_an_outage_in_the_gas_chain_loses_the_load_for_its_window(table, component):
    case = two_nodes(
        **{table: [{"id": "X"} | AB | LINKS[table]]},
        supplies=[{"id": "S", "node": "a", "kind": "import", "max_flow_nm3_h": 1e5, "facility": "F"}],
        facilities=[{"id": "F"}],
        generators=[{"id": "G", "capacity_mw": 50, "gas_node": "b", "efficiency": 0.5}],
        loads=[{"id": "L", "peak_mw": 10}],
        time={"hours": 24},
    )
    case = case.with_scenario("s", down=f"{component}@8-12").under("s")
    assert firmgas.assess(case, firmgas.Sequential(years=2)).eens_mwh.value == pytest.approx(50)


@pytest.mark.parametrize("method", [firmgas.Sequential(years=2), firmgas.Enumeration()])
def test_an_outage_of_a_line_loses_the_load_beyond_it(method):
    case = Case.from_frames(
        buses={"id": ["A", "B"]},
        lines=[{"id": "AB", "from_bus": "A", "to_bus": "B", "rating_mw": 50}],
        generators=[{"id": "G", "capacity_mw": 50, "bus": "A"}],
        loads=[{"id": "L", "peak_mw": 10, "bus": "B"}],
        time={"hours": 24},
    )
    case = case.with_scenario("s", down="AB@8-12").under("s")
    assert firmgas.assess(case, method).eens_mwh.value == pytest.approx(50)


def test_a_battery_that_is_out_gives_nothing():
    battery = [{"id": "B", "capacity_mw": 10, "energy_mwh": 1000}]
    case = Case.from_frames(batteries=battery, loads=[{"id": "L", "peak_mw": 10}], time={"hours": 24})
    case = case.with_scenario("s", down="B@8-12").under("s")
    assert firmgas.assess(case, firmgas.Sequential(years=2)).eens_mwh.value == pytest.approx(50)


def test_static_methods_refuse_a_window_in_the_gas_network_at_its_row():
    problems = refused(firmgas.assess, load_case("utility").under("station_lost"), firmgas.Enumeration())
    assert ("scenario_outages.csv", 3, "component") in places(problems)


@pytest.mark.parametrize(
    ("outage", "expected"),
    [
        ({"start_h": "2018-02-24", "duration_h": 336}, [54 * 24, 336]),
        ({"start_h": pd.Timestamp("2018-02-24 06:00"), "duration_days": 2}, [54 * 24 + 6, 48]),
        ({"start": "24/02/2018", "end": "10/03/2018"}, [54 * 24, 336]),
        ({"start": "24 February 2018", "end": "2018-03-09 24:00"}, [54 * 24, 336]),
        ({"start": "2018-03-13", "end": "2018-03-14"}, [HOURS - 24, 24]),
        ({"end": "2018-01-03"}, [0, 48]),
    ],
)
def test_a_date_gives_its_hour_and_its_weather_year(base, outage, expected):
    case = stressed(base, **outage)
    assert windows(case) == [expected]
    assert set(case.under("s").profiles["weather_year"]) == {"2018"}


def test_a_date_without_a_year_holds_in_every_weather_year(base):
    case = stressed(base, start="Feb 24", duration_h=1)
    assert windows(case) == [[54 * 24, 1]]
    assert case.under("s").profiles.equals(base.profiles)


def test_dates_follow_the_clocks_of_the_time_zone():
    spring = dated("2021-03-27", 72, "Europe/Madrid")
    assert windows(stressed(spring, start="2021-03-28", end="2021-03-29")) == [[24, 23]]
    assert windows(stressed(spring, start="2021-03-28T12:00Z", duration_h=1)) == [[37, 1]]
    assert "not an hour" in str(refused(stressed, spring, start="2021-03-28 02:00")[0])
    autumn = dated("2021-10-31", 25, "Europe/Madrid")
    assert windows(stressed(autumn, start="2021-10-31 02:00+02:00", end="2021-10-31 02:00+01:00")) == [[2, 1]]


def test_a_winter_spans_the_new_year():
    keys = {"generators": PLANTS, "loads": LOAD, "time": {"first_day": 335}}
    case = Case.from_frames(profiles=profiles("2016-17", "2017-18"), **keys)
    under = stressed(case, start="2017-01-02", duration_h=1).under("s")
    assert (under.maintenance["start_h"][0], under.profiles["weather_year"][0]) == (32 * 24, "2016-17")
    # Winters that are named after the year in which they end.
    case = Case.from_frames(profiles=profiles("2017", "2018"), **keys).vary({"time.first_year": 2016})
    under = stressed(case, start="2017-12-02", duration_h=1).under("s")
    assert (under.profiles["weather_year"][0], under.dates()["date"][24]) == ("2018", "2017-12-02")


@pytest.mark.parametrize("first", ["2019-12-30 06:00", "2020-02-27", "2021-10-30"])
def test_the_dates_of_a_case_are_those_of_its_profiles(first, tmp_path):
    case, stamps = (
        dated(first, 96, "Europe/London"),
        pd.date_range(first, periods=96, freq="h", tz="Europe/London"),
    )
    dates = load_case(case.save(tmp_path / "case")).dates()
    assert (dates["date"] + " " + dates["time"]).tolist() == stamps.strftime("%Y-%m-%d %H:%M").tolist()
    assert dates["day"].tolist() == (pd.factorize(stamps.date)[0] + 1).tolist()
    assert case == case.vary({"time.first_year": None})


def test_the_dates_of_weather_years(base):
    assert (base.dates()["date"][24], base.dates(2018)["date"][24]) == ("2 Jan", "2018-01-02")
    assert load_case("munoz-11").dates().empty
    assert "2017, 2018" in str(refused(base.dates, 2019)[0])


@pytest.mark.parametrize(
    ("outage", "column", "words"),
    [
        ({"component": "Oill"}, "component", "Did you mean 'Oil'?"),
        ({"scenario": "t"}, "scenario", "not in scenarios"),
        ({"units": 4}, "units", "at most 3"),
        ({"start_h": HOURS}, "start_h", "1,728 hours"),
        ({"start_h": HOURS - 2, "duration_h": 3}, "duration_h", "at most 2 hours"),
        ({"start_h": 5, "duration_h": None}, "duration_h", "no length"),
        ({"duration_h": 1.5}, "duration_h", "whole"),
        ({"start": "2019-02-24"}, "start", "2018-01-01 00:00 to 2018-03-14 00:00"),
        ({"start": "2018-07-01"}, "start", "not an hour of the case"),
        ({"start": "2018-03-14"}, "start", "past the year's end"),
        ({"start": "2018-02-24", "weather_year": 2017}, "start", "the weather year '2017'"),
        ({"start": "2017-02-24", "end": "2018-02-25"}, "end", "the weather year '2017'"),
        ({"start": "2018-02-24", "end": "2018-02-24"}, "end", "the next day"),
        ({"start_h": "2018-02-30"}, "start_h", "not a date of the calendar"),
        ({"start": "01/02/2018"}, "start", "ambiguous"),
        ({"start": "2018-02-24 06:30"}, "start", "not on the hour"),
        ({"start": "2018-02-24 06:00Z"}, "start", "time_zone"),
        ({"start": 12}, "start", "Hours go in start_h"),
        ({"start": "2018-02-24", "start_h": 3}, "start_h", "together"),
        ({"start": "2018-02-24", "start_h": "2018-02-25"}, "start_h", "together"),
        ({"end": "2018-02-24", "duration_h": 3}, "duration_h", "together"),
    ],
)
def test_a_faulty_outage_is_refused_at_its_row(base, outage, column, words):
    problems = refused(stressed, base, **outage)
    assert places(problems) == [("scenario_outages", 1, column)]
    assert words in str(problems[0])


def test_a_date_in_another_year_than_the_profiles_is_refused():
    assert "within 2021-01-01" in str(refused(stressed, dated("2021-01-01", 48), start="2022-01-02")[0])


@pytest.mark.parametrize(
    ("path", "value", "words"),
    [
        ("generators.Oill.count", 2, "Did you mean 'Oil'?"),
        ("lod_mw", 2, "Did you mean 'load_mw'?"),
        ("generators.Oil.initial_mwh", 401, "holds only 400 MWh"),
        ("generators.G.initial_mwh", 1, "has no store"),
        ("generators.G.initial_share", 0.5, "with its changes"),
        ("scenarios.s.weather_year", 2018, "cannot change scenarios"),
    ],
)
def test_a_faulty_change_is_refused_at_its_row(base, path, value, words):
    rows = {"scenario": "s", "path": path, "value": value}
    problems = refused(base.add, scenarios={"id": "s"}, scenario_changes=rows)
    assert places(problems) == [("scenario_changes", 1, "path")]
    assert words in str(problems[0])


def test_unknown_names_are_refused(base):
    assert places(refused(stressed, base, 2019)) == [("scenarios", 1, "weather_year")]
    assert "Did you mean 'cold'?" in str(refused(base.with_scenario("cold").under, "colt")[0])
    assert places(refused(base.with_scenario, "s", down=["G", "G:4"])) == [("G:4", None, None)]


def test_opening_stocks():
    case = load_case("utility").build("LNG_East", "DUAL_East")

    def shares(changes):
        under = case.with_scenario("s", changes=changes).under("s")
        return [*under.supplies["initial_share"], *under.generators["initial_share"][2:]]

    assert shares({"fuel_stock_share": 0.4}) == [1, 0.4, 1, 0.4]
    assert shares({"supplies.LNG_East.initial_nm3": 5e6}) == [1, 0.2, 1, 1]
    assert shares({"supplies.LNG_East.initial_gwh": 56.5}) == pytest.approx([1, 0.2, 1, 1])
    assert shares({"generators.CT_East.initial_mwh": 10800}) == [1, 1, 1, 0.25]


def test_scenarios_combine_unless_their_weather_years_differ(base):
    case = base.with_scenario("a", down="G:1@2018-01-02", changes={"load_mw": 50})
    case = case.with_scenario("b", down="Oil@5", changes={"loads.peak_mw.scale": 3})
    both = case.under("a", "b")
    assert (both.loads["peak_mw"][0], both.maintenance["start_h"].tolist()) == (150, [24, 4])
    problems = refused(case.with_scenario("c", weather_year=2017).under, "a", "c")
    assert places(problems) == [("scenarios", 3, "weather_year")]


def test_a_single_hour_stays_one():
    case = load_case("munoz-11")
    assert case.with_scenario("s", down="P9").under("s").time["hours"] == 1
    assert "set hours under [time]" in str(refused(stressed, case, component="P9", duration_h=5)[0])


def test_duration_curves_take_no_outage():
    case = load_case("synthetic-wind")
    assert "duration curves" in str(refused(stressed, case, component=case.generators["id"][0])[0])


def test_an_edit_drops_the_scenarios_that_no_longer_fit_with_a_warning():
    case = load_case("utility")
    day = case.replace(profiles=case.profiles[:24])
    assert day.scenarios["id"].tolist() == ["low_stocks"]
    assert places(day.warnings) == [("scenario_outages.csv", row, "start") for row in (2, 3)]
    assert places(refused(case.vary, {"scenario_outages.units": 2})) == [("scenario_outages.csv", 2, "units")]


@pytest.mark.parametrize("name", ["case", "case.xlsx"])
def test_saved_and_pickled_scenarios_come_back(name, tmp_path):
    case = dated("2021-01-01", 72, "Europe/Madrid", market={"currency": "EUR"})
    down = ["G:2@2021-01-02", "Oil@2 Jan 06:00+3h", "Oil@2021-01-01T03:00Z", "G@1-2"]
    case = case.with_scenario("s", down=down, changes={"gas.linepack": False}, description="=1+1")
    for back in (load_case(case.save(tmp_path / name)), pickle.loads(pickle.dumps(case))):
        assert back == case and back.market["currency"] == "EUR"
        assert windows(back) == [[24, 24], [30, 3], [4, 1], [0, 2]]


def test_hours_and_dates_share_a_column_in_a_file(base, tmp_path):
    folder = base.with_scenario("s").save(tmp_path / "case")
    text = "Scenario;Component;Start (h);Duration (h)\ns;G;24.02.2018;2\ns;Oil;7;1\ns;G;01.03.2018 06:00;3\n"
    (folder / "scenario_outages.csv").write_text(text)
    assert windows(load_case(folder)) == [[54 * 24, 2], [7, 1], [59 * 24 + 6, 3]]


def test_names_flags_and_percentages_may_stand_under_value(tmp_path):
    firmgas.load_case("utility").under().save(tmp_path)
    (tmp_path / "scenarios.csv").write_text("id\nx\n")
    rows = "x,operation.dispatch,merit_order\nx,gas.linepack,FALSE\nx,power.loss_fraction,4%\nx,load_mw,900\n"
    (tmp_path / "scenario_changes.csv").write_text("scenario,path,value\n" + rows)
    case = firmgas.load_case(tmp_path).under("x")
    found = case.operation["dispatch"], case.gas["linepack"], case.power["loss_fraction"]
    assert (*found, case.loads["peak_mw"].sum()) == ("merit_order", False, 0.04, pytest.approx(900))
    (tmp_path / "scenario_changes.csv").write_text("scenario,path,value\nx,power.loss_fraction,high\n")
    with pytest.raises(firmgas.CaseError, match=r"scenario_changes.csv, row 2.*'high'"):
        firmgas.load_case(tmp_path)
