"""Runs independent jobs in this process, on local processes or on any executor, with the same results."""

import os
import signal
import sys
import threading
import time
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import BrokenExecutor, CancelledError, Executor, Future
from contextlib import ExitStack, contextmanager
from multiprocessing import resource_tracker, set_start_method
from queue import Empty, SimpleQueue
from types import TracebackType
from typing import Any, TypeVar

from coupling.solving.progress import advance
from solvers.interruption import check_deadline, stoppable

Progress = Callable[[str, float, float], None]
"""Called with the name of a stage, how much of it is done, and how much there is."""

Job = TypeVar("Job")
Answer = TypeVar("Answer")
_LARGEST_CHUNK = 24
_CHECK_EVERY_S = 0.5


class WorkersLost(RuntimeError):
    """The workers died or their jobs were cancelled. The message gives the cause and begins the remedy."""


def _run_chunk(function: Callable[[Any, Job], Answer], shared: Any, jobs: Sequence[Job]) -> list[Answer]:
    return [function(shared, job) for job in jobs]


def _start_worker(parent_pid: int) -> None:
    """Set up a worker process: it ignores Ctrl-C, which the parent handles, and exits if the parent dies."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)

    def watch() -> None:
        while os.getppid() == parent_pid:
            time.sleep(1)
        os._exit(1)

    if os.name == "posix":
        threading.Thread(target=watch, daemon=True).start()
        # Nothing is forked here. With this start method Pyomo's lock is an unnamed semaphore, so a killed
        # worker causes no warning of a leaked one.
        set_start_method("fork", force=True)


@contextmanager
def _ctrl_c_put_off() -> Iterator[None]:
    """Defer Ctrl-C while workers start: loky may swallow it, and a half-started worker prints a traceback."""
    handler, pressed = signal.getsignal(signal.SIGINT), []
    with ExitStack() as undo:
        if callable(handler) and threading.current_thread() is threading.main_thread():
            signal.signal(signal.SIGINT, lambda number, frame: pressed.append(number))
            undo.callback(signal.signal, signal.SIGINT, handler)
        if sys.platform != "win32":
            # Workers inherit the signal mask. The resource tracker unblocks SIGINT, so start it first.
            resource_tracker.ensure_running()
            mask = signal.pthread_sigmask(signal.SIG_BLOCK, [signal.SIGINT])
            undo.callback(signal.pthread_sigmask, signal.SIG_SETMASK, mask)
        yield
    if pressed:
        signal.raise_signal(signal.SIGINT)


class Runner:
    """Runs a study's jobs and reports its progress. As a context manager, it shuts its own workers down."""

    def __init__(
        self,
        workers: int = 1,
        executor: Executor | None = None,
        progress: Progress | None = None,
        check: Callable[[], None] | None = None,
    ) -> None:
        """`check` is polled while jobs run, and raises `WorkersLost` if the executor has silently gone."""
        self._executor, self._pool, self._check = executor, None, check or (lambda: None)
        self._busy = False  # jobs are out; after Ctrl-C they are not waited for
        self._workers = max(workers, 4) if executor else workers
        self._progress = progress

    def report(self, stage: str, done: float, total: float) -> None:
        """Pass progress to the user's callback and the display. Raises `TimeLimitReached` once time is up."""
        if self._progress:
            self._progress(stage, done, total)
        advance(stage, done, total)
        check_deadline()

    def __enter__(self) -> "Runner":
        return self

    def __exit__(self, kind: type | None, error: BaseException | None, trace: TracebackType | None) -> None:
        if self._pool is not None:
            self._pool.shutdown(kill_workers=self._busy)

    def _local_pool(self) -> Executor:
        if self._pool is None:
            with _ctrl_c_put_off():
                # Unlike multiprocessing, loky does not run the user's script again, so that needs no guard.
                from loky import ProcessPoolExecutor

                libraries = ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS")
                self._pool = ProcessPoolExecutor(
                    self._workers,
                    initializer=_start_worker,
                    initargs=(os.getpid(),),
                    env=dict.fromkeys(libraries, "1"),
                )
                self._pool.submit(int)  # type: ignore[attr-defined]  # the first job starts the workers
        return self._pool  # type: ignore[return-value]

    def map(
        self, function: Callable[[Any, Job], Answer], shared: Any, jobs: Sequence[Job]
    ) -> Iterator[tuple[int, Answer]]:
        """Yield (position, function(shared, job)) as jobs finish. Neighbouring jobs are sent in one chunk."""
        if self._executor is None and (self._workers == 1 or len(jobs) <= 1):
            for position, job in enumerate(jobs):
                check_deadline()
                with stoppable():
                    answer = function(shared, job)
                yield position, answer
            return
        try:
            yield from self._spread(self._executor or self._local_pool(), function, shared, jobs)
        except Exception as error:
            self._check()
            if isinstance(error, BrokenExecutor):
                raise WorkersLost(
                    "A worker process was killed, perhaps for want of memory. Use fewer workers if so"
                ) from error
            if isinstance(error, CancelledError):
                raise WorkersLost("The executor cancelled its jobs. Restart it") from error
            raise

    def _spread(
        self, executor: Executor, function: Callable[[Any, Job], Answer], shared: Any, jobs: Sequence[Job]
    ) -> Iterator[tuple[int, Answer]]:
        futures, start = {}, 0
        # Unlike `as_completed`, callbacks also hear of the jobs that an executor cancels as it shuts down.
        finished: SimpleQueue[Future[list[Answer]]] = SimpleQueue()
        self._busy = True
        try:
            while start < len(jobs):
                # Chunks shrink towards the end, so that the workers finish together.
                size = min(max((len(jobs) - start) // (2 * self._workers), 1), _LARGEST_CHUNK)
                future = executor.submit(_run_chunk, function, shared, jobs[start : start + size])
                futures[future] = start
                future.add_done_callback(finished.put)
                start += size
            while futures:
                try:
                    future = finished.get(timeout=_CHECK_EVERY_S)
                except Empty:
                    self._check()
                    check_deadline()
                else:
                    yield from enumerate(future.result(), futures.pop(future))
            self._busy = False
        finally:
            if self._executor is not None:
                for future in futures:
                    future.cancel()
