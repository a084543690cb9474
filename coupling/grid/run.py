"""Sampling or enumeration of several variants on their grids, in rounds."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial
from itertools import pairwise

import numpy as np

from coupling.chronology.book import Book, Entry, Unsolved
from coupling.evaluation import Evaluation, GasSide
from coupling.grid.chance import Chance
from coupling.grid.enumeration import Listed, Season, seasons_of, states_by_order, tally_states
from coupling.grid.findings import GridFindings, Stage
from coupling.grid.operator import VALUE, Operator
from coupling.grid.sampling import GROUPS, block_of, tally_draws
from coupling.grid.scene import Board
from coupling.grid.tally import OPEN_EENS, Tally
from coupling.ledger import Ledger, Prover
from coupling.methods import Enumeration, Sampling
from coupling.solving.proofs import Doubt, shares_in_doubt
from coupling.states.sources import trace_steps
from coupling.system.variant import Variant

_STATES_IN_JOB = 500
_FIRST_ROUND = 10_000
# The grid may matter in one draw of thousands, so the error means nothing until many have shown it.
_LEAST_DRAWS, _LEAST_GROUPS, _ENOUGH_DRAWS = 50_000, 30, 1_000_000


@dataclass(frozen=True, eq=False)
class Plan:
    variant: Variant
    seed: int | None  # None in an enumeration
    seasons: list[Season]
    firm_mw: float = 0.0


@dataclass(frozen=True, eq=False)
class Job:
    plan: int
    span: range  # of draws, or of the variant's states
    states: list[Listed]


def _tally(shared: tuple[Sequence[Plan], Book], job: Job) -> Tally | set[Entry]:
    plan, book = shared[0][job.plan], shared[1]
    board = Board(plan.variant, plan.firm_mw)
    groups = 1 if plan.seed is None else GROUPS
    tally = Tally.empty(len(board.wiring.points), len(board.plants), groups, len(book.entries))
    try:
        if plan.seed is None:
            tally_states(Operator(board, book), Chance(board, book), tally, job.states, plan.seasons)
        else:
            tally_draws(Operator(board, book), Chance(board, book), tally, job.span, plan.seed)
    except Unsolved as unsolved:
        return unsolved.entries
    return tally


class GridRun:
    def __init__(self, method: Sampling | Enumeration, variants: list[Variant], ledger: Ledger) -> None:
        self._method, self._ledger = method, ledger
        self._plans: list[Plan] = []
        self._orders: dict[Variant, list[list[Listed]]] = {}
        for variant in variants:
            if isinstance(method, Sampling):
                self._plans.append(Plan(variant, method.seed, []))
                continue
            orders = self._orders[variant] = states_by_order(variant, method)
            seasons = seasons_of(Chance(Board(variant), ledger.book), sum(map(len, orders)))
            self._plans.append(Plan(variant, None, seasons))

    def _ends(self, plan: Plan, draws: int | None) -> list[int]:
        """The draws or states at which each round ends."""
        if isinstance(self._method, Enumeration):
            return np.cumsum([len(states) for states in self._orders[plan.variant]]).tolist()
        last = draws or self._method.most_draws
        return [step for step in trace_steps(last) if step >= min(_FIRST_ROUND, last)]

    def _jobs(self, place: int, plan: Plan, span: range) -> Iterator[Job]:
        size = _STATES_IN_JOB if plan.seed is None else block_of(plan.variant.system)
        states = [state for order in self._orders.get(plan.variant, []) for state in order]
        cuts = [span.start, *range((span.start // size + 1) * size, span.stop, size), span.stop]
        return (Job(place, range(a, b), states[a:b]) for a, b in pairwise(cuts) if a < b)

    def _name(self, plans: Sequence[Plan], job: Job) -> str:
        plan = plans[job.plan]
        method = self._method if plan.seed is None else plan.seed
        return f"grid {plan.variant.key} {plan.firm_mw} {method} {job.span}"

    def _rounds(
        self, plans: Sequence[Plan], plates: Sequence[Evaluation], draws: int | None
    ) -> Iterator[list[GridFindings]]:
        ends, stages = [self._ends(plan, draws) for plan in plans], [list[Stage]() for _ in plans]
        unit = "grid states" if isinstance(self._method, Enumeration) else "grid draws"
        done, total = 0, sum(each[-1] for each in ends)
        for number in range(max(map(len, ends))):
            spans = {
                place: range(each[number - 1] if number else 0, each[number])
                for place, each in enumerate(ends)
                if number < len(each)
            }
            jobs = [job for place, span in spans.items() for job in self._jobs(place, plans[place], span)]
            tallies = {place: each[-1][1] for place, each in enumerate(stages) if each}
            for job, tally in self._ledger.run(_tally, plans, jobs, partial(self._name, plans), Tally):
                tallies[job.plan] = tallies[job.plan] + tally if job.plan in tallies else tally
                done += len(job.span)
                self._ledger.runner.report(unit, done, total)
            for place, span in spans.items():
                stages[place] = [*stages[place], (span.stop, tallies[place])]
            yield [self._findings(*each) for each in zip(plans, plates, stages, strict=True)]

    def _findings(self, plan: Plan, plate: Evaluation, stages: list[Stage]) -> GridFindings:
        step, entries = stages[-1][0], self._ledger.book.entries
        rerun = partial(self._rerun, plan, plate, step)
        return GridFindings(plan.variant, plate, stages, plan.seed is not None, entries, rerun, step)

    def _rerun(self, plan: Plan, plate: Evaluation, step: int, firm_mw: float) -> GridFindings:
        # The curves hold loads, which firm MW may change.
        chance = Chance(Board(plan.variant, firm_mw), self._ledger.book)
        plan = replace(plan, firm_mw=firm_mw, seasons=seasons_of(chance, step) if plan.seasons else [])
        *_, (findings,) = self._rounds([plan], [plate.shifted(firm_mw)], step)
        return findings

    def pilot_mwh(self) -> dict[Variant, float]:
        """A first, low guess at the EENS that each grid adds."""
        plans, sums = self._plans, np.zeros(len(self._plans))
        draws = self._ends(plans[0], None)[0]
        jobs = [job for place, plan in enumerate(plans) for job in self._jobs(place, plan, range(draws))]
        for job, tally in self._ledger.run(_tally, plans, jobs, partial(self._name, plans), Tally):
            sums[job.plan] += (tally.grid - tally.plate)[VALUE, 1].sum()
        return {
            plan.variant: max(mwh / draws / 2, 0.0) for plan, mwh in zip(plans, sums.tolist(), strict=True)
        }

    def run(self, plates: list[Evaluation], prove: Prover) -> list[GridFindings]:
        """From each variant's copper plate. After Ctrl-C, the findings are those of the last whole round."""
        found: list[GridFindings] = []
        cv = self._method.cv if isinstance(self._method, Sampling) else None
        try:
            for latest in self._rounds(self._plans, plates, None):
                found = latest
                if cv is not None and all(_settled(each, cv) for each in found):
                    break
            if doubts := list(self._doubts(found)):
                prove(lambda: doubts)
                if self._ledger.refresh():
                    *_, found = self._rounds(self._plans, _renewed(plates), found[0].step)
        except KeyboardInterrupt:
            if not found:
                raise
            return [replace(each, complete=False) for each in found]
        return found

    def _doubts(self, found: list[GridFindings]) -> Iterator[Doubt]:
        for each in found:
            eens = each.means()["eens_mwh"]
            open_mwh = each.tally.seen[OPEN_EENS] / (each.step if each.sampled else 1)
            shares = shares_in_doubt(open_mwh, eens.estimate(), eens.limits[1])
            for row in np.flatnonzero(shares > 0).tolist():
                name, state = each.entries[row]
                yield self._ledger.tables[name], state, float(shares[row])


def _renewed(plates: list[Evaluation]) -> list[Evaluation]:
    """With what has been proven since, so that the plate and the grid speak of the same dispatches."""
    sides = {side: GasSide(side.ensemble, side.tables) for side in {each.gas for each in plates}}
    return [replace(each, gas=sides[each.gas]) for each in plates]


def _settled(findings: GridFindings, cv: float) -> bool:
    eens, tally = findings.means()["eens_mwh"].estimate(), findings.tally
    shown = np.count_nonzero(tally.grid[VALUE, 1] - tally.plate[VALUE, 1])
    enough = findings.step >= (_LEAST_DRAWS if shown >= _LEAST_GROUPS else _ENOUGH_DRAWS)
    return enough and eens.value > 0 and eens.std_error <= cv * eens.value
