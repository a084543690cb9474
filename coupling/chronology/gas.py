"""The gas network through a block of years: which solved state holds in each hour."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from coupling.chronology.book import Book
from coupling.levels import bounded
from coupling.states.history import History
from coupling.states.steps import Steps, all_times
from gasnet.network import Floats, Ints, Network
from gasnet.state import State, layout_of


@dataclass(frozen=True, eq=False)
class GasPath:
    """Spans of hours, none of which crosses a year's end."""

    book: Book
    at: Ints
    rows: Ints  # of the book, for each span at its three levels of demand

    @cached_property
    def output_mw(self) -> Floats:
        """Rows: value, low and high."""
        return bounded(*(self.book.output_mw[rows].T for rows in self.rows))

    @cached_property
    def unserved_nm3_h(self) -> Floats:
        return self.book.unserved_range_nm3_h(self.rows)

    def plant_mw(self, plant: int) -> Steps:
        """What the network lets one of its plants give."""
        return Steps(self.at, self.book.plant_mw[self.rows[0], plant])

    def available_mw(self, plant: int) -> Steps:
        return Steps(self.at, self.book.available_mw[self.rows[0], plant])


@dataclass(frozen=True, eq=False)
class Situations:
    """The distinct pairs of a state and its levels of demand that a block meets, and when."""

    at: Ints
    index: Ints
    states: list[State]
    levels: list[list[int]]


def gas_amounts(history: History) -> dict[int, Steps]:
    """By position in the network."""
    components = enumerate(history.system.gas_components)
    return {position: history.amount(each) for position, each in components if history.variant.has(each)}


def _states(network: Network, amounts: dict[int, Steps], times: Ints) -> list[State]:
    intact, pairs = layout_of(network).intact, [[] for _ in times]  # type: ignore[var-annotated]
    for position, steps in sorted(amounts.items()):
        values = steps.when(times)
        changed = np.flatnonzero(values != intact[position])
        for index, value in zip(changed.tolist(), values[changed].tolist(), strict=True):
            pairs[index].append((position, value))
    return list(map(tuple, pairs))


def situations(history: History, amounts: dict[int, Steps]) -> Situations:
    levels = history.variant.levels
    network, hours = levels.networks[0], history.hours
    layout, effective, codes = layout_of(network), {}, []
    # Each amount of each component has a random 64-bit code, and a state is known by the sum of its codes.
    random = np.random.default_rng(0)
    for position, steps in amounts.items():
        values, index = np.unique(steps.value, return_inverse=True)
        values, same = np.unique(
            [layout.effective(position, each) for each in values.tolist()], return_inverse=True
        )
        effective[position] = Steps(steps.at, values[same[index]])
        codes.append((steps.at, random.integers(-(2**63), 2**63, len(values))[same[index]]))
    triples, triple = history.variant.levels.triples
    by_weather = [Steps.of(each) for each in triple.reshape(-1, hours)]
    level = Steps.joined([by_weather[weather] for weather in history.weather.tolist()], hours)
    codes.append((level.at, random.integers(-(2**63), 2**63, len(triples))[level.value.astype(np.int64)]))

    times = np.concatenate([at for at, _ in codes])
    order = np.argsort(times, kind="stable")
    keys = np.cumsum(np.concatenate([np.diff(code, prepend=0) for _, code in codes])[order])
    at = all_times([times[order]])
    _, first, index = np.unique(keys[np.searchsorted(times[order], at, "right") - 1], True, True)
    met = triples[level.when(at[first]).astype(np.int64)].tolist()
    return Situations(at, index, _states(network, effective, at[first]), met)


def gas_path(history: History, book: Book, amounts: dict[int, Steps] | None = None) -> GasPath:
    """Raises Unsolved. `amounts` take the place of the history's, as when a store runs empty."""
    met = situations(history, gas_amounts(history) if amounts is None else amounts)
    names: Sequence[str] = [network.fingerprint for network in history.variant.levels.networks]
    entries = [
        (names[level], state)
        for state, levels in zip(met.states, met.levels, strict=True)
        for level in levels
    ]
    return GasPath(book, met.at, book.rows(entries).reshape(-1, 3).T[:, met.index])
