"""The operating reserve and the emergency steps, as thresholds that an hour crosses before it loses load.

The reserve is released before any load is shed, so it changes no dispatch. An hour crosses a threshold if it
could not serve its load plus the reserve that is still held there, with only the steps that come before.
"""

from dataclasses import dataclass, replace
from itertools import groupby

import numpy as np

from coupling.system.emergency import with_only_steps
from coupling.system.system import EmergencyStep
from coupling.system.variant import Variant
from gasnet.data.network import Floats

_HELD = "\0held"  # no profile of a case can have this name


@dataclass(frozen=True, eq=False)
class Threshold:
    """One threshold. An hour crosses it if it cannot serve its load plus `held_mw` of reserve."""

    held_mw: Floats  # by position in the system's hourly arrays
    taken: frozenset[str]  # the ids of the emergency steps that may help
    next_steps: tuple[EmergencyStep, ...] = ()  # the steps that are taken once it is crossed


def thresholds_of(variant: Variant) -> list[Threshold]:
    """The variant's thresholds, in the order in which a growing shortage crosses them.

    At the first, the whole reserve is held. With emergency steps, the last is that of lost load.
    """
    system, reserve = variant.system, variant.system.reserve
    if not (reserve or system.emergency_steps):
        return []
    held_mw = reserve.mw * system.profile(reserve.profile) if reserve else 0 * system.profile("")
    unbuilt = {each.id for each in system.components if not variant.has(each)}
    steps = sorted((each for each in system.emergency_steps if each.id not in unbuilt), key=lambda s: s.order)
    thresholds, taken = [], frozenset[str]()
    for _, members in groupby(steps, lambda step: step.order):
        thresholds.append(Threshold(held_mw, taken, together := tuple(members)))
        taken |= {step.id for step in together}
        for step in together:
            released_mw = held_mw if step.release_mw is None else step.release_mw
            held_mw = np.maximum(held_mw - released_mw * system.profile(step.profile), 0)
    thresholds.append(Threshold(held_mw, taken))
    # Whatever reserve no step releases is released last.
    return thresholds + [Threshold(0 * held_mw, taken)] * bool(steps and held_mw.any())


def companion(variant: Variant, threshold: Threshold, number: int) -> Variant:
    """A variant that loses load exactly when `variant` crosses the threshold, provided it has no stores."""
    system = replace(
        with_only_steps(variant.system, threshold.taken),
        reserve=None,
        emergency_steps=(),
        profiles={**variant.system.profiles, _HELD: threshold.held_mw},
        held_profile=_HELD,
        case_hash=f"threshold {number} {variant.system.case_hash}",
    )
    return replace(variant, system=system, audited=False)
