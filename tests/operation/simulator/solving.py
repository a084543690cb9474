"""One objective after another, by SCIP."""

import pyomo.environ as pyo

from solvers.algebraic import maximise_with_scip


def maximise(model, objective, slack, may_fail=False):
    """The optimum, which then holds for whatever is solved next."""
    model.del_component("objective")
    model.objective = pyo.Objective(
        expr=objective + 0 * next(iter(model.supply.values())), sense=pyo.maximize
    )
    # SCIP can lose a point that it found before, when the optima that are held leave it too thin a set.
    # The first attempt leaves out its local nonlinear solves, which take most of the time on models so small.
    for seed, factor in enumerate((1, 1, 10, 100)[: 2 if may_fail else None]):
        model.leeway = factor
        if maximise_with_scip(model, slack / 10, 10**6, seed=seed, lean=seed == 0, careful=seed > 0).found:
            break
    else:
        assert may_fail
        return None
    best = pyo.value(objective)
    if not pyo.is_constant(objective):
        model.held.add(objective >= best - slack * model.leeway)
    return best
