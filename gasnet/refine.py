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
    """Improve on `start`, a local optimum of this same state, and with `auto` give it a short proof.

    A large network begins at the `intact` network's dispatch instead, if given. The result then depends on
    the state alone, so later runs and other variants that meet it find it cached. There, a `brief_work` above
    0 replaces the search and the short proof by a proof of only that much work.
    """
    is_large = tries_compiled(network, solver, network.minimum_pressure == "delivery")
    origin = _Origin.of(intact) if is_large and intact else None
    if not (origin and (shared := _refined_from(network, state, solver, origin, brief_work))):
        return _searched_and_proven(network, state, solver, start)
    if start.profit_per_h <= shared.profit_per_h + prices_of(network).tolerance(shared.profit_per_h):
        return shared
    own = _briefly_proven(network, state, solver, start, 0)
    return replace(merged(network, own, shared), work=own.work + shared.work)


def hides_output(outcome: Outcome) -> bool:
    """Whether gas is shed, and the optimum might serve a little more of it with under half of the output."""
    is_wide = outcome.gas_fired_range_mw[0] < outcome.gas_fired_mw / 2
    return is_wide and outcome.unserved_nm3_h > 0 and outcome.dispatch is not None


def with_long_proof(network: Network, state: State, outcome: Outcome) -> Outcome:
    """Continue from `outcome` with as long a branch and bound as any solver stage has."""
    attempt = attempt_at(network, state, outcome.delivery_rule)
    assert attempt is not None, "the outcome has a feasible point"
    attempt.dispatch = outcome.dispatch
    attempt.run_proof(proof_work(network, LAST_STAGE))
    return merged(network, attempt.outcome(), outcome)


def _is_feasible(network: Network, state: State, dispatch: Dispatch) -> bool:
    amounts = layout_of(network).amounts(state)
    return not violations(network, amounts, dispatch, network.minimum_pressure == "delivery")


def _searched_and_proven(network: Network, state: State, solver: Solver, start: Dispatch) -> Outcome:
    attempt = attempt_at(network, state, network.minimum_pressure == "delivery")
    if attempt is None or not _is_feasible(network, state, start):
        return first_pass(network, state, solver, nearby=start, prove=solver == "auto")
    attempt.dispatch = start
    attempt.run_transport()
    if not attempt.proven:
        attempt.run_search(start, expected=-np.inf)
        find(attempt, solver)
    if solver == "auto":
        run_stage(attempt, 1)
    return attempt.outcome()


def _briefly_proven(network: Network, state: State, solver: Solver, start: Dispatch, work: int) -> Outcome:
    """Bound `start` by this much branch and bound, or with a `work` of 0 by the transport relaxation."""
    attempt = attempt_at(network, state, network.minimum_pressure == "delivery")
    if attempt is None or not _is_feasible(network, state, start):
        return first_pass(network, state, solver, nearby=start, prove=solver == "auto")
    attempt.dispatch = start
    if work and solver == "auto":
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
    if brief_work:
        return _briefly_proven(network, state, solver, local.dispatch, brief_work)
    return _searched_and_proven(network, state, solver, local.dispatch)
