"""Substations from a case's tables, in two passes, and the paper's system."""

import numpy as np
import pytest

import firmgas
from firmgas import Enumeration, Sampling, Sequential
from tests.grid.systems import EXACT, agrees, by, rows

BREAKER, BUSBAR, TRANSFORMER, LINE = 0.99, 0.98, 0.97, 0.9


def times(availability):
    return {"mttf_h": 10 * availability / (1 - availability), "mttr_h": 10}


def station(**more):
    tables = {
        "buses": {"id": ["PLANT", "S"]},
        "lines": [
            {"id": name, "from_bus": "PLANT", "to_bus": "S", "reactance_pu": 0.1} | times(LINE)
            for name in ("L1", "L2")
        ],
        "generators": rows("id bus capacity_mw", ("G", "PLANT", 100)),
        "loads": rows("id bus peak_mw", ("D", "S", 50)),
        "substations": rows("bus layout", ("S", "single_bus")),
        "feeders": rows("id substation load_share", ("EAST", "S", 0.6), ("WEST", "S", 0.4)),
        "element_outages": [
            {"kind": "breaker"} | times(BREAKER),
            {"kind": "busbar"} | times(BUSBAR),
            {"kind": "transformer"} | times(TRANSFORMER),
        ],
    }
    return firmgas.Case.from_frames(**(tables | more))


def custom(**more):
    """Each line feeds a section with a feeder, and a breaker ties the two sections."""
    tables = {
        "substations": rows("bus layout", ("S", "custom")),
        "substation_elements": [
            {"id": "BAR1", "substation": "S", "kind": "busbar", "node": "1"},
            {"id": "BAR2", "substation": "S", "kind": "busbar", "node": "2"} | times(0.95),
            {"id": "TIE", "substation": "S", "kind": "breaker", "node": "1", "to_node": "2"},
        ],
        "terminals": rows("component substation node", ("L1", "S", "1"), ("L2", "S", "2")),
        "feeders": rows("id substation load_share node", ("EAST", "S", 0.6, "1"), ("WEST", "S", 0.4, "2")),
    }
    return station(**(tables | more))


# Each of the six breakers, the two busbars and the transformer darkens both feeders.
SINGLE_BUS = 1 - BREAKER**6 * BUSBAR**2 * TRANSFORMER * (1 - (1 - LINE) ** 2)


@pytest.mark.parametrize("method", [EXACT, Sampling(draws=5000), Sequential(years=5000)])
def test_a_single_bus_matches_the_hand_calculation(method):
    result = firmgas.assess(station(), method)
    assert (
        result.lolp.value == pytest.approx(SINGLE_BUS) if method is EXACT else agrees(result.lolp, SINGLE_BUS)
    )
    lost = {"EAST": 30 * result.lolp.value, "WEST": 20 * result.lolp.value}
    assert by(result, "by_feeder", "eens_mwh", "feeder") == pytest.approx(lost)


def test_a_custom_layout_matches_the_hand_calculation():
    def dark(own, other):
        return 1 - BREAKER * own * (1 - (1 - LINE) * (1 - LINE * other))

    result = firmgas.assess(custom(), EXACT)
    expected = {"EAST": dark(BUSBAR, 0.95), "WEST": dark(0.95, BUSBAR)}
    assert by(result, "by_feeder", "lolp", "feeder") == pytest.approx(expected)
    assert result.eens_mwh.value == pytest.approx(30 * expected["EAST"] + 20 * expected["WEST"])


def test_the_cheaper_feeder_is_shed_behind_a_small_transformer():
    case = station(element_outages=None).vary(
        {"substations.transformer_rating_mw": 45, "feeders.EAST.shed_cost_per_mwh": 1}
    )
    lost = by(firmgas.assess(case, EXACT), "by_feeder", "eens_mwh", "feeder")
    assert lost == pytest.approx({"EAST": 0.01 * 30 + 0.99 * 5, "WEST": 0.01 * 20})


@pytest.mark.parametrize(
    ("limit", "always", "lolp"), [(0.005, False, SINGLE_BUS), (0.02, False, 0.01), (0.02, True, SINGLE_BUS)]
)
def test_only_a_critical_substation_is_expanded(limit, always, lolp):
    result = firmgas.assess(
        station().vary({"grid.critical_lolp": limit, "substations.always": always}), EXACT
    )
    (row,) = result.table("substations").itertuples()
    assert (row.first_pass_lolp, row.critical, row.expanded) == (
        pytest.approx(0.01),
        limit < 0.01,
        lolp > 0.01,
    )
    assert result.lolp.value == pytest.approx(lolp)


