"""Mistakes in the tables of time, and inputs that a method cannot honour."""

import pytest

import firmgas
from tests.chronology.helpers import EXACT, field, gas, hourly, power

UNIT = {"id": "unit", "capacity_mw": 10}
TIMED = UNIT | {"mttf_h": 90, "mttr_h": 10}
STATES = {"generator": "unit", "share": [1, 0], "probability": [0.5, 0.5]}
POINTS = {"law": "seen", "probability": [0, 1], "duration_h": [0, 20]}
SITE = {
    "wind_sites": [{"id": "s", "mean_speed_m_s": 8}],
    "power_curves": {"curve": "c", "speed_m_s": [3, 9], "output_pu": [0, 1]},
}
FLOWS = {"river": "r", "month": range(1, 13), "mean_m3_s": 5, "std_m3_s": 1}
RIVER = {
    "rivers": {"id": ["r"]},
    "river_flows": FLOWS,
    "hydro_plants": [{"id": "p", "river": "r", "mw_per_m3_s": 2}],
}
DAY = {"profile": "day", "hour": range(1, 25), "ordinary": 1, "holiday": 1}
DURATION = {"profile": "curve", "share_of_time": [0, 1], "level": [1, 0.5]}
LOAD = {"id": "load", "peak_mw": 1}


def place(call, *arguments, **keywords):
    with pytest.raises(firmgas.CaseError) as caught:
        call(*arguments, **keywords)
    (problem,) = [each for each in caught.value.problems if each.severity == "error"]
    assert problem.remedy
    return problem.file, problem.column


def unit(base=UNIT, **more):
    return {"generators": [base | more]}


@pytest.mark.parametrize(
    ("tables", "expected"),
    [
        (unit(TIMED, failure_law="weibul", failure_shape=2), "generators failure_law"),
        (unit(TIMED, failure_law="weibull"), "generators failure_shape"),
        (unit(TIMED, repair_shape=2), "generators repair_shape"),
        (unit(TIMED, repair_law="lognormal", repair_shape=40), "generators repair_shape"),
        (unit(TIMED, repair_law="seen", mttr_h=3) | {"empirical_laws": POINTS}, "generators mttr_h"),
        (unit(availability=0.9, repair_law="gamma", repair_shape=2), "generators mttr_h"),
        ({"empirical_laws": POINTS | {"probability": [0, 0.9]}}, "empirical_laws"),
        (unit() | {"outages": [{"id": "unit", "mttf_h": 5}]}, "outages mttr_h"),
        (unit(facility="yard"), "generators facility"),
        (unit() | {"facilities": {"id": ["unit"]}}, "facilities id"),
        (unit(TIMED) | {"generator_states": STATES}, "generators mttf_h"),
        (unit() | {"generator_states": STATES | {"probability": [0.5, 0.4]}}, "generator_states probability"),
        (unit(redraw_h=4), "generators redraw_h"),
        (
            unit() | {"maintenance": [{"component": "unid", "start_h": 0, "duration_h": 1}]},
            "maintenance component",
        ),
        (
            unit() | {"maintenance": [{"component": "unit", "start_h": 8760, "duration_h": 1}]},
            "maintenance start_h",
        ),
        (
            unit() | {"maintenance": [{"component": "unit", "start_h": 0, "duration_h": 1, "units": 2}]},
            "maintenance units",
        ),
        (unit(backup_fuel_mwh=5), "generators gas_node"),
        (unit(wind_site="s") | SITE, "generators power_curve"),
        ({"wind_sites": [{"id": "s", "mean_speed_m_s": 8, "correlation": 0.5}]}, "wind_sites region"),
        (
            {
                "wind_sites": {
                    "id": ["s", "t"],
                    "mean_speed_m_s": 8,
                    "region": "r",
                    "correlation_time_h": [1, 2],
                }
            },
            "wind_sites correlation_time_h",
        ),
        (RIVER | {"river_flows": FLOWS | {"month": range(1, 12)}}, "river_flows month"),
        (RIVER | {"river_flows": None}, "rivers id"),
        (RIVER | unit(hydro_plant="p", min_flow_m3_s=6), "generators min_flow_m3_s"),
        ({"interconnections": [{"id": "tie", "mode_mw": 9, "max_mw": 5}]}, "interconnections mode_mw"),
        ({"day_curves": DAY | {"hour": range(1, 24)}}, "day_curves hour"),
        ({"day_curves": DAY, "profiles": hourly(day=[1])}, "day_curves profile"),
        ({"duration_curves": DURATION | {"level": [0.5, 1]}}, "duration_curves level"),
        (RIVER | {"duration_curves": DURATION, "loads": [LOAD | {"profile": "curve"}]}, "duration_curves"),
        ({"profiles": {"weather_year": list("aab"), "hour": [1, 2, 1], "p": 1}}, "profiles weather_year"),
        ({"profiles": {"weather_year": list("aba"), "hour": 1, "p": 1}}, "profiles weather_year"),
        ({"profiles": hourly(p=[1, 1]), "time": {"hours": 3}}, "settings time.hours"),
    ],
)
def test_one_mistake_is_one_problem(tables, expected):
    assert " ".join(filter(None, place(firmgas.Case.from_frames, **tables))) == expected


