"""The constraints of stations and valves as arrays, for any set of modes that each link may still take.

A set of modes is a bit mask. A link has three flow columns: open (signed), forward and reverse (both
non-negative, measured at the inlet).
"""

from functools import cached_property

import numpy as np

from gasnet.data.economics import Scale
from gasnet.data.network import Floats, Ints, Mode, Network
from gasnet.data.state import layout_of
from gasnet.formulation.reduction import Reduction

MODES = np.array([Mode.OPEN, Mode.FORWARD, Mode.REVERSE, Mode.CLOSED], dtype=np.int64)
OPEN, FORWARD, REVERSE, CLOSED = MODES.tolist()
_TINY = 1e-9


class LinkLaws:
    """The limits of the links in one reduced problem, in solver units. Pressures and ratios are squared."""

    def __init__(
        self, network: Network, amounts: Floats, reduction: Reduction, scale: Scale, columns: Ints
    ) -> None:
        links, kept, layout = network.links, reduction.links, layout_of(network)
        units = np.maximum(amounts[layout.links][kept], 1)
        self.count = len(kept)
        self.columns = columns.reshape(3, self.count)
        self.modes = layout.link_modes(amounts)[kept]
        self.start, self.end = reduction.node[links.from_node[kept]], reduction.node[links.to_node[kept]]
        # Row 0 of these is for the forward mode, row 1 for the reverse.
        self.inlet, self.outlet = np.array([self.start, self.end]), np.array([self.end, self.start])
        self.fuel, self.is_capacity_only = links.fuel_fraction[kept], links.is_capacity_only[kept]
        self.min_squared_ratio, self.max_squared_ratio = (
            links.min_ratio[kept] ** 2,
            links.max_ratio[kept] ** 2,
        )
        self.inlet_floor = links.min_inlet_pressure_bar[kept] ** 2 / scale.squared_bar
        self.outlet_ceiling = links.max_outlet_pressure_bar[kept] ** 2 / scale.squared_bar
        self.has_pressure_limits = bool(self.inlet_floor.any() or np.isfinite(self.outlet_ceiling).any())

        cap = np.where(reduction.still, 0.0, scale.link_cap_nm3_h)
        ahead, back = (
            np.minimum(links.max_flow_nm3_h[kept], cap),
            np.minimum(-links.min_flow_nm3_h[kept], cap),
        )
        running = units * links.unit_max_flow_nm3_h[kept]
        apart = self.start != self.end
        upper = np.array([ahead * apart, np.minimum(ahead, running), np.minimum(back, running)])
        self.upper = upper / scale.flow_nm3_h
        self.lower = np.zeros_like(self.upper)
        self.lower[0] = -back * apart / scale.flow_nm3_h

        # The power limit reads: flow·(squared ratio^exponent − 1) ≤ power.
        self.exponent = network.head_exponent / 2
        self.power = units * links.unit_max_power_mw[kept] / (network.head_mw_per_nm3_h * scale.flow_nm3_h)
        most = self.upper[1:].max(axis=0, initial=0) * (self.max_squared_ratio**self.exponent - 1)
        self.power[(self.power >= most) | (self.modes & (FORWARD | REVERSE) == 0)] = np.inf
        self.powered = np.flatnonzero(np.isfinite(self.power))

        # With an attached block: the links with an electric drive, which compress only while their drive's
        # column has reached `drive_needs`.
        self.driven = self.drive_columns = np.zeros(0, dtype=np.int64)
        self.drive_needs = np.zeros(0)
        # The modes of the last call of `restrict`, and its limits. Most calls repeat those modes.
        self._latest_limits: tuple[object, Floats, Floats] = None, np.zeros(0), np.zeros(0)

    @cached_property
    def groups(self) -> list[Ints]:
        """Sets of links that share their start or their end."""
        shared = [(ends, np.flatnonzero(np.bincount(ends) > 1)) for ends in (self.start, self.end)]
        return [np.flatnonzero(ends == node) for ends, nodes in shared for node in nodes]

    def balance_entries(self) -> list[tuple[Ints, Ints, Floats | float]]:
        """The links' terms in the node balances, as (rows, columns, coefficients)."""
        bypass, forward, reverse = self.columns
        return [
            (self.start, bypass, -1.0),
            (self.end, bypass, 1.0),
            (self.start, forward, -1.0),
            (self.end, forward, 1 - self.fuel),
            (self.end, reverse, -1.0),
            (self.start, reverse, 1 - self.fuel),
        ]

    def restrict(self, modes: Ints, lower: Floats, upper: Floats) -> tuple[Floats, Floats]:
        """Column bounds with no flow in excluded modes, and with the pressure limits of decided modes."""
        key, (known, floor, ceiling) = (modes.tobytes(), len(lower)), self._latest_limits
        if key != known:
            floor, ceiling = np.full(len(lower), -np.inf), np.full(len(lower), np.inf)
            excluded = self.columns[modes & MODES[:3, None] == 0]
            floor[excluded] = ceiling[excluded] = 0.0
            if self.has_pressure_limits:
                side, link = np.nonzero(modes == MODES[1:3, None])
                np.maximum.at(floor, self.inlet[side, link], self.inlet_floor[link])
                np.minimum.at(ceiling, self.outlet[side, link], self.outlet_ceiling[link])
            self._latest_limits = key, floor, ceiling
        lower, upper = np.maximum(lower, floor), np.minimum(upper, ceiling)
        if len(self.driven):
            lower[self.drive_columns] = self.drive_needs * (modes[self.driven] & (OPEN | CLOSED) == 0)
        return lower, upper

    def ratio_reach(self, flow: Floats) -> Floats:
        """The largest squared pressure ratio that each link can give at this flow, within its power."""
        if not len(self.powered):
            return np.full(flow.shape, self.max_squared_ratio)
        by_power = (1 + np.minimum(self.power / np.maximum(flow, _TINY), 1e6)) ** (1 / self.exponent)
        return np.minimum(self.max_squared_ratio, by_power)

    def ratio_range(self, modes: Ints, lower: Floats) -> tuple[Floats, Floats]:
        """Limits on the squared pressure at the end over that at the start, valid for all of `modes`."""
        ahead, back = self.ratio_reach(lower[self.columns[1:]])
        low, high = np.ones((4, self.count)), np.ones((4, self.count))
        low[1], high[1] = self.min_squared_ratio, ahead
        low[3], high[3] = 0.0, np.inf
        low[0, self.is_capacity_only], high[0, self.is_capacity_only] = 0.0, np.inf
        with np.errstate(divide="ignore"):
            low[2], high[2] = 1 / back, 1 / self.min_squared_ratio
        allowed = modes & MODES[:, None] != 0
        return np.where(allowed, low, np.inf).min(axis=0), np.where(allowed, high, 0.0).max(axis=0)

    def net_flow(self, x: Floats) -> Floats:
        """Each link's flow from its start to its end at x."""
        bypass, forward, reverse = x[self.columns]
        return bypass + forward - reverse

    def net_range(self, modes: Ints, lower: Floats, upper: Floats) -> tuple[Floats, Floats]:
        """The least and most net flow in any of `modes`."""
        low, high, allowed = np.zeros((4, self.count)), np.zeros((4, self.count)), modes & MODES[:, None] != 0
        low[:3], high[:3] = lower[self.columns], upper[self.columns]
        low[2], high[2] = -high[2], -low[2]
        return np.where(allowed, low, np.inf).min(axis=0), np.where(allowed, high, -np.inf).max(axis=0)

    def misfit(self, modes: Ints, x: Floats) -> Floats:
        """How far x is from satisfying each mode of each link, shape (4, links); ∞ if not in `modes`."""
        flows, net = x[self.columns], self.net_flow(x)
        inlet, outlet, through = x[self.inlet], x[self.outlet], np.array([net, -net])
        burnt = self.fuel * (flows[1] + flows[2])
        pressure = np.maximum.reduce(
            [
                self.min_squared_ratio * inlet - outlet,
                outlet - self.ratio_reach(through) * inlet,
                self.inlet_floor - inlet,
                outlet - self.outlet_ceiling,
                np.zeros_like(inlet),
            ]
        )
        misfit = np.empty((4, self.count))
        # Squared pressures span about ten times the range of flows.
        misfit[0] = np.abs(inlet[0] - outlet[0]) / 10 * ~self.is_capacity_only + burnt
        misfit[1:3] = pressure / 10 + np.abs(through - np.clip(through, 0, self.upper[1:]))
        misfit[1:3] += np.abs(self.fuel * through - burnt)
        if len(self.driven):
            # A fixed penalty, since a drive's power is tiny beside the flows and matters all the same.
            misfit[1:3, self.driven] += 1e-3 * (x[self.drive_columns] < self.drive_needs * (1 - 1e-6))
        misfit[3] = np.abs(net) + burnt
        return np.where(modes & MODES[:, None] != 0, misfit, np.inf)

    def nearest_modes(self, modes: Ints, x: Floats) -> Ints:
        """For each link, the one of `modes` that x comes closest to satisfying."""
        return MODES[np.maximum(self.misfit(modes, x), _TINY).argmin(axis=0)]

    def power_tangents(self, modes: Ints, x: Floats) -> tuple[Ints, Floats, Floats]:
        """The power limits, outlet ≤ `ratio_reach`(flow)·inlet in squared pressures, linearised at x.

        Returns the columns and coefficients of (outlet, inlet, flow), each of shape (3, powered links), and
        the right-hand sides, which are infinite unless the link is compressing.
        """
        link = self.powered
        side = (modes[link] == REVERSE).astype(int)
        inlet, outlet, column = self.inlet[side, link], self.outlet[side, link], self.columns[1 + side, link]
        # Below this flow the ratio limit binds first, and the tangent taken there stays clear of it.
        knee = self.power[link] / (self.max_squared_ratio[link] ** self.exponent - 1)
        flow = np.maximum(np.abs(self.net_flow(x)[link]), knee)
        base = 1 + self.power[link] / flow
        reach = base ** (1 / self.exponent)
        slope = x[inlet] * reach / base * self.power[link] / (self.exponent * flow**2)
        active = (modes[link] == FORWARD) | (modes[link] == REVERSE)
        coefficients = np.array([np.ones(len(link)), -reach, slope])
        return np.array([outlet, inlet, column]), coefficients, np.where(active, slope * flow, np.inf)

    def power_excess(self, modes: Ints, x: Floats) -> float:
        """The most by which a squared outlet pressure at x exceeds what its station's power allows."""
        if not len(self.powered):
            return 0.0
        excess = x[self.outlet] - self.ratio_reach(x[self.columns[1:]]) * x[self.inlet]
        return float(excess[modes == MODES[1:3, None]].max(initial=0.0))
