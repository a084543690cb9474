"""Time series of any step as the hourly per-unit profiles of a case."""

from datetime import date

import numpy as np
from numpy.typing import ArrayLike

from cases.errors import refusal
from cases.format.schema import SECTIONS
from cases.importers.draft import Draft
from cases.reading.grid import plain_name
from coupling.system.calendar import WEEKDAYS
from gasnet.network import Floats

_MOST_HOURS = SECTIONS["time"]["hours"].range.high
_NOISE_H = 1e-6


class Clock:
    """The steps of a source, and the hours that they cover."""

    def __init__(self, draft: Draft, steps_h: ArrayLike, file: str) -> None:
        self._steps_h = np.asarray(steps_h, dtype=float)
        total_h = float(self._steps_h.sum())
        if not 1 - _NOISE_H <= total_h <= _MOST_HOURS:
            message = f"the series cover {total_h:g} hours"
            raise refusal(file, message, f"Give from 1 to {_MOST_HOURS:,.0f} hours.")
        self.hours = int(total_h + _NOISE_H)
        self._whole = not (self._steps_h % 1).any()
        if draft.sections["time"].setdefault("hours", self.hours) != self.hours:
            message = (
                f"it covers {self.hours} hours, and other series cover {draft.sections['time']['hours']}"
            )
            raise refusal(file, message, "Give all series the same span.")
        if not self._whole:
            draft.note("Series were averaged over each hour, which hides shortfalls that last less")
        elif (self._steps_h > 1).any():
            draft.note("Steps longer than an hour were repeated for each of their hours")
        if total_h - self.hours > _NOISE_H:
            draft.note(f"The last {60 * (total_h - self.hours):.0f} minutes, short of an hour, were dropped")

    def hourly(self, values: Floats) -> Floats:
        if self._whole:
            return np.repeat(values, self._steps_h.astype(int))
        if (values == values[0]).all():
            return np.full(self.hours, values[0])
        edges_h, area = (np.append(0, np.cumsum(each)) for each in (self._steps_h, values * self._steps_h))
        means = np.diff(np.interp(np.arange(self.hours + 1), edges_h, area))
        # Rounding in the sums must not turn a zero into a small negative amount.
        return np.clip(means.round(10), values.min(), values.max())


def set_start(draft: Draft, day: date) -> None:
    draft.sections["time"] |= {"first_day": day.timetuple().tm_yday, "first_weekday": WEEKDAYS[day.weekday()]}


class Shapes:
    """Profiles, each kept once however many rows follow it."""

    def __init__(self, draft: Draft) -> None:
        self._draft = draft
        self._names: dict[bytes, str] = {}

    def split(self, name: str, hourly: ArrayLike, rated: float = 0.0) -> tuple[float, str | None]:
        """A size and the profile that multiplies it. The size is the peak, or `rated` if that is more."""
        values = np.asarray(hourly, dtype=float)
        peak = float(values.max())
        if values.min() == peak:
            return peak, None
        size = max(peak, rated)
        shape = values / size
        # Single precision, since multiples of one series differ in their last bits.
        key = shape.astype(np.float32).tobytes()
        if key not in self._names:
            column = plain_name(name)
            while column in self._draft.profiles:
                column += f"_{len(self._names)}"
            self._names[key], self._draft.profiles[column] = column, shape
        return size, self._names[key]
