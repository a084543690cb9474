"""Numbers that carry their error."""

import math
from dataclasses import asdict, dataclass

Z_95 = 1.959963984540054


@dataclass(frozen=True)
class Estimate:
    """A value, its sampling error, and a 95% interval.

    `low` and `high` are widened by whatever probability was not visited and whatever states were not proven,
    so they can be apart when `std_error` is 0.
    """

    value: float
    std_error: float
    low: float
    high: float

    @classmethod
    def exact(cls, value: float) -> "Estimate":
        return cls(value, 0.0, value, value)

    def scaled(self, factor: float) -> "Estimate":
        low, high = sorted((self.low * factor, self.high * factor))
        return Estimate(self.value * factor, self.std_error * abs(factor), low, high)

    def to_dict(self) -> dict[str, float]:
        return asdict(self)

    def rounded(self, number: float) -> str:
        """A number to the digits that the interval justifies, and never more than seven."""
        size = max(abs(self.value), abs(self.low), abs(self.high))
        if size == 0 or not math.isfinite(size):
            return f"{number:g}"
        spread = max((self.high - self.low) / 2, size * 1e-5)
        if self.low > 0:
            # A far upper bound, as from what an enumeration left out, must not round a sure risk to 0.
            spread = min(spread, max(self.low, 1e-3 * spread))
        decimals = 1 - math.floor(math.log10(spread))
        if decimals > 10:
            return f"{number:.2e}"
        return f"{round(number, decimals) + 0.0:,.{max(decimals, 0)}f}"

    def __str__(self) -> str:
        low, high = self.rounded(self.low), self.rounded(self.high)
        return self.rounded(self.value) + ("" if low == high else f" ({low} to {high})")

    def __float__(self) -> float:
        return self.value
