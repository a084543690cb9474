"""A sequential run of several variants on shared draws, in rounds of years."""

from collections.abc import Iterator, Sequence
from copy import deepcopy
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from coupling.chronology import tally as rows
from coupling.chronology.balance import Evaluator
from coupling.chronology.book import Book, Entry, Unsolved
from coupling.chronology.findings import YearFindings
from coupling.chronology.hourly import HourlyPlate, hourly_balance
from coupling.chronology.inventory import injection_networks
from coupling.chronology.skipping import can_skip, skipping_balance
from coupling.chronology.tally import Part, Tally, part_of
from coupling.grid.hourly import HourlyGrid, grid_balance
from coupling.indices.findings import Rows
from coupling.ledger import Ledger, Prover
from coupling.methods import Sequential
from coupling.solving.proofs import Doubt, shares_in_doubt
from coupling.states.history import History
from coupling.states.sources import trace_steps
from coupling.system.system import Cycle
from coupling.system.variant import Variant
from gasnet.network import Network

_HOURS_IN_BLOCK = 300_000  # hourly arrays of this size stay in the processor's cache
_VALUES_IN_GRID_BLOCK = 3_000_000
_CHANGES_IN_BLOCK = 250_000
_MOST_YEARS_IN_BLOCK = 2048
_BLOCKS_IN_JOB = 8
# Fewer years, or fewer with a loss, give no standard error to stop on.
_LEAST_YEARS, _LEAST_LOSS_YEARS = 30, 30


@dataclass(frozen=True)
class Plan:
    """How one variant's histories are evaluated."""

    variant: Variant
    evaluator: Evaluator
    block_years: int
    firm_mw: float = 0.0


