"""Finds the least fixed point of a piecewise linear map F on shares from 0 to 1, in few evaluations.

It is used for the feedback in which shedding cuts a gas supply's power, which cuts fuel and sheds more load.

Plain iteration, x ← max(x, F(x)) from below, never passes the least fixed point. But if F has the slope, or
gain, g, each round closes only the part 1 − g of the gap, and a gain near 1 takes thousands of rounds. So the
gain is estimated from the last rounds, and all the rounds that would follow at that gain are taken as one
step.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Generic, TypeVar

import numpy as np

from electric.grid import Floats

TOLERANCE = 1e-6  # of a share: the resolution of the gas network's checker
_MISFIT = 0.02  # how far the map may lie from its forecast after a long step, as a share of a plain step
_NEW_DIRECTION = 1e-3  # the least part of an older step that must lie outside the span of the newer ones
_DOUBLINGS = 40
ResultT = TypeVar("ResultT")


@dataclass(frozen=True, eq=False)
class Round(Generic[ResultT]):
    """One evaluation of the map: `found` = F(`assumed`). `result` is whatever else the evaluation gave."""

    assumed: Floats
    found: Floats
    result: ResultT
    is_last: bool = False  # the map no longer applies after this round, as when a station has stopped

    @property
    def step(self) -> Floats:
        """The step that plain iteration would take next: max(found − assumed, 0)."""
        return np.maximum(self.found - self.assumed, 0)


def _gain(rounds: list[Round[ResultT]]) -> Floats:
    """A secant estimate of the map's Jacobian, from the latest linearly independent steps."""
    last = rounds[-1]
    gain, unexplored = np.zeros((len(last.found),) * 2), np.eye(len(last.found))
    for later, earlier in zip(rounds[::-1], rounds[-2::-1], strict=False):
        step = later.assumed - earlier.assumed
        if np.linalg.norm(new := unexplored @ step) > _NEW_DIRECTION * np.linalg.norm(step):
            gain += np.outer(later.found - earlier.found - gain @ step, new) / (new @ new)
            unexplored -= np.outer(new, new) / (new @ new)
    if np.linalg.norm(unexplored @ last.step) > _NEW_DIRECTION * np.linalg.norm(last.step):
        return 0 * gain  # the next step takes a new direction, whose gain only a plain step can show
    return gain * ((last.found >= last.assumed - TOLERANCE) & (last.assumed < 1))[:, None]


def _all_steps(gain: Floats, step: Floats, room: Floats) -> Floats:
    """The series (1 + gain + gain² + ...)·step, cut off where it first uses up the `room` of some share."""
    for _ in range(_DOUBLINGS):
        more = np.maximum(gain @ step, 0)
        if (is_over := step + more > room + TOLERANCE).any():
            return step + more * max(((room - step)[is_over] / more[is_over]).min(), 0)
        if abs(gain).max() > 1e100:  # it grows, but only in directions that the step does not take
            break
        step, gain = np.minimum(step + more, room), gain @ gain
    return step


def _is_as_forecast(trial: Round[ResultT], last: Round[ResultT], gain: Floats) -> bool:
    """Whether the map stayed linear over a long step, so that the step cannot have passed a fixed point."""
    step = trial.assumed - last.assumed
    forecast = last.found + gain @ step
    allowed = _MISFIT * max(last.step.max(), (forecast - trial.assumed).max()) + TOLERANCE
    has_passed = ((trial.found < trial.assumed - TOLERANCE) & (step > TOLERANCE)).any()
    misfit = abs(np.maximum(trial.found, trial.assumed) - np.maximum(forecast, trial.assumed)).max()
    return bool(misfit <= allowed) and not (has_passed or trial.is_last)


def rounds_to_fixed_point(
    evaluate: Callable[[Floats], Round[ResultT]], start: Floats
) -> Iterator[Round[ResultT]]:
    """Yield the rounds from `start` up to the least fixed point above it, or to a round that `is_last`.

    A long step is kept only if the map gives the value that the estimated gain predicts. Otherwise the gain
    changes on the way, and later steps go only half way to the rejected point.
    """
    rounds, refused = [evaluate(start)], None
    yield rounds[0]
    while not (last := rounds[-1]).is_last and last.step.max(initial=0) > TOLERANCE:
        gain = _gain(rounds)
        step = _all_steps(gain, last.step, 1 - last.assumed)
        distance = np.inf if refused is None else (refused - last.assumed).max()
        if TOLERANCE < distance < 1.1 * step.max():
            step = step * (distance / 2 / step.max())
        if step.max() <= last.step.max() + TOLERANCE / 10:
            rounds.append(evaluate(last.assumed + last.step))
        elif _is_as_forecast(trial := evaluate(last.assumed + step), last, gain):
            rounds.append(trial)
        else:
            refused = trial.assumed
            continue
        yield rounds[-1]
