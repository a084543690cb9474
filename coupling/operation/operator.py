"""The operator: dispatches one hour of the gas network, the plants, the grid and every store.

Every method and command uses it for the hours that screening and the compiled loop cannot settle. The
dispatch rules are in `goals.py`.
"""

from dataclasses import replace
from functools import cached_property

import numpy as np

from coupling.operation.coupled_system import CoupledSystem
from coupling.operation.goals import Operation, operate, with_cheapest_infeeds
from coupling.operation.schedule.floors import FloorProblem, Floors
from coupling.operation.schedule.gas_schedule import Caps
from coupling.operation.schedule.gas_stores import GasStores
from coupling.operation.schedule.scheduler import SolveEffort
from coupling.operation.steady_hour import SteadyHour
from coupling.solving.jobs import SolvedStates
from coupling.system.sites import Sites
from electric.hour import Hour
from gasnet.data.state import State

_MOST_REMEMBERED = 5_000_000  # size of the cache of dispatched hours, in LP columns


class Operator(CoupledSystem):
    """Dispatches single hours of the coupled system with steady gas flow, and caches the results.

    A new operator has no warm starts, so a job that makes its own gets the same numbers in any worker.
    """

    def __init__(
        self,
        sites: Sites,
        solved: SolvedStates,
        solve_effort: SolveEffort,
        joint: bool,
        by_cost: bool = False,
        is_planner: bool = False,
    ) -> None:
        super().__init__(sites, solved, solve_effort, joint, by_cost, is_planner)
        self._solved = solved
        self._settled: dict[object, Operation] = {}

    @cached_property
    def planner(self) -> "Operator":
        """A second operator of this system, for simulating a year as it is known in advance."""
        return Operator(self.sites, self._solved, self.solve_effort, self.joint, is_planner=True)

    def reduced(self, hour: Hour) -> Hour:
        """An hour with the same shedding and storage dispatch, which is more likely to be in the cache.

        On a single node without drives or merit order, only supply less load matters, and a surplus only up
        to what the stores can take. Any other hour is returned unchanged.
        """
        if not self.sites.is_one_node or self.drives or self.merit:
            return hour
        margin_mw = np.round(hour.supply_mw - hour.load_mw, 9)
        spare_mw = np.clip(margin_mw, 0, hour.take_mw.sum())
        return replace(hour, supply_mw=spare_mw, load_mw=np.maximum(-margin_mw, 0))

    def settle(
        self,
        hour: Hour,
        level: int,
        state: State,
        gas: GasStores | None = None,
        prove: bool = True,
        floors: Floors | None = None,
    ) -> Operation:
        """Dispatch one hour at this gas demand level and in this gas state.

        Goals 4 and 5 of `goals.py` are solved only if `gas`, the gas stores' offers, is given; it may hold no
        stores. With `prove` false, a better redispatch is searched for, but not proven optimal. `floors` is
        given only if part of some store's offer lies below its floor.
        """
        hour = self.reduced(hour)
        key = hour.key, level, state, gas and gas.key, prove, floors and floors.key
        if key not in self._settled:
            if len(self._settled) * (self.program.size + 100) >= _MOST_REMEMBERED:
                self._settled.clear()
            if self.gas_scheduler is None:
                self._settled[key] = self._without_gas(hour, state, floors)
            else:
                state = gas.limited(state) if gas else state
                self._settled[key] = operate(
                    self, SteadyHour(self, hour, level, state, gas, prove, floors), state
                )
        return self._settled[key]

    def _without_gas(self, hour: Hour, state: State, floors: Floors | None) -> Operation:
        point = self.program.solve(hour, hour.plant_mw)
        if floors:
            hour, point = FloorProblem(self.program, hour, point, floors).solve_without_gas()
        lost_mw = np.full(3, point.shed_mw.sum())
        found = Operation(point, lost_mw, hour.plant_mw, Caps.without_gas(1), state, np.zeros((2, 0)))
        return with_cheapest_infeeds(self, hour, found, hour.plant_mw)
