"""Solves one gas state by the compiled optimal flow, starting from the dispatch of a similar state."""

from functools import lru_cache

import numpy as np

from gasnet.checker import violations
from gasnet.compiled.inputs import set_outages, set_plants, set_terminals
from gasnet.compiled.model import Additions, GasModel, gas_model
from gasnet.compiled.optimal_flow import NOT_FOUND, optimise
from gasnet.compiled.points import start_from, to_dispatch
from gasnet.compiled.schedule import set_profit_goal
from gasnet.data.dispatch import Dispatch, Outcome
from gasnet.data.economics import firm_nm3_h, prices_of
from gasnet.data.network import Floats, Ints, Network
from gasnet.data.state import State, layout_of
from solvers.dense_program import DenseProgram
from solvers.kernels import Records, by_reference, entry_point, source_digest

_SOURCES = source_digest("solvers/dense_*.py", "solvers/kernels.py", "gasnet/compiled/*.py")


@entry_point
def _set_state(
    arrays: GasModel, amounts: Floats, link_modes: Ints, limits: tuple[Floats, ...], sources: int = _SOURCES
) -> None:
    gas = by_reference(arrays)
    set_outages(gas, amounts, link_modes)
    set_plants(gas, limits[0], limits[1])
    set_terminals(gas, limits[2], limits[3])


@entry_point
def _set_profit_goal(arrays: GasModel, tolerance_per_h: float, sources: int = _SOURCES) -> None:
    set_profit_goal(by_reference(arrays), tolerance_per_h)


@entry_point
def _optimise(arrays: GasModel, sources: int = _SOURCES) -> int:
    return optimise(by_reference(arrays))


@lru_cache(maxsize=8)
def _blank_model(network: Network, additions: Additions | None) -> GasModel:
    return gas_model(network, additions=additions)


def _copy_of(gas: GasModel) -> GasModel:
    """Return a copy of the model that shares no array with it."""

    def copied(array: Records) -> Records:  # as bytes, since NumPy copies records field by field
        return np.frombuffer(bytearray(array.tobytes()), array.dtype) if array.dtype.names else array.copy()

    # The tableau is a large work array, which every solve fills anew.
    program = (np.empty_like(each) if each is gas.program.tableau else copied(each) for each in gas.program)
    return GasModel._make([DenseProgram._make(program), *map(copied, gas[1:])])


class CompiledState:
    """The compiled problem of one gas state, under the network's own rule for minimum pressures.

    The caller sets the goals in `program`. Each instance has a new copy of the network's model, so a result
    never depends on what was solved before it.
    """

    def __init__(
        self, network: Network, state: State, start: Dispatch, additions: Additions | None = None
    ) -> None:
        layout, self._network, self._start = layout_of(network), network, start
        self.gas, self._amounts = _copy_of(_blank_model(network, additions)), layout.amounts(state)
        self.program, self._status = self.gas.program, self.gas.status[0]
        self._supply_nm3_h, units = layout.supply_nm3_h(self._amounts), self._amounts[layout.plants]
        limits = units, np.ones(len(units)), self._supply_nm3_h, network.demands.flow_nm3_h.astype(float)
        start_from(self.gas, start)
        _set_state(self.gas, self._amounts, layout.link_modes(self._amounts).astype(np.int64), limits)

    def hold_service(self, dispatch: Dispatch) -> None:
        """Require each class of gas customers to get at least what this dispatch gives it."""
        classes, status = self._network.demands.service_class, self._status
        served_mw = status["mw_per_nm3_h"] * np.bincount(classes, dispatch.served_nm3_h)
        self.program.row["lower"][status["first_class_row"] :][: len(served_mw)] = served_mw

    def hold_profit(self, least_per_h: float) -> None:
        """Require a profit of at least `least_per_h`.

        The profit row counts each avoided penalty as a gain, so its bound includes the sum of all penalties.
        """
        network, prices = self._network, prices_of(self._network)
        penalties_per_h = (
            prices.shortfall @ network.demands.flow_nm3_h
            + prices.untaken @ np.minimum(network.supplies.min_flow_nm3_h, self._supply_nm3_h)
            + prices.firm @ firm_nm3_h(network, self._amounts)
        )
        self.program.row["lower"][self._status["profit_row"]] = least_per_h + penalties_per_h

    def maximise(self, start_value: float = -np.inf) -> Dispatch | None:
        """Find a local optimum of the program's goals. Returns None if none passes the checker.

        Give `start_value` if the starting dispatch is feasible, and has this value of the only goal. That
        dispatch is then returned if the bound proves it optimal, which spares checking another.
        """
        if _optimise(self.gas) == NOT_FOUND:
            return None
        if self.bounds[0] <= start_value + self.program.tolerance[0]:
            return self._start
        dispatch = to_dispatch(self.gas, self._network, self._amounts)
        faults = violations(self._network, self._amounts, dispatch, bool(self._status["delivery_rule"]))
        return None if faults else dispatch

    @property
    def bounds(self) -> Floats:
        """Upper bounds on the two goals. The second holds only among the optima of the first."""
        return np.array([self._status["first_bound"], self._status["second_bound"]])

    @property
    def work(self) -> int:
        """The work done, counted in small LPs of HiGHS. One of those costs about four compiled steps."""
        return 1 + int(self._status["iterations"]) // 4


def compiled_outcome(network: Network, state: State, nearby: Dispatch) -> Outcome | None:
    """Maximise a state's profit, starting from the `nearby` dispatch. Returns None if no point is found.

    Unless the point is proven optimal, its ranges of output and unserved gas are the widest possible.
    """
    problem, prices = CompiledState(network, state, nearby), prices_of(network)
    status = problem.gas.status[0]
    _set_profit_goal(problem.gas, float(prices.tolerance(0.0)))
    if (dispatch := problem.maximise()) is None:
        return None
    gap_per_h = max(float(status["first_bound"] - status["first_best"]), 0.0)
    ranges = (dispatch.gas_fired_mw,) * 2, (dispatch.unserved_nm3_h,) * 2
    if not (is_proven := gap_per_h <= prices.tolerance(dispatch.profit_per_h)):
        most_mw = float(layout_of(network).available_mw(state).sum())
        ranges = (0.0, most_mw), (0.0, float(network.demands.flow_nm3_h.sum()))
    bound_per_h, delivery_rule = dispatch.profit_per_h + gap_per_h, bool(status["delivery_rule"])
    return Outcome(dispatch, bound_per_h, is_proven, ranges[0], ranges[1], delivery_rule, problem.work)
