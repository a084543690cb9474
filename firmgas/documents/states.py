"""The records of single states: a gas dispatch, a list of contingencies and a grid dispatch."""

from typing import Literal, NotRequired, TypedDict

from firmgas.documents.common import (
    CaseRecord,
    Displayed,
    EstimateRecord,
    LimitRecord,
    ScenarioRecord,
    SupplyStandardRecord,
)


class Located(TypedDict, total=False):
    """Coordinates for a map, as the case gives them."""

    x: float | None
    y: float | None
    longitude: float | None  # degrees
    latitude: float | None


class NodeRow(Located):
    """A gas node. Pressures are absolute, and None for a zone, which has no hydraulics."""

    id: str
    pressure_bar: float | None
    min_pressure_bar: float | None
    max_pressure_bar: float | None


class PipeRow(TypedDict):
    """A pipe or a resistor."""

    id: str
    kind: str
    from_node: str
    to_node: str
    flow_nm3_h: float  # negative from `to_node` to `from_node`


class EquipmentRow(PipeRow):
    """A compressor station, valve, regulator or other link."""

    mode: str  # how it is operated, such as "open" or "closed"
    fuel_nm3_h: float


class SupplyRow(TypedDict):
    """A gas supply."""

    id: str
    node: str
    flow_nm3_h: float
    max_flow_nm3_h: float  # in this state


class DemandRow(TypedDict):
    """A non-electric gas demand."""

    id: str
    node: str
    served_nm3_h: float
    unserved_nm3_h: float
    limited_by: NotRequired[str | None]  # the `cause` of its explanation, if it has one


class PlantRow(TypedDict):
    """A gas-fired plant."""

    id: str
    node: str
    units_on: int
    output_mw: float
    available_mw: float  # with unlimited fuel
    fuel_nm3_h: float
    limited_by: NotRequired[str | None]  # the `cause` of its explanation, if it has one


class ExplanationRow(TypedDict):
    """Why a plant is curtailed, a demand is shed or a node is below its minimum pressure."""

    id: str
    kind: str  # "plant", "demand" or "node"
    cause: str  # of the main limit: cut, supply, pressure, equipment, economics, extension or unknown
    components: list[str]  # those whose limits bind
    text: str  # all the limits in words
    binding_limits: NotRequired[list[LimitRecord]]  # the same as data, the main one first


class GasOutcomeRow(TypedDict):
    """The totals of one gas dispatch. They are None if no dispatch was found."""

    down: list[str]  # the components that are out, wholly or in part
    gas_fired_mw: float | None
    unserved_gas_nm3_h: float | None
    profit_per_h: float | None  # the case's objective, in its money
    profit_bound_per_h: float | None  # no dispatch earns more
    proven: bool  # whether the profit meets its bound
    gas_fired_low_mw: float  # the range in which the optimal dispatch's output lies
    gas_fired_high_mw: float
    minimum_pressure: Literal["all", "delivery"]  # "delivery": held only where gas is withdrawn


class DispatchTables(TypedDict):
    """A gas dispatch, component by component."""

    nodes: list[NodeRow]
    pipes: list[PipeRow]
    equipment: list[EquipmentRow]
    supplies: list[SupplyRow]
    demands: list[DemandRow]
    plants: list[PlantRow]


class GasStateRecord(GasOutcomeRow, DispatchTables, Displayed):
    """The result of `solve_gas`."""

    units_down: dict[str, int]  # by id
    explanations: list[ExplanationRow]
    scenario: NotRequired[ScenarioRecord]
    case: NotRequired[CaseRecord]  # added for display in other units


class ContingenciesRecord(Displayed):
    """The result of the command `contingencies`."""

    states: list[GasOutcomeRow]  # the intact network, or that of the scenario, then each further outage
    n_minus_1: SupplyStandardRecord | None
    complete: bool
    scenario: NotRequired[ScenarioRecord]
    case: NotRequired[CaseRecord]  # added for display in other units


class BusRow(TypedDict):
    """A bus after corrective dispatch."""

    id: str
    island: int  # from 1
    energised: bool  # whether its island has any generation
    load_mw: float
    shed_mw: float


class LineRow(TypedDict):
    """A line after corrective dispatch."""

    id: str
    from_bus: str
    to_bus: str
    in_service: bool
    flow_mw: float  # negative from `to_bus` to `from_bus`
    rating_mw: float | None  # None if unlimited
    at_limit: bool


class GeneratorRow(TypedDict):
    """A generator after corrective dispatch."""

    id: str
    bus: str
    available_mw: float
    scheduled_mw: float | None
    output_mw: float


class GridTables(TypedDict):
    """A grid dispatch, component by component."""

    buses: list[BusRow]
    lines: list[LineRow]
    generators: list[GeneratorRow]


class GridStateRecord(GridTables):
    """The result of `solve_grid`."""

    down: list[str]
    hour: int  # from 1
    time: NotRequired[str | None]  # at which it begins
    coupling: str
    shed_mw: EstimateRecord  # its interval covers a gas dispatch that is not proven optimal
    shed_cost_per_h: float  # at each bus's price
    redispatch_cost_per_h: float  # of leaving the schedule, up and down
    shifters_neutral: bool  # whether the phase shifters had to be set to zero to find a dispatch
    unserved_gas_nm3_h: float
    stopped_compressors: list[str] | None  # those that lost their power; None under joint coupling
    scenario: NotRequired[ScenarioRecord]
