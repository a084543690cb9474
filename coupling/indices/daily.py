"""The tables by day of a sequential run. Days count from 1, and change at midnight on the case's clocks."""

from collections.abc import Mapping

import numpy as np
from scipy.special import gammaincinv

from coupling.estimate import Estimate
from coupling.indices.daily_sums import LEVEL_BINS, DailySums, run_out_share
from coupling.indices.estimator import Rows
from coupling.indices.weighted_sums import sum_by
from coupling.operation.hourly.years import GAS_USES
from coupling.system.calendar import Calendar
from coupling.system.stores import stores_of
from coupling.system.variant import Variant
from gasnet.data.network import Floats
from gasnet.data.state import layout_of

_SHORTFALLS = ("lole_h", "eens_mwh", "unserved_gas_nm3")
_LEVEL_QUANTILES = {"p05": 0.05, "p95": 0.95}
_MOST_UNNEEDED_SHARE = 0.01  # of all gas: a balance that may overstate the plants' fuel by more is left out
_ROUNDING = 1e-9  # of a sum of weights


def _gamma_quantile(mean: Floats, variance: Floats, probability: float) -> Floats:
    """A quantile of the gamma distributions with these means and variances, which may be zero."""
    has_spread = (mean > 0) & (variance > 0)
    scale = np.where(has_spread, variance, 1) / np.where(has_spread, mean, 1)
    return np.where(has_spread, gammaincinv(np.where(has_spread, mean / scale, 1), probability) * scale, mean)


def _daily_interval(sums: DailySums, row: int) -> tuple[Floats, Floats]:
    """By day: the 95% interval of one row of `daily_shortfalls`, as a sum over the years.

    It is Fay and Feuer's gamma interval. The upper end allows for one more year that loses as much on that
    day as any year did on any day, and the lower end for one year less that loses the day's mean.
    """
    years, total, largest = sums.daily_years[0], sums.daily_shortfalls[row], sums.daily_largest[row]
    variance = np.maximum(sums.daily_squares[row] - total**2 / years, 0) * years / max(years - 1, 1)
    least, most = sums.daily_bounds[:, row]
    return (
        _gamma_quantile(least, variance + (least / years) ** 2, 0.025),
        _gamma_quantile(most + largest, variance + largest**2, 0.975),
    )


def _by_day(sums: DailySums, indices: Mapping[str, Estimate], calendar: Calendar, is_exact: bool) -> Rows:
    """Share each index out over the days, in proportion to the weighted shortfalls."""
    columns = {}
    for row, (key, found) in enumerate(zip(_SHORTFALLS, sums.daily_shortfalls, strict=True)):
        whole = indices.get(key, Estimate.exact(0.0))
        if found.any():
            low, high = sums.daily_bounds[:, row] if is_exact else _daily_interval(sums, row)
            value, low, high = np.array([found, low, high]) * whole.value / found.sum()
        else:  # nothing says on which day a loss would fall
            value, low, high = found, found, found + whole.high
        most = np.minimum(whole.high, np.bincount(calendar.day)) if key == "lole_h" else whole.high
        columns[key], columns[f"{key}_low"] = value, np.minimum(np.minimum(low, whole.low), value)
        columns[f"{key}_high"] = np.maximum(np.minimum(high, most), value)
    return [
        {"day": day} | dict(zip(columns, row, strict=True))
        for day, row in enumerate(np.transpose(list(columns.values())).tolist(), 1)
    ]


def _levels(level_bins: Floats, full: Floats, total: float) -> dict[str, Floats]:
    """The mean and the quantiles of the level, by store and day. `full` is the store's size, likewise.

    A quantile is the mean level in the bin where it is reached. A year in which the store was full is in no
    bin. `total` is the weight of all years.
    """
    number, weight, weighted = level_bins[:, level_bins[1] > 0]
    cell = number.astype(np.int64) // (LEVEL_BINS + 1)
    in_bins = sum_by(cell, weight, len(full))
    full_share = np.where(in_bins < total * (1 - _ROUNDING), 1 - in_bins / total, 0.0)
    found = {"mean": sum_by(cell, weighted, len(full)) / total + full_share * full}
    share_so_far = (np.cumsum(weight) - (np.cumsum(in_bins) - in_bins)[cell]) / total
    for name, probability in _LEVEL_QUANTILES.items():
        reached = np.flatnonzero(share_so_far >= probability - _ROUNDING)
        first = reached[np.diff(cell[reached], prepend=-1) > 0]
        found[name] = full.copy()
        found[name][cell[first]] = weighted[first] / weight[first]
    return found


