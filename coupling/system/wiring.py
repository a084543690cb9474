"""A system's electric grid: its buses, lines, substations and electric drives."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple

import numpy as np
import scipy  # its submodules load on first use, which spares most runs their start-up

from electric.expansion import GridExpansion
from electric.grid import Buses, Floats, Generators, Grid, Ints, Lines
from electric.substation import Substation

ONE_NODE = "all"
TWIN = "\0twin "  # the prefix of the id of a copy of a source, which feeds in at the same node
BUS_ORDER, LOCAL = "bus_order", "local"  # two of the rules for shedding; the third is "proportional"


@dataclass(frozen=True)
class Drive:
    """The motors of a compressor station or of a gas supply."""

    component: str
    bus: str
    mw: float
    is_supply: bool = False
    is_protected: bool = False  # if so, it is the last load to be shed at its bus


@dataclass(frozen=True, eq=False)
class Station:
    """A substation whose breakers and busbars a study may model in place of a single bus."""

    substation: Substation
    layout: str
    always: bool
    times_h: Mapping[str, tuple[float, float]]  # MTTF and MTTR by element, where one has its own
    kind_times_h: Mapping[str, tuple[float, float]]  # MTTF and MTTR by kind, for the other elements


class LoadPoint(NamedTuple):
    """A place that has indices of its own: a bus, one of its feeders, or an area. An area has no `bus`."""

    bus: str
    feeder: str | None
    area: str | None = None

    @property
    def is_bus(self) -> bool:
        """Whether the point is a whole bus, rather than a feeder or an area."""
        return self.feeder is None and self.area is None


@dataclass(frozen=True, eq=False)
class Wiring:
    """A system's electric grid and substations, and how its buses map to dispatched nodes.

    The grid's generators are the case's, then its interconnections and stores. Candidates are included.
    """

    grid: Grid
    stations: tuple[Station, ...] = ()
    critical_lolp: float | None = None
    is_copper_plate: bool = False  # the case's lines are ignored
    expansion: GridExpansion | None = None
    # By bus: its LOLP in the first pass, in which substations are single buses.
    first_lolp: Mapping[str, float] = field(default_factory=dict)
    areas: tuple[str, ...] = ()  # by bus, blank for one outside every area; empty if there are none
    shedding: str = BUS_ORDER  # the rule that chooses among dispatches of equal shedding cost

    @property
    def working(self) -> Grid:
        """The grid that is dispatched. Its buses are called nodes."""
        return self.expansion.grid if self.expansion else self.grid

    @cached_property
    def _bus(self) -> dict[str, int]:
        return {name: position for position, name in enumerate(self.grid.buses.ids)}

    @cached_property
    def _source(self) -> dict[str, int]:
        sources = self.working.generators
        return dict(zip(sources.ids, sources.bus.tolist(), strict=True))

    def bus_of(self, name: str) -> int:
        """The position of a bus among the case's buses."""
        return self._bus[name] if len(self._bus) > 1 else 0

    def node_of(self, source: str) -> int:
        """The node at which a generator, interconnection or store feeds in."""
        return self._source[source.removeprefix(TWIN)] if len(self._bus) > 1 else 0

    @cached_property
    def parent_bus(self) -> Ints:
        """For each node, the case's bus that it belongs to."""
        return self.expansion.parent_bus if self.expansion else np.arange(len(self._bus))

    def spread(self, bus_mw: Floats) -> Floats:
        """Split loads by bus into loads by node."""
        return self.expansion.load_mw(bus_mw) if self.expansion else bus_mw

    @cached_property
    def _feeders(self) -> dict[LoadPoint, int]:
        nodes = self.expansion.feeder_bus if self.expansion else {}
        return {
            LoadPoint(station.substation.bus, feeder.id): nodes[name]
            for station in self.stations
            for feeder in station.substation.feeders
            if (name := f"{station.substation.bus}/{feeder.id}") in nodes
        }

    @cached_property
    def points(self) -> tuple[LoadPoint, ...]:
        """The load points that have indices of their own: every bus, every feeder, then every area."""
        areas = (LoadPoint("", None, name) for name in sorted(set(self.areas) - {""}))
        return (*(LoadPoint(bus, None) for bus in self.grid.buses.ids), *self._feeders, *areas)

    @property
    def shares_shedding(self) -> bool:
        """Whether a sharing rule, and not the order of the buses, decides where load is shed."""
        return self.shedding != BUS_ORDER

    @cached_property
    def sharing_areas(self) -> Ints | None:
        """By node, the number of its area if shedding is local. None under the other rules."""
        if self.shedding != LOCAL:
            return None
        return np.unique(self.areas, return_inverse=True)[1][self.parent_bus]

    @cached_property
    def _gathering(self) -> "scipy.sparse.csr_array":
        place = {point: number for number, point in enumerate(self.points)}
        pairs = [(bus, node) for node, bus in enumerate(self.parent_bus.tolist())]
        areas = [(self.areas[bus], node) for bus, node in pairs if self.areas]
        pairs += [(place[point], node) for point, node in self._feeders.items()]
        pairs += [(place[LoadPoint("", None, name)], node) for name, node in areas if name]
        return scipy.sparse.csr_array((np.ones(len(pairs)), tuple(np.transpose(pairs))))

    def by_point(self, node_mw: Floats) -> Floats:
        """Sum MW by node into MW by load point, for one row or many."""
        return (self._gathering @ node_mw.T).T if self.expansion or self.areas else node_mw


def copper_plate(wiring: Wiring | None) -> Wiring:
    """A grid whose buses are joined without limits. The buses still decide which load is shed.

    Without a grid it has one node.
    """
    nothing, nowhere = np.zeros(0), np.zeros(0, dtype=np.int64)
    buses = wiring.grid.buses if wiring else Buses((ONE_NODE,), np.ones(1))
    sources = wiring.grid.generators if wiring else Generators((), nowhere, nothing, nothing, nothing)
    spokes = np.arange(1, len(buses.ids))
    lines = Lines(
        buses.ids[1:], 0 * spokes, spokes, np.full(len(spokes), np.nan), np.full(len(spokes), np.inf)
    )
    areas, shedding = (wiring.areas, wiring.shedding) if wiring else ((), BUS_ORDER)
    return Wiring(Grid(buses, lines, sources), is_copper_plate=True, areas=areas, shedding=shedding)
