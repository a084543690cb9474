"""The entries that several kinds of result share. Indices are for the period that the case covers."""

from typing import Any, Literal, NotRequired, TypedDict

from cases.forced_outages import ForcedOutageRecord

Row = dict[str, Any]  # of a table whose columns depend on the study
Verdict = Literal["meets", "fails", "undecided"]
Pays = Literal["yes", "no", "unclear"]
WarningKind = Literal[
    "uncertain",  # the sample has too few events, or the intervals are wide
    "coupling",  # joint coupling would avoid some of the loss
    "assumed_stocks",  # a look-ahead starts from typical levels
    "outage_elsewhere",  # a look-ahead misses its scenario's outages
    "period_limit",  # a target applies to the case's period, for lack of `periods_per_year`
    "period_benefit",  # benefits are scaled to a year without it
    "gas_harm",  # a candidate takes gas from customers
    "unproven",
    "not_assessed",
    "other",
]


class EstimateRecord(TypedDict):
    """An `Estimate`, in the unit of its key. JSON has no infinity, so an unbounded end is stored as None."""

    value: float
    std_error: float
    low: float  # the lower end of the 95% interval
    high: float  # the upper end


Indices = dict[str, EstimateRecord]  # by the name of the index


class TimeSpan(TypedDict, total=False):
    """When some consecutive hours begin and end, as in "2018-02-24 17:00". None in a case without dates."""

    start: str | None
    end: str | None


class CriticalPeriod(TimeSpan):
    """A run of consecutive critical hours in a look-ahead."""

    first_hour: int
    duration_h: int


class CaseRecord(TypedDict):
    """The case that was studied."""

    name: str
    hash: str  # of its contents
    source: str
    assumptions: list[str]
    heating_value_kwh_per_nm3: NotRequired[float | None]  # for showing gas as energy
    currency: NotRequired[str]  # of its money, if the case names one


class OptionsRecord(TypedDict, total=False):
    """The options of `assess` that can change the numbers. A ride-through has only `solver`."""

    solver: str
    effort: float
    load_mw: float | None
    no_gas: bool
    copper_plate: bool
    coupling: str
    extend: str  # the name of the function that extended the gas model
    linepack: bool


class ChangeRecord(TypedDict):
    """One change that a scenario makes to the case."""

    path: str
    value: float | str | None  # None clears the cell


class ScenarioRecord(TypedDict):
    """The scenario that a study ran under: what was asked for, and what that means for the case."""

    ids: list[str]  # of the case's own scenarios, which are in force together
    description: str
    down: list[str]  # further outages, as they were written
    weather_year: str | None  # None unless it picks one
    outages: list[ForcedOutageRecord]
    changes: list[ChangeRecord]


class Provenance(TypedDict):
    """The inputs and versions that are needed to repeat a study."""

    case: CaseRecord
    method: dict[str, Any]  # its `name`, and its arguments
    seed: int | None  # None if nothing was drawn
    options: OptionsRecord
    versions: dict[str, str]  # of firmgas and the numerical libraries
    scenario: NotRequired[ScenarioRecord]  # `case` is the case before it


class SummaryRecord(TypedDict, total=False):
    """The size of a study and how much of it was proven. Only `complete` is in every kind of result."""

    complete: bool  # False after Ctrl-C or a time limit
    hours: float  # in the period studied
    peak_load_mw: float
    draws: int | None
    years: int | None
    probability_left_out: float  # of the states that were not visited
    gas_states: int  # the number of distinct states of the gas network that were solved
    probability_proven: float  # of the gas states whose dispatch is proven optimal
    delivery_rule_states: int  # those solved with minimum pressures held only where gas is withdrawn
    unsolved_states: int  # those for which no dispatch was found
    gas_demand_levels: int  # the number of levels into which the hourly gas demand was grouped at first
    gas_demand_error_nm3_h: float  # the largest distance of an hour's demand from its level
    gas_balance_years: int  # the years behind the table gas_by_day, if it is not of the run's own
    not_assessed: list[str]  # what the case describes and the method does not study
    critical_hours: list[int]  # look-ahead: the hours whose LOLP is above the threshold
    critical_periods: list[CriticalPeriod]  # look-ahead: the same hours, in runs
    states_checked: int  # secure plan: the number of contingencies that were dispatched
    weather_year: str | None  # replay: the one that the year drew
    weight: float  # replay: the year's importance-sampling weight
    loss_h: int  # replay: the hours with lost load
    unserved_mwh: float  # replay
    perfect_foresight_mwh: float  # replay: a lower bound on what any operating rule leaves unserved
    linepack_nm3: float  # ride-through: the gas in the pipes at the start
    least_linepack_nm3: float  # ride-through: the least at any time


