"""Solves one gas state in stages, until its checked dispatch meets its upper bound or no stage is left.

Stage 0, the *first pass*, is a local search with cheap bounds. Stages 1 to 3 are ever longer runs of spatial
branch and bound.
"""

from collections.abc import Iterator
from dataclasses import replace
from functools import lru_cache

import numpy as np

from gasnet.bounds.pooled import pooled_bound_per_h
from gasnet.bounds.propagation import root_box
from gasnet.data.dispatch import Dispatch, Outcome
from gasnet.data.network import Network, infeasible_extension
from gasnet.data.state import State, layout_of
from gasnet.formulation.problem import problem_of
from gasnet.formulation.reduction import islands
from gasnet.stages.attempt import Attempt
from gasnet.stages.warm_start import merged, ties_with
from solvers.ipopt import ipopt_available

Solver = str  # one of SOLVERS, or "pyomo:" and the name of any solver that Pyomo knows
SOLVERS = ("auto", "fast", "milp", "ipopt", "minlp")
LAST_STAGE = 3

# Budgets count pivots and nodes, never seconds, so that results repeat.
_STAGE_WORK = {1: (320, 0), 2: (3_000, 5), 3: (12_000, 10)}  # by stage: fixed, and per pipe
_MINLP_NODES, _MILP_NODES = 4e7, 4e6  # node limits, to be divided by the number of edges squared
_SMALL_SHARE = 1e-4  # of the sales at full output
_COLD_EDGES = 170  # above this, `auto` searches a single outage from scratch only if its gap is wide
_COMPILED_EDGES = 60  # pipes and links: from here on a state is first tried in compiled code
_AUTO_MINLP_EDGES = 80  # above this SCIP rarely adds anything to the proof


def proof_work(network: Network, stage: int) -> int:
    """The work at which a solver stage's branch and bound stops."""
    return _STAGE_WORK[stage][0] + _STAGE_WORK[stage][1] * len(network.pipes.ids)


def stage_work(network: Network, stage: int) -> int:
    """Roughly the most `Outcome.work` that a solver stage can spend on one state."""
    return 2 * proof_work(network, stage)


def solve_state(network: Network, state: State = (), solver: Solver = "auto") -> Outcome:
    """Solve one state on its own, through all the stages that the solver has."""
    outcome = first_pass(network, state, solver)
    return [outcome, *improvements(network, state, solver, outcome)][-1]


def improvements(network: Network, state: State, solver: Solver, outcome: Outcome) -> Iterator[Outcome]:
    """Yield the outcome of each further solver stage, starting from the first pass's `outcome`."""
    for stage in range(1, LAST_STAGE + 1) if solver == "auto" else ():
        if not (outcome.proven or (stage == LAST_STAGE and _is_out_of_reach(network, state, outcome))):
            yield (outcome := escalate(network, state, outcome, stage, searched=True))


def _is_out_of_reach(network: Network, state: State, outcome: Outcome) -> bool:
    """Whether to skip the last stage: on a large network it is slow, and closes only a narrow gap."""
    problem, profit_per_h = problem_of(network, state, outcome.delivery_rule), outcome.profit_per_h
    is_large = len(problem.flow) + problem.links.count > _AUTO_MINLP_EDGES
    gap_per_h = outcome.profit_bound_per_h - profit_per_h
    return (
        is_large and outcome.dispatch is not None and gap_per_h > 30 * problem.prices.tolerance(profit_per_h)
    )


