"""Writes a `Request` into the compiled search's arrays, runs the search, and reads the `Step` from them."""

from collections.abc import Iterator
from dataclasses import replace
from functools import lru_cache, partial
from operator import attrgetter
from typing import NamedTuple

import numpy as np
import scipy  # its submodules load on first use

from gasnet.data.dispatch import SNAP_MW
from gasnet.data.economics import mwh_per_nm3
from gasnet.data.network import Floats, Ints
from gasnet.data.state import ACTIVE, layout_of
from gasnet.linepack.compiled.arrays import CLOSED, OPEN, REVERSE
from gasnet.linepack.compiled.layout import StepLayout, step_layout
from gasnet.linepack.compiled.search import search_step
from gasnet.linepack.pipework import Flows, Pack, Pipework
from gasnet.linepack.request import STEADY_H, TOLERANCE_BAR, Request, Setting, Step
from gasnet.linepack.stations import allowed_modes

_MOST_CONSUMER_ROWS = 600  # a larger grid is solved sooner by a sparse method
_LARGEST_GAIN = 100.0
_ROUNDS, _MOST_VALVES_TRIED = 3, 6
_LEAST_PROGRESS = 5e-4  # of the throughput, at the worth of linepack


@lru_cache(maxsize=256)
def _volumes(pipework: Pipework, pipes_up: bytes, is_steady: bool) -> tuple[Floats, Ints]:
    """Each cell's volume in m³, and one node from each connected group of pipes that stores no gas."""
    up, pipes = np.frombuffer(pipes_up, bool), pipework.network.pipes
    volume_m3, ends = pipework.by_cell(pipework.point_m3, up), (pipes.from_node[up], pipes.to_node[up])
    graph = scipy.sparse.coo_array((np.ones(up.sum()), ends), shape=(pipework.nodes,) * 2)
    group = scipy.sparse.csgraph.connected_components(graph, directed=False)[1]
    stores = np.bincount(group, volume_m3[: pipework.nodes]) * (not is_steady) > 0
    return volume_m3, np.unique(group, return_index=True)[1][~stores]


class _LocalOptimum(NamedTuple):
    """The step at which one search ended, with its objective and whether it meets the whole request."""

    step: Step
    value: float
    tolerance: float  # within which two values are equal
    delivers_all: bool
    is_filled: bool  # the linepack has reached its target, if it has one


