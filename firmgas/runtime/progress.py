"""Progress on standard error: one bar on a terminal, and an occasional line in a pipe or a file.

A thread of its own shows it, so that it goes on while one long solve runs or numba compiles.
"""

import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from dataclasses import dataclass
from datetime import timedelta
from textwrap import fill, shorten
from threading import Event, RLock, Thread
from time import monotonic
from typing import Any

from coupling.compile_cache import COMPILING
from coupling.solving.progress import Tracker, tracking
from firmgas.runtime.time_left import TimeLeft, duration_text
from solvers.interruption import Deadline

_TICK_S = 0.2
_FIRST_BAR_S, _FIRST_LINE_S = 1.0, 3.0  # a quicker command shows nothing
_LEAST_GAP_S, _MOST_GAP_S = 10.0, 60.0  # between lines
_LONG_STUDY_S, _MEASURED_FOR_NOTICE_S = 3600.0, 1.5
_ALMOST_DONE = 0.99
_UNCOUNTED = ("proofs", "expansion")  # stages whose totals are budgets of solver work
_LONG_STUDY = (
    "At this pace the study will take {}. Ctrl-C or a time limit (--time-limit) gives the result so far."
)


@dataclass(frozen=True)
class Status:
    """The progress at one moment, as it is shown to the user."""

    activity: str
    share_done: float
    elapsed_s: float
    time_left: str

    def __str__(self) -> str:
        clock = timedelta(seconds=int(self.elapsed_s))
        return f"{int(100 * self.share_done)}% {clock}, {self.time_left} ({self.activity})"


class Monitor:
    """Turns a tracker's state into what is shown. Times count from the start of the command or call."""

    def __init__(self, tracker: Tracker) -> None:
        self._tracker, self._whole = tracker, TimeLeft()
        self._stage, self._within_stage = ("", 0.0), TimeLeft()
        self._last_s = self._working_s = self._shown = 0.0
        self._idle_s = 0.0  # the time before the first advance
        self.long_study: str | None = None  # the time left, while that is an hour or more

    def status(self, elapsed_s: float, compiling: bool = False, limit_in_s: float | None = None) -> Status:
        """Update the estimate of the time left and return what to show. The share done never falls."""
        # Compiling happens once, so its time says nothing about the pace.
        self._working_s += 0.0 if compiling else elapsed_s - self._last_s
        self._last_s, now_s = elapsed_s, self._working_s
        share_done, (stage, done, total) = self._tracker.share_done, self._tracker.stage
        if stage != self._stage[0] or done < self._stage[1]:
            self._within_stage = TimeLeft()
        self._stage = stage, done
        self._within_stage.record(now_s, done / total if total else 0.0)
        if share_done:
            self._whole.record(now_s, share_done)
        else:
            self._idle_s = now_s
        words, left_s = self._time_left(now_s, share_done)
        is_long = left_s >= _LONG_STUDY_S and self._whole.measured_s >= _MEASURED_FOR_NOTICE_S
        self.long_study = f"{words} {duration_text(left_s)}" if is_long and limit_in_s is None else None
        if limit_in_s is not None and (words != "about" or limit_in_s < left_s):
            words, left_s = ("at most", limit_in_s) if limit_in_s > 0 else ("stopping", 0.0)
        left = f"{words} {duration_text(left_s)} left" if left_s else words
        activity = "compiling, once only" if compiling else _activity(stage, done, total)
        if limit_in_s is not None:
            share_done = max(share_done, elapsed_s / (elapsed_s + max(limit_in_s, _TICK_S)))
        self._shown = min(max(self._shown, share_done), _ALMOST_DONE)
        return Status(activity, self._shown, elapsed_s, left)

    def _time_left(self, now_s: float, share_done: float) -> tuple[str, float]:
        """A qualifier such as "about", and the seconds left. With 0 seconds the words stand alone."""
        stage_s = self._within_stage.seconds(now_s) or 0.0
        if least_s := self._whole.seconds_if_speeding_up():
            return "at least", least_s
        if whole_s := self._whole.seconds(now_s):
            return "about", whole_s
        if 0 < share_done < _ALMOST_DONE and (share_done >= 0.01 or now_s > self._idle_s + _FIRST_LINE_S):
            # There has been one advance, or the last has been overdue: go by the mean pace since the start.
            return "about", now_s * (1 - share_done) / share_done
        if stage_s:
            return "at least", stage_s
        return "almost done" if share_done >= _ALMOST_DONE else "estimating time left", 0.0


def _activity(stage: str, done: float, total: float) -> str:
    if not total:
        return stage
    if total == 1 or stage in _UNCOUNTED:
        return f"{stage} {int(100 * min(done / total, 1))}%"
    return f"{stage} {int(done):,}/{int(total):,}"


