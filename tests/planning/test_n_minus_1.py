"""The N−1 gas index against closed forms, and against ordinary runs at the demand that it promises."""

from math import pi, sqrt
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import firmgas
from tests.firmgas.test_secure import homes
from tests.networks import line_case, nodes, pipe, supply

DATA = Path(__file__).parent / "data"


def indices(case):
    found = firmgas.n_minus_1(case)
    return found["n_minus_1_formula"].value, found["n_minus_1_network"].value


def test_a_plant_needs_its_inlet_pressure():
    """600 MW burn 120,000 Nm³/h, through 100 km of 400 mm pipe from 60 bar down to the plant's 55."""
    gas_constant, area_m2 = 287.05 / 0.6, pi * 0.4**2 / 4
    density = 101325 / (273.15 * gas_constant)
    k = 1e10 * (3600 / density) ** 2 * area_m2**2 * 0.4 / (0.011 * 1e5 * 0.9 * gas_constant * 288.15)
    expected = 250, 100 * sqrt(k * (60**2 - 55**2)) / 120_000
    assert indices(DATA / "n1-inlet-pressure") == pytest.approx(expected, abs=0.01)


@pytest.mark.parametrize(("name", "expected"), [("n1-supply-profile", (0, 0)), ("n1-facility", (110, 0))])
def test_profiles_and_facilities_count(name, expected):
    assert indices(DATA / name) == pytest.approx(expected, abs=1e-3)


@pytest.mark.parametrize(
    ("spare", "tables", "expected"),
    [
        ({"profile": "p"}, {"profiles": {"hour": range(1, 49), "p": [1] * 24 + [0.5] * 24}}, 60),
        ({}, {"maintenance": [{"component": "T", "start_h": 24, "duration_h": 6}]}, 90),
        ({"inventory_nm3": 480_000}, {}, 40),
        ({"availability": 0}, {}, 0),
    ],
)
def test_a_supply_counts_for_what_it_can_give_on_the_worst_of_equal_days(spare, tables, expected):
    """Homes take 50,000 Nm³/h on both days. Without S, only T is left, with 60,000 Nm³/h at best."""
    supplies = [supply("S", "A", 2e5), supply("T", "A", 6e4) | {"kind": "lng"} | spare]
    flat = {"profiles": {"hour": range(1, 49), "flat": [1] * 48}}
    case = line_case(supplies=supplies, gas_demands=homes(5e4), generators=[], **flat | tables)
    assert indices(case) == pytest.approx((expected, expected), abs=0.01)


def meshed(seed, scale=1.0, lost=None):
    """With every demand and plant at a multiple of its size, and one piece of infrastructure out for good."""
    random = np.random.default_rng(seed)
    site = random.choice(["P0", "P1", "P2", "none"])
    pipes = [
        pipe(f"P{k}", *ends, 10 ** random.uniform(5.5, 6.5), facility="SITE" if site == f"P{k}" else None)
        for k, ends in enumerate(["AB", "BC", "AC", "CD"])
    ]
    supplies = [
        supply(name, node, random.uniform(4e4, 9e4), profile="p", availability=int(name != lost))
        for name, node in (("S0", "A"), ("S1", "B"), ("S2", "A"))
    ]
    supplies[0]["facility"] = "SITE"
    plant = {"id": "CC", "capacity_mw": 100 * scale, "gas_node": "D", "efficiency": 0.5}
    return line_case(
        gas={"objective": "generation"},
        gas_nodes=nodes(("A", 30, 60), ("B", 30, 60), ("C", 35, 70), ("D", 30, 70)),
        pipes=pipes,
        supplies=supplies,
        facilities=[{"id": "SITE", "availability": int(lost != "SITE")}],
        gas_demands=homes(random.uniform(1e4, 3e4) * scale, "C") + homes(random.uniform(1e4, 3e4) * scale),
        generators=[plant | {"min_inlet_pressure_bar": random.uniform(30, 55)}],
        loads=[{"id": "L", "peak_mw": 100 * scale}],
        profiles={"hour": [1, 2], "p": [random.uniform(0.5, 1)] * 2},
    )


@settings(max_examples=5)
@given(st.integers(0, 1000))
def test_runs_serve_just_the_multiple_that_the_index_gives(seed):
    def is_served(scale, lost):
        result = firmgas.assess(meshed(seed, scale, lost), firmgas.Enumeration())
        return result.eens_mwh.value == 0 and result.unserved_gas_nm3_h.value < 0.01

    found = firmgas.n_minus_1(meshed(seed))
    share = found["n_minus_1_network"].value / 100
    assert all(is_served(0.998 * share, lost) for lost in ("SITE", "S1", "S2"))
    assert not is_served(1.002 * share, found["worst"])
