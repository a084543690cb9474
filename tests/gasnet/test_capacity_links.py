"""Capacity links and zones: against maximum flows and closed forms, and between the solvers."""

from itertools import product
from math import prod, sqrt

import networkx as nx
import numpy as np
import pyomo.environ as pyo
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import firmgas
from gasnet.formulation.model import build_model
from gasnet.solve import solve_state
from solvers.algebraic import maximise_with_scip
from solvers.ipopt import ipopt_available
from tests.gasnet.test_agreement import close, random_state
from tests.networks import (
    FLAT,
    line_case,
    network_of,
    nodes,
    pipe,
    plant,
    random_case,
    supply,
    valved_case,
    with_capacity_links,
)

SOLVERS = ["auto", "fast", "milp", "minlp", *["ipopt"] * ipopt_available()]
NM3_PER_MW = 200  # for the plant of tests.networks
PIPE_NM3_H = sqrt(1e7 * (50**2 - 30**2))  # of `line_case`


def link(name, start, end, nm3_h, **more):
    return {"id": name, "from_node": start, "to_node": end, "max_flow_nm3_h": nm3_h} | more


def zones(*names):
    return [{"id": name} for name in names]


def zonal(seed):
    """The tables of up to eight zones, with no pressure anywhere. Three of the links can fail."""
    rng = np.random.default_rng(seed)
    names = [f"Z{k}" for k in range(rng.integers(3, 9))]

    def size():
        return float(rng.integers(1, 60) * 1000)

    links = [
        link(f"L{k}", *rng.choice(names, 2, replace=False).tolist(), size())
        | {"max_reverse_flow_nm3_h": [None, 0, size()][rng.integers(3)]}
        | ({"availability": 0.7, "mttr_h": 3} if k < 3 else {})
        for k in range(2 * len(names))
    ]
    return {
        "gas_nodes": zones(*names),
        "pipes": [],
        "capacity_links": links,
        "supplies": [supply(f"S{k}", names[k], 3 * size()) for k in range(2)],
        "gas_demands": [
            {"id": f"D{k}", "node": str(rng.choice(names)), "flow_nm3_h": size()} for k in range(3)
        ],
        "generators": [plant("G", names[-1])],
    }


def maximum_flows(tables, down=()):
    """The gas unserved and the plant's MW. Raising a flow to the maximum takes nothing from any demand."""
    graph = nx.DiGraph()

    def add(start, end, nm3_h):
        graph.add_edge(
            start, end, capacity=graph.get_edge_data(start, end, {"capacity": 0})["capacity"] + nm3_h
        )

    for row in (row for row in tables["capacity_links"] if row["id"] not in down):
        back = row["max_reverse_flow_nm3_h"]
        add(row["from_node"], row["to_node"], row["max_flow_nm3_h"])
        add(row["to_node"], row["from_node"], row["max_flow_nm3_h"] if back is None else back)
    for row in tables["supplies"]:
        add("source", row["node"], row["max_flow_nm3_h"])
    for row in tables["gas_demands"]:
        add(row["node"], "sink", row["flow_nm3_h"])
    served = nx.maximum_flow_value(graph, "source", "sink")
    add(tables["generators"][0]["gas_node"], "sink", 1000 * NM3_PER_MW)
    fuel = nx.maximum_flow_value(graph, "source", "sink") - served
    return sum(row["flow_nm3_h"] for row in tables["gas_demands"]) - served, fuel / NM3_PER_MW


@settings(max_examples=25)
@given(st.integers(0, 10_000), st.sampled_from(SOLVERS), st.sets(st.sampled_from(["L0", "L1", "L4"])))
def test_zones_carry_the_maximum_flow(seed, solver, down):
    tables = zonal(seed)
    state = firmgas.solve_gas(line_case(**tables), sorted(down), solver=solver)
    assert state.proven
    assert (state.unserved_gas_nm3_h, state.gas_fired_mw) == pytest.approx(
        maximum_flows(tables, down), abs=0.05
    )


@pytest.mark.parametrize("coupling", ["staged", "joint"])
@pytest.mark.parametrize("seed", range(3))
def test_studies_weigh_the_maximum_flows_of_all_outages(seed, coupling):
    tables, expected = zonal(seed), np.zeros(2)
    for outs in product((False, True), repeat=3):
        unserved, mw = maximum_flows(tables, [f"L{k}" for k in range(3) if outs[k]])
        expected += prod(0.3 if out else 0.7 for out in outs) * np.array([unserved, max(600 - mw, 0)])
    case = line_case(**tables, loads=[{"id": "L", "peak_mw": 600}])
    exact = firmgas.assess(case, firmgas.Enumeration(tolerance=0), coupling=coupling)
    assert [exact.unserved_gas_nm3_h.value, exact.eens_mwh.value] == pytest.approx(expected, abs=0.05)


