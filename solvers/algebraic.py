"""Pyomo models on SCIP and HiGHS.

Pyomo's own interfaces redirect the process's standard output while they solve, which is not safe in the
threads of an executor. These hand the model over directly, and load the best point back into it.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pyomo.environ as pyo
from pyomo.core.expr import SumExpression, UnaryFunctionExpression
from pyomo.repn import generate_standard_repn

from solvers.highs import Entries, solve_mixed_integer
from solvers.interruption import run_interruptibly

_LEAN = {"propagating/obbt/freq": -1, "separating/aggregation/freq": -1, "nlp/disable": True}
_CAREFUL = {"misc/allowstrongdualreds": False, "misc/allowweakdualreds": False}


@dataclass(frozen=True)
class Answer:
    """The result of solving a Pyomo model: whether a point was found, a bound, and the nodes searched."""

    found: bool  # whether the model's variables now hold a point
    bound: float  # on the maximum; −∞ if there is no point
    nodes: int = 0


def _parts(model: Any) -> tuple[list[Any], list[Any], Any]:
    (objective,) = model.component_data_objects(pyo.Objective, active=True)
    variables = list(model.component_data_objects(pyo.Var))
    return variables, list(model.component_data_objects(pyo.Constraint, active=True)), objective


def _limits(item: Any) -> tuple[float, float]:
    return -np.inf if item.lb is None else float(item.lb), np.inf if item.ub is None else float(item.ub)


def maximise_with_highs(model: Any, gap: float, node_limit: int) -> Answer:
    """Solve a mixed-integer linear model to within an absolute gap."""
    variables, constraints, objective = _parts(model)
    column = {id(variable): index for index, variable in enumerate(variables)}
    rows = [
        generate_standard_repn(item.expr if item is objective else item.body)
        for item in [*constraints, objective]
    ]
    *entries, (_, priced, prices) = [
        (index, [column[id(variable)] for variable in row.linear_vars], row.linear_coefs)
        for index, row in enumerate(rows)
    ]
    cost = np.zeros(len(variables))
    cost[priced] = prices
    row_limits = np.array([_limits(item) for item in constraints]).T - [row.constant for row in rows[:-1]]
    bounds = [*np.array([_limits(variable) for variable in variables]).T, *row_limits]
    integer = np.array([variable.is_integer() for variable in variables])
    point, bound = solve_mixed_integer(cost, Entries.join(*entries), bounds, integer, gap, node_limit)
    if point is not None:
        for variable, value in zip(variables, point.tolist(), strict=True):
            variable.set_value(value, skip_validation=True)
    return Answer(point is not None, bound + rows[-1].constant)


def maximise_with_scip(
    model: Any,
    gap: float,
    node_limit: int,
    floor: float = -np.inf,
    seed: int = 0,
    lean: bool = False,
    careful: bool = False,
    relative_gap: float = 0.0,
) -> Answer:
    """Solve a mixed-integer nonlinear model globally, to an absolute gap, among points above `floor`.

    `lean` switches off costly work at the root node, for a model that is nearly linear and already tight.
    `careful` switches off dual reductions, with which SCIP can miss a thin feasible region.
    """
    import pyscipopt

    variables, constraints, objective = _parts(model)
    scip = pyscipopt.Model()
    scip.hideOutput()
    scip.setParams(
        {
            "limits/absgap": gap,
            "limits/gap": relative_gap,
            "limits/totalnodes": node_limit,
            "numerics/feastol": 1e-7,
            "randomization/randomseedshift": seed,
            "misc/catchctrlc": False,
            # Tighter LP tolerances need a build with GMP; without it every attempt prints a warning.
            "constraints/nonlinear/tightenlpfeastol": False,
            "propagating/obbt/dualfeastol": 1e-7,
        }
        | (_LEAN if lean else {})
        | (_CAREFUL if careful else {})
    )
    twins = {
        id(variable): scip.addVar(vtype="I" if variable.is_integer() else "C", lb=variable.lb, ub=variable.ub)
        for variable in variables
    }

    def translate(node: Any) -> Any:
        if not hasattr(node, "is_expression_type") or not node.is_potentially_variable():
            return float(pyo.value(node))
        if node.is_variable_type():
            return float(node.value) if node.fixed else twins[id(node)]
        arguments = [translate(argument) for argument in node.args]
        if isinstance(node, UnaryFunctionExpression) and node.getname() != "abs":
            return getattr(pyscipopt, node.getname())(arguments[0])
        return node._apply_operation(arguments)

    for constraint in constraints:
        scip.addCons(_bounded(translate(constraint.body) + pyscipopt.Expr(), constraint))
    goal = translate(objective.expr) + pyscipopt.Expr()
    if objective.expr.polynomial_degree() not in (0, 1):  # SCIP takes only linear objectives
        goal, nonlinear = scip.addVar(lb=None), goal
        scip.addCons(goal <= nonlinear)
    scip.setObjective(goal, "maximize")
    if np.isfinite(floor):
        scip.setObjlimit(floor)
    run_interruptibly(scip.optimizeNogil, scip.interruptSolve)

    if scip.getStatus() == "infeasible":
        return Answer(False, floor, scip.getNTotalNodes())
    if found := scip.getNSols() > 0:
        best = scip.getBestSol()
        for variable in variables:
            if not variable.fixed:
                variable.set_value(best[twins[id(variable)]], skip_validation=True)
    bound = scip.getDualbound()
    return Answer(found, np.inf if scip.isInfinity(bound) else bound, scip.getNTotalNodes())


def largest_violation(model: Any) -> float:
    """The largest violation of an active constraint, relative to its largest term if that exceeds 1."""
    largest = 0.0
    for constraint in model.component_data_objects(pyo.Constraint, active=True):
        body, (low, high) = constraint.body, _limits(constraint)
        value = pyo.value(body)
        if (excess := max(low - value, value - high)) > 0:
            terms = body.args if isinstance(body, SumExpression) else [body]
            largest = max(largest, excess / max(1.0, *(abs(pyo.value(term)) for term in terms)))
    return largest


def _bounded(body: Any, constraint: Any) -> Any:
    low, high = _limits(constraint)
    if low == high:
        return body == low
    if np.isinf(low):
        return body <= high
    return body >= low if np.isinf(high) else low <= (body <= high)
