import math

import numpy as np
import pytest

from cases.case import Case
from cases.compiling.system import compile_case
from cases.load import load_case
from gasnet.data.network import Mode
from tests.cases.helpers import AB, two_nodes

ZRT = 0.9 * 280 * 287.05 / 0.6


def test_k_follows_the_formula_of_the_format(invest):
    r = 287.05 / 0.6106
    friction, area = (2 * math.log10(3.7 * 1219.2 / 0.05)) ** -2, math.pi * 1.2192**2 / 4
    k = 1e10 * (3600 * 273.15 * r / 101325) ** 2 * area**2 * 1.2192 / (friction * 255e3 * 0.8 * r * 281.15)
    for changes in ({}, {"pipes.P1.friction_factor": friction}, {"pipes.P1.weymouth_k": k}):
        assert compile_case(invest.vary(changes)).network.pipes.weymouth_k[0] == pytest.approx(k)


def test_components_are_in_the_order_of_the_network(invest):
    system = compile_case(invest)
    parts = {part.id: part for part in system.gas_components}
    assert tuple(parts) == system.network.component_ids
    assert system.network.candidates == {key for key, part in parts.items() if part.candidate}
    assert (parts["LOOP6"].candidate, parts["LOOP6"].annual_cost) == (True, 8e6)
    assert parts["C1"].outage.probabilities == pytest.approx([0.857375, 0.135375, 0.007125, 0.000125])
    assert (parts["CC3"].kind, parts["CC3"].unit_mw) == ("generator", 400)
    assert [(part.id, part.unit_mw) for part in system.other_generators] == [("TH1", 600), ("TH2", 600)]
    assert system.network.plants.curves[0].fuel_mw == pytest.approx([340, 250 / 0.54, 400 / 0.57])
    assert system.load_mw.tolist() == [3200]


def test_slope_acts_on_pipes_and_not_on_resistors():
    case = two_nodes(
        pipes=[{"id": "up", **AB, "weymouth_k": 1e8}], resistors=[{"id": "r", **AB, "weymouth_k": 2e8}]
    )
    pipes = compile_case(case.vary({"gas_nodes.b.elevation_m": 500})).network.pipes
    s = 2 * 9.80665 * 500 / ZRT
    assert pipes.kinds == ("pipe", "resistor")
    assert pipes.lift == pytest.approx([math.exp(s), 1])
    assert pipes.weymouth_k == pytest.approx([1e8 * s / (math.exp(s) - 1), 2e8])


def test_links():
    station = {**AB, "max_ratio": 1.5, "fuel_fraction": 0.01}
    special = {
        "can_bypass": False,
        "can_close": True,
        "bidirectional": True,
        "count": 2,
        "min_flow_nm3_h": -5,
    }
    case = two_nodes(
        compressors=[
            {"id": "c", **station},
            {"id": "d", **station, **special, "unit_max_power_mw": 10, "efficiency": 0.8},
        ],
        control_valves=[{"id": "r", **AB}, {"id": "s", **AB, "can_bypass": True, "max_ratio": 0.9}],
        valves=[{"id": "v", **AB}],
        short_pipes=[{"id": "w", "from_node": "b", "to_node": "a"}],
    )
    links = compile_case(case).network.links
    assert links.modes.tolist() == [
        Mode.OPEN | Mode.FORWARD,
        Mode.FORWARD | Mode.REVERSE | Mode.CLOSED,
        Mode.FORWARD | Mode.CLOSED,
        Mode.FORWARD | Mode.CLOSED | Mode.OPEN,
        Mode.OPEN | Mode.CLOSED,
        Mode.OPEN,
    ]
    assert links.from_node.tolist() == [0, 0, 0, 0, 0, 1]
    assert links.count.tolist() == [1, 2, 1, 1, 1, 1]
    assert links.min_ratio.tolist() == [1, 1, 0, 0, 1, 1]
    assert links.max_ratio.tolist() == [1.5, 1.5, 1, 0.9, 1, 1]
    assert links.min_flow_nm3_h.tolist()[:2] == [-np.inf, -5]
    assert links.unit_max_power_mw.tolist()[:3] == [np.inf, 8, np.inf]


def test_tolls_and_prices(invest):
    changes = {
        "supplies.cost_per_mwh": 10,
        "supplies.FIELD.toll_per_mwh": 1,
        "supplies.IMPORT.untaken_cost_per_mwh": 3,
        "market.regasification_toll_per_mwh": 2,
        "market.storage_toll_per_mwh": 4,
        "gas_demands.D6.price_per_mwh": 0,
    }
    network = compile_case(invest.vary(changes)).network
    assert network.supplies.cost_per_mwh.tolist() == [12, 11, 10, 14]
    assert network.supplies.untaken_cost_per_mwh.tolist() == [10, 10, 3, 10]
    assert network.demands.price_per_mwh.tolist() == [30.54, 0, 30.54, 30.54]


def test_outage_laws():
    pipe = {**AB, "weymouth_k": 1e8, "length_km": 200, "mttr_h": 219}
    case = two_nodes(
        pipes=[
            {"id": "p", **pipe, "failures_per_km_year": 0.05},
            {"id": "q", **pipe, "failures_per_km_year": 0},
        ],
        supplies=[{"id": "s", "node": "a", "kind": "lng", "max_flow_nm3_h": 1e5}],
        supply_states={"supply": "s", "share": [0, 0.6], "probability": [0.25, 0.75]},
    )
    per_km, sound, supply = (part.outage for part in compile_case(case).gas_components)
    assert per_km.probabilities == pytest.approx([0.8, 0.2])  # 876 h up, 219 h down
    assert sound.probabilities == (1, 0)
    assert (supply.amounts, supply.probabilities) == ((1, 0.6, 0), (0, 0.75, 0.25))


@pytest.mark.parametrize(
    ("outputs", "efficiencies", "fuel"), [([100], [0.5], [200]), ([100, 0, 40], [0.5, 0, 0.4], [0, 100, 200])]
)
def test_curves(outputs, efficiencies, fuel):
    case = two_nodes(
        generators=[{"id": "g", "capacity_mw": 100, "gas_node": "b", "efficiency_curve": "c"}],
        efficiency_curves={"curve": "c", "output_mw": outputs, "efficiency": efficiencies},
    )
    [curve] = compile_case(case).network.plants.curves
    assert (curve.output_mw.tolist(), curve.fuel_mw.tolist()) == (sorted(outputs), fuel)


def test_profiles():
    case = Case.from_frames(
        loads={"id": ["a", "b", "c"], "peak_mw": [10, 20, 5], "profile": ["Day", "day", None]},
        generators=[{"id": "wind", "capacity_mw": 9}],
        profiles={"hour": [0, 1], "Day": [0.5, 1]},
    )
    system = compile_case(case)
    assert (system.network, system.load_mw.tolist()) == (None, [20, 35])
    assert compile_case(case.vary({"generators.profile": "Day"})).other_generators[0].profile == "day"


def test_rts_79_has_its_published_size(reference):
    system = compile_case(load_case(reference / "cases" / "rts-79"))
    assert (len(system.load_mw), len(system.lines)) == (8736, 38)
    assert system.load_mw.max() == pytest.approx(2850)
    assert sum(part.unit_mw for part in system.other_generators) == 3405
