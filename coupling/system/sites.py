"""Where a variant's components and loads sit on its grid, or on the one node of a copper plate."""

from collections.abc import Callable
from functools import cached_property

import numpy as np

from coupling.system.ratings import Ratings
from coupling.system.system import Component
from coupling.system.variant import Variant
from coupling.system.wiring import copper_plate
from electric.grid import Bools, Floats, Ints

ByRow = Callable[[Component], Floats]


class Sites:
    """The nodes of a variant's plants and loads, and its supply and load by node.

    `firm_mw` is perfect capacity, or flat load if negative. It is spread over the loads in proportion to
    their peaks, or over those of the variant's `firm_bus`.
    """

    def __init__(self, variant: Variant, firm_mw: float = 0.0) -> None:
        self.variant, self.wiring, system = variant, variant.wiring or copper_plate(None), variant.system
        self.grid, self.firm_mw = self.wiring.working, firm_mw
        self.is_one_node = len(self.grid.buses.ids) == 1
        self.plant_nodes = np.array(
            [self.wiring.node_of(plant.part_of or plant.id) for plant in variant.plants], dtype=np.int64
        )
        self.profiles = list(dict.fromkeys(load.profile for load in system.loads)) or [""]
        peaks_mw = np.zeros((len(self.profiles), len(self.wiring.grid.buses.ids)))
        for load in system.loads:
            peaks_mw[self.profiles.index(load.profile), self.wiring.bus_of(load.bus)] += load.peak_mw
        self.peaks_mw = self.wiring.spread(peaks_mw * (1 + system.loss_fraction))
        shares = self.peaks_mw.sum(axis=0) if self.peaks_mw.any() else np.ones(len(self.grid.buses.ids))
        self.load_shares = shares / shares.sum()  # by node: its share of the operating reserve
        if variant.firm_bus:
            there = self.wiring.parent_bus == self.wiring.bus_of(variant.firm_bus)
            shares = (
                shares * there if (shares * there).any() else 1.0 * (np.arange(len(there)) == there.argmax())
            )
        self.firm_by_node_mw = firm_mw * shares / shares.sum()
        # Whether all loads vary in proportion, so that a dispatch for one hour scales down to any lighter
        # hour.
        has_other_load = firm_mw < 0 or bool(system.held_profile)
        self.proportional = (
            len(self.profiles) == 1 and not has_other_load and not self.grid.lines.shift_rad.any()
        )

    @cached_property
    def ratings(self) -> Ratings | None:
        """The hourly line ratings, or None if no line's rating varies."""
        profiles = self.variant.system.rating_profiles
        varying = {line.id: profiles[line.id] for line in self.variant.lines if line.id in profiles}
        return Ratings(self.variant.system, self.grid, varying) if varying else None

    def rating_shares(self, hour: int) -> Floats:
        """The shares of each line's rating in this hour, forward and reverse. Empty if no rating varies."""
        return self.ratings.shares(hour) if self.ratings else np.zeros(0)

    @property
    def key(self) -> str:
        """The checkpoint key of this variant and firm capacity."""
        return f"{self.variant.key} {self.firm_mw}"

    def load_mw(self, hour: Ints, factor: Floats | float) -> Floats:
        """The load by row and node, at the positions `hour` in the hourly arrays, times the load `factor`."""
        system = self.variant.system
        shapes = np.array([system.profile(name)[hour] * factor for name in self.profiles])
        load_mw = np.einsum("pr,pn->rn", shapes, self.peaks_mw) + np.maximum(-self.firm_by_node_mw, 0)
        return load_mw + np.outer(system.held_mw[hour], self.load_shares) if system.held_profile else load_mw

    def point_energy_mwh(self) -> Floats:
        """The expected yearly energy demand at each load point."""
        system = self.variant.system
        means = np.array([system.calendar.mean(system.profile(name)) for name in self.profiles])
        return (
            self.wiring.by_point(means @ self.peaks_mw + np.maximum(-self.firm_by_node_mw, 0)) * system.hours
        )

    def lines_up(self, amount: ByRow, size: int) -> Bools:
        """By row and line of the working grid: whether it is in service, given each component's `amount`."""
        if self.wiring.is_copper_plate:
            return np.ones((size, len(self.grid.lines.ids)), dtype=bool)
        up = np.zeros((len(self.variant.system.lines), size), dtype=bool)
        for row, line in zip(up, self.variant.system.lines, strict=True):
            if self.variant.has(line):
                row[:] = amount(line) > 0
        # The elements of substations come after the lines.
        lines, elements = np.split(np.ascontiguousarray(up.T), [len(self.wiring.grid.lines.ids)], axis=1)
        return self.wiring.expansion.lines_up(~elements, lines) if self.wiring.expansion else lines

    def fleet_mw(self, capacity_mw: ByRow, size: int) -> Floats:
        """By row and node: the capacity that needs no network gas, with any firm MW."""
        supply_mw = np.repeat(np.maximum(self.firm_by_node_mw, 0)[:, None], size, axis=1)
        for unit in self.variant.fleet:
            supply_mw[self.wiring.node_of(unit.id)] += capacity_mw(unit)
        return supply_mw.T

    def supply_mw(self, fleet_mw: Floats, plant_mw: Floats) -> Floats:
        """Supply by row and node, with the gas-fired plants at these outputs."""
        supply_mw = fleet_mw.copy()
        for node, output_mw in zip(self.plant_nodes.tolist(), plant_mw.T, strict=True):
            supply_mw[:, node] += output_mw
        return supply_mw
