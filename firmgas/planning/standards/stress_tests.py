"""Stress tests: the stressed systems in which a standard's criteria must hold, and their runs."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import ClassVar, NamedTuple, Protocol

from coupling.indices.estimator import IndexEstimator
from coupling.methods import Method, Sequential
from coupling.studies.study import Study
from coupling.system.system import DRIVE, System
from coupling.system.variant import Variant
from firmgas.planning.standards.losses import NOTHING_LOST, after_loss

_KEPT_RUNS = 256
ONE_YEAR = Sequential(years=1, estimator="plain")  # all that a test without chance needs


class Stressed(NamedTuple):
    """A stressed variant of the system, with sentences on what was done to it and what was assumed."""

    variant: Variant
    note: str
    assumed: tuple[str, ...] = ()


class StressTest(Protocol):
    """A rule that makes stressed variants of any variant. A criterion must hold in each of them."""

    is_random: ClassVar[bool]  # whether outages stay random, so that it is run by the study's own method

    @property
    def reads_history(self) -> bool:
        """Whether it needs every weather year, and not only the one that a look-ahead studies."""

    def variants(self, variant: Variant, sequential: bool) -> list[Stressed]:
        """The stressed variants. Raises UsageError if the test cannot be applied to this one."""


def _weather_years(system: System) -> Iterator[tuple[System, str]]:
    """The system in each of its weather years alone."""
    labels = system.calendar.weather_years
    for year, label in enumerate(labels):
        profiles = {name: values.reshape(len(labels), -1)[year] for name, values in system.profiles.items()}
        calendar = replace(system.calendar, weather_years=(label,), weights=())
        own = replace(system, profiles=profiles, calendar=calendar, case_hash=repr((system.case_hash, label)))
        yield own, f"the weather is that of {label}, the worst of {len(labels)} years"


@dataclass(frozen=True)
class RiskTest:
    """A stress on top of the random outages: more load, a loss in every hour, or the worst weather year."""

    load_factor: float = 1.0
    lose: str = NOTHING_LOST
    reads_history: bool = False  # every weather year is run, and the worst counts

    is_random: ClassVar[bool] = True

    def variants(self, variant: Variant, sequential: bool) -> list[Stressed]:
        """One variant for each weather year and each loss that the test asks for."""
        system, factor, assumed = variant.system, self.load_factor, tuple[str, ...]()
        loads = tuple(
            replace(each, peak_mw=each.peak_mw * factor, peak_mvar=each.peak_mvar * factor)
            for each in system.loads
            if not each.id.startswith(DRIVE)  # a run adds the drives again
        )
        years = [(replace(system, loads=loads), "")]
        if self.reads_history and len(system.calendar.weather_years) > 1:
            years = list(_weather_years(years[0][0]))
        elif self.reads_history:
            assumed = ("that the study's only weather year is the worst",)
        higher = f"every load is {factor:g} times as high" * (factor != 1)
        return [
            Stressed(lost, "; ".join(filter(None, [weather, higher, loss])) or "nothing is changed", assumed)
            for own, weather in years
            for lost, loss in after_loss(replace(variant, system=own), self.lose, sequential)
        ]


class StressRuns:
    """Runs the stress tests of one study, and keeps the latest results.

    `history` is a look-ahead's hours in every weather year, without its forecast.
    """

    def __init__(self, study: Study, method: Method, history: Variant | None = None) -> None:
        self._study, self._method, self._history = study, method, history
        self._kept: dict[object, list[tuple[Stressed, IndexEstimator]]] = {}
        self._was_stopped = False

    def of(self, test: StressTest, variant: Variant, size: int) -> list[tuple[Stressed, IndexEstimator]]:
        """The runs of a test on a variant, with `size` draws or years if the test and the method are random.

        Raises KeyboardInterrupt if this run or an earlier one was cut short.
        """
        method = self._method.stopped_at(size) if self._method.is_random else self._method
        method = method if test.is_random else ONE_YEAR
        variant = replace(self._history if self._history and test.reads_history else variant, audited=False)
        if (key := (test, variant.key, variant.named_indices, method)) not in self._kept:
            stressed = test.variants(variant, method.is_chronological)
            self._kept[key] = [(each, self._run(method, each.variant)) for each in stressed]
            if len(self._kept) > _KEPT_RUNS:
                del self._kept[next(iter(self._kept))]
        return self._kept[key]

    def _run(self, method: Method, variant: Variant) -> IndexEstimator:
        if not self._was_stopped:
            self._was_stopped = True  # it stays so if Ctrl-C comes within the run
            (estimator,) = self._study.sibling().run(method, [variant], apart=True)
            self._was_stopped = not estimator.complete
        if self._was_stopped:
            raise KeyboardInterrupt
        return estimator
