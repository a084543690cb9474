"""The time limit and the progress display of a study, which both start before its case is read."""

from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from functools import wraps
from math import isfinite
from numbers import Real
from typing import ParamSpec, TypeVar

from coupling.compile_cache import COMPILING
from firmgas.errors import Interrupted, RunError, UsageError
from firmgas.runtime.progress import show_deadline, showing_progress
from gasnet.errors import ExtensionError
from solvers.interruption import Deadline, deadline_in

Arguments = ParamSpec("Arguments")
Found = TypeVar("Found")


@contextmanager
def time_limit(seconds: object) -> Iterator[Deadline | None]:
    """Stop the study within it as Ctrl-C would. Raises RunError if it is stopped before it has a result."""
    if seconds is None:
        yield None
        return
    if isinstance(seconds, bool) or not (
        isinstance(seconds, Real) and isfinite(seconds) and float(seconds) > 0
    ):
        raise UsageError(f"time_limit_s must be a number of seconds above 0, not {seconds!r}.")
    # Compiling cannot be stopped and may outlast the limit, so it is not counted until there is a result.
    compiled_s = COMPILING.total_s
    with deadline_in(float(seconds), lambda: COMPILING.total_s - compiled_s) as deadline:
        show_deadline(deadline)
        try:
            yield deadline
        except KeyboardInterrupt as stop:
            if isinstance(stop, Interrupted) or not deadline.cut_short:
                raise
            raise RunError(
                f"The time limit of {float(seconds):g} s passed before the study had any result. "
                "Allow more time."
            ) from None


def supervised(study: Callable[Arguments, Found]) -> Callable[Arguments, Found]:
    """Honour a public function's `progress=True` and `time_limit_s`.

    The user asked for the limit, so its partial result is returned. After Ctrl-C the partial result is raised
    in `Interrupted`.
    """

    @wraps(study)
    def run(*arguments: Arguments.args, **options: Arguments.kwargs) -> Found:
        with ExitStack() as stack:
            if options.get("progress") is True:
                stack.enter_context(showing_progress())
            deadline = stack.enter_context(time_limit(options.get("time_limit_s")))
            try:
                return study(*arguments, **options)
            except Interrupted as stop:
                if not (deadline and deadline.cut_short):
                    raise
                return stop.result
            except ExtensionError as error:
                raise UsageError(str(error)) from error

    return run
