"""Splits an interval's width into its causes, and says what would narrow it."""

from math import ceil, floor, log10
from typing import Any

from coupling.indices.estimator import IndexEstimator

_FEW_EVENTS, _ENOUGH_EVENTS = 10, 30
# As shares of the value: the interval width above which a warning is given, and the standard error to aim
# for.
_LOOSE, _WANTED_CV = 0.25, 0.1


def _rounded_up(count: float) -> int:
    step = 10 ** max(floor(log10(count)) - 1, 0)
    return ceil(count / step) * step


def _losses_are_common(estimator: IndexEstimator) -> bool:
    """Whether load is lost in most years or draws, or in too many years to be called rare."""
    indices = estimator.indices()
    probability = indices.get("loss_year_probability", indices["lolp"])
    in_most = probability.value >= 0.5 and probability.value * estimator.step >= _FEW_EVENTS / 2
    in_many = "loss_year_probability" in indices and probability.low * estimator.step >= _ENOUGH_EVENTS
    return estimator.main_index == "eens_mwh" and (in_most or in_many)


def precision(estimator: IndexEstimator) -> dict[str, Any]:
    """The `precision` entry of a result, for EENS or, in a case without load, for unserved gas.

    docs/intervals.md defines its keys.
    """
    name, effort = estimator.main_index, estimator.effort()
    mean, unit = estimator.means()[name], next((each for each in ("draws", "years") if effort[each]), None)
    found, sampling = mean.estimate(), mean.sampling_width
    bounds = max(found.high - found.low - sampling, 0.0)
    left_out = min(effort["probability_left_out"] * (mean.limits[1] - mean.limits[0]), bounds)
    binning = (bounds - left_out) * estimator.binned_share() if bounds > left_out else 0.0
    width = {
        "sampling": sampling,
        "unproven": bounds - left_out - binning,
        "binning": binning,
        "left_out": left_out,
    }
    flags = {
        "sampling": f"--{unit}",
        "unproven": "--effort"
        if estimator.table is None or estimator.table.solver == "auto"
        else "--solver auto",
        "binning": "--effort" if estimator.variant.is_banded else None,
        "left_out": f"--{unit}" if unit else "--tolerance and --max-states",
    }
    largest = (
        max(width, key=lambda part: width[part]) if found.high - found.low > 1e-9 * found.value else None
    )
    events = mean.events() if unit else None
    few = events is not None and events < _FEW_EVENTS and sampling > _LOOSE * found.value
    # `events` counts only losses above the mean. If losses are common, it is their size that is uncertain.
    common = few and _losses_are_common(estimator)
    growth = max(
        _ENOUGH_EVENTS / max(events or 0, 1), (found.std_error / (_WANTED_CV * found.value or 1)) ** 2
    )
    return {
        "index": name,
        "width": width,
        "largest": largest,
        "narrowed_by": flags[largest] if largest else None,
        "events": events,
        "too_few_events": few and not common,
        "large_losses_unseen": common,
        "needed": {unit: _rounded_up(estimator.step * growth)} if few else None,
    }
