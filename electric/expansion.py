"""A grid with some buses replaced by their substations, and the states that faults leave it in.

Nodes and feeders become buses, and breakers and transformers become lines. A fault then only takes lines
out of service, so everything that evaluates a grid evaluates the expanded one too.
"""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from math import inf
from typing import NamedTuple

import numpy as np
import scipy  # its submodules load on first use, which spares most runs their start-up
from numpy.typing import ArrayLike

from electric.grid import Bools, Buses, Floats, Grid, Ints, Lines, checked_lines_up, checked_mw
from electric.substation import Element, Substation


@dataclass(frozen=True, eq=False)
class GridExpansion:
    """A grid with its substations expanded, and the lines that each element's outage takes out.

    Generators keep their positions, and so do the original lines. New ids read "<bus>/<element>".
    """

    original: Grid
    grid: Grid
    element_ids: tuple[str, ...]
    element_kinds: tuple[str, ...]
    feeder_bus: dict[str, int]  # each feeder's column in the expanded grid's loads and shed
    parent_bus: Ints  # for each bus of `grid`, its position in `original`
    load_share: Floats  # and its part of that bus's load
    lost_by_fault: Bools  # elements × lines of `grid`
    lost_by_isolation: Bools

    def mask(self, element_ids: Iterable[str]) -> Bools:
        """A row of flags by element, set for these ids."""
        chosen = set(element_ids)
        if unknown := sorted(chosen - set(self.element_ids)):
            raise ValueError(f"the substations have no elements named {', '.join(unknown)}")
        return np.array([name in chosen for name in self.element_ids], dtype=bool)

    def lines_up(
        self,
        faulted: ArrayLike,
        original_lines_up: ArrayLike | None = None,
        isolated: ArrayLike | None = None,
    ) -> Bools:
        """The expanded grid's lines in service. Each argument is one row of flags, or one for each state.

        A faulted element takes its protection zone with it. An isolated one has been switched out, for
        repair or maintenance, and is lost alone.
        """
        original = checked_lines_up(self.original, original_lines_up, batch=True)
        up = np.ones((*original.shape[:-1], len(self.grid.lines.ids)), dtype=bool)
        up[..., : original.shape[-1]] = original
        for name, flags, lost in (
            ("faulted", faulted, self.lost_by_fault),
            ("isolated", isolated, self.lost_by_isolation),
        ):
            if flags is not None:
                up = up & (checked_mw(flags, len(self.element_ids), name, batch=True) @ lost == 0)
        return up

    def load_mw(self, original_load_mw: ArrayLike) -> Floats:
        """Split the original buses' loads among their feeders."""
        load_mw = checked_mw(original_load_mw, len(self.original.buses.ids), "load_mw", batch=True)
        for bus in np.flatnonzero(np.bincount(self.parent_bus, self.load_share) == 0):
            if load_mw[..., bus].any():
                raise ValueError(f"substation {self.original.buses.ids[bus]} has load but no feeder")
        return load_mw[..., self.parent_bus] * self.load_share

    def by_original_bus(self, shed_mw: Floats) -> Floats:
        """Add up the expanded grid's shed, one row or many, into the original buses."""
        count = len(self.parent_bus)
        return (scipy.sparse.csr_array((np.ones(count), (self.parent_bus, np.arange(count)))) @ shed_mw.T).T


class _Bus(NamedTuple):
    """A bus of the expanded grid, with the position of the original bus that it belongs to."""

    id: str
    parent: int
    load_share: float
    shed_cost_per_mwh: float


class _Line(NamedTuple):
    """A line added for a substation's element or a generator's connection. By default a closed switch."""

    id: str
    from_bus: str
    to_bus: str
    reactance_pu: float = 0.0
    rating_mw: float = inf


