"""A decorator for the internal classes that users import from `firmgas`."""

from typing import TypeVar

Class = TypeVar("Class", bound=type)


def public(cls: Class) -> Class:
    """Make pickles name the class as `firmgas.NAME`, so that moving its module cannot break them."""
    cls.__module__ = "firmgas"
    return cls
