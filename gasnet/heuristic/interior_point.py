"""Solves with Ipopt the nonlinear program that is left when modes, units and offtakes are fixed."""

import numpy as np

from gasnet.data.network import Floats
from gasnet.formulation.problem import Box
from gasnet.heuristic.successive_lp import SuccessiveLp
from solvers.highs import Entries
from solvers.ipopt import maximise_with_ipopt


def solve_interior(program: SuccessiveLp, box: Box, x: Floats) -> Floats:
    """A local optimum in `box`, starting from x.

    It uses the rows and slack variables of the successive LP, with the true laws in place of their tangents.
    """
    problem, links = program.problem, program.problem.links
    flow, slacks = problem.flow, len(program.cost) - problem.size
    ratios, ratio_lower, ratio_upper = program.ratio_terms(box)
    # The stored matrix has −1 where a ratio or a tangent's slope goes.
    linear = Entries.join(
        program.matrix.parts(),
        (program.ratio_rows, np.tile(links.start, 2), 1 - ratios),
        (program.pipe_rows, flow, 1.0),
    )
    power_columns, _, power_limit = links.power_tangents(box.modes, x)
    pattern = Entries.join(
        linear.parts(),
        (program.pipe_rows, flow, 0.0),
        (np.tile(program.power_rows, 3), power_columns.ravel(), 0.0),
    )

    def rows(point: Floats) -> tuple[Floats, Floats]:
        values = np.bincount(linear.rows, linear.values * point[linear.columns]).astype(float)
        friction = problem.resistance * np.abs(point[flow])
        values[program.pipe_rows] -= friction * point[flow]
        _, tangent, offset = links.power_tangents(box.modes, point)
        values[program.power_rows] += (tangent * point[power_columns]).sum(axis=0) - np.nan_to_num(
            offset, posinf=0
        )
        return values, np.concatenate([linear.values, -2 * friction, tangent.ravel()])

    def curvature(point: Floats, multipliers: Floats) -> Floats:
        diagonal = np.zeros(len(point))
        diagonal[flow] = -2 * problem.resistance * np.sign(point[flow]) * multipliers[program.pipe_rows]
        return diagonal

    lower, upper = links.restrict(box.modes, box.lower, box.upper)
    zeros, free = np.zeros(len(flow)), np.full(len(power_limit), np.inf)
    bounds = [
        np.concatenate([np.minimum(lower, upper), np.zeros(slacks)]),
        np.concatenate([upper, np.full(slacks, np.inf)]),
        np.concatenate([problem.row_lower, ratio_lower, zeros, -free]),
        np.concatenate([problem.row_upper, ratio_upper, zeros, np.where(np.isinf(power_limit), np.inf, 0.0)]),
    ]
    start = np.concatenate([x, np.zeros(slacks)])
    found = maximise_with_ipopt(program.cost, start, bounds, (pattern.rows, pattern.columns), rows, curvature)
    return found[: problem.size]
