"""Composite runs: states of every component are sampled or enumerated, to find the risk a grid adds."""

from abc import abstractmethod
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from itertools import pairwise
from typing import Any, Generic, TypeVar

import numpy as np

from coupling.indices.composite import CompositeEstimator, Stage
from coupling.indices.composite_sums import EENS, GridGasSums, StateSums
from coupling.indices.copper_plate import CopperPlateEstimator
from coupling.indices.estimator import IndexEstimator
from coupling.methods import Enumeration, Method, Sampling
from coupling.operation.audit import Audit
from coupling.operation.operator import Operator
from coupling.operation.schedule.gas_schedule import LOW, VALUE
from coupling.operation.schedule.scheduler import SolveEffort
from coupling.operation.screening.batch_dispatch import BatchDispatch
from coupling.solving.jobs import JobQueue, SolvedStates
from coupling.solving.proofs import uncertainty_shares
from coupling.states.composite import GROUPS, block_of, drawn_hours
from coupling.states.contingencies import (
    ContingencySeason,
    Listed,
    listed_amounts,
    seasons_of,
    states_by_order,
)
from coupling.states.hours import Hours
from coupling.states.importance_sampling import Tilts, key_of, too_rare
from coupling.states.quantities import Quantities, columns_of
from coupling.states.sources import trace_steps
from coupling.studies.copper_plate import CopperPlateRun
from coupling.studies.rounds import JobRun
from coupling.system.sites import Sites
from coupling.system.variant import Variant
from electric.grid import Floats

_STATES_IN_JOB = 500
_VALUES_AT_ONCE = 1_000_000
_FIRST_ROUND = 10_000
# The grid may matter in one plain draw in thousands, so the standard error is not trusted before this many.
_LEAST_DRAWS = 50_000

Setup = TypeVar("Setup")


@dataclass(frozen=True, eq=False)
class Job:
    """A share of one variant's draws or enumerated states, for one worker."""

    variant: int
    span: range  # of draws, or of the variant's states
    states: list[Listed]


def _listed_hours(
    batch_dispatch: BatchDispatch, states: list[Listed], seasons: list[ContingencySeason]
) -> Iterator[tuple[Hours, Floats]]:
    """Yield the hours in which each enumerated state may shed load, with their weights.

    Raises `Unsolved` before it yields anything.
    """
    quantities, probability = Quantities(batch_dispatch.sites), np.array([each for each, _ in states])
    amounts, count = listed_amounts(quantities, states), len(states)
    if (gas_scheduler := batch_dispatch.gas_scheduler) is not None:
        hours = np.concatenate([season.hour for season in seasons])
        hours = hours[
            np.unique(gas_scheduler.levels.band_of[gas_scheduler.levels.of_hour[hours]], return_index=True)[1]
        ]
        gas_scheduler.entries(
            quantities.hours(np.repeat(amounts, len(hours), axis=1), np.tile(hours, count)).situations
        )
    for season in seasons:
        if (curve := season.curve) is None:
            every = np.arange(count * len(season.hour))
            for some in np.array_split(
                every, len(every) * len(batch_dispatch.sites.grid.buses.ids) // _VALUES_AT_ONCE + 1
            ):
                state, pair = np.divmod(some, len(season.hour))
                weight = probability[state] * season.weight[pair]
                yield quantities.hours(amounts[:, state], season.hour[pair], season.factor[pair]), weight
            continue
        first = quantities.hours(amounts, np.full(count, season.hour[0]))
        floor_mw = batch_dispatch.operator.ranges_mw(batch_dispatch.first_caps(first.situations))[
            first.situation, LOW
        ]
        supply_mw = batch_dispatch.sites.supply_mw(first.supply_mw, floor_mw)
        # The loads that can be served are a convex set, so checking the two ends of the curve is enough.
        ends_mw = curve.levels_mw[[-1] if batch_dispatch.sites.proportional else [0, -1]]
        sheds = [batch_dispatch.dispatcher.shed(supply_mw, mw, first.lines_up, by_bus=True) for mw in ends_mw]
        alike: dict[bytes, list[int]] = {}
        for row in np.flatnonzero(np.any(sheds, axis=(0, 2))).tolist():
            parts = first.supply_mw, first.lines_up, first.situation
            alike.setdefault(b"".join(part[row].tobytes() for part in parts), []).append(row)
        for same in alike.values():
            pair = batch_dispatch.over(supply_mw[same[0]], first.lines_up[same[0]], curve).hours
            load_mw = curve.levels_mw[curve.level_of_hour[pair]]
            rows = replace(
                first.take(0 * pair + same[0]),
                hour=season.hour[pair],
                load_mw=load_mw,
                curve=curve,
                on_curve=pair,
            )
            yield rows, probability[same].sum() * season.weight[pair]


