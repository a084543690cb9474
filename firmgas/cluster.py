"""A Dask cluster as an executor that fails plainly when its scheduler goes."""

import logging
from collections.abc import Callable, Iterator
from concurrent.futures import CancelledError, Executor
from contextlib import contextmanager, suppress

from coupling.solving.runner import WorkersLost
from firmgas.errors import UsageError

_WAIT_TO_CLOSE_S = 5


@contextmanager
def dask_cluster(address: str) -> Iterator[tuple[Executor, Callable[[], None]]]:
    """The executor, and a function that raises `WorkersLost` once the scheduler is gone."""
    try:
        from distributed import Client, KilledWorker
    except ImportError:
        raise UsageError("A scheduler needs Dask. Install firmgas with its `dask` extra.") from None
    try:
        client = Client(address, set_as_default=False)
    except (OSError, ValueError) as error:
        raise UsageError(f"No Dask scheduler answers at {address} ({error}). Check the address.") from None
    stream = client.scheduler_comm

    def check() -> None:
        # A scheduler that is back has forgotten the jobs, so only the first connection counts.
        if client.status != "running" or stream.closed():
            raise WorkersLost(f"The Dask scheduler at {address} stopped, or cannot be reached. Restart it")

    def connected(_: logging.LogRecord) -> bool:
        return not stream.closed()

    # Dask logs a traceback for each thing that the loss cuts short.
    log = logging.getLogger("distributed.client")
    log.addFilter(connected)
    try:
        yield client.get_executor(pure=False), check
    except KilledWorker:
        raise WorkersLost("One job killed several Dask workers in turn. Give them more memory") from None
    finally:
        with suppress(OSError, CancelledError):
            client.close(timeout=_WAIT_TO_CLOSE_S)
        log.removeFilter(connected)
