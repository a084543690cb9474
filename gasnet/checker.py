"""The residual checker: the model's rules, restated in physical units.

It shares no code with the formulations or the reduction, so that a fault in them cannot hide itself. A
study checks thousands of points, and NumPy's cost is per call, so whatever is the same for all is cached.
"""

from functools import lru_cache

import numpy as np

from gasnet.data.dispatch import Dispatch
from gasnet.data.network import Bools, Floats, Ints, Links, Mode, Network, Plants, SideConstraints

PRESSURE_TOLERANCE = 1e-7  # of the largest squared pressure: about 1e-5 bar
FLOW_TOLERANCE = 1e-7  # of all supply and demand
RELATIVE_TOLERANCE = 1e-6
_OPEN, _FORWARD, _REVERSE, _CLOSED = map(int, Mode)  # NumPy compares plain integers far sooner


def violations(network: Network, amounts: Floats, dispatch: Dispatch, delivery_rule: bool) -> list[str]:
    """Every rule that the dispatch breaks, given the amount available of each component."""
    check = _Check(network, amounts, dispatch)
    check.pipes()
    check.link_modes()
    check.link_laws()
    check.supplies()
    check.demands()
    check.plants()
    check.nodes(delivery_rule)
    if network.side_constraints:
        check.side_constraints(network.side_constraints)
    check.profit()
    return check.broken()


def violations_after_outage(
    network: Network, amounts: Floats, dispatch: Dispatch, position: int
) -> list[str]:
    """As `violations`, for a dispatch that passed it before the pipe, link or supply at `position` failed.

    Only the rules that read the amounts of that kind of component are tested again.
    """
    check, link = _Check(network, amounts, dispatch), position - len(network.pipes.ids)
    if link < 0:
        check.pipes()
    elif link < len(network.links.ids):
        check.link_modes()
        if dispatch.link_mode[link] & (_FORWARD | _REVERSE):  # only then do its limits depend on its units
            check.link_laws()
    else:
        check.supplies()
        check.profit()
    return check.broken()


@lru_cache(maxsize=4096)
def _has_working_twin(links: Links, link: int, unit_signs: bytes) -> bool:
    """Whether other links join its ends, and so reach a station that works. Then its bypass may shut."""
    units = np.frombuffer(unit_signs)
    others = (units >= 0) & (np.arange(len(units)) != link) & ~links.is_capacity_only
    reached = np.zeros(1 + max(links.from_node.max(), links.to_node.max()), dtype=bool)
    reached[links.from_node[link]], touching = True, np.zeros(len(units), dtype=bool)
    while (more := others & (reached[links.from_node] | reached[links.to_node]) & ~touching).any():
        touching |= more
        reached[links.from_node[more]] = reached[links.to_node[more]] = True
    return bool(reached[links.to_node[link]] and (touching & links.is_compressor & (units > 0)).any())


class _Curves:
    """The plants' efficiency curves and tolerances, shaped for arrays by plant, unit and piece of curve."""

    def __init__(self, plants: Plants) -> None:
        output_mw, fuel_mw = plants.curve_table
        self.slack_mw = RELATIVE_TOLERANCE * plants.unit_mw
        self.least_mw = (output_mw[:, 0] - self.slack_mw)[:, None]
        self.most_mw = (plants.unit_mw + self.slack_mw)[:, None]
        self.start_mw, self.width_mw = output_mw[:, None, :-1], np.diff(output_mw)[:, None]
        self.least_fuel_mw = fuel_mw[:, :1]
        self.fuel_per_mw = (np.diff(fuel_mw) / np.maximum(np.diff(output_mw), 1e-12))[:, :, None]


_curves_of = lru_cache(maxsize=512)(_Curves)


