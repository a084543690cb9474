"""The N−1 gas index of Regulation (EU) 2017/1938, Annex II: by its formula, and by the network."""

from collections import defaultdict
from dataclasses import replace
from functools import lru_cache

import numpy as np

from coupling.estimate import Estimate
from coupling.system.variant import Variant
from firmgas.documents import Document
from firmgas.planning.security import Criterion
from gasnet.economics import mwh_per_nm3
from gasnet.network import Floats, Network
from gasnet.service import deliverable_share, firm_demand_nm3_h
from gasnet.solve import Solver
from gasnet.state import layout_of

FORMULA, NETWORK = "n_minus_1_formula", "n_minus_1_network"


def _peak_day(variant: Variant, network: Network) -> tuple[Floats, Floats]:
    """The mean flow of each demand and each plant on the day with the highest total.

    Plants burn, at their full-load efficiency and in proportion to their capacity, for the load that all
    other generators and backup fuel leave.
    """
    criterion = Criterion(replace(variant, wiring=None))
    system, hours = criterion.variant.system, np.arange(len(variant.system.load_mw))
    stores = {each.id for each in variant.storage}
    other_mw = sum(mw for name, mw in criterion.sources_mw(hours, ()).items() if name not in stores)
    on_gas = [variant.has(plant) and plant not in criterion.backed for plant in variant.plants]
    plant_mw = np.reshape(
        [p.capacity_mw * system.profile(p.profile) for p in variant.plants], (-1, len(hours))
    ).T
    plant_mw = plant_mw * on_gas
    running = np.clip((system.load_mw - other_mw) / np.maximum(plant_mw.sum(axis=1), 1e-9), 0, 1)
    rates = [
        curve.fuel_mw[-1] / curve.output_mw[-1] / mwh_per_nm3(network) for curve in network.plants.curves
    ]
    shapes = np.reshape([system.profile(name) for name in system.demand_profiles], (-1, len(hours))).T
    flows = np.hstack([shapes * firm_demand_nm3_h(network), plant_mw * running[:, None] * rates])
    days = system.calendar.day
    day = hours // system.hours * (days[-1] + 1) + days[hours % system.hours]
    peak = np.argmax(np.bincount(day, flows.sum(axis=1)) / np.bincount(day))
    demands, plants = np.split(flows[day == peak].mean(axis=0), [len(network.demands.ids)])
    return demands, plants


@lru_cache(maxsize=16)
def supply_standard(variant: Variant, solver: Solver, prove: bool = False) -> Document | None:
    """In percent. None without a gas network, or without any demand for gas."""
    if (network := variant.network) is None:
        return None
    (demands, plants), layout = _peak_day(variant, network), layout_of(network)
    if not (peak_nm3_h := float(demands.sum() + plants.sum())):
        return None
    present = {
        p: float(layout.full[p]) for p, c in enumerate(variant.system.gas_components) if variant.has(c)
    }
    # Supplies behind one facility are one piece of infrastructure.
    pieces: dict[str, dict[int, float]] = defaultdict(dict)
    for position, flow in enumerate(network.supplies.max_flow_nm3_h.tolist(), layout.supplies.start):
        if position in present:
            supply = variant.system.gas_components[position]
            pieces[supply.facility or supply.id][position] = flow
    sizes = {name: sum(members.values()) for name, members in pieces.items()}
    total_nm3_h, ranked = sum(sizes.values()), sorted(sizes, key=lambda name: (-sizes[name], name))

    flows = np.append(demands, plants)
    everyone = replace(
        network.demands,
        ids=network.demands.ids + network.plants.ids,
        node=np.append(network.demands.node, network.plants.node),
        flow_nm3_h=flows,
        price_per_mwh=0 * flows,
        priority=0 * flows + 1,
    )
    loaded = replace(network, demands=everyone)
    formula = (total_nm3_h - max(sizes.values(), default=0.0)) / peak_nm3_h
    worst, found, bound = next(iter(ranked), None), formula, formula
    for name in ranked if formula else ():
        # No more need be asked of this loss than the least that another allows.
        state = layout.state(present | dict.fromkeys(pieces[name], 0.0))
        low, high = deliverable_share(loaded, state, bound, solver, prove) if bound else (0.0, 0.0)
        worst = name if low < found * (1 - 1e-5) else worst
        found, bound = min(found, low), min(bound, high)
    return {
        FORMULA: Estimate.exact(100 * formula),
        NETWORK: Estimate(100 * found, 0.0, 100 * found, 100 * max(bound, found)),
        "largest": next(iter(ranked), None),
        "worst": worst,
        "supply_nm3_h": total_nm3_h,
        "peak_demand_nm3_h": peak_nm3_h,
        "for_power_nm3_h": float(plants.sum()),
    }