def first_pass(
    network: Network,
    state: State,
    solver: Solver,
    parent: Outcome | None = None,
    nearby: Dispatch | None = None,
    prove: bool = False,
) -> Outcome:
    """Solver stage 0: find a dispatch and a cheap bound. For `auto`, `escalate` runs the later stages.

    `parent` is the outcome of the state with one failure less, whose bound is reused where it still holds.
    `nearby` is the warm start, by default the parent's dispatch. With `prove`, stage 1 follows at once. If
    the minimum pressures cannot be held at every node, the state is solved under the delivery rule.
    """
    if network.extension:
        from gasnet.stages.extended_model import extended_outcome

        return extended_outcome(network, state, solver)
    inherits = parent is not None and layout_of(network).shrinks_parent(state)
    nearby = nearby or (parent.dispatch if parent else None)
    strict = network.minimum_pressure == "all" and not (parent and inherits and parent.delivery_rule)
    compiled = None
    if nearby and tries_compiled(network, solver, not strict):
        from gasnet.compiled.single_state import compiled_outcome

        compiled = compiled_outcome(network, state, nearby)
    if compiled and inherits and parent and parent.delivery_rule == compiled.delivery_rule:
        compiled = merged(network, compiled, parent)
        if not prove and ties_with(network, compiled, parent):
            return compiled
    if compiled and compiled.proven:
        return compiled
    for delivery_rule in (False, True) if strict else (True,):
        problem = problem_of(network, state, delivery_rule)
        attempt = Attempt(problem, state, problem.stated_box())
        bounding_parent = parent if parent and inherits and parent.delivery_rule == delivery_rule else None
        if compiled and compiled.delivery_rule == delivery_rule:
            attempt.dispatch = compiled.dispatch
        if quick := solver in ("auto", "fast", "ipopt"):
            _try_warm_start(
                attempt, bounding_parent, nearby if bounding_parent or not parent or parent.proven else None
            )
        if not (attempt.can_stop and solver != "ipopt"):
            if (root := root_box(problem)) is None:
                continue
            attempt.narrow(root)
            if quick:
                attempt.run_transport()
            if not attempt.infeasible:
                # The likeliest states, from which all others start, are also searched from scratch.
                later = prove or (solver == "auto" and attempt.edges > _COLD_EDGES)
                thorough = not nearby or (len(state) <= 1 and not later)
                attempt.run_search(nearby, thorough, expected := _expected(attempt, parent, nearby))
                if len(state) <= 1 and not (thorough or prove) and _has_wide_gap(attempt, expected):
                    attempt.run_search()
                    thorough = True
                _try_plants_off(attempt, thorough)
                find(attempt, solver)
        if prove and not attempt.finished:
            run_stage(attempt, 1)
        if delivery_rule or not attempt.infeasible:
            return (
                merged(network, attempt.outcome(), bounding_parent) if bounding_parent else attempt.outcome()
            )
    if not network.has_only_caps:
        raise infeasible_extension(network, state)
    raise AssertionError("the state was found infeasible, though zero flow meets the delivery rule")


def tries_compiled(network: Network, solver: Solver, delivery_rule: bool) -> bool:
    """Whether to try the compiled optimal flow first: only on a network large enough to repay loading it."""
    is_large = len(network.pipes.ids) + len(network.links.ids) >= _COMPILED_EDGES and not network.extension
    return (
        is_large and solver in ("auto", "fast") and delivery_rule == (network.minimum_pressure == "delivery")
    )


def _try_warm_start(attempt: Attempt, bounding_parent: Outcome | None, nearby: Dispatch | None) -> None:
    """Try `nearby` first. Most outages are harmless, so a few Newton steps from it reach the pooled bound.

    `bounding_parent` is the parent's outcome, if its bound holds for this state too.
    """
    problem = attempt.problem
    amounts = problem.layout.amounts(attempt.state)
    attempt.accept_bound(pooled_bound_per_h(problem.network, amounts, problem.reduction.island))
    if bounding_parent and bounding_parent.dispatch and not bounding_parent.proven:
        attempt.goal = bounding_parent.profit_per_h + 0.9 * problem.prices.tolerance(
            bounding_parent.profit_per_h
        )
    if bounding_parent:
        attempt.accept_bound(bounding_parent.profit_bound_per_h)
    if nearby:
        attempt.run_repair(nearby)


def _expected(attempt: Attempt, parent: Outcome | None, nearby: Dispatch | None) -> float:
    """The profit at which a search may stop, or infinity if it should aim for the upper bound.

    It is the profit of `nearby`, if that is below the parent's and no candidate is built. Otherwise, if the
    parent is unproven, it is the parent's profit less the amount by which the failure lowers the pooled
    bound.
    """
    problem, layout = attempt.problem, attempt.problem.layout
    slack = _SMALL_SHARE * problem.prices.sales_per_h
    if parent and nearby and nearby.profit_per_h < parent.profit_per_h and layout.twin(attempt.state) is None:
        return nearby.profit_per_h - slack
    if parent is None or parent.proven or parent.dispatch is None:
        return np.inf
    before, after = (
        pooled_bound_per_h(problem.network, amounts, islands(problem.network, amounts))
        for amounts in map(layout.amounts, (layout.parent(attempt.state) or (), attempt.state))
    )
    return parent.profit_per_h - (before - after) - slack


def _has_wide_gap(attempt: Attempt, expected: float = np.inf) -> bool:
    lack_per_h = min(attempt.bound, expected) - attempt.best
    return lack_per_h > 10 * _SMALL_SHARE * attempt.problem.prices.sales_per_h


