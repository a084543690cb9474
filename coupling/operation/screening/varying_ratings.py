"""Load shedding for many hours at once, on a grid whose ratings vary by the hour."""

from functools import cache

import numpy as np

from coupling.states.hours import Hours
from coupling.system.sites import Sites
from electric.dispatch import Dispatcher
from electric.grid import Floats
from electric.hour import Connections, Hour, HourProgram


class RatedShedding:
    """Dispatches each group of hours at the group's lowest ratings, so that few need their own dispatch."""

    def __init__(self, sites: Sites) -> None:
        ratings = sites.ratings
        assert ratings is not None
        self._ratings, nowhere = ratings, np.zeros(0, dtype=np.int64)
        self._dispatcher = cache(lambda group: Dispatcher(ratings.tightest_grid(group)))
        bare = Connections(sites.wiring.parent_bus, nowhere, nowhere, nowhere, nowhere, nowhere, np.zeros(0))
        self._program = HourProgram(sites.grid, bare)

    def shed_mw(self, hours: Hours, supply_mw: Floats) -> Floats:
        """The load shed by row and node. Rows that shed at the lowest ratings are solved at their own."""
        ratings, shed_mw, none = self._ratings, np.zeros(supply_mw.shape), np.zeros(0)
        parts, group = (supply_mw, hours.load_mw, hours.lines_up), ratings.group[hours.hour]
        for each in np.unique(group).tolist():
            rows = group == each
            shed_mw[rows] = self._dispatcher(each).shed(
                parts[0][rows], parts[1][rows], parts[2][rows], by_bus=True
            )
        solved: dict[bytes, Floats] = {}
        for row in np.flatnonzero(shed_mw.any(axis=1) & ~ratings.is_tightest[hours.hour]).tolist():
            shares = ratings.shares(hours.hour[row])
            no_stores = none, none, np.zeros((2, 0)), none
            hour = Hour(parts[0][row], parts[1][row], parts[2][row], none, *no_stores, shares)
            if (key := hour.key) not in solved:
                solved[key] = self._program.solve(hour, none).shed_mw
            shed_mw[row] = solved[key]
        return shed_mw
