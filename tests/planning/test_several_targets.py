"""Several targets at once, and plans that must hold under several scenarios."""

import json
from itertools import combinations, product
from math import prod

import pytest
from typer.testing import CliRunner

import firmgas
from firmgas import Enumeration, Sequential, UsageError
from firmgas.cli import app
from firmgas.planning import targets
from tests.networks import line_case, plant, supply

EXACT = Enumeration(tolerance=0)
# By id: MW, availability and annual cost. Small firm units lower LOLP, and large doubtful ones EENS.
OFFERS = {
    "A": (52, 1.0, 40),
    "B": (150, 0.7, 23),
    "C": (25, 1.0, 11),
    "D": (30, 0.95, 14),
    "E": (90, 0.9, 37),
}
SCENARIOS = {None: (150, 0.9), "hot": (185, 0.9), "worn": (120, 0.6)}  # the load and G's availability


@pytest.fixture(scope="module")
def fleet():
    new = [
        {"id": name, "capacity_mw": mw, "availability": odds, "candidate": True, "annual_cost": cost}
        for name, (mw, odds, cost) in OFFERS.items()
    ]
    case = firmgas.Case.from_frames(
        generators=[{"id": "G", "count": 2, "capacity_mw": 100, "availability": 0.9}, *new],
        loads=[{"id": "L", "peak_mw": 150}],
    )
    case = case.with_scenario("hot", changes={"load_mw": 185})
    return case.with_scenario("worn", changes={"load_mw": 120, "generators.G.availability": 0.6})


def risk(built, scenario=None):
    load_mw, odds = SCENARIOS[scenario]
    units, found = [(100, odds)] * 2 + [OFFERS[name][:2] for name in built], {"lolp": 0.0, "eens_mwh": 0.0}
    for up in product((1, 0), repeat=len(units)):
        chance = prod(p if u else 1 - p for (_, p), u in zip(units, up, strict=True))
        short_mw = max(load_mw - sum(mw * u for (mw, _), u in zip(units, up, strict=True)), 0)
        found["lolp"] += chance * (short_mw > 0)
        found["eens_mwh"] += chance * short_mw
    return found


def cheapest(passes):
    sets = (each for size in range(len(OFFERS) + 1) for each in combinations(OFFERS, size))
    return min((sum(OFFERS[name][2] for name in each) for each in sets if passes(each)), default=None)


@pytest.mark.parametrize(
    "target",
    [["eens_mwh=20", "lolp<0.19"], {"eens_mwh": 20, "lolp": "<0.19"}, [("eens_mwh", 20), {"lolp": "<0.19"}]],
)
def test_each_target_has_its_verdict_and_the_worst_is_the_standard(fleet, target):
    result = firmgas.assess(fleet, EXACT, target=target)
    assert [(each["index"], each["verdict"]) for each in result.standards] == [
        ("eens_mwh", "meets"),
        ("lolp", "fails"),
    ]
    assert result.standard == result.standards[1]
    assert "fails 1 of the 2 criteria" in " ".join(str(result).split())


def test_an_index_at_its_limit_meets_it_unless_the_limit_is_strict(fleet):
    result = firmgas.assess(fleet, EXACT, target=["lolp=0.19", "lolp<=0.19", "lolp<0.19", "lolp<0.1901"])
    assert [each["verdict"] for each in result.standards] == ["meets", "meets", "fails", "meets"]
    assert len(firmgas.assess(fleet, EXACT, target=["lolp", 0.19]).standards) == 1


@pytest.mark.parametrize(
    "target", ["lolp<0", "lolp>0.1", [], ["lolp=1", None], ["lolp=1", "lolq=1"], {"lolp": "1"}]
)
def test_a_bad_target_among_several_is_refused(fleet, target):
    with pytest.raises(UsageError):
        firmgas.assess(fleet, EXACT, target=target)


def test_a_share_may_be_a_percentage_and_one_above_1_draws_a_warning(fleet):
    result = firmgas.assess(fleet, Enumeration(), target=["lolp ≤ 5 %", "lolp=5"])
    assert [each["limit"] for each in result.standards] == [0.05, 5]
    assert sum("write lolp=0.05" in each for each in result.warnings) == 1


@pytest.mark.parametrize(
    ("target", "words"),
    [
        ("lole_h=3%", "INDEX=LIMIT"),
        ("lole_h=3,eens_mwh=5", "repeat --target"),
        ("unserved_gas_gwh=1", "in Nm³ on unserved_gas_nm3,"),
    ],
)
def test_a_mistyped_target_gets_its_remedy(fleet, target, words):
    with pytest.raises(UsageError, match=words):
        firmgas.assess(fleet, Enumeration(), target=target)


def test_candidates_and_variants_have_each_verdict_and_the_least_margin(fleet):
    limits = {"lolp": 0.05, "eens_mwh": 4}
    rows = firmgas.screen(fleet, EXACT, target=limits).candidates.set_index("id")
    for name in OFFERS:
        own = ["meets" if risk(name)[key] <= limit else "fails" for key, limit in limits.items()]
        assert list(rows.loc[name, ["verdict_1", "verdict_2", "verdict"]]) == [*own, min(own)]
    # LOLP is 0.19 from 100 to 200 MW, and EENS is 10.5 + 0.19·x with x MW more than 150.
    frame = firmgas.sweep(fleet, {"load_mw": [150, 190]}, EXACT, target={"lolp": 0.19, "eens_mwh": 14.3})
    assert (list(frame.verdict_1), list(frame.verdict)) == (["meets", "meets"], ["meets", "fails"])
    assert list(frame.firm_margin_mw) == pytest.approx([20, -20], abs=1e-3)
    assert frame.attrs["standard"]["index"] == "eens_mwh" and len(frame.attrs["standards"]) == 2


