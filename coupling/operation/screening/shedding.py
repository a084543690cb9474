"""Load shedding in many hours at once, with the gas-fired plants capped and the stores idle."""

from dataclasses import dataclass, fields
from functools import cached_property, lru_cache, partial

import numpy as np

from coupling.operation.goals import Operation
from coupling.operation.schedule.gas_schedule import Caps
from coupling.operation.screening.varying_ratings import RatedShedding
from coupling.states.hours import Hours
from coupling.system.sites import Sites
from electric.capacity import LOSS_THRESHOLD_MW
from electric.curve import HourlyShed, LoadCurve
from electric.dispatch import Dispatcher
from electric.grid import Bools, Floats, Ints

_LEAST_SPAN_H = 4  # mean length of spans below which checking only their extreme hours does not pay


@dataclass(frozen=True, eq=False)
class Served:
    """Dispatch results for selected rows of a set of hours.

    The other rows lose no load, and have the caps of their situation.
    """

    rows: Ints
    caps: Caps
    plant_mw: Floats  # by row and plant: the output that its gas supply allows
    shed_mw: Floats  # by row and node
    lost_mw: Floats  # by row: VALUE, LOW and HIGH

    @classmethod
    def of(cls, rows: Ints, operations: list[Operation]) -> "Served":
        """Collect the operator's results, one for each of `rows`."""
        caps = Caps(*(np.concatenate([getattr(o.caps, f.name) for o in operations]) for f in fields(Caps)))
        parts = zip(*((o.plant_mw, o.point.shed_mw, o.lost_mw) for o in operations), strict=True)
        return cls(rows, caps, *map(np.array, parts))

    def take(self, places: Ints | Bools) -> "Served":
        """The results at these positions among `rows`."""
        arrays = (each[places] for each in (self.plant_mw, self.shed_mw, self.lost_mw))
        return Served(self.rows[places], self.caps.take(places), *arrays)

    def put(self, other: "Served") -> None:
        """Overwrite results with those of `other`, whose rows must be among these."""
        at = np.searchsorted(self.rows, other.rows)
        self.caps.put(at, other.caps)
        self.plant_mw[at], self.shed_mw[at], self.lost_mw[at] = other.plant_mw, other.shed_mw, other.lost_mw


def _trace(dispatcher: Dispatcher, supply: bytes, lines_up: bytes, curve: LoadCurve) -> HourlyShed:
    return dispatcher.shed_over(np.frombuffer(supply), curve, np.frombuffer(lines_up, bool), by_bus=True)


