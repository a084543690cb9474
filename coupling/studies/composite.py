"""Sampling or enumeration of every component and hour, for what a grid adds to its copper plate."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from itertools import pairwise

import numpy as np

from coupling.indices.composite import CompositeEstimator, Stage
from coupling.indices.composite_sums import OPEN_EENS, StateSums
from coupling.indices.copper_plate import CopperPlateEstimator
from coupling.methods import Enumeration, Sampling
from coupling.operation.audit import Audit
from coupling.operation.operator import Operator
from coupling.operation.schedule.gas_schedule import LOW, VALUE
from coupling.operation.schedule.scheduler import SolveEffort
from coupling.operation.screening.batch_dispatch import BatchDispatch
from coupling.solving.jobs import JobQueue, SolvedStates
from coupling.solving.proofs import OptimalityGap, shares_in_doubt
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
from coupling.studies.rounds import Rounds
from coupling.system.sites import Sites
from coupling.system.variant import Variant
from electric.grid import Floats

_STATES_IN_JOB = 500
_VALUES_AT_ONCE = 1_000_000
_FIRST_ROUND = 10_000
# The grid may matter in one plain draw of thousands, so their error means little until there are many.
_LEAST_DRAWS = 50_000

Setup = tuple[Sites, list[ContingencySeason], Tilts | None]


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


def _sums(
    shared: tuple[Sequence[Setup], Sampling | None, SolveEffort], solved: SolvedStates, job: Job
) -> StateSums:
    (sites, seasons, tilts), sampling, solve_effort = shared[0][job.variant], shared[1], shared[2]
    batch_dispatch = BatchDispatch(Operator(sites, solved, solve_effort, sites.variant.joint))
    audit = Audit(batch_dispatch.operator) if sites.variant.audited else None
    sums = StateSums.empty(sites, 1 if sampling is None else GROUPS, len(solved.outcomes))
    if sampling is None:
        for hours, weight in _listed_hours(batch_dispatch, job.states, seasons):
            sums.note(batch_dispatch, audit, hours, weight, 0 * hours.hour)
        sums.weight += sum(probability for probability, _ in job.states)
    else:
        group = np.arange(job.span.start, job.span.stop) % GROUPS
        drawn = drawn_hours(Quantities(sites), job.span, sampling.seed, tilts)
        sums.note(batch_dispatch, audit, *drawn, group)
        sums.weight += np.bincount(group, minlength=GROUPS)
    return sums


class CompositeRun(Rounds[CompositeEstimator]):
    """A composite (generation and transmission) run by sampling or enumeration, in rounds."""

    _plates: dict[Variant, CopperPlateEstimator]
    _renewed: Callable[[], list[CopperPlateEstimator]]

    def __init__(
        self,
        method: Sampling | Enumeration,
        tilts: Mapping[Variant, Tilts],
        queue: JobQueue,
        solve_effort: SolveEffort,
    ) -> None:
        variants, self._tilts = list(tilts), tilts
        self._plain = isinstance(method, Sampling) and method.estimator == "plain"
        self._method, self._sampling = method, method if isinstance(method, Sampling) else None
        super().__init__(queue, solve_effort, self._sampling.cv if self._sampling else None)
        self._orders = {
            v: states_by_order(v, method) if isinstance(method, Enumeration) else [] for v in variants
        }
        self._setups = [self._setup(variant) for variant in variants]

    def _setup(self, variant: Variant, firm_mw: float = 0.0) -> Setup:
        sites, states = Sites(variant, firm_mw), sum(map(len, self._orders[variant]))
        return (
            sites,
            seasons_of(Quantities(sites), states) if states else [],
            None if self._plain else self._tilts[variant],
        )

    def _ends(self, variant: Variant, draws: int | None) -> list[int]:
        """The draws or states at which each round ends."""
        if isinstance(self._method, Enumeration):
            return np.cumsum([len(states) for states in self._orders[variant]]).tolist()
        last = draws or self._method.most_draws
        return [step for step in trace_steps(last) if step >= min(_FIRST_ROUND, last)]

    def _run_jobs(self, setups: list[Setup], spans: dict[int, range]) -> Iterator[tuple[Job, StateSums]]:
        jobs = []
        for place, span in spans.items():
            variant = setups[place][0].variant
            size = _STATES_IN_JOB if self._sampling is None else block_of(variant.system)
            states = [state for order in self._orders[variant] for state in order]
            cuts = [span.start, *range((span.start // size + 1) * size, span.stop, size), span.stop]
            jobs += [Job(place, range(a, b), states[a:b]) for a, b in pairwise(cuts) if a < b]

        def name(job: Job) -> str:
            method = (self._sampling.seed, self._sampling.estimator) if self._sampling else self._method
            sites, _, tilts = setups[job.variant]
            return f"grid {sites.key} {key_of(tilts or ())} {self._solve_effort.key} {method} {job.span}"

        return self._queue.run(_sums, (setups, self._sampling, self._solve_effort), jobs, name, StateSums)

    def _rounds(self, last: int | None) -> Iterator[list[CompositeEstimator]]:
        if last:
            # The copper plate and the grid must use the same gas dispatches, which proofs have just changed.
            self._plates = {
                f.variant: replace(f, audit=self._plates[f.variant].audit) for f in self._renewed()
            }
        return self._stages(self._setups, [self._plates[sites.variant] for sites, *_ in self._setups], last)

    def _stages(
        self, setups: list[Setup], plates: list[CopperPlateEstimator], draws: int | None
    ) -> Iterator[list[CompositeEstimator]]:
        ends, stages = (
            [self._ends(sites.variant, draws) for sites, *_ in setups],
            [list[Stage]() for _ in setups],
        )
        unit, done, total = (
            "grid states" if self._sampling is None else "grid draws",
            0,
            sum(e[-1] for e in ends),
        )
        for number in range(max(map(len, ends))):
            spans = {
                k: range(e[number - 1] if number else 0, e[number])
                for k, e in enumerate(ends)
                if number < len(e)
            }
            totals = {place: each[-1][1] for place, each in enumerate(stages) if each}
            for job, sums in self._run_jobs(setups, spans):
                totals[job.variant] = totals[job.variant] + sums if job.variant in totals else sums
                done += len(job.span)
                self._queue.cache.runner.report(unit, done, total)
            for place, span in spans.items():
                stages[place] = [*stages[place], (span.stop, totals[place])]
            yield [self._estimator(*pair) for pair in zip(plates, stages, strict=True)]

    def _estimator(self, plate: CopperPlateEstimator, stages: list[Stage]) -> CompositeEstimator:
        step, entries = stages[-1][0], list(self._queue.solved.outcomes)
        return CompositeEstimator(
            plate.variant,
            plate,
            stages,
            self._sampling is not None,
            entries,
            partial(self._rerun, plate, step),
            step,
            too_rare([each.outage for each in columns_of(plate.variant)], step) if self._plain else 0.0,
        )

    def _rerun(self, plate: CopperPlateEstimator, step: int, firm_mw: float) -> CompositeEstimator:
        *_, (estimator,) = self._stages([self._setup(plate.variant, firm_mw)], [plate.shifted(firm_mw)], step)
        return estimator

    def pilot_mwh(self) -> dict[Variant, float]:
        """A deliberately low estimate, from the first round, of the EENS that each variant's grid adds."""
        variants, added_mwh = list(self._orders), np.zeros(len(self._setups))
        draws = self._ends(variants[0], None)[0]
        for job, sums in self._run_jobs(self._setups, dict.fromkeys(range(len(variants)), range(draws))):
            added_mwh[job.variant] += (sums.grid - sums.plate)[VALUE, 1].sum()
        return dict(zip(variants, np.maximum(added_mwh / draws / 2, 0).tolist(), strict=True))

    def run_on(
        self, plates: dict[Variant, CopperPlateEstimator], renewed: Callable[[], list[CopperPlateEstimator]]
    ) -> list[CompositeEstimator]:
        """Run from each variant's copper-plate results. `renewed` recomputes those after further proofs."""
        self._plates, self._renewed = plates, renewed
        return self.run()

    def _settled(self, estimator: CompositeEstimator, cv: float) -> bool:
        enough = estimator.step >= _LEAST_DRAWS or self._tilts[estimator.variant]
        return bool(enough) and estimator.means()[estimator.main_index].is_within(cv)

    def _doubts(self, found: list[CompositeEstimator]) -> Iterator[OptimalityGap]:
        numbers, entries, left, _ = self._queue.unproven()
        for each in found if entries else ():
            eens, seen = each.means()["eens_mwh"], each.sums.seen[OPEN_EENS]
            open_mwh = np.pad(seen, (0, len(self._queue.solved.outcomes) - len(seen)))[numbers] * left
            shares = shares_in_doubt(
                open_mwh / (each.step if each.sampled else 1), eens.estimate(), eens.limits[1]
            )
            yield from (
                (*entries[index], float(shares[index])) for index in np.flatnonzero(shares > 0).tolist()
            )
