"""The energy, fuel and cost of each generator and of the system, in a sequential run under merit order."""

from dataclasses import replace
from math import inf

import numpy as np

from coupling.indices.estimator import Rows
from coupling.indices.registry import GAS_BURN, RUNNING_COST
from coupling.indices.sampled_years import SampledYears
from coupling.states.means import Mean
from coupling.system.variant import Variant
from gasnet.data.network import Floats

ENERGY, FUEL, COST, LEAST_COST = range(4)  # the columns of `Measures.running`


def running_means(sample: SampledYears, sums: Floats) -> dict[str, Mean]:
    """The system's running cost and gas burn, from the sums of `Measures.running`, if there are any."""
    if not len(sums):
        return {}
    cost = sample.ordinary_mean(sums[-1, [COST, LEAST_COST]])
    return {RUNNING_COST: cost, GAS_BURN: _not_negative(sample.ordinary_mean(sums[-1, [FUEL]]))}


def _not_negative(mean: Mean) -> Mean:
    return replace(mean, limits=(0.0, inf))


def generator_rows(variant: Variant, sample: SampledYears, sums: Floats) -> Rows:
    """The table `by_generator`: each generator's expected energy, gas burn and running cost."""
    rows = []
    for generator, own in zip(variant.generators, sums[:-1], strict=True):
        energy, fuel, cost = map(sample.ordinary_mean, own[:LEAST_COST, np.newaxis])
        rows.append(
            {
                "id": generator.id,
                "capacity_mw": generator.capacity_mw,
                "energy_mwh": _not_negative(energy).estimate(),
                GAS_BURN: _not_negative(fuel).estimate(),
                RUNNING_COST: cost.estimate(),
            }
        )
    return rows
