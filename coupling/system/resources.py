"""Models of what limits a resource besides its failures: wind, water, a neighbour's surplus, deliveries.

A random quantity is a function of a standard normal score, so that every method shares one formula and
scores can be correlated across sites and hours.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from itertools import product

import numpy as np
import scipy  # its submodules load on first use, which spares most runs their start-up

from coupling.system.store_kinds import Store
from gasnet.data.network import Floats, Ints


@dataclass(frozen=True)
class Site:
    """A wind site, whose speed has a Weibull distribution."""

    id: str
    mean_speed_m_s: float
    weibull_shape: float
    region: str
    correlation: float  # of its normal score with those of the region's other sites
    correlation_time_h: float

    def speed_m_s(self, score: Floats) -> Floats:
        """The wind speed at the same quantile as this standard normal score."""
        scale_m_s = self.mean_speed_m_s / math.gamma(1 + 1 / self.weibull_shape)
        return scale_m_s * (-scipy.special.log_ndtr(-score)) ** (1 / self.weibull_shape)


@dataclass(frozen=True)
class Turbine:
    """A wind turbine's site and power curve."""

    site: Site
    speeds_m_s: tuple[float, ...]
    outputs_pu: tuple[float, ...]

    def output_pu(self, speed_m_s: Floats) -> Floats:
        """Output per unit of capacity: linear between the curve's points, and 0 outside them."""
        return np.interp(speed_m_s, self.speeds_m_s, self.outputs_pu, left=0.0, right=0.0)


@dataclass(frozen=True)
class River:
    """A river, whose flow is random with a mean and a standard deviation for each month."""

    id: str
    law: str  # "normal" or "lognormal"
    means_m3_s: tuple[float, ...]  # by month
    deviations_m3_s: tuple[float, ...]
    environmental_flow_m3_s: float
    correlation_time_h: float

    def usable_m3_s(self, score: Floats, month: Ints | int) -> Floats:
        """The flow at this standard normal score and month, less the environmental flow."""
        mean, deviation = np.array(self.means_m3_s)[month], np.array(self.deviations_m3_s)[month]
        if self.law == "lognormal":
            variance = np.log1p((deviation / np.where(mean > 0, mean, 1)) ** 2)
            flow = mean * np.exp(np.sqrt(variance) * score - variance / 2)
        else:
            flow = mean + deviation * score
        return np.maximum(flow - self.environmental_flow_m3_s, 0)


@dataclass(frozen=True)
class HydroPlant:
    """A run-of-river plant. The plants on one river are in cascade, so each has all the usable flow."""

    id: str
    river: River
    mw_per_m3_s: float
    withdrawal_m3_s: float

    def outputs_mw(self, usable_m3_s: Floats, rows: Sequence[tuple["HydroUnit", Floats]]) -> list[Floats]:
        """The output of each of `rows`, which are pairs of a kind of unit and the number available.

        The combination of running units that uses most water is chosen.
        """
        left = np.maximum(usable_m3_s - self.withdrawal_m3_s, 0)
        working: dict[tuple[float, float], Floats] = {}
        for unit, count in rows:
            working[unit.flows_m3_s] = working.get(unit.flows_m3_s, 0 * left) + count
        kinds = sorted(working)
        least, most = np.array(kinds).T
        # Try every count of the other kinds. The last kind, and any without a minimum flow, runs all that
        # fit.
        choices = [
            range(math.ceil(working[kind].max()) + 1) if kind[0] else [math.inf] for kind in kinds[:-1]
        ]
        taken = np.zeros((*working[kinds[0]].shape, len(kinds)))
        for counts in product(*choices, [math.inf]):
            running = np.minimum(np.stack([working[kind] for kind in kinds], axis=-1), counts)
            if least[-1]:
                fitting = np.maximum(left - running[..., :-1] @ least[:-1], 0) // least[-1]
                running[..., -1] = np.minimum(running[..., -1], fitting)
            spare, room = left - running @ least, running @ (most - least)
            share = np.clip(spare / np.where(room > 0, room, 1), 0, 1)
            flows = running * (least + share[..., None] * (most - least))
            better = (spare >= 0) & (flows.sum(axis=-1) > taken.sum(axis=-1) + 1e-9)
            taken[better] = flows[better]
        each = {kind: taken[..., k] / np.maximum(working[kind], 1e-12) for k, kind in enumerate(kinds)}
        return [each[unit.flows_m3_s] * count * self.mw_per_m3_s for unit, count in rows]


