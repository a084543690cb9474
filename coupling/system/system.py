"""A whole case as arrays: the gas network, the other resources, the load and what can fail."""

import hashlib
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from math import comb

import numpy as np

from coupling.system.calendar import Calendar
from coupling.system.laws import Law
from coupling.system.resources import CapabilityCurve, Circle, Model, Stocking
from coupling.system.store_kinds import Store, Traits
from coupling.system.wiring import Drive, Wiring
from electric.capacity import CapacityTable
from gasnet.data.network import Bools, Floats, Network
from gasnet.linepack.pipework import Linepack

# A normal law in seven steps from −3 to +3 deviations, as the IEEE test systems use it.
_STEP_WEIGHTS = (0.006, 0.061, 0.242, 0.382, 0.242, 0.061, 0.006)
DRIVE = "\0drive "  # the prefix of the id of an electric drive's load; no id in a case can have it
EMERGENCY_STEP, RESERVE_RELEASE = "emergency_step", "reserve_release"  # kinds of component, and of step
Windows = tuple[tuple[int, int, int], ...]  # outage windows, each as its start hour, duration and units
_GROUPS = ("gas_components", "other_generators", "storage", "facilities", "lines")


@dataclass(frozen=True)
class Outage:
    """The distribution of how much of a component is available, listed by falling amount.

    An amount is a number of units, or for a supply the share of its maximum flow.
    """

    amounts: tuple[float, ...]
    probabilities: tuple[float, ...]

    @classmethod
    def of_units(cls, count: int, availability: float) -> "Outage":
        """The binomial distribution of identical units that fail independently."""
        up = range(count, -1, -1)
        return cls(
            tuple(float(n) for n in up),
            tuple(comb(count, n) * availability**n * (1 - availability) ** (count - n) for n in up),
        )

    def summed(self, units: int, whole: int) -> "Outage":
        """The distribution of the sum of `units` independent copies.

        The first amount is always `whole`, the component's full size, even if its probability is 0.
        """
        total = CapacityTable.total([CapacityTable.of(self.amounts, self.probabilities)] * units)
        amounts, probabilities = total.levels_mw[::-1].tolist(), total.probabilities[::-1].tolist()
        if amounts[0] < whole:
            amounts, probabilities = [float(whole), *amounts], [0.0, *probabilities]
        return Outage(tuple(amounts), tuple(probabilities))

    @property
    def is_certain(self) -> bool:
        """Whether only one amount can occur."""
        return max(self.probabilities) == 1


@dataclass(frozen=True)
class Cycle:
    """The alternating process of failure and repair of one unit. `profile` scales its rate of ageing."""

    failure: Law
    repair: Law
    profile: str = ""
    # The hours simulated before each year's start. The profile then begins with those hours.
    lead_in_h: int = field(default=0, repr=False)


@dataclass(frozen=True)
class Redraw:
    """A multi-state process: a unit's state is drawn anew from `states` after exponential times."""

    states: Outage
    mean_h: float


