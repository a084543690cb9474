"""Sampling for a grid: draws of the state of every component, an hour and a load step."""

from functools import cache

import numpy as np

from coupling.methods import Sampling
from coupling.states.hours import Hours
from coupling.states.importance_sampling import PEAK_WIDTH, Tilts, hour_odds, picked, tilt_of
from coupling.states.quantities import Quantities, QuantityColumn, Uniforms
from coupling.states.streams import stream
from coupling.system.system import System
from electric.grid import Floats, Ints

GROUPS = 512
_EVEN_SHARE = 0.4  # the share of hours drawn with their true probability; the rest favour the peak
_RARE_SHARE = 0.1  # the largest share of draws given to outages too rare to occur by chance
_MOST_FAVOUR = 1e4  # the largest factor on an outage's probability; rarer ones add too little risk
MOST_WEIGHT = 1 / _EVEN_SHARE / (1 - _RARE_SHARE)  # the largest weight, ignoring the few tilted draws
_VALUES_IN_BLOCK = 1_000_000


def block_of(system: System) -> int:
    """The number of draws in one block of random numbers. It is the same in every variant of a case."""
    buses = len(system.grid.grid.buses.ids) if system.grid else 1
    return int(np.clip(_VALUES_IN_BLOCK // buses, 1000, 50_000))


def _peak_odds(system: System) -> Floats:
    """The probability of drawing each hour. Hours of high load carry most risk, so they are favoured."""
    load_mw, odds = system.load_mw, hour_odds(system)
    favour = odds * np.exp((load_mw - load_mw.max()) / (PEAK_WIDTH * load_mw.max() or 1))
    return _EVEN_SHARE * odds + (1 - _EVEN_SHARE) * favour / (favour.sum() or 1)


def _favoured(column: QuantityColumn, system: System) -> Floats:
    """The probabilities with which a column's levels are drawn. A rare first outage is made likelier.

    One rarely failing line can carry most of the risk, and the copper-plate part of the study would not show
    it.
    """
    odds, component = np.array(column.outage.probabilities), column.component
    if len(odds) > 1 and not component.candidate and component not in system.gas_components:
        # Rounded to a power of two, so that variants with a few more components draw the others alike.
        count = 2 ** (len(system.lines) + len(system.other_generators) + len(system.facilities)).bit_length()
        odds[:2] += np.array([-1, 1]) * max(
            min(_RARE_SHARE / count, _MOST_FAVOUR * odds[1], odds[0] / 2) - odds[1], 0
        )
    return odds


def drawn_hours(
    quantities: Quantities, draws: range, method: Sampling, tilts: Tilts | None
) -> tuple[Hours, Floats]:
    """The states of these draws as rows to dispatch, and their importance weights."""
    *states, weight = drawn_states(quantities, draws, method, tilts)
    return quantities.hours(*states), weight  # type: ignore[arg-type]


def drawn_states(
    quantities: Quantities, draws: range, method: Sampling, tilts: Tilts | None
) -> tuple[Floats, Ints, Floats, Uniforms, Floats]:
    """The states of these draws, as the arguments of `Quantities.hours`, and their importance weights.

    The draws must lie within one block. Their random streams are independent of the copper plate's. With
    `tilts` None, outages are drawn with their true probabilities.
    """
    system, tilts_used = quantities.sites.variant.system, tilts or ()
    block, first = divmod(draws.start, block_of(system))

    def uniforms(name: str) -> Floats:
        return method.uniforms(stream(method.seed, f"\0grid {name}", block), first + len(draws))[first:]

    # A tilted draw usually needs an LP, and a plain one only a check, so the tilted share falls as 1/√n.
    share = np.clip(5 / np.sqrt(np.arange(draws.start, draws.stop) + 1), 0.02, 0.6) * bool(tilts_used)
    kind = tilt_of(tilts_used, share, uniforms("tilt"))
    tilted = [np.flatnonzero(kind == number + 1) for number in range(len(tilts_used))]
    logs = np.zeros((1 + len(tilts_used), len(draws)))  # log likelihood ratios, by distribution and draw

    def chosen(name: str, true: Floats, odds: list[Floats]) -> Ints:
        if len(true) == 1:
            return np.zeros(len(draws), dtype=np.int64)
        level = picked(odds[0], numbers := uniforms(name))
        for own, rows in zip(odds[1:], tilted, strict=True):
            level[rows] = picked(own, numbers[rows])
        for row, own in zip(logs, odds, strict=True):
            if (own != true).any():
                row += np.log(np.maximum(own, 1e-300) / np.maximum(true, 1e-300))[level]
        return level

    amounts = np.empty((len(quantities.columns), len(draws)))
    for row, column in zip(amounts, quantities.columns, strict=True):
        name, true = column.component.id, np.array(column.outage.probabilities)
        odds = [true if tilts is None else _favoured(column, system)]
        odds += [np.array(tilt.tilted(name, column.outage).probabilities) for tilt in tilts_used]
        row[:] = np.array(column.outage.amounts)[chosen(f"unit {column.unit or 0} {name}", true, odds)]
    factors, step_odds = system.load_steps
    hour = chosen("hour", hour_odds(system), [_peak_odds(system), *(tilt.hours for tilt in tilts_used)])
    step = chosen("load", step_odds, [step_odds, *(tilt.steps for tilt in tilts_used)])
    shares = np.array([1 - share, *(share * tilt.share for tilt in tilts_used)])
    weight = 1 / (shares * np.exp(np.minimum(logs, 600))).sum(axis=0)
    return amounts, hour, factors[step], cache(uniforms), weight