class _CompiledStep:
    """One search for the step that follows `start`. The first linearisation is at `guess`.

    The layout's arrays are shared between searches, so the constructor sets everything that a search reads.
    """

    def __init__(
        self, pipework: Pipework, setting: Setting, start: Pack, request: Request, guess: Pack, allowed: Ints
    ) -> None:
        self.pipework, self.setting, self.start, self.request, self.guess = (
            pipework,
            setting,
            start,
            request,
            guess,
        )
        self.network, self.mw = setting.network, mwh_per_nm3(setting.network)
        self.positions, self.is_steady = layout_of(self.network), setting.duration_h == np.inf
        self.up = setting.amounts[self.positions.pipes] > 0
        volume_m3, references = _volumes(pipework, self.up.tobytes(), self.is_steady)
        self.at: StepLayout = step_layout(
            pipework, self.network.plants.curves, request.consumer, len(references)
        )
        self.arrays, program = self.at.arrays, self.at.arrays.program
        self.x, self.gain, self.lower, self.upper = program.x, program.gain[0], program.lower, program.upper
        self.x[:] = self.gain[:] = self.lower[:] = self.upper[:] = self.arrays.column["last_move"] = 0.0
        program.row["is_active"] = program.was_at_upper[:] = self.arrays.column["is_shut"] = False
        self._set_pipes(volume_m3, references)
        self._set_links(allowed)
        self._set_supplies_and_demands()
        self._set_plants()
        self._set_consumer()
        self.arrays.column["upper"], largest = self.upper, abs(self.gain).max() or 1.0
        self.gain *= _LARGEST_GAIN / largest
        least_mw = _LEAST_PROGRESS * self.arrays.status[0]["throughput_mw"]
        program.tolerance[0] = max(abs(self.gain[self.at.below]) * least_mw, 1e-9)

    def _set_pipes(self, volume_m3: Floats, references: Ints) -> None:
        at, pipework, start, request = self.at, self.pipework, self.start, self.request
        cell, segment, status = self.arrays.cell, self.arrays.segment, self.arrays.status[0]
        node, mw_per_nm3 = (
            cell[: pipework.nodes],
            self.mw / (STEADY_H if self.is_steady else self.setting.duration_h),
        )
        held_nm3 = pipework.by_cell(pipework.point_nm3(start), self.up)
        cell["volume"], cell["held_mw"] = mw_per_nm3 * volume_m3, mw_per_nm3 * held_nm3
        cell["bar"][pipework.point_cell], node["bar"] = self.guess.point_bar, self.guess.node_bar
        # A node that is already too low must fall no further.
        least_bar = np.minimum(
            self.network.nodes.min_pressure_bar, np.inf if self.is_steady else start.node_bar
        )
        node["start_bar"] = np.inf if self.is_steady else start.node_bar
        node["minimum_bar"] = least_bar * (not self.setting.delivery_rule)
        node["reference"], node["reference"][references] = -1, at.reference
        segment["is_up"] = is_up = self.up[pipework.segment_pipe]
        segment["flow_mw"] = self.mw * self.guess.flow_nm3_h * is_up
        status["stores"], status["below_column"] = not self.is_steady, at.below
        status["target_mw"] = mw_per_nm3 * (
            held_nm3.sum() if request.target_nm3 is None else request.target_nm3
        )
        column = self.arrays.column
        column["node"][at.reference], self.upper[at.reference] = references, np.inf
        self.x[at.reference] = status["mw_per_bar"] * self.guess.node_bar[references]
        # An offtake may go on at a pressure that an earlier step left just under its limit.
        there_bar = start.node_bar[column["node"][at.offtake]]
        column["needs_bar"][at.offtake] = np.clip(there_bar, at.offtake_bar - TOLERANCE_BAR, at.offtake_bar)
        self.lower[at.below], self.upper[at.above] = -np.inf, np.inf
        self.gain[at.below], self.gain[at.above] = request.below_gain, request.above_gain

    def _set_links(self, allowed: Ints) -> None:
        link, links, guess, status = self.arrays.link, self.network.links, self.guess, self.arrays.status[0]
        link["allowed"] = allowed
        link["mode"] = np.where(guess.link_mode & allowed, guess.link_mode, allowed & -allowed)
        units = np.maximum(self.setting.amounts[self.positions.links], 1)
        link["most_active_mw"] = self.mw * units * links.unit_max_flow_nm3_h
        link["power_mw"] = self.mw * units * links.unit_max_power_mw / self.network.head_mw_per_nm3_h
        rise_bar = guess.node_bar[links.to_node] - guess.node_bar[links.from_node]
        self.x[self.at.boost] = status["mw_per_bar"] * rise_bar * np.where(link["mode"] == REVERSE, -1, 1)
        if guess.flows:
            self.x[self.at.flow] = self.mw * guess.flows.link_nm3_h * (link["mode"] != CLOSED)

    def _set_supplies_and_demands(self) -> None:
        at, request, network, mw = self.at, self.request, self.network, self.mw
        available_mw = mw * np.minimum(
            self.positions.supply_nm3_h(self.setting.amounts), request.supply_nm3_h
        )
        owed_mw = np.minimum(mw * network.supplies.min_flow_nm3_h, available_mw)
        self.upper[at.supply], self.upper[at.owed] = available_mw - owed_mw, owed_mw[at.contracted]
        self.gain[at.supply] = request.supply_gain
        self.gain[at.owed] = (self.gain[at.supply] + request.owed_gain)[at.contracted]
        if self.guess.flows:
            given_mw = mw * self.guess.flows.supply_nm3_h
            self.x[at.supply], self.x[at.owed] = given_mw - owed_mw, given_mw[at.contracted]
        self.x[at.served] = self.upper[at.served] = mw * np.minimum(
            network.demands.flow_nm3_h, request.served_nm3_h
        )
        self.gain[at.served] = request.served_gain
        self.arrays.program.row["upper"][at.class_rows] = mw * request.class_nm3_h

    def _set_plants(self) -> None:
        at, request, plants, rows = self.at, self.request, self.network.plants, self.arrays.program.row
        units, every = self.positions.plant_units(self.setting.amounts), np.ones(len(plants.ids))
        most_mw = np.minimum(units * plants.unit_mw, request.output_mw)
        limits = np.where(at.is_discrete, np.inf, most_mw[at.plant]), units[at.plant] * at.per_unit
        self.upper[at.own] = np.minimum(*limits) * (most_mw[at.plant] > 0)
        self.gain[at.own] = (every * request.output_gain)[
            at.plant
        ] * at.output_mw + request.fuel_gain * at.fuel_mw
        rows["upper"][at.count_rows], rows["upper"][at.output_rows] = units[at.curved], most_mw[at.curved]
        self.upper[at.firm] = self.mw * plants.service.firm_nm3_h[at.firm_plants]
        self.gain[at.firm] = (every * request.firm_gain)[at.firm_plants]
        if self.guess.flows:  # each plant burns about what it did, spread evenly over its columns
            full_mw = np.bincount(at.plant, self.upper[at.own] * at.fuel_mw, len(units))
            share = np.minimum(self.mw * self.guess.flows.fuel_nm3_h / np.maximum(full_mw, 1e-9), 1.0)
            self.x[at.own] = self.upper[at.own] * share[at.plant]

    def _set_consumer(self) -> None:
        if consumer := self.request.consumer:
            block, columns, rows = consumer.block, self.at.consumer, self.arrays.program.row
            most_mw = np.where(columns < len(self.at.own), self.upper[columns], np.inf)
            self.lower[columns], self.upper[columns] = block.lower, np.minimum(block.upper, most_mw)
            self.gain[columns] += consumer.gain
            rows["lower"][: len(block.row_lower)], rows["upper"][: len(block.row_upper)] = (
                block.row_lower,
                block.row_upper,
            )

    def search(self) -> "_LocalOptimum | None":
        if not search_step(self.arrays):
            return None
        program, at = self.arrays.program, self.at
        wanted = np.append(at.own[~at.is_discrete], at.consumer)
        wanted = wanted[self.gain[wanted] > 0]
        classes_mw = np.minimum(
            program.row["upper"][at.class_rows],
            np.bincount(self.network.demands.service_class, self.arrays.column["upper"][at.served]),
        )
        lack_mw = (
            (self.arrays.column["upper"] - self.x)[wanted].sum() + classes_mw.sum() - self.x[at.served].sum()
        )
        if np.any(self.request.output_gain):
            lack_mw += (program.row["upper"] - program.row["value"])[at.output_rows].sum()
        is_filled = self.request.target_nm3 is None or self.x[at.below] > -SNAP_MW
        return _LocalOptimum(
            self._step(), program.value[0], program.tolerance[0], lack_mw <= SNAP_MW, is_filled
        )

    def _step(self) -> Step:
        at, pipework, x, mw, count = self.at, self.pipework, self.x, self.mw, len(self.network.plants.ids)
        bar, supply_mw = self.arrays.cell["bar"].copy(), x[at.supply]
        supply_mw[at.contracted] += x[at.owed]
        output_mw, fuel_mw = (
            np.bincount(at.plant, x[at.own] * each, count).astype(float)
            for each in (at.output_mw, at.fuel_mw)
        )
        running = np.where(at.is_discrete, 0.0, np.ceil(x[at.own] / at.per_unit - 1e-7))
        running[at.units] = np.round(x[at.units])
        flows = Flows(x[at.flow] / mw, supply_mw / mw, fuel_mw / mw)
        point_bar = np.where(self.up[pipework.point_pipe], bar[pipework.point_cell], self.start.point_bar)
        segment_nm3_h, modes = self.arrays.segment["flow_mw"] / mw, self.arrays.link["mode"].copy()
        return Step(
            Pack(point_bar, bar[: pipework.nodes], segment_nm3_h, modes, flows),
            link_flow_nm3_h=flows.link_nm3_h,
            supply_nm3_h=flows.supply_nm3_h,
            served_nm3_h=x[at.served] / mw,
            fuel_nm3_h=flows.fuel_nm3_h,
            output_mw=output_mw,
            units_on=np.bincount(at.plant, running, count).astype(np.int64),
            columns=x[at.consumer],
            delivery_rule=self.setting.delivery_rule,
            overpressure_bar=0.0,
        )


