"""Joint coupling: the staged answer, improved wherever one model of both networks can do better.

The model is costly, so bounds come first. No dispatch sheds at less cost than with unlimited fuel, nor than a
copper plate with the most output that the gas state allows. Only what meets neither is solved.
"""

from dataclasses import replace
from functools import lru_cache

import numpy as np
import pyomo.environ as pyo

from coupling.chronology.book import Book
from coupling.grid.joint_model import GAP_MW, GasState, GridState, joint_model, most_output, solve
from coupling.grid.operator import Settled
from coupling.grid.scene import Board, Scene
from electric.dispatch import Dispatcher
from electric.grid import Bools, Floats, Ints
from gasnet.dispatch import SNAP_MW, Dispatch
from gasnet.state import ACTIVE

_NOISE_MW = 5 * GAP_MW  # a smaller gain is the solver's tolerance

# A pure function of the gas state, so what is remembered cannot change a result.
_most_output = lru_cache(maxsize=4096)(most_output)


class Joint:
    def __init__(self, board: Board, book: Book, dispatcher: Dispatcher) -> None:
        self._board, self._book, self._dispatcher = board, book, dispatcher
        self._networks = {network.fingerprint: network for network in board.variant.levels.networks}
        costs = board.grid.buses.shed_cost_per_mwh
        self._cost = costs / costs.min()  # so costs are in MW at the cheapest bus
        self._drives: dict[int, dict[str, float]] = {}
        for drive in board.variant.drives:
            stations = self._drives.setdefault(board.wiring.bus_of(drive.bus), {})
            stations[drive.station] = drive.mw
        self._solved: dict[bytes, tuple[Floats, Floats, float]] = {}

    def improved(
        self, scene: Scene, gas: Ints, staged: Settled, unlimited: Settled
    ) -> tuple[Settled, Floats]:
        """The best that was found for each row, and the least MW that it can lose."""
        plant_mw, shed_mw = staged.plant_mw.copy(), staged.shed_mw.copy()
        least_mw, floors = shed_mw.sum(axis=1), unlimited.shed_mw @ self._cost
        for row in np.flatnonzero(shed_mw @ self._cost > floors + _NOISE_MW).tolist():
            parts = scene.supply_mw, scene.load_mw, scene.lines_up, scene.plant_mw, gas, staged.gas
            key = b"".join(part[row].tobytes() for part in parts)
            if key not in self._solved and self._book.solved[staged.gas[row]]:
                self._solved[key] = self._best(scene, row, gas[row], staged, floors[row])
            unsolved = plant_mw[row], shed_mw[row], floors[row]
            plant_mw[row], shed_mw[row], bound = self._solved.get(key, unsolved)
            proven = shed_mw[row] @ self._cost <= bound + _NOISE_MW
            least_mw[row] = shed_mw[row].sum() if proven else bound / self._cost.max()
        return replace(staged, plant_mw=plant_mw, shed_mw=shed_mw), least_mw

    def _plate_cost(self, power: GridState, gas_fired_mw: float) -> float:
        order = np.argsort(self._cost, kind="stable")
        load_mw = power.load_mw[order]
        short_mw = load_mw.sum() - power.supply_mw.sum() - gas_fired_mw
        return float(np.clip(short_mw - (load_mw.cumsum() - load_mw), 0, load_mw) @ self._cost[order])

    def _best(
        self, scene: Scene, row: int, entry: int, staged: Settled, bound: float
    ) -> tuple[Floats, Floats, float]:
        """Outputs, shed by node, and a bound on the cost of any shedding."""
        book, board, final = self._book, self._board, staged.gas[row]
        name, state = book.entries[entry]
        gas = GasState(
            self._networks[name],
            state,
            bool(book.delivery_rule[final]),
            tuple(book.served_nm3_h[final].tolist()),
        )
        power = GridState(
            board.grid,
            scene.supply_mw[row],
            scene.load_mw[row],
            scene.lines_up[row],
            board.plant_nodes,
            scene.plant_mw[row],
            {
                tuple(np.array(board.grid.buses.ids)[self._nodes_of(bus)].tolist()): stations
                for bus, stations in self._drives.items()
            },
        )
        options, known_mw = [(staged.plant_mw[row], staged.shed_mw[row])], float(book.output_mw[final, 0])

        def best() -> tuple[Floats, Floats]:
            costs = [shed_mw @ self._cost for _, shed_mw in options]
            return options[int(np.argmin(costs)) if min(costs) < costs[0] - _NOISE_MW else 0]

        if gas.network.objective == "generation" and book.proven[final] and final == entry:
            most_mw = known_mw
        else:
            most = _most_output(gas, known_mw)
            most_mw = most.bound
            if most.dispatch is not None and (option := self._dispatched(power, gas, most.dispatch)):
                options.append(option)
        bound = max(bound, self._plate_cost(power, most_mw))
        if (cost := float(best()[1] @ self._cost)) > bound + _NOISE_MW:
            model = joint_model(gas, power)
            ranked = board.grid.buses.ranked_cost_per_mwh / board.grid.buses.shed_cost_per_mwh.min()
            solved = solve(model, gas, -float(best()[1] @ ranked))
            if solved.dispatch is not None:
                own_mw = np.array([pyo.value(each) for each in model.grid.shed_mw.values()])
                own = (
                    np.minimum(solved.dispatch.output_mw, power.plant_mw),
                    np.where(own_mw > SNAP_MW, own_mw, 0),
                )
                options.append(self._dispatched(power, gas, solved.dispatch) or own)
                # The model's costs carry the tie rule's markup.
                bound = max(bound, -solved.bound - 1e-5 * cost)
        return *best(), bound

    def _nodes_of(self, bus: int) -> Bools:
        return self._board.wiring.parent_bus == bus

    def _dispatched(
        self, power: GridState, gas: GasState, dispatch: Dispatch
    ) -> tuple[Floats, Floats] | None:
        """Outputs and shed under the tie rule; None if that leaves a running station without its power."""
        plant_mw = np.minimum(dispatch.output_mw, power.plant_mw)
        supply_mw = power.supply_mw + np.bincount(power.plant_nodes, plant_mw, len(power.supply_mw))
        shed_mw = self._dispatcher.shed(supply_mw, power.load_mw, power.lines_up, by_bus=True)
        # A model that makes just enough leaves rounding, which must not count as lost load.
        shed_mw = np.where(shed_mw > SNAP_MW, shed_mw, 0.0)
        runs = dict(zip(gas.network.links.ids, (dispatch.link_mode & ACTIVE > 0).tolist(), strict=True))
        for bus, stations in self._drives.items():
            drawn_mw = sum(mw * runs[station] for station, mw in stations.items())
            if (power.load_mw - shed_mw)[self._nodes_of(bus)].sum() < drawn_mw - SNAP_MW:
                return None
        return plant_mw, shed_mw