class Shedding:
    """Computes load shedding for rows of hours, given caps on the gas-fired plants."""

    def __init__(self, sites: Sites) -> None:
        self.sites, self.dispatcher = sites, Dispatcher(sites.grid)
        self.cost = sites.grid.buses.shed_cost_per_mwh / sites.grid.buses.shed_cost_per_mwh.min()
        # A cache that referred to `self` would keep a finished job's arrays until Python collects garbage.
        self._traced = lru_cache(maxsize=16)(partial(_trace, self.dispatcher))

    @cached_property
    def _rated(self) -> RatedShedding:
        return RatedShedding(self.sites)

    def over(self, supply_mw: Floats, lines_up: Bools, curve: LoadCurve) -> HourlyShed:
        """Shedding by bus along a load curve, for one fixed supply and state of the lines."""
        return self._traced(supply_mw.tobytes(), lines_up.tobytes(), curve)

    def shed_mw(self, hours: Hours, plant_mw: Floats) -> Floats:
        """Load shed by row and node, with the plants capped at `plant_mw`."""
        supply_mw = self.sites.supply_mw(hours.supply_mw, plant_mw)
        if self.sites.is_one_node:
            return (short_mw := hours.load_mw - supply_mw) * (short_mw > LOSS_THRESHOLD_MW)
        if self.sites.ratings:
            return self._rated.shed_mw(hours, supply_mw)
        if hours.curve is None or hours.on_curve is None:
            return self.dispatcher.shed(supply_mw, hours.load_mw, hours.lines_up, by_bus=True)
        shed_mw, left = np.zeros(supply_mw.shape), np.arange(len(hours))
        while len(left):
            same = (plant_mw[left] == plant_mw[left[0]]).all(axis=1)
            traced = self.over(supply_mw[left[0]], hours.lines_up[left[0]], hours.curve)
            rows = left[same][np.isin(hours.on_curve[left[same]], traced.hours)]
            shed_mw[rows] = traced.shed_mw[np.searchsorted(traced.hours, hours.on_curve[rows])]
            left = left[~same]
        return shed_mw

    def updated_shed_mw(self, hours: Hours, known: Served, plant_mw: Floats) -> Floats:
        """As `shed_mw`, for the rows of `known` under new caps. Only rows that may change are dispatched."""
        shed_mw, was_mw = known.shed_mw.copy(), known.plant_mw
        if np.array_equal(plant_mw, was_mw):
            return shed_mw
        safe = (plant_mw >= was_mw).all(axis=1) & ~shed_mw.any(axis=1)
        if len(places := np.flatnonzero((plant_mw != was_mw).any(axis=1) & ~safe)):
            shed_mw[places] = self.shed_mw(hours.take(known.rows[places]), plant_mw[places])
        return shed_mw

    def most_shed_mw(self, hours: Hours, low_mw: Floats, high_mw: Floats, total_mw: Floats) -> Floats:
        """By row: an upper bound on shedding under any caps in these ranges that total `total_mw` or more.

        The cost of shedding is convex in the caps, so the worst case puts all the output above `low_mw` at
        one node.
        """
        rest_mw, most_mw = np.maximum(total_mw - low_mw.sum(axis=1), 0), np.zeros(len(hours))
        for node in np.unique(nodes := self.sites.plant_nodes).tolist():
            if len(rows := np.flatnonzero((high_mw > low_mw)[:, nodes == node].any(axis=1))):
                plant_mw = low_mw[rows]
                plant_mw[:, (nodes == node).argmax()] += rest_mw[rows]
                most_mw[rows] = np.maximum(
                    most_mw[rows], self.shed_mw(hours.take(rows), plant_mw) @ self.cost
                )
        return most_mw

    def may_shed(self, hours: Hours, plant_mw: Floats) -> Bools:
        """By row: False where it is certain that no load is shed.

        In a span of hours in which only the load changes, and all load follows one profile, it is enough to
        check the hours of highest and lowest load.
        """
        one_shape = len(set(self.sites.profiles) - {""}) <= 1 and not self.sites.ratings
        if self.sites.is_one_node or not (hours.in_order and one_shape):
            return np.ones(len(hours), dtype=bool)
        starts = hours.hour % self.sites.variant.system.hours == 0
        for part in (hours.supply_mw, hours.lines_up, plant_mw):
            starts[1:] |= (part[1:] != part[:-1]).any(axis=1)
        if starts.sum() * _LEAST_SPAN_H > len(hours):
            return np.ones(len(hours), dtype=bool)
        first, span, load_mw = np.flatnonzero(starts), np.cumsum(starts) - 1, hours.load_mw.sum(axis=1)
        sheds = np.zeros(len(first), dtype=bool)
        for extreme in [np.maximum] if self.sites.proportional else [np.maximum, np.minimum]:
            ends = np.flatnonzero(load_mw == extreme.reduceat(load_mw, first)[span])
            ends = ends[np.diff(span[ends], prepend=-1) > 0]
            sheds |= self.shed_mw(hours.take(ends), plant_mw[ends]).any(axis=1)
        return sheds[span]

    def copper_plate_cost(self, hours: Hours, gas_fired_mw: float) -> Floats:
        """By row: the least `shed_mw @ self.cost` without the grid, if the plants give `gas_fired_mw`."""
        if len(self.cost) == 1:
            return np.minimum(np.maximum(hours.need_mw - gas_fired_mw, 0), hours.load_mw[:, 0])
        order = np.argsort(self.cost, kind="stable")
        load_mw = hours.load_mw[:, order]
        short_mw = (hours.need_mw - gas_fired_mw)[:, None]
        return np.clip(short_mw - (load_mw.cumsum(axis=1) - load_mw), 0, load_mw) @ self.cost[order]
