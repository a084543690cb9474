"""A variant's stores as one array of records, in the order in which they are drawn on.

Compiled code reads these records. The kinds of store themselves are in `store_kinds.py`.
"""

import numpy as np
from numpy.typing import NDArray

from coupling.system.store_kinds import EmergencySupply, Limits, Traits
from coupling.system.system import Component
from coupling.system.variant import Variant
from gasnet.data.state import layout_of

# Stores are sorted by these fields in turn. `price` ranks the stores of one `order`: it is the cost of their
# gas, their class of efficiency, or an emergency step's rank. `start` is the initial level. The other fields
# of `Limits` follow.
_LEADING = "order", "price", "most_out", "most_in", "low", "high", "start"
_NUMBERS = *_LEADING, *(name for name in Limits._fields if name not in (*_LEADING, "initial_share"))
_RECORD = np.dtype([(n, float) for n in _NUMBERS] + [(n, bool) for n in Traits._fields], align=True)
Stores = NDArray[np.void]
# Round-trip efficiencies within this ratio form one class. Within a class, keeping every store's output
# available matters more than losses.
_LIKE_EFFICIENCY = 0.8


def _loss_class(variant: Variant, component: Component) -> int:
    """A store's class of round-trip efficiency among those of its order, from 0 for the best."""

    def round_trip(limits: Limits) -> float:
        return limits.in_share * limits.out_share

    store = component.store
    peers = [round_trip(each.store.limits) for each in variant.stores if each.store.order == store.order]
    loss_class, best = 0, max(peers)
    while round_trip(store.limits) < _LIKE_EFFICIENCY * best:
        loss_class, best = loss_class + 1, max(each for each in peers if each < _LIKE_EFFICIENCY * best)
    return loss_class


def _record(variant: Variant, component: Component) -> tuple[float, ...]:
    """A store's record. A limit that varies with a profile has its highest value here."""
    store, limits = component.store, component.store.limits
    record = limits._asdict() | {"order": store.order, "start": limits.initial_share * limits.high}
    if store.traits.holds_gas:
        assert variant.network is not None
        supplies = variant.network.supplies
        own = supplies.ids.index(component.id)
        record |= {"price": supplies.cost_per_mwh[own], "most_out": supplies.max_flow_nm3_h[own]}
    elif isinstance(store, EmergencySupply):
        record |= {"price": store.place, "most_out": component.unit_mw}
    else:
        most_mw = component.capacity_mw if store.traits.is_backup_fuel else component.unit_mw
        record |= {"price": _loss_class(variant, component), "most_out": most_mw}
    for field, name in zip(("most_out", "most_in", "high"), component.limit_profiles, strict=True):
        record[field] *= variant.system.profile(name).max() if name else 1
    return *(record[name] for name in _NUMBERS), *store.traits


def gas_node_marks(variant: Variant) -> dict[str, float]:
    """By id of supply or plant: a hash of the network around its node, which depends on no id or row order.

    It breaks ties between otherwise equal components. Each node starts from its own pressures and flows, and
    adds those of its neighbours three times.
    """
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
        from_neighbours = (
            np.bincount(a, weights * np.sqrt(marks[b]), len(marks)) for a, b in (ends, ends[::-1])
        )
        marks = np.round(marks + sum(from_neighbours), 6)
    at = np.append(network.supplies.node, network.plants.node)
    return dict(zip(network.supplies.ids + network.plants.ids, marks[at].tolist(), strict=True))


def stores_of(variant: Variant) -> tuple[list[Component], Stores]:
    """The variant's stores in their order of use, and their records.

    Ties are broken by the stores' properties and location, so the order does not depend on that of the case's
    rows.
    """
    marks, buses = gas_node_marks(variant), variant.system.grid.grid.buses.ids if variant.system.grid else ()

    def key(store: Component) -> tuple[object, ...]:
        bus = buses.index(store.bus) if store.bus in buses else -1
        own = repr((store.model, store.outage, store.maintenance, store.profile, store.stocking))
        return _record(variant, store), bus, marks.get(store.id, 0.0), own

    stores = sorted(variant.stores, key=key)
    return stores, np.array([_record(variant, each) for each in stores], _RECORD)
