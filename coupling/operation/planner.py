"""The gas scheduler: takes gas schedules from the study's solved states, or solves them within the job."""

from collections.abc import Hashable
from dataclasses import dataclass, replace
from functools import lru_cache, partial

import numpy as np

from coupling.operation.caps import Caps, Place, Plan, PlanOf, caps_in_bands
from coupling.operation.leeway import is_certain, most_output
from coupling.solving.jobs import SolvedStates
from coupling.states.situations import Situations
from coupling.system.levels import Band, Levels
from gasnet.attachment import HELD_SLACK_MW, TOLERANCE_MW, Attachment, CoupledPoint
from gasnet.coupled import CoupledAttempt
from gasnet.dispatch import Dispatch, Outcome
from gasnet.inheritance import adopted
from gasnet.network import Floats, Ints, Network
from gasnet.solve import TOP_RUNG, Solver, climb, first_pass, refine
from gasnet.state import State, layout_of

_LEAST_BUDGET, _BUDGET_PER_PASS = 5000, 8  # for proofs, in small LPs
_SMALL_NETWORK_EDGES = 30  # pipes and links, at an effort of 1
_WORK_PER_PROBLEM = 10  # the cost of setting a problem up


@dataclass(frozen=True)
class Care:
    """Solve effort: the solver, proof effort and tolerance for the problems that a job solves itself."""

    solver: Solver = "auto"
    effort: float = 1.0
    tolerance: float = 0.0  # demand bands are split until an hour's bounds are within this share of its loss


class Budget:
    """A job's allowance of work for proofs, which grows with the work of its first passes.

    Work that was found in a cache is charged all the same.
    """

    def __init__(self, care: Care) -> None:
        self._care, self._charged = care, set[Hashable]()
        self.first_work = self._proof_work = self._refinement_work = 0

    @property
    def work(self) -> int:
        """All the work charged so far, in small LPs."""
        return self.first_work + self._proof_work

    def charge(self, problem: Hashable, work: int, rung: int = 0, is_refinement: bool = False) -> None:
        """Charge the work of one solver stage of a problem, once only.

        A refinement of a compiled schedule includes its own short proof, and earns no further budget.
        """
        if (problem, rung) not in self._charged:
            self._charged.add((problem, rung))
            self._refinement_work += (work + _WORK_PER_PROBLEM) * is_refinement
            self.first_work += work * (not rung) + _WORK_PER_PROBLEM
            self._proof_work += work * bool(rung)

    def allows(self, problem: Hashable, rung: int) -> bool:
        """Whether this solver stage of the problem is affordable, or already paid for.

        Later stages need more of the budget to be left, so that a few hard problems do not take it all.
        """
        budget = self._care.effort * (
            _LEAST_BUDGET + _BUDGET_PER_PASS * (self.first_work - self._refinement_work)
        )
        affordable = self._care.solver == "auto" and rung <= TOP_RUNG and self._proof_work * rung < budget
        return affordable or (problem, rung) in self._charged


@lru_cache(maxsize=16_384)
def _solved(
    network: Network, state: State, top: Network, solver: Solver, rung: int
) -> tuple[Outcome, State, int]:
    """A state's outcome after solver stage `rung`, the state that was solved for it, and the work.

    The result depends on nothing but the arguments.

    The same outages at the `top` level show where to start, and whether a unit that is out would have run.
    """
    layout = layout_of(top)
    whole = tuple(pair for pair in state if not 0 < pair[1] < 1)  # stores that are nearly empty, as if full
    nearby = None if (network, state) == (top, whole) else _solved(top, whole, top, solver, 0)[0].dispatch
    failures = layout.failures(state)
    plant = failures[-1][0] - layout.plants.start if failures else -1
    if nearby and plant >= 0 and nearby.output_mw[plant] < layout.available_mw(state)[plant]:
        outcome, owner, work = _solved(network, layout.parent(state), top, solver, rung)
        if same := adopted(network, state, outcome):
            return same, owner, work
    if rung <= 1:
        outcome = first_pass(network, state, solver, nearby=nearby, prove=bool(rung))
    elif not (outcome := _solved(network, state, top, solver, rung - 1)[0]).proven:
        outcome = climb(network, state, outcome, rung)
    return outcome, state, outcome.work


