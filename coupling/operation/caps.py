"""The gas network's own decision in a state, read as caps on its plants.

Here and wherever a quantity is not known exactly, an axis of three holds its VALUE, LOW and HIGH.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, fields, replace
from functools import cached_property

import numpy as np

from coupling.system.levels import Band, Levels
from gasnet.dispatch import SNAP_MW, Dispatch, Outcome
from gasnet.network import Bools, Floats, Ints, Network
from gasnet.state import State, layout_of

VALUE, LOW, HIGH = range(3)
Place = tuple[Network, State, bool]  # a gas problem, with whether the delivery rule holds


def _holding(ends: tuple[float, float], value: float) -> tuple[float, float]:
    """A range that is closed moves to the value."""
    return (value, value) if ends[0] == ends[1] else (min(ends[0], value), max(ends[1], value))


@dataclass(frozen=True, eq=False)
class Plan:
    """What the gas network decides by its own objective, at one level and in one state."""

    network: Network
    state: State
    outcome: Outcome

    @property
    def available_mw(self) -> Floats:
        return layout_of(self.network).available_mw(self.state)

    @property
    def place(self) -> Place:
        return self.network, self.state, self.outcome.delivery_rule

    @property
    def plant_mw(self) -> Floats:
        """Without a dispatch, the middle of the range."""
        return self.outcome.dispatch.output_mw if self.outcome.dispatch else self.available_mw / 2

    @property
    def serves_all(self) -> bool:
        """Then joint coupling may use its dispatch, whatever the optimum would serve."""
        return self.outcome.dispatch is not None and self.outcome.dispatch.unserved_nm3_h <= 0

    def with_dispatch(
        self, dispatch: Dispatch, output_mw: tuple[float, float], unserved_nm3_h: tuple[float, float]
    ) -> "Plan":
        """Its ranges are widened to hold the dispatch."""
        outcome = replace(
            self.outcome,
            dispatch=dispatch,
            plant_range_mw=(),
            gas_fired_range_mw=_holding(output_mw, dispatch.gas_fired_mw),
            unserved_range_nm3_h=_holding(unserved_nm3_h, dispatch.unserved_nm3_h),
        )
        return Plan(self.network, self.state, outcome)

    def as_found(self) -> "Plan":
        """As if its dispatch were proven."""
        dispatch = self.outcome.dispatch
        return self.with_dispatch(dispatch, (0.0, 0.0), (0.0, 0.0)) if dispatch else self

    def unproven(self) -> "Plan":
        """As if its plants might give anything more."""
        output_mw = self.outcome.gas_fired_range_mw[0], self.most_mw
        outcome = replace(self.outcome, gas_fired_range_mw=output_mw, proven=False, plant_range_mw=())
        return replace(self, outcome=outcome)

    @property
    def most_mw(self) -> float:
        """What its plants could give at most, under either coupling."""
        return max(min(self.outcome.most_mw, float(self.available_mw.sum())), self.outcome.gas_fired_mw)

    @cached_property
    def key(self) -> tuple[object, ...]:
        return (
            self.network.fingerprint,
            self.state,
            self.outcome.profit_per_h,
            self.outcome.profit_bound_per_h,
            *[self.outcome.most_mw] * (self.outcome.most_mw < np.inf),
        )

    # Equal by content, so that what was worked out for a plan is found again in another job.
    def __eq__(self, other: object) -> bool:
        return isinstance(other, Plan) and self.key == other.key

    def __hash__(self) -> int:
        return hash(self.key)


PlanOf = Callable[[Network, State], Plan]


@dataclass(frozen=True, eq=False)
class Caps:
    """A row for each pair of a gas state and a band of levels."""

    limit_mw: Floats  # by plant, with unlimited fuel
    plant_mw: Floats  # by the three, then plant
    total_mw: Floats  # by the three
    unserved_nm3_h: Floats
    binned: Floats  # the share of the range of output that proofs would leave, as it is the band's
    serves_all: Floats  # 1 for one level, whose plan does

    def take(self, rows: Ints | Bools) -> "Caps":
        return Caps(*(getattr(self, each.name)[rows] for each in fields(self)))

    def put(self, rows: Ints, other: "Caps") -> None:
        for each in fields(self):
            getattr(self, each.name)[rows] = getattr(other, each.name)

    @property
    def full(self) -> Bools:
        """Whether every plant surely has all the fuel that it can burn."""
        return np.asarray((self.plant_mw[:, LOW] >= self.limit_mw - 1e-9).all(axis=1))

    @property
    def curtailment(self) -> Floats:
        """By row; the three of the MW that a plant lacks fuel for, then whether it does; and plant."""
        lost_mw = np.maximum(self.limit_mw[:, None] - self.plant_mw[:, [VALUE, HIGH, LOW]], 0)
        return np.concatenate([lost_mw, lost_mw[:, [VALUE]] > SNAP_MW], axis=1)

    @classmethod
    def without_gas(cls, rows: int) -> "Caps":
        return cls(*(np.zeros((rows, *shape)) for shape in ([0], [3, 0], [3], [3], [], [])))


def _from_total(value_mw: Floats, total_mw: Floats, limit_mw: Floats, known: Bools) -> Floats:
    """Where only their total is bounded, each plant may bear all that is missing, or have all there is."""
    others_mw = limit_mw.sum(axis=1, keepdims=True) - limit_mw
    low_mw = np.clip(total_mw[:, [LOW]] - others_mw, 0, value_mw)
    high_mw = np.clip(total_mw[:, [HIGH]], value_mw, limit_mw)
    return np.where(known[:, None, None], value_mw[:, None], np.stack([value_mw, low_mw, high_mw], axis=1))


def plant_ranges_mw(value_mw: Floats, total_mw: Floats, limit_mw: Floats) -> Floats:
    """As `Caps.plant_mw`, from the plants' outputs and the bounds on their total."""
    return _from_total(value_mw, total_mw, limit_mw, total_mw[:, LOW] == total_mw[:, HIGH])


