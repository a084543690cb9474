"""Step functions of time, over a block of years laid end to end."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from gasnet.data.network import Bools, Floats, Ints


@dataclass(frozen=True, eq=False)
class Steps:
    """A step function: `value[i]` holds from hour `at[i]` to the next step. `at` rises strictly from 0."""

    at: Ints
    value: NDArray

    @classmethod
    def constant(cls, value: float) -> "Steps":
        """The function that always has this value."""
        return cls(np.zeros(1, dtype=np.int64), np.full(1, value, dtype=float))

    @classmethod
    def of(cls, hourly: Floats | Ints | Bools) -> "Steps":
        """Compress an array of hourly values."""
        at = np.flatnonzero(np.diff(hourly, prepend=np.nan))
        return cls(at, hourly[at].astype(float))

    @classmethod
    def joined(cls, years: Sequence["Steps"], hours: int) -> "Steps":
        """Lay the functions of several years, each `hours` long, end to end."""
        starts = np.repeat(hours * np.arange(len(years)), [len(each.at) for each in years])
        at = np.concatenate([each.at for each in years]) + starts
        return cls(at, np.concatenate([each.value for each in years]))

    def when(self, times: Ints) -> NDArray:
        """The values in these hours."""
        return self.value[np.searchsorted(self.at, times, "right") - 1]

    def hourly(self, size: int) -> NDArray:
        """The value in each of the first `size` hours."""
        return np.repeat(self.value, np.diff(self.at, append=size))

    def without_first(self, first: int, hours: int, years: int) -> "Steps":
        """Drop the `first` hours from each year. The years are `hours` long before that."""
        at = all_times([self.at[self.at % hours > first], first + hours * np.arange(years)])
        return Steps(at - first * (at // hours + 1), self.when(at))

    def combined(self, other: "Steps", operation: Callable[[Floats, Floats], Floats]) -> "Steps":
        """Apply `operation` to this function and another, hour by hour."""
        times = np.concatenate([self.at, other.at])
        order = np.argsort(times, kind="stable")
        times, own_steps = times[order], np.cumsum(order < len(self.at))
        last = np.flatnonzero(np.append(times[1:] != times[:-1], True))  # of the steps in one hour
        own_steps = own_steps[last]
        return Steps(times[last], operation(self.value[own_steps - 1], other.value[last - own_steps]))


def all_times(times: Sequence[Ints]) -> Ints:
    """The sorted union of several arrays of hours."""
    # A stable sort merges runs that are already in order, which is much quicker than np.unique.
    merged = np.sort(np.concatenate(times), kind="stable")
    return merged[np.append(True, merged[1:] != merged[:-1])]
