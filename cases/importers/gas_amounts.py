"""Sizes an import's warnings in MW of gas, where that needs the finished network."""

import math
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

Tables = Mapping[str, Sequence[Mapping[str, Any]]]
_CONNECTIONS = ("pipes", "compressors", "valves", "control_valves", "short_pipes", "resistors")


def _most(row: Mapping[str, Any], column: str) -> float:
    """The magnitude of a limit; infinite if the cell is empty."""
    return math.inf if row.get(column) is None else abs(row[column])


def _throughput_nm3_h(tables: Tables, kwh_per_nm3: float) -> float:
    """What the customers and the plants can take, or else what the supplies can give."""
    efficiency = {row["curve"]: row["efficiency"] for row in tables.get("efficiency_curves", ())}
    fuel_mw = sum(
        row.get("count", 1) * row["capacity_mw"] / share
        for row in tables.get("generators", ())
        if (share := efficiency.get(row.get("efficiency_curve"), row.get("efficiency")))
    )
    demand_nm3_h = sum(_most(row, "flow_nm3_h") for row in tables.get("gas_demands", ()))
    supply_nm3_h = sum(_most(row, "max_flow_nm3_h") for row in tables.get("supplies", ()))
    return min(demand_nm3_h + 1000 * fuel_mw / kwh_per_nm3, supply_nm3_h)


def most_gas_mw(tables: Tables, kwh_per_nm3: float, items: Iterable[str]) -> float:
    """The most gas, in MW, that can pass these connections. Any other item counts as the whole network."""
    limits_nm3_h = {
        row["id"]: max(_most(row, "min_flow_nm3_h"), _most(row, "max_flow_nm3_h"))
        for name in _CONNECTIONS
        for row in tables.get(name, ())
    }
    passing_nm3_h = sum(limits_nm3_h.get(item, math.inf) for item in items)
    return min(passing_nm3_h, _throughput_nm3_h(tables, kwh_per_nm3)) * kwh_per_nm3 / 1000
