"""`Variant`: a system with the choices of one run, such as the candidates that are built."""

from collections import defaultdict
from collections.abc import Mapping
from dataclasses import dataclass, fields, is_dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from coupling.methods import UsageError
from coupling.system.levels import Levels
from coupling.system.periods import Period, periods_of
from coupling.system.system import Component, Outage, System
from coupling.system.user_index import Index, index_key
from coupling.system.wiring import Drive, Wiring
from gasnet.data.network import Network
from gasnet.data.state import State, layout_of

FLEET = -1  # The position of the non-gas generators, as one quantity. Facilities take the positions below it.
# Groups of the names that `Variant.differences` gives.
GRID_INPUTS = frozenset({"grid", "lines", "rating_profiles"})
GAS_INPUTS = frozenset({"network", "gas_components", "levels", "calendar", "facilities", "linepack"})


def _equal(one: Any, other: Any) -> bool:
    """Equality by content, through dataclasses, mappings, sequences and arrays. Blank (NaN) equals blank."""
    if one is other:
        return True
    if is_dataclass(one) and type(one) is type(other):
        return all(_equal(getattr(one, each.name), getattr(other, each.name)) for each in fields(one))
    if isinstance(one, Mapping) and isinstance(other, Mapping):
        return one.keys() == other.keys() and all(_equal(one[key], other[key]) for key in one)
    if isinstance(one, tuple | list) and isinstance(other, tuple | list):
        return len(one) == len(other) and all(map(_equal, one, other))
    if isinstance(one, np.ndarray | float):
        return np.array_equal(one, other, equal_nan=isinstance(other, np.ndarray | float))
    return bool(one == other)


@dataclass(frozen=True)
class GasOutageModel:
    """The gas outage model: the outage distribution of each gas component and facility.

    Variants with equal models share their states and weights.
    """

    network: Network | None
    existing: tuple[tuple[int, Outage], ...]  # by position in the network's components
    built: tuple[tuple[int, Outage], ...]
    facilities: tuple[tuple[int, str, tuple[int, ...]], ...] = ()  # position, id and its members' positions


