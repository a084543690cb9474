"""`assess`: the adequacy of one case."""

from dataclasses import replace
from functools import partial
from typing import Unpack, cast

import numpy as np

from cases.case import Case, content_of
from cases.showing.coordinates import with_degrees
from coupling.indices import outages, recorders
from coupling.indices.emergency_steps import emergency_step_tables
from coupling.indices.estimator import GridRisk, IndexEstimator, Rows
from coupling.indices.places import grid_tables
from coupling.indices.precision import precision
from coupling.methods import Method, Sequential
from coupling.solving.progress import portion
from coupling.states.means import Mean
from coupling.studies.importance import importance as ranked_importance
from coupling.studies.study import Study
from coupling.system.variant import Variant
from firmgas.api.gas_tables import network_tables
from firmgas.documents import FORMAT, estimate_record, index_records, provenance
from firmgas.documents.caveats import Caveat
from firmgas.documents.common import PrecisionRecord, ReserveRecord, Sentence, SummaryRecord
from firmgas.documents.dates import StudyDates
from firmgas.documents.sentences import in_bar, warned
from firmgas.documents.studies import Assessment, Comparisons, ResultRecord
from firmgas.documents.tables import StudyTables
from firmgas.errors import Interrupted
from firmgas.planning.avoidable import is_worth_a_warning
from firmgas.planning.standards.loading import StandardLike, takes_years, with_standard
from firmgas.planning.targets import TargetLike, as_targets, target_keys, within
from firmgas.planning.verdicts import with_standards
from firmgas.results.classes import Result
from firmgas.runtime.options import CaseLike, Options, StudySettings, as_case
from firmgas.runtime.time_limit import supervised
from firmgas.views.intervals import few_events
from gasnet.data.network import Floats


@supervised
def assess(
    case: CaseLike,
    method: Method | None = None,
    *,
    target: TargetLike | None = None,
    standard: StandardLike | None = None,
    importance: bool = False,
    **options: Unpack[Options],
) -> Result:
    """The adequacy of a case: how often load is lost, how much, and what the gas network adds.

    The options, which the other studies take too:

    - `scenario`: the id of one of the case's scenarios, or several that are in force together.
    - `down`: known outages, as in `Case.with_scenario`: "LNG", "C1:1" or "LNG@2018-02-24+14d".
    - `weather_year`: study only this one.
    - `load_mw`: scale all peak loads to this total, in MW.
    - `no_gas`: give the plants unlimited fuel.
    - `copper_plate`: ignore the case's lines.
    - `coupling`: "staged" solves the gas network and then the grid; "joint" decides them together. By
      default it is the case's `coupling` under [operation].
    - `linepack`: True or False overrides the case's `linepack` under [gas]. It needs `Sequential`.
    - `solver`: "auto", "fast", "milp", "ipopt", "minlp", or "pyomo:NAME" for any solver that Pyomo knows.
    - `extend`: A function that receives the model of `gas_model`, and adds to it or changes its objective.
    - `indices`: for a sequential study, a list of more indices: names such as "cvar99_mwh", or any `Index`.
    - `effort`: multiplies what "auto" may spend on proofs.
    - `workers`: the number of local processes. `executor` (any `concurrent.futures` executor) or `scheduler`
      (the address of a Dask scheduler) takes their place. The numbers are the same with each.
    - `checkpoint`: a file that keeps finished work. The same call resumes from it.
    - `progress`: True for a bar on standard error, or a function of (stage, done, total).
    - `time_limit_s`: after so many seconds, stop and return the result so far. Its `summary["complete"]` is
      then False.

    Args:
        case: A `Case`, its folder or workbook, or the name of a bundled case.
        method: `Sampling`, `Enumeration` or `Sequential`. By default `Sampling()`, or `Sequential()` if a
            scenario needs it.
        target: A limit on any index, in its unit, such as "loss_days=0.1", or "lold_h<12" for a strict one.
            For several, a list or a mapping such as {"lole_h": 3, "eens_mwh": 50}. The result's `standards`
            say whether each is met, and with how many firm MW to spare. `standard` is the worst of them.
        standard: A set of criteria to meet as well: one of `bundled_standards`, a TOML file, what
            `load_standard` returns, or a list of these. The default method is then `Sequential()` if a
            criterion or the case needs it.
        importance: Whether to add a table of what each component's failures cost.
        **options: Those above.

    Returns:
        The indices, each an `Estimate` and an attribute, with their tables, plots and report.

    Raises:
        CaseError: If the case is faulty.
        UsageError: If an argument cannot be used.
        RunError: If the time limit passes before there is any result.
        Interrupted: On Ctrl-C. It carries the partial result.
    """
    target = with_standard(target, standard)
    case, settings = as_case(case), StudySettings.of(options).asking_for(target_keys(target))
    method = settings.method_for(
        case, method or (Sequential() if takes_years(case, target, settings) else None)
    )
    variant = settings.variant(settings.loaded(case), method, audited=True)
    targets = as_targets(target, variant, method, settings.solver)
    with settings.study(case) as study:
        # Importance and the margin of a standard each take several more runs.
        with portion(1 / (1 + 4 * importance + 2 * len(targets))):
            estimator, steady = with_and_without_linepack(study, method, variant)
        study.share_of_run = 0.5
        ranked = importance_of(study, method, estimator) if importance else None
        document = result_record(case, method, settings, estimator, steady, ranked)
        if targets:
            with_standards(document, within(targets, study, method), estimator)
        if settings.choice:
            add_gas_balance(document, case, study, method, estimator)
    if not document["summary"]["complete"] or (importance and ranked is None):
        document["summary"]["complete"] = False
        raise Interrupted(Result(document))
    return Result(document)