class _Check:
    """Tests one dispatch against the model's equations. Each public method adds one group of rules."""

    def __init__(self, network: Network, amounts: Floats, dispatch: Dispatch) -> None:
        self.network, self.dispatch = network, dispatch
        self._rules: list[tuple[str, tuple[str, ...], Bools]] = []
        self._wrong_totals: list[str] = []
        self.squared = dispatch.pressure_bar**2
        self.squared_slack = PRESSURE_TOLERANCE * float(network.nodes.max_pressure_bar.max()) ** 2
        gas_nm3_h = float(network.demands.flow_nm3_h.sum() + dispatch.supply_nm3_h.sum())
        self.flow_slack = FLOW_TOLERANCE * gas_nm3_h + 1e-6
        first_link = len(network.pipes.ids)
        first_supply = first_link + len(network.links.ids)
        first_plant = first_supply + len(network.supplies.ids)
        self.pipe_amounts, self.link_units = amounts[:first_link], amounts[first_link:first_supply]
        self.on_offer_nm3_h = (
            np.maximum(amounts[first_supply:first_plant], 0) * network.supplies.max_flow_nm3_h
        )
        self.plant_units = amounts[first_plant:]

    def broken(self) -> list[str]:
        """The rules tested so far that do not hold, each with the component that breaks it."""
        if not self._rules or np.concatenate([holds for _, _, holds in self._rules]).all():
            return self._wrong_totals
        by_component = [
            f"{rule}: {ids[i]}" for rule, ids, holds in self._rules for i in np.flatnonzero(~holds)
        ]
        return by_component + self._wrong_totals

    def _require(self, rule: str, ids: tuple[str, ...], holds: Bools) -> None:
        self._rules.append((rule, ids, holds))

    def _within(self, flow: Floats, low: Floats | float, high: Floats) -> Bools:
        return (flow >= low - self.flow_slack) & (flow <= high + self.flow_slack)

    def pipes(self) -> None:
        """The pipe law and the flow limits. A failed pipe carries nothing."""
        pipes, flow = self.network.pipes, self.dispatch.pipe_flow_nm3_h
        drop = self.squared[pipes.from_node] - pipes.lift * self.squared[pipes.to_node]
        obeys = np.abs(flow * np.abs(flow) / pipes.weymouth_k - drop) <= self.squared_slack
        self._require("pipe law", pipes.ids, np.where(self.pipe_amounts > 0, obeys, flow == 0))
        self._require("flow limit", pipes.ids, self._within(flow, pipes.min_flow_nm3_h, pipes.max_flow_nm3_h))

    def link_modes(self) -> None:
        """Each link is in exactly one mode, which its available units allow."""
        links, mode = self.network.links, self.dispatch.link_mode
        units, allowed = self.link_units, links.modes.copy()
        signs = np.sign(units, dtype=float).tobytes()
        for link in (units <= 0).nonzero()[0].tolist():
            has_bypass = links.is_compressor[link] and allowed[link] & _OPEN and units[link] == 0
            if has_bypass and mode[link] == _CLOSED and _has_working_twin(links, link, signs):
                has_bypass = False
            allowed[link] = allowed[link] & (_OPEN | _CLOSED) if has_bypass else _CLOSED
        self._require("mode", links.ids, (mode & allowed != 0) & (mode & (mode - 1) == 0))

    def link_laws(self) -> None:
        """The limits on each link's flow, pressures and power in its mode."""
        links, mode, flow = self.network.links, self.dispatch.link_mode, self.dispatch.link_flow_nm3_h
        self._require("flow limit", links.ids, self._within(flow, links.min_flow_nm3_h, links.max_flow_nm3_h))
        self._require("flow while closed", links.ids, (mode != _CLOSED) | (np.abs(flow) <= self.flow_slack))
        start, end, slack = self.squared[links.from_node], self.squared[links.to_node], self.squared_slack
        is_untied = (mode != _OPEN) | links.is_capacity_only
        self._require("equal pressures", links.ids, is_untied | (np.abs(start - end) <= slack))
        if (is_passive := mode & (_FORWARD | _REVERSE) == 0).all():
            return
        reverse = mode == _REVERSE
        inlet, outlet = np.where(reverse, end, start), np.where(reverse, start, end)
        through, running = np.where(reverse, -flow, flow), np.maximum(self.link_units, 1)
        ratio = np.sqrt(np.maximum(outlet - slack, 0) / (inlet + slack))
        power_mw = self.network.head_mw_per_nm3_h * through * (ratio**self.network.head_exponent - 1)
        rules = {
            "direction or unit flow": self._within(through, 0.0, running * links.unit_max_flow_nm3_h),
            "minimum ratio": outlet >= links.min_ratio**2 * inlet - slack,
            "maximum ratio": ratio <= links.max_ratio,
            "inlet pressure": inlet >= links.min_inlet_pressure_bar**2 - slack,
            "outlet pressure": outlet <= links.max_outlet_pressure_bar**2 + slack,
            "power": power_mw <= running * links.unit_max_power_mw * (1 + RELATIVE_TOLERANCE),
        }
        for rule, holds in rules.items():
            self._require(rule, links.ids, is_passive | holds)

    def supplies(self) -> None:
        """No supply gives more than it has available."""
        is_within = self._within(self.dispatch.supply_nm3_h, 0.0, self.on_offer_nm3_h)
        self._require("supply", self.network.supplies.ids, is_within)

    def demands(self) -> None:
        """No customer gets more than its demand, and the shortfalls add up to the stated total."""
        demands, dispatch = self.network.demands, self.dispatch
        self._require("demand", demands.ids, self._within(dispatch.served_nm3_h, 0.0, demands.flow_nm3_h))
        unserved = (demands.flow_nm3_h - dispatch.served_nm3_h).sum()
        if not abs(unserved - dispatch.unserved_nm3_h) <= self.flow_slack:
            self._wrong_totals.append("unserved total")

    def plants(self) -> None:
        """Only available units run, each on its efficiency curve."""
        plants, dispatch = self.network.plants, self.dispatch
        curves, units_on, unit_mw = _curves_of(plants), dispatch.units_on, dispatch.unit_output_mw
        self._require(
            "units available", plants.ids, (units_on >= 0) & (units_on <= np.maximum(self.plant_units, 0))
        )
        if plants.terms:
            pressed = self.squared[plants.node] >= plants.terms.min_pressure_bar**2 - self.squared_slack
            self._require("inlet pressure", plants.ids, pressed | (dispatch.fuel_nm3_h <= self.flow_slack))
        is_on = np.arange(unit_mw.shape[1]) < units_on[:, None]
        is_within = (unit_mw >= curves.least_mw) & (unit_mw <= curves.most_mw)
        self._require("unit output", plants.ids, is_within.all(axis=1, where=is_on))
        error_mw = abs(unit_mw.sum(axis=1, where=is_on) - dispatch.output_mw)
        self._require("plant output", plants.ids, error_mw <= 0.01 * units_on + curves.slack_mw)
        # By plant, unit and piece of the curve: the output that falls in that piece.
        piece_mw = np.minimum(np.maximum(unit_mw[:, :, None] - curves.start_mw, 0), curves.width_mw)
        fuel_mw = curves.least_fuel_mw + (piece_mw @ curves.fuel_per_mw)[:, :, 0]
        burnt_mw = dispatch.fuel_nm3_h * (self.network.heating_value_kwh_per_nm3 / 1000)
        error_mw = abs(fuel_mw.sum(axis=1, where=is_on) - burnt_mw)
        self._require("fuel", plants.ids, error_mw <= 10 * curves.slack_mw)

    def nodes(self, delivery_rule: bool) -> None:
        """The flows balance at every node, and its pressure is within its limits."""
        network, dispatch = self.network, self.dispatch
        nodes, links, flow = network.nodes, network.links, dispatch.link_flow_nm3_h

        def at(node: Ints, amount: Floats) -> np.ndarray:
            return np.bincount(node, amount, len(nodes.ids))

        burnt = links.fuel_fraction * np.abs(flow)
        withdrawn = at(network.demands.node, dispatch.served_nm3_h) + at(
            network.plants.node, dispatch.fuel_nm3_h
        )
        surplus = (
            at(network.supplies.node, dispatch.supply_nm3_h)
            + at(network.pipes.to_node, dispatch.pipe_flow_nm3_h)
            - at(network.pipes.from_node, dispatch.pipe_flow_nm3_h)
            + at(links.to_node, flow - burnt * (dispatch.link_mode == _FORWARD))
            - at(links.from_node, flow + burnt * (dispatch.link_mode == _REVERSE))
            - withdrawn
        )
        self._require("balance", nodes.ids, np.abs(surplus) <= self.flow_slack)
        floor = nodes.min_pressure_bar
        floor = np.where(withdrawn <= self.flow_slack, 0.0, floor) if delivery_rule else floor
        self._require("minimum pressure", nodes.ids, self.squared >= floor**2 - self.squared_slack)
        self._require(
            "maximum pressure", nodes.ids, self.squared <= nodes.max_pressure_bar**2 + self.squared_slack
        )

    def side_constraints(self, side: SideConstraints) -> None:
        """A user's linear constraints."""
        dispatch, slack_mw = (
            self.dispatch,
            10 * self.flow_slack * self.network.heating_value_kwh_per_nm3 / 1000,
        )
        output_mw = dispatch.unit_output_mw.sum(axis=1)
        mw = side.values_mw(dispatch.supply_nm3_h, dispatch.served_nm3_h, output_mw, dispatch.fuel_nm3_h)
        self._require(
            "extension", side.names, (mw >= side.lower_mw - slack_mw) & (mw <= side.upper_mw + slack_mw)
        )

    def profit(self) -> None:
        """The stated profit is that of the dispatch's flows."""
        network, dispatch = self.network, self.dispatch
        supplies, demands = network.supplies, network.demands
        mwh = network.heating_value_kwh_per_nm3 / 1000
        short_mwh = mwh * (demands.flow_nm3_h - dispatch.served_nm3_h).dot(demands.priority)
        if firm := network.plants.terms:
            most = (
                np.array([curve.fuel_mw.max() for curve in network.plants.curves])
                * network.plants.count
                / mwh
            )
            lacking = np.minimum(firm.firm_nm3_h, most) * (self.plant_units >= 0) - dispatch.fuel_nm3_h
            short_mwh += mwh * np.maximum(lacking, 0) @ firm.priority
        output_mw = dispatch.unit_output_mw.sum()
        if network.objective == "generation":
            terms = [output_mw, -1000 * short_mwh]
        else:
            owed = np.minimum(supplies.min_flow_nm3_h, self.on_offer_nm3_h)
            terms = [
                network.electricity_price_per_mwh * output_mw,
                mwh * demands.price_per_mwh.dot(dispatch.served_nm3_h),
                -mwh * supplies.cost_per_mwh.dot(dispatch.supply_nm3_h),
                -mwh * supplies.untaken_cost_per_mwh.dot(np.maximum(owed - dispatch.supply_nm3_h, 0)),
                -mwh
                * network.transport_toll_per_mwh
                * (dispatch.served_nm3_h.sum() + dispatch.fuel_nm3_h.sum()),
                -network.shortfall_penalty_per_mwh * short_mwh,
            ]
        if not abs(sum(terms) - dispatch.profit_per_h) <= RELATIVE_TOLERANCE * (sum(map(abs, terms)) + 1):
            self._wrong_totals.append("profit")
