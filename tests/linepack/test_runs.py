"""Linepack in sequential runs, the look-ahead and replay. The pipe holds 846,000 Nm³ above its floor."""

import json

import numpy as np
import pytest
from typer.testing import CliRunner

import firmgas
from firmgas.cli import app
from tests.chronology.helpers import hourly
from tests.linepack.pipes import held_nm3, one_pipe

ONE = firmgas.Sequential(years=1, estimator="plain")
FULL_NM3 = 2_021_491
USABLE_MWH = (FULL_NM3 - held_nm3(40)) / 200


def cut(hours_out, hours=24, **more):
    window = [{"component": "S", "start_h": 2, "duration_h": hours_out}]
    return one_pipe(hours=hours, maintenance=window, gas={"linepack": True} | more.pop("gas", {}), **more)


@pytest.mark.parametrize("coupling", ["staged", "joint"])
def test_a_short_outage_loses_nothing_and_a_long_one_all_but_the_linepack(coupling):
    short, long = (firmgas.assess(cut(h, hours=120), ONE, coupling=coupling) for h in (4, 100))
    assert (short.eens_mwh.value, short.linepack_reduction["eens_mwh"].value) == (0, pytest.approx(3200))
    assert long.eens_mwh.value == pytest.approx(100 * 800 - USABLE_MWH, rel=1e-4)


def test_the_pipe_gives_only_what_is_burnt_and_refills_with_what_is_spare():
    """At half load it lasts twice as long. The supply then has 240,000 Nm³/h to spare."""
    hours = firmgas.replay(cut(9).vary({"load_mw": 400}), 1).hours
    assert hours["packed_nm3_h"][:13].tolist() == pytest.approx(
        [0] * 2 + [-80_000] * 9 + [240_000] * 2, abs=1
    )
    assert hours["packed_nm3_h"].sum() == pytest.approx(0, abs=1)
    assert (hours["lost_mw"].sum(), hours["lost_without_linepack_mw"].sum()) == (0, 9 * 400)


def test_two_workers_give_the_numbers_of_one():
    case = one_pipe(hours=48, supply={"mttf_h": 30, "mttr_h": 8}, gas={"linepack": True})
    one, two = (firmgas.assess(case, firmgas.Sequential(years=4), workers=count) for count in (1, 2))
    assert one.linepack_reduction["eens_mwh"].value > 0 < one.eens_mwh.value
    assert (one.indices, one.linepack_reduction) == (two.indices, two.linepack_reduction)


def test_mass_is_conserved_over_a_year():
    case = one_pipe(hours=8760, supply={"mttf_h": 400, "mttr_h": 8}, gas={"linepack": True})
    hours = firmgas.replay(case, 1, firmgas.Sequential(seed=3)).hours
    assert hours["pipes_followed"].sum() > 100
    assert (FULL_NM3 + hours["packed_nm3_h"].cumsum()).tolist() == pytest.approx(
        hours["linepack_nm3"].tolist(), rel=2e-4
    )
    assert hours["linepack_nm3"].min() == pytest.approx(held_nm3(40), rel=1e-4)


def test_outages_of_random_length_lose_what_lies_beyond_the_linepack():
    """Each loses 800 MWh an hour less the usable linepack, which takes a day at most to restore."""
    case = one_pipe(hours=8760, supply={"mttf_h": 1000, "mttr_h": 8}, gas={"linepack": True})
    method = firmgas.Sequential(years=1, seed=2, estimator="plain")
    spells = firmgas.replay(case, 1, method, linepack=False).spells
    assert (np.diff(spells["first_hour"]) - spells["duration_h"][:-1] > 24).all()
    lost_mwh = np.maximum(800 * spells["duration_h"] - USABLE_MWH, 0).sum()
    assert firmgas.assess(case, method).eens_mwh.value == pytest.approx(lost_mwh, rel=2e-3) and lost_mwh


def test_a_lasting_shortage_tends_to_the_steady_result():
    homes = [{"id": "H", "node": "B", "flow_nm3_h": 100_000}]
    case = one_pipe(
        hours=500, supply={"profile": "well"}, gas_demands=homes, profiles=hourly(well=[1] + [0.2] * 499)
    )
    hours = firmgas.replay(case, 1, linepack=True).hours
    assert hours.iloc[-1][["lost_mw", "unserved_gas_nm3_h"]].tolist() == pytest.approx([800, 36_000])
    assert hours["lost_mw"][1] == 0 and hours["pipes_followed"].sum() < 30


