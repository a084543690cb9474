"""Measures how far each simulated hour falls short of the operating reserve and each emergency step.

A threshold is tested by adding the reserve that it holds to the load, and finding the load that would be
shed. Holding reserve uses no energy, so the years are not simulated again. Each hour is tested in the state
that the simulation reached: a store counts with what it could give for that one hour, and none is charged.
"""

from abc import ABC, abstractmethod
from dataclasses import replace
from functools import cache, cached_property

import numpy as np

from coupling.operation.hourly.no_gas import loop_levels
from coupling.operation.hourly.years import HourlyYears
from coupling.operation.schedule.gas_schedule import HIGH, LOW, VALUE, Caps
from coupling.operation.schedule.gas_stores import GasStores
from coupling.operation.screened_years import ScreenedYears
from coupling.operation.screening.event_scan import can_scan_events, short_hours
from coupling.operation.screening.hour_screening import HourScreen, can_screen_hours
from coupling.operation.storage.inputs import inputs_of
from coupling.operation.years import Years
from coupling.states.hours import Hours
from coupling.states.steps import Steps
from coupling.system.thresholds import Threshold
from electric.capacity import LOSS_THRESHOLD_MW
from electric.hour import Hour
from gasnet.data.network import Floats, Ints
from gasnet.data.state import State, layout_of
from gasnet.formulation.attachment import TOLERANCE_MW


def threshold_shortfalls(years: Years, thresholds: list[Threshold]) -> tuple[Ints, Floats]:
    """The times that may fall short of a threshold, and the shortfall in MW at those times.

    The shortfall's shape is (thresholds, times, 3), for VALUE, LOW and HIGH. The strictest threshold comes
    first.
    """
    most_mw = float(thresholds[0].held_mw.max())
    if isinstance(years, HourlyYears):
        test: _HourTest = _HourlyTest(years, most_mw)
    else:
        assert isinstance(years, ScreenedYears)
        test = _ScreenedTest(years, most_mw)
    short_mw, rows = np.zeros((len(thresholds), len(test.times), 3)), np.arange(len(test.times))
    for threshold, own_mw in zip(thresholds, short_mw, strict=True):
        if len(rows):
            own_mw[rows] = test.short_mw(rows, threshold)
            rows = rows[own_mw[rows, HIGH] > 0]  # only these can cross the next threshold
    return test.times, short_mw


