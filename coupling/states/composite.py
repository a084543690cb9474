"""Draws of a state and an hour."""

from functools import cache

import numpy as np

from coupling.states.hours import Hours
from coupling.states.quantities import Column, Quantities
from coupling.states.streams import stream
from coupling.system.system import System
from electric.grid import Floats

GROUPS = 512
_EVEN_SHARE = 0.4  # of the draws; the rest lean towards the peak
_PEAK_WIDTH = 0.08  # the fall in load, as a share of the peak, that makes an hour e times less favoured
RARE_SHARE = 0.1  # of the draws, at most, are given to outages too rare to come up by themselves
_MOST_FAVOUR = 1e4  # an outage that is rarer still would take draws and show nothing of weight
_VALUES_IN_BLOCK = 1_000_000


def block_of(system: System) -> int:
    """How many draws share a random stream. It is the same in every variant of a case."""
    buses = len(system.grid.grid.buses.ids) if system.grid else 1
    return int(np.clip(_VALUES_IN_BLOCK // buses, 1000, 50_000))


def hour_odds(system: System) -> Floats:
    """Risk gathers at high loads, so those hours are drawn more often, and count for less."""
    load_mw = system.load_mw
    favour = np.exp((load_mw - load_mw.max()) / (_PEAK_WIDTH * load_mw.max() or 1))
    return _EVEN_SHARE / len(load_mw) + (1 - _EVEN_SHARE) * favour / favour.sum()


def _favoured(column: Column, system: System) -> Floats:
    """The odds that it is drawn with. One rare line can carry most of the risk, which no plate shows."""
    odds, component = np.array(column.outage.probabilities), column.component
    if len(odds) > 1 and not component.candidate and component not in system.gas_components:
        # A power of two, so that variants with a few more components favour the rest alike.
        count = 2 ** (len(system.lines) + len(system.other_generators) + len(system.facilities)).bit_length()
        odds[:2] += np.array([-1, 1]) * max(
            min(RARE_SHARE / count, _MOST_FAVOUR * odds[1], odds[0] / 2) - odds[1], 0
        )
    return odds


def drawn_hours(quantities: Quantities, draws: range, seed: int, plain: bool) -> tuple[Hours, Floats]:
    """With their weights. The draws lie within one block, and their streams are apart from the plate's."""
    system = quantities.sites.variant.system
    block, first = divmod(draws.start, block_of(system))

    def uniforms(name: str) -> Floats:
        return stream(seed, f"\0grid {name}", block).random(first + len(draws))[first:]

    def chosen(name: str, probabilities: Floats) -> np.ndarray:
        if len(probabilities) == 1:
            return np.zeros(len(draws), dtype=np.int64)
        return np.searchsorted(np.cumsum(probabilities)[:-1], uniforms(name), "right")

    amounts, weight = np.empty((len(quantities.columns), len(draws))), np.ones(len(draws))
    for row, column in zip(amounts, quantities.columns, strict=True):
        true = np.array(column.outage.probabilities)
        drawn = true if plain else _favoured(column, system)
        level = chosen(f"unit {column.unit or 0} {column.component.id}", drawn)
        row[:] = np.array(column.outage.amounts)[level]
        if (drawn != true).any():
            weight *= (true / drawn)[level]
    odds, (factors, factor_odds) = hour_odds(system), system.load_steps
    hour, factor = chosen("hour", odds), factors[chosen("load", factor_odds)]
    return quantities.hours(amounts, hour, factor, cache(uniforms)), weight / (len(odds) * odds[hour])
