"""Builds the system of a look-ahead: a slice of the year, a load forecast and the known outages."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from coupling.methods import UsageError
from coupling.system.emergency import with_sized_steps
from coupling.system.system import Component, Cycle, Load, System, Windows
from coupling.system.variant import Variant
from gasnet.data.network import Bools, Floats, Ints

HORIZON_H, LONGEST_H = 24, 6 * 168
_ABOVE_MEDIAN = 2.0


@dataclass(frozen=True)
class KnownOutage:
    """Units of a component that are known to be out in some hours of a look-ahead."""

    id: str
    units: int
    hours: range  # counted from 0 at the start of the look-ahead


@dataclass(frozen=True, eq=False)
class Window:
    """The hours that a look-ahead covers, and what is known at their start."""

    first: int  # the hour of the year, counted from 0
    hours: int
    weather_years: tuple[int, ...]
    forecast_mw: Mapping[str, Floats]  # by load
    stocks: Mapping[str, float]  # how full each store is
    linepack_fill: float | None


def _rescheduled(component: Component, units_out: Callable[[Component], Floats]) -> Component:
    """A copy of the component with its maintenance windows rebuilt from `units_out`, which is by hour."""

    def windows(each: Component) -> Windows:
        return tuple((hour, 1, int(units)) for hour, units in enumerate(units_out(each).tolist()) if units)

    planned = None if component.planned is None else windows(component.as_foreseen())
    return replace(component, maintenance=windows(component), planned=planned)


def _sliced(system: System, window: Window) -> System:
    """The system cut down to the window's hours and weather years, with its forecast and store levels."""
    first, hours, years, forecast_mw = window.first, window.hours, window.weather_years, window.forecast_mw
    at = (first + np.arange(hours)) % system.hours

    def part(values: Floats, some: Ints) -> Floats:
        return values.reshape(-1, system.hours)[list(years)][:, some].ravel()

    profiles = {name: part(values, at) for name, values in system.profiles.items()}

    def forecast(load: Load) -> Load:
        if load.id not in forecast_mw:
            return load
        name, peak_mw = f"\0forecast {load.id}", float(forecast_mw[load.id].max())
        profiles[name] = np.tile(forecast_mw[load.id] / (peak_mw or 1), len(years))
        return replace(load, peak_mw=peak_mw, profile=name)

    def shifted(each: Component) -> Component:
        if each.maintenance:
            each = _rescheduled(each, lambda own: own.in_maintenance(system.hours)[at])
        if due := each.stocking.deliveries:
            due = tuple(
                replace(one, hour=int(hour)) for one in due for hour in np.flatnonzero(at == one.hour)
            )
            each = replace(each, stocking=replace(each.stocking, deliveries=due))
        if isinstance(cycle := each.process, Cycle) and cycle.profile and first:
            # An outage may have begun before the window, so failures are simulated from the start of the
            # year.
            name = f"\0since the start {cycle.profile}"
            profiles[name] = part(system.profile(cycle.profile), np.append(np.arange(first), at))
            each = replace(each, process=replace(cycle, profile=name, lead_in_h=first))
        if each.id in window.stocks:
            each = replace(each, model=replace(each.model, initial_share=window.stocks[each.id]))  # type: ignore[type-var]
        return each

    asked = first, hours, {name: mw.tolist() for name, mw in forecast_mw.items()}
    return replace(
        system.changed(frozenset(each.id for each in system.components), shifted),
        loads=tuple(map(forecast, system.loads)),
        calendar=system.calendar.part(first, hours, years),
        profiles=profiles,
        linepack=system.linepack and replace(system.linepack, start_fill=window.linepack_fill),
        case_hash=repr(
            (system.case_hash, *asked, years, sorted(window.stocks.items()), window.linepack_fill)
        ),
    )


def outlook(variant: Variant, window: Window, outages: Sequence[KnownOutage], sequential: bool) -> Variant:
    """The variant cut down to the window, with the known outages applied.

    Unless the method is `sequential`, a gas component must be out for the whole window or not at all.
    """
    if not variant.system.calendar.ordered:
        raise UsageError("A duration curve has no next hours. Give the case's profiles by the hour.")
    system, hours = with_sized_steps(_sliced(variant.system, window)), window.hours

    def units_out(component: Component) -> Floats:
        out = component.in_maintenance(hours)
        for outage in outages:
            out[outage.hours] += outage.units * (outage.id == component.id)
        return np.minimum(out, component.count)

    ids = frozenset(each.id for each in outages)
    ahead = replace(variant, system=system.changed(ids, lambda each: _rescheduled(each, units_out)))
    return ahead if sequential else ahead.with_constant_gas_outages()


def critical(lolp: Floats, threshold: float | None) -> Bools:
    """Which hours are critical: LOLP above the threshold, or by default above twice the median."""
    return lolp > (_ABOVE_MEDIAN * np.median(lolp) * (1 + 1e-9) if threshold is None else threshold)
