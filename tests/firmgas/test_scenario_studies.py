"""Every study under a scenario, against the same case edited by hand."""

import json
from functools import cache

import pytest
from typer.testing import CliRunner

import firmgas
from firmgas import Case, Enumeration, Sampling, Sequential, UsageError
from firmgas.cli import app

YEARS = Sequential(years=4, seed=3, estimator="plain")
FAILS = {"availability": 0.9, "mttr_h": 5}
PROPERTIES = {"temperature_k": 288, "compressibility": 0.9, "relative_density": 0.6}
CUT = {"supplies.B.max_flow_nm3_h.scale": 0.5}


def town(weather=("2017", "2018"), **more):
    """Two days of 100 MW in 2017 and 120 MW in 2018. A MW of gas-fired output burns 200 Nm³/h."""
    level = {"2017": 1.0, "2018": 1.2}
    tables = {
        "gas": {"heating_value_kwh_per_nm3": 10, "objective": "generation"} | PROPERTIES,
        "gas_nodes": {"id": ["a", "b"], "min_pressure_bar": 30, "max_pressure_bar": 70},
        "pipes": [
            {
                "id": "P",
                "from_node": "a",
                "to_node": "b",
                "length_km": 10,
                "diameter_mm": 400,
                "roughness_mm": 0.02,
            }
        ],
        "supplies": [
            {"id": "A", "node": "a", "kind": "import", "max_flow_nm3_h": 14_000, "facility": "Port"},
            {"id": "B", "node": "a", "kind": "field", "max_flow_nm3_h": 12_000},
        ],
        "facilities": [{"id": "Port"}],
        "generators": [
            {"id": "G", "count": 3, "capacity_mw": 50, "gas_node": "b", "efficiency": 0.5} | FAILS,
            {"id": "Coal", "capacity_mw": 20} | FAILS,
            {"id": "Wind", "capacity_mw": 40, "profile": "wind", "candidate": True, "annual_cost": 9},
        ],
        "loads": [{"id": "L", "peak_mw": 100, "profile": "load"}],
        "profiles": [
            {"weather_year": year, "hour": hour, "load": level[year], "wind": 0.5}
            for year in weather
            for hour in range(1, 49)
        ],
        "projects": [{"id": "Bigger", "annual_cost": 5}],
        "project_changes": [{"project": "Bigger", "path": "supplies.B.max_flow_nm3_h", "value": 40_000}],
    }
    return Case.from_frames(**tables | more)


@cache
def stressed():
    return town().with_scenario("s", down="A@9-20", weather_year=2018, changes=CUT, description="A is lost")


@cache
def by_hand():
    out = [{"component": "A", "start_h": 8, "duration_h": 12, "forced": True}]
    halved = [{"project": "Bigger", "path": "supplies.B.max_flow_nm3_h", "value": 20_000}]
    return town(["2018"], maintenance=out, project_changes=halved).vary({"supplies.B.max_flow_nm3_h": 6000})


def findings(result):
    """All of a result but the names of its case and scenario, and the gas balance that a scenario adds."""
    if hasattr(result, "attrs"):
        return result.to_json()

    def unnamed(record):
        left_out = "case", "scenario", "gas_by_day", "gas_balance_years"
        return {key: value for key, value in record.items() if not key.startswith(left_out)}

    return json.loads(json.dumps(result.to_dict()), object_hook=unnamed)


def command(case, tmp_path, line, code=0):
    folder = tmp_path / case.fingerprint
    name, *flags = line.split()
    ran = CliRunner().invoke(app, [name, str(folder if folder.exists() else case.save(folder)), *flags])
    assert ran.exit_code == code, ran.output
    return json.loads(ran.stdout) if "--json" in flags else " ".join(ran.output.split())


STUDIES = {
    "run": lambda case, **own: firmgas.assess(case, YEARS, **own),
    "screen": lambda case, **own: firmgas.screen(case, YEARS, **own),
    "plan": lambda case, **own: firmgas.plan(case, YEARS, target="eens_mwh=400", **own),
    "secure": lambda case, **own: firmgas.plan(case, secure=0, **own),
    "sweep": lambda case, **own: firmgas.sweep(case, {"build": ["none", "Bigger"]}, YEARS, **own),
    "credit": lambda case, **own: firmgas.credit(case, "Coal", YEARS, **own),
    "wind-limit": lambda case, **own: firmgas.wind_limit(case, "Coal", YEARS, **own),
    "replay": lambda case, **own: firmgas.replay(case, 2, YEARS, **own),
    "look-ahead": lambda case, **own: firmgas.look_ahead(case, YEARS, start_hour=5, **own),
    "ride-through": lambda case, **own: firmgas.ride_through(case, hours=1, step_minutes=30, **own),
    "gas": firmgas.solve_gas,
    "contingencies": firmgas.contingencies,
}