def expand(grid: Grid, substations: Sequence[Substation]) -> GridExpansion:
    """Replace each substation's bus by its nodes and feeders, at the same position for the tie rule."""
    stations = _by_bus(grid, substations)
    buses = [bus for parent in range(len(grid.buses.ids)) for bus in _buses(grid, parent, stations)]
    place = {bus.id: k for k, bus in enumerate(buses)}
    added = [line for station in substations for line in _lines(grid, station)]
    lines = _joined_lines(grid, stations, added, place)
    generator_bus = [
        place[f"{bus}/generator {name}" if bus in stations else bus]
        for name, bus in zip(grid.generators.ids, _bus_ids(grid, grid.generators.bus), strict=True)
    ]
    expanded = Grid(
        Buses(tuple(bus.id for bus in buses), np.array([bus.shed_cost_per_mwh for bus in buses])),
        lines,
        replace(grid.generators, bus=np.array(generator_bus, dtype=np.int64)),
        grid.base_mva,
    )

    def touching(station: Substation, nodes: Iterable[str]) -> Bools:
        dead = [place[_node_id(station, node)] for node in nodes]
        return np.isin(lines.from_bus, dead) | np.isin(lines.to_bus, dead)

    def alone(station: Substation, element: Element) -> Bools:
        if element.kind == "busbar":
            return touching(station, element.nodes)
        return np.array([name == _element_id(station, element) for name in lines.ids], dtype=bool)

    elements = [(station, element) for station in substations for element in station.elements]
    shape = len(elements), len(lines.ids)
    feeders = [_element_id(station, feeder) for station in substations for feeder in station.feeders]
    return GridExpansion(
        original=grid,
        grid=expanded,
        element_ids=tuple(_element_id(*pair) for pair in elements),
        element_kinds=tuple(element.kind for _, element in elements),
        feeder_bus={feeder: place[feeder] for feeder in feeders},
        parent_bus=np.array([bus.parent for bus in buses]),
        load_share=np.array([bus.load_share for bus in buses]),
        lost_by_fault=np.array(
            [touching(station, station.dead_nodes(element)) for station, element in elements], dtype=bool
        ).reshape(shape),
        lost_by_isolation=np.array([alone(*pair) for pair in elements], dtype=bool).reshape(shape),
    )


def _node_id(station: Substation, node: str) -> str:
    return f"{station.bus}/node {node}"


def _element_id(station: Substation, element: Element) -> str:
    return f"{station.bus}/{element.id}"


def _bus_ids(grid: Grid, positions: Ints) -> list[str]:
    return [grid.buses.ids[k] for k in positions]


def _by_bus(grid: Grid, substations: Sequence[Substation]) -> dict[str, Substation]:
    stations: dict[str, Substation] = {}
    for station in substations:
        if station.bus in stations:
            raise ValueError(f"bus {station.bus} has two substations, and may have only one")
        lines, generators = grid.attached(station.bus)
        if sorted(station.terminals) != sorted(lines + generators):
            raise ValueError(
                f"substation {station.bus} needs one terminal for each of {', '.join(lines + generators)}, "
                f"but has them for {', '.join(station.terminals) or 'nothing'}"
            )
        stations[station.bus] = station
    return stations


def _buses(grid: Grid, parent: int, stations: dict[str, Substation]) -> list[_Bus]:
    bus, cost = grid.buses.ids[parent], float(grid.buses.shed_cost_per_mwh[parent])
    if (station := stations.get(bus)) is None:
        return [_Bus(bus, parent, 1.0, cost)]
    unloaded = [_node_id(station, node) for node in station.nodes]
    unloaded += [f"{bus}/generator {name}" for name in grid.attached(bus)[1]]
    buses = [_Bus(name, parent, 0.0, cost) for name in unloaded]
    for feeder in station.feeders:
        own_cost = cost if feeder.shed_cost_per_mwh is None else feeder.shed_cost_per_mwh
        buses.append(_Bus(_element_id(station, feeder), parent, feeder.load_share, own_cost))
    return buses or [_Bus(bus, parent, 0.0, cost)]


def _lines(grid: Grid, station: Substation) -> Iterable[_Line]:
    for element in station.elements:
        name, nodes = _element_id(station, element), [_node_id(station, node) for node in element.nodes]
        if element.kind == "feeder":
            yield _Line(name, nodes[0], name, rating_mw=element.rating_mw)
        elif len(nodes) == 2:
            yield _Line(name, nodes[0], nodes[1], element.reactance_pu, element.rating_mw)
    # Each generator has its own connecting line, or it would go on feeding loads inside a faulted zone.
    for generator in grid.attached(station.bus)[1]:
        name = f"{station.bus}/generator {generator}"
        yield _Line(name, name, _node_id(station, station.terminals[generator]))


def _joined_lines(
    grid: Grid, stations: dict[str, Substation], added: list[_Line], place: dict[str, int]
) -> Lines:
    lines = grid.lines

    def ends(old: Ints, new: list[str]) -> Ints:
        moved = [
            _node_id(stations[bus], stations[bus].terminals[name]) if bus in stations else bus
            for name, bus in zip(lines.ids, _bus_ids(grid, old), strict=True)
        ]
        return np.array([place[bus] for bus in moved + new], dtype=np.int64)

    ratings_mw = [line.rating_mw for line in added]
    return Lines(
        ids=lines.ids + tuple(line.id for line in added),
        from_bus=ends(lines.from_bus, [line.from_bus for line in added]),
        to_bus=ends(lines.to_bus, [line.to_bus for line in added]),
        reactance_pu=np.append(lines.series_pu, [line.reactance_pu for line in added]),
        rating_mw=np.append(lines.rating_mw, ratings_mw),
        reverse_rating_mw=np.append(-lines.min_flow_mw, ratings_mw),
        shift_deg=None if lines.shift_deg is None else np.pad(lines.shift_deg, (0, len(added))),
    )
