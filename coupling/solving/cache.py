"""A study's tables of gas states: one for each network, and so for each level of demand."""

from collections.abc import Callable, Iterable

from coupling.solving.checkpoints import JobStore
from coupling.solving.proofs import OptimalityGap, prove
from coupling.solving.runner import Runner
from coupling.solving.table import StateTable
from gasnet.data.network import Network
from gasnet.solve import Solver


class StateCache:
    """Keeps the tables of solved gas states from one run of a study to the next."""

    def __init__(self, solver: Solver, runner: Runner, checkpoint: JobStore | None, effort: float) -> None:
        self.solver, self.runner, self.checkpoint, self.effort = solver, runner, checkpoint, effort
        # The first run's tables stay, so that later runs can reuse their outcomes. Of the others only the
        # latest stay, to bound memory.
        self._first: dict[Network, StateTable] = {}
        self.tables: dict[Network, StateTable] = {}
        self._sets, self.proof_share, self._joint = 1, 1.0, False

    def begin(self, networks: Iterable[Network], candidate_sets: int, joint: bool = False) -> None:
        """Start a run on these networks, which compares `candidate_sets` sets of candidates."""
        self._first, self._joint = self._first or self.tables, joint
        known, self.tables, self._sets = self.tables | self._first, {}, candidate_sets
        for network in networks:
            self.tables[network] = known.get(network) or self.table(network)

    def table(self, network: Network) -> StateTable:
        """The table of this network's states, created if the run has none yet."""
        if network not in self.tables:
            base_table = next(iter(self._first.values()), None)
            self.tables[network] = StateTable(network, self.solver, self.runner, self.checkpoint, base_table)
        return self.tables[network]

    def prove(self, list_gaps: Callable[[], Iterable[OptimalityGap]], share: float = 1.0) -> None:
        """With the `auto` solver, spend this share of the budget for proofs on the gaps of `list_gaps`."""
        effort = self.effort * self.proof_share * share
        if effort and self.tables and self.solver == "auto":
            prove(list(self.tables.values()), list_gaps, effort, self._sets, self.runner.report, self._joint)
