"""The internal packages have generic names, which a user's own module can hide."""

import sys
from importlib.util import find_spec
from pathlib import Path

_INTERNAL = ("cases", "coupling", "electric", "gasnet", "solvers")


def refuse_shadowing() -> None:
    """Raise ImportError, with a remedy, if another module hides one of the internal packages."""
    root = Path(__file__).resolve().parents[1]
    for name in _INTERNAL:
        spec = getattr(sys.modules[name], "__spec__", None) if name in sys.modules else find_spec(name)
        origin = spec.origin if spec else None
        if origin is None or Path(origin).resolve() != root / name / "__init__.py":
            raise ImportError(
                f"firmgas needs its own package {name!r}, but {origin or 'another module'} has that name "
                f"and is found first. Rename it (to my_{name}, say), or run from another folder."
            )
