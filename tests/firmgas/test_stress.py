"""`stress`: scenarios side by side, their differences from the base, and the generated set."""

import shutil
from functools import cache

import pytest

import firmgas
from firmgas import Case, Enumeration, Interrupted, Sampling, Sequential
from tests.firmgas.test_scenario_studies import CUT, PROPERTIES, command, firm, town

YEARS = Sequential(years=2)


def with_scenarios(case):
    case = case.with_scenario("lost", down="A@9-20", weather_year=2018).with_scenario("half", changes=CUT)
    return case.with_scenario("nothing")


@cache
def by_hand():
    return with_scenarios(firm().vary({"supplies.A.max_flow_nm3_h": 7000}))


def test_each_scenario_is_compared_with_the_base_in_its_own_weather_year(tmp_path):
    # Gas gives 95 MW and coal 20, against 100 MW in 2017 and 120 MW in 2018. A gives 35 MW and B 60.
    found = command(
        by_hand(), tmp_path, f"stress --years 2 --target eens_mwh=500 --out {tmp_path}/out --json"
    )
    eens = {
        row["id"]: [row[key]["eens_mwh"]["value"] for key in ("indices", "difference")]
        for row in found["scenarios"]
    }
    assert found["base"]["eens_mwh"]["value"] == pytest.approx(48 * 5 / 2, abs=0.01)
    assert found["weather_year_bases"][0]["indices"]["eens_mwh"]["value"] == pytest.approx(48 * 5, abs=0.01)
    assert eens == {
        "lost": pytest.approx([48 * 5 + 12 * 35, 12 * 35], abs=0.01),
        "half": pytest.approx([48 * (15 + 35) / 2, 48 * (15 + 30) / 2], abs=0.01),
        "nothing": pytest.approx([48 * 5 / 2, 0], abs=0.01),
    }
    verdicts = [(each["scenario"], each["verdict"]) for each in found["standards"]]
    assert verdicts == [(None, "meets"), ("lost", "fails"), ("half", "fails"), ("nothing", "meets")]
    assert found["standard"]["scenario"] == "half"

    saved = firmgas.load_result(tmp_path / "out")
    assert saved.to_dict() == found and saved.difference("lost")["lole_h"].value == pytest.approx(0)
    assert saved.scenarios["added_eens_mwh"].tolist() == [added for _, added in eens.values()]
    days = saved.table("by_day").query("scenario == 'lost'")
    assert days["date"].tolist() == ["2018-01-01", "2018-01-02"]
    assert days["eens_mwh"].tolist() == pytest.approx([24 * 5 + 12 * 35, 24 * 5], abs=0.01)
    assert "Scenario lost" in str(
        saved.result("lost")
    ) and "worst scenario for energy not served is half" in str(saved)


@pytest.mark.parametrize(
    "method",
    [Sequential(years=20, estimator="plain"), Sequential(years=20), Sampling(draws=300, estimator="plain")],
)
def test_a_scenario_has_the_indices_of_a_run_of_its_own(method):
    case = town().with_scenario("half", changes=CUT).with_scenario("cold", down="G:1", weather_year=2018)
    found = firmgas.stress(case, method)
    for name in (None, "half", "cold"):
        assert (
            found.result(name).to_dict()["indices"]
            == firmgas.assess(case, method, scenario=name).to_dict()["indices"]
        )


@pytest.mark.parametrize(
    "method", [Sequential(years=300), Sampling(draws=2000, estimator="plain"), Enumeration()]
)
@pytest.mark.parametrize("more_mw", [1, -1])
def test_a_small_difference_is_exact_or_far_better_known_than_either_side(method, more_mw):
    # Load is lost when all three units are out, so one more MW adds 0.3³ MWh in each of 48 hours.
    units = [{"id": "G", "count": 3, "capacity_mw": 100, "availability": 0.7, "mttr_h": 5}]
    case = Case.from_frames(generators=units, loads=[{"id": "L", "peak_mw": 90}], time={"hours": 48})
    found = firmgas.stress(case.with_scenario("s", changes={"load_mw": 90 + more_mw}), method)
    added, base = found.difference("s")["eens_mwh"], found.base["eens_mwh"]
    assert added.low - 1e-9 <= more_mw * 48 * 0.3**3 <= added.high + 1e-9
    # The difference is a ninetieth of the base in every draw. Unpaired, its error would exceed the base's.
    assert added.std_error <= base.std_error / 45 and added.high - added.low <= base.high - base.low + 1e-9


