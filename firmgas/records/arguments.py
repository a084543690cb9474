"""Checks of the arguments that the two studies share."""

from collections.abc import Collection
from numbers import Integral

from cases.errors import quoted, suggest
from firmgas.errors import UsageError


def one_of(name: str, value: object, choices: Collection[str]) -> str:
    if not isinstance(value, str) or value not in choices:
        raise UsageError(f"{name} cannot be {quoted(value)}. {suggest(str(value), choices)}")
    return value


def whole_number(name: str, value: object, low: int, high: int) -> int:
    if not isinstance(value, Integral) or isinstance(value, bool) or not low <= int(value) <= high:
        raise UsageError(f"{name} must be a whole number from {low:,} to {high:,}, not {quoted(value)}.")
    return int(value)


def checked_seed(seed: object) -> int:
    return whole_number("seed", seed, 0, 2**63 - 1)


def checked_mark(decimal_mark: object) -> str:
    if decimal_mark not in (None, ".", ","):
        raise UsageError(f'decimal_mark must be "." or ",", not {quoted(decimal_mark)}.')
    return str(decimal_mark or "")
