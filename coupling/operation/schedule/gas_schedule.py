"""Gas schedules, and the caps that they put on the output of gas-fired plants.

Here and wherever a quantity is not known exactly, an axis of three holds its VALUE, LOW and HIGH.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from coupling.system.levels import Band, Levels
from gasnet.data.dispatch import SNAP_MW, Dispatch, Outcome
from gasnet.data.network import Bools, Floats, Ints, Network
from gasnet.data.state import State, layout_of

VALUE, LOW, HIGH = range(3)
# What defines a gas problem: the network, its state, and `Outcome.delivery_rule`.
GasConditions = tuple[Network, State, bool]


def _including(ends: tuple[float, float], value: float) -> tuple[float, float]:
    """Widen a range to include `value`. A range of zero width moves to it instead."""
    return (value, value) if ends[0] == ends[1] else (min(ends[0], value), max(ends[1], value))


@dataclass(frozen=True, eq=False)
class GasSchedule:
    """A gas schedule: the gas network's dispatch by its own objective, at one demand level and state."""

    network: Network
    state: State
    outcome: Outcome

    @property
    def available_mw(self) -> Floats:
        """Each plant's capacity in this state, with unlimited fuel."""
        return layout_of(self.network).available_mw(self.state)

    @property
    def conditions(self) -> GasConditions:
        """The network, state and pressure rule for which this schedule was solved."""
        return self.network, self.state, self.outcome.delivery_rule

    @property
    def plant_mw(self) -> Floats:
        """Each plant's scheduled output, or half its available capacity if no dispatch was found."""
        return self.outcome.dispatch.output_mw if self.outcome.dispatch else self.available_mw / 2

    @property
    def serves_all(self) -> bool:
        """Whether the dispatch serves all gas demand. Joint coupling may then use it, optimal or not."""
        return self.outcome.dispatch is not None and self.outcome.dispatch.unserved_nm3_h <= 0

    def with_dispatch(
        self, dispatch: Dispatch, output_mw: tuple[float, float], unserved_nm3_h: tuple[float, float]
    ) -> "GasSchedule":
        """A copy with another dispatch, and with these ranges widened to include it."""
        outcome = replace(
            self.outcome,
            dispatch=dispatch,
            plant_range_mw=(),
            gas_fired_range_mw=_including(output_mw, dispatch.gas_fired_mw),
            unserved_range_nm3_h=_including(unserved_nm3_h, dispatch.unserved_nm3_h),
        )
        return GasSchedule(self.network, self.state, outcome)

    def as_found(self) -> "GasSchedule":
        """A copy that treats the dispatch as optimal, so its ranges have zero width."""
        dispatch = self.outcome.dispatch
        return self.with_dispatch(dispatch, (0.0, 0.0), (0.0, 0.0)) if dispatch else self

    def unproven(self) -> "GasSchedule":
        """A copy marked unproven, whose total output may be as high as `most_mw`."""
        output_mw = self.outcome.gas_fired_range_mw[0], self.most_mw
        outcome = replace(self.outcome, gas_fired_range_mw=output_mw, proven=False, plant_range_mw=())
        return replace(self, outcome=outcome)

    @property
    def most_mw(self) -> float:
        """An upper bound on the plants' total output, under either coupling."""
        return max(min(self.outcome.most_mw, float(self.available_mw.sum())), self.outcome.gas_fired_mw)

    @cached_property
    def key(self) -> tuple[object, ...]:
        """The content by which schedules are compared and hashed."""
        return (
            self.network.fingerprint,
            self.state,
            self.outcome.profit_per_h,
            self.outcome.profit_bound_per_h,
            *[self.outcome.most_mw] * (self.outcome.most_mw < np.inf),
        )

    # Equal by content, so that results cached for a schedule are found again in another job.
    def __eq__(self, other: object) -> bool:
        return isinstance(other, GasSchedule) and self.key == other.key

    def __hash__(self) -> int:
        return hash(self.key)


ScheduleOf = Callable[[Network, State], GasSchedule]


