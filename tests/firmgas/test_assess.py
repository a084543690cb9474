import json
import pickle

import numpy as np
import pytest

import firmgas
from cases.compiling.system import compile_case
from coupling.solving.runner import Runner
from coupling.studies.study import Study
from coupling.system.variant import Variant
from firmgas import Enumeration, Sampling
from tests.networks import line_case, pipe, supply
from tests.radial import AVAILABILITY, brute_force, radial_case

INDICES = ("lolp", "eens_mwh", "unserved_gas_nm3_h")
EXACT = Enumeration(tolerance=0)


@pytest.fixture(scope="module")
def exact():
    return firmgas.assess(radial_case(), EXACT, importance=True)


def test_enumeration_equals_brute_force(exact):
    expected = brute_force()
    for name in INDICES:
        estimate = exact.indices[name]
        assert (estimate.value, estimate.low, estimate.high) == pytest.approx((expected[name],) * 3)
    assert exact.lole_h == exact.lolp
    assert exact.table("curtailment").curtailment_mw[0] == pytest.approx(expected["curtailment_mw"])
    assert exact.summary["probability_proven"] == pytest.approx(1)


def test_the_cost_of_the_gas_network_stands_beside_the_indices(exact):
    unlimited_mwh = brute_force(extra_gas_nm3_h=1e9)["eens_mwh"]
    caused_mwh = brute_force()["eens_mwh"] - unlimited_mwh
    assert exact.unlimited_fuel["eens_mwh"].value == pytest.approx(unlimited_mwh)
    assert exact.gas_network_cost["eens_mwh"].value == pytest.approx(caused_mwh)
    assert exact.table("component_risk").gas_caused_eens_mwh.sum() == pytest.approx(caused_mwh)
    assert exact.table("causes").set_index("cause").eens_mwh["generation"] == pytest.approx(unlimited_mwh)


def test_the_riskiest_outage_comes_first(exact):
    a = AVAILABILITY
    only_t_out = a["S"] * a["P"] * a["Q"] * (1 - a["T"])
    added_mwh = brute_force(S=1, P=1, Q=1, T=0)["eens_mwh"] - brute_force(extra_gas_nm3_h=1e9)["eens_mwh"]
    first = exact.table("outages").iloc[0]
    assert (first.down, first.probability) == ("T", pytest.approx(only_t_out))
    assert first.gas_caused_eens_mwh == pytest.approx(only_t_out * added_mwh)


@pytest.mark.parametrize("name", AVAILABILITY)
def test_importance_equals_rerunning_with_the_component_sure_or_out(exact, name):
    row = exact.table("importance").set_index("id").loc[name]
    for index in ("eens_mwh", "unserved_gas_nm3_h"):
        removed = brute_force()[index] - brute_force(**{name: 1})[index]
        assert row[f"removed_{index}"] == pytest.approx(removed, abs=1e-9)
        assert row[f"when_out_{index}"] == pytest.approx(brute_force(**{name: 0})[index])


def test_a_short_enumeration_widens_its_interval_by_what_it_left_out():
    result = firmgas.assess(radial_case(), Enumeration(tolerance=0.05))
    assert 0.02 < result.summary["probability_left_out"] <= 0.05
    for name in INDICES:
        assert result.indices[name].low < brute_force()[name] < result.indices[name].high + 1e-12


@pytest.mark.parametrize("estimator", ["plain", "conditional", "stratified"])
def test_the_intervals_cover_the_exact_value_about_95_percent_of_the_time(estimator):
    variant, study, expected = Variant(compile_case(radial_case())), Study("fast", Runner()), brute_force()
    runs = [
        study.run(Sampling(draws=700, seed=seed, estimator=estimator), [variant])[0].indices()
        for seed in range(150)
    ]
    for name in INDICES:
        values, errors = np.array([(run[name].value, run[name].std_error) for run in runs]).T
        if errors.any():
            covered = np.mean([run[name].low <= expected[name] <= run[name].high for run in runs])
            assert covered >= 0.91
            assert abs(values.mean() - expected[name]) < 4 * values.std() / np.sqrt(len(runs))
            assert np.sqrt(np.mean(errors**2)) == pytest.approx(values.std(), rel=0.15)
        else:
            assert values == pytest.approx(expected[name])


def test_each_estimator_is_more_precise_than_the_last():
    errors = [
        firmgas.assess(radial_case(), Sampling(draws=2000, estimator=estimator)).eens_mwh.std_error
        for estimator in ("plain", "conditional", "stratified")
    ]
    assert errors[0] > errors[1] > errors[2] > 0


def test_sampling_stops_at_the_first_step_that_meets_cv():
    result = firmgas.assess(radial_case(), Sampling(cv=0.01, estimator="plain"))
    trace = result.table("convergence")
    assert list(trace.eens_mwh_std_error / trace.eens_mwh <= 0.01)[-2:] == [False, True]
    assert (
        result.indices
        == firmgas.assess(radial_case(), Sampling(draws=result.summary["draws"], estimator="plain")).indices
    )


