"""Turns one component's outage records into its times to failure and its times to repair."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from enum import StrEnum

import numpy as np

from gasnet.data.network import Floats

SECONDS_PER_HOUR = 3600


@dataclass(frozen=True)
class OutageRecord:
    """An outage. Instants are in whole seconds, so that equal ones compare equal."""

    row: int
    start_s: float
    end_s: float  # infinite if the record has no end
    planned: bool = False


@dataclass(frozen=True)
class Derate(OutageRecord):
    """A forced loss of part of a unit's capacity. Derates may overlap each other, and outages."""

    lost_share: float = 1.0
    # True if the share is this event's alone, and false if it is the unit's total derating at the time.
    additive: bool = True


class Flag(StrEnum):
    """Why a record is left out."""

    DUPLICATE = "duplicate"
    MOMENTARY = "momentary"
    REVERSED = "reversed"
    UNFINISHED = "unfinished"
    OVERLAP = "overlap"


@dataclass(frozen=True, eq=False)
class Sample:
    """A sample of times to failure, or of times to repair: complete, censored and residual."""

    complete_h: Floats  # in the order in which they occurred
    censored_h: Floats = field(default_factory=lambda: np.empty(0))  # still running when the records end
    residual_h: Floats = field(default_factory=lambda: np.empty(0))  # already running when the records start

    @property
    def events(self) -> int:
        """The number of spells that were seen to end."""
        return len(self.complete_h) + len(self.residual_h)

    @property
    def exposure_h(self) -> float:
        """The total time observed."""
        return float(self.complete_h.sum() + self.censored_h.sum() + self.residual_h.sum())


@dataclass(frozen=True, eq=False)
class OutageHistory:
    """One component's outage records, and the times to failure and to repair that they give."""

    accepted: tuple[OutageRecord, ...]  # the accepted outages, by start; they do not overlap
    flagged: dict[OutageRecord, tuple[Flag, int | None]]  # left out: why, and any row in conflict
    to_failure: Sample
    to_repair: Sample
    derates: tuple[Derate, ...] = ()  # the accepted derates


def screen(
    records: Sequence[OutageRecord],
) -> tuple[list[OutageRecord], dict[OutageRecord, tuple[Flag, int | None]]]:
    """Screen one component's records. Returns those accepted, by start, and those flagged as faulty."""
    flagged: dict[OutageRecord, tuple[Flag, int | None]] = {}
    seen: dict[OutageRecord, int] = {}
    last = max(records, key=lambda record: (not isinstance(record, Derate), record.start_s))
    possible = []
    for record in sorted(records, key=lambda record: (record.start_s, record.end_s, record.row)):
        first = seen.setdefault(replace(record, row=0), record.row)
        if first != record.row:
            flagged[record] = Flag.DUPLICATE, first
        elif record.end_s <= record.start_s:
            flagged[record] = Flag.MOMENTARY if record.end_s == record.start_s else Flag.REVERSED, None
        elif record.end_s == np.inf and record.start_s < last.start_s and not isinstance(record, Derate):
            flagged[record] = Flag.UNFINISHED, last.row
        else:
            possible.append(record)
    longest = None
    for record in (record for record in possible if not isinstance(record, Derate)):
        if longest:
            # Two forced outages with no service between them are more likely one, split in two.
            split = record.start_s == longest.end_s and not (record.planned or longest.planned)
            if split or record.start_s < longest.end_s:
                flagged[record] = Flag.OVERLAP, longest.row
                flagged.setdefault(longest, (Flag.OVERLAP, record.row))
        if not longest or record.end_s > longest.end_s:
            longest = record
    return [record for record in possible if record not in flagged], flagged


def _spells(
    accepted: Sequence[OutageRecord], start_s: float, end_s: float
) -> Iterator[tuple[float, float, float]]:
    """From each repair to the next failure: its first and last instants, and its seconds in service."""
    since, paused = start_s, 0.0
    for record in accepted:
        if record.planned:
            paused += min(record.end_s, end_s) - max(record.start_s, start_s)
        else:
            yield since, record.start_s, record.start_s - since - paused
            since, paused = record.end_s, 0.0
    yield since, np.inf, end_s - since - paused


