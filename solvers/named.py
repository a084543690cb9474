"""Any solver that Pyomo knows, by its name."""

from threading import Lock
from typing import Any

import numpy as np
import pyomo.environ as pyo
from pyomo.common.log import LoggingIntercept

from solvers.algebraic import Answer

# These solve a nonconvex model globally or refuse it. The "optimal" and "infeasible" of others are local.
_GLOBAL_SOLVERS = ("scip", "baron", "couenne", "gurobi", "cplex", "highs", "cbc", "glpk")
_ONE_AT_A_TIME = Lock()  # Pyomo's interfaces redirect the whole process's output while they solve


class NamedSolverError(RuntimeError):
    """The solver is not installed, or cannot take the model."""


def named_solver(name: str) -> Any:
    """Pyomo's solver of this name. Raises `NamedSolverError` unless it is installed."""
    with LoggingIntercept(module="pyomo"):  # Pyomo logs a traceback for a name that it does not know
        solver = pyo.SolverFactory(name) if name else None
        if solver is None or not solver.available(exception_flag=False):
            raise NamedSolverError(
                f"Pyomo finds no solver named {name!r}. Install it and put it on the PATH, or use "
                "pyomo:scip_direct, which comes with firmgas."
            )
    return solver


def maximise_with_named(model: Any, name: str) -> Answer:
    """Solve, and load any point into the model. The bound is infinite unless the solver is a global one."""
    with _ONE_AT_A_TIME, LoggingIntercept(module="pyomo"):
        solver = named_solver(name)
        try:
            results = solver.solve(model, load_solutions=False)
            if found := len(results.solution) > 0:
                model.solutions.load_from(results)
        except Exception as error:
            raise NamedSolverError(
                f"The solver {name!r} could not solve the gas model, which has integers and is not convex: "
                f"{error}. Choose a MINLP solver, such as pyomo:scip_direct."
            ) from error
    for variable in model.component_data_objects(pyo.Var) if found else ():
        if variable.value is None:  # no constraint uses it, so the solver never saw it
            variable.set_value(variable.lb or 0, skip_validation=True)
    is_global = any(each in name for each in _GLOBAL_SOLVERS)
    if results.solver.termination_condition == pyo.TerminationCondition.infeasible:
        return Answer(False, -np.inf if is_global else np.inf)
    bound = results.problem.upper_bound if is_global and found else None
    return Answer(found, np.inf if bound is None else float(bound))
