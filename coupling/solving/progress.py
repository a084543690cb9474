"""Tracks how much of a study is done, as one share from 0 to 1 that never falls.

A study reports the progress of named stages, such as "years" or "gas states", which may repeat and nest.
`portion` assigns a share of the whole study to a block of code, and names the stages that measure progress
within it. Without a `Tracker`, as in a worker process, nothing is recorded.
"""

from collections.abc import Collection, Iterator, Mapping
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, field
from math import inf
from typing import TypeVar

from solvers.interruption import check_deadline_if_stoppable

Item = TypeVar("Item")
Span = tuple[float, float]  # the shares of a portion at which a stage starts and ends
WHOLE: Span = (0.0, 1.0)
# A run in rounds reports its advance by one of these stages.
RUN_STAGES = dict.fromkeys(("years", "grid draws", "grid states"), WHOLE)
_SHARE_OF_REPEAT = 0.2  # a search for a firm margin repeats a run some five to ten times


@dataclass
class _Portion:
    """A part of the whole study, from share `start` to `end`, and the stages that measure it."""

    start: float
    end: float
    stages: Mapping[str, Span]
    expected_total: float = inf
    repeat: Span | None = None  # where a run is repeated an unknown number of times: the span of this one
    last_report: tuple[str, float, float] | None = None

    def share_at(self, stage: str, done: float, total: float) -> float:
        """Record a stage's report, and return the share of the whole study that it stands for."""
        first, last = self.stages[stage]
        if self.repeat:
            if self.last_report is None or done <= self.last_report[1]:
                self.repeat = self.repeat[1], self.repeat[1] + _SHARE_OF_REPEAT * (1 - self.repeat[1])
            first, last = self.repeat
        elif not first:
            total = min(total, max(self.expected_total, done))
        self.last_report = stage, done, total
        return self.start + (first + (last - first) * min(done / total, 1.0)) * (self.end - self.start)


@dataclass
class Tracker:
    """A study's progress, written by the study's thread and read by the thread that shows it."""

    share_done: float = 0.0
    stage: tuple[str, float, float] = ("starting", 0, 0)  # the latest report: its name, done and total
    _portions: list[_Portion] = field(default_factory=lambda: [_Portion(0.0, 1.0, {})])

    def _record(self, stage: str, done: float, total: float) -> None:
        current, report = self._portions[-1], (stage, done, total)
        measures = stage in current.stages and total > 0
        if measures:
            self.share_done = max(self.share_done, current.share_at(stage, done, total))
        # Once an inner stage is over, the one around it is shown again.
        self.stage = (current.last_report or report) if measures or done >= total > 0 else report


_TRACKER: ContextVar[Tracker | None] = ContextVar("tracker", default=None)


@contextmanager
def tracking(tracker: Tracker) -> Iterator[None]:
    """Record all progress reported within this context in `tracker`."""
    before = _TRACKER.set(tracker)
    try:
        yield
    finally:
        _TRACKER.reset(before)


@contextmanager
def portion(share: float, stages: str | Mapping[str, Span] = "") -> Iterator[None]:
    """Count the enclosed work as this share of what is left of the enclosing portion.

    `share` is a rough guess at the share of the time, from 0 to 1, and affects no result. `stages` is the
    stage whose reports measure the work, or several stages, each with its span.
    """
    if (tracker := _TRACKER.get()) is None:
        yield
        return
    start = tracker.share_done
    end = start + share * max(tracker._portions[-1].end - start, 0.0)
    tracker._portions.append(_Portion(start, end, {stages: WHOLE} if isinstance(stages, str) else stages))
    try:
        yield
        tracker.share_done = max(tracker.share_done, end)
    finally:
        tracker._portions.pop()


@contextmanager
def repeated_runs(share: float, stages: str | Mapping[str, Span] = RUN_STAGES) -> Iterator[None]:
    """A portion that repeats a run an unknown number of times. Each repeat takes a part of what is left."""
    with portion(share, stages):
        if tracker := _TRACKER.get():
            tracker._portions[-1].repeat = 0.0, 0.0
        yield


def expect_total(total: float) -> None:
    """Give the count at which the current portion's first stage will probably stop, if below its total."""
    if tracker := _TRACKER.get():
        tracker._portions[-1].expected_total = total


def advance(stage: str, done: float, total: float) -> None:
    """Record how far a stage has come. Within `stoppable`, it raises once the time limit has passed."""
    if tracker := _TRACKER.get():
        tracker._record(stage, done, total)
    check_deadline_if_stoppable()


def counted(stage: str, items: Collection[Item], share: float = 1.0) -> Iterator[Item]:
    """Yield `items` and report each as progress, in a portion of its own. The loop must open no other."""
    with portion(share, stage):
        for done, item in enumerate(items):
            advance(stage, done, len(items))
            yield item


def announce(activity: str) -> None:
    """Show the name of work that has no count, such as reading a case. The time limit is not checked."""
    if tracker := _TRACKER.get():
        tracker.stage = activity, 0, 0
