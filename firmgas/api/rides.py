"""`ride_through`: how long the gas in the pipes keeps each plant and customer supplied after some outages."""

from collections.abc import Iterator
from functools import cache
from math import ceil, floor, isfinite
from numbers import Real

import numpy as np

from coupling.methods import require_whole
from coupling.solving.progress import announce, portion
from coupling.solving.runner import Progress
from coupling.system.system import System
from coupling.system.variant import Variant
from firmgas.api.gas import GasSetup
from firmgas.api.known_outages import in_force
from firmgas.documents import FORMAT, about_case, versions
from firmgas.documents.common import Sentence, SummaryRecord
from firmgas.documents.dates import time_of
from firmgas.documents.sentences import in_bar, warned
from firmgas.documents.studies import RideThroughRecord
from firmgas.documents.tables import StudyTables
from firmgas.errors import Interrupted, RunError, UsageError
from firmgas.results.classes import RideThrough
from firmgas.runtime.options import CaseLike, StudySettings, as_case
from firmgas.runtime.scenario import Down, Names, ScenarioChoice
from firmgas.runtime.time_limit import supervised
from gasnet.data.dispatch import Dispatch, Outcome
from gasnet.data.network import Network
from gasnet.data.state import ABSENT, State, layout_of
from gasnet.linepack.keeping import at_rest
from gasnet.linepack.pipework import Pack, Pipework
from gasnet.linepack.request import Setting, Step
from gasnet.linepack.ride import Ride, RideConditions, step_ends_h
from gasnet.solve import Solver, first_pass
from solvers.highs import SolverError
from solvers.interruption import stoppable

_SEGMENT_KM, _MOST_SEGMENTS = 10.0, 100  # a larger network has longer segments
_USUAL_HOURS, _MOST_HOURS = 48, 1008
_MOST_STEPS = 30_000  # each solves several linear programs


class _Event:
    """The outages to ride through, starting at an hour of the first weather year."""

    def __init__(self, system: System, state: State, hour: int | None, solver: Solver) -> None:
        levels, linepack = Variant(system).levels, system.linepack
        assert levels is not None and linepack is not None
        self.system, self.levels, self.state, self.solver = system, levels, state, solver
        self.first = int(levels.of_hour[: system.hours].argmax()) if hour is None else hour - 1
        segment_km = max(_SEGMENT_KM, sum(linepack.length_km) / _MOST_SEGMENTS)
        self.pipework = Pipework(levels.network, linepack, segment_km, is_for_one_event=True)
        self.intact, self.conditions = cache(self._intact), cache(self._conditions)

    def network(self, hours_in: int) -> Network:
        level = int(self.levels.of_hour[(self.first + hours_in) % self.system.hours])
        return self.levels.network_of(level)

    def _intact(self, network: Network) -> tuple[Outcome, Pack]:
        outcome = first_pass(network, (), self.solver, prove=self.solver == "auto")
        if outcome.dispatch is None:
            raise UsageError(
                "No feasible dispatch of the intact network was found, so the simulation has no initial "
                "state. Try --solver minlp."
            )
        amounts, fill = layout_of(network).intact.tobytes(), self.pipework.linepack.fill
        return outcome, at_rest(
            self.pipework, network, amounts, outcome.delivery_rule, outcome.dispatch, fill
        )

    def _conditions(self, network: Network) -> RideConditions:
        (before, pack), layout = self.intact(network), layout_of(network)
        assert before.dispatch is not None
        after, amounts = (
            first_pass(network, self.state, self.solver, nearby=before.dispatch),
            layout.amounts(self.state),
        )
        return RideConditions(
            Setting(network, amounts, after.delivery_rule),
            after.dispatch,
            before.dispatch.served_nm3_h,
            np.minimum(before.dispatch.output_mw, layout.available_mw(self.state)),
            self.pipework.held_nm3(pack, amounts[layout.pipes] > 0),
        )

    def steps(self, ride: Ride, ends_h: list[float]) -> Iterator[tuple[RideConditions, Step]]:
        """Advance the simulation to each of these times.

        A supply with an inventory gives no more than it holds, and its deliveries come on time.
        """
        system, supplies = self.system, self.system.gas_components[layout_of(self.levels.network).supplies]
        tanks = {k: (c.store, c.stocking) for k, c in enumerate(supplies) if c.traits.holds_gas}
        held_nm3 = {k: tank.size * tank.limits.initial_share for k, (tank, _) in tanks.items()}
        for until_h in ends_h:
            hours_in, duration_h = int(ride.time_h + 1e-9), until_h - ride.time_h
            hour, network = (self.first + hours_in) % system.hours, self.network(hours_in)
            most_nm3_h = network.supplies.max_flow_nm3_h.copy()
            for k, (tank, stocking) in tanks.items():
                most_nm3_h[k] *= stocking.flow_share(held_nm3[k] / tank.size)
                rate_nm3_h, profile = tank.inflow
                held_nm3[k] += rate_nm3_h * system.profile(profile)[hour] * duration_h
                held_nm3[k] += sum(due.amount for due in stocking.deliveries if due.hour == hour) * duration_h
                most_nm3_h[k] = min(most_nm3_h[k], held_nm3[k] / duration_h)
            step = ride.advance(now := self.conditions(network), until_h, most_nm3_h)
            for k, (tank, _) in tanks.items():
                held_nm3[k] = np.clip(held_nm3[k] - step.supply_nm3_h[k] * duration_h, 0, tank.size)
            yield now, step


