"""The tables of a study's result, and their rows. Hours, days, months and years count from 1."""

from typing import Literal, NotRequired, TypedDict

from firmgas.documents.common import EstimateRecord, LimitRecord, Row, TimeSpan
from firmgas.documents.states import DemandRow, EquipmentRow, Located, NodeRow, PipeRow, PlantRow, SupplyRow


class GeneratorTotalsRow(TypedDict):
    """The expected yearly energy, gas and cost of a generator or interconnection under merit order."""

    id: str
    capacity_mw: float
    energy_mwh: EstimateRecord
    gas_burn_nm3: EstimateRecord
    running_cost: EstimateRecord  # its own, and that of its gas at each hour's mean price


class CurtailmentRow(TypedDict):
    """The output that a gas-fired plant's available units lose for lack of fuel."""

    id: str
    capacity_mw: float
    curtailment_mw: EstimateRecord  # the mean over all hours
    probability: float  # of any curtailment in an hour


class EmergencyStepRow(TypedDict):
    """The emergency steps of one order, or the operating reserve that no step releases."""

    id: str  # several are joined by " + "
    order: int | None
    kind: str
    reached_h: EstimateRecord  # the hours in which all that comes before it is not enough
    reached_days: NotRequired[EstimateRecord]  # the days with such an hour, in a sequential run
    energy_mwh: EstimateRecord  # by how much it lowers the shortfall of load and reserve


class OutageRow(TypedDict):
    """One combination of outages in the gas network. Its risks are weighted by its probability."""

    down: str  # the components that are out
    probability: float
    gas_fired_mw: float | None  # in that state, not weighted
    eens_mwh: float
    gas_caused_eens_mwh: float  # the part that unlimited fuel would avoid
    unserved_gas_nm3_h: float
    draws: NotRequired[int | None]  # how many fell on it
    rough: NotRequired[bool]  # whether it rests on only a draw or two


class ComponentRiskRow(TypedDict):
    """The risk that is attributed to the outages of one gas component."""

    id: str | None  # None for the intact network
    kind: str
    gas_caused_eens_mwh: float
    unserved_gas_nm3_h: float


class CauseRow(TypedDict):
    """The part of the risk that is due to one cause."""

    cause: str
    eens_mwh: float
    lole_h: NotRequired[float]


class ReserveRow(TypedDict):
    """One quantile of supply less load."""

    probability: float  # that the reserve is lower
    reserve_mw: float


class TimedRiskRow(TypedDict):
    """The risk in a month, an hour of the day or both, for the system or for one bus."""

    bus: NotRequired[str]
    month: NotRequired[int]
    hour: NotRequired[int]
    lole_h: float
    eens_mwh: float


class DatedRow(TypedDict):
    """A row for one day of the case. Days change at midnight, local time."""

    day: int
    date: str | None  # such as "2018-02-24", or "24 Feb" if the year is unknown or weather years are mixed


class DayRow(DatedRow):
    """The expected shortfalls of one day, each with its 95% interval. Older results have no intervals."""

    lole_h: float
    lole_h_low: NotRequired[float]
    lole_h_high: NotRequired[float]
    eens_mwh: float
    eens_mwh_low: NotRequired[float]
    eens_mwh_high: NotRequired[float]
    unserved_gas_nm3: float
    unserved_gas_nm3_low: NotRequired[float]
    unserved_gas_nm3_high: NotRequired[float]


class StoreDayRow(DatedRow):
    """What a store holds at the end of one day: the mean over years, and the 5th and 95th percentiles."""

    store: str
    unit: str  # "nm3" or "mwh"
    mean: float
    p05: float
    p95: float


class GasDayRow(DatedRow):
    """The mean volume that one source gives the gas network in a day, or that one kind of use takes."""

    kind: Literal["supply", "store", "customers", "plants", "compressors", "injection", "linepack"]
    id: str | None  # of a supply or a store
    volume_nm3: float  # negative if it is taken, so that each day's rows add up to zero


