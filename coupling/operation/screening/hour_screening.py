"""Hour screening: finds the hours that need a dispatch, on a grid or with weather-dependent units."""

from contextlib import suppress
from functools import cached_property, lru_cache

import numpy as np
from numpy.typing import NDArray

from coupling.operation.operator import Operator
from coupling.operation.screening.event_scan import depends_on_weather, fleet_steps
from coupling.operation.screening.participation import Demand, LineFlows, Supply, mark_safe_hours
from coupling.states.history import History
from coupling.states.hours import Hours
from coupling.states.situations import Situations
from coupling.states.steps import Steps, all_times
from coupling.system.sites import Sites
from coupling.system.system import Component
from coupling.system.variant import Variant
from electric.dense_hour import MOST_SHIFT_FACTORS
from electric.outages import Outages, Rerouting
from electric.topology import NoFlowError, Topology
from gasnet.data.network import Bools, Floats, Ints

_MOST_VALUES = 3_000_000  # in one array of rows by node


def most_rows(variant: Variant) -> int:
    """The most hours to hold as rows at once, which bounds memory."""
    return _MOST_VALUES // (len(variant.wiring.working.buses.ids) + 8 if variant.wiring else 10)


def can_screen_hours(variant: Variant) -> bool:
    """Whether screening is possible: not on a grid whose matrix of shift factors would be too large."""
    grid = variant.wiring.working if variant.wiring else None
    return grid is None or len(grid.lines.ids) * len(grid.buses.ids) <= MOST_SHIFT_FACTORS


@lru_cache(maxsize=2)
def _known(variant: Variant) -> tuple[Ints, Floats]:
    """The nodes that have a generator, and their output that follows a fixed profile, with no unit out.

    The output's shape is (positions in the system's hourly arrays, those nodes).
    """
    node_of, profile = Sites(variant).wiring.node_of, variant.system.profile
    nodes = np.unique(
        np.array([node_of(each.part_of or each.id) for each in (*variant.fleet, *variant.plants)], np.int64)
    )
    known_mw = np.zeros((len(nodes), len(profile(""))))
    for unit in variant.fleet:
        if unit.profile and not depends_on_weather(unit):
            known_mw[np.searchsorted(nodes, node_of(unit.id))] += unit.capacity_mw * profile(unit.profile)
    return nodes, np.ascontiguousarray(known_mw.T)


def _without_lines(sources: int, parts: int, positions: int, joined: bool) -> tuple[LineFlows, Rerouting]:
    """The inputs of the screening kernel for no lines. Unless `joined`, no source reaches the load."""
    group, at = np.zeros(positions, np.int64), np.zeros(1, np.int64)
    none = np.zeros((sources + parts + 1, 0)), np.zeros((1, 2, 0))
    return LineFlows(*none, group, at, np.full((1, sources), joined)), Rerouting.of_none(1)