def with_and_without_linepack(
    study: Study, method: Method, variant: Variant
) -> tuple[IndexEstimator, IndexEstimator | None]:
    """Run the variant with linepack and with steady flow, on the same simulated years.

    The second result is None if the variant has no linepack.
    """
    (variant,) = study.prepared(method, [variant]) if variant.steady else (variant,)
    twins = [replace(variant.steady, only_indices=True)] if variant.steady else []
    estimator, *steady = study.run(method, [variant, *twins])
    return estimator, steady[0] if steady else None


def result_record(
    case: Case,
    method: Method,
    settings: StudySettings,
    estimator: IndexEstimator,
    steady: IndexEstimator | None,
    importance: Rows | None = None,
) -> ResultRecord:
    """The record of one run. If it had linepack, `steady` is the same run without."""
    record: ResultRecord = {
        "format": FORMAT,
        "kind": "result",
        **provenance(case, method, settings),
        "indices": index_records(estimator.indices()),
        **details(case, estimator, importance),
    }
    if steady is not None:
        record["without_linepack"] = index_records(steady.indices())
        record["linepack_reduction"] = index_records(estimator.reduction_from(steady))
    return record


def brief_summary(estimator: IndexEstimator, complete: bool) -> SummaryRecord:
    """The summary of a study that repeats one run many times: the size of that run."""
    effort = estimator.effort()
    return {
        "complete": complete,
        "hours": estimator.hours,
        "draws": effort["draws"],
        "years": effort["years"],
        "probability_left_out": effort["probability_left_out"],
        "peak_load_mw": float(estimator.variant.system.load_mw.max()),
    }


def importance_of(study: Study, method: Method, estimator: IndexEstimator) -> Rows | None:
    """The components ranked by importance, from further runs. None if the study was interrupted."""
    if not estimator.complete:
        return None
    try:
        return ranked_importance(estimator, partial(study.run, method.stopped_at(estimator.step)))
    except KeyboardInterrupt:
        return None


def add_gas_balance(
    record: Assessment, case: Case, study: Study, method: Method, estimator: IndexEstimator
) -> None:
    """Add the table `gas_by_day` to a sequential run that did not solve the real flows of gas itself.

    After Ctrl-C or the time limit, the record is marked as incomplete instead.
    """
    variant, summary = estimator.variant, record["summary"]
    has_days = len(record["tables"].get("by_day", [])) > 1
    if not (isinstance(method, Sequential) and variant.network and has_days and summary["complete"]):
        return
    from coupling.indices.daily_sums import solves_gas_flows  # numba is slow to import

    if solves_gas_flows(variant):
        return
    from coupling.studies.gas_balance import sampled_gas_balance

    try:
        rows, years = sampled_gas_balance(study, method, variant, estimator.step)
    except KeyboardInterrupt:
        summary["complete"] = False
        return
    if rows:
        tables = cast(StudyTables, {"gas_by_day": rows})
        StudyDates(case, variant.system.calendar).add_to(tables)
        record["tables"].update(tables)
        summary["gas_balance_years"] = years


def _grid_drawing(case: Case, estimator: IndexEstimator) -> dict[str, Rows]:
    tables, built = content_of(case).tables, {each.id for each in estimator.variant.lines}

    def rows(table: str, *names: str) -> Rows:  # without pandas, which is slow to import
        columns = (tables[table][name].tolist() for name in names)
        return [dict(zip(names, row, strict=True)) for row in zip(*columns, strict=True)]

    lines = rows("lines", "id", "from_bus", "to_bus", "rating_mw")
    return {
        "grid_buses": with_degrees(tables, "buses", rows("buses", "id", "x", "y")),
        "grid_lines": [line for line in lines if line["id"] in built],
    }


def _coupling_warnings(estimator: IndexEstimator) -> list[str]:
    from firmgas.views.words import cell

    mwh = estimator.avoidable_mwh() if estimator.variant.audited else None
    if mwh is None or not is_worth_a_warning(mwh, estimator.indices()["eens_mwh"]):
        return []
    return [
        Caveat(
            f"Staged coupling loses {cell(mwh.to_dict())} MWh that joint coupling would avoid. The gas "
            "network is dispatched by its own objective, so it leaves some plants idle or sends gas to "
            "plants that serve less load. Compare with --coupling joint.",
            "coupling",
        )
    ]


