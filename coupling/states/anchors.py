"""Years that lean towards trouble.

A tilted year has one hour, its anchor, whose state is drawn from a tilt. Each unit then runs on from there,
and back, by its own laws. The likelihood ratio of such a year is the mean of its hours' own, so the weight
stays bounded however long the year is, and it holds for whatever is measured on the year.
"""

from collections.abc import Sequence
from functools import lru_cache

import numpy as np

from coupling.states.renewal import anchored, key_of, uniforms
from coupling.states.steps import Steps
from coupling.states.tilts import Tilts, hour_odds, picked, tilt_of
from coupling.system.system import Component, Cycle, Outage, Redraw, System
from gasnet.network import Floats, Ints

TILTED_SHARE = 0.6


def is_stationary(component: Component) -> bool:
    """Whether its own failures have the same odds in every hour."""
    process = component.process
    return not isinstance(process, Cycle) or process == Cycle(process.failure, process.repair)


@lru_cache(maxsize=16_384)
def _odds(tilts: Tilts, name: str, process: Cycle | Redraw) -> tuple[Floats, Floats, Floats]:
    """Of one unit: its shares, and by tilt their cumulative odds, its lean and its factor when whole."""
    if isinstance(process, Redraw):
        outage = process.states
    else:
        outage = Outage.of_units(1, process.failure.mean_h / (process.failure.mean_h + process.repair.mean_h))
    logs = np.array([tilt.log_factors(name, outage) for tilt in tilts])
    leans, usual = (
        np.array([tilt.leans.get(name, 0.0) for tilt in tilts]),
        int(np.argmax(outage.probabilities)),
    )
    whole = logs[:, usual] - leans * (1 - outage.amounts[usual])
    return (
        np.array(outage.amounts),
        np.cumsum(outage.probabilities * np.exp(logs), axis=1),
        np.array([leans, whole]),
    )


class Anchors:
    def __init__(self, system: System, tilts: Tilts, seed: int, years: range) -> None:
        self._system, self._tilts, self._seed, self._years = system, tilts, seed, years
        kind, hour, step = uniforms(key_of(seed, "\0anchor"), np.array(years), 3).T
        self._tilt = tilt_of(tilts, TILTED_SHARE, kind)
        position, self.load_step = np.zeros((2, len(years)), dtype=np.int64)
        for number, tilt in enumerate(tilts, 1):
            own = self._tilt == number
            position[own] = np.searchsorted(tilt.hours_before[1:-1], hour[own], "right")
            self.load_step[own] = picked(tilt.steps, step[own])
        self.is_tilted, (self.weather, self._hour) = self._tilt > 0, np.divmod(position, system.hours)

    def leans_on(self, component: Component) -> bool:
        leaning = any(component.id in tilt.leans for tilt in self._tilts)
        return leaning and component.process is not None and is_stationary(component)

    def held(self, component: Component, units: list[Steps]) -> list[Steps]:
        """From each unit's own years. Those with another state than their anchor's are drawn anew."""
        process, name, seed = component.process, component.id, self._seed
        assert process is not None
        shares, odds, (leans, _) = _odds(self._tilts, name, process)
        chance = uniforms(key_of(seed, f"\0anchor {name}"), np.array(self._years), len(units)).T
        wanted = shares[(chance[:, :, None] >= odds[self._tilt - 1, :-1]).sum(axis=2)]
        wanted = np.ascontiguousarray(np.where(self.is_tilted & (leans[self._tilt - 1] > 0), wanted, -1.0))
        span = self._years, self._system.hours
        return [
            anchored(
                steps, process, key_of(seed, f"\0anchored {name}", unit), *span, (self._hour, wanted[unit])
            )
            for unit, steps in enumerate(units)
        ]

    def weights(self, units: Sequence[tuple[Component, Steps]], weather: Ints, load_step: Ints) -> Floats:
        """How many plain years each stands for, from every unit that is leaned on."""
        system, count, hours = self._system, len(self._years), self._system.hours
        series = [Steps(np.arange(count) * hours, np.ones(count)), *(steps for _, steps in units)]
        at, value = (
            np.concatenate([each.at for each in series]),
            np.concatenate([each.value for each in series]),
        )
        sizes, order = np.array([len(each.at) for each in series]), np.argsort(at, kind="stable")
        before = np.roll(value, 1)
        before[np.cumsum(sizes) - sizes] = 1.0
        unit, fall = np.repeat(np.arange(len(series)), sizes)[order], (before - value)[order]
        year, start = np.divmod(at[order], hours)
        first = weather[year] * hours + start
        stop = first + np.diff(at[order], append=count * hours)
        each_unit = [_odds(self._tilts, each.id, each.process)[2] for each, _ in units]
        leans, wholes = np.transpose([np.zeros((2, len(self._tilts))), *each_unit], (1, 2, 0))
        natural = hour_odds(system)[weather * hours] * hours * system.load_steps[1][load_step]
        ratio = np.full(count, 1 - TILTED_SHARE)
        for tilt, lean, whole in zip(self._tilts, leans, wholes, strict=True):
            factor = np.exp(np.minimum(whole.sum() + np.cumsum(lean[unit] * fall), 600))
            spans = np.bincount(year, (tilt.hours_before[stop] - tilt.hours_before[first]) * factor, count)
            ratio += TILTED_SHARE * tilt.share * spans * tilt.steps[load_step] / natural
        return 1 / ratio
