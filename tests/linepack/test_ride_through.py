import json
from dataclasses import replace

import numpy as np
import pytest
from typer.testing import CliRunner

import firmgas
from firmgas.cli import app
from gasnet.linepack import step
from gasnet.linepack.checker import violations
from tests.linepack.pipes import drained_h, held_nm3, one_pipe
from tests.operation.crossing import Crossing


@pytest.mark.parametrize("pipe", [(200, 500, 600, 35), (10, 400, 500, 45), (150, 400, 480, 40)])
def test_a_pipe_drains_as_an_integrator_finds(pipe):
    hours = drained_h(*pipe)
    ride = firmgas.ride_through(one_pipe(*pipe), "S", hours=int(hours) + 1)
    assert ride.hours_to_curtailment == pytest.approx(hours, rel=0.02)


def test_a_long_outage_takes_all_the_gas_above_the_floor_and_no_more():
    ride = firmgas.ride_through(one_pipe(), "S", step_minutes=30)
    rows = ride.by_time
    assert rows.iloc[-1][["linepack_nm3", "gas_fired_mw"]].tolist() == pytest.approx(
        [held_nm3(40), 0], abs=held_nm3(1e-3)
    )
    assert ride.users["lost_mwh"][0] == pytest.approx(48 * 800 - (2_021_491 - held_nm3(40)) / 200, rel=1e-4)


def test_the_emptiest_state_has_nothing_to_give_and_half_has_half_of_the_gas():
    empty, half, full = (
        firmgas.ride_through(one_pipe(gas={"linepack_fill": x}), "S", hours=1) for x in (0, 0.5, 1)
    )
    assert empty.table("pressures")["pressure_bar:B"][0] == pytest.approx(40)
    # The gas in the first half of the pipe still flows on for some minutes.
    assert empty.hours_to_curtailment < 0.25 and full.hours_to_curtailment is None
    assert half.summary["linepack_nm3"] == pytest.approx(
        (empty.summary["linepack_nm3"] + 2_021_491) / 2, rel=1e-4
    )


def test_a_real_gas_gives_more_for_each_bar():
    """Hyett et al. have density = p·(1.00244 + 2.40926e-8·p)/RT at this temperature and gravity."""
    case = one_pipe(mw=80, km=10, gas={"storage_law": "cnga", "temperature_k": 288.706})
    ideal = held_nm3(1, km=10) * 0.9 * 288.15 / 288.706
    released = sum(sign * ideal * bar * (1.00244 + 2.40926e-3 * bar) for sign, bar in ((1, 70), (-1, 40)))
    assert firmgas.ride_through(case, "S", hours=8).hours_to_curtailment == pytest.approx(
        released / 16_000, rel=0.01
    )


def test_a_failed_pipe_is_shut_in():
    ride = firmgas.ride_through(one_pipe(), "P", hours=1)
    assert ride.hours_to_curtailment == 0 and np.ptp(ride.by_time["linepack_nm3"]) == 0


def test_a_customer_upstream_outlasts_the_plant_and_a_tank_runs_out():
    tank = {"id": "T", "node": "A", "kind": "lng", "max_flow_nm3_h": 1e6, "inventory_nm3": 170_000}
    case = one_pipe(gas_demands=[{"id": "H", "node": "A", "flow_nm3_h": 10_000}])
    case = case.replace(
        gas={"minimum_pressure": "delivery"}, supplies=[*case.supplies.to_dict("records"), tank]
    )
    ride = firmgas.ride_through(case, "S", hours=8, step_minutes=15)
    assert ride.users["id"].tolist() == ["CC", "H"] and np.isnan(ride.users["hours_to_curtailment"][1])
    assert ride.by_time["supply_nm3_h"][1:].sum() / 4 == pytest.approx(170_000)


def test_it_starts_at_the_hour_given_and_follows_the_profiles():
    homes = [{"id": "H", "node": "B", "flow_nm3_h": 160_000, "profile": "heat"}]
    shape = {"hour": [1, 2, 3, 4], "heat": [0, 0.5, 1, 0]}
    case = one_pipe(hours=4, gas_demands=homes, profiles=shape, generators=None, loads=None)
    peak, last = (firmgas.ride_through(case, "S", hour=h, hours=3, step_minutes=60) for h in (None, 4))
    assert peak.to_dict()["hour"] == 3
    assert (-np.diff(last.by_time["linepack_nm3"])).tolist() == pytest.approx([0, 0, 80_000], abs=1)