def _dispatchers(
    sites: Sites, solved: SolvedStates, solve_effort: SolveEffort
) -> tuple[BatchDispatch, Audit | None]:
    operator = Operator(sites, solved, solve_effort, sites.variant.joint)
    return BatchDispatch(operator), Audit(operator) if sites.variant.audited else None


def _drawn_sums(
    shared: tuple[Sequence[tuple[Sites, Tilts | None]], Sampling, SolveEffort], solved: SolvedStates, job: Job
) -> StateSums:
    (sites, tilts), (_, method, solve_effort) = shared[0][job.variant], shared
    sums = StateSums.empty(sites, GROUPS, len(solved.outcomes))
    group = np.arange(job.span.start, job.span.stop) % GROUPS
    drawn = drawn_hours(Quantities(sites), job.span, method, tilts)
    sums.record(*_dispatchers(sites, solved, solve_effort), *drawn, group)
    sums.weight += np.bincount(group, minlength=GROUPS)
    return sums


def _listed_sums(
    shared: tuple[Sequence[tuple[Sites, list[ContingencySeason]]], Enumeration, SolveEffort],
    solved: SolvedStates,
    job: Job,
) -> StateSums:
    (sites, seasons), solve_effort = shared[0][job.variant], shared[2]
    sums = StateSums.empty(sites, 1, len(solved.outcomes))
    batch_dispatch, audit = _dispatchers(sites, solved, solve_effort)
    for hours, weight in _listed_hours(batch_dispatch, job.states, seasons):
        sums.record(batch_dispatch, audit, hours, weight, 0 * hours.hour)
    sums.weight += sum(probability for probability, _ in job.states)
    return sums


