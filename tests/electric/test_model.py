import numpy as np
import pyomo.environ as pyo
import pytest
from hypothesis import given

from electric.dispatch import Dispatcher
from electric.model import dispatch_block
from solvers.algebraic import maximise_with_highs
from tests.electric.grids import make_grid, random_states, seeds, triangle


def minimise(model, cost):
    model.del_component("objective")
    model.objective = pyo.Objective(expr=-1e3 * cost, sense=pyo.maximize)
    assert maximise_with_highs(model, gap=0, node_limit=1).found
    return np.array([shed.value for shed in model.power.shed_mw.values()])


@given(seeds)
def test_the_block_equals_the_array_form(seed):
    grid, *states = random_states(seed, 1)
    state, model = [array[0] for array in states], pyo.ConcreteModel()
    model.power = power = dispatch_block(grid, *state)

    economic = Dispatcher(grid).dispatch(*state, economic=True)
    assert minimise(model, power.cost_per_h) == pytest.approx(economic.shed_mw, abs=1e-6)
    assert pyo.value(power.redispatch_cost_per_h) == pytest.approx(economic.redispatch_cost_per_h, abs=1e-4)

    firm, shed = Dispatcher(grid).dispatch(*state), minimise(model, power.ranked_shed_cost_per_h)
    assert shed == pytest.approx(firm.shed_mw, abs=1e-6)
    assert pyo.value(power.shed_cost_per_h) == pytest.approx(firm.shed_cost_per_h, abs=1e-3)
    for variable in power.shed_mw.values():
        variable.bounds = variable.value, variable.value
    minimise(model, power.redispatch_cost_per_h)
    assert pyo.value(power.redispatch_cost_per_h) == pytest.approx(firm.redispatch_cost_per_h, abs=1e-4)


def test_scarce_fuel_goes_to_the_plant_that_the_grid_can_use():
    # G1 needs a compressor at its bus, which takes a tenth of its output: 20 + 0.9·60 MW reach the load.
    grid = make_grid([100, 100], [(0, 1, 0.1, 20)], [(0, 100, 0, 0), (1, 100, 0, 0)])
    model = pyo.ConcreteModel()
    model.fuelled_mw = pyo.Var(bounds=(0, 80))
    caps = [80 - model.fuelled_mw, model.fuelled_mw]
    model.power = dispatch_block(grid, caps, [0, 100], extra_load_mw={"B1": 0.1 * model.fuelled_mw})
    assert minimise(model, model.power.ranked_shed_cost_per_h) == pytest.approx([0, 26])
    assert model.fuelled_mw.value == pytest.approx(60)


def test_bad_arguments_are_refused():
    with pytest.raises(ValueError, match="grid lacks: B9"):
        dispatch_block(triangle(), [1], [0, 0, 0], extra_load_mw={"B9": 1})
    with pytest.raises(ValueError, match="one for each generator"):
        dispatch_block(triangle(), [1, 2], [0, 0, 0])
