"""A study: variants of a system on shared draws, through shared tables of gas states."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING

import numpy as np

from coupling.chronology.book import Book
from coupling.evaluation import Evaluation, GasSide
from coupling.grid.run import GridRun
from coupling.indices.findings import Findings
from coupling.ledger import Found, Ledger
from coupling.methods import Enumeration, Method, Sampling, Sequential
from coupling.solving.checkpoints import Memo
from coupling.solving.proofs import Doubt, prove, shares_in_doubt
from coupling.solving.runner import Runner
from coupling.solving.table import StateTable
from coupling.states.sources import Source, source_of
from coupling.studies.substations import prepared
from coupling.system.variant import Variant
from gasnet.network import Network
from gasnet.solve import Solver

if TYPE_CHECKING:
    from coupling.chronology.hourly import HourlyPlate
    from coupling.chronology.simulation import Simulation

_LEAST_TAIL_DRAWS = 30  # fewer give no standard error to stop on
Tables = dict[Network, StateTable]


class Study:
    def __init__(self, solver: Solver, runner: Runner, memo: Memo | None = None, effort: float = 1.0) -> None:
        self.solver, self.runner = solver, runner
        self._memo, self._effort = memo, effort
        # The first run's tables stay, to lend outcomes; of the others only the latest, to bound memory.
        self._first: Tables = {}
        self._latest: Tables = {}

    def tables(self, networks: Iterable[Network]) -> Tables:
        """One for each network of a run: a level of gas demand is a network of its own."""
        known, lender = self._latest | self._first, next(iter(self._first.values()), None)
        self._latest = {
            network: known.get(network) or StateTable(network, self.solver, self.runner, self._memo, lender)
            for network in dict.fromkeys(networks)
        }
        self._first = self._first or self._latest
        return self._latest

    def run(self, method: Method, variants: list[Variant]) -> list[Findings]:
        """Evaluate variants of one network. After Ctrl-C, as they stood after the last whole round."""
        return self._run(method, self._prepared(method, variants))

    def _prepared(self, method: Method, variants: list[Variant]) -> list[Variant]:
        return prepared(variants, lambda variant: self._run(method, [variant])[0])

    def _run(self, method: Method, variants: list[Variant]) -> list[Findings]:
        if isinstance(method, Sequential):
            return list(self._simulation(method, variants).run(partial(self._prove, variants)))
        if any(variant.wiring for variant in variants):
            return self._on_grid(method, variants)
        return list(self._weigh(method, variants, {}))

    def _ledger(self, variants: list[Variant], networks: Iterable[Network]) -> Ledger:
        return Ledger(variants[0].network, self.tables(networks).values(), self.runner, self._memo)

    def _on_grid(self, method: Sampling | Enumeration, variants: list[Variant]) -> list[Findings]:
        """The copper plate comes first, with half of the variance that is allowed."""
        wired = [variant for variant in variants if variant.wiring]
        ledger = self._ledger(variants, (each for variant in variants for each in variant.levels.networks))
        run = GridRun(method, wired, ledger)
        added_mwh: dict[Variant, float] = {}
        if isinstance(method, Sampling) and method.cv:
            method = replace(method, cv=method.cv / 2**0.5)
            # Where the grid causes most of the risk, the gas states need not be drawn to a share of the rest.
            added_mwh = run.pilot_mwh() if variants[0].network else {}
        plates = dict(zip(variants, self._weigh(method, variants, added_mwh), strict=True))
        if not plates[variants[0]].complete:
            raise KeyboardInterrupt
        found = run.run([plates[variant] for variant in wired], partial(self._prove, variants))
        on_grid: dict[Variant, Findings] = dict(zip(wired, found, strict=True))
        return [
            on_grid.get(variant) or replace(plates[variant], complete=found[0].complete)
            for variant in variants
        ]

    def replay(self, method: Sequential, variant: Variant, year: int) -> "HourlyPlate":
        """One year, counted from 0, with every hour kept."""
        variants = self._prepared(method, [variant])
        return self._simulation(method, variants).replay(year, partial(self._prove, variants))

    def settled(self, variant: Variant, find: Callable[[Book], Found]) -> Found:
        """Whatever a function finds once the book holds the gas states that it needs."""
        return self._ledger([variant], variant.levels.networks).settled(find, partial(self._prove, [variant]))

    def _simulation(self, method: Sequential, variants: list[Variant]) -> "Simulation":
        from coupling.chronology.simulation import Simulation, networks_of

        networks = (network for variant in variants for network in networks_of(variant))
        return Simulation(method, variants, self._ledger(variants, networks))

    def _weigh(
        self, method: Sampling | Enumeration, variants: list[Variant], added_mwh: dict[Variant, float]
    ) -> list[Evaluation]:
        tables = self.tables(network for variant in variants for network in variant.levels.networks)
        source = source_of(method, variants)
        evaluate = partial(_evaluate, source, tables, variants)
        done = 0
        try:
            for step in source.rounds():
                source.advance(step)
                for place, (network, table) in enumerate(tables.items()):
                    ensembles = (
                        source.ensemble(each) for each in variants if network in each.levels.networks
                    )
                    states = (state for ensemble in ensembles for state in ensemble.states)
                    table.solve(states, partial(self._report, source, done, place, len(tables)))
                done = step
                self._report(source, done, 0, 1, 1.0)
                cv = method.cv if isinstance(method, Sampling) else None
                if cv is not None and all(
                    _settled(each, cv, added_mwh.get(each.variant, 0.0)) for each in evaluate(done)
                ):
                    break
            self._prove(variants, lambda: _doubts(evaluate(done)))
        except KeyboardInterrupt:
            if not source.step:
                raise
            return evaluate(done or source.step, complete=False)
        return evaluate(done)

    def _report(self, source: Source, done: int, table: int, tables: int, share: float) -> None:
        self.runner.report(
            source.unit, done + (table + share) / tables * (source.step - done), source.last_step
        )

    def _prove(self, variants: list[Variant], doubts: Callable[[], Iterable[Doubt]]) -> None:
        if self._latest and self.solver == "auto":
            networks = len({variant.built for variant in variants})
            prove(list(self._latest.values()), doubts, self._effort, networks, self.runner.report)


def _evaluate(
    source: Source, tables: Tables, variants: list[Variant], step: int, complete: bool = True
) -> list[Evaluation]:
    keys = [(source.ensemble(variant), variant.levels.networks) for variant in variants]
    sides = {key: GasSide(key[0], [tables[network] for network in key[1]]) for key in dict.fromkeys(keys)}
    return [
        Evaluation(variant, sides[key], step, complete) for variant, key in zip(variants, keys, strict=True)
    ]


def _settled(evaluation: Evaluation, cv: float, added_mwh: float) -> bool:
    weights = evaluation.weights
    if not weights.rest:
        return True
    target = evaluation.indices()[
        "eens_mwh" if evaluation.variant.system.load_mw.any() else "unserved_gas_nm3_h"
    ]
    # With no error to go by, only the whole interval can show that the rest is small.
    error = target.std_error or (target.high - target.low if added_mwh else np.inf)
    return weights.tail_counts.sum() >= _LEAST_TAIL_DRAWS and error <= cv * (target.value + added_mwh)


def _doubts(evaluations: list[Evaluation]) -> Iterator[Doubt]:
    by_side: dict[GasSide, np.ndarray] = {}
    for evaluation in evaluations:
        weight, side = evaluation.weights.by_state(), evaluation.gas
        for name, mean in evaluation.means().items():
            values = evaluation.values[name]
            shares = shares_in_doubt(weight * (values.high - values.low), mean.estimate(), values.most)
            by_side[side] = by_side.get(side, 0.0) + shares
    for side, shares in by_side.items():
        for index in np.flatnonzero(shares > 0).tolist():
            yield from ((table, side.ensemble.states[index], float(shares[index])) for table in side.tables)
