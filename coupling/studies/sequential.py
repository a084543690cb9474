"""A sequential run of several variants on shared draws, in rounds of years."""

from collections.abc import Iterator, Mapping, Sequence
from copy import copy, deepcopy
from dataclasses import replace
from functools import cache, cached_property, partial, reduce
from math import ceil
from operator import add

import numpy as np

from coupling.indices.copper_plate import convolved
from coupling.indices.estimator import Rows
from coupling.indices.gas_state_sums import GasStateSums
from coupling.indices.sampled_years import YearSampling
from coupling.indices.sequential import SequentialEstimator
from coupling.indices.sequential_sums import Part, YearSums, checkpoint_mark, part_of, worst_year_values
from coupling.methods import Sequential
from coupling.operation.hourly.years import HourlyYears, runs_hourly, years_in_block
from coupling.operation.schedule.gas_schedule import VALUE
from coupling.operation.schedule.scheduler import SolveEffort
from coupling.operation.screened_years import ScreenedYears, TooManyHours
from coupling.operation.screening.event_scan import can_scan_events
from coupling.operation.screening.hour_screening import can_screen_hours, most_rows
from coupling.operation.years import Operators, Years
from coupling.solving.jobs import Entry, JobQueue, SolvedStates, Unsolved
from coupling.solving.progress import portion
from coupling.solving.proofs import uncertainty_shares
from coupling.states.history import History, components_of, drawn_strata
from coupling.states.importance_sampling import Tilts, key_of, plain_share, too_rare
from coupling.states.importance_years import is_stationary
from coupling.states.means import Mean
from coupling.states.rare_risk import PilotResult
from coupling.states.sources import trace_steps
from coupling.states.strata import Strata, stratum_count
from coupling.studies.marginal.years import YearImpacts
from coupling.studies.rare_events import repair_h
from coupling.studies.rounds import JobRun
from coupling.system.resources import HydroUnit, Triangle, Turbine
from coupling.system.sites import Sites
from coupling.system.stores import stores_of
from coupling.system.system import Cycle
from coupling.system.variant import Variant
from gasnet.data.network import Floats

_HOURS_IN_BLOCK = 300_000  # hourly arrays of this size stay in the processor's cache
_SCREENED_PER_DISPATCHED = (
    8  # the hours screened for each one left to dispatch; a block that leaves more is halved
)
_CHANGES_IN_BLOCK = 250_000
_MOST_YEARS_IN_BLOCK = 2048
# A short first run: its hours, and its shares of the budget for proofs and of the progress bar.
_EARLY_HOURS, _EARLY_SHARE, _EARLY_PROGRESS = 25_000, 0.25, 0.05
_ANY_WIDTH = 1e12  # a tolerance that every band meets
_BLOCKS_IN_JOB = 8
_CONTROL_WIDTH = 0.01
# The standard error is not trusted for stopping with fewer years, or fewer years with a loss.
_LEAST_YEARS, _LEAST_LOSS_YEARS = 30, 30

Job = tuple[int, range, int]  # a variant's number, its years, and the years in each block


def _block_years(variant: Variant) -> int:
    """The number of years to simulate at once, limited by the memory that a block takes."""
    system = variant.system
    if runs_hourly(variant):
        years: float = years_in_block(variant)
    elif (variant.marginal and variant.storage) or not can_scan_events(variant):
        hours = most_rows(variant) * (_SCREENED_PER_DISPATCHED if can_screen_hours(variant) else 1)
        years = min(hours, _HOURS_IN_BLOCK) / system.hours
    else:
        steps = np.count_nonzero(np.diff(variant.levels.of_hour)) if variant.levels else 0
        changes = 1 + steps / len(system.calendar.weather_years)
        for each in (*system.gas_components, *system.other_generators):
            if process := each.process:
                cycles = isinstance(process, Cycle)
                spell_h = (process.failure.mean_h + process.repair.mean_h) / 2 if cycles else process.mean_h  # type: ignore[union-attr]
                changes += each.count * (1 + system.hours / max(spell_h, 1))
                changes += bool(each.profile) * system.hours * (1 - each.outage.probabilities[0])
        # Even if every hour loses load, a block's shortfalls must fit in memory.
        years = min(_CHANGES_IN_BLOCK / changes, 16 * _HOURS_IN_BLOCK / system.hours)
    return min(max(int(years), 1), _MOST_YEARS_IN_BLOCK)


def _has_control(variant: Variant) -> bool:
    """Whether the exact indices of the copper plate with unlimited fuel can serve as a control variate.

    A variant that is only that copper plate gets none: enumeration already gives its convolution.
    """
    units = variant.fully_fuelled_copper_plate.fleet
    used = {unit.facility for unit in units}
    parts = [*units, *(each for each in variant.system.facilities if each.id in used)]
    simple = all(is_stationary(each) and (each.model is None or each.traits.is_backup_fuel) for each in parts)
    return simple and not variant.storage and variant.fully_fuelled_copper_plate is not variant


