"""Sample sizes for a plan: a small one for every set, and larger ones where the verdict is in doubt."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace
from math import ceil

from coupling.estimate import Estimate
from coupling.indices.estimator import IndexEstimator
from coupling.methods import DEFAULT_YEARS, Method
from coupling.system.variant import Variant
from firmgas.planning.targets import Target, is_hourly

_SHARED_HOURS, _LEAST_SHARED_YEARS = 30 * 8760, 30  # where every hour of a year is looked at
_GROWTH_OF_YEARS, _GROWTH_OF_DRAWS = 64, 10  # the most that a set in doubt gets, over what all share
_GROWTH_OF_HOURLY_YEARS = 8
_STEPS = 2.0, 4.0  # the least and the most that one look multiplies them by
_PILOT_SHARE, _LEAST_PILOT_YEARS, _LEAST_PILOT_DRAWS = 10, 10, 5000
# Every look is one more chance of a wrong verdict. So all but the last need about three standard errors,
# as in the rule of Haybittle and Peto.
_EARLY_STRETCH = 1.5
_LEAST_SAMPLING_SHARE = 0.25  # of an interval, for more draws to be worth their time


def size_of(method: Method) -> int:
    """The most draws or years that the method may use; 0 for enumeration."""
    return method.most_steps if method.is_random else 0


def pilot(method: Method) -> Method | None:
    """The method cut to about a tenth of its size, or None if that is too small to tell anything."""
    size = size_of(method)
    if method.is_chronological and size > 3 * _LEAST_PILOT_YEARS:
        return method.stopped_at(max(size // _PILOT_SHARE, _LEAST_PILOT_YEARS))
    return method.stopped_at(size // _PILOT_SHARE) if size >= _PILOT_SHARE * _LEAST_PILOT_DRAWS else None


def sized(method: Method, variants: Iterable[Variant]) -> tuple[Method, int]:
    """The method that all sets share, and the largest sample for a set in doubt.

    The latter is 0 if the user gave a size or a precision, which is never exceeded.
    """
    if not method.is_random or method.given_steps or method.cv is not None:
        return method, 0
    if not method.is_chronological:
        return method, _GROWTH_OF_DRAWS * method.most_steps
    from coupling.operation.screening.event_scan import can_scan_events  # numba is slow to import

    variants = list(variants)
    years = min(
        DEFAULT_YEARS if can_scan_events(each) else _SHARED_HOURS // each.system.hours for each in variants
    )
    years = min(max(years, _LEAST_SHARED_YEARS), DEFAULT_YEARS)
    is_slow = any(map(is_hourly, variants))
    return method.stopped_at(years), (_GROWTH_OF_HOURLY_YEARS if is_slow else _GROWTH_OF_YEARS) * years


@dataclass(frozen=True)
class Looks:
    """A group-sequential test of some targets: the sample grows, up to `most`, until the verdict is clear."""

    targets: Sequence[Target]
    most: int

    def _stretched(self, found: Estimate) -> Estimate:
        low, high = (found.value + _EARLY_STRETCH * (end - found.value) for end in (found.low, found.high))
        return replace(found, low=low, high=high)

    def _is_final(self, target: Target, estimator: IndexEstimator) -> bool:
        """Whether the target's verdict is clear, or no more draws are allowed, or none would help."""
        if estimator.step >= self.most or not target.is_sampled:
            return True
        found = target.estimate(estimator)
        if target.verdict(self._stretched(found)) != "undecided":
            return True
        run = target.deciding(estimator)
        drawn = run.indices(run.means_as_found()).get(target.index, found)
        return drawn.high - drawn.low <= _LEAST_SAMPLING_SHARE * (found.high - found.low)

    def _in_doubt(self, estimator: IndexEstimator) -> list[Target]:
        """The targets that need more draws. None does once another has failed for good."""
        final = [each for each in self.targets if self._is_final(each, estimator)]
        if any(each.verdict(each.estimate(estimator)) == "fails" for each in final):
            return []
        return [each for each in self.targets if each not in final]

    def is_last(self, estimator: IndexEstimator) -> bool:
        """Whether the verdict on the targets as a whole is final."""
        return not self._in_doubt(estimator)

    def _next_size(self, target: Target, estimator: IndexEstimator) -> int:
        """The sample size at which the widened interval should clear the limit, narrowing as 1/√n."""
        found = self._stretched(target.estimate(estimator))
        gap = target.period_limit - found.value
        reach = found.high - found.value if gap >= 0 else found.value - found.low
        factor = (reach / gap) ** 2 if gap else _STEPS[1]
        return min(ceil(estimator.step * min(max(factor, _STEPS[0]), _STEPS[1])), self.most)

    def decided(
        self, estimator: IndexEstimator, run: Callable[[int], IndexEstimator], only_to_reject: bool = False
    ) -> IndexEstimator:
        """Repeat `run` with ever larger samples until the verdict is final.

        With `only_to_reject`, a target whose point estimate is within its limit gets no more draws.
        """
        while sizes := [
            self._next_size(each, estimator)
            for each in self._in_doubt(estimator)
            if not only_to_reject or each.excess(each.estimate(estimator).value) > 0
        ]:
            estimator = run(min(sizes))
        return estimator
