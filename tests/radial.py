"""A radial system whose gas side is a sum and a minimum, with its indices by brute force.

Two supplies feed one plant through a wide pipe each, so pressure never binds. Households come first.
"""

from itertools import product
from math import comb, prod

from tests.networks import line_case, nodes, pipe, plant, supply

AVAILABILITY = {"S": 0.95, "T": 0.9, "P": 0.97, "Q": 0.92, "G": 0.85, "COAL": 0.8}
UNITS = {"G": 3, "COAL": 2}
FLOW_NM3_H = {"S": 50_000, "T": 40_000, "D": 20_000}
LOAD_MW = 420


def radial_case(**tables):
    a = AVAILABILITY
    return line_case(
        **{
            "gas_nodes": nodes(("A", 30, 70), ("B", 30, 70), ("C", 30, 70)),
            "pipes": [
                pipe("P", "A", "B", 1e9, availability=a["P"]),
                pipe("Q", "C", "B", 1e9, availability=a["Q"]),
            ],
            "supplies": [
                supply("S", "A", FLOW_NM3_H["S"], availability=a["S"]),
                supply("T", "C", FLOW_NM3_H["T"], availability=a["T"]),
            ],
            "gas_demands": [{"id": "D", "node": "B", "flow_nm3_h": FLOW_NM3_H["D"]}],
            "generators": [
                plant("G", "B", count=3, capacity_mw=100, availability=a["G"]),
                {"id": "COAL", "count": 2, "capacity_mw": 130, "availability": a["COAL"]},
            ],
            "efficiency_curves": [{"curve": "flat", "output_mw": mw, "efficiency": 0.5} for mw in (0, 100)],
            "loads": [{"id": "L", "peak_mw": LOAD_MW}],
        }
        | tables
    )


def brute_force(load_mw=LOAD_MW, extra_gas_nm3_h=0, extra_mw=0, **availability):
    availability = AVAILABILITY | availability
    totals = dict.fromkeys(("lolp", "eens_mwh", "unserved_gas_nm3_h", "curtailment_mw"), 0.0)
    for counts in product(*(range(UNITS.get(name, 1) + 1) for name in availability)):
        up = dict(zip(availability, counts, strict=True))
        probability = prod(
            comb(UNITS.get(name, 1), up[name]) * a ** up[name] * (1 - a) ** (UNITS.get(name, 1) - up[name])
            for name, a in availability.items()
        )
        gas = FLOW_NM3_H["S"] * up["S"] * up["P"] + FLOW_NM3_H["T"] * up["T"] * up["Q"] + extra_gas_nm3_h
        output_mw = min(100 * up["G"], max(gas - FLOW_NM3_H["D"], 0) * 0.005)
        short_mw = max(load_mw - output_mw - 130 * up["COAL"] - extra_mw, 0)
        values = short_mw > 0, short_mw, max(FLOW_NM3_H["D"] - gas, 0), 100 * up["G"] - output_mw
        for name, value in zip(totals, values, strict=True):
            totals[name] += probability * value
    return totals
