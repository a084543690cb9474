"""Improves and bounds a local optimum that the compiled hourly loop has found for a gas state."""

from dataclasses import astuple, dataclass, field, replace
from functools import lru_cache

import numpy as np

from gasnet.checker import violations
from gasnet.data.dispatch import Dispatch, Outcome
from gasnet.data.economics import prices_of
from gasnet.data.network import Network
from gasnet.data.state import State, layout_of
from gasnet.solve import (
    LAST_STAGE,
    Solver,
    attempt_at,
    find,
    first_pass,
    proof_work,
    run_stage,
    tries_compiled,
)
from gasnet.stages.warm_start import merged


def refine(
    network: Network,
    state: State,
    solver: Solver,
    start: Dispatch,
    intact: Dispatch | None = None,
    brief_work: int = 0,
) -> Outcome:
    """Search for a better gas dispatch than the local optimum `start`, and bound how much better one can be.

    With the solver `auto`, the bound comes from a short branch and bound. On a large network the search
    begins at the `intact` network's dispatch, if given. The result then depends on the state alone, so it is
    cached for later runs and other variants. There, a `brief_work` above 0 omits the general optimiser's
    search, and stops the branch and bound after that much `Outcome.work`.
    """
    is_large = tries_compiled(network, solver, network.minimum_pressure == "delivery")
    origin = _Origin.of(intact) if is_large and intact else None
    if not (origin and (shared := _refined_from(network, state, solver, origin, brief_work))):
        return _bounded(network, state, solver, start, None)
    if start.profit_per_h <= shared.profit_per_h + prices_of(network).tolerance(shared.profit_per_h):
        return shared
    own = _bounded(network, state, solver, start, 0)
    return replace(merged(network, own, shared), work=own.work + shared.work)


def hides_output(outcome: Outcome) -> bool:
    """Whether gas demand is unserved, and the bounds let the plants' output be under half of that found."""
    is_wide = outcome.gas_fired_range_mw[0] < outcome.gas_fired_mw / 2
    return is_wide and outcome.unserved_nm3_h > 0 and outcome.dispatch is not None


def with_long_proof(network: Network, state: State, outcome: Outcome) -> Outcome:
    """Continue from `outcome` with as long a branch and bound as any solver stage has."""
    attempt = attempt_at(network, state, outcome.delivery_rule)
    assert attempt is not None, "the outcome has a feasible point"
    attempt.dispatch = outcome.dispatch
    attempt.run_proof(proof_work(network, LAST_STAGE))
    return merged(network, attempt.outcome(), outcome)


def _bounded(network: Network, state: State, solver: Solver, start: Dispatch, work: int | None) -> Outcome:
    """Find an upper bound on the profit of this state, with `start` as the best dispatch so far.

    With a `work` of None, a local search comes first, and then the branch and bound of solver stage 1. A
    number omits the search and limits the branch and bound. At 0, the bound is the transport relaxation's.
    """
    delivery_rule = network.minimum_pressure == "delivery"
    attempt = attempt_at(network, state, delivery_rule)
    if attempt is None or violations(network, layout_of(network).amounts(state), start, delivery_rule):
        return first_pass(network, state, solver, nearby=start, prove=solver == "auto")
    attempt.dispatch = start
    if work is None:
        attempt.run_transport()
        if not attempt.proven:
            attempt.run_search(start, expected=-np.inf)
            find(attempt, solver)
        if solver == "auto":
            run_stage(attempt, 1)
    elif work and solver == "auto":
        attempt.run_proof(work)
    return attempt.outcome()


@dataclass(frozen=True)
class _Origin:
    """A dispatch to start from, as a cache key that compares by content."""

    content: bytes
    dispatch: Dispatch = field(compare=False)

    @classmethod
    def of(cls, dispatch: Dispatch) -> "_Origin":
        """The key of this dispatch."""
        return cls(b"".join(np.asarray(part).tobytes() for part in astuple(dispatch)), dispatch)


@lru_cache(maxsize=4096)
def _refined_from(
    network: Network, state: State, solver: Solver, origin: _Origin, brief_work: int
) -> Outcome | None:
    """Refine the local optimum that compiled code reaches from `origin`. None if it reaches none."""
    from gasnet.compiled.single_state import compiled_outcome  # numba is slow to import

    local = compiled_outcome(network, state, origin.dispatch)
    if not (local and local.dispatch) or local.proven:
        return local
    return _bounded(network, state, solver, local.dispatch, brief_work or None)
