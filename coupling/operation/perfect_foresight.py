"""The least load that any operating rule could lose in one simulated year: a lower bound.

It is one linear program over all the year's hours, which therefore knows every outage in advance. Both
networks are reduced to capacities, stations burn no fuel, and every plant runs at its best efficiency.
Gas is counted in MW and MWh of heating value. docs/chronology.md lists all that is relaxed.
"""

from itertools import combinations

import numpy as np

from coupling.operation.storage.inputs import inputs_of
from coupling.operation.years import Years
from gasnet.data.economics import mwh_per_nm3
from gasnet.data.network import Floats, Ints, Mode, Network
from gasnet.data.state import layout_of
from solvers.highs import Entries, SolverError, solve_large

_MOST_COLUMNS = 3_000_000
_SERVICE_SLACK = 1e-7  # of all gas demand: the checker's own tolerance


class _YearProgram:
    """Builds a linear program over the hours `times`, from arrays that have a row for each of them."""

    def __init__(self, times: Ints) -> None:
        self.times, self.hours = times, len(times)
        self.entries = list[tuple[Ints, Ints, Floats]]()
        self.losses = list[Ints]()  # the columns whose sum is minimised
        self._columns, self._rows = list[Floats](), list[Floats]()

    def _numbered(self, bounds: list[Floats], lower: Floats | float, upper: Floats) -> Ints:
        first = sum(each.shape[1] for each in bounds)
        bounds.append(np.array(np.broadcast_arrays(lower, upper), dtype=float).reshape(2, -1))
        return first + np.arange(upper.size).reshape(upper.shape)

    def columns(self, upper: Floats, lower: Floats | float = 0.0) -> Ints:
        """Add a column for each entry of `upper`, and return their numbers in its shape."""
        return self._numbered(self._columns, lower, upper)

    def rows(self, upper: Floats, lower: Floats | float = -np.inf) -> Ints:
        """Add a row for each entry of `upper`, and return their numbers in its shape."""
        return self._numbered(self._rows, lower, upper)

    def add(self, rows: Ints, columns: Ints, factor: Floats | float = 1.0) -> None:
        """Add these columns to these rows. The three arguments are broadcast together."""
        row, column, value = (each.ravel() for each in np.broadcast_arrays(rows, columns, factor))
        self.entries.append((row, column, value))

    def add_flows(self, balance: Ints, start: Ints, end: Ints, least: Floats, most: Floats) -> None:
        """Add branches whose flows are free within their limits."""
        flow = self.columns(most, least)
        self.add(balance[:, start], flow, -1.0)
        self.add(balance[:, end], flow)

    def least_loss(self) -> float:
        """The minimum of the sum of `losses`."""
        bounds = [*np.hstack(self._columns), *np.hstack(self._rows)]
        gain = np.zeros(len(bounds[0]))
        gain[np.concatenate(self.losses, axis=None)] = -1.0
        if (best := solve_large(gain, Entries.join(*self.entries), bounds)) is None:
            raise SolverError("HiGHS failed numerically: it found no dispatch for a year that has one")
        return max(-best, 0.0)


def _pipe_capacities_nm3_h(network: Network) -> tuple[Floats, Floats]:
    """Each pipe's least and most flow, at the largest pressure drop that any state allows.

    A damaged network holds minimum pressures only where gas is delivered. Gas that flows to a dead end is
    delivered there, but any other node may be below its minimum.
    """
    pipes, links, nodes = network.pipes, network.links, network.nodes
    ends = np.column_stack(
        [np.append(pipes.from_node, links.from_node), np.append(pipes.to_node, links.to_node)]
    )
    neighbours = np.bincount(np.unique(np.sort(ends), axis=0).ravel(), minlength=len(nodes.ids))
    is_dead_end = neighbours == 1
    is_dead_end[ends[len(pipes.ids) :]] = False
    high, low = nodes.max_pressure_bar**2, nodes.min_pressure_bar**2 * is_dead_end
    drops = (
        pipes.lift * high[pipes.to_node] - low[pipes.from_node],
        high[pipes.from_node] - pipes.lift * low[pipes.to_node],
    )
    back, ahead = (np.sqrt(pipes.weymouth_k * np.maximum(drop, 0)) for drop in drops)
    return np.maximum(-back, pipes.min_flow_nm3_h), np.minimum(ahead, pipes.max_flow_nm3_h)