class CompositeRun(JobRun[CompositeEstimator], Generic[Setup]):
    """A composite (generation and transmission) run, which adds the grid's part to a copper-plate run.

    A `Setup` is what a worker needs for one variant, besides its `Sites`.
    """

    _job_sums: Callable[[Any, SolvedStates, Job], StateSums]
    _copper_plates: dict[Variant, CopperPlateEstimator]
    _renewed: Callable[[], list[CopperPlateEstimator]]

    def __init__(
        self, method: Method, variants: Iterable[Variant], queue: JobQueue, solve_effort: SolveEffort
    ) -> None:
        super().__init__(queue, solve_effort, method.cv)
        self._method = method
        self._setups = [(sites, self._setup(sites)) for sites in map(Sites, variants)]

    @abstractmethod
    def _setup(self, sites: Sites) -> Setup: ...

    @abstractmethod
    def _round_ends(self, variant: Variant, last: int | None) -> list[int]:
        """The draws or states at which each round ends."""

    @abstractmethod
    def _jobs(self, place: int, variant: Variant, span: range) -> list[Job]:
        """Split a round's draws or states into jobs, for the variant at this place."""

    @abstractmethod
    def _checkpoint_key(self, sites: Sites, setup: Setup) -> str: ...

    def _too_rare(self, variant: Variant, step: int) -> float:
        """The probability of the single outages that a run of `step` draws may have missed."""
        return 0.0

    def _run_jobs(
        self, setups: list[tuple[Sites, Setup]], spans: dict[int, range]
    ) -> Iterator[tuple[Job, StateSums]]:
        jobs = [job for at, span in spans.items() for job in self._jobs(at, setups[at][0].variant, span)]

        def name(job: Job) -> str:
            return f"grid {self._checkpoint_key(*setups[job.variant])} {job.span}"

        return self._queue.run(
            self._job_sums, (setups, self._method, self._solve_effort), jobs, name, StateSums
        )

    def _results_by_round(self, last: int | None) -> Iterator[list[CompositeEstimator]]:
        if last:
            # The copper plate and the grid must use the same gas dispatches, which branch and bound has just
            # changed.
            self._copper_plates = {
                f.variant: replace(f, audit=self._copper_plates[f.variant].audit) for f in self._renewed()
            }
        return self._results(
            self._setups, [self._copper_plates[sites.variant] for sites, _ in self._setups], last
        )

    def _results(
        self, setups: list[tuple[Sites, Setup]], results: list[CopperPlateEstimator], last: int | None
    ) -> Iterator[list[CompositeEstimator]]:
        ends = [[0, *self._round_ends(sites.variant, last)] for sites, _ in setups]
        stages, done, total = [list[Stage]() for _ in setups], 0, sum(each[-1] for each in ends)
        for number in range(1, max(map(len, ends))):
            spans = {k: range(e[number - 1], e[number]) for k, e in enumerate(ends) if number < len(e)}
            totals = {place: each[-1][1] for place, each in enumerate(stages) if each}
            for job, sums in self._run_jobs(setups, spans):
                totals[job.variant] = totals[job.variant] + sums if job.variant in totals else sums
                done += len(job.span)
                self._cache.runner.report(f"grid {self._method.unit}", done, total)
            for place, span in spans.items():
                stages[place] = [*stages[place], (span.stop, totals[place])]
            yield [self._estimator(*pair) for pair in zip(results, stages, strict=True)]

    def _estimator(self, copper_plate: CopperPlateEstimator, stages: list[Stage]) -> CompositeEstimator:
        variant, step, entries = copper_plate.variant, stages[-1][0], list(self._queue.solved.outcomes)
        rerun, rare = partial(self._rerun, copper_plate, step), self._too_rare(variant, step)
        return CompositeEstimator(
            variant, copper_plate, stages, self._method.is_random, entries, rerun, step, rare
        )

    def _rerun(self, copper_plate: CopperPlateEstimator, step: int, firm_mw: float) -> CompositeEstimator:
        sites = Sites(copper_plate.variant, firm_mw)
        *_, (estimator,) = self._results([(sites, self._setup(sites))], [copper_plate.shifted(firm_mw)], step)
        return estimator

    def run_after(
        self, copper_plate: CopperPlateRun, results: list[CopperPlateEstimator]
    ) -> list[IndexEstimator]:
        """Add each grid's part to the `results` of the `copper_plate` run, for variants with a grid."""
        self._copper_plates, first = {each.variant: each for each in results}, results[0]
        self._renewed = partial(copper_plate.estimators, None if first.complete else first.step)
        found = {each.variant: each for each in self.run()}
        listed: list[IndexEstimator] = [found.get(each.variant, each) for each in results]
        complete = first.complete and all(each.complete for each in listed)
        return listed if complete else [replace(each, complete=False) for each in listed]  # type: ignore[type-var]

    def _is_precise(self, estimator: CompositeEstimator, cv: float) -> bool:
        return estimator.means()[estimator.main_index].is_within(cv)

    def _gap_shares(
        self, estimator: CompositeEstimator, numbers: list[int], left: Floats, width_nm3_h: Floats
    ) -> Floats:
        eens, seen = estimator.means()["eens_mwh"], GridGasSums(*estimator.sums.seen_in(numbers))
        steps = estimator.step if estimator.sampled else 1
        return uncertainty_shares(seen.eens_gap_mwh * left / steps, eens.estimate(), eens.limits[1])


