"""Every store as one array of records: gas, plants' stocks, backup fuel, batteries and deferred load.

Gas is in Nm³ and all else in MWh. Demand response is a store whose level is minus the load that waits.
"""

from math import inf

import numpy as np
from numpy.typing import NDArray

from coupling.system.resources import BackupTank, Battery, DemandResponse, Inventory, Stock
from coupling.system.system import Component
from coupling.system.variant import Variant
from gasnet.data.state import layout_of

GAS, STOCK, BACKUP, BATTERY, DEFERRAL = range(5)  # in the order in which they give
_FIELDS = (
    "kind",
    "price",  # orders the stores of one kind: the cost of gas, or a battery's class of losses
    "most_out",
    "most_in",
    "low",
    "high",
    "start",
    "in_share",
    "out_share",
    "window_h",
)
Stores = NDArray[np.void]
# Between closer round-trip efficiencies, keeping every store's output available matters more than losses.
_LIKE_EFFICIENCY = 0.8


def _loss_class(variant: Variant, efficiency: float) -> int:
    """A battery's class by round-trip efficiency, from 0 for the best. Like efficiencies share a class."""
    models = [each.model for each in variant.storage if isinstance(each.model, Battery)]
    efficiencies = [each.charge_efficiency * each.discharge_efficiency for each in models]
    loss_class, best = 0, max(efficiencies)
    while efficiency < _LIKE_EFFICIENCY * best:
        loss_class, best = loss_class + 1, max(e for e in efficiencies if e < _LIKE_EFFICIENCY * best)
    return loss_class


def _nominal(variant: Variant, store: Component) -> tuple[float, ...]:
    match store.model:
        case Inventory(capacity, share, _, _, injection):
            assert variant.network is not None
            supplies = variant.network.supplies
            price, flow = (
                each[supplies.ids.index(store.id)]
                for each in (supplies.cost_per_mwh, supplies.max_flow_nm3_h)
            )
            return GAS, price, flow, injection, 0, capacity, share * capacity, 1, 1, inf
        case Stock(energy_mwh, _, _, share):
            return STOCK, 0, store.unit_mw, 0, 0, energy_mwh, share * energy_mwh, 1, 1, inf
        case BackupTank(energy_mwh, _, share):
            return BACKUP, 0, store.capacity_mw, 0, 0, energy_mwh, share * energy_mwh, 1, 1, inf
        case Battery(charge_mw, mwh, charging, discharging, share):
            loss_class = _loss_class(variant, charging * discharging)
            return (
                BATTERY,
                loss_class,
                store.unit_mw,
                charge_mw,
                0,
                mwh,
                share * mwh,
                charging,
                discharging,
                inf,
            )
        case DemandResponse(payback_mw, energy_mwh, payback_h):
            return DEFERRAL, 0, store.unit_mw, payback_mw, -energy_mwh, 0, 0, 1, 1, payback_h
    raise TypeError(store.model)


def _record(variant: Variant, store: Component) -> tuple[float, ...]:
    """A store's record, in the order of `_FIELDS`. A limit that varies has its highest value here."""
    record = dict(zip(_FIELDS, _nominal(variant, store), strict=True))
    for field, name in zip(("most_out", "most_in", "high"), store.limit_profiles, strict=True):
        record[field] *= variant.system.profile(name).max() if name else 1
    return tuple(record.values())


def _gas_node_marks(variant: Variant) -> dict[str, float]:
    """For supplies and plants: a number that tells their nodes apart by what is near, and not by any name."""
    if (network := variant.network) is None:
        return {}
    layout, pipes, links = layout_of(network), network.pipes, network.links
    there = np.array([variant.has(each) for each in variant.system.gas_components])
    marks = network.nodes.min_pressure_bar + np.pi * network.nodes.max_pressure_bar
    np.add.at(marks, network.demands.node, np.sqrt(network.demands.flow_nm3_h))
    np.add.at(marks, network.supplies.node, np.cbrt(network.supplies.max_flow_nm3_h) * there[layout.supplies])
    np.add.at(
        marks, network.plants.node, network.plants.unit_mw * network.plants.count * there[layout.plants]
    )
    ends = np.append(pipes.from_node, links.from_node), np.append(pipes.to_node, links.to_node)
    sizes = np.where(
        links.is_capacity_only, np.log1p(links.max_flow_nm3_h - links.min_flow_nm3_h), links.max_ratio
    )
    weights = np.append(np.log1p(pipes.weymouth_k), sizes) * there[: layout.links.stop]
    for _ in range(3):
        heard = (np.bincount(a, weights * np.sqrt(marks[b]), len(marks)) for a, b in (ends, ends[::-1]))
        marks = np.round(marks + sum(heard), 6)
    at = np.append(network.supplies.node, network.plants.node)
    return dict(zip(network.supplies.ids + network.plants.ids, marks[at].tolist(), strict=True))


def stores_of(variant: Variant) -> tuple[list[Component], Stores]:
    """The variant's stores and their records.

    They are sorted by what they are and where, so that ties in rank do not depend on the order of rows.
    """
    marks, buses = _gas_node_marks(variant), variant.system.grid.grid.buses.ids if variant.system.grid else ()

    def key(store: Component) -> tuple[object, ...]:
        bus = buses.index(store.bus) if store.bus in buses else -1
        own = repr((store.model, store.outage, store.maintenance, store.profile, store.stocking))
        return _record(variant, store), bus, marks.get(store.id, 0.0), own

    backed = (plant for plant in variant.plants if plant.model and variant.has(plant))
    stores = sorted([*variant.inventories, *backed, *variant.storage], key=key)
    return stores, np.array(
        [_record(variant, each) for each in stores], dtype=[(name, float) for name in _FIELDS]
    )
