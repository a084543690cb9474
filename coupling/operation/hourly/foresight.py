"""The floors of the stores by hour: those that the case gives, and those that foresight calls for.

With `foresight_h`, the operator first simulates the year as it is known in advance, using every store only as
a last resort. A store's floor is then the most that this plan draws from it within the horizon.
"""

import numpy as np
import scipy  # its submodules load on first use

from coupling.methods import Sequential
from coupling.operation.hourly.model import YearInputs, YearRecord
from coupling.operation.operator import Operator
from coupling.operation.schedule.gas_stores import NOISE_NM3
from coupling.states.history import History
from coupling.states.steps import Steps
from coupling.system.resources import Stocking
from coupling.system.stores import Stores
from coupling.system.system import Component, Redraw
from coupling.system.variant import Variant
from gasnet.data.network import Floats

# A floor is raised by this share, and for gas by this amount, so that rounding leaves no planned hour short.
_MARGIN, _MARGIN_NM3 = 1e-6, 2 * NOISE_NM3
_AT_LIMIT = 1e-4  # of a store's rate: a flow this near a limit is held by it


class KnownYear(History):
    """One weather year as it is known in advance: with its maintenance, but with no forced outage.

    Load is as forecast, deliveries are on time, and random wind, rivers and imports are at their medians.
    """

    def __init__(self, variant: Variant, weather_year: int) -> None:
        super().__init__(variant, Sequential(estimator="plain"), range(1))
        self.weather = np.array([weather_year])
        self.load_step = np.array([len(self.system.load_steps[0]) // 2])

    def _numbers(self, name: str, size: int) -> Floats:
        return np.full((1, size), 0.5)

    def mishap_numbers(self, name: str, size: int) -> Floats:
        """Ones, which are below no probability."""
        return np.ones((1, size))

    def _drawn(self, component: Component) -> list[Steps]:
        process = component.process
        best = process.states.amounts[0] if isinstance(process, Redraw) else 1.0
        return [Steps.constant(best if process else component.availability)] * component.count

    def units(self, component: Component) -> list[Steps]:
        """The share of each unit that planned maintenance leaves."""
        return super().units(component.as_foreseen())


def _limits(stores: Stores, year: YearInputs) -> tuple[Floats, Floats]:
    """By hour and store: the most that its level can fall by in that hour, and its size."""
    limits = year.store_limits
    most_out, size = (
        (limits[:, 0::3], limits[:, 2::3]) if limits.size else (stores["most_out"], stores["high"])
    )
    return year.works * most_out / stores["out_share"], np.broadcast_to(size, year.works.shape)


def given_floors(operator: Operator, history: History, year: YearInputs) -> Floats:
    """By hour and store: the level of the case's own floor, or 0. Floors are the same in every year."""
    floors, size = np.zeros(year.works.shape), _limits(operator.stores, year)[1]
    for k, store in enumerate(operator.components):
        if name := store.stocking.floor_profile:
            floors[:, k] = history.system.profile(name)[: history.hours] * size[:, k]
    return floors


def _fill_for_flow(stocking: Stocking, flow_share: Floats) -> Floats:
    """The least share of fill at which a store's withdrawal curve gives each of these shares of its flow."""
    fills, flows = map(np.array, stocking.withdrawal_curve or ((0.0,), (1.0,)))
    flows = np.maximum.accumulate(flows)
    flow_share = np.minimum(flow_share, flows[-1])
    above = np.searchsorted(flows, flow_share)
    below = np.maximum(above - 1, 0)
    along = (flow_share - flows[below]) / np.where(above > 0, flows[above] - flows[below], 1.0)
    return np.where(above > 0, fills[below] + along * (fills[above] - fills[below]), 0.0)


def foreseen_floors(operator: Operator, year: YearInputs, plan: YearRecord, horizon_h: int) -> Floats:
    """By hour and store: the level that the next `horizon_h` hours of the plan need.

    Where the plan falls short and a store's level limits its output, its whole rate counts as needed.
    """
    stores, drawn, floors = operator.stores, plan.drawn.copy(), np.zeros(plan.drawn.shape)
    (rate, size), horizon_h = _limits(stores, year), min(horizon_h, len(drawn))
    is_short = (plan.hour["lost_mw"] > 0) | (plan.hour["unserved_nm3_h"] > 0)
    opening = np.vstack([stores["start"], plan.levels[:-1]])
    for k in operator.floored.tolist():
        stocking = operator.components[k].stocking
        curve = stocking.withdrawal_curve or ((0.0,), (1.0,))
        allowed = rate[:, k] * np.interp(opening[:, k] / np.maximum(size[:, k], 1e-12), *curve)
        is_limited = (plan.levels[:, k] <= _AT_LIMIT * rate[:, k]) | (
            drawn[:, k] >= (1 - _AT_LIMIT) * allowed
        )
        drawn[:, k] = np.where(is_short & is_limited, rate[:, k], drawn[:, k])
        fall = drawn[:, k] - year.inflow[:, k]
        for_flow = size[:, k] * _fill_for_flow(stocking, drawn[:, k] / np.maximum(rate[:, k], 1e-12))
        # The floor at the end of an hour covers the fall until a later hour starts, and that hour's own need.
        fallen = np.cumsum(fall)
        needed = np.append((fallen - fall + np.maximum(fall, for_flow))[1:], -np.inf)
        ahead = scipy.ndimage.maximum_filter1d(
            needed, horizon_h, mode="constant", cval=-np.inf, origin=-(horizon_h // 2)
        )
        floors[:, k] = np.maximum(ahead - fallen, 0.0)
    is_needed = floors > _MARGIN * rate.max(axis=0)
    return np.minimum(floors * (1 + _MARGIN) + _MARGIN_NM3 * stores["holds_gas"], size) * is_needed
