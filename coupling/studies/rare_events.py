"""The pilot's states as events in time: how long each lasts, what it loses, and how often years show it.

The source of an event is the rarest outage in its state. Where there are stores, each state is tried for
several lengths of that outage.
"""

from dataclasses import dataclass

import numpy as np

from coupling.states.endurance import Endurance, fuel_supply_failures
from coupling.states.importance_sampling import Pilot
from coupling.states.rare_risk import (
    EENS,
    EVENTS,
    GAS_DAYS,
    GAS_EVENTS,
    LOLP,
    MEASURES,
    UNSERVED_GAS,
    RareRisk,
)
from coupling.states.renewal import length_met
from coupling.studies.pilot_losses import LOST_LOAD, UNSERVED, PilotLosses
from coupling.system.laws import Exponential, Law
from coupling.system.system import Component, Cycle
from gasnet.data.dispatch import SNAP_MW
from gasnet.data.network import Floats, Ints

# The edges of the classes of outage length, each as the probability that an outage under way is longer.
LENGTH_EDGES = np.array([1, 0.5, 0.1, 1e-2, 1e-3, 1e-4, 1e-5, 1e-6])
NO_SOURCE = -1
_RARE_OUTAGE = 0.01  # a network outage less probable than this is taken to cause the loss
_OFFSETS = np.linspace(-0.5, 0.5, 15) + np.sin(np.arange(15)) / 30  # uneven, to cover all times of day


def repair_h(component: Component) -> float:
    """The mean length of a component's outage in hours, or infinity if it never changes state."""
    process = component.process
    return (
        np.inf if process is None else process.repair.mean_h if isinstance(process, Cycle) else process.mean_h
    )


def repair_law(component: Component, hours: int) -> Law:
    """The distribution of a component's repair time: its own, or else an exponential with its mean."""
    if isinstance(component.process, Cycle):
        return component.process.repair
    return Exponential(float(np.clip(repair_h(component), 1, 1000 * hours)))


@dataclass(frozen=True, eq=False)
class EventClasses:
    """The pilot's events, classed by source and size. Arrays by draw end in the axes of length and draw."""

    of_draw: Ints
    source: Ints  # by class: the column of its source outage
    risk_by_draw: Floats  # by scope and measure, as in `RareRisk`
    per_year_by_draw: Floats

    def summed(self, by_draw: Floats) -> Floats:
        """Sum an array by draw into one by class."""
        rows = by_draw.reshape(-1, self.of_draw.size)
        sums = [np.bincount(self.of_draw.ravel(), row, len(self.source)) for row in rows]
        return np.reshape(sums, (*by_draw.shape[:-2], len(self.source)))


