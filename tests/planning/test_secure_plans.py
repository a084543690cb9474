"""Secure plans against a brute force of ordinary runs, and against cases worked by hand."""

import os
from pathlib import Path

import pytest

import firmgas
from cases.compiling.system import compile_case
from coupling.system.variant import Variant
from firmgas.planning import expansion, security
from firmgas.planning.conditions import Conditions
from tests.firmgas.test_secure import costing, homes
from tests.networks import line_case, plant, supply
from tests.planning.random_plans import Draw, cheapest_secure

DATA = Path(__file__).parent / "data"
# FIRMGAS_PLANS=0:200 compares those seeds in place of the usual few.
SEEDS = range(*map(int, os.environ.get("FIRMGAS_PLANS", "4").split(":")))


@pytest.fixture(params=["set by set", "by the model"])
def either_search(request, monkeypatch):
    monkeypatch.setattr(expansion, "MOST_LISTED", 0 if request.param == "by the model" else 10_000)


@pytest.mark.parametrize("seed", SEEDS)
def test_random_cases_match_brute_force(seed, monkeypatch):
    draw = Draw(seed)
    expected = cheapest_secure(draw)
    for listed in (10_000, 0):
        monkeypatch.setattr(expansion, "MOST_LISTED", listed)
        plan = firmgas.plan(draw.case(), secure=draw.outages)
        cost = expected if listed or not expected else pytest.approx(expected, rel=1e-6)  # the model's gap
        assert (plan.annual_cost, plan.feasible, plan.proven) == (cost, expected is not None, True), listed


@pytest.mark.usefixtures("either_search")
class TestByHand:
    @pytest.mark.parametrize(
        ("name", "built", "cost"),
        [("secure-dearer", ("CHEAP",), 10), ("secure-unbuilt-candidate", ("NEW",), 5)],
    )
    def test_one_spare_unit(self, name, built, cost):
        plan = firmgas.plan(DATA / name, secure=1)
        assert (plan.built, plan.annual_cost, plan.cost_bound, plan.proven) == (built, cost, cost, True)

    def test_a_lower_load_can_remove_a_counterflow(self):
        """Without the load at A, a third of what B takes crosses AB, whose 10 MW let B have 30 of its 100."""
        case = firmgas.load_case(DATA / "secure-dominated-hour")
        plan = firmgas.plan(case, secure=0)
        assert (plan.feasible, plan.proven) == (False, True)
        without = firmgas.plan(case.replace(lines=case.lines.query("not candidate")), secure=0)
        assert without.table("failures")[["hour", "lost_mw"]].values.tolist() == [[2, pytest.approx(70)]]

    def test_the_coupling_is_that_of_a_run(self):
        """Gas at 45 makes power at 90, which sells at 80. So staged coupling leaves the plant idle."""
        case = line_case(
            supplies=[supply("S", "A", 1e6, 45)],
            generators=[plant("G", "B"), {"id": "OIL", "capacity_mw": 100} | costing(3)],
            loads=[{"id": "L", "peak_mw": 100}],
        )
        staged = firmgas.plan(case, secure=0)
        assert staged.built == ("OIL",) and "joint coupling" in staged.table("failures")["limits"][0]
        assert firmgas.plan(case, secure=0, coupling="joint").built == ()

    def test_a_dear_candidate_does_not_hide_what_cheap_ones_differ_by(self):
        offers = [(f"U{mw}", mw, cost) for mw, cost in ((60, 11), (55, 10), (30, 4), (29, 3), (90, 1e12))]
        units = [{"id": name, "capacity_mw": mw} | costing(cost) for name, mw, cost in offers]
        case = firmgas.Case.from_frames(generators=units, loads=[{"id": "L", "peak_mw": 50}])
        plan = firmgas.plan(case, secure=0)
        assert (plan.annual_cost, plan.proven) == (7, True)

    def test_a_project_that_is_only_part_of_a_bundle_is_not_built_alone(self):
        case = firmgas.Case.from_frames(
            generators=[{"id": "G", "capacity_mw": 40}],
            loads=[{"id": "L", "peak_mw": 50}],
            projects=[{"id": "UPRATE", "annual_cost": 1}, {"id": "BUNDLE", "annual_cost": 8}],
            project_changes=[{"project": "UPRATE", "path": "generators.G.capacity_mw", "value": 60}],
            project_rules=[{"project": "BUNDLE", "rule": "includes", "other": "UPRATE"}],
        )
        assert firmgas.plan(case, secure=0).annual_cost == 9

    @pytest.mark.parametrize(
        "tables",
        [
            {"generators": [{"id": "OLD", "capacity_mw": 100, "availability": 0}]},
            {"batteries": [{"id": "OLD", "capacity_mw": 100, "energy_mwh": 20}]},
            {
                "generators": [{"id": "OLD", "capacity_mw": 100}],
                "generator_states": [{"generator": "OLD", "share": 0.3, "probability": 1}],
            },
        ],
    )
    def test_a_source_counts_for_no_more_than_a_run_ever_gets_from_it(self, tables):
        units = [*tables.get("generators", ()), {"id": "NEW", "capacity_mw": 50} | costing(2)]
        case = firmgas.Case.from_frames(**tables | {"generators": units}, loads=[{"id": "L", "peak_mw": 50}])
        assert firmgas.plan(case, secure=0).built == ("NEW",)

    def test_a_facility_that_only_a_store_has_can_fail(self):
        case = firmgas.Case.from_frames(
            batteries=[{"id": "BAT", "capacity_mw": 60, "energy_mwh": 600, "facility": "SITE"}],
            facilities=[{"id": "SITE", "availability": 0.9}],
            generators=[{"id": "NEW", "capacity_mw": 50} | costing(2)],
            loads=[{"id": "L", "peak_mw": 50}],
        )
        assert [firmgas.plan(case, secure=n).built for n in (0, 1)] == [(), ("NEW",)]


def test_levels_of_demand_that_go_in_bands_are_not_called_proven(monkeypatch):
    """The pipe passes 126,491 Nm³/h. Only hour 21 asks for more, and it has far from the highest load."""
    heat, load = [0.4 + hour / 100 for hour in range(40)], [1 - hour / 50 for hour in range(40)]
    heat[20] = 1
    case = line_case(
        gas_demands=homes(1e5, profile="heat"),
        generators=[plant("G", "B"), {"id": "OIL", "capacity_mw": 50} | costing(1)],
        loads=[{"id": "L", "peak_mw": 250, "profile": "load"}],
        profiles={"hour": range(1, 41), "heat": heat, "load": load},
    )
    exact = firmgas.plan(case, secure=0)
    monkeypatch.setattr(security, "_MOST_GAS_PROBLEMS", 10)
    banded = firmgas.plan(case, secure=0)
    assert (exact.built, exact.proven, banded.built, banded.proven) == (("OIL",), True, ("OIL",), False)
    assert banded.table("failures")["hour"].tolist() == [21] and "levels" in banded.warnings[0]


def test_outages_of_every_order_are_listed_once_or_refused_at_once():
    """Twelve single units and a pair have 2¹²·3 states."""
    units = [{"id": f"G{k}", "capacity_mw": 9, "count": 1 + (k == 0), "availability": 0.9} for k in range(13)]
    case = firmgas.Case.from_frames(generators=units, loads=[{"id": "L", "peak_mw": 5}])
    outages = list(Conditions(Variant(compile_case(case))).outages(50, False))
    assert len(set(outages)) == len(outages) == 2**12 * 3
    with pytest.raises(firmgas.UsageError, match="Ask for fewer outages"):
        firmgas.plan("munoz-11-invest", secure=50)