@pytest.mark.parametrize("name", STUDIES)
def test_a_scenario_equals_the_case_edited_by_hand_and_is_named(name):
    found = STUDIES[name](stressed(), scenario="s")
    assert findings(found) == findings(STUDIES[name](by_hand()))
    assert "Scenario s" in str(found) and "Weather year 2018" in str(found)


def test_a_result_records_its_scenario():
    assert firmgas.assess(stressed(), YEARS, scenario="s").to_dict()["scenario"] == {
        "ids": ["s"],
        "description": "A is lost",
        "down": [],
        "weather_year": "2018",
        "outages": [
            {"component": "A", "units": 1, "start_h": 8, "duration_h": 12}
            | {"start": "2018-01-01 08:00", "end": "2018-01-01 20:00"}
        ],
        "changes": [{"path": "supplies.B.max_flow_nm3_h.scale", "value": 0.5}],
    }
    assert "scenario" not in firmgas.assess(stressed(), Enumeration()).to_dict()


@cache
def firm():
    """Nothing fails by chance, so each shortfall is 120 MW less 20 of coal and what the gas allows."""
    return town().vary({"generators.availability": 1})


@pytest.mark.parametrize(
    ("line", "eens_mwh"),
    [
        ("run --down A@2018-01-02 --years 2", 24 * 40),
        ("run --down A@9-20 --weather-year 2017 --years 2", 12 * 20),
        ("run --down Port --weather-year 2018", 48 * 40),
        ("run --down G:2 --weather-year 2018 --method enumeration", 48 * 50),
        ("run --scenario half --scenario lost --years 2", 12 * 70),
        ("run --scenario half --down A@9-20 --weather-year 2018 --years 2", 12 * 70),
        # The scenario halves the flow that --set or the project gives.
        ("run --scenario half --scenario lost --set supplies.B.max_flow_nm3_h=20000 --years 2", 12 * 50),
        ("run --scenario half --down A --weather-year 2018 --build Bigger --load-mw 110", 48 * 12),
        ("look-ahead --scenario lost --start-hour 15 --years 2", 6 * 40),
        ("look-ahead --scenario lost --start-hour 10 --hours 4 --method enumeration", 4 * 40),
        ("look-ahead --down A@2018-01-02 --start-hour 13 --years 2", 12 * 40),
        ("look-ahead --down A@1+3h --start-hour 13 --method sequential --years 2", 3 * 20),
    ],
)
def test_the_flags_lose_the_energy_worked_by_hand(line, eens_mwh, tmp_path):
    case = firm().with_scenario("half", changes=CUT).with_scenario("lost", down="A@9-20", weather_year=2018)
    found = command(case, tmp_path, f"{line} --json")
    assert found["indices"]["eens_mwh"]["value"] == pytest.approx(eens_mwh, abs=0.01)


@pytest.mark.parametrize(
    "method", [Enumeration(), Sampling(draws=500), Sampling(draws=500, estimator="plain")]
)
def test_a_gas_part_that_is_out_all_year_needs_no_sequential_run(method):
    found = firmgas.assess(town(), method, down=["B", "G:1"]).eens_mwh
    edited = town().vary({"supplies.B.availability": 0, "generators.G.count": 2})
    assert found.low - 1e-6 <= firmgas.assess(edited, Enumeration()).eens_mwh.value <= found.high + 1e-6


def test_a_look_ahead_adds_its_outages_to_the_scenarios():
    found = firmgas.look_ahead(town().with_scenario("s", down="G:1"), scenario="s", down="G:1").eens_mwh
    # One unit of 50 MW and coal of 20 MW, each 90% available, never cover the 100 MW.
    assert found.value == pytest.approx(24 * (100 - 0.9 * 70), abs=0.01)


def test_the_default_method_is_sequential_only_where_a_scenario_needs_it(tmp_path):
    assert firmgas.assess(firm(), down="A@9-20").to_dict()["method"]["name"] == "sequential"
    assert firmgas.assess(firm(), down="Coal@9-20").to_dict()["method"]["name"] == "sampling"
    assert command(firm(), tmp_path, "run --down A@9-20 --cv 0.5 --json")["method"]["name"] == "sequential"
    assert "same odds" in command(firm(), tmp_path, "run --down A@9-20 --method sampling", code=2)
    assert "same odds" in command(by_hand(), tmp_path, "run", code=2)


