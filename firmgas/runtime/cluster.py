"""A Dask cluster as an executor that fails plainly when its scheduler goes or freezes."""

import asyncio
import logging
from collections.abc import Callable, Iterator
from concurrent.futures import CancelledError, Executor
from contextlib import contextmanager, suppress
from typing import Any

from coupling.solving.runner import WorkersLost
from firmgas.errors import UsageError

_WAIT_TO_CLOSE_S = 5
_ASK_EVERY_S = 1
_PATIENCE = 4  # times Dask's limit on making a connection, since a busy scheduler is slow to answer


async def _until_silent(client: Any, patience_s: float) -> None:
    """Return once the scheduler stops answering pings. A frozen one keeps its connections open."""
    while True:
        answer = asyncio.ensure_future(client.scheduler.echo(data=b""))
        try:
            # In short waits, so that time in which this process was itself suspended does not count.
            for _ in range(max(round(patience_s / _ASK_EVERY_S), 1)):
                await asyncio.sleep(_ASK_EVERY_S)
                if answer.done():
                    answer.exception()  # a lost connection shows in the client's own stream
                    break
            else:
                return
        finally:
            answer.cancel()


@contextmanager
def dask_cluster(address: str) -> Iterator[tuple[Executor, Callable[[], None]]]:
    """The executor, and a function that raises `WorkersLost` once the scheduler is gone or frozen."""
    try:
        import dask
        from distributed import Client, KilledWorker
    except ImportError:
        raise UsageError("A scheduler needs Dask. Install firmgas with its `dask` extra.") from None
    try:
        client = Client(address, set_as_default=False)
    except (OSError, ValueError) as error:
        reason = str(error) or "it timed out"
        raise UsageError(f"No Dask scheduler answers at {address} ({reason}). Check the address.") from None
    stream = client.scheduler_comm
    patience_s = _PATIENCE * dask.utils.parse_timedelta(dask.config.get("distributed.comm.timeouts.connect"))
    silence = asyncio.run_coroutine_threadsafe(_until_silent(client, patience_s), client.loop.asyncio_loop)

    def close() -> None:
        silence.cancel()
        with suppress(OSError, CancelledError):
            client.close(timeout=_WAIT_TO_CLOSE_S)

    def is_frozen() -> bool:
        return silence.done() and not silence.cancelled() and silence.exception() is None

    def check() -> None:
        if is_frozen():
            close()  # or cancelling the jobs would wait for it too
            raise WorkersLost(
                f"The Dask scheduler at {address} has not answered for {patience_s:g} s. Restart it"
            )
        # A scheduler that is back has forgotten the jobs, so only the first connection counts.
        if client.status != "running" or stream.closed():
            raise WorkersLost(f"The Dask scheduler at {address} stopped, or cannot be reached. Restart it")

    def connected(_: logging.LogRecord) -> bool:
        return not (stream.closed() or is_frozen())

    # Dask logs a traceback for each thing that the loss cuts short.
    log = logging.getLogger("distributed.client")
    log.addFilter(connected)
    try:
        yield client.get_executor(pure=False), check
    except KilledWorker:
        raise WorkersLost("One job killed several Dask workers in turn. Give them more memory") from None
    finally:
        close()
        log.removeFilter(connected)
