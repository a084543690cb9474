"""The small additions whose effect on lost load is measured: perfect capacity, gas-fired units and stores."""

from dataclasses import fields, replace
from functools import cached_property, lru_cache

import numpy as np

from coupling.system.sites import Sites
from coupling.system.store_kinds import Store
from coupling.system.system import Component, Outage
from coupling.system.variant import Variant
from coupling.system.wiring import TWIN
from gasnet.data.network import Curve, Floats, Plants, Service
from gasnet.data.state import State

# The size of an increment, as a share of the peak load and at least in MW. With a gas network it must be well
# above the solvers' tolerances. With floors it must likewise be well above their allowance for rounding.
_SHARE_OF_PEAK, _LEAST_MW = 1e-5, 1e-3
_SHARE_OF_PEAK_WITH_GAS, _LEAST_MW_WITH_GAS = 2e-4, 0.2
# Stores of one kind discharge in order of how long they would last. Even a tiny increment can break a tie
# between two, and the resulting jump in lost load must stay small beside the increment's own effect.
_SHARE_OF_PEAK_WITH_RIVAL_STORES = 2e-3
_CERTAIN = Outage((1.0,), (1.0,))


def twin_of(component: Component) -> Component:
    """A copy of the component at the same bus, with a new id and so with independent outages."""
    return replace(component, id=TWIN + component.id)


def _scaled(component: Component, factor: float) -> Component:
    """The component with every power and energy multiplied by `factor`."""
    model, stocking = component.model, component.stocking
    if isinstance(model, Store):
        sizes = [each.name for each in fields(model) if each.name.endswith(("_mw", "_mwh"))]  # type: ignore[arg-type]
        model = replace(model, **{name: getattr(model, name) * factor for name in sizes})  # type: ignore[type-var]
    deliveries = tuple(replace(each, amount=each.amount * factor) for each in stocking.deliveries)
    stocking = replace(stocking, deliveries=deliveries)
    return replace(component, unit_mw=component.unit_mw * factor, model=model, stocking=stocking)