class StoreRow(TypedDict):
    """Whether and when a store first runs out. The days are None if it never does."""

    store: str
    kind: str  # of the component that it belongs to: "supply", "generator" or "battery"
    unit: str  # of the next three: "nm3" or "mwh"
    size: float
    initial: float
    run_out_level: float  # zero, unless a withdrawal curve stops the store sooner
    run_out_probability: float  # in a year
    earliest_day: int | None  # in any simulated year
    earliest_date: str | None
    median_day: int | None  # of the years in which it runs out
    median_date: str | None


class LoadPointRow(TypedDict):
    """The risk at a bus, or at one feeder of its substation."""

    bus: str
    feeder: NotRequired[str]
    peak_mw: float
    lolp: EstimateRecord
    lole_h: EstimateRecord
    eens_mwh: EstimateRecord


class AreaRow(TypedDict):
    """The risk in an area, which loses load when any of its buses does."""

    area: str
    peak_mw: float  # the highest hourly load of the whole area
    lolp: EstimateRecord
    lole_h: EstimateRecord
    eens_mwh: EstimateRecord
    neens_ppm: EstimateRecord  # of the area's own demand


class SubstationRow(TypedDict):
    """A substation that has a layout, or a critical bus that has none."""

    bus: str
    layout: str | None
    first_pass_lolp: float | None  # with every substation taken as one bus
    critical: bool | None  # whether that is above the case's threshold
    expanded: bool  # whether its breakers and busbars were modelled


class OrderRow(TypedDict):
    """The enumerated grid states of one contingency order, which is the number of outages."""

    order: int  # the number of outages
    states: int
    probability: float
    lole_h: float
    eens_mwh: float
    probability_left: float  # of the states not visited up to this order


class GridBusRow(Located):
    """A bus, for the diagram of the grid."""

    id: str


class GridLineRow(TypedDict):
    """A line, for the diagram of the grid."""

    id: str
    from_bus: str
    to_bus: str
    rating_mw: float | None


class HourRiskRow(TypedDict):
    """The risk in one hour of a look-ahead: for the system, with its load, or for one bus."""

    bus: NotRequired[str]
    hour: int
    load_mw: NotRequired[float]
    lolp: float
    edns_mw: float
    critical: bool
    time: NotRequired[str | None]  # at which the hour begins


class DayRiskRow(TimeSpan):
    """The risk in 24 hours of a look-ahead."""

    day: int
    first_hour: int
    highest_lolp: float  # of any of its hours
    lole_h: float
    eens_mwh: float


class Limited(TypedDict, total=False):
    """The columns that say which limits bind."""

    limits: str | None  # in words
    binding_limits: list[LimitRecord]  # as data; absent in the results of earlier releases


class ShortfallColumns(Limited, total=False):
    """What is short in a contingency that breaks the security criterion. None where it was not measured."""

    lost_mw: float | None
    unserved_gas_nm3_h: float | None
    untaken_gas_nm3_h: float | None  # contracted flows that the network cannot take


class FailureRow(ShortfallColumns):
    """A contingency that breaks the security criterion."""

    down: list[str]
    hour: int | None  # None in a case without profiles
    time: NotRequired[str | None]  # at which that hour begins
    proven: bool  # that no better gas dispatch would pass
    scenario: NotRequired[str]  # in a plan for scenarios


class PlaceRow(TypedDict):
    """Where a row that an investment adds or changes lies: at a node or bus, or between two."""

    id: str  # of the investment
    component: str
    network: Literal["gas", "grid"]
    node: str | None
    from_node: str | None
    to_node: str | None


class CurvePointRow(TypedDict):
    """The risk with some MW of other plants replaced by wind."""

    wind_mw: float
    lolp: EstimateRecord
    eens_mwh: EstimateRecord
    reserve_95_mw: float


class EventRow(TimeSpan):
    """A run of consecutive hours with lost load."""

    first_hour: int
    duration_h: int
    unserved_mwh: float
    deepest_mw: float


