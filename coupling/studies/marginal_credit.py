"""One run that gives a system's indices and the marginal credits of all its resources."""

from dataclasses import replace
from functools import partial

from coupling.indices.estimator import IndexEstimator
from coupling.indices.sampled_years import SampledYears
from coupling.indices.sequential import SequentialEstimator
from coupling.methods import Method, Sampling, UsageError
from coupling.solving.progress import RUN_STAGES, portion
from coupling.states.composite import MOST_WEIGHT
from coupling.states.means import Mean
from coupling.studies.marginal.increments import increments_of
from coupling.studies.marginal.ratios import MarginalCredits
from coupling.studies.marginal.snapshots import snapshot_impacts, snapshot_jobs
from coupling.studies.study import Study
from coupling.system.variant import Variant
from gasnet.data.network import Floats
from solvers.interruption import share_of_time_left, stoppable

_INSTEAD = "value one resource at a time with credit"


def _require_fit(method: Method, variant: Variant) -> None:
    """Raise UsageError if marginal credits cannot be computed for this method and variant."""
    if variant.network and variant.system.linepack:
        raise UsageError(
            f"Marginal credits assume steady gas flow. Leave out linepack (--no-linepack), or {_INSTEAD}."
        )
    if variant.network and (variant.network.extension or variant.network.side_constraints):
        raise UsageError(
            "Marginal credits add small plants to the gas network, which an extension of the gas model does "
            f"not know. Leave out extend=, or {_INSTEAD}."
        )
    if method.cv and not method.is_chronological:
        raise UsageError(
            "Marginal credits by sampling need a fixed number of draws. Give --draws in place of --cv."
        )
    if method.max_outages:
        raise UsageError(
            "Marginal credits are those of new units that fail independently, which a limit on simultaneous "
            "outages rules out. Leave out --max-outages."
        )
    if not increments_of(variant).resources:
        raise UsageError("The case has no generator or store to credit.")


def _of_years(estimator: SequentialEstimator) -> MarginalCredits:
    system = estimator.variant.system
    sample = SampledYears(estimator.sampling, estimator.sums, estimator.step, system.calendar.weather_odds)
    mean = partial(sample.mean, most=system.hours)
    return MarginalCredits(
        increments_of(estimator.variant), estimator.sums.impacts, mean, not sample.is_exact
    )


def marginal_credits(
    study: Study, method: Method, variant: Variant
) -> tuple[IndexEstimator, MarginalCredits | None]:
    """Run a variant, and return its indices and its credits. An interruption may leave it no credits.

    A sequential run measures the impacts as it goes. The other methods first find the indices, which on a
    copper plate needs no draws of the other generators, and then dispatch states of every component.
    """
    _require_fit(method, variant)
    if method.is_chronological:
        (estimator,) = study.run(method, [replace(variant, marginal=True)])
        assert isinstance(estimator, SequentialEstimator)
        return estimator, _of_years(estimator)
    snapshot_jobs(variant, method)  # refuses too long an enumeration before any work is done
    with portion(0.3), share_of_time_left(0.3):
        (estimator,) = study.run(method, [variant])
    variant, hours = estimator.variant, variant.system.hours
    tilts = (
        study.tilts(method, variant) if isinstance(method, Sampling) and method.estimator != "plain" else None
    )
    try:
        with portion(1, RUN_STAGES), stoppable():
            effort = study.solve_effort(method, variant)
            found = snapshot_impacts(study.job_queue([variant]), variant, method, tilts, effort)
    except KeyboardInterrupt:
        return estimator, None

    def mean(sums: Floats) -> Mean:
        if method.is_random:
            return Mean.of_groups(sums, found.weight, sums[0], hours, MOST_WEIGHT)
        ends = sums.sum(axis=1).tolist()
        return Mean.bounded(ends[0], min(ends), max(ends))

    left = 0.0 if method.is_random else 1 - float(found.weight.sum())
    return estimator, MarginalCredits(
        increments_of(variant), found.impacts, mean, method.is_random, left * (left > 1e-13)
    )