def _run_out_days(by_day: Floats) -> dict[str, int | None]:
    """The earliest and the median day, among the years in which a store runs out."""
    if not by_day.any():
        return {"earliest_day": None, "median_day": None}
    is_past_half = np.cumsum(by_day) >= by_day.sum() * (0.5 - _ROUNDING)
    return {"earliest_day": int(np.argmax(by_day > 0)) + 1, "median_day": int(np.argmax(is_past_half)) + 1}


def _store_tables(variant: Variant, sums: DailySums) -> dict[str, Rows]:
    """The tables `stores_by_day` and `stores`, without demand response and emergency steps."""
    (components, records), days, total = stores_of(variant), variant.system.calendar.days, sums.daily_years[1]
    place_of = {each.id: place for place, each in enumerate(components)}
    levels = _levels(sums.level_bins, np.repeat(records["high"], days), total)
    by_store = np.reshape(list(levels.values()), (len(levels), len(components), days)).transpose(1, 2, 0)
    by_day: Rows = []
    stores: Rows = []
    for each in variant.stores:
        if each.traits.defers_load or each.is_emergency_step:
            continue
        place, unit = place_of[each.id], each.store.unit
        size, run_outs = float(records["high"][place]), sums.run_outs[place]
        by_day += [
            {"day": day, "store": each.id, "unit": unit} | dict(zip(levels, row, strict=True))
            for day, row in enumerate(by_store[place].tolist(), 1)
        ]
        stores.append(
            {
                "store": each.id,
                "kind": each.kind,
                "unit": unit,
                "size": size,
                "initial": float(records["start"][place]),
            }
            | {"run_out_level": run_out_share(each.stocking) * size}
            | {"run_out_probability": min(float(run_outs.sum() / total), 1.0)}
            | _run_out_days(run_outs)
        )
    return {"stores_by_day": by_day} | ({"stores": stores} if stores else {})


def gas_balance_rows(variant: Variant, flows_nm3: Floats, unneeded_fuel_nm3: float) -> Rows:
    """The table `gas_by_day`, from the means over years of what `gas_flow_sums` gives.

    It is empty if no flows were found, or if the plants' fuel may be much overstated.
    """
    if variant.network is None or flows_nm3.ndim < 2:
        return []
    supplies = variant.system.gas_components[layout_of(variant.network).supplies]
    given, taken = np.split(flows_nm3, [len(supplies)], axis=1)
    if unneeded_fuel_nm3 > _MOST_UNNEEDED_SHARE * given.sum():
        return []
    stores = {each.id for each in variant.inventories}
    columns: list[tuple[str, str | None, Floats]] = [
        ("store" if each.id in stores else "supply", each.id, volume)
        for each, volume in zip(supplies, given.T, strict=True)
        if variant.has(each)
    ]
    columns += [
        (use, None, 0 - volume) for use, volume in zip(GAS_USES, taken.T, strict=True) if volume.any()
    ]
    return [
        {"day": day + 1, "kind": kind, "id": name, "volume_nm3": float(volume[day])}
        for day in range(len(given))
        for kind, name, volume in columns
    ]


def daily_tables(
    variant: Variant, sums: DailySums, indices: Mapping[str, Estimate], is_exact: bool
) -> dict[str, Rows]:
    """The tables by day. `by_day` adds up to the run's `indices`, which `is_exact` if nothing was random."""
    weight = sums.daily_years[1]
    balance = gas_balance_rows(variant, sums.gas_flows / weight, sums.unneeded_fuel[0] / weight)
    tables = {"by_day": _by_day(sums, indices, variant.system.calendar, is_exact)} | _store_tables(
        variant, sums
    )
    return tables | ({"gas_by_day": balance} if balance else {})
