"""Low-rank updates and the program of few limits, held to the program of the whole network."""

from dataclasses import replace
from unittest.mock import patch

import numpy as np
import pytest
from hypothesis import given, settings

from electric import dispatch
from electric.curve import LoadCurve
from electric.dispatch import Dispatcher
from electric.outages import Outages
from electric.program import NetworkProgram
from electric.topology import Topology
from tests.electric.grids import LINK, least_shed, make_grid, random_states, seeds


def as_large(grid):
    with patch.object(dispatch, "LARGE_GRID", 0):
        return Dispatcher(grid)


def whole_network(grid, available, load, lines_up):
    buses = len(grid.buses.ids)
    program = NetworkProgram(grid, np.arange(buses), np.zeros(buses))
    states = zip(
        grid.by_bus(available), np.broadcast_to(load, (len(available), buses)), lines_up, strict=True
    )
    return np.array([program.solve(*state).shed_mw for state in states])


def meshed_states(seed, buses=40, count=12, outages=3, odd=True):
    """A tree with a few more lines, so that outages often cut it. Reactances span six powers of ten."""
    rng = np.random.default_rng(seed)
    ends = [(rng.integers(max(bus - 8, 0), bus), bus) for bus in range(1, buses)]
    ends += [rng.choice(buses, 2, replace=False) for _ in range(buses // 3)]
    reactance = 10 ** rng.uniform(-2, 0, len(ends))
    special = rng.choice(len(ends), 8 * odd, replace=False)
    reactance[special] = [1e-6, 1e-4, -1e-3, LINK, LINK, 0, 0, 0.5][: len(special)]
    lines = np.c_[ends, reactance, rng.choice([25, 60, 120, 300, np.inf], len(ends))]
    units = [(rng.integers(buses), rng.choice([50, 100, 150]), 0, 0) for _ in range(buses // 4)]
    shifts = np.where((reactance == 0.5), 1.0, 0.0)
    grid = make_grid(rng.choice([100, 100, 130], buses), lines, units, shift_deg=shifts)
    available = grid.generators.capacity_mw * (rng.random((count, len(units))) < 0.9)
    load = rng.choice([0, 10, 30], buses) * rng.uniform(0.3, 1.3, (count, 1))
    return grid, available, load, rng.random((count, len(ends))) >= outages / len(ends)


@given(seeds)
def test_updated_flows_and_islands_equal_those_of_fresh_factors(seed):
    grid, _, load, up = meshed_states(seed, count=5, odd=False)
    states = Outages(Topology(grid), up)
    assert states.has_flows.all()
    for row, island in enumerate(np.broadcast_to(states.island, load.shape)):
        fresh = Topology(grid, up[row])
        assert island.tolist() == fresh.island.tolist()
        injection = load[row] - (np.bincount(island, load[row]) / np.bincount(island))[island]
        flow = states.flow_mw(injection[None], np.array([row]))[0]
        assert flow == pytest.approx(fresh.flow_mw(injection), abs=1e-8)


@given(seeds)
def test_few_limits_shed_as_an_independent_program(seed):
    grid, *states = random_states(seed, 3)
    for row, state in zip(as_large(grid).shed(*states), zip(*states, strict=True), strict=True):
        assert row == pytest.approx(least_shed(grid, *state, grid.buses.ranked_cost_per_mwh), abs=1e-6)


@given(seeds)
@settings(max_examples=15)
def test_every_path_sheds_as_the_whole_network(seed):
    grid, *states = meshed_states(seed)
    expected = whole_network(grid, *states)
    for dispatcher in as_large(grid), Dispatcher(grid):
        assert dispatcher.shed(*states) == pytest.approx(expected, abs=2e-6)


def test_a_large_grid_never_needs_the_whole_network():
    grid, available, load, up = meshed_states(1, buses=dispatch.LARGE_GRID, count=20, odd=False)
    grid = replace(grid, lines=replace(grid.lines, rating_mw=3 * grid.lines.rating_mw))
    dispatcher = Dispatcher(grid)
    with patch.object(dispatch, "NetworkProgram", None):
        shed = dispatcher.shed(available, load, up)
    assert shed == pytest.approx(whole_network(grid, available, load, up), abs=2e-6)
    islanded = sum(Topology(grid, each).island.any() for each in up)
    assert 0 < dispatcher.solves < 20 and islanded > 3 and shed.any(axis=1).sum() > 3


@given(seeds)
@settings(max_examples=10)
def test_the_prices_of_few_limits_trace_a_load_curve(seed):
    grid, available, load, up = meshed_states(seed, buses=15, count=1, odd=seed % 2)
    hourly = np.linspace(0, 2, 25)[:, None] * load + 1
    traced, shed = as_large(grid).shed_over(available[0], LoadCurve.of(hourly), up[0]), 0 * hourly
    shed[traced.hours] = traced.shed_mw
    assert shed == pytest.approx(whole_network(grid, available[[0] * 25], hourly, up[[0] * 25]), abs=2e-6)


def test_a_link_takes_over_from_the_last_line_beside_it():
    grid = make_grid([1, 1], [(0, 1, 0.1, 60), (0, 1, LINK, 15)], [(0, 99, 0, 0)])
    assert as_large(grid).shed([[99]], [0, 50], [False, True]).tolist() == [[0, 35]]


def test_states_with_lines_out_of_their_own_need_no_program():
    grid = make_grid([1] * 3, [(0, 1, 0.1, 99), (0, 2, 0.1, 99), (1, 2, 0.1, 99)], [(0, 99, 0, 0)])
    dispatcher = Dispatcher(grid)
    shed = dispatcher.shed([99], [0, 20, 30], [[0, 1, 1], [1, 0, 1], [1, 0, 0], [0, 0, 1], [0, 0, 0]])
    assert shed.tolist() == [[0, 0, 0], [0, 0, 0], [0, 0, 30], [0, 20, 30], [0, 20, 30]]
    assert dispatcher.solves == 0


def test_a_tiny_reactance_does_not_make_the_whole_network_unbounded():
    grid, *states = meshed_states(101, buses=80, count=8, outages=6)
    assert whole_network(grid, *states) == pytest.approx(as_large(grid).shed(*states), abs=2e-6)
