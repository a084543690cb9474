"""Sources of weighted gas states: sampling and enumeration.

A source grows in steps, which count draws or states. Its weights at any earlier step stay available, which
gives the convergence trace and a partial result.
"""

from abc import ABC, abstractmethod
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from functools import cached_property
from itertools import count, islice
from math import inf, prod

import numpy as np

from coupling.methods import Enumeration, Sampling, UsageError
from coupling.states.draws import Column, Draws
from coupling.states.likeliest import likeliest_amounts, likeliest_first
from coupling.states.weights import Weights
from coupling.system.system import Outage
from coupling.system.variant import FLEET, GasChance, Variant
from gasnet.network import Floats, Ints
from gasnet.state import State, layout_of

_FLEET_STREAM = "\0fleet"  # no id can collide with it
# A multiple outage is exact once the draws would be expected to hit it this often, by how many parts of the
# network are out. Those of generating units alone are always drawn: the error needs draws to be estimated.
_EXACT_HITS = (inf, 30.0, 0.3)


@dataclass(frozen=True, eq=False)
class Ensemble:
    """The states of one variant. With the plain estimator each also has the fleet's drawn capacity."""

    chance: GasChance
    drawn: list[State]  # with a negative position for each facility that is out
    fleet_mw: Floats | None
    probability: Floats
    exact_from: Floats  # the step from which a state counts at its exact probability
    row_state: Ints
    draws: Draws | None

    @cached_property
    def states(self) -> list[State]:
        """As the network sees them: a facility that is out takes its members with it."""
        if not self.chance.facilities or self.chance.network is None:
            return self.drawn
        layout, states = layout_of(self.chance.network), []
        for state in map(dict, self.drawn):
            for position, _, members in self.chance.facilities:
                if state.pop(position, None) is not None:
                    state |= dict.fromkeys(members, 0.0)
            states.append(layout.state(state))
        return states

    def weights(self, step: int) -> Weights:
        counts = self.draws.counts(step) if self.draws else np.zeros(0)
        return Weights(np.where(self.exact_from <= step, self.probability, 0.0), self.row_state, counts)


def trace_steps(last: int) -> list[int]:
    steps = (digits * 10**power for power in range(len(str(last))) for digits in (10, 15, 20, 30, 50, 70))
    return [*(step for step in steps if step < last), last]


def _state(chance: GasChance, amounts: dict[int, float]) -> State:
    if not chance.facilities or chance.network is None:
        return layout_of(chance.network).state(amounts) if chance.network else ()
    out = sorted((position, 0.0) for position, amount in amounts.items() if position < 0 and not amount)
    return (*out, *layout_of(chance.network).state({p: amount for p, amount in amounts.items() if p >= 0}))


def _built_states(chance: GasChance) -> Iterator[tuple[float, dict[int, float]]]:
    """The candidates all in their likeliest state, then each one in any other."""
    built = dict(chance.built)
    usual = likeliest_amounts(built)
    top = prod(max(outage.probabilities) for outage in built.values())
    yield top, usual
    for position, outage in built.items():
        for amount, probability in zip(outage.amounts, outage.probabilities, strict=True):
            if amount != usual[position]:
                yield top * probability / max(outage.probabilities), usual | {position: amount}


def _unusual(chance: GasChance, outages: dict[int, Outage]) -> dict[int, float]:
    return dict(_state(chance, likeliest_amounts(outages)))


class Source(ABC):
    unit: str  # what its steps count
    last_step: int

    def __init__(self) -> None:
        self._ensembles: dict[object, Ensemble] = {}
        self.step = 0

    def rounds(self) -> list[int]:
        """The steps at which states are solved, and so at which a run can stop."""
        return [step for step in trace_steps(self.last_step) if step == self.last_step or self._pauses(step)]

    def _pauses(self, step: int) -> bool:
        return step >= 100 and str(step).rstrip("0") in ("1", "3")

    def advance(self, step: int) -> None:
        self.step = step
        self._ensembles.clear()

    def ensemble(self, variant: Variant) -> Ensemble:
        key = self._key(variant)
        if key not in self._ensembles:
            self._ensembles[key] = self._build(variant)
        return self._ensembles[key]

    def _key(self, variant: Variant) -> object:
        return variant.gas

    @abstractmethod
    def _build(self, variant: Variant) -> Ensemble: ...


class Enumerated(Source):
    unit = "states"

    def __init__(self, method: Enumeration, variants: Iterable[Variant]) -> None:
        super().__init__()
        self._listed = {
            chance: self._list(chance, method) for chance in {variant.gas for variant in variants}
        }
        self.last_step = max(map(len, self._listed.values()))

    @staticmethod
    def _list(chance: GasChance, method: Enumeration) -> list[tuple[float, State]]:
        outages, listed, left = dict(chance.existing + chance.built), [], 1.0
        usual = _unusual(chance, outages)
        for probability, amounts in islice(likeliest_first(outages), method.max_states):
            listed.append((probability, _state(chance, usual | amounts)))
            left -= probability
            if method.tolerance and left <= method.tolerance:
                break
        return listed

    def _build(self, variant: Variant) -> Ensemble:
        probabilities, states = zip(*self._listed[variant.gas][: self.step], strict=True)
        ranks = np.arange(len(states), dtype=float) + 1
        return Ensemble(
            variant.gas, list(states), None, np.array(probabilities), ranks, np.zeros(0, np.int64), None
        )