class _HourTest(ABC):
    """Tests thresholds in those hours of a block of years that screening could not clear of a shortfall."""

    times: Ints
    hours: Hours  # a row for each of `times`

    def __init__(self, years: Years) -> None:
        self._years, self._history, self._batch = years, years.history, years.threshold_dispatch
        self._operator, self._sites = self._batch.operator, self._batch.sites
        self._screen = HourScreen(self._history, self._sites)
        self._is_backup = self._operator.stores["is_backup_fuel"][self._operator.gas_count :]

    @abstractmethod
    def _lost_mw(self, rows: Ints, hours: Hours) -> Floats:
        """The load lost, as VALUE, LOW and HIGH, in `hours`: these `rows` with a test's supply and load."""

    def _times_at_risk(self, situation: Steps, plant_mw: Floats, most_mw: float) -> Ints:
        """The times at which a reserve of `most_mw` might be lacking, with the stores idle.

        `plant_mw` is each plant's least output, by situation.
        """
        if not can_screen_hours(self._history.variant):
            return np.arange(self._history.size)
        held_mw = most_mw * self._sites.load_shares
        return np.flatnonzero(self._screen.hours_at_risk(self._operator, situation, plant_mw, held_mw)[0])

    @cached_property
    def _offers(self) -> tuple[Floats, Floats]:
        """By row: the most that each store could give, and the load that each group of loads can defer."""
        stores, times, levels = self._operator.stores, self.times, self._years.levels
        if not len(stores):
            return np.zeros((len(times), 0)), np.zeros((len(times), 0))
        inputs = inputs_of(self._history, self._operator, slice(None))
        most_out, high = stores["most_out"], stores["high"]
        if inputs.limits.shape[1]:
            most_out, high = inputs.limits[times, 0::3], inputs.limits[times, 2::3]
        is_first = (times % self._history.hours == 0)[:, None]
        level = np.minimum(np.where(is_first, stores["start"], levels[times - 1]), high)
        held = np.minimum(level + inputs.inflow[times], np.where(stores["passes_inflow"], np.inf, high))
        most_out = inputs.works[times] * most_out
        give = np.minimum(most_out, (held - stores["low"]) * stores["out_share"])
        for k, each in enumerate(self._operator.components):
            if curve := each.stocking.withdrawal_curve:
                share = np.interp(level[:, k] / np.broadcast_to(high, level.shape)[:, k], *curve)
                give[:, k] = np.minimum(give[:, k], share * most_out[:, k])
            if each.stocking.switches:  # only units that already run on backup fuel are sure to be ready
                give[:, k] = np.maximum(held[:, k] - levels[times, k], 0)
        return give, inputs.deferrable_mw[times]

    def _backup_mw(self, rows: Ints) -> Floats:
        """By row and electric store: what it could give if it is backup fuel, and otherwise 0."""
        return self._offers[0][rows, self._operator.gas_count :] * self._is_backup

    def _operated_mw(self, hour: Hour, row: int, level: int, state: State) -> Floats:
        """The load that the operator would lose in one hour, with the backup fuel of this row."""
        return self._operator.settle(
            replace(hour, give_mw=self._backup_mw(np.array([row]))[0]), level, state
        ).lost_mw

    @cached_property
    def _idle_stores(self) -> tuple[Floats, Floats, Floats, Floats]:
        """The stores' fields of an `Hour` in which none of them gives or takes."""
        idle = np.zeros(len(self._is_backup))
        return idle, idle, np.ones((2, len(idle))), np.zeros(len(self._operator.groups))

    def short_mw(self, rows: Ints, threshold: Threshold) -> Floats:
        """By row: the MW by which it falls short of the threshold, as VALUE, LOW and HIGH."""
        hours, at, (give, deferrable_mw) = self.hours.take(rows), self._operator.at, self._offers
        give_mw, supply_mw = give[rows, self._operator.gas_count :] * ~self._is_backup, hours.supply_mw.copy()
        electric = self._operator.components[self._operator.gas_count :]
        give_mw[:, [each.is_emergency_step and each.id not in threshold.taken for each in electric]] = 0.0
        for group, most_mw in enumerate(deferrable_mw[rows].T):
            offered_mw = give_mw[:, at.store_groups == group].sum(axis=1)
            share = np.minimum(most_mw / np.maximum(offered_mw, LOSS_THRESHOLD_MW), 1)
            give_mw[:, at.store_groups == group] *= share[:, None]
        np.add.at(supply_mw.T, at.store_nodes, give_mw.T)
        load_mw = hours.load_mw + np.outer(threshold.held_mw[hours.hour], self._sites.load_shares)
        short_mw = self._lost_mw(rows, replace(hours, supply_mw=supply_mw, load_mw=load_mw))
        # The bounds of the simulated lost load allow for uncertain store levels, so apply their width here.
        _, places, own = np.intersect1d(self.times[rows], self._years.at, True, True)
        lost_mw = self._years.lost_mw[own]
        moved_mw = short_mw[places][:, [VALUE]] + lost_mw - lost_mw[:, [VALUE]]
        short_mw[places, LOW] = np.minimum(short_mw[places, LOW], moved_mw[:, LOW])
        short_mw[places, HIGH] = np.maximum(short_mw[places, HIGH], moved_mw[:, HIGH])
        return short_mw * (short_mw > LOSS_THRESHOLD_MW)


class _ScreenedTest(_HourTest):
    """The test for years whose gas states were solved beforehand."""

    def __init__(self, years: ScreenedYears, most_mw: float) -> None:
        super().__init__(years)
        situation, caps = years.situation, years.caps
        if can_scan_events(self._history.variant):
            least_mw = replace(situation, value=caps.total_mw[situation.value, LOW])
            firm_mw, stores = self._sites.firm_mw - most_mw, self._operator.stores
            self.times = short_hours(self._history, least_mw, least_mw, firm_mw, stores)[0]
        else:
            self.times = self._times_at_risk(situation, self._operator.ranges_mw(caps)[:, LOW], most_mw)
        self.hours = self._screen.hours(self.times, years.hours.situations, situation)

    def _lost_mw(self, rows: Ints, hours: Hours) -> Floats:
        served, lost_mw = self._batch.run(hours), np.zeros((len(rows), 3))
        lost_mw[served.rows] = served.lost_mw
        may_help = self._backup_mw(rows[served.rows]).any(axis=1) & ~served.caps.full
        for place in served.rows[may_help & (served.lost_mw[:, HIGH] > 0)].tolist():
            hour, level, state = self._batch.hour(hours, place, *self._idle_stores)
            lost_mw[place] = self._operated_mw(hour, rows[place], level, state)
        return lost_mw