def _control(sites: Sites) -> dict[str, Mean]:
    """The control variate's exact indices, or none if merged capacity levels make them too uncertain."""
    exact = convolved(sites.variant, sites.firm_mw)
    eens = exact["eens_mwh"]
    return exact if eens.high - eens.low <= _CONTROL_WIDTH * eens.value else {}


def _has_other_randomness(variant: Variant) -> bool:
    """Whether anything is random other than failures, the weather year and the load step."""
    system = variant.system
    stockings = [each.stocking for each in system.components if variant.has(each)]
    return bool(
        any(isinstance(unit.model, Turbine | HydroUnit | Triangle) for unit in variant.fleet)
        or any(s.switch_failure or any(each.late_probability for each in s.deliveries) for s in stockings)
    )


def _checkpoint_key(sites: Sites, tilts: Tilts, method: Sequential) -> str:
    """The key under which a variant's years are stored in a checkpoint.

    Its suffixes keep incompatible years apart: stratified from plain years of the same seed; years of the
    hourly loop from screened years, which keep other sums; and years in which batteries with losses are
    dispatched by price from those of earlier releases, in which such batteries went first.
    """
    is_stratified = method.estimator != "plain" and (tilts or stratum_count(sites.variant.system) > 1)
    marks = " stratified" * bool(is_stratified) + " hourly" * runs_hourly(sites.variant)
    stores = stores_of(sites.variant)[1]
    marks += " by losses" * bool(stores["price"][stores["charges_from_grid"]].any())
    return f"{sites.key} {key_of(tilts)}{marks}{checkpoint_mark(sites.variant)}"


def operate_years(history: History, operators: Operators, every_hour: bool = False) -> Years:
    """Simulate a block of years, hour by hour or with screening. Raises `Unsolved` and `TooManyHours`.

    With `every_hour`, no hour is skipped, as a replay needs.
    """
    if runs_hourly(history.variant):
        return HourlyYears(history, operators)
    return ScreenedYears(history, operators, every_hour)


def _simulate(
    shared: tuple[Sequence[tuple[Sites, Tilts]], Sequential, SolveEffort], solved: SolvedStates, job: Job
) -> Part:
    (setups, method, solve_effort), (index, years, size) = shared, job
    sites, tilts = setups[index]
    variant, operators = sites.variant, Operators(sites, solved, solve_effort)
    parts, lacking = list[Part](), set[Entry]()

    def again(other: Variant, numbers: range, own: Operators) -> Years:
        return operate_years(History(other, method, numbers, tilts), own, every_hour=can_scan_events(other))

    def recorded(block: Years) -> Part:
        part = part_of(block, len(solved.outcomes))
        return replace(part, impacts=YearImpacts(block, again).by_year()) if variant.marginal else part

    while years:
        try:
            block = operate_years(History(variant, method, years[:size], tilts), operators)
            parts += [] if lacking else [recorded(block)]
        except Unsolved as unsolved:
            lacking |= unsolved.entries
        except TooManyHours:
            size = min(size, len(years)) // 2
            continue
        years = years[size:]
    if lacking:
        raise Unsolved(lacking)
    return reduce(add, parts)


def one_year(
    method: Sequential,
    variant: Variant,
    solve_effort: SolveEffort,
    tilts: Tilts,
    year: int,
    solved: SolvedStates,
) -> Years:
    """Simulate one year, counted from 0, and keep every hour. Raises `Unsolved`."""
    history = History(variant, method, range(year, year + 1), tilts)
    return operate_years(history, Operators(Sites(variant), solved, solve_effort), every_hour=True)


