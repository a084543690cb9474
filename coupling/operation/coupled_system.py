"""What stays the same from hour to hour: the stores, the electric drives and both networks' solvers."""

from dataclasses import replace
from functools import cached_property, lru_cache, partial
from typing import TYPE_CHECKING

import numpy as np

from coupling.operation.drives import Drives
from coupling.operation.schedule.backup_splits import best_split_mw, worst_split_mw
from coupling.operation.schedule.gas_schedule import LOW, VALUE, Caps, GasSchedule, caps_of
from coupling.operation.schedule.redispatch import ties_of
from coupling.operation.schedule.scheduler import GasScheduler, SolveEffort
from coupling.solving.jobs import SolvedStates
from coupling.system.merit_order import MeritOrder
from coupling.system.sites import Sites
from coupling.system.stores import stores_of
from coupling.system.system import Component
from electric.grid import Bools, Floats
from electric.hour import Connections, Hour, HourProgram, PowerPoint
from electric.sharing import SharingProgram
from gasnet.data.dispatch import Dispatch
from gasnet.data.network import Ints, Mode, Network
from gasnet.data.state import ACTIVE, layout_of

if TYPE_CHECKING:
    from coupling.operation.schedule.compiled_redispatch import GridRedispatch

_DRIVE_SLACK_MW = 1e-4


def stoppable(network: Network, stations: Ints, amounts: Floats) -> Network:
    """The network in which these electrically driven stations may also take the mode of a failed station.

    The operator can bring that mode about by cutting the station's power. A station with a bypass closes only
    beside another that works, which depends on the `amounts` that are built and available.
    """
    layout = layout_of(network)
    closes = network.links.modes & ~ACTIVE == 0
    if layout.in_parallel[stations].any():
        closes |= layout.in_parallel & layout.beside_working(amounts[layout.links])
    return _with_closed_mode(network, tuple(stations[closes[stations]].tolist()))


@lru_cache(maxsize=256)
def _with_closed_mode(network: Network, links: tuple[int, ...]) -> Network:
    modes = network.links.modes.copy()
    modes[list(links)] |= int(Mode.CLOSED)
    return replace(network, links=replace(network.links, modes=modes))


def _connections(sites: Sites, stores: list[Component]) -> tuple[list[str], Connections]:
    """The buses with demand response, and where plants, stores and stations' drives connect to the grid.

    Without a grid, demand response may defer any load, and its bus has an empty name.
    """
    variant, wiring = sites.variant, sites.wiring
    drives, plants = (
        [each for each in variant.drives if variant.network and not each.is_supply],
        {p.id: k for k, p in enumerate(variant.plants)},
    )
    deferring = {each.id: each.bus * bool(variant.system.grid) for each in stores if each.traits.defers_load}
    groups = sorted(set(deferring.values()))
    whole = partial(np.array, dtype=np.int64)
    return groups, Connections(
        wiring.parent_bus,
        sites.plant_nodes,
        store_nodes=whole([wiring.node_of(each.id) for each in stores]),
        store_plants=whole([plants.get(each.id, -1) for each in stores]),
        store_groups=whole([groups.index(deferring[s.id]) if s.id in deferring else -1 for s in stores]),
        drive_buses=whole([wiring.bus_of(drive.bus) for drive in drives]),
        drive_mw=np.array([drive.mw for drive in drives], dtype=float),
    )


