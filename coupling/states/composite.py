"""Draws of a state and an hour."""

from functools import cache

import numpy as np

from coupling.states.hours import Hours
from coupling.states.quantities import Quantities
from coupling.states.streams import stream
from coupling.system.system import System
from electric.grid import Floats

GROUPS = 512
_EVEN_SHARE = 0.4  # of the draws; the rest lean towards the peak
_PEAK_WIDTH = 0.08  # the fall in load, as a share of the peak, that makes an hour e times less favoured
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


def drawn_hours(quantities: Quantities, draws: range, seed: int) -> tuple[Hours, Floats]:
    """With their weights. The draws lie within one block, and their streams are apart from the plate's."""
    system = quantities.sites.variant.system
    block, first = divmod(draws.start, block_of(system))

    def uniforms(name: str) -> Floats:
        return stream(seed, f"\0grid {name}", block).random(first + len(draws))[first:]

    def chosen(name: str, probabilities: Floats) -> np.ndarray:
        if len(probabilities) == 1:
            return np.zeros(len(draws), dtype=np.int64)
        return np.searchsorted(np.cumsum(probabilities)[:-1], uniforms(name), "right")

    amounts = np.empty((len(quantities.columns), len(draws)))
    for row, column in zip(amounts, quantities.columns, strict=True):
        level = chosen(
            f"unit {column.unit or 0} {column.component.id}", np.array(column.outage.probabilities)
        )
        row[:] = np.array(column.outage.amounts)[level]
    odds, (factors, factor_odds) = hour_odds(system), system.load_steps
    hour, factor = chosen("hour", odds), factors[chosen("load", factor_odds)]
    return quantities.hours(amounts, hour, factor, cache(uniforms)), 1 / (len(odds) * odds[hour])