def caps_of(plans: Sequence[Plan]) -> Caps:
    outcomes = [plan.outcome for plan in plans]
    ranges = [
        (o.gas_fired_mw, *o.gas_fired_range_mw, o.unserved_nm3_h, *o.unserved_range_nm3_h) for o in outcomes
    ]
    total_mw, unserved_nm3_h = np.reshape(ranges, (-1, 2, 3)).swapaxes(0, 1)
    limit_mw, value_mw = np.array([p.available_mw for p in plans]), np.array([p.plant_mw for p in plans])
    plant_mw = plant_ranges_mw(value_mw, total_mw, limit_mw)
    if rows := [row for row, outcome in enumerate(outcomes) if outcome.plant_range_mw]:
        ends_mw = np.reshape([outcomes[row].plant_range_mw for row in rows], (len(rows), 2, -1))
        own_mw = plant_mw[rows]
        plant_mw[rows, LOW:] = np.clip(ends_mw, own_mw[:, [LOW, VALUE]], own_mw[:, [VALUE, HIGH]])
    serves_all = np.array([plan.serves_all for plan in plans], dtype=float)
    return Caps(limit_mw, plant_mw, total_mw, unserved_nm3_h, np.zeros(len(plans)), serves_all)


def _between(slack: Floats, tight: Floats, position: Floats) -> Floats:
    value = slack[:, VALUE] + (position * (tight[:, VALUE] - slack[:, VALUE]).T).T
    ends = np.minimum(slack[:, LOW], tight[:, LOW]), np.maximum(slack[:, HIGH], tight[:, HIGH])
    return np.stack([value, *ends], axis=1)


def _held(corner: Caps, limit_mw: Floats) -> tuple[Floats, Floats]:
    """A corner's plants and total under other limits. A plant that had all it could burn keeps that."""
    fuelled = corner.plant_mw >= corner.limit_mw[:, None] - SNAP_MW
    fuelled[:, :HIGH] &= corner.limit_mw[:, None] > 0
    plant_mw = np.where(fuelled, limit_mw[:, None], np.minimum(corner.plant_mw, limit_mw[:, None]))
    # What one plant gains or loses by its limit, another may lose or gain in fuel.
    moved_mw, total_mw = abs(limit_mw - corner.limit_mw).sum(axis=1), plant_mw.sum(axis=2)
    total_mw[:, LOW] = np.maximum(
        total_mw[:, LOW], np.minimum(corner.total_mw[:, LOW] - moved_mw, total_mw[:, VALUE])
    )
    total_mw[:, HIGH] = np.clip(corner.total_mw[:, HIGH] + moved_mw, total_mw[:, VALUE], total_mw[:, HIGH])
    return plant_mw, total_mw


def _commitment(plans: Sequence[Plan]) -> Ints:
    """The running units of the plants that have a least output."""
    matters = np.array([curve.output_mw[0] > 0 for curve in plans[0].network.plants.curves], dtype=np.int64)
    return (
        np.array([p.outcome.dispatch.units_on if p.outcome.dispatch else 0 * matters for p in plans])
        * matters
    )


def caps_in_bands(
    levels: Levels, states: list[State], bands: list[Band], derate: Ints, plan_of: PlanOf
) -> Caps:
    """Of each state in its band and with its row of `Levels.derates`: between those of the corners."""
    corners = list(map(levels.corners, bands))
    tight = [plan_of(each[1], state) for each, state in zip(corners, states, strict=True)]
    if all(stop - first == 1 for first, stop in bands):
        return caps_of(tight)
    slack = [plan_of(each[0], state) for each, state in zip(corners, states, strict=True)]
    low, high, position = caps_of(slack), caps_of(tight), np.array([each[2] for each in corners])
    limit_mw = np.array(list(map(layout_of(levels.network).available_mw, states))) * levels.derates[derate]
    plant_mw, total_mw = (
        _between(*pair, position) for pair in zip(_held(low, limit_mw), _held(high, limit_mw), strict=True)
    )
    # Where units start or stop between the corners, any plant may make way for them.
    steady = (_commitment(slack) == _commitment(tight)).all(axis=1)
    plant_mw[~steady] = _from_total(plant_mw[:, VALUE], total_mw, limit_mw, steady)[~steady]
    unproven_mw = np.maximum(np.ptp(low.total_mw, axis=1), np.ptp(high.total_mw, axis=1))
    binned = 1 - np.minimum(unproven_mw / np.maximum(np.ptp(total_mw, axis=1), 1e-9), 1)
    unserved_nm3_h = _between(low.unserved_nm3_h, high.unserved_nm3_h, position)
    return Caps(
        limit_mw, plant_mw, total_mw, unserved_nm3_h, binned, high.serves_all * (np.ptp(bands, 1) == 1)
    )
