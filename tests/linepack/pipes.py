"""One pipe to one plant, and its draining by an independent method."""

import numpy as np
from scipy.integrate import solve_ivp

import firmgas

GAS = {
    "heating_value_kwh_per_nm3": 10,
    "temperature_k": 288.15,
    "compressibility": 0.9,
    "relative_density": 0.6,
}
R, NORMAL_KG = 287.05 / 0.6, 101325 * 0.6 / (273.15 * 287.05)


def one_pipe(km=100, mm=600, mw=800, floor_bar=40, hours=24, supply=None, gas=None, **tables):
    """By default, the reference case of that name. A MW takes 200 Nm³/h."""
    pipe = {"id": "P", "from_node": "A", "to_node": "B", "length_km": km, "diameter_mm": mm}
    own = {
        "gas_nodes": {"id": ["A", "B"], "min_pressure_bar": [1, floor_bar], "max_pressure_bar": 70},
        "pipes": [pipe | {"friction_factor": 0.011}],
        "supplies": [{"id": "S", "node": "A", "kind": "import", "max_flow_nm3_h": 400 * mw} | (supply or {})],
        "generators": [{"id": "CC", "capacity_mw": mw, "gas_node": "B", "efficiency": 0.5}],
        "loads": [{"id": "LOAD", "peak_mw": mw}],
    }
    settings = GAS | {"objective": "generation"} | (gas or {})
    return firmgas.Case.from_frames(gas=settings, time={"hours": hours}, **own | tables)


def drained_h(km, mm, mw, floor_bar, cells=60):
    """Finite volumes in SI, integrated by SciPy: the hours until the outlet falls to its floor."""
    area, dx, zrt, draw = (
        np.pi * (mm / 2000) ** 2,
        1000 * km / cells,
        0.9 * R * 288.15,
        mw * 200 * NORMAL_KG / 3600,
    )
    drag = 0.011 * dx * zrt / (mm / 1000 * area**2)

    def change(_, pa):
        drop = pa[:-1] ** 2 - pa[1:] ** 2
        flows = np.concatenate([[0], drop / np.sqrt(drag * (abs(drop) + 1e4)), [draw]])
        return -np.diff(flows) * zrt / (area * dx)

    def outlet(_, pa):
        return pa[-1] ** 2 - drag * draw**2 / 2 - (1e5 * floor_bar) ** 2

    outlet.terminal = True
    start = np.sqrt(70e5**2 - drag * draw**2 * (np.arange(cells) + 0.5))
    return solve_ivp(change, (0, 1e6), start, "LSODA", events=outlet, rtol=1e-7).t_events[0][0] / 3600


def held_nm3(bar, km=100, mm=600):
    """At one pressure throughout."""
    return np.pi * (mm / 2000) ** 2 * 1000 * km * 1e5 * bar / (0.9 * R * 288.15) / NORMAL_KG