def test_the_trace_holds_what_shorter_runs_give():
    trace = (
        firmgas.assess(radial_case(), Sampling(draws=5000, seed=4)).table("convergence").set_index("draws")
    )
    assert trace.eens_mwh[300] == pytest.approx(
        firmgas.assess(radial_case(), Sampling(draws=300, seed=4)).eens_mwh.value
    )


def test_seeing_no_loss_does_not_rule_it_out():
    case = line_case(
        pipes=[pipe("P", "A", "B", 1e7, availability=1 - 1e-7)], loads=[{"id": "L", "peak_mw": 100}]
    )
    result = firmgas.assess(case, Sampling(draws=1000, estimator="plain"))
    assert result.lolp.value == 0 < 1e-7 < result.lolp.high < 0.004


def test_unproven_states_widen_the_interval_and_proofs_narrow_it():
    method = Enumeration(max_states=30)
    rough, proven = (firmgas.assess("munoz-11", method, solver=solver) for solver in ("fast", "auto"))
    assert rough.summary["probability_proven"] < proven.summary["probability_proven"]
    assert rough.unserved_gas_nm3_h.low < proven.unserved_gas_nm3_h.low - 100
    assert proven.eens_mwh.high < rough.eens_mwh.high - 1


def test_a_supply_may_have_several_states():
    states = [{"supply": "S", "share": s, "probability": p} for s, p in ((1, 0.7), (0.5, 0.2), (0, 0.1))]
    case = line_case(
        supplies=[supply("S", "A", 40_000)], supply_states=states, loads=[{"id": "L", "peak_mw": 150}]
    )
    assert firmgas.assess(case, EXACT).eens_mwh.value == pytest.approx(0.2 * 50 + 0.1 * 150)


def test_states_that_need_the_delivery_rule_are_counted():
    from tests.gasnet.test_closed_forms import station_case

    case = station_case(availability=0.9).vary({"gas_nodes.M.min_pressure_bar": 55})
    assert firmgas.assess(case, EXACT).summary["delivery_rule_states"] == 1


def test_results_are_immutable_and_picklable(exact):
    frame = exact.table("curtailment")
    frame.loc[0, "id"] = "changed"
    exact.to_dict()["indices"].clear()
    with pytest.raises(AttributeError):
        exact.lolp = 0
    assert exact.table("curtailment").id[0] == "G"
    assert pickle.loads(pickle.dumps(exact)).indices == exact.indices != {}


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda: Sampling(draws=0), "draws must be"),
        (lambda: Sampling(seed=-1), "seed must be"),
        (lambda: Sampling(cv=5), "0.01 for 1%"),
        (lambda: Enumeration(tolerance=float("nan")), "tolerance"),
        (lambda: firmgas.assess("munoz-11", "sampling"), "firmgas.Sampling"),
        (lambda: firmgas.assess("munoz-11", solver="cplex"), "auto, fast"),
        (lambda: firmgas.assess("munoz-11", workers=0), "workers"),
        (lambda: firmgas.solve_gas("munoz-11", "P99"), "Did you mean 'P9'"),
        (lambda: firmgas.solve_gas("munoz-11", "C1:4"), "3 unit"),
        (lambda: firmgas.solve_gas("munoz-11", "TH1"), "not part of the gas network"),
        (lambda: firmgas.screen("munoz-11"), "no candidates"),
    ],
)
def test_bad_arguments_say_what_to_give(call, words):
    with pytest.raises(firmgas.UsageError, match=words):
        call()


@pytest.mark.slow
def test_munoz_at_five_loads_matches_the_reference(reference):
    expected = json.loads((reference / "cases/munoz-11/expected.json").read_text())
    frame = firmgas.sweep("munoz-11", {"load_mw": [int(mw) for mw in expected["by_load_mw"]]}, Enumeration())
    # The reference leaves out a probability of 1e-6, where up to all of the load may be lost.
    left_out = expected["probability_left_out"]
    for row, values in zip(frame.itertuples(), expected["by_load_mw"].values(), strict=True):
        assert row.lolp == pytest.approx(values["lolp"], abs=2 * left_out)
        assert row.eens_mwh == pytest.approx(values["eens_mwh"], abs=row.load_mw * left_out)
        assert row.unlimited_fuel_lolp == pytest.approx(values["lolp_no_gas"], rel=1e-12)
        assert row.unlimited_fuel_eens_mwh == pytest.approx(values["eens_mwh_no_gas"], rel=1e-12)
        assert row.unserved_gas_nm3_h == pytest.approx(expected["unserved_gas_nm3_h"], abs=600_000 * left_out)
        assert row.eens_mwh_high - row.eens_mwh_low < 0.02


def test_the_papers_figures_lie_within_the_error_of_its_own_method():
    result = firmgas.assess("munoz-11", Sampling(draws=1000, estimator="plain"))
    assert abs(0.339 - 0.3475) < 2 * result.lolp.std_error < 0.04
    assert abs(179.4 - 181.0) < 2 * result.eens_mwh.std_error < 25
