"""The gas scheduler: takes gas schedules from the study's solved states, or solves them within the job."""

from collections.abc import Hashable
from dataclasses import dataclass, replace
from functools import lru_cache, partial

import numpy as np

from coupling.operation.schedule.gas_schedule import (
    Caps,
    GasConditions,
    GasSchedule,
    ScheduleOf,
    caps_in_bands,
)
from coupling.operation.schedule.redispatch import is_certain, most_output
from coupling.solving.jobs import SolvedStates
from coupling.states.situations import Situations
from coupling.system.levels import Band, Levels
from gasnet.coupled import CoupledAttempt
from gasnet.data.dispatch import Dispatch, Outcome
from gasnet.data.network import Floats, Ints, Network
from gasnet.data.state import State, layout_of
from gasnet.formulation.attachment import HELD_SLACK_MW, TOLERANCE_MW, Attachment, CoupledPoint
from gasnet.refine import hides_output, refine, with_long_proof
from gasnet.solve import LAST_STAGE, Solver, escalate, first_pass
from gasnet.stages.warm_start import adopted

# A job's budget for proofs, in units of `Outcome.work`: a fixed part, and a multiple of its first passes.
_LEAST_BUDGET, _BUDGET_PER_PASS = 5000, 8
_SMALL_NETWORK_EDGES = 30  # pipes and links, at an effort of 1
_LONG_PROOFS = 12  # in one job, on a large network
_WORK_PER_PROBLEM = 10  # the cost of setting a problem up


@dataclass(frozen=True)
class SolveEffort:
    """The solver, the effort on proofs and the tolerance for the gas problems that a job solves itself."""

    solver: Solver = "auto"
    effort: float = 1.0
    tolerance: float = 0.0  # demand bands are split until an hour's bounds are within this share of its loss

    @property
    def key(self) -> str:
        """These settings in a checkpoint key. Stored checkpoints hold this text, so it must not change."""
        return f"Care(solver={self.solver!r}, effort={self.effort!r}, tolerance={self.tolerance!r})"


class Budget:
    """A job's allowance of work for proofs, which grows with the work of its first passes (solver stage 0).

    A result from a cache is charged as if it had been solved, so results do not depend on what is cached.
    """

    def __init__(self, solve_effort: SolveEffort) -> None:
        self._solve_effort, self._charged = solve_effort, set[Hashable]()
        self.first_work = self._proof_work = self._refinement_work = 0

    @property
    def work(self) -> int:
        """All the work charged so far, in the unit of `Outcome.work`."""
        return self.first_work + self._proof_work

    def charge(self, problem: Hashable, work: int, stage: int = 0, is_refinement: bool = False) -> None:
        """Charge the work of one solver stage of a problem, once only.

        A refinement of a compiled schedule includes its own short proof, and earns no further budget.
        """
        if (problem, stage) not in self._charged:
            self._charged.add((problem, stage))
            self._refinement_work += (work + _WORK_PER_PROBLEM) * is_refinement
            self.first_work += work * (not stage) + _WORK_PER_PROBLEM
            self._proof_work += work * bool(stage)

    def allows(self, problem: Hashable, stage: int) -> bool:
        """Whether this solver stage of the problem is affordable, or already paid for.

        Later stages need more of the budget to be left, so that a few hard problems do not take it all.
        """
        budget = self._solve_effort.effort * (
            _LEAST_BUDGET + _BUDGET_PER_PASS * (self.first_work - self._refinement_work)
        )
        affordable = (
            self._solve_effort.solver == "auto" and stage <= LAST_STAGE and self._proof_work * stage < budget
        )
        return affordable or (problem, stage) in self._charged