@pytest.mark.parametrize("coupling", ["staged", "joint"])
@pytest.mark.parametrize("seed", range(4))
def test_each_hour_of_a_year_carries_its_maximum_flow(seed, coupling):
    """An empty store and a varying demand make each hour a state of its own."""
    tables, shape = zonal(seed), np.random.default_rng(seed).uniform(0.3, 1, 12)
    store = supply("EMPTY", "Z0", 1e4, 30, inventory_nm3=1e4, initial_share=0)
    case = line_case(
        **tables
        | {
            "capacity_links": [row | {"availability": 1} for row in tables["capacity_links"]],
            "supplies": [*tables["supplies"], store],
            "gas_demands": [row | {"profile": "p"} for row in tables["gas_demands"]],
        },
        maintenance=[{"component": "L0", "start_h": 4, "duration_h": 4}],
        profiles={"hour": range(1, 13), "p": shape},
        loads=[{"id": "L", "peak_mw": 600}],
    )
    hours = firmgas.replay(case, 1, firmgas.Sequential(years=1, estimator="plain"), coupling=coupling).hours
    for hour, share in enumerate(shape):
        demands = [row | {"flow_nm3_h": share * row["flow_nm3_h"]} for row in tables["gas_demands"]]
        unserved, mw = maximum_flows(tables | {"gas_demands": demands}, ["L0"] * (4 <= hour < 8))
        assert hours["unserved_gas_nm3_h"].iloc[hour] == pytest.approx(unserved, abs=2), hour
        assert hours["lost_mw"].iloc[hour] == pytest.approx(max(600 - mw, 0), abs=0.05), hour


def mixed(nm3_h, **tables):
    """A zone feeds the pipe of `line_case`, whose far end, at 30 bar, feeds a node that needs 60."""
    return line_case(
        **{
            "gas_nodes": zones("Z") + nodes(("A", 30, 50), ("B", 30, 80), ("C", 60, 70)),
            "capacity_links": [link("IN", "Z", "A", nm3_h), link("UP", "B", "C", 1e6)],
            "supplies": [supply("S", "Z", 1e6)],
            "generators": [plant("G", "C")],
        }
        | tables
    )


@pytest.mark.parametrize("solver", SOLVERS)
@pytest.mark.parametrize("nm3_h", [1e5, 1.5e5])
def test_a_link_in_series_with_a_pipe_passes_the_lesser_capacity(solver, nm3_h):
    state = firmgas.solve_gas(mixed(nm3_h), solver=solver).to_dict()
    assert state["gas_fired_mw"] == pytest.approx(min(nm3_h, PIPE_NM3_H) / NM3_PER_MW, abs=0.05)
    assert [row["id"] for row in state["nodes"] if row["pressure_bar"] is None] == ["Z"]
    assert ("IN is at its flow limit" in state["explanations"][0]["text"]) == (nm3_h < PIPE_NM3_H)


@pytest.mark.parametrize("nm3_h", [1e5, 1.5e5])
def test_a_store_behind_a_link_and_a_pipe_lasts_by_the_lesser_capacity(nm3_h):
    flow_nm3_h = min(nm3_h, PIPE_NM3_H)
    case = mixed(
        nm3_h,
        supplies=[supply("S", "Z", 1e6, inventory_nm3=2.5 * flow_nm3_h)],
        loads=[{"id": "L", "peak_mw": 1000}],
        time={"hours": 4},
    )
    hours = firmgas.replay(case, 1, firmgas.Sequential(years=1, estimator="plain")).hours
    expected_mw = 1000 - flow_nm3_h / NM3_PER_MW * np.array([1, 1, 0.5, 0])
    assert hours["lost_mw"].tolist() == pytest.approx(expected_mw, abs=0.05)


@pytest.mark.parametrize("solver", SOLVERS)
def test_a_link_beside_a_pipe_adds_its_capacity(solver):
    case = line_case(capacity_links=[link("L", "B", "A", 0, max_reverse_flow_nm3_h=4e4)])
    found = firmgas.solve_gas(case, solver=solver).gas_fired_mw
    assert found == pytest.approx((PIPE_NM3_H + 4e4) / NM3_PER_MW, abs=0.05)


def test_no_gas_goes_round_a_ring_of_zones():
    ring = [link(a + b, a, b, 3e5) for a, b in ("AB", "BC", "CA")]
    case = line_case(gas_nodes=zones(*"ABC"), pipes=[], capacity_links=ring)
    flows = firmgas.solve_gas(case).table("equipment")["flow_nm3_h"]
    assert flows.min() <= 0 <= flows.max() and flows.abs().max() <= 1000 * NM3_PER_MW + 0.01


