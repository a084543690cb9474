"""A gas network as arrays, in the units of the case format.

Each class mirrors one kind of component, with one array entry per component. Nodes are referred to by
position. A missing limit is infinite.
"""

import hashlib
from dataclasses import dataclass, fields, is_dataclass
from enum import IntFlag
from functools import cached_property
from typing import Literal

import numpy as np
from numpy.typing import NDArray

from gasnet.errors import ExtensionError

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]
Bools = NDArray[np.bool_]


class Mode(IntFlag):
    """How a link runs. A set of modes is their bitwise union."""

    OPEN = 1  # either direction, no fuel: a station's bypass. Equal pressures, except on a capacity link
    FORWARD = 2  # compressing or regulating, with flow from `from_node` to `to_node`
    REVERSE = 4  # the same, with the two ends swapped
    CLOSED = 8  # no flow, and the pressures are not tied


@dataclass(frozen=True, eq=False)
class Nodes:
    """The junctions of the network and their pressure limits, with one entry for each in every array."""

    ids: tuple[str, ...]
    min_pressure_bar: Floats
    max_pressure_bar: Floats
    # Nodes that have no pressure, if there are any. Only capacity links reach them, so no constraint reads
    # their pressure, and their limits here are placeholders.
    zones: frozenset[str] | None = None


@dataclass(frozen=True, eq=False)
class Pipes:
    """Pipes and resistors: f·|f| = weymouth_k·(p_from² − lift·p_to²)."""

    ids: tuple[str, ...]
    kinds: tuple[str, ...]  # "pipe" or "resistor"
    from_node: Ints
    to_node: Ints
    weymouth_k: Floats  # (Nm³/h)²/bar², corrected for slope
    lift: Floats  # 1 on level ground, above 1 uphill
    min_flow_nm3_h: Floats  # at most 0
    max_flow_nm3_h: Floats  # at least 0


@dataclass(frozen=True, eq=False)
class Links:
    """Compressor stations, valves and other edges without friction. They differ in their allowed modes."""

    ids: tuple[str, ...]
    kinds: tuple[str, ...]  # "compressor", "control_valve", "valve", "short_pipe" or "capacity_link"
    from_node: Ints
    to_node: Ints
    modes: Ints
    count: Ints  # compressor units; 1 for the other kinds
    min_flow_nm3_h: Floats  # at most 0, in every mode
    max_flow_nm3_h: Floats  # at least 0, in every mode
    min_ratio: Floats  # outlet over inlet pressure
    max_ratio: Floats
    fuel_fraction: Floats
    unit_max_flow_nm3_h: Floats
    unit_max_power_mw: Floats  # power put into the gas, after the unit's losses
    min_inlet_pressure_bar: Floats
    max_outlet_pressure_bar: Floats

    @cached_property
    def is_compressor(self) -> Bools:
        """Whether each link is a compressor station."""
        return np.array([kind == "compressor" for kind in self.kinds], dtype=bool)

    @cached_property
    def is_capacity_only(self) -> Bools:
        """Capacity links carry any flow within their limits, whatever the pressures at their ends."""
        return np.array([kind == "capacity_link" for kind in self.kinds], dtype=bool)


@dataclass(frozen=True, eq=False)
class Supplies:
    """The sources of gas, such as imports, fields and stores, with one entry for each in every array."""

    ids: tuple[str, ...]
    node: Ints
    max_flow_nm3_h: Floats  # finite
    cost_per_mwh: Floats  # with every toll paid on entry
    min_flow_nm3_h: Floats  # a contract, not a physical limit: gas left untaken below it is charged
    untaken_cost_per_mwh: Floats


@dataclass(frozen=True, eq=False)
class Demands:
    """The gas customers other than power plants, with one entry for each in every array."""

    ids: tuple[str, ...]
    node: Ints
    flow_nm3_h: Floats
    price_per_mwh: Floats
    priority: Floats  # multiplies the shortfall penalty

    @cached_property
    def service_class(self) -> Ints:
        """For each demand, a number that it shares with the demands of the same priority and price."""
        return np.unique([self.priority, self.price_per_mwh], axis=1, return_inverse=True)[1].ravel()

    @cached_property
    def priorities(self) -> Floats:
        """The distinct priorities, the highest first. The demands of one priority are a priority class."""
        return np.unique(self.priority)[::-1]

    def by_priority(self, flows: Floats) -> Floats:
        """Sum flows by demand, along the last axis, into flows for each of `priorities`."""
        return flows @ (self.priority[:, None] == self.priorities)


@dataclass(frozen=True, eq=False)
class Curve:
    """One unit's operating points, by strictly rising output. Fuel is linear between them."""

    output_mw: Floats
    fuel_mw: Floats


@dataclass(frozen=True, eq=False)
class Service:
    """The terms on which each plant gets its gas. What is not firm is interruptible."""

    firm_nm3_h: Floats
    priority: Floats  # multiplies the shortfall penalty on firm gas
    min_pressure_bar: Floats  # while it burns any