def _split(span: range, size: int) -> list[range]:
    """Split a span at the multiples of `size`."""
    cuts = [span.start, *range((span.start // size + 1) * size, span.stop, size), span.stop]
    return [range(a, b) for a, b in pairwise(cuts) if a < b]


class SampledCompositeRun(CompositeRun[Tilts | None]):
    """A composite run that draws every component and an hour, with the importance sampling `tilts`."""

    _job_sums = staticmethod(_drawn_sums)

    def __init__(
        self, method: Sampling, tilts: Mapping[Variant, Tilts], queue: JobQueue, solve_effort: SolveEffort
    ) -> None:
        self._tilts, self._is_plain, self._key = tilts, method.estimator == "plain", method.checkpoint_key
        super().__init__(method, tilts, queue, solve_effort)

    def _setup(self, sites: Sites) -> Tilts | None:
        return None if self._is_plain else self._tilts[sites.variant]

    def _round_ends(self, variant: Variant, last: int | None) -> list[int]:
        last = last or self._method.most_steps
        return [step for step in trace_steps(last) if step >= min(_FIRST_ROUND, last)]

    def _jobs(self, place: int, variant: Variant, span: range) -> list[Job]:
        return [Job(place, part, []) for part in _split(span, block_of(variant.system))]

    def _checkpoint_key(self, sites: Sites, setup: Tilts | None) -> str:
        return f"{sites.key} {key_of(setup or ())} {self._solve_effort.key} {self._key}"

    def _too_rare(self, variant: Variant, step: int) -> float:
        return too_rare([each.outage for each in columns_of(variant)], step) if self._is_plain else 0.0

    def _is_precise(self, estimator: CompositeEstimator, cv: float) -> bool:
        enough = estimator.step >= _LEAST_DRAWS or self._tilts[estimator.variant]
        return bool(enough) and super()._is_precise(estimator, cv)

    def pilot_mwh(self) -> dict[Variant, float]:
        """A deliberately low estimate, from the first round, of the EENS that each variant's grid adds."""
        variants, added_mwh = list(self._tilts), np.zeros(len(self._setups))
        draws = self._round_ends(variants[0], None)[0]
        for job, sums in self._run_jobs(self._setups, dict.fromkeys(range(len(variants)), range(draws))):
            added_mwh[job.variant] += (sums.grid - sums.plate)[VALUE, EENS].sum()
        return dict(zip(variants, np.maximum(added_mwh / draws / 2, 0).tolist(), strict=True))


class EnumeratedCompositeRun(CompositeRun[list[ContingencySeason]]):
    """A composite run that visits states in every hour, with one round for each contingency order."""

    _job_sums = staticmethod(_listed_sums)

    def __init__(
        self, method: Enumeration, variants: Iterable[Variant], queue: JobQueue, solve_effort: SolveEffort
    ) -> None:
        self._orders = {variant: states_by_order(variant, method) for variant in variants}
        super().__init__(method, self._orders, queue, solve_effort)

    def _setup(self, sites: Sites) -> list[ContingencySeason]:
        return seasons_of(Quantities(sites), sum(map(len, self._orders[sites.variant])))

    def _round_ends(self, variant: Variant, last: int | None) -> list[int]:
        return np.cumsum([len(states) for states in self._orders[variant]]).tolist()

    def _jobs(self, place: int, variant: Variant, span: range) -> list[Job]:
        states = [state for order in self._orders[variant] for state in order]
        return [Job(place, part, states[part.start : part.stop]) for part in _split(span, _STATES_IN_JOB)]

    def _checkpoint_key(self, sites: Sites, setup: list[ContingencySeason]) -> str:
        return f"{sites.key} {key_of(())} {self._solve_effort.key} {self._method}"
