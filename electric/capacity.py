"""Capacity tables, and the load that is lost on a copper plate."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]

LOSS_THRESHOLD_MW = 1e-6
_MOST_LEVELS = 200_000
_BLOCK = 1_000_000
_SUM_ERROR = 1e-9  # relative: a bound that is met exactly must allow for it


def _runs(rising: Floats) -> tuple[NDArray[np.bool_], NDArray[np.int64]]:
    """For sorted values: a mask of each first occurrence, and each one's index among the distinct values."""
    first = np.ones(len(rising), dtype=bool)
    first[1:] = rising[1:] != rising[:-1]
    return first, np.cumsum(first, dtype=np.int64) - 1


@dataclass(frozen=True, eq=False)
class CapacityTable:
    """A capacity outage probability table: levels of available capacity, rising, and their probabilities."""

    levels_mw: Floats
    probabilities: Floats
    rounding_mw: float = 0.0  # how far any outcome may have moved when too many levels were merged

    @classmethod
    def of(
        cls, levels_mw: Sequence[float] | Floats, probabilities: Sequence[float] | Floats
    ) -> "CapacityTable":
        """A table from levels in any order. Equal levels are merged, and impossible ones dropped."""
        weights = np.asarray(probabilities, dtype=float)
        levels, weights = np.round(np.asarray(levels_mw, dtype=float)[weights > 0], 9), weights[weights > 0]
        # A sum of tables comes as a few rising runs, which the stable sort merges in one pass.
        order = np.argsort(levels, kind="stable")
        levels = levels[order]
        first, level = _runs(levels)
        return cls(levels[first], np.bincount(level, weights[order]).astype(float))

    @classmethod
    def total(cls, tables: Iterable["CapacityTable"]) -> "CapacityTable":
        """The distribution of the sum of independent capacities, by convolution."""
        total = cls(np.zeros(1), np.ones(1))
        for table in tables:
            total = total + table
        return total

    @classmethod
    def mixture(cls, tables: Sequence["CapacityTable"], probabilities: Sequence[float]) -> "CapacityTable":
        """The distribution when exactly one of these tables holds, each with its probability."""
        table = cls.of(
            np.concatenate([each.levels_mw for each in tables]),
            np.concatenate([each.probabilities * p for each, p in zip(tables, probabilities, strict=True)]),
        )
        return replace(table, rounding_mw=max(each.rounding_mw for each in tables)).coarsened(_MOST_LEVELS)

    def __add__(self, other: "CapacityTable") -> "CapacityTable":
        table = CapacityTable.of(
            np.add.outer(other.levels_mw, self.levels_mw).ravel(),
            np.multiply.outer(other.probabilities, self.probabilities).ravel(),
        )
        return replace(table, rounding_mw=self.rounding_mw + other.rounding_mw).coarsened(_MOST_LEVELS)

    def coarsened(self, most_levels: int) -> "CapacityTable":
        """The table reduced to `most_levels` at most. Neighbours merge at their mean, which is preserved."""
        levels, weights = self.levels_mw, self.probabilities
        if len(levels) <= most_levels:
            return self
        step_mw = float(levels[-1] - levels[0]) / (most_levels // 2)
        _, cell = _runs(np.floor(levels / step_mw))
        merged = np.bincount(cell, weights).astype(float)
        return CapacityTable(
            np.sort(np.bincount(cell, weights * levels) / merged, kind="stable"),
            merged,
            self.rounding_mw + step_mw,
        )

    @cached_property
    def _sums(self) -> tuple[Floats, Floats]:
        """At index k, over the k lowest levels: Σ probability, and Σ probability·(k-th level − level)."""
        below = np.concatenate([[0.0], np.cumsum(self.probabilities)])
        return below, np.concatenate([[0.0, 0.0], np.cumsum(below[1:-1] * np.diff(self.levels_mw))])

    def shortfall(self, need_mw: Floats) -> Floats:
        """For each need: the probability that it is not met (row 0) and the expected MW short (row 1)."""
        below, gap_mw = self._sums
        short = np.searchsorted(self.levels_mw, need_mw - LOSS_THRESHOLD_MW)
        return np.array([below[short], gap_mw[short] + below[short] * (need_mw - self.levels_mw[short - 1])])


class CopperPlate:
    """Loss-of-load risk without a grid: a fleet's capacity table against a load distribution."""

    def __init__(self, fleet: CapacityTable, load_mw: Floats | CapacityTable) -> None:
        """`load_mw` holds equally likely hourly loads, or is a table of the load as negative capacity."""
        if not isinstance(load_mw, CapacityTable):
            load_mw = CapacityTable.of(-load_mw, np.full(len(load_mw), 1 / len(load_mw)))
        self.fleet, self.load = fleet, load_mw
        self.rounding_mw = fleet.rounding_mw + load_mw.rounding_mw

    def risk(self, firm_mw: Floats) -> Floats:
        """For each `firm_mw` added to the fleet: LOLP (row 0) and expected MW not served (row 1)."""
        few, many = sorted((self.fleet, self.load), key=lambda table: len(table.levels_mw))
        firm, index = np.unique(firm_mw, return_inverse=True)
        blocks = np.array_split(firm, len(firm) * len(few.levels_mw) // _BLOCK + 1)
        risks = [many.shortfall(-np.add.outer(block, few.levels_mw)) @ few.probabilities for block in blocks]
        return np.concatenate(risks, axis=1)[:, index]

    def bounds(self, firm_mw: Floats, with_fleet: bool = True) -> Floats:
        """`risk` with bounds, shape (2, 3, n): LOLP and expected MW short, each as value, low and high.

        `firm_mw` has three rows: the value, the most and the least. Without `with_fleet`, it is the whole
        supply.

        Loads were merged at their mean, and the MW short are convex in the load. So the true MW short are no
        less than the merged table gives, and no more than if every load lay at either end of its rounding.
        """
        loads_mw, sides = self.load.rounding_mw, np.array([[0], [1], [-1]])
        firm_mw = firm_mw + sides * self.fleet.rounding_mw
        rows = np.vstack([firm_mw + sides * loads_mw, *[firm_mw[1], firm_mw[2] + loads_mw] * bool(loads_mw)])
        risk = self.risk(rows.ravel()).reshape(2, len(rows), -1) if with_fleet else self.risk_of_supply(rows)
        if loads_mw:
            risk[1, 1:3] = risk[1, 3] * (1 - _SUM_ERROR), (risk[1, 2] + risk[1, 4]) / 2
        return risk[:, :3]

    def risk_of_supply(self, supply_mw: Floats) -> Floats:
        """As `risk`, for a known total supply in place of the fleet's distribution."""
        return self.load.shortfall(-supply_mw)