@pytest.mark.parametrize("seed", [s for s in range(5) if "pipes" in Crossing(s, timed=False).tables])
def test_mass_is_conserved_on_random_networks(seed):
    case = Crossing(seed, timed=False).with_linepack().case()
    case = case.vary({"compressors.fuel_fraction": 0}) if len(case.compressors) else case
    rows = firmgas.ride_through(case, "S0", hours=3, step_minutes=30, solver="fast").by_time
    net_nm3 = (rows["supply_nm3_h"] - rows["served_nm3_h"] - rows["plant_fuel_nm3_h"])[1:] / 2
    assert np.diff(rows["linepack_nm3"]).tolist() == pytest.approx(net_nm3.tolist(), abs=0.05)


def test_the_checker_finds_each_kind_of_fault(monkeypatch):
    seen = []
    monkeypatch.setattr(step, "violations", lambda *arguments: seen.append(arguments))
    firmgas.ride_through(one_pipe(), "S", hours=1, step_minutes=60)
    pipework, setting, start, good = seen[-1]
    assert violations(pipework, setting, start, good) == []
    pack, nodes = good.pack, setting.network.nodes
    faults = {
        "mass: B": replace(good, fuel_nm3_h=good.fuel_nm3_h + 10),
        "mass: P": replace(good, pack=replace(pack, point_bar=pack.point_bar + 0.01 * (np.arange(11) == 5))),
        "friction: P": replace(good, pack=replace(pack, flow_nm3_h=1.05 * pack.flow_nm3_h)),
        "supply: S": replace(good, supply_nm3_h=good.supply_nm3_h + 10),
        "plant: CC": replace(good, fuel_nm3_h=0.9 * good.fuel_nm3_h),
    }
    for fault, bad in faults.items():
        assert fault in violations(pipework, setting, start, bad)
    for fault, limit in (
        ("delivery pressure: CC", "min_pressure_bar"),
        ("maximum pressure: A", "max_pressure_bar"),
    ):
        network = replace(setting.network, nodes=replace(nodes, **{limit: np.array([50.0, 69.0])}))
        assert fault in violations(pipework, replace(setting, network=network), start, good)


def test_a_pipe_given_by_its_k_needs_a_volume():
    case = one_pipe().vary({"pipes.weymouth_k": 160_000**2 / (70**2 - 67.543**2)})
    with pytest.raises(firmgas.CaseError, match="volume_m3"):
        firmgas.ride_through(case, "S")
    ride = firmgas.ride_through(
        case.vary({"pipes.volume_m3": np.pi * 0.3**2 * 1e5}), "S", hours=6, step_minutes=20
    )
    assert ride.hours_to_curtailment == pytest.approx(5.097, rel=0.005)


@pytest.mark.parametrize(
    "bad", [{"hours": 0}, {"hours": 5000}, {"hour": 25}, {"step_minutes": 0}, {"down": "X"}]
)
def test_bad_arguments_are_refused(bad):
    with pytest.raises(firmgas.UsageError):
        firmgas.ride_through(one_pipe(), **bad)


def test_the_command_prints_saves_and_reports(tmp_path):
    folder, out = one_pipe().save(tmp_path / "case"), tmp_path / "out"
    words = [
        "ride-through",
        str(folder),
        "--down",
        "S",
        "--hour",
        "2",
        "--hours",
        "6",
        "--step-minutes",
        "30",
    ]
    document = json.loads(CliRunner().invoke(app, [*words, "--json", "--out", str(out)]).stdout)
    stored = firmgas.load_result(out)
    assert stored.hours_to_curtailment == document["hours_to_curtailment"] == pytest.approx(5.097, rel=0.01)
    assert {"pressure", "linepack"} <= set(stored.plot_names)
    for text in (CliRunner().invoke(app, words).stdout, (out / "report.html").read_text("utf-8")):
        assert "CC is the first to be curtailed, after 5." in text
