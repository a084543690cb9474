"""The columns and rows of a compiled step, and all of its arrays that no request changes."""

from dataclasses import dataclass, field
from functools import lru_cache

import numpy as np

from gasnet.data.economics import mwh_per_nm3
from gasnet.data.network import Curve, Ints, Network
from gasnet.linepack.compiled.arrays import CELL, COLUMN, LINK, SEGMENT, STATUS, StepArrays
from gasnet.linepack.equations import Numbering, Pieces
from gasnet.linepack.pipework import Pipework
from gasnet.linepack.request import Consumer
from solvers.dense_program import DenseProgram, dense_program
from solvers.highs import Entries
from solvers.kernels import Records

_CIRCULATION = 100.0  # times all supplies: a bound on the links' flows where nothing else limits them


@dataclass(frozen=True)
class _ConsumerShape:
    """The part of a `Consumer` that is the same in every hour, as a key for the cache of layouts."""

    matrix: Entries
    rows: int
    columns: int
    plants: Ints = field(compare=False)


class StepLayout:
    """The columns and the constant rows, for one set of efficiency curves and one consumer.

    A plant with one constant efficiency is one column, its output, which is also what the consumer takes.
    Any other has two for each piece of its curve: the units on that piece, and how far along it they are.
    """

    def __init__(
        self, pipework: Pipework, curves: tuple[Curve, ...], consumer: _ConsumerShape | None, references: int
    ) -> None:
        network, pieces = pipework.network, Pieces(curves)
        self._number_columns(network, pieces, consumer, references)
        self.arrays = StepArrays(
            *self._program(pipework, pieces, consumer),
            _cells(pipework),
            _segments(pipework),
            _links(network),
            self._columns(network),
            np.zeros((pipework.nodes + 1, pipework.nodes)),
        )
        least_bar, plants = network.nodes.min_pressure_bar, network.plants
        inlet_bar = np.maximum(least_bar[plants.node], plants.service.min_pressure_bar)
        # The columns of the plants and demands, and the minimum pressure of each.
        self.offtake = np.append(self.own, self.served)
        self.offtake_bar = np.append(inlet_bar[self.plant], least_bar[network.demands.node])

    def _number_columns(
        self, network: Network, pieces: Pieces, consumer: _ConsumerShape | None, references: int
    ) -> None:
        links, supplies, demands, plants = network.links, network.supplies, network.demands, network.plants
        discrete, column = np.flatnonzero(pieces.discrete), Numbering()
        self.curved, self.firm_plants = (
            np.unique(pieces.plant[discrete]),
            np.flatnonzero(plants.service.firm_nm3_h),
        )
        self.contracted = np.flatnonzero(supplies.min_flow_nm3_h)
        self.units, self.along = column(len(discrete)), column(len(pieces.plant))
        self.flow, self.boost = column(2, len(links.ids))
        self.supply, self.owed = column(len(supplies.ids)), column(len(self.contracted))
        self.served, self.firm = column(len(demands.ids)), column(len(self.firm_plants))
        (self.below, self.above), self.reference = column(2), column(references)
        # The plants' columns: each one's plant, its value for a whole unit, and its output and fuel.
        self.plant = np.append(pieces.plant[discrete], pieces.plant)
        width_mw = pieces.last_mw - pieces.first_mw
        self.is_discrete = np.append(pieces.discrete[discrete], pieces.discrete)
        self.per_unit = np.where(self.is_discrete, 1.0, np.maximum(np.append(discrete, width_mw[0]), 1e-9))
        self.output_mw, self.fuel_mw = np.hstack([pieces.first_mw[:, discrete], width_mw]) / self.per_unit
        self.own = np.arange(len(self.plant))
        self.consumer = np.zeros(0, dtype=np.int64)
        if consumer:
            self.consumer = np.full(consumer.columns, -1)
            self.consumer[consumer.plants[pieces.plant[~pieces.discrete]]] = self.along[~pieces.discrete]
            self.consumer[self.consumer < 0] = column(int((self.consumer < 0).sum()))
        self._size = column.count

    def _program(
        self, pipework: Pipework, pieces: Pieces, consumer: _ConsumerShape | None
    ) -> tuple[DenseProgram, Records]:
        """Build the LP with its constant rows, of which the consumer's come first, and the status record."""
        network, discrete, row = pipework.network, np.flatnonzero(pieces.discrete), Numbering()
        row(consumer.rows if consumer else 0)
        self.class_rows, piece_rows = (
            row(int(network.demands.service_class.max(initial=-1)) + 1),
            row(len(discrete)),
        )
        self.count_rows, self.output_rows = row(2, len(self.curved))
        fed_rows, firm_rows = row(len(self.curved) * bool(consumer)), row(len(self.firm_plants))
        firsts = {}
        sizes = {
            "first_node": pipework.nodes,
            "first_link": 3 * len(self.flow),
            "first_reference": len(self.reference),
            "total": 1,
        }
        for name, size in sizes.items():
            firsts[f"{name}_row"] = row.count
            row(size)

        throughput_mw = mwh_per_nm3(network) * max(network.supplies.max_flow_nm3_h.sum(), 1.0)
        program = dense_program(row.count, self._size, 1e-10 * throughput_mw)
        matrix = program.matrix
        matrix[self.class_rows[network.demands.service_class], self.served] = 1.0
        matrix[piece_rows, self.units], matrix[piece_rows, self.along[discrete]] = 1.0, -1.0
        matrix[self.count_rows[:, None], self.units] = self.curved[:, None] == pieces.plant[discrete]
        matrix[self.output_rows[:, None], self.own] = (self.curved[:, None] == self.plant) * self.output_mw
        matrix[firm_rows[:, None], self.own] = (self.firm_plants[:, None] == self.plant) * self.fuel_mw
        matrix[firm_rows, self.firm] = -1.0
        matrix[firsts["total_row"], [self.below, self.above]] = -1.0
        if consumer:
            matrix[fed_rows] = matrix[self.output_rows]
            matrix[fed_rows, self.consumer[consumer.plants[self.curved]]] = -1.0
            np.add.at(
                matrix, (consumer.matrix.rows, self.consumer[consumer.matrix.columns]), consumer.matrix.values
            )
        program.row["lower"][np.concatenate([piece_rows, fed_rows, firm_rows])] = 0.0
        program.partner[self.units] = self.units

        status = np.zeros(1, STATUS)
        law, mw_per_bar = pipework.law, throughput_mw / network.nodes.max_pressure_bar.max()
        settings = firsts | {
            "throughput_mw": throughput_mw,
            "mw_per_bar": mw_per_bar,
            "linear": law.linear,
            "square": law.square,
            "head_exponent": network.head_exponent,
            "nodes": pipework.nodes,
            "first_flow": len(self.own),
            "first_boost": len(self.own) + len(self.flow),
        }
        for name, value in settings.items():
            status[name] = value
        return program, status

    def _columns(self, network: Network) -> Records:
        column, links, supplies = np.zeros(self._size, COLUMN), network.links, network.supplies
        column["node"] = -1
        for columns, node, into in (
            (self.own, network.plants.node[self.plant], -self.fuel_mw),
            (self.flow, links.from_node, -1.0),
            (self.boost, links.to_node, 1.0),
            (self.supply, supplies.node, 1.0),
            (self.owed, supplies.node[self.contracted], 1.0),
            (self.served, network.demands.node, -1.0),
            (self.reference, 0, 1.0),
        ):
            column["node"][columns], column["into"][columns] = node, into
            column["scale"][columns] = np.abs(into)
        column["other"][self.flow] = links.to_node
        return column