class _HourlyTest(_HourTest):
    """The test for years of the compiled loop, whose records hold each hour's gas schedule."""

    def __init__(self, years: HourlyYears, most_mw: float) -> None:
        super().__init__(years)
        self._hourly, caps = years, years.caps()
        ranges_mw = self._operator.ranges_mw(caps)
        # A step with linepack has its own caps, which those of steady flow do not bound.
        followed = list(years.packed)
        ranges_mw[followed] = years.plant_mw[followed, None]
        starts = np.flatnonzero(np.diff(ranges_mw[:, LOW], axis=0, prepend=np.nan).any(axis=1))
        starts = np.union1d(starts, [0])
        self.times = self._times_at_risk(
            Steps(starts, np.arange(len(starts))), ranges_mw[starts, LOW], most_mw
        )
        self.hours, self._ranges_mw = years.hours.take(self.times), ranges_mw[self.times]
        self._caps: Caps = caps.take(self.times)

    def _lost_mw(self, rows: Ints, hours: Hours) -> Floats:
        operator, limit_mw, levels = (
            self._operator,
            self._caps.limit_mw[rows],
            loop_levels(self._history.variant),
        )
        level, backup_mw = levels.of_hour[hours.hour], np.zeros(limit_mw.shape)
        backup_mw[:, operator.at.store_plants[self._is_backup]] = self._backup_mw(rows)[:, self._is_backup]
        ranges_mw = np.minimum(self._ranges_mw[rows] + backup_mw[:, None], limit_mw[:, None])
        shed_mw = self._batch.shed_mw(hours, ranges_mw[:, LOW])
        lost_mw = np.tile(shed_mw.sum(axis=1), (3, 1)).T

        def lost_with(plant_mw: Floats, places: Ints) -> Floats:
            return self._batch.shed_mw(hours.take(places), plant_mw[places]).sum(axis=1)

        lacks_gas = (lost_mw[:, HIGH] > 0) & (ranges_mw[:, LOW] < limit_mw).any(axis=1)
        if len(places := np.flatnonzero(lacks_gas)):
            lost_mw[places, VALUE] = lost_with(ranges_mw[:, VALUE], places)
            lost_mw[places, LOW] = lost_with(ranges_mw[:, HIGH], places)
        can_redispatch = cache(lambda each: operator.can_redispatch(levels.network_of(each)))
        places = places[
            [not self._hourly.gives_most_output and can_redispatch(each) for each in level[places]]
        ]
        needs_operator = operator.drives.may_lose_power(shed_mw)
        if len(places):
            lost_mw[places, LOW] = np.minimum(lost_with(limit_mw, places), lost_mw[places, VALUE])
            needs_operator[places] |= lost_mw[places, HIGH] > lost_mw[places, LOW] + TOLERANCE_MW
        for place in np.flatnonzero(needs_operator).tolist():
            if int(self.times[row := rows[place]]) not in self._hourly.packed:
                shares = self._sites.rating_shares(hours.hour[place])
                grid = hours.supply_mw[place], hours.load_mw[place], hours.lines_up[place]
                hour, own = Hour(*grid, limit_mw[place], *self._idle_stores, shares), int(level[place])
                lost_mw[place] = self._operated_mw(hour, row, own, self._state(row, own))
        return lost_mw

    @cached_property
    def _amounts(self) -> dict[int, Floats]:
        """By position in the gas network, and by row: what is available of each component."""
        history, components = self._history, enumerate(self._history.system.gas_components)
        return {
            at: history.amount(each).when(self.times) for at, each in components if history.variant.has(each)
        }

    def _state(self, row: int, level: int) -> State:
        """The gas state of one row, with each gas store's flow limited by the gas that it holds."""
        levels, count = self._history.variant.levels, self._operator.gas_count
        assert levels is not None
        network, none = levels.network_of(level), np.zeros(count)
        state = layout_of(levels.network).state({at: each[row] for at, each in self._amounts.items()})
        supply = np.array([network.supplies.ids.index(s.id) for s in self._operator.components[:count]], int)
        return GasStores(
            network, supply, none > 0, none, self._offers[0][row, :count], none, none, none
        ).limited(state)