class Increments:
    """The resources of a variant, and the systems that have `step_mw` more of one of them.

    A *test unit* is a gas-fired unit of `step_mw` that never fails, with the gas node, bus, efficiency curve,
    gas contract and backup fuel of a plant, all to scale. Plants that agree in those share one.
    """

    def __init__(self, variant: Variant) -> None:
        self.variant, self.sites, system = variant, Sites(variant), variant.system
        has_tolerances = variant.network or variant.floored_stores
        share, least_mw = (
            (_SHARE_OF_PEAK_WITH_GAS, _LEAST_MW_WITH_GAS) if has_tolerances else (_SHARE_OF_PEAK, _LEAST_MW)
        )
        kinds = [
            each.store.order
            for each in variant.stores
            if not (each.traits.holds_gas or each.is_emergency_step)
        ]
        share = _SHARE_OF_PEAK_WITH_RIVAL_STORES if len(set(kinds)) < len(kinds) else share
        self.step_mw = max(share * float(system.load_mw.max()), least_mw)
        self.fleet, self.plants, self.storage = (
            [
                each
                for each in group
                if variant.has(each) and each.capacity_mw > 0 and not each.is_emergency_step
            ]
            for group in (variant.fleet, variant.plants, variant.storage)
        )
        self.resources = [*self.plants, *self.fleet, *self.storage]
        self.nodes = sorted({self.node_of(each) for each in self.resources})
        has_backup = any(each.traits.is_backup_fuel for each in variant.stores)
        # Whether the gas network's total output is all that the power system sees of it.
        self.is_pooled = self.sites.is_one_node and not (has_backup or (variant.network and variant.drives))
        # Whether a generator's cost decides in which hours it spares a store of fuel or water.
        has_fuel_stores = any(
            each.traits.holds_gas or each.traits.is_generator or each.traits.is_backup_fuel
            for each in variant.stores
        )
        self.costs_matter = system.merit_order and has_fuel_stores
        first: dict[object, Component] = {}
        self._tested_as = {each.id: first.setdefault(self._likeness(each), each) for each in self.plants}
        self.tested = list(first.values())  # the plant that each test unit is modelled on

    def node_of(self, resource: Component) -> int:
        """The node of the grid at which a resource feeds in."""
        return self.sites.wiring.node_of(resource.id)

    def place_of(self, plant: Component) -> int:
        """A plant's position among those of the gas network."""
        assert self.variant.network is not None
        return self.variant.network.plants.ids.index(plant.id)

    def test_unit_of(self, plant: Component) -> int:
        """The number of the test unit that stands for this plant."""
        return self.tested.index(self._tested_as[plant.id])

    def _test_unit(self, plant: Component) -> Component:
        sized = _scaled(twin_of(plant), self.step_mw / plant.capacity_mw)
        return replace(
            sized,
            unit_mw=self.step_mw,
            outage=_CERTAIN,
            process=None,
            candidate=True,
            facility="",
            maintenance=(),
            planned=None,
            profile="",
        )

    def _gas_terms(self, plant: Component) -> tuple[int, Curve, tuple[float, float, float]]:
        """The gas node of a plant's test unit, its curve, and its fields of `Service`."""
        assert self.variant.network is not None
        plants, own = self.variant.network.plants, self.place_of(plant)
        curve, factor, service = plants.curves[own], self.step_mw / plants.unit_mw[own], plants.service
        firm_nm3_h = service.firm_nm3_h[own] * factor / plant.count
        terms = firm_nm3_h, service.priority[own], service.min_pressure_bar[own]
        return int(plants.node[own]), Curve(curve.output_mw * factor, curve.fuel_mw * factor), terms

    def _likeness(self, plant: Component) -> object:
        gas_node, curve, terms = self._gas_terms(plant)
        numbers = np.concatenate([curve.output_mw, curve.fuel_mw, terms]).round(9)
        return gas_node, self.node_of(plant), *numbers.tolist(), plant.traits.is_backup_fuel and plant.id

    @cached_property
    def with_test_units(self) -> Variant:
        """The variant with every test unit as a candidate, after the other plants."""
        variant, system = self.variant, self.variant.system
        if variant.network is None or not self.tested:
            return variant
        units, old = [self._test_unit(each) for each in self.tested], variant.network.plants
        nodes, curves, terms = zip(*map(self._gas_terms, self.tested), strict=True)
        ids = tuple(each.id for each in units)
        service = old.terms and Service(
            *map(
                np.append,
                (old.terms.firm_nm3_h, old.terms.priority, old.terms.min_pressure_bar),
                zip(*terms, strict=True),
            )
        )
        counts = np.append(old.count, np.ones(len(ids), np.int64))
        plants = Plants(
            old.ids + ids, np.append(old.node, nodes), counts, old.curves + curves, service, old.parts
        )
        network = replace(variant.network, plants=plants, candidates=variant.network.candidates.union(ids))
        system = replace(system, network=network, gas_components=(*system.gas_components, *units))
        return replace(variant, system=system)

    def state_with(self, state: State, *units: int) -> State:
        """A gas state with these test units running, as a state of `with_test_units`."""
        return (*state, *((len(self.variant.system.gas_components) + unit, 1.0) for unit in units))

    def with_test_unit(self, unit: int) -> Sites:
        """The system with one test unit built."""
        return Sites(replace(self.with_test_units, built=self.variant.built | {TWIN + self.tested[unit].id}))

    def with_generator(self, like: Component, cost_per_mwh: float) -> Sites:
        """The system with a generator that never fails and has this running cost, at the bus of another."""
        unit = Component(TWIN + like.id, "generator", _CERTAIN, self.step_mw, cost_per_mwh=cost_per_mwh)
        system = self.variant.system
        return Sites(
            replace(self.variant, system=replace(system, other_generators=(*system.other_generators, unit)))
        )

    def with_store(self, store: Component, is_new: bool) -> Sites:
        """The system with a small twin of this store, or else with the store itself enlarged."""
        system, share = self.variant.system, self.step_mw / store.capacity_mw
        if is_new:
            twin = replace(_scaled(twin_of(store), share), candidate=False)
            system = replace(system, storage=(*system.storage, twin))
        else:
            system = system.changed(frozenset({store.id}), lambda each: _scaled(each, 1 + share))
        return Sites(replace(self.variant, system=system))

    def firm_mw(self, node: int | None) -> Floats:
        """`step_mw` of perfect capacity by node: all at `node`, or if None where `credit` puts firm MW."""
        if node is None:
            return Sites(self.variant, self.step_mw).firm_by_node_mw
        return self.step_mw * (np.arange(len(self.sites.firm_by_node_mw)) == node)


@lru_cache(maxsize=2)
def increments_of(variant: Variant) -> Increments:
    """The variant's increments, from a cache."""
    return Increments(variant)
