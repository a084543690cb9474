"""Single states of the gas network: `solve_gas`, `contingencies` and `gas_model`."""

from __future__ import annotations

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np

from cases.case import Case
from coupling.solving.progress import advance, announce, portion
from firmgas.api.gas_tables import gas_state_record, outcome_row
from firmgas.api.known_outages import KnownOutages, all_at_once
from firmgas.documents import frame_of, plain
from firmgas.documents.states import GasOutcomeRow
from firmgas.errors import Interrupted, UsageError
from firmgas.results.states import GasState
from firmgas.runtime.extending import Extend
from firmgas.runtime.options import CaseLike, StudySettings, as_case
from firmgas.runtime.scenario import Down, Names, ScenarioChoice
from firmgas.runtime.time_limit import supervised
from gasnet.bounds.propagation import root_box
from gasnet.data.dispatch import Outcome
from gasnet.data.network import Network
from gasnet.data.state import State, layout_of
from gasnet.formulation.points import flow_ranges_nm3_h
from gasnet.formulation.problem import problem_of
from gasnet.solve import Solver, first_pass, improvements
from solvers.interruption import stoppable

if TYPE_CHECKING:
    import pandas as pd

    from coupling.solving.runner import Progress

# These kinds are contingencies even if they have no outage data.
_ALWAYS_LISTED = ("supply", "compressor", "pipe", "capacity_link")


@supervised
def solve_gas(
    case: CaseLike,
    down: Down = (),
    *,
    scenario: Names | None = None,
    solver: Solver = "auto",
    extend: Extend | None = None,
    time_limit_s: float | None = None,
) -> GasState:
    """Dispatch the gas network, and explain what holds plants back and why demand is shed.

    Args:
        case: A `Case`, its folder or workbook, or the name of a bundled case.
        down: Ids that are wholly out, "ID:N" for N units, or a mapping of ids to the number of units out.
        scenario: The id of one of the case's scenarios, or several. Its outages must be in force together at
            some time. Demands are at their `flow_nm3_h`, whatever its weather year.
        solver: The gas solver: "auto", "fast", "milp", "ipopt", "minlp" or "pyomo:NAME".
        extend: A function that receives the model of `gas_model`, and adds to it or changes its objective.
        time_limit_s: After so many seconds, return the best dispatch so far, which is not `proven`.

    Returns:
        The output in MW, the gas shed in Nm³/h, and tables of pressures, flows and reasons.
    """
    setup = GasSetup(
        as_case(case), ScenarioChoice.of(scenario, down), StudySettings(solver=solver, extend=extend)
    )
    network, state = setup.network, setup.state(units_down := setup.all_outages())
    outcomes, complete = list[Outcome](), False
    try:
        with stoppable():
            announce("searching for a dispatch")
            outcomes.append(first_pass(network, state, solver))
            announce("proving the dispatch")
            outcomes.extend(improvements(network, state, solver, outcomes[0]))
        complete = True
    except KeyboardInterrupt:
        if not outcomes:
            raise
    record = gas_state_record(network, state, units_down, outcomes[-1])
    if setup.scenario:
        record["scenario"] = setup.scenario
    found = GasState(record)
    if not complete:
        raise Interrupted(found)
    return found


@supervised
def contingencies(
    case: CaseLike,
    *,
    scenario: Names | None = None,
    down: Down = (),
    solver: Solver = "auto",
    workers: int = 1,
    progress: bool | Progress = False,
    time_limit_s: float | None = None,
) -> pd.DataFrame:
    """Dispatch the intact gas network, and then with each supply, station and pipe wholly out.

    Valves, short pipes and resistors have a row if they can fail.

    Args:
        case: A `Case`, its folder or workbook, or the name of a bundled case.
        scenario: As in `solve_gas`. Its outages are in every state.
        down: As in `solve_gas`. These too are in every state.
        solver: The gas solver: "auto", "fast", "milp", "ipopt" or "minlp".
        workers: The number of local processes.
        progress: True for a bar on standard error, or a function of (stage, done, total).
        time_limit_s: After so many seconds, return the states so far. Every state gets a quick dispatch
            before any gets a long proof. `attrs["complete"]` is then False.

    Returns:
        A frame with a row for each state: `down`, and the figures of a `GasState`.
    """
    from firmgas.views.frames import as_contingencies

    settings = StudySettings(scenario=scenario, down=down, solver=solver, workers=workers, progress=progress)
    rows, complete = contingency_rows(case := as_case(case), settings)
    frame = as_contingencies(frame_of(rows))
    frame.attrs["complete"] = complete
    if settings.choice:
        frame.attrs["scenario"] = plain(settings.choice.record(case))
    if not complete:
        raise Interrupted(frame)
    return frame