def _tables(event: _Event, ends_h: list[float], report: Progress) -> StudyTables:
    """Simulate the event and tabulate it. After Ctrl-C the tables end with the last whole step."""
    network, pipework, layout = event.levels.network, event.pipework, layout_of(event.levels.network)
    plants, demands = network.plants, network.demands
    (before, start), built = event.intact(event.network(0)), layout.intact != ABSENT
    assert before.dispatch is not None
    ride, lacking = Ride(pipework, start, len(plants.ids) + len(demands.ids)), 0.0
    users = [("plant", *each) for each in zip(plants.ids, plants.node, strict=True)]
    users += [("demand", *each) for each in zip(demands.ids, demands.node, strict=True)]
    listed = np.append(built[layout.plants], np.ones(len(demands.ids), dtype=bool))
    names = [f"{'output_mw' if kind == 'plant' else 'served_nm3_h'}:{name}" for kind, name, _ in users]
    tables: StudyTables = {"users": [], "by_time": [], "pressures": [], "deliveries": []}

    def note(pack: Pack, flows: Dispatch | Step, overpressure_bar: float) -> np.ndarray:
        when, given = {"time_h": ride.time_h}, np.append(flows.output_mw, flows.served_nm3_h)
        tables["by_time"].append(
            {
                "time_h": ride.time_h,
                "linepack_nm3": pipework.held_nm3(pack, built[layout.pipes]),
                "supply_nm3_h": flows.supply_nm3_h.sum(),
                "served_nm3_h": flows.served_nm3_h.sum(),
                "plant_fuel_nm3_h": flows.fuel_nm3_h.sum(),
                "gas_fired_mw": flows.output_mw.sum(),
                "overpressure_bar": overpressure_bar,
            }
        )
        bars, zones = zip(network.nodes.ids, pack.node_bar, strict=True), network.nodes.zones or ()
        tables["pressures"].append(when | {f"pressure_bar:{n}": bar for n, bar in bars if n not in zones})
        tables["deliveries"].append(when | {names[k]: given[k] for k in np.flatnonzero(listed)})
        return given

    first, last_h = note(start, before.dispatch, 0.0), 0.0
    curtailed_h = ride.curtailed_h.copy()
    try:
        for done, (now, step) in enumerate(event.steps(ride, ends_h), 1):
            given = note(step.pack, step, step.overpressure_bar)
            lacks = (np.append(now.output_mw, now.served_nm3_h) - given) * now.short(step)
            lacking, last_h = lacking + lacks * (ride.time_h - last_h), ride.time_h
            curtailed_h = ride.curtailed_h.copy()
            report("steps", done, len(ends_h))
    except KeyboardInterrupt:
        if not last_h:
            raise
    keys = {"plant": ("before_mw", "lost_mwh"), "demand": ("before_nm3_h", "lost_nm3")}
    rows = [
        {"id": name, "kind": kind, "node": network.nodes.ids[node]}
        | {"hours_to_curtailment": float(hours_to) if isfinite(hours_to) else None}
        | dict(zip(keys[kind], amounts, strict=True))
        for (kind, name, node), hours_to, there, *amounts in zip(
            users, curtailed_h, listed, first, lacking + 0 * first, strict=True
        )
        if there
    ]
    rows.sort(key=lambda row: np.inf if row["hours_to_curtailment"] is None else row["hours_to_curtailment"])
    return tables | {"users": rows}


def _unchanged_outages(setup: GasSetup, hour: int | None) -> tuple[int | None, int]:
    """The starting hour, if one is given or implied, and how long the same outages stay in force."""
    out = np.array(list(setup.by_hour.values())).reshape(-1, setup.system.hours)
    change = out - np.roll(out, 1, axis=1)
    if not change.any():
        return hour, _MOST_HOURS
    hour = hour or int((change > 0).any(axis=0).argmax()) + 1
    return hour, int(np.roll(change.any(axis=0), -hour).argmax()) + 1


