"""Sampled gas states. The stratified estimator enumerates likely and severe ones, and draws the rest.

docs/methods.md gives the estimator.
"""

from collections.abc import Iterable, Iterator, Mapping
from functools import cache, lru_cache
from itertools import chain, combinations, compress, islice, product
from math import prod

import numpy as np

from coupling.methods import Sampling, UsageError
from coupling.states.draws import DrawnColumn, Draws
from coupling.states.importance_sampling import Tilts
from coupling.states.interactions import Interactions
from coupling.states.likeliest import likeliest_amounts, likeliest_first
from coupling.states.severity import GasSamplingPlan, ids_of
from coupling.states.sources import (
    HARMFUL_ODDS,
    HARMLESS_ODDS,
    SURE_HITS,
    Ensemble,
    PlantThinning,
    Source,
    state_of,
    trace_steps,
    unusual,
)
from coupling.states.streams import stream
from coupling.system.system import Outage
from coupling.system.variant import FLEET, GasOutageModel, Variant
from gasnet.data.network import Floats
from gasnet.data.state import State, layout_of

_FLEET_STREAM = "\0fleet"  # no id can collide with it
_MOST_LIKELIEST, _MOST_PARTED = 150, 3


def _singles(outages: Mapping[int, Outage], usual: dict[int, float]) -> list[dict[int, float]]:
    """The likeliest state, followed by every state in which one component differs from it."""
    likeliest = likeliest_amounts(outages)
    return [
        usual,
        *(usual | {at: x} for at, each in outages.items() for x in each.amounts if x != likeliest[at]),
    ]


def _with_parts(amounts: dict[int, float]) -> Iterator[Iterable[tuple[int, float]]]:
    """Yield a state's outages, after their subsets of two or more if the state has at most three outages.

    The control variate in `interactions.py` needs all subsets of a state to be enumerated.
    """
    for size in range(2, len(amounts) if len(amounts) <= _MOST_PARTED else 0):
        yield from combinations(amounts.items(), size)
    yield amounts.items()


def _with_a_plant(
    outage_model: GasOutageModel, plan: GasSamplingPlan
) -> Iterator[tuple[dict[int, float], float]]:
    """Yield each pair of a harmful network outage and a plant outage, with that state's probability."""
    ids, first_plant = (
        ids_of(outage_model),
        layout_of(outage_model.network).plants.start if outage_model.network else 0,
    )
    likeliest = likeliest_amounts(dict(outage_model.existing))
    top = prod(max(each.probabilities) for _, each in outage_model.existing)
    singles = [
        (at, amount, odds / max(each.probabilities))
        for at, each in outage_model.existing
        for amount, odds in zip(each.amounts, each.probabilities, strict=True)
        if amount != likeliest[at]
    ]
    harmful = [each for each in singles if each[0] < first_plant and ids[each[0]] not in plan.harmless]
    for one, other in product(harmful, [each for each in singles if each[0] >= first_plant]):
        yield dict([one[:2], other[:2]]), max(top * one[2] * other[2], 1e-300)


def _exact(outage_model: GasOutageModel, plan: GasSamplingPlan, last: int) -> dict[State, float]:
    """The states to enumerate, each with the number of draws from which it counts as exact.

    They are the single outages, and a growing number of the likeliest and the most severe states. Candidates
    do not affect the choice, so a variant and its base case sample the same remainder.
    """
    outages, built, steps = (
        dict(outage_model.existing),
        dict(outage_model.built),
        np.array(trace_steps(last), dtype=float),
    )
    usual, positions = unusual(outage_model, outages), {name: at for at, name in ids_of(outage_model).items()}
    chosen = [(amounts, 0.0) for amounts in _singles(outages, usual)]
    harmful = ({positions.get(name, FLEET): amount for name, amount in each.items()} for each in plan.harmful)
    for ranked, counts in (
        ((amounts for _, amounts in likeliest_first(outages)), np.minimum(np.sqrt(steps), _MOST_LIKELIEST)),
        (harmful, plan.tilted(steps) / 2),
    ):
        chosen += [
            (usual | dict(part), steps[np.searchsorted(counts, rank)])
            for rank, amounts in enumerate(islice(ranked, int(counts[-1])), 1)
            if all(at in outages and amount in outages[at].amounts for at, amount in amounts.items())
            for part in _with_parts(amounts)
        ]
    chosen += [
        (usual | amounts, steps[np.searchsorted(steps, due)])
        for amounts, odds in _with_a_plant(outage_model, plan)
        if (due := SURE_HITS / odds) <= last
    ]
    exact: dict[State, float] = {}
    for (amounts, step), extra in product(chosen, _singles(built, likeliest_amounts(built))):
        state = state_of(outage_model, amounts | extra)
        exact[state] = min(exact.get(state, step), step)
    return exact


