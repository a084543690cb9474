"""`Estimate`: a value with its standard error and 95% interval, and arithmetic that carries them along."""

import math
import operator
from collections.abc import Callable
from dataclasses import asdict, dataclass
from numbers import Real
from typing import Any

from coupling.public import public

Z_95 = 1.959963984540054
_Parts = tuple[float, float, float, float]
_UNBOUNDED = (math.nan, math.inf, -math.inf, math.inf)


def _parts(number: Any) -> _Parts:
    """The value, standard error, low and high of an estimate or a plain number.

    JSON has no infinity, so a stored estimate holds None where it had no bound.
    """
    if not isinstance(number, Estimate):
        return float(number), 0.0, float(number), float(number)
    parts = (number.value, number.std_error, number.low, number.high)
    value, error, low, high = (
        otherwise if part is None else part for part, otherwise in zip(parts, _UNBOUNDED, strict=True)
    )
    return value, error, low, high


def _times(a: float, b: float) -> float:
    """A product in which zero times an infinite bound is zero."""
    return a * b if a and b else 0.0


def _sum(a: _Parts, b: _Parts) -> _Parts:
    return a[0] + b[0], a[1] + b[1], a[2] + b[2], a[3] + b[3]


def _difference(a: _Parts, b: _Parts) -> _Parts:
    return a[0] - b[0], a[1] + b[1], a[2] - b[3], a[3] - b[2]


def _product(a: _Parts, b: _Parts) -> _Parts:
    ends = [_times(x, y) for x in a[2:] for y in b[2:]]
    return a[0] * b[0], _times(a[1], abs(b[0])) + _times(b[1], abs(a[0])), min(ends), max(ends)


def _quotient(a: _Parts, b: _Parts) -> _Parts:
    value, (low, high) = a[0] / b[0], b[2:]
    if low > 0 or high < 0:
        ends = [x / y if math.isfinite(y) else 0.0 for x in a[2:] for y in (low, high)]
    else:
        inverses = (1 / high if low == 0 else -math.inf, 1 / low if high == 0 else math.inf)
        ends = [_times(x, y) for x in a[2:] for y in inverses]
    return value, (a[1] + _times(b[1], abs(value))) / abs(b[0]), min(ends), max(ends)


def _with_error(rule: Callable[[_Parts, _Parts], _Parts]) -> tuple[Any, Any]:
    """An arithmetic operator and its reflected form (such as `__radd__`), which apply `rule` to estimates."""

    def apply(a: Any, b: Any) -> Any:
        both = isinstance(a, Real) and isinstance(b, Real)
        return Estimate(*rule(_parts(a), _parts(b))) if both else NotImplemented

    return apply, lambda a, b: apply(b, a)


def _by_value(rule: Callable[[float, float], Any]) -> tuple[Any, Any]:
    """An operator and its reflected form, which apply `rule` to the values and ignore the errors."""

    def apply(a: Any, b: Any) -> Any:
        return rule(float(a), float(b)) if isinstance(a, Real) and isinstance(b, Real) else NotImplemented

    return apply, lambda a, b: apply(b, a)


