"""Rows that carry dates, cut into weather years."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from cases.reading.cells import BadCell, as_text

WEATHER_YEAR = "weather_year"
_LONGEST_YEAR_H = 8784
_DROP = 'Set leap_day = "drop" at the top of case.toml to leave out every 29 February.'


@dataclass(frozen=True)
class Years:
    starts: list[int]  # the first row of each
    days: NDArray[np.datetime64]  # of each row
    labels: list[str] | None  # of each row, where the dates had to supply them

    @classmethod
    def of(cls, clock_s: NDArray[np.int64], given: Sequence[Any] | None) -> "Years":
        """`given` is the table's own column of weather years. Raises BadCell."""
        # A file that starts at 01:00 labels each hour by its end, so its 00:00 belongs to the day before.
        shift_s = clock_s[0] % 86400
        days = (clock_s - (shift_s if shift_s <= 3600 else 0)).astype("datetime64[s]").astype("datetime64[D]")
        names = np.array([as_text(cell or "") for cell in given or [""]])
        labels = None
        if not (names != "").any() and len(days) > _LONGEST_YEAR_H:
            names = days.astype("datetime64[Y]")
            if days[0] != names[0] or shift_s > 3600:
                message = "the dates cover more than a year, and do not start on 1 January"
                raise BadCell(message, f"Add a column {WEATHER_YEAR} that says which rows make each year.")
            labels = names.astype(str).tolist()
        return cls([0, *(np.flatnonzero(names[1:] != names[:-1]) + 1).tolist()], days, labels)

    @property
    def spans(self) -> list[slice]:
        return [slice(*ends) for ends in zip(self.starts, [*self.starts[1:], len(self.days)], strict=True)]

    @property
    def first_day(self) -> int:
        """Of the calendar year, from 1."""
        return int((self.days[0] - self.days[0].astype("datetime64[Y]")).astype(int)) + 1

    def kept(self, drop_leap_days: bool) -> NDArray[np.bool_]:
        """The rows that count. Raises BadCell if leap days make the years unequal."""
        months = self.days.astype("datetime64[M]")
        ordinary = (months.astype(int) % 12 != 1) | ((self.days - months).astype(int) != 28)
        if drop_leap_days:
            return ordinary
        if len({bool(ordinary[span].all()) for span in self.spans}) > 1:
            raise BadCell("weather years must be equally long, and only some have a 29 February", _DROP)
        return np.ones(len(ordinary), dtype=bool)

    def hours(self, kept: NDArray[np.bool_]) -> NDArray[np.float64]:
        return np.concatenate([kept[span].cumsum(dtype=float) for span in self.spans])
