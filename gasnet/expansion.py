"""One state of the gas network as a Pyomo block of a least-cost expansion model.

It is the Pyomo model of one state, with every candidate present and switched by a binary of the larger model.
Every firm demand must be served, and every contracted flow taken.
"""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pyomo.environ as pyo

from gasnet.data.network import Network
from gasnet.data.state import State, layout_of
from gasnet.formulation.model import DIRECTIONS, Model, build_model
from gasnet.service import firm_demand_nm3_h, owed_nm3_h

_TANGENTS = 0.72 ** np.arange(14)  # shares of a pipe's largest flow


def expansion_block(network: Network, state: State, built: Mapping[str, Any]) -> Model:
    """The block for a `state` that has every candidate built. `built` holds their binaries, by id.

    Until `tighten` is called, a pipe may lose more pressure than its flow needs. The block is then convex
    apart from its binaries and power limits, so a solver's bounds on it are reliable.
    """
    block = build_model(network, state, network.minimum_pressure == "delivery")
    block.objective.deactivate()
    block.switch, block.convex_friction = pyo.ConstraintList(), pyo.ConstraintList()
    _full_service(block, network, state, built)
    _equipment(block, network, built)
    _pipes(block, network, built)
    return block


def tighten(block: Model) -> None:
    """Replace the convex relaxation of each pipe's law by the exact equality."""
    for index in block.relaxed:
        block.pipe_friction[index].activate()


def _full_service(block: Model, network: Network, state: State, built: Mapping[str, Any]) -> None:
    unit = block.scale.flow_nm3_h
    for demand, flow_nm3_h in zip(network.demands.ids, firm_demand_nm3_h(network).tolist(), strict=True):
        block.served[demand].setlb(flow_nm3_h / unit)
    for supply, flow_nm3_h in zip(network.supplies.ids, owed_nm3_h(network, state).tolist(), strict=True):
        block.switch.add(block.supply[supply] >= flow_nm3_h / unit * built.get(supply, 1))
        block.switch.add(block.supply[supply] <= block.supply[supply].ub * built.get(supply, 1))


def _equipment(block: Model, network: Network, built: Mapping[str, Any]) -> None:
    """Tie candidate links and plants to their binaries. An unbuilt link takes no mode at all."""
    for link in filter(built.__contains__, network.links.ids):
        block.link_one_mode[link].set_value(sum(block.link_mode[link, :]) == built[link])
    for plant in filter(built.__contains__, network.plants.ids):
        for units in block.units[plant, :]:
            block.switch.add(units <= units.ub * built[plant])


def _pipes(block: Model, network: Network, built: Mapping[str, Any]) -> None:
    pipes, nodes = network.pipes, network.nodes
    place = {pipe: layout_of(network).position[pipe] for pipe in block.resistance}
    ends = {pipe: (int(pipes.from_node[p]), int(pipes.to_node[p])) for pipe, p in place.items()}
    level = [pipe for pipe, p in place.items() if pipes.lift[p] == 1]
    existing = {frozenset(ends[pipe]): pipe for pipe in level if pipe not in built}
    block.relaxed, block.loop_loss = [], pyo.Var(pyo.Any, dense=False, bounds=(0, None))
    for pipe, p in place.items():
        if pipe in built:
            for direction in DIRECTIONS:
                flow = block.pipe_flow[pipe, direction]
                block.switch.add(flow <= flow.ub * built[pipe])
            block.pipe_weymouth[pipe].deactivate()
            if pipe in level and (old := existing.get(frozenset(ends[pipe]))):
                _loop(block, pipe, old, ends[pipe] == ends[old], built[pipe])
                continue
            start, end = (block.squared_pressure[nodes.ids[node]] for node in ends[pipe])
            lift = float(pipes.lift[p])
            gap = start - lift * end - block.pipe_loss[pipe, "ahead"] + block.pipe_loss[pipe, "back"]
            block.switch.add(gap <= max(start.ub - lift * end.lb, 0) * (1 - built[pipe]))
            block.switch.add(gap >= min(start.lb - lift * end.ub, 0) * (1 - built[pipe]))
        for direction in DIRECTIONS:
            flow, loss = block.pipe_flow[pipe, direction], block.pipe_loss[pipe, direction]
            block.pipe_friction[pipe, direction].deactivate()
            block.relaxed.append((pipe, direction))
            block.convex_friction.add(loss >= block.resistance[pipe] * flow**2)
            block.convex_friction.add(loss <= block.resistance[pipe] * flow.ub * flow)


def _loop(block: Model, new: str, old: str, same_way: bool, built: Any) -> None:
    """Constrain a candidate parallel to an old pipe: it carries a fixed multiple of that flow, or nothing.

    The old pipe's pressure loss is split between those two cases, with tangents for each. That approximates
    the convex hull of the disjunction.
    """
    ratio = (block.resistance[old] / block.resistance[new]) ** 0.5
    looped, alone, most = 0, 0, 0.0
    for own, other in zip(DIRECTIONS, list(DIRECTIONS)[:: 1 if same_way else -1], strict=True):
        block.pipe_friction[new, own].deactivate()
        flow, share = block.pipe_flow[old, other], block.pipe_flow[new, own] / ratio
        block.switch.add(share <= flow)
        block.switch.add(flow - share <= flow.ub * (1 - built))
        looped, alone, most = looped + share, alone + flow - share, max(most, flow.ub)
    block.switch.add(
        block.pipe_ahead[new] == (block.pipe_ahead[old] if same_way else 1 - block.pipe_ahead[old])
    )
    for case, (flow, chosen) in enumerate([(alone, 1 - built), (looped, built)]):
        for at in (most * _TANGENTS).tolist():
            block.switch.add(
                block.loop_loss[new, case] >= block.resistance[old] * at * (2 * flow - at * chosen)
            )
    block.switch.add(block.loop_loss[new, 0] + block.loop_loss[new, 1] <= sum(block.pipe_loss[old, :]))
