"""Indices that are one yearly mean over another, such as the mean length of an event."""

from dataclasses import replace

from coupling.estimate import Estimate
from coupling.indices.definition import Ratio
from coupling.states.means import Mean


def ratio_of_means(
    ratio: Ratio, top: Mean, factor: int, count: Mean, most: float, years: int, is_exact: bool
) -> Estimate:
    """One mean over another, with the error of the linearised ratio (the delta method).

    Args:
        ratio: The index's definition.
        top: The numerator, divided by `factor`.
        factor: The hours of a year if the numerator is kept as a probability, and otherwise 1.
        count: The denominator, which counts events.
        most: The ratio's largest possible value.
        years: The number of simulated years.
        is_exact: Whether the means have no sampling error.
    """
    if not count.value:
        return Estimate(0.0, 0.0, 0.0, most)
    value = top.value * factor / count.value
    influence = (top.influence * factor - value * count.influence) / count.value
    low, high = top.low * factor / count.high, top.high * factor / max(count.low, 1e-300)
    typical = 0.0 if is_exact else value / max(count.value * years, count.events(), 1)
    found = Mean(value, low, high, influence, top.counts, (ratio.least, most), (typical, typical))
    if ratio.allows_for_unseen:
        # A missed event may be large and add to the numerator, or be small and add only to the count.
        unseen = value * count.unseen[1] / count.value, top.unseen[1] * factor / count.value
        found = replace(found, has_long_tail=top.has_long_tail).at_least(unseen)
    return found.estimate()
