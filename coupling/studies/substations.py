"""The two passes: substations are single buses first, and those at risk are then drawn in detail."""

from collections.abc import Callable, Mapping
from dataclasses import replace

from coupling.indices.findings import Findings
from coupling.system.laws import parametric
from coupling.system.system import Component, Cycle, Load, Outage
from coupling.system.variant import Variant
from coupling.system.wiring import Wiring
from electric.expansion import expand

_DRIVE = "\0drive "  # no load's id can collide with it


def with_drives(variant: Variant) -> Variant:
    """The drives of the stations that it has are constant loads."""
    if not variant.system.drives:
        return variant
    loads = [load for load in variant.system.loads if not load.id.startswith(_DRIVE)]
    loads += [Load(_DRIVE + each.station, each.bus, each.mw, "", 0.0, "") for each in variant.drives]
    return replace(variant, system=replace(variant.system, loads=tuple(loads)))


def _element(name: str, kind: str, bus: str, times_h: tuple[float, float] | None) -> Component:
    if times_h is None:
        return Component(name, kind, Outage.of_units(1, 1.0), bus=bus)
    failure, repair = (parametric("exponential", mean_h, float("nan")) for mean_h in times_h)
    outage = Outage.of_units(1, times_h[0] / sum(times_h))
    return Component(name, kind, outage, bus=bus, process=Cycle(failure, repair))


def _expanded(wiring: Wiring, lolp: Mapping[str, float]) -> tuple[Wiring, tuple[Component, ...]]:
    limit = wiring.critical_lolp
    chosen = [
        each for each in wiring.stations if each.always or limit is None or lolp[each.substation.bus] > limit
    ]
    elements = tuple(
        _element(f"{bus}/{element.id}", element.kind, bus, each.times_h.get(element.id))
        for each in chosen
        for bus in [each.substation.bus]
        for element in each.substation.elements
    )
    expansion = expand(wiring.grid, [each.substation for each in chosen]) if chosen else None
    return replace(wiring, expansion=expansion, first_lolp=lolp), elements


def prepared(variants: list[Variant], first_pass: Callable[[Variant], Findings]) -> list[Variant]:
    """Variants of one grid expand the same substations, which the first of them decides."""
    decided: dict[Wiring, tuple[Wiring, tuple[Component, ...]]] = {}
    ready = []
    for variant in map(with_drives, variants):
        wiring = variant.wiring
        if wiring and wiring.stations and not (wiring.expansion or wiring.first_lolp):
            if wiring not in decided:
                decided[wiring] = _expanded(wiring, _bus_lolp(variant, first_pass))
            wiring, elements = decided[wiring]
            system = replace(variant.system, lines=variant.system.lines + elements)
            variant = replace(variant, system=system, wiring=wiring)
        ready.append(variant)
    return ready


def _bus_lolp(variant: Variant, first_pass: Callable[[Variant], Findings]) -> dict[str, float]:
    wiring = variant.wiring
    if wiring is None or wiring.critical_lolp is None:
        return {}
    findings = first_pass(variant)
    if not findings.complete or (risk := findings.grid_risk()) is None:
        raise KeyboardInterrupt
    return {point.bus: lolp.value for point, (lolp, _) in zip(wiring.points, risk.points, strict=True)}