def test_a_plant_that_cannot_pay_for_the_refill_does_not_run_on_linepack():
    case = cut(
        2, supply={"cost_per_mwh": 51}, gas={"objective": "profit"}, market={"electricity_price_per_mwh": 100}
    )
    staged, joint = (firmgas.assess(case, ONE, coupling=each).eens_mwh.value for each in ("staged", "joint"))
    assert (staged, joint) == (pytest.approx(24 * 800), 0)


def two_plants(first, second, load_mw, **more):
    """The supply gives 1,000 MW of gas, and returns from an outage that has drained the pipe to its floor."""
    plant = {"capacity_mw": 500, "gas_node": "B", "efficiency": 0.5}
    return cut(
        9,
        hours=20,
        mw=250,
        generators=[plant | first, plant | second],
        loads=[{"id": "LOAD", "peak_mw": load_mw}],
        **more,
    )


def test_drained_pipes_do_no_worse_than_the_joint_dispatch_of_steady_flow():
    """The gas schedule fuels the firm plant. Joint coupling fuels the other, which drained pipes cannot."""
    firm = {"id": "FIRM", "efficiency": 0.4, "firm_nm3_h": 100_000}
    case = two_plants(firm, {"id": "BETTER", "min_inlet_pressure_bar": 60}, load_mw=600)
    hours = firmgas.replay(case, 1, ONE, coupling="joint").hours
    assert hours["linepack_nm3"][10] == pytest.approx(held_nm3(40), rel=1e-3)
    assert hours["lost_mw"].iloc[-1] == pytest.approx(600 - 0.5 * 1000, abs=0.1)


@pytest.mark.parametrize("order", [1, -1])
def test_of_two_equally_profitable_plants_the_cheaper_runs_in_a_followed_hour(order):
    plants = [{"id": "CHEAP", "cost_per_mwh": 3}, {"id": "DEAR", "cost_per_mwh": 7}][::order]
    more = {"supply": {"cost_per_mwh": 10}, "operation": {"dispatch": "merit_order"}}
    last = firmgas.replay(two_plants(*plants, load_mw=450, **more), 1, ONE).hours.iloc[-1]
    assert last["pipes_followed"] and last["lost_mw"] == 0
    assert last["running_cost_per_h"] == pytest.approx(450 * 3 + 1000 * 10, abs=1)


def test_a_look_ahead_starts_from_the_linepack_that_is_known():
    """Halfway between the fullest steady state and the emptiest, whose outlet is at 40 bar."""
    inlet_bar = np.sqrt(40**2 + 70**2 - 67.543**2)
    start_nm3 = (FULL_NM3 + held_nm3(2 / 3 * (inlet_bar**3 - 40**3) / (inlet_bar**2 - 40**2))) / 2
    result = firmgas.look_ahead(one_pipe(), ONE, hours=12, down="S", start_fill=0.5)
    assert result.eens_mwh.value == pytest.approx(12 * 800 - (start_nm3 - held_nm3(40)) / 200, rel=1e-3)


def test_other_methods_refuse_it_and_the_flag_turns_it_off():
    with pytest.raises(firmgas.CaseError, match="sequential"):
        firmgas.assess(one_pipe(), linepack=True)
    assert firmgas.assess(cut(4), ONE, linepack=False).eens_mwh.value == pytest.approx(3200)


def test_the_terminal_the_json_and_the_reports_show_it(tmp_path):
    folder = cut(4).vary({"gas.linepack": False}).save(tmp_path / "case")
    words = [str(folder), "--method", "sequential", "--linepack", "--out"]
    text = CliRunner().invoke(app, ["run", *words, str(tmp_path / "run"), "--years", "1"]).stdout
    document = json.loads((tmp_path / "run" / "result.json").read_text("utf-8"))
    assert (
        document["without_linepack"]["eens_mwh"]["value"] == pytest.approx(3200)
        and document["options"]["linepack"]
    )
    for shown in (text, (tmp_path / "run" / "report.html").read_text("utf-8")):
        assert "Linepack removes 3,200 MWh" in shown and "intervals do not cover" in shown
    assert "linepack" in firmgas.replay(cut(4), 1).plot_names
