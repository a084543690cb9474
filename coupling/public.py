"""Classes that users hold are known by their public name, wherever they are defined."""

from typing import TypeVar

Class = TypeVar("Class", bound=type)


def public(cls: Class) -> Class:
    """Make pickles name the class as `firmgas.NAME`, so that moving its module cannot break them."""
    cls.__module__ = "firmgas"
    return cls
