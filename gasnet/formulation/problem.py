"""The array form of one gas state: reduced, scaled, and laid out as the columns of a linear program.

Everything except the pipe law and the choice of link modes is linear. It is stated here once, for the
successive LP, the relaxation and Ipopt.

Plants use the incremental formulation of a piecewise linear curve. Each has a *chain* of variables called
*levels*: the number of running units, and then for each segment of the efficiency curve the number of units
that use it, which may be fractional. Levels cannot rise along the chain. They describe real units if a whole
number lies between each level and the next.
"""

from dataclasses import dataclass
from functools import lru_cache
from itertools import accumulate

import numpy as np

from gasnet.data.economics import firm_nm3_h, mwh_per_nm3, prices_of, scale_of
from gasnet.data.network import Floats, Ints, Network, SideConstraints
from gasnet.data.state import State, layout_of
from gasnet.formulation.links import LinkLaws
from gasnet.formulation.reduction import reduce_network
from solvers.highs import Entries


@dataclass(eq=False)
class Box:
    """A part of the search space: the modes still allowed for each link, and the bounds of each column."""

    modes: Ints
    lower: Floats
    upper: Floats

    def copy(self) -> "Box":
        """An independent copy."""
        return Box(self.modes.copy(), self.lower.copy(), self.upper.copy())

    def narrowed(self, columns: Ints | int, lower: float = -np.inf, upper: float = np.inf) -> "Box":
        """A copy with the bounds of these columns tightened."""
        box = self.copy()
        box.lower[columns] = np.maximum(self.lower[columns], lower)
        box.upper[columns] = np.minimum(self.upper[columns], upper)
        return box

    def with_modes(self, modes: Ints) -> "Box":
        """A box with other modes. It shares its arrays of bounds with this one."""
        return Box(modes, self.lower, self.upper)


class _Chains:
    """The output and fuel of each plant's levels (see the module's docstring), which no state changes."""

    def __init__(self, network: Network) -> None:
        curves = network.plants.curves
        self.plant = np.repeat(np.arange(len(curves)), [len(curve.output_mw) for curve in curves])
        self.mw = np.concatenate([[], *(np.diff(curve.output_mw, prepend=0) for curve in curves)])
        self.before_mw = np.concatenate([[], *(np.append(0, curve.output_mw[:-1]) for curve in curves)])
        fuel_mw = np.concatenate([[], *(np.diff(curve.fuel_mw, prepend=0) for curve in curves)])
        self.fuel_nm3_h = fuel_mw / mwh_per_nm3(network)
        self.starts = np.diff(self.plant, prepend=-1) != 0
        # A fleet is a set of plants whose running units are also counted together, for branching: those with
        # the same curve, the largest units first, and then all plants.
        fleets: dict[bytes, list[int]] = {}
        for plant in np.argsort(-network.plants.unit_mw, kind="stable").tolist():
            curve = curves[plant]
            fleets.setdefault(curve.output_mw.tobytes() + curve.fuel_mw.tobytes(), []).append(plant)
        members = [each for each in fleets.values() if 1 < len(each) < len(curves)] + [
            list(range(len(curves)))
        ]
        self.fleets = np.array([np.isin(np.arange(len(curves)), each) for each in members], dtype=float)


_chains_of = lru_cache(maxsize=512)(_Chains)


