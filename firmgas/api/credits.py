"""`credit`: what a resource is worth in firm MW."""

from collections.abc import Iterable
from dataclasses import replace
from typing import Literal, Unpack, get_args

from cases.errors import suggest
from coupling.estimate import Estimate
from coupling.indices.estimator import IndexEstimator
from coupling.indices.precision import precision
from coupling.methods import Method, require_choice
from coupling.solving.progress import portion, repeated_runs
from coupling.studies.credit import credits
from coupling.system.system import Component
from coupling.system.variant import Variant
from firmgas.api.assessment import brief_summary
from firmgas.documents import FORMAT, estimate_record, provenance
from firmgas.documents.studies import CreditRow
from firmgas.errors import Interrupted, UsageError
from firmgas.results.classes import Credit
from firmgas.runtime.options import CaseLike, Options, StudySettings, as_case
from firmgas.runtime.time_limit import supervised
from firmgas.views.intervals import few_events
from solvers.interruption import share_of_time_left

Index = Literal["eens_mwh", "lole_h", "lole_d"]


def with_firm_bus(variant: Variant, bus: str | None) -> Variant:
    """The variant with its perfect capacity at this bus, if one is given."""
    if bus is None:
        return variant
    if variant.wiring is None or variant.wiring.is_copper_plate:
        raise UsageError(
            "--bus applies only to a study with a grid. Remove --bus, or study the case with its lines."
        )
    if bus not in (buses := variant.wiring.grid.buses.ids):
        raise UsageError(f"The case has no bus {bus!r}. {suggest(str(bus), buses)}")
    return replace(variant, firm_bus=bus)


def _pair(base: Variant, members: list[Component]) -> list[Variant]:
    """The two variants to compare: the system without these resources, and with them."""
    existing = frozenset(each.id for each in members if not each.candidate)
    candidates = frozenset(each.id for each in members if each.candidate)
    return [
        base.holding(existing, up=False) if existing else base,
        replace(base, built=candidates) if candidates else base,
    ]


def _row(members: list[Component], without: IndexEstimator, built: IndexEstimator, index: str) -> CreditRow:
    name, risks = " + ".join(each.id for each in members), [each.indices() for each in (without, built)]
    if index not in risks[0]:
        raise UsageError(f"{index} needs a case with hourly profiles. Use eens_mwh or lole_h.")
    if not risks[0][index].value:
        raise UsageError(
            f"No load was lost without {name}, so its capacity credit cannot be measured. Raise the load "
            "(--load-mw), or use more draws or years."
        )
    capacity_mw = sum(each.capacity_mw for each in members)
    scale_mw = capacity_mw or built.variant.installed_mw / 16 or 1.0
    kinds = {each.kind for each in members}
    found = credits(without, built, index, scale_mw)
    return {
        "id": name,
        "kind": kinds.pop() if len(kinds) == 1 else "set",
        "capacity_mw": capacity_mw or None,
        "elcc_mw": estimate_record(found["elcc_mw"]),
        "efc_mw": estimate_record(found["efc_mw"]),
        "risk_without": estimate_record(risks[0][index]),
        "risk_with": estimate_record(risks[1][index]),
    }


def _above_capacity(rows: list[CreditRow], base: Variant) -> list[str]:
    spread = base.wiring is not None and not base.wiring.is_copper_plate and not base.firm_bus
    cause = (
        "The added load and firm capacity are spread over all buses, and only a part of them is at the "
        "resource's own bus. To add them at one bus, use --bus."
        if spread
        else "This can happen when a resource lets others produce more."
    )
    return [
        f"The credit of {row['id']}, {mw} MW, is above its capacity of {row['capacity_mw']:g} MW. {cause}"
        for row in rows
        for mw in [max(Estimate(**row["elcc_mw"]), Estimate(**row["efc_mw"]), key=float)]
        if row["capacity_mw"] and mw.low > 1.001 * row["capacity_mw"]
    ]


@supervised
def credit(
    case: CaseLike,
    resources: str | Iterable[str] | None = None,
    method: Method | None = None,
    *,
    index: Index = "eens_mwh",
    together: bool = False,
    bus: str | None = None,
    **options: Unpack[Options],
) -> Credit:
    """What resources are worth in firm MW: the ELCC and EFC of each, on shared draws.

    A candidate is valued by building it, and an existing component against the system in which it never
    works.

    Args:
        case: A `Case`, its folder or workbook, or the name of a bundled case.
        resources: Ids of any components, pipes and supplies too. By default, each candidate.
        method: `Sampling`, `Enumeration` or `Sequential`. By default `Sampling()`.
        index: The risk that is held equal.
        together: Whether to value them as one set.
        bus: On a grid, where the added load and the firm MW go. By default they are spread over all loads by
            their peaks.
        **options: Those of `assess`.

    Returns:
        `elcc_mw` and `efc_mw` by id, and the table `resources`.
    """
    case, settings = as_case(case), StudySettings.of(options)
    settings.refuse_named_indices("capacity credit")
    require_choice("index", index, get_args(Index))
    ids = (
        None
        if resources is None
        else list(dict.fromkeys([resources] if isinstance(resources, str) else resources))
    )
    method = settings.method_for(case, method, building=ids)
    base = with_firm_bus(settings.variant(settings.loaded(case), method, building=ids), bus)
    known = {each.id: each for each in base.system.components}
    ids = [name for name, each in known.items() if each.candidate] if ids is None else ids
    if not ids:
        raise UsageError("Name a resource to value (--resource ID), or give the case some candidates.")
    for name in ids:
        if name not in known:
            raise UsageError(f"The case has no component {name!r}. {suggest(str(name), known)}")
    if within := sorted(set(ids) & set(case.boosters["compressor"])):
        raise UsageError(
            f"{within[0]!r} is a booster station within a pipe, so building it changes the network's layout "
            "and credit cannot value it as a candidate. Build it first (--build) and then value it, or "
            "compare the firm margins that screen --target gives."
        )
    sets = [[known[name] for name in ids]] if together else [[known[name]] for name in ids]
    pairs, rows = [_pair(base, members) for members in sets], list[CreditRow]()
    variants = list(dict.fromkeys([base, *(variant for pair in pairs for variant in pair)]))
    with settings.study(case) as study:
        # The search for equal risk repeats the run about ten times for each resource, unless it can convolve.
        repeats = 10 * len(sets) if method.is_chronological or base.wiring else 0.1
        with portion(1 / (1 + repeats)), share_of_time_left(max(1 / (1 + 2 * repeats), 0.1)) as deadline:
            found = dict(zip(variants, study.run(method, variants), strict=True))
        can_go_on = found[base].complete or deadline.cut_short
        try:
            for members, (without, built) in zip(sets, pairs, strict=True) if can_go_on else ():
                study.runner.report("resources", len(rows), len(sets))
                with repeated_runs(1 / (len(sets) - len(rows))):
                    rows.append(_row(members, found[without], found[built], index))
        except KeyboardInterrupt:
            pass
    complete = found[base].complete and len(rows) == len(sets)
    warnings = _above_capacity(rows, base)
    for row, (without, _) in zip(rows, pairs, strict=False):
        warnings += few_events(precision(found[without]), f"of {row['id']}")
    result = Credit(
        {
            "format": FORMAT,
            "kind": "credit",
            **provenance(case, method, settings),
            "index": index,
            "bus": bus,
            "resources": rows,
            "warnings": warnings,
            "summary": brief_summary(found[base], complete),
        }
    )
    if not complete:
        raise Interrupted(result)
    return result