def _add_grid(program: _YearProgram, year: Years) -> tuple[Ints, Ints]:
    """Add each node's balance, with the fleet and the lines. Returns the balances and the load shed."""
    sites, hours = year.operator.sites, year.hours.take(program.times)
    balance, lines = program.rows(hours.load_mw, hours.load_mw), sites.grid.lines
    program.add(balance, program.columns(hours.supply_mw))
    program.add(balance, shed := program.columns(hours.load_mw))
    shares = (
        sites.ratings.shares_by_set()[sites.ratings.of_hour[hours.hour]]
        if sites.ratings
        else np.ones((1, 2, 1))
    )
    most_mw, least_mw = (
        np.where(hours.lines_up & (shares[:, way] > 0), limit_mw, 0.0) * shares[:, way]
        for way, limit_mw in enumerate((lines.rating_mw, lines.min_flow_mw))
    )
    program.add_flows(balance, lines.from_bus, lines.to_bus, least_mw, most_mw)
    return balance, shed


def _add_gas_network(program: _YearProgram, year: Years, network: Network, output: Ints) -> tuple[Ints, Ints]:
    """Add the gas network, which fuels the plants' `output`. Returns its balances and its supplies."""
    history, system, mw = year.history, year.history.system, mwh_per_nm3(network)
    layout, pipes, links = layout_of(network), network.pipes, network.links

    def by_hour(profiles: list[str]) -> Floats:
        series = [history.hourly(system.profile(name)) for name in profiles]
        return np.reshape(series, (-1, history.hours)).T[program.times]

    amounts = np.tile(layout.intact, (program.hours, 1))
    for position, each in enumerate(system.gas_components[: layout.plants.start]):
        if history.variant.has(each):
            amounts[:, position] = history.amount(each).hourly(history.hours)[program.times]
    balance = program.rows(np.zeros((program.hours, len(network.nodes.ids))), 0.0)
    least_mw, most_mw = (
        mw * each * (amounts[:, layout.pipes] > 0) for each in _pipe_capacities_nm3_h(network)
    )
    program.add_flows(balance, pipes.from_node, pipes.to_node, least_mw, most_mw)
    states, state_of = np.unique(amounts, axis=0, return_inverse=True)
    modes = np.array([layout.link_modes(each) for each in states], dtype=np.int64)[state_of.ravel()]
    least_mw = np.where(modes & (Mode.OPEN | Mode.REVERSE), mw * links.min_flow_nm3_h, 0.0)
    most_mw = np.where(modes & (Mode.OPEN | Mode.FORWARD), mw * links.max_flow_nm3_h, 0.0)
    program.add_flows(balance, links.from_node, links.to_node, least_mw, most_mw)

    shares = np.maximum(amounts[:, layout.supplies], 0)
    shares *= by_hour([each.profile for each in system.gas_components[layout.supplies]])
    program.add(
        balance[:, network.supplies.node],
        supply := program.columns(mw * network.supplies.max_flow_nm3_h * shares),
    )
    demand_mw = mw * network.demands.flow_nm3_h * by_hour(list(system.demand_profiles))
    program.add(balance[:, network.demands.node], served := program.columns(demand_mw), -1.0)
    # Customers get as much gas as in the simulation. Otherwise the program would divert it to the plants.
    served_mwh = demand_mw.sum() * (1 - _SERVICE_SLACK) - mw * year.unserved_nm3_h.sum()
    program.add(service := program.rows(np.full(1, np.inf), served_mwh), served)
    # The simulation rounds the stores' flows, so it may serve a trace more gas than there is. Missing gas
    # therefore counts as lost load, which is more than any plant could make of it.
    program.add(service, missed := program.columns(np.full(1, np.inf)))
    program.losses.append(missed)
    efficiencies = [(c.output_mw / np.maximum(c.fuel_mw, 1e-12)).max() for c in network.plants.curves]
    program.add(balance[:, network.plants.node], output, -1 / np.maximum(efficiencies, 1e-12))
    return balance, supply


def _curve_ceilings(fills: tuple[float, ...], flows: tuple[float, ...]) -> list[tuple[float, float]]:
    """The lines, as (intercept, slope), whose minimum is the concave envelope of a withdrawal curve."""
    fill, flow = np.unique([0.0, *fills, 1.0]), np.interp(np.unique([0.0, *fills, 1.0]), fills, flows)
    slopes = [((flow[b] - flow[a]) / (fill[b] - fill[a]), a) for a, b in combinations(range(len(fill)), 2)]
    lines = [(flow[a] - slope * fill[a], slope) for slope, a in slopes]
    return [
        (intercept, slope) for intercept, slope in lines if (intercept + slope * fill >= flow - 1e-12).all()
    ]


