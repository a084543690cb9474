"""Reserve margins; and for sampling and enumeration, the reserve's distribution and the risk in time."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import scipy  # its submodules load on first use, which spares most runs their start-up

from coupling.indices.estimator import RESERVE_ODDS, Timing
from coupling.system.fleet import grouped
from coupling.system.periods import Period
from coupling.system.resources import HydroUnit, Triangle, Turbine
from coupling.system.system import Component
from coupling.system.variant import Variant
from electric.capacity import CapacityTable
from gasnet.data.network import Floats, Ints

_MOST_PAIRS = 2_000_000
_HALVINGS = 40
_LOAD_LEVELS = 4000
_PEAK_SHARE = 0.01  # the share of hours, of highest load, over which weather and maintenance are averaged
_QUANTILES = (np.arange(400) + 0.5) / 400


def _mean_output_mw(units: Sequence[Component], months: Ints) -> dict[str, Floats]:
    """By id and month: the mean output of wind, hydro and interconnections, with no unit out."""
    outputs_mw = {}
    for unit in units:
        if isinstance(model := unit.model, Triangle):
            outputs_mw[unit.id] = np.full(len(months), model.quantile_mw(_QUANTILES).mean())
        elif isinstance(model, Turbine):
            speed_m_s = model.site.speed_m_s(scipy.special.ndtri(_QUANTILES))
            outputs_mw[unit.id] = np.full(len(months), unit.capacity_mw * model.output_pu(speed_m_s).mean())
    distinct, place = np.unique(months, return_inverse=True)
    for plant, members in grouped(units, lambda unit: getattr(unit.model, "plant", None)).items():
        if plant is not None:
            usable_m3_s = plant.river.usable_m3_s(scipy.special.ndtri(_QUANTILES)[:, None], distinct)
            rows = [(u.model, np.array(float(u.count))) for u in members if isinstance(u.model, HydroUnit)]
            for unit, mw in zip(members, plant.outputs_mw(usable_m3_s, rows), strict=True):
                outputs_mw[unit.id] = mw.mean(axis=0)[place]
    return outputs_mw


def follows_weather(variant: Variant, unit: Component) -> bool:
    """Whether a row's output follows the wind or a profile, and it burns no network gas.

    If such a row never fails, it stands for a fleet, such as a region's wind farms, and not for one unit.
    """
    return isinstance(unit.model, Turbine) or bool(unit.profile and unit not in variant.gas_fired)


def margins(variant: Variant) -> dict[str, Any]:
    """The deterministic reserve margins over the forecast peak: on installed and on derated capacity.

    Derated capacity is the expected available capacity in the 1% of hours with the highest load.
    """
    system, load_mw = variant.system, variant.system.load_mw
    hours = np.flatnonzero(load_mw >= np.quantile(load_mw, 1 - _PEAK_SHARE, method="higher"))
    of_year, odds = hours % system.hours, system.calendar.hour_odds[hours]
    stocked = [each for each in variant.storage if each.traits.is_generator]
    fleet = [each for each in variant.fleet if not each.is_emergency_step]
    units = {each.id: each for each in (*fleet, *variant.gas_fired, *stocked)}
    driven_mw = _mean_output_mw(variant.fleet, system.calendar.month[of_year])
    facilities = {each.id: each for each in system.facilities}
    working_mw = derated_mw = largest_mw = 0.0
    for unit in units.values():
        shape = system.profile(unit.profile)[hours]
        output_mw, availability = driven_mw.get(unit.id, unit.capacity_mw * shape), 1.0
        for part in filter(None, (unit, facilities.get(unit.facility))):
            output_mw = output_mw * (1 - part.in_maintenance(system.hours)[of_year] / part.count)
            availability *= part.availability
        mean_mw = float(np.average(output_mw, weights=odds))
        working_mw, derated_mw = working_mw + mean_mw, derated_mw + availability * mean_mw
        if availability < 1 or not follows_weather(variant, unit):
            largest_mw = max(largest_mw, unit.unit_mw * float(shape.max()))
    peak_mw = float(load_mw.max())
    return {
        "installed_mw": variant.installed_mw,
        "reserve_margin": variant.installed_mw / peak_mw - 1 if peak_mw else None,
        "derated_mw": derated_mw,
        "derated_margin": derated_mw / peak_mw - 1 if peak_mw else None,
        "largest_unit_mw": largest_mw,
        "covers_largest_unit": working_mw - peak_mw >= largest_mw - 1e-9 * peak_mw,
    }


def _supply(period: Period, output_mw: Floats, weight: Floats) -> CapacityTable:
    gas = CapacityTable.of(output_mw, weight).coarsened(1000)
    return period.fleet.coarsened(_MOST_PAIRS // len(gas.levels_mw)) + gas


def timing_of(periods: Sequence[Period], outputs_mw: Sequence[Floats], weights: Sequence[Floats]) -> Timing:
    """The risk by month and hour and the reserve's quantiles, by convolution.

    `outputs_mw` and `weights` are the gas-fired output and its probability, by period and state.
    """
    calendar = periods[0].system.calendar
    supplies = list(map(_supply, periods, outputs_mw, weights))
    month_hour = np.zeros((2, 12 * calendar.slots))
    for period, supply in zip(periods, supplies, strict=True):
        for hours, surplus in period.surpluses(period.hours):
            risks = (supply.shortfall(-surplus.levels_mw) * surplus.probabilities).sum(axis=2)
            for sums, risk in zip(month_hour, risks * period.hour_odds * calendar.hours, strict=True):
                np.add.at(sums, calendar.month_hour[hours % calendar.hours], risk)

    pairs = [
        (supply, period.copper_plate.load.coarsened(_LOAD_LEVELS))
        for period, supply in zip(periods, supplies, strict=True)
    ]
    ends_mw = np.array([supply.levels_mw[[0, -1]] + load.levels_mw[[0, -1]] for supply, load in pairs])
    odds = np.array(RESERVE_ODDS) * (1 - 1e-9)
    low, high = np.full(len(odds), ends_mw.min() - 1), np.full(len(odds), ends_mw.max() + 1)
    for _ in range(_HALVINGS):
        middle, below = (low + high) / 2, np.zeros(len(odds))
        for period, (supply, load) in zip(periods, pairs, strict=True):
            below += period.share * supply.shortfall(middle[:, None] - load.levels_mw)[0] @ load.probabilities
        low, high = np.where(below < odds, middle, low), np.where(below < odds, high, middle)
    return Timing(month_hour, (np.round(high, 4) + 0.0).tolist())
