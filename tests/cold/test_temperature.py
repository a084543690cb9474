"""Outages, wells and heating that follow a temperature."""

import numpy as np
import pandas as pd
import pytest

import firmgas
from tests.chronology.helpers import EXACT, NM3_PER_MWH, agrees, field, gas, power, simulate

CURVE = {"curve": "steam", "temperature_c": [-20, 0, 20], "unavailability": [0.4, 0.1, 0.05]}
UNIT = {"id": "G", "capacity_mw": 100, "mttr_h": 10, "outage_curve": "steam"}


def chilled(degrees, unit=None, curve=CURVE, **series):
    profiles = series or {"temperature_c": degrees}
    return power([1] * len(degrees), profiles, generators=[UNIT | (unit or {})], outage_curves=curve)


def test_outages_follow_the_markov_equation_of_the_curve():
    degrees, out, lole_h = [20] * 5 + [-20] * 10 + [-10] * 5 + [30] * 10, 0.05, 0.0
    for held in [0.05] * 5 + [0.4] * 10 + [0.25] * 5 + [0.05] * 10:
        lole_h += out
        out = held + (out - held) * np.exp(-1 / (10 * (1 - held)))
    agrees(simulate(chilled(degrees), 3000).lole_h, lole_h)


def test_a_lasting_cold_gives_murphys_unavailability(reference):
    curves = pd.read_csv(
        reference / "data" / "murphy-outages" / "outage_forced_temperature_murphy2019.csv", skiprows=1
    )
    curves.columns = ["curve", "temperature_c", "unavailability"]
    unit = {"outage_curve": "combined_cycle", "temperature_series": "temperature_north_f"}
    case = chilled([0] * 48, unit, curves, temperature_north_f=[5] * 48, temperature_south_c=[10] * 48)
    agrees(simulate(case, 1500).lolp, 0.149)


def test_heating_follows_its_curve_through_a_saved_case(tmp_path):
    heating = {"profile": "heating", "temperature_f": [5, 59], "level": [1, 0.1]}  # −15 and 15 °C
    homes = [{"id": "homes", "node": "b", "flow_nm3_h": 100 * NM3_PER_MWH, "profile": "heating"}]
    case = gas(
        [100] * 3,
        [field(120)],
        gas_demands=homes,
        temperature_curves=heating,
        profiles={"temperature_c": [-18, 0, 25]},
    )
    for name in ("case", "case.xlsx"):
        assert firmgas.load_case(case.save(tmp_path / name)) == case
    assert firmgas.assess(case, EXACT).eens_mwh.value == pytest.approx(80 + 35 + 0)


def test_a_curve_on_a_gas_fired_plant_warns_of_counting_twice_and_a_short_one_of_its_end():
    case = gas([1], [field(100)], UNIT, outage_curves=CURVE, profiles={"temperature_c": [-30]})
    assert ["lack of fuel" in w.message or "falls to -30" in w.message for w in case.warnings] == [True, True]
    assert any("lack of fuel" in text for text in simulate(case, 1).warnings)
    assert chilled([0]).warnings == ()


def test_vary_swaps_a_curve_for_an_availability_and_back():
    plain = chilled([0]).vary({"generators.availability": 0.5})
    assert firmgas.assess(plain, EXACT).lolp.value == pytest.approx(0.5)
    assert plain.vary({"generators.outage_curve": "steam"}) == chilled([0])


@pytest.mark.parametrize(
    ("make", "words"),
    [
        (lambda: chilled([0], {"mttr_h": None}), "outage_curve needs it"),
        (lambda: chilled([0], {"availability": 0.9}), "cannot be given together"),
        (lambda: chilled([0], wind=[1]), "temperature_c to profiles"),
        (lambda: chilled([0], temperature_c=[1], temperature_b_c=[1]), "several temperatures"),
        (lambda: chilled([0], {"temperature_series": "demand"}), "not a temperature"),
        (lambda: chilled([-5], {"profile": "temperature_c"}), "no multiplier"),
        (lambda: chilled([0], curve=CURVE | {"temperature_c": 0}), "already in row"),
        (lambda: firmgas.assess(chilled([0, 0])), "sequential"),
    ],
)
def test_what_cannot_be_honoured_is_refused(make, words):
    with pytest.raises(firmgas.CaseError, match=words):
        make()
