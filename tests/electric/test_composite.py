"""The reference systems, through the plainest enumeration and sampling."""

import json
from collections import defaultdict

import numpy as np
import pytest

from electric.curve import LoadCurve
from electric.dispatch import Dispatcher
from tests.electric.grids import load_system


@pytest.fixture(scope="module")
def expected(reference):
    return json.loads((reference / "data" / "composite" / "expected.json").read_text())


def likely_states(outage, least_probability):
    up, probability = np.ones((1, 0), dtype=bool), np.ones(1)
    for chance in outage:
        up = np.r_[np.c_[up, np.ones(len(up), bool)], np.c_[up, np.zeros(len(up), bool)]]
        probability = np.r_[probability * (1 - chance), probability * chance]
        up, probability = up[probability >= least_probability], probability[probability >= least_probability]
    return up, probability


def test_rbts_over_its_year(reference, expected):
    rbts = load_system(reference / "cases" / "rbts")
    up, probability = likely_states(np.r_[rbts.unit_outage, rbts.line_outage], 1e-9)
    units_up, lines_up = np.split(up, [len(rbts.unit_outage)], axis=1)
    supply = rbts.grid.by_bus(units_up * rbts.grid.generators.capacity_mw)
    dispatcher, curve = Dispatcher(rbts.grid), LoadCurve.of(np.outer(rbts.factors, rbts.peak_mw))
    peak = dispatcher.shed(supply, rbts.peak_mw, lines_up, by_bus=True).sum(axis=1)
    risky = defaultdict(float)
    for k in np.flatnonzero(peak):
        risky[tuple(supply[k]), tuple(lines_up[k])] += probability[k]
    lole = eens = 0
    for (state_supply, state_lines), chance in risky.items():
        year = dispatcher.shed_over(state_supply, curve, state_lines, by_bus=True)
        lole, eens = lole + chance * len(year.hours), eens + chance * year.shed_mw.sum()
    keys = "peak_lolp", "peak_edns_mw", "curve_lole_h_8736", "curve_eens_mwh_8736"
    found = probability @ (peak > 0), probability @ peak, lole, eens
    assert found == pytest.approx([expected["recomputed_here"]["rbts"][key] for key in keys], rel=0.005)


def test_rts_at_80_percent_ratings(reference, expected):
    rts, count = load_system(reference / "cases" / "rts-79", rating_share=0.8), 200_000
    available, up = rts.draw(4, count)
    # High loads are drawn more often, and weigh less.
    chance = rts.factors**4 / (rts.factors**4).sum()
    hour = np.random.default_rng(5).choice(len(chance), count, p=chance)
    load = np.outer(rts.factors[hour], rts.peak_mw)
    shed = Dispatcher(rts.grid).shed(available, load, up).sum(axis=1)
    copper = np.maximum(load.sum(axis=1) - available.sum(axis=1), 0)
    (published,) = [row for row in expected["published"] if row.get("ratings") == "continuous x0.8"]
    # The exact copper-plate LOLE and EENS are the control variates.
    for exact, extra, value, error in (
        (9.394175, 1.0 * (shed > 0) - (copper > 1e-6), published["lolp"], published["lolp_se"]),
        (1176.30, shed - copper, published["edns_mw"], published["edns_se"]),
    ):
        weighted = extra / (len(chance) * chance[hour])
        limit = 3 * np.hypot(error, weighted.std() / np.sqrt(count))
        assert abs(exact / len(chance) + weighted.mean() - value) < limit < abs(exact / len(chance) - value)
