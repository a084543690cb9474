"""Finds the distinct gas problems among many hours, so that each is solved once."""

from dataclasses import dataclass
from functools import lru_cache
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import NDArray

from coupling.states.steps import Steps
from coupling.system.levels import Levels
from gasnet.data.network import Floats, Ints
from gasnet.data.state import State, layout_of

if TYPE_CHECKING:
    from coupling.states.history import History  # numba is slow to import


@dataclass(frozen=True, eq=False)
class Situations:
    """Distinct gas problems. Each is a gas state, a band of demand levels and a set of plant deratings."""

    states: list[State]
    band: Ints  # an index into `Levels.bands`
    derate: Ints  # an index into `Levels.derates`

    def take(self, rows: Ints) -> "Situations":
        """Just these situations."""
        return Situations([self.states[row] for row in rows.tolist()], self.band[rows], self.derate[rows])


def _kinds(levels: Levels, hour: Ints | slice) -> Ints:
    """By hour: its band of gas demand and its set of plant deratings, as one number."""
    level = levels.of_hour[hour]
    return levels.band_of[level] * len(levels.derates) + levels.derate_of[level]


@lru_cache(maxsize=4096)
def _random_codes(seed: int, count: int) -> Ints:
    return np.random.default_rng(seed).integers(-(2**63), 2**63, count)


def _numbered(values: NDArray) -> tuple[NDArray, Ints]:
    """The distinct values in order, and the index of each value among them.

    Where few are distinct, this is much quicker than the indirect sort that `np.unique` needs for it.
    """
    distinct = np.sort(values)
    distinct = distinct[np.append(True, distinct[1:] != distinct[:-1])]
    return distinct, distinct.searchsorted(values)


def _codes(values: Floats, seed: int) -> Ints:
    """A random 64-bit code for each distinct value. The sum of a situation's codes serves as its hash."""
    distinct, index = _numbered(values)
    return _random_codes(seed, len(distinct))[index]


def _situations(levels: Levels, amounts: dict[int, Floats], kinds: Ints) -> Situations:
    layout, states = layout_of(levels.network), list[State]([()] * len(kinds))
    for position, values in sorted(amounts.items()):
        changed = np.flatnonzero(values != layout.intact[position])
        alone = {value: layout.state({position: value}) for value in set(values[changed].tolist())}
        for row, value in zip(changed.tolist(), values[changed].tolist(), strict=True):
            states[row] += alone[value]
    return Situations(states, *np.divmod(kinds, len(levels.derates)))


def situations_of_rows(levels: Levels, amounts: dict[int, Floats], hour: Ints) -> tuple[Situations, Ints]:
    """The distinct situations among rows with these `amounts` by position, and the index of each row's."""
    kinds = _kinds(levels, hour)
    # Hash each row by a sum with random weights, which sorts far faster than the rows themselves.
    weights = np.random.default_rng(0).random(len(levels.network.component_ids) + 1)
    keys = sum((weights[position] * each for position, each in amounts.items()), weights[-1] * kinds)
    _, first, index = np.unique(keys, return_index=True, return_inverse=True)
    return _situations(
        levels, {position: each[first] for position, each in amounts.items()}, kinds[first]
    ), index


def situations_in_time(levels: Levels, history: "History") -> tuple[Situations, Steps]:
    """The distinct situations in a block of years, and a step function of their index over time.

    No step crosses the end of a year.
    """
    components, hours = enumerate(history.system.gas_components), history.hours
    amounts = {position: history.amount(each) for position, each in components if history.variant.has(each)}
    by_weather = [Steps.of(each) for each in _kinds(levels, slice(None)).reshape(-1, hours)]
    kinds = Steps.joined([by_weather[weather] for weather in history.weather.tolist()], hours)
    series = [*amounts.values(), kinds]
    times = np.concatenate([steps.at for steps in series])
    order = np.argsort(times, kind="stable")
    changes = [np.diff(_codes(steps.value, seed), prepend=0) for seed, steps in enumerate(series)]
    times = times[order]
    is_last = np.append(times[1:] != times[:-1], True)  # of the changes in one hour
    keys, index = _numbered(np.cumsum(np.concatenate(changes)[order])[is_last])
    at, sample_times = times[is_last], np.empty(len(keys), np.int64)
    sample_times[index] = at  # any of a situation's times will do
    met = {position: steps.when(sample_times) for position, steps in amounts.items()}
    return _situations(levels, met, kinds.when(sample_times).astype(np.int64)), Steps(at, index)