class _Lines:
    """Progress as an occasional line, for a pipe or a log file."""

    def __init__(self, width: int) -> None:
        self._width, self._next_s = width, _FIRST_LINE_S

    def show(self, status: Status) -> None:
        if status.elapsed_s >= self._next_s:
            self._next_s = status.elapsed_s + min(max(status.elapsed_s / 6, _LEAST_GAP_S), _MOST_GAP_S)
            print(
                shorten(f"progress: {status}", self._width, placeholder="...)"), file=sys.stderr, flush=True
            )

    def clear(self) -> None:
        pass


class _Bar:
    """Progress as a bar that is redrawn in place, for a terminal or a notebook."""

    def __init__(self, console: Any) -> None:
        from rich.live import Live

        # Standard output is left alone, since it may be going to a file.
        quiet = {"redirect_stdout": False, "redirect_stderr": False}
        self._live = Live(console=console, auto_refresh=False, transient=True, **quiet)  # type: ignore[arg-type]

    def show(self, status: Status) -> None:
        from rich.progress_bar import ProgressBar
        from rich.table import Table
        from rich.text import Text

        if status.elapsed_s < _FIRST_BAR_S:
            return
        width = self._live.console.width
        bar_width = min(max(width // 6, 5), 30)
        row = Table.grid(padding=(0, 1))
        row.add_column(width=bar_width)
        row.add_column(no_wrap=True, max_width=max(width - bar_width - 2, 1))
        row.add_row(ProgressBar(1.0, status.share_done, bar_width), Text(str(status)))
        self._live.update(row)
        self._live.start()
        self._live.refresh()

    def clear(self) -> None:
        self._live.stop()


class Display:
    """Shows a tracker's progress on standard error. A lock lets other threads print in between."""

    def __init__(self, tracker: Tracker) -> None:
        from rich.console import Console

        console = Console(stderr=True)
        self.deadline: Deadline | None = None
        self._width = max(console.width, 40)
        self._view = _Bar(console) if console.is_interactive or console.is_jupyter else _Lines(self._width)
        self._monitor, self._start_s = Monitor(tracker), monotonic()
        self._lock, self._ended, self._warned = RLock(), Event(), False

    def tick(self, elapsed_s: float) -> None:
        """Refresh the display, and warn once if the study will take an hour or more."""
        limit_in_s = self.deadline.seconds_left() if self.deadline else None
        status = self._monitor.status(elapsed_s, COMPILING.depth > 0, limit_in_s)
        with self._lock:
            if self._ended.is_set():
                return
            if self._monitor.long_study and not self._warned:
                self._view.clear()
                self._warned = True
                notice = fill(
                    _LONG_STUDY.format(self._monitor.long_study),
                    self._width,
                    subsequent_indent="  ",
                    break_on_hyphens=False,
                )
                print(notice, file=sys.stderr, flush=True)
            self._view.show(status)

    def _run(self) -> None:
        # A closed or full standard error must not stop the study.
        with suppress(OSError, ValueError):
            while not self._ended.wait(_TICK_S):
                self.tick(monotonic() - self._start_s)

    @contextmanager
    def cleared(self) -> Iterator[None]:
        """Remove the bar, and hold off redrawing it, while something else is printed."""
        with self._lock:
            self._view.clear()
            yield

    def end(self) -> None:
        """Stop showing progress for good, and remove the bar."""
        self._ended.set()
        with self._lock, suppress(OSError, ValueError):
            self._view.clear()


_DISPLAY: ContextVar[Display | None] = ContextVar("display", default=None)


@contextmanager
def showing_progress() -> Iterator[None]:
    """Show the progress of all the work in this context. If nested, only the outer one shows it."""
    if _DISPLAY.get() or sys.stderr is None:
        yield
        return
    tracker = Tracker()
    before = _DISPLAY.set(display := Display(tracker))
    try:
        Thread(target=display._run, name="firmgas-progress", daemon=True).start()
        with tracking(tracker):
            yield
    finally:
        display.end()
        _DISPLAY.reset(before)


def show_deadline(deadline: Deadline) -> None:
    """Let the progress display, if there is one, take the time limit into account."""
    if display := _DISPLAY.get():
        display.deadline = deadline


@contextmanager
def progress_cleared() -> Iterator[None]:
    """Take the bar off the terminal while a message is written."""
    if display := _DISPLAY.get():
        with display.cleared():
            yield
    else:
        yield


def end_progress() -> None:
    """Stop the progress display, if there is one. Call it before results are printed."""
    if display := _DISPLAY.get():
        display.end()
