"""Checks of the arguments that the two studies share."""

from collections.abc import Collection
from numbers import Integral

from cases.errors import quoted, suggest
from firmgas.errors import UsageError


def one_of(name: str, value: object, choices: Collection[str]) -> str:
    """The argument if it is among the choices; otherwise a UsageError that suggests one."""
    if not isinstance(value, str) or value not in choices:
        raise UsageError(f"{name} cannot be {quoted(value)}. {suggest(str(value), choices)}")
    return value


def whole_number(name: str, value: object, low: int, high: int) -> int:
    """The argument as an int from `low` to `high`; otherwise a UsageError."""
    if not isinstance(value, Integral) or isinstance(value, bool) or not low <= int(value) <= high:
        raise UsageError(f"{name} must be a whole number from {low:,} to {high:,}, not {quoted(value)}.")
    return int(value)


def checked_seed(seed: object) -> int:
    """The seed as a non-negative int that fits in 63 bits; otherwise a UsageError."""
    return whole_number("seed", seed, 0, 2**63 - 1)


def checked_mark(decimal_mark: object) -> str:
    """The decimal mark, "." or ",", or "" if none was given; otherwise a UsageError."""
    if decimal_mark not in (None, ".", ","):
        raise UsageError(f'decimal_mark must be "." or ",", not {quoted(decimal_mark)}.')
    return str(decimal_mark or "")
