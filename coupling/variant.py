"""A system as one study sees it: with some candidates built, or with unlimited fuel."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from coupling.system import Component, Outage, System
from electric.capacity import CapacityTable, CopperPlate
from gasnet.network import Network
from gasnet.state import layout_of


def capacity_of(generator: Component) -> CapacityTable:
    return CapacityTable.of(
        generator.unit_mw * np.array(generator.outage.amounts), generator.outage.probabilities
    )


@dataclass(frozen=True)
class GasChance:
    """What can happen to the gas network. Variants that share this share their states and weights."""

    network: Network | None
    existing: tuple[tuple[int, Outage], ...]  # by position in the network's components
    built: tuple[tuple[int, Outage], ...]


@dataclass(frozen=True, eq=False)
class Variant:
    system: System
    built: frozenset[str] = frozenset()
    unlimited_fuel: bool = False

    @property
    def network(self) -> Network | None:
        return None if self.unlimited_fuel else self.system.network

    def has(self, component: Component) -> bool:
        return not component.candidate or component.id in self.built

    @cached_property
    def gas(self) -> GasChance:
        if self.network is None:
            return GasChance(None, (), ())
        layout, groups = layout_of(self.network), ([], [])  # type: ignore[var-annotated]
        for position, component in enumerate(self.system.gas_components):
            if self.has(component):
                merged: dict[float, float] = {}
                for amount, probability in zip(
                    component.outage.amounts, component.outage.probabilities, strict=True
                ):
                    if probability > 0:
                        same = layout.effective(position, amount)
                        merged[same] = merged.get(same, 0.0) + probability
                groups[component.candidate].append((position, Outage(tuple(merged), tuple(merged.values()))))
        return GasChance(self.network, tuple(groups[0]), tuple(groups[1]))

    @cached_property
    def gas_fired(self) -> tuple[Component, ...]:
        return tuple(c for c in self.system.gas_components if c.kind == "generator" and self.has(c))

    @cached_property
    def fleet(self) -> tuple[Component, ...]:
        """The generators whose output does not depend on the gas network."""
        others = tuple(filter(self.has, self.system.other_generators))
        return others + (self.gas_fired if self.unlimited_fuel else ())

    @cached_property
    def plate(self) -> CopperPlate:
        return CopperPlate(CapacityTable.total(map(capacity_of, self.fleet)), self.system.load_mw)

    @property
    def installed_gas_mw(self) -> float:
        return 0.0 if self.unlimited_fuel else sum(c.unit_mw * c.outage.amounts[0] for c in self.gas_fired)
