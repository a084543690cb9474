"""The capacity outage probability table of the resources that need no gas, at one time of the year.

Wind speed and river flow are functions of a standard normal score, which is integrated over fine cells. Their
outputs are continuous, so a fleet with any of them is convolved on a lattice of evenly spaced MW.
"""

from collections import defaultdict
from collections.abc import Callable, Hashable, Iterable, Mapping, Sequence
from functools import reduce
from itertools import product
from math import erfc, floor, log10, prod
from operator import add
from typing import TypeVar, cast

import numpy as np
import scipy  # its submodules load on first use, which spares most runs their start-up

from coupling.methods import UsageError
from coupling.system.resources import HydroUnit, Site, Triangle, Turbine
from coupling.system.system import Component
from electric.capacity import CapacityTable
from electric.conditional import ConditionalTable
from gasnet.data.network import Floats

Key = TypeVar("Key", bound=Hashable)
Facilities = Mapping[str, float]  # the availability of each facility, by id
_EDGES = np.concatenate([[-np.inf], np.linspace(-6, 6, 4000), [np.inf]])
_SCORES = np.linspace(-6.0015, 6.0015, 4001)
_CELL_ODDS = np.diff([erfc(-edge / 2**0.5) / 2 for edge in _EDGES.tolist()])
_LEAST_STEPS = 10_000
_MOST_PLANT_STATES = 2048
_NEGLIGIBLE = 1e-15


def grouped(units: Iterable[Component], key: Callable[[Component], Key]) -> dict[Key, list[Component]]:
    """The units by their `key`, in their given order."""
    groups = defaultdict(list)
    for unit in units:
        groups[key(unit)].append(unit)
    return groups


def capacity_of(generator: Component) -> CapacityTable:
    """The distribution of a generator's available MW, from its own outages."""
    return CapacityTable.of(
        generator.unit_mw * np.array(generator.outage.amounts), generator.outage.probabilities
    )


def working_capacity(units: Iterable[Component], facilities: Facilities) -> CapacityTable:
    """The distribution of the units' total available MW, with their own and their facilities' outages."""
    tables = []
    for facility, members in grouped(units, lambda unit: unit.facility).items():
        table, up = CapacityTable.total(map(capacity_of, members)), facilities.get(facility, 1.0)
        tables.append(CapacityTable.mixture([table, CapacityTable.total([])], [up, 1 - up]))
    return CapacityTable.total(tables)


def _likely(table: CapacityTable) -> CapacityTable:
    kept = table.probabilities > _NEGLIGIBLE
    return CapacityTable(table.levels_mw[kept], table.probabilities[kept], table.rounding_mw)


def _site_table(site: Site, turbines: Sequence[Component], facilities: Facilities) -> ConditionalTable:
    speed_m_s = site.speed_m_s(_SCORES)
    by_curve = grouped(turbines, lambda unit: cast(Turbine, unit.model))
    tables = (
        ConditionalTable.scaled(_likely(working_capacity(units, facilities)), curve.output_pu(speed_m_s))
        for curve, units in by_curve.items()
    )
    return reduce(add, tables)


def _plant_table(units: Sequence[Component], facilities: Facilities, month: int) -> ConditionalTable:
    """A hydro plant's capacity table. Its units share water, so their joint states are enumerated."""
    kinds = [cast(HydroUnit, unit.model) for unit in units]
    plant, shared = kinds[0].plant, list(dict.fromkeys(unit.facility for unit in units if unit.facility))
    if 2 ** len(shared) * prod(len(unit.outage.amounts) for unit in units) > _MOST_PLANT_STATES:
        raise UsageError(
            f"The hydro plant {plant.id!r} has over {_MOST_PLANT_STATES:,} states. Put identical units in "
            "one row with a count, or use --method sequential."
        )
    choices = [list(zip(unit.outage.amounts, unit.outage.probabilities, strict=True)) for unit in units]
    choices += [[(1.0, facilities[name]), (0.0, 1 - facilities[name])] for name in shared]
    states: dict[tuple[float, ...], float] = defaultdict(float)
    for choice in product(*choices):
        up = {name: amount for name, (amount, _) in zip(shared, choice[len(units) :], strict=True)}
        working = tuple(n * up.get(unit.facility, 1.0) for unit, (n, _) in zip(units, choice, strict=False))
        states[working] += prod(probability for _, probability in choice)
    usable_m3_s = plant.river.usable_m3_s(_SCORES, month)[:, None]
    levels_mw = np.sum(
        plant.outputs_mw(usable_m3_s, list(zip(kinds, np.array(list(states)).T, strict=True))), axis=0
    )
    return ConditionalTable(levels_mw, np.broadcast_to(np.array(list(states.values())), levels_mw.shape))


