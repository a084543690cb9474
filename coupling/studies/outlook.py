"""The next hours as a system of their own: a slice of the year, a load forecast and the outages now known."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from coupling.methods import UsageError
from coupling.system.system import Component, Load, System
from coupling.system.variant import Variant
from gasnet.network import Bools, Floats

HORIZON_H = 24
_ABOVE_MEDIAN = 2.0


@dataclass(frozen=True)
class KnownOutage:
    id: str
    units: int
    hours: range  # from 0


def _windows(out: Floats) -> tuple[tuple[int, int, int], ...]:
    return tuple((hour, 1, int(units)) for hour, units in enumerate(out.tolist()) if units)


def _sliced(system: System, first: int, hours: int, forecast_mw: Mapping[str, Floats]) -> System:
    at = (first + np.arange(hours)) % system.hours
    profiles = {name: values[at] for name, values in system.profiles.items()}

    def forecast(load: Load) -> Load:
        if load.id not in forecast_mw:
            return load
        name, peak_mw = f"\0forecast {load.id}", float(forecast_mw[load.id].max())
        profiles[name] = forecast_mw[load.id] / (peak_mw or 1)
        return replace(load, peak_mw=peak_mw, profile=name)

    planned = frozenset(each.id for each in system.components if each.maintenance)
    return replace(
        system.changed(
            planned, lambda c: replace(c, maintenance=_windows(c.in_maintenance(system.hours)[at]))
        ),
        loads=tuple(map(forecast, system.loads)),
        calendar=system.calendar.part(first, hours),
        profiles=profiles,
        case_hash=repr((system.case_hash, first, hours, {k: v.tolist() for k, v in forecast_mw.items()})),
    )


def outlook(
    variant: Variant,
    first: int,
    hours: int,
    forecast_mw: Mapping[str, Floats],
    outages: Sequence[KnownOutage],
    sequential: bool,
) -> Variant:
    """`first` counts from 0, in the first weather year."""
    if not variant.system.calendar.ordered:
        raise UsageError("A duration curve has no next hours. Give the case's profiles by the hour.")
    system = _sliced(variant.system, first, hours, forecast_mw)
    network = [each for each in system.gas_components if variant.network and variant.has(each)]
    undated = set() if sequential else {name for each in network for name in (each.id, each.facility)}

    def with_outages(component: Component) -> Component:
        out = component.in_maintenance(hours)
        for outage in outages:
            out[outage.hours] += outage.units * (outage.id == component.id)
        out = np.minimum(out, component.count)
        if component.id not in undated:
            return replace(component, maintenance=_windows(out))
        if np.ptp(out):
            raise UsageError(
                f"Sampling and enumeration give the gas network the same odds in every hour. Take "
                f"{component.id!r} out for all of them, or use --method sequential."
            )
        return component.less(int(out[0]))

    return replace(variant, system=system.changed(frozenset(each.id for each in outages), with_outages))


def critical(lolp: Floats, threshold: float | None) -> Bools:
    """Above the threshold, or without one above twice the median hour."""
    return lolp > (_ABOVE_MEDIAN * np.median(lolp) * (1 + 1e-9) if threshold is None else threshold)