def with_facility(*generators):
    return power(
        [5, 5],
        {"sun": [1, 0]},
        generators=[each | {"facility": "yard"} for each in generators],
        facilities=[{"id": "yard", "mttf_h": 9, "mttr_h": 1}],
    )


@pytest.mark.parametrize(
    ("make", "expected"),
    [
        (lambda: power([5, 5], batteries=[UNIT | {"energy_mwh": 5}]), ("batteries", "energy_mwh")),
        (lambda: power([5, 5], demand_response=[UNIT]), ("demand_response", "capacity_mw")),
        (
            lambda: power([5, 5], generators=[TIMED | {"failure_profile": "demand"}]),
            ("generators", "failure_profile"),
        ),
        (lambda: gas([5, 5], [field(9, inventory_nm3=1e4)]), ("supplies", "inventory_nm3")),
        (lambda: gas([5, 5], [field(9)], {"backup_fuel_mwh": 5}), ("generators", "backup_fuel_mwh")),
        (
            lambda: gas([hour / 201 for hour in range(201)], [field(9)], {"profile": "demand"}),
            ("generators", "profile"),
        ),
        (
            lambda: gas(
                [5, 5], [field(9)], maintenance=[{"component": "pipe", "start_h": 0, "duration_h": 1}]
            ),
            ("maintenance", "component"),
        ),
        (lambda: with_facility(UNIT, UNIT | {"id": "solar", "profile": "sun"}), ("generators", "facility")),
    ],
)
def test_static_methods_refuse_what_needs_a_chronology(make, expected):
    case = make()
    assert place(firmgas.assess, case, EXACT) == place(firmgas.assess, case) == expected
    assert firmgas.assess(case, firmgas.Sequential(years=2)).summary["complete"]


@pytest.mark.parametrize(
    ("tables", "expected"),
    [
        (unit(availability=0.9), ("generators", "mttr_h")),
        (unit(TIMED) | {"outages": [{"id": "unit", "availability": 0.9}]}, ("outages", "mttr_h")),
        (unit() | {"generator_states": STATES}, ("generators", "redraw_h")),
        ({"duration_curves": DURATION, "loads": [LOAD | {"profile": "curve"}]}, ("loads", "profile")),
    ],
)
def test_a_sequential_run_refuses_what_has_no_times(tables, expected):
    case = firmgas.Case.from_frames(time={"hours": 5}, **{"loads": [LOAD]} | tables)
    assert place(firmgas.assess, case, firmgas.Sequential(years=2)) == expected
    assert firmgas.assess(case, EXACT).summary["complete"]


def test_a_candidate_battery_is_refused_only_where_it_may_be_built():
    case = power([5], batteries=[UNIT | {"energy_mwh": 5, "candidate": True, "annual_cost": 1}])
    assert firmgas.assess(case, EXACT).lolp.value == 1
    assert place(firmgas.screen, case, EXACT) == ("batteries", "energy_mwh")


def test_outages_replace_a_rows_own_data_and_vary_replaces_both():
    rows = [
        {"id": "pipe", "mttf_h": 30, "repair_law": "seen"},
        {"id": "field", "availability": 0.8},
        {"id": "scrapped", "availability": 0.5},
    ]
    states = {"supply": "field", "share": [1, 0], "probability": [0.5, 0.5]}
    case = gas(
        [1], [field(9)], pipe={"availability": 0.1}, outages=rows, empirical_laws=POINTS, supply_states=states
    )

    def up(changes):
        return 1 - firmgas.assess(case.vary(changes), EXACT).lolp.value

    assert [(each.file, each.row, each.column) for each in case.warnings if "scrapped" in each.message] == [
        ("outages", 3, "id")
    ]
    assert up({}) == pytest.approx(0.75 * 0.8)
    assert up({"pipes.pipe.availability": 0.5}) == pytest.approx(0.5 * 0.8)
    assert up({"pipes.mttf_h.scale": 3, "outages.field.availability": 0.5}) == pytest.approx(0.9 * 0.5)


@pytest.mark.parametrize("name", ["pereira", "synthetic-wind"])
def test_the_new_tables_survive_saving(name, tmp_path):
    case = firmgas.load_case(name)
    assert not case.warnings
    assert firmgas.load_case(case.save(tmp_path / "copy")) == case == case.replace(generators=case.generators)


@pytest.mark.parametrize(
    "arguments", [{"years": 0}, {"years": 2.5}, {"cv": 5}, {"max_outages": 0}, {"seed": -1}]
)
def test_bad_methods(arguments):
    with pytest.raises(firmgas.UsageError, match=next(iter(arguments))):
        firmgas.Sequential(**arguments)
