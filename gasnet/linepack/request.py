"""What a step is asked to do, and what it did."""

from dataclasses import dataclass, field
from functools import lru_cache

import numpy as np

from gasnet.data.network import Floats, Ints, Network
from gasnet.data.state import ACTIVE
from gasnet.linepack.pipework import Pack
from solvers.blocks import Block

TOLERANCE_BAR = 5e-4  # of the law of friction, over one segment
STEADY_H = 100.0  # in a steady state, linepack weighs as if it were released over so long


@dataclass(frozen=True, eq=False)
class Setting:
    """The network as it is throughout a step."""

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
    """Limits beside the network's own, and the gains whose sum is maximised: all per MWh."""

    supply_gain: Floats | float = 0.0
    owed_gain: Floats | float = 0.0  # on top of that, for gas that is owed under a contract
    served_gain: Floats | float = 0.0
    output_gain: Floats | float = 0.0
    fuel_gain: float = 0.0
    firm_gain: Floats | float = 0.0  # on top of that, for a plant's firm gas
    target_nm3: float | None = None  # of the working pipes; by default, what they start with
    below_gain: float = 0.0  # of linepack up to the target
    above_gain: float = 0.0  # and beyond it
    supply_nm3_h: Floats | float = np.inf
    served_nm3_h: Floats | float = np.inf
    class_nm3_h: Floats | float = np.inf  # by `classes_of`
    output_mw: Floats | float = np.inf
    consumer: Consumer | None = None


@dataclass(frozen=True, eq=False)
class Step:
    """The pressures at its end, and the flows that hold throughout."""

    pack: Pack
    link_flow_nm3_h: Floats
    supply_nm3_h: Floats
    served_nm3_h: Floats
    fuel_nm3_h: Floats
    output_mw: Floats
    units_on: Ints
    columns: Floats  # the consumer's
    delivery_rule: bool
    overpressure_bar: float  # by which no operation could keep a node under its maximum

    def station_fuel_nm3_h(self, network: Network) -> float:
        """What the running stations burn."""
        return float(
            network.links.fuel_fraction @ (abs(self.link_flow_nm3_h) * (self.pack.link_mode & ACTIVE > 0))
        )


@lru_cache(maxsize=64)
def classes_of(network: Network) -> Ints:
    """For each demand, a number that it shares with those of its priority and price."""
    demands = network.demands
    return np.unique([demands.priority, demands.price_per_mwh], axis=1, return_inverse=True)[1].ravel()