@supervised
def ride_through(
    case: CaseLike,
    down: Down = (),
    *,
    scenario: Names | None = None,
    weather_year: str | int | None = None,
    hour: int | None = None,
    hours: int | None = None,
    step_minutes: float | None = None,
    solver: Solver = "auto",
    progress: bool | Progress = False,
    time_limit_s: float | None = None,
) -> RideThrough:
    """The hours until each plant and gas customer is curtailed, once some components fail.

    Everyone goes on asking for what the intact network would give.

    Args:
        case: A `Case`, its folder or workbook, or the name of a bundled case.
        down: Ids that are wholly out, "ID:N" for N units, or a mapping of ids to the number of units out.
            An id may have a window, as in `Case.with_scenario`.
        scenario: The id of one of the case's scenarios, or several. Its outages count if they cover `hour`.
        weather_year: By default the scenario's, or else the first.
        hour: They fail at its start. It counts from 1. By default it is the first in which a window begins,
            or else the one that asks most of the gas network.
        hours: How long they stay out. By default 48, or until a window begins or ends.
        step_minutes: A fixed step. By default steps lengthen from 2 to 30 minutes.
        solver: The gas solver: "auto", "fast", "milp", "ipopt" or "minlp".
        progress: True for a bar on standard error, or a function of (stage, done, total).
        time_limit_s: After so many seconds, return the hours that were followed so far.

    Returns:
        `hours_to_curtailment`, and tables by user and by time.
    """
    settings = StudySettings(solver=solver, progress=progress)
    case = as_case(case)
    setup = GasSetup(case.vary({"gas.linepack": True}), ScenarioChoice.of(scenario, down, weather_year))
    system = setup.system
    if hour is not None:
        require_whole("hour", hour, 1)
        if hour > system.hours:
            raise UsageError(f"hour must be at most {system.hours:,}, the case's last hour.")
    hour, unchanged_h = _unchanged_outages(setup, hour)
    require_whole("hours", hours := min(_USUAL_HOURS, unchanged_h) if hours is None else hours, 1)
    if hours > _MOST_HOURS:
        raise UsageError(f"hours can be at most {_MOST_HOURS:,}, six weeks, not {hours:,}.")
    if hours > unchanged_h:
        raise UsageError(
            f"A ride-through follows one set of outages, and that changes after {unchanged_h:,} hours. "
            "Follow at most so many, or use `firmgas replay --linepack`."
        )
    if step_minutes is not None and not (isinstance(step_minutes, Real) and 0.1 <= step_minutes <= 60):
        raise UsageError(f"step_minutes must be from 0.1 to 60, not {step_minutes!r}.")
    ends_h = list(step_ends_h(hours, step_minutes))
    if len(ends_h) > _MOST_STEPS:
        least_minutes = ceil(600 / (_MOST_STEPS // hours)) / 10
        raise UsageError(
            f"{hours:,} hours in steps of {step_minutes:g} minutes are {len(ends_h):,} steps, and the "
            f"limit is {_MOST_STEPS:,}. Take steps of at least {least_minutes:g} minutes, or fewer hours."
        )
    if system.linepack is None:
        raise UsageError(
            "The case has no pipes to hold gas, so an outage takes effect at once. Use `firmgas gas` to see "
            "the state after it."
        )
    if not system.calendar.ordered:
        raise UsageError(
            "A ride-through needs the hours in time order, which a duration curve does not have. Give the "
            "case hourly profiles."
        )
    units_down = in_force(setup.by_hour, (hour or 1) - 1)
    event = _Event(system, setup.state(units_down), hour, solver)
    try:
        with settings.study(case) as study, stoppable(), portion(1, "steps"):
            announce("dispatching the intact network")
            tables = _tables(event, ends_h, study.runner.report)
    except SolverError as error:
        raise RunError(f"The ride-through stopped: {error}. Try another --step-minutes.") from error
    times_h = [row["hours_to_curtailment"] for row in tables["users"]]
    held_nm3 = [row["linepack_nm3"] for row in tables["by_time"]]
    reached_h = tables["by_time"][-1]["time_h"]
    complete = reached_h == ends_h[-1]
    summary: SummaryRecord = {
        "complete": complete,
        "hours": hours if complete else floor(100 * reached_h) / 100,
        "linepack_nm3": held_nm3[0],
        "least_linepack_nm3": min(held_nm3),
    }
    record: RideThroughRecord = {
        "format": FORMAT,
        "kind": "ride_through",
        "case": about_case(case),
        "seed": None,
        "versions": versions(),
        "method": {"name": "implicit steps", "step_minutes": step_minutes},
        "options": {"solver": solver},
        "down": list(units_down),
        "units_down": units_down,
        "hour": event.first + 1,
        "time": time_of(case, event.system.calendar, event.first + 1),
        "hours_to_curtailment": next((each for each in times_h if each is not None), None),
        **warned(_warnings(tables)),
        "summary": summary,
        "tables": tables,
    }
    if setup.scenario:
        record["scenario"] = setup.scenario
    found = RideThrough(record)
    if not complete:
        raise Interrupted(found)
    return found


def _warnings(tables: StudyTables) -> list[Sentence]:
    excess_bar = max(row["overpressure_bar"] for row in tables["by_time"])
    if excess_bar <= 0.01:
        return []
    start = "Gas that is trapped by the outage raises a node's pressure up to "
    return [[start, in_bar(excess_bar), " above its maximum pressure."]]