class SequentialRun(JobRun[SequentialEstimator]):
    """Sequential Monte Carlo: simulates the same years for every variant, in rounds."""

    def __init__(
        self,
        method: Sequential,
        pilots: Mapping[Variant, PilotResult],
        queue: JobQueue,
        solve_effort: SolveEffort,
    ) -> None:
        super().__init__(queue, solve_effort, method.cv)
        self._method, self._pilots, self._sites = method, pilots, list(map(Sites, pilots))
        self._tilts = {variant: pilot.tilts for variant, pilot in pilots.items()}
        self._controlled = method.estimator != "plain" and not method.max_outages
        self._samplings: dict[Sites, YearSampling] = {}

    def _sampling(self, sites: Sites) -> YearSampling:
        if sites not in self._samplings:
            variant, system = sites.variant, sites.variant.system
            failing = [each for each in components_of(variant) if each.process]
            only_strata_vary = not (failing or _has_other_randomness(variant))
            is_certain = only_strata_vary and stratum_count(system) == 1
            is_plain, tilts = self._method.estimator == "plain", self._tilts[variant]
            unexamined = failing if is_plain else []
            self._samplings[sites] = YearSampling(
                is_certain,
                only_strata_vary,
                None if is_plain else Strata(system, tilts, self._method.seed),
                1 / plain_share(tilts),
                partial(drawn_strata, variant, self._method, tilts),
                self._pilots[variant].rare_risk,
                bool(self._method.max_outages),
                lambda years: sum(
                    too_rare([each.outage], years * (1 + system.hours / repair_h(each)))
                    for each in unexamined
                ),
                _control(sites) if self._controlled and _has_control(variant) and not is_certain else {},
                worst_year_values(sites),
            )
        return self._samplings[sites]

    def _advance(self, sites: Sequence[Sites], sums: list[YearSums], years: range, last: int) -> None:
        method, queue, done = self._method, self._queue, 0
        setups = [(each, self._tilts[each.variant]) for each in sites]
        keys = cache(lambda index: _checkpoint_key(*setups[index], method))
        jobs = [
            (index, years[start : start + size * _BLOCKS_IN_JOB], size)
            for index, size in enumerate(_block_years(each.variant) for each in sites)
            for start in range(0, len(years), size * _BLOCKS_IN_JOB)
        ]

        def name(job: Job) -> str:
            return (
                f"years {keys(job[0])} {self._solve_effort.key} {method.seed} {method.max_outages} {job[1]}"
            )

        for job, part in queue.run(_simulate, (setups, method, self._solve_effort), jobs, name, Part):
            sums[job[0]].add(job[1], part)
            done += len(job[1])
            queue.cache.runner.report("years", years.start + done / len(sites), last)

    def _estimator(self, sites: Sites, sums: YearSums, years: int, trace: Rows) -> SequentialEstimator:
        rerun = partial(self._rerun, sites.variant, years)
        return SequentialEstimator(
            sites, sums, years, self._queue.tables, self._queue.solved, rerun, self._sampling(sites), trace
        )

    def _rerun(self, variant: Variant, years: int, firm_mw: float) -> SequentialEstimator:
        sites, sums = Sites(variant, firm_mw), YearSums(variant)
        self._advance([sites], [sums], range(years), years)
        return self._estimator(sites, sums, years, [])

    @cached_property
    def _early_years(self) -> int:
        """The length of a short first run whose proofs make the whole one quicker, or 0 if none would.

        In a band of gas demand with an unproven corner, every hour is dispatched in narrower bands.
        """
        variant = self._sites[0].variant
        years = ceil(_EARLY_HOURS / variant.system.hours)
        is_banded = variant.is_banded and not runs_hourly(variant)
        return years * (is_banded and self._cache.solver == "auto" and self._method.most_steps >= 5 * years)

    def _rounds(self) -> Iterator[None]:
        if self._early_years:
            early = copy(self)  # it only ranks the states, so it needs no narrower bands
            early._solve_effort = replace(self._solve_effort, effort=0.0, tolerance=_ANY_WIDTH)
            with portion(_EARLY_PROGRESS, "years"):
                *_, early._latest = early._results_by_round(self._early_years)
                self._cache.prove(early._optimality_gaps, _EARLY_SHARE)
                self._queue.refresh()
        yield from super()._rounds()

    def _prove(self) -> None:
        self._cache.prove(self._optimality_gaps, 1 - _EARLY_SHARE * bool(self._early_years))

    def _results_by_round(self, last: int | None) -> Iterator[list[SequentialEstimator]]:
        sums, done, last = (
            [YearSums(each.variant) for each in self._sites],
            0,
            last or self._method.most_steps,
        )
        trace: Rows = []
        for step in trace_steps(last):
            # The last round's results must stay whole if this one is interrupted.
            sums = deepcopy(sums)
            self._advance(self._sites, sums, range(done, step), last)
            done = step
            found = [
                self._estimator(*pair, step, [] if k else trace)
                for k, pair in enumerate(zip(self._sites, sums, strict=True))
            ]
            trace.append({"years": step} | found[0].indices())
            yield found

    def _is_precise(self, estimator: SequentialEstimator, cv: float) -> bool:
        mean = estimator.means()[name := estimator.main_index]
        measures = estimator.sums.measures
        losses = np.count_nonzero(measures.indices.get(name, measures.unserved_gas_nm3_h)[VALUE])
        enough = losses >= _LEAST_LOSS_YEARS or estimator.sampling.only_strata_vary
        return estimator.step >= _LEAST_YEARS and enough and mean.is_within(cv)

    def _gap_shares(
        self, estimator: SequentialEstimator, numbers: list[int], left: Floats, width_nm3_h: Floats
    ) -> Floats:
        sums, means = (
            GasStateSums(*estimator.sums.totals.seen_in(numbers) / estimator.step),
            estimator.means(),
        )
        gaps = {
            "lolp": sums.lole_gap_h / estimator.hours * left,
            "eens_mwh": sums.eens_gap_mwh * left,
            "unserved_gas_nm3_h": sums.shared_hours / estimator.hours * width_nm3_h,
        }
        shares = [
            uncertainty_shares(np.maximum(gap, 0), means[name].estimate(), means[name].limits[1])
            for name, gap in gaps.items()
        ]
        return np.sum(shares, axis=0)
