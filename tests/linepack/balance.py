"""The mass balance of every hour of a year with linepack, from the case's own data and the year's draws."""

import numpy as np
import pytest

from gasnet.data.economics import mwh_per_nm3
from gasnet.data.network import Mode


def _held_nm3(year, pack):
    """By the trapezoid rule along each pipe that is built, whose points are evenly spaced."""
    linepack, held_nm3 = year.history.system.linepack, 0.0
    counts = [
        1 if not m3 else int(np.ceil(km / (linepack.segment_km or 25) - 1e-9)) or 4
        for m3, km in zip(linepack.volume_m3, linepack.length_km, strict=True)
    ]
    by_pipe = np.split(pack.point_bar, np.cumsum(np.add(counts, 1))[:-1])
    for pipe, volume_m3, bar in zip(
        year.history.system.gas_components, linepack.volume_m3, by_pipe, strict=False
    ):
        nm3_per_m3 = linepack.law.linear * bar + linepack.law.square * bar**2
        held_nm3 += year.history.variant.has(pipe) * volume_m3 * (nm3_per_m3[1:] + nm3_per_m3[:-1]).mean() / 2
    return held_nm3


def _available_nm3_h(year):
    """By hour and supply."""
    history, supplies = year.history, year.history.variant.network.supplies
    parts = {each.id: each for each in history.system.gas_components if history.variant.has(each)}
    shares = [
        history.amount(parts[name]).hourly(history.size)
        * history.hourly(history.system.profile(parts[name].profile))
        if name in parts
        else np.zeros(history.size)
        for name in supplies.ids
    ]
    return np.transpose(shares) * supplies.max_flow_nm3_h


def _fuel_range_nm3_h(year):
    """By hour: the least that the plants must burn for the load served, and the most that they could."""
    network, operator = year.history.variant.network, year.operator
    served_mw = year.hours.load_mw.sum(axis=1) - np.bincount(year.at, year.lost_mw[:, 0], year.history.size)
    stores = operator.stores[operator.gas_count :]
    given_mw = year._stocks.works[:, operator.gas_count :] @ stores["most_out"]
    least_mw = np.maximum(served_mw - year.hours.supply_mw.sum(axis=1) - given_mw, 0)
    most_mw = np.minimum(served_mw + stores["most_in"].sum() + given_mw, year.limit_mw.sum(axis=1))
    curves = network.plants.curves
    rates = np.concatenate([c.fuel_mw[c.output_mw > 0] / c.output_mw[c.output_mw > 0] for c in curves])
    idling_mw = np.dot([c.fuel_mw[0] for c in curves], network.plants.count)
    return least_mw * rates.min() / mwh_per_nm3(network), (most_mw * rates.max() + idling_mw) / mwh_per_nm3(
        network
    )


def _check_step(year, hour, packed, available_nm3_h, close_nm3):
    """A followed hour has all its flows on record."""
    step, network = packed.step, year.history.variant.network
    running = np.isin(step.pack.link_mode, [Mode.FORWARD, Mode.REVERSE])
    stations_nm3_h = (network.links.fuel_fraction * abs(step.link_flow_nm3_h))[running].sum()
    net_nm3 = step.supply_nm3_h.sum() - step.served_nm3_h.sum() - step.fuel_nm3_h.sum() - stations_nm3_h
    assert _held_nm3(year, step.pack) - _held_nm3(year, packed.start) == pytest.approx(net_nm3, abs=close_nm3)
    assert (step.supply_nm3_h <= available_nm3_h + close_nm3).all()
    levels = year.history.variant.levels
    demand_nm3_h = levels.demand_nm3_h[levels.of_hour[year.hours.hour[hour]]]
    assert step.served_nm3_h.sum() == pytest.approx(
        demand_nm3_h - year.unserved_nm3_h[hour], abs=20 * close_nm3
    )
    # A plant makes more than the grid takes only while its running units are at their least output.
    taken_mw = step.columns[year.operator.program.plants] if len(step.columns) else 0.0
    curves = year.history.variant.levels.network_of(levels.of_hour[year.hours.hour[hour]]).plants.curves
    first_mw, last_mw = np.array([curve.output_mw[[0, -1]] for curve in curves]).T
    least_mw = first_mw * np.ceil(taken_mw / np.maximum(last_mw, 1e-9) - 1e-6)
    assert (step.output_mw <= np.maximum(taken_mw, least_mw) + 0.02).all()


def check_mass_balance(year):
    """In every hour, the pipes gain what the supplies and stores give, less what is delivered and burnt.

    Followed hours must balance exactly. In all hours, what the balance leaves for the supplies without an
    inventory must lie between nothing and all that they have.
    """
    network, levels = year.history.variant.network, year.history.variant.levels
    held_nm3, gained_nm3, available_nm3_h = (
        year.linepack_nm3(),
        year.packed_nm3.sum(axis=1),
        _available_nm3_h(year),
    )
    close_nm3 = 1 + 2e-6 * held_nm3.max()
    for hour, packed in year.packed.items():
        assert _held_nm3(year, packed.start) == pytest.approx(
            held_nm3[hour] - gained_nm3[hour], abs=close_nm3
        )
        assert _held_nm3(year, packed.pack) == pytest.approx(held_nm3[hour], abs=close_nm3)
        if packed.step:
            _check_step(year, hour, packed, available_nm3_h[hour], close_nm3)

    count, tanks = year.operator.gas_count, year.operator.stores[: year.operator.gas_count]
    before_nm3 = np.vstack([tanks["start"], year.levels[:-1, :count]])
    # A tank that ends the hour full may have spilt some inflow, which only makes this more.
    drawn_nm3 = (before_nm3 + year._stocks.inflow[:, :count] - year.levels[:, :count]).sum(axis=1)
    is_plain = ~np.isin(network.supplies.ids, [each.id for each in year.operator.components[:count]])
    served_nm3_h = levels.demand_nm3_h[levels.of_hour[year.hours.hour]] - year.unserved_nm3_h
    least_fuel_nm3_h, most_fuel_nm3_h = _fuel_range_nm3_h(year)
    given_nm3 = available_nm3_h[:, is_plain].sum(axis=1) + drawn_nm3
    assert (gained_nm3 + served_nm3_h + least_fuel_nm3_h <= given_nm3 + 20 * close_nm3).all()
    burnt_nm3 = network.links.fuel_fraction.sum() * (
        available_nm3_h.sum(axis=1) + abs(year.packed_nm3).sum(axis=1)
    )
    taken_nm3 = served_nm3_h + most_fuel_nm3_h + burnt_nm3 + tanks["most_in"].sum()
    assert (-gained_nm3 <= taken_nm3 + 20 * close_nm3).all()
