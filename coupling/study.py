"""A study: variants of a system on shared draws, through shared tables of gas states."""

from collections import defaultdict
from functools import partial

import numpy as np

from coupling.evaluation import Evaluation, GasSide
from coupling.memo import Memo
from coupling.methods import Method, Sampling
from coupling.runner import Runner
from coupling.sources import Source, source_of
from coupling.table import StateTable
from coupling.variant import Variant
from gasnet.network import Network
from gasnet.solve import Solver
from gasnet.state import State

_LEAST_TAIL_DRAWS = 30  # fewer give no standard error to stop on
_LEAST_BUDGET = 20_000  # in LPs
_RUNG_COST = {1: 1.0, 2: 5.0, 3: 10.0}
_BATCH = 24
# Proofs stop once the unproven part of each interval is this small a share of its value or its error.
_GAP_OF_VALUE = 1e-5
_GAP_OF_ERROR = 0.2


class Study:
    def __init__(self, solver: Solver, runner: Runner, memo: Memo | None = None, effort: float = 1.0) -> None:
        self.solver, self.runner = solver, runner
        self._memo, self._effort = memo, effort
        # The first network's table stays, to lend outcomes; of the others only the latest, to bound memory.
        self._tables: list[StateTable] = []

    def table(self, network: Network) -> StateTable:
        for table in self._tables:
            if table.network == network:
                return table
        table = StateTable(network, self.solver, self.runner, self._memo, next(iter(self._tables), None))
        self._tables = [*self._tables[:1], table]
        return table

    def run(self, method: Method, variants: list[Variant]) -> list[Evaluation]:
        """Evaluate variants of one network. After Ctrl-C, as they stood after the last whole round."""
        network = variants[0].network
        table = self.table(network) if network else None
        source = source_of(method, variants)
        done = 0
        try:
            for step in source.rounds():
                source.advance(step)
                if table is not None:
                    states = (state for variant in variants for state in source.ensemble(variant).states)
                    table.solve(states, partial(self._report, source, done))
                done = step
                self._report(source, done, 1.0)
                cv = method.cv if isinstance(method, Sampling) else None
                if cv is not None and all(
                    _settled(each, cv) for each in _evaluate(source, table, variants, done)
                ):
                    break
            if table is not None and self.solver == "auto":
                self._prove(source, table, variants)
        except KeyboardInterrupt:
            if not source.step:
                raise
            return _evaluate(source, table, variants, done or source.step, complete=False)
        return _evaluate(source, table, variants, done)

    def _report(self, source: Source, done: int, share: float) -> None:
        self.runner.report(source.unit, done + share * (source.step - done), source.last_step)

    def _prove(self, source: Source, table: StateTable, variants: list[Variant]) -> None:
        """Spend about as much again as the first pass, on the states that leave the indices least certain."""
        networks = len({variant.built for variant in variants})
        budget = self._effort * max(table.first_work / np.sqrt(networks), _LEAST_BUDGET)
        start = table.work
        while table.work - start < budget:
            self.runner.report("proofs", table.work - start, budget)
            scores = _doubts(_evaluate(source, table, variants, source.step), table)
            if not scores:
                break
            ranked = sorted(scores, key=lambda state: (-scores[state], state))
            table.climb(ranked[: max(_BATCH, len(ranked) // 100)])
        self.runner.report("proofs", budget, budget)


def _evaluate(
    source: Source, table: StateTable | None, variants: list[Variant], step: int, complete: bool = True
) -> list[Evaluation]:
    ensembles = [source.ensemble(variant) for variant in variants]
    sides = {ensemble: GasSide(ensemble, table) for ensemble in dict.fromkeys(ensembles)}
    return [
        Evaluation(variant, sides[each], step, complete)
        for variant, each in zip(variants, ensembles, strict=True)
    ]


def _settled(evaluation: Evaluation, cv: float) -> bool:
    weights = evaluation.weights
    if not weights.rest:
        return True
    target = evaluation.indices()[
        "eens_mwh" if evaluation.variant.system.load_mw.any() else "unserved_gas_nm3_h"
    ]
    return weights.tail_counts.sum() >= _LEAST_TAIL_DRAWS and 0 < target.std_error <= cv * target.value


def _doubts(evaluations: list[Evaluation], table: StateTable) -> dict[State, float]:
    """For each state worth a proof: probability × possible effect on the indices, per unit of effort."""
    by_side: dict[GasSide, np.ndarray] = {}
    for evaluation in evaluations:
        weight = evaluation.weights.by_state()
        for name, mean in evaluation.means().items():
            values, estimate = evaluation.values[name], mean.estimate()
            doubt = weight * (values.high - values.low)
            floor = _GAP_OF_VALUE * max(estimate.value, 1e-6 * values.most)
            if doubt.sum() > max(floor, _GAP_OF_ERROR * estimate.std_error):
                share = doubt / (estimate.value + doubt.sum())
                by_side[evaluation.gas] = by_side.get(evaluation.gas, 0.0) + share
    scores: dict[State, float] = defaultdict(float)
    for side, shares in by_side.items():
        for index in np.flatnonzero(shares > 0).tolist():
            owner = table.owner(side.ensemble.states[index])
            if not side.outcomes[index].proven and (rung := table.next_rung(owner)):
                scores[owner] += float(shares[index]) / _RUNG_COST[rung]
    return scores
