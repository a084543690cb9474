"""A limit that changes from hour to hour, as copies of a line that take turns in service."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from cases.importers.draft import Draft
from gasnet.network import Bools

# Each level is one more line in every dispatch, and each change two rows of maintenance.
MOST_LEVELS, MOST_CHANGES = 24, 1000


@dataclass(frozen=True)
class Level:
    limits_mw: list[float]
    idle: Bools  # by hour of the year: whether another level holds

    def windows(self) -> Iterator[tuple[int, int]]:
        """The start and the length of each idle stretch."""
        edges = np.flatnonzero(np.diff(self.idle, prepend=False, append=False)).tolist()
        return ((start, end - start) for start, end in zip(edges[::2], edges[1::2], strict=True))


def levels(draft: Draft, key: str, *limits_mw: ArrayLike) -> list[Level]:
    """The distinct sets of limits, the commonest first. Each limit is one number, or one an hour."""
    hourly = np.column_stack(np.broadcast_arrays(*map(np.atleast_1d, limits_mw))).astype(float)
    if (hourly == hourly[0]).all():
        return [Level(hourly[0].tolist(), np.zeros(1, dtype=bool))]
    # Maintenance is the same in every weather year.
    years = hourly.reshape(len(draft.weather_years) or 1, -1, len(limits_mw))
    held = years.min(axis=0)
    if np.diff(held, axis=0).any(axis=1).sum() > MOST_CHANGES or len(np.unique(held, axis=0)) > MOST_LEVELS:
        held = held.min(axis=0, keepdims=True)
    if lost_mw := (years - held).max():
        draft.warn("Limits that vary too often were held at their tightest", key, lost_mw)
    values, which, counts = np.unique(held, axis=0, return_inverse=True, return_counts=True)
    if len(values) > 1:
        draft.note("Limits that vary became a line for each value, in maintenance while another holds", key)
    return [Level(values[n].tolist(), which.ravel() != n) for n in np.argsort(-counts, kind="stable")]