def _thinning(
    outage_model: GasOutageModel, plan: GasSamplingPlan, seed: int, states: list[State]
) -> PlantThinning:
    """The thinning of these states. A state with several network outages is never thinned."""
    ids, existing = ids_of(outage_model), dict(outage_model.existing)
    first_plant = layout_of(outage_model.network).plants.start if outage_model.network else 0
    number = cache(lambda at, amount: stream(seed, f"\0thinned {ids[at]} {amount}", 0).random())
    least_odds, lot = np.ones((2, len(states)))
    for place, state in enumerate(states):
        network = [at for at, _ in state if at in existing and at < first_plant]
        lot[place] = sum(number(*pair) for pair in state if pair[0] in existing) % 1
        if len(network) <= 1:
            harmless = next((ids[at] for at in network), None) in plan.harmless
            least_odds[place] = HARMLESS_ODDS if harmless else HARMFUL_ODDS
    return PlantThinning(least_odds, lot)


def _interactions(outage_model: GasOutageModel, states: list[State], exact: int) -> Interactions:
    """The control variate for these states, of which the first `exact` are enumerated."""
    outages = dict(outage_model.existing + outage_model.built)
    likeliest, usual = likeliest_amounts(outages), unusual(outage_model, outages)
    intact = layout_of(outage_model.network).intact if outage_model.network else np.zeros(0)
    unlisted = {at: intact[at] if at >= 0 else 1.0 for at in usual}
    odds = {
        (at, amount): probability
        for at, each in outages.items()
        for amount, probability in zip(each.amounts, each.probabilities, strict=True)
    }
    departures = [
        tuple(sorted(pair for pair in (unlisted | dict(state)).items() if pair[1] != likeliest.get(*pair)))
        for state in states
    ]
    return Interactions.of(departures, exact, odds)


@lru_cache(maxsize=4096)
def _log_odds(tilts: Tilts, name: str, outage: Outage) -> dict[float, Floats]:
    factors = (tilt.log_factors(name, outage) for tilt in tilts)
    return dict(zip(outage.amounts, np.transpose([np.log(outage.probabilities), *factors]), strict=True))


def _odds(
    outage_model: GasOutageModel, columns: Mapping[int, DrawnColumn], tilts: Tilts, states: list[State]
) -> Floats:
    """By state: its true probability, followed by its likelihood ratio under each tilt."""
    intact = layout_of(outage_model.network).intact if outage_model.network else np.zeros(0)
    whole, change = np.zeros(1 + len(tilts)), dict[tuple[int, float], Floats]()
    for position, outage in outage_model.existing + outage_model.built:
        logs = _log_odds(tilts, columns[position].stream, outage)
        whole += (unlisted := logs.get(intact[position] if position >= 0 else 1.0, 0.0))
        change |= {(position, amount): each - unlisted for amount, each in logs.items()}
    return np.exp(np.minimum([sum((change[pair] for pair in state), whole) for state in states], 600))