@dataclass(frozen=True, eq=False)
class Variant:
    """A system with the choices of one run: the candidates built, the grid, the fuel and the coupling."""

    system: System
    built: frozenset[str] = frozenset()
    unlimited_fuel: bool = False
    wiring: Wiring | None = None  # None where a copper plate is used in place of the grid
    joint: bool = False
    firm_bus: str = ""  # where a capacity credit adds its MW; if empty, at all loads
    audited: bool = False  # a staged study also estimates what joint coupling would avoid
    user_indices: tuple[Index, ...] = ()
    named_indices: tuple[str, ...] = ()  # the keys of the built-in indices that the study asks for
    marginal: bool = False  # a sequential run also measures what one more MW of each resource avoids
    only_indices: bool = False  # the study reports neither this variant's store levels nor its flows of gas

    @property
    def key(self) -> str:
        """The variant's checkpoint key."""
        rules = (
            self.unlimited_fuel,
            self.wiring and self.wiring.is_copper_plate,
            self.joint,
            self.audited,
            self.firm_bus,
            *["areas"]
            * bool(self.wiring and self.wiring.areas),  # `area` was once a column of the user's own
            *map(index_key, self.user_indices),
            *["marginal"] * self.marginal,
            *["only indices"] * (self.only_indices and bool(self.inventories)),
        )
        return repr((self.system.fingerprint, sorted(self.built), *rules))

    @property
    def network(self) -> Network | None:
        """The gas network, or None if there is none or fuel is unlimited."""
        return None if self.unlimited_fuel else self.system.network

    def has(self, component: Component) -> bool:
        """Whether the component exists in this variant: it is not a candidate, or it is built."""
        return not component.candidate or component.id in self.built

    @cached_property
    def gas(self) -> GasOutageModel:
        """The gas outage model, with amounts that have the same effect on the network merged."""
        if self.network is None:
            return GasOutageModel(None, (), ())
        layout, groups = layout_of(self.network), ([], [])  # type: ignore[var-annotated]
        members: dict[str, list[int]] = defaultdict(list)
        for position, component in enumerate(self.system.gas_components):
            if self.has(component):
                members[component.facility].append(position)
                merged: dict[float, float] = {}
                for amount, probability in zip(
                    component.outage.amounts, component.outage.probabilities, strict=True
                ):
                    if probability > 0:
                        same = layout.effective(position, amount)
                        merged[same] = merged.get(same, 0.0) + probability
                groups[component.candidate].append((position, Outage(tuple(merged), tuple(merged.values()))))
        facilities = []
        for place, facility in enumerate(self.system.facilities, 1):
            if facility.id in members and facility.availability < 1:
                facilities.append((FLEET - place, facility.id, tuple(members[facility.id])))
                outage = facility.outage if facility.availability else Outage((0.0,), (1.0,))
                groups[0].append((FLEET - place, outage))
        return GasOutageModel(self.network, tuple(groups[0]), tuple(groups[1]), tuple(facilities))

    @cached_property
    def plants(self) -> tuple[Component, ...]:
        """The gas network's plants in its order, built or not."""
        return self.system.gas_components[layout_of(self.network).plants] if self.network else ()

    @cached_property
    def present_plants(self) -> tuple[Component, ...]:
        """The `plants` that exist in this variant, including their derated parts."""
        ids = {plant.id for plant in self.gas_fired}
        return tuple(plant for plant in self.plants if (plant.part_of or plant.id) in ids)

    @cached_property
    def intact(self) -> State:
        """The gas network with its candidates built and nothing out."""
        assert self.network is not None
        layout, components = layout_of(self.network), enumerate(self.system.gas_components)
        return layout.state(
            {position: layout.full[position] for position, each in components if self.has(each)}
        )

    @cached_property
    def levels(self) -> Levels | None:
        """The levels of gas demand over the year, or None without a gas network."""
        profiles = [plant.profile if plant in self.present_plants else "" for plant in self.plants]
        return Levels(self.system, self.network, profiles) if self.network else None

    @cached_property
    def networks(self) -> list[Network]:
        """The gas networks at the corners of the starting demand bands, the highest first."""
        return self.levels.networks if self.levels else []

    @property
    def is_banded(self) -> bool:
        """Whether any initial band has more than one level of gas demand."""
        return self.levels is not None and len(self.levels.bands) < len(self.levels)

    @cached_property
    def gas_fired(self) -> tuple[Component, ...]:
        """The gas-fired plants that exist here, even with unlimited fuel."""
        return tuple(c for c in self.system.gas_components if c.kind == "generator" and self.has(c))

    @cached_property
    def fleet(self) -> tuple[Component, ...]:
        """The generators whose output does not depend on the gas network."""
        others = tuple(filter(self.has, self.system.other_generators))
        return others + (self.gas_fired if self.unlimited_fuel else ())

    @cached_property
    def storage(self) -> tuple[Component, ...]:
        """The batteries, demand response and plants with a stock that exist here."""
        return tuple(filter(self.has, self.system.storage))

    @cached_property
    def generators(self) -> tuple[Component, ...]:
        """Every generator and interconnection: the gas-fired, then those with a stock, then the rest."""
        stocked = (each for each in self.storage if each.traits.is_generator)
        return *self.gas_fired, *stocked, *filter(self.has, self.system.other_generators)

    @cached_property
    def lines(self) -> tuple[Component, ...]:
        """The lines that exist here, with the elements of expanded substations. Empty on a copper plate."""
        return (
            tuple(filter(self.has, self.system.lines))
            if self.wiring and not self.wiring.is_copper_plate
            else ()
        )

    @cached_property
    def drives(self) -> tuple[Drive, ...]:
        """The electric drives of the compressor stations and supplies that exist here."""
        present = {each.id for each in self.system.gas_components if self.has(each)}
        return tuple(drive for drive in self.system.drives if drive.component in present)

    @cached_property
    def inventories(self) -> tuple[Component, ...]:
        """The gas supplies that draw on a finite stock."""
        components = self.system.gas_components if self.network else ()
        return tuple(each for each in components if each.traits.holds_gas and self.has(each))

    @cached_property
    def stores(self) -> tuple[Component, ...]:
        """All stores that exist here: gas inventories, plants with backup fuel, and electric stores."""
        backed = (plant for plant in self.plants if plant.traits.is_backup_fuel and self.has(plant))
        return *self.inventories, *backed, *self.storage

    @cached_property
    def floored_stores(self) -> tuple[Component, ...]:
        """The stores that have a floor level, given by the case or set by foresight."""
        able = (each for each in self.stores if each.traits.may_have_floor)
        return tuple(each for each in able if self.system.foresight_h or each.stocking.floor_profile)

    @cached_property
    def periods(self) -> list[Period]:
        """The year's hours, grouped for the copper-plate convolution."""
        return periods_of(self.system, self.fleet, self.levels)

    @cached_property
    def fully_fuelled_copper_plate(self) -> "Variant":
        """The same variant with unlimited fuel, on a copper plate."""
        if self.network is None and self.wiring is None:
            return self
        return replace(self, unlimited_fuel=True, wiring=None, joint=False, audited=False)

    @cached_property
    def steady(self) -> "Variant | None":
        """The same variant with steady gas flow, or None if it has no linepack."""
        if not (self.network and self.system.linepack):
            return None
        system = replace(self.system, linepack=None, case_hash=f"steady {self.system.case_hash}")
        return replace(self, system=system, audited=False)

    @property
    def installed_gas_mw(self) -> float:
        """The installed capacity that depends on the gas network: 0 with unlimited fuel."""
        return 0.0 if self.unlimited_fuel else sum(plant.capacity_mw for plant in self.gas_fired)

    @cached_property
    def installed_mw(self) -> float:
        """The installed capacity of all generators and interconnections."""
        stocked = (each for each in self.storage if each.traits.is_generator)
        fleet = (each for each in self.fleet if not each.is_emergency_step)
        return self.installed_gas_mw + sum(unit.capacity_mw for unit in (*fleet, *stocked))

    @property
    def most_gas_demand_nm3_h(self) -> float:
        """The highest total gas demand of any hour, without the plants' fuel."""
        return float(self.levels.demand_nm3_h.max()) if self.levels else 0.0

    @cached_property
    def _inputs(self) -> dict[str, object]:
        """Every field of the system, as far as this variant uses it. New fields are included by default."""
        system = self.system
        inputs = {
            each.name: getattr(system, each.name) for each in fields(system) if each.name != "case_hash"
        }
        present = filter(self.has, system.gas_components if self.network else ())
        return inputs | {
            "network": self.network,
            "levels": self.levels,
            "gas_components": [each for each in present if each.kind != "generator"],
            "gas_fired": self.gas_fired,
            "other_generators": self.fleet,
            "storage": self.storage,
            "lines": self.lines,
            "grid": self.wiring,
            "drives": self.drives,
            "joint": self.joint,
        }

    def differences(self, other: "Variant") -> frozenset[str]:
        """The names of the inputs in which the two differ. If there are none, their indices are equal."""
        return frozenset(name for name, own in self._inputs.items() if not _equal(own, other._inputs[name]))

    def with_constant_gas_outages(self) -> "Variant":
        """A copy whose gas components have their known outages in their outage distributions.

        Sampling and enumeration give the gas network the same probabilities in every hour, so they need this
        form. Raises UsageError if such an outage lasts only some of the hours.
        """
        network = [each for each in self.system.gas_components if self.network]
        ids = frozenset(name for each in network for name in (each.id, each.facility))
        built = {name for each in network if self.has(each) for name in (each.id, each.facility)}

        def constant(component: Component) -> Component:
            if not component.maintenance:
                return component
            if not np.ptp(out := component.in_maintenance(self.system.hours)):
                return replace(component.less(int(out[0])), maintenance=())
            if component.id in built:
                raise UsageError(
                    "Sampling and enumeration give the gas network the same odds in every hour. Take "
                    f"{component.id!r} out for all of them, or use --method sequential."
                )
            return component

        return replace(self, system=self.system.changed(ids, constant))

    def holding(self, ids: frozenset[str], *, up: bool) -> "Variant":
        """A copy in which these components never fail, or with `up` false never work."""
        return replace(self, system=self.system.changed(ids, lambda component: component.held(up=up)))