@dataclass(frozen=True)
class Component:
    """Anything that can fail or be built: one row of a case's tables, with its outage model."""

    id: str
    kind: str  # such as "pipe", "supply", "generator", "battery" or "line"
    outage: Outage  # its own failures only, without its facility's or maintenance
    unit_mw: float = 0.0  # electric resources only
    candidate: bool = False
    annual_cost: float = 0.0
    bus: str = ""
    process: Cycle | Redraw | None = None  # each unit's changes of state in time, if it has any
    facility: str = ""
    maintenance: Windows = ()
    profile: str = ""  # multiplies its capacity
    model: Model | None = None
    capability: CapabilityCurve | Circle | None = None
    stocking: Stocking = field(default=Stocking(), repr=False)  # left out of `repr`, to keep checkpoint keys
    cost_per_mwh: float = field(default=0.0, repr=False)  # of a generator's output, without network gas
    part_of: str = field(default="", repr=False)  # for a derated part in the gas network: its plant's id
    # If some of `maintenance` is forced outages: the windows that are known in advance.
    planned: Windows | None = field(default=None, repr=False)

    @property
    def store(self) -> Store:
        """The component's `Store`. The caller must know that it has one."""
        assert isinstance(self.model, Store)
        return self.model

    @property
    def traits(self) -> Traits:
        """The traits of the component's store. All are false if it has none."""
        return self.model.traits if isinstance(self.model, Store) else Traits()

    @property
    def is_emergency_step(self) -> bool:
        """Whether the component is an emergency step, which does not count as installed capacity."""
        return self.kind == EMERGENCY_STEP

    @property
    def limit_profiles(self) -> tuple[str, str, str]:
        """A store's profiles of output, intake and size. A plant's own profile does not limit its tank."""
        own = "" if self.traits.is_backup_fuel else self.profile
        return own, self.stocking.intake_profile, self.stocking.size_profile

    @property
    def count(self) -> int:
        """The number of units."""
        return round(self.outage.amounts[0])

    @property
    def capacity_mw(self) -> float:
        """The installed capacity of all the component's units."""
        return self.unit_mw * self.count

    @property
    def availability(self) -> float:
        """The expected share of the component that is available."""
        return float(np.dot(self.outage.amounts, self.outage.probabilities)) / self.count

    def less(self, units: int) -> "Component":
        """A copy with this many units taken out of service."""
        if not units:
            return self
        if isinstance(self.process, Cycle):
            one = Outage.of_units(1, self.availability)
        else:
            one = self.process.states if self.process else Outage((self.availability,), (1.0,))
        return replace(self, outage=one.summed(self.count - units, self.count))

    def held(self, *, up: bool) -> "Component":
        """A copy that never fails or, if `up` is false, is always out."""
        outage = Outage((float(self.count), 0.0), (float(up), float(not up)))
        return replace(self, outage=outage, process=None)

    def as_foreseen(self) -> "Component":
        """A copy with only the maintenance that is known in advance."""
        return self if self.planned is None else replace(self, maintenance=self.planned, planned=None)

    def in_maintenance(self, hours: int) -> Floats:
        """The number of units in maintenance, by hour. A window past the year's end wraps to its start."""
        units = np.zeros(hours)
        for start, duration, count in self.maintenance:
            units[(start + np.arange(duration)) % hours] += count
        return np.minimum(units, self.count)


@dataclass(frozen=True)
class Load:
    """An electric load at a bus: its active and reactive peaks, and the profiles that scale them."""

    id: str
    bus: str
    peak_mw: float
    profile: str
    peak_mvar: float
    reactive_profile: str


@dataclass(frozen=True)
class Reserve:
    """The operating reserve that is required above the load, and the name of any profile that scales it."""

    mw: float
    profile: str


@dataclass(frozen=True)
class EmergencyStep:
    """A step that comes before shedding. Unless it releases reserve, a `Component` has the same id."""

    id: str
    kind: str
    order: int
    release_mw: float | None  # the operating reserve to release; None for all that is still held
    load_share: float  # the step's size as a share of the load, or 0 if it is given in MW
    profile: str