class GasProblem:
    """The columns, bounds, costs and linear rows of one gas state, in solver units.

    States that differ only in their number of available generating units share one problem. Attributes such
    as `pressure`, `flow`, `supply`, `served` and `level` hold column numbers. Pressures are squared.
    """

    def __init__(self, network: Network, state: State, delivery_rule: bool) -> None:
        self.network, self.delivery_rule = network, delivery_rule
        self.layout = layout_of(network)
        self.amounts = self.layout.amounts(state)
        self.prices = prices_of(network)
        self.scale = scale_of(network, self.amounts, self.prices)
        self.reduction = reduction = reduce_network(network, self.amounts, self.scale.link_cap_nm3_h)
        self.node_count = int(reduction.node.max()) + 1

        self.chains = _chains_of(network)
        self.level_plant = self.chains.plant
        self._contracts = np.flatnonzero(network.supplies.min_flow_nm3_h > 0)
        self.supply_of = np.concatenate([np.arange(len(network.supplies.ids)), self._contracts])
        sizes = [self.node_count, len(reduction.lift), 3 * len(reduction.links), len(self.supply_of)]
        sizes += [len(network.demands.ids), len(self.level_plant), len(self.chains.fleets)]
        ends = [0, *accumulate(sizes)]
        self.firm_plant = np.flatnonzero(self.prices.firm)
        self.firm = ends[-1] + np.arange(len(self.firm_plant))  # the part of a plant's fuel that is firm
        self.pressure, self.flow, link_flow, self.supply, self.served, self.level, self.fleet_on = map(
            np.arange, ends[:-1], ends[1:]
        )
        self.size = ends[-1] + len(self.firm)
        self.cost, self.lower, self.upper = np.zeros(self.size), np.zeros(self.size), np.zeros(self.size)
        self.links = LinkLaws(network, self.amounts, reduction, self.scale, link_flow)

        self.known_ratio_terms: dict[bytes, tuple[Floats, Floats, Floats]] = {}  # by modes; see `Program`

        self._state_nodes()
        self._state_pipes()
        self._state_terminals()
        self._state_plants()
        self._state_rows()
        if network.side_constraints:
            self._state_side_constraints(network.side_constraints)
        # An attached block replaces the objective, which is `cost` in units of `unit`, plus `offset`.
        self.margin, self.unit, self.offset = self.cost, self.scale.money_per_h, self._offset_per_h

    def _state_nodes(self) -> None:
        nodes, node = self.network.nodes, self.reduction.node
        self.floor = nodes.min_pressure_bar**2 / self.scale.squared_bar  # by node, not by reduced node
        self.upper[self.pressure] = np.inf
        np.minimum.at(self.upper, node, nodes.max_pressure_bar**2 / self.scale.squared_bar)
        if not self.delivery_rule:
            np.maximum.at(self.lower, node, self.floor)

    def _state_pipes(self) -> None:
        pipes, reduction, scale = self.network.pipes, self.reduction, self.scale
        self.pipe_from, self.pipe_to, self.lift = reduction.pipe_from, reduction.pipe_to, reduction.lift
        self.resistance = scale.flow_nm3_h**2 / (reduction.weymouth_k * scale.squared_bar)
        kept = reduction.pipe >= 0
        limits = np.array([pipes.min_flow_nm3_h[kept], pipes.max_flow_nm3_h[kept]])
        limits /= reduction.pipe_share[kept] * scale.flow_nm3_h
        self.lower[self.flow], self.upper[self.flow] = -np.inf, np.inf
        np.maximum.at(self.lower, self.flow[reduction.pipe[kept]], limits.min(axis=0))
        np.minimum.at(self.upper, self.flow[reduction.pipe[kept]], limits.max(axis=0))
        self.lower[self.links.columns], self.upper[self.links.columns] = self.links.lower, self.links.upper

    def _state_terminals(self) -> None:
        network, prices, unit = self.network, self.prices, self.scale.flow_nm3_h
        # Gas owed under a contract is a column of its own, cheaper by the charge that taking it avoids.
        available = self.layout.supply_nm3_h(self.amounts)
        owed = np.minimum(network.supplies.min_flow_nm3_h, available)
        self.upper[self.supply] = np.concatenate([available - owed, owed[self._contracts]]) / unit
        rebated = (prices.purchase - prices.untaken)[self._contracts]
        self.cost[self.supply] = -np.concatenate([prices.purchase, rebated]) * unit / self.scale.money_per_h
        demands = network.demands
        self.upper[self.served] = demands.flow_nm3_h * self.reduction.supplied[demands.node] / unit
        self.cost[self.served] = (prices.sale + prices.shortfall) * unit / self.scale.money_per_h
        self._offset_per_h = -float(prices.shortfall @ demands.flow_nm3_h + prices.untaken @ owed)

    def _state_plants(self) -> None:
        plants, prices = self.network.plants, self.prices
        self.level_mw, self.level_fuel_nm3_h, starts = (
            self.chains.mw,
            self.chains.fuel_nm3_h,
            self.chains.starts,
        )
        self.units_on, self.pieces = self.level[starts], self.level[~starts]
        self.min_mw = self.level_mw[starts]
        self.idle_freely = self.units_on[(self.min_mw == 0) & (plants.unit_mw > 0)]
        owed, penalty = firm_nm3_h(self.network, self.amounts)[self.firm_plant], prices.firm[self.firm_plant]
        self.upper[self.firm] = owed / self.scale.flow_nm3_h
        self.cost[self.firm] = penalty * self.scale.flow_nm3_h / self.scale.money_per_h
        self._offset_per_h -= float(penalty @ owed)
        units = self.layout.plant_units(self.amounts) * self.reduction.supplied[plants.node]
        self.upper[self.level], self.upper[self.fleet_on] = (
            units[self.level_plant],
            self.chains.fleets @ units,
        )
        margin = prices.electricity * self.level_mw - prices.fuel * self.level_fuel_nm3_h
        self.cost[self.level] = margin / self.scale.money_per_h
        offtake_node = np.concatenate([self.network.demands.node, plants.node])
        self.offtake = np.concatenate([self.served, self.units_on])
        self.offtake_node, self.offtake_floor = self.reduction.node[offtake_node], self.floor[offtake_node]
        own = np.append(
            np.zeros(len(self.served)), plants.service.min_pressure_bar**2 / self.scale.squared_bar
        )
        # An offtake is gated if it may take gas only while its node meets a minimum pressure.
        gated = self.delivery_rule | (own > self.offtake_floor)
        self.is_gated = bool(gated.any())
        self._ungated = self.units_on[(self.min_mw == 0) & (plants.unit_mw > 0) & ~gated[len(self.served) :]]
        self.offtake_floor = np.maximum(self.offtake_floor, own)

    def _state_rows(self) -> None:
        """Node balances and counts of running units (equal to 0), then chains and firm gas (at least 0)."""
        network, node = self.network, self.reduction.node
        equations, (fleet, member) = self.node_count + len(self.fleet_on), self.chains.fleets.nonzero()
        chains = np.arange(equations, equations + len(self.pieces))
        firm, holds = (
            equations + len(chains) + np.arange(len(self.firm)),
            self.prices.firm[self.level_plant] > 0,
        )
        holder = np.searchsorted(self.firm_plant, self.level_plant[holds])
        plant_node = node[network.plants.node[self.level_plant]]
        self.matrix = Entries.join(
            (self.pipe_from, self.flow, -1.0),
            (self.pipe_to, self.flow, 1.0),
            *self.links.balance_entries(),
            (node[network.supplies.node[self.supply_of]], self.supply, 1.0),
            (node[network.demands.node], self.served, -1.0),
            (plant_node, self.level, -self.level_fuel_nm3_h / self.scale.flow_nm3_h),
            (self.node_count + fleet, self.units_on[member], 1.0),
            (np.arange(self.node_count, equations), self.fleet_on, -1.0),
            (chains, self.pieces - 1, 1.0),
            (chains, self.pieces, -1.0),
            (firm[holder], self.level[holds], self.level_fuel_nm3_h[holds] / self.scale.flow_nm3_h),
            (firm, self.firm, -1.0),
        )
        self.row_upper = np.concatenate([np.zeros(equations), np.full(len(chains) + len(firm), np.inf)])
        self.row_lower = np.zeros(len(self.row_upper))

    def _state_side_constraints(self, side: SideConstraints) -> None:
        """A user's rows come last, in the unit of flow."""
        unit, factors = self.scale.flow_nm3_h, np.zeros((len(side.names), self.size))
        factors[:, self.supply] = side.supply[:, self.supply_of] * unit
        factors[:, self.served[: side.served.shape[1]]] = side.served * unit
        factors[:, self.level] = side.output[:, self.level_plant] * self.level_mw
        factors[:, self.level] += side.fuel[:, self.level_plant] * self.level_fuel_nm3_h
        unit_mw, (row, column) = unit * mwh_per_nm3(self.network), factors.nonzero()
        added = len(self.row_upper) + row, column, factors[row, column] / unit_mw
        self.matrix = Entries.join(self.matrix.parts(), added)
        self.row_lower = np.append(self.row_lower, side.lower_mw / unit_mw)
        self.row_upper = np.append(self.row_upper, side.upper_mw / unit_mw)

    def stated_box(self) -> Box:
        """The limits as the case states them, before any tightening."""
        return Box(self.links.modes.copy(), self.lower.copy(), self.upper.copy())

    def with_units(self, box: Box, state: State) -> Box:
        """A copy of the box, limited to the generating units that are available in this state."""
        units = self.layout.plant_units(self.layout.amounts(state))
        box = box.copy()
        box.upper[self.level] = np.minimum(box.upper[self.level], units[self.level_plant])
        # A unit that can idle without fuel may as well be on, which saves a branch.
        box.lower[self._ungated] = box.upper[self._ungated]
        return box

    def fuel_nm3_h(self, x: Floats) -> Floats:
        """The gas that each plant burns at x."""
        return np.bincount(self.level_plant, x[self.level] * self.level_fuel_nm3_h).astype(float)

    def offtake_flows(self, x: Floats) -> Floats:
        """What each demand and then each plant takes, in solver units."""
        return np.append(x[self.served], self.fuel_nm3_h(x) / self.scale.flow_nm3_h)

    def count_firm(self, x: Floats) -> None:
        """Set the firm gas columns of x in place. A plant burns its firm gas first."""
        if len(self.firm):
            fuel = self.fuel_nm3_h(x)[self.firm_plant] / self.scale.flow_nm3_h
            x[self.firm] = np.minimum(fuel, self.upper[self.firm])

    def drop(self, x: Floats) -> Floats:
        """The drop in squared pressure along each pipe at x, corrected for its slope."""
        return x[self.pipe_from] - self.lift * x[self.pipe_to]

    def pipe_residual(self, x: Floats) -> Floats:
        """By how much x violates each pipe's law: the drop less resistance·f·|f|."""
        flow = x[self.flow]
        return self.drop(x) - self.resistance * flow * np.abs(flow)

    def profit_per_h(self, x: Floats) -> float:
        """The gas network's profit at x, in the case's money."""
        return float(self.margin @ x[: len(self.margin)]) * self.scale.money_per_h + self._offset_per_h

    def objective(self, value: float) -> float:
        """Convert a value from the units of `cost` to those of the case."""
        return value * self.unit + self.offset

    def value(self, objective: float) -> float:
        """Convert an objective from the units of the case to those of `cost`."""
        return (objective - self.offset) / self.unit

    def tolerance(self, value: float) -> float:
        """The proof tolerance, in the units of `cost`."""
        return self.prices.tolerance(self.objective(value) if np.isfinite(value) else 0.0) / self.unit


def problem_of(network: Network, state: State, delivery_rule: bool) -> GasProblem:
    """The problem of a state, from a cache. Use `GasProblem.with_units` to apply its plant outages."""
    layout = layout_of(network)
    state = layout.in_whole_units(state)
    family = {position: amount for position, amount in state if position < layout.plants.start}
    built = {position: layout.full[position] for position, _ in state if position >= layout.plants.start}
    stated = _small_problem if len(network.nodes.ids) <= _SMALL_NODES else _large_problem
    return stated(network, layout.state(family | built), delivery_rule)


# Building a small problem costs a tenth of solving it and little memory, so more of those are cached.
_SMALL_NODES = 50
_small_problem, _large_problem = (lru_cache(maxsize=size)(GasProblem) for size in (512, 64))
