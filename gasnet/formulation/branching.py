"""The branching rules and the nodes of the steady gas problem, for a `solvers.search_tree.SearchTree`.

Each `split_` function returns the child boxes, or an empty list if the point x needs no such branch.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from gasnet.data.network import Floats, Ints
from gasnet.formulation.links import MODES
from gasnet.formulation.problem import Box, GasProblem
from solvers.highs import Basis, Solution

WHOLE = 1e-7  # the tolerance on integrality, and on the other discrete choices


def split_modes(problem: GasProblem, box: Box, x: Floats) -> list[Box]:
    """Branch on the link that is furthest from fitting any of its remaining modes at x."""
    return split_worst_link(problem.links.misfit, box, x, WHOLE)


def split_worst_link(
    misfit: Callable[[Ints, Floats], Floats], box: Box, x: Floats, tolerance: float
) -> list[Box]:
    """As `split_modes`, for any model. `misfit(modes, x)` gives x's distance from each mode of each link."""
    undecided = box.modes & (box.modes - 1) != 0
    if not undecided.any():
        return []
    distance = misfit(box.modes, x).min(axis=0) * undecided
    return split_link(box, int(distance.argmax())) if distance.max() > tolerance else []


def split_link(box: Box, link: int) -> list[Box]:
    """One box for each mode that this link may still take."""
    here = np.arange(len(box.modes)) == link
    return [box.with_modes(np.where(here, mode, box.modes)) for mode in MODES if mode & box.modes[link]]


def split_flow(box: Box, column: int, x: Floats) -> list[Box]:
    """Split a flow's range: at zero if it extends well into both directions, and otherwise near x."""
    low, high = box.lower[column], box.upper[column]
    at = float(np.clip(x[column], low + 0.15 * (high - low), high - 0.15 * (high - low)))
    if min(-low, high) > 0.1 * (high - low):
        at = 0.0
    return [box.narrowed(column, upper=at), box.narrowed(column, lower=at)]


def split_power(problem: GasProblem, box: Box, x: Floats) -> list[Box]:
    """Split a station's flow if x exceeds a power limit.

    The relaxation allows the pressure ratio that the power permits at the least flow in the box, so a
    narrower range of flow tightens it.
    """
    links = problem.links
    if not len(links.powered) or links.power_excess(box.modes, x) <= 1e-6:
        return []
    columns = links.columns[1:, links.powered].ravel()
    return split_flow(box, columns[(x[columns] - box.lower[columns]).argmax()], x)


def split_deliveries(problem: GasProblem, box: Box, x: Floats) -> list[Box]:
    """Branch on the offtake that takes gas furthest below its minimum pressure at x."""
    if not problem.is_gated:
        return []
    lack = (problem.offtake_floor - x[problem.offtake_node]) * (x[problem.offtake] > WHOLE / 10)
    worst = int(lack.argmax())
    if lack[worst] <= WHOLE:
        return []
    return split_offtake(problem, box, worst)


def split_offtake(problem: GasProblem, box: Box, offtake: int) -> list[Box]:
    """Two boxes: the offtake has its minimum pressure, or it takes no gas."""
    held = box.narrowed(problem.offtake_node[offtake], lower=problem.offtake_floor[offtake])
    return [held, box.narrowed(problem.offtake[offtake], upper=0.0)]


def split_units(problem: GasProblem, box: Box, x: Floats) -> list[Box]:
    """Branch on a fractional number of running units, or else on a curve segment used out of order."""
    # Branch on totals over groups of plants first, or the fractional unit just moves from plant to plant.
    columns = np.concatenate([problem.fleet_on, problem.units_on])
    fraction = np.abs((counts := x[columns]) - np.rint(counts))
    fraction[: len(problem.fleet_on)] = fraction[: len(problem.fleet_on)] > WHOLE
    if fraction.max() > WHOLE:
        column = columns[fraction.argmax()]
        whole = np.floor(x[column])
        return [box.narrowed(column, lower=whole + 1), box.narrowed(column, upper=whole)]
    early = np.ceil(x[problem.pieces] - WHOLE) > np.floor(x[problem.pieces - 1] + WHOLE)
    if not early.any():
        return []
    piece = problem.pieces[early.argmax()]
    whole = np.floor(x[piece])
    return [box.narrowed(piece - 1, lower=whole + 1), box.narrowed(piece, upper=whole)]


def split_choices(problem: GasProblem, box: Box, x: Floats) -> list[Box]:
    """Branch on a mode, an offtake or a unit. The boxes exclude x and keep every feasible point."""
    return split_modes(problem, box, x) or split_deliveries(problem, box, x) or split_units(problem, box, x)


def settle(problem: GasProblem, box: Box, x: Floats) -> Box:
    """The box with its modes, running units and offtakes fixed at the choices nearest to x."""
    box = box.copy()
    box.modes = problem.links.nearest_modes(box.modes, x)
    on = problem.units_on
    box.lower[on] = box.upper[on] = np.clip(np.round(x[on]), box.lower[on], box.upper[on])
    hold_deliveries(problem, box, x)
    return box


def hold_deliveries(problem: GasProblem, box: Box, x: Floats) -> None:
    """Change the box in place: enforce the minimum pressures that x meets, and shut the other offtakes."""
    if problem.is_gated:
        reach = np.minimum(x[problem.offtake_node] + 1e-4, box.upper[problem.offtake_node] + 1e-9)
        held = reach >= problem.offtake_floor
        np.maximum.at(box.lower, problem.offtake_node[held], problem.offtake_floor[held])
        box.lower[problem.offtake[~held]] = box.upper[problem.offtake[~held]] = 0.0


@dataclass(frozen=True, eq=False)
class BranchNode:
    """A node of a branch and bound: its box, the LP's optimum x there, and the bound `value`."""

    box: Box
    x: Floats
    value: float
    solution: Solution
    basis: Basis = None

    @classmethod
    def of(cls, box: Box, solution: Solution | None, size: int | None = None) -> "BranchNode | None":
        """The node of a solved box, with the solution's first `size` columns. None if it is infeasible."""
        return cls(box, solution.columns()[:size], solution.value, solution) if solution else None
