"""Line ratings that vary by the hour.

Hours are sorted into a few groups. A load that can be served with a group's lowest ratings can be served in
each of its hours.
"""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from coupling.system.system import System
from electric.grid import Floats, Grid

_MOST_GROUPS = 16


class Ratings:
    """The hourly line ratings of a grid, as shares of the nominal ones, and the group of each hour."""

    def __init__(self, system: System, grid: Grid, profiles: Mapping[str, tuple[str, str]]) -> None:
        self._grid, self._lines = grid, [grid.lines.ids.index(name) for name in profiles]
        hourly = np.array([system.profile(pair[way]) for way in (0, 1) for pair in profiles.values()])
        self._sets, of_hour = np.unique(hourly.T, axis=0, return_inverse=True)
        self.of_hour = of_hour.ravel()
        # The lowest ratings are the rarest, so the groups have equal ranges of rating rather than equal
        # sizes.
        group, lowest = np.arange(len(self._sets)), self._sets.min(axis=1)
        if len(self._sets) > _MOST_GROUPS:
            place = (lowest - lowest.min()) / (np.ptp(lowest) or 1) * (_MOST_GROUPS - 1)
            group = np.unique(place.astype(np.int64), return_inverse=True)[1]
        self._tightest = np.array([self._sets[group == each].min(axis=0) for each in range(group.max() + 1)])
        self.group = group[self.of_hour]
        self.is_tightest = (self._sets == self._tightest[group]).all(axis=1)[self.of_hour]

    def _by_line(self, own: Floats) -> Floats:
        shares = np.ones((2, len(self._grid.lines.ids)))
        shares[:, self._lines] = own.reshape(2, -1)
        return shares

    def shares(self, hour: int) -> Floats:
        """The shares of each line's rating in this hour: a row for forward flow and one for reverse."""
        return self._by_line(self._sets[self.of_hour[hour]])

    def shares_by_set(self) -> Floats:
        """The `shares` of every distinct set of ratings, in the order in which `of_hour` numbers the sets."""
        return np.array([self._by_line(each) for each in self._sets])

    def grid_with(self, shares: Floats) -> Grid:
        """The grid with its ratings scaled by these shares."""
        lines = self._grid.lines
        ahead_mw, back_mw = np.array([lines.rating_mw, -lines.min_flow_mw]) * shares
        return replace(self._grid, lines=replace(lines, rating_mw=ahead_mw, reverse_rating_mw=back_mw))

    def tightest_grid(self, group: int) -> Grid:
        """The grid with each line at its lowest ratings in any hour of the group."""
        return self.grid_with(self._by_line(self._tightest[group]))
