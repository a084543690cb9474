"""Firm gas and a plant's own inlet pressure, worked by hand."""

import pyomo.environ as pyo
import pytest

import firmgas
from gasnet.bounds.pooled import pooled_bound_per_h
from gasnet.data.economics import prices_of
from gasnet.data.state import layout_of
from gasnet.formulation.model import build_model
from gasnet.solve import solve_state
from solvers.algebraic import maximise_with_scip
from tests.chronology.helpers import EXACT, NM3_PER_MWH, field, gas
from tests.linepack.pipes import drained_h, one_pipe
from tests.networks import network_of, random_case

HOMES = [{"id": "homes", "node": "b", "flow_nm3_h": 80 * NM3_PER_MWH}]


@pytest.mark.parametrize("objective", ["profit", "generation"])
@pytest.mark.parametrize(("priority", "mw"), [(0.5, 20), (2, 60)])
def test_firm_gas_ranks_among_the_customers(priority, mw, objective):
    """The field has gas for 100 MW, of which homes of priority 1 want 80 and the plant holds 60 firm."""
    plant = {"firm_nm3_h": 60 * NM3_PER_MWH, "firm_priority": priority}
    case = gas([100], [field(100)], plant, gas_demands=HOMES, gas={"objective": objective})
    result = firmgas.assess(case, EXACT)
    assert (result.eens_mwh.value, result.unserved_gas_nm3_h.value) == pytest.approx(
        (100 - mw, (mw - 20) * NM3_PER_MWH)
    )


def test_firm_gas_that_is_not_needed_stays_in_the_tank():
    tank = field(100, id="tank", kind="lng", cost_per_mwh=5, inventory_nm3=200 * NM3_PER_MWH)
    case = gas([30] * 2, [field(100), tank], {"firm_nm3_h": 90 * NM3_PER_MWH})
    assert firmgas.replay(case, 1).hours["stored_nm3:tank"].tolist() == pytest.approx([34_000, 28_000])


@pytest.mark.parametrize("solver", ["fast", "minlp"])
@pytest.mark.parametrize(("homes_nm3_h", "mw"), [(4000, 40), (15_000, 0)])
def test_a_plant_needs_its_own_pressure_and_the_homes_do_not(homes_nm3_h, mw, solver):
    """At 50 bar the pipe passes √(60,000 × (70² − 50²)) = 12,000 Nm³/h, and at the node's 10 bar 16,970."""
    homes = [HOMES[0] | {"flow_nm3_h": homes_nm3_h}]
    case = gas([100], [field(200)], {"min_inlet_pressure_bar": 50}, {"weymouth_k": 6e4}, gas_demands=homes)
    state = firmgas.solve_gas(case, solver=solver)
    assert (state.gas_fired_mw, state.unserved_gas_nm3_h) == pytest.approx((mw, 0), abs=0.01)
    assert "needs 50 bar" in state.table("explanations")["text"][0]


def test_linepack_honours_both():
    case = one_pipe(floor_bar=10, gas_demands=[{"id": "H", "node": "B", "flow_nm3_h": 100}])
    pressed = firmgas.ride_through(
        case.vary({"generators.min_inlet_pressure_bar": 55}), "S", hours=3, step_minutes=15
    )
    assert pressed.users["hours_to_curtailment"].tolist()[0] == pytest.approx(
        drained_h(100, 600, 800.5, 55), rel=0.01
    )
    firm = case.vary(
        {"generators.firm_nm3_h": 1e6, "generators.firm_priority": 2, "gas_nodes.B.min_pressure_bar": 60}
    )
    hours = firmgas.ride_through(firm, "S", hours=2, step_minutes=30).users.set_index("id")[
        "hours_to_curtailment"
    ]
    assert hours["H"] <= hours["CC"] == pytest.approx(drained_h(100, 600, 800.5, 60), rel=0.02)


@pytest.mark.parametrize("seed", range(2))
def test_the_statements_agree(seed):
    changes = {
        "G0.firm_nm3_h": 90_000,
        "G0.firm_priority": 1 + seed,
        "G1.min_inlet_pressure_bar": 44 + 2 * seed,
    }
    network = network_of(random_case(seed).vary({f"generators.{k}": v for k, v in changes.items()}))
    auto = solve_state(network)
    model = build_model(network, (), auto.delivery_rule)
    assert auto.proven and maximise_with_scip(model, 1e-7, 100_000).found
    close = 3 * prices_of(network).tolerance(auto.profit_per_h)
    assert pyo.value(model.profit_per_h) == pytest.approx(auto.profit_per_h, abs=close)
    one_island = 0 * network.nodes.min_pressure_bar.astype(int)
    assert pooled_bound_per_h(network, layout_of(network).intact, one_island) >= auto.profit_per_h - close


@pytest.mark.parametrize(
    ("changes", "column"),
    [({"min_inlet_pressure_bar": 80}, "min_inlet"), ({"gas_node": None, "firm_nm3_h": 5}, "firm")],
)
def test_terms_that_cannot_hold_are_refused(changes, column):
    with pytest.raises(firmgas.CaseError, match=column):
        gas([1], [field(1)], changes)
