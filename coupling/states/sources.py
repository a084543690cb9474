"""The interface for sources of weighted gas states, and its implementation by enumeration.

A source grows in *steps*, which count draws or states. Its weights at any earlier step stay available, which
gives the convergence table and a partial result after an interruption.
"""

from abc import ABC, abstractmethod
from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property
from itertools import islice

import numpy as np

from coupling.methods import Enumeration
from coupling.states.draws import Draws
from coupling.states.importance_sampling import too_rare
from coupling.states.interactions import Interactions
from coupling.states.likeliest import likeliest_amounts, likeliest_first
from coupling.states.weights import Weights
from coupling.system.system import Outage
from coupling.system.variant import GasOutageModel, Variant
from gasnet.data.network import Floats, Ints
from gasnet.data.state import State, layout_of

HARMLESS_ODDS, HARMFUL_ODDS = 0.1, 0.2  # the least share of the drawn states that is solved
SURE_HITS = 5.0  # a possibly harmful state that is expected in this many draws is always solved


@dataclass(frozen=True, eq=False)
class PlantThinning:
    """Thinning of the drawn states that differ only in plant outages.

    Such states have similar outcomes, so only a random part of the rare ones is solved, with larger weights.
    """

    least_odds: Floats  # by state: the least probability that it is solved once it is drawn
    lot: Floats

    def solved_odds(self, hits_due: Floats) -> Floats:
        """By state: the probability that it is solved, given its expected number of draws.

        A state is solved if its `lot`, a uniform random number, is below this.
        """
        sure = hits_due / SURE_HITS * (self.least_odds > HARMLESS_ODDS)
        return np.clip(sure, self.least_odds, 1)


@dataclass(frozen=True, eq=False)
class Ensemble:
    """The gas states of one variant, with what is needed to weight them at any step.

    With the plain estimator, each state also has the drawn capacity of the other generators, `fleet_mw`.
    """

    outage_model: GasOutageModel
    drawn: list[State]  # the states; a facility that is out has a negative position
    fleet_mw: Floats | None
    probability: Floats
    exact_from: Floats  # the step from which a state counts at its exact probability
    row_state: Ints  # for each row of `draws`: the index of its state
    draws: Draws | None
    factors: Floats | None = None  # by state: its likelihood ratio in plain draws (1) and under each tilt
    thinning: PlantThinning | None = None  # with the stratified estimator
    control: Interactions | None = None  # the control variate, with the stratified estimator

    @cached_property
    def states(self) -> list[State]:
        """The states as the gas network sees them, with each failed facility replaced by its members."""
        if not self.outage_model.facilities or self.outage_model.network is None:
            return self.drawn
        layout, states = layout_of(self.outage_model.network), []
        for state in map(dict, self.drawn):
            for position, _, members in self.outage_model.facilities:
                if state.pop(position, None) is not None:
                    state |= dict.fromkeys(members, 0.0)
            states.append(layout.state(state))
        return states

    def weights(self, step: int) -> Weights:
        """The states' weights after `step` draws or enumerated states."""
        is_exact, odds = self.exact_from <= step, self.probability
        if self.draws is None or self.factors is None:
            return Weights(odds, is_exact, 0 * odds, 0 * odds, self.row_state, np.zeros(0))
        shares, counts = self.draws.shares(step), self.draws.counts(step)
        hits, per_draw = np.bincount(self.row_state, counts, len(odds)), 1 / (self.factors @ shares)
        if (plants := self.thinning) is None:
            rare = too_rare(
                [outage for _, outage in self.outage_model.existing + self.outage_model.built], step
            )
            return Weights(odds, is_exact, hits * per_draw, per_draw, self.row_state, counts, 1 / step, rare)
        # Horvitz–Thompson: a state counts once, at its probability over that of being drawn and solved.
        missed = np.log1p(-np.minimum(odds[:, None] * self.factors, 1 - 1e-16)) @ shares
        solved_odds = plants.solved_odds(odds * step)
        met, kept = -np.expm1(missed) * solved_odds, plants.lot < solved_odds
        weight = odds / np.maximum(met, 1e-300) * (hits > 0) * kept
        noise, most = weight * np.sqrt((1 - met) / np.maximum(hits, 1)), 1 / shares[0]
        # The draws of a state that was thinned out go to the first state, which is exact and ignores them.
        rows, control = self.row_state * kept[self.row_state], self.control and self.control.among(is_exact)
        return Weights(odds, is_exact, weight, noise, rows, counts, most, 0.0, control)


def trace_steps(last: int) -> list[int]:
    """The steps at which a run records its convergence: 10, 15, 20, 30, 50, 70, 100, … and `last`."""
    steps = (digits * 10**power for power in range(len(str(last))) for digits in (10, 15, 20, 30, 50, 70))
    return [*(step for step in steps if step < last), last]


def state_of(outage_model: GasOutageModel, amounts: dict[int, float]) -> State:
    """The canonical state with these amounts by position. Facilities have negative positions."""
    if not outage_model.facilities or outage_model.network is None:
        return layout_of(outage_model.network).state(amounts) if outage_model.network else ()
    out = sorted((position, 0.0) for position, amount in amounts.items() if position < 0 and not amount)
    return (
        *out,
        *layout_of(outage_model.network).state({p: amount for p, amount in amounts.items() if p >= 0}),
    )


def unusual(outage_model: GasOutageModel, outages: dict[int, Outage]) -> dict[int, float]:
    """The amounts by which the likeliest state differs from the intact network."""
    return dict(state_of(outage_model, likeliest_amounts(outages)))


class Source(ABC):
    """A growing set of weighted gas states, shared by the variants of a study."""

    unit: str  # what the steps count: "draws" or "states"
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
        """Grow to this many draws or states."""
        self.step = step
        self._ensembles.clear()

    def ensemble(self, variant: Variant) -> Ensemble:
        """The variant's states at the present step."""
        key = self._key(variant)
        if key not in self._ensembles:
            self._ensembles[key] = self._build(variant)
        return self._ensembles[key]

    def _key(self, variant: Variant) -> object:
        return variant.gas

    @abstractmethod
    def _build(self, variant: Variant) -> Ensemble: ...


class Enumerated(Source):
    """Gas states in order of falling probability, down to the method's tolerance."""

    unit = "states"

    def __init__(self, method: Enumeration, variants: Iterable[Variant]) -> None:
        super().__init__()
        self._listed = {
            outage_model: self._list(outage_model, method)
            for outage_model in {variant.gas for variant in variants}
        }
        self.last_step = max(map(len, self._listed.values()))

    @staticmethod
    def _list(outage_model: GasOutageModel, method: Enumeration) -> list[tuple[float, State]]:
        outages, listed, left = dict(outage_model.existing + outage_model.built), [], 1.0
        usual = unusual(outage_model, outages)
        for probability, amounts in islice(likeliest_first(outages), method.max_states):
            listed.append((probability, state_of(outage_model, usual | amounts)))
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
