"""The operator's goals for one hour, and the order in which they are optimised.

1. Maximise the gas network's own objective. The gas that each plant gets caps its output.
2. Minimise the cost of shed load.
3. Minimise the use of electric stores, and refill them.
4. Minimise the gas drawn from reserves (stores of last resort), and then the cost of gas.
5. Maximise the gas injected into storage.

Under merit order, generators with a stock of fuel or water are left out of goal 3, and goal 4 is the least
running cost of all generators and gas: see `schedule/least_cost.py`.

A store may have a floor, a level below which it is used only to avoid a shortfall. The draw from below the
floors is then minimised before goal 3 is final (`schedule/floors.py`), and goal 5 first refills gas stores up
to their floors.

Each goal is held at its optimum while the later ones are optimised. `operate` states this order once, for
steady flow (`steady_hour.py`) and for a step with linepack (`linepack/linepack_hour.py`). Goals 2 and 3 are
the rows of `electric.hour.HourProgram.goals`, and goals 4 and 5 are in `schedule/gas_stores.py`.
`hourly/decisions.py` and `hourly/debit.py` have their compiled form.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Protocol, TypeVar

import numpy as np

from coupling.operation.coupled_system import CoupledSystem
from coupling.operation.fixed_point import Round, rounds_to_fixed_point
from coupling.operation.schedule.gas_schedule import Caps, GasSchedule
from coupling.operation.schedule.least_cost import Running, cheapest_infeeds
from electric.grid import Floats
from electric.hour import Hour, PowerPoint
from gasnet.data.dispatch import SNAP_MW, Dispatch
from gasnet.data.state import State


@dataclass(frozen=True, eq=False)
class Decision:
    """A dispatch after goals 1 to 3: the gas schedule, the plants' caps, and the grid's dispatch."""

    schedule: GasSchedule
    plant_mw: Floats
    point: PowerPoint


@dataclass(frozen=True, eq=False)
class Operation:
    """The final dispatch of one hour, with bounds on its lost load."""

    point: PowerPoint
    lost_mw: Floats  # VALUE, LOW and HIGH
    plant_mw: Floats  # by plant: the output that its gas supply allows
    caps: Caps  # of the gas schedule, once every station that lost its power has stopped
    state: State
    gas_nm3: Floats  # two rows by gas store: withdrawal and injection
    # How much more, and how much less, energy the electric stores might keep in the true optimum.
    store_gaps_mwh: tuple[float, float] = (0.0, 0.0)
    provable_mw: float = 0.0  # the optimality gap of the lost load that branch and bound could close
    gas_gap_mwh: float = 0.0  # how much less gas a better dispatch might have drawn from the reserves
    dispatch: Dispatch | None = None  # the steady flow that gives the plants `plant_mw`
    delivery_rule: bool = False  # minimum pressures hold only where gas is withdrawn
    is_solved: bool = True  # False if no operating point of the gas network was found
    running: Running | None = None  # under merit order, once goal 4 is decided

    def with_running(self, running: Running) -> "Operation":
        """A copy with this merit-order dispatch, from which the electric stores' output is also taken."""
        give_mw = running.infeed_mw[len(running.infeed_mw) - len(self.point.give_mw) :]
        return replace(self, point=replace(self.point, give_mw=give_mw), running=running)


DecisionT = TypeVar("DecisionT", bound=Decision)
ResultT_co = TypeVar("ResultT_co", covariant=True)


class GasHour(Protocol[DecisionT, ResultT_co]):
    """The gas network's problems in one hour, under one model of its flow."""

    hour: Hour

    def schedule(self, state: State) -> DecisionT:
        """Solve goal 1 in this gas state, then goals 2 and 3 with the plants capped by the gas schedule."""

    def break_ties(self, decision: DecisionT) -> DecisionT:
        """Solve goals 2 and 3 again, over all gas dispatches that are equally good by goal 1."""

    def redispatch(self, decision: DecisionT) -> DecisionT:
        """Solve goals 2 and 3 again, over all gas dispatches that give the gas customers no less."""

    def debit(self, stages: list[DecisionT], final: DecisionT) -> ResultT_co:
        """Solve goals 4 and 5: the gas stores' flows, given the gas that the plants burn in `final`.

        `stages` is the result of `cascade`.
        """


def operate(system: CoupledSystem, gas_hour: GasHour[DecisionT, ResultT_co], state: State) -> ResultT_co:
    """Dispatch one hour: staged coupling, then any joint redispatch, then the gas stores' flows."""
    stages = cascade(system, gas_hour.hour, state, lambda now: gas_hour.break_ties(gas_hour.schedule(now)))
    final = gas_hour.redispatch(stages[-1]) if system.joint else stages[-1]
    return gas_hour.debit(stages, final)


def cascade(
    system: CoupledSystem,
    hour: Hour,
    state: State,
    decide: Callable[[State], DecisionT],
    stops_stations: bool = True,
) -> list[DecisionT]:
    """Redo the dispatch until shedding takes no more power from any drive. Returns each decision in turn.

    `decide` dispatches one gas state. A station that loses any power stops, unless `stops_stations` is false.
    A supply's limit falls by the share of its power that it loses. Neither recovers within the hour, so the
    loop ends.
    """
    drives, stages, lost_shares = system.drives, [], np.zeros(system.drives.supply_count)

    def evaluate(assumed: Floats) -> Round[DecisionT]:
        decision = decide(drives.derated(state, assumed))
        stops = stops_stations and drives.stopped(state, hour, decision.point) != state
        return Round(assumed, drives.supply_shares(hour, decision.point), decision, is_last=stops)

    while True:
        *_, last = rounds = list(rounds_to_fixed_point(evaluate, lost_shares))
        stages += [each.result for each in rounds]
        if not last.is_last:
            return stages
        state, lost_shares = drives.stopped(state, hour, last.result.point), last.assumed + last.step


def with_cheapest_infeeds(system: CoupledSystem, hour: Hour, found: Operation, plant_mw: Floats) -> Operation:
    """Add the generators' least-cost dispatch (goal 4) to `found`, with the gas flows already fixed.

    `plant_mw` is the output that those flows fuel. Without merit order, `found` is returned unchanged.
    """
    if system.merit is None:
        return found
    infeed_mw = cheapest_infeeds(system.merit, system.program, hour, found.point, plant_mw)
    infeed_mw = found.point.columns[system.program.infeeds] if infeed_mw is None else infeed_mw
    return found.with_running(Running(infeed_mw))


def snapped(point: PowerPoint, hour: Hour) -> PowerPoint:
    """Snap shedding and store flows to their limits, so that rounding never counts as lost load."""

    def snap(mw: Floats, most_mw: Floats) -> Floats:
        return np.where(mw > SNAP_MW, np.where(mw > most_mw - SNAP_MW, most_mw, mw), 0.0)

    give_mw, take_mw = snap(point.give_mw, hour.give_mw), snap(point.take_mw, hour.take_mw)
    return replace(point, shed_mw=snap(point.shed_mw, hour.load_mw), give_mw=give_mw, take_mw=take_mw)
