"""The gas that customers did not get in a block of simulated years, in all and by priority class."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from coupling.operation.schedule.gas_schedule import HIGH, Caps
from coupling.system.variant import Variant
from gasnet.data.network import Floats, Ints

# A shortfall is solver noise unless it exceeds both. The gas checker lets flows miss their balance by 1e-7 of
# all supply and demand.
_NOISE_NM3_H, _NOISE_SHARE_OF_PEAK = 1.0, 1e-6


def gas_loss_threshold_nm3_h(variant: Variant) -> float:
    """The shortfall above which gas customers count as curtailed."""
    return max(_NOISE_NM3_H, _NOISE_SHARE_OF_PEAK * variant.most_gas_demand_nm3_h)


def total_and_classes(caps: Caps) -> Floats:
    """The unserved gas of each row of `caps`, laid out as `GasShortfalls.nm3_h`."""
    return np.dstack([caps.unserved_nm3_h, caps.class_nm3_h])


@dataclass(frozen=True, eq=False)
class GasShortfalls:
    """Spans of hours with a constant shortfall of gas. They are in time order, and each lies in one year."""

    at: Ints  # the first hour of each span, counted from the start of the block
    length_h: Ints
    # By span, then by VALUE, LOW and HIGH, then for all customers and for each of `Demands.priorities`.
    nm3_h: Floats

    @classmethod
    def none(cls) -> "GasShortfalls":
        """No shortfall in any hour."""
        return cls(np.zeros(0, np.int64), np.zeros(0, np.int64), np.zeros((0, 3, 1)))

    @classmethod
    def of_everything(cls, variant: Variant) -> "GasShortfalls":
        """The worst case: no gas demand is served in any hour. It covers each weather year once."""
        if (levels := variant.levels) is None:
            return cls.none()
        at = np.arange(len(levels.of_hour))
        nm3_h = np.column_stack([levels.demand_nm3_h, levels.class_demand_nm3_h])[levels.of_hour, None]
        return cls(at, np.ones_like(at), np.broadcast_to(nm3_h, (len(at), 3, nm3_h.shape[2])))

    @classmethod
    def of(cls, variant: Variant, at: Ints, length_h: Ints, nm3_h: Floats) -> "GasShortfalls":
        """Build from spans, with solver noise set to zero. Spans whose upper bound is zero are dropped."""
        nm3_h = nm3_h * (nm3_h > gas_loss_threshold_nm3_h(variant))
        kept = np.flatnonzero(nm3_h[:, HIGH] @ np.ones(nm3_h.shape[2]))  # quicker than `any` on short rows
        return cls(at[kept], length_h[kept], nm3_h.take(kept, axis=0))

    @cached_property
    def is_exact(self) -> bool:
        """Whether every shortfall equals both of its bounds."""
        return bool((self.nm3_h == self.nm3_h[:, :1]).all())
