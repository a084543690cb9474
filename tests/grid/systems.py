"""Small coupled systems with answers by hand, and a brute force that shares no code with the product."""

from itertools import product

import numpy as np
from scipy.optimize import linprog

import firmgas

EXACT = firmgas.Enumeration(tolerance=0)
GAS = {"heating_value_kwh_per_nm3": 10.0, "objective": "generation"}
NM3_PER_MW = 200  # at an efficiency of one half


def rows(columns, *values):
    return [dict(zip(columns.split(), row, strict=True)) for row in values]


def timed(availability, mttr_h=5.0):
    return {"availability": availability, "mttr_h": mttr_h}


def by(result, table, column, key="bus"):
    frame = result.table(table)
    return dict(zip(frame[key], frame[column], strict=True))


def agrees(estimate, expected):
    """Within four standard errors, which are themselves a small part of it."""
    return abs(estimate.value - expected) <= 4 * estimate.std_error < 0.5 * expected


def triangle(shape=(1.0, 0.6, 0.8), costs=(100, 337, 211), ratings=(60, 40, 30), **more):
    """A meshed grid whose lines bind."""
    tables = {
        "buses": rows("id shed_cost_per_mwh", *zip("ABC", costs, strict=True)),
        "lines": [
            {"id": ends, "from_bus": ends[0], "to_bus": ends[1], "reactance_pu": x, "rating_mw": mw}
            | timed(0.9)
            for ends, x, mw in zip(("AB", "AC", "BC"), (0.1, 0.2, 0.1), ratings, strict=True)
        ],
        "generators": [
            {"id": "GA", "bus": "A", "count": 2, "capacity_mw": 60} | timed(0.9),
            {"id": "GC", "bus": "C", "count": 1, "capacity_mw": 30} | timed(0.8),
        ],
        "loads": rows(
            "id bus peak_mw profile", ("DB", "B", 50, "day"), ("DC", "C", 40, "day"), ("DA", "A", 5, None)
        ),
        "profiles": {"hour": range(1, len(shape) + 1), "day": shape},
    }
    return firmgas.Case.from_frames(**(tables | more))


def _shed_mw(case, supply_mw, load_mw, lines):
    buses, count = list(case.buses["id"]), len(load_mw)
    flows, incidence = np.zeros((len(lines), count)), np.zeros((len(lines), count))
    for k, line in enumerate(lines):
        incidence[k, [buses.index(line.from_bus), buses.index(line.to_bus)]] = 1, -1
        flows[k] = incidence[k] / line.reactance_pu
    limits = np.hstack([np.zeros((len(lines), 2 * count)), flows])
    best = linprog(
        np.concatenate([case.buses["shed_cost_per_mwh"], np.zeros(2 * count)]),
        A_ub=np.vstack([limits, -limits]),
        b_ub=[line.rating_mw for line in lines] * 2,
        A_eq=np.hstack([np.eye(count), np.eye(count), -incidence.T @ flows]),
        b_eq=load_mw,
        bounds=[*((0, mw) for mw in (*load_mw, *supply_mw)), *[(None, None)] * count],
    )
    return np.where(best.x[:count] > 1e-6, best.x[:count], 0)


def brute_force(case):
    """LOLP by hour, and LOLP and expected MW lost by hour and bus: one LP for each state of the units."""
    buses, shape = list(case.buses["id"]), case.profiles["day"].to_numpy()
    lines = [line for line in case.lines.itertuples() if not line.candidate]
    units = [unit for unit in case.generators.itertuples() for _ in range(unit.count)]
    levels, level = np.unique(shape, return_inverse=True)
    loads_mw = np.zeros((len(levels), len(buses)))
    for load in case.loads.itertuples():
        loads_mw[:, buses.index(load.bus)] += load.peak_mw * (levels if load.profile == "day" else 1)
    lolp, bus_lolp, bus_mw = np.zeros(len(levels)), 0 * loads_mw, 0 * loads_mw
    for state in product([True, False], repeat=len(units) + len(lines)):
        pairs = list(zip(units + lines, state, strict=True))
        odds = np.prod([each.availability if up else 1 - each.availability for each, up in pairs])
        supply_mw = [
            sum(u.capacity_mw for u, up in pairs[: len(units)] if up and u.bus == bus) for bus in buses
        ]
        working = [line for line, up in pairs[len(units) :] if up]
        shed_mw = np.array([_shed_mw(case, supply_mw, load_mw, working) for load_mw in loads_mw])
        lolp += odds * shed_mw.any(axis=1)
        bus_lolp += odds * (shed_mw > 0)
        bus_mw += odds * shed_mw
    return lolp[level], bus_lolp[level], bus_mw[level]


def congested(**more):
    """When WELL2 fails there is gas for 100 MW. The efficient plant takes it, but its line carries 20 MW."""
    supply = {"node": "N", "kind": "field", "max_flow_nm3_h": 100 * NM3_PER_MW}
    tables = {
        "gas": GAS,
        "gas_nodes": rows("id min_pressure_bar max_pressure_bar", ("N", 30, 70)),
        "supplies": [supply | {"id": "WELL1"}, supply | {"id": "WELL2"} | timed(0.9)],
        "efficiency_curves": rows(
            "curve output_mw efficiency",
            ("good", 0, 0.5),
            ("good", 100, 0.5),
            ("poor", 0, 0.4),
            ("poor", 100, 0.4),
        ),
        "generators": rows(
            "id bus capacity_mw gas_node efficiency_curve",
            ("FAR", "HILL", 100, "N", "good"),
            ("NEAR", "TOWN", 100, "N", "poor"),
        ),
        "buses": {"id": ["HILL", "TOWN"]},
        "lines": rows("id from_bus to_bus rating_mw", ("L", "HILL", "TOWN", 20)),
        "loads": rows("id bus peak_mw", ("D", "TOWN", 90)),
    }
    return firmgas.Case.from_frames(**(tables | more))


def driven(**more):
    """The town's plant and households need a compressor, whose 2 MW come over a line that can fail."""
    tables = {
        "gas": GAS,
        "gas_nodes": rows("id min_pressure_bar max_pressure_bar", ("LOW", 20, 30), ("HIGH", 45, 70)),
        "supplies": rows("id node kind max_flow_nm3_h", ("WELL", "LOW", "field", 50_000)),
        "compressors": rows(
            "id from_node to_node max_ratio fuel_fraction can_bypass bus drive_mw",
            ("C", "LOW", "HIGH", 2, 0, False, "PUMP", 2),
        ),
        "gas_demands": rows("id node flow_nm3_h", ("HOMES", "HIGH", 1000)),
        "efficiency_curves": rows("curve output_mw efficiency", ("flat", 0, 0.5), ("flat", 100, 0.5)),
        "generators": [
            {
                "id": "PLANT",
                "bus": "TOWN",
                "capacity_mw": 100,
                "gas_node": "HIGH",
                "efficiency_curve": "flat",
            },
            {"id": "HYDRO", "bus": "TOWN", "capacity_mw": 30},
        ],
        "buses": rows("id shed_cost_per_mwh", ("TOWN", 100), ("PUMP", 100)),
        "lines": [{"id": "L", "from_bus": "TOWN", "to_bus": "PUMP", "reactance_pu": 0.1} | timed(0.95)],
        "loads": rows("id bus peak_mw", ("D", "TOWN", 80)),
    }
    return firmgas.Case.from_frames(**(tables | more))
