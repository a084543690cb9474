"""`extend=` and `solver="pyomo:NAME"`, each against a closed form or an equivalent case."""

import numpy as np
import pyomo.environ as pyo
import pytest

import firmgas
from gasnet.formulation.extension import extended
from tests.networks import line_case, network_of, nodes, pipe, plant, random_case, supply

EXACT, PIPE_MW = firmgas.Enumeration(tolerance=0), 0.005 * (1e7 * 1600) ** 0.5


def quota(model):
    model.quota = pyo.Constraint(expr=model.supply_nm3_h["S"] <= 100_000)


def squared_quota(model):
    model.quota = pyo.Constraint(expr=(model.supply_nm3_h["S"] / 1e5) ** 2 <= 1)


def quota_as_a_bound(model):
    model.supply["S"].setub(min(model.supply["S"].ub, 100_000 / model.scale.flow_nm3_h))


def two_plants(**settings):
    """A quota of 100,000 Nm³/h makes 500 MW. The line to bus Y carries 100 MW, and each bus needs 300."""
    fails = {"availability": 0.8, "mttr_h": 2}
    return line_case(
        **settings,
        gas_nodes=nodes(("A", 30, 50), ("B", 30, 80), ("C", 30, 80)),
        pipes=[pipe("P", "A", "B", 1e7, **fails), pipe("Q", "A", "C", 1e7)],
        supplies=[supply("S", "A", 1e6), supply("T", "C", 30_000, 12, **fails)],
        generators=[plant("G", "B", bus="X"), plant("H", "C", bus="Y", **fails)],
        buses=[{"id": "X"}, {"id": "Y"}],
        lines=[{"id": "L", "from_bus": "X", "to_bus": "Y", "reactance_pu": 0.1, "rating_mw": 100}],
        loads=[{"id": f"D{bus}", "bus": bus, "peak_mw": 300} for bus in "XY"],
    )


def capped(case):
    return case.vary({"supplies.S.max_flow_nm3_h": 100_000})


@pytest.mark.parametrize("extend", [quota, squared_quota, quota_as_a_bound])
def test_a_quota_gives_its_fuel_s_worth(extend):
    state = firmgas.solve_gas(line_case(), extend=extend)
    assert state.gas_fired_mw == pytest.approx(500, abs=0.01) and state.proven
    assert state.profit_per_h == pytest.approx(500 * 80 - 1000 * 10, abs=1)
    assert state.table("explanations")["cause"].tolist() == ["extension"]
    assert (extended(network_of(line_case()), extend).extension is None) == (extend is quota)


@pytest.mark.parametrize(
    ("rule", "mw"),
    [
        (lambda model: model.flow_nm3_h["P"] <= 40_000, 200),
        (lambda model: model.squared_pressure_bar2["A"] <= 34**2, 0.005 * (1e7 * 16**2) ** 0.5),
        (lambda model: model.squared_pressure_bar2["B"] >= 40**2, 0.005 * (1e7 * 30**2) ** 0.5),
        (lambda model: 2 * model.output_mw["G"] + model.fuel_nm3_h["G"] / 200 <= 900, 300),
        (lambda model: pyo.sqrt(model.output_mw["G"]) <= 20, 400),
    ],
)
def test_a_limit_on_each_named_expression(rule, mw):
    def extend(model):
        model.rule = pyo.Constraint(expr=rule(model))

    assert firmgas.solve_gas(line_case(), extend=extend).gas_fired_mw == pytest.approx(mw, abs=0.02)


@pytest.mark.parametrize("seed", range(1, 5))
def test_linear_constraints_give_what_the_pyomo_model_gives_by_hand(seed):
    case, random = random_case(seed), np.random.default_rng(seed)
    plain = firmgas.solve_gas(case)
    weights = random.uniform(0.5, 1, len(case.supplies))

    def extend(model):
        model.blend = pyo.Constraint(expr=weights @ list(model.supply_nm3_h.values()) <= limit_nm3_h)
        first, *others = model.output_mw.values()
        model.share = pyo.Constraint(expr=first <= 0.8 * sum(others) + 200)

    limit_nm3_h = 0.8 * weights @ plain.table("supplies")["flow_nm3_h"]
    extend(model := firmgas.gas_model(case))
    pyo.SolverFactory("scip_direct").solve(model)
    found = firmgas.solve_gas(case, extend=extend)
    assert found.profit_per_h == pytest.approx(pyo.value(model.profit_per_h), rel=1e-5, abs=3)
    assert found.profit_per_h < plain.profit_per_h


@pytest.mark.parametrize("extend", [quota, squared_quota])
@pytest.mark.parametrize("coupling", ["staged", "joint"])
def test_a_study_equals_that_of_a_smaller_supply(extend, coupling):
    case = two_plants()
    found = firmgas.assess(case, EXACT, extend=extend, coupling=coupling)
    expected = firmgas.assess(capped(case), EXACT, coupling=coupling).eens_mwh.value
    assert (found.eens_mwh.low, found.eens_mwh.high) == pytest.approx((expected, expected), abs=0.05)
    assert expected > firmgas.assess(case, EXACT, coupling=coupling).eens_mwh.value + 1
    assert found.to_dict()["options"]["extend"] == extend.__name__


