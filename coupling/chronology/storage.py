"""Batteries, demand response and backup fuel, each used to avoid the shortfall at hand without foresight."""

from math import inf

import numpy as np
from numba import njit

from coupling.states.history import History
from coupling.system.resources import Battery, Deferral
from coupling.system.system import Component
from gasnet.network import Floats

# Columns of a device. Demand response is a store whose level is minus the energy that waits.
OUT_MW, IN_MW, LOW_MWH, HIGH_MWH, IN_EFFICIENCY, OUT_EFFICIENCY, START_MWH, WINDOW_H, DEFERS = range(9)
_NOTHING_MWH = 1e-9


def _device(component: Component) -> list[float]:
    model, out_mw = component.model, component.unit_mw
    if isinstance(model, Deferral):
        return [out_mw, model.payback_mw, -model.energy_mwh, 0, 1, 1, 0, model.payback_h, 1]
    assert isinstance(model, Battery)
    efficiencies = model.charge_efficiency, model.discharge_efficiency
    return [
        out_mw,
        model.charge_mw,
        0,
        model.energy_mwh,
        *efficiencies,
        model.initial_share * model.energy_mwh,
        inf,
        0,
    ]


def devices_of(history: History) -> tuple[Floats, Floats]:
    """A row for each device: its columns, and whether it works in each hour."""
    storage = history.variant.storage
    working = [history.amount(each).hourly(history.size) for each in storage]
    devices = np.array([_device(each) for each in storage], dtype=float)
    return devices.reshape(len(storage), DEFERS + 1), np.array(working).reshape(len(storage), history.size)


@njit(cache=True)
def _next_device(devices: Floats, level_mwh: Floats, ready: Floats, short: bool) -> int:
    """Batteries give first, the longest-lasting ahead. A surplus goes the other way round."""
    chosen, best = -1, (0.0, 0.0)
    for index in range(len(devices)):
        if ready[index] > 0:
            lasts_h = (level_mwh[index] - devices[index, LOW_MWH]) / max(devices[index, OUT_MW], 1e-9)
            rank = (-devices[index, DEFERS], lasts_h) if short else (devices[index, DEFERS], -lasts_h)
            if chosen < 0 or rank > best:
                chosen, best = index, rank
    return chosen


@njit(cache=True)
def one_hour(margin_mw: float, devices: Floats, state: Floats, last: bool) -> tuple[float, float]:
    """The load lost, and the power drawn from the surplus.

    `state` has rows for the level, for how long load has waited, and for whether the device works, which is
    used up.
    """
    level_mwh, waited_h, ready = state[0], state[1], state[2]
    short, left_mw = margin_mw < 0, abs(margin_mw)
    while left_mw > 0:
        index = _next_device(devices, level_mwh, ready, short)
        if index < 0:
            break
        device, ready[index] = devices[index], 0
        if short:
            flow_mw = min(
                left_mw, device[OUT_MW], (level_mwh[index] - device[LOW_MWH]) * device[OUT_EFFICIENCY]
            )
            level_mwh[index] = max(level_mwh[index] - flow_mw / device[OUT_EFFICIENCY], device[LOW_MWH])
        else:
            flow_mw = min(
                left_mw, device[IN_MW], (device[HIGH_MWH] - level_mwh[index]) / device[IN_EFFICIENCY]
            )
            level_mwh[index] = min(level_mwh[index] + flow_mw * device[IN_EFFICIENCY], device[HIGH_MWH])
        left_mw -= flow_mw
    lost_mw = left_mw if short else 0.0
    for index in range(len(devices)):
        waited_h[index] = waited_h[index] + 1 if level_mwh[index] < -_NOTHING_MWH else 0
        window_h = devices[index, WINDOW_H]
        if waited_h[index] > window_h or (last and window_h < inf):
            lost_mw -= level_mwh[index]
            level_mwh[index] = waited_h[index] = 0
    return lost_mw, 0.0 if short else margin_mw - left_mw


@njit(cache=True)
def new_year(devices: Floats) -> Floats:
    state = np.zeros((3, len(devices)))
    state[0] = devices[:, START_MWH]
    return state


@njit(cache=True)
def operate(margin_mw: Floats, hours: int, devices: Floats, working: Floats) -> tuple[Floats, Floats]:
    """The load lost in each hour, and each device's level at its end."""
    lost_mw, levels_mwh = np.zeros(len(margin_mw)), np.empty(working.shape)
    for start in range(0, len(margin_mw), hours):
        state = new_year(devices)
        for time in range(start, start + hours):
            idle = margin_mw[time] >= 0
            for index in range(len(devices)):
                state[2, index] = working[index, time]
                idle &= state[0, index] >= devices[index, HIGH_MWH]
            if not idle:
                lost_mw[time] = one_hour(margin_mw[time], devices, state, time == start + hours - 1)[0]
            for index in range(len(devices)):
                levels_mwh[index, time] = state[0, index]
    return lost_mw, levels_mwh


@njit(cache=True)
def burn_backup(
    margin_mw: Floats, hours: int, idle_mw: Floats, tank_mwh: float, refill_mw: float
) -> tuple[Floats, Floats]:
    """What one plant makes from its tank with the capacity that lacks gas, and the tank's level."""
    output_mw, levels_mwh, level_mwh = np.zeros(len(margin_mw)), np.empty(len(margin_mw)), tank_mwh
    for time in range(len(margin_mw)):
        level_mwh = tank_mwh if time % hours == 0 else min(level_mwh + refill_mw, tank_mwh)
        output_mw[time] = max(min(-margin_mw[time], idle_mw[time], level_mwh), 0.0)
        level_mwh -= output_mw[time]
        levels_mwh[time] = level_mwh
    return output_mw, levels_mwh