_layout_of = lru_cache(maxsize=32)(StepLayout)


def step_layout(
    pipework: Pipework, curves: tuple[Curve, ...], consumer: Consumer | None, references: int
) -> StepLayout:
    """Return the cached layout for these curves and this consumer.

    `references` counts the connected groups of pipes that store no gas. Each needs a column for its pressure.
    """
    shape = consumer and _ConsumerShape(
        consumer.block.matrix, len(consumer.block.row_lower), len(consumer.gain), consumer.plants
    )
    return _layout_of(pipework, curves, shape, references)


def _cells(pipework: Pipework) -> Records:
    cell = np.zeros(pipework.cells, CELL)
    cell["maximum_bar"][: pipework.nodes] = pipework.network.nodes.max_pressure_bar
    return cell


def _segments(pipework: Pipework) -> Records:
    network, segment = pipework.network, np.zeros(len(pipework.start), SEGMENT)
    segment["start"], segment["end"], segment["lift"] = pipework.start, pipework.end, pipework.lift
    segment["resistance"] = 1 / (pipework.weymouth_k * mwh_per_nm3(network) ** 2)
    segment["first_node"] = network.pipes.from_node[pipework.segment_pipe]
    return segment


def _links(network: Network) -> Records:
    links, mw = network.links, mwh_per_nm3(network)
    link, most_nm3_h = np.zeros(len(links.ids), LINK), _CIRCULATION * network.supplies.max_flow_nm3_h.sum()
    link["start"], link["end"], link["is_capacity_only"] = (
        links.from_node,
        links.to_node,
        links.is_capacity_only,
    )
    link["least_mw"], link["most_mw"] = mw * np.clip(
        [links.min_flow_nm3_h, links.max_flow_nm3_h], -most_nm3_h, most_nm3_h
    )
    link["least_ratio"], link["most_ratio"], link["fuel_fraction"] = (
        links.min_ratio,
        links.max_ratio,
        links.fuel_fraction,
    )
    link["least_inlet_bar"], link["most_outlet_bar"] = (
        links.min_inlet_pressure_bar,
        links.max_outlet_pressure_bar,
    )
    return link
