"""The share of one more MW at each gas-fired plant that the gas network can fuel, on a copper plate."""

from dataclasses import replace
from functools import lru_cache

import numpy as np

from coupling.operation.operator import Operator
from coupling.operation.schedule.gas_schedule import GasSchedule
from coupling.operation.schedule.redispatch import may_raise_output, most_output
from coupling.operation.schedule.scheduler import GasScheduler
from coupling.studies.marginal.impacts import GAP_SHARE, bounded
from coupling.studies.marginal.increments import Increments
from gasnet.data.dispatch import SNAP_MW, Dispatch
from gasnet.data.network import Floats, Ints, Network
from gasnet.data.state import State
from gasnet.solve import Solver, first_pass, tries_compiled


def _with_idle_units(dispatch: Dispatch, network: Network) -> Dispatch:
    """The same dispatch, extended with zeros for the further plants of `network`."""
    more = len(network.plants.ids) - len(dispatch.output_mw)
    return replace(
        dispatch,
        units_on=np.pad(dispatch.units_on, (0, more)),
        unit_output_mw=np.pad(dispatch.unit_output_mw, ((0, more), (0, 0))),
        fuel_nm3_h=np.pad(dispatch.fuel_nm3_h, (0, more)),
        output_mw=np.pad(dispatch.output_mw, (0, more)),
    )


def _solved(network: Network, state: State, solver: Solver, nearby: Dispatch | None) -> GasSchedule:
    """A state's gas schedule. On a large network it is a local optimum, since proofs there take seconds."""
    outcome = None
    if nearby and tries_compiled(network, solver, network.minimum_pressure == "delivery"):
        from gasnet.compiled.single_state import compiled_outcome  # numba is slow to import

        outcome = compiled_outcome(network, state, nearby)
    outcome = outcome or first_pass(network, state, solver, nearby=nearby, prove=solver == "auto")
    return GasSchedule(network, state, outcome)


def _output_mw(schedule: GasSchedule, joint: bool, solver: Solver) -> tuple[float, float, float]:
    """The most total output that the coupling's rule allows: its value, low and high."""
    outcome = (
        most_output(schedule, joint, solver) if may_raise_output(schedule, joint) else schedule
    ).outcome
    return outcome.gas_fired_mw, *outcome.gas_fired_range_mw


@lru_cache(maxsize=16_384)
def _shares(
    increments: Increments, network: Network, state: State, solver: Solver, start: GasSchedule
) -> Floats:
    """By test unit: the rise in total output for each of its MW, as its value, low and high."""
    step_mw, joint, units = increments.step_mw, increments.variant.joint, range(len(increments.tested))
    nearby = start.outcome.dispatch and _with_idle_units(start.outcome.dispatch, network)
    every = _solved(network, increments.state_with(state, *units), solver, nearby)
    if every.outcome.proven and (every.plant_mw >= every.available_mw - SNAP_MW).all():
        return np.ones((len(units), 3))
    base = _solved(network, state, solver, every.outcome.dispatch or nearby)
    value_mw, low_mw, high_mw = _output_mw(base, joint, solver)
    shares = []
    for unit, plant in enumerate(increments.tested):
        own, curve = increments.place_of(plant), network.plants.curves[increments.place_of(plant)]
        is_linear = len(curve.output_mw) == 2 and not curve.fuel_mw[0] and network.plants.terms is None
        if (
            is_linear
            and not may_raise_output(base, joint)
            and base.plant_mw[own] < base.available_mw[own] - step_mw
        ):
            more = value_mw, low_mw, high_mw  # the plant already has idle capacity of just this kind
        else:
            tested = _solved(network, increments.state_with(state, unit), solver, base.outcome.dispatch)
            more = _output_mw(tested, joint, solver)
        rise, low, high = np.subtract(more, (value_mw, high_mw, low_mw)) / step_mw
        rise = round(rise) if abs(rise - round(rise)) * step_mw < SNAP_MW else rise
        shares.append(bounded(np.array(rise), low, high, np.array(1.0), high - low <= GAP_SHARE))
    return np.array(shares)


def fuelled_shares(
    increments: Increments, operator: Operator, states: list[State], hour: Ints
) -> list[Floats]:
    """For each test unit: the net rise in gas-fired output per MW, by VALUE, LOW and HIGH and by row.

    Each row is a gas state and a position in the system's hourly arrays.
    """
    variant, levels = increments.variant, increments.with_test_units.levels
    if not increments.tested:
        return []
    assert levels is not None and variant.levels is not None and operator.gas_scheduler is not None
    # A separate scheduler, so that the work budget of the run's operator is not spent.
    scheduler = GasScheduler(variant.levels, operator.gas_scheduler.solved, operator.solve_effort)
    start = scheduler.schedule(variant.networks[0], variant.intact)
    shares = [
        _shares(increments, levels.network_of(level), state, scheduler.solver, start)
        for level, state in zip(levels.of_hour[hour].tolist(), states, strict=True)
    ]
    return list(np.reshape(shares, (len(states), len(increments.tested), 3)).transpose(1, 2, 0))
