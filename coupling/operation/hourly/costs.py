"""The costs that the compiled loop reads under merit order, and how closely it searches for the least."""

from typing import NamedTuple

import numpy as np

from coupling.operation.operator import Operator
from coupling.system.merit_order import GAS_WEIGHT, gas_prices
from electric.dense_hour import GridBlock
from gasnet.compiled.model import GasModel
from gasnet.data.network import Floats, Ints, Network
from solvers.kernels import Records, record_type

# As shares of the throughput: the costs that count as equal, on a small network and on a large one.
_TOLERANCE, _LARGE_TOLERANCE = 1e-6, 1e-4

# Money is in MW at the typical price, but for that price itself.
_SEARCH = record_type("typical_per_mwh fuel_toll tolerance_mw")


class Costs(NamedTuple):
    """The costs under merit order. Without it, there are no infeeds and the gains are 0."""

    gain: Floats  # by column of the coupled program: minus its cost, and minus its tie weight
    price: Floats  # by supply: the price of a MWh, and the charge on a contracted MWh that is not taken
    infeed_column: Ints
    search: Records  # one record


def costs_of(operator: Operator, network: Network, coupled: GasModel, block: GridBlock) -> Costs:
    """The parts of the goals that are the same in every hour."""
    gain, supplies, search = np.zeros(coupled.program.gain.shape), network.supplies, np.zeros(1, _SEARCH)
    price = np.array([supplies.cost_per_mwh, supplies.untaken_cost_per_mwh], dtype=float)
    if (merit := operator.merit) is None:
        return Costs(gain, price, np.zeros(0, np.int64), search)
    own = np.r_[: block.first_served, block.first_supply : block.first_take]
    infeeds, (offered, rebate) = len(coupled.program.x) - block.columns + own, gas_prices(network)
    gain[:, infeeds] = -merit.cost_per_mwh / merit.typical_per_mwh, -merit.place_weight
    for name, cost in ("column", offered), ("contract_column", offered - rebate):
        exists = (columns := coupled.supply[name]) >= 0
        gain[0, columns[exists]], gain[1, columns[exists]] = (
            -cost[exists] / merit.typical_per_mwh,
            -GAS_WEIGHT,
        )
    is_large, status = bool(operator.gas_scheduler and not operator.gas_scheduler.is_small), coupled.status
    search["typical_per_mwh"] = merit.typical_per_mwh
    search["fuel_toll"] = network.transport_toll_per_mwh / merit.typical_per_mwh
    search["tolerance_mw"] = status["throughput_mw"] * (_LARGE_TOLERANCE if is_large else _TOLERANCE)
    return Costs(gain, price, infeeds, search)
