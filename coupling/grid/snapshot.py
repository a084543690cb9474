"""One state in one hour, with its whole operating point."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np

from coupling.chronology.book import Book
from coupling.grid.chance import Chance
from coupling.grid.operator import LEAST, MOST, VALUE, Operator
from coupling.grid.scene import Board
from coupling.system.variant import Variant
from electric.dispatch import Dispatch, Dispatcher
from electric.grid import Bools, Floats, Grid
from electric.topology import Topology
from gasnet.state import layout_of


@dataclass(frozen=True, eq=False)
class Snapshot:
    grid: Grid  # with the schedule that redispatch is counted from
    load_mw: Floats
    available_mw: Floats  # by generator, on the gas that reaches it
    lines_up: Bools
    topology: Topology
    dispatch: Dispatch
    shed_range_mw: tuple[float, float]
    unserved_nm3_h: float
    stopped: list[str]  # the stations that staged coupling leaves without power


def _median(stream: str) -> Floats:
    return np.full(1, 0.5)


def snapshot(variant: Variant, hour: int, units_down: Mapping[str, int], book: Book) -> Snapshot:
    """All else works but for maintenance, weather is at its median, and stores are idle. Raises Unsolved."""
    board = Board(variant)
    chance, operator, at = Chance(board, book), Operator(board, book), np.array([hour])

    def amount(name: str, count: int, unit: int | None) -> float:
        # Maintenance takes the first units, so a known outage takes the last.
        left = max(count - units_down.get(name, 0), 0)
        return float(left if unit is None else unit < left)

    amounts = np.array([[amount(c.component.id, c.component.count, c.unit)] for c in chance.columns])
    scene, capacity_mw = (
        chance.scene(amounts, at, np.ones(1), _median),
        chance.readers(amounts, at, _median)[1],
    )
    served, network = operator.run(scene), variant.network
    sheds = len(served.rows) > 0
    gas = served.gas if sheds else scene.gas
    outputs_mw = {unit.id: float(capacity_mw(unit)[0]) for unit in variant.fleet}
    unserved_nm3_h, stopped = 0.0, []
    if network is not None:
        plant_mw = served.plant_mw[VALUE] if sheds else np.minimum(book.plant_mw[gas[0]], scene.plant_mw)
        outputs_mw |= zip(network.plants.ids, plant_mw[0].tolist(), strict=True)
        before, after = (layout_of(network).amounts(book.entries[rows[0, 0]][1]) for rows in (scene.gas, gas))
        stopped = [network.component_ids[position] for position in np.flatnonzero(after != before)]
        unserved_nm3_h = float(book.unserved_nm3_h[gas[0, 0], 0])

    sources, load_mw, lines_up = board.grid.generators, scene.load_mw[0], scene.lines_up[0]
    present = np.isin(sources.ids, [each.id for each in (*variant.fleet, *variant.gas_fired)])
    schedule_mw = replace(sources, capacity_mw=sources.capacity_mw * present).schedule_mw(load_mw.sum())
    grid = replace(board.grid, generators=replace(sources, scheduled_mw=schedule_mw * present))
    available_mw = np.array([outputs_mw.get(name, 0.0) for name in sources.ids])
    shed_mw = served.shed_mw[0] if sheds else 0 * load_mw
    dispatch = Dispatcher(grid).dispatch(available_mw, np.maximum(load_mw - shed_mw, 0), lines_up)
    dispatch = replace(
        dispatch, shed_mw=shed_mw, shed_cost_per_h=float(grid.buses.shed_cost_per_mwh @ shed_mw)
    )
    least_mw, most_mw = served.lost_mw[[LEAST, MOST]].sum(axis=1).tolist()
    topology = Topology(grid, lines_up)
    return Snapshot(
        grid,
        load_mw,
        available_mw,
        lines_up,
        topology,
        dispatch,
        (least_mw, most_mw),
        unserved_nm3_h,
        stopped,
    )