def test_flags_pick_scenarios_and_hold_for_all():
    found = firmgas.stress(by_hand(), YEARS, scenario="half", down="Coal", weather_year=2017)
    assert found.scenarios["id"].tolist() == ["half"]
    assert found.base["eens_mwh"].value == pytest.approx(48 * 5, abs=0.01)
    assert found.difference("half")["eens_mwh"].value == pytest.approx(48 * 30, abs=0.01)
    found = firmgas.stress(by_hand(), Enumeration(), weather_year=2017)
    assert found.scenarios["id"].tolist() == ["half", "nothing"] and "lost" in found.warnings[0]


def test_an_interrupted_study_has_the_scenarios_that_were_done_and_resumes(tmp_path):
    def stop(stage, done, total):
        if (stage, done) == ("scenarios", 1):
            raise KeyboardInterrupt

    with pytest.raises(Interrupted) as stopped:
        firmgas.stress(by_hand(), YEARS, progress=stop, checkpoint=tmp_path / "kept")
    assert stopped.value.result.scenarios["id"].tolist() == ["lost"]
    assert "half, nothing" in str(stopped.value.result)
    assert firmgas.stress(by_hand(), YEARS, checkpoint=tmp_path / "kept") == firmgas.stress(by_hand(), YEARS)


def test_a_checkpoint_outlasts_an_edit_of_the_scenarios(tmp_path):
    for changes, added_mwh in ((CUT, 48 * (15 + 30) / 2), ({}, 0)):
        case = by_hand().under().with_scenario("s", changes=changes)
        found = firmgas.stress(case, Enumeration(), checkpoint=tmp_path / "kept")
        assert found.difference("s")["eens_mwh"].value == pytest.approx(added_mwh, abs=0.01)


