"""Importance sampling specific to simulated years: of rare weather, and of rare outages with large losses."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from coupling.states.forced_outages import can_force
from coupling.states.importance_sampling import TILTED_SHARE, Leans, Pilot, Tilt, Tilts
from coupling.states.rare_risk import EENS, LOLP, UNSERVED_GAS
from coupling.states.renewal import length_met, survival
from coupling.states.strata import stratum_shares
from coupling.studies.rare_events import LENGTH_EDGES, EventClasses, Events, repair_law
from coupling.system.system import Component, System
from gasnet.data.network import Bools, Floats

# The shares below are shares of the importance-sampled years.
_EVEN_SHARE, _RISKY_STRATA_SHARE = 0.25, 0.25
_LEAST_SOURCE_SHARE, _MOST_SOURCE_SHARE, _LEAST_GENERAL_SHARE = 0.15, 0.6, 0.3
# In events per simulated year: below this rate the variance rests on too few events, and the largest events
# up to this rate are its tail.
_TOO_FEW_PER_YEAR = _TAIL_PER_YEAR = 0.05
_MOST_SOURCES, _LEAST_PART_OF_TAIL, _LEAST_PART_OF_INDEX = 5, 0.1, 1e-3
_DEVIATIONS = 3.5  # high, since with few draws of each source some units stand out by chance
_FIRST_LONG = 2  # the first class of outage length that is too rare to sample without forcing
_LONGEST_SHARE = 0.75  # the longest outage that is forced, as a share of the year


@dataclass(frozen=True, eq=False)
class DraftTilt:
    """A draft of one importance-sampling distribution, with its share of the years."""

    leans: Leans
    share: float
    source: int | None = None  # the column whose outage must be long
    first_length: int = 0  # the first class of outage length that is sampled
    least_h: int = 0


def even_weather(system: System) -> Floats:
    """Equal probabilities for the weather years that can occur."""
    return (possible := system.calendar.weather_odds > 0) / possible.sum()


def _risks(risk: Floats) -> Floats:
    """The risks that importance sampling is fitted to: LOLP, EENS, the networks' parts, and unserved gas."""
    added = np.maximum(risk[-1, [LOLP, EENS]] - risk[0, [LOLP, EENS]], 0)
    return np.concatenate([risk[-1, [LOLP, EENS]], added, risk[-1, [UNSERVED_GAS]]])


