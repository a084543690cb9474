"""Prepares the emergency steps that add supply or lower the load.

A sequential run operates each as the last of the stores. Sampling and enumeration have no stores, so there
each is an ordinary generator.
"""

from collections.abc import Collection
from dataclasses import replace

from coupling.system.system import Component, System
from coupling.system.variant import Variant


def with_sized_steps(system: System) -> System:
    """The system with every step that is given as a share of the load converted to MW and a profile."""
    steps, profiles = {step.id: step for step in system.emergency_steps if step.load_share}, {}

    def sized(component: Component) -> Component:
        step, name = steps[component.id], f"\0step {component.id}"
        load_mw = system.deferrable_mw(component.bus * bool(system.grid))
        step_mw = step.load_share * load_mw * system.profile(step.profile)
        profiles[name] = step_mw / (step_mw.max() or 1)
        return replace(component, unit_mw=float(step_mw.max()), profile=name)

    if not steps:
        return system
    return replace(system.changed(frozenset(steps), sized), profiles={**system.profiles, **profiles})


def with_steps_as_generators(variant: Variant) -> Variant:
    """The variant with its emergency steps moved from the stores to the generators."""
    system = variant.system
    if not (steps := tuple(replace(each, model=None) for each in system.storage if each.is_emergency_step)):
        return variant
    storage = tuple(each for each in system.storage if not each.is_emergency_step)
    system = replace(system, other_generators=system.other_generators + steps, storage=storage)
    return replace(variant, system=system)


def with_only_steps(system: System, ids: Collection[str]) -> System:
    """The system with only the emergency steps in `ids` left among its generators."""
    kept = (each for each in system.other_generators if not each.is_emergency_step or each.id in ids)
    return replace(system, other_generators=tuple(kept))