def test_a_gas_state_takes_the_outages_that_are_in_force_together(tmp_path):
    case = firm().with_scenario("s", down=["Port@9-20", "G:1@20-30"])
    case = case.with_scenario("never", changes={"supplies.B.availability": 0})
    state = command(case, tmp_path, "gas --scenario s --json")
    assert (state["down"], state["gas_fired_mw"]) == (["Port", "G"], pytest.approx(60, abs=0.01))
    assert firmgas.solve_gas(case, scenario="never").gas_fired_mw == pytest.approx(70, abs=0.01)
    states = command(case, tmp_path, "contingencies --down A --json")["states"]
    assert [(row["down"], round(row["gas_fired_mw"])) for row in states] == [
        (["A"], 60),
        (["A", "B"], 0),
        (["A", "P"], 0),
    ]


def test_a_grid_state_takes_the_outages_of_its_hour(tmp_path):
    case = Case.from_frames(
        buses={"id": ["A", "B"]},
        lines={"id": ["L1", "L2"], "from_bus": "A", "to_bus": "B", "rating_mw": 30, "reactance_pu": 0.1},
        generators=[{"id": "G", "capacity_mw": 99, "bus": "A"}],
        loads=[{"id": "L", "peak_mw": 50, "bus": "B", "profile": "load"}],
        profiles={"hour": [1, 2, 3, 4], "load": [1, 0.7, 0.9, 0.8]},
    ).with_scenario("s", down="L1@2-3")
    for flags, hour, down, shed_mw in [
        ("", 3, ["L1"], 15),
        ("--hour 2", 2, ["L1"], 5),
        ("--hour 4", 4, [], 0),
    ]:
        state = command(case, tmp_path, f"grid --scenario s {flags} --json")
        assert (state["hour"], state["down"]) == (hour, down)
        assert state["shed_mw"]["value"] == pytest.approx(shed_mw, abs=1e-6)


def test_a_ride_through_follows_an_outages_window():
    found = firmgas.ride_through(firm(), "A@9-10", step_minutes=60).to_dict()
    plain = firmgas.ride_through(firm(), "A", hour=9, hours=2, step_minutes=60).to_dict()
    assert (found["hour"], found["summary"], found["tables"]) == (9, plain["summary"], plain["tables"])


@pytest.mark.parametrize(
    ("line", "text"),
    [
        ("run --scenario t", "'t' is not a scenario"),
        ("run --weather-year 2019", "no weather year '2019'"),
        ("run --scenario s --weather-year 2017", "2017"),
        ("run --down Wind", "is a candidate"),
        ("run --down P --no-gas", "has no effect"),
        ("run --scenario big --load-mw 90", "the scenario then sets load_mw"),
        ("run --scenario big --set loads.L.profile=wind", "the scenario then sets loads.profile"),
        ("sweep --scenario big --vary load_mw=90,100", "the scenario then sets load_mw"),
        ("run --scenario big --set generators.G.count=1", "does not fit the case as it was changed"),
        ("gas --scenario s --down B@30-40", "never in force together"),
        ("gas --weather-year 2018", "does not apply"),
        ("run --weather-year 1999", "--weather-year: the case has no weather year '1999'. Name"),
        (
            "run --scenario s --weather-year 2017",
            "--weather-year: it is in the weather year '2017', and the scenario 's'",
        ),
        ("run --down A@3+1.5d", "Write +36h, +14d or +2w."),
        ("run --down A@3+36", "Write +36h, +14d or +2w."),
        ("ride-through --scenario s --hours 13", "changes after 12 hours"),
    ],
)
def test_what_cannot_be_honoured_is_refused(line, text, tmp_path):
    case = stressed().with_scenario("big", down="G:2", changes={"load_mw": 130, "loads.profile": "load"})
    assert text in command(case, tmp_path, line, code=2)


def test_a_look_ahead_warns_if_it_misses_the_scenarios_outages():
    found = firmgas.look_ahead(stressed(), Enumeration(), scenario="s", start_hour=21)
    assert any("--start-hour 9" in warning for warning in found.to_dict()["warnings"])
    with pytest.raises(UsageError, match="same odds"):
        firmgas.look_ahead(stressed(), Enumeration(), scenario="s", start_hour=20)
