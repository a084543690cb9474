"""The plain notice at the top of an HTML report, which stands in for the technical warnings."""

from collections.abc import Iterable

from firmgas.documents.common import WarningKind

TECHNICAL_NOTES = "Technical notes"
_NOTICES: dict[WarningKind, str] = {
    "uncertain": "These figures are uncertain, so go by their ranges rather than by single values.",
    "coupling": "Some of the loss could be avoided by operating the gas network and the grid together.",
    "assumed_stocks": "The stores' opening levels were not given, so typical levels were assumed.",
    "outage_elsewhere": "None of the scenario's outages falls in these hours.",
    "period_limit": "A limit applies to the period that was studied, which is not a whole year.",
    "period_benefit": "The yearly benefits assume that the period studied stands for the whole year, so they "
    "may be overstated.",
    "gas_harm": "Some candidates leave gas customers short more often, and no benefit here counts that.",
    "unproven": "The calculation could not prove every part of this answer.",
    "not_assessed": "A part of what the case describes was not assessed.",
}


def notices(kinds: Iterable[WarningKind], count: int) -> list[str]:
    """One plain paragraph on `count` warnings of these kinds, or none if there are no warnings."""
    plain = list(dict.fromkeys(_NOTICES[kind] for kind in kinds if kind in _NOTICES))
    notes = "is one warning" if count == 1 else f"are {count} warnings"
    pointer = f"The details are under {TECHNICAL_NOTES}, at the end."
    if not plain:
        pointer = f"There {notes} on how these figures were obtained: see {TECHNICAL_NOTES}, at the end."
    return [" ".join([*plain, pointer])] if count else []