@public
@dataclass(frozen=True, eq=False)
class Estimate:
    """A value, its sampling error, and a 95% interval. It can be used as a number.

    Comparing, sorting, `float`, `round`, a format such as `.1f`, and numpy go by `value`. So
    `lole_h < 2.4` says nothing of the error: `lole_h.high < 2.4` does. Two estimates are equal only if all
    four parts are. An estimate is always true, so that `if` tells it from None.

    `+`, `-`, `*` and `/` return an estimate. With a plain number, the error and the interval are carried
    over. Between two estimates the correlation is unknown, so the worst is assumed: errors add (to first
    order in `*` and `/`), and the interval spans all that the two intervals allow. For a difference on shared
    draws, `screen` and `Result.gas_network_cost` give a much narrower one.

    Attributes:
        value: The best estimate, in the unit of its index.
        std_error: The standard error of sampling. 0 if nothing was drawn.
        low: The lower end of the 95% interval.
        high: The upper end. Both are widened by whatever probability was not visited and whatever states
            were not proven, so they can be apart when `std_error` is 0.
    """

    value: float
    std_error: float
    low: float
    high: float

    @classmethod
    def exact(cls, value: float) -> "Estimate":
        """An estimate of `value` with no error."""
        return cls(value, 0.0, value, value)

    def scaled(self, factor: float) -> "Estimate":
        """This estimate times a number, as `*` gives it."""
        low, high = sorted((self.low * factor, self.high * factor))
        return Estimate(self.value * factor, self.std_error * abs(factor), low, high)

    def to_dict(self) -> dict[str, float]:
        """The four parts by name, as in JSON."""
        return asdict(self)

    def rounded(self, number: float) -> str:
        """A number as text, to the digits that the interval justifies, and never more than seven."""
        value, _, low, high = _parts(self)
        size = max(abs(value), abs(low), abs(high))
        if size == 0 or not math.isfinite(size):
            return f"{number:g}"
        spread = max((high - low) / 2, size * 1e-5)
        if low > 0:
            # A distant upper bound, such as from unvisited states, must not round a certain risk to 0.
            spread = min(spread, max(low, 1e-3 * spread))
        decimals = 1 - math.floor(math.log10(spread))
        if 1e-9 * spread < abs(number) < spread:
            decimals = max(decimals, -math.floor(math.log10(abs(number))))  # keep one digit of a small number
        if decimals > 10:
            return f"{number:.2e}"
        return f"{round(number, decimals) + 0.0:,.{max(decimals, 0)}f}"

    def __str__(self) -> str:
        value, _, low, high = (self.rounded(part) for part in _parts(self))
        return value + ("" if low == high else f" ({low} to {high})")

    def __format__(self, spec: str) -> str:
        return format(float(self), spec) if spec else str(self)

    def __float__(self) -> float:
        return math.nan if self.value is None else float(self.value)

    def __int__(self) -> int:
        return int(float(self))

    __trunc__ = __int__

    def __round__(self, digits: int | None = None) -> float:
        return round(float(self), digits)

    def __eq__(self, other: object) -> bool:
        if isinstance(other, Estimate):
            return vars(self) == vars(other)
        return self.value == other if isinstance(other, Real) else NotImplemented

    def __hash__(self) -> int:
        return hash(self.value)

    __lt__, __gt__ = _by_value(operator.lt)
    __le__, __ge__ = _by_value(operator.le)
    __pow__, __rpow__ = _by_value(operator.pow)
    __mod__, __rmod__ = _by_value(operator.mod)
    __floordiv__, __rfloordiv__ = _by_value(operator.floordiv)
    __add__, __radd__ = _with_error(_sum)
    __sub__, __rsub__ = _with_error(_difference)
    __mul__, __rmul__ = _with_error(_product)
    __truediv__, __rtruediv__ = _with_error(_quotient)

    def __neg__(self) -> "Estimate":
        return Estimate(*_difference(_parts(0), _parts(self)))

    def __pos__(self) -> "Estimate":
        return self

    def __abs__(self) -> "Estimate":
        value, error, low, high = _parts(self)
        return Estimate(abs(value), error, max(low, -high, 0.0), max(-low, high))

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> Any:
        import numpy as np

        if dtype is None or np.dtype(dtype).kind != "O":
            return np.array(float(self), dtype)
        kept = np.empty((), object)
        kept[()] = self
        return kept

    def __array_ufunc__(self, ufunc: Any, method: str, *inputs: Any, **options: Any) -> Any:
        """Numeric arrays use the value alone. NumPy scalars and object arrays keep the error."""
        if ufunc.__name__ in ("add", "subtract", "multiply", "divide") and all(
            isinstance(each, Real) or getattr(each, "dtype", None) == "O" for each in inputs
        ):
            inputs = tuple(each.__array__(object) if isinstance(each, Estimate) else each for each in inputs)
        else:
            inputs = tuple(float(each) if isinstance(each, Estimate) else each for each in inputs)
        return getattr(ufunc, method)(*inputs, **options)


Real.register(Estimate)