def _other_modes(found: _LocalOptimum, allowed: Ints, is_steady: bool) -> Iterator[tuple[Pack, Ints]]:
    """Yield first guesses and allowed modes for further searches, which small moves would not reach.

    A running station whose flow has stopped is bypassed, so that the flow can reverse. A link that may close
    is forced closed if it is open, and the reverse. If only linepack is lacking, links are only opened.
    """
    pack, modes, tries_all = found.step.pack, found.step.pack.link_mode, is_steady or not found.delivers_all
    is_stalled = (modes & ACTIVE > 0) & (allowed & OPEN > 0) & (abs(found.step.link_flow_nm3_h) < 1)
    if tries_all and is_stalled.any():
        yield replace(pack, link_mode=np.where(is_stalled, OPEN, modes)), allowed
    is_tried = (
        (allowed & CLOSED > 0)
        & (allowed != CLOSED)
        & (tries_all or (modes == CLOSED) * (not found.is_filled))
    )
    for link in np.flatnonzero(is_tried)[:_MOST_VALVES_TRIED]:
        other = allowed.copy()
        other[link] = allowed[link] & ~CLOSED if modes[link] == CLOSED else CLOSED
        yield pack, other


def compiled_step(pipework: Pipework, setting: Setting, start: Pack, request: Request) -> Step | None:
    """Find a locally optimal step, which the caller must still check. Returns None if none is found.

    This search does not model electric drives, throttling at a pipe's flow limit, or overpressure.
    """
    consumer = request.consumer
    if consumer and (len(consumer.stations) or len(consumer.block.row_lower) > _MOST_CONSUMER_ROWS):
        return None
    problem, allowed = partial(_CompiledStep, pipework, setting, start, request), allowed_modes(setting)
    kept_shut = np.where(start.link_mode & allowed == CLOSED, CLOSED, allowed)
    best = problem(start, allowed).search()
    if not (best and best.delivers_all) and (kept_shut != allowed).any():
        best = max(
            filter(None, [best, problem(start, kept_shut).search()]), key=attrgetter("value"), default=None
        )
    if best is None:
        return None
    for _ in range(_ROUNDS):
        before = best
        for guess, modes in _other_modes(before, allowed, setting.duration_h == np.inf):
            if (found := problem(guess, modes).search()) and found.value > best.value + best.tolerance:
                best = found
        if best is before:
            break
    return best.step