def history(
    records: Sequence[OutageRecord], start_s: float, end_s: float, *, start_known: bool
) -> OutageHistory:
    """The component's history between two instants.

    Planned outages do not count as time in service, and do not make the component as good as new. The spell
    before the first failure counts only if `start_known`: a window that opens at a failure, or before the
    component was built, says nothing of it.
    """
    accepted, flagged = screen(records)
    accepted = [record for record in accepted if record.end_s > start_s and record.start_s <= end_s]
    derates = tuple(record for record in accepted if isinstance(record, Derate))
    accepted = [record for record in accepted if not isinstance(record, Derate)]
    # A spell that contains a flagged record is dropped, since it may really be two shorter ones.
    flagged_s = np.sort(
        [
            instant
            for record, (flag, _) in flagged.items()
            if flag not in (Flag.DUPLICATE, Flag.MOMENTARY) and not isinstance(record, Derate)
            for instant in (record.start_s, record.end_s)
        ]
    )
    complete: list[float] = []
    censored: list[float] = []
    residual = []
    for place, (since, until, served) in enumerate(_spells(accepted, start_s, end_s)):
        has_flagged = np.searchsorted(flagged_s, since) < np.searchsorted(
            flagged_s, min(until, end_s), side="right"
        )
        if has_flagged or served <= 0:
            continue
        if place > 0:
            (complete if until < np.inf else censored).append(served)
        elif start_known and until < np.inf:
            residual.append(served)
    failures = [record for record in accepted if not record.planned and record.start_s >= start_s]
    repaired = [record.end_s - record.start_s for record in failures if record.end_s <= end_s]
    waiting = [end_s - record.start_s for record in failures if record.start_s < end_s < record.end_s]
    samples = _sample(complete, censored, residual), _sample(repaired, waiting)
    return OutageHistory(tuple(accepted), flagged, *samples, derates)


def _sample(*seconds: list[float]) -> Sample:
    return Sample(*(np.array(part, dtype=float) / SECONDS_PER_HOUR for part in seconds))


def equivalent_derated_h(past: OutageHistory, edges_s: Floats) -> Floats:
    """The equivalent derated hours in each period: the integral of the share lost, outside full outages."""
    if not past.derates:
        return np.zeros(len(edges_s) - 1)
    ends = [
        instant for record in (*past.derates, *past.accepted) for instant in (record.start_s, record.end_s)
    ]
    instants = np.unique(np.clip([*ends, *edges_s], edges_s[0], edges_s[-1]))
    added, deepest = np.zeros((2, len(instants) - 1))

    def during(record: OutageRecord) -> slice:
        return slice(*np.searchsorted(instants, [record.start_s, record.end_s]))

    for derate in past.derates:
        if derate.additive:
            added[during(derate)] += derate.lost_share
        else:
            deepest[during(derate)] = np.maximum(deepest[during(derate)], derate.lost_share)
    lost = np.minimum(np.maximum(added, deepest), 1.0)
    for outage in past.accepted:
        lost[during(outage)] = 0.0
    weights = lost * np.diff(instants) / SECONDS_PER_HOUR
    return np.histogram(instants[:-1], edges_s, weights=weights)[0]


def tally(past: OutageHistory, edges_s: Floats) -> dict[str, np.ndarray]:
    """Counts of events and sums of hours, by name, for each period between the instants `edges_s`."""

    def count(instants: list[float]) -> np.ndarray:
        return np.histogram(instants, edges_s)[0]

    def hours_out(records: list[OutageRecord]) -> Floats:
        spans = np.array([(record.start_s, record.end_s) for record in records]).reshape(-1, 2, 1)
        inside = np.clip(spans, edges_s[:-1], edges_s[1:])
        return (inside[:, 1] - inside[:, 0]).sum(axis=0) / SECONDS_PER_HOUR

    forced = [record for record in past.accepted if not record.planned]
    forced_h, planned_h = hours_out(forced), hours_out([record for record in past.accepted if record.planned])
    # A repair that ends at midnight belongs to the period in which its hours were spent.
    repairs = count([record.end_s - 0.5 for record in forced if record.end_s < np.inf])
    return {
        "failures": count([record.start_s for record in forced]),
        "repairs": repairs,
        "flagged": count([record.start_s for record in past.flagged]),
        "in_service_h": np.maximum(np.diff(edges_s) / SECONDS_PER_HOUR - forced_h - planned_h, 0),
        "forced_out_h": forced_h,
        "planned_out_h": planned_h,
        "derates": count([record.start_s for record in past.derates]),
        "equivalent_derated_h": equivalent_derated_h(past, edges_s),
    }
