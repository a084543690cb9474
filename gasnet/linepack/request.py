"""The inputs of a time step (`Setting`, `Request`) and its result (`Step`)."""

from dataclasses import dataclass, field

import numpy as np

from gasnet.data.network import Floats, Ints, Network
from gasnet.data.state import ACTIVE
from gasnet.linepack.pipework import Pack
from solvers.blocks import Block

TOLERANCE_BAR = 5e-4  # of the pipe law, over one segment
STEADY_H = 100.0  # a steady state's objective counts linepack as a flow, spread over this many hours


@dataclass(frozen=True, eq=False)
class Setting:
    """The network, its outages and the rule for minimum pressures, which hold throughout a step."""

    network: Network
    amounts: Floats  # as `Layout.amounts` gives
    delivery_rule: bool = False
    duration_h: float = 1.0  # infinite for a steady state


@dataclass(frozen=True, eq=False)
class Consumer:
    """A block of linear rows in MW that takes the plants' output, such as an electric grid."""

    block: Block
    gain: Floats
    plants: Ints  # for each plant, a column that is at most its output
    # A station of `stations` compresses only while its column of `drives` is at its upper bound.
    stations: Ints = field(default_factory=lambda: np.zeros(0, dtype=np.int64))
    drives: Ints = field(default_factory=lambda: np.zeros(0, dtype=np.int64))


@dataclass(frozen=True, eq=False)
class Request:
    """The objective of a step, and any limits beyond the network's own.

    Each `_gain` is the objective's coefficient on one kind of flow, per MWh. The sum is maximised.
    """

    supply_gain: Floats | float = 0.0
    owed_gain: Floats | float = 0.0  # added to `supply_gain` for gas within a take-or-pay contract
    served_gain: Floats | float = 0.0
    output_gain: Floats | float = 0.0
    fuel_gain: float = 0.0
    firm_gain: Floats | float = 0.0  # added to `fuel_gain` for a plant's firm gas
    target_nm3: float | None = None  # the working pipes' linepack to aim for; by default, that at the start
    below_gain: float = 0.0  # of linepack up to the target
    above_gain: float = 0.0  # of linepack above the target
    supply_nm3_h: Floats | float = np.inf
    served_nm3_h: Floats | float = np.inf
    class_nm3_h: Floats | float = np.inf  # by `Demands.service_class`
    output_mw: Floats | float = np.inf
    consumer: Consumer | None = None


@dataclass(frozen=True, eq=False)
class Step:
    """The result of a time step: the pressures at its end, and the flows that hold throughout it."""

    pack: Pack
    link_flow_nm3_h: Floats
    supply_nm3_h: Floats
    served_nm3_h: Floats
    fuel_nm3_h: Floats
    output_mw: Floats
    units_on: Ints
    columns: Floats  # the values of the consumer's columns
    delivery_rule: bool
    overpressure_bar: float  # the largest unavoidable excess over a node's maximum pressure

    def station_fuel_nm3_h(self, network: Network) -> float:
        """The gas that the running compressor stations burn."""
        return float(
            network.links.fuel_fraction @ (abs(self.link_flow_nm3_h) * (self.pack.link_mode & ACTIVE > 0))
        )
