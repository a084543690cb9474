"""The exceptions that a study can end with, beside `CaseError`."""

from typing import Any

from coupling.methods import UsageError as UsageError
from coupling.public import public


@public
class Interrupted(KeyboardInterrupt):
    """Ctrl-C stopped a study. `result` is what the call would have returned, from the work done so far."""

    def __init__(self, result: Any) -> None:
        super().__init__("the study was interrupted; its partial result is in this exception's `result`")
        self.result = result


@public
class RunError(RuntimeError):
    """A worker, the scheduler or the checkpoint failed during a study. The message says how to resume."""


@public
class SaveError(OSError):
    """Files could not be written, and the earlier ones are as they were. From `sweep`, it has `result`."""

    result: Any = None
