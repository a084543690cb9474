"""A study runs variants of a system on common random numbers, and shares solved gas states among them."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from copy import copy
from dataclasses import replace
from functools import partial
from itertools import chain, islice
from typing import TYPE_CHECKING, Any

from coupling.indices.estimator import IndexEstimator
from coupling.methods import Enumeration, Method, Sampling, Sequential
from coupling.operation.schedule.scheduler import SolveEffort
from coupling.solving.cache import StateCache
from coupling.solving.checkpoints import JobStore
from coupling.solving.jobs import Found, JobQueue, SolvedStates
from coupling.solving.progress import portion
from coupling.solving.runner import Runner
from coupling.solving.table import StateTable
from coupling.states.importance_sampling import Tilts
from coupling.states.rare_risk import PilotResult
from coupling.states.sampled import Sampled
from coupling.states.severity import PLAIN_SAMPLING, GasSamplingPlan, Solve, sampling_plan_of
from coupling.states.sources import Enumerated
from coupling.studies.copper_plate import CopperPlateRun
from coupling.studies.substations import prepared
from coupling.system.emergency import with_steps_as_generators
from coupling.system.thresholds import companion, thresholds_of
from coupling.system.variant import GasOutageModel, Variant
from gasnet.data.dispatch import Outcome
from gasnet.data.network import Network
from gasnet.data.state import State
from gasnet.solve import Solver
from solvers.interruption import check_deadline, share_of_time_left, stoppable

if TYPE_CHECKING:
    from coupling.studies.composite import CompositeRun

# Bands of gas demand are narrowed to about a third of the usual sampling error: to these ÷ √(years or draws).
_TOLERANCE_OF_A_YEAR, _TOLERANCE_OF_A_DRAW = 1.0, 3.0
_FEW_LEVELS = 400  # with at most this many gas demand levels, each hour at risk is solved at its own
_COPPER_PLATE_TIME_SHARE = 0.7  # on a grid: the rest of a time limit is kept for the grid's own draws


class Study:
    """Runs variants by any method, and keeps solved gas states and pilot results from one run to the next."""

    def __init__(
        self, solver: Solver, runner: Runner, checkpoint: JobStore | None = None, effort: float = 1.0
    ) -> None:
        self.runner, self._cache = runner, StateCache(solver, runner, checkpoint, effort)
        self.share_of_run = 1.0  # this run's share of the remaining progress; below 1 if more runs follow
        self._leader: Variant | None = None
        self._plans: dict[GasOutageModel, GasSamplingPlan] = {}
        self._pilots: dict[tuple[Variant, bool, bool], PilotResult] = {}

    def run(self, method: Method, variants: list[Variant], apart: bool = False) -> list[IndexEstimator]:
        """Run variants of one network and coupling. After Ctrl-C, return the last whole round's results.

        Importance sampling is fitted to the study's first variant, so that all share their draws. With
        `apart`, each variant gets what a study of its own would give.
        """
        check_deadline(again=True)
        with portion(self.share_of_run), stoppable():
            variants = self.prepared(method, variants)
            leader, self._leader = self._leader, None if apart else self._leader or variants[0]
            try:
                return self._with_thresholds(method, variants)
            finally:
                self._leader = self._leader or leader

    def sibling(self) -> "Study":
        """A study that shares this one's workers and gas states, but fits its own importance sampling."""
        other = copy(self)
        other._leader = None
        return other

    def _with_thresholds(self, method: Method, variants: list[Variant]) -> list[IndexEstimator]:
        """Run the variants. A non-sequential method also runs a companion variant for each threshold."""
        companions = [
            [companion(variant, each, number) for number, each in enumerate(thresholds_of(variant))]
            for variant in variants
            if not method.is_chronological
        ]
        if not any(companions):
            return method.start(self, variants)
        found = method.start(self, [*variants, *chain(*companions)])
        others = iter(found[len(variants) :])
        return [
            replace(each, companions=tuple(islice(others, len(own))))  # type: ignore[type-var]
            for each, own in zip(found, companions, strict=False)
        ]

    @contextmanager
    def proving(self, share: float) -> Iterator[None]:
        """A context in which runs spend only this share of the usual effort on branch and bound."""
        self._cache.proof_share = share
        try:
            yield
        finally:
            self._cache.proof_share = 1.0

    def prepared(self, method: Method, variants: list[Variant]) -> list[Variant]:
        """The variants with electric drives as loads and critical substations expanded into breakers.

        Finding the critical substations may take a first run.
        """

        def first_pass(variant: Variant) -> IndexEstimator:
            with portion(0.3):
                return method.start(self, [replace(variant, audited=False)])[0]

        if not method.is_chronological:
            variants = list(map(with_steps_as_generators, variants))
        return prepared(variants, first_pass)

    def _solver_of(self, variant: Variant, network: Network) -> Solve:
        """A solver of gas states for the pilot. It shares the study's table only for the main network."""
        cache = self._cache
        if network is variant.networks[0]:
            return partial(self._solved, cache.table(network))
        return partial(self._solved, StateTable(network, cache.solver, cache.runner, cache.checkpoint))

    def _solved(self, table: StateTable, states: list[State]) -> list[Outcome]:
        table.solve(states, lambda share: self.runner.report("gas states", share, 1.0))
        return [table[state] for state in states]

    def _leader_of(self, variant: Variant) -> Variant:
        """The variant to which importance sampling is fitted: the study's first, if it has the same hours."""
        shapes = [
            (len(each.system.load_mw), each.system.hours, len(each.system.load_steps[0]))
            for each in (self._leader or variant, variant)
        ]
        return self._leader if self._leader and shapes[0] == shapes[1] else variant

    def _sampling_plan(self, variant: Variant) -> GasSamplingPlan:
        if (leader := self._leader_of(variant)).gas not in self._plans:
            self._plans[leader.gas] = sampling_plan_of(
                leader.gas, lambda states: self._solver_of(leader, leader.networks[0])(states)
            )
        return self._plans[leader.gas]

    def tilts(self, method: Sampling | Sequential, variant: Variant) -> Tilts:
        """The importance sampling of a variant's years, or of its draws on a grid. Empty if there is none."""
        if method.estimator == "plain":
            return ()
        return self._pilot(method, variant).tilts

    def _pilot(self, method: Sampling | Sequential, variant: Variant) -> PilotResult:
        leader, is_plain = self._leader_of(variant), method.estimator == "plain"
        key, solver_of = (leader, method.is_chronological, is_plain), partial(self._solver_of, leader)
        if key in self._pilots:
            return self._pilots[key]
        if method.is_chronological:
            from coupling.studies import year_pilot  # numba is slow to import

            found = (
                year_pilot.pilot_for_plain_years(leader)
                if is_plain
                else year_pilot.pilot_for_years(leader, solver_of)
            )
        else:
            from coupling.studies.pilot import pilot_for_draws

            found = pilot_for_draws(leader, solver_of)
        return self._pilots.setdefault(key, found)

    def job_queue(self, variants: list[Variant]) -> JobQueue:
        """A queue for jobs on these variants, which share the study's tables of gas states."""
        networks = (network for variant in variants for network in variant.networks)
        self._cache.begin(networks, len({variant.built for variant in variants}), variants[0].joint)
        return JobQueue(self._cache)

    def solve_effort(self, method: Method, variant: Variant) -> SolveEffort:
        """The solve effort for a run, with a tolerance on demand bands that suits its sampling error."""
        cache, tolerance = self._cache, 0.0
        if variant.levels and len(variant.levels) > _FEW_LEVELS and method.is_random:
            of_a_step = _TOLERANCE_OF_A_YEAR if method.is_chronological else _TOLERANCE_OF_A_DRAW
            tolerance = method.cv or of_a_step / method.most_steps**0.5
        return SolveEffort(cache.solver, cache.effort, min(tolerance, 0.1) / max(cache.effort, 0.1))

    def simulate_years(self, method: Sequential, variants: list[Variant]) -> list[IndexEstimator]:
        """Run prepared variants through the same simulated years."""
        from coupling.studies.sequential import SequentialRun  # numba is slow to import

        queue, pilots = (
            self.job_queue(variants),
            {variant: self._pilot(method, variant) for variant in variants},
        )
        run = SequentialRun(method, pilots, queue, self.solve_effort(method, variants[0]))
        found = dict(zip(pilots, run.run(), strict=True))
        return [found[variant] for variant in variants]

    def sample_states(self, method: Sampling, variants: list[Variant]) -> list[IndexEstimator]:
        """Run prepared variants through the same draws: of gas states, and then of any grid's states."""
        queue, cv, grid, grid_mwh = self.job_queue(variants), method.cv, None, {}
        if tilts := {variant: self.tilts(method, variant) for variant in variants if variant.wiring}:
            from coupling.studies.composite import SampledCompositeRun

            grid = SampledCompositeRun(method, tilts, queue, self.solve_effort(method, variants[0]))
            if cv:
                # The copper plate gets half of the variance that is allowed. Where the grid causes most of
                # the risk, its gas states need precision only relative to the total.
                cv, grid_mwh = cv / 2**0.5, grid.pilot_mwh() if variants[0].network else {}

        def stratified() -> Sampled:
            return Sampled(method, {variant: self._sampling_plan(variant) for variant in variants})

        source, is_stratified = (
            Sampled(method, dict.fromkeys(variants, PLAIN_SAMPLING)),
            method.estimator == "stratified",
        )
        copper_plate = CopperPlateRun(
            source, variants, self._cache, cv, grid_mwh, stratified if is_stratified else None
        )
        return self._copper_plate_then_grid(copper_plate, grid)

    def enumerate_states(self, method: Enumeration, variants: list[Variant]) -> list[IndexEstimator]:
        """Run prepared variants through their likeliest states: of gas, and then of any grid."""
        queue, grid = self.job_queue(variants), None
        if wired := [variant for variant in variants if variant.wiring]:
            from coupling.studies.composite import EnumeratedCompositeRun

            grid = EnumeratedCompositeRun(method, wired, queue, self.solve_effort(method, variants[0]))
        return self._copper_plate_then_grid(
            CopperPlateRun(Enumerated(method, variants), variants, self._cache), grid
        )

    def _copper_plate_then_grid(
        self, copper_plate: CopperPlateRun, grid: "CompositeRun[Any] | None"
    ) -> list[IndexEstimator]:
        if grid is None:
            return list(copper_plate.run())
        with (
            portion(0.3 if self._cache.tables else 0),
            share_of_time_left(_COPPER_PLATE_TIME_SHARE) as deadline,
        ):
            results = copper_plate.run()
        if not (results[0].complete or deadline.cut_short):
            raise KeyboardInterrupt
        return grid.run_after(copper_plate, results)

    def run_here(self, variant: Variant, find: Callable[[SolvedStates], Found]) -> Found:
        """Call `find` in this process, solving the gas states that it needs, and return its result."""
        with stoppable():
            return self.job_queue([variant]).run_here(find)
