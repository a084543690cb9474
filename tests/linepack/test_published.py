"""Transients against another simulator's series, and survival times against published ones."""

import json

import numpy as np
import pandas as pd
import pytest

import firmgas
from cases.compiling.system import compile_case
from gasnet.data.state import layout_of
from gasnet.linepack.pipework import Pack, Pipework
from gasnet.linepack.request import Request, Setting
from gasnet.linepack.step import take_step


def nm3_h(kg_s, relative_density):
    return np.asarray(kg_s) * 3600 * 273.15 * 287.05 / (101325 * relative_density)


def pressures(gas, nodes, pipes, start_bar, segment_km, times_h, withdrawn_nm3_h):
    """By time and node. A withdrawal below 0 is an injection, and −inf one of whatever the node takes."""
    ends = {"node": nodes["id"]}
    case = firmgas.Case.from_frames(
        gas=gas | {"heating_value_kwh_per_nm3": 10, "objective": "generation", "linepack": True},
        gas_nodes=nodes,
        pipes=pipes,
        supplies=ends | {"id": [f"in {n}" for n in nodes["id"]], "kind": "import", "max_flow_nm3_h": 1e7},
        gas_demands=ends | {"id": nodes["id"], "flow_nm3_h": 4e6},
    )
    system = compile_case(case)
    network, pipework = system.network, Pipework(system.network, system.linepack, segment_km)
    first, last = (start_bar[end] ** 2 for end in (network.pipes.from_node, network.pipes.to_node))
    along = [np.linspace(a, b, n + 1) for a, b, n in zip(first, last, pipework.segments, strict=True)]
    flows = (np.sign(first - last) * np.sqrt(network.pipes.weymouth_k * abs(first - last)))[
        pipework.segment_pipe
    ]
    pack = Pack(np.sqrt(np.concatenate(along)), start_bar, flows, np.zeros(0, dtype=int))
    yield start_bar
    for duration_h, out in zip(np.diff(times_h), withdrawn_nm3_h[1:], strict=True):
        limits = {"supply_nm3_h": np.maximum(-out, 0), "served_nm3_h": np.maximum(out, 0)}
        setting = Setting(network, layout_of(network).intact, duration_h=duration_h)
        step = take_step(pipework, setting, pack, Request(supply_gain=1.0, served_gain=10.0, **limits))
        assert step.served_nm3_h == pytest.approx(limits["served_nm3_h"])
        yield (pack := step.pack).node_bar


def yamal_error_bar(folder):
    """The largest, at the outlet."""
    params, network, start, ends = (
        json.loads((folder / f"{name}.json").read_text("utf-8")) for name in ("params", "network", "ic", "bc")
    )
    temperature_k, gravity = list(params["simulation_params"].values())[:2]
    gas = {"temperature_k": temperature_k, "relative_density": gravity, "compressibility": 1}
    pipe = {"id": "P", "from_node": "1", "to_node": "2", "length_km": 122, "diameter_mm": 1422}
    pipe["friction_factor"] = network["pipes"]["1"]["friction_factor"]
    times_h, drawn = np.linspace(0, 24, 361), ends["boundary_nonslack_flow"]["2"]
    out = nm3_h(np.interp(3600 * times_h, drawn["time"], drawn["value"]), gravity)
    nodes = {"id": ["1", "2"], "min_pressure_bar": 1, "max_pressure_bar": 84}
    start_bar = np.array(list(start["initial_nodal_pressure"].values())) / 1e5
    found = pressures(gas, nodes, [pipe], start_bar, 10, times_h, np.column_stack([-np.inf + out, out]))
    series = pd.read_csv(folder / "reference.csv")
    at_h, bar = (
        (series["time"], series["outlet_pressure"])
        if "time" in series
        else (series["time_s"] / 3600, series["p_out_pa"] / 1e5)
    )
    return abs(np.interp(at_h, times_h, [each[1] for each in found]) - bar).max()


def survival_h(folder, scenario, event_h):
    """Until a node falls to 50 bar. Friction takes z = 0.863, that of the real gas at 65 bar."""
    start, pipes = (pd.read_csv(folder / f"{name}.csv", skiprows=1) for name in ("node_ic", "pipes"))
    ends = pd.read_csv(folder / f"withdrawal_node_bc_scen{scenario}.csv", skiprows=1)
    names, times_h = start["number"].astype(str).tolist(), ends["time"].to_numpy() / 3600
    out = nm3_h(ends[names], 0.6)
    sizes = {"length_km": pipes["length"] / 1000, "diameter_mm": 1000 * pipes["diameter"]}
    pipes = pipes.rename(columns={"number": "id", "start_node": "from_node", "end_node": "to_node"})
    found = pressures(
        {"temperature_k": 288.706, "relative_density": 0.6, "compressibility": 0.863, "storage_law": "cnga"},
        {"id": names, "min_pressure_bar": 1, "max_pressure_bar": 150},
        pipes[["id", "from_node", "to_node", "friction_factor"]].assign(**sizes),
        start["initial_nodal_pressure"].to_numpy() / 1e5,
        25,
        times_h,
        (out + np.roll(out, 1, axis=0)) / 2,  # the flows are linear between the rows
    )
    before_bar = None
    for time_h, bar in zip(times_h, found, strict=True):
        if bar.min() < 50:
            return time_h - 0.5 * (50 - bar.min()) / (before_bar - bar.min()) - event_h
        before_bar = bar.min()
    return np.inf


@pytest.mark.parametrize("name", ["yamal-2025", "yamal-2026"])
def test_the_yamal_pipe_follows_gastransim(name, reference):
    assert yamal_error_bar(reference / "data" / "gastransim" / name) < 0.3


@pytest.mark.parametrize(
    ("scenario", "event_h", "hours", "spread"),
    [(3, 36, 4.13, 0.38), (4, 48, 3.58, 0.89), (5, 48, 14.17, 4.07)],
)
def test_israel_survives_as_long_as_published(scenario, event_h, hours, spread, reference):
    assert survival_h(reference / "data" / "israel-linepack", scenario, event_h) == pytest.approx(
        hours, abs=spread
    )


def test_the_reference_pipe(reference):
    folder = reference / "cases" / "one-pipe"
    expected, ride = (
        json.loads((folder / "expected.json").read_text("utf-8")),
        firmgas.ride_through(folder, "S", hours=6),
    )
    assert ride.hours_to_curtailment == pytest.approx(expected["hours_to_curtailment"], rel=0.002)
    assert ride.summary["linepack_nm3"] == pytest.approx(expected["linepack_nm3"], rel=1e-5)
    assert ride.table("pressures").iloc[0, 1:].tolist() == pytest.approx([70, 67.543], abs=1e-3)
