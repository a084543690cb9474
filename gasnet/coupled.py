"""Solves a gas state with an attached linear block, by the same stages as a gas state alone."""

import numpy as np

from gasnet.bounds.propagation import root_box
from gasnet.bounds.relaxation import Transport
from gasnet.data.dispatch import Dispatch
from gasnet.data.network import Floats, Ints, Network
from gasnet.data.state import State
from gasnet.formulation.attachment import AttachedProblem, Attachment, CoupledPoint
from gasnet.formulation.problem import Box, problem_of
from gasnet.solve import LAST_STAGE, Solver, find, run_stage
from gasnet.stages.attempt import Attempt


class CoupledAttempt(Attempt):
    """The best checked point so far for an attached block's objective, and an upper bound on it."""

    problem: AttachedProblem
    has_ranges = False

    def __init__(
        self,
        network: Network,
        state: State,
        delivery_rule: bool,
        attachment: Attachment,
        known: CoupledPoint | None = None,
        bound: float = np.inf,
    ) -> None:
        """`known` is a feasible point to improve on. The state must be feasible under `delivery_rule`."""
        plain = problem_of(network, state, delivery_rule)
        problem, root = AttachedProblem(plain, attachment), root_box(plain)
        assert root is not None
        lower, upper = problem.lower.copy(), problem.upper.copy()
        lower[: plain.size], upper[: plain.size] = root.lower, root.upper
        super().__init__(problem, state, Box(root.modes, lower, upper))
        self.point, self.dispatch = known, known.dispatch if known else None
        self.bound, self._stage = max(bound, self.best), 0

    @property
    def best(self) -> float:
        """The block's objective at the best checked point."""
        return float(self.problem.attachment.gain @ self.point.columns) if self.point else -np.inf

    def take(self, dispatch: Dispatch, x: Floats) -> bool:
        """Keep a checked point as the best. Returns False instead if it breaks a row of the block."""
        problem, attachment = self.problem, self.problem.attachment
        own = x[problem.block[: attachment.ports.first]] * problem.unit
        point = attachment.ports.point(dispatch, own)
        if holds := attachment.holds(point, 10 * problem.slack_mw):
            self.point, self.dispatch = point, dispatch
        return holds

    def first_pass(self, solver: Solver, nearby: Dispatch | None = None) -> None:
        """Compute the transport bound, search locally from `nearby`, and then apply `solver` if needed."""
        if not self.proven:
            self.run_transport()
        if self.problem.network.extension:
            if not self.finished:
                from gasnet.stages.extended_model import run_extended

                run_extended(self, solver)
            return
        if not self.finished:
            self.run_search(nearby or self.dispatch)
        if not self.finished:
            find(self, solver)

    def most_outputs_mw(self, plants: Ints) -> Floats:
        """An upper bound on the output of each of these plants, from the transport relaxation."""
        problem = self.problem
        objectives = 1.0 * (
            np.arange(problem.size) == problem.block[problem.attachment.ports.outputs[plants], None]
        )
        found = Transport(problem).maxima(self.root, -np.inf, objectives) * problem.unit
        return np.where(np.isfinite(found), found, np.inf)

    def escalate(self) -> bool:
        """Run the next proof stage. Returns False if the problem is finished or no stage is left."""
        if self.finished or self._stage == LAST_STAGE:
            return False
        self._stage += 1
        run_stage(self, self._stage)
        return True
