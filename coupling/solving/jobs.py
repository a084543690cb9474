"""Jobs that run against a study's solved gas states.

A job that meets a state which is not solved yet reports that, and is run again once it is. So the work is the
same whichever worker does it.
"""

import hashlib
import io
import json
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import MISSING, dataclass, field, fields
from functools import cached_property, partial
from typing import Any, ClassVar, Self, TypeVar

import numpy as np

from coupling.solving.cache import StateCache
from coupling.solving.table import StateTable
from gasnet.data.dispatch import Outcome
from gasnet.data.network import Floats, Ints
from gasnet.data.state import State

Entry = tuple[str, State]  # a network's fingerprint, and a state of it


class Unsolved(Exception):
    """Raised by a job that needs gas states which are not solved yet. `entries` lists them."""

    def __init__(self, entries: set[Entry]) -> None:
        self.entries = entries


@dataclass(frozen=True, eq=False)
class SolvedStates:
    """The outcomes of the solved gas states, as sent to the workers.

    Entries are only ever added, so each keeps its number through a run.
    """

    outcomes: dict[Entry, Outcome] = field(default_factory=dict)

    @cached_property
    def _number(self) -> dict[Entry, int]:
        return {entry: number for number, entry in enumerate(self.outcomes)}

    def numbers(self, entries: Sequence[Entry]) -> Ints:
        """The position of each entry among the outcomes. Raises `Unsolved` if any is missing."""
        if lacking := set(entries) - self.outcomes.keys():
            raise Unsolved(lacking)
        return np.array([self._number[entry] for entry in entries], dtype=np.int64)

    @cached_property
    def digest(self) -> str:
        """A hash of the states and their results, which ties a checkpointed job to its inputs."""
        known = [
            (o.profit_per_h, *o.gas_fired_range_mw, *o.unserved_range_nm3_h) for o in self.outcomes.values()
        ]
        more = [x for o in self.outcomes.values() for x in (*o.plant_range_mw, o.most_mw) if x < np.inf]
        numbers = np.append(known, more).tobytes()
        return hashlib.sha256(repr(list(self.outcomes)).encode() + numbers).hexdigest()


@dataclass(eq=False)
class Arrays:
    """Base class of a job's result: a dataclass of arrays, which a checkpoint stores by name."""

    # Early checkpoints hold these fields in this order, without names. This is a stored format.
    first_stored: ClassVar[tuple[str, ...]] = ()

    def encoded(self) -> bytes:
        """The fields as a compressed NumPy archive."""
        buffer, names = io.BytesIO(), [*self.first_stored, *(each.name for each in fields(self))]
        np.savez_compressed(buffer, **{name: getattr(self, name) for name in names})
        return buffer.getvalue()

    @classmethod
    def _stored_names(cls, archive: Iterable[str]) -> dict[str, str]:
        """For each field that an archive holds: its name there."""
        early = {f"arr_{place}": name for place, name in enumerate(cls.first_stored)}
        return {early.get(stored, stored): stored for stored in archive}

    @classmethod
    def can_decode(cls, data: bytes) -> bool:
        """Whether stored data has every field that lacks a default. If not, its job is run again."""
        stored = cls._stored_names(np.load(io.BytesIO(data), allow_pickle=False))
        return all(each.name in stored or each.default_factory is not MISSING for each in fields(cls))

    @classmethod
    def decoded(cls, data: bytes) -> Self:
        """Read back what `encoded` wrote."""
        archive = np.load(io.BytesIO(data), allow_pickle=False)
        return cls(**{name: archive[stored] for name, stored in cls._stored_names(archive).items()})


Found = TypeVar("Found")
Job = TypeVar("Job")
Answer = TypeVar("Answer", bound=Arrays)


def _result_or_unsolved(
    function: Callable[..., Found], shared: tuple[Any, ...], job: Any
) -> Found | set[Entry]:
    try:
        return function(*shared, job)
    except Unsolved as unsolved:
        return unsolved.entries


def _encoded(answer: Arrays | set[Entry]) -> bytes:
    return answer.encoded() if isinstance(answer, Arrays) else json.dumps(sorted(answer)).encode()


def _is_usable(data: bytes | None, kind: type[Arrays]) -> bool:
    return data is not None and (data.startswith(b"[") or kind.can_decode(data))