@pytest.mark.parametrize("seed", range(10))
def test_the_solvers_agree_on_random_mixed_networks(seed):
    """SCIP gets the Pyomo model alone, so it owes nothing to the array form."""
    case = valved_case(seed) if seed % 3 == 2 else random_case(seed, equipment=seed % 2 == 0)
    network = network_of(with_capacity_links(case, seed))
    auto = solve_state(network, state := random_state(network, seed), "auto")
    model = build_model(network, state, auto.delivery_rule)
    assert auto.proven and maximise_with_scip(model, 1e-7, 100_000).found
    assert pyo.value(model.profit_per_h) == close(network, auto.profit_per_h)


def test_a_secure_plan_builds_the_cheapest_link_that_is_large_enough():
    offers = [
        link(name, "A", "B", nm3_h, candidate=True, annual_cost=cost, availability=0.9)
        for name, nm3_h, cost in (("SMALL", 9e4, 1), ("RIGHT", 1e5, 2), ("LARGE", 2e5, 3))
    ]
    case = line_case(
        gas_nodes=zones("A", "B"),
        pipes=[],
        capacity_links=[link("OLD", "A", "B", 1e5, availability=0.9), *offers],
        loads=[{"id": "L", "peak_mw": 500}],
    )
    assert firmgas.plan(case, secure=1).built == ("RIGHT",)
    rows = firmgas.screen(case, firmgas.Enumeration(tolerance=0)).to_dict()["candidates"]
    removed = {row["id"]: row["eens_reduction_mwh"]["value"] for row in rows}
    assert removed == pytest.approx({"SMALL": 0.09 * 450, "RIGHT": 0.09 * 500, "LARGE": 0.09 * 500})
    assert firmgas.contingencies(case)["down"].iloc[-1] == "OLD"


def test_a_zone_lives_on_the_linepack_of_the_pipe_that_feeds_it():
    """A short, wide pipe is a tank. Its 10,000 m³ fall from 50 to 30 bar at 100,000 Nm³/h."""
    case = mixed(
        1e6,
        gas={"linepack": True},
        gas_nodes=zones("Z", "C") + nodes(("A", 30, 50), ("B", 30, 50)),
        pipes=[pipe("P", "A", "B", 1e12, volume_m3=1e4)],
        generators=[plant("G", "C", capacity_mw=500, efficiency_curve=None, efficiency=0.5)],
        loads=[{"id": "L", "peak_mw": 500}],
        maintenance=[{"component": "IN", "start_h": 1, "duration_h": 4}],
        time={"hours": 8},
    )
    stored_nm3 = 1e4 * 20 / 1.01325 * 273.15 / 280 / 0.8
    ride = firmgas.ride_through(case, "IN", hours=4)
    assert ride.hours_to_curtailment == pytest.approx(stored_nm3 / 1e5, rel=0.02)
    assert set(ride.table("pressures")) == {"time_h", "pressure_bar:A", "pressure_bar:B"}
    year = firmgas.assess(case, firmgas.Sequential(years=1, estimator="plain"))
    assert year.eens_mwh.value == pytest.approx(4 * 500 - stored_nm3 / NM3_PER_MW, rel=0.01)


@pytest.mark.parametrize("name", ["case", "case.xlsx"])
def test_a_case_with_zones_is_saved_drawn_and_reported(tmp_path, name):
    case = mixed(1e5, loads=[{"id": "L", "peak_mw": 600}], efficiency_curves=FLAT)
    case.save(tmp_path / name)
    assert firmgas.load_case(tmp_path / name) == case and not case.warnings
    assert "Capacity link" in [trace.name for trace in case.plot().data]
    firmgas.assess(case, firmgas.Enumeration()).in_units("us").save(tmp_path / "out")
    assert "2 capacity links" in (tmp_path / "out/report.html").read_text(encoding="utf-8")


@pytest.mark.parametrize(
    ("tables", "message"),
    [
        ({"pipes": [pipe("P", "Z", "B", 1e7)]}, "a node at a pipe, station or valve needs it"),
        ({"valves": [{"id": "V", "from_node": "Z", "to_node": "B"}]}, "join the node by capacity_links only"),
        ({"generators": [plant("G", "Z", min_inlet_pressure_bar=30)]}, "'Z' is a zone"),
        ({"capacity_links": [link("IN", "Z", "A", None)]}, "max_flow_nm3_h"),
        (
            {"gas_nodes": [{"id": "Z", "min_pressure_bar": 30}, *nodes(*((n, 30, 50) for n in "ABC"))]},
            "give neither for a zone",
        ),
    ],
)
def test_what_needs_a_pressure_or_a_capacity_is_refused_without_one(tables, message):
    with pytest.raises(firmgas.CaseError, match=message):
        mixed(1e5, **tables)
