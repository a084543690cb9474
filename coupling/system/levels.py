"""Groups the hours by their conditions in the gas network: demands, plant ratings and supply limits.

Each distinct set of conditions is a *level*, and has a network of its own. Levels are sorted by the stress
that they put on the network, and a *band* is a range of consecutive levels. A band's two *corners* are the
networks with its least and its most stressful conditions. Only the corners are solved, and a band is split
where their results lie too far apart.
"""

import hashlib
from collections.abc import Sequence
from dataclasses import replace
from functools import lru_cache
from itertools import pairwise

import numpy as np

from coupling.system.system import System
from gasnet.data.economics import mwh_per_nm3
from gasnet.data.network import Curve, Floats, Network
from gasnet.data.state import layout_of

Band = tuple[int, int]  # the band's first level, and the one after its last
_PARTS = 4


def derated_curve(curve: Curve, share: float) -> Curve:
    """The fuel curve of a unit whose capacity is scaled by `share`.

    A capacity below the curve's first point burns that point's fuel. One above the last point keeps that
    point's efficiency.
    """
    most_mw = share * curve.output_mw[-1]
    fuel_mw = np.interp(most_mw, curve.output_mw, curve.fuel_mw) * max(share, 1) if share else 0.0
    below = curve.output_mw < most_mw * (1 - 1e-9)
    return Curve(np.append(curve.output_mw[below], most_mw), np.append(curve.fuel_mw[below], fuel_mw))


@lru_cache(maxsize=8192)
def _network_at(
    network: Network, demands: tuple[float, ...], derates: tuple[float, ...], lack: tuple[float, ...]
) -> Network:
    curves = tuple(
        c if share == 1 else derated_curve(c, share)
        for c, share in zip(network.plants.curves, derates, strict=True)
    )
    flows = network.demands.flow_nm3_h * np.array(demands)
    return replace(
        network,
        demands=replace(network.demands, flow_nm3_h=flows),
        plants=replace(network.plants, curves=curves),
        supplies=replace(network.supplies, max_flow_nm3_h=network.supplies.max_flow_nm3_h * np.abs(lack)),
    )


class Levels:
    """The distinct levels of a system's gas demand and supply, their bands, and the level of each hour."""

    def __init__(self, system: System, network: Network, plant_profiles: Sequence[str]) -> None:
        # Supply profiles are negated, so that every share rises with the stress on the network.
        supplies = system.gas_components[layout_of(network).supplies]
        self.network, used = network, [(name, 1) for name in (*system.demand_profiles, *plant_profiles)]
        used += [(each.profile, -1 if each.profile else 1) for each in supplies]
        names = list(dict.fromkeys([("", 1), *used]))
        columns = np.array([names.index(name) for name in used], dtype=np.int64)
        self.demand_profile, self.plant_profile, self.supply_profile = np.split(
            columns, [len(system.demand_profiles), len(used) - len(supplies)]
        )
        shares, level = np.unique(
            np.column_stack([sign * system.profile(n) for n, sign in names]), axis=0, return_inverse=True
        )
        sizes_mw = np.append(network.demands.flow_nm3_h * mwh_per_nm3(network), network.plants.unit_mw)
        varies = self.supply_profile > 0
        sizes_mw = np.append(sizes_mw, network.supplies.max_flow_nm3_h * mwh_per_nm3(network) * varies)
        order = np.argsort(stress_mw := shares[:, columns] @ sizes_mw, kind="stable")
        self.shares, self._stress_mw = shares[order], stress_mw[order]
        self.of_hour = np.argsort(order)[level.ravel()]
        self.hours = np.bincount(self.of_hour)  # by level: its number of hours
        self.demand_nm3_h = self.shares[:, self.demand_profile] @ network.demands.flow_nm3_h
        # The distinct sets of the plants' profiles, and which of them each level has.
        derates, derate = np.unique(
            self.shares[:, np.append(0, self.plant_profile)], axis=0, return_inverse=True
        )
        self.derates, self.derate_of = derates[:, 1:], derate.ravel()
        # Where all profiles rise together, neighbouring bands share a corner.
        self._rising = bool((np.diff(self.shares, axis=0) >= 0).all())
        most = system.most_demand_levels
        self.bands = self.split((0, len(self)), most - 1 if self._rising else max(most // 2, 1), most)
        self.band_of = np.repeat(np.arange(len(self.bands)), [stop - first for first, stop in self.bands])
        digest = hashlib.sha256(self.shares[:, columns].tobytes() + self.of_hour.tobytes())
        self._corners: dict[Band, tuple[Network, Network, float]] = {}
        self._key = network, digest.digest(), most

    def __len__(self) -> int:
        return len(self.shares)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Levels) and self._key == other._key

    def __hash__(self) -> int:
        return hash(self._key)

    def split(self, band: Band, parts: int = _PARTS, singly: int = _PARTS) -> list[Band]:
        """Split a band into `parts` of equal range in stress, or into its levels if at most `singly`."""
        first, stop = band
        if stop - first <= singly:
            return list(pairwise(range(first, stop + 1)))
        stress_mw = self._stress_mw[first:stop]
        cuts = np.searchsorted(stress_mw, np.linspace(stress_mw[0], stress_mw[-1], parts + 1)[1:-1])
        return list(
            pairwise([first, *np.unique(first + np.clip(cuts, 1, len(stress_mw) - 1)).tolist(), stop])
        )

    def _span(self, band: Band) -> slice:
        return slice(band[0], band[1] + (self._rising and band[1] - band[0] > 1))

    def _at(self, shares: Floats) -> Network:
        return _network_at(
            self.network,
            *(
                tuple(shares[each].tolist())
                for each in (self.demand_profile, self.plant_profile, self.supply_profile)
            ),
        )

    def corners(self, band: Band) -> tuple[Network, Network, float]:
        """A band's two corner networks, the less stressed first, and the position of its mean hour.

        The position runs from 0 at the first network to 1 at the second.
        """
        if band not in self._corners:
            shares, own = self.shares[self._span(band)], slice(*band)
            low_mw, high_mw = self._stress_mw[self._span(band)][[0, -1]]
            mean_mw = self._stress_mw[own] @ self.hours[own] / self.hours[own].sum()
            position = float(np.clip((mean_mw - low_mw) / (high_mw - low_mw or 1), 0, 1))
            self._corners[band] = self._at(shares.min(axis=0)), self._at(shares.max(axis=0)), position
        return self._corners[band]

    def network_of(self, level: int) -> Network:
        """The gas network with the demands and limits of one level."""
        return self.corners((level, level + 1))[0]

    def nearest(self, band: Band) -> list[Network]:
        """A band's distinct corner networks, the one nearer to its mean hour first."""
        slack, tight, position = self.corners(band)
        return list(dict.fromkeys([tight, slack] if position > 0.5 else [slack, tight]))

    @property
    def class_demand_nm3_h(self) -> Floats:
        """By level: the demand of each priority class."""
        demands = self.network.demands
        return demands.by_priority(self.shares[:, self.demand_profile] * demands.flow_nm3_h)

    @property
    def networks(self) -> list[Network]:
        """The corners of the bands that a study starts with, the highest first."""
        return list(dict.fromkeys(each for band in self.bands[::-1] for each in self.corners(band)[1::-1]))

    @property
    def error_nm3_h(self) -> float:
        """The largest gap between an hour's total gas demand and the nearer corner of its initial band."""
        gaps = (self.demand_nm3_h[self._span(band)] for band in self.bands)
        return max(float(np.minimum(each - each.min(), each.max() - each).max()) for each in gaps)