@dataclass(frozen=True, eq=False)
class Plants:
    """The gas-fired power plants. Each has `count` identical units with one efficiency curve."""

    ids: tuple[str, ...]
    node: Ints
    count: Ints
    curves: tuple[Curve, ...]
    terms: Service | None = None
    # For each plant that is a derated part, as in `derated_units.py`: its index, its owner's, and its share.
    parts: tuple[tuple[int, int, float], ...] | None = None

    @cached_property
    def service(self) -> Service:
        """The plants' terms of service, which are all zero if the case gives none."""
        return self.terms or Service(*np.zeros((3, len(self.ids))))

    @cached_property
    def unit_mw(self) -> Floats:
        """The rating of one unit of each plant."""
        return np.array([curve.output_mw[-1] for curve in self.curves], dtype=float)

    @cached_property
    def most_units(self) -> int:
        """The number of units in the plant that has most."""
        return int(self.count.max(initial=0))

    @cached_property
    def curve_table(self) -> Floats:
        """Output and fuel in MW, each by plant and point. A shorter curve repeats its last point."""
        table = np.zeros((2, len(self.ids), max((len(curve.output_mw) for curve in self.curves), default=1)))
        for index, curve in enumerate(self.curves):
            points = np.minimum(np.arange(table.shape[2]), len(curve.output_mw) - 1)
            table[:, index] = curve.output_mw[points], curve.fuel_mw[points]
        return table


@dataclass(frozen=True, eq=False)
class SideConstraints:
    """A user's linear constraints, scaled to MW. The coefficients are by constraint and component."""

    names: tuple[str, ...]
    supply: Floats  # for each Nm³/h
    served: Floats  # for each Nm³/h. Demands beyond its columns are injections into store, and do not count.
    output: Floats  # for each MW
    fuel: Floats  # for each Nm³/h
    lower_mw: Floats
    upper_mw: Floats

    @cached_property
    def coefficients(self) -> Floats:
        """The whole matrix, with columns for the supplies, demands, outputs and fuel, in that order."""
        return np.hstack([self.supply, self.served, self.output, self.fuel])

    @cached_property
    def are_caps(self) -> bool:
        """Whether all the constraints are upper limits, which taking less gas can never violate."""
        return bool(
            (self.coefficients >= 0).all() and (self.lower_mw <= 0).all() and (self.upper_mw >= 0).all()
        )

    def values_mw(
        self, supply_nm3_h: Floats, served_nm3_h: Floats, output_mw: Floats, fuel_nm3_h: Floats
    ) -> Floats:
        """The value of each constraint's expression at these flows."""
        served_nm3_h = served_nm3_h[: self.served.shape[1]]
        return self.coefficients @ np.concatenate([supply_nm3_h, served_nm3_h, output_mw, fuel_nm3_h])


@dataclass(frozen=True)
class Extension:
    """A user's function of the Pyomo model that is more than linear side constraints."""

    digest: str  # of its source, and of the model that it makes of the intact network
    pickled: bytes
    changes_objective: bool


@dataclass(frozen=True, eq=False)
class Network:
    """A gas network with its plants and prices. It is immutable, and equal to any with the same content."""

    nodes: Nodes
    pipes: Pipes
    links: Links
    supplies: Supplies
    demands: Demands
    plants: Plants
    heating_value_kwh_per_nm3: float
    electricity_price_per_mwh: float
    shortfall_penalty_per_mwh: float
    transport_toll_per_mwh: float  # paid on gas delivered to demands and plants
    # Compression takes head_mw_per_nm3_h·flow·(ratio^head_exponent − 1).
    head_mw_per_nm3_h: float
    head_exponent: float
    objective: Literal["profit", "generation"] = "profit"
    minimum_pressure: Literal["all", "delivery"] = "all"
    candidates: frozenset[str] = frozenset()  # absent unless a state builds them
    side_constraints: SideConstraints | None = None
    extension: Extension | None = None

    @property
    def has_only_caps(self) -> bool:
        """Whether the user's additions are all upper limits, so that serving less gas is always allowed."""
        return self.extension is None and (self.side_constraints is None or self.side_constraints.are_caps)

    @cached_property
    def component_ids(self) -> tuple[str, ...]:
        """Everything that can fail, in the order that states use."""
        return self.pipes.ids + self.links.ids + self.supplies.ids + self.plants.ids

    @property
    def maximises_output(self) -> bool:
        """Whether the optimal dispatch gives the plants the most total output that the customers leave."""
        return self.objective == "generation" and self.plants.terms is None

    @cached_property
    def fingerprint(self) -> str:
        """A hash of the network's whole content."""
        return hashlib.sha256(repr(_plain(self)).encode()).hexdigest()

    # Equal by content, so that caches still hit after a network has crossed to another process.
    def __eq__(self, other: object) -> bool:
        return isinstance(other, Network) and self.fingerprint == other.fingerprint

    def __hash__(self) -> int:
        return hash(self.fingerprint)


def infeasible_extension(network: Network, state: tuple[tuple[int, float], ...]) -> ExtensionError:
    """The error for a state in which the extension leaves no operating point."""
    out = [network.component_ids[position] for position, _ in state]
    out = [name for name in out if name not in network.candidates]
    where = f"with {', '.join(out)} wholly or partly out" if out else "even with nothing out"
    return ExtensionError(
        f"The extension is infeasible: no gas dispatch meets its constraints {where}. They must hold in "
        "every state, so relax them, or let them be broken at a cost in the objective."
    )


def _plain(value: object) -> object:
    if is_dataclass(value):
        # Fields that are None are left out, so that a new field keeps the fingerprints of stored checkpoints.
        return [_plain(part) for field in fields(value) if (part := getattr(value, field.name)) is not None]
    if isinstance(value, tuple | frozenset):
        return [_plain(item) for item in (value if isinstance(value, tuple) else sorted(value))]
    return value.tolist() if isinstance(value, np.ndarray | np.generic) else value