@lru_cache(maxsize=16_384)
def _outcome_at_stage(
    network: Network, state: State, top: Network, solver: Solver, stage: int
) -> tuple[Outcome, State, int]:
    """A state's outcome after solver stage `stage`, the state that was really solved, and the work spent.

    The result depends only on the arguments. `top` is the network at the highest demand level. Its dispatch
    under the same outages is the warm start, and shows whether a failed unit would have been idle, in which
    case the outcome of the state without that failure is reused.
    """
    layout = layout_of(top)
    whole = tuple(pair for pair in state if not 0 < pair[1] < 1)  # drop partial outages, as of low stores
    nearby = (
        None
        if (network, state) == (top, whole)
        else _outcome_at_stage(top, whole, top, solver, 0)[0].dispatch
    )
    failures = layout.failures(state)
    plant = failures[-1][0] - layout.plants.start if failures else -1
    if nearby and plant >= 0 and nearby.output_mw[plant] < layout.available_mw(state)[plant]:
        outcome, owner, work = _outcome_at_stage(network, layout.parent(state), top, solver, stage)
        if same := adopted(network, state, outcome):
            return same, owner, work
    if stage <= 1:
        outcome = first_pass(network, state, solver, nearby=nearby, prove=bool(stage))
    elif not (outcome := _outcome_at_stage(network, state, top, solver, stage - 1)[0]).proven:
        outcome = escalate(network, state, outcome, stage)
    return outcome, state, outcome.work


