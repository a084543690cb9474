"""`marginal_credit`: what one more MW of each unit and class is worth, from one run."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Unpack

from cases.case import Case
from coupling.estimate import Estimate
from coupling.methods import Method
from coupling.system.resources import HydroUnit, Turbine
from coupling.system.system import Component
from coupling.system.variant import Variant
from firmgas.api.assessment import brief_summary
from firmgas.api.credits import with_firm_bus
from firmgas.documents import FORMAT, estimate_record, provenance
from firmgas.documents.caveats import Caveat, with_warning_kinds
from firmgas.documents.common import EstimateRecord
from firmgas.documents.studies import MarginalCreditRecord, MarginalCreditRow
from firmgas.errors import Interrupted, UsageError
from firmgas.results.classes import MarginalCredit
from firmgas.runtime.options import CaseLike, Options, StudySettings, as_case
from firmgas.runtime.time_limit import supervised

if TYPE_CHECKING:
    from coupling.studies.marginal.ratios import MarginalCredits

_CLASS_OF_KIND = {
    "battery": "storage",
    "demand_response": "demand response",
    "interconnection": "interconnection",
}
_FEW_EVENTS = 20


def _default_class(variant: Variant, resource: Component) -> str:
    if resource.kind in _CLASS_OF_KIND:
        return _CLASS_OF_KIND[resource.kind]
    if any(resource.id == plant.id for plant in variant.gas_fired):
        return "dual-fuel" if resource.traits.is_backup_fuel else "gas-fired"
    if isinstance(resource.model, Turbine | HydroUnit):
        return "wind" if isinstance(resource.model, Turbine) else "run-of-river"
    return "limited fuel" if resource.traits.is_generator else resource.profile or "other"


def _classes(case: Case, variant: Variant, resources: Sequence[Component]) -> dict[str, str]:
    """Each resource's class, by id: its `class` column, or else a default for its kind."""
    given = {
        key: name
        for frame in (case.generators, case.batteries)
        if "class" in frame
        for key, name in zip(frame["id"], frame["class"], strict=True)
        if isinstance(name, str)
    }
    return {each.id: given.get(each.id) or _default_class(variant, each) for each in resources}


def _optional(share: Estimate | None) -> EstimateRecord | None:
    return estimate_record(share) if share else None


def _row(
    credits: "MarginalCredits", name: str, group: str, members: Sequence[Component]
) -> MarginalCreditRow:
    shares, capacity_mw = credits.shares(members), sum(each.capacity_mw for each in members)
    return {
        "id": name,
        "class": group,
        "capacity_mw": capacity_mw,
        "accredited_mw": estimate_record(shares.credit.scaled(capacity_mw)),
        "credit": estimate_record(shares.credit),
        "lost_to_outages": estimate_record(shares.lost_to_outages),
        "lost_to_gas": _optional(shares.lost_to_gas),
        "lost_to_grid": _optional(shares.lost_to_grid),
        "lost_to_energy": _optional(shares.lost_to_energy),
        "lost_to_merit_order": _optional(shares.lost_to_merit_order),
        "enlarged_credit": estimate_record(shares.enlarged_credit),
    }


def _rows(case: Case, credits: "MarginalCredits") -> tuple[list[MarginalCreditRow], list[MarginalCreditRow]]:
    """The rows of the classes and of the resources."""
    resources = credits.increments.resources
    class_of = _classes(case, credits.increments.variant, resources)
    classes = [
        _row(credits, name, name, [each for each in resources if class_of[each.id] == name])
        for name in dict.fromkeys(class_of.values())
    ]
    return classes, [_row(credits, each.id, class_of[each.id], [each]) for each in resources]


def _warnings(credits: "MarginalCredits", rows: list[MarginalCreditRow], unit: str) -> list[str]:
    warnings, variant = list[str](), credits.increments.variant
    if credits.events < _FEW_EVENTS:
        warnings.append(
            Caveat(
                f"Too few events were sampled for reliable credits: they rest on the equivalent of "
                f"{credits.events:.1f} {unit} with lost load. Use the intervals, or more --{unit}.",
                "uncertain",
            )
        )
    above = [row["id"] for row in rows if (row["credit"]["low"] or 0) > 1.001]
    if above and variant.lines and not variant.firm_bus:
        warnings.append(
            f"The credit of {above[0]} is above its capacity. Perfect capacity is spread over all loads, and "
            "only a part of it is at the buses where load is lost. To put it at one bus, use --bus."
        )
    return warnings


@supervised
def marginal_credit(
    case: CaseLike, method: Method | None = None, *, bus: str | None = None, **options: Unpack[Options]
) -> MarginalCredit:
    """The marginal capacity credit of every generator and electric store, and of their classes, from one run.

    The credit is the fall in EENS for one more MW of a resource, over the fall for one more MW of perfect
    capacity. The rest of that MW is split by what it is lost to: outages, the gas network, the grid or
    limited energy.

    Args:
        case: A `Case`, its folder or workbook, or the name of a bundled case.
        method: `Sampling`, `Enumeration` or `Sequential`. By default `Sampling()`.
        bus: On a grid, where the perfect capacity goes. By default it is spread over all loads.
        **options: Those of `assess`.

    Returns:
        `credit` by id and `class_credit` by class, and the tables `resources` and `classes`.
    """
    from coupling.studies.marginal_credit import marginal_credits  # numba is slow to import

    case, settings = as_case(case), StudySettings.of(options)
    settings.refuse_named_indices("marginal credit")
    method = settings.method_for(case, method)
    variant = with_firm_bus(settings.variant(loaded := settings.loaded(case), method), bus)
    with settings.study(case) as study:
        estimator, credits = marginal_credits(study, method, variant)
    complete = credits is not None and (estimator.complete or not method.is_chronological)
    if complete and credits and not credits.has_risk:
        raise UsageError(
            "No load was lost that perfect capacity would have served, so credits cannot be measured. "
            "Raise the load (--load-mw), or use more draws or years."
        )
    record: MarginalCreditRecord = {
        "format": FORMAT,
        "kind": "marginal_credit",
        **provenance(case, method, settings),
        "bus": bus,
        "eens_mwh": estimate_record(estimator.indices()["eens_mwh"]),
        "total": None,
        "increment_mw": None,
        "perfect_impact_h": None,
        "classes": [],
        "resources": [],
        "warnings": [],
        "summary": brief_summary(estimator, complete),
    }
    if credits and credits.has_risk:
        record["classes"], record["resources"] = _rows(loaded, credits)
        record["total"] = _row(credits, "all", "all", credits.increments.resources)
        record["increment_mw"] = credits.increments.step_mw
        record["perfect_impact_h"] = estimate_record(credits.firm_impact())
        record["warnings"] = _warnings(credits, record["resources"], method.unit)
        record["summary"]["probability_left_out"] = credits.unvisited
        if method.unit == "draws":
            record["summary"]["draws"] = method.most_steps
    result = MarginalCredit(with_warning_kinds(record))
    if not complete:
        raise Interrupted(result)
    return result
