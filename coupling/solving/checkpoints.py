"""Stores finished work by key. A run is deterministic, so replaying it from this store resumes it."""

import json
from collections.abc import Callable, Iterator, Sequence
from dataclasses import fields
from typing import Any, Protocol

import numpy as np

from coupling.solving.runner import Runner
from gasnet.data.dispatch import Dispatch, Outcome

_SCALARS = ("unserved_nm3_h", "profit_per_h")
_WHOLE = ("link_mode", "units_on")


class JobStore(Protocol):
    """A store of finished work, as bytes by key."""

    def get(self, key: str) -> bytes | None:
        """The bytes stored under this key, or None."""
        ...

    def put(self, key: str, value: bytes) -> None:
        """Store bytes under this key."""
        ...


def encode_outcome(outcome: Outcome) -> bytes:
    """Serialise an outcome as a line of JSON, then the dispatch's arrays as little-endian doubles.

    Unlike a pickle, nothing in it can run as code.
    """
    head = {field.name: getattr(outcome, field.name) for field in fields(outcome) if field.name != "dispatch"}
    parts = (
        {field.name: getattr(outcome.dispatch, field.name) for field in fields(Dispatch)}
        if outcome.dispatch
        else {}
    )
    head["shapes"] = {name: np.shape(part) for name, part in parts.items()}
    body = b"".join(np.asarray(part, dtype="<f8").tobytes() for part in parts.values())
    return json.dumps(head, default=np.generic.item).encode() + b"\n" + body


def decode_outcome(data: bytes) -> Outcome:
    """Read back what `encode_outcome` wrote."""
    line, _, body = data.partition(b"\n")
    head: dict[str, Any] = {
        name: tuple(value) if isinstance(value, list) else value for name, value in json.loads(line).items()
    }
    numbers, parts = np.frombuffer(body, dtype="<f8"), {}
    for name, shape in head.pop("shapes").items():
        part, numbers = np.split(numbers, [int(np.prod(shape))])
        part = part.reshape(shape).astype(np.int64 if name in _WHOLE else float)
        parts[name] = float(part) if name in _SCALARS else part
    return Outcome(Dispatch(**parts) if parts else None, **head)  # type: ignore[arg-type]


def checkpointed_outcomes(
    runner: Runner,
    checkpoint: JobStore | None,
    function: Callable[[Any, Any], Outcome],
    shared: Any,
    jobs: Sequence[Any],
    keys: list[str],
) -> Iterator[tuple[int, Outcome]]:
    """Yield each job's position and outcome, read from the checkpoint or else computed and saved to it."""
    new = []
    for place, key in enumerate(keys):
        if checkpoint and (saved := checkpoint.get(key)):
            yield place, decode_outcome(saved)
        else:
            new.append(place)
    for position, outcome in runner.map(function, shared, [jobs[place] for place in new]):
        if checkpoint:
            checkpoint.put(keys[new[position]], encode_outcome(outcome))
        yield new[position], outcome
