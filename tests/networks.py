"""Small cases for tests: a one-pipe line with closed-form answers, and seeded random meshed networks."""

import numpy as np

import firmgas
from cases.compiling.system import compile_case
from gasnet.data.state import layout_of

GAS = {
    "heating_value_kwh_per_nm3": 10.0,
    "temperature_k": 280,
    "compressibility": 0.8,
    "relative_density": 0.6,
}
MARKET = {"electricity_price_per_mwh": 80, "gas_price_per_mwh": 30, "shortfall_penalty_per_mwh": 1000}
CCGT = [
    {"curve": "ccgt", "output_mw": mw, "efficiency": e} for mw, e in ((170, 0.5), (250, 0.54), (400, 0.57))
]
# Half of the gas becomes power, from nothing up: 1 Nm³/h gives 0.005 MW.
FLAT = [{"curve": "flat", "output_mw": mw, "efficiency": 0.5} for mw in (0, 1000)]


def nodes(*limits):
    return [{"id": name, "min_pressure_bar": low, "max_pressure_bar": high} for name, low, high in limits]


def pipe(name, start, end, weymouth_k, **more):
    return {"id": name, "from_node": start, "to_node": end, "weymouth_k": weymouth_k} | more


def supply(name, node, flow, cost=10, **more):
    return {"id": name, "node": node, "kind": "field", "max_flow_nm3_h": flow, "cost_per_mwh": cost} | more


def plant(name, node, **more):
    return {"id": name, "capacity_mw": 1000, "gas_node": node, "efficiency_curve": "flat"} | more


def line_case(gas=None, market=None, **tables):
    """A supply at A (up to 50 bar) and a plant at B (from 30 bar): the pipe passes √(1e7·1600) Nm³/h."""
    defaults = {
        "gas_nodes": nodes(("A", 30, 50), ("B", 30, 80)),
        "pipes": [pipe("P", "A", "B", 1e7)],
        "supplies": [supply("S", "A", 1e6)],
        "generators": [plant("G", "B")],
        "efficiency_curves": FLAT + CCGT,
    }
    tables = {name: rows for name, rows in (defaults | tables).items() if rows}
    return firmgas.Case.from_frames(gas=GAS | (gas or {}), market=MARKET | (market or {}), **tables)


def random_case(seed, equipment=False):
    """Six to nine nodes on a tree with two or three extra pipes, sized so that pressure often binds."""
    rng = np.random.default_rng(seed)
    size = int(rng.integers(6, 10))
    pairs = [(int(rng.integers(node)), node) for node in range(1, size)]
    pairs += [tuple(rng.choice(size, 2, replace=False).tolist()) for _ in range(rng.integers(2, 4))]
    edges = [
        {"id": f"E{i}", "from_node": f"N{a}", "to_node": f"N{b}"}
        for i, (a, b) in enumerate(rng.permutation(pairs))
    ]

    def somewhere():
        return f"N{rng.integers(size)}"

    station = {"count": 2, "max_ratio": 1.5, "fuel_fraction": 0.02, "availability": 0.9}
    tables = {"compressors": [edges.pop() | station for _ in range(rng.integers(1, 3))]}
    gas_nodes = nodes(*((f"N{n}", rng.uniform(25, 45), rng.uniform(50, 75)) for n in range(size)))
    if equipment:
        extras = [
            {"can_close": True, "unit_max_flow_nm3_h": 6e4},
            {"unit_max_power_mw": 0.5, "efficiency": 0.8},
            {"bidirectional": True, "min_inlet_pressure_bar": 42, "max_outlet_pressure_bar": 60},
        ]
        tables["compressors"] = [row | extras[rng.integers(3)] for row in tables["compressors"]]
        kind = ["valves", "short_pipes", "control_valves"][rng.integers(3)]
        tables[kind] = [
            edges.pop() | ({"min_ratio": 0.7, "max_ratio": 0.95} if kind == "control_valves" else {})
        ]
        gas_nodes = [row | {"elevation_m": rng.choice([0, 0, 300])} for row in gas_nodes]
    return firmgas.Case.from_frames(
        gas=GAS | {"minimum_pressure": "delivery" if equipment and seed % 4 == 0 else "all"},
        market=MARKET
        | {"shortfall_penalty_per_mwh": rng.choice([0, 1000, 1000]), "transport_toll_per_mwh": 1},
        gas_nodes=gas_nodes,
        pipes=[edge | {"weymouth_k": 10 ** rng.uniform(6, 7.5), "availability": 0.98} for edge in edges],
        supplies=[supply(f"S{s}", somewhere(), rng.uniform(1e5, 4e5), rng.uniform(10, 20)) for s in range(2)],
        gas_demands=[
            {"id": f"D{d}", "node": somewhere(), "flow_nm3_h": rng.uniform(1e4, 7e4)} for d in range(3)
        ],
        generators=[
            plant(f"G{g}", somewhere(), count=2, capacity_mw=400, efficiency_curve="ccgt", availability=0.9)
            for g in range(2)
        ],
        efficiency_curves=CCGT,
        loads=[{"id": "L", "peak_mw": 900}],
        **tables,
    )


