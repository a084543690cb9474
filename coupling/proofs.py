"""Where the `auto` solver spends its proofs: on the states that leave the indices least certain."""

from collections import defaultdict
from collections.abc import Callable, Iterable, Sequence

import numpy as np

from coupling.estimate import Estimate
from coupling.runner import Progress
from coupling.table import StateTable
from gasnet.network import Floats
from gasnet.state import State

Doubt = tuple[StateTable, State, float]  # and the share of an index that its being unproven leaves open
_LEAST_BUDGET = 20_000  # in LPs
_RUNG_COST = {1: 1.0, 2: 5.0, 3: 10.0}
_BATCH = 24
# Proofs stop once the unproven part of each interval is this small a share of its value or its error.
_GAP_OF_VALUE = 1e-5
_GAP_OF_ERROR = 0.2


def shares_in_doubt(doubt: Floats, estimate: Estimate, most: float) -> Floats:
    """From each state's probability × possible effect on one index. All 0 once they no longer matter."""
    floor = _GAP_OF_VALUE * max(estimate.value, 1e-6 * most)
    if doubt.sum() <= max(floor, _GAP_OF_ERROR * estimate.std_error):
        return np.zeros(len(doubt))
    return doubt / (estimate.value + doubt.sum())


def prove(
    tables: Sequence[StateTable],
    doubts: Callable[[], Iterable[Doubt]],
    effort: float,
    networks: int,
    report: Progress,
) -> None:
    """Spend about as much again as the first pass. `networks` is how many sets of candidates it had."""

    def work() -> int:
        return sum(table.work for table in tables)

    budget = effort * max(sum(table.first_work for table in tables) / np.sqrt(networks), _LEAST_BUDGET)
    start = work()
    while work() - start < budget:
        report("proofs", work() - start, budget)
        scores: dict[tuple[int, State], float] = defaultdict(float)
        for table, state, share in doubts():
            owner = table.owner(state)
            if not table[state].proven and (rung := table.next_rung(owner)):
                scores[tables.index(table), owner] += share / _RUNG_COST[rung]
        if not scores:
            break
        ranked = sorted(scores, key=lambda key: (-scores[key], key))[: max(_BATCH, len(scores) // 100)]
        for index, table in enumerate(tables):
            table.climb([state for place, state in ranked if place == index])
    report("proofs", budget, budget)
