"""Reliability impacts by sampling or enumeration, from states of the whole system in single hours."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cache

import numpy as np

from coupling.indices.weighted_sums import sum_by
from coupling.methods import Enumeration, Method, Sampling, UsageError
from coupling.operation.operator import Operator
from coupling.operation.schedule.gas_schedule import HIGH
from coupling.operation.schedule.scheduler import SolveEffort
from coupling.operation.screening.batch_dispatch import BatchDispatch
from coupling.solving.jobs import Arrays, JobQueue, SolvedStates
from coupling.states.composite import GROUPS, block_of, drawn_states
from coupling.states.contingencies import Listed, listed_amounts, states_by_order
from coupling.states.importance_sampling import Tilts, hour_odds, key_of
from coupling.states.quantities import Quantities, Uniforms
from coupling.studies.marginal.impacts import no_impacts, split, summed
from coupling.studies.marginal.increments import increments_of
from coupling.studies.marginal.single_hours import impacts_in_hours
from coupling.system.resources import HydroUnit, Triangle
from coupling.system.system import Component
from coupling.system.variant import Variant
from electric.capacity import LOSS_THRESHOLD_MW
from gasnet.data.network import Floats, Ints

_MOST_PAIRS = 5_000_000  # of an enumerated state and an hour
Job = tuple[range, list[Listed]]  # draws, or the numbers of these enumerated states


@dataclass(eq=False)
class SnapshotImpacts(Arrays):
    """The weighted impacts of some draws or states, in the layout of `no_impacts` and by group."""

    impacts: Floats
    weight: Floats  # each group's draws, or its probability


def _weighted_impacts(
    operator: Operator,
    amounts: Floats,
    hour: Ints,
    factor: Floats,
    uniforms: Uniforms | None,
    weight: Floats,
    group: Ints,
) -> Floats:
    """The impacts by group, scaled to a year, of states given as the arguments of `Quantities.hours`."""
    quantities, variant = Quantities(operator.sites), operator.sites.variant
    increments, hours = increments_of(variant), quantities.hours(amounts, hour, factor, uniforms)
    if operator.gas_scheduler:
        operator.gas_scheduler.entries(hours.situations)
    served, totals = BatchDispatch(operator).run(hours), no_impacts(increments, GROUPS)
    if not len((served := served.take(served.lost_mw[:, HIGH] > LOSS_THRESHOLD_MW)).rows):
        return totals
    rows, met = served.rows, hours.situations
    states = [met.states[each] if met else () for each in hours.situation[rows].tolist()]
    hourly = impacts_in_hours(increments, operator, hours.take(rows), states, served.lost_mw)
    # A new unit has the mean availability of the row, and shares the outages of its facility.
    expected, facilities = amounts[:, rows], {each.id for each in variant.system.facilities}
    for row, column in zip(expected, quantities.columns, strict=True):
        if column.component.id not in facilities:
            row[:] = np.dot(column.outage.amounts, column.outage.probabilities)
    numbers = uniforms and cache(lambda name: uniforms(name)[rows])
    new_mw, own_mw = (
        quantities.readers(each, hour[rows], numbers)[1] for each in (expected, amounts[:, rows])
    )

    def availability(resource: Component) -> tuple[Floats, Floats]:
        new = own_mw if isinstance(resource.model, HydroUnit | Triangle) else new_mw
        return new(resource) / resource.capacity_mw, own_mw(resource) / resource.capacity_mw

    weight = weight[rows] * variant.system.hours
    firm, _ = split(totals := summed(increments, hourly, availability, group[rows], GROUPS, weight))
    firm.squares[:] = sum_by(group[rows], (hourly.firm * weight) ** 2, GROUPS)
    return totals


def _job_impacts(
    shared: tuple[Variant, Method, Tilts | None, SolveEffort], solved: SolvedStates, job: Job
) -> SnapshotImpacts:
    (variant, method, tilts, effort), (span, listed) = shared, job
    sites, system = increments_of(variant).sites, variant.system
    operator, quantities = Operator(sites, solved, effort, variant.joint), Quantities(sites)
    if isinstance(method, Sampling):
        group = np.arange(span.start, span.stop) % GROUPS
        impacts = _weighted_impacts(operator, *drawn_states(quantities, span, method, tilts), group)
        return SnapshotImpacts(impacts, np.bincount(group, minlength=GROUPS).astype(float))
    probability, (factors, step_odds), odds = (
        np.array([each for each, _ in listed]),
        system.load_steps,
        hour_odds(system),
    )
    state, hour, step = np.indices((len(listed), len(odds), len(factors))).reshape(3, -1)
    amounts, weight = (
        listed_amounts(quantities, listed)[:, state],
        probability[state] * odds[hour] * step_odds[step],
    )
    impacts = _weighted_impacts(operator, amounts, hour, factors[step], None, weight, 0 * hour)
    return SnapshotImpacts(impacts, sum_by(np.zeros(len(listed), np.int64), probability, GROUPS))


def snapshot_jobs(variant: Variant, method: Method) -> list[Job]:
    """Split a method's draws or states into jobs. Raises UsageError if it would enumerate too many."""
    size = block_of(variant.system)
    if not isinstance(method, Enumeration):
        return [(span, []) for span in _spans(method.most_steps, size)]
    states = [state for order in states_by_order(variant, method) for state in order]
    hours = len(variant.system.load_mw) * len(variant.system.load_steps[0])
    if len(states) * hours > _MOST_PAIRS:
        raise UsageError(
            f"Marginal credits by enumeration would dispatch {len(states):,} states in each of "
            f"{hours:,} hours. Use --method sampling or sequential."
        )
    return [(span, states[span.start : span.stop]) for span in _spans(len(states), max(size // hours, 1))]


def _spans(count: int, size: int) -> Iterator[range]:
    return (range(start, min(start + size, count)) for start in range(0, count, size))


def snapshot_impacts(
    queue: JobQueue, variant: Variant, method: Method, tilts: Tilts | None, effort: SolveEffort
) -> SnapshotImpacts:
    """Run the jobs and add up their impacts. `tilts` is as in `drawn_states`."""
    total = SnapshotImpacts(no_impacts(increments_of(variant), GROUPS), np.zeros(GROUPS))
    draws = method.checkpoint_key if isinstance(method, Sampling) else method
    key, jobs = (
        f"marginal {variant.key} {key_of(tilts or ())} {effort.key} {draws}",
        snapshot_jobs(variant, method),
    )
    found = queue.run(
        _job_impacts, (variant, method, tilts, effort), jobs, lambda job: f"{key} {job[0]}", SnapshotImpacts
    )
    done = 0
    for (span, _), part in found:
        total = SnapshotImpacts(total.impacts + part.impacts, total.weight + part.weight)
        queue.cache.runner.report(f"grid {method.unit}", done := done + len(span), jobs[-1][0].stop)
    return total
