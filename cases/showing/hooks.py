"""Functions that a case needs from `firmgas`, which this package may not import. `firmgas` sets them."""

from collections.abc import Callable
from typing import Any


def _absent(case: Any) -> Any:
    raise ImportError("Run `import firmgas` first: it holds what draws a case.")


draw: Callable[[Any], Any] = _absent
