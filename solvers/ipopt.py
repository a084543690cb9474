"""Ipopt through cyipopt, called directly: Pyomo's bridge to it needs a library that Pyomo's wheel lacks."""

from collections.abc import Callable
from importlib.util import find_spec

import numpy as np

from solvers.highs import Indices, Vector

_OPTIONS = {
    "print_level": 0,
    "sb": "yes",
    "tol": 1e-9,
    "constr_viol_tol": 1e-9,
    "bound_relax_factor": 0.0,
    "mu_strategy": "adaptive",
    "max_iter": 300,
}


def ipopt_available() -> bool:
    """Whether the optional cyipopt package is installed."""
    return find_spec("cyipopt") is not None


class _Callbacks:
    """The problem as the methods that cyipopt calls."""

    def __init__(
        self,
        cost: Vector,
        pattern: tuple[Indices, Indices],
        rows: Callable[[Vector], tuple[Vector, Vector]],
        curvature: Callable[[Vector, Vector], Vector],
    ) -> None:
        self._cost, self._pattern, self._rows, self._curvature = cost, pattern, rows, curvature

    def objective(self, x: Vector) -> float:
        """The negated objective, since Ipopt minimises."""
        return -float(self._cost @ x)

    def gradient(self, _: Vector) -> Vector:
        """The gradient of the negated objective, which is constant."""
        return -self._cost

    def constraints(self, x: Vector) -> Vector:
        """The value of each row at `x`."""
        return self._rows(x)[0]

    def jacobianstructure(self) -> tuple[Indices, Indices]:
        """The rows and columns of the Jacobian's entries."""
        return self._pattern

    def jacobian(self, x: Vector) -> Vector:
        """The Jacobian's entries at `x`, in the order of `jacobianstructure`."""
        return self._rows(x)[1]

    def hessianstructure(self) -> tuple[Indices, Indices]:
        """The positions of the Hessian's entries: only the diagonal."""
        return np.arange(len(self._cost)), np.arange(len(self._cost))

    def hessian(self, x: Vector, multipliers: Vector, _: float) -> Vector:
        """The diagonal of the Lagrangian's Hessian. The linear objective adds nothing to it."""
        return self._curvature(x, multipliers)


def maximise_with_ipopt(
    cost: Vector,
    start: Vector,
    bounds: list[Vector],
    pattern: tuple[Indices, Indices],
    rows: Callable[[Vector], tuple[Vector, Vector]],
    curvature: Callable[[Vector, Vector], Vector],
) -> Vector:
    """Maximise cost·x with Ipopt, within `bounds` (lower, upper, row lower, row upper).

    `rows` gives the rows' values, and their derivatives at the positions `pattern`. `curvature` gives the
    diagonal of their Hessians, weighted by the multipliers. Returns the last iterate, which the caller must
    check for feasibility.
    """
    import cyipopt

    callbacks = _Callbacks(cost, pattern, rows, curvature)
    problem = cyipopt.Problem(len(cost), len(bounds[2]), callbacks, *bounds)
    for name, value in _OPTIONS.items():
        problem.add_option(name, value)
    return problem.solve(start)[0]
