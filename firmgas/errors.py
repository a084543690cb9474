"""The exceptions that a study can end with, beside `CaseError`."""

from typing import Any

from coupling.methods import UsageError as UsageError


class Interrupted(KeyboardInterrupt):
    """Ctrl-C stopped a study. `result` is what the call would have returned, from the work done so far."""

    def __init__(self, result: Any) -> None:
        super().__init__("the study was interrupted; its partial result is in this exception's `result`")
        self.result = result