def test_a_look_ahead_holds_its_own_hours_to_the_limits(fleet, tmp_path):
    path = str(fleet.replace(time={"hours": 48, "periods_per_year": 10}).save(tmp_path / "case"))
    words = ["look-ahead", path, "--hours", "10", "--target", "lole_h=2", "--target", "eens_mwh<100"]
    found = json.loads(CliRunner().invoke(app, [*words, "--json"]).stdout)
    assert [each["estimate"]["value"] for each in found["standards"]] == pytest.approx([1.9, 105])
    assert [each["verdict"] for each in found["standards"]] == ["meets", "fails"]
    assert "Each criterion" in CliRunner().invoke(app, words).stdout


@pytest.mark.parametrize(
    ("limits", "scenarios"),
    [
        ({"lolp": 0.05, "eens_mwh": 0.5}, [None]),
        ({"lolp": 0.004, "eens_mwh": 3}, [None]),
        ({"lolp": 0.06, "eens_mwh": 3}, ["hot", "worn"]),
        ({"eens_mwh": 5}, ["worn", "hot"]),
        ({"lolp": 1e-4, "eens_mwh": 50}, ["hot", "worn"]),
    ],
)
def test_a_plan_for_all_targets_and_scenarios_is_what_brute_force_finds(fleet, tmp_path, limits, scenarios):
    def passes(built):
        return all(risk(built, name)[key] <= limit for name in scenarios for key, limit in limits.items())

    plan = firmgas.plan(fleet, EXACT, target=limits, scenario=list(filter(None, scenarios)))
    assert (plan.annual_cost, plan.cost_bound, plan.proven) == (cheapest(passes), cheapest(passes), True)
    assert [(each["scenario"], each["index"]) for each in plan.standards] == list(product(scenarios, limits))
    for each in plan.standards if plan.feasible else ():
        assert each["estimate"].value == pytest.approx(risk(plan.built, each["scenario"])[each["index"]])
    assert "Each criterion, with nothing built" in plan.report(tmp_path / "page.html").read_text("utf-8")


def test_a_search_cut_short_still_meets_every_target(fleet):
    plan = firmgas.plan(
        fleet, EXACT, target={"lolp": 0.03, "eens_mwh": 1}, scenario=["hot", "worn"], max_sets=6
    )

    def passes(built):
        return all(
            risk(built, s)["lolp"] <= 0.03 and risk(built, s)["eens_mwh"] <= 1 for s in ("hot", "worn")
        )

    assert plan.feasible and passes(plan.built)
    assert plan.cost_bound <= cheapest(passes) <= plan.annual_cost


def test_unlimited_fuel_rules_out_no_set_on_the_number_of_events():
    # Short of fuel, the three hours are one event. With unlimited fuel they would be two.
    case = line_case(
        supplies=[supply("S", "A", 1000)],
        generators=[
            plant("G", "B"),
            *(
                {"id": k, "capacity_mw": 600, "profile": "peaks", "candidate": True, "annual_cost": 1}
                for k in "XY"
            ),
        ],
        loads=[{"id": "L", "peak_mw": 5000, "profile": "day"}],
        profiles={"hour": [1, 2, 3], "day": [1, 0.02, 1], "peaks": [1, 0, 1]},
    )
    plan = firmgas.plan(case, Sequential(years=200), target={"lolf": 1.5, "eens_mwh": 8000})
    assert (plan.built, plan.proven) == (("X", "Y"), True)
    assert firmgas.assess(case.build("X", "Y"), Sequential(years=2), no_gas=True).lolf.value == pytest.approx(
        2
    )


@pytest.mark.parametrize("effort", [1, 0.1])  # one by one, and by the model
def test_a_secure_plan_holds_under_each_scenario(fleet, effort):
    case = fleet.with_scenario(
        "small", changes={"generators.G.capacity_mw": 70, "generators.C.capacity_mw": 60}
    )
    sizes = {"hot": (185, 100, 25), "small": (150, 70, 60)}

    def is_secure(built, load_mw, own_mw, c_mw):
        units = [(own_mw, 0.9)] * 2 + [(c_mw, 1.0) if k == "C" else OFFERS[k][:2] for k in built]
        return sum(mw for mw, _ in units) - max(mw for mw, odds in units if odds < 1) >= load_mw

    plan = firmgas.plan(case, secure=1, scenario=["small", "hot"], effort=effort)
    expected = cheapest(lambda built: all(is_secure(built, *each) for each in sizes.values()))
    assert (plan.annual_cost, plan.proven) == (expected, True)
    assert set(plan.table("failures")["scenario"]) == set(sizes)


def test_scenarios_that_price_a_candidate_differently_are_refused(fleet):
    case = fleet.with_scenario("dear", changes={"generators.A.annual_cost": 99})
    with pytest.raises(UsageError, match="costs differ between the scenarios 'hot' and 'dear'"):
        firmgas.plan(case, EXACT, target="lolp=0.1", scenario=["hot", "dear"])


def test_an_interrupted_study_keeps_the_margins_that_it_had_found(fleet, monkeypatch):
    search, calls = targets.load_at_limit_mw, []

    def stopped_the_second_time(*arguments):
        calls.append(arguments)
        if len(calls) > 1:
            raise KeyboardInterrupt
        return search(*arguments)

    monkeypatch.setattr(targets, "load_at_limit_mw", stopped_the_second_time)
    with pytest.raises(firmgas.Interrupted) as stop:
        firmgas.assess(fleet, Enumeration(), target=["lolp=0.05", "eens_mwh=1"])
    assert [each["firm_margin_mw"] is not None for each in stop.value.result.standards] == [True, False]
