"""Published figures, and the answers of other tools."""

import json
from functools import partial
from itertools import product

import numpy as np
import pytest

import firmgas
from tests.chronology import helpers
from tests.chronology.helpers import EXACT, power, simulate

agrees = partial(helpers.agrees, errors=3)
PLATE = {"copper_plate": True}


@pytest.fixture(scope="module")
def rts():
    return firmgas.load_case("rts-79")


def three_state(rts):
    states = {"G22": (0.076923, 0.076923), "G23": (0.076923, 0.076923), "G32": (0.046875, 0.054687)}
    rows = [
        {"generator": unit, "share": share, "probability": probability}
        for unit, (half, out) in states.items()
        for share, probability in ((1, 1 - half - out), (0.5, half), (0, out))
    ]
    generators = rts.generators
    chosen = generators["id"].isin(list(states))
    generators.loc[chosen, ["mttf_h", "mttr_h", "redraw_h"]] = [np.nan, np.nan, 100.0]
    return rts.replace(generators=generators, generator_states=rows)


def test_rts_79_by_enumeration(rts):
    result = firmgas.assess(rts, EXACT, **PLATE)
    assert result.lole_h.value == pytest.approx(9.394175, abs=1e-6)
    assert result.eens_mwh.value == pytest.approx(1176.30, abs=0.005)
    assert result.indices["lole_d"].value == pytest.approx(1.368863, abs=1e-6)
    assert result.reserve["reserve_margin"] == pytest.approx(3405 / 2850 - 1)
    assert (result.reserve["largest_unit_mw"], result.reserve["covers_largest_unit"]) == (400, True)
    assert not firmgas.assess(rts, EXACT, load_mw=3006, **PLATE).reserve["covers_largest_unit"]


def test_rts_79_sequentially(rts):
    result, exact = simulate(rts, 20_000, **PLATE), firmgas.assess(rts, EXACT, **PLATE)
    agrees(result.lole_h, 9.394175)
    agrees(result.eens_mwh, 1176.30)
    agrees(result.indices["lole_d"], 1.368863)
    assert result.indices["lolf"].value == pytest.approx(1.9, abs=0.07)
    for table in ("by_month", "by_hour"):
        np.testing.assert_allclose(
            result.table(table)["lole_h"], exact.table(table)["lole_h"], rtol=0.1, atol=0.03
        )
    assert result.reserve["reserve_95_mw"] == pytest.approx(exact.reserve["reserve_95_mw"], abs=5)


@pytest.mark.parametrize(
    ("change", "lole_h", "digits"),
    [(three_state, 5.665943, 2e-6), (lambda rts: rts.vary({"power.load_uncertainty": 0.02}), 10.0196, 5e-5)],
)
def test_rts_79_with_three_state_units_and_with_load_uncertainty(rts, change, lole_h, digits):
    assert firmgas.assess(change(rts), EXACT, **PLATE).lole_h.value == pytest.approx(lole_h, abs=digits)
    agrees(simulate(change(rts), 20_000, **PLATE).lole_h, lole_h)


def test_rbts():
    exact, simulated = firmgas.assess("rbts", EXACT, **PLATE), simulate("rbts", 30_000, **PLATE)
    assert exact.lole_h.value == pytest.approx(1.09156, abs=5e-6)
    assert exact.eens_mwh.value == pytest.approx(9.8614, abs=5e-5)
    agrees(simulated.lole_h, 1.09156)
    agrees(simulated.eens_mwh, 9.8614)


def test_munoz_11_year(reference):
    expected = json.loads((reference / "cases" / "munoz-11-year" / "expected.json").read_text())
    result = simulate("munoz-11-year", 600)
    for index in ("lole_h", "eens_mwh", "unserved_gas_nm3_h"):
        agrees(result.indices[index], expected[index])


def test_table_3_3_of_cardenas_ulloa():
    supply = {"g1": [100, 0, 80, 100, 80, 80], "g2": [60, 45, 0, 60, 45, 60], "g3": [60, 60, 90, 60, 90, 0]}
    generators = [{"id": name, "capacity_mw": 1, "profile": name} for name in supply]
    case = power([175, 130, 155, 105, 120, 145], supply, generators=generators)
    for method in (EXACT, firmgas.Sampling(draws=10), firmgas.Sequential(years=2)):
        result = firmgas.assess(case, method)
        assert (result.lolp.value, result.indices["edns_mw"].value) == pytest.approx((1 / 3, 5))


