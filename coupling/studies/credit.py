"""Root finding in MW with a confidence interval, for capacity credit and for limits on wind."""

from collections.abc import Callable
from dataclasses import replace

from coupling.estimate import Estimate
from coupling.indices.estimator import IndexEstimator

_TOLERANCE = 1e-6  # as a share of the search's `scale`
_LEVEL = 1e-10  # risks that differ by less than this share count as equal


class CreditSearch:
    """Finds where a rising function of MW, known only as estimates, crosses zero.

    The answer's interval contains every point at which the function's interval contains zero (Fieller's
    method).
    """

    def __init__(self, gap: Callable[[float], Estimate], limits: tuple[float, float], scale: float) -> None:
        self._gap, self._limits, self._scale = gap, limits, scale
        self._known: dict[float, Estimate] = {}

    def at(self, point: float) -> Estimate:
        """The function's estimate at this point. Each point is evaluated only once."""
        if point not in self._known:
            self._known[point] = self._gap(point)
        return self._known[point]

    def _root(self, part: str, tolerance: float) -> float:
        """Where one `part` of the estimate crosses zero, or the search limit if it does not before that."""
        from scipy.optimize import brentq

        def gap(point: float) -> float:
            return float(getattr(self.at(point), part))

        (least, most), stride = self._limits, self._scale
        self.at(0.0)
        while True:
            above = min((point for point in self._known if gap(point) > 0), default=None)
            below = max((point for point in self._known if above is None or point < above), default=None)
            if above is not None and below is not None:
                return float(brentq(gap, below, above, xtol=tolerance))
            if above == least or below == most:
                return least if above == least else most
            self.at(max(above - stride, least) if above is not None else min((below or 0.0) + stride, most))
            stride *= 2

    def crossing(self) -> Estimate:
        """The zero crossing, with its interval and standard error."""
        tolerance = _TOLERANCE * self._scale
        value = self._root("value", tolerance)
        value = 0.0 if abs(value) <= tolerance else value
        here = self.at(value)
        if here.low == here.high:
            return Estimate.exact(value)
        low, high = (
            min(self._root("high", 10 * tolerance), value),
            max(self._root("low", 10 * tolerance), value),
        )
        rise = self.at(high).value - self.at(low).value
        return Estimate(value, here.std_error * (high - low) / rise if rise > 0 else 0.0, low, high)


def credits(
    without: IndexEstimator, built: IndexEstimator, index: str, scale_mw: float
) -> dict[str, Estimate]:
    """A resource's capacity credit, from runs `without` it and with it `built`, at equal `index`.

    ELCC is the constant load that the resource lets the system add. EFC is the perfectly reliable capacity
    that could replace the resource.
    """
    tie = _LEVEL * without.indices()[index].value
    variant = built.variant
    most_mw = (
        variant.installed_mw + sum(each.unit_mw for each in variant.storage) + variant.system.load_mw.max()
    )

    with_losses = 1 + variant.system.loss_fraction

    def nudged(gap: Estimate, by: float) -> Estimate:
        return replace(gap, value=gap.value + by, low=gap.low + by, high=gap.high + by)

    # Where the risk is flat, ELCC is the largest such load, and EFC the smallest such capacity.
    gaps: dict[str, Callable[[float], Estimate]] = {
        "elcc_mw": lambda mw: nudged(
            without.reduction_from(built.shifted(-mw * with_losses) if mw else built)[index], -tie
        ),
        "efc_mw": lambda mw: nudged(
            (without.shifted(mw) if mw else without).reduction_from(built)[index], tie
        ),
    }
    return {name: CreditSearch(gap, (-most_mw, most_mw), scale_mw).crossing() for name, gap in gaps.items()}