@dataclass(frozen=True, eq=False)
class Caps:
    """The plants' fuel-limited output, and the unserved gas. Each row is a gas state in a demand band."""

    limit_mw: Floats  # by plant, with unlimited fuel
    plant_mw: Floats  # by VALUE, LOW and HIGH, then by plant
    total_mw: Floats  # by VALUE, LOW and HIGH
    unserved_nm3_h: Floats  # by VALUE, LOW and HIGH
    binned: Floats  # share of the output range due to the band's width, which no proof removes
    serves_all: Floats  # 1 if the band is one level, whose schedule serves all gas demand
    class_nm3_h: Floats  # unserved gas, by VALUE, LOW and HIGH, then by priority class

    def take(self, rows: Ints | Bools) -> "Caps":
        """The caps of the selected rows."""
        rows = np.flatnonzero(rows) if rows.dtype == bool else rows
        return Caps(*(each.take(rows, axis=0) for each in vars(self).values()))  # quicker than indexing

    def put(self, rows: Ints, other: "Caps") -> None:
        """Overwrite the selected rows with those of `other`."""
        for name, own in vars(self).items():
            own[rows] = getattr(other, name)

    def widen_unserved(self, *others: "Caps") -> None:
        """Widen the ranges of unserved gas, in place, to hold those of `others`."""
        for name in "unserved_nm3_h", "class_nm3_h":
            own, ends = getattr(self, name), np.array([getattr(each, name) for each in (self, *others)])
            own[:, LOW], own[:, HIGH] = ends.min(axis=(0, 2)), ends.max(axis=(0, 2))

    @property
    def full(self) -> Bools:
        """By row: whether every plant has all the fuel that it can burn, even at its lower bound."""
        return np.asarray((self.plant_mw[:, LOW] >= self.limit_mw - 1e-9).all(axis=1))

    @property
    def curtailment(self) -> Floats:
        """Output lost for lack of fuel, with the shape (rows, 4, plants).

        The four quantities are VALUE, LOW and HIGH in MW, and 1 if the plant is curtailed at all.
        """
        lost_mw = np.maximum(self.limit_mw[:, None] - self.plant_mw[:, [VALUE, HIGH, LOW]], 0)
        return np.concatenate([lost_mw, lost_mw[:, [VALUE]] > SNAP_MW], axis=1)

    @classmethod
    def without_gas(cls, rows: int) -> "Caps":
        """Rows with no plants, for a system without a gas network."""
        return cls(*(np.zeros((rows, *shape)) for shape in ([0], [3, 0], [3], [3], [], [], [3, 0])))


def _from_total(value_mw: Floats, total_mw: Floats, limit_mw: Floats, known: Bools) -> Floats:
    """Each plant's VALUE, LOW and HIGH from bounds on the total, or just its value in the `known` rows.

    Any one plant may bear the whole shortfall or surplus.
    """
    ranges_mw = value_mw[:, None].repeat(3, axis=1)
    if known.all():
        return ranges_mw
    others_mw, is_open = limit_mw.sum(axis=1, keepdims=True) - limit_mw, ~known[:, None]
    np.minimum(
        np.maximum(total_mw[:, LOW, None] - others_mw, 0), value_mw, out=ranges_mw[:, LOW], where=is_open
    )
    np.minimum(np.maximum(total_mw[:, HIGH, None], value_mw), limit_mw, out=ranges_mw[:, HIGH], where=is_open)
    return ranges_mw


def plant_ranges_mw(value_mw: Floats, total_mw: Floats, limit_mw: Floats) -> Floats:
    """Ranges laid out as `Caps.plant_mw`, from the plants' outputs and the bounds on their total."""
    return _from_total(value_mw, total_mw, limit_mw, total_mw[:, LOW] == total_mw[:, HIGH])


def class_ranges_nm3_h(value_nm3_h: Floats, total_nm3_h: Floats, demand_nm3_h: Floats) -> Floats:
    """Ranges laid out as `Caps.class_nm3_h`, from each class's unserved gas and the bounds on their total."""
    return _from_total(value_nm3_h, total_nm3_h, demand_nm3_h, total_nm3_h[:, LOW] == total_nm3_h[:, HIGH])


def _unserved_by_class(schedules: Sequence[GasSchedule], total_nm3_h: Floats) -> Floats:
    """`Caps.class_nm3_h` for these schedules. One with no dispatch counts as serving half of each demand."""
    demands = schedules[0].network.demands
    ranges_nm3_h = np.zeros((len(schedules), 3, len(demands.priorities)))
    rows = np.flatnonzero(total_nm3_h[:, HIGH] > 0)
    if short := [schedules[row] for row in rows.tolist()]:
        wanted = np.array([each.network.demands.flow_nm3_h for each in short])
        dispatches = zip((each.outcome.dispatch for each in short), wanted, strict=True)
        served = np.array([found.served_nm3_h if found else flows / 2 for found, flows in dispatches])
        ranges_nm3_h[rows] = class_ranges_nm3_h(
            demands.by_priority(wanted - served), total_nm3_h[rows], demands.by_priority(wanted)
        )
    return ranges_nm3_h


