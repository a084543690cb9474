"""The outcomes of a network's gas states, each solved once.

A state is warm-started only from the first-pass outcomes of its parent, which has one failure less, and of
one related state (`_relative`). Its outcome therefore does not depend on the workers, on the order of the
states, or on whether the run was resumed.
"""

from collections import defaultdict
from collections.abc import Callable, Iterable
from dataclasses import replace
from typing import Any

import numpy as np

from coupling.solving.checkpoints import JobStore, checkpointed_outcomes
from coupling.solving.runner import Runner
from gasnet.data.difference import changed_components
from gasnet.data.dispatch import Dispatch, Outcome
from gasnet.data.network import Network
from gasnet.data.state import State, layout_of
from gasnet.service import with_most_output
from gasnet.solve import LAST_STAGE, Solver, escalate, first_pass
from gasnet.stages.warm_start import adopted, merged, ties_with

_WORK_PER_STATE = 10  # the cost of setting a problem up and checking its answer


def _first_pass(
    shared: tuple[Network, Solver], job: tuple[State, Outcome | None, Dispatch | None]
) -> Outcome:
    state, parent, nearby = job
    return first_pass(shared[0], state, shared[1], parent, nearby)


def _escalate(
    shared: tuple[Network, Solver], job: tuple[State, Outcome, int, Dispatch | None, bool]
) -> Outcome:
    state, known, stage, nearby, joint = job
    outcome = escalate(shared[0], state, known, stage, nearby)
    return (
        with_most_output(shared[0], state, outcome, stage)
        if joint and (stage > 1 or outcome.proven)
        else outcome
    )