class Events:
    """Evaluates the pilot's draws as outages of several lengths, and records their losses."""

    def __init__(self, losses: PilotLosses, endurance: Endurance, unit_mw: Floats, need_mw: Floats) -> None:
        self._losses, self._endurance, self._unit_mw, self._need_mw = losses, endurance, unit_mw, need_mw
        self._hours, parts = losses.variant.system.hours, [each.component for each in losses.columns]
        laws = [repair_law(each, self._hours) for each in parts]
        self._repair_h = np.array([law.mean_h for law in laws])
        self._unavailability = np.array([1 - each.availability for each in parts])
        if endurance:
            self.length_odds = -np.diff(LENGTH_EDGES, append=0)
            middles = np.sqrt(LENGTH_EDGES * np.append(LENGTH_EDGES[1:], LENGTH_EDGES[-1] / 10))
            lengths_h = np.reshape([length_met(law, middles) for law in laws], (-1, len(middles)))
        else:
            self.length_odds, lengths_h = np.ones(1), self._repair_h[:, None]
        self._lengths_h = np.vstack([lengths_h, np.ones(len(self.length_odds))]).T  # the last for NO_SOURCE
        self.source, self.shortening = np.zeros(0, dtype=np.int64), np.zeros(0)
        self._lost, self._usual = np.zeros((4, len(self.length_odds), 0)), np.zeros((4, 0))

    def _sources(self, out: Floats) -> Ints:
        """By draw: the column of its rarest outage, or NO_SOURCE if nothing is out."""
        odds = np.vstack([np.where(out > 0, self._unavailability[:, None], 2), np.full(out.shape[1], 1.5)])
        return np.where((out > 0).any(axis=0), odds.argmin(axis=0), NO_SOURCE)

    def _shortening(self, out: Floats, source: Ints, lost_mw: Floats) -> Floats:
        """By draw: the event's length over its source outage's, as repairing another needed unit ends it."""
        others = out - (np.arange(len(out))[:, None] == source)
        is_needed = np.minimum(self._unit_mw[:, None] / np.maximum(lost_mw, SNAP_MW), 1) ** 2
        is_needed[(self._unit_mw == 0) & (self._unavailability < _RARE_OUTAGE)] = 1
        repairs_per_h = (np.maximum(others, 0) * is_needed / self._repair_h[:, None]).sum(axis=0)
        return 1 / (1 + repairs_per_h * np.append(self._repair_h, 1)[source])

    def _length_h(self, source: Ints, shortening: Floats) -> Floats:
        return np.clip(self._lengths_h[:, source] * shortening, 1, self._hours)

    def __call__(self, amounts: Floats, hour: Ints, step: Ints) -> Floats:
        """The losses by kind and draw, averaged over outage lengths, less those of the likeliest state."""
        size, out = len(hour), np.maximum(self._losses.usual_amounts - amounts, 0)
        source = self._sources(out)

        def lost(own: Floats, rows: Ints, length_h: Floats | None = None) -> Floats:
            """The losses of these rows in an outage of this length, or else in one hour."""
            if not len(rows):
                return np.zeros((4, 0))
            shares = self._endurance.shares(
                hour[rows], step[rows], 1.0 if length_h is None else length_h, length_h is not None
            )
            return self._losses(own[:, rows], hour[rows], step[rows], shares, len(self.source) + rows)

        def with_outages(rows: Ints, length_h: Floats) -> Floats:
            """The losses in these rows, less what derating the stores for `length_h` causes by itself."""
            found = lost(amounts, rows, length_h[rows])
            some = np.flatnonzero(found.any(axis=0) & is_drawn_on[rows])
            anyway = lost(usual_amounts, rows[some], length_h[rows[some]]) - usual[:, rows[some]]
            found[:, some] = np.maximum(found[:, some] - anyway, 0)
            return found

        usual_amounts, usual, is_drawn_on = (
            self._losses.usual(size),
            np.zeros((4, size)),
            np.zeros(size, bool),
        )
        longest_h = self._length_h(source, np.ones(size))[-1]
        longest = lost(amounts, np.arange(size), longest_h)
        by_length, rows = np.zeros((4, len(self.length_odds), size)), np.flatnonzero(longest.any(axis=0))
        usual[:, rows] = lost(usual_amounts, rows)
        if self._endurance:
            anyway = lost(usual_amounts, rows, longest_h[rows]) - usual[:, rows]
            is_drawn_on[rows], longest[:, rows] = anyway.any(axis=0), np.maximum(longest[:, rows] - anyway, 0)
        shortening = self._shortening(out, source, longest[LOST_LOAD].sum(axis=0))
        by_length[:, :, rows] = longest[:, None, rows]
        for place, length_h in enumerate(self._length_h(source, shortening) if self._endurance else ()):
            by_length[:, place, rows] = with_outages(rows, length_h)
            # Once a state loses what it does at its longest, greater lengths add nothing.
            rows = rows[(abs(by_length[:, place, rows] - longest[:, rows]) > SNAP_MW).any(axis=0)]
        self.source, self.shortening = np.append(self.source, source), np.append(self.shortening, shortening)
        self._lost, self._usual = np.dstack([self._lost, by_length]), np.hstack([self._usual, usual])
        return np.maximum(self.length_odds @ by_length - usual - SNAP_MW, 0)

    def totals(self, pilot: Pilot) -> Floats:
        """The mean of each kind of loss."""
        return self.length_odds @ self._lost @ pilot.weights()

    def _measures(self, lost: Floats) -> Floats:
        """Convert losses by kind into risks by scope and measure. The counts of events are left at 0."""
        measures, lost_mw = np.zeros((3, MEASURES, *lost.shape[1:])), np.cumsum(lost[LOST_LOAD], axis=0)
        measures[:, LOLP], measures[:, EENS] = lost_mw > 0, lost_mw * self._hours
        measures[-1, UNSERVED_GAS] = lost[UNSERVED]
        measures[-1, GAS_DAYS] = (lost[UNSERVED] > 0) * self._hours / 24
        return measures

    def _duration_h(self, hour: Ints, lost_mw: Floats) -> Floats:
        """By length and draw: the event's equivalent duration, its energy under varying load ÷ `lost_mw`."""
        length_h, within = self._length_h(self.source, self.shortening), hour % self._hours
        around = np.rint(within + _OFFSETS[:, None] * length_h[len(length_h) // 4]).astype(np.int64)
        change_mw = self._need_mw[hour - within + around % self._hours] - self._need_mw[hour]
        mean_mw = np.array([np.maximum(each + change_mw, 0).mean(axis=0) for each in lost_mw])
        return np.maximum(length_h * np.minimum(np.where(lost_mw > 0, mean_mw / (lost_mw + 1e-9), 1), 1), 1)

    def classes(self, pilot: Pilot) -> EventClasses:
        """Class the events by what their outages add to the loss of the likeliest state in the same hour."""
        odds = self.length_odds[:, None] * pilot.weights()
        added = np.maximum(self._measures(self._lost) - self._measures(self._usual[:, None]), 0)
        duration_h = self._duration_h(pilot.hour, added[-1, EENS] / self._hours)
        per_year = odds * np.maximum(self._hours / duration_h, 1) * added[-1].any(axis=0)
        risk = added * odds
        risk[:, EVENTS] = per_year * added[:, LOLP]
        # An outage that deepens a curtailment may reach another priority class, so it counts as an event.
        gas_h = self._length_h(self.source, self.shortening)
        risk[-1, GAS_EVENTS] = odds * self._hours / gas_h * (added[-1, UNSERVED_GAS] > 0)
        risk[-1, GAS_DAYS] = risk[-1, GAS_EVENTS] * (1 + (gas_h - 1) / 24)
        octaves = [np.log2(1 + added[-1, measure] * duration_h) // 1 for measure in (EENS, UNSERVED_GAS)]
        keys = ((self.source + 1) * 128 + octaves[0]) * 128 + octaves[1] // 2
        distinct, of_draw = np.unique(keys.astype(np.int64), return_inverse=True)
        return EventClasses(of_draw.reshape(keys.shape), distinct // 128**2 - 1, risk, per_year)

    def by_stratum(self, pilot: Pilot) -> Floats:
        """Each stratum's contribution to the indices, by scope, measure and stratum."""
        system = self._losses.variant.system
        steps, weather_years = len(system.load_steps[1]), len(system.calendar.weather_years)
        stratum = pilot.hour // self._hours * steps + pilot.step
        risk = self.length_odds @ self._measures(self._lost) * pilot.weights()
        sums = [np.bincount(stratum, row, steps * weather_years) for row in risk.reshape(3 * MEASURES, -1)]
        return np.reshape(sums, (3, MEASURES, -1))

    def rare_risk(self, pilot: Pilot, classes: EventClasses, drawn_per_year: Floats) -> RareRisk:
        """The risk by class of event and by stratum, which sets the allowance for unseen events."""
        system, by_stratum, occurs = self._losses.variant.system, self.by_stratum(pilot), drawn_per_year > 0
        odds = np.outer(system.calendar.weather_odds, system.load_steps[1]).ravel()
        # The pilot does not draw late deliveries or failed fuel switches, so each counts at its largest cost.
        mishap_odds, mwh, hours = np.reshape(fuel_supply_failures(self._losses.variant), (-1, 3)).T
        mishaps = np.zeros((3, MEASURES, len(mwh)))
        mishaps[-1, [LOLP, EENS, EVENTS]] = mishap_odds * [
            np.minimum(hours / self._hours, 1),
            mwh,
            np.ones(len(mwh)),
        ]
        return RareRisk(
            np.dstack([classes.summed(classes.risk_by_draw)[..., occurs], mishaps]),
            np.append(drawn_per_year[occurs], mishap_odds),
            by_stratum - odds * by_stratum.sum(axis=2, keepdims=True),
        )
