"""The loop shared by sequential and composite runs: rounds of jobs, proofs, and a rerun if those helped."""

from abc import ABC, abstractmethod
from collections.abc import Iterable, Iterator
from dataclasses import replace
from math import inf
from typing import Generic, TypeVar

from coupling.indices.estimator import IndexEstimator
from coupling.operation.schedule.scheduler import SolveEffort
from coupling.solving.jobs import JobQueue
from coupling.solving.progress import RUN_STAGES, expect_total, portion
from coupling.solving.proofs import OptimalityGap
from solvers.interruption import note_partial_result

Kind = TypeVar("Kind", bound=IndexEstimator)


def steps_for(estimator: IndexEstimator, cv: float) -> float:
    """About how many draws or years bring the main index to this `cv`. Its error falls as 1/sqrt(steps)."""
    estimate = estimator.means()[estimator.main_index].estimate()
    ratio = estimate.std_error / (cv * estimate.value) if cv * estimate.value > 0 else inf
    # A run is judged only at the end of a round, and each is about half as long again as the last.
    return estimator.step * max(1.2 * ratio**2, 1.5)


class Rounds(ABC, Generic[Kind]):
    """Base class of a run that proceeds in rounds until its coefficient of variation `cv` is reached."""

    def __init__(self, queue: JobQueue, solve_effort: SolveEffort, cv: float | None) -> None:
        self._queue, self._solve_effort, self._cv = queue, solve_effort, cv

    @abstractmethod
    def _rounds(self, last: int | None) -> Iterator[list[Kind]]:
        """Yield each variant's results after each round. A `last` step is given when the run is repeated."""

    @abstractmethod
    def _settled(self, estimator: Kind, cv: float) -> bool: ...

    @abstractmethod
    def _doubts(self, found: list[Kind]) -> Iterable[OptimalityGap]: ...

    def run(self) -> list[Kind]:
        """Run the rounds and the proofs. After Ctrl-C, the results are those of the last whole round."""
        found: list[Kind] = []
        has_proofs = bool(self._queue.tables) and self._solve_effort.solver == "auto"
        try:
            with portion(0.85 if has_proofs else 1, RUN_STAGES):
                for found in self._rounds(None):
                    note_partial_result()
                    if self._cv is not None:
                        if all(self._settled(each, self._cv) for each in found):
                            break
                        expect_total(max(steps_for(each, self._cv) for each in found))
            with portion(0.3, "proofs"):
                self._queue.cache.prove(lambda: self._doubts(found))
            if self._queue.refresh():
                with portion(1, RUN_STAGES):
                    *_, found = self._rounds(found[0].step)
        except KeyboardInterrupt:
            if not found:
                raise
            return [replace(each, complete=False) for each in found]  # type: ignore[type-var]
        return found
