"""The kinds of store. Each states its own limits, inflow and traits, and other code asks only for those.

Amounts are in the store's `unit`, and rates in that unit per hour. The `repr` of a store is part of
checkpoint keys and breaks ties between equal stores, so class and field names must not change.
"""

from abc import ABC, abstractmethod
from dataclasses import asdict, dataclass, field
from math import inf
from typing import ClassVar, NamedTuple


class Traits(NamedTuple):
    """How a kind of store is operated. Each trait is also a field of the records that compiled code reads."""

    holds_gas: bool = False  # feeds a supply of the gas network; other stores feed the grid
    is_generator: bool = False  # counts as capacity, runs before other electric stores and may charge them
    is_backup_fuel: bool = False  # runs a gas-fired plant's own units, and cannot fail by itself
    defers_load: bool = False  # postpones load, so its level is minus the energy deferred
    passes_inflow: bool = False  # inflow can be used in the hour that it arrives, even if the store is full
    charges_from_grid: bool = False  # is charged by any surplus of power
    may_have_floor: bool = False  # can be kept above a floor level, by using other stores first
    stays_full: bool = False  # is idle once full, so the event scan may skip its hours


class Limits(NamedTuple):
    """A store's nominal limits. Its output limit is that of the supply or unit that it belongs to."""

    high: float  # the highest level
    initial_share: float  # of `high`, at the start of a year
    most_in: float = 0.0  # the highest rate of charging or injection
    low: float = 0.0
    in_share: float = 1.0  # the efficiency of charging
    out_share: float = 1.0  # the efficiency of discharging
    window_h: float = inf  # how long the level may stay below zero


class Store(ABC):
    """Base class of the stores: resources whose level carries over from one hour to the next."""

    order: ClassVar[int]  # kinds are used in rising order; gas stores must come first
    traits: ClassVar[Traits]
    unit: ClassVar[str] = "mwh"

    @property
    @abstractmethod
    def limits(self) -> Limits:
        """The store's limits, before any profile scales them."""

    @property
    def inflow(self) -> tuple[float, str]:
        """The rate at which the store fills from outside the system, and the name of any profile on it."""
        return 0.0, ""

    @property
    def size(self) -> float:
        """The amount between the store's lowest and highest levels."""
        return self.limits.high - self.limits.low


@dataclass(frozen=True)
class Inventory(Store):
    """The stock of gas behind a supply, such as a storage site or an LNG tank."""

    order, traits, unit = 0, Traits(holds_gas=True, passes_inflow=True, may_have_floor=True), "nm3"

    capacity_nm3: float
    initial_share: float
    refill_nm3_h: float
    refill_profile: str
    max_injection_nm3_h: float

    @property
    def limits(self) -> Limits:
        """The volume, initial fill and injection rate of the gas store."""
        return Limits(self.capacity_nm3, self.initial_share, self.max_injection_nm3_h)

    @property
    def inflow(self) -> tuple[float, str]:
        """Gas that arrives from outside the network, as by ship."""
        return self.refill_nm3_h, self.refill_profile


@dataclass(frozen=True)
class Stock(Store):
    """The reservoir or fuel stock of a plant that burns no network gas, in MWh of electricity."""

    order, traits = 1, Traits(is_generator=True, passes_inflow=True, may_have_floor=True)

    energy_mwh: float
    inflow_mw: float
    inflow_profile: str
    initial_share: float

    @property
    def limits(self) -> Limits:
        """The stock's size and initial fill. It cannot be charged from the grid."""
        return Limits(self.energy_mwh, self.initial_share)

    @property
    def inflow(self) -> tuple[float, str]:
        """The river's inflow, or the regular supply of fuel."""
        return self.inflow_mw, self.inflow_profile


@dataclass(frozen=True)
class BackupTank(Store):
    """A gas-fired plant's backup fuel, in MWh of electricity."""

    order, traits = 2, Traits(is_backup_fuel=True, may_have_floor=True)

    energy_mwh: float
    refill_mw: float
    initial_share: float = field(default=1.0, repr=False)  # left out of `repr`, to keep checkpoint keys

    @property
    def limits(self) -> Limits:
        """The tank's size and initial fill. It cannot be charged from the grid."""
        return Limits(self.energy_mwh, self.initial_share)

    @property
    def inflow(self) -> tuple[float, str]:
        """The tank is refilled at a constant rate."""
        return self.refill_mw, ""


@dataclass(frozen=True)
class Battery(Store):
    """An electric store. Its discharge limit is its component's `unit_mw`."""

    order, traits = 3, Traits(charges_from_grid=True, may_have_floor=True, stays_full=True)

    charge_mw: float
    energy_mwh: float
    charge_efficiency: float
    discharge_efficiency: float
    initial_share: float

    @property
    def limits(self) -> Limits:
        """The battery's size, initial fill, charging limit and two efficiencies."""
        losses = {"in_share": self.charge_efficiency, "out_share": self.discharge_efficiency}
        return Limits(self.energy_mwh, self.initial_share, self.charge_mw, **losses)


@dataclass(frozen=True)
class DemandResponse(Store):
    """Demand response: load that can be deferred. What is not served within `payback_h` hours is lost."""

    order, traits = 4, Traits(defers_load=True, charges_from_grid=True, stays_full=True)

    payback_mw: float
    energy_mwh: float
    payback_h: float

    @property
    def limits(self) -> Limits:
        """The level runs from 0, with no load deferred, down to minus `energy_mwh`."""
        return Limits(0.0, 1.0, self.payback_mw, low=-self.energy_mwh, window_h=self.payback_h)

    def __repr__(self) -> str:
        """Stored checkpoints are found by a hash of this text, which has the class's earlier name."""
        return f"Deferral({', '.join(f'{name}={value!r}' for name, value in asdict(self).items())})"


@dataclass(frozen=True)
class EmergencySupply(Store):
    """An emergency step that adds supply or lowers the load. Its level is minus the energy used so far."""

    order, traits = 5, Traits()

    place: int  # the step's rank among the emergency steps; the lowest is used first
    energy_mwh: float

    @property
    def limits(self) -> Limits:
        """The level runs from 0 down to minus `energy_mwh`, and nothing refills it within the year."""
        return Limits(0.0, 1.0, low=-self.energy_mwh)