class HourScreen:
    """Screens the hours of one history, and builds the dispatch inputs of those that remain."""

    def __init__(self, history: History, sites: Sites) -> None:
        self._history, self._sites, self._node_of = history, sites, sites.wiring.node_of

    @cached_property
    def _weather_mw(self) -> dict[int, Floats]:
        """The capacity of weather-dependent units, by node and hour."""
        found: dict[int, Floats] = {}
        for unit in filter(depends_on_weather, self._history.variant.fleet):
            node = self._node_of(unit.id)
            found[node] = found.get(node, 0.0) + self._history.capacity_mw(unit)
        return found

    def hours(self, times: Ints, met: Situations | None, situation: Steps) -> Hours:
        """Supply, load, line states and gas situation at these times, as rows for dispatch."""
        history, sites, size = self._history, self._sites, len(times)
        system, hour = history.system, history.position(times)

        def sampled(steps: Steps) -> NDArray:
            return np.repeat(steps.value, np.diff(np.searchsorted(times, steps.at), append=size))

        def capacity_mw(unit: Component) -> Floats:
            if depends_on_weather(unit):
                return np.zeros(size)
            working = sampled(history.amount(unit))
            return (working * system.profile(unit.profile)[hour] if unit.profile else working) * unit.unit_mw

        supply_mw = sites.fleet_mw(capacity_mw, size)
        for node, mw in self._weather_mw.items():
            supply_mw[:, node] += mw[times]
        load_mw = sites.load_mw(hour, system.load_steps[0][history.load_step][times // history.hours])
        lines_up = sites.lines_up(lambda each: sampled(history.amount(each)), size)
        return Hours(
            hour, supply_mw, load_mw, lines_up, met, sampled(situation), in_order=size == history.size
        )

    def _supply(self, situation: Steps, plant_mw: Floats) -> tuple[Ints, Supply]:
        """The nodes that have generation, and their available capacity over time."""
        sites, (nodes, known_mw) = self._sites, _known(self._history.variant)
        series = [(self._node_of(unit.id), steps, unit.unit_mw) for unit, steps in fleet_steps(self._history)]
        for node, mw in zip(sites.plant_nodes.tolist(), plant_mw.T, strict=True):
            series.append((node, Steps(situation.at, mw[situation.value]), 1.0))
        if len(firm := np.flatnonzero(sites.firm_by_node_mw > 0)):
            series += [(node, Steps.constant(1.0), sites.firm_by_node_mw[node]) for node in firm.tolist()]
            nodes = np.append(nodes, np.setdiff1d(firm, nodes))
            known_mw = np.pad(known_mw, ((0, 0), (0, len(nodes) - known_mw.shape[1])))
        source_of = {node: source for source, node in enumerate(nodes.tolist())}
        at = np.concatenate([np.zeros(0, np.int64), *(steps.at for _, steps, _ in series)])
        change_mw = np.concatenate([[], *(np.diff(steps.value, prepend=0) * mw for _, steps, mw in series)])
        sources = np.array([source_of[node] for node, _, _ in series], np.int64)
        source, order = (
            np.repeat(sources, [len(steps.at) for _, steps, _ in series]),
            np.argsort(at, kind="stable"),
        )
        weather = (
            np.array([source_of[node] for node in self._weather_mw], np.int64),
            np.reshape([*self._weather_mw.values()], (len(self._weather_mw), self._history.size)),
        )
        return nodes, Supply(known_mw, at[order], source[order], change_mw[order], *weather)

    def _flows(self, nodes: Ints, demand_mw: Floats) -> tuple[LineFlows, Rerouting]:
        """Shift factors, line limits and rerouting for each state of the lines.

        If the load is split among islands or a switch is open, no source counts as reaching the load, which
        leaves those hours to the dispatcher.
        """
        history, sites, grid = self._history, self._sites, self._sites.grid
        at = all_times([np.zeros(1, np.int64), *(history.amount(each).at for each in history.variant.lines)])
        up = sites.lines_up(lambda each: history.amount(each).when(at), len(at))
        base, switches = Topology(grid, up.any(axis=0)), grid.lines.series_pu == 0
        closed = (up == base.lines_up)[:, switches].all(axis=1)
        states = Outages(base, np.where(closed[:, None], up, base.lines_up))
        infeeds_mw = np.vstack([np.eye(len(base.island))[nodes], demand_mw, 0 * base.island])
        flow_mw = np.array(base.flow_mw(infeeds_mw), order="C")
        flow_mw[:-1] -= flow_mw[-1]
        drawn = demand_mw.any(axis=0)
        joined = states.island == states.island[:, [drawn.argmax()]]
        reaches = joined[:, nodes] & (joined[:, drawn].all(axis=1) & closed & states.has_flows)[:, None]
        group, grids = np.zeros(len(history.system.load_mw), np.int64), [grid]
        if ratings := sites.ratings:
            group, grids = ratings.group, list(map(ratings.tightest_grid, range(ratings.group.max() + 1)))
        limits_mw = np.array([(each.lines.min_flow_mw, each.lines.rating_mw) for each in grids], float)
        return LineFlows(flow_mw, limits_mw, group, at, np.ascontiguousarray(reaches)), states.rerouting

    def hours_at_risk(
        self, operator: Operator, situation: Steps, plant_mw: Floats, held_mw: Floats | None = None
    ) -> tuple[Bools, Floats]:
        """By hour: whether load may be lost or a store may not charge at its full rate; and supply less load.

        `plant_mw` is each plant's least output, by situation. `held_mw` is an operating reserve by node. If
        it is given, the stores are idle, and the hour is tested with any extra load up to that reserve.
        """
        history, sites, system, stores = self._history, self._sites, self._history.system, operator.stores
        charging_mw = held_mw
        if charging_mw is None:
            charging_mw = np.zeros((len(stores), len(sites.firm_by_node_mw)))
            charging_mw[np.arange(len(stores)), operator.at.store_nodes] = stores["most_in"]
        demand_mw = np.vstack([sites.peaks_mw, np.maximum(-sites.firm_by_node_mw, 0), charging_mw])
        shapes = np.column_stack(list(map(system.profile, sites.profiles)))
        years = history.weather * history.hours, system.load_steps[0][history.load_step].astype(float)
        nodes, supply = self._supply(situation, plant_mw)
        network = _without_lines(len(nodes), len(demand_mw), len(shapes), joined=sites.wiring.is_copper_plate)
        if not sites.wiring.is_copper_plate:
            with suppress(NoFlowError):
                network = self._flows(nodes, demand_mw)
        safe, margin_mw = np.zeros(shape := (len(history.years), history.hours), bool), np.empty(shape)
        mark_safe_hours(supply, Demand(demand_mw.sum(axis=1), shapes, *years), *network, safe, margin_mw)
        # Deferred load is lost once it has waited too long, however well that later hour is served.
        is_at_risk = (first := ~safe).copy()
        for wait_h in {int(each) for each in stores["window_h"] if each < np.inf}:
            is_at_risk[:, wait_h:] |= first[:, : max(history.hours - wait_h, 0)]
            is_at_risk[:, -1] |= first.any(axis=1)
        return is_at_risk.ravel(), margin_mw.ravel()