class EventSizeRow(TypedDict):
    """The loss-of-load events of one class of duration and depth, with their part of LOLF and EENS."""

    over_h: int
    up_to_h: int | None  # None if the class has no upper end
    over_mw: int
    up_to_mw: int | None
    lolf: float
    eens_mwh: float


class SpellRow(TimeSpan):
    """A run of consecutive hours in which a component had the same number of units out."""

    id: str
    kind: str
    first_hour: int
    duration_h: int
    units_out: float


class LinepackStepRow(TypedDict):
    """One step of a ride-through: the linepack at its end, and the total flows during it."""

    time_h: float  # since the outages began
    linepack_nm3: float
    supply_nm3_h: float
    served_nm3_h: float
    plant_fuel_nm3_h: float
    gas_fired_mw: float
    overpressure_bar: float  # the most by which any node exceeds its maximum


class StudyTables(TypedDict, total=False):
    """Every table that a result can have. A study gives only those that apply to it."""

    # Any assessment of risk.
    convergence: list[Row]  # each index after a growing number of `draws`, `states` or `years`
    curtailment: list[CurtailmentRow]
    by_generator: list[GeneratorTotalsRow]
    outages: list[OutageRow]
    component_risk: list[ComponentRiskRow]
    causes: list[CauseRow]
    reserve: list[ReserveRow]
    emergency_steps: list[EmergencyStepRow]
    importance: list[Row]  # how each component's failures change the indices
    by_month: list[TimedRiskRow]
    by_hour: list[TimedRiskRow]
    by_month_hour: list[TimedRiskRow]
    # A sequential run. The columns are the quantities that it follows for each year.
    yearly: list[Row]  # their quantiles over the years, by `probability`
    worst_years: list[Row]
    weather_years: list[Row]
    events_by_size: list[EventSizeRow]
    gas_classes: list[Row]  # by `priority`: the number of `demands`, and the three indices of gas customers
    # A sequential run, by day.
    by_day: list[DayRow]
    stores_by_day: list[StoreDayRow]
    stores: list[StoreRow]
    gas_by_day: list[GasDayRow]
    # A grid.
    orders: list[OrderRow]
    by_area: list[AreaRow]
    by_bus: list[LoadPointRow]
    by_feeder: list[LoadPointRow]
    by_bus_hour: list[TimedRiskRow]
    substations: list[SubstationRow]
    grid_buses: list[GridBusRow]
    grid_lines: list[GridLineRow]
    # The dispatch of the intact gas network, for the map.
    intact_nodes: list[NodeRow]
    intact_pipes: list[PipeRow]
    intact_equipment: list[EquipmentRow]
    intact_supplies: list[SupplyRow]
    intact_demands: list[DemandRow]
    intact_plants: list[PlantRow]
    # A look-ahead, whose `hours` are each a `HourRiskRow`. A replay's have a column for each store.
    hours: list[Row]
    bus_hours: list[HourRiskRow]
    days: list[DayRiskRow]
    # A screening or a plan. Those with a column `limits` are also `Limited`.
    candidate_places: list[PlaceRow]
    relief: list[Row]  # for each candidate, the causes of risk that it reduces most
    members: list[Row]  # what each member of the chosen set adds, or what fails without it
    sets: list[Row]  # each set that was judged, with the target's index and the verdict
    cost_curve: list[Row]  # those of the sets that no cheaper one beats
    binding: list[Row]  # the largest causes of the risk that remains
    failures: list[FailureRow]
    # A wind limit.
    curve: list[CurvePointRow]
    # A replay.
    events: list[EventRow]
    spells: list[SpellRow]
    # A ride-through.
    users: list[Row]  # each plant and gas customer: when it is curtailed, and what it loses
    by_time: list[LinepackStepRow]
    pressures: list[Row]  # by `time_h`, with a column for each node
    deliveries: list[Row]  # by `time_h`, with a column for each plant and gas customer
