"""The difference between two variants that were each run in a study of their own, with the same seed."""

from typing import NamedTuple

from coupling.estimate import Estimate
from coupling.indices.estimator import IndexEstimator
from coupling.methods import Method, Sequential
from coupling.states.importance_sampling import key_of
from coupling.studies.study import Study

_NEGLIGIBLE = 0.2  # an error of this share of the other run's adds only 2% to an unpaired difference


class OwnRun(NamedTuple):
    """A variant's results, and the study whose importance sampling was fitted to it."""

    study: Study
    estimator: IndexEstimator


def _main(run: OwnRun) -> Estimate:
    return run.estimator.indices()[run.estimator.main_index]


def _width(estimate: Estimate) -> float:
    return estimate.high - estimate.low


def _paired(method: Method, leader: OwnRun, other: OwnRun) -> list[IndexEstimator]:
    """The results of both variants on the draws of `leader`.

    The years of `other` are simulated again only if that would narrow the interval of the difference.
    """
    same, variants = (
        method.stopped_at(leader.estimator.step),
        [leader.estimator.variant, other.estimator.variant],
    )
    if not isinstance(method, Sequential):
        return leader.study.run(same, variants)
    tilts = {key_of(each.study.tilts(method, each.estimator.variant)) for each in (leader, other)}
    is_close = len(tilts) == 1 or _main(other).std_error < _NEGLIGIBLE * _main(leader).std_error
    if is_close and other.estimator.step == leader.estimator.step:
        return [leader.estimator, other.estimator]
    return [leader.estimator, *leader.study.run(same, variants[1:])]


def increase(method: Method, base: OwnRun, changed: OwnRun) -> dict[str, Estimate] | None:
    """How much higher each expected value is in `changed`. None if the two cover different hours.

    Each run's importance sampling suits only its own risk, so their draws differ and their errors would not
    cancel. The difference is therefore measured on the draws of the run with more risk.
    """
    calendars = [each.estimator.variant.system.calendar for each in (base, changed)]
    if len({(each.hours, each.weather_years) for each in calendars}) > 1:
        return None
    is_riskier = _main(changed).value >= _main(base).value
    high, low = _paired(method, *((changed, base) if is_riskier else (base, changed)))
    if not (high.complete and low.complete):
        raise KeyboardInterrupt
    found = low.reduction_from(high)
    del found["neens_ppm"]  # a share of each run's own load
    before, after = base.estimator.indices(), changed.estimator.indices()
    # The riskier run's draws may suit the other variant so badly that the unpaired interval is narrower.
    return {
        name: min(paired if is_riskier else -paired, after[name] - before[name], key=_width)
        for name, paired in found.items()
    }