class Planner:
    """The gas scheduler of one job: finds and caches gas schedules within a budget of work."""

    def __init__(self, levels: Levels, solved: SolvedStates, care: Care) -> None:
        self.levels, self.solved, self.solver, self.budget = levels, solved, care.solver, Budget(care)
        self._top = levels.networks[0]
        # Whether searches and proofs that take a hundred LPs or more are affordable for a single hour.
        edges = len(self._top.pipes.ids) + len(self._top.links.ids)
        self.is_small = edges <= _SMALL_NETWORK_EDGES * max(care.effort, 1.0)
        self.plans: dict[tuple[Network, State], Plan] = {}
        self.starts: dict[tuple[Network, State], Dispatch] = {}  # checked points to search from
        self._refined_plans: set[tuple[Network, State]] = set()

    def plan(self, network: Network, state: State, prove: bool = False) -> Plan:
        """The gas schedule of one state. With `prove`, its gap is narrowed as far as the budget allows."""
        plan, shared = (
            self.plans.get((network, state)),
            self.solved.outcomes.get((network.fingerprint, state)),
        )
        if plan and (shared or plan.outcome.proven or not prove):
            return plan
        if not (plan or shared) and (start := self.starts.pop((network, state), None)):
            self.plans[network, state] = Plan(network, state, self._refined(network, state, start))
            self._refined_plans.add((network, state))
        if (network, state) in self._refined_plans:
            return self.plans[network, state]
        outcome, owner, rung = shared, state, int(prove and self.budget.allows((network, state), 1))
        while outcome is None or (
            prove and not (shared or outcome.proven) and self.budget.allows((network, owner), rung)
        ):
            outcome, owner, work = _solved(network, state, self._top, self.solver, rung)
            self.budget.charge((network, owner), work, rung)
            rung += 1
        self.plans[network, state] = Plan(network, state, outcome)
        return self.plans[network, state]

    def _refined(self, network: Network, state: State, start: Dispatch) -> Outcome:
        """A short search from a local optimum and a short proof. A small network gets longer proofs too."""
        outcome, problem = refine(network, state, self.solver, start), (network, state)
        self.budget.charge(problem, outcome.work, is_refinement=True)
        for rung in range(2, TOP_RUNG + 1) if self.is_small else ():
            if not outcome.proven and self.budget.allows(problem, rung):
                outcome = climb(network, state, outcome, rung)
                self.budget.charge(problem, outcome.work, rung)
        return outcome

    def own(self, level: int, state: State) -> Plan:
        """The gas schedule at exactly this demand level, proven as far as the budget allows."""
        return self.plan(self.levels.corners((level, level + 1))[0], state, prove=True)

    def in_turn(
        self,
        place: Place,
        attachment: Attachment,
        goals: Floats,
        known: CoupledPoint,
        bounds: Floats,
        prove: bool = True,
    ) -> tuple[CoupledPoint, Floats]:
        """Maximise the goals in order, holding each while the next is solved. Returns the point and the gaps.

        The goals are over the block's first columns. A bound holds if the goals before it have met theirs.
        """
        gaps, bounded = np.zeros(len(goals)), True
        for index, goal in enumerate(np.pad(goals, ((0, 0), (0, attachment.ports.size - goals.shape[1])))):
            bound = bounds[index] if bounded else np.inf
            if goal.any() and goal @ known.columns < bound - TOLERANCE_MW:
                attempt, rung = CoupledAttempt(*place, replace(attachment, gain=goal), known, bound), 0
                attempt.first_pass(self.solver)
                self.budget.charge(problem := object(), spent := attempt.work)
                while prove and self.budget.allows(problem, rung := rung + 1) and attempt.climb():
                    self.budget.charge(problem, attempt.work - spent, rung)
                    spent = attempt.work
                known, gaps[index] = (
                    attempt.point or known,
                    (attempt.bound - attempt.best) * (not attempt.proven),
                )
            bounded = goal @ known.columns >= bound - TOLERANCE_MW
            attachment = attachment.holding(goal[None], goal[None] @ known.columns - HELD_SLACK_MW)
        return known, gaps

    def most_output(self, plan: Plan, joint: bool) -> Plan:
        """As `leeway.most_output`, proven as far as the budget goes."""
        rung, spent = 0, 0
        while True:
            most = most_output(plan, joint, self.solver, rung)
            self.budget.charge((plan, joint), most.outcome.work - spent, rung)
            rung, spent = rung + 1, most.outcome.work
            if most.outcome.proven or not (
                is_certain(plan, joint) and self.budget.allows((plan, joint), rung)
            ):
                return most

    def caps(
        self, states: list[State], bands: list[Band], derate: Ints, plan_of: PlanOf | None = None
    ) -> Caps:
        """The plants' caps for each state, in its band of gas demand levels."""
        return caps_in_bands(self.levels, states, bands, derate, plan_of or partial(self.plan, prove=True))

    def first_caps(self, met: Situations, plan_of: PlanOf | None = None) -> Caps:
        """The plants' caps for each situation, in the demand bands that a study starts with."""
        return self.caps(met.states, [self.levels.bands[band] for band in met.band], met.derate, plan_of)

    def entries(self, met: Situations | None) -> Ints:
        """By situation: the numbers of the solved states at its band's two corners, the nearer first.

        Raises `Unsolved` if any has not been solved yet.
        """
        assert met is not None
        names = [
            [self.levels.nearest(band)[end].fingerprint for end in (0, -1)] for band in self.levels.bands
        ]
        pairs = zip(met.states, met.band.tolist(), strict=True)
        return self.solved.numbers([(name, state) for state, band in pairs for name in names[band]]).reshape(
            -1, 2
        )
