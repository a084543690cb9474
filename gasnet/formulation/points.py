"""Converts between a dispatch of the whole network and a point of the reduced, scaled problem."""

import numpy as np

from gasnet.data.dispatch import Dispatch, snapped
from gasnet.data.network import Floats, Ints
from gasnet.formulation.links import CLOSED, MODES, OPEN
from gasnet.formulation.problem import Box, GasProblem
from gasnet.formulation.routes import without_loops

_NOISE = 1e-8  # in solver units


def to_dispatch(problem: GasProblem, modes: Ints, x: Floats) -> Dispatch:
    """The dispatch of the whole network, in physical units, for a point and its links' modes."""
    network, reduction, unit = problem.network, problem.reduction, problem.scale.flow_nm3_h
    plants, demands = network.plants, network.demands
    x = np.minimum(np.maximum(x[: problem.size], problem.lower), problem.upper)
    for limit in (0.0, problem.upper):
        x = np.where(np.abs(x - limit) < _NOISE, limit, x)

    exceeds_supply = np.abs(x[problem.links.columns]).max(initial=0.0) > x[problem.supply].sum()
    if exceeds_supply or problem.links.is_capacity_only.any():
        _stop_circulation(problem, x)

    pipe_flow = np.append(x[problem.flow], 0.0)[reduction.pipe] * reduction.pipe_share * unit
    link_flow = np.zeros(len(network.links.ids))
    link_flow[reduction.links] = problem.links.net_flow(x) * unit
    link_mode = np.where(reduction.tied, OPEN, CLOSED)
    link_mode[reduction.links] = modes
    supply = np.bincount(problem.supply_of, x[problem.supply] * unit).astype(float)
    # Count contracted gas as taken first. Only the profit objective ensures that by itself.
    owed = problem.supply[len(supply) :]
    free = problem.supply[problem.supply_of[len(supply) :]]
    moved = np.minimum(x[free], problem.upper[owed] - x[owed])
    x[free], x[owed] = x[free] - moved, x[owed] + moved
    full = x[problem.served] == demands.flow_nm3_h / unit
    served = np.where(full, demands.flow_nm3_h, x[problem.served] * unit)

    x[problem.units_on] = np.rint(x[problem.units_on])
    idle = problem.idle_freely
    x[idle] = np.minimum(x[idle], np.ceil(x[idle + 1] - _NOISE))
    problem.count_firm(x)
    unit_output = np.zeros((len(plants.ids), plants.most_units))
    filled = (x[problem.level, None] - np.arange(plants.most_units)).clip(0.0, 1.0)
    np.add.at(unit_output, problem.level_plant, filled * problem.level_mw[:, None])
    dispatch = Dispatch(
        pressure_bar=np.sqrt(reduction.at_nodes(x) * problem.scale.squared_bar),
        pipe_flow_nm3_h=pipe_flow + 0.0,
        link_flow_nm3_h=link_flow,
        link_mode=link_mode,
        supply_nm3_h=supply,
        served_nm3_h=served,
        units_on=x[problem.units_on].astype(np.int64),
        unit_output_mw=unit_output,
        fuel_nm3_h=problem.fuel_nm3_h(x),
        output_mw=snapped(unit_output, problem.min_mw, plants.unit_mw),
        unserved_nm3_h=float((demands.flow_nm3_h - served).sum()),
        profit_per_h=problem.profit_per_h(x),
    )
    if reduction.tied_order:
        _fill_tied_flows(problem, dispatch, x)
    return dispatch


def _stop_circulation(problem: GasProblem, x: Floats) -> None:
    """Remove flow that circulates through a loop of links at no cost, as an LP's vertex may contain."""
    links = problem.links
    net = links.net_flow(x)
    free = (links.fuel == 0) | (x[links.columns[0]] != 0)
    tails, heads = np.where(net > 0, links.inlet, links.outlet).tolist()
    without_loops(tails, heads, left := (np.abs(net) * free).tolist())
    x[links.columns] *= np.divide(left, np.abs(net), out=np.ones(len(net)), where=free & (net != 0))


