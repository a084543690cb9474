"""Gas states by drawing: likely and harmful ones at their exact probability, and draws for the rest."""

from collections.abc import Mapping
from functools import cache
from itertools import chain, compress, islice, product

import numpy as np

from coupling.methods import Sampling, UsageError
from coupling.states.draws import Column, Draws
from coupling.states.harm import Focus, ids_of
from coupling.states.likeliest import likeliest_amounts, likeliest_first
from coupling.states.sources import Ensemble, Source, state_of, trace_steps, unusual
from coupling.states.streams import stream
from coupling.states.tilts import Tilts
from coupling.system.system import Outage
from coupling.system.variant import FLEET, GasChance, Variant
from gasnet.network import Bools, Floats
from gasnet.state import State, layout_of

_FLEET_STREAM = "\0fleet"  # no id can collide with it
_MOST_LIKELIEST = 150
_HARMLESS_SHARE = 0.1


def _singles(outages: Mapping[int, Outage], usual: dict[int, float]) -> list[dict[int, float]]:
    likeliest = likeliest_amounts(outages)
    return [
        usual,
        *(usual | {at: x} for at, each in outages.items() for x in each.amounts if x != likeliest[at]),
    ]


def _exact(chance: GasChance, focus: Focus, last: int) -> dict[State, float]:
    """Single outages, then ever more of the likeliest and the most harmful states, with their first steps.

    Candidates have no say in the choice, so that a variant and its base leave the same draws to chance.
    """
    outages, built, steps = (
        dict(chance.existing),
        dict(chance.built),
        np.array(trace_steps(last), dtype=float),
    )
    usual, positions = unusual(chance, outages), {name: at for at, name in ids_of(chance).items()}
    chosen = [(amounts, 0.0) for amounts in _singles(outages, usual)]
    harmful = (
        {positions.get(name, FLEET): amount for name, amount in each.items()} for each in focus.harmful
    )
    for ranked, counts in (
        ((amounts for _, amounts in likeliest_first(outages)), np.minimum(np.sqrt(steps), _MOST_LIKELIEST)),
        (harmful, focus.tilted(steps) / 2),
    ):
        chosen += [
            (usual | amounts, steps[np.searchsorted(counts, rank)])
            for rank, amounts in enumerate(islice(ranked, int(counts[-1])), 1)
            if all(at in outages and amount in outages[at].amounts for at, amount in amounts.items())
        ]
    exact: dict[State, float] = {}
    for (amounts, step), extra in product(chosen, _singles(built, likeliest_amounts(built))):
        state = state_of(chance, amounts | extra)
        exact[state] = min(exact.get(state, step), step)
    return exact


def _thinned(chance: GasChance, focus: Focus, seed: int, states: list[State]) -> tuple[Floats, Bools]:
    """The odds that each state is solved if it is drawn, and whether it is.

    Where plants are out beside an outage that is harmless alone, less gas is wanted, so few need a look.
    """
    odds, kept = np.ones(len(states)), np.ones(len(states), dtype=bool)
    if chance.network is None or not focus.harmless:
        return odds, kept
    ids, existing, first_plant = ids_of(chance), dict(chance.existing), layout_of(chance.network).plants.start
    lot = cache(lambda at, amount: stream(seed, f"\0thinned {ids[at]} {amount}", 0).random())
    for place, state in enumerate(states):
        own = [pair for pair in state if pair[0] in existing]
        network = [ids[at] for at, _ in own if at < first_plant] or [None]  # type: ignore[list-item]
        if len(network) == 1 and network[0] in focus.harmless:
            odds[place], kept[place] = _HARMLESS_SHARE, sum(lot(*pair) for pair in own) % 1 < _HARMLESS_SHARE
    return odds, kept


def _odds(chance: GasChance, columns: Mapping[int, Column], tilts: Tilts, states: list[State]) -> Floats:
    """By state: its probability, then what each tilt multiplies that by."""
    intact = layout_of(chance.network).intact if chance.network else np.zeros(0)
    whole, change = np.zeros(1 + len(tilts)), dict[tuple[int, float], Floats]()
    for position, outage in chance.existing + chance.built:
        factors = (tilt.log_factors(columns[position].stream, outage) for tilt in tilts)
        logs = dict(zip(outage.amounts, np.transpose([np.log(outage.probabilities), *factors]), strict=True))
        whole += (unlisted := logs.get(intact[position] if position >= 0 else 1.0, 0.0))
        change |= {(position, amount): each - unlisted for amount, each in logs.items()}
    return np.exp(np.minimum([sum((change[pair] for pair in state), whole) for state in states], 600))


class Sampled(Source):
    """Variants with one focus share their draws."""

    unit = "draws"

    def __init__(self, method: Sampling, focuses: Mapping[Variant, Focus]) -> None:
        super().__init__()
        self._method, self.last_step, self._focuses = method, method.most_draws, focuses
        self._columns = {self._key(variant): self._columns_of(variant) for variant in focuses}
        self._draws: dict[Focus, Draws] = {}
        for focus in dict.fromkeys(focuses.values()):
            used = (self._columns[self._key(each)].values() for each in focuses if focuses[each] is focus)
            self._draws[focus] = Draws(chain(*used), method.seed, focus.tilts, focus.tilted)

    def _key(self, variant: Variant) -> object:
        plain = self._method.estimator == "plain"
        return (variant.gas, variant.fleet, variant.system.facilities) if plain else variant.gas

    def _columns_of(self, variant: Variant) -> dict[int, Column]:
        """By position. The fleet is drawn as a whole, from its capacity table."""
        ids = ids_of(variant.gas)
        columns = {at: Column(ids[at], outage) for at, outage in variant.gas.existing + variant.gas.built}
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
        for draws in self._draws.values():
            draws.extend(trace_steps(step))
        super().advance(step)

    def _build(self, variant: Variant) -> Ensemble:
        chance, columns, focus = variant.gas, self._columns[self._key(variant)], self._focuses[variant]
        draws = self._draws[focus]
        exact = _exact(chance, focus, self.step) if self._method.estimator == "stratified" else {}
        index = {(state, 0.0): place for place, state in enumerate(exact)}
        place_of = {column: place for place, column in enumerate(draws.columns)}
        mine = {place_of[column]: (position, column.outage.amounts) for position, column in columns.items()}
        tops = {position: amounts[0] for position, amounts in mine.values()}
        fleet_top = tops.pop(FLEET, 0.0)
        top, row_state = dict(state_of(chance, tops)), []
        for row in draws.rows:
            amounts = {mine[column][0]: mine[column][1][level] for column, level in row if column in mine}
            fleet_mw = amounts.pop(FLEET, fleet_top)
            row_state.append(index.setdefault((state_of(chance, top | amounts), fleet_mw), len(index)))
        states, plain = [state for state, _ in index], FLEET in columns
        solved_odds, kept = _thinned(chance, focus, self._method.seed, states)
        # The draws of a state that is passed over count as those of the likeliest, which is exact.
        listed = kept | (np.arange(len(states)) < len(exact))
        place, states = np.where(kept, np.cumsum(listed) - 1, 0), list(compress(states, listed))
        factors = np.zeros((len(states), 1)) if plain else _odds(chance, columns, draws.tilts, states)
        probability, factors[:, 0] = factors[:, 0].copy(), 1.0
        return Ensemble(
            chance,
            states,
            np.array([fleet_mw for _, fleet_mw in index]) if plain else None,
            probability,
            np.array([exact.get(state, np.inf) for state in states]),
            place[row_state],
            draws,
            factors,
            solved_odds[listed],
        )
