"""Stratified sampling of years. A stratum is one weather year at one step of load.

Each stratum takes its turn at regular intervals, so the number of its years is within about one of what its
share calls for. The schedule does not depend on the length of the run, so any year can be drawn alone.
"""

import numpy as np

from coupling.states.importance_sampling import TILTED_SHARE, Tilts, plain_share
from coupling.states.renewal import key_of, uniforms
from coupling.system.system import System
from gasnet.data.network import Floats, Ints

SCHEDULE_YEARS = 4096  # the schedule repeats after this many years


def stratum_count(system: System) -> int:
    """The number of combinations of a weather year and a load step."""
    return len(system.calendar.weather_years) * len(system.load_steps[1])


def stratum_shares(system: System, tilts: Tilts) -> Floats:
    """The share of all years in each stratum (columns), cumulative over the distributions (rows).

    The first row counts the years with the true distribution, and each later row adds one tilt.
    """
    parts = [plain_share(tilts) * np.outer(system.calendar.weather_odds, system.load_steps[1])]
    for tilt in tilts:
        parts.append(
            TILTED_SHARE * tilt.share * np.outer(np.diff(tilt.hours_before[:: system.hours]), tilt.steps)
        )
    return np.cumsum(parts, axis=0).reshape(len(parts), -1)


class Strata:
    """The schedule that assigns a stratum to each simulated year.

    Strata are numbered by weather year, and within it by load step. `probabilities` are their true ones, and
    `shares` the fractions of the years that they get under importance sampling.
    """

    def __init__(self, system: System, tilts: Tilts, seed: int) -> None:
        self._steps = len(system.load_steps[1])
        self.probabilities, self._mixture = stratum_shares(system, ())[0], stratum_shares(system, tilts)
        self.shares = self._mixture[-1]  # the share of the years that each stratum gets
        self.schedule = self._schedule(seed) if len(self.shares) > 1 else np.zeros(SCHEDULE_YEARS, np.int64)

    def _schedule(self, seed: int) -> Ints:
        """The stratum of each year. A stratum's k-th year is due at (k + its random offset) / its share."""
        offsets = uniforms(key_of(seed, "\0strata"), np.zeros(1, np.int64), len(self.shares))[0]
        turns = np.ceil(self.shares * SCHEDULE_YEARS).astype(np.int64)
        stratum = np.repeat(np.arange(len(turns)), turns)
        turn = np.arange(len(stratum)) - (np.cumsum(turns) - turns)[stratum]
        due = (turn + offsets[stratum]) / self.shares[stratum]
        return stratum[np.argsort(due, kind="stable")[:SCHEDULE_YEARS]]

    def of_years(self, years: range) -> Ints:
        """The stratum of each of these years."""
        return self.schedule[np.array(years) % SCHEDULE_YEARS]

    def weather_and_step(self, strata: Ints) -> tuple[Ints, Ints]:
        """The weather year and the load step of each of these strata."""
        return strata // self._steps, strata % self._steps

    def tilt_of(self, strata: Ints, numbers: Floats) -> Ints:
        """Choose a tilt for a year in each stratum, from uniform numbers. Tilts count from 1; 0 is none."""
        return (numbers * self.shares[strata] >= self._mixture[:-1, strata]).sum(axis=0)