@cache
def network():
    """port =P1,P2= hub -P3- bend -P4- city, with a spur P5 from hub to farm. Each year has six days."""
    pipes = {"P1": "port hub", "P2": "hub port", "P3": "hub bend", "P4": "bend city", "P5": "hub farm"}
    heating = {"2017": [0.5, 1, 0.9, 0.5, 0.5, 0.5], "2018": [0.5, 0.8, 0.8, 0.5, 0.7, 0.7]}
    power = {"2017": [0] * 6, "2018": [0, 0, 0, 0, 1, 1]}
    return Case.from_frames(
        gas={"heating_value_kwh_per_nm3": 10, "objective": "generation"} | PROPERTIES,
        gas_nodes={
            "id": ["port", "hub", "bend", "city", "farm"],
            "min_pressure_bar": 30,
            "max_pressure_bar": 70,
        },
        pipes=[
            dict(zip(("from_node", "to_node"), ends.split(), strict=True)) | {"id": name, "weymouth_k": 1e8}
            for name, ends in pipes.items()
        ],
        supplies={
            "id": ["Jetty1", "Jetty2", "Field", "Biogas", "Tank"],
            "node": "port",
            "kind": "import",
            "max_flow_nm3_h": [8000, 8000, 9000, 500, 50_000],
            "facility": ["Terminal", "Terminal", None, None, None],
            "inventory_nm3": [None, None, None, None, 24_000],
        },
        facilities=[{"id": "Terminal"}],
        gas_demands={"id": ["City", "Bend", "Farm"], "node": ["city", "bend", "farm"]}
        | {"flow_nm3_h": [8000, 1500, 500], "profile": "heating"},
        generators=[{"id": "G", "capacity_mw": 10, "gas_node": "city", "efficiency": 0.5}],
        loads=[{"id": "L", "peak_mw": 10, "profile": "power"}],
        profiles=[
            {
                "weather_year": year,
                "hour": hour + 1,
                "heating": days[hour // 24],
                "power": power[year][hour // 24],
            }
            for year, days in heating.items()
            for hour in range(144)
        ],
    )


def test_the_generated_set_is_the_one_worked_by_hand():
    case = firmgas.usual_scenarios(network(), spell_days=2)
    # The tank gives only 500 Nm³/h over two days, as little as the biogas. P4 is in series with P3 and
    # carries less, and P5 carries under a tenth. In 2018 the plant's 2,000 Nm³/h make the last days worst.
    lost = [("Terminal",), ("Field",), ("P1", "P2"), ("P3",)]
    expected = [
        (f"{'+'.join(ids)}_lost_{year}", name, start_h, 48)
        for year, start_h in (("2017", 24), ("2018", 96))
        for ids in lost
        for name in ids
    ]
    columns = ["scenario", "component", "start_h", "duration_h"]
    assert list(case.scenario_outages[columns].itertuples(index=False, name=None)) == expected
    assert case.scenarios.iloc[-1].tolist() == [
        "P3_lost_2018",
        "2018",
        "P3 is lost from 2018-01-05 to 2018-01-06",
    ]
    assert len(firmgas.usual_scenarios(network(), largest=1).scenarios) == 4


def test_a_case_without_scenarios_gets_the_generated_ones_and_can_save_them(tmp_path):
    flags = "--spell-days 2 --largest 1 --weather-year 2018"
    found = command(network(), tmp_path, f"stress {flags} --years 1 --json")
    # Without the parallel pipes no gas leaves the port, for two days of 7,000 Nm³/h and 10 MW.
    assert [row["id"] for row in found["scenarios"]] == ["Terminal_lost_2018", "P1+P2_lost_2018"]
    added = found["scenarios"][1]["difference"]
    assert added["eens_mwh"]["value"] == pytest.approx(48 * 10, abs=0.01)
    assert added["unserved_gas_nm3"]["value"] == pytest.approx(48 * 7000, rel=1e-4)

    command(network(), tmp_path, f"stress --spell-days 2 --save-scenarios {tmp_path}/own")
    assert "will not be overwritten" in command(
        network(), tmp_path, f"stress --save-scenarios {tmp_path}/own", 2
    )
    shutil.copytree(tmp_path / "own", folder := tmp_path / network().fingerprint, dirs_exist_ok=True)
    assert firmgas.load_case(folder) == firmgas.usual_scenarios(network(), spell_days=2)
    assert "--generate" in command(by_hand(), tmp_path, "stress --spell-days 2", code=2)


@pytest.mark.parametrize("curve", [False, True])
def test_without_gas_or_dates_the_large_generators_are_lost_throughout(curve):
    case = Case.from_frames(
        generators={"id": ["Big", "Next", "Tiny"], "capacity_mw": [80, 60, 5]},
        loads=[{"id": "L", "peak_mw": 100, "profile": "flat" if curve else None}],
        duration_curves=[
            {"profile": "flat", "share_of_time": share, "level": 1} for share in (0, 1) if curve
        ],
    )
    found = firmgas.stress(case).scenarios
    assert dict(zip(found["id"], found["added_edns_mw"], strict=True)) == pytest.approx(
        {"Big_lost": 35, "Next_lost": 15}
    )


def test_a_scenario_named_base_stays_apart_from_the_base():
    case = firmgas.load_case("rbts").with_scenario("Base", down="G1@1+5h")
    days = firmgas.stress(case, firmgas.Sequential(years=1), copper_plate=True).table("by_day")
    assert list(days["scenario"].unique()) == ["Base (no scenario)", "Base"]


def test_usual_scenarios_without_gas_lose_a_plant_with_a_stock_and_no_emergency_step():
    case = firmgas.Case.from_frames(
        generators=[{"id": "DAM", "capacity_mw": 80, "stock_mwh": 500}, {"id": "OIL", "capacity_mw": 50}],
        emergency_steps=[{"id": "HELP", "order": 1, "kind": "emergency_import", "capacity_mw": 90}],
        loads=[{"id": "TOWN", "peak_mw": 100, "profile": "day"}],
        profiles={"hour": [1, 2, 3], "day": [0.5, 0.5, 1]},
    )
    assert firmgas.usual_scenarios(case).scenario_outages["component"].tolist() == ["DAM", "OIL"]