@pytest.mark.parametrize("extend", [quota, squared_quota])
def test_years_with_a_tank(extend):
    case = two_plants(profiles=[{"hour": hour} for hour in range(1, 5)])
    case = case.vary({"supplies.T.kind": "lng", "supplies.T.inventory_nm3": 50_000, "load_mw": 700})
    method = firmgas.Sequential(years=2, seed=1, estimator="plain")
    found, expected = firmgas.replay(case, 1, method, extend=extend), firmgas.replay(capped(case), 1, method)
    assert found.hours["lost_mw"].tolist() == pytest.approx(expected.hours["lost_mw"].tolist(), abs=0.05)
    assert found.hours["stored_nm3:T"].tolist() == pytest.approx(
        expected.hours["stored_nm3:T"].tolist(), abs=5
    )
    assert expected.hours["stored_nm3:T"].iloc[-1] < 50_000


def test_a_tax_in_the_objective_acts_as_a_dearer_supply():
    def tax(model):
        model.objective.deactivate()
        model.loss = pyo.Objective(expr=0.35 * model.supply_nm3_h["S"] - model.profit_per_h)

    case = two_plants()
    expected = firmgas.assess(case.vary({"supplies.S.cost_per_mwh": 45}), EXACT).eens_mwh.value
    assert firmgas.assess(case, EXACT, extend=tax).eens_mwh.value == pytest.approx(expected, abs=0.05)
    state = firmgas.solve_gas(case, extend=tax)
    assert state.proven and state.profit_per_h == pytest.approx(150 * 80 - 300 * 12, abs=1)


def test_a_quadratic_cost_has_its_optimum_where_the_margins_meet():
    def rising_cost(model):
        model.objective.set_value(model.profit_per_h - 0.1 * model.output_mw["G"] ** 2)

    assert firmgas.solve_gas(line_case(), extend=rising_cost).gas_fired_mw == pytest.approx(60 / 0.2, abs=1)


def test_screen_sweep_and_plan():
    case = two_plants()
    more = supply("NEW", "C", 50_000, 11, candidate=True, annual_cost=5)
    case = case.replace(supplies=[*case.supplies.to_dict("records"), more])
    expected = firmgas.screen(capped(case), EXACT).to_dict()["candidates"][0]
    found = firmgas.screen(case, EXACT, extend=quota).to_dict()["candidates"][0]
    assert found["eens_reduction_mwh"] == pytest.approx(expected["eens_reduction_mwh"], abs=0.05)
    swept = firmgas.sweep(case, {"build": ["NEW"]}, EXACT, extend=quota)
    assert swept["eens_mwh"].tolist() == pytest.approx([expected["eens_mwh"]["value"]], abs=0.05)
    assert firmgas.plan(case, secure=0).built == ()
    assert firmgas.plan(case.vary({"load_mw": 700}), secure=0, extend=quota).built == ("NEW",)


def test_workers_and_a_checkpoint_that_is_not_shared(tmp_path):
    def quota_of(flow_nm3_h):
        return lambda model: model.supply["S"].setub(flow_nm3_h / model.scale.flow_nm3_h)

    case, options = two_plants(), {"checkpoint": tmp_path / "kept", "copper_plate": True}
    for flow_nm3_h, workers in (100_000, 2), (60_000, 1):
        smaller = case.vary({"supplies.S.max_flow_nm3_h": flow_nm3_h})
        expected = firmgas.assess(smaller, EXACT, copper_plate=True).eens_mwh.value
        found = firmgas.assess(case, EXACT, extend=quota_of(flow_nm3_h), workers=workers, **options)
        assert found.eens_mwh.value == pytest.approx(expected, abs=0.05)


@pytest.mark.parametrize("power", [1, 2])
def test_an_infeasible_state_is_named(power):
    def must_run(model):
        model.must_run = pyo.Constraint(expr=model.output_mw["G"] ** power >= 100**power)

    assert firmgas.solve_gas(two_plants(), extend=must_run).proven
    with pytest.raises(firmgas.UsageError, match=r"infeasible.* with P wholly"):
        firmgas.assess(two_plants(), EXACT, extend=must_run)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"extend": "quota"}, "must be a function"),
        ({"extend": quota, "no_gas": True}, "no_gas leaves out"),
        ({"extend": squared_quota, "solver": "fast"}, "only linear constraints"),
        ({"extend": lambda model: model.objective.deactivate()}, "0 active objectives"),
        ({"solver": "pyomo:nonsense"}, "no solver named 'nonsense'"),
        ({"solver": "pyomo:highs"}, "could not solve the gas model"),
    ],
)
def test_refusals(options, message):
    with pytest.raises(firmgas.UsageError, match=message):
        firmgas.assess(two_plants(), EXACT, **options)


@pytest.mark.parametrize(("extend", "mw"), [(None, PIPE_MW), (quota, 500), (squared_quota, 500)])
def test_a_solver_by_its_pyomo_name(extend, mw):
    state = firmgas.solve_gas(line_case(), solver="pyomo:scip_direct", extend=extend)
    assert state.gas_fired_mw == pytest.approx(mw, abs=0.02) and state.proven
