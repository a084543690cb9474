"""States by rising contingency order, each through every hour of the year."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import islice

import numpy as np

from coupling.chronology.book import Entry, Unsolved
from coupling.grid.chance import Chance, columns_of
from coupling.grid.operator import Operator
from coupling.grid.tally import Tally
from coupling.methods import Enumeration, UsageError
from coupling.states.likeliest import likeliest_amounts, likeliest_first
from coupling.system.resources import HydroUnit, Triangle, Turbine
from coupling.system.variant import Variant
from electric.curve import LoadCurve
from electric.grid import Floats, Ints

_LEAST_HOURS_IN_CURVE = 25  # fewer are dispatched sooner as a batch
_VALUES_IN_SCENE = 1_000_000
_MOST_PAIRS = 20_000_000  # of a state and an hour, where no curve serves

Listed = tuple[
    float, dict[int, float]
]  # a probability, and by column the amounts that are not the usual ones


@dataclass(frozen=True, eq=False)
class Season:
    """Pairs of an hour and an error of forecast. If there is a curve, they differ in their load only."""

    hour: Ints
    factor: Floats
    weight: Floats
    curve: LoadCurve | None = None


def states_by_order(variant: Variant, method: Enumeration) -> list[list[Listed]]:
    """The likeliest states down to the tolerance, by how many units they have out."""
    if driven := [
        unit.id for unit in variant.fleet if isinstance(unit.model, Turbine | HydroUnit | Triangle)
    ]:
        raise UsageError(
            f"Enumeration on a grid lists outages, and wind, water or a neighbour drives {driven[0]!r}. Use "
            "--method sampling or sequential, or --copper-plate."
        )
    outages = {place: column.outage for place, column in enumerate(columns_of(variant))}
    usual, left = likeliest_amounts(outages), 1.0
    orders: list[list[Listed]] = []
    for probability, amounts in islice(likeliest_first(outages), method.max_states):
        order = sum(max(round(abs(usual[place] - amount)), 1) for place, amount in amounts.items())
        orders += [[] for _ in range(order + 1 - len(orders))]
        orders[order].append((probability, amounts))
        left -= probability
        if method.tolerance and left <= method.tolerance:
            break
    return orders


def seasons_of(chance: Chance, states: int) -> list[Season]:
    variant = chance.board.variant
    system, (factors, odds) = variant.system, variant.system.load_steps
    size, profiles = len(system.load_mw), {unit.profile for unit in (*variant.fleet, *variant.gas_fired)}

    def season(hours: Ints) -> Season:
        steps = np.tile(factors, len(hours)), np.tile(odds / size, len(hours))
        return Season(np.repeat(hours, len(factors)), *steps)

    drivers = [*variant.levels.of_hour, *map(system.profile, sorted(profiles))]
    drivers += [np.resize(out, size) for out in chance.planned.values()]
    kinds, kind = np.unique(np.column_stack(drivers), axis=0, return_inverse=True)
    if len(kinds) * _LEAST_HOURS_IN_CURVE <= size * len(factors):
        seasons = [season(np.flatnonzero(kind.ravel() == each)) for each in range(len(kinds))]
        curves = [LoadCurve.of(chance.board.load_mw(each.hour, each.factor)) for each in seasons]
        if all(curve.position is not None for curve in curves):
            return [replace(each, curve=curve) for each, curve in zip(seasons, curves, strict=True)]
    if states * size * len(factors) > _MOST_PAIRS:
        raise UsageError(
            f"The case's hours follow no one load curve, so each of {states:,} states would be dispatched "
            f"{size * len(factors):,} times. Use --method sampling or sequential, or --max-states "
            f"{max(_MOST_PAIRS // (size * len(factors)), 1)}."
        )
    return [season(np.arange(size))]


def _at_risk(
    operator: Operator, chance: Chance, season: Season, amounts: Floats, probability: Floats
) -> Iterator[tuple[int, float, Ints]]:
    """A state for all that are alike in this season, their probability, and the hours that may shed."""
    curve, count = season.curve, len(probability)
    assert curve is not None
    scene = chance.scene(amounts, np.full(count, season.hour[0]), np.ones(count))
    supply_mw = operator.board.supply_mw(scene, operator.floor_mw(scene))
    # The loads that can be served are a convex set, so the two ends of the curve speak for all of it.
    ends_mw = curve.levels_mw[[-1] if operator.board.proportional else [0, -1]]
    sheds = [operator.dispatcher.shed(supply_mw, mw, scene.lines_up, by_bus=True) for mw in ends_mw]
    alike: dict[bytes, list[int]] = {}
    for state in np.flatnonzero(np.any(sheds, axis=(0, 2))).tolist():
        parts = scene.supply_mw, scene.lines_up, scene.plant_mw, scene.gas.T
        alike.setdefault(b"".join(part[state].tobytes() for part in parts), []).append(state)
    for states in alike.values():
        hours = operator.over(supply_mw[states[0]], scene.lines_up[states[0]], curve).hours
        yield states[0], float(probability[states].sum()), hours


def tally_states(
    operator: Operator, chance: Chance, tally: Tally, states: list[Listed], seasons: list[Season]
) -> None:
    """Raises Unsolved."""
    usual = likeliest_amounts({place: column.outage for place, column in enumerate(chance.columns)})
    amounts = np.repeat(np.array(list(usual.values()), dtype=float)[:, None], len(states), axis=1)
    for column, (_, changed) in zip(amounts.T, states, strict=True):
        column[list(changed)] = list(changed.values())
    probability, lacking = np.array([each for each, _ in states]), set[Entry]()

    def note(season: Season, state: Ints, pair: Ints, weight: Floats) -> None:
        hour = season.hour[pair]
        try:
            scene = chance.scene(amounts[:, state], hour, season.factor[pair])
            served = operator.run(replace(scene, curve=season.curve, hour=pair))
        except Unsolved as unsolved:
            lacking.update(unsolved.entries)
            return
        tally.note(operator, served, hour, weight * season.weight[pair], 0 * pair)

    for season in seasons:
        if season.curve is not None:
            for state, odds, pairs in _at_risk(operator, chance, season, amounts, probability):
                if len(pairs):
                    note(season, np.full(len(pairs), state), pairs, np.full(len(pairs), odds))
            continue
        every = np.arange(len(states) * len(season.hour))
        for some in np.array_split(
            every, len(every) * len(operator.board.grid.buses.ids) // _VALUES_IN_SCENE + 1
        ):
            rows, pairs = np.divmod(some, len(season.hour))
            note(season, rows, pairs, probability[rows])
    if lacking:
        raise Unsolved(lacking)
    tally.weight += probability.sum()
