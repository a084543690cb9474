"""Gas demand through the year as a few levels, each a network of its own."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from coupling.system.system import System
from gasnet.network import Floats, Ints, Network


@dataclass(frozen=True, eq=False)
class DemandLevels:
    networks: tuple[Network, ...]  # the highest demand first
    # By hour: the level that stands for it, one at or below all its demands, and one at or above them.
    of_hour: Ints
    error_nm3_h: float = 0.0  # the farthest that an hour's total demand is from its level's

    @cached_property
    def triples(self) -> tuple[Ints, Ints]:
        """The distinct columns of `of_hour` as rows, and which of them each hour has."""
        triples, index = np.unique(self.of_hour.T, axis=0, return_inverse=True)
        return triples, index.ravel()


def _on_one_line(flows: Floats, totals: Floats) -> bool:
    """Whether all demands rise together, in step with their total."""
    low, high = flows[totals.argmin()], flows[totals.argmax()]
    along = (totals - totals.min()) / (np.ptp(totals) or 1)
    return bool((high >= low).all() and np.allclose(flows, low + np.outer(along, high - low), rtol=1e-9))


def _binned(flows: Floats, most: int) -> tuple[Floats, Ints, Ints]:
    """Levels, and for each row of flows the level below it and the level above it."""
    totals = flows.sum(axis=1)
    along = (totals - totals.min()) / (np.ptp(totals) or 1)
    if _on_one_line(flows, totals):
        steps = np.round(along * (most - 1), 9)
        levels = np.linspace(flows[totals.argmin()], flows[totals.argmax()], most)
        return levels, np.floor(steps).astype(np.int64), np.ceil(steps).astype(np.int64)
    # Neighbouring bins cannot share a level, so each takes two: the least and the most of every demand in it.
    bins = np.unique(np.minimum(along * (most // 2), most // 2 - 1).astype(np.int64), return_inverse=True)[1]
    corners = [
        extreme(flows[bins == each], axis=0) for each in range(bins.max() + 1) for extreme in (np.min, np.max)
    ]
    return np.array(corners), 2 * bins, 2 * bins + 1


def demand_levels(system: System, network: Network | None) -> DemandLevels:
    hours = len(system.load_mw)
    if network is None or not any(system.demand_profiles):
        return DemandLevels((network,) if network else (), np.zeros((3, hours), dtype=np.int64))
    flows = (
        np.column_stack([system.profile(name) for name in system.demand_profiles])
        * network.demands.flow_nm3_h
    )
    levels, exact = np.unique(flows, axis=0, return_inverse=True)
    below = above = exact.ravel()
    if len(levels) > system.most_demand_levels:
        levels, below, above = _binned(flows, system.most_demand_levels)
    gaps = abs(levels.sum(axis=1)[[below, above]] - flows.sum(axis=1))
    of_hour = np.array([np.where(gaps[0] < gaps[1], below, above), below, above])
    used = np.unique(of_hour)
    used = used[np.argsort(-levels[used].sum(axis=1), kind="stable")]
    place = np.zeros(len(levels), dtype=np.int64)
    place[used] = np.arange(len(used))
    networks = tuple(
        replace(network, demands=replace(network.demands, flow_nm3_h=levels[each])) for each in used
    )
    return DemandLevels(networks, place[of_hour], float(gaps.min(axis=0).max()))


def derated(solved_mw: Floats, value_mw: Floats, available_mw: Floats, capacity_mw: Floats) -> Floats:
    """Rows of gas-fired value, low and high, once profiles have turned `available_mw` into `capacity_mw`.

    Only a state's total is bounded, so all that the profiles take off the plants may come off it.
    """
    known = np.ptp(solved_mw, axis=0) == 0
    low = np.clip(solved_mw[1] - np.maximum(available_mw - capacity_mw, 0), 0, value_mw)
    high = np.clip(solved_mw[2], value_mw, capacity_mw)
    return np.where(known, value_mw, np.array([value_mw, low, high]))


def bounded(value: Floats, below: Floats, above: Floats) -> Floats:
    """Rows of value, low and high, from the same rows at an hour's three levels."""
    return np.array([value[0], np.minimum(below[1], above[1]), np.maximum(below[2], above[2])])
