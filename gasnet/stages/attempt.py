"""Tracks the solution of one gas state: its best checked dispatch and its lowest upper bound so far."""

from functools import cached_property

import numpy as np

from gasnet.bounds.spatial_branching import Incumbent, SpatialBranchAndBound
from gasnet.bounds.transport import Bound, plant_ranges_mw, ranges, transport_bound
from gasnet.checker import violations
from gasnet.data.dispatch import SNAP_MW, Dispatch, Outcome
from gasnet.data.network import Floats, Ints
from gasnet.data.state import State
from gasnet.formulation.branching import settle
from gasnet.formulation.points import start_from, to_dispatch
from gasnet.formulation.problem import Box, GasProblem
from gasnet.heuristic.local_search import LocalSearch
from gasnet.heuristic.successive_lp import Point, around
from solvers.highs import SolverError

_NEAR = 1e-3  # in solver units


class Attempt:
    """The progress on one state: the best checked `dispatch`, and the lowest upper `bound` on the objective.

    Each `run_` method applies one solver stage, which may improve either.
    """

    has_ranges = True  # whether `outcome` will be called, which needs bounds on the plants' output

    def __init__(self, problem: GasProblem, state: State, root: Box) -> None:
        self.problem, self.state = problem, state
        self.root = problem.with_units(root, state)
        self.dispatch: Dispatch | None = None
        self.bound = np.inf
        self.goal = np.inf  # an objective at which the local search may stop; it is not a proven bound
        self.extra_work = 0.0
        self._region: Bound | None = None  # where a better point could still be

    @cached_property
    def search(self) -> LocalSearch:
        """The local search, which is built on first use."""
        return LocalSearch(self.problem, self.root)

    @property
    def profit_per_h(self) -> float:
        """The profit of the best checked dispatch, or −∞ if there is none."""
        return self.dispatch.profit_per_h if self.dispatch else -np.inf

    @property
    def best(self) -> float:
        """The objective at the best checked point."""
        return self.profit_per_h

    @property
    def tolerance(self) -> float:
        """The largest gap between the bound and the best point at which the state counts as proven."""
        return self.problem.tolerance(self.problem.value(self.best)) * self.problem.unit

    @property
    def work(self) -> int:
        """The work spent so far, counted in small LPs."""
        return round(self.extra_work + (self.search.program.lp.work if "search" in vars(self) else 0))

    @property
    def proven(self) -> bool:
        """Whether the best point is within the tolerance of the bound."""
        return self.dispatch is not None and self.bound <= self.best + self.tolerance

    @property
    def infeasible(self) -> bool:
        """Whether the state is proven to have no feasible point under this rule."""
        return self.dispatch is None and self.bound == -np.inf

    @property
    def finished(self) -> bool:
        """Whether the state is proven optimal or proven infeasible."""
        return self.proven or self.infeasible

    @property
    def edges(self) -> int:
        """The size of the reduced network, by which budgets scale."""
        return max(len(self.problem.flow) + self.problem.links.count, 20)

    @property
    def ceiling(self) -> float:
        """The objective at which a search may stop, in the solver's units."""
        return self.problem.value(min(self.bound, self.goal))

    @property
    def can_stop(self) -> bool:
        """Whether the best point has reached the bound or the `goal`, so that searching can stop."""
        return self.dispatch is not None and min(self.bound, self.goal) <= self.best + self.tolerance

    def narrow(self, root: Box) -> None:
        """Replace the root box by a tighter one."""
        self.root = self.problem.with_units(root, self.state)
        if "search" in vars(self):
            self.search.root = self.root

    def accept(self, modes: Ints, x: Floats, margin: float = 0.0) -> bool:
        """Keep a point if it passes the checker and is the best so far, or within `margin` of that."""
        problem = self.problem
        if problem.objective(float(problem.cost @ x)) <= self.best - margin:
            return False
        dispatch = to_dispatch(problem, modes, x)
        if violations(problem.network, problem.layout.amounts(self.state), dispatch, problem.delivery_rule):
            return False
        if not self.take(dispatch, x):
            return False
        if self.bound < self.best - self.tolerance:
            self.bound, self._region = np.inf, None  # the point refutes the bound
        return True

    def take(self, dispatch: Dispatch, x: Floats) -> bool:
        """Keep a checked point as the best. Returns False if it breaks a rule of an attached block."""
        self.dispatch = dispatch
        return True

    def accept_point(self, point: Point | None) -> None:
        """As `accept`, for a point of the local search. One that needs slack variables is ignored."""
        if point is not None and not point.slack:
            self.accept(point.box.modes, point.x)

    def accept_bound(self, bound: float) -> bool:
        """Keep a bound unless a checked point refutes it."""
        if sound := bound >= self.best - self.tolerance:
            self.bound = min(self.bound, bound)
        return sound

    def polish(self, modes: Ints, x: Floats) -> None:
        """Turn another solver's point into a checked one."""
        problem, box = self.problem, self.root.with_modes(modes)
        boxes = [box]
        if np.abs(problem.pipe_residual(x)).max(initial=0.0) < _NEAR:
            # Try a small trust region first, or the LP may jump to a vertex that only looks better.
            boxes.insert(0, around(box, problem.flow, x, _NEAR))
        for each in boxes:
            self.accept_point(self.search.polish(each, x, problem.value(self.best)))

    def run_transport(self) -> None:
        """Bound the objective by the transport relaxation, which has no pipe law."""
        try:
            self._keep(transport_bound(self.problem, self.root))
        except SolverError:
            return

    def run_repair(self, nearby: Dispatch) -> None:
        """Look for a feasible point by Newton steps from a similar state's dispatch."""
        self.accept_point(self.search.repair(*start_from(self.problem, nearby), self.ceiling))

    def run_search(
        self, nearby: Dispatch | None = None, also_cold: bool = False, expected: float = np.inf
    ) -> None:
        """Search locally from `nearby`. Start cold as well if that finds nothing, or with `also_cold`."""
        if nearby is not None:
            start = start_from(self.problem, nearby)
            self.accept_point(self.search.warm(*start, self.ceiling, self.problem.value(expected)))
        if (nearby is None or also_cold or self.dispatch is None) and not self.can_stop:
            self.accept_point(self.search.cold(self.ceiling))

    def run_ipopt(self) -> bool:
        """Run Ipopt with the best known discrete choices fixed. Returns whether its point was kept."""
        from gasnet.heuristic.interior_point import solve_interior

        if self.dispatch is not None:
            modes, x = start_from(self.problem, self.dispatch)
        elif (stalled := self.search.closest) is not None:
            modes, x = stalled.box.modes, stalled.x
        else:
            return False
        box = settle(self.problem, self.root.with_modes(modes), x)
        return self.accept(box.modes, solve_interior(self.search.program, box, x), self.tolerance)

    def run_proof(self, work_limit: float) -> None:
        """Run spatial branch and bound until the state is proven or `work_limit` is spent."""

        def offer(box: Box, x: Floats, search: bool) -> Incumbent | None:
            before = self.best
            if search:
                modes = self.problem.links.nearest_modes(box.modes, x)
                self.accept_point(self.search.warm(modes, x, self.ceiling, expected=-np.inf))
            else:
                self.polish(box.modes, x)
            return None if self.best <= before + self.tolerance / 100 else self._incumbent()

        try:
            self._keep(
                SpatialBranchAndBound(self.problem, self._incumbent(), offer).run(
                    self.root, work_limit, self.has_ranges
                )
            )
        except SolverError:
            self.extra_work += work_limit

    def _incumbent(self) -> Incumbent:
        problem = self.problem
        if self.dispatch is None:
            return Incumbent(
                -np.inf, np.zeros(problem.size), np.zeros(len(problem.flow) + problem.links.count)
            )
        modes, x = start_from(problem, self.dispatch)
        return Incumbent(problem.value(self.best), x, self.search.pressure_duals(modes, x))

    def _keep(self, bound: Bound) -> None:
        self.extra_work += bound.relaxation.lp.work
        if self.accept_bound(self.problem.objective(bound.value)):
            self._region = bound

    def outcome(self) -> Outcome:
        """The result so far: the dispatch, its bound, and the ranges that contain the optimum."""
        if self._region is None and not self.can_stop:
            self.run_transport()
        output, unserved = self._ranges().tolist()
        # With no point found, the state may be infeasible. The delivery rule would then apply, and this
        # bound does not hold for that looser problem.
        known = self.dispatch is not None or self.problem.delivery_rule
        bound_per_h = max(self.bound, self.profit_per_h) if known else np.inf
        return Outcome(
            self.dispatch,
            bound_per_h,
            self.proven,
            tuple(output),
            tuple(unserved),
            self.problem.delivery_rule,
            self.work,
            self._plant_ranges_mw(),
        )

    def _plant_ranges_mw(self) -> tuple[float, ...]:
        if self.proven or not (
            self.dispatch and self._region and self._region.nodes and len(self.problem.level)
        ):
            return ()
        (low, high), at = plant_ranges_mw(self.problem, self._region), self.dispatch.output_mw
        return tuple(np.append(np.where(low < at - SNAP_MW, low, at), np.maximum(high, at)).tolist())

    def _ranges(self) -> Floats:
        problem = self.problem
        most = [problem.layout.available_mw(self.state).sum(), problem.network.demands.flow_nm3_h.sum()]
        widest = np.array([[0.0, most[0]], [0.0, most[1]]])
        if self.dispatch is None:
            return widest
        at = np.array([[self.dispatch.gas_fired_mw], [self.dispatch.unserved_nm3_h]])
        if self.proven:
            return np.tile(at, 2)
        if self._region is None:
            return widest
        try:
            lp = self._region.relaxation.lp
            before, found = lp.work, ranges(problem, self._region, problem.value(self.profit_per_h))
            self.extra_work += lp.work - before
        except SolverError:
            return widest
        found = np.array([np.minimum(found[:, 0], at[:, 0]), np.maximum(found[:, 1], at[:, 0])]).T
        # The same rule as for a dispatch: rounding must not decide whether load is lost.
        found = np.where(np.abs(found - at) <= [[0.01], [1e-3]], at, found)
        return np.clip(found, 0, widest[:, 1:])