class Sampled(Source):
    unit = "draws"

    def __init__(self, method: Sampling, variants: Iterable[Variant]) -> None:
        super().__init__()
        self._method, self.last_step = method, method.most_draws
        self._columns = {self._key(variant): self._columns_of(variant) for variant in variants}
        self._draws = Draws(
            (column for used in self._columns.values() for column in used.values()), method.seed
        )

    def _key(self, variant: Variant) -> object:
        return (
            (variant.gas, variant.fleet, variant.system.facilities)
            if self._method.estimator == "plain"
            else variant.gas
        )

    def _columns_of(self, variant: Variant) -> dict[int, Column]:
        """By position. The fleet is drawn as a whole, from its capacity table."""
        ids = dict(enumerate(variant.network.component_ids if variant.network else ()))
        ids |= {position: name for position, name, _ in variant.gas.facilities}
        columns = {
            position: Column(ids[position], outage)
            for position, outage in variant.gas.existing + variant.gas.built
        }
        if self._method.estimator == "plain":
            fleet = variant.periods[0].fleet
            if any(period.fleet is not fleet for period in variant.periods):
                raise UsageError(
                    "The plain estimator draws one fleet for the whole year, and maintenance or rivers "
                    "change this one. Use the conditional or the stratified estimator."
                )
            levels = tuple(fleet.levels_mw[::-1].tolist()), tuple(fleet.probabilities[::-1].tolist())
            columns[FLEET] = Column(_FLEET_STREAM, Outage(*levels))
        return columns

    def _pauses(self, step: int) -> bool:
        return step >= 1000 if self._method.cv is not None else super()._pauses(step)

    def advance(self, step: int) -> None:
        self._draws.extend(trace_steps(step))
        super().advance(step)

    def _exact(self, chance: GasChance) -> Iterator[tuple[State, float, float]]:
        """(state, probability, from step) for each single outage, and each state that is drawn often.

        Candidates have no say in the choice, so that a variant and its base leave the same draws to chance.
        """
        outages = dict(chance.existing)
        usual, built = _unusual(chance, outages), list(_built_states(chance))
        top = prod(max(outage.probabilities) for outage in outages.values())
        chosen: list[tuple[float, float, dict[int, float]]] = [(top, 1.0, {})] + [
            (top * probability / max(outage.probabilities), 1.0, {position: amount})
            for position, outage in outages.items()
            for probability, amount in sorted(zip(outage.probabilities, outage.amounts, strict=True))[:-1]
        ]
        first_plant = layout_of(chance.network).plants.start if chance.network else 0
        for probability, amounts in likeliest_first(outages):
            if probability * self.step < min(_EXACT_HITS):
                break
            hits = _EXACT_HITS[min(sum(position < first_plant for position in amounts), 2)]
            if len(amounts) > 1 and probability * self.step >= hits:
                chosen.append((probability, hits / probability, amounts))
        for probability, step, amounts in chosen:
            for share, extra in built:
                yield _state(chance, usual | amounts | extra), probability * share, step

    def _build(self, variant: Variant) -> Ensemble:
        chance, columns = variant.gas, self._columns[self._key(variant)]
        exact = list(self._exact(chance)) if self._method.estimator == "stratified" else []
        index: dict[tuple[State, float], int] = {
            (state, 0.0): place for place, (state, _, _) in enumerate(exact)
        }
        place_of = dict(zip(self._draws.columns, count(), strict=False))
        mine = {place_of[column]: (position, column.outage.amounts) for position, column in columns.items()}
        tops = {position: amounts[0] for position, amounts in mine.values()}
        fleet_top = tops.pop(FLEET, 0.0)
        top = dict(_state(chance, tops))
        row_state = []
        for row in self._draws.rows:
            amounts = {mine[column][0]: mine[column][1][level] for column, level in row if column in mine}
            fleet_mw = amounts.pop(FLEET, fleet_top)
            row_state.append(index.setdefault((_state(chance, top | amounts), fleet_mw), len(index)))
        padding = (0, len(index) - len(exact))
        return Ensemble(
            chance,
            [state for state, _ in index],
            np.array([fleet_mw for _, fleet_mw in index]) if FLEET in columns else None,
            np.pad(np.array([probability for _, probability, _ in exact], dtype=float), padding),
            np.pad(np.array([step for _, _, step in exact], dtype=float), padding),
            np.array(row_state, dtype=np.int64),
            self._draws,
        )


def source_of(method: Sampling | Enumeration, variants: list[Variant]) -> Source:
    return Sampled(method, variants) if isinstance(method, Sampling) else Enumerated(method, variants)
