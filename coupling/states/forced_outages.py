"""The probability that a unit is out in each hour, and outages drawn so that they cover a given hour.

Importance sampling needs both for a failure rate that follows a profile, and for outages of a least duration.
They hold for exponential times to failure, with any law of repair.
"""

from functools import lru_cache

import numpy as np
from numba import njit

from coupling.states.renewal import duration_exceeded, survival
from coupling.system.laws import Exponential
from coupling.system.system import Component, Cycle, System
from gasnet.data.network import Floats

# The renewal equation is solved in steps of an hour, which is too coarse for quicker changes.
_MOST_FAILURES_PER_H, _LEAST_REPAIR_H = 0.1, 1.0


def can_force(system: System, component: Component) -> bool:
    """Whether `ForcedOutages` holds for the component: its failures are exponential and not too quick."""
    cycle = component.process
    return (
        isinstance(cycle, Cycle)
        and isinstance(cycle.failure, Exponential)
        and cycle.repair.mean_h >= _LEAST_REPAIR_H
        and system.profile(cycle.profile).max() <= _MOST_FAILURES_PER_H * cycle.failure.mean_h
    )


@njit(cache=True, fastmath=True)
def _failures(rates: Floats, from_start: Floats, still_out: Floats, late: float) -> Floats:
    """The expected failures within each hour, by the renewal equation.

    `from_start` is by hour the probability of an outage that began before the year. `still_out[k]` is the
    probability that a failure within one hour has not been repaired k hours after that hour's end. The
    probability of being out within an hour is a mean of those at its ends, weighted `late` on the last.
    """
    out, failures = from_start.copy(), np.zeros(len(rates))
    for hour in range(len(rates) - 1):
        rate, later = rates[hour], out[hour + 1 : hour + 1 + len(still_out)]
        working = 1 - (1 - late) * out[hour] - late * later[0]
        failures[hour] = count = rate * working / (1 + rate * late * still_out[0])
        for k in range(len(later)):
            later[k] += count * still_out[k]
    return failures


class ForcedOutages:
    """One unit's probability of being out in each hour, and draws of outages that cover an hour.

    Hours count from the start of the year, and times from the start of any lead-in.
    """

    def __init__(self, cycle: Cycle, failure_profiles: Floats) -> None:
        """`failure_profiles` has a row for each weather year."""
        self._repair, self._lead_in_h = cycle.repair, cycle.lead_in_h
        rates = failure_profiles / cycle.failure.mean_h
        self._outlasts = survival(cycle.repair, np.arange(failure_profiles.shape[1] + 1), remaining=True)
        still_out = -np.diff(self._outlasts) * cycle.repair.mean_h
        self._still_out = still_out[: max(np.flatnonzero(still_out), default=0) + 1]
        odds = rates[:, :1] * cycle.repair.mean_h
        self._from_start = odds / (1 + odds) * self._outlasts[:-1]
        # The trapezoidal rule, corrected to first order for repairs within the hour.
        late = 1 / 2 + 1 / (6 * cycle.repair.mean_h)
        self._failures = np.array(
            [_failures(*pair, self._still_out, late) for pair in zip(rates, self._from_start, strict=True)]
        )
        self._probabilities: dict[int, Floats] = {}

    def probability(self, least_h: int = 0) -> Floats:
        """By weather year and hour: the probability that the unit has been out for `least_h` hours or more.

        Only hours within the year count towards `least_h`.
        """
        if least_h not in self._probabilities:
            older = np.append(0, self._still_out * (np.arange(len(self._still_out)) >= least_h))
            begun = np.array([np.convolve(row, older)[: len(row)] for row in self._failures])
            out = (self._from_start + begun)[:, self._lead_in_h :]
            self._probabilities[least_h] = np.clip(out, 0, 1) * (np.arange(out.shape[1]) >= least_h)
        return self._probabilities[least_h]

    def draw(self, weather: int, hour: int, least_h: int, numbers: Floats) -> tuple[float, float]:
        """Draw the start and end of an outage that covers `hour` and has lasted `least_h` hours by then.

        It takes three uniform `numbers`. The outage may start before time 0.
        """
        now, repair = hour + self._lead_in_h, self._repair
        ages = np.arange(least_h, min(now, len(self._still_out)))
        began = self._failures[weather, now - 1 - ages] * self._still_out[ages]
        odds = np.cumsum(np.append(began, self._from_start[weather, now]))
        if (place := np.searchsorted(odds[:-1], numbers[0] * odds[-1], "right")) == len(ages):
            start, length = -1.0, duration_exceeded(repair, self._outlasts[now] * numbers[1], remaining=True)
            return start, max(length, now + 1e-6)
        younger, older = self._outlasts[ages[place] : ages[place] + 2]
        age = duration_exceeded(repair, older + numbers[1] * (younger - older), remaining=True)
        age = min(max(age, ages[place] + 1e-6), ages[place] + 1 - 1e-6)
        length = duration_exceeded(repair, float(survival(repair, age)) * numbers[2])
        return now - age, now + max(length - age, 1e-6)


@lru_cache(maxsize=256)
def forced_outages(system: System, cycle: Cycle) -> ForcedOutages:
    """The `ForcedOutages` of a unit with this cycle of failure and repair, computed once."""
    return ForcedOutages(cycle, system.profile(cycle.profile).reshape(-1, cycle.lead_in_h + system.hours))