def overpressure_warnings(variant: Variant, excess_bar: Floats) -> list[Sentence]:
    """A warning if linepack took gas nodes above their maximum pressure. `excess_bar` is by node."""
    from coupling.operation.linepack.pipes import OVERPRESSURE_BAR
    from firmgas.views.words import joined

    if variant.network is None or excess_bar.max() <= OVERPRESSURE_BAR:
        return []
    ids = variant.network.nodes.ids
    over = [ids[node] for node in (-excess_bar).argsort(kind="stable") if excess_bar[node] > OVERPRESSURE_BAR]
    return [
        [
            f"The gas in the pipes takes {joined(over)} up to ",
            in_bar(excess_bar.max()),
            " above the maximum pressure. This can happen when gas flows back through the bypass of a failed "
            "station, since no relief valve is modelled. If a non-return valve prevents the backflow, give "
            "the station min_flow_nm3_h = 0.",
        ]
    ]


def left_out_warnings(estimator: IndexEstimator) -> list[str]:
    """A warning if a checkpoint of an older release held years that lack some indices."""
    if not (keys := estimator.left_out_indices()):
        return []
    return [
        f"The checkpoint holds years from an older release, which did not record {', '.join(keys)}. These "
        "indices, their tables and the tables by day are left out. Ask for such an index with --index to "
        "simulate the years again."
    ]


def _merit_order_warnings(estimator: IndexEstimator) -> list[str]:
    if not estimator.variant.system.merit_order or estimator.running_means():
        return []
    return [
        Caveat(
            "The running cost and the gas burn need a sequential run: use --method sequential. Without "
            "stores, merit order changes no lost load.",
            "not_assessed",
        )
    ]


def _curve_warnings(case: Case, estimator: IndexEstimator) -> list[str]:
    twice = [each for each in case.warnings if each.column == "outage_curve" and estimator.variant.network]
    return [f"Outage {each.message}. {each.remedy}" for each in twice]


def _area_warnings(estimator: IndexEstimator) -> list[str]:
    """A warning if the tie rule may decide which area loses load: two areas have buses of equal cost."""
    wiring = estimator.variant.wiring
    if wiring is None or wiring.shares_shedding or not wiring.areas:
        return []
    costs = wiring.grid.buses.shed_cost_per_mwh.tolist()
    if len(set(zip(costs, wiring.areas, strict=True))) == len(set(costs)):
        return []
    return [
        "The indices by area depend on the order of the buses: among equal shedding costs, the bus listed "
        'last is shed first. Set shedding = "proportional" or "local" under [operation].'
    ]


def details(case: Case, estimator: IndexEstimator, importance: Rows | None) -> Assessment:
    """Everything in a result except its indices: tables, comparisons, precision and warnings."""
    variant, visits, timing = estimator.variant, estimator.visits(), estimator.timing()
    components, exactness = (
        outages.adding_up(estimator, outages.component_risk(variant, visits)),
        precision(estimator),
    )
    tables = {
        "convergence": estimator.convergence(),
        "curtailment": recorders.curtailment(estimator),
        "outages": outages.outages(estimator, visits),
        "component_risk": components,
        "causes": outages.causes(estimator, components),
    }
    tables |= recorders.in_time(variant, timing) | estimator.tables() | emergency_step_tables(estimator)
    if "by_day" in tables:
        StudyDates(case, variant.system.calendar).add_to(cast(StudyTables, tables))
    comparisons: Comparisons = {
        "unlimited_fuel": index_records(estimator.unlimited_fuel()),
        "gas_network_cost": index_records(estimator.gas_network_cost()),
    }
    if (risk := estimator.grid_risk()) is None and variant.joint:
        risk = GridRisk(dict.fromkeys(estimator.means(), Mean.bounded(0.0, 0.0, 0.0)), [], np.zeros(0))
    if risk is not None:
        tables |= grid_tables(estimator, risk)
        comparisons["grid_cost"] = index_records(estimator.indices(risk.cost))
        tables |= _grid_drawing(case, estimator) if "by_bus" in tables else {}
    if importance is not None:
        tables["importance"] = importance
    if variant.audited:
        comparisons["avoidable_by_joint_mwh"] = estimate_record(estimator.avoidable_mwh())
    table = estimator.table
    intact: StudyTables = {} if table is None else network_tables(case, table.network, table[()].dispatch)
    # The package `coupling` does not know the records. A test checks what it gives against them.
    return {
        **comparisons,
        "precision": cast(PrecisionRecord, exactness),
        **warned(
            [
                *few_events(exactness),
                *_coupling_warnings(estimator),
                *_curve_warnings(case, estimator),
                *_merit_order_warnings(estimator),
                *_area_warnings(estimator),
                *left_out_warnings(estimator),
                *overpressure_warnings(variant, estimator.overpressure_bar()),
            ]
        ),
        "reserve": cast(ReserveRecord, recorders.reserve(variant, timing)),
        "summary": cast(SummaryRecord, recorders.summary(estimator, visits)),
        "tables": cast(StudyTables, tables) | intact,
    }