@dataclass(frozen=True, eq=False)
class System:
    """The gas and power system of a case. Hourly arrays run through one weather year after another."""

    network: Network | None  # None in an electric-only case
    gas_components: tuple[Component, ...]  # one for each of `network.component_ids`, in that order
    other_generators: tuple[Component, ...]  # those that burn no network gas, and interconnections
    lines: tuple[Component, ...]
    storage: tuple[Component, ...] = ()  # batteries, demand response and plants with a stock
    facilities: tuple[Component, ...] = ()
    loads: tuple[Load, ...] = ()
    calendar: Calendar = field(default_factory=Calendar)
    profiles: Mapping[str, Floats] = field(default_factory=dict)
    loss_fraction: float = 0.0
    load_uncertainty: float = 0.0
    demand_profiles: tuple[str, ...] = ()  # one for each gas demand
    most_demand_levels: int = 1
    extension_key: str = ""  # identifies a user's extension of the gas model in checkpoint keys
    grid: Wiring | None = None  # None without lines
    drives: tuple[Drive, ...] = ()
    # By line: the profiles of its forward and its reverse rating.
    rating_profiles: Mapping[str, tuple[str, str]] = field(default_factory=dict)
    linepack: Linepack | None = None  # None unless the pipes hold gas
    merit_order: bool = False  # whether plants run by cost. Otherwise gas and stocks are used last.
    foresight_h: int = 0
    case_hash: str = ""
    periods_per_year: float | None = None  # as the case gives it
    reserve: Reserve | None = None
    emergency_steps: tuple[EmergencyStep, ...] = ()
    held_profile: str = ""  # The profile of the reserve MW that count as load, in a `thresholds.companion`.

    @property
    def hours(self) -> int:
        """The number of hours in one year."""
        return self.calendar.hours

    @property
    def components(self) -> tuple[Component, ...]:
        """Every component, including the candidates."""
        return tuple(component for group in _GROUPS for component in getattr(self, group))

    def profile(self, name: str) -> Floats:
        """The hourly profile of this name, or 1 throughout if the name is empty."""
        return self.profiles[name] if name else np.ones(self.hours * len(self.calendar.weather_years))

    def _total(self, peaks: list[tuple[str, float]]) -> Floats:
        total = 0 * self.profile("")
        for name in dict.fromkeys(name for name, _ in peaks):
            total += sum(peak for profile, peak in peaks if profile == name) * self.profile(name)
        return total

    @cached_property
    def load_mw(self) -> Floats:
        """The forecast load with network losses, by hour; a single entry in a case without profiles."""
        return self._total([(load.profile, load.peak_mw) for load in self.loads]) * (1 + self.loss_fraction)

    @cached_property
    def held_mw(self) -> Floats:
        """The reserve that counts as load, by hour. Unlike load, it has no losses or forecast error."""
        return self.profile(self.held_profile) * bool(self.held_profile)

    def deferrable_mw(self, bus: str) -> Floats:
        """The hourly load that demand response may defer at a bus, or anywhere if `bus` is empty.

        Electric drives are left out.
        """
        loads = [load for load in self.loads if bus in ("", load.bus) and not load.id.startswith(DRIVE)]
        return self._total([(load.profile, load.peak_mw) for load in loads]) * (1 + self.loss_fraction)

    @cached_property
    def load_mvar(self) -> Floats:
        """The total reactive load, by hour."""
        return self._total([(load.reactive_profile, load.peak_mvar) for load in self.loads])

    @cached_property
    def load_steps(self) -> tuple[Floats, Floats]:
        """The factors by which a year's load may differ from its forecast, and their probabilities."""
        if not self.load_uncertainty:
            return np.ones(1), np.ones(1)
        return 1 + self.load_uncertainty * np.arange(-3.0, 4.0), np.array(_STEP_WEIGHTS)

    @cached_property
    def energy_mwh(self) -> float:
        """The expected load of one year."""
        return self.calendar.mean(self.load_mw) * self.hours

    @cached_property
    def is_daily_peak(self) -> Bools:
        """By hour: whether the hour has its day's highest load. The first of a tie counts."""
        return self.calendar.daily_peaks(self.load_mw.reshape(-1, self.hours)).ravel()

    def with_endless_stocks(self) -> "System":
        """A copy in which plants with a stock are ordinary generators, for the study of a single hour."""
        plants = tuple(replace(each, model=None) for each in self.storage if each.traits.is_generator)
        storage = tuple(each for each in self.storage if not each.traits.is_generator)
        return replace(self, other_generators=self.other_generators + plants, storage=storage)

    def changed(self, ids: frozenset[str], change: Callable[[Component], Component]) -> "System":
        """A copy with `change` applied to the components that have these ids."""
        groups = {
            group: tuple(change(each) if each.id in ids else each for each in getattr(self, group))
            for group in _GROUPS
        }
        return replace(self, **groups)  # type: ignore[arg-type]

    @cached_property
    def fingerprint(self) -> str:
        """A hash of the case, its components, loads and extensions, for checkpoint keys."""
        parts = self.case_hash, self.components, self.loads, *[self.extension_key] * bool(self.extension_key)
        return hashlib.sha256(repr(parts).encode()).hexdigest()