def caps_of(schedules: Sequence[GasSchedule]) -> Caps:
    """The caps of these gas schedules, with a row for each."""
    outcomes = [schedule.outcome for schedule in schedules]
    ranges = [
        (o.gas_fired_mw, *o.gas_fired_range_mw, o.unserved_nm3_h, *o.unserved_range_nm3_h) for o in outcomes
    ]
    total_mw, unserved_nm3_h = np.array(ranges).reshape(-1, 2, 3).swapaxes(0, 1)
    limit_mw, value_mw = (
        np.array([p.available_mw for p in schedules]),
        np.array([p.plant_mw for p in schedules]),
    )
    plant_mw = plant_ranges_mw(value_mw, total_mw, limit_mw)
    if rows := [row for row, outcome in enumerate(outcomes) if outcome.plant_range_mw]:
        ends_mw = np.reshape([outcomes[row].plant_range_mw for row in rows], (len(rows), 2, -1))
        own_mw = plant_mw[rows]
        plant_mw[rows, LOW:] = np.clip(ends_mw, own_mw[:, [LOW, VALUE]], own_mw[:, [VALUE, HIGH]])
    serves_all = np.array([schedule.serves_all for schedule in schedules], dtype=float)
    binned, class_nm3_h = np.zeros(len(schedules)), _unserved_by_class(schedules, unserved_nm3_h)
    return Caps(limit_mw, plant_mw, total_mw, unserved_nm3_h, binned, serves_all, class_nm3_h)


def _interpolated(slack: Floats, tight: Floats, position: Floats) -> Floats:
    """VALUE interpolated at `position` between a band's two corners, and bounds that cover both corners."""
    value = slack[:, VALUE] + (position * (tight[:, VALUE] - slack[:, VALUE]).T).T
    ends = np.minimum(slack[:, LOW], tight[:, LOW]), np.maximum(slack[:, HIGH], tight[:, HIGH])
    return np.stack([value, *ends], axis=1)


def _corner_output_mw(corner: Caps, limit_mw: Floats) -> tuple[Floats, Floats]:
    """The output by plant and in total at one corner of a demand band, with capacities changed to `limit_mw`.

    A plant that had all the fuel that it could burn is assumed to have it still.
    """
    fuelled = corner.plant_mw >= corner.limit_mw[:, None] - SNAP_MW
    fuelled[:, :HIGH] &= corner.limit_mw[:, None] > 0
    plant_mw = np.where(fuelled, limit_mw[:, None], np.minimum(corner.plant_mw, limit_mw[:, None]))
    # Fuel that one plant takes or frees through its new limit may be lost or gained by another.
    moved_mw, total_mw = abs(limit_mw - corner.limit_mw).sum(axis=1), plant_mw.sum(axis=2)
    total_mw[:, LOW] = np.maximum(
        total_mw[:, LOW], np.minimum(corner.total_mw[:, LOW] - moved_mw, total_mw[:, VALUE])
    )
    total_mw[:, HIGH] = np.clip(corner.total_mw[:, HIGH] + moved_mw, total_mw[:, VALUE], total_mw[:, HIGH])
    return plant_mw, total_mw


def _commitment(schedules: Sequence[GasSchedule]) -> Ints:
    """By schedule and plant: the number of running units, or 0 if the plant has no minimum output."""
    matters = np.array(
        [curve.output_mw[0] > 0 for curve in schedules[0].network.plants.curves], dtype=np.int64
    )
    return (
        np.array([p.outcome.dispatch.units_on if p.outcome.dispatch else 0 * matters for p in schedules])
        * matters
    )


def caps_in_bands(
    levels: Levels, states: list[State], bands: list[Band], derate: Ints, schedule_of: ScheduleOf
) -> Caps:
    """Each state's caps, interpolated between the gas schedules at the two corners of its demand band.

    The corners are the networks with the band's least (`slack`) and greatest (`tight`) demand. `derate` gives
    each state's row of `Levels.derates`.
    """
    corners = list(map(levels.corners, bands))
    tight = [schedule_of(each[1], state) for each, state in zip(corners, states, strict=True)]
    if all(stop - first == 1 for first, stop in bands):
        return caps_of(tight)
    slack = [schedule_of(each[0], state) for each, state in zip(corners, states, strict=True)]
    low, high, position = caps_of(slack), caps_of(tight), np.array([each[2] for each in corners])
    limit_mw = np.array(list(map(layout_of(levels.network).available_mw, states))) * levels.derates[derate]
    plant_mw, total_mw = (
        _interpolated(*pair, position)
        for pair in zip(_corner_output_mw(low, limit_mw), _corner_output_mw(high, limit_mw), strict=True)
    )
    # Where units start or stop between the corners, any plant's output may move, so only the total is
    # bounded.
    steady = (_commitment(slack) == _commitment(tight)).all(axis=1)
    plant_mw[~steady] = _from_total(plant_mw[:, VALUE], total_mw, limit_mw, steady)[~steady]
    unproven_mw = np.maximum(np.ptp(low.total_mw, axis=1), np.ptp(high.total_mw, axis=1))
    binned = 1 - np.minimum(unproven_mw / np.maximum(np.ptp(total_mw, axis=1), 1e-9), 1)
    unserved_nm3_h = _interpolated(low.unserved_nm3_h, high.unserved_nm3_h, position)
    class_nm3_h = _interpolated(low.class_nm3_h, high.class_nm3_h, position)
    serves_all = high.serves_all * (np.ptp(bands, 1) == 1)
    return Caps(limit_mw, plant_mw, total_mw, unserved_nm3_h, binned, serves_all, class_nm3_h)
