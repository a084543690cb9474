"""Chooses which gas states get a proof (branch and bound): those whose gaps widen the indices most."""

from collections import defaultdict
from collections.abc import Callable, Iterable, Sequence

import numpy as np

from coupling.estimate import Estimate
from coupling.solving.runner import Progress
from coupling.solving.table import StateTable
from gasnet.data.network import Floats
from gasnet.data.state import State
from gasnet.solve import LAST_STAGE, stage_work

# An optimality gap: an unproven state, and the share of an index that it leaves uncertain.
OptimalityGap = tuple[StateTable, State, float]
LEAST_BUDGET = 60_000  # in the unit of `Outcome.work`: about a quarter of a minute
_LEAST_BATCH = 4
_BATCH_SHARE = 0.12  # of the budget
_LEAST_SCORE = 0.01  # as a share of the best score in a batch
_BUDGET_PER_PASS = 1.5  # times the work of the first passes
_CLOSED_BY_STAGE = {1: 0.9, 2: 0.6, 3: 0.4}  # rough share of a gap that each solver stage closes
# Proofs stop once the gaps widen each index by less than this share of its value, or of its standard error.
_GAP_OF_VALUE = 1e-5
_GAP_OF_ERROR = 0.4


def uncertainty_shares(effects: Floats, estimate: Estimate, most: float) -> Floats:
    """By state: its entry of `effects` as a share of the index, or 0 if too small to be worth a proof.

    `effects` holds each state's probability × the most that its optimality gap could change the index. `most`
    is the largest value that the index can take.
    """
    allowed = max(_GAP_OF_VALUE * max(estimate.value, 1e-6 * most), _GAP_OF_ERROR * estimate.std_error)
    if effects.sum() <= allowed:
        return np.zeros(len(effects))
    rising = np.sort(effects)
    least = rising[np.searchsorted(np.cumsum(rising), 0.8 * allowed, "right")]
    return effects * (effects >= least) / (estimate.value + effects.sum())


def prove(
    tables: Sequence[StateTable],
    list_gaps: Callable[[], Iterable[OptimalityGap]],
    effort: float,
    networks: int,
    report: Progress,
    joint: bool = False,
) -> None:
    """Run further solver stages in batches, until the budget is spent or `list_gaps` yields no open gap.

    States are ranked by the uncertainty that their next stage should remove, per unit of work. At an `effort`
    of 1 the budget is somewhat more than the first passes cost. `networks` is the number of sets of
    candidates.
    """

    def work() -> int:
        return sum(table.work for table in tables)

    # The sets share many of their unproven states, so the budget grows more slowly than their number.
    first_work = sum(table.first_work for table in tables) / networks ** (2 / 3)
    budget = effort * max(_BUDGET_PER_PASS * first_work, LEAST_BUDGET)
    start, place_of = work(), {id(table): place for place, table in enumerate(tables)}
    # By solver stage: the work spent, and the sum of its limits. Most proofs end well before their limit.
    spent, limits = np.ones((2, LAST_STAGE + 1))
    while work() - start < budget:
        report("proofs", work() - start, budget)
        scores: dict[tuple[int, State], float] = defaultdict(float)
        costs: dict[tuple[int, State], int] = {}
        stages: dict[tuple[int, State], int] = {}
        for table, state, share in list_gaps():
            owner = table.owner(state)
            if not table[state].proven and (stage := table.next_stage(owner)):
                key = place_of[id(table)], owner
                costs[key] = stage_work(table.network, stage) * (2 if joint and stage > 1 else 1)
                stages[key] = stage
                scores[key] += share * _CLOSED_BY_STAGE[stage] / costs[key]
        if not scores:
            break
        ranked = sorted(scores, key=lambda key: (-scores[key], key))
        total = np.cumsum([costs[key] * spent[stages[key]] / limits[stages[key]] for key in ranked])
        affordable, left = np.searchsorted(total, [_BATCH_SHARE * budget, start + budget - work()]).tolist()
        # A state with a far lower score waits, as the better ones may be worth another stage first.
        worthy = sum(score >= _LEAST_SCORE * scores[ranked[0]] for score in scores.values())
        batch = ranked[: max(min(affordable, worthy), min(_LEAST_BATCH, left), 1)]
        for stage in sorted({stages[key] for key in batch}):
            keys, before = [key for key in batch if stages[key] == stage], work()
            for index, table in enumerate(tables):
                table.escalate([state for place, state in keys if place == index], joint)
            spent[stage] += work() - before
            limits[stage] += sum(costs[key] for key in keys)
    report("proofs", budget, budget)
