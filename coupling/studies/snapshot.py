"""The full gas and electric operating point of one state in one hour."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np

from coupling.operation.goals import Operation
from coupling.operation.operator import Operator
from coupling.operation.schedule.gas_schedule import VALUE
from coupling.operation.schedule.scheduler import SolveEffort
from coupling.operation.screening.batch_dispatch import BatchDispatch
from coupling.solving.jobs import SolvedStates
from coupling.states.quantities import Quantities
from coupling.studies.merit_hour import merit_outputs_mw
from coupling.system.sites import Sites
from coupling.system.variant import Variant
from electric.dispatch import Dispatcher, GridDispatch
from electric.grid import Bools, Floats, Grid
from electric.topology import Topology


@dataclass(frozen=True, eq=False)
class Snapshot:
    """The gas and electric operating point of one hour with given outages."""

    grid: Grid  # with the generation schedule from which redispatch is measured
    load_mw: Floats
    available_mw: Floats  # by generator, limited by the gas that reaches it
    lines_up: Bools
    topology: Topology
    dispatch: GridDispatch
    operation: Operation
    stopped: list[str]  # the stations that staged coupling leaves without power

    @property
    def unserved_nm3_h(self) -> float:
        """The gas demand that is not served in this hour."""
        return float(self.operation.caps.unserved_nm3_h[0, VALUE])


def _median(stream: str) -> Floats:
    return np.full(1, 0.5)


def snapshot(
    variant: Variant,
    hour: int,
    units_down: Mapping[str, int],
    solve_effort: SolveEffort,
    solved: SolvedStates,
) -> Snapshot:
    """Dispatch one hour with `units_down` out. Raises `Unsolved`.

    All other units are available unless in maintenance. The weather is at its median, and the stores are
    idle.
    """
    sites, at = Sites(variant), np.array([hour])
    quantities, batch_dispatch = (
        Quantities(sites),
        BatchDispatch(Operator(sites, solved, solve_effort, variant.joint)),
    )

    def amount(name: str, count: int, unit: int | None) -> float:
        # Maintenance takes the first units, so a known outage takes the last.
        left = max(count - units_down.get(name, 0), 0)
        return float(left if unit is None else unit < left)

    amounts = np.array([[amount(c.component.id, c.component.count, c.unit)] for c in quantities.columns])
    hours, capacity_mw = (
        quantities.hours(amounts, at, 1.0, _median),
        quantities.readers(amounts, at, _median)[1],
    )
    if batch_dispatch.gas_scheduler:
        batch_dispatch.gas_scheduler.entries(hours.situations)
    operation = batch_dispatch.settle(hours, 0)
    outputs_mw = {unit.id: float(capacity_mw(unit)[0]) for unit in variant.fleet}
    outputs_mw |= zip([plant.id for plant in variant.plants], operation.plant_mw.tolist(), strict=True)
    changed = sorted(set(operation.state) - set(hours.situations.states[0])) if hours.situations else []
    components = [variant.system.gas_components[position] for position, _ in changed]
    stopped = [each.id for each in components if each.kind != "supply"]

    sources, load_mw, lines_up = sites.grid.generators, hours.load_mw[0], hours.lines_up[0]
    present = np.isin(sources.ids, [each.id for each in (*variant.fleet, *variant.gas_fired)])
    schedule_mw = replace(sources, capacity_mw=sources.capacity_mw * present).schedule_mw(load_mw.sum())
    if variant.system.merit_order:
        operator = Operator(sites, solved, solve_effort, variant.joint, by_cost=True)
        fleet_mw = np.array([outputs_mw[unit.id] for unit in variant.fleet])
        by_id = merit_outputs_mw(batch_dispatch, operator, hours, fleet_mw)
        schedule_mw = np.array([by_id.get(name, 0.0) for name in sources.ids])
        outputs_mw = {name: max(mw, by_id[name]) for name, mw in outputs_mw.items()}
    grid = sites.ratings.grid_with(sites.rating_shares(hour)) if sites.ratings else sites.grid
    grid = replace(grid, generators=replace(sources, scheduled_mw=schedule_mw * present))
    available_mw, shed_mw = (
        np.array([outputs_mw.get(name, 0.0) for name in sources.ids]),
        operation.point.shed_mw,
    )
    dispatch = Dispatcher(grid).dispatch(available_mw, np.maximum(load_mw - shed_mw, 0), lines_up)
    dispatch = replace(
        dispatch, shed_mw=shed_mw, shed_cost_per_h=float(grid.buses.shed_cost_per_mwh @ shed_mw)
    )
    return Snapshot(
        grid, load_mw, available_mw, lines_up, Topology(grid, lines_up), dispatch, operation, stopped
    )
