"""Enumeration for a grid: states by contingency order, each evaluated in every hour of the year."""

from dataclasses import dataclass, replace
from itertools import islice

import numpy as np

from coupling.methods import Enumeration, UsageError
from coupling.states.likeliest import likeliest_amounts, likeliest_first
from coupling.states.quantities import Quantities, columns_of
from coupling.system.resources import HydroUnit, Triangle, Turbine
from coupling.system.variant import Variant
from electric.curve import LoadCurve
from electric.grid import Floats, Ints

_LEAST_HOURS_IN_CURVE = 25  # fewer hours are dispatched faster as a batch than along a load curve
_MOST_PAIRS = 20_000_000  # of a state and an hour, if the hours follow no load curve

Listed = tuple[float, dict[int, float]]  # a state: its probability, and by column the unusual amounts


@dataclass(frozen=True, eq=False)
class ContingencySeason:
    """Pairs of an hour and a load factor, with their probabilities, at which each state is evaluated.

    `curve` is set if the pairs differ only in load, so that a state can be evaluated along that load curve.
    """

    hour: Ints
    factor: Floats
    weight: Floats
    curve: LoadCurve | None = None


def states_by_order(variant: Variant, method: Enumeration) -> list[list[Listed]]:
    """The likeliest states, down to the method's tolerance, grouped by their number of units out."""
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


def seasons_of(quantities: Quantities, states: int) -> list[ContingencySeason]:
    """Group the hours so that only the load varies within a group, or else return them as one group.

    Raises UsageError if that one group would need too many dispatches for this number of `states`.
    """
    variant = quantities.sites.variant
    system, (factors, odds) = variant.system, variant.system.load_steps
    size, profiles = len(system.load_mw), {unit.profile for unit in (*variant.fleet, *variant.gas_fired)}

    def season(hours: Ints) -> ContingencySeason:
        steps = np.tile(factors, len(hours)), np.outer(system.calendar.hour_odds[hours], odds).ravel()
        return ContingencySeason(np.repeat(hours, len(factors)), *steps)

    drivers: list[np.ndarray] = [system.profile(name) for name in sorted({"", *profiles})]
    drivers += [variant.levels.band_of[variant.levels.of_hour]] if variant.levels else []
    drivers += [np.resize(out, size) for out in quantities.planned.values()]
    kinds, kind = np.unique(np.column_stack(drivers), axis=0, return_inverse=True)
    if len(kinds) * _LEAST_HOURS_IN_CURVE <= size * len(factors) and not quantities.sites.ratings:
        seasons = [season(np.flatnonzero(kind.ravel() == each)) for each in range(len(kinds))]
        curves = [LoadCurve.of(quantities.sites.load_mw(each.hour, each.factor)) for each in seasons]
        if all(curve.position is not None for curve in curves):
            return [replace(each, curve=curve) for each, curve in zip(seasons, curves, strict=True)]
    if states * size * len(factors) > _MOST_PAIRS:
        raise UsageError(
            f"The case's hours follow no one load curve, so each of {states:,} states would be dispatched "
            f"{size * len(factors):,} times. Use --method sampling or sequential, or --max-states "
            f"{max(_MOST_PAIRS // (size * len(factors)), 1)}."
        )
    return [season(np.arange(size))]


def listed_amounts(quantities: Quantities, states: list[Listed]) -> Floats:
    """The available amounts in these states, by column and state."""
    usual = likeliest_amounts({place: column.outage for place, column in enumerate(quantities.columns)})
    amounts = np.repeat(np.array(list(usual.values()), dtype=float)[:, None], len(states), axis=1)
    for column, (_, changed) in zip(amounts.T, states, strict=True):
        column[list(changed)] = list(changed.values())
    return amounts
