"""Reliability impacts: the lost load that one more MW avoids, hour by hour and summed for each resource."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from coupling.indices.weighted_sums import sum_by
from coupling.operation.schedule.gas_schedule import HIGH, LOW, VALUE
from coupling.studies.marginal.increments import Increments
from coupling.system.system import Component
from electric.capacity import LOSS_THRESHOLD_MW
from gasnet.data.network import Floats, Ints

GAP_SHARE = 0.05  # an optimality gap above this share of an increment leaves its effect unproven
# Gives two shares by hour for a resource: the availability of a new unit like it, and of its existing units.
Availability = Callable[[Component], tuple[Floats, Floats]]


@dataclass(eq=False)
class HourlyImpacts:
    """For some hours: the MWh of lost load, then or later, that one more MW in that hour avoids."""

    firm: Floats  # of perfect capacity
    unproven_impacts: Floats  # two rows, from `unproven_impacts`
    nodes: dict[int, Floats]  # of perfect capacity at each node that has a resource
    test_units: list[Floats] = field(default_factory=list)  # each with rows for VALUE, LOW and HIGH
    # By id: rows for a new store like it and for its enlargement, counted in the hour of the avoided loss.
    stores: dict[str, Floats] = field(default_factory=dict)
    # By id, under merit order: the impact of a generator's MW, which runs only while dearer generators do.
    at_cost: dict[str, Floats] = field(default_factory=dict)


class FirmSums(NamedTuple):
    """The impact of perfect capacity, summed over hours. `FirmSums(*array)` names an array's rows."""

    impact: Floats
    uncertain: Floats  # the part of it that an optimal gas dispatch might not have
    possible: Floats  # what an optimal gas dispatch might add to it
    squares: Floats  # the sum of squared weighted impacts, for the effective number of events


class ResourceSums(NamedTuple):
    """The impacts of one MW of a resource, summed over hours. `ResourceSums(*array)` names an array's rows.

    `available`, `at_bus` and `new` are impacts of a new unit. Each adds a limit to the one before, and `new`
    has them all, including fuel and energy.
    """

    available: Floats  # with its outages and profile, but placed like the perfect capacity
    at_bus: Floats  # at its own bus, with unlimited fuel and energy at no cost
    new: Floats
    new_low: Floats
    new_high: Floats
    enlarged: Floats  # one MW added to the existing units
    enlarged_low: Floats
    enlarged_high: Floats


def no_impacts(increments: Increments, samples: int) -> Floats:
    """Zeros, with the rows of `FirmSums` and then those of each resource's `ResourceSums`."""
    return np.zeros((len(FirmSums._fields) + len(ResourceSums._fields) * len(increments.resources), samples))


def split(impacts: Floats) -> tuple[FirmSums, Floats]:
    """Split a `no_impacts` array into views: `FirmSums`, and an array by resource, field and sample."""
    firm, others = np.split(impacts, [len(FirmSums._fields)])
    return FirmSums(*firm), others.reshape(-1, len(ResourceSums._fields), impacts.shape[1])


def unproven_impacts(increments: Increments, lost_mw: Floats, avoided: Floats) -> Floats:
    """The effect of optimality gaps on the impact of perfect capacity, as two rows by hour.

    Row 0 is the impact that an optimal dispatch might not have, and row 1 the impact that it might add.
    `lost_mw` has the value, low and high of each hour's loss, and `avoided` what a perfect MW saves of it. On
    one node only the existence of a loss matters. On a grid, its size may also change where a MW helps.
    """
    is_unproven = lost_mw[:, HIGH] - lost_mw[:, LOW] > GAP_SHARE * increments.step_mw
    is_lost = lost_mw > LOSS_THRESHOLD_MW
    if increments.is_pooled:
        is_unproven &= ~is_lost[:, LOW]
    return np.array([abs(avoided), is_lost[:, HIGH] & ~is_lost[:, VALUE]]) * is_unproven


def bounded(
    value: Floats, low: Floats | float, high: Floats | float, at_bus: Floats, is_proven: Floats
) -> Floats:
    """A test unit's impact, as rows for VALUE, LOW and HIGH.

    Where it is not proven, it lies between `low` and `high`, and between none and all of `at_bus`.
    """
    least, most = np.minimum(at_bus, 0), np.maximum(at_bus, 0)
    low, high = np.clip(low, least, most), np.clip(high, least, most)
    return np.where(is_proven, value, [np.clip(value, low, high), low, high])


def summed(
    increments: Increments,
    hourly: HourlyImpacts,
    availability: Availability,
    sample: Ints,
    samples: int,
    weight: Floats | float = 1.0,
) -> Floats:
    """Sum the hours' impacts by their `sample`, in the layout of `no_impacts`. The squares stay zero."""

    def total(*series: Floats) -> list[Floats]:
        return [sum_by(sample, each * weight, samples) for each in series]

    firm, by_resource = split(impacts := no_impacts(increments, samples))
    firm.impact[:], firm.uncertain[:], firm.possible[:] = total(hourly.firm, *hourly.unproven_impacts)
    plants = {each.id for each in increments.plants}
    for resource, sums in zip(increments.resources, by_resource, strict=True):
        (new, own), at_bus = availability(resource), hourly.nodes[increments.node_of(resource)]
        if resource.id in hourly.stores:
            ranges = [each for impact in hourly.stores[resource.id] for each in [impact] * 3]
        else:
            ends = (
                hourly.test_units[increments.test_unit_of(resource)]
                if resource.id in plants
                else [hourly.at_cost.get(resource.id, at_bus)] * 3
            )
            ranges = [share * end for share in (new, own) for end in ends]
        sums[:] = total(new * hourly.firm, new * at_bus, *ranges)
    return impacts