class GasScheduler:
    """The gas scheduler of one job: finds and caches gas schedules within a budget of work."""

    def __init__(self, levels: Levels, solved: SolvedStates, solve_effort: SolveEffort) -> None:
        self.levels, self.solved, self.solver, self.budget = (
            levels,
            solved,
            solve_effort.solver,
            Budget(solve_effort),
        )
        self._top = levels.networks[0]
        # Whether searches and proofs that take a hundred LPs or more are affordable for a single hour.
        edges = len(self._top.pipes.ids) + len(self._top.links.ids)
        self.is_small = edges <= _SMALL_NETWORK_EDGES * max(solve_effort.effort, 1.0)
        # Whether the general optimiser continues a redispatch that compiled code leaves unproven.
        self.searches_for_redispatch = True
        self.schedules: dict[tuple[Network, State], GasSchedule] = {}
        self.starts: dict[tuple[Network, State], Dispatch] = {}  # checked dispatches to use as warm starts
        self.intact: Dispatch | None = None  # as `refine` takes it
        self.brief_work = 0  # likewise
        self._long_proofs_left = _LONG_PROOFS * (self.solver == "auto" and not self.is_small)
        self._refined_schedules: set[tuple[Network, State]] = set()

    def schedule(self, network: Network, state: State, prove: bool = False) -> GasSchedule:
        """The gas schedule of one state. With `prove`, its gap is narrowed as far as the budget allows."""
        schedule, shared = (
            self.schedules.get((network, state)),
            self.solved.outcomes.get((network.fingerprint, state)),
        )
        if schedule and (shared or schedule.outcome.proven or not prove):
            return schedule
        if not (schedule or shared) and (start := self.starts.pop((network, state), None)):
            self.schedules[network, state] = GasSchedule(network, state, self._refined(network, state, start))
            self._refined_schedules.add((network, state))
        if (network, state) in self._refined_schedules:
            return self.schedules[network, state]
        outcome, owner, stage = shared, state, int(prove and self.budget.allows((network, state), 1))
        while outcome is None or (
            prove and not (shared or outcome.proven) and self.budget.allows((network, owner), stage)
        ):
            outcome, owner, work = _outcome_at_stage(network, state, self._top, self.solver, stage)
            self.budget.charge((network, owner), work, stage)
            stage += 1
        self.schedules[network, state] = GasSchedule(network, state, outcome)
        return self.schedules[network, state]

    def adopt_schedules(self, other: "GasScheduler") -> None:
        """Take over the schedules that another scheduler of the same network has found."""
        self.schedules |= other.schedules
        self._refined_schedules |= other._refined_schedules

    def _refined(self, network: Network, state: State, start: Dispatch) -> Outcome:
        """Improve on the local optimum `start`, with a short proof, or longer ones on a small network.

        On a large one, only a proof in full rules out that output is traded for shed gas. Such states are
        rare but leave most of the doubt, so a job gives a few of them a long proof, until one fails.
        """
        outcome = refine(network, state, self.solver, start, self.intact, self.brief_work)
        problem = network, state
        self.budget.charge(problem, outcome.work, is_refinement=True)
        if self._long_proofs_left and not self.brief_work and hides_output(outcome):
            outcome = with_long_proof(network, state, outcome)
            self._long_proofs_left = (self._long_proofs_left - 1) * outcome.proven
        for stage in range(2, LAST_STAGE + 1) if self.is_small else ():
            if not outcome.proven and self.budget.allows(problem, stage):
                outcome = escalate(network, state, outcome, stage)
                self.budget.charge(problem, outcome.work, stage)
        return outcome

    def own(self, level: int, state: State) -> GasSchedule:
        """The gas schedule at exactly this demand level, proven as far as the budget allows."""
        return self.schedule(self.levels.corners((level, level + 1))[0], state, prove=True)

    def maximise_in_order(
        self,
        conditions: GasConditions,
        attachment: Attachment,
        goals: Floats,
        known: CoupledPoint,
        bounds: Floats,
        prove: bool = True,
    ) -> tuple[CoupledPoint, Floats]:
        """Maximise the `goals` lexicographically from `known`. Returns the best point and each goal's gap.

        Each goal is a row over the block's first columns, and is held at its optimum while the later ones are
        solved. `bounds` has an upper bound for each goal, which is used only if the goal before it reached
        its own bound.
        """
        gaps, bounded = np.zeros(len(goals)), True
        for index, goal in enumerate(np.pad(goals, ((0, 0), (0, attachment.ports.size - goals.shape[1])))):
            bound = bounds[index] if bounded else np.inf
            if goal.any() and goal @ known.columns < bound - TOLERANCE_MW:
                attempt, stage = CoupledAttempt(*conditions, replace(attachment, gain=goal), known, bound), 0
                attempt.first_pass(self.solver)
                self.budget.charge(problem := object(), spent := attempt.work)
                while prove and self.budget.allows(problem, stage := stage + 1) and attempt.escalate():
                    self.budget.charge(problem, attempt.work - spent, stage)
                    spent = attempt.work
                known, gaps[index] = (
                    attempt.point or known,
                    (attempt.bound - attempt.best) * (not attempt.proven),
                )
            bounded = goal @ known.columns >= bound - TOLERANCE_MW
            attachment = attachment.holding(goal[None], goal[None] @ known.columns - HELD_SLACK_MW)
        return known, gaps

    def most_output(self, schedule: GasSchedule, joint: bool) -> GasSchedule:
        """As `redispatch.most_output`, proven as far as the budget goes."""
        stage, spent = 0, 0
        while True:
            most = most_output(schedule, joint, self.solver, stage)
            self.budget.charge((schedule, joint), most.outcome.work - spent, stage)
            stage, spent = stage + 1, most.outcome.work
            if most.outcome.proven or not (
                is_certain(schedule, joint) and self.budget.allows((schedule, joint), stage)
            ):
                return most

    def caps(
        self, states: list[State], bands: list[Band], derate: Ints, schedule_of: ScheduleOf | None = None
    ) -> Caps:
        """The plants' caps for each state, in its band of gas demand levels."""
        return caps_in_bands(
            self.levels, states, bands, derate, schedule_of or partial(self.schedule, prove=True)
        )

    def first_caps(self, met: Situations, schedule_of: ScheduleOf | None = None) -> Caps:
        """The plants' caps for each situation, in the demand bands that a study starts with."""
        return self.caps(met.states, [self.levels.bands[band] for band in met.band], met.derate, schedule_of)

    def entries(self, met: Situations | None) -> Ints:
        """By situation: the positions in `SolvedStates` of its band's two corners, shape (situations, 2).

        The corner nearer to the band's mean demand comes first. Raises `Unsolved` if any is not solved yet.
        """
        assert met is not None
        names = [
            [self.levels.nearest(band)[end].fingerprint for end in (0, -1)] for band in self.levels.bands
        ]
        pairs = zip(met.states, met.band.tolist(), strict=True)
        return self.solved.numbers([(name, state) for state, band in pairs for name in names[band]]).reshape(
            -1, 2
        )