def valved_case(seed):
    """A dozen nodes on a tree with a few loops, half of whose edges are valves or regulators."""
    rng = np.random.default_rng(seed)
    size = int(rng.integers(9, 14))
    pairs = [(int(rng.integers(max(node - 3, 0), node)), node) for node in range(1, size)]
    pairs += [
        (int(node), int(node + rng.integers(1, 3)))
        for node in rng.integers(size - 2, size=rng.integers(1, 4))
    ]
    kinds = [
        ("pipes", {}),
        ("valves", {}),
        ("control_valves", {}),
        ("control_valves", {"min_ratio": 0.6, "max_ratio": 0.95, "min_inlet_pressure_bar": 30}),
        ("compressors", {"max_ratio": 1.5, "fuel_fraction": 0.02, "can_close": bool(seed % 2)}),
    ]
    tables = {"pipes": []}
    for number, pair in enumerate(pairs):
        table, more = kinds[rng.choice(5, p=[0.5, 0.18, 0.18, 0.07, 0.07]) * bool(number)]
        start, end = pair if rng.random() < 0.85 else pair[::-1]
        more = more | ({"weymouth_k": 10 ** rng.uniform(5.7, 7)} if table == "pipes" else {})
        tables.setdefault(table, []).append(
            {"id": f"E{number}", "from_node": f"N{start}", "to_node": f"N{end}"} | more
        )
    limits = [(f"N{n}", rng.choice([10, 10, 20, 35]), rng.choice([40, 70, 70, 70])) for n in range(size)]
    places = [f"N{node}" for node in rng.integers(1, size, size=7)]
    return firmgas.Case.from_frames(
        gas=GAS | {"minimum_pressure": "delivery" if seed % 3 else "all"},
        market=MARKET,
        gas_nodes=[row | {"elevation_m": 200 * (rng.random() < 0.04)} for row in nodes(*limits)],
        supplies=[supply("S0", "N0", 3e5), supply("S1", places[0], rng.choice([1e3, 5e4]), 15)],
        gas_demands=[
            {"id": f"D{d}", "node": places[d], "flow_nm3_h": rng.uniform(5e3, 4e4)} for d in range(1, 6)
        ],
        generators=[plant("G", places[6], capacity_mw=400, efficiency_curve="ccgt")],
        efficiency_curves=CCGT,
        **tables,
    )


def with_capacity_links(case, seed, share=0.35):
    """Some pipes keep only a capacity, and the nodes that are left without a pressure law become zones."""
    rng, pipes = np.random.default_rng([seed, 1]), case.pipes
    chosen = (rng.random(len(pipes)) < share) | (np.arange(len(pipes)) == seed % len(pipes))
    links = pipes.loc[chosen, ["id", "from_node", "to_node", "availability"]].assign(
        max_flow_nm3_h=rng.uniform(2e4, 1.5e5, chosen.sum()),
        max_reverse_flow_nm3_h=rng.choice([np.nan, np.nan, 0, 3e4], chosen.sum()),
    )
    others = (pipes[~chosen], case.compressors, case.valves, case.short_pipes, case.control_valves)
    piped = {node for table in others for node in (*table["from_node"], *table["to_node"])}
    gas_nodes = case.gas_nodes.copy()
    gas_nodes.loc[~gas_nodes["id"].isin(piped), ["min_pressure_bar", "max_pressure_bar"]] = np.nan
    return case.replace(gas_nodes=gas_nodes, pipes=pipes[~chosen], capacity_links=links)


def network_of(case):
    return compile_case(case).network


def state_of(network, **amounts):
    layout = layout_of(network)
    return layout.state({layout.position[name]: amount for name, amount in amounts.items()})
