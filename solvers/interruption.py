"""Stopping a long solve, on Ctrl-C or at a time limit.

Python acts on a signal only in the main thread, between its own steps. A time limit is checked at chosen
points, so that it never stops the code that puts a result together.
"""

import os
import signal
import threading
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor, wait
from contextlib import AbstractContextManager, contextmanager, nullcontext, suppress
from contextvars import ContextVar
from dataclasses import dataclass
from functools import cache
from math import inf
from time import monotonic

_POLL_S = 0.05
_POLLS_TO_STOP = 20


class TimeLimitReached(KeyboardInterrupt):
    """The time limit has passed. As a KeyboardInterrupt, it keeps a partial result wherever Ctrl-C does."""


@dataclass
class Deadline:
    """A time limit, and whether it has stopped any work."""

    at_s: float  # on the monotonic clock
    within: "Deadline | None" = None  # for an early deadline: the enclosing one
    has_result: bool = False
    grace_s: Callable[[], float] = float  # extra time while there is no result; by default 0
    raised: bool = False
    cut_short: bool = False  # whether it, or an earlier deadline within it, stopped any work

    def seconds_left(self) -> float:
        """The time left, including any grace while there is no result. Negative once it has passed."""
        return self.at_s - monotonic() + (0.0 if self.has_result or self.within else self.grace_s())


_DEADLINE: ContextVar[Deadline | None] = ContextVar("deadline", default=None)
_STOPPABLE: ContextVar[bool] = ContextVar("stoppable", default=False)


@contextmanager
def _holding_to(deadline: Deadline) -> Iterator[Deadline]:
    before = _DEADLINE.set(deadline)
    try:
        yield deadline
    finally:
        _DEADLINE.reset(before)


def deadline_in(seconds: float, grace_s: Callable[[], float] = float) -> AbstractContextManager[Deadline]:
    """A context with a time limit `seconds` from now, extended by `grace_s()` while there is no result."""
    return _holding_to(Deadline(monotonic() + seconds, grace_s=grace_s))


def share_of_time_left(share: float) -> AbstractContextManager[Deadline]:
    """A context with an early deadline, after this share of the time left, to leave time for later work.

    It has no effect without a time limit, or before `note_partial_result` is called.
    """
    if (whole := _DEADLINE.get()) is None:
        return nullcontext(Deadline(inf))
    return _holding_to(Deadline(monotonic() + share * whole.seconds_left(), whole))


def has_deadline() -> bool:
    """Whether a time limit applies in the current context."""
    return _DEADLINE.get() is not None


def note_partial_result() -> None:
    """Record that a partial result now exists, so that an early deadline applies and any grace ends."""
    if deadline := _DEADLINE.get():
        deadline.has_result = True


def check_deadline(again: bool = False) -> None:
    """Raise `TimeLimitReached` if the time is up.

    It is raised only once, so that the study can wind up, unless `again` is set before new work starts.
    """
    deadline = _DEADLINE.get()
    while deadline:
        applies = (again or not deadline.raised) and (deadline.has_result or deadline.within is None)
        if applies and deadline.seconds_left() <= 0:
            deadline.raised = True
            while deadline:
                deadline.cut_short, deadline = True, deadline.within
            raise TimeLimitReached
        deadline = deadline.within


@contextmanager
def stoppable() -> Iterator[None]:
    """A context in which the time limit is also checked before each linear program."""
    before = _STOPPABLE.set(True)
    try:
        yield
    finally:
        _STOPPABLE.reset(before)


def check_deadline_if_stoppable() -> None:
    """Check the time limit, but only within `stoppable`."""
    if _STOPPABLE.get():
        check_deadline()


@cache
def _solving_thread(pid: int) -> ThreadPoolExecutor:
    """The one thread on which this process runs long solves.

    SCIP's automatic differentiation supports only a limited number of threads over a process's life. The
    cache is keyed by `pid`, as a forked process inherits no threads.
    """
    return ThreadPoolExecutor(1, "firmgas-solver")


def run_interruptibly(solve: Callable[[], object], stop: Callable[[], object]) -> None:
    """Run a solve so that Ctrl-C or the time limit can stop it.

    `solve` must release the GIL. `stop` asks it, from another thread, to return early.
    """
    hears_ctrl_c = threading.current_thread() is threading.main_thread() and callable(
        signal.getsignal(signal.SIGINT)
    )
    if not (hears_ctrl_c or has_deadline()):
        solve()
        return
    solving = _solving_thread(os.getpid()).submit(solve)
    try:
        # On Windows a wait without a timeout does not see Ctrl-C either.
        while not wait([solving], _POLL_S).done:
            check_deadline()
    except BaseException:
        # A solver forgets a request to stop made before it started, so it is repeated. One that is slow to
        # stop is not waited for.
        for _ in range(_POLLS_TO_STOP):
            with suppress(Exception):
                stop()
            if wait([solving], _POLL_S).done:
                break
        raise
    solving.result()
