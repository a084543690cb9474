"""Models substations in two passes: first all as single buses, then those at risk with their breakers."""

from collections.abc import Callable, Mapping
from dataclasses import replace

import numpy as np

from coupling.indices.estimator import IndexEstimator
from coupling.system.laws import parametric
from coupling.system.system import DRIVE, Component, Cycle, Load, Outage
from coupling.system.variant import Variant
from coupling.system.wiring import Station, Wiring
from electric.expansion import expand
from electric.layouts import LAYOUTS, redrawn
from electric.substation import Substation


def with_drives(variant: Variant) -> Variant:
    """The variant with each electric drive of a compressor station or a supply as a constant load."""
    if not variant.system.drives:
        return variant
    loads = [load for load in variant.system.loads if not load.id.startswith(DRIVE)]
    loads += [Load(DRIVE + each.component, each.bus, each.mw, "", 0.0, "") for each in variant.drives]
    return replace(variant, system=replace(variant.system, loads=tuple(loads)))


def _element(name: str, kind: str, bus: str, times_h: tuple[float, float] | None) -> Component:
    if times_h is None:
        return Component(name, kind, Outage.of_units(1, 1.0), bus=bus)
    failure, repair = (parametric("exponential", mean_h, float("nan")) for mean_h in times_h)
    outage = Outage.of_units(1, times_h[0] / sum(times_h))
    return Component(name, kind, outage, bus=bus, process=Cycle(failure, repair))


def _drawn(station: Station, variant: Variant, wiring: Wiring) -> Substation:
    """The substation's elements. A standard layout gets only the circuits that are built.

    The circuits are sorted by size and kind, so that the layout does not depend on the order of the case's
    rows.
    """
    if station.layout not in LAYOUTS:
        return station.substation
    grid, known = wiring.grid, {each.id: each for each in variant.system.components if variant.has(each)}

    def size(name: str) -> tuple[object, ...]:
        own = -known[name].capacity_mw, known[name].availability, known[name].kind
        if name not in grid.lines.ids:
            return own
        lines, k = grid.lines, grid.lines.ids.index(name)
        return (
            -lines.rating_mw[k],
            np.nan_to_num(lines.reactance_pu[k]),
            own,
            lines.from_bus[k] + lines.to_bus[k],
        )

    lines, sources = (
        sorted(filter(known.get, ids), key=size) for ids in grid.attached(station.substation.bus)
    )
    return redrawn(station.substation, station.layout, lines, sources)


def _expanded(variant: Variant, wiring: Wiring, lolp: Mapping[str, float]) -> Variant:
    limit = wiring.critical_lolp
    chosen = {
        each: _drawn(each, variant, wiring)
        for each in wiring.stations
        if each.always or limit is None or lolp[each.substation.bus] > limit
    }
    elements = tuple(
        _element(
            f"{drawn.bus}/{part.id}",
            part.kind,
            drawn.bus,
            each.times_h.get(part.id, each.kind_times_h.get(part.kind)),
        )
        for each, drawn in chosen.items()
        for part in drawn.elements
    )
    expansion = expand(wiring.grid, list(chosen.values())) if chosen else None
    system = replace(variant.system, lines=variant.system.lines + elements)
    return replace(variant, system=system, wiring=replace(wiring, expansion=expansion, first_lolp=lolp))


def in_detail(variant: Variant) -> Variant:
    """The variant with every substation expanded, for a study that has no first pass."""
    variant, wiring = with_drives(variant), variant.wiring
    return (
        _expanded(variant, replace(wiring, critical_lolp=None), {}) if wiring and wiring.stations else variant
    )


def prepared(variants: list[Variant], first_pass: Callable[[Variant], IndexEstimator]) -> list[Variant]:
    """Add drives and expand the substations at risk. The first variant of each grid decides which."""
    decided: dict[Wiring, dict[str, float]] = {}
    ready = []
    for variant in map(with_drives, variants):
        wiring = variant.wiring
        if wiring and wiring.stations and not (wiring.expansion or wiring.first_lolp):
            if wiring not in decided:
                decided[wiring] = _bus_lolp(variant, first_pass)
            variant = _expanded(variant, wiring, decided[wiring])
        ready.append(variant)
    return ready


def _bus_lolp(variant: Variant, first_pass: Callable[[Variant], IndexEstimator]) -> dict[str, float]:
    wiring = variant.wiring
    if wiring is None or wiring.critical_lolp is None:
        return {}
    estimator = first_pass(variant)
    if not estimator.complete or (risk := estimator.grid_risk()) is None:
        raise KeyboardInterrupt
    points = zip(wiring.points, risk.points, strict=True)
    return {point.bus: lolp.value for point, (lolp, _) in points if point.area is None}
