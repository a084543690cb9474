"""Applies the case's sharing rule to many hours at once, with the plants capped and the stores idle."""

from dataclasses import replace

import numpy as np

from coupling.operation.screening.shedding import Shedding
from coupling.states.hours import Hours
from electric.grid import Floats
from electric.hour import Connections, Hour
from electric.outages import distinct_rows
from electric.sharing import SharingProgram, shared_in_islands
from electric.topology import components


class SharedShedding:
    """Gives the same shedding as `SharingProgram`, for many hours.

    The closed form for an island without line limits is tried first. Only the hours in which the grid cannot
    deliver that result are solved as linear programs.
    """

    def __init__(self, shedding: Shedding) -> None:
        self._shedding, self._sites, nowhere = shedding, shedding.sites, np.zeros(0, dtype=np.int64)
        wiring = self._sites.wiring
        bare = Connections(wiring.parent_bus, nowhere, nowhere, nowhere, nowhere, nowhere, np.zeros(0))
        self._program = SharingProgram(self._sites.grid, bare, wiring.sharing_areas)

    def shed_mw(self, hours: Hours, plant_mw: Floats, least_cost: Floats) -> Floats:
        """The load shed by row and node. `least_cost` is each row's least `shed_mw @ Shedding.cost`."""
        sites, shedding = self._sites, self._shedding
        supply_mw = sites.supply_mw(hours.supply_mw, plant_mw)
        shed_mw = self._by_island(hours, supply_mw)
        is_settled = np.isclose(shed_mw @ shedding.cost, least_cost, rtol=1e-8, atol=1e-4)
        if not sites.wiring.is_copper_plate and len(rows := np.flatnonzero(is_settled)):
            served_mw = np.maximum(hours.load_mw[rows] - shed_mw[rows] - 1e-7, 0)
            served = replace(hours.take(rows), load_mw=served_mw, curve=None)
            is_settled[rows] = ~shedding.shed_mw(served, plant_mw[rows]).any(axis=1)
        none, solved = np.zeros(0), dict[bytes, Floats]()
        for row in np.flatnonzero(~is_settled).tolist():
            parts = supply_mw[row], hours.load_mw[row], hours.lines_up[row]
            hour = Hour(
                *parts, none, none, none, np.zeros((2, 0)), none, sites.rating_shares(hours.hour[row])
            )
            if (key := hour.key) not in solved:
                solved[key] = self._program.solve(hour, none).shed_mw
            shed_mw[row] = solved[key]
        return shed_mw

    def _by_island(self, hours: Hours, supply_mw: Floats) -> Floats:
        """The load shed by row and node if line limits are ignored, so that each island is a copper plate."""
        lines, areas, cost = self._sites.grid.lines, self._sites.wiring.sharing_areas, self._shedding.cost
        shed_mw, (_, topology) = np.zeros(supply_mw.shape), distinct_rows(hours.lines_up)
        for rows in np.split(np.argsort(topology, kind="stable"), np.cumsum(np.bincount(topology))[:-1]):
            up = hours.lines_up[rows[0]]
            island = components(len(cost), lines.from_bus[up], lines.to_bus[up])
            shed_mw[rows] = shared_in_islands(supply_mw[rows], hours.load_mw[rows], cost, areas, island)
        return shed_mw
