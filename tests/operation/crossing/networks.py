"""A gas network with its plants and contracts, and a grid with its loads."""

from tests.operation.crossing.draft import NM3_PER_MW

CURVES = {
    "flat": [(0, 0.5), (60, 0.5)],
    "poor": [(0, 0.4), (60, 0.4)],
    "part_load": [(20, 0.38), (40, 0.47), (60, 0.52)],
}


def draw_mesh(draft):
    """Four to eight nodes, with up to three loops. A station stands only where no loop passes through it."""
    draft.nodes = [f"N{number}" for number in range(draft.pick([4, 6, 7, 8]))]
    has_station = draft.maybe(0.5)
    for node in draft.nodes:
        highest_bar = 55 if node == "N0" and has_station else 70
        draft.add("gas_nodes", id=node, min_pressure_bar=draft.pick([30, 42]), max_pressure_bar=highest_bar)
    meshed = draft.nodes[has_station:]
    ends = [(draft.pick(meshed[:k]), node) for k, node in enumerate(meshed) if k]
    ends += [draft.random.permutation(meshed)[:2].tolist() for _ in range(draft.pick([1, 2, 3]))]
    for number, (start, end) in enumerate(ends):
        draft.add(
            "pipes", id=f"K{number}", from_node=start, to_node=end, weymouth_k=10 ** draft.between(4.3, 6)
        )
    if has_station:
        station = {"max_ratio": 1.4, "fuel_fraction": draft.pick([0, 0.02]), "can_bypass": True}
        draft.add("compressors", id="INLET", from_node="N0", to_node="N1", **station)


def draw_branches(draft):
    draft.nodes = ["N0", "N1", "N2"][: draft.pick([1, 2, 2, 3])]
    for node in draft.nodes:
        draft.add(
            "gas_nodes",
            id=node,
            min_pressure_bar=30 if node == "N0" else draft.pick([30, 42]),
            max_pressure_bar=50 if node == "N0" else 70,
        )
    ends = [(draft.pick(draft.nodes[:k]), node) for k, node in enumerate(draft.nodes) if k]
    ends += [("N0", draft.nodes[-1])] * (len(draft.nodes) > 1 and draft.maybe(0.3))
    for number, (start, end) in enumerate(ends):
        branch = {"id": f"K{number}", "from_node": start, "to_node": end}
        if draft.maybe(0.55):
            draft.add("pipes", **branch, weymouth_k=10 ** draft.between(5, 6.5))
            continue
        station = draft.add(
            "compressors",
            **branch,
            max_ratio=1.4,
            fuel_fraction=draft.pick([0, 0.02]),
            can_bypass=draft.maybe(0.6),
        )
        if draft.maybe(0.7):
            station |= {"drive_mw": draft.between(1, 6), **draft.at()}
    if len(ends) == len(draft.nodes) and "pipes" in draft.tables:
        # On a loop with a pipe, a station without a bypass pins two pressures together. The flow then
        # grows with the root of SCIP's tolerance, and the simulator's optima cannot be trusted.
        for station in draft.tables.get("compressors", ()):
            station["can_bypass"] = True


def draw_gas(draft):
    # At 50, a plant that is half efficient just breaks even. At 55 it does not.
    costs = draft.random.permutation([12, 20, 31, 50, 55]).tolist()
    for number in range(draft.pick([1, 2, 2, 3])):
        flow = {"max_flow_nm3_h": draft.between(30, 130) * NM3_PER_MW, "cost_per_mwh": costs[number]}
        draft.add(
            "supplies",
            id=f"S{number}",
            node=draft.pick(draft.nodes) if number else "N0",
            kind="field",
            **flow,
        )
    for number in range(draft.pick([0, 1, 1, 2])):
        demand = {"flow_nm3_h": draft.between(10, 60) * NM3_PER_MW, "priority": draft.pick([1, 2])}
        draft.add(
            "gas_demands",
            id=f"H{number}",
            node=draft.pick(draft.nodes),
            **demand,
            **draft.shape(f"cold{number}", 0.7),
        )
    for curve, points in CURVES.items():
        for mw, efficiency in points:
            draft.add("efficiency_curves", curve=curve, output_mw=mw, efficiency=efficiency)
    draft.plants = [
        draft.add(
            "generators",
            id=f"CC{number}",
            capacity_mw=60,
            count=draft.pick([1, 1, 2]),
            gas_node=draft.pick(draft.nodes),
            efficiency_curve=draft.pick(list(CURVES)),
            **draft.at(),
            **draft.shape(f"hot{number}", 0.3, 0.4),
        )
        for number in range(draft.pick([1, 2, 2, 3]))
    ]