class CoupledSystem:
    """One variant's gas network, grid and stores, with their solvers.

    `joint` selects joint coupling. `by_cost` selects dispatch in merit order, which affects lost load only
    through the stores' levels. `is_planner` marks the simulation of a year as it is known in advance, which
    has no storage floors and draws on every gas store only as a last resort.
    """

    def __init__(
        self,
        sites: Sites,
        solved: SolvedStates,
        solve_effort: SolveEffort,
        joint: bool,
        by_cost: bool = False,
        is_planner: bool = False,
    ) -> None:
        self.sites, self.solve_effort, self.joint, variant = sites, solve_effort, joint, sites.variant
        self.gas_scheduler = GasScheduler(variant.levels, solved, solve_effort) if variant.levels else None
        self.components, self.stores = stores_of(variant)
        self.gas_count = int(self.stores["holds_gas"].sum())
        self.has_backup = bool(self.stores["is_backup_fuel"].any())
        self.groups, self.at = _connections(sites, self.components[self.gas_count :])
        self.merit = MeritOrder(sites, self.components[self.gas_count :]) if by_cost else None
        if self.merit:
            self.at = replace(self.at, tranche_nodes=self.merit.tranche_nodes)
        self.drives, links = Drives(sites, self.at), variant.network.links.ids if variant.network else ()
        self.is_planner, floored = is_planner, {each.id for each in variant.floored_stores if not is_planner}
        self.floored = np.flatnonzero([each.id in floored for each in self.components])
        self.at = replace(self.at, floor_count=len(self.floored))
        self.stations = np.array(
            [links.index(each.component) for each in variant.drives if links and not each.is_supply], np.int64
        )
        # Whether the operator may use any dispatch that serves all gas demand, optimal or not. That holds
        # under joint coupling, unless load shedding can stop a drive.
        self.keeps_full_service = joint and not self.drives
        self.has_linepack = bool(self.gas_scheduler and variant.system.linepack)
        # The last redispatch found for each gas schedule, which is tried first in later hours.
        self.latest_redispatch: dict[GasSchedule, Dispatch] = {}

    @cached_property
    def program(self) -> HourProgram:
        """The optimisation problem of the electric hour, built on first use."""
        if self.sites.wiring.shares_shedding:
            return SharingProgram(self.sites.grid, self.at, self.sites.wiring.sharing_areas)
        return HourProgram(self.sites.grid, self.at)

    @cached_property
    def compiled_redispatch(self) -> "GridRedispatch":
        """The compiled optimal flow of the gas network together with the grid, built on first use."""
        from coupling.operation.schedule.compiled_redispatch import GridRedispatch  # numba is slow to import

        return GridRedispatch(self.sites.grid, self.at)

    def can_redispatch(self, network: Network) -> bool:
        """Whether a dispatch other than the gas schedule's could be allowed, and serve the grid better."""
        pooled = self.sites.wiring.is_copper_plate and not self.has_backup
        return self.joint or (ties_of(network).total if pooled else ties_of(network).split)

    def shares_gas(self, network: Network) -> bool:
        """Whether the rule for sharing a shortfall also decides which plants get scarce gas.

        The rule then chooses among the gas dispatches that shed load at the same cost.
        """
        wiring = self.sites.wiring
        if not (wiring.shares_shedding and self.gas_scheduler and self.gas_scheduler.is_small):
            return False
        is_pooled = wiring.is_copper_plate and wiring.sharing_areas is None and not self.drives
        return not is_pooled and (self.joint or ties_of(network).split)

    def ranges_mw(self, caps: Caps) -> Floats:
        """`caps.plant_mw` (by row, VALUE/LOW/HIGH and plant), with its bounds narrowed where possible.

        On a copper plate only the total output matters, and its bounds are tighter than the sums of the
        plants' bounds. Where `keeps_full_service` holds and a schedule serves all gas demand, its output is
        assured, so LOW rises to VALUE.
        """
        ranges_mw, value_mw = caps.plant_mw, caps.plant_mw[:, [VALUE]]
        if self.sites.wiring.is_copper_plate and not self.has_backup and len(self.sites.plant_nodes):
            gaps_mw = (ranges_mw - value_mw).sum(axis=2)
            shares = (caps.total_mw - caps.total_mw[:, [VALUE]]) / np.where(gaps_mw, gaps_mw, 1)
            ranges_mw = value_mw + (ranges_mw - value_mw) * np.clip(shares, 0, 1)[:, :, None]
        if self.keeps_full_service and caps.serves_all.any():
            ranges_mw, sure = ranges_mw.copy(), caps.serves_all > 0
            ranges_mw[sure, LOW] = ranges_mw[sure, VALUE]
        return ranges_mw

    @cached_property
    def _is_backed(self) -> Bools:
        """By plant: whether it has backup fuel."""
        return np.isin(np.arange(len(self.at.plant_nodes)), self.at.store_plants)

    @property
    def _pools_power(self) -> bool:
        """Whether it makes no difference where power is made or load is shed."""
        return self.sites.wiring.is_copper_plate and not (self.sites.wiring.shares_shedding or self.drives)

    def extreme_caps_mw(self, schedule: GasSchedule, end: int) -> Floats:
        """Caps that serve the grid no better (`end` LOW) or no worse (HIGH) than the optimal schedule's."""
        caps = caps_of([schedule])
        if end == LOW and self.has_backup and self._pools_power:
            worst_mw = worst_split_mw(caps.total_mw[0, LOW], caps.limit_mw[0], self._is_backed)
            if worst_mw is not None:
                return worst_mw
        return self.ranges_mw(caps)[0, end]

    def total_bounds_redispatch(self, network: Network, joint: bool) -> bool:
        """Whether, on a copper plate, no redispatch can raise the optimal schedule's total output."""
        return self._pools_power and not ties_of(network).total and (network.maximises_output or not joint)

    def best_caps_mw(self, schedule: GasSchedule, limit_mw: Floats, joint: bool, end: int) -> Floats:
        """Caps that no redispatch can beat, if the schedule's total output is its VALUE or its HIGH `end`.

        In general they are the plants' limits with unlimited fuel, `limit_mw`.
        """
        if not self.total_bounds_redispatch(schedule.network, joint):
            return limit_mw
        return best_split_mw(caps_of([schedule]).total_mw[0, end], limit_mw, self._is_backed)

    def grid_with(
        self, hour: Hour, plant_mw: Floats, running: Bools | bool, least_served_mw: Floats | float = 0.0
    ) -> PowerPoint:
        """Dispatch the grid with the plants capped at `plant_mw`.

        If possible, the drives of the `running` stations keep their power, and each node is served at least
        `least_served_mw`.
        """
        driven_mw = np.maximum(self.at.drive_mw - _DRIVE_SLACK_MW, 0) * running
        return self.program.solve(hour, plant_mw, driven_mw, least_served_mw)
