"""The merit-order dispatch of a single hour, without store levels."""

from collections import defaultdict
from dataclasses import replace

import numpy as np

from coupling.operation.hourly.running import Tranches, shared
from coupling.operation.operator import Operator
from coupling.operation.schedule.gas_stores import GasStores
from coupling.operation.screening.batch_dispatch import BatchDispatch
from coupling.states.hours import Hours
from gasnet.data.network import Floats


def merit_outputs_mw(
    batch_dispatch: BatchDispatch, operator: Operator, hours: Hours, fleet_mw: Floats
) -> dict[str, float]:
    """Each generator's output by id, in the first of `hours`. `fleet_mw` is each non-gas row's capacity.

    `operator` dispatches by cost. The electric stores are idle, and each gas store can give its whole flow.
    """
    merit, variant, count = operator.merit, operator.sites.variant, operator.gas_count
    assert merit is not None
    tranches, idle = Tranches(merit, fleet_mw[:, None]), np.zeros(len(operator.stores) - count)
    stores = idle, idle, np.ones((2, len(idle))), np.zeros(len(operator.groups))
    hour, level, state = batch_dispatch.hour(tranches.split(hours), 0, *stores)
    gas = None
    if variant.levels:
        network, none = variant.levels.network_of(level), np.zeros(count)
        supply = np.array([network.supplies.ids.index(each.id) for each in operator.components[:count]], int)
        gas = GasStores(network, supply, none > 0, none, none + np.inf, none, none, none)
    running = operator.settle(replace(hour, stock_rank=idle), level, state, gas).running
    assert running is not None
    infeed_mw = running.infeed_mw[:, None]
    outputs_mw = np.append(
        tranches.fleet_outputs_mw(infeed_mw),
        shared(infeed_mw[: len(variant.plants)], hour.plant_mw[:, None], merit.plant_class),
    )
    by_id = defaultdict[str, float](float)
    for each, output_mw in zip((*variant.fleet, *variant.plants), outputs_mw.tolist(), strict=True):
        by_id[each.part_of or each.id] += output_mw
    return by_id
