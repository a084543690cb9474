"""The loop of every run: rounds of steps, each with a test of precision, and then proofs.

A *proof* is a spatial branch and bound that closes the optimality gap of one gas state.
"""

from abc import ABC, abstractmethod
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import replace
from math import inf
from typing import Generic, TypeVar

import numpy as np

from coupling.indices.estimator import IndexEstimator
from coupling.operation.schedule.scheduler import SolveEffort
from coupling.solving.cache import StateCache
from coupling.solving.jobs import JobQueue
from coupling.solving.progress import RUN_STAGES, Span, expect_total, portion
from coupling.solving.proofs import OptimalityGap
from gasnet.data.network import Floats
from solvers.interruption import note_partial_result

Kind = TypeVar("Kind", bound=IndexEstimator)


def _steps_for(estimator: IndexEstimator, cv: float) -> float:
    """About how many draws or years bring the main index to this `cv`. Its error falls as 1/sqrt(steps)."""
    estimate = estimator.means()[estimator.main_index].estimate()
    ratio = estimate.std_error / (cv * estimate.value) if cv * estimate.value > 0 else inf
    # A run is judged only at the end of a round, and each is about half as long again as the last.
    return estimator.step * max(1.2 * ratio**2, 1.5)


class Run(ABC, Generic[Kind]):
    """A run of several variants on shared random numbers, which gives an estimator for each.

    A round takes further steps (draws, states or years), dispatches them and records their losses. Rounds go
    on to the method's last step, or until every variant's coefficient of variation is within `cv`.
    """

    # For the progress display: the stages that measure the rounds, the rounds' share of a run that has
    # proofs, and the proofs' share of the rest.
    _stages: Mapping[str, Span] = RUN_STAGES
    _rounds_share, _proofs_share = 0.85, 0.3

    def __init__(self, cache: StateCache, cv: float | None) -> None:
        self._cache, self._cv = cache, cv

    def run(self) -> list[Kind]:
        """Run the rounds and the proofs. After Ctrl-C, the results are those of the last whole round."""
        has_proofs = bool(self._cache.tables) and self._cache.solver == "auto"
        try:
            with portion(self._rounds_share if has_proofs else 1, self._stages):
                for _ in self._rounds():
                    note_partial_result()
                    if self._cv is not None:
                        found = self.estimators()
                        if all(self._is_precise(each, self._cv) for each in found):
                            break
                        expect_total(max(_steps_for(each, self._cv) for each in found))
            with portion(self._proofs_share, "proofs"):
                self._prove()
            with portion(1, self._stages):
                return self._final_estimators()
        except KeyboardInterrupt:
            if not (found := self._partial_estimators()):
                raise
            return found

    @abstractmethod
    def _rounds(self) -> Iterator[object]:
        """Run the rounds one at a time, yielding after each."""

    @abstractmethod
    def estimators(self) -> list[Kind]:
        """Each variant's results after the latest round."""

    @abstractmethod
    def _is_precise(self, estimator: Kind, cv: float) -> bool:
        """Whether a variant's results allow the run to stop."""

    @abstractmethod
    def _optimality_gaps(self) -> Iterable[OptimalityGap]:
        """The unproven gas states, each with its share of the indices' uncertainty."""

    def _prove(self) -> None:
        self._cache.prove(self._optimality_gaps)

    @abstractmethod
    def _final_estimators(self) -> list[Kind]:
        """Each variant's results with the gas dispatches that the proofs have left."""

    @abstractmethod
    def _partial_estimators(self) -> list[Kind]:
        """Each variant's results after an interruption, marked as incomplete. Empty if there are none yet."""


class JobRun(Run[Kind]):
    """A run whose rounds are jobs for the workers, which return sums.

    Sums cannot be corrected afterwards, so the rounds are repeated if proofs change any gas state they used.
    """

    def __init__(self, queue: JobQueue, solve_effort: SolveEffort, cv: float | None) -> None:
        super().__init__(queue.cache, cv)
        self._queue, self._solve_effort, self._latest = queue, solve_effort, list[Kind]()

    @abstractmethod
    def _results_by_round(self, last: int | None) -> Iterator[list[Kind]]:
        """Yield each variant's results after each round. `last` is the final step of a repeated run."""

    @abstractmethod
    def _gap_shares(self, estimator: Kind, numbers: list[int], left: Floats, width_nm3_h: Floats) -> Floats:
        """Each unproven state's share of a variant's uncertainty. `JobQueue.unproven` gives the arguments.

        A share is assumed to shrink in proportion to the state's optimality gap, so the rounds need not be
        repeated between proofs.
        """

    def _rounds(self) -> Iterator[None]:
        for found in self._results_by_round(None):
            self._latest = found
            yield

    def estimators(self) -> list[Kind]:
        """Each variant's results after the latest round."""
        return self._latest

    def _optimality_gaps(self) -> Iterator[OptimalityGap]:
        numbers, entries, left, width_nm3_h = self._queue.unproven()
        for each in self._latest if entries else ():
            shares = self._gap_shares(each, numbers, left, width_nm3_h)
            yield from ((*entries[at], float(shares[at])) for at in np.flatnonzero(shares > 0).tolist())

    def _final_estimators(self) -> list[Kind]:
        if self._queue.refresh():
            *_, self._latest = self._results_by_round(self._latest[0].step)
        return self._latest

    def _partial_estimators(self) -> list[Kind]:
        return [replace(each, complete=False) for each in self._latest]  # type: ignore[type-var]
