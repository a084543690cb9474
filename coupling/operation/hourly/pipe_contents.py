"""Carries the gas in the pipes through a year of the compiled loop, so that none appears or vanishes.

An hour is either *followed*, which means solved as an implicit step from the previous hour's pressures, or
steady. In a steady hour the loop uses spare gas to move the pipes towards their state of rest: see
`hourly/linepack.py`, and `linepack/pipes.py` for that state.
"""

from dataclasses import replace
from functools import partial

import numpy as np

from coupling.operation.goals import Operation
from coupling.operation.hourly.model import HourlyModel, YearInputs, YearRecord
from coupling.operation.linepack.packing import linepack_operator_of
from coupling.operation.linepack.pipes import OVERPRESSURE_BAR, LinepackOperation
from coupling.operation.operator import Operator
from coupling.operation.schedule.gas_stores import GasStores
from electric.hour import Hour
from gasnet.compiled.optimal_flow import NOT_FOUND
from gasnet.compiled.points import to_dispatch
from gasnet.data.state import State, layout_of

# Shares of the linepack at rest. Pipes that lack more than the first are followed, since their pressures may
# be too low for a steady flow. Within the second they count as at rest.
_FAR_FROM_REST, _AT_REST = 0.02, 1e-4


class PipeContents:
    """The state of the pipes in one year, and the choice of the hours in which they are followed."""

    def __init__(self, operator: Operator, model: HourlyModel, year: YearInputs, record: YearRecord) -> None:
        self._packing = packing = linepack_operator_of(operator)
        self._model, self._control, self._year, self._record = model, model.control[0], year, record
        self._pipework, self._layout = packing.pipework, layout_of(packing.gas_scheduler.levels.network)
        self._amounts = self._layout.amounts(packing.intact)
        self._pack = self._rest = packing.rest(int(year.level[0]), packing.intact, at_start=True)
        self._due_nm3 = np.zeros(self._pipework.nodes)  # `to_pack_nm3` as it was at the time of `_pack`
        self._lacking_share, self._need_mw = 0.0, year.load_mw.sum(axis=1) - year.supply_mw.sum(axis=1)
        self._held_need_mw = -np.inf  # the most that plants had to give in a step that kept a surplus whole
        self._tried_need_mw = -np.inf  # the same, in the last followed hour's trial of the coming peak
        self.start_nm3 = self._pipework.held_nm3(self._pack, packing.built)
        self.is_compiled = packing.is_compiled
        self.followed: dict[int, LinepackOperation] = {}
        own = year.event_position < self._layout.plants.start
        self._events = year.event_hour[own], year.event_position[own], year.event_amount[own]
        new_levels = np.flatnonzero(np.diff(packing.rest_level[year.level])) + 1
        self.changes = {0, *self._events[0].tolist(), *new_levels.tolist()}  # hours with a new state of rest

    def change_rest(self, now: int) -> None:
        """Update the state of rest before an hour of `changes`.

        The hour must be followed if a pipe or link fails or returns in it, or if a pressure is above its
        maximum.
        """
        hours, positions, amounts = self._events
        self._catch_up()
        own, edges = slice(*np.searchsorted(hours, [now, now + 1])), slice(self._layout.links.stop)
        before = self._amounts[edges].copy()
        self._amounts[positions[own]] = amounts[own]
        changed = np.flatnonzero(self._amounts != self._layout.intact)
        state = self._layout.state(dict(zip(changed.tolist(), self._amounts[changed].tolist(), strict=True)))
        self._rest, self._held_need_mw = self._packing.rest(int(self._year.level[now]), state), -np.inf
        self._has_target = self._packing.supplied_pipes(state)[self._pipework.point_pipe]
        self._plan_next_hours(
            now, must_follow=bool((before != self._amounts[edges]).any()) or self._is_over_limits()
        )

    def _is_over_limits(self) -> bool:
        limit_bar = self._packing.gas_scheduler.levels.network.nodes.max_pressure_bar
        return bool((self._pack.node_bar > limit_bar + OVERPRESSURE_BAR).any())

    def _catch_up(self) -> None:
        """Update the pipes' pressures with the gas that the loop has moved since the last call."""
        left_nm3, due_nm3 = self._model.to_pack_nm3, self._due_nm3
        if (left_nm3 != due_nm3).any():
            moved = 1 - np.divide(left_nm3, due_nm3, out=np.zeros(len(due_nm3)), where=due_nm3 != 0)
            self._pack = self._pipework.towards(self._pack, self._target, moved)
            self._due_nm3 = left_nm3.copy()
            self._measure()

    def _measure(self) -> None:
        """Compute the linepack's deficit from the state of rest. Pipes cut off from supply have none."""
        point_bar = np.where(self._has_target, self._rest.point_bar, self._pack.point_bar)
        node_bar = self._pack.node_bar.copy()
        nodes = self._pipework.point_node[self._has_target]
        node_bar[nodes] = self._rest.node_bar[nodes]
        self._target = replace(self._rest, point_bar=point_bar, node_bar=node_bar)
        target_nm3 = self._pipework.point_nm3(self._target)
        self._gap_nm3 = target_nm3 - self._pipework.point_nm3(self._pack)
        self._lacking_share = self._gap_nm3.sum() / (target_nm3.sum() or 1.0)

    @property
    def _keeps_surplus(self) -> bool:
        """Whether the pipes hold far more than their state of rest, and release it only if it is needed."""
        return self._lacking_share < -_FAR_FROM_REST and self._pipework.linepack.fill == 1

    def _plan_next_hours(self, now: int, must_follow: bool) -> None:
        """Tell the loop the next hour that must be followed, and how much gas to move until then.

        The pipes may hold far more than their state of rest, for example after a supply fails. With a
        `linepack_fill` of 1, that surplus is released only if it is needed. So hours are followed until one
        releases none of it, and again whenever the plants must generate more than in that hour.
        """
        control, pipework, hours = self._control, self._pipework, len(self._need_mw)
        self._measure()
        first = now if must_follow or self._lacking_share > _FAR_FROM_REST else hours
        if self._keeps_surplus:
            first = min([first, *now + np.flatnonzero(self._need_mw[now:] > self._held_need_mw)[:1]])
        control["operated_from"] = max(first, control["call_until"])
        control["operated_until"] = control["operated_from"] + 1
        moves = first > now and not self._keeps_surplus and now >= control["call_until"]
        self._due_nm3 = np.bincount(pipework.point_node, self._gap_nm3, pipework.nodes) * moves
        self._model.to_pack_nm3[:] = self._due_nm3

    def take_over(self) -> None:
        """Before the operator decides an hour: cancel the loop's refill in it, and update the pressures."""
        program, status = self._model.coupled.program, self._model.coupled.status[0]
        first = status["first_served"] + status["demands"] + self._control["gas_stores"]
        program.lower[first:][: self._pipework.nodes] = program.upper[first:][: self._pipework.nodes] = 0.0
        self._catch_up()

    def may_follow(self, now: int) -> bool:
        """Whether this hour may be followed. None is while the usable linepack is exhausted."""
        return bool(now >= self._control["call_until"])

    def must_follow(self, now: int) -> bool:
        """Whether an hour that the loop could not decide is to be followed without trying steady flow."""
        control = self._control
        # On a large network the loop's verdict stands, as the optimiser's would cost more than many steps.
        is_short = self.is_compiled and (control["is_short_of_gas"] or control["unserved_mw"] > 0)
        return self.may_follow(now) and bool(
            now >= control["operated_from"] or self._lacking_share > _AT_REST or is_short
        )

    def falls_short(self, hour: Hour, steady: Operation) -> bool:
        """Whether the steady result is short of gas, so that linepack might improve it."""
        return self._packing.falls_short(hour, steady)

    def follow(
        self, now: int, hour: Hour, level: int, state: State, stores: GasStores | None
    ) -> LinepackOperation:
        """Solve the hour as a step from the present pressures. They change only once `keep` is called."""
        if self.is_compiled and self._control["schedule_status"] != NOT_FOUND:
            network, limited = (
                self._packing.gas_scheduler.levels.network_of(level),
                stores.limited(state) if stores else state,
            )
            dispatch = to_dispatch(self._model.schedule, network, self._layout.amounts(limited))
            self._packing.take_schedule(level, {state, limited}, dispatch)
        refill_nm3 = max(float(self._gap_nm3.sum()), 0.0)
        settle = partial(self._packing.settle, level=level, state=state, gas=stores, refill_nm3=refill_nm3)
        packed = settle(hour, pack=self._pack)
        self._tried_need_mw = -np.inf
        if self._is_kept(packed) and (peak := self._coming_peak(now)) is not None:
            at_peak = replace(hour, supply_mw=self._year.supply_mw[peak], load_mw=self._year.load_mw[peak])
            if (trial := settle(at_peak, pack=packed.pack)).step and self._is_kept(trial):
                self._tried_need_mw = self._need_mw[peak]
        return packed

    def _is_kept(self, packed: LinepackOperation) -> bool:
        """Whether an hour released none of the linepack."""
        return packed.packed_nm3 > -_AT_REST * self.start_nm3

    def _coming_peak(self, now: int) -> int | None:
        """The hour in which the plants must generate most before the state of rest changes.

        While a large network keeps a surplus, one trial step at that need can spare following each hour on
        the way up to it. None if it could spare too few, or has been tried for this state of rest.
        """
        if not (self.is_compiled and self._keeps_surplus and self._held_need_mw == -np.inf):
            return None
        until = min((hour for hour in self.changes if hour > now), default=len(self._need_mw))
        highest_mw = np.maximum.accumulate(self._need_mw[now:until])
        return now + int(highest_mw.argmax()) if np.count_nonzero(np.diff(highest_mw)) > 1 else None

    def keep(self, now: int, packed: LinepackOperation) -> None:
        """Accept a followed hour: record the gas packed, and move the pressures to the hour's end."""
        year, pipework = self._year, self._pipework
        gained_nm3 = pipework.point_nm3(packed.pack) - pipework.point_nm3(self._pack)
        self._record.packed_nm3[now] = np.bincount(pipework.point_node, gained_nm3, pipework.nodes)
        self._pack = packed.pack
        if not packed.is_left_to_loop:
            self.followed[now] = packed
        held_mw = max(self._held_need_mw, self._need_mw[now], self._tried_need_mw)
        self._held_need_mw = held_mw if self._is_kept(packed) else -np.inf
        if packed.is_spent:
            changes = [*(now + np.flatnonzero(year.level[now:] != year.level[now])[:1]), len(year.level)]
            self._control["call_until"] = min([*changes, *year.event_hour[year.event_hour > now][:1]])
        elif packed.is_left_to_loop:
            self._control["call_until"] = now + 1
        self._plan_next_hours(now + 1, must_follow=self._is_over_limits())
