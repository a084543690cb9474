"""The ladder: each state climbs until its checked point meets its bound, or its solver's rungs run out."""

from dataclasses import replace
from typing import Literal, get_args

from gasnet.attempt import Attempt
from gasnet.checker import violations
from gasnet.dispatch import Dispatch, Outcome
from gasnet.economics import prices_of
from gasnet.network import Network
from gasnet.problem import problem_of
from gasnet.propagation import root_box
from gasnet.state import State, layout_of
from solvers.ipopt import ipopt_available

Solver = Literal["auto", "fast", "milp", "ipopt", "minlp"]
SOLVERS: tuple[Solver, ...] = get_args(Solver)
TOP_RUNG = 3

# Budgets count pivots and nodes, never seconds, so that results repeat.
_RUNG_WORK = {1: 1_000, 2: 8_000, 3: 15_000}
_RUNG_WORK_PER_PIPE = 15
_MINLP_NODES, _MILP_NODES = 4e7, 4e6  # over the square of the network's size, as a node's cost grows
_AUTO_MINLP_EDGES = 80  # above this SCIP rarely adds anything to the proof


def rung_work(network: Network, rung: int) -> int:
    """About the most that a rung spends on one state, in the units of `Outcome.work`."""
    return _RUNG_WORK[rung] + _RUNG_WORK_PER_PIPE * len(network.pipes.ids)


def solve_state(network: Network, state: State = (), solver: Solver = "auto") -> Outcome:
    """One state on its own, with all the effort that the solver has."""
    outcome = first_pass(network, state, solver)
    for rung in range(2, TOP_RUNG + 1) if solver == "auto" else ():
        if not outcome.proven:
            outcome = climb(network, state, outcome, rung)
    return outcome


def first_pass(
    network: Network,
    state: State,
    solver: Solver,
    parent: Outcome | None = None,
    nearby: Dispatch | None = None,
    prove: bool = False,
) -> Outcome:
    """Solve a state from its parent's outcome. For `auto` this is `fast`, and `climb` does the rest.

    With `prove`, a short proof follows at once.
    """
    inherits = parent is not None and layout_of(network).shrinks_parent(state)
    nearby = nearby or (parent.dispatch if parent else None)
    strict = network.minimum_pressure == "all" and not (parent and inherits and parent.delivery_rule)
    for delivery_rule in (False, True) if strict else (True,):
        attempt = _attempt(network, state, delivery_rule)
        if attempt is None:
            continue
        if solver in ("auto", "fast", "ipopt"):
            attempt.run_transport()
            if parent and inherits and parent.delivery_rule == delivery_rule:
                attempt.accept_bound(parent.profit_bound_per_h)
        if not attempt.infeasible:
            # The likeliest states, from which all others start, are also searched from nothing.
            attempt.run_search(nearby, also_cold=len(state) <= 1 and not prove)
            find(attempt, solver)
        if prove and not attempt.finished:
            run_rung(attempt, 1)
        if delivery_rule or not attempt.infeasible:
            return attempt.outcome()
    raise AssertionError("under the delivery rule, no flow at no pressure is always feasible")


def climb(network: Network, state: State, outcome: Outcome, rung: int) -> Outcome:
    """An outcome, taken one rung up."""
    attempt = _attempt(network, state, outcome.delivery_rule)
    assert attempt is not None, "the first pass opened the same problem"
    attempt.dispatch, attempt.bound = outcome.dispatch, outcome.profit_bound_per_h
    if rung < TOP_RUNG:
        attempt.run_search()
    run_rung(attempt, rung)
    if attempt.infeasible and not outcome.delivery_rule:
        return first_pass(replace(network, minimum_pressure="delivery"), state, "auto")
    return merged(network, attempt.outcome(), outcome)


def run_rung(attempt: Attempt, rung: int) -> None:
    """Rungs 1 and 2 are a short and a long branch and bound on the linear relaxation; rung 3 is SCIP."""
    if rung < TOP_RUNG:
        if not attempt.proven:
            attempt.run_proof(rung_work(attempt.problem.network, rung))
    elif attempt.dispatch is None or attempt.edges <= _AUTO_MINLP_EDGES:
        from gasnet.exact import run_minlp

        run_minlp(attempt, _nodes(attempt, _MINLP_NODES / 10))


def adopted(network: Network, state: State, parent: Outcome) -> Outcome | None:
    """The parent's outcome, if the state has only a subset of its points and that includes the best one."""
    dispatch, layout = parent.dispatch, layout_of(network)
    if dispatch is None or not layout.shrinks_parent(state):
        return None
    position, amount = layout.failures(state)[-1]
    if position >= layout.plants.start:
        if dispatch.units_on[position - layout.plants.start] > amount:
            return None
    elif violations(network, layout.amounts(state), dispatch, parent.delivery_rule):
        return None
    low, high = parent.gas_fired_range_mw
    available_mw = float(layout.available_mw(state).sum())
    return replace(parent, gas_fired_range_mw=(low, max(low, min(high, available_mw))), work=0)


def merged(network: Network, outcome: Outcome, other: Outcome) -> Outcome:
    """`outcome`, narrowed by the bound and ranges of a problem that has all of its points."""
    dispatch = outcome.dispatch
    if outcome.proven or dispatch is None or outcome.delivery_rule != other.delivery_rule:
        return outcome
    tolerance = prices_of(network).tolerance(dispatch.profit_per_h)
    if other.profit_bound_per_h < dispatch.profit_per_h - tolerance:
        return outcome
    bound = max(min(outcome.profit_bound_per_h, other.profit_bound_per_h), dispatch.profit_per_h)
    proven = bound <= dispatch.profit_per_h + tolerance
    # The other's ranges speak only of points at least as good as its own.
    applies = not other.proven and other.profit_per_h <= dispatch.profit_per_h

    def narrowed(own: tuple[float, float], others: tuple[float, float], at: float) -> tuple[float, float]:
        if proven:
            return at, at
        return (min(max(own[0], others[0]), at), max(min(own[1], others[1]), at)) if applies else own

    return replace(
        outcome,
        profit_bound_per_h=bound,
        proven=proven,
        gas_fired_range_mw=narrowed(
            outcome.gas_fired_range_mw, other.gas_fired_range_mw, dispatch.gas_fired_mw
        ),
        unserved_range_nm3_h=narrowed(
            outcome.unserved_range_nm3_h, other.unserved_range_nm3_h, dispatch.unserved_nm3_h
        ),
    )


def _attempt(network: Network, state: State, delivery_rule: bool) -> Attempt | None:
    problem = problem_of(network, state, delivery_rule)
    root = root_box(problem)
    return Attempt(problem, state, root) if root else None


def _nodes(attempt: Attempt, budget: float) -> int:
    return max(int(budget / attempt.edges**2), 1)


def find(attempt: Attempt, solver: Solver) -> None:
    """What the solver adds to the search."""
    if solver == "minlp":
        from gasnet.exact import run_minlp

        run_minlp(attempt, _nodes(attempt, _MINLP_NODES))
    elif solver == "milp":
        from gasnet.exact import run_milp

        run_milp(attempt, _nodes(attempt, _MILP_NODES))
    elif solver == "ipopt" or (solver == "auto" and attempt.dispatch is None and ipopt_available()):
        attempt.run_ipopt()
    if attempt.dispatch is None and not attempt.infeasible:
        attempt.run_proof(rung_work(attempt.problem.network, 2))