def _decoded(data: bytes, kind: type[Answer]) -> Answer | set[Entry]:
    if not data.startswith(b"["):
        return kind.decoded(data)
    return {(name, tuple(map(tuple, state))) for name, state in json.loads(data)}


class JobQueue:
    """Runs jobs, solves the gas states that they lack, and runs those jobs again."""

    def __init__(self, cache: StateCache) -> None:
        self.tables = {network.fingerprint: table for network, table in cache.tables.items()}
        self.cache, self.solved = cache, SolvedStates()

    def _solve(self, entries: set[Entry]) -> None:
        new = sorted(entries)
        for name, table in self.tables.items():
            if states := [state for network, state in new if network == name]:
                table.solve(states, lambda share: self.cache.runner.report("gas states", share, 1.0))
        self.solved = SolvedStates(self.solved.outcomes | self._outcomes(new))

    def _outcomes(self, entries: Iterable[Entry]) -> dict[Entry, Outcome]:
        return {(name, state): self.tables[name][state] for name, state in entries}

    def refresh(self) -> bool:
        """Update the solved states with the results of proofs, and return whether anything changed."""
        before, self.solved = self.solved, SolvedStates(self._outcomes(self.solved.outcomes))
        return self.solved.digest != before.digest

    def unproven(self) -> tuple[list[int], list[tuple[StateTable, State]], Floats, Floats]:
        """The states that were unproven when jobs used them.

        Returns four sequences: their positions in `solved`; their (table, state) pairs; the width of each
        one's range of output now, as a share of its width then; and the width of its range of unserved gas.
        """
        met = [
            (n, self.tables[name], state, o)
            for n, ((name, state), o) in enumerate(self.solved.outcomes.items())
        ]
        met = [each for each in met if not each[3].proven]
        ranges = [
            (o.gas_fired_range_mw, t[s].gas_fired_range_mw, t[s].unserved_range_nm3_h) for _, t, s, o in met
        ]
        then_mw, now_mw, width_nm3_h = np.ptp(np.reshape(ranges, (-1, 3, 2)), axis=2).T
        return (
            [each[0] for each in met],
            [each[1:3] for each in met],
            now_mw / np.maximum(then_mw, 1e-12),
            width_nm3_h,
        )

    def run_here(self, find: Callable[[SolvedStates], Found]) -> Found:
        """Run `find` in this process, solving the gas states that it needs and spending proofs on them."""
        while isinstance(found := _result_or_unsolved(find, (), self.solved), set):
            self._solve(found)
            self.cache.prove(
                lambda: ((self.tables[name], state, 1.0) for name, state in self.solved.outcomes)
            )
            self.refresh()
        return found

    def run(
        self,
        function: Callable[[Any, SolvedStates, Job], Answer],
        shared: Any,
        jobs: Sequence[Job],
        name_of: Callable[[Job], str],
        kind: type[Answer],
    ) -> Iterator[tuple[Job, Answer]]:
        """Yield each job with `function(shared, solved, job)`, in an order that does not depend on timing.

        `name_of` gives a job's checkpoint key, and `kind` is the class that decodes a stored answer.
        """
        while jobs:
            again, lacking = [], set[Entry]()
            keys = [f"{name_of(job)} {self.solved.digest}" for job in jobs] if self.cache.checkpoint else []
            answers = self._answers(partial(_result_or_unsolved, function), shared, jobs, keys, kind)
            for job, answer in zip(jobs, answers, strict=True):
                if isinstance(answer, set):
                    again.append(job)
                    lacking |= answer
                else:
                    yield job, answer
            if jobs := again:
                self._solve(lacking)

    def _answers(
        self,
        function: Callable[..., Any],
        shared: Any,
        jobs: Sequence[Job],
        keys: list[str],
        kind: type[Answer],
    ) -> Iterator[Answer | set[Entry]]:
        kept = self.cache.checkpoint
        new = [place for place in range(len(jobs)) if not (kept and _is_usable(kept.get(keys[place]), kind))]
        running = self.cache.runner.map(function, (shared, self.solved), [jobs[place] for place in new])
        ready: dict[int, Answer | set[Entry]] = {}
        for place in range(len(jobs)):
            while place in new and place not in ready:
                position, ready_now = next(running)
                ready[new[position]] = ready_now
                if kept:
                    kept.put(keys[new[position]], _encoded(ready_now))
            yield (
                ready.pop(place)
                if place in ready
                else _decoded((kept and kept.get(keys[place])) or b"", kind)
            )
