"""Attaches a block of linear constraints and variables, with its own objective, to a gas problem.

The block is in MW throughout. Its last columns are *ports*, which equal quantities of the gas network such as
plant outputs. This package therefore needs no knowledge of what the block models, usually an electric grid.
"""

from copy import copy
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache

import numpy as np

from gasnet.data.dispatch import Dispatch
from gasnet.data.economics import mwh_per_nm3, prices_of
from gasnet.data.network import Floats, Ints, Network
from gasnet.data.state import ACTIVE
from gasnet.formulation.problem import GasProblem
from solvers.blocks import Block
from solvers.highs import Entries

TOLERANCE_MW = 0.002  # how near its bound an objective must be to count as proven
HELD_SLACK_MW = 1e-6  # how much an earlier objective may worsen while a later one is optimised
_TOLERANCE_OF_FLOW = 1e-6  # in the solver's unit of flow: the checker's resolution


@dataclass(frozen=True, eq=False)
class CoupledPoint:
    """A gas dispatch together with values for the attached block's variables."""

    dispatch: Dispatch
    columns: Floats  # the block's, with its ports


class Ports:
    """The block's column numbers for plant outputs, supplies, served demands and the profit.

    They follow the block's `first` own columns.
    """

    def __init__(self, network: Network, first: int) -> None:
        sizes = [len(table.ids) for table in (network.plants, network.supplies, network.demands)]
        ends = np.cumsum([first, *sizes]).tolist()
        self.outputs, self.supplies, self.served = map(np.arange, ends[:-1], ends[1:])
        self.first, self.profit, self.size = first, ends[-1], ends[-1] + 1
        self.mw_per_nm3_h = mwh_per_nm3(network)
        # Money is counted in MW too, at the network's mean price.
        energy_mw = network.plants.unit_mw @ network.plants.count
        energy_mw += self.mw_per_nm3_h * network.demands.flow_nm3_h.sum()
        self.mw_per_money = float(energy_mw or 1.0) / prices_of(network).sales_per_h

    def point(self, dispatch: Dispatch, own: Floats | float = 0.0) -> CoupledPoint:
        """Combine a dispatch with the values of the block's `own` columns."""
        gas_mw = self.mw_per_nm3_h * np.append(dispatch.supply_nm3_h, dispatch.served_nm3_h)
        ported = dispatch.unit_output_mw.sum(axis=1), gas_mw, [self.mw_per_money * dispatch.profit_per_h]
        return CoupledPoint(dispatch, np.concatenate([np.full(self.first, own), *ported]))


@lru_cache(maxsize=512)
def bare_ports(network: Network) -> Ports:
    """The ports of a block that has no columns of its own, from a cache."""
    return Ports(network, 0)


@dataclass(frozen=True, eq=False)
class Attachment:
    """A linear block, its ports and its objective, ready to attach to a gas problem."""

    block: Block
    ports: Ports
    gain: Floats  # the objective coefficient of each column, to be maximised
    # A station of `stations` compresses only while its column of `drives` is at its upper bound.
    stations: Ints
    drives: Ints

    def holding(self, rows: Floats, floors: Floats) -> "Attachment":
        """A copy with the further constraints rows·x ≥ floors, over the block's first columns."""
        return replace(self, block=self.block.with_rows(rows, floors))

    def holds(self, point: CoupledPoint, slack_mw: float) -> bool:
        """Whether a point meets the block's constraints, and powers every station that compresses."""
        running = self.drives[point.dispatch.link_mode[self.stations] & ACTIVE > 0]
        powered = (point.columns[running] >= self.block.upper[running] - slack_mw).all()
        return bool(powered) and self.block.excess(point.columns) <= slack_mw


class AttachedProblem(GasProblem):
    """A gas problem extended by a block's columns and rows, which are scaled to its unit of flow."""

    def __init__(self, plain: GasProblem, attachment: Attachment) -> None:
        vars(self).update(vars(plain))
        block, ports, flow_nm3_h = attachment.block, attachment.ports, self.scale.flow_nm3_h
        self.attachment, self.unit = attachment, flow_nm3_h * ports.mw_per_nm3_h
        self.block = column = plain.size + np.arange(ports.size)
        self.size, self.offset = plain.size + ports.size, 0.0
        self.cost = np.append(np.zeros(plain.size), attachment.gain)
        self.lower = np.append(plain.lower, block.lower / self.unit)
        self.upper = np.append(plain.upper, block.upper / self.unit)

        # One row sets each port equal to the gas quantity that it represents.
        row = len(plain.row_upper) - ports.first + np.arange(ports.size)
        priced, per_money = np.flatnonzero(plain.cost), ports.mw_per_money / self.unit
        self.matrix = Entries.join(
            plain.matrix.parts(),
            (row[ports.first :], column[ports.first :], 1.0),
            (row[ports.outputs[self.level_plant]], self.level, -self.level_mw / self.unit),
            (row[ports.supplies[self.supply_of]], self.supply, -1.0),
            (row[ports.served], self.served, -1.0),
            (row[ports.profit], priced, -plain.cost[priced] * plain.unit * per_money),
            (row[-1] + 1 + block.matrix.rows, column[block.matrix.columns], block.matrix.values),
        )
        ties = np.append(np.zeros(ports.profit - ports.first), plain.offset * per_money)
        self.row_lower = np.concatenate([plain.row_lower, ties, block.row_lower / self.unit])
        self.row_upper = np.concatenate([plain.row_upper, ties, block.row_upper / self.unit])

        self.links = copy(plain.links)
        kept = np.isin(attachment.stations, self.reduction.links)
        self.links.driven = np.searchsorted(self.reduction.links, attachment.stations[kept])
        self.links.drive_columns = column[attachment.drives[kept]]
        self.links.drive_needs = self.upper[self.links.drive_columns]

    @cached_property
    def slack_mw(self) -> float:
        """The rounding error to allow in the block's constraints."""
        return _TOLERANCE_OF_FLOW * self.unit + 1e-6

    def tolerance(self, value: float) -> float:
        """The proof tolerance of the block's objective, in the units of `cost`."""
        return (TOLERANCE_MW + self.slack_mw) * float(abs(self.cost).max()) / self.unit