def contingency_rows(case: Case, settings: StudySettings) -> tuple[list[GasOutcomeRow], bool]:
    """One row for the intact network and one for each single outage, and whether all finished.

    After Ctrl-C some rows are unproven or missing.
    """
    setup = GasSetup(case, settings.choice)
    system, network, known = setup.system, setup.network, setup.all_outages()
    layout = layout_of(network)
    positions = np.arange(len(system.gas_components))
    listed = [
        system.gas_components[p]
        for part in (layout.supplies, layout.links, layout.pipes)
        for p in positions[part]
    ]
    downs = [known] + [
        known | {component.id: component.count}
        for component in listed
        if not component.candidate
        and (component.kind in _ALWAYS_LISTED or component.outage.probabilities[0] < 1)
        and known.get(component.id) != component.count
        and component.facility not in known
    ]
    states = [setup.state(down) for down in downs]
    outcomes: dict[int, Outcome] = {}
    shared, finished = (network, settings.solver), 0
    try:
        with settings.study(case) as study:
            unproven = []
            with portion(0.2 if settings.solver == "auto" else 1, "first dispatches"):
                for index, outcome in study.runner.map(_first_pass, shared, states):
                    outcomes[index] = outcome
                    if outcome.proven or settings.solver != "auto":
                        study.runner.report("states", finished := finished + 1, len(states))
                    else:
                        unproven.append(index)
                    advance("first dispatches", len(outcomes), len(states))
            with portion(1, "states to prove"):
                jobs = [(states[index], outcomes[index]) for index in unproven]
                advance("states to prove", 0, len(jobs))
                for done, (place, outcome) in enumerate(study.runner.map(_improved, shared, jobs), 1):
                    outcomes[unproven[place]] = outcome
                    study.runner.report("states", finished := finished + 1, len(states))
                    advance("states to prove", done, len(jobs))
    except KeyboardInterrupt:
        if 0 not in outcomes:
            raise
    rows = [outcome_row(list(downs[index]), outcomes[index]) for index in sorted(outcomes)]
    return plain(rows), finished == len(states)


def gas_model(case: CaseLike, down: Down = (), *, scenario: Names | None = None) -> Any:
    """The Pyomo model of one state, to read, extend and solve with any MINLP solver.

    Args:
        case: A `Case`, its folder or workbook, or the name of a bundled case.
        down: Ids that are wholly out, "ID:N" for N units, or a mapping of ids to the number of units out.
        scenario: The id of one of the case's scenarios, or several. Its outages must be in force together at
            some time. Demands are at their `flow_nm3_h`, whatever its weather year.

    Returns:
        A `ConcreteModel`, not yet solved.
    """
    from gasnet.formulation.model import build_model

    setup = GasSetup(as_case(case), ScenarioChoice.of(scenario, down))
    network, state = setup.network, setup.state(setup.all_outages())
    delivery_rule = network.minimum_pressure == "delivery"
    problem = problem_of(network, state, delivery_rule)
    box = root_box(problem)
    return build_model(network, state, delivery_rule, flow_ranges_nm3_h(problem, box) if box else None)


def _first_pass(shared: tuple[Network, Solver], state: State) -> Outcome:
    return first_pass(shared[0], state, shared[1])


def _improved(shared: tuple[Network, Solver], job: tuple[State, Outcome]) -> Outcome:
    (network, solver), (state, outcome) = shared, job
    return [outcome, *improvements(network, state, solver, outcome)][-1]


class GasSetup:
    """A case's gas network under a scenario, with the known outages of its components by hour."""

    def __init__(self, case: Case, choice: ScenarioChoice, settings: StudySettings | None = None) -> None:
        known = KnownOutages(case, choice)
        self.case, self.scenario = known.case, plain(known.record)
        self.system = system = (settings or StudySettings()).system(known.case)
        if system.network is None:
            raise UsageError(
                "The case has no gas network. Add gas_nodes.csv and the tables that refer to it."
            )
        self.network: Network = system.network
        known.require_built(system)
        ids = {
            name for each in system.gas_components if not each.candidate for name in (each.id, each.facility)
        }
        if others := [name for name in known.named if name not in ids]:
            raise UsageError(
                f"{others[0]!r} is not part of the gas network, so its outage does not change the gas "
                "dispatch. Name only gas components."
            )
        self.by_hour = known.by_hour(system, ids)

    def all_outages(self) -> dict[str, int]:
        """The number of units out by component id, for a study of one gas state with no given hour."""
        return all_at_once(self.by_hour, self.system.hours)

    def state(self, units_down: Mapping[str, int]) -> State:
        """The network with these units out. A facility takes all its members with it."""
        layout = layout_of(self.network)
        amounts = {
            position: 0 if each.facility in units_down else layout.full[position] - units_down[each.id]
            for position, each in enumerate(self.system.gas_components)
            if not each.candidate and (each.id in units_down or each.facility in units_down)
        }
        return layout.state(amounts)