class _Lattice:
    """Evenly spaced MW levels for convolution. The step is 1, 2 or 5 × 10ⁿ, to fit round capacities."""

    def __init__(self, total_mw: float) -> None:
        finest = (total_mw or 1.0) / _LEAST_STEPS
        decade = 10.0 ** floor(log10(finest))
        self.step_mw = decade * max(digit for digit in (1, 2, 5) if digit == 1 or digit * decade <= finest)
        self.rounding_mw = 0.0

    def rows(self, table: ConditionalTable) -> "Floats":
        """The table on the lattice, as a sparse matrix with a row for each of the table's conditions.

        A level between two points of the lattice is split between them, so that the mean is kept.
        """
        from scipy import sparse

        steps = np.round(table.levels_mw / self.step_mw, 6)
        below, part = np.floor(steps).astype(np.int64).ravel(), (steps % 1).ravel()
        self.rounding_mw += table.rounding_mw + self.step_mw * bool(part.any())
        row, weight = np.repeat(np.arange(len(steps)), steps.shape[1]), table.probabilities.ravel()
        places = np.tile(row, 2), np.concatenate([below, below + 1])
        return sparse.csr_array((np.concatenate([weight * (1 - part), weight * part]), places))

    def of_table(self, table: CapacityTable) -> Floats:
        """A capacity table's probabilities on the lattice."""
        one = ConditionalTable(table.levels_mw[None], table.probabilities[None], table.rounding_mw)
        return np.ones(1) @ self.rows(one)

    def of_tie(self, tie: Component) -> Floats:
        """The distribution of an interconnection's support on the lattice, with its outages."""
        law = cast(Triangle, tie.model)
        edges_mw = (np.arange(round(law.max_mw / self.step_mw) + 2) + 0.5) * self.step_mw
        self.rounding_mw += self.step_mw / 2
        return _or_nothing(np.diff(law.cdf(edges_mw), prepend=0), tie.availability)

    def of_region(self, sites: Mapping[Site, ConditionalTable]) -> Floats:
        """The distribution of a region's wind output on the lattice.

        The sites are independent given the region's common normal score, which is integrated out.
        """
        from scipy import signal

        if len(sites) == 1 or all(site.correlation == 1 for site in sites):
            return _CELL_ODDS @ self.rows(reduce(add, sites.values()))
        spreads = [max((1 - site.correlation) ** 0.5, 0.01) for site in sites]
        common = np.linspace(-6, 6, max(round(12 / min(spreads)), 60) + 1)
        odds = np.exp(-(common**2) / 2) / np.exp(-(common**2) / 2).sum()
        matrices, parts = [self.rows(table) for table in sites.values()], []
        for some in np.array_split(np.arange(len(common)), len(common) // 64 + 1):
            given = (
                np.diff(scipy.special.ndtr((_EDGES - site.correlation**0.5 * common[some, None]) / spread))
                @ matrix
                for site, spread, matrix in zip(sites, spreads, matrices, strict=True)
            )
            parts.append(odds[some] @ reduce(lambda a, b: signal.fftconvolve(a, b, axes=1), given))
        return np.maximum(np.sum(parts, axis=0), 0)


def _or_nothing(probabilities: Floats, availability: float) -> Floats:
    return probabilities * availability + (1 - availability) * (np.arange(len(probabilities)) == 0)


def fleet_table(fleet: Sequence[Component], facilities: Facilities, month: int) -> CapacityTable:
    """The distribution of the total available MW in one month, for resources without a profile."""
    by_model = grouped(fleet, lambda unit: cast(Hashable, type(unit.model)))
    turbines, hydro, ties = (by_model.pop(kind, []) for kind in (Turbine, HydroUnit, Triangle))
    plain = working_capacity((unit for units in by_model.values() for unit in units), facilities)
    if not (turbines or hydro or ties):
        return plain
    lattice = _Lattice(sum(unit.capacity_mw for unit in fleet))
    parts = [lattice.of_table(plain)]
    for facility, members in grouped(ties, lambda tie: tie.facility).items():
        parts.append(
            _or_nothing(reduce(np.convolve, map(lattice.of_tie, members)), facilities.get(facility, 1.0))
        )
    for units in grouped(hydro, lambda unit: cast(HydroUnit, unit.model).plant.river).values():
        plants = grouped(units, lambda unit: cast(HydroUnit, unit.model).plant).values()
        parts.append(
            _CELL_ODDS @ lattice.rows(reduce(add, (_plant_table(each, facilities, month) for each in plants)))
        )
    regions: dict[object, dict[Site, ConditionalTable]] = defaultdict(dict)
    for site, units in grouped(turbines, lambda unit: cast(Turbine, unit.model).site).items():
        regions[site.region or site][site] = _site_table(site, units, facilities)
    probabilities = reduce(np.convolve, [*parts, *map(lattice.of_region, regions.values())])
    table = CapacityTable.of(np.arange(len(probabilities), dtype=float) * lattice.step_mw, probabilities)
    return CapacityTable(table.levels_mw, table.probabilities, lattice.rounding_mw)
