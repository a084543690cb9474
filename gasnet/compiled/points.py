"""Converts between the operating point of a `GasModel` and a `Dispatch`, which the rest of gasnet reads."""

from dataclasses import replace
from functools import lru_cache

import numpy as np

from gasnet.compiled.model import FORWARD, REVERSE, GasModel
from gasnet.data.dispatch import Dispatch, snapped
from gasnet.data.economics import firm_nm3_h, prices_of
from gasnet.data.network import Bools, Floats, Ints, Network
from gasnet.data.state import layout_of

_ROUNDING = 1e-7  # in units


@lru_cache(maxsize=64)
def _fuel_columns(first_pieces: bytes, last_pieces: bytes, outputs: bytes) -> tuple[Ints, Ints, Bools]:
    """The columns that burn fuel, the plant of each, and whether it is a piece of an efficiency curve."""
    first_piece, last_piece, output = (
        np.frombuffer(each, np.int64) for each in (first_pieces, last_pieces, outputs)
    )
    is_chain = first_piece >= 0
    first = np.where(is_chain, first_piece, output)
    counts = np.where(is_chain, last_piece - first + 1, 1)
    owner = np.repeat(np.arange(len(first)), counts)
    return first[owner] + np.arange(len(owner)) - (np.cumsum(counts) - counts)[owner], owner, is_chain[owner]


def _plants(gas: GasModel, network: Network) -> tuple[Floats, Floats]:
    """The output of each unit of each plant, the running ones first, and each plant's fuel in MW."""
    column, plant, units = gas.column, gas.plant, np.arange(network.plants.most_units)
    own, owner, is_piece = _fuel_columns(
        *(plant[name].tobytes() for name in ("first_piece", "last_piece", "output"))
    )
    x, unit_mw = gas.program.x[own], plant["unit_mw"][owner]
    size = np.where(is_piece | (unit_mw == 0), 1.0, unit_mw)
    whole = np.rint(levels := x / size)
    levels = np.where(abs(levels - whole) < _ROUNDING, whole, levels)
    unit_output_mw = np.zeros((len(plant), len(units)))
    by_column = (size * column["output_mw"][own])[:, None] * np.minimum(
        np.maximum(levels[:, None] - units, 0), 1
    )
    np.add.at(unit_output_mw, owner, by_column)
    return unit_output_mw, np.bincount(owner, column["intake_mw"][own] * x, len(plant)).astype(float)


def to_dispatch(gas: GasModel, network: Network, amounts: Floats) -> Dispatch:
    """Read the model's current point as a dispatch. `network` must have the hour's demands and ratings."""
    status, x, pipe, prices = gas.status[0], gas.program.x, gas.pipe, prices_of(network)
    mw, node, links = status["mw_per_nm3_h"], gas.node[:-1], gas.edge[: status["links"]]
    conductance = pipe["conductance"] * pipe["is_up"]
    share = conductance / np.maximum(np.bincount(pipe["edge"], conductance)[pipe["edge"]], 1e-300)
    contracted = np.where(gas.supply["contract_column"] >= 0, x[gas.supply["contract_column"]], 0.0)
    supply_nm3_h, wanted_nm3_h = (x[gas.supply["column"]] + contracted) / mw, network.demands.flow_nm3_h
    served_nm3_h = x[status["first_served"] :][: len(wanted_nm3_h)] / mw
    served_nm3_h = np.where(served_nm3_h >= wanted_nm3_h * (1 - 1e-10), wanted_nm3_h, served_nm3_h)
    unit_output_mw, fuel_mw = _plants(gas, network)
    owed_nm3_h = np.minimum(network.supplies.min_flow_nm3_h, layout_of(network).supply_nm3_h(amounts))
    dispatch = Dispatch(
        pressure_bar=np.sqrt(np.maximum(node["potential"], 0) / node["per_squared_bar"]),
        pipe_flow_nm3_h=pipe["sign"] * share * gas.edge["flow_mw"][pipe["edge"]] / mw + 0.0,
        link_flow_nm3_h=links["flow_mw"] / mw,
        link_mode=links["mode"].copy(),
        supply_nm3_h=supply_nm3_h,
        served_nm3_h=served_nm3_h,
        units_on=(unit_output_mw > 0).sum(axis=1),
        unit_output_mw=unit_output_mw,
        fuel_nm3_h=fuel_mw / mw,
        output_mw=snapped(unit_output_mw, network.plants.curve_table[0, :, 0], network.plants.unit_mw),
        unserved_nm3_h=float((wanted_nm3_h - served_nm3_h).sum()),
        profit_per_h=0.0,
    )
    limits_nm3_h = wanted_nm3_h, owed_nm3_h, firm_nm3_h(network, amounts)
    return replace(dispatch, profit_per_h=prices.profit_per_h(dispatch, *limits_nm3_h))


def start_from(gas: GasModel, dispatch: Dispatch, is_on_limits: bool = False) -> None:
    """Make a dispatch the start of the next solve. It may belong to another state of the network.

    Set `is_on_limits` if it is probably feasible for the next problem, with limits that bind. Such a point is
    hard to find again, so the solve first tries to confirm it as it is.
    """
    status, x, pipe, column = gas.status[0], gas.program.x, gas.pipe, gas.column
    mw, node, links = status["mw_per_nm3_h"], gas.node[:-1], gas.edge[: status["links"]]
    node["potential"] = node["per_squared_bar"] * dispatch.pressure_bar**2
    gas.edge["flow_mw"] = mw * np.bincount(
        pipe["edge"], pipe["sign"] * dispatch.pipe_flow_nm3_h, len(gas.edge)
    )
    links["flow_mw"] = mw * dispatch.link_flow_nm3_h
    is_allowed = (dispatch.link_mode & links["allowed"] > 0) | (links["allowed"] == 0)  # 0 before any state
    links["mode"] = np.where(is_allowed, dispatch.link_mode, links["mode"])
    boost = node["potential"][links["end"]] - node["potential"][links["start"]]
    x[: status["first_output"] + len(gas.plant)] = 0.0
    x[status["first_boost"] :][: len(links)] = boost * (links["mode"] & (FORWARD | REVERSE) > 0)
    x[gas.supply["column"]] = mw * dispatch.supply_nm3_h
    x[status["first_served"] :][: len(dispatch.served_nm3_h)] = mw * dispatch.served_nm3_h
    x[gas.plant["output"]] = dispatch.output_mw
    for index in (gas.plant["first_piece"] >= 0).nonzero()[0].tolist():
        first, last = gas.plant["first_piece"][index], gas.plant["last_piece"][index]
        above_mw = dispatch.unit_output_mw[index] - column["from_mw"][first : last + 1, None]
        used = above_mw / np.maximum(column["output_mw"][first : last + 1, None], 1e-9)
        x[first : last + 1], x[first] = np.clip(used, 0, 1).sum(axis=1), dispatch.units_on[index]
    status["needs_tree"] = True
    status["is_congested"] = status["is_on_limits"] = is_on_limits
