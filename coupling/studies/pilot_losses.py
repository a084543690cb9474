"""The losses in the pilot sample's states. The grid is dispatched, and the gas network is approximated."""

from collections.abc import Mapping
from functools import cache

import numpy as np

from coupling.operation.screening.shedding import Shedding
from coupling.states.hours import Hours
from coupling.states.quantities import Quantities, columns_of
from coupling.states.severity import GasSeverity, SolverOf
from coupling.states.streams import stream
from coupling.system.sites import ByRow, Sites
from coupling.system.variant import Variant
from gasnet.data.dispatch import SNAP_MW, Outcome
from gasnet.data.network import Floats, Ints, Network
from gasnet.data.state import State
from gasnet.solve import tries_compiled

# Rows: what generation alone loses, what the grid adds and what gas adds, in MW; and the gas unserved.
LOST_LOAD, UNSERVED = slice(3), 3
_WEATHER_DRAWS = 20_000
_MOST_GAS_WORK = 5_000  # the limit on gas solves, in equivalents of a small LP


def _with_local_optima(solver_of: SolverOf, variant: Variant) -> SolverOf:
    """A solver that takes a large network's outages to a local optimum in compiled code, without a search.

    That is a hundred times quicker, so the pilot's limited work reaches every outage.
    """
    top = variant.networks[0]
    if not tries_compiled(top, "fast", top.minimum_pressure == "delivery"):
        return solver_of
    from gasnet.compiled.single_state import compiled_outcome  # numba is slow to import

    (intact,) = solver_of(top)([variant.intact])

    def solve(network: Network, state: State) -> Outcome:
        if network is top and state == variant.intact:
            return intact
        found = intact.dispatch and compiled_outcome(network, state, intact.dispatch)
        return found or solver_of(network)([state])[0]

    return lambda network: lambda states: [solve(network, state) for state in states]


class PilotLosses:
    """Evaluates the pilot's states quickly, and splits each loss by cause: generation, grid or gas."""

    def __init__(self, variant: Variant, solver_of: SolverOf | None, years: bool) -> None:
        """Set up the evaluation. Without `solver_of`, gas is only balanced in each island of the network."""
        self.variant, self._shedding = variant, Shedding(Sites(variant))
        self._quantities = Quantities(self._shedding.sites, columns_of(variant, with_storage=True))
        self.columns, self._gas = self._quantities.columns, None
        if variant.network:
            # Years with stores or with varying demand seldom meet these states again, so the work is capped.
            is_capped = years and (variant.inventories or len(variant.networks) > 1)
            self._gas = GasSeverity(
                variant.gas,
                _with_local_optima(solver_of, variant) if solver_of and is_capped else solver_of,
                variant.networks[0],
                [each.id for each in variant.inventories] if years else [],
                _MOST_GAS_WORK if is_capped else np.inf,
            )
        self.gas_lacks_mw = self._gas.lacks_mw() if self._gas else {}
        likeliest = [each.outage.amounts[int(np.argmax(each.outage.probabilities))] for each in self.columns]
        self.usual_amounts = np.reshape(likeliest, (-1, 1))

    def usual(self, size: int) -> Floats:
        """Amounts by column and row, with every component in its likeliest state."""
        return np.repeat(self.usual_amounts, size, axis=1)

    def _plant_output(
        self, amount: ByRow, limit_mw: Floats, hour: Ints, shares: Mapping[str, Floats]
    ) -> tuple[Floats, Floats]:
        """By row: each plant's output on gas and on backup fuel, and the gas unserved."""
        variant, levels, system = self.variant, self.variant.levels, self.variant.system
        if not (self._gas and levels and variant.network):
            return limit_mw, np.zeros(len(hour))
        network = zip(system.gas_components, self._gas.usual, strict=True)
        gas = np.transpose(
            [amount(each) if variant.has(each) else usual + 0 * hour for each, usual in network]
        )
        supplies, profiles = (
            variant.network.supplies,
            {each.id: each.profile for each in system.gas_components},
        )
        flow_nm3_h = (
            supplies.max_flow_nm3_h
            * np.reshape([system.profile(profiles[name])[hour] for name in supplies.ids], (-1, len(hour))).T
        )
        demand = levels.demand_nm3_h[levels.of_hour[hour]] / (variant.most_gas_demand_nm3_h or 1)
        plant_mw, unserved = self._gas.approximate(gas, demand, flow_nm3_h, shares)
        for place, plant in enumerate(variant.plants):
            plant_mw[:, place] += plant.capacity_mw * shares.get(plant.id, 0.0)
        return np.minimum(plant_mw, limit_mw), unserved

    def _states(
        self, amounts: Floats, hour: Ints, step: Ints, shares: Mapping[str, Floats], weather_rows: Ints | None
    ) -> tuple[Hours, Floats, Floats, Floats]:
        """The electric side, then by row each plant's limit and its output, and the gas unserved."""
        variant, size = self.variant, len(hour)
        drawn, rows = (size, np.arange(size)) if weather_rows is None else (_WEATHER_DRAWS, weather_rows)
        uniforms = cache(lambda name: stream(0, f"\0pilot {name}", drawn).random(drawn)[rows % drawn])
        amount, capacity_mw = self._quantities.readers(amounts, hour, uniforms)
        hours = self._quantities.electric(amount, capacity_mw, hour, variant.system.load_steps[0][step])
        for store in variant.storage:
            node = self._shedding.sites.wiring.node_of(store.id)
            hours.supply_mw[:, node] += capacity_mw(store) * shares.get(store.id, 1.0)
        limits = [capacity_mw(each) if variant.has(each) else 0 * hour for each in variant.plants]
        limit_mw = np.reshape(np.array(limits, dtype=float), (-1, size)).T
        return hours, limit_mw, *self._plant_output(amount, limit_mw, hour, shares)

    def __call__(
        self,
        amounts: Floats,
        hour: Ints,
        step: Ints,
        shares: Mapping[str, Floats] | None = None,
        weather_rows: Ints | None = None,
    ) -> Floats:
        """The losses by kind and row. `shares` derate the stores, by id.

        Rows with the same number in `weather_rows` have the same random wind, water and support in any call.
        """
        hours, limit_mw, plant_mw, unserved = self._states(amounts, hour, step, shares or {}, weather_rows)
        generation_mw = np.maximum(hours.need_mw - limit_mw.sum(axis=1), 0)
        unlimited_mw = lost_mw = self._shedding.shed_mw(hours, plant_mw).sum(axis=1)
        if len(rows := np.flatnonzero((lost_mw > 0) & (plant_mw < limit_mw).any(axis=1))):
            unlimited_mw = lost_mw.copy()
            unlimited_mw[rows] = self._shedding.shed_mw(hours.take(rows), limit_mw[rows]).sum(axis=1)
        losses = np.array([generation_mw, unlimited_mw - generation_mw, lost_mw - unlimited_mw, unserved])
        return losses * (losses > SNAP_MW)

    def usual_shortage(self, hour: Ints, shares: Mapping[str, Floats]) -> Floats:
        """The shortages of the likeliest state on a copper plate, by hour, in three rows.

        The rows are: load less supply with unlimited fuel; the MW that plants lack for want of gas; and the
        gas unserved.
        """
        step = np.full(len(hour), len(self.variant.system.load_steps[0]) // 2)
        hours, limit_mw, plant_mw, unserved = self._states(self.usual(len(hour)), hour, step, shares, hour)
        return np.array([hours.need_mw - limit_mw.sum(axis=1), (limit_mw - plant_mw).sum(axis=1), unserved])