class PrecisionRecord(TypedDict):
    """Why the interval of the main index is as wide as it is. docs/intervals.md gives the method."""

    index: str
    width: dict[str, float]  # its parts, in the index's unit: sampling, unproven, binning and left_out
    largest: str | None  # the name of the largest part; None if the interval has no width
    narrowed_by: str | None  # the flag that narrows that part
    events: float | None  # the effective number of loss events in the sample
    too_few_events: bool
    large_losses_unseen: NotRequired[bool]  # losses are common, but a few large ones dominate the variance
    needed: dict[str, int] | None  # with either of those: the "draws" or "years" that would be enough


class ReserveRecord(TypedDict):
    """Deterministic measures of the reserve. A margin is a share of the peak load; None without load."""

    installed_mw: float
    reserve_margin: float | None
    derated_mw: NotRequired[float]  # the capacity expected in the hours of highest load
    derated_margin: NotRequired[float | None]
    largest_unit_mw: float
    covers_largest_unit: bool  # whether the peak is still met without that unit
    reserve_95_mw: float  # supply exceeds load by at least this with a probability of 95%


class StandardRecord(TypedDict):
    """A target and its verdict. A sweep, or a plan that was stopped early, has only the target."""

    index: str
    limit: float  # for a year, in the index's unit
    at_least: bool  # whether the limit is a minimum
    periods_per_year: NotRequired[float | None]  # None if unknown: the limit then applies to one period
    limit_per_period: NotRequired[float]
    meaning: str | None  # a note on an index that is easily misread
    strict: NotRequired[bool]  # whether an index equal to the limit breaks it
    scenario: NotRequired[str | None]  # in a plan: the one under which the target must hold
    column: NotRequired[str]  # the key of its estimate in the rows of tables, if that is not the index
    over: NotRequired[str]  # the hours that the limit is for, in words, if they are not a year
    # A criterion of a standard also has these.
    name: NotRequired[str]
    standard: NotRequired[str]  # the standard's title
    source: NotRequired[str]  # the text that it follows
    not_assessed: NotRequired[list[str]]  # the parts of that text that no criterion covers
    assumed: NotRequired[list[str]]  # what the verdict rests on that neither the text nor the user gave
    stress: NotRequired[str]  # what its stress test did to the case
    estimate: NotRequired[EstimateRecord]  # of the index, for a year
    verdict: NotRequired[Verdict]
    firm_margin_mw: NotRequired[EstimateRecord | None]  # flat load that could be added; negative if short


class SupplyStandardRecord(TypedDict):
    """The N−1 gas index of Regulation (EU) 2017/1938, for the day of highest gas demand."""

    n_minus_1_formula: EstimateRecord  # the supply left without `largest`, in percent of demand
    n_minus_1_network: EstimateRecord  # what the network can deliver without `worst`, in percent of demand
    largest: str | None  # the largest supply or facility
    worst: str | None  # the supply or facility whose loss leaves the least deliverable
    supply_nm3_h: float  # all supplies together
    peak_demand_nm3_h: float  # the day's mean, with the fuel of power plants
    for_power_nm3_h: float  # that fuel


class LimitRecord(TypedDict):
    """A binding constraint of the gas network. `rule` gives its kind, and so which keys it has."""

    rule: str  # a key of `firmgas.documents.sentences.LIMITS`
    component: str  # the id of what has the limit; empty if it is the whole system's
    flow_nm3_h: NotRequired[float]  # a supply's maximum
    pressure_bar: NotRequired[float]  # a minimum or maximum pressure
    reachable_bar: NotRequired[float]  # the highest pressure that a node below its minimum can reach
    buses: NotRequired[list[str]]  # the first few at which power is short


class Quantity(TypedDict):
    """A quantity within a sentence, kept as a number so that it can be shown in other units."""

    value: float
    unit: Literal["Nm³/h", "Nm³", "bar"]


Sentence = list[str | Quantity]  # its pieces in order


class Warned(TypedDict, total=False):
    """The warnings of a result, in words and as the data behind them."""

    warnings: list[str]
    warning_kinds: list[WarningKind]  # one for each warning; absent if all are of the kind "other"
    warning_parts: list[Sentence]  # those of the warnings that contain a quantity, in pieces


class Displayed(TypedDict, total=False):
    """How a result is to be shown. Its numbers are always stored in the units that their keys name."""

    output_units: str  # absent for "si"
