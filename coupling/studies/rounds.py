"""What sequential and composite runs share: rounds of jobs, proofs, and the rounds again if those told."""

from abc import ABC, abstractmethod
from collections.abc import Iterable, Iterator
from dataclasses import replace
from typing import Generic, TypeVar

from coupling.indices.findings import Findings
from coupling.operation.planner import Care
from coupling.solving.jobs import JobQueue
from coupling.solving.proofs import Doubt

Kind = TypeVar("Kind", bound=Findings)
_EARLY_SHARE = 0.25  # of the effort on proofs


class Rounds(ABC, Generic[Kind]):
    def __init__(self, queue: JobQueue, care: Care, cv: float | None) -> None:
        self._queue, self._care, self._cv = queue, care, cv

    @abstractmethod
    def _rounds(self, last: int | None) -> Iterator[list[Kind]]:
        """Each variant's findings after each round. A `last` step is given when the run is repeated."""

    @abstractmethod
    def _settled(self, findings: Kind, cv: float) -> bool: ...

    @abstractmethod
    def _doubts(self, found: list[Kind]) -> Iterable[Doubt]: ...

    def _early_step(self) -> int:
        """How long a first, short run is, whose proofs make the whole one quicker. 0 for none."""
        return 0

    def run(self) -> list[Kind]:
        """After Ctrl-C, the findings are those of the last whole round."""
        found: list[Kind] = []
        try:
            if early := self._early_step():
                *_, found = self._rounds(early)
                self._queue.cache.prove(lambda: self._doubts(found), _EARLY_SHARE)
                self._queue.refresh()
            for found in self._rounds(None):
                if self._cv is not None and all(self._settled(each, self._cv) for each in found):
                    break
            self._queue.cache.prove(lambda: self._doubts(found), 1 - _EARLY_SHARE * bool(early))
            if self._queue.refresh():
                *_, found = self._rounds(found[0].step)
        except KeyboardInterrupt:
            if not found:
                raise
            return [replace(each, complete=False) for each in found]  # type: ignore[type-var]
        return found
