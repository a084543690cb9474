"""What studies return, and how it is stored."""

from importlib import import_module
from typing import Any


def __getattr__(name: str) -> Any:
    """Pickles of earlier releases look for the result classes here."""
    return getattr(import_module("firmgas"), name)