class Sampled(Source):
    """Gas states from random draws. Variants with the same `GasSamplingPlan` share their draws."""

    unit = "draws"

    def __init__(self, method: Sampling, plans: Mapping[Variant, GasSamplingPlan]) -> None:
        super().__init__()
        self._method, self.last_step, self._plans = method, method.most_steps, plans
        self._columns = {self._key(variant): self._columns_of(variant) for variant in plans}
        self._draws: dict[GasSamplingPlan, Draws] = {}
        for plan in dict.fromkeys(plans.values()):
            used = (self._columns[self._key(each)].values() for each in plans if plans[each] is plan)
            self._draws[plan] = Draws(chain(*used), method, plan.tilts, plan.tilted)

    def _key(self, variant: Variant) -> object:
        plain = self._method.estimator == "plain"
        return (variant.gas, variant.fleet, variant.system.facilities) if plain else variant.gas

    def _columns_of(self, variant: Variant) -> dict[int, DrawnColumn]:
        """The random quantities by position. The plain estimator adds the other generators as one."""
        ids = ids_of(variant.gas)
        columns = {
            at: DrawnColumn(ids[at], outage) for at, outage in variant.gas.existing + variant.gas.built
        }
        if self._method.estimator == "plain":
            fleet = variant.periods[0].fleet
            if any(period.fleet is not fleet for period in variant.periods):
                raise UsageError(
                    "The plain estimator draws one fleet for the whole year, and maintenance or rivers "
                    "change this one. Use the conditional or the stratified estimator."
                )
            levels = tuple(fleet.levels_mw[::-1].tolist()), tuple(fleet.probabilities[::-1].tolist())
            columns[FLEET] = DrawnColumn(_FLEET_STREAM, Outage(*levels))
        return columns

    def _pauses(self, step: int) -> bool:
        return step >= 1000 if self._method.cv is not None else super()._pauses(step)

    def advance(self, step: int) -> None:
        """Draw until there are `step` draws."""
        for draws in self._draws.values():
            draws.extend(trace_steps(step))
        super().advance(step)

    def _build(self, variant: Variant) -> Ensemble:
        outage_model, columns, plan = variant.gas, self._columns[self._key(variant)], self._plans[variant]
        draws = self._draws[plan]
        exact = _exact(outage_model, plan, self.step) if self._method.estimator == "stratified" else {}
        index = {(state, 0.0): place for place, state in enumerate(exact)}
        place_of = {column: place for place, column in enumerate(draws.columns)}
        mine = {place_of[column]: (position, column.outage.amounts) for position, column in columns.items()}
        tops = {position: amounts[0] for position, amounts in mine.values()}
        fleet_top = tops.pop(FLEET, 0.0)
        top, row_state = dict(state_of(outage_model, tops)), []
        for row in draws.rows:
            amounts = {mine[column][0]: mine[column][1][level] for column, level in row if column in mine}
            fleet_mw = amounts.pop(FLEET, fleet_top)
            row_state.append(index.setdefault((state_of(outage_model, top | amounts), fleet_mw), len(index)))
        states, plain = [state for state, _ in index], FLEET in columns
        factors = np.zeros((len(states), 1)) if plain else _odds(outage_model, columns, draws.tilts, states)
        probability, factors[:, 0] = factors[:, 0].copy(), 1.0
        listed, plants = np.ones(len(states), dtype=bool), None
        if exact:
            plants = _thinning(outage_model, plan, self._method.seed, states)
            listed = (plants.lot < plants.solved_odds(probability * self.step)) | (
                np.arange(len(states)) < len(exact)
            )
            plants = PlantThinning(plants.least_odds[listed], plants.lot[listed])
        states = list(compress(states, listed))
        return Ensemble(
            outage_model,
            states,
            np.array([fleet_mw for _, fleet_mw in index]) if plain else None,
            probability[listed],
            np.array([exact.get(state, np.inf) for state in states]),
            ((np.cumsum(listed) - 1) * listed)[row_state],
            draws,
            factors[listed],
            plants,
            _interactions(outage_model, states, len(exact)) if exact else None,
        )
