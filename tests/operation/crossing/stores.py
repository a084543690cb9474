"""Stores of every kind, their hourly limits, and what feeds them."""

from itertools import product


def draw_stores(draft):
    for supply in draft.tables["supplies"]:
        if draft.maybe(0.4):
            flow = supply["max_flow_nm3_h"]
            supply |= {
                "kind": "storage",
                "inventory_nm3": draft.between(0.5, 4) * flow,
                "initial_share": draft.pick([1, 0.4]),
            }
            supply |= {
                "refill_nm3_h": draft.pick([0, 0.15]) * flow,
                "max_injection_nm3_h": draft.pick([0, 0.3]) * flow,
            }
    for plant in draft.plants:
        if draft.maybe(0.25):
            plant |= {"backup_fuel_mwh": draft.between(10, 90), "backup_refill_mw": draft.pick([0, 4])}
    for number in range(draft.pick([0, 0, 1, 2])):
        size = {
            "capacity_mw": draft.between(5, 30),
            "energy_mwh": draft.between(10, 50),
            "initial_share": draft.pick([1, 0.3]),
        }
        draft.add(
            "batteries",
            id=f"BAT{number}",
            **size,
            charge_efficiency=0.9,
            discharge_efficiency=draft.pick([1, 0.5 if draft.seed % 2 else 0.8]),
            **draft.at(),
        )
    if draft.maybe(0.3):
        size = {
            "capacity_mw": draft.between(5, 60),
            "energy_mwh": draft.between(10, 60),
            "payback_h": draft.pick([1, 3]),
        }
        draft.add("demand_response", id="DR", **size, **draft.at())


def draw_cycling_stores(draft):
    """Gas stores that a swinging demand draws on and refills within the few hours of the case."""
    swings = [draft.between(*((0.8, 1) if hour % 4 < 2 else (0, 0.2))) for hour in range(draft.hours)]
    draft.tables["profiles"]["swing"] = swings
    flow = draft.between(0.4, 0.9) * sum(row["max_flow_nm3_h"] for row in draft.tables["supplies"])
    draft.add(
        "gas_demands", id="TOWN", node=draft.pick(draft.nodes), flow_nm3_h=flow, profile="swing", priority=1
    )
    for number in range(draft.pick([1, 2])):
        out = draft.between(0.3, 0.8) * flow
        sizes = {
            "max_flow_nm3_h": out,
            "max_injection_nm3_h": 0.6 * out,
            "inventory_nm3": draft.between(1, 3) * out,
        }
        where = {
            "node": draft.pick(draft.nodes),
            "kind": "storage",
            "cost_per_mwh": draft.pick([26, 44]) + number,
        }
        draft.add("supplies", id=f"CAVERN{number}", initial_share=0.6, refill_nm3_h=0, **sizes, **where)


def draw_limits(draft):
    for supply in draft.tables["supplies"]:
        draft.limit(supply, "profile", 0.25)
        if "inventory_nm3" in supply:
            draft.limit(supply, "injection_profile")
    for table, columns in (
        ("batteries", ("charge_profile", "energy_profile")),
        ("demand_response", ("payback_profile",)),
    ):
        for row, column in product(draft.tables.get(table, ()), ("profile", *columns)):
            draft.limit(row, column)


def draw_stocks(draft):
    if draft.maybe(0.35):
        size = {
            "capacity_mw": draft.between(5, 30),
            "stock_mwh": draft.between(10, 80),
            "inflow_mw": draft.pick([0, 8]),
        }
        lake = draft.add(
            "generators",
            id="LAKE",
            count=draft.pick([1, 2]),
            initial_share=draft.pick([1, 0.3]),
            **size,
            **draft.at(),
        )
        draft.limit(lake, "profile")
        draft.limit(lake, "inflow_profile")
    for row in (*draft.tables["supplies"], *draft.tables["generators"]):
        if "inventory_nm3" in row and draft.maybe(0.4):
            row["withdrawal_curve"] = row["id"]
            for fill, flow in (0, 0.2), (draft.between(0.4, 1), 1):
                draft.add("withdrawal_curves", curve=row["id"], fill_share=fill, flow_share=flow)
        if "backup_fuel_mwh" in row:
            row |= {
                "backup_switch_h": draft.pick([0, 0.6, 1]),
                "backup_switch_failure": draft.pick([0, 0.4]),
            }
        sizes = {
            "inventory_nm3": "amount_nm3",
            "backup_fuel_mwh": "amount_mwh",
            "stock_mwh": "amount_mwh",
        }
        for size in (size for size in sizes if size in row and draft.maybe(0.4)):
            late = {
                "late_probability": 0.5,
                "delay_h": 1,
                "delay_law": draft.pick(["fixed", "exponential"]),
            }
            draft.add("deliveries", component=row["id"], start_h=1, **{sizes[size]: 0.5 * row[size]}, **late)
