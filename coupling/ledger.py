"""Jobs that run against a book of solved gas states.

A job that meets a state which the book lacks reports that, and is run again once it is solved. So the work
is the same whichever worker does it.
"""

import io
import json
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, fields
from typing import Any, Self, TypeVar

import numpy as np

from coupling.chronology.book import Book, Entry, Unsolved
from coupling.solving.checkpoints import Memo
from coupling.solving.proofs import Doubt
from coupling.solving.runner import Runner
from coupling.solving.table import StateTable
from gasnet.network import Network


@dataclass(eq=False)
class Arrays:
    """What a job gives, in a form that a checkpoint can keep."""

    def encoded(self) -> bytes:
        buffer = io.BytesIO()
        np.savez_compressed(buffer, *(getattr(self, each.name) for each in fields(self)))
        return buffer.getvalue()

    @classmethod
    def decoded(cls, data: bytes) -> Self:
        return cls(*np.load(io.BytesIO(data), allow_pickle=False).values())


Prover = Callable[[Callable[[], Iterable[Doubt]]], None]
Found = TypeVar("Found")
Job = TypeVar("Job")
Answer = TypeVar("Answer", bound=Arrays)


def _encoded(answer: Arrays | set[Entry]) -> bytes:
    return answer.encoded() if isinstance(answer, Arrays) else json.dumps(sorted(answer)).encode()


def _decoded(data: bytes, kind: type[Answer]) -> Answer | set[Entry]:
    if not data.startswith(b"["):
        return kind.decoded(data)
    return {(name, tuple(map(tuple, state))) for name, state in json.loads(data)}


class Ledger:
    def __init__(
        self, network: Network | None, tables: Iterable[StateTable], runner: Runner, memo: Memo | None
    ) -> None:
        self.tables = {table.network.fingerprint: table for table in tables}
        self.runner, self._network, self._memo = runner, network, memo
        self.book = Book(network, self.tables, [])

    def solve(self, entries: set[Entry]) -> None:
        """Add these to the book."""
        new = sorted(entries - self.book.row_of.keys())
        for name, table in self.tables.items():
            states = [state for network, state in new if network == name]
            if states:
                table.solve(states, lambda share: self.runner.report("gas states", share, 1.0))
        self.book = Book(self._network, self.tables, [*self.book.entries, *new], self.book)

    def refresh(self) -> bool:
        """Take in what proofs have found, and say whether that changed anything."""
        before, self.book = self.book, Book(self._network, self.tables, self.book.entries)
        return self.book.digest != before.digest

    def settled(self, find: Callable[[Book], Found], prove: Prover) -> Found:
        """One job here and now, with proofs for every state that it meets."""

        def solved() -> Found:
            while True:
                try:
                    return find(self.book)
                except Unsolved as unsolved:
                    self.solve(unsolved.entries)

        solved()
        prove(lambda: ((self.tables[name], state, 1.0) for name, state in self.book.entries))
        self.refresh()
        return solved()

    def run(
        self,
        function: Callable[[tuple[Any, Book], Job], Answer | set[Entry]],
        shared: Any,
        jobs: Sequence[Job],
        name_of: Callable[[Job], str],
        kind: type[Answer],
    ) -> Iterator[tuple[Job, Answer]]:
        """Each job with its answer, in an order that does not depend on which finishes first."""
        while jobs:
            again, lacking = [], set[Entry]()
            keys = [f"{name_of(job)} {self.book.digest}" for job in jobs] if self._memo else []
            for job, answer in zip(jobs, self._answers(function, shared, jobs, keys, kind), strict=True):
                if isinstance(answer, set):
                    again.append(job)
                    lacking |= answer
                else:
                    yield job, answer
            if jobs := again:
                self.solve(lacking)

    def _answers(
        self,
        function: Callable[[tuple[Any, Book], Job], Answer | set[Entry]],
        shared: Any,
        jobs: Sequence[Job],
        keys: list[str],
        kind: type[Answer],
    ) -> Iterator[Answer | set[Entry]]:
        memo = self._memo
        new = [place for place in range(len(jobs)) if not (memo and memo.get(keys[place]))]
        running = self.runner.map(function, (shared, self.book), [jobs[place] for place in new])
        ready: dict[int, Answer | set[Entry]] = {}
        for place in range(len(jobs)):
            while place in new and place not in ready:
                position, ready_now = next(running)
                ready[new[position]] = ready_now
                if memo:
                    memo.put(keys[new[position]], _encoded(ready_now))
            yield (
                ready.pop(place)
                if place in ready
                else _decoded((memo and memo.get(keys[place])) or b"", kind)
            )
