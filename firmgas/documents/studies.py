"""The records of the studies that can be saved. `kind` tells them apart, and mypy narrows on it."""

from typing import Literal, NotRequired, TypedDict

from firmgas.documents.common import (
    Displayed,
    EstimateRecord,
    Indices,
    Pays,
    PrecisionRecord,
    Provenance,
    ReserveRecord,
    Row,
    ScenarioRecord,
    StandardRecord,
    SummaryRecord,
    SupplyStandardRecord,
    TimeSpan,
    Verdict,
    Warned,
)
from firmgas.documents.tables import StudyTables


class Stored(Provenance, Displayed):
    """The keys with which every saved result starts."""

    format: int  # the version of this layout


class Outline(Warned):
    """The keys that describe the run of any saved result."""

    summary: SummaryRecord
    tables: NotRequired[StudyTables]


class Comparisons(TypedDict, total=False):
    """The indices of the same system with one constraint removed, such as the gas network or the grid."""

    unlimited_fuel: Indices  # if the gas network never held a plant back
    gas_network_cost: Indices  # what the gas network adds to each index
    grid_cost: Indices  # what the grid adds to a copper plate, both with unlimited fuel
    avoidable_by_joint_mwh: EstimateRecord  # the EENS that joint coupling would avoid


class Assessment(Outline, Comparisons, total=False):
    """The tables, comparisons and warnings on one system, without its indices.

    In a screening or a plan, that system is the base case with nothing built.
    """

    precision: PrecisionRecord
    reserve: ReserveRecord
    standards: list[StandardRecord]  # each target. In a plan, they judge the chosen set.
    standard: StandardRecord  # the one with the worst verdict
    n_minus_1: SupplyStandardRecord | None  # with a target; None without gas demand


class WorstSpellRecord(TimeSpan):
    """The 72 hours of a look-ahead with the highest EENS. The last three keys need a sequential run."""

    first_hour: int
    hours: int  # fewer than 72 in a shorter look-ahead
    eens_mwh: float
    probability: EstimateRecord | None  # of any lost load in them
    unserved_if_any_mwh: float | None  # the mean loss of the runs that have one
    each_runs_worst_mwh: EstimateRecord | None  # the mean of each run's own worst 72 hours


class LookAheadRecord(TypedDict):
    """The arguments of a look-ahead, as they were resolved."""

    start_hour: int
    hours: int
    forecast_mw: dict[str, list[float]]  # by load and hour
    down: list[str]
    stocks: NotRequired[dict[str, float]]  # by store, the share that it holds at the start
    start_fill: NotRequired[float | None]
    weather_years: NotRequired[list[str]]
    threshold: float | None


class ResultRecord(Stored, Assessment):
    """The result of `assess` or `look_ahead`."""

    kind: Literal["result"]
    indices: Indices
    without_linepack: NotRequired[Indices]  # with linepack: the same simulated years in steady flow
    linepack_reduction: NotRequired[Indices]  # how much lower each index is than that
    worst_72_hours: NotRequired[WorstSpellRecord]
    look_ahead: NotRequired[LookAheadRecord]


class RankingRecord(TypedDict, total=False):
    """Each candidate alone against the base."""

    candidates: list[Row]  # by reduction of EENS, the largest first; the columns depend on the indices
    ranking_settled: bool  # whether each leads the next by more than the error of their difference
    ranking_proven: bool  # whether that holds however the unproven gas states turn out
    value_of_lost_load_per_mwh: float | None
    periods_per_year: float | None  # None if the case does not say


class ScreeningRecord(Stored, Assessment, RankingRecord):
    """The result of `screen`."""

    kind: Literal["screening"]
    base: Indices  # with nothing built
    portfolio: Row | None  # with a budget: its `ids`, and the columns of a candidate


class NearestRecord(TypedDict):
    """The set that comes closest to a criterion that no set meets."""

    built: list[str]
    annual_cost: float


class ConfirmationRecord(TypedDict):
    """The chosen set's worst verdict on fresh draws, which played no part in choosing it."""

    seed: int | None
    index: str
    estimate: EstimateRecord  # for a year
    verdict: Verdict
    scenario: NotRequired[str | None]


class PlanAnswer(TypedDict):
    """The set that a plan chooses. Costs are in the case's money a year."""

    feasible: bool | None  # True if `built` meets the criterion, False if no set can, None if unknown
    built: list[str]
    annual_cost: float | None  # None if there is no set
    cost_bound: float | None  # no cheaper set meets the criterion; None if none does at any cost
    proven: bool  # that the set is the cheapest, or that there is none


class PlanFindings(TypedDict, total=False):
    """The performance of the chosen set of investments, or else of the set nearest to the target.

    A secure plan has only `nearest`.
    """

    nearest: NearestRecord | None
    confirmation: ConfirmationRecord | None
    planned: Indices  # with the set built
    eens_reduction_mwh: EstimateRecord
    running_cost_saving: EstimateRecord  # a year, under merit order. It is a part of the benefit.
    yearly_benefit: EstimateRecord | None  # in money; None without a value of lost load
    net_benefit: EstimateRecord | None  # less the annual cost
    pays: Pays | None


