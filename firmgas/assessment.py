"""`assess`: the adequacy of one case."""

from typing import Unpack

from cases.case import Case
from coupling import recorders
from coupling.evaluation import Evaluation, with_unlimited_fuel
from coupling.importance import importance as component_importance
from coupling.methods import Method
from firmgas.documents import Document, heading
from firmgas.errors import Interrupted
from firmgas.gas import network_tables
from firmgas.options import CaseLike, Options, Settings, as_case, as_method
from firmgas.results import Result


def assess(
    case: CaseLike, method: Method | None = None, *, importance: bool = False, **options: Unpack[Options]
) -> Result:
    """The adequacy of a case (or its folder, or a bundled name), by `Sampling()` unless a method is given.

    `importance` adds a table of what each component's failures cost. The options, which `screen` and `sweep`
    take too:

    - `load_mw`: scale all peak loads to this total.
    - `no_gas`: give the plants unlimited fuel.
    - `copper_plate`: ignore the case's lines.
    - `solver`: "auto", "fast", "milp", "ipopt" or "minlp".
    - `effort`: multiplies what "auto" may spend on proofs.
    - `workers`: the number of local processes. `executor` (any `concurrent.futures` executor) or `scheduler`
      (the address of a Dask scheduler) takes their place. The numbers are the same with each.
    - `checkpoint`: a file that keeps finished work. The same call resumes from it.
    - `progress`: True for bars on standard error, or a function of (stage, done, total).

    Ctrl-C raises `Interrupted`, which carries the partial result.
    """
    case, method, settings = as_case(case), as_method(method), Settings.of(options)
    variant = settings.variant(settings.loaded(case))
    with settings.study(case) as study:
        (evaluation,) = study.run(method, [variant])
    document = heading("result", case, method, settings) | {"indices": evaluation.indices()}
    result = Result(document | details(case, evaluation, importance))
    if not evaluation.complete:
        raise Interrupted(result)
    return result


def details(case: Case, evaluation: Evaluation, importance: bool) -> Document:
    """All of a result but its indices."""
    tables = {
        "convergence": recorders.convergence(evaluation),
        "curtailment": recorders.curtailment(evaluation),
        "outages": recorders.outages(evaluation),
        "component_risk": recorders.component_risk(evaluation),
        "causes": recorders.causes(evaluation),
    }
    if importance:
        tables["importance"] = component_importance(evaluation)
    if (table := evaluation.gas.table) is not None:
        tables |= network_tables(case, table.network, table[()].dispatch)
    return {
        "unlimited_fuel": with_unlimited_fuel(evaluation.variant),
        "gas_network_cost": evaluation.indices(evaluation.means(evaluation.excess)),
        "summary": recorders.summary(evaluation),
        "tables": tables,
    }
