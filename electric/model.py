"""Corrective dispatch as a Pyomo block: the readable statement that the array form is tested against.

Components are indexed by id, and powers are in MW. The block has no objective, so that it can join a larger
model. `ranked_shed_cost_per_h` is what `Dispatcher.shed` minimises, tie rule included, and `cost_per_h` adds
`redispatch_cost_per_h` to it, as `Dispatcher.dispatch` does with `economic`.
"""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pyomo.environ as pyo
from numpy.typing import ArrayLike

from electric.grid import Bools, Floats, Grid, checked_lines_up, checked_mw
from electric.topology import components

Block = Any  # a pyo.Block, whose components are attributes made at run time


def dispatch_block(
    grid: Grid,
    available_mw: Sequence[Any] | Floats,
    load_mw: ArrayLike,
    lines_up: ArrayLike | None = None,
    extra_load_mw: Mapping[str, Any] | None = None,
) -> Block:
    """A block to assign to an attribute of a model.

    `available_mw` has a number or a Pyomo expression for each generator. `extra_load_mw` maps bus ids to
    numbers or expressions, such as the draw of an electric compressor. The block cannot shed these: the
    rest of the model must be able to turn them down.
    """
    load, up = checked_mw(load_mw, len(grid.buses.ids), "load_mw"), checked_lines_up(grid, lines_up)
    if len(available_mw) != len(grid.generators.ids):
        raise ValueError(f"available_mw must have {len(grid.generators.ids)} entries, one for each generator")
    if unknown := sorted(set(extra_load_mw or ()) - set(grid.buses.ids)):
        raise ValueError(f"extra_load_mw names buses that the grid lacks: {', '.join(unknown)}")
    block = pyo.Block(concrete=True)
    _generator_limits(block, grid, available_mw, grid.generators.schedule_mw(load.sum()))
    _shed_limits(block, grid, load)
    _line_limits(block, grid, up)
    _line_law(block, grid, up)
    _bus_balance(block, grid, extra_load_mw or {})
    _costs(block, grid)
    return block


def _generator_limits(block: Block, grid: Grid, available_mw: Any, schedule_mw: Floats) -> None:
    ids = grid.generators.ids
    block.output_mw = pyo.Var(ids, bounds=(0, None))
    block.up_mw = pyo.Var(ids, bounds=(0, None))
    block.down_mw = pyo.Var(ids, bounds=(0, None))
    block.generator_schedule = pyo.Constraint(ids)
    block.generator_limit = pyo.Constraint(ids)
    for name, limit_mw, planned_mw in zip(ids, available_mw, schedule_mw.tolist(), strict=True):
        output_mw = block.output_mw[name]
        block.down_mw[name].setub(planned_mw)
        block.generator_schedule[name] = output_mw == planned_mw + block.up_mw[name] - block.down_mw[name]
        block.generator_limit[name] = output_mw <= limit_mw


def _shed_limits(block: Block, grid: Grid, load_mw: Floats) -> None:
    load = dict(zip(grid.buses.ids, load_mw.tolist(), strict=True))
    block.shed_mw = pyo.Var(grid.buses.ids, bounds=lambda _, bus: (0, load[bus]))
    block.served_mw = pyo.Expression(grid.buses.ids, rule=lambda _, bus: load[bus] - block.shed_mw[bus])


def _line_limits(block: Block, grid: Grid, up: Bools) -> None:
    lines = grid.lines
    block.flow_mw = pyo.Var(lines.ids)
    for k, name in enumerate(lines.ids):
        block.flow_mw[name].bounds = (
            (float(lines.min_flow_mw[k]), float(lines.rating_mw[k])) if up[k] else (0, 0)
        )


def _line_law(block: Block, grid: Grid, up: Bools) -> None:
    """Kirchhoff's voltage law, on the lines in service that have a reactance."""
    lines, buses = grid.lines, grid.buses.ids
    bound = np.flatnonzero(up & ~lines.is_link)
    block.angle_rad = pyo.Var(buses)
    area = components(len(buses), lines.from_bus[bound], lines.to_bus[bound])
    for reference in np.unique(area, return_index=True)[1]:
        block.angle_rad[buses[reference]].bounds = (0, 0)
    block.line_law = pyo.Constraint(lines.ids)
    for k in bound:
        across_rad = block.angle_rad[buses[lines.from_bus[k]]] - block.angle_rad[buses[lines.to_bus[k]]]
        driven = grid.base_mva * (across_rad - float(lines.shift_rad[k]))
        block.line_law[lines.ids[k]] = float(lines.series_pu[k]) * block.flow_mw[lines.ids[k]] == driven


def _bus_balance(block: Block, grid: Grid, extra_load_mw: Mapping[str, Any]) -> None:
    lines, buses = grid.lines, grid.buses.ids
    inflow: dict[str, list[Any]] = {bus: [] for bus in buses}
    for name, bus in zip(grid.generators.ids, grid.generators.bus, strict=True):
        inflow[buses[bus]].append(block.output_mw[name])
    for name, start, end in zip(lines.ids, lines.from_bus, lines.to_bus, strict=True):
        inflow[buses[start]].append(-block.flow_mw[name])
        inflow[buses[end]].append(block.flow_mw[name])
    block.bus_balance = pyo.Constraint(
        buses, rule=lambda _, bus: sum(inflow[bus]) == block.served_mw[bus] + extra_load_mw.get(bus, 0)
    )


def _costs(block: Block, grid: Grid) -> None:
    def total(prices: Floats, amounts: Any) -> Any:
        return sum(price * amount for price, amount in zip(prices.tolist(), amounts.values(), strict=True))

    buses, generators = grid.buses, grid.generators
    block.shed_cost_per_h = pyo.Expression(expr=total(buses.shed_cost_per_mwh, block.shed_mw))
    block.ranked_shed_cost_per_h = pyo.Expression(expr=total(buses.ranked_cost_per_mwh, block.shed_mw))
    block.redispatch_cost_per_h = pyo.Expression(
        expr=total(generators.up_cost_per_mwh, block.up_mw)
        + total(generators.down_cost_per_mwh, block.down_mw)
    )
    block.cost_per_h = pyo.Expression(expr=block.ranked_shed_cost_per_h + block.redispatch_cost_per_h)