class YearTilts:
    """Fits the importance-sampling distributions of a sequential run to the pilot's events."""

    def __init__(
        self, system: System, pilot: Pilot, events: Events, parts: list[Component], is_free: Bools
    ) -> None:
        """`parts` has each pilot column's component. Only columns marked `is_free` can be tilted."""
        self._system, self._pilot, self._events, self._parts = system, pilot, events, parts
        self._is_free = is_free

    def _strata_tilts(self) -> Tilts:
        """Two tilts over the strata (weather year and load step): one uniform, and one by risk.

        There are none if the strata are equally likely weather years at one load step.
        """
        system, weather, steps = self._system, self._system.calendar.weather_odds, self._system.load_steps[1]
        if np.allclose(weather, even_weather(system)) and len(steps) == 1:
            return ()
        risks = _risks(self._events.by_stratum(self._pilot))
        risk = (risks / np.maximum(risks.sum(axis=1, keepdims=True), 1e-300)).sum(axis=0)
        even = np.outer(even_weather(system), np.ones(len(steps)))
        return tuple(
            Tilt(share, {}, np.repeat(odds.sum(axis=1) / system.hours, system.hours), odds.sum(axis=0))
            for share, own in ((_EVEN_SHARE, even), (_RISKY_STRATA_SHARE, risk.reshape(even.shape)))
            if own.any()
            for odds in [own / own.sum()]
        )

    def _tilt(self, draft: DraftTilt) -> Tilt:
        system, pilot, parts, least_h = self._system, self._pilot, self._parts, draft.least_h
        fixed = frozenset(each.id for each, is_free in zip(parts, self._is_free, strict=True) if not is_free)
        tilt = pilot.tilt(draft.leans, draft.share, fixed)
        if draft.source is None:
            return tilt
        # Force a long outage of the source, and of any other unit that is mostly out and about as slow to
        # repair.
        columns = {draft.source, *np.flatnonzero(pilot.gains(draft.leans) > 0.5).tolist()}
        lasts = {
            parts[column].id: float(
                survival(repair_law(parts[column], system.hours), least_h, remaining=True)
            )
            for column in sorted(columns)
            if can_force(system, parts[column])
        }
        lasts = {name: odds for name, odds in lasts.items() if odds > lasts[parts[draft.source].id] / 10}
        leans = {name: tilt.leans.get(name, 0.0) - float(np.log(odds)) for name, odds in lasts.items()}
        hours = tilt.hours * (np.arange(len(tilt.hours)) % system.hours >= least_h)
        if not hours.any():
            return tilt
        return Tilt(
            tilt.share,
            {**tilt.leans, **leans},
            hours / hours.sum(),
            tilt.steps,
            dict.fromkeys(lasts, least_h),
        )

    def _scaled(self, general: list[DraftTilt], by_source: list[DraftTilt]) -> tuple[list[DraftTilt], Tilts]:
        """Scale the shares to sum to 1 at most. The general distributions take what the others leave."""
        strata = self._strata_tilts()
        taken = sum(each.share for each in by_source) + sum(each.share for each in strata)
        left = max(1 - taken, _LEAST_GENERAL_SHARE) * bool(general)
        scale = min(1 / (taken + left or 1), 1)
        drafts = [replace(each, share=each.share * left) for each in general] + by_source
        return (
            [replace(each, share=each.share * scale) for each in drafts],
            tuple(replace(each, share=each.share * scale) for each in strata),
        )

    def tilts(self, general: list[DraftTilt], by_source: list[DraftTilt]) -> Tilts:
        """The final distributions: the general ones, those by source, and those over strata."""
        drafts, strata = self._scaled(general, by_source)
        return (*map(self._tilt, drafts), *strata)

    def drawn_per_year(
        self, classes: EventClasses, general: list[DraftTilt], by_source: list[DraftTilt]
    ) -> Floats:
        """By class: its expected events in a simulated year, by chance or through importance sampling."""
        system, pilot, odds = self._system, self._pilot, self._events.length_odds
        drafts, strata = self._scaled(general, by_source)
        stratum = pilot.hour // system.hours * len(system.load_steps[1]) + pilot.step
        true, drawn = (stratum_shares(system, each)[-1][stratum] for each in ((), strata))
        per_year = classes.per_year_by_draw * drawn / true
        for each in drafts:
            (ratio,) = pilot.ratios([(each.leans[0] * self._is_free, each.leans[1])])
            lengths = odds * (np.arange(len(odds)) >= each.first_length)
            at_anchor = np.outer(lengths / lengths.sum(), ratio * pilot.weights())
            per_year = per_year + TILTED_SHARE * each.share * at_anchor * (classes.per_year_by_draw > 0)
        return classes.summed(per_year)

    def _missed(self, classes: EventClasses, general: list[DraftTilt]) -> list[Floats]:
        """The risk of large events that the `general` tilts would sample too seldom, split by source.

        Each array gives shares of an index, by outage length and draw. The last pools the minor sources.
        """
        drawn = np.maximum(self.drawn_per_year(classes, general, []), 1e-300)
        by_draw, indices = _risks(classes.risk_by_draw), self._events.by_stratum(self._pilot).sum(axis=2)
        wholes = indices[-1, [LOLP, EENS, LOLP, EENS, UNSERVED_GAS]]
        parts, own = np.zeros(by_draw.shape[1:]), set[int]()
        for risks, whole in zip(by_draw, wholes, strict=True):
            risk = classes.summed(risks)
            size = risk / drawn / (np.max(risk / drawn) or 1)
            if not risk.any() or (drawn @ size**2) ** 2 > _TOO_FEW_PER_YEAR * (drawn @ size**4):
                continue
            order = np.argsort(-size, kind="stable")
            is_tail = np.zeros(len(risk), dtype=bool)
            is_tail[order] = np.cumsum(drawn[order]) < _TAIL_PER_YEAR
            parts = np.maximum(parts, risks * is_tail[classes.of_draw] / whole)
            for amounts in (risk * is_tail, risk * size * is_tail):
                by_source = np.bincount(classes.source + 1, amounts)
                own.update((np.flatnonzero(by_source > _LEAST_PART_OF_TAIL * by_source.sum()) - 1).tolist())
        source = self._events.source
        worst = sorted(sorted(own), key=lambda column: -parts[:, source == column].sum())[:_MOST_SOURCES]
        groups = [parts * (source == column) for column in worst] + [parts * ~np.isin(source, worst)]
        return [each for each in groups if each.sum() > _LEAST_PART_OF_INDEX]

    def _drafts(self, part: Floats) -> list[DraftTilt]:
        """For one source: a tilt that favours its states, and if needed a second that forces long outages."""
        pilot, events, by_draw = self._pilot, self._events, part.sum(axis=0)
        leans, share = (
            pilot.matching(by_draw, _DEVIATIONS),
            float(np.clip(2 * part.sum(), _LEAST_SOURCE_SHARE, _MOST_SOURCE_SHARE)),
        )
        if not (leans[0] * self._is_free).any():
            return []
        source = int(np.bincount(events.source + 1, by_draw).argmax()) - 1
        first = int(np.searchsorted(np.cumsum(part.sum(axis=1)), part.sum() / 4))
        if source < 0 or first < _FIRST_LONG or not can_force(self._system, self._parts[source]):
            return [DraftTilt(leans, share)]
        law, hours = repair_law(self._parts[source], self._system.hours), self._system.hours
        length_h = length_met(law, LENGTH_EDGES[first - 1 : first + 1]).mean()
        least_h = int(min(length_h * (events.shortening @ by_draw) / by_draw.sum(), _LONGEST_SHARE * hours))
        return [DraftTilt(leans, share / 3), DraftTilt(leans, 2 * share / 3, source, first, least_h)]

    def by_source(self, general: list[DraftTilt], draw: Callable[[list[Leans]], object]) -> list[DraftTilt]:
        """Distributions for the sources of large events that the general ones would show too seldom.

        The first sample only identifies the sources, so each is drawn more before it is fitted.
        """
        missed = self._missed(self._events.classes(self._pilot), general)
        if not missed:
            return []
        draw([self._pilot.matching(part.sum(axis=0), _DEVIATIONS) for part in missed])
        missed = self._missed(self._events.classes(self._pilot), general)
        found = [draft for part in missed for draft in self._drafts(part)]
        scale = min(_MOST_SOURCE_SHARE / (sum(each.share for each in found) or 1), 1)
        return [replace(each, share=each.share * scale) for each in found]
