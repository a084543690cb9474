"""Other tools' cases, imported and solved by the ordinary model, against their published answers."""

import numpy as np
import pandas as pd
import pytest

from cases.compiling.system import compile_case
from cases.importers.formats import import_case
from cases.load import load_case
from gasnet.checker import violations
from gasnet.data.state import layout_of
from gasnet.solve import solve_state


def solved(case, solver="auto"):
    network = compile_case(case).network
    outcome = solve_state(network, (), solver)
    assert not violations(network, layout_of(network).intact, outcome.dispatch, outcome.delivery_rule)
    assert (
        outcome.profit_per_h <= outcome.profit_bound_per_h + 1e-6 * abs(outcome.profit_per_h) + 1e-6 < np.inf
    )
    assert not outcome.delivery_rule
    return outcome


def test_belgian_cost():
    case = load_case("belgian-20").replace(generators=None)
    outcome = solved(case)
    million_m3_per_day = outcome.dispatch.supply_nm3_h * 24e-6
    assert million_m3_per_day @ case.supplies["cost_per_mwh"] / 3.412141633 == pytest.approx(
        89.08584, abs=1e-5
    )
    assert outcome.proven
    assert outcome.unserved_nm3_h < 1


def test_belgian_pipes_have_the_constants_that_gams_prints(reference):
    printed = pd.read_csv(reference / "data" / "belgian20" / "pipes.csv")["c2_printed_by_gams"]
    assert (load_case("belgian-20").pipes["weymouth_k"] * 24e-6**2).tolist() == pytest.approx(
        printed, abs=1e-6
    )


def test_belgian_plants_have_fuel_until_a_supply_fails():
    case = load_case("belgian-20")
    assert solved(case).gas_fired_mw == 560
    assert solved(case.vary({"supplies.S_Loenhout.max_flow_nm3_h": 0})).gas_fired_mw == 0


def test_optimal_gas_flow(reference):
    outcome = solved(import_case("matgas", reference / "data/gasmodels/test/case-6-no-power-limits.m").case)
    assert -outcome.profit_per_h / 3600 == pytest.approx(-253.683, abs=0.01)
    assert outcome.proven


@pytest.mark.parametrize(
    ("file", "published"),
    [
        ("test/case-6-ls.m", 5.0),
        ("test/case-6-ls-priority.m", 4.5),
        ("examples/gaslib-40-E-ls.m", 420.91),
        ("examples/gaslib-40-E-ls-priority.m", 378.82),
    ],
)
def test_most_load_served(reference, file, published):
    case = import_case("matgas", reference / "data" / "gasmodels" / file).case
    outcome, demands = solved(case), case.gas_demands
    served, dispatchable = outcome.dispatch.served_nm3_h, demands["priority"] <= 1
    kg_per_nm3 = 101325 * 0.6 / (273.15 * 287.05)
    assert (served * demands["priority"])[dispatchable].sum() * kg_per_nm3 / 3600 == pytest.approx(
        published, abs=0.01
    )
    assert outcome.proven
    # The published problem holds these by constraints, and ours only by penalties.
    assert (demands["flow_nm3_h"] - served)[~dispatchable].sum() < 1
    assert (outcome.dispatch.supply_nm3_h > case.supplies["min_flow_nm3_h"] - 1).all()


@pytest.mark.parametrize("name", ["11", "24", "40", "134", "135", "Integration"])
def test_gaslib_nominations_are_served(reference, name):
    folder = reference / "data" / "gaslib" / f"GasLib-{name}"
    scenarios = sorted(folder.glob("*.scn"))
    assert scenarios
    for scenario in scenarios:
        case = import_case("gaslib", [scenario, *folder.glob("*.net"), *folder.glob("*.cs")]).case
        assert len(case.gas_nodes) == (11 if name == "Integration" else int(name))
        assert solved(case, "fast").unserved_nm3_h < 1e-5 * case.gas_demands["flow_nm3_h"].sum()


@pytest.mark.parametrize("file", ["gasmodels/examples/gaslib-582-G.m", "gaspowermodels/examples/NG146.m"])
def test_large_networks_reach_a_checked_point_and_a_bound(reference, file):
    case = import_case("matgas", reference / "data" / file).case
    assert solved(case, "fast").unserved_nm3_h < 0.01 * case.gas_demands["flow_nm3_h"].sum()


def test_every_matgas_file_imports_and_round_trips(reference, tmp_path):
    files = [path for path in reference.glob("data/gas*models/*/*.m") if "mgc.junction" in path.read_text()]
    assert len(files) >= 19
    for path in files:
        case = import_case("matgas", path).case
        assert load_case(case.save(tmp_path / path.name)) == case


def test_a_matpower_file_is_not_taken_for_matgas(reference):
    with pytest.raises(ValueError, match="junction"):
        import_case("matgas", reference / "data" / "matpower" / "case9.m")
