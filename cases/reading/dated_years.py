"""Rows that carry dates, cut into weather years."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from cases.reading.cells import BadCell, as_text
from cases.reading.start import Start

WEATHER_YEAR = "weather_year"
_LONGEST_YEAR_H = 8784
_DROP = 'Set leap_day = "drop" at the top of case.toml to leave out every 29 February.'


def is_leap_day(days: NDArray[np.datetime64]) -> NDArray[np.bool_]:
    months = days.astype("datetime64[M]")
    return (months.astype(int) % 12 == 1) & ((days - months).astype(int) == 28)


@dataclass(frozen=True)
class Years:
    starts: list[int]  # the first row of each
    days: NDArray[np.datetime64]  # of each row
    labels: list[str] | None  # of each row, where the dates had to supply them
    begins_s: NDArray[np.int64]  # of each row

    @classmethod
    def of(cls, clock_s: NDArray[np.int64], given: Sequence[Any] | None, by_end: bool) -> "Years":
        """`given` is the table's own column of weather years. Raises BadCell."""
        # An hour that is labelled by its end, as 00:00, belongs to the day before.
        begins_s = (clock_s - 3600 * by_end) // 3600 * 3600
        days = begins_s.astype("datetime64[s]").astype("datetime64[D]")
        names = np.array([as_text(cell or "") for cell in given or [""]])
        labels = None
        if not (names != "").any() and len(days) > _LONGEST_YEAR_H:
            names = days.astype("datetime64[Y]")
            if days[0] != names[0] or begins_s[0] % 86400:
                message = "the dates cover more than a year, and do not start on 1 January"
                raise BadCell(message, f"Add a column {WEATHER_YEAR} that says which rows make each year.")
            labels = names.astype(str).tolist()
        return cls([0, *(np.flatnonzero(names[1:] != names[:-1]) + 1).tolist()], days, labels, begins_s)

    @property
    def spans(self) -> list[slice]:
        return [slice(*ends) for ends in zip(self.starts, [*self.starts[1:], len(self.days)], strict=True)]

    def start(self, kept: NDArray[np.bool_]) -> Start | None:
        """That of the first year."""
        rows = np.flatnonzero(kept[self.spans[0]])
        if not len(rows):
            return None
        moment = self.begins_s[rows[0]].astype("datetime64[s]").item()
        return Start(moment, len(rows), bool(is_leap_day(self.days[rows]).any()))

    def kept(self, drop_leap_days: bool) -> NDArray[np.bool_]:
        """The rows that count. Raises BadCell if leap days make the years unequal."""
        ordinary = ~is_leap_day(self.days)
        if drop_leap_days:
            return ordinary
        if len({bool(ordinary[span].all()) for span in self.spans}) > 1:
            raise BadCell("weather years must be equally long, and only some have a 29 February", _DROP)
        return np.ones(len(ordinary), dtype=bool)

    def hours(self, kept: NDArray[np.bool_]) -> NDArray[np.float64]:
        return np.concatenate([kept[span].cumsum(dtype=float) for span in self.spans])