class StateTable:
    """The best known outcome of each state of one gas network, and the work spent on them.

    `base_table` is the table of a similar network, whose outcomes are reused where they still hold.
    """

    def __init__(
        self,
        network: Network,
        solver: Solver,
        runner: Runner,
        checkpoint: JobStore | None = None,
        base_table: "StateTable | None" = None,
    ) -> None:
        self.network, self.solver, self.layout = network, solver, layout_of(network)
        self.work = self.solves = 0
        self._base_table = base_table
        self._changed = changed_components(base_table.network, network) if base_table else None
        self._runner, self._checkpoint = runner, checkpoint
        self._first: dict[State, Outcome] = {}
        self._escalated: dict[State, tuple[int, Outcome]] = {}
        self._best: dict[State, Outcome] = {}
        self._children: dict[State, list[State]] = defaultdict(list)
        self._proof_source: dict[State, State] = {}  # by state: a parent whose proofs hold for it too

    def __contains__(self, state: State) -> bool:
        return state in self._best

    def __getitem__(self, state: State) -> Outcome:
        """The best known outcome. A state that is not solved yet gets trivial bounds and no dispatch."""
        if state in self._best:
            return self._best[state]
        output_mw, demand = self.layout.available_mw(state).sum(), self.network.demands.flow_nm3_h.sum()
        return Outcome(None, np.inf, False, (0.0, float(output_mw)), (0.0, float(demand)), False)

    def solve(self, states: Iterable[State], advanced: Callable[[float], None] = lambda share: None) -> None:
        """Give each new state a first pass, and call `advanced` with the share done.

        States are solved in waves, so that each comes after the states that give its warm start.
        """
        wave_of: dict[State, int] = {}

        def wave(state: State | None) -> int:
            if state is None or state in self._first:
                return -1
            if state not in wave_of:
                wave_of[state] = 1 + max(wave(self.layout.parent(state)), wave(self._relative(state)))
            return wave_of[state]

        waves: dict[int, list[State]] = defaultdict(list)
        for state in states:
            wave(state)
        for state in sorted(wave_of):
            waves[wave_of[state]].append(state)
        before = len(self._first)

        def store(state: State, outcome: Outcome) -> None:
            self._first[state] = outcome
            if self.layout.shrinks_parent(state):
                self._children[self._parent(state)].append(state)
            self._update(state)
            advanced((len(self._first) - before) / len(wave_of))

        for number in sorted(waves):
            jobs = []
            for state in waves[number]:
                parent = self._first[self._parent(state)] if state else None
                if known := (parent and adopted(self.network, state, parent)) or self._from_base_table(state):
                    store(state, known)
                else:
                    jobs.append((state, parent, self._start(state, parent)))
            self._run(_first_pass, jobs, ["0"] * len(jobs), store)

    def _relative(self, state: State) -> State | None:
        """A second state for a warm start: this one without the candidates, or its last failure alone."""
        if (twin := self.layout.twin(state)) is not None:
            return twin
        return state[-1:] if len(state) > 1 and state[-1][0] < self.layout.plants.start else None

    def _start(self, state: State, parent: Outcome | None) -> Dispatch | None:
        """The relative's dispatch, if it is a better warm start than the parent's.

        Of two failures, the more severe one has the nearer dispatch.
        """
        if parent is None or (relative := self._relative(state)) is None:
            return None
        other = self._first[relative]
        nearer = relative == self.layout.twin(state) or not ties_with(self.network, other, parent)
        return other.dispatch if nearer else None

    @property
    def first_work(self) -> int:
        """The total work of the first passes, which sets the budget for proofs."""
        return sum(outcome.work + _WORK_PER_STATE * bool(outcome.work) for outcome in self._first.values())

    def _from_base_table(self, state: State) -> Outcome | None:
        """The base table's outcome, if every component in which the networks differ is out in this state."""
        if self._base_table is None or self._changed is None or state not in self._base_table:
            return None
        same = (self.layout.amounts(state)[self._changed] <= 0).all()
        return replace(self._base_table[state], work=0) if same else None

    def next_stage(self, state: State) -> int | None:
        """The state's next solver stage, or None if it has had the last stage or has had no first pass."""
        stage = self._escalated[state][0] + 1 if state in self._escalated else 1
        return stage if stage <= LAST_STAGE and state in self._first else None

    def owner(self, state: State) -> State:
        """The state to prove in place of this one: its furthest ancestor of equal profit, or else itself."""
        while state in self._proof_source:
            state = self._proof_source[state]
        return state

    def escalate(self, states: list[State], joint: bool = False) -> None:
        """Take each state one solver stage further. With `joint`, also bound the plants' total output."""
        stages = {state: self.next_stage(state) or LAST_STAGE for state in states}

        def store(state: State, outcome: Outcome) -> None:
            self._escalated[state] = stages[state], outcome
            self._update(state)

        jobs = [
            (state, self._own(state), stage, self._better_start(state), joint)
            for state, stage in stages.items()
        ]
        starts = [f" from {start.profit_per_h}" if start else "" for *_, start, _ in jobs]
        steps = [
            f"{stage}{start}" + " joint" * joint for stage, start in zip(stages.values(), starts, strict=True)
        ]
        self._run(_escalate, jobs, steps, store)

    def _better_start(self, state: State) -> Dispatch | None:
        """The parent's dispatch, if proofs have improved on the one that the first pass started from."""
        parent = self._parent(state)
        improved = state and not ties_with(self.network, self._first[parent], self._best[parent])
        return self._best[parent].dispatch if improved else None

    def _parent(self, state: State) -> State:
        return self.layout.parent(state) or ()

    def _own(self, state: State) -> Outcome:
        return self._escalated[state][1] if state in self._escalated else self._first[state]

    def _update(self, state: State) -> None:
        """Pass the parent's proven results on to this state, and from it to its descendants."""
        best = self._own(state)
        self._proof_source.pop(state, None)
        if not best.proven and self.layout.shrinks_parent(state):
            parent = self._best[self._parent(state)]
            same = adopted(self.network, state, parent)
            if same is not None and (
                same.proven or (same.profit_per_h >= best.profit_per_h and state not in self._escalated)
            ):
                best, self._proof_source[state] = same, self._parent(state)
            else:
                best = merged(self.network, best, parent)
                if not best.proven and ties_with(self.network, best, parent):
                    self._proof_source[state] = self._parent(state)
        self._best[state] = best
        for child in self._children.get(state, ()):
            self._update(child)

    def _run(
        self,
        function: Callable[..., Outcome],
        jobs: list[Any],
        steps: list[str],
        store: Callable[[State, Outcome], None],
    ) -> None:
        # Checkpoints of version 0.1 forced the bypass of a failed station open, even beside a working one.
        mark = " parallel" * bool(self.layout.in_parallel.any())
        name, shared = f"gas {self.network.fingerprint} {self.solver}", (self.network, self.solver)
        keys = [f"{name} {step} {job[0]}{mark}" for job, step in zip(jobs, steps, strict=True)]
        for place, outcome in checkpointed_outcomes(
            self._runner, self._checkpoint, function, shared, jobs, keys
        ):
            self.work += outcome.work
            self.solves += 1
            store(jobs[place][0], outcome)