class PlanRecord(Stored, Assessment, RankingRecord, PlanAnswer, PlanFindings):
    """The result of `plan`. A secure plan assesses no risk, so it has no indices and no ranking."""

    kind: Literal["plan"]
    secure: NotRequired[int]  # the number of outages that every state must withstand
    sets_judged: NotRequired[int]
    base: NotRequired[Indices]  # with nothing built
    base_standards: NotRequired[list[StandardRecord]]  # each target, with nothing built
    base_standard: NotRequired[StandardRecord]  # the one with the worst verdict
    scenarios: NotRequired[list[str]]  # those under each of which the set must pass
    scenario_shown: NotRequired[str]  # the one that the indices, the candidates and the risk tables are for


class SweepRecord(Stored, Outline):
    """The result of `sweep`."""

    kind: Literal["sweep"]
    paths: list[str]  # what was varied
    variants: list[Row]  # each with its label, its value of each path, and its indices
    standards: NotRequired[list[StandardRecord]]  # the targets; their verdicts are in `variants`
    standard: NotRequired[StandardRecord]  # the one with the worst verdict in any variant
    plotted: NotRequired[str]  # the index that `plot_sweep` asks for; never stored


class StressRunRecord(Assessment):
    """One run of a stress study: the base, the base in one weather year, or a scenario."""

    id: NotRequired[str]  # of a scenario
    weather_year: NotRequired[str | None]  # its own, in which it is compared; None if it has the base's
    indices: Indices
    difference: NotRequired[Indices | None]  # a scenario's less its base's; None if their hours differ
    scenario: NotRequired[ScenarioRecord]


class StressRecord(Stored, Outline):
    """The result of `stress`. Its `summary` is that of the base, and is complete if all scenarios ran."""

    kind: Literal["stress"]
    generated: bool  # whether the scenarios are the usual set, and not the case's own
    base: Indices
    scenarios: list[StressRunRecord]
    base_run: StressRunRecord  # the base in full
    weather_year_bases: list[StressRunRecord]  # the base in each weather year that a scenario has
    standard: NotRequired[StandardRecord]  # with targets: the worst of `standards`
    standards: NotRequired[list[StandardRecord]]  # each target in the base, and then under each scenario


class CreditRow(TypedDict):
    """The capacity credit of one resource or set of resources."""

    id: str
    kind: str
    capacity_mw: float | None  # None if it generates nothing itself
    elcc_mw: EstimateRecord  # the flat load that can be added with it at unchanged risk
    efc_mw: EstimateRecord  # the perfectly reliable capacity that would lower the risk as much
    risk_without: EstimateRecord  # in the unit of the study's `index`
    risk_with: EstimateRecord


class CreditRecord(Stored, Outline):
    """The result of `credit`."""

    kind: Literal["credit"]
    index: str  # the risk that is held equal
    bus: NotRequired[str | None]  # where load and firm MW were added; None if spread over all loads
    resources: list[CreditRow]


# A class of resources, or one resource. The shares of its nameplate, its `credit` and the losses, add
# up to 1, and a loss that cannot arise is None. They are of a small new unit that fails independently.
MarginalCreditRow = TypedDict(
    "MarginalCreditRow",
    {
        "id": str,
        "class": str,
        "capacity_mw": float,
        "accredited_mw": EstimateRecord,  # the capacity times the credit
        "credit": EstimateRecord,
        "lost_to_outages": EstimateRecord,  # with maintenance, profiles, wind and water
        "lost_to_gas": EstimateRecord | None,
        "lost_to_grid": EstimateRecord | None,  # negative at a bus that is better placed than the perfect MW
        "lost_to_energy": EstimateRecord | None,
        "lost_to_merit_order": EstimateRecord
        | None,  # it stands idle while a cheaper store of fuel is drained
        "enlarged_credit": EstimateRecord,  # of one more MW in the existing units, which shares their outages
    },
)


class MarginalCreditRecord(Stored, Outline):
    """The result of `marginal_credit`. A partial one may have no rows, and None in its last keys."""

    kind: Literal["marginal_credit"]
    bus: str | None  # where the perfect capacity was added; None if spread over all loads
    eens_mwh: EstimateRecord
    classes: list[MarginalCreditRow]
    resources: list[MarginalCreditRow]
    total: MarginalCreditRow | None  # of all resources together
    increment_mw: float | None  # the size of each addition
    perfect_impact_h: EstimateRecord | None  # the fall in EENS for each MW of perfect capacity, in MWh per MW


class WindLimitRecord(Stored, Outline):
    """The result of `wind_limit`. The last three keys are None in a partial result."""

    kind: Literal["wind_limit"]
    target_lolp: float
    wind: list[str]  # the generators that grow
    retire: list[str]  # those that they replace, in order
    wind_mw: EstimateRecord | None  # at which LOLP reaches the target
    share_of_capacity: float | None  # of all installed capacity
    limited_by: Literal["target", "plants", "base"] | None  # "plants": none are left; "base": it fails as is


class ReplayRecord(Stored, Outline):
    """The result of `replay`."""

    kind: Literal["replay"]
    year: int  # from 1


class RideThroughRecord(Stored, Outline):
    """The result of `ride_through`."""

    kind: Literal["ride_through"]
    down: list[str]
    units_down: dict[str, int]  # by id
    hour: int  # at whose start the outages begin, from 1
    time: NotRequired[str | None]  # its date and time
    hours_to_curtailment: float | None  # of the first plant or gas customer; None if none is curtailed


AssessedRecord = ResultRecord | ScreeningRecord | PlanRecord
StudyRecord = (
    AssessedRecord
    | SweepRecord
    | StressRecord
    | CreditRecord
    | MarginalCreditRecord
    | WindLimitRecord
    | ReplayRecord
    | RideThroughRecord
)
