"""The same season of several years, cut out as weather years."""

import re
from contextlib import suppress
from dataclasses import dataclass
from datetime import date

import numpy as np
from numpy.typing import NDArray


@dataclass(frozen=True)
class Season:
    """A range of dates that recurs each year, such as a winter. It may span the new year."""

    first: tuple[int, int]  # month and day
    last: tuple[int, int]  # included

    @classmethod
    def of(cls, text: object) -> "Season | None":
        """Parse `11-01 to 03-31`. None for anything else, and for 29 February, which most years lack."""
        if match := re.fullmatch(r"(\d\d)-(\d\d) to (\d\d)-(\d\d)", str(text).strip()):
            with suppress(ValueError):
                first, last = (date(2001, int(match[n]), int(match[n + 1])) for n in (1, 3))
                return cls((first.month, first.day), (last.month, last.day))
        return None

    def spans(self, days: NDArray[np.datetime64]) -> dict[str, slice]:
        """The rows of each season that these sorted days touch, by a name such as `2017-18`."""
        wraps, found = self.last < self.first, {}
        for year in range(days[0].item().year - wraps, days[-1].item().year + 1):
            ends = np.array([date(year, *self.first), date(year + wraps, *self.last)], "datetime64[D]")
            start, stop = np.searchsorted(days, ends + np.arange(2)).tolist()
            if start < stop:
                found[f"{year}-{(year + 1) % 100:02d}" if wraps else str(year)] = slice(start, stop)
        return found
