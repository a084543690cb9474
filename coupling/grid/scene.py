"""States of the whole system as rows of arrays, whichever method they came from."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from coupling.system.system import Component
from coupling.system.variant import Variant
from electric.curve import LoadCurve
from electric.grid import Bools, Floats, Ints
from gasnet.state import layout_of

ByRow = Callable[[Component], Floats]


@dataclass(frozen=True, eq=False)
class Scene:
    supply_mw: Floats  # by row and node, of all that needs no network gas
    load_mw: Floats
    lines_up: Bools
    plant_mw: Floats  # by row and plant of the gas network, with unlimited fuel
    gas: Ints  # rows of the book, at the three levels of demand of `DemandLevels.of_hour`
    # Where the rows are one outage state at several loads: their curve, and each row's hour in it.
    curve: LoadCurve | None = None
    hour: Ints | None = None

    def __len__(self) -> int:
        return len(self.load_mw)

    def take(self, rows: Ints) -> "Scene":
        return replace(
            self,
            supply_mw=self.supply_mw[rows],
            load_mw=self.load_mw[rows],
            lines_up=self.lines_up[rows],
            plant_mw=self.plant_mw[rows],
            gas=self.gas[:, rows],
            hour=None if self.hour is None else self.hour[rows],
        )


class Board:
    """Where a variant's components and loads sit. Firm MW are spread over the loads by their peaks."""

    def __init__(self, variant: Variant, firm_mw: float = 0.0) -> None:
        assert variant.wiring is not None
        self.variant, self.wiring, system = variant, variant.wiring, variant.system
        self.grid, network = self.wiring.working, variant.network
        self.plants = system.gas_components[layout_of(network).plants] if network else ()
        self.plant_nodes = [self.wiring.node_of(plant.id) for plant in self.plants]
        self.profiles = list(dict.fromkeys(load.profile for load in system.loads)) or [""]
        peaks_mw = np.zeros((len(self.profiles), len(self.wiring.grid.buses.ids)))
        for load in system.loads:
            peaks_mw[self.profiles.index(load.profile), self.wiring.bus_of(load.bus)] += load.peak_mw
        self.peaks_mw = self.wiring.spread(peaks_mw * (1 + system.loss_fraction))
        self._firm_mw = firm_mw * self.peaks_mw.sum(axis=0) / (self.peaks_mw.sum() or 1)
        # Then a dispatch that serves one hour can be scaled down to any hour with less load.
        self.proportional = len(self.profiles) == 1 and firm_mw >= 0 and not self.grid.lines.shift_rad.any()

    def load_mw(self, hour: Ints, factor: Floats) -> Floats:
        """By node, at these positions in the system's hourly arrays and with these errors of forecast."""
        shapes = np.array([self.variant.system.profile(name)[hour] * factor for name in self.profiles])
        return np.einsum("pr,pn->rn", shapes, self.peaks_mw) + np.maximum(-self._firm_mw, 0)

    def point_energy_mwh(self) -> Floats:
        """The expected load of a year."""
        system = self.variant.system
        means = np.array([system.profile(name).mean() for name in self.profiles])
        return self.wiring.by_point(means @ self.peaks_mw + np.maximum(-self._firm_mw, 0)) * system.hours

    def _lines_up(self, amount: ByRow, size: int) -> Bools:
        if self.wiring.is_plate:
            return np.ones((size, len(self.grid.lines.ids)), dtype=bool)
        up = np.zeros((len(self.variant.system.lines), size), dtype=bool)
        for row, line in zip(up, self.variant.system.lines, strict=True):
            if self.variant.has(line):
                row[:] = amount(line) > 0
        # The elements of substations come after the lines.
        lines, elements = np.split(np.ascontiguousarray(up.T), [len(self.wiring.grid.lines.ids)], axis=1)
        return self.wiring.expansion.lines_up(~elements, lines) if self.wiring.expansion else lines

    def scene(self, amount: ByRow, capacity_mw: ByRow, load_mw: Floats, gas: Ints | None) -> Scene:
        size = len(load_mw)
        supply_mw = np.repeat(np.maximum(self._firm_mw, 0)[:, None], size, axis=1)
        for unit in self.variant.fleet:
            supply_mw[self.wiring.node_of(unit.id)] += capacity_mw(unit)
        plant_mw = np.zeros((size, len(self.plants)))
        for column, plant in zip(plant_mw.T, self.plants, strict=True):
            if self.variant.has(plant):
                column[:] = capacity_mw(plant)
        rows = np.zeros((0, size), dtype=np.int64) if gas is None else gas
        return Scene(supply_mw.T, load_mw, self._lines_up(amount, size), plant_mw, rows)

    def supply_mw(self, scene: Scene, plant_mw: Floats) -> Floats:
        """By row and node, with the gas-fired plants at these outputs."""
        supply_mw = scene.supply_mw.copy()
        for node, output_mw in zip(self.plant_nodes, plant_mw.T, strict=True):
            supply_mw[:, node] += output_mw
        return supply_mw