def _add_levels(program: _YearProgram, year: Years, unit: Floats) -> tuple[Ints, Ints]:
    """Add the stores' levels. Returns the columns of discharge and of charge, each by hour and store.

    `unit` converts each store's own unit to MWh.
    """
    operator, hours = year.operator, program.hours
    stores, given = operator.stores, inputs_of(year.history, operator, slice(None))
    nominal = np.column_stack([stores[name] for name in ("most_out", "most_in", "high")])
    limits = given.limits.reshape(hours, -1, 3) if given.limits.size else np.tile(nominal, (hours, 1, 1))
    most_out, most_in, high = np.moveaxis(limits, 2, 0) * unit
    give, take = program.columns(given.works * most_out), program.columns((given.works > 0) * most_in)
    low, start = np.tile(stores["low"] * unit, (hours + 1, 1)), stores["start"] * unit
    low[0], low[-1, stores["window_h"] < np.inf] = start, 0.0  # deferred load is repaid by the year's end
    level = program.columns(np.vstack([start, high]), low)
    # An inequality, since what does not fit in a store is spilt.
    change = program.rows(given.inflow * unit)
    for columns, factor in (
        (level[1:], 1.0),
        (level[:-1], -1.0),
        (give, 1 / stores["out_share"]),
        (take, -stores["in_share"]),
    ):
        program.add(change, columns, factor)
    for k, store in enumerate(operator.components):
        for intercept, slope in _curve_ceilings(*curve) if (curve := store.stocking.withdrawal_curve) else ():
            most_mw = given.works[:, k] * most_out[:, k]
            program.add(rows := program.rows(intercept * most_mw), give[:, k])
            program.add(rows, level[:-1, k], -slope * most_mw / high[:, k])
    return give, take


def _hours_that_matter(year: Years) -> Ints:
    """The hours to model: all of them if there are stores, and otherwise those that lost load or gas."""
    if len(year.operator.stores):
        return np.arange(year.history.hours)
    is_short = year.unserved_nm3_h > 0
    is_short[year.at[year.lost_mw[:, 0] > 0]] = True
    return np.flatnonzero(is_short)


def least_loss_mwh(year: Years) -> float | None:
    """The least energy that the year could lose while its gas customers get as much as they did.

    `year` is a single year, simulated with no hour skipped. Returns None if the system has linepack, which
    the program does not model, or if the program would be too large.
    """
    operator, network, times = year.operator, year.history.variant.network, _hours_that_matter(year)
    at, gas, grid = operator.at, operator.gas_count, operator.sites.grid
    width = 2 * len(grid.buses.ids) + len(grid.lines.ids) + 3 * len(operator.stores)
    width += len(network.component_ids) + len(network.demands.ids) if network else 0
    if operator.has_linepack:
        return None
    if not year.lost_mw[:, 0].any():
        return 0.0
    if width * len(times) > _MOST_COLUMNS:
        return None
    program = _YearProgram(times)
    power, shed = _add_grid(program, year)
    program.losses.append(shed)
    unit = np.where(operator.stores["holds_gas"], mwh_per_nm3(network) if network else 0.0, 1.0)
    no_columns = np.zeros((len(times), 0), np.int64)
    give, take = _add_levels(program, year, unit) if len(unit) else (no_columns, no_columns)
    program.add(power[:, at.store_nodes], give[:, gas:])
    program.add(power[:, at.store_nodes], take[:, gas:], -1.0)
    if network:
        limit_mw = year.limit_mw[times]
        program.add(power[:, at.plant_nodes], output := program.columns(limit_mw))
        is_backup = at.store_plants >= 0  # gas and backup fuel share a plant's units
        program.add(
            units := program.rows(limit_mw[:, at.store_plants[is_backup]]), give[:, gas:][:, is_backup]
        )
        program.add(units, output[:, at.store_plants[is_backup]])
        balance, supply = _add_gas_network(program, year, network, output)
        own = np.array([network.supplies.ids.index(each.id) for each in operator.components[:gas]], np.int64)
        program.add(drawn := program.rows(np.zeros((len(times), gas))), supply[:, own])
        program.add(drawn, give[:, :gas], -1.0)
        program.add(balance[:, network.supplies.node[own]], take[:, :gas], -1.0)
    return program.least_loss()
