"""The flow check: settle many states of one topology without a linear program.

No dispatch sheds at less cost than each island would as a copper plate. So if some trial dispatch that
sheds just that much keeps every flow within its limits, the state is solved.
"""

import numpy as np

from electric.grid import Bools, Floats
from electric.topology import Topology

_OVERLOAD_MW = 1e-9  # rounding in the flows, far below the threshold for lost load


class Screen:
    def __init__(self, topology: Topology) -> None:
        self._topology = topology
        # Island by island, and within each the dearest bus first.
        self._order = np.lexsort((-topology.grid.buses.ranked_cost_per_mwh, topology.island))
        self._place = np.argsort(self._order)
        self._starts = np.flatnonzero(np.diff(topology.island[self._order], prepend=-1))

    def check(self, supply_mw: Floats, load_mw: Floats) -> tuple[Floats, Bools]:
        """The copper-plate shed by state and bus, and the states in which it is proven to be the answer."""
        shed_mw = self._copper_plate_mw(supply_mw, load_mw)
        served_mw = load_mw - shed_mw
        settled = np.zeros(len(load_mw), dtype=bool)
        # Each bus first serves itself, which keeps flows short; failing that, all generators share alike.
        for local_share in 1.0, 0.0:
            rest = np.flatnonzero(~settled)
            if len(rest):
                settled[rest] = self._fits(supply_mw[rest], served_mw[rest], local_share)
        return shed_mw, settled

    def _island_total(self, values: Floats) -> Floats:
        """For each state and bus, the sum over the bus's island."""
        if len(self._starts) == 1:
            return values.sum(axis=1, keepdims=True)
        return np.add.reduceat(values[:, self._order], self._starts, axis=1)[:, self._topology.island]

    def _copper_plate_mw(self, supply_mw: Floats, load_mw: Floats) -> Floats:
        shed_mw = np.zeros(load_mw.shape)
        island_mw = self._island_total(supply_mw)
        short = np.flatnonzero((self._island_total(load_mw) > island_mw).any(axis=1))
        if len(short):
            ranked_mw = load_mw[short][:, self._order]
            running_mw = ranked_mw.cumsum(axis=1)
            before_mw = (running_mw - ranked_mw)[:, self._starts[self._topology.island]]
            asked_mw = running_mw[:, self._place] - before_mw
            shed_mw[short] = np.clip(asked_mw - island_mw[short], 0, load_mw[short])
        return shed_mw

    def _fits(self, supply_mw: Floats, served_mw: Floats, local_share: float) -> Bools:
        local_mw = local_share * np.minimum(supply_mw, served_mw)
        spare_mw, wanted_mw = supply_mw - local_mw, served_mw - local_mw
        used = self._island_total(wanted_mw) / np.maximum(self._island_total(spare_mw), _OVERLOAD_MW)
        flow_mw = self._topology.flow_mw(used * spare_mw - wanted_mw)
        lines = self._topology.grid.lines
        within = (flow_mw <= lines.rating_mw + _OVERLOAD_MW) & (flow_mw >= lines.min_flow_mw - _OVERLOAD_MW)
        return np.asarray(within.all(axis=1))
