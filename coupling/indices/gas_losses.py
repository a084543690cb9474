"""The curtailment of gas customers in a block of simulated years, from which gas indices are computed."""

from dataclasses import dataclass

import numpy as np

from coupling.system.calendar import Calendar
from gasnet.data.network import Floats, Ints


@dataclass(frozen=True, eq=False)
class GasLosses:
    """The spans of hours in which some gas customers are curtailed, as `GasShortfalls` holds them."""

    calendar: Calendar
    years: int
    at: Ints  # each span's first hour, counted from the start of the block
    length_h: Ints
    nm3_h: Floats  # the gas not served, which is above 0 in every span

    def _total(self, values: Floats | Ints) -> Floats:
        return np.bincount(self.at // self.calendar.hours, values, self.years).astype(float)

    def volume_nm3(self) -> Floats:
        """By year: the gas that is not served."""
        return self._total(self.nm3_h * self.length_h)

    def is_any(self) -> Floats:
        """By year: 1 if any gas is curtailed, else 0."""
        return (self._total(self.length_h) > 0).astype(float)

    def days(self) -> Floats:
        """By year: the number of days with curtailment in any hour."""
        (year, hour), day = np.divmod(self.at, self.calendar.hours), self.calendar.day
        first, last = (year * (day[-1] + 1) + day[each] for each in (hour, hour + self.length_h - 1))
        shares_a_day = first == np.append(-1, last)[:-1]  # with the span before it
        return self._total(last - first + 1 - shares_a_day)