def test_pereira_has_the_papers_load_and_its_methods_agree():
    case = firmgas.load_case("pereira")
    load_mw = firmgas.replay(case, 1).hours["load_mw"]
    assert (load_mw.max(), load_mw.sum()) == pytest.approx((86.106, 552_290), rel=1e-5)
    exact, simulated = firmgas.assess(case, EXACT), simulate(case, 150)
    agrees(simulated.lole_h, exact.lole_h.value)
    agrees(simulated.eens_mwh, exact.eens_mwh.value)
    assert (exact.summary["not_assessed"], simulated.summary["not_assessed"]) == (["reactive power"], [])


@pytest.fixture(scope="module")
def pras(reference):
    return json.loads((reference / "data" / "pras" / "test_systems.json").read_text())


def outage_data(unit):
    """Steps whose odds of failure and repair sum to 1 are independent, as those of a very quick unit are."""
    assert unit["p_fail"] + unit["p_repair"] == 1
    return {"availability": unit["p_repair"], "mttr_h": 0.001}


def from_pras(system):
    (load_mw,) = system["load_mw"].values()
    series = {
        f"g{i}": np.broadcast_to(unit["capacity_mw"], len(load_mw))
        for i, unit in enumerate(system["generators"])
    }
    return power(
        load_mw,
        series,
        generators=[
            {"id": name, "capacity_mw": 1, "profile": name} | outage_data(unit)
            for name, unit in zip(series, system["generators"], strict=True)
        ],
        batteries=[
            {"id": "battery", "capacity_mw": unit["discharge_mw"], "charge_mw": unit["charge_mw"]}
            | {"energy_mwh": unit["energy_mwh"], "initial_share": 0}
            | outage_data(unit)
            for unit in system.get("storages", ())
        ],
        demand_response=[
            {"id": "response", "capacity_mw": unit["borrow_mw"], "payback_mw": unit["payback_mw"]}
            | {"energy_mwh": unit["energy_mwh"], "payback_h": unit["payback_steps"]}
            | outage_data(unit)
            for unit in system.get("demand_response", ())
        ],
    )


@pytest.mark.parametrize("name", ["singlenode_a", "singlenode_b", "test2", "test4", "test5"])
def test_single_region_systems_of_pras(pras, name):
    system = pras["systems"][name]
    result, expected = simulate(from_pras(system), 100_000), system["expected"]
    agrees(result.lole_h, expected["lole"])
    agrees(result.eens_mwh, expected["eue"])
    np.testing.assert_allclose(result.table("by_hour")["lole_h"], expected["lolps"], atol=0.005)
    np.testing.assert_allclose(result.table("by_hour")["eens_mwh"], expected["eues"], rtol=0.06)


@pytest.mark.parametrize("name", ["singlenode_a", "singlenode_b", "singlenode_a_5min"])
def test_systems_of_pras_by_enumeration(pras, name):
    system = pras["systems"][name]
    result = firmgas.assess(from_pras(system), EXACT)
    assert result.lole_h.value == pytest.approx(system["expected"]["lole"])
    assert result.eens_mwh.value * system["step_minutes"] / 60 == pytest.approx(system["expected"]["eue"])


def test_cvar_is_the_mean_of_the_worst_twentieth(pras):
    system = pras["systems"]["singlenode_a"]
    need_mw = np.array(system["load_mw"]["A"]) - system["generators"][3]["capacity_mw"]
    odds = [0.001, 0.027, 0.243, 0.729]
    years = [
        (np.maximum(need_mw - 10 * np.array(up), 0).sum(), np.prod([odds[n] for n in up]))
        for up in product(range(4), repeat=4)
    ]
    unserved, probability = np.array(sorted(years, reverse=True)).T
    in_tail = np.diff(np.minimum(np.cumsum(probability), 0.05), prepend=0)
    agrees(simulate(from_pras(system), 100_000).indices["cvar95_mwh"], in_tail @ unserved / 0.05)


def test_capacity_credit_of_pras(pras):
    case = from_pras(pras["systems"]["singlenode_a"])
    new = {
        "id": "new",
        "capacity_mw": 10,
        "availability": 0.9,
        "mttr_h": 0.001,
        "candidate": True,
        "annual_cost": 0,
    }
    case = case.replace(generators=[*case.generators.to_dict("records"), new])
    exact, simulated = (
        firmgas.credit(case, method=each) for each in (EXACT, firmgas.Sequential(years=20_000))
    )
    assert (exact.elcc_mw["new"].value, exact.efc_mw["new"].value) == pytest.approx((7.374, 8.238), abs=5e-4)
    agrees(simulated.elcc_mw["new"], 7.374)
    agrees(simulated.efc_mw["new"], 8.238)
