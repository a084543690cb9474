"""Ctrl-C during a long solve. Python acts on a signal only in the main thread, between its own steps."""

import os
import signal
import threading
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor, wait
from contextlib import suppress
from functools import cache

_POLL_S = 0.05
_POLLS_TO_STOP = 20


@cache
def _solving_thread(pid: int) -> ThreadPoolExecutor:
    """Always the same: SCIP's derivatives serve only so many threads in a process's life. A fork has none."""
    return ThreadPoolExecutor(1, "firmgas-solver")


def run_interruptibly(solve: Callable[[], object], stop: Callable[[], object]) -> None:
    """`solve` must release the GIL. `stop` asks it, from another thread, to return early."""
    if threading.current_thread() is not threading.main_thread() or not callable(
        signal.getsignal(signal.SIGINT)
    ):
        solve()
        return
    solving = _solving_thread(os.getpid()).submit(solve)
    try:
        # On Windows a wait without a limit is deaf too.
        while not wait([solving], _POLL_S).done:
            pass
    except BaseException:
        # A solver forgets a request made before it started. One that is slow to stop does so unwatched.
        for _ in range(_POLLS_TO_STOP):
            with suppress(Exception):
                stop()
            if wait([solving], _POLL_S).done:
                break
        raise
    solving.result()