def plan_of(variant: Variant) -> Plan:
    system = variant.system
    if variant.wiring:
        grid = variant.wiring.working
        years = _VALUES_IN_GRID_BLOCK / (system.hours * (len(grid.buses.ids) + 8))
        return Plan(variant, grid_balance, min(max(int(years), 1), _MOST_YEARS_IN_BLOCK))
    if not can_skip(variant):
        return Plan(variant, hourly_balance, min(_HOURS_IN_BLOCK // system.hours, _MOST_YEARS_IN_BLOCK))
    changes = 1 + np.count_nonzero(np.diff(variant.levels.of_hour).any(axis=0)) / len(
        system.calendar.weather_years
    )
    for each in (*system.gas_components, *system.other_generators):
        if process := each.process:
            cycle_h = (
                (process.failure.mean_h + process.repair.mean_h) / 2
                if isinstance(process, Cycle)
                else process.mean_h
            )
            changes += each.count * (1 + system.hours / max(cycle_h, 1))
    # Even if every hour is short, a block's shortfalls must fit in memory.
    years = min(_CHANGES_IN_BLOCK / changes, 16 * _HOURS_IN_BLOCK / system.hours, _MOST_YEARS_IN_BLOCK)
    return Plan(variant, skipping_balance, max(int(years), 1))


def networks_of(variant: Variant) -> list[Network]:
    return [*variant.levels.networks, *injection_networks(variant)]


Job = tuple[int, range]  # a plan, and years
Answer = Part | set[Entry]


def _simulate(shared: tuple[tuple[Sequence[Plan], Sequential], Book], job: Job) -> Answer:
    ((plans, method), book), (index, years) = shared, job
    plan, total, lacking = plans[index], None, set()
    for start in range(0, len(years), plan.block_years):
        history = History(plan.variant, method, years[start : start + plan.block_years])
        try:
            part = part_of(history, plan.evaluator(history, book, plan.firm_mw))
            total = part if total is None else total + part
        except Unsolved as unsolved:
            lacking |= unsolved.entries
    return total if total and not lacking else lacking


class Simulation:
    def __init__(self, method: Sequential, variants: list[Variant], ledger: Ledger) -> None:
        self._method, self._ledger = method, ledger
        self._plans = [plan_of(variant) for variant in variants]

    def _open_book(self) -> None:
        """The intact network is its first row, which stands in for lacking ones."""
        if self._plans[0].variant.network:
            self._ledger.solve({(plan.variant.levels.networks[0].fingerprint, ()) for plan in self._plans})

    def _name(self, plans: Sequence[Plan], job: Job) -> str:
        plan, method = plans[job[0]], self._method
        return f"years {plan.variant.key} {plan.firm_mw} {method.seed} {method.max_outages} {job[1]}"

    def _advance(self, plans: Sequence[Plan], tallies: list[Tally], years: range, last: int) -> None:
        jobs = [
            (index, years[start : start + plan.block_years * _BLOCKS_IN_JOB])
            for index, plan in enumerate(plans)
            for start in range(0, len(years), plan.block_years * _BLOCKS_IN_JOB)
        ]
        done, ledger = 0, self._ledger
        for job, part in ledger.run(_simulate, (plans, self._method), jobs, partial(self._name, plans), Part):
            tallies[job[0]].add(job[1], part)
            done += len(job[1])
            ledger.runner.report("years", years.start + done / len(plans), last)

    def _findings(self, plan: Plan, tally: Tally, years: int, trace: Rows) -> YearFindings:
        return YearFindings(
            plan.variant,
            tally,
            years,
            self._ledger.tables,
            self._ledger.book.entries,
            partial(self._rerun, plan, years),
            trace,
            plan.firm_mw,
        )

    def _rerun(self, plan: Plan, years: int, firm_mw: float) -> YearFindings:
        plan, tally = replace(plan, firm_mw=firm_mw), Tally(plan.variant)
        self._advance([plan], [tally], range(years), years)
        return self._findings(plan, tally, years, [])

    def _rounds(self, last: int, cv: float | None) -> Iterator[list[YearFindings]]:
        tallies, done = [Tally(plan.variant) for plan in self._plans], 0
        traces: list[Rows] = [[] for _ in tallies]
        for step in trace_steps(last):
            # The last round's findings must stay whole if this one is interrupted.
            tallies = deepcopy(tallies)
            self._advance(self._plans, tallies, range(done, step), last)
            done = step
            found = [
                self._findings(plan, tally, step, trace)
                for plan, tally, trace in zip(self._plans, tallies, traces, strict=True)
            ]
            traces[0].append({"years": step} | found[0].indices())
            yield found
            if cv is not None and all(_settled(each, cv) for each in found):
                return

    def run(self, prove: Prover) -> list[YearFindings]:
        """After Ctrl-C, the findings are those of the last whole round."""
        found: list[YearFindings] = []
        try:
            self._open_book()
            for latest in self._rounds(self._method.most_years, self._method.cv):
                found = latest
            prove(partial(self._doubts, found, self._ledger.book))
            if self._ledger.refresh():
                for latest in self._rounds(found[0].step, None):
                    found = latest if latest[0].step == found[0].step else found
        except KeyboardInterrupt:
            if not found:
                raise
            return [replace(each, complete=False) for each in found]
        return found

    def replay(self, year: int, prove: Prover) -> HourlyPlate:
        history = History(self._plans[0].variant, self._method, range(year, year + 1))
        self._open_book()
        return self._ledger.settled(
            partial(HourlyGrid if history.variant.wiring else HourlyPlate, history), prove
        )

    def _doubts(self, found: list[YearFindings], book: Book) -> Iterator[Doubt]:
        """A state's doubt is taken to shrink as its range does, so that proofs need no run between them."""
        unproven = np.flatnonzero(np.ptp(book.output_mw, axis=1) + np.ptp(book.unserved_nm3_h, axis=1))
        entries = [
            (self._ledger.tables[book.entries[row][0]], book.entries[row][1]) for row in unproven.tolist()
        ]
        ranges = [
            (table[state].gas_fired_range_mw, table[state].unserved_range_nm3_h) for table, state in entries
        ]
        width_mw, width_nm3_h = np.ptp(np.array(ranges).reshape(-1, 2, 2), axis=2).T
        left = width_mw / np.maximum(np.ptp(book.output_mw[unproven], axis=1), 1e-12)
        for each in found:
            seen = np.pad(each.tally.seen, ((0, 0), (0, len(book.row_of) - each.tally.seen.shape[1])))
            seen, means = seen[:, unproven] / each.step, each.means()
            doubts = {
                "lolp": seen[rows.OPEN_H] / each.hours * left,
                "eens_mwh": seen[rows.OPEN_EENS] * left,
                "unserved_gas_nm3_h": seen[rows.SEEN_H] / each.hours * width_nm3_h,
            }
            shares = np.sum(
                [
                    shares_in_doubt(np.maximum(doubt, 0), means[name].estimate(), means[name].limits[1])
                    for name, doubt in doubts.items()
                ],
                axis=0,
            )
            yield from (
                (*entries[index], float(shares[index])) for index in np.flatnonzero(shares > 0).tolist()
            )


def _settled(findings: YearFindings, cv: float) -> bool:
    electric = findings.variant.system.load_mw.any()
    target = findings.means()["eens_mwh" if electric else "unserved_gas_nm3_h"].estimate()
    losses = np.count_nonzero(findings.tally.sums[rows.EENS if electric else rows.UNSERVED])
    return bool(
        findings.step >= _LEAST_YEARS
        and losses >= _LEAST_LOSS_YEARS
        and target.std_error <= cv * target.value
    )