def test_importance_ranks_the_elements():
    table = firmgas.assess(custom(), EXACT, importance=True).table("importance").set_index("id")
    assert table.loc["S/TIE", "when_out_eens_mwh"] == pytest.approx(50)
    assert set(table.index) == {"L1", "L2", "S/BAR1", "S/BAR2", "S/TIE"}


@pytest.mark.parametrize(
    ("make", "changes", "place"),
    [
        (station, {"feeders.EAST.load_share": 0.5}, ("feeders", "load_share")),
        (station, {"feeders.EAST.node": "1"}, ("feeders", "node")),
        (station, {"substations.layout": "custom"}, ("substations", "layout")),
        (station, {"lines.L1.reactance_pu": None, "lines.L1.shift_deg": 5}, ("lines", "shift_deg")),
        (station, {"generators.down_cost_per_mwh": -1}, ("generators", "down_cost_per_mwh")),
        (custom, {"feeders.EAST.node": "3"}, ("feeders", "node")),
        (custom, {"substations.transformers": 2}, ("substations", "transformers")),
        (custom, {"substation_elements.TIE.to_node": None}, ("substation_elements", "to_node")),
        (custom, {"substation_elements.TIE.to_node": "1"}, ("substation_elements", "to_node")),
        (custom, {"substation_elements.BAR1.rating_mw": 5}, ("substation_elements", "rating_mw")),
        (custom, {"substation_elements.BAR1.mttf_h": 5}, ("substation_elements", "mttr_h")),
    ],
)
def test_a_faulty_cell_is_named(make, changes, place):
    with pytest.raises(firmgas.CaseError) as error:
        make().vary(changes)
    assert [(each.file.removesuffix(".csv"), each.column) for each in error.value.problems] == [place]


@pytest.mark.parametrize(
    ("make", "tables", "text"),
    [
        (
            custom,
            {"terminals": rows("component substation node", ("L1", "S", "1"))},
            "no node is given for L2",
        ),
        (custom, {"terminals": rows("component substation node", ("G", "S", "1"))}, "not connected to bus"),
        (custom, {"feeders": None}, "load but no feeder"),
        (station, {"feeders": rows("id substation load_share", ("T1", "S", 1))}, "two of its nodes"),
        (station, {"substations": rows("bus layout", ("S", "ring"), ("S", "ring"))}, "already in row"),
        (station, {"lines": None}, "has no lines"),
        (station, {"substations": None, "feeders": None, "grid": {"critical_lolp": 0.1}}, "no substations"),
    ],
)
def test_an_incomplete_substation_is_refused(make, tables, text):
    with pytest.raises(firmgas.CaseError, match=text):
        make(**tables)


def test_a_case_with_substations_is_saved_and_read_back(tmp_path):
    assert firmgas.load_case(custom().save(tmp_path / "case")) == custom()


@pytest.fixture(scope="module")
def reduced():
    case = firmgas.load_case("five-substations")
    return case.replace(substations=None, feeders=None, element_outages=None, grid={"critical_lolp": None})


def critical_hours(case):
    rows = firmgas.look_ahead(case).table("bus_hours").query("critical")
    return {bus: list(hours) for bus, hours in rows.groupby("bus")["hour"]}


def test_raising_a_shedding_cost_moves_risk_away_as_in_section_4_2(reduced):
    dearer = reduced.vary({"buses.SUB1.shed_cost_per_mwh": 130, "buses.SUB13.shed_cost_per_mwh": 130})
    before, after = (firmgas.assess(each, EXACT) for each in (reduced, dearer))
    was, now = (by(each, "by_bus", "eens_mwh") for each in (before, after))
    assert now["SUB13"] < was["SUB13"] and now["SUB14"] > was["SUB14"]
    assert after.lolp.value == pytest.approx(before.lolp.value)
    assert critical_hours(reduced) == {"SUB1": [14, 22], "SUB13": [19]}
    assert critical_hours(dearer) == {"SUB1": [14, 22], "SUB14": [19]}


def test_the_papers_system_expands_its_critical_substations(reduced):
    detailed, plain = (firmgas.assess(each, Enumeration()) for each in ("five-substations", reduced))
    assert by(detailed, "substations", "expanded") == {"SUB1": True, "SUB14": False, "SUB13": True}
    assert by(detailed, "substations", "first_pass_lolp") == pytest.approx(by(plain, "by_bus", "lolp"))
    assert detailed.eens_mwh.low > plain.eens_mwh.high
    # Both generators out, at the paper's forced outage rate, lose the whole day's energy.
    load_mwh = np.dot(reduced.loads["peak_mw"], reduced.profiles[reduced.loads["profile"]].sum())
    assert by(plain, "causes", "eens_mwh", "cause")["generation"] == pytest.approx(
        0.02825**2 * load_mwh, rel=1e-3
    )
