import itertools
import math

import networkx as nx
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import integrate, linalg, stats

from coupling.records import exact, markov, simulation
from coupling.records.diagram import Diagram, DiagramBlock
from coupling.system.laws import Empirical, Exponential, Gamma, Lognormal, Weibull


def two_way(edges):
    return [arc for block, a, b in edges for arc in ((block, a, b), (block, b, a))]


def cut_probability(diagram):
    down = np.array([[block.unavailability(block.unit_unavailability)] for block in diagram.blocks])
    return exact.decide(diagram).unavailability(down)[0]


def bridge(**data):
    ends = ["sa", "sb", "ab", "at", "bt"]
    return Diagram.between(two_way((DiagramBlock(name, **data), *name) for name in ends), "s", "t")


def bridge_polynomial(p):
    return 2 * p**2 + 2 * p**3 - 5 * p**4 + 2 * p**5


@pytest.mark.parametrize("q", [0.1, 2.0**-30])
def test_the_bridge_has_its_polynomial_even_when_it_seldom_fails(q):
    # The bridge is its own dual, so the same polynomial gives its unavailability.
    assert cut_probability(bridge(availability=1 - q)) == pytest.approx(
        bridge_polynomial(q), rel=1e-12, abs=0
    )


@settings(max_examples=150)
@given(
    st.lists(
        st.tuples(st.integers(0, 6), st.integers(0, 5), st.integers(0, 5), st.booleans()),
        min_size=6,
        max_size=14,
    )
)
def test_one_way_and_shared_blocks_agree_with_enumeration(rows):
    blocks = [DiagramBlock(str(i), availability=1 - 0.1 * i) for i in range(7)]
    arcs = [(blocks[i], a, b) for i, a, b, _ in rows] + [(blocks[i], b, a) for i, a, b, both in rows if both]
    diagram = Diagram.between(arcs, 0, 1)
    used = list(dict.fromkeys(block for block, *_ in arcs))
    expected = 0
    for state in itertools.product([False, True], repeat=len(used)):
        up = dict(zip(used, state, strict=True))
        graph = nx.DiGraph([(0, 0), (1, 1), *((a, b) for block, a, b in arcs if up[block])])
        joined = nx.has_path(graph, 0, 1)
        expected += (not joined) * math.prod(b.availability if up[b] else 1 - b.availability for b in used)
        assert (
            diagram.works(np.array([up[b] for b in diagram.blocks], dtype=bool).reshape(-1, 1))[0] == joined
        )
    assert (cut_probability(diagram) if diagram.blocks else 1) == pytest.approx(expected)


def test_a_self_dual_lattice_is_crossed_half_the_time():
    # An n + 1 by n lattice of bonds at one half: 61 blocks, far beyond enumeration.
    n = 6
    side = {(x, y): "s" if x == 0 else "t" for x in (0, n) for y in range(n)}
    bonds = [(side.get(a, a), side.get(b, b)) for a, b in nx.grid_2d_graph(n + 1, n).edges]
    diagram = Diagram.between(
        two_way((DiagramBlock(str(i), availability=0.5), *e) for i, e in enumerate(bonds)), "s", "t"
    )
    assert cut_probability(diagram) == pytest.approx(0.5)
    assert exact.decide(diagram, max_states=100) is None


@pytest.mark.parametrize(("wear", "mend"), [(0.846821, 0.92887), (3, 0.5), (0.5, 2), (1, 1)])
def test_weibull_rates_agree_with_a_stiff_solver(wear, mend):
    failure, repair = Weibull(1074.23, wear), Weibull(6.18056, mend)
    hours = np.array([0, 1, 10, 100, 1000.0])

    def slope(log_t, u):
        t = math.exp(log_t)
        return wear * (t / failure.scale_h) ** wear * (1 - u) - mend * (t / repair.scale_h) ** mend * u

    solved = integrate.solve_ivp(slope, (-60, 7), [0.0], "LSODA", np.log(hours[1:]), rtol=1e-9, atol=1e-16)
    ours = markov.unit_unavailability(DiagramBlock("", failure, repair), hours)
    assert ours == pytest.approx([0, *solved.y[0]], rel=1e-4, abs=0)


def test_a_simulated_bridge_follows_the_closed_form():
    hours = np.array([0, 2, 10, 60.0])
    diagram = bridge(failure=Exponential(20), repair=Exponential(5))
    expected = 1 - bridge_polynomial(0.8 + 0.2 * np.exp(-hours / 4))
    assert simulation.simulate(diagram, hours, 20_000, 1).runs_down / 20_000 == pytest.approx(
        expected, abs=0.006
    )


def test_a_simulated_gamma_life_follows_its_chain_of_stages():
    # A gamma law of shape 2 is two exponential stages.
    hours = np.array([0, 3, 10, 40.0])
    rates = np.array([[-0.2, 0.2, 0], [0, -0.2, 0.2], [0.25, 0, -0.25]])
    diagram = Diagram.of_block(DiagramBlock("", Gamma(10, 2), Exponential(4)))
    down = simulation.simulate(diagram, hours, 20_000, 1).runs_down / 20_000
    assert down == pytest.approx([linalg.expm(rates * t)[0, 2] for t in hours], abs=0.01)


@pytest.mark.parametrize("failure", [Weibull(30, 4), Lognormal(30, 1.2), Empirical((0, 1), (30, 30))])
def test_a_stationary_start_is_steady_from_hour_0(failure):
    diagram = Diagram.of_block(DiagramBlock("", failure, Gamma(10, 3), count=3, needed=2))
    tally = simulation.simulate(diagram, np.array([0, 5, 25.0]), 20_000, 1, stationary=True)
    expected = stats.binom.cdf(1, 3, 0.75)
    assert tally.runs_down / 20_000 == pytest.approx([expected] * 3, abs=0.009)
    mean, error, *_ = simulation.mean_share(tally.share_down)
    assert abs(mean - expected) < 3.5 * error < 0.01


def test_intervals_cover_rare_losses_and_never_close_on_none():
    rng = np.random.default_rng(0)
    shares = (rng.random((400, 500)) < 0.01) * rng.exponential(0.01, (400, 500))
    assert np.mean([low <= 1e-4 <= high for _, _, low, high in map(simulation.mean_share, shares)]) > 0.93
    assert simulation.mean_share(np.zeros(1000))[2:] == pytest.approx((0, -math.log(0.025) / 1000))
    bounds = simulation.count_interval(np.array([0, 7, 50]), 50)
    assert np.transpose(bounds) == pytest.approx(
        np.array([stats.binomtest(k, 50).proportion_ci() for k in (0, 7, 50)])
    )