def _try_plants_off(attempt: Attempt, thorough: bool) -> None:
    """Try switching every plant off. If that earns more than the best point, search again from there."""
    problem, layout = attempt.problem, attempt.problem.layout
    if attempt.can_stop or not (thorough or problem.is_gated) or not problem.network.has_only_caps:
        return  # without gated offtakes, switching plants off frees no minimum pressure
    plants = range(layout.plants.start, layout.plants.stop)
    amounts = layout.amounts(attempt.state)
    off = layout.state(dict(attempt.state) | {position: 0.0 for position in plants if amounts[position] > 0})
    bound = pooled_bound_per_h(problem.network, layout.amounts(off), problem.reduction.island)
    if off == attempt.state or bound <= attempt.best + attempt.tolerance:
        return
    if thorough or attempt.dispatch is None:
        outcome = _cold_start_outcome(problem.network, off)
        allowed = problem.delivery_rule or not outcome.delivery_rule
        found, work = outcome.dispatch if allowed else None, outcome.work
    else:
        idle = Attempt(problem, off, attempt.root)
        idle.run_search(attempt.dispatch, expected=-np.inf)
        found, work = idle.dispatch, idle.work
    attempt.extra_work += work
    if found and found.profit_per_h > attempt.best + attempt.tolerance:
        attempt.dispatch = found
        attempt.run_search(found)


@lru_cache(maxsize=256)
def _cold_start_outcome(network: Network, state: State) -> Outcome:
    return first_pass(network, state, "fast")


def escalate(
    network: Network,
    state: State,
    outcome: Outcome,
    stage: int,
    nearby: Dispatch | None = None,
    searched: bool = False,
) -> Outcome:
    """Escalate an outcome to solver stage `stage`. `nearby` is a warm start that the first pass lacked.

    Unless the state has been `searched` from scratch, the second stage does that if the gap stays wide.
    """
    if network.extension:  # its one solve was already as long as any
        return outcome
    attempt = attempt_at(network, state, outcome.delivery_rule)
    assert attempt is not None, "the first pass opened the same problem"
    attempt.dispatch, attempt.bound = outcome.dispatch, outcome.profit_bound_per_h
    if nearby:
        attempt.run_search(nearby, expected=-np.inf)
    run_stage(attempt, stage)
    if stage == 2 and not searched and _has_wide_gap(attempt):
        before = attempt.best
        attempt.run_search()
        _try_plants_off(attempt, thorough=True)
        if attempt.best > before + attempt.tolerance:
            run_stage(attempt, stage)
    if attempt.infeasible and not outcome.delivery_rule:
        return first_pass(replace(network, minimum_pressure="delivery"), state, "auto")
    if attempt.infeasible and not network.has_only_caps:
        raise infeasible_extension(network, state)
    return merged(network, attempt.outcome(), outcome)


def run_stage(attempt: Attempt, stage: int) -> None:
    """Run one solver stage, each a longer branch and bound than the last.

    The last stage is SCIP, on a small network or where no dispatch has been found.
    """
    if attempt.problem.network.extension:
        return
    if stage == LAST_STAGE and (attempt.dispatch is None or attempt.edges <= _AUTO_MINLP_EDGES):
        from gasnet.stages.pyomo_solvers import run_minlp

        run_minlp(attempt, _nodes(attempt, _MINLP_NODES / 10))
    elif not attempt.proven:
        attempt.run_proof(proof_work(attempt.problem.network, stage))


def attempt_at(network: Network, state: State, delivery_rule: bool) -> Attempt | None:
    """An attempt on a state without any point yet, or None if propagation shows that it has none."""
    problem = problem_of(network, state, delivery_rule)
    root = root_box(problem)
    return Attempt(problem, state, root) if root else None


def _nodes(attempt: Attempt, budget: float) -> int:
    return max(int(budget / attempt.edges**2), 1)


def find(attempt: Attempt, solver: Solver) -> None:
    """Run the chosen solver after the local search, then branch and bound if there is still no dispatch."""
    if solver == "minlp":
        from gasnet.stages.pyomo_solvers import run_minlp

        run_minlp(attempt, _nodes(attempt, _MINLP_NODES))
    elif solver.startswith("pyomo:"):
        from gasnet.stages.pyomo_solvers import run_named_solver

        run_named_solver(attempt, solver)
    elif solver == "milp":
        from gasnet.stages.pyomo_solvers import run_milp

        run_milp(attempt, _nodes(attempt, _MILP_NODES))
    elif solver == "ipopt" or (solver == "auto" and attempt.dispatch is None and ipopt_available()):
        attempt.run_ipopt()
    if attempt.dispatch is None and not attempt.infeasible:
        attempt.run_proof(proof_work(attempt.problem.network, LAST_STAGE))