def draw_capacity_links(draft):
    """Some pipes keep only a capacity, and the nodes that are left without a pressure law become zones."""
    pipes = draft.tables.pop("pipes", [])
    for number, row in enumerate(pipes):
        if number and draft.maybe(0.5):
            draft.tables.setdefault("pipes", []).append(row)
            continue
        del row["weymouth_k"]
        row["max_flow_nm3_h"] = draft.between(20, 120) * NM3_PER_MW
        row["max_reverse_flow_nm3_h"] = draft.pick([None, 0, 30 * NM3_PER_MW])
        draft.tables.setdefault("capacity_links", []).append(row)
    piped = {row[end] for row in draft.rows("pipes", "compressors") for end in ("from_node", "to_node")}
    piped |= {row["gas_node"] for row in draft.plants if "min_inlet_pressure_bar" in row}
    for row in draft.tables["gas_nodes"]:
        if row["id"] not in piped:
            del row["min_pressure_bar"], row["max_pressure_bar"]


def draw_power(draft):
    costs = draft.random.permutation([1000, 1300, 1700]).tolist()
    for bus, cost in zip(draft.buses, costs, strict=False):
        draft.add("buses", id=bus, shed_cost_per_mwh=cost)
    for ends in ["AB", "BC", "AC"][: {0: 0, 2: 1, 3: draft.pick([2, 3])}[len(draft.buses)]]:
        line = {"reactance_pu": draft.between(0.1, 0.3), "rating_mw": draft.between(10, 70)}
        draft.add("lines", id=ends, from_bus=ends[0], to_bus=ends[1], **line)
    for number in range(draft.pick([1, 2])):
        draft.add(
            "loads",
            id=f"D{number}",
            peak_mw=draft.between(40, 110),
            **draft.at(),
            **draft.shape(f"day{number}", 0.8),
        )
    draft.coal = draft.add(
        "generators",
        id="COAL",
        capacity_mw=draft.between(5, 40),
        count=draft.pick([1, 2]),
        **draft.at(),
        **draft.shape("sun", 0.2),
    )
    if draft.maybe(0.25):
        where, flow = draft.at(), draft.between(10, 50)
        draft.add("rivers", id="R")
        draft.add("hydro_plants", id="DAM", river="R", mw_per_m3_s=1)
        for month in range(1, 13):
            draft.add("river_flows", river="R", month=month, mean_m3_s=flow, std_m3_s=0)
        for number in range(2):
            unit = {
                "capacity_mw": draft.between(15, 25),
                "min_flow_m3_s": draft.between(5, 15),
                "count": 1 + number,
            }
            draft.add("generators", id=f"HY{number}", hydro_plant="DAM", **unit, **where)


def draw_contracts(draft):
    for supply in draft.tables["supplies"]:
        if supply["kind"] == "field" and draft.maybe(0.3):
            owed = draft.between(0.2, 1) * supply["max_flow_nm3_h"]
            supply |= {"min_flow_nm3_h": owed, "untaken_cost_per_mwh": draft.pick([0.4, 7])}


def draw_service(draft):
    for plant in draft.plants:
        if draft.maybe(0.3):
            plant |= {
                "firm_nm3_h": draft.between(10, 80) * NM3_PER_MW,
                "firm_priority": draft.pick([0.5, 1.5, 3]),
            }
        if draft.maybe(0.25):
            plant["min_inlet_pressure_bar"] = draft.between(40, 49)