@dataclass(frozen=True)
class HydroUnit:
    """A turbine of a hydro plant, which runs only between a minimum and a maximum flow."""

    plant: HydroPlant
    min_flow_m3_s: float
    max_flow_m3_s: float

    @property
    def flows_m3_s(self) -> tuple[float, float]:
        """The minimum and the maximum flow, which identify units of one kind."""
        return self.min_flow_m3_s, self.max_flow_m3_s


@dataclass(frozen=True)
class Triangle:
    """The triangular distribution of the MW that a neighbouring system can spare."""

    min_mw: float
    mode_mw: float
    max_mw: float

    def cdf(self, level_mw: Floats) -> Floats:
        """The probability that no more than `level_mw` can be spared."""
        rise, fall = self.mode_mw - self.min_mw, self.max_mw - self.mode_mw
        if not rise + fall:
            return (level_mw >= self.max_mw).astype(float)
        below = np.clip(level_mw - self.min_mw, 0, rise) ** 2 / (rise or 1)
        above = np.clip(self.max_mw - level_mw, 0, fall) ** 2 / (fall or 1)
        return (below + fall - above) / (rise + fall)

    def quantile_mw(self, probability: Floats) -> Floats:
        """The spare MW that are not exceeded with this probability."""
        rise, fall = self.mode_mw - self.min_mw, self.max_mw - self.mode_mw
        width = rise + fall
        rising = self.min_mw + np.sqrt(probability * width * rise)
        falling = self.max_mw - np.sqrt((1 - probability) * width * fall)
        return np.where(probability * width < rise, rising, falling)


@dataclass(frozen=True)
class CapabilityCurve:
    """A unit's reactive capability curve: its maximum Mvar as a function of its MW."""

    outputs_mw: tuple[float, ...]
    limits_mvar: tuple[float, ...]

    def limit_mvar(self, output_mw: Floats) -> Floats:
        """The maximum reactive power at this output, interpolated along the curve."""
        return np.interp(output_mw, self.outputs_mw, self.limits_mvar)


@dataclass(frozen=True)
class Circle:
    """A reactive capability that is limited only by apparent power."""

    rating_mva: float

    def limit_mvar(self, output_mw: Floats) -> Floats:
        """The maximum reactive power at this output: √(S² − P²), or 0 beyond the rating."""
        return np.sqrt(np.maximum(self.rating_mva**2 - output_mw**2, 0))


@dataclass(frozen=True, order=True)
class Delivery:
    """A scheduled delivery to a store, which may come late."""

    hour: int  # from 0
    amount: float  # in its store's unit
    late_probability: float
    delay_h: float
    is_random: bool  # if so, the delay is exponential with mean `delay_h`


@dataclass(frozen=True)
class Stocking:
    """A store's optional features: varying limits, deliveries, withdrawal curve, fuel switch and floor."""

    intake_profile: str = ""
    size_profile: str = ""
    deliveries: tuple[Delivery, ...] = ()
    withdrawal_curve: tuple[tuple[float, ...], tuple[float, ...]] | None = None  # shares of fill and of flow
    switch_h: float = 0.0
    switch_failure: float = 0.0
    # The floor, as a share of the size. Left out of `repr`, which breaks ties between stores.
    floor_profile: str = field(default="", repr=False)

    @property
    def switches(self) -> bool:
        """Whether a switch to backup fuel takes time or can fail."""
        return bool(self.switch_h or self.switch_failure)

    def flow_share(self, fill_share: float) -> float:
        """The share of its full flow that a store can give at this fill."""
        return float(np.interp(fill_share, *self.withdrawal_curve)) if self.withdrawal_curve else 1.0


Model = Turbine | HydroUnit | Triangle | Store