def _fill_tied_flows(problem: GasProblem, dispatch: Dispatch, x: Floats) -> None:
    """Recover the flows of the links that the reduction merged away, from the node balances."""
    network, links, kept = problem.network, problem.network.links, problem.reduction.links
    bypass, forward, reverse = x[problem.links.columns] * problem.scale.flow_nm3_h
    surplus = np.zeros(len(network.nodes.ids))
    for node, inflow in (
        (network.supplies.node, dispatch.supply_nm3_h),
        (network.demands.node, -dispatch.served_nm3_h),
        (network.plants.node, -dispatch.fuel_nm3_h),
        (network.pipes.from_node, -dispatch.pipe_flow_nm3_h),
        (network.pipes.to_node, dispatch.pipe_flow_nm3_h),
        (links.from_node[kept], reverse * (1 - problem.links.fuel) - forward - bypass),
        (links.to_node[kept], forward * (1 - problem.links.fuel) - reverse + bypass),
    ):
        np.add.at(surplus, node, inflow)
    left, starts, ends = surplus.tolist(), links.from_node.tolist(), links.to_node.tolist()
    for link, leaf in problem.reduction.tied_order:
        dispatch.link_flow_nm3_h[link] = left[leaf] if leaf == starts[link] else -left[leaf]
        left[starts[link] + ends[link] - leaf] += left[leaf]


def to_point(
    problem: GasProblem,
    pressure_bar: Floats,
    pipe_flow_nm3_h: Floats,
    link_flow_nm3_h: Floats,
    link_mode: Ints,
    levels: Floats,
) -> tuple[Ints, Floats]:
    """Modes and a starting point from physical values, which may be another state's and infeasible."""
    reduction, links, unit = problem.reduction, problem.links, problem.scale.flow_nm3_h
    x = np.zeros(problem.size)
    own = reduction.along == 0
    x[reduction.node[own]] = pressure_bar[own] ** 2 / problem.scale.squared_bar
    # The sum of parallel pipes' flows, and the mean of those in series. Bin 0 is for pipes that are gone.
    run, share = reduction.pipe + 1, reduction.pipe_share
    flows, shares = np.bincount(run, pipe_flow_nm3_h * np.sign(share)), np.bincount(run, np.abs(share))
    x[problem.flow] = flows[1:] / (shares[1:] * unit)
    modes, flow = link_mode[reduction.links], link_flow_nm3_h[reduction.links] / unit
    x[links.columns] = (modes == MODES[:3, None]) * np.array([flow, flow, -flow])
    x[problem.level] = levels
    problem.count_firm(x)
    x[links.drive_columns] = links.drive_needs
    if not (modes & links.modes).all():
        modes = np.where(modes & links.modes != 0, modes, links.nearest_modes(links.modes, x))
    return modes, x


def start_from(problem: GasProblem, dispatch: Dispatch) -> tuple[Ints, Floats]:
    """Modes and a point for a warm start from a dispatch, which may be another state's."""
    above_mw = dispatch.unit_output_mw[problem.level_plant] - problem.chains.before_mw[:, None]
    levels = (above_mw / np.maximum(problem.level_mw[:, None], _NOISE)).clip(0.0, 1.0).sum(axis=1)
    flows = dispatch.pipe_flow_nm3_h, dispatch.link_flow_nm3_h
    modes, x = to_point(problem, dispatch.pressure_bar, *flows, dispatch.link_mode, levels)
    x[problem.units_on], x[problem.fleet_on] = dispatch.units_on, problem.chains.fleets @ dispatch.units_on
    x[problem.served] = dispatch.served_nm3_h / problem.scale.flow_nm3_h
    x[problem.supply[: len(dispatch.supply_nm3_h)]] = dispatch.supply_nm3_h / problem.scale.flow_nm3_h
    return modes, x


def flow_ranges_nm3_h(problem: GasProblem, box: Box) -> tuple[Floats, Floats]:
    """The least and most flow that a box allows in each pipe of the whole network."""
    reduction = problem.reduction
    ends = [np.append(bound[problem.flow], 0.0)[reduction.pipe] for bound in (box.lower, box.upper)]
    flows = np.array(ends) * reduction.pipe_share * problem.scale.flow_nm3_h
    return flows.min(axis=0), flows.max(axis=0)
